"""The lost-sales chain with its matrix written out, for few states or exact numbers.

Between two reviews nothing happens but demand and one delivery epoch. So the periods before the
epoch count as one long period with the demand A, and those after it as another with B. The
enumeration solver's search lists that coarser model, at a cost that does not grow with R.

`ExplicitChain` holds the matrix for the solver, and `pipeline_chain` labels it for users.
"""

from dataclasses import dataclass, replace

import numpy as np

from markovinv._numbers import Array, unit_vector
from markovinv.chain import Labels, Matrix
from markovinv.core import Exploration, States, check_states, explore
from markovinv.distributions import Law, constant
from markovinv.inventory._enumeration import moves_under
from markovinv.inventory._flows import NO_MATRIX, SIMULATE
from markovinv.inventory._item import ItemModel, ItemState
from markovinv.inventory._policies import Policy, order_sizes
from markovinv.inventory._rules import PolicyRule, Rule
from markovinv.inventory._setting import PeriodicSetting
from markovinv.inventory.fast._kernel import LARGEST_KERNEL, Following, Kernel, OfPairs, Reviews
from markovinv.inventory.fast._pipelines import count_states, every_state, has_full_support
from markovinv.inventory.fast._position import chain_after_ordering

_MOST_SEEDS = 3_000  # states that are listed in advance, whether or not the start leads to them


class ExplicitChain:
    """The chain on the states that `start` leads to, and maybe more, as columns (x, q₁, …, qₙ)."""

    def __init__(self, kernel: Kernel, policy: Policy, start: int) -> None:
        self.kernel = kernel
        self.matrix, self.states = _matrix_and_states(kernel, policy, start)
        self._positions = self.states.sum(axis=0)
        self.states[-1] = order_sizes(policy, self._positions)
        is_start = (self.states[0] == start) & (self._positions == start)
        self.start = int(is_start.argmax())

    def initial(self) -> Array:
        return unit_vector(len(self._positions), self.start, self.kernel.exact)

    def step(self, weights: Array) -> Array:
        return np.asarray(self.matrix.T @ weights)

    def by_state(self, function: OfPairs) -> Array:
        """A function of the pair (x, q₁), for each state."""
        return function(self.states[0], self.states[1])

    def reviews(self, weights: Array) -> Reviews:
        """The marginals of these `weights` of the states."""
        stock, arriving, later = self.states[0], self.states[1], self.states[2:]
        leading_zeros = (later.cumsum(axis=0) == 0).sum(axis=0)
        no_demand = self.kernel.no_demand
        powers = np.array([no_demand**k for k in range(self.kernel.pipeline_length)])
        no_demand_weights = weights * powers[leading_zeros]
        return Reviews(stock, arriving, weights, no_demand_weights, self._positions, weights)


def _matrix_and_states(kernel: Kernel, policy: Policy, start: int) -> tuple[Matrix, States]:
    """The transition matrix, and its states as ascending columns whose last row is 0."""
    setting = kernel.setting
    size = kernel.top + 1
    # A search takes a round for each step from the start, so it is quicker to list all states. But
    # exact states are dear, and a time to stock-out needs a chain with none that is never met.
    may_hold_more = not kernel.exact and kernel.paths is Following.ALL
    is_stock_alone = kernel.pipeline_length == 1
    if may_hold_more and is_stock_alone and size <= LARGEST_KERNEL:
        stock = np.arange(size)
        matrix = kernel.matrix(stock, order_sizes(policy, stock), size)
        return matrix.T, np.outer([1, 0], stock)
    model = in_long_periods(setting, start)
    are_most_met = is_stock_alone or has_full_support(setting.demand)
    if may_hold_more and are_most_met and count_states(setting, policy, start) <= _MOST_SEEDS:
        seeds = every_state(setting, policy, start)
    else:
        seeds = model.start()
    move = moves_under(model, PolicyRule(policy), kernel.paths is Following.WITHOUT_STOCKOUT)
    return explore(move, model.cycle, seeds, NO_MATRIX).ascending()


def meets_few_states(model: ItemModel, rule: Rule, most: float) -> bool:
    """Whether a search from the start ends before it finds more than `most` states."""
    coarse = in_long_periods(model.setting, model.initial_stock)
    search = Exploration(moves_under(coarse, rule), coarse.cycle, coarse.start(), SIMULATE)
    return search.run(most_states=most * coarse.cycle)


@dataclass(frozen=True, kw_only=True)
class _LongPeriods(ItemModel):
    """An item in which each period of a review interval has a demand of its own."""

    demands: tuple[Law, ...]
    """The demand of each period from one review to the next."""

    def _demand_in(self, state: ItemState) -> tuple[Law, None]:
        return self.demands[state.clock], None


def in_long_periods(setting: PeriodicSetting, start: int) -> ItemModel:
    """A model with the setting's chain of reviews, but only one or two periods between reviews."""
    before = setting.periods_to_epoch
    after = setting.review_period - before
    lengths = [periods for periods in (before, after) if periods]
    lead_time = (setting.pipeline_length - 1) * len(lengths)
    if before:
        lead_time += 1
    coarse = replace(
        setting, lead_time=constant(lead_time, setting.exact), review_period=len(lengths)
    )
    return _LongPeriods(coarse, start, demands=tuple(map(setting.demand.over, lengths)))


# --------------------------------------------------------------------------------------------------
# The chain with the labels that users see.
#
# Before ordering, a state is the stock 0 … S if L ≤ R, and otherwise one of the tuples (x, q₁, …,
# qₙ₋₁) that a start at S leads to. After ordering it ends with qₙ, unless L = 0, when the order is
# already on hand.


def pipeline_chain(model: ItemModel, rule: Rule, after_order: bool) -> tuple[Matrix, Labels]:
    setting, policy = model.setting, rule.policies[0]
    if after_order and not setting.fixed_lead_time:
        return chain_after_ordering(setting.review_demand, policy, lost_sales=True)
    coarse = in_long_periods(setting, policy.S)
    move = moves_under(coarse, rule)
    if setting.pipeline_length == 1 and not after_order:
        check_states(policy.S + 1, 2, setting.exact, NO_MATRIX)
        every_stock = np.outer([1, 0], np.arange(policy.S + 1))
        matrix, _ = explore(move, coarse.cycle, every_stock, NO_MATRIX).ascending()
        return matrix, Labels(range(policy.S + 1))
    if has_full_support(setting.demand):  # the count is known, so a refusal needs no search
        count = count_states(setting, policy, policy.S)
        check_states(count, setting.pipeline_length, setting.exact, NO_MATRIX)
    matrix, states = explore(move, coarse.cycle, coarse.start(), NO_MATRIX).ascending()
    if after_order:
        orders = coarse.orders(0, states, rule)
        shown = coarse.place(states, orders)
    else:
        shown = states[:-1]
    return matrix, Labels(list(map(tuple, shown.T.tolist())))
