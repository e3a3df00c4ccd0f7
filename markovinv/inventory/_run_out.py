"""`RunOutRisk`: the chance that a stock is gone before one large, uncertain delivery.

The question is that of "An Analysis of Adequate Inventory Levels" (1958). With the lead time L
and the demand D(t) of t days, a stock I has two risks:

    peak = max P(L ≥ t)·P(D(t) ≥ I),        before delivery = Σ P(L = t)·P(D(t) ≥ I),    over t.

In the paper, L is t₀ plus an exponential time of rate σ, so P(L ≥ t) = exp(−σ(t − t₀)) from t₀ on.
In whole days that is `t₀ + geometric(1 / expm1(σ))`.

The first section finds both risks for many stocks at once, and the second is the public class.
"""

from __future__ import annotations

import contextlib
import math
from bisect import bisect_left
from collections.abc import Callable, Iterable
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from markovinv._errors import ConvergenceError, InputError
from markovinv._limits import check_size
from markovinv._messages import LEAD_TIME
from markovinv._numbers import (
    Array,
    convolve,
    finite_number,
    from_text,
    shown,
    unit_vector,
    whole_number,
)
from markovinv.chain import Labels, StateMatrix
from markovinv.distributions import (
    NEGLIGIBLE,
    Distribution,
    DistributionLike,
    Law,
    TiltedSums,
    as_distribution,
    check_table,
    constant,
    law_of,
)

# --------------------------------------------------------------------------------------------------
# The run-out risks of many stocks at once, day by day.
#
# For a small item, one convolution a day gives every D(t). For a large one, few days matter: those
# between the last on which the stock is all but sure to be there, and the first on which it is all
# but sure to be gone. `TiltedSums` gives each of those days by itself. Both methods estimate their
# work first, so that a question that would take too long is soon refused.


_TIE = 1e-14  # between the risks of two days
_SMALL_CONVOLUTION = 10_000_000  # products a day, up to which an item counts as small
_PRODUCTS_PER_PASS = 200  # that take as long as a day's passes over one value
_SLIGHT_SHARE = 1e-3  # of a peak: a smaller term needs no more digits than one of this size
_SELDOM = 1e-12  # a risk is seldom smaller, and it saves work to assume so at first
_UNSEEN_SHARE = 1e-23  # of a risk: an error this large on each of a million days does not show

# Work, in the units of the limit `max_run_out_work`.
_PER_CONVOLVED_DAY = 30
_PER_PRODUCT = 8e-5
_PER_TILTED_DEMAND = 3

_sums_of = lru_cache(maxsize=1)(TiltedSums)  # the rounds of a search share its tilts


class Risks(NamedTuple):
    """The day of the peak and the two risks, each with an entry for each stock."""

    day: Array
    peak: Array
    before_delivery: Array


def risks_of(daily: Law, lead_time: Law, stocks: Array, least_of_interest: float = 0.0) -> Risks:
    """The risks of the `stocks`. One below `least_of_interest` may lose its relative accuracy."""
    if _is_large(daily, int(stocks.max())):
        with contextlib.suppress(ConvergenceError):
            return by_tilting(daily, lead_time, stocks, least_of_interest)
    return by_convolution(daily, lead_time, stocks, least_of_interest)


def chance_gone(daily: Law, stock: int, day: int) -> float:
    """P(D(day) ≥ stock)."""
    if _is_large(daily, stock):
        with contextlib.suppress(ConvergenceError):
            risks = by_tilting(daily, constant(day, False), np.array([stock]), 0.0)
            return float(risks.before_delivery[0])
    return float(daily.over(day).head(stock).sf(stock - 1))


def _is_large(daily: Law, stock: int) -> bool:
    """Whether a convolution for each day would be slow."""
    if not daily.mean:
        return False
    is_long = stock * _PRODUCTS_PER_PASS > _SMALL_CONVOLUTION  # known without a long head
    return is_long or _products_a_day(daily, stock) > _SMALL_CONVOLUTION


def _products_a_day(daily: Law, stock: int) -> int:
    return stock * (len(daily.head(stock).probabilities) + _PRODUCTS_PER_PASS)


def by_convolution(daily: Law, lead_time: Law, stocks: Array, least_of_interest: float) -> Risks:
    """The risks, from day 0 until the stocks are gone or the delivery has all but surely come."""
    size = max(int(stocks.max()), 1)
    check_table(size, False)
    daily_work = _PER_CONVOLVED_DAY + _PER_PRODUCT * _products_a_day(daily, size)
    if daily.mean:
        usual_days = _first_day(lambda t: t * daily.mean >= size or _has_come(lead_time, t))
        _check_work(usual_days * daily_work)
    head = daily.head(size)
    chances = head.between(0, size - 1)
    crossing = head.sf(np.arange(size)[::-1])  # the chance that a day takes each total to `size`
    so_far = unit_vector(size, 0, False)  # P(D(day) = k), for k below `size`
    beyond = 0.0  # P(D(day) ≥ size)
    day = 0
    days = np.zeros(len(stocks), dtype=int)
    peaks = np.zeros(len(stocks))
    totals = np.zeros(len(stocks))
    while True:
        gone = np.append(beyond, so_far[::-1]).cumsum()[size - stocks]
        arrival = lead_time.head(day)
        today = gone * arrival.sf(day - 1)
        later = arrival.sf(day)
        days[today > peaks * (1 + _TIE)] = day
        np.maximum(peaks, today, out=peaks)
        totals += gone * arrival.pmf(day)
        is_settled = not daily.mean or so_far.sum() < NEGLIGIBLE
        has_come = later <= NEGLIGIBLE * max(peaks.min(), least_of_interest)
        if is_settled or has_come:
            return Risks(days, np.minimum(peaks, 1), np.minimum(totals + gone * later, 1))
        beyond = beyond + so_far @ crossing
        so_far = convolve(so_far, chances, size)
        day = day + 1
        if day % 100 == 0:
            _check_work(day * daily_work)


def by_tilting(daily: Law, lead_time: Law, stocks: Array, least_of_interest: float) -> Risks:
    """The risks, from the days that matter alone. Too uneven a demand raises `ConvergenceError`."""
    risks = _backwards(daily, lead_time, stocks, least_of_interest or _SELDOM)
    if least_of_interest or risks.peak.min() >= _SELDOM:
        return risks
    return _backwards(daily, lead_time, stocks, 0.0)


def _backwards(daily: Law, lead_time: Law, stocks: Array, least_of_interest: float) -> Risks:
    """The risks, from the last day that matters back until no earlier day can add to one."""
    least, most = int(stocks.min()), int(stocks.max())
    largest = _largest_demand(daily, most, _UNSEEN_SHARE * min(least_of_interest, _SELDOM))
    demand = _sums_of(daily, largest)

    def is_over(day: int) -> bool:
        if _has_come(lead_time, day, NEGLIGIBLE * least_of_interest):
            return True
        return day * daily.mean >= most and demand.likely(day, NEGLIGIBLE)[0] >= most

    last = _first_day(is_over)

    def may_be_gone(day: int) -> bool:
        return day >= last or demand.likely(day, NEGLIGIBLE)[1] >= least

    first = _first_day(may_be_gone)
    count = max(last + 1 - max(first, lead_time.support.first), 1)
    middle_day = max((first + last) // 2, 1)
    _check_work(demand.work(count, middle_day, len(stocks)))

    arrival = lead_time.head(last)
    days = np.zeros(len(stocks), dtype=int)
    peaks = np.zeros(len(stocks))
    totals = np.full(len(stocks), float(arrival.sf(last)))
    for day in range(last, -1, -1):
        waiting = arrival.sf(day - 1)
        scales = np.maximum(peaks, least_of_interest)
        if demand.likely(day, NEGLIGIBLE * scales.min())[1] < least:
            break
        gone = demand.at_least(day, stocks, _SLIGHT_SHARE * scales / waiting)
        is_peak = gone * waiting > peaks * (1 - _TIE)
        days[is_peak] = day
        np.maximum(peaks, gone * waiting, out=peaks)
        totals += gone * arrival.pmf(day)
        # Until the shortest lead time the risk only rises, so an earlier day can at most tie.
        if day <= lead_time.support.first and not is_peak.any():
            break
    return Risks(days, np.minimum(peaks, 1), np.minimum(totals, 1))


def _largest_demand(daily: Law, stock: int, tail: float) -> int:
    """Where a day's demand may be cut off: beyond the stock, or with only `tail` left above."""
    enough = 1 << stock.bit_length()  # nearby stocks share it
    head = daily.head(min(int(2 * daily.mean), enough))
    while True:
        _check_work(_PER_TILTED_DEMAND * int((head.probabilities > tail).sum()))
        if head.tail <= tail or head.end >= enough:
            return bisect_left(range(min(head.end, enough)), True, key=lambda k: head.sf(k) <= tail)
        head = daily.head(min(2 * head.end, enough))


def _has_come(lead_time: Law, day: int, doubt: float = NEGLIGIBLE) -> bool:
    return bool(lead_time.head(day).sf(day) <= doubt)


def _first_day(is_reached: Callable[[int], bool]) -> int:
    """The first day for which `is_reached` holds, found by doubling and then bisection."""
    late = 1
    while not is_reached(late):
        late *= 2
    return bisect_left(range(late), True, key=is_reached)


def _check_work(work: float) -> None:
    what = "finding these risks takes {} units of work"
    check_size("max_run_out_work", work, what, "Count demand in larger units.")


# --------------------------------------------------------------------------------------------------
# The public class.


CRITERIA = ("peak", "before_delivery")
_LONGEST_CURVE = 100_000  # stocks, by default
_LONGEST_ROUND = 1_000  # stocks that a search tries at once


class Peak(NamedTuple):
    """The first day on which an empty shelf is likeliest, and its probability on that day."""

    day: int
    probability: float


class RunOutRisk:
    """The risk that a stock, which meets independent daily demand, is gone before one delivery.

    Running out is an empty shelf: demand so far that is at least the stock. In the methods, `stock`
    is the starting stock in whole units, L is the lead time, and D(t) is the demand of t days.

    Parameters
    ----------
    demand
        The distribution of one day's demand, in units.
    lead_time
        The days until the delivery: a whole number, or a distribution that is independent of
        demand.

    Notes
    -----
    Even a tiny risk keeps its digits: after t days, its relative error is at most about t·1e-13.
    A question is refused if it would pass `limits.max_run_out_work`. That happens if a day's demand
    ranges over millions of values, or if a large demand is so lumpy that its total is not smooth.
    Count the demand in larger units then.

    Examples
    --------
    >>> import markovinv as mi
    >>> risk = mi.RunOutRisk(mi.poisson(5), lead_time={10: 0.5, 12: 0.5})
    >>> risk.peak(60).day, risk.adequate_stock(0.01)
    (12, 77)
    """

    def __init__(self, demand: DistributionLike, lead_time: int | DistributionLike) -> None:
        self._demand = as_distribution("demand", demand)
        self._lead_time = as_days(lead_time)
        self._daily = law_of(self._demand, False)
        self._days = law_of(self._lead_time, False)

    @property
    def demand(self) -> Distribution:
        return self._demand

    @property
    def lead_time(self) -> Distribution:
        return self._lead_time

    def __repr__(self) -> str:
        return f"RunOutRisk({self._demand}, {self._lead_time})"

    def probability(self, stock: int, day: int) -> float:
        """The chance of an empty shelf at the end of `day`: P(L ≥ day) · P(D(day) ≥ stock)."""
        stock = whole_number("stock", stock, least=0)
        day = whole_number("day", day, least=0)
        waiting = self._days.head(day).sf(day - 1)
        if not waiting:
            return 0.0
        return float(min(waiting * chance_gone(self._daily, stock, day), 1))

    def peak(self, stock: int) -> Peak:
        """The first `day` on which an empty shelf is likeliest, and that `probability`.

        If the peak is 1, the day is the first on which the risk is 1 but for rounding.
        """
        risks = self._risks_of(stock)
        return Peak(int(risks.day[0]), float(risks.peak[0]))

    def before_delivery(self, stock: int) -> float:
        """The chance of running out at all, P(D(L) ≥ stock), which is at least the peak."""
        return float(self._risks_of(stock).before_delivery[0])

    def adequate_stock(self, risk: float, *, criterion: str = "peak") -> int:
        """The least starting stock, in units, whose risk is at most `risk`.

        Parameters
        ----------
        risk
            The probability allowed, such as 0.01. It may be 0 only if both the demand and the
            lead time have a largest value.
        criterion
            "peak" limits the risk on the worst day, and "before_delivery" that of running out
            at all.
        """
        if criterion not in CRITERIA:
            raise InputError(
                f'criterion must be "peak" or "before_delivery", not {shown(criterion)}'
            )
        most, longest = self._daily.support.last, self._days.support.last
        if risk == 0 and most is not None and longest is not None:
            return most * longest + 1
        allowed = checked_risk(risk)
        low, high = self._likely_stocks(allowed)
        # Each round tries stocks from `low` to `high`, and narrows the gap between these two.
        too_little, enough = -1, math.inf
        while too_little + 1 < enough:
            stocks, risks = _risks_between(self._daily, self._days, low, high, allowed)
            is_enough = getattr(risks, criterion) <= allowed * (1 + 1e-12)
            first = int(np.append(is_enough, True).argmax())
            if first > 0:
                too_little = int(stocks[first - 1])
            if first < len(stocks):
                enough = int(stocks[first])
            further = high + 2 * (high - low) + 10
            low = too_little + 1
            high = int(min(enough - 1, further))
        return too_little + 1

    def _likely_stocks(self, risk: float) -> tuple[int, int]:
        """Where to look first: around the demand of a lead time that is passed with this risk."""
        days = self._days.reach(risk)
        mean = days * self._daily.mean
        spread = math.sqrt(days * min(self._daily.variance, (10 * self._daily.mean + 10) ** 2))
        return int(max(mean - 4 * spread, 0)), int(mean + 6 * spread) + 10

    def curve(self, stocks: Iterable[int] | None = None) -> StateMatrix:
        """Both risks against the starting stock.

        Parameters
        ----------
        stocks
            The starting stocks, in whole units. By default they run from a risk before delivery
            of 99% to one of 0.01%, in steps of 1, or of 10, 100, … if that makes over 100,000.

        Returns
        -------
        A `StateMatrix` with a row for each stock, and the columns "peak" and "before_delivery".
        """
        if stocks is None:
            stocks = self._default_stocks()
        listed = []
        if isinstance(stocks, Iterable):
            listed = sorted({whole_number("each stock", stock, least=0) for stock in stocks})
        if not listed:
            raise InputError(f"stocks must be a list or a range of stocks, not {shown(stocks)}")
        risks = risks_of(self._daily, self._days, np.array(listed))
        table = np.column_stack([risks.peak, risks.before_delivery])
        return StateMatrix(table, Labels(listed, "stock"), Labels(CRITERIA, "measure"), "risk")

    def _default_stocks(self) -> range:
        low = max(self.adequate_stock(0.99, criterion="before_delivery") - 1, 0)
        high = self.adequate_stock(1e-4, criterion="before_delivery")
        step = 1
        while high - low >= step * _LONGEST_CURVE:
            step *= 10
        return range(low - low % step, high + step, step)

    def _risks_of(self, stock: int) -> Risks:
        stock = whole_number("stock", stock, least=0)
        return _risks_between(self._daily, self._days, stock, stock, 0.0)[1]


@lru_cache(maxsize=2)  # one pass serves both criteria, and callers often ask for both
def _risks_between(
    daily: Law, days: Law, low: int, high: int, least_of_interest: float
) -> tuple[Array, Risks]:
    """Evenly spread stocks from `low` to `high`, and their risks."""
    stocks = np.linspace(low, high, min(high + 1 - low, _LONGEST_ROUND), dtype=int)
    return stocks, risks_of(daily, days, stocks, least_of_interest)


def as_days(lead_time: Any) -> Distribution:
    """The checked lead time, a whole number of days or a distribution, as a distribution."""
    if isinstance(lead_time, Real):
        lead_time = {whole_number(LEAD_TIME, lead_time, least=0): 1}
    return as_distribution(LEAD_TIME, lead_time)


def checked_risk(risk: Any) -> float:
    allowed = finite_number("risk", from_text(risk))
    if not 0 < allowed <= 1:
        raise InputError(f"risk must be above 0 and at most 1, as 0.01 is for 1%, not {risk}")
    return allowed
