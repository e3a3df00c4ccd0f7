"""The decision process of a model: every state that some allowed actions lead to from the start.

It has a row for each pair of a state and an allowed action. The row's cost is the mean of the
step's flows, each at its rate.
"""

from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

import numpy as np

from markovinv._errors import InputError, TooLargeError
from markovinv._limits import check_size
from markovinv._numbers import Array, shown, zeros
from markovinv.chain import (
    ActionTable,
    DecisionProcess,
    Labels,
    Pairs,
    block,
    figures_of,
    is_sparse,
)
from markovinv.core._calling import most_outcomes
from markovinv.core._draws import TooManyOutcomes, too_many_outcomes
from markovinv.core._listing import Exploration
from markovinv.core._long_run import WORK_PER_ROUND
from markovinv.core._outcomes import Transitions
from markovinv.core._results import Rates, priced, read_flow_rates
from markovinv.core._states import StateLabels, States, ascending_order
from markovinv.core._stepper import Actions, Stepper, read_actions

_BOUND_THE_STATES = (
    "To find the best rule, the states must be few enough to list under every action. Bound them: "
    "let allowed forbid the actions that go too far, as an order past some position, and let step "
    "hold what chance can push without end, as with max(stock, -50)."
)
_MOST_ROUNDS = 20_000
_FIRST_SUSPICION = 32  # rounds
_WORK_BEFORE_SUSPICION = 500_000  # microseconds
_FAR_OUT, _STEPS_FAR_OUT = 10**9, 40


def listed_actions(model: Any) -> Actions:
    given = model.actions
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

    def __init__(self, stepper: Stepper, rates: Rates) -> None:
        self._stepper, self._rates = stepper, rates
        self.actions = listed_actions(stepper.model)
        self.counts: list[Array] = []
        """Of the allowed actions in each state."""
        self.action_numbers: list[Array] = []
        self.costs: list[Array] = []

    def moves(self, states: States) -> tuple[Array, Transitions]:
        """Which actions each state allows, and the transitions of those pairs."""
        stepper, count = self._stepper, self.actions.rows.shape[1]
        if states.shape[1] * count > most_outcomes():
            raise TooManyOutcomes(too_many_outcomes(most_outcomes()))
        state_of, action_of = np.divmod(np.arange(states.shape[1] * count), count)
        is_allowed = stepper.allowed(states.take(state_of, axis=1), self.actions.take(action_of))
        by_state = is_allowed.reshape(-1, count)
        for column in np.flatnonzero(~by_state.any(axis=1)).tolist():
            raise InputError(
                f"no action is allowed {stepper.place(states, None, column)}. Every state that can "
                "be reached needs one, if only to do nothing."
            )
        state_of, action_of = state_of[is_allowed], action_of[is_allowed]
        pairs = states.take(state_of, axis=1), self.actions.take(action_of)
        return by_state, stepper.transitions(*pairs)

    def record(self, _: int, states: States) -> Transitions:
        """As a `Move`."""
        is_allowed, moves = self.moves(states)
        exact = self._stepper.laws.exact
        rates = read_flow_rates(self._rates, self._stepper.flow_names)
        costs = priced(rates, {name: moves.mean(name) for name in rates}, exact)
        self.counts.append(is_allowed.sum(axis=1))
        self.action_numbers.append(np.nonzero(is_allowed)[1])
        self.costs.append(zeros(moves.sources, exact) + costs)
        return moves


def process_of(stepper: Stepper, rates: Rates) -> DecisionProcess:
    """Its states ascend, and its actions are in the model's order."""
    pairs, exact = _Pairs(stepper, rates), stepper.laws.exact
    start = stepper.fields.start
    search = Exploration(pairs.record, 1, start, _BOUND_THE_STATES, stepper.check_outcomes)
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
    matrix = block(matrix, by_state, order)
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
    return DecisionProcess._of(ActionTable(named, figures_of(costs), matrix, maximize=False))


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
