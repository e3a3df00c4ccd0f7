"""`Performance`: the long-run measures of one policy in one system.

Each measure is a ratio of two long-run flows, such as

    fill rate = served / (served + shortage),    order size = units ordered / orders.

`performance_of` takes those flows from a solver's `Solution`. The distributions of the net stock
and of the waiting time are worked out only when they are asked for.
"""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from itertools import islice, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from markovinv._errors import InputError, TooLargeError
from markovinv._limits import limit
from markovinv._messages import worded
from markovinv._numbers import (
    Number,
    Scalar,
    from_text,
    is_exact,
    is_symbolic,
    is_sympy,
    metered,
    non_negative,
    publish,
    scalar,
)
from markovinv.chain import Displayed, Listing, TextTable, measure_frame, number_text
from markovinv.core import Margins
from markovinv.distributions import (
    NEGLIGIBLE,
    Distribution,
    Law,
    as_points,
    check_table,
    from_law,
    table_of,
    tie_slack,
)
from markovinv.inventory._costs import Costs, check_costs
from markovinv.inventory._flows import Flows, Solution
from markovinv.inventory._setting import Setting

if TYPE_CHECKING:
    import pandas as pd


# --------------------------------------------------------------------------------------------------
# The distribution of net stock, which unlike demand can be negative.


class NetStock:
    """The long-run distribution of on hand − backorders at the end of a period, in units.

    Under continuous review, the stock is seen at a random time. This is the `net_stock` of a
    `Performance`, and is worked out on first use. The methods `pmf`, `cdf`, `sf` and `quantile`
    take a number or an array of numbers.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.PeriodicReview([0.25, 0.5, 0.25])
    >>> net = shop.evaluate(mi.BaseStock(1)).net_stock
    >>> net.to_dict()
    {-1: 0.25, 0: 0.5, 1: 0.25}
    >>> net.mean, net.cdf(-1)
    (0.0, 0.25)
    """

    def __init__(self, top: int, make_shortfall: Callable[[], Law]) -> None:
        self._top = top
        self._make_shortfall = make_shortfall

    @cached_property
    def _shortfall(self) -> Distribution:
        """How far the stock is below its highest level."""
        return from_law(self._make_shortfall(), "the net stock")

    @property
    @metered
    def mean(self) -> Number:
        return publish(self._top - self._shortfall._law.mean)

    @property
    def variance(self) -> Number:
        return self._shortfall.variance

    def pmf(self, k: Any) -> Number:
        """P(net stock = k)."""
        return self._shortfall.pmf(self._top - as_points(k))

    def cdf(self, k: Any) -> Number:
        """P(net stock ≤ k)."""
        return self._shortfall.sf(self._top - np.floor(as_points(k)) - 1)

    def sf(self, k: Any) -> Number:
        """P(net stock > k)."""
        return self._shortfall.cdf(self._top - np.floor(as_points(k)) - 1)

    def quantile(self, q: Any) -> Any:
        """The least possible level k with P(net stock ≤ k) ≥ q."""
        if np.ndim(q):
            return np.vectorize(self.quantile, otypes=[np.int64])(q)
        q = from_text(q)
        non_negative("q", q, most=1)
        law = self._shortfall._numeric_law("a quantile")
        q = float(q)
        if q == 0 and law.support.last is None:
            raise InputError("backorders have no bound, so there is no lowest level: use q above 0")
        if q in (0, 1):
            return self._top - self._shortfall.quantile(1 - q)
        if q <= 0.5:
            return self._top - law.reach(q - tie_slack(q))
        head = law.head_past(0.25)
        shortfalls = np.arange(head.start, head.end + 1)
        is_past = head.cdf(shortfalls) > 1 - q + tie_slack(q)
        return self._top - int(shortfalls[np.argmax(is_past)])

    def to_dict(self) -> dict[int, Number]:
        """Levels, ascending, with their probabilities. Backorders go on until 1e-16 is left."""
        return {self._top - k: p for k, p in reversed(self._shortfall.to_dict().items())}

    def __repr__(self) -> str:
        return f"NetStock(mean={self.mean})"


# --------------------------------------------------------------------------------------------------
# The waiting time of a unit of demand, from the backorders of each age.
#
# A unit that waits more than w periods is a backorder of age w at the end of just one period. So
# with B(w) the mean backorders of at least that age, and μ the mean demand,
#
#     P(wait > w) = (B(w) − B(w + 1)) / μ,
#
# and the mean wait is B(0) / μ, which is Little's law.


def chances_of_waiting(flows: Flows, by_age: Callable[[], Iterator[Scalar]]) -> Iterator[Scalar]:
    """P(wait > w) for w = 0, 1, …, up to the last that is not 0, or not negligible."""
    if not flows.demand:
        return
    is_float = isinstance(flows.demand, float)
    demand = flows.demand / flows.periods
    backorders = flows.backorders / flows.periods
    this_old = backorders  # B(age), and `older` is B(age + 1)
    for age, older in enumerate(itertools.chain(by_age(), [0 * backorders])):
        is_negligible = is_float and this_old <= NEGLIGIBLE * min(backorders, demand)
        if not this_old or is_negligible:
            return
        if not is_float and age > limit("max_exact_states"):
            raise TooLargeError(
                worded(
                    "some units wait for more than {age:,} periods, and perhaps for any number, so "
                    "the waiting time has no exact form: leave out {exact} and symbols",
                    age=age - 1,
                )
            )
        check_table(age, False)
        yield (this_old - older) / demand
        this_old = older


def waiting_law(fill_rate: Scalar, longer: list[Scalar]) -> Law:
    """The law of the wait. `longer` is P(wait > w) for w = 0, 1, …"""
    tails = [*longer, 0 * fill_rate]
    chances = np.array([fill_rate, *(tail - next_tail for tail, next_tail in pairwise(tails))])
    if not is_exact(chances):  # rounding may leave a difference just below 0
        chances = np.maximum(chances, 0)
    return table_of(np.arange(len(chances)), chances)


# --------------------------------------------------------------------------------------------------
# The measures, their costs, and the columns that an estimate adds to a table.


TARGETS = ("fill_rate", "cycle_service_level", "period_service_level", "ready_rate")
"""The service levels: shares, for which a target can be set."""
_ALWAYS_LISTED = ("holding", "backorder", "shortage", "stockout", "order")


def _measure(meaning: str) -> Any:
    return field(metadata={"meaning": meaning})


@dataclass(frozen=True, kw_only=True, repr=False)
class Performance(Displayed):
    """The long-run measures of a policy. Those of an order are None where nothing is ever ordered.

    Notes
    -----
    The cycle service level judges each order that is placed. With backorders, an order is in time
    if nothing is owed just before it arrives. With lost sales, it is in time if nothing was lost
    since the order before it arrived.

    The period service level judges each review, over the R periods that start L periods later. With
    backorders, nothing may be owed at their end. With lost sales, nothing may be lost within them.

    Demand that is always 0 has a fill rate of 1. A tiny shortage keeps its relative accuracy with
    lost sales too, unless a large chain mixes very slowly. It is then accurate only to `error`.

    Examples
    --------
    >>> import markovinv as mi
    >>> result = mi.PeriodicReview(mi.poisson(3), lead_time=2).evaluate(mi.BaseStock(12))
    >>> round(result.fill_rate, 4), round(result.waiting_time.cdf(1), 4)
    (0.9108, 0.9951)
    >>> round(result.cost(mi.Costs(holding=1, backorder=9)), 3)
    5.822
    """

    fill_rate: Number = _measure("share of demand served at once from stock")
    cycle_service_level: Number | None = _measure("share of orders that arrive with no stock-out")
    period_service_level: Number | None = _measure("share of review periods with no stock-out")
    ready_rate: Number = _measure("share of periods that end with stock on hand")
    on_hand: Number = _measure("mean units on hand at the end of a period")
    backorders: Number = _measure("mean units owed at the end of a period")
    on_order: Number = _measure("mean units on order at the end of a period")
    shortage: Number = _measure("units a period not served at once")
    order_frequency: Number = _measure("orders a period")
    order_size: Number | None = _measure("mean units an order")
    safety_stock: Number | None = _measure("mean net stock just before an order arrives")
    waste: Number
    """Units a period thrown away at the end of their shelf life."""
    undershoot: Distribution | None = field(compare=False)
    """The distribution of s − position when an order is placed. None under a rule with no s."""
    net_stock: NetStock = field(compare=False)
    """The distribution of on hand − backorders at the end of a period."""
    error: float
    """An estimate of the absolute error from cut tails and iteration: 0 if there were none. For an
    estimate, it is the widest half-width among the intervals of the service levels."""
    _cost_drivers: dict[str, Scalar] = field(compare=False)
    """What each cost rate is paid on, per period."""
    _misses: dict[str, Scalar] = field(compare=False)
    """1 less each service level, found without subtraction."""
    _names: tuple[str, ...] = field(compare=False)
    """The names of the measures that are listed."""
    _phases: tuple["Performance | None", ...] = field(compare=False)
    _waits: Callable[[], Iterator[Scalar]] | None = field(compare=False)
    """P(wait > w) for w = 0, 1, …"""
    _margins: Margins | None = field(default=None, compare=False)
    """The half-widths of an estimate's intervals. None if the measures are exact."""
    _doubt: str | None = field(default=None, compare=False)
    """Why an estimate misses its tolerance, if it does."""

    @property
    def method(self) -> str:
        """Either "exact", or "estimate" where a `tolerance` let a simulation stand in."""
        return "estimate" if self._margins else "exact"

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """For each measure of an estimate, the ends of a 99.9% confidence interval. Else empty.

        An estimate's `net_stock` and `undershoot` are the shares that the simulation saw, and have
        no intervals.
        """
        if self._margins is None:
            return {}
        found = {}
        for name in self._names:
            value = getattr(self, name)
            if value is not None:
                width = self._width(name)
                least = -math.inf if name == "safety_stock" else 0.0
                most = 1.0 if name in (*TARGETS, "order_frequency") else math.inf
                found[name] = max(value - width, least), min(value + width, most)
        return found

    def cost_interval(self, costs: Costs) -> tuple[float, float]:
        """A 99.9% confidence interval for `cost`. If the cost is exact, both ends equal it."""
        return self._around(self.cost(costs), vars(costs) | {"price": 0})

    def profit_interval(self, costs: Costs) -> tuple[float, float]:
        """A 99.9% confidence interval for `profit`. If the profit is exact, both ends equal it."""
        return self._around(self.profit(costs), vars(costs) | {"price": -costs.price})

    def _around(self, value: Any, rates: dict[str, Any]) -> tuple[float, float]:
        width = self._margins.of_cost(rates).width if self._margins else 0
        return value - width, value + width

    @property
    def by_phase(self) -> tuple["Performance | None", ...]:
        """The measures over the periods of each phase alone. None for a phase that does not recur.

        An order counts where it is placed, a delivery where it arrives, and a review period where
        it ends. Without phases, this holds just the measures of all periods.
        """
        return self._phases or (self,)

    @cached_property
    @metered
    def waiting_time(self) -> Distribution | None:
        """The periods from a unit's demand until it is served, first come, first served.

        It is None with lost sales, with continuous review, for a single phase, and in an estimate.

        A unit that is served at once waits 0 periods, and the mean wait is `backorders` over the
        mean demand. For stock that keeps, steady demand and w ≤ L, the chance of waiting at most w
        periods is the fill rate that a lead time of L − w would give. With a shelf life it is not,
        since the waste depends on the lead time.
        """
        if self._waits is None:
            return None
        served = self.fill_rate
        if is_sympy(served):  # the waits are in the solvers' exact numbers, as the misses are
            served = 1 - self._misses["fill_rate"]
        return from_law(waiting_law(served, list(self._waits())), "the waiting time")

    def _told(self) -> "Performance":
        """Warn the caller of a public function if an estimate is in doubt, and return self."""
        if self._doubt:
            warnings.warn(self._doubt, RuntimeWarning, stacklevel=3)
        return self

    def _miss(self, name: str, within: int = 0) -> Scalar:
        """1 less a service level. The fill rate counts the units that wait at most `within`."""
        if name == "fill_rate" and within and self._waits:
            return next(islice(self._waits(), within, None), 0.0)
        if self._margins:
            return self._misses[_counted_as(name, within)]
        return self._misses[name]

    def _width(self, name: str, within: int = 0) -> float:
        """The half-width of a measure's interval, or 0 if it is exact. See `_miss` for `within`."""
        if not self._margins:
            return 0.0
        return self._margins.of_measure(_counted_as(name, within)).width

    @metered
    def cost(self, costs: Costs) -> Number:
        """The mean cost a period. The price is no part of it."""
        return publish(sum(self._cost_parts(costs).values()))

    @metered
    def profit(self, costs: Costs) -> Number:
        """The mean revenue a period, less the cost. A backorder is a sale."""
        cost = sum(self._cost_parts(costs).values())
        return publish(self._priced(costs, "price") - cost)

    @metered
    def cost_breakdown(self, costs: Costs) -> dict[str, Number]:
        """The parts of `cost`, named as in `Costs`.

        `unit`, `waste` and `salvage` are there only if they have a rate. `salvage` is negative.
        """
        return {name: publish(part) for name, part in self._cost_parts(costs).items()}

    def _cost_parts(self, costs: Costs) -> dict[str, Scalar]:
        check_costs(costs)
        has_deliveries = self.safety_stock is not None
        if costs.stockout != 0 and has_deliveries and self.cycle_service_level is None:
            raise InputError(
                "a stockout cost needs the cycle_service_level, which has no exact value here"
            )
        charged = [name for name in ("unit", "waste", "salvage") if getattr(costs, name) != 0]
        return {name: self._priced(costs, name) for name in (*_ALWAYS_LISTED, *charged)}

    def _priced(self, costs: Costs, name: str) -> Scalar:
        rate = getattr(costs, name)
        exact = is_sympy(self.on_hand)
        if not exact and is_symbolic(rate):
            raise InputError(worded("costs has symbols: evaluate the policy with {exact}"))
        return scalar(rate, exact) * self._cost_drivers[name]

    def to_dict(self) -> dict[str, Any]:
        """The measures that are single numbers, and `error`. A standard system lists no `waste`.

        An estimate adds its `method` and its `intervals`.
        """
        extras = ("error", "method", "intervals") if self._margins else ("error",)
        return {name: getattr(self, name) for name in (*self._names, *extras)}

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each measure, with its `value`. An estimate also has `low` and `high`."""
        return measure_frame({name: getattr(self, name) for name in self._names}, self.intervals)

    def _grids(self) -> list[TextTable]:
        rows = [[name, number_text(getattr(self, name))] for name in self._names]
        if not self._margins:
            return [Listing((), rows)]
        for row in rows:
            row.append(" to ".join(map(number_text, self.intervals.get(row[0], ()))))
        return [Listing(("", "estimate", "99.9% interval"), rows)]


def _counted_as(name: str, within: int) -> str:
    """The name under which an estimate holds a measure, if units may wait `within` periods."""
    return "overdue" if name == "fill_rate" and within else name


MEANINGS: dict[str, str] = {
    measure.name: measure.metadata["meaning"] for measure in fields(Performance) if measure.metadata
}
"""The measures that are single numbers, each with a few words on what it is."""


ESTIMATE_COLUMNS = (
    "method",
    *(f"{name}_{end}" for name in ("fill_rate", "on_hand", "cost") for end in ("low", "high")),
)


def estimate_columns(result: Performance, costs: Costs | None = None) -> dict[str, Any]:
    """The columns that a table's row gains if its result is an estimate."""
    if result.method == "exact":
        return {}
    cost = (None, None) if costs is None else result.cost_interval(costs)
    ends = *result.intervals["fill_rate"], *result.intervals["on_hand"], *cost
    return dict(zip(ESTIMATE_COLUMNS, (result.method, *ends), strict=True))


def among_estimates(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The rows of a table, all with the `ESTIMATE_COLUMNS` if any row is an estimate."""
    if not any("method" in row for row in rows):
        return rows
    blank = dict.fromkeys(ESTIMATE_COLUMNS) | {"method": "exact"}
    return [row if "method" in row else row | blank for row in rows]


def plus_or_minus(row: dict[str, Any], name: str) -> str:
    """The text " ± width" to print after a row's figure. It is empty for an exact figure."""
    if row.get(f"{name}_low") is None:
        return ""
    above = row[f"{name}_high"] - row[name]
    below = row[name] - row[f"{name}_low"]
    return f" ± {max(above, below):.2g}"


# --------------------------------------------------------------------------------------------------
# From a solver's `Solution` to the measures.


OUTCOMES = {
    "fill_rate": ("served", "shortage"),
    "cycle_service_level": ("in_time", "late"),
    "period_service_level": ("covered", "uncovered"),
    "ready_rate": ("stocked", "empty"),
}
"""For each service level, the flows of its good outcome and of its bad one."""


def ratios_of(flows: Flows) -> dict[str, tuple[Scalar, Scalar]]:
    """The numerator and the denominator of each measure."""
    named = flows._asdict()
    return {
        **{name: (named[good], named[good] + named[bad]) for name, (good, bad) in OUTCOMES.items()},
        "on_hand": (flows.on_hand, flows.periods),
        "backorders": (flows.backorders, flows.periods),
        "on_order": (flows.on_order, flows.periods),
        "shortage": (flows.shortage, flows.periods),
        "order_frequency": (flows.orders, flows.periods),
        "order_size": (flows.units_ordered, flows.orders),
        "safety_stock": (flows.stock_at_deliveries, flows.deliveries),
        "waste": (flows.waste, flows.periods),
    }


def priced(flows: Flows, late_deliveries: Scalar, lost_sales: bool) -> dict[str, Scalar]:
    """What each rate of `Costs` is paid on."""
    return {
        "holding": flows.on_hand,
        "backorder": flows.backorders,
        "shortage": flows.shortage,
        "stockout": late_deliveries,
        "order": flows.orders,
        "unit": flows.units_ordered,
        "waste": flows.waste,
        "salvage": 0 - flows.waste,  # so that no waste gives 0.0, and not -0.0
        "price": flows.served if lost_sales else flows.demand,
    }


def performance_of(solution: Solution, setting: Setting, lists_waste: bool = False) -> Performance:
    """The measures of a solution, in the setting's arithmetic."""
    zero = scalar(0, setting.exact)
    if setting.exact:
        flows = Flows._make(zero + flow for flow in solution.flows)
    else:
        flows = Flows._make(map(float, solution.flows))
    ratios = ratios_of(flows)
    if not flows.demand:
        ratios["fill_rate"] = zero + 1, zero + 1
    misses = {}
    for name, (_, bad) in OUTCOMES.items():
        occasions = ratios[name][1]
        if occasions:
            misses[name] = getattr(flows, bad) / occasions
        elif flows.demand:  # there is demand, but no order ever arrives
            misses[name] = zero + 1
        else:
            misses[name] = zero
    misses["overdue"] = flows.overdue / flows.demand if flows.demand else zero
    late = flows.deliveries * misses["cycle_service_level"]
    amounts = priced(flows, late, setting.lost_sales)
    drivers = {name: amount / flows.periods for name, amount in amounts.items()}
    undershoot = None
    if solution.undershoot:
        undershoot = from_law(solution.undershoot, "the undershoot")
    waits = None
    if solution.backorders_by_age:
        waits = partial(chances_of_waiting, flows, solution.backorders_by_age)
    names = tuple(MEANINGS)
    if lists_waste:
        names += ("waste",)
    phases = [performance_of(one, setting, True) if one else None for one in solution.by_phase]
    return Performance(
        **{name: _ratio(*ratio) for name, ratio in ratios.items()},
        undershoot=undershoot,
        net_stock=NetStock(solution.top, solution.closing_shortfall),
        error=solution.error,
        _cost_drivers=drivers,
        _misses=misses,
        _names=names,
        _phases=tuple(phases),
        _waits=waits,
    )


def _ratio(amount: Scalar, base: Scalar) -> Any:
    return publish(amount / base) if base else None
