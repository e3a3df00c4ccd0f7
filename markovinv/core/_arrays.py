"""The arrays that a vectorized model is given, whose arithmetic is that of plain numbers.

A step that is right on plain numbers would go wrong in silence on NumPy's own arrays. There
`x += y` changes the state, True + True is True, and a large product wraps round.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

_LARGEST_BITS = 60  # of a product, which leaves room to add a few of them up

# For each operation that can outgrow its operands, the bits of its result from their largest sizes.
_BITS_OF: dict[Any, Callable[..., int]] = {
    np.multiply: lambda a, b: (a * b).bit_length(),
    np.square: lambda a: (a * a).bit_length(),
    np.power: lambda a, b: max(a - 1, 0).bit_length() * b,
    np.left_shift: lambda a, b: a.bit_length() + b,
}
_COUNTS_TRUTHS = (np.add, np.subtract, np.negative)


class StepArray(np.ndarray[Any, Any]):
    """A number for each of many states. All that NumPy works out from it is one too."""

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        operands = _plain(operands)
        if options:
            options = {name: _plain(value) for name, value in options.items()}
        elif method == "__call__" and (kind := _kind_needed(ufunc, operands)):
            operands = tuple(np.asarray(operand).astype(kind) for operand in operands)
        return _wrapped(getattr(ufunc, method)(*operands, **options))

    def __array_function__(self, *call: Any) -> Any:
        return _wrapped(super().__array_function__(*call))

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc]
        return self + other

    def __isub__(self, other: Any) -> Any:  # type: ignore[misc]
        return self - other

    def __imul__(self, other: Any) -> Any:  # type: ignore[misc]
        return self * other

    def __ifloordiv__(self, other: Any) -> Any:  # type: ignore[misc]
        return self // other

    def __imod__(self, other: Any) -> Any:  # type: ignore[misc]
        return self % other


class TruthArray(StepArray):
    """A field that starts as True or False. It holds 1 and 0, but `~` still means "not"."""

    def __invert__(self) -> Any:
        return self == 0


def _kind_needed(ufunc: Any, operands: tuple[Any, ...]) -> type | None:
    """The type to which the operands must be widened, if any, for the result to be right."""
    if ufunc in _COUNTS_TRUTHS:
        are_truths = all(np.asarray(operand).dtype == bool for operand in operands)
        return np.int64 if are_truths else None
    if ufunc in _BITS_OF:
        arrays = [np.asarray(operand) for operand in operands]
        if all(array.dtype.kind == "i" for array in arrays):
            sizes = [max(int(array.max(initial=0)), -int(array.min(initial=0))) for array in arrays]
            if _BITS_OF[ufunc](*sizes) > _LARGEST_BITS:
                return object  # Python's own integers have no largest value
    return None


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    return value.view(np.ndarray) if isinstance(value, StepArray) else value


def _wrapped(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_wrapped, value))
    return value.view(StepArray) if type(value) is np.ndarray else value
