"""What a `Model` gives its user: the long-run means of its flows, exact or simulated."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from markovinv._errors import InputError
from markovinv._messages import worded
from markovinv._numbers import (
    Array,
    Number,
    Scalar,
    did_you_mean,
    finite_number,
    from_text,
    is_symbolic,
    metered,
    publish,
    scalar,
    shown,
)
from markovinv.chain import (
    Displayed,
    Labels,
    Listing,
    TextTable,
    data_frame,
    label_text,
    number_text,
)
from markovinv.core._intervals import BatchMeans, Margins

if TYPE_CHECKING:
    import pandas as pd

Rates: TypeAlias = Mapping[str, Any]
"""What one unit of each flow costs."""


def read_flow_rates(costs: object, flows: Collection[str] | None = None) -> dict[str, Any]:
    """A rate may be negative, as for a revenue, and may be a symbol."""
    if not isinstance(costs, Mapping):
        raise InputError(
            "the costs of a model must be a dict with a rate for each flow that has one, such as "
            f'{{"on_hand": 1, "lost": 9}}, not {shown(costs)}'
        )
    rates = {name: from_text(rate) for name, rate in costs.items()}
    for name, rate in rates.items():
        if flows is not None and name not in flows:
            raise InputError("costs has a rate for " + no_such_flow(name, flows))
        if not is_symbolic(rate):
            finite_number(f"the cost of {name!r}", rate)
    return rates


def no_such_flow(name: object, flows: Collection[str]) -> str:
    listed = ", ".join(flows) or "none"
    return f"{name!r}, which is not a flow. The flows are {listed}." + did_you_mean(
        str(name), flows
    )


def priced(rates: Rates, flows: Mapping[str, Any], exact: bool) -> Any:
    """The sum of each rate times its flow. The flows are numbers or arrays."""
    total = scalar(0, exact)
    for name, rate in rates.items():
        if is_symbolic(rate) and not exact:
            raise InputError(worded("costs has symbols: evaluate the rule with {exact}"))
        total = flows[name] * scalar(rate, exact) + total
    return total


def has_fill_rate(flows: Collection[str]) -> bool:
    return "served" in flows and "demand" in flows


class _NoSuchFlow(InputError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put the message in quotes


class _NoFillRate(InputError, AttributeError):
    """It is an AttributeError too, so that `hasattr` gives False."""


class _MeansByFlow(Displayed, Mapping[str, Number]):
    """The mean of each flow, as a read-only dict."""

    def __init__(self, means: dict[str, Scalar], exact: bool) -> None:
        self._means, self._exact = means, exact

    @metered
    def __getitem__(self, flow: str) -> Number:
        if flow not in self._means:
            raise _NoSuchFlow("there is no mean of " + no_such_flow(flow, self._means))
        return publish(self._means[flow])

    def __iter__(self) -> Iterator[str]:
        return iter(self._means)

    def __len__(self) -> int:
        return len(self._means)

    @property
    @metered
    def fill_rate(self) -> Number:
        """The flow `served` over the flow `demand`. It is 1 if there is no demand."""
        if not has_fill_rate(self._means):
            raise _NoFillRate(
                "a fill rate needs the flows 'served' and 'demand', but the model's step gives "
                + (", ".join(self._means) or "none")
            )
        served, demand = self._means["served"], self._means["demand"]
        return publish(served / demand if demand else scalar(1, self._exact))

    @metered
    def cost(self, costs: Rates) -> Number:
        """The mean cost of a step. `costs` has a rate for each flow that has one."""
        return publish(priced(read_flow_rates(costs, self._means), self._means, self._exact))

    @metered
    def cost_breakdown(self, costs: Rates) -> dict[str, Number]:
        """The parts of `cost`, by flow."""
        return {name: self.cost({name: rate}) for name, rate in read_flow_rates(costs).items()}

    def to_pandas(self) -> pd.DataFrame:
        """A row for each flow, and one for any fill rate."""
        measures = self._measures()
        return data_frame({"mean": list(measures.values())}, Labels(list(measures), "measure"))

    def _measures(self) -> dict[str, Number]:
        """The flows, after the fill rate if there is one."""
        fill_rate = {"fill_rate": self.fill_rate} if has_fill_rate(self._means) else {}
        return fill_rate | dict(self)

    def _listing(self, confidence: str, intervals: Mapping[str, Sequence[float]]) -> TextTable:
        rows = [[label_text(name), number_text(value)] for name, value in self._measures().items()]
        name_width = max((len(name) + 1 for name, _ in rows), default=0)
        if not intervals:
            return Listing((), rows, name_width)
        for row, name in zip(rows, self._measures(), strict=True):
            row.append(" to ".join(map(number_text, intervals[name])))
        return Listing(("", "estimate", f"{confidence} interval"), rows, name_width)


class MeanFlows(_MeansByFlow):
    """The result of `Model.evaluate`: the long-run mean of each flow, as a read-only dict.

    Attributes
    ----------
    error
        An estimate of the largest absolute error in a mean, from iteration and from states or
        draws that were left out. It is 0 if there was neither. It assumes that the system soon
        returns from a state that was left out. For an estimate it is the widest half-width among
        the intervals.

    Examples
    --------
    >>> import markovinv as mi
    >>> class Stall(mi.Model):
    ...     start = {}
    ...     def step(self, state, action, draw):
    ...         sold, lost = draw.split([0.25, 0.5, 0.25], 1)
    ...         return {}, {"demand": sold + lost, "served": sold, "lost": lost}
    >>> result = Stall().evaluate()
    >>> result["lost"], result.fill_rate, result.cost({"lost": 8})
    (0.25, 0.75, 2.0)
    """

    def __init__(
        self, means: dict[str, Scalar], exact: bool, error: float, margins: Margins | None = None
    ) -> None:
        super().__init__(means, exact)
        self.error, self._margins = error, margins
        self._doubt: str | None = None
        """Why an estimate misses its tolerance, if it does."""

    @property
    def method(self) -> str:
        """Either "exact", or "estimate" where a `tolerance` let a simulation stand in."""
        return "estimate" if self._margins else "exact"

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """A 99.9% confidence interval for each flow and the fill rate. Empty if they are exact."""
        if self._margins is None:
            return {}
        found = {}
        for name, value in self._measures().items():
            width = self._margins.of_measure(name).width
            found[name] = value - width, value + width
        if has_fill_rate(self) and "fill_rate" not in self and 0 <= self.fill_rate <= 1:
            low, high = found["fill_rate"]
            found["fill_rate"] = max(low, 0.0), min(high, 1.0)
        return found

    def cost_interval(self, costs: Rates) -> tuple[float, float]:
        """The same for `cost`. Both ends are the cost itself if that is exact."""
        cost = self.cost(costs)
        width = self._margins.of_cost(read_flow_rates(costs)).width if self._margins else 0
        return cost - width, cost + width

    def to_dict(self) -> dict[str, Any]:
        """The fill rate, the flows and `error`. An estimate adds its `method` and `intervals`."""
        extras = ("error", "method", "intervals") if self._margins else ("error",)
        measures = self._measures()
        return measures | {name: getattr(self, name) for name in extras if name not in measures}

    def _told(self) -> MeanFlows:
        """On its way to the user of a public function, who is warned of any doubt."""
        if self._doubt:
            warnings.warn(self._doubt, RuntimeWarning, stacklevel=4)
        return self

    def _grids(self) -> list[TextTable]:
        return [self._listing("99.9%", self.intervals)]


@dataclass(frozen=True, eq=False)
class ModelPath:
    """What happened in a simulation of a model. Each array has an entry for each step."""

    states: Any
    """The named tuple of the states before the steps, with arrays in place of numbers."""
    actions: Any
    """An array, a tuple of arrays, or None if there is nothing to decide."""
    flows: dict[str, Array]

    def to_pandas(self) -> pd.DataFrame:
        """A row for each step. A flow that has the name of another column gets a _ after it."""
        columns: dict[str, Any] = {}
        named = [*zip(self.states._fields, self.states, strict=True), ("action", self.actions)]
        for name, values in [*named, *self.flows.items()]:
            while name in columns:
                name += "_"
            if isinstance(values, tuple):
                columns |= {f"{name}[{place}]": entry for place, entry in enumerate(values)}
            elif values is not None:
                columns[name] = values
        return data_frame(columns)


class SimulatedFlows(_MeansByFlow):
    """The result of `Model.simulate`: an estimate of each flow's mean, as a read-only dict.

    The first 5% of the run is left out of the estimates, and the rest is cut into 30 batches.

    Attributes
    ----------
    path
        Its `states`, `actions` and `flows` have an array for each field or flow, with an entry for
        each step. `path.to_pandas()` gives them as one table.

    Examples
    --------
    >>> import markovinv as mi
    >>> class Coin(mi.Model):
    ...     start = {}
    ...     def step(self, state, action, draw):
    ...         return {}, {"heads": draw([0.5, 0.5])}
    >>> low, high = Coin().simulate(periods=1_000, rng=1).interval("heads")
    >>> low < 0.5 < high
    True
    """

    method = "estimate"

    def __init__(self, path: ModelPath, periods: int) -> None:
        self.path, self._steps = path, np.ones(periods)
        means = {name: BatchMeans(flow, self._steps).value for name, flow in path.flows.items()}
        super().__init__(means, False)

    def interval(self, measure: str, confidence: float = 0.95) -> tuple[float, float]:
        """A confidence interval for a flow or for "fill_rate". Too short a run leaves it open."""
        flows = self.path.flows
        if measure in flows:
            return self._interval(flows[measure], confidence)
        if measure != "fill_rate" or not has_fill_rate(flows):
            raise InputError("there is no interval for " + no_such_flow(measure, flows))
        most = 1.0 if (flows["served"] <= flows["demand"]).all() else math.inf
        return BatchMeans(flows["served"], flows["demand"]).interval(confidence, 0.0, most)

    def cost_interval(self, costs: Rates, confidence: float = 0.95) -> tuple[float, float]:
        """The same for `cost`."""
        by_step = priced(read_flow_rates(costs, self), self.path.flows, False)
        return self._interval(by_step * self._steps, confidence)

    def to_dict(self) -> dict[str, float]:
        """The fill rate and the flows."""
        return self._measures()

    def _interval(self, amounts: Array, confidence: float) -> tuple[float, float]:
        least = 0.0 if amounts.min() >= 0 else -math.inf
        return BatchMeans(amounts, self._steps).interval(confidence, least, math.inf)

    def _grids(self) -> list[TextTable]:
        return [self._listing("95%", {name: self.interval(name) for name in self._measures()})]
