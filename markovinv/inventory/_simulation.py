"""One sample path, and estimates from it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array, grouped_by, shown
from markovinv.chain import (
    Displayed,
    Listing,
    TextTable,
    data_frame,
    measure_frame,
    number_text,
    sample_path,
)
from markovinv.core import BatchMeans, Draw, sample
from markovinv.inventory._item import ItemModel, ItemState, received
from markovinv.inventory._performance import TARGETS
from markovinv.inventory._phases import Phases
from markovinv.inventory._policies import Policy, order_sizes
from markovinv.inventory._rules import FunctionRule, Observation, Rule, TabledRule
from markovinv.inventory._setting import PeriodicSetting

if TYPE_CHECKING:
    import pandas as pd


# --------------------------------------------------------------------------------------------------
# A sample path, and what is counted along it.


Tallies: TypeAlias = dict[str, tuple[Array, Array]]
"""Each measure is the total of one array over the total of another."""


@dataclass(frozen=True, eq=False)
class SamplePath:
    """NumPy arrays with an entry for each period, or each event. Stocks are those at its end.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.PeriodicReview({2: 1}, lead_time=1)
    >>> path = shop.simulate(mi.MinMax(2, 6), 5, rng=0).path
    >>> path.net_stock.tolist(), path.orders.tolist()
    ([4, 2, 0, 2, 0], [0, 0, 4, 0, 4])
    """

    time: Array
    demand: Array
    net_stock: Array
    position: Array
    orders: Array
    """Units ordered."""
    deliveries: Array
    shortage: Array
    """Units not served at once."""
    waste: Array | None = None
    """Units thrown away. It is None, as `phase` is, unless there is a shelf life or phases."""
    phase: Array | None = None

    @classmethod
    def _of(
        cls,
        start: int,
        time: Array,
        demand: Array,
        net_stock: Array,
        orders: Array,
        deliveries: Array,
    ) -> SamplePath:
        served = np.clip(np.append(start, net_stock[:-1]) + deliveries, 0, demand)
        position = net_stock + (orders - deliveries).cumsum()
        return cls(time, demand, net_stock, position, orders, deliveries, demand - served)

    def to_pandas(self) -> pd.DataFrame:
        return data_frame({name: x for name, x in vars(self).items() if x is not None}).set_index(
            "time"
        )


class CountedPath(NamedTuple):
    path: SamplePath
    tallies: Tallies
    counted: Array
    """Which entries of the path may be used for estimates."""


def tallies_of(path: SamplePath, start: int, lengths: Array, lost_sales: bool) -> Tallies:
    """Each entry of the path lasts for its length. The caller tallies the period service level."""
    net, arrives, is_order = path.net_stock, path.deliveries > 0, path.orders > 0
    return {
        "fill_rate": (path.demand - path.shortage, path.demand),
        "cycle_service_level": (is_in_time(path, start, arrives, lost_sales), arrives),
        "period_service_level": (0 * lengths, 0 * lengths),
        "ready_rate": (lengths * (net > 0), lengths),
        "on_hand": (lengths * np.maximum(net, 0), lengths),
        "backorders": (lengths * np.maximum(-net, 0), lengths),
        "on_order": (lengths * (path.position - net), lengths),
        "shortage": (path.shortage, lengths),
        "order_frequency": (is_order, lengths),
        "order_size": (path.orders, is_order),
        "safety_stock": (np.append(start, net[:-1]) * arrives, arrives),
    }


def is_in_time(path: SamplePath, start: int, events: Array, lost_sales: bool) -> Array:
    """Whether an event finds no backorders, or no sale lost since the event before."""
    if not lost_sales:
        return np.asarray(events & (np.append(start, path.net_stock[:-1]) >= 0))
    in_time, lost_before = events.copy(), path.shortage.cumsum() - path.shortage
    in_time[events] = np.diff(lost_before[events], prepend=0) == 0
    return in_time


# --------------------------------------------------------------------------------------------------
# The simulator for periodic review.


_REMEMBERED = 1 << 17
_SPELL = 10  # lead times and review periods for which a random lead time is held


def order_table(policy: Policy) -> Callable[[int], int]:
    """The policy's order at a position. A path meets the same positions again and again."""
    return lru_cache(_REMEMBERED)(lambda position: int(order_sizes(policy, position)))


def lead_time_spells(
    values: list[float], chances: list[float], extra: float, rng: np.random.Generator
) -> Iterator[tuple[float, float, float]]:
    """A lead time, how long it takes to settle in, and how long it is then held.

    Orders must not overtake, which lead times drawn order by order would. So each is held for a
    spell, and the measures leave out the changes.
    """
    previous, held = 0.0, _SPELL * (float(np.dot(values, chances)) + extra)
    while len(values) > 1:
        for index in rng.choice(len(values), 256, p=np.divide(chances, sum(chances))).tolist():
            yield values[index], max(previous, values[index]) + extra, held
            previous = values[index]
    yield values[0], 0, np.inf


def simulate_periodic(
    model: ItemModel, rule: Rule, periods: int, rng: np.random.Generator
) -> CountedPath:
    setting, start = model.setting, model.initial_stock
    phases, demand = _draw_demand(model.phases, periods, rng)
    lead_times, counted = _draw_lead_times(setting, periods, rng)
    orders, deliveries, net_stock, waste = _play(model, rule, demand, phases, lead_times)
    path = SamplePath._of(start, np.arange(1, periods + 1), demand, net_stock, orders, deliveries)
    tallies = tallies_of(path, start, np.ones(periods), setting.lost_sales)
    is_epoch = (np.arange(periods) - lead_times) % setting.review_period == 0
    in_time = is_in_time(path, start, is_epoch, setting.lost_sales)
    tallies["period_service_level"] = in_time, is_epoch
    if not model.is_standard:
        path = replace(path, waste=waste, phase=phases)
        tallies["waste"] = waste, np.ones(periods)
    return CountedPath(path, tallies, counted)


def _play(model: ItemModel, rule: Rule, demand: Array, phases: Array, lead_times: Array) -> Array:
    """Rows of the orders, the deliveries, the net stock and the waste, for this history of demand.

    The orders under way are kept in a queue, since each may have its own lead time. All else is
    the model's step, whose draw reads the history.
    """
    shelf, every = model.shelf(model.setting.demand), model.setting.review_period

    @lru_cache(_REMEMBERED)
    def step(stock: tuple[int, ...], wanted: int) -> tuple[tuple[int, ...], int, int]:
        following, flows = shelf.step(ItemState(0, 0, stock, (0,)), 0, Draw(lambda _: wanted))
        return following.stock, flows["on_hand"] - flows["backorders"], flows["waste"]

    tables = list(map(order_table, rule.policies))
    stock, net, on_order = model.first_state().stock, model.initial_stock, 0
    due: deque[tuple[int, int]] = deque()
    orders, deliveries, net_stock, waste = rows = [[0] * len(demand) for _ in range(4)]
    history = zip(demand.tolist(), phases.tolist(), lead_times.tolist(), strict=True)
    for now, (wanted, phase, lead_time) in enumerate(history):
        if now % every == 0:
            if tables:
                units = tables[phase](net + on_order)
            else:
                units = _ask(rule, now, phase, lead_time, stock, due)
            if units:
                due.append((now + lead_time, units))
                on_order += units
                orders[now] = units
        while due and due[0][0] <= now:
            units = due.popleft()[1]
            stock = received(stock, units)
            on_order -= units
            deliveries[now] += units
        stock, net, waste[now] = step(stock, wanted)
        net_stock[now] = net
    return np.array(rows, dtype=np.int64)


def _ask(
    rule: Rule,
    now: int,
    phase: int,
    lead_time: int,
    stock: tuple[int, ...],
    due: Iterable[tuple[int, int]],
) -> int:
    """The order of a rule that is not a policy. It sees today's delivery as received."""
    assert isinstance(rule, FunctionRule | TabledRule)
    arrivals = dict(due)
    *older, newest = received(stock, arrivals.get(now, 0))
    net = sum(older) + newest
    coming = tuple(arrivals.get(now + wait, 0) for wait in range(1, lead_time))
    return rule.order(Observation(net + sum(coming), net, coming, (*older, max(newest, 0)), phase))


def _draw_demand(phases: Phases, periods: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each period's phase, and its demand."""
    path = np.zeros(periods, dtype=int)
    if len(phases.demands) > 1:
        path = np.array(sample_path(phases.switch, 0, periods - 1, rng))
    demand = np.zeros(periods, dtype=np.int64)
    for members in grouped_by(path, np.arange(periods)):
        demand[members] = sample(phases.demands[path[members[0]]], len(members), rng)
    return path, demand


def _draw_lead_times(
    setting: PeriodicSetting, periods: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """That of an order placed in each period, and whether the period counts in the estimates."""
    options, every, now = setting.lead_times, setting.review_period, 0
    lead_times, counted = np.zeros(periods, dtype=int), np.zeros(periods, dtype=bool)
    for lead_time, settling, held in lead_time_spells([*options], [*options.values()], every, rng):
        stop = int(min(now + settling + held, periods))
        lead_times[now:stop], counted[now + int(settling) : stop] = lead_time, True
        if (now := stop) == periods:
            break
    return lead_times, counted


# --------------------------------------------------------------------------------------------------
# `Simulation`: a sample path, and measures with confidence intervals.


class Simulation(Displayed):
    """A `path`, and estimates under the names of `Performance`. One is None if it had no events.

    The first 5% of the run is left out of the estimates, and the rest is cut into 30 batches.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop, policy = mi.PeriodicReview(mi.poisson(3), lost_sales=True), mi.MinMax(2, 6)
    >>> low, high = shop.simulate(policy, 20_000, rng=1).interval("fill_rate")
    >>> low < shop.evaluate(policy).fill_rate < high
    True
    """

    fill_rate: float
    cycle_service_level: float | None
    period_service_level: float | None
    ready_rate: float
    on_hand: float
    backorders: float
    on_order: float
    shortage: float
    order_frequency: float
    order_size: float | None
    safety_stock: float | None
    waste: float = 0.0

    def __init__(self, path: SamplePath, tallies: Tallies, counted: Array) -> None:
        self.path = path
        self._batches = {
            name: BatchMeans(amounts[counted], bases[counted])
            for name, (amounts, bases) in tallies.items()
        }
        for name, batches in self._batches.items():
            setattr(self, name, batches.value)
        if self._batches["fill_rate"].value is None:  # there was no demand
            self.fill_rate = 1.0

    def interval(self, measure: str, confidence: float = 0.95) -> tuple[float, float]:
        """The ends of a confidence interval, from batch means.

        It can be trusted only if each batch has many orders in it. A measure that rests on fewer
        than 60 events gets the whole range of its possible values.
        """
        if measure not in self._batches:
            raise InputError(
                f"measure must be one of {', '.join(self._batches)}, not {shown(measure)}"
            )
        least = -math.inf if measure == "safety_stock" else 0.0
        most = 1.0 if measure in TARGETS else math.inf
        return self._batches[measure].interval(confidence, least, most)

    def to_dict(self) -> dict[str, float | None]:
        return {name: getattr(self, name) for name in self._batches}

    def to_pandas(self) -> pd.DataFrame:
        """A row for each measure, with its `value` and a 95% interval from `low` to `high`."""
        values = self.to_dict()
        known = [name for name, value in values.items() if value is not None]
        return measure_frame(values, {name: self.interval(name) for name in known})

    def _grids(self) -> list[TextTable]:
        rows = []
        for name, value in self.to_dict().items():
            ends = () if value is None else self.interval(name)
            rows.append([name, number_text(value), " to ".join(map(number_text, ends))])
        return [Listing(("", "estimate", "95% interval"), rows)]
