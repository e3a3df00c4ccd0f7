"""Value iteration and backward induction, which both repeat the sweep v ← Tv.

    Tv(i) = min over a of c(i, a) + β Σ p(j | i, a) v(j)

For any v, let m and M be the least and the greatest entry of Tv − v. The best gain of every state
lies between them. With a discount, the best values lie between Tv + mβ / (1 − β) and
Tv + Mβ / (1 − β) (Puterman, 1994, chapters 6 and 8).

Close bounds do not tell a tie from a near tie. So the policy that the sweeps end on is only a
candidate, which policy iteration evaluates and tests.

`brackets` is the quick iteration, in floats. `value_iteration` and `backward_induction` sweep in
the table's own arithmetic, and allow for rounding in their ties.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array, Scalar, publish, zeros
from markovinv._progress import Counted, report_progress
from markovinv.chain._matrices import check_dense
from markovinv.chain._steps import check_run
from markovinv.chain.decisions._table import VALUE, ActionTable, Figures, comparable, negated

_TOLERANCE = 1e-9  # the relative gap between the bounds at which a candidate is good enough
_MOST_SWEEPS = 1_000
_STEPS_OF_A_POLICY = 8
_SWEEPS_TO_HALVE = 3  # the gap between the bounds, or modified policy iteration stops
_STEPS_AHEAD = 300  # steps of one policy, whose time may go to the sweeps between two rounds


class Bracket(NamedTuple):
    """One sweep in floating point, with the bounds that it gives.

    `values` is v, `image` is Tv, and `change` is Tv − v, whose entries run from `least` to `most`.
    `sweeps` counts the sweeps so far, this one included.
    """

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
    """One step from v, which is `before`, to Tv, which is `after`.

    `choice` has each state's first best row of the table.
    """

    before: Figures
    choice: Array
    after: Figures

    def extreme_changes(self) -> Figures:
        """The least and the greatest entry of Tv − v."""
        changes = self.after + negated(self.before)
        ordered = comparable(changes[:, VALUE])
        return np.asarray(changes[[ordered.argmin(), ordered.argmax()]])


def _sweeps(table: ActionTable, discount: Scalar | None, values: Figures) -> Iterator[Sweep]:
    """The sweeps from `values` on, without end."""
    while True:
        choice, after = table.swept(values, discount)
        yield Sweep(values, choice, after)
        values = after


def value_iteration(table: ActionTable, discount: Scalar | None) -> Iterator[Sweep]:
    """The plain sweeps from v = 0, without end."""
    return _sweeps(table, discount, zeros((len(table.pairs.states), 2), table.exact))


class RoughPolicy(NamedTuple):
    """A policy that is likely to be the best or near it, with rough values in floats."""

    choice: Array
    values: Array
    sweeps: int
    has_settled: bool
    """False if the sweeps stopped because the bounds closed too slowly."""


def candidate(table: ActionTable, discount: Scalar | None) -> RoughPolicy:
    """The policy on which value iteration settles.

    A large process takes some steps of the sweep's own policy after each sweep, which cost less.
    That is modified policy iteration (Puterman, 1994, section 6.5). It stops once its policy has
    settled or its bounds close slowly, since policy iteration then does better.
    """
    is_large, table = table.is_large, table.in_floats()  # fractions would grow with every sweep
    factor = 1.0 if discount is None else float(publish(discount))
    choice = previous_choice = np.full(len(table.pairs.states), -1)

    def operator(values: Array) -> Array:
        nonlocal choice
        image, choice = table.pairs.first_least(table.plain_scores(values, factor))
        return image

    def improve(last: Bracket) -> Array:
        values = half_step(last) if discount is None else last.image
        if is_large:
            own = table.under(choice)
            for _ in range(_STEPS_OF_A_POLICY):
                values = own.plain_scores(values, factor)
        return values

    previous_change, spreads = np.zeros(len(choice)), [np.inf] * _SWEEPS_TO_HALVE
    for last in brackets(operator, np.zeros(len(choice)), improve):
        spread = last.most - last.least
        if discount is None:
            # Where the gains differ by state the bounds never meet, but the changes come to rest.
            gap = min(spread, np.abs(last.change - previous_change).max())
            size = max(last.most, -last.least)
            previous_change = last.change
        else:
            gap = factor * spread
            size = (1 - factor) * np.abs(last.image).max()
        report_progress(Counted.SWEEPS, last.sweeps, gap / (size or 1))
        is_slow = not spread < spreads[-_SWEEPS_TO_HALVE] / 2
        repeats = is_large and bool((choice == previous_choice).all())
        has_settled = gap <= _TOLERANCE * size or (repeats and spread < spreads[-1] / 2)
        if has_settled or (is_large and is_slow) or last.sweeps == _MOST_SWEEPS:
            break
        previous_choice = choice
        spreads.append(spread)
    return RoughPolicy(choice, last.image, last.sweeps, bool(has_settled))


def looking_ahead(table: ActionTable, discount: float | None, values: Array) -> Array:
    """The policy that some sweeps from these values end on.

    Where one action should give way to another over a wide range of states, a round of policy
    iteration moves the border only a little, and each sweep moves it further at far less cost.
    """
    pairs, factor = table.pairs, 1.0 if discount is None else discount
    for _ in range(_STEPS_AHEAD * len(pairs.states) // len(pairs)):
        values = pairs.least(table.plain_scores(values, factor))
    return pairs.first_least(table.plain_scores(values, factor))[1]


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
    yield from itertools.islice(_sweeps(table, discount, terminal), horizon)
