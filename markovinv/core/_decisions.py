"""The decision process of a model: every state that some allowed actions lead to from the start.

It has a row for each pair of a state and an allowed action. The row's cost is the mean of the
step's flows, each at its rate.

A model whose states have no natural bound gives a `SearchSpace`, with bounds that are only a guess.
If the best rule within them meets one, they are widened and the process is solved again.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from markovinv._errors import InputError, TooLargeError
from markovinv._limits import check_size
from markovinv._numbers import LARGEST_WHOLE, Array, did_you_mean, shown, zeros
from markovinv.chain import (
    ActionTable,
    DecisionProcess,
    Labels,
    Pairs,
    SolvedProcess,
    figures_of,
    is_sparse,
    with_columns,
)
from markovinv.core._calling import most_outcomes
from markovinv.core._draws import TooManyOutcomes, too_many_outcomes
from markovinv.core._listing import Exploration
from markovinv.core._long_run import WORK_PER_ROUND
from markovinv.core._outcomes import Transitions
from markovinv.core._results import Rates, priced, read_flow_rates
from markovinv.core._states import Fields, StateLabels, States, ascending_order
from markovinv.core._stepper import Actions, Stepper, read_actions, whole_table

_BOUND_THE_STATES = (
    "To find the best rule, the states must be few enough to list under every action. Bound them: "
    "let allowed forbid the actions that go too far, as an order past some position, and let step "
    "hold what chance can push without end, as with max(stock, -50). Or write search_space."
)
_SMALLER_MODEL = "Count demand in larger units, or shorten the lead time."
_MOST_ROUNDS = 20_000
_FIRST_SUSPICION = 32  # rounds
_WORK_BEFORE_SUSPICION = 500_000  # microseconds
_FAR_OUT, _STEPS_FAR_OUT = 10**9, 40
_WIDENING, _WIDEST = 1.5, 100
_SELDOM = 1e-11  # the share of its steps in which the best rule may meet a bound


@dataclass(frozen=True)
class SearchSpace:
    """Bounds for the best rule of a `Model`, which leave its other methods as they are.

    A model returns one from `search_space`. The bounds need only be a guess: if the best rule meets
    one in more than 1e-11 of its steps, `optimal_policy` asks the model for a wider space.

    Parameters
    ----------
    actions
        The actions to try, unless the model has `actions` of its own.
    room
        A function of a state and an action, which gives the whole units that are left before a
        bound. At 0 the action meets the bound, and below 0 it is not tried.
    floors
        For a field that chance can push down without end, the value at which it is held.

    Notes
    -----
    A best rule that stays clear of the bounds is a strong sign that no better rule lies beyond
    them, but it is no proof. With a large cost for each order, for example, narrow bounds can make
    it best never to order. So work out the first bounds from the costs, as the ready-made models
    do. In a state that the system leaves for good, a bound may still hold the rule back.

    Examples
    --------
    >>> import markovinv as mi
    >>> class Shop(mi.Model):
    ...     start = {"stock": 0}
    ...     def step(self, state, order, draw):
    ...         left = state.stock + order - draw([0.25, 0.5, 0.25])
    ...         costs = max(left, 0) + 9 * max(-left, 0) + 50 * (order > 0)
    ...         return {"stock": left}, {"costs": costs}
    ...     def search_space(self, costs, width):
    ...         top = round(5 * width)
    ...         room = lambda state, order: top - state.stock - order
    ...         return mi.SearchSpace(range(2 * top + 1), room, floors={"stock": -top})
    >>> mi.optimal_policy(Shop(), {"costs": 1}).rule(-1)
    11
    """

    actions: Any
    room: Callable[[Any, Any], Any] | None = None
    floors: Mapping[str, Any] = field(default_factory=dict)


def listed_actions(given: Any) -> Actions:
    """A tuple of ranges stands for all their combinations."""
    if isinstance(given, tuple) and given and all(isinstance(part, range) for part in given):
        check_size("max_table", math.prod(map(len, given)), "the model has {} actions")
        given = list(itertools.product(*given))
    if not isinstance(given, Iterable) or isinstance(given, str | Mapping | Iterator):
        raise InputError(
            "to find the best rule, a model needs actions: a list of whole numbers or of tuples, "
            f"such as range(10), not {shown(given)}"
        )
    if isinstance(given, Sized):
        check_size("max_table", len(given), "the model has {} actions")
    listed = given.tolist() if isinstance(given, np.ndarray) else list(given)
    if not listed:
        raise InputError("the model's actions are empty: give at least one")
    actions = read_actions(listed, lambda index: f"actions[{index}]")
    firsts = np.unique(actions.rows, axis=1, return_index=True)[1]
    return actions.take(np.sort(firsts))


class _Pairs:
    """Lists the pairs of some states, and keeps their costs."""

    def __init__(self, stepper: Stepper, rates: Rates, space: SearchSpace) -> None:
        self._stepper, self._rates, self._room = stepper, rates, space.room
        own_actions = stepper.model.actions
        self.actions = listed_actions(space.actions if own_actions is None else own_actions)
        self._floors = _floors_by_row(stepper.fields, space.floors) if space.floors else None
        self.counts: list[Array] = []
        """Of the allowed actions in each state."""
        self.action_numbers: list[Array] = []
        self.costs: list[Array] = []
        self.at_bounds: list[Array] = []

    def moves(self, states: States) -> tuple[Array, Transitions, Array]:
        """Which actions each state allows, and for those pairs the transitions and the chance of
        meeting a bound."""
        stepper, count = self._stepper, self.actions.rows.shape[1]
        if states.shape[1] * count > most_outcomes():
            raise TooManyOutcomes(too_many_outcomes(most_outcomes()))
        state_of, action_of = np.divmod(np.arange(states.shape[1] * count), count)
        pairs = states.take(state_of, axis=1), self.actions.take(action_of)
        room = 1 if self._room is None else stepper.ask("room", self._room, *pairs)
        (room,) = whole_table([room], len(state_of), lambda _, column: "the room of an action")
        is_allowed = stepper.allowed(*pairs) & (room >= 0)
        by_state = is_allowed.reshape(-1, count)
        for column in np.flatnonzero(~by_state.any(axis=1)).tolist():
            raise InputError(
                f"no action is allowed {stepper.place(states, None, column)}. Every state that can "
                "be reached needs one, if only to do nothing."
            )
        state_of, action_of = state_of[is_allowed], action_of[is_allowed]
        pairs = states.take(state_of, axis=1), self.actions.take(action_of)
        moves = stepper.transitions(*pairs)
        at_bound = (room[is_allowed] == 0).astype(float)
        if self._floors is None:
            return by_state, moves, at_bound
        is_below_floor = np.asarray((moves.states < self._floors).any(axis=0))
        if is_below_floor.any():
            if not stepper.laws.exact:
                at_bound += moves.mean_of(is_below_floor)
            moves = replace(moves, states=np.maximum(moves.states, self._floors))
        return by_state, moves, at_bound

    def record(self, _: int, states: States) -> Transitions:
        """As a `Move`."""
        is_allowed, moves, at_bound = self.moves(states)
        exact = self._stepper.laws.exact
        rates = read_flow_rates(self._rates, self._stepper.flow_names)
        costs = priced(rates, {name: moves.mean(name) for name in rates}, exact)
        self.counts.append(is_allowed.sum(axis=1))
        self.action_numbers.append(np.nonzero(is_allowed)[1])
        self.costs.append(zeros(moves.sources, exact) + costs)
        self.at_bounds.append(at_bound)
        return moves


def _floors_by_row(fields: Fields, floors: Mapping[str, Any]) -> Array:
    for name in floors.keys() - fields.names:
        hint = did_you_mean(str(name), fields.names)
        raise InputError(f"floors has {shown(name)}, which is not a field of start.{hint}")
    unbounded = fields.named([-LARGEST_WHOLE] * len(fields.row_names))
    rows = fields.flat(dict(zip(fields.names, unbounded, strict=True)) | dict(floors))
    return whole_table(rows, 1, lambda row, _: f"the floor of {fields.row_names[row]!r}")


class BestInSpace(NamedTuple):
    """A model's process, solved within a space whose bounds its best rule does not meet."""

    space: SearchSpace
    process: DecisionProcess
    solved: SolvedProcess


def space_of(model: Any, rates: Rates, width: float = 1.0) -> SearchSpace:
    space = model.search_space(rates, width)
    if not isinstance(space, SearchSpace):
        raise InputError(f"search_space must return a SearchSpace, not {shown(space)}")
    return space


def best_in_space(
    stepper: Stepper, rates: Rates, discount: float | None = None, horizon: int | None = None
) -> BestInSpace:
    """Solve the model in floats, widening its search space until the rule seldom meets a bound."""
    method = "backward_induction" if horizon else "value_iteration"
    (start,) = stepper.fields.each(stepper.fields.start)
    width = 1.0
    while width < _WIDEST:
        space = space_of(stepper.model, rates, width)
        process, at_bounds = process_of(stepper, rates, space)
        solved = process.solve(discount=discount, horizon=horizon, method=method)
        if not at_bounds.any() or solved._mean_from(start, at_bounds) <= _SELDOM:
            return BestInSpace(space, process, solved)
        width *= _WIDENING
    raise TooLargeError(
        f"the best rule still meets the bounds of its search at {_WIDEST} times their first width. "
        "With these costs, it may pay to let stock or backorders grow without end."
    )


def process_of(stepper: Stepper, rates: Rates, space: SearchSpace) -> tuple[DecisionProcess, Array]:
    """The process, and for each of its pairs the chance of meeting a bound of the space.

    Its states ascend, and its actions are in the model's order.
    """
    pairs, exact = _Pairs(stepper, rates, space), stepper.laws.exact
    start = stepper.fields.start
    advice = _SMALLER_MODEL if space.room else _BOUND_THE_STATES
    search = Exploration(pairs.record, 1, start, advice, stepper.check_outcomes)
    rounds = _FIRST_SUSPICION
    while not search.run(most_rounds=rounds):
        _check_bounded(search, pairs, stepper)
        rounds += rounds // 4

    states = search.numberings[0].states()
    order = ascending_order(states)
    ranks = np.argsort(order)
    state_of = ranks.repeat(np.concatenate(pairs.counts))
    by_state = np.argsort(state_of, kind="stable")
    matrix = search.rows[0].matrix((len(state_of), len(order)), exact)
    matrix = with_columns(matrix[by_state], order)
    if is_sparse(matrix):
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    costs = np.concatenate(pairs.costs)[by_state]
    if exact and not all(number.is_rational for number in (*costs, *matrix.flat)):
        raise InputError(
            "actions cannot be ranked by symbols, or by constants such as exp(-3): give the model "
            "fractions or floats"
        )
    named = Pairs(
        states=StateLabels(stepper.fields.each(states[:, order])),
        actions=Labels(pairs.actions.each(), "action"),
        state_of=state_of[by_state],
        action_of=np.concatenate(pairs.action_numbers)[by_state],
    )
    table = ActionTable(named, figures_of(costs), matrix, maximize=False)
    return DecisionProcess._of(table), np.concatenate(pairs.at_bounds)[by_state]


def _check_bounded(search: Exploration, pairs: _Pairs, stepper: Stepper) -> None:
    """Refuse a search that has no end, without spending the minutes until it meets a limit."""
    work = search.transitions * stepper.work_per_outcome + search.rounds * WORK_PER_ROUND
    if work < _WORK_BEFORE_SUSPICION:
        return
    states = search.numberings[0].states()
    distances = np.abs(states - stepper.fields.start)
    row, column = divmod(int(distances.argmax()), states.shape[1])
    # A field whose farthest value has only just been found is still growing.
    is_growing = column >= search.followed
    if search.rounds > _MOST_ROUNDS or (is_growing and _runs_away(pairs, states[:, column], row)):
        raise TooLargeError(
            f"the field {stepper.fields.row_names[row]!r} seems to grow without end: it has "
            f"reached {states[row, column]:,}. {_BOUND_THE_STATES}"
        )


def _runs_away(pairs: _Pairs, state: Array, row: int) -> bool:
    """Whether the field in this row keeps growing even if it is put a billion further out."""
    direction = 1 if state[row] > 0 else -1
    state = state.copy()
    state[row] += direction * _FAR_OUT
    farthest = []
    try:
        for _ in range(_STEPS_FAR_OUT):
            following = pairs.moves(state[:, None])[1].states
            # What is on its way, such as an order, adds to the field only later.
            rest = np.abs(following).sum(axis=0) - np.abs(following[row])
            state = following[:, (direction * following[row] + max(direction, 0) * rest).argmax()]
            farthest.append(direction * state[row])
    except Exception:  # the model need not make sense in a state that it may never reach
        return False
    return bool(farthest[-1] > farthest[_STEPS_FAR_OUT // 2] > _FAR_OUT)
