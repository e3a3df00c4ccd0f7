"""Policy iteration: evaluate a policy, change the actions that another beats, and repeat.

With a discount β, an action's score is c(i, a) + β Σ p(j | i, a) v(j). For the long-run average
there are two tests, the second among the actions that tie in the first (Puterman, 1994,
section 9.2):

    gain    Σ p(j | i, a) g(j)              where the gains g differ by state
    value   c(i, a) + Σ p(j | i, a) h(j)    where h is the bias

That finds the least gains, but h may depend on the first policy, and with it which actions tie. So
the iteration goes on to the least bias, which is unique. A policy of tied actions has the bias
h − P*h, so the best such policy is the one with the least gains when the costs are −h.

The first two sections evaluate one policy, by a series or by elimination. The third narrows down
the tied actions that can change the bias, and the last is the iteration itself.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from markovinv._errors import ConvergenceError
from markovinv._messages import worded
from markovinv._numbers import Array, Scalar, is_exact, sum_by_index, zeros
from markovinv.chain._elimination import OutOfRange
from markovinv.chain._linear import anchored, stationary_vector, totals_until_exit, totals_within
from markovinv.chain._matrices import (
    Graph,
    Matrix,
    block,
    edges,
    from_edges,
    is_narrow_band,
    mask_of,
    others,
    product,
)
from markovinv.chain._steps import check_run
from markovinv.chain.decisions._table import (
    FEW_STATES,
    ROUNDING,
    SIZE,
    VALUE,
    ActionTable,
    Figures,
    agree,
    are_all_equal,
    expected,
    figures_of,
    interval,
    negated,
)
from markovinv.chain.decisions._value_iteration import looking_ahead

# --------------------------------------------------------------------------------------------------
# Evaluating a policy by the series c + βPc + β²P²c + …, where that beats elimination.
#
# In a chain that mixes fast, Pⁿc is soon the same in every state. All later terms lie between its
# least and its greatest entry, so the rest of the series is known. Each function gives None as soon
# as the terms even out too slowly.


_MOST_TERMS = 1_000
_TERMS_IN_A_STRIDE = 4  # terms that are added between two looks at the spread
_STRIDES_TO_HALVE = 4  # the series is given up unless the spread halves within so many
_FALL_IN_A_BAND = 100  # in place of the halving, since a narrow band is quick to eliminate
_TOLERANCE = ROUNDING / 20
_UNIT_ROUNDOFF = 1.2e-16


class _PartialSum(NamedTuple):
    terms: int
    total: Figures
    next_term: Figures
    spread: float
    """The greatest value of the next term, less its least."""


def discounted_series(matrix: Matrix, costs: Figures, discount: float) -> Figures | None:
    """The discounted values Σ βⁿPⁿc, or None if the series is not the quicker way."""
    for _, total, term, spread in _partial_sums(matrix, costs, discount):
        values = total + term / (1 - discount)
        is_reached = total[:, SIZE] > 0
        # Once a term reaches no new state, none will, and the others' values are exactly 0.
        is_closed = not term[~is_reached, SIZE].any()
        least_size = values[is_reached, SIZE].min(initial=np.inf)
        if is_closed and spread / (1 - discount) <= _TOLERANCE * least_size:
            return np.asarray(values)
    return None


def corrected_values(
    matrix: Matrix, costs: Figures, discount: float, guess: Array
) -> Figures | None:
    """The discounted values from a guess w: they are w + Σ βⁿPⁿr, where r = c + βPw − w.

    A good guess makes r almost even from the start. None if the series is slow, or if the rounding
    of r could show in some value.
    """
    guess = guess - guess.mean()
    residuals = figures_of(costs[:, VALUE] + discount * product(matrix, guess) - guess)
    rounding = _UNIT_ROUNDOFF * (costs[:, SIZE].max() + np.abs(guess).max()) / (1 - discount)
    least_sizes = None
    if costs[:, VALUE].min() < 0 < costs[:, VALUE].max():  # values may then be far below their size
        _, total, term, _ = next(_partial_sums(matrix, figures_of(costs[:, SIZE]), discount))
        least_sizes = total[:, SIZE] + term[:, SIZE] / (1 - discount)
    for _, total, term, spread in _partial_sums(matrix, residuals, discount):
        values = figures_of(guess + total[:, VALUE] + term[:, VALUE] / (1 - discount))
        if least_sizes is not None:
            np.maximum(values[:, SIZE], least_sizes, out=values[:, SIZE])
        least_size = values[:, SIZE].min()
        if rounding > ROUNDING / 4 * least_size:
            return None
        if spread / (1 - discount) <= _TOLERANCE * least_size:
            return values
    return None


def average_series(matrix: Matrix, costs: Figures) -> tuple[Figures, Figures] | None:
    """The gains g = lim Pⁿc and the bias Σ (Pⁿc − g), or None if the series is not quicker."""
    for terms, total, term, spread in _partial_sums(matrix, costs, 1.0):
        if spread <= _TOLERANCE * term[:, SIZE].min():
            gains = np.tile(term[0], (len(term), 1))
            return gains, total + terms * negated(gains)
    return None


def _partial_sums(matrix: Matrix, costs: Figures, discount: float) -> Iterator[_PartialSum]:
    """A sum after every few terms, for as long as their spread keeps falling."""
    if is_exact(matrix) or len(costs) <= FEW_STATES:
        return
    total = np.zeros_like(costs, order="F")
    term = costs
    spreads = [np.inf] * _STRIDES_TO_HALVE
    least_fall = _FALL_IN_A_BAND if is_narrow_band(matrix) else 2
    for terms in range(_TERMS_IN_A_STRIDE, _MOST_TERMS, _TERMS_IN_A_STRIDE):
        for _ in range(_TERMS_IN_A_STRIDE):
            total += term
            term = expected(matrix, discount * term)
        spread = float(np.ptp(term[:, VALUE]))
        yield _PartialSum(terms, total, term, spread)
        if not spread < spreads[-_STRIDES_TO_HALVE] / least_fall:
            return
        spreads.append(spread)


# --------------------------------------------------------------------------------------------------
# Evaluating any policy, where P is its chain and c its costs.
#
# With a discount β, the values solve v = c + βPv. Without one, let P* be the long-run mean of the
# powers of P. The gains are g = P*c, and the bias h solves g + h = c + Ph with P*h = 0 (Puterman,
# 1994, chapter 8). This holds for periodic chains, and with any number of recurrent classes.


def discounted_values(
    matrix: Matrix, costs: Figures, discount: Scalar, guess: Array | None = None
) -> Figures:
    """The values v that solve v = c + βPv. A `guess` of them, in floats, may save time."""
    values = None if guess is None else corrected_values(matrix, costs, discount, guess)
    if values is None:
        values = discounted_series(matrix, costs, discount)
    if values is not None:
        return values
    exits = zeros(len(costs), is_exact(costs)) + (1 - discount)
    return totals_until_exit(matrix * discount, exits, costs)


def gains_and_bias(matrix: Matrix, costs: Figures) -> tuple[Figures, Figures]:
    """The gains g = P*c, and the bias h that solves g + h = c + Ph with P*h = 0."""
    summed = average_series(matrix, costs)
    if summed is not None:
        return summed
    try:
        return _gains_and_bias(_LongRun(matrix), costs)
    except OutOfRange:  # the solvers of single problems have more range
        return _gains_and_bias(_LongRun(matrix, at_once=False), costs)


def _gains_and_bias(long_run: "_LongRun", costs: Figures) -> tuple[Figures, Figures]:
    gains = long_run.means(costs)
    excess = costs + negated(gains)
    # Totals until an anchor is met solve the equation, and lack only a constant in each class.
    rest = others(len(costs), long_run.anchors())
    totals = zeros(costs.shape, is_exact(costs))
    totals[rest] = long_run.totals_within(rest, excess[rest])
    return gains, totals + negated(long_run.means(totals))


class _LongRun:
    """The recurrent classes of a chain, and the steady state within each.

    With `at_once`, one elimination gives the steady states and all totals, wherever it can.
    """

    def __init__(self, matrix: Matrix, at_once: bool = True) -> None:
        graph = Graph(matrix)
        self._matrix = matrix
        self._exact = is_exact(matrix)
        self._classes = graph.recurrent_classes
        self._transient = graph.transient
        self._anchored = anchored(matrix, self._classes) if at_once else None
        self.totals_within: Callable[[Array, Array], Array] = partial(totals_within, matrix)
        if self._anchored:
            self.totals_within = self._anchored.totals_within
        self._steady_states = [self._steady_state(members) for members in self._classes]

    def _steady_state(self, members: Array) -> Array:
        if len(members) == 1:  # spares a block for each of many absorbing states
            return zeros(1, self._exact) + 1
        if self._anchored:
            weights = self._anchored.weights[members]
            return np.asarray(weights / weights.sum())
        return stationary_vector(block(self._matrix, members, members))

    def means(self, amounts: Figures) -> Figures:
        """P* amounts: from each start, the long-run mean."""
        count = len(self._classes)
        recurrent = np.concatenate(self._classes)
        class_of = np.repeat(np.arange(count), [len(members) for members in self._classes])
        weighted = amounts[recurrent].T * np.concatenate(self._steady_states)
        by_class = np.column_stack([sum_by_index(class_of, row, count) for row in weighted])
        if count == 1:
            return np.repeat(by_class, len(amounts), axis=0)
        means = zeros(amounts.shape, self._exact)
        means[recurrent] = by_class[class_of]
        on_entry = self._matrix[self._transient] @ means
        means[self._transient] = self.totals_within(self._transient, on_entry)
        return means

    def anchors(self) -> list[int]:
        """A state of each class. In floats it is the likeliest, which keeps the totals small."""
        if self._anchored:
            return list(self._anchored.anchors)
        if self._exact:
            return [members[0] for members in self._classes]
        steady_states = zip(self._classes, self._steady_states, strict=True)
        return [members[shares.argmax()] for members, shares in steady_states]


# --------------------------------------------------------------------------------------------------
# Which actions a policy might take again and again for ever.
#
# An action that can leave its state's communicating class is not one of them. Without it the
# classes may split, so the test is repeated.


_MOST_PASSES = 1_000  # stopping early only keeps too many


def may_recur(table: ActionTable, among: Array) -> Array:
    """A mask that includes every row which is recurrent under some policy of the rows `among`."""
    from scipy.sparse.csgraph import connected_components

    size = len(table.pairs.states)
    rows, targets = edges(table.matrix)[:2]
    for _ in range(_MOST_PASSES):
        is_kept = among[rows]
        rows, targets = rows[is_kept], targets[is_kept]
        sources = table.pairs.state_of[rows]
        links = from_edges(sources, targets, np.ones(len(rows)), (size, size))
        classes = connected_components(links, connection="strong")[1]
        leaving = rows[classes[sources] != classes[targets]]
        if not len(leaving):
            break
        among = among & ~mask_of(len(table.pairs), leaving)
    return among


# --------------------------------------------------------------------------------------------------
# The iteration.


Test: TypeAlias = Literal["gain", "value"]

_WIDEST_TIE = 1e-6  # as a share of the largest cost
_MOST_ROUNDS_AHEAD = 20  # sweeps can go round among ties, and so they get only so many
_STEPS_IN_A_ROUND = 100  # an evaluation takes about as long as so many steps of the chain


@dataclass(frozen=True)
class Round:
    """A policy, what it costs, and the last test that it was put to."""

    choice: Array
    gains: Figures
    """The long-run average cost from each state. With a discount, the gains are 0."""
    values: Figures
    """The discounted values, or without a discount the bias."""
    test: Test
    eligible: Array
    """A mask of the rows that pass the test of gain."""
    tied: Array
    """A mask of the eligible rows that pass the test of value too, if that test was made."""
    improved: Array
    """The policy of the next round."""

    @property
    def is_optimal(self) -> bool:
        return bool((self.improved == self.choice).all())

    @property
    def has_ties(self) -> bool:
        return bool(self.tied.sum() > len(self.choice))

    @property
    def has_one_gain(self) -> bool:
        return are_all_equal(self.gains)

    def does_as_well_as(self, other: "Round") -> bool:
        return bool((agree(self.gains, other.gains) & agree(self.values, other.values)).all())


def policy_iteration(
    table: ActionTable,
    discount: Scalar | None,
    start: Array | None = None,
    guess: Array | None = None,
) -> Iterator[Round]:
    """Yield each round. The last is the answer, which takes the first listed of tied actions.

    `start` is the first policy. By default it takes the action with the least immediate cost. With
    a `guess` of its values in floats, the iteration takes shortcuts that a textbook would not.
    """
    pairs = table.pairs
    if start is None:
        start = pairs.first(pairs.best(table.costs))
    first = _examine(table, discount, start, guess)
    if guess is not None:
        first = yield from _by_looking_ahead(table, discount, first)
    optimum = yield from _until_best(table, discount, first)
    first_listed = pairs.first(optimum.tied)
    if (first_listed == optimum.choice).all():
        return
    preferred = _examine(table, discount, first_listed)
    if preferred.does_as_well_as(optimum):
        yield replace(optimum, choice=first_listed, improved=first_listed)
    else:
        # Actions that each tie can together put off a saving for ever.
        yield from _until_best(table, discount, preferred)


def _by_looking_ahead(
    table: ActionTable, discount: float | None, current: Round
) -> Generator[Round, None, Round]:
    """Yield rounds for as long as sweeps lead to a better policy. Returns the next round."""

    def total(one: Round) -> float:
        return float((one.gains if discount is None else one.values)[:, VALUE].sum())

    for _ in range(_MOST_ROUNDS_AHEAD):
        if current.is_optimal or not current.has_one_gain:
            break
        values = current.values[:, VALUE]
        choice = looking_ahead(table, discount, values)
        if (choice == current.choice).all():
            break
        following = _examine(table, discount, choice, values)
        if total(following) > total(current) + _WIDEST_TIE * abs(total(current)):
            break
        yield current
        current = following
    return current


def _until_best(
    table: ActionTable, discount: Scalar | None, first: Round
) -> Generator[Round, None, Round]:
    """Yield rounds until the policy is optimal and, without a discount, has the least bias."""
    optimum = yield from _until_optimal(table, discount, first)
    if discount is None and optimum.has_ties:
        choice = _tied_choice_of_least_bias(table, optimum)
        if (choice != optimum.choice).any():
            # This happens once: later rounds only lower h, so no policy's P*h rises above 0 again.
            optimum = yield from _until_optimal(table, None, _examine(table, None, choice))
    _check_ties(table, discount, optimum)
    return optimum


def _until_optimal(
    table: ActionTable, discount: Scalar | None, current: Round
) -> Generator[Round, None, Round]:
    """Yield `current` and the rounds after it, until no action is beaten. Returns the last."""
    seen: set[bytes] = set()
    yield current
    while not current.is_optimal:
        fingerprint = sha256(current.choice.tobytes()).digest()
        if fingerprint in seen:  # only rounding can lead back to a policy
            raise _too_close_error()
        seen.add(fingerprint)
        check_run(len(seen), _STEPS_IN_A_ROUND * table.matrix.size)
        current = _examine(table, discount, current.improved)
        yield current
    return current


def _tied_choice_of_least_bias(table: ActionTable, optimum: Round) -> Array:
    """Among the policies of tied actions, find one whose bias h − P*h is least."""
    # Only an action that recurs can change P*h, and that rules out most ties on the way to a goal.
    rows = np.union1d(np.flatnonzero(may_recur(table, optimum.tied)), optimum.choice)
    if len(rows) == len(optimum.choice):
        return optimum.choice
    costs = negated(optimum.values)[table.pairs.state_of[rows]]
    among_ties = replace(table.under(rows), costs=costs)
    first = _examine(among_ties, None, rows.searchsorted(optimum.choice))
    rounds = _until_optimal(among_ties, None, first)
    best = deque(rounds, maxlen=1).pop()  # keeps only the last round in memory
    _, highest_gains = interval(best.gains)
    surely_lowers_bias = highest_gains < 0
    return np.where(surely_lowers_bias, rows[best.choice], optimum.choice)


def _examine(
    table: ActionTable, discount: Scalar | None, choice: Array, guess: Array | None = None
) -> Round:
    """Evaluate the policy `choice`, and test each of its actions against the others."""
    pairs = table.pairs
    matrix, costs = table.matrix[choice], table.costs[choice]
    if discount is None:
        gains, values = gains_and_bias(matrix, costs)
    else:
        gains = zeros(costs.shape, table.exact)
        values = discounted_values(matrix, costs, discount, guess)
    eligible = np.ones(len(pairs), dtype=bool)
    if not are_all_equal(gains):
        eligible = pairs.best(_changes_in_gain(table, gains))
    test: Test = "gain"
    tied = eligible
    if eligible[choice].all():
        test = "value"
        tied = pairs.best(table.scores(values, discount), eligible)
    # An action stays while it is among the best, or the iteration could go round in circles.
    improved = np.where(tied[choice], choice, pairs.first(tied))
    return Round(choice, gains, values, test, eligible, tied, improved)


def _changes_in_gain(table: ActionTable, gains: Figures) -> Figures:
    """Σ p(j | i, a) (g(j) − g(i)), in which even a tiny chance of another gain shows."""
    rows, columns, chances = edges(table.matrix)
    here, there = gains[table.pairs.state_of[rows]], gains[columns]
    differs = ~agree(here, there)
    changes = (there + negated(here))[differs].T * chances[differs]
    return np.column_stack([sum_by_index(rows[differs], x, len(table.pairs)) for x in changes])


def _check_ties(table: ActionTable, discount: Scalar | None, optimum: Round) -> None:
    """Raise an error if the ties may be due to rounding alone.

    Values far above the costs can hide a real difference between actions in their rounding.
    """
    if table.exact or not optimum.has_ties:
        return
    state_of = table.pairs.state_of
    tied = optimum.tied
    state_has_tie = np.bincount(state_of[tied]) > 1
    is_contested = tied & state_has_tie[state_of]
    scores = table.scores(optimum.values, discount)
    rounding = ROUNDING * scores[is_contested, SIZE].max()
    largest_cost = table.costs[tied, SIZE].max()
    if rounding > _WIDEST_TIE * largest_cost:
        raise _too_close_error()


def _too_close_error() -> ConvergenceError:
    return ConvergenceError(
        worded(
            "floating point cannot tell which action is best, because the chain of a policy hardly "
            "mixes or the discount is very near 1. Make the process with {exact}."
        )
    )
