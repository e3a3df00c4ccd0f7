"""What to order today, and which of those orders deserve a look."""

import math
from collections.abc import Mapping

import numpy as np

from markovinv._numbers import Array
from markovinv.catalog._rows import Row
from markovinv.catalog.planning._assortment import Assortment, ItemTerms
from markovinv.catalog.planning._lost_sales import projected_orders
from markovinv.catalog.planning._replay import PlannedLevels
from markovinv.files import Caution, Doubt, Item, Period, counted, days_in, first_findings
from markovinv.inventory import order_sizes

_PATHS = 4096  # of demand, from which today's stock is projected
_ON_TIME = 0.1  # of a step, by which months of unequal length may seem to make an order late
_TIMES_ITS_USE, _MOST_YEARS, _FEW_UNITS = 2, 3, 10


class Ordering:
    """The orders and the schedule of a plan with one variant. Items go by their index."""

    def __init__(self, assortment: Assortment, levels: PlannedLevels) -> None:
        self._assortment, self._levels = assortment, levels
        self.today = self._at({})
        """The order of each planned item whose stock is known."""

    def schedule(self) -> list[Row]:
        """A row for each item and period of a dynamic plan."""
        s, S = (table[:, 0].T.tolist() for table in (self._levels.s, self._levels.S))
        rows = []
        for index in np.flatnonzero(self._levels.is_planned).tolist():
            name = self._assortment.items[index].name
            for ahead, level in enumerate(S[index]):
                rows.append({"item": name, "ahead": ahead, "s": s[index][ahead], "S": level})
        return rows

    def changes_at(self, positions: Mapping[str, float]) -> list[int]:
        """How much more each item would order, if these named ones had such positions."""
        other = self._at(positions) if positions else {}
        changes = (units - self.today.get(index, 0) for index, units in other.items())
        return [change for change in changes if change]

    def _at(self, positions: Mapping[str, float]) -> dict[int, int]:
        items, levels = self._assortment.items, self._levels
        given = [positions.get(item.name, item.position) for item in items]
        is_known = np.array([one is not None for one in given]) & levels.is_planned
        if not is_known.any():
            return {}
        position = np.floor([one or 0 for one in given])
        policy = levels.policy(0, slice(None))
        if levels.coming is None or levels.miss is None:
            (orders,) = order_sizes(policy, position)
        else:
            arrivals, position = self._arrivals(position, levels.coming.lead_times)
            miss, rng = levels.miss[0, 0], np.random.default_rng(0)
            (orders,) = projected_orders(
                policy, position, arrivals, levels.coming, miss, _PATHS, rng
            )
        orders *= [not item.parameters.get("discontinued") for item in items]
        return {index: int(orders[index]) for index in np.flatnonzero(is_known).tolist()}

    def _arrivals(self, position: Array, lead_times: Array) -> tuple[Array, Array]:
        """The units that reach each shelf in each coming step, and the position that counts.

        An order that is due after the next review's would arrive does not count.
        """
        assortment, position = self._assortment, position.copy()
        arrivals = np.zeros((int(lead_times.max()) + 1, len(position)))
        for index, (item, brief) in enumerate(
            zip(assortment.items, assortment.briefs, strict=True)
        ):
            arrivals[0, index] = position[index]
            for step, units in _open_orders(item, brief, assortment.steps.per_period):
                arrivals[0, index] -= units
                arrivals[min(step, lead_times[index]), index] += units
                if step >= brief.cover:
                    position[index] -= math.floor(units)
        return arrivals, position


def _open_orders(item: Item, brief: ItemTerms, steps: int) -> list[tuple[int, float]]:
    """For each open order of the item, the step in which the order is due, and its units.

    Units with no date are shared evenly among the earlier reviews.
    """
    dated = [(math.ceil(periods * steps - _ON_TIME), units) for periods, units in item.arrivals]
    undated = item.parameters.get("on_order", 0) - sum(units for _, units in dated)
    every = brief.review_period
    due = range(int(brief.mean_lead_time) - every, 0, -every) or range(1)
    return dated + [(step, undated / len(due)) for step in due]


def doubt_of_orders(assortment: Assortment, rows: dict[int, Row]) -> Doubt | None:
    """Name the orders that exceed all past use or last for years, and note each on its item."""
    found = []
    for index, row in rows.items():
        item, units = assortment.items[index], row.get("order_now") or 0
        if units >= _FEW_UNITS and (why := _why_large(item, row, assortment)):
            item.notes.append(Caution(f"its order {why}"))
            found.append((units * row["unit_cost"], units, f"{units:,} of {item.name!r} {why}"))
    if not found:
        return None
    dearest_first = [text for *_, text in sorted(found, reverse=True)]
    fact = f"look at {counted(len(found), 'large order')}: {first_findings(dearest_first)}"
    return Doubt("large orders", fact, size=sum(units for _, units, _ in found))


def _why_large(item: Item, row: Row, assortment: Assortment) -> str | None:
    units, steps = row["order_now"], assortment.steps.per_period
    if item.sales is not None:
        used, periods = float(np.nansum(item.sales)), int((~np.isnan(item.sales)).sum())
        # A history that is shorter than the lead time has used less than one order must cover.
        scale = max((row["lead_time"] + (row["review_period"] or 0)) / steps / max(periods, 1), 1)
        if units > _TIMES_ITS_USE * used * scale:
            return f"is far more than the {counted(used, 'unit')} that it ever used"
    if assortment.period and row["mean"]:
        years = days_in(units / row["mean"] - row["lead_time"], Period(assortment.period)) / 365.25
        if years / steps > _MOST_YEARS:
            return f"would last {years / steps:,.0f} years"
    return None
