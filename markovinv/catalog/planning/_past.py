"""Replaying this method, and its rivals, from a list of past dates."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv.catalog._rows import Row, batch_run, failed_row
from markovinv.catalog._running import ItemsDone, Workers
from markovinv.catalog.planning._assortment import Assortment
from markovinv.catalog.planning._calibration import delivered
from markovinv.catalog.planning._planner import Planner
from markovinv.catalog.planning._replay import PlannedLevels, levels_of, replay
from markovinv.catalog.planning._steps import lead_time_in_steps
from markovinv.distributions import Fit
from markovinv.files import Item


class Trial(NamedTuple):
    """One method's plan at one date."""

    levels: PlannedLevels
    promised: float | None


def own_trials(planner: Planner, dates: list[int]) -> dict[str, list[Trial]]:
    """The planner must be prepared for these dates."""
    trials = {"plan": [Trial(*planner.past_plan(date)) for date in dates]}
    policies = [brief.current for brief in planner.assortment.briefs]
    if any(policies):
        table = np.array([(one.s, one.S, one.pack) if one else (0, 0, 1) for one in policies])
        s, S, pack = table.T[:, None]
        caps = [one.max_order if one else None for one in policies]
        has_one = np.array([one is not None for one in policies])
        planned = (np.flatnonzero(trial.levels.is_planned & has_one) for trial in trials["plan"])
        trials["current"] = [Trial(levels_of(s, S, pack, caps, items), None) for items in planned]
    return trials


def rival_trials(
    planner: Planner, date: int, own: Trial, workers: Workers, progress: ItemsDone | None
) -> dict[str, Trial]:
    """What `batch` and the normal formula would have picked, from the same history."""
    assortment, aim = planner.assortment, planner.aim
    planned, defaults = np.flatnonzero(own.levels.is_planned), assortment.options.defaults
    if aim.fill_rate or aim.budget or aim.floor:  # without a target, they aim as high as the plan
        promised = min(max(own.promised or 0, 0.01), 0.9999)
        defaults = defaults | {"fill_rate": aim.fill_rate or promised}
    items = [_as_batch_saw(assortment, index, date) for index in planned.tolist()]
    # Only their levels and their promised fill rates are used.
    tolerance = replace(assortment.options.tolerance, measures=("fill_rate",))
    options = replace(assortment.options, defaults=defaults, fit=Fit.MOMENTS, tolerance=tolerance)
    rows = batch_run(items, options).results(workers, progress, failed_row) if items else []
    return {
        "batch": _trial(planner, planned, rows, "", "fill_rate"),
        "normal": _trial(planner, planned, rows, "normal_", "normal_promised_fill_rate"),
    }


def _as_batch_saw(assortment: Assortment, index: int, date: int) -> Item:
    """With its history up to the date, and its times in whole periods."""
    item = assortment.items[index]
    given = assortment.options.defaults | item.parameters
    times = {
        "lead_time": lead_time_in_steps(given["lead_time"], 0, 1, False),
        "review_period": math.ceil(given["review_period"]),
    }
    assert item.series is not None
    seen = max(len(item.series) - (assortment.today - date), 0)
    return replace(item, series=item.series[:seen], parameters=item.parameters | times)


def _trial(planner: Planner, planned: Array, rows: list[Row], prefix: str, promise: str) -> Trial:
    """From the columns of `batch` with this prefix. An item with no result has no stock."""
    families = [brief.family for brief in planner.assortment.briefs]
    s, S, pack = (np.full((1, len(families)), value) for value in (-1, 0, 1))
    for index, row in zip(planned.tolist(), rows, strict=True):
        if row[f"{prefix}S"] is not None:
            s[0, index], S[0, index] = row[f"{prefix}s"], row[f"{prefix}S"]
            pack[0, index] = row[f"{prefix}Q"] or families[index].pack
    levels = levels_of(s, S, pack, [family.max_order for family in families], planned)
    weights = planner.weights[planned] * [row["mean"] or 0 for row in rows]
    promises = [row[promise] or 0 for row in rows]
    return Trial(levels, float(np.average(promises, weights=weights)) if weights.any() else None)


def results_of(
    planner: Planner, dates: list[int], trials: dict[str, list[Trial]]
) -> tuple[list[Row], list[Row]]:
    """A row for each method, and one for each method and date."""
    assortment, rows, by_plan = planner.assortment, [], []
    assert assortment.history is not None
    for method, own in trials.items():
        plans = {date: trial.levels for date, trial in zip(dates, own, strict=True)}
        tally = replay(assortment, plans, planner.horizon, assortment.history, planner.weights)
        demand, shortage = tally.demand.sum(axis=1), tally.shortage.sum(axis=(1, 2))
        if not demand.any():
            continue
        result = delivered(demand, shortage)
        promises = np.array([np.nan if trial.promised is None else trial.promised for trial in own])
        is_promised = ~np.isnan(promises) & (demand > 0)
        promised = (
            np.average(promises[is_promised], weights=demand[is_promised])
            if is_promised.any()
            else None
        )
        low, high = result.interval() or (None, None)
        rows.append(
            {
                "method": method,
                "items": int(own[-1].levels.is_planned.sum()),
                "plans": result.plans,
                "promised": None if promised is None else float(promised),
                "delivered": result.fill_rate,
                "low": low,
                "high": high,
                "on_hand": float(tally.on_hand.sum()),
                "stock_value": float(tally.on_hand[0] @ assortment.values),
            }
        )
        by_plan += [
            {
                "method": method,
                "after": date,
                "demand": float(asked),
                "promised": None if trial.promised is None else float(trial.promised),
                "delivered": float(1 - short / asked) if asked else None,
            }
            for date, trial, asked, short in zip(dates, own, demand, shortage, strict=True)
        ]
    return rows, by_plan
