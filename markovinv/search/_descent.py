"""The descent: a local search, for systems whose policies must be evaluated one by one.

A policy is a point (S − s, S). The descent minimizes the goal's value v, which is inf where a
target is missed, by one line search inside another:

    min over spans q of ( min over levels S of v(q, S) ).

It is given a `Region` that bounds it, a first point such as `backorder_guess`, and a `Stride`. It
ends at a local minimum, and each search that uses it says why that is the best of all, if it is.
The search for lost sales with continuous review is at the end of this file. The others are in
`_lost_sales` and `_general`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

from markovinv._errors import InputError, TooLargeError
from markovinv._messages import worded
from markovinv.inventory import (
    USE_PERIODS,
    ContinuousSetting,
    Costs,
    Performance,
    Policy,
    Setting,
    is_solvable_with_lost_sales,
    loss_on_a_wasted_unit,
)
from markovinv.search._backorders import search_bounded
from markovinv.search._bounds import ROUNDING
from markovinv.search._goal import TIE, Family, Found, Goal, index_of_span
from markovinv.search._levels import mean_closing_demand

Evaluate: TypeAlias = Callable[[Policy], Performance]
"""Gives a policy's measures. It keeps its results, so a search may ask twice."""

_SAME_MEASURE = 1e-10  # units: two levels whose measures differ by less behave alike
_MOVES_BEFORE_DOUBLING = 2
_MOVES_AFTER_HALVING = 100  # further ones before doubling, since the minimum is then close


class Point(NamedTuple):
    """A policy of a family, by its span S − s and its level S."""

    span: int
    level: int

    @property
    def s(self) -> int:
        return self.level - self.span


@dataclass(frozen=True)
class Region:
    """The bounds of a descent. By default it may try any policy with S ≥ 0."""

    contains: Callable[[Point], bool] = lambda point: True
    least_value: Callable[[int, int], float] = lambda span, level: -math.inf
    """A lower bound on the value of a span and a level, which never falls as the level rises."""
    lowest_level: float = 0
    skips_dead_ends: bool = False
    """Whether the descent goes on after a chain that is too large, and after a span whose cap
    keeps every level from the targets. If not, each of these is an error."""


@dataclass(frozen=True)
class Stride:
    """The steps of a descent. By default those in the level start and end at one unit."""

    first_share: float = 0
    """The first step in the level, as a share of the level."""
    finest_share: float = 0
    """The shortest step in the level, as a share of the level."""
    starts_near: bool = False
    """Whether the first point is close to the best, so that the first steps are the shortest."""
    is_on_estimates: bool = False

    def level_steps(self, level: int) -> tuple[int, int]:
        """The first step from this level, and the finest."""
        finest = max(int(self.finest_share * level), 1)
        if self.starts_near:
            return finest, finest
        return max(int(self.first_share * level), finest), finest

    def span_step(self, index: int) -> int:
        """The first step from this place in the list of spans."""
        if self.starts_near:
            return 1
        return max(index // 4, 1)

    def step_up(
        self, level: int, step: int, finest: int, is_allowed: Callable[[int], bool]
    ) -> tuple[int, int]:
        """An allowed rise from `level`, or 0 if there is none, and the step to try after it."""
        if self.is_on_estimates:  # levels are high, so single units would take too long
            while not is_allowed(level + step):
                if step <= finest:
                    return 0, step
                step //= 2
            return step, 2 * step
        if not is_allowed(level + 1):
            return 0, step
        if is_allowed(level + step):
            return step, 2 * step
        return 1, 2 * step


UNIT_STRIDE = Stride()


class Descent:
    """Evaluates the policies of a region, and remembers their values and the best of them."""

    def __init__(
        self, setting: Setting, family: Family, goal: Goal, evaluate: Evaluate, region: Region
    ) -> None:
        self._setting = setting
        self._family = family
        self._goal = goal
        self._evaluate = evaluate
        self._region = region
        self.spans: Sequence[int] = family.spans(setting.review_demand.support.lattice)
        self.values: dict[Point, float] = {}
        self.refusals: dict[Point, TooLargeError] = {}
        self.best = Point(0, 0)
        self.best_value = math.inf
        if not goal.targets:
            self.value(self.never_ordering)

    @property
    def never_ordering(self) -> Point:
        """The policy with S = 0, which with lost sales places no order."""
        return Point(self.spans[0], 0)

    @property
    def has_met_targets(self) -> bool:
        return not math.isinf(self.best_value)

    @property
    def to_beat(self) -> float:
        """A policy with a lower bound above this is not the best, nor tied with the best."""
        return self.best_value * (1 + ROUNDING)

    def found(self, is_proven: bool, remark: str) -> Found:
        """The best policy so far. `remark` ends the sentence on what was tried."""
        points = [point for point in self.values if point.level] or [self.best]
        reorder_points = [point.s for point in points]
        spans = [point.span for point in points]
        searched = (
            f"{len(self.values):,} policies, with s from {min(reorder_points)} to "
            f"{max(reorder_points)} and S − s from {min(spans)} to {max(spans)}"
        )
        return Found(self._family.policy(*self.best), is_proven, searched + remark)

    def performance(self, point: Point) -> Performance:
        return self._evaluate(self._family.policy(*point))

    def is_allowed(self, point: Point) -> bool:
        """Whether the policy is in the region, and worth evaluating."""
        if not self._region.contains(point):
            return False
        # A chain only grows with the level.
        if any(point.span == span and point.level >= level for span, level in self.refusals):
            return False
        return self._region.least_value(*point) <= self.to_beat

    def value(self, point: Point) -> float:
        """The goal's value. It is inf for a policy that misses a target, or is not evaluated."""
        if point in self.values:
            return self.values[point]
        if point.level < self._region.lowest_level or not self.is_allowed(point):
            return math.inf
        try:
            value = self._goal_value(point)
        except TooLargeError as refusal:
            if not self._region.skips_dead_ends:
                raise
            self.refusals[point] = refusal
            return math.inf
        self.values[point] = value
        if self._beats_the_best(point, value):
            self.best, self.best_value = point, value
        return value

    def descend(self, start: Point, stride: Stride = UNIT_STRIDE) -> None:
        """Go downhill over the spans, and take each span at its best level."""
        best_points: dict[int, Point] = {}
        least_values: dict[int, float] = {}

        def least_value(index: int) -> float:
            if not 0 <= index < len(self.spans):
                return math.inf
            if index not in best_points:
                # The best reorder point changes little from one span to the next.
                neighbour = start
                if best_points:
                    nearest = min(best_points, key=lambda other: abs(other - index))
                    neighbour = best_points[nearest]
                span = self.spans[index]
                best_points[index] = self.best_level(
                    Point(span, max(neighbour.s, 0) + span), stride
                )
                least_values[index] = self.value(best_points[index])
            return least_values[index]

        first = index_of_span(self.spans, start.span)
        slide(least_value, first, stride.span_step(first))

    def best_level(self, start: Point, stride: Stride = UNIT_STRIDE) -> Point:
        """Keep the span, go up to a level that meets the targets, and then go downhill.

        If no allowed level meets the targets, the result is the last that was tried.
        """
        span, level = start

        def value(level: int) -> float:
            return self.value(Point(span, level))

        def is_allowed(level: int) -> bool:
            return self.is_allowed(Point(span, level))

        while level > span and not is_allowed(level):
            level -= 1
        first, finest = stride.level_steps(level)
        step = first
        previous = level
        may_saturate = bool(self._family.max_order) and not stride.is_on_estimates
        while math.isinf(value(level)):
            rise, next_step = stride.step_up(level, step, finest, is_allowed)
            if not rise:
                return Point(span, level)
            if may_saturate and step > 2 * span and self._behave_alike(span, previous, level):
                # Under the cap a higher level changes nothing, though another span may do better.
                if self._region.skips_dead_ends:
                    return Point(span, level)
                raise _cap_error(self._setting, self._family)
            previous = level
            level += rise
            step = next_step
        return Point(span, slide(value, level, first, finest))

    def _goal_value(self, point: Point) -> float:
        policy = self._family.policy(*point)
        performance = self._evaluate(policy)
        value = self._goal.value(policy, performance)
        return value if self._goal.is_met(performance) else math.inf

    def _beats_the_best(self, point: Point, value: float) -> bool:
        if not math.isfinite(value):
            return False
        margin = TIE * abs(value)
        if _tie_order(point) <= _tie_order(self.best):
            return value - margin < self.best_value
        return value + margin < self.best_value

    def _behave_alike(self, span: int, lower_level: int, higher_level: int) -> bool:
        lower = self.performance(Point(span, lower_level))
        higher = self.performance(Point(span, higher_level))
        changes = higher.on_hand - lower.on_hand, higher.shortage - lower.shortage
        return all(abs(change) < _SAME_MEASURE for change in changes)


def _tie_order(point: Point) -> tuple[int, bool, int]:
    """In a tie the shorter span wins, and then the level nearest to 0 that is not below 0."""
    return point.span, point.level < 0, abs(point.level)


def slide(value: Callable[[int], float], here: int, step: int, finest: int = 1) -> int:
    """A line search from `here`, for a whole number that no step of `finest` improves on.

    The step doubles after several moves in a row, and halves when neither direction is better.
    """
    direction = -1
    moves = 0
    while True:
        for _ in range(2):
            if value(here + direction * step) < value(here) * (1 - TIE):
                here += direction * step
                moves += 1
                if moves > _MOVES_BEFORE_DOUBLING:
                    step *= 2
                break
            direction = -direction
        else:
            if step <= finest:
                return here
            step //= 2
            moves = -_MOVES_AFTER_HALVING


# --------------------------------------------------------------------------------------------------
# Before a descent: where to start, and whether a cap leaves the targets within reach.


def backorder_guess(
    setting: Setting, family: Family, goal: Goal, shelf_life: int | None = None
) -> Point:
    """The best policy of a similar system with backorders, no cap, and stock that keeps.

    Waste is priced as holding, and a shortage as a backorder that waits for a typical time.
    """
    costs = goal.costs
    if costs is not None:
        holding = costs.holding
        if shelf_life:
            holding += loss_on_a_wasted_unit(costs) / shelf_life
        shortage = costs.shortage
        if setting.lost_sales:  # a unit that is not sold need not be bought
            shortage -= costs.unit
        # A backorder waits about so long, and a lost sale does not delay later ones.
        wait = max(mean_closing_demand(setting) / setting.demand_rate + 1, 1) / 2
        backorder = max(costs.backorder + shortage / wait, holding / 10)
        costs = Costs(
            holding=holding, backorder=backorder, order=costs.order, stockout=costs.stockout
        )
    uncapped = replace(family, max_order=None)
    policy = search_bounded(setting, uncapped, replace(goal, costs=costs)).policy
    return Point(policy.span, policy.S)


def check_cap(setting: Setting, family: Family, fill_rate: float) -> None:
    """With lost sales, refuse a fill rate that needs sales of more than one full order a review.

    All that is sold was ordered. So with a demand of D between reviews,

        fill_rate ≤ cap / E D.
    """
    cap = family.max_order
    if cap and fill_rate > cap / setting.review_demand.mean * (1 + TIE):
        raise _cap_error(setting, family)


def _cap_error(setting: Setting, family: Family) -> InputError:
    cap = family.max_order or 0
    demand = setting.review_demand.mean
    return InputError(
        worded(
            "{max_order} of {cap} rules out the target at any level: the mean demand between "
            "reviews is {demand:.6g}, so at most {share:.2%} of it can be served. Raise "
            "{max_order}, review more often, or ask for less.",
            cap=cap,
            demand=demand,
            share=min(cap / demand, 1),
        )
    )


# --------------------------------------------------------------------------------------------------
# With lost sales and continuous review: a descent among the policies that have exact answers.
#
# A policy that orders has an exact answer only with unit demand, at a rate λ. With other demand
# nothing is proven. Below, L is the lead time and D(L) its demand.
#
# Under base stock, the orders under way are the busy servers of Erlang's loss system, with S
# servers and load a = λ·E L. Let B(S) be its loss probability. The fill rate and the ready rate are
# both 1 − B(S), each sale places one order, and the stock is S − a·(1 − B(S)). With holding,
# shortage and order costs h, p and K,
#
#     cost = h·(S − a) + K·λ + (h·a + p·λ − K·λ)·B(S).
#
# B falls with S and is convex ("Proof of a convexity property of the Erlang B formula", Bell System
# Technical Journal, 1972). If the factor before B is positive, the cost is convex. If it is not,
# the cost rises with S. Either way, a descent finds the best of the levels that meet the targets.
# The search claims no proof for base stock with a stock-out cost or a cycle service level.
#
# With a pinned lot size Q, a descent is a proof for targets alone. For 0 ≤ s < Q and a fixed L,
#
#     fill_rate = ready_rate = Q / (Q + E(D(L) − s)⁺),    cycle_service_level = P(D(L) ≤ s).
#
# Both rise with s, and every s below one with an exact answer has an exact answer too. So a level
# that meets the targets, when the one below does not, is the lowest of all. A cap of 1 turns any
# span into base stock with n = s + 1 servers, and the same holds, since this falls with n:
#
#     share of late orders = a·B(n − 1)·E[1/(n + D(L))].


def search_continuous_lost_sales(
    setting: ContinuousSetting, family: Family, goal: Goal, evaluate: Evaluate
) -> Found:
    def has_exact_answer(point: Point) -> bool:
        return is_solvable_with_lost_sales(setting, family.policy(*point))

    descent = Descent(setting, family, goal, evaluate, Region(contains=has_exact_answer))
    guess = backorder_guess(setting, family, goal)
    _check_targets_have_values(setting, goal)
    # Start with Q above s, where there is an exact answer.
    spans = descent.spans
    span = spans[index_of_span(spans, max(guess.span, guess.s + 1))]
    descent.descend(Point(span, guess.s + span))
    if spans[0] == 1:  # base stock is solved for any s, and so lies apart from the rest
        descent.best_level(Point(1, max(guess.s, 0) + 1))
    if not descent.has_met_targets:
        raise InputError(
            "with lost sales and continuous review, no policy that has an exact answer meets "
            "the targets: those need unit demand, and base stock or s below Q. " + USE_PERIODS
        )
    if _is_descent_a_proof(setting, family, goal):
        return descent.found(True, ", which suffices since service rises steadily with the level")
    return descent.found(False, ", among those with exact answers: a better one may lie elsewhere")


def _check_targets_have_values(setting: ContinuousSetting, goal: Goal) -> None:
    undefined = ["period_service_level"]
    if len(setting.lead_times.values) > 1:
        undefined.append("cycle_service_level")
    for name in undefined:
        if name in goal.targets:
            raise InputError(
                f"with lost sales and continuous review, {name} has no value here: "
                "aim for fill_rate"
            )


def _is_descent_a_proof(setting: ContinuousSetting, family: Family, goal: Goal) -> bool:
    if not setting.has_unit_demand:
        return False  # only never ordering has an exact answer
    if family.span != 1:
        return goal.costs is None  # every lower level has an exact answer, and serves less
    # Late orders are not linear in B.
    has_stockout_cost = goal.costs is not None and goal.costs.stockout != 0
    return "cycle_service_level" not in goal.targets and not has_stockout_cost
