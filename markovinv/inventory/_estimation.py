"""Estimates of an item's measures from many paths, for a chain that is too large to solve.

The core decides how long a run has to be, and turns its totals into intervals. This module says how
an item's paths start, what rare events its intervals must allow for, and what a tolerance means for
each measure.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from markovinv._errors import ConvergenceError
from markovinv._limits import tightened
from markovinv._numbers import LARGEST_WHOLE, Array
from markovinv._progress import Counted, report_progress
from markovinv.core import (
    GROUPS,
    KEPT_SEGMENTS,
    NO_MARGIN,
    NO_TOTALS,
    Estimator,
    Experiment,
    GroupTotals,
    Margin,
    Regression,
    Sample,
    Tolerance,
    margin_of,
)
from markovinv.distributions import Law, check_table
from markovinv.inventory._flows import Flows, PhaseTotals, Solution
from markovinv.inventory._item import ItemModel
from markovinv.inventory._paths import (
    Controls,
    DemandStream,
    FlowCounter,
    LevelCounts,
    ParallelPaths,
)
from markovinv.inventory._performance import (
    OUTCOMES,
    TARGETS,
    Performance,
    performance_of,
    priced,
    ratios_of,
)
from markovinv.inventory._phases import Phases
from markovinv.inventory._rules import Rule

# --------------------------------------------------------------------------------------------------
# How the paths start, and which of their periods count.
#
# A long run must have forgotten its start, and with little stock that is slow: the same orders go
# round and round. Three things guard against it.
#
# - Each path starts at a time of its own, so that the paths' cycles are out of step.
# - In the odd groups, demand is at first held down to an even flow. They so begin with orders of
#   equal size under way, and the others with orders that are as unequal as can be.
# - The first quarter of a run is left out, however long the run grows.
#
# The intervals set the two kinds of start against each other, and the last three quarters against
# the eighth before them, and widen by what still differs.
#
# A phase 0 that does not recur is never forgotten for sure. If demand then stops, say, what is in
# stock at that time decides the long run. So such paths start in phase 0, are counted once they
# have left the passing phases, and are started afresh again and again.


_PATHS = 2048
_STRETCH = 1 << 16  # periods of all paths together, which stay in the cache
_SHORTEST_RUN = 32  # in units of the system's memory
_LONG_MEMORY = 20  # periods, past which there are fewer paths, since each must warm up
_STARTING_TIMES = 64
_STILL_PASSING = 2e-5  # the share of the paths

# About the microseconds that a period of one path takes.
_WORK, _WORK_PER_AGE, _WORK_WITH_PHASES, _WORK_OF_A_FUNCTION = 0.05, 0.004, 0.07, 2.0
_WORK_OF_A_STEP = 12  # which all paths share


class ItemExperiment(Experiment):
    """`within` is the wait after which a unit is overdue. A rough run has the fewest paths."""

    def __init__(
        self, model: ItemModel, rule: Rule, within: int = 0, is_rough: bool = False
    ) -> None:
        self.model, self.rule, self._within, setting = model, rule, within, model.setting
        self.memory = setting.fixed_lead_time + setting.review_period + (model.shelf_life or 0)
        """The periods for which a decision is felt, at the least."""
        halvings = max(math.ceil(math.log2(max(self.memory, model.cycle) / _LONG_MEMORY)), 0)
        self._count = max(_PATHS >> halvings, GROUPS) if rule.policies and not is_rough else GROUPS
        self._passing = _periods_in_passing_phases(model.phases)
        self._counted = 0
        self._levels = deque[list[LevelCounts]](maxlen=KEPT_SEGMENTS)
        self._fresh_starts = deque[int](maxlen=KEPT_SEGMENTS)

    def periods(self, length: float) -> int:
        """Of all paths together, in a run of this length."""
        warm_up, counted = self._stagger + 2 * self.memory + self._passing, self._end(length)
        if self._passing:  # about so many fresh starts
            warm_up *= round(7 + max(length, 0) + 6 * math.sqrt(counted / warm_up))
        return self._count * (warm_up + counted)

    @property
    def independent_paths(self) -> float:
        """In the part of the run that counts. It is inf where a path forgets its start."""
        return self._count * sum(self._fresh_starts) if self._passing else math.inf

    def work(self, length: float) -> float:
        """About the microseconds that such a run takes."""
        each = _WORK + _WORK_OF_A_STEP / self._count + _WORK_PER_AGE * (self.model.shelf_life or 0)
        each += _WORK_WITH_PHASES * (len(self.model.phases.demands) > 1)
        each += _WORK_OF_A_FUNCTION * (not self.rule.policies)
        return each * self.periods(length)

    def solution(self, flows: Array) -> Solution:
        """With these flows, by field and phase. Its distributions are the shares that were seen."""
        tally, top = PhaseTotals(self.model, self.rule), 0
        for phase, of_phase in enumerate(flows.T.tolist()):
            tally.add(phase, Flows(*of_phase))
        for phase, closing, ordering in itertools.chain(*self._levels):
            tally.add_orders(phase, *ordering)
            if len(closing[0]):
                tally.add_closing(phase, [closing].copy)
                top = max(top, int(closing[0][-1]))
        return tally.solution(top, 0.0, None)

    def _end(self, length: float) -> int:
        """The periods of each path in a run of this length: whole cycles of reviews and seasons."""
        cycles = max(_SHORTEST_RUN * self.memory / self.model.cycle, 16)
        return self.model.cycle * round(cycles * 2 ** (length / 2))

    @property
    def _stagger(self) -> int:
        """The periods over which the starts are spread: those from one order to the next."""
        span = max((policy.span for policy in self.rule.policies), default=0)
        lasting = span / (self.model.setting.demand.mean or math.inf) if span > 1 else 0
        return max(self.memory, math.ceil(lasting))

    def _begin(self) -> None:
        model, rule, count = self.model, self.rule, self._count
        for policy in rule.policies:  # the levels that are seen are tabulated
            check_table(policy.span, False)
        self._demand = DemandStream(model, rule, count)
        self._controls = Controls(model, rule, self._demand.laws)
        self._counter = FlowCounter(model, rule, count, self._within)
        past = max(model.setting.fixed_lead_time, self._within) + 1
        self._rows = max(_STRETCH // count, past // 2)
        self._paths = ParallelPaths(model, rule, count, past, self._integer_type(past))
        if not self._passing:
            self._start_paths(2 * self.memory)
        self._demand.reseed(1)

    def _start_paths(self, warm_up: int) -> None:
        """Each at a time of its own. The last to start then plays so many periods."""
        paths, count, cycle = self._paths, self._count, self.model.cycle
        cycles = math.ceil(self._stagger / cycle)
        starts = np.linspace(0, cycles, min(cycles, _STARTING_TIMES), endpoint=False).astype(int)
        # Each start gets as many paths of odd groups as of even ones.
        turns = np.random.default_rng(0).permutation(count // 2).repeat(2) % len(starts)
        is_odd = np.arange(count) % 2 == 1
        stops = [*starts[1:].tolist(), cycles + math.ceil(warm_up / cycle)]
        began = paths.time
        for turn, stop in enumerate(stops):
            starting = np.flatnonzero(turns == turn)
            paths.restart(starting)
            self._demand.restart(starting)
            for phases, demand in self._draws_until(began + stop * cycle):
                paths.play(phases, np.where(is_odd, self._evened(phases, demand), demand))

    def _draws_until(self, end: int) -> Iterator[tuple[Array, Array]]:
        """The phases and the demands of each stretch, which the caller plays."""
        while self._paths.time < end:
            yield self._demand.draw(min(end - self._paths.time, self._rows))
            report_progress(Counted.STEPS, self._paths.time * self._count, math.nan)

    def _evened(self, phases: Array, demand: Array) -> Array:
        """No more than a period's share of the position, but still a demand that can occur."""
        model, setting = self.model, self.model.setting
        if not (setting.lost_sales and model.phases.step):
            return demand
        protection = setting.fixed_lead_time + setting.review_period
        times = self._paths.time + np.arange(len(demand))[:, None] + np.arange(self._count) // 2
        highest = max((policy.S for policy in self.rule.policies), default=self._paths.position)
        share = (highest + times % protection) // protection
        first, step = np.array([law.support[:2] for law in model.phases.demands]).T[:, phases]
        evened = first + np.maximum(share - first, 0) // np.maximum(step, 1) * step
        is_lasting = model.phases.shares[phases] > 0  # a passing phase may decide the long run
        return np.where(is_lasting, np.minimum(demand, evened), demand)

    def _integer_type(self, past: int) -> type:
        """Narrow integers are quicker, where a policy keeps the stock within their range."""
        policies, lost_sales = self.rule.policies, self.model.setting.lost_sales
        if not policies or (not lost_sales and any(policy.max_order for policy in policies)):
            return np.int64
        levels = max(abs(level) for policy in policies for level in (policy.s, policy.S))
        largest = (levels + (self.memory + past) * self._demand.largest) * len(self._demand.laws)
        return np.min_scalar_type(-4 * max(largest, 128)).type

    def _segment(self, length: int) -> GroupTotals:
        periods = self._end(length) - self._counted
        self._counted += periods
        self._levels.append([])
        if not self._passing:
            return self._count_periods(periods)
        # More and longer runs of the paths, each from a fresh start.
        cycle, totals = self.model.cycle, NO_TOTALS
        starts = math.ceil(math.sqrt(periods / (self._passing + 2 * self.memory)))
        each = cycle * math.ceil(periods / max(starts, 1) / cycle)
        self._fresh_starts.append(starts)
        for _ in range(starts):
            self._start_paths(self._passing + 2 * self.memory)
            for draws in self._draws_until(self._paths.time + cycle * (1 + each // cycle // 3)):
                self._counter.count(self._paths.play(*draws), self._demand.never_met)
            totals = totals.plus(self._count_periods(each))
        return totals

    def _count_periods(self, periods: int) -> GroupTotals:
        totals, never_met = NO_TOTALS, self._demand.never_met
        for draws in self._draws_until(self._paths.time + periods):
            stretch = self._paths.play(*draws)
            flows, levels = self._counter.count(stretch, never_met)
            named = Flows(*flows)
            drawn = named.demand - named.periods * never_met[:, None]
            controls = self._controls.totals(stretch, named.periods, drawn)
            totals = totals.plus(GroupTotals(flows, controls))
            self._levels[-1] += levels
        return totals


def _periods_in_passing_phases(phases: Phases) -> int:
    """After which all but very few paths have left the phases that do not recur."""
    passing = np.flatnonzero(phases.shares == 0)
    if 0 not in passing:
        return 0
    staying, periods = phases.switch[np.ix_(passing, passing)], 1
    while np.linalg.matrix_power(staying, periods)[0].sum() > _STILL_PASSING:
        periods += periods // 8 + 1
        if periods > LARGEST_WHOLE:
            break
    return periods


# --------------------------------------------------------------------------------------------------
# From a simulated experiment to a `Performance` with intervals at 99.9% confidence.


_MANY_SPELLS, _FEW_DEMANDS = 1_000, 30  # in a run: past these, the noise tells all
_SHARES = (*OUTCOMES, "overdue")
_OF_DEMAND = ("fill_rate", "overdue")
_OF_AN_ORDER = ("cycle_service_level", "order_frequency", "order_size", "safety_stock")
_SIGNED = Flows._fields.index("stock_at_deliveries")


class _MeasureMargins:
    """Of the measures of all phases together, or of one."""

    def __init__(
        self, experiment: ItemExperiment, demand: Law, kept: Sample, early: Sample
    ) -> None:
        """`demand` is that of a period among those that count."""
        self._kept, self._early, self._demand = kept, early, demand
        self._setting, self._memory = experiment.model.setting, experiment.memory
        self._paths = experiment.independent_paths
        self._totals = Flows(*(float(flow.sum()) for flow in kept.flows))
        self._weight = _weight_of_rare_events(experiment)

    def of_measure(self, name: str) -> Margin:
        if name == "backorders" and self._setting.lost_sales:
            return NO_MARGIN
        totals = self._totals
        amount, base = _ratio(name, totals)
        occasions = math.inf
        if name in _OF_AN_ORDER:
            occasions = totals.deliveries
        elif name in _OF_DEMAND:
            occasions = totals.periods * self._demand.head(0).sf(0)
        episodes = self._episodes(occasions)
        size = 1.0 if name in _SHARES else abs(amount / (base or 1))
        if name not in (*_SHARES, "order_frequency"):
            size = max(size, self._setting.demand.mean)
        margin = margin_of(self._kept, self._early, partial(_ratio, name), size / episodes)
        if margin is None and name in _OF_DEMAND and self._demand.mean:
            return Margin(0, 1, 0)  # no demand was seen, which says nothing of how it is served
        return margin or NO_MARGIN

    def of_cost(self, rates: Mapping[str, float]) -> Margin:
        """Of the sum of these rates, named as in `Costs`, each times what it is paid on."""

        def cost(flows: Flows) -> tuple[Any, Any]:
            amounts = priced(flows, flows.late, self._setting.lost_sales)
            return sum(rate * amounts[name] for name, rate in rates.items()), flows.periods

        totals, demand = self._totals, self._setting.demand.mean
        amounts = priced(totals, totals.orders, self._setting.lost_sales)
        for name in ("backorder", "shortage", "waste"):
            amounts[name] = max(amounts[name], demand * totals.periods)
        size = sum(abs(rate) * amounts[name] for name, rate in rates.items()) / totals.periods
        one_event = size / self._episodes(math.inf)
        return margin_of(self._kept, self._early, cost, one_event) or NO_MARGIN

    def _episodes(self, most: float) -> float:
        """About how many independent chances the run gave to something rare."""
        periods = self._totals.periods
        with_demand = periods * (self._setting.demand.head(0).sf(0) or 1)
        apart = periods / self._memory / self._weight
        return float(max(min(apart, with_demand, self._paths, most or math.inf), 1))


def _weight_of_rare_events(experiment: ItemExperiment) -> float:
    """How many ordinary episodes the rarest kind that matters counts for.

    One kind is a spell in a phase that the run meets only now and then. Another, with backorders,
    is a demand so large that the run sees few like it.
    """
    model, periods = experiment.model, experiment.periods(experiment.length)
    phases, mean, weight = model.phases, model.setting.demand.mean or 1, 1.0
    for law, share, stay in zip(
        phases.demands, phases.shares, phases.switch.diagonal(), strict=True
    ):
        spell = 1 / (1 - stay) if stay < 1 else 1
        if 0 < periods * share / spell < _MANY_SPELLS:
            # Its whole share of the periods bounds what one spell more or less can change.
            spell = min(spell, periods * share)
            weight = max(weight, spell * max(law.mean / mean, 1) / experiment.memory)
        if not model.setting.lost_sales and (chance := _FEW_DEMANDS / (periods * share or 1)) < 1:
            level = law.reach(chance)
            weight = max(weight, (level + law.head(level).loss(level) / chance) / max(mean, 1))
    return float(weight)


def estimated_performance(experiment: ItemExperiment, lists_waste: bool) -> Performance:
    samples = experiment.totals()
    fits = [Regression(sample.controls) for sample in samples]
    flows = samples[0].flows @ fits[0].weights
    # The controls can take an amount that is all but 0 a little below it.
    flows = np.where(np.arange(len(flows))[:, None] == _SIGNED, flows, flows.clip(0))
    flows *= flows[Flows._fields.index("periods")] > 0
    result = performance_of(experiment.solution(flows), experiment.model.setting, lists_waste)

    def estimated(phases: slice, demand: Law, of_phases: Performance) -> Performance:
        kept, early = (
            Sample(fit, Flows(*totals.flows[:, phases].sum(axis=1)))
            for fit, totals in zip(fits, samples, strict=True)
        )
        margins = _MeasureMargins(experiment, demand, kept, early)
        error = max(margins.of_measure(name).width for name in OUTCOMES)
        return replace(of_phases, error=min(error, 1.0), _margins=margins)

    demands = experiment.model.phases.demands
    by_phase = tuple(
        one and estimated(slice(phase, phase + 1), demands[phase], one)
        for phase, one in enumerate(result._phases)
    )
    return replace(
        estimated(slice(None), experiment.model.setting.demand, result), _phases=by_phase
    )


def _ratio(name: str, flows: Flows) -> tuple[Any, Any]:
    return (flows.overdue, flows.demand) if name == "overdue" else ratios_of(flows)[name]


# --------------------------------------------------------------------------------------------------
# What a tolerance means for an item.


_WORK_PER_STATE_AND_ORDER, _LEVELS_THAT_DOUBLE_IT = 0.15, 150
_MOST_ORDERS = 20  # past which a small chain is a slow mover's, which skips from sale to sale
_ENTRIES_PER_WORK = 14
_MAY_VANISH = ("on_hand", "backorders", "shortage", "safety_stock", "waste")
_GROWING = 0.2  # a stock that rose by this share within a run is taken to grow without end


def within_work(model: ItemModel, rule: Rule, work: float) -> AbstractContextManager[None]:
    """Within this, a chain that would take longer is refused."""
    if not (model.setting.lost_sales or model.shelf_life) and rule.goes_by_position:
        return tightened()  # the position is the whole state, and no simulation is as quick
    level = max((policy.S for policy in rule.policies), default=0)
    # The steps of an iteration grow with the orders under way, and their cost with the stock.
    per_state = _WORK_PER_STATE_AND_ORDER * min(model.setting.pipeline_length + 1, _MOST_ORDERS)
    per_state *= 1 + level / _LEVELS_THAT_DOUBLE_IT
    return tightened(max_states=work / per_state, max_entries=work * _ENTRIES_PER_WORK)


class ItemEstimator(Estimator[Performance]):
    """One rule in one system."""

    _experiment: ItemExperiment

    def __init__(self, experiment: ItemExperiment, lists_waste: bool) -> None:
        super().__init__(experiment)
        self._lists_waste, self._demand = lists_waste, experiment.model.setting.demand.mean

    def _estimate(self) -> Performance:
        return estimated_performance(self._experiment, self._lists_waste)

    def _within_work(self, work: float) -> AbstractContextManager[None]:
        return within_work(self._experiment.model, self._experiment.rule, work)

    def _margins(
        self, result: Performance, tolerance: Tolerance
    ) -> dict[str, tuple[Margin, float]]:
        """An amount that may vanish is held to a share of a period's demand, if that is more."""
        margins, found = result._margins, {}
        assert margins is not None
        for name in tolerance.measures or result._names:
            margin, value = margins.of_measure(name), getattr(result, name)
            if name in TARGETS or value is None:
                allowed = tolerance.error
            elif name in _MAY_VANISH:
                floor = self._demand / 10 if name == "on_hand" else self._demand
                allowed = self._allowed(margin, abs(value), floor, tolerance)
            else:
                allowed = tolerance.error * abs(value)
            found[name] = margin, allowed
        if (costs := tolerance.costs) and any(vars(costs).values()):
            least_rate = min(filter(None, vars(costs).values()))
            size = max(result.cost(costs), least_rate * self._demand / 10)
            found["cost"] = margins.of_cost(vars(costs) | {"price": 0}), tolerance.error * size
        return found

    def _unsettled(self, result: Performance, doubt: str) -> Performance:
        assert result._margins is not None
        for name in ("on_hand", "backorders"):
            drift = result._margins.of_measure(name).unsettled
            if drift > _GROWING * max(getattr(result, name), self._demand):
                raise ConvergenceError(
                    f"the simulated {name} did not settle, and may grow without end. Orders must "
                    "keep up with the demand, and not outrun it."
                )
        return replace(result, _doubt=doubt)
