"""`SolvedProcess`: a policy and what it costs, indexed by state."""

from __future__ import annotations

import html
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from markovinv._errors import InputError, NotUniqueError
from markovinv._numbers import Array, Number, Scalar, metered, publish
from markovinv.chain._labels import Labels, State, data_frame
from markovinv.chain._results import StateVector
from markovinv.chain._tables import PrintedTable, label_latex, label_text, number_text
from markovinv.chain.decisions._table import (
    ROUNDING,
    SIZE,
    VALUE,
    ActionTable,
    Figures,
    Pairs,
    are_all_equal,
)

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 36


class ActionsByState(Mapping[State, State]):
    """A policy as a read-only dict, which costs no memory beyond its choice of rows."""

    def __init__(self, pairs: Pairs, choice: Array) -> None:
        self._pairs, self._choice = pairs, choice

    def __getitem__(self, state: State) -> State:
        return self._pairs.action(self._choice[self._pairs.states.index(state)])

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
    """What a method found. Without a horizon there is one choice, and one array of values."""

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
        average it is the bias: the expected total of the costs less the gain.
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
        self._table, self._discount, self._answer = table, discount, answer
        self.policy: Mapping[State, State] = ActionsByState(table.pairs, answer.choices[0])
        self.values = self._vector(answer.values[0], "value")
        self.discount: Number | None = None if discount is None else publish(discount)
        self.horizon = answer.horizon
        self.method, self.iterations = answer.method, answer.iterations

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
        """In floats: the gain or else the value of a start, and how far rounding may have moved it."""
        index, answer = self._table.pairs.states.index(state), self._answer
        cost = (answer.values[0] if answer.gains is None else answer.gains)[index]
        # Actions that differ by less than the rounding of their values count as tied.
        largest_value = answer.values[0][:, SIZE].max()
        return float(cost[VALUE]), float(ROUNDING * (cost[SIZE] + largest_value))

    @cached_property
    def _action_values(self) -> Array:
        answer, table = self._answer, self._table
        scores = table.scores(answer.values[-1 if self.horizon is None else 1], self._discount)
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
        noun = "reward" if self._table.maximize else "cost"
        if self._gains_differ:
            return f"The long-run average {noun} depends on the start"
        if self._answer.gains is not None:
            return f"Long-run average {noun}: {number_text(self.gain)}"
        heading = f"Expected total {noun}"
        if self.horizon is not None:
            heading += f" over {self.horizon:,} period{'s' * (self.horizon > 1)}"
        if self.discount is not None:
            heading += f", discounted by {number_text(self.discount)}"
        return heading

    def _printed(self) -> PrintedTable:
        states = self._table.pairs.states
        columns = {"first action" if self.horizon else "action": None, "value": self.values}
        if self._gains_differ:
            columns["gain"] = self.gain_by_state
        vectors = list(columns.values())

        def cell(row: int, column: int) -> Any:
            vector, state = vectors[column], states[row]
            return label_text(self.policy[state]) if vector is None else vector[state]

        return PrintedTable("state", states, Labels(list(columns)), cell, ", ")
