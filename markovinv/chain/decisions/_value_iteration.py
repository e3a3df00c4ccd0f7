"""Value iteration: v ← Tv, where Tv(i) = min over a of c(i, a) + β Σ p(j | i, a) v(j).

For any v, let m and M be the least and the greatest entry of Tv − v. The best gain of every state
lies between them. With a discount, the best values lie between Tv + mβ / (1 − β) and
Tv + Mβ / (1 − β) (Puterman, 1994, chapters 6 and 8).

Close bounds do not tell a tie from a near tie. So the policy that the sweeps end on is only a
candidate, which policy iteration evaluates and tests.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array, Scalar, publish, zeros
from markovinv._progress import Counted, report_progress
from markovinv.chain._matrices import check_dense
from markovinv.chain._steps import check_run
from markovinv.chain.decisions._table import VALUE, ActionTable, Figures, comparable, negated

_TOLERANCE = 1e-9
_MOST_SWEEPS = 1_000


class Bracket(NamedTuple):
    """What one sweep in floating point shows: the least and the greatest entry of Tv − v."""

    sweeps: int
    values: Array
    image: Array
    change: Array
    least: float
    most: float


def brackets(
    operator: Callable[[Array], Array], values: Array, improve: Callable[[Bracket], Array]
) -> Iterator[Bracket]:
    """Value iteration with any Bellman operator T, without end. The caller says when it is done.

    The bounds hold for every v, so `improve` may choose the next one in any way. A poor choice
    costs time, and never accuracy.
    """
    for count in itertools.count(1):
        image = operator(values)
        change = image - values
        bracket = Bracket(count, values, image, change, float(change.min()), float(change.max()))
        yield bracket
        values = improve(bracket)


def half_step(bracket: Bracket) -> Array:
    """Half way from v to Tv. Unlike Tv itself, this converges where the chain is periodic."""
    return np.asarray(bracket.values + bracket.change / 2)


@dataclass(frozen=True)
class Sweep:
    """One step from v to Tv."""

    before: Figures
    scores: Figures
    choice: Array
    after: Figures

    def extreme_changes(self) -> Figures:
        """The least and the greatest entry of Tv − v."""
        changes = self.after + negated(self.before)
        ordered = comparable(changes[:, VALUE])
        return np.asarray(changes[[ordered.argmin(), ordered.argmax()]])


def sweep(table: ActionTable, values: Figures, discount: Scalar | None) -> Sweep:
    scores = table.scores(values, discount)
    choice = table.pairs.first(table.pairs.best(scores))
    return Sweep(values, scores, choice, scores.T.take(choice, axis=1).T)


def value_iteration(table: ActionTable, discount: Scalar | None) -> Iterator[Sweep]:
    """The plain sweeps from v = 0, without end."""
    values = zeros((len(table.pairs.states), 2), table.exact)
    while True:
        step = sweep(table, values, discount)
        yield step
        values = step.after


def candidate(table: ActionTable, discount: Scalar | None) -> tuple[Array, int]:
    """The policy on which value iteration settles, and the number of sweeps."""
    table = table.in_floats()  # fractions would grow with every sweep
    factor = 1.0 if discount is None else float(publish(discount))
    costs = np.ascontiguousarray(table.costs[:, VALUE])

    def scores(values: Array) -> Array:
        return np.asarray(costs + table.matrix @ (factor * values))

    def operator(values: Array) -> Array:
        return table.pairs.least(scores(values))

    previous = zero = np.zeros(len(table.pairs.states))
    for last in brackets(operator, zero, half_step if discount is None else attrgetter("image")):
        if discount is None:
            # Where the gains differ by state the bounds never meet, but the changes come to rest.
            gap = min(last.most - last.least, np.abs(last.change - previous).max())
            size, previous = max(last.most, -last.least), last.change
        else:
            gap, size = factor * (last.most - last.least), (1 - factor) * np.abs(last.image).max()
        report_progress(Counted.SWEEPS, last.sweeps, gap / (size or 1))
        if gap <= _TOLERANCE * size or last.sweeps == _MOST_SWEEPS:
            break
    is_beaten = scores(last.values) > last.image[table.pairs.state_of]
    return table.pairs.first(~is_beaten), last.sweeps


# --------------------------------------------------------------------------------------------------
# Backward induction over T periods, numbered from 0 (Puterman, 1994, chapter 4).
#
# v[T] is the terminal value, and v[t](i) = min over a of c(i, a) + β Σ p(j | i, a) v[t + 1](j).


def backward_induction(
    table: ActionTable, discount: Scalar | None, horizon: int, terminal: Figures
) -> Iterator[Sweep]:
    """A sweep for each period, the last period first."""
    check_dense(horizon, 3 * len(terminal), "table of the actions and values of each period")
    check_run(horizon, table.matrix.size)
    values = terminal
    for _ in range(horizon):
        step = sweep(table, values, discount)
        yield step
        values = step.after
