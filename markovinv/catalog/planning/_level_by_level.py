"""The figures of one level after another, for an item whose levels each have a chain of their own.

They are exact while the chains are quick to solve. Past that, and given a tolerance, some levels
are simulated on the same demand, and those between them are interpolated. The curves are smooth on
the scale of the standard deviation of protection-interval demand, so that sets the stride.

These figures only choose a level. The plan's row for that level is worked out afresh.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from markovinv._errors import MarkovInvError
from markovinv.core import Tolerance
from markovinv.inventory import (
    Costs,
    Performance,
    PeriodicReview,
    Policy,
    System,
    average_setting,
    can_estimate,
    estimator_of,
    evaluate_if_quick,
    evaluate_in_floats,
)
from markovinv.search import Family, Goal

_STRIDE, _ROUGH_STRIDE = 0.5, 1.0  # in standard deviations
_ROUGH_BUDGET = 5_000
_LEAST_MISS = 1e-17


class Figures(NamedTuple):
    level: int
    on_hand: float
    waste: float
    cost: float
    misses: dict[str, float]
    """1 less the fill rate, and 1 less each service level that has a floor."""
    is_exact: bool

    def meets(self, goal: Goal) -> bool:
        return all(self.misses[name] <= most for name, most in goal.allowed_misses.items())


class LevelByLevel:
    """Under the policies of a family with one span. `goal` has the costs and the floors."""

    def __init__(
        self,
        system: System,
        family: Family,
        span: int,
        goal: Goal,
        tolerance: Tolerance,
        is_rough: bool = False,
    ) -> None:
        self._system, self._family, self._span, self._goal = system, family, span, goal
        self._names = tuple(dict.fromkeys(["fill_rate", *goal.targets]))
        self._is_rough = is_rough
        self._setting = average_setting(system)
        sd = math.sqrt(self._setting.protection_demand.variance)
        self._stride = max(int(sd * (_ROUGH_STRIDE if is_rough else _STRIDE)), 1)
        # One estimate stands in for a whole stride of chains.
        budget = _ROUGH_BUDGET if is_rough else tolerance.exact_budget / self._stride
        self._tolerance = replace(tolerance, exact_budget=budget, measures=self._names)
        self._estimates: Iterator[Figures] | None = None

    def at(self, level: int) -> Figures:
        """The levels that are asked for must rise."""
        system, policy = self._system, self._policy(level)
        if not (self._tolerance.error and can_estimate(system) and policy.s >= 0):
            return self._figures(level, evaluate_in_floats(system, policy))
        if self._estimates is None:
            with contextlib.suppress(MarkovInvError):
                return self._figures(level, evaluate_if_quick(system, policy, self._tolerance))
            self._estimates = self._interpolated(system, level)
        return next(one for one in self._estimates if one.level == level)

    def _interpolated(self, system: PeriodicReview, lowest: int) -> Iterator[Figures]:
        simulated = (self._simulated(system, level) for level in self._knots(lowest))
        knots = [next(simulated), next(simulated)]
        while True:
            knots = [*knots[-3:], next(simulated)]
            yield from _between(knots, range(knots[-3].level, knots[-2].level))

    def _knots(self, level: int) -> Iterator[int]:
        """Far below the demand all is sold, and the curves are straight."""
        while True:
            yield level
            level += max(self._stride, int(self._setting.protection_demand.mean - level) // 4)

    def _simulated(self, system: PeriodicReview, level: int) -> Figures:
        run = estimator_of(system, self._policy(level), is_rough=True)
        result = run.at(0) if self._is_rough else run.within(self._tolerance)
        return self._figures(level, result)

    def _policy(self, level: int) -> Policy:
        return self._family.policy(self._span, level)

    def _figures(self, level: int, result: Performance) -> Figures:
        cost = result.cost(self._goal.costs or Costs())
        misses = {name: result._misses[name] for name in self._names}
        return Figures(level, result.on_hand, result.waste, cost, misses, result.method == "exact")


def _between(knots: list[Figures], levels: range) -> Iterator[Figures]:
    """By cubics. Those of the chances go through their logarithms, and never overshoot."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    known, names = [one.level for one in knots], knots[0].misses.keys()
    amounts = CubicSpline(known, [[one.on_hand, one.waste, one.cost] for one in knots])(levels)
    logs = np.log(np.maximum([[*one.misses.values()] for one in knots], _LEAST_MISS))
    misses = np.exp(PchipInterpolator(known, logs)(levels))
    for level, amount, missed in zip(levels, amounts.clip(0), misses, strict=True):
        on_hand, waste, cost = amount
        yield Figures(level, on_hand, waste, cost, dict(zip(names, missed, strict=True)), False)
