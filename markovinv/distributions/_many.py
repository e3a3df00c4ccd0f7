"""The heads of many laws at once, a row for each, in floating point.

The Poisson, negative binomial and binomial laws with mean m and variance m (1 + θ) have θ = 0,
θ > 0 and θ = −p. They share one recurrence (Katz; Panjer),

    P(0) = (1 + θ)^(−m/θ),        P(k + 1) = P(k) · (m + kθ) / ((k + 1)(1 + θ)),

and the total of t periods has the mean tm and the same θ. The mixture that `from_moments` fits
below the Poisson is a sum of two of them: n trials with the chance p, and one with the chance wp.

Nothing is cut off. The tail from A on is a hypergeometric series, which Gauss's continued fraction
sums in a few terms however slowly the probabilities fall:

    P(X ≥ A) = P(A)(1 + θ) / (1 + d₁ / (1 + d₂ / (1 + …))),
    d₂ⱼ₊₁ = (A + j)((j + 1)θ − m) / ((A + 2j)(A + 2j + 1)),
    d₂ⱼ = j((A + j − 1)θ + m) / ((A + 2j − 1)(A + 2j)).

Summing the recurrence gives E[X − m; X ≥ A] = A·P(A)(1 + θ), and with it the loss. The loss is a
difference, which magnifies an error in the tail. The fraction shares the factor P(A) with the other
term, so the rounding of P(A) is not magnified. A tail from SciPy's `betainc` or `gammainc` lacks
that property, and costs the loss up to four digits.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from markovinv._numbers import LARGEST_WHOLE, Array
from markovinv.distributions._families import ROUNDING, binomial_mixture

_LOG_OF_LEAST_START = -600  # P(0) must not underflow
_MOST_CHANCE = 0.9  # of a binomial trial: nearer to 1, 1 + θ would lose its digits
_RECURRENCES_PER_FORMULA = 24  # steps that cost as much as one level in closed form
_REACH = 3  # how many standard deviations, or so, a head must go past the mean
_DEPTH = 32  # from there on, so many pairs of the fraction's terms give the tail's last digit


class Heads:
    """Tables with a row for each law and a column for each k = 0 … end, as `Head` has for one."""

    def __init__(self, pmf: Array, tail: Array, tail_loss: Array) -> None:
        self.pmf = pmf
        self.sf = _sums_from_the_right(pmf[:, 1:], tail)
        """P(X > k)."""
        self.loss = _sums_from_the_right(self.sf[:, :-1], tail_loss)
        """E(X − k)⁺."""

    @cached_property
    def cdf(self) -> Array:
        """P(X ≤ k)."""
        return self.pmf.cumsum(axis=1)


def _sums_from_the_right(terms: Array, beyond: Array) -> Array:
    sums = np.column_stack([terms, beyond])
    backwards = sums[:, ::-1]
    backwards.cumsum(axis=1, out=backwards)
    return sums


class ManyLaws(NamedTuple):
    """One period's laws, with an entry for each. A mean of 0 marks one that is not covered."""

    mean: Array
    variance: Array
    theta: Array
    trials: Array
    extra_trial: Array
    """For a binomial mixture, n and wp. For the others, 0."""

    def take(self, rows: Array) -> "ManyLaws":
        return ManyLaws(*(column[rows] for column in self))

    def least_ends(self, periods: Array) -> Array:
        """How far each head must go, for so many periods or fewer. Infinite if there is none."""
        mean, sd = self.mean * periods, np.sqrt(self.variance * periods)
        can_start = (mean > 0) & (_log_zero(mean, self.theta) > _LOG_OF_LEAST_START)
        return np.where(can_start, mean + _REACH * (1 + np.maximum(sd, self.theta)), np.inf)

    def heads(self, periods: Array, end: int) -> Heads:
        """The heads of totals over `periods`. All the laws are binomial mixtures, or none is."""
        if not self.trials.any():
            return _recurred(self.mean * periods, self.theta, end)
        trials, chance = self.trials * periods, self.extra_trial
        main = _recurred(-self.theta * trials, self.theta, end)
        extra = _recurred(chance * periods, -chance, end)
        return _sum(main, extra, -self.theta * trials)


def many_from_moments(mean: Array, variance: Array) -> ManyLaws:
    """The laws that `from_moments` picks, except those with next to no variance."""
    least = mean % 1 * (1 - mean % 1)
    is_covered = (mean > 0) & (mean <= LARGEST_WHOLE) & (variance > least + ROUNDING * mean)
    excess = np.where(abs(variance - mean) <= ROUNDING * mean, 0, variance - mean)
    theta, trials, extra_trial = np.zeros((3, len(mean)))
    np.divide(excess, mean, out=theta, where=is_covered)
    mixture = cache(binomial_mixture)  # it works in fractions, and slow movers share their moments
    for row in np.flatnonzero(theta < 0):
        trials[row], share, p = mixture(mean[row], variance[row], False)
        theta[row], extra_trial[row] = -p, share * p
    is_covered &= theta >= -_MOST_CHANCE
    variance = np.where(excess < 0, variance, mean + excess)
    mean, theta = np.where(is_covered, [mean, theta], 0)
    return ManyLaws(mean, variance, theta, trials, extra_trial)


def _log_zero(mean: Array, theta: Array) -> Array:
    """log P(0) = −m log(1 + θ) / θ, which is −m where θ is 0."""
    return -mean * np.divide(np.log1p(theta), theta, out=np.ones(len(theta)), where=theta != 0)


def _probabilities(mean: Array, theta: Array, end: int) -> Array:
    """P(0) … P(end) of the laws with these m and θ, by the recurrence."""
    k = np.arange(float(end))
    terms = np.empty((len(mean), end + 1))
    terms[:, 0] = np.exp(_log_zero(mean, theta))
    # For a binomial the mean is −θ times the trials, so the ratio after the last trial is just 0.
    ratios = np.maximum(mean[:, None] + k * theta[:, None], 0)
    np.divide(ratios, (k + 1) * (1 + theta[:, None]), out=terms[:, 1:])
    return np.asarray(terms.cumprod(axis=1, out=terms))


def many_leftovers(mean: Array, theta: Array, levels: Array) -> Array:
    """E(y − X)⁺ for laws with θ ≥ 0, each at its own row of levels y.

    Where the levels are far apart, or P(0) is too small to start from, this is
    y·P(X < y) − m·P(X′ < y − 1), with X′ one larger in size.
    """
    from scipy.special import betainc

    end = int(levels.max())
    is_dense = end <= _RECURRENCES_PER_FORMULA * levels.shape[1]
    if is_dense and _log_zero(mean, theta).min() > _LOG_OF_LEAST_START:
        table = np.zeros((len(mean), end + 2))
        _probabilities(mean, theta, end).cumsum(axis=1).cumsum(axis=1, out=table[:, 1:])
        return np.take_along_axis(table, levels, 1)
    mean, theta = mean[:, None], np.maximum(theta, 1e-15)[:, None]
    size, odds = np.maximum(mean / theta, 1e-300), theta / (1 + theta)
    below = 1 - betainc(np.maximum(levels, 1), size, odds)
    shifted = (levels > 1) * (1 - betainc(np.maximum(levels - 1, 1), size + 1, odds))
    return np.asarray(np.maximum(levels * below - mean * shifted, 0))


def _recurred(mean: Array, theta: Array, end: int) -> Heads:
    """The heads up to `end` of the laws with these m and θ."""
    terms = _probabilities(mean, theta, end + 1)
    edge = terms[:, -1] * (1 + theta)
    has_tail = edge > 0  # elsewhere, parameters of 0 make the fraction 1
    tail = edge / _continued_fraction(mean * has_tail, theta * has_tail, end + 1)
    return Heads(terms[:, :-1], tail, (end + 1) * edge - (end - mean) * tail)


def _continued_fraction(mean: Array, theta: Array, A: int) -> Array:
    """1 + d₁ / (1 + d₂ / (1 + …)), from the inside out."""
    j = np.arange(_DEPTH, 0, -1.0)[:, None]
    even = ((A + j - 1) * theta + mean) * (j / ((A + 2 * j - 1) * (A + 2 * j)))
    odd = (j * theta - mean) * ((A + j - 1) / ((A + 2 * j - 2) * (A + 2 * j - 1)))
    fraction = np.ones(len(mean))
    for d_even, d_odd in zip(even, odd, strict=True):
        fraction = 1 + d_odd / (1 + d_even / fraction)
    return fraction


def _sum(left: Heads, right: Heads, left_mean: Array) -> Heads:
    """The heads of sums of two independent variables, of which `right` has few values."""
    pmf = np.zeros_like(left.pmf)
    size = pmf.shape[1]
    for k in np.flatnonzero(right.pmf.any(axis=0)):
        pmf[:, k:] += right.pmf[:, k, None] * left.pmf[:, : size - k]
    above = right.sf[:, -1]
    tail = above + (right.pmf * left.sf[:, ::-1]).sum(axis=1)
    loss = right.loss[:, -1] + above * left_mean + (right.pmf * left.loss[:, ::-1]).sum(axis=1)
    return Heads(pmf, tail, loss)
