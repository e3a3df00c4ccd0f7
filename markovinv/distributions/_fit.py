"""A distribution for a history of demand."""

import math
import statistics
from collections.abc import Sequence
from enum import StrEnum
from fractions import Fraction
from typing import Any

from markovinv._errors import InputError
from markovinv._numbers.arithmetic import intended_fraction
from markovinv.distributions._distribution import Distribution
from markovinv.distributions._families import empirical, from_moments, poisson


class Fit(StrEnum):
    MOMENTS = "moments"
    EMPIRICAL = "empirical"
    POISSON = "poisson"


def fit_history(history: Sequence[float], fit: Fit, exact: bool) -> tuple[Distribution, list[str]]:
    """The distribution, and notes on it. The moment fit uses the sample variance, over n − 1."""
    if fit is Fit.EMPIRICAL:
        return empirical(history), []
    values: Sequence[Any] = [intended_fraction(value) for value in history] if exact else history
    mean = statistics.mean(values)
    if fit is Fit.POISSON:
        return poisson(mean), []
    if len(values) < 2:
        raise InputError("one observation has no variance: use the poisson or the empirical fit")
    variance = statistics.variance(values)
    least = mean % 1 * (1 - mean % 1)
    if variance >= least:
        return from_moments(mean, variance), []
    note = (
        f"the variance, {float(variance):.6g}, is less than whole units allow, and was raised to "
        f"{float(least):.6g}. Counting in smaller units would fit better."
    )
    return from_moments(mean, least), [note]


def family_of(mean: float | Fraction, variance: float | Fraction) -> str:
    """In words, the family that `from_moments` picks."""
    if math.isclose(variance, mean, rel_tol=1e-14):
        return "Poisson"
    if variance == 0:
        return "constant"
    return "negative binomial" if variance > mean else "a mixture of binomials"
