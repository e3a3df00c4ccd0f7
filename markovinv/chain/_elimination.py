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
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from markovinv._numbers import Array, charge, is_exact, metered, scalar
from markovinv.chain._matrices import Matrix, edges

_PANEL = 192  # the most states that one step removes
_LEAF = 32  # a block up to this size is factored pivot by pivot, and a larger one by halves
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
    """The removal of the states `gone`, where their block of I − P has the factors L and U."""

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
    done, size = 0, _PANEL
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
        size = min(2 * size, _PANEL)
    work[count:, count:] += work[count:, :count] @ work[:count, count:]
    return steps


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


def back_substitute_stationary(steps: list[Step], size: int, last: int) -> Array:
    """The steady state, from the steps that removed every state but `last`."""
    # Row 0 is a state's weight, and row 1 bounds the effect of underflow on that weight. Both are
    # still to be multiplied by 2 ** the state's exponent.
    weights = np.zeros((2, size))
    weights[0, last] = 1
    exponents = np.zeros(size, dtype=np.int64)
    top_exponent = 0
    with np.errstate(all="ignore"):
        for step in reversed(steps):
            kept = weights[:, step.kept]
            if top_exponent:
                kept = _scaled(kept, exponents[step.kept] - top_exponent)
            inflow = kept @ step.inflow
            weight = inflow[0] @ step.inverse_l
            largest = max(weight.max(), 1.0)
            shift = math.frexp(largest)[1] - 1
            bound = (inflow[1] * 2.0**-shift + _UNDERFLOW) @ step.inverse_l + _UNDERFLOW
            top_exponent += shift
            weights[:, step.gone] = weight * 2.0**-shift, bound
            exponents[step.gone] = top_exponent
        if top_exponent:
            weights = _scaled(weights, exponents - top_exponent)
        is_safe = weights[1] <= _RELATIVE_TOLERANCE * weights[0] + _ABSOLUTE_TOLERANCE
        if not is_safe.all():
            raise OutOfRange(int(np.nan_to_num(weights[0]).argmax()))
    return np.asarray(weights[0] / weights[0].sum())


def _scaled(values: Array, exponents: Array) -> Array:
    return np.asarray(np.ldexp(values, np.maximum(exponents, -4000).astype(np.int32)))


def substitute(steps: list[Step], rewards: Array) -> Array:
    """Solve (I − P) x = `rewards`, column by column, from the steps that removed every state."""
    # The extra column is the time until the states are left, which bounds what underflow can do.
    values = np.column_stack([rewards, np.ones(len(rewards))])
    with np.errstate(all="ignore"):
        for step in steps:
            collected = step.inverse_l @ values[step.gone]
            values[step.gone] = collected
            values[step.kept] += step.inflow @ collected
        for step in reversed(steps):
            ahead = values[step.gone] + step.onward @ values[step.kept]
            values[step.gone] = step.inverse_u @ ahead
        solution, times = values[:, :-1], values[:, -1:]
        sizes = np.abs(solution)
        shares = sizes / np.maximum(sizes.max(axis=0), 1)
        is_safe = _UNDERFLOW * times <= _RELATIVE_TOLERANCE * shares + _ABSOLUTE_TOLERANCE
        if not is_safe.all():
            raise OutOfRange
    return solution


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
