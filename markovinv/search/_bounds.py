"""Bounds that rule policies out without evaluating them.

`BackorderBounds` says what holds with backorders for every policy that meets the targets at a cost
of c or less. A search takes for c the cost of its best policy so far. `GeneralBounds`, at the end
of the file, holds in any periodic system.

Y is the position just after a review, and D the demand between reviews. As in `_levels`, I(y) and
G(y) are the mean stock and the cost of a position y, and y − m is its mean net stock. The demand
rate is λ, and the holding, backorder and shortage costs are h, b and p.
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
        """m + c/h, rounded up.

        Stock on hand is at least net stock, so I(y) ≥ y − m. A policy that costs c or less has

            E Y ≤ m + c/h,    that is,    S ≤ m + c/h + E Z,

        where Z = S − Y is the shortfall. The distribution of Z does not depend on S. Without a cap,
        Z is below the span S − s.
        """
        return math.ceil(mean_closing_demand(self.setting) + cost / self.costs.holding)

    def lowest_level(self, cost: float) -> int:
        """The least S ≥ 0 that could do.

        No position exceeds S. Backorders, shortage and the chance of missing each kind of service
        all fall as the position rises. So a policy does no better in any of these than a position
        that stays at S. A level is ruled out if that position misses a target, or if its backorder
        and shortage costs alone exceed c.

        A negative S is never better than 0. A level of 0 or less holds no stock. The system starts
        at S, so raising the level to 0 raises every position alike, whatever the demand. That adds
        no cost and loses no service. With phases or a shelf life this can fail: see `_general`.
        """
        tables = LevelTable(self.setting, 0, self.highest_mean_position(cost))
        fill_setting = fill_setting_of(self.setting, self.goal)
        is_possible = tables.penalty(self.costs) <= cost * (1 + ROUNDING)
        for name, allowed in self.goal.allowed_misses.items():
            is_possible &= tables.miss(name, fill_setting) <= allowed + ROUNDING
        return int(is_possible.argmax())

    def largest_order(self, cost: float) -> int:
        """A size such that a policy with no cap, and no smaller order, costs more than `cost`.

        Large orders keep Y away from the cheap positions, and `_CostBound` says what that costs.
        Its bound rises with the order size, towards a cut-off that the ends of the table set. So
        this widens the table until the cut-off is above `cost`, and then bisects for the size.

        With b = 0 the cut-off for G never passes p·λ, the cost of giving up. Either `cost` must be
        below that, or the targets must give the bound.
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
        """The least share of reviews that must leave Y ≥ 0, if the targets are to be met.

        A negative position serves nothing, so a target of α needs P(Y ≥ 0) ≥ α.
        """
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
        """One bound from G(y) at all times, and with targets others from holding cost alone.

        The table includes the position 0. Below the table, G is at least its first entry, for there
        is no stock to save. Above the table, G is at least the holding cost of the last entry. The
        whole last entry would not do, since G need not be convex when p > 0.

        Each of the other bounds counts h·I(y) at the positions from some y up, for the share of the
        time that the targets need Y to spend there.
        """
        window_demand = _window_demand(self.setting.review_demand, len(tables.positions))
        cost = tables.cost(self.costs)
        holding = self.costs.holding * tables.on_hand
        bounds = [_CostBound(cost, min(cost[0], holding[-1]), 1.0, window_demand)]
        for first, share in self._needed_shares(tables):
            bounds.append(_CostBound(holding[first:], holding[-1], share, window_demand))
        return bounds

    def _needed_shares(self, tables: LevelTable) -> Iterator[tuple[int, float]]:
        """Indices into the tables, each with the least share of reviews that leave Y no lower.

        The first is that of the position 0. But a fast mover holds next to no stock until its
        position nears D(L), the demand of a lead time. The window from 0 is then wide, and its
        bound is loose. So each target also gives a higher position y.

        Let the target allow a miss of ε, and let y be the first position that misses by less than
        ½. By Markov's inequality,

            P(Y ≥ y) ≥ 1 − 2ε.

        For a cycle service level, take the first y with P(D(L) > y) ≤ ε. Every order is placed at s
        or below, so the target needs s ≥ y. Since Y > s, the share is 1.
        """
        if share := self._stocked_share:
            yield -tables.lowest, share
        fill_setting = fill_setting_of(self.setting, self.goal)
        for name, allowed in self.goal.allowed_misses.items():
            miss = tables.miss(name, fill_setting)
            allowed += ROUNDING
            if name == "cycle_service_level":
                yield int((miss <= allowed).argmax()), 1.0
            elif allowed < _POOR_MISS < miss[0]:
                yield int((miss < _POOR_MISS).argmax()), 1 - allowed / _POOR_MISS


def _window_demand(demand: Law, widest: int) -> Array:
    """At least E[D | D > 0]·M(w), for w = 1 … `widest`.

    M is the renewal function: M(w) is how many of the totals 0 … w − 1 the running sum of D takes,
    on average.

    A table that is wider than `_WIDEST_EXACT_WINDOW` does without M. Let X be D given D > 0, cut
    off at `widest`, which leaves M as it is. By Wald's identity, E X·M(w) is w − 1 plus the mean
    excess of the first total beyond that. Lorden's inequality ("On excess over the boundary", 1970)
    bounds that excess by E X² / E X, so

        M(w) ≤ (w − 1 + E X² / E X) / E X.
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

    Count only the reviews that follow some demand. They see the same distribution of Y as all
    reviews do. By Wald's identity, the mean number of them from one order to the next is at least
    q / E[D | D > 0]. In that cycle the position only falls, so it crosses a window of w adjacent
    positions once, in at most M(w) such reviews on average. Hence

        P(Y is in the window) ≤ E[D | D > 0]·M(w) / q,

    and `window_demand[w − 1]` is at least that numerator.

    The cost is paid for at least `share` of the time, and is `outside` or more beyond the table.
    Cut the table off at `outside`, and sort it as g₀ ≤ g₁ ≤ …. Let wₖ be the width of the least
    window that holds the positions of g₀ … gₖ. Outside that window the cost is at least gₖ₊₁, so

        mean ≥ share·g₀ + Σₖ (gₖ₊₁ − gₖ)·(share − E[D | D > 0]·M(wₖ)/q)⁺.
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
# These bounds count units, and need only the mean demand λ. With a waste of x units a period, units
# leave the position at a rate of at most λ + x. Over a whole number of review periods that mean
# holds whatever the season. So each length of time below is rounded to a multiple of the review
# period R, in the direction that weakens its bound. Of a random lead time L, each bound likewise
# takes the shortest or the longest.
#
# A system with a shelf life or phases starts at the position 0, and stays above a negative S if
# demand stops. So a bound that needs the highest position takes S⁺ = max(S, 0).


@dataclass(frozen=True)
class GeneralBounds:
    """Lower bounds on the goal's value that hold with shelf lives, phases and lost sales."""

    setting: PeriodicSetting
    shelf_life: int | None
    family: Family
    goal: Goal

    def least_value(self, span: int, level: int) -> float:
        """A lower bound on the goal's value. It is inf if the policy must miss the fill rate.

        To `rising_value` it adds two costs that fall as the level rises. One is that of the demand
        which the level cannot serve at once, less what `rising_value` has counted for a lost unit.
        The other is that of the backorders, which are at least `_demand_until_arrival` less S⁺.
        """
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
        """A level below which the backorders alone cost more than `cost`.

        This takes S in place of S⁺, so it holds only if demand is sure to go on.
        """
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
        """A weaker bound than `least_value`, which never falls as s or the span rises.

        Without a cap, the position after a review is at least s + 1. Less what leaves in the
        meantime, it is the net stock at most L + R periods later. Under a shelf life of ℓ, all of
        it is sold or thrown away within L + ℓ periods. With n₁ and n₂ those times rounded up,

            on_hand ≥ s + 1 − n₁·(λ + x),    n₂·(λ + x) ≥ s + 1.

        If s ≥ 0, the position would fall to 0 within n₂ periods of an order, so another is placed
        by then. The second bound therefore also holds with the smallest order in place of s + 1,
        with or without a cap. A wasted unit was on hand at the end of ℓ − 1 periods, so

            on_hand ≥ (ℓ − 1)·x.

        Each unit of demand is bought, at the unit cost u, or lost, at the shortage cost p with the
        price in it. Each wasted unit costs v = unit + waste − salvage, and the searches require
        v ≥ 0. So the cost is at least

            min(u, p)·λ + v·x + h·max(s + 1 − n₁·(λ + x), (ℓ − 1)·x),

        where backorders have u for min(u, p). This is convex in x with one corner, and does not
        fall beyond that. Its least value is therefore at the corner or at the least x. Stock that
        keeps has x = 0.

        Where the bound grows without limit, it leaves finitely many policies to try. It does not
        grow with s under a cap. With a shelf life, it is flat if v and h·(ℓ − 1) are both 0.
        """
        costs, setting = self.goal.costs, self.setting
        if costs is None:
            return level
        s = level - span
        rate = setting.demand_rate
        lead_time = max(setting.lead_times)
        life = self.shelf_life
        per_unit = min(costs.unit, costs.shortage) if setting.lost_sales else costs.unit
        bought = per_unit * rate
        position = 0 if self.family.max_order else s + 1  # a cap may keep it below s
        n1 = self._whole_reviews(lead_time + setting.review_period, math.ceil)
        stock = position - n1 * rate
        if life is None:
            return float(bought + costs.holding * max(stock, 0))

        def cost(waste: float) -> float:
            on_hand = max(stock - n1 * waste, (life - 1) * waste)
            return float(costs.holding * on_hand + loss_on_a_wasted_unit(costs) * waste)

        n2 = self._whole_reviews(lead_time + life, math.ceil)
        leaving = max(position, self.family.smallest_order(span)) if s >= 0 else 0
        least_waste = max(leaving / n2 - rate, 0)
        # The corner is where the two bounds on the stock are equal.
        bend = max(stock / (n1 + life - 1), least_waste)
        return float(bought + min(cost(least_waste), cost(bend)))

    def _most_fill_rate(self, level: int, within: int) -> float:
        """The most that the level can serve with a wait of `within` periods or less.

        For L + R periods from a review, no unit arrives that was not in the position. A wait of up
        to L shortens that time by as much. With n₀ the time rounded down,

            fill_rate ≤ S⁺ / (n₀·λ).
        """
        lead_time = min(self.setting.lead_times) - within
        if lead_time < 0:
            return 1.0
        n0 = self._whole_reviews(lead_time + self.setting.review_period, math.floor)
        return float(min(max(level, 0) / (n0 * self.setting.demand_rate), 1))

    def _whole_reviews(self, periods: int, rounded: Callable[[float], int]) -> int:
        """So many periods, rounded to a multiple of R."""
        return rounded(periods / self.setting.review_period) * self.setting.review_period
