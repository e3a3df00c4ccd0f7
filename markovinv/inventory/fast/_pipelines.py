"""Which states (x, q₁, …, qₙ₋₁) there are, and how many.

Each q is 0 or a size that the policy can order, and x + q₁ + … + qₙ₋₁ ≤ S. A start above S adds the
stocks up to it, with nothing on order. These states hold all that the start leads to, and where
demand has gaps or a bound, others too.
"""

from collections.abc import Iterator
from math import comb
from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv.core import States
from markovinv.distributions import Law
from markovinv.inventory._policies import Policy
from markovinv.inventory._setting import PeriodicSetting

_VAST = 10**100


def has_full_support(demand: Law) -> bool:
    """Whether demand can be any of 0, 1, 2, …, so that a search would find all the states."""
    return demand.support == (0, 1, None)


def possible_orders(setting: PeriodicSetting, policy: Policy, start: int) -> range:
    """The sizes, other than 0, that an order can have."""
    if policy.s < 0:
        return range(0)
    lowest_position, largest_demand = 0, setting.review_demand.support.last
    if largest_demand is not None and policy.max_order is None:
        lowest_position = min(max(policy.s + 1 - largest_demand, 0), start, policy.s)
    smallest, largest = policy.order_quantity(policy.s), policy.order_quantity(lowest_position)
    return range(smallest, largest + 1, policy.pack)


def count_states(setting: PeriodicSetting, policy: Policy, start: int) -> int:
    """The number of states, without listing them. Past 1e100 it stops counting."""
    count, length = max(policy.S, start) + 1, setting.pipeline_length - 1
    if not length or not (orders := possible_orders(setting, policy, start)):
        return count
    return count + count_with_orders(policy.S, length, orders)


def count_with_orders(S: int, length: int, orders: range) -> int:
    """The number of states with something in a pipeline vector of this `length`."""
    count = 0
    for placed in range(1, min(length, S // orders.start) + 1):
        count += comb(length, placed) * _ways_to_fill(S, placed, orders)
        if count > _VAST:
            break
    return count


def _ways_to_fill(S: int, placed: int, orders: range) -> int:
    """The ways to choose a stock and so many of `orders`, with a sum of S at most.

    Give each order the smallest size, and share out the room that is left in packs. Inclusion and
    exclusion takes out the ways in which some orders get too many.
    """
    ways, pack = 0, orders.step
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
    """A column for each state. The last row, which is for the review's own order, is 0."""
    sizes = np.array([0, *possible_orders(setting, policy, start)])
    pipelines, on_order = np.zeros((1, 1), dtype=np.int64), np.zeros(1, dtype=np.int64)
    for _ in range(setting.pipeline_length - 1):  # put each order that fits in front
        oldest, rest = np.nonzero(sizes[:, None] + on_order <= policy.S)
        pipelines = np.vstack([sizes[oldest], pipelines[:, rest]])
        on_order = sizes[oldest] + on_order[rest]
    room = np.where(on_order, policy.S - on_order, max(policy.S, start))
    stock, rest = np.nonzero(np.arange(room.max() + 1)[:, None] <= room)
    return np.vstack([stock, pipelines[:, rest]])


# --------------------------------------------------------------------------------------------------
# A numbering of the pipeline vectors (q₁, …, qₙ₋₁), in which no vector is written out.
#
# Each *round* puts every order that fits in front of the vectors of the last round, and numbers the
# longer vectors. The vector of zeros is number 0 in every round.


class Ragged(NamedTuple):
    """Rows of unequal lengths, laid end to end."""

    lengths: Array
    firsts: Array
    """Those two are by row, and the next two by entry."""
    row: Array
    column: Array


def ragged(lengths: Array) -> Ragged:
    firsts = lengths.cumsum() - lengths
    row = np.arange(len(lengths)).repeat(lengths)
    return Ragged(lengths, firsts, row, np.arange(len(row)) - firsts[row])


class Pipelines:
    """All vectors of `length` orders, each 0 or one of `orders`, whose sum is S at most.

    The arrays are indexed by a vector's number.
    """

    on_order: Array
    oldest: Array
    newest: Array
    leading_zeros: Array
    """The delivery epochs to come before one brings anything."""
    without_oldest: Array
    without_newest: Array
    """The numbers of the shorter vectors that are left if that order is dropped."""
    with_zero_in_front: Array
    """Indexed by the shorter vectors. The one with `sizes[k]` in front is k numbers further on."""
    sort_key: Array
    """Sorts by the oldest order first, so that a step reads the memory in long runs."""

    def __init__(self, length: int, orders: range, S: int) -> None:
        self.length, self._S = length, S
        self.sizes = sizes = np.append(0, np.arange(orders.start, orders.stop, orders.step))
        zero = np.zeros(1, dtype=np.intp)  # the first round starts from the empty vector
        self.on_order = self.oldest = self.newest = self.leading_zeros = zero
        self.without_oldest = self.without_newest = self.with_zero_in_front = zero
        self.sort_key = np.zeros(1)
        for shorter_length, ((_, firsts, rest, front), on_order) in enumerate(self._rounds()):
            if shorter_length:
                self.newest = self.newest[rest]
                self.without_newest = self.with_zero_in_front[self.without_newest[rest]] + front
            else:
                self.newest, self.without_newest = sizes[front], np.zeros_like(front)
            self.on_order, self.oldest = on_order, sizes[front]
            self.with_zero_in_front, self.without_oldest = firsts, rest
            self.leading_zeros = np.where(front, 0, self.leading_zeros[rest] + 1)
            self.sort_key = (front + self.sort_key[rest]) / len(sizes)

    def _rounds(self) -> Iterator[tuple[Ragged, Array]]:
        """The new vectors, with a row for each shorter one and a column for each size, and sums."""
        on_order = np.zeros(1, dtype=np.intp)
        for _ in range(self.length):
            vectors = ragged(self.sizes.searchsorted(self._S - on_order, side="right"))
            on_order = on_order[vectors.row] + self.sizes[vectors.column]
            yield vectors, on_order

    def shifted(self, vectors: Array, orders: Array) -> Array:
        """The number of (q₂, …, qₙ), for each vector and its order qₙ."""
        if not self.length:
            return np.zeros_like(orders)
        # The same orders fit behind a shorter vector as in front of it, so these rows serve both.
        firsts, column = self.with_zero_in_front, self.sizes.searchsorted
        with_order_behind = np.empty_like(self.newest)
        entries = firsts[self.without_newest] + column(self.newest)
        with_order_behind[entries] = np.arange(len(entries))
        return np.asarray(with_order_behind[firsts[self.without_oldest[vectors]] + column(orders)])

    def nearest(self, other: "Pipelines") -> Array:
        """For each of the other's vectors, one like it: its orders rounded to sizes that fit."""
        midpoints = (self.sizes[:-1] + self.sizes[1:]) / 2
        rounded, numbers = midpoints.searchsorted(other.sizes), np.zeros(1, dtype=np.intp)
        for (ours, _), (theirs, _) in zip(self._rounds(), other._rounds(), strict=True):
            rest = numbers[theirs.row]
            numbers = ours.firsts[rest] + np.minimum(rounded[theirs.column], ours.lengths[rest] - 1)
        return numbers
