"""The policy that each textbook method would pick, and what that policy really gives.

A method takes the economic order quantity as its lot size, unless the lot size is pinned. Its level
is the highest that any target or cost rule asks for, rounded up. `compare_choices` evaluates each
such policy exactly, and shows it beside the policy that the exact search picks.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from typing import Any

from markovinv._numbers import check_keywords
from markovinv._progress import Counted, listening
from markovinv.approx._compare import formula_for, level_of
from markovinv.approx._fitted import Fitted
from markovinv.approx._networks import network_choices
from markovinv.approx._results import Choice, Choices
from markovinv.approx._rules import eoq, power_approximation, safety_factor_for_stockout_cost
from markovinv.approx._service import METHODS, Estimate, ServiceFormula, level_for_targets
from markovinv.core import read_tolerance
from markovinv.inventory import (
    TARGETS,
    BaseStock,
    Costs,
    MinMax,
    Performance,
    PeriodicSetting,
    Policy,
    Setting,
    System,
    check_standard,
    check_system,
    evaluate_in_floats,
    setting_of,
)
from markovinv.network import Network
from markovinv.search import (
    PINS,
    Family,
    Goal,
    best_policy,
    check_answerable,
    goal_for,
    read_family,
    read_goal,
    read_network_goal,
)


def compare_choices(
    system: System | Network,
    family: type[Policy],
    *,
    costs: Costs | None = None,
    fill_rate: float | Mapping[str, float] | None = None,
    cycle_service_level: float | None = None,
    period_service_level: float | None = None,
    ready_rate: float | None = None,
    tolerance: float | None = None,
    progress: Callable[[int], None] | None = None,
    **fixed: int | None,
) -> Choices:
    """The policy that `optimize` picks, beside the one that each textbook method picks.

    The methods take the economic order quantity for a lot size that is not pinned, and the highest
    level that a target or a cost rule asks for, rounded up. For periodic (s,S) with holding,
    backorder and order costs alone, and no target or pin, "power" is the power approximation.

    Parameters
    ----------
    system
        A `PeriodicReview` or a `ContinuousReview`. A `Network` is taken as `optimize` takes it.
        Its methods are "metric" and "vari_metric", and for the costs of a line "shang_song".
    family
        The class `MinMax`, `FixedQuantity` or `BaseStock`.
    costs
        The `Costs` whose sum a period is to be least. Without them, the targets set the level.
    fill_rate, cycle_service_level, period_service_level, ready_rate
        The targets, as shares such as 0.95. The methods have no formula for the ready rate, and
        have one for the period service level only under periodic base stock. A target with no
        formula raises `InputError`.
    tolerance
        As for `optimize`. Each choice's `performance` says whether it is an estimate.
    progress
        A function that is told, with lost sales, how many policies the exact search has tried.
    **fixed
        `Q`, `span` (S − s), `pack` or `max_order`, in units, to pin as in `optimize`.

    Returns
    -------
    The `Choices`, by the name of the method.

    Examples
    --------
    >>> import markovinv as mi
    >>> store = mi.PeriodicReview(mi.from_moments(1.5, 4), lead_time=3, review_period=2)
    >>> choices = mi.compare_choices(store, mi.BaseStock, fill_rate=0.95)
    >>> {method: choice.policy.S for method, choice in choices.items()}
    {'exact': 16, 'normal': 14, 'normal_corrected': 14, 'gamma': 16, 'normal_review': 14}
    """
    check_keywords(compare_choices, fixed, PINS)
    levels = fill_rate, cycle_service_level, period_service_level, ready_rate
    targets = dict(zip(TARGETS, levels, strict=True))
    accepted = read_tolerance(tolerance)
    if isinstance(system, Network):
        network_goal = read_network_goal(system, family, targets | fixed | {"costs": costs})
        with listening(Counted.POLICIES, progress):
            return network_choices(system, network_goal)
    check_system(system)
    check_standard(system, "a textbook formula")
    goal = read_goal(costs, targets)
    shapes = read_family(family, fixed)
    setting = setting_of(system)
    deciding = goal_for(system, goal)
    check_answerable(setting, shapes, deciding)
    picks: dict[str, tuple[Policy, Estimate | None]] = {}
    for method in METHODS:
        formula, policy = textbook_choice(setting, shapes, deciding, method)
        picks[method] = policy, formula.estimate(level_of(formula, policy))
    if (power := _by_power_approximation(setting, shapes, deciding)) is not None:
        picks["power"] = power, None
    with listening(Counted.POLICIES, progress):
        best = best_policy(system, shapes, goal, accepted)

    def choice(policy: Policy, result: Performance, promised: Any) -> Choice:
        cost = None if goal.costs is None else result.cost(goal.costs)
        extra_stock = result.on_hand - best.performance.on_hand
        extra_cost = None if cost is None or best.cost is None else cost - best.cost
        if goal.costs and best.profit is not None:
            extra_cost = best.profit - result.profit(goal.costs)
        return Choice(policy, result, promised, cost, extra_stock, extra_cost, goal.is_met(result))

    results = {best.policy: best.performance}
    entries = {"exact": choice(best.policy, best.performance._told(), best.performance)}
    for method, (policy, promised) in picks.items():
        if policy not in results:
            results[policy] = evaluate_in_floats(system, policy, accepted)._told()
        entries[method] = choice(policy, results[policy], promised)
    return Choices(entries, list(goal.targets) or ["fill_rate"])


def textbook_choice(
    setting: Setting, family: Family, goal: Goal, method: str
) -> tuple[ServiceFormula, Policy]:
    """The policy that `method` picks for the goal, with the formula that the method uses."""
    span = family.span or 1
    costs = goal.costs
    if family.span is None and costs:
        spans = family.spans(1)
        economic = eoq(setting.demand_rate, order=costs.order, holding=costs.holding)
        index = bisect_left(spans, economic)
        neighbours = spans[max(index - 1, 0) : index + 1]
        span = min(neighbours, key=lambda span: abs(span - economic))
    formula = formula_for(setting, family.kind, span, method)
    for_costs = []
    if costs:
        for_costs = _cost_rules(formula.covered, formula.demand[0], formula.lot, costs)
    level = max([level_for_targets(formula, goal.targets), *for_costs])
    top = _rounded_up(level)
    if formula.kind is not BaseStock:
        top += span
    if setting.lost_sales:
        top = max(top, 0)
    return formula, family.policy(span, top)


def normal_base_stock(
    mean: float, variance: float, lead_time: int, review_period: int, aim: Goal | int
) -> tuple[int, float]:
    """The normal method's S for a goal, or a given S, and the fill rate that it promises.

    This is `textbook_choice` from one period's moments alone. The goal has no ready rate.
    """
    lot = mean * review_period
    covered = Fitted(mean * lead_time + lot, variance * lead_time + variance * review_period, False)
    if isinstance(aim, Goal):
        levels = _cost_rules(covered, mean, lot, aim.costs) if aim.costs else []
        for name, target in aim.targets.items():
            if name == "fill_rate":
                levels.append(covered.normal_level_for(lot * (1 - target)))
            else:
                levels.append(covered.quantile(target))
        aim = _rounded_up(max(levels))
    return aim, 1 - covered.loss(aim) / lot


def _rounded_up(level: float) -> int:
    return math.ceil(level - 1e-9)


def _cost_rules(covered: Fitted, rate: float, lot: float, costs: Costs) -> list[float]:
    """The level that each shortage cost asks for. Where a rule has no answer, k is 0."""
    levels = []
    if costs.backorder:
        critical_ratio = costs.backorder / (costs.backorder + costs.holding)
        levels.append(covered.quantile(min(critical_ratio, 1 - 1e-16)))
    if costs.shortage:
        risk = max(lot * costs.holding / (rate * costs.shortage), 2e-16)
        if risk < 1:
            levels.append(covered.quantile(1 - risk))
        else:
            levels.append(covered.mean)
    if costs.stockout:
        k = 0.0
        if covered.sd:
            k = safety_factor_for_stockout_cost(
                costs.stockout, holding=costs.holding, demand_rate=rate, Q=lot, sd=covered.sd
            )
        levels.append(covered.mean + k * covered.sd)
    return levels


def _by_power_approximation(setting: Setting, family: Family, goal: Goal) -> Policy | None:
    """The (s,S) policy of the power approximation, or None where that does not apply."""
    costs, demand = goal.costs, setting.review_demand
    is_plain = family == Family(MinMax, None, 1, None) and not goal.targets
    if not (is_plain and isinstance(setting, PeriodicSetting) and costs and demand.variance):
        return None
    if not (costs.backorder and costs.order) or costs.shortage or costs.stockout:
        return None
    # The approximation takes the review period as its unit of time.
    period = setting.review_period
    time, variance = setting.lead_time_moments
    s, top = power_approximation(
        demand.mean,
        math.sqrt(demand.variance),
        holding=costs.holding * period,
        backorder=costs.backorder * period,
        order=costs.order,
        lead_time=time / period,
        lead_time_sd=math.sqrt(variance) / period,
    )
    return MinMax(_rounded_up(s), max(_rounded_up(top), _rounded_up(s) + 1))
