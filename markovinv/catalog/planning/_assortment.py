"""A catalogue made ready for planning: its histories as one array, and a brief for each item.

Time is counted in steps. A step is the history's period, unless a lead time or a review period is
not a whole number of those. It is then a day, say, and the demand of a period is split evenly.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from markovinv._errors import InputError, MarkovInvError
from markovinv._numbers import Array, finite_number, non_negative_numbers
from markovinv.catalog._fitting import demand_history
from markovinv.catalog._question import BASE_STOCK, Options, Question, question_of, whole_shelf_life
from markovinv.catalog.planning._steps import TimeSteps, lead_time_in_steps, listed_times, steps_for
from markovinv.distributions import Fit, poisson
from markovinv.files import COST_ROLES, LOT_ROLES, SHARE_ROLES, Catalog, Item, Reading, aligned
from markovinv.forecast import exceptional
from markovinv.inventory import TARGETS, Costs, Policy
from markovinv.search import Family

_OF_THE_QUESTION = ("s", "S", *LOT_ROLES, *COST_ROLES, *SHARE_ROLES)
_NO_FLOOR = 1e-300  # stands in for a target, so that every item gets a family to search


class ItemTerms(NamedTuple):
    """What is fixed about an item. Times and cost rates are in steps."""

    lead_time: Any
    """A number, or a dict from numbers to their chances."""
    review_period: int
    family: Family
    costs: Costs | None
    floors: dict[str, float]
    """The least that its own service levels may be."""
    has_own_target: bool
    current: Policy | None
    shelf_life: int | None = None
    is_unsold: bool = False

    def as_unsold(self) -> "ItemTerms":
        """A floor would bury money in stock for a demand that is only guessed from other items."""
        return self._replace(floors={}, is_unsold=True)

    def plain(self) -> "ItemTerms":
        """Under base stock, with no costs, floors or shelf life."""
        return self._replace(family=BASE_STOCK, costs=None, floors={}, shelf_life=None)

    @property
    def lead_times(self) -> dict[Any, float]:
        return self.lead_time if isinstance(self.lead_time, dict) else {self.lead_time: 1.0}

    @property
    def mean_lead_time(self) -> float:
        if not isinstance(self.lead_time, dict):
            return float(self.lead_time)
        return float(sum(time * chance for time, chance in self.lead_time.items()))

    @property
    def cover(self) -> float:
        """The protection interval, L + R."""
        return self.mean_lead_time + self.review_period


@dataclass(frozen=True)
class Assortment:
    """The items that can be planned. All arrays have an entry or a row for each."""

    items: list[Item]
    briefs: list[ItemTerms]
    values: Array
    """Of one unit."""
    history: Array | None
    """The demand, with the periods that sold out completed. None where demand is taken as known."""
    sales: Array | None
    """As recorded, to tell which orders are exceptional. None where all are kept."""
    known_from: Array
    """The first date at which a planner would have had the item."""
    period: str | None
    steps: TimeSteps
    options: Options
    records_stock_outs: bool
    """Whether the files would have told of a period that sold out."""
    _exceptions: dict[int, tuple[Array, Array]] = field(default_factory=dict)

    def known_at(self, date: int) -> Array:
        return np.flatnonzero(self.known_from <= date)

    def set_aside_at(self, date: int) -> Array:
        """Whether each cell of the history before this date would have been exceptional then."""
        is_aside, known = np.zeros((len(self.items), date), bool), self.known_at(date)
        if self.sales is None or not len(known):
            return is_aside
        if date not in self._exceptions:
            rows, periods = np.nonzero(exceptional(self.sales[known, :date], self.period))
            self._exceptions[date] = known[rows], periods
        is_aside[self._exceptions[date]] = True
        return is_aside

    @property
    def today(self) -> int:
        """A date is the number of periods before it."""
        return 0 if self.history is None else int(self.history.shape[1])


def assortment_of(
    catalog: Catalog, options: Options, floor: float | None, reading: Reading
) -> Assortment:
    """An item with a fault gets its `error`, and is left out."""
    givens = {id(item): options.defaults | item.parameters for item in catalog.items}
    times = (time for given in givens.values() for time in listed_times(given))
    steps = TimeSteps(1, catalog.period) if options.continuous else steps_for(times, catalog.period)
    if steps.per_period > 1:
        period = catalog.period or "period"
        catalog.notes.append(
            f"lead times or reviews fall within a {period}, so the plan counts in {steps.name}s. "
            f"Stock is the mean over these, which is more than at the end of a {period}."
        )
    briefing = _Briefing(options, floor, steps.per_period)
    items, briefs = [], []
    for item in catalog.items:
        try:
            if not item.error:
                briefs.append(briefing.brief(item, givens[id(item)]))
                items.append(item)
        except MarkovInvError as error:
            item.fail(str(error))
    if not items:
        first = catalog.items[0]
        raise InputError(f"no item can be planned. The first is {first.name!r}: {first.error}")
    is_forecast = options.fit is Fit.FORECAST and items[0].series is not None
    history = sales = None
    if is_forecast:
        history = demand_history(items, catalog.period)
    if is_forecast and not reading.keep_exceptional:
        sales = aligned([item.sales for item in items])
    if is_forecast and options.issue != "fifo" and any(brief.shelf_life for brief in briefs):
        raise InputError(
            "a plan from a forecast is replayed with the oldest units sold first. For LIFO use "
            "another fit, or batch."
        )
    known_from = np.zeros(len(items), dtype=int)
    if history is not None:  # a log knows nothing of an item before its first line
        is_news = history > 0 if catalog.is_log else ~np.isnan(history)
        known_from = np.where(is_news.any(axis=1), is_news.argmax(axis=1) + 1, history.shape[1])
    values = unit_values(items, catalog.notes)
    return Assortment(
        items,
        briefs,
        values,
        history,
        sales,
        known_from,
        catalog.period,
        steps,
        options,
        catalog.records_stock_outs,
    )


def unit_values(items: list[Item], notes: list[str]) -> Array:
    """The unit cost, or else the price, or else 1."""
    given = [item.parameters.get("unit_cost") or item.parameters.get("price") for item in items]
    values = np.array([value or 0 for value in given], dtype=float)
    if not values.any():
        notes.append("no unit costs or prices were read, so every unit of stock is worth 1")
        return np.ones(len(items))
    # At a value of 0 or 1, a dear item with a blank would get boundless stock.
    usual, unpriced = float(np.median(values[values > 0])), np.flatnonzero(values == 0)
    for index in unpriced.tolist():
        items[index].notes.append(f"it has no unit cost, and is valued at the median, {usual:g}")
    return np.where(values > 0, values, usual)


class _Briefing:
    """Items share few questions and lead times, so each is worked out once."""

    def __init__(self, options: Options, floor: float | None, steps: int) -> None:
        defaults = dict(options.defaults)
        if floor or not defaults.keys() & set(TARGETS):
            defaults["fill_rate"] = floor or _NO_FLOOR
        self._options, self._steps = replace(options, defaults=defaults), steps
        self._questions: dict[str, Question] = {}
        self._times: dict[str, tuple[Any, int]] = {}

    def brief(self, item: Item, given: dict[str, Any]) -> ItemTerms:
        own = {role: item.parameters[role] for role in _OF_THE_QUESTION if role in item.parameters}
        if (key := repr(own)) not in self._questions:
            self._questions[key] = question_of(self._options, own)
        question = self._questions[key]
        assert question.search is not None
        family, goal = question.search
        item.notes += question.notes
        _check_stock(item.parameters)
        if given.get("lead_time_sd") and given["lead_time"] == 0:
            item.notes.append("a lead time of 0 cannot vary, so its sd is not used")
        floors = {name: level for name, level in goal.targets.items() if level != _NO_FLOOR}
        if 1 in floors.values():
            raise InputError("no stock gives a service level of 100%: ask for less, such as 0.999")
        costs = goal.costs and replace(
            goal.costs,
            holding=goal.costs.holding / self._steps,
            backorder=goal.costs.backorder / self._steps,
        )
        if costs and costs.backorder and self._options.lost_sales:
            raise InputError("with lost sales nothing is backordered: give a shortage cost")
        if costs and not costs.holding:
            raise InputError("a plan weighs stock by its holding cost: give one")
        has_own = "fill_rate" in floors and bool(own.keys() & {"fill_rate", "target"})
        lead_time, review = self._timing(given)
        life = whole_shelf_life(given.get("shelf_life"), self._steps)
        if life:
            timing = {"lead_time": lead_time, "review_period": review, "shelf_life": life}
            self._options.system(poisson(1), timing)
        return ItemTerms(lead_time, review, family, costs, floors, has_own, question.current, life)

    def _timing(self, given: dict[str, Any]) -> tuple[Any, int]:
        time, sd, every = given["lead_time"], given.get("lead_time_sd", 0), given["review_period"]
        if (key := repr((time, sd, every))) not in self._times:
            lead_time = lead_time_in_steps(time, sd, self._steps, self._options.continuous)
            review = math.ceil(round(finite_number("review_period", every) * self._steps, 6))
            self._options.system(poisson(1), {"lead_time": lead_time, "review_period": review})
            self._times[key] = lead_time, review
        return self._times[key]


def _check_stock(parameters: dict[str, Any]) -> None:
    roles = parameters.keys() & {"unit_cost", "price", "on_order", "reserved", "backorders"}
    non_negative_numbers(**{role: parameters[role] for role in roles})
