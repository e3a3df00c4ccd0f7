"""Exact eigenvalues, and Pⁿ and exp(Qt) as formulas in n and t.

Let E project onto the generalized eigenspace of an eigenvalue λ of multiplicity m. Any function of
the matrix A is then a sum over the eigenvalues (Sylvester's formula, with repeated roots):

    f(A) = Σ_λ Σ_{j < m} f⁽ʲ⁾(λ) / j! · (A − λ)ʲ E

SymPy's Jordan form would do the same, but cannot be stopped once a case proves too big.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv._messages import worded
from markovinv._numbers import (
    Array,
    array,
    identity,
    is_exact,
    is_symbolic,
    publish,
    publish_array,
    scalar,
)
from markovinv.chain._matrices import Graph, Matrix, block


def power(matrix: Matrix, n: Any, start: Array | None = None) -> Array:
    """Pⁿ, or `start @ Pⁿ`, as SymPy expressions that hold for n = 0, 1, 2, …"""
    import sympy

    def coefficient(root: Any, j: int) -> Any:
        if root == 0:
            return sympy.KroneckerDelta(n, j)
        return sympy.expand_func(sympy.binomial(n, j)) * root ** (n - j)

    def polar(root: Any, j: int) -> tuple[Any, Any]:
        return coefficient(abs(root), j), (n - j) * sympy.arg(root)

    check_exact(matrix, n)
    return _function_of(matrix, coefficient, polar, start)


def exponential(generator: Array, t: Any, start: Array | None = None) -> Array:
    """exp(Qt), or `start @ exp(Qt)`, as SymPy expressions."""
    import sympy

    def coefficient(root: Any, j: int) -> Any:
        return t**j / math.factorial(j) * sympy.exp(root * t)

    def polar(root: Any, j: int) -> tuple[Any, Any]:
        return coefficient(sympy.re(root), j), sympy.im(root) * t

    return _function_of(generator, coefficient, polar, start)


def check_exact(matrix: Matrix, symbol: Any) -> None:
    """Refuse a formula in `symbol` for a chain in floating point."""
    if not is_exact(matrix):
        raise InputError(worded("a formula in {name} needs a chain with {exact}", name=symbol))


def exact_eigenvalues(matrix: Array, in_square_roots: bool = False) -> list[Any]:
    """The eigenvalues, each as often as its multiplicity.

    They are found for each communicating class, whose eigenvalues together are the matrix's.
    With `in_square_roots`, a root of an irreducible factor of degree 3 or more is an error.
    """
    found = []
    for members in Graph(matrix).classes():
        _check_size(len(members), "a communicating class has {} states")
        for factor, times in _characteristic_factors(block(matrix, members, members)):
            found += _roots(factor, in_square_roots) * times
    return found


def _check_size(size: int, what: str) -> None:
    advice = "Exact eigenvalues are for small chains: use floating point."
    check_size("max_formula_states", size, what, advice)


def _characteristic_factors(matrix: Array) -> list[tuple[Any, int]]:
    """The irreducible factors of det(x − A), by the recursion of Faddeev and LeVerrier."""
    import sympy

    x = sympy.Dummy("x")
    unknown = scalar(x, True)
    one = identity(len(matrix), True)
    polynomial = scalar(1, True)
    adjugate = one
    for k in range(1, len(matrix) + 1):
        product = matrix @ adjugate
        coefficient = -product.trace() / k
        adjugate = product + one * coefficient
        polynomial = polynomial * unknown + coefficient
    factors = []
    for part, times in sympy.S(publish(polynomial)).as_powers_dict().items():
        if part.has(x):
            _, irreducible = sympy.Poly(part, x).factor_list()
            factors += [(factor, count * times) for factor, count in irreducible]
    return factors


def _roots(factor: Any, in_square_roots: bool) -> list[Any]:
    import sympy

    if factor.degree() <= 2:
        return [sympy.expand(root) for root in sympy.roots(factor, multiple=True)]
    if not in_square_roots and factor.domain.is_Numerical:
        return list(factor.all_roots())
    raise InputError(
        f"some eigenvalues are the roots of a polynomial of degree {factor.degree()}, and have no "
        "short formula. Make the chain from plain numbers, and without exact=True."
    )


def _function_of(
    matrix: Array,
    coefficient: Callable[[Any, int], Any],
    polar: Callable[[Any, int], tuple[Any, Any]],
    start: Array | None,
) -> Array:
    """f(A), or `start @ f(A)`, by Sylvester's formula.

    `coefficient(λ, j)` is f⁽ʲ⁾(λ) / j!. For a complex λ, `polar(λ, j)` gives the modulus and the
    angle of that coefficient.
    """
    _check_size(len(matrix), "the chain has {} states")
    total: Any = 0
    for root, j, component in _components(matrix):
        if start is not None:
            component = start @ component
        weights = np.frompyfunc(_with_rational_denominator, 1, 1)(publish_array(component))
        has_symbols = any(map(is_symbolic, [root, *weights.flat]))
        imaginary = 0 if has_symbols else root.as_real_imag()[1]
        if imaginary == 0:
            total = total + weights * coefficient(root, j)
        elif imaginary > 0:
            # This term and the term of the conjugate root add up to twice the real part.
            size, angle = polar(root, j)
            total = total + 2 * np.frompyfunc(_real_part, 2, 1)(weights, angle) * size
    return np.asarray(total)


def _real_part(weight: Any, angle: Any) -> Any:
    """The real part of weight · exp(i · angle)."""
    from sympy import cos, sin

    real, imaginary = weight.as_real_imag()
    return real * cos(angle) - imaginary * sin(angle)


def _components(matrix: Array) -> Iterator[tuple[Any, int, Array]]:
    """λ, j and (A − λ)ʲ E, for each eigenvalue and each j below its multiplicity."""
    counts = _multiplicities(exact_eigenvalues(matrix, in_square_roots=True))
    # Converted together, so that the entries and the roots share their unknowns.
    converted = array([*publish_array(matrix).flat, *counts], True)
    roots = converted[matrix.size :]
    matrix = converted[: matrix.size].reshape(matrix.shape)
    one = identity(len(matrix), True)
    for k, (published, times) in enumerate(counts.items()):
        shifted = matrix - one * roots[k]
        projector = one
        for other, other_times in enumerate(counts.values()):
            if other != k:
                factor = _separator(shifted, roots[k] - roots[other], times)
                projector = projector @ np.linalg.matrix_power(factor, other_times)
        for j in range(times):
            yield published, j, projector
            projector = shifted @ projector


def _separator(shifted: Array, gap: Any, times: int) -> Array:
    """I − ((A − λ) / (μ − λ))ᵐ, which is I on λ's eigenspace, and nilpotent on that of μ."""
    return np.asarray(identity(len(shifted), True) - np.linalg.matrix_power(shifted / -gap, times))


def _multiplicities(roots: list[Any]) -> Counter[Any]:
    """Count how often each root occurs.

    Two forms of one root must count as one, or `_separator` would divide by their difference of 0.
    """
    counts: Counter[Any] = Counter()
    for root in roots:
        same = (known for known in counts if known == root or (known - root).simplify() == 0)
        counts[next(same, root)] += 1
    return counts


def _with_rational_denominator(value: Any) -> Any:
    """A number with its square roots in the numerator, as books write it."""
    if value.free_symbols or value.is_Rational:
        return value
    return value.radsimp().expand()
