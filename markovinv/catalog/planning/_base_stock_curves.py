"""The search's table of levels, for thousands of forecasts at once.

`LevelTable` prices base stock from the demand D(n) of a few intervals. Here D(n) is the negative
binomial of `ItemForecast`, with a row for each item. A random lead time mixes it over n.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv.distributions import many_leftovers
from markovinv.search import LevelTable

_CELLS_AT_ONCE = 1 << 16  # which stay in the cache


class Detail(NamedTuple):
    """How closely a curve is drawn."""

    tail: float
    """The share of demand that its highest level may leave unserved."""
    most_levels: int
    """Beyond so many, levels are skipped."""
    most_times: int
    """Of the R steps between deliveries, at which stock is measured."""


class ManyItems(NamedTuple):
    """Each array has an entry or a row for each item."""

    mean: Array
    excess: Array
    uncertainty: Array
    lead_times: Array
    chances: Array
    reviews: Array

    def of(self, items: Array) -> "ManyItems":
        return ManyItems(*(column[items] for column in self))

    def moments(self, periods: Array) -> tuple[Array, Array]:
        """The mean of D(periods), and the θ for which its variance is mean·(1 + θ)."""
        mean = self.mean * periods
        return mean, self.excess + self.uncertainty * mean


def highest_levels(items: ManyItems, tail: float) -> Array:
    """From the gamma law with the same moments, weighted by size as unserved demand is."""
    from scipy.special import gammainccinv

    mean, theta = items.moments(items.lead_times.max(axis=1) + items.reviews)
    highest = np.ceil((1 + theta) * gammainccinv(mean / (1 + theta) + 1, tail))
    return np.asarray(np.where(mean > 0, highest, 0).astype(int))


def level_tables(
    items: ManyItems, highest: Array, detail: Detail
) -> Iterator[tuple[Array, LevelTable]]:
    """Groups of items, each with its table. The levels run from 0 to at least `highest`."""
    widths = np.minimum(_rounded_up(highest + 1), detail.most_levels + 1)
    is_spread = widths > detail.most_levels
    reach = np.where(is_spread, _rounded_up(highest + 1), widths)
    kinds = reach * (int(items.reviews.max()) + 1) + items.reviews
    for kind in np.unique(kinds):
        alike = np.flatnonzero(kinds == kind)
        parts = min(len(alike) * reach[alike[0]] // _CELLS_AT_ONCE + 1, len(alike))
        for rows in np.array_split(alike, parts):
            part = items.of(rows)
            levels = np.tile(np.arange(widths[rows[0]]), (len(rows), 1))
            if is_spread[rows[0]]:
                levels = _spread_levels(part, highest[rows], detail.most_levels)
            table = LevelTable(_Intervals(part, levels, detail.most_times), 0, int(levels.max()))
            table.positions = levels
            yield rows, table


def _rounded_up(sizes: Array) -> Array:
    """To 4, 6, 8, 12, 16, 24 and so on, so that few groups waste little."""
    power = 2 ** np.ceil(np.log2(np.maximum(sizes, 4))).astype(int)
    return np.asarray(np.where((4 * sizes <= 3 * power) & (power > 4), 3 * power // 4, power))


def _spread_levels(items: ManyItems, highest: Array, count: int) -> Array:
    """0, and then ever wider apart from where next to nothing is served."""
    mean, theta = items.moments(items.lead_times.min(axis=1))
    lowest = np.maximum(mean - 6 * np.sqrt(mean * (1 + theta)), 0).astype(int)[:, None]
    places = np.arange(count)
    beyond = np.maximum(highest[:, None] - lowest - count + 1, 0)
    levels = lowest + places + (beyond * (places / (count - 1)) ** 2).round().astype(int)
    levels[:, 0] = 0
    return np.asarray(levels)


class _Total:
    """The demand of the lead time and some more periods, as `LevelTable` reads it.

    `elapsed` has each number of more periods, with its weight.
    """

    def __init__(self, items: ManyItems, levels: Array, elapsed: list[tuple[float, float]]) -> None:
        self._items, self._levels = items, levels
        self._parts = [
            (lead_time + more, weight * chance[:, None])
            for lead_time, chance in zip(items.lead_times.T, items.chances.T, strict=True)
            for more, weight in elapsed
            if chance.any()
        ]
        periods = sum(time[:, None] * weight for time, weight in self._parts)
        self.mean = items.mean[:, None] * periods

    def head(self, end: int) -> "_Total":
        return self

    def leftover(self, levels: Array) -> Array:
        return self._leftover

    def loss(self, levels: Array) -> Array:
        return np.asarray(self._leftover - levels + self.mean)

    @cached_property
    def _leftover(self) -> Array:
        tables = (
            weight * many_leftovers(*self._items.moments(time), self._levels)
            for time, weight in self._parts
        )
        return np.asarray(sum(tables))


class _Intervals:
    """The `Demands` of items that share a review period."""

    def __init__(self, items: ManyItems, levels: Array, most_times: int) -> None:
        review = int(items.reviews[0])
        # An item with no demand has only the level 0, and must not divide by its mean.
        self.demand_rate = np.maximum(items.mean[:, None], 1e-300)
        self.review_demand = _Mean(self.demand_rate * review)
        self.lead_demand = _Total(items, levels, [(0, 1)])
        self.protection_demand = _Total(items, levels, [(review, 1)])
        self.closing_demands = [self.protection_demand]
        if review > 1:
            self.closing_demands = [_Total(items, levels, _measuring_times(review, most_times))]


class _Mean(NamedTuple):
    mean: Array


def _measuring_times(review: int, most: int) -> list[tuple[float, float]]:
    """Times and weights for a mean over 1 … R: all of them, or Gauss's rule for that sum."""
    if review <= most:
        return [(elapsed, 1 / review) for elapsed in range(1, review + 1)]
    k = np.arange(1, most)
    beside = k * np.sqrt((review**2 - k**2) / (16 * k**2 - 4))
    nodes, vectors = np.linalg.eigh(np.diag(beside, -1))
    return list(zip((nodes + (review + 1) / 2).tolist(), (vectors[0] ** 2).tolist(), strict=True))
