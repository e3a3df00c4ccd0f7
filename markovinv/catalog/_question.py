"""What is asked of a catalogue, and of each of its items.

`Options` holds the checked arguments of `batch`, `plan` or `backtest`. An item's own columns
override them, and give its `Question`: a current policy to evaluate, a search, or both.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from markovinv._errors import InputError
from markovinv._messages import term, worded
from markovinv._numbers import flag, from_text, positive, whole_number
from markovinv.core import EXACT, Tolerance, read_tolerance
from markovinv.distributions import Distribution, Fit
from markovinv.files import (
    COST_ROLES,
    LOT_ROLES,
    Catalog,
    Headline,
    Reading,
    given_lead_time,
)
from markovinv.inventory import (
    LONGEST_TIME,
    TARGETS,
    BaseStock,
    ContinuousReview,
    Costs,
    FixedQuantity,
    MinMax,
    PeriodicReview,
    Policy,
    System,
    check_costs,
    policy_from,
    read_issue,
)
from markovinv.search import (
    PINNABLE,
    PINS,
    Family,
    Goal,
    check_pinned,
    implied_family,
    read_family,
    read_goal,
)

BASE_STOCK = Family(BaseStock, 1, 1, None)
"""The family with no lots, packs or cap."""


@dataclass(frozen=True)
class Options:
    """The arguments that hold for all items."""

    defaults: dict[str, Any]
    """Default values, each under the role of the column that would override it."""
    family: type[Policy] | None = None
    fit: Fit = Fit.MOMENTS
    lost_sales: bool = False
    continuous: bool = False
    issue: str = "fifo"
    within: int = 0
    trading: dict[str, Any] = field(default_factory=dict)
    """The `unit` cost and the `price` of `Costs`. The columns of those names only value stock."""
    tolerance: Tolerance = EXACT

    def system(self, demand: Distribution, given: dict[str, Any]) -> System:
        lead_time = given["lead_time"]
        lost_sales = self.lost_sales
        life = whole_shelf_life(given.get("shelf_life"))
        if self.continuous:
            if life:
                raise InputError("a shelf life needs periodic review")
            return ContinuousReview(demand.mean, lead_time=lead_time, lost_sales=lost_sales)
        every = given["review_period"]
        return PeriodicReview(
            demand,
            lead_time=lead_time,
            review_period=every,
            lost_sales=lost_sales,
            shelf_life=life,
            issue=self.issue,
        )


def whole_shelf_life(periods: Any, steps: int = 1) -> int | None:
    """A shelf life in whole steps, where a period has `steps` of them.

    It is rounded down, since part of a step is not enough to sell in.
    """
    if periods is None:
        return None
    positive(shelf_life=periods)
    life = math.floor(round(periods * steps, 6))
    if life < 1:
        raise InputError(
            f"a shelf life of {periods:.3g} is less than one period: give demand in shorter periods"
        )
    return min(life, LONGEST_TIME)


@dataclass(frozen=True)
class Question:
    """What to work out for one item: its `current` policy, a `search` for the best, or both."""

    current: Policy | None
    costs: Costs | None
    notes: list[str]
    search: tuple[Family, Goal] | None = None


def question_of(options: Options, own: dict[str, Any]) -> Question:
    """The question for an item whose columns give the parameters `own`.

    There is a search if a target is given. With costs alone, there is one if a family is named or
    if the item has no policy.
    """
    given = options.defaults | own
    rates = {role.removesuffix("_cost"): given[role] for role in COST_ROLES if role in given}
    costs = Costs(**rates, **options.trading) if rates else None
    targets = {name: given[name] for name in TARGETS if name in given}
    if "target" in given:
        targets[generic_target(options)] = given["target"]
    notes: list[str] = []
    try:
        current = _current_policy(given, own, notes)
    except InputError as error:
        # An item's own faulty levels need not stop a search. Faulty options always do.
        is_search_asked = targets or (costs and options.family)
        has_own_levels = own.keys() & {"s", "S"}
        if not (is_search_asked and has_own_levels):
            raise
        current = None
        notes.append(f"the current policy is left out: {error}")
    least = whole_number("min_order", given.get("min_order", 1), 1)
    if current and least > _smallest_order(current):
        notes.append(f"the current policy may order less than the minimum of {least:,}")
    if targets or (costs and (options.family or not current)):
        family = _family(options, given, current, costs, least, notes)
        return Question(current, costs, notes, (family, read_goal(costs, targets, options.within)))
    if current is None:
        raise InputError(
            worded(
                "there is nothing to work out: give a policy (s and S, s and Q, or S), a target "
                "such as {fill_rate}, or costs, as options or as columns"
            )
        )
    if "Q" in options.defaults and "s" not in given:
        raise InputError("Q goes with s, and not with S alone")
    return Question(current, costs, notes)


def _smallest_order(policy: Policy) -> int:
    return max(policy.span - policy.span % policy.pack, 1)


def _family(
    options: Options,
    given: dict[str, Any],
    current: Policy | None,
    costs: Costs | None,
    least: int,
    notes: list[str],
) -> Family:
    """The kind of policy to search, and the sizes that the item or the options pin."""
    fixed = {role: given[role] for role in PINS if role in given}
    if options.family:
        kind = options.family
    elif current:
        kind = type(current)
    else:
        kind = implied_family(fixed, costs)
    lot_size = "span" if kind is MinMax else "Q"
    if current and costs and costs.order:  # the search can then improve on the current lot size
        if isinstance(current, FixedQuantity):
            del fixed["Q"]
    elif current and (current.span > 1 or type(current) is kind):
        fixed.setdefault(lot_size, current.span)
    if costs is None and "pack" in fixed and kind is not BaseStock:  # one pack is the least lot
        fixed.setdefault(lot_size, fixed["pack"])
    # An option that does not fit the family is a mistake, but a column may be there for others.
    kept = set(PINNABLE[kind])
    if not current:
        kept.update(options.defaults)
    family = read_family(kind, {role: size for role, size in fixed.items() if role in kept})
    if least > 1:
        family = _with_minimum_order(family, least, costs, fixed.get("pack", 1), notes)
    if costs is None:
        check_pinned(family, "a target alone", ", or give costs")
    return family


def _with_minimum_order(
    family: Family, least: int, costs: Costs | None, pack: int, notes: list[str]
) -> Family:
    """An order is never smaller than the span, in whole packs, so the minimum bounds the span."""
    if family.max_order and family.max_order < least:
        raise InputError(f"the minimum order, {least:,}, is above the cap, {family.max_order:,}")
    if family.kind is BaseStock:
        family = read_family(MinMax, {"span": pack, "pack": pack, "max_order": family.max_order})
    family = replace(family, min_order=least)
    if family.span is None and costs is not None:
        return family
    step = family.span if family.kind is FixedQuantity and family.span else family.pack
    lots = (least + step - 1) // step
    span = max(lots * step, family.span or 0)
    if span != family.span:
        notes.append(f"S − s is {span:,}, for the minimum order of {least:,}")
    return replace(family, span=span)


def generic_target(options: Options) -> str:
    """The service level that is meant by a column headed just "target" or "service level"."""
    named = [name for name in TARGETS if name in options.defaults]
    if len(named) != 1:
        raise InputError(
            "a column gives a target, but not of which service level. Say which, as in "
            "--column fill_rate=HEADER, or give one default target such as --fill-rate 95%."
        )
    return named[0]


def _current_policy(given: dict[str, Any], own: dict[str, Any], notes: list[str]) -> Policy | None:
    """The item's policy, if any. Options complete its levels, but do not add to a whole policy."""
    levels = {name: size for name, size in given.items() if name in ("s", "S", *PINS)}
    if "s" in own and own.keys() & {"S", "Q"}:
        levels = {
            name: size for name, size in levels.items() if name in own or name not in ("S", "Q")
        }
    if levels.keys() >= {"s", "S", "Q"}:
        if levels["S"] != levels["s"] + levels["Q"]:
            raise InputError("s, S and Q are all given: leave S or Q blank, or out with --ignore")
        del levels["S"]
    if "s" in own and own["s"] == own.get("S"):
        notes.append("the minimum equals the maximum, which is read as base stock")
        if levels.get("pack", 1) > 1:  # the fewest packs that reach the level
            return FixedQuantity(own["S"] - 1, levels["pack"], max_order=levels.get("max_order"))
        del levels["s"]
    if "s" not in levels:
        levels.pop("Q", None)
    elif not levels.keys() & {"S", "Q"}:
        raise InputError("s is given without S or Q")
    return policy_from(levels)


# --------------------------------------------------------------------------------------------------
# The arguments that `batch`, `plan` and `backtest` share, checked before any item is touched.


DEFAULTS = (*TARGETS, "s", "S", *LOT_ROLES, "shelf_life")
"""The arguments that an item's own columns override."""


def options_of(
    given: dict[str, Any],
    costs: Costs | None,
    family: type[Policy] | None,
    fit: Fit,
    lost_sales: bool,
    continuous: bool,
    issue: str = "fifo",
    within: int = 0,
    tolerance: Any = None,
) -> Options:
    """Check the arguments. `given` has the lead time, the review period and any of `DEFAULTS`."""
    given = {name: from_text(value) for name, value in given.items()}
    if costs is not None:
        check_costs(costs)
    if targets := {name: given[name] for name in TARGETS if name in given}:
        read_goal(None, targets)
    if family is not None:
        read_family(family, {})
    if flag("continuous", continuous) and given["review_period"] != 1:
        raise InputError("continuous review has no review period")
    rates = dict(vars(costs)) if costs else {}
    trading = {name: rates.pop(name) for name in ("unit", "salvage", "price") if costs}
    defaults = given | {f"{name}_cost": rate for name, rate in rates.items()}
    return Options(
        defaults,
        family,
        fit,
        lost_sales=flag("lost_sales", lost_sales),
        continuous=continuous,
        within=whole_number(term("within"), within, 0),
        issue=read_issue(issue),
        trading=trading,
        tolerance=read_tolerance(tolerance),
    )


def reading_for(options: Options, reading: Reading, for_plan: bool) -> Reading:
    """With what the reader must know of the question."""
    lead_time = options.defaults["lead_time"]
    is_unset = isinstance(lead_time, int) and lead_time == 0
    return replace(
        reading,
        for_plan=for_plan,
        is_forecast=options.fit is Fit.FORECAST,
        has_lead_time=not is_unset,
        needs_spread=options.fit is not Fit.POISSON,
    )


def in_periods_of(catalog: Catalog, options: Options, reading: Reading) -> Options:
    """The options with their lead time in the catalogue's periods."""
    defaults = dict(options.defaults)
    notes = catalog.notes
    is_unset = not reading.has_lead_time
    lacking = [
        item for item in catalog.items if "lead_time" not in item.parameters and not item.error
    ]
    if is_unset and not any("lead_time" in item.parameters for item in catalog.items):
        notes.append(Headline("the lead time is 0: an order arrives before the period's demand"))
    elif is_unset and lacking:
        for item in lacking:
            item.notes.append("its lead time is blank, and so 0")
    for name in defaults.keys() & {"lead_time", "lead_time_sd"}:
        defaults[name] = given_lead_time(defaults[name], reading, catalog.period, notes)
    return replace(options, defaults=defaults)
