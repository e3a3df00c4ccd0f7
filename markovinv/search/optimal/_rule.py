"""From the tables of best orders to a rule that the solvers take, and the states that it meets.

`OptimalRule` looks each order up by phase and state. Where a table has the form

    order = S − position  if position ≤ s,  and 0 otherwise,

with any cap, the rule also gives those (s,S) levels, which the fast solvers can use. `visits` lists
the states that a rule leads to, with their probabilities and their orders.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array
from markovinv.core import Numbering
from markovinv.inventory import (
    ItemModel,
    MinMax,
    Observations,
    PolicyRule,
    Rule,
    TabledRule,
    order_sizes,
    reviews_in_the_long_run,
)
from markovinv.search.optimal._bellman import UNKNOWN, Bellman, Solved
from markovinv.search.optimal._problem import Problem


def levels_of(bellman: Bellman, orders: Array) -> MinMax | None:
    """The policy that gives these orders in all states, if there is one that ever orders."""
    positions, cap = bellman.positions, bellman.problem.max_order
    is_order = orders > 0
    if not is_order.any():
        return None
    s = int(positions[is_order].max())
    S = int((positions + orders)[is_order].max())
    binds_when_listed = S - positions.min() > cap
    binds_when_deeper = math.isfinite(cap) and bellman.ranges.depth > 0
    max_order = int(cap) if binds_when_listed or binds_when_deeper else None
    policy = MinMax(s, S, max_order=max_order)
    return policy if (order_sizes(policy, positions) == orders).all() else None


def first_reviews(problem: Problem) -> dict[int, int]:
    """For each phase that a review can meet, the time of the first."""
    return {phase: time for time in problem.reviews[::-1] for phase in problem.phases_at(time)}


class OptimalRule(TabledRule):
    """The rule that places the orders of a solution.

    `times` has the review whose orders each phase takes. In any other phase nothing is ordered.
    `covering` gives the solution whose states include a start with so many fresh units.
    """

    def __init__(
        self, solved: Solved, times: Mapping[int, int], covering: Callable[[int], Solved]
    ) -> None:
        self._solved = solved
        self._times = times
        self._covering = covering
        self._further: list[Solved] = []  # the solutions that `covering` has given so far
        problem = solved.bellman.problem
        self.goes_by_position = problem.goes_by_position
        self.ceiling = solved.bellman.ranges.position
        self.levels = {
            phase: levels_of(solved.bellman, self._table(solved, phase)) for phase in times
        }
        if all(self.levels.values()):
            some = self.levels[min(times)]
            assert some is not None
            phases = range(len(problem.model.phases.demands))
            self.policies = tuple(self.levels.get(phase) or some for phase in phases)
            self.goes_by_position = True
        super().__init__()

    def __repr__(self) -> str:
        return "the optimal rule"

    def due_in(self) -> range:
        model = self._solved.bellman.problem.model
        return model.observe(model.start()).due_in

    def orders(self, seen: Observations) -> Array:
        if self.policies:
            is_reviewed = np.isin(seen.phase, list(self._times))
            return np.where(is_reviewed, PolicyRule(*self.policies).orders(seen), 0)
        self._check_fit(seen)
        orders = self._looked_up(self._solved, seen)
        if self.goes_by_position:
            return np.where(orders == UNKNOWN, self._beyond_the_positions(seen), orders)
        if (orders == UNKNOWN).any():
            orders = self._from_other_starts(seen, orders)
        is_unknown = orders == UNKNOWN
        if not is_unknown.any():
            return orders
        return np.where(is_unknown, self._beyond_the_states(seen, is_unknown), orders)

    def _from_other_starts(self, seen: Observations, orders: Array) -> Array:
        """Fill in unknown `orders` for the states that only a start with much stock leads to."""
        for solved in self._further:
            orders = np.where(orders == UNKNOWN, self._looked_up(solved, seen), orders)
        is_new = (orders == UNKNOWN) & (seen.net_stock > 0)
        if is_new.any():
            solved = self._covering(int(seen.position[is_new].max()))
            self._further.append(solved)
            orders = np.where(orders == UNKNOWN, self._looked_up(solved, seen), orders)
        return orders

    def _table(self, solved: Solved, phase: int) -> Array:
        """The order in each state, in this phase."""
        time = self._times[phase]
        return np.asarray(solved.orders[time][solved.bellman.problem.phases_at(time).index(phase)])

    def _looked_up(self, solved: Solved, seen: Observations) -> Array:
        """The order for each review, or UNKNOWN where the solution does not list its state."""
        numbers = solved.bellman.numbers(seen)
        orders = np.zeros(len(seen.phase), np.int64)
        for phase in self._times.keys() & np.unique(seen.phase).tolist():
            members = seen.phase == phase
            orders[members] = self._table(solved, phase)[numbers[members]]
            orders[members & (numbers == UNKNOWN)] = UNKNOWN
        return orders

    def _check_fit(self, seen: Observations) -> None:
        ages = self._solved.bellman.problem.model.shelf_life or 1
        is_same = len(seen.ages) == ages and seen.due_in == self.due_in()
        if not (is_same or self.goes_by_position):
            raise InputError("this rule is for another shelf life, lead time or review period")

    def _beyond_the_positions(self, seen: Observations) -> Array:
        """The orders outside the range: none above it, and below it up to the lowest's target."""
        bellman = self._solved.bellman
        lowest = seen._replace(position=np.full_like(seen.position, bellman.lowest))
        order = self._looked_up(self._solved, lowest)
        wanted = np.minimum(bellman.lowest + order - seen.position, bellman.problem.max_order)
        is_ordering = (seen.position < bellman.lowest) & (order > 0)
        return np.where(is_ordering, wanted.astype(np.int64), 0)

    def _beyond_the_states(self, seen: Observations, is_unknown: Array) -> Array:
        """The orders for backorders past the depth: base stock, up to the order for no stock."""
        bellman = self._solved.bellman
        if bellman.problem.model.setting.lost_sales:
            first = next(one for one, x in zip(seen.one_by_one(), is_unknown, strict=True) if x)
            raise InputError(f"the optimal rule never leads to {first}, and has no order for it")
        tables = [self._table(self._solved, phase) for phase in self._times]
        level = max(int(table[bellman.number_of_start(0)]) for table in tables)
        largest_order = max(int(table.max()) for table in tables)
        return np.asarray((level - seen.position).clip(0, largest_order))


# --------------------------------------------------------------------------------------------------
# The states that a rule leads to from no stock, with their chances and their orders.


_RAREST_LISTED = 1e-9
_RAREST_FOLLOWED = 1e-14
_BATCH = 256  # states whose transitions are made at once


def visits(problem: Problem, rule: Rule, by_time: Mapping[int, Rule]) -> list[dict[str, Any]]:
    """A row for each state met: under `rule` in the long run, or `by_time` over a horizon."""
    model = problem.state_model
    rows: list[dict[str, Any]] = []
    if np.isinf(problem.horizon):
        for states, weights in reviews_in_the_long_run(model, rule):
            rows += _rows(model, rule, states, weights, problem)
        return sorted(rows, key=_in_order)
    for time, states, weights in _played(model, by_time):
        found = sorted(_rows(model, by_time[time], states, weights, problem), key=_in_order)
        rows += [{"period": time} | row for row in found]
    return rows


def _played(model: ItemModel, by_time: Mapping[int, Rule]) -> Iterator[tuple[int, Array, Array]]:
    """The time of each review, with the states that it can see and their probabilities."""
    states, weights = model.start(), np.ones(1)
    for time in range(max(by_time) + 1):
        if time in by_time:
            yield time, states, weights
            states = model.place(states, by_time[time].orders(model.observe(states)))
        numbering = Numbering(len(states))
        totals = np.zeros(0)
        for first in range(0, len(weights), _BATCH):
            moves = model.transitions(time, states[:, first : first + _BATCH])
            chances = weights[first:][moves.source] * moves.probability
            added: Array = np.bincount(numbering.numbers(moves.states), chances, numbering.count)
            totals = added + np.pad(totals, (0, len(added) - len(totals)))
        is_followed = totals > _RAREST_FOLLOWED
        states, weights = numbering.states()[:, is_followed], totals[is_followed]


def _rows(
    model: ItemModel, rule: Rule, states: Array, weights: Array, problem: Problem
) -> Iterator[dict[str, Any]]:
    is_listed = weights > _RAREST_LISTED
    seen = model.observe(states[:, is_listed])
    orders = rule.orders(seen).tolist()
    chances = weights[is_listed].tolist()
    for one, order, chance in zip(seen.one_by_one(), orders, chances, strict=True):
        state: dict[str, Any] = {"phase": one.phase, "position": one.position}
        if not problem.goes_by_position:
            state |= {"net_stock": one.net_stock, "ages": one.ages, "on_order": one.on_order}
        yield state | {"order": order, "probability": chance}


def _in_order(row: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(row.values())
