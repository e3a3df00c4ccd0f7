"""With lost sales each policy has its own chain. So descend, and then try what bounds leave."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from markovinv._errors import InputError, MarkovInvError
from markovinv._limits import limit
from markovinv._numbers.arithmetic import Array
from markovinv.inventory._costs import Costs
from markovinv.inventory._performance import Performance
from markovinv.inventory._policies import Policy
from markovinv.inventory._setting import Setting
from markovinv.inventory.pipeline._layout import count_states
from markovinv.inventory.pipeline._shelf import Shelf
from markovinv.search._bounded import search_bounded
from markovinv.search._family import Family
from markovinv.search._goal import TIE, Found, Goal
from markovinv.search._levels import mean_closing_demand
from markovinv.search._lost_bounds import least_values, longest_span, needed_fill_rate

_LARGEST_GRID = 1_000_000
_NEARBY = 12


class _Point(NamedTuple):
    span: int
    level: int


class LostSalesSearch:
    def __init__(
        self,
        setting: Setting,
        family: Family,
        goal: Goal,
        evaluate: Callable[[Policy], Performance],
    ) -> None:
        self._setting, self._family, self._goal, self._evaluate = setting, family, goal, evaluate
        self._spans = family.spans(setting.review_demand.support.lattice)
        self._values: dict[_Point, float] = {}
        self._best, self._least = _Point(0, 0), math.inf

    def run(self) -> Found:
        self._check_cap()
        if not self._goal.targets:
            self._value(_Point(self._spans[0], 0))  # never orders
        self._descend()
        if self._is_convex():
            reason = "the levels around the best, which suffices since sales are concave in S"
            return Found(self._family.policy(*self._best), True, reason)
        is_proven = self._try_what_bounds_leave()
        spans, levels = np.array([point for point in self._values if point.level] or [self._best]).T
        searched = (
            f"{len(self._values):,} policies, with s from {(levels - spans).min()} to "
            f"{(levels - spans).max()} and S − s from {spans.min()} to {spans.max()}"
        )
        ending = (
            ", and bounds rule out the rest" if is_proven else ": a better one may lie elsewhere"
        )
        return Found(self._family.policy(*self._best), is_proven, searched + ending)

    def _value(self, point: _Point) -> float:
        """inf where a target is missed."""
        if point not in self._values:
            if point.level < 0 or not self._is_allowed(point):
                return math.inf
            policy = self._family.policy(*point)
            performance = self._evaluate(policy)
            is_met = self._goal.is_met(performance)
            self._values[point] = value = (
                self._goal.value(policy, performance) if is_met else math.inf
            )
            if value * (1 + (TIE if point > self._best else -TIE)) < self._least:
                self._best, self._least = point, value
        return self._values[point]

    def _is_allowed(self, point: _Point) -> bool:
        return True

    def _is_convex(self) -> bool:
        """With base stock, sales to date are a minimum of terms, each linear and rising in S."""
        costs, is_plain = self._goal.costs, self._family.span == 1
        if not is_plain or set(self._goal.targets) - {"fill_rate"}:
            return False
        if costs is None:
            return True
        # With R = 1 and no cap, the stock on hand is S less L + 1 periods' sales.
        is_linear = self._setting.review_period == 1 and self._family.max_order is None
        return is_linear and not (costs.order or costs.stockout)

    def _check_cap(self) -> None:
        cap, demand = self._family.max_order, self._setting.review_demand.mean
        if cap and needed_fill_rate(self._setting, self._goal) > cap / demand * (1 + TIE):
            raise self._cap_error()

    def _cap_error(self) -> InputError:
        cap, demand = self._family.max_order or 0, self._setting.review_demand.mean
        return InputError(
            f"max_order of {cap} rules out the target at any level: the mean demand between "
            f"reviews is {demand:.6g}, so at most {min(cap / demand, 1):.2%} of it can be "
            "served. Raise max_order, review more often, or ask for less."
        )

    # Descent

    def _descend(self) -> None:
        start = self._guess()
        index = min(bisect_left(self._spans, start.span), len(self._spans) - 1)
        s = start.level - start.span
        found: dict[int, tuple[float, int]] = {}

        def best_for(index: int) -> float:
            if not 0 <= index < len(self._spans):
                return math.inf
            if index not in found:
                span, near = (
                    self._spans[index],
                    min(found, key=lambda i: abs(i - index), default=None),
                )
                level = self._best_level(span, max(s if near is None else found[near][1], 0) + span)
                found[index] = self._value(_Point(span, level)), level - span
            return found[index][0]

        _slide(best_for, index, max(index // 4, 1))

    def _guess(self) -> _Point:
        """The best policy of a similar system with backorders."""
        setting, costs = self._setting, self._goal.costs
        if costs is not None:
            # A backorder waits about so long, and a lost sale does not delay later ones.
            wait = max(mean_closing_demand(setting) / setting.demand_rate + 1, 1) / 2
            backorder = max(costs.shortage / wait, costs.holding / 10)
            costs = Costs(
                holding=costs.holding,
                backorder=backorder,
                stockout=costs.stockout,
                order=costs.order,
            )
        twin = replace(self._family, max_order=None)
        policy = search_bounded(setting, twin, Goal(costs, self._goal.targets)).policy
        return _Point(policy.span, policy.S)

    def _best_level(self, span: int, level: int) -> int:
        """From `level`: first to one that meets the targets, and then downhill."""
        step, stock = 1, -1.0
        while math.isinf(self._value(_Point(span, level))):
            if not self._is_allowed(_Point(span, level)):
                return level
            previous, stock = stock, self._evaluate(self._family.policy(span, level)).on_hand
            if self._family.max_order and step > 2 * span and abs(stock - previous) < 1e-10:
                raise self._cap_error()
            level, step = level + step, 2 * step
        return _slide(lambda level: self._value(_Point(span, level)), level, 1)

    # Proof

    def _try_what_bounds_leave(self) -> bool:
        """The nearest first, while the allowance lasts. True if none was left out."""
        spans, levels, is_complete = self._candidates()
        bounds = least_values(self._setting, self._family, self._goal, spans, levels)
        best = self._best
        distance = np.abs(spans - best.span) + 2 * np.abs(levels - spans - best.level + best.span)
        allowance = limit("max_search_work")
        if not is_complete or (bounds <= self._least).sum() * self._work(best) > 10 * allowance:
            allowance /= 10  # no proof is in reach, so just look around
        for index in np.argsort(distance, kind="stable").tolist():
            point = _Point(int(spans[index]), int(levels[index]))
            if point in self._values or bounds[index] > self._least * (1 + 1e-9):
                continue
            allowance -= self._work(point)
            if allowance < 0:
                return False
            try:
                self._value(point)
            except MarkovInvError:
                is_complete = False
        return is_complete

    def _work(self, point: _Point) -> float:
        policy = self._family.policy(*point)
        states = count_states(Shelf(self._setting, policy.S), policy, policy.S)
        return 1_500 + 2 * states + 30 * min(states, 400)

    def _candidates(self) -> tuple[Array, Array, bool]:
        """Spans and levels with s ≥ 0, and whether they hold all that may be better."""
        family, goal, best = self._family, self._goal, self._best
        longest = (
            longest_span(self._setting, family, goal, self._least)
            if family.is_open
            else self._spans[-1]
        )
        s = best.level - best.span
        highest_s: float = s
        if goal.costs is not None:
            highest_s = mean_closing_demand(self._setting) + self._least / goal.costs.holding
            highest_s = math.inf if family.max_order else highest_s
        count = bisect_left(self._spans, longest + 1)
        is_complete = count * (highest_s + 1) <= _LARGEST_GRID
        first, lowest_s = 0, 0
        if not is_complete:
            here = bisect_left(self._spans, best.span)
            first, count = max(here - 2 * _NEARBY, 0), min(count, here + 2 * _NEARBY)
            lowest_s, highest_s = max(s - _NEARBY, 0), min(highest_s, s + _NEARBY)
        spans, points = np.meshgrid(
            self._spans[first:count], np.arange(lowest_s, int(highest_s) + 1)
        )
        return spans.ravel().astype(int), (spans + points).ravel().astype(int), is_complete


def _slide(value: Callable[[int], float], here: int, step: int) -> int:
    """A whole number that neither neighbour improves on. Steps double on a run, and then halve."""
    direction, run = -1, 0
    while True:
        for _ in range(2):
            if value(here + direction * step) < value(here) * (1 - TIE):
                here, run = here + direction * step, run + 1
                step *= 2 if run > 2 else 1
                break
            direction = -direction
        else:
            if step == 1:
                return here
            step, run = step // 2, -100
