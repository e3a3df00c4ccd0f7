"""`Model`: a system that is described by one function."""

import contextlib
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, TypeVar, cast

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv._messages import worded
from markovinv._numbers import (
    finite_number,
    flag,
    is_sympy,
    metered,
    random_generator,
    shown,
    whole_number,
)
from markovinv._progress import Counted, Progress, listening
from markovinv.chain import DecisionProcess, MarkovChain
from markovinv.core._calling import stepper_of
from markovinv.core._decisions import (
    SearchSpace,
    best_in_space,
    listed_actions,
    process_of,
    space_of,
)
from markovinv.core._draws import Draw, Laws, NeedsExactNumbers
from markovinv.core._estimation import Tolerance, read_tolerance
from markovinv.core._long_run import chain_of, mean_flows
from markovinv.core._paths import ModelEstimator, ModelExperiment, simulate_model
from markovinv.core._results import MeanFlows, Rates, SimulatedFlows, read_flow_rates
from markovinv.core._stepper import StateRule, Stepper

R = TypeVar("R")

_SIMULATE = worded("{simulate} estimates the means at any size, and so does {a_tolerance}.")


class Model:
    """A system of your own. Say what one step does, and markovinv builds and solves its chain.

    A subclass sets `start` and writes `step`. To find the best rule it also sets `actions`, and
    may write `allowed`. The attributes may be set on the class or in `__init__`.

    The methods take a `rule`: a function from a state to an action. It may be left out if there is
    nothing to decide. The long run is that from `start`.

    Attributes
    ----------
    start
        A dict with the first value of each field of the state. A field is a whole number, or a
        tuple of them whose length never changes. The functions get a state as a named tuple.
    actions
        The actions to choose from. Each is a whole number, or a tuple of them. A tuple of ranges
        stands for all their combinations.
    vectorized
        If True, `step`, `allowed` and rules get NumPy arrays of int64 in place of numbers, with an
        entry for each of many states. That is far faster. A tuple is then a tuple of arrays, and
        a plain number may stand for a whole array.

    Examples
    --------
    >>> import markovinv as mi
    >>> class Shop(mi.Model):
    ...     start = {"stock": 6}
    ...     def step(self, state, order, draw):
    ...         sold, lost = draw.split(mi.poisson(3), state.stock + order)
    ...         left = state.stock + order - sold
    ...         return {"stock": left}, {"demand": sold + lost, "served": sold, "on_hand": left}
    >>> Shop().evaluate(lambda state: 6 - state.stock if state.stock <= 2 else 0)
    fill_rate  0.929548
    demand     3
    served     2.78864
    on_hand    2.27601
    """

    start: Any = None
    actions: Any = None
    vectorized: bool = False

    def step(
        self, state: Any, action: Any, draw: Draw
    ) -> tuple[Mapping[str, Any], Mapping[str, Any]]:
        """One step from `state` under `action`. All its chance must come from `draw`.

        Returns
        -------
        The next state, as a dict with the fields of `start`. And the step's flows, as a dict of
        numbers or booleans that has the same names every time.
        """
        raise InputError(f"{type(self).__name__} needs a method step(self, state, action, draw)")

    def allowed(self, state: Any, action: Any) -> Any:
        """Whether the best rule may take this action in this state. By default it may.

        A rule that you give is not held to this.
        """
        return True

    def search_space(self, costs: Mapping[str, Any], width: float) -> SearchSpace:
        """Bounds for the best rule, if `actions` and `allowed` do not keep the states finite.

        They may depend on the `costs`. `width` is 1 at first, and grows by half whenever the best
        rule meets a bound. The bounds should grow with it.
        """
        return SearchSpace(self.actions)

    @metered
    def evaluate(
        self,
        rule: StateRule | None = None,
        *,
        exact: bool = False,
        tolerance: float | None = None,
        progress: Progress | None = None,
    ) -> MeanFlows:
        """The long-run mean of each flow.

        If the states have no end, they are listed until the rest are too unlikely to matter, and
        the result's `error` allows for them.

        Parameters
        ----------
        rule
            A function from a state to an action.
        exact
            Give SymPy expressions, as a SymPy parameter in the model also does.
        tolerance
            The error that is accepted, such as 0.001: absolute in the fill rate, and relative in
            the flows. With it, a chain that is slow or too large to solve is simulated, and the
            result has the `method` "estimate", and `intervals`.
        progress
            Is told the states or steps so far and the residual, now and then in a long solve.
        """
        accepted = read_tolerance(tolerance).for_one_result()
        with listening(Counted.STEPS, progress):
            return evaluate_model(self, rule, accepted, flag("exact", exact))._told()

    @metered
    def chain(
        self,
        rule: StateRule | None = None,
        *,
        exact: bool = False,
        progress: Progress | None = None,
    ) -> MarkovChain:
        """The Markov chain of the states that the rule leads to, in ascending order.

        If they have no end, the chain holds those that matter in the long run. A step to any other
        has a chance of about 1e-16 in all, and is sent to the likeliest state instead.

        Its states are named tuples. If they have just one field, its number names a state too.
        """
        read = self._read_rule(rule)
        with listening(Counted.STEPS, progress):
            return _solved(
                self, flag("exact", exact), lambda steps: chain_of(steps, read, _SIMULATE)
            )

    def simulate(
        self,
        rule: StateRule | int | None = None,
        periods: int | None = None,
        *,
        rng: Any = None,
        progress: Progress | None = None,
    ) -> SimulatedFlows:
        """Play out so many steps from the start. `rng` is a seed or a NumPy generator."""
        if periods is None and isinstance(rule, Real):  # there is no rule
            rule, periods = None, rule
        count = whole_number("periods", periods, least=1)
        check_size("max_table", count, "the run has {} periods")
        stepper, read = stepper_of(self, Laws(False)), self._read_rule(rule)
        with listening(Counted.STEPS, progress):
            return simulate_model(stepper, read, count, random_generator(rng))

    @metered
    def process(
        self, costs: Rates, *, exact: bool = False, progress: Progress | None = None
    ) -> DecisionProcess:
        """The decision process of all the states that the allowed actions lead to.

        If the model has a `search_space`, that is widened until it holds the best long-run rule.

        Parameters
        ----------
        costs
            A rate for each flow that has one, such as `{"on_hand": 1, "lost": 9}`.
        exact, progress
            As for `evaluate`. An exact process takes fractions, but no symbols.
        """
        rates = read_flow_rates(costs)
        is_exact = flag("exact", exact) or any(map(is_sympy, rates.values()))
        with listening(Counted.STEPS, progress):
            space = space_of(self, rates)
            if space.room or space.floors:
                in_floats = {name: finite_number(name, rate) for name, rate in rates.items()}
                space = best_in_space(stepper_of(self, Laws(False)), in_floats).space
            return _solved(self, is_exact, lambda stepper: process_of(stepper, rates, space)[0])

    def _read_rule(self, rule: Any) -> StateRule | None:
        if rule is None:
            return self._only_rule()
        if not callable(rule) or isinstance(rule, type):
            raise InputError(
                "the rule of a model must be a function from a state to an action, such as "
                f"lambda state: max(10 - state.stock, 0), not {shown(rule)}"
            )
        return cast(StateRule, rule)

    def _only_rule(self) -> StateRule | None:
        """Where there is nothing to decide."""
        if self.actions is None:
            return None
        actions = listed_actions(self.actions).each()
        if len(actions) > 1:
            raise InputError(
                f"the model has {len(actions):,} actions, and so needs a rule: a function from a "
                "state to an action"
            )
        return lambda state: actions[0]


def _solved(model: Model, exact: bool, solve: Callable[[Stepper], R]) -> R:
    """In floats, unless `exact` is asked for or the step turns out to have a SymPy parameter."""
    if not exact:
        with contextlib.suppress(NeedsExactNumbers):
            return solve(stepper_of(model, Laws(False, stops_at_sympy=True)))
    return solve(stepper_of(model, Laws(True)))


def evaluate_model(
    model: Model, rule: Any, tolerance: Tolerance, exact: bool | None = None
) -> MeanFlows:
    """With `exact` None it is in floats, even if the model has SymPy parameters."""

    def solve(stepper: Stepper) -> MeanFlows:
        def exactly() -> MeanFlows:
            means, error = mean_flows(stepper, read, _SIMULATE)
            return MeanFlows(means, stepper.laws.exact, error)

        if stepper.laws.exact or not tolerance.error:
            return exactly()
        return ModelEstimator(ModelExperiment(stepper, read)).within(tolerance, exactly)

    read = model._read_rule(rule)
    if exact is None:
        return solve(stepper_of(model, Laws(False)))
    return _solved(model, exact, solve)
