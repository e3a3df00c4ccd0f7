"""`RunOutRisk`: the chance that a stock is gone before one large, uncertain delivery.

The question is that of "An Analysis of Adequate Inventory Levels" (1958).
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
# With the lead time L and the demand D(t) of t days, a stock I has the risks
#
#     peak = max P(L ≥ t)·P(D(t) ≥ I),        before delivery = Σ P(L = t)·P(D(t) ≥ I),    over t.
#
# For a small item, one convolution a day gives every D(t). For a large one, few days matter: those
# between the last on which the stock is all but sure to be there, and the first on which it is all
# but sure to be gone. `TiltedSums` gives each of those days by itself. Both methods estimate their
# work first, so that a question that would take too long is soon refused.


_TIE = 1e-14  # between the risks of two days
_SMALL_CONVOLUTION, _PRODUCTS_PER_PASS = 10_000_000, 200  # products; a pass is over one value
_SLIGHT_SHARE = 1e-3  # of a peak: a smaller term needs no more digits than one of this size
_SELDOM = 1e-12  # a risk is seldom smaller, and it saves work to assume so at first
_UNSEEN_SHARE = 1e-23  # of a risk: an error this large on each of a million days does not show

# Work, in the units of the limit `max_run_out_work`.
_PER_CONVOLVED_DAY, _PER_PRODUCT, _PER_TILTED_DEMAND = 30, 8e-5, 3

_sums_of = lru_cache(maxsize=1)(TiltedSums)  # the rounds of a search share its tilts


class Risks(NamedTuple):
    """Each has an entry for each stock."""

    day: Array
    peak: Array
    before_delivery: Array


def risks_of(daily: Law, lead_time: Law, stocks: Array, least_of_interest: float = 0.0) -> Risks:
    """A risk below `least_of_interest` need not keep its relative accuracy."""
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
    is_long = stock * _PRODUCTS_PER_PASS > _SMALL_CONVOLUTION  # known without a long head
    return bool(daily.mean) and (is_long or _products_a_day(daily, stock) > _SMALL_CONVOLUTION)


def _products_a_day(daily: Law, stock: int) -> int:
    return stock * (len(daily.head(stock).probabilities) + _PRODUCTS_PER_PASS)


def by_convolution(daily: Law, lead_time: Law, stocks: Array, least_of_interest: float) -> Risks:
    """Forwards from day 0, until the stocks are gone or the delivery has all but surely come."""
    size = max(int(stocks.max()), 1)
    check_table(size, False)
    daily_work = _PER_CONVOLVED_DAY + _PER_PRODUCT * _products_a_day(daily, size)
    if daily.mean:
        usual_days = _first_day(lambda t: t * daily.mean >= size or _has_come(lead_time, t))
        _check_work(usual_days * daily_work)
    head = daily.head(size)
    chances, crossing = head.between(0, size - 1), head.sf(np.arange(size)[::-1])
    so_far, beyond, day = unit_vector(size, 0, False), 0.0, 0
    days, (peaks, totals) = np.zeros(len(stocks), dtype=int), np.zeros((2, len(stocks)))
    while True:
        gone = np.append(beyond, so_far[::-1]).cumsum()[size - stocks]
        arrival = lead_time.head(day)
        today, later = gone * arrival.sf(day - 1), arrival.sf(day)
        days[today > peaks * (1 + _TIE)] = day
        np.maximum(peaks, today, out=peaks)
        totals += gone * arrival.pmf(day)
        is_settled = not daily.mean or so_far.sum() < NEGLIGIBLE
        if is_settled or later <= NEGLIGIBLE * max(peaks.min(), least_of_interest):
            return Risks(days, np.minimum(peaks, 1), np.minimum(totals + gone * later, 1))
        beyond = beyond + so_far @ crossing
        so_far = convolve(so_far, chances, size)
        day = day + 1
        if day % 100 == 0:
            _check_work(day * daily_work)


def by_tilting(daily: Law, lead_time: Law, stocks: Array, least_of_interest: float) -> Risks:
    """Raises `ConvergenceError` if the demand is too uneven."""
    risks = _backwards(daily, lead_time, stocks, least_of_interest or _SELDOM)
    if least_of_interest or risks.peak.min() >= _SELDOM:
        return risks
    return _backwards(daily, lead_time, stocks, 0.0)


def _backwards(daily: Law, lead_time: Law, stocks: Array, least_of_interest: float) -> Risks:
    """From the last day that matters, until no earlier one can add to a risk."""
    least, most = int(stocks.min()), int(stocks.max())
    largest = _largest_demand(daily, most, _UNSEEN_SHARE * min(least_of_interest, _SELDOM))
    demand = _sums_of(daily, largest)

    def is_over(day: int) -> bool:
        if _has_come(lead_time, day, NEGLIGIBLE * least_of_interest):
            return True
        return day * daily.mean >= most and demand.likely(day, NEGLIGIBLE)[0] >= most

    last = _first_day(is_over)
    first = _first_day(lambda day: day >= last or demand.likely(day, NEGLIGIBLE)[1] >= least)
    count = last + 1 - max(first, lead_time.support.first)
    _check_work(demand.work(max(count, 1), max((first + last) // 2, 1), len(stocks)))

    arrival = lead_time.head(last)
    days, peaks = np.zeros(len(stocks), dtype=int), np.zeros(len(stocks))
    totals = np.full(len(stocks), float(arrival.sf(last)))
    for day in range(last, -1, -1):
        waiting, scales = arrival.sf(day - 1), np.maximum(peaks, least_of_interest)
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
    """By doubling, and then bisection."""
    late = 1
    while not is_reached(late):
        late *= 2
    return bisect_left(range(late), True, key=is_reached)


def _check_work(work: float) -> None:
    what = "finding these risks takes {} units of work"
    check_size("max_run_out_work", work, what, "Count demand in larger units.")


# --------------------------------------------------------------------------------------------------
# `RunOutRisk`: the chance that a stock is gone before one large, uncertain delivery.


CRITERIA = ("peak", "before_delivery")
_LONGEST_CURVE, _LONGEST_ROUND = 100_000, 1_000  # stocks, by default and in a search


class Peak(NamedTuple):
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

    Examples
    --------
    >>> import markovinv as mi
    >>> risk = mi.RunOutRisk(mi.poisson(5), lead_time={10: 0.5, 12: 0.5})
    >>> risk.peak(60).day, risk.adequate_stock(0.01)
    (12, 77)
    """

    def __init__(self, demand: DistributionLike, lead_time: int | DistributionLike) -> None:
        self._demand, self._lead_time = as_distribution("demand", demand), as_days(lead_time)
        self._daily, self._days = law_of(self._demand, False), law_of(self._lead_time, False)

    @property
    def demand(self) -> Distribution:
        return self._demand

    @property
    def lead_time(self) -> Distribution:
        return self._lead_time

    def __repr__(self) -> str:
        return f"RunOutRisk({self._demand}, {self._lead_time})"

    def probability(self, stock: int, day: int) -> float:
        """That the shelf is empty at the end of `day`: P(L ≥ day) · P(D(day) ≥ stock)."""
        stock, day = whole_number("stock", stock, least=0), whole_number("day", day, least=0)
        waiting = self._days.head(day).sf(day - 1)
        return float(waiting and min(waiting * chance_gone(self._daily, stock, day), 1))

    def peak(self, stock: int) -> Peak:
        """The first `day` on which an empty shelf is likeliest, and that `probability`."""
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
            low, high = too_little + 1, int(min(enough - 1, further))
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
            low, high = (self.adequate_stock(risk, criterion=CRITERIA[1]) for risk in (0.99, 1e-4))
            low, step = max(low - 1, 0), 1
            while high - low >= step * _LONGEST_CURVE:
                step *= 10
            stocks = range(low - low % step, high + step, step)
        listed = (
            sorted({whole_number("each stock", x, least=0) for x in stocks})
            if isinstance(stocks, Iterable)
            else []
        )
        if not listed:
            raise InputError(f"stocks must be a list or a range of stocks, not {shown(stocks)}")
        risks = np.column_stack(risks_of(self._daily, self._days, np.array(listed))[1:])
        return StateMatrix(risks, Labels(listed, "stock"), Labels(CRITERIA, "measure"), "risk")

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
    if isinstance(lead_time, Real):
        lead_time = {whole_number(LEAD_TIME, lead_time, least=0): 1}
    return as_distribution(LEAD_TIME, lead_time)


def checked_risk(risk: Any) -> float:
    allowed = finite_number("risk", from_text(risk))
    if not 0 < allowed <= 1:
        raise InputError(f"risk must be above 0 and at most 1, as 0.01 is for 1%, not {risk}")
    return allowed
