"""Rationing between two classes of customers, with lost sales (Topkis, 1968).

The classes are Poisson streams with the rates λ₁ (high) and λ₂ (low). So each customer, in the
order of arrival, is high with the chance λ₁ / (λ₁ + λ₂). Everyone is served until the stock has
fallen to the critical level. What is left is kept for the high class.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import markovinv as mi
from markovinv.models.stock_point import StockPoint


class TwoClasses(StockPoint):
    """The last units are kept for customers of the high class. Each customer wants one unit.

    It is a `StockPoint` with lost sales, whose action is the pair of an order and the period's
    critical level. It adds the flows `lost_high` and `lost_low`, and `fill_rate_high` and
    `fill_rate_low`, which are the units served to a class over that class's rate.

    Parameters
    ----------
    high_rate, low_rate
        The mean numbers of customers of each class in a period. Both are above 0.
    lead_time
        As for `StockPoint`.

    Examples
    --------
    >>> import markovinv as mi
    >>> depot = mi.models.TwoClasses(high_rate=1, low_rate=1)
    >>> result = depot.evaluate(depot.base_stock(3, critical_level=1))
    >>> round(result["fill_rate_high"], 4), round(result["fill_rate_low"], 4)
    (0.9345, 0.7293)
    """

    def __init__(self, high_rate: float, low_rate: float, *, lead_time: int = 0) -> None:
        for name, rate in (("high_rate", high_rate), ("low_rate", low_rate)):
            mi.checks.non_negative(name, rate)
            if rate == 0:
                raise mi.InputError(f"{name} must be above 0. For one class, use PeriodicReview.")
        super().__init__(mi.poisson(high_rate + low_rate), lead_time=lead_time, lost_sales=True)
        self.high_rate, self.low_rate = high_rate, low_rate

    def step(self, state: Any, action: Any, draw: mi.Draw) -> tuple[Any, Any]:
        order, critical_level = action
        now, next_period, due = self.deliveries(state, order)
        stock = state.stock + now
        reserve = np.clip(critical_level, 0, stock)
        high_share = self.high_rate / (self.high_rate + self.low_rate)

        customers = draw(self.demand)
        early = np.minimum(customers, stock - reserve)
        late_high = draw.binomial(customers - early, high_share)
        from_reserve = np.minimum(late_high, reserve)
        closing = stock - early - from_reserve

        # An early customer's class changes nothing, so the mean share stands in for a draw.
        flows = self.flows(order, stock, customers, closing) | {
            "served": early + from_reserve,
            "lost_high": late_high - from_reserve,
            "lost_low": customers - early - late_high,
            "fill_rate_high": (high_share * early + from_reserve) / self.high_rate,
            "fill_rate_low": (1 - high_share) * early / self.low_rate,
        }
        return {"stock": closing + next_period, "due": due}, flows

    def min_max(self, s: int, S: int, critical_level: int = 0) -> Callable[[Any], Any] | None:
        """The (s,S) rule that serves the low class only above `critical_level`, or None."""
        order = super().min_max(s, S)
        return None if order is None else _rationed(order, critical_level)

    def base_stock(self, S: int, critical_level: int = 0) -> Callable[[Any], Any]:
        """The rule that orders up to `S`, and serves the low class only above `critical_level`."""
        return _rationed(super().base_stock(S), critical_level)

    def allowed(self, state: Any, action: Any) -> Any:
        order, critical_level = action
        return critical_level <= state.stock + self.deliveries(state, order)[0]

    def search_space(self, costs: Mapping[str, float], width: float) -> mi.SearchSpace:
        highest = math.ceil(width * self.highest_position(costs))
        return mi.SearchSpace(
            actions=(range(highest + 1), range(highest + 1)),
            room=lambda state, action: highest - self.position(state) - action[0],
        )


def _rationed(order: Callable[[Any], Any], critical_level: int) -> Callable[[Any], Any]:
    mi.checks.whole_number("critical_level", critical_level, least=0)
    return lambda state: (order(state), critical_level)
