"""A decision process as a table, with a row for each pair of a state i and an action a.

A row holds the cost c(i, a) and the probabilities p(j | i, a). Rewards are held as negative costs,
so every method minimises. A policy is a `choice`: for each state, the number of one of its rows.

Costs and values are held as `Figures`, which carry a bound on their rounding error. The first
section defines those, and the second the table.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import TypeAlias

import numpy as np

from markovinv._errors import ConvergenceError
from markovinv._messages import worded
from markovinv._numbers import Array, Scalar, is_exact, publish_array, zeros
from markovinv.chain._labels import Labels, State
from markovinv.chain._matrices import Matrix, product

# --------------------------------------------------------------------------------------------------
# Figures: numbers with a bound on their rounding error, so that floats tie where fractions do.
#
# An array of figures has two columns: the value, and its size, which is the same sum with every
# term taken as positive. Rounding error is a small share of the size, whatever has cancelled in the
# value. Sums and means of figures are figures. Exact figures have a size of 0.


Figures: TypeAlias = Array

VALUE, SIZE = 0, 1
ROUNDING = 1e-13
"""The share of its size by which a figure may be off."""


def figures_of(values: Array) -> Figures:
    """Figures for given values, in which nothing has cancelled yet."""
    if is_exact(values):
        return _joined(values, zeros(len(values), True))
    figures = np.empty((2, len(values)))
    figures[VALUE] = values
    np.abs(values, out=figures[SIZE])
    return figures.T


def negated(figures: Figures) -> Figures:
    """The figures with their values negated. Subtract with this, so that the sizes still add."""
    return _joined(-figures[:, VALUE], figures[:, SIZE])


def expected(matrix: Matrix, figures: Figures) -> Figures:
    """`matrix @ figures`, taken one column at a time because that is quicker."""
    values, sizes = figures.T
    means = product(matrix, values)
    # If the values have one sign and nothing has cancelled, the sizes need no product of their own.
    if is_exact(figures) or _have_one_sign(figures):
        return figures_of(means)
    return _joined(means, product(matrix, sizes))


def _have_one_sign(*parts: Figures) -> bool:
    """Whether all the values have one sign, and nothing has cancelled in any of them."""
    if all((part[:, VALUE] == part[:, SIZE]).all() for part in parts):
        return True
    return all((-part[:, VALUE] == part[:, SIZE]).all() for part in parts)


def _joined(values: Array, sizes: Array) -> Figures:
    return np.array([values, sizes]).T  # each column lies together in memory


def comparable(values: Array) -> Array:
    """Floats as they are, and exact numbers as fractions, which have an order."""
    if not is_exact(values):
        return values
    return np.array([value.scale for value in values], dtype=object)


def interval(figures: Figures) -> tuple[Array, Array]:
    """The least and the most that each true value may be."""
    values = comparable(figures[:, VALUE])
    if is_exact(figures):
        return values, values
    error = ROUNDING * figures[:, SIZE]
    _check_finite(error.max(initial=0))
    return values - error, values + error


def _check_finite(numbers: Array) -> None:
    if not np.isfinite(numbers).all():
        raise ConvergenceError(
            worded("the values are beyond the range of a float. Scale the costs, or use {exact}.")
        )


def agree(first: Figures, second: Figures) -> Array:
    """A mask of the figures that are equal but for rounding."""
    low, high = interval(first + negated(second))
    return np.asarray((low <= 0) & (high >= 0))


def are_all_equal(figures: Figures) -> bool:
    low, high = interval(figures)
    return bool(low.max() <= high.min())


# --------------------------------------------------------------------------------------------------
# The table: the names of its rows, and their costs and probabilities.


FEW_STATES = 200
_FEW_ACTIONS = 8


@dataclass(frozen=True)
class Pairs:
    """The state and the action of each row of a table.

    `state_of` and `action_of` hold positions in `states` and `actions`. The rows of one state lie
    together, in the order that breaks ties.
    """

    states: Labels
    actions: Labels
    state_of: Array
    action_of: Array

    def __len__(self) -> int:
        return len(self.state_of)

    @cached_property
    def starts(self) -> Array:
        """The first row of each state, and then the number of rows."""
        return np.append(0, np.bincount(self.state_of, minlength=len(self.states)).cumsum())

    def rows_of(self, state: int) -> range:
        return range(self.starts[state], self.starts[state + 1])

    def action(self, row: int) -> State:
        return self.actions[int(self.action_of[row])]

    def name(self, row: int) -> str:
        """A row's action and state, as an error message names them."""
        return f"action {self.action(row)!r} in state {self.states[int(self.state_of[row])]!r}"

    def take(self, rows: Array) -> Pairs:
        return replace(self, state_of=self.state_of[rows], action_of=self.action_of[rows])

    def least(self, values: Array) -> Array:
        """For each state, the least of the values of its rows."""
        if count := self._few_actions_each:  # several times as quick as the general way
            return np.asarray(reduce(np.minimum, (values[row::count] for row in range(count))))
        return np.minimum.reduceat(values, self.starts[:-1])

    @cached_property
    def _few_actions_each(self) -> int:
        """The number of actions if it is small and the same in every state, or else 0."""
        counts = np.diff(self.starts)
        return int(counts[0]) if counts.min() == counts.max() <= _FEW_ACTIONS else 0

    def first_least(self, values: Array) -> tuple[Array, Array]:
        """For each state, the least of the values of its rows, and the first row that has it."""
        least = self.least(values)
        return least, self.first(~(values > least.take(self.state_of)))

    def first(self, mask: Array) -> Array:
        """For each state, its first row within `mask`, or the number of rows if it has none."""
        rows = np.flatnonzero(mask)[::-1]
        firsts = np.full(len(self.states), len(self))
        firsts[self.state_of[rows]] = rows  # the last to be written stays
        return firsts

    def best(self, scores: Figures, among: Array | None = None) -> Array:
        """A mask of the rows within `among` that no other such row of their state surely beats."""
        low, high = interval(scores)
        if among is not None and not among.all():
            low, high = np.where(among, low, np.inf), np.where(among, high, np.inf)
        return np.asarray(low <= self.least(high).take(self.state_of))


@dataclass(frozen=True)
class ActionTable:
    """A checked process: for each of the `pairs`, a cost and a row of `matrix`."""

    pairs: Pairs
    costs: Figures
    matrix: Matrix
    maximize: bool

    @property
    def exact(self) -> bool:
        return is_exact(self.costs)

    @property
    def is_large(self) -> bool:
        """Whether methods that only save time are worth their steps."""
        return not self.exact and len(self.pairs.states) > FEW_STATES

    @property
    def amount_name(self) -> str:
        """What the user calls the amounts that the table holds as costs."""
        return "reward" if self.maximize else "cost"

    def scores(self, values: Figures, discount: Scalar | None) -> Figures:
        """For each row, c(i, a) + β Σ p(j | i, a) v(j). Without a discount, β is 1."""
        with np.errstate(over="ignore", invalid="ignore"):  # `interval` reports an overflow
            if discount is not None:
                values = values * discount
            scores = expected(self.matrix, values)
            scores += self.costs
            return scores

    def plain_scores(self, values: Array, discount: float) -> Array:
        """The same in floats, without their sizes."""
        scores = product(self.matrix, discount * values)
        scores += self.costs[:, VALUE]
        return scores

    def swept(self, values: Figures, discount: Scalar | None) -> tuple[Array, Figures]:
        """For each state, its first best row, and the score of that row."""
        if not (self.is_large and _have_one_sign(self._extreme_costs, values)):
            scores = self.scores(values, discount)
            choice = self.pairs.first(self.pairs.best(scores))
            return choice, scores.T.take(choice, axis=1).T  # with each column contiguous
        # Nothing cancels, so each score is its own size. That saves more than half of the time.
        with np.errstate(over="ignore", invalid="ignore"):
            plain = self.plain_scores(values[:, VALUE], 1.0 if discount is None else discount)
        _check_finite(np.array([plain.min(), plain.max()]))
        least = self.pairs.least(plain)
        least += 2 * ROUNDING * np.abs(least)
        choice = self.pairs.first(plain <= least.take(self.pairs.state_of))
        return choice, figures_of(plain.take(choice))

    @cached_property
    def _extreme_costs(self) -> Figures:
        costs = self.costs[:, VALUE]
        return self.costs[[costs.argmin(), costs.argmax()]]

    def under(self, choice: Array) -> ActionTable:
        """The process in which only one policy's actions are allowed."""
        pairs = self.pairs.take(choice)
        return ActionTable(pairs, self.costs[choice], self.matrix[choice], self.maximize)

    def in_floats(self) -> ActionTable:
        if not self.exact:
            return self
        costs, matrix = (publish_array(part).astype(float) for part in (self.costs, self.matrix))
        return replace(self, costs=costs, matrix=matrix)

    def published(self, figures: Figures) -> Array:
        """The values as users get them, with rewards positive again."""
        values = figures[:, VALUE]
        # Starting from 0 turns −0.0 into 0.0.
        if self.maximize:
            return publish_array(0 - values)
        return publish_array(0 + values)
