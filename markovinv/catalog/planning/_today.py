"""Today's plan: each item's curve in full, the best choice among them, and its figures."""

import math
from functools import partial
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array
from markovinv.catalog._rows import Row
from markovinv.catalog._running import ItemsDone, Workers, WorkQueue
from markovinv.catalog.planning._aim import Offer
from markovinv.catalog.planning._base_stock_curves import Detail
from markovinv.catalog.planning._calibration import shifted
from markovinv.catalog.planning._curve import Curve, Entry
from markovinv.catalog.planning._curves import (
    FULL,
    NO_LEVEL,
    curves_of,
    is_approximate,
    is_plain,
    rough,
    with_deciding_costs,
)
from markovinv.catalog.planning._demands import Known, known_demands
from markovinv.catalog.planning._lost_sales import favouring, through_exact_points
from markovinv.catalog.planning._orders import Ordering
from markovinv.catalog.planning._plan_rows import Decision, figures_of
from markovinv.catalog.planning._planner import Planner, usable
from markovinv.forecast import Forecast, ItemForecast

_MANY_ITEMS = 300
_HIGHEST_EVEN = 0.9999
_SILENT_PERIODS = 3
_CURVE = [shifted(0.5, step / 8) for step in range(-4, 48)]
_DISCONTINUED = "it is discontinued, so no demand is planned for"
_DEAR_STATES = 2_000
_NOTABLE_SWING = 0.05  # the coefficient of variation of an item's windows over the horizon


class Today:
    """The planner must be prepared for the dates before today. Items go by their index."""

    def __init__(self, planner: Planner, workers: Workers, progress: ItemsDone) -> None:
        self._planner, self._assortment = planner, planner.assortment
        self._bias = planner.bias(planner.assortment.today)
        self._aimed = planner.aim_at(planner.rung(self._bias))
        self._forecast: Forecast | None = None
        self._entries = self._known() if self._assortment.history is None else self._forecasts()
        self._entries = list(map(self._unless_discontinued, self._entries))
        self._whole_range = self._survey()
        # After a survey, the curves are drawn sooner than a worker could send them.
        self._draw(Workers() if self._whole_range else workers, progress)
        if any(curve.stops_short for curve in self._curves) and not self._reaches_the_target():
            wanted = planner.aim.fill_rate or 0
            self._entries = [entry._replace(wanted=wanted) for entry in self._entries]
            self._draw(workers, None)
        self._drop_items_below_their_target()
        self._choose()

    # The entries, their curves, and the choice

    def _known(self) -> list[Entry]:
        briefs, demands = self._assortment.briefs, known_demands(self._assortment)
        periods = tuple(range(self._planner.horizon if self._planner.aim.dynamic else 1))
        return [Entry(item, demand, briefs[item], periods) for item, demand in demands.items()]

    def _forecasts(self) -> list[Entry]:
        assortment, planner = self._assortment, self._planner
        known, self._forecast = planner.forecaster.at(assortment.today)
        entries = planner.entries(known, self._forecast, assortment.today, planner.aim.dynamic)
        for entry in (one for one in entries if 0 in one.periods):
            item = assortment.items[entry.item]
            if entry.brief.is_unsold:
                item.notes.append("no demand was seen, so it has no floor")
            if item.sales is not None and np.isnan(item.sales[-_SILENT_PERIODS:]).all():
                item.notes.append("its last periods are blank: is it still on sale?")
        return entries

    def _unless_discontinued(self, entry: Entry) -> Entry:
        """A discontinued item has no demand to plan for, and so gets no stock."""
        item, demand = self._assortment.items[entry.item], entry.demand
        if not item.parameters.get("discontinued"):
            return entry
        if _DISCONTINUED not in item.notes:
            item.notes.append(_DISCONTINUED)
        none = Known(0, 0, demand.family) if isinstance(demand, Known) else ItemForecast(0, 0, 0)
        return entry._replace(demand=none, brief=entry.brief.as_unsold())

    def _survey(self) -> Offer | None:
        """For many items, rough curves first. They show how far up the full ones need be drawn."""
        options = self._assortment.options
        plain = sum(is_plain(entry, options) for entry in self._entries)
        if options.lost_sales or plain < max(_MANY_ITEMS, len(self._entries) / 2):
            return None
        entries, survey = self._rough_offer(self._entries)
        choices = survey.quickly(self._aimed)
        highest = survey.levels_above(np.maximum(choices, self._even(survey, choices)), margin=3)
        found = {(x.item, x.periods): S for x, S in zip(entries, highest.tolist(), strict=True)}
        for place, entry in enumerate(self._entries):
            if not entry.brief.shelf_life:  # whose rough curve may have been cut short
                level = found.get((entry.item, entry.periods))
                self._entries[place] = entry._replace(highest=level or None)
        return survey

    def _rough_offer(self, entries: list[Entry]) -> tuple[list[Entry], Offer]:
        entries, curves = self._drawn(entries, rough(len(entries)), Workers(), None)
        return entries, Offer(entries, curves, self._assortment.values, self._planner.aim)

    def _draw(self, workers: Workers, progress: ItemsDone | None) -> None:
        self._entries, self._curves = self._drawn(self._entries, FULL, workers, progress)

    def _drawn(
        self, entries: list[Entry], detail: Detail, workers: Workers, progress: ItemsDone | None
    ) -> tuple[list[Entry], list[Curve]]:
        draw = partial(curves_of, options=self._assortment.options, detail=detail)
        drawn = WorkQueue(entries, draw).results(workers, progress, lambda _, why: why)
        return self._without_faults(entries, drawn, is_final=detail == FULL)

    def _without_faults(
        self, entries: list[Entry], drawn: list[Curve | str], is_final: bool = True
    ) -> tuple[list[Entry], list[Curve]]:
        """Those of the items that have all their curves. The others get an error."""
        entries, curves, faults = usable(entries, drawn)
        for item, why in faults.items() if is_final or not entries else ():
            self._assortment.items[item].fail(why)
        if not entries:
            first = self._assortment.items[0]
            raise InputError(f"no item can be planned. The first is {first.name!r}: {first.error}")
        return entries, curves

    def _reaches_the_target(self) -> bool:
        aim, pairs = self._planner.aim, zip(self._entries, self._curves, strict=True)
        if aim.each:
            return not any(isinstance(self._if_target_is_met(*pair), str) for pair in pairs)
        offer = Offer(self._entries, self._curves, self._assortment.values, aim)
        return offer.fill_rate(offer.quickly(aim.fill_rate)) >= (aim.fill_rate or 0)

    def _drop_items_below_their_target(self) -> None:
        """A target for each item must not be missed in silence."""
        checked = list(map(self._if_target_is_met, self._entries, self._curves))
        self._entries, self._curves = self._without_faults(self._entries, checked)

    def _if_target_is_met(self, entry: Entry, curve: Curve) -> Curve | str:
        aim, mean = self._planner.aim, entry.demand.mean
        best = 1 - curve.shortage.min() / mean if mean and aim.each else 1
        if best >= (aim.fill_rate or 0) - 1e-9:
            return curve
        if curve.stops_short:
            return f"the levels that could be solved give it a fill rate of {best:.2%} at most"
        return f"no level of stock gives it a fill rate above {best:.2%}"

    def _choose(self) -> None:
        aim = self._planner.aim
        self._offer = Offer(self._entries, self._curves, self._assortment.values, aim)
        self._choices, self._gap = self._offer.best(self._aimed)
        if np.isfinite(self._gap):
            return
        if aim.budget:
            raise InputError(
                f"the floors alone need stock worth {self._offer.stock_value(self._choices):,.2f}, "
                f"which is above the budget of {aim.budget:,.2f}"
            )
        reached = self._offer.fill_rate(self._choices)
        if reached >= (aim.fill_rate or 0):
            return  # a corrected aim that is out of reach does no harm
        if any(curve.stops_short for curve in self._curves):
            raise InputError(
                f"the levels that could be solved give a fill rate of {reached:.4%} at most. "
                "Higher ones have chains that are too large. Ask for less, or allow a tolerance."
            )
        raise InputError(
            f"no stock gives a fill rate above {reached:.4%}: caps on orders, or shelf lives "
            "that are short beside the review period or the lot, rule it out. Ask for less."
        )

    # The figures

    def figures(self, workers: Workers, progress: ItemsDone) -> dict[int, Row]:
        """The row of each item, which is for the first period.

        An approximate curve is bent to pass through the exact figures of the level that was chosen
        on it. The choice is then made again, until all that it picks has been solved.
        """
        options, rows = self._assortment.options, dict[tuple[int, int, int], Row]()
        solve = partial(figures_of, options=options)
        drawn = list(self._curves)
        while True:
            chosen = {
                (place, self._offer.span.item(choice), self._offer.level.item(choice)): choice
                for place, choice in enumerate(self._choices.tolist())
                if 0 in self._entries[place].periods
            }
            new = [key for key in chosen if key not in rows]
            decisions = [self._decision(key[0], chosen[key]) for key in new]
            run = WorkQueue(decisions, solve, 4 if options.lost_sales else 250)
            found = run.results(workers, None if rows else progress, lambda _, why: {"error": why})
            rows |= zip(new, found, strict=True)
            places = {key[0] for key in new if self._may_be_off(key[0])}
            if not places:
                return {self._entries[x[0]].item: self._checked(x[0], rows[x]) for x in chosen}
            self._bend(places, drawn, rows)
            self._choose()

    def _may_be_off(self, place: int) -> bool:
        """Whether this curve may differ from its row. A budget must hold even for small errors."""
        entry, options = self._entries[place], self._assortment.options
        if is_approximate(entry, options):
            return True
        has_chains = options.lost_sales or bool(entry.brief.shelf_life)
        return has_chains and bool(self._planner.aim.budget) and not self._curves[place].is_complete

    def _checked(self, place: int, row: Row) -> Row:
        """With an error if the exact figures have shown that a target is out of reach."""
        entry, curve = self._entries[place], self._curves[place]
        if isinstance(fault := self._if_target_is_met(entry, curve), str):
            row["error"] = fault
        elif curve.shortage.min() > entry.most_shortage * (1 + 1e-9):
            row["error"] = NO_LEVEL
        return row

    def _bend(
        self, places: set[int], drawn: list[Curve], rows: dict[tuple[int, int, int], Row]
    ) -> None:
        points: dict[int, dict[int, tuple[float, float]]] = {place: {} for place in places}
        for (place, span, level), row in rows.items():
            if place in places and "on_hand" in row:
                index = np.flatnonzero((drawn[place].span == span) & (drawn[place].level == level))
                points[place][index.item()] = row["shortage"], row["on_hand"]
        for place, own in points.items():
            entry = with_deciding_costs(self._entries[place], self._assortment.options)
            cover = entry.brief.mean_lead_time + (entry.brief.review_period + 1) / 2
            curve = through_exact_points(drawn[place], own, cover, entry.brief.costs)
            if _is_dear(entry, curve.level[list(own)]):
                curve = favouring(curve, list(own))
            self._curves[place] = curve.where(
                curve.shortage <= max(entry.most_shortage, curve.shortage.min())
            )

    def _decision(self, place: int, choice: int) -> Decision:
        entry = self._entries[place]
        span, level = self._offer.span.item(choice), self._offer.level.item(choice)
        policy, value = entry.brief.family.policy(span, level), self._assortment.values[entry.item]
        position = self._assortment.items[entry.item].position
        return Decision(entry, policy, float(value), position, self._offer.figures(choice))

    def orders(self) -> Ordering:
        """Today's orders. `figures` must run first, since it may change the levels."""
        levels = self._planner.levels(self._entries, self._offer, [self._choices])
        coming = self._planner.coming(self._entries, self._forecast, self._assortment.today)
        return Ordering(self._assortment, levels._replace(coming=coming))

    # The totals

    def curve(self) -> list[dict[str, float]]:
        return [
            {"fill_rate": self._planner.expected(share, self._bias), "stock_value": value}
            for share, value in (self._whole_range or self._offer).curve(_CURVE)
        ]

    def totals(self) -> dict[str, Any]:
        offer, choices, options = self._offer, self._choices, self._assortment.options
        is_exact = not any(is_approximate(entry, options) for entry in self._entries)
        totals = {
            "aim": self._aimed,
            "fill_rate": self._planner.expected(offer.fill_rate(choices), self._bias),
            "least": offer.least,
            "gap": self._gap if np.isfinite(self._gap) and is_exact else None,
            "proven": self._gap < 1e-9 and offer.is_complete and is_exact,
            "each_stock_value": offer.stock_value(self._even(offer, choices)),
            "seasons": self._forecast.seasons if self._forecast else [],
            "dynamic_saving": self._dynamic_saving(),
        }
        if self._planner.aim.dynamic:  # the rows are for the first period alone
            totals["stock_value"] = offer.stock_value(choices)
            totals["on_hand"] = offer.on_hand(choices)
        return totals

    def _even(self, offer: Offer, choices: Array) -> Array:
        """The choices that would give every item the service that these give in all."""
        return offer.for_each(self._aimed or min(offer.fill_rate(choices), _HIGHEST_EVEN))

    def _dynamic_saving(self) -> float | None:
        """About what share of the stock's value a level for each period would save."""
        planner, forecast, assortment = self._planner, self._forecast, self._assortment
        if planner.aim.dynamic or forecast is None or assortment.options.continuous:
            return None
        swings = forecast.window_means.std(axis=1) > _NOTABLE_SWING * forecast.mean
        value = self._offer.stock_value(self._choices)
        if not (swings.any() and value):
            return 0.0
        every = np.arange(len(assortment.items))
        values = []
        for is_dynamic in (False, True):
            entries = planner.entries(every, forecast, assortment.today, is_dynamic)
            # Both are priced as base stock that keeps, which is quick whatever the items are.
            plain = [self._unless_discontinued(x)._replace(brief=x.brief.plain()) for x in entries]
            offer = self._rough_offer(plain)[1]
            values.append(offer.least_value_for(self._offer.fill_rate(self._choices)))
        return max(values[0] - values[1], 0) / max(value, values[0])


def _is_dear(entry: Entry, levels: Array) -> bool:
    """Whether base stock at these levels has a chain that is slow to solve."""
    orders = math.ceil(entry.brief.mean_lead_time / entry.brief.review_period)
    return math.comb(int(levels.max(initial=0)) + orders, orders) > _DEAR_STATES
