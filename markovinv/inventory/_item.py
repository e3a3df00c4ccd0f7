"""`ItemModel`: the interface between a kind of system and the solvers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from markovinv._errors import InputError
from markovinv._messages import worded
from markovinv._numbers import Array, Scalar, grouped_by, identity
from markovinv.chain import Graph, long_run_from
from markovinv.distributions import NEGLIGIBLE, Law, add, constant, mix, table_of
from markovinv.inventory._rules import Observations, Rule
from markovinv.inventory._setting import PeriodicSetting

States: TypeAlias = Array
"""Whole numbers, with a column for each state. A state is taken after the period's delivery, and
its last row is for the order of the latest review."""


class Transitions(NamedTuple):
    """An entry, or a column, for each way in which a period can go, in the order of `source`."""

    source: Array
    """Which of the given states it starts from."""
    states: States
    """Where it leads."""
    probability: Array
    is_short: Array
    """Whether demand exceeded the net stock."""
    closing: Array
    """The net stock at the end of the period."""
    wasted: Array
    is_cut: Array
    """Whether the net stock was held back at one of the model's bounds."""

    def only(self, kept: Array) -> "Transitions":
        return Transitions(*(part[..., kept] for part in self))


@dataclass(frozen=True)
class Phases:
    """The demand of each phase, and how the phase moves. It starts at 0."""

    demands: tuple[Law, ...]
    switch: Array
    season_length: int = 1
    """The phase is sure to be 0 again after this many periods, or else this is 1."""
    known_positions: dict[Any, Any] = field(default_factory=dict, compare=False)
    """Where a solver keeps the work that policies of one lot size share."""

    @cached_property
    def successors(self) -> list[list[tuple[int, Scalar]]]:
        """For each phase, those that can follow it, with their chances."""
        return [[(j, row[j]) for j in np.flatnonzero(row).tolist()] for row in self.switch]

    @cached_property
    def shares(self) -> Array:
        """Of the periods, in the long run."""
        return long_run_from(self.switch, Graph(self.switch), 0)

    @property
    def step(self) -> int:
        """By which one path of demand can differ from another. It is 0 if there is just one."""
        within = math.gcd(*(demand.support.step for demand in self.demands))
        is_fixed = all(len(following) == 1 for following in self.successors)
        return within if within or is_fixed else self.average.support.step

    @cached_property
    def average(self) -> Law:
        """The demand of a period picked at random."""
        return mix(list(self.shares), self.demands)


class StockBounds(NamedTuple):
    """The net stock is held between these, where a solver needs that to keep the states finite."""

    lowest: int
    highest: int
    step: int
    """It is moved by multiples of this, and so stays on levels that demand can reach."""


class ItemModel(ABC):
    """A period's `time` counts from a review at 0, and matters only modulo `cycle`."""

    setting: PeriodicSetting
    """The timing, the arithmetic, and what becomes of unmet demand."""
    phases: Phases
    bounds: StockBounds | None
    shelf_life: int | None = None
    is_fifo: bool = True

    @abstractmethod
    def changed(self, **fields: Any) -> "ItemModel":
        """The same kind of model with another `setting`, `initial_stock` or `bounds`."""

    @abstractmethod
    def start(self) -> States:
        """The one state at time 0."""

    @abstractmethod
    def observe(self, states: States) -> Observations: ...

    @abstractmethod
    def place(self, states: States, orders: Array) -> States:
        """The states just after ordering."""

    @abstractmethod
    def transitions(self, time: int, states: States) -> Transitions:
        """All the ways from just after ordering to the next period's state."""

    @property
    def cycle(self) -> int:
        """The periods after which reviews and seasons repeat together."""
        return math.lcm(self.setting.review_period, self.phases.season_length)

    def orders(self, time: int, states: States, rule: Rule) -> Array:
        if time % self.setting.review_period:
            return np.zeros(states.shape[1], dtype=np.int64)
        return rule.orders(self.observe(states))

    def is_delivery_epoch(self, time: Any) -> Any:
        """Whether an order, if one was placed, arrives at the start of this period, or of these."""
        return (time - self.setting.fixed_lead_time) % self.setting.review_period == 0

    def without_lead_time(self) -> "ItemModel":
        """With backorders and stock that keeps, its net stock is this model's position."""
        return self.changed(
            setting=replace(self.setting, lead_time=constant(0, self.setting.exact))
        )


def mixes_all_positions(demands: Iterable[Law]) -> bool:
    """Whether, with backorders, S less the position has one long-run law whatever the start."""
    return all(demand.support[:2] == (0, 1) for demand in demands)


# --------------------------------------------------------------------------------------------------
# The item whose stock keeps, and whose demand is alike in all periods.
#
# The state is the net stock x and the pipeline vector (q₁, …, qₙ) of the last n = ⌈L/R⌉ reviews'
# orders, oldest first. A review puts its order in qₙ. With L = 0 it adds it to x at once, and there
# is one q, which stays 0. With a demand D, the period ends with
#
#     x − D  with backorders,        (x − D)⁺  with lost sales,
#
# and if the next period is a delivery epoch, q₁ is added to that and the pipeline moves up
# (Zipkin, "Foundations of Inventory Management", 2000).
#
# A model that keeps its stock in several rows, which sum to x, overrides `stock_rows`, `sell` and
# `age`. Deliveries go to the last of those rows, and so do backorders, as a negative number.


CUT_DEMAND = 1e-20
"""With backorders a period has endless outcomes. Those rarer than this, in all, count as one."""


@dataclass(frozen=True)
class Standard(ItemModel):
    setting: PeriodicSetting
    initial_stock: int
    bounds: StockBounds | None = field(default=None, kw_only=True)

    @cached_property
    def phases(self) -> Phases:  # type: ignore[override]
        return Phases((self.setting.demand,), identity(1, self.setting.exact))

    def changed(self, **fields: Any) -> Self:
        return replace(self, **fields)

    @property
    def stock_rows(self) -> int:
        return 1

    def sell(self, stock: Array, units: Array) -> None:
        """Take the units out of the stock, in place."""
        stock[-1] -= units

    def age(self, stock: Array) -> Array:
        """Move the stock on by a period, in place. Returns the units thrown away."""
        return np.zeros(stock.shape[1], dtype=stock.dtype)

    def demand_at(self, time: int) -> Law:
        return self.setting.demand

    def start(self) -> States:
        state = np.zeros((self.stock_rows + self.setting.pipeline_length, 1), dtype=np.int64)
        state[self.stock_rows - 1] = self.initial_stock
        return state

    def observe(self, states: States) -> Observations:
        stock, pipeline = states[: self.stock_rows], states[self.stock_rows :]
        setting, net_stock = self.setting, stock.sum(axis=0)
        return Observations(
            position=net_stock + pipeline.sum(axis=0),
            net_stock=net_stock,
            ages=np.maximum(stock, 0),
            pipeline=pipeline,
            due_in=range(setting.periods_to_epoch, setting.fixed_lead_time, setting.review_period),
            phase=np.zeros_like(net_stock),
        )

    def place(self, states: States, orders: Array) -> States:
        placed = states.copy()
        placed[-1 if self.setting.fixed_lead_time else self.stock_rows - 1] += orders
        return placed

    def transitions(self, time: int, states: States) -> Transitions:
        rows = self.stock_rows
        net_stock = states[:rows].sum(axis=0)
        law = self.demand_at(time)
        source, demand, probability = self._demands(law, net_stock)
        # The narrowest integers that hold every sum are several times as quick.
        largest = (
            np.abs(states).sum(axis=0).max()
            + demand.max()
            + (self.bounds.step if self.bounds else 0)
        )
        kind = np.min_scalar_type(-2 * int(largest) - 2)
        after = states.astype(kind).take(source, axis=1)
        net_stock, demand = net_stock.astype(kind)[source], demand.astype(kind)
        stock, pipeline = after[:rows], after[rows:]

        taken = np.minimum(demand, net_stock) if self.setting.lost_sales else demand
        cut = _past_bounds(net_stock - taken, self.bounds)
        self.sell(stock, taken + cut.astype(kind))
        wasted = self.age(stock)
        closing = stock.sum(axis=0, dtype=kind)
        if self.is_delivery_epoch(time + 1):
            stock[-1] += pipeline[0]
            pipeline[:-1] = pipeline[1:]
            pipeline[-1] = 0
        return Transitions(
            source, after, probability, demand > net_stock, closing, wasted, cut != 0
        )

    def _demands(self, law: Law, net_stock: Array) -> tuple[Array, Array, Array]:
        """For each state its possible demands, and last one demand that stands for all larger."""
        most = net_stock if self.setting.lost_sales else np.full_like(net_stock, reach_of(law))
        head = law.head(int(most.max()))
        values = head.start + np.flatnonzero(head.probabilities)
        listed, tail = values.searchsorted(most, side="right"), head.sf(most)
        has_tail = tail.astype(bool)
        counts = listed + has_tail
        ends = counts.cumsum()
        source = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(len(source)) - np.repeat(ends - counts, counts)
        values = np.append(values, 0)  # holds the place of the last demand
        demand, probability = values[place], head.pmf(values)[place]
        last = ends[has_tail] - 1
        demand[last] = most[has_tail] + max(law.support.step, 1)
        probability[last] = tail[has_tail]
        return source, demand, probability


def _past_bounds(net_stock: Array, bounds: StockBounds | None) -> Array:
    """The extra demand that holds it within them."""
    if bounds is None:
        return np.zeros(len(net_stock), dtype=np.int8)
    lowest, highest, step = bounds
    excess = net_stock - net_stock.astype(np.int64).clip(lowest, highest)
    return np.asarray(np.sign(excess) * -(-np.abs(excess) // step) * step)


def cut_demand(model: ItemModel) -> float:
    """The chance that a period's demand is past those that are followed."""
    is_unbounded = any(demand.support.last is None for demand in model.phases.demands)
    return CUT_DEMAND if is_unbounded and not model.setting.lost_sales else 0.0


def reach_of(demand: Law) -> int:
    """The largest demand that is followed unit by unit."""
    if demand.support.last is None and demand.exact:
        raise InputError(
            worded(
                "with backorders and unbounded demand this system has endless states, and so no "
                "exact form: give demand as a table, or leave out {exact} and symbols"
            )
        )
    return (demand.support.last or 0) if demand.exact else demand.reach(CUT_DEMAND)


# --------------------------------------------------------------------------------------------------
# The item with a fixed shelf life of m periods.
#
# The stock is a vector (x₁, …, xₘ), where xᵢ has i periods left, this one included. Demand takes
# the oldest units first (FIFO) or the newest (LIFO). What then remains of x₁ is thrown away, and
# the rest move down by one (Nahmias, "Perishable inventory theory: a review", 1982).


@dataclass(frozen=True, kw_only=True)
class Perishable(Standard):
    shelf_life: int
    is_fifo: bool

    @property
    def stock_rows(self) -> int:
        return self.shelf_life

    def sell(self, stock: Array, units: Array) -> None:
        wanted = units.copy()
        for age in stock if self.is_fifo else stock[::-1]:
            taken = np.maximum(np.minimum(age, wanted), 0)
            age -= taken
            wanted -= taken
        stock[-1] -= wanted

    def age(self, stock: Array) -> Array:
        backorders = np.minimum(stock[-1], 0)
        stock[-1] -= backorders
        wasted = stock[0].copy()
        stock[:-1] = stock[1:]
        stock[-1] = backorders
        return np.asarray(wasted)


# --------------------------------------------------------------------------------------------------
# A phase around any other model.
#
# The state is the phase i, followed by the inner model's state. The period's demand has the law of
# phase i, and the next period's phase is j with the chance `switch[i, j]`, whatever the demand was
# (Song and Zipkin, "Inventory control in a fluctuating demand environment", 1993). A season is the
# case in which i always goes to i + 1.


@dataclass(frozen=True)
class Phased(ItemModel):
    inner: ItemModel
    """Its setting has the demand of a period picked at random."""
    phases: Phases

    def __post_init__(self) -> None:
        for name in ("setting", "bounds", "shelf_life", "is_fifo"):
            object.__setattr__(self, name, getattr(self.inner, name))

    def changed(self, **fields: Any) -> "Phased":
        return replace(self, inner=self.inner.changed(**fields))

    def start(self) -> States:
        return np.vstack([[0], self.inner.start()])

    def observe(self, states: States) -> Observations:
        return self.inner.observe(states[1:])._replace(phase=states[0])

    def place(self, states: States, orders: Array) -> States:
        return np.vstack([states[0], self.inner.place(states[1:], orders)])

    def transitions(self, time: int, states: States) -> Transitions:
        parts = []
        for members in grouped_by(states[0], np.arange(states.shape[1])):
            phase = int(states[0, members[0]])
            moves = self._in_phase[phase].transitions(time, states[1:, members])
            for following, chance in self.phases.successors[phase]:
                part = moves._replace(
                    source=members[moves.source],
                    states=np.vstack(
                        [np.full(len(moves.source), following, dtype=np.int16), moves.states]
                    ),
                    probability=moves.probability * chance,
                )
                parts.append(part)
        if len(parts) == 1:
            return parts[0]
        joined = Transitions(*(np.concatenate(same, axis=-1) for same in zip(*parts, strict=True)))
        return joined.only(np.argsort(joined.source, kind="stable"))

    @cached_property
    def _in_phase(self) -> list[ItemModel]:
        settings = (replace(self.setting, demand=demand) for demand in self.phases.demands)
        return [self.inner.changed(setting=setting) for setting in settings]


def kind_of_stock(model: ItemModel) -> type[ItemModel]:
    """The model's class, or that of the one inside its phases."""
    return type(model.inner if isinstance(model, Phased) else model)


def demands_from_each_phase(phases: Phases, periods: int) -> list[Law]:
    """The demand of so many periods, given the phase of the first."""
    if len(phases.demands) == 1:
        return [phases.demands[0].over(periods)]
    totals = [phases.demands[0].over(0)] * len(phases.demands)
    for _ in range(periods):
        later, totals = totals, []
        for law, successors in zip(phases.demands, phases.successors, strict=True):
            chances = [chance for _, chance in successors]
            rest = mix(chances, [later[following] for following, _ in successors])
            totals.append(_tabulated(add(law, rest)))
    return totals


def _tabulated(law: Law) -> Law:
    """Else sums of sums would nest as deep as the periods are many."""
    last = law.reach(NEGLIGIBLE)
    return table_of(*law.head(last).up_to(last))
