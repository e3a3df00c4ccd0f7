"""A meter on exact arithmetic, whose cost cannot be known before the numbers have grown."""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import ParamSpec, TypeVar

from markovinv._limits import check_size, limit, out_of_memory

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(slots=True)
class _Meter:
    spent: float = 0
    allowed: float = 0


_meter: ContextVar[_Meter | None] = ContextVar("meter", default=None)


def metered(function: Callable[P, T]) -> Callable[P, T]:
    """Give each outermost call of a public function one allowance of exact work.

    If the machine has less memory than the limits assume, that becomes a refusal in words too.
    """

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        if _meter.get() is not None:
            return function(*args, **kwargs)
        token = _meter.set(_Meter())
        try:
            return function(*args, **kwargs)
        except MemoryError:
            raise out_of_memory() from None
        finally:
            _meter.reset(token)

    return call


def charge(work: float) -> None:
    """Count work that is about to be done, in products of two small terms."""
    meter = _meter.get() or _Meter()
    meter.spent += work
    if meter.spent > meter.allowed:
        meter.allowed = limit("max_exact_work")
        check_size(
            "max_exact_work",
            meter.spent,
            "the exact calculation takes at least {} products of terms",
            "Use a smaller case, fewer symbols, or floating point.",
        )
