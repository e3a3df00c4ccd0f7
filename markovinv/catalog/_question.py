"""What is asked about one item: its own parameters, over the options."""

from dataclasses import dataclass, field
from typing import Any

from markovinv._errors import InputError
from markovinv.distributions._distribution import Distribution
from markovinv.distributions._fit import Fit
from markovinv.files._roles import COST_ROLES, LOT_ROLES
from markovinv.inventory._costs import Costs
from markovinv.inventory._periodic import PeriodicReview
from markovinv.inventory._policies import FixedQuantity, MinMax, Policy, policy_from
from markovinv.inventory._system import System
from markovinv.inventory.continuous._review import ContinuousReview
from markovinv.search._family import PINNABLE, Family, check_pinned, implied_family, read_family
from markovinv.search._goal import TARGETS, Goal, read_goal


@dataclass(frozen=True)
class Options:
    """What holds for all items."""

    defaults: dict[str, Any]
    """By the roles of the columns that would override them."""
    family: type[Policy] | None = None
    fit: Fit = Fit.MOMENTS
    lost_sales: bool = False
    continuous: bool = False

    def system(self, demand: Distribution, given: dict[str, Any]) -> System:
        lead_time, lost_sales = given["lead_time"], self.lost_sales
        if self.continuous:
            return ContinuousReview(demand.mean, lead_time=lead_time, lost_sales=lost_sales)
        every = given["review_period"]
        return PeriodicReview(
            demand, lead_time=lead_time, review_period=every, lost_sales=lost_sales
        )


@dataclass(frozen=True)
class Question:
    current: Policy | None
    costs: Costs | None
    search: tuple[Family, Goal] | None = field(default=None)


def question_of(options: Options, given: dict[str, Any]) -> Question:
    """There is a search if a target or a family is given, or else if there is no policy."""
    rates = {role.removesuffix("_cost"): given[role] for role in COST_ROLES if role in given}
    costs, current = Costs(**rates) if rates else None, _current_policy(given)
    targets = {name: given[name] for name in TARGETS if name in given}
    if "target" in given:
        targets[generic_target(options)] = given["target"]
    if not (targets or (costs and (options.family or not current))):
        if current is None:
            raise InputError(
                "there is nothing to work out: give a policy (s and S, s and Q, or S), a target "
                "such as fill_rate, or costs, as options or as columns"
            )
        return Question(current, costs)
    goal = read_goal(costs, targets)
    fixed = {role: given[role] for role in LOT_ROLES if role in given}
    kind = options.family or (type(current) if current else implied_family(fixed, costs))
    if current and costs and costs.order:
        fixed.pop("Q", None)  # it is the current policy's, and an order cost can improve on it
    elif (current and kind in (MinMax, FixedQuantity) and current.span > 1) or type(
        current
    ) is kind:
        fixed.setdefault("span" if kind is MinMax else "Q", current.span if current else 1)
    # An option that does not fit the family is a mistake, but a column may be there for others.
    pins = {
        role: size
        for role, size in fixed.items()
        if role in PINNABLE[kind] or (role in options.defaults and not current)
    }
    family = read_family(kind, pins)
    if costs is None:
        check_pinned(family, "a target alone", ", or give costs")
    return Question(current, costs, (family, goal))


def generic_target(options: Options) -> str:
    """What a column headed just "target" or "service level" is."""
    named = [name for name in TARGETS if name in options.defaults]
    if len(named) != 1:
        raise InputError(
            "a column gives a target, but not of which service level. Say which, as in "
            "--column fill_rate=HEADER, or give one default target such as --fill-rate 95%."
        )
    return named[0]


def _current_policy(given: dict[str, Any]) -> Policy | None:
    levels = {name: size for name, size in given.items() if name in ("s", "S", *LOT_ROLES)}
    if levels.keys() >= {"s", "S", "Q"}:
        if levels["S"] != levels["s"] + levels["Q"]:
            raise InputError("s, S and Q are all given: leave S or Q blank, or out with --ignore")
        del levels["S"]
    if "s" not in levels:
        levels.pop("Q", None)
    elif not levels.keys() & {"S", "Q"}:
        raise InputError("s is given without S or Q")
    return policy_from(levels)
