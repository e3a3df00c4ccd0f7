"""Confidence intervals for simulated means: from many groups of paths, or from one path's batches.

Let y be a group's total of some flow, and c its controls, whose mean is known to be 0. Fit

    y = a + b·c + e

by least squares. Then a estimates E y, with only the variance that the controls leave unexplained.
It is a weighted mean Σ wᵢyᵢ whose weights depend on the controls alone. So one set of weights
serves all flows, and the identities among them hold in the estimates too.

The variance of a is the jackknife's, Σ (wᵢeᵢ / (1 − hᵢ))², with hᵢ the leverage of group i. That
allows for a rare event, seen in a few groups, that the fit has merely learned by heart.

Each measure is a ratio r = E a / E b of two flows. Its error is that of the mean of (a − r·b) / E b
(the delta method). The half-width of its interval, at 99.9% confidence, has three parts:

- the standard error, times Student's t;
- what events too rare to have been seen could add;
- any sign that the run still remembers its start.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from markovinv._numbers import Array, proper_share

Ratio: TypeAlias = Callable[[Any], tuple[Any, Any]]
"""From the flows, a numerator and a denominator."""

_Z = 3.2905  # the normal quantile for 99.9%
_UNSEEN_EVENTS = 10  # so many can be expected, and yet a run may see only one
_BY_CHANCE = 2  # standard errors of a difference that do not count as a sign
_BATCHES = 30
_WARM_UP = 0.05  # the share of a single path that is left out
_LEAST_EVENTS = 2 * _BATCHES
_ROUNDING = 1e-7


_IMPLAUSIBLE = 5  # standard errors between a control's mean and 0


_MOST_LEVERAGE = 0.95


class NoisyMean(NamedTuple):
    value: float
    standard_error: float


class Regression:
    """`controls` has a row for each control, and a column for each group."""

    def __init__(self, controls: Array) -> None:
        groups = controls.shape[1]
        mean, spread = controls.mean(axis=1), controls.std(axis=1)
        # A control far from its mean has rare outcomes that were not seen, and would mislead.
        is_used = (spread > _ROUNDING) & (np.abs(mean) <= _IMPLAUSIBLE * spread / math.sqrt(groups))
        scaled = controls[is_used] / spread[is_used, None]
        centre = scaled.mean(axis=1)
        axes, lengths, self._basis = np.linalg.svd(scaled - centre[:, None], full_matrices=False)
        # The same goes for a combination of controls, such as the difference of two.
        offsets = centre @ axes / np.maximum(lengths, _ROUNDING)
        is_used = (lengths > math.sqrt(_ROUNDING)) & (np.abs(offsets) * groups <= _IMPLAUSIBLE)
        self._basis, offsets = self._basis[is_used], offsets[is_used]
        self.weights: Array = 1 / groups - offsets @ self._basis
        self.degrees_of_freedom = groups - 1 - len(offsets)
        leverage = 1 / groups + (self._basis**2).sum(axis=0)
        self._inflation = 1 / (1 - np.minimum(leverage, _MOST_LEVERAGE))

    def mean(self, totals: Array) -> NoisyMean:
        terms = self.weights * self._residuals(totals)
        return NoisyMean(float(self.weights @ totals), math.sqrt(terms @ terms))

    def odd_less_even(self, totals: Array) -> NoisyMean:
        """The difference between the means of the odd groups and the even ones."""
        even, odd = self._residuals(totals).reshape(-1, 2).T
        return NoisyMean(odd.mean() - even.mean(), math.sqrt((odd.var() + even.var()) / len(odd)))

    def _residuals(self, totals: Array) -> Array:
        """What each group's would be if it were left out of the fit."""
        centred = totals - totals.mean()
        return np.asarray((centred - self._basis @ centred @ self._basis) * self._inflation)


class Margin(NamedTuple):
    """The parts of a half-width."""

    noise: float
    unseen: float
    unsettled: float

    @property
    def width(self) -> float:
        return float(math.hypot(self.noise, self.unseen) + self.unsettled)


NO_MARGIN = Margin(0, 0, 0)


class Margins(Protocol):
    """The margins of an estimate, as its result asks for them."""

    def of_measure(self, name: str) -> Margin: ...

    def of_cost(self, rates: Mapping[str, float]) -> Margin: ...


class Sample(NamedTuple):
    """Some of a run's steps."""

    fit: Regression
    flows: Any
    """In the form that a `Ratio` takes. Each has an entry for each group."""

    def estimates(self, ratio: Ratio) -> tuple[NoisyMean, NoisyMean] | None:
        """Of the ratio, and of its difference between odd and even groups. None for 0 / 0."""
        amount, base = ratio(self.flows)
        mean_base = self.fit.weights @ base
        if not mean_base > 0:
            return None
        value = self.fit.weights @ amount / mean_base
        errors = (amount - value * base) / mean_base
        standard_error = self.fit.mean(errors).standard_error
        return NoisyMean(value, standard_error), self.fit.odd_less_even(errors)


def margin_of(kept: Sample, early: Sample, ratio: Ratio, one_event: float) -> Margin | None:
    """None if the denominator was never seen. `one_event` is what one rare event could add.

    `early` is the part of the run just before the part that is `kept`.
    """
    of_kept, of_early = kept.estimates(ratio), early.estimates(ratio)
    if of_kept is None:
        return None
    if of_early is None:
        return Margin(math.inf, 0, 0)
    (now, starts), (before, early_starts) = of_kept, of_early
    drift_error = math.hypot(now.standard_error, before.standard_error)
    drift = NoisyMean(now.value - before.value, drift_error)
    signs = [abs(gap) - _BY_CHANCE * error for gap, error in (starts, early_starts, drift)]
    student = _Z + (_Z**3 + _Z) / (4 * kept.fit.degrees_of_freedom)
    return Margin(student * now.standard_error, _UNSEEN_EVENTS * one_event, max(0, *signs))


class BatchMeans:
    """A ratio of two totals along one path, with an interval from the ratios of 30 batches.

    `amounts` and `bases` have an entry for each step that may count. The first 5% are left out.
    """

    def __init__(self, amounts: Array, bases: Array) -> None:
        first = int(_WARM_UP * len(bases))
        amounts, bases = amounts[first:], bases[first:]
        batch = np.arange(len(bases)) * _BATCHES // max(len(bases), 1)
        self._amounts = np.bincount(batch, amounts, _BATCHES)
        self._bases = np.bincount(batch, bases, _BATCHES)
        self._events = np.count_nonzero(bases)

    @property
    def value(self) -> float | None:
        """None if the base was never seen."""
        return float(self._amounts.sum() / self._bases.sum()) if self._bases.any() else None

    def interval(self, confidence: float, least: float, most: float) -> tuple[float, float]:
        """Within what the ratio can be at all. Too short a run gives just that."""
        from scipy.special import stdtrit

        confidence, value = proper_share("confidence", confidence), self.value
        if value is None or self._events < _LEAST_EVENTS:
            return least, most
        spread = (self._amounts - value * self._bases).std(ddof=1)
        standard_error = spread / math.sqrt(_BATCHES) / self._bases.mean()
        # What was never seen may still happen about 3 times in a run of this length.
        unseen = -math.log1p(-confidence) / min(self._events, self._bases.sum())
        margin = max(stdtrit(_BATCHES - 1, (1 + confidence) / 2) * standard_error, unseen)
        return float(max(value - margin, least)), float(min(value + margin, most))
