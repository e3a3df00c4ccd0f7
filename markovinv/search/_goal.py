"""The question that a search answers: a `Family` of policies, and a `Goal` for them.

    minimize the cost a period, or with no costs the level S,
    over the policies of the family whose service levels all meet their targets.

This file reads both from a user's arguments, and refuses the questions that have no answer.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from markovinv._errors import InputError
from markovinv._messages import term, worded
from markovinv._numbers import LARGEST_WHOLE, finite_number, from_text, shown, whole_number
from markovinv.inventory import (
    BaseStock,
    Costs,
    FixedQuantity,
    MinMax,
    Performance,
    PeriodicReview,
    PeriodicSetting,
    Policy,
    Setting,
    System,
    average_setting,
    check_costs,
    checked_cap,
    loss_on_a_wasted_unit,
    rate_name,
)

# --------------------------------------------------------------------------------------------------
# The family: the policies that a search ranges over. Each is named by its span and its level.


PINNABLE: dict[type[Policy], tuple[str, ...]] = {
    MinMax: ("span", "pack", "max_order"),
    FixedQuantity: ("Q", "max_order"),
    BaseStock: ("max_order",),
}
PINS = ("Q", "span", "pack", "max_order")


@dataclass(frozen=True)
class Family:
    """The policies of one kind, with any span S − s and level S that the pins allow."""

    kind: type[Policy]
    span: int | None
    """None if the search is to choose it."""
    pack: int
    max_order: int | None
    min_order: int = 1
    """The least that an order may be. It bounds the spans that the search may choose."""

    @property
    def least_span(self) -> int:
        """The least order, rounded up to whole packs."""
        packs = (self.min_order + self.pack - 1) // self.pack
        return packs * self.pack

    def policy(self, span: int, level: int) -> Policy:
        if self.kind is BaseStock:
            return BaseStock(level, max_order=self.max_order)
        if self.kind is FixedQuantity:
            return FixedQuantity(level - span, span, max_order=self.max_order)
        return MinMax(level - span, level, self.pack, max_order=self.max_order)

    def spans(self, lattice: int) -> Sequence[int]:
        """The spans that behave differently, ascending, for demand in multiples of `lattice`."""
        cap = self.max_order
        if self.span is not None:
            return [self.span]
        if cap is None:
            return range(self.least_span, LARGEST_WHOLE)
        if self.kind is MinMax:  # from the cap on, S only says where the system starts
            return range(self.least_span, cap + max(lattice, 1))
        # The cap must be a multiple of Q.
        small = [size for size in range(1, int(cap**0.5) + 1) if cap % size == 0]
        divisors = {*small, *(cap // size for size in small)}
        return sorted(size for size in divisors if size >= self.min_order)

    def smallest_order(self, span: int) -> int:
        """The fewest units that a policy with this span ever orders."""
        units = span
        if self.kind is not FixedQuantity:
            units -= span % self.pack
        return min(units, self.max_order or units)

    @property
    def is_open(self) -> bool:
        """Whether there are infinitely many spans."""
        return self.span is None and self.max_order is None


def index_of_span(spans: Sequence[int], size: float) -> int:
    """The place of the first of the ascending spans that is `size` or more, or else of the last."""
    return min(bisect_left(spans, size), len(spans) - 1)


def read_family(kind: Any, fixed: dict[str, Any]) -> Family:
    if not isinstance(kind, type) or kind not in PINNABLE:
        raise InputError(
            f"family must be the class MinMax, FixedQuantity or BaseStock, not {shown(kind)}"
        )
    given = {
        name: whole_number(name, size, 1)
        for name, size in fixed.items()
        if size is not None and name in PINNABLE[kind]
    }
    for name, size in fixed.items():
        if size is not None and name not in given:
            raise InputError(
                term(name) + f" cannot be pinned in a search for {kind.__name__}, "
                f"which takes {', '.join(PINNABLE[kind])}"
            )
    span = 1 if kind is BaseStock else given.get("span", given.get("Q"))
    pack = given.get("pack", 1)
    if span is not None and span < pack:
        raise InputError(f"a pack of {pack} does not fit in a span of {span}: raise the span")
    if "max_order" in given:
        checked_cap(given["max_order"], given.get("Q", pack))
    return Family(kind, span, pack, given.get("max_order"))


def kind_of(policy: Policy) -> type[Policy]:
    return next((kind for kind in PINNABLE if isinstance(policy, kind)), MinMax)


def pins_of(policy: Policy) -> dict[str, Any]:
    """The pins that leave only the level of this policy free."""
    return {name: getattr(policy, name) for name in PINNABLE[kind_of(policy)]}


def implied_family(fixed: Collection[str], costs: Costs | None) -> type[Policy]:
    """The kind of policy that these pins and costs suggest, where the user names none."""
    if "Q" in fixed:
        return FixedQuantity
    has_order_cost = costs is not None and costs.order != 0
    if "span" in fixed or "pack" in fixed or has_order_cost:
        return MinMax
    return BaseStock


def check_pinned(family: Family, purpose: str, otherwise: str = "") -> None:
    if family.span is None:
        pin = term("pin_Q" if family.kind is FixedQuantity else "pin_span")
        raise InputError(f"{purpose} needs the lot size: pin it with " + pin + otherwise)


# --------------------------------------------------------------------------------------------------
# The goal: the costs and the targets by which policies are judged.


TIE = 1e-12
"""The relative difference that is taken for rounding."""
CYCLE = "cycle_service_level"
"""The one service level that is a share of the orders."""


class Found(NamedTuple):
    """A search's best policy, whether it is proven the best, and in words what was tried."""

    policy: Policy
    proven: bool
    searched: str


@dataclass(frozen=True)
class Goal:
    """The costs to minimize, and the least that each named service level may be."""

    costs: Costs | None
    """With floats for rates. None asks for the lowest level."""
    targets: dict[str, float]
    within: int = 0
    """The periods that a unit may wait, and still count towards the target for the fill rate."""

    @property
    def allowed_misses(self) -> dict[str, float]:
        """By how much each level may fall short of 1. An exact tie meets its target."""
        return {name: _allowed_miss(target) for name, target in self.targets.items()}

    def is_met(self, performance: Performance) -> bool:
        return bool(self.gap(performance) <= 0)

    def gaps_of(self, estimate: Performance) -> tuple[float, float]:
        """The least and the most that `gap` may really be."""
        least = most = -math.inf
        for name, allowed in self.allowed_misses.items():
            gap = estimate._miss(name, self.within) - allowed
            width = estimate._width(name, self.within)
            least = max(least, gap - width)
            most = max(most, gap + width)
        return least, most

    def gap(self, performance: Performance) -> float:
        """By how much the worst target is missed."""
        misses = self.allowed_misses.items()
        return max(
            (performance._miss(name, self.within) - most for name, most in misses), default=0
        )

    def value(self, policy: Policy, performance: Performance) -> float:
        """The number that a search minimizes: the cost, or with no costs the level."""
        if self.costs is None:
            return float(policy.S)
        return float(performance.cost(self.costs))


def _allowed_miss(target: float) -> float:
    if target >= 1:
        return 0.0
    return (1 - target) * (1 + TIE) + 1e-16  # the target itself was rounded to a float


def read_goal(costs: Any, targets: dict[str, Any], within: Any = 0) -> Goal:
    levels = {
        name: finite_number(name, from_text(level))
        for name, level in targets.items()
        if level is not None
    }
    for name, level in levels.items():
        if not 0 < level <= 1:
            hint = f": for {level:g}% write {level / 100:g}" if 1 < level <= 100 else ""
            raise InputError(f"{name} must be above 0 and at most 1, not {level:g}{hint}")
    within = whole_number(term("within"), within, least=0)
    if within and "fill_rate" not in levels:
        raise InputError(worded("{within} says what counts towards {fill_rate}, which is missing"))
    if costs is None:
        if not levels:
            raise InputError(
                worded(
                    "there is nothing to aim for: give costs, a target such as {fill_rate}, or both"
                )
            )
        return Goal(None, levels, within)
    rates = costs_in_floats(costs)
    _check_trade_off(rates, levels)
    return Goal(rates, levels, within)


def costs_in_floats(costs: Any) -> Costs:
    check_costs(costs)
    rates = Costs(**{name: finite_number(rate_name(name), x) for name, x in vars(costs).items()})
    if loss_on_a_wasted_unit(rates) < -TIE * rates.salvage:
        raise InputError(
            f"a salvage value of {rates.salvage:g} is more than it costs to buy a unit and to "
            "throw it away, so waste would earn money: give the unit cost, or a lower salvage value"
        )
    return rates


def check_backorder_cost(setting: Setting, costs: Costs) -> None:
    if setting.lost_sales and costs.backorder:
        raise InputError(
            "with lost sales nothing is backordered, so a backorder cost has no effect: "
            "give the cost of a lost unit as the shortage cost"
        )


def check_leftovers(system: System, costs: Costs, is_stock_limited: bool) -> None:
    """Refuse a salvage value where nothing expires, and costs under which no level is the best.

    No level is the best if a leftover unit loses nothing while more stock always saves some
    shortage. `is_stock_limited` says that the user has put a limit on the orders or the position.
    """
    shelf_life = getattr(system, "shelf_life", None)
    if costs.salvage and not shelf_life:
        raise InputError(
            worded(
                "a salvage value is paid for the units that expire, and this stock keeps: give a "
                "{shelf_life}, which is 1 for a newsvendor"
            )
        )
    if not shelf_life or is_stock_limited:
        return
    is_held_at_a_cost = costs.holding and shelf_life > 1
    is_wasted_at_a_cost = loss_on_a_wasted_unit(costs) > TIE * costs.salvage
    is_shortage_dear = costs.shortage or costs.backorder or (costs.price and system.lost_sales)
    can_always_run_short = average_setting(system).review_demand.support.last is None
    if is_shortage_dear and can_always_run_short and not (is_held_at_a_cost or is_wasted_at_a_cost):
        why = " They expire before any holding cost is charged." if costs.holding else ""
        raise InputError(
            f"leftover units lose nothing, so more stock is always better.{why} Give a waste cost, "
            "or a unit cost above any salvage value."
        )


def _check_trade_off(costs: Costs, targets: dict[str, float]) -> None:
    if not (costs.holding or costs.waste or costs.unit):
        raise InputError("with no holding cost, more stock is never worse: give a holding cost")
    if not (targets or costs.backorder or costs.shortage or costs.stockout or costs.price):
        raise InputError(
            worded(
                "running short costs nothing, so no stock is best: give a backorder, shortage or "
                "stockout cost, or a target such as {fill_rate}"
            )
        )


def deciding_costs(costs: Costs, lost_sales: bool, perishes: bool) -> Costs:
    """Costs with no price that rank policies as profit does, and leave out what all policies pay.

    A lost sale loses its price. Stock that keeps is bought just once for each unit sold, so a lost
    sale also saves the unit cost. If that is more than it loses, the unit cost has to stay.
    """
    shortage = costs.shortage
    if lost_sales:
        shortage += costs.price
    if perishes:
        return replace(costs, price=0, shortage=shortage)
    if not lost_sales:  # every policy buys all that is demanded
        return replace(costs, price=0, waste=0, salvage=0, unit=0)
    saved = min(costs.unit, shortage)
    return replace(
        costs, price=0, waste=0, salvage=0, unit=costs.unit - saved, shortage=shortage - saved
    )


def goal_for(system: System, goal: Goal) -> Goal:
    """The goal as a search of this system takes it."""
    if goal.within and (system.lost_sales or not isinstance(system, PeriodicReview)):
        why = "a lost sale does not wait" if system.lost_sales else "it counts periods"
        raise InputError(term("within") + f" needs backorders and periodic review: {why}")
    if goal.costs is None:
        return goal
    perishes = bool(getattr(system, "shelf_life", None))
    costs = deciding_costs(goal.costs, system.lost_sales, perishes)
    # With lost sales it is an answer that no stock pays. With backorders it is an oversight.
    checked = costs
    if system.lost_sales:
        checked = replace(checked, shortage=goal.costs.shortage + goal.costs.price)
    if not perishes:  # the unit cost then does nothing to keep stock down
        checked = replace(checked, unit=0)
    _check_trade_off(checked, goal.targets)
    return replace(goal, costs=costs)


def check_answerable(setting: Setting, family: Family, goal: Goal, is_steady: bool = True) -> None:
    """Refuse a question that no policy of the family answers.

    `is_steady` says that demand has no phases, and so can be at its largest in every period.
    """
    if goal.costs is None:
        check_pinned(family, "a target alone", ", or give costs")
    else:
        check_backorder_cost(setting, goal.costs)
    largest = setting.review_demand.support.last
    cap = family.max_order
    can_outrun_the_cap = is_steady and cap and largest and cap < largest
    for name, target in goal.targets.items():
        if name == "fill_rate" and _outwaits_protection(setting, goal.within):
            continue
        if target == 1 and setting.protection_demand.support.last is None:
            raise InputError(
                f"no stock gives a {name} of 100%, since demand until a delivery has no upper "
                "bound: ask for less, such as 0.999"
            )
        if target == 1 and can_outrun_the_cap:
            raise InputError(
                worded(
                    "{max_order} of {cap} rules out a {name} of 100%, since demand between "
                    "reviews can be {largest} again and again: raise it, or ask for less",
                    cap=cap,
                    name=name,
                    largest=largest,
                )
            )


def _outwaits_protection(setting: Setting, within: int) -> bool:
    """Whether a unit may wait for the order that its own demand brings about."""
    if not (within and isinstance(setting, PeriodicSetting)):
        return False
    return within >= max(setting.lead_times) + setting.review_period
