"""The lost-sales states (x, q₁, …, qₙ₋₁) as a table with a row for each pipeline vector.

The stocks of a vector are side by side, as `Sales` needs. A step shifts the vector, which is a
look-up. Then it meets A, the demand before the delivery, which only the old stock x can serve, and
B, the demand after it:

    (x, q₁, q₂, …)  →  (x + q₁, q₂, …, qₙ)  →  less min(x, A)  →  less what B takes.

That takes a few array operations, however many blocks `StateBlocks` would have, but more memory.
Two classes use the step. `TableChain` is the chain of one policy, and `Relaxation` bounds the cost
of many policies at once, by value iteration.
"""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from markovinv._limits import limit
from markovinv._numbers import Array, unit_vector
from markovinv.chain import Bracket, brackets
from markovinv.inventory._policies import Policy, order_sizes
from markovinv.inventory._setting import PeriodicSetting
from markovinv.inventory.fast._kernel import (
    LARGEST_MATRIX,
    Following,
    Kernel,
    OfPairs,
    Reviews,
    Sales,
)
from markovinv.inventory.fast._pipelines import (
    Pipelines,
    count_with_orders,
    possible_orders,
    ragged,
)


class StateTable:
    """All states with `length` orders, each 0 or one of `orders`, and a position of S at most.

    With nothing on order the stock goes up to `top`. Those states come first.
    """

    first: Array
    """For each vector, the place of its state with no stock. The other arrays are by state."""
    vector: Array
    stock: Array
    position: Array

    def __init__(self, length: int, orders: range, S: int, top: int) -> None:
        self.pipelines = Pipelines(length, orders, S)
        on_order = self.pipelines.on_order
        self._room = np.where(on_order, S - on_order, top)
        _, self.first, self.vector, self.stock = ragged(self._room + 1)
        self.position = self.stock + on_order[self.vector]

    def orders(self, policy: Policy) -> Array:
        """The order of each state. A state that calls for over the largest size is never met."""
        by_position = order_sizes(policy, np.arange(self._room[0] + 1))
        return np.asarray(np.minimum(by_position, self.pipelines.sizes[-1])[self.position])

    def nearest(self, other: "StateTable") -> Array:
        """For each state of another table, the place in this one of a state like it."""
        vector = self.pipelines.nearest(other.pipelines)[other.vector]
        return np.asarray(self.first[vector] + np.minimum(other.stock, self._room[vector]))


class TableStep:
    """The step from each state to the next review.

    `orders` has an entry for each state, or several such rows.
    """

    def __init__(self, kernel: Kernel, states: StateTable, orders: Array) -> None:
        pipelines = states.pipelines
        # With no pipeline vector, q₁ is the review's own order.
        self.arriving = pipelines.oldest[states.vector] if pipelines.length else orders
        self.next_vector = pipelines.shifted(states.vector, orders)
        if_unsold = states.first[self.next_vector] + states.stock + self.arriving
        # `Sales` pads each group of states to its largest stock. Only an empty pipeline that stays
        # empty has room for a large one, so those states are a group apart.
        is_empty = states.vector == 0
        is_idle = orders == 0
        groups = ~is_idle, is_idle & is_empty, is_idle & ~is_empty
        stock = np.broadcast_to(states.stock, orders.shape)
        self.before = Sales(kernel.before, if_unsold, stock, groups)
        self._after: Sales | None = None
        self.work = self.before.work
        if kernel.periods_after:
            places = np.arange(len(is_empty))
            self._after = Sales(kernel.after, places, states.stock, (is_empty, ~is_empty))
            self.work += self._after.work

    def means(self, values: Array) -> Array:
        """Pv: for each state and order, the mean of the `values` at the next review."""
        if self._after:
            values = self._after.means(values)
        return self.before.means(values)

    def carry(self, weights: Array) -> Array:
        """πP: the next review's weights. There must be just one row of orders."""
        carried = self.before.carry(weights, len(weights))
        if self._after:
            carried = self._after.carry(carried, len(weights))
        return carried


# --------------------------------------------------------------------------------------------------
# The chain of one policy, stepped on the table.
#
# A short pipeline with a large S has a block for every few states, and a step by blocks is then
# nearly all overhead. `TableChain` takes the place of `MatrixFreeChain` there.


class TableChain:
    """The chain of the reviews from a stock of `start`, on the states of a `StateTable`."""

    def __init__(self, kernel: Kernel, policy: Policy, start: int) -> None:
        sizes = possible_orders(kernel.setting, policy, start)
        self.kernel = kernel
        self._start = start
        self._states = StateTable(kernel.pipeline_length - 1, sizes, policy.S, kernel.top)
        self._orders = self._states.orders(policy)
        self._steps = TableStep(kernel, self._states, self._orders)

    def along(self, paths: Following) -> "TableChain":
        """The chain on the same states that follows other paths."""
        other = copy(self)
        other.kernel = Kernel(self.kernel.setting, self.kernel.top, paths)
        other._steps = TableStep(other.kernel, self._states, self._orders)
        return other

    def initial(self) -> Array:
        return unit_vector(len(self._orders), self._start, False)

    def step(self, weights: Array) -> Array:
        return self._steps.carry(weights)

    def by_state(self, function: OfPairs) -> Array:
        """A function of the pair (x, q₁), for each state."""
        return function(self._states.stock, self._steps.arriving)

    def successors(self, next_stock: OfPairs) -> Array:
        """The state that follows each state, if `next_stock` gives the next review's stock."""
        return np.asarray(self._states.first[self._steps.next_vector] + self.by_state(next_stock))

    def reviews(self, weights: Array) -> Reviews:
        """The marginals of these `weights` of the states."""
        states, steps = self._states, self._steps
        no_demand = (self.kernel.no_demand**states.pipelines.leading_zeros)[steps.next_vector]
        by_position = np.bincount(states.position, weights)
        positions = np.arange(len(by_position))
        return Reviews(
            states.stock, steps.arriving, weights, weights * no_demand, positions, by_position
        )


# --------------------------------------------------------------------------------------------------
# A lower bound on the long-run cost of many policies at once.
#
# Take a *line* of policies: at every position, each orders as the first or as the last does. Let
# each review choose between those two orders, whichever is better in its state. That is a Markov
# decision process, with the operator
#
#     (Tv)(state) = min over the two orders of  cost + E v(next state).
#
# Whatever v is, no rule of the process costs less than min (Tv − v) a review, from any start
# (Odoni, "On finding the maximal gain for Markov decision processes", 1969). Among those rules are
# all the policies of the line. Value iteration, v ← Tv, raises the bound, and stops as soon as
# that is above the cost to beat. The bound is sound for any v, so all that speeds up the iteration
# may be guesswork.


_ROUNDING = 1e-12  # of Tv − v, as a share of its largest term
_VALUES_PER_STATE = 10  # held at once, for the limit `max_table`

# Estimates of the work, in the units of the limit `max_search_work`.
_WORK_TO_SET_UP = 200
_WORK_TO_SET_UP_A_STATE = 0.1
_ORDERS_THAT_DOUBLE_WORK = 6
_WORK_PER_STEP = 30


class Charges(NamedTuple):
    """What a review period costs."""

    by_stock: Array
    """The charge for each net stock after receipt."""
    order: float
    late: float
    """The charge for an order that arrives after a stock-out."""


class Relaxation:
    """The decision process in which each review may order as `low` does, or as `high` does.

    They are the ends of a line, and it is for the caller to make sure of that. They have the same
    pack and cap, with 0 ≤ `low.s` ≤ `high.s` and `low.S` ≤ `high.S`.

    The values start as those of `near`, which should be a relaxation of similar policies. `work`
    is all the work done so far.
    """

    def __init__(
        self, kernel: Kernel, low: Policy, high: Policy, near: "Relaxation | None" = None
    ) -> None:
        self._kernel = kernel
        self._S = high.S
        sizes = _order_sizes(kernel.setting, low, high)
        self._states = states = StateTable(kernel.pipeline_length - 1, sizes, high.S, high.S)
        orders = np.array([states.orders(low), states.orders(high)])
        self._is_ordering = orders > 0
        self._steps = TableStep(kernel, states, orders)
        self._values: Array = np.zeros(len(states.stock))
        if near:
            self._values = near._values[near._states.nearest(states)]
        self.work = _work_to_set_up(kernel.pipeline_length, len(states.stock))

    @staticmethod
    def least_work(setting: PeriodicSetting, low: Policy, high: Policy) -> float:
        """The work of setting up the relaxation, or inf if its size is past a limit."""
        sizes = _order_sizes(setting, low, high)
        count = high.S + 1 + count_with_orders(high.S, setting.pipeline_length - 1, sizes)
        most = min(limit("max_states"), limit("max_table") / _VALUES_PER_STATE)
        if count > most or high.S >= LARGEST_MATRIX:
            return math.inf
        return _work_to_set_up(setting.pipeline_length, count)

    def exceeds(self, charges: Charges, cost: float, most_work: float) -> bool:
        """True only if every rule's mean charge for a review period is above `cost`."""
        excess = self._charged(charges) - cost
        largest_charge = abs(cost) + np.abs(excess).max()
        choices = excess  # of the latest sweep: cost + E v, with a row for each policy's order
        rounding = 0.0
        lap: list[Array] = []  # the values since they were last averaged

        def operator(values: Array) -> Array:
            nonlocal choices, rounding
            self.work += _WORK_PER_STEP + self._steps.work
            choices = excess + self._steps.means(values)
            rounding = _ROUNDING * (largest_charge + np.abs(values).max())
            return np.asarray(np.minimum(*choices))

        def improve(bracket: Bracket) -> Array:
            # Each state keeps back a little, or its rise could settle at 0 and prove nothing.
            self._values = bracket.values + self._run_down(bracket.change - 2 * rounding, choices)
            lap.append(self._values)
            if len(lap) > self._kernel.pipeline_length:
                # Orders go round the pipeline, and so would the values. Their mean stays put.
                self._values = np.mean(lap, axis=0)
                lap.clear()
            return np.asarray(self._values - self._values[0])

        for bracket in brackets(operator, self._values - self._values[0], improve):
            if bracket.least > rounding:
                return True
            is_cheap_enough = bracket.most < 3 * rounding  # the best rule costs no more than that
            if is_cheap_enough or self.work >= most_work:
                break
        return False

    def _run_down(self, rise: Array, choices: Array) -> Array:
        """Add the rises that many more steps would bring, while a full shelf waits for an order.

        Value iteration would pass a rise up those stocks one review at a time. With nothing on
        order the stock only falls, so the sum over all such steps is a convolution with the mean
        number of reviews that see each total demand.
        """
        stop = self._S + 1  # the first states have nothing on order, and a stock of 0, 1, …, S
        is_ordering = self._is_ordering[1, :stop] & (choices[1, :stop] <= choices[0, :stop])
        first = stop - int(is_ordering[::-1].argmax())  # the least stock from which none orders
        if count := stop - first:
            idle = self._kernel.whole_period
            from_below = rise[:first] @ idle.whole_matrix[:first, first:stop]
            rise[first:stop] += from_below
            rise[first:stop] = np.convolve(idle.visits[:count], rise[first:stop])[:count]
        return rise

    def _charged(self, charges: Charges) -> Array:
        """The mean charge in each state, with a row for each policy's order."""
        kernel, states, steps = self._kernel, self._states, self._steps
        at_review = charges.order * self._is_ordering
        after_receipt = charges.by_stock[states.stock]
        if charges.late:
            # A delivery is late if the last demand before it lost a sale. That demand is charged,
            # times the chance that no other comes between it and a delivery.
            before, after = kernel.before.demand, kernel.after.demand
            no_demand = kernel.no_demand**states.pipelines.leading_zeros
            a_is_last = np.where(steps.arriving, 1, kernel.no_demand * no_demand[steps.next_vector])
            b_is_last = before.pmf(0) * no_demand[states.vector]
            at_review = at_review + charges.late * a_is_last * before.sf(states.stock)
            after_receipt = after_receipt + charges.late * b_is_last * after.sf(states.stock)
        return np.asarray(at_review + steps.before.means(after_receipt))


def _order_sizes(setting: PeriodicSetting, low: Policy, high: Policy) -> range:
    """The order sizes, other than 0, of all policies from `low` to `high`."""
    ends = [possible_orders(setting, policy, policy.S) for policy in (low, high)]
    return range(min(end.start for end in ends), max(end.stop for end in ends), high.pack)


def _work_to_set_up(pipeline_length: int, states: int) -> float:
    work = _WORK_TO_SET_UP + _WORK_TO_SET_UP_A_STATE * states
    return work * (1 + pipeline_length / _ORDERS_THAT_DOUBLE_WORK)
