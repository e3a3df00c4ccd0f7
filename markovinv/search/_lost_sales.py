"""With lost sales and periodic review: descend, and then rule out or try every other policy.

Each policy needs a chain of its own. Under base stock the descent alone is often a proof, as
`_is_convex` shows. In other cases `_lost_bounds` leaves finitely many policies, which are still
thousands for an item that sells 30 a period. The `Sieve` rules out most of those a line at a time,
and the rest are evaluated.

A policy with s < 0 never orders, and loses all demand. The only target that it can meet is a period
service level, through the periods with no demand. The search evaluates one such policy whenever it
could qualify.
"""

import heapq
import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from markovinv._errors import MarkovInvError, TooLargeError
from markovinv._limits import Budget
from markovinv._numbers import Array
from markovinv.inventory import (
    Charges,
    Costs,
    FixedQuantity,
    Kernel,
    Performance,
    PeriodicSetting,
    Policy,
    Relaxation,
    count_states,
)
from markovinv.search._descent import Descent, Evaluate, Point, Region, backorder_guess, check_cap
from markovinv.search._goal import CYCLE, Family, Found, Goal
from markovinv.search._levels import LevelTable, mean_closing_demand
from markovinv.search._lost_bounds import least_values, longest_span, needed_fill_rate

# --------------------------------------------------------------------------------------------------
# Lines: the policies that a proof has yet to rule out, in sets that one `Relaxation` can cover.
#
# In a *line*, s ascends, and at every position each policy orders as the first or the last does.
# That holds for (s,S) with one S and any pack or cap, where the choice is to order or not. It holds
# for (s,nQ) with one Q if the reorder points are less than Q apart, for then the orders differ by
# one batch at most.


class Line(NamedTuple):
    """A line's two ends, its policy nearest to the best, and its indices in the `Lines`."""

    low: Point
    high: Point
    nearest: Point
    members: Array

    @property
    def is_single(self) -> bool:
        return self.low == self.high


class Lines:
    """A queue of lines, by the distance from `centre` to their nearest policy.

    The arrays have an entry for each policy. `bounds` are lower bounds on the goal's value.
    """

    def __init__(
        self, family: Family, centre: Point, spans: Array, levels: Array, bounds: Array
    ) -> None:
        self._spans = spans
        self._levels = levels
        self._bounds = bounds
        s = levels - spans
        # A step in s moves the mean position twice as far as a step in the span.
        self._distance = np.abs(spans - centre.span) + 2 * np.abs(s - centre.s)
        # The policies of a line agree in every row of `shared`.
        if family.kind is FixedQuantity:
            shared = np.array([spans, s // spans])
        else:
            shared = np.array([levels])
        ranking = np.lexsort((s, *shared))
        cuts = np.flatnonzero(np.diff(shared[:, ranking]).any(axis=0)) + 1
        self._queue: list[tuple[int, int, Array]] = []
        for members in np.split(ranking, cuts):
            self._push(members)

    def largest(self) -> list[Point]:
        """The last policy of each line, which tends to have the most states."""
        return [self._point(members[-1]) for *_, members in self._queue]

    def pop(self, to_beat: float) -> Line | None:
        """The next line, less the policies whose bounds are above `to_beat`. None at the end."""
        while self._queue:
            *_, members = heapq.heappop(self._queue)
            members = members[self._bounds[members] <= to_beat]
            if len(members):
                nearest = members[self._distance[members].argmin()]
                low, high = self._point(members[0]), self._point(members[-1])
                return Line(low, high, self._point(nearest), members)
        return None

    def split(self, line: Line) -> None:
        """Put the line back in the queue, as two halves."""
        half = len(line.members) // 2
        self._push(line.members[:half])
        self._push(line.members[half:])

    def _push(self, members: Array) -> None:
        distance = int(self._distance[members].min())
        heapq.heappush(self._queue, (distance, int(members[0]), members))

    def _point(self, index: int) -> Point:
        return Point(int(self._spans[index]), int(self._levels[index]))


# --------------------------------------------------------------------------------------------------
# The sieve: rule out a whole line at once, by a `Relaxation`.
#
# The relaxation lets each review choose between the line's two orders, knowing the stock and the
# whole pipeline. That is a Markov decision process, and every policy of the line is one of its
# rules. Let T be its Bellman operator, and v any values of the states. A policy of the line, with
# costs g and transitions P, has g + Pv − v ≥ Tv − v in every state. Weigh this by the policy's long
# run π, from any start. Since πP = π, the values cancel:
#
#     cost = πg ≥ min over the states of (Tv − v).
#
# Value iteration raises the right side until it clears the cost of the best policy so far. To allow
# for rounding, it must do so by 1e-9 of that cost, and by 1e-12 of the largest term. A line that is
# not ruled out is halved, and a single policy that is not ruled out is evaluated. So the iteration
# only ever discards policies, and every figure reported comes from a policy's own chain.
#
# A relaxation bounds a cost, so a target becomes a cost through a Lagrange multiplier μ ≥ 0. A
# policy that meets the target has an *excess* miss of 0 or less, so
#
#     cost ≥ cost + μ·excess,
#
# and it is enough to bound the right side, which is again a mean of charges for each review. For a
# fill rate, a ready rate or a period service level, the excess is the target less what the policy
# reaches. For a cycle service level α, with orders counted by the period,
#
#     excess = late orders − (1 − α)·orders.
#
# Any μ is sound. The best target and μ are those that make the least right side largest, and the
# policies that have been evaluated stand in for all.


_MULTIPLIERS = np.append(0, np.geomspace(1e-2, 1e3, 400))  # in units of a typical cost


class _Price(NamedTuple):
    """The best multiplier for one target, and the least right side that it gives."""

    least: float
    multiplier: float
    name: str


class Sieve:
    """Rules out lines of policies with s ≥ 0 and S ≤ `top`, without evaluating them.

    Since any values are sound, each relaxation starts from those of the one before, and a few steps
    usually suffice.
    """

    def __init__(self, setting: PeriodicSetting, goal: Goal, top: int) -> None:
        self._kernel = Kernel(setting, top)
        self._costs = goal.costs
        self._allowed = goal.allowed_misses
        # From the net stock after receipt, a review period runs as it would with no lead time.
        self._tables = LevelTable(setting.sooner(setting.fixed_lead_time), 0, top)
        self._results: list[list[float]] = []
        self._charges: Charges | None = None
        self._last: Relaxation | None = None
        self._stalls = self._lines_to_skip = 0

    def sift(self, low: Policy, high: Policy, cost: float, most_work: float) -> tuple[bool, float]:
        """Try to show that each policy from `low` to `high` exceeds `cost` or misses a target.

        Return whether that was shown, and the work that was spent.
        """
        if self._lines_to_skip:
            self._lines_to_skip -= 1
            return False, 0
        if not self._charges or Relaxation.least_work(self._kernel.setting, low, high) >= most_work:
            return False, 0
        try:
            self._last = Relaxation(self._kernel, low, high, near=self._last)
        except TooLargeError:
            return False, 0
        is_ruled_out = self._last.exceeds(self._charges, cost, most_work)
        self._back_off(has_stalled=not is_ruled_out and self._last.work >= most_work)
        return is_ruled_out, self._last.work

    def _back_off(self, has_stalled: bool) -> None:
        """Where values settle slowly, the work is better spent on evaluations."""
        if has_stalled:
            self._lines_to_skip = 2**self._stalls - 1
            self._stalls += 1
        else:
            self._stalls = max(self._stalls - 1, 0)

    def learn(self, results: Iterable[Performance]) -> None:
        """Choose the target that binds the most, and its multiplier, to suit all results so far."""
        if self._costs is None:
            return  # the goal is the lowest level, and there are few below it to try
        for result in results:
            misses = [result._miss(name) for name in self._allowed]
            self._results.append([result.cost(self._costs), result.order_frequency, *misses])
        costs, frequency, *misses = np.array(self._results).T
        prices = map(partial(self._price, costs, frequency), self._allowed, misses)
        self._charges = self._charges_at(self._costs, max(prices, default=None))

    def _price(self, costs: Array, frequency: Array, name: str, misses: Array) -> _Price:
        excess = misses - self._allowed[name]
        multipliers = _MULTIPLIERS * costs.min()
        if name == CYCLE:  # it is a share of the orders, and not of the time
            excess = excess * frequency
            multipliers = multipliers / frequency.mean()
        least = (costs + multipliers[:, None] * excess).min(axis=1)
        return _Price(least.max(), multipliers[least.argmax()], name)

    def _charges_at(self, costs: Costs, price: _Price | None) -> Charges:
        """Charges whose mean for a review period is one period's cost + μ·excess."""
        tables = self._tables
        by_stock = tables.cost(costs)
        order = costs.order
        late = costs.stockout
        if price and price.name == CYCLE:
            order -= price.multiplier * self._allowed[CYCLE]
            late += price.multiplier
        elif price:
            excess = tables.miss(price.name) - self._allowed[price.name]
            by_stock += price.multiplier * excess
        reviews = self._kernel.setting.review_rate
        return Charges(by_stock, order * reviews, late * reviews)


# --------------------------------------------------------------------------------------------------
# The search: a descent, and then the proof.


_LARGEST_GRID = 1_000_000
_NEARBY_SPANS, _NEARBY_REORDER_POINTS = 24, 12  # on each side, where the grid is too large
# If one policy of each line would take so many allowances, the proof gets that fraction of one.
_OUT_OF_REACH = 10

# Estimates of the work for one evaluation, in the units of the limit `max_search_work`.
_WORK_PER_POLICY, _WORK_PER_STATE = 800, 1
_FIRST_STATES, _EXTRA_WORK_PER_FIRST_STATE = 400, 8
_LEVELS_THAT_DOUBLE_IT = 100


def search_lost_sales(
    setting: PeriodicSetting, family: Family, goal: Goal, evaluate: Evaluate
) -> Found:
    descent = Descent(setting, family, goal, evaluate, Region())
    if family.max_order:
        check_cap(setting, family, needed_fill_rate(setting, goal))
    descent.descend(backorder_guess(setting, family, goal))
    if _is_convex(setting, family, goal):
        return descent.found(True, ", which suffices since sales are concave in S")
    if set(goal.targets) == {"period_service_level"}:
        # Periods with no demand count as served, so never ordering may meet this target.
        descent.value(descent.never_ordering)
    if _Proof(setting, family, goal, descent).try_what_bounds_leave():
        return descent.found(True, ", and bounds rule out the rest")
    return descent.found(False, ": a better one may lie elsewhere")


def _is_convex(setting: PeriodicSetting, family: Family, goal: Goal) -> bool:
    """Whether a level that neither neighbour improves on is the best of all.

    Under base stock, sales are concave in S. Fix the demands d(t), and start with S on hand. Let
    C(t) be the sales up to and including period t, and O(t) the units ordered up to and including
    it. With lead time L and review period R,

        C(t) = min(C(t − 1) + d(t), S + O(t − L))
        O(t) = min(C(t − 1), O(t − R) + cap)    at a review, and O(t − 1) between reviews.

    Sums and minima of rising concave functions are rising and concave. By induction, C(t) is such a
    function of S, and so is the long-run sales rate σ(S). With demand rate λ, the fill rate σ(S)/λ
    therefore rises with S, and the levels that meet a target for it are all those from some level
    on.

    With R = 1 and no cap, the stock at the end of a period is S less the sales of L + 1 periods.
    With holding and shortage costs h and p,

        cost = h·(S − (L + 1)·σ(S)) + p·(λ − σ(S)),

    which is convex. Janakiraman and Roundy prove convexity for discounted costs and random lead
    times in "Lost-sales problems with stochastic lead times: convexity results for base-stock
    policies". Order and stock-out costs are not linear in σ, so with them the search needs bounds.
    """
    if family.span != 1 or set(goal.targets) - {"fill_rate"}:
        return False
    if goal.costs is None:
        return True
    is_linear = setting.review_period == 1 and family.max_order is None
    return is_linear and not (goal.costs.order or goal.costs.stockout)


@dataclass(frozen=True)
class _Proof:
    """Rules out or evaluates the policies that a finished descent has not tried."""

    setting: PeriodicSetting
    family: Family
    goal: Goal
    descent: Descent

    def try_what_bounds_leave(self) -> bool:
        """Return True if no policy was left out."""
        descent = self.descent
        spans, reorder_points, is_complete = self._grid()
        levels = spans + reorder_points
        bounds = least_values(self.setting, self.family, self.goal, spans, levels)
        is_open = bounds <= descent.to_beat
        if not is_open.any():
            return is_complete
        lines = Lines(self.family, descent.best, spans[is_open], levels[is_open], bounds[is_open])
        sieve = Sieve(self.setting, self.goal, int(levels[is_open].max()))
        sieve.learn(descent.performance(point) for point in descent.values if point.s >= 0)
        budget = Budget("max_search_work")
        if not is_complete or sum(map(self._work, lines.largest())) > _OUT_OF_REACH * budget.left:
            budget = Budget("max_search_work", share=1 / _OUT_OF_REACH)
        return self._work_through(lines, sieve, budget) and is_complete

    def _work_through(self, lines: Lines, sieve: Sieve, budget: Budget) -> bool:
        """Rule out each line, or else halve it, down to single policies that must be evaluated."""
        descent = self.descent
        is_complete = True
        while line := lines.pop(descent.to_beat):
            if line.is_single and line.low in descent.values:
                continue
            work = self._work(line.nearest)
            if line.nearest != descent.best:
                low = self.family.policy(*line.low)
                high = self.family.policy(*line.high)
                # The sieve may fail, so it gets no more work than one evaluation would take.
                is_ruled_out, spent = sieve.sift(low, high, descent.to_beat, min(work, budget.left))
                budget.spend(spent)
                if is_ruled_out:
                    continue
            if work > budget.left:
                return False
            if not line.is_single:
                lines.split(line)
                continue
            budget.spend(work)
            try:
                descent.value(line.low)
                sieve.learn([descent.performance(line.low)])
            except MarkovInvError:  # its chain is past a limit
                is_complete = False
        return is_complete

    def _work(self, point: Point) -> float:
        """An estimate of the work of evaluating the policy."""
        policy = self.family.policy(*point)
        states = count_states(self.setting, policy, policy.S)
        extra = _EXTRA_WORK_PER_FIRST_STATE * min(states, _FIRST_STATES)
        per_state = _WORK_PER_STATE * (1 + policy.S / _LEVELS_THAT_DOUBLE_IT)
        if policy.span > 1:  # cycles between orders take about twice the steps to even out
            per_state *= 2
        return _WORK_PER_POLICY + per_state * states + extra

    def _grid(self) -> tuple[Array, Array, bool]:
        """Spans and reorder points s ≥ 0, and whether they hold every policy that may be better."""
        all_spans, best = self.descent.spans, self.descent.best
        longest: float = all_spans[-1]
        if self.family.is_open:
            longest = longest_span(self.setting, self.family, self.goal, self.descent.best_value)
        first, stop = 0, bisect_left(all_spans, longest + 1)
        lowest_s, highest_s = 0, self._highest_reorder_point()
        is_complete = stop * (highest_s + 1) <= _LARGEST_GRID
        if not is_complete:
            here = bisect_left(all_spans, best.span)
            first = max(here - _NEARBY_SPANS, 0)
            stop = min(here + _NEARBY_SPANS, stop)
            lowest_s = max(best.s - _NEARBY_REORDER_POINTS, 0)
            highest_s = min(best.s + _NEARBY_REORDER_POINTS, highest_s)
        spans, reorder_points = np.meshgrid(
            all_spans[first:stop], np.arange(lowest_s, int(highest_s) + 1)
        )
        return spans.ravel().astype(int), reorder_points.ravel().astype(int), is_complete

    def _highest_reorder_point(self) -> float:
        """A reorder point above which no policy is better than the best so far.

        Let m be the `mean_closing_demand`. Without a cap, lost sales leave at least the stock that
        backorders do from the position s + 1 (`_lost_bounds`), so

            on_hand ≥ s + 1 − m.

        With holding cost h and a best cost of c, that rules out every s above m + c/h. With a cap
        no s is ruled out, and so a search with costs is never proven.
        """
        costs = self.goal.costs
        if costs is None:
            return self.descent.best.s
        if self.family.max_order:
            return math.inf  # the position may stay far below s, so a high s need not hold stock
        return mean_closing_demand(self.setting) + self.descent.best_value / costs.holding
