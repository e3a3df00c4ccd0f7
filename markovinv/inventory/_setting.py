"""A periodic system as the solvers see it: checked, and in one arithmetic."""

from dataclasses import dataclass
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

    @cached_property
    def lead_demand(self) -> Law:
        """The demand during a lead time."""
        times = self.lead_times
        return mix(list(times.values()), [self.demand.over(time) for time in times])
