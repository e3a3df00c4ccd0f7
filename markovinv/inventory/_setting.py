"""A periodic system as the solvers see it: checked, and in one arithmetic."""

from dataclasses import dataclass
from functools import cached_property

from markovinv.distributions._law import Law, mix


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
    def lead_demand(self) -> Law:
        """The demand during a lead time."""
        shortest, _, longest = self.lead_time.support
        if longest is None or longest == shortest:
            return self.demand.over(shortest)
        times, chances = self.lead_time.head(longest).up_to(longest)
        return mix(list(chances), [self.demand.over(time) for time in times.tolist()])
