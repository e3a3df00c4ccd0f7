"""From users' numbers and SymPy expressions to `Exact`, and back to tidy expressions."""

import decimal
import functools
import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import sympy

from markovinv._numbers.budget import charge
from markovinv._numbers.decimals import intended_fraction
from markovinv._numbers.exact import Exact, Polynomial, product_cost

# SymPy cannot be interrupted while it factors, so it only gets polynomials that it does quickly.
_FACTORABLE_GRID = 1_500
_FACTORABLE_DEGREE = 60
_SAMPLE_DIGITS = 60

_meaning_of: dict[Any, Any] = {}


@functools.cache
def _generator(expression: Any) -> Exact:
    """An unknown that stands for `expression` until a result is shown."""
    symbol = sympy.Dummy()
    _meaning_of[symbol] = expression
    return Exact.generator(symbol)


def to_exact(values: Sequence[Any]) -> list[Exact]:
    """Convert values together, so that exp(-2*x) is seen as the square of another's exp(-x)."""
    units = _power_units([value for value in values if isinstance(value, sympy.Basic)])
    return [_convert(value, units) for value in values]


def power(base: Exact | None, exponent: Exact) -> Exact:
    """`base ** exponent` for any exponent. A base of None is Euler's number."""
    if base is not None and exponent.is_rational and exponent.scale.denominator == 1:
        return base**exponent.scale.numerator
    root = sympy.E if base is None else to_expression(base)
    value = root ** to_expression(exponent)
    return _convert(value, {}) if value.is_Rational else _generator(value)


def _split_power(expression: Any) -> tuple[tuple[Any, Any], Fraction]:
    """Write `base ** (multiple * rest)` as ((base, rest), multiple)."""
    base, exponent = expression.as_base_exp()
    multiple, rest = exponent.as_coeff_Mul()
    return (base, rest), _fraction(multiple)


def _power_units(expressions: list[Any]) -> dict[tuple[Any, Any], Fraction]:
    """For each family of powers, the multiple of which all the others are whole multiples."""
    families: dict[tuple[Any, Any], list[Fraction]] = {}
    for expression in expressions:
        for atom in expression.atoms(sympy.exp, sympy.Pow):
            if not (atom.is_Pow and atom.exp.is_Integer):
                family, multiple = _split_power(atom)
                families.setdefault(family, []).append(multiple)
    return {family: _common_unit(multiples) for family, multiples in families.items()}


def _common_unit(multiples: list[Fraction]) -> Fraction:
    """The greatest common divisor of some fractions. It is negative if they all are."""
    numerator = math.gcd(*(multiple.numerator for multiple in multiples))
    denominator = math.lcm(*(multiple.denominator for multiple in multiples))
    unit = Fraction(numerator, denominator)
    return -unit if max(multiples) < 0 else unit


def _fraction(number: Any) -> Fraction:
    return Fraction(number.p, number.q) if number.is_Rational else intended_fraction(float(number))


def _convert(value: Any, units: dict[tuple[Any, Any], Fraction]) -> Exact:
    if isinstance(value, Exact):
        return value
    if not isinstance(value, sympy.Basic):
        return Exact(intended_fraction(value))
    if value.is_Number:
        return Exact(_fraction(value))
    if value.is_Add:
        return sum((_convert(term, units) for term in value.args), Exact(Fraction(0)))
    if value.is_Mul:
        return math.prod((_convert(part, units) for part in value.args), start=Exact(Fraction(1)))
    if value.is_Pow and value.exp.is_Integer:
        return _convert(value.base, units) ** int(value.exp)
    if value.is_Pow or isinstance(value, sympy.exp):
        (base, rest), multiple = _split_power(value)
        unit = units[base, rest]
        return _generator(base ** (sympy.Rational(unit) * rest)) ** int(multiple / unit)
    return _generator(value)


def to_expression(value: Exact | int) -> Any:
    """A SymPy expression in lowest terms, factored as far as that is quick."""
    if not isinstance(value, Exact):
        return sympy.Integer(value)
    if value.is_rational:
        return sympy.Rational(value.scale)
    top = value.top
    powers = Counter[Polynomial]()
    for part, times in value.bottom.items():
        for factor, multiplicity in _factors(part):
            powers[factor] -= multiplicity * times
    for factor in list(powers):
        top = _cancel(top, factor, powers)
    for factor, multiplicity in _factors(top):
        powers[factor] += multiplicity
    product = sympy.S.One
    scale = sympy.Rational(value.scale)
    for factor, times in powers.items():
        if times:
            sign = _usual_sign(factor)
            product *= _written_out(sign * factor) ** times
            scale *= sign ** abs(times)
    if product.is_Add and abs(scale) != 1 and product.free_symbols:
        return sympy.Mul(scale, product, evaluate=False)  # or SymPy would multiply it out
    return scale * product


def _cancel(top: Polynomial, factor: Polynomial, powers: Counter[Polynomial]) -> Polynomial:
    """Divide `top` by what it shares with a factor of the denominator, and update `powers`."""
    while powers[factor] < 0 and not top.is_ground:
        charge(3 * product_cost(top, factor))
        common, rest_of_top, rest_of_factor = top.cofactors(factor)
        if common.is_ground:
            break
        if common.LC < 0:
            rest_of_top, rest_of_factor = -rest_of_top, -rest_of_factor
        top = rest_of_top
        powers[factor] += 1
        powers[rest_of_factor] -= 1
    return top


@functools.lru_cache(maxsize=1024)
def _factors(polynomial: Polynomial) -> list[tuple[Polynomial, int]]:
    """Factors with multiplicities, of a polynomial in the normal form of `Exact`."""
    ring = polynomial.ring
    lowest = tuple(map(min, zip(*polynomial.keys(), strict=True)))
    found = [(gen, times) for gen, times in zip(ring.gens, lowest, strict=True) if times]
    rest = polynomial.quo_term((lowest, 1))
    grid = math.prod(degree + 1 for degree in rest.degrees())
    if grid > _FACTORABLE_GRID or sum(rest.degrees()) > _FACTORABLE_DEGREE:
        return [*found, (rest, 1)]
    charge(200 * grid)
    return [*found, *rest.factor_list()[1]]


@functools.lru_cache(maxsize=1024)
def _usual_sign(polynomial: Polynomial) -> int:
    """The sign where the symbols are small and positive: 1 − p reads better than −(p − 1)."""
    samples = [_sample_of(_meaning_of[symbol]) for symbol in polynomial.ring.symbols]
    with decimal.localcontext(prec=_SAMPLE_DIGITS):
        value = sum(
            int(coefficient) * math.prod(map(pow, samples, exponents))
            for exponents, coefficient in polynomial.items()
        )
    return -1 if value < 0 else 1


@functools.cache
def _sample_of(expression: Any) -> Any:
    point = dict.fromkeys(expression.free_symbols, sympy.Rational(1, 5))
    value = expression.subs(point).evalf(_SAMPLE_DIGITS)
    return decimal.Decimal(str(value) if value.is_Float and value else 1)


@functools.lru_cache(maxsize=1024)
def _written_out(polynomial: Polynomial) -> Any:
    charge(400 * len(polynomial))
    return polynomial.as_expr(*(_meaning_of[symbol] for symbol in polynomial.ring.symbols))
