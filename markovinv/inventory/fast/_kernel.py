"""The transition kernel of the stock on hand with lost sales, from one review to the next.

    x  →  (x − A)⁺  →  y = (x − A)⁺ + q₁  →  (y − B)⁺

A is the demand before the delivery epoch, y the net stock after receipt, and B the demand after the
epoch. If L = 0 there is no A, and otherwise, if R divides L, there is no B. The rest of the
pipeline vector plays no part, so all here is a function of the *pair* (x, q₁).

`Depletion` is one demand, `Sales` applies a depletion to many states at once, and `Kernel` joins
the two depletions and the delivery.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from markovinv._limits import check_size
from markovinv._numbers import Array, Scalar, convolve, grouped_by, sum_by_index, zeros
from markovinv.distributions import Law
from markovinv.inventory._setting import PeriodicSetting
from markovinv.inventory.fast._shortfall import renewal_mass

# --------------------------------------------------------------------------------------------------
# Depletion: a stock x meets a demand D with no delivery, and (x − D)⁺ is left.
#
#     P(x → y) = P(D = x − y)  for y > 0,        P(x → 0) = P(D ≥ x).
#
# Applied to a distribution of x, that is a convolution and one sum for y = 0. Applied to many
# distributions at once, it is quicker as a product with the triangular matrix.


LARGEST_MATRIX = 2_000
"""The most stocks for which a depletion is written as a matrix."""


class Following(Enum):
    """Which sample paths are followed. The others drop out, and their probability with them."""

    ALL = auto()
    WITHOUT_STOCKOUT = auto()
    """Those with D ≤ x."""
    WITH_LEFTOVERS = auto()
    """Those with D < x."""


class Depletion:
    """What one demand does to stocks up to `top`, along the `paths` that are followed.

    A distribution is a pair of arrays: stocks, and their weights.
    """

    def __init__(self, demand: Law, top: int, paths: Following) -> None:
        self.demand = demand.head(top)
        self._law = demand
        self._top = top
        self._paths = paths
        self._sales_tables: tuple[Array, Array] = np.zeros(0), np.zeros(0)

    def emptied(self, stock: Array) -> Array:
        """P(x → 0), along the paths that are followed."""
        if self._paths is Following.ALL:
            return np.asarray(self.demand.sf(stock - 1))
        if self._paths is Following.WITHOUT_STOCKOUT:
            return np.asarray(self.demand.pmf(stock))
        return zeros(stock.shape, self.demand.exact)

    def matrix(self, size: int) -> Array:
        """P(x → y) in row y and column x."""
        stock = np.arange(size)
        return np.vstack([self.emptied(stock), self.demand.pmf(stock - stock[1:, None])])

    def deplete(self, stock: Array, weights: Array) -> tuple[Array, Array]:
        """The distribution of what is left, without the stocks that have no weight."""
        if not len(stock):
            return stock, weights
        demand = self.demand
        highest = int(stock.max())
        # Counted down from the highest stock, demand adds, and so convolves.
        downward = sum_by_index(highest - stock, weights, highest + 1 - int(stock.min()))
        most_left = highest - demand.start
        count = max(min(most_left, len(downward) + demand.end - demand.start), 0)
        left = np.append(most_left - np.arange(count), 0)
        not_emptied = convolve(downward, demand.probabilities, count)
        chances = np.append(not_emptied, weights @ self.emptied(stock))
        possible = np.flatnonzero(chances)
        return left[possible], chances[possible]

    def deplete_columns(self, lowest: int, weights: Array) -> Array:
        """Deplete each column. The rows given are stocks from `lowest`, those returned from 0."""
        stop = lowest + len(weights)
        if stop > LARGEST_MATRIX:
            return self.convolve_columns(lowest, weights)
        return np.asarray(self.whole_matrix[:stop, lowest:stop] @ weights)

    def convolve_columns(self, lowest: int, weights: Array) -> Array:
        """Do the work of `deplete_columns` by convolution, for stocks too large for a matrix."""
        stop = lowest + len(weights)
        result = np.zeros((stop, weights.shape[1]))
        for index, column in enumerate(weights.T):
            left, chances = self.deplete(np.arange(lowest, stop), column)
            result[left, index] = chances
        return result

    def sales(self, weights: Array) -> Array:
        """The distribution of min(x, D), for each column. Row x holds the weight of the stock x.

        P(k are sold) = P(x = k) P(D ≥ k) + P(x > k) P(D = k), which needs no convolution.
        """
        size = len(weights)
        if size > len(self._sales_tables[0]):
            units = np.arange(min(2 * size, self._top + 1))[:, None]
            self._sales_tables = self.emptied(units), self.demand.pmf(units)
        emptied, pmf = self._sales_tables
        more_in_stock = np.add.accumulate(weights[:0:-1])[::-1]
        sold = weights * emptied[:size]
        sold[:-1] += more_in_stock * pmf[: size - 1]
        return np.asarray(sold)

    def expectation(self, values: Array, stock: Array) -> Array:
        """E values[(x − D)⁺], for each x of `stock`."""
        if_left = np.append(0 * values[0], values[1:])
        means = convolve(self.demand.between(0, len(values)), if_left, len(values))
        return np.asarray(means[stock] + self.emptied(stock) * values[0])

    @cached_property
    def whole_matrix(self) -> Array:
        """The `matrix` for all stocks up to `top`, or for the first LARGEST_MATRIX of them."""
        return self.matrix(min(self._top + 1, LARGEST_MATRIX))

    @cached_property
    def visits(self) -> Array:
        """The mean number of times that the running total of such demands is 0, 1, 2, …"""
        return np.asarray(renewal_mass(self._law, len(self.whole_matrix)) / self.demand.sf(0))

    @cached_property
    def sales_matrix(self) -> Array:
        """P(k are sold from the stock x) in row k and column x."""
        return self.sales(np.eye(min(self._top + 1, LARGEST_MATRIX)))


# --------------------------------------------------------------------------------------------------
# Demand on many states at once, in a few matrix products.
#
# Let the stocks 0, 1, … of each pipeline vector be stored side by side. Then a sale of k units
# moves a state k places down, and the state at the place i with the stock x goes to
#
#     i − min(x, D).
#
# States that share i cover one *stretch* of places, counted down by the units sold. States that
# share i − x cover one stretch too, counted up by the units left. Either way, all stretches have
# the same matrix of probabilities.


# Estimates of the work, in the units of the limit `max_search_work`.
_WORK_PER_ENTRY = 0.005
_WORK_PER_MATRIX_ENTRY = 0.0003
_STOCKS_THAT_DOUBLE_WORK = 150


class _Product(NamedTuple):
    stretches: Array
    """A row of places for each stretch. Those past a state's own stock have no chance."""
    matrix: Array
    """The chance of each place of a stretch, with a column for each stock."""
    stored: slice
    """The product's part of the work array, which has an entry for each stretch and stock."""


class Sales:
    """One demand on the states at `places`, each with its `stock`, in floats.

    The depletion's matrices must cover every stock.

    The `groups` are masks that part the states. Each is one product, by the way that has fewer
    stretches, and as wide as its largest stock. `work` is that of applying them all once.
    """

    def __init__(
        self, depletion: Depletion, places: Array, stock: Array, groups: Iterable[Array]
    ) -> None:
        self._products: list[_Product] = []
        self._entry_of = np.empty_like(places)
        self._entries = 0
        self._last = int(places.max())
        self.work = 0.0
        for group in groups:
            if group.any():
                self._entry_of[group] = self._add_product(depletion, places[group], stock[group])

    def _add_product(self, depletion: Depletion, places: Array, stock: Array) -> Array:
        """Add the product for one group, and return each state's entry in the work array."""
        width = int(stock.max()) + 1
        first = self._entries
        if_unsold, row_by_sold = _distinct(places)
        if_sold_out, row_by_left = _distinct(places - stock)
        if len(if_unsold) < len(if_sold_out):  # count down, by the units sold
            starts, row = if_unsold, row_by_sold
            direction = -1
            matrix = depletion.sales_matrix
        else:  # count up, by the units left
            starts, row = if_sold_out, row_by_left
            direction = 1
            matrix = depletion.whole_matrix
        self._entries += len(starts) * width
        check_size("max_table", self._entries, "the stock and orders need a table of {} values")
        self.work += _WORK_PER_ENTRY * len(starts) * width * (1 + width / _STOCKS_THAT_DOUBLE_WORK)
        self.work += _WORK_PER_MATRIX_ENTRY * width**2
        stretches = starts[:, None] + direction * np.arange(width)
        stretches = np.minimum(np.maximum(stretches, 0), self._last)
        stored = slice(first, self._entries)
        self._products.append(_Product(stretches, matrix[:width, :width], stored))
        return np.asarray(first + row * width + stock)

    def means(self, values: Array) -> Array:
        """E values[i − min(x, D)], for each state."""
        work = np.empty(self._entries)
        for stretches, matrix, stored in self._products:
            out = work[stored].reshape(stretches.shape)
            np.matmul(values.take(stretches, mode="clip"), matrix, out=out)
        return work.take(self._entry_of, mode="clip")

    def carry(self, weights: Array, size: int) -> Array:
        """The weight that reaches each of `size` places, from these `weights` of the states."""
        work = np.bincount(self._entry_of, weights, self._entries)
        reached = np.zeros(size)
        for stretches, matrix, stored in self._products:
            moved = work[stored].reshape(stretches.shape) @ matrix.T
            reached += np.bincount(stretches.ravel(), moved.ravel(), size)
        return reached


def _distinct(places: Array) -> tuple[Array, Array]:
    """`np.unique` with its inverse, but with no sorting."""
    ranks = np.bincount(places)
    distinct = ranks.nonzero()[0]
    ranks[distinct] = np.arange(len(distinct))
    return distinct, ranks[places]


# --------------------------------------------------------------------------------------------------
# The kernel: the demand A, the delivery, and the demand B.


OfPairs: TypeAlias = Callable[[Array, Array], Array]
"""A function of the stock x and the delivery q₁."""

LARGEST_KERNEL = 160
"""The most stocks for which the kernel is written as a matrix."""
_MANY_PAIRS = 4  # for each stock, past which one matrix product beats a convolution for each q₁


@dataclass(frozen=True)
class Reviews:
    """The two marginals of a distribution over states that the measures need. Values may repeat."""

    stock: Array
    arriving: Array
    weights: Array
    """The weight of each pair (x, q₁) of `stock` and `arriving`."""
    no_demand_weights: Array
    """The weights times P(D(R) = 0)ᵏ, where q₂, …, qₙ begins with k zeros. See `orders_of`."""
    positions: Array
    """The inventory positions before ordering."""
    position_weights: Array


class Kernel:
    """The kernel for a stock that never exceeds `top`, along the given `paths`."""

    def __init__(
        self, setting: PeriodicSetting, top: int, paths: Following = Following.ALL
    ) -> None:
        self.setting = setting
        self.top = top
        self.paths = paths
        self.exact = setting.exact
        self.pipeline_length = setting.pipeline_length
        self.periods_before = setting.periods_to_epoch
        self.periods_after = setting.review_period - self.periods_before
        paths_before = paths
        if paths is Following.WITH_LEFTOVERS and self.periods_after:
            paths_before = Following.ALL  # only the last demand before the review must leave some
        self.before = Depletion(setting.demand.over(self.periods_before), top, paths_before)
        self.after = Depletion(setting.demand.over(self.periods_after), top, paths)

    @property
    def no_demand(self) -> Scalar:
        """The probability of no demand between two reviews, P(D(R) = 0)."""
        return self.setting.review_demand.head(0).pmf(0)

    @cached_property
    def whole_period(self) -> Depletion:
        """The depletion from one review to the next, if nothing arrives."""
        return Depletion(self.setting.review_demand, self.top, self.paths)

    def matrix(self, stock: Array, arriving: Array, size: int) -> Array:
        """A column for each pair, and a row for each next stock below `size` ≤ LARGEST_KERNEL."""
        before, after = self._depletion_matrices
        left = np.arange(size)[:, None] - arriving
        matrix = np.where(left >= 0, before[np.maximum(left, 0), stock], 0)
        if self.periods_after:
            matrix = after[:size, :size] @ matrix
        return matrix

    @cached_property
    def _depletion_matrices(self) -> tuple[Array, Array]:
        size = min(self.top + 1, LARGEST_KERNEL)
        return self.before.matrix(size), self.after.matrix(size)

    def after_receipt(self, stock: Array, arriving: Array, weights: Array) -> tuple[Array, Array]:
        """The distribution of the net stock after receipt, from that of the pairs."""
        if not self.periods_before:
            return stock + arriving, weights
        has_many_pairs = len(stock) > _MANY_PAIRS * self.top
        if has_many_pairs and not self.exact and stock.max() <= self.top < LARGEST_MATRIX:
            totals = stock + arriving
            sales = Sales(self.before, totals, stock, (arriving == 0, arriving > 0))
            chances = sales.carry(weights, totals.max() + 1)
            possible = np.flatnonzero(chances)
            return possible, chances[possible]
        return self._after_receipt_by_groups(stock, arriving, weights)

    def _after_receipt_by_groups(
        self, stock: Array, arriving: Array, weights: Array
    ) -> tuple[Array, Array]:
        parts = []
        for members, shares_arrival in pair_groups(stock, arriving):
            first = members[0]
            if shares_arrival:
                left, chances = self.before.deplete(stock[members], weights[members])
                parts.append((left + arriving[first], chances))
            else:
                by_stock = sum_by_index(stock[members], weights[members], stock[members].max() + 1)
                chances = self.before.sales(by_stock[:, None])[:, 0]
                parts.append((stock[first] + arriving[first] - np.arange(len(chances)), chances))
        received, chances = map(np.concatenate, zip(*parts, strict=True))
        return received, chances

    def stock_if_sold_out(self, stock: Array, arriving: Array) -> Array:
        """The next review's stock after a sell-out: nothing, or q₁ if it has only just arrived."""
        return np.zeros_like(stock) if self.periods_after else arriving

    def sale_chance(self, stock: Array, arriving: Array) -> Array:
        """The probability that anything is sold before the next review."""
        from_the_delivery = np.where(arriving, self.after.demand.sf(0), 0)
        return np.where(stock, self.whole_period.demand.sf(0), from_the_delivery)

    def leftover_chance(self, stock: Array, arriving: Array) -> Array:
        """The probability that the last demand leaves some stock: B < y, or with no B, A < x."""
        if not self.periods_after:
            return np.asarray(self.before.demand.cdf(stock - 1))
        return self._expectation(lambda y: self.after.demand.cdf(y - 1), stock, arriving)

    def stockout_chance(self, stock: Array, arriving: Array) -> Array:
        """P(A > x or B > y). The paths must end at a stock-out, or some would count twice."""
        chances: Array = self.before.demand.sf(stock)
        if self.periods_after:
            chances += self._expectation(self.after.demand.sf, stock, arriving)
        return chances

    def _expectation(self, f: Callable[[Array], Array], stock: Array, arriving: Array) -> Array:
        """E f(y), for each pair."""
        if not self.periods_before:
            return f(stock + arriving)
        means = zeros(len(stock), self.exact)
        for members in grouped_by(arriving, np.arange(len(stock))):
            left = np.arange(stock[members].max() + 1)
            means[members] = self.before.expectation(f(left + arriving[members[0]]), stock[members])
        return means


def pair_groups(stock: Array, arriving: Array) -> Iterator[tuple[Array, bool]]:
    """Split pairs into few groups, each of which shares q₁ (True) or x + q₁ (False).

    A group takes one operation: y is q₁ plus what is left, or else x + q₁ less what is sold.
    """
    totals = stock + arriving
    if len(totals) > 1 and totals.min() == totals.max():
        yield np.arange(len(totals)), False
        return
    delivering = np.flatnonzero(arriving)
    if len(delivering) < len(arriving):
        yield np.flatnonzero(arriving == 0), True
    if len(delivering):
        arrivals, totals = arriving[delivering], totals[delivering]
        by_arrival = len(np.unique(arrivals)) <= len(np.unique(totals))
        shared = arrivals if by_arrival else totals
        for members in grouped_by(shared, delivering):
            yield members, by_arrival
