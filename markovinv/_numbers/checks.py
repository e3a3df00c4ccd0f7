"""Checks on users' numbers, and a reader of small formulas such as "1 - p".

Each error names the argument, the value and the mend. A formula is parsed, and never run as code.
"""

import difflib
import inspect
import math
import re
import reprlib
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._messages import worded
from markovinv._numbers.arithmetic import Array, array, is_symbolic, is_sympy, publish
from markovinv._numbers.text import DECIMAL, LONGEST_TEXT, from_text, from_texts, parse_number

LARGEST_WHOLE = 10**15
"""Whole numbers up to this, and their sums, are exact in a float."""
SUM_TOLERANCE = 1e-9
"""How far from 1 probabilities may sum before it is taken for a mistake rather than rounding."""


def shown(value: object) -> str:
    """A value as an error message quotes it."""
    return str(value) if isinstance(value, Real | Decimal) else reprlib.repr(value)


def finite_number(name: str, value: Any) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    is_number = isinstance(value, Real | Decimal) or (is_sympy(value) and not is_symbolic(value))
    try:
        number = float(value) if is_number and not isinstance(value, bool) else None
    except (TypeError, ValueError, OverflowError):
        number = None
    if number is None:
        raise InputError(name + f" must be a number, not {shown(value)}")
    if not math.isfinite(number):
        described = "NaN" if math.isnan(number) else shown(value)
        raise InputError(name + f" must be a finite number, not {described}")
    return number


def whole_number(name: str, value: Any, least: int | None = None, most: int = LARGEST_WHOLE) -> int:
    """`value` as an int. 6.0 and NumPy integers pass; 6.5 does not.

    Parameters
    ----------
    name, value
        The argument's name, for an error, and what was given for it.
    least, most
        The lowest and the highest value that pass.

    Examples
    --------
    >>> whole_number("lead_time", 6.0, least=0)
    6
    """
    if type(value) is not int:
        number = finite_number(name, value)
        if not number.is_integer():
            raise InputError(
                name + f" must be a whole number, not {shown(value)}: "
                f"use {math.floor(number)} or {math.ceil(number)}"
            )
    least = -most if least is None else least
    if value < least:
        raise InputError(name + f" must be at least {least:,}, not {shown(value)}")
    if value > most:
        raise InputError(name + f" must be at most {most:,}, not {shown(value)}")
    return int(value)


def non_negative(name: str, value: Any, most: float = math.inf) -> None:
    """Check a parameter that lies from 0 to `most`. A symbol passes unless known to be negative.

    Parameters
    ----------
    name, value, most
        The argument's name, what was given for it, and the highest value that passes.

    Examples
    --------
    >>> non_negative("wait", 1.5, most=1)
    Traceback (most recent call last):
    markovinv._errors.InputError: wait must be at most 1, not 1.5
    """
    if type(value) in (int, float) and 0 <= value <= min(most, 1e300):
        return
    if is_symbolic(value):
        if value.is_negative:
            raise InputError(name + f" must not be negative, but {value} is")
    elif finite_number(name, value) < 0:
        raise InputError(name + f" must not be negative, but is {shown(value)}")
    elif float(value) > most:
        raise InputError(name + f" must be at most {most:g}, not {shown(value)}")


def positive(**values: Any) -> None:
    """Check that each keyword's value is a finite number above 0."""
    for name, value in values.items():
        if not finite_number(name, value) > 0:
            raise InputError(name + f" must be above 0, not {value}")


def non_negative_numbers(**values: Any) -> None:
    """As `non_negative`, but a symbol does not pass."""
    for name, value in values.items():
        non_negative(name, finite_number(name, value))


def proper_share(name: str, value: Any) -> float:
    """`value` as a float strictly between 0 and 1. It may be text such as "95%"."""
    share = finite_number(name, from_text(value))
    if not 0 < share < 1:
        raise InputError(name + f" must lie between 0 and 1, as 0.95 does, not {value}")
    return share


def flag(name: str, value: Any) -> bool:
    """`value` as a bool. 0 and 1 pass; text such as "no" does not.

    Parameters
    ----------
    name, value
        The argument's name, for an error, and what was given for it.

    Examples
    --------
    >>> flag("lost_sales", 1)
    True
    """
    is_zero_or_one = type(value) is int and value in (0, 1)
    if not isinstance(value, bool | np.bool_) and not is_zero_or_one:
        raise InputError(name + f" must be True or False, not {shown(value)}")
    return bool(value)


def did_you_mean(name: str, known: Collection[str]) -> str:
    """A sentence to end an error with, or nothing if no known name is near."""
    by_lower_case = {one.lower(): one for one in known}
    near = difflib.get_close_matches(name.lower(), by_lower_case, 1)
    return f" Did you mean {by_lower_case[near[0]]}?" if near else ""


def check_keywords(
    function: Callable[..., Any], given: Mapping[str, Any], known: Collection[str]
) -> None:
    """Refuse the keywords that `function` took with `**`, unless they are `known`."""
    for name, value in given.items():
        if name not in known and value is not None:
            parameters = inspect.signature(function).parameters.values()
            named = [one.name for one in parameters if one.kind is not one.VAR_KEYWORD]
            hint = did_you_mean(name, [*named, *known])
            if not hint:
                hint = f" Besides those that it names, it takes {', '.join(known)}."
            raise InputError(f"{function.__name__} has no argument {name}.{hint}")


def random_generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a seed of 0 or more, or a NumPy generator, not {shown(rng)}"
        ) from None


def probability_vector(
    values: Array, exact: bool, normalize: bool | None, subject: str, entry: Callable[[int], str]
) -> Array:
    """Check one row of probabilities, and scale it to sum to 1.

    `subject` names the row in an error, and `entry(i)` its i-th value.
    """
    values = from_texts(values)
    if values.dtype.kind not in "fiu" or not (np.isfinite(values).all() and (values >= 0).all()):
        for index, value in enumerate(values.tolist()):
            non_negative(entry(index), value)
    weights = array(values, exact)
    total = weights.sum() if exact else math.fsum(weights.tolist())
    if total == 1:
        return weights
    check_total(publish(total), normalize, subject)
    return weights / total


def check_total(total: Any, normalize: bool | None, subject: str) -> None:
    """Refuse probabilities that do not sum to 1. `normalize` is None where it is not on offer."""
    if total == 0:
        raise InputError(subject + " are all 0, but must sum to 1")
    if normalize:
        return
    if is_symbolic(total):
        if (total - 1).simplify() == 0:
            return
        described = f"{total}, not 1. Write one of them as 1 less the others"
    else:
        gap = float(total) - 1
        if abs(gap) <= SUM_TOLERANCE:
            return
        side = "more" if gap > 0 else "less"
        described = f"{float(total):.12g}, which is {abs(gap):.6g} {side} than 1"
    message = subject + f" sum to {described}."
    if normalize is not None:
        message = message + worded(" Mend them, or scale them with {normalize}.")
    raise InputError(message)


# --------------------------------------------------------------------------------------------------
# Small formulas from text. The text is never run as code.


_TOKEN = re.compile(rf"{DECIMAL}|[^\W\d]\w*|\*\*|\S")
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda lamda lam mu nu xi rho sigma "
    "tau upsilon phi chi psi omega"
)
_USUAL_SYMBOL = re.compile(rf"(?:[^\W\d_]|{_GREEK.replace(' ', '|')})_?[0-9]*", re.IGNORECASE)
_NOT_SYMBOLS = {"nan", "inf", "infinity", "oo", "pi"}
_HIGHEST_POWER = 20


def parse_parameter(name: str, text: str, any_word: bool) -> Any:
    """A `Fraction`, or a SymPy expression in symbols with + − * / ^ and brackets.

    Unless `any_word`, a symbol is one letter or a Greek name, so that a typo is not taken for one.
    """
    number = parse_number(text)
    if number is not None:
        return number
    try:
        if len(text) > LONGEST_TEXT:
            raise ValueError
        return _Formula(_TOKEN.findall(text.replace("−", "-")), any_word).read()
    except (ValueError, IndexError, ZeroDivisionError):
        raise InputError(
            f"{name} must be a number such as 2.5 or 5/2, or a symbol such as p or lambda, "
            f"not {shown(text)}"
        ) from None


class _Formula:
    """A recursive-descent reader, which raises ValueError or IndexError on a bad formula."""

    def __init__(self, tokens: list[str], any_word: bool) -> None:
        self._tokens = tokens[::-1]  # the next token is last
        self._any_word = any_word
        self._power_so_far = 1

    def read(self) -> Any:
        value = self._sum()
        if self._tokens or (not isinstance(value, Fraction) and value.is_finite is False):
            raise ValueError
        return value

    def _take(self, *signs: str) -> str | None:
        """Remove and return the next token if it is one of `signs`."""
        return self._tokens.pop() if self._tokens and self._tokens[-1] in signs else None

    def _sum(self) -> Any:
        value = -self._product() if self._take("-") else self._product()
        while sign := self._take("+", "-"):
            value += self._product() * (1 if sign == "+" else -1)
        return value

    def _product(self) -> Any:
        value = self._power()
        while sign := self._take("*", "/"):
            other = self._power()
            if sign == "/" and other == 0:
                raise ValueError
            value = value * other if sign == "*" else value / other
        return value

    def _power(self) -> Any:
        base = self._atom()
        if not self._take("^", "**"):
            return base
        exponent = int(self._tokens.pop())
        self._power_so_far *= max(exponent, 1)  # nested powers multiply
        if exponent > _HIGHEST_POWER or self._power_so_far > _HIGHEST_POWER**2:
            raise ValueError
        return base**exponent

    def _atom(self) -> Any:
        token = self._tokens.pop()
        if token == "(":
            value = self._sum()
            if not self._take(")"):
                raise ValueError
            return value
        if (number := parse_number(token)) is not None:
            return number
        is_allowed = token.isidentifier() if self._any_word else _USUAL_SYMBOL.fullmatch(token)
        if not is_allowed or token.lower() in _NOT_SYMBOLS:
            raise ValueError
        from sympy import Symbol

        return Symbol(token)
