"""A simulator, for checking. It plays out the events, and shares no formula with the solvers."""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from markovinv._numbers.arithmetic import Array
from markovinv.distributions._law import NEGLIGIBLE, Law
from markovinv.inventory._estimates import SamplePath, Simulation, Tallies
from markovinv.inventory._policies import Policy
from markovinv.inventory._setting import Setting

_SPELL = 10  # lead times and review periods for which a random lead time is held


def draw(law: Law, count: int, rng: np.random.Generator) -> Array:
    head = law.head_past(NEGLIGIBLE)
    thresholds = head.probabilities[:-1].cumsum()
    return np.asarray(head.start + thresholds.searchsorted(rng.random(count), side="right"))


def units_to_order(policy: Policy, position: int) -> int:
    if position > policy.s:
        return 0
    room = policy.S - position
    return min(room - room % policy.pack, policy.max_order or room)


def lead_time_spells(
    times: Mapping[Any, float], extra: float, rng: np.random.Generator
) -> Iterator[tuple[float, float, float]]:
    """A lead time, how long it takes to settle in, and how long it is then held.

    Orders must not overtake, which lead times drawn order by order would. So each is held for a
    spell, and the measures leave out the changes.
    """
    values, chances = list(times), list(times.values())
    previous, held = 0.0, _SPELL * (float(np.dot(values, chances)) + extra)
    while len(values) > 1:
        for index in rng.choice(len(values), 256, p=np.divide(chances, sum(chances))).tolist():
            yield values[index], max(previous, values[index]) + extra, held
            previous = values[index]
    yield values[0], 0, np.inf


def simulate_periodic(
    setting: Setting, policy: Policy, periods: int, rng: np.random.Generator
) -> Simulation:
    demand, every, lost_sales = (
        draw(setting.demand, periods, rng),
        setting.review_period,
        setting.lost_sales,
    )
    lead_times, counted = np.zeros(periods, dtype=int), np.zeros(periods, dtype=bool)
    now = 0
    for lead_time, settling, held in lead_time_spells(setting.lead_times, every, rng):
        stop = int(min(now + settling + held, periods))
        lead_times[now:stop], counted[now + int(settling) : stop] = lead_time, True
        if (now := stop) == periods:
            break

    net, on_order = policy.S, 0
    due: deque[tuple[int, int]] = deque()
    orders, deliveries, net_stock = np.zeros((3, periods), dtype=np.int64)
    for now, (wanted, lead_time) in enumerate(
        zip(demand.tolist(), lead_times.tolist(), strict=True)
    ):
        if now % every == 0 and (units := units_to_order(policy, net + on_order)):
            due.append((now + lead_time, units))
            on_order += units
            orders[now] = units
        while due and due[0][0] <= now:
            units = due.popleft()[1]
            net, on_order = net + units, on_order - units
            deliveries[now] += units
        net_stock[now] = net = 0 if lost_sales and wanted > net else net - wanted

    previous = np.append(policy.S, net_stock[:-1])
    shortage = demand - np.clip(previous + deliveries, 0, demand)
    outstanding = (orders - deliveries).cumsum()
    path = SamplePath(
        np.arange(1, periods + 1),
        demand,
        net_stock,
        net_stock + outstanding,
        orders,
        deliveries,
        shortage,
    )
    arrives, is_slot = deliveries > 0, (np.arange(periods) - lead_times) % every == 0
    one = np.ones(periods, dtype=bool)

    def is_in_time(events: Array) -> Array:
        """With lost sales: whether nothing was lost since the event before."""
        if not lost_sales:
            return np.asarray(events & (previous >= 0))
        in_time = events.copy()
        in_time[events] = np.diff((shortage.cumsum() - shortage)[events], prepend=0) == 0
        return in_time

    tallies: Tallies = {
        "fill_rate": (demand - shortage, demand),
        "cycle_service_level": (is_in_time(arrives), arrives),
        "period_service_level": (is_in_time(is_slot), is_slot),
        "ready_rate": (net_stock > 0, one),
        "on_hand": (np.maximum(net_stock, 0), one),
        "backorders": (np.maximum(-net_stock, 0), one),
        "on_order": (outstanding, one),
        "shortage": (shortage, one),
        "order_frequency": (orders > 0, one),
        "order_size": (orders, orders > 0),
        "safety_stock": (previous * arrives, arrives),
    }
    return Simulation(path, tallies, counted)
