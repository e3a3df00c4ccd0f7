"""`ContinuousReview`: an item whose position is reviewed after every customer.

Customers arrive as a Poisson process. With backorders the net stock is the position a lead time
ago less the demand since,

    IL(t + L) = IP(t) − D(L)

(Zipkin, "Foundations of Inventory Management", 2000). With lost sales only two cases have a closed
form, and the others are left to the simulator. The sections give the long run, the simulator and
the public class.
"""

from __future__ import annotations

import heapq
import math
from functools import partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv._messages import worded
from markovinv._numbers import (
    LARGEST_WHOLE,
    Array,
    Number,
    Scalar,
    flag,
    from_text,
    is_sympy,
    metered,
    non_negative,
    positive,
    random_generator,
    scalar,
    zeros,
)
from markovinv.chain import MarkovChain, trusted_chain
from markovinv.core import Tolerance, sample
from markovinv.distributions import (
    Distribution,
    DistributionLike,
    Law,
    Tabulated,
    as_size,
    check_table,
    constant,
    implies_exact,
    law_of,
)
from markovinv.inventory._continuous_setting import ContinuousSetting, lead_times_of, read_lead_time
from markovinv.inventory._flows import Solution, meet, stock_below
from markovinv.inventory._performance import Performance, performance_of
from markovinv.inventory._policies import Policy
from markovinv.inventory._rules import check_policy
from markovinv.inventory._simulation import (
    CountedPath,
    SamplePath,
    Simulation,
    lead_time_spells,
    order_table,
    tallies_of,
)
from markovinv.inventory._system import System
from markovinv.inventory.fast import (
    AfterReceipt,
    Orders,
    check_stable,
    position_chain,
    receipt_with_backorders,
    solution_of,
)

# --------------------------------------------------------------------------------------------------
# The long run of continuous review. Customers arrive as a Poisson process, so see time averages.
#
# With backorders the renewal solver gives the position, with a review after each customer, and net
# stock is IL(t + L) = IP(t) − D(L). With lost sales and customers who take one unit each, two cases
# have a closed form:
#
# - Base stock. The orders under way are the busy servers of an Erlang loss system with S servers,
#   so P(k are under way) ∝ aᵏ/k! for the load a = rate · E[L], whatever the law of L.
# - (s,Q) with s < Q and a fixed L. At most one order is under way, so each starts a renewal cycle,
#   in which Q units are sold and E(D(L) − s)⁺ are lost.


USE_PERIODS = worded("Use periodic review with short periods, or the simulator, {simulate}.")


def continuous_solution(setting: ContinuousSetting, policy: Policy) -> Solution:
    """The long run of a policy, with flows per unit of time."""
    nothing = constant(0, setting.exact)
    lost_sales = setting.lost_sales
    if not setting.demand_rate:
        receipt = AfterReceipt(nothing, None)
    elif lost_sales:
        receipt = _long_run_with_lost_sales(setting, policy)
    else:
        receipt = receipt_with_backorders(setting, policy)
    stock = stock_below(policy.S, receipt.shortfall)
    # Sales are those of a customer who meets this stock. All else is the stock as it stands.
    customer = meet(stock, setting.size, lost_sales)
    flows = meet(stock, nothing, lost_sales)._replace(
        periods=1, served=setting.rate * customer.served, shortage=setting.rate * customer.shortage
    )
    if lost_sales:  # where no time is spent in a stock-out
        flows = flows._replace(covered=0, uncovered=0)
    return solution_of(setting, policy.S, receipt, flows, partial(_itself, receipt.shortfall))


def _itself(law: Law) -> Law:
    """Return `law`. Unlike a lambda, this function can be pickled with the result."""
    return law


def is_solvable_with_lost_sales(setting: ContinuousSetting, policy: Policy) -> bool:
    """Whether the long run with lost sales has one of the closed forms."""
    if policy.s < 0:  # nothing is ever ordered
        return True
    batch = policy.order_quantity(policy.s)
    is_base_stock = batch == 1
    is_fixed = len(setting.lead_times.values) == 1
    has_one_order_at_a_time = policy.s < batch
    return setting.has_unit_demand and (is_base_stock or (has_one_order_at_a_time and is_fixed))


class _ClosedForm(NamedTuple):
    time: Array
    """Weights in proportion to the time spent with 0, 1, 2, … on hand."""
    late: Scalar | None
    """The share of deliveries that follow a lost sale, if that is known."""
    safety_stock: Scalar


def _long_run_with_lost_sales(setting: ContinuousSetting, policy: Policy) -> AfterReceipt:
    if not is_solvable_with_lost_sales(setting, policy):
        raise InputError(
            f"with lost sales and continuous review, {policy} is not solved here. Exact answers "
            "need customers who take one unit each, and either base stock, or s below the order "
            "size with a fixed lead time. " + USE_PERIODS
        )
    if policy.s < 0:
        return AfterReceipt(constant(policy.S, setting.exact), None)
    batch = policy.order_quantity(policy.s)
    check_table(policy.s + batch + 1, setting.exact)
    if batch == 1:
        time, late, safety_stock = _erlang_loss(setting, servers=policy.s + 1)
    else:
        time, late, safety_stock = _one_order_at_a_time(setting, policy.s, batch)
    weights = time / time.sum()
    if late is None:
        in_time = late = 0  # which `Orders` takes for not known
    else:
        in_time = 1 - late
    ordering = weights[1:].sum() / batch  # one in `batch` of the customers who find stock
    orders = Orders(ordering, constant(0, setting.exact), in_time, late, safety_stock)
    shortfall = Tabulated(weights[::-1], policy.S - policy.s - batch)
    return AfterReceipt(shortfall, orders, setting.error)


def _one_order_at_a_time(setting: ContinuousSetting, s: int, batch: int) -> _ClosedForm:
    """The closed form of (s,Q) with s < Q and a fixed lead time.

    The time at a stock is in proportion to the customers who find that stock in a cycle. One
    customer finds x > 0 if the delivery lifts the stock from below x to x or more. The delivery
    adds the batch to (s − D(L))⁺, so that is sure for s < x ≤ batch.
    """
    demand = setting.lead_demand.head(s)
    stock = np.arange(s + batch + 1)
    customers = zeros(len(stock), setting.exact) + 1
    customers[: s + 1] = demand.sf(s - stock[: s + 1])
    customers[batch + 1 :] = demand.cdf(s + batch - stock[batch + 1 :])
    customers[0] = demand.loss(s)
    return _ClosedForm(customers, demand.sf(s), demand.leftover(s))


def _erlang_loss(setting: ContinuousSetting, servers: int) -> _ClosedForm:
    """The closed form of base stock, whose level is the number of `servers`."""
    load = setting.rate * setting.lead_time_moments[0]
    exact = setting.exact
    # Weights fall away on both sides of the likeliest number under way, so none overflows.
    peak = 0 if exact else min(int(load), servers)
    busy = zeros(servers + 1, exact) + 1
    above_peak = np.arange(peak + 1, servers + 1, dtype=busy.dtype)
    busy[peak + 1 :] = np.multiply.accumulate(load / above_peak)
    if peak:
        busy[:peak] = np.multiply.accumulate(np.arange(peak, 0, -1) / load)[::-1]
    # A delivery leaves k under way as often as a customer who is served finds k.
    delivered = busy[:-1].sum()
    safety_stock = busy[:-1] @ np.arange(servers - 1, -1, -1) / delivered
    if len(setting.lead_times.values) > 1:
        return _ClosedForm(busy[::-1], None, safety_stock)
    # A delivery is late if it follows a lost customer with no other customer between.
    late = busy[-1] * _no_customer_before_delivery(setting, servers) / delivered
    return _ClosedForm(busy[::-1], late, safety_stock)


def _no_customer_before_delivery(setting: ContinuousSetting, orders: int) -> Scalar:
    """The probability that the next event is a delivery, with all n orders under way.

    Their remaining times are uniform over the fixed lead time, as are the times of the N customers
    in it. So this is p(n) = E n/(n + N). Exact numbers use p(n) = (1 − p(n − 1)) n / E N instead,
    which is finite but would lose digits in floats.
    """
    customers = setting.lead_demand
    if setting.exact and customers.mean:
        chance = customers.head(0).pmf(0)
        for count in range(1, orders + 1):
            chance = (1 - chance) * count / customers.mean
        return chance
    head = customers.head(0) if setting.exact else customers.head_past(1e-18)
    counts, chances = head.up_to(head.end)
    return (chances * orders / (orders + counts)).sum()


# --------------------------------------------------------------------------------------------------
# The simulator for continuous review. Each entry of its path is a customer or a delivery.


def simulate_continuous(
    setting: ContinuousSetting, policy: Policy, duration: float, rng: np.random.Generator
) -> CountedPath:
    """Play out a policy from a stock of S, for this `duration` in units of time."""
    check_size("max_table", 4 * setting.rate * duration, "the path has about {} entries")
    customers = rng.poisson(setting.rate * duration)
    times = np.sort(rng.uniform(0, duration, customers))
    lost_sales = setting.lost_sales
    if lost_sales or not customers:  # each order has its own lead time, as in a loss system
        starts = counted_from = np.zeros(1)
        lead_times = rng.choice(setting.lead_times.values, customers, p=setting.lead_times.chances)
    else:
        starts, counted_from, by_spell = _spells(setting, duration, rng)
        lead_times = by_spell[starts.searchsorted(times, side="right") - 1]
    sizes = sample(setting.size, customers, rng)

    events = _events(policy, lost_sales, times, sizes, lead_times, duration)
    clock, demand, net_stock, orders, deliveries = map(np.array, zip(*events, strict=True))
    path = SamplePath._of(policy.S, clock, demand, net_stock, orders, deliveries)
    lengths = np.diff(clock, append=duration)
    tallies = tallies_of(path, policy.S, lengths, lost_sales)
    # With lost sales no time is spent in a stock-out, so the measure has no time to count.
    time_counted = np.zeros_like(lengths) if lost_sales else lengths
    tallies["period_service_level"] = np.where(net_stock >= 0, lengths, 0.0), time_counted
    spell = starts.searchsorted(clock, side="right") - 1
    return CountedPath(path, tallies, clock >= counted_from[spell])


def _spells(setting: ContinuousSetting, duration: float, rng: np.random.Generator) -> Array:
    """Draw spells of one lead time each, until they fill the `duration`.

    The three rows are each spell's start, the time from which it is counted, and its lead time.
    """
    options = setting.lead_times
    drawn = lead_time_spells(options.values, options.chances, 1 / setting.rate, rng)
    spells = []
    now = 0.0
    for lead_time, settling, held in drawn:
        spells.append((now, now + settling, lead_time))
        now = now + settling + held
        if now >= duration:
            break
    return np.array(spells).T


def _events(
    policy: Policy, lost_sales: bool, times: Array, sizes: Array, lead_times: Array, duration: float
) -> list[tuple[float, int, int, int, int]]:
    """The start, and each customer and delivery: its time, demand, net stock, order and delivery.

    Each customer has a time, a size, and the lead time of any order that follows.
    """
    net = policy.S
    on_order = 0
    arrival = 0.0  # of the latest order
    due: list[tuple[float, int]] = [(math.inf, 0)]
    events = [(0.0, 0, net, 0, 0)]

    def deliver_until(now: float) -> None:
        nonlocal net, on_order
        while due[0][0] <= now:
            time, units = heapq.heappop(due)
            net += units
            on_order -= units
            events.append((time, 0, net, 0, units))

    order_at = order_table(policy)
    customers = zip(times.tolist(), sizes.tolist(), lead_times.tolist(), strict=True)
    for now, wanted, lead_time in customers:
        deliver_until(now)
        net -= wanted
        if lost_sales and net < 0:
            net = 0
        if units := order_at(net + on_order):
            # With backorders, no order may overtake the one before.
            arrival = now + lead_time if lost_sales else max(now + lead_time, arrival)
            heapq.heappush(due, (arrival, units))
            on_order += units
        events.append((now, wanted, net, units, 0))
    deliver_until(duration)
    return events


# --------------------------------------------------------------------------------------------------
# The public class.


class ContinuousReview(System):
    """One item whose customers come at random, and whose position is reviewed after each.

    Measures are per unit of time, and means are time averages. `ready_rate` is the share of the
    time with stock on hand, and `period_service_level` is the share with no backorders.

    Parameters
    ----------
    rate
        The mean number of customers per unit of time. They arrive as a Poisson process.
    size
        The units that one customer takes: a whole number or a distribution.
    lead_time
        The time from an order to its delivery, in the unit of time of `rate`. It is any number
        from 0 on, a dict from such numbers to probabilities, or a distribution, which may be a
        continuous one of `scipy.stats`.
    lost_sales
        Whether demand that finds no stock is lost. Otherwise it is backordered. With lost sales,
        `evaluate` needs customers who take one unit each, and either base stock, or a fixed lead
        time and an s below the order size.

    Notes
    -----
    With backorders, orders never overtake each other. A continuous lead time is averaged by
    quadrature, whose error shows in the result's `error`. That takes seconds if thousands of
    customers come in a lead time. If it does not settle, as for a histogram, give a dict instead.

    With lost sales, each order draws its lead time independently, and `period_service_level` is
    None. If the lead time is random, `cycle_service_level` is None too, so a stock-out cost is
    refused.

    Examples
    --------
    >>> import markovinv as mi
    >>> spares = mi.ContinuousReview(2, lead_time=0.5, lost_sales=True)
    >>> spares.evaluate(mi.BaseStock(2)).fill_rate
    0.8
    """

    def __init__(
        self,
        rate: Number,
        *,
        size: int | DistributionLike = 1,
        lead_time: Any = 0,
        lost_sales: bool = False,
    ) -> None:
        rate = from_text(rate)
        non_negative("rate", rate, most=LARGEST_WHOLE)
        self._rate = rate
        self._size = as_size(size)
        self._lead_time, is_exact = read_lead_time(lead_time)
        super().__init__(lost_sales, is_exact or is_sympy(rate) or implies_exact(self._size))

    @property
    def rate(self) -> Number:
        return self._rate

    @property
    def size(self) -> Distribution:
        return self._size

    @property
    def lead_time(self) -> Any:
        return dict(self._lead_time) if isinstance(self._lead_time, dict) else self._lead_time

    def __repr__(self) -> str:
        return (
            f"ContinuousReview({self._rate}, size={self._size}, lead_time={self._lead_time}, "
            f"lost_sales={self._lost_sales})"
        )

    @metered
    def chain(
        self, policy: Policy, *, after_order: bool = False, exact: bool = False
    ) -> MarkovChain:
        """The chain of the position from one customer to the next. It needs backorders.

        Parameters
        ----------
        policy
            A `MinMax`, `FixedQuantity` or `BaseStock` policy.
        after_order
            Whether a state is the position after the review's order. Otherwise a state is the
            position before the order.
        exact
            Whether the probabilities are SymPy expressions. SymPy parameters imply it.

        Returns
        -------
        A `MarkovChain` whose states are positions in units, and whose step is one customer.
        """
        self._check(policy)
        size = self._setting(exact).size
        if self._lost_sales:
            raise InputError(
                "continuous review has a chain with backorders only: with lost sales and a lead "
                "time there is no finite chain. Use periodic review with short periods."
            )
        return trusted_chain(*position_chain(size, policy, flag("after_order", after_order)))

    def simulate(self, policy: Policy, periods: float, *, rng: Any = None) -> Simulation:
        """Play out a policy on random demand, from a stock of S.

        Parameters
        ----------
        policy
            A `MinMax`, `FixedQuantity` or `BaseStock` policy.
        periods
            The length of the run, in units of time. It need not be whole.
        rng
            A seed or a NumPy generator.

        Returns
        -------
        A `Simulation`. Each entry of its path is a customer or a delivery.
        """
        self._check(policy)
        positive(periods=periods)
        if not self._lost_sales:
            check_stable(self._in_floats.size, policy)
        run = simulate_continuous(self._in_floats, policy, float(periods), random_generator(rng))
        return Simulation(*run)

    def first_stockout(self, *arguments: Any, **options: Any) -> NoReturn:
        """Not available: it counts periods, and so needs `PeriodicReview`."""
        _refuse_without_periods("first_stockout")

    def mean_time_to_stockout(self, *arguments: Any, **options: Any) -> NoReturn:
        """Not available: it counts periods, and so needs `PeriodicReview`."""
        _refuse_without_periods("mean_time_to_stockout")

    def outlook(self, *arguments: Any, **options: Any) -> NoReturn:
        """Not available: it counts periods, and so needs `PeriodicReview`."""
        _refuse_without_periods("outlook")

    def _check(self, policy: Policy) -> None:
        check_policy(policy, "continuous review")
        self._check_levels(policy)

    def _evaluate(
        self,
        policy: Policy,
        setting: ContinuousSetting,
        tolerance: Tolerance,
    ) -> Performance:
        self._check(policy)
        return performance_of(continuous_solution(setting, policy), setting)

    def _make_setting(self, exact: bool) -> ContinuousSetting:
        try:
            rate = scalar(self._rate, exact)
            # With lost sales only the mean lead time counts, whatever the rate.
            rate_that_counts = 0 if self._lost_sales else rate
            lead_times = lead_times_of(self._lead_time, rate_that_counts, exact)
        except TypeError:
            raise InputError(f"this needs numbers, but {self} has symbols") from None
        return ContinuousSetting(rate, law_of(self._size, exact), lead_times, self._lost_sales)


def _refuse_without_periods(question: str) -> NoReturn:
    raise InputError(f"{question} counts periods, and continuous review has none. " + USE_PERIODS)
