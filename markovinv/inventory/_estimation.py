"""With a tolerance: the exact chain if that is quick, and else a simulation that is long enough.

Work is counted in units of about a microsecond, and never read from a clock, so the choice of
method is the same on every machine.
"""

import contextlib
import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from markovinv._errors import ConvergenceError, InputError, TooLargeError
from markovinv._limits import check_size, limit, tightened
from markovinv._messages import term, worded
from markovinv._numbers import Array, blas, finite_number, from_text
from markovinv._progress import Counted, report_progress
from markovinv.inventory._costs import Costs
from markovinv.inventory._flows import Flows, PhaseTotals, Solution
from markovinv.inventory._item import ItemModel
from markovinv.inventory._paths import (
    GROUPS,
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
# `measures` sets the two kinds of start against each other, and the last three quarters against the
# eighth before them, and widens an interval by what still differs.


_PATHS = 2048
_STRETCH = 1 << 16  # periods of all paths together, which stay in the cache
_SHORTEST_RUN = 32  # in units of the system's memory
_LONG_MEMORY = 20  # periods, past which there are fewer paths, since each must warm up
_STARTING_TIMES = 64
# Each segment makes the run √2 times as long. These are its last three quarters, and an eighth.
_KEPT, _EARLY = 4, 2

# About the microseconds that a period of one path takes.
_WORK, _WORK_PER_AGE, _WORK_WITH_PHASES, _WORK_OF_A_FUNCTION = 0.05, 0.004, 0.07, 2.0
_WORK_OF_A_STEP = 12  # which all paths share


class GroupTotals(NamedTuple):
    """The totals of some segments of the run."""

    flows: Array
    """Indexed by the field of `Flows`, the phase and the group."""
    controls: Array
    """Indexed by the control and the group."""


class Experiment:
    """A run that can be made longer. Its `length` is 0 at first, and doubles it every 2.

    `within` is the wait after which a unit is overdue. A rough run has the fewest paths.
    """

    def __init__(
        self, model: ItemModel, rule: Rule, within: int = 0, is_rough: bool = False
    ) -> None:
        self.model, self.rule, self._within, setting = model, rule, within, model.setting
        self.memory = setting.fixed_lead_time + setting.review_period + (model.shelf_life or 0)
        """The periods for which a decision is felt, at the least."""
        halvings = max(math.ceil(math.log2(max(self.memory, model.cycle) / _LONG_MEMORY)), 0)
        self._count = max(_PATHS >> halvings, GROUPS) if rule.policies and not is_rough else GROUPS
        self.length, self._segments = -1, list[tuple[GroupTotals, list[LevelCounts]]]()

    def periods(self, length: float) -> int:
        """Of all paths together, in a run of this length."""
        return self._count * (self._stagger + 2 * self.memory + self._end(length))

    def work(self, length: float) -> float:
        """About the microseconds that such a run takes."""
        each = _WORK + _WORK_OF_A_STEP / self._count + _WORK_PER_AGE * (self.model.shelf_life or 0)
        each += _WORK_WITH_PHASES * (len(self.model.phases.demands) > 1)
        each += _WORK_OF_A_FUNCTION * (not self.rule.policies)
        return each * self.periods(length)

    def extend(self, length: int) -> None:
        if self.length < 0:
            self._begin()
            self.length = -_KEPT - _EARLY - 1
        while self.length < length:
            self.length += 1
            segment = self._segment(self._began + self._end(self.length))
            self._segments = [*self._segments, segment][-_KEPT - _EARLY :]

    def samples(self) -> tuple[GroupTotals, GroupTotals]:
        """The part of the run that counts, and the part just before it."""
        parts = [sample for sample, _ in self._segments]
        return _sum(parts[-_KEPT:]), _sum(parts[:_EARLY])

    def solution(self, flows: Array) -> Solution:
        """With these flows, by field and phase. Its distributions are the shares that were seen."""
        tally, top = PhaseTotals(self.model, self.rule), 0
        for phase, of_phase in enumerate(flows.T.tolist()):
            tally.add(phase, Flows(*of_phase))
        for phase, closing, ordering in (
            one for _, seen in self._segments[-_KEPT:] for one in seen
        ):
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
        self._demand = DemandStream(model, rule, count)
        self._controls = Controls(model, rule, self._demand.laws)
        self._counter = FlowCounter(model, rule, count, self._within)
        past = max(model.setting.fixed_lead_time, self._within) + 1
        self._rows = max(_STRETCH // count, past // 2)
        self._paths = paths = ParallelPaths(model, rule, count, past, self._integer_type(past))

        cycles = math.ceil(self._stagger / model.cycle)
        starts = np.linspace(0, cycles, min(cycles, _STARTING_TIMES), endpoint=False).astype(int)
        # Each start gets as many paths of odd groups as of even ones.
        turns = np.random.default_rng(0).permutation(count // 2).repeat(2) % len(starts)
        is_odd = np.arange(count) % 2 == 1
        end = cycles + math.ceil(2 * self.memory / model.cycle)
        for turn, stop in enumerate([*starts[1:].tolist(), end]):
            paths.restart(np.flatnonzero(turns == turn))
            while paths.time < stop * model.cycle:
                phases, demand = self._demand.draw(min(stop * model.cycle - paths.time, self._rows))
                paths.play(phases, np.where(is_odd, self._evened(phases, demand), demand))
                report_progress(Counted.STEPS, paths.time * count, math.nan)
        self._began = paths.time
        self._demand.reseed(1)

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
        return np.asarray(np.minimum(demand, evened))

    def _integer_type(self, past: int) -> type:
        """Narrow integers are quicker, where a policy keeps the stock within their range."""
        policies, lost_sales = self.rule.policies, self.model.setting.lost_sales
        if not policies or (not lost_sales and any(policy.max_order for policy in policies)):
            return np.int64
        levels = max(abs(level) for policy in policies for level in (policy.s, policy.S))
        largest = (levels + (self.memory + past) * self._demand.largest) * len(self._demand.laws)
        return np.min_scalar_type(-4 * max(largest, 128)).type

    def _segment(self, end: int) -> tuple[GroupTotals, list[LevelCounts]]:
        paths, never_met = self._paths, self._demand.never_met
        total, seen = GroupTotals(np.zeros(1), np.zeros(1)), list[LevelCounts]()
        while paths.time < end:
            stretch = paths.play(*self._demand.draw(min(end - paths.time, self._rows)))
            flows, levels = self._counter.count(stretch, never_met)
            named = Flows(*flows)
            drawn = named.demand - named.periods * never_met[:, None]
            controls = self._controls.totals(stretch, named.periods, drawn)
            total = _sum([total, GroupTotals(flows, controls)])
            seen += levels
            report_progress(Counted.STEPS, paths.time * self._count, math.nan)
        return total, seen


def _sum(samples: list[GroupTotals]) -> GroupTotals:
    return GroupTotals(*(reduce(np.add, same) for same in zip(*samples, strict=True)))


# --------------------------------------------------------------------------------------------------
# Means over independent groups of paths, sharpened by control variates, and their errors.
#
# Let y be a group's total of some flow, and c its controls, whose mean is known to be 0. Fit
#
#     y = a + b·c + e
#
# by least squares. Then a estimates E y, with only the variance that the controls leave
# unexplained. It is a weighted mean Σ wᵢyᵢ whose weights depend on the controls alone. So one set
# of weights serves all flows, and the identities among them hold in the estimates too.
#
# The variance of a is the jackknife's, Σ (wᵢeᵢ / (1 − hᵢ))², with hᵢ the leverage of group i. That
# allows for a rare event, seen in a few groups, that the fit has merely learned by heart.


_ROUNDING = 1e-7
_IMPLAUSIBLE = 5  # standard errors between a control's mean and 0
_MOST_LEVERAGE = 0.95


class NoisyMean(NamedTuple):
    value: float
    standard_error: float


class Regression:
    """`controls` has a row for each control, and a column for each group."""

    def __init__(self, controls: Array) -> None:
        groups = controls.shape[1]
        mean, spread = controls.mean(axis=1), controls.std(axis=1)
        # A control far from its mean has rare outcomes that were not seen, and would mislead.
        is_used = (spread > _ROUNDING) & (np.abs(mean) <= _IMPLAUSIBLE * spread / math.sqrt(groups))
        scaled = controls[is_used] / spread[is_used, None]
        centre = scaled.mean(axis=1)
        axes, lengths, self._basis = np.linalg.svd(scaled - centre[:, None], full_matrices=False)
        # The same goes for a combination of controls, such as the difference of two.
        offsets = centre @ axes / np.maximum(lengths, _ROUNDING)
        is_used = (lengths > math.sqrt(_ROUNDING)) & (np.abs(offsets) * groups <= _IMPLAUSIBLE)
        self._basis, offsets = self._basis[is_used], offsets[is_used]
        self.weights: Array = 1 / groups - offsets @ self._basis
        self.degrees_of_freedom = groups - 1 - len(offsets)
        leverage = 1 / groups + (self._basis**2).sum(axis=0)
        self._inflation = 1 / (1 - np.minimum(leverage, _MOST_LEVERAGE))

    def mean(self, totals: Array) -> NoisyMean:
        terms = self.weights * self._residuals(totals)
        return NoisyMean(float(self.weights @ totals), math.sqrt(terms @ terms))

    def odd_less_even(self, totals: Array) -> NoisyMean:
        """The difference between the means of the odd groups and the even ones."""
        even, odd = self._residuals(totals).reshape(-1, 2).T
        return NoisyMean(odd.mean() - even.mean(), math.sqrt((odd.var() + even.var()) / len(odd)))

    def _residuals(self, totals: Array) -> Array:
        """What each group's would be if it were left out of the fit."""
        centred = totals - totals.mean()
        return np.asarray((centred - self._basis @ centred @ self._basis) * self._inflation)


# --------------------------------------------------------------------------------------------------
# From a simulated experiment to a `Performance` with intervals at 99.9% confidence.
#
# Each measure is a ratio r = E a / E b of two flows. Its error is that of the mean of (a − r·b) / E
# b (the delta method). An interval's half-width has three parts:
#
# - the standard error, times Student's t;
# - what events too rare to have been seen could add;
# - any sign that the run still remembers its start.


_Z = 3.2905  # the normal quantile for 99.9%
_UNSEEN_EVENTS = 10  # so many can be expected, and yet a run may see only one
_MANY_SPELLS, _FEW_DEMANDS = 1_000, 30  # in a run: past these, the noise tells all
_BY_CHANCE = 2  # standard errors of a difference that do not count as a sign
_SHARES = (*OUTCOMES, "overdue")
_OF_AN_ORDER = ("cycle_service_level", "order_frequency", "order_size", "safety_stock")
_SIGNED = Flows._fields.index("stock_at_deliveries")

Ratio = Callable[[Flows], tuple[Any, Any]]


class Margin(NamedTuple):
    """The parts of a half-width."""

    noise: float
    unseen: float
    unsettled: float

    @property
    def width(self) -> float:
        return float(math.hypot(self.noise, self.unseen) + self.unsettled)


class _Part(NamedTuple):
    """Some of the run's periods."""

    fit: Regression
    flows: Flows
    """Each has an entry for each group."""

    def estimates(self, ratio: Ratio) -> tuple[NoisyMean, NoisyMean] | None:
        """Of the ratio, and of its difference between the two kinds of start."""
        amount, base = ratio(self.flows)
        if not (mean_base := self.fit.weights @ base) > 0:
            return None
        value = self.fit.weights @ amount / mean_base
        errors = (amount - value * base) / mean_base
        return NoisyMean(value, self.fit.mean(errors).standard_error), self.fit.odd_less_even(
            errors
        )


class Margins:
    """Of the measures of all phases together, or of one."""

    def __init__(self, experiment: Experiment, kept: _Part, early: _Part) -> None:
        self._kept, self._early, self._memory = kept, early, experiment.memory
        self._setting = experiment.model.setting
        self._totals = Flows(*(float(flow.sum()) for flow in kept.flows))
        self._weight = _weight_of_rare_events(experiment)

    def of_measure(self, name: str) -> Margin:
        if name == "backorders" and self._setting.lost_sales:
            return Margin(0, 0, 0)
        totals = self._totals
        amount, base = _ratio(name, totals)
        episodes = self._episodes(totals.deliveries if name in _OF_AN_ORDER else math.inf)
        size = 1.0 if name in _SHARES else abs(amount / (base or 1))
        if name not in (*_SHARES, "order_frequency"):
            size = max(size, self._setting.demand.mean)
        return self._margin(partial(_ratio, name), size / episodes)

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
        return self._margin(cost, size / self._episodes(math.inf))

    def _episodes(self, most: float) -> float:
        """About how many independent chances the run gave to something rare."""
        periods, demand = self._totals.periods, self._setting.demand
        with_demand = periods * (demand.head(0).sf(0) or 1)
        episodes = min(periods / self._memory / self._weight, with_demand, most or math.inf)
        return max(episodes, 1)

    def _margin(self, ratio: Ratio, one_event: float) -> Margin:
        kept, early = self._kept.estimates(ratio), self._early.estimates(ratio)
        if kept is None:
            return Margin(0, 0, 0)  # there is no such measure
        if early is None:
            return Margin(math.inf, 0, 0)
        (now, starts), (before, early_starts) = kept, early
        drift = NoisyMean(
            now.value - before.value, math.hypot(now.standard_error, before.standard_error)
        )
        signs = (abs(gap) - _BY_CHANCE * error for gap, error in (starts, early_starts, drift))
        student = _Z + (_Z**3 + _Z) / (4 * self._kept.fit.degrees_of_freedom)
        return Margin(student * now.standard_error, _UNSEEN_EVENTS * one_event, max(0, *signs))


def _weight_of_rare_events(experiment: Experiment) -> float:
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


def estimated_performance(experiment: Experiment, lists_waste: bool) -> Performance:
    samples = experiment.samples()
    fits = [Regression(sample.controls) for sample in samples]
    flows = samples[0].flows @ fits[0].weights
    # The controls can take an amount that is all but 0 a little below it.
    flows = np.where(np.arange(len(flows))[:, None] == _SIGNED, flows, flows.clip(0))
    flows *= flows[Flows._fields.index("periods")] > 0
    result = performance_of(experiment.solution(flows), experiment.model.setting, lists_waste)

    def estimated(phases: slice, of_phases: Performance) -> Performance:
        margins = Margins(experiment, *map(partial(_part, phases), fits, samples))
        error = max(margins.of_measure(name).width for name in OUTCOMES)
        return replace(of_phases, error=min(error, 1.0), _margins=margins)

    by_phase = (one and estimated(slice(i, i + 1), one) for i, one in enumerate(result._phases))
    return replace(estimated(slice(None), result), _phases=tuple(by_phase))


def _ratio(name: str, flows: Flows) -> tuple[Any, Any]:
    return (flows.overdue, flows.demand) if name == "overdue" else ratios_of(flows)[name]


def _part(phases: slice, fit: Regression, sample: GroupTotals) -> _Part:
    return _Part(fit, Flows(*sample.flows[:, phases].sum(axis=1)))


# --------------------------------------------------------------------------------------------------
# With a tolerance: the exact chain if that is quick, and else a simulation that is long enough.


USUAL_ERROR = 0.001
_QUICK = 100_000
_SETTLING = 2_000_000  # the work that a run may spend on forgetting its start
_WORK_PER_STATE_AND_ORDER, _LEVELS_THAT_DOUBLE_IT = 0.15, 150
_MOST_ORDERS = 20  # past which a small chain is a slow mover's, which skips from sale to sale
_ENTRIES_PER_WORK = 14
_LONGEST_STEP = 4  # in lengths: the noise is judged anew at four times the periods
_BENEFIT_OF_DOUBT = 16  # in lengths: by how much one rare event can mislead a short run
_MAY_VANISH = ("on_hand", "backorders", "shortage", "safety_stock", "waste")
_ADRIFT = 0.2  # a stock that rose by this share within a run is taken to grow without end


@dataclass(frozen=True)
class Tolerance:
    error: float = 0.0
    """Absolute in service levels, and relative in other measures. 0 allows no estimate."""
    patience: float = _QUICK
    """The work that an exact solution may take, even if an estimate would be quicker."""
    leisure: float = 0.0
    """The work that may go to holding even the smallest measures to their own size."""
    costs: Costs | None = None
    """The rates of a cost that is held to the error too."""
    measures: tuple[str, ...] | None = None
    """Those that are held to it, if not all."""


EXACT = Tolerance()


def read_tolerance(given: Any) -> Tolerance:
    if isinstance(given, Tolerance):
        return given
    error = 0.0 if given is None else finite_number(term("tolerance"), from_text(given))
    if not 0 <= error < 1:
        raise InputError(
            term("tolerance") + f" must be at least 0 and below 1, such as 0.001, not {error:g}"
        )
    return Tolerance(error)


def within_work(model: ItemModel, rule: Rule, work: float) -> AbstractContextManager[None]:
    """Within this, a chain that would take longer is refused."""
    if not (model.setting.lost_sales or model.shelf_life) and rule.goes_by_position:
        return tightened()  # the position is the whole state, and no simulation is as quick
    level = max((policy.S for policy in rule.policies), default=0)
    # The steps of an iteration grow with the orders under way, and their cost with the stock.
    per_state = _WORK_PER_STATE_AND_ORDER * min(model.setting.pipeline_length + 1, _MOST_ORDERS)
    per_state *= 1 + level / _LEVELS_THAT_DOUBLE_IT
    return tightened(max_states=work / per_state, max_entries=work * _ENTRIES_PER_WORK)


class Estimator:
    """One rule in one system: a simulated run, and how long it has to be."""

    def __init__(self, experiment: Experiment, lists_waste: bool) -> None:
        self._experiment, self._lists_waste = experiment, lists_waste
        self._result: Performance | None = None

    @property
    def length(self) -> int:
        return self._experiment.length

    def at(self, length: int) -> Performance:
        """From a run that is at least so long."""
        if self._result is None or length > self.length:
            self._check_work(length)
            self._experiment.extend(length)
            with blas().limit(limits=1):
                self._result = estimated_performance(self._experiment, self._lists_waste)
        return self._result

    def within(
        self,
        tolerance: Tolerance,
        exactly: Callable[[], Performance] | None = None,
    ) -> Performance:
        """`exactly` is used where it is the quicker."""
        experiment, refused = self._experiment, 0.0
        length = needed = max(self.length, 0)
        if exactly and experiment.work(0) > limit("max_simulation_work"):
            return exactly()  # or refuse in its words, since no tolerance would help
        while True:
            work = max(tolerance.patience, experiment.work(needed))
            if exactly and work > 2 * refused:
                refusals = contextlib.suppress(TooLargeError, ConvergenceError)
                with refusals, within_work(experiment.model, experiment.rule, work):
                    return exactly()
                refused = work
            result = self.at(length)
            margins = self._allowed(result, tolerance)
            missed = [name for name, (found, most) in margins.items() if found.width > most]
            if not missed:
                return result
            needed = self._length_worth_running(margins)
            if needed == length:
                if experiment.work(length) > _SETTLING + 5 * tolerance.leisure:
                    return self._unsettled(result, missed)
                needed += 1
            length = min(needed, length + _LONGEST_STEP)

    def _length_worth_running(self, margins: dict[str, tuple[Margin, float]]) -> int:
        """For the fill rate, and for the other measures that have settled and are within reach."""
        lengths = {name: self._length_for(*pair) for name, pair in margins.items()}
        needed = lengths.get("fill_rate", self.length)
        is_short = self._experiment.work(self.length) < _SETTLING
        self._check_work(needed - _BENEFIT_OF_DOUBT * is_short)
        for name, (margin, allowed) in margins.items():
            is_in_reach = self._experiment.work(lengths[name]) <= limit("max_simulation_work")
            if is_in_reach and margin.unsettled <= max(allowed, margin.noise):
                needed = max(needed, lengths[name])
        return needed

    def _allowed(
        self, result: Performance, tolerance: Tolerance
    ) -> dict[str, tuple[Margin, float]]:
        """For each measure its margin, and the most that this may be.

        No run can give a shortage of next to nothing to 0.1% of itself. So an amount that may
        vanish is held to a share of a period's demand, if that is more and leisure is short.
        """
        margins, allowed = result._margins, {}
        assert margins is not None
        demand = self._experiment.model.setting.demand.mean
        for name in tolerance.measures or result._names:
            margin, size = margins.of_measure(name), abs(getattr(result, name) or 0)
            if name in TARGETS or getattr(result, name) is None:
                size = 1
            elif name in _MAY_VANISH:
                length = self._length_for(margin, tolerance.error * size)
                if margin.unsettled or self._experiment.work(length) > tolerance.leisure:
                    size = max(size, demand / 10 if name == "on_hand" else demand)
            allowed[name] = margin, tolerance.error * size
        if (costs := tolerance.costs) and any(vars(costs).values()):
            size = max(result.cost(costs), min(filter(None, vars(costs).values())) * demand / 10)
            allowed["cost"] = margins.of_cost(vars(costs) | {"price": 0}), tolerance.error * size
        return allowed

    def _length_for(self, margin: Margin, allowed: float) -> int:
        """The noise falls with the root of the periods, and what is unseen with the periods."""
        if math.isinf(margin.noise):
            return self.length + _LONGEST_STEP
        for more in range(100):
            if (
                math.hypot(margin.noise / 2 ** (more / 4), margin.unseen / 2 ** (more / 2))
                <= allowed
            ):
                break
        return self.length + more

    def _check_work(self, length: int) -> None:
        check_size(
            "max_simulation_work",
            self._experiment.work(length),
            "the chain is too large, and an estimate this precise takes {} units of work",
            worded("Allow a larger {tolerance}."),
        )

    def _unsettled(self, result: Performance, names: list[str]) -> Performance:
        assert result._margins is not None
        demand = self._experiment.model.setting.demand.mean
        for name in ("on_hand", "backorders"):
            drift = result._margins.of_measure(name).unsettled
            if drift > _ADRIFT * max(getattr(result, name), demand):
                raise ConvergenceError(
                    f"the simulated {name} did not settle, and may grow without end. Orders must "
                    "keep up with the demand, and not outrun it."
                )
        doubt = (
            f"the estimates of {', '.join(names)} miss the tolerance, because this system is so "
            "slow to forget its start, or they hang on such rare events: see their intervals"
        )
        return replace(result, _doubt=doubt)
