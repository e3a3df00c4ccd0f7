"""Value iteration: v ← Tv, where Tv(i) = min over a of c(i, a) + β Σ p(j | i, a) v(j).

For any v, let m and M be the least and the greatest entry of Tv − v. The best gain of every state
lies between them. With a discount, the best values lie between Tv + mβ / (1 − β) and
Tv + Mβ / (1 − β) (Puterman, 1994, chapters 6 and 8).

Close bounds do not tell a tie from a near tie. So the policy that the sweeps end on is only a
candidate, which policy iteration evaluates and tests.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from markovinv._numbers import Array, Scalar, publish, zeros
from markovinv.chain._matrices import check_dense
from markovinv.chain._steps import check_run
from markovinv.chain.decisions._table import VALUE, ActionTable, Figures, comparable, negated

_TOLERANCE = 1e-9
_MOST_SWEEPS = 1_000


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
    values = previous = np.zeros(len(table.pairs.states))
    count, has_settled = 0, False
    while not has_settled and count < _MOST_SWEEPS:
        count += 1
        scores = costs + table.matrix @ (factor * values)
        least = table.pairs.least(scores)
        change = least - values
        if discount is None:
            # Where the gains differ by state the bounds never meet, but the changes come to rest.
            gap = min(np.ptp(change), np.abs(change - previous).max())
            has_settled = gap <= _TOLERANCE * np.abs(change).max()
            values, previous = values + change / 2, change  # half steps damp a periodic chain
        else:
            has_settled = factor * np.ptp(change) <= _TOLERANCE * (1 - factor) * np.abs(least).max()
            values = least
    return table.pairs.first(~(scores > least[table.pairs.state_of])), count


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
