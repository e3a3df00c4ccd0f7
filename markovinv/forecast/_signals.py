"""What an item's history, up to a date, says of its mean m, its excess ε and its uncertainty κ.

Each of the three is a sum of signals with weights of 0 or more. A signal is a simple estimate, such
as a discounted mean, and is built from the item's own sales, so no item borrows another's volume.
Only an item that never sold leans on its peers. Each signal comes with the weight that it has when
nothing can be learned, and with how far a history may readily move that weight.

The last section learns the weights, by the likelihood of the demand that followed past forecasts.
"""

from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array

# --------------------------------------------------------------------------------------------------
# Ratios and sums over windows, which the whole package uses.


def ratio(above: Array, below: Array, otherwise: float = 0) -> Array:
    """`above / below`, or `otherwise` where `below` is not above 0."""
    result = np.full(np.broadcast_shapes(above.shape, below.shape), float(otherwise))
    return np.asarray(np.divide(above, below, out=result, where=below > 0))


def window_sums(values: Array, starts: Array, stops: Array) -> Array:
    """For each row, its sums from each of its `starts` to just before each of its `stops`."""
    running = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
    return np.asarray(
        np.take_along_axis(running, stops, 1) - np.take_along_axis(running, starts, 1)
    )


# --------------------------------------------------------------------------------------------------
# The signals.


_HALF_LIVES = np.array([2, 6, 18, 54, np.inf])
"""In periods, of the memories that the level is estimated with."""
_SHORTEST, _SHORT, _MIDDLE, _LONG, _ALL = range(len(_HALF_LIVES))
MEANS = len(_HALF_LIVES) + 1
"""The discounted means since the first sale, and the plain mean of the whole history."""
_FEW_SALES = 3
_A_YEAR_OR_SO = 12
_ODDS_OF_ENDING = 0.02


class Signal(NamedTuple):
    values: Array
    """For each item and date."""
    weight: float
    """The weight to use when nothing can be learned."""
    prior_sd: float
    """How far a history may readily move the weight."""


class Signals(NamedTuple):
    mean: list[Signal]
    """The first are the `MEANS` for slow items, and then those for fast ones."""
    excess: list[Signal]
    uncertainty: list[Signal]


class Peers(NamedTuple):
    """For each item, what is usual at its price."""

    mean: Array
    size: Array
    cheapness: Array
    """From 0 to 1, and ½ at the median price."""


def peers_of(history: Array, prices: Array) -> Peers:
    """Dear items sell less: the slope of log volume on log price is fitted, between −1 and 0."""
    totals, sales = np.nansum(history, axis=1), (history > 0).sum(axis=1)
    has_sold, relative = sales > 0, prices / np.median(prices)
    spread = np.log(relative) - np.log(relative[has_sold]).mean()

    def usual(values: Array) -> Array:
        logs, x = np.log(values[has_sold]), spread[has_sold]
        slope = np.clip(x @ logs / (x @ x + 1e-9), -1, 0)
        return np.asarray(np.exp(logs.mean() + slope * spread))

    means = ratio(totals, (~np.isnan(history)).sum(axis=1))
    return Peers(usual(means), np.maximum(usual(ratio(totals, sales)), 1), 1 / (1 + relative))


def signals_at(dates: Array, history: Array, seasons: Array, ahead: Array, peers: Peers) -> Signals:
    """The signals of each item at each of the `dates`.

    A date is the number of periods before it. `ahead` is how far each item must look ahead.
    """
    past = _Past(dates, history, seasons)
    level, sales = past.levels, past.sales
    ended = past.chance_ended()
    means = np.concatenate([level, past.overall_mean[None]]) * (1 - ended)
    is_unsold = sales == 0
    many = sales / (sales + _FEW_SALES)
    few = (1 - many) * ~is_unsold
    # Few sales in many periods leave the size of the next one in doubt. Few periods alone do not.
    rare = few * np.clip(1 - ratio(sales, past.age), 0, 1) ** 0.5
    recent_excess, excess = (np.maximum(past.dispersion(k) - 1, 0) for k in (_MIDDLE, _ALL))
    # An item is fast if one period tells much of its level.
    fast = level[_MIDDLE] / (level[_MIDDLE] + 1 + recent_excess)
    slow = 1 - fast
    peer_mean, peer_size, cheapness = (values[:, None] * is_unsold for values in peers)
    drift = ahead[:, None] / _A_YEAR_OR_SO

    def disagreement(one: int, other: int) -> Array:
        return ratio(level[one] - level[other], level[one] + level[other]) ** 2

    mean = [
        *map(Signal, means * slow, (0.03, 0.17, 0.3, 0.22, 0.18, 0.1), [0.25] * MEANS),
        *map(Signal, means * fast, (0.15, 0.25, 0.33, 0.17, 0.1, 0), [0.25] * MEANS),
        Signal(np.maximum(level[_SHORT] - level[_LONG], 0) * fast, 0.05, 0.15),  # it is growing
        Signal(ended * level[_MIDDLE], 0.2, 0.3),  # it may come back
        Signal(rare * past.size / (past.age + 1), 0.4, 0.3),  # part of one more sale
        Signal(peer_mean * _A_YEAR_OR_SO / (past.observed + _A_YEAR_OR_SO), 0.1, 0.3),
        Signal(peer_mean * cheapness, 0.1, 0.3),
    ]
    lumpiness = [
        Signal(many * recent_excess, 0.35, 0.3),
        Signal(many * excess, 0.6, 0.3),
        Signal(few * excess, 1.3, 0.4),
        Signal(rare * np.maximum(past.size - 1, 0), 1.0, 0.4),
        Signal(few, 0.5, 0.3),
        Signal(many, 0.1, 0.3),
        Signal(peer_size, 1.0, 0.3),
    ]
    sampling_variance = np.minimum(ratio(1 + excess, past.volumes[_MIDDLE]), 1)  # of the estimate
    uncertainty = [
        Signal(sampling_variance, 0.7, 0.5),
        Signal(rare, 0.3, 0.5),
        Signal(ended, 1.0, 1),
        Signal(1.0 * is_unsold, 1.0, 2),
        Signal(slow, 0.04, 0.1),
        Signal(fast, 0.003, 0.05),
        Signal(slow * drift, 0.05, 0.1),
        Signal(fast * drift, 0.01, 0.05),
        Signal(disagreement(_SHORT, _LONG), 0.4, 0.5),
        Signal(disagreement(_SHORTEST, _MIDDLE) * fast, 0.5, 0.5),
    ]
    return Signals(mean, lumpiness, uncertainty)


class _Past:
    """Sums over the periods before each date, discounted at each of the half-lives.

    A period's exposure is its seasonal index, or 0 if it was not observed.
    """

    def __init__(self, dates: Array, history: Array, seasons: Array) -> None:
        periods = np.arange(history.shape[1])
        ages = dates - 1 - periods[:, None]
        self._discounts = (ages >= 0) * 0.5 ** (np.maximum(ages, 0) / _HALF_LIVES[:, None, None])
        self._demand = np.nan_to_num(history)
        self._exposure = ~np.isnan(history) * seasons
        is_sale = self._demand > 0
        first_sale = is_sale.argmax(axis=1)
        is_launched = periods >= first_sale[:, None]

        self.volumes = self._demand @ self._discounts
        self.sales = is_sale @ self._discounts[_ALL]
        self.observed = ~np.isnan(history) @ self._discounts[_ALL]
        self.size = ratio(self.volumes[_ALL], self.sales)
        self.overall_mean = ratio(self.volumes[_ALL], self._exposure @ self._discounts[_ALL])
        # The item may be new, so the zeros before its first sale count for one usual gap at most.
        exposures = (self._exposure * is_launched) @ self._discounts
        usual_gap = (exposures[_ALL] + _FEW_SALES) / np.maximum(self.sales, 1)
        wait = np.minimum((self._exposure * ~is_launched).sum(axis=1)[:, None], usual_gap)
        exposures += wait * self._discounts[:, first_sale]
        self.age = exposures[_ALL]
        worked = np.pad((self._exposure * is_launched).cumsum(axis=1), ((0, 0), (1, 0)))
        last_sale = np.maximum.accumulate(np.pad(is_sale * (periods + 1), ((0, 0), (1, 0))), axis=1)
        self.active = np.take_along_axis(worked, last_sale[:, dates], 1)
        self.silent = worked[:, dates] - self.active
        self.levels = ratio(self.volumes, exposures)

    def chance_ended(self) -> Array:
        """The chance that the item has stopped selling, judged by the time since its last sale.

        The share of periods with a sale has a beta posterior from the time between the first sale
        and the last. A short silence proves little, however unlikely: the shop may have been shut.
        """
        from scipy.special import betaln, expit

        sales, gaps = np.maximum(self.sales, 1), np.maximum(self.active - self.sales, 0) + 1
        surprise = betaln(sales, gaps) - betaln(sales, gaps + self.silent)
        is_long = 1 - 1 / (1 + (self.silent / np.maximum(self.active / 10, 6)) ** 4)
        return np.asarray(expit(surprise + np.log(_ODDS_OF_ENDING)) * is_long)

    def dispersion(self, memory: int) -> Array:
        """Variance over mean, from the steps between neighbours, which a drift hardly touches."""
        earlier, later = self._demand[:, :-1], self._demand[:, 1:]
        before, after = self._exposure[:, :-1], self._exposure[:, 1:]
        squares = ratio((later * before - earlier * after) ** 2, before * after)
        totals = (earlier + later) * (before * after > 0)
        discounts = self._discounts[memory, 1:]
        seen = totals @ discounts
        # After just one period, the standard deviation is taken to be half its demand.
        unknown = self.size * np.where(self.observed > 1, 1, 0.25)
        return np.where(seen > 0, ratio(squares @ discounts, seen), unknown)


# --------------------------------------------------------------------------------------------------
# The weights of the signals, by predictive likelihood.
#
# At dates in the past, the signals predict the demand y of a window as long as the one that the
# stock must cover. With μ its mean and d = ε + κ·μ, the negative binomial has size r = μ/d and
#
#     log P(y) = log Γ(y + r) − log Γ(r) − log y! − (r + y)·log(1 + d) + y·log d.
#
# The weights maximise the sum of this, less a normal penalty on their distance from the defaults.
# So a catalogue learns its own weights, and one short history stays near the defaults. Any outcome
# may also be a fluke, with a small chance that no weight changes. That bounds its influence.


_LEAST_WEIGHT = 1e-4
_PRIOR_SD_OF_THE_TAIL, _LEAST_EXPONENT = 0.2, -0.6
_MOST_STEPS, _STEP_LENGTHS = 30, (1, 0.5, 0.2, 0.05, 0.01)
_OUTCOMES_FOR_A_STEP = 3_000
_FLUKES = 1e-7  # their share of all outcomes, for each factor e in size
_LEAST_GAIN = 0.2  # in the log-likelihood, which is far below what chance gives
_LEAST_EXCESS = 1e-6
_SLACK_OF_A_MEAN = 0.05  # by which the weights of the discounted means may readily miss 1


class WindowOutcomes(NamedTuple):
    """For each item and past date, what happened in the window that followed."""

    demand: Array
    exposure: Array
    """The periods of the window that were observed, each at its seasonal index."""
    credit: Array
    """How much the window counts. The credit is 0 where there is nothing to learn from."""


def default_weights(signals: Signals) -> Array:
    return np.array([signal.weight for group in signals for signal in group])


def predicted(signals: Signals, weights: Array) -> list[Array]:
    """m, ε and κ for each item and date, as the weighted sums of their signals."""
    tables = [np.stack([signal.values for signal in group], axis=-1) for group in signals]
    return _sums(tables, weights)


def _sums(tables: list[Array], weights: Array) -> list[Array]:
    parts = np.split(weights, np.cumsum([table.shape[-1] for table in tables[:-1]]))
    mean, excess, uncertainty = (table @ part for table, part in zip(tables, parts, strict=True))
    return [mean, excess + _LEAST_EXCESS, uncertainty]


def fitted_weights(signals: Signals, outcomes: WindowOutcomes) -> Array:
    """The weights that maximise the penalised likelihood of the outcomes, by Fisher scoring."""
    from scipy.linalg import solve_triangular
    from scipy.optimize import nnls

    likelihood, weights = _Likelihood(signals, outcomes), default_weights(signals)
    loss = likelihood.loss(weights)
    for _ in range(_MOST_STEPS):
        gradient, information = likelihood.slopes(weights)
        # The least of the quadratic among positive weights is a problem of least squares.
        root = np.linalg.cholesky(information).T
        target = root @ (weights - _LEAST_WEIGHT) - solve_triangular(root, gradient, trans="T")
        step = nnls(root, target, maxiter=100 * len(weights))[0] + _LEAST_WEIGHT - weights
        for length in _STEP_LENGTHS:
            if (gain := loss - likelihood.loss(weights + length * step)) > 0:
                weights, loss = weights + length * step, loss - gain
                break
        if gain < _LEAST_GAIN:
            break
    return weights


def _log_chances(y: Array, mu: Array, d: Array) -> Array:
    """log P(y)."""
    from scipy.special import betaln

    r = mu / d
    return np.asarray(y * np.log(d) - (r + y) * np.log1p(d) - betaln(r, y + 1) - np.log(r + y))


def _log_fluke(y: Array) -> Array:
    """The log of the chance of y as a fluke. All orders of magnitude are equally likely."""
    return np.asarray(np.log(_FLUKES / (y + 1)))


class _Likelihood:
    """Of the outcomes that count, as a function of the weights."""

    def __init__(self, signals: Signals, outcomes: WindowOutcomes) -> None:
        counts = outcomes.credit > 0
        self._y, self._exposure, self._credit = (values[counts] for values in outcomes)
        self._tables = [np.stack([one.values[counts] for one in own], axis=-1) for own in signals]
        self._defaults, self._log_fluke = default_weights(signals), _log_fluke(self._y)
        of_means = np.zeros((2, len(self._defaults)))
        of_means[:, : 2 * MEANS] = np.repeat(np.eye(2), MEANS, axis=1)
        prior_sds = np.array([signal.prior_sd for group in signals for signal in group])
        self._precision = np.diag(prior_sds**-2) + of_means.T @ of_means / _SLACK_OF_A_MEAN**2

    def _law(self, weights: Array) -> tuple[Array, Array, Array]:
        """μ, d and κ."""
        mean, excess, uncertainty = _sums(self._tables, weights)
        mu = np.maximum(mean * self._exposure, 1e-9)
        return mu, excess + uncertainty * mu, uncertainty

    def loss(self, weights: Array) -> float:
        """The penalty less the log-likelihood."""
        (mu, d, _), shift = self._law(weights), weights - self._defaults
        logs = np.logaddexp(_log_chances(self._y, mu, d), self._log_fluke)
        return float(shift @ self._precision @ shift / 2 - self._credit @ logs)

    def slopes(self, weights: Array) -> tuple[Array, Array]:
        """The gradient of the loss, and about its mean second derivatives."""
        from scipy.special import digamma, expit

        (mu, d, uncertainty), y = self._law(weights), self._y
        credit = self._credit * expit(_log_chances(y, mu, d) - self._log_fluke)
        r = mu / d
        by_r = digamma(y + r) - digamma(r) - np.log1p(d)
        by_d = credit * (y / d - (r + y) / (1 + d) - by_r * r / d)
        by_mu = credit * by_r / d + by_d * uncertainty
        parts = zip((by_mu * self._exposure, by_d, by_d * mu), self._tables, strict=True)
        gradient = self._precision @ (weights - self._defaults)
        gradient -= np.concatenate([by @ table for by, table in parts])

        # The second derivatives only scale the step, so a sample of the outcomes will do. They are
        # those of a normal law, but that few sales tell little of how lumpy they are.
        stride = len(y) // _OUTCOMES_FOR_A_STEP + 1
        mu, d, uncertainty, credit, exposure, of_mean, of_excess, of_uncertainty = (
            values[::stride]
            for values in (mu, d, uncertainty, credit, self._exposure, *self._tables)
        )
        mu_slopes = of_mean * exposure[:, None]
        d_slopes = np.hstack(
            [mu_slopes * uncertainty[:, None], of_excess, of_uncertainty * mu[:, None]]
        )
        on_mu = stride * credit / (mu * (1 + d))
        on_d = stride * credit / (2 * (1 + d) ** 2) * (1 + mu) / (1 + mu + d / 2)
        information = self._precision + (d_slopes.T * on_d) @ d_slopes
        means = slice(of_mean.shape[1])
        information[means, means] += (mu_slopes.T * on_mu) @ mu_slopes
        return gradient, information


def tail_exponent(moments: list[Array], outcomes: WindowOutcomes) -> float:
    """The g ≤ 0 for which d·(1 + ε)ᵍ in place of d fits the high demands best.

    A negative binomial fits many zeros with a long tail, which orders of a steady size do not have.
    Stock depends on that tail alone, so here all demand up to one sd above its mean is one class:
    a censored likelihood. A tail that is too short is left to the correction of the aim.
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import betainc

    counts = outcomes.credit > 0
    y, exposure, credit = (values[counts] for values in outcomes)
    mean, excess, uncertainty = (values[counts] for values in moments)
    mu = np.maximum(mean * exposure, 1e-9)
    threshold = np.floor(mu + np.sqrt(mu * (1 + excess + uncertainty * mu)))
    is_high = y > threshold
    # The low outcomes are many and dear, and a sample of them will do.
    stride = len(y) // _OUTCOMES_FOR_A_STEP + 1
    lows, highs = np.flatnonzero(~is_high)[::stride], np.flatnonzero(is_high)
    low_credit = credit[lows] * credit[~is_high].sum() / max(credit[lows].sum(), 1e-300)

    def penalised(exponent: float) -> float:
        d = (excess + uncertainty * mu) * (1 + excess) ** exponent
        r = mu / d
        high = np.logaddexp(_log_chances(y[highs], mu[highs], d[highs]), _log_fluke(y[highs]))
        low = np.log(np.maximum(betainc(r[lows], threshold[lows] + 1, 1 / (1 + d[lows])), 1e-300))
        penalty = (exponent / _PRIOR_SD_OF_THE_TAIL) ** 2 / 2
        return float(penalty - credit[highs] @ high - low_credit @ low)

    found = minimize_scalar(penalised, bounds=(_LEAST_EXPONENT, 0), options={"xatol": 0.02})
    return float(found.x)
