"""The pieces of one self-contained HTML page, and the way that a page writes its numbers.

Each piece escapes the text that it is given. `page`, `folded` and `gallery` take finished pieces.
"""

import base64
import html
import io
from collections.abc import Callable, Iterable, Sequence
from importlib import resources

from markovinv.chain import TextTable, label_text
from markovinv.inventory import TARGETS
from markovinv.report._axes import Axes


def escaped(text: object) -> str:
    return html.escape(label_text(text))


def asset(name: str) -> str:
    """A script or a style sheet of this package."""
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def page(title: str, parts: Iterable[str]) -> str:
    style = asset("page.css")
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escaped(title)}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<main>",
            f"<h1>{escaped(title)}</h1>",
            *parts,
            "</main>\n</body>\n</html>\n",
        ]
    )


def heading(text: str, level: int = 2) -> str:
    return f"<h{level}>{escaped(text)}</h{level}>"


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escaped(text)}</p>' if kind else f"<p>{escaped(text)}</p>"


def folded(title: str, parts: Iterable[str]) -> str:
    """A section that stays closed until the reader opens it, or prints the page."""
    return "\n".join([f"<details><summary>{heading(title)}</summary>", *parts, "</details>"])


def bullets(lines: Iterable[str]) -> str:
    return "<ul>\n" + "\n".join(f"<li>{escaped(line)}</li>" for line in lines) + "\n</ul>"


def definitions(lines: dict[str, str]) -> str:
    entries = (
        f"<dt>{escaped(name)}</dt><dd>{escaped(words)}</dd>" for name, words in lines.items()
    )
    return "<dl>\n" + "\n".join(entries) + "\n</dl>"


def table(head: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "figures") -> str:
    """The first cell of each row is its heading. A table that is too wide scrolls by itself."""
    cells = [[label_text(cell) for cell in row] for row in rows]
    titles = [label_text(title) for title in head]
    markup = TextTable(titles, cells).html(f'class="{kind}"', has_scopes=True)
    return f'<div class="scroll">{markup}</div>'


def figure(
    draw: Callable[..., Axes],
    caption: str,
    size: tuple[float, float] = (5, 3.5),
    kind: str = "plot",
) -> str:
    """A plot as an embedded image, so that the names inside one SVG cannot clash with another's."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    picture = Figure(figsize=size, layout="constrained")
    data = io.BytesIO()
    draw(ax=picture.subplots())
    with rc_context({"svg.hashsalt": "markovinv"}):
        picture.savefig(data, format="svg", metadata={"Date": None, "Creator": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(data.getvalue()).decode()
    words = escaped(caption)
    return (
        f'<figure class="{kind}"><img src="{source}" alt="{words}">'
        f"<figcaption>{words}</figcaption></figure>"
    )


def gallery(figures: Iterable[str]) -> str:
    return '<div class="gallery">\n' + "\n".join(figures) + "\n</div>"


# --------------------------------------------------------------------------------------------------
# Numbers, rounded for a reader.


def percent(share: float) -> str:
    """A share as a percentage, with digits enough that nearly all is not shown as all."""
    digits = next((count for count in range(2, 11) if round(100 * share, count) != 100), 0)
    return f"{share:.{digits}%}"


def quantity(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"


def measure(name: str, value: float | None) -> str:
    """A service level as a percentage, and any other measure as a quantity."""
    if value is None:
        return "none"
    return percent(value) if name in TARGETS else quantity(value)


def chance(value: float) -> str:
    """To three decimals. What is only rare is not shown as 0, nor what is only likely as 1."""
    if value == 0:
        return "0"
    if value < 0.0005:
        return "<0.001"
    if value > 1 - 1e-14:  # a sum of probabilities carries this much rounding
        return "1"
    return ">0.999" if value >= 0.9995 else f"{value:.3f}"
