"""A slider for the number of steps n, and a menu of starts, for any chain.

The distribution after n steps from a state is that state's row of Pⁿ.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from markovinv._errors import ConvergenceError, TooLargeError
from markovinv._numbers import Array
from markovinv._progress import Counted, report_progress
from markovinv.chain import MarkovChain, State
from markovinv.files import counted
from markovinv.report import _explorer
from markovinv.report._explorer import Content, Control, Places, Pool, View, explorer
from markovinv.report._page import chance

_PANELS = {
    "shares": "After n steps, and in the long run",
    "walk": "A sample path",
    "matrix": "The n-step matrix Pⁿ",
}
# Odd and even numbers alternate, so that a chain of period 2 does not seem to settle.
_STEPS = (*range(31), 35, 40, 45, 50, 75, 100, 125, 250, 375, 500, 625, 1_000)
_STEPS_IF_LARGE = (*range(11), 15, 20, 25, 30, 45, 60, 75, 100, 125, 250, 375, 500, 625, 1_000)
_STARTS_IF_LARGE = 5
_MOST_PRODUCTS = 2e9
_MOST_BARS = 120
_WALK = 30


class _Start(NamedTuple):
    """A state of the menu, with all that does not depend on n."""

    row: int
    long_run: Array | None
    walk: list[int]


def chain_explorer(chain: MarkovChain, opening: State) -> Iterator[str]:
    """The explorer's HTML for a chain in floating point. It opens with `opening` as the start."""
    pool = Pool()
    names = _explorer.state_names(chain.states)
    opening_row = chain.states.index(opening)
    menu = _starting_rows(len(names), opening_row)
    starts = [_start(chain, row) for row in menu]
    has_matrix = len(names) <= _explorer.MOST_SHADED
    followed = list(range(len(names))) if has_matrix else menu
    transitions = chain.matrix.to_sparse()
    steps = _steps(len(names), transitions.nnz * len(followed))
    views: dict[Places, View] = {}
    for place, (n, power) in enumerate(_powers(transitions, followed, steps)):
        rows = _explorer.matrix_rows(power, pool) if has_matrix else None
        for choice, start in enumerate(starts):
            chances = power[followed.index(start.row)]
            views[place, choice] = _view(names, start, n, chances, rows, pool)
        report_progress(Counted.VIEWS, place + 1, len(steps))
    menu_names = [names[row] for row in menu]
    controls = [
        Control("n", "Steps n", steps, 1),
        Control("start", "Start in", menu_names, menu.index(opening_row), is_menu=True),
    ]
    remark = "Drag the slider, or use the arrow keys, to see where the chain is after n steps."
    if len(starts) < len(names):
        remark += f" To keep the page small, the menu has {len(starts)} of the states."
    if steps[-1] < _STEPS[-1]:
        remark += f" To keep the report quick, n stops at {steps[-1]}."
    yield from explorer(controls, _PANELS, views, pool, remark)


def _starting_rows(count: int, opening: int) -> list[int]:
    if count <= _explorer.MOST_WRITTEN:
        return list(range(count))
    evenly_spread = {round(row) for row in np.linspace(0, count - 1, _STARTS_IF_LARGE)}
    return sorted(evenly_spread | {opening})


def _start(chain: MarkovChain, row: int) -> _Start:
    state = chain.states[row]
    try:
        long_run = np.array(chain.stationary(state))
    except (ConvergenceError, TooLargeError):
        long_run = None
    walk = [chain.states.index(visited) for visited in chain.simulate(_WALK, state, rng=1)]
    return _Start(row, long_run, walk)


def _steps(count: int, products_a_step: int) -> list[int]:
    wanted = _STEPS if count <= _explorer.MOST_WRITTEN else _STEPS_IF_LARGE
    most = max(_MOST_PRODUCTS / products_a_step, 2)
    return [n for n in wanted if n <= most]


def _powers(transitions: Any, rows: list[int], steps: list[int]) -> Iterator[tuple[int, Array]]:
    """These rows of Pⁿ, for each n of `steps`."""
    backwards = transitions.T.tocsr()
    columns = np.zeros((transitions.shape[0], len(rows)))
    columns[rows, range(len(rows))] = 1
    for n in range(steps[-1] + 1):
        if n in steps:
            yield n, columns.T
        columns = backwards @ columns


def _view(
    names: list[str], start: _Start, n: int, chances: Array, rows: int | None, pool: Pool
) -> View:
    return {
        "says": _verdict(names, start, n, chances),
        "shares": pool.add_content(_shares(names, chances, start.long_run, pool)),
        "walk": pool.add_content(_walk(names, start, n, pool)),
        "matrix": pool.add_content(_matrix(names, start, rows, pool)),
    }


def _verdict(names: list[str], start: _Start, n: int, chances: Array) -> str:
    likeliest = int(chances.argmax())
    words = (
        f"After {counted(n, 'step')} from {names[start.row]}, the likeliest state is "
        f"{names[likeliest]}, whose chance is {chance(chances[likeliest])}."
    )
    if start.long_run is None:
        return f"{words} The long run could not be worked out."
    gap = np.abs(chances - start.long_run).max()
    size = "under 0.001" if gap < 0.001 else f"{gap:.3f}"
    return f"{words} The widest gap between a chance and its long-run share is {size}."


def _shares(names: list[str], chances: Array, long_run: Array | None, pool: Pool) -> Content:
    """A line for each of a few states, or else bars that each add up some neighbouring states."""
    if len(names) <= _explorer.MOST_WRITTEN and long_run is not None:
        return {
            "kind": "shares",
            "states": pool.add(names),
            "now": _explorer.written(chances),
            "longRun": pool.add(_explorer.written(long_run)),
        }
    width = math.ceil(len(names) / _MOST_BARS)
    firsts = np.arange(0, len(names), width)
    caption = "The states are in the order of the matrix."
    if width > 1:
        caption += f" A bar adds up {width:,} states."
    content = {
        "kind": "spread",
        "states": pool.add(names[::width]),
        "heights": _explorer.heights(np.add.reduceat(chances, firsts)),
        "caption": caption,
    }
    if long_run is not None:
        content["longRun"] = pool.add(_explorer.heights(np.add.reduceat(long_run, firsts)))
    return content


def _walk(names: list[str], start: _Start, n: int, pool: Pool) -> Content:
    """The panel of a sample path. For a large chain, it lists only the states that are visited."""
    is_small = len(names) <= _explorer.MOST_WRITTEN
    shown = list(range(len(names))) if is_small else sorted(set(start.walk))
    caption = f"One random run of {_WALK} steps, with the first n in blue."
    if not is_small:
        caption += " Only the states that it visits are listed."
    return {
        "kind": "walk",
        "states": pool.add([names[row] for row in shown]),
        "visits": pool.add([shown.index(row) for row in start.walk]),
        "n": min(n, _WALK + 1),
        "caption": caption,
    }


def _matrix(names: list[str], start: _Start, rows: int | None, pool: Pool) -> Content:
    if rows is None:
        return _explorer.too_many_states(len(names))
    caption = "The chance of being in the column's state n steps after being in the row's."
    return _explorer.matrix(names, rows, None, caption, pool) | {"marked": start.row}
