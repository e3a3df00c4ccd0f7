"""The curves of base stock with backorders, for thousands of items at once.

With leftover(n, S) = E(S − D(n))⁺, and E(D(n) − S)⁺ = leftover(n, S) − S + n·m,

    on hand  = the mean of leftover(L + j, S) over j = 1 … R
    shortage = m − (leftover(L, S) − leftover(L + R, S)) / R.

D(n) is the negative binomial of `ItemForecast`. A random lead time mixes these over L.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv.forecast import Forecast

_CELLS_AT_ONCE = 1 << 17  # which stay in the cache
_LOG_OF_UNDERFLOW = -600
_RECURRENCES_PER_FORMULA = 24  # levels that cost as much as one in closed form


class Detail(NamedTuple):
    """How closely a curve is drawn."""

    tail: float
    """The share of demand that its highest level may leave unserved."""
    most_levels: int
    """Beyond so many, levels are skipped."""
    most_times: int
    """Of the R steps between deliveries, at which stock is measured."""


class DeliveryTimes(NamedTuple):
    """A row for each item."""

    lead_times: Array
    chances: Array
    reviews: Array

    @property
    def longest(self) -> Array:
        return np.asarray(self.lead_times.max(axis=1) + self.reviews)


class CurveBlock(NamedTuple):
    """The tables have a row for each of `items`, and a column for each level."""

    items: Array
    levels: Array
    shortage: Array
    on_hand: Array


def highest_levels(demand: Forecast, periods: Array, tail: float) -> Array:
    """From the gamma law with the same moments, weighted by size as unserved demand is."""
    from scipy.special import gammainccinv

    mean = demand.mean * periods
    dispersion = 1 + demand.excess + demand.uncertainty * mean
    highest = np.ceil(dispersion * gammainccinv(mean / dispersion + 1, tail))
    return np.asarray(np.where(mean > 0, highest, 0).astype(int))


def base_stock_blocks(
    demand: Forecast, timing: DeliveryTimes, highest: Array, detail: Detail
) -> Iterator[CurveBlock]:
    """Each item's levels run from 0 to at least its `highest`."""
    widths = _rounded_up(highest + 1)
    # The recurrence passes every level, and starts from a P(D = 0) that a float must hold.
    is_vast = widths > _RECURRENCES_PER_FORMULA * detail.most_levels
    is_vast |= _log_zero(demand, timing.longest) < _LOG_OF_UNDERFLOW
    widths[is_vast] = np.minimum(widths[is_vast], detail.most_levels + 1)
    kinds = np.column_stack([widths, timing.reviews, is_vast])
    for kind in np.unique(kinds, axis=0):
        (width, review, vast), alike = kind.tolist(), np.flatnonzero((kinds == kind).all(axis=1))
        parts = min(len(alike) * width // _CELLS_AT_ONCE + 1, len(alike))
        for items in np.array_split(alike, parts):
            part, lead_times = demand.of(items), timing.lead_times[items]
            levels = np.tile(np.arange(width), (len(items), 1))
            if width > detail.most_levels:
                levels = _spread_levels(
                    part, lead_times.min(axis=1), highest[items], detail.most_levels
                )
            leftover = partial(_in_closed_form if vast else _by_recurrence, part, levels)
            served, on_hand = np.zeros((2, *levels.shape))
            for time, chance in zip(lead_times.T, timing.chances[items].T[:, :, None], strict=True):
                if chance.any():
                    last = leftover(time + review)
                    served += chance * (leftover(time) - last) / review
                    for elapsed, weight in _measuring_times(review, detail.most_times):
                        on_hand += (
                            weight * chance * (last if review == 1 else leftover(time + elapsed))
                        )
            yield CurveBlock(items, levels, np.maximum(part.mean[:, None] - served, 0), on_hand)


def _rounded_up(sizes: Array) -> Array:
    """To 4, 6, 8, 12, 16, 24 and so on, so that few blocks waste little."""
    power = 2 ** np.ceil(np.log2(np.maximum(sizes, 4))).astype(int)
    return np.asarray(np.where((4 * sizes <= 3 * power) & (power > 4), 3 * power // 4, power))


def _spread_levels(demand: Forecast, shortest: Array, highest: Array, count: int) -> Array:
    """0, and then ever wider apart from where next to nothing is served."""
    mean, scale = _mean_and_scale(demand, shortest)
    lowest = np.maximum(mean - 6 * np.sqrt(mean * (1 + scale)), 0).astype(int)
    places = np.arange(count)
    beyond = np.maximum(highest[:, None] - lowest - count + 1, 0)
    levels = lowest + places + (beyond * (places / (count - 1)) ** 2).round().astype(int)
    levels[:, 0] = 0
    return np.asarray(levels)


def _mean_and_scale(demand: Forecast, periods: Array) -> tuple[Array, Array]:
    """Of D(periods), as columns. Its variance is mean·(1 + scale)."""
    mean = demand.mean * periods
    return mean[:, None], np.maximum(demand.excess + demand.uncertainty * mean, 1e-15)[:, None]


def _log_zero(demand: Forecast, periods: Array) -> Array:
    mean, scale = _mean_and_scale(demand, periods)
    return np.asarray(-mean / scale * np.log1p(scale))[:, 0]


def _by_recurrence(demand: Forecast, levels: Array, periods: Array) -> Array:
    """P(k + 1) = P(k)·(mean + k·scale) / ((k + 1)(1 + scale)), summed twice."""
    mean, scale = _mean_and_scale(demand, periods)
    k = np.arange(levels.max() - 1)
    table = np.zeros((len(levels), levels.max() + 1))
    table[:, 1] = np.exp(_log_zero(demand, periods))
    table[:, 2:] = (mean + k * scale) / (1 + scale) / (k + 1)
    np.cumprod(table[:, 1:], axis=1, out=table[:, 1:])
    return np.take_along_axis(table.cumsum(axis=1).cumsum(axis=1), levels, 1)


def _in_closed_form(demand: Forecast, levels: Array, periods: Array) -> Array:
    """S·P(D < S) − mean·P(D′ < S − 1), where D′ has one more in its size."""
    from scipy.special import betainc

    mean, scale = _mean_and_scale(demand, periods)
    size, odds = np.maximum(mean / scale, 1e-300), scale / (1 + scale)
    below = 1 - betainc(np.maximum(levels, 1), size, odds)
    shifted = (levels > 1) * (1 - betainc(np.maximum(levels - 1, 1), size + 1, odds))
    return np.asarray(np.maximum(levels * below - mean * shifted, 0))


def _measuring_times(review: int, most: int) -> list[tuple[float, float]]:
    """Times and weights for a mean over 1 … R: all of them, or Gauss's rule for that sum."""
    if review <= most:
        return [(elapsed, 1 / review) for elapsed in range(1, review + 1)]
    k = np.arange(1, most)
    beside = k * np.sqrt((review**2 - k**2) / (16 * k**2 - 4))
    nodes, vectors = np.linalg.eigh(np.diag(beside, -1))
    return list(zip((nodes + (review + 1) / 2).tolist(), (vectors[0] ** 2).tolist(), strict=True))
