"""Each item's demand in one step, as forecast at a date or as known, and its system."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from markovinv._errors import MarkovInvError
from markovinv._numbers import Array
from markovinv.catalog._fitting import fit_item
from markovinv.catalog._question import Options
from markovinv.catalog.planning._assortment import Assortment, ItemTerms
from markovinv.distributions import Distribution, Fit, fit_moments, from_moments, geometric
from markovinv.forecast import Forecast, ItemForecast, Lessons, forecast, lessons_of
from markovinv.inventory import ContinuousReview, PeriodicReview, System, changed_system


@dataclass(frozen=True)
class Known:
    """Demand that is taken as known. Unlike a distribution, it can be sent to a worker."""

    mean: float
    variance: float
    family: str
    table: dict[int, float] | None = None

    def distribution(self) -> Distribution:
        return Distribution(self.table) if self.table else from_moments(self.mean, self.variance)


Demand: TypeAlias = ItemForecast | Known
_LONG_HISTORY = 32  # periods


class Forecaster:
    """The forecast at any date, from the history before it alone.

    Learning the weights of a forecast is most of its work, and they change slowly. So before the
    date `careful_from`, they are learned anew only when a long history has grown by about a fifth,
    and in the older half of the history more seldom still.
    """

    def __init__(self, assortment: Assortment, horizon: int) -> None:
        self._assortment, self._horizon = assortment, horizon
        covers = np.array([brief.cover for brief in assortment.briefs])
        self._covers = covers / assortment.steps.per_period
        self.careful_from = assortment.today
        self._lessons: dict[int, Lessons | None] = {}

    def at(self, date: int) -> tuple[Array, Forecast]:
        """The items that were known then, and their forecast."""
        lessons = None
        if _LONG_HISTORY <= date < self.careful_from:
            digits = 3 if 2 * date >= self.careful_from else 2  # binary ones that are kept
            learned_at = date - date % 2 ** (date.bit_length() - digits)
            if learned_at not in self._lessons:
                self._lessons[learned_at] = lessons_of(*self._arguments(learned_at))
            lessons = self._lessons[learned_at]
        found = forecast(*self._arguments(date), lessons)
        return self._assortment.known_at(date), found.in_steps(self._assortment.steps.per_period)

    def _arguments(self, date: int) -> tuple[Array, Array, int, str | None, Array]:
        assortment, known = self._assortment, self._assortment.known_at(date)
        assert assortment.history is not None
        history = np.where(assortment.set_aside_at(date), np.nan, assortment.history[:, :date])
        prices = assortment.values[known]
        return history[known], self._covers[known], self._horizon, assortment.period, prices


def known_demands(assortment: Assortment) -> dict[int, Known]:
    """By the item's index. One that cannot be fitted gets its `error`."""
    fit, steps, demands = assortment.options.fit, assortment.steps.per_period, {}
    for index, item in enumerate(assortment.items):
        try:
            demand, family, notes = fit_item(
                item, Fit.MOMENTS if fit is Fit.FORECAST else fit, False
            )
        except MarkovInvError as error:
            item.fail(str(error))
            continue
        is_listed = fit is Fit.EMPIRICAL and steps == 1
        if steps > 1:
            demand = fit_moments(demand.mean / steps, demand.variance / steps)[0]
        table = demand.to_dict() if is_listed else None
        demands[index] = Known(demand.mean, demand.variance, family, table)
        item.notes += notes
    return demands


def as_moments(demand: Demand) -> ItemForecast | None:
    """The same demand as a negative binomial or a Poisson law, if it is one."""
    if isinstance(demand, ItemForecast):
        return demand
    if demand.table or demand.variance < demand.mean * (1 - 1e-12):
        return None
    return ItemForecast(
        demand.mean, max(demand.variance / demand.mean - 1, 0) if demand.mean else 0, 0
    )


def system_of(demand: Demand, brief: ItemTerms, options: Options) -> System:
    """As if the stock kept."""
    if options.continuous:
        return _continuous(demand, brief, options.lost_sales)
    if options.lost_sales:
        return _periodic(_independent(demand, brief), brief, lost_sales=True)
    return _periodic(demand.distribution(), brief, lost_sales=False)


def perishable(demand: Demand, brief: ItemTerms, options: Options) -> PeriodicReview:
    keeps = _periodic(_independent(demand, brief), brief, options.lost_sales)
    return changed_system(keeps, shelf_life=brief.shelf_life, issue=options.issue)


def _independent(demand: Demand, brief: ItemTerms) -> Distribution:
    """A chain needs independent periods, so a forecast is matched in its variance over L + R."""
    if isinstance(demand, ItemForecast):
        return demand.as_independent(brief.cover)
    return demand.distribution()


def _periodic(demand: Distribution, brief: ItemTerms, lost_sales: bool) -> PeriodicReview:
    timing = {"lead_time": brief.lead_time, "review_period": brief.review_period}
    return PeriodicReview(demand, lost_sales=lost_sales, **timing)


def _continuous(demand: Demand, brief: ItemTerms, lost_sales: bool) -> ContinuousReview:
    """Customers take geometric amounts, of the mean that gives the variance over a lead time."""
    is_forecast = isinstance(demand, ItemForecast)
    law = (
        demand.as_independent(brief.mean_lead_time) if isinstance(demand, ItemForecast) else demand
    )
    extra = max(law.variance / law.mean - 1, 0) / 2 if law.mean else 0
    is_single = extra < (0.05 if is_forecast else 1e-12)
    size = 1 if is_single else 1 + geometric(extra)
    rate = law.mean / (1 if is_single else 1 + extra)
    return ContinuousReview(rate, size=size, lead_time=brief.lead_time, lost_sales=lost_sales)
