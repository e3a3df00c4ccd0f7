"""`optimize` for a network: the base-stock levels of least cost, or least stock, that meet targets.

A serial system without targets is solved by `_serial`. In any other tree, `_warehouse` gives the
best levels of the lowest two tiers, whatever the levels above them are. Those upper levels are
searched one at a time until none can be improved or `max_search_work` is spent, which proves
nothing.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._limits import Budget
from markovinv._numbers import did_you_mean, shown
from markovinv.chain import Listing, TextTable
from markovinv.inventory import BaseStock
from markovinv.network import (
    Method,
    Network,
    NetworkPerformance,
    Node,
    NodeShortfall,
    Tree,
    at_location,
    shortfall_of,
)
from markovinv.search._goal import TIE, read_goal
from markovinv.search._optimum import Optimum
from markovinv.search._serial import best_echelon_levels, has_rising_holding, local_levels
from markovinv.search._warehouse import Levels, NetworkGoal, best_two_levels, useful_levels

_POINTS_OF_A_SCAN = 16
_WORK_PER_NODE = 300  # microseconds


def read_network_goal(network: Network, family: Any, arguments: Mapping[str, Any]) -> NetworkGoal:
    """`arguments` are those of `optimize`, by name. They are None unless they were given."""
    if family is not BaseStock:
        named = getattr(family, "__name__", shown(family))
        raise InputError(f"a network can be searched only for BaseStock, not for {named}")
    for name, value in arguments.items():
        if value is not None and name != "fill_rate":
            raise InputError(
                f"{name} has no meaning for a network. Its costs are the holding and backorder of "
                "each Location, and its only target is fill_rate."
            )
    nodes = network._tree.top_down
    allowed_misses = _read_targets(network._tree, arguments["fill_rate"])
    if not allowed_misses and not any(one.location.backorder * one.customer_rate for one in nodes):
        raise InputError(
            "there is nothing to aim for: give a location with customers a backorder cost, or give "
            "a target for the fill rate"
        )
    holding = {node: node.location.holding for node in nodes}
    if not _has_costs(network):
        holding = dict.fromkeys(nodes, 1.0)  # the least stock
    for node in nodes:
        if not holding[node]:
            raise InputError(
                f"location {node.name!r} has no holding cost, so more stock there is never worse: "
                "give it one"
            )
    return NetworkGoal(holding, allowed_misses, "exact", Budget("max_search_work"))


def _read_targets(tree: Tree, fill_rate: Any) -> dict[Node, float]:
    """The share that may go unserved. One target holds at each location that has customers."""
    targets = fill_rate
    if not isinstance(fill_rate, Mapping):
        targets = {name: fill_rate for name, node in tree.nodes.items() if node.customer_rate}
    allowed_misses = {}
    for name, target in targets.items():
        if name not in tree.nodes:
            hint = did_you_mean(str(name), tree.nodes)
            raise InputError(f"there is a target for {shown(name)}, which is no location.{hint}")
        node = tree.nodes[name]
        if target is None or not node.rate:
            continue
        with at_location(name):
            allowed_misses[node] = read_goal(None, {"fill_rate": target}).allowed_misses[
                "fill_rate"
            ]
            is_bounded = node.period_demand and node.period_demand.support.last is not None
            if not allowed_misses[node] and not is_bounded:
                raise InputError("no stock gives a fill rate of 1, since demand has no upper bound")
    return allowed_misses


def _has_costs(network: Network) -> bool:
    return any(one.holding or one.backorder for one in network.locations)


def meets_targets(result: NetworkPerformance, goal: NetworkGoal) -> bool:
    return all(result[node.name]._unserved <= most for node, most in goal.allowed_misses.items())


def base_stocks(network: Network, levels: Mapping[str, int]) -> dict[str, BaseStock]:
    return {one.name: BaseStock(levels[one.name]) for one in network.locations}


def levels_by(method: Method, tree: Tree, goal: NetworkGoal) -> dict[str, int]:
    """The levels that are best, if the method's figures are taken for the truth."""
    stages = tree.top_down[::-1]
    if method == "exact" and tree.is_line and not goal.allowed_misses:
        return _serial_levels(stages, goal, stages[0].location.backorder)
    return _UpperSearch(tree, replace(goal, method=method, budget=Budget("max_search_work"))).run()


def _serial_levels(stages: list[Node], goal: NetworkGoal, backorder: float) -> dict[str, int]:
    holding = [goal.holding[stage] for stage in stages]
    return local_levels(stages, best_echelon_levels(stages, holding, backorder))


def best_for_network(network: Network, goal: NetworkGoal) -> Optimum:
    tree = network._tree
    policy = base_stocks(network, levels_by("exact", tree, goal))
    result = network.evaluate(policy)
    has_two_tiers = all(node.height <= 1 for node in tree.top_down)
    is_serial = tree.is_line and has_rising_holding(tree.top_down[::-1])
    proven = not goal.allowed_misses and (has_two_tiers or is_serial)
    if proven and tree.is_line:
        searched = "all levels, by the recursion of Clark and Scarf"
    elif proven:
        searched = "every level of the warehouse, each with the best levels below it"
    elif has_two_tiers:
        searched = "every level of the warehouse. With a target, the result is not proven the best"
    else:
        searched = "until no single change was better, so the result is not proven the best"
    cost = result.cost if _has_costs(network) else None
    return _NetworkOptimum(policy, result, cost, proven, searched, network, None)


@dataclass(frozen=True, repr=False)
class _NetworkOptimum(Optimum):
    def neighbours(self) -> dict[Any, Any]:
        found = {}
        for name, policy in self.policy.items():
            for level in range(policy.S - 1 if policy.S else 1, policy.S + 2, 2):
                found[name, level] = self.system.evaluate(self.policy | {name: BaseStock(level)})
        return found

    def _grids(self) -> list[TextTable]:
        rows = [["proven", str(self.proven)], ["searched", self.searched]]
        return [*self.performance._grids(), Listing((), rows)]


class _UpperSearch:
    """Searches the *upper* nodes, which have two tiers or more below them."""

    def __init__(self, tree: Tree, goal: NetworkGoal) -> None:
        self._tree, self._goal = tree, goal
        self._upper = [node for node in tree.top_down if node.height > 1]
        self._solved: dict[tuple[Node, tuple[int, ...]], Levels] = {}
        """For a node just below the upper ones, by the levels of all the suppliers above it."""
        self._shortfalls: dict[Node, NodeShortfall] = {}
        """Those of the upper nodes under the levels that were last priced."""
        self._is_first_pass = True

    def run(self) -> dict[str, int]:
        best = min(map(self._priced, self._starts()), key=lambda found: found.cost)
        previous_cost = math.inf
        while best.cost < previous_cost * (1 - TIE):
            # The first pass looks at all of a node's range, and the later ones only nearby.
            self._is_first_pass, previous_cost = math.isinf(previous_cost), best.cost
            for node in self._upper:
                if self._goal.budget.left > 0:
                    best = self._scan(best, node)
                for child in node.children:
                    if child.height > 1 and self._goal.budget.left > 0:
                        best = self._scan(best, node, child)
        return best.by_name

    def _starts(self) -> Iterator[dict[str, int]]:
        yield {node.name: round(node.lead_demand.mean) for node in self._upper}
        if self._upper and self._tree.is_line:
            # A target acts much as some backorder cost would.
            stages = self._tree.top_down[::-1]
            allowed = max(min(self._goal.allowed_misses.values(), default=1), 1e-12)
            implied = self._goal.holding[stages[0]] / allowed
            for factor in (1 / 8, 1 / 4, 1 / 2, 1, 2):
                backorder = max(stages[0].location.backorder, factor * implied)
                yield _serial_levels(stages, self._goal, backorder)

    def _scan(self, best: Levels, node: Node, child: Node | None = None) -> Levels:
        """Try the node's levels on ever finer grids. A `child` gives up what the node gains."""
        start = best.by_name

        def moved_to(level: int) -> Levels:
            changed = {node.name: level}
            if child is not None:
                gain = round(child.share * (level - start[node.name]))
                changed[child.name] = max(start[child.name] - gain, 0)
            return self._priced(start | changed)

        self._priced(start)
        levels = useful_levels(self._shortfalls[node], replace(self._goal, allowed_misses={}))
        if not self._is_first_pass:
            levels = levels[np.abs(levels - start[node.name]) < _POINTS_OF_A_SCAN / 2]
        while True:
            step = max(math.ceil(len(levels) / _POINTS_OF_A_SCAN), 1)
            for found in map(moved_to, levels[::step].tolist()):
                if found.cost < best.cost * (1 - TIE):
                    best = found
            if step <= 1:
                return best
            nearest = int(np.searchsorted(levels, best.by_name[node.name]))
            levels = levels[max(nearest - 2 * step, 0) : nearest + 2 * step]

    def _priced(self, wanted: Mapping[str, int]) -> Levels:
        """With these upper levels, or higher ones where a target needs them, and the best below."""
        goal, cost, chosen = self._goal, 0.0, dict[str, int]()
        waiting: list[tuple[Node, NodeShortfall | None, tuple[int, ...]]]
        waiting = [(node, None, ()) for node in self._tree.top_down if node.supplier is None]
        for node, owed, above in waiting:  # which grows as it is read
            with at_location(node.name):
                if node.height > 1:
                    self._shortfalls[node] = shortfall = shortfall_of(node, owed, goal.method)
                    found = self._at_least(node, shortfall, wanted[node.name])
                    level = found.by_name[node.name]
                    backorders = shortfall.backorders(level)
                    waiting += [(child, backorders, (*above, level)) for child in node.children]
                elif (node, above) in self._solved:
                    found = self._solved[node, above]
                else:
                    found = best_two_levels(node, shortfall_of(node, owed, goal.method), goal)
                    self._solved[node, above] = found
            goal.budget.spend(_WORK_PER_NODE)
            cost += found.cost
            chosen |= found.by_name
        return Levels(cost, chosen)

    def _at_least(self, node: Node, shortfall: NodeShortfall, level: int) -> Levels:
        """The lowest level from this one on that meets the node's own target."""
        levels = np.array([level])
        if node in self._goal.allowed_misses:
            levels = np.union1d(levels, np.maximum(useful_levels(shortfall, self._goal), level))
        costs = self._goal.costs(node, shortfall, levels)
        first = int(np.isfinite(costs).argmax())
        return Levels(float(costs[first]), {node.name: int(levels[first])})
