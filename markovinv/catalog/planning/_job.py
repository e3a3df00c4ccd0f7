"""One call of `plan` or `backtest`, from the catalogue that was read to the result."""

from pathlib import Path
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._messages import term, worded
from markovinv._numbers import whole_number
from markovinv.catalog._order_sheet import OrderList
from markovinv.catalog._question import Options, in_periods_of
from markovinv.catalog._results import Backtest, Plan
from markovinv.catalog._rows import Row, failed_row, on_estimates, without_unused
from markovinv.catalog._running import ItemsDone, Workers
from markovinv.catalog.planning._aim import Aim
from markovinv.catalog.planning._assortment import Assortment, assortment_of
from markovinv.catalog.planning._meter import CURVES, RIVALS, ROWS, Meter
from markovinv.catalog.planning._orders import Ordering, doubt_of_orders
from markovinv.catalog.planning._past import Trial, own_trials, results_of, rival_trials
from markovinv.catalog.planning._plan_rows import COLUMNS, OPTIONAL_COLUMNS
from markovinv.catalog.planning._planner import Planner
from markovinv.catalog.planning._summary import (
    as_simulated,
    cautions_on,
    interval_of,
    on_the_demand_replayed,
    remarks_on,
    summary_of,
)
from markovinv.catalog.planning._today import Today
from markovinv.files import Catalog, Caution, Doubt, Headline, Reading, counted, some_of
from markovinv.inventory import TARGETS

_METHODS = ("plan", "batch", "normal", "current")


class Job:
    def __init__(
        self, catalog: Catalog, options: Options, reading: Reading, aim: Aim, inputs: list[Path]
    ) -> None:
        options = in_periods_of(catalog, options, reading)
        _check_aim(catalog, options, aim)
        self._catalog, self._inputs, self._accepted = catalog, inputs, reading.accept
        self._assortment = assortment_of(catalog, options, aim.floor, reading)
        _check_costs(self._assortment)
        self._planner = Planner(self._assortment, aim)
        self.notes = catalog.all_notes()
        """Those on the reading, which are known before the work."""

    @property
    def knows_stock(self) -> bool:
        return any(item.position is not None for item in self._assortment.items)

    def backtest(self, start: Any, workers: Workers, progress: ItemsDone | None) -> Backtest:
        planner, today = self._planner, self._assortment.today
        if self._assortment.history is None or self._assortment.options.continuous:
            raise InputError("a backtest needs a history, the forecast fit and periodic review")
        least = max(int(self._assortment.known_from.min()), 2)
        if today <= least:
            raise InputError(f"a history of {counted(today, 'period')} is too short for a backtest")
        start = max(today // 2, least) if start is None else start
        dates = list(
            range(whole_number(term("start"), start, least, today - 1), today, planner.horizon)
        )
        planner.forecaster.careful_from = dates[0]
        meter = self._prepare(dates, RIVALS * len(dates), workers, progress)
        past = self._replayed(dates, True, workers, meter)
        if past is None:
            raise InputError(
                "no demand follows the first plan by more than its lead time, so nothing can be "
                "tested: start earlier, or give a longer history"
            )
        return past

    def plan(self, workers: Workers, progress: ItemsDone | None, with_rivals: bool = False) -> Plan:
        planner = self._planner
        dates = planner.dates_before(self._assortment.today)
        rest = CURVES + ROWS + with_rivals * RIVALS * len(dates)
        meter = self._prepare(dates, rest, workers, progress)
        past = self._replayed(dates, with_rivals, workers, meter) if dates else None
        today = Today(planner, workers, meter.stage(CURVES))
        figures = today.figures(workers, meter.stage(ROWS))
        orders = today.orders()
        self._add_orders(figures, orders)
        rows = self._rows(figures)
        summary = summary_of(rows, planner) | today.totals()
        summary |= interval_of(summary["fill_rate"], past)
        summary |= as_simulated(rows, planner)
        notes = [*self.notes, *cautions_on(self._assortment, past), *remarks_on(summary, past)]
        notes += on_the_demand_replayed(self._assortment, dates[0]) if past else []
        notes += map(Headline, filter(None, [on_estimates(rows)]))
        plan = Plan(rows, notes, self._inputs, self._catalog.warnings())
        plan.summary, plan.curve, plan.backtest = summary, today.curve(), past
        plan.schedule = orders.schedule() if planner.aim.dynamic else None
        plan._order_list = OrderList(self._catalog.items, rows, self._assortment.steps.name)
        return plan

    def _add_orders(self, figures: dict[int, Row], orders: Ordering) -> None:
        """To the rows and to the doubts."""
        for index, units in orders.today.items():
            if "position" in figures[index]:
                figures[index]["order_now"] = units
        for doubt in self._catalog.doubts:
            _restate_as_orders(doubt, orders)
        if large := doubt_of_orders(self._assortment, figures):
            self._catalog.doubts.append(large)
            self._catalog.accept(self._accepted)

    def _prepare(
        self, dates: list[int], rest: int, workers: Workers, progress: ItemsDone | None
    ) -> Meter:
        """Make the past plans that those of these dates need. `rest` is the work after that."""
        needed = self._planner.needed_for(dates)
        meter = Meter(progress, len(needed) + rest)
        self._planner.prepare(needed, workers, meter.stage(len(needed)))
        return meter

    def _rows(self, figures: dict[int, Row]) -> list[Row]:
        by_item = {id(self._assortment.items[index]): row for index, row in figures.items()}
        step, rows = self._assortment.steps.name, []
        for item in self._catalog.items:
            own = by_item.get(id(item), {})
            item.notes += dict.fromkeys(own.pop("notes", []))
            if own:
                own["observations"] = None if item.history is None else len(item.history)
                own["period"] = step and str(step)
            rows.append(failed_row(item, item.error, COLUMNS) | own)
        return without_unused(rows, *OPTIONAL_COLUMNS)

    def _not_replayed(self, date: int, trial: Trial) -> list[str]:
        assortment = self._assortment
        unplanned = (assortment.known_from <= date) & ~trial.levels.is_planned
        names = [assortment.items[index].name for index in np.flatnonzero(unplanned)]
        return [item.name for item in self._catalog.items if item.error] + names

    def _replayed(
        self, dates: list[int], with_rivals: bool, workers: Workers, meter: Meter
    ) -> Backtest | None:
        trials = own_trials(self._planner, dates)
        for date, own in zip(dates, trials["plan"], strict=True) if with_rivals else ():
            rivals = rival_trials(self._planner, date, own, workers, meter.stage(RIVALS))
            for method, trial in rivals.items():
                trials.setdefault(method, []).append(trial)
        in_order = {name: trials[name] for name in _METHODS if name in trials}
        rows, by_plan = results_of(self._planner, dates, in_order)
        notes = [
            f"the first plan was made after {dates[0]:,} periods, and then one every "
            f"{self._planner.horizon:,}"
        ]
        if left_out := self._not_replayed(dates[-1], trials["plan"][-1]):
            notes.append(
                Caution(f"no plan could be made, and so none is replayed, for {some_of(left_out)}")
            )
        notes += on_the_demand_replayed(self._assortment, dates[0])
        if with_rivals and self._planner.aim.budget:
            notes.append("the other methods know no budget, and aim at the plan's fill rate")
        doubts = self._catalog.warnings()
        return Backtest(rows, by_plan, self.notes + notes, self._inputs, doubts) if rows else None


def _restate_as_orders(doubt: Doubt, orders: Ordering) -> None:
    """Where another reading would change only positions, say what it would do to today's orders."""
    if changes := orders.changes_at(doubt.positions):
        side = "more" if sum(changes) > 0 else "fewer"
        doubt.size = abs(sum(changes))
        units = counted(abs(sum(changes)), "unit")
        doubt.effect = f"{counted(len(changes), 'item')} would order {units} {side}"
    elif doubt.positions:
        doubt.effect += ", though today's orders would be the same"
        doubt.size = 0


def _check_aim(catalog: Catalog, options: Options, aim: Aim) -> None:
    if aim.dynamic and options.continuous:
        raise InputError(
            worded("{dynamic} gives a level for each period, and needs periodic review")
        )
    roles = {role for item in catalog.items for role in item.parameters}
    roles |= {name for name, value in options.defaults.items() if value}
    asking = {*TARGETS, "target", "backorder_cost", "shortage_cost", "stockout_cost"}
    loses_revenue = options.lost_sales and options.trading.get("price")
    if not (aim.fill_rate or aim.budget or aim.floor or roles & asking or loses_revenue):
        raise InputError(
            worded(
                "there is nothing to aim for: give a {fill_rate}, a {budget}, or a cost of "
                "running short"
            )
        )


def _check_costs(assortment: Assortment) -> None:
    has_costs = [brief.costs is not None for brief in assortment.briefs]
    if any(has_costs) and not all(has_costs):
        name = assortment.items[has_costs.index(False)].name
        raise InputError(
            f"some items have costs and {name!r} has none, so they cannot be weighed against each "
            "other: give a holding cost for all, or leave the costs out"
        )
