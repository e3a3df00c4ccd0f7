"""The built manual, on a desktop and on a phone: no table is cut off, and formulas are typeset."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

# Each script gives a list of what is wrong on a page.
CLIPPED = """selector => {
    const page = document.querySelector("article").getBoundingClientRect();
    const isClipped = (part) => {
        const box = part.getBoundingClientRect();
        const scrolls = part.parentElement.scrollWidth > part.parentElement.clientWidth + 1;
        return scrolls || part.scrollWidth > box.width + 2 || box.right > page.right + 1;
    };
    const parts = [...document.querySelectorAll(`article ${selector}`)];
    return parts.filter(isClipped).map((part) => part.textContent.slice(0, 60));
}"""
RAW_LATEX = r"""() => {
    const article = document.querySelector("article").cloneNode(true);
    article.querySelectorAll("pre, code").forEach((code) => code.remove());
    const text = article.textContent.replaceAll("from\\to", "");
    return text.match(/.{0,20}(\$|\\[a-zA-Z(\[]).{0,20}/g) ?? [];
}"""
BROKEN_PICTURES = """() =>
    [...document.images].filter((image) => !image.naturalWidth).map((image) => image.src)"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("material", reason="building the manual needs the docs extra")
    folder = tmp_path_factory.mktemp("site")
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    subprocess.run(build, cwd=Path(__file__).parents[2], check=True)
    return folder


def faults_of(tab):
    return [
        *tab.evaluate(CLIPPED, "table"),
        *tab.evaluate(CLIPPED, "math[display=block]"),
        *tab.evaluate(RAW_LATEX),
        *tab.evaluate(BROKEN_PICTURES),
    ]


def test_every_page_fits_and_is_typeset(browser, site):
    faults, formulas, tables = {}, 0, 0
    for width in (1280, 400):
        tab = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        for page in sorted(set(site.rglob("*.html")) - {site / "404.html"}):
            tab.goto(page.as_uri())
            formulas += tab.locator("article math").count()
            tables += tab.locator("article table").count()
            if found := faults_of(tab):
                faults[page.stem, width] = found
        tab.close()
    assert faults == {}
    assert min(formulas, tables) > 50


def test_the_checks_notice_a_wide_table_and_raw_latex(browser, site):
    tab = browser.new_page(viewport={"width": 400, "height": 800}, offline=True)
    tab.goto((site / "glossary.html").as_uri())
    spoil = "(cell, text) => { cell.textContent = text; }"
    tab.locator("td").first.evaluate(spoil, "w" * 80 + r" $\pi$")
    assert len(faults_of(tab)) == 2
    tab.close()
