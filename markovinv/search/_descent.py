"""A local search, for systems whose policies must be evaluated one by one."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from markovinv._errors import InputError
from markovinv._messages import worded
from markovinv.inventory import (
    USE_PERIODS,
    ContinuousSetting,
    Performance,
    Policy,
    Setting,
    is_solvable_with_lost_sales,
)
from markovinv.search._backorders import search_bounded
from markovinv.search._goal import TIE, Family, Found, Goal
from markovinv.search._levels import mean_closing_demand


class Point(NamedTuple):
    span: int
    level: int


def _tie_order(point: Point) -> tuple[int, bool, int]:
    """In a tie the shorter span wins, and then the level nearest to 0 that is not below it."""
    return point.span, point.level < 0, abs(point.level)


class Descent:
    """Remembers all that it tries, and the best of it."""

    _lowest_level: float = 0
    _starts_near = False

    def __init__(
        self,
        setting: Setting,
        family: Family,
        goal: Goal,
        evaluate: Callable[[Policy], Performance],
    ) -> None:
        self._setting, self._family, self._goal, self._evaluate = setting, family, goal, evaluate
        self._spans = family.spans(setting.review_demand.support.lattice)
        self._values: dict[Point, float] = {}
        self._best, self._least = Point(0, 0), math.inf
        if not goal.targets:
            self._value(Point(self._spans[0], 0))  # never orders

    def _found(self, is_proven: bool, remark: str) -> Found:
        spans, levels = np.array([point for point in self._values if point.level] or [self._best]).T
        searched = (
            f"{len(self._values):,} policies, with s from {(levels - spans).min()} to "
            f"{(levels - spans).max()} and S − s from {spans.min()} to {spans.max()}"
        )
        return Found(self._family.policy(*self._best), is_proven, searched + remark)

    def _value(self, point: Point) -> float:
        """inf where a target is missed."""
        if point not in self._values:
            if point.level < self._lowest_level or not self._is_allowed(point):
                return math.inf
            policy = self._family.policy(*point)
            performance = self._evaluate(policy)
            value = self._goal.value(policy, performance)
            self._values[point] = value = value if self._goal.is_met(performance) else math.inf
            margin = TIE * abs(value) if math.isfinite(value) else 0
            if _tie_order(point) <= _tie_order(self._best):
                margin = -margin
            if value + margin < self._least:
                self._best, self._least = point, value
        return self._values[point]

    def _is_allowed(self, point: Point) -> bool:
        return True

    def _saturated(self, level: int) -> int:
        """Under the cap, a higher level changes nothing, and this one misses the targets."""
        raise self._cap_error()

    def _cap_error(self) -> InputError:
        cap, demand = self._family.max_order or 0, self._setting.review_demand.mean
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

    def _descend(self, start: Point) -> None:
        index = min(bisect_left(self._spans, start.span), len(self._spans) - 1)
        s = start.level - start.span
        found: dict[int, tuple[float, int]] = {}

        def best_for(index: int) -> float:
            if not 0 <= index < len(self._spans):
                return math.inf
            if index not in found:
                span = self._spans[index]
                near = min(found, key=lambda other: abs(other - index), default=None)
                level = self._best_level(span, max(s if near is None else found[near][1], 0) + span)
                found[index] = self._value(Point(span, level)), level - span
            return found[index][0]

        slide(best_for, index, 1 if self._starts_near else max(index // 4, 1))

    def _guess(self) -> Point:
        """The best policy of a similar system with backorders."""
        setting, costs = self._setting, self._goal.costs
        if costs is not None:
            # A backorder waits about so long, and a lost sale does not delay later ones.
            wait = max(mean_closing_demand(setting) / setting.demand_rate + 1, 1) / 2
            backorder = max(costs.shortage / wait, costs.holding / 10)
            costs = replace(costs, backorder=backorder, shortage=0)
        twin = replace(self._family, max_order=None)
        policy = search_bounded(setting, twin, Goal(costs, self._goal.targets)).policy
        return Point(policy.span, policy.S)

    def _best_level(self, span: int, level: int) -> int:
        """From `level`: first to one that meets the targets, and then downhill."""
        step, seen = 1, np.full(2, -1.0)
        while level > span and not self._is_allowed(Point(span, level)):
            level -= 1
        while math.isinf(self._value(Point(span, level))):
            if not self._is_allowed(Point(span, level + 1)):
                return level
            result = self._evaluate(self._family.policy(span, level))
            previous, seen = seen, np.array([result.on_hand, result.shortage])
            if self._family.max_order and step > 2 * span and np.abs(seen - previous).max() < 1e-10:
                return self._saturated(level)
            level = level + (step if self._is_allowed(Point(span, level + step)) else 1)
            step = 2 * step
        return slide(lambda level: self._value(Point(span, level)), level, 1)


def slide(value: Callable[[int], float], here: int, step: int, finest: int = 1) -> int:
    """A whole number that no `finest` step improves on. Steps double on a run, and then halve."""
    direction, run = -1, 0
    while True:
        for _ in range(2):
            if value(here + direction * step) < value(here) * (1 - TIE):
                here, run = here + direction * step, run + 1
                step *= 2 if run > 2 else 1
                break
            direction = -direction
        else:
            if step <= finest:
                return here
            step, run = step // 2, -100


# --------------------------------------------------------------------------------------------------
# With lost sales and continuous review: a descent among the policies that have exact answers.
#
# Those need unit demand, at a rate λ. Base stock is then Erlang's loss system, with S servers and
# load a = λ·E L. With its loss probability B(S), and holding, shortage and order costs h, p and K,
#
#     cost = h·(S − a) + K·λ + (h·a + p·λ − K·λ)·B(S).
#
# B falls and is convex ("Proof of a convexity property of the Erlang B formula", Bell System
# Technical Journal, 1972), so the cost is convex or rising, and a descent finds its minimum.
# docs/bounds.md has the details, and those for (s,Q) with s < Q.


class ContinuousLostSalesSearch(Descent):
    _setting: ContinuousSetting

    def run(self) -> Found:
        guess, spans = self._guess(), self._spans
        self._check_targets()
        s = guess.level - guess.span
        # Start with Q above s, where there is an exact answer.
        index = bisect_left(spans, max(guess.span, s + 1))
        span = spans[min(index, len(spans) - 1)]
        self._descend(Point(span, s + span))
        if spans[0] == 1:  # base stock is solved for any s, and so lies apart from the rest
            self._best_level(1, max(s, 0) + 1)
        if math.isinf(self._least):
            raise InputError(
                "with lost sales and continuous review, no policy that has an exact answer meets "
                "the targets: those need unit demand, and base stock or s below Q. " + USE_PERIODS
            )
        if self._is_descent_a_proof():
            return self._found(True, ", which suffices since service rises steadily with the level")
        return self._found(
            False, ", among those with exact answers: a better one may lie elsewhere"
        )

    def _check_targets(self) -> None:
        undefined = ["period_service_level"]
        if len(self._setting.lead_times.values) > 1:
            undefined.append("cycle_service_level")
        for name in undefined:
            if name in self._goal.targets:
                raise InputError(
                    f"with lost sales and continuous review, {name} has no value here: "
                    "aim for fill_rate"
                )

    def _is_descent_a_proof(self) -> bool:
        costs = self._goal.costs
        if not self._setting.has_unit_demand:
            return False  # only never ordering has an exact answer
        if self._family.span != 1:
            return costs is None  # every lower level has an exact answer, and serves less
        # Late orders are not linear in B.
        return "cycle_service_level" not in self._goal.targets and not (costs and costs.stockout)

    def _is_allowed(self, point: Point) -> bool:
        return is_solvable_with_lost_sales(self._setting, self._family.policy(*point))
