"""Numbers that are written as text: 0.9, 1/3 or 90%.

Text is turned into a number where it enters, before any check. So the checks refuse whatever text
is left, and none can reach a formula, where "2" * 3 would be "222".
"""

import functools
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any, ParamSpec, TypeVar

import numpy as np

from markovinv._numbers.arithmetic import Array
from markovinv._numbers.decimals import intended_fraction

P = ParamSpec("P")
T = TypeVar("T")

DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_NUMBER = re.compile(rf"([+-]?{DECIMAL})\s*(?:(%)|/\s*({DECIMAL}))?")
LONGEST_TEXT = 200


def parse_number(text: str) -> Fraction | None:
    """A decimal, a fraction such as 1/3, or a percentage. None for anything else."""
    if text.isdecimal() and text.isascii() and len(text) <= LONGEST_TEXT:
        return Fraction(int(text))
    match = _NUMBER.fullmatch(text.strip().replace("−", "-"))
    if not match or len(text) > LONGEST_TEXT:
        return None
    numerator, percent_sign, denominator = match.groups()
    divisor = Fraction(100) if percent_sign else Fraction(denominator or 1)
    if not divisor:
        return None
    return Fraction(numerator) / divisor


def from_text(value: Any) -> Any:
    """The number that a text stands for. Anything else comes back as it is.

    The number is an int or a float, as if it had been typed as one. It stays a `Fraction` only if
    exact arithmetic could not recover that fraction from the float.
    """
    number = parse_number(value) if isinstance(value, str) else None
    if number is None:
        return value
    if number.denominator == 1:
        return number.numerator
    is_recovered = abs(number) < 10**300 and intended_fraction(float(number)) == number
    return float(number) if is_recovered else number


def from_texts(values: Array) -> Array:
    """`from_text` for each entry of an array."""
    if values.dtype.kind not in "OU":
        return values
    read = np.fromiter(map(from_text, values.flat), dtype=object, count=values.size)
    return read.reshape(values.shape)


def reads_text(function: Callable[P, T]) -> Callable[P, T]:
    """Apply `from_text` to all arguments. It is for functions that take no names from users."""

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        named = {name: from_text(value) for name, value in kwargs.items()}
        return function(*map(from_text, args), **named)

    return call
