"""From a float to the fraction that it stands for."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

_SHORT_DECIMAL_DIGITS = 13
_SIMPLE_DENOMINATOR = 100_000


def intended_fraction(value: Any) -> Fraction:
    """The fraction that a user meant: 0.1 is 1/10, and the float nearest to 1/3 is 1/3."""
    if isinstance(value, np.integer):
        return Fraction(int(value))
    if not isinstance(value, float | np.floating):
        return Fraction(value)
    if float(f"{value:.{_SHORT_DECIMAL_DIGITS}g}") != value:
        simple = Fraction(float(value)).limit_denominator(_SIMPLE_DENOMINATOR)
        # The slack of a few roundings also catches results such as 1 - 0.9.
        if math.isclose(simple, value, rel_tol=2e-15):
            return simple
    return Fraction(str(value))
