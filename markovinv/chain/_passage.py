"""First passages: whether, and after how many steps, a chain reaches a set of states.

The mean times to reach the targets solve m(i) = 1 + Σ P(i, j) m(j), where the sum is over the
states j that are not targets. `Passage` gives the distribution, the mean and the variance of one
passage. `mean_passage_matrix` gives the mean times between all pairs of states at once.
"""

import math
import warnings

import numpy as np

from markovinv._messages import worded
from markovinv._numbers import Array, Scalar, is_exact, scalar, zeros
from markovinv.chain._elimination import mean_visits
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
    """The first passage from one source into a set of targets.

    A passage takes at least one step, so the source may itself be among the targets. The work is
    done on the states that can be met on the way, and from which a target can still be reached.
    """

    def __init__(self, matrix: Matrix, graph: Graph, source: int, targets: Array) -> None:
        self._exact = is_exact(matrix)
        first_step = row_of(matrix, source)
        is_target = mask_of(graph.size, targets)
        on_the_way = graph.reachable(np.flatnonzero(first_step), stop=is_target) & ~is_target
        can_arrive = on_the_way
        if not graph.is_irreducible:
            can_arrive = on_the_way & graph.reaching(targets)
        self.is_certain = bool((can_arrive == on_the_way).all())
        states = np.flatnonzero(can_arrive)
        self._states = states
        self._start = first_step[states]
        self._at_once = first_step[targets].sum()
        self._within = block(matrix, states, states)
        self._arrivals = flow_into(matrix, states, targets)
        self._exits = flow_into(matrix, states, others(graph.size, states))
        self._ones = zeros(len(states), self._exact) + 1

    def by_step(self, steps: int) -> Array:
        """The chance that the passage takes 1, 2, …, `steps` steps."""
        check_steps(self._within, steps)
        chances = zeros(steps, self._exact)
        chances[:1] = self._at_once
        if not len(self._states):
            return chances
        under_way = self._start
        forward = self._within.T
        for step in range(1, steps):
            chances[step] = under_way @ self._arrivals
            under_way = forward @ under_way
        return chances

    def probability(self) -> Scalar:
        """The chance that a target is ever reached."""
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
            return self._scaled_variance(means)
        # These are the mean and the mean square of the number of steps after the first.
        rest = self._start @ means
        square = self._total(2 * means - 1)
        variance = square - rest * rest
        if self._exact or variance >= square / 16:
            return variance
        # The time is nearly constant, so the difference has lost digits. Add up the variance that
        # each step contributes instead.
        rows, columns, chances = edges(self._within)
        spread = self._exits * (1 - means) ** 2
        spread += np.bincount(rows, chances * (means[columns] + 1 - means[rows]) ** 2, len(means))
        return self._total(spread) + self._start @ (means - rest) ** 2 + self._at_once * rest**2

    def _scaled_variance(self, means: Array) -> float:
        """The variance for huge mean times, scaled so that it overflows only if the result does."""
        scale = float(means.max())
        if math.isinf(scale):
            return math.inf
        rest = float(self._start @ means)
        scaled_square = float(self._total((2 * means - 1) / scale))
        return (scaled_square - rest / scale * rest) * scale


def warn_of_overflow(times: Array, certain: Array | bool = True) -> None:
    """Warn if a time that is known to be finite has overflowed.

    Without the warning, the infinity would be taken to mean that the passage is not certain.
    """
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


def mean_passage_matrix(matrix: Matrix, graph: Graph) -> tuple[Array, Array]:
    """The mean times, and a mask of the passages that are certain. Other times mean nothing."""
    size = graph.size
    check_dense(size, size, "matrix of passage times")
    matrix = to_dense(matrix)
    if graph.is_irreducible:
        return _within_class(matrix, np.arange(size)), np.ones((size, size), dtype=bool)
    times = zeros((size, size), is_exact(matrix))
    certain = np.zeros((size, size), dtype=bool)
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
    """The mean times from every state to each of `members`, the chain's one recurrent class.

    A column is unsafe if the recursion may have been spoilt by underflow, or if the arithmetic is
    exact. Each unsafe column is solved as a linear system of its own.
    """
    size = len(matrix)
    times = zeros((size, len(members)), is_exact(matrix))
    if is_exact(matrix):
        unsafe = np.arange(len(members))
    else:
        with np.errstate(all="ignore"):
            inner = matrix if len(members) == size else block(matrix, members, members)
            hitting = _hitting_steps(inner)
        times[members] = hitting
        is_safe = hitting.max(axis=0) <= _LONGEST_SAFE_TIME
        unsafe = np.flatnonzero(~is_safe)
        feeding = others(size, members)
        if len(feeding) and is_safe.any():
            onward = 1 + block(matrix, feeding, members) @ hitting[:, is_safe]
            times[np.ix_(feeding, is_safe)] = totals_within(matrix, feeding, onward)
    for column in unsafe.tolist():
        times[:, column] = _times_to(matrix, others(size, members[column]))
    # A return takes one step, and then the passage from wherever that step led.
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
    """The mean times between transient states, for the passages that are `certain`.

    A certain passage never meets a recurrent state. So the recurrent states are replaced by one
    state that restarts the chain anywhere, which makes the chain irreducible.
    """
    count = len(transient)
    times = zeros((count + 1, count + 1), is_exact(matrix))
    wanted = block(certain, transient, transient)
    unsafe = wanted.any(axis=0)
    if not is_exact(matrix):
        closed = np.full((count + 1, count + 1), 1 / count)
        closed[:-1, :-1] = block(matrix, transient, transient)
        closed[:-1, -1] = flow_into(matrix, transient, others(len(matrix), transient))
        with np.errstate(all="ignore"):
            times = _hitting_steps(closed)
        unsafe &= ~(times.max(axis=0)[:-1] <= _LONGEST_SAFE_TIME)
    for column in np.flatnonzero(unsafe):
        times[:-1, column] = _times_to(matrix, transient[wanted[:, column]])[transient]
    return times[:-1, :-1]


def _hitting_steps(chain: Array) -> Array:
    """The mean numbers of steps between distinct states of one irreducible chain."""
    return np.asarray(_hitting_times(chain[None], np.ones((1, len(chain), 1)))[0])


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
    in_order = np.concatenate([chains, holding], axis=2)
    in_reverse = np.concatenate([chains[:, ::-1, ::-1], holding[:, ::-1]], axis=2)
    work = np.concatenate([in_order, in_reverse])
    del in_order, in_reverse  # or the recursion would hold on to their memory
    exits = work[:, :cut, cut:-1].sum(axis=2, keepdims=True)
    visits = mean_visits(work[:, :cut, :cut], exits)
    leaving = visits @ work[:, :cut, cut:]  # where the removed states lead, and after how long
    watched = work[:, cut:, cut:] + work[:, cut:, :cut] @ leaving
    inner = _hitting_times(watched[:, :, :-1], watched[:, :, -1:])
    into_half = np.concatenate([leaving[:, :, -1:] + leaving[:, :, :-1] @ inner, inner], axis=1)
    times = np.empty_like(chains)
    times[:, :, cut:] = into_half[:count]
    times[:, :, : size - cut] = into_half[count:, ::-1, ::-1]
    return times
