"""Any periodic system: try policies one by one, and assume nothing of their order.

With a shelf life, more stock can serve less: a larger order expires all at once, and the shelf is
empty until the next arrives. So for a target alone the levels are tried from the lowest up. With
costs, a descent finds a good policy, and then every other that `GeneralBounds` leaves is tried.
Only where service is known to rise with the level is the descent enough.

Where the chains are too large to solve, `search_by_estimates` runs the descent on simulations.
"""

import contextlib
import itertools
import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from typing import NoReturn

from markovinv._errors import ConvergenceError, InputError, TooLargeError
from markovinv._limits import Budget, limit
from markovinv._messages import worded
from markovinv.core import Tolerance
from markovinv.inventory import (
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
from markovinv.search._bounds import GeneralBounds
from markovinv.search._descent import (
    Descent,
    Evaluate,
    Point,
    Region,
    Stride,
    backorder_guess,
    check_cap,
)
from markovinv.search._goal import TIE, Family, Found, Goal, index_of_span

_WORK_PER_POLICY, _WORK_PER_STATE = 4_000, 10  # in the units of the limit `max_search_work`
_OUT_OF_REACH = 1e-9  # the chance that demand gets through a stock that is called ample
_IDLE_LEVELS = 10  # without progress, besides one span
_NEARBY_SPANS = 12  # on each side of the best, where no bound ends the spans
_MOST_SPANS = 1000  # where a bound does end them
_HIGHEST_GUESSED_TARGET = 0.9999


def _moves_with_its_level(system: PeriodicReview, family: Family) -> bool:
    """Whether, with backorders and S ≤ 0, raising s and S by 1 raises every position by 1.

    If so, a negative level is never better than 0, as `BackorderBounds.lowest_level` shows. A
    standard system starts at S, but one with a shelf life or phases starts at 0. If demand has
    gaps, that start can decide for good which positions occur, and in which phases the orders fall.
    A negative level may then order less often than any other.

    The start is forgotten under base stock, and wherever every phase's demand can be 0 and has no
    common step.
    """
    return is_standard(system) or family.span == 1 or mixes_all_positions(phase_demands(system))


def _may_need_negative_levels(system: PeriodicReview, family: Family, goal: Goal) -> bool:
    if goal.costs is None:
        # Demand that may wait longer than the lead time can be served by orders not yet placed.
        return bool(goal.within > system._in_floats.fixed_lead_time)
    return not (system.lost_sales or _moves_with_its_level(system, family))


class GeneralSearch:
    """The search of a periodic system that may have a shelf life, phases, waits or unit costs."""

    def __init__(
        self, system: PeriodicReview, family: Family, goal: Goal, evaluate: Evaluate
    ) -> None:
        self._system = system
        self._setting: PeriodicSetting = system._in_floats
        self._life = system.shelf_life
        self._demands = phase_demands(system)
        self._family = family
        self._goal = goal
        self._bounds = GeneralBounds(self._setting, self._life, family, goal)
        self._ample = highest_useful_stock(system, _OUT_OF_REACH)
        if family.max_order:  # behind a cap, the position can stay far below its level
            self._ample *= 20
        self._has_negative_levels = _may_need_negative_levels(system, family, goal)
        region = Region(
            contains=self._is_low_enough,
            least_value=self._bounds.rising_value,
            lowest_level=-math.inf if self._has_negative_levels else 0,
            skips_dead_ends=True,
        )
        self.descent = Descent(self._setting, family, goal, evaluate, region)

    def run(self) -> Found:
        descent = self.descent
        self.check_reachable()
        if self._goal.costs is None and not self._is_monotone():
            return self._lowest_level_for_targets()
        guess = self.guess()
        if self._goal.targets and self._life:  # long spans may never meet the targets
            self._climb(descent.spans[0])
        descent.descend(guess)
        if not descent.has_met_targets:
            self.give_up()
        has_room_above = self._is_low_enough(Point(descent.best.span, descent.best.level + 1))
        if self._descent_suffices() and has_room_above and not descent.refusals:
            why = "cost is convex in" if self._goal.costs else "service rises with"
            return descent.found(True, f", which suffices since {why} the level")
        if self._try_what_bounds_leave():
            return descent.found(True, ", and bounds rule out the rest")
        where = "among those whose chains are too large" if descent.refusals else "elsewhere"
        return descent.found(False, f": a better one may lie {where}")

    def check_reachable(self) -> None:
        """Refuse a fill rate that the cap or the shelf life rules out at any level."""
        target = self._goal.targets.get("fill_rate", 0)
        if self._setting.lost_sales:
            check_cap(self._setting, self._family, target)
        every = self._setting.review_period
        is_steady = len(self._demands) == 1
        if self._life and is_steady and target > (self._life + self._goal.within) / every:
            raise InputError(
                f"no stock gives that fill rate: deliveries come every {every} periods, and each "
                f"lasts for only {self._life}. Review more often, or ask for less."
            )

    def guess(self) -> Point:
        """Where to start. The goal is eased to one that steady demand is sure to allow."""
        costs = self._goal.costs
        if costs is not None:
            costs = replace(costs, stockout=0)
        targets = {
            name: min(share, _HIGHEST_GUESSED_TARGET) for name, share in self._goal.targets.items()
        }
        within = min(self._goal.within, *self._setting.lead_times)
        return backorder_guess(
            self._setting, self._family, Goal(costs, targets, within), self._life
        )

    def give_up(self) -> NoReturn:
        """Raise the error that says why no policy that was tried meets the targets."""
        descent, goal = self.descent, self._goal
        for point, refusal in descent.refusals.items():
            policy = self._family.policy(*point)
            raise TooLargeError(
                worded("the search needs {policy}, but {why}", policy=policy, why=refusal)
            )
        tried = {self._family.policy(*point) for point in descent.values}

        def result_of(policy: Policy) -> Performance:
            return descent.performance(Point(policy.span, policy.S))

        nearest = min(tried, key=lambda policy: (goal.gap(result_of(policy)), policy.S))
        reached = " and ".join(
            f"{name} {1 - result_of(nearest)._miss(name, goal.within):.6g}" for name in goal.targets
        )
        if result_of(nearest).method == "estimate":
            reached = f"an estimated {reached}"
        raise InputError(
            f"no level up to {max(policy.S for policy in tried):,} meets the target. The nearest "
            f"is {nearest}, with {reached}. Order smaller lots more often, or ask for less."
        )

    def _is_low_enough(self, point: Point) -> bool:
        """Much of a perishable's position may be about to expire, so more than ample can help."""
        return point.s <= 10 * self._ample + _IDLE_LEVELS

    def _is_monotone(self) -> bool:
        """Whether service is known to rise with the level.

        With backorders and no shelf life, raising s and S together raises every position by as
        much, provided that the start is forgotten (see `_moves_with_its_level`).

        With lost sales, base stock sells no less at a higher level. The argument in
        `_lost_sales._is_convex` holds for any path of demand, and so for phases too. An empty start
        only moves the term S from the limit on sales to the limit on orders.
        """
        if self._life:
            return False
        if self._setting.lost_sales:
            return self._family.span == 1 and self._goal.targets.keys() <= {"fill_rate"}
        return self._family.span == 1 or mixes_all_positions(self._demands)

    def _descent_suffices(self) -> bool:
        """Whether a local minimum is the best of all: for a target alone, or a convex cost.

        With backorders and a pinned span, where every position rises with the level, the holding
        and backorder costs are convex in the level.
        """
        costs = self._goal.costs
        if costs is None:
            return True  # `run` descends for a target alone only if service rises with the level
        if not self._is_monotone():
            return False
        is_linear = not (self._setting.lost_sales or costs.shortage or costs.stockout)
        # Behind a cap, a fixed season may never reach a high level, and the cost is then flat.
        may_be_flat = self._cap_ties_demand() and not mixes_all_positions(self._demands)
        return is_linear and self._family.span is not None and not may_be_flat

    def _cap_ties_demand(self) -> bool:
        """Whether full orders may only just keep up with demand, and so never make up a lack."""
        cap = self._family.max_order
        if not cap:
            return False
        is_tied = cap <= self._setting.review_demand.mean * (1 + TIE)
        return is_tied or not has_one_long_run(self._system)

    def _lowest_level_for_targets(self) -> Found:
        """The search for targets alone, where service may fall as the level rises."""
        descent = self.descent
        self._climb(descent.spans[0])
        # If service falls steadily below level 0, a miss at 0 rules out all lower levels.
        has_missed_at_0 = descent.best.level != 0
        are_lower_ruled_out = has_missed_at_0 and _moves_with_its_level(self._system, self._family)
        if self._has_negative_levels and not are_lower_ruled_out:
            descent.best_level(descent.best)
            return descent.found(False, ": a lower level may meet the targets too")
        return descent.found(True, ", and lower levels cannot serve enough")

    def _climb(self, span: int) -> None:
        """Go up from 0 to the lowest level that meets the targets, or else give up."""
        descent = self.descent
        budget = Budget("max_search_work")
        closest_gap, closest_level = math.inf, 0
        for level in itertools.count():
            point = Point(span, level)
            is_idle = self._setting.lost_sales and 0 < level < span  # as level 0, it never orders
            if is_idle or math.isinf(self._bounds.least_value(*point)):
                continue
            if not math.isinf(descent.value(point)):
                return
            if not descent.is_allowed(point) or point.s > self._most_for_certainty:
                self.give_up()
            gap = self._goal.gap(descent.performance(point))
            if gap < 0.99 * closest_gap:
                closest_gap, closest_level = gap, level
            budget.spend(_work(most_states(self._system, self._family.policy(*point))))
            # Each sign can mislead by itself: a large item uses up the work early, service may rest
            # on a plateau, and a perishable may gain from more than ample stock. So two are needed.
            is_spent = budget.left < 0
            is_stalled = level > closest_level + span + _IDLE_LEVELS
            is_ample = point.s > self._ample
            if sum([is_spent, is_stalled, is_ample]) >= 2:
                self.give_up()

    @cached_property
    def _most_for_certainty(self) -> float:
        """With a target of 100%, a reorder point past which the search gives up.

        The misses of such a target can shrink for ever without reaching 0, so their progress says
        nothing. This stock holds the largest demand of every period in which a unit can be on order
        or on the shelf, twice over. A refusal there rests on the levels tried, and not on a proof.
        """
        if 1 not in self._goal.targets.values():
            return math.inf
        protection = max(self._setting.lead_times) + self._setting.review_period
        return 2 * self._ample * (protection + (self._life or 0)) / protection

    def _try_what_bounds_leave(self) -> bool:
        """Try the nearest policies first, while the budget lasts. True if none was left out."""
        descent = self.descent
        points, is_complete = self._grid()
        best = descent.best
        points.sort(key=lambda point: abs(point.span - best.span) + abs(point.level - best.level))
        share = 1 if is_complete else 1 / 4  # where no proof is in reach, just look around
        budget = Budget("max_search_work", share)
        for point in [descent.never_ordering, *points]:
            is_ruled_out = self._bounds.least_value(*point) > descent.to_beat
            if point in descent.values or is_ruled_out:
                continue
            budget.spend(_work(state_count(self._system, self._family.policy(*point))))
            if budget.left < 0:
                return False
            descent.value(point)
            is_complete &= point in descent.values
        return is_complete

    def _grid(self) -> tuple[list[Point], bool]:
        """The policies that `rising_value` leaves, and whether that is all of them."""
        descent = self.descent
        spans, is_complete = self._spans_to_try()
        most_points = limit("max_search_work") / _WORK_PER_POLICY * 10
        reach = int(most_points / max(len(spans), 1))
        points: list[Point] = []
        for span in spans:
            # The levels within `reach` of the one that has the best policy's s.
            centre = descent.best.s + span
            lowest = self._lowest_open_level(span)
            first = int(max(centre - reach, lowest))
            row = (Point(span, level) for level in range(first, centre + reach))
            allowed = list(takewhile(descent.is_allowed, row))
            points += allowed
            is_closed_below = centre - reach <= lowest
            is_closed_above = (
                self._bounds.rising_value(span, first + len(allowed)) > descent.to_beat
            )
            is_complete &= is_closed_below and is_closed_above
        return points, is_complete

    def _spans_to_try(self) -> tuple[Sequence[int], bool]:
        """The spans of the grid, and whether a proof can rest on them.

        No proof can under a cap, where `rising_value` does not rise with s. With a free lot size, a
        proof needs both a shelf life and lost sales.
        """
        descent = self.descent
        spans = descent.spans
        if not self._family.is_open:
            return spans, not self._family.max_order
        if self._life and self._setting.lost_sales:  # only then does a bound rise with the span

            def is_allowed(span: int) -> bool:
                return descent.is_allowed(Point(span, span))

            allowed = list(takewhile(is_allowed, spans[:_MOST_SPANS]))
            # A chain that is too large also ends that list, and rules nothing out.
            next_span = spans[len(allowed)]
            return allowed, self._bounds.rising_value(next_span, next_span) > descent.to_beat
        here = bisect_left(spans, descent.best.span)
        return spans[max(here - _NEARBY_SPANS, 0) : here + _NEARBY_SPANS], False

    def _lowest_open_level(self, span: int) -> float:
        """A level below which no policy of this span is better than the best so far.

        Where a negative level may be the best, the backorders rule out the low levels if they have
        a cost and the phases have one long run. Otherwise this is −inf, and nothing is proven.
        """
        if self._setting.lost_sales:  # a lower level never orders, and level 0 stands for it
            return span
        if not self._has_negative_levels:
            return 0
        if not has_one_long_run(self._system):  # demand may stop with the position above S
            return -math.inf
        return min(self._bounds.lowest_level(self.descent.best_value), 0)


def _work(states: float) -> float:
    """An estimate of the work of evaluating a policy whose chain has so many states."""
    return _WORK_PER_POLICY + _WORK_PER_STATE * states


# --------------------------------------------------------------------------------------------------
# Where the chains are too large: a descent on estimates, which proves nothing.
#
# All policies meet the same simulated demand, so their differences are far more precise than their
# values. A first descent, on few and short paths, leads from the best policy with backorders to
# near the answer. Further ones use longer runs, until the winner's estimate is within the
# tolerance.


_DECIDING_LENGTH = 4  # a run grows to this length while it is open whether the targets are met
_SETTLING_LENGTH = 8  # and to this one while its interval is vague
_VAGUE = 0.01  # the half-width, in a service level or as a share of the cost, that misleads
_FIRST_STEP = 0.02  # of the level, since the items that need estimates have high levels
_LOT_FACTORS = [1.25**power for power in range(-4, 6)]  # times a typical lot
_VALLEYS = 3  # of those lots, the best few each start a descent


def search_by_estimates(
    system: PeriodicReview,
    family: Family,
    goal: Goal,
    tolerance: Tolerance,
    on_trial: Callable[[Policy], None],
) -> tuple[Found, Performance]:
    """A good policy and its measures. `on_trial` is told of each policy before it is tried."""
    trials = _Trials(system, goal, tolerance, on_trial)

    def descend(evaluate: Evaluate, start: Point | None) -> Point:
        search = GeneralSearch(system, family, goal, evaluate)
        search.check_reachable()
        descent = search.descent
        stride = Stride(
            first_share=_FIRST_STEP,
            finest_share=tolerance.error / 10,
            starts_near=start is not None,
            is_on_estimates=True,
        )
        guess = start or search.guess()
        descent.descend(guess, stride)
        if start is None and family.span is None:
            valleys = _best_lots(descent, guess, system._in_floats.review_demand.mean, stride)
            stride = replace(stride, starts_near=True)
            for point in valleys:
                descent.descend(point, stride)
        if not descent.has_met_targets:  # with a shelf life, long spans may never meet them
            descent.descend(Point(descent.spans[0], guess.level), stride)
        if not descent.has_met_targets:
            search.give_up()
        return descent.best

    best = descend(trials.roughly, None)
    result = None
    while result is None:
        best = descend(trials.closely, best)
        result = trials.as_the_winner(family.policy(*best))
    policies = "1 policy" if len(trials) == 1 else f"{len(trials):,} policies"
    searched = f"{policies} by simulation: a better one may lie elsewhere"
    return Found(family.policy(*best), False, searched), result


def _best_lots(descent: Descent, guess: Point, review_demand: float, stride: Stride) -> list[Point]:
    """Try a wide range of lot sizes, each at its best level, and return the best few.

    Cost has several valleys in the lot size, as whole lots fit the demand well or badly.
    """
    typical = max(guess.span, review_demand)
    indices = {index_of_span(descent.spans, factor * typical) for factor in _LOT_FACTORS}
    s = descent.best.s if descent.has_met_targets else guess.s
    points = []
    for index in sorted(indices):
        span = descent.spans[index]
        point = descent.best_level(Point(span, max(s, 0) + span), stride)
        if math.isfinite(descent.value(point)):
            points.append(point)
            s = point.s
    return sorted(points, key=descent.value)[:_VALLEYS]


class _Trials:
    """The runs of all the policies that were tried. Each can be made longer."""

    def __init__(
        self,
        system: PeriodicReview,
        goal: Goal,
        tolerance: Tolerance,
        on_trial: Callable[[Policy], None],
    ) -> None:
        self._system = system
        self._goal = goal
        self._tolerance = replace(tolerance, costs=goal.costs)
        self._on_trial = on_trial
        self._length = 0  # that rivals share
        self._latest: dict[Policy, Performance] = {}
        self._runs: dict[Policy, ItemEstimator] = {}
        self._cost_to_beat = math.inf

    def __len__(self) -> int:
        return len(self._latest)

    def roughly(self, policy: Policy) -> Performance:
        """The policy's measures from few and short paths."""
        if policy not in self._latest:
            self._on_trial(policy)
            if policy.s < 0 and self._system.lost_sales:  # it never orders
                return self.closely(policy)
            run = estimator_of(self._system, policy, self._goal.within, is_rough=True)
            self._latest[policy] = self._settled(run, 0)
        return self._latest[policy]

    def closely(self, policy: Policy) -> Performance:
        """The policy's exact measures if they are quick, or else from a run of the common length.

        A policy that an earlier run has ruled out keeps the result of that run.
        """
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
        """The winner's measures within the tolerance. None if they put the choice in doubt."""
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
        """The run's result at `length`, or later if it cannot yet tell good from bad."""
        result = run.at(length)
        while run.length < _SETTLING_LENGTH:
            if self._is_ruled_out(result) or not self._is_vague(result):
                break
            result = run.at(run.length + 2)
        return result

    def _is_vague(self, result: Performance) -> bool:
        """Whether the interval of the cost is wide, or a wide one straddles a target."""
        least, most = self._goal.gaps_of(result)
        if least < 0 < most and most - least > 2 * _VAGUE:
            return True
        if self._goal.costs is None:
            return False
        low, high = result.cost_interval(self._goal.costs)
        return not high - low < 4 * _VAGUE * high

    def _is_ruled_out(self, result: Performance) -> bool:
        costs = self._goal.costs
        is_dearer = costs is not None and result.cost_interval(costs)[0] > self._cost_to_beat
        return is_dearer or self._goal.gaps_of(result)[0] > 0
