"""`Bellman`: the operator that takes the least cost from one review back to the one before.

With k(a) the cost of ordering a units, and β the discount,

    V(x) = min over a of  k(a) + W(x, a),

where W is the expected cost of the R periods up to the next review, plus βᴿ times the V of the
state that it finds (Puterman, "Markov Decision Processes", 1994). V has a row for each phase that
the review can meet, and a column for each state.

The operator has two forms, and neither stores a matrix for each order. `ByPosition`, in this file,
is for backorders and stock that keeps. `ByState`, in `_by_state`, is for any item.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from markovinv._numbers import Array, rough_convolve
from markovinv.inventory import Costs, ItemModel, Observations, StockBounds
from markovinv.search._levels import LevelTable
from markovinv.search.optimal._problem import Problem, Ranges

UNKNOWN = -1
"""The number of a state that is not listed."""

OrderTables: TypeAlias = dict[int, Array]
"""The orders by the time of the review, with a row for each phase and a column for each state."""


class Solved(NamedTuple):
    """The least cost within some ranges, and the orders that attain it."""

    bellman: "Bellman"
    values: Array
    """V at time 0, in phase 0. In the long run the values are relative, and otherwise totals."""
    cost: float
    """The long-run mean, or else the total from the start."""
    error: float
    """The most that the cost, or any of the totals, is out by."""
    orders: OrderTables

    def value(self, stock: int) -> float:
        """The total cost from a listed start. In the long run, its excess over a start at 0."""
        if self.bellman.problem.is_average:
            return self._total(stock) - self._total(0)
        return self._total(stock)

    def _total(self, start: int) -> float:
        value = self.values[self.bellman.number_of_start(start)]
        return float(value + self.bellman.unavoidable(start, self.bellman.problem.costs))


class Bellman(ABC):
    """The Bellman operator on the states within some ranges.

    The states include the problem's start, and a start with no stock.
    """

    positions: Array
    """The inventory position of each state."""
    work: float
    """About the microseconds that one review takes, for one phase."""

    def __init__(self, problem: Problem, ranges: Ranges) -> None:
        self.problem = problem
        self.ranges = ranges
        self.start = problem.start
        self.lowest = min(self.start, 0) - ranges.depth

    @abstractmethod
    def after_ordering(self, time: int, following: Array, costs: Costs) -> Array:
        """W, from the next review's V. Periods past the horizon cost nothing."""

    @abstractmethod
    def least(self, after: Array) -> Array:
        """V under the best orders, from W."""

    @abstractmethod
    def best_orders(self, after: Array, slack: float) -> Array:
        """For each state, the smallest order that is within `slack` of the best."""

    @abstractmethod
    def under(self, after: Array, orders: Array) -> Array:
        """V under the given `orders`, from W."""

    @abstractmethod
    def numbers(self, seen: Observations) -> Array:
        """The numbers of the states that these reviews see, or UNKNOWN for any not listed."""

    @abstractmethod
    def states(self) -> Array:
        """The states as columns, in the form of `bounded_model` but with no row for the phase."""

    def bounded_model(self) -> ItemModel:
        """A model whose chain stays among the listed states."""
        bounds = StockBounds(self.lowest, max(self.ranges.position, self.start), 1)
        return self.problem.state_model.changed(bounds=bounds)

    def unavoidable(self, stock: int, costs: Costs) -> float:
        """The part of the total cost from this start that V leaves out."""
        return 0.0

    def number_of_start(self, stock: int) -> int:
        """The number of the state with so much fresh stock and nothing on order, or UNKNOWN."""
        if stock < self.lowest:
            return UNKNOWN
        model = self.problem.state_model.changed(initial_stock=stock)
        seen = model.observe(model.start())
        return int(self.numbers(seen)[0])

    def cost_of_a_deep_backorder(self, time: int, costs: Costs) -> float:
        """The cost, from this time on, of one backorder past the depth of the ranges.

        The unit is bought, or else is never served if that costs less.
        """
        if not costs.backorder:
            return 0.0
        lead_time = self.problem.model.setting.fixed_lead_time
        discount = self.problem.discount
        periods = max(self.problem.horizon - time - lead_time, 0)
        weight = periods if discount == 1 else (1 - discount**periods) / (1 - discount)
        if_never_served = costs.backorder * discount**lead_time * weight
        return float(min(costs.unit, if_never_served))

    def ordering_cost(self, orders: Array) -> Array:
        """k(a), for each of the `orders`."""
        costs = self.problem.costs
        return np.asarray(np.where(orders > 0, costs.order, 0) + costs.unit * orders)


# --------------------------------------------------------------------------------------------------
# The Bellman operator with backorders and stock that keeps.
#
# The net stock at t + L is the position y at t less the lead-time demand. So a review is charged
# the expected costs G(y) of the periods t + L … t + L + R − 1, and the position is the whole state:
#
#     V(x) = min over y ≥ x of  k(y − x) + G(y) + βᴿ·E V(y − D(R))
#
# (Zipkin, "Foundations of Inventory Management", 2000). No order can change the first L periods.


class ByPosition(Bellman):
    """The Bellman operator whose states are the inventory positions, in ascending order."""

    def __init__(self, problem: Problem, ranges: Ranges) -> None:
        super().__init__(problem, ranges)
        self.positions = np.arange(self.lowest, max(ranges.position, self.start) + 1)
        above_lowest = self.positions - self.lowest
        self._heads = [law.head(len(above_lowest)) for law in problem.model.phases.demands]
        # By phase, the chance that demand takes each position below the lowest, and by how much.
        self._beyond = [(head.sf(above_lowest), head.loss(above_lowest)) for head in self._heads]
        self._known: dict[tuple[int, float], Array] = {}
        self.work = (40 + 0.1 * len(self.positions)) * problem.model.setting.review_period
        self._purchase = problem.costs.unit * self.positions
        self._barred = np.where(self.positions > ranges.position, np.inf, 0)

    def after_ordering(self, time: int, following: Array, costs: Costs) -> Array:
        next_review = time + self.problem.model.setting.review_period
        slope = self.cost_of_a_deep_backorder(next_review, costs)
        values = following
        for period in reversed(range(time, next_review)):
            values = self._a_period_before(period, values, slope)
            slope *= self.problem.discount
        return np.asarray(self._decided_costs(time, costs) + values)

    def least(self, after: Array) -> Array:
        bought = after + self._purchase + self._barred
        if math.isinf(self.problem.max_order):
            cheapest = np.minimum.accumulate(bought[:, ::-1], axis=1)[:, ::-1]
        else:
            cheapest = _least_ahead(bought, self.ranges.order, 0)[0]
        return np.asarray(np.minimum(after, cheapest - self._purchase + self.problem.costs.order))

    def best_orders(self, after: Array, slack: float) -> Array:
        bought = after + self._purchase + self._barred
        cheapest, orders = _least_ahead(bought, self.problem.max_order, slack)
        pays = cheapest - self._purchase + self.problem.costs.order < after - slack
        return np.where(pays, orders, 0)

    def under(self, after: Array, orders: Array) -> Array:
        raised = np.arange(after.shape[1]) + orders
        return np.asarray(np.take_along_axis(after, raised, axis=1) + self.ordering_cost(orders))

    def numbers(self, seen: Observations) -> Array:
        is_listed = (self.lowest <= seen.position) & (seen.position <= self.positions[-1])
        return np.where(is_listed, seen.position - self.lowest, UNKNOWN)

    def states(self) -> Array:
        return np.outer([1, 0], self.positions)

    def unavoidable(self, stock: int, costs: Costs) -> float:
        periods = min(self.problem.model.setting.fixed_lead_time, self.problem.horizon)
        totals = self._costs_of(0, dict.fromkeys(range(int(periods)), 1.0), costs)
        return float(totals[0, stock - self.lowest])

    def _decided_costs(self, time: int, costs: Costs) -> Array:
        """G(y): the expected cost of the R periods that a review at this time decides.

        With a random lead time, each period counts by the chance that it is one of those R.
        """
        model, setting = self.problem.model, self.problem.model.setting
        left = min(self.problem.horizon - time, max(setting.lead_times) + setting.review_period)
        key = time % model.cycle, left
        if key not in self._known:
            weights: dict[int, float] = {}
            for lead_time, chance in setting.lead_times.items():
                end = int(min(lead_time + setting.review_period, left))
                for later in range(lead_time, end):
                    weights[later] = weights.get(later, 0) + chance
            self._known[key] = self._costs_of(time, weights, costs)
        return self._known[key]

    def _costs_of(self, time: int, weights: Mapping[int, float], costs: Costs) -> Array:
        """The expected cost from each position, if nothing more arrives.

        The period `time` + k counts with `weights[k]`, and a period with no weight is left out.
        """
        periods = max(weights, default=-1) + 1
        totals = np.zeros((len(self.problem.phases_at(time + periods)), len(self.positions)))
        for later in reversed(range(periods)):
            # Below 0 every cost is linear in the position, so this slope is exact.
            slope = totals[0, 0] - totals[0, 1]
            totals = self._a_period_before(time + later, totals, slope)
            if later in weights:
                for row, phase in zip(totals, self.problem.phases_at(time + later), strict=True):
                    row += weights[later] * self._period_costs(phase, costs)
        return totals

    def _period_costs(self, phase: int, costs: Costs) -> Array:
        """Of one period in this phase, by the net stock that its demand meets."""
        model = self.problem.model
        one_period = model.shelf(model.phases.demands[phase]).setting
        return LevelTable(one_period, self.lowest, int(self.positions[-1])).cost(costs)

    def _a_period_before(self, time: int, values: Array, slope: float) -> Array:
        """β·E v(y − D), where v rises by `slope` a unit below the lowest position."""
        phases = self.problem.phases_at(time)
        count = values.shape[1]
        means = np.zeros((len(phases), count))
        rows = self.problem.before_switch(time, values)
        for mean, row, phase in zip(means, rows, phases, strict=True):
            head = self._heads[phase]
            chance, excess = self._beyond[phase]
            inside = count - head.start  # positions that the least demand leaves in the range
            if inside > 0:
                mean[head.start :] = rough_convolve(row, head.probabilities, inside)[0]
            mean += row[0] * chance + slope * excess
        return self.problem.discount * means


def _least_ahead(values: Array, most: float, slack: float) -> tuple[Array, Array]:
    """For each entry, the least of it and the `most` after it, and how far on that lies.

    Each pass doubles the stretch that is covered. A later entry must be less by over `slack`.
    """
    least = values.copy()
    offsets = np.zeros(values.shape, np.int64)
    covered = 1
    wanted = int(min(most + 1, values.shape[1]))
    while covered < wanted:
        shift = min(covered, wanted - covered)
        is_less = least[:, shift:] < least[:, :-shift] - slack
        offsets[:, :-shift] = np.where(is_less, offsets[:, shift:] + shift, offsets[:, :-shift])
        least[:, :-shift] = np.where(is_less, least[:, shift:], least[:, :-shift])
        covered += shift
    return least, offsets
