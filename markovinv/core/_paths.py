"""Simulating a user's model: one long path for `simulate`, or many side by side for a tolerance.

The estimate from many paths is sharpened by control variates. For a draw D, and the level k of a
split, these have the mean 0 whatever the model and the rule:

    D − E D,        (D − k)⁺ − E(D − k)⁺.
"""

import itertools
import math
from bisect import bisect_right
from collections.abc import Hashable, Iterator, Mapping
from contextlib import AbstractContextManager
from functools import partial
from itertools import islice
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from markovinv._errors import ConvergenceError, InputError
from markovinv._limits import check_size, tightened
from markovinv._numbers import Array, whole_number
from markovinv._progress import Counted, report_progress
from markovinv.chain import as_floats
from markovinv.core._draws import (
    Laws,
    Request,
    covers_of,
    positive_part,
    remembered,
    sample,
    thresholds_of,
    whole_array,
)
from markovinv.core._estimation import GROUPS, Estimator, Experiment, GroupTotals, Tolerance
from markovinv.core._intervals import NO_MARGIN, Margin, Regression, Sample, margin_of
from markovinv.core._outcomes import Answerer
from markovinv.core._results import MeanFlows, ModelPath, SimulatedFlows, priced
from markovinv.core._stepper import StateRule, Stepper
from markovinv.distributions import Law

_STEPS_TO_TEST = 200
_REMEMBERED = 200_000  # steps and draws
_CHUNK = 1 << 16  # steps
_CONTROLLED_DRAWS = 6
_VECTORIZED_PATHS = 2048
_SHORTEST_RUN, _MEMORY = 256, 16  # steps
_WORK_OF_A_STEP = 100  # which all paths share
_ENTRIES_PER_WORK = 10
_GROWING = 0.2  # a flow that rose by this share within a run is taken to grow without end


class _Step(NamedTuple):
    """A step that has been taken."""

    following: tuple[int, ...]
    record: tuple[float, ...]
    """The entries of the state and of the action, and then the flows."""


class _Walk:
    """One path. A step depends only on its state and its draws, so it need not be run twice.

    `_known` maps a state and the draws so far to the thresholds of the next draw, or to the step.
    """

    def __init__(self, stepper: Stepper, rule: StateRule | None, rng: np.random.Generator) -> None:
        self._stepper, self._rule = stepper, rule
        self._uniforms = itertools.chain.from_iterable(
            rng.random(4096).tolist() for _ in itertools.count()
        )
        self._known: dict[tuple[Any, ...], _Step | tuple[int, list[float]]] = {}
        self._thresholds: dict[Hashable, tuple[int, list[float]]] = {}
        self._taken = 0
        self.actions = stepper.actions(rule, stepper.fields.start)
        """The first action, which shows the form of them all."""

    def records(self) -> Iterator[tuple[float, ...]]:
        state = tuple(self._stepper.fields.start[:, 0].tolist())
        while True:
            key: tuple[Any, ...] = (state,)
            while (found := self._known.get(key)) and not isinstance(found, _Step):
                key += (self._drawn(*found),)
            step = found or self._take(key)
            yield step.record
            state = step.following

    def _drawn(self, least: int, thresholds: list[float]) -> int:
        return least + bisect_right(thresholds, next(self._uniforms))

    def _take(self, key: tuple[Any, ...]) -> _Step:
        """Run the step, whose first draws have been made."""
        stepper, (state, *answers) = self._stepper, key
        asked = 0

        def answer(request: Request) -> int:
            nonlocal asked
            asked += 1
            if asked > len(answers):
                if request.cover is not None:
                    covers_of(request, 1)  # which checks it
                law = stepper.laws.of_one(request)
                table = remembered(self._thresholds, law, partial(_listed_thresholds, law))
                self._known[state, *answers] = table
                answers.append(self._drawn(*table))
            value: int = answers[asked - 1]
            return value

        if len(self._known) > _REMEMBERED:
            self._known.clear()
        action, following, flows = stepper.one_step(self._rule, state, answer)
        if len(action) != len(self.actions.rows):
            raise InputError(
                f"in {stepper.fields.named(state)!r}, the rule's action has a new form"
            )
        self._taken += 1
        if self._taken <= _STEPS_TO_TEST and self._taken.bit_count() == 1:
            stepper.check_one_step(self._rule, state, answers)
        self._known[state, *answers] = step = _Step(following, (*state, *action, *flows))
        return step


def _listed_thresholds(law: Law) -> tuple[int, list[float]]:
    least, thresholds = thresholds_of(law)
    return least, thresholds.tolist()


def simulate_model(
    stepper: Stepper, rule: StateRule | None, periods: int, rng: np.random.Generator
) -> SimulatedFlows:
    walk = _Walk(stepper, rule, rng)
    records = walk.records()
    first = next(records)
    check_size("max_entries", periods * len(first), "the path has {} entries")
    table = np.empty((len(first), periods))
    table[:, 0] = first
    for done in range(1, periods, _CHUNK):
        count = min(_CHUNK, periods - done)
        table[:, done : done + count] = np.array(list(islice(records, count))).T
        report_progress(Counted.STEPS, done + count, math.nan)
    state_rows, action_rows = len(stepper.fields.start), len(walk.actions.rows)
    states, actions, flows = np.split(table, [state_rows, state_rows + action_rows])
    path = ModelPath(
        states=stepper.fields.named(list(states.astype(np.int64))),
        actions=walk.actions.named(list(actions.astype(np.int64))),
        flows=dict(zip(stepper.flow_names, flows, strict=True)),
    )
    return SimulatedFlows(path, periods)


class _RandomDraws:
    """Answers the draws of one step of all paths, and notes their controls."""

    def __init__(self, laws: Laws, paths: int, rng: np.random.Generator) -> None:
        self._laws, self._paths, self._rng = laws, paths, rng
        self._thresholds: dict[Hashable, tuple[int, list[float]]] = {}
        self.controls = np.zeros((_CONTROLLED_DRAWS, 2, paths))

    def answerer(self, path: int) -> Answerer:
        """For one path of a plain model, or with −1 for all paths of a vectorized one."""
        numbers = itertools.count()

        def answer(request: Request) -> Any:
            number = min(next(numbers), _CONTROLLED_DRAWS - 1)  # the later draws share controls
            if path < 0:
                return self._for_all(request, self.controls[number])
            return self._for_one(request, self.controls[number, :, path])

        return answer

    def _for_one(self, request: Request, controls: Array) -> int:
        law = self._laws.of_one(request)
        least, thresholds = remembered(self._thresholds, law, partial(_listed_thresholds, law))
        value = least + bisect_right(thresholds, self._rng.random())
        controls[0] += value - law.mean
        if request.cover is not None:
            cover = max(whole_number("k of draw.split", request.cover), 0)
            controls[1] += max(value - cover, 0) - law.head(cover).loss(cover)
        return value

    def _for_all(self, request: Request, controls: Array) -> Array:
        if request.law is None:
            return self._binomials(request, controls)
        values = np.empty(self._paths, np.int64)
        covers = None if request.cover is None else covers_of(request, self._paths)
        for law, members in self._laws.of_many(request, self._paths):
            values[members] = drawn = sample(law, len(values[members]), self._rng)
            controls[0, members] += drawn - law.mean
            if covers is not None:
                cover = covers[members]
                mean_excess = law.head(int(cover.max())).loss(cover)
                controls[1, members] += positive_part(drawn - cover) - mean_excess
        return values

    def _binomials(self, request: Request, controls: Array) -> Array:
        trials = whole_array("n of draw.binomial", request.trials, self._paths)
        chances = as_floats(request.chance, "a simulation")
        for extreme in (np.min, np.max):
            self._laws.binomial(int(extreme(trials)), float(extreme(chances)))  # which checks them
        values = self._rng.binomial(trials, chances)
        controls[0] += values - trials * chances
        return np.asarray(values)


class ModelExperiment(Experiment):
    """Many paths of a user's model. The first row of its flows counts the steps.

    A state may hold a clock, whose period is unknown here. So in each segment every path first
    rests for a random time, and the paths' cycles fall out of step.
    """

    def __init__(self, stepper: Stepper, rule: StateRule | None) -> None:
        self.stepper, self._rule = stepper, rule
        self._paths = _VECTORIZED_PATHS if stepper.model.vectorized else GROUPS
        self.largest = np.zeros(1)
        """Of each flow, the largest amount in one step."""
        self._squares, self._steps = np.zeros(1), 0

    def work(self, length: float) -> float:
        per_step = _WORK_OF_A_STEP + 2 * self.stepper.work_per_outcome * self._paths
        return per_step * self._end(length)

    @property
    def typical_sizes(self) -> Array:
        """Of each flow in one step: its root mean square, or more if the flow is seldom seen."""
        root_mean_squares = np.sqrt(self._squares / (self._steps * self._paths))
        return np.where(self.largest > 0, np.maximum(root_mean_squares, self.largest / 10), 1)

    def _end(self, length: float) -> int:
        return round(_SHORTEST_RUN * 2 ** (length / 2))

    def _begin(self) -> None:
        self._rng = np.random.default_rng(0)
        self._states = self.stepper.fields.start.repeat(self._paths, axis=1)
        self._draws = _RandomDraws(self.stepper.laws, self._paths, self._rng)

    def _segment(self, length: int) -> GroupTotals:
        stepper, steps = self.stepper, self._end(length) - self._steps
        rests = self._rng.integers(0, steps // 4 + 1, self._paths)
        flows: Array = np.zeros(1)
        controls: Array = np.zeros(1)
        for time in range(steps):
            self._draws.controls[:] = 0
            following, amounts = stepper.sample(self._rule, self._states, self._draws.answerer)
            table = np.array([np.ones(self._paths), *amounts.values()])
            self.largest = np.maximum(self.largest, np.abs(table).max(axis=1))
            self._squares = self._squares + (table**2).sum(axis=1)
            is_moving = rests <= time
            self._states = np.where(is_moving, following, self._states)
            flows = flows + table * is_moving
            controls = controls + self._draws.controls * is_moving
            self._steps += 1
            report_progress(Counted.STEPS, self._steps * self._paths, math.nan)
        return GroupTotals(_by_group(flows), _by_group(controls))


def _by_group(by_path: Array) -> Array:
    return np.asarray(by_path.reshape(-1, by_path.shape[-1] // GROUPS, GROUPS).sum(axis=1))


class _FlowMargins:
    """The `Margins` of a model's flows."""

    def __init__(self, experiment: ModelExperiment) -> None:
        names = (None, *experiment.stepper.flow_names)  # None counts the steps
        self.kept, self._early = (
            Sample(Regression(totals.controls), dict(zip(names, totals.flows, strict=True)))
            for totals in experiment.totals()
        )
        # A flow that was never seen may still be a unit now and then.
        largest = np.where(experiment.largest > 0, experiment.largest, 1)
        self._largest = dict(zip(names, largest.tolist(), strict=True))
        self._episodes = self.kept.flows[None].sum() / _MEMORY

    def of_measure(self, name: str) -> Margin:
        if name in self._largest:
            return self.of_cost({name: 1})
        # The fill rate, of which a run learns only in the steps that have demand.
        demands = self.kept.flows["demand"].sum() / self._largest["demand"]
        one_event = 1 / max(min(self._episodes, demands), 1)
        ratio = itemgetter("served", "demand")
        return margin_of(self.kept, self._early, ratio, one_event) or Margin(0, 1, 0)

    def of_cost(self, rates: Mapping[str, float]) -> Margin:
        def cost(flows: Any) -> tuple[Array, Array]:
            return priced(rates, flows, False) + 0 * flows[None], flows[None]

        size = sum(abs(float(rate)) * self._largest[name] for name, rate in rates.items())
        return margin_of(self.kept, self._early, cost, size / self._episodes) or NO_MARGIN


class ModelEstimator(Estimator[MeanFlows]):
    _experiment: ModelExperiment

    def _estimate(self) -> MeanFlows:
        margins = _FlowMargins(self._experiment)
        weights, flows = margins.kept.fit.weights, margins.kept.flows
        means = {}
        for name in self._experiment.stepper.flow_names:
            means[name] = float(weights @ flows[name] / (weights @ flows[None]))
            if flows[name].min() >= 0:  # the controls can take a mean of all but 0 below it
                means[name] = max(means[name], 0.0)
        error = max((margins.of_measure(name).width for name in means), default=0.0)
        return MeanFlows(means, False, error, margins)

    def _margins(self, result: MeanFlows, tolerance: Tolerance) -> dict[str, tuple[Margin, float]]:
        """A flow that is next to 0 is held to a share of its size in a typical step."""
        assert result._margins is not None
        typical = dict(zip(result, self._experiment.typical_sizes[1:].tolist(), strict=True))
        found = {}
        for name in tolerance.measures or result._measures():
            margin = result._margins.of_measure(name)
            if name in result:
                floor = typical[name]
                found[name] = margin, self._allowed(margin, abs(result[name]), floor, tolerance)
            else:
                found[name] = margin, tolerance.error
        if rates := tolerance.costs:
            parts = sum(abs(rate * result[name]) for name, rate in rates.items())
            found["the cost"] = result._margins.of_cost(rates), tolerance.error * (parts or 1)
        return found

    def _leading_length(self, lengths: dict[str, int]) -> int:
        return lengths.get("fill_rate", min(lengths.values()))

    def _within_work(self, work: float) -> AbstractContextManager[None]:
        outcomes = work / self._experiment.stepper.work_per_outcome
        return tightened(max_step_calls=outcomes, max_entries=work * _ENTRIES_PER_WORK)

    def _unsettled(self, result: MeanFlows, doubt: str) -> MeanFlows:
        assert result._margins is not None
        for name, mean in result.items():
            if result._margins.of_measure(name).unsettled > _GROWING * max(abs(mean), 1):
                raise ConvergenceError(
                    f"the simulated flow {name!r} did not settle, and may grow without end"
                )
        result._doubt = doubt
        return result
