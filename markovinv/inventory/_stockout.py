"""The mean time to the first stock-out, by renewal and reward.

Let a chain whose paths end at a stock-out start again after each one. The mean time to the first is
then the long-run number of periods for each stock-out. That is a ratio of two sums of positive
terms, and so keeps its digits however rare a stock-out is.

`exits` is each state's chance of a stock-out within a step, and `lived` gives the mean periods of a
step that begin before one. Both functions return None if it may never come.
"""

import math
from collections.abc import Callable

import numpy as np

from markovinv._errors import ConvergenceError
from markovinv._numbers import Array, Scalar
from markovinv.chain import (
    Graph,
    Matrix,
    iterate,
    refine,
    stationary_vector,
    with_restarts,
)


def time_by_elimination(
    matrix: Matrix, start: int, exits: Array, lived: Callable[[Array], Scalar]
) -> Scalar | None:
    """The mean periods to a stock-out from the state `start`, for a chain with a stored matrix."""
    restarting = with_restarts(matrix, exits, start)
    if not np.count_nonzero(exits) or not Graph(restarting).is_irreducible:
        return None
    steady = stationary_vector(restarting)
    return _ratio(lived(steady), steady @ exits)


def time_by_iteration(
    step: Callable[[Array], Array],
    weights: Array,
    exits: Array,
    lived: Callable[[Array], Scalar],
    first_steps: int,
) -> Scalar | None:
    """The mean periods to a stock-out from the start `weights`, for a chain with only a step."""
    # A start that nearly always fails at once would trap the restarts, so first get clear of it.
    early = 0.0
    for _ in range(first_steps):
        early += lived(weights)
        weights = step(weights)
    survivors = float(weights.sum())
    if not survivors:
        return early
    restart = weights / survivors

    def restarting(current: Array) -> Array:
        return np.asarray(step(current) + (current @ exits) * restart)

    rough = iterate(restarting, restart.copy())
    steady, is_resolved = refine(restarting, rough, lambda current: current @ exits[:, None])
    if not is_resolved:
        raise ConvergenceError("the stock-out is too rare for the iterative solver to resolve")
    rate = steady @ exits
    if not rate:
        return None
    return early + survivors * _ratio(lived(steady), rate)


def _ratio(periods: Scalar, rate: Scalar) -> Scalar:
    if not isinstance(rate, float):
        return periods / rate
    return float(periods) / float(rate) if rate else math.inf
