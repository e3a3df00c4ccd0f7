"""The policies on offer for each item, with the shortage, the stock and the cost of each."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markovinv._errors import InputError, MarkovInvError
from markovinv._numbers import Array
from markovinv.catalog._question import Options
from markovinv.catalog.planning._assortment import ItemTerms
from markovinv.catalog.planning._base_stock_curves import (
    Detail,
    ManyItems,
    highest_levels,
    level_tables,
)
from markovinv.catalog.planning._curve import Curve, Entry
from markovinv.catalog.planning._demands import Known, as_moments, perishable, system_of
from markovinv.catalog.planning._level_by_level import LevelByLevel
from markovinv.catalog.planning._lost_sales import with_figures, with_lost_sales
from markovinv.catalog.planning._perishable_curves import check_within_reach, with_shelf_life
from markovinv.core import Tolerance
from markovinv.forecast import ItemForecast
from markovinv.inventory import (
    Costs,
    PeriodicReview,
    System,
    changed_system,
    evaluate_in_floats,
    highest_useful_stock,
    setting_of,
    state_count,
)
from markovinv.search import Curves as LevelTables
from markovinv.search import Goal, deciding_costs

FULL = Detail(tail=1e-9, most_levels=16_384, most_times=7)
NO_LEVEL = "no level of stock meets its own targets"
_LOT_FACTORS = (0.5, 0.7, 0.85, 1, 1.2, 1.5, 2)
_NO_COSTS = Costs()
_MOST_LOTS = 60
_MANY_STATES = 3_000  # past which only a few lot sizes are tried
_EXACT_TAIL, _SEEN_TAIL = 1e-6, 1e-5  # shares of demand unserved, at which a curve ends


def rough(items: int) -> Detail:
    """Enough where only totals are used, as for the plans of the past."""
    return Detail(tail=1e-5, most_levels=min(max(30_000 // items, 48), 256), most_times=2)


def curves_of(entries: list[Entry], options: Options, detail: Detail) -> Iterator[Curve | str]:
    """For each entry its curve, or why it has none."""
    keeping = [with_deciding_costs(entry, options) for entry in entries]
    plain = [index for index, entry in enumerate(keeping) if is_plain(entry, options)]
    together = _of_base_stock([keeping[index] for index in plain], options, detail) if plain else []
    found = dict(zip(plain, together, strict=True))
    for index, entry in enumerate(entries):
        try:
            ageing = None
            if entry.brief.shelf_life and entry.demand.mean:
                ageing = perishable(entry.demand, entry.brief, options)
            if ageing and not options.tolerance.error:
                check_within_reach(ageing, entry.brief)
            curve = found.get(index) or _of_any_policy(keeping[index], options, detail)
            if ageing:
                curve = with_shelf_life(curve, ageing, entry, options.tolerance, detail != FULL)
            yield curve if len(curve.level) else NO_LEVEL
        except MarkovInvError as error:
            yield str(error)


def is_approximate(entry: Entry, options: Options) -> bool:
    """Whether its curve is that of backorders, turned into one of lost sales."""
    return options.lost_sales and not options.continuous and isinstance(entry.demand, ItemForecast)


def with_deciding_costs(entry: Entry, options: Options) -> Entry:
    costs = entry.brief.costs
    if not (costs and (costs.unit or costs.price)):
        return entry
    costs = deciding_costs(costs, options.lost_sales, perishes=False)
    return entry._replace(brief=entry.brief._replace(costs=costs))


def is_plain(entry: Entry, options: Options) -> bool:
    """Whether its curve can be drawn together with those of other items."""
    demand, brief = entry.demand, entry.brief
    is_base_stock = brief.family.span == 1 and brief.family.max_order is None
    is_per_unit = brief.floors.keys() <= {"fill_rate"} and not (
        brief.costs and (brief.costs.order or brief.costs.stockout)
    )
    needs_chains = options.lost_sales and isinstance(demand, Known)
    return (
        is_base_stock
        and is_per_unit
        and not needs_chains
        and not options.continuous
        and as_moments(demand) is not None
    )


def _of_base_stock(entries: list[Entry], options: Options, detail: Detail) -> list[Curve]:
    items, curves = _as_arrays(entries, options), {}
    highest = highest_levels(items, detail.tail)
    highest = np.minimum(highest, [entry.highest or 10**18 for entry in entries])
    allowed = np.array([entry.most_shortage for entry in entries])
    costs = [entry.brief.costs or _NO_COSTS for entry in entries]
    rates = np.array([(one.holding, one.backorder, one.shortage) for one in costs], dtype=float)
    for rows, table in level_tables(items, highest, detail):
        mean, levels = items.mean[rows, None], table.positions
        shortage, on_hand = mean * table.unserved.clip(0, 1), table.on_hand
        if options.lost_sales:
            timing = items.lead_times[rows, :1], int(items.reviews[rows[0]])
            sales, on_hand = with_lost_sales(
                levels, table.received, mean - shortage, on_hand, *timing
            )
            shortage = np.maximum(mean - sales, 0)
        holding, backorder, per_unit_short = rates[rows].T[:, :, None]
        cost = holding * on_hand + backorder * table.backorders + per_unit_short * shortage
        # A level that serves no more than the one below it is never worth having.
        is_gain = np.diff(shortage, axis=1, prepend=np.inf) < -1e-12 * mean
        is_short = np.roll(shortage, 1, axis=1) > detail.tail * mean
        is_kept = is_gain & (is_short | (levels == 0)) & (shortage <= allowed[rows, None])
        is_exact = (levels[:, -1] - levels[:, 1] == levels.shape[1] - 2) & (not options.lost_sales)
        levels, shortage, on_hand, cost = (x[is_kept] for x in (levels, shortage, on_hand, cost))
        spans = np.ones(len(levels), int)
        ends = np.append(0, is_kept.sum(axis=1).cumsum()).tolist()
        for row, index in enumerate(rows.tolist()):
            own = slice(ends[row], ends[row + 1])
            figures = shortage[own], on_hand[own], cost[own]
            curves[index] = Curve(spans[own], levels[own], *figures, is_exact.item(row))
    return [curves[index] for index in range(len(entries))]


def _as_arrays(entries: list[Entry], options: Options) -> ManyItems:
    tables = [entry.brief.lead_times for entry in entries]
    most = max(map(len, tables))
    # A shorter table is filled up with one of its own lead times, at the chance 0.
    lead_times = np.array([[*own, *[min(own)] * (most - len(own))] for own in tables], dtype=float)
    chances = np.array([[*own.values(), *[0] * (most - len(own))] for own in tables], dtype=float)
    reviews = np.array([entry.brief.review_period for entry in entries])
    demands = [as_moments(entry.demand) for entry in entries]
    mean, excess, uncertainty = np.array(list(zip(*demands, strict=True)), dtype=float)
    if options.lost_sales:  # as `ItemForecast.matched` does
        excess = excess + uncertainty * mean * (lead_times[:, 0] + reviews)
        uncertainty = np.zeros(len(entries))
    return ManyItems(mean, excess, uncertainty, lead_times, chances, reviews)


def _of_any_policy(entry: Entry, options: Options, detail: Detail) -> Curve:
    demand, brief = entry.demand, entry.brief
    system = system_of(demand, brief, options)
    if not demand.mean:
        span, nothing = brief.family.spans(1)[0], np.zeros(1)
        return Curve(np.array([span]), np.zeros(1, int), nothing, nothing, nothing, True)
    is_by_chains = system.lost_sales and not is_approximate(entry, options)
    is_dear = is_by_chains and bool(options.tolerance.error) and _has_large_chains(system, brief)
    spans, is_complete = _lot_sizes(demand.mean, brief, detail, is_dear)
    allowed, parts = Goal(None, brief.floors).allowed_misses, []
    for span in spans:
        if is_by_chains:
            level, measures, is_exact = _by_evaluation(system, brief, span, options.tolerance)
        else:
            level, measures = _by_tables(system, brief, span, detail)
            is_exact = not system.lost_sales
        shortage = demand.mean * measures["fill_rate"].clip(0, 1)
        spans_of_all = np.full(len(level), span)
        curve = Curve(spans_of_all, level, shortage, measures["on_hand"], measures["cost"], True)
        is_kept = np.ones(len(level), bool)
        for name in allowed.keys() - {"fill_rate"}:
            is_kept &= measures[name] <= allowed[name]
        if is_approximate(entry, options):
            curve = _as_lost_sales(curve, measures, entry)
            if detail == FULL and is_kept.any() and not is_kept.all():
                enough = int(is_kept.argmax())
                is_kept[_least_level(system, brief, span, enough, options.tolerance) :] = True
        is_kept &= curve.shortage <= entry.most_shortage
        if options.lost_sales:  # with s below 0, nothing is ever ordered
            is_kept &= (level == 0) | (level >= span)
        kept = np.flatnonzero(is_kept)
        stride = len(kept) // (4 * detail.most_levels) + 1
        is_complete &= is_exact and stride == 1
        parts.append(curve.where(kept[::stride])[:5])
    span_, level_, short, stock, cost = map(np.concatenate, zip(*parts, strict=True))
    return Curve(span_, level_, short, stock, cost, is_complete)


def _as_lost_sales(curve: Curve, measures: dict[str, Array], entry: Entry) -> Curve:
    mean, brief = entry.demand.mean, entry.brief
    sales, on_hand = with_lost_sales(
        measures["position"],
        measures["received"],
        mean - curve.shortage,
        curve.on_hand,
        brief.mean_lead_time,
        brief.review_period,
    )
    return with_figures(curve, np.maximum(mean - sales, 0), on_hand, brief.costs)


def _least_level(
    system: System, brief: ItemTerms, span: int, enough: int, tolerance: Tolerance
) -> int:
    """The lowest level whose chain meets the floors. Backorders meet them at `enough`."""
    allowed = Goal(None, brief.floors).allowed_misses
    tolerance = replace(tolerance, measures=tuple(allowed))

    def meets_floors(level: int) -> bool:
        result = evaluate_in_floats(system, brief.family.policy(span, level), tolerance)
        return all(result._misses[name] <= most for name, most in allowed.items())

    return span + bisect_left(range(span, enough), True, key=meets_floors)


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
    loses_sales = system.lost_sales
    if isinstance(system, PeriodicReview) and loses_sales:
        system = changed_system(system, lost_sales=False)
    setting = setting_of(system)
    goal = Goal(brief.costs, {"fill_rate": 1, **brief.floors})
    reach = setting.protection_demand.reach(detail.tail * min(setting.review_demand.mean, 1) / 10)
    tables = LevelTables(setting, brief.family, goal)
    measures = tables.at_all_levels(span, reach + 1)
    if loses_sales:
        measures |= tables.around_a_delivery(span, reach + 1)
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
