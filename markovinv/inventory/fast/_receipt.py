"""The long run of stock that keeps, from its net stock after receipt.

Orders arrive only at delivery epochs, R periods apart. If X is the net stock just after one, then
j periods later it is X − D(j), for j = 1 … R, or the positive part of that with lost sales. So the
renewal and the pipeline solvers need find only the law of X, and a few facts about the orders.
This file makes the `Solution` from those, and its last section gives the ages of backorders.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

from markovinv._numbers import Scalar, scalar
from markovinv.distributions import Law, add, censored, mix, table_of
from markovinv.inventory._enumeration import backorders_by_age, long_run_of
from markovinv.inventory._flows import Flows, Solution, meet_in_turn, stock_below
from markovinv.inventory._item import ItemModel
from markovinv.inventory._rules import Rule
from markovinv.inventory._setting import PeriodicSetting, Setting


class Orders(NamedTuple):
    """What is true of the orders that are really placed."""

    chance: Scalar
    """The probability that a review places an order."""
    undershoot: Law
    """How far below s the position is when an order is placed."""
    in_time: Scalar
    """The share of orders that arrive with no stock-out."""
    late: Scalar
    """The share that arrive after a stock-out. Both shares are 0 if they are not known."""
    safety_stock: Scalar
    """The mean net stock just before an order arrives."""


class AfterReceipt(NamedTuple):
    """What a solver must find about the long run. `orders` is None if nothing is ever ordered."""

    shortfall: Law
    """S less the net stock just after a delivery epoch."""
    orders: Orders | None
    error: float = 0.0


def periodic_solution(setting: PeriodicSetting, top: int, receipt: AfterReceipt) -> Solution:
    """The long run under periodic review, for a policy whose S is `top`."""
    stock = stock_below(top, receipt.shortfall)
    demands = [setting.demand.over(elapsed) for elapsed in range(1, setting.review_period + 1)]
    flows = meet_in_turn(stock, demands, setting.lost_sales)
    closing = partial(_closing_shortfall, top, receipt.shortfall, demands, setting.lost_sales)
    return solution_of(setting, top, receipt, flows, closing)


def solution_of(
    setting: Setting, top: int, receipt: AfterReceipt, flows: Flows, closing: Callable[[], Law]
) -> Solution:
    """Complete the `flows` of the stock with those of the orders, under either kind of review.

    All that is sold is ordered, and by Little's law each unit is on order for E[L].
    """
    demand = setting.demand_rate * flows.periods
    orders = receipt.orders
    if orders is None:
        return Solution(flows._replace(demand=demand), None, top, closing, receipt.error)
    units = flows.served if setting.lost_sales else demand
    chance = orders.chance if setting.exact else min(orders.chance, 1.0)
    count = chance * setting.review_rate * flows.periods
    flows = flows._replace(
        demand=demand,
        on_order=units * setting.lead_time_moments[0],
        orders=count,
        units_ordered=units,
        deliveries=count,
        stock_at_deliveries=count * orders.safety_stock,
        in_time=orders.in_time,
        late=orders.late,
    )
    return Solution(flows, orders.undershoot, top, closing, receipt.error)


def _closing_shortfall(top: int, at_receipt: Law, demands: list[Law], lost_sales: bool) -> Law:
    """The law of S less the net stock at the end of a period, over all R periods alike."""
    share = scalar(1, at_receipt.exact) / len(demands)
    shortfall = mix([share] * len(demands), [add(at_receipt, demand) for demand in demands])
    return table_of(*censored(shortfall, top)) if lost_sales else shortfall


# --------------------------------------------------------------------------------------------------
# How long backorders last, where stock keeps and the rule goes by the position.
#
# A backorder is w periods old if its demand came w periods ago and the orders of L periods ago did
# not cover it. So those backorders are the ones that a lead time of L − w would leave. With Y the
# position after a review, and b(n) = E(D(n) − Y)⁺,
#
#     B(w) = (b(L − w + 1) + … + b(L − w + R)) / R.
#
# Past w = L that holds with b(n) = 0 for n ≤ 0, if every review covers all backorders. If it may
# not, the system with no lead time is enumerated, since its B(w − L) is the same.


def aged_by_position(
    model: ItemModel, rule: Rule, after: Callable[[int], Scalar]
) -> Iterator[Scalar]:
    """The mean backorders B(1), B(2), … by age, without end. `after` is the function b."""
    setting, policies = model.setting, rule.policies
    review_period = setting.review_period
    after = cache(after)
    zero = scalar(0, setting.exact)
    covers_all = bool(policies) and all(one.s >= -1 and not one.max_order for one in policies)
    beyond: list[Scalar] = []  # B(L + 1), B(L + 2), …, as far as they have been needed
    unlisted = _aged_without_lead_time(model, rule)

    def aged(age: int, lead_time: int) -> Scalar:
        if age <= lead_time or covers_all:
            periods = range(max(lead_time - age, 0) + 1, lead_time - age + review_period + 1)
            return sum(map(after, periods), zero) / review_period
        while len(beyond) < age - lead_time:
            beyond.append(next(unlisted, zero))
        return beyond[age - lead_time - 1]

    for age in itertools.count(1):
        yield sum(chance * aged(age, time) for time, chance in setting.lead_times.items())


def _aged_without_lead_time(model: ItemModel, rule: Rule) -> Iterator[Scalar]:
    found = long_run_of(model.without_lead_time(), rule)
    yield from backorders_by_age(found.cycle, found.periods)
