"""Lost sales under one policy: the chain of the stock on hand and the pipeline vector.

With lost sales the position is not enough, since what is sold depends on when each order arrives.
With a lead time L and a review period R, let n = ⌈L/R⌉, or 1 if L = 0. A review sees the state

    (x, q₁, …, qₙ₋₁),

the stock on hand and the orders under way, oldest first, and orders qₙ by the position
x + q₁ + … + qₙ₋₁. One *delivery epoch* comes before the next review, and q₁ arrives in it. If A is
the demand before that epoch and B the demand after it, the next review sees

    (((x − A)⁺ + q₁ − B)⁺, q₂, …, qₙ).

For R = 1 this is the model of Zipkin, "Old and new methods for lost-sales inventory systems"
(2008). The long run solves π = πP. `EXPLICIT_PIPELINE` writes P down and eliminates states. But
base stock has C(S + n, n) of them, so `MATRIX_FREE_PIPELINE` iterates on π ↦ πP and stores no P.

The sections give the facts about orders, the long run, the first periods from a given stock, and
the choice between the two solvers.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from markovinv._errors import ConvergenceError, InputError
from markovinv._limits import check_size, limit
from markovinv._messages import worded
from markovinv._numbers import Array, Scalar, on_all_cores
from markovinv._progress import Counted, report_progress
from markovinv.chain import Graph, SteadyState, check_run, iterate, long_run_from, refine
from markovinv.distributions import Head, table_of
from markovinv.inventory._flows import SIMULATE, Flows, Solution, Solver, Stock, meet
from markovinv.inventory._item import ItemModel
from markovinv.inventory._policies import Policy
from markovinv.inventory._rules import Rule
from markovinv.inventory._setting import PeriodicSetting
from markovinv.inventory._stockout import time_by_elimination, time_by_iteration
from markovinv.inventory.fast._blocks import MatrixFreeChain
from markovinv.inventory.fast._explicit import ExplicitChain, meets_few_states, pipeline_chain
from markovinv.inventory.fast._kernel import LARGEST_KERNEL, Depletion, Following, Kernel, Reviews
from markovinv.inventory.fast._pipelines import count_states, has_full_support, possible_orders
from markovinv.inventory.fast._receipt import AfterReceipt, Orders, periodic_solution
from markovinv.inventory.fast._runs import IteratedChain, iterate_on_leftovers, iterate_on_sales
from markovinv.inventory.fast._state_table import TableChain

PipelineChain: TypeAlias = ExplicitChain | IteratedChain

# --------------------------------------------------------------------------------------------------
# What is true of the orders that are really placed, from the long run π of the reviews.
#
# A review orders if its position is at or below s. A delivery q₁ > 0 finds the stock (x − A)⁺,
# whose mean is the safety stock. It is *late* if a sale was lost since the delivery before it.
#
# The state does not remember a loss, and need not. A delivery that finds stock is in time. For one
# that finds none, look back to the last demand, an A or a B, that was not 0. If that equalled the
# stock that it met, the delivery is in time, and if it exceeded it, late. Such deliveries are
# counted at that demand: weigh it by the probability of no more demand until the next delivery.
#
# The pipeline vector tells how long that is. If q₂, …, qₙ begins with k zeros, the first delivery
# after q₁'s epoch comes k + 1 review periods after it. That holds even if all are zeros, since the
# next review then sees a position of 0, and orders.


def orders_of(kernel: Kernel, policy: Policy, seen: Reviews) -> Orders | None:
    """The facts about the orders that these reviews place, or None if they place none."""
    is_ordering = seen.positions <= policy.s
    ordering = seen.position_weights[is_ordering]
    if not np.count_nonzero(ordering):
        return None
    is_delivery = seen.arriving > 0
    stock, weights = seen.stock[is_delivery], seen.weights[is_delivery]
    just_in_time, late = _deliveries_to_an_empty_shelf(kernel, seen)
    in_time = just_in_time + weights @ kernel.before.demand.cdf(stock - 1)
    chance = ordering.sum()
    deliveries = chance if kernel.exact else in_time + late  # equal, but for rounding
    return Orders(
        chance=chance,
        undershoot=table_of(policy.s - seen.positions[is_ordering], ordering),
        in_time=in_time / deliveries,
        late=late / deliveries,
        safety_stock=weights @ kernel.before.demand.leftover(stock) / deliveries,
    )


def _deliveries_to_an_empty_shelf(kernel: Kernel, seen: Reviews) -> tuple[Scalar, Scalar]:
    """The mean deliveries a review that find no stock: with no sale lost, and after a lost sale."""
    before, after = kernel.before.demand, kernel.after.demand

    # The last demand is A. The delivery is q₁, or else follows k + 1 review periods of no demand.
    stock = seen.stock
    weights = np.where(seen.arriving > 0, seen.weights, seen.no_demand_weights * kernel.no_demand)
    just_in_time = weights @ _takes_the_last_unit(before, stock)
    late = weights @ before.sf(stock)

    # The last demand is B. Then the next A is 0, and so is the demand of k more review periods.
    if kernel.periods_after and np.count_nonzero(seen.no_demand_weights):
        stock, weights = kernel.after_receipt(seen.stock, seen.arriving, seen.no_demand_weights)
        just_in_time += weights @ _takes_the_last_unit(after, stock) * before.pmf(0)
        late += weights @ after.sf(stock) * before.pmf(0)
    return just_in_time, late


def _takes_the_last_unit(demand: Head, stock: Array) -> Array:
    """P(D = x) for each stock x > 0, and 0 for a shelf that is already empty."""
    return np.where(stock > 0, demand.pmf(stock), 0)


# --------------------------------------------------------------------------------------------------
# The long run with lost sales: π = πP, and from π the net stock after receipt, (x − A)⁺ + q₁.
#
# An explicit chain is solved by elimination. A matrix-free chain is iterated, and then refined
# until the probabilities of a lost sale and of leftovers have their digits too, however small they
# are.


_OFTEN_SOLD_OUT = 0.15  # the chance of leftovers below which the chain is nearly periodic
_OFTEN_IDLE = 0.85  # the chance of no demand above which it pays to skip from sale to sale


def receipt_with_lost_sales(chain: PipelineChain, policy: Policy) -> AfterReceipt:
    """The long-run law of the stock just after a delivery epoch, and the facts about orders."""
    kernel = chain.kernel
    steady, error = _steady_state(chain, policy)
    seen = chain.reviews(steady)
    if isinstance(chain, ExplicitChain) and not kernel.periods_after:
        # Reviews fall on delivery epochs and π is stationary, so x has the law that is wanted.
        stock, weights = seen.stock, seen.weights
    else:
        stock, weights = kernel.after_receipt(seen.stock, seen.arriving, seen.weights)
    shortfall = table_of(policy.S - stock, weights)
    return AfterReceipt(shortfall, orders_of(kernel, policy, seen), error * policy.S)


def _steady_state(chain: PipelineChain, policy: Policy) -> tuple[Array, float]:
    """The steady state π of the reviews, and its error."""
    leftover_chance = _typical_leftover_chance(chain.kernel, policy)  # may refuse, for either chain
    if isinstance(chain, ExplicitChain):
        return long_run_from(chain.matrix, Graph(chain.matrix), chain.start), 0.0
    rough = _iterate(chain, leftover_chance)
    steady, _ = refine(chain.step, rough, partial(_rare_rates, chain))
    return steady, rough.error


def _typical_leftover_chance(kernel: Kernel, policy: Policy) -> float:
    """A guess at how well the chain mixes, which is 1 where selling out does not slow it.

    Share S out evenly among the orders that go round while all is sold. This is the probability
    that the last demand before a review leaves some of one share.
    """
    if kernel.exact:
        return 1.0
    if kernel.periods_after:
        shares = kernel.pipeline_length
        periods, last = kernel.periods_after, kernel.after
    else:
        shares = kernel.pipeline_length + 1  # the review also sees a delivery that met no demand
        periods, last = kernel.periods_before, kernel.before
    share = policy.S // shares
    is_capped = policy.max_order is not None and policy.max_order <= share
    has_one_order_at_a_time = policy.s < policy.order_quantity(policy.s)
    if shares == 1 or is_capped or has_one_order_at_a_time:
        return 1.0  # there is just one way to sell out
    least_demand = kernel.setting.demand.support.first * periods
    chance = float(last.demand.cdf(max(share - 1, least_demand)))
    if chance < 1e-250 and least_demand < policy.S:
        raise InputError(
            worded(
                "demand is so far above the stock that {policy} all but always sells out, and "
                "would take over 1e250 periods to reach its long run. Raise S, or use {outlook}.",
                policy=policy,
            )
        )
    return chance


def _iterate(chain: IteratedChain, leftover_chance: float) -> SteadyState:
    """Iterate on a censored chain if this one hardly mixes, and otherwise on π ↦ πP."""
    kernel = chain.kernel
    is_slow_mover = kernel.no_demand > _OFTEN_IDLE and kernel.top < LARGEST_KERNEL
    with suppress(ConvergenceError):
        if leftover_chance < _OFTEN_SOLD_OUT:
            return iterate_on_leftovers(chain)
        if is_slow_mover and isinstance(chain, MatrixFreeChain):
            return iterate_on_sales(chain)
    return iterate(chain.step, chain.initial(), is_dear=isinstance(chain, TableChain))


def _rare_rates(chain: IteratedChain, weights: Array) -> Array:
    """P(D(R) > y) and P(D(R) < y), for the net stock y after receipt. Either may be tiny."""
    kernel, seen = chain.kernel, chain.reviews(weights)
    stock, chances = kernel.after_receipt(seen.stock, seen.arriving, seen.weights)
    demand = kernel.setting.review_demand.head(kernel.top)
    return np.array([chances @ demand.sf(stock), chances @ demand.cdf(stock - 1)])


# --------------------------------------------------------------------------------------------------
# Period by period from a given stock, and the time until the first stock-out.
#
# Review k sees the distribution π₀Pᵏ. Within a review period the stock is depleted a period at a
# time, and q₁ is added at the delivery epoch. If paths end at a stock-out, the weights that are
# left sum to the probability that there has been none.


def first_periods(chain: PipelineChain, count: int) -> list[Flows]:
    """The mean flows of each of the first `count` periods."""
    demand, review_period = chain.kernel.setting.demand, chain.kernel.setting.review_period
    weights = chain.initial()
    reviews = (count + review_period - 1) // review_period
    check_run(reviews, len(weights) * 10)
    found: list[Flows] = []
    for review in range(reviews):
        if review:
            weights = chain.step(weights)
        stocks = islice(_stocks_facing_demand(chain, weights), count - len(found))
        found += [meet(Stock(*stock), demand, lost_sales=True) for stock in stocks]
        report_progress(Counted.STEPS, review + 1, math.nan)
    return found


def _stocks_facing_demand(chain: PipelineChain, weights: Array) -> Iterator[tuple[Array, Array]]:
    """For each period from a review to the next, the distribution of the stock before demand."""
    kernel, seen = chain.kernel, chain.reviews(weights)
    one_period = Depletion(kernel.setting.demand, kernel.top, kernel.paths)
    stock = seen.stock, seen.weights
    for period in range(kernel.setting.review_period):
        if period == kernel.periods_before:
            stock = kernel.after_receipt(seen.stock, seen.arriving, seen.weights)
        elif period:
            stock = one_period.deplete(*stock)
        yield stock


def mean_time_to_stockout(chain: PipelineChain) -> Scalar | None:
    """The mean time to a stock-out, or None if none need come. Paths must end at a stock-out."""
    exits = chain.by_state(chain.kernel.stockout_chance)
    lived = partial(_periods_lived, chain)
    if isinstance(chain, ExplicitChain):
        return time_by_elimination(chain.matrix, chain.start, exits, lived)
    first_steps = 2 * chain.kernel.pipeline_length + 2  # twice through the pipeline
    return time_by_iteration(chain.step, chain.initial(), exits, lived, first_steps)


def _periods_lived(chain: PipelineChain, weights: Array) -> Scalar:
    """The mean number of periods up to the next review that begin before any stock-out."""
    return sum(chances.sum() for _, chances in _stocks_facing_demand(chain, weights))


# --------------------------------------------------------------------------------------------------
# The two pipeline solvers, which differ only in how they hold the chain, and the choice of one.
#
# Elimination costs up to the cube of the number of states, however slowly the chain mixes.
# Iteration costs the number of states for each step. So the matrix-free solver takes the large
# cases, and the explicit solver those that are left.


_FEW_STATES = 400  # which elimination solves sooner than iteration
_MOST_ELIMINATED_STATES = 10_000  # which elimination still solves soon, if iteration would be slow
_MANY_STATES = 1_000_000  # past which each step of an iteration is slow
_LONG_CYCLE = 25  # reviews between orders, past which iteration needs very many steps
_USUAL_FAN_OUT = 300  # the transitions from a state that those counts allow for
_FEW_VECTORS = 8  # in a block, past which its matrix product outweighs the overhead
_TABLE_STOCK = 600  # past which the factored kernel beats the matrices of a table


def _is_pipeline(model: ItemModel, rule: Rule) -> bool:
    return model.is_standard and bool(rule.policies) and model.setting.lost_sales


def _is_large(model: ItemModel, rule: Rule) -> bool:
    """Whether the chain has too many states or transitions to be worth writing down."""
    if not _is_pipeline(model, rule) or model.setting.exact:  # iteration is never exact
        return False
    setting, policy, demand = model.setting, rule.policies[0], model.setting.review_demand
    count = count_states(setting, policy, model.initial_stock)
    most = _most_explicit_states(setting, policy, count)
    if count <= most:
        fan_out = min(policy.S / 2, len(demand.head(policy.S).probabilities))
        return bool(count * fan_out > most * _USUAL_FAN_OUT)
    # Demand with gaps or a bound may lead to few of the states, and only a search can tell.
    return has_full_support(demand) or not meets_few_states(model, rule, most)


def _most_explicit_states(setting: PeriodicSetting, policy: Policy, count: int) -> float:
    """How many states are worth writing down, to avoid an iteration over `count` of them."""
    demand, allowed = setting.review_demand, limit("max_states")
    mixes_slowly = policy.span > _LONG_CYCLE * demand.mean
    may_skip_many = count > min(allowed, _MANY_STATES) and not has_full_support(demand)
    most = _MOST_ELIMINATED_STATES if mixes_slowly or may_skip_many else _FEW_STATES
    # A state with a pipeline vector of 100 orders costs about twice what a short one does.
    return min(most, allowed) * 10 / (10 + setting.pipeline_length // 10)


def _matrix_free_chain(kernel: Kernel, policy: Policy, start: int) -> IteratedChain:
    """The chain on a table or in blocks, whichever has the quicker step."""
    count = count_states(kernel.setting, policy, start)
    check_size("max_states", count, "the chain of stock and orders has {} states", SIMULATE)
    check_size("max_table", kernel.top, "the stock ranges over {} levels", "Count in larger units.")
    if _has_small_blocks(kernel, policy, start, count):
        return TableChain(kernel, policy, start)
    return MatrixFreeChain(kernel, policy, start)


def _has_small_blocks(kernel: Kernel, policy: Policy, start: int, count: int) -> bool:
    """Whether a step by blocks would be mostly overhead, and a step on a table quicker."""
    if kernel.pipeline_length == 1 or kernel.top > _TABLE_STOCK:
        return False
    blocks = len(possible_orders(kernel.setting, policy, start))  # about one for each size
    return blocks > 2 * policy.pack and count <= blocks * _FEW_VECTORS * kernel.top


def _solver(
    accepts: Callable[[Any, Rule], bool],
    chain_type: Callable[..., PipelineChain],
    threads: Callable[[], AbstractContextManager[None]],
    **more: Any,
) -> Solver:
    """The solver that makes its chains with `chain_type`, and steps them within `threads`."""

    def chain_of(model: ItemModel, rule: Rule, paths: Following) -> PipelineChain:
        policy, start = rule.policies[0], model.initial_stock
        return chain_type(Kernel(model.setting, max(policy.S, start), paths), policy, start)

    def long_run(model: ItemModel, rule: Rule) -> Solution:
        setting, policy = model.setting, rule.policies[0]
        ends_empty = policy.s < 0 and setting.demand.mean  # nothing is ordered, and all is sold
        start = 0 if ends_empty else policy.S
        chain = chain_type(Kernel(setting, start), policy, start)
        with threads():
            receipt = receipt_with_lost_sales(chain, policy)
        return periodic_solution(setting, policy.S, receipt)

    def periods(paths: Following, model: ItemModel, rule: Rule, count: int) -> list[Flows]:
        with threads():
            return first_periods(chain_of(model, rule, paths), count)

    def time_to_stockout(model: ItemModel, rule: Rule) -> Scalar | None:
        with threads():
            return mean_time_to_stockout(chain_of(model, rule, Following.WITHOUT_STOCKOUT))

    return Solver(
        accepts,
        long_run,
        outlook=partial(periods, Following.ALL),
        first_stockout=partial(periods, Following.WITHOUT_STOCKOUT),
        time_to_stockout=time_to_stockout,
        **more,
    )


MATRIX_FREE_PIPELINE = _solver(_is_large, _matrix_free_chain, on_all_cores)
EXPLICIT_PIPELINE = _solver(_is_pipeline, ExplicitChain, nullcontext, chain=pipeline_chain)
