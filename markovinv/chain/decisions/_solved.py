"""The result of solving a decision process: a policy and what it costs, indexed by state.

The solvers give a `SolverResult`, in which a policy is a choice of rows and every amount is a cost.
`SolvedProcess` puts the names of the states and actions on it, and makes rewards positive again.
"""

from __future__ import annotations

import html
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from markovinv._errors import InputError, NotUniqueError
from markovinv._numbers import Array, Number, Scalar, metered, publish
from markovinv.chain._labels import Labels, State, data_frame
from markovinv.chain._linear import long_run_from
from markovinv.chain._matrices import Graph
from markovinv.chain._results import StateVector
from markovinv.chain._tables import PrintedTable, label_latex, label_text, number_text
from markovinv.chain.decisions._policy_iteration import discounted_values
from markovinv.chain.decisions._table import (
    ROUNDING,
    SIZE,
    VALUE,
    ActionTable,
    Figures,
    Pairs,
    are_all_equal,
    figures_of,
)

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 36  # states in the repr of a policy


class ActionsByState(Mapping[State, State]):
    """A policy as a read-only dict, which costs no memory beyond its choice of rows."""

    def __init__(self, pairs: Pairs, choice: Array) -> None:
        self._pairs = pairs
        self._choice = choice

    def __getitem__(self, state: State) -> State:
        row = self._choice[self._pairs.states.index(state)]
        return self._pairs.action(row)

    def __iter__(self) -> Iterator[State]:
        return iter(self._pairs.states.all)

    def __len__(self) -> int:
        return len(self._choice)

    def __repr__(self) -> str:
        entries = [f"{state!r}: {self[state]!r}" for state in self._pairs.states.all[:_MOST_SHOWN]]
        if len(self) > _MOST_SHOWN:
            entries.append("…")
        return "{" + ", ".join(entries) + "}"


@dataclass(frozen=True)
class SolverResult:
    """What a method found.

    With a horizon, `choices` and `values` have an entry for each period, and `values` ends with the
    terminal values. Without a horizon each has one entry. Only the long-run average has `gains`.
    """

    choices: list[Array]
    values: list[Figures]
    method: str
    iterations: int
    gains: Figures | None = None
    horizon: int | None = None


class SolvedProcess:
    """A policy of a `DecisionProcess`, and what it costs or earns.

    Attributes
    ----------
    policy
        The action for each state, as a read-only dict. With a horizon, that of the first period.
    values
        For each start, the expected total, discounted if there is a discount. For the long-run
        average it is the bias: the expected total of the costs less the gain. If every path ends in
        a state that costs nothing, the gain is 0 and the bias is the expected total cost.
    discount, horizon
        As they were given, or None.
    method, iterations
        How the policy was found, and in how many rounds, sweeps or periods.

    Examples
    --------
    >>> import markovinv as mi
    >>> machine = mi.DecisionProcess({
    ...     "good": {"run": (0, {"good": 0.75, "worn": 0.25})},
    ...     "worn": {"run": (4, {"worn": 1}), "mend": (10, {"good": 1})},
    ... })
    >>> solved = machine.solve(horizon=5)
    >>> solved.values["worn"]
    14.8125
    >>> [policy["worn"] for policy in solved.policy_by_period]
    ['mend', 'mend', 'mend', 'run', 'run']
    """

    def __init__(self, table: ActionTable, discount: Scalar | None, answer: SolverResult) -> None:
        self._table = table
        self._discount = discount
        self._answer = answer
        self.policy: Mapping[State, State] = ActionsByState(table.pairs, answer.choices[0])
        self.values = self._vector(answer.values[0], "value")
        self.discount: Number | None = None if discount is None else publish(discount)
        self.horizon = answer.horizon
        self.method = answer.method
        self.iterations = answer.iterations

    @property
    def gain(self) -> Number:
        """The long-run mean for a period. If that depends on the start, see `gain_by_state`."""
        gains = self.gain_by_state
        if self._gains_differ:
            raise NotUniqueError(
                f"the gain depends on the start: it ranges from {number_text(min(gains))} to "
                f"{number_text(max(gains))}. Use gain_by_state."
            )
        return gains[self._table.pairs.states[0]]

    @cached_property
    def gain_by_state(self) -> StateVector:
        """From each start, the long-run mean for a period."""
        if self._answer.gains is None:
            raise InputError(
                "a gain is a long-run average, so there is none with a discount or a horizon. "
                "Use values."
            )
        return self._vector(self._answer.gains, "gain")

    @cached_property
    def policy_by_period(self) -> tuple[Mapping[State, State], ...]:
        """With a horizon, the policy of each period. The first period is number 0."""
        self._require_horizon("policy")
        return tuple(ActionsByState(self._table.pairs, one) for one in self._answer.choices)

    @cached_property
    def values_by_period(self) -> tuple[StateVector, ...]:
        """With a horizon, the values from each period on, and last the terminal values."""
        self._require_horizon("values")
        return tuple(self._vector(values, "value") for values in self._answer.values)

    @metered
    def action_values(self, state: State) -> dict[State, Number]:
        """The value of `state` if each action is taken once, and the policy from then on.

        For the long-run average, these rank only the actions that lead to the same gain.
        """
        pairs = self._table.pairs
        rows = pairs.rows_of(pairs.states.index(state))
        return {pairs.action(row): self._action_values.item(row) for row in rows}

    def to_pandas(self) -> pd.DataFrame:
        """The table of actions and values as a pandas frame, indexed by state."""
        columns = {"action": list(self.policy.values()), "value": list(self.values)}
        if self._answer.gains is not None:
            columns["gain"] = list(self.gain_by_state)
        return data_frame(columns, self._table.pairs.states)

    def to_latex(self) -> str:
        """The whole table as a LaTeX `array`, for use in mathematics mode."""
        return self._printed().latex()

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self._printed().text()}"

    def _repr_html_(self) -> str | None:
        if self._table.exact:
            return None
        return f"<p>{html.escape(self._heading())}</p>\n{self._printed().html()}"

    def _repr_latex_(self) -> str | None:
        if not self._table.exact:
            return None
        lines = label_latex(self._heading()) + r" \\ " + self._printed().latex(20)
        return rf"$$\begin{{gathered}} {lines} \end{{gathered}}$$"

    def _cost_from(self, state: State) -> tuple[float, float]:
        """The cost of starting in `state`, and how far rounding may have moved it.

        The cost is the gain for the long-run average, and otherwise the value. The process must be
        in floats.
        """
        index = self._table.pairs.states.index(state)
        values, gains = self._answer.values[0], self._answer.gains
        cost = values[index] if gains is None else gains[index]
        # Actions that differ by less than the rounding of their values count as tied.
        largest_value = values[:, SIZE].max()
        return float(cost[VALUE]), float(ROUNDING * (cost[SIZE] + largest_value))

    def _mean_from(self, state: State, amounts: Array) -> float:
        """The mean, over the steps from `state`, of an amount for each row of the table.

        The steps are weighted as their costs are. The process must be in floats.
        """
        table, choices, discount = self._table, self._answer.choices, self._discount
        if self.horizon is not None:
            means = np.zeros(len(table.pairs.states))
            for choice in reversed(choices):
                later = table.matrix[choice] @ means
                means = amounts[choice] / self.horizon + (discount or 1) * later
        elif discount is not None:
            weighted = figures_of(amounts[choices[0]] * (1 - discount))
            means = discounted_values(table.matrix[choices[0]], weighted, discount)[:, VALUE]
        else:
            matrix = table.matrix[choices[0]]
            shares = long_run_from(matrix, Graph(matrix), table.pairs.states.index(state))
            return float(shares @ amounts[choices[0]])
        return float(means[table.pairs.states.index(state)])

    @cached_property
    def _action_values(self) -> Array:
        answer, table = self._answer, self._table
        next_period = 0 if self.horizon is None else 1  # without a horizon, all periods are alike
        scores = table.scores(answer.values[next_period], self._discount)
        if answer.gains is not None:
            scores = scores - answer.gains[table.pairs.state_of]
        return table.published(scores)

    @cached_property
    def _gains_differ(self) -> bool:
        return self._answer.gains is not None and not are_all_equal(self._answer.gains)

    def _require_horizon(self, instead: str) -> None:
        if self.horizon is None:
            raise InputError(f"without a horizon all periods are alike. Use {instead}.")

    def _vector(self, figures: Figures, name: str) -> StateVector:
        return StateVector(self._table.published(figures), self._table.pairs.states, name)

    def _heading(self) -> str:
        noun = self._table.amount_name
        if self._gains_differ:
            return f"The long-run average {noun} depends on the start"
        if self._answer.gains is not None:
            return f"Long-run average {noun}: {number_text(self.gain)}"
        heading = f"Expected total {noun}"
        if self.horizon is not None:
            unit = "periods" if self.horizon > 1 else "period"
            heading += f" over {self.horizon:,} {unit}"
        if self.discount is not None:
            heading += f", discounted by {number_text(self.discount)}"
        return heading

    def _printed(self) -> PrintedTable:
        states = self._table.pairs.states
        action_heading = "first action" if self.horizon else "action"
        headings = [action_heading, "value"]
        if self._gains_differ:
            headings.append("gain")

        def cell(row: int, column: int) -> Any:
            state = states[row]
            if column == 0:
                return label_text(self.policy[state])
            if column == 1:
                return self.values[state]
            return self.gain_by_state[state]

        return PrintedTable("state", states, Labels(headings), cell, ", ")
