"""Linear systems whose entries hold symbols, by Bareiss's fraction-free elimination.

SymPy's `DomainMatrix` has the same method, but cannot be stopped once a case proves too big.
"""

from fractions import Fraction

import numpy as np

from markovinv._limits import check_size
from markovinv._numbers import Array, charge, zeros
from markovinv._numbers.exact import (
    Exact,
    Polynomial,
    common_ring,
    multiply,
    over_common_denominator,
    product_cost,
)


def stationary_with_symbols(matrix: Array) -> Array:
    """The steady state, from the balance equations with the last state's weight set to 1."""
    weights = zeros(len(matrix), True) + 1
    system = _identity_less(matrix[:-1, :-1], matrix[:-1, -1])
    weights[:-1] = _solve(system.T, matrix[-1:, :-1].T)[:, 0]
    return np.asarray(weights / weights.sum())


def solve_with_symbols(matrix: Array, exits: Array, rewards: Array) -> Array:
    """Solve (I − P) x = each column of `rewards`. `exits` are what the rows of P lack from 1."""
    return _solve(_identity_less(matrix, exits), rewards)


def _identity_less(matrix: Array, exits: Array) -> Array:
    """I − P, with a diagonal that does not rely on SymPy's seeing that rows sum to 1."""
    system = -matrix
    system[np.diag_indices(len(matrix))] += matrix.sum(axis=1) + exits
    return system


def _solve(system: Array, right: Array) -> Array:
    """Solve `system` @ x = `right`. No leading minor of I − P is 0, so no rows need swapping."""
    size = len(system)
    check_size(
        "max_symbolic_states",
        size,
        "the symbolic system has {} unknowns",
        "Use a smaller case, or floating point.",
    )
    augmented = np.hstack([system, right])
    ring = common_ring(augmented.flat)
    rows = [over_common_denominator(list(row), ring)[0] for row in augmented]
    previous = ring.one
    for k, pivot_row in enumerate(rows):
        pivot = pivot_row[k]
        for row in rows[k + 1 :]:
            for j in range(k + 1, len(row)):
                cross = multiply(pivot, row[j]) - multiply(row[k], pivot_row[j])
                row[j] = _divide(cross, previous)
        previous = pivot
    # The last pivot is the determinant, and back substitution gives each unknown times that.
    for k in range(size - 2, -1, -1):
        for j in range(size, len(rows[k])):
            known = sum(multiply(rows[k][i], rows[i][j]) for i in range(k + 1, size))
            rows[k][j] = _divide(multiply(previous, rows[k][j]) - known, rows[k][k])
    numerators = [[Exact.of(top, Fraction(1)) for top in row[size:]] for row in rows]
    return np.asarray(np.array(numerators, dtype=object) / Exact.of(previous, Fraction(1)))


def _divide(dividend: Polynomial, divisor: Polynomial) -> Polynomial:
    """A division that is known to leave no remainder."""
    if not dividend or divisor == 1:
        return dividend
    charge(product_cost(dividend, divisor) + len(dividend) ** 2 / 8)
    return dividend.exquo(divisor)
