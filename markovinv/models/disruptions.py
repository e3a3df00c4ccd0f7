"""A supplier that is down now and then (Snyder and Shen, 2019, chapter 9).

The supplier is a Markov chain with two states. Up turns down with the chance α, and down turns up
with the chance β. So it is down for the share α / (α + β) of the periods, 1 / β at a time.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

import markovinv as mi
from markovinv.models.stock_point import StockPoint


class Disruptions(StockPoint):
    """No order can be placed while the supplier is down. Orders under way arrive as usual.

    It is a `StockPoint` with one more field, `up`, which the rule sees before it orders.

    Parameters
    ----------
    demand, lead_time, lost_sales
        As for `StockPoint`.
    fail, recover
        The chances, from one period to the next, that up turns down and that down turns up.

    Examples
    --------
    >>> import markovinv as mi
    >>> plant = mi.models.Disruptions({2000: 1}, fail=0.04, recover=0.25)
    >>> round(plant.evaluate(plant.base_stock(8000)).cost({"on_hand": 0.25, "backorders": 3}), 2)
    2737.07
    """

    def __init__(
        self, demand: Any, *, fail: Any, recover: Any, lead_time: int = 0, lost_sales: bool = False
    ) -> None:
        super().__init__(demand, lead_time=lead_time, lost_sales=lost_sales)
        mi.checks.non_negative("fail", fail, most=1)
        mi.checks.non_negative("recover", recover, most=1)
        if recover == 0:
            raise mi.InputError("recover must be above 0, or the supplier never comes back")
        self.fail, self.recover = fail, recover
        self.start["up"] = 1

    def step(self, state: Any, order: Any, draw: mi.Draw) -> tuple[Any, Any]:
        following, flows = super().step(state, order * state.up, draw)
        switches = draw.binomial(1, np.where(state.up, self.fail, self.recover))
        return following | {"up": state.up ^ switches}, flows

    def allowed(self, state: Any, order: Any) -> Any:
        return (state.up == 1) | (order == 0)

    def highest_position(self, costs: Mapping[str, float]) -> float:
        return super().highest_position(costs) + self._demand_while_down(0.1)

    def deepest_backlog(self, costs: Mapping[str, float]) -> float:
        return super().deepest_backlog(costs) + self._demand_while_down(1e-12)

    def _demand_while_down(self, chance: float) -> int:
        """About the demand in a disruption so long that it has only this chance."""
        periods = 1
        if self.fail and self.recover < 1:
            periods = math.ceil(math.log(chance) / math.log(1 - self.recover))
        return int(self.demand.over(periods).quantile(0.9))
