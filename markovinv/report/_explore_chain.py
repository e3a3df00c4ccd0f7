"""A slider for the number of steps or for the time, and a menu of starts, for any chain.

The distribution after n steps from a state is that state's row of Pⁿ. At time t it is that state's
row of P(t) = exp(Qt).
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from markovinv._errors import ConvergenceError, TooLargeError
from markovinv._numbers import Array
from markovinv._progress import Counted, report_progress
from markovinv.chain import ContinuousTimeChain, MarkovChain, State
from markovinv.files import counted
from markovinv.report import _explorer
from markovinv.report._chain_steps import AnyChain
from markovinv.report._explorer import Content, Control, Places, Pool, View, explorer
from markovinv.report._page import chance

# Odd and even numbers alternate, so that a chain of period 2 does not seem to settle.
_STEPS = (*range(31), 35, 40, 45, 50, 75, 100, 125, 250, 375, 500, 625, 1_000)
_STEPS_IF_LARGE = (*range(11), 15, 20, 25, 30, 45, 60, 75, 100, 125, 250, 375, 500, 625, 1_000)
_STARTS_IF_LARGE = 5
_MOST_PRODUCTS = 2e9
_MOST_BARS = 120
_WALK = 30
_MOST_TIMES = 40
_PRODUCTS_A_PASS = 20_000  # even a tiny sparse matrix takes as long to apply as so many products


class _Clock(NamedTuple):
    """How the page speaks of the passing of time. `moment` words one stop of the slider."""

    symbol: str
    label: str
    unit: str
    when: str
    moment: Callable[[float], str]
    matrix_title: str
    entry: str
    walk_caption: str


_IN_STEPS = _Clock(
    symbol="n",
    label="Steps n",
    unit="step",
    when="after n steps",
    moment=lambda n: f"After {counted(int(n), 'step')}",
    matrix_title="The n-step matrix Pⁿ",
    entry="The chance of being in the column's state n steps after being in the row's.",
    walk_caption=f"One random run of {_WALK} steps, with the first n in blue.",
)
_IN_TIME = _Clock(
    symbol="t",
    label="Time t",
    unit="time",
    when="at time t",
    moment=lambda t: f"At time {t:g}",
    matrix_title="The matrix P(t) = exp(Qt)",
    entry="The chance of being in the column's state a time t after being in the row's.",
    walk_caption=f"One random run of up to {_WALK} jumps, in blue until time t.",
)


class _Start(NamedTuple):
    """A state of the menu, with all that does not depend on n."""

    row: int
    long_run: Array | None
    walk: list[int]
    """The rows of the states of a random run."""
    times: list[float]
    """When the run enters each state of `walk`."""


def chain_explorer(chain: AnyChain, opening: State) -> Iterator[str]:
    """The explorer's HTML for a chain in floating point. It opens with `opening` as the start."""
    pool = Pool()
    names = _explorer.state_names(chain.states)
    opening_row = chain.states.index(opening)
    menu = _starting_rows(len(names), opening_row)
    starts = [_start(chain, row) for row in menu]
    has_matrix = len(names) <= _explorer.MOST_SHADED
    followed = list(range(len(names))) if has_matrix else menu

    stops: list[Any]
    matrices: Iterator[Array]
    if isinstance(chain, ContinuousTimeChain):
        clock = _IN_TIME
        stops, is_cut_short = _times(chain, len(followed))
        matrices = (_at_time(chain, followed, time) for time in stops)
        first_stop = bisect_left(stops, _mean_stays(chain).min() / 2, hi=len(stops) - 1)
    else:
        clock = _IN_STEPS
        transitions = chain.matrix.to_sparse()
        stops = _steps(len(names), transitions.nnz * len(followed))
        is_cut_short = stops[-1] < _STEPS[-1]
        matrices = _powers(transitions, followed, stops)
        first_stop = 1

    views: dict[Places, View] = {}
    for place, (stop, matrix) in enumerate(zip(stops, matrices, strict=True)):
        rows = _explorer.matrix_rows(matrix, pool) if has_matrix else None
        for choice, start in enumerate(starts):
            chances = matrix[followed.index(start.row)]
            views[place, choice] = {
                "says": _verdict(names, start, clock.moment(stop), chances),
                "shares": pool.add_content(_shares(names, chances, start.long_run, clock, pool)),
                "walk": pool.add_content(_walk(names, start, stop, clock, pool)),
                "matrix": pool.add_content(_matrix(names, start, rows, clock, pool)),
            }
        report_progress(Counted.VIEWS, place + 1, len(stops))

    menu_names = [names[row] for row in menu]
    controls = [
        Control(clock.symbol, clock.label, stops, first_stop),
        Control("start", "Start in", menu_names, menu.index(opening_row), is_menu=True),
    ]
    panels = {
        "shares": f"{clock.when.capitalize()}, and in the long run",
        "walk": "A sample path",
        "matrix": clock.matrix_title,
    }
    remark = f"Drag the slider, or use the arrow keys, to see where the chain is {clock.when}."
    if len(starts) < len(names):
        remark += f" To keep the page small, the menu has {len(starts)} of the states."
    if is_cut_short:
        remark += f" To keep the report quick, {clock.symbol} stops at {stops[-1]:g}."
    yield from explorer(controls, panels, views, pool, remark)


def _starting_rows(count: int, opening: int) -> list[int]:
    if count <= _explorer.MOST_WRITTEN:
        return list(range(count))
    evenly_spread = {round(row) for row in np.linspace(0, count - 1, _STARTS_IF_LARGE)}
    return sorted(evenly_spread | {opening})


def _start(chain: AnyChain, row: int) -> _Start:
    state = chain.states[row]
    try:
        long_run = np.array(chain.stationary(state))
    except (ConvergenceError, TooLargeError):
        long_run = None
    if isinstance(chain, ContinuousTimeChain):
        walk = _random_walk(chain.embedded(), state)
        times = _entry_times(chain, walk)
        return _Start(row, long_run, walk[: len(times)], times)
    walk = _random_walk(chain, state)
    return _Start(row, long_run, walk, list(range(len(walk))))


def _random_walk(chain: MarkovChain, start: State) -> list[int]:
    return [chain.states.index(state) for state in chain.simulate(_WALK, start, rng=1)]


def _entry_times(chain: ContinuousTimeChain, walk: list[int]) -> list[float]:
    """Random times at which the chain enters the states of a walk, until one that is never left."""
    means = np.array(chain.holding_times())[walk[:-1]]
    finite_means = means[np.isfinite(means)]
    stays = np.random.default_rng(2).exponential(finite_means)
    if len(stays) < _WALK:
        last_stay = stays.sum() / 4 or 1  # long enough for the final state to be seen
        stays = np.append(stays, last_stay)
    return [float(f"{time:.4g}") for time in (0, *stays.cumsum())]


def _mean_stays(chain: ContinuousTimeChain) -> Array:
    """The mean stay in each state that is ever left. If no state is, a stay of 1 stands in."""
    stays = np.array(chain.holding_times())
    finite = stays[np.isfinite(stays)]
    return finite if len(finite) else np.ones(1)


def _times(chain: ContinuousTimeChain, rows: int) -> tuple[list[float], bool]:
    """The stops of the slider, and whether the limit on work cut them short.

    The stops are round numbers, from a tenth of the shortest stay to many of the longest.
    """
    stays = _mean_stays(chain)
    shortest = float(stays.min())
    wanted = 10 * len(chain.states) * float(stays.max())
    affordable = math.inf
    if len(chain.states) > _explorer.MOST_SHADED:  # each start then takes a pass for each jump
        products = rows * max(chain.generator.to_sparse().nnz, _PRODUCTS_A_PASS)
        affordable = shortest * max(_MOST_PRODUCTS / products / 10, 1)
    powers = range(math.floor(math.log10(shortest)) - 1, math.ceil(math.log10(wanted)) + 1)
    times = [float(f"{digits}e{power}") for power in powers for digits in (1, 1.5, 2, 3, 5, 7)]
    times = [time for time in times if shortest / 10 <= time <= min(wanted, affordable)]
    times = times[:: math.ceil(len(times) / _MOST_TIMES)]
    return [0, *times], affordable < wanted


def _at_time(chain: ContinuousTimeChain, rows: list[int], time: float) -> Array:
    """These rows of P(t)."""
    if len(rows) == len(chain.states):
        return np.array(chain.transition(time))
    return np.array([np.array(chain.distribution(chain.states[row], time)) for row in rows])


def _steps(count: int, products_a_step: int) -> list[int]:
    wanted = _STEPS if count <= _explorer.MOST_WRITTEN else _STEPS_IF_LARGE
    most = max(_MOST_PRODUCTS / products_a_step, 2)
    return [n for n in wanted if n <= most]


def _powers(transitions: Any, rows: list[int], steps: list[int]) -> Iterator[Array]:
    """These rows of Pⁿ, for each n of `steps`."""
    backwards = transitions.T.tocsr()
    columns = np.zeros((transitions.shape[0], len(rows)))
    columns[rows, range(len(rows))] = 1
    for n in range(steps[-1] + 1):
        if n in steps:
            yield columns.T
        columns = backwards @ columns


def _verdict(names: list[str], start: _Start, moment: str, chances: Array) -> str:
    likeliest = int(chances.argmax())
    words = (
        f"{moment} from {names[start.row]}, the likeliest state is "
        f"{names[likeliest]}, whose chance is {chance(chances[likeliest])}."
    )
    if start.long_run is None:
        return f"{words} The long run could not be worked out."
    gap = np.abs(chances - start.long_run).max()
    size = "under 0.001" if gap < 0.001 else f"{gap:.3f}"
    return f"{words} The widest gap between a chance and its long-run share is {size}."


def _shares(
    names: list[str], chances: Array, long_run: Array | None, clock: _Clock, pool: Pool
) -> Content:
    """A line for each of a few states, or else bars that each add up some neighbouring states."""
    if len(names) <= _explorer.MOST_WRITTEN and long_run is not None:
        return {
            "kind": "shares",
            "when": clock.when,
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
        "when": clock.when,
        "states": pool.add(names[::width]),
        "heights": _explorer.heights(np.add.reduceat(chances, firsts)),
        "caption": caption,
    }
    if long_run is not None:
        content["longRun"] = pool.add(_explorer.heights(np.add.reduceat(long_run, firsts)))
    return content


def _walk(names: list[str], start: _Start, now: float, clock: _Clock, pool: Pool) -> Content:
    """The panel of a sample path. For a large chain, it lists only the states that are visited."""
    is_small = len(names) <= _explorer.MOST_WRITTEN
    shown = list(range(len(names))) if is_small else sorted(set(start.walk))
    caption = clock.walk_caption
    if not is_small:
        caption += " Only the states that it visits are listed."
    return {
        "kind": "walk",
        "states": pool.add([names[row] for row in shown]),
        "visits": pool.add([shown.index(row) for row in start.walk]),
        "times": pool.add(start.times),
        "now": min(now, 2 * start.times[-1]),  # all later times look alike
        "unit": clock.unit,
        "caption": caption,
    }


def _matrix(
    names: list[str], start: _Start, rows: int | None, clock: _Clock, pool: Pool
) -> Content:
    if rows is None:
        return _explorer.too_many_states(len(names))
    return _explorer.matrix(names, rows, None, clock.entry, pool) | {"marked": start.row}
