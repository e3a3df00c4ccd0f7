"""With lost sales and periodic review: bounds on service and cost that need no chain.

With demand rate λ, fill rate β, and holding, shortage and order costs h, p and K,

    cost ≥ h·on_hand + p·λ·(1 − β) + K·order_frequency.

From the same position, lost sales leave at least the stock, and serve at least the share, that
backorders do. So the backorder tables bound on_hand and β from below. Little's law and the size of
an order bound on_hand and order_frequency in terms of β, and the least cost over all β that remain
is the bound. docs/bounds.md derives each step.
"""

import numpy as np

from markovinv._numbers import Array
from markovinv.distributions import Law
from markovinv.inventory import Costs, MinMax, PeriodicSetting, renewal_mass
from markovinv.search._bounds import ROUNDING
from markovinv.search._goal import Family, Goal
from markovinv.search._levels import LevelTable


def needed_fill_rate(setting: PeriodicSetting, goal: Goal) -> float:
    """A fill rate that every policy which meets the targets must reach."""
    needed = goal.targets.get("fill_rate", 0.0)
    allowed = goal.allowed_misses
    demands = {"period_service_level": setting.review_demand, "ready_rate": setting.demand}
    for name, demand in demands.items():
        if name in allowed:
            needed = max(needed, _implied_fill_rate(demand, allowed[name]))
    return needed


def _implied_fill_rate(demand: Law, miss: float) -> float:
    """If only a share `miss` of periods lose sales, at worst the busiest lose all of theirs."""
    quantile = demand.reach(miss)
    most_lost = quantile * miss + demand.head(quantile).loss(quantile)
    return float(1 - most_lost / demand.mean)


def highest_fill_rates(setting: PeriodicSetting, levels: Array) -> Array:
    """E min(D(n), S) / E D(n), since sales in any n ≤ L + R periods from a review are S at most."""
    period = setting.review_period
    demand = setting.demand.over((setting.fixed_lead_time // period + 1) * period)
    most_sales = demand.head(int(levels.max(initial=0))).capped_mean(levels)
    return np.asarray(most_sales / demand.mean)


def least_values(
    setting: PeriodicSetting, family: Family, goal: Goal, spans: Array, levels: Array
) -> Array:
    """A lower bound on the goal's value for each policy with s ≥ 0. inf if it misses a target."""
    needed_fill = needed_fill_rate(setting, goal)
    most_fill = highest_fill_rates(setting, levels)
    values = levels
    if goal.costs is not None:
        values = _least_costs(setting, family, goal.costs, spans, levels, needed_fill, most_fill)
    return np.where(most_fill < needed_fill - ROUNDING, np.inf, values)


def _least_costs(
    setting: PeriodicSetting,
    family: Family,
    costs: Costs,
    spans: Array,
    levels: Array,
    needed_fill: float,
    most_fill: Array,
) -> Array:
    """For each policy, the least cost at any fill rate from `needed_fill` to `most_fill`."""
    rate = setting.demand.mean
    highest_level = int(levels.max(initial=0))
    longest = int(spans.max(initial=1))
    tables = LevelTable(setting, 0, highest_level + 1)

    # A review leaves the position above s, unless a cap holds it back.
    least_position = levels - spans + 1
    if family.max_order:
        least_position = np.zeros_like(levels)
    least_fill = np.maximum(needed_fill, 1 - tables.unserved[least_position])
    least_fill = np.minimum(least_fill, most_fill)
    least_stock = tables.on_hand[least_position]
    least_frequency = np.zeros(len(levels))
    if family.kind is MinMax and family.pack == 1 and not family.max_order:
        excess, reviews = _min_max_cycles(setting, longest)
        # Stock is convex in the position, so Jensen's inequality lets the mean position stand in.
        mean_position = least_position + excess[spans - 1]
        least_stock = np.interp(mean_position, tables.positions, tables.on_hand)
        least_frequency = 1 / (setting.review_period * reviews[spans - 1])

    smallest_order = np.array([family.smallest_order(span) for span in range(longest + 1)])[spans]
    largest_order = np.minimum(levels, family.max_order or highest_level)
    # Unit k of a delivery is on hand at k/λ − 1 period ends or more, on average. By Little's law,
    # the stock on hand is then at least β times this.
    cycle_stock = np.maximum((smallest_order + 1) / 2 - rate, 0)

    def cost(fill: Array) -> Array:
        stock = np.maximum(least_stock, fill * cycle_stock)
        frequency = np.maximum(least_frequency, rate * fill / largest_order)
        return np.asarray(
            costs.holding * stock + costs.shortage * rate * (1 - fill) + costs.order * frequency
        )

    # The cost is piecewise linear in the fill rate, so it is least at an end or at a corner.
    stock_corner = least_stock / np.maximum(cycle_stock, ROUNDING)
    order_corner = least_frequency * largest_order / rate
    corners = [np.clip(fill, least_fill, most_fill) for fill in (stock_corner, order_corner)]
    return np.asarray(np.minimum.reduce([cost(fill) for fill in [least_fill, most_fill, *corners]]))


def _min_max_cycles(setting: PeriodicSetting, longest: int) -> tuple[Array, Array]:
    """For (s,S) with spans 1 … `longest`: the least E Y − (s + 1), and the most reviews an order.

    The position Y falls no faster than with backorders, and just as fast once all has arrived.
    """
    demand = setting.review_demand
    reviews_with_backorders = renewal_mass(demand, longest).cumsum() / demand.head(0).sf(0)
    period = setting.review_period
    reviews_until_delivery = (setting.fixed_lead_time + period - 1) // period
    most_reviews = reviews_with_backorders + reviews_until_delivery
    excess_per_cycle = reviews_with_backorders.cumsum() - reviews_with_backorders
    return excess_per_cycle / most_reviews, most_reviews


def longest_span(setting: PeriodicSetting, family: Family, goal: Goal, cost: float) -> float:
    """A span past which no policy without a cap both meets the targets and costs less than `cost`.

    A policy costs at least β·h·(cycle stock) + (1 − β)·p·λ, and cycle stock grows with the span.
    """
    if goal.costs is None:
        return np.inf
    rate, costs = setting.demand.mean, goal.costs
    giving_up = costs.shortage * rate
    fill = needed_fill_rate(setting, goal)
    if cost <= giving_up:
        most_holding = cost
    elif fill:
        most_holding = max((cost - giving_up * (1 - fill)) / fill, giving_up)
    else:
        return np.inf  # a policy that sells almost nothing may cost less, whatever its span
    return float(2 * (most_holding / costs.holding + rate) + family.pack)
