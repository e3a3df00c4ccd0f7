"""`optimal_policy`, which finds the best of all rules, and `OptimalPolicy`, its result.

The least cost solves Bellman's equation, V(x) = min over a of k(a) + W(x, a) (Puterman, "Markov
Decision Processes", 1994). It is solved within finite ranges of positions, orders and backorders.
Unless theory proves those enough, they are widened until the answer no longer changes.

The result can also search for the best simple policies, to show how far behind they are.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from markovinv._errors import InputError, TooLargeError
from markovinv._limits import tightened
from markovinv._messages import LEAD_TIME, term, worded
from markovinv._numbers import LARGEST_WHOLE, blas, finite_number, from_text, shown, whole_number
from markovinv._progress import Counted, Progress, listening
from markovinv.chain import Displayed, Graph, Listing, TextTable, data_frame, number_text
from markovinv.core import Model, Rates, Tolerance, read_tolerance
from markovinv.inventory import (
    BaseStock,
    Costs,
    MinMax,
    Observation,
    Performance,
    PeriodicReview,
    RuleLike,
    evaluate_in_floats,
    model_of,
)
from markovinv.search._goal import (
    Family,
    check_backorder_cost,
    check_leftovers,
    costs_in_floats,
    read_family,
    read_goal,
)
from markovinv.search._models import BestRule, best_rule, has_general_methods, refuse_for_a_model
from markovinv.search._optimize import best_policy, with_best_cap
from markovinv.search._optimum import Optimum
from markovinv.search.optimal._bellman import UNKNOWN, ByPosition, Solved
from markovinv.search.optimal._by_state import ByState
from markovinv.search.optimal._iteration import solve
from markovinv.search.optimal._problem import (
    Problem,
    ceiling,
    check_ranges,
    first_ranges,
    in_words,
    widened,
)
from markovinv.search.optimal._rule import OptimalRule, first_reviews, visits

if TYPE_CHECKING:
    import pandas as pd


# --------------------------------------------------------------------------------------------------
# The best policies of the simple kinds, to set beside the best of all rules.


_WORK_FOR_EACH = 2_000_000  # kind of policy, in the units of the limit `max_search_work`


def simple_policies(
    system: PeriodicReview, costs: Costs, cap: int | None, tolerance: Tolerance
) -> dict[str, Optimum]:
    """The best policy of each kind that keeps to the `cap`. A kind with none here is left out."""

    def search(family: Family) -> Optimum:
        if cap is not None and (not family.max_order or family.max_order > cap):
            family = replace(family, max_order=cap)
        return best_policy(system, family, read_goal(costs, {}), tolerance)

    base_stock = read_family(BaseStock, {})
    searches: dict[str, Callable[[], Optimum]] = {
        "base stock": lambda: search(base_stock),
        "capped base stock": lambda: with_best_cap(base_stock, search),
        "(s,S)": lambda: search(read_family(MinMax, {})),
    }
    found = {}
    for name, run in searches.items():
        with (
            contextlib.suppress(InputError, TooLargeError),
            tightened(max_search_work=_WORK_FOR_EACH),
        ):
            found[name] = run()
    return found


# --------------------------------------------------------------------------------------------------
# The result.


class OptimalPolicy(Displayed):
    """The result of `optimal_policy`.

    Attributes
    ----------
    system, costs, discount, horizon
        The arguments that were given to `optimal_policy`.
    searched
        In words, how high positions and orders were allowed to go, and whether theory says that
        this is enough, or the ranges were widened until they made no difference.

    Examples
    --------
    >>> import markovinv as mi
    >>> forecast = mi.Seasonal([mi.poisson(mean) for mean in (20, 40, 60, 40)])
    >>> costs = mi.Costs(order=100, holding=1, backorder=10)
    >>> best = mi.optimal_policy(mi.PeriodicReview(forecast), costs, horizon=4)
    >>> round(best.cost, 2), best.levels[0], round(best.value(30), 2)
    (332.18, MinMax(s=15, S=67), 291.41)
    """

    def __init__(
        self,
        system: PeriodicReview,
        costs: Costs,
        revenue: float,
        solved: Solved,
        solve_from: Callable[[int], Solved],
    ) -> None:
        self._revenue = revenue
        self._solved = solved
        self._solve_from = solve_from
        self._problem = problem = solved.bellman.problem
        self.system = system
        self.costs = costs
        self.discount = None if problem.discount == 1 else problem.discount
        self.horizon = None if math.isinf(problem.horizon) else int(problem.horizon)
        self.searched = in_words(problem, self._solved.bellman.ranges)
        self._check_rule()

    @cached_property
    def cost(self) -> float:
        """The long-run mean a period, or with a discount or a horizon the total from no stock."""
        bellman, orders = self._solved.bellman, self._solved.orders
        if not (self.costs.price and self.system.lost_sales):
            return self._solved.cost
        if self._problem.is_average and self.performance:
            return float(self.performance.cost(self.costs))
        # The price was counted as a cost of lost sales, so cost the same orders without it.
        return solve(bellman, 0, replace(self.costs, price=0), orders).cost

    @property
    def bounds(self) -> tuple[float, float]:
        """No rule costs less than the first, and this one costs no more than the second.

        With a price, that is among the rules with as much revenue: see `profit_bounds`.

        The bounds hold among the rules that keep to the ranges in `searched`. If those ranges were
        widened, the bounds also allow for the change in cost that the last widening made.
        """
        return max(self.cost - self._solved.error, 0.0), self.cost + self._solved.error

    @property
    def profit(self) -> float | None:
        """The revenue less the cost, over the same periods. None unless the costs have a price."""
        return self._revenue - self._solved.cost if self.costs.price else None

    @property
    def profit_bounds(self) -> tuple[float, float] | None:
        """This rule earns at least the first, and no rule earns more than the second."""
        profit, error = self.profit, self._solved.error
        return None if profit is None else (profit - error, profit + error)

    @cached_property
    def rule(self) -> Callable[[Observation], int]:
        """From what a review sees to its order. `evaluate`, `chain` and `simulate` take it.

        Of orders that are equally good, it takes the smallest. With a horizon, each phase has the
        rule of its first review. `rule_at` has the others.
        """
        return OptimalRule(self._solved, first_reviews(self._problem), self._covering)

    def rule_at(self, period: int) -> Callable[[Observation], int]:
        """The rule of the review in this period, counted from 0."""
        return self._rule_at(period)

    @cached_property
    def levels(self) -> list[Any] | None:
        """The rule as a `MinMax` for each phase, or for each period of a horizon.

        The result is None if the rule is not of the form (s,S). A period in which nothing is
        ordered has None. A phase that no review meets has the policy of the first phase that one
        does, so that `evaluate` takes the list. With a horizon and `Modulated` demand, each period
        has a list by phase.
        """
        phases, orders = self._problem.model.phases, self._solved.orders
        if self.horizon is None:
            assert isinstance(self.rule, OptimalRule)
            return list(self.rule.policies) or None
        levels: list[Any] = [None] * self.horizon
        is_phase_known_in_advance = len(phases.demands) == phases.season_length
        for time, tables in orders.items():
            found = self._rule_at(time).levels
            for table, policy in zip(tables, found.values(), strict=True):
                if table.any() and policy is None:
                    return None
            by_phase = [found.get(phase) for phase in range(len(phases.demands))]
            if is_phase_known_in_advance:
                levels[time] = by_phase[time % phases.season_length]
            else:
                levels[time] = by_phase
        return levels

    @cached_property
    def performance(self) -> Performance | None:
        """The long-run measures of the rule. None with a horizon."""
        return None if self.horizon else evaluate_in_floats(self.system, self.rule)

    def value(self, stock: int) -> float:
        """The least expected total from so many fresh units, in phase 0 with nothing on order.

        The total is the cost less any revenue. In the long run, where totals are endless, the
        value is how much more the total is from this stock than from no stock.
        """
        least = 0 if self.system.lost_sales else None
        stock = whole_number("stock", stock, least=least)
        cost = self._covering(stock).value(stock)
        if self._problem.is_average:
            return cost
        return cost - self._revenue

    def extra_cost(self, policy: RuleLike | Performance) -> float:
        """How much more a period another rule costs in the long run, any lost revenue included.

        `policy` is anything that `evaluate` takes, or a result of `evaluate`.
        """
        self._check_average("extra_cost")
        result = policy if isinstance(policy, Performance) else self.system.evaluate(policy)
        extra = float(result.cost(self._problem.costs)) - self._solved.cost
        return extra if abs(extra) > self._solved.error else 0.0

    def simple_policies(self, *, tolerance: float | None = None) -> dict[str, Optimum]:
        """The best "base stock", "capped base stock" and "(s,S)" that a short search finds.

        `tolerance` is as for `optimize`. A policy that is too large to find without a tolerance is
        left out, and so is one whose level is above `max_position`.
        """
        self._check_average("simple_policies")
        problem = self._problem
        cap = int(problem.max_order) if math.isfinite(problem.max_order) else None
        found = simple_policies(self.system, self.costs, cap, read_tolerance(tolerance))
        return {name: one for name, one in found.items() if problem.max_position >= one.policy.S}

    def to_records(self) -> list[dict[str, Any]]:
        """A row for each state that the rule leads to from no stock, but for the very rarest.

        A row has the fields of an `Observation`, the `order`, and the state's `probability`: its
        share of the reviews in the long run. With a horizon there is a `period` too, and the
        probability is that in this period.
        """
        rules = {}
        if self.horizon:
            rules = {time: self._rule_at(time) for time in self._problem.reviews}
        assert isinstance(self.rule, OptimalRule)
        return visits(self._problem, self.rule, rules)

    def to_pandas(self) -> pd.DataFrame:
        """The rows of `to_records`, as a pandas frame."""
        return data_frame(self.to_records())

    def _grids(self) -> list[TextTable]:
        lines = {"cost": number_text(self.cost), "bounds": " to ".join(map(repr, self.bounds))}
        if self.costs.price:
            lines["profit"] = number_text(self.profit)
        lines["rule"] = str(self.levels or "not of the form (s,S): see to_records()")
        if not any(orders.any() for orders in self._solved.orders.values()):
            lines["rule"] = "never order"
        lines["searched"] = self.searched
        return [Listing((), list(lines.items()), name_width=9)]

    @property
    def _reviewed_phases(self) -> set[int]:
        return set(first_reviews(self._problem))

    def _rule_at(self, period: int) -> OptimalRule:
        problem = self._problem
        time = whole_number("period", period, 0, (self.horizon or 10**15) - 1)
        if not self.horizon:
            time %= problem.model.cycle
        if time not in problem.reviews:
            raise InputError(f"there is no review in period {period}")
        times = dict.fromkeys(problem.phases_at(time), time)
        return OptimalRule(self._solved, times, self._covering)

    def _covering(self, stock: int) -> Solved:
        """A solution whose ranges are wide enough for a start with this `stock`.

        The first solution serves other starts too, if theory says that its ranges do.
        """
        bellman, problem = self._solved.bellman, self._problem
        is_proven = bellman.ranges.position >= ceiling(problem) and not problem.model.shelf_life
        is_listed = stock > 0 and bellman.number_of_start(stock) != UNKNOWN
        if stock == 0 or (is_proven and is_listed):
            return self._solved
        return self._solve_from(stock)

    def _check_average(self, name: str) -> None:
        if not self._problem.is_average:
            raise InputError(f"{name} is for the long run, with no discount and no horizon")

    def _check_rule(self) -> None:
        """Refuse a long-run rule that orders nothing even with the deepest backorders."""
        problem, solved = self._problem, self._solved
        deepest = np.argmin(solved.bellman.positions)
        is_idle = not any(orders[:, deepest].any() for orders in solved.orders.values())
        if problem.is_average and not self.system.lost_sales and is_idle:
            raise InputError(
                "at these costs it is cheapest never to serve the backorders: give a backorder cost"
            )


# --------------------------------------------------------------------------------------------------
# The question: its checks, and the widening of its ranges.


_LONGEST_HORIZON = 100_000
FINEST_TOLERANCE = 1e-12
_PERIODS_IN_A_VALUE = 100  # a relative value adds up the errors of about so many periods


@overload
def optimal_policy(system: PeriodicReview, costs: Costs, **options: Any) -> OptimalPolicy: ...


@overload
def optimal_policy(system: Model, costs: Rates, **options: Any) -> BestRule: ...


def optimal_policy(  # type: ignore[misc]
    system: Model,
    costs: Costs | Rates,
    *,
    discount: float | None = None,
    horizon: int | None = None,
    max_order: int | None = None,
    max_position: int | None = None,
    tolerance: float = 1e-6,
    progress: Progress | None = None,
) -> OptimalPolicy | BestRule:
    """The cheapest of all rules, or with a price the most profitable.

    By default the cost is the mean a period in the long run. With a discount or a horizon, it is
    the expected total from an empty start in phase 0, or from a `Model`'s own start.

    Parameters
    ----------
    system
        Any periodic system. For a forecast of each period, give it a `Seasonal` demand, which
        starts again if the horizon is longer. A random lead time allows no discount and no horizon,
        and the rule then looks at the position alone.
        It may also be a `Model` of your own, whose actions keep its states finite.
    costs
        The cost rates. Orders are paid for when they are placed. There can be no `stockout` cost.
        For a `Model` they are a dict with a rate for each flow that has one.
    discount
        What a cost counts for if it falls one period later, such as 0.99.
    horizon
        The number of periods. Nothing is charged or refunded after them, so the last periods may
        order little or nothing.
    max_order, max_position
        The most units in one order, and the highest position that an order may bring about.
    tolerance
        The most that the bounds on the cost may differ by, as a share of it.
    progress
        Is told the sweeps so far and the relative error, after each sweep.

    Returns
    -------
    An `OptimalPolicy`, with the `cost`, its `bounds`, and the `rule`. For a `Model` it is a
    `BestRule`, which has those too, and is accurate to rounding error whatever the tolerance.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.PeriodicReview(mi.poisson(5), lead_time=3, lost_sales=True)
    >>> costs = mi.Costs(holding=1, shortage=4)
    >>> best = mi.optimal_policy(shop, costs)
    >>> round(best.cost, 4), round(mi.optimize(shop, mi.BaseStock, costs=costs).cost, 4)
    (4.5987, 4.975)
    """
    factor = 1.0 if discount is None else _share("discount", discount, 0, "0.99")
    periods = _bound("horizon", horizon, 1, _LONGEST_HORIZON)
    accepted = _share("tolerance", tolerance, FINEST_TOLERANCE / 2, "1e-6")
    if has_general_methods(system):
        refuse_for_a_model({"max_order": max_order, "max_position": max_position})
        with listening(Counted.SWEEPS, progress), listening(Counted.STEPS, progress):
            return best_rule(system, costs, factor, periods)
    if not isinstance(system, PeriodicReview):
        raise InputError(
            f"the best of all rules needs periodic review of one location, and not {shown(system)}"
        )
    rates = costs_in_floats(costs)
    check_leftovers(system, rates, max_order is not None or max_position is not None)
    shortage = rates.shortage
    if system.lost_sales:
        shortage += rates.price  # a lost sale forgoes its revenue
    problem = Problem(
        model=model_of(system),
        costs=replace(rates, price=0, shortage=shortage),
        discount=factor,
        horizon=periods,
        max_order=_bound("max_order", max_order, 1),
        max_position=_bound("max_position", max_position, 0),
        tolerance=accepted,
    )
    _check_answerable(problem)
    revenue = rates.price * problem.total_demand() if rates.price else 0.0
    with listening(Counted.SWEEPS, progress):
        first = _solved(problem, revenue, 0)
    return OptimalPolicy(system, rates, revenue, first, partial(_solved, problem, revenue))


def _solved(problem: Problem, revenue: float, start: int) -> Solved:
    """Solve within ranges so wide that wider ones change neither the cost nor the start's value."""
    problem = replace(problem, start=start)
    form = ByPosition if problem.goes_by_position else ByState
    ranges = first_ranges(problem)
    check_ranges(problem, replace(ranges, position=max(ranges.position, abs(start))))
    check_ranges(problem, widened(problem, ranges))  # so that a refusal comes before any work
    previous: tuple[float, float] | None = None
    while True:
        with blas().limit(limits=1):
            solved = solve(form(problem, ranges), revenue)
        wider = widened(problem, ranges)
        if wider == ranges:
            return solved
        value = solved.value(start)
        if previous is not None:
            previous_cost, previous_value = previous
            cost_change = abs(solved.cost - previous_cost)
            value_change = abs(value - previous_value)
            size = min(abs(solved.cost), abs(solved.cost - revenue))
            allowed = max(problem.tolerance * size / 4, 2 * solved.error)
            if cost_change <= allowed and value_change <= _PERIODS_IN_A_VALUE * allowed:
                return solved._replace(error=solved.error + cost_change)
        check_ranges(problem, wider)
        ranges = wider
        previous = solved.cost, value


def _bound(name: str, value: int | None, least: int, most: int = LARGEST_WHOLE) -> float:
    """The checked whole number, or inf if none was given."""
    return math.inf if value is None else whole_number(term(name), value, least, most)


def _share(name: str, value: float, above: float, example: str) -> float:
    share = finite_number(term(name), from_text(value))
    if not above < share <= 1:
        least = f"at least {FINEST_TOLERANCE:g}" if above else "above 0"
        raise InputError(
            term(name) + f" must be {least} and at most 1, such as {example}, not {share:g}"
        )
    return share


def _check_answerable(problem: Problem) -> None:
    model, setting, costs = problem.model, problem.model.setting, problem.costs
    if costs.stockout:
        raise InputError(
            "the best of all rules takes no stockout cost, which a rule could dodge by its timing "
            "of orders alone: give a shortage or a backorder cost"
        )
    check_backorder_cost(setting, costs)
    is_wasted = model.shelf_life and (costs.waste or costs.unit)
    is_bought_early = costs.unit and not problem.is_average
    if not (costs.holding or is_wasted or is_bought_early or math.isfinite(problem.max_position)):
        raise InputError(
            worded(
                "with no holding cost, more stock is never worse: give a holding cost, or a "
                "{max_position}"
            )
        )
    if not (costs.shortage or costs.backorder):
        advice = "give a backorder or a shortage cost"
        if not any(law.variance for law in model.phases.demands):
            advice += ". To meet all of a known demand, use markovinv.wagner_whitin"
        raise InputError(f"running short costs nothing, so no stock is best: {advice}")
    if len(setting.lead_times) > 1 and not problem.is_average:
        raise InputError(LEAD_TIME + " must be fixed with a discount or a horizon")
    if not setting.demand.is_independent:
        raise InputError("the best of all rules needs independent periods, and a forecast has none")
    if problem.is_average:
        _check_one_long_run(problem)


def _check_one_long_run(problem: Problem) -> None:
    """Refuse a system whose mean cost depends on where it happens to end up."""
    setting, phases = problem.model.setting, problem.model.phases
    advice = worded("give a {discount} or a {horizon}")
    if not phases.average.mean:
        raise InputError("in the long run there is no demand, so no rule is best: " + advice)
    if len(phases.demands) > phases.season_length:
        at_reviews = problem.phases_at(0)
        links = np.linalg.matrix_power(phases.switch > 0, setting.review_period)
        if len(Graph(links[np.ix_(at_reviews, at_reviews)]).recurrent_classes) > 1:
            raise InputError("the phase has more than one long run, each with its cost: " + advice)
    if not setting.lost_sales and problem.max_order <= setting.review_demand.mean * (1 + 1e-12):
        raise InputError(
            worded(
                "with backorders {max_order} must be above the mean demand between reviews, which "
                "is {demand:.6g}: or else they are never made up",
                demand=setting.review_demand.mean,
            )
        )
