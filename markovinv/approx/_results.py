"""What `compare` and `compare_choices` return: a result for each method, with "exact" first."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from markovinv._numbers import shown
from markovinv.chain import Displayed, TextTable, data_frame, label_text, number_text
from markovinv.inventory import policy_fields

if TYPE_CHECKING:
    import pandas as pd


class BrokenAssumption(NamedTuple):
    name: str
    methods: tuple[str, ...]
    explanation: str


T = TypeVar("T")
COMPARED = ("fill_rate", "cycle_service_level", "period_service_level", "safety_stock", "on_hand")


class ByMethod(Mapping[str, T]):
    """A read-only dict, with "exact" first."""

    def __init__(self, entries: dict[str, T]) -> None:
        self._entries = entries

    def __getitem__(self, method: str) -> T:
        if method not in self._entries:
            raise KeyError(f"the methods are {', '.join(self)}, not {shown(method)}")
        return self._entries[method]

    @abstractmethod
    def to_records(self) -> list[dict[str, Any]]: ...

    def to_pandas(self) -> pd.DataFrame:
        """The records as a pandas frame."""
        return data_frame(self.to_records())

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


class Comparison(Displayed, ByMethod[Any]):
    """The result of `compare`: maps "exact" to a `Performance`, and each method to an `Estimate`.

    The methods are "normal", "normal_corrected", "gamma" and "normal_review". It prints as a table.

    For a `Network` they are "metric" and "vari_metric", and every entry is a `NetworkPerformance`.
    The records then have a `location` too, and the errors are those of the whole network.

    Attributes
    ----------
    broken_assumptions
        The formulas' assumptions that the system breaks. Each is a named tuple with a `name`,
        the `methods` that make the assumption, and an `explanation`.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.PeriodicReview(mi.poisson(3), lead_time=2)
    >>> comparison = mi.compare(shop, mi.FixedQuantity(s=10, Q=6))
    >>> round(comparison.errors("normal")["fill_rate"], 3)
    0.047
    >>> [broken.name for broken in comparison.broken_assumptions]
    ['whole units', 'undershoot', 'whole review period']
    """

    def __init__(
        self, exact: Any, estimates: Mapping[Any, Any], broken: list[BrokenAssumption]
    ) -> None:
        super().__init__({"exact": exact, **estimates})
        self.broken_assumptions = broken
        """Named tuples: `name`, the `methods` that make the assumption, and an `explanation`."""

    def errors(self, method: str) -> dict[str, float]:
        """The method's figures less the exact ones, where both exist."""
        errors = {}
        for name in COMPARED:
            estimated, exact = getattr(self[method], name), getattr(self["exact"], name)
            if estimated is not None and exact is not None:
                errors[name] = estimated - exact
        return errors

    def to_records(self) -> list[dict[str, Any]]:
        """For each measure, its name and each method's figure.

        If "exact" is an estimate, `exact_low` and `exact_high` are the ends of its interval.
        """
        rows = [
            {"measure": name} | {method: getattr(result, name) for method, result in self.items()}
            for name in COMPARED
            if getattr(self["normal"], name) is not None
        ]
        if intervals := self["exact"].intervals:
            for row in rows:
                row["exact_low"], row["exact_high"] = intervals.get(row["measure"], (None, None))
        elif self["gamma"].undershoot:
            exact = self["exact"].undershoot
            moments = {method: result.undershoot for method, result in self.items()}
            moments["exact"] = exact and (exact.mean, math.sqrt(exact.variance))
            for index, name in enumerate(["undershoot_mean", "undershoot_sd"]):
                rows.append(
                    {"measure": name}
                    | {method: pair and pair[index] for method, pair in moments.items()}
                )
        return rows

    def _grids(self) -> list[TextTable]:
        rows = self.to_records()
        names = [self["exact"].method if name == "exact" else name for name in rows[0]][1:]
        return [TextTable(["", *names], [[*map(number_text, row.values())] for row in rows])]


@dataclass(frozen=True)
class Choice:
    """The policy that one method of `compare_choices` picks, with its promise and its true figures.

    Attributes
    ----------
    policy
        The policy that the method picks. For a `Network` it is a dict of policies.
    performance
        What the policy really gives.
    promised
        What the method says that it gives. It is None for the power approximation, and for Shang
        and Song's levels, which say nothing.
    cost
        The true cost a period, or None if no costs were given.
    extra_stock
        The mean stock on hand less that of the exact choice, in units.
    extra_cost
        The cost a period less that of the exact choice, or with a price the profit forgone. None
        if no costs were given.
    meets_targets
        Whether the policy really meets all the targets.

    Examples
    --------
    >>> import markovinv as mi
    >>> store = mi.PeriodicReview(mi.from_moments(1.5, 4), lead_time=3, review_period=2)
    >>> choice = mi.compare_choices(store, mi.BaseStock, fill_rate=0.95)["normal"]
    >>> round(choice.promised.fill_rate, 3), round(choice.performance.fill_rate, 3)
    (0.951, 0.922)
    >>> choice.policy, choice.meets_targets
    (BaseStock(S=14), False)
    """

    policy: Any
    performance: Any
    promised: Any
    cost: float | None
    extra_stock: float
    extra_cost: float | None
    meets_targets: bool


class Choices(Displayed, ByMethod[Choice]):
    """The result of `compare_choices`: maps "exact" and each textbook method to its `Choice`.

    It prints as a table.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.PeriodicReview(mi.poisson(10))
    >>> costs = mi.Costs(holding=1, backorder=9, order=64)
    >>> choices = mi.compare_choices(shop, mi.MinMax, costs=costs)
    >>> list(choices)
    ['exact', 'normal', 'normal_corrected', 'gamma', 'normal_review', 'power']
    >>> choices["exact"].policy, choices["power"].policy
    (MinMax(s=6, S=40), MinMax(s=7, S=40))
    """

    def __init__(self, entries: dict[str, Choice], measures: list[str]) -> None:
        super().__init__(entries)
        self._measures = measures

    def to_records(self) -> list[dict[str, Any]]:
        """For each method: its policy, the service promised and given, and the extra it takes.

        Where some are estimates, `figures` says which, and the ends of their intervals follow.
        """
        rows = []
        for method, choice in self.items():
            row: dict[str, Any] = {"method": method, **policy_fields(choice.policy)}
            for name in self._measures:
                row[f"promised_{name}"] = choice.promised and getattr(choice.promised, name)
                row[name] = getattr(choice.performance, name)
            row |= {"on_hand": choice.performance.on_hand, "extra_stock": choice.extra_stock}
            rows.append(row | {"cost": choice.cost, "extra_cost": choice.extra_cost})
        if any(choice.performance.intervals for choice in self.values()):
            for row, choice in zip(rows, self.values(), strict=True):
                row["figures"] = choice.performance.method
                for name in (*self._measures, "on_hand"):
                    ends = choice.performance.intervals.get(name, (row[name], row[name]))
                    row[f"{name}_low"], row[f"{name}_high"] = ends
        return rows

    def _grids(self) -> list[TextTable]:
        rows = self.to_records()
        names = [name for name in rows[0] if rows[0][name] is not None]
        head, *body = (
            [label_text(name), *(number_text(row[name]) for row in rows)] for name in names
        )
        return [TextTable(head, body)]
