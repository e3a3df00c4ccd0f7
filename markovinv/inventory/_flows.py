"""`Flows`: what demand does to a stock, and the form in which every solver reports it.

A net stock X meets an independent demand D. Then min(D, X⁺) is served and (D − X⁺)⁺ is short, and
the period ends with (X − D)⁺ on hand and (D − X)⁺ backordered (Zipkin, "Foundations of Inventory
Management", 2000). That one formula lies beneath every solver's measures.

A `Solver` sums these flows over the long run, and returns them in a `Solution`. Where demand has
phases, `PhaseTotals` collects that solution one phase at a time.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from markovinv._messages import worded
from markovinv._numbers import Array, Scalar, sum_by_index
from markovinv.chain import Labels, Matrix
from markovinv.distributions import Head, Law, check_table, table_of
from markovinv.inventory._item import ItemModel
from markovinv.inventory._rules import Rule


class Flows(NamedTuple):
    """Means summed over `periods`. Those of several periods, or of several phases, add up."""

    periods: Scalar = 0
    demand: Scalar = 0
    served: Scalar = 0
    shortage: Scalar = 0
    stockouts: Scalar = 0
    """Periods with some shortage."""
    on_hand: Scalar = 0
    backorders: Scalar = 0
    waste: Scalar = 0
    on_order: Scalar = 0
    orders: Scalar = 0
    units_ordered: Scalar = 0
    deliveries: Scalar = 0
    stock_at_deliveries: Scalar = 0
    """The net stock that the deliveries find."""
    # Each pair gives a share. Both parts are kept, since 1 less the one would lose a tiny other.
    stocked: Scalar = 0
    empty: Scalar = 0
    """Periods that end with stock on hand, and without."""
    covered: Scalar = 0
    uncovered: Scalar = 0
    """Intervals between delivery epochs that end with no stock-out, and with one."""
    in_time: Scalar = 0
    late: Scalar = 0
    """Deliveries that find no stock-out, and that find one."""
    overdue: Scalar = 0
    """Units that wait longer than a search allows. Only an estimate counts them."""

    def times(self, weight: Scalar) -> "Flows":
        return Flows(*(weight * flow for flow in self))


def total(parts: Iterable[Flows]) -> Flows:
    return Flows(*map(sum, zip(*parts, strict=True)))


class Stock(NamedTuple):
    """The distribution of a net stock: its levels from 0 up, and two sums for those below."""

    levels: Array
    weights: Array
    backorder_probability: Scalar = 0
    backorders: Scalar = 0


def stock_below(top: int, shortfall: Law) -> Stock:
    """The distribution of the net stock `top` − shortfall."""
    head = shortfall.head(top)
    shortfalls, weights = head.up_to(top)
    return Stock(top - shortfalls, weights, head.sf(top), head.loss(top))


def stock_of(net_stock: Array, weights: Array) -> Stock:
    """The distribution that gives these weights to these net stocks."""
    is_owing = net_stock < 0
    owing = weights[is_owing]
    backorders = -owing @ net_stock[is_owing]
    return Stock(net_stock[~is_owing], weights[~is_owing], owing.sum(), backorders)


class _Closing(NamedTuple):
    """The fields of `Flows` that describe the end of a period."""

    on_hand: Scalar
    backorders: Scalar
    stocked: Scalar
    empty: Scalar


def _closing(stock: Stock, demand: Law, lost_sales: bool) -> tuple[_Closing, Scalar, Head]:
    """The stock that is left, the shortage, and the part of demand's law that both need."""
    levels, weights, behind, backorders = stock
    highest = levels.item(levels.argmax()) if len(levels) else 0
    head = demand.head(highest)
    below = levels - 1
    shortage = weights.dot(head.loss(levels)) + behind * demand.mean
    left = _Closing(
        on_hand=weights.dot(head.leftover(levels)),
        backorders=0 if lost_sales else shortage + backorders,
        stocked=weights.dot(head.cdf(below)),
        empty=weights.dot(head.sf(below)) + behind,
    )
    return left, shortage, head


def meet(stock: Stock, demand: Law, lost_sales: bool) -> Flows:
    """The flows of one period with no delivery in it. The weights need not sum to 1."""
    levels, weights, behind, _ = stock
    left, shortage, head = _closing(stock, demand, lost_sales)
    periods = weights.sum() + behind
    exceeded = weights.dot(head.sf(levels))
    return Flows(
        periods=periods,
        demand=periods * demand.mean,
        served=weights.dot(head.capped_mean(levels)),
        shortage=shortage,
        stockouts=exceeded + behind * head.sf(0),
        covered=weights.dot(head.cdf(levels)),
        uncovered=exceeded + behind,
        **left._asdict(),
    )


def meet_in_turn(stock: Stock, demands: list[Law], lost_sales: bool) -> Flows:
    """The flows of several periods with no delivery. `demands` are of the first 1, 2, … periods."""
    whole = meet(stock, demands[-1], lost_sales)._replace(periods=len(demands))
    if len(demands) == 1:
        return whole
    earlier = [_closing(stock, demand, lost_sales)[0] for demand in demands[:-1]]
    sums = _Closing(*map(sum, zip(*earlier, strict=True)))._asdict()
    return whole._replace(**{name: getattr(whole, name) + part for name, part in sums.items()})


def deliveries_finding(net_stock: Array, weights: Array, has_lost: Array | bool = False) -> Flows:
    """The flows of deliveries that find this net stock.

    `has_lost` says whether a sale was lost since the delivery before.
    """
    is_late = (net_stock < 0) | has_lost
    return Flows(
        deliveries=weights.sum(),
        stock_at_deliveries=weights @ net_stock,
        in_time=weights[~is_late].sum(),
        late=weights[is_late].sum(),
    )


# --------------------------------------------------------------------------------------------------
# What a solver is asked, and what it answers.


class Solution(NamedTuple):
    """The long run, as far as the measures need it."""

    flows: Flows
    undershoot: Law | None
    top: int
    """A level that the net stock never exceeds."""
    closing_shortfall: Callable[[], Law]
    """`top` less the net stock at the end of a period. Few callers need it, so it can wait."""
    error: float
    backorders_by_age: Callable[[], Iterator[Scalar]] | None = None
    """The mean backorders that are at least 1, 2, … periods old. It is also made on demand."""
    by_phase: tuple["Solution | None", ...] = ()
    """A solution for each phase, if there are several. A phase that does not recur has None."""


@dataclass(frozen=True)
class Solver:
    """Each function takes a model and a rule. One that is left out falls to the next solver."""

    accepts: Callable[[Any, Rule], bool]
    long_run: Callable[[Any, Rule], Solution]
    chain: Callable[[Any, Rule, bool], tuple[Matrix, Labels]] | None = None
    """The chain from review to review: before ordering, or with the flag just after."""
    outlook: Callable[[Any, Rule, int], list[Flows]] | None = None
    """The flows of each of so many periods from the start."""
    first_stockout: Callable[[Any, Rule, int], list[Flows]] | None = None
    """The flows of each of so many periods, where a path ends at its first stock-out."""
    time_to_stockout: Callable[[Any, Rule], Scalar | None] | None = None
    """The mean number of the period with the first stock-out. None if there may never be one."""


SIMULATE = worded(
    "The simulator, {simulate}, estimates the measures at any size, and so does {a_tolerance}."
)
NO_MATRIX = worded("{evaluate} needs no matrix.")


# --------------------------------------------------------------------------------------------------
# A solution, phase by phase.


Weighted: TypeAlias = tuple[Array, Array]
"""Whole numbers, which may repeat, and their weights."""
_LazyClosing: TypeAlias = Callable[[], Iterable[Weighted]]


_MANY_VALUES = 1_000_000  # when more are waiting, equal ones are merged to save memory


class PhaseTotals:
    """Collects the `Solution` of each phase. The solution of the whole system is their sum."""

    def __init__(self, model: ItemModel, rule: Rule) -> None:
        self._model = model
        self._policies = rule.policies
        self._phases = range(len(model.phases.demands))
        self._flows: list[list[Flows]] = [[] for _ in self._phases]
        self._undershoots: list[list[Weighted]] = [[] for _ in self._phases]
        self._closings: list[list[_LazyClosing]] = [[] for _ in self._phases]

    def add(self, phase: int, flows: Flows) -> None:
        self._flows[phase].append(flows)

    def add_orders(self, phase: int, positions: Array, weights: Array) -> None:
        """The positions at which orders are placed. Only a policy has an s to undershoot."""
        if self._policies and np.count_nonzero(weights):
            self._undershoots[phase].append((self._policies[phase].s - positions, weights))

    def add_closing(self, phase: int, net_stock: _LazyClosing) -> None:
        """The net stock at the end of a period, to be worked out if it is asked for."""
        self._closings[phase].append(net_stock)

    def _was_met(self, phase: int) -> bool:
        """Whether any period had this phase. A simulation may miss a rare one."""
        return any(flows.periods != 0 for flows in self._flows[phase])

    def solution(
        self, top: int, error: float, by_age: Callable[[], Iterator[Scalar]] | None
    ) -> Solution:
        def of(phases: Sequence[int]) -> Solution:
            flows = total(flows for phase in phases for flows in self._flows[phase])
            undershoots = [part for phase in phases for part in self._undershoots[phase]]
            closings = [part for phase in phases for part in self._closings[phase]]
            undershoot = _law_of(undershoots) if undershoots else None
            return Solution(flows, undershoot, top, partial(_shortfall, top, closings), error)

        shares = self._model.phases.shares
        met = [phase for phase in self._phases if shares[phase] and self._was_met(phase)]
        by_phase = []
        if len(self._phases) > 1:
            by_phase = [of([phase]) if phase in met else None for phase in self._phases]
        aged = None if self._model.setting.lost_sales else by_age
        return of(met)._replace(by_phase=tuple(by_phase), backorders_by_age=aged)


def _shortfall(top: int, closings: list[_LazyClosing]) -> Law:
    return _law_of((top - levels, weights) for part in closings for levels, weights in part())


def _law_of(parts: Iterable[Weighted]) -> Law:
    """The law of all the parts together. Each may be long, so they are added up as they come."""
    values, weights, waiting = [], [], 0
    for part_values, part_weights in parts:
        values.append(part_values.astype(np.int64))
        weights.append(part_weights)
        waiting += len(part_values)
        if waiting > _MANY_VALUES:
            every, totals = merged(np.concatenate(values), np.concatenate(weights))
            values, weights, waiting = [every], [totals], 0
    return table_of(np.concatenate(values), np.concatenate(weights))


def merged(values: Array, weights: Array) -> Weighted:
    """Every whole number from the least value to the greatest, with its total weight."""
    lowest, highest = int(values.min()), int(values.max())
    check_table(highest - lowest, False)
    every = np.arange(lowest, highest + 1)
    return every, sum_by_index(values - every[0], weights, len(every))
