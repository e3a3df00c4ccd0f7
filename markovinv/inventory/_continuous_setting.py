"""A system under continuous review as the solvers see it, and the lead times that it may have.

A review follows each customer, so the demand between two reviews is one customer's size. Customers
arrive as a Poisson process, so the demand of a lead time L is compound Poisson:

    D(L) = the sum of N sizes,    where N is Poisson with the mean rate · L

(Zipkin, "Foundations of Inventory Management", 2000). A random L makes D(L) a mixture of those.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from markovinv._errors import ConvergenceError, InputError
from markovinv._messages import LEAD_TIME
from markovinv._numbers import Scalar, from_text, is_sympy, non_negative, probability_vector, scalar
from markovinv.distributions import (
    Law,
    add,
    as_distribution,
    checked_support,
    compound_poisson_law,
    describe,
    implies_exact,
    is_discrete,
    is_scipy,
    law_of,
    mix,
)
from markovinv.inventory._setting import CUT_LEAD_TIME, Setting, listed_lead_times

# --------------------------------------------------------------------------------------------------
# Lead times that may be any real number, or a distribution on such numbers.
#
# The solvers need only means over the lead time, E g(L) = Σ chance · g(value), so each kind is
# turned into a finite list. For a continuous law with the quantile function Q, the list is a
# quadrature rule for ∫ g(Q(u)) du over 0 < u < 1. The tanh-sinh rule (Takahasi and Mori, 1974)
# suits that, since Q is often singular at both ends.


_FINEST_STEP = 2.0**-9


@dataclass(frozen=True)
class LeadTimes:
    """Values with their chances. For a continuous distribution, they are a quadrature rule."""

    values: list[Scalar]
    chances: list[Scalar]
    error: float = 0.0
    """The error of a probability that is averaged over the values."""


def read_lead_time(given: Any) -> tuple[Any, bool]:
    """The checked lead time, and whether it calls for exact arithmetic."""
    given = from_text(given)
    if isinstance(given, Real | str | None) or is_sympy(given):
        non_negative(LEAD_TIME, given)
        return given, is_sympy(given)
    if isinstance(given, Mapping):
        table = {from_text(time): chance for time, chance in given.items()}
        if len(table) < len(given):
            raise InputError(LEAD_TIME + " gives the same time twice")
        for time in table:
            non_negative("each lead_time", time)
        exact = any(map(is_sympy, [*table, *table.values()]))
        lead_times_of(table, 0, exact)  # checks the probabilities
        return table, exact
    if _is_continuous(given):
        if checked_support(given)[0] < 0:
            raise InputError(f"lead_time must not be negative, but {describe(given)} can be")
        return given, False
    distribution = as_distribution(LEAD_TIME, given)
    return distribution, implies_exact(distribution)


def lead_times_of(given: Any, rate: float, exact: bool) -> LeadTimes:
    """List a lead time that `read_lead_time` has checked. `rate` is that of the customers."""
    if isinstance(given, Real) or is_sympy(given):
        return LeadTimes([scalar(given, exact)], [scalar(1, exact)])
    if _is_continuous(given):
        if exact:
            raise InputError("a continuous lead_time has no exact form: give it as a dict")
        return _quadrature(given, rate)
    error = 0.0
    if isinstance(given, Mapping):
        times = list(given)
        weights = np.fromiter(given.values(), dtype=object)
        subject = "the probabilities in " + LEAD_TIME
        chances = probability_vector(
            weights, exact, None, subject, lambda i: f"the probability of lead_time {times[i]}"
        )
        table = {time: p for time, p in zip(times, chances.tolist(), strict=True) if p}
    else:
        law = law_of(given, exact)
        table = listed_lead_times(law)
        if law.support.last is None:
            error = CUT_LEAD_TIME
    return LeadTimes([scalar(time, exact) for time in table], list(table.values()), error)


def _is_continuous(given: Any) -> bool:
    return is_scipy(given) and not is_discrete(given)


def _quadrature(distribution: Any, rate: float) -> LeadTimes:
    """The tanh-sinh rule for a continuous lead time.

    The step is halved until E[L] is right, and P(N ≤ k) settles for the N customers in L.
    """
    from scipy.special import expit, pdtr

    # SciPy's older and newer distributions have different names for these.
    quantile = getattr(distribution, "ppf", None) or distribution.icdf
    upper = getattr(distribution, "isf", None) or distribution.iccdf
    mean = float(distribution.mean())
    counts = np.floor(rate * quantile(np.array([0.001, 0.05, 0.3, 0.5, 0.7, 0.95, 0.999])))
    step = 0.25 if rate else 2.0**-4
    previous = np.inf
    while True:
        nodes = np.arange(-3.5, 3.5 + step / 2, step)
        tails = expit(-np.pi * np.sinh(np.abs(nodes)))  # min(u, 1 − u), which keeps its digits
        times = np.where(nodes < 0, quantile(tails), upper(tails))
        chances = np.cosh(nodes) * tails * (1 - tails)  # in proportion to du
        chances /= chances.sum()
        if not rate:  # with no customers, only the mean matters
            times *= mean / (times @ chances)
        probes = pdtr(counts[:, None], rate * times) @ chances
        change_of_probes = np.abs(probes - previous).max()
        error_of_mean = abs(times @ chances / mean - 1)
        error = float(max(change_of_probes, error_of_mean))
        is_finest = step <= _FINEST_STEP
        if error < 1e-11 or (is_finest and error < 1e-8):
            return LeadTimes(times.tolist(), chances.tolist(), error + 1e-15)
        if is_finest:
            raise ConvergenceError(
                f"the average over {describe(distribution)} does not settle: "
                "give lead_time as a dict of values and their probabilities"
            )
        step /= 2
        previous = probes


# --------------------------------------------------------------------------------------------------
# The setting.


@dataclass(frozen=True)
class ContinuousSetting(Setting):
    """Customers at a `rate` per unit of time, each of whom takes `size` units."""

    rate: Scalar
    size: Law
    lead_times: LeadTimes
    lost_sales: bool

    @property
    def review_demand(self) -> Law:
        return self.size

    @property
    def review_rate(self) -> Scalar:
        return self.rate

    @property
    def demand_rate(self) -> Scalar:
        return self.rate * self.size.mean

    @property
    def demand_variance(self) -> Scalar:
        return self.rate * (self.size.variance + self.size.mean**2)

    @property
    def has_unit_demand(self) -> bool:
        return self.size.support == (1, 0, 1)

    @cached_property
    def lead_time_moments(self) -> tuple[Scalar, Scalar]:
        pairs = list(zip(self.lead_times.values, self.lead_times.chances, strict=True))
        mean = sum(time * chance for time, chance in pairs)
        return mean, sum((time - mean) ** 2 * chance for time, chance in pairs)

    @property
    def error(self) -> float:
        if not self.lead_times.error:
            return 0.0
        error: float = self.lead_times.error * (1 + self.lead_demand.mean)
        return error

    @cached_property
    def lead_demand(self) -> Law:
        laws = [
            compound_poisson_law(self.rate * time, self.size) for time in self.lead_times.values
        ]
        return mix(self.lead_times.chances, laws)

    @cached_property
    def protection_demand(self) -> Law:
        return add(self.size, self.lead_demand)

    @property
    def closing_demands(self) -> list[Law]:
        return [self.lead_demand]
