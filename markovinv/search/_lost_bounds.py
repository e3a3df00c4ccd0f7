"""With lost sales and periodic review: bounds on service and cost that need no chain.

L is the lead time, R the review period, and D(n) the demand of n periods, with a mean of λ for one.
Y is the position just after a review. With fill rate β, and holding, shortage and order costs h, p
and K,

    cost ≥ h·on_hand + p·λ·(1 − β) + K·order_frequency.

The targets and the level confine β to a range. `_least_costs` bounds on_hand and order_frequency in
terms of β, and takes the least cost over that range. The search skips a policy if that is above the
cost of its best so far, or if the highest fill rate is below what the targets imply.

All these bounds are for s ≥ 0, since a policy with s < 0 never orders.
"""

import numpy as np

from markovinv._numbers import Array
from markovinv.distributions import Law
from markovinv.inventory import Costs, MinMax, PeriodicSetting, renewal_mass
from markovinv.search._bounds import ROUNDING
from markovinv.search._goal import Family, Goal
from markovinv.search._levels import LevelTable


def needed_fill_rate(setting: PeriodicSetting, goal: Goal) -> float:
    """A fill rate that every policy which meets the targets must reach.

    A period service level limits the share of review periods that lose sales. A ready rate limits
    the share of single periods that do, since a period that ends with stock has lost nothing. A
    cycle service level gives no bound.
    """
    needed = goal.targets.get("fill_rate", 0.0)
    allowed = goal.allowed_misses
    demands = {"period_service_level": setting.review_demand, "ready_rate": setting.demand}
    for name, demand in demands.items():
        if name in allowed:
            needed = max(needed, _implied_fill_rate(demand, allowed[name]))
    return needed


def _implied_fill_rate(demand: Law, miss: float) -> float:
    """If only a share `miss` of periods lose sales, at worst the busiest lose all of theirs.

    Let that share be ε, and a period's demand X. For any x, the loss in such a period is at most
    x + (X − x)⁺. So

        β ≥ 1 − (ε·x + E(X − x)⁺) / E X.

    This is tightest at the least x with P(X > x) ≤ ε.
    """
    quantile = demand.reach(miss)
    most_lost = quantile * miss + demand.head(quantile).loss(quantile)
    return float(1 - most_lost / demand.mean)


def highest_fill_rates(setting: PeriodicSetting, levels: Array) -> Array:
    """For each level S, a fill rate that no policy exceeds.

    In the L + R periods from a review, nothing arrives that the position does not already count. So
    sales in those periods are at most S. Let n be the largest multiple of R that is at most L + R.
    Blocks of n periods then start at reviews and cover all time, so

        β ≤ E min(D(n), S) / E D(n).
    """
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
    """For each policy, the least cost at any fill rate from `needed_fill` to `most_fill`.

    The position gives the first bounds. From a review that leaves the position y, the stock after
    that review's delivery epoch is y less the sales of L periods. Sales never exceed demand, so
    this is at least (y − D(L))⁺, the stock with backorders. More stock serves more and leaves more.
    So the tables of `_levels`, I(y) for the stock and U(y) for the share not served, give bounds.
    Without a cap Y ≥ s + 1, so

        on_hand ≥ E I(Y) ≥ I(s + 1),    β ≥ 1 − U(s + 1).

    With a cap only Y ≥ 0 is known. For (s,S) without packs or a cap, `_min_max_cycles` bounds E Y
    and the order frequency from below. I is convex and rising, so by Jensen's inequality on_hand is
    at least I at that mean position, with straight lines between whole positions.

    The size of an order gives the others. Sell the units in the order of their arrival. By Wald's
    identity, k units of demand take at least k/λ periods on average. So unit k of a delivery is on
    hand at k/λ − 1 period ends or more. Average this over a delivery of at least q units, and apply
    Little's law to the sales rate λ·β:

        on_hand ≥ β·((q + 1)/2 − λ).

    All that is sold was ordered, and no order exceeds S or the cap, so

        order_frequency ≥ λ·β / min(S, cap).

    The cost takes the larger of the bounds on stock, and the larger of those on orders. It is then
    piecewise linear in β, with two corners, and so is least at an end of the range or at a corner.
    """
    rate = setting.demand.mean
    highest_level = int(levels.max(initial=0))
    longest = int(spans.max(initial=1))
    tables = LevelTable(setting, 0, highest_level + 1)

    least_position = levels - spans + 1
    if family.max_order:
        least_position = np.zeros_like(levels)
    least_fill = np.maximum(needed_fill, 1 - tables.unserved[least_position])
    least_fill = np.minimum(least_fill, most_fill)
    least_stock = tables.on_hand[least_position]
    least_frequency = np.zeros(len(levels))
    if family.kind is MinMax and family.pack == 1 and not family.max_order:
        excess, reviews = _min_max_cycles(setting, longest)
        mean_position = least_position + excess[spans - 1]
        least_stock = np.interp(mean_position, tables.positions, tables.on_hand)
        least_frequency = 1 / (setting.review_period * reviews[spans - 1])

    smallest_order = np.array([family.smallest_order(span) for span in range(longest + 1)])[spans]
    largest_order = np.minimum(levels, family.max_order or highest_level)
    cycle_stock = np.maximum((smallest_order + 1) / 2 - rate, 0)

    def cost(fill: Array) -> Array:
        stock = np.maximum(least_stock, fill * cycle_stock)
        frequency = np.maximum(least_frequency, rate * fill / largest_order)
        return np.asarray(
            costs.holding * stock + costs.shortage * rate * (1 - fill) + costs.order * frequency
        )

    stock_corner = least_stock / np.maximum(cycle_stock, ROUNDING)
    order_corner = least_frequency * largest_order / rate
    corners = [np.clip(fill, least_fill, most_fill) for fill in (stock_corner, order_corner)]
    return np.asarray(np.minimum.reduce([cost(fill) for fill in [least_fill, most_fill, *corners]]))


def _min_max_cycles(setting: PeriodicSetting, longest: int) -> tuple[Array, Array]:
    """For (s,S) with spans 1 … `longest`: the least E Y − (s + 1), and the most reviews an order.

    Without packs or a cap, each cycle starts at S. Let M(w) be how many of the totals 0 … w − 1 the
    running sum of D(R) takes, on average. With backorders a cycle would last N(S − s) reviews on
    average, where

        N(w) = M(w) / P(D(R) > 0).

    With lost sales, all that was ordered has arrived after ⌈L/R⌉ reviews. From then on the position
    is all on hand, and reaches s just when it would with backorders. So on average a cycle lasts at
    most T = N(S − s) + ⌈L/R⌉ reviews.

    The position never falls faster than with backorders. So the sum of Y − (s + 1) over a cycle is
    at least what it is with backorders, and

        order_frequency ≥ 1 / (R·T),    E Y ≥ s + 1 + (N(1) + … + N(S − s − 1)) / T.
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

    Let q be the smallest order, and write A = h·((q + 1)/2 − λ), which grows with the span. By the
    bound on stock in `_least_costs`, a policy costs at least

        β·A + (1 − β)·p·λ.

    Write c for `cost`. If c ≤ p·λ, no policy with A > c costs less than c. Otherwise let the
    targets imply β ≥ f > 0. Once A > p·λ the bound rises with β, so no policy costs less than c if

        A > (c − (1 − f)·p·λ) / f.

    If f = 0 as well as c > p·λ, there is no bound.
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
