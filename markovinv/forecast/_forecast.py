"""The forecast of a catalogue, and the distribution of future demand that it gives each item.

An item's forecast has three figures: its mean m, its excess variance ε and the uncertainty κ of
its level. The first section turns these into the distribution of D(n), the demand of n periods.
The second finds them for a catalogue: it finds the seasons, learns the weights of the signals from
forecasts at past dates, and applies the weights to today's signals.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv.distributions import Distribution, NegativeBinomial, from_law, from_moments, poisson
from markovinv.forecast._seasons import seasonal_indices
from markovinv.forecast._signals import (
    Peers,
    WindowOutcomes,
    default_weights,
    fitted_weights,
    peers_of,
    predicted,
    signals_at,
    tail_exponent,
    window_sums,
)

# --------------------------------------------------------------------------------------------------
# One item's predictive distribution.
#
# The future level of demand is θ·m, where θ is unknown and has mean 1 and variance κ. Given the
# level, periods are independent, with a variance of 1 + ε times their mean. All periods share θ, so
#
#     E D(n) = n·m        Var D(n) = n·m·(1 + ε) + κ·(n·m)².
#
# D(n) is taken to be negative binomial with these moments, which is exact if ε or κ is 0.


class ItemForecast(NamedTuple):
    mean: float
    """m, the mean demand in a period."""
    excess: float
    """ε, the variance of a period over its mean, less 1."""
    uncertainty: float
    """κ, the squared coefficient of variation of the level."""

    def distribution(self) -> Distribution:
        """A distribution whose `over(n)` is D(n). It serves only the long run with backorders."""
        if not self.mean:
            return poisson(0)
        return from_law(_SharedLevel(self), f"a forecast with mean {self.mean:.6g}")

    def as_independent(self, periods: float) -> Distribution:
        """The demand of one period such that `periods` independent ones add up to D(periods)."""
        return from_moments(self.mean, self.mean * (1 + self.matched(periods).excess))

    def matched(self, periods: float) -> "ItemForecast":
        """The forecast with a known level that has the same D(periods)."""
        return ItemForecast(self.mean, self.excess + self.uncertainty * self.mean * periods, 0)

    def interval(self, share: float) -> tuple[float, float]:
        """An interval that holds the true mean with the chance `share`, for a gamma θ."""
        from scipy.special import gammaincinv

        kappa = max(self.uncertainty, 1e-12)
        low, high = gammaincinv(1 / kappa, [(1 - share) / 2, (1 + share) / 2]).tolist()
        return self.mean * kappa * low, self.mean * kappa * high


class _SharedLevel(NegativeBinomial):
    """One period's demand, whose totals share the unknown level and so are not independent."""

    is_independent = False

    def __init__(self, forecast: ItemForecast) -> None:
        self._forecast = forecast
        super().__init__(*self._moments(1))

    def _moments(self, periods: int) -> tuple[float, float]:
        """The mean, and the variance beyond it."""
        mean, excess, uncertainty = self._forecast
        total = periods * float(mean)
        return total, total * (excess + uncertainty * total)

    def _scaled(self, periods: int) -> NegativeBinomial:
        return NegativeBinomial(*self._moments(periods))


# --------------------------------------------------------------------------------------------------
# The three figures for every item of a catalogue.


_BUSY = 5  # items that sell in a usual period
_MOST_ITEMS = 1_000
_MOST_DATES = 300
_MOST_OUTCOMES = 8_000
_LONGEST_HISTORY = 1_500  # periods, which is four years of days


@dataclass(frozen=True)
class Forecast:
    """For each item, the three figures of an `ItemForecast`. They serve the whole horizon."""

    mean: Array
    excess: Array
    uncertainty: Array
    seasons: list[str]
    """The cycles that were found to help."""
    period_means: Array
    """For each item, the mean of each coming period, to the end of the last window."""
    window_means: Array
    """For each item, the mean a period in the window that begins in each period of the horizon."""
    window_uncertainty: Array
    """κ of one window, which has no seasonal swing in it."""

    def __getitem__(self, index: int) -> ItemForecast:
        return ItemForecast(
            self.mean.item(index), self.excess.item(index), self.uncertainty.item(index)
        )

    def in_steps(self, steps: int) -> "Forecast":
        """For periods that are split evenly into so many steps. The horizon stays in periods."""
        return replace(
            self,
            mean=self.mean / steps,
            period_means=np.repeat(self.period_means / steps, steps, axis=1),
            window_means=self.window_means / steps,
        )


class Lessons(NamedTuple):
    """What a catalogue's past teaches."""

    weights: Array
    """Of the signals."""
    exponent: float
    """Of the tail."""


def forecast(
    history: Array,
    cover: Array,
    horizon: int,
    period: str | None,
    prices: Array | None = None,
    lessons: Lessons | None = None,
) -> Forecast:
    """Forecast each item. `history` has a row for each, with NaN where a period was not observed.

    The forecast is for windows of `cover` periods, the lead time plus the review period, that begin
    in any of the next `horizon` periods. The `lessons` are learned here unless they are given.
    """
    items, ahead = len(history), math.ceil(cover.max(initial=1)) + horizon
    if not (history[:, -_LONGEST_HISTORY:] > 0).any():
        none, periods = np.zeros(items), np.zeros((items, ahead))
        return Forecast(none, none, none, [], periods, periods[:, :horizon], none)
    record = _record_of(history, ahead, period, prices)
    weights, exponent = lessons or _learn(record, cover, horizon)
    count = record.history.shape[1]
    past, future = np.split(record.seasons, [count], axis=1)
    today = signals_at(
        np.array([count]), record.history, past, _ahead(cover, horizon), record.peers
    )
    level, excess, uncertainty = (values[:, 0] for values in predicted(today, weights))
    factor = (1 + excess) ** exponent
    excess, uncertainty = factor * excess, factor * uncertainty

    # One level serves all windows of the horizon, so their seasonal swing is an uncertainty too.
    indices = _window_indices(future, cover, horizon)
    swing = indices.var(axis=1) / indices.mean(axis=1) ** 2
    return Forecast(
        mean=level * indices.mean(axis=1),
        excess=excess,
        uncertainty=(1 + uncertainty) * (1 + swing) - 1,
        seasons=record.cycles,
        period_means=level[:, None] * future,
        window_means=level[:, None] * indices,
        window_uncertainty=uncertainty,
    )


def lessons_of(
    history: Array, cover: Array, horizon: int, period: str | None, prices: Array
) -> Lessons | None:
    """What `forecast` would learn from this history, or None if nothing was sold."""
    if not (history[:, -_LONGEST_HISTORY:] > 0).any():
        return None
    return _learn(_record_of(history, 0, period, prices), cover, horizon)


class _Record(NamedTuple):
    """A history, made ready for its signals."""

    history: Array
    seasons: Array
    """The index of each period, which runs on past the history."""
    cycles: list[str]
    peers: Peers


def _record_of(history: Array, ahead: int, period: str | None, prices: Array | None) -> _Record:
    history = history[:, -_LONGEST_HISTORY:]
    seasons, cycles = seasonal_indices(history, period, ahead)
    history = _without_holidays(history, seasons[:, : history.shape[1]])
    if prices is None:
        prices = np.ones(len(history))
    return _Record(history, seasons, cycles, peers_of(history, prices))


def _window_indices(future: Array, cover: Array, horizon: int) -> Array:
    """The mean index of the window that begins in each period. Its last period may be a part."""
    starts = np.tile(np.arange(horizon), (len(future), 1))
    whole, part = np.divmod(np.maximum(cover, 1)[:, None], 1)
    stops = starts + whole.astype(int)
    totals = window_sums(future, starts, stops) + part * np.take_along_axis(future, stops, 1)
    return np.asarray(totals / (whole + part))


def _without_holidays(history: Array, seasons: Array) -> Array:
    """Mark as unobserved the rare periods in which a busy catalogue sold nothing at all."""
    # The shop was probably shut then, which tells nothing of the level of demand.
    selling = np.count_nonzero(history > 0, axis=0)
    is_shut = (selling == 0) & (seasons.mean(axis=0) > 0.5)  # a closed weekday is in the seasons
    is_holiday = is_shut & (np.median(selling) >= _BUSY) & (is_shut.mean() < 0.1)
    return np.where(is_holiday, np.nan, history)


def _ahead(cover: Array, horizon: int) -> Array:
    """A random walk adds this many steps' variance to the mean level of a window."""
    return np.asarray(horizon / 2 + cover / 3)


def _learn(record: _Record, cover: Array, horizon: int) -> Lessons:
    """From forecasts at past dates, each compared with the window that followed it."""
    count = record.history.shape[1]
    chosen, stands_for = _teaching_items(record.history)
    history, seasons = record.history[chosen], record.seasons[chosen, :count]
    peers = Peers(*(values[chosen] for values in record.peers))
    # A history must hold several windows to teach anything, so long ones are cut.
    windows = np.clip(cover[chosen].round(), 1, max(count // 4, 1)).astype(int)
    horizon = min(horizon, count // 6 + 1)
    first = max(count // 4 - int(np.median(windows)), min(2, count))
    last = max(count - int(windows.min()), first)
    most = min(_MOST_OUTCOMES // len(chosen), _MOST_DATES)
    dates = np.unique(np.linspace(first, last, most).astype(int))
    signals = signals_at(dates, history, seasons, _ahead(windows, horizon), peers)

    offsets = np.add.outer(np.arange(len(chosen)), np.arange(len(dates))) % horizon
    starts = np.minimum(dates + offsets, count)
    stops = dates + offsets + windows[:, None]
    is_seen = ~np.isnan(history)
    demand, exposure = (
        window_sums(values, starts, np.minimum(stops, count))
        for values in (np.nan_to_num(history), is_seen * seasons)
    )
    is_known = is_seen.argmax(axis=1)[:, None] < dates
    # Windows that overlap tell much the same, and share one credit.
    share = np.minimum((last + 1 - first) / len(dates) / windows, 1)
    # A fill rate turns on the large items. Their size must be judged before the outcome, or large
    # outcomes would count for more, and bias the forecast upwards.
    size = predicted(signals, default_weights(signals))[0]
    importance = stands_for[:, None] * np.sqrt(size + np.median(size) + 1e-9)
    credit = importance / importance.mean() * share[:, None]
    credit *= is_known & (stops <= count) & (exposure > 0)
    outcomes = WindowOutcomes(demand, exposure, credit)
    weights = fitted_weights(signals, outcomes)
    return Lessons(weights, tail_exponent(predicted(signals, weights), outcomes))


def _teaching_items(history: Array) -> tuple[Array, Array]:
    """A sample of the items, which favours the large, and how many items each stands for."""
    if len(history) <= _MOST_ITEMS:
        return np.arange(len(history)), np.ones(len(history))
    volumes = np.nansum(history, axis=1)
    odds = np.sqrt(volumes + np.median(volumes[volumes > 0]))
    spacing = odds.sum() / _MOST_ITEMS
    marks = (np.arange(_MOST_ITEMS) + 0.5) * spacing
    chosen = np.unique(np.searchsorted(odds.cumsum(), marks))
    return chosen, np.maximum(spacing / odds[chosen], 1)
