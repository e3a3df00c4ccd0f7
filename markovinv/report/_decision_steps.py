"""Worked steps for a decision process. They follow the solver's own rounds and sweeps.

Policy iteration, value iteration and backward induction all compare the scores of a state's
actions, where c is the cost, v the values so far, and β the discount or else 1:

    q(i, a) = c(i, a) + β Σ p(j | i, a) v(j)
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from markovinv import chain
from markovinv._errors import InputError
from markovinv._numbers import Array, Number, Scalar, metered, publish, shown, whole_number
from markovinv.chain import ActionTable, DecisionProcess, Graph, Round, State, Sweep, row_of
from markovinv.report._chain_steps import cut_sum
from markovinv.report._explanation import Explanation, Math, indexed, number, product, signs

# --------------------------------------------------------------------------------------------------
# The sentences and equations that the worked steps of a decision process are made of.


Lines: TypeAlias = Iterator[str | Math]
Term: TypeAlias = Callable[[int], Math]
"""What a sum over the next states has for each of them."""

_MOST_STATES = 16
_STATES_IF_CUT = 5
_MOST_ACTIONS = 8


def _table_of(process: DecisionProcess) -> ActionTable:
    if not isinstance(process, DecisionProcess):
        raise InputError(f"process must be a DecisionProcess, not {shown(process)}")
    return process._table


def _factor(value: Number) -> Math:
    """A number that follows an operator, and so needs brackets if it is negative."""
    return signs("(") + number(value) + ")" if value < 0 else number(value)


class _StepWriter:
    """Writes about one process. A state is its index here, and an action its row of the table."""

    def __init__(self, table: ActionTable, discount: Scalar | None) -> None:
        self.table = table
        self.discount = discount
        self.noun = "reward" if table.maximize else "cost"
        self.best = "greatest" if table.maximize else "least"
        self._costs = table.published(table.costs)
        size = len(table.pairs.states)
        self.states = range(size if size <= _MOST_STATES else _STATES_IF_CUT)
        self._left_out = size - len(self.states)

    def name(self, state: int) -> State:
        return self.table.pairs.states[state]

    def symbol(self, letter: str, state: int, step: int | None = None) -> Math:
        return indexed(letter, self.name(state), None if step is None else str(step))

    def rest(self) -> Lines:
        """A remark on the states that are not written out, if there are any."""
        if self._left_out:
            yield f"… and so on, for {self._left_out:,} more states."

    def policy(self, choice: Array) -> str:
        parts = [
            f"{self.table.pairs.action(choice[i])} in state {self.name(i)}" for i in self.states
        ]
        if self._left_out:
            parts.append("and so on")
        return ", ".join(parts)

    def listed(self, letter: str, values: Array, step: int | None = None) -> Lines:
        for state in self.states:
            yield self.symbol(letter, state, step) + " = " + number(values.item(state))
        yield from self.rest()

    def mean(self, row: int, term: Term) -> Math:
        """Σ p(j | i, a) term(j)"""
        chances = row_of(self.table.matrix, row)
        links = [(j, publish(chances[j])) for j in np.flatnonzero(chances).tolist()]
        return cut_sum(links, lambda j, chance: product(chance, term(j)))

    def score(self, row: int, term: Term) -> Math:
        """c(i, a) + β Σ p(j | i, a) term(j)"""
        ahead = self.mean(row, term)
        if self.discount is not None:
            ahead = number(publish(self.discount)) + "·(" + ahead + ")"
        return number(self._costs.item(row)) + " + " + ahead

    def comparison(self, rows: Sequence[int], chosen: int, formula: Callable[[int], Math]) -> Lines:
        """A line for each of a state's actions. Of too many, the first few and the one chosen."""
        pairs = self.table.pairs
        state = int(pairs.state_of[chosen])
        kept = sorted({*rows[:_MOST_ACTIONS], int(chosen)})
        for row in kept:
            yield indexed("q", f"{self.name(state)}, {pairs.action(row)}") + " = " + formula(row)
        if len(kept) < len(rows):
            yield f"… and so on, for {len(rows) - len(kept):,} more actions."

    def filled(
        self, form: Callable[[int, Term], Math], values: Array, results: Array
    ) -> Callable[[int], Math]:
        """A function that writes a row's `mean` or `score` in numbers, with the result."""
        values = self.table.published(values)
        results = self.table.published(results)

        def formula(row: int) -> Math:
            terms = form(row, lambda j: _factor(values.item(j)))
            result = number(results.item(row))
            return result if terms == result else terms + " = " + result

        return formula

    def sweep(self, step: Sweep, label: int) -> Lines:
        """The scores of all actions, and the new values, which are called v[label]."""
        scores = self.table.scores(step.before, self.discount)
        formula = self.filled(self.score, step.before, scores)
        for state in self.states:
            yield from self.comparison(self.table.pairs.rows_of(state), step.choice[state], formula)
        yield from self.rest()
        yield f"The best actions are {self.policy(step.choice)}. So:"
        yield from self.listed("v", self.table.published(step.after), label)

    def meaning_of_scores(self) -> str:
        ahead = "the mean" if self.discount is None else "the discounted mean"
        return (
            f"An action's score q is its {self.noun} plus {ahead} of v in the next state, and the "
            f"{self.best} score is best."
        )


# --------------------------------------------------------------------------------------------------
# The steps of each of the three methods.


_MOST_STEPS = 20


@metered
def policy_iteration(
    process: DecisionProcess, *, discount: Any = None, start: Any = None
) -> Explanation:
    """Each round of policy iteration: a policy's equations, their solution, and the improvement.

    Parameters
    ----------
    process
        A `DecisionProcess`. With more than 16 states, only the first five are written out.
    discount
        The discount factor. Without one, the aim is the long-run average.
    start
        The first policy, as for `DecisionProcess.evaluate`. By default it takes the actions that
        are best for a single period.

    Returns
    -------
    An `Explanation`, in which no more than 20 rounds are written out.

    Examples
    --------
    >>> import markovinv as mi
    >>> machine = mi.DecisionProcess({
    ...     "good": {"run": (0, {"good": 0.75, "worn": 0.25})},
    ...     "worn": {"run": (4, {"worn": 1}), "mend": (10, {"good": 1})},
    ... })
    >>> mi.explain.policy_iteration(machine, start=["run", "mend"])
    Policy iteration
      Let g be a policy's long-run mean cost for a period, and v the relative value of starting in a
      state. An action's score q is its cost plus the mean of v in the next state, and the least
      score is best.
      Round 1. The policy is run in state good, mend in state worn. Its equations are:
        g + v(good) = 0 + 0.75·v(good) + 0.25·v(worn)
        g + v(worn) = 10 + v(good)
      Only differences of v matter. With v = 0 in state worn:
        g = 2
        v(good) = -8
        v(worn) = 0
      Where there is a choice, the scores are:
        q(worn, run) = 4 + 0 = 4
        q(worn, mend) = 10 + (-8) = 2
      No action improves on the policy.
      The best policy is run in state good, mend in state worn.
    """
    table = _table_of(process)
    writer = _StepWriter(table, chain.read_discount(table, discount))
    choice = None if start is None else chain.read_policy(table.pairs, start)
    return Explanation("Policy iteration", list(_rounds(writer, choice)))


def _rounds(writer: _StepWriter, start: Array | None) -> Lines:
    if writer.discount is None:
        yield (
            f"Let g be a policy's long-run mean {writer.noun} for a period, and v the relative "
            f"value of starting in a state. {writer.meaning_of_scores()}"
        )
    else:
        yield (
            f"Let v be a policy's expected discounted {writer.noun} from a given state. "
            + writer.meaning_of_scores()
        )
    was_optimal = False
    for count, step in enumerate(chain.policy_iteration(writer.table, writer.discount, start), 1):
        if count == _MOST_STEPS + 1:
            yield "… and so on."
        elif count <= _MOST_STEPS:
            if was_optimal:
                yield "But some actions tie. The first listed wins, unless it gives a worse v."
            yield f"Round {count}. The policy is {writer.policy(step.choice)}. Its equations are:"
            yield from _round(writer, step)
        was_optimal = step.is_optimal
    yield f"The best policy is {writer.policy(step.choice)}."


def _round(writer: _StepWriter, step: Round) -> Lines:
    table = writer.table
    values = step.values
    if writer.discount is not None:
        yield from _equations(writer, step, lambda _: signs(""))
        yield "The solution is:"
    elif len(Graph(table.matrix[step.choice]).recurrent_classes) == 1:
        values = values - values[-1]  # as is usual by hand
        yield from _equations(writer, step, lambda _: signs("g + "))
        yield f"Only differences of v matter. With v = 0 in state {writer.name(-1)}:"
        yield signs("g = ") + number(table.published(step.gains[:1]).item())
    else:
        yield from _equations(writer, step, lambda state: writer.symbol("g", state) + " + ")
        yield (
            "Its chain has several recurrent classes, so each state has its own g, which equals "
            "the mean of g in the next state. With a long-run mean of 0 for v, the solution is:"
        )
        yield from writer.listed("g", table.published(step.gains))
    yield from writer.listed("v", table.published(values))
    yield from _improvement(writer, step, values)


def _equations(writer: _StepWriter, step: Round, gain: Callable[[int], Math]) -> Lines:
    for state in writer.states:
        score = writer.score(step.choice[state], lambda j: writer.symbol("v", j))
        yield gain(state) + writer.symbol("v", state) + " = " + score
    yield from writer.rest()


def _improvement(writer: _StepWriter, step: Round, values: Array) -> Lines:
    table = writer.table
    if step.test == "gain":
        yield "The gains come first, so in this round q is the mean of g in the next state:"
        formula = writer.filled(writer.mean, step.gains, table.matrix @ step.gains)
    else:
        if not step.has_one_gain:
            yield "No action leads to a better mean of g, and those with a worse one are ruled out."
        if step.eligible.sum() > len(step.choice):
            yield "Where there is a choice, the scores are:"
        formula = writer.filled(writer.score, values, table.scores(values, writer.discount))
    for state in writer.states:
        rows = [i for i in table.pairs.rows_of(state) if step.test == "gain" or step.eligible[i]]
        if len(rows) > 1:
            yield from writer.comparison(rows, step.improved[state], formula)
    yield from writer.rest()
    if step.is_optimal:
        yield "No action improves on the policy."
    else:
        yield "The policy changes wherever another action is better."


@metered
def value_iteration(
    process: DecisionProcess, *, discount: Any = None, steps: int = 3
) -> Explanation:
    """The first steps of value iteration from v = 0, with the bounds that they give.

    Parameters
    ----------
    process
        A `DecisionProcess`. With more than 16 states, only the first five are written out.
    discount
        The discount factor. Without one, the aim is the long-run average.
    steps
        The number of steps to work out. No more than 20 are written out.

    Returns
    -------
    An `Explanation`.

    Examples
    --------
    >>> import markovinv as mi
    >>> machine = mi.DecisionProcess({
    ...     "good": {"run": (0, {"good": 0.75, "worn": 0.25})},
    ...     "worn": {"run": (4, {"worn": 1}), "mend": (10, {"good": 1})},
    ... })
    >>> mi.explain.value_iteration(machine, discount=0.5, steps=1)
    Value iteration
      Let v be the least expected cost over a given number of periods. It starts at 0, and each step
      adds a period. An action's score q is its cost plus the discounted mean of v in the next
      state, and the least score is best.
      Step 1. The scores are:
        q(good, run) = 0 + 0.5·(0.75·0 + 0.25·0) = 0
        q(worn, run) = 4 + 0.5·(0) = 4
        q(worn, mend) = 10 + 0.5·(0) = 10
      The best actions are run in state good, run in state worn. So:
        v[1](good) = 0
        v[1](worn) = 4
      The least and the greatest change of v, times discount / (1 − discount) = 1, bound the amount
      r that all later steps add in any state:
        0 ≤ r ≤ 4
    """
    table = _table_of(process)
    asked = whole_number("steps", steps, least=1)
    writer = _StepWriter(table, chain.read_discount(table, discount))
    lines: list[str | Math] = [
        f"Let v be the {writer.best} expected {writer.noun} over a given number of periods. It "
        f"starts at 0, and each step adds a period. {writer.meaning_of_scores()}"
    ]
    sweeps = itertools.islice(chain.value_iteration(table, writer.discount), _MOST_STEPS)
    for count, step in zip(range(1, asked + 1), sweeps, strict=False):
        lines += [f"Step {count}. The scores are:", *writer.sweep(step, count)]
        lines += _bounds(writer, step)
    if asked > _MOST_STEPS:
        lines.append(f"… and so on, up to step {asked:,}.")
    if writer.discount is None:
        lines.append(
            "The bounds need not meet if a chain is periodic, or if g depends on the start."
        )
    return Explanation("Value iteration", lines)


def _bounds(writer: _StepWriter, step: Sweep) -> Lines:
    changes = step.extreme_changes()
    discount = writer.discount
    if discount is None:
        low, high = sorted(writer.table.published(changes).tolist())
        yield f"The extremes of the change in v bound the best long-run mean {writer.noun} g:"
        yield number(low) + " ≤ g ≤ " + number(high)
        return
    ratio = discount / (1 - discount)
    low, high = sorted(writer.table.published(changes * ratio).tolist())
    yield (
        "The least and the greatest change of v, times discount / (1 − discount) = "
        f"{number(publish(ratio)).text}, bound the amount r that all later steps add in any state:"
    )
    yield number(low) + " ≤ r ≤ " + number(high)


@metered
def backward_induction(
    process: DecisionProcess, horizon: int, *, discount: Any = None, terminal: Any = None
) -> Explanation:
    """Backward induction, from the last period to the first, which is number 0.

    Parameters
    ----------
    process
        A `DecisionProcess`. With more than 16 states, only the first five are written out.
    horizon
        The number of periods. Of more than 20, only the last 19 and the first are written out.
    discount, terminal
        These are as for `DecisionProcess.solve`.

    Returns
    -------
    An `Explanation`.

    Examples
    --------
    >>> import markovinv as mi
    >>> machine = mi.DecisionProcess({
    ...     "good": {"run": (0, {"good": 0.75, "worn": 0.25})},
    ...     "worn": {"run": (4, {"worn": 1}), "mend": (10, {"good": 1})},
    ... })
    >>> mi.explain.backward_induction(machine, 1, terminal={"worn": 8})
    Backward induction
      Let v be the least expected cost from a given period on, where the first is period 0. An
      action's score q is its cost plus the mean of v in the next state, and the least score is
      best. At the end:
        v[1](good) = 0
        v[1](worn) = 8
      Period 0. The scores are:
        q(good, run) = 0 + 0.75·0 + 0.25·8 = 2
        q(worn, run) = 4 + 8 = 12
        q(worn, mend) = 10 + 0 = 10
      The best actions are run in state good, mend in state worn. So:
        v[0](good) = 2
        v[0](worn) = 10
    """
    table = _table_of(process)
    writer = _StepWriter(table, chain.read_discount(table, discount, has_horizon=True))
    periods, last_values = chain.read_horizon(table, horizon, terminal)
    lines: list[str | Math] = [
        f"Let v be the {writer.best} expected {writer.noun} from a given period on, where the "
        f"first is period 0. {writer.meaning_of_scores()} At the end:",
        *writer.listed("v", table.published(last_values), periods),
    ]
    sweeps = chain.backward_induction(table, writer.discount, periods, last_values)
    for count, step in enumerate(sweeps, 1):
        period = periods - count
        if count < _MOST_STEPS or period == 0:
            lines += [f"Period {period}. The scores are:", *writer.sweep(step, period)]
        elif count == _MOST_STEPS:
            lines.append("… and so on, back to the first period.")
    return Explanation("Backward induction", lines)
