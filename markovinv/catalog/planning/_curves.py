"""The policies on offer for each item, with the shortage, the stock and the cost of each."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from markovinv._errors import InputError, MarkovInvError
from markovinv._numbers import Array
from markovinv.catalog._question import Options
from markovinv.catalog.planning._assortment import ItemTerms
from markovinv.catalog.planning._base_stock_curves import (
    DeliveryTimes,
    Detail,
    base_stock_blocks,
    highest_levels,
)
from markovinv.catalog.planning._curve import Curve
from markovinv.catalog.planning._demands import Demand, Known, as_moments, perishable, system_of
from markovinv.catalog.planning._level_by_level import LevelByLevel
from markovinv.catalog.planning._perishable_curves import check_within_reach, with_shelf_life
from markovinv.core import Tolerance
from markovinv.forecast import Forecast
from markovinv.inventory import (
    PeriodicReview,
    System,
    highest_useful_stock,
    setting_of,
    state_count,
)
from markovinv.search import Curves as LevelTables
from markovinv.search import Goal, deciding_costs

FULL = Detail(tail=1e-9, most_levels=16_384, most_times=7)
_LOT_FACTORS = (0.5, 0.7, 0.85, 1, 1.2, 1.5, 2)
_MOST_LOTS = 60
_MANY_STATES = 3_000  # past which only a few lot sizes are tried
_EXACT_TAIL, _SEEN_TAIL = 1e-6, 1e-5  # shares of demand unserved, at which a curve ends


def rough(items: int) -> Detail:
    """Enough where only totals are used, as for the plans of the past."""
    return Detail(tail=1e-5, most_levels=min(max(150_000 // items, 40), 1024), most_times=2)


class Entry(NamedTuple):
    """An item, as it is sent to a worker."""

    demand: Demand
    brief: ItemTerms
    highest: int | None = None
    """A level that is known to be higher than the best."""


def curves_of(entries: list[Entry], options: Options, detail: Detail) -> Iterator[Curve | str]:
    """For each item its curve, or why it has none."""
    briefs = [entry.brief for entry in entries]
    entries = [_with_deciding_costs(entry, options) for entry in entries]
    plain = [index for index, entry in enumerate(entries) if is_plain(entry, options)]
    together = _of_base_stock([entries[index] for index in plain], options, detail) if plain else []
    found = dict(zip(plain, together, strict=True))
    for index, (demand, brief, _) in enumerate(entries):
        try:
            ageing = (
                perishable(demand, brief, options) if brief.shelf_life and demand.mean else None
            )
            if ageing and not options.tolerance.error:
                check_within_reach(ageing, brief)
            curve = (
                found[index] if index in found else _of_any_policy(demand, brief, options, detail)
            )
            if ageing:
                curve = with_shelf_life(
                    curve, ageing, briefs[index], options.tolerance, detail != FULL
                )
            yield curve if len(curve.level) else "no level of stock meets its own targets"
        except MarkovInvError as error:
            yield str(error)


def _with_deciding_costs(entry: Entry, options: Options) -> Entry:
    costs = entry.brief.costs
    if not (costs and (costs.unit or costs.price)):
        return entry
    costs = deciding_costs(costs, options.lost_sales, perishes=False)
    return entry._replace(brief=entry.brief._replace(costs=costs))


def is_plain(entry: Entry, options: Options) -> bool:
    """Whether its curve can be drawn together with those of other items."""
    demand, brief, _ = entry
    is_base_stock = brief.family.span == 1 and brief.family.max_order is None
    is_per_unit = brief.floors.keys() <= {"fill_rate"} and not (
        brief.costs and (brief.costs.order or brief.costs.stockout)
    )
    has_backorders = not (options.lost_sales and isinstance(demand, Known))
    return (
        is_base_stock
        and is_per_unit
        and has_backorders
        and not options.continuous
        and as_moments(demand) is not None
    )


def _of_base_stock(entries: list[Entry], options: Options, detail: Detail) -> list[Curve]:
    briefs = [entry.brief for entry in entries]
    lead_times, chances = np.zeros((2, len(briefs), max(len(one.lead_times) for one in briefs)))
    for row, brief in enumerate(briefs):
        table = brief.lead_times
        lead_times[row] = min(table)
        lead_times[row, : len(table)], chances[row, : len(table)] = (
            list(table),
            list(table.values()),
        )
    reviews = np.array([brief.review_period for brief in briefs])
    mean, excess, uncertainty = np.array([as_moments(entry.demand) for entry in entries]).T
    covered = mean * ((lead_times * chances).sum(axis=1) + (reviews + 1) / 2)
    allowed = mean * [_allowed_miss(brief) for brief in briefs]
    forecast, curves = Forecast(mean, excess, uncertainty, []), {}
    timing = DeliveryTimes(lead_times, chances, reviews)
    highest = highest_levels(forecast, timing.longest, detail.tail)
    highest = np.minimum(highest, [entry.highest or 10**18 for entry in entries])
    for items, levels, shortage, on_hand in base_stock_blocks(forecast, timing, highest, detail):
        # A level that serves no more than the one below it is never worth having.
        is_gain = np.diff(shortage, axis=1, prepend=np.inf) < -1e-12 * mean[items, None]
        is_short = np.roll(shortage, 1, axis=1) > detail.tail * mean[items, None]
        is_kept = is_gain & (is_short | (levels == 0)) & (shortage <= allowed[items, None])
        is_dense = levels[:, -1] - levels[:, 1] == levels.shape[1] - 2
        for row, index in enumerate(items.tolist()):
            kept, costs = is_kept[row], briefs[index].costs
            level, short, stock = levels[row, kept], shortage[row, kept], on_hand[row, kept]
            cost = np.zeros(len(level))
            if costs:
                owed = stock - level + covered[index]
                cost = costs.holding * stock + costs.backorder * owed + costs.shortage * short
            is_exact = bool(is_dense[row]) and not options.lost_sales
            curves[index] = Curve(np.ones(len(level), int), level, short, stock, cost, is_exact)
    return [curves[index] for index in range(len(entries))]


def _allowed_miss(brief: ItemTerms) -> float:
    return Goal(None, brief.floors).allowed_misses["fill_rate"] if brief.floors else 1.0


def _of_any_policy(demand: Demand, brief: ItemTerms, options: Options, detail: Detail) -> Curve:
    system, family = system_of(demand, brief, options), brief.family
    if not demand.mean:
        span, nothing = family.spans(1)[0], np.zeros(1)
        return Curve(np.array([span]), np.zeros(1, int), nothing, nothing, nothing, True)
    is_dear = bool(options.tolerance.error) and _has_large_chains(system, brief)
    spans, has_all_lots = _lot_sizes(demand.mean, brief, detail, is_dear)
    parts, is_complete = [], has_all_lots and system.lost_sales == options.lost_sales
    for span in spans:
        if system.lost_sales:
            level, measures, is_exact = _by_evaluation(system, brief, span, options.tolerance)
            is_complete &= is_exact
        else:
            level, measures = _by_tables(system, brief, span, detail)
        allowed = Goal(None, brief.floors).allowed_misses
        is_kept = np.ones(len(level), bool)
        for name, most in allowed.items():
            is_kept &= measures[name] <= most
        if options.lost_sales:  # with s below 0, nothing is ever ordered
            is_kept &= (level == 0) | (level >= span)
        kept = np.flatnonzero(is_kept)
        stride = len(kept) // (4 * detail.most_levels) + 1
        is_complete &= stride == 1
        shortage = demand.mean * measures["fill_rate"].clip(0, 1)
        columns = np.full(len(level), span), level, shortage, measures["on_hand"], measures["cost"]
        parts.append([column[kept[::stride]] for column in columns])
    span_, level_, short, stock, cost = map(np.concatenate, zip(*parts, strict=True))
    return Curve(span_, level_, short, stock, cost, is_complete)


def _has_large_chains(system: System, brief: ItemTerms) -> bool:
    if not (system.lost_sales and isinstance(system, PeriodicReview)):
        return False
    span = max(brief.family.span or 1, brief.family.least_span)
    policy = brief.family.policy(span, span + highest_useful_stock(system, _SEEN_TAIL))
    return state_count(system, policy) > _MANY_STATES


def _lot_sizes(
    mean: float, brief: ItemTerms, detail: Detail, is_dear: bool
) -> tuple[list[int], bool]:
    """Those to try, and whether they are all that there are. A free one is sought near the EOQ."""
    spans, costs = brief.family.spans(1), brief.costs
    if not len(spans):
        raise InputError("no lot size lies between the minimum order and the cap")
    if costs is None or len(spans) == 1:
        return [spans[0]], len(spans) == 1
    economic = math.sqrt(2 * (costs.order + costs.stockout / 10) * mean / costs.holding)
    count = bisect_left(spans, 3 * economic + 2 * mean * brief.review_period + 5) + 1
    if detail == FULL and count <= _MOST_LOTS and not is_dear:
        return list(spans[:count]), not brief.family.is_open and count >= len(spans)
    factors = _LOT_FACTORS if detail == FULL else _LOT_FACTORS[1::2]
    places = {min(bisect_left(spans, factor * economic), len(spans) - 1) for factor in factors}
    return [spans[place] for place in sorted(places)], False


def _by_tables(
    system: System, brief: ItemTerms, span: int, detail: Detail
) -> tuple[Array, dict[str, Array]]:
    """With backorders, all levels come from one convolution."""
    setting = setting_of(system)
    goal = Goal(brief.costs, {"fill_rate": 1, **brief.floors})
    reach = setting.protection_demand.reach(detail.tail * min(setting.review_demand.mean, 1) / 10)
    measures = LevelTables(setting, brief.family, goal).at_all_levels(span, reach + 1)
    return np.arange(len(measures["on_hand"])), measures


def _by_evaluation(
    system: System, brief: ItemTerms, span: int, tolerance: Tolerance
) -> tuple[Array, dict[str, Array], bool]:
    """With lost sales, each level has a chain of its own. They rise until no more is served."""
    goal = Goal(brief.costs, brief.floors)
    levels = LevelByLevel(system, brief.family, span, goal, tolerance)
    points = [levels.at(0)]
    for point in map(levels.at, itertools.count(span)):
        unserved, tail = point.misses["fill_rate"], _EXACT_TAIL if point.is_exact else _SEEN_TAIL
        gain = points[-1].misses["fill_rate"] - unserved
        points.append(point)
        is_capped = brief.family.max_order and gain < _EXACT_TAIL and point.level > 2 * span
        if is_capped or (point.meets(goal) and unserved < tail):
            break
    measures = {name: [one.misses[name] for one in points] for name in point.misses}
    measures["on_hand"] = [one.on_hand for one in points]
    measures["cost"] = [one.cost for one in points]
    columns = {name: np.array(values) for name, values in measures.items()}
    return np.array([one.level for one in points]), columns, point.is_exact
