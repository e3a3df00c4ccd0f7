"""Laws from `scipy.stats` distributions. SciPy's statistics are loaded by the user, not here."""

import math
import warnings
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array
from markovinv.distributions._counting import Formula
from markovinv.distributions._law import NEGLIGIBLE, Support, check_table

_FARTHEST = 2**52
_TINY = 1e-300
_LONGEST_SUM = 1 << 18
_FAR_TAIL = 1e-4  # from here on, 1 − P(X ≤ x) has lost digits that matter
_MOST_DOUBLINGS, _DOUBLINGS_OF_A_POWER = 100, 12  # a tail that outlasts the latter is a heavy one
_PANELS_A_DOUBLING = 64
_AGREEMENT = 1e-6


def is_scipy(value: object) -> bool:
    return any(kind.__module__.startswith("scipy.stats") for kind in type(value).__mro__)


def is_discrete(distribution: Any) -> bool:
    family = getattr(distribution, "dist", distribution)
    names = {kind.__name__ for kind in type(family).__mro__}
    return bool(names & {"rv_discrete", "DiscreteDistribution"})


def parameters(frozen: Any) -> dict[str, Any]:
    """The arguments that a classic distribution was frozen with, by name."""
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return {**dict(zip(names, frozen.args, strict=False)), **frozen.kwds}


def describe(distribution: Any) -> str:
    if not hasattr(distribution, "dist"):
        return f"scipy.stats.{getattr(distribution, 'name', None) or distribution}"
    arguments = ", ".join(f"{name}={value}" for name, value in parameters(distribution).items())
    return f"scipy.stats.{distribution.dist.name}({arguments})"


def checked_support(distribution: Any) -> tuple[float, float]:
    """The ends of the support, of a distribution that is fit to describe demand."""
    try:
        low, high = distribution.support()
    except TypeError:
        raise InputError(
            f"{describe(distribution)} needs its parameters: call it, as in scipy.stats.poisson(3)"
        ) from None
    if np.ndim(low) or np.ndim(distribution.mean()):
        raise InputError(f"{describe(distribution)} has arrays as parameters: give single numbers")
    if math.isnan(low):
        raise InputError(f"{describe(distribution)} has parameters that SciPy does not allow")
    if not math.isfinite(distribution.mean()):
        raise InputError(f"{describe(distribution)} has no finite mean, which demand must have")
    return float(low), float(high)


def _variance_of(distribution: Any) -> float:
    variance = float((getattr(distribution, "var", None) or distribution.variance)())
    return math.inf if math.isnan(variance) else variance


class Unbounded(Formula):
    """A discrete SciPy distribution with infinitely many values, from `first` on."""

    def __init__(self, distribution: Any, first: int) -> None:
        super().__init__(float(distribution.mean()), Support(first, 1, None))
        self._distribution = distribution

    @cached_property
    def variance(self) -> float:
        return _variance_of(self._distribution)

    def _probabilities(self, first: int, last: int) -> Array:
        return np.asarray(self._distribution.pmf(np.arange(first, last + 1)), dtype=float)

    def _far_tail(self, done: int, end: int) -> tuple[float, float]:
        """So far out the sums are midpoint rules for integrals, which end in a power law."""
        nodes, weights = np.polynomial.legendre.leggauss(24)
        edges = np.geomspace(done + 0.5, _FARTHEST, 120)
        halves = np.diff(edges)[:, None] / 2
        points = (edges[:-1, None] + halves * (1 + nodes)).ravel()
        below, pmf = np.floor(points), self._distribution.pmf
        heights = pmf(below) * (below + 1 - points) + pmf(below + 1) * (points - below)
        masses = heights * (halves * weights).ravel()
        tail, loss = float(masses.sum()), float(masses @ (points - end))
        middle, last = pmf([_FARTHEST // 2, _FARTHEST])
        if last > _TINY and (power := math.log2(middle / last)) > 2:
            tail += last * _FARTHEST / (power - 1)
            loss += last * _FARTHEST * (_FARTHEST / (power - 2) - end / (power - 1))
        return tail, loss


class _UpperTail:
    """P(X > x) of a continuous distribution, which is accurate however far out x is.

    For many families SciPy finds this as 1 − P(X ≤ x), which is rounding noise below 1e-16. Summed
    over a long tail, that noise would swamp the moments. So SciPy's figure is held against the
    density, and where the two disagree, the density is integrated instead:

        P(X > x) = ∫ f(t) dt over t > x,    by Gauss's rule on panels that widen geometrically.

    Past `end`, where the density is too small for a float, the tail is taken to fall as a power of
    the distance. Its `exponent` shows which moments exist.
    """

    def __init__(self, distribution: Any, is_bounded: bool) -> None:
        self._given = getattr(distribution, "sf", None) or distribution.ccdf
        self._distribution, self._median = distribution, float(distribution.median())
        self._edges = self._tails = np.array([math.inf])
        self.end = self.exponent = math.inf
        if is_bounded:
            return
        upper_quantile = getattr(distribution, "isf", None) or distribution.iccdf
        distances, densities = self._survey(float(upper_quantile(_FAR_TAIL)) - self._median)
        if len(distances) > _DOUBLINGS_OF_A_POWER:
            self.end = self._median + distances[-1]
            self.exponent = math.log2(densities[-2] / densities[-1]) - 1
        if len(distances) and self.exponent > 1 and self._is_noisy(distances, densities):
            self._integrate(distances, densities[-1])

    def __call__(self, x: Any) -> Any:
        points = np.atleast_1d(np.asarray(x, dtype=float))
        is_far = points >= self._edges[0]
        tails = np.zeros(len(points))
        tails[~is_far] = self._given(points[~is_far])
        is_far &= points <= self._edges[-1]
        if is_far.any():
            edge = self._edges.searchsorted(points[is_far])
            tails[is_far] = self._tails[edge] + self._mass(points[is_far], self._edges[edge])
        return tails if np.ndim(x) else tails[0]

    def _density(self, x: Array) -> Array:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return np.asarray(np.nan_to_num(self._distribution.pdf(x), posinf=0))

    def _survey(self, first: float) -> tuple[Array, Array]:
        """Doubling distances from the median, and the density at each, while that is sound."""
        distances = first * 2.0 ** np.arange(_MOST_DOUBLINGS)
        densities = self._density(self._median + distances[:_DOUBLINGS_OF_A_POWER])
        if densities[-1] > _TINY:
            densities = self._density(self._median + distances)
        # A formula that begins to overflow or to cancel gives 0, or stops falling.
        is_sound = (densities > _TINY) & (densities < np.append(math.inf, densities[:-1]))
        count = int(np.append(is_sound, False).argmin())
        return distances[:count], densities[:count]

    def _is_noisy(self, distances: Array, densities: Array) -> bool:
        """Whether SciPy's tail lies clearly outside the lower and the upper sums of the density."""
        upper = (densities * distances)[::-1].cumsum()[::-1]
        lower = np.append(upper[1:] / 2, 0)
        upper += densities[-1] * distances[-1] / min(self.exponent, 1)
        beyond = self._median + distances[-1] * 2.0 ** np.arange(1, _DOUBLINGS_OF_A_POWER)
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            given, given_beyond = self._given(self._median + distances), self._given(beyond)
        is_between = (lower / 2 <= given) & (given <= 2 * upper)
        is_nothing_left = math.isfinite(self.end) or (given_beyond <= 2 * upper[-1]).all()
        return not (is_between.all() and is_nothing_left)

    def _integrate(self, distances: Array, last_density: float) -> None:
        """Tabulate the tail from the first distance on, where it must agree with SciPy's."""
        has_end = math.isfinite(self.end)
        doublings = len(distances) - has_end
        panels = np.arange(doublings * _PANELS_A_DOUBLING + 1) / _PANELS_A_DOUBLING
        edges = self._median + distances[0] * 2.0**panels
        beyond = last_density * distances[-1] / self.exponent
        tails = np.append(self._mass(edges[:-1], edges[1:]), beyond)[::-1].cumsum()[::-1]
        if not math.isclose(tails[0], self._given(edges[0]), rel_tol=_AGREEMENT):
            raise InputError(
                f"SciPy's tail of {describe(self._distribution)} does not agree with its density, "
                "so its moments would be wrong: give the probabilities as a table"
            )
        self._edges, self._tails = edges, tails
        if has_end:
            self.end = edges[-1]

    def _mass(self, lows: Array, highs: Array) -> Array:
        nodes, weights = _gauss_rule()
        halves = (highs - lows) / 2
        heights = self._density(lows[:, None] + halves[:, None] * (1 + nodes))
        return np.asarray(heights @ weights * halves)


@cache
def _gauss_rule() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(5)


class Rounded(Formula):
    """A continuous SciPy distribution rounded to the nearest whole number, and at least 0."""

    def __init__(self, distribution: Any) -> None:
        low, high = checked_support(distribution)
        self._distribution = distribution
        self._sf = _UpperTail(distribution, math.isfinite(high))
        if self._sf.exponent <= 1 + _AGREEMENT:
            raise InputError(f"{describe(distribution)} has no finite mean, which demand must have")
        first = math.floor(max(low, 0) + 0.5)
        last = max(math.ceil(high - 0.5), first) if math.isfinite(high) else None
        self._centre = max(round(float(distribution.median())), first)
        self._start = first
        distance = 1
        while self._centre - distance > first:
            if distribution.cdf(self._centre - distance) == 0:
                self._start = self._centre - distance
                break
            distance *= 2
        check_table(self._centre - self._start, False)
        self._below = distribution.cdf(np.arange(self._start, self._centre) + 0.5)
        mean = self._centre - float(self._below.sum()) + self._sum_of_tails(self._centre, 0)
        super().__init__(mean, Support(first, 0 if first == last else 1, last))

    @cached_property
    def variance(self) -> float:
        if self._sf.exponent <= 2 + _AGREEMENT or math.isinf(_variance_of(self._distribution)):
            return math.inf
        # Moments about the median, which do not cancel as those about 0 would.
        below = self._below @ (2 * np.arange(len(self._below), 0, -1) - 1)
        square = below + 2 * self._sum_of_tails(self._centre, 1)
        return float(square - (self.mean - self._centre) ** 2)

    def _window(self, end: int) -> tuple[int, int]:
        last = self._centre + 64
        while last < end and self._sf(last + 0.5) > 0:
            last += last - self._centre
        return min(self._start, end), min(last, end)

    def _probabilities(self, first: int, last: int) -> Array:
        edges = np.arange(first - 0.5, last + 1)
        cdf, sf = self._distribution.cdf(edges), self._sf(edges)
        if first == 0:
            cdf[0], sf[0] = 0, 1
        return np.asarray(np.maximum(np.where(cdf[1:] < 0.5, np.diff(cdf), -np.diff(sf)), 0))

    def _tail(self, end: int) -> tuple[float, float]:
        return float(self._sf(end + 0.5)), self._sum_of_tails(end, 0)

    def _sum_of_tails(self, level: int, power: int) -> float:
        """Σ (k + ½ − level)^power · P(X > k), over k from `level` on."""
        total, done, length = 0.0, 0, 64
        while done < _LONGEST_SUM:
            distances = np.arange(done, done + length) + 0.5
            terms = self._sf(level + distances) * distances**power
            total += float(terms.sum())
            done, length = done + length, 2 * length
            if terms[-1] * done <= NEGLIGIBLE * total + _TINY:
                return total
        return total + self._integral_of_tails(level, power, done)

    def _integral_of_tails(self, level: int, power: int, start: int) -> float:
        """The rest of that sum. So far out it is a midpoint rule for this integral."""
        from scipy.integrate import quad

        def term(distance: float) -> float:
            return float(self._sf(level + distance) * distance**power)

        def in_logarithms(u: float) -> float:
            return term(start * math.exp(u)) * start * math.exp(u)

        farthest = min(max((self._sf.end - level) * (1 - 1e-12), start), start * math.exp(256))
        last = math.log(farthest / start)
        edges = [0, *(2.0**k for k in range(-2, 9) if 2.0**k < last), last]
        pieces = (
            quad(in_logarithms, low, high, epsabs=0, epsrel=1e-13, limit=200, full_output=1)[0]
            for low, high in pairwise(edges)
        )
        beyond = term(farthest) * farthest / (self._sf.exponent - 1 - power)
        return float(sum(pieces)) + beyond + (term(start + 0.5) - term(start - 0.5)) / 24
