"""The long-run measures of a network, and of each of its locations.

With the highest position S and the shortfall X, a location has E(S − X)⁺ on hand and owes
E(X − S)⁺. By Little's law, the mean wait there is the backorders over the rate of demand.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from markovinv._numbers import did_you_mean, shown
from markovinv.chain import (
    Displayed,
    Listing,
    TextTable,
    data_frame,
    label_text,
    measure_frame,
    number_text,
)
from markovinv.inventory import NetStock, Policy, policy_fields
from markovinv.network._locations import Node, Tree, at_location
from markovinv.network._recursion import NodeShortfall

if TYPE_CHECKING:
    import pandas as pd

_MEASURES = (
    *("echelon_level", "fill_rate", "ready_rate", "period_service_level", "on_hand", "backorders"),
    *("customer_backorders", "mean_wait", "in_transit", "cost"),
)
_PRINTED = ("S", "echelon_level", "fill_rate", "on_hand", "backorders", "mean_wait")
_TOTALS = ("fill_rate", "on_hand", "backorders", "cost", "in_transit_cost")


@dataclass(frozen=True, kw_only=True, repr=False)
class LocationPerformance(Displayed):
    """The long-run measures of one location. Its demand includes the orders from below it.

    Attributes
    ----------
    policy, level, echelon_level
        Its policy, that policy's S, and the sum of the S here and at all the locations below.
    fill_rate
        The share of its demand that it serves at once from stock.
    ready_rate
        The share of the time, or of the periods' ends, at which it has stock.
    period_service_level
        The share of the periods that end with no backorder. None under continuous review.
    on_hand, backorders, customer_backorders
        The mean units that it holds, that it owes, and that it owes to its own customers.
    mean_wait
        The mean time that a unit of its demand waits. A unit that is served at once counts as 0.
    in_transit
        The mean units that have been shipped to it and have not arrived.
    cost
        Its holding and backorder costs in a unit of time.
    net_stock
        The distribution of on hand − backorders.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.Network([mi.Location("shop", lead_time=1, rate=2)])
    >>> result = shop.evaluate({"shop": mi.BaseStock(4)})["shop"]
    >>> round(result.fill_rate, 4), round(result.net_stock.pmf(-1), 4)
    (0.8571, 0.0361)
    """

    policy: Policy
    level: int
    echelon_level: int
    fill_rate: float
    ready_rate: float
    period_service_level: float | None
    on_hand: float
    backorders: float
    customer_backorders: float
    mean_wait: float
    in_transit: float
    cost: float
    net_stock: NetStock = field(compare=False)
    _unserved: float = field(compare=False)
    """1 less the fill rate, found without subtraction."""

    def to_dict(self) -> dict[str, Any]:
        """The policy's `s`, `S` and `Q`, and the measures that are numbers."""
        return policy_fields(self.policy) | {name: getattr(self, name) for name in _MEASURES}

    def to_pandas(self) -> pd.DataFrame:
        """A row for each measure, with its `value`."""
        return measure_frame({name: getattr(self, name) for name in _MEASURES})

    def _grids(self) -> list[TextTable]:
        lines = {"policy": self.policy} | {name: getattr(self, name) for name in _MEASURES}
        return [Listing((), [[name, number_text(x)] for name, x in lines.items() if x is not None])]


def _measured(
    node: Node, policy: Policy, echelon: int, short: NodeShortfall
) -> LocationPerformance:
    level, location = policy.S, node.location
    head = short.law.head(level)
    on_hand, backorders = float(head.leftover(level)), float(head.loss(level))
    ready_rate = min(float(head.cdf(level - 1)), 1.0)
    unserved = float(short.unserved(node, level)) if node.rate else 0.0
    sees_time_average = node.rate and short.earlier is None and short.waiting_share is None
    customer_backorders = node.customer_share * backorders
    return LocationPerformance(
        policy=policy,
        level=level,
        echelon_level=echelon,
        fill_rate=ready_rate if sees_time_average else max(1 - unserved, 0.0),
        ready_rate=ready_rate,
        period_service_level=min(float(head.cdf(level)), 1.0) if node.period_demand else None,
        on_hand=on_hand,
        backorders=backorders,
        customer_backorders=customer_backorders,
        mean_wait=backorders / node.rate if node.rate else 0.0,
        in_transit=node.in_transit,
        cost=location.holding * on_hand + location.backorder * customer_backorders,
        net_stock=NetStock(level, partial(attrgetter("law"), short)),
        _unserved=unserved,
    )


class NetworkPerformance(Displayed, Mapping[str, LocationPerformance]):
    """The result of `Network.evaluate`: maps each name to its `LocationPerformance`.

    Attributes
    ----------
    fill_rate
        The share of all customers' demand that is served at once.
    on_hand, backorders
        The mean units on hand at all the locations, and the mean units owed to customers.
    cost
        The holding and backorder costs in a unit of time, without the stock in transit.
    in_transit_cost
        The cost of the stock between locations, at the holding rate of its sender. No policy
        changes it. Books on serial systems add it to the cost.
    method
        "exact", or in a comparison "metric" or "vari_metric".

    Examples
    --------
    >>> import markovinv as mi
    >>> line = mi.Network([
    ...     mi.Location("plant", lead_time=1, holding=1),
    ...     mi.Location("shop", supplier="plant", demand=[0.2] * 5, holding=2, backorder=9),
    ... ])
    >>> result = line.evaluate({"plant": mi.BaseStock(2), "shop": mi.BaseStock(4)})
    >>> round(result.cost, 6), round(result["plant"].on_hand, 6)
    (5.16, 0.6)
    """

    def __init__(
        self,
        tree: Tree,
        policies: Mapping[str, Policy],
        shortfalls: Mapping[Node, NodeShortfall],
        method: str,
    ) -> None:
        self._tree, self.method = tree, method
        found: dict[Node, LocationPerformance] = {}
        for node in reversed(tree.top_down):
            policy = policies[node.name]
            echelon = policy.S + sum(found[child].echelon_level for child in node.children)
            with at_location(node.name):
                found[node] = _measured(node, policy, echelon, shortfalls[node])
        self._locations = {name: found[node] for name, node in tree.nodes.items()}
        served = sum(node.customer_rate * one.fill_rate for node, one in found.items())
        self.fill_rate = served / sum(node.customer_rate for node in found)
        self.on_hand = sum(one.on_hand for one in found.values())
        self.backorders = sum(one.customer_backorders for one in found.values())
        self.cost = sum(one.cost for one in found.values())
        between = (
            node.in_transit * node.supplier.location.holding for node in found if node.supplier
        )
        self.in_transit_cost = float(sum(between))

    def __getitem__(self, name: str) -> LocationPerformance:
        if name not in self._locations:
            raise KeyError(f"no location is named {shown(name)}.{did_you_mean(str(name), self)}")
        return self._locations[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._locations)

    def __len__(self) -> int:
        return len(self._locations)

    def totals(self) -> dict[str, float]:
        """The figures of the whole network, by name."""
        return {name: getattr(self, name) for name in _TOTALS}

    def to_records(self) -> list[dict[str, Any]]:
        """A row for each location, with its name, its supplier, its policy and its measures."""
        return [
            {"location": name, "supplier": node.location.supplier} | self[name].to_dict()
            for name, node in self._tree.nodes.items()
        ]

    def to_pandas(self) -> pd.DataFrame:
        """The same as a pandas frame."""
        return data_frame(self.to_records())

    def _grids(self) -> list[TextTable]:
        rows = [
            [label_text(row["location"]), *(number_text(row[name]) for name in _PRINTED)]
            for row in self.to_records()
        ]
        totals = [[name, number_text(value)] for name, value in self.totals().items()]
        return [TextTable(["", *_PRINTED], rows), Listing((), totals)]
