"""`batch`'s rows for the commonest question, worked out on arrays of items.

That is base stock with periodic review, backorders, a fixed lead time and a fit by moments. For a
small item, nearly all the time of the general solvers goes to setting them up. The tables are
those of the search, with a row for each item. Any other item is left to the general solvers, and so
is any whose level rounding could decide.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import fields
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from markovinv._limits import limit
from markovinv._numbers import Array
from markovinv.approx import normal_base_stock
from markovinv.catalog._fitting import moments_of
from markovinv.catalog._question import BASE_STOCK, Options, Question
from markovinv.distributions import Fit, ManyLaws, family_of, many_from_moments, poisson
from markovinv.files import Item
from markovinv.inventory import BaseStock, Costs, PeriodicReview
from markovinv.search import Goal, LevelTable, goal_for

# --------------------------------------------------------------------------------------------------
# Base stock with backorders, for many items: tables with a row an item and a column a level.
#
# Each review raises the position to S, so net stock j periods after a delivery epoch is
#
#     IL(t + L + j) = S − D(L + j),    j = 0 … R
#
# (Zipkin, "Foundations of Inventory Management", 2000). A review orders if the demand D(R) since
# the last one is above 0, and that order is late if D(R) + D(L) > S.
#
# The search takes differences of these tables, which price all levels at once. The figures that are
# reported are sums of positive terms, as the renewal solver's are, so tiny ones keep their digits.


Columns = dict[str, Array]
"""By name, an entry for each item."""

TOO_NARROW, TOO_CLOSE = -1, -2
"""In place of a level: the best may lie beyond the tables, or rounding could decide it."""
_CLOSE = 1e-7  # relative, and far above what the differences lose


class _Totals:
    """The demand of so many periods for many items, in the form in which `LevelTable` reads it."""

    def __init__(self, demand: ManyLaws, periods: Array, end: int) -> None:
        self.heads, self.mean = demand.heads(periods, end), (demand.mean * periods)[:, None]

    def head(self, end: int) -> "_Totals":
        return self

    # The levels that are asked for are always 0 … end, or else −1 … end − 1.

    def sf(self, levels: Array) -> Array:
        return self.heads.sf if not levels[0] else self.heads.sf + self.heads.pmf

    def cdf(self, levels: Array) -> Array:
        return self.heads.cdf if not levels[0] else _sums_below(self.heads.pmf[:, :-1])

    def loss(self, levels: Array) -> Array:
        return self.heads.loss

    def leftover(self, levels: Array) -> Array:
        return _sums_below(self.heads.cdf[:, :-1])


class _ManyDemands:
    """The `Demands` of many items that share a review period."""

    def __init__(self, demand: ManyLaws, lead_time: Array, review_period: int, end: int) -> None:
        self.demand_rate = demand.mean[:, None]
        self.lead_demand = _Totals(demand, lead_time, end)
        self.review_demand = _Totals(demand, np.full_like(lead_time, review_period), end)
        elapsed = range(1, review_period + 1)
        self.closing_demands = [_Totals(demand, lead_time + j, end) for j in elapsed]
        self.protection_demand = self.closing_demands[-1]


class Tables:
    """For S = 0 … `end`. The items share the review period."""

    def __init__(self, demand: ManyLaws, lead_time: Array, review_period: int, end: int) -> None:
        self._mean, self._lead_time, self._period = demand.mean, lead_time, review_period
        demands = _ManyDemands(demand, lead_time, review_period, end)
        self._table = LevelTable(demands, 0, end)
        self._levels = self._table.positions
        self._lead, self._review = demands.lead_demand.heads, demands.review_demand.heads
        self._protection = demands.protection_demand.heads
        self._order_chance = self._review.sf[:, 0]
        self._served = _sums_below(self._review.sf[:, :-1])  # E min(D(R), x)
        self._in_time = _sums_below(self._review.pmf[:, 1:])  # P(0 < D(R) ≤ x)
        # P(S − D(L) = x) by item, S and x: each S shifts the reversed probabilities of D(L).
        padded = np.hstack([self._lead.pmf[:, ::-1], np.zeros((len(lead_time), end))])
        self._after_receipt = sliding_window_view(padded, end + 1, axis=1)[:, ::-1]

    def best_levels(self, allowed_misses: Columns, rates: Columns) -> Array:
        """The cheapest level that meets the targets, or the lowest where there are no costs.

        An allowed miss is infinite where there is no such target.
        """
        # Service never falls as the level rises, so the levels that fail are the first ones.
        lowest = surely_enough = np.zeros(len(self._mean), int)
        for name, allowed in allowed_misses.items():
            if np.isfinite(allowed).any():
                miss, most = self._miss(name), allowed[:, None]
                lowest = np.maximum(lowest, (miss > most * (1 + _CLOSE)).sum(axis=1))
                surely_enough = np.maximum(surely_enough, (miss > most * (1 - _CLOSE)).sum(axis=1))
        best = lowest
        if (has_costs := rates["holding"] > 0).any():
            best = np.where(has_costs, self._cheapest(lowest, rates), lowest)
        best = np.where(lowest < surely_enough, TOO_CLOSE, best)
        return np.where(lowest > self._levels[-1], TOO_NARROW, best)

    def _miss(self, name: str) -> Array:
        """1 less the fill rate, the cycle service level or the period service level."""
        table = self._table
        if name == "cycle_service_level":  # all late reviews, less those that do not order
            return np.asarray(table.rise_in_late / self._order_chance[:, None] + table.late)
        return table.miss(name)

    def _cheapest(self, lowest: Array, rates: Columns) -> Array:
        """From `lowest` on. The costs that are the same at every level are left out."""
        columns = SimpleNamespace(**{name: rate[:, None] for name, rate in rates.items()})
        cost = self._table.cost(columns)
        per_stockout = rates["stockout"] * self._order_chance / self._period
        cost += per_stockout[:, None] * self._miss("cycle_service_level")
        cost[self._levels < lowest[:, None]] = np.inf
        nearly_least = cost.min(axis=1) * (1 + _CLOSE)
        rivals = (cost <= nearly_least[:, None]).sum(axis=1)
        best = np.where(rivals > 1, TOO_CLOSE, cost.argmin(axis=1))
        # A higher level costs at least the holding cost of the last one.
        last_holding = rates["holding"] * self._table.on_hand[:, -1]
        return np.where(last_holding > nearly_least, best, TOO_NARROW)

    def measures(self, S: Array, rates: Columns) -> Columns:
        """Those of a `Performance`, with the cost and the profit, at a level for each item."""
        at_S, review, period = (np.arange(len(S)), S), self._review, self._period
        # Net stock after receipt is S − D(L). It is x = 0, 1, … with these chances, or is below 0.
        chances, behind = self._after_receipt[at_S], self._lead.sf[at_S]
        served = np.vecdot(chances, self._served)
        short = np.vecdot(chances, review.loss) + behind * self._mean * period
        in_time = np.vecdot(chances, self._in_time)
        late = np.vecdot(chances, review.sf) + behind * self._order_chance
        orders = np.minimum(self._order_chance, 1) / period
        on_order, table = self._mean * self._lead_time, self._table
        found = {
            "fill_rate": _share(served, short),
            "cycle_service_level": _share(in_time, late),
            "period_service_level": _share(self._protection.cdf[at_S], self._protection.sf[at_S]),
            "ready_rate": _share(table.stocked[at_S], table.miss("ready_rate")[at_S]),
            "on_hand": table.on_hand[at_S],
            "backorders": table.backorders[at_S],
            "on_order": on_order,
            "shortage": short / period,
            "order_frequency": orders,
            "order_size": self._mean / orders,
            "safety_stock": S - 1 - review.loss[:, 1] / self._order_chance - on_order,
        }
        found["cost"] = (
            rates["holding"] * found["on_hand"]
            + rates["backorder"] * found["backorders"]
            + rates["shortage"] * found["shortage"]
            + rates["stockout"] * orders * _share(late, in_time)
            + rates["order"] * orders
            + rates["unit"] * self._mean
        )
        found["profit"] = rates["price"] * self._mean - found["cost"]
        return found


def _sums_below(terms: Array) -> Array:
    """For x = 0, 1, …, the sum of each row's first x terms."""
    sums = np.zeros((len(terms), terms.shape[1] + 1))
    terms.cumsum(axis=1, out=sums[:, 1:])
    return sums


def _share(part: Array, rest: Array) -> Array:
    return np.asarray(part / (part + rest))


# --------------------------------------------------------------------------------------------------
# Items whose tables have one shape are solved together.
#
# A table's width is a power of 2 that the item alone decides, so no figure depends on which items
# are beside it. If the best level may lie beyond, the item is tried again with twice the width.


NO_LEVEL = -1
_WIDTHS = [1 << bits for bits in range(4, 14)]
WIDEST = _WIDTHS[-1]  # the rounding errors of a recurrence add up
_PERIODS_A_BLOCK = 8
_CELLS_AT_ONCE = 1 << 16  # which stay in the cache


class Cases(NamedTuple):
    """Each array has an entry for each item."""

    demand: ManyLaws
    lead_time: Array
    review_period: Array
    allowed_misses: Columns
    rates: Columns
    level: Array
    """That of the item's policy, or `NO_LEVEL` if the best is to be found."""
    other_levels: Columns
    """To be measured too, by any names but "". They are `NO_LEVEL` where there is none."""


def solve(cases: Cases) -> tuple[Array, dict[str, Columns]]:
    """Each item's level, which is below 0 if it is not solved, and the measures at its levels.

    These go by the names of the other levels, and by "" for its own.
    """
    ends = cases.demand.least_ends(cases.lead_time + cases.review_period)
    ends = np.max([ends, cases.level, *cases.other_levels.values()], axis=0)
    levels = np.full(len(ends), TOO_NARROW)
    measures: dict[str, Columns] = defaultdict(lambda: defaultdict(lambda: np.zeros(len(ends))))
    for width in _WIDTHS:
        for items in _blocks(cases, (levels == TOO_NARROW) & (ends < width), width):
            period, rates = int(cases.review_period[items[0]]), _of(cases.rates, items)
            tables = Tables(cases.demand.take(items), cases.lead_time[items], period, width - 1)
            best = tables.best_levels(_of(cases.allowed_misses, items), rates)
            levels[items] = np.where(cases.level[items] == NO_LEVEL, best, cases.level[items])
            for prefix, S in _of({"": levels} | cases.other_levels, items).items():
                if S.max() >= 0:
                    for name, column in tables.measures(np.maximum(S, 0), rates).items():
                        measures[prefix][name][items] = column
    return levels, measures


def _blocks(cases: Cases, is_due: Array, width: int) -> Iterator[Array]:
    kinds = 2 * cases.review_period + (cases.demand.trials > 0)
    for kind in np.unique(kinds[is_due]):
        alike = np.flatnonzero(is_due & (kinds == kind))
        # The tables of all the periods between two reviews are held at once.
        cells = len(alike) * width * (1 + int(cases.review_period[alike[0]]) // _PERIODS_A_BLOCK)
        yield from np.array_split(alike, min(math.ceil(cells / _CELLS_AT_ONCE), len(alike)))


def _of(columns: Columns, items: Array) -> Columns:
    return {name: column[items] for name, column in columns.items()}


# --------------------------------------------------------------------------------------------------
# Which items the arrays can take, and their columns of the plan.


Figures = dict[str, Any]
QuestionFor = Callable[[Item], Question]

_ITEMS_AT_ONCE = 10_000  # which take a fraction of a second, between two reports of progress
# Within these bounds the search's differences keep digits enough.
_LEAST_MEAN, _LONGEST_LEAD_TIME, _LONGEST_REVIEW_PERIOD = 1e-4, 1000, 100
_WITH_BACKORDERS = PeriodicReview(poisson(1))
_TARGETS = ("fill_rate", "cycle_service_level", "period_service_level")
_RATES = tuple(rate.name for rate in fields(Costs))
_OF_NORMAL = ("s", "S", *_TARGETS, "on_hand", "cost")


class _Asked(NamedTuple):
    """A question that the arrays can answer."""

    goal: Goal | None
    current: int
    numbers: list[float]
    """The miss that is allowed for each of the `_TARGETS`, and then the `_RATES`."""
    has_costs: bool


class _Entry(NamedTuple):
    """An item that the arrays take."""

    position: int
    asked: _Asked
    normal_level: int
    figures: Figures
    """Those that need no tables."""


def figures_at_once(
    items: list[Item], options: Options, question_for: QuestionFor
) -> Iterator[Figures | None]:
    """For each item its columns, or None if it is left to the general solvers."""
    is_plain = not (options.lost_sales or options.continuous or options.within)
    is_plain &= options.fit in (Fit.MOMENTS, Fit.POISSON)
    for first in range(0, len(items), _ITEMS_AT_ONCE):
        some = items[first : first + _ITEMS_AT_ONCE]
        found = _figures(some, options, question_for) if is_plain else {}
        yield from map(found.get, range(len(some)))


def _figures(items: list[Item], options: Options, question_for: QuestionFor) -> dict[int, Figures]:
    """By the item's position."""
    with np.errstate(over="ignore", invalid="ignore"):  # one absurd item must not stop the others
        sample = moments_of(items, options.fit)
        demand = many_from_moments(sample.mean, sample.variance)
    moments = zip(items, demand.mean.tolist(), demand.variance.tolist(), strict=True)
    entries, known = [], dict[int, _Asked | None]()
    for position, (item, mean, variance) in enumerate(moments):
        given = options.defaults | item.parameters
        if mean < _LEAST_MEAN or not _is_plain_system(given):
            continue
        lead_time, period = given["lead_time"], given["review_period"]
        try:
            question = question_for(item)
            if id(question) not in known:
                known[id(question)] = _asked(question)
            if (asked := known[id(question)]) is None:
                continue
            aim = asked.goal or asked.current
            level, promised = normal_base_stock(mean, variance, lead_time, period, aim)
        except Exception:  # the general path meets it too, and reports it in the item's row
            continue
        notes = [*item.notes, *sample.doubts[position], *question.notes]
        figures = {
            "fit": family_of(mean, variance),
            "observations": sample.observations[position],
            "mean": mean,
            "variance": variance,
            "lead_time": lead_time,
            "review_period": period,
            "proven": True if asked.goal else None,
            "normal_promised_fill_rate": promised,
            "note": "; ".join(dict.fromkeys(notes)) or None,
        }
        if 0 <= level < WIDEST:
            entries.append(_Entry(position, asked, level, figures))
    return _with_measures(entries, demand) if entries else {}


def _is_plain_system(given: dict[str, Any]) -> bool:
    lead_time, period = given["lead_time"], given["review_period"]
    if type(lead_time) is not int or type(period) is not int or "shelf_life" in given:
        return False
    return 0 <= lead_time <= _LONGEST_LEAD_TIME and 1 <= period <= _LONGEST_REVIEW_PERIOD


def _asked(question: Question) -> _Asked | None:
    current, goal = question.current, None
    if current and (type(current) is not BaseStock or current.max_order or current.S < 0):
        return None
    if question.search:
        family, goal = question.search
        if family != BASE_STOCK or 1 in goal.targets.values() or "ready_rate" in goal.targets:
            return None
        goal = goal_for(_WITH_BACKORDERS, goal)
    if min(limit("max_table"), limit("max_operations") ** 0.5) < 8 * WIDEST:
        return None  # a lowered limit must bind as it does elsewhere
    allowed, costs = goal.allowed_misses if goal else {}, question.costs or Costs()
    numbers = [allowed.get(name, math.inf) for name in _TARGETS]
    numbers += [float(getattr(costs, name)) for name in _RATES]
    return _Asked(goal, current.S if current else NO_LEVEL, numbers, question.costs is not None)


def _with_measures(entries: list[_Entry], demand: ManyLaws) -> dict[int, Figures]:
    """The figures of those items that the tables solve, by position."""
    positions, asked, normal_levels, figures = zip(*entries, strict=True)
    goals, current_levels, numbers, has_costs = zip(*asked, strict=True)
    is_sought, by_name = np.array([goal is not None for goal in goals]), np.array(numbers).T
    cases = Cases(
        demand=demand.take(np.array(positions)),
        lead_time=np.array([one["lead_time"] for one in figures]),
        review_period=np.array([one["review_period"] for one in figures]),
        allowed_misses=dict(zip(_TARGETS, by_name[: len(_TARGETS)], strict=True)),
        rates=dict(zip(_RATES, by_name[len(_TARGETS) :], strict=True)),
        level=np.where(is_sought, NO_LEVEL, current_levels),
        other_levels={
            "current_": np.where(is_sought, current_levels, NO_LEVEL),
            "normal_": np.where(is_sought, normal_levels, NO_LEVEL),
        },
    )
    levels, measures = solve(cases)
    columns: dict[str, list[Any]] = {}
    for prefix, found in measures.items():
        S = cases.other_levels.get(prefix, levels)
        columns |= _columns(prefix, S, found, np.array(has_costs), cases.rates["price"] > 0)
    for one, values in zip(figures, zip(*columns.values(), strict=True), strict=False):
        one.update(zip(columns, values, strict=True))
    return {positions[index]: figures[index] for index in np.flatnonzero(levels >= 0).tolist()}


def _columns(
    prefix: str, S: Array, measures: Columns, has_costs: Array, has_price: Array
) -> dict[str, list[Any]]:
    """With None where an item has no such level, or no rates to price it with."""
    is_priced = {"cost": has_costs, "profit": has_price}
    return {
        prefix + name: np.where(
            (S >= 0) & is_priced.get(name, True), column, np.array(None)
        ).tolist()
        for name, column in {"s": S - 1, "S": S, **measures}.items()
        if prefix != "normal_" or name in _OF_NORMAL
    }
