"""From a solved system to its measures, for backorders and lost sales, in either arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from markovinv._numbers.arithmetic import Scalar, publish, scalar
from markovinv.distributions._distribution import from_law
from markovinv.distributions._law import Law, Tabulated, add, mix
from markovinv.inventory._net_stock import NetStock
from markovinv.inventory._performance import Performance
from markovinv.inventory._setting import PeriodicSetting, Setting


@dataclass(frozen=True)
class Orders:
    """What is true of the orders that are really placed."""

    chance: Scalar
    """That a review places one."""
    undershoot: Law
    in_time: Scalar
    """The share that arrive with no stock-out."""
    late: Scalar
    """The share that do not. It is found by itself, since 1 − `in_time` would cancel.
    Both are None where they have no exact value."""
    safety_stock: Scalar


@dataclass(frozen=True)
class LongRun:
    opening_deficit: Law
    """S less the opening stock."""
    orders: Orders | None
    error: float = 0.0


class Flows(NamedTuple):
    """Means per period. Each pair is the weight of success and that of failure."""

    served: Scalar
    shortage: Scalar
    on_hand: Scalar
    backorders: Scalar
    ready: tuple[Scalar, Scalar]
    covered: tuple[Scalar, Scalar] | None


def performance_of(setting: PeriodicSetting, top: int, long_run: LongRun) -> Performance:
    """The measures of periodic review, for a policy whose S is `top`.

    Orders arrive only in delivery slots, R periods apart. So all that happens to the stock follows
    from one distribution: the opening stock, which is the net stock just after a slot.
    """
    demand, periods = setting.demand, setting.review_period
    opening = long_run.opening_deficit.head(top)
    deficits, weights = opening.up_to(top)
    stock = top - deficits
    in_debt, debt = opening.sf(top), opening.loss(top)

    on_hand = backorders = ready = empty = scalar(0, demand.exact)
    for elapsed in range(1, periods + 1):
        so_far = demand.over(elapsed)
        head = so_far.head(top - opening.start)
        on_hand += weights.dot(head.leftover(stock))
        ready += weights.dot(head.cdf(stock - 1))
        empty += weights.dot(head.sf(stock - 1)) + in_debt
        unmet = weights.dot(head.loss(stock)) + in_debt * so_far.mean
        backorders += unmet + debt
    flows = Flows(
        served=(weights.dot(head.capped_mean(stock)) + 0 * debt) / periods,
        shortage=unmet / periods,
        on_hand=on_hand / periods,
        backorders=backorders / periods,
        ready=(ready, empty),
        covered=(weights.dot(head.cdf(stock)), weights.dot(head.sf(stock)) + in_debt),
    )
    return assemble(
        setting,
        top,
        long_run,
        flows,
        partial(_closing_deficit, setting, top, long_run.opening_deficit),
    )


def assemble(
    setting: Setting,
    top: int,
    long_run: LongRun,
    flows: Flows,
    closing_deficit: Callable[[], Law],
) -> Performance:
    orders, zero, has_demand = long_run.orders, scalar(0, setting.exact), bool(setting.demand_rate)
    throughput = flows.served if setting.lost_sales else setting.demand_rate
    frequency = orders.chance * setting.review_rate if orders else zero
    late = orders.late if orders else zero
    drivers = {
        "holding": flows.on_hand,
        "backorder": zero if setting.lost_sales else flows.backorders,
        "shortage": flows.shortage,
        "stockout": None if late is None else frequency * late,
        "order": frequency,
    }
    outcomes = {
        "fill_rate": (flows.served, flows.shortage) if has_demand else (zero + 1, zero),
        "cycle_service_level": (orders.in_time, late) if orders and late is not None else None,
        "period_service_level": flows.covered,
        "ready_rate": flows.ready,
    }
    levels: dict[str, Any] = dict.fromkeys(outcomes)
    misses = dict.fromkeys(outcomes, float(has_demand))
    for name, outcome in outcomes.items():
        if outcome:
            good, bad = outcome
            levels[name], misses[name] = publish(good / (good + bad)), bad / (good + bad)
    return Performance(
        **levels,
        on_hand=publish(flows.on_hand),
        backorders=publish(drivers["backorder"]),
        on_order=publish(throughput * setting.lead_time_moments[0] if orders else zero),
        shortage=publish(flows.shortage),
        order_frequency=publish(
            frequency if setting.exact else min(frequency, setting.review_rate)
        ),
        order_size=orders and publish(throughput / frequency),
        safety_stock=orders and publish(orders.safety_stock),
        undershoot=from_law(orders.undershoot, "the undershoot") if orders else None,
        net_stock=NetStock(top, closing_deficit),
        error=long_run.error,
        _cost_drivers=drivers,
        _misses=misses,
    )


def _closing_deficit(setting: PeriodicSetting, top: int, opening_deficit: Law) -> Law:
    demand, periods = setting.demand, setting.review_period
    each = [add(opening_deficit, demand.over(elapsed)) for elapsed in range(1, periods + 1)]
    deficit = mix([scalar(1, demand.exact) / periods] * periods, each)
    if not setting.lost_sales:
        return deficit
    head = deficit.head(top)
    start, last = min(head.start, top), min(head.end, top)
    return Tabulated(np.append(head.between(start, last - 1), head.sf(last - 1)), start)
