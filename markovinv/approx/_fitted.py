"""Normal and gamma variables with given moments, and their loss functions E(X − x)⁺.

For a normal X, the loss is sd · G(k) at k = (x − mean) / sd, where G(k) = φ(k) − k (1 − Φ(k)).
For a gamma X, it is mean · P(Y > x) − x · P(X > x), where Y has the shape of X plus 1.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

from markovinv._errors import InputError
from markovinv._numbers import finite_number, positive, reads_text

_ROOT_OF_TWO, _ROOT_OF_TWO_PI = math.sqrt(2), math.sqrt(2 * math.pi)
normal_quantile = NormalDist().inv_cdf


class Moments(NamedTuple):
    """A mean and a standard deviation, as a named tuple.

    Attributes
    ----------
    mean, sd
        Both are in units of the item.

    Examples
    --------
    >>> from markovinv import approx
    >>> mean, sd = approx.demand_over(10, 2, periods=4)
    >>> mean, sd
    (40, 4.0)
    """

    mean: float
    sd: float


def _normal_tail(k: float) -> float:
    return math.erfc(k / _ROOT_OF_TWO) / 2


@reads_text
def normal_loss(k: float) -> float:
    """G(k) = φ(k) − k (1 − Φ(k)): the mean of max(Z − k, 0) for a standard normal Z.

    Parameters
    ----------
    k
        The safety factor: a level, in standard deviations above the mean. It may be negative.

    Returns
    -------
    The mean demand beyond that level, in standard deviations.

    Examples
    --------
    >>> from markovinv import approx
    >>> round(approx.normal_loss(1), 6)
    0.083315
    """
    k = finite_number("k", k)
    return _loss(k, _normal_tail(k))


def _loss(k: float, tail: float) -> float:
    """G(k), given the `tail` 1 − Φ(k)."""
    density = math.exp(-k * k / 2) / _ROOT_OF_TWO_PI
    if k < 4:
        return density - k * tail
    fraction = 0.0  # of Laplace's continued fraction, since the difference would cancel
    for term in range(45, 0, -1):
        fraction = term / (k + fraction)
    return density * fraction / (k + fraction)


@reads_text
def inverse_normal_loss(loss: float) -> float:
    """The k with G(k) = `loss`, where G is `normal_loss`.

    Parameters
    ----------
    loss
        The mean demand beyond the level, in standard deviations. It is at least 1e-300.

    Returns
    -------
    The safety factor k: the level, in standard deviations above the mean.

    Examples
    --------
    >>> from markovinv import approx
    >>> round(approx.inverse_normal_loss(0.083315), 4)
    1.0
    """
    positive(loss=loss)
    if loss < 1e-300:
        raise InputError(f"loss must be at least 1e-300, not {loss}")
    # log G is concave, so from above the root Newton's steps fall steadily onto it.
    k = math.sqrt(-2 * math.log(loss * _ROOT_OF_TWO_PI)) if loss < 0.39 else 0.41 - loss
    while True:
        tail = _normal_tail(k)
        here = _loss(k, tail)
        step = math.log(here / loss) * here / tail
        k += step
        if abs(step) <= 1e-9 * max(abs(k), 1):
            return k


class Fitted(NamedTuple):
    """A normal or gamma variable with these moments. With no variance, it is a constant."""

    mean: float
    variance: float
    is_gamma: bool

    @property
    def sd(self) -> float:
        return math.sqrt(max(self.variance, 0))

    def cdf(self, x: float) -> float:
        if self.variance <= 0:
            return float(x >= self.mean)
        if self.is_gamma:
            return 1 - self._gamma_tail(x, 0)
        return _normal_tail((self.mean - x) / self.sd)

    def loss(self, x: float) -> float:
        """E(X − x)⁺."""
        if self.variance <= 0:
            return max(self.mean - x, 0)
        if self.is_gamma:
            return self.mean * self._gamma_tail(x, 1) - x * self._gamma_tail(x, 0)
        sd = self.sd
        k = (x - self.mean) / sd
        return sd * _loss(k, _normal_tail(k))

    def normal_level_for(self, loss: float) -> float:
        """The x with E(X − x)⁺ = `loss`, if X is normal."""
        sd = self.sd
        if not sd:
            return self.mean - loss
        return self.mean + sd * inverse_normal_loss(loss / sd)

    def quantile(self, q: float) -> float:
        if self.variance <= 0 or not self.is_gamma:
            return self.mean + self.sd * normal_quantile(q)
        from scipy.special import gammaincinv

        return float(gammaincinv(self.mean**2 / self.variance, q)) * self.variance / self.mean

    def _gamma_tail(self, x: float, extra_shape: int) -> float:
        from scipy.special import gammaincc

        rate = self.mean / self.variance
        return float(gammaincc(self.mean * rate + extra_shape, max(x, 0) * rate))
