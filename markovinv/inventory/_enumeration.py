"""The general solver: any item under any rule, by listing every state that it can reach.

With the orders q(x) of the rule, the item's step gives the chance P(x, y) of each transition, and
its flows. The core lists the states and solves π = πP. Each measure is then a sum of those flows,
with the weights π.

Take base stock with lost sales, R = 1, L ≥ 1 and a shelf life m. It has about C(S + m + L − 1, S)
states for each phase, which is the number of ways to share S units among the ages and the orders.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from markovinv._errors import ConvergenceError, TooLargeError
from markovinv._limits import check_size
from markovinv._numbers import Array, Scalar, grouped_by, scalar, sum_by_index, zeros
from markovinv._progress import Counted, report_progress
from markovinv.chain import (
    Labels,
    Matrix,
    assemble,
    check_run,
    edges,
)
from markovinv.core import (
    FEW_STATES,
    Exploration,
    Leak,
    ListedChain,
    Move,
    States,
    Transitions,
    explore,
    long_run_shares,
    matrix_product,
    prefers_iteration,
)
from markovinv.distributions import NEGLIGIBLE
from markovinv.inventory._flows import (
    SIMULATE,
    Flows,
    PhaseTotals,
    Solution,
    Solver,
    Weighted,
    deliveries_finding,
    total,
)
from markovinv.inventory._item import ItemModel, StockBounds, cut_demand, is_short
from markovinv.inventory._rules import Rule
from markovinv.inventory._stockout import time_by_elimination, time_by_iteration

# --------------------------------------------------------------------------------------------------
# Bounds on a net stock that has none of its own.
#
# Backorders can pile up without end, and so can the stock under a rule of the user's. The model
# then holds the net stock between two bounds, which are doubled until the chain all but never meets
# them.


T = TypeVar("T")

_LEAST_DOUBLINGS = 7


class Attempt(NamedTuple, Generic[T]):
    """What was found within some bounds."""

    result: T
    leak: float
    """The chance of being held back at a bound, less what may be rounding."""
    highest_position: int


def needs_bounds(model: ItemModel, rule: Rule) -> bool:
    """Exact numbers allow no cut. With lost sales a policy keeps the stock from 0 to S."""
    return not (model.setting.exact or (rule.policies and model.setting.lost_sales))


def within_bounds(model: ItemModel, rule: Rule, attempt: Callable[[ItemModel], Attempt[T]]) -> T:
    """The result of the first attempt whose leak is negligible."""
    if not needs_bounds(model, rule):
        return attempt(model).result
    lowest, highest = _first_bounds(model, rule)
    reorder_point = min((policy.s for policy in rule.policies), default=0)
    step = model.phases.step or model.setting.demand.support.lattice or 1
    leaks: list[Leak] = []
    while True:
        result, rate, position = attempt(model.changed(bounds=StockBounds(lowest, highest, step)))
        if rate <= NEGLIGIBLE:
            return result
        floor = 0 if model.setting.lost_sales else lowest
        leaks.append(Leak(rate, (highest - floor) // step))
        if len(leaks) > _LEAST_DOUBLINGS and _does_not_shrink(*leaks[-2:]):
            raise TooLargeError(
                "under this rule the stock or the backorders seem to grow without end: the net "
                f"stock does not stay between {floor:,} and {highest:,}. Orders must keep up with "
                "the demand, and not outrun it."
            )
        lowest, highest = lowest - (reorder_point - lowest), max(2 * highest, position)


def _does_not_shrink(earlier: Leak, latest: Leak) -> bool:
    """A net stock that drifts away presses on its bound just as often, wherever that is."""
    is_unchanged = latest.rate < 1 and math.isclose(latest.rate, earlier.rate, rel_tol=1e-6)
    return is_unchanged or latest.is_hopeless(earlier)


def _first_bounds(model: ItemModel, rule: Rule) -> tuple[int, int]:
    """Wide enough for policies without a cap, whose position after ordering is above s."""
    lead_time, every = model.setting.fixed_lead_time, model.setting.review_period

    def reach(periods: int) -> int:
        return max(law.over(periods).reach(NEGLIGIBLE / 100) for law in model.phases.demands)

    protection = reach(lead_time + every)
    seen = model.observe(model.start())
    start = int(seen.net_stock[0])
    levels = [level for policy in rule.policies for level in (policy.s, policy.S)]
    # Until the first delivery, the net stock falls from the start by the lead-time demand.
    lowest = min(min(levels, default=0) - protection, start - reach(lead_time), -1)
    # What a rule orders at the start tells how high it aims.
    first_orders = (
        int(rule.orders(seen._replace(phase=np.array([phase])))[0])
        for phase in range(len(model.phases.demands))
    )
    return lowest, max(rule.ceiling, start + max(first_orders), *levels) + protection + 1


# --------------------------------------------------------------------------------------------------
# The flows of one period, from the weight of each state.
#
# Two service levels ask about the past: was a sale lost since the last delivery, or since the last
# delivery epoch? With lost sales the states therefore get one more row, a mark that remembers it. A
# loss leaves the shelf empty until the next delivery, so few states are added. With backorders the
# net stock tells it, and the mark is always 0.


# An epoch is a period in which an order would arrive if one had been placed. Each mark implies the
# one before it, so an epoch or a delivery can only lower a mark.
_NO_LOSS, _LOST_SINCE_DELIVERY, _LOST_SINCE_EPOCH = range(3)
_LONGEST_SEARCH = 10_000  # periods
_STEP_FLOWS = ("served", "shortage", "on_hand", "backorders", "waste")


class Recorder:
    """Moves a model under a rule, and notes what each state orders and what it ends with."""

    def __init__(self, model: ItemModel, rule: Rule, until_stockout: bool = False) -> None:
        self.model, self._rule, self._until_stockout = model, rule, until_stockout
        self._notes: list[list[dict[str, Array]]] = [[] for _ in range(model.cycle)]

    def explore(self, periods: float = math.inf) -> ListedChain:
        start = np.vstack([self.model.start(), [_NO_LOSS]])
        search = Exploration(self._move, self.model.cycle, start, SIMULATE)
        is_open_ended = periods == math.inf and not self._rule.policies
        longest = _LONGEST_SEARCH + 2 * (self.model.cycle + self.model.setting.fixed_lead_time)
        if bounds := self.model.bounds:  # the net stock may cross them a unit at a time
            longest += 2 * (bounds.highest - bounds.lowest) * self.model.cycle
        if not search.run(most_rounds=longest if is_open_ended else periods) and is_open_ended:
            raise TooLargeError(
                "under this rule the states seem to grow without end: new ones still turn up "
                f"after {longest:,} periods"
            )
        return search.chain()

    def periods(self, time: int, marked: States) -> list["PeriodStates"]:
        """One for each phase among the states of this time."""
        notes = self._notes[time]
        if not notes:  # every path has ended before this time
            return []
        joined = {name: np.concatenate([note[name] for note in notes]) for name in notes[0]}
        marked = marked[:, : len(joined["orders"])]
        everyone = np.arange(marked.shape[1])
        groups = grouped_by(marked[0], everyone) if self.model.given_phases else [everyone]
        return [PeriodStates(self.model, time, members, marked, joined) for members in groups]

    def _move(self, time: int, marked: States) -> Transitions:
        model, states = self.model, marked[:-1]
        orders = model.orders(time, states, self._rule)
        placed = model.place(states, orders)
        moves = model.transitions(time, placed)
        shorts = is_short(moves.flows)
        self._notes[time].append({"orders": orders, **_means_by_state(model, moves, shorts)})

        marks = _after_ordering(model, marked[-1], orders).astype(np.int8)[moves.source]
        if model.setting.lost_sales:
            marks[shorts] = _LOST_SINCE_EPOCH
            if model.is_delivery_epoch(time + 1):
                is_delivery = model.observe(placed).pipeline[0] > 0
                kept = np.where(is_delivery, _NO_LOSS, _LOST_SINCE_DELIVERY).astype(np.int8)
                np.minimum(marks, kept[moves.source], out=marks)
        moves = replace(moves, states=np.vstack([moves.states, marks]))
        return moves.only(~shorts) if self._until_stockout else moves


def _after_ordering(model: ItemModel, marks: Array, orders: Array) -> Array:
    arrives_at_once = (orders > 0) & (model.setting.fixed_lead_time == 0)
    return np.where(arrives_at_once, _NO_LOSS, marks)


def _means_by_state(model: ItemModel, moves: Transitions, shorts: Array) -> dict[str, Array]:
    """The means of a period's flows, and the chances of what the service levels count.

    A period is `stocked` if it ends with stock on hand, and else `empty`. It is `covered` if the
    net stock is enough for its demand, and else `uncovered`. It counts among the `stockouts` if
    some of its own demand is not served.
    """
    flows = moves.flows
    means = {name: moves.mean(name) for name in _STEP_FLOWS}
    means["stocked"] = moves.mean_of(flows["on_hand"] > 0)
    means["empty"] = moves.mean_of(flows["on_hand"] <= 0)
    means["covered"] = moves.mean_of(~shorts)
    means["uncovered"] = means["stockouts"] = moves.mean_of(shorts)
    if not model.setting.lost_sales:  # a period with no demand may still be in a stock-out
        means["stockouts"] = moves.mean_of(flows["shortage"] > 0)
    means["cut"] = moves.mean_of(np.asarray(flows["cut"] != 0))
    return means


def moves_under(model: ItemModel, rule: Rule, until_stockout: bool = False) -> Move:
    """The transitions alone. With `until_stockout`, a path ends at its first stock-out."""

    def move(time: int, states: States) -> Transitions:
        moves = model.transitions(time, model.place(states, model.orders(time, states, rule)))
        return moves.only(~is_short(moves.flows)) if until_stockout else moves

    return move


def chain_over_a_cycle(model: ItemModel, rule: Rule, starts: States) -> tuple[Matrix, States]:
    """The matrix, and its states: all that `starts` lead to."""
    chain = explore(moves_under(model, rule), model.cycle, starts, "")
    return chain.matrix(), chain.states[0]


class PeriodStates:
    """The states of one time and one phase. The methods take weights for all of that time's."""

    def __init__(
        self, model: ItemModel, time: int, members: Array, marked: States, notes: dict[str, Array]
    ) -> None:
        self.model, self.time, self.members = model, time, members
        self.notes = notes
        if len(members) < marked.shape[1]:
            self.notes = {name: values[members] for name, values in notes.items()}
        self.orders, self._marks_seen = self.notes["orders"], marked[-1, members]
        self._marks = _after_ordering(model, self._marks_seen, self.orders)
        self.states = model.place(marked[:-1, members], self.orders)
        """Just after ordering."""
        seen = model.observe(self.states)
        self.phase, self.net_stock = int(seen.phase[0]), seen.net_stock
        self.position_seen = seen.position - self.orders
        self._on_order, self._is_due = seen.position - seen.net_stock, seen.pipeline[0] > 0

    def mean(self, name: str, weights: Array) -> Scalar:
        return weights[self.members] @ self.notes[name]

    def flows(self, weights: Array) -> Flows:
        """All but the deliveries."""
        own, covered, uncovered = weights[self.members], 0, 0
        if self.model.is_delivery_epoch(self.time + 1):
            covered, uncovered = self._by_stockout(own, True, self._marks == _LOST_SINCE_EPOCH)
        names = *_STEP_FLOWS, "stocked", "empty", "stockouts"
        means = {name: own @ self.notes[name] for name in names}
        return Flows(
            periods=own.sum(),
            demand=means["served"] + means["shortage"],
            on_order=own @ self._on_order,
            orders=own[self.orders > 0].sum(),
            units_ordered=own @ self.orders,
            covered=covered,
            uncovered=uncovered,
            **means,
        )

    def deliveries(self, weights: Array) -> list[tuple[int, Flows]]:
        """Those that this period decides, with the phase in which they arrive."""
        own = weights[self.members]
        if not self.model.setting.fixed_lead_time:
            return [(self.phase, self._delivered_at_once(own))]
        if not self.model.is_delivery_epoch(self.time + 1):
            return []
        due = own[self._is_due]
        in_time, late = self._by_stockout(own, self._is_due, self._marks != _NO_LOSS)
        found = due @ (self.notes["on_hand"] - self.notes["backorders"])[self._is_due]
        flows = Flows(deliveries=due.sum(), stock_at_deliveries=found, in_time=in_time, late=late)
        successors = self.model.phases.successors[self.phase]
        return [(phase, flows.times(chance)) for phase, chance in successors]

    def _delivered_at_once(self, own: Array) -> Flows:
        is_order = self.orders > 0
        has_lost = self._marks_seen[is_order] != _NO_LOSS
        return deliveries_finding(self.position_seen[is_order], own[is_order], has_lost)

    def _by_stockout(self, own: Array, among: Any, has_lost: Array) -> tuple[Scalar, Scalar]:
        """Among some states: the weights of ending with no stock-out behind, and with one."""
        is_clear = among & ~has_lost
        covered = own[is_clear] @ self.notes["covered"][is_clear]
        uncovered = own[is_clear] @ self.notes["uncovered"][is_clear]
        return covered, uncovered + own[among & has_lost].sum()


# --------------------------------------------------------------------------------------------------
# How long backorders last, under any rule.
#
# Let B(w) be the mean number of backorders that are at least w periods old. They are served first
# come, first served, so B(w) is what the deliveries of w periods leave of a period's backorders. Up
# to w = L those deliveries are in the pipeline. Later ones are still to be ordered, so the units
# that the position lacks are followed through the chain until orders have covered them.


def backorders_by_age(
    cycle: ListedChain, periods: list[tuple[PeriodStates, Array]]
) -> Iterator[Scalar]:
    """B(1), B(2), … until nothing is left."""
    model = periods[0][0].model
    lead_time, length = model.setting.fixed_lead_time, len(cycle.states)
    for age in range(1, lead_time + 1):
        yield sum(_left_by_pipeline(*pair, age) for pair in periods) / length

    orders = [np.zeros(states.shape[1], dtype=np.int64) for states in cycle.states]
    for period, _ in periods:
        orders[period.time][period.members] = period.orders
    groups = [
        (
            period.time,
            _NotYetOrdered(period.members, -period.position_seen, weights[period.members]),
        )
        for period, weights in periods
    ]
    while groups:
        groups = [(time, units.less(orders[time])) for time, units in groups]
        groups = [(time, units) for time, units in groups if len(units.states)]
        yield sum(units.weights @ units.counts for _, units in groups) / scalar(
            length, model.setting.exact
        )
        groups = [
            ((time + 1) % length, units.after(cycle.matrices[time])) for time, units in groups
        ]


def _left_by_pipeline(period: PeriodStates, weights: Array, age: int) -> Scalar:
    """The first of the `age` deliveries is the one that this period began with."""
    setting, pipeline = period.model.setting, period.model.observe(period.states).pipeline
    # The pipeline's orders arrive so many periods after this one, and then every R periods.
    to_epoch = (setting.fixed_lead_time - period.time - 1) % setting.review_period + 1
    due = pipeline[: len(range(to_epoch, age, setting.review_period))].sum(axis=0)
    return weights[period.members] @ np.maximum(-period.net_stock - due, 0)


class _NotYetOrdered(NamedTuple):
    """The joint distribution of the state, and of the old backorders that no order covers yet."""

    states: Array
    counts: Array
    weights: Array

    def less(self, orders: Array) -> "_NotYetOrdered":
        counts = self.counts - orders[self.states]
        is_left = counts > 0
        return _NotYetOrdered(self.states[is_left], counts[is_left], self.weights[is_left])

    def after(self, matrix: Matrix) -> "_NotYetOrdered":
        counts, rows = np.unique(self.counts, return_inverse=True)
        shape = len(counts), matrix.shape[0]
        check_size("max_entries", shape[0] * shape[1], "the waiting time takes {} entries")
        places = rows * shape[1] + self.states
        table = sum_by_index(places, self.weights, shape[0] * shape[1]).reshape(shape)
        rows, states, weights = edges(matrix_product(table, matrix))
        return _NotYetOrdered(states, counts[rows], weights)


# --------------------------------------------------------------------------------------------------
# The steady state π = πP of the listed chain, and the `Solution` that follows from it.


_FEW_STATES = 500  # which elimination solves sooner than iteration


class EnumeratedRun(NamedTuple):
    model: ItemModel
    """With the bounds that it was solved within."""
    cycle: ListedChain
    periods: list[tuple[PeriodStates, Array]]
    """Each with the weights of all states at its time, which sum to 1."""
    error: float


def long_run_of(model: ItemModel, rule: Rule) -> EnumeratedRun:
    return within_bounds(model, rule, partial(_attempt, rule))


def reviews_in_the_long_run(model: ItemModel, rule: Rule) -> list[tuple[States, Array]]:
    """For each review of a cycle, the states that it finds, and their shares of all reviews."""
    found = long_run_of(model, rule)
    weights = {period.time: weights for period, weights in found.periods}
    times, reviews = range(0, model.cycle, model.setting.review_period), []
    for time in times:
        unmarked = found.cycle.states[time][:-1]
        states, merged = np.unique(unmarked, axis=1, return_inverse=True)
        reviews.append((states, np.bincount(merged.ravel(), weights[time]) / len(times)))
    return reviews


def _attempt(rule: Rule, model: ItemModel) -> Attempt[EnumeratedRun]:
    recorder = Recorder(model, rule)
    cycle = recorder.explore()
    by_time = list(map(recorder.periods, range(model.cycle), cycle.states))

    def weighted(steady: Array) -> list[tuple[PeriodStates, Array]]:
        pairs = zip(by_time, cycle.through(steady), strict=False)
        return [(period, weights) for periods, weights in pairs for period in periods]

    def rates(names: list[str], steady: Array) -> Array:
        pairs = weighted(steady)
        return np.array([sum(period.mean(name, x) for period, x in pairs) for name in names])

    periods = [period for periods in by_time for period in periods]
    rare = [name for name in ("uncovered", "stocked", "waste") if _can_happen(name, periods)]
    steady = long_run_shares(cycle, partial(rates, rare) if rare else None, _few_states(model))
    highest = max(int((period.position_seen + period.orders).max()) for period in periods)
    error = leak = 0.0
    if not model.setting.exact:
        leak = float(rates(["cut"], steady.distribution)[0])
        if model.phases.is_fixed and not model.phases.step and _can_happen("cut", periods):
            leak = (
                1.0  # demand is certain, so one cut on the way to the long run is never forgotten
            )
        size = max(highest, *(-int(period.net_stock.min()) for period in periods), 1)
        # A queue magnifies what is cut from it by up to the square of its length.
        error = steady.error * size + (leak + cut_demand(model)) * size**2
    found = EnumeratedRun(model, cycle, weighted(steady.distribution), error)
    return Attempt(found, leak - steady.error, highest)


def _can_happen(name: str, periods: list[PeriodStates]) -> bool:
    return any(np.count_nonzero(period.notes[name]) for period in periods)


def _few_states(model: ItemModel) -> int:
    """How many are eliminated sooner than iterated."""
    is_a_band = model.setting.pipeline_length == 1 and not model.shelf_life
    return FEW_STATES if is_a_band else _FEW_STATES


def enumerated_solution(model: ItemModel, rule: Rule) -> Solution:
    found = long_run_of(model, rule)
    tally = PhaseTotals(model, rule)
    for period, weights in found.periods:
        own, is_order = weights[period.members], period.orders > 0
        tally.add(period.phase, period.flows(weights))
        for phase, deliveries in period.deliveries(weights):
            tally.add(phase, deliveries)
        tally.add_orders(period.phase, period.position_seen[is_order], own[is_order])
        tally.add_closing(
            period.phase, partial(_closing, found.model, period.time, period.states, own)
        )
    top = max(int(period.net_stock.max()) for period, _ in found.periods)
    return tally.solution(top, found.error, partial(backorders_by_age, found.cycle, found.periods))


def _closing(model: ItemModel, time: int, states: States, weights: Array) -> Iterator[Weighted]:
    """The transitions were not kept, so they are made again, some states at a time."""
    for first in range(0, len(weights), 4096):
        moves = model.transitions(time, states[:, first : first + 4096])
        closing = moves.flows["on_hand"].astype(np.int64) - moves.flows["backorders"]
        yield closing, weights[first:][moves.source] * moves.probability


# --------------------------------------------------------------------------------------------------
# The general solver's answers to the questions other than the long run.


def _periods(until_stockout: bool, model: ItemModel, rule: Rule, count: int) -> list[Flows]:
    recorder = Recorder(model, rule, until_stockout)
    cycle = recorder.explore(count)
    check_run(count, max(matrix.size for matrix in cycle.matrices))
    periods = cache(lambda time: recorder.periods(time, cycle.states[time]))
    found = []
    for elapsed, weights in enumerate(islice(cycle.through(cycle.initial()), count)):
        found.append(total(period.flows(weights) for period in periods(elapsed % model.cycle)))
        report_progress(Counted.STEPS, elapsed + 1, math.nan)
    return found


def _time_to_stockout(model: ItemModel, rule: Rule) -> Scalar | None:
    return within_bounds(model, rule, partial(_attempt_time, rule))


def _attempt_time(rule: Rule, model: ItemModel) -> Attempt[Scalar | None]:
    recorder = Recorder(model, rule, until_stockout=True)
    cycle = recorder.explore()
    by_time = list(map(recorder.periods, range(model.cycle), cycle.states))

    def in_a_cycle(amount: Callable[[PeriodStates], Array | int]) -> Array:
        """From each state at time 0, the mean total of an amount before the next time 0."""
        totals = zeros(cycle.size, model.setting.exact)
        for periods, matrix in zip(by_time[::-1], cycle.matrices[::-1], strict=True):
            totals = matrix @ totals if len(totals) else zeros(matrix.shape[0], model.setting.exact)
            for period in periods:
                totals[period.members] += amount(period)
        return totals

    def before_stockout(amounts: Array) -> Scalar | None:
        exits = in_a_cycle(lambda period: period.notes["stockouts"])
        if prefers_iteration(cycle, _few_states(model)):
            with contextlib.suppress(ConvergenceError):
                start, first_steps = cycle.initial(), 2 * model.setting.pipeline_length + 2
                return time_by_iteration(cycle.stepper(), start, exits, amounts.dot, first_steps)
        return time_by_elimination(cycle.matrix(), 0, exits, amounts.dot)

    time = before_stockout(in_a_cycle(lambda period: 1))
    cuts = in_a_cycle(lambda period: period.notes["cut"])
    leak = (before_stockout(cuts) if time else 1.0) if np.count_nonzero(cuts) else 0.0
    positions = (one.position_seen + one.orders for periods in by_time for one in periods)
    return Attempt(time, leak or 0.0, max(int(position.max()) for position in positions))


def enumerated_chain(model: ItemModel, rule: Rule, after_order: bool) -> tuple[Matrix, Labels]:
    setting = model.setting
    if needs_bounds(model, rule):
        model = long_run_of(model, rule).model
    cycle = explore(moves_under(model, rule), setting.review_period, model.start(), SIMULATE)
    matrix, states = cycle.ascending()
    if after_order:
        # States that an order makes equal have equal rows, so one of each stands for all.
        placed = model.place(states, model.orders(0, states, rule))
        states, firsts, merged = np.unique(placed, axis=1, return_index=True, return_inverse=True)
        rows, columns, chances = edges(matrix[firsts])
        matrix = assemble(rows, merged.ravel()[columns], chances, len(firsts))
    shown = states
    if not (after_order and setting.fixed_lead_time):
        shown = states[:-1]  # the place of the review's own order is always 0
    labels = shown[0].tolist() if len(shown) == 1 else list(map(tuple, shown.T.tolist()))
    return matrix, Labels(labels)


ENUMERATION = Solver(
    accepts=lambda model, rule: True,
    long_run=enumerated_solution,
    chain=enumerated_chain,
    outlook=partial(_periods, False),
    first_stockout=partial(_periods, True),
    time_to_stockout=_time_to_stockout,
)
