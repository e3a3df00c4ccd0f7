"""`PeriodicReview`: an item whose stock is reviewed every so many periods."""

from markovinv._errors import InputError
from markovinv._numbers.budget import metered
from markovinv._numbers.checks import flag, whole_number
from markovinv.chain._markov_chain import MarkovChain, trusted_chain
from markovinv.distributions._distribution import (
    Distribution,
    DistributionLike,
    as_distribution,
    implies_exact,
    law_of,
)
from markovinv.distributions._law import constant
from markovinv.inventory._backorders import long_run_with_backorders
from markovinv.inventory._lost_sales import long_run_with_lost_sales
from markovinv.inventory._measures import performance_of
from markovinv.inventory._performance import Performance
from markovinv.inventory._pipeline_chain import pipeline_chain
from markovinv.inventory._policies import Policy, check_policy
from markovinv.inventory._position_chain import chain_after_ordering, chain_before_ordering
from markovinv.inventory._setting import Setting
from markovinv.inventory._shelf import Shelf

LONGEST_TIME = 10_000
"""The most periods in a lead time or a review period."""


class PeriodicReview:
    """One item with independent `demand` in each period. It holds no policy, and is immutable.

    In each period, deliveries arrive first. Then, every `review_period` periods, an order may be
    placed, which arrives `lead_time` periods later, or at once if that is 0. Then demand is served,
    and the rest is backordered, or lost with `lost_sales`. Last, stock is measured.

    >>> import markovinv as mi
    >>> shop = mi.PeriodicReview(mi.poisson(3), lost_sales=True)
    >>> round(shop.evaluate(mi.MinMax(s=2, S=6)).fill_rate, 5)
    0.92955
    """

    def __init__(
        self,
        demand: DistributionLike,
        *,
        lead_time: int = 0,
        review_period: int = 1,
        lost_sales: bool = False,
    ) -> None:
        self._demand = as_distribution("demand", demand)
        self._lead_time = whole_number("lead_time", lead_time, 0, LONGEST_TIME)
        self._review_period = whole_number("review_period", review_period, 1, LONGEST_TIME)
        self._lost_sales = flag("lost_sales", lost_sales)
        self._settings: dict[bool, Setting] = {}

    @property
    def demand(self) -> Distribution:
        return self._demand

    @property
    def lead_time(self) -> int:
        return self._lead_time

    @property
    def review_period(self) -> int:
        return self._review_period

    @property
    def lost_sales(self) -> bool:
        return self._lost_sales

    def __repr__(self) -> str:
        return (
            f"PeriodicReview({self._demand}, lead_time={self._lead_time}, "
            f"review_period={self._review_period}, lost_sales={self._lost_sales})"
        )

    @metered
    def evaluate(self, policy: Policy, *, exact: bool = False) -> Performance:
        """The long-run measures of `policy`: SymPy expressions with `exact` or SymPy demand."""
        setting = self._setting(policy, exact)
        solve = long_run_with_lost_sales if self._lost_sales else long_run_with_backorders
        return performance_of(setting, policy.S, solve(setting, policy))

    @metered
    def chain(
        self, policy: Policy, *, after_order: bool = False, exact: bool = False
    ) -> MarkovChain:
        """The Markov chain from one review to the next.

        A state is what a review sees before it orders, or with `after_order` just after:

        - With backorders it is the position. If demand is unbounded, the lowest state before
          ordering also stands for those below it, which have a probability under 1e-16.
        - With lost sales it is the stock on hand. If orders can be outstanding, it is a tuple of
          that and the order of each review still to be delivered, oldest first.
        """
        setting = self._setting(policy, exact)
        if flag("after_order", after_order) and not (self._lost_sales and self._lead_time):
            built = chain_after_ordering(setting.review_demand, policy, self._lost_sales)
        elif self._lost_sales:
            built = pipeline_chain(Shelf(setting, policy.S), policy, after_order)
        else:
            built = chain_before_ordering(setting.review_demand, policy)
        return trusted_chain(*built)

    def _setting(self, policy: Policy, exact: bool) -> Setting:
        check_policy(policy)
        if self._lost_sales and policy.S < 0:
            raise InputError(f"with lost sales stock is never negative, but {policy} has S below 0")
        exact = flag("exact", exact) or implies_exact(self._demand)
        if exact not in self._settings:
            demand, lead_time = law_of(self._demand, exact), constant(self._lead_time, exact)
            self._settings[exact] = Setting(
                demand, lead_time, self._review_period, self._lost_sales
            )
        return self._settings[exact]
