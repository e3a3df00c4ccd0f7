"""Arithmetic on labelled vectors and matrices, which keeps the labels and checks that they agree.

The operators are NumPy's, except that a matrix to a power is Pⁿ. An operand without labels counts
in the order of the states. NumPy's own functions still give plain arrays: an array is indexed by
position and a result by state, so one must never turn into the other unasked.
"""

from __future__ import annotations

import operator
import reprlib
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import (
    Array,
    array,
    finite_number,
    from_text,
    is_exact,
    is_symbolic,
    is_sympy,
    metered,
    publish,
    publish_array,
    scalar,
    whole_number,
)
from markovinv.chain import _formulas, _steps
from markovinv.chain._labels import Labels
from markovinv.chain._matrices import Matrix, as_floats, is_sparse, to_dense, transposed

_HIGHEST_POWER = 1_000
_ROUNDING = 1e-11  # the relative gap up to which `==` takes two floats as equal


class _Operand(NamedTuple):
    values: Matrix
    axes: tuple[Labels | None, ...]
    """The labels along each axis, or None where it has none."""


def _entry_by_entry(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    """Make the method for an operator such as `+`. If `reflected`, `self` is on the right."""

    def method(self: Algebra, other: Any) -> Any:
        if not _is_operand(other):
            return NotImplemented
        if reflected:
            values, axes = _combine(operation, other, self)
        else:
            values, axes = _combine(operation, self, other)
        return self._labelled(values, axes, "value")

    return method


class Algebra:
    """The operators of `StateVector` and `StateMatrix`."""

    _values: Matrix
    _axes: tuple[Labels, ...]
    _name: str

    def _labelled(self, values: Matrix, axes: tuple[Labels, ...], name: str) -> Any:
        """Wrap the values as a number, a vector or a matrix, for 0, 1 or 2 axes."""
        raise NotImplementedError

    __add__ = _entry_by_entry(operator.add)
    __sub__ = _entry_by_entry(operator.sub)
    __mul__ = _entry_by_entry(operator.mul)
    __truediv__ = _entry_by_entry(operator.truediv)
    __radd__ = _entry_by_entry(operator.add, reflected=True)
    __rsub__ = _entry_by_entry(operator.sub, reflected=True)
    __rmul__ = _entry_by_entry(operator.mul, reflected=True)
    __rtruediv__ = _entry_by_entry(operator.truediv, reflected=True)

    def __eq__(self, other: object) -> bool:
        """Two results are equal if they have equal labels, and equal values but for rounding."""
        if not isinstance(other, Algebra):
            return NotImplemented
        if [axis.all for axis in self._axes] != [axis.all for axis in other._axes]:
            return False
        own, others = to_dense(self._values), to_dense(other._values)
        if is_exact(own) and is_exact(others):
            pairs = zip(own.flat, others.flat, strict=True)
            return all(a == b or (a - b).simplify() == 0 for a, b in pairs)
        return np.allclose(as_floats(own, "=="), as_floats(others, "=="), rtol=_ROUNDING, atol=0)

    def __hash__(self) -> int:
        return hash(tuple(map(len, self._axes)))

    def __neg__(self) -> Any:
        return 0 - self

    def __abs__(self) -> Any:
        return self._labelled(abs(self._values), self._axes, self._name)

    def __round__(self, digits: int = 0) -> Any:
        values = as_floats(to_dense(self._values), "round")
        rounded = np.round(values, whole_number("digits", digits, -300, 300))
        return self._labelled(rounded + 0.0, self._axes, self._name)  # −0 + 0 prints as 0

    def __matmul__(self, other: Any) -> Any:
        if not _is_operand(other):
            return NotImplemented
        is_step = isinstance(other, Algebra) and len(other._axes) == 2
        stays_probability = is_step and self._name == other._name == "probability"
        name = "probability" if stays_probability else "value"
        return self._labelled(*_multiply(self, other), name)

    def __rmatmul__(self, other: Any) -> Any:
        if not _is_operand(other):
            return NotImplemented
        return self._labelled(*_multiply(other, self), "value")

    @metered
    def __pow__(self, exponent: Any) -> Any:
        if len(self._axes) == 1:
            return self._labelled(_entries_to_power(self._values, exponent), self._axes, "value")
        _common_labels(*self._axes)
        name = "probability" if self._name == "probability" else "value"
        return self._labelled(_matrix_to_power(self._values, exponent), self._axes, name)

    @property
    def T(self) -> Any:
        """The transpose. The transpose of a vector is the vector itself."""
        return self._labelled(transposed(self._values), self._axes[::-1], "value")


def _is_operand(value: object) -> bool:
    is_array = hasattr(value, "__array__") or isinstance(value, list | tuple) or is_sparse(value)
    return is_array or isinstance(value, Real) or is_sympy(value)


def _read(given: Any) -> _Operand:
    """The values of an operand, checked to be numbers or symbols, with any labels that it has."""
    if isinstance(given, Algebra):
        return _Operand(given._values, given._axes)
    is_pandas = hasattr(given, "axes") and hasattr(given, "loc")
    if is_pandas:
        axes = tuple(Labels(list(axis)) for axis in given.axes)
        return _Operand(_read(given.to_numpy()).values, axes)
    if is_sparse(given):
        given = to_dense(given)
    dtype = None if isinstance(given, np.ndarray) else object  # so that a list keeps its fractions
    values = np.asarray(given, dtype=dtype)
    if values.dtype == object and any(isinstance(value, str) for value in values.flat):
        values = np.vectorize(from_text, [object])(values)
    if values.ndim > 2:
        raise InputError(f"an operand has {values.ndim} axes: give a number, a vector or a matrix")
    is_plain = values.dtype.kind in "fiub" and np.isfinite(values).all()
    if not is_plain:
        for value in values.flat:
            if not isinstance(value, bool | np.bool_) and not is_symbolic(value):
                finite_number("each entry of an operand", value)
    return _Operand(values, (None,) * values.ndim)


def _in_one_arithmetic(left: Any, right: Any) -> tuple[_Operand, _Operand]:
    """Convert both operands to floats, or both to exact numbers.

    They become exact only if every labelled operand is exact, so that rounded figures never pass
    for exact ones.
    """
    exact = all(is_exact(one._values) for one in (left, right) if isinstance(one, Algebra))
    first, second = _read(left), _read(right)
    if not exact:
        return _in_floats(first), _in_floats(second)
    entries = [*first.values.flat, *second.values.flat]
    # `Exact` has no infinity, so SymPy itself works on times that are infinite.
    if not _has_infinity(entries):
        entries = list(array(entries, True))
    parts = np.split(np.array(entries, dtype=object), [first.values.size])
    return (
        _Operand(parts[0].reshape(first.values.shape), first.axes),
        _Operand(parts[1].reshape(second.values.shape), second.axes),
    )


def _has_infinity(entries: Iterable[Any]) -> bool:
    return any(is_sympy(entry) and entry.is_infinite for entry in entries)


def _in_floats(operand: _Operand) -> _Operand:
    if is_sparse(operand.values):
        return operand
    return _Operand(as_floats(operand.values, "arithmetic with a float result"), operand.axes)


def _published(values: Any) -> Any:
    """Turn exact values into SymPy expressions, unless they are such expressions already."""
    if is_sparse(values):
        return values
    values = np.asarray(values)
    if not is_exact(values):
        return values
    entries = [entry if is_sympy(entry) else publish(entry) for entry in values.flat]
    return np.array(entries, dtype=object).reshape(values.shape)


def _common_labels(first: Labels | None, second: Labels | None) -> Labels:
    """The labels of an axis that two operands share. At least one operand must label the axis."""
    if first is None:
        if second is None:
            raise InputError(
                "the result has an axis that no states name: use numpy.array(…) on both sides"
            )
        return second
    if second is not None and second is not first and second.all != first.all:
        raise InputError(
            f"the labels disagree: {reprlib.repr(first.all)} against {reprlib.repr(second.all)}. "
            "They must be the same states in the same order. numpy.array(…) drops the labels."
        )
    return first


def _shape_error(a: _Operand, b: _Operand) -> InputError:
    return InputError(f"the shapes {a.values.shape} and {b.values.shape} do not fit each other")


@metered
def _combine(
    operation: Callable[[Any, Any], Any], left: Any, right: Any
) -> tuple[Array, tuple[Labels, ...]]:
    """Apply `operation` entry by entry. As in NumPy, a vector meets each row of a matrix."""
    a, b = _in_one_arithmetic(left, right)
    count = max(len(a.axes), len(b.axes))
    padded = [(None,) * (count - len(one.axes)) + one.axes for one in (a, b)]
    axes = tuple(map(_common_labels, *padded))
    shape = tuple(map(len, axes))
    for operand in (a, b):
        last_sizes = shape[count - len(operand.axes) :]
        if operand.values.shape != last_sizes:
            raise _shape_error(a, b)
    return _published(operation(to_dense(a.values), to_dense(b.values))), axes


@metered
def _multiply(left: Any, right: Any) -> tuple[Matrix, tuple[Labels, ...]]:
    """The values and the labels of `left @ right`."""
    a, b = _in_one_arithmetic(left, right)
    if not (a.axes and b.axes):
        raise InputError("@ takes vectors and matrices: to multiply by a number, use *")
    inner = _common_labels(a.axes[-1], b.axes[0])
    if a.values.shape[-1] != b.values.shape[0]:
        raise _shape_error(a, b)
    outer = [*a.axes[:-1], *b.axes[1:]]
    sizes = [*a.values.shape[:-1], *b.values.shape[1:]]
    axes = []
    for labels, size in zip(outer, sizes, strict=True):
        if labels is None and size == len(inner):
            # A square matrix without labels is taken to lead from the states to the same states.
            axes.append(inner)
        else:
            axes.append(_common_labels(labels, None))
    return _published(_steps.product(a.values, b.values)), tuple(axes)


def _entries_to_power(values: Array, exponent: Any) -> Array:
    if not is_exact(values):
        return np.asarray(values.astype(float) ** finite_number("the exponent", exponent))
    if not is_symbolic(exponent) and abs(finite_number("the exponent", exponent)) > _HIGHEST_POWER:
        raise InputError(f"the exponent of exact values must be at most {_HIGHEST_POWER:,} in size")
    return np.asarray(values ** publish(scalar(exponent, True)))


def _matrix_to_power(values: Matrix, exponent: Any) -> Matrix:
    if is_exact(values) and _has_infinity(values.flat):
        raise InputError("a matrix with an infinite entry has no powers")
    matrix = array(values, True) if is_exact(values) else values.astype(float, copy=False)
    if is_symbolic(exponent):
        return _formulas.power(matrix, exponent)
    if finite_number("the power of a matrix", exponent) < 0:
        raise InputError(
            f"the power of a matrix must be at least 0, not {exponent}. For an inverse, use "
            "to_sympy().inv(), or for (I − Q)⁻¹ the chain's visits_before_absorption()."
        )
    n = _steps.step_count("the power of a matrix", exponent)
    return publish_array(_steps.power(matrix, n, _steps.is_stochastic(matrix)))
