"""With backorders: the best level for a given span, from the measures at all levels at once.

The shortfall Z = S − position after a review has a distribution that does not depend on S. For any
table f by position, the measure at level S is therefore a convolution:

    E f(S − Z) = Σ P(Z = z)·f(S − z).

Late orders need a second term. If every review ordered, the share of reviews with a late order
would be E P(D(L + R) > S − Z). Taking off the reviews that do not order leaves

    E[P(D(L + R) > S − Z) − P(D(L) > S − Z)] + Σ P(Z = z, ordered)·P(D(L) > S − z).

The end of the file estimates the work of each step of a search with backorders.
"""

import math
from bisect import bisect_left
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from markovinv._limits import Budget
from markovinv._numbers import Array, convolve, rough_convolve
from markovinv.distributions import Law
from markovinv.inventory import (
    Costs,
    FixedQuantity,
    Policy,
    Setting,
    shortfall_of,
    shortfalls_under_cap,
)
from markovinv.search._goal import CYCLE, TIE, Family, Goal
from markovinv.search._levels import LevelTable, fill_setting_of

_FEW_PRODUCTS = 1_000_000  # for which it does not pay to narrow the levels first
_WIDEST_TIE = 1000  # levels to each side

_Terms: TypeAlias = list[tuple[Array, Array]]
"""Weights by shortfall and tables by position, whose convolutions add up to a measure."""


class Candidate(NamedTuple):
    """A policy by its span and its level, with the goal's value for it."""

    value: float
    span: int
    level: int

    def beats(self, other: "Candidate") -> bool:
        """In a tie, the shorter span wins."""
        margin = TIE * abs(self.value)
        if self.span < other.span:
            return self.value - margin < other.value
        return self.value + margin < other.value


_INFEASIBLE = Candidate(math.inf, 0, 0)


class ShortfallDistribution(NamedTuple):
    """For z = 0, 1, …: P(Z = z), and P(Z = z, the review ordered) if the goal depends on orders."""

    pmf: Array
    ordered: Array

    @property
    def largest(self) -> int:
        return len(self.pmf) - 1

    @property
    def mean(self) -> float:
        if not self.largest:
            return 0.0
        return float(self.pmf @ np.arange(len(self.pmf)))


class Curves:
    """The measures that a goal needs, as functions of the level S."""

    def __init__(self, setting: Setting, family: Family, goal: Goal) -> None:
        self.setting = setting
        self.family = family
        self.goal = goal
        self._costs = goal.costs
        self._allowed = goal.allowed_misses
        self._fill_setting = fill_setting_of(setting, goal)
        self.needs_late = CYCLE in self._allowed or bool(self._costs and self._costs.stockout)
        self._needs_orders = self.needs_late or bool(self._costs and self._costs.order)

    def shortfall(self, span: int) -> ShortfallDistribution:
        law = shortfall_of(self.setting, self.family.policy(span, 0)).law
        pmf = law.head(0).between(0, max(law.support.last or 0, span - 1))
        if not self._needs_orders:
            return ShortfallDistribution(pmf, pmf[:0])
        demand = self.setting.review_demand.head(span)
        if self.family.kind is FixedQuantity and not self.family.max_order:
            # The position is uniform, and lands on z by an order if the demand was above z.
            return ShortfallDistribution(pmf, pmf * demand.sf(np.arange(span)))
        # A review does not order if the last shortfall plus the demand is still below the span.
        # Without a cap, an order leaves a shortfall below the pack.
        ordered = pmf.copy()
        size = span if self.family.max_order else self.family.pack
        ordered[:size] -= convolve(pmf, demand.between(0, size - 1), size)
        if not self.family.max_order:
            ordered[size:] = 0
        return ShortfallDistribution(pmf, np.maximum(ordered, 0))

    def best_level(
        self, span: int, shortfall: ShortfallDistribution, lowest: int, highest: int
    ) -> Candidate:
        """The best of the levels `lowest` … `highest`."""
        tables = LevelTable(self.setting, lowest - shortfall.largest, highest)
        orders = float(shortfall.ordered.sum())
        terms = self._terms(shortfall, tables, self.needed(tables))
        levels = range(highest + 1 - lowest)
        if len(levels) * len(shortfall.pmf) > _FEW_PRODUCTS:
            levels = self._promising(terms, levels, orders)
        if not levels:
            return _INFEASIBLE
        values = self.values({name: _means(terms[name], levels) for name in terms}, 1.0, orders)
        best = int(values.argmin())
        level = lowest + levels[best]
        if values[best] == math.inf:
            return _INFEASIBLE
        value = float(values[best]) if self._costs else level
        return Candidate(value, span, level)

    def at_all_levels(self, span: int, reach: int) -> dict[str, Array]:
        """Stock, cost and 1 less each targeted service level, for S = 0, 1, …

        S goes on until even the lowest position is above `reach`.
        """
        shortfall = self.shortfall(span)
        costs = self._costs or Costs()
        tables = LevelTable(self.setting, -shortfall.largest, reach + shortfall.largest + 1)
        terms = self._terms(shortfall, tables, self.needed(tables) | {"on_hand": tables.on_hand})
        means = {name: _means(terms[name], range(tables.highest + 1)) for name in terms}
        orders = float(shortfall.ordered.sum())
        late_orders = means.get(CYCLE, np.zeros_like(means["on_hand"]))
        cost_per_review = costs.order * orders + costs.stockout * late_orders
        means["cost"] = means.get("cost", 0) + self.setting.review_rate * cost_per_review
        if self.needs_late:
            means[CYCLE] = late_orders / orders
        return means

    def around_a_delivery(self, span: int, reach: int) -> dict[str, Array]:
        """The mean position, and the stock just after a delivery, for the S of `at_all_levels`."""
        shortfall = self.shortfall(span)
        tables = LevelTable(self.setting, -shortfall.largest, reach + shortfall.largest + 1)
        levels = range(tables.highest + 1)
        return {
            "position": np.array(levels) - shortfall.mean,
            "received": _means([(shortfall.pmf, tables.received)], levels),
        }

    def needed(self, tables: LevelTable) -> dict[str, Array]:
        """The tables whose means the goal needs."""
        needed = {
            name: tables.miss(name, self._fill_setting) for name in self._allowed if name != CYCLE
        }
        if self._costs:
            needed["cost"] = tables.cost(self._costs)
        if self.needs_late:
            needed[CYCLE] = tables.rise_in_late
        return needed

    def values(self, sums: dict[str, Array], reviews: Any, orders: Any) -> Array:
        """The cost, given totals over so many `reviews` and `orders`. inf if a target is missed."""
        values = np.asarray(self.total_cost(sums, orders) / reviews)
        for name, allowed in self._allowed.items():
            occasions = orders if name == CYCLE else reviews
            values = np.where(sums[name] <= allowed * occasions, values, math.inf)
        return values

    def total_cost(self, sums: dict[str, Array], orders: Any) -> Any:
        """The total of G, with the costs of those orders. It is 0 if the goal has no costs."""
        if self._costs is None:
            return 0.0
        total, review_rate = sums["cost"], self.setting.review_rate
        if self._costs.stockout:
            total = total + self._costs.stockout * review_rate * sums[CYCLE]
        return total + self._costs.order * review_rate * orders

    def _terms(
        self, shortfall: ShortfallDistribution, tables: LevelTable, needed: dict[str, Array]
    ) -> dict[str, _Terms]:
        terms = {name: [(shortfall.pmf, table)] for name, table in needed.items()}
        if self.needs_late:
            terms[CYCLE].append((shortfall.ordered, tables.late))
        return terms

    def _promising(self, terms: dict[str, _Terms], levels: range, orders: float) -> range:
        """The levels that meet the targets, and that rough costs leave in the running."""

        def meets_targets(level: int) -> bool:
            for name, allowed in self._allowed.items():
                miss = _means(terms[name], range(level, level + 1))[0]
                occasions = orders if name == CYCLE else 1
                if not miss <= allowed * occasions:
                    return False
            return True

        # Service never falls as the level rises. One more level allows for rounding at a tie.
        first = bisect_left(levels, True, key=meets_targets)
        levels = levels[first:]
        if self._costs is None or not levels:
            return levels[:2]
        least, most = {}, {}
        for name in terms.keys() & {"cost", CYCLE}:
            parts = [rough_convolve(*window_of(*term, levels)) for term in terms[name]]
            least[name] = np.asarray(sum(means - error for means, error in parts))
            most[name] = np.asarray(sum(means + error for means, error in parts))
        upper_bounds = self.total_cost(most, orders)
        cheapest = int(upper_bounds.argmin())
        left = np.flatnonzero(self.total_cost(least, orders) <= upper_bounds[cheapest] * (1 + TIE))
        # More are left only where the cost is flat but for rounding, and then any of them will do.
        first = max(left[0], cheapest - _WIDEST_TIE)
        last = min(left[-1], cheapest + _WIDEST_TIE)
        return levels[first : last + 2]


def _means(terms: _Terms, levels: range) -> Array:
    """Σ weights[z]·table[S − z] over the terms. S counts from the first that the tables cover."""
    if len(terms) > 1:
        return np.asarray(_means(terms[:1], levels) + _means(terms[1:], levels))
    weights, table = terms[0]
    if len(weights) == 1:
        return np.asarray(table[levels.start : levels.stop] * weights.item())
    return convolve(*window_of(weights, table, levels))


def window_of(weights: Array, table: Array, levels: range) -> tuple[Array, Array, int, int]:
    """The arguments of a convolution that gives just these levels."""
    window = table[levels.start : levels.stop + len(weights) - 1]
    return weights, window, len(window), len(weights) - 1


# --------------------------------------------------------------------------------------------------
# What the steps of a search with backorders cost, in the units of the limit `max_search_work`.
#
# A unit is about a microsecond. Work is estimated and not timed, so that an answer does not depend
# on the machine. `tests/benchmarks/large_items.py` shows how long the searches really take.


_LEAST_ALLOWANCE = 100_000  # so that even a search that proves nothing finds a fair policy
_PER_CALL, _PER_TRANSFORMED_TERM, _PER_PRODUCT = 20, 0.06, 5e-5
_PER_SPAN, _PER_POSITION = 500, 0.2
_PER_PACK_UNIT, _PER_CUBED_PACK = 30, 3e-5
_LARGEST_COSTLY_PACK = 1_500  # beyond that, iteration takes over from elimination
_PER_CAPPED_SHORTFALL, _FEW_SHORTFALLS = 10, 10_000


class Allowance(Budget):
    """The budget of a search with backorders, which always has enough to find a fair policy.

    A search may always spend a tenth of a second. Where the allowance does not reach:

    - Blocks take over from the algorithm of Zheng and Federgruen, whose work grows with the square
      of the table.
    - A search in blocks leaves the longest spans untried, or the blocks with the highest bounds.
    - A search span by span, as with packs, a cap or demand in multiples, tries ever closer samples.
      For (s,S) it first tries the span that is best with no pack or cap.

    A search that leaves any policy out is not proven. The allowance does not cover the first two
    spans, or the evaluation of the policy found. With a mean of 100,000, one evaluation can take
    about 4 seconds, and about 20 with a cap that binds.
    """

    def __init__(self) -> None:
        super().__init__("max_search_work")
        self._for_a_proof = self.allowed
        self.allowed = max(self.allowed, _LEAST_ALLOWANCE)

    def covers_a_proof(self, work: float) -> bool:
        return self.spent + work <= self._for_a_proof


def convolution_work(weights: float, levels: float, is_rough: bool = False) -> float:
    if is_rough:
        return _PER_CALL + _PER_TRANSFORMED_TERM * (weights + levels)
    return _PER_CALL + _PER_PRODUCT * weights * levels


def renewal_work(demand: Law, span: int) -> float:
    """The work of the renewal mass function. Each term sums over the jumps that fit below it."""
    head = demand.head(span)
    jumps = max(min(span, head.end) - head.start, 0)
    on_average = jumps * (1 - jumps / (2 * span))
    return convolution_work(on_average, span) / demand.support.lattice**2


def span_work(demand: Law, policy: Policy, levels: int) -> float:
    """The work of finding the law of this policy's shortfall, and of pricing so many levels."""
    capped = shortfalls_under_cap(demand, policy)
    work = _PER_SPAN + _PER_POSITION * (max(policy.span, capped) + levels)
    if capped:  # elimination serves a few, at a higher price
        return work + _PER_CAPPED_SHORTFALL * (capped + min(capped, _FEW_SHORTFALLS))
    if policy.pack < policy.span:  # else the position is uniform
        states = min(policy.pack, _LARGEST_COSTLY_PACK)
        work += _PER_PACK_UNIT * states + _PER_CUBED_PACK * states**3
        work += convolution_work(policy.pack, policy.span)
    return work
