"""The plan at any date: forecast, draw the curves, correct the aim by the past, and allocate."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv.catalog._running import ItemsDone, Workers, WorkQueue
from markovinv.catalog.planning._aim import Aim, Offer
from markovinv.catalog.planning._assortment import Assortment
from markovinv.catalog.planning._calibration import SHIFTS, bias_of, shifted
from markovinv.catalog.planning._curves import Entry, curves_of, rough
from markovinv.catalog.planning._demands import forecast_at
from markovinv.catalog.planning._replay import PlannedLevels, replay
from markovinv.forecast import Forecast
from markovinv.inventory import FixedQuantity

LEAST_HISTORY = 6
"""Periods before the first plan that is learned from."""
_HORIZONS = {"day": 28, "week": 4}
_PAST_ITEM_PLANS = 20_000  # items times plans, which bounds the work of one correction
_FEWEST_PLANS, _MOST_PLANS = 4, 24
_FEW_ITEMS = 30  # for which one step of marginal analysis may overshoot the aim by much
_NO_CAP = 10**15


class Ladder(NamedTuple):
    """The plans of one date, with a variant for each rung."""

    levels: PlannedLevels
    promised: Array
    """The fill rate of each by the forecast."""


class Planner:
    def __init__(self, assortment: Assortment, aim: Aim) -> None:
        self.assortment, self.aim = assortment, aim
        self.horizon = aim.horizon or _HORIZONS.get(assortment.period or "", 1)
        self.weights = aim.weights(assortment.values)
        # Only a target can be aimed above, and no item is to get less than its own.
        self.shifts = SHIFTS[SHIFTS >= 0] if aim.each else SHIFTS
        self.shifts = self.shifts if aim.fill_rate else np.zeros(1)
        self._ladders: dict[int, Ladder] = {}

    def dates_before(self, date: int) -> list[int]:
        """Those of the last few plans whose outcome is known by then."""
        assortment = self.assortment
        known = assortment.known_at(date).tolist()
        if assortment.history is None or assortment.options.continuous or not known:
            return []
        count = min(max(_PAST_ITEM_PLANS // len(known), _FEWEST_PLANS), _MOST_PLANS)
        lead_times = [assortment.briefs[index].mean_lead_time for index in known]
        undecided = int(np.median(lead_times)) // assortment.steps.per_period // self.horizon
        earliest = max(date / 3, LEAST_HISTORY, assortment.known_from.min())
        dates = [one for one in range(date - self.horizon, 0, -self.horizon) if one >= earliest]
        return dates[min(undecided, max(len(dates) - count, 0)) :][:count][::-1]

    def needed_for(self, dates: list[int]) -> list[int]:
        """These dates, and those that their corrections rest on."""
        return sorted({*dates, *(one for date in dates for one in self.dates_before(date))})

    def prepare(self, dates: list[int], workers: Workers, progress: ItemsDone | None) -> None:
        run = WorkQueue(dates, partial(_ladders_at, self), largest_chunk=1)
        self._ladders = (
            dict(zip(dates, run.results(workers, progress), strict=True)) if dates else {}
        )

    def bias(self, date: int) -> float:
        """Of the forecast's fill rate, from the prepared plans before this date alone."""
        ladders = {one: self._ladders[one] for one in self.dates_before(date)}
        if not ladders:
            return 0.0
        plans = {one: ladder.levels for one, ladder in ladders.items()}
        tally = replay(self.assortment, plans, self.horizon, date, self.weights)
        promised = np.array([ladder.promised for ladder in ladders.values()])
        bias = bias_of(promised, tally.demand, tally.shortage, self.aim.fill_rate)
        # Demand that is spread evenly over the steps is easier to serve than the real one.
        return max(bias, 0) if self.assortment.steps.per_period > 1 else bias

    def rung(self, bias: float) -> int:
        return int(np.abs(self.shifts - bias).argmin())

    def aim_at(self, rung: int) -> float | None:
        return self.aim.fill_rate and shifted(self.aim.fill_rate, float(self.shifts[rung]))

    def expected(self, promised: float, bias: float) -> float:
        """The fill rate that a plan will deliver, if the forecast's bias stays as it was."""
        rung = self.rung(bias)
        return shifted(promised, -(float(self.shifts[rung]) if self.aim.fill_rate else bias))

    def past_plan(self, date: int) -> tuple[PlannedLevels, float]:
        """The plan of a prepared date, and the fill rate that it expected."""
        ladder, bias = self._ladders[date], self.bias(date)
        rung = self.rung(bias)
        return ladder.levels.variant(rung), self.expected(float(ladder.promised[rung]), bias)

    def entries(self, date: int, known: Array, forecast: Forecast) -> list[Entry]:
        assert self.assortment.history is not None
        has_sold = np.count_nonzero(self.assortment.history[known, :date] > 0, axis=1)
        briefs = (self.assortment.briefs[index] for index in known.tolist())
        return [
            Entry(forecast[place], brief if has_sold[place] else brief.as_unsold())
            for place, brief in enumerate(briefs)
        ]

    def ladder_at(self, date: int) -> Ladder:
        assortment = self.assortment
        known, forecast = forecast_at(assortment, date, self.horizon)
        entries = self.entries(date, known, forecast)
        curves = list(curves_of(entries, assortment.options, rough(len(entries))))
        usable = {place: one for place, one in enumerate(curves) if not isinstance(one, str)}
        span, level = np.ones((2, len(self.shifts), len(assortment.items)), dtype=int)
        items, promised = known[list(usable)], np.zeros(len(self.shifts))
        if usable:
            entries = [entries[place] for place in usable]
            offer = Offer(entries, list(usable.values()), assortment.values[items], self.aim)
            for rung in range(len(self.shifts)):
                aim = self.aim_at(rung)
                choices = (
                    offer.best(aim).choices if len(items) <= _FEW_ITEMS else offer.quickly(aim)
                )
                span[rung, items], level[rung, items] = offer.span[choices], offer.level[choices]
                promised[rung] = offer.fill_rate(choices)
        families = [brief.family for brief in assortment.briefs]
        is_batch = np.array([family.kind is FixedQuantity for family in families])
        pack = np.where(is_batch, span, [family.pack for family in families])
        caps = [family.max_order for family in families]
        return Ladder(levels_of(level - span, level, pack, caps, items), promised)


def levels_of(
    s: Array, S: Array, pack: Array, caps: Iterable[int | None], items: Array
) -> PlannedLevels:
    """Only `items` are planned."""
    is_planned = np.zeros(S.shape[1], dtype=bool)
    is_planned[items] = True
    return PlannedLevels(s, S, pack, np.array([cap or _NO_CAP for cap in caps]), is_planned)


def _ladders_at(planner: Planner, dates: list[int]) -> Iterator[Ladder]:
    return map(planner.ladder_at, dates)
