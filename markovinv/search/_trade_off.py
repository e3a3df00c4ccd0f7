"""`trade_off`: the curve of stock against service, as the level rises at a fixed lot size."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from markovinv._errors import InputError, MarkovInvError
from markovinv._messages import worded
from markovinv._numbers import check_keywords, shown, whole_number
from markovinv._progress import Counted, listening, report_progress
from markovinv.chain import Displayed, TextTable, data_frame, number_text
from markovinv.core import read_tolerance
from markovinv.inventory import (
    Costs,
    Performance,
    PeriodicReview,
    Policy,
    System,
    among_estimates,
    average_setting,
    check_system,
    estimate_columns,
    evaluate_in_floats,
    highest_useful_stock,
    is_standard,
    plus_or_minus,
    policy_fields,
)
from markovinv.search._backorders import search_bounded
from markovinv.search._goal import PINS, Family, Goal, check_pinned, read_family

if TYPE_CHECKING:
    import pandas as pd

_MOST_POINTS, _MOST_ESTIMATES = 200, 20
_LOWEST_FILL_RATE, _HIGHEST_FILL_RATE = 0.01, 0.9999


class TradeOff(Displayed, Mapping[Policy, Performance]):
    """Maps policies to their performance, from the lowest level to the highest.

    Examples
    --------
    >>> import markovinv as mi
    >>> curve = mi.trade_off(mi.PeriodicReview(mi.poisson(3)), mi.BaseStock, levels=[4, 6])
    >>> round(curve[mi.BaseStock(6)].fill_rate, 4)
    0.9831
    """

    def __init__(self, points: dict[Policy, Performance]) -> None:
        self._points = points

    def __getitem__(self, policy: Policy) -> Performance:
        return self._points[policy]

    def __iter__(self) -> Iterator[Policy]:
        return iter(self._points)

    def __len__(self) -> int:
        return len(self._points)

    def to_records(self, costs: Costs | None = None) -> list[dict[str, Any]]:
        """For each policy: `s`, `S`, `Q`, the measures, and any `cost` and `profit`.

        Where some are estimates, all have a `method`, and the ends of the main intervals.
        """
        records = []
        for policy, result in self.items():
            record: dict[str, Any] = policy_fields(policy)
            record |= {name: getattr(result, name) for name in result._names}
            if costs is not None:
                record["cost"] = result.cost(costs)
                if costs.price:
                    record["profit"] = result.profit(costs)
            records.append(record | estimate_columns(result, costs))
        return among_estimates(records)

    def to_pandas(self, costs: Costs | None = None) -> pd.DataFrame:
        return data_frame(self.to_records(costs))

    def _grids(self) -> list[TextTable]:
        names = ["s", "S", "on_hand", "fill_rate", "cycle_service_level"]
        rows = self.to_records()
        if rows and "method" in rows[0]:
            names.append("method")
        cells = [
            [number_text(row[name]) + plus_or_minus(row, name) for name in names] for row in rows
        ]
        return [TextTable(names, cells)]


def trade_off(
    system: System,
    family: type[Policy],
    *,
    levels: Iterable[int] | None = None,
    tolerance: float | None = None,
    progress: Callable[[int], None] | None = None,
    **fixed: int | None,
) -> TradeOff:
    """The performance at each level S, with the lot size pinned as in `optimize`.

    Parameters
    ----------
    system, family, tolerance, **fixed
        As for `optimize`.
    levels
        The values of S. By default they run from a fill rate of about 1% to one of 99.99%, or with
        a shelf life as far as more stock is of use. More than 200 are thinned out evenly, and
        estimates to about 20.
    progress
        Is told how many levels are done.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.PeriodicReview(mi.poisson(3), lead_time=1, lost_sales=True)
    >>> curve = mi.trade_off(shop, mi.BaseStock, levels=[6, 9])
    >>> [round(result.fill_rate, 3) for result in curve.values()]
    [0.805, 0.96]
    """
    check_keywords(trade_off, fixed, PINS)
    check_system(system)
    shapes = read_family(family, fixed)
    check_pinned(shapes, "a trade-off curve")
    if levels is not None and not isinstance(levels, Iterable):
        raise InputError(f"levels must be a list or a range of values of S, not {shown(levels)}")
    accepted = read_tolerance(tolerance)
    is_default = levels is None
    points: dict[Policy, Performance] = {}
    if levels is None:
        waiting = _usual_levels(system, shapes)
    else:
        waiting = sorted(whole_number("each level", x) for x in levels)
    with listening(Counted.POLICIES, progress):
        while waiting:
            level, *waiting = waiting
            policy = shapes.policy(shapes.span or 1, level)
            try:
                points[policy] = result = evaluate_in_floats(system, policy, accepted)._told()
            except MarkovInvError as error:
                if not (is_default and points):
                    raise
                message = worded(
                    "the curve ends before {end}, because {why}", end=policy, why=error
                )
                warnings.warn(message, stacklevel=2)
                break
            report_progress(Counted.POLICIES, len(points))
            if is_default and result.fill_rate >= _HIGHEST_FILL_RATE:
                break
            if is_default and result.method == "estimate" and len(waiting) > _MOST_ESTIMATES:
                gap = math.ceil(len(waiting) / _MOST_ESTIMATES)
                waiting = sorted(waiting[::-gap])  # counted from the top, so that the top stays
    return TradeOff(points)


def _usual_levels(system: System, family: Family) -> list[int]:
    """The default levels of a curve, found from the same system with backorders."""
    setting = average_setting(system)
    span = family.span or 1
    if not setting.demand_rate:
        return [0]
    if setting.lost_sales:  # which serves more than backorders do, and whose cap may be any
        cap = family.max_order
        if cap is not None and cap <= 1.05 * setting.review_demand.mean:
            cap = None  # backorders would pile up behind it
        family = Family(family.kind, span, family.pack, cap)
    lowest, highest = (
        search_bounded(setting, family, Goal(None, {"fill_rate": share})).policy.S
        for share in (_LOWEST_FILL_RATE, _HIGHEST_FILL_RATE)
    )
    lowest = max(lowest - 1, 0)
    if isinstance(system, PeriodicReview) and not is_standard(system):
        highest = max(highest, span + highest_useful_stock(system, 1 - _HIGHEST_FILL_RATE))
    if setting.lost_sales:
        if highest > _MOST_POINTS:
            lowest = max(span, min(lowest, round(setting.protection_demand.mean / 2)))
        else:
            lowest = span  # the lowest level that ever orders
        highest = max(highest, lowest)
    return [int(level) for level in np.unique(np.linspace(lowest, highest, _MOST_POINTS).round())]
