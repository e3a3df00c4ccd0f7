"""Every example in the docstrings, the README, docs/ and examples/ runs, and prints what it says.

Blocks marked `pycon` are doctests, and `console` blocks are commands with their output, where ...
stands for any text. `sh` blocks install or benchmark: .ci/run takes the README's as they stand.
"""

import doctest
import importlib
import json
import pkgutil
import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import markovinv

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def test_docstrings():
    names = [module.name for module in pkgutil.walk_packages(markovinv.__path__, "markovinv.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    results = [doctest.testmod(module, optionflags=FLAGS) for module in modules]
    assert sum(result.attempted for result in results) > 10
    assert not any(result.failed for result in results)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, command):
    assert not blocks(page, "python"), "mark it pycon, so that it is run"
    examples = "\n".join(blocks(page, "pycon"))
    test = doctest.DocTestParser().get_doctest(examples, {}, page.name, str(page), 0)
    assert not doctest.DocTestRunner(optionflags=FLAGS).run(test).failed
    for block in blocks(page, "console"):
        for example in re.split(r"^\$ ", block.replace("\\\n    ", ""), flags=re.M)[1:]:
            line, _, expected = example.partition("\n")
            program, *arguments = shlex.split(line)
            assert program == "markovinv"
            _, output, errors = command("", *arguments)
            printed = errors + output
            assert doctest.OutputChecker().check_output(expected, printed, FLAGS), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda s: s.name)
def test_example_script(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.slow
def test_every_picture_is_drawn_by_code_and_shown():
    plots = runpy.run_path(str(ROOT / "docs" / "draw.py"))["PLOTS"]
    for draw in plots:
        assert draw().figure.axes
    names = {"report", *(draw.__name__ for draw in plots)}
    manual = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert set(re.findall(r"pictures/(\w+)\.png", manual)) == names
    assert {path.stem for path in (ROOT / "docs" / "pictures").iterdir()} == names


def test_what_the_manual_says_of_the_error_map():
    example = runpy.run_path("examples/normal_error.py")
    errors = {title: np.array(example["errors"](*case)) for title, case in example["CASES"].items()}
    means = np.array(example["MEANS"])[:, None]
    is_steady = np.sqrt(means * example["VARIANCE_TO_MEAN"]) < means / 2
    assert abs(errors["Base stock: normal_review"][is_steady]).max() < 1
    assert set(errors["Batches: normal_review"][-1].round()) == {-3, -4}
    assert errors["Batches: normal"][-1].min() > 10
    assert abs(errors["Batches: normal_corrected"][-1]).max() < 0.2
    for title in ("Base stock: gamma", "Batches: gamma"):
        assert round(abs(errors[title]).max()) == 3


def test_the_notebook():
    notebook, names = json.loads(Path("examples/tutorial.ipynb").read_text(encoding="utf-8")), {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["best"].policy == markovinv.MinMax(3, 8)


@pytest.mark.parametrize(
    "name",
    ["analyze", "optimize", "compare", "plan", "backtest", "batch", "chain", "report", "runout"],
)
def test_the_manual_names_every_option(name, command):
    manual = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    options = set(re.findall(r"--[a-z][a-z-]+", command(f"{name} --help")[1]))
    assert len(options) > 15
    assert {option for option in options if not re.search(rf"{option}(?![a-z-])", manual)} == set()
