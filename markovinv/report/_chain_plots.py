"""Pictures of a Markov chain: its matrix, its steady state, its n-step chances and its passages.

The n-step chances are a row of Pⁿ, and the steady state solves π = πP. The time to an inventory
system's first stock-out is drawn as a first passage is.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array, positive, whole_number
from markovinv.chain import ContinuousTimeChain, MarkovChain, State, Target
from markovinv.inventory import PeriodicReview, Policy
from markovinv.report._axes import (
    BLUE,
    COLOURS,
    MARKERS,
    RED,
    Axes,
    axes,
    bars,
    escaped_label,
    finish,
    floats,
    tick_text,
)
from markovinv.report._chain_steps import AnyChain, check_chain, in_floats, in_steps, named_targets

_MOST_CELLS = 2_000  # along one side of a heat map
_MOST_WRITTEN_CELLS = 10
_MOST_UNBANDED = 16
_BANDS = 5
_RARE = 0.005
_MOST_TICKS = 16
_TICKS_IF_THINNED = 13
_TICK_CHARACTERS = 45  # that fit side by side under a plot


def _label_states(axis: Axes, chain: MarkovChain, is_across: bool) -> None:
    """Name the states along an axis. Of many states, only evenly spaced ones are named."""
    labels = chain._labels
    count = len(labels)
    stride = _tick_stride(count)
    first = 0
    if stride > 1 and isinstance(labels[0], int) and labels[-1] == labels[0] + count - 1:
        first = -labels[0] % stride  # so that numbered states have their ticks on round numbers
    ticks = range(first, count, stride)
    names = [tick_text(labels[index]) for index in ticks]
    is_crowded = is_across and sum(len(name) + 1 for name in names) > _TICK_CHARACTERS
    if is_crowded:
        axis.set_ticks(ticks, names, rotation=45, ha="right", rotation_mode="anchor")
    else:
        axis.set_ticks(ticks, names)


def _tick_stride(count: int) -> int:
    """The least of 1, 2, 5, 10, 20, … that leaves few enough ticks for `count` states."""
    if count <= _MOST_TICKS:
        return 1
    least = math.ceil(count / _TICKS_IF_THINNED)
    round_numbers: list[int] = [digit * 10**power for power in range(9) for digit in (1, 2, 5)]
    return next(stride for stride in round_numbers if stride >= least)


def heat_map(chain: MarkovChain, steps: int = 1, *, ax: Axes = None) -> Axes:
    """Draw the transition matrix, or that of several steps, in shades.

    Parameters
    ----------
    chain
        A `MarkovChain` of up to 2,000 states. With up to 10, the cells show their probabilities.
    steps
        The number of steps n, for the matrix Pⁿ.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> import markovinv as mi
    >>> from matplotlib import pyplot
    >>> weather = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
    >>> ax = mi.plot.heat_map(weather, steps=2)
    >>> ax.get_title("left")
    '2-step matrix'
    >>> pyplot.close(ax.figure)
    """
    check_chain(chain)
    if (count := len(chain._labels)) > _MOST_CELLS:
        raise InputError(f"a heat map shows up to {_MOST_CELLS:,} states, not {count:,}")
    values = floats(chain.n_step(steps))
    ax = axes(ax, (5.6, 4.6))
    image = ax.imshow(values, cmap="Blues", vmin=0, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="probability")
    if count <= _MOST_WRITTEN_CELLS:
        _write_in_cells(ax, values)
    _label_states(ax.xaxis, chain, is_across=True)
    _label_states(ax.yaxis, chain, is_across=False)
    title = "Transition matrix" if steps == 1 else f"{steps}-step matrix"
    return finish(ax, title, "to state", "from state", whole_x=False)


def _write_in_cells(ax: Axes, values: Array) -> None:
    font = 9 if len(values) < 9 else 7
    for (row, column), value in np.ndenumerate(values):
        if value:
            colour = "white" if value > 0.6 * values.max() else "black"
            text = f"{value:.2f}"
            ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=font)


def steady_state(chain: AnyChain, start: State = None, *, ax: Axes = None) -> Axes:
    """Draw the long-run share of the steps, or of the time, in each state, as bars.

    Parameters
    ----------
    chain
        A `MarkovChain` or a `ContinuousTimeChain`.
    start
        The starting state. It is needed only if the chain has several recurrent classes.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> import markovinv as mi
    >>> from matplotlib import pyplot
    >>> weather = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
    >>> ax = mi.plot.steady_state(weather)
    >>> [f"{bar.get_height():.3f}" for bar in ax.patches]
    ['0.833', '0.167']
    >>> pyplot.close(ax.figure)
    """
    chain = in_steps(chain)
    shares = floats(chain.stationary(start))
    ax = axes(ax)
    bars(ax, np.arange(len(shares)), shares)
    _label_states(ax.xaxis, chain, is_across=True)
    return finish(ax, "Steady state", "state", "probability", whole_x=False)


def convergence(
    chain: AnyChain, start: State, steps: int = 15, *, time: float | None = None, ax: Axes = None
) -> Axes:
    """Draw the n-step probabilities against n, with their long-run shares dotted.

    Parameters
    ----------
    chain
        A `MarkovChain` or a `ContinuousTimeChain`. Of more than seven states, the seven likeliest
        are drawn. More than 16 states that are whole numbers are instead added up in five ranges.
    start
        The starting state.
    steps
        The last n to draw, from 1 to 2,000. In continuous time, `time` is divided into this many
        equal steps.
    time
        In continuous time, the last time to draw. The default is a time by which the chances have
        nearly settled.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> import markovinv as mi
    >>> from matplotlib import pyplot
    >>> weather = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
    >>> ax = mi.plot.convergence(weather, "wet", steps=10)
    >>> ax.get_legend_handles_labels()[1]
    ['to dry', 'to wet']
    >>> pyplot.close(ax.figure)
    """
    steps = whole_number("steps", steps, 1, 2_000)
    moments: Sequence[Any] = range(steps + 1)
    first, unit = 1, "steps"
    if isinstance(chain, ContinuousTimeChain):
        if chain._exact:
            chain = in_floats(chain, "a plot")
        if time is None:
            time = _settling_time(chain, start)
        positive(time=time)
        moments = np.linspace(0, float(time), steps + 1).tolist()
        first, unit = 0, "time"
    else:
        check_chain(chain)
        if time is not None:
            raise InputError("time is for a ContinuousTimeChain: give this chain's steps")
    paths = np.array([floats(chain.distribution(start, moment)) for moment in moments])
    shares = floats(chain.stationary(start))
    ax = axes(ax)
    importance = shares + paths[1:].mean(axis=0) / 10  # so that transient states count for a little
    title = f"From state {escaped_label(start)}, with long-run shares dotted"
    if len(importance) > _MOST_UNBANDED and all(type(state) is int for state in chain.states):
        groups = _ranges(np.array(chain.states), importance)
    else:
        groups = _likeliest(chain, importance)
        if len(groups) < len(importance):
            title += f": the {len(groups)} likeliest of {len(importance):,} states"
    for (label, members), colour, marker in zip(groups, COLOURS, MARKERS, strict=False):
        style = {"color": colour, "marker": marker, "markersize": 4, "markevery": steps // 30 + 1}
        ax.plot(moments[first:], paths[first:, members].sum(axis=1), label=label, **style)
        ax.axhline(shares[members].sum(), color=colour, linestyle=":", linewidth=0.8)
    ax.set_ylim(bottom=0)
    return finish(ax, title, unit, "probability", 4, whole_x=unit == "steps")


def _settling_time(chain: ContinuousTimeChain, start: State) -> float:
    """A time by which every chance is within `_RARE` of its long-run share."""
    shares = floats(chain.stationary(start))
    time = min(chain.holding_times())
    if math.isinf(time):  # no state is ever left
        return 1.0
    while np.abs(floats(chain.distribution(start, time)) - shares).max() > _RARE:
        time *= 1.5
    return float(time)


def _likeliest(chain: AnyChain, importance: Array) -> list[tuple[str, Array]]:
    """A line for each of the most important states: its label, and the index of its state."""
    indices = np.sort(np.argsort(-importance, kind="stable")[: len(COLOURS)])
    return [(f"to {escaped_label(chain.states[index])}", np.array([index])) for index in indices]


def _ranges(states: Array, importance: Array) -> list[tuple[str, Array]]:
    """A line for each of a few equal ranges of states: its label, and the indices of its states.

    Neighbouring states would have lines that coincide. The first and the last range also take the
    rare states beyond them, so that the lines add up to 1.
    """
    low, high = np.quantile(states, [_RARE, 1 - _RARE], weights=importance, method="inverted_cdf")
    cuts = np.linspace(low, high + 1, _BANDS + 1)[1:-1].round()
    groups = []
    for first, after in pairwise([-np.inf, *cuts, np.inf]):
        members = np.flatnonzero((first <= states) & (states < after))
        if len(members):
            least, most = states[members].min(), states[members].max()
            label = f"in {least}" if least == most else f"in {least} to {most}"
            groups.append((label, members))
    return groups


# --------------------------------------------------------------------------------------------------
# Pictures of the time until something first happens: a passage, or a stock-out.


_MOST_BARS = 5_000
_MOST_SQUARED = 1_000  # states of a matrix that is squared again and again
_POINTS_A_DOUBLING = 4


def first_passage(
    chain: MarkovChain, source: State, target: Target, steps: int | None = None, *, ax: Axes = None
) -> Axes:
    """Draw the distribution of the number of steps to `target`, with its mean.

    Parameters
    ----------
    chain
        A `MarkovChain`.
    source, target
        The starting state, and the state or set of states to reach.
    steps
        The last step to draw. By default it is four times the mean but at least 8, or 20 if the
        mean is infinite. If that would be over 5,000, the picture is instead of the chance of
        having arrived by each step, on a logarithmic scale of steps.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> import markovinv as mi
    >>> from matplotlib import pyplot
    >>> weather = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
    >>> ax = mi.plot.first_passage(weather, "dry", "wet")
    >>> ax.get_legend_handles_labels()[1]
    ['mean: 10 steps', 'first there in this step']
    >>> pyplot.close(ax.figure)
    """
    check_chain(chain)
    mean = float(floats(chain.mean_first_passage(source, target)))
    targets, in_words = named_targets(chain, target)
    title = f"First passage from {escaped_label(source)} to {escaped_label(in_words)}"
    if steps is not None or fits_bars(mean):
        steps = _usual_steps(mean) if steps is None else steps
        chances = floats(chain.first_passage(source, target, steps))
        return _by_step(axes(ax), chances, mean, title, "first there in this step", "steps")
    times, chances = _arrived_by(chain, source, targets, 6 * mean)
    ax = axes(ax)
    ax.plot(times, chances, color=BLUE, label="there by this step")
    _mark_mean(ax, mean, times[-1], "steps")
    first = times[np.argmax(chances >= chances[-1] / 1_000)]  # before that, nothing would show
    ax.set(xscale="log", xlim=(first, None), ylim=(0, None))
    return finish(ax, title, "steps", "probability", 2, whole_x=False)


def first_stockout(system: PeriodicReview, policy: Policy, mean: float, *, ax: Axes) -> Axes:
    """The distribution of the period with the first unmet demand, whose `mean` is known."""
    chances = floats(system.first_stockout(policy, _usual_steps(mean)))
    title = f"First stock-out, from {policy.S} in stock"
    return _by_step(ax, chances, mean, title, "first in this period", "periods")


def fits_bars(mean: float) -> bool:
    """Whether a bar for each step can show most of a time with this mean."""
    return _usual_steps(mean) <= _MOST_BARS


def _usual_steps(mean: float) -> int:
    return max(math.ceil(4 * mean), 8) if math.isfinite(4 * mean) else 20


def _by_step(ax: Axes, chances: Array, mean: float, title: str, label: str, unit: str) -> Axes:
    """Draw the chance of each step as a bar, and mark the mean."""
    bars(ax, np.arange(1, len(chances) + 1), chances, label)
    _mark_mean(ax, mean, len(chances), unit)
    ax.set_ylim(0, None if chances.any() else 1)
    return finish(ax, title, unit, "probability", 2)


def _mark_mean(ax: Axes, mean: float, last: float, unit: str) -> None:
    label = f"mean: {mean:.4g} {unit}" if math.isfinite(mean) else "the mean is infinite"
    if mean <= last:
        ax.axvline(mean, color=RED, linestyle="--", label=label)
    else:
        ax.plot([], [], " ", label=label)
    ax.yaxis.set_major_formatter("{x:g}")  # a common factor would hide under the legend


def _arrived_by(
    chain: MarkovChain, source: State, targets: set[State], last: float
) -> tuple[Array, Array]:
    """Some numbers of steps n up to about `last`, and P(the passage takes at most n steps).

    With the targets made absorbing, that is their probability after n steps. The stride doubles
    as n does, by squaring the matrix, so that a billion steps take some thirty squarings. A matrix
    too large for that is followed step by step, as far as bars would go.
    """
    if len(chain.states) > _MOST_SQUARED:
        by_step = floats(chain.first_passage(source, targets, _MOST_BARS))
        return np.arange(1, _MOST_BARS + 1), by_step.cumsum()
    ends = chain._labels.indices(targets)
    leap = floats(chain.matrix).copy()
    shares = floats(chain.matrix[source])  # the first step is free to leave a target
    leap[ends] = 0
    leap[ends, ends] = 1
    stride = 1.0
    times = [1.0]
    chances = [shares[ends].sum()]
    while times[-1] < last:
        if times[-1] >= 2 * _POINTS_A_DOUBLING * stride:
            stride *= 2
            leap = leap @ leap
            leap /= leap.sum(axis=1, keepdims=True)  # or rounding errors would double too
        shares = shares @ leap
        times.append(times[-1] + stride)
        chances.append(shares[ends].sum())
    return np.array(times), np.array(chances)
