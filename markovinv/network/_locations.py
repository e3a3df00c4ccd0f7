"""`Location`, and the tree that a list of locations makes.

A location's rate λ is that of its own customers and of the orders from the locations below it. If
it repairs the share r of this demand itself, in the time T, it orders at the rate (1 − r)λ. Even
with a supplier that is never short, the units that it waits for are then Poisson, with the mean

    λ((1 − r)L + rT)        (Palm's theorem; Sherbrooke, 1968).

With periodic review they are the demand of L periods, or of L + 1 at the stage with the customers.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property
from typing import Any

from markovinv._errors import InputError, TooLargeError
from markovinv._messages import worded
from markovinv._numbers import (
    LARGEST_WHOLE,
    did_you_mean,
    finite_number,
    from_text,
    non_negative,
    shown,
    whole_number,
)
from markovinv.distributions import Law, as_distribution, law_of, poisson_law

_MOST_PERIODIC_STAGES = 60  # each stage's law refers to the one above, and Python's stack is finite


@contextmanager
def at_location(name: str) -> Iterator[None]:
    """Within this, an error about the input or its size names the location."""
    try:
        yield
    except (InputError, TooLargeError) as error:
        raise type(error)(f"location {name!r}: " + worded("{why}", why=error)) from None


@dataclass(frozen=True, repr=False)
class Location:
    """One place in a `Network` that holds stock. All times and rates share one unit of time.

    Parameters
    ----------
    name
        Text that no other location of the network has.
    supplier
        The name of the location that it orders from. None is a source that never runs out.
    lead_time
        The time from when the supplier ships a unit until the unit arrives here.
    rate
        Its own customers in a unit of time. They come as a Poisson process and take one unit each,
        and the network is under continuous review.
    demand
        In place of `rate`, the distribution of its customers' demand in a period. The network is
        then under periodic review, and must be a line that ends here.
    holding
        The cost of a unit on hand here, for a unit of time.
    backorder
        The cost of a unit owed to its own customers, for a unit of time.
    repaired, repair_time
        The share of all its demand that it replaces by a repair of its own and not by an order,
        and the mean time that such a repair takes.

    Examples
    --------
    >>> import markovinv as mi
    >>> mi.Location("north", supplier="depot", lead_time=0.5, rate=2)
    Location('north', supplier='depot', lead_time=0.5, rate=2.0)
    """

    name: str
    supplier: str | None = None
    _: KW_ONLY
    lead_time: float = 0
    rate: float | None = None
    demand: Any = None
    holding: float = 0
    backorder: float = 0
    repaired: float = 0
    repair_time: float = 0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"the name of a location must be text, not {shown(self.name)}")
        with at_location(self.name):
            if not isinstance(self.supplier, str | None):
                raise InputError(f"supplier must be a name or None, not {shown(self.supplier)}")
            for name in ("lead_time", "holding", "backorder", "repair_time"):
                self._read_number(name, LARGEST_WHOLE)
            self._read_number("repaired", 1)
            if self.rate is not None:
                self._read_number("rate", LARGEST_WHOLE)
            if self.demand is not None:
                object.__setattr__(self, "demand", as_distribution("demand", self.demand))
            if self.rate is not None and self.demand is not None:
                raise InputError("give rate for continuous review or demand for periodic, not both")
            if self.repair_time and not self.repaired:
                raise InputError("repair_time has no effect unless repaired gives the share")

    def _read_number(self, name: str, most: float) -> None:
        value = finite_number(name, from_text(getattr(self, name)))
        non_negative(name, value, most)
        object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        values = ((one, getattr(self, one.name)) for one in fields(self)[1:])
        given = [f", {one.name}={value!r}" for one, value in values if value != one.default]
        return f"Location({self.name!r}{''.join(given)})"


@dataclass(eq=False, repr=False)
class Node:
    """A location in its tree."""

    location: Location
    supplier: Node | None = None
    children: list[Node] = field(default_factory=list)
    height: int = 0
    """How many levels lie below it."""
    customer_rate: float = 0
    rate: float = 0
    """λ: the units that customers and children ask for in a unit of time."""
    period_demand: Law | None = None
    """None under continuous review."""

    @property
    def name(self) -> str:
        return self.location.name

    @property
    def order_rate(self) -> float:
        return (1 - self.location.repaired) * self.rate

    @property
    def share(self) -> float:
        """Its share of the demand at its supplier, and so of the backorders there."""
        if self.supplier is None or not self.order_rate:
            return 0.0
        return self.order_rate / self.supplier.rate

    @property
    def customer_share(self) -> float:
        """The share of its demand, and so of its backorders, that is its own customers'."""
        return self.customer_rate / self.rate if self.rate else 0.0

    @property
    def in_transit(self) -> float:
        return self.order_rate * self.location.lead_time

    @property
    def periods_covered(self) -> int:
        """Under periodic review. Customers come after the review, which adds a period."""
        return int(self.location.lead_time) + (not self.children)

    @cached_property
    def lead_demand(self) -> Law:
        """The units that it would be waiting for if its supplier were never short."""
        if self.period_demand:
            return self.period_demand.over(self.periods_covered)
        in_repair = self.rate * self.location.repaired * self.location.repair_time
        return poisson_law(self.in_transit + in_repair, False)


class Tree:
    """The nodes of a network, which has been checked to have an exact method under base stock."""

    def __init__(self, locations: Iterable[Location]) -> None:
        self.nodes = _linked(locations)
        """By name, in the user's order."""
        self.top_down = _top_down(self.nodes)
        """Each supplier comes before its children."""
        self.is_periodic = any(node.location.demand is not None for node in self.top_down)
        for node in reversed(self.top_down):
            with at_location(node.name):
                self._add_demand(node)
        if not any(node.customer_rate for node in self.top_down):
            raise InputError("no location has any demand: give one a rate above 0")

    @property
    def is_line(self) -> bool:
        """Whether it is a serial system: one line, with no repairs, and customers at its end."""
        upper = self.top_down[:-1]
        is_single_file = self.top_down[0].height == len(upper)
        has_repairs = any(node.location.repaired for node in self.top_down)
        return is_single_file and not has_repairs and not any(one.customer_rate for one in upper)

    def _add_demand(self, node: Node) -> None:
        """Work out the node's rates and height, from those of its children."""
        location = node.location
        if not node.children and location.rate is None and location.demand is None:
            raise InputError("it supplies no location and has no customers: give it a rate")
        node.height = max((child.height + 1 for child in node.children), default=0)
        node.customer_rate = location.rate or 0.0
        if self.is_periodic:
            _check_periodic(node)
            if node.children:
                node.period_demand = node.children[0].period_demand
            else:
                node.period_demand = law_of(location.demand, False)
                node.customer_rate = finite_number("the mean demand", node.period_demand.mean)
        node.rate = node.customer_rate + sum(child.order_rate for child in node.children)


def _linked(locations: Iterable[Location]) -> dict[str, Node]:
    nodes: dict[str, Node] = {}
    for location in locations:
        if location.name in nodes:
            raise InputError(f"two locations are named {location.name!r}: each needs its own name")
        nodes[location.name] = Node(location)
    for node in nodes.values():
        supplier = node.location.supplier
        if supplier is None:
            continue
        if supplier not in nodes:
            raise InputError(
                f"location {node.name!r} has the unknown supplier {supplier!r}. Name a location of "
                f"the network, or none for an outside source.{did_you_mean(supplier, nodes)}"
            )
        node.supplier = nodes[supplier]
        node.supplier.children.append(node)
    return nodes


def _top_down(nodes: dict[str, Node]) -> list[Node]:
    order = [node for node in nodes.values() if node.supplier is None]
    for node in order:  # which grows as it is read
        order += node.children
    if len(order) == len(nodes):
        return order
    # A node that the outside source does not reach lies on a cycle, or below one.
    reached = set(order)
    upstream = next(node for node in nodes.values() if node not in reached)
    path: list[str] = []
    while upstream.name not in path:
        path.append(upstream.name)
        assert upstream.supplier is not None
        upstream = upstream.supplier
    cycle = [*path[path.index(upstream.name) :], upstream.name]
    raise InputError(
        f"the suppliers form a cycle: {' orders from '.join(map(repr, cycle))}. A network must be "
        "a tree that starts at an outside source."
    )


def _check_periodic(node: Node) -> None:
    location = node.location
    whole_number("with periodic review, lead_time", location.lead_time)
    if node.height >= _MOST_PERIODIC_STAGES:
        raise TooLargeError(f"a line under periodic review may have {_MOST_PERIODIC_STAGES} stages")
    fault = None
    if location.rate and location.demand is None:
        fault = "it has a rate, while another location has a demand for each period"
    elif len(node.children) > 1:
        fault = f"it supplies {len(node.children)} locations"
    elif node.children and location.demand is not None:
        fault = "it has customers, and also supplies a location"
    elif location.repaired:
        fault = "it repairs"
    elif not node.children and location.demand is None:
        fault = "it has no demand for each period, while another location has"
    elif not node.children and not law_of(location.demand, False).is_independent:
        fault = "its demand is a forecast, whose periods are not independent"
    if fault:
        raise InputError(
            f"{fault}. Periodic review has an exact method only for a line of stages, with no "
            "repairs, and with independent demand at its end. For any tree, give rates."
        )
