"""A periodic system as the solvers see it: checked, and in one arithmetic."""

from dataclasses import dataclass, field
from functools import cached_property

from markovinv._numbers.arithmetic import Scalar
from markovinv.distributions._law import Law, mix

_CUT_TAIL = 1e-20


@dataclass(frozen=True)
class Setting:
    demand: Law
    lead_time: Law
    review_period: int
    lost_sales: bool
    deficits: dict[tuple[int, int, int | None], tuple[Law, float]] = field(default_factory=dict)
    """The position's law for the last lot size, which all levels share."""

    @property
    def exact(self) -> bool:
        return self.demand.exact

    @property
    def review_demand(self) -> Law:
        """The demand between two reviews."""
        return self.demand.over(self.review_period)

    @cached_property
    def lead_times(self) -> dict[int, Scalar]:
        """The possible lead times with their chances. An unbounded tail is cut."""
        longest = self.lead_time.support.last
        if longest is None:
            longest = self.lead_time.reach(_CUT_TAIL)
        times, chances = self.lead_time.head(longest).up_to(longest)
        return {time: p for time, p in zip(times.tolist(), chances.tolist(), strict=True) if p}

    @property
    def error(self) -> float:
        """What that cut can do to a mean stock."""
        is_cut = self.lead_time.support.last is None
        return 2 * _CUT_TAIL * max(self.lead_times) * self.demand.mean if is_cut else 0.0

    @property
    def review_rate(self) -> Scalar:
        """Reviews a period."""
        return 1 / self.review_period

    @property
    def demand_rate(self) -> Scalar:
        """The mean demand a period."""
        return self.demand.mean

    @cached_property
    def lead_demand(self) -> Law:
        """The demand during a lead time."""
        return self._past_lead_time(0)

    @cached_property
    def exposure(self) -> Law:
        """The demand from a review until the next review's order can arrive."""
        return self._past_lead_time(self.review_period)

    @cached_property
    def closing_demands(self) -> list[Law]:
        """The demand from a review to each time at which its position decides the net stock."""
        return [*map(self._past_lead_time, range(1, self.review_period)), self.exposure]

    def _past_lead_time(self, periods: int) -> Law:
        times = self.lead_times
        return mix(list(times.values()), [self.demand.over(time + periods) for time in times])
