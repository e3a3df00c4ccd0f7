"""`Setting`: a system as the solvers see it, checked and in one arithmetic.

With a lead time L and a review period R, the position after a review decides the net stock at the
end of periods L + 1 … L + R. A setting gives the demand D(L + j) up to each of those times.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Scalar, scalar
from markovinv.distributions import Law, mix, table_of

CUT_LEAD_TIME = 1e-20
"""The chance that is left out where a lead time has no upper bound."""


class Setting(ABC):
    """All that backorders depend on, under either kind of review."""

    lost_sales: bool

    @property
    @abstractmethod
    def review_demand(self) -> Law:
        """The demand between two reviews."""

    @property
    @abstractmethod
    def review_rate(self) -> Scalar:
        """Reviews a period."""

    @property
    @abstractmethod
    def demand_rate(self) -> Scalar:
        """The mean demand a period."""

    @property
    @abstractmethod
    def demand_variance(self) -> Scalar: ...

    @property
    @abstractmethod
    def lead_time_moments(self) -> tuple[Scalar, Scalar]:
        """The mean and the variance."""

    @property
    @abstractmethod
    def lead_demand(self) -> Law:
        """The demand during a lead time."""

    @property
    @abstractmethod
    def protection_demand(self) -> Law:
        """The demand from a review until the next review's order can arrive."""

    @property
    @abstractmethod
    def closing_demands(self) -> list[Law]:
        """The demand from a review to each time at which its position decides the net stock."""

    @property
    @abstractmethod
    def error(self) -> float:
        """What an inexact list of the lead times can do to a mean stock."""

    @property
    def exact(self) -> bool:
        return self.review_demand.exact

    @cached_property
    def last_shortfall(self) -> dict[tuple[int, int, int | None], Any]:
        """Keeps the work on the last lot size, which all levels share."""
        return {}


@dataclass(frozen=True)
class PeriodicSetting(Setting):
    """The setting of a system with periodic review."""

    demand: Law
    lead_time: Law
    review_period: int
    lost_sales: bool

    @property
    def review_demand(self) -> Law:
        return self.demand.over(self.review_period)

    @property
    def review_rate(self) -> Scalar:
        return scalar(1, self.demand.exact) / self.review_period

    @property
    def demand_rate(self) -> Scalar:
        return self.demand.mean

    @property
    def demand_variance(self) -> Scalar:
        return self.demand.variance

    @property
    def lead_time_moments(self) -> tuple[Scalar, Scalar]:
        return self.lead_time.mean, self.lead_time.variance

    @property
    def fixed_lead_time(self) -> int:
        """The lead time, for solvers that take no random one. Of a random one, it is the least."""
        return self.lead_time.support.first

    @property
    def pipeline_length(self) -> int:
        """The reviews whose orders can be under way just after ordering: ⌈L/R⌉, or 1 if L = 0."""
        reviews = (self.fixed_lead_time + self.review_period - 1) // self.review_period
        return max(reviews, 1)

    @property
    def periods_to_epoch(self) -> int:
        """From a review to the next delivery epoch: the start of a period when orders arrive."""
        return self.fixed_lead_time - (self.pipeline_length - 1) * self.review_period

    @cached_property
    def lead_times(self) -> dict[int, Scalar]:
        return listed_lead_times(self.lead_time)

    @property
    def error(self) -> float:
        if self.lead_time.support.last is not None:
            return 0.0
        error: float = 2 * CUT_LEAD_TIME * max(self.lead_times) * self.demand.mean
        return error

    @cached_property
    def lead_demand(self) -> Law:
        return self._past_lead_time(0)

    @cached_property
    def protection_demand(self) -> Law:
        return self._past_lead_time(self.review_period)

    @cached_property
    def closing_demands(self) -> list[Law]:
        return [*map(self._past_lead_time, range(1, self.review_period)), self.protection_demand]

    def sooner(self, periods: int) -> "PeriodicSetting":
        """This setting with every lead time shorter by `periods`, which is at most the shortest.

        With backorders, the new fill rate is the share of demand that waits at most `periods` here.
        """
        times, chances = map(np.array, zip(*self.lead_times.items(), strict=True))
        return replace(self, lead_time=table_of(times - periods, chances))

    def _past_lead_time(self, periods: int) -> Law:
        """D(L + `periods`), mixed over the lead times."""
        shortest, _, longest = self.lead_time.support
        if shortest == longest:
            return self.demand.over(shortest + periods)
        times = self.lead_times
        return mix(list(times.values()), [self.demand.over(time + periods) for time in times])


def listed_lead_times(law: Law) -> dict[int, Scalar]:
    """The possible values with their chances. An unbounded tail is cut."""
    longest = law.support.last
    if longest is None:
        if law.exact:
            raise InputError("an unbounded lead_time has no exact form: give it as a dict")
        longest = law.reach(CUT_LEAD_TIME)
    times, chances = law.head(longest).up_to(longest)
    return {time: p for time, p in zip(times.tolist(), chances.tolist(), strict=True) if p}
