"""An item's demand, from its history, its moments or a forecast.

`fit_item` gives the distribution of one item, and `moments_of` the moments of many at once.
"""

import contextlib
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from markovinv._errors import InputError
from markovinv._messages import LEAD_TIME
from markovinv._numbers import Array, non_negative
from markovinv.distributions import (
    Distribution,
    Fit,
    as_distribution,
    doubts_about,
    family_of,
    fit_history,
    fit_moments,
    poisson,
    sample_moments,
)
from markovinv.files import Catalog, Item, Reading, aligned
from markovinv.forecast import completed, exceptional, forecast
from markovinv.inventory import LONGEST_TIME


class SampleMoments(NamedTuple):
    """The moments of many items. Each field has an entry for each item."""

    mean: Array
    variance: Array
    observations: list[int | None]
    doubts: list[list[str]]


class FittedDemand(NamedTuple):
    distribution: Distribution
    family: str
    notes: list[str]


def cover_of(given: Mapping[str, Any]) -> float:
    """The protection interval, L + R."""
    time = given["lead_time"]
    mean = time if isinstance(time, Real) else as_distribution(LEAD_TIME, time).mean
    return max(float(mean) + given["review_period"], 1)


def add_forecasts(catalog: Catalog, defaults: dict[str, Any], reading: Reading) -> None:
    """Give each item with a history its forecast for the next period's order, as a parameter."""
    items, covers = [], []
    for item in catalog.items:
        with contextlib.suppress(InputError):  # a faulty lead time fails its item later
            if item.series is not None and not item.error:
                covers.append(min(cover_of(defaults | item.parameters), LONGEST_TIME))
                items.append(item)
    if not items:
        return
    history = demand_history(items, catalog.period)
    if not reading.keep_exceptional:
        history[exceptional(aligned([item.sales for item in items]), catalog.period)] = np.nan
    found = forecast(history, np.array(covers), 1, catalog.period)
    for index, item in enumerate(items):
        item.parameters["forecast"] = found[index]


def demand_history(items: list[Item], period: str | None) -> Array:
    """A row for each item, with the periods that sold out completed."""
    history = aligned([item.series for item in items])
    if all(item.at_least is None for item in items):
        return history
    sales = aligned([item.sales for item in items])
    return completed(history, np.where(np.isnan(history), sales, np.nan), period)


def fit_item(
    item: Item, fit: Fit, exact: bool, independent_over: float | None = None
) -> FittedDemand:
    """The distribution of an item's demand in one period, with its family and any notes.

    The forecast fit needs `add_forecasts` to have been called. Where periods have to be
    independent, `independent_over` is the number of periods over which the forecast's variance is
    matched.
    """
    given = item.parameters
    history = item.history
    if fit is Fit.FORECAST:
        if "forecast" not in given or exact:
            raise InputError("the forecast fit needs a history, and has no exact form")
        if independent_over is None:
            return FittedDemand(given["forecast"].distribution(), "forecast", [])
        note = "the forecast's periods are taken as independent, with its variance over L + R"
        return FittedDemand(given["forecast"].as_independent(independent_over), "forecast", [note])
    if history is not None:
        demand, notes = fit_history(history, fit, exact)
        notes += doubts_about(history[None])[0]
    elif fit is Fit.EMPIRICAL:
        raise InputError(
            "the empirical fit needs a history, and this is a mean: use the fit by moments"
        )
    elif fit is Fit.POISSON or not given.keys() & {"sd", "variance"}:
        demand, notes = poisson(given["mean"]), []
    else:
        demand, notes = fit_moments(*_given_moments(given))
    family = "empirical" if fit is Fit.EMPIRICAL else family_of(demand.mean, demand.variance)
    return FittedDemand(demand, family, notes)


def _given_moments(given: dict[str, Any]) -> tuple[Any, Any]:
    for name in given.keys() & {"mean", "sd", "variance"}:
        non_negative(name, given[name], most=1e30)
    variance = given["sd"] ** 2 if "sd" in given else given.get("variance", given["mean"])
    return given["mean"], variance


def moments_of(items: list[Item], fit: Fit) -> SampleMoments:
    """The means and variances that `fit_item` would match, and its doubts about each history.

    `fit` is by moments or Poisson. Where an item is faulty or has no such moments, they are 0.
    """
    mean, variance = np.zeros((2, len(items)))
    observations: list[int | None] = [None] * len(items)
    doubts: list[list[str]] = [[] for _ in items]
    by_length: dict[int, dict[int, Array]] = {}
    for index, item in enumerate(items):
        if item.error:
            continue
        if (history := item.history) is None:
            with contextlib.suppress(InputError):
                mean[index], variance[index] = _given_moments(item.parameters)
        elif len(history) > 1:
            by_length.setdefault(len(history), {})[index] = history
    for length, alike in by_length.items():
        indices = list(alike)
        histories = np.array(list(alike.values()))
        mean[indices], variance[indices] = sample_moments(histories)
        for index, found in zip(indices, doubts_about(histories), strict=True):
            observations[index] = length
            doubts[index] = found
    if fit is Fit.POISSON:
        variance = mean
    return SampleMoments(mean, variance, observations, doubts)
