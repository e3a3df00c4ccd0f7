"""The two linear problems behind every result, each sent to the solver that suits its matrix.

This is the only place where floating-point and exact arithmetic part ways.
"""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from markovinv._errors import ConvergenceError
from markovinv._limits import limit
from markovinv._numbers import Array, identity, is_exact, unit_vector, zeros
from markovinv.chain import _iteration
from markovinv.chain._elimination import (
    OutOfRange,
    back_substitute_stationary,
    eliminate,
    solve_by_reduction,
    stationary_by_reduction,
    substitute,
)
from markovinv.chain._matrices import (
    Graph,
    Matrix,
    block,
    check_dense,
    flow_into,
    is_sparse,
    others,
    to_dense,
)

if TYPE_CHECKING:
    from markovinv.chain._sparse_elimination import SparsePlan


_Iterated = tuple[Array, bool]
"""A solution, and whether even its smallest entries can be vouched for."""
_SMALL = 200
_QUICK_OPERATIONS = 2e11
_REORDERINGS = 4


def stationary_vector(matrix: Matrix) -> Array:
    """The steady state of an irreducible chain."""
    size = matrix.shape[0]
    if size == 1:
        return unit_vector(1, 0, is_exact(matrix))
    if is_exact(matrix):
        from markovinv.chain._symbolic import stationary_with_symbols

        solve = stationary_with_symbols if _has_symbols(matrix) else stationary_by_reduction
        return solve(matrix)
    tried: list[int | None] = [None]
    # Weights are found relative to the state that stays, so that had better not be a rare one.
    while len(tried) <= _REORDERINGS:
        try:
            if is_sparse(matrix) and size > _SMALL:
                return _sparse_stationary(matrix, tried[-1])
            return _dense_stationary(matrix.toarray() if is_sparse(matrix) else matrix, tried[-1])
        except OutOfRange as trouble:
            if trouble.trap in tried:
                break
            tried.append(trouble.trap)
    return stationary_by_reduction(matrix)


def totals_until_exit(matrix: Matrix, exits: Array, rewards: Array) -> Array:
    """From each state, the mean of the rewards collected before leaving: (I − P)⁻¹ rewards.

    `matrix` is the block of P among some states, all of which are left in the end, and `exits`
    their chances of leaving in one step. `rewards` is a vector, or a matrix of several.
    """
    columns = rewards.reshape(len(rewards), rewards.shape[1] if rewards.ndim == 2 else 1)

    def iterated() -> _Iterated:
        return _iteration.accumulate(matrix.dot, columns)

    return _solve(matrix, exits, columns, iterated, lambda solved: solved).reshape(rewards.shape)


def totals_from(start: Array, matrix: Matrix, exits: Array, rewards: Array) -> Array:
    """`start @ totals_until_exit(…)` for columns of rewards ≥ 0. It holds for rarer exits."""

    def iterated() -> _Iterated:
        return _by_restarts(start, matrix, exits, rewards), True

    def weighted(solved: Array) -> Array:
        used = np.flatnonzero(start)  # 0 · inf must not make a NaN
        return np.asarray(start[used] @ solved[used])

    return _solve(matrix, exits, rewards, iterated, weighted)


def _solve(
    matrix: Matrix,
    exits: Array,
    rewards: Array,
    iterated: Callable[[], _Iterated],
    finish: Callable[[Array], Array],
) -> Array:
    size = len(exits)
    if not size:
        return finish(rewards)
    if is_exact(matrix):
        from markovinv.chain._symbolic import solve_with_symbols

        solve = solve_with_symbols if _has_symbols(matrix, exits) else solve_by_reduction
        return finish(solve(matrix, exits, rewards))
    try:
        if not is_sparse(matrix) or size <= _SMALL:
            work = np.column_stack([matrix.toarray() if is_sparse(matrix) else matrix, exits])
            return finish(substitute(eliminate(work, np.arange(size), size), rewards))
        plan = _plan(matrix, exits)
        if (result := _iterate_if_wiser(plan, iterated)) is not None:
            return result
        return finish(substitute(plan.steps(keep_last=False)[0], rewards))
    except OutOfRange:
        return finish(solve_by_reduction(matrix, exits, rewards))


def _has_symbols(*arrays: Array) -> bool:
    return not all(value.is_rational for values in arrays for value in values.flat)


def _dense_stationary(matrix: Array, last: int | None) -> Array:
    size = len(matrix)
    order = np.arange(size) if last is None else np.append(others(size, last), last)
    work = np.zeros((size, size + 1))
    work[:, :size] = matrix if last is None else block(matrix, order, order)
    return back_substitute_stationary(eliminate(work, order, size - 1), size, order[-1])


def _sparse_stationary(matrix: Matrix, last: int | None) -> Array:
    size = matrix.shape[0]
    plan = _plan(matrix, np.zeros(size), last)
    if (iterated := _iterate_if_wiser(plan, lambda: _iterated_stationary(matrix))) is not None:
        return iterated
    steps, kept = plan.steps(keep_last=True)
    return back_substitute_stationary(steps, size, kept)


def _plan(matrix: Matrix, exits: Array, last: int | None = None) -> "SparsePlan":
    from markovinv.chain._sparse_elimination import SparsePlan

    return SparsePlan(matrix, exits, last)


def _iterate_if_wiser(plan: "SparsePlan", iterated: Callable[[], _Iterated]) -> Array | None:
    """Iterate where elimination would be slow. None means: eliminate."""
    can_eliminate = plan.entries <= limit("max_entries")
    if can_eliminate and plan.operations <= _QUICK_OPERATIONS:
        return None
    remedy = (
        f"Elimination would solve it, in {plan.entries:,.0f} entries of memory: "
        "raise markovinv.limits.max_entries to allow that."
    )
    try:
        solution, is_resolved = iterated()
    except ConvergenceError as error:
        if can_eliminate:
            return None
        raise ConvergenceError(f"{error}. {remedy}") from None
    if not is_resolved:
        if can_eliminate:
            return None
        doubt = "iteration has not resolved the smallest entries, which may be far off"
        warnings.warn(f"{doubt}. {remedy}", RuntimeWarning, stacklevel=2)
    return solution


def _iterated_stationary(matrix: Matrix) -> _Iterated:
    step, size = matrix.T.tocsr().dot, matrix.shape[0]
    steady_state = _iteration.iterate(step, np.full(size, 1 / size))
    return _iteration.refine(step, steady_state)


def _by_restarts(start: Array, matrix: Matrix, exits: Array, rewards: Array) -> Array:
    """Start again at each exit: totals are then long-run rewards over the rate of exits."""
    forward, restart = matrix.T.tocsr(), start / start.sum()

    def step(distribution: Array) -> Array:
        return np.asarray(forward @ distribution + (distribution @ exits) * restart)

    amounts = np.column_stack([exits, rewards])
    shares = amounts / np.maximum(amounts.max(axis=0), 1e-300)
    steady_state = _iteration.iterate(step, restart.copy())
    distribution, is_resolved = _iteration.refine(
        step, steady_state, lambda weights: weights @ shares
    )
    rates = distribution @ amounts
    if not (is_resolved and rates[0] > 1e-290):
        raise ConvergenceError("the passage is too rare for the iterative solver to resolve")
    return np.asarray(start.sum() * rates[1:] / rates[0])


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
    distribution = zeros(graph.size, is_exact(matrix))
    for members, chance in zip(classes, chances[graph.transient.searchsorted(start)], strict=True):
        distribution[members] = stationary_vector(block(matrix, members, members)) * chance
    return distribution


def totals_within(matrix: Matrix, states: Array, rewards: Array) -> Array:
    """From each of `states`, the mean rewards collected before the chain first leaves them."""
    exits = flow_into(matrix, states, others(matrix.shape[0], states))
    return totals_until_exit(block(matrix, states, states), exits, rewards)


def absorption_probabilities(matrix: Matrix, graph: Graph, classes: list[Array]) -> Array:
    """Transient states × `classes`: the chance of ending in each."""
    transient, exact = graph.transient, is_exact(matrix)
    check_dense(len(transient), len(classes), "table of absorption probabilities")
    if len(graph.recurrent_classes) == 1 or not len(transient):
        return zeros((len(transient), len(classes)), exact) + 1
    by_target = matrix[transient].T
    by_target = by_target.tocsr() if hasattr(by_target, "tocsr") else by_target
    entries = np.column_stack([by_target[members].sum(axis=0) for members in classes])
    chances = totals_within(matrix, transient, entries)
    return chances if exact else np.minimum(chances, 1)


def fundamental_matrix(matrix: Matrix, graph: Graph, steady: Array) -> Array:
    """Z = (I − P + 1π)⁻¹ = (I − 1π) G (I − 1π) + 1π, with one recurrent class.

    G counts the visits before the chain meets its likeliest state, and is found without
    subtraction. Inverting I − P + 1π as it stands would fail on a nearly decomposable chain.
    """
    size, exact = graph.size, is_exact(matrix)
    anchor = graph.recurrent_classes[0][0] if exact else np.argmax(steady)
    rest = others(size, anchor)
    visits = zeros((size, size), exact)
    visits[np.ix_(rest, rest)] = totals_within(to_dense(matrix), rest, identity(size - 1, exact))
    visits -= steady @ visits
    return np.asarray(visits + np.outer(1 - visits.sum(axis=1), steady))
