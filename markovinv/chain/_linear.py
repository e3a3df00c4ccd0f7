"""The two linear problems behind every result, and what they say of where a chain ends up.

    the steady state of an irreducible chain      π = πP, with Σ π = 1
    the totals until some states are left         x = r + Px, with P the block among those states

The first part sends each problem to the solver that suits its matrix: elimination that is dense,
sparse, exact or symbolic, or else iteration. This is the only place where the floating-point and
the exact solvers part ways. The second part solves both from one elimination, as policy iteration
needs. The third applies them to chains with any classes of states.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from markovinv._errors import ConvergenceError
from markovinv._limits import limit
from markovinv._numbers import Array, identity, is_exact, unit_vector, zeros
from markovinv.chain import _iteration
from markovinv.chain._elimination import (
    OutOfRange,
    Step,
    back_substitute_stationary,
    eliminate,
    eliminate_with_outside,
    solve_by_reduction,
    stationary_by_reduction,
    stationary_from,
    substitute,
)
from markovinv.chain._matrices import (
    Edges,
    Graph,
    Matrix,
    block,
    check_dense,
    edges,
    flow_into,
    from_edges,
    is_sparse,
    on_cores_for,
    others,
    product,
    to_dense,
    transposed,
)

if TYPE_CHECKING:
    from markovinv.chain._sparse_elimination import SparsePlan


_Iterated = tuple[Array, bool]
"""A solution, and whether even its smallest entries are accurate in relative terms."""
_FEW_STATES = 200  # up to this many, a sparse matrix is solved as a dense one
_QUICK_OPERATIONS = 2e11  # an elimination up to this long is chosen without trying iteration
_REORDERINGS = 4  # tries in floats, each with another state last, before decimals take over
_GUESSING_STEPS = 8
_LONG_CROSSING = 2e10  # numbers that an iteration may touch in crossing the graph once: a minute
_OPERATIONS_PER_ENTRY = 20  # of an elimination, in the time that an iteration touches one number


@dataclass
class _Recent:
    """What the last of a run of similar problems found."""

    plan: "SparsePlan | None" = None
    shares: Array | None = None
    floats_only: bool = False


_recent: ContextVar[_Recent | None] = ContextVar("recent", default=None)


@contextmanager
def similar_problems(floats_only: bool = False) -> Iterator[None]:
    """Within this, each elimination starts from the order and the likely states of the last.

    With `floats_only`, a problem that needs the slow decimals raises `OutOfRange` instead.
    """
    token = _recent.set(_recent.get() or _Recent(floats_only=floats_only))
    try:
        yield
    finally:
        _recent.reset(token)


@similar_problems()
def stationary_vector(matrix: Matrix) -> Array:
    """The steady state of an irreducible chain."""
    size = matrix.shape[0]
    if size == 1:
        return unit_vector(1, 0, is_exact(matrix))
    if is_exact(matrix):
        from markovinv.chain._symbolic import stationary_with_symbols

        if _has_symbols(matrix):
            return stationary_with_symbols(matrix)
        return stationary_by_reduction(matrix)
    # Weights are found relative to the state that is left last, so a rare last state can put them
    # out of range. Each failure names a likelier state to leave last.
    last: int | None = None
    tried = {last}
    for _ in range(_REORDERINGS):
        try:
            if _is_large_and_sparse(matrix):
                return _sparse_stationary(matrix, last)
            return _dense_stationary(_unpacked(matrix), last)
        except OutOfRange as failure:
            last = failure.trap
        if last in tried:
            break
        tried.add(last)
    _check_decimals_are_wanted()
    return stationary_by_reduction(matrix)


def totals_until_exit(matrix: Matrix, exits: Array, rewards: Array) -> Array:
    """From each state, the mean of the rewards collected before leaving: (I − P)⁻¹ rewards.

    `matrix` is the block of P among some states, all of which are left in the end, and `exits`
    their chances of leaving in one step. `rewards` is a vector, or a matrix of several.
    """
    count = rewards.shape[1] if rewards.ndim == 2 else 1
    columns = rewards.reshape(len(rewards), count)

    def iterated(free_steps: float) -> _Iterated:
        return _iteration.accumulate(partial(product, matrix), columns, free_steps)

    return _solve(matrix, exits, columns, iterated, lambda solved: solved).reshape(rewards.shape)


def totals_from(start: Array, matrix: Matrix, exits: Array, rewards: Array) -> Array:
    """`start @ totals_until_exit(…)`, for columns of rewards that are not negative.

    Where the matrix needs iteration, this function can resolve rarer exits than
    `totals_until_exit` can, because it solves for a steady state instead.
    """

    def iterated(free_steps: float) -> _Iterated:
        return _by_restarts(start, matrix, exits, rewards, free_steps), True

    def weighted(solved: Array) -> Array:
        used = np.flatnonzero(start)  # 0 · inf must not make a NaN
        return np.asarray(start[used] @ solved[used])

    return _solve(matrix, exits, rewards, iterated, weighted)


def _solve(
    matrix: Matrix,
    exits: Array,
    rewards: Array,
    iterated: Callable[[float], _Iterated],
    finish: Callable[[Array], Array],
) -> Array:
    """Solve x = rewards + Px with the solver that suits the matrix, and return `finish(x)`.

    Where iteration is chosen, `iterated` takes the place of both the solver and `finish`.
    """
    size = len(exits)
    if not size:
        return finish(rewards)
    if is_exact(matrix):
        from markovinv.chain._symbolic import solve_with_symbols

        if _has_symbols(matrix, exits):
            return finish(solve_with_symbols(matrix, exits, rewards))
        return finish(solve_by_reduction(matrix, exits, rewards))
    try:
        if _is_large_and_sparse(matrix):
            plan = _plan(_with_exits(matrix, exits), size)
            result = _try_iteration(plan, matrix, iterated)
            if result is not None:
                return result
            return finish(substitute(plan.steps(), rewards))
        work = np.column_stack([_unpacked(matrix), exits])
        return finish(substitute(eliminate(work, np.arange(size), size), rewards))
    except OutOfRange:
        _check_decimals_are_wanted()
        return finish(solve_by_reduction(matrix, exits, rewards))


def _check_decimals_are_wanted() -> None:
    if (recent := _recent.get()) and recent.floats_only:
        raise OutOfRange


def _is_large_and_sparse(matrix: Matrix) -> bool:
    return is_sparse(matrix) and matrix.shape[0] > _FEW_STATES


def _unpacked(matrix: Matrix) -> Matrix:
    """A dense matrix. Unlike `to_dense` this checks no limit, as a sparse one is small here."""
    return matrix.toarray() if is_sparse(matrix) else matrix


def _has_symbols(*arrays: Array) -> bool:
    return not all(value.is_rational for values in arrays for value in values.flat)


def _dense_stationary(matrix: Array, last: int | None) -> Array:
    """The steady state by dense elimination, which leaves the state `last` for last if given."""
    size = len(matrix)
    work = np.zeros((size, size + 1))
    if last is None:
        order = np.arange(size)
        work[:, :size] = matrix
    else:
        order = np.append(others(size, last), last)
        work[:, :size] = block(matrix, order, order)
    steps = eliminate(work, order, size - 1)
    return back_substitute_stationary(steps, size, order[-1])


def _sparse_stationary(matrix: Matrix, last: int | None) -> Array:
    size = matrix.shape[0]
    if last is None or last == size:
        last = int(_rough_shares(matrix).argmax())
    plan = _plan(_with_outside_for(matrix, np.array([last])), size)
    iterated = _try_iteration(plan, matrix, partial(_iterated_stationary, matrix))
    if iterated is not None:
        return iterated
    shares = stationary_from(plan.steps(), size + 1, size)
    shares[last] = shares[size]
    return shares[:size]


def _rough_shares(matrix: Matrix) -> Array:
    """Enough to tell where the chain gathers, in most chains."""
    shares, forward = np.ones(matrix.shape[0]), matrix.T
    for _ in range(_GUESSING_STEPS):
        shares += forward @ shares
    return shares


def _with_exits(matrix: Matrix, exits: Array) -> Edges:
    """The entries of the matrix with one more state, the outside, to which the exits lead."""
    leaving = np.flatnonzero(exits).astype(np.int32)
    to_outside = leaving, np.full_like(leaving, len(exits)), exits[leaving]
    rows, columns, values = map(np.concatenate, zip(edges(matrix), to_outside, strict=True))
    return rows, columns, values


def _with_outside_for(matrix: Matrix, anchors: Array) -> Edges:
    """The entries of the chain in which one more state, the outside, stands for all the anchors.

    The anchors themselves are then never entered. They keep their numbers, so that an order of
    elimination serves whatever the anchors are.
    """
    size = matrix.shape[0]
    renamed = np.arange(size, dtype=np.int32)
    renamed[anchors] = size
    rows, columns, values = edges(matrix)
    rows = np.append(renamed[rows], anchors.astype(np.int32))
    columns = np.append(renamed[columns], renamed[anchors])
    return rows, columns, np.append(values, np.ones(len(anchors)))


def _plan(entries: Edges, size: int) -> "SparsePlan":
    """For so many states and the outside."""
    from markovinv.chain._sparse_elimination import SparsePlan

    recent = _recent.get() or _Recent()
    recent.plan = SparsePlan(entries, size + 1, recent.plan)
    return recent.plan


def _try_iteration(
    plan: "SparsePlan", matrix: Matrix, iterated: Callable[[float], _Iterated]
) -> Array | None:
    """Iterate if elimination would be slow or too large. None tells the caller to eliminate.

    If iteration fails or leaves a doubt, elimination is used, provided that the memory allows.
    The argument of `iterated` is the number of steps after which a slow iteration gives up.
    """
    if plan.fits(limit("max_entries"), _QUICK_OPERATIONS):
        return None
    fault = "the chain mixes too slowly for an iterative solver"
    for free_steps in _attempts(plan, matrix):
        try:
            with on_cores_for(matrix):
                solution, is_resolved = iterated(free_steps)
        except ConvergenceError as error:
            fault = str(error)
            if plan.fits(limit("max_entries")):
                return None
            continue
        if not is_resolved:
            if plan.fits(limit("max_entries")):
                return None
            doubt = "iteration has not resolved the smallest entries, which may be far off"
            warnings.warn(f"{doubt}. {_remedy(plan)}", RuntimeWarning, stacklevel=2)
        return solution
    if plan.fits(limit("max_entries")):
        return None
    raise ConvergenceError(f"{fault}. {_remedy(plan)}")


def _attempts(plan: "SparsePlan", matrix: Matrix) -> list[float]:
    """For each attempt at iteration, the steps that it gets before it must converge quickly."""
    fill, step_work = plan.dissection.fill, matrix.nnz + 10 * matrix.shape[0]
    # Without shortcuts, a chain mixes in no fewer steps than it takes to cross its graph.
    if plan.dissection.diameter * step_work > _LONG_CROSSING:
        return [0] if plan.has_shortcuts else []
    if fill.entries > limit("max_entries"):
        return [math.inf]
    as_long_as_elimination = fill.operations / (_OPERATIONS_PER_ENTRY * step_work)
    return [as_long_as_elimination, math.inf]


def _remedy(plan: "SparsePlan") -> str:
    count = plan.dissection.fill.entries
    if plan.dissection.tree is not None:
        entries = f"{count:,.0f}"
    else:
        two_digits = float(f"{count:.2g}")
        entries = f"at least about {two_digits:,.0f}"
    return (
        f"Elimination would solve it, in {entries} entries of memory: raise "
        "markovinv.limits.max_entries to allow that."
    )


def _iterated_stationary(matrix: Matrix, free_steps: float) -> _Iterated:
    size = matrix.shape[0]
    step = partial(product, transposed(matrix))
    steady_state = _iteration.iterate(step, np.full(size, 1 / size), free_steps=free_steps)
    return _iteration.refine(step, steady_state)


def _by_restarts(
    start: Array, matrix: Matrix, exits: Array, rewards: Array, free_steps: float
) -> Array:
    """The totals from `start`, by way of the chain that starts again at each exit.

    By the renewal-reward theorem, a total is that chain's long-run reward over its rate of exits.
    """
    forward = transposed(matrix)
    restart = start / start.sum()

    def step(distribution: Array) -> Array:
        return np.asarray(product(forward, distribution) + (distribution @ exits) * restart)

    amounts = np.column_stack([exits, rewards])
    shares = amounts / np.maximum(amounts.max(axis=0), 1e-300)
    steady_state = _iteration.iterate(step, restart.copy(), free_steps=free_steps)
    distribution, is_resolved = _iteration.refine(
        step, steady_state, lambda weights: weights @ shares
    )
    rates = distribution @ amounts
    exit_rate, reward_rates = rates[0], rates[1:]
    if not (is_resolved and exit_rate > 1e-290):
        raise ConvergenceError("the passage is too rare for the iterative solver to resolve")
    return np.asarray(start.sum() * reward_rates / exit_rate)


# --------------------------------------------------------------------------------------------------
# Both problems from one elimination.


_LEAST_SHARE_OF_AN_ANCHOR = 0.1  # of the largest share in its class


class Anchored(NamedTuple):
    """A chain with all its states removed but one likely *anchor* in each recurrent class."""

    anchors: Array
    weights: Array
    """Within each class, these are in proportion to the steady state."""
    steps: list[Step]

    def totals_within(self, states: Array, rewards: Array) -> Array:
        """The mean rewards before leaving `states`, whose exits all lead to recurrent states."""
        everywhere = np.zeros((len(self.weights), rewards.shape[1]))
        everywhere[states] = rewards
        return np.asarray(substitute(self.steps, everywhere)[states])


def anchored(matrix: Matrix, classes: list[Array]) -> Anchored | None:
    """None if the matrix is small or exact, or needs iteration, or more range than floats have."""
    size = matrix.shape[0]
    if is_exact(matrix) or size <= _FEW_STATES:
        return None
    recent = _recent.get() or _Recent()
    weights = recent.shares
    if weights is None or len(weights) != size:
        weights = _rough_shares(matrix)
    likeliest = _likeliest_of_each(classes, weights)
    for _ in range(_REORDERINGS):
        anchors = likeliest
        entries = _with_outside_for(matrix, anchors)
        try:
            if not is_sparse(matrix):
                work = from_edges(*entries, (size + 1, size + 1)).toarray()
                steps = list(eliminate_with_outside(work, np.arange(size + 1), size))
            elif (plan := _plan(entries, size)).fits(limit("max_entries") / 2, _QUICK_OPERATIONS):
                steps = list(plan.steps())
            else:
                return None
            weights = back_substitute_stationary(steps, size + 1, size)
        except OutOfRange:
            return None
        weights[anchors] = weights[size]
        recent.shares = weights = weights[:size]
        likeliest = _likeliest_of_each(classes, weights)
        # Totals until a rare anchor are large, and their differences would lose digits.
        if (weights[anchors] >= _LEAST_SHARE_OF_AN_ANCHOR * weights[likeliest]).all():
            return Anchored(anchors, weights, steps)
    return None


def _likeliest_of_each(classes: list[Array], weights: Array) -> Array:
    return np.array([members[weights[members].argmax()] for members in classes])


# --------------------------------------------------------------------------------------------------
# Where a chain ends up: steady states, absorption, and the fundamental matrix.


def class_stationary(matrix: Matrix, members: Array) -> Array:
    """The steady state that lives on one recurrent class, over all the states."""
    size = matrix.shape[0]
    if len(members) == size:
        return stationary_vector(matrix)
    distribution = zeros(size, is_exact(matrix))
    distribution[members] = stationary_vector(block(matrix, members, members))
    return distribution


def long_run_from(matrix: Matrix, graph: Graph, start: int) -> Array:
    """The long-run share of time in each state, for a chain that starts in `start`."""
    classes = graph.recurrent_classes
    if len(classes) > 1:
        reached = graph.reachable(np.array([start]))
        classes = [members for members in classes if reached[members[0]]]
    if len(classes) == 1:
        return class_stationary(matrix, classes[0])
    chances = absorption_probabilities(matrix, graph, classes)
    from_start = chances[graph.transient.searchsorted(start)]
    distribution = zeros(graph.size, is_exact(matrix))
    for members, chance in zip(classes, from_start, strict=True):
        distribution[members] = stationary_vector(block(matrix, members, members)) * chance
    return distribution


def totals_within(matrix: Matrix, states: Array, rewards: Array) -> Array:
    """From each of `states`, the mean rewards collected before the chain first leaves them."""
    exits = flow_into(matrix, states, others(matrix.shape[0], states))
    return totals_until_exit(block(matrix, states, states), exits, rewards)


def absorption_probabilities(matrix: Matrix, graph: Graph, classes: list[Array]) -> Array:
    """The chance of ending in each of `classes`, with a row for each transient state."""
    transient = graph.transient
    exact = is_exact(matrix)
    check_dense(len(transient), len(classes), "table of absorption probabilities")
    if len(graph.recurrent_classes) == 1 or not len(transient):
        return zeros((len(transient), len(classes)), exact) + 1
    by_target = transposed(matrix[transient])
    entries = np.column_stack([by_target[members].sum(axis=0) for members in classes])
    chances = totals_within(matrix, transient, entries)
    return chances if exact else np.minimum(chances, 1)


def fundamental_matrix(matrix: Matrix, graph: Graph, steady: Array) -> Array:
    """Z = (I − P + 1π)⁻¹ = (I − 1π) G (I − 1π) + 1π, with one recurrent class.

    G counts the visits before the chain meets its likeliest state, and is found without
    subtraction. Inverting I − P + 1π as it stands would fail on a nearly decomposable chain.
    """
    size = graph.size
    exact = is_exact(matrix)
    anchor = graph.recurrent_classes[0][0] if exact else np.argmax(steady)
    rest = others(size, anchor)
    visits = zeros((size, size), exact)
    visits[np.ix_(rest, rest)] = totals_within(to_dense(matrix), rest, identity(size - 1, exact))
    visits -= steady @ visits
    return np.asarray(visits + np.outer(1 - visits.sum(axis=1), steady))
