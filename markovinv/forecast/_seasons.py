"""Seasonal indices, where the history shows that they help.

Demand is set beside its mean over one whole cycle around it. The ratio of the two, pooled by phase,
is the classical ratio-to-moving-average index. A one-way analysis of variance over the cycles then
gives F, the spread between phases over what noise alone would give. The index is kept only if F is
significant, and its swing is shrunk by 1 − 1/F, the share of it that will come again.

The whole catalogue's pattern is found first. Items follow it more or less strongly, so each takes
it to a power of its own. Last comes what an item has beyond that.
"""

from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv.forecast._signals import ratio

_SIGNIFICANCE = 0.001
_LEAST_SHARE_TO_REPORT = 0.05  # of the items, which a cycle must affect to be named
_KEPT_A_YEAR = 0.7  # of the weight of a cycle
_USUAL_SPREAD, _SPREAD_ROUNDS = 0.1, 10
_LEAST_INDEX = 0.01  # a shop that was always closed on Sundays may still open on one


class SeasonalCycle(NamedTuple):
    name: str
    phases: int
    width: int = 1
    """The periods in one phase."""
    in_a_year: int = 1


_CYCLES = {
    "day": [SeasonalCycle("weekday", 7, in_a_year=52), SeasonalCycle("yearly", 26, 14)],
    "week": [SeasonalCycle("yearly", 52)],
    "month": [SeasonalCycle("yearly", 12)],
    "quarter": [SeasonalCycle("yearly", 4)],
    None: [SeasonalCycle("7-period", 7, in_a_year=52), SeasonalCycle("12-period", 12)],
}


def seasonal_indices(history: Array, period: str | None, ahead: int) -> tuple[Array, list[str]]:
    """An index for each item and period, and the names of the cycles that were found.

    The indices run on for `ahead` periods past the end of the history.
    """
    count = history.shape[1]
    indices = np.ones((len(history), count + ahead))
    found = []
    for cycle in _CYCLES.get(period, []):
        if count >= 2 * cycle.phases * cycle.width:
            by_phase = _by_phase(history, indices[:, :count], cycle)
            # The phases are counted back from the end of the history.
            indices *= by_phase[:, np.arange(-count, ahead) // cycle.width % cycle.phases]
            if (by_phase != 1).mean() > _LEAST_SHARE_TO_REPORT:
                found.append(cycle.name)
    return indices, found


def _by_phase(history: Array, indices: Array, cycle: SeasonalCycle) -> Array:
    """Each item's index for each phase of `cycle`, beyond the `indices` found so far."""
    is_seen = ~np.isnan(history)
    sales = _in_blocks(np.where(is_seen, history, 0), cycle.width)
    exposure = _in_blocks(is_seen * indices, cycle.width)
    expected = exposure * ratio(_around(sales, cycle.phases), _around(exposure, cycle.phases))
    sales, expected = _by_cycle(sales, cycle.phases), _by_cycle(expected, cycle.phases)
    # An item counts by how much it tells, so that one huge order makes no season.
    noise = ratio(((sales - expected) ** 2).sum(axis=(1, 2)), expected.sum(axis=(1, 2)))
    weights = 1 / np.maximum(noise, 1)
    all_sales, all_expected = (np.tensordot(weights, table, 1)[None] for table in (sales, expected))
    recency = _KEPT_A_YEAR ** (np.arange(sales.shape[1])[::-1, None] / cycle.in_a_year)
    shared = _shrunk_index(all_sales, all_expected, recency)
    if (shared != 1).any():
        shared = shared * _leaning(sales, expected * shared[:, None], np.log(shared[0]))
    own = _shrunk_index(sales, expected * shared[:, None], recency)
    return np.asarray(shared * own)


def _leaning(sales: Array, expected: Array, shape: Array) -> Array:
    """For each item and phase, exp(b·shape), where b is how far the item leans towards that shape.

    Each b is a regression slope, shrunk by τ²/(τ² + its variance). The spread τ² of the true slopes
    is estimated from all items together, which is the method of empirical Bayes.
    """
    by_phase, total = expected.sum(axis=1), expected.sum(axis=(1, 2))
    centred = shape - ratio(by_phase @ shape, total)[:, None]
    information = (by_phase * centred**2).sum(axis=1)
    slopes = ratio(((sales - expected).sum(axis=1) * centred).sum(axis=1), information)
    residuals = sales - expected * (1 + slopes[:, None] * centred)[:, None]
    precision = information / np.maximum(ratio((residuals**2).sum(axis=(1, 2)), total), 1)
    spread = _USUAL_SPREAD
    for _ in range(_SPREAD_ROUNDS):
        trust = precision / (1 + spread * precision)
        excess = trust**2 @ (slopes**2 - ratio(np.ones(1), precision))
        spread = max(excess / (trust @ trust + 1e-12), 0)
    shrunk = np.clip(slopes * spread * precision / (1 + spread * precision), -1, 1)
    return np.asarray(np.exp(shrunk[:, None] * centred))


def _shrunk_index(sales: Array, expected: Array, recency: Array) -> Array:
    """The index by item and phase, shrunk towards 1 by its F ratio.

    `sales` and `expected` each have an axis for items, one for cycles and one for phases. Seasons
    change, so each cycle counts by its `recency`.
    """
    from scipy.special import fdtrc

    totals = expected.sum(axis=1)
    index = ratio(sales.sum(axis=1), totals, 1)
    freedom_between = np.maximum((totals > 0).sum(axis=1) - 1, 1)
    # The moving mean has taken up about one degree of freedom in each cycle.
    cycles = np.count_nonzero(expected.sum(axis=2), axis=1)
    freedom_within = np.maximum((expected > 0).sum(axis=(1, 2)) - freedom_between - cycles, 1)
    between = (totals * (index - 1) ** 2).sum(axis=1) / freedom_between
    residuals = ratio((sales - expected * index[:, None]) ** 2, expected)
    within = np.maximum(residuals.sum(axis=(1, 2)) / freedom_within, 1e-9)
    f_ratio = np.maximum(between / within, 1)
    is_real = fdtrc(freedom_between, freedom_within, f_ratio) < _SIGNIFICANCE
    is_real &= (sales > 0).sum(axis=(1, 2)) >= sales.shape[2]  # a few sales coincide by chance
    if not is_real.any():
        return np.ones(index.shape)
    kept = np.where(is_real, 1 - 1 / f_ratio, 0)
    recent = ratio((sales * recency).sum(axis=1), (expected * recency).sum(axis=1), 1)
    return np.asarray(np.maximum(1 + kept[:, None] * (recent - 1), _LEAST_INDEX))


def _in_blocks(values: Array, width: int) -> Array:
    whole = values[:, values.shape[1] % width :]
    return np.asarray(whole.reshape(len(values), -1, width).sum(axis=2))


def _around(values: Array, length: int) -> Array:
    """The sum over `length` periods, as nearly centred on each as the ends allow."""
    running = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
    starts = np.clip(np.arange(values.shape[1]) - length // 2, 0, values.shape[1] - length)
    return np.asarray(running[:, starts + length] - running[:, starts])


def _by_cycle(values: Array, phases: int) -> Array:
    padded = np.pad(values, ((0, 0), (-values.shape[1] % phases, 0)))
    return padded.reshape(len(values), -1, phases)
