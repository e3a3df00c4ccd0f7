"""From a solved system to its measures, for backorders and lost sales, in either arithmetic.

Orders arrive only in delivery slots, R periods apart. So all that happens to the stock follows from
one distribution: the opening stock, which is the net stock just after a slot.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from markovinv._numbers.arithmetic import Scalar, publish, scalar
from markovinv.distributions._distribution import from_law
from markovinv.distributions._law import Law, Table, add, mix
from markovinv.inventory._net_stock import NetStock
from markovinv.inventory._performance import Performance
from markovinv.inventory._setting import Setting


@dataclass(frozen=True)
class Orders:
    """What is true of the orders that are really placed."""

    chance: Scalar
    """That a review places one."""
    undershoot: Law
    in_time: Scalar
    """The share that arrive with no stock-out."""
    late: Scalar
    """The share that do not. It is found by itself, since 1 − `in_time` would cancel."""
    safety_stock: Scalar


@dataclass(frozen=True)
class LongRun:
    opening_deficit: Law
    """S less the opening stock."""
    orders: Orders | None
    error: float = 0.0


def performance_of(setting: Setting, top: int, long_run: LongRun) -> Performance:
    """The measures of a policy whose S is `top`."""
    demand, periods = setting.demand, setting.review_period
    zero = scalar(0, demand.exact)
    opening = long_run.opening_deficit.head(top)
    deficits, weights = opening.up_to(top)
    stock = top - deficits
    in_debt, debt = opening.sf(top), opening.loss(top)

    on_hand = backorders = ready = empty = zero
    for elapsed in range(1, periods + 1):
        so_far = demand.over(elapsed)
        head = so_far.head(top - opening.start)
        on_hand += weights @ head.leftover(stock)
        ready += weights @ head.cdf(stock - 1)
        empty += weights @ head.sf(stock - 1) + in_debt
        unmet = weights @ head.loss(stock) + in_debt * so_far.mean
        backorders += unmet + debt
    served = weights @ head.capped_mean(stock)
    throughput = served / periods if setting.lost_sales else demand.mean

    orders = long_run.orders
    frequency = orders.chance / periods if orders else zero
    drivers = {
        "holding": on_hand / periods,
        "backorder": zero if setting.lost_sales else backorders / periods,
        "shortage": unmet / periods,
        "stockout": frequency * orders.late if orders else zero,
        "order": frequency,
    }
    levels = {
        "fill_rate": (served, unmet) if demand.mean else (zero + 1, zero),
        "cycle_service_level": (orders.in_time, orders.late) if orders else None,
        "period_service_level": (weights @ head.cdf(stock), weights @ head.sf(stock) + in_debt),
        "ready_rate": (ready, empty),
    }
    return Performance(
        **service_levels(levels, bool(demand.mean)),
        on_hand=publish(drivers["holding"]),
        backorders=publish(drivers["backorder"]),
        on_order=publish(throughput * setting.lead_time.mean if orders else zero),
        shortage=publish(drivers["shortage"]),
        order_frequency=publish(frequency if demand.exact else min(frequency, 1.0)),
        order_size=orders and publish(throughput / frequency),
        safety_stock=orders and publish(orders.safety_stock),
        undershoot=from_law(orders.undershoot, "the undershoot") if orders else None,
        net_stock=NetStock(top, partial(_closing_deficit, setting, top, long_run.opening_deficit)),
        error=long_run.error,
        _cost_drivers=drivers,
    )


def service_levels(
    outcomes: dict[str, tuple[Scalar, Scalar] | None], has_demand: bool
) -> dict[str, Any]:
    """Arguments of `Performance`, from the successes and failures behind each level."""
    levels: dict[str, Any] = {"_misses": {}}
    for name, outcome in outcomes.items():
        good, bad = outcome or (0.0, 0.0)
        levels[name] = outcome and publish(good / (good + bad))
        is_float = outcome and isinstance(good, float)
        levels["_misses"][name] = bad / (good + bad) if is_float else float(has_demand)
    return levels


def _closing_deficit(setting: Setting, top: int, opening_deficit: Law) -> Law:
    demand, periods = setting.demand, setting.review_period
    each = [add(opening_deficit, demand.over(elapsed)) for elapsed in range(1, periods + 1)]
    deficit = mix([scalar(1, demand.exact) / periods] * periods, each)
    if not setting.lost_sales:
        return deficit
    head = deficit.head(top)
    start, last = min(head.start, top), min(head.end, top)
    return Table(np.append(head.between(start, last - 1), head.sf(last - 1)), start)
