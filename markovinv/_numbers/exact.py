"""Exact numbers: rationals, and rational functions of symbols and constants such as exp(-3).

SymPy's expressions swell unless they are simplified, and its fraction fields take a polynomial gcd
in every operation. `Exact` does neither. It keeps its denominator as a product, so sums find a
common denominator by matching factors, and cancelling waits until a result is shown.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from numbers import Integral
from typing import Any, TypeAlias

import sympy
from sympy.polys.rings import PolyRing

from markovinv._numbers.budget import charge

Polynomial: TypeAlias = Any
"""An element of a SymPy polynomial ring over the integers."""

_NO_FACTORS: Counter[Polynomial] = Counter()


class Exact:
    """`scale * top / product(bottom)`, where `top` is None for a plain rational.

    The polynomials have coprime coefficients and a positive leading one, so that equal factors
    compare equal. Instances are never changed.
    """

    __slots__ = ("bottom", "scale", "top")

    def __init__(
        self, scale: Fraction, top: Polynomial = None, bottom: Counter[Polynomial] = _NO_FACTORS
    ) -> None:
        self.scale = scale
        self.top = top
        self.bottom = bottom

    @staticmethod
    def of(top: Polynomial, scale: Fraction, bottom: Counter[Polynomial] = _NO_FACTORS) -> Exact:
        """The normal form of `scale * top / product(bottom)`."""
        if not top or not scale:
            return Exact(Fraction(0))
        content = math.gcd(*map(int, top.values()))
        if top.LC < 0:
            content = -content
        if content != 1:
            top = top.quo_ground(content)
        if bottom and bottom[top]:
            top, bottom = top.ring.one, bottom - Counter([top])
        if not bottom and top.is_ground:
            return Exact(scale * content)
        return Exact(scale * content, top, bottom)

    @staticmethod
    def generator(symbol: Any) -> Exact:
        return Exact(Fraction(1), PolyRing([symbol], sympy.ZZ).gens[0])

    @property
    def is_rational(self) -> bool:
        return self.top is None

    def in_ring(self, ring: Any) -> Exact:
        """The same number with polynomials of `ring`, a plain rational included."""
        if self.top is None:
            return Exact(self.scale, ring.one)
        if self.top.ring == ring:
            return self
        bottom = Counter({factor.set_ring(ring): power for factor, power in self.bottom.items()})
        return Exact(self.scale, self.top.set_ring(ring), bottom)

    def numerator_over(self, denominator: int, bottom: Counter[Polynomial]) -> Polynomial:
        """The numerator of this number over a multiple of its own denominator."""
        top = self.top.mul_ground(int(self.scale * denominator))
        for factor in (bottom - self.bottom).elements():
            top = multiply(top, factor)
        return top

    def __add__(self, other: Any) -> Exact:
        if (right := _coerce(other)) is None:
            return NotImplemented
        if not right or not self:
            return self or right
        _charge_rationals(self.scale, right.scale)
        if self.top is None and right.top is None:
            return Exact(self.scale + right.scale)
        (first, second), denominator, bottom = over_common_denominator([self, right])
        charge(4 * (len(first) + len(second)))
        return Exact.of(first + second, Fraction(1, denominator), bottom)

    def __mul__(self, other: Any) -> Exact:
        if (right := _coerce(other)) is None:
            return NotImplemented
        if not right or not self:
            charge(1)
            return right if self else self
        _charge_rationals(self.scale, right.scale)
        scale = self.scale * right.scale
        if right.top is None:
            return Exact(scale, self.top, self.bottom)
        if self.top is None:
            return Exact(scale, right.top, right.bottom)
        ring = common_ring([self, right])
        left, right = self.in_ring(ring), right.in_ring(ring)
        tops = Counter([left.top, right.top])
        bottom = left.bottom + right.bottom
        top = ring.one
        for factor in (tops - bottom).elements():
            top = multiply(top, factor)
        return Exact.of(top, scale, bottom - tops)

    def __truediv__(self, other: Any) -> Exact:
        if (right := _coerce(other)) is None:
            return NotImplemented
        if right.top is None:
            return self * Exact(1 / right.scale)
        ring = common_ring([self, right])
        left, right = self.in_ring(ring), right.in_ring(ring)
        top, bottom = left.top, left.bottom - right.bottom
        for factor in (right.bottom - left.bottom).elements():
            top = multiply(top, factor)
        if not right.top.is_ground:
            bottom[right.top] += 1
        return Exact.of(top, left.scale / right.scale, bottom)

    def __pow__(self, exponent: int) -> Exact:
        if exponent < 0:
            return 1 / self**-exponent
        if exponent == 0:
            return Exact(Fraction(1))
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __neg__(self) -> Exact:
        return Exact(-self.scale, self.top, self.bottom)

    def __sub__(self, other: Any) -> Exact:
        return NotImplemented if (right := _coerce(other)) is None else self + -right

    def __rsub__(self, other: Any) -> Exact:
        return (-self).__add__(other)

    def __rtruediv__(self, other: Any) -> Exact:
        return NotImplemented if (left := _coerce(other)) is None else left / self

    __radd__ = __add__
    __rmul__ = __mul__

    def __bool__(self) -> bool:
        return bool(self.scale)

    def __eq__(self, other: object) -> bool:
        if (right := _coerce(other)) is None:
            return NotImplemented
        return not self - right


def _coerce(value: object) -> Exact | None:
    """An `Exact` or a whole number as an `Exact`, and None for anything else.

    Floats are left out on purpose: one that strays into an exact formula must fail loudly.
    """
    if isinstance(value, Exact):
        return value
    return Exact(Fraction(int(value))) if isinstance(value, Integral) else None


def _charge_rationals(a: Fraction, b: Fraction) -> None:
    bits_a = a.numerator.bit_length() + a.denominator.bit_length()
    bits_b = b.numerator.bit_length() + b.denominator.bit_length()
    charge(8 + (bits_a + bits_b) / 200 + bits_a * bits_b / 300_000)


def product_cost(a: Polynomial, b: Polynomial) -> float:
    """The work of multiplying two polynomials, allowing for long coefficients."""
    bits = int(next(iter(a.values()), 0)).bit_length() * int(next(iter(b.values()), 0)).bit_length()
    return 30 + len(a) * len(b) * (1 + bits / 300_000)


def multiply(a: Polynomial, b: Polynomial) -> Polynomial:
    charge(product_cost(a, b))
    return a * b


def common_ring(values: Iterable[Exact]) -> Any:
    """The polynomial ring with the generators of all `values`."""
    rings = {value.top.ring for value in values if value.top is not None}
    if len(rings) == 1:
        return rings.pop()
    symbols = {symbol for ring in rings for symbol in ring.symbols}
    # One fixed order keeps every polynomial's leading term, and so its normal form.
    return PolyRing(sorted(symbols, key=lambda symbol: symbol.dummy_index), sympy.ZZ)


def over_common_denominator(
    values: list[Exact], ring: Any = None
) -> tuple[list[Polynomial], int, Counter[Polynomial]]:
    """The numerators of `values`, and their shared denominator as an integer and factors."""
    ring = ring or common_ring(values)
    values = [value.in_ring(ring) for value in values]
    denominator = math.lcm(*(value.scale.denominator for value in values))
    bottom: Counter[Polynomial] = Counter()
    for value in values:
        bottom |= value.bottom
    return [value.numerator_over(denominator, bottom) for value in values], denominator, bottom
