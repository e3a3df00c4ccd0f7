"""Textbook rules for lot sizes, safety factors and stock.

`sd` is the standard deviation of the demand X that the stock must cover, and the level is
E[X] + k · sd. `Q` is the order size; for periodic base stock, the mean demand between reviews.
Rates and costs share one unit of time.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import (
    finite_number,
    from_text,
    is_sympy,
    non_negative_numbers,
    positive,
    proper_share,
    reads_text,
)
from markovinv.approx._fitted import Moments, inverse_normal_loss, normal_loss, normal_quantile


class ReorderLevels(NamedTuple):
    """The levels of an (s,S) policy as `power_approximation` gives them, in a named tuple.

    Attributes
    ----------
    s, S
        The reorder point and the order-up-to level, in units and not rounded.

    Examples
    --------
    >>> from markovinv import approx
    >>> levels = approx.power_approximation(10, 3, holding=1, backorder=9, order=64)
    >>> round(levels.s), round(levels.S)
    (6, 40)
    """

    s: float
    S: float


@reads_text
def demand_over(mean: float, sd: float, periods: float, periods_sd: float = 0) -> Moments:
    """The demand over a time, such as a lead time, that may itself be random.

    The periods' demands are independent of each other and of the time.

    Parameters
    ----------
    mean, sd
        The mean and standard deviation of one period's demand, in units.
    periods, periods_sd
        The mean and standard deviation of the time, in periods. They need not be whole.

    Returns
    -------
    The `Moments` of the total demand, in units.

    Examples
    --------
    >>> from markovinv import approx
    >>> approx.demand_over(10, 2, periods=4, periods_sd=0.3)
    Moments(mean=40, sd=5.0)
    """
    non_negative_numbers(mean=mean, sd=sd, periods=periods, periods_sd=periods_sd)
    return Moments(mean * periods, math.sqrt(sd**2 * periods + (mean * periods_sd) ** 2))


@reads_text
def convert_time_unit(mean: float, sd: float, *, old: float, new: float) -> Moments:
    """Demand restated for a period of another length, if periods are independent.

    Parameters
    ----------
    mean, sd
        The mean and standard deviation of the demand in one old period, in units.
    old, new
        The lengths of the two periods, in any one unit of time. Weeks to days is old=7, new=1.

    Returns
    -------
    The `Moments` of the demand in one new period, in units.

    Examples
    --------
    >>> from markovinv import approx
    >>> approx.convert_time_unit(40, 6, old=4, new=1)
    Moments(mean=10.0, sd=3.0)
    """
    positive(old=old, new=new)
    return demand_over(mean, sd, new / old)


@reads_text
def eoq(demand_rate: float, *, order: float, holding: float) -> float:
    """The economic order quantity, √(2dK/h).

    Parameters
    ----------
    demand_rate
        The mean demand d, in units a period.
    order
        The cost K of placing one order.
    holding
        The cost h of holding one unit for one period.

    Returns
    -------
    The order size in units, not rounded.

    Examples
    --------
    >>> from markovinv import approx
    >>> approx.eoq(100, order=50, holding=0.25)
    200.0
    """
    non_negative_numbers(demand_rate=demand_rate, order=order)
    positive(holding=holding)
    return math.sqrt(2 * demand_rate * order / holding)


@reads_text
def economic_review_period(demand_rate: float, *, order: float, holding: float) -> float:
    """The time that the economic order quantity lasts.

    Parameters
    ----------
    demand_rate
        The mean demand, in units a period.
    order
        The cost of placing one order.
    holding
        The cost of holding one unit for one period.

    Returns
    -------
    The time between orders in periods, not rounded.

    Examples
    --------
    >>> from markovinv import approx
    >>> approx.economic_review_period(100, order=50, holding=0.25)
    2.0
    """
    positive(demand_rate=demand_rate)
    return eoq(demand_rate, order=order, holding=holding) / demand_rate


@reads_text
def safety_factor_for_cycle_service_level(level: float) -> float:
    """The safety factor for a cycle service level, Φ⁻¹(level).

    Parameters
    ----------
    level
        The share of order cycles that are to have no stock-out, above 0 and below 1.

    Returns
    -------
    The safety factor k: the safety stock, in standard deviations.

    Examples
    --------
    >>> from markovinv import approx
    >>> round(approx.safety_factor_for_cycle_service_level(0.95), 3)
    1.645
    """
    return normal_quantile(proper_share("level", level))


@reads_text
def safety_factor_for_fill_rate(
    fill_rate: float, *, Q: float, sd: float, second_term: bool = False
) -> float:
    """The safety factor for a fill rate, which solves G(k) = Q (1 − fill_rate) / sd.

    Parameters
    ----------
    fill_rate
        The share of demand that is to be served at once, above 0 and below 1.
    Q
        The order size in units. For periodic base stock, it is the mean demand between reviews.
    sd
        The standard deviation of the demand that the stock must cover, in units.
    second_term
        Whether the left side is G(k) − G(k + Q/sd), so that a backorder which outlasts a
        delivery is not counted twice. G is `normal_loss`.

    Returns
    -------
    The safety factor k: the safety stock, in standard deviations. It may be negative.

    Examples
    --------
    >>> from markovinv import approx
    >>> round(approx.safety_factor_for_fill_rate(0.99, Q=200, sd=11.4), 3)
    0.576
    """
    positive(Q=Q, sd=sd)
    loss = Q * (1 - proper_share("fill_rate", fill_rate)) / sd
    k = inverse_normal_loss(loss)
    if not second_term:
        return k
    return least_that(lambda k: normal_loss(k) - normal_loss(k + Q / sd) <= loss, k, 1)


@reads_text
def safety_factor_for_backorder_cost(backorder: float, *, holding: float) -> float:
    """The safety factor for a backorder cost, Φ⁻¹(b / (b + h)).

    Parameters
    ----------
    backorder
        The cost b of one unit that is backordered for one period.
    holding
        The cost h of holding one unit for one period.

    Returns
    -------
    The safety factor k: the safety stock, in standard deviations. It is negative if b < h.

    Examples
    --------
    >>> from markovinv import approx
    >>> round(approx.safety_factor_for_backorder_cost(9, holding=1), 3)
    1.282
    """
    positive(backorder=backorder, holding=holding)
    return -normal_quantile(holding / (backorder + holding))


@reads_text
def safety_factor_for_stockout_cost(
    stockout: float, *, holding: float, demand_rate: float, Q: float, sd: float, lowest: float = 0
) -> float:
    """The safety factor for a cost per stock-out, √(2 ln z) with z = Bd / (hQ · sd · √(2π)).

    Parameters
    ----------
    stockout
        The cost B of one stock-out, whatever its size.
    holding
        The cost h of holding one unit for one period.
    demand_rate
        The mean demand d, in units a period.
    Q
        The order size in units. For periodic base stock, it is the mean demand between reviews.
    sd
        The standard deviation of the demand that the stock must cover, in units.
    lowest
        The least safety factor allowed. It is also the result where z ≤ 1.

    Returns
    -------
    The safety factor k: the safety stock, in standard deviations.

    Examples
    --------
    >>> from markovinv import approx
    >>> k = approx.safety_factor_for_stockout_cost(300, holding=1, demand_rate=50, Q=100, sd=20)
    >>> round(k, 3)
    1.481
    """
    non_negative_numbers(stockout=stockout, demand_rate=demand_rate)
    positive(holding=holding, Q=Q, sd=sd)
    _check_lowest(lowest)
    z = stockout * demand_rate / (holding * Q * sd * math.sqrt(2 * math.pi))
    return max(math.sqrt(2 * math.log(z)), lowest) if z > 1 else lowest


@reads_text
def safety_factor_for_shortage_cost(
    shortage: float, *, holding: float, demand_rate: float, Q: float, lowest: float | None = None
) -> float:
    """The safety factor for a cost per unit short, Φ⁻¹(1 − z) with z = Qh / (dc).

    Parameters
    ----------
    shortage
        The cost c of one unit that is not served at once.
    holding
        The cost h of holding one unit for one period.
    demand_rate
        The mean demand d, in units a period.
    Q
        The order size in units. For periodic base stock, it is the mean demand between reviews.
    lowest
        The least safety factor allowed. Without it, the factor may be negative.

    Returns
    -------
    The safety factor k: the safety stock, in standard deviations. Where z ≥ 1 leaves it
    undefined, it is `lowest`, or 0 without one.

    Examples
    --------
    >>> from markovinv import approx
    >>> round(approx.safety_factor_for_shortage_cost(20, holding=1, demand_rate=50, Q=100), 3)
    1.282
    """
    positive(shortage=shortage, holding=holding, demand_rate=demand_rate, Q=Q)
    _check_lowest(lowest)
    z = Q * holding / (demand_rate * shortage)
    if z >= 1:
        return lowest or 0.0
    k = -normal_quantile(z)
    return k if lowest is None else max(k, lowest)


@reads_text
def cycle_stock(Q: float) -> float:
    """Half an order. With the safety stock, it makes the time average of net stock.

    Parameters
    ----------
    Q
        The order size in units. For periodic base stock, it is the mean demand between reviews.

    Returns
    -------
    The cycle stock, in units.

    Examples
    --------
    >>> from markovinv import approx
    >>> approx.cycle_stock(200)
    100.0
    """
    non_negative_numbers(Q=Q)
    return Q / 2


@reads_text
def safety_stock(k: Any, sd: float) -> Any:
    """The stock that is held beyond the mean of the demand to be covered, k · sd.

    Parameters
    ----------
    k
        The safety factor, in standard deviations. It may be negative, or a list or an array.
    sd
        The standard deviation of the demand that the stock must cover, in units.

    Returns
    -------
    The safety stock in units, or an array of them.

    Examples
    --------
    >>> from markovinv import approx
    >>> approx.safety_stock(1.5, 20)
    30.0
    """
    non_negative_numbers(sd=sd)
    if isinstance(k, list | tuple):
        k = np.array([finite_number("each k", from_text(one)) for one in k])
    if not is_sympy(k):
        for one in np.ravel(k).tolist():
            finite_number("k", one)
    return k * sd


@reads_text
def pipeline_stock(demand_rate: float, lead_time: float) -> float:
    """The mean stock on order, which is the demand rate times the lead time.

    Parameters
    ----------
    demand_rate
        The mean demand, in units a period.
    lead_time
        The mean lead time, in periods.

    Returns
    -------
    The stock on order, in units.

    Examples
    --------
    >>> from markovinv import approx
    >>> approx.pipeline_stock(40, 2.5)
    100.0
    """
    non_negative_numbers(demand_rate=demand_rate, lead_time=lead_time)
    return demand_rate * lead_time


@reads_text
def implied_fill_rate(mean_stock: float, *, Q: float, sd: float) -> float:
    """The normal formula's fill rate for a given mean stock.

    Parameters
    ----------
    mean_stock
        The cycle stock plus the safety stock, in units.
    Q
        The order size in units. For periodic base stock, it is the mean demand between reviews.
    sd
        The standard deviation of the demand that the stock must cover, in units.

    Returns
    -------
    The share of demand that is served at once. The formula can make it negative.

    Examples
    --------
    >>> from markovinv import approx
    >>> round(approx.implied_fill_rate(70, Q=100, sd=20), 4)
    0.9833
    """
    positive(Q=Q, sd=sd)
    non_negative_numbers(mean_stock=mean_stock)
    return 1 - sd * normal_loss((mean_stock - cycle_stock(Q)) / sd) / Q


@reads_text
def power_approximation(
    mean: float,
    sd: float,
    *,
    holding: float,
    backorder: float,
    order: float,
    lead_time: float = 0,
    lead_time_sd: float = 0,
) -> ReorderLevels:
    """The revised power approximation of Ehrhardt and Mosier (1984) for (s,S), with R = 1.

    Parameters
    ----------
    mean, sd
        The mean and standard deviation of one period's demand, in units.
    holding, backorder
        The costs of one unit that is on hand, or backordered, for one period.
    order
        The cost of placing one order.
    lead_time, lead_time_sd
        The mean and standard deviation of the lead time, in periods.

    Returns
    -------
    The `ReorderLevels` s and S, in units and not rounded.

    Examples
    --------
    >>> from markovinv import approx
    >>> s, S = approx.power_approximation(10, 3, holding=1, backorder=9, order=64, lead_time=2)
    >>> round(s, 1), round(S, 1)
    (26.1, 60.3)
    """
    positive(mean=mean, sd=sd, holding=holding, backorder=backorder, order=order)
    non_negative_numbers(lead_time=lead_time)
    covered, spread = demand_over(mean, sd, lead_time + 1, lead_time_sd)
    span = 1.30 * mean**0.494 * (order / holding) ** 0.506 * (1 + (spread / mean) ** 2) ** 0.116
    z = math.sqrt(span * holding / (backorder * spread))
    s = 0.973 * covered + spread * (0.183 / z + 1.063 - 2.192 * z)
    return ReorderLevels(s, s + span)


class ReorderQuantity(NamedTuple):
    """A continuous (r,Q) policy as `reorder_point_and_quantity` gives it, in a named tuple.

    Attributes
    ----------
    r, Q
        The reorder point and the order size, in units and not rounded.
    cost
        What the formula says that the policy costs in a period.

    Examples
    --------
    >>> from markovinv import approx
    >>> policy = approx.reorder_point_and_quantity(100, 10, 1, order=50, holding=1, shortage=9)
    >>> round(policy.r), round(policy.Q)
    (112, 105)
    """

    r: float
    Q: float
    cost: float


@reads_text
def reorder_point_and_quantity(
    mean: float, sd: float, lead_time: float, *, order: float, holding: float, shortage: float
) -> ReorderQuantity:
    """The continuous (r,Q) policy for normal demand, by Hadley and Whitin's iteration.

    With the lead-time demand X and the mean shortage n(r) = E(X − r)⁺, it solves in turn

        Q = √(2d (K + c n(r)) / h)    and    P(X > r) = Qh / (dc).

    Parameters
    ----------
    mean, sd
        The mean d and the standard deviation of one period's demand, in units.
    lead_time
        In periods. It need not be whole.
    order, holding, shortage
        The cost K of an order, h of holding a unit for a period, and c of each unit that is late.

    Returns
    -------
    The `ReorderQuantity`, whose cost is h (r − E X + Q/2) + d (K + c n(r)) / Q.

    Examples
    --------
    >>> from markovinv import approx
    >>> costs = {"order": 8, "holding": 0.225, "shortage": 7.5}
    >>> [round(x, 2) for x in approx.reorder_point_and_quantity(1300, 150, 1 / 12, **costs)]
    [213.97, 318.59, 95.45]
    """
    positive(mean=mean, sd=sd, lead_time=lead_time, order=order, holding=holding, shortage=shortage)
    covered, spread = demand_over(mean, sd, lead_time)
    Q, previous = eoq(mean, order=order, holding=holding), 0.0
    while Q - previous > 1e-14 * Q:  # Q only rises, to its limit or until the risk reaches 1
        risk = Q * holding / (mean * shortage)
        if risk >= 1:
            raise InputError("the formula has no solution, because a shortage costs too little")
        k = -normal_quantile(risk)
        cost_of_a_cycle = order + shortage * spread * normal_loss(k)
        previous, Q = Q, eoq(mean, order=cost_of_a_cycle, holding=holding)
    cost = holding * (k * spread + Q / 2) + mean * cost_of_a_cycle / Q
    return ReorderQuantity(covered + k * spread, Q, cost)


def _check_lowest(lowest: float | None) -> None:
    is_no_bound = lowest is None or (isinstance(lowest, float) and lowest == -math.inf)
    if not is_no_bound:
        finite_number("lowest", lowest)


def least_that(holds: Callable[[float], bool], start: float, step: float) -> float:
    """Where a condition that holds for all high values begins to hold, by bisection."""
    low = high = start
    while not holds(high):
        low, high = high, high + step
        step *= 2
    while holds(low):
        low, high = low - step, low
        step *= 2
    for _ in range(60):
        middle = (low + high) / 2
        if holds(middle):
            high = middle
        else:
            low = middle
    return high
