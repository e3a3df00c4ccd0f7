"""Binomial yield (Yano and Lee, 1995): each unit that is ordered arrives with the chance p.

net stock′ = net stock + Binomial(delivery, p) − demand
"""

from collections.abc import Mapping
from typing import Any

import markovinv as mi
from markovinv.models.stock_point import StockPoint


class RandomYield(StockPoint):
    """Only some of the units that are ordered turn out good. It is a `StockPoint`.

    The loss is learnt on arrival, so until then the position counts the whole order. The rules do
    not inflate their orders.

    Parameters
    ----------
    demand, lead_time, lost_sales
        As for `StockPoint`.
    good
        The chance that a unit is good, independently of the others.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.models.RandomYield([0.2] * 5, good=0.8)
    >>> round(shop.evaluate(shop.base_stock(5)).fill_rate, 6)
    0.987501
    """

    def __init__(
        self, demand: Any, *, good: Any, lead_time: int = 0, lost_sales: bool = False
    ) -> None:
        super().__init__(demand, lead_time=lead_time, lost_sales=lost_sales)
        mi.checks.non_negative("good", good, most=1)
        if good == 0:
            raise mi.InputError("good must be above 0, or nothing ever arrives")
        self.good = good

    def step(self, state: Any, order: Any, draw: mi.Draw) -> tuple[Any, Any]:
        now, next_period, due = self.deliveries(state, order)
        stock = state.stock + draw.binomial(now, self.good)
        demand, closing = self.sell(stock, draw)
        following = {"stock": closing + draw.binomial(next_period, self.good), "due": due}
        return following, self.flows(order, stock, demand, closing)

    def highest_position(self, costs: Mapping[str, float]) -> float:
        # The best rule also makes up for the share of a backlog's order that it expects to lose.
        backlog = 0 if self.lost_sales else self.deepest_backlog(costs)
        return float((super().highest_position(costs) + backlog * (1 - self.good)) / self.good)

    def deepest_backlog(self, costs: Mapping[str, float]) -> float:
        return float(2 * super().deepest_backlog(costs) / self.good)
