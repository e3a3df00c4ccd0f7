"""With lost sales: what one review period does to the stock on hand.

A review period has two stretches of demand. Between them is the delivery slot, in which the oldest
entry of the pipeline arrives. Distributions are pairs of arrays here: levels, and their weights.
"""

from collections.abc import Iterator

import numpy as np

from markovinv._numbers.arithmetic import Array, sum_by_index, zeros
from markovinv._numbers.convolution import convolve
from markovinv.distributions._head import Head
from markovinv.inventory._setting import Setting


class Shelf:
    """The dynamics of a stock that never exceeds `top`."""

    def __init__(self, setting: Setting, top: int) -> None:
        lead_time, period = setting.lead_time.support.first, setting.review_period
        self.exact = setting.exact
        self.slots = max(-(-lead_time // period), 1)
        """The entries of the pipeline just after ordering, some of which may be 0."""
        self.periods_before = lead_time - (self.slots - 1) * period
        self.periods_after = period - self.periods_before
        self.before = setting.demand.over(self.periods_before).head(top)
        self.after = setting.demand.over(self.periods_after).head(top)
        self._outcomes: dict[tuple[int, int], tuple[Array, Array]] = {}

    def outcomes(self, stock: int, arriving: int) -> tuple[Array, Array]:
        """The distribution of the stock at the next review."""
        if (stock, arriving) not in self._outcomes:
            levels, weights = np.array([stock]), zeros(1, self.exact) + 1
            if self.periods_before:
                levels, weights = deplete(self.before, levels, weights)
            levels = levels + arriving
            if self.periods_after:
                levels, weights = deplete(self.after, levels, weights)
            self._outcomes[stock, arriving] = levels, weights
        return self._outcomes[stock, arriving]

    def opening(self, stock: Array, arriving: Array, weights: Array) -> tuple[Array, Array]:
        """The distribution of the stock after the slot, from a joint one at the review."""
        parts = []
        for members, shares_arrival in groups(stock, arriving):
            first = members[0]
            if shares_arrival:
                left, chances = deplete(self.before, stock[members], weights[members])
                parts.append((left + arriving[first], chances))
            else:
                dense = sum_by_index(stock[members], weights[members], stock[members].max() + 1)
                chances = sales(self.before, dense[:, None])[:, 0]
                parts.append((stock[first] + arriving[first] - np.arange(len(dense)), chances))
        levels, chances = map(np.concatenate, zip(*parts, strict=True))
        return levels, chances


def groups(stock: Array, arriving: Array) -> Iterator[tuple[Array, bool]]:
    """Split pairs into few groups that share either the arrival (True) or the total (False)."""
    ordered = np.flatnonzero(arriving)
    if len(ordered) < len(arriving):
        yield np.flatnonzero(arriving == 0), True
    if len(ordered):
        arrivals, totals = arriving[ordered], (stock + arriving)[ordered]
        by_arrival = len(np.unique(arrivals)) <= len(np.unique(totals))
        keys = arrivals if by_arrival else totals
        order = np.argsort(keys, kind="stable")
        for members in np.split(ordered[order], np.flatnonzero(np.diff(keys[order])) + 1):
            yield members, by_arrival


def deplete(demand: Head, levels: Array, weights: Array) -> tuple[Array, Array]:
    """The distribution of (stock − demand)⁺, without levels that have no weight."""
    highest = int(levels.max())
    downward = sum_by_index(highest - levels, weights, highest + 1 - int(levels.min()))
    count = max(min(highest - demand.start, len(downward) + demand.end - demand.start), 0)
    left = np.append(highest - demand.start - np.arange(count), 0)
    chances = np.append(
        convolve(downward, demand.probabilities, count), weights @ demand.sf(levels - 1)
    )
    possible = np.flatnonzero(chances)
    return left[possible], chances[possible]


def sales(demand: Head, weights: Array) -> Array:
    """The distribution of min(stock, demand). Rows are the levels 0, 1, …, and columns cases."""
    levels = np.arange(len(weights))[:, None]
    sold = weights * demand.sf(levels - 1)
    sold[:-1] += weights[:0:-1].cumsum(axis=0)[::-1] * demand.pmf(levels[:-1])
    return np.asarray(sold)
