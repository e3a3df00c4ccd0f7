"""`PeriodicReview`: an item whose stock is reviewed every so many periods."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from functools import cached_property, partial
from numbers import Real
from typing import Any, TypeGuard, cast

import numpy as np

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv._messages import LEAD_TIME, term, worded
from markovinv._numbers import (
    Number,
    flag,
    infinity,
    is_sympy,
    metered,
    publish,
    random_generator,
    shown,
    whole_number,
)
from markovinv._progress import Counted, Progress, listening
from markovinv.chain import Graph, MarkovChain, StateVector, trusted_chain
from markovinv.core import CUT_DRAW, Draw, Model, StateRule, Tolerance
from markovinv.distributions import (
    Distribution,
    DistributionLike,
    Law,
    as_distribution,
    constant,
    implies_exact,
    law_of,
)
from markovinv.inventory._estimation import ItemEstimator, ItemExperiment, within_work
from markovinv.inventory._item import ItemModel
from markovinv.inventory._outlook import Outlook, by_period, outlook_of
from markovinv.inventory._performance import Performance, performance_of
from markovinv.inventory._phases import PhasedDemand, Phases
from markovinv.inventory._policies import BaseStock, Policy
from markovinv.inventory._rules import Rule, RuleLike, read_rule
from markovinv.inventory._setting import CUT_LEAD_TIME, PeriodicSetting
from markovinv.inventory._simulation import Simulation, simulate_periodic
from markovinv.inventory._solvers import answer, outlasts_its_stock, periods_to_sell
from markovinv.inventory._system import System, check_system, evaluate_in_floats
from markovinv.inventory.fast import check_stable, count_states

# --------------------------------------------------------------------------------------------------
# The arguments of a periodic system, checked.


LONGEST_TIME = 10_000
"""The most periods in a lead time or a review period."""
ISSUES = ("fifo", "lifo")


def read_horizon(periods: int) -> int:
    count = whole_number("periods", periods, least=1)
    check_size("max_table", count, "the run has {} periods")
    return count


def read_lead_time(given: Any) -> int | Distribution:
    """A distribution with one value is that value."""
    if isinstance(given, Real | str | None) or is_sympy(given):
        return whole_number(LEAD_TIME, given, 0, LONGEST_TIME)
    distribution = as_distribution(LEAD_TIME, given)
    shortest, _, longest = distribution._law.support
    if longest is None:
        longest = law_of(distribution, False).reach(CUT_LEAD_TIME)
    whole_number("the longest " + LEAD_TIME, longest, 0, LONGEST_TIME)
    return shortest if shortest == longest else distribution


def is_given_exactly(given: object) -> bool:
    if isinstance(given, Distribution):
        return implies_exact(given)
    return isinstance(given, PhasedDemand) and given._is_exact


def read_demand(given: Any) -> Distribution | PhasedDemand:
    if isinstance(given, Distribution | PhasedDemand):
        return given
    if isinstance(given, list | tuple) and any(isinstance(one, Distribution) for one in given):
        raise InputError("demand is a list of distributions: for a cycle, give Seasonal(demands)")
    return as_distribution("demand", given)


def read_shelf_life(given: Any) -> int | None:
    return None if given is None else whole_number(term("shelf_life"), given, 1, LONGEST_TIME)


def read_issue(given: Any) -> str:
    if not (isinstance(given, str) and given.lower() in ISSUES):
        raise InputError(term("issue") + f' must be "fifo" or "lifo", not {shown(given)}')
    return given.lower()


# --------------------------------------------------------------------------------------------------
# `PeriodicReview`: an item whose stock is reviewed every so many periods.


class PeriodicReview(System, Model):  # type: ignore[misc]
    """One item whose stock is reviewed every so many periods. It is immutable.

    In each period, deliveries arrive first. Then, at a review, an order may be placed. Then demand
    is served. Last, what has expired is thrown away, and stock is measured.

    Each method takes a `policy`: one of the three kinds, a function of an `Observation`, or a list
    with one of those for each phase. A `start` is the fresh stock at a review in phase 0, with
    nothing on order. By default it is S, but 0 with a shelf life, phases or a rule of your own.

    It is a `Model`, whose `step` says all this, and it has faster solvers than that needs. A
    subclass that writes its own `step` gets a model's general methods in place of them.

    Parameters
    ----------
    demand
        The distribution of one period's demand in units, or a `Seasonal` or `Modulated` demand.
    lead_time
        The periods from an order to its delivery. With 0 it arrives before that period's demand.
        With backorders, no shelf life, no phases and a policy, it may be a dict or a distribution.
        It is then independent of demand, and orders never overtake. The long-run measures are then
        exact, however successive lead times are related.
    review_period
        The periods from one review to the next.
    lost_sales
        Whether unmet demand is lost. Otherwise it is backordered.
    shelf_life
        The periods in which a unit can be sold, counting that of its delivery. None if it keeps.
    issue
        With a shelf life, "fifo" sells the oldest units first, and "lifo" the newest.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.PeriodicReview(mi.poisson(3), lost_sales=True)
    >>> round(shop.evaluate(mi.MinMax(s=2, S=6)).fill_rate, 5)
    0.92955
    >>> milk = mi.PeriodicReview(mi.poisson(4), lead_time=1, lost_sales=True, shelf_life=3)
    >>> round(milk.evaluate(mi.BaseStock(12)).waste, 4)
    0.1435
    """

    vectorized = True

    def __init_subclass__(cls) -> None:
        if cls.step is not PeriodicReview.step:
            for name in ("evaluate", "chain", "simulate"):
                if getattr(cls, name) is getattr(PeriodicReview, name):
                    setattr(cls, name, getattr(Model, name))

    def __init__(
        self,
        demand: DistributionLike | PhasedDemand,
        *,
        lead_time: int | DistributionLike = 0,
        review_period: int = 1,
        lost_sales: bool = False,
        shelf_life: int | None = None,
        issue: str = "fifo",
    ) -> None:
        self._demand = read_demand(demand)
        self._lead_time = read_lead_time(lead_time)
        self._review_period = whole_number(term("review_period"), review_period, 1, LONGEST_TIME)
        self._shelf_life, self._issue = read_shelf_life(shelf_life), read_issue(issue)
        super().__init__(lost_sales, any(map(is_given_exactly, (self._demand, self._lead_time))))
        if self._shelf_life:
            self._extras += ("a shelf life",)
        if not isinstance(self._demand, Distribution):
            self._extras += ("phases of demand",)
        for what in ("lost sales",) * self._lost_sales + self._extras:
            self._check_fixed_lead_time(what)

    @property
    def demand(self) -> Any:
        """A `Distribution`, or the `Seasonal` or `Modulated` demand that was given."""
        return self._demand

    @property
    def lead_time(self) -> int | Distribution:
        return self._lead_time

    @property
    def review_period(self) -> int:
        return self._review_period

    @property
    def shelf_life(self) -> int | None:
        return self._shelf_life

    @property
    def issue(self) -> str:
        return self._issue

    def __repr__(self) -> str:
        ageing = f", shelf_life={self._shelf_life}, issue={self._issue!r}" * bool(self._shelf_life)
        return (
            f"PeriodicReview({self._demand}, lead_time={self._lead_time}, "
            f"review_period={self._review_period}, lost_sales={self._lost_sales}{ageing})"
        )

    @cached_property
    def start(self) -> dict[str, Any]:
        """The state of `step` with no stock: its `clock`, `phase`, `stock` and `pipeline`."""
        return self._model(self._setting(False), 0).first_state()._asdict()

    def step(self, state: Any, order: Any, draw: Draw) -> tuple[dict[str, Any], dict[str, Any]]:
        """One period, as a `Model` gives it. The order counts only where `state.clock` is 0.

        The clock counts the periods since a review. `stock` has the units of each age, and
        `pipeline` the order of each review still to be delivered, both oldest first.

        Returns
        -------
        The next state, and the flows `demand`, `served`, `shortage`, `on_hand`, `backorders`,
        `waste`, `orders` and `units_ordered`.
        """
        self._check_fixed_lead_time("step")
        order = order * (state.clock == 0)
        following, flows = self._stepping_model(draw._exact).step(state, order, draw)
        del flows["cut"]
        return following._asdict(), flows | {"orders": order > 0, "units_ordered": order}

    @metered
    def chain(  # type: ignore[override]
        self, policy: RuleLike, *, after_order: bool = False, exact: bool = False
    ) -> MarkovChain:
        """The Markov chain from one review to the next.

        A state is what a review sees before it orders, or with `after_order` just after:

        - With backorders it is the position. If that has no lowest value, the lowest state also
          stands for those below it, which have a probability under 1e-16.
        - With lost sales it is the stock on hand. If orders can be outstanding, it is a tuple of
          that and the order of each review still to be delivered, oldest first.
        - With a shelf life the stock is given by age, oldest first, and backorders are a negative
          number for the newest. With phases, the phase comes first. Under a function, the state
          has the orders under way with backorders too.

        With `after_order`, a state that lists the orders under way ends with the one just placed.
        States are in ascending order. If they are tuples, the chain has only the states that the
        start can lead to.
        """
        model, rule = self._case(policy, self._setting(exact))
        _check_stable(model, rule)
        return trusted_chain(*answer("chain", model, rule, flag("after_order", after_order)))

    @metered
    def first_stockout(
        self,
        policy: RuleLike,
        periods: int,
        *,
        start: int | None = None,
        exact: bool = False,
        progress: Progress | None = None,
    ) -> StateVector:
        """The chance that the first unmet demand falls in period 1, 2, …, `periods`.

        Until then, backorders and lost sales behave alike, and it matters when each order arrives.
        So this method and `mean_time_to_stockout` always use the large chain of lost sales, and
        have its limits on size. They need a fixed lead time and a `start` of 0 or more. `outlook`
        has none of these limits for a policy with backorders, steady demand and stock that keeps.
        """
        model, rule = self._until_stockout(policy, start, exact)
        with listening(Counted.STEPS, progress):
            found = answer("first_stockout", model, rule, read_horizon(periods))
        return by_period(found, "stockouts", "probability", model.setting.exact)

    @metered
    def mean_time_to_stockout(
        self,
        policy: RuleLike,
        *,
        start: int | None = None,
        exact: bool = False,
        progress: Progress | None = None,
    ) -> Number:
        """The mean number of the period with the first unmet demand: infinite unless certain."""
        model, rule = self._until_stockout(policy, start, exact)
        with listening(Counted.STEPS, progress):
            time, exact = answer("time_to_stockout", model, rule), model.setting.exact
        is_endless = model.setting.demand.support.last is None
        is_vast = is_endless if time is None else not exact and math.isinf(time)
        if is_vast:
            message = "the time is finite, but beyond the range of a float, and is given as inf"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return infinity(exact) if time is None else publish(time)

    @metered
    def outlook(
        self,
        policy: RuleLike,
        periods: int,
        *,
        start: int | None = None,
        exact: bool = False,
        progress: Progress | None = None,
    ) -> Outlook:
        """For each period: mean on hand, backorders and shortage, and the chance of a stock-out."""
        model, rule = self._case(policy, self._setting(exact), start)
        with listening(Counted.STEPS, progress):
            found = answer("outlook", model, rule, read_horizon(periods))
        return outlook_of(found, model)

    def simulate(  # type: ignore[override]
        self, policy: RuleLike, periods: int, *, rng: Any = None
    ) -> Simulation:
        """Play out so many periods from the default start. `rng` is a seed or a NumPy generator."""
        model, rule = self._case(policy, self._in_floats)
        _check_stable(model, rule)
        return Simulation(
            *simulate_periodic(model, rule, read_horizon(periods), random_generator(rng))
        )

    def _evaluate(
        self,
        policy: RuleLike,
        setting: PeriodicSetting,
        tolerance: Tolerance,
    ) -> Performance:
        model, rule = self._case(policy, setting)
        _check_stable(model, rule)

        def exactly() -> Performance:
            solution = answer("long_run", model, rule)
            return performance_of(solution, setting, bool(self._extras))

        if setting.exact or not (tolerance.error and can_estimate(self)):
            return exactly()
        estimator = ItemEstimator(ItemExperiment(model, rule), bool(self._extras))
        return estimator.within(tolerance, exactly)

    def _case(
        self, policy: RuleLike, setting: PeriodicSetting, start: int | None = None
    ) -> tuple[ItemModel, Rule]:
        """The system and the policy as the solvers take them."""
        check_system(self)
        rule = read_rule(policy, self._phase_count)
        self._check_levels(*rule.policies)
        if not rule.policies:
            self._check_fixed_lead_time("a rule of your own")
        if start is None:
            start = rule.policies[0].S if rule.policies and not self._extras else 0
        stock = whole_number("start", start, least=0 if setting.lost_sales else None)
        return self._model(setting, stock), rule

    def _model(self, setting: PeriodicSetting, stock: int) -> ItemModel:
        phases = self._phases(setting.exact)
        return ItemModel(setting, stock, self._shelf_life, self._issue == "fifo", phases)

    def _stepping_model(self, exact: bool) -> ItemModel:
        return self._model(self._exactly if exact else self._in_floats, 0)

    @property
    def _phase_count(self) -> int:
        return 1 if isinstance(self._demand, Distribution) else len(self._demand.demands)

    @property
    def _has_own_step(self) -> bool:
        return type(self).step is not PeriodicReview.step

    def _read_rule(self, rule: Any) -> StateRule:
        """For the general methods, a policy becomes a function of the state of `step`."""
        if getattr(rule, "takes_states", False):
            return cast(StateRule, rule)
        model = self._model(self._setting(False), 0)
        return partial(model.order_in, read_rule(rule, self._phase_count))

    def _until_stockout(
        self, policy: RuleLike, start: int | None, exact: bool
    ) -> tuple[ItemModel, Rule]:
        """Until then, backorders and lost sales behave alike."""
        if isinstance(self._lead_time, Distribution):
            raise InputError(
                worded(
                    "the time to a stock-out needs a fixed {lead_time}, since it depends on how "
                    "successive lead times are related. {outlook} takes a random one."
                )
            )
        return self._case(policy, replace(self._setting(exact), lost_sales=True), start)

    def _check_fixed_lead_time(self, what: str) -> None:
        if isinstance(self._lead_time, Distribution):
            raise InputError(
                LEAD_TIME + f" must be fixed with {what}, where the result would depend on how "
                "successive lead times are related. Use a fixed one"
                + (", or backorders." if what == "lost sales" else ".")
            )

    def _phases(self, exact: bool) -> Phases | None:
        return None if isinstance(self._demand, Distribution) else self._demand._in(exact)

    def _make_setting(self, exact: bool) -> PeriodicSetting:
        given, time = self._demand, self._lead_time
        demand = (
            law_of(given, exact) if isinstance(given, Distribution) else given._in(exact).average
        )
        lead_time = constant(time, exact) if isinstance(time, int) else law_of(time, exact)
        return PeriodicSetting(demand, lead_time, self._review_period, self._lost_sales)


def has_built_in_step(system: object) -> bool:
    """Whether the package's own solvers and searches describe this system."""
    return isinstance(system, System) and not system._has_own_step


def changed_system(system: PeriodicReview, **arguments: Any) -> PeriodicReview:
    """The same but for the given arguments."""
    names = "demand", "lead_time", "review_period", "lost_sales", "shelf_life", "issue"
    return PeriodicReview(**{name: getattr(system, name) for name in names} | arguments)


def model_of(system: PeriodicReview) -> ItemModel:
    """In floating point, with no stock at the start."""
    return system._case(BaseStock(0), system._in_floats, 0)[0]


def can_estimate(system: System) -> TypeGuard[PeriodicReview]:
    """The paths draw independent periods, and have one lead time. All else has a small chain."""
    if not isinstance(system, PeriodicReview):
        return False
    return bool(system._in_floats.demand.is_independent and len(system._in_floats.lead_times) == 1)


def evaluate_if_quick(system: PeriodicReview, policy: Policy, tolerance: Tolerance) -> Performance:
    """Exactly, or else `TooLargeError` where the tolerance has no patience for that."""
    with within_work(*system._case(policy, system._in_floats), tolerance.exact_budget):
        return evaluate_in_floats(system, policy)


def estimator_of(
    system: PeriodicReview, policy: Policy, within: int = 0, is_rough: bool = False
) -> ItemEstimator:
    model, rule = system._case(policy, system._in_floats)
    _check_stable(model, rule)
    return ItemEstimator(ItemExperiment(model, rule, within, is_rough), bool(system._extras))


def _check_stable(model: ItemModel, rule: Rule) -> None:
    """With backorders, some phase must be able to order more than the mean demand."""
    caps = [policy.max_order for policy in rule.policies]
    if model.setting.lost_sales or not caps or None in caps:
        return
    freest = max(rule.policies, key=lambda policy: policy.max_order or 0)
    demand = model.setting.review_demand
    is_tied = model.given_phases and publish(demand.mean) == freest.max_order
    if not is_tied:  # a fixed season can keep level with its cap
        check_stable(demand, freest)


# --------------------------------------------------------------------------------------------------
# What can be said of a periodic system without solving it.


def phase_demands(system: PeriodicReview) -> tuple[Law, ...]:
    """A period's demand in each phase, in floating point."""
    phases = system._phases(False)
    return phases.demands if phases else (system._in_floats.demand,)


def has_one_long_run(system: PeriodicReview) -> bool:
    """Whether the phases have just one recurrent class."""
    phases = system._phases(False)
    return phases is None or len(Graph(phases.switch).recurrent_classes) == 1


def highest_useful_stock(system: PeriodicReview, chance: float) -> int:
    """A position that demand, at its busiest, gets through with only this chance."""
    setting = system._in_floats
    periods = max(setting.lead_times) + setting.review_period
    return max(law.over(periods).reach(chance) for law in phase_demands(system))


def most_wasted_share(system: PeriodicReview, level: Any) -> Any:
    """Of the units bought under any policy with this S, or these, where demand has no phases.

    Under FIFO an order is sold in full unless the demand that can take from it is below S.
    """
    setting = system._in_floats
    if system.issue != "fifo":
        return np.greater(level, 0) * 1.0
    demand = setting.demand.over(periods_to_sell(setting, system.shelf_life or 1))
    return demand.head(int(np.max(level, initial=0))).cdf(level - 1)


def most_states(system: PeriodicReview, policy: Policy) -> int:
    """As `state_count`, but never far too low: what expires is reordered, in a lot of any size."""
    count, setting = state_count(system, policy), system._in_floats
    if not (system.shelf_life and setting.demand.support.last and policy.span == 1):
        return count
    lots = math.ceil((setting.fixed_lead_time + system.shelf_life) / setting.review_period)
    return max(count, math.comb(max(policy.S, 0) + lots, lots))


def state_count(system: PeriodicReview, policy: Policy) -> int:
    """About how many states the solver of the long run follows."""
    model, rule = system._case(policy, system._in_floats)
    setting, layers = model.setting, max(model.cycle, len(model.phases.demands))
    if model.shelf_life and not outlasts_its_stock(model, rule):
        # Stock of each age is like an order that is still under way.
        longer = constant(setting.fixed_lead_time + model.shelf_life - 1, False)
        stocked = count_states(replace(setting, lead_time=longer), policy, policy.S)
        if setting.lost_sales:
            return layers * stocked
        # The demand of each of the last reviews may still be owed or on order.
        reviews = min(math.ceil(setting.fixed_lead_time / setting.review_period), 20) + 1
        return layers * (stocked + int(setting.review_demand.reach(CUT_DRAW) ** reviews))
    if not setting.lost_sales:
        return layers * policy.span
    return layers * count_states(setting, policy, policy.S)
