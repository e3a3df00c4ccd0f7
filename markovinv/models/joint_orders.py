"""Joint replenishment (Balintfy, 1964): several items that share the cost of an order.

The items have independent demands, backorders and no lead time. For each item,

    net stock′ = net stock + order − demand.

They are tied together only by the joint cost, which is paid once in a period with any order.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from string import ascii_lowercase
from typing import Any

import numpy as np

import markovinv as mi


class JointOrders(mi.Model):
    """Items a, b, … that are bought from one supplier.

    The state has the net `stock` of each item, and the action is the order of each. Each item has
    the flows of a `StockPoint`, such as `on_hand_a` and `orders_b`. The flows without a letter are
    their sums, but for `orders`, which is 1 in a period with any order.

    Parameters
    ----------
    demands
        For each item, the distribution of one period's demand.

    Examples
    --------
    >>> import markovinv as mi
    >>> pair = mi.models.JointOrders([[0.2] * 5, [0.2] * 5])
    >>> costs = {"orders": 10, "on_hand": 1, "backorders": 9}
    >>> round(pair.evaluate(pair.can_order(s=(1, 1), c=(5, 5), S=(6, 6))).cost(costs), 4)
    11.7255
    >>> round(mi.optimal_policy(pair, costs).cost, 4)
    11.6923
    """

    vectorized = True

    def __init__(self, demands: Sequence[Any]) -> None:
        if not isinstance(demands, list | tuple) or not 1 <= len(demands) <= len(ascii_lowercase):
            raise mi.InputError(
                "demands must be a list of 1 to 26 distributions, one for each item"
            )
        self.items = [mi.models.StockPoint(demand) for demand in demands]
        self.start = {"stock": (0,) * len(demands)}

    def step(self, state: Any, orders: Any, draw: mi.Draw) -> tuple[Any, Any]:
        following, totals, flows = [], dict[str, Any](), {}
        for letter, item, stock, order in zip(
            ascii_lowercase[: len(self.items)], self.items, state.stock, orders, strict=True
        ):
            stock = stock + item.deliveries(state, order)[0]
            demand, closing = item.sell(stock, draw)
            following.append(closing)
            for name, amount in item.flows(order, stock, demand, closing).items():
                flows[f"{name}_{letter}"] = amount
                totals[name] = totals.get(name, 0) + amount
        totals["orders"] = totals["orders"] > 0
        return {"stock": following}, totals | flows

    def can_order(
        self, s: Sequence[int], c: Sequence[int], S: Sequence[int]
    ) -> Callable[[Any], Any] | None:
        """If any item is at or below its `s`, raise each that is at or below its `c` to its `S`.

        Each argument has a level for each item. The result is None unless s ≤ c < S for them all.
        """
        if any(np.shape(levels) != (len(self.items),) for levels in (s, c, S)):
            raise mi.InputError(f"s, c and S must each have {len(self.items)} levels, one an item")
        if not all(low <= can < top for low, can, top in zip(s, c, S, strict=True)):
            return None

        def rule(state: Any) -> tuple[Any, ...]:
            must_order = sum(stock <= low for stock, low in zip(state.stock, s, strict=True)) > 0
            levels = zip(state.stock, c, S, strict=True)
            return tuple(
                (top - stock) * (must_order & (stock <= can)) for stock, can, top in levels
            )

        return rule

    def search_space(self, costs: Mapping[str, float], width: float) -> mi.SearchSpace:
        highest, deepest = [], []
        for letter, item in zip(ascii_lowercase, self.items, strict=False):
            names = "on_hand", "backorders", "orders", "served"
            own = {name: costs.get(name, 0) + costs.get(f"{name}_{letter}", 0) for name in names}
            highest.append(math.ceil(width * item.highest_position(own)))
            deepest.append(math.ceil(width * (item.deepest_backlog(own) + 2)))

        def room(state: Any, orders: Any) -> Any:
            levels = zip(highest, state.stock, orders, strict=True)
            return reduce(np.minimum, (top - stock - order for top, stock, order in levels))

        sizes = (range(top + depth + 1) for top, depth in zip(highest, deepest, strict=True))
        floors = {"stock": tuple(-depth for depth in deepest)}
        return mi.SearchSpace(actions=tuple(sizes), room=room, floors=floors)
