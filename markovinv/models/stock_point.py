"""One item from one supplier: the state, the flows and the rules that several models share."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import markovinv as mi


class StockPoint(mi.Model):
    """One item with one supplier. It is the plain system, and the base of four of the models.

    The state has the net `stock` after the period's delivery, and the orders `due` in the later
    periods. The action is the order. The flows are `demand`, `served`, `lost`, `on_hand`,
    `backorders`, the units `ordered`, and `orders`, which is 1 if there is one.

    Parameters
    ----------
    demand
        The distribution of one period's demand.
    lead_time
        The whole periods from an order to its delivery.
    lost_sales
        Whether unmet demand is lost. By default it waits.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.models.StockPoint(mi.poisson(3), lost_sales=True)
    >>> round(shop.evaluate(shop.min_max(2, 6)).fill_rate, 6)
    0.929548
    """

    vectorized = True

    def __init__(self, demand: Any, *, lead_time: int = 0, lost_sales: bool = False) -> None:
        self.demand = mi.Distribution(demand)
        self.lead_time = mi.checks.whole_number("lead_time", lead_time, least=0, most=1000)
        self.lost_sales = mi.checks.flag("lost_sales", lost_sales)
        self.start = {"stock": 0, "due": (0,) * (self.lead_time - 1)}

    def step(self, state: Any, order: Any, draw: mi.Draw) -> tuple[Any, Any]:
        now, next_period, due = self.deliveries(state, order)
        stock = state.stock + now
        demand, closing = self.sell(stock, draw)
        following = {"stock": closing + next_period, "due": due}
        return following, self.flows(order, stock, demand, closing)

    def deliveries(self, state: Any, order: Any) -> tuple[Any, Any, list[Any]]:
        """With this order placed: what arrives at once, what in the next period, and the rest."""
        if np.any(order < 0):
            raise mi.InputError("an order must not be negative")
        if self.lead_time == 0:
            return order, 0, []
        due = [*state.due, order]
        return 0, due[0], due[1:]

    def sell(self, stock: Any, draw: mi.Draw) -> tuple[Any, Any]:
        """The period's demand, and the net stock that it leaves."""
        if self.lost_sales:
            sold, lost = draw.split(self.demand, stock)
            return sold + lost, stock - sold
        demand = draw(self.demand)
        return demand, stock - demand

    def flows(self, order: Any, stock: Any, demand: Any, closing: Any) -> dict[str, Any]:
        """The flows of a period whose demand took the net stock from `stock` to `closing`."""
        return {
            "demand": demand,
            "served": np.clip(stock, 0, demand),
            "lost": closing - (stock - demand),
            "on_hand": np.maximum(closing, 0),
            "backorders": np.maximum(-closing, 0),
            "ordered": order,
            "orders": order > 0,
        }

    def position(self, state: Any) -> Any:
        """The net stock plus all that is on order."""
        return state.stock + sum(state.due)

    def min_max(self, s: int, S: int) -> Callable[[Any], Any] | None:
        """The rule that orders up to `S` at a position of `s` or less. None unless s < S."""
        if mi.checks.whole_number("s", s) >= mi.checks.whole_number("S", S):
            return None
        return lambda state: (S - self.position(state)) * (self.position(state) <= s)

    def base_stock(self, S: int) -> Callable[[Any], Any]:
        """The rule that always orders up to `S`."""
        mi.checks.whole_number("S", S)
        return lambda state: np.maximum(S - self.position(state), 0)

    def search_space(self, costs: Mapping[str, float], width: float) -> mi.SearchSpace:
        highest = math.ceil(width * self.highest_position(costs))
        deepest = 0 if self.lost_sales else math.ceil(width * self.deepest_backlog(costs))
        return mi.SearchSpace(
            actions=range(highest + deepest + 1),
            room=lambda state, order: highest - self.position(state) - order,
            floors={} if self.lost_sales else {"stock": -deepest},
        )

    def highest_position(self, costs: Mapping[str, float]) -> float:
        """A first bound on the best rule: the newsvendor's level, and 1.5 economic lots more."""
        holding = costs.get("on_hand", 0)
        if holding <= 0:
            raise mi.InputError("the best rule needs a cost above 0 for the flow 'on_hand'")
        others = (abs(rate) for flow, rate in costs.items() if flow not in ("on_hand", "orders"))
        shortage = sum(others)
        newsvendor = self.demand.over(self.lead_time + 1).quantile(shortage / (shortage + holding))
        lot = math.sqrt(2 * abs(costs.get("orders", 0)) * float(self.demand.mean) / holding)
        return float(newsvendor + 1.5 * lot + 1)

    def deepest_backlog(self, costs: Mapping[str, float]) -> float:
        """A first bound on the backorders: the most demand until an order arrives."""
        if costs.get("backorders", 0) <= 0:
            raise mi.InputError("the best rule needs a cost above 0 for the flow 'backorders'")
        return float(self.demand.over(self.lead_time + 1).quantile(1 - 1e-12) + 1)
