"""The first passage from one state into a set of states."""

import math
import warnings

import numpy as np

from markovinv._messages import worded
from markovinv._numbers import Array, Scalar, is_exact, scalar, zeros
from markovinv.chain._linear import totals_from, totals_until_exit, totals_within
from markovinv.chain._matrices import (
    Graph,
    Matrix,
    block,
    check_dense,
    edges,
    flow_into,
    mask_of,
    others,
    row_of,
    to_dense,
)
from markovinv.chain._steps import check_steps


class Passage:
    """A passage takes at least one step, so the source may itself be among the targets."""

    def __init__(self, matrix: Matrix, graph: Graph, source: int, targets: Array) -> None:
        self._exact = is_exact(matrix)
        first_step = row_of(matrix, source)
        is_target = mask_of(graph.size, targets)
        on_the_way = graph.reachable(np.flatnonzero(first_step), stop=is_target) & ~is_target
        hopeful = on_the_way if graph.is_irreducible else on_the_way & graph.reaching(targets)
        self.is_certain = bool((hopeful == on_the_way).all())
        self._states = states = np.flatnonzero(hopeful)
        self._start, self._at_once = first_step[states], first_step[targets].sum()
        self._within = block(matrix, states, states)
        self._arrivals = flow_into(matrix, states, targets)
        self._exits = flow_into(matrix, states, others(graph.size, states))
        self._ones = zeros(len(states), self._exact) + 1

    def by_step(self, steps: int) -> Array:
        """The chance that the passage takes 1, 2, …, `steps` steps."""
        check_steps(self._within, steps)
        chances = zeros(steps, self._exact)
        chances[:1] = self._at_once
        under_way, forward = self._start, self._within.T
        for step in range(1, steps if len(under_way) else 0):
            chances[step] = under_way @ self._arrivals
            under_way = forward @ under_way
        return chances

    def probability(self) -> Scalar:
        if self.is_certain:
            return scalar(1, self._exact)
        chance = self._at_once + self._total(self._arrivals)
        return chance if self._exact else min(chance, 1.0)

    def mean(self) -> Scalar:
        """The mean number of steps, of a passage that is certain."""
        return 1 + self._total(self._ones)

    def total_on_the_way(self, amounts: Array) -> Scalar:
        """The mean sum of `amounts`, by state, over the states between the two ends."""
        return self._total(amounts[self._states])

    def _total(self, rewards: Array) -> Scalar:
        return totals_from(self._start, self._within, self._exits, rewards[:, None])[0]

    def variance(self) -> Scalar:
        """The variance of the number of steps, of a passage that is certain."""
        means = totals_until_exit(self._within, self._exits, self._ones)
        if not self._exact and not means.max(initial=0) < 1e150:
            return self._variance_of_vast(means)
        rest = self._start @ means
        square = self._total(2 * means - 1)
        variance = square - rest * rest
        if self._exact or variance >= square / 16:
            return variance
        # The time is nearly constant and that has cancelled. Add up each step's variance instead.
        rows, columns, chances = edges(self._within)
        spread = self._exits * (1 - means) ** 2
        spread += np.bincount(rows, chances * (means[columns] + 1 - means[rows]) ** 2, len(means))
        return self._total(spread) + self._start @ (means - rest) ** 2 + self._at_once * rest**2

    def _variance_of_vast(self, means: Array) -> float:
        """Scaled, so that only a result beyond the range of a float overflows."""
        scale = float(means.max())
        if math.isinf(scale):
            return math.inf
        rest = float(self._start @ means)
        return (float(self._total((2 * means - 1) / scale)) - rest / scale * rest) * scale


def warn_of_overflow(times: Array, certain: Array | bool = True) -> None:
    """Infinity otherwise means that a passage is not certain, so the two must not be confused."""
    if times.dtype.kind == "f" and (np.isinf(times) & certain).any():
        warnings.warn(
            worded(
                "a finite result is above 1.8e308, the largest float, and is given as inf. "
                "{exact} gives its value."
            ),
            RuntimeWarning,
            stacklevel=4,
        )


# --------------------------------------------------------------------------------------------------
# All mean first-passage times at once, in O(n³) operations and without subtraction.
#
# Watching a chain only while it is in one half of its states gives a smaller chain, whose steps
# take longer. Passage times within that half follow by recursion, and those into it by one product.


_LONGEST_SAFE_TIME = 1e140  # below this, underflow on the way cannot show
_LEAF = 8


def mean_passage_matrix(matrix: Matrix, graph: Graph) -> tuple[Array, Array]:
    """The mean times, and the mask of passages that are certain, where alone the times count."""
    size = graph.size
    check_dense(size, size, "matrix of passage times")
    matrix = to_dense(matrix)
    if graph.is_irreducible:
        return _within_class(matrix, np.arange(size)), np.ones((size, size), dtype=bool)
    times, certain = zeros((size, size), is_exact(matrix)), np.zeros((size, size), dtype=bool)
    recurrent = others(size, graph.transient)
    for members in graph.recurrent_classes:
        # The states that can end nowhere else form, with the class, a chain of their own.
        basin = np.flatnonzero(~graph.reaching(np.setdiff1d(recurrent, members)))
        inner = basin.searchsorted(members)
        times[np.ix_(basin, members)] = _within_class(block(matrix, basin, basin), inner)
        certain[np.ix_(basin, members)] = True
    transient = graph.transient
    for target in transient:
        avoiding = graph.reaching(recurrent, stop=mask_of(size, target))
        certain[:, target] = ~avoiding
    if certain[:, transient].any():
        times[np.ix_(transient, transient)] = _among_transient(matrix, transient, certain)
    return times, certain


def _within_class(matrix: Array, members: Array) -> Array:
    """All states × `members`, which are the one recurrent class."""
    size = len(matrix)
    times = zeros((size, len(members)), is_exact(matrix))
    if is_exact(matrix):
        unsafe = np.arange(len(members))
    else:
        with np.errstate(all="ignore"):
            inner = matrix if len(members) == size else block(matrix, members, members)
            times[members] = hitting = _hitting_times(inner[None], np.ones((1, len(members), 1)))[0]
        is_safe = hitting.max(axis=0) <= _LONGEST_SAFE_TIME
        unsafe, feeding = np.flatnonzero(~is_safe), others(size, members)
        if len(feeding) and is_safe.any():
            onward = 1 + block(matrix, feeding, members) @ hitting[:, is_safe]
            times[np.ix_(feeding, is_safe)] = totals_within(matrix, feeding, onward)
    for column in unsafe.tolist():
        times[:, column] = _times_to(matrix, others(size, members[column]))
    for column, target in enumerate(members):
        successors = np.flatnonzero(matrix[target])
        times[target, column] = 1 + matrix[target, successors] @ times[successors, column]
    return times


def _times_to(matrix: Array, sources: Array) -> Array:
    """The mean time to leave `sources`, and 0 for the other states."""
    times = zeros(len(matrix), is_exact(matrix))
    times[sources] = totals_within(matrix, sources, times[sources] + 1)
    return times


def _among_transient(matrix: Array, transient: Array, certain: Array) -> Array:
    """A certain passage never meets a recurrent state, so those may as well restart the chain."""
    count = len(transient)
    times = zeros((count + 1, count + 1), is_exact(matrix))
    wanted = block(certain, transient, transient)
    unsafe = wanted.any(axis=0)
    if not is_exact(matrix):
        closed = np.full((count + 1, count + 1), 1 / count)
        closed[:-1, :-1] = block(matrix, transient, transient)
        closed[:-1, -1] = flow_into(matrix, transient, others(len(matrix), transient))
        with np.errstate(all="ignore"):
            times = _hitting_times(closed[None], np.ones((1, count + 1, 1)))[0]
        unsafe &= ~(times.max(axis=0)[:-1] <= _LONGEST_SAFE_TIME)
    for column in np.flatnonzero(unsafe):
        times[:-1, column] = _times_to(matrix, transient[wanted[:, column]])[transient]
    return times[:-1, :-1]


def _hitting_times(chains: Array, holding: Array) -> Array:
    """Mean times between distinct states, for a stack of irreducible chains of one size.

    `holding` is the mean time that a step from each state takes. Stacking the halves of all chains
    keeps the number of NumPy calls small. With an odd size the halves share the middle state.
    """
    count, size, _ = chains.shape
    if size == 1:
        return np.zeros_like(chains)
    cut = size // 2
    # The second copy is reversed, so that both lose their first `cut` states.
    work = np.concatenate([chains, holding], axis=2)
    work = np.concatenate([work, np.concatenate([chains[:, ::-1, ::-1], holding[:, ::-1]], axis=2)])
    visits = _visits(work[:, :cut, :cut], work[:, :cut, cut:-1].sum(axis=2, keepdims=True))
    leaving = visits @ work[:, :cut, cut:]  # where the removed states lead, and after how long
    watched = work[:, cut:, cut:] + work[:, cut:, :cut] @ leaving
    inner = _hitting_times(watched[:, :, :-1], watched[:, :, -1:])
    into_half = np.concatenate([leaving[:, :, -1:] + leaving[:, :, :-1] @ inner, inner], axis=1)
    times = np.empty_like(chains)
    times[:, :, cut:] = into_half[:count]
    times[:, :, : size - cut] = into_half[count:, ::-1, ::-1]
    return times


def _visits(blocks: Array, exits: Array) -> Array:
    """(I − P)⁻¹ for a stack of blocks, given the chance of leaving the block from each state."""
    size = blocks.shape[1]
    if size <= _LEAF:
        return _visits_by_pivots(blocks, exits)
    half = size // 2
    across, back = blocks[:, :half, half:], blocks[:, half:, :half]
    first = _visits(blocks[:, :half, :half], exits[:, :half] + across.sum(axis=2, keepdims=True))
    onward, returns = first @ across, back @ first
    second = _visits(
        blocks[:, half:, half:] + back @ onward, exits[:, half:] + returns @ exits[:, :half]
    )
    visits = np.empty_like(blocks)
    visits[:, half:, half:] = second
    visits[:, :half, half:] = onward @ second
    visits[:, half:, :half] = second @ returns
    visits[:, :half, :half] = first + onward @ visits[:, half:, :half]
    return visits


def _visits_by_pivots(blocks: Array, exits: Array) -> Array:
    size = blocks.shape[1]
    work = np.concatenate([blocks, exits, np.broadcast_to(np.eye(size), blocks.shape)], axis=2)
    for k in range(size):
        row = work[:, k, None, k + 1 :]
        row = row / row[:, :, : size - k].sum(axis=2, keepdims=True)
        work[:, :, k + 1 :] += work[:, :, k, None] * row
        work[:, k, None, k + 1 :] = row
    return work[:, :, size + 1 :]
