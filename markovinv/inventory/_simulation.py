"""One sample path, and estimates from it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array, grouped_by, proper_share, shown
from markovinv.chain import Displayed, Listing, TextTable, data_frame, number_text, sample_path
from markovinv.distributions import NEGLIGIBLE, Law
from markovinv.inventory._item import ItemModel, Phases, Standard
from markovinv.inventory._performance import TARGETS
from markovinv.inventory._policies import Policy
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
    """It takes the model's parameters and its start, and none of its transitions."""
    setting = model.setting
    every, lost_sales = setting.review_period, setting.lost_sales
    phases, demand = _draw_demand(model.phases, periods, rng)
    lead_times, counted = _draw_lead_times(setting, periods, rng)
    start = int(model.observe(model.start()).net_stock[0])
    shelf = _Shelf(model.shelf_life, model.is_fifo) if model.shelf_life else None

    net, on_order, policies = start, 0, rule.policies
    due: deque[tuple[int, int]] = deque()
    orders, deliveries, net_stock, waste = np.zeros((4, periods), dtype=np.int64)
    plan = zip(demand.tolist(), phases.tolist(), lead_times.tolist(), strict=True)
    for now, (wanted, phase, lead_time) in enumerate(plan):
        if now % every == 0:
            if policies:
                units = units_to_order(policies[phase], net + on_order)
            else:
                units = _ask(rule, now, phase, lead_time, net, due, shelf)
            if units:
                due.append((now + lead_time, units))
                on_order += units
                orders[now] = units
        while due and due[0][0] <= now:
            units = due.popleft()[1]
            net, on_order = net + units, on_order - units
            deliveries[now] += units
        opening, net = net, 0 if lost_sales and wanted > net else net - wanted
        if shelf:
            waste[now] = expired = shelf.close(opening, wanted)
            net -= expired
        net_stock[now] = net

    path = SamplePath._of(start, np.arange(1, periods + 1), demand, net_stock, orders, deliveries)
    tallies = tallies_of(path, start, np.ones(periods), lost_sales)
    is_epoch = (np.arange(periods) - lead_times) % every == 0
    tallies["period_service_level"] = is_in_time(path, start, is_epoch, lost_sales), is_epoch
    if type(model) is not Standard:
        path = replace(path, waste=waste, phase=phases)
        tallies["waste"] = waste, np.ones(periods)
    return CountedPath(path, tallies, counted)


def _ask(
    rule: Rule,
    now: int,
    phase: int,
    lead_time: int,
    net: int,
    due: Iterable[tuple[int, int]],
    shelf: "_Shelf | None",
) -> int:
    """The rule sees today's delivery as received."""
    assert isinstance(rule, FunctionRule | TabledRule)
    arrivals = dict(due)
    net += arrivals.get(now, 0)
    coming = tuple(arrivals.get(now + wait, 0) for wait in range(1, lead_time))
    ages = tuple(shelf.ages_at(net)) if shelf else (max(net, 0),)
    return rule.order(Observation(net + sum(coming), net, coming, ages, phase))


class _Shelf:
    """The units that were left on earlier nights, oldest first."""

    def __init__(self, life: int, is_fifo: bool) -> None:
        self._older = [0] * (life - 1)
        self._order_of_issue = range(life) if is_fifo else range(life - 1, -1, -1)

    def ages_at(self, net_stock: int) -> list[int]:
        """All that is on hand besides those came today."""
        return [*self._older, max(net_stock, 0) - sum(self._older)]

    def close(self, net_stock: int, wanted: int) -> int:
        """Serve the period's demand. Returns the units that then expire."""
        ages = self.ages_at(net_stock)
        for age in self._order_of_issue:
            sold = min(ages[age], wanted)
            ages[age] -= sold
            if not (wanted := wanted - sold):
                break
        expired, *self._older = ages
        return expired


def _draw_demand(phases: Phases, periods: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each period's phase, and its demand."""
    path = np.zeros(periods, dtype=int)
    if len(phases.demands) > 1:
        path = np.array(sample_path(phases.switch, 0, periods - 1, rng))
    demand = np.zeros(periods, dtype=np.int64)
    for members in grouped_by(path, np.arange(periods)):
        demand[members] = draw(phases.demands[path[members[0]]], len(members), rng)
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


_BATCHES = 30
_WARM_UP = 0.05
_LEAST_EVENTS = 2 * _BATCHES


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
        kept = np.flatnonzero(counted)
        kept = kept[int(_WARM_UP * len(kept)) :]
        batch = np.arange(len(kept)) * _BATCHES // max(len(kept), 1)
        self._batches = {}
        for name, (amounts, bases) in tallies.items():
            amount, base = (np.bincount(batch, part[kept], _BATCHES) for part in (amounts, bases))
            self._batches[name] = amount, base, np.count_nonzero(bases[kept])
            nothing = 1.0 if name == "fill_rate" else None
            setattr(self, name, float(amount.sum() / base.sum()) if base.any() else nothing)

    def interval(self, measure: str, confidence: float = 0.95) -> tuple[float, float]:
        """The ends of a confidence interval, from batch means. Too short a run leaves it open."""
        from scipy.special import stdtrit

        if measure not in self._batches:
            raise InputError(
                f"measure must be one of {', '.join(self._batches)}, not {shown(measure)}"
            )
        confidence = proper_share("confidence", confidence)
        least = -math.inf if measure == "safety_stock" else 0.0
        most = 1.0 if measure in TARGETS else math.inf
        amount, base, events = self._batches[measure]
        if events < _LEAST_EVENTS:
            return least, most
        estimate = amount.sum() / base.sum()
        error = (amount - estimate * base).std(ddof=1) / math.sqrt(_BATCHES) / base.mean()
        # What was never seen may still happen about 3 times in a run of this length.
        unseen = -math.log1p(-confidence) / min(events, base.sum())
        margin = max(stdtrit(_BATCHES - 1, (1 + confidence) / 2) * error, unseen)
        return float(max(estimate - margin, least)), float(min(estimate + margin, most))

    def to_dict(self) -> dict[str, float | None]:
        return {name: getattr(self, name) for name in self._batches}

    def _grids(self) -> list[TextTable]:
        rows = []
        for name, value in self.to_dict().items():
            ends = () if value is None else self.interval(name)
            rows.append([name, number_text(value), " to ".join(map(number_text, ends))])
        return [Listing(("", "estimate", "95% interval"), rows)]
