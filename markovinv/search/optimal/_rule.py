"""From a table of orders to a rule that the solvers take, and to (s,S) levels where it has them."""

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
    if not (is_order := orders > 0).any():
        return None
    s, S = int(positions[is_order].max()), int((positions + orders)[is_order].max())
    is_capped = S - positions.min() > cap or (math.isfinite(cap) and bool(bellman.ranges.depth))
    policy = MinMax(s, S, max_order=int(cap) if is_capped else None)
    return policy if (order_sizes(policy, positions) == orders).all() else None


def first_reviews(problem: Problem) -> dict[int, int]:
    """For each phase that a review can meet, the time of the first."""
    return {phase: time for time in problem.reviews[::-1] for phase in problem.phases_at(time)}


class OptimalRule(TabledRule):
    """`times` has the review whose orders each phase takes. In any other phase it orders nothing.

    `covering` gives the solution whose states include a start with so many fresh units.
    """

    def __init__(
        self, solved: Solved, times: Mapping[int, int], covering: Callable[[int], Solved]
    ) -> None:
        self._solved, self._times, self._covering = solved, times, covering
        self._further: list[Solved] = []
        problem = solved.bellman.problem
        self.goes_by_position, self.ceiling = (
            problem.goes_by_position,
            solved.bellman.ranges.position,
        )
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
            return PolicyRule(*self.policies).orders(seen) * np.isin(seen.phase, [*self._times])
        self._check_fit(seen)
        orders = self._looked_up(self._solved, seen)
        if self.goes_by_position:
            return np.where(orders == UNKNOWN, self._beyond_the_positions(seen), orders)
        for solved in self._further if (orders == UNKNOWN).any() else ():
            orders = np.where(orders == UNKNOWN, self._looked_up(solved, seen), orders)
        # A start with much stock leads to states that one with none does not.
        is_new = (orders == UNKNOWN) & (seen.net_stock > 0)
        if is_new.any():
            self._further.append(solved := self._covering(int(seen.position[is_new].max())))
            orders = np.where(orders == UNKNOWN, self._looked_up(solved, seen), orders)
        if not (is_unknown := orders == UNKNOWN).any():
            return orders
        return np.where(is_unknown, self._beyond_the_states(seen, is_unknown), orders)

    def _table(self, solved: Solved, phase: int) -> Array:
        time = self._times[phase]
        return np.asarray(solved.orders[time][solved.bellman.problem.phases_at(time).index(phase)])

    def _looked_up(self, solved: Solved, seen: Observations) -> Array:
        numbers, orders = solved.bellman.numbers(seen), np.zeros(len(seen.phase), np.int64)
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
        """Above them it orders nothing, and below them it aims as high as at the lowest."""
        bellman = self._solved.bellman
        lowest = seen._replace(position=np.full_like(seen.position, bellman.lowest))
        order = self._looked_up(self._solved, lowest)
        wanted = np.minimum(bellman.lowest + order - seen.position, bellman.problem.max_order)
        return np.asarray(
            wanted.astype(np.int64) * ((seen.position < bellman.lowest) & (order > 0))
        )

    def _beyond_the_states(self, seen: Observations, is_unknown: Array) -> Array:
        """Backorders past the depth are made up as by base stock, with the orders for no stock."""
        bellman = self._solved.bellman
        if bellman.problem.model.setting.lost_sales:
            first = next(one for one, x in zip(seen.one_by_one(), is_unknown, strict=True) if x)
            raise InputError(f"the optimal rule never leads to {first}, and has no order for it")
        tables = [self._table(self._solved, phase) for phase in self._times]
        level = max(int(table[bellman.number_of_start(0)]) for table in tables)
        return np.asarray((level - seen.position).clip(0, max(int(one.max()) for one in tables)))


# --------------------------------------------------------------------------------------------------
# The states that a rule leads to from no stock, with their chances and their orders.


_RAREST = 1e-9
_FOLLOWED = 1e-14


def visits(problem: Problem, rule: Rule, by_time: Mapping[int, Rule]) -> list[dict[str, Any]]:
    model = problem.state_model
    if np.isinf(problem.horizon):
        reviews = reviews_in_the_long_run(model, rule)
        return sorted(
            (
                row
                for states, weights in reviews
                for row in _rows(model, rule, states, weights, problem)
            ),
            key=_in_order,
        )
    return [
        {"period": time} | row
        for time, states, weights in _played(model, by_time)
        for row in sorted(_rows(model, by_time[time], states, weights, problem), key=_in_order)
    ]


def _played(model: ItemModel, by_time: Mapping[int, Rule]) -> Iterator[tuple[int, Array, Array]]:
    states, weights = model.start(), np.ones(1)
    for time in range(max(by_time) + 1):
        if time in by_time:
            yield time, states, weights
            states = model.place(states, by_time[time].orders(model.observe(states)))
        numbering, totals = Numbering(len(states)), np.zeros(0)
        for first in range(0, len(weights), 256):
            moves = model.transitions(time, states[:, first : first + 256])
            chances = weights[first:][moves.source] * moves.probability
            added: Array = np.bincount(numbering.numbers(moves.states), chances, numbering.count)
            totals = added + np.pad(totals, (0, len(added) - len(totals)))
        states, weights = numbering.states()[:, totals > _FOLLOWED], totals[totals > _FOLLOWED]


def _rows(
    model: ItemModel, rule: Rule, states: Array, weights: Array, problem: Problem
) -> Iterator[dict[str, Any]]:
    is_listed = weights > _RAREST
    seen = model.observe(states[:, is_listed])
    fields = zip(
        seen.one_by_one(), rule.orders(seen).tolist(), weights[is_listed].tolist(), strict=True
    )
    for one, order, chance in fields:
        state: dict[str, Any] = {"phase": one.phase, "position": one.position}
        if not problem.goes_by_position:
            state |= {"net_stock": one.net_stock, "ages": one.ages, "on_order": one.on_order}
        yield state | {"order": order, "probability": chance}


def _in_order(row: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(row.values())
