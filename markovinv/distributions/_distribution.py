"""`Distribution`, the public class for a law on 0, 1, 2, …, and the forms that it is read from.

A `Distribution` keeps a recipe: a function that makes its `Law` from the user's own parameters, in
floats or in exact numbers. So one object serves both arithmetics, and an exact result never starts
from rounded figures. The first section turns lists, dicts and SciPy objects into recipes.
"""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from functools import cached_property, partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from markovinv._errors import InputError
from markovinv._messages import Term, respelled, term
from markovinv._numbers import (
    LARGEST_WHOLE,
    Array,
    Number,
    array,
    flag,
    from_text,
    is_sympy,
    metered,
    non_negative,
    probability_vector,
    publish,
    publish_array,
    scalar,
    shown,
    whole_number,
    zeros,
)
from markovinv.distributions import _scipy
from markovinv.distributions._counting import Binomial, NegativeBinomial, Poisson
from markovinv.distributions._law import Excess, Head, Law, Tabulated, add, check_table, constant
from markovinv.distributions._thinning import thinned

# --------------------------------------------------------------------------------------------------
# Reading the lists, dicts and SciPy objects that users give in place of a distribution.


def read_source(
    name: str, source: Any, normalize: bool = False
) -> tuple[Callable[[bool], Law], str, bool]:
    """The recipe for the law, its description, and whether it calls for exact arithmetic."""
    if _scipy.is_scipy(source):
        return partial(_scipy_law, source), _scipy.describe(source), False
    if isinstance(source, Mapping) or (hasattr(source, "items") and np.ndim(source) == 1):
        pairs = list(source.items())
        values = [whole_number("each value in " + name, key, least=0) for key, _ in pairs]
        weights = [weight for _, weight in pairs]
        text = reprlib.repr(dict(zip(values, map(_Plain, weights), strict=True)))
    elif is_listing(source):
        weights = source.tolist() if isinstance(source, np.ndarray) else list(source)
        values = list(range(len(weights)))
        text = reprlib.repr([_Plain(weight) for weight in weights[:8]])
    else:
        raise InputError(
            f"{name} must be a distribution, or a list or dict of probabilities, not "
            f"{shown(source)}. For a mean of 3 use poisson(3), and for always 3 use {{3: 1}}."
        )
    if not weights:
        raise InputError(f"{name} is empty: give at least one probability")
    recipe = partial(table_law, name, np.array(values), _as_vector(weights), normalize)
    return recipe, f"Distribution({text})", any(map(is_sympy, weights))


def is_listing(source: Any) -> bool:
    """Whether `source` holds values in an order."""
    is_scalar_array = isinstance(source, np.ndarray) and source.ndim == 0
    is_unfit = isinstance(source, str | bytes | Set | Mapping) or is_scalar_array
    return (isinstance(source, Iterable) and not is_unfit) or hasattr(source, "as_immutable")


class _Plain:
    """Shows a number without its type's name."""

    def __init__(self, value: object) -> None:
        self._value = value

    def __repr__(self) -> str:
        return str(self._value)


def _as_vector(weights: list[Any]) -> Array:
    if set(map(type, weights)) <= {float, np.float64}:
        return np.array(weights)
    return np.fromiter(weights, dtype=object, count=len(weights))


def table_law(name: str, values: Array, weights: Array, normalize: bool, exact: bool) -> Law:
    probabilities = probability_vector(
        weights,
        exact,
        normalize,
        "the probabilities in " + name,
        lambda index: f"the probability of {values[index]} in " + name,
    )
    start = int(values.min())
    size = int(values.max()) + 1 - start
    check_table(size, exact)
    table = zeros(size, exact)
    np.add.at(table, values - start, probabilities)
    return Tabulated(table, start)


def poisson_law(mean: Any, exact: bool) -> Law:
    mean = scalar(mean, exact)
    return Poisson(mean) if mean else constant(0, exact)


def binomial_law(trials: int, p: Any, exact: bool) -> Law:
    p = scalar(p, exact)
    if not p or not trials:
        return constant(0, exact)
    if p == 1:
        return constant(trials, exact)
    return Binomial(trials, p, 1 - p)


def _scipy_law(source: Any, exact: bool) -> Law:
    described = _scipy.describe(source)
    if not _scipy.is_discrete(source):
        raise InputError(f"{described} is continuous: round it to whole units with discretize()")
    low, high = _scipy.checked_support(source)
    if low < 0 or not low.is_integer():
        raise InputError(f"{described} takes the value {low:g}, but only 0, 1, 2, … are allowed")
    if (named := _named_law(source, exact)) is not None:
        return add(named, constant(int(low), exact))
    if math.isinf(high):
        if exact:
            raise InputError(f"{described} has no exact form: give a table or a named family")
        return _scipy.Unbounded(source, int(low))
    check_table(int(high - low) + 1, exact)
    values = np.arange(int(low), int(high) + 1)
    return table_law(f"{described} at whole numbers", values, source.pmf(values), False, exact)


def _named_law(source: Any, exact: bool) -> Law | None:
    """Our own law for a SciPy family, shifted to start at 0, or None if we have no such law."""
    # Our own laws are quicker than SciPy's, and more accurate in the tail.
    family = type(getattr(source, "dist", None)).__name__
    if family == "poisson_gen":
        return poisson_law(_scipy.parameters(source)["mu"], exact)
    if family == "binom_gen":
        given = _scipy.parameters(source)
        return binomial_law(int(given["n"]), given["p"], exact)
    if family in ("nbinom_gen", "geom_gen"):
        given = _scipy.parameters(source)
        p = scalar(given["p"], exact)
        mean = scalar(given.get("n", 1), exact) * (1 - p) / p
        return NegativeBinomial(mean, mean * (1 - p) / p) if mean else constant(0, exact)
    return None


# --------------------------------------------------------------------------------------------------
# The public class, and the functions through which the other packages use it.


Recipe: TypeAlias = Callable[[bool], Law]
"""Makes a law from the user's own parameters, in exact arithmetic if its argument is true."""
DistributionLike: TypeAlias = "Distribution | Sequence[Any] | Mapping[Any, Any] | Array | Any"

LISTED_TAIL = 1e-16
"""The probability that a listing of an unbounded distribution leaves out."""


class Distribution:
    """A probability distribution on 0, 1, 2, …

    Its values count units for a demand, and periods for a lead time. The methods `pmf`, `cdf`,
    `sf`, `loss` and `quantile` take a number or an array of numbers. `a + b` is the sum of two
    independent variables, or a shift if one is a whole number.

    Parameters
    ----------
    pmf
        A list of the probabilities of 0, 1, 2, …, a dict from values to probabilities, or a
        frozen discrete `scipy.stats` distribution. SymPy probabilities give SymPy results.
    normalize
        Whether to take the list or dict as weights, and scale them to sum to 1. Otherwise they
        must sum to 1 within 1e-9.

    Notes
    -----
    No tail is cut off, so even tiny chances keep their digits. One exception is a compound Poisson
    distribution whose sizes have a power-law tail, such as `scipy.stats.zipf`. Its `sf` has an
    absolute error of about 1e-16.

    Examples
    --------
    >>> import markovinv as mi
    >>> demand = mi.Distribution([0.25, 0.5, 0.25])
    >>> demand.mean, demand.sf(1), demand.over(2).pmf(4)
    (1.0, 0.25, 0.0625)
    """

    __array_ufunc__ = None  # lets a NumPy integer on the left of + defer to this class

    def __init__(self, pmf: DistributionLike, *, normalize: bool = False) -> None:
        if isinstance(pmf, Distribution):
            self._set(pmf._recipe, pmf._text, pmf._law.exact)
        else:
            self._set(*read_source(term("pmf"), pmf, flag("normalize", normalize)))

    @metered
    def _set(self, recipe: Recipe, text: str, exact: bool) -> None:
        self._recipe, self._text = recipe, text
        self._law = recipe(exact)

    @cached_property
    def _exact_law(self) -> Law:
        return self._law if self._law.exact else self._recipe(True)

    @property
    def mean(self) -> Number:
        return self._moment("mean") if self._law.exact else float(self._law.mean)

    @property
    def variance(self) -> Number:
        return self._moment("variance") if self._law.exact else float(self._law.variance)

    @metered
    def _moment(self, name: str) -> Number:
        return publish(getattr(self._law, name))

    def pmf(self, k: Any) -> Number:
        """P(X = k)."""
        return self._at(k, lambda head, whole, rest: head.pmf(np.where(rest == 0, whole, -1)))

    def cdf(self, k: Any) -> Number:
        """P(X ≤ k)."""
        return self._at(k, lambda head, whole, rest: _share(head, head.cdf(whole), head.sf(whole)))

    def sf(self, k: Any) -> Number:
        """P(X > k), accurate however small it is."""
        return self._at(k, lambda head, whole, rest: _share(head, head.sf(whole), head.cdf(whole)))

    def loss(self, k: Any) -> Number:
        """E(X − k)⁺: the mean demand beyond a stock of k."""

        def between_whole_numbers(head: Head, whole: Array, rest: Array) -> Any:
            if not rest.any():
                return head.loss(whole)
            return head.loss(whole + 1) + array(1 - rest, head.exact) * head.sf(whole)

        return self._at(k, between_whole_numbers)

    @metered
    def _at(self, k: Any, formula: Callable[[Head, Array, Array], Any]) -> Number:
        """Evaluate `formula(head, whole part, fractional part)` at a number or an array `k`."""
        points = as_points(k)
        whole = np.floor(points).astype(np.int64)
        head = self._law.head(int(np.ceil(points.max(initial=0))))
        values = np.asarray(formula(head, whole.ravel(), (points - whole).ravel()))
        if points.ndim == 0:
            return publish(values[0])
        return publish_array(values).reshape(points.shape)

    def quantile(self, q: Any) -> Any:
        """The least possible value k with P(X ≤ k) ≥ q."""
        if np.ndim(q):
            return np.vectorize(self.quantile, otypes=[np.int64])(q)
        q = from_text(q)
        non_negative("q", q, most=1)
        law = self._law
        q = float(q)
        if q == 0:
            return law.support.first
        if q == 1:
            if law.support.last is None:
                raise InputError(f"{self} has no largest value: ask for a q below 1")
            return law.support.last
        # Rounding must not push a tie, such as 0.1 + 0.7 against 0.8, to the next value.
        slack = tie_slack(q)
        head = self._numeric_law("a quantile").head_past((1 - q) / 2)
        values = np.arange(head.start, head.end + 1)
        if q > 0.5:  # the upper tail is then the smaller, and so the more accurate
            return int(values[np.argmax(head.sf(values) <= 1 - q + slack)])
        return int(values[np.argmax(head.cdf(values) >= q - slack)])

    def _numeric_law(self, purpose: str) -> Law:
        if not self._law.exact:
            return self._law
        try:
            return self._recipe(False)
        except TypeError:
            raise InputError(f"{purpose} needs numbers, but {self} has symbols") from None

    @metered
    def to_dict(self) -> dict[int, Number]:
        """Values with their probabilities. An unbounded tail is listed until 1e-16 is left."""
        last = self._law.support.last
        if last is None:
            last = self._numeric_law("listing an unbounded distribution").reach(LISTED_TAIL)
        values, probabilities = self._law.head(last).up_to(last)
        return {int(k): publish(p) for k, p in zip(values, probabilities, strict=True) if p}

    def over(self, periods: int) -> Distribution:
        """The total over so many independent periods."""
        count = whole_number("periods", periods, least=0)
        recipe = partial(_total, self, count)
        return from_recipe(recipe, f"({self}).over({count})", self._law.exact)

    def thinned(self, p: Number) -> Distribution:
        """The units that are kept, if each unit is kept with the chance `p`, independently."""
        p = from_text(p)
        non_negative("p", p, most=1)
        exact = self._law.exact or is_sympy(p)
        return from_recipe(partial(_thinned, self, p), f"({self}).thinned({p})", exact)

    def excess_over(self, k: int) -> Distribution:
        """X − k, given that X is above `k`: the shortage in a period with a stock-out."""
        level = whole_number("k", k, least=0)
        if not self._law.head(level).sf(level):
            raise InputError(f"{self} is never above {level}, so it has no excess over that")
        recipe = partial(_excess, self, level)
        return from_recipe(recipe, f"({self}).excess_over({level})", self._law.exact)

    def __add__(self, other: DistributionLike | int) -> Distribution:
        """The sum with an independent variable, or a shift by a whole number."""
        if isinstance(other, Real) or is_sympy(other):
            shift = whole_number("a shift", other, least=0)
            other = from_recipe(partial(constant, shift), str(shift), False)
        right = as_distribution("the other term", other)
        exact = self._law.exact or right._law.exact
        return from_recipe(partial(_sum, self, right), f"{self} + {right}", exact)

    __radd__ = __add__

    def __repr__(self) -> str:
        return self._text


def from_recipe(recipe: Recipe, text: str, exact: bool) -> Distribution:
    distribution = Distribution.__new__(Distribution)
    distribution._set(recipe, text, exact)
    return distribution


def from_law(law: Law, text: str) -> Distribution:
    """Wrap a computed result, which exists in one arithmetic only."""
    return from_recipe(partial(_computed, law, text), text, law.exact)


def as_distribution(name: str, value: DistributionLike) -> Distribution:
    """The argument `name`, which may also be a list, a dict or a SciPy distribution."""
    if isinstance(value, Distribution):
        return value
    try:
        return from_recipe(*read_source(name, value))
    except InputError as error:
        raise InputError(respelled(error, _without_normalize)) from None


def _without_normalize(named: Term) -> str:
    """Spell a term for a caller that, unlike `Distribution`, has no argument `normalize`."""
    return term("normalized_distribution" if named.name == "normalize" else named.name)


def law_of(distribution: Distribution, exact: bool) -> Law:
    """The distribution's law in exact arithmetic, or in floats."""
    return distribution._exact_law if exact else distribution._numeric_law("this calculation")


def implies_exact(distribution: Distribution) -> bool:
    """Whether the distribution was given in SymPy terms."""
    return distribution._law.exact


def tie_slack(q: float) -> float:
    """How far rounding can have moved q, or the probability that it is held against."""
    rounding_of_q = 6e-17 if q > 0.5 else 0.0
    return rounding_of_q + 1e-15 * min(q, 1 - q)


def is_bounded(distribution: Distribution) -> bool:
    return distribution._law.support.last is not None


def as_points(k: Any) -> Array:
    """The argument of `pmf` and its kin as floats."""
    try:
        points = np.asarray(k)
        points = points.astype(float) if points.dtype.kind in "iufO" else np.array(np.nan)
    except (TypeError, ValueError, OverflowError):
        points = np.array(np.nan)
    if not (np.abs(points) <= LARGEST_WHOLE).all():
        raise InputError(f"k must be a number between -1e15 and 1e15, not {shown(k)}")
    return points


def _share(head: Head, part: Array, rest: Array) -> Array:
    """The probability `part`, taken as 1 − `rest` where `rest` is smaller and so more accurate."""
    return part if head.exact else np.where(part <= rest, part, 1 - rest)


def _total(distribution: Distribution, periods: int, exact: bool) -> Law:
    return law_of(distribution, exact).over(periods)


def _thinned(distribution: Distribution, p: Number, exact: bool) -> Law:
    return thinned(law_of(distribution, exact), scalar(p, exact))


def _excess(distribution: Distribution, level: int, exact: bool) -> Law:
    return add(Excess(law_of(distribution, exact), level + 1), constant(1, exact))


def _sum(left: Distribution, right: Distribution, exact: bool) -> Law:
    return add(law_of(left, exact), law_of(right, exact))


def _computed(law: Law, text: str, exact: bool) -> Law:
    if exact != law.exact:
        raise InputError(f"{text} was computed with exact={law.exact}: evaluate with exact={exact}")
    return law
