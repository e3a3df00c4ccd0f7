"""The public functions that make a distribution: named families, and fits to moments or data.

Each function checks its parameters, and gives a `Distribution` whose recipe makes the law in either
arithmetic. `from_moments` chooses a family by the ratio of the variance to the mean, after Adan,
van Eenige and Resing, "Fitting discrete distributions on the first two moments" (1995).
"""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._messages import worded
from markovinv._numbers import (
    LARGEST_WHOLE,
    Array,
    Number,
    array,
    intended_fraction,
    is_symbolic,
    is_sympy,
    non_negative,
    reads_text,
    scalar,
    shown,
    whole_number,
)
from markovinv.distributions import _scipy
from markovinv.distributions._counting import Binomial, NegativeBinomial, compound_poisson_law
from markovinv.distributions._distribution import (
    Distribution,
    DistributionLike,
    as_distribution,
    binomial_law,
    from_recipe,
    implies_exact,
    is_listing,
    law_of,
    poisson_law,
    table_law,
)
from markovinv.distributions._law import Law, Tabulated, constant, mix

_FEW_TRIALS = 60
ROUNDING = 1e-14
"""The relative gap below which two moments are taken as equal, as in sd = sqrt(mean)."""


def _named(name: str, make: Callable[..., Law], *parameters: Any) -> Distribution:
    text = f"{name}({', '.join(map(str, parameters))})"
    return from_recipe(partial(make, *parameters), text, any(map(is_sympy, parameters)))


@reads_text
def poisson(mean: Number) -> Distribution:
    """The Poisson distribution, whose variance equals its mean.

    Parameters
    ----------
    mean
        The mean, from 0 on. For demand it is in units a period.

    Returns
    -------
    The `Distribution`. A SymPy parameter gives it SymPy results.

    Examples
    --------
    >>> import markovinv as mi
    >>> round(mi.poisson(3).pmf(2), 6)
    0.224042
    """
    non_negative("mean", mean, most=LARGEST_WHOLE)
    return _named("poisson", poisson_law, mean)


@reads_text
def negative_binomial(mean: Number, variance: Number) -> Distribution:
    """The negative binomial distribution with these moments.

    Parameters
    ----------
    mean
        The mean, above 0. For demand it is in units a period.
    variance
        The variance, in units squared. It must exceed the mean: `from_moments` takes lower ones.

    Returns
    -------
    The `Distribution`. A SymPy parameter gives it SymPy results.

    Examples
    --------
    >>> import markovinv as mi
    >>> round(mi.negative_binomial(2, 4).pmf(0), 6)
    0.25
    """
    _check_moments(mean, variance)
    if is_symbolic(mean) or is_symbolic(variance):
        is_too_low = bool(_symbolic_excess(mean, variance).is_nonpositive)
    else:
        is_too_low = float(variance) <= float(mean)
    if is_too_low:
        raise InputError(
            f"a negative binomial needs a variance above its mean, but variance is {variance} "
            f"and mean is {mean}. from_moments(mean, variance) takes lower variances too."
        )
    return _named("negative_binomial", _negative_binomial_law, mean, variance)


@reads_text
def geometric(mean: Number) -> Distribution:
    """The geometric distribution on 0, 1, 2, …, with variance mean · (1 + mean).

    Parameters
    ----------
    mean
        The mean, from 0 on. For demand it is in units a period.

    Returns
    -------
    The `Distribution`. A SymPy parameter gives it SymPy results.

    Examples
    --------
    >>> import markovinv as mi
    >>> demand = mi.geometric(3)
    >>> round(demand.pmf(0), 6), demand.variance
    (0.25, 12.0)
    """
    non_negative("mean", mean, most=LARGEST_WHOLE)
    return _named("geometric", _geometric_law, mean)


@reads_text
def binomial(n: int, p: Number) -> Distribution:
    """The number of successes in independent trials.

    Parameters
    ----------
    n
        The number of trials, a whole number from 0 on.
    p
        The probability that one trial succeeds.

    Returns
    -------
    The `Distribution` on 0 … n. A SymPy `p` gives it SymPy results.

    Examples
    --------
    >>> import markovinv as mi
    >>> round(mi.binomial(4, 0.5).pmf(2), 6)
    0.375
    """
    non_negative("p", p, most=1)
    return _named("binomial", binomial_law, whole_number("n", n, least=0), p)


@reads_text
def compound_poisson(rate: Number, size: DistributionLike) -> Distribution:
    """The total demand of a Poisson number of customers.

    Parameters
    ----------
    rate
        The mean number of customers a period.
    size
        The units that one customer takes: a distribution, or a whole number if all take the same.

    Returns
    -------
    The `Distribution` of the units a period. A SymPy parameter gives it SymPy results.

    Examples
    --------
    >>> import markovinv as mi
    >>> mi.compound_poisson(2, {1: 0.5, 3: 0.5}).variance
    10.0
    """
    non_negative("rate", rate, most=LARGEST_WHOLE)
    sizes = as_size(size)
    recipe = partial(_compound_law, rate, sizes)
    exact = is_sympy(rate) or implies_exact(sizes)
    return from_recipe(recipe, f"compound_poisson({rate}, {sizes})", exact)


def as_size(size: DistributionLike) -> Distribution:
    if isinstance(size, int | float | np.number):
        size = {whole_number("size", size, least=0): 1.0}
    return as_distribution("size", size)


@reads_text
def from_moments(mean: Number, variance: Any = None, *, sd: Any = None) -> Distribution:
    """A distribution with exactly this mean and variance.

    It is negative binomial if the variance is above the mean, and Poisson if they are equal.
    Below the mean it is a mixture of two binomials with n and n + 1 trials, after Adan, van Eenige
    and Resing, "Fitting discrete distributions on the first two moments" (1995).

    Parameters
    ----------
    mean
        The mean, from 0 on. For demand it is in units a period.
    variance
        The variance, in units squared. Whole numbers allow none below f (1 − f), where f is the
        fractional part of the mean.
    sd
        The standard deviation in units, in place of the variance.

    Returns
    -------
    The `Distribution`. A SymPy parameter gives it SymPy results.

    Examples
    --------
    >>> import markovinv as mi
    >>> mi.from_moments(1.5, 4)
    negative_binomial(1.5, 4)
    >>> round(mi.from_moments(4, 1.5).variance, 12)
    1.5
    """
    if (variance is None) == (sd is None):
        raise InputError("give either the variance or the sd. For a mean alone, use poisson(mean).")
    if sd is not None:
        non_negative("sd", sd, most=LARGEST_WHOLE)
        # 0.3 stands for 3/10, whose square is not quite that of the float.
        variance = float(intended_fraction(sd) ** 2) if isinstance(sd, float) else sd**2
    _check_moments(mean, variance)
    if is_symbolic(mean) or is_symbolic(variance):
        gap = _symbolic_excess(mean, variance)
        if gap.is_zero:
            return poisson(mean)
        if gap.is_positive:
            return negative_binomial(mean, variance)
        raise InputError(
            f"the family depends on whether the variance {variance} is above the mean {mean}: "
            "name one, such as negative_binomial(mean, variance)"
        )
    slack = ROUNDING * float(mean)
    if abs(float(variance) - float(mean)) <= slack:
        return poisson(mean)
    if float(variance) > float(mean):
        return negative_binomial(mean, variance)
    fraction = float(mean) % 1
    least = fraction * (1 - fraction)
    if float(variance) < least - slack:
        raise InputError(
            f"variance is {variance}, but whole numbers with mean {mean} have a variance of at "
            f"least {least:.12g}. Raise the variance, or count in smaller units."
        )
    # A whole mean has a least variance of exactly 0, which leaves no rounding to allow for.
    two_point_limit = least + slack if fraction else 0
    if float(variance) <= two_point_limit:
        return _named("from_moments", _two_point_law, mean, variance)
    return _named("from_moments", _binomial_mixture_law, mean, variance)


def empirical(history: Iterable[Any]) -> Distribution:
    """Each quantity with the share of periods in which it was seen.

    Parameters
    ----------
    history
        One quantity for each period, in whole units from 0 on. Periods with no demand are 0.

    Returns
    -------
    The `Distribution` of one period's quantity.

    Examples
    --------
    >>> import markovinv as mi
    >>> mi.empirical([0, 2, 2, 1]).to_dict()
    {0: 0.25, 1: 0.25, 2: 0.5}
    """
    observations = _observations(history)
    values, counts = np.unique(observations, return_counts=True)
    recipe = partial(table_law, "history", values, counts, True)
    return from_recipe(recipe, f"empirical({len(observations):,} observations)", False)


def discretize(scipy_continuous: Any) -> Distribution:
    """A continuous `scipy.stats` distribution, rounded to the nearest whole number.

    All that lies below ½ counts as 0, so the moments differ a little from the original's.

    Parameters
    ----------
    scipy_continuous
        The distribution with its parameters, such as `scipy.stats.gamma(2, scale=3)`. For
        demand it is in units a period.

    Returns
    -------
    The `Distribution`. It has no form in exact arithmetic.

    Examples
    --------
    >>> import markovinv as mi
    >>> from scipy import stats
    >>> round(mi.discretize(stats.norm(10, 2)).cdf(10), 6)
    0.598706
    """
    if not _scipy.is_scipy(scipy_continuous) or _scipy.is_discrete(scipy_continuous):
        raise InputError(
            "discretize needs a continuous scipy.stats distribution such as "
            f"scipy.stats.gamma(2, scale=3), not {shown(scipy_continuous)}"
        )
    text = f"discretize({_scipy.describe(scipy_continuous)})"
    return from_recipe(partial(_rounded_law, scipy_continuous), text, False)


def _check_moments(mean: Number, variance: Number) -> None:
    non_negative("mean", mean, most=LARGEST_WHOLE)
    non_negative("variance", variance, most=LARGEST_WHOLE**2)
    if mean == 0 and variance != 0:
        raise InputError(f"a mean of 0 leaves no room for a variance of {variance}: it must be 0")


def _symbolic_excess(mean: Any, variance: Any) -> Any:
    return (variance - mean).simplify()


def _observations(history: Any) -> Array:
    if not is_listing(history) or getattr(history, "ndim", 1) != 1:
        raise InputError(f"history must list one quantity for each period, not {shown(history)}")
    if isinstance(history, np.ndarray) and not isinstance(history, np.ma.MaskedArray):
        is_plain = history.dtype.kind in "iuf" and history.size > 0
        if is_plain and history.min() >= 0 and history.max() <= LARGEST_WHOLE:
            whole = history.astype(np.int64)
            if (whole == history).all():
                return whole
    observations = [
        whole_number(f"observation {number} of the history", value, least=0)
        for number, value in enumerate(history, 1)
    ]
    if not observations:
        raise InputError("history is empty: give at least one observation")
    return np.array(observations)


def _negative_binomial_law(mean: Number, variance: Number, exact: bool) -> Law:
    mean, variance = scalar(mean, exact), scalar(variance, exact)
    return NegativeBinomial(mean, variance - mean)


def _geometric_law(mean: Number, exact: bool) -> Law:
    mean = scalar(mean, exact)
    return NegativeBinomial(mean, mean * mean) if mean else constant(0, exact)


def _compound_law(rate: Number, size: Distribution, exact: bool) -> Law:
    return compound_poisson_law(scalar(rate, exact), law_of(size, exact))


def _rounded_law(distribution: Any, exact: bool) -> Law:
    if exact:
        raise InputError(worded("a discretized distribution has no exact form: leave out {exact}"))
    return _scipy.Rounded(distribution)


def _two_point_law(mean: Number, variance: Number, exact: bool) -> Law:
    """The two whole numbers around the mean, which have the least variance."""
    below = math.floor(mean)
    share = scalar(mean, exact) - below
    return Tabulated(array([1 - share, share], exact), below)


def binomial_mixture(mean: Number, variance: Number, exact: bool) -> tuple[int, Any, Any]:
    """n, the share w of the time with n + 1 trials, and the chance p that a trial succeeds.

    They solve c (n + w)² = n + w² for c = (mean − variance) / mean².
    """
    if exact:
        from sympy import nsimplify, sqrt

        centre, spread = (nsimplify(moment, rational=True) for moment in (mean, variance))
    else:
        centre, spread = Fraction(float(mean)), Fraction(float(variance))
        sqrt = _fine_root
    c = (centre - spread) / centre**2
    n = math.floor(1 / c)
    share = n * (1 - c * n) / (c * n + sqrt(n * (c * (n + 1) - 1)))
    return n, share, centre / (n + share)


def _binomial_mixture_law(mean: Number, variance: Number, exact: bool) -> Law:
    n, share, p = binomial_mixture(mean, variance, exact)
    weights, (p, q) = array([[1 - share, share], [p, 1 - p]], exact)
    law = mix(list(weights), [Binomial(n, p, q), Binomial(n + 1, p, q)])
    if not exact:
        if n <= _FEW_TRIALS:  # the totals of a table are quicker
            law = Tabulated(law.head(n + 1).between(0, n + 1))
        vars(law).update(mean=float(mean), variance=float(variance))  # free of its sums' rounding
    return law


def _fine_root(value: Fraction) -> Fraction:
    """A square root to 60 digits, so that 1 − p is still accurate where p is nearly 1."""
    return Fraction(math.isqrt(math.floor(value * 10**120)), 10**60)
