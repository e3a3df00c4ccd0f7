"""The plan at any date: forecast, draw the curves, correct the aim by the past, and allocate.

The correction rests on the last 4 to 24 plans, or on fewer if the history is short. A large
catalogue gets the fewest, which bounds the work.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from markovinv._numbers import Array
from markovinv.catalog._running import ItemsDone, Workers, WorkQueue
from markovinv.catalog.planning._aim import Aim, Offer
from markovinv.catalog.planning._assortment import Assortment
from markovinv.catalog.planning._calibration import SHIFTS, shifted
from markovinv.catalog.planning._correction import MOST_PLANS, Ladder, PastLadders
from markovinv.catalog.planning._curve import Curve, Entry
from markovinv.catalog.planning._curves import curves_of, rough
from markovinv.catalog.planning._demands import Forecaster
from markovinv.catalog.planning._lost_sales import ComingDemand
from markovinv.catalog.planning._replay import PlannedLevels, levels_of
from markovinv.forecast import Forecast, ItemForecast
from markovinv.inventory import FixedQuantity

LEAST_HISTORY = 6
"""Periods before the first plan that is learned from."""
_HORIZONS = {"day": 28, "week": 4}
_PAST_ITEM_PLANS = 20_000  # items times plans, which bounds the work of one correction
_FEWEST_PLANS = 4
_FEW_ENTRIES = 30  # for which one step of marginal analysis may overshoot the aim by much
_PAIRS_OF_A_PAST_PLAN = 20_000  # which prove a small plan best, and leave a large one very near
_SAME_MEAN = 0.1  # standard deviations, within which the means of two windows count as one


class Planner:
    def __init__(self, assortment: Assortment, aim: Aim) -> None:
        self.assortment, self.aim = assortment, aim
        self.horizon = aim.horizon or _HORIZONS.get(assortment.period or "", 1)
        self.weights = aim.weights(assortment.values)
        self.forecaster = Forecaster(assortment, self.horizon)
        # Only a target can be aimed above, and no item is to get less than its own.
        self.shifts = SHIFTS[SHIFTS >= 0] if aim.each else SHIFTS
        self.shifts = self.shifts if aim.fill_rate else np.zeros(1)
        self._lead_times = np.array([brief.mean_lead_time for brief in assortment.briefs])
        self._past: PastLadders | None = None

    # The past plans, and the correction that they teach

    def dates_before(self, date: int) -> list[int]:
        """Those of the last few plans whose outcome is known by then."""
        assortment, known = self.assortment, self.assortment.known_at(date)
        if assortment.history is None or assortment.options.continuous or not len(known):
            return []
        count = min(max(_PAST_ITEM_PLANS // len(known), _FEWEST_PLANS), MOST_PLANS)
        lead_time = int(np.median(self._lead_times[known])) // assortment.steps.per_period
        undecided = lead_time // self.horizon
        earliest = max(date / 3, LEAST_HISTORY, assortment.known_from.min())
        dates = [one for one in range(date - self.horizon, 0, -self.horizon) if one >= earliest]
        return dates[min(undecided, max(len(dates) - count, 0)) :][:count][::-1]

    def needed_for(self, dates: list[int]) -> list[int]:
        """These dates, and back to the first that their corrections rest on."""
        if not dates:
            return []
        first = min(dates[:1] + [one for date in dates for one in self.dates_before(date)])
        return list(range(first, dates[-1] + 1, self.horizon))

    def prepare(self, dates: list[int], workers: Workers, progress: ItemsDone | None) -> None:
        """Make the plans of these dates."""
        if dates:
            run = WorkQueue(dates, partial(_ladders_at, self), largest_chunk=1)
            ladders = dict(zip(dates, run.results(workers, progress), strict=True))
            self._past = PastLadders(self.assortment, ladders, self.horizon, self.weights)

    def bias(self, date: int) -> float:
        """Of the forecast's fill rate, from the prepared plans before this date alone."""
        if self._past is None or not (dates := self.dates_before(date)):
            return 0.0
        bias = self._past.bias(dates, date, self.aim.fill_rate, date < self.forecaster.careful_from)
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
        assert self._past is not None
        ladder, bias = self._past.ladders[date], self.bias(date)
        rung = self.rung(bias)
        return ladder.levels.variant(rung), self.expected(float(ladder.promised[rung]), bias)

    # One date's plan

    def entries(self, known: Array, forecast: Forecast, date: int, is_dynamic: bool) -> list[Entry]:
        """One for each item, or if `is_dynamic` one for each of the means that its windows have."""
        assert self.assortment.history is not None
        is_sale = (self.assortment.history[:, :date] > 0) & ~self.assortment.set_aside_at(date)
        has_sold, entries = np.asarray(is_sale.any(axis=1)), []
        whole_horizon = tuple(range(self.horizon if is_dynamic else 1))
        grades = self._grades(known, forecast).tolist() if is_dynamic else []
        for place, item in enumerate(known.tolist()):
            brief = self.assortment.briefs[item]
            if not has_sold.item(item):
                brief = brief.as_unsold()
            # Under a cap, a peak must be stocked for in the periods before it.
            if not is_dynamic or brief.family.max_order:
                entries.append(Entry(item, forecast[place], brief, whole_horizon))
                continue
            alike = defaultdict(list)
            for ahead, grade in enumerate(grades[place]):
                alike[grade].append(ahead)
            spread = forecast.excess.item(place), forecast.window_uncertainty.item(place)
            for periods in alike.values():
                demand = ItemForecast(forecast.window_means.item(place, periods[0]), *spread)
                share = len(periods) / self.horizon
                entries.append(Entry(item, demand, brief, tuple(periods), share))
        return entries

    def _grades(self, known: Array, forecast: Forecast) -> Array:
        """For each item and period, a number that the windows with about the same mean share."""
        covers = np.array([self.assortment.briefs[item].cover for item in known.tolist()])
        mean = forecast.mean * covers
        sd = np.sqrt(mean * (1 + forecast.excess + forecast.window_uncertainty * mean))
        changes = forecast.window_means - forecast.window_means[:, :1]
        return np.asarray((changes * (covers / (_SAME_MEAN * sd + 1e-12))[:, None]).round())

    def ladder_at(self, date: int) -> Ladder:
        assortment = self.assortment
        known, forecast = self.forecaster.at(date)
        entries = self.entries(known, forecast, date, self.aim.dynamic)
        drawn = curves_of(entries, assortment.options, rough(len(entries)))
        entries, curves, _ = usable(entries, list(drawn))
        if not entries:
            return Ladder(self.levels(entries, None, []), np.zeros(len(self.shifts)))
        offer = Offer(entries, curves, assortment.values, self.aim)
        aims = [self.aim_at(rung) for rung in range(len(self.shifts))]
        if len(entries) <= _FEW_ENTRIES:
            choices = [offer.best(aim, _PAIRS_OF_A_PAST_PLAN).choices for aim in aims]
        else:
            choices = [offer.quickly(aim) for aim in aims]
        coming = self.coming(entries, forecast, date)
        levels = self.levels(entries, offer, choices)._replace(coming=coming)
        return Ladder(levels, np.array([offer.fill_rate(own) for own in choices]))

    def levels(
        self, entries: list[Entry], offer: Offer | None, choices: list[Array]
    ) -> PlannedLevels:
        """The plan that has a variant for each of the `choices`."""
        families = [brief.family for brief in self.assortment.briefs]
        periods = self.horizon if self.aim.dynamic else 1
        shape = periods, len(choices) or len(self.shifts), len(families)
        span, level, miss = np.ones(shape, int), np.zeros(shape, int), np.zeros(shape, np.float32)
        cells = [(n, ahead, one.item) for n, one in enumerate(entries) for ahead in one.periods]
        owners, aheads, items = np.array(cells, dtype=int).reshape(-1, 3).T
        for variant, chosen in enumerate(choices):
            assert offer is not None
            span[aheads, variant, items] = offer.span[chosen[owners]]
            level[aheads, variant, items] = offer.level[chosen[owners]]
            miss[aheads, variant, items] = offer.misses(chosen)[owners]
        is_batch = np.array([family.kind is FixedQuantity for family in families])
        pack = np.where(is_batch, span, [family.pack for family in families])
        caps = [family.max_order for family in families]
        return levels_of(level - span, level, pack, caps, items)._replace(miss=miss)

    def coming(
        self, entries: list[Entry], forecast: Forecast | None, date: int
    ) -> ComingDemand | None:
        """The demand from which orders project the stock, or None if orders go by the position.

        `forecast` is the one made at `date`. It is None where demand is known.
        """
        briefs = self.assortment.briefs
        if not (self.aim.dynamic and self.assortment.options.lost_sales):
            return None
        # The ages of a perishable's stock are not known, so it is not projected.
        lead_times = self._lead_times.astype(int) * [not brief.shelf_life for brief in briefs]
        reviews = np.array([brief.review_period for brief in briefs])
        steps = self.horizon * self.assortment.steps.per_period + lead_times.max()
        table, excess, laws = np.zeros((steps, len(briefs))), np.zeros(len(briefs)), {}
        if forecast is not None:
            means = forecast.period_means.T[:steps]
            table[: len(means), self.assortment.known_at(date)] = means
        for entry in (one for one in entries if 0 in one.periods):
            if isinstance(entry.demand, ItemForecast):
                excess[entry.item] = entry.demand.matched(entry.brief.cover).excess
            else:
                table[:, entry.item], laws[entry.item] = entry.demand.mean, entry.demand
        return ComingDemand(table, excess, lead_times, reviews, laws)


def usable(
    entries: list[Entry], drawn: list[Curve | str]
) -> tuple[list[Entry], list[Curve], dict[int, str]]:
    """The entries of the items that have all their curves, the curves, and the others' faults."""
    pairs = list(zip(entries, drawn, strict=True))
    faults = {entry.item: curve for entry, curve in pairs if isinstance(curve, str)}
    sound = [(x, curve) for x, curve in pairs if isinstance(curve, Curve) and x.item not in faults]
    return [entry for entry, _ in sound], [curve for _, curve in sound], faults


def _ladders_at(planner: Planner, dates: list[int]) -> Iterator[Ladder]:
    return map(planner.ladder_at, dates)
