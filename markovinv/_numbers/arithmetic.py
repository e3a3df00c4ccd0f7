"""What lets one formula run in floating-point and in exact arithmetic.

Floating-point values live in float64 arrays. Exact values are `Exact` objects in object arrays,
and become SymPy expressions only when they are handed to the user. SymPy loads on first use.
The last section controls the threads that floating-point linear algebra runs on.
"""

import math
import sys
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Scalar: TypeAlias = Any
"""A float or an `Exact`."""
Number: TypeAlias = float | Any
"""What users get: a float, or a SymPy expression in exact arithmetic."""


def is_sympy(value: object) -> bool:
    """Whether `value` is a SymPy expression or matrix, found without importing SymPy."""
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic | sympy.MatrixBase)


def is_symbolic(value: Any) -> bool:
    """Whether `value` is a SymPy expression with a free symbol."""
    return is_sympy(value) and bool(value.free_symbols)


def is_exact(array: Any) -> bool:
    """Whether an array holds exact numbers or SymPy expressions, and not floats."""
    return bool(array.dtype.hasobject)


def scalar(value: Any, exact: bool) -> Scalar:
    """A user's number in the given arithmetic."""
    if not exact:
        return float(value)
    from markovinv._numbers.expressions import to_exact

    return to_exact([value])[0]


def array(values: Any, exact: bool) -> Array:
    """Users' numbers, nested to any depth, as a new array in the given arithmetic."""
    if not exact:
        return np.array(values, dtype=float)
    from markovinv._numbers.expressions import to_exact

    given = np.asarray(values, dtype=object)
    return np.array(to_exact(list(given.flat)), dtype=object).reshape(given.shape)


def zeros(shape: int | tuple[int, ...], exact: bool) -> Array:
    return np.full(shape, scalar(0, True), dtype=object) if exact else np.zeros(shape)


def unit_vector(size: int, index: int, exact: bool) -> Array:
    vector = zeros(size, exact)
    vector[index] += 1
    return vector


def identity(size: int, exact: bool) -> Array:
    matrix = zeros((size, size), exact)
    matrix[np.diag_indices(size)] += 1
    return matrix


def infinity(exact: bool) -> Number:
    if not exact:
        return math.inf
    from sympy import oo

    return oo


def sum_by_index(index: Array, weights: Array, size: int) -> Array:
    """Entry i is the total of the weights whose index is i."""
    if not is_exact(weights):
        return np.bincount(index, weights, size)
    totals = zeros(size, True)
    np.add.at(totals, index, weights)
    return totals


def grouped_by(keys: Array, members: Array) -> list[Array]:
    """The members that share each key, in their order. The lowest key is first."""
    order = np.argsort(keys, kind="stable")
    return np.split(members[order], np.flatnonzero(np.diff(keys[order])) + 1)


def publish(value: Scalar) -> Number:
    """A value as the user gets it: a Python float, or a tidy SymPy expression."""
    if isinstance(value, float):
        return float(value)
    from markovinv._numbers.expressions import to_expression

    return to_expression(value)


def publish_array(values: Array) -> Array:
    if not is_exact(values):
        return values
    return np.array([publish(value) for value in values.flat], dtype=object).reshape(values.shape)


# --------------------------------------------------------------------------------------------------
# The threads of NumPy's linear algebra.


@cache
def blas() -> Any:
    """The controller of NumPy's BLAS threads. Many small products are quickest on one thread."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
