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
from markovinv.forecast import Forecast, ItemForecast, forecast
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


def forecast_at(assortment: Assortment, date: int, horizon: int) -> tuple[Array, Forecast]:
    """The items that were known then, and their forecast from the history before it alone."""
    assert assortment.history is not None
    known, steps = assortment.known_at(date), assortment.steps.per_period
    briefs = [assortment.briefs[index] for index in known.tolist()]
    cover = np.array([brief.mean_lead_time + brief.review_period for brief in briefs]) / steps
    history, values = assortment.history[known, :date], assortment.values[known]
    found = forecast(history, cover, horizon, assortment.period, values)
    return known, Forecast(found.mean / steps, found.excess, found.uncertainty, found.seasons)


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
    """A forecast gets backorders whatever the options say: lost sales need its scenarios."""
    lost_sales = options.lost_sales and isinstance(demand, Known)
    if options.continuous:
        return _continuous(demand, brief, options.lost_sales)
    return periodic(demand.distribution(), brief, lost_sales)


def perishable(demand: Demand, brief: ItemTerms, options: Options) -> PeriodicReview:
    """A chain needs independent periods, so a forecast is matched in its variance over L + R."""
    if isinstance(demand, ItemForecast):
        law = demand.as_independent(brief.mean_lead_time + brief.review_period)
    else:
        law = demand.distribution()
    keeps = periodic(law, brief, options.lost_sales)
    return changed_system(keeps, shelf_life=brief.shelf_life, issue=options.issue)


def periodic(demand: Distribution, brief: ItemTerms, lost_sales: bool) -> PeriodicReview:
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
