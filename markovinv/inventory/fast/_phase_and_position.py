"""Backorders and stock that keeps, with phases or a rule that goes by the position.

The state is the phase i and the position IP before a review. With the order q(i, IP),

    IP(t + R) = IP(t) + q − D(t … t + R − 1),
    IL(t + L) = IP(t) + q − D(t … t + L − 1)   is the net stock after receipt,

so the pipeline is never listed (Song and Zipkin, "Inventory control in a fluctuating demand
environment", 1993). `Dynamics` moves a joint distribution of phase and level on by one period, with
a convolution for each phase. `positions_at_reviews` finds the steady state, and the solver
`PHASE_AND_POSITION` turns that into the measures.
"""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from markovinv._errors import ConvergenceError
from markovinv._numbers import Array, convolve, fourier_convolver, is_exact, unit_vector, zeros
from markovinv._progress import Counted, report_progress
from markovinv.chain import Labels, Matrix, SteadyState, check_run, iterate
from markovinv.core import last_listed
from markovinv.distributions import Law, check_table
from markovinv.inventory._enumeration import Attempt, enumerated_chain, long_run_of, within_bounds
from markovinv.inventory._flows import (
    Flows,
    PhaseTotals,
    Solution,
    Solver,
    Weighted,
    deliveries_finding,
    meet,
    merged,
    stock_of,
    total,
)
from markovinv.inventory._item import ItemModel, check_finite_outcomes, cut_demand
from markovinv.inventory._phases import mixes_all_positions
from markovinv.inventory._rules import Observations, Rule
from markovinv.inventory.fast._position import at_least
from markovinv.inventory.fast._receipt import aged_by_position

# --------------------------------------------------------------------------------------------------
# A joint distribution of the phase and a level, and what demand and orders do to it.


Spread: TypeAlias = dict[int, Weighted]
"""For each phase that can occur, consecutive levels and their weights."""

_TRIMMED = 1e-24  # of the largest weight: the ends of a table are dropped below this
_SHORT = 150  # terms, which are quicker to convolve directly


def joined(parts: Iterable[tuple[int, Weighted]]) -> Spread:
    """The sum of these weighted levels, each of which comes with its phase."""
    by_phase: dict[int, list[Weighted]] = {}
    for phase, part in parts:
        if len(part[0]):
            by_phase.setdefault(phase, []).append(part)
    return {
        phase: merged(*map(np.concatenate, zip(*same, strict=True)))
        for phase, same in by_phase.items()
    }


class Dynamics:
    """What demand, the switching of phases and a rule's orders do to a `Spread`.

    With `is_rough`, weights may be negative, and get noise of 1e-16, which suits an iteration.
    """

    def __init__(self, model: ItemModel, rule: Rule, is_rough: bool = False) -> None:
        check_finite_outcomes(model)
        self._model = model
        self._rule = rule
        self._is_rough = is_rough
        self._convolvers: dict[tuple[int, int], Callable[[Array], Array]] = {}
        self.demands = list(map(_table, model.phases.demands))
        # Noise would pass for levels that demand in pairs, say, can never reach.
        has_no_gaps = all(law.support.step == 1 for law in model.phases.demands)
        self._may_use_transforms = is_rough and has_no_gaps

    def less_demand(self, phase: int, levels: Array, weights: Array) -> Weighted:
        """The distribution of the level less one period's demand in this phase."""
        demands, chances = self.demands[phase]
        left = np.arange(levels[0] - demands[-1], levels[-1] - demands[0] + 1)
        check_table(len(left), is_exact(weights))
        if self._may_use_transforms and min(len(weights), len(chances)) > _SHORT:
            key = phase, len(weights)
            if key not in self._convolvers:
                self._convolvers[key] = fourier_convolver(chances[::-1], len(weights))
            return left, self._convolvers[key](weights)[: len(left)]
        spread = convolve(weights, chances[::-1], len(left))
        if self._is_rough:
            return left, spread
        return _trimmed(left, spread)

    def later(self, spread: Spread, periods: int = 1) -> Spread:
        """The spread after this many `periods`, with no order and no delivery."""
        for _ in range(periods):
            left = {phase: self.less_demand(phase, *part) for phase, part in spread.items()}
            spread = {}
            for phase, (levels, weights) in left.items():
                for following, chance in self._model.phases.successors[phase]:
                    part = levels, weights * chance
                    if following in spread:
                        part = _added(spread[following], part)
                    spread[following] = part
        return spread

    def orders(self, phase: int, positions: Array) -> Array:
        """The rule's order at each of the `positions`, in this phase."""
        nothing = np.zeros((1, len(positions)), dtype=np.int64)
        phases = np.full_like(positions, phase)
        return self._rule.orders(
            Observations(positions, positions, nothing, nothing, range(0), phases)
        )

    def after_ordering(self, spread: Spread) -> Spread:
        return joined(
            (phase, (positions + self.orders(phase, positions), weights))
            for phase, (positions, weights) in spread.items()
        )


def _added(one: Weighted, other: Weighted) -> Weighted:
    levels = np.arange(min(one[0][0], other[0][0]), max(one[0][-1], other[0][-1]) + 1)
    weights = zeros(len(levels), is_exact(one[1]))
    for own_levels, own_weights in (one, other):
        first = own_levels[0] - levels[0]
        weights[first : first + len(own_levels)] += own_weights
    return levels, weights


def _table(demand: Law) -> Weighted:
    last = last_listed(demand)
    return _trimmed(*demand.head(last).up_to(last))


def _trimmed(levels: Array, weights: Array) -> Weighted:
    """Drop the ends that carry no weight, or the table would widen in every period."""
    is_kept = weights.astype(bool) if is_exact(weights) else weights > _TRIMMED * weights.max()
    kept = slice(is_kept.argmax(), len(is_kept) - is_kept[::-1].argmax())
    return levels[kept], weights[kept]


# --------------------------------------------------------------------------------------------------
# The steady state of the phase and the position at reviews.
#
# A small item's chain is listed, as that of the same system with no lead time. A large one's is
# iterated without a matrix, over a whole cycle of reviews at a time.


_QUICKLY_LISTED = 300_000  # transitions
_REMEMBERED = 32  # steady states that the phases keep for a search


def positions_at_reviews(model: ItemModel, rule: Rule) -> tuple[Spread, float]:
    """The positions before ordering, summed over a cycle's reviews, and the error of their mean."""
    if not (rule.policies and mixes_all_positions(model.phases.demands)):
        return _positions(model.without_lead_time(), rule)
    # Such demand forgets the start, so raising every level just raises every position. A search
    # tries many levels of each lot size.
    level = rule.policies[0].S
    known = model.phases.known_positions
    key = (
        model.setting.review_period,
        *((one.s - level, one.S - level, one.pack, one.max_order) for one in rule.policies),
    )
    if key not in known:
        if len(known) >= _REMEMBERED:
            del known[next(iter(known))]
        known[key] = level, *_positions(model.without_lead_time(), rule)
    solved_level, spread, error = known[key]
    rise = level - solved_level
    raised = {phase: (positions + rise, weights) for phase, (positions, weights) in spread.items()}
    return raised, error


def _positions(model: ItemModel, rule: Rule) -> tuple[Spread, float]:
    if rule.policies and not model.setting.exact and _transitions(model, rule) > _QUICKLY_LISTED:
        with contextlib.suppress(ConvergenceError):
            return positions_by_iteration(model, rule)
    return positions_by_listing(model, rule)


def positions_by_listing(model: ItemModel, rule: Rule) -> tuple[Spread, float]:
    """Find `positions_at_reviews` by enumeration, for a model with no lead time."""
    found = long_run_of(model, rule)
    spread = joined(
        (period.phase, (period.position_seen, weights[period.members]))
        for period, weights in found.periods
        if period.time % model.setting.review_period == 0
    )
    return spread, found.error


def _transitions(model: ItemModel, rule: Rule) -> int:
    """About how many transitions an enumeration would list."""
    reach = max(map(last_listed, model.phases.demands))
    span = max(one.S for one in rule.policies) - min(one.s for one in rule.policies)
    return model.cycle * (span + reach) * reach


def positions_by_iteration(model: ItemModel, rule: Rule) -> tuple[Spread, float]:
    """Find `positions_at_reviews` without a matrix, for a model with no lead time.

    Without a cap the position after ordering is above s. With a cap it needs a lower bound.
    """
    lowest = min(policy.s for policy in rule.policies) + 1
    if not any(policy.max_order for policy in rule.policies):
        return _iterated(model, rule, lowest).result

    def attempt(bounded: ItemModel) -> Attempt[tuple[Spread, float]]:
        bound = bounded.bounds[0] if bounded.bounds else lowest
        return _iterated(model, rule, bound)

    return within_bounds(model, rule, attempt)


def _iterated(model: ItemModel, rule: Rule, lowest: int) -> Attempt[tuple[Spread, float]]:
    """Iterate on the position after ordering, which is lifted whenever it is below `lowest`."""
    review_period = model.setting.review_period
    top = max(0, *(policy.S for policy in rule.policies))
    check_table(top - lowest, False)
    levels = np.arange(lowest, top + 1)
    unit = model.phases.step
    # A cycle of seasons always begins in phase 0.
    phases = [0] if model.phases.season_length > 1 else range(len(model.phases.demands))
    rough = Dynamics(model, rule, is_rough=True)
    precise = Dynamics(model, rule)

    def lifted(spread: Spread) -> Spread:
        return joined(
            (phase, (at_least(positions, lowest, unit), weights))
            for phase, (positions, weights) in spread.items()
        )

    def as_vector(spread: Spread) -> Array:
        rows = np.zeros((len(phases), len(levels)))
        for phase, (positions, weights) in spread.items():
            rows[phase, positions - lowest] = weights
        return rows.ravel()

    def reviews(dynamics: Dynamics, after_ordering: Array) -> Iterator[tuple[Spread, Spread]]:
        """Each review of the next cycle, before ordering and after."""
        rows = after_ordering.reshape(len(phases), -1)
        after: Spread = {phase: (levels, rows[phase]) for phase in phases}
        for _ in range(model.cycle // review_period):
            before = dynamics.later(lifted(after), review_period)
            after = dynamics.after_ordering(before)
            yield before, after

    def step(vector: Array) -> Array:
        _, after = list(reviews(rough, vector))[-1]
        return as_vector(lifted(after))

    start = precise.after_ordering(starting_spread(model))
    vector = as_vector(lifted(start))
    steady = iterate(step, vector) if len(vector) > 1 else SteadyState(vector, 0.0)
    befores, afters = zip(*reviews(precise, steady.distribution), strict=True)
    leak = sum(
        weights[positions < lowest].sum()
        for after in afters
        for positions, weights in after.values()
    )
    size = len(levels) + max(int(demands[-1]) for demands, _ in precise.demands)
    error = float(steady.error * size + (leak + cut_demand(model)) * size**2)
    found = joined(part for before in befores for part in before.items())
    return Attempt((found, error), leak - steady.error, top)


def starting_spread(model: ItemModel) -> Spread:
    return {0: (model.observe(model.start()).position, unit_vector(1, 0, model.setting.exact))}


# --------------------------------------------------------------------------------------------------
# The solver `PHASE_AND_POSITION`: the long run, the first periods and the chain.


def _accepts(model: ItemModel, rule: Rule) -> bool:
    keeps = not model.shelf_life
    return keeps and rule.goes_by_position and not model.setting.lost_sales


def _long_run(model: ItemModel, rule: Rule) -> Solution:
    """Follow each review's position through L + R periods, and count the last R of those."""
    lead_time, review_period = model.setting.fixed_lead_time, model.setting.review_period
    protection_interval = lead_time + review_period
    reviews_a_cycle = model.cycle // review_period
    dynamics = Dynamics(model, rule)
    tally = PhaseTotals(model, rule)
    before, error = positions_at_reviews(model, rule)
    widest = max(len(levels) for levels, _ in before.values())
    check_run(protection_interval * len(before), widest)
    _add_orders(tally, model, dynamics, before)

    spread = dynamics.after_ordering(before)
    top = max(int(positions[-1]) for positions, _ in spread.values())
    backorders = {}  # by the periods of demand since the review
    for elapsed in range(1, protection_interval + 1):
        if elapsed > 1:
            spread = dynamics.later(spread)
        by_phase = _flows(model, spread)
        backorders[elapsed] = total(by_phase.values()).backorders / reviews_a_cycle
        if elapsed <= lead_time:
            continue
        is_last = elapsed == protection_interval
        for phase, flows in by_phase.items():
            # Only the last period before a delivery epoch tells whether the interval was covered.
            counted = flows if is_last else flows._replace(covered=0, uncovered=0)
            tally.add(phase, counted)
            tally.add_closing(phase, partial(_closing, dynamics, phase, spread[phase]))
    error += cut_demand(model) * protection_interval * max(top, 1)
    return tally.solution(top, error, partial(aged_by_position, model, rule, backorders.get))


def _add_orders(tally: PhaseTotals, model: ItemModel, dynamics: Dynamics, before: Spread) -> None:
    """Tally the orders. Each is under way for L periods, and then finds its position less D(L)."""
    ordering = []
    units = zeros(len(model.phases.demands), model.setting.exact)
    for phase, (positions, weights) in before.items():
        orders = dynamics.orders(phase, positions)
        is_ordering = orders > 0
        placed = positions[is_ordering], weights[is_ordering]
        ordering.append((phase, placed))
        units[phase] = weights @ orders
        tally.add(phase, Flows(orders=weights[is_ordering].sum(), units_ordered=units[phase]))
        tally.add_orders(phase, *placed)
    on_order = 0 * units
    for _ in range(model.setting.fixed_lead_time):
        on_order = on_order + units
        units = units @ model.phases.switch
    for phase, amount in enumerate(on_order):
        tally.add(phase, Flows(on_order=amount))
    for phase, found in dynamics.later(joined(ordering), model.setting.fixed_lead_time).items():
        tally.add(phase, deliveries_finding(*found))


def _flows(model: ItemModel, spread: Spread) -> dict[int, Flows]:
    demands = model.phases.demands
    return {phase: meet(stock_of(*part), demands[phase], False) for phase, part in spread.items()}


def _closing(dynamics: Dynamics, phase: int, net_stock: Weighted) -> list[Weighted]:
    return [dynamics.less_demand(phase, *net_stock)]


def _outlook(model: ItemModel, rule: Rule, count: int) -> list[Flows]:
    """The mean flows of each of the first `count` periods."""
    lead_time, review_period = model.setting.fixed_lead_time, model.setting.review_period
    dynamics = Dynamics(model, rule)
    largest_demand = max(map(last_listed, model.phases.demands))
    check_run(count * (lead_time // review_period + 2), 10 * largest_demand)
    found = []
    net_stock = position = starting_spread(model)
    for time in range(count):
        if time >= lead_time and model.is_delivery_epoch(time):
            position = dynamics.after_ordering(position)
            net_stock = dynamics.later(position, lead_time)
            position = dynamics.later(position, review_period)
        found.append(total(_flows(model, net_stock).values()))
        net_stock = dynamics.later(net_stock)
        report_progress(Counted.STEPS, time + 1, math.nan)
    return found


def _chain(model: ItemModel, rule: Rule, after_order: bool) -> tuple[Matrix, Labels]:
    return enumerated_chain(model.without_lead_time(), rule, after_order)


PHASE_AND_POSITION = Solver(_accepts, _long_run, _chain, _outlook)
