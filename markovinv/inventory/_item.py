"""What one period does to an item under periodic review. `ItemModel.step` is its one description.

The state is the stock (x₁, …, xₘ) and the pipeline vector (q₁, …, qₙ), both oldest first, with the
phase and the periods since the last review. The net stock x is the sum of the stock. With the lead
time L and the review period R, n is ⌈L/R⌉, but at least 1. In a period:

1. A review's order goes into qₙ. With L = 0 it is received at once, and qₙ stays 0.
2. A demand D leaves x − D with backorders, and (x − D)⁺ with lost sales (Zipkin, "Foundations of
   Inventory Management", 2000). It takes the oldest units first (FIFO) or the newest (LIFO).
3. With a shelf life of m periods, what remains of x₁ is thrown away, and the rest move down by one
   (Nahmias, "Perishable inventory theory: a review", 1982). Stock that keeps is one number, and
   skips this. The stock on hand is measured now, so what is thrown away is not part of it.
4. If the next period is a delivery epoch, at which an order can arrive, q₁ is received, and the
   pipeline moves up.

What is received goes into xₘ, and so do backorders, as a negative number.

The step works alike on plain numbers and on arrays. The solvers hold many states as one table,
whose rows are the phase if there are phases, then the stock, and then the pipeline vector.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from markovinv._errors import InputError
from markovinv._messages import worded
from markovinv._numbers import Array, identity
from markovinv.core import (
    CUT_DRAW,
    Draw,
    Laws,
    States,
    Stepped,
    Transitions,
    lesser,
    list_outcomes,
    one_stride_on,
    positive_part,
    replaying,
    transitions_of,
)
from markovinv.distributions import Law, constant
from markovinv.inventory._phases import Phases
from markovinv.inventory._rules import Observations, Rule
from markovinv.inventory._setting import PeriodicSetting

Row: TypeAlias = Any
"""A whole number, or an array with one for each of many states."""


class ItemState(NamedTuple):
    clock: Row
    """The periods since the last review."""
    phase: Row
    stock: tuple[Row, ...]
    pipeline: tuple[Row, ...]


class StockBounds(NamedTuple):
    """The net stock is held between these, where a solver needs that to keep the states finite."""

    lowest: int
    highest: int
    step: int
    """It is moved by multiples of this, and so stays on levels that demand can reach."""

    def excess(self, net_stock: Array) -> Array:
        """The units that must be taken off the net stock. They are negative below the bounds."""
        outside = net_stock - net_stock.astype(np.int64).clip(self.lowest, self.highest)
        if self.step > 1:
            steps = (np.abs(outside) + self.step - 1) // self.step
            outside = np.sign(outside) * steps * self.step
        return np.asarray(outside.astype(net_stock.dtype))


@dataclass(frozen=True)
class ItemModel:
    """An item in one arithmetic. A period's `time` counts from a review at 0."""

    setting: PeriodicSetting
    """With phases, its demand is that of a period picked at random."""
    initial_stock: int
    shelf_life: int | None = None
    is_fifo: bool = True
    given_phases: Phases | None = None
    bounds: StockBounds | None = None

    def step(self, state: ItemState, order: Row, draw: Draw) -> tuple[ItemState, dict[str, Row]]:
        """One period, from just after its delivery to just after the next period's."""
        stock, pipeline = self._ordered(state.stock, state.pipeline, order)
        opening = net_of(stock)
        law, case = self._demand_in(state)
        lost_sales, bounds = self.setting.lost_sales, self.bounds
        if lost_sales:
            served, shortage = draw.split(law, opening, case=case)
            demand, taken = served + shortage, served
        else:
            demand = taken = draw(law, case=case)
            served = lesser(demand, positive_part(opening))
            shortage = demand - served
        closing = opening - taken
        # A solver's bounds change the stock that is carried on, and not this period's flows.
        left = closing
        cut: Row = 0
        waste: Row = 0
        if bounds:
            cut = bounds.excess(closing)
            left, taken = closing - cut, taken + cut
        if self.shelf_life:
            stock, waste = _aged(self._sold(stock, taken))
            closing = closing - waste
        else:
            stock = (left,)
        on_hand, backorders = closing, 0
        if not lost_sales:
            on_hand = positive_part(closing)
            backorders = on_hand - closing
        flows = {
            "demand": demand,
            "served": served,
            "shortage": shortage,
            "on_hand": on_hand,
            "backorders": backorders,
            "waste": waste,
            "cut": cut,
        }
        clock = (state.clock + 1) % self.setting.review_period
        stock, pipeline = self._delivered(stock, pipeline, clock)
        return ItemState(clock, self._next_phase(state.phase, draw), stock, pipeline), flows

    def _ordered(
        self, stock: tuple[Row, ...], pipeline: tuple[Row, ...], order: Row
    ) -> tuple[tuple[Row, ...], tuple[Row, ...]]:
        if self._has_lead_time:
            return stock, received(pipeline, order)
        return received(stock, order), pipeline

    def _demand_in(self, state: ItemState) -> tuple[Any, Row]:
        """The law of the period's demand, and the case, as a draw takes them."""
        if self.given_phases:
            return self.given_phases.demands, state.phase
        return self.setting.demand, None

    def _sold(self, stock: tuple[Row, ...], units: Row) -> list[Row]:
        """The stock without these units. What it lacks is backordered."""
        left, newest = list(stock), len(stock) - 1
        for age in range(len(stock)) if self.is_fifo else range(newest, -1, -1):
            if self.is_fifo and age == newest:
                break  # it gives all that is still wanted
            taken = lesser(left[age], units)
            # Backorders make the newest stock negative, and a lower bound can add units.
            if age == newest or self.bounds:
                taken = positive_part(taken)
            left[age], units = left[age] - taken, units - taken
        left[newest] = left[newest] - units
        return left

    def _delivered(
        self, stock: tuple[Row, ...], pipeline: tuple[Row, ...], clock: Row
    ) -> tuple[tuple[Row, ...], tuple[Row, ...]]:
        if not self._has_lead_time:
            return stock, pipeline
        is_due, moved_up = self.is_delivery_epoch(clock), (*pipeline[1:], 0)
        if isinstance(is_due, np.ndarray):
            rows = zip(moved_up, pipeline, strict=True)
            following = tuple(np.where(is_due, moved, kept) for moved, kept in rows)
            return received(stock, pipeline[0] * is_due), following
        return (received(stock, pipeline[0]), moved_up) if is_due else (stock, pipeline)

    def _next_phase(self, phase: Row, draw: Draw) -> Row:
        phases = self.given_phases
        if phases is None:
            return phase
        if phases.is_fixed:
            return np.array([following[0][0] for following in phases.successors])[phase]
        # A split that covers every phase cuts off no rare one.
        return draw.split(phases.successor_laws, len(phases.demands), case=phase)[0]

    # What follows from the parameters

    @cached_property
    def _has_lead_time(self) -> bool:
        return self.setting.fixed_lead_time > 0

    @cached_property
    def phases(self) -> Phases:
        """The phases of demand. There is just one if demand is alike in all periods."""
        return self.given_phases or Phases((self.setting.demand,), identity(1, self.setting.exact))

    @property
    def is_standard(self) -> bool:
        """Whether its stock keeps, and its demand is alike in all periods."""
        return not (self.shelf_life or self.given_phases)

    @property
    def cycle(self) -> int:
        """The periods after which reviews and seasons repeat together."""
        return math.lcm(self.setting.review_period, self.phases.season_length)

    @property
    def stock_rows(self) -> int:
        return self.shelf_life or 1

    def is_delivery_epoch(self, time: Any) -> Any:
        """Whether an order, if one was placed, arrives at the start of this period, or of these."""
        return (time - self.setting.fixed_lead_time) % self.setting.review_period == 0

    def changed(self, **fields: Any) -> "ItemModel":
        return replace(self, **fields)

    def without_lead_time(self) -> "ItemModel":
        """With backorders and stock that keeps, its net stock is this model's position."""
        no_time = constant(0, self.setting.exact)
        return replace(self, setting=replace(self.setting, lead_time=no_time))

    def shelf(self, demand: Law) -> "ItemModel":
        """The stock alone, under one law of demand. Its order is the period's delivery.

        What a period does to the stock does not depend on what is on order. So a solver that keeps
        the pipeline in its own way takes this model's step.
        """
        setting = replace(self.without_lead_time().setting, demand=demand, review_period=1)
        return ItemModel(
            setting, self.initial_stock, self.shelf_life, self.is_fifo, None, self.bounds
        )

    # The same on a table of states

    def first_state(self) -> ItemState:
        stock = (0,) * (self.stock_rows - 1) + (self.initial_stock,)
        return ItemState(0, 0, stock, (0,) * self.setting.pipeline_length)

    def start(self) -> States:
        """The one state at time 0."""
        return self._table(self.first_state(), 1, np.int64)

    def observe(self, states: States) -> Observations:
        phase, stock, pipeline = self._parts(states)
        setting, net_stock = self.setting, stock.sum(axis=0)
        return Observations(
            position=net_stock + pipeline.sum(axis=0),
            net_stock=net_stock,
            ages=np.maximum(stock, 0),
            pipeline=pipeline,
            due_in=range(setting.periods_to_epoch, setting.fixed_lead_time, setting.review_period),
            phase=phase if self.given_phases else np.zeros_like(net_stock),
        )

    def orders(self, time: int, states: States, rule: Rule) -> Array:
        if time % self.setting.review_period:
            return np.zeros(states.shape[1], dtype=np.int64)
        return rule.orders(self.observe(states))

    def order_in(self, rule: Rule, state: ItemState) -> Row:
        """The rule's order in a state of the step, which is 0 between reviews."""
        is_review = np.atleast_1d(state.clock == 0)
        orders = np.zeros(len(is_review), np.int64)
        if is_review.any():
            states = self._table(state, len(orders), np.int64)
            orders[is_review] = rule.orders(self.observe(states[:, is_review]))
        return orders if np.ndim(state.clock) else orders.item()

    def place(self, states: States, orders: Array) -> States:
        """The states just after ordering."""
        state = self._named(0, states)
        stock, pipeline = self._ordered(state.stock, state.pipeline, orders)
        placed = state._replace(stock=stock, pipeline=pipeline)
        return self._table(placed, states.shape[1], np.int64)

    def transitions(self, time: int, placed: States) -> Transitions:
        """All the ways from just after ordering to the next period's state."""
        check_finite_outcomes(self)

        def run(source: Array, answers: list[Array]) -> Stepped:
            # The narrowest integers that hold every sum are several times as quick.
            largest = largest_total + max((int(answer.max()) for answer in answers), default=0)
            kind = np.min_scalar_type(-2 * largest - 2)
            state = self._named(time, placed.astype(kind).take(source, axis=1))
            draw = Draw(replaying([answer.astype(kind) for answer in answers]))
            following, flows = self.step(state, 0, draw)
            arrays = {name: np.asarray(flow) for name, flow in flows.items()}
            return Stepped(self._table(following, len(source), kind), arrays)

        largest_total = int(np.abs(placed).sum(axis=0).max()) + len(self.phases.demands)
        if self.bounds:
            largest_total += self.bounds.step
        count = placed.shape[1]
        outcomes = list_outcomes(run, count, Laws(self.setting.exact))
        return transitions_of(outcomes, count, one_stride_on(run, outcomes))

    def _parts(self, states: Any) -> tuple[Row, Any, Any]:
        """The phase, the stock and the pipeline vector."""
        first = int(bool(self.given_phases))
        stop = first + self.stock_rows
        return states[0] if first else 0, states[first:stop], states[stop:]

    def _named(self, time: int, states: States) -> ItemState:
        phase, stock, pipeline = self._parts(tuple(states))
        return ItemState(time % self.setting.review_period, phase, stock, pipeline)

    def _table(self, state: ItemState, count: int, kind: Any) -> States:
        rows = [state.phase] * bool(self.given_phases) + [*state.stock, *state.pipeline]
        table = np.empty((len(rows), count), kind)
        for index, row in enumerate(rows):
            table[index] = row
        return table


def net_of(stock: tuple[Row, ...]) -> Row:
    return sum(stock[1:], stock[0])


def received(rows: tuple[Row, ...], units: Row) -> tuple[Row, ...]:
    """With the units added to the last row, which is the newest."""
    if type(units) is int and not units:
        return rows
    return *rows[:-1], rows[-1] + units


def _aged(stock: list[Row]) -> tuple[tuple[Row, ...], Row]:
    """The stock a night later, and the units thrown away. Backorders do not age."""
    newest = positive_part(stock[-1])
    backorders = stock[-1] - newest
    expired, *kept = *stock[:-1], newest
    return (*kept, backorders), expired


def is_short(flows: Mapping[str, Row]) -> Row:
    """Whether the period's demand exceeded the net stock, which may have been below 0 already."""
    return (flows["shortage"] > 0) | (flows["backorders"] > 0)


def cut_demand(model: ItemModel) -> float:
    """The chance that a period's demand is past those that are followed."""
    is_unbounded = any(demand.support.last is None for demand in model.phases.demands)
    return CUT_DRAW if is_unbounded and not model.setting.lost_sales else 0.0


def check_finite_outcomes(model: ItemModel) -> None:
    if model.setting.exact and cut_demand(model):
        raise InputError(
            worded(
                "with backorders and unbounded demand this system has endless states, and so no "
                "exact form: give demand as a table, or leave out {exact} and symbols"
            )
        )
