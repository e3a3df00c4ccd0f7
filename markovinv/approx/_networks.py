"""`compare` and `compare_choices` for a network: METRIC, VARI-METRIC, and Shang and Song's levels.

The two approximations are in `network/_recursion.py`, since they differ from the exact recursion
in one step. The newsvendor bounds are in `search/_serial.py`.
"""

import math
from typing import Any

from markovinv._errors import InputError
from markovinv.approx._results import Choice, Choices, Comparison
from markovinv.chain import TextTable, label_text, number_text
from markovinv.network import Method, Network, NetworkPerformance, evaluate_network
from markovinv.search import (
    NetworkGoal,
    base_stocks,
    best_for_network,
    has_rising_holding,
    levels_by,
    local_levels,
    meets_targets,
    newsvendor_bounds,
)

_APPROXIMATIONS: tuple[Method, ...] = ("metric", "vari_metric")
_COMPARED = ("fill_rate", "on_hand", "backorders")


class _NetworkComparison(Comparison):
    def errors(self, method: str) -> dict[str, float]:
        exact = self["exact"].totals()
        return {name: self[method].totals()[name] - exact[name] for name in (*_COMPARED, "cost")}

    def to_records(self) -> list[dict[str, Any]]:
        return [
            {"location": location, "measure": name}
            | {method: getattr(result[location], name) for method, result in self.items()}
            for location in self["exact"]
            for name in _COMPARED
        ]

    def _grids(self) -> list[TextTable]:
        rows = [[label_text(number_text(x)) for x in row.values()] for row in self.to_records()]
        return [TextTable(["", "", *self], rows, left_aligned=(0, 1))]


def compare_network(network: Network, policies: Any) -> Comparison:
    exact = network.evaluate(policies)
    if network._tree.is_periodic:
        raise InputError(
            f"location {network._tree.top_down[-1].name!r} has a demand for each period, but "
            "METRIC and VARI-METRIC are for Poisson customers under continuous review"
        )
    for name, policy in policies.items():
        if policy.span > 1:
            raise InputError(
                f"location {name!r} orders in batches, but METRIC and VARI-METRIC assume that "
                "it orders unit by unit"
            )
    matched = {method: evaluate_network(network, policies, method) for method in _APPROXIMATIONS}
    return _NetworkComparison(exact, matched, [])


class _NetworkChoices(Choices):
    def to_records(self) -> list[dict[str, Any]]:
        rows = []
        for method, choice in self.items():
            result, promised = choice.performance, choice.promised
            row = {"method": method} | {f"S {name}": one.level for name, one in result.items()}
            row["promised_fill_rate"] = promised.fill_rate if promised else None
            row |= {"fill_rate": result.fill_rate, "meets_targets": choice.meets_targets}
            row |= {"on_hand": result.on_hand, "extra_stock": choice.extra_stock}
            row["promised_cost"] = promised.cost if promised and choice.cost is not None else None
            rows.append(row | {"cost": choice.cost, "extra_cost": choice.extra_cost})
        return rows


def network_choices(network: Network, goal: NetworkGoal) -> Choices:
    tree, best = network._tree, best_for_network(network, goal)

    def choice(result: NetworkPerformance, promised: NetworkPerformance | None) -> Choice:
        policy = {name: one.policy for name, one in result.items()}
        cost, extra_cost = None, None
        if best.cost is not None:
            cost, extra_cost = result.cost, result.cost - best.cost
        extra_stock = result.on_hand - best.performance.on_hand
        is_met = meets_targets(result, goal)
        return Choice(policy, result, promised, cost, extra_stock, extra_cost, is_met)

    entries = {"exact": choice(best.performance, best.performance)}
    for method in () if tree.is_periodic else _APPROXIMATIONS:
        policy = base_stocks(network, levels_by(method, tree, goal))
        entries[method] = choice(
            network.evaluate(policy), evaluate_network(network, policy, method)
        )
    if not goal.allowed_misses and _suits_shang_and_song(network):
        entries["shang_song"] = choice(_by_shang_and_song(network), None)
    if len(entries) == 1:
        raise InputError(
            "under periodic review, the only textbook method is that of Shang and Song. It needs a "
            "single line, costs, no target, and holding rates that do not fall on the way down."
        )
    return _NetworkChoices(entries, [])


def _suits_shang_and_song(network: Network) -> bool:
    stages = network._tree.top_down[::-1]
    has_costs = stages[0].location.backorder > 0 and stages[-1].location.holding > 0
    return network._tree.is_line and has_rising_holding(stages) and has_costs


def _by_shang_and_song(network: Network) -> NetworkPerformance:
    """The means of the bounds. Halves go all down or all up, whichever is really the cheaper."""
    stages = network._tree.top_down[::-1]
    means = [(low + high) / 2 for low, high in newsvendor_bounds(stages)]
    results = []
    for rounded in (math.floor, math.ceil):
        levels = [mean if math.isinf(mean) else rounded(mean) for mean in means]
        results.append(network.evaluate(base_stocks(network, local_levels(stages, levels))))
    return min(results, key=lambda result: result.cost)


def shang_song_bounds(network: Network) -> dict[str, tuple[float, float]]:
    """Shang and Song's (2003) two newsvendor levels, which bound each best echelon level of a line.

    Their heuristic takes the mean of the two. A stage whose holding rate is that of its supplier
    has no upper bound of its own, which is given as `inf`.

    Parameters
    ----------
    network
        A line with no repairs, with customers and a backorder cost only at its end, and with
        holding rates that are above 0 and do not fall towards the customers.

    Examples
    --------
    >>> import markovinv as mi
    >>> line = mi.Network([
    ...     mi.Location("plant", lead_time=4, holding=0.5),
    ...     mi.Location("shop", "plant", lead_time=1, rate=0.5, holding=1.5, backorder=20),
    ... ])
    >>> mi.approx.shang_song_bounds(line)
    {'shop': (2, 2), 'plant': (5, 6)}
    """
    if not isinstance(network, Network) or not _suits_shang_and_song(network):
        raise InputError(
            "Shang and Song's bounds need a Network that is a line, with no repairs, with "
            "customers and a backorder cost at its end, and with holding rates above 0 that do not "
            "fall towards them"
        )
    stages = network._tree.top_down[::-1]
    return dict(zip((stage.name for stage in stages), newsvendor_bounds(stages), strict=True))
