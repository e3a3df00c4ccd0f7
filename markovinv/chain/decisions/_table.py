"""A decision process as a table, with a row for each pair of a state i and an action a.

A row holds the cost c(i, a) and the probabilities p(j | i, a). Rewards are held as negative costs,
so every method minimises. A policy is a `choice`: for each state, the number of one of its rows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from markovinv._errors import ConvergenceError
from markovinv._messages import worded
from markovinv._numbers import Array, Scalar, is_exact, publish_array, zeros
from markovinv.chain._labels import Labels, State
from markovinv.chain._matrices import Matrix

# --------------------------------------------------------------------------------------------------
# Numbers that know how far rounding may have moved them, so that floats tie where fractions do.
#
# An array of figures has two columns: the value, and its size, which is the same sum with every
# term taken as positive. Rounding error is a small share of the size, whatever has cancelled in the
# value. Sums and means of figures are figures. Exact figures have a size of 0.


Figures: TypeAlias = Array

VALUE, SIZE = 0, 1
ROUNDING = 1e-13
"""The share of its size by which a figure may be off."""


def figures_of(values: Array) -> Figures:
    sizes = zeros(len(values), True) if is_exact(values) else np.abs(values)
    return _joined(values, sizes)


def negated(figures: Figures) -> Figures:
    return _joined(-figures[:, VALUE], figures[:, SIZE])


def expected(matrix: Matrix, figures: Figures) -> Figures:
    """`matrix @ figures`. A column at a time is quicker, and often one gives the other."""
    values, sizes = figures.T
    means = matrix @ values
    if is_exact(figures) or (values == sizes).all() or (-values == sizes).all():
        return figures_of(means)
    return _joined(means, matrix @ sizes)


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
    doubt = ROUNDING * figures[:, SIZE]
    if not np.isfinite(doubt).all():
        raise ConvergenceError(
            worded("the values are beyond the range of a float. Scale the costs, or use {exact}.")
        )
    return values - doubt, values + doubt


def agree(first: Figures, second: Figures) -> Array:
    """A mask of the figures that are equal but for rounding."""
    low, high = interval(first + negated(second))
    return np.asarray((low <= 0) & (high >= 0))


def are_all_equal(figures: Figures) -> bool:
    low, high = interval(figures)
    return bool(low.max() <= high.min())


# --------------------------------------------------------------------------------------------------
# A decision process as a table, with a row for each pair of a state i and an action a.


@dataclass(frozen=True)
class Pairs:
    """The names of the rows. Those of a state are together, in the order that breaks ties."""

    states: Labels
    actions: Labels
    state_of: Array
    action_of: Array

    def __len__(self) -> int:
        return len(self.state_of)

    @cached_property
    def starts(self) -> Array:
        """The first row of each state, and then the number of rows."""
        return np.searchsorted(self.state_of, np.arange(len(self.states) + 1))

    def rows_of(self, state: int) -> range:
        return range(self.starts[state], self.starts[state + 1])

    def action(self, row: int) -> State:
        return self.actions[int(self.action_of[row])]

    def name(self, row: int) -> str:
        return f"action {self.action(row)!r} in state {self.states[int(self.state_of[row])]!r}"

    def take(self, rows: Array) -> Pairs:
        return replace(self, state_of=self.state_of[rows], action_of=self.action_of[rows])

    def least(self, values: Array) -> Array:
        """For each state, the least of the values of its rows."""
        return np.minimum.reduceat(values, self.starts[:-1])

    def first(self, mask: Array) -> Array:
        """For each state, its first row within `mask`, or the number of rows if it has none."""
        return self.least(np.where(mask, np.arange(len(self)), len(self)))

    def best(self, scores: Figures, among: Array | bool = True) -> Array:
        """A mask of the rows, `among` some, that no other row of their state surely beats."""
        low, high = interval(scores)
        bar = self.least(np.where(among, high, np.inf))
        return np.asarray(among & (low <= bar[self.state_of]))


@dataclass(frozen=True)
class ActionTable:
    pairs: Pairs
    costs: Figures
    matrix: Matrix
    maximize: bool

    @property
    def exact(self) -> bool:
        return is_exact(self.costs)

    def scores(self, values: Figures, discount: Scalar | None) -> Figures:
        """For each row, c(i, a) + β Σ p(j | i, a) v(j). Without a discount, β is 1."""
        with np.errstate(over="ignore", invalid="ignore"):  # `interval` reports an overflow
            ahead = expected(self.matrix, values if discount is None else values * discount)
            return np.asarray(self.costs + ahead)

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
        return publish_array(0 - values if self.maximize else 0 + values)  # never −0.0
