"""Today's plan: each item's curve in full, the best choice among them, and its figures."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv.catalog._rows import Row
from markovinv.catalog._running import ItemsDone, Workers, WorkQueue
from markovinv.catalog.planning._aim import Offer
from markovinv.catalog.planning._base_stock_curves import Detail
from markovinv.catalog.planning._calibration import shifted
from markovinv.catalog.planning._curve import Curve
from markovinv.catalog.planning._curves import FULL, Entry, curves_of, is_plain, rough
from markovinv.catalog.planning._demands import forecast_at, known_demands
from markovinv.catalog.planning._plan_rows import Decision, figures_of
from markovinv.catalog.planning._planner import Planner

_MANY_ITEMS = 300
_HIGHEST_EVEN = 0.9999
_SILENT_PERIODS = 3
_TIGHTENINGS = 8
_CURVE = [shifted(0.5, step / 8) for step in range(-4, 48)]


class Today:
    """The planner must be prepared for the dates before today. Items go by their index."""

    def __init__(self, planner: Planner, workers: Workers, progress: ItemsDone) -> None:
        self._planner, self._assortment = planner, planner.assortment
        self._bias = planner.bias(planner.assortment.today)
        self._aimed = planner.aim_at(planner.rung(self._bias))
        self._seasons: list[str] = []
        self._entries = self._forecast() if self._assortment.history is not None else self._known()
        survey = self._survey()
        # After a survey, the curves are drawn sooner than a worker could send them.
        self._indices, self._offer = self._priced(FULL, Workers() if survey else workers, progress)
        self._whole_range = survey or self._offer
        self._choices, self._gap = self._offer.best(self._aimed)
        if np.isinf(self._gap):
            self._check_reached()

    def figures(self, workers: Workers, progress: ItemsDone) -> dict[int, Row]:
        """Lost sales leave more on hand than the curves of backorders show, so a budget that the
        exact figures break is tightened until it holds."""
        budget, share = self._planner.aim.budget, 1.0
        for attempt in range(_TIGHTENINGS):
            rows = self._figures(workers, progress)
            value = sum(row.get("stock_value", 0) for row in rows.values())
            if not budget or value <= budget * (1 + 1e-9):
                return rows
            spent = self._offer.stock_value(self._choices) / budget
            share = min(share, spent) * (budget / value) ** (1 + attempt / 2)
            self._choices = self._offer.best(None, share).choices
        raise InputError(
            f"the floors alone need stock worth {value:,.2f}, which is above the budget"
        )

    def _figures(self, workers: Workers, progress: ItemsDone) -> dict[int, Row]:
        options = self._assortment.options
        decisions = list(map(self._decision, self._indices, self._choices.tolist()))
        run = WorkQueue(
            decisions, partial(figures_of, options=options), 4 if options.lost_sales else 250
        )
        figures = run.results(workers, progress, lambda _, why: {"error": why})
        return dict(zip(self._indices, figures, strict=True))

    def changes_in_orders(self, positions: dict[str, float]) -> Iterator[int]:
        """How much more each of these items would order at such a position."""
        for index, choice in zip(self._indices, self._choices.tolist(), strict=True):
            if (name := self._assortment.items[index].name) in positions:
                decision = self._decision(index, choice)
                order = decision.policy.order_quantity
                before = 0 if decision.position is None else order(math.floor(decision.position))
                yield order(math.floor(positions[name])) - before

    def curve(self) -> list[dict[str, float]]:
        return [
            {"fill_rate": self._planner.expected(share, self._bias), "stock_value": value}
            for share, value in self._whole_range.curve(_CURVE)
        ]

    def totals(self, of_rows: dict[str, Any]) -> dict[str, Any]:
        """`of_rows` has the totals of the items' figures."""
        offer, choices = self._offer, self._choices
        expected = self._planner.expected(offer.fill_rate(choices), self._bias)
        even = offer.stock_value(self._even(offer, choices))
        is_by_backorders = (
            self._assortment.options.lost_sales and self._assortment.history is not None
        )
        if is_by_backorders:
            # The rows are of lost sales, and so say more than the curves do.
            expected = shifted(of_rows["forecast_fill_rate"] or 0, -max(self._bias, 0))
            even += (of_rows["stock_value"] or 0) - offer.stock_value(choices)
        return {
            "aim": self._aimed,
            "fill_rate": expected,
            "least": offer.least,
            "gap": self._gap if np.isfinite(self._gap) and not is_by_backorders else None,
            "proven": self._gap < 1e-9 and offer.is_complete and not is_by_backorders,
            "each_stock_value": even,
            "seasons": self._seasons,
        }

    def _known(self) -> dict[int, Entry]:
        briefs, demands = self._assortment.briefs, known_demands(self._assortment)
        return {index: Entry(demand, briefs[index]) for index, demand in demands.items()}

    def _forecast(self) -> dict[int, Entry]:
        assortment = self._assortment
        known, forecast = forecast_at(assortment, assortment.today, self._planner.horizon)
        entries = self._planner.entries(assortment.today, known, forecast)
        self._seasons = forecast.seasons
        for item, entry in zip(assortment.items, entries, strict=True):
            if entry.brief.is_unsold:
                item.notes.append("no demand was seen, so it has no floor")
            if item.series is not None and np.isnan(item.series[-_SILENT_PERIODS:]).all():
                item.notes.append("its last periods are blank: is it still on sale?")
        return dict(enumerate(entries))

    def _survey(self) -> Offer | None:
        """For many items, rough curves first. They show how far up the full ones need be drawn."""
        entries, options = self._entries, self._assortment.options
        plain = sum(is_plain(entry, options) for entry in entries.values())
        if plain < max(_MANY_ITEMS, len(entries) / 2):
            return None
        indices, survey = self._priced(rough(len(entries)), Workers(), None)
        choices = survey.quickly(self._aimed)
        highest = survey.levels_above(np.maximum(choices, self._even(survey, choices)), margin=3)
        for index, level in zip(indices, highest.tolist(), strict=True):
            if not entries[index].brief.shelf_life:  # whose rough curve may have been cut short
                entries[index] = entries[index]._replace(highest=level or None)
        return survey

    def _even(self, offer: Offer, choices: Any) -> Any:
        """The choices that would give every item the service that these give in all."""
        return offer.for_each(self._aimed or min(offer.fill_rate(choices), _HIGHEST_EVEN))

    def _priced(
        self, detail: Detail, workers: Workers, progress: ItemsDone | None
    ) -> tuple[list[int], Offer]:
        """The items that have a curve, and their curves. The others get an error."""
        assortment, curves = self._assortment, {}
        draw = partial(curves_of, options=assortment.options, detail=detail)
        drawn = WorkQueue([*self._entries.values()], draw).results(
            workers, progress, lambda _, why: why
        )
        for index, curve in zip(self._entries, drawn, strict=True):
            if detail == FULL and not isinstance(curve, str):
                curve = self._if_target_is_met(index, curve)
            if isinstance(curve, str):
                assortment.items[index].fail(curve)
            else:
                curves[index] = curve
        if not curves:
            first = assortment.items[0]
            raise InputError(f"no item can be planned. The first is {first.name!r}: {first.error}")
        indices = list(curves)
        entries, values = [self._entries[index] for index in indices], assortment.values[indices]
        return indices, Offer(entries, [*curves.values()], values, self._planner.aim)

    def _if_target_is_met(self, index: int, curve: Curve) -> Curve | str:
        """A target for each item must not be missed in silence."""
        aim, mean = self._planner.aim, self._entries[index].demand.mean
        best = 1 - curve.shortage.min() / mean if mean else 1
        if aim.each and best < (aim.fill_rate or 0) - 1e-9:
            return f"no level of stock gives it a fill rate above {best:.2%}"
        return curve

    def _decision(self, index: int, choice: int) -> Decision:
        entry, item = self._entries[index], self._assortment.items[index]
        span, level = self._offer.span.item(choice), self._offer.level.item(choice)
        policy, value = entry.brief.family.policy(span, level), self._assortment.values.item(index)
        return Decision(entry, policy, value, item.position, self._offer.figures(choice))

    def _check_reached(self) -> None:
        """A corrected aim that is out of reach does no harm while the target is met."""
        aim, reached = self._planner.aim, self._offer.fill_rate(self._choices)
        if aim.budget:
            raise InputError(
                f"the floors alone need stock worth {self._offer.stock_value(self._choices):,.2f}, "
                f"which is above the budget of {aim.budget:,.2f}"
            )
        if reached < (aim.fill_rate or 0):
            raise InputError(
                f"no stock gives a fill rate above {reached:.4%}: caps on orders, or shelf lives "
                "that are short beside the review period or the lot, rule it out. Ask for less."
            )
