"""Backorders under one policy: the solver `RENEWAL`, whose state is the inventory position alone.

Net stock at t + L is the position at t less the lead-time demand,

    IL(t + L) = IP(t) − D(L),

and the two are independent (Zipkin, "Foundations of Inventory Management", 2000). So every measure
follows from the law of the *shortfall* Z = S − IP just after ordering, whatever L is.

The sections give the transition matrix of the position, the choice of a method for the law of Z,
the long run that follows from that law, and the first periods from a given stock.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NoReturn

import numpy as np

from markovinv._errors import ConvergenceError, InputError
from markovinv._limits import check_size
from markovinv._messages import worded
from markovinv._numbers import Array, Scalar, sum_by_index
from markovinv.chain import (
    Graph,
    Labels,
    Matrix,
    assemble,
    check_exact_states,
    check_run,
    long_run_from,
)
from markovinv.distributions import (
    LISTED_TAIL,
    NEGLIGIBLE,
    Excess,
    Law,
    Sum,
    Tabulated,
    add,
    censored,
    constant,
    mix,
    table_of,
)
from markovinv.inventory._flows import (
    NO_MATRIX,
    Flows,
    Solution,
    Solver,
    meet,
    meet_in_turn,
    stock_below,
    total,
)
from markovinv.inventory._item import ItemModel
from markovinv.inventory._policies import Policy, order_sizes
from markovinv.inventory._rules import Rule
from markovinv.inventory._setting import PeriodicSetting, Setting
from markovinv.inventory.fast._receipt import (
    AfterReceipt,
    Orders,
    aged_by_position,
    periodic_solution,
    solution_of,
)
from markovinv.inventory.fast._shortfall import (
    CUT_TAIL,
    chance_of_binding,
    check_stable,
    is_always_covered,
    shortfall_by_renewal,
    shortfall_range,
)

# --------------------------------------------------------------------------------------------------
# The transition matrix of the position, seen before ordering (W) or just after (Y).
#
#     W′ = W + q(W) − D,        Y′ = Y − D + q(Y − D),
#
# where q is the policy's order and D, here `demand`, the demand between two reviews. With lost
# sales and no lead time Y is a chain too, with (Y − D)⁺ for Y − D. Demands that all lead to the
# same state are censored to one. Where there is no lowest position, the lowest states stand for all
# below them.


def position_chain(demand: Law, policy: Policy, after_order: bool) -> tuple[Matrix, Labels]:
    """The chain of the position with backorders, seen before ordering or after."""
    check_stable(demand, policy)
    if after_order:
        return chain_after_ordering(demand, policy, lost_sales=False)
    return _chain_before_ordering(demand, policy)


def _chain_before_ordering(demand: Law, policy: Policy) -> tuple[Matrix, Labels]:
    largest = demand.support.last
    if largest is None:
        if demand.exact:
            _refuse_exact_chain(policy)
        largest = demand.reach(LISTED_TAIL) + demand.support.lattice
    lowest_after_ordering = policy.S + 1 - shortfall_range(demand, policy)
    states = range(lowest_after_ordering - largest, policy.S + 1)
    demands, chances = _censored_on_lattice(demand, len(states) - 1)
    positions = _checked_positions(states, len(demands), demand.exact, NO_MATRIX)
    after = positions + order_sizes(policy, positions)
    seen = at_least(after[:, None] - demands, states[0], demand.support.lattice)
    return _assembled(states, seen, chances)


def _refuse_exact_chain(policy: Policy) -> NoReturn:
    if policy.max_order:
        advice = "Leave out {exact}."
    elif policy.pack > 1:
        advice = "{evaluate_exactly} has one."
    else:
        advice = "Use {after_order}, whose chain is finite."
    raise InputError(
        "with backorders and unbounded demand the position has no lowest value, so this "
        "chain has no exact form. " + worded(advice)
    )


def chain_after_ordering(
    demand: Law, policy: Policy, lost_sales: bool, advice: str = NO_MATRIX
) -> tuple[Matrix, Labels]:
    """The chain of the position Y: with backorders, or with lost sales and no lead time."""
    if lost_sales:
        lowest_without_order = max(policy.s + 1, 0)
        lowest = min(lowest_without_order, policy.order_quantity(0))
        states = range(lowest, policy.S + 1)
        demands, chances = censored(demand, policy.S)
    else:
        states = range(policy.S + 1 - shortfall_range(demand, policy), policy.S + 1)
        if policy.max_order is None:
            demands, chances = _by_remainder(demand, policy)
        else:
            demands, chances = _without_cut_tails(demand)
    positions = _checked_positions(states, len(demands), demand.exact, advice)
    seen = positions[:, None] - demands
    if lost_sales:
        np.maximum(seen, 0, out=seen)
    after = at_least(seen + order_sizes(policy, seen), states[0], demand.support.lattice)
    return _assembled(states, after, chances)


def at_least(positions: Array, lowest: int, lattice: int) -> Array:
    """Lift the positions below `lowest`, by multiples of the step that all demands share."""
    lifted = lowest + (positions - lowest) % max(lattice, 1)
    return np.where(positions < lowest, lifted, positions)


def _censored_on_lattice(demand: Law, last: int) -> tuple[Array, Array]:
    """Demand censored at `last`, rounded up to a multiple of the step that all demands share."""
    step = max(demand.support.lattice, 1)
    steps = (last + step - 1) // step
    return censored(demand, steps * step)


def _without_cut_tails(demand: Law) -> tuple[Array, Array]:
    """The demands and their chances with a cap, where only negligible tails can be left out."""
    if demand.support.last is not None:
        return censored(demand, demand.support.last)
    demands, chances = _censored_on_lattice(demand, demand.reach(CUT_TAIL))
    first = int(chances.cumsum().searchsorted(CUT_TAIL))
    return demands[first:], chances[first:]


def _by_remainder(demand: Law, policy: Policy) -> tuple[Array, Array]:
    """The demands and their chances without a cap.

    Of a demand that is sure to bring an order, only the remainder modulo the pack matters.
    """
    span = policy.span
    last = demand.support.last
    if policy.pack == 1:
        return censored(demand, span)
    if last is None:
        if demand.exact:
            raise InputError(
                "with backorders, packs and unbounded demand the transition probabilities are "
                "infinite sums, so this chain has no exact form. "
                + worded("{evaluate_exactly} has one.")
            )
        last = demand.reach(NEGLIGIBLE * demand.head(span + policy.pack).sf(span + policy.pack))
    demands, chances = censored(demand, last)
    folded = np.where(demands < span, demands, span + (demands - span) % policy.pack)
    demands, index = np.unique(folded, return_inverse=True)
    return demands, sum_by_index(index, chances, len(demands))


def _checked_positions(states: range, demands: int, exact: bool, advice: str) -> Array:
    if exact:
        check_exact_states(len(states))
    check_size(
        "max_entries",
        len(states) * demands,
        f"the chain has {len(states):,} states and {{}} transitions",
        advice,
    )
    return np.arange(states.start, states.stop)


def _assembled(states: range, successors: Array, chances: Array) -> tuple[Matrix, Labels]:
    """The chain in which the i-th state goes to `successors[i, k]` with the k-th of `chances`."""
    size = len(states)
    rows = np.repeat(np.arange(size), len(chances))
    matrix = assemble(rows, successors.ravel() - states[0], np.tile(chances, size), size)
    return matrix, Labels(states)


# --------------------------------------------------------------------------------------------------
# The long-run law of the shortfall Z = S − IP just after ordering, by the method that suits.
#
#     no cap, or one that all but never binds       `shortfall_by_renewal`
#     a cap, with a small matrix or exact numbers   `shortfall_by_elimination`
#     a cap, with a large matrix                    `shortfall_by_ladders`
#
# Each takes the demand between two reviews, and gives the law of Z and the error of its mean.


_QUICK_ENTRIES = 3_000_000  # of a matrix that elimination solves soon


@dataclass
class Shortfall:
    """The long-run law of Z, which all policies with one span, pack and cap share."""

    law: Law
    error: float
    """The error of the law's mean."""
    span: int
    demand: Law
    """The demand between two reviews."""

    @cached_property
    def undershoot(self) -> Excess:
        return Excess(add(self.law, self.demand), self.span)


def shortfall_of(setting: Setting, policy: Policy) -> Shortfall:
    """The policy's shortfall. The setting keeps the last, as a search tries many S for one span."""
    key = policy.span, policy.pack, policy.max_order
    shortfall: Shortfall | None = setting.last_shortfall.get(key)
    if shortfall is None:
        setting.last_shortfall.clear()
        law, error = _solve(setting.review_demand, policy)
        shortfall = Shortfall(law, error, policy.span, setting.review_demand)
        setting.last_shortfall[key] = shortfall
    return shortfall


def shortfalls_under_cap(demand: Law, policy: Policy) -> int:
    """How many values of Z must be solved for because of a cap, which is 0 if none ever binds."""
    if chance_of_binding(demand, policy) <= CUT_TAIL:
        return 0
    return shortfall_range(demand, policy)


def _solve(demand: Law, policy: Policy) -> tuple[Law, float]:
    check_stable(demand, policy)
    size = shortfalls_under_cap(demand, policy)
    if not (policy.max_order and size):
        law, error = shortfall_by_renewal(demand, policy)
        return law, error + chance_of_binding(demand, policy) * policy.span
    advice = worded("A {max_order} further above the mean demand shortens that.")
    check_size("max_table", size, "the position ranges over {} levels", advice)
    if not demand.exact and size * demand.reach(CUT_TAIL) > _QUICK_ENTRIES:
        # Imported here because SciPy's transforms are slow to load.
        from markovinv.inventory.fast._ladders import shortfall_by_ladders

        with contextlib.suppress(ConvergenceError):
            return shortfall_by_ladders(demand, policy, policy.max_order)
    return shortfall_by_elimination(demand, policy)


def shortfall_by_elimination(demand: Law, policy: Policy) -> tuple[Law, float]:
    """The law of Z and the error of its mean, from the position's matrix, whose last state is S."""
    matrix, positions = chain_after_ordering(demand, policy, False, "Count demand in larger units.")
    size = len(positions)
    steady = long_run_from(matrix, Graph(matrix), size - 1)
    error = 0.0 if is_always_covered(demand, policy) else CUT_TAIL * size**2
    return Tabulated(steady[::-1]), error


# --------------------------------------------------------------------------------------------------
# The long run with backorders, from the shortfall Z = S − IP just after ordering.
#
# Net stock at t + L is the position at t less the lead-time demand, IL(t + L) = IP(t) − D(L). So
#
#     net stock after receipt             = S − Z − D(L),
#     net stock just before that receipt  = s − U − D(L),   given that an order was placed.
#
# The undershoot U is how far below s the review found the position: Z + D − (S − s) for the Z of
# the review before, given that this is 0 or more. A random lead time only makes D(L) a mixture, as
# long as orders do not overtake each other.


def receipt_with_backorders(setting: Setting, policy: Policy) -> AfterReceipt:
    """The long-run law of the net stock just after a delivery, and the facts about orders."""
    return receipt_from(shortfall_of(setting, policy), setting, policy)


def receipt_from(shortfall: Shortfall, setting: Setting, policy: Policy) -> AfterReceipt:
    orders = _orders(setting, policy, shortfall.undershoot) if setting.demand_rate else None
    after_receipt = add(shortfall.law, setting.lead_demand)
    return AfterReceipt(after_receipt, orders, shortfall.error + setting.error)


def _orders(setting: Setting, policy: Policy, undershoot: Excess) -> Orders:
    """The facts about orders. One is in time if D(L) ≤ s − U, the position that called for it."""
    head = undershoot.head(policy.s)
    undershoots, weights = head.up_to(policy.s)
    positions = policy.s - undershoots
    lead_demand = setting.lead_demand.head(policy.s - head.start)
    return Orders(
        chance=undershoot.chance,
        undershoot=undershoot,
        in_time=weights.dot(lead_demand.cdf(positions)),
        late=weights.dot(lead_demand.sf(positions)) + head.sf(policy.s),
        safety_stock=policy.s - undershoot.mean - setting.lead_demand.mean,
    )


# --------------------------------------------------------------------------------------------------
# The long run with backorders, where the periods of demand are not independent.
#
# A forecast's periods share its error, so D(L + j) is not D(L) plus an independent D(j). But net
# stock j periods after a delivery epoch is still the position Y = S − Z after ordering less D(L +
# j), and
#
#     shortage = (E(D(L + R) − Y)⁺ − E(D(L) − Y)⁺) / R.
#
# An order is late if the protection-interval demand D(R + L), counted from the review before it,
# exceeds that review's Y.


def dependent_solution(setting: PeriodicSetting, policy: Policy, receipt: AfterReceipt) -> Solution:
    shortfall = shortfall_of(setting, policy).law
    demands = setting.closing_demands
    position = stock_below(policy.S, shortfall)
    at_receipt = meet(position, setting.lead_demand, lost_sales=False)
    at_the_end = meet(position, demands[-1], lost_sales=False)
    flows = meet_in_turn(position, demands, lost_sales=False)._replace(
        served=max(at_receipt.on_hand - at_the_end.on_hand, 0),
        shortage=max(at_the_end.backorders - at_receipt.backorders, 0),
    )
    if orders := receipt.orders:
        # Of the delivery epochs that find backorders, leave out those at which no order comes.
        below_S = np.arange(policy.span)
        without_order = add(shortfall, setting.review_demand).head(policy.span).pmf(below_S)
        backordered = setting.lead_demand.head(policy.S).sf(policy.S - below_S)
        late_per_review = flows.uncovered - without_order @ backordered
        late = float(np.clip(late_per_review / orders.chance, 0, 1))
        receipt = receipt._replace(orders=orders._replace(in_time=1 - late, late=late))
    closing = [add(shortfall, demand) for demand in demands]
    mixed = partial(mix, [1 / len(closing)] * len(closing), closing)
    return solution_of(setting, policy.S, receipt, flows, mixed)


# --------------------------------------------------------------------------------------------------
# Period by period from a given stock.
#
# Let r be the last review whose order has arrived by period t. Then the net stock that meets t's
# demand is the position after that review less the demand since, IP(r) − D(t − r). Until the first
# order arrives it is the start less D(t). A random lead time mixes these.
#
# The start may exceed S, so here the shortfall is counted from `top`, the larger of the two.


def backorder_periods(model: ItemModel, rule: Rule, horizon: int) -> list[Flows]:
    """The mean flows of each of the first `horizon` periods."""
    setting, start = model.setting, model.initial_stock
    demand, review_period = setting.demand, setting.review_period
    policy = rule.policies[0]
    top = max(policy.S, start)
    check_run(horizon * len(setting.lead_times), 10 * (top - min(policy.s, start)))
    reviews = _after_each_review(setting.review_demand, policy, start, top)
    shortfalls = [next(reviews) for _ in range(0, horizon, review_period)]

    def period(elapsed: int, lead_time: int, chance: Scalar) -> Flows:
        review = (elapsed - lead_time) // review_period
        if review >= 0:
            shortfall = add(shortfalls[review], demand.over(elapsed - review * review_period))
        else:
            shortfall = add(constant(top - start, demand.exact), demand.over(elapsed))
        flows = meet(stock_below(top, shortfall), demand, lost_sales=False)
        return flows.times(chance)

    return [
        total(period(elapsed, *lead_time) for lead_time in setting.lead_times.items())
        for elapsed in range(horizon)
    ]


def _after_each_review(demand: Law, policy: Policy, start: int, top: int) -> Iterator[Law]:
    """The law of the shortfall after the review, for each review in turn."""
    orders_up_to_S = policy.pack == 1 and policy.max_order is None
    if demand.exact and demand.support.last is None and not orders_up_to_S:
        raise InputError(
            worded("with packs or {max_order}, and unbounded demand, this has no exact form")
        )
    shortfall = constant(top - start - policy.order_quantity(start), demand.exact)
    while True:
        yield shortfall
        seen = Sum(shortfall, demand)
        if orders_up_to_S:  # from any position at or below s, so those count as one
            last = top - policy.s
        elif demand.exact and seen.support.last is not None:
            last = seen.support.last
        else:
            last = seen.reach(CUT_TAIL)
        values, weights = censored(seen, last)
        shortfall = table_of(values - order_sizes(policy, top - values), weights)


# --------------------------------------------------------------------------------------------------
# The solver `RENEWAL`: the long run, the chain and the first periods.


def _accepts(model: ItemModel, rule: Rule) -> bool:
    return model.is_standard and bool(rule.policies) and not model.setting.lost_sales


def _long_run(model: ItemModel, rule: Rule) -> Solution:
    setting, policy = model.setting, rule.policies[0]
    receipt = receipt_with_backorders(setting, policy)
    if setting.demand.is_independent:
        solution = periodic_solution(setting, policy.S, receipt)
    else:
        solution = dependent_solution(setting, policy, receipt)
    backorders_after = partial(_backorders_after, setting, policy)
    by_age = partial(aged_by_position, model, rule, backorders_after)
    return solution._replace(backorders_by_age=by_age)


def _backorders_after(setting: PeriodicSetting, policy: Policy, periods: int) -> Scalar:
    """E(D(n) − Y)⁺ for the position Y after a review."""
    position = stock_below(policy.S, shortfall_of(setting, policy).law)
    return meet(position, setting.demand.over(periods), False).backorders


def _chain(model: ItemModel, rule: Rule, after_order: bool) -> tuple[Matrix, Labels]:
    return position_chain(model.setting.review_demand, rule.policies[0], after_order)


RENEWAL = Solver(_accepts, _long_run, _chain, backorder_periods)
