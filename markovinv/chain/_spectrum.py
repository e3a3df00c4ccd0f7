"""Time reversal, eigenvalues, and how fast a chain forgets its start.

With one recurrent class of period 1, Pⁿ − 1π shrinks like |λ₂|ⁿ, where λ₂ is the eigenvalue of
second largest modulus. The distance after n steps is the total variation from the worst start:

    d(n) = max_i ½ Σ_j |Pⁿ(i, j) − π(j)|

Rounding can move the eigenvalues of an unsymmetric matrix far. So each communicating class is taken
alone, a reversible one is made symmetric, and for the others the error is estimated. The test of
reversibility therefore comes first in this file.
"""

import math
import warnings
from typing import Any

import numpy as np

from markovinv._errors import ConvergenceError, InputError
from markovinv._limits import check_size
from markovinv._messages import worded
from markovinv._numbers import (
    SUM_TOLERANCE,
    Array,
    Number,
    is_exact,
    is_symbolic,
    publish,
    scalar,
    zeros,
)
from markovinv.chain import _steps
from markovinv.chain._formulas import exact_eigenvalues
from markovinv.chain._linear import stationary_vector
from markovinv.chain._matrices import Graph, Matrix, assemble, block, edges, from_edges, to_dense

# --------------------------------------------------------------------------------------------------
# Time reversal. With time run backwards, a chain has the matrix P*(i, j) = π(j) P(j, i) / π(i).
#
# The chain is reversible if P* = P. This is detailed balance: π(i) P(i, j) = π(j) P(j, i) for all
# i and j.


_LEAST_SHARE = 1e-280  # the smallest π(i) that may be divided by in floats


def is_reversible(matrix: Matrix, graph: Graph) -> bool:
    """Whether some weights, all above 0, are in detailed balance."""
    rows, columns, forward = edges(matrix)
    backward = matrix[columns, rows]
    if not backward.astype(bool).all():
        return False
    if is_exact(matrix):
        weights = _weights(matrix, graph)
        return bool((weights[rows] * forward == weights[columns] * backward).all())
    # In logarithms, as the steady state of a long chain may underflow and so hide an imbalance.
    logs = _log_weights(from_edges(rows, columns, forward, matrix.shape), graph)
    imbalance = logs[rows] - logs[columns] + np.log(forward) - np.log(backward)
    rounding = 4 * np.finfo(float).eps * np.abs(logs[rows])
    return bool((np.abs(imbalance) <= SUM_TOLERANCE + rounding).all())


def reversed_matrix(matrix: Matrix, graph: Graph) -> Matrix:
    """P*, the transition matrix of the chain with time run backwards."""
    if len(graph.transient):
        raise InputError(
            "a chain with transient states cannot be run backwards: in the steady state it is "
            "never in them"
        )
    weights = _weights(matrix, graph)
    if not is_exact(matrix) and weights.min() < _LEAST_SHARE:
        raise InputError(worded("some states are too rare to reverse in floats: use {exact}"))
    rows, columns, chances = edges(matrix)
    return assemble(columns, rows, weights[rows] / weights[columns] * chances, graph.size)


def _weights(matrix: Matrix, graph: Graph) -> Array:
    """The steady states of all the recurrent classes, side by side."""
    weights = zeros(graph.size, is_exact(matrix))
    for members in graph.recurrent_classes:
        weights[members] = stationary_vector(block(matrix, members, members))
    return weights


def _log_weights(links: Matrix, graph: Graph) -> Array:
    """The logarithms of the weights that balance the links of a spanning tree of each class."""
    from scipy.sparse.csgraph import breadth_first_order

    logs = np.zeros(graph.size)
    for members in graph.recurrent_classes:
        if len(members) > 1:
            order, parent_of = breadth_first_order(links, members[0])
            children, parents = order[1:], parent_of[order[1:]]
            ratios = np.log(links[parents, children]) - np.log(links[children, parents])
            for child, parent, ratio in zip(children, parents, ratios, strict=True):
                logs[child] = logs[parent] + ratio
    return logs


# --------------------------------------------------------------------------------------------------
# Eigenvalues, the rate of convergence, and the mixing time.


LEAST_DISTANCE = 1e-10
"""Below this, rounding would decide a mixing time."""
_TRUSTED_ERROR = 1e-6  # an eigenvalue that may be off by more than this brings a warning
_OPERATIONS_PER_CUBE = 100  # the eigenvalues of n states take about this many times n³
_TIE = 1e-15  # by which rounding may lift d(n) above a distance that it equals
_DIGITS = 30  # to which exact eigenvalues are evaluated, to put them in order


def eigenvalues(matrix: Matrix, graph: Graph) -> list[Any]:
    """The eigenvalues, largest modulus first. With symbols, only 1 is sure to come first."""
    if is_exact(matrix):
        return sorted(exact_eigenvalues(matrix), key=_exact_rank)
    values, errors = _with_errors(matrix, graph)
    _warn_if_doubtful(errors.max(), "some eigenvalues")
    return [value if value.imag else value.real for value in values.tolist()]


def convergence_rate(matrix: Matrix, graph: Graph) -> Number:
    """|λ₂|, and 0 for a chain of one state."""
    exact = is_exact(matrix)
    classes = graph.recurrent_classes
    if len(classes) > 1 or graph.period(classes[0][0]) > 1:
        return publish(scalar(1, exact))
    if graph.size == 1:
        return publish(scalar(0, exact))
    if exact:
        from sympy import Max

        rest = eigenvalues(matrix, graph)[1:]
        if any(map(is_symbolic, rest)):
            return Max(*map(abs, rest))
        return abs(rest[0])
    values, errors = _with_errors(matrix, graph)
    _warn_if_doubtful(errors[1], "the second eigenvalue")
    return min(float(abs(values[1])), 1.0)


def mixing_time(matrix: Array, steady: Array, distance: float) -> int:
    """The least n with d(n) ≤ `distance`. d never rises, so n is found by its binary digits."""

    def is_far(power: Array) -> bool:
        return bool(np.abs(power - steady).sum(axis=1).max() / 2 > distance + _TIE)

    steps = 0
    reached = np.eye(len(matrix))  # P to the power `steps`
    if not is_far(reached):
        return 0
    squares = [matrix]
    while is_far(squares[-1]):
        if 2 ** len(squares) > _steps.MOST_STEPS:
            raise ConvergenceError(f"the chain takes over {_steps.MOST_STEPS:.0e} steps to mix")
        entries = (len(squares) + 1) * matrix.size
        check_size("max_entries", entries, "the powers of the matrix have {} entries")
        squares.append(_steps.power(squares[-1], 2))
    for digit in reversed(range(len(squares) - 1)):
        further = reached @ squares[digit]
        if is_far(further):
            steps += 2**digit
            reached = further
    return steps + 1


def _rank(value: complex) -> tuple[float, ...]:
    """The key that sorts eigenvalues in floats, the largest modulus first."""
    # The modulus is rounded, so that a periodic chain's roots of unity tie and 1 leads them.
    return -round(abs(value), 12), -value.real, -value.imag


def _exact_rank(value: Any) -> tuple[Any, ...]:
    """The key that sorts exact eigenvalues: 1, then numbers by modulus, then symbols."""
    from sympy import CRootOf

    if value == 1:
        return (-math.inf,)
    if is_symbolic(value):
        return (math.inf,)
    # The secant method on each root is far quicker than the bisection that `evalf` would use.
    roots = {root: root.eval_approx(_DIGITS) for root in value.atoms(CRootOf)}
    real, imaginary = value.xreplace(roots).evalf(_DIGITS).as_real_imag()
    return -(real**2 + imaginary**2), -real, -imaginary


def _with_errors(matrix: Matrix, graph: Graph) -> tuple[Array, Array]:
    """The eigenvalues in order, and an estimate of how far rounding has moved each."""
    classes = graph.classes()
    work = _OPERATIONS_PER_CUBE * sum(len(members) ** 3 for members in classes)
    check_size("max_operations", work, "the eigenvalues take {} operations")
    recurrent = {int(members[0]) for members in graph.recurrent_classes}
    found: list[tuple[complex, float]] = []
    for members in classes:
        values, errors = _of_class(to_dense(block(matrix, members, members)))
        if members[0] in recurrent:
            values[np.argmax(values.real)] = 1  # known, so free of rounding
        found += zip(values.tolist(), errors.tolist(), strict=True)
    found.sort(key=lambda pair: _rank(pair[0]))
    return np.array([value for value, _ in found]), np.array([error for _, error in found])


def _of_class(part: Array) -> tuple[Array, Array]:
    """The eigenvalues of one communicating class's block of P, and their estimated errors."""
    from scipy.linalg import eig, eigvalsh

    rounding = len(part) * np.finfo(float).eps
    errors = np.full(len(part), rounding)
    if len(part) == 1:
        values = part[0].copy()
    elif is_reversible(part, Graph(part)):
        # √π P / √π has the same eigenvalues, and by detailed balance its entries are these.
        values = eigvalsh(np.sqrt(part) * np.sqrt(part.T))
    else:
        values, left, right = eig(part, left=True)
        # To first order, the error is the rounding over the cosine between the two eigenvectors.
        cosines = np.abs((left.conj() * right).sum(axis=0))
        errors = np.finfo(float).eps / np.maximum(cosines, np.finfo(float).eps)
    values.real[np.abs(values.real) < rounding] = 0
    return values, errors


def _warn_if_doubtful(error: float, subject: str) -> None:
    if error > _TRUSTED_ERROR:
        message = worded(
            "rounding may have moved {subject} by more than {bound:g}, as it does near a repeated "
            "one. {exact} gives the eigenvalues of a small chain without error.",
            subject=subject,
            bound=_TRUSTED_ERROR,
        )
        warnings.warn(message, RuntimeWarning, stacklevel=5)
