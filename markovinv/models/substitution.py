"""One-way substitution between two items, with lost sales (Hendrix et al., 2019).

A customer for item b who finds none asks for item a with the chance γ. With the stocks x and the
demands D,

    sales of b = min(D_b, x_b),
    sales of a = min(D_a + Binomial((D_b − x_b)⁺, γ), x_a).

With a shelf life, the oldest units are sold first.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

import markovinv as mi


class Substitution(mi.Model):
    """Items a and b, where a stands in for b. Nobody switches from a.

    The fields `a` and `b` list an item's units from the oldest on the shelf to the latest order.
    The action is the pair of orders. The flows are `sales`, `ordered`, `orders`, `on_hand` and
    `waste`, each with `_a` or `_b` for one item and without for both, and `served` and `demand`.
    `sales_a` includes the customers who switched.

    Parameters
    ----------
    demands
        The distributions of one period's demand for a and for b.
    switch
        The chance that a customer who finds no b asks for a.
    lead_time
        The whole periods from an order to its delivery.
    shelf_life
        The periods in which a unit can be sold, counting that of its arrival. By default it keeps.
    max_orders
        The most of a and of b that the best rule may order at once. By default there is no cap.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.models.Substitution([mi.poisson(2), mi.poisson(2)], switch=0.5)
    >>> round(shop.evaluate(shop.base_stock(4, 2))["sales_a"], 4)
    2.1409
    """

    vectorized = True

    def __init__(
        self,
        demands: Sequence[Any],
        *,
        switch: Any,
        lead_time: int = 0,
        shelf_life: int | None = None,
        max_orders: Sequence[int] | None = None,
    ) -> None:
        if not isinstance(demands, list | tuple) or len(demands) != 2:
            raise mi.InputError("demands must be a list of two distributions, for a and for b")
        if max_orders is not None and np.shape(max_orders) != (2,):
            raise mi.InputError("max_orders must be a list of two numbers, for a and for b")
        mi.checks.non_negative("switch", switch, most=1)
        self.demand_a, self.demand_b = map(mi.Distribution, demands)
        self.switch = switch
        self.lead_time = mi.checks.whole_number("lead_time", lead_time, least=0, most=1000)
        self.shelf_life = shelf_life
        length = max(self.lead_time, 1)
        if shelf_life is not None:
            self.shelf_life = mi.checks.whole_number("shelf_life", shelf_life, least=1, most=1000)
            length = self.shelf_life + self.lead_time - 1
        self.max_orders = [math.inf, math.inf]
        if max_orders is not None:
            self.max_orders = [mi.checks.whole_number("max_orders", x, least=0) for x in max_orders]
        self.start = {"a": (0,) * length, "b": (0,) * length}
        # Entry k + 1 is all the demand for a in a period in which k units of b were too few.
        stocks = range(max(self.demand_b.to_dict()))
        switching = (self.demand_b.excess_over(k).thinned(switch) for k in stocks)
        self.asking_for_a = [self.demand_a, *(self.demand_a + more for more in switching)]

    def step(self, state: Any, orders: Any, draw: mi.Draw) -> tuple[Any, Any]:
        order_a, order_b = orders
        if np.any(order_a < 0) or np.any(order_b < 0):
            raise mi.InputError("an order must not be negative")
        a, b = [*state.a, order_a], [*state.b, order_b]
        stock_a, stock_b = (sum(units[: len(units) - self.lead_time]) for units in (a, b))

        sales_b, unmet_b = draw.split(self.demand_b, stock_b)
        case = np.minimum(stock_b + 1, len(self.asking_for_a) - 1) * (unmet_b > 0)
        sales_a, _ = draw.split(self.asking_for_a, stock_a, case=case)

        (a, waste_a), (b, waste_b) = self._aged(a, sales_a), self._aged(b, sales_b)
        by_item = {
            "sales": (sales_a, sales_b),
            "ordered": (order_a, order_b),
            "orders": (order_a > 0, order_b > 0),
            "on_hand": (stock_a - sales_a - waste_a, stock_b - sales_b - waste_b),
            "waste": (waste_a, waste_b),
        }
        # The draws do not tell how many customers switched, so demand is given as its mean.
        flows = {"demand": self.demand_a.mean + self.demand_b.mean, "served": sales_a + sales_b}
        for name, (of_a, of_b) in by_item.items():
            flows |= {name: of_a + of_b, f"{name}_a": of_a, f"{name}_b": of_b}
        return {"a": a, "b": b}, flows

    def _aged(self, units: list[Any], sales: Any) -> tuple[list[Any], Any]:
        """An item's field in the next period, and its waste."""
        left = []
        for batch in units:
            taken = np.minimum(batch, sales)
            left.append(batch - taken)
            sales = sales - taken
        oldest, *younger = left
        if self.shelf_life is not None:
            return younger, oldest
        younger[0] = younger[0] + oldest
        return younger, 0

    def base_stock(self, S_a: int, S_b: int) -> Callable[[Any], Any]:
        """The rule that orders each item up to its own level."""
        mi.checks.whole_number("S_a", S_a)
        mi.checks.whole_number("S_b", S_b)
        return lambda state: (np.maximum(S_a - sum(state.a), 0), np.maximum(S_b - sum(state.b), 0))

    def allowed(self, state: Any, orders: Any) -> Any:
        return (orders[0] <= self.max_orders[0]) & (orders[1] <= self.max_orders[1])

    def search_space(self, costs: Mapping[str, float], width: float) -> mi.SearchSpace:
        top_a, most_a = (math.ceil(width * x) for x in self._bounds("a", costs))
        top_b, most_b = (math.ceil(width * x) for x in self._bounds("b", costs))

        def room(state: Any, orders: Any) -> Any:
            for_a = np.minimum(top_a - sum(state.a), most_a) - orders[0]
            for_b = np.minimum(top_b - sum(state.b), most_b) - orders[1]
            return np.minimum(for_a, for_b)

        return mi.SearchSpace(actions=(range(most_a + 1), range(most_b + 1)), room=room)

    def _bounds(self, letter: str, costs: Mapping[str, float]) -> tuple[float, float]:
        """First bounds on an item's position and on its order."""
        demand = self.demand_a if letter == "a" else self.demand_b
        holding = costs.get("on_hand", 0) + costs.get(f"on_hand_{letter}", 0)
        fixed = abs(costs.get("orders", 0) + costs.get(f"orders_{letter}", 0))
        if holding <= 0 and self.shelf_life is None:
            raise mi.InputError(f"the best rule needs a cost for the flow 'on_hand_{letter}'")
        if not fixed:  # each unit then pays by itself, so a bound that is too low will be met
            return demand.over(self.lead_time + 1).quantile(0.98) + 1, demand.quantile(0.9) + 1
        # Only a large order may pay, so leave room for all the demand and 1.5 economic lots.
        if letter == "a":
            demand = demand + self.demand_b.thinned(self.switch)
        lot = demand.mean * (self.shelf_life or 0)
        if holding > 0:
            lot = math.sqrt(2 * fixed * demand.mean / holding)
        highest = demand.over(self.lead_time + 1).quantile(0.999) + 1.5 * lot + 1
        return highest, highest
