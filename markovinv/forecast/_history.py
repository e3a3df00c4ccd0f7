"""What is made of recorded sales before they are forecast.

One exceptional order says nothing of the demand to come, and is set aside. A period in which an
item sold out shows only that its demand was at least its sales, and is completed.
"""

import numpy as np

from markovinv._numbers import Array
from markovinv.forecast._seasons import seasonal_indices
from markovinv.forecast._signals import ratio

# --------------------------------------------------------------------------------------------------
# Exceptional periods.
#
# A period is judged against the item's next largest, so a lump that has come before is never
# exceptional. The fence is near for an item that sells regularly, and far for a lumpy spare part.
#
# An item is regular if it has sold in six periods and in half of those since its first sale, or if
# it has sold in 20. Its largest period must then pass two bounds by more than 5 units. One is 3
# times the next largest. The other is the next largest plus 5 times its distance from the median
# sale.
#
# A lumpy item's largest period must be above 20 times the next largest, above 10 times the largest
# period of a typical item, and above 50 units. If the item has sold three times or more, the period
# must also stand above the tenth largest lump of the catalogue.
#
# A long history may have up to three exceptional periods.


_FEWEST_SALES, _MANY_SALES = 6, 20  # periods with a sale
_REGULAR_FACTOR, _REGULAR_SPREADS, _SMALL_COUNT = 3, 5, 5
_LUMPY_FACTOR, _PEER_FACTOR, _LEAST_LUMP = 20, 10, 50
_MANY_LUMPS = 10
_SALES_PER_EXCEPTION, _MOST_EXCEPTIONS = 20, 3
_YEAR = {"day": 364, "week": 52, "month": 12, "quarter": 4}


def exceptional(sales: Array, period: str | None) -> Array:
    """Whether each cell is exceptional. `sales` has a row for each item, and may hold NaN."""
    units = np.pad(np.nan_to_num(sales), ((0, 0), (0, _MOST_EXCEPTIONS)))
    places = np.argsort(-units, axis=1, kind="stable")
    ranked = np.take_along_axis(units, places, axis=1)
    counts = np.count_nonzero(units, axis=1)
    if not counts.any():
        return np.zeros(sales.shape, bool)
    is_seen = ~np.isnan(sales)
    since_launch = (is_seen & np.maximum.accumulate(sales > 0, axis=1)).sum(axis=1)
    is_frequent = (2 * counts >= since_launch) | (counts >= _MANY_SALES)
    is_regular = is_frequent & (counts >= _FEWEST_SALES)
    median = ranked[np.arange(len(units)), counts // 2]
    peaks = ranked[counts > 0, 0]
    peer_peak = np.quantile(peaks, 0.5, method="lower") if len(peaks) > 1 else 0

    # Where many spare parts have lumps of some size, such a lump is what the catalogue is like.
    lumps = np.sort(ranked[~is_regular, 0])[::-1]
    common_lump = lumps[_MANY_LUMPS - 1] if len(lumps) >= _MANY_LUMPS else 0
    least_lump = np.maximum(common_lump * (counts > 2), max(_PEER_FACTOR * peer_peak, _LEAST_LUMP))

    least = np.full(len(units), np.inf)  # of the exceptional quantities
    for top in range(1, _MOST_EXCEPTIONS + 1):
        usual = ranked[:, top]
        near = np.maximum(_REGULAR_FACTOR * usual, usual + _REGULAR_SPREADS * (usual - median))
        far = np.maximum(_LUMPY_FACTOR * usual, least_lump)
        is_beyond = ranked[:, top - 1] > np.where(is_regular, near + _SMALL_COUNT, far)
        is_beyond &= (counts >= _SALES_PER_EXCEPTION * (top - 1)) & (is_seen.sum(axis=1) > top)
        is_beyond &= ~_may_be_a_pattern(places[:, :top], _YEAR.get(period or ""))
        least[is_beyond] = ranked[is_beyond, top - 1]
    return np.asarray(sales >= least[:, None])


def _may_be_a_pattern(places: Array, year: int | None) -> Array:
    """Peaks side by side may be a new level, and peaks a year apart may be a season."""
    first, second = np.triu_indices(places.shape[1], 1)
    gaps = np.abs(places[:, first] - places[:, second])
    if year is None:
        return np.asarray((gaps == 1).any(axis=1))
    return np.asarray((np.minimum(gaps % year, -gaps % year) <= max(year // 52, 1)).any(axis=1))


# --------------------------------------------------------------------------------------------------
# Periods that sold out.
#
# The demand D of such a period is drawn from its forecast, given that D is at least the sales. The
# mean of that would not do, as it would understate the variance. This is stochastic imputation,
# with evenly spread numbers in place of random ones, so a plan is the same on every run.
#
# The forecast here is a simple one, which is updated period by period: a smoothed level, times the
# seasonal index, times how busy the other items were in that period. It never looks ahead, so a
# past plan learns nothing from it of its future.
#
# What was lost depends on the tail, which one item's sales cannot show. Up to one standard
# deviation above the mean, the law is a gamma. The excess Z over that point is generalised Pareto,
# P(Z > z) = (1 + ξz)^(−1/ξ), in units that keep the hazard the same where the two laws join. All
# items share ξ, which is estimated by its posterior mean.


_LEVEL_HALF_LIFE, _SPREAD_HALF_LIFE = 12, 36  # periods
_MOST_SURPRISE = 8  # standard deviations, so that an exceptional order moves the law little
_USUAL_SWING = 0.15  # of the mean, beyond the noise of Poisson demand, until errors are seen
_COMMON_VARIANCE = 0.1  # of the factor that all items share in one period
_LONGEST_BARE_RUN = 8  # periods with no sale, after which nothing is known of the demand
_TAILS = np.linspace(0.1, 1, 19)
"""The values that ξ may have. At 0 the tail would be exponential."""
_USUAL_TAIL, _PRIOR_SD_OF_THE_TAIL = 0.2, 0.2
_FARTHEST = 100  # z, so that one order cannot set ξ
_GOLDEN = (5**0.5 - 1) / 2
_RAREST = 0.06  # the least chance that a draw stands for, so that none is absurd


def completed(history: Array, at_least: Array, period: str | None) -> Array:
    """The history, with a demand for the periods that sold out.

    `at_least` has the sales of those periods, which are NaN in `history`. Its other cells are NaN.
    """
    demand, (items, count) = history.copy(), history.shape
    smoother, seasons = _Smoother(items), np.ones((items, count))
    draws, bare_run, next_look = np.zeros(items), np.zeros(items), 1
    for time in range(count):
        if time == next_look:  # the seasons are found anew whenever the history has grown enough
            next_look += time // 4 + 1
            seasons = seasonal_indices(demand[:, :time], period, count - time)[0]
        sales, is_bare = np.fmax(history[:, time], at_least[:, time]), at_least[:, time] == 0
        bare_run = (bare_run + 1) * is_bare
        mean, dispersion = smoother.predict(seasons[:, time], sales)
        is_drawn = (at_least[:, time] >= 0) & (mean > 0) & (bare_run <= _LONGEST_BARE_RUN)
        share = np.maximum((0.5 + draws[is_drawn] * _GOLDEN) % 1, _RAREST)
        draws += is_drawn
        # The others' demand tells how busy the period was, so it is first drawn without that.
        telling = history[:, time].copy()
        shared = mean
        for _ in range(2):
            law = shared[is_drawn], dispersion[is_drawn], smoother.tail
            telling[is_drawn], demand[is_drawn, time] = _beyond(sales[is_drawn], *law, share)
            telling[is_bare] = np.nan
            shared = mean * smoother.common_factor(telling, mean, dispersion)
        smoother.update(telling, sales, is_drawn, seasons[:, time], mean, dispersion)
    return demand


class _Smoother:
    """Each item's level and dispersion, by exponential smoothing from its first sale on."""

    def __init__(self, items: int) -> None:
        self._volume, self._exposure, self._squares, self._expected = np.zeros((4, items))
        self._log_posterior = -(((_TAILS - _USUAL_TAIL) / _PRIOR_SD_OF_THE_TAIL) ** 2) / 2

    @property
    def tail(self) -> float:
        """ξ."""
        weights = np.exp(self._log_posterior - self._log_posterior.max())
        return float(_TAILS @ weights / weights.sum())

    def predict(self, season: Array, sales: Array) -> tuple[Array, Array]:
        """A period's mean, and its variance over that. A first sale stands for its own mean."""
        level = ratio(self._volume, self._exposure)
        mean = np.where(self._volume > 0, level * season, np.nan_to_num(sales))
        first_guess = mean + (_USUAL_SWING * mean) ** 2
        return mean, ratio(self._squares + first_guess, self._expected + mean, 1)

    def common_factor(self, demand: Array, mean: Array, dispersion: Array) -> Array:
        """For each item, the demand of the others over its mean, shrunk towards 1."""
        weights = (self._volume > 0) * ~np.isnan(demand) / np.maximum(dispersion, 1)
        errors = weights * (_bounded(demand, mean, dispersion) - mean)
        others = (weights * mean).sum() - weights * mean
        return np.asarray(1 + (errors.sum() - errors) / (others + 1 / _COMMON_VARIANCE))

    def update(
        self,
        demand: Array,
        sales: Array,
        is_cut: Array,
        season: Array,
        mean: Array,
        dispersion: Array,
    ) -> None:
        """Take in a period, which had this `mean` and `dispersion`. `is_cut` means sold out."""
        is_judged = ~np.isnan(demand) & (self._volume > 0)
        is_high = is_judged & (sales > mean + _scale(mean, dispersion))
        joint, _, width = _joint_of(mean[is_high], dispersion[is_high])
        logs = np.log1p(np.outer(_TAILS, np.minimum((sales[is_high] - joint) / width, _FARTHEST)))
        self._log_posterior -= logs.sum(axis=1) / _TAILS + logs @ ~is_cut[is_high]

        seen = np.where(is_judged, _bounded(demand, mean, dispersion), np.nan_to_num(demand))
        is_counted = is_judged | (seen > 0)
        kept = 0.5 ** (is_counted / _LEVEL_HALF_LIFE)
        self._volume = kept * self._volume + seen
        self._exposure = kept * self._exposure + is_counted * season
        kept = 0.5 ** (is_judged / _SPREAD_HALF_LIFE)
        self._squares = kept * self._squares + is_judged * (seen - mean) ** 2
        self._expected = kept * self._expected + is_judged * mean


def _scale(mean: Array, dispersion: Array) -> Array:
    """The standard deviation, but at least 1, since one unit more is never a large error."""
    return np.asarray(np.sqrt(dispersion * mean + 1))


def _bounded(demand: Array, mean: Array, dispersion: Array) -> Array:
    most = mean + _MOST_SURPRISE * _scale(mean, dispersion)
    return np.asarray(np.minimum(np.nan_to_num(demand), most))


def _joint_of(mean: Array, dispersion: Array) -> tuple[Array, Array, Array]:
    """Where the tail begins, the chance beyond that, and 1 over the gamma's hazard there."""
    from scipy.special import gammaincc, gammaln

    shape, joint = mean / dispersion, mean + _scale(mean, dispersion)
    x = joint / dispersion
    beyond = np.maximum(gammaincc(shape, x), 1e-200)
    log_density = (shape - 1) * np.log(x) - x - gammaln(shape) - np.log(dispersion)
    return joint, beyond, np.maximum(np.exp(np.log(beyond) - log_density), 1)


def _beyond(
    sales: Array, mean: Array, dispersion: Array, tail: float, share: Array
) -> tuple[Array, Array]:
    """The demand that this `share` of all demands from `sales` up exceeds.

    The first is for the gamma alone, and the second has the shared tail. The smoother learns from
    the first, or a long tail would widen the law that it is the tail of, and so on without end.
    """
    from scipy.special import gammaincc, gammainccinv

    shape, (joint, at_the_joint, width) = mean / dispersion, _joint_of(mean, dispersion)
    # One unit stands for all that rounds to it. Larger sales seldom end just as the stock does.
    start = np.maximum(sales - 0.5 / np.maximum(sales, 1), 0)
    in_the_tail = at_the_joint * (1 + tail * np.maximum(start - joint, 0) / width) ** (-1 / tail)
    in_the_gamma = np.maximum(gammaincc(shape, start / dispersion), 1e-200)
    near = dispersion * gammainccinv(shape, share * in_the_gamma)
    chance = np.maximum(share * np.where(start > joint, in_the_tail, in_the_gamma), 1e-300)
    excess = width * ((at_the_joint / chance) ** tail - 1) / tail
    far = np.where(chance < at_the_joint, joint + excess, near)
    return np.maximum(near.round(), sales), np.maximum(far.round(), sales)
