"""From the top of a tree down: how far each location's net stock falls short of its level.

Under base stock S, a location's net stock is S − X, where X is its units on order. Its supplier
serves first come, first served, so each of the supplier's backorders is the location's with the
chance θ, its share of the orders there. With the supplier's backorders B and its own lead demand D,

    X = Binomial(B, θ) + D,    and its own backorders are (X − S)⁺.

B is from one lead time earlier, so the two terms are independent (Simon, 1971; Graves, 1985;
Zipkin, 2000, chapter 8). On a line θ is 1, and D may be the demand of whole periods. A location
that orders Q at a time has a position that is uniform, which adds a third term.

METRIC (Sherbrooke, 1968) replaces X by the Poisson law with its mean. VARI-METRIC (Sherbrooke,
1986) takes the negative binomial law with its mean and variance.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from markovinv._errors import InputError
from markovinv.distributions import Law, add, constant, from_moments, law_of, overflow, thinned
from markovinv.inventory import Policy
from markovinv.network._batches import BatchOrders, uniform
from markovinv.network._locations import Node, Tree, at_location

Method: TypeAlias = Literal["exact", "metric", "vari_metric"]


class NodeShortfall(NamedTuple):
    """The law of X: how far a location's net stock is below its highest position."""

    law: Law
    earlier: Law | None = None
    """Under periodic review, the same without the latest period's demand."""
    waiting_share: float | None = None
    """At a warehouse that ships batches, the share of them that wait."""

    def backorders(self, level: int) -> NodeShortfall:
        """The laws of (X − level)⁺."""
        return NodeShortfall(
            overflow(self.law, level), self.earlier and overflow(self.earlier, level)
        )

    def unserved(self, node: Node, levels: Any) -> Any:
        """The share of demand that is not served at once, at a level or at each of an array."""
        if self.waiting_share is not None:
            return self.waiting_share
        highest = int(np.max(levels))
        head = self.law.head(highest)
        if self.earlier is None:  # a Poisson customer sees the time average
            return head.sf(levels - 1)
        added = head.loss(levels) - self.earlier.head(highest).loss(levels)
        is_always_short = np.logical_and(levels <= 0, node.periods_covered)  # spares a rounding
        return np.where(is_always_short, 1, np.clip(added / node.rate, 0, 1))


def shortfall_of(node: Node, owed: NodeShortfall | None, method: Method = "exact") -> NodeShortfall:
    """X for a node that orders unit by unit. `owed` is its supplier's backorders, if it has one."""
    if owed is None:
        owed = NodeShortfall(constant(0, False), constant(0, False))
    if node.period_demand is not None:
        earlier = owed.earlier
        if node.periods_covered:
            earlier = add(owed.law, node.period_demand.over(node.periods_covered - 1))
        return NodeShortfall(add(owed.law, node.lead_demand), earlier)
    if method == "exact":
        return NodeShortfall(add(thinned(owed.law, node.share), node.lead_demand))
    moments = matched_moments(
        method, node.share, node.lead_demand.mean, owed.law.mean, owed.law.variance
    )
    return NodeShortfall(law_of(from_moments(*moments), False))


def matched_moments(
    method: Method, share: Any, lead_demand: Any, owed_mean: Any, owed_variance: Any
) -> tuple[Any, Any]:
    """The mean and the variance that an approximation gives X, for one node or an array of them."""
    mean = share * owed_mean + lead_demand
    if method == "metric":
        return mean, mean
    return mean, mean + share**2 * np.maximum(owed_variance - owed_mean, 0)


def shortfalls(
    tree: Tree, policies: Mapping[str, Policy], method: Method
) -> dict[Node, NodeShortfall]:
    """X for every node."""
    found: dict[Node, NodeShortfall] = {}
    owed: dict[Node | None, NodeShortfall | None] = {None: None}
    for node in tree.top_down:
        if node in found:
            continue
        policy = policies[node.name]
        if any(policies[child.name].span > 1 for child in node.children):
            found |= _with_batches_below(node, policies)
            continue
        with at_location(node.name):
            found[node] = shortfall = shortfall_of(node, owed[node.supplier], method)
            if policy.S < 0 and node.period_demand and not node.periods_covered:
                raise InputError("with periodic review and no lead time, S must not be negative")
            if policy.span > 1:
                _check_batches_at(node)
                found[node] = shortfall = NodeShortfall(add(shortfall.law, uniform(policy.span)))
            if node.children:
                owed[node] = shortfall.backorders(policy.S)
    return found


def _with_batches_below(
    warehouse: Node, policies: Mapping[str, Policy]
) -> dict[Node, NodeShortfall]:
    retailers = warehouse.children
    first = next(one for one in retailers if policies[one.name].span > 1)
    batch, policy = policies[first.name].span, policies[warehouse.name]
    for retailer in [first, *retailers]:
        with at_location(retailer.name):
            _check_batches_at(retailer)
            is_alike = retailer.rate == first.rate and policies[retailer.name].span == batch
            if not is_alike:
                raise _no_method(f"its rate or its batch differs from that of {first.name!r}")
    with at_location(warehouse.name):
        if warehouse.customer_rate:
            raise _no_method("it has customers of its own")
        _check_batches_at(warehouse)
        lots = 1 if policy.span == 1 else policy.span // batch
        if policy.S % batch or (policy.span > 1 and policy.span % batch):
            raise InputError(
                f"it ships only whole batches of {batch}, so its levels and its own batch must be "
                f"multiples of {batch}. Those of {policy} are not."
            )
        orders = BatchOrders(len(retailers), batch, warehouse.in_transit)
        units = add(orders.units_in_lead_time(), uniform(lots, batch))
        highest = policy.S // batch
        delay, waiting_share = orders.delay(range(highest - lots + 1, highest + 1))
    before_shipment = add(delay, uniform(batch))
    found = {one: NodeShortfall(add(before_shipment, one.lead_demand)) for one in retailers}
    return found | {warehouse: NodeShortfall(units, waiting_share=waiting_share)}


def _check_batches_at(node: Node) -> None:
    if node.period_demand is not None:
        raise _no_method("it orders in batches under periodic review")
    if node.location.repaired:
        raise _no_method("it repairs")
    if node.supplier and (node.children or node.supplier.supplier):
        raise _no_method("it orders in batches, below the top of a tree of three levels or more")


def _no_method(fault: str) -> InputError:
    return InputError(
        f"{fault}. Batches have an exact method only under continuous review with no repairs: for "
        "a warehouse with identical retailers, or at the top of a tree. Use BaseStock."
    )
