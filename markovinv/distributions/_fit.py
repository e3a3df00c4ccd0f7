"""Fitting a distribution to a history of demand, and the reasons to doubt such a fit.

A fit takes the periods as independent and alike. It matches the sample mean and variance, or the
mean alone for a Poisson law, or uses the observed shares. `doubts_about` looks for signs against
that model: a short history, a trend, or a correlation between periods.
"""

import math
import statistics
from enum import StrEnum
from fractions import Fraction
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array, intended_fraction
from markovinv.distributions._distribution import Distribution
from markovinv.distributions._families import empirical, from_moments, poisson

_SHORT_HISTORY = 12
_STRONG_CORRELATION = 0.4
_LAGS = (1, 7, 12)
_IS_TOTAL = "the last value is the sum of the others: remove it if it is a total"


class Fit(StrEnum):
    MOMENTS = "moments"
    EMPIRICAL = "empirical"
    POISSON = "poisson"
    FORECAST = "forecast"


def fit_history(history: Array, fit: Fit, exact: bool) -> tuple[Distribution, list[str]]:
    """The fitted distribution, and notes for the user. The sample variance divides by n − 1."""
    count = len(history)
    if fit is Fit.EMPIRICAL:
        if (history % 1).any():
            raise InputError(
                f"the history has {history[history % 1 > 0][0]:g}, which is not a whole number, as "
                "the empirical fit needs. Use the fit by moments."
            )
        return empirical(history), []
    if fit is Fit.MOMENTS and count < 2:
        raise InputError("one observation has no variance: use the poisson or the empirical fit")
    mean: Any
    variance: Any
    if exact:
        values = [intended_fraction(value) for value in history]
        mean = statistics.mean(values)
        variance = statistics.variance(values) if count > 1 else Fraction(0)
    else:
        mean, variance = map(float, sample_moments(history))
    if fit is Fit.POISSON:
        return poisson(mean), []
    return fit_moments(mean, variance)


def sample_moments(histories: Array) -> tuple[Array, Array]:
    """The mean and the variance of a history, or of each row of a table of them."""
    count = histories.shape[-1]
    # Shifted whole numbers sum exactly, so a variance that equals the mean is seen to.
    shifted = histories - histories[..., :1]
    total = shifted.sum(axis=-1)
    squares = np.vecdot(shifted, shifted)
    variance = np.maximum(count * squares - total * total, 0) / max(count * (count - 1), 1)
    return histories.sum(axis=-1) / count, variance


def fit_moments(mean: Any, variance: Any) -> tuple[Distribution, list[str]]:
    """`from_moments`, but a variance too low for whole units is raised, with a note to say so."""
    least = mean % 1 * (1 - mean % 1)
    if variance >= least or mean < 0:
        return from_moments(mean, variance), []
    note = (
        f"the variance, {float(variance):.6g}, is less than whole units allow, and was raised to "
        f"{float(least):.6g}. Counting in smaller units would fit better."
    )
    return from_moments(mean, least), [note]


def doubts_about(histories: Array) -> list[list[str]]:
    """For each row, the reasons to distrust a model of independent, alike periods."""
    count = histories.shape[1]
    if count < _SHORT_HISTORY:
        noun = "observation" if count == 1 else "observations"
        return [[f"very short history: {count} {noun}"] for _ in histories]
    doubts: list[list[str]] = [[] for _ in histories]
    totals = histories.sum(axis=1)
    last = histories[:, -1]
    for row in np.flatnonzero(totals == 0):
        doubts[row].append("no demand was seen")
    for row in np.flatnonzero((last > 0) & (2 * last == totals)):
        if np.count_nonzero(histories[row]) > 4:
            doubts[row].append(_IS_TOTAL)
    correlations = _correlations(histories - totals[:, None] / count)
    # A correlation must be both large, and beyond what chance gives one time in a thousand.
    strong = max(_STRONG_CORRELATION, 3.3 / math.sqrt(count + 11))
    is_strong = abs(correlations) > strong
    for row in np.flatnonzero(is_strong.any(axis=0)):
        first = is_strong[:, row].argmax()
        doubts[row].append(_in_words(correlations[first, row], (0, *_LAGS)[first]))
    return doubts


def _correlations(centred: Array) -> Array:
    """The correlations of each history, in a column that is 0 if the history is constant.

    The first row is the correlation with time. The other rows are the autocorrelations at those of
    the `_LAGS` that the length of the histories allows.
    """
    count = centred.shape[1]
    spread = np.vecdot(centred, centred)
    spread[spread == 0] = np.inf
    trend = np.vecdot(centred, np.arange(count)) / np.sqrt(spread * count * (count**2 - 1) / 12)
    lags = [lag for lag in _LAGS if count > 3 * lag]
    echoes = [np.vecdot(centred[:, lag:], centred[:, :-lag]) / spread for lag in lags]
    return np.array([trend, *echoes])


def _in_words(value: float, lag: int) -> str:
    """The doubt that a strong correlation raises. A lag of 0 stands for the one with time."""
    if not lag:
        return f"demand has a trend (correlation with time {value:+.2f}), which the model lacks"
    return (
        f"demand is correlated ({value:+.2f} at lag {lag}), but the model takes it as independent"
    )


def family_of(mean: float | Fraction, variance: float | Fraction) -> str:
    """In words, the family that `from_moments` picks."""
    if math.isclose(variance, mean, rel_tol=1e-14):
        return "Poisson"
    if variance == 0:
        return "constant"
    return "negative binomial" if variance > mean else "binomial mixture"
