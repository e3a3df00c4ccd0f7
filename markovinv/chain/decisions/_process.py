"""`DecisionProcess`, the public class, and the choice of the method that solves one.

With a horizon, the method is backward induction. Without one it is policy iteration, for the
discounted total or for the long-run average. Value iteration only chooses the policy that policy
iteration starts from. A given policy is evaluated by solving the process that allows no other.

Past 200 states in floats, both methods begin with modified policy iteration, and take some sweeps
of value iteration between the rounds. If that leads to a policy whose values floats cannot hold,
plain policy iteration starts afresh.
"""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from markovinv._errors import ConvergenceError, InputError
from markovinv._numbers import Array, Scalar, flag, metered, publish_array, shown
from markovinv.chain._elimination import OutOfRange
from markovinv.chain._labels import Labels, State
from markovinv.chain._linear import similar_problems
from markovinv.chain._markov_chain import MarkovChain, Rewards, trusted_chain
from markovinv.chain._matrices import Matrix, on_cores_for, row_of
from markovinv.chain._tables import PrintedTable, label_text, number_text
from markovinv.chain.decisions._input import (
    checked_table,
    read_arrays,
    read_discount,
    read_horizon,
    read_mapping,
    read_pairs,
    read_policy,
)
from markovinv.chain.decisions._policy_iteration import Round, policy_iteration
from markovinv.chain.decisions._solved import SolvedProcess, SolverResult
from markovinv.chain.decisions._table import ActionTable, Pairs
from markovinv.chain.decisions._value_iteration import backward_induction, candidate

# --------------------------------------------------------------------------------------------------
# Which method answers which question.


_METHODS = ("policy_iteration", "value_iteration", "backward_induction")


def best_policy(
    table: ActionTable, discount: Scalar | None, horizon: Any, terminal: Any, method: Any
) -> SolverResult:
    """Check that the method, the horizon and the terminal values fit together, and solve."""
    if method is not None and method not in _METHODS:
        raise InputError(f"method must be one of {', '.join(_METHODS)}, not {shown(method)}")
    if horizon is not None:
        if method == "policy_iteration":
            raise InputError("policy iteration is for an endless process: leave out the method")
        with on_cores_for(table.matrix):
            return _over_horizon(table, discount, horizon, terminal)
    if terminal is not None:
        raise InputError("terminal values need a horizon")
    if method == "backward_induction":
        raise InputError("backward induction needs a horizon")
    with on_cores_for(table.matrix):
        return _without_horizon(table, discount, method or "policy_iteration")


def _over_horizon(
    table: ActionTable, discount: Scalar | None, horizon: Any, terminal: Any
) -> SolverResult:
    periods, last_values = read_horizon(table, horizon, terminal)
    choices = []
    values = [last_values]
    for step in backward_induction(table, discount, periods, last_values):
        choices.append(step.choice)
        values.append(step.after)
    return SolverResult(choices[::-1], values[::-1], "backward_induction", periods, horizon=periods)


def _without_horizon(table: ActionTable, discount: Scalar | None, method: str) -> SolverResult:
    start, sweeps = None, 0
    if table.is_large:
        rough = candidate(table, discount)
        sweeps = rough.sweeps
        if rough.has_settled or method == "value_iteration":
            start = rough.choice
        # A short-sighted policy can all but trap the chain, and its values then outrun the floats.
        with (
            suppress(ConvergenceError, OutOfRange),
            np.errstate(all="ignore"),
            similar_problems(floats_only=True),
        ):
            rounds = policy_iteration(table, discount, start, rough.values)
            return _last_of(rounds, discount, method, sweeps)
        start = None
    elif method == "value_iteration":
        start, _, sweeps, _ = candidate(table, discount)
    with similar_problems():
        return _last_of(policy_iteration(table, discount, start), discount, method, sweeps)


def _last_of(
    rounds: Iterator[Round], discount: Scalar | None, method: str, sweeps: int
) -> SolverResult:
    count, last = deque(enumerate(rounds, 1), maxlen=1).pop()
    gains = last.gains if discount is None else None
    iterations = sweeps if method == "value_iteration" else count
    return SolverResult([last.choice], [last.values], method, iterations, gains)


# --------------------------------------------------------------------------------------------------
# The public class.


Actions: TypeAlias = Mapping[State, State] | Iterable[State] | Callable[[State], State]

_WIDEST_STEPS = 38  # characters, past which a table is no longer printed in columns


class DecisionProcess:
    """A finite Markov decision process in discrete time. It is immutable.

    In each period an action is chosen. It has a cost, and sets the probabilities of the next state.

    Parameters
    ----------
    model
        `{state: {action: (cost, {next_state: probability})}}`. States and actions may be any
        hashable values. Of actions that are equally good, the first listed is chosen.
    maximize
        Whether the amounts are rewards, to be made as large as possible.
    exact
        Whether results are SymPy fractions, with 0.1 read as 1/10. Any fraction in the model
        implies it, also as text such as "1/3".
    normalize
        Whether to scale the probabilities of each action to sum to 1.

    Examples
    --------
    >>> import markovinv as mi
    >>> machine = mi.DecisionProcess({
    ...     "good": {"run": (0, {"good": 0.75, "worn": 0.25})},
    ...     "worn": {"run": (4, {"worn": 1}), "mend": (10, {"good": 1})},
    ... })
    >>> machine.solve()
    Long-run average cost: 2
    state  action  value
     good     run   -1.6
     worn    mend    6.4
    >>> machine.solve(discount=0.5).policy
    {'good': 'run', 'worn': 'run'}
    """

    @metered
    def __init__(
        self,
        model: Mapping[State, Mapping[State, Any]],
        *,
        maximize: bool = False,
        exact: bool = False,
        normalize: bool = False,
    ) -> None:
        self._table = _table_of(read_mapping(model, exact), maximize, exact, normalize)

    @classmethod
    @metered
    def from_arrays(
        cls,
        costs: Any,
        transitions: Any,
        states: Iterable[State] | None = None,
        actions: Iterable[State] | None = None,
        *,
        by: str | None = None,
        maximize: bool = False,
        exact: bool = False,
        normalize: bool = False,
    ) -> DecisionProcess:
        """A process from a table of costs, and a transition matrix for each action.

        For QuantEcon's arrays, write `from_arrays(R, Q, by="state", maximize=True)`. For its pairs
        of a state and an action, use `from_pairs`.

        Parameters
        ----------
        costs
            `costs[state][action]`. None or `inf` marks an action that is not allowed, and its
            probabilities are then ignored. With `maximize`, the mark is None or `-inf`.
        transitions
            `transitions[action][state][next_state]` as in pymdptoolbox, where each matrix may be
            SciPy sparse; or `transitions[state][action][next_state]` as in QuantEcon.
        states, actions
            Their names, in order. By default they are numbered from 0.
        by
            "action" or "state": the first index of `transitions`. It is needed only for dense
            matrices with as many actions as states.
        maximize, exact, normalize
            These are as for `DecisionProcess`.

        Examples
        --------
        >>> import markovinv as mi
        >>> run, mend = [[0.75, 0.25], [0, 1]], [[1, 0], [1, 0]]
        >>> machine = mi.DecisionProcess.from_arrays([[0, None], [4, 10]], [run, mend], by="action")
        >>> machine.solve().policy
        {0: 0, 1: 1}
        """
        read = read_arrays(costs, transitions, states, actions, by, maximize)
        return cls._of(_table_of(read, maximize, exact, normalize))

    @classmethod
    @metered
    def from_pairs(
        cls,
        costs: Any,
        transitions: Any,
        state_indices: Any,
        action_indices: Any,
        states: Iterable[State] | None = None,
        actions: Iterable[State] | None = None,
        *,
        maximize: bool = False,
        exact: bool = False,
        normalize: bool = False,
    ) -> DecisionProcess:
        """A process from a list of the pairs of a state and an action, as QuantEcon takes them.

        Parameters
        ----------
        costs, transitions
            A cost and a row of probabilities for each pair. The matrix may be SciPy sparse.
        state_indices, action_indices
            The numbers of each pair's state and action, from 0. Ties go to the lowest action.
        states, actions, maximize, exact, normalize
            These are as for `from_arrays`.

        Examples
        --------
        >>> import markovinv as mi
        >>> rows = [[0.75, 0.25], [0, 1], [1, 0]]
        >>> mi.DecisionProcess.from_pairs([0, 4, 10], rows, [0, 1, 1], [0, 0, 1]).solve().gain
        2.0
        """
        indices = state_indices, action_indices
        read = read_pairs(costs, transitions, indices, states, actions, maximize)
        return cls._of(_table_of(read, maximize, exact, normalize))

    @classmethod
    def _of(cls, table: ActionTable) -> DecisionProcess:
        process = cls.__new__(cls)
        process._table = table
        return process

    @property
    def states(self) -> tuple[State, ...]:
        return self._table.pairs.states.all

    def actions(self, state: State) -> tuple[State, ...]:
        """The actions that are allowed in `state`, in the order that breaks ties."""
        pairs = self._table.pairs
        return tuple(map(pairs.action, pairs.rows_of(pairs.states.index(state))))

    def policies(self) -> Iterator[dict[State, State]]:
        """Every way to choose one action for each state, one at a time."""
        for actions in itertools.product(*map(self.actions, self.states)):
            yield dict(zip(self.states, actions, strict=True))

    @metered
    def solve(
        self,
        *,
        discount: Any = None,
        horizon: int | None = None,
        terminal: Rewards | None = None,
        method: str | None = None,
    ) -> SolvedProcess:
        """The policy that is best from every start: by default, for the long-run average.

        Parameters
        ----------
        discount
            What a cost of 1 is worth one period earlier, such as 0.95. The first period is not
            discounted.
        horizon
            The number of periods in which an action is chosen.
        terminal
            With a horizon, the cost or reward of ending in each state: a dict by state (0 where
            missing), a list in the order of `states`, or a function of the state.
        method
            "policy_iteration", the default, or "value_iteration". Both are equally accurate,
            since the policy that value iteration ends on is evaluated and tested. A horizon is
            solved by "backward_induction".

        Returns
        -------
        A `SolvedProcess`.

        Notes
        -----
        Of the policies with the best gain, one with the best bias is chosen. Of actions that tie,
        the first listed wins. But a tied action is skipped if choosing it for ever would do worse,
        as always putting off a prize would.

        In floats, a value is accurate relative to its *size*, which is the same sum with every term
        taken as positive. Two actions tie if their scores differ by less than 1e-13 of their sizes.
        So a huge penalty blurs only the actions that can lead to it. A real difference near that
        threshold may count as a tie by one method and not by the other.

        Sizes far outgrow the costs if a chain hardly mixes, or if the discount is very near 1. If a
        tie could then hide a millionth of the largest cost among the best actions,
        `ConvergenceError` is raised. Fractions have no such limit.
        """
        factor = read_discount(self._table, discount, horizon is not None)
        answer = best_policy(self._table, factor, horizon, terminal, method)
        return SolvedProcess(self._table, factor, answer)

    @metered
    def evaluate(
        self,
        policy: Actions,
        *,
        discount: Any = None,
        horizon: int | None = None,
        terminal: Rewards | None = None,
    ) -> SolvedProcess:
        """What a given policy costs, if it is followed in every period.

        Parameters
        ----------
        policy
            The action for each state: a dict by state, a list in the order of `states`, or a
            function of the state.
        discount, horizon, terminal
            These are as for `solve`.

        Returns
        -------
        A `SolvedProcess`.
        """
        choice = read_policy(self._table.pairs, policy)
        factor = read_discount(self._table, discount, horizon is not None)
        answer = best_policy(self._table.under(choice), factor, horizon, terminal, None)
        answer = replace(answer, choices=[choice] * len(answer.choices), method="evaluation")
        return SolvedProcess(self._table, factor, answer)

    def chain(self, policy: Actions) -> MarkovChain:
        """The Markov chain of the states under a policy, which is given as for `evaluate`."""
        pairs = self._table.pairs
        return trusted_chain(self._table.matrix[read_policy(pairs, policy)], pairs.states)

    def __repr__(self) -> str:
        pairs = self._table.pairs
        counts = f"{len(pairs.states):,} states and {len(pairs.actions):,} actions"
        return f"DecisionProcess with {counts}\n{self._printed().text()}"

    def _repr_html_(self) -> str:
        return self._printed().html()

    def _printed(self) -> PrintedTable:
        table = self._table
        pairs = table.pairs

        def cell(row: int, column: int) -> Any:
            if column == 0:
                return label_text(pairs.action(row))
            if column == 1:
                return table.published(table.costs[[row]]).item()
            return _steps_text(row_of(table.matrix, row), pairs.states)

        columns = Labels(["action", table.amount_name, "next state"])
        rows = Labels(pairs.states.pick(pairs.state_of))
        return PrintedTable("state", rows, columns, cell, ", ")


def _table_of(
    read: tuple[Pairs, Array, Matrix], maximize: Any, exact: Any, normalize: Any
) -> ActionTable:
    return checked_table(
        *read,
        maximize=flag("maximize", maximize),
        exact=flag("exact", exact),
        normalize=flag("normalize", normalize),
    )


def _steps_text(chances: Array, states: Labels) -> str:
    """A row of probabilities as text, such as "good: 0.75, worn: 0.25", cut to whole entries."""
    targets = np.flatnonzero(chances)[:_WIDEST_STEPS]
    steps = zip(states.pick(targets), publish_array(chances[targets]).tolist(), strict=True)
    entries = [f"{label_text(state)}: {number_text(chance)}" for state, chance in steps]
    text = ", ".join(entries)
    while len(text) > _WIDEST_STEPS:
        entries.pop()
        text = ", ".join([*entries, "…"])
    return text
