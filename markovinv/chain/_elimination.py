"""Subtraction-free elimination, for steady states πP = π and for the totals x = r + Px.

Removing a state k from a chain leaves a chain on the others:

    P′(i, j) = P(i, j) + P(i, k) P(k, j) / pivot

The pivot is the sum of the removed state's outgoing probabilities, never 1 less its diagonal, so
nothing cancels and every entry keeps its relative accuracy (Grassmann, Taksar and Heyman, 1985).

The first part of this file works in floats. States go in blocks, which turns the work into matrix
products. The one danger left is the range of a float, so each solve bounds the effect of underflow,
and raises `OutOfRange` if that effect could show. The second part removes one state at a time, in
numbers whose range has no limit.
"""

import decimal
import heapq
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from markovinv._numbers import Array, charge, is_exact, metered, scalar
from markovinv.chain._matrices import Matrix, edges

NO_STATE = -1
"""Pads the states of a stack."""
PANEL = 192
"""The most states that one step of `eliminate` removes."""
_LEAF = 32  # a block up to this size is factored pivot by pivot, and a larger one by halves
_STACKED_LEAF = 8  # the same for a stack of blocks
_MOST_VISITS = 1e100  # the largest entry of L⁻¹ that a block may have
_LEAST_PIVOT = 1e-290
# Bounds on the effect of underflow are held 1e200 times too large, lest they underflow themselves.
_BOUND_SCALE = 1e200
_UNDERFLOW = 1e-318 * _BOUND_SCALE
_RELATIVE_TOLERANCE = 1e-14 * _BOUND_SCALE
_ABSOLUTE_TOLERANCE = 1e-290 * _BOUND_SCALE


class OutOfRange(Exception):
    """Floats cannot hold this calculation.

    `trap` is a state in which the chain spends much time. Another try should remove it last.
    """

    def __init__(self, trap: int | None = None) -> None:
        self.trap = trap


@dataclass(slots=True)
class Step:
    """The removal of the states `gone`, where their block of I − P has the factors L and U.

    The matrices may be dense, sparse, or stacks with a row of `gone` and of `kept` for each. If
    `inverse_u` is None, U is the identity.
    """

    gone: Array
    kept: Array
    inverse_l: Any
    inverse_u: Any
    inflow: Any
    """P[kept, gone] U⁻¹"""
    onward: Any
    """L⁻¹ P[gone, kept]"""


def eliminate(work: Array, states: Array, count: int) -> list[Step]:
    """Remove the first `count` of `states`, and leave the chain on the rest in `work`.

    `work` holds their transitions, then one column for leaving them altogether. Its diagonal is
    ignored.
    """
    steps = []
    done, size = 0, PANEL
    while done < count:
        end = min(done + size, count)
        rows = work[done:end, done:] + work[done:end, :done] @ work[:done, done:]
        inverse_l, inverse_u = _largest_safe_block(rows, int(states[done]))
        size = len(inverse_l)
        end = done + size
        columns = work[end:, done:end] + work[end:, :done] @ work[:done, done:end]
        work[done:end, end:] = inverse_l @ rows[:size, size:]
        work[end:, done:end] = columns @ inverse_u
        inflow = work[end:, done:end]
        onward = work[done:end, end:-1]
        steps.append(Step(states[done:end], states[end:], inverse_l, inverse_u, inflow, onward))
        done = end
        size = min(2 * size, PANEL)
    work[count:, count:] += work[count:, :count] @ work[:count, count:]
    return steps


def eliminate_with_outside(work: Array, states: Array, count: int) -> Iterator[Step]:
    """As `eliminate`, where the last of `states` is the outside, and has a row of `work` too.

    The steps do not refer to `work`, which may be used again.
    """
    for step in eliminate(work, states, count):
        step.inflow = step.inflow.copy()
        step.onward = np.pad(step.onward, ((0, 0), (0, 1)))  # the outside's total is 0
        yield step


def _largest_safe_block(rows: Array, first_state: int) -> tuple[Array, Array]:
    """L⁻¹ and U⁻¹ for as many of the leading rows as keep L⁻¹ well within range."""
    size = len(rows)
    with np.errstate(all="ignore"):
        inverse_l, inverse_u = _inverse_factors(rows[:, :size], rows[:, size:].sum(axis=1))
    if not inverse_l[0, 0] <= 1 / _LEAST_PIVOT:
        raise OutOfRange(first_state)
    if inverse_l.max() <= _MOST_VISITS:
        return inverse_l, inverse_u
    if np.isfinite(inverse_l).all():
        # The factors of a leading block are the leading blocks of the factors.
        first_unsafe_row = int(np.argmax(inverse_l.max(axis=1) > _MOST_VISITS))
        size = max(first_unsafe_row, 1)
        return inverse_l[:size, :size].copy(), inverse_u[:size, :size].copy()
    return _largest_safe_block(rows[: size // 2], first_state)


def _inverse_factors(square: Array, exits: Array) -> tuple[Array, Array]:
    """L⁻¹ and U⁻¹ of I − `square`, where `exits` are the chances of leaving the block."""
    size = len(square)
    if size <= _LEAF:
        return _inverse_factors_by_pivots(square, exits)
    half = size // 2
    first_exits = exits[:half] + square[:half, half:].sum(axis=1)
    first_l, first_u = _inverse_factors(square[:half, :half], first_exits)
    inflow = square[half:, :half] @ first_u
    onward = first_l @ square[:half, half:]
    second_square = square[half:, half:] + inflow @ onward
    second_exits = exits[half:] + inflow @ (first_l @ exits[:half])
    second_l, second_u = _inverse_factors(second_square, second_exits)
    inverse_l, inverse_u = np.zeros((2, size, size))
    inverse_l[:half, :half], inverse_l[half:, half:] = first_l, second_l
    inverse_u[:half, :half], inverse_u[half:, half:] = first_u, second_u
    inverse_l[half:, :half] = second_l @ (inflow @ first_l)
    inverse_u[:half, half:] = first_u @ onward @ second_u
    return inverse_l, inverse_u


def _inverse_factors_by_pivots(square: Array, exits: Array) -> tuple[Array, Array]:
    """L⁻¹ and U⁻¹ of a small block, found by removing one state at a time."""
    size = len(square)
    work = np.zeros((2 * size, 2 * size + 1))
    work[:size, :size] = square
    work[:size, size] = exits
    # These identities, to the right and below, turn into L⁻¹ and U⁻¹ as the states are removed.
    work[:size, size + 1 :] = work[size:, :size] = np.eye(size)
    for k in range(size):
        row = work[k, k + 1 :]
        row /= np.add.reduce(row[: size - k])
        below = work[k + 1 : size + k + 1]
        below[:, k + 1 :] += below[:, k, None] * row
    return work[:size, size + 1 :].copy(), work[size:, :size].copy()


def eliminate_stack(work: Array, gone: Array, kept: Array) -> tuple[Step, Array]:
    """As `eliminate`, in one step for a stack of matrices on the states `gone` and `kept`.

    Also returns the chains on the states that are kept.
    """
    count = gone.shape[1]
    outflow, inflow = work[:, :count, count:], work[:, count:, :count].copy()
    exits = outflow @ np.ones((kept.shape[1], 1)) + (gone == NO_STATE)[:, :, None]
    with np.errstate(all="ignore"):
        visits = mean_visits(work[:, :count, :count], exits)
    if not visits.max() <= 1 / _LEAST_PIVOT:
        is_unsafe = ~(visits.max(axis=1) <= 1 / _LEAST_PIVOT) & (gone != NO_STATE)
        raise OutOfRange(int(gone[is_unsafe][0]))
    onward = visits @ outflow
    rest = inflow @ onward
    rest += work[:, count:, count:]
    return Step(gone, kept, visits, None, inflow, onward), rest


def mean_visits(blocks: Array, exits: Array) -> Array:
    """(I − P)⁻¹ for a stack of blocks, given the chance of leaving the block from each state."""
    size = blocks.shape[1]
    if size <= _STACKED_LEAF:
        return _visits_by_pivots(blocks, exits)
    half = size // 2
    across, back = blocks[:, :half, half:], blocks[:, half:, :half]
    first = mean_visits(
        blocks[:, :half, :half], exits[:, :half] + across.sum(axis=2, keepdims=True)
    )
    onward, returns = first @ across, back @ first
    second_exits = exits[:, half:] + returns @ exits[:, :half]
    second = mean_visits(blocks[:, half:, half:] + back @ onward, second_exits)
    visits = np.empty_like(blocks)
    visits[:, half:, half:] = second
    visits[:, :half, half:] = onward @ second
    visits[:, half:, :half] = second @ returns
    visits[:, :half, :half] = first + onward @ visits[:, half:, :half]
    return visits


def _visits_by_pivots(blocks: Array, exits: Array) -> Array:
    """(I − P)⁻¹ for a stack of small blocks, by Gauss-Jordan elimination without subtraction."""
    count, size, _ = blocks.shape
    work = np.empty((size, 2 * size + 1, count))  # with the stack last, NumPy's loops are long
    work[:, :size], work[:, size] = blocks.transpose(1, 2, 0), exits[:, :, 0].T
    work[:, size + 1 :] = np.eye(size)[:, :, None]
    for k in range(size):
        in_use = slice(k + 1, size + k + 2)
        row = work[k, in_use] / np.add.reduce(work[k, k + 1 : size + 1])
        work[:, in_use] += work[:, k, None] * row
        work[k, in_use] = row
    return np.ascontiguousarray(work[:, size + 1 :].transpose(2, 0, 1))


def back_substitute_stationary(steps: list[Step], size: int, last: int) -> Array:
    """The steady state, from the steps that removed every state but `last`."""
    weights, bounds = _weights(steps, size, last)
    if not (bounds <= _RELATIVE_TOLERANCE * weights + _ABSOLUTE_TOLERANCE).all():
        raise OutOfRange(int(np.nan_to_num(weights).argmax()))
    return np.asarray(weights / weights.sum())


def stationary_from(steps: Iterable[Step], size: int, last: int) -> Array:
    """The same for steps that are still to be made. Only the half that is needed is kept."""
    kept = []
    try:
        for step in steps:
            step.onward = None
            kept.append(step)
    except OutOfRange as failure:
        # The chain stays long near the trap. The likeliest state there is a better one to keep.
        near_the_trap = _weights(kept, size, failure.trap or 0)[0]
        raise OutOfRange(int(np.nan_to_num(near_the_trap).argmax())) from None
    return back_substitute_stationary(kept, size, last)


def _weights(steps: list[Step], size: int, last: int) -> Array:
    """A row of each state's weight, and a row that bounds the effect of underflow on it."""
    # Both are still to be multiplied by 2 ** the state's exponent. The spare row is for padding.
    weights = np.zeros((size + 1, 2))
    weights[last, 0] = 1
    exponents = np.zeros((size + 1, 1), dtype=np.int64)
    top_exponent = 0
    with np.errstate(all="ignore"):
        for step in reversed(steps):
            kept = weights.take(step.kept, axis=0)
            if top_exponent:
                kept = _scaled(kept, exponents.take(step.kept, axis=0) - top_exponent)
            inflow = _transposed(step.inflow) @ kept
            # Column 1 is what flows in of the bound, and column 2 what underflow may add to it.
            found = _transposed(step.inverse_l) @ np.insert(inflow, 2, _UNDERFLOW, axis=-1)
            shift = math.frexp(max(found[..., 0].max(), 1.0))[1] - 1
            found[..., :2] *= 2.0**-shift
            found[..., 1] += found[..., 2] + _UNDERFLOW
            top_exponent += shift
            weights[step.gone] = found[..., :2]
            exponents[step.gone] = top_exponent
        if top_exponent:
            weights = _scaled(weights, exponents - top_exponent)
    return weights[:size].T


def _transposed(matrix: Any) -> Any:
    return matrix.swapaxes(1, 2) if matrix.ndim == 3 else matrix.T


def _scaled(values: Array, exponents: Array) -> Array:
    return np.asarray(np.ldexp(values, np.maximum(exponents, -4000).astype(np.int32)))


def substitute(steps: Iterable[Step], rewards: Array) -> Array:
    """Solve (I − P) x = `rewards`, column by column, from the steps that removed every state."""
    # The extra column is the time until the states are left, which bounds what underflow can do.
    # The spare rows are for the outside and for padding.
    size = len(rewards)
    values = np.zeros((size + 2, rewards.shape[1] + 1))
    values[:size, :-1], values[:size, -1] = rewards, 1
    backward = []  # the half of each step that is still needed
    with np.errstate(all="ignore"):
        for step in steps:
            backward.append(replace(step, inverse_l=None, inflow=None))
            collected = step.inverse_l @ values.take(step.gone, axis=0)
            values[step.gone] = collected
            _add_rows(values, step.kept, step.inflow @ collected)
        values[size:] = 0
        for step in reversed(backward):
            ahead = values.take(step.gone, axis=0) + step.onward @ values.take(step.kept, axis=0)
            values[step.gone] = ahead if step.inverse_u is None else step.inverse_u @ ahead
        solution, times = values[:size, :-1], values[:size, -1:]
        sizes = np.abs(solution)
        shares = sizes / np.maximum(sizes.max(axis=0), 1)
        is_safe = _UNDERFLOW * times <= _RELATIVE_TOLERANCE * shares + _ABSOLUTE_TOLERANCE
        if not is_safe.all():
            raise OutOfRange
    return solution


def _add_rows(values: Array, rows: Array, added: Array) -> None:
    if rows.ndim == 1:
        values[rows] += added
        return
    # The matrices of a stack share rows. `add.at` allows for that, but is quick only when flat.
    places = rows[..., None] * np.int64(values.shape[1]) + np.arange(values.shape[1])
    np.add.at(values.reshape(-1), places.ravel(), added.ravel())


# --------------------------------------------------------------------------------------------------
# Elimination one state at a time, in any kind of number.
#
# This serves exact rationals, and decimals for the chains whose numbers outrun a float's exponent.


_UNBOUNDED = decimal.Context(prec=28, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
_OUTSIDE = -1  # the target of a step that leaves the states altogether


class _Removal(NamedTuple):
    state: int
    pivot: Any
    inflow: dict[int, Any]
    onward: dict[int, Any]


@metered
def stationary_by_reduction(matrix: Matrix) -> Array:
    """The steady state of an irreducible chain, in the arithmetic of `matrix`."""
    size = matrix.shape[0]
    with _numbers_for(matrix) as number:
        removals = _reduce(matrix, np.zeros(size), size - 1, number)
        weights = [number(1)] * size
        for state, pivot, inflow, _ in reversed(removals):
            weights[state] = sum(weights[source] * p for source, p in inflow.items()) / pivot
        total = sum(weights)
        return np.array([weight / total for weight in weights], dtype=matrix.dtype)


@metered
def solve_by_reduction(matrix: Matrix, exits: Array, rewards: Array) -> Array:
    """Solve (I − P) x = each column of `rewards`. `exits` are what the rows of P lack from 1."""
    with _numbers_for(matrix) as number:
        removals = _reduce(matrix, exits, len(exits), number)
        columns = []
        for column in rewards.T.tolist():
            values = [*map(number, column), number(0)]  # the last is that of _OUTSIDE
            for state, pivot, inflow, _ in removals:
                charge(len(inflow) + 5)
                values[state] /= pivot
                for source, p in inflow.items():
                    values[source] += p * values[state]
            for state, _, _, onward in reversed(removals):
                values[state] += sum(p * values[target] for target, p in onward.items())
            columns.append(values[:-1])
        return np.array(columns, dtype=matrix.dtype).T


@contextmanager
def _numbers_for(matrix: Matrix) -> Iterator[Any]:
    """Give the function that converts an entry: to an exact number, or to an unbounded decimal."""
    if is_exact(matrix):
        yield lambda value: scalar(value, True)
    else:
        with decimal.localcontext(_UNBOUNDED) as context:
            yield context.create_decimal_from_float


def _reduce(matrix: Matrix, exits: Array, count: int, number: Any) -> list[_Removal]:
    """Remove `count` states, each time one that makes few new entries."""
    size = len(exits)
    rows, columns, values = edges(matrix)
    charge(2 * len(values))
    outgoing: list[dict[int, Any]] = [{} for _ in range(size)]
    for state, chance in enumerate(exits.tolist()):
        if chance:
            outgoing[state][_OUTSIDE] = number(chance)
    sources: list[set[int]] = [set() for _ in range(size + 1)]
    for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
        if row != column:
            outgoing[row][column] = number(value)
            sources[column].add(row)

    def fill(state: int) -> int:
        """The most entries that removing the state can add."""
        return len(sources[state]) * len(outgoing[state])

    queue = sorted((fill(state), state) for state in range(size))
    removals: list[_Removal] = []
    while len(removals) < count:
        queued_fill, state = heapq.heappop(queue)
        if fill(state) > queued_fill:
            heapq.heappush(queue, (fill(state), state))
            continue
        charge(fill(state) / 2)
        pivot = sum(outgoing[state].values())
        onward = {target: p / pivot for target, p in outgoing[state].items()}
        inflow = {source: outgoing[source].pop(state) for source in sources[state]}
        for target, share in onward.items():
            sources[target].discard(state)
            for source, p in inflow.items():
                if source != target:
                    outgoing[source][target] = outgoing[source].get(target, 0) + p * share
                    sources[target].add(source)
        removals.append(_Removal(state, pivot, inflow, onward))
    return removals
