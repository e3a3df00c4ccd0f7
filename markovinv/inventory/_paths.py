"""Many sample paths of an item side by side, with the totals of their flows and of some controls.

The paths form independent groups. A control is an amount whose mean is known to be 0. The random
numbers are the same in every run, so results repeat, and two policies in one system meet the same
demand.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array, grouped_by
from markovinv.chain import Graph, long_run_from
from markovinv.core import GROUPS, Draw, positive_part
from markovinv.distributions import NEGLIGIBLE, Law, censored, check_table, table_of
from markovinv.inventory._flows import Flows, Weighted
from markovinv.inventory._item import ItemModel, ItemState, net_of, received
from markovinv.inventory._phases import demands_from_each_phase
from markovinv.inventory._rules import Observations, Rule

# --------------------------------------------------------------------------------------------------
# Phases and demands for many paths, drawn by inverting their distribution functions.


_CELLS = 1 << 16
_SEED = 0


class Sampler:
    """A uniform number's first 16 bits pick a cell, and most cells lie within one value."""

    def __init__(self, law: Law) -> None:
        head = law.head_past(NEGLIGIBLE)
        self.largest = law.reach(NEGLIGIBLE)
        self._first = head.start
        self._thresholds = _CELLS * head.cdf(np.arange(head.start, self.largest))
        below, above = np.floor(self._thresholds), np.ceil(self._thresholds)
        cells_of_each = np.diff(above.clip(0, _CELLS), prepend=0, append=_CELLS).astype(int)
        self._values = np.repeat(np.arange(head.start, self.largest + 1), cells_of_each)
        self._values[below[below < above.clip(0, _CELLS)].astype(int)] = -1  # spans two or more
        self._values = self._values.astype(np.min_scalar_type(-self.largest - 2))

    def draw(self, cells: Array, rng: np.random.Generator) -> Array:
        values = self._values.take(cells, mode="clip")
        unsure = np.flatnonzero(values < 0)
        uniform = cells[unsure] + rng.random(len(unsure))
        values[unsure] = self._first + self._thresholds.searchsorted(uniform, side="right")
        return values


class DemandStream:
    """`laws` are those of the phases. With lost sales they stop just above the most stock."""

    def __init__(self, model: ItemModel, rule: Rule, paths: int) -> None:
        self.laws = list(model.phases.demands)
        self.never_met = np.zeros(len(self.laws))
        """The mean demand that each law leaves out. It is all lost."""
        if model.setting.lost_sales and rule.policies:
            beyond = max(policy.S for policy in rule.policies) + 1
            for phase, law in enumerate(self.laws):
                if law.head(beyond).tail > NEGLIGIBLE:
                    self.laws[phase] = table_of(*censored(law, beyond))
                    self.never_met[phase] = law.head(beyond).loss(beyond)
        self._samplers = list(map(Sampler, self.laws))
        self.largest = max(sampler.largest for sampler in self._samplers)
        self._switch = model.phases.switch.cumsum(axis=1)[:, :-1]
        self._following = model.phases.switch.argmax(axis=1)
        self._is_fixed = model.phases.is_fixed
        self.reseed(0)
        # A phase 0 that recurs is forgotten, so the phases start in their own long run, however
        # slowly they switch. Otherwise `restart` puts them back to 0.
        self._is_start_kept = not model.phases.shares[0]
        over_a_cycle = np.linalg.matrix_power(model.phases.switch, model.cycle)
        shares = long_run_from(over_a_cycle, Graph(over_a_cycle), 0)
        self._phase = self._switches.choice(len(shares), paths, p=shares)

    def restart(self, paths: Array) -> None:
        if self._is_start_kept:
            self._phase[paths] = 0

    def reseed(self, stage: int) -> None:
        """The cells have a stream of their own, which no policy uses more of than another."""
        streams = np.random.default_rng([stage, _SEED]).spawn(3)
        self._cells, self._details, self._switches = streams

    def draw(self, periods: int) -> tuple[Array, Array]:
        """The phases and the demands, with a row for each period and a column for each path."""
        shape = periods, len(self._phase)
        cells = self._cells.bit_generator.random_raw(periods * shape[1] // 4).view(np.uint16)
        if len(self.laws) == 1:
            demand = self._samplers[0].draw(cells, self._details)
            return np.zeros(shape, np.int8), demand.reshape(shape)
        phases, demand = self._draw_phases(periods), np.empty(len(cells), np.int64)
        for members in grouped_by(phases.ravel(), np.arange(len(cells))):
            sampler = self._samplers[phases.item(members[0])]
            demand[members] = sampler.draw(cells[members], self._details)
        return phases, demand.reshape(shape)

    def _draw_phases(self, periods: int) -> Array:
        phases = np.empty((periods, len(self._phase)), np.int16)
        for row in phases:
            row[:] = self._phase
            if self._is_fixed:
                self._phase = self._following[row]
            else:
                uniform = self._switches.random((len(row), 1))
                self._phase = (self._switch[row] <= uniform).sum(axis=1)
        return phases


# --------------------------------------------------------------------------------------------------
# Many sample paths side by side. Every array has a column for each path.
#
# A period's demand and ageing are the model's step. The pipeline vector is a view of the past
# orders, so a period takes no longer with a long lead time.


_STEP_FLOWS = ("served", "on_hand", "backorders", "waste")


class Stretch(NamedTuple):
    """Some periods, with a row for each. The last four arrays begin with rows for the past."""

    start: int
    """The time of the first."""
    demand: Array
    opening: Array
    """The net stock that the demand meets."""
    flows: dict[str, Array]
    """Those of the model's step that the measures need."""
    phase: Array
    orders: Array
    position: Array
    """After any order."""
    demand_so_far: Array
    """This period's included. It may overflow, which leaves its differences right."""

    def ago(self, history: Array, periods: int = 0) -> Array:
        """For each period, the entry of one of the last four arrays so many periods before."""
        stop = len(history) - periods
        return history[stop - len(self.demand) : stop]

    def recent_demand(self, periods: int) -> Array:
        """That of so many periods, of which this is the last."""
        so_far = self.demand_so_far
        return np.asarray(self.ago(so_far) - self.ago(so_far, periods))


class ParallelPaths:
    """They remember `past` periods, which is more than the lead time."""

    def __init__(self, model: ItemModel, rule: Rule, count: int, past: int, kind: type) -> None:
        self._model, self._rule, self._past, self.time = model, rule, past, 0
        self._shelf = model.shelf(model.setting.demand)
        self._stock: Array = np.zeros((model.stock_rows, count), kind)
        self._on_order: Array = np.zeros(count, kind)
        self._history: Array = np.zeros((4, past, count), kind)
        self.restart(np.arange(count))

    @property
    def position(self) -> Array:
        return np.asarray(self._stock.sum(axis=0) + self._on_order)

    def restart(self, paths: Array) -> None:
        self._stock[:, paths] = np.c_[list(self._model.first_state().stock)]
        self._on_order[paths] = 0
        self._history[..., paths] = 0

    def play(self, phases: Array, demands: Array) -> Stretch:
        """As many periods as there are rows of phases and demands."""
        setting, past, kind = self._model.setting, self._past, self._stock.dtype
        lead_time, every = setting.fixed_lead_time, setting.review_period
        under_way = (setting.pipeline_length - 1) * every
        due_in = range(setting.periods_to_epoch, lead_time, every)
        demands = demands.astype(kind, copy=False)
        opening = np.empty_like(demands)
        recorded = {name: np.zeros(demands.shape, kind) for name in _STEP_FLOWS}
        looks_at_ages = not self._rule.goes_by_position
        history = np.zeros((4, past + len(demands), demands.shape[1]), kind)
        history[:, :past], history[0, past:] = self._history, phases
        phase, orders, positions, so_far = history
        stock, on_order = tuple(self._stock), self._on_order
        unread = iter(demands)
        draw = Draw(lambda _: next(unread))
        for row, now in enumerate(range(past, past + len(demands))):
            if lead_time:
                delivery = orders[now - lead_time]
                stock = received(stock, delivery)
                on_order -= delivery
            net = net_of(stock)
            position = np.add(net, on_order, out=positions[now])
            if (self.time + row) % every == 0:
                pipeline = orders[now - under_way : now + 1 : every]
                ages = positive_part(np.array(stock)) if looks_at_ages else self._stock[:0]
                seen = Observations(position, net, ages, pipeline, due_in, phase[now])
                orders[now] = order = self._rule.orders(seen)
                position += order
                if lead_time:
                    on_order += order
                else:
                    stock, net = received(stock, orders[now]), position
            opening[row] = net
            following, flows = self._shelf.step(ItemState(0, 0, stock, (0,)), 0, draw)
            stock = following.stock
            np.add(so_far[now - 1], demands[row], out=so_far[now])
            for name, by_period in recorded.items():
                if type(flows[name]) is not int:  # or else it is always 0
                    by_period[row] = flows[name]
        start, self.time = self.time, self.time + len(demands)
        self._stock, self._history = np.array(stock), history[:, -past:]
        return Stretch(start, demands, opening, recorded, phase, orders, positions, so_far)


# --------------------------------------------------------------------------------------------------
# The flows of simulated periods, as totals for each phase and each group of paths.


class LevelCounts(NamedTuple):
    """How often each level occurred in one phase, over all paths."""

    phase: int
    closing: Weighted
    ordering: Weighted
    """The positions at which orders were placed."""


def by_group(amounts: Array) -> Array:
    """The totals over the periods and the paths of each group. Further axes are kept."""
    # The narrowest type that holds a path's total is several times as quick as 64 bits.
    if amounts.dtype == bool:
        narrowest = np.min_scalar_type(-len(amounts) - 1)
        by_path = amounts.view(np.int8).sum(axis=0, dtype=narrowest)
    else:
        by_path = amounts.sum(axis=0, dtype=np.int32 if amounts.itemsize <= 2 else None)
    return np.asarray(by_path.reshape(-1, GROUPS, *amounts.shape[2:]).sum(axis=0))


class FlowCounter:
    """It is given a run's stretches in turn. `within` is the wait that `overdue` allows."""

    def __init__(self, model: ItemModel, rule: Rule, paths: int, within: int) -> None:
        self._model, self._within = model, within
        self._phases = len(model.phases.demands)
        self._lost_since_delivery, self._lost_since_epoch = np.zeros((2, paths), bool)

    def count(self, stretch: Stretch, never_met: Array) -> tuple[Array, list[LevelCounts]]:
        """The totals are indexed by the field of `Flows`, the phase and the group."""
        setting, demand, opening = self._model.setting, stretch.demand, stretch.opening
        orders, position = stretch.ago(stretch.orders), stretch.ago(stretch.position)
        delivered = stretch.ago(stretch.orders, setting.fixed_lead_time)
        is_order, is_delivery = orders > 0, delivered > 0
        found = opening - delivered
        served, on_hand, owed, wasted = (stretch.flows[name] for name in _STEP_FLOWS)
        closing = on_hand - owed

        is_short = demand > opening
        times = stretch.start + np.arange(len(demand))[:, None]
        is_epoch, is_last = map(self._model.is_delivery_epoch, (times, times + 1))
        is_late, is_uncovered = found < 0, is_short
        if setting.lost_sales:
            is_late = _has_happened(is_short, is_delivery, self._lost_since_delivery)
            if setting.review_period > 1:
                is_uncovered = _has_happened(is_short, is_epoch, self._lost_since_epoch)
                is_uncovered = is_short | (is_uncovered & ~is_epoch)

        phase = stretch.ago(stretch.phase)
        total = _Totals(phase, self._phases)
        periods, deliveries = total(np.ones(demand.shape, bool)), total(is_delivery)
        sold, wanted = total(served), total(demand) + periods * never_met[:, None]
        stocked, late = total(closing > 0), total(is_late & is_delivery)
        uncovered, ordered = total(is_uncovered & is_last), total(orders)
        # Little's law has less noise than a count, but does not hold phase by phase.
        by_little = ordered * float(setting.fixed_lead_time)
        flows = Flows(
            periods=periods,
            demand=wanted,
            served=sold,
            shortage=wanted - sold,
            on_hand=total(on_hand),
            backorders=total(owed),
            waste=total(wasted),
            on_order=by_little if self._phases == 1 else total(position - opening),
            orders=total(is_order),
            units_ordered=ordered,
            deliveries=deliveries,
            stock_at_deliveries=total(found * is_delivery),
            stocked=stocked,
            empty=periods - stocked,
            covered=total(~is_uncovered & is_last),
            uncovered=uncovered,
            in_time=deliveries - late,
            late=late,
            overdue=total(_turning_overdue(stretch, owed, self._within)) if self._within else 0,
        )
        seen = _seen(phase, self._phases, closing, position - orders, is_order)
        return np.array(np.broadcast_arrays(*flows), dtype=float), seen


class _Totals:
    """Sums amounts by phase and group."""

    def __init__(self, phase: Array, phases: int) -> None:
        self._phases = phases
        if phases > 1:
            self._cells = (phase * np.int64(GROUPS) + np.arange(phase.shape[1]) % GROUPS).ravel()

    def __call__(self, amounts: Array) -> Array:
        if self._phases == 1:
            return by_group(amounts)[None]
        return np.bincount(self._cells, amounts.ravel(), self._phases * GROUPS).reshape(-1, GROUPS)


def _has_happened(events: Array, resets: Array, so_far: Array) -> Array:
    """At the start of each period: whether there was an event since the last reset before it.

    A period's reset comes before its event. `so_far` is carried on to the next stretch.
    """
    before = np.empty((len(events) + 1, len(so_far)), bool)
    before[0] = so_far
    for row, following, event, is_kept in zip(before, before[1:], events, ~resets, strict=False):
        np.logical_or(row & is_kept, event, out=following)
    so_far[:] = before[-1]
    return before[:-1]


def _turning_overdue(stretch: Stretch, owed: Array, within: int) -> Array:
    """The backorders that were demanded just `within` periods ago. The oldest are served first."""
    older, oldest = (owed - stretch.recent_demand(age) for age in (within, within + 1))
    return np.asarray(positive_part(older) - positive_part(oldest))


def _seen(
    phase: Array, phases: int, closing: Array, before: Array, is_order: Array
) -> list[LevelCounts]:
    # An eighth of the paths will do for the undershoot, which is slow to pick out.
    some = slice(closing.shape[1] // 8)
    ordering = is_order[:, some]
    closings = _histograms(closing, phase, phases)
    orderings = _histograms(before[:, some][ordering], phase[:, some][ordering], phases)
    return [LevelCounts(i, *both) for i, both in enumerate(zip(closings, orderings, strict=True))]


def _histograms(values: Array, phase: Array, phases: int) -> list[Weighted]:
    """For each phase, the values that occur and their counts."""
    lowest = int(values.min()) if values.size else 0
    width = int(values.max(initial=lowest)) + 1 - lowest
    if phases * width > max(values.size, _CELLS):  # most cells of a table would be empty
        found = (np.unique(values[phase == i], return_counts=True) for i in range(phases))
        return [(levels, counts.astype(float)) for levels, counts in found]
    cells = values - lowest if phases == 1 else phase.astype(np.int64) * width + (values - lowest)
    counts = np.bincount(cells.ravel(), minlength=phases * width).reshape(phases, width)
    return [(lowest + np.flatnonzero(row), row[row > 0].astype(float)) for row in counts]


# --------------------------------------------------------------------------------------------------
# Control variates: amounts that move with the flows, and whose mean is known to be 0.
#
# Take any level u that is known before a demand D is drawn. Then
#
#     (D − u)⁺ − E(D − u)⁺        and        1{D > u} − P(D > u)
#
# have mean 0, whatever the model and the rule. These pairs of u and D are used:
#
# - The net stock and the period's demand. This puts the expected shortage for the sampled one.
# - The position after ordering, and the demand of the next L or L + 1 periods. This is the
#   backorder system on the same demand, started afresh in each period. Positions somewhat higher
#   and lower are used too.
# - The position before an order and its lead time's demand, which decide what the delivery finds.
# - The sales that would bring about the next order, and the period's demand.
#
# The regression in `measures` finds the multiple of each that takes the most variance out of a
# flow.


_MOST_PHASE_CONTROLS = 12


class _Pair:
    """The two controls for one kind of demand, given its law from each phase."""

    def __init__(self, laws: Sequence[Law], shifts: Sequence[int] = (0,)) -> None:
        self._shifts = shifts
        heads = [law.head_past(NEGLIGIBLE) for law in laws]
        # Outside these levels, demand is sure to be above, or sure not to be.
        self._lowest = min(head.start for head in heads) - max(shifts) - 1
        self._highest = max(law.reach(NEGLIGIBLE) for law in laws) - min(shifts)
        check_table((self._highest - self._lowest) * len(laws), False)
        levels = np.arange(self._lowest, self._highest + 1)
        self._means = np.vstack(
            [
                np.column_stack([head.sf(levels), *(head.loss(levels + by) for by in shifts)])
                for head in heads
            ]
        )
        self._rows_each = len(levels) * (len(laws) > 1)

    def surprises(
        self, level: Array, demand: Array, phase: Array, where: Array | None = None
    ) -> list[Array]:
        """Each control's total in each group, over the periods `where` it applies."""
        level = level.clip(self._lowest, self._highest)
        if where is not None:
            level += (self._highest - level) * ~where
        rows = level - self._lowest
        if self._rows_each:
            rows += phase * self._rows_each
        expected = by_group(self._means.take(rows, axis=0, mode="clip")).T
        excess = demand - level
        sampled = [excess > 0, *(positive_part(excess - by) for by in self._shifts)]
        return list(np.array([by_group(amounts) for amounts in sampled]) - expected)


class Controls:
    """`laws` are those that each phase's demand is drawn from."""

    def __init__(self, model: ItemModel, rule: Rule, laws: list[Law]) -> None:
        self._model, self._lead_time = model, model.setting.fixed_lead_time
        self._reorder_points = np.array([policy.s for policy in rule.policies])
        self._means = np.array([law.mean for law in laws])
        drawn = replace(model.phases, demands=tuple(laws))
        lead, protection = (demands_from_each_phase(drawn, self._lead_time + k) for k in (0, 1))
        sd = math.ceil(math.sqrt(max(law.variance for law in protection)))
        self._period, self._sales = _Pair(laws, (0, -1, -sd)), _Pair(laws)
        self._lead, self._protection = (_Pair(one, (0, -sd, sd)) for one in (lead, protection))
        self._delivery = _Pair(lead, (0, -sd, -4 * sd))

    def totals(self, stretch: Stretch, periods: Array, demanded: Array) -> Array:
        """A row for each control, and a column for each group.

        `periods` and `demanded` are the totals of those, by phase and group.
        """
        demand, opening, phase = stretch.demand, stretch.opening, stretch.ago(stretch.phase)
        controls = [demanded.sum(axis=0) - self._means @ periods]
        controls += self._period.surprises(opening, demand, phase)
        if len(self._reorder_points):
            points = self._reorder_points.astype(demand.dtype)
            s = points[0] if len(points) == 1 else points.take(phase + 1, mode="wrap")
            spare = stretch.ago(stretch.position) - (s + 1)
            is_possible = spare < opening if self._model.setting.lost_sales else None
            controls += self._sales.surprises(spare, demand, phase, is_possible)
        if self._lead_time:
            controls += self._over_the_lead_time(stretch)
        shares = self._model.phases.shares
        for phase_number in np.argsort(-shares)[:-1][:_MOST_PHASE_CONTROLS]:
            controls.append(periods[phase_number] - shares[phase_number] * periods.sum(axis=0))
        return np.array(controls)

    def _over_the_lead_time(self, stretch: Stretch) -> list[Array]:
        position, orders, phase = (
            stretch.ago(history, self._lead_time)
            for history in (stretch.position, stretch.orders, stretch.phase)
        )
        protection = stretch.recent_demand(self._lead_time + 1)
        lead = protection - stretch.demand
        return [
            *self._protection.surprises(position, protection, phase),
            *self._lead.surprises(position, lead, phase),
            *self._delivery.surprises(position - orders, lead, phase, orders > 0),
        ]
