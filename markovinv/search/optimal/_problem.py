"""What the best of all rules is asked, and the ranges of states in which it is sought.

A `Problem` is a system, its costs, and the way in which the costs cₜ of the periods add up: as a
long-run mean, or as the total Σ βᵗ·cₜ with a discount β, a horizon, or both.

Dynamic programming needs finitely many states, so `Ranges` bounds the positions, the orders and the
backorders. The bounds come from theory where there is one, such as Morton's for lost sales (Zipkin,
"Old and new methods for lost-sales inventory systems", 2008), and otherwise from a guess.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markovinv._limits import check_size
from markovinv._messages import worded
from markovinv._numbers import Array
from markovinv.distributions import Law
from markovinv.inventory import Costs, ItemModel, demands_from_each_phase, loss_on_a_wasted_unit


@dataclass(frozen=True)
class Problem:
    """A system and its costs. A horizon or a limit that was not given is inf."""

    model: ItemModel
    costs: Costs
    """The cost rates, with no price. The price of a lost sale is part of the shortage cost."""
    discount: float
    """The factor β for each period, which is 1 if there is no discount."""
    horizon: float
    max_order: float
    max_position: float
    tolerance: float
    start: int = 0
    """The fresh stock in phase 0, with nothing on order."""

    @property
    def is_average(self) -> bool:
        return self.discount == 1 and math.isinf(self.horizon)

    @property
    def goes_by_position(self) -> bool:
        return not (self.model.setting.lost_sales or self.model.shelf_life)

    @cached_property
    def state_model(self) -> ItemModel:
        """A model whose state has no more in it than the best rule looks at."""
        return self.model.without_lead_time() if self.goes_by_position else self.model

    @property
    def reviews(self) -> range:
        """The periods in which a rule decides: those of the horizon, or else of one cycle."""
        end = self.model.cycle if math.isinf(self.horizon) else int(self.horizon)
        return range(0, end, self.model.setting.review_period)

    def phases_at(self, time: int) -> list[int]:
        """The phases that can occur at this time, or whole cycles later."""
        return self._phases_by_time[time % self.model.cycle]

    @property
    def most_phases(self) -> int:
        """The most phases that can occur at any one time."""
        return max(map(len, self._phases_by_time))

    def before_switch(self, time: int, values: Array) -> Array:
        """From a row for each phase of the next period, their mean given each phase of this one."""
        if len(self.model.phases.demands) == self.model.phases.season_length:
            return values
        now, following = self.phases_at(time), self.phases_at(time + 1)
        return np.asarray(self.model.phases.switch[np.ix_(now, following)] @ values)

    def total_demand(self) -> float:
        """The mean demand, added up over time as the costs are."""
        phases = self.model.phases
        means = np.array([law.mean for law in phases.demands])
        if self.is_average:
            return float(phases.shares @ means)
        step = self.discount * phases.switch
        if math.isinf(self.horizon):
            return float(np.linalg.solve(np.eye(len(means)) - step, means)[0])
        totals = np.zeros(len(means))
        for _ in range(int(self.horizon)):
            totals = means + step @ totals
        return float(totals[0])

    @cached_property
    def _phases_by_time(self) -> list[list[int]]:
        cycle, successors = self.model.cycle, self.model.phases.successors
        found: list[set[int]] = [set() for _ in range(cycle)]
        waiting = [(0, 0)]
        while waiting:
            time, phase = waiting.pop()
            if phase not in found[time]:
                found[time].add(phase)
                waiting += [((time + 1) % cycle, following) for following, _ in successors[phase]]
        return [sorted(phases) for phases in found]


# --------------------------------------------------------------------------------------------------
# How high positions and orders may go, and how deep backorders are followed.
#
# Theory bounds them in three cases. Here h, b, p, c and K are the costs of holding, backorders,
# shortage, a unit and an order.
#
# - Backorders, stock that keeps, and no cap. Where P(D(L + R) > y) ≤ ε·h/(h + b + p), one more unit
#   of position adds at least (1 − ε)·h to the cost of the periods that the review decides. Such
#   units can be left to the next review, at a cost of K at most. So no position is more than
#   K/(1 − ε)h above that y.
# - Lost sales, stock that keeps, R = 1, steady demand and K = 0. The last k orders together are at
#   most the least y with P(D(k) > y) ≤ h/(h + p − c), and the position is at most that for
#   k = L + 1 (Morton's bounds, as used by Zipkin, 2008).
# - Lost sales, a shelf life m and a cap. The position holds the start and the orders of L + m
#   periods.
#
# Otherwise the ranges start from a guess, and are widened until the cost no longer changes.


_GROWTH = 1.2  # the factor by which positions and orders are widened
_LONGEST_LOT = 1e9  # periods
_RARE = 1e-10  # the chance of backorders deeper than the first guess
_SMALL_SHARE = 0.1  # ε
_SMALL_SIZE = 300_000  # entries, up to which the ranges of theory are always used
_WORTH_A_PROOF = 4  # the ranges of theory may have so many times the entries of a guess
_ENTRIES_PER_POSITION = 100  # that take as long in a sweep

ADVICE = worded(
    "The best simple policy is seldom far behind: {best_simple_policy} finds it at any size."
)


@dataclass(frozen=True)
class Ranges:
    """The bounds on the states and the orders that are weighed."""

    position: int
    """The highest position that an order may bring about."""
    order: int
    """The largest order."""
    depth: int
    """How far backorders are followed, below the start and below 0. Any beyond are written off."""
    last_orders: tuple[int, ...] = ()
    """The most that the last 1, 2, … orders may be together, where that is known."""


def first_ranges(problem: Problem) -> Ranges:
    """The ranges that theory proves enough, unless they are much dearer than a guess."""
    guess = _guess(problem)
    most = ceiling(problem)
    if last_orders := _mortons_bounds(problem):
        return Ranges(int(most), int(min(last_orders[0], most)), 0, last_orders)
    if math.isfinite(most):
        proven = _within(problem, replace(guess, position=int(most), order=int(most) + guess.depth))
        affordable = max(_WORTH_A_PROOF * size_of(problem, guess), _SMALL_SIZE)
        if size_of(problem, proven) <= affordable:
            return proven
    return guess


def widened(problem: Problem, ranges: Ranges) -> Ranges:
    """The next ranges to try, which equal `ranges` if there is nothing to widen."""
    if ranges.last_orders:
        return ranges
    step = 2
    if problem.costs.order:
        # More room may then be of no use until it holds a whole lump of demand more.
        lumps = (law.variance / law.mean for law in problem.model.phases.demands if law.mean)
        step += math.ceil(max(lumps, default=0))
    position = math.ceil(_GROWTH * ranges.position) + step
    order = math.ceil(_GROWTH * ranges.order) + step
    depth = math.ceil(1.5 * ranges.depth)
    return _within(problem, Ranges(position, order, depth))


def in_words(problem: Problem, ranges: Ranges) -> str:
    """The ranges, each with the reason why it is enough."""
    widening = "widened until the cost no longer changed"

    def why(is_given: bool, is_proven: bool) -> str:
        if is_given:
            return "as given"
        return "by theory" if is_proven else widening

    reason = why(ranges.position == problem.max_position, ranges.position >= ceiling(problem))
    parts = [f"positions up to {ranges.position:,}, {reason}"]
    is_cap = ranges.order == problem.max_order
    if is_cap or ranges.order < ranges.position + ranges.depth:
        reason = why(is_cap, bool(ranges.last_orders))
        parts.append(f"orders up to {ranges.order:,}, {reason}")
    if ranges.depth:
        parts.append(f"backorders up to {ranges.depth:,}, {widening}")
    return "; ".join(parts)


def check_ranges(problem: Problem, ranges: Ranges) -> None:
    """Refuse ranges that are past the limits on size."""
    what = "the best of all rules must weigh {} states and orders"
    if problem.goes_by_position:
        states = problem.most_phases * (ranges.position + ranges.depth)
        check_size("max_table", states, what, ADVICE)
    else:
        check_size("max_entries", size_of(problem, ranges), what, ADVICE)


def size_of(problem: Problem, ranges: Ranges) -> float:
    """About the entries that a sweep works through: states with their orders, and transitions."""
    model, setting = problem.model, problem.model.setting
    levels = ranges.position + ranges.depth + 1
    if problem.goes_by_position:
        return _ENTRIES_PER_POSITION * levels
    if levels > 100_000:
        return float(levels) ** 2
    orders = [ranges.order] * setting.pipeline_length
    pipelines = _ways_by_total(orders, ranges.last_orders, levels)
    stocks = np.ones(levels)
    if model.shelf_life:
        ages = [ranges.order] * math.ceil(model.shelf_life / setting.review_period)
        stocks[ranges.depth :] = _ways_by_total(ages, (), ranges.position + 1)
    states = float(pipelines @ stocks.cumsum()[::-1])
    transitions = float(stocks @ np.arange(1, levels + 1)) * len(model.phases.demands)
    listed = pipelines.sum() * len(orders) / 10
    return float(states * problem.most_phases + transitions * setting.review_period + listed)


def _ways_by_total(sizes: list[int], last: tuple[int, ...], count: int) -> np.ndarray:
    """The ways to choose amounts up to these sizes, for each total below `count`.

    `last`, unless it is empty, bounds the sum of the first 1, 2, … amounts.
    """
    ways = np.zeros(count)
    ways[0] = 1
    for placed, size in enumerate(sizes):
        sums = np.minimum(ways, 1e150).cumsum()
        ways = sums - np.pad(sums, (min(size + 1, count), 0))[:count]
        if last:
            ways[last[placed] + 1 :] = 0
    return ways


def _within(problem: Problem, ranges: Ranges) -> Ranges:
    """Cut the ranges down to what theory and the problem's own limits allow."""
    position = int(min(ranges.position, ceiling(problem)))
    largest = position + ranges.depth
    order = largest if problem.goes_by_position else min(ranges.order, largest)
    return Ranges(position, int(min(order, problem.max_order)), ranges.depth)


def ceiling(problem: Problem) -> float:
    """A position that the best rule never needs to pass, or that it may not."""
    model, setting, costs = problem.model, problem.model.setting, problem.costs
    most = math.inf
    if last_orders := _mortons_bounds(problem):
        most = last_orders[-1]
    elif problem.goes_by_position and costs.holding and math.isinf(problem.max_order):
        share = _SMALL_SHARE if costs.order else 1
        chance = share * costs.holding / (costs.holding + costs.backorder + costs.shortage)
        most = max(law.reach(chance) for law in _protection_demands(problem))
        if costs.order:
            saving = (1 - share) * costs.holding * problem.discount ** max(setting.lead_times)
            most += math.ceil(costs.order / max(saving, 1e-100))
    elif setting.lost_sales and model.shelf_life:
        periods = setting.fixed_lead_time + model.shelf_life
        most = problem.start + problem.max_order * math.ceil(periods / setting.review_period)
    return min(most, problem.max_position)


def _mortons_bounds(problem: Problem) -> tuple[int, ...]:
    """The most that the last 1, …, L + 1 orders are together, or () if the theory does not hold."""
    model, setting, costs = problem.model, problem.model.setting, problem.costs
    is_plain = not model.shelf_life and len(model.phases.demands) == setting.review_period == 1
    if not (setting.lost_sales and is_plain and costs.holding) or costs.order:
        return ()
    chance = costs.holding / (costs.holding + max(costs.shortage - costs.unit, 0))
    periods = range(1, setting.fixed_lead_time + 2)
    bounds = tuple(setting.demand.over(k).reach(chance) if chance < 1 else 0 for k in periods)
    return bounds if bounds[0] <= problem.max_order else ()


def _protection_demands(problem: Problem) -> list[Law]:
    """The demand of L + R periods, from a start in each phase."""
    setting = problem.model.setting
    if len(problem.model.phases.demands) == 1:
        return [setting.protection_demand]
    periods = setting.fixed_lead_time + setting.review_period
    return demands_from_each_phase(problem.model.phases, periods)


def _guess(problem: Problem) -> Ranges:
    """The newsvendor's level for the protection interval, with room for an economic lot."""
    model, setting, costs = problem.model, problem.model.setting, problem.costs
    life = model.shelf_life or math.inf
    holding = _effective_holding_cost(problem, life)
    penalty = costs.backorder + costs.shortage
    chance = min(holding / (holding + penalty or 1), 0.5) or _RARE  # of running short
    if costs.order:
        chance *= _SMALL_SHARE  # a unit may then be kept for many periods

    protection = _protection_demands(problem)
    between_reviews = [law.over(setting.review_period) for law in model.phases.demands]
    level = max(law.reach(chance) for law in protection)
    order = max(law.reach(chance) for law in between_reviews)

    longest_protection = max(setting.lead_times) + setting.review_period
    mean = max(law.mean for law in protection) / longest_protection
    economic_lot = math.sqrt(2 * costs.order * mean / max(holding, 1e-30))
    largest_useful_lot = mean * min(life, problem.horizon, _LONGEST_LOT)
    lot = math.ceil(_GROWTH * min(economic_lot, largest_useful_lot))

    position = max(problem.start, 0) + level + lot + 1
    if setting.lost_sales:
        return _within(problem, Ranges(position, order + lot + 1, depth=0))
    falls = protection if model.shelf_life else between_reviews
    depth = max(law.reach(_RARE) for law in falls) + _planned_backorders(problem, mean) + 2
    largest = 2 * (order + lot) + 1  # an order also has backorders to make up
    return _within(problem, Ranges(position, largest, depth))


def _effective_holding_cost(problem: Problem, life: float) -> float:
    """The cost a period of a unit too many, with its waste and its purchase spread over time."""
    costs = problem.costs
    holding = costs.holding * (1 - 1 / life) + loss_on_a_wasted_unit(costs) / life
    periods_that_count = min(problem.horizon, 1 / (1 - problem.discount or 1e-300))
    return holding + costs.unit / periods_that_count


def _planned_backorders(problem: Problem, mean: float) -> int:
    """About how many backorders it pays to let wait for one order, with this `mean` demand."""
    costs = problem.costs
    waiting_worth_an_order = costs.order / (costs.backorder or math.inf)  # in units times periods
    if math.isfinite(problem.horizon):
        waiting = waiting_worth_an_order
    else:
        waiting = math.sqrt(2 * waiting_worth_an_order * mean)
    return math.ceil(min(waiting, 2 * mean * min(problem.horizon, _LONGEST_LOT)))
