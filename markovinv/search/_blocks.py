"""With backorders: branch and bound on blocks of spans, for (s,S) without packs and for (s,nQ).

Let Z be the shortfall, S less the position after a review. Let D be the demand between reviews, and
G(y) the cost of a position y, as in `_levels`. There is no cap, and for (s,nQ) demand does not come
in multiples. P(Z = z) is then proportional to a weight w(z) that the span q does not change: the
renewal mass function, or 1. So the cost of level S is a ratio of running sums,

    cost(q, S) = N(q, S) / W(q),    N = costs of orders + Σ w(z)·G(S − z),    W = Σ w(z),    z < q.

Take a block of spans a … b at one level S. A longer span adds only lower positions, and places its
orders at lower ones, so it serves no better. A level that misses a target at a therefore misses it
throughout. Under (s,nQ), the share of orders that are placed at S − x or below, for an x > q, is

    Σ P(D ≥ x − z) / Σ P(D ≥ q − z),    z < q.

This rises with q, which adds a new largest term to the first sum and a new smallest to the second.

At the positions that are added, G is at least the holding cost at S − b + 1 plus the backorder and
shortage cost at S − a + 1. Under (s,nQ) each also adds orders, with a weight of at least P(D ≥ b).
Call the sum of those floors g. From a on, N rises by at least g for each unit of W, and the ratio
is then least at one end:

    cost(q, S) ≥ min(N(a, S) / W(a), (N(a, S) + g·(W(b) − W(a))) / W(b)).

The search takes the block with the lowest bound, drops the levels that it rules out, and halves the
spans, until a block is small enough to price in full. Long sums come from Fourier transforms, less
a bound on their error, so they only ever rule policies out. What remains is summed again term by
term.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from markovinv._numbers import Array, convolve, rough_convolve
from markovinv.inventory import FixedQuantity, renewal_mass
from markovinv.search._bounds import ROUNDING
from markovinv.search._curves import (
    Allowance,
    Candidate,
    Curves,
    convolution_work,
    window_of,
)
from markovinv.search._goal import CYCLE
from markovinv.search._levels import LevelTable

_SMALL_BLOCK = 1 << 14  # policies
_LEAST_ROUGH_MISS = 1e-9  # a smaller allowed miss would be lost in the error of a transform
_WORK_PER_BLOCK, _WORK_PER_ENTRY = 100, 0.02  # the latter for each table


class _Block(NamedTuple):
    spans: range
    levels: range
    """Counted from the lowest of the search."""
    sums: dict[str, Array]
    """For the first span, at each level."""
    is_rough: bool
    """Whether the sums are only lower bounds."""


class BlockSearch:
    """Finds the best of the policies that have one of `spans` and one of `levels`."""

    def __init__(self, curves: Curves, spans: range, levels: range, allowance: Allowance) -> None:
        assert curves.goal.costs
        self._curves = curves
        self._costs = curves.goal.costs
        self._allowance = allowance
        self._spans = spans
        self._lowest = levels.start
        self._levels = range(len(levels))  # counted from the lowest
        self._longest = longest = spans[-1]
        demand = curves.setting.review_demand
        self._order_weights = demand.head(longest).sf(np.arange(longest))
        if curves.family.kind is FixedQuantity:
            self._weights = np.ones(longest)
        else:
            self._weights = renewal_mass(demand, longest)
            self._order_weights[1:] = 0  # every order goes up to S
        # Entry q − 1 is the total for span q.
        self._reviews = self._weights.cumsum()
        self._orders = self._order_weights.cumsum()
        self._tables = tables = LevelTable(curves.setting, levels.start + 1 - longest, levels[-1])
        self._terms = [(name, self._weights, x) for name, x in curves.needed(tables).items()]
        if curves.needs_late:
            self._terms.append((CYCLE, self._order_weights, tables.late))
        self._penalty = tables.penalty(self._costs)
        self._may_be_rough = min(curves.goal.allowed_misses.values(), default=1) > _LEAST_ROUGH_MISS
        self._is_cut_short = False

    def improve(self, best: Candidate, ceiling: float) -> tuple[Candidate, bool]:
        """The best of `best` and those that cost `ceiling` or less, and whether all were seen."""
        found: list[Candidate] = []
        ceiling *= 1 + ROUNDING
        order = count()  # breaks ties in the queue, since blocks cannot be compared
        whole = self._summed(self._spans, self._levels, self._may_be_rough)
        queue = [(-math.inf, next(order), whole)]
        while queue and queue[0][0] <= ceiling and self._allowance.left > 0:
            block = heapq.heappop(queue)[2]
            if len(block.spans) == 1 or len(block.spans) * len(block.levels) <= _SMALL_BLOCK:
                for candidate in self._priced(block, ceiling):
                    found.append(candidate)
                    ceiling = min(ceiling, candidate.value * (1 + ROUNDING))
                continue
            for half in self._halves(block):
                bounds = self._lower_bounds(half)
                least = bounds.min()
                if least <= ceiling:
                    heapq.heappush(queue, (least, next(order), _kept(half, bounds <= ceiling)))
        for candidate in sorted(found, key=lambda candidate: candidate.span):
            if candidate.beats(best):
                best = candidate
        is_unfinished = any(bound <= ceiling for bound, _, _ in queue)
        return best, not (is_unfinished or self._is_cut_short)

    def _halves(self, block: _Block) -> tuple[_Block, _Block]:
        middle = len(block.spans) // 2
        shorter, longer = block.spans[:middle], block.spans[middle:]
        added, is_rough = self._sums(shorter.start, longer.start, block.levels, self._may_be_rough)
        sums = {name: block.sums[name] + added[name] for name in added}
        is_rough |= block.is_rough
        return block._replace(spans=shorter), _Block(longer, block.levels, sums, is_rough)

    def _lower_bounds(self, block: _Block) -> Array:
        """For each level, a lower bound on its cost at any span of the block."""
        first, last = block.spans[0] - 1, block.spans[-1] - 1  # the largest shortfalls
        reviews, orders = self._reviews[first], self._orders[first]
        # A level that misses a target only by rounding must stay.
        sums = {name: total * (1 - ROUNDING) for name, total in block.sums.items()}
        at_first = self._curves.values(sums, reviews, orders)
        # Holding rises with the position, and the penalty falls. Orders weigh less as z rises.
        floor = self._costs.holding * self._at(self._tables.on_hand, last, block.levels)
        floor += self._at(self._penalty, first, block.levels)
        if last > first:
            order_frequency = self._curves.setting.review_rate * self._order_weights[last]
            floor += self._costs.order * order_frequency
        share = reviews / self._reviews[last]
        self._allowance.spend(_WORK_PER_BLOCK + _WORK_PER_ENTRY * len(sums) * len(block.levels))
        return np.asarray(np.minimum(at_first, share * at_first + (1 - share) * floor))

    def _priced(self, block: _Block, ceiling: float) -> Iterator[Candidate]:
        """The best level of each span, if it costs `ceiling` or less."""
        values = self._values(block)
        if block.is_rough:
            is_possible = values.min(axis=0) <= ceiling
            if not is_possible.any():
                return
            levels = _kept(block, is_possible).levels
            if convolution_work(block.spans.start, len(levels)) > self._allowance.left:
                likeliest = int(values.min(axis=0).argmin())
                levels = block.levels[likeliest : likeliest + 1]
                self._is_cut_short = True
            block = self._summed(block.spans, levels, may_be_rough=False)
            values = self._values(block)
        least, cheapest = values.min(axis=1), values.argmin(axis=1)
        # A span that adds no weight acts like a shorter one.
        is_new = self._weights[block.spans.start - 1 : block.spans.stop - 1] > 0
        is_cheapest = least <= min(ceiling, least.min() * (1 + ROUNDING))
        for row in np.flatnonzero(is_new & is_cheapest):
            level = self._lowest + block.levels[cheapest[row]]
            yield Candidate(float(least[row]), block.spans[row], level)

    def _values(self, block: _Block) -> Array:
        """The cost of each policy, with a row for each span. Each adds one term to the sums."""
        first, last, levels = block.spans[0], block.spans[-1], block.levels
        steps = {name: np.zeros((len(block.spans), len(levels))) for name in block.sums}
        for name, weights, table in self._terms:
            windows = sliding_window_view(table[levels.start :], len(levels))
            by_shortfall = windows[self._longest - last : self._longest - first][::-1]
            steps[name][1:] += weights[first:last, None] * by_shortfall
        for name, total in block.sums.items():
            steps[name][0] = total
            self._allowance.spend(_WORK_PER_BLOCK + _WORK_PER_ENTRY * steps[name].size)
        sums = {name: terms.cumsum(axis=0) for name, terms in steps.items()}
        rows = slice(first - 1, last)
        return self._curves.values(sums, self._reviews[rows, None], self._orders[rows, None])

    def _summed(self, spans: range, levels: range, may_be_rough: bool) -> _Block:
        return _Block(spans, levels, *self._sums(0, spans.start, levels, may_be_rough))

    def _sums(
        self, first: int, stop: int, levels: range, may_be_rough: bool
    ) -> tuple[dict[str, Array], bool]:
        """Σ w(z)·table(S − z) over `first` ≤ z < `stop`, and whether these are lower bounds."""
        sums = {name: np.zeros(len(levels)) for name, _, _ in self._terms}
        is_rough = False
        for name, weights, table in self._terms:
            arguments = window_of(weights[first:stop], table[self._longest - stop :], levels)
            if may_be_rough:
                terms, error = rough_convolve(*arguments)
            else:
                terms, error = convolve(*arguments), 0
            sums[name] += terms - error
            is_rough |= error > 0
            self._allowance.spend(convolution_work(stop - first, len(levels), error > 0))
        return sums, is_rough

    def _at(self, table: Array, shortfall: int, levels: range) -> Array:
        """The table at S − `shortfall`, for each level."""
        return table[self._longest - 1 - shortfall :][levels.start : levels.stop]


def _kept(block: _Block, is_kept: Array) -> _Block:
    """The block from the first level that is kept to the last."""
    kept = np.flatnonzero(is_kept)
    window = slice(int(kept[0]), int(kept[-1]) + 1)
    sums = {name: total[window].copy() for name, total in block.sums.items()}
    return block._replace(levels=block.levels[window], sums=sums)
