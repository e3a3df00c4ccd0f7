"""Any periodic system: try policies one by one, and assume nothing of their order.

With a shelf life, more stock can serve less: a larger order expires all at once, and the shelf is
empty until the next arrives. So for a target alone the levels are tried from the lowest up. With
costs, a descent finds a good policy, and then every other that `_general_bounds` leaves is tried.
Only where service is known to rise with the level is the descent enough.
"""

import contextlib
import itertools
import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from typing import NoReturn

from markovinv._errors import ConvergenceError, InputError, TooLargeError
from markovinv._limits import Budget, limit
from markovinv._messages import worded
from markovinv.core import Tolerance
from markovinv.inventory import (
    Costs,
    ItemEstimator,
    Performance,
    PeriodicReview,
    PeriodicSetting,
    Policy,
    estimator_of,
    evaluate_if_quick,
    has_one_long_run,
    highest_useful_stock,
    is_standard,
    mixes_all_positions,
    most_states,
    phase_demands,
    state_count,
)
from markovinv.search._backorders import search_bounded
from markovinv.search._bounds import ROUNDING, GeneralBounds
from markovinv.search._descent import Descent, Point, slide
from markovinv.search._goal import TIE, Family, Found, Goal
from markovinv.search._levels import mean_closing_demand

_WORK_PER_POLICY, _WORK_PER_STATE = 4_000, 10  # in the units of the limit `max_search_work`
_OUT_OF_REACH = 1e-9  # the chance that demand gets through a stock that is called ample
_IDLE_LEVELS = 10  # without progress, besides one span
_NEARBY_SPANS = 12


def _moves_with_its_level(system: PeriodicReview, family: Family) -> bool:
    """Whether, with backorders and S ≤ 0, raising s and S by 1 raises every position by 1.

    A standard system starts at S. Any other starts at 0, which can decide for good which positions
    occur, and in which phases the orders fall.
    """
    return is_standard(system) or family.span == 1 or mixes_all_positions(phase_demands(system))


class GeneralSearch(Descent):
    _setting: PeriodicSetting

    def __init__(
        self,
        system: PeriodicReview,
        family: Family,
        goal: Goal,
        evaluate: Callable[[Policy], Performance],
    ) -> None:
        self._system, self._life = system, system.shelf_life
        self._bounds = GeneralBounds(system._in_floats, self._life, family, goal)
        self._refusals: dict[Point, TooLargeError] = {}
        # Behind a cap, the position can stay far below its level.
        self._ample = highest_useful_stock(system, _OUT_OF_REACH) * (20 if family.max_order else 1)
        self._demands = phase_demands(system)
        self._forgets_its_start = _moves_with_its_level(system, family)
        # Demand that may wait longer than the lead time can be served by orders not yet placed.
        may_wait = goal.within > system._in_floats.fixed_lead_time
        if goal.costs is None:
            needs_negative_levels = may_wait
        else:
            needs_negative_levels = not (system.lost_sales or self._forgets_its_start)
        if needs_negative_levels:
            self._lowest_level = -math.inf
        super().__init__(system._in_floats, family, goal, evaluate)

    def run(self) -> Found:
        self._check_reachable()
        if self._goal.costs is None and not self._is_monotone():
            self._climb(self._spans[0])
            if self._lowest_level < 0 and not (self._best.level and self._forgets_its_start):
                self._best_level(*self._best)
                return self._found(False, ": a lower level may meet the targets too")
            return self._found(True, ", and lower levels cannot serve enough")
        guess = self._guess()
        if self._goal.targets and self._life:  # long spans may never meet them
            self._climb(self._spans[0])
        self._descend(guess)
        if math.isinf(self._least):
            self._give_up()
        if self._descent_suffices() and not self._refusals and not self._is_too_high(self._best, 1):
            why = "cost is convex in" if self._goal.costs else "service rises with"
            return self._found(True, f", which suffices since {why} the level")
        if self._try_what_bounds_leave():
            return self._found(True, ", and bounds rule out the rest")
        where = "among those whose chains are too large" if self._refusals else "elsewhere"
        return self._found(False, f": a better one may lie {where}")

    def _is_monotone(self) -> bool:
        if self._life:
            return False
        if self._setting.lost_sales:
            return self._family.span == 1 and self._goal.targets.keys() <= {"fill_rate"}
        return self._family.span == 1 or mixes_all_positions(self._demands)

    def _descent_suffices(self) -> bool:
        """So it does for a target where service rises with the level, and for a convex cost."""
        costs = self._goal.costs
        if costs is None or not self._is_monotone():
            return costs is None
        is_linear = not (self._setting.lost_sales or costs.shortage or costs.stockout)
        # Behind a cap, a fixed season may never reach a high level, and the cost is then flat.
        may_be_flat = bool(self._family.max_order) and not mixes_all_positions(self._demands)
        return is_linear and self._family.span is not None and not may_be_flat

    def _check_reachable(self) -> None:
        target, every = self._goal.targets.get("fill_rate", 0), self._setting.review_period
        cap, demand = self._family.max_order, self._setting.review_demand.mean
        if self._setting.lost_sales and cap and target > cap / demand * (1 + TIE):
            raise self._cap_error()
        is_steady = len(self._demands) == 1
        if self._life and is_steady and target > (self._life + self._goal.within) / every:
            raise InputError(
                f"no stock gives that fill rate: deliveries come every {every} periods, and each "
                f"lasts for only {self._life}. Review more often, or ask for less."
            )

    def _guess(self) -> Point:
        """The best policy for steady demand and stock that keeps, with waste priced as holding."""
        costs, life, setting = self._goal.costs, self._life, self._setting
        if costs is not None:
            holding = costs.holding + ((costs.unit + costs.waste) / life if life else 0)
            wait = max(mean_closing_demand(setting) / setting.demand_rate + 1, 1) / 2
            margin = costs.shortage - costs.unit * setting.lost_sales
            backorder = max(costs.backorder + margin / wait, holding / 10)
            costs = Costs(holding=holding, backorder=backorder, order=costs.order)
        targets = {name: min(share, 0.9999) for name, share in self._goal.targets.items()}
        goal = Goal(costs, targets, min(self._goal.within, *setting.lead_times))
        policy = search_bounded(setting, replace(self._family, max_order=None), goal).policy
        return Point(policy.span, policy.S)

    def _value(self, point: Point) -> float:
        try:
            return super()._value(point)
        except TooLargeError as refusal:
            self._refusals[point] = refusal
            return math.inf

    def _is_allowed(self, point: Point) -> bool:
        """Whether it is worth evaluating. A chain only grows with the level."""
        if self._is_too_high(point):
            return False
        if any(point.span == span and point.level >= level for span, level in self._refusals):
            return False
        return self._bounds.rising_value(*point) <= self._least * (1 + ROUNDING)

    def _is_too_high(self, point: Point, margin: int = 0) -> bool:
        """Much of a perishable's position may be about to expire, so more than ample can help."""
        return point.level + margin - point.span > 10 * self._ample + _IDLE_LEVELS

    def _saturated(self, level: int) -> int:
        return level  # another span may do better

    def _climb(self, span: int) -> None:
        """Go up from 0 to the lowest level that meets the targets, or else give up."""
        budget, closest, closest_level = Budget("max_search_work"), math.inf, 0
        for level in itertools.count():
            point = Point(span, level)
            is_idle = self._setting.lost_sales and 0 < level < span  # as level 0, it never orders
            if is_idle or math.isinf(self._bounds.least_value(*point)):
                continue
            if not math.isinf(self._value(point)):
                return
            if not self._is_allowed(point) or level - span > self._most_for_certainty:
                self._give_up()
            gap = self._goal.gap(self._evaluate(self._family.policy(*point)))
            if gap < 0.99 * closest:
                closest, closest_level = gap, level
            policy = self._family.policy(*point)
            budget.spend(_WORK_PER_POLICY + _WORK_PER_STATE * most_states(self._system, policy))
            # Each sign can mislead by itself: a large item uses up the work early, service may rest
            # on a plateau, and a perishable may gain from more than ample stock. So two are needed.
            is_spent = budget.left < 0
            is_stalled = level > closest_level + span + _IDLE_LEVELS
            is_ample = level - span > self._ample
            if sum([is_spent, is_stalled, is_ample]) >= 2:
                self._give_up()

    @cached_property
    def _most_for_certainty(self) -> float:
        """With a target of 100%, a reorder point past which the search gives up.

        The misses of such a target can shrink for ever without reaching 0, so their progress says
        nothing. This stock holds the largest demand of every period in which a unit can be on order
        or on the shelf, twice over.
        """
        if 1 not in self._goal.targets.values():
            return math.inf
        protection = max(self._setting.lead_times) + self._setting.review_period
        return 2 * self._ample * (protection + (self._life or 0)) / protection

    def _give_up(self) -> NoReturn:
        for point, refusal in self._refusals.items():
            policy = self._family.policy(*point)
            raise TooLargeError(
                worded("the search needs {policy}, but {why}", policy=policy, why=refusal)
            )
        tried = {self._family.policy(*point) for point in self._values}
        best = min(tried, key=lambda policy: (self._goal.gap(self._evaluate(policy)), policy.S))
        misses = (
            self._evaluate(best)._miss(name, self._goal.within) for name in self._goal.targets
        )
        reached = (
            f"{name} {1 - miss:.6g}" for name, miss in zip(self._goal.targets, misses, strict=True)
        )
        about = "an estimated " * (self._evaluate(best).method == "estimate")
        raise InputError(
            f"no level up to {max(policy.S for policy in tried):,} meets the target. The nearest "
            f"is {best}, with {about}{' and '.join(reached)}. "
            "Order smaller lots more often, or ask for less."
        )

    def _try_what_bounds_leave(self) -> bool:
        """The nearest first, while the allowance of work lasts. True if none was left out."""
        points, is_complete = self._grid()
        best = self._best
        points.sort(key=lambda point: abs(point.span - best.span) + abs(point.level - best.level))
        # Where no proof is in reach, just look around.
        budget = Budget("max_search_work", share=1 if is_complete else 1 / 4)
        for point in [Point(self._spans[0], 0), *points]:
            is_ruled_out = self._bounds.least_value(*point) > self._least * (1 + ROUNDING)
            if point in self._values or is_ruled_out:
                continue
            budget.spend(self._work(point))
            if budget.left < 0:
                return False
            self._value(point)
            is_complete &= point in self._values
        return is_complete

    def _grid(self) -> tuple[list[Point], bool]:
        """The policies that `rising_value` leaves, and whether that is all of them."""
        family, best, lost_sales = self._family, self._best, self._setting.lost_sales
        most_points = limit("max_search_work") / _WORK_PER_POLICY * 10
        spans, is_complete = self._spans, not family.max_order
        if family.is_open and self._life and lost_sales:  # else no bound rises with the span
            spans = list(takewhile(lambda span: self._is_allowed(Point(span, span)), spans[:1000]))
            is_complete &= len(spans) < 1000
        elif family.is_open:
            here = bisect_left(spans, best.span)
            spans, is_complete = spans[max(here - _NEARBY_SPANS, 0) : here + _NEARBY_SPANS], False
        # For each span, the levels within `reach` of the one that has the best policy's s.
        points: list[Point] = []
        reach = int(most_points / max(len(spans), 1))
        for span in spans:
            lowest = span if lost_sales else self._lowest_open_level()
            centre = best.level - best.span + span
            row = (
                Point(span, level)
                for level in range(int(max(centre - reach, lowest)), centre + reach)
            )
            points += (allowed := list(takewhile(self._is_allowed, row)))
            beyond = Point(span, int(max(centre - reach, lowest)) + len(allowed))
            is_complete &= centre - reach <= lowest
            is_complete &= self._bounds.rising_value(*beyond) > self._least * (1 + ROUNDING)
        return points, is_complete

    def _lowest_open_level(self) -> float:
        """With backorders, a level below which no policy is better than the best so far."""
        if not self._lowest_level:
            return 0
        if not has_one_long_run(self._system):  # demand may stop with the position above S
            return -math.inf
        return min(self._bounds.lowest_level(self._least), 0)

    def _work(self, point: Point) -> float:
        states = state_count(self._system, self._family.policy(*point))
        return _WORK_PER_POLICY + _WORK_PER_STATE * states


# --------------------------------------------------------------------------------------------------
# Where the chains are too large: a descent on estimates, which proves nothing.
#
# All policies meet the same simulated demand, so their differences are far more precise than their
# values. A first descent, on few and short paths, leads from the best policy with backorders to
# near the answer. Further ones use longer runs, until the winner's estimate is within the
# tolerance.


_DECIDING_LENGTH = 4
_FIRST_STEP = 0.02  # of the level
_SETTLING_LENGTH = 8
_VAGUE = 0.01  # the half-width, in a service level or as a share of the cost, that misleads
_LOT_FACTORS, _VALLEYS = [1.25**power for power in range(-4, 6)], 3


def search_by_estimates(
    system: PeriodicReview,
    family: Family,
    goal: Goal,
    tolerance: Tolerance,
    on_trial: Callable[[Policy], None],
) -> tuple[Found, Performance]:
    trials = _Trials(system, goal, tolerance, on_trial)
    best = _Descent(system, family, goal, trials.roughly).best_from(None, tolerance)
    result = None
    while result is None:
        best = _Descent(system, family, goal, trials.closely).best_from(best, tolerance)
        result = trials.as_the_winner(family.policy(*best))
    policies = "1 policy" if len(trials) == 1 else f"{len(trials):,} policies"
    searched = f"{policies} by simulation: a better one may lie elsewhere"
    return Found(family.policy(*best), False, searched), result


class _Trials:
    """The runs of all the policies that were tried. Each can be made longer."""

    def __init__(
        self,
        system: PeriodicReview,
        goal: Goal,
        tolerance: Tolerance,
        on_trial: Callable[[Policy], None],
    ) -> None:
        self._system, self._goal = system, goal
        self._tolerance = replace(tolerance, costs=goal.costs)
        self._on_trial, self._length = on_trial, 0
        self._latest: dict[Policy, Performance] = {}
        self._runs: dict[Policy, ItemEstimator] = {}
        self._cost_to_beat = math.inf

    def __len__(self) -> int:
        return len(self._latest)

    def roughly(self, policy: Policy) -> Performance:
        if policy not in self._latest:
            self._on_trial(policy)
            if policy.s < 0 and self._system.lost_sales:  # it never orders
                return self.closely(policy)
            run = estimator_of(self._system, policy, self._goal.within, is_rough=True)
            self._latest[policy] = self._settled(run, 0)
        return self._latest[policy]

    def closely(self, policy: Policy) -> Performance:
        """Exactly if that is quick. Else from a run of the common length, unless it is no rival."""
        latest = self._latest.get(policy)
        if latest and (latest.method == "exact" or self._is_ruled_out(latest)):
            return latest
        self._on_trial(policy)
        if policy not in self._runs:
            with contextlib.suppress(TooLargeError, ConvergenceError):
                self._latest[policy] = evaluate_if_quick(self._system, policy, self._tolerance)
                return self._latest[policy]
            self._runs[policy] = estimator_of(self._system, policy, self._goal.within)
        run = self._runs[policy]
        result = self._settled(run, self._length)
        while run.length < _DECIDING_LENGTH and math.prod(self._goal.gaps_of(result)) < 0:
            result = run.at(run.length + 2)  # it is still open whether the targets are met
        self._latest[policy] = result
        return result

    def as_the_winner(self, policy: Policy) -> Performance | None:
        """Its estimate within the tolerance. None if that puts the choice in doubt again."""
        result, costs = self._latest[policy], self._goal.costs
        if result.method == "estimate" and policy not in self._runs:  # its rough run ruled it out
            self._runs[policy] = estimator_of(self._system, policy, self._goal.within)
        if result.method == "estimate":
            self._latest[policy] = result = self._runs[policy].within(self._tolerance)
        if not self._goal.is_met(result):
            return None
        if costs and result.method == "estimate" and self._runs[policy].length > self._length:
            # Costs near the least differ by little, so its rivals need runs as long as its own.
            self._length = self._runs[policy].length
            self._cost_to_beat = result.cost_interval(costs)[1]
            return None
        return result

    def _settled(self, run: ItemEstimator, length: int) -> Performance:
        """From a longer run, while the interval is too wide to tell a good policy from a bad."""
        result, costs = run.at(length), self._goal.costs
        while run.length < _SETTLING_LENGTH and not self._is_ruled_out(result):
            least, most = self._goal.gaps_of(result)
            low, high = result.cost_interval(costs) if costs else (1, 1)
            if (
                not (least < 0 < most and most - least > 2 * _VAGUE)
                and high - low < 4 * _VAGUE * high
            ):
                break
            result = run.at(run.length + 2)
        return result

    def _is_ruled_out(self, result: Performance) -> bool:
        costs = self._goal.costs
        is_dearer = costs is not None and result.cost_interval(costs)[0] > self._cost_to_beat
        return is_dearer or self._goal.gaps_of(result)[0] > 0


class _Descent(GeneralSearch):
    def best_from(self, start: Point | None, tolerance: Tolerance) -> Point:
        self._check_reachable()
        self._starts_near, self._resolution = start is not None, tolerance.error / 10
        guess = start or self._guess()
        self._descend(guess)
        if start is None and self._family.span is None:
            self._try_other_lots(guess)
        if math.isinf(self._least):  # with a shelf life, long spans may never meet the targets
            self._descend(Point(self._spans[0], guess.level))
        if math.isinf(self._least):
            self._give_up()
        return self._best

    def _try_other_lots(self, guess: Point) -> None:
        """Cost has several valleys in the lot size, as whole lots fit the demand well or badly."""
        before, spans = self._best, self._spans
        typical = max(guess.span, self._setting.review_demand.mean)
        s = before.level - before.span if math.isfinite(self._least) else guess.level - guess.span
        places = {
            min(bisect_left(spans, factor * typical), len(spans) - 1) for factor in _LOT_FACTORS
        }
        tried = []
        for span in (spans[place] for place in sorted(places)):
            level = self._best_level(span, max(s, 0) + span)
            if math.isfinite(self._value(Point(span, level))):
                tried.append(Point(span, level))
                s = level - span
        self._starts_near = True
        for point in sorted(tried, key=self._value)[:_VALLEYS]:
            self._descend(point)

    def _best_level(self, span: int, level: int) -> int:
        """In long strides, since the items that need estimates have high levels."""
        while level > span and not self._is_allowed(Point(span, level)):
            level -= 1
        finest = max(int(self._resolution * level), 1)
        first = finest if self._starts_near else max(int(_FIRST_STEP * level), finest)
        step = first
        while math.isinf(self._value(Point(span, level))):
            if self._is_allowed(Point(span, level + step)):
                level, step = level + step, 2 * step
            elif step > finest:
                step //= 2
            else:
                return level
        return slide(lambda level: self._value(Point(span, level)), level, first, finest)
