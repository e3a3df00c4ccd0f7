"""The part of a report that moves: controls, and a view for each way of setting them.

Python works out every view and writes its words and numbers. `explore.js` looks up the view for
the controls and fills the panels, with the drawings of `charts.js`. A view is a dict:

    says      the sentence for the live region
    <panel>   for each panel that has something to show, the number of its content in the `Pool`

A content is a dict whose `kind` names a drawing of `charts.js`, with what that drawing needs and
perhaps a `caption`.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from markovinv._numbers import Array
from markovinv.chain import State, label_text
from markovinv.report._page import asset, chance, escaped, heading, paragraph

Content: TypeAlias = dict[str, Any]
View: TypeAlias = dict[str, Any]
Places: TypeAlias = tuple[int, ...]
"""For each control, the index of its value."""


@dataclass(frozen=True)
class Control:
    """A slider over `values`, or a menu of them."""

    name: str
    label: str
    values: Sequence[Any]
    start: int
    """The index of the value at which the page opens."""
    is_menu: bool = False


class Pool:
    """Holds each distinct piece of data once, since neighbouring views have much in common."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self.size = 0
        """The characters that the pieces take in the page."""

    def add(self, piece: Any) -> int:
        """Hold a piece of data, and return the number by which the page finds it."""
        text = _as_json(piece)
        if text not in self._numbers:
            self._numbers[text] = len(self._numbers)
            self.size += len(text)
        return self._numbers[text]

    def add_content(self, content: Content) -> int:
        """Add a panel's content. The caption is held apart, since many drawings share one."""
        return self.add(content | {"caption": self.add(content.get("caption", ""))})

    def as_json(self) -> str:
        return "[" + ",".join(self._numbers) + "]"


def explorer(
    controls: Sequence[Control],
    panels: dict[str, str],
    views: dict[Places, View],
    pool: Pool,
    remark: str,
) -> Iterator[str]:
    """The explorer's HTML, which is hidden until the script has filled it.

    `panels` has the title of each panel, by its name.
    """
    by_key = {",".join(map(str, places)): view for places, view in views.items()}
    yield f"<style>\n{asset('explore.css')}</style>"
    yield '<section id="explore" hidden>'
    yield heading("Explore")
    yield paragraph(remark, "remark")
    yield '<form class="controls" autocomplete="off">'
    yield from map(_control, controls)
    yield '<button type="reset">Reset</button></form>'
    yield '<p id="says" role="status" aria-live="polite"></p>'
    yield '<div class="panels">'
    for name, title in panels.items():
        yield f'<div class="panel" id="{name}">{heading(title, 3)}<div></div></div>'
    yield "</div></section>"
    yield f"<noscript>{paragraph('With scripts on, this page has sliders.', 'remark')}</noscript>"
    yield '<script type="application/json" id="explore-data">'
    yield f'{{"views":{_as_json(by_key)},"pool":{pool.as_json()}}}'
    yield "</script>"
    yield f'<script type="module">\n{asset("charts.js")}\n{asset("explore.js")}</script>'


def _control(control: Control) -> str:
    name = f"control-{control.name}"
    label = f'<label for="{name}">{escaped(control.label)}</label>'
    if control.is_menu:
        options = ""
        for index, value in enumerate(control.values):
            selected = " selected" if index == control.start else ""
            options += f'<option value="{index}"{selected}>{escaped(value)}</option>'
        return f'<div class="control">{label}<select id="{name}">{options}</select></div>'
    # The input holds an index, since the values need not be evenly spaced.
    values = " ".join(f"{value:,.15g}" for value in control.values)
    slider = (
        f'<input type="range" id="{name}" min="0" max="{len(control.values) - 1}" '
        f'value="{control.start}" data-values="{values}">'
    )
    return f'<div class="control">{label}{slider}<b aria-hidden="true"></b></div>'


def _as_json(data: Any) -> str:
    """JSON with no "<", so that a user's text can neither end the script nor open a comment."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


# --------------------------------------------------------------------------------------------------
# What a panel of the explorer can hold, as data for the drawings of `charts.js`.


MOST_WRITTEN = 30
"""States of a matrix whose entries are written out."""
MOST_SHADED = 120
"""States of a matrix that is shown at all."""
_DARKEST = 9


def note(text: str) -> Content:
    """Words in place of a drawing."""
    return {"kind": "note", "caption": text}


def state_names(states: Iterable[State]) -> list[str]:
    return [label_text(state) for state in states]


def heights(values: Array) -> list[float]:
    """The heights of bars, with no more digits than a drawing needs."""
    return [float(f"{value:.3g}") for value in values]


def too_many_states(count: float) -> Content:
    return note(f"No matrix is shown: about {count:,.0f} states are too many for a page.")


def matrix_rows(values: Array, pool: Pool) -> int:
    """Pools each row without the zeros at its ends, since rows are often shifts of each other."""
    rows = []
    for row in values:
        possible = np.flatnonzero(row)
        first, last = int(possible[0]), int(possible[-1])
        entries = row[first : last + 1]
        cells = written(entries) if len(values) <= MOST_WRITTEN else _shaded(entries)
        rows.append([first, pool.add(cells)])
    return pool.add(rows)


def matrix(
    names: Sequence[str], rows: int, long_run: Array | None, caption: str, pool: Pool
) -> Content:
    """A table with the long run as its last row, or for many states a picture in shades.

    `rows` is the number that `matrix_rows` returned.
    """
    content: Content = {"states": pool.add(names), "rows": rows}
    if len(names) > MOST_WRITTEN:
        caption += f" With {len(names)} states there is no room for numbers: darker is likelier."
        return content | {"kind": "shades", "caption": caption}
    if long_run is not None:
        content["longRun"] = pool.add(written(long_run))
    return content | {"kind": "matrix", "caption": caption}


def written(chances: Array) -> str:
    return " ".join(map(chance, chances.tolist()))


def _shaded(chances: Array) -> str:
    """A digit for each entry. The root keeps small chances visible."""
    shades = np.rint(_DARKEST * np.sqrt(chances)).astype(int)
    return "".join(map(str, shades.tolist()))
