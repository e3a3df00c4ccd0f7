"""The general solver: any model under any rule, by listing every state that it can reach.

With the orders q(x) of the rule, the model gives the chance P(x, y) of each step. `_exploration`
lists the states and writes P down, a period at a time. `_long_run` solves π = πP, by elimination
(Grassmann, Taksar and Heyman, 1985) or by iteration, and `_flows` sums what happens in each state
with the weights π. `_bounds` keeps the states finite, and `_waiting` follows the backorders.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from markovinv._errors import ConvergenceError, TooLargeError
from markovinv._limits import check_size
from markovinv._numbers import Array, Scalar, grouped_by, is_exact, scalar, sum_by_index, zeros
from markovinv._progress import Counted, report_progress
from markovinv.chain import (
    Graph,
    Labels,
    Matrix,
    SteadyState,
    assemble,
    check_run,
    edges,
    iterate,
    long_run_from,
    refine,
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
    meet,
    stock_of,
    total,
)
from markovinv.inventory._item import ItemModel, States, StockBounds, Transitions, cut_demand
from markovinv.inventory._listing import Exploration, ListedChain, explore, moves_under, product
from markovinv.inventory._rules import Rule
from markovinv.inventory._stockout import time_by_elimination, time_by_iteration

# --------------------------------------------------------------------------------------------------
# Bounds on a net stock that has none of its own.
#
# Backorders can pile up without end, and so can the stock under a rule of the user's. The model
# then holds the net stock between two bounds, which are doubled until the chain all but never meets
# them.


T = TypeVar("T")

_DOUBLINGS = 7  # and two more for policies, whose caps were checked against the demand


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
    setting = model.setting
    if not needs_bounds(model, rule):
        return attempt(model).result
    lowest, highest = _first_bounds(model, rule)
    reorder_point = min((policy.s for policy in rule.policies), default=0)
    for _ in range(_DOUBLINGS + 1 + 2 * bool(rule.policies)):
        bounds = StockBounds(lowest, highest, model.phases.step or 1)
        result, leak, position = attempt(model.changed(bounds=bounds))
        if leak <= NEGLIGIBLE:
            return result
        lowest, highest = lowest - (reorder_point - lowest), max(2 * highest, position)
    raise TooLargeError(
        "under this rule the stock or the backorders seem to grow without end: the net stock does "
        f"not stay between {0 if setting.lost_sales else bounds.lowest:,} and {bounds.highest:,}. "
        "Orders must keep up with the demand, and not outrun it."
    )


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


_NO_LOSS, _LOST_SINCE_DELIVERY, _LOST_SINCE_EPOCH = range(3)
_LONGEST_SEARCH = 10_000  # periods


class Recorder:
    """Moves a model under a rule, and notes what each state orders and what it ends with."""

    def __init__(self, model: ItemModel, rule: Rule, until_stockout: bool = False) -> None:
        self.model, self._rule, self._until_stockout = model, rule, until_stockout
        self._notes: list[list[dict[str, Array]]] = [[] for _ in range(model.cycle)]

    def explore(self, periods: float = math.inf) -> ListedChain:
        start = np.vstack([self.model.start(), [_NO_LOSS]])
        search = Exploration(self._move, self.model.cycle, start, SIMULATE)
        is_open_ended = periods == math.inf and not self._rule.policies
        patience = _LONGEST_SEARCH + 2 * (self.model.cycle + self.model.setting.fixed_lead_time)
        if not search.run(most_periods=patience if is_open_ended else periods) and is_open_ended:
            raise TooLargeError(
                "under this rule the states seem to grow without end: new ones still turn up "
                f"after {patience:,} periods"
            )
        return search.cycle()

    def periods(self, time: int, marked: States) -> list["PeriodStates"]:
        """One for each phase among the states of this time."""
        notes = self._notes[time]
        if not notes:  # every path has ended before this time
            return []
        joined = {name: np.concatenate([note[name] for note in notes]) for name in notes[0]}
        marked = marked[:, : len(joined["orders"])]
        phases = self.model.observe(marked[:-1]).phase
        return [
            PeriodStates(self.model, time, members, marked, joined)
            for members in grouped_by(phases, np.arange(len(phases)))
        ]

    def _move(self, time: int, marked: States) -> Transitions:
        model, states = self.model, marked[:-1]
        orders = model.orders(time, states, self._rule)
        placed = model.place(states, orders)
        moves = model.transitions(time, placed)
        self._notes[time].append({"orders": orders, **_means_by_state(moves, len(orders))})

        marks = _after_ordering(model, marked[-1], orders).astype(np.int8)[moves.source]
        if model.setting.lost_sales:
            marks[moves.is_short] = _LOST_SINCE_EPOCH
            if model.is_delivery_epoch(time + 1):
                is_delivery = model.observe(placed).pipeline[0] > 0
                kept = np.where(is_delivery, _NO_LOSS, _LOST_SINCE_DELIVERY).astype(np.int8)
                np.minimum(marks, kept[moves.source], out=marks)
        moves = moves._replace(states=np.vstack([moves.states, marks]))
        return moves.only(~moves.is_short) if self._until_stockout else moves


def _after_ordering(model: ItemModel, marks: Array, orders: Array) -> Array:
    arrives_at_once = (orders > 0) & (model.setting.fixed_lead_time == 0)
    return np.where(arrives_at_once, _NO_LOSS, marks)


def _means_by_state(moves: Transitions, count: int) -> dict[str, Array]:
    amounts = {
        "on_hand": np.maximum(moves.closing, 0),
        "waste": moves.wasted,
        "stocked": (moves.closing > 0).view(np.int8),
        "empty": (moves.closing <= 0).view(np.int8),
        "stockout": moves.is_short.view(np.int8),
        "cut": moves.is_cut.view(np.int8),
    }
    firsts = moves.source.searchsorted(np.arange(count))
    nothing = zeros(count, is_exact(moves.probability))
    return {
        name: np.add.reduceat(moves.probability * amount, firsts) if amount.any() else nothing
        for name, amount in amounts.items()
    }


class PeriodStates:
    """The states of one time and one phase. The methods take weights for all of that time's."""

    def __init__(
        self, model: ItemModel, time: int, members: Array, marked: States, notes: dict[str, Array]
    ) -> None:
        self.model, self.time, self.members = model, time, members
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
            has_lost = self._marks == _LOST_SINCE_EPOCH
            covered, uncovered = self._by_stockout(self.net_stock, own, has_lost)
        return self._meet(self.net_stock, own)._replace(
            on_hand=own @ self.notes["on_hand"],
            waste=own @ self.notes["waste"],
            stocked=own @ self.notes["stocked"],
            empty=own @ self.notes["empty"],
            on_order=own @ self._on_order,
            orders=own[self.orders > 0].sum(),
            units_ordered=own @ self.orders,
            covered=covered,
            uncovered=uncovered,
        )

    def deliveries(self, weights: Array) -> list[tuple[int, Flows]]:
        """Those that this period decides, with the phase in which they arrive."""
        own = weights[self.members]
        if not self.model.setting.fixed_lead_time:
            return [(self.phase, self._delivered_at_once(own))]
        if not self.model.is_delivery_epoch(self.time + 1):
            return []
        stock, due = self.net_stock[self._is_due], own[self._is_due]
        in_time, late = self._by_stockout(stock, due, self._marks[self._is_due] != _NO_LOSS)
        found = due @ self.notes["on_hand"][self._is_due] - self._meet(stock, due).backorders
        flows = Flows(deliveries=due.sum(), stock_at_deliveries=found, in_time=in_time, late=late)
        successors = self.model.phases.successors[self.phase]
        return [(phase, flows.times(chance)) for phase, chance in successors]

    def _delivered_at_once(self, own: Array) -> Flows:
        is_order = self.orders > 0
        has_lost = self._marks_seen[is_order] != _NO_LOSS
        return deliveries_finding(self.position_seen[is_order], own[is_order], has_lost)

    def _meet(self, net_stock: Array, weights: Array) -> Flows:
        demand = self.model.phases.demands[self.phase]
        return meet(stock_of(net_stock, weights), demand, self.model.setting.lost_sales)

    def _by_stockout(self, stock: Array, weights: Array, has_lost: Array) -> tuple[Scalar, Scalar]:
        """The weights of ending this period with no stock-out behind it, and with one."""
        others = self._meet(stock[~has_lost], weights[~has_lost])
        return others.covered, others.uncovered + weights[has_lost].sum()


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
        (period.time, _Uncovered(period.members, -period.position_seen, weights[period.members]))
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
    to_epoch = (setting.fixed_lead_time - period.time - 1) % setting.review_period + 1
    due = pipeline[: len(range(to_epoch, age, setting.review_period))].sum(axis=0)
    return weights[period.members] @ np.maximum(-period.net_stock - due, 0)


class _Uncovered(NamedTuple):
    """The joint distribution of the state, and of the old backorders that no order covers yet."""

    states: Array
    counts: Array
    weights: Array

    def less(self, orders: Array) -> "_Uncovered":
        counts = self.counts - orders[self.states]
        is_left = counts > 0
        return _Uncovered(self.states[is_left], counts[is_left], self.weights[is_left])

    def after(self, matrix: Matrix) -> "_Uncovered":
        counts, rows = np.unique(self.counts, return_inverse=True)
        shape = len(counts), matrix.shape[0]
        check_size("max_entries", shape[0] * shape[1], "the waiting time takes {} entries")
        places = rows * shape[1] + self.states
        table = sum_by_index(places, self.weights, shape[0] * shape[1]).reshape(shape)
        rows, states, weights = edges(product(table, matrix))
        return _Uncovered(states, counts[rows], weights)


# --------------------------------------------------------------------------------------------------
# The steady state π = πP of the listed chain, and the `Solution` that follows from it.


_FEW_STATES = 500  # which elimination solves sooner than iteration
_FEW_IN_A_BAND = 3_000  # the same where the stock is the whole state
_DEEP = 60  # cycles to reach the last state, past which a chain is a long band that mixes slowly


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
    rare = [name for name in ("stockout", "stocked", "waste") if _can_happen(name, periods)]
    steady = _steady_state(model, cycle, partial(rates, rare) if rare else None)
    highest = max(int((period.position_seen + period.orders).max()) for period in periods)
    error = leak = 0.0
    if not model.setting.exact:
        leak = float(rates(["cut"], steady.distribution)[0])
        if not model.phases.step and _can_happen("cut", periods):
            leak = 1.0  # with no chance in it, the chain never forgets one cut on its way in
        size = max(highest, *(-int(period.net_stock.min()) for period in periods), 1)
        # A queue magnifies what is cut from it by up to the square of its length.
        error = steady.error * size + (leak + cut_demand(model)) * size**2
    found = EnumeratedRun(model, cycle, weighted(steady.distribution), error)
    return Attempt(found, leak - steady.error, highest)


def _can_happen(name: str, periods: list[PeriodStates]) -> bool:
    return any(np.count_nonzero(period.notes[name]) for period in periods)


def prefers_iteration(model: ItemModel, cycle: ListedChain) -> bool:
    is_one_number = model.setting.pipeline_length == 1 and not model.shelf_life
    most = _FEW_IN_A_BAND if is_one_number else _FEW_STATES
    return not model.setting.exact and cycle.size > most and cycle.depth < _DEEP


def _steady_state(
    model: ItemModel,
    cycle: ListedChain,
    rare_rates: Callable[[Array], Array] | None,
) -> SteadyState:
    if prefers_iteration(model, cycle):
        with contextlib.suppress(ConvergenceError):
            rough = iterate(cycle.step, cycle.initial())
            return SteadyState(refine(cycle.step, rough, rare_rates)[0], rough.error)
    matrix = cycle.matrix()
    return SteadyState(long_run_from(matrix, Graph(matrix), 0), 0.0)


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
        yield moves.closing.astype(np.int64), weights[first:][moves.source] * moves.probability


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
        exits = in_a_cycle(lambda period: period.notes["stockout"])
        if prefers_iteration(model, cycle):
            with contextlib.suppress(ConvergenceError):
                start, first_steps = cycle.initial(), 2 * model.setting.pipeline_length + 2
                return time_by_iteration(cycle.step, start, exits, amounts.dot, first_steps)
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
    shown = states if after_order and setting.fixed_lead_time else states[:-1]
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
