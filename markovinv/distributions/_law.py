"""Laws on 0, 1, 2, …: the interface that the solvers use, and the laws made from other laws.

A `Law` is a distribution in one arithmetic. It gives a `Head`: the probabilities up to some end,
with P(X > end) and E(X − end)⁺. Sums from the right then give, with nothing cut off,

    P(X > k) = P(X > k + 1) + P(X = k + 1),        E(X − k)⁺ = E(X − k − 1)⁺ + P(X > k).

`Tabulated` holds a finite table. `Sum`, `Mixture` and `Excess` make their heads from other heads.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from markovinv._limits import check_size
from markovinv._numbers import (
    Array,
    Scalar,
    convolve,
    is_exact,
    scalar,
    sum_by_index,
    unit_vector,
    zeros,
)

# --------------------------------------------------------------------------------------------------
# The head of a distribution: its probabilities up to a point, and two sums for the rest.


_running_sums = np.add.accumulate


class Head:
    """P(X = k) for k from `start` to `end`, with P(X > end) and E(X − end)⁺.

    Below `start` the probabilities are 0, or too small for a float. Nothing is cut off: every
    quantity up to `end` is a sum of positive terms, and so is accurate however small it is.
    The methods take an int or an array. They hold past `end` only if the head is complete.
    """

    # Tables are made on first use. Each begins at `start` − 1, and holds its end values outside.
    _pmf: Array | None = None
    _cdf: Array | None = None
    _sf: Array | None = None
    _loss: Array | None = None
    _leftover: Array | None = None
    _capped_mean: Array | None = None

    def __init__(self, start: int, probabilities: Array, tail: Scalar, tail_loss: Scalar) -> None:
        self.start = start
        self.end = start + len(probabilities) - 1
        self.probabilities = probabilities
        self.tail = tail
        self.tail_loss = tail_loss
        self.exact = is_exact(probabilities)
        self.is_complete = not tail

    def up_to(self, last: int) -> tuple[Array, Array]:
        """The values from `start` to `last` that the head holds, and their probabilities."""
        probabilities = self.probabilities[: max(last + 1 - self.start, 0)]
        return np.arange(self.start, self.start + len(probabilities)), probabilities

    def between(self, first: int, last: int) -> Array:
        """P(X = k) for k from `first` to `last`."""
        result = zeros(max(last + 1 - first, 0), self.exact)
        low, high = max(first, self.start), min(last, self.end) + 1
        if low < high:
            held = self.probabilities[low - self.start : high - self.start]
            result[low - first : high - first] = held
        return result

    def pmf(self, k: Any) -> Any:
        """P(X = k)."""
        if self._pmf is None:
            self._pmf = self.between(self.start - 1, self.end + 1)
        return self._look_up(self._pmf, k)

    def cdf(self, k: Any) -> Any:
        """P(X ≤ k)."""
        return self._look_up(self._cdf_table(), k)

    def sf(self, k: Any) -> Any:
        """P(X > k)."""
        return self._look_up(self._sf_table(), k)

    def loss(self, k: Any) -> Any:
        """E(X − k)⁺."""
        if self._loss is None:
            self._loss = self._sums_from_the_right(self._sf_table()[:-1], self.tail_loss)
        return self._look_up(self._loss, k) + _positive_part(self.start - 1 - k)

    def leftover(self, k: Any) -> Any:
        """E(k − X)⁺."""
        if self._leftover is None:
            self._leftover = _running_sums(self._cdf_table())
        inside = self._look_up(self._leftover, k, 1)
        if not self.is_complete:
            return inside
        return inside + _positive_part(k - (self.end + 1))

    def capped_mean(self, k: Any) -> Any:
        """E min(X, k), for k ≥ 0."""
        if self._capped_mean is None:
            terms = self._sf_table().copy()
            terms[0] *= 0
            self._capped_mean = _running_sums(terms)
        inside = self._look_up(self._capped_mean, k, 1)
        if not self.start:
            return inside
        return inside + (k - _positive_part(k - self.start))

    def _look_up(self, table: Array, k: Any, lag: int = 0) -> Any:
        """The table's entry for k − `lag`, or the entry at its nearer end if that lies outside."""
        offset = self.start - 1 + lag
        if type(k) is int:
            index, size = k - offset, len(table)
            if index < 0:
                return table.item(0)
            return table.item(index if index < size else size - 1)
        return table.take(k - offset if offset else k, None, None, "clip")

    def _cdf_table(self) -> Array:
        if self._cdf is None:
            terms = zeros(len(self.probabilities) + 1, self.exact)
            terms[1:] = self.probabilities
            self._cdf = _running_sums(terms, out=terms)
            if self.is_complete and not self.exact:
                self._cdf[-1] = 1
        return self._cdf

    def _sf_table(self) -> Array:
        if self._sf is None:
            self._sf = self._sums_from_the_right(self.probabilities, self.tail)
            if not self.exact:
                self._sf[0] = 1
        return self._sf

    def _sums_from_the_right(self, terms: Array, beyond: Scalar) -> Array:
        sums = np.empty(len(terms) + 1, terms.dtype)
        sums[:-1], sums[-1] = terms, beyond
        backwards = sums[::-1]
        _running_sums(backwards, out=backwards)
        return sums


def _positive_part(k: Any) -> Any:
    return max(k, 0) if type(k) is int else np.maximum(k, 0)


def trimmed_head(start: int, probabilities: Array, tail: Scalar, tail_loss: Scalar) -> Head:
    """A head without the zeros that underflow leaves at its ends."""
    if not probabilities[0] or not probabilities[-1]:
        occupied = probabilities.nonzero()[0]
        first, stop = len(probabilities) - 1, len(probabilities)
        if len(occupied):
            first = int(occupied[0])
            if not tail:  # a head with a tail must keep the end from which the tail counts
                stop = occupied[-1] + 1
        start += first
        probabilities = probabilities[first:stop]
    return Head(start, probabilities, tail, tail_loss)


# --------------------------------------------------------------------------------------------------
# `Law`, and the laws that are tables or are made from other laws.


NEGLIGIBLE = 1e-17
"""A share of a sum that does not show in a float."""
_SHORT_TABLE = 500


class Support(NamedTuple):
    """The possible values lie among first, first + step, …, last. `last` is None if unbounded."""

    first: int
    step: int
    last: int | None

    @property
    def lattice(self) -> int:
        """The greatest common divisor of the possible values."""
        return math.gcd(self.first, self.step)


def check_table(size: int, exact: bool) -> None:
    if exact:
        check_size("max_exact_states", size, "an exact distribution needs {} values")
    elif size > 1000:
        check_size("max_table", size, "a distribution needs {} values", "Count in larger units.")


class Law(ABC):
    """A distribution in one arithmetic. `Distribution` is its public face."""

    _LEAST_HEAD_BITS = 5
    is_independent = True
    """Whether `over(n)` is a sum of independent periods, as it is for all but a forecast."""

    def __init__(self, mean: Scalar, support: Support) -> None:
        self.mean = mean
        self.support = support
        self.exact = not isinstance(mean, float)
        self._heads: dict[int, Head] = {}
        self._totals: dict[int, Law] = {}

    @property
    @abstractmethod
    def variance(self) -> Scalar: ...

    @abstractmethod
    def _make_head(self, end: int) -> Head: ...

    def head(self, end: int) -> Head:
        """A head that holds at least up to `end`."""
        end = max(end, 0)
        if not self.exact:
            # Nearby requests share a head, and no answer depends on what was asked before it.
            low_bits = max(end.bit_length() - 3, self._LEAST_HEAD_BITS)
            end |= (1 << low_bits) - 1
        if self.support.last is not None:
            end = min(end, self.support.last)
        if end not in self._heads:
            head = self._make_head(end)
            if head.end < end and not head.is_complete:
                # It stopped where its terms underflow. Only a complete head holds past its end.
                assert head.tail < 1e-280
                head = Head(head.start, head.probabilities, 0.0, 0.0)
            self._heads[end] = head
        return self._heads[end]

    def head_between(self, first: int, end: int) -> Head:
        """A head that may lack the values below `first`."""
        head = self.head(end)
        skipped = min(max(first, head.start), head.end) - head.start
        return Head(head.start + skipped, head.probabilities[skipped:], head.tail, head.tail_loss)

    def beyond(self, level: int, stock: int) -> tuple[Scalar, Scalar]:
        """P(X > level) and E(X − stock)⁺, for a `stock` of `level` or one more."""
        head = self.head(stock)
        return head.sf(level), head.loss(stock)

    def head_past(self, tail: float) -> Head:
        """A head that leaves at most the probability `tail` beyond it, in floating point."""
        head = self.head(int(2 * self.mean))
        while head.tail > tail:
            head = self.head(2 * head.end)
        return head

    def reach(self, tail: float) -> int:
        """The least k with P(X > k) ≤ tail, in floating point."""
        head = self.head_past(tail)
        values = np.arange(head.start, head.end + 1)
        return int(values[np.argmax(head.sf(values) <= tail)])

    def over(self, periods: int) -> Law:
        """The sum of `periods` independent copies."""
        if periods == 1:
            return self
        if periods not in self._totals:
            self._totals[periods] = self._over(periods) if periods else constant(0, self.exact)
        return self._totals[periods]

    def _over(self, periods: int) -> Law:
        if periods % 2:
            return Sum(self.over(periods - 1), self)
        return Sum(self.over(periods // 2), self.over(periods // 2))


class Tabulated(Law):
    """Finitely many probabilities, of the values from `start` on."""

    def __init__(self, probabilities: Array, start: int = 0) -> None:
        zero = scalar(0, is_exact(probabilities))
        self._head = trimmed_head(start, probabilities, zero, zero)
        first, probabilities = self._head.start, self._head.probabilities
        is_solid = len(probabilities) > 1 and probabilities[1]
        step = 1 if is_solid else int(np.gcd.reduce(probabilities.nonzero()[0]))
        mean = first + probabilities @ np.arange(len(probabilities))
        super().__init__(mean, Support(first, step, self._head.end))

    @cached_property
    def variance(self) -> Scalar:
        values, probabilities = self._head.up_to(self._head.end)
        return (probabilities * (values - self.mean) ** 2).sum()

    def head(self, end: int) -> Head:
        return self._head

    _make_head = head

    def _over(self, periods: int) -> Law:
        size = periods * (len(self._head.probabilities) - 1) + 1
        if self.exact or size > _SHORT_TABLE:
            return super()._over(periods)
        # A short total is quicker to write out whole than head by head.
        left, right = (self.over(part).head(0) for part in (periods // 2, periods - periods // 2))
        terms = np.convolve(left.probabilities, right.probabilities)
        return Tabulated(terms, left.start + right.start)


def table_of(values: Array, weights: Array) -> Law:
    """The law with these weights, scaled to sum to 1. Values may repeat."""
    lowest = int(values.min())
    size = int(values.max()) + 1 - lowest
    check_table(size, False)
    table = sum_by_index(values - lowest, weights, size)
    return Tabulated(table / table.sum(), lowest)


def censored(demand: Law, last: int) -> tuple[Array, Array]:
    """The possible values and their chances, where `last` stands for all above it too."""
    head = demand.head(last)
    demands, chances = head.up_to(last - 1)
    demands, chances = np.append(demands, last), np.append(chances, head.sf(last - 1))
    possible = np.flatnonzero(chances)
    return demands[possible], chances[possible]


@lru_cache(maxsize=256)
def constant(value: int, exact: bool) -> Law:
    return Tabulated(unit_vector(1, 0, exact), value)


class Sum(Law):
    """The sum of two independent variables."""

    def __init__(self, left: Law, right: Law) -> None:
        a, b = left.support, right.support
        last = None if a.last is None or b.last is None else a.last + b.last
        support = Support(a.first + b.first, math.gcd(a.step, b.step), last)
        super().__init__(left.mean + right.mean, support)
        self._left, self._right = left, right

    @cached_property
    def variance(self) -> Scalar:
        return self._left.variance + self._right.variance

    def _make_head(self, end: int) -> Head:
        return self.head_between(0, end)

    def head_between(self, first: int, end: int) -> Head:
        left, right = self._left.head(end), self._right.head(end)
        if left.is_complete and right.is_complete:
            end = min(end, left.end + right.end)
        lowest = left.start + right.start
        start = min(max(lowest, first), end)
        check_table(end + 1 - start, self.exact)
        if lowest > end:
            probabilities = zeros(1, self.exact)
        else:
            terms = left.probabilities, right.probabilities
            probabilities = convolve(*terms, end + 1 - lowest, skip=start - lowest)
        return trimmed_head(start, probabilities, *self.beyond(end, end))

    def beyond(self, level: int, stock: int) -> tuple[Scalar, Scalar]:
        left, right = self._left.head(stock), self._right.head(stock)
        values, weights = left.up_to(level)
        above = left.sf(level)
        chance = above + weights @ right.sf(level - values)
        loss = left.loss(stock) + above * self._right.mean + weights @ right.loss(stock - values)
        return chance, loss


def add(left: Law, right: Law) -> Law:
    """The law of a sum, without a step for a part that is always 0."""
    if right.support.last == 0:
        return left
    if left.support.last == 0:
        return right
    return Sum(left, right)


class Mixture(Law):
    """One of several laws, drawn with the given positive weights."""

    def __init__(self, weights: Sequence[Scalar], laws: Sequence[Law]) -> None:
        self._parts = list(zip(weights, laws, strict=True))
        firsts, steps, lasts = zip(*(law.support for law in laws), strict=True)
        step = math.gcd(*steps, *(first - firsts[0] for first in firsts))
        last = None if None in lasts else max(lasts)
        support = Support(min(firsts), step, last)
        super().__init__(sum(weight * law.mean for weight, law in self._parts), support)

    @cached_property
    def variance(self) -> Scalar:
        return sum(w * (law.variance + (law.mean - self.mean) ** 2) for w, law in self._parts)

    def _make_head(self, end: int) -> Head:
        heads = [(weight, law.head(end)) for weight, law in self._parts]
        end = min(end, max(head.end for _, head in heads))
        start = min(end, *(head.start for _, head in heads))
        check_table(end + 1 - start, self.exact)
        probabilities = zeros(end + 1 - start, self.exact)
        for weight, head in heads:
            probabilities += head.between(start, end) * weight
        tail = sum(weight * head.sf(end) for weight, head in heads)
        tail_loss = sum(weight * head.loss(end) for weight, head in heads)
        return trimmed_head(start, probabilities, tail, tail_loss)


def mix(weights: Sequence[Scalar], laws: Sequence[Law]) -> Law:
    """A mixture of the laws whose weight is not 0."""
    kept = [index for index, weight in enumerate(weights) if weight]
    if len(kept) == 1:
        return laws[kept[0]]
    return Mixture([weights[index] for index in kept], [laws[index] for index in kept])


class Excess(Law):
    """X − level, given that X is at least `level`. That event must be possible."""

    _LONGEST_SUM = 1 << 18

    def __init__(self, law: Law, level: int) -> None:
        self._law, self._level = law, level
        self.chance, loss = law.beyond(level - 1, level)
        first, step, last = law.support
        first = first - level if first >= level else (first - level) % step
        if last is not None:
            last -= level
        super().__init__(loss / self.chance, Support(first, step, last))

    @cached_property
    def variance(self) -> Scalar:
        end = 0 if self.exact else int(2 * self.mean) + 1
        while 0 < end < self._LONGEST_SUM + 16 * self.mean:
            head = self.head(end)
            values, weights = head.up_to(head.end)
            variance = weights @ (values - self.mean) ** 2
            if head.end * (head.tail_loss + head.end * head.tail) <= NEGLIGIBLE * variance:
                return variance
            end = 2 * head.end
        # From the moments of X. This cancels, but hardly does for a tail too heavy to sum.
        values, weights = self._law.head(self._level).up_to(self._level - 1)
        square = self._law.variance + (self._law.mean - self._level) ** 2
        return (square - weights @ (values - self._level) ** 2) / self.chance - self.mean**2

    def _make_head(self, end: int) -> Head:
        head = self._law.head_between(self._level, self._level + end)
        chance = self.chance
        start = head.start - self._level
        return Head(start, head.probabilities / chance, head.tail / chance, head.tail_loss / chance)
