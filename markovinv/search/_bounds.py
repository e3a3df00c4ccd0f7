"""Bounds that rule policies out without evaluating them. docs/bounds.md derives them all.

`GeneralBounds`, at the end of the file, holds in any periodic system. `BackorderBounds` says what
holds with backorders for every policy that meets the targets at a cost of c or less.

Let Y be the position after a review, h the holding cost, and m the mean demand from a review to
the times at which Y decides the net stock. With backorders there are three bounds:

- Stock on hand is at least net stock, so E Y ≤ m + c/h.
- Y ≤ S, so the policy serves no better than a position that stays at S.
- Between orders Y only falls. If every order is q or more, the share of time that Y spends in any
  w adjacent positions is at most E[D | D > 0]·M(w)/q, where D is the demand between reviews and M
  its renewal function. So large orders keep Y away from the cheap positions.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from markovinv._numbers import Array
from markovinv.distributions import Law
from markovinv.inventory import Costs, PeriodicSetting, Setting, loss_on_a_wasted_unit, renewal_mass
from markovinv.search._goal import Family, Goal
from markovinv.search._levels import LevelTable, fill_setting_of, mean_closing_demand

ROUNDING = 1e-9
"""A bound rules a policy out only by more than this margin."""

# These set the size of the first table, and so affect only how tight the bound on orders is.
_FIRST_COST_MULTIPLE = 2.5
_LEAST_STOCKED_SHARE = 0.01
_SPARE_POSITIONS = 2
# The range and the precision of the bisection for that bound.
_SMALLEST_ORDER, _LARGEST_ORDER = 0.5, 1e12
_ORDER_PRECISION = 1.02
_WIDEST_EXACT_WINDOW = 4096  # positions
_POOR_MISS = 0.5  # any share would do: this one is near the mean demand until a delivery


@dataclass(frozen=True)
class BackorderBounds:
    """Limits on the levels and the orders of a policy that costs no more than a given amount."""

    setting: Setting
    goal: Goal
    costs: Costs

    def highest_mean_position(self, cost: float) -> int:
        """m + c/h, rounded up."""
        return math.ceil(mean_closing_demand(self.setting) + cost / self.costs.holding)

    def lowest_level(self, cost: float) -> int:
        """The least S ≥ 0 that could do. A negative S is never better than 0."""
        tables = LevelTable(self.setting, 0, self.highest_mean_position(cost))
        fill_setting = fill_setting_of(self.setting, self.goal)
        is_possible = tables.penalty(self.costs) <= cost * (1 + ROUNDING)
        for name, allowed in self.goal.allowed_misses.items():
            is_possible &= tables.miss(name, fill_setting) <= allowed + ROUNDING
        return int(is_possible.argmax())

    def largest_order(self, cost: float) -> int:
        """A size such that a policy with no cap, and no smaller order, costs more than `cost`.

        Without a backorder cost or a target, `cost` must be below that of giving up.
        """
        table_cost = _FIRST_COST_MULTIPLE * cost
        while True:
            bounds = self._cost_bounds(self._tables_up_to(table_cost))
            size = min(bound.order_that_exceeds(cost * (1 + ROUNDING)) for bound in bounds)
            if size < math.inf:
                return math.ceil(size)
            table_cost = 2 * table_cost + self.costs.holding

    @property
    def _stocked_share(self) -> float:
        """The least share of reviews that must leave Y ≥ 0, if the targets are to be met."""
        if "cycle_service_level" in self.goal.targets:
            return 1.0  # an order placed below 0 is always late, so s ≥ 0
        return max(self.goal.targets.values(), default=0.0)

    def _tables_up_to(self, cost: float) -> LevelTable:
        """Tables over 0 and the positions that cost about `cost` or less."""
        lowest = 0
        share = self._stocked_share
        if self.costs.backorder:
            centre = mean_closing_demand(self.setting)
            lowest = int(centre - cost / self.costs.backorder) - _SPARE_POSITIONS
        if share:  # holding is then counted for only that share of the time
            cost /= max(share, _LEAST_STOCKED_SHARE)
        highest = self.highest_mean_position(cost) + _SPARE_POSITIONS
        if share:  # holding alone gives a bound, so a tiny backorder cost needs no vast table
            lowest = max(lowest, -highest)
        return LevelTable(self.setting, min(lowest, 0), highest)

    def _cost_bounds(self, tables: LevelTable) -> list["_CostBound"]:
        """One bound from G(y) at all times, and with targets others from holding cost alone."""
        window_demand = _window_demand(self.setting.review_demand, len(tables.positions))
        cost = tables.cost(self.costs)
        holding = self.costs.holding * tables.on_hand
        # Below the table G is at least its first entry. Above, only holding is sure not to fall.
        bounds = [_CostBound(cost, min(cost[0], holding[-1]), 1.0, window_demand)]
        for first, share in self._needed_shares(tables):
            bounds.append(_CostBound(holding[first:], holding[-1], share, window_demand))
        return bounds

    def _needed_shares(self, tables: LevelTable) -> Iterator[tuple[int, float]]:
        """Indices into the tables, each with the least share of reviews that leave Y no lower."""
        if share := self._stocked_share:
            yield -tables.lowest, share
        fill_setting = fill_setting_of(self.setting, self.goal)
        for name, allowed in self.goal.allowed_misses.items():
            miss = tables.miss(name, fill_setting)
            allowed += ROUNDING
            if name == "cycle_service_level":  # every order is placed at s or below, and Y > s
                yield int((miss <= allowed).argmax()), 1.0
            elif allowed < _POOR_MISS < miss[0]:  # Markov's inequality
                yield int((miss < _POOR_MISS).argmax()), 1 - allowed / _POOR_MISS


def _window_demand(demand: Law, widest: int) -> Array:
    """At least E[D | D > 0]·M(w), for w = 1 … `widest`.

    Let X be D given D > 0, cut off at `widest`, which leaves M as it is. By Wald's identity,
    E X·M(w) is w − 1 plus the mean excess of the first total beyond that. Lorden's inequality
    ("On excess over the boundary", 1970) bounds that excess by E X² / E X.
    """
    head = demand.head(widest)
    if widest <= _WIDEST_EXACT_WINDOW:
        return np.asarray(demand.mean / head.sf(0) * renewal_mass(demand, widest).cumsum())
    below = np.arange(widest)
    tails = head.sf(below)
    excess = (2 * below + 1) @ tails / tails.sum()
    return np.asarray(demand.mean / tails.sum() * (below + excess))


class _CostBound:
    """A lower bound on the mean of a cost by position, given that every order is q or more.

    The cost is paid for at least `share` of the time, and is `outside` or more beyond the table.
    With its values sorted as g₀ ≤ g₁ ≤ …, and g₀ … gₖ lying within wₖ adjacent positions,

        mean ≥ share·g₀ + Σₖ (gₖ₊₁ − gₖ)·(share − E[D | D > 0]·M(wₖ)/q)⁺.

    `window_demand[w − 1]` is at least E[D | D > 0]·M(w).
    """

    def __init__(self, cost: Array, outside: float, share: float, window_demand: Array) -> None:
        cheapest_first = np.argsort(cost, kind="stable")
        ascending = np.minimum(cost[cheapest_first], outside)
        window_tops = np.maximum.accumulate(cheapest_first)
        window_bottoms = np.minimum.accumulate(cheapest_first)
        self._share = share
        self._floor = share * ascending[0]
        self._rises = np.diff(ascending)
        self._window_demand = window_demand[(window_tops - window_bottoms)[:-1]]

    def least_mean(self, order_size: float) -> float:
        share_outside = np.maximum(self._share - self._window_demand / order_size, 0)
        return float(self._floor + self._rises @ share_outside)

    def order_that_exceeds(self, cost: float) -> float:
        """Nearly the least q whose bound is above `cost`, by bisection. inf if there is none."""
        low, high = _SMALLEST_ORDER, _LARGEST_ORDER
        if self.least_mean(high) <= cost:
            return math.inf
        while high > _ORDER_PRECISION * low:
            middle = math.sqrt(low * high)
            if self.least_mean(middle) > cost:
                high = middle
            else:
                low = middle
        return high


# --------------------------------------------------------------------------------------------------
# What a policy must cost, and can serve, in any periodic system.
#
# These bounds count units, and need only the mean demand μ. With a waste of x units a period:
#
#     stock on hand  ≥  s + 1 − n₁·(μ + x)      a position takes at most n₁ periods to arrive,
#     μ + x          ≥  (s + 1) / n₂            and is sold or thrown away within n₂ periods;
#     served         ≤  S / n₀                  no other units can arrive within n₀ periods.


@dataclass(frozen=True)
class GeneralBounds:
    """Lower bounds on the goal's value that hold with shelf lives, phases and lost sales."""

    setting: PeriodicSetting
    shelf_life: int | None
    family: Family
    goal: Goal

    def least_value(self, span: int, level: int) -> float:
        """A lower bound on the goal's value. It is inf if the policy must miss the fill rate."""
        most_fill = self._most_fill_rate(level, self.goal.within)
        if most_fill < self.goal.targets.get("fill_rate", 0) - ROUNDING:
            return math.inf
        costs, rate = self.goal.costs, self.setting.demand_rate
        if costs is None:
            return level
        saved = min(costs.unit, costs.shortage) if self.setting.lost_sales else 0
        shortage = (costs.shortage - saved) * rate * (1 - self._most_fill_rate(level, 0))
        backorders = costs.backorder * max(self._demand_until_arrival - max(level, 0), 0)
        return float(shortage + backorders + self.rising_value(span, level))

    def lowest_level(self, cost: float) -> float:
        """A level below which the backorders alone cost more than `cost`."""
        costs = self.goal.costs
        if costs is None or not costs.backorder or math.isinf(cost):
            return -math.inf
        return math.floor(self._demand_until_arrival - cost / costs.backorder)

    @property
    def _demand_until_arrival(self) -> float:
        """At most the mean demand of L + 1 periods from a review."""
        periods = self._whole_reviews(min(self.setting.lead_times) + 1, math.floor)
        return float(periods * self.setting.demand_rate)

    def rising_value(self, span: int, level: int) -> float:
        """A weaker bound than `least_value`, which never falls as s or the span rises."""
        costs, setting = self.goal.costs, self.setting
        if costs is None:
            return level
        s = level - span
        rate = setting.demand_rate
        lead_time = max(setting.lead_times)
        life = self.shelf_life
        # A unit of demand is either bought or lost.
        per_unit = min(costs.unit, costs.shortage) if setting.lost_sales else costs.unit
        bought = per_unit * rate
        position = 0 if self.family.max_order else s + 1  # a cap may keep it below s
        n1 = self._whole_reviews(lead_time + setting.review_period, math.ceil)
        stock = position - n1 * rate
        if life is None:
            return float(bought + costs.holding * max(stock, 0))

        def cost(waste: float) -> float:
            # A wasted unit was also on hand at the end of m − 1 periods.
            on_hand = max(stock - n1 * waste, (life - 1) * waste)
            return float(costs.holding * on_hand + loss_on_a_wasted_unit(costs) * waste)

        # With s ≥ 0, some order is placed within any n₂ periods, and it too must leave by then.
        n2 = self._whole_reviews(lead_time + life, math.ceil)
        leaving = max(position, self.family.smallest_order(span)) if s >= 0 else 0
        least_waste = max(leaving / n2 - rate, 0)
        # That cost is convex in the waste, and bends where its two bounds on the stock are equal.
        bend = max(stock / (n1 + life - 1), least_waste)
        return float(bought + min(cost(least_waste), cost(bend)))

    def _most_fill_rate(self, level: int, within: int) -> float:
        lead_time = min(self.setting.lead_times) - within
        if lead_time < 0:
            return 1.0
        n0 = self._whole_reviews(lead_time + self.setting.review_period, math.floor)
        return float(min(max(level, 0) / (n0 * self.setting.demand_rate), 1))

    def _whole_reviews(self, periods: int, rounded: Callable[[float], int]) -> int:
        """Over whole review periods the mean demand is μ a period, whatever the season."""
        return rounded(periods / self.setting.review_period) * self.setting.review_period
