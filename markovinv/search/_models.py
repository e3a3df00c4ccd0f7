"""The general methods, for a model that names no faster ones.

Nothing is known of such a model but its step. So `optimize` tries every point of a grid, and
`optimal_policy` lists the model's decision process and solves that.
"""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeGuard

import numpy as np

from markovinv._errors import (
    ConvergenceError,
    InputError,
    MarkovInvError,
    TooLargeError,
    UnknownStateError,
)
from markovinv._messages import worded
from markovinv._numbers import LARGEST_WHOLE, finite_number, shown, whole_number
from markovinv._progress import Counted, report_progress
from markovinv.chain import Displayed, Listing, TextTable, data_frame, number_text
from markovinv.core import (
    EXACT,
    Laws,
    MeanFlows,
    Model,
    NamedState,
    Rates,
    StateRule,
    Tolerance,
    best_in_space,
    evaluate_model,
    read_flow_rates,
    stepper_of,
)
from markovinv.inventory import has_built_in_step
from markovinv.search._goal import TIE, Goal, read_goal
from markovinv.search._optimum import Optimum, parameters_in_words

if TYPE_CHECKING:
    import pandas as pd

_MOST_POINTS = 1_000_000
_ROUNDING_OF_A_RATIO = 1e-14
_RAREST = 1e-9  # a state that is less likely than this is left out of the records
_STOCK = "on_hand"

Parameters: TypeAlias = dict[str, Any]


def has_general_methods(system: object) -> TypeGuard[Model]:
    """Whether it is a model that none of the package's own searches may take."""
    return isinstance(system, Model) and not has_built_in_step(system)


def refuse_for_a_model(arguments: Mapping[str, Any]) -> None:
    """These are None unless they were given, and they mean something only to a built-in system."""
    for name, value in arguments.items():
        if value is not None:
            raise InputError(
                f"{name} is for the built-in systems, and has no meaning for a Model. Say it in "
                "the model's actions, allowed or flows instead."
            )


def best_on_a_grid(
    model: Model, family: Any, over: Any, costs: Any, fill_rate: Any, tolerance: Tolerance
) -> Optimum:
    """The best of the rules `family(**parameters)`, over all combinations of the values."""
    grid = _read_grid(family, over)
    rates = None if costs is None else _rates_in_floats(costs)
    goal = read_goal(None, {"fill_rate": fill_rate}) if fill_rate is not None or not rates else None
    tolerance = replace(tolerance, costs=rates)
    results: list[_Tried] = []
    refused: list[tuple[Parameters, MarkovInvError]] = []
    varying = [name for name, values in grid.items() if len(values) > 1]
    seeks_lowest = rates is None and len(varying) <= 1
    if seeks_lowest:
        grid = {name: sorted(values) for name, values in grid.items()}

    for count, values in enumerate(itertools.product(*grid.values()), 1):
        parameters = dict(zip(grid, values, strict=True))
        if (rule := family(**parameters)) is None:
            continue
        try:
            result = evaluate_model(model, rule, tolerance)
        except (TooLargeError, ConvergenceError) as refusal:
            refused.append((parameters, refusal))
        else:
            value = len(results) if seeks_lowest else _value_of(result, rates)
            results.append(
                _Tried(parameters, rule, result, value if _meets(result, goal) else None)
            )
        report_progress(Counted.POLICIES, count)
        if seeks_lowest and results and results[-1].value is not None:
            break

    best = _best_of(results, refused)
    is_exact = all(tried.result.method == "exact" for tried in results)
    return Optimum(
        policy=best.rule,
        performance=best.result,
        cost=None if rates is None else float(best.result.cost(rates)),
        proven=is_exact and not refused,
        searched=_in_words(grid, best.parameters, len(results), len(refused), seeks_lowest),
        system=model,
        _family=None,
        _solved={
            parameters_in_words(one.parameters): one.result
            for one in results
            if _adjoins(one, best, grid)
        },
        _costs=rates,
        parameters=best.parameters,
    )


class _Tried(NamedTuple):
    parameters: Parameters
    rule: Any
    result: MeanFlows
    value: float | None
    """What is to be least. None if the target is missed."""


def _read_grid(family: Any, over: Any) -> dict[str, list[Any]]:
    if not isinstance(over, Mapping) or not over:
        raise InputError(
            "a search of a model needs the values to try for each parameter of the rule, such as "
            f'over={{"S": range(21)}}, not {shown(over)}'
        )
    if not callable(family):
        raise InputError(
            "for a model, family must be a function that takes the parameters in `over` and "
            f"returns a rule, not {shown(family)}"
        )
    try:
        inspect.signature(family).bind(**over)
    except TypeError as error:
        raise InputError(f"family does not take the parameters in `over`: {error}") from None
    grid = {}
    for name, values in over.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        listed = values.tolist() if isinstance(values, np.ndarray) else values
        grid[name] = list(islice(listed, _MOST_POINTS + 1)) if is_list else []
        if not grid[name]:
            raise InputError(f"over[{name!r}] must be a list of values, not {shown(values)}")
    if math.prod(map(len, grid.values())) > _MOST_POINTS:
        raise TooLargeError(f"`over` has more than {_MOST_POINTS:,} combinations: try fewer values")
    return grid


def _rates_in_floats(costs: Any) -> dict[str, float]:
    rates = read_flow_rates(costs)
    if not rates:
        raise InputError("costs is empty: give a rate for at least one flow")
    return {name: finite_number(f"the cost of {name!r}", rate) for name, rate in rates.items()}


def _meets(result: MeanFlows, goal: Goal | None) -> bool:
    if goal is None:
        return True
    # The fill rate is a ratio of two sums, so an exact tie may be off by their rounding.
    return bool(1 - result.fill_rate <= goal.allowed_misses["fill_rate"] + _ROUNDING_OF_A_RATIO)


def _value_of(result: MeanFlows, rates: Rates | None) -> float:
    if rates is not None:
        return float(result.cost(rates))
    if _STOCK not in result:
        raise InputError(
            f"with a target alone and several parameters, the best rule is that with the least "
            f"{_STOCK!r}, but the model has no such flow. Give costs, to say what should be least."
        )
    return float(result[_STOCK])


def _best_of(results: list[_Tried], refused: list[tuple[Parameters, MarkovInvError]]) -> _Tried:
    """The first of those that tie."""
    values = [tried.value for tried in results if tried.value is not None]
    if values:
        good_enough = min(values) + TIE * abs(min(values))
        return next(one for one in results if one.value is not None and one.value <= good_enough)
    for parameters, refusal in refused:
        raise type(refusal)(
            worded("with {rule}, {why}", rule=parameters_in_words(parameters), why=refusal)
        )
    if not results:
        raise InputError("family returned None for every combination of the values in `over`")
    nearest = max(results, key=lambda tried: tried.result.fill_rate)
    name, reached = parameters_in_words(nearest.parameters), nearest.result.fill_rate
    raise InputError(
        "none of the values in `over` meets the target. "
        f"The nearest is {name}, with a fill_rate of {reached:.6g}."
    )


def _adjoins(one: _Tried, other: _Tried, grid: dict[str, list[Any]]) -> bool:
    """Whether they are one place apart on the grid."""
    places = (
        abs(values.index(one.parameters[name]) - values.index(other.parameters[name]))
        for name, values in grid.items()
    )
    return sum(places) == 1


def _in_words(
    grid: dict[str, list[Any]], best: Parameters, tried: int, refused: int, seeks_lowest: bool
) -> str:
    ranges = [f"{name} from {values[0]} to {values[-1]}" for name, values in grid.items()]
    words = f"{tried:,} rule{'s' * (tried > 1)} with {' and '.join(ranges)}"
    if refused:
        words += f"; {refused:,} more could not be solved, and one of them may be better"
    for name, values in grid.items():
        ends = values[:1] if seeks_lowest else [values[0], values[-1]]
        if len(values) > 1 and best[name] in ends:
            words += f"; {name}={best[name]} is at an end, so a better one may lie beyond it"
    return words


class _ListedRule:
    """A rule that looks its actions up. It takes a state of plain numbers, or one of arrays."""

    takes_states = True

    def __init__(self, policy: Mapping[Any, Any], best: BestRule) -> None:
        self._policy, self._fields, self._best = policy, best._fields, best

    def __call__(self, state: Any) -> Any:
        if not isinstance(state, NamedState):
            return self._action(state)
        entries = self._fields.flat(state)
        if not any(np.ndim(entry) for entry in entries):
            return self._action(state if self._best.system.vectorized else self._stand_in(state))
        states = self._fields.each(np.array(np.broadcast_arrays(*entries)))
        actions = np.array([self._action(self._stand_in(one)) for one in states])
        return actions if actions.ndim == 1 else tuple(actions.T)

    def _stand_in(self, state: Any) -> Any:
        """The model itself can pass a floor, very rarely. The nearest listed state then decides."""
        if not self._best._has_floors:
            return state
        try:
            self._policy[state]
        except UnknownStateError:
            nearest = self._listed_states.query(self._fields.flat(state), p=1)[1]
            return self._best.process.states[nearest]
        return state

    @cached_property
    def _listed_states(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree([self._fields.flat(state) for state in self._best.process.states])

    def _action(self, state: Any) -> Any:
        try:
            return self._policy[state]
        except UnknownStateError:
            raise InputError(
                f"the best rule has no action for {state!r}, which no allowed actions lead to"
            ) from None

    def __repr__(self) -> str:
        return "the best rule"


class BestRule(Displayed):
    """The result of `optimal_policy` for a `Model`.

    Attributes
    ----------
    cost
        The long-run mean cost of a step from the model's start. With a discount or a horizon, it
        is the expected total from there.
    bounds
        The least and the most that this cost may really be, since it is rounded.
    rule
        From a state to its best action. `evaluate`, `chain` and `simulate` take it. With a horizon
        it is that of the first step. Of actions that tie, it takes the first in the model's list.
    process, solved
        The model's `DecisionProcess`, and its `SolvedProcess`, which has the value of each state.
    system, costs, discount, horizon
        Those of the question.

    Examples
    --------
    >>> import markovinv as mi
    >>> class Stall(mi.Model):
    ...     start, actions = {}, range(10)
    ...     def step(self, state, baked, draw):
    ...         sold, lost = draw.split(mi.poisson(4), baked)
    ...         return {}, {"baked": baked, "sold": sold}
    >>> best = mi.optimal_policy(Stall(), {"baked": 1, "sold": -3})
    >>> best.rule(()), round(best.cost, 4)
    (5, -5.7691)
    """

    def __init__(
        self, model: Model, costs: Rates, discount: float | None, horizon: int | None
    ) -> None:
        self.system, self.costs, self.discount, self.horizon = model, costs, discount, horizon
        stepper = stepper_of(model, Laws(False))
        self._fields, (self._start,) = stepper.fields, stepper.fields.each(stepper.fields.start)
        space, self.process, self.solved = best_in_space(stepper, costs, discount, horizon)
        self._has_floors = bool(space.floors)
        self._is_average = discount is None and horizon is None
        self.cost, error = self.solved._cost_from(self._start)
        self.bounds = self.cost - error, self.cost + error
        self.rule: StateRule = _ListedRule(self.solved.policy, self)

    def rule_at(self, period: int) -> StateRule:
        """The rule of this step, counted from 0."""
        step = whole_number("period", period, 0, (self.horizon or LARGEST_WHOLE) - 1)
        if self.horizon is None:
            return self.rule
        return _ListedRule(self.solved.policy_by_period[step], self)

    @cached_property
    def performance(self) -> MeanFlows | None:
        """The long-run means of the flows under the rule. None with a horizon."""
        return None if self.horizon else evaluate_model(self.system, self.rule, EXACT)

    def value(self, state: Any) -> float:
        """The least expected total from a state. In the long run, that less the start's."""
        values = self.solved.values
        return float(values[state] - values[self._start] * self._is_average)

    def extra_cost(self, rule: StateRule | MeanFlows) -> float:
        """How much more a step another rule costs in the long run. Its result will do too."""
        if not self._is_average:
            raise InputError("extra_cost is for the long run, with no discount and no horizon")
        result = rule if isinstance(rule, MeanFlows) else evaluate_model(self.system, rule, EXACT)
        cost = float(result.cost(self.costs))
        return 0.0 if self.bounds[0] <= cost <= self.bounds[1] else cost - self.cost

    def to_records(self) -> list[dict[str, Any]]:
        """A row for each state that the rule leads to from the start, but for the very rarest.

        A row has the `state`, its `action`, and its `probability` in the long run. With a horizon
        there is a `period` too, and the probability is that in this period.
        """
        if self.horizon is None:
            shares = self.process.chain(self.solved.policy).stationary(self._start)
            return _records(self.solved.policy, shares.items())
        rows, chances = [], {self._start: 1.0}
        for period, policy in enumerate(self.solved.policy_by_period):
            rows += [{"period": period} | row for row in _records(policy, chances.items())]
            chances = self.process.chain(policy).distribution(chances, 1).to_dict()
        return rows

    def to_pandas(self) -> pd.DataFrame:
        """The same as a pandas frame."""
        return data_frame(self.to_records())

    def _grids(self) -> list[TextTable]:
        lines = {
            "cost": number_text(self.cost),
            "bounds": " to ".join(map(repr, self.bounds)),
            "rule": "see to_records()",
            "searched": f"all rules on {len(self.process.states):,} states",
        }
        return [Listing((), list(lines.items()), name_width=9)]


def _records(policy: Mapping[Any, Any], chances: Iterable[tuple[Any, Any]]) -> list[dict[str, Any]]:
    return [
        {"state": state, "action": policy[state], "probability": chance}
        for state, chance in chances
        if chance > _RAREST
    ]


def best_rule(model: Model, costs: Any, discount: float, horizon: float) -> BestRule:
    """A `discount` of 1 is none, and so is a `horizon` of inf."""
    periods = None if math.isinf(horizon) else int(horizon)
    return BestRule(model, _rates_in_floats(costs), None if discount == 1 else discount, periods)
