"""`Network`: locations that supply one another."""

from collections.abc import Iterable, Mapping
from typing import Any

from markovinv._errors import InputError
from markovinv._numbers import did_you_mean, shown
from markovinv.inventory import BaseStock, FixedQuantity, Policy
from markovinv.network._locations import Location, Tree
from markovinv.network._recursion import Method, shortfalls
from markovinv.network._results import NetworkPerformance


class Network:
    """Locations that supply one another, in a tree.

    Demand that cannot be met waits, and is served first come, first served. `optimize`, `compare`
    and `compare_choices` take a network in place of a system.

    Parameters
    ----------
    locations
        A list of `Location`, in any order. It is kept as the tuple `locations`.

    Examples
    --------
    >>> import markovinv as mi
    >>> network = mi.Network([
    ...     mi.Location("depot", lead_time=8),
    ...     mi.Location("north", supplier="depot", lead_time=0.5, rate=2),
    ...     mi.Location("south", supplier="depot", lead_time=2, rate=0.25),
    ... ])
    >>> policies = {"depot": mi.BaseStock(18), "north": mi.BaseStock(6), "south": mi.BaseStock(2)}
    >>> round(network.evaluate(policies)["north"].fill_rate, 6)
    0.872588
    """

    def __init__(self, locations: Iterable[Location]) -> None:
        self.locations = tuple(locations) if isinstance(locations, Iterable) else ()
        if not self.locations or not all(isinstance(one, Location) for one in self.locations):
            raise InputError(f"a network needs a list of Location, not {shown(locations)}")
        self._tree = Tree(self.locations)

    def evaluate(self, policies: Mapping[str, Policy]) -> NetworkPerformance:
        """The exact long-run measures of every location.

        Parameters
        ----------
        policies
            A policy for each name. It looks at the location's own position: its stock on hand,
            less all that it owes, plus all that it has ordered. `BaseStock` works anywhere.
            `FixedQuantity`, in units, works at the top of a tree under continuous review, and at
            retailers that all have one rate and one batch and order from that top.
            A location that orders batches may not repair. Where retailers order batches, chances
            below about 1e-35 lose their relative accuracy.
        """
        return evaluate_network(self, policies, "exact")

    def __repr__(self) -> str:
        return "Network([\n" + "".join(f"    {one},\n" for one in self.locations) + "])"

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self.locations,)  # pickle would recurse along a deep tree


def evaluate_network(network: Network, policies: Any, method: Method) -> NetworkPerformance:
    tree = network._tree
    _check_policies(tree, policies)
    return NetworkPerformance(tree, policies, shortfalls(tree, policies, method), method)


def _check_policies(tree: Tree, policies: Any) -> None:
    if not isinstance(policies, Mapping):
        raise InputError(
            "a network needs a dict with a policy for each location, such as "
            f"{{{tree.top_down[0].name!r}: BaseStock(5), …}}, not {shown(policies)}"
        )
    for name in policies:
        if name not in tree.nodes:
            hint = did_you_mean(str(name), tree.nodes)
            raise InputError(f"there is a policy for {shown(name)}, which is no location.{hint}")
    for name in tree.nodes:
        if name not in policies:
            raise InputError(f"location {name!r} has no policy. For no stock, give BaseStock(0).")
        policy = policies[name]
        if not isinstance(policy, BaseStock | FixedQuantity) or policy.max_order:
            raise InputError(
                f"location {name!r} has the policy {shown(policy)}, but a network has an exact "
                "method only for BaseStock and FixedQuantity, with no cap on orders"
            )
