"""The laws that have a formula: Poisson, negative binomial, binomial and compound Poisson.

The first three share the recurrence P(X = k) = P(X = k − 1) · ratio(k) / k, where ratio(k) is
linear in k. For large counts, floats use Loader's saddle-point form instead. The compound Poisson
law follows Panjer's recursion. `Formula`, the base of all four, sums a small tail term by term,
because 1 less the head would have lost its digits.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from bisect import bisect_left
from functools import cached_property
from typing import Any

import numpy as np

from markovinv._limits import check_size
from markovinv._numbers import Array, Scalar, scalar, zeros
from markovinv.distributions._law import (
    NEGLIGIBLE,
    Head,
    Law,
    Sum,
    Support,
    check_table,
    constant,
    trimmed_head,
)

# --------------------------------------------------------------------------------------------------
# The base of laws that have a formula for each probability, and how their tails are found.


class Formula(Law):
    """A law whose probabilities come from a formula, and whose tail is summed or inferred."""

    _LONGEST_TAIL = 1 << 21

    @abstractmethod
    def _probabilities(self, first: int, last: int) -> Array:
        """P(X = k) for k from `first` to `last`."""

    def _window(self, end: int) -> tuple[int, int]:
        """The part of 0 … `end` outside which the probabilities are too small for a float."""
        return min(self.support.first, end), end

    def _make_head(self, end: int) -> Head:
        start, end = self._window(end)
        check_table(end + 1 - start, self.exact)
        probabilities = self._probabilities(start, end)
        if end == self.support.last:
            zero = scalar(0, self.exact)
            return trimmed_head(start, probabilities, zero, zero)
        # Subtracting the head from the whole is exact, or loses little while the tail is large.
        tail = 1 - probabilities.sum()
        loss = self.mean - end + probabilities @ np.arange(end - start, -1, -1)
        if not self.exact and (tail < 0.1 or end > self.mean):
            summed = self._tail(end)
            if summed is None:
                tail, loss = max(tail, 0.0), max(loss, 0.0)
            else:
                tail, loss = summed
        return trimmed_head(start, probabilities, tail, loss)

    @cached_property
    def _spread(self) -> float:
        return math.sqrt(self.variance) if math.isfinite(self.variance) else 0.0

    def _tail(self, end: int) -> tuple[float, float] | None:
        """P(X > end) and E(X − end)⁺, summed in doubling stretches. None if too long to sum."""
        tail = loss = 0.0
        done = end
        length = 32 + min(int(4 * self._spread), self._LONGEST_TAIL)
        most_terms = self._LONGEST_TAIL + min(20 * self._spread, 4 * self._LONGEST_TAIL)
        while done - end <= most_terms:
            last = done + length
            if self.support.last is not None:
                last = min(last, self.support.last)
            probabilities = self._probabilities(done + 1, last)
            distances = np.arange(done + 1 - end, last + 1 - end)
            tail += probabilities.sum()
            loss += float(probabilities @ distances)
            if last == self.support.last or self._has_died_out(last, probabilities, tail):
                return tail, loss
            done = last
            length *= 2
        rest = self._far_tail(done, end)
        if rest is None:
            return None
        return tail + rest[0], loss + rest[1]

    def _far_tail(self, done: int, end: int) -> tuple[float, float] | None:
        """What the values above `done` add to P(X > end) and E(X − end)⁺, or None if unknown."""
        return None

    def _has_died_out(self, last: int, stretch: Array, tail: float) -> bool:
        """Whether what lies past `stretch`, which ends at `last`, is nothing beside `tail`."""
        return last > self.mean and bool(stretch[-1] * len(stretch) <= NEGLIGIBLE * tail)


# --------------------------------------------------------------------------------------------------
# Poisson and binomial probabilities that stay accurate for large counts.
#
# Differences of log-gamma values lose as many digits as the count has. This is the saddle-point
# form of C. Loader, "Fast and accurate computation of binomial probabilities" (2000), which does
# not.


_STIRLING_SERIES = (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_SERIES_FROM = 12


def poisson_terms(k: Array, mean: float) -> Array:
    """P(X = k) for k > 0."""
    exponent = _stirling_error(k) + _deviance(k, mean, k - mean)
    return np.asarray(np.exp(-exponent) / np.sqrt(2 * math.pi * k))


def binomial_terms(hits: Any, misses: Any, p: float, q: float, surplus: Array) -> Array:
    """The chance of so many hits and misses, both positive and not necessarily whole.

    `surplus` is hits less their mean, which the caller can form without cancellation.
    """
    trials = hits + misses
    exponent = (
        _stirling_error(hits)
        + _stirling_error(misses)
        - _stirling_error(trials)
        + _deviance(hits, trials * p, surplus)
        + _deviance(misses, trials * q, -surplus)
    )
    return np.asarray(np.exp(-exponent) * np.sqrt(trials / hits / misses / (2 * math.pi)))


def _stirling_error(values: Any) -> Array:
    """log x! less the logarithm of Stirling's formula."""
    x = np.atleast_1d(np.asarray(values, dtype=float))
    inverse = 1 / np.maximum(x, _SERIES_FROM)
    error: Array = _polynomial(_STIRLING_SERIES, inverse * inverse) * inverse
    small = x < _SERIES_FROM
    error[small] = [
        math.log(math.gamma(v + 1) * math.exp(v) / (v**v * math.sqrt(2 * math.pi * v)))
        for v in x[small].tolist()
    ]
    return error


def _polynomial(coefficients: Any, x: Array) -> Array:
    """Horner's rule, from the highest power down. `np.polyval` makes two new arrays a term."""
    value = np.zeros_like(x)
    for coefficient in coefficients:
        value *= x
        value += coefficient
    return value


def _deviance(x: Any, mean: Any, surplus: Array) -> Array:
    """x log(x / mean) − surplus, by a series where the two terms would cancel."""
    ratio = surplus / (x + mean)
    square = ratio * ratio
    is_near = square < 0.25
    largest = max(float(square.max(where=is_near, initial=0)), 1e-17)
    odd_numbers = np.arange(2 * math.ceil(-39 / math.log(largest)) + 1, 1, -2)
    series = surplus * ratio + 2 * x * ratio * square * _polynomial(1 / odd_numbers, square)
    with np.errstate(over="ignore", divide="ignore"):
        return np.asarray(np.where(is_near, series, x * np.log(x / mean) - surplus))


# --------------------------------------------------------------------------------------------------
# The Poisson, negative binomial and binomial laws, with their shared recurrence.


_LOG_OF_UNDERFLOW = -740.0
_BLOCK = 1 << 14  # terms at a time, so that the work stays in the cache
# The recurrence is the quicker way, but its rounding errors add up, so it serves short runs only.
_RECURRENCE_UP_TO = 4095
_RECURRENCE_LOG_START = -300.0
_UNBOUNDED_LENGTH = 10**18
_LONGEST_RECURRED_TAIL = 200_000
_COUNTS = np.arange(30_000.0)


class _Counting(Formula):
    """A law with one peak, whose successive probabilities have a simple ratio."""

    _LEAST_HEAD_BITS = 8  # which costs no more than a short head, and serves more requests

    def __init__(self, mean: Scalar, variance: Scalar, last: int | None) -> None:
        super().__init__(mean, Support(0, 1, last))
        self._variance = variance
        self._copies_of: tuple[_Counting, int] | None = None

    @property
    def variance(self) -> Scalar:
        return self._variance

    @abstractmethod
    def _ratio(self, k: Any) -> Any:
        """k · P(X = k) / P(X = k − 1)."""

    @abstractmethod
    def _zero_as_power(self) -> tuple[Scalar, Scalar]:
        """The base and the exponent of P(X = 0). A base of None is Euler's number."""

    @abstractmethod
    def _log_zero(self) -> float:
        """log P(X = 0), in floating point."""

    @abstractmethod
    def _terms(self, k: Array) -> Array:
        """P(X = k) for k > 0, in floating point."""

    @abstractmethod
    def _scaled(self, periods: int) -> _Counting:
        """The law of the total over so many periods, which is in the same family."""

    def _over(self, periods: int) -> Law:
        total = self._scaled(periods)
        if self.exact:
            total._copies_of = self, periods
        return total

    def _zero(self) -> Scalar:
        if not self.exact:
            return math.exp(self._log_zero())
        if self._copies_of:  # so that exp(-2x) is known to be the square of exp(-x)
            law, periods = self._copies_of
            return law._zero() ** periods
        from markovinv._numbers.expressions import power

        return power(*self._zero_as_power())

    def _probabilities(self, first: int, last: int) -> Array:
        if self.exact:
            recurred = last
        elif first <= _RECURRENCE_UP_TO and self._log_zero() > _RECURRENCE_LOG_START:
            recurred = min(last, _RECURRENCE_UP_TO)
        else:
            recurred = 0
        early = self._recurred(recurred)[first:]
        if recurred == last:
            return early
        starts = range(max(first, recurred + 1), last + 1, _BLOCK)
        blocks = (np.arange(k, min(k + _BLOCK, last + 1), dtype=float) for k in starts)
        return np.concatenate([early, *map(self._terms, blocks)])

    def _make_head(self, end: int) -> Head:
        """For a small item, one run of the recurrence gives the head and the tail that counts."""
        if self.exact or end > _RECURRENCE_UP_TO or self._log_zero() <= _RECURRENCE_LOG_START:
            return super()._make_head(end)
        last = end + self._tail_length(end)
        if last >= len(_COUNTS):
            return super()._make_head(end)
        terms = self._recurred(last)
        tail = terms[end + 1 :]
        loss = tail @ _COUNTS[1 : len(tail) + 1]
        return trimmed_head(0, terms[: end + 1], np.add.reduce(tail), loss)

    def _tail_length(self, end: int) -> int:
        """How many terms past `end` are large enough to matter to the tail."""
        # The ratio of successive terms is monotone, so it is largest at `end` or far out.
        decay = max(self._ratio(end + 1) / (end + 1), self._ratio(1e18) / 1e18, 1e-3)
        length = 2 - int(45 / math.log(decay)) if decay < 1 else _UNBOUNDED_LENGTH
        return min(length, (self.support.last or _UNBOUNDED_LENGTH) - end)

    def _recurred(self, last: int) -> Array:
        k = np.arange(1, last + 1, dtype=object) if self.exact else _COUNTS[1 : last + 1]
        terms = np.empty(last + 1, k.dtype)
        terms[0] = self._zero()
        terms[1:] = self._ratio(k) / k
        return np.multiply.accumulate(terms)

    def _window(self, end: int) -> tuple[int, int]:
        if self.exact:
            return 0, end
        start = 0
        centre = int(self.mean)
        if self._log_zero() < _LOG_OF_UNDERFLOW:
            start = bisect_left(range(centre), True, key=self._is_representable)
        if end > centre + 1000 and not self._is_representable(end):
            beyond = range(centre + 1, end)
            kept = bisect_left(beyond, True, key=lambda k: not self._is_representable(k))
            end = centre + 1 + kept
        return min(start, end), end

    def _is_representable(self, k: int) -> bool:
        """Whether P(X = k) is large enough for a float."""
        chance = self._terms(np.array([float(k)]))[0] if k else self._zero()
        return bool(chance > 0)


class Poisson(_Counting):
    def __init__(self, mean: Scalar) -> None:
        super().__init__(mean, mean, None)

    def _ratio(self, k: Any) -> Any:
        return self.mean

    def _zero_as_power(self) -> tuple[Scalar, Scalar]:
        return None, -self.mean

    def _log_zero(self) -> float:
        return -float(self.mean)

    def _terms(self, k: Array) -> Array:
        return poisson_terms(k, self.mean)

    def _scaled(self, periods: int) -> _Counting:
        return Poisson(self.mean * periods)


class NegativeBinomial(_Counting):
    """Failures before success number `size`. The variance is `mean + extra`."""

    def __init__(self, mean: Scalar, extra: Scalar) -> None:
        super().__init__(mean, mean + extra, None)
        self._extra = extra
        self._size = mean / extra * mean
        self._p = mean / self.variance
        self._q = extra / self.variance

    def _ratio(self, k: Any) -> Any:
        return (k - 1 + self._size) * self._q

    def _zero_as_power(self) -> tuple[Scalar, Scalar]:
        return self._p, self._size

    def _log_zero(self) -> float:
        return -float(self._size) * math.log1p(self._extra / self.mean)

    def _terms(self, k: Array) -> Array:
        surplus = self._p * (k - self.mean)
        terms = binomial_terms(k, self._size, self._q, self._p, surplus)
        return np.asarray(terms * (self._size / (self._size + k)))

    def _scaled(self, periods: int) -> _Counting:
        return NegativeBinomial(self.mean * periods, self._extra * periods)

    def _tail(self, end: int) -> tuple[float, float] | None:
        if self._p > 0.015 or self._size > 50:
            return super()._tail(end)
        at_end = self._probabilities(end, end)[0]
        if (length := self._tail_length(end)) <= _LONGEST_RECURRED_TAIL:
            distances = np.arange(1.0, length + 1)
            terms = np.multiply.accumulate(self._ratio(end + distances) / (end + distances))
            return at_end * terms.sum(), at_end * (terms @ distances)
        # This tail is too long to sum quickly, and is an incomplete beta function.
        from scipy.special import betaincc

        tail = float(betaincc(self._size, end + 1, self._p))
        loss = (self.mean - end) * tail + (end + self._size) * self._q / self._p * at_end
        return tail, max(loss, tail)


class Binomial(_Counting):
    """Hits in `trials` trials. Both chances are given, as either may be tiny."""

    def __init__(self, trials: int, p: Scalar, q: Scalar) -> None:
        super().__init__(trials * p, trials * p * q, trials)
        self._trials, self._p, self._q = trials, p, q

    def _ratio(self, k: Any) -> Any:
        return (self._trials + 1 - k) * (self._p / self._q)

    def _zero_as_power(self) -> tuple[Scalar, Scalar]:
        return self._q, self._q**0 * self._trials  # q⁰ is 1 in the arithmetic of q

    def _log_zero(self) -> float:
        return self._trials * _log_of_share(self._q, self._p)

    def _terms(self, k: Array) -> Array:
        misses = float(self._trials) - k
        surplus = k - self.mean if self._p < 0.5 else self._trials * self._q - misses
        terms = binomial_terms(k, np.maximum(misses, 1), self._p, self._q, surplus)
        terms[misses == 0] = math.exp(self._trials * _log_of_share(self._p, self._q))
        return terms

    def _scaled(self, periods: int) -> _Counting:
        return Binomial(self._trials * periods, self._p, self._q)


def _log_of_share(share: float, rest: float) -> float:
    """log(share), where `rest` is 1 − share. The smaller of the two is the more accurate."""
    return math.log(share) if share < 0.5 else math.log1p(-rest)


# --------------------------------------------------------------------------------------------------
# The compound Poisson law.


_LARGEST_DIRECT_RATE = 64


def compound_poisson_law(rate: Scalar, size: Law) -> Law:
    """The total of a Poisson number of independent sizes."""
    if not rate or size.support.last == 0:
        return constant(0, size.exact)
    if size.support == Support(1, 0, 1):
        return Poisson(rate)
    if size.exact or rate <= _LARGEST_DIRECT_RATE:
        return _Compound(rate, size)
    # The recursion starts from exp(-rate), which underflows. Two halves have no such trouble.
    half = compound_poisson_law(rate / 2, size)
    return Sum(half, half)


class _Compound(Formula):
    """By Panjer's recursion: k P(X = k) = rate Σ j P(size = j) P(X = k − j)."""

    _LONGEST_TAIL = 1 << 15

    def __init__(self, rate: Scalar, size: Law) -> None:
        super().__init__(rate * size.mean, Support(0, size.support.lattice, None))
        self._rate, self._size = rate, size
        self._known = zeros(0, self.exact)

    @cached_property
    def variance(self) -> Scalar:
        return self._rate * (self._size.variance + self._size.mean**2)

    def _window(self, end: int) -> tuple[int, int]:
        if self.exact:
            return 0, end
        last = int(2 * self.mean) + 1024
        while last < end and not self._has_died_out(last, self._probabilities(last // 2, last), 0):
            last *= 2
        return 0, min(last, end)

    def _probabilities(self, first: int, last: int) -> Array:
        if last >= len(self._known):
            self._known = self._extended(last)
        return self._known[first : last + 1]

    def _extended(self, last: int) -> Array:
        sizes = self._size.head(last)
        widest = max(min(sizes.end, last), 1)
        # A turn of the loop costs as much as some thousands of operations inside it.
        work = last * (50_000 + 10 * widest)
        check_size("max_operations", work, "this compound Poisson law takes {} operations")
        weights = (sizes.between(1, widest) * np.arange(1, widest + 1) * self._rate)[::-1].copy()
        terms = np.concatenate([self._known, zeros(last + 1 - len(self._known), self.exact)])
        terms[0] = self._exp(-self._rate * sizes.sf(0))
        for k in range(max(len(self._known), 1), last + 1):
            reach = min(k, widest)
            terms[k] = weights[widest - reach :] @ terms[k - reach : k] / k
        return terms

    def _exp(self, exponent: Scalar) -> Scalar:
        if not self.exact:
            return math.exp(exponent)
        from markovinv._numbers.expressions import power

        return power(None, exponent)

    def _has_died_out(self, last: int, stretch: Array, tail: float) -> bool:
        # The law may have gaps, so the stretch counts only if no size can jump over it.
        half = len(stretch) // 2
        jumps = self._rate * self._size.head(half).sf(half)
        return last > 2 * self.mean and bool(stretch[half:].sum() + jumps <= NEGLIGIBLE * tail)

    def _over(self, periods: int) -> Law:
        if self.exact:
            return super()._over(periods)
        return compound_poisson_law(self._rate * periods, self._size)
