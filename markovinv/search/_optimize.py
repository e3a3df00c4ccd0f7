"""`optimize` and `optimize_review_period`: the best policy, by the method that suits the system.

`best_policy` first searches exactly. If a tolerance is given and the chains near the answer are too
slow to solve, it searches again by estimates. The cap on orders and the review period are each
chosen by running that whole search several times.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from markovinv._errors import ConvergenceError, InputError, TooLargeError
from markovinv._limits import tightened
from markovinv._messages import worded
from markovinv._numbers import check_keywords, shown, whole_number
from markovinv._progress import Counted, listening, report_progress
from markovinv.core import EXACT, Model, Rates, Tolerance, read_tolerance
from markovinv.inventory import (
    TARGETS,
    ContinuousSetting,
    Costs,
    FixedQuantity,
    Performance,
    PeriodicReview,
    PeriodicSetting,
    Policy,
    System,
    average_setting,
    can_estimate,
    changed_system,
    check_system,
    evaluate_if_quick,
    evaluate_in_floats,
    is_standard,
    phase_demands,
)
from markovinv.network import Network
from markovinv.search._backorders import is_classical, search_bounded, search_classical
from markovinv.search._descent import Evaluate, search_continuous_lost_sales, slide
from markovinv.search._general import GeneralSearch, search_by_estimates
from markovinv.search._goal import (
    PINS,
    TIE,
    Family,
    Found,
    Goal,
    check_answerable,
    check_leftovers,
    goal_for,
    read_family,
    read_goal,
)
from markovinv.search._lost_sales import search_lost_sales
from markovinv.search._models import best_on_a_grid, has_general_methods, refuse_for_a_model
from markovinv.search._networks import best_for_network, read_network_goal
from markovinv.search._optimum import Optimum, rank

# --------------------------------------------------------------------------------------------------
# The cap on orders as one more thing to choose.
#
# With lost sales and long lead times, the best rule orders much the same amount in each period. A
# cap makes base stock do so too (Xin, "Understanding the performance of capped base-stock policies
# in lost-sales inventory models", 2021). The search goes downhill over the caps, with a short
# search for the levels at each.


_WORK_FOR_EACH = 50_000  # for each cap: little, since no proof is in reach
_HEADROOM = 1.1  # over the mean: with backorders a tighter cap is slow to solve, and dear
_AS_GOOD_AS_NONE = 1e-4  # of the cost: higher caps only creep up on having none


def with_best_cap(family: Family, search: Callable[[Family], Optimum]) -> Optimum:
    """The best result of `search` over the caps on orders. It has no cap if none helps."""
    free = search(family)
    pack = family.pack
    if family.kind is FixedQuantity:
        pack = family.span or 1
    demand = average_setting(free.system).review_demand
    too_tight = 0 if free.system.lost_sales else _HEADROOM * demand.mean
    found: dict[int, Optimum | None] = {}

    def value(packs: int) -> float:
        """The rank of this cap against none. It is positive, as `slide` needs."""
        if packs * pack > too_tight and packs not in found:
            try:
                found[packs] = search(replace(family, max_order=packs * pack))
            except (InputError, TooLargeError):  # too low for the demand or the targets
                found[packs] = None
        best = found.get(packs)
        if best is None:
            return math.inf
        extra = (rank(best) - rank(free)) / (abs(rank(free)) or 1)
        if 0 < extra < _AS_GOOD_AS_NONE:
            extra = 0
        return math.exp(min(extra, 100))

    with tightened(max_search_work=_WORK_FOR_EACH):
        typical_order = free.policy.span - 1 + demand.mean
        packs = math.floor(max(typical_order, too_tight) / pack) + 1
        step = max(int(math.sqrt(demand.variance) / 4 / pack), 1)
        while math.isinf(value(packs)) and packs * pack < free.policy.S + 10 * demand.mean:
            packs += step
            step *= 2
        packs = slide(value, packs, step)
        # Whole levels make the cost uneven, so look a little further.
        packs = min(range(packs, packs + 4), key=value)
        capped = found[slide(value, packs, 1)]
    winner = free
    if capped is not None and rank(capped) < rank(free) - TIE * abs(rank(free)):
        winner = capped
    searched = (
        f"caps from {min(found) * pack:,} to {max(found) * pack:,} and none, each with the levels "
        "near its best: a better one may lie elsewhere"
    )
    return replace(winner, proven=False, searched=searched)


# --------------------------------------------------------------------------------------------------
# The public functions, and the choice of a method.


_CHAINS_FOR_A_PROOF = 5  # its work, as a multiple of what one exact chain may take


class _NeedsEstimates(Exception):
    """Ends an exact search, so that the search by estimates takes over."""


def optimize(
    system: System | Model | Network,
    family: type[Policy] | Callable[..., Any],
    *,
    over: Mapping[str, Iterable[Any]] | None = None,
    costs: Costs | Rates | None = None,
    fill_rate: float | Mapping[str, float] | None = None,
    cycle_service_level: float | None = None,
    period_service_level: float | None = None,
    ready_rate: float | None = None,
    within: int = 0,
    tolerance: float | None = None,
    progress: Callable[[int], None] | None = None,
    **fixed: int | str | None,
) -> Optimum:
    """The best policy of a family.

    With costs, it is the cheapest that meets the targets, if any, or with a price the most
    profitable. With targets alone, it is the lowest level that meets them all.

    Parameters
    ----------
    system
        With phases, one policy is sought for them all. It may also be a `Model` of your own,
        or a `Network`. A network has its costs in its locations, and takes only `BaseStock`.
    family
        The class `MinMax`, `FixedQuantity` or `BaseStock`. For a `Model`, it is a function that
        takes the parameters in `over`, and returns a rule, or None for values that make no sense.
    over
        For a `Model`, the values to try for each parameter, such as `{"S": range(21)}`. Every
        combination is tried. A target alone picks the lowest value of one parameter that meets it,
        and of several parameters the values with the least flow `on_hand`.
    costs
        The cost rates. For a `Model` they are a dict with a rate for each flow that has one.
    fill_rate, cycle_service_level, period_service_level, ready_rate
        The least that each service level may be, as a share such as 0.95. In a network, the fill
        rate must be met at each location with customers, or may be a dict of targets by name.
    within
        With backorders, the periods that a unit may wait and still count towards `fill_rate`.
    tolerance
        As for `evaluate`, and also the relative error of the cost. Where chains are slow to solve,
        the search goes by estimates, and meets the targets to within it.
    progress
        Is told how many policies have been evaluated.
    **fixed
        Pins `Q`, `span` (S − s), `pack` or `max_order`, in units. With costs,
        `max_order="best"` searches the cap as well.

    Returns
    -------
    An `Optimum`. With `max_order="best"`, its policy has no cap if none helps. With lost sales, a
    policy with a negative s never orders, and it wins if losing all sales is cheapest.

    Notes
    -----
    The result is `proven` if no policy of the family is better, beyond rounding. A search may spend
    `limits.max_search_work` on its proof, which is about ten seconds. Whether it can find a proof
    depends on the question. The lot size is *pinned* if you give `Q` or `span`, or search
    `BaseStock`. Otherwise it is *free*.

    With backorders, steady demand and stock that keeps:

    - A pinned lot size is always proven.
    - A free lot size is proven unless there are too many sizes to try. That is very rare with
      holding, backorder and order costs alone. It can happen to a fast mover that has packs, a cap
      on orders, or demand that comes in multiples.

    With lost sales, steady demand and stock that keeps:

    - Base stock is always proven for a fill rate alone. It is also always proven for holding and
      shortage costs, if every period has a review, there is no cap, and any target is a fill rate.
    - Costs with a cap are never proven.
    - A free lot size whose only target is a cycle service level is never proven if its best policy
      costs more than losing all sales would.
    - Any other question under periodic review is proven if the allowed work is enough.
    - Under continuous review, only two questions are proven. One is base stock with no stock-out
      cost and no target for the cycle service level. The other is a target alone, with a lot size
      that is pinned above 1.

    With a shelf life, with phases, with a `within` above the shortest lead time, or with a unit
    cost above the price and the shortage cost of a lost sale together:

    - Targets alone are proven. The exception is a `within` above the lead time with a shelf life or
      phases, where a negative level may be left open.
    - Costs with a pinned lot size and no cap are proven if the allowed work is enough.
    - Costs with a free lot size can be proven only for a shelf life with lost sales and no cap.
    - Costs with a cap can be proven only where the cost is convex in the level. That needs
      backorders, stock that keeps, a pinned lot size, and no shortage or stock-out cost.

    In other cases:

    - A search by estimates is never proven, and nor is a search for the best cap.
    - For a `Model`, the proof covers only the values in `over`.
    - A `Network` is proven only if it has no target. It must also have two tiers at most, or be a
      line with no repairs, with customers only at its end, and with holding costs that never fall
      towards them.

    Examples
    --------
    >>> import markovinv as mi
    >>> costs = mi.Costs(holding=1, backorder=9, order=64)
    >>> mi.optimize(mi.PeriodicReview(mi.poisson(10)), mi.MinMax, costs=costs).policy
    MinMax(s=6, S=40)
    """
    check_keywords(optimize, fixed, PINS)
    levels = fill_rate, cycle_service_level, period_service_level, ready_rate
    targets = dict(zip(TARGETS, levels, strict=True))
    if isinstance(system, Network):
        read_tolerance(tolerance)  # an exact result is within any
        others = {"over": over, "costs": costs, "within": within or None}
        network_goal = read_network_goal(system, family, targets | fixed | others)
        with listening(Counted.POLICIES, progress):
            return best_for_network(system, network_goal)
    if has_general_methods(system):
        refuse_for_a_model(targets | fixed | {"fill_rate": None, "within": within or None})
        with listening(Counted.POLICIES, progress):
            best = best_on_a_grid(system, family, over, costs, fill_rate, read_tolerance(tolerance))
        best.performance._told()
        return best
    check_system(system)
    assert isinstance(system, System)
    if over is not None:
        raise InputError("over is for a Model of your own: this system's levels are all searched")
    goal = read_goal(costs, targets, within)
    if goal.costs:
        check_leftovers(system, goal.costs, fixed.get("max_order") not in (None, "best"))
    search = partial(best_policy, system, goal=goal, tolerance=read_tolerance(tolerance))
    with listening(Counted.POLICIES, progress):
        cap = fixed.get("max_order")
        if isinstance(cap, str) and cap == "best":
            if costs is None:
                raise InputError("the best cap needs costs: for a target alone, no cap is best")
            best = with_best_cap(read_family(family, fixed | {"max_order": None}), search)
        else:
            best = search(read_family(family, fixed))
    best.performance._told()
    return best


def best_policy(
    system: System,
    family: Family,
    goal: Goal,
    tolerance: Tolerance = EXACT,
) -> Optimum:
    """The search behind `optimize`, for a family and a goal that have already been read."""
    costs = goal.costs
    goal = goal_for(system, goal)
    check_answerable(average_setting(system), family, goal, is_standard(system))
    tried: set[Policy] = set()
    results: dict[Policy, Performance] = {}
    refused: list[Policy] = []
    may_estimate = tolerance.error and can_estimate(system)

    def count(policy: Policy) -> None:
        tried.add(policy)
        report_progress(Counted.POLICIES, len(tried))

    def evaluate(policy: Policy) -> Performance:
        if policy not in results:
            if may_estimate:
                results[policy] = if_quick(policy)
            else:
                results[policy] = evaluate_in_floats(system, policy)
            count(policy)
        return results[policy]

    def if_quick(policy: Policy) -> Performance:
        assert isinstance(system, PeriodicReview)
        try:
            return evaluate_if_quick(system, policy, tolerance)
        except (TooLargeError, ConvergenceError):
            refused.append(policy)
            if _is_general(system, goal):  # that search would go on among the small chains alone
                raise _NeedsEstimates from None
            raise

    try:
        work_for_a_proof = math.inf
        if may_estimate and (system.lost_sales or not is_standard(system)):
            work_for_a_proof = _CHAINS_FOR_A_PROOF * tolerance.exact_budget
        with tightened(max_search_work=work_for_a_proof):
            found = _search_exactly(system, family, goal, evaluate)
        result = evaluate(found.policy)
        is_cut_short = not found.proven and any(
            _are_neighbours(found.policy, one) for one in refused
        )
    except (TooLargeError, ConvergenceError, _NeedsEstimates):
        if not refused:
            raise
        is_cut_short = True
    if is_cut_short:
        assert isinstance(system, PeriodicReview)
        found, result = search_by_estimates(system, family, goal, tolerance, count)
    cost = result.cost(costs) if costs else None
    profit = result.profit(costs) if costs and costs.price else None
    near = {policy: one for policy, one in results.items() if _are_neighbours(policy, found.policy)}
    policy, proven, searched = found
    return Optimum(
        policy, result, cost, proven, searched, system, family, profit, tolerance, near, costs
    )


def _search_exactly(system: System, family: Family, goal: Goal, evaluate: Evaluate) -> Found:
    setting = average_setting(system)
    if not setting.demand_rate:
        return _without_demand(system, family, goal, evaluate)
    if isinstance(system, PeriodicReview) and _is_general(system, goal):
        return GeneralSearch(system, family, goal, evaluate).run()
    if setting.lost_sales and isinstance(setting, PeriodicSetting):
        return search_lost_sales(setting, family, goal, evaluate)
    if setting.lost_sales and isinstance(setting, ContinuousSetting):
        return search_continuous_lost_sales(setting, family, goal, evaluate)
    if goal.costs and is_classical(setting, family, goal):
        return search_classical(setting, family, goal.costs)
    return search_bounded(setting, family, goal)


def _without_demand(system: System, family: Family, goal: Goal, evaluate: Evaluate) -> Found:
    """The best policy where demand is 0 in the long run. Early phases may still have had some."""
    span = family.spans(1)[0]
    lowest = 1 if "ready_rate" in goal.targets else 0  # only that target needs stock
    policy = family.policy(span, lowest)
    if is_standard(system):
        return Found(policy, True, "nothing, since there is no demand")
    assert isinstance(system, PeriodicReview)
    # The position may come to rest anywhere above s, so the levels up to a span higher differ.
    policies = [family.policy(span, level) for level in range(policy.S, policy.S + span + 1)]
    values = {}
    for one in policies:
        result = evaluate(one)
        if goal.is_met(result):
            values[one] = goal.value(one, result)
            if goal.costs is None or not values[one]:
                return Found(one, True, "the lowest levels, since there is no demand")
    if not values:
        raise InputError("with no demand all stock expires unsold: leave out the ready_rate")
    has_had_demand = any(law.mean for law in phase_demands(system))
    searched = "the lowest levels, since demand stops"
    return Found(min(values, key=values.__getitem__), not has_had_demand, searched)


def _are_neighbours(one: Policy, other: Policy) -> bool:
    """Whether two policies differ by at most one unit in s and in S."""
    return abs(one.s - other.s) <= 1 and abs(one.S - other.S) <= 1


def _is_general(system: PeriodicReview, goal: Goal) -> bool:
    """Whether the case lies outside what the faster searches assume."""
    waits_for_new_orders = goal.within > system._in_floats.lead_time.support.first
    return not is_standard(system) or waits_for_new_orders or bool(goal.costs and goal.costs.unit)


def optimize_review_period(
    system: PeriodicReview, family: type[Policy], review_periods: Iterable[int], **goal: Any
) -> dict[int, Optimum]:
    """The optimum for each review period, the best first: by cost or profit, or else by stock.

    Parameters
    ----------
    system
        Its own review period is not used.
    family, **goal
        As for `optimize`.
    review_periods
        The numbers of periods between reviews to try.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop, costs = mi.PeriodicReview(mi.poisson(4)), mi.Costs(holding=1, backorder=9, order=20)
    >>> list(mi.optimize_review_period(shop, mi.BaseStock, [1, 3, 9], costs=costs))
    [3, 9, 1]
    """
    if not isinstance(system, PeriodicReview):
        raise InputError(f"system must be a PeriodicReview, not {shown(system)}")
    check_system(system)
    listed = list(review_periods) if isinstance(review_periods, Iterable) else []
    if not listed:
        raise InputError(
            f"review_periods must be a list such as [1, 2, 4], not {shown(review_periods)}"
        )
    found = {}
    for period in (whole_number("each review period", period, least=1) for period in listed):
        reviewed = changed_system(system, review_period=period)
        try:
            found[period] = optimize(reviewed, family, **goal)
        except InputError as error:
            message = worded("with a review period of {period}: {why}", period=period, why=error)
            raise InputError(message) from None
    return dict(sorted(found.items(), key=lambda entry: rank(entry[1])))
