"""Partial backorders.

Of the units that cannot be served, each waits with the chance β and is otherwise lost:

    net stock′ = net stock − served − Binomial(demand − served, β).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

import markovinv as mi
from markovinv.models.stock_point import StockPoint


class PartialBackorders(StockPoint):
    """Some customers wait for a late unit, and the others leave. It is a `StockPoint`.

    Parameters
    ----------
    demand, lead_time
        As for `StockPoint`.
    wait
        The chance that a unit which cannot be served waits. One that waits never leaves.
    limit
        The most backorders that are accepted. Units past it are lost. By default there is none.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.models.PartialBackorders([0.2] * 5, wait=0.5)
    >>> result = shop.evaluate(shop.base_stock(3))
    >>> round(result["lost"], 6), round(result["backorders"], 6)
    (0.1, 0.1)
    """

    def __init__(
        self, demand: Any, *, wait: Any, limit: int | None = None, lead_time: int = 0
    ) -> None:
        mi.checks.non_negative("wait", wait, most=1)
        self.wait = wait
        self.limit = None if limit is None else mi.checks.whole_number("limit", limit, least=0)
        super().__init__(demand, lead_time=lead_time, lost_sales=bool(wait == 0 or limit == 0))

    def sell(self, stock: Any, draw: mi.Draw) -> tuple[Any, Any]:
        demand = draw(self.demand)
        served = np.clip(stock, 0, demand)
        waiting = draw.binomial(demand - served, self.wait)
        closing = stock - served - waiting
        if self.limit is not None:
            closing = np.maximum(closing, -self.limit)
        return demand, closing

    def deepest_backlog(self, costs: Mapping[str, float]) -> float:
        return self.limit or super().deepest_backlog(costs)
