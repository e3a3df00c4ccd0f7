"""The best base-stock levels of a warehouse and the retailers just below it.

Once the warehouse's level S is fixed, each retailer is a newsvendor (Axsäter, 1990). So every S
is tried. A retailer at the level y needs the mean of a table f at y − Binomial((X − S)⁺, θ), where
X is the warehouse's units on order, and f is the chance of a backorder or of a customer unserved.
Horner's rule gives those means for all S in one sweep from the top:

    U(S, y) = P(X = S) f(y) + (1 − θ) U(S + 1, y) + θ U(S + 1, y − 1),
    mean    = U(S, y) + P(X < S) f(y).

Without targets, the sweep stops where X is all but never below S. A lower S then saves no stock,
and only adds an independent term to each retailer's demand, which cannot lower its least cost.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from markovinv._limits import Budget, check_size
from markovinv._numbers import Array
from markovinv._progress import Counted, report_progress
from markovinv.distributions import check_table, many_leftovers
from markovinv.network import Method, Node, NodeShortfall, matched_moments, shortfall_of
from markovinv.search._goal import TIE

_RARE = 1e-20  # the chance with which X lies beyond the levels that are tried
# Microseconds for a level of the sweep, an entry of its tables, and a probability from a formula.
_WORK_PER_LEVEL, _WORK_PER_ENTRY, _WORK_PER_FORMULA = 40, 0.01, 2
_OPERATIONS_PER_MICROSECOND = 20_000  # of the matrix products by which `max_operations` is set


class Levels(NamedTuple):
    """Base-stock levels by name, and the cost at their locations."""

    cost: float
    by_name: dict[str, int]


@dataclass
class NetworkGoal:
    """What the levels of a network are judged by, and the work that has gone into them."""

    holding: dict[Node, float]
    allowed_misses: dict[Node, float]
    """For each location with a target, the share of its demand that may go unserved."""
    method: Method
    budget: Budget
    tried: int = 0
    """How many levels of warehouses."""

    def count(self, levels: int) -> None:
        self.tried += levels
        report_progress(Counted.POLICIES, self.tried)

    def costs(self, node: Node, shortfall: NodeShortfall, levels: Array) -> Array:
        """The node's own cost at each level. It is infinite where the node misses its target."""
        head = shortfall.law.head(int(levels.max()))
        backorder = node.location.backorder * node.customer_share
        costs = self.holding[node] * head.leftover(levels) + backorder * head.loss(levels)
        if node in self.allowed_misses:
            costs[shortfall.unserved(node, levels) > self.allowed_misses[node]] = math.inf
        return np.asarray(costs)


def useful_levels(shortfall: NodeShortfall, goal: NetworkGoal) -> Array:
    """The levels of a location that may be the best, in ascending order."""
    needs_certainty = 0 in goal.allowed_misses.values()
    highest = shortfall.law.reach(0 if needs_certainty else _RARE) + 1
    check_table(highest, False)
    levels = np.arange(highest + 1)
    if goal.allowed_misses:  # with a target, a retailer can gain from a longer wait
        return levels
    is_surely_short = shortfall.law.head(highest).cdf(levels) < _RARE
    return np.union1d(0, levels[~is_surely_short])


def best_two_levels(warehouse: Node, shortfall: NodeShortfall, goal: NetworkGoal) -> Levels:
    """The warehouse has this shortfall, and its children, if any, have none of their own."""
    levels = useful_levels(shortfall, goal)
    own_costs = goal.costs(warehouse, shortfall, levels)
    if not warehouse.children:
        best = int(np.argmax(own_costs <= own_costs.min() * (1 + TIE)))
        return Levels(float(own_costs[best]), {warehouse.name: int(levels[best])})
    is_met = np.isfinite(own_costs)
    levels, own_costs = levels[is_met], own_costs[is_met]
    if len(levels) > 1 and levels[1] > levels[0] + 1:  # no stock at all is no better than little
        levels, own_costs = levels[1:], own_costs[1:]
    retailers = _Retailers(warehouse.children, shortfall, levels, goal)
    best_below = retailers.exactly if goal.method == "exact" else retailers.approximately
    width = retailers.likely_width()
    while (found := best_below(width)) is None:
        width *= 2
    retailer_levels, leftovers = found
    costs = retailers.costs(retailer_levels, leftovers)
    costs += own_costs
    best = int(np.argmax(costs <= costs.min() * (1 + TIE)))
    names = [node.name for node in (warehouse, *warehouse.children)]
    chosen = [int(levels[best]), *retailer_levels[best].tolist()]
    return Levels(float(costs[best]), dict(zip(names, chosen, strict=True)))


class _Retailers:
    """The newsvendors below a warehouse.

    The tables have a row for each level of the warehouse, and a column for each retailer.
    `exactly` and `approximately` give the tables of the best levels and of the stock on hand at
    those levels, or None if some retailer needs a level of `width` or more.
    """

    def __init__(
        self, nodes: list[Node], above: NodeShortfall, levels: Array, goal: NetworkGoal
    ) -> None:
        entries = len(nodes) * len(levels)
        check_size("max_table", entries, "the search holds {} levels", "Count in larger units.")
        self._nodes, self._levels, self._goal = nodes, levels, goal
        self._above = above.law.head(int(levels[-1]))
        self._share = np.array([node.share for node in nodes])
        self._lead_demand = np.array([node.lead_demand.mean for node in nodes])
        self._on_order = np.outer(self._above.loss(levels), self._share) + self._lead_demand
        self._holding = np.array([goal.holding[node] for node in nodes])
        self._backorder = np.array([node.location.backorder for node in nodes])
        # A newsvendor takes the least level at which the chance of a backorder is this or less.
        self._risk = self._holding / (self._holding + self._backorder) * (1 + TIE)
        self._allowed_miss = np.array([goal.allowed_misses.get(node, math.inf) for node in nodes])

    def likely_width(self) -> int:
        """A level that few retailers will need, even if the warehouse has its lowest."""
        most = self._on_order.max()
        return int(most + 6 * math.sqrt(most)) + 6

    def costs(self, levels: Array, on_hand: Array) -> Array:
        """Of all the retailers together, at each level of the warehouse."""
        backorders = self._on_order - levels + on_hand
        return np.asarray(on_hand @ self._holding + backorders @ self._backorder)

    def exactly(self, width: int) -> tuple[Array, Array] | None:
        check_table(len(self._nodes) * width, False)
        self._spend(_WORK_PER_LEVEL + _WORK_PER_ENTRY * len(self._nodes) * width)
        positions = np.arange(-1, width)  # every table is 1 at −1 and below
        alone = [(node, shortfall_of(node, None)) for node in self._nodes]
        kinds = [[short.law.head(width).sf(positions) for _, short in alone]]
        ceilings = [self._risk]
        if self._goal.allowed_misses:
            kinds.append([short.unserved(node, positions) for node, short in alone])
            ceilings.append(self._allowed_miss)
        tables, ceiling = np.array(kinds), np.array(ceilings)[..., None]
        share, delayed = self._share[:, None], np.zeros_like(tables)
        best, on_hand = np.empty(self._on_order.shape, int), np.empty_like(self._on_order)
        for row, level in reversed(list(enumerate(self._levels.tolist()))):
            delayed[..., 1:] = (1 - share) * delayed[..., 1:] + share * delayed[..., :-1]
            delayed += self._above.pmf(level) * tables
            means = delayed[..., 1:] + self._above.cdf(level - 1) * tables[..., 1:]
            best[row] = (means > ceiling).sum(axis=2).max(axis=0)
            if best[row].max() >= width:
                return None
            # E(y − X)⁺ = y − Σ P(X > k), over k < y.
            on_hand[row] = best[row] - means[0].sum(
                axis=1, where=positions[1:] < best[row, :, None]
            )
            self._goal.count(1)
        return best, on_hand

    def approximately(self, width: int) -> tuple[Array, Array] | None:
        """By METRIC or VARI-METRIC, whose laws have formulas. So bisection finds each level."""
        self._spend(_WORK_PER_FORMULA * len(self._nodes) * width.bit_length())
        # E B(B − 1) = 2 Σ E(X − k)⁺, over k > S.
        owed = self._above.loss(self._levels)
        pairs = 2 * (owed[::-1].cumsum()[::-1] - owed)
        owed_moments = owed[:, None], (pairs + owed - owed**2)[:, None]
        moments = matched_moments(self._goal.method, self._share, self._lead_demand, *owed_moments)
        mean, variance = (moment.ravel() for moment in moments)
        dispersion = (variance - mean) / np.maximum(mean, 1e-300)

        def leftovers(*levels: Array) -> Array:
            asked = np.maximum(np.column_stack([one.ravel() for one in levels]), 0)
            return many_leftovers(mean, dispersion, asked).T.reshape(-1, *self._on_order.shape)

        low, high = np.full(self._on_order.shape, -1), np.full(self._on_order.shape, width)
        while (high > low + 1).any():
            middle = (low + high + 1) // 2
            unserved, short = 1 - np.diff(leftovers(middle - 1, middle, middle + 1), axis=0)
            suffices = (short <= self._risk) & (unserved <= self._allowed_miss)
            low, high = np.where(suffices, low, middle), np.where(suffices, middle, high)
            low = np.minimum(low, high - 1)
        self._goal.count(len(self._levels))
        return None if high.max() >= width else (high, leftovers(high)[0])

    def _spend(self, work_per_level: float) -> None:
        work = len(self._levels) * work_per_level
        operations = work * _OPERATIONS_PER_MICROSECOND
        check_size("max_operations", operations, "the search takes {} operations")
        self._goal.budget.spend(work)
