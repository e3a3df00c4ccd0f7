"""A policy's figures where the level of demand is one of several, each with its chance.

Each measure is a mean over periods, over units of demand or over orders, and is mixed accordingly.
The ends of intervals are mixed in the same way, which allows for errors that go together.
"""

from collections.abc import Sequence
from typing import Any

from markovinv.core import Tolerance
from markovinv.inventory import (
    ESTIMATE_COLUMNS,
    Costs,
    Policy,
    System,
    average_setting,
    estimate_columns,
    evaluate_in_floats,
)

_OF_AN_ORDER = ("cycle_service_level", "order_size", "safety_stock")


class DemandScenarios:
    def __init__(
        self,
        scenarios: list[tuple[float, System]],
        policy: Policy,
        costs: Costs | None,
        tolerance: Tolerance,
    ) -> None:
        self._scenarios, self._costs = scenarios, costs
        self._results = [evaluate_in_floats(one, policy, tolerance, costs) for _, one in scenarios]
        self._rows: list[dict[str, Any]] = [
            vars(one) | {"cost": costs and one.cost(costs)} for one in self._results
        ]
        self.doubt = next((one._doubt for one in self._results if one._doubt), None)

    def figures(self) -> dict[str, Any]:
        names = (*self._results[0]._names, "cost")
        return {name: self._mixed(name, [row[name] for row in self._rows]) for name in names}

    def estimate_columns(self) -> dict[str, Any]:
        """There are none if all the scenarios are exact."""
        ends = [estimate_columns(one, self._costs) for one in self._results]
        if not any(ends):
            return {}
        columns: dict[str, Any] = {"method": "estimate"}
        for column in ESTIMATE_COLUMNS[1:]:
            name = column.rpartition("_")[0]
            values = [own.get(column, row[name]) for own, row in zip(ends, self._rows, strict=True)]
            columns[column] = self._mixed(name, values)
        return columns

    def _mixed(self, name: str, values: Sequence[Any]) -> Any:
        if len(values) == 1:
            return values[0]
        pairs = zip(self._weights(name), values, strict=True)
        counted = [(weight, value) for weight, value in pairs if weight and value is not None]
        if not counted:
            return values[0]
        total = sum(weight for weight, _ in counted)
        return sum(weight * value for weight, value in counted) / total

    def _weights(self, name: str) -> list[float]:
        if name == "fill_rate":
            return [chance * average_setting(one).demand_rate for chance, one in self._scenarios]
        chances = [chance for chance, _ in self._scenarios]
        if name in _OF_AN_ORDER:
            return [p * row["order_frequency"] for p, row in zip(chances, self._rows, strict=True)]
        return chances
