"""The curve of an item with a shelf life, from the one that it would have if it kept.

Levels at which next to nothing expires stay as they are. Higher ones are evaluated with their
waste. Without a tolerance, those whose chains are too large are not offered.

The curve ends where one more sale would waste a hundred units, unless a target needs more stock. If
a chain that is too large ends the curve below a fill rate of 90%, the item gets an error.
"""

import itertools
import math
from enum import Enum, auto
from typing import Any

import numpy as np

from markovinv._errors import TooLargeError
from markovinv._messages import term
from markovinv._numbers import Array
from markovinv.catalog._rows import MOST_STATES, Treatment, is_hardly_wasted, treatment
from markovinv.catalog.planning._assortment import ItemTerms
from markovinv.catalog.planning._curve import Curve, Entry
from markovinv.catalog.planning._level_by_level import LevelByLevel
from markovinv.core import Tolerance
from markovinv.inventory import Costs, PeriodicReview
from markovinv.search import Goal, deciding_costs

_ROUGH_STATES = 3_000
_ENOUGH = 1e-4  # the share of demand unserved, past which higher levels are not worth their chains
_USEFUL_FILL_RATE = 0.9
_MOST_WASTE_PER_SALE = 100  # past which only an item's own floor is worth more stock
_PATIENCE = 5  # levels that gain nothing, besides one lot
_LEAST_GAIN, _LEAST_NEEDED_GAIN = 0.01, 0.001  # shares of the shortage


class _Ending(Enum):
    """Why no higher levels are offered."""

    FLAT = auto()
    WASTEFUL = auto()
    TOO_LARGE = auto()


def check_within_reach(system: PeriodicReview, brief: ItemTerms) -> None:
    """Before any curve is drawn. No lower level than this can serve enough."""
    every, span = brief.review_period, max(brief.family.span or 1, brief.family.least_span)
    demand = system.demand.mean * (brief.lead_time // every + 1) * every
    policy = brief.family.policy(span, int(_USEFUL_FILL_RATE * demand))
    if policy.s >= 0 and treatment(system, policy) is Treatment.TOO_LARGE:
        raise _too_large()


def _too_large() -> TooLargeError:
    return TooLargeError(
        "its shelf life matters, and at the stock that it needs its chain has more than "
        f"{MOST_STATES:,} states. Count its demand in cases, or allow a " + term("tolerance") + "."
    )


def with_shelf_life(
    curve: Curve, system: PeriodicReview, entry: Entry, tolerance: Tolerance, is_rough: bool
) -> Curve:
    is_kept = is_hardly_wasted(system, curve.level)
    if is_kept.all():
        return curve
    points = list(zip(*(column[is_kept].tolist() for column in curve[:5]), strict=True))
    endings = set()
    for span in np.unique(curve.span).tolist():
        doubtful = np.flatnonzero((curve.span == span) & ~is_kept)
        if len(doubtful):
            found, ending = _evaluated(curve, doubtful, system, entry, tolerance, is_rough)
            points += found
            endings.add(ending)
    most_served = 1 - min((point[2] for point in points), default=math.inf) / system.demand.mean
    if _Ending.TOO_LARGE in endings and most_served < _USEFUL_FILL_RATE:
        raise _too_large()
    span, level, shortage, on_hand, cost = np.array(sorted(points)).reshape(-1, 5).T
    stops_short = bool(endings - {_Ending.FLAT})
    return Curve(span.astype(int), level.astype(int), shortage, on_hand, cost, False, stops_short)


def _evaluated(
    curve: Curve,
    indices: Array,
    system: PeriodicReview,
    entry: Entry,
    tolerance: Tolerance,
    is_rough: bool,
) -> tuple[list[tuple[Any, ...]], _Ending]:
    """The points of one lot size, from the lowest of these on, and why they end."""
    span, mean, brief = curve.span.item(indices[0]), system.demand.mean, entry.brief
    as_if_it_kept = {curve.level.item(index): index for index in indices.tolist()}
    costs = deciding_costs(brief.costs or Costs(), system.lost_sales, perishes=True)
    goal, points = Goal(costs, brief.floors), list[tuple[Any, ...]]()
    levels = LevelByLevel(system, brief.family, span, goal, tolerance, is_rough)
    least_shortage, its_waste, best_level = math.inf, 0.0, min(as_if_it_kept)
    shortage = math.inf
    for level in itertools.count(best_level):
        if (
            least_shortage <= min(_ENOUGH, 1 - entry.wanted) * mean
            or level > best_level + span + _PATIENCE
        ):
            break
        policy = brief.family.policy(span, level)
        how = treatment(system, policy, _ROUGH_STATES if is_rough else MOST_STATES)
        if how is Treatment.TOO_LARGE and not tolerance.error:
            return points, _Ending.TOO_LARGE
        waste = 0.0
        if how is not Treatment.LEFT_OUT:
            found = levels.at(level)
            # The curves of stock that keeps leave out the unit cost of what is demanded.
            cost, waste = found.cost - costs.unit * mean, found.waste
            point = span, level, mean * found.misses["fill_rate"], found.on_hand, cost
            is_met = found.meets(goal)
        elif level in as_if_it_kept:
            point, is_met = tuple(column[as_if_it_kept[level]] for column in curve[:5]), True
        else:
            continue
        points += [point] * is_met
        shortage = point[2]
        is_worth_it = least_shortage - shortage > (waste - its_waste) / _MOST_WASTE_PER_SALE
        is_needed = not is_met or least_shortage > (1 - entry.wanted) * mean
        least_gain = _LEAST_NEEDED_GAIN if is_needed else _LEAST_GAIN
        if shortage < (1 - least_gain) * least_shortage and (is_worth_it or is_needed):
            least_shortage, its_waste, best_level = shortage, waste, level
    is_flat = shortage >= (1 - _LEAST_NEEDED_GAIN) * least_shortage
    return points, _Ending.FLAT if is_flat else _Ending.WASTEFUL
