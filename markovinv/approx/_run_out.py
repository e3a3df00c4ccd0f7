"""The two approximations of "An Analysis of Adequate Inventory Levels" (1958).

Both take daily demand to be `fixed` units plus a Poisson number with mean `rate`. If it is
d₀ + Poisson(λ), with extra requisitions at rate a for μ₀ + Poisson(μ) units each, then
`fixed` = d₀ + aμ₀ and `rate` = λ + aμ.
"""

import math
from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import non_negative_numbers, positive, reads_text, shown, whole_number
from markovinv.approx._rules import least_that
from markovinv.distributions import law_of
from markovinv.inventory import as_days, checked_risk

_LOG_HALF = math.log(0.5)


class SmoothShape(NamedTuple):
    """The two parameters of the curve of `smooth_run_out`, as a named tuple.

    Attributes
    ----------
    r, m
        The exponents in (uʳ exp(1 − uʳ))^(m/r). They have no unit.

    Examples
    --------
    >>> from markovinv import approx
    >>> shape = approx.smooth_shape(30, fixed=2, rate=1)
    >>> round(shape.r, 2), round(shape.m, 2)
    (-9.74, -0.14)
    """

    r: float
    m: float


@reads_text
def poisson_run_out(stock: float, day: float, *, fixed: float, rate: float) -> float:
    """The chance that a stock is gone by a day, as P(Poisson(rate · day) ≥ ⌈stock − fixed · day⌉).

    Parameters
    ----------
    stock
        The starting stock, in units.
    day
        The number of days of demand. It need not be whole.
    fixed, rate
        A day's demand is `fixed` units plus a Poisson number of units with mean `rate`.

    Returns
    -------
    P(D(day) ≥ stock), where D(day) is the demand of so many days.

    Examples
    --------
    >>> from markovinv import approx
    >>> round(approx.poisson_run_out(30, 9, fixed=2, rate=1), 4)
    0.197
    """
    from scipy.special import gammainc

    non_negative_numbers(stock=stock, day=day, fixed=fixed, rate=rate)
    needed = math.ceil(round(stock - fixed * day, 9))
    return float(gammainc(needed, rate * day)) if needed > 0 else 1.0


@reads_text
def smooth_shape(stock: float, *, fixed: float, rate: float) -> SmoothShape:
    """The r and m of `smooth_run_out`.

    Parameters
    ----------
    stock
        The starting stock, in units. One that is too low for a solution raises `InputError`.
    fixed, rate
        A day's demand is `fixed` units plus a Poisson number of units with mean `rate`. Both
        are above 0.

    Returns
    -------
    The `SmoothShape` for that stock.

    Examples
    --------
    >>> from markovinv import approx
    >>> r, m = approx.smooth_shape(30, fixed=2, rate=1)
    >>> round(r, 2), round(m, 2)
    (-9.74, -0.14)
    """
    r, log_share = _power(stock, fixed, rate)
    return SmoothShape(r, r * _LOG_HALF * -math.exp(-_log_gap(r * log_share)))


@reads_text
def smooth_run_out(stock: float, day: float, *, fixed: float, rate: float) -> float:
    """The chance that a stock is gone by a day, as the smooth curve (uʳ exp(1 − uʳ))^(m/r).

    Here u = fixed · day / stock, and `smooth_shape` gives r and m. From u = 1 on, the chance is 1.

    Parameters
    ----------
    stock
        The starting stock, in units. One that is too low for a solution raises `InputError`.
    day
        The number of days of demand. It need not be whole.
    fixed, rate
        A day's demand is `fixed` units plus a Poisson number of units with mean `rate`. Both
        are above 0.

    Returns
    -------
    An approximation of P(D(day) ≥ stock), where D(day) is the demand of so many days.

    Examples
    --------
    >>> from markovinv import approx
    >>> round(approx.smooth_run_out(30, 9, fixed=2, rate=1), 4)
    0.1288
    """
    non_negative_numbers(day=day)
    shape = _power(stock, fixed, rate)
    return _smooth(day * fixed / stock, *shape)


def _smooth(u: float, r: float, log_share: float) -> float:
    """The smooth curve at u, for the r and the log τ that `_power` gives."""
    if not 0 < u < 1:
        return float(u >= 1)
    exponent = _log_gap(r * math.log(u)) - _log_gap(r * log_share)
    return math.exp(_LOG_HALF * math.exp(min(exponent, 50)))


def _log_gap(x: float) -> float:
    """log(eˣ − 1 − x), where eˣ itself may overflow."""
    if abs(x) < 1e-4:
        return math.log(x * x / 2 * (1 + x / 3) + 1e-320)
    return x if x > 40 else math.log(math.expm1(x) - x)


def _power(stock: float, fixed: float, rate: float) -> tuple[float, float]:
    """r, and the logarithm of τ, the fixed share of demand."""
    positive(stock=stock, fixed=fixed, rate=rate)
    log_share = -math.log1p(rate / fixed)
    slope = _LOG_HALF / 2 * math.sqrt(2 * math.pi * stock * rate / (fixed + rate))
    if slope <= log_share * (stock - 1):
        raise InputError(f"the smooth approximation has no solution for a stock as low as {stock}")

    def is_past(r: float) -> bool:
        x = r * log_share
        left = 0.5 - x / 12 if abs(x) < 1e-4 else 1 / x - 1 / math.expm1(min(x, 700))
        return log_share * left <= slope / (stock - 1)

    return least_that(is_past, -1, 1), log_share


@reads_text
def adequate_stock(
    risk: float, lead_time: Any, *, fixed: float, rate: float, method: str = "poisson"
) -> int:
    """The least stock whose peak risk is at most `risk`, by an approximation.

    `RunOutRisk.adequate_stock` gives the exact figure, for any demand.

    Parameters
    ----------
    risk
        The greatest chance allowed, on any one day, that the stock is gone and the delivery has
        not come before that day. It is above 0 and at most 1.
    lead_time
        The days until the delivery: a whole number or a distribution.
    fixed, rate
        A day's demand is `fixed` units plus a Poisson number of units with mean `rate`.
    method
        "poisson" uses `poisson_run_out`. "smooth" uses `smooth_run_out`, and needs `fixed` and
        `rate` above 0.

    Returns
    -------
    The starting stock, in whole units.

    Examples
    --------
    >>> from markovinv import approx
    >>> approx.adequate_stock(0.01, {28: 0.5, 32: 0.5}, fixed=20, rate=5)
    828
    """
    if method not in ("poisson", "smooth"):
        raise InputError(f'method must be "poisson" or "smooth", not {shown(method)}')
    if method == "smooth":
        positive(fixed=fixed, rate=rate)
    else:
        non_negative_numbers(fixed=fixed, rate=rate)
    allowed = checked_risk(risk)
    law = law_of(as_days(lead_time), False)
    last = whole_number("the longest lead_time", law.reach(allowed), 0, 100_000)
    # Until the shortest lead time the risk only rises, and after `last` it is low enough anyway.
    days = np.arange(last, min(law.support.first, last) - 1, -1)
    latest_first = list(zip(days.tolist(), law.head(last).sf(days - 1).tolist(), strict=True))

    def is_enough(stock: int) -> bool:
        try:
            shape = _power(stock, fixed, rate) if method == "smooth" else None
        except InputError:
            return False
        for day, waiting in latest_first:
            if shape:
                gone = _smooth(day * fixed / stock, *shape)
            else:
                gone = poisson_run_out(stock, day, fixed=fixed, rate=rate)
            if waiting * gone > allowed:
                return False
            if gone <= allowed:  # and so it is on every earlier day
                break
        return True

    top = 2
    while not is_enough(top):
        top *= 2
    return bisect_left(range(top), True, key=is_enough)
