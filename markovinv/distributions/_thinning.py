"""Laws that keep a part of another: its excess over a level, or a random share of its units.

If each unit of X is kept with the chance p, independently, the units kept have the generating
function

    Σ P(X = n) wⁿ,    where w = 1 − p + pz.

Horner's rule adds this up without a subtraction, so that rare values keep their digits.
"""

import numpy as np

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv._numbers import Array, Scalar, convolve, zeros
from markovinv.distributions._law import Excess, Head, Law, Tabulated, add, constant, mix

_LEAST_TAIL = 1e-290  # the edge of what a float can hold
_POWERS_AT_ONCE = 48


def overflow(law: Law, level: int) -> Law:
    """The law of (X − level)⁺, in floating point."""
    if level <= 0:
        return add(law, constant(-level, False))
    head = law.head(level)
    below, at_least = head.cdf(level - 1), head.sf(level - 1)
    if at_least < _LEAST_TAIL:
        return constant(0, False)
    return mix([below, at_least], [constant(0, False), Excess(law, level)])


def whole_head(law: Law) -> Head:
    """A head with every value whose chance a float can hold, or with every value if it is exact."""
    if law.support.last is not None:
        return law.head(law.support.last)
    if law.exact:
        raise InputError("a share of a law with no largest value has no exact form: give a table")
    return law.head_past(_LEAST_TAIL)


def thinned(law: Law, share: Scalar) -> Law:
    """The law of the units that are kept, if each is kept with the chance `share`."""
    head = whole_head(law)
    if share == 1:
        return Tabulated(head.probabilities, head.start)
    chances = head.between(0, head.end)
    check_size(
        "max_operations",
        # The products are too small to run at full speed.
        100 * len(chances) ** 2,
        "a share of this distribution takes {} operations",
        "Count in larger units.",
    )
    block = min(_POWERS_AT_ONCE, len(chances))
    powers = _binomials(block, share, law.exact)
    table = zeros(1, law.exact)
    for first in reversed(range(0, len(chances), block)):
        weights = chances[first : first + block]
        table = convolve(table, powers[block], len(table) + block)
        table[: block + 1] += weights @ powers[: len(weights)]
        if not law.exact:
            table = table[: np.flatnonzero(table > _LEAST_TAIL).max(initial=0) + 1]
    return Tabulated(table if law.exact else table / table.sum())


def _binomials(most: int, share: Scalar, exact: bool) -> Array:
    """Row n has the coefficients of wⁿ, which are the binomial probabilities of n trials."""
    rows = zeros((most + 1, most + 1), exact)
    rows[0, 0] += 1
    for trials in range(most):
        rows[trials + 1] = rows[trials] * (1 - share)
        rows[trials + 1, 1:] += rows[trials, :-1] * share
    return rows
