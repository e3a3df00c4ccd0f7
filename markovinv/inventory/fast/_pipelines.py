"""The pipeline vectors (q₁, …, qₙ₋₁) of a system: how to list, number and count them.

With lost sales a state is the stock x on hand and the vector of orders under way, oldest first
(Zipkin, "Old and new methods for lost-sales inventory systems", 2008). Under a policy, each q is 0
or a size that the policy can order, and

    x + q₁ + … + qₙ₋₁ ≤ S.

A start above S adds the stocks up to that start, with nothing on order. These states include all
that the start leads to. Where demand has gaps or a bound, they include others too.

`pipeline_rounds` is the one place that lists vectors. The explicit chain, the matrix-free chains
and the search for the best of all rules are built on its rounds.
"""

from collections.abc import Iterable, Iterator
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from markovinv._numbers import Array
from markovinv.core import States
from markovinv.distributions import Law
from markovinv.inventory._policies import Policy
from markovinv.inventory._setting import PeriodicSetting

_LARGEST_COUNT = 10**100

# --------------------------------------------------------------------------------------------------
# The tree of pipeline vectors, in which no vector is written out.
#
# Each *round* adds one order to every vector of the round before, in all the ways that fit, and
# numbers the longer vectors. Orders are always added at the same end, the *near* end, so the *far*
# end holds the order of the first round. The caller decides which of the two is the oldest order.


class Ragged(NamedTuple):
    """The indices of a table whose rows have unequal lengths, and are laid end to end."""

    lengths: Array
    """For each row, the number of its entries."""
    firsts: Array
    """For each row, the index of its first entry."""
    row: Array
    """For each entry, its row."""
    column: Array
    """For each entry, its place within its row."""


def ragged(lengths: Array) -> Ragged:
    """Index the rows of these `lengths`, in the same integer type as `lengths`."""
    dtype = lengths.dtype
    firsts = lengths.cumsum(dtype=dtype) - lengths
    row = np.arange(len(lengths), dtype=dtype).repeat(lengths)
    column = np.arange(len(row), dtype=dtype) - firsts[row]
    return Ragged(lengths, firsts, row, column)


class PipelineRound(NamedTuple):
    """All the vectors of one length. The vector of zeros is number 0 in every round."""

    children: Ragged
    """The numbering: a row for each vector of the round before, and a column for each size added.

    So `children.row` is the number of each vector without the order at its near end.
    """
    total: Array
    """For each vector, the sum of its orders."""
    far_order: Array
    """For each vector, the order at its far end."""
    without_far_order: Array
    """For each vector, the number that it has in the round before if its far order is dropped."""


def pipeline_rounds(
    sizes: Array, bounds: Iterable[int], dtype: DTypeLike = np.intp
) -> Iterator[PipelineRound]:
    """The vectors of 1, 2, … orders, with one round for each of the `bounds`.

    Each order is one of the `sizes`, which ascend from 0. Any k neighbouring orders of a vector
    sum to at most the k-th bound. All arrays have the integer type `dtype`. Only the latest round
    is held, so a caller that keeps no rounds can afford a long pipeline.

    >>> for vectors in pipeline_rounds(np.array([0, 1, 2]), bounds=[1, 2]):
    ...     print(vectors.total, vectors.far_order)
    [0 1] [0 1]
    [0 1 1 2] [0 0 1 1]

    The second round holds the vectors (0, 0), (0, 1), (1, 0) and (1, 1), far end first.
    """
    sizes = sizes.astype(dtype, copy=False)
    shorter: PipelineRound | None = None
    total = np.zeros(1, dtype)  # of the empty vector
    for bound in bounds:
        counts = sizes.searchsorted(bound - total, side="right").astype(dtype, copy=False)
        if shorter is not None:
            # The new order must also fit the bounds on fewer orders, which leave out the far one.
            np.minimum(counts, shorter.children.lengths[shorter.without_far_order], out=counts)
        children = ragged(counts)
        parent, column = children.row, children.column
        total = total[parent] + sizes[column]
        if shorter is None:
            far_order = total
            without_far_order = np.zeros_like(column)
        else:
            far_order = shorter.far_order[parent]
            without_far_order = shorter.children.firsts[shorter.without_far_order][parent] + column
        shorter = PipelineRound(children, total, far_order, without_far_order)
        yield shorter


def _zero_and(orders: range) -> Array:
    return np.append(0, np.arange(orders.start, orders.stop, orders.step))


class Pipelines:
    """All vectors of `length` orders, each 0 or one of `orders`, whose sum is S at most.

    Each round puts an order in front, so the near end is the oldest order, and the far end is the
    newest. The arrays are indexed by a vector's number, unless they say otherwise.
    """

    on_order: Array
    oldest: Array
    newest: Array
    leading_zeros: Array
    """How many delivery epochs will pass before one brings anything."""
    without_oldest: Array
    """The number of the shorter vector that is left if the oldest order is dropped."""
    without_newest: Array
    """The number of the shorter vector that is left if the newest order is dropped."""
    with_zero_in_front: Array
    """Indexed by the shorter vectors. The one with `sizes[k]` in front is k numbers further on."""
    sort_key: Array
    """Sorts by the oldest order first, so that a step reads the memory in long runs."""

    def __init__(self, length: int, orders: range, S: int) -> None:
        self.length = length
        self.sizes = _zero_and(orders)
        self._S = S
        zero = np.zeros(1, dtype=np.intp)  # a length of 0 leaves just the empty vector
        self.on_order = self.oldest = self.newest = self.leading_zeros = zero
        self.without_oldest = self.without_newest = self.with_zero_in_front = zero
        self.sort_key = np.zeros(1)
        if not length:
            return
        for vectors in self._rounds():
            rest, front = vectors.children.row, vectors.children.column
            self.leading_zeros = np.where(front, 0, self.leading_zeros[rest] + 1)
            self.sort_key = (front + self.sort_key[rest]) / len(self.sizes)
        self.on_order = vectors.total
        self.oldest = self.sizes[front]
        self.newest = vectors.far_order
        self.without_oldest = rest
        self.without_newest = vectors.without_far_order
        self.with_zero_in_front = vectors.children.firsts

    def _rounds(self) -> Iterator[PipelineRound]:
        return pipeline_rounds(self.sizes, [self._S] * self.length)

    def shifted(self, vectors: Array, orders: Array) -> Array:
        """The number of (q₂, …, qₙ), for each of the `vectors` and its new order qₙ."""
        if not self.length:
            return np.zeros_like(orders)
        # The same orders fit behind a shorter vector as in front of it, so these rows serve both.
        firsts = self.with_zero_in_front
        entries = firsts[self.without_newest] + self.sizes.searchsorted(self.newest)
        with_order_behind = np.empty_like(self.newest)
        with_order_behind[entries] = np.arange(len(entries))
        wanted = firsts[self.without_oldest[vectors]] + self.sizes.searchsorted(orders)
        return np.asarray(with_order_behind[wanted])

    def nearest(self, other: "Pipelines") -> Array:
        """For each vector of `other`, the number here of its orders rounded to sizes that fit."""
        midpoints = (self.sizes[:-1] + self.sizes[1:]) / 2
        rounded = midpoints.searchsorted(other.sizes)
        numbers = np.zeros(1, dtype=np.intp)
        for our_round, their_round in zip(self._rounds(), other._rounds(), strict=True):
            ours, theirs = our_round.children, their_round.children
            rest = numbers[theirs.row]
            column = np.minimum(rounded[theirs.column], ours.lengths[rest] - 1)
            numbers = ours.firsts[rest] + column
        return numbers


# --------------------------------------------------------------------------------------------------
# The states (x, q₁, …, qₙ₋₁) of one policy: counted by a formula, or written out.


def has_full_support(demand: Law) -> bool:
    """Whether demand can be any of 0, 1, 2, …, so that a search would find all the states."""
    return demand.support == (0, 1, None)


def possible_orders(setting: PeriodicSetting, policy: Policy, start: int) -> range:
    """The sizes, other than 0, that an order can have."""
    if policy.s < 0:
        return range(0)
    lowest_position = 0
    largest_demand = setting.review_demand.support.last
    if largest_demand is not None and policy.max_order is None:
        lowest_position = min(max(policy.s + 1 - largest_demand, 0), start, policy.s)
    smallest = policy.order_quantity(policy.s)
    largest = policy.order_quantity(lowest_position)
    return range(smallest, largest + 1, policy.pack)


def count_states(setting: PeriodicSetting, policy: Policy, start: int) -> int:
    """The number of states, found without listing them. The count stops once it passes 1e100."""
    with_nothing_on_order = max(policy.S, start) + 1
    length = setting.pipeline_length - 1
    if not length or not (orders := possible_orders(setting, policy, start)):
        return with_nothing_on_order
    return with_nothing_on_order + count_with_orders(policy.S, length, orders)


def count_with_orders(S: int, length: int, orders: range) -> int:
    """The number of states with something in a pipeline vector of this `length`."""
    count = 0
    for placed in range(1, min(length, S // orders.start) + 1):
        count += comb(length, placed) * _ways_to_fill(S, placed, orders)
        if count > _LARGEST_COUNT:
            break
    return count


def _ways_to_fill(S: int, placed: int, orders: range) -> int:
    """The ways to choose a stock and `placed` of the `orders`, with a sum of S at most.

    Give each order the smallest size, and share out the room that is left in packs. Inclusion and
    exclusion takes out the ways in which some orders get too many.
    """
    ways = 0
    pack = orders.step
    for too_large in range(placed + 1):
        room = S - placed * orders.start - too_large * len(orders) * pack
        if room >= 0:
            packs, rest = divmod(room, pack)
            # With j packs to spare, the stock has rest + 1 + j·pack values. This sums over j.
            fits = (rest + 1) * comb(packs + placed, placed)
            fits += pack * comb(packs + placed, placed + 1)
            ways += (-1) ** too_large * comb(placed, too_large) * fits
    return ways


def every_state(setting: PeriodicSetting, policy: Policy, start: int) -> States:
    """All the states, as ascending columns. The last row, for the review's own order, is 0."""
    sizes = _zero_and(possible_orders(setting, policy, start))
    pipelines = np.zeros((0, 1), dtype=np.int64)
    for vectors in pipeline_rounds(sizes, [policy.S] * (setting.pipeline_length - 1)):
        children = vectors.children
        pipelines = np.vstack([pipelines[:, children.row], sizes[children.column]])
    on_order = pipelines.sum(axis=0)
    room = np.where(on_order, policy.S - on_order, max(policy.S, start))
    stock, vector = np.nonzero(np.arange(room.max() + 1)[:, None] <= room)
    return np.vstack([stock, pipelines[:, vector], np.zeros_like(stock)])
