"""`MarkovChain`, the public class for a chain in discrete time, and `FittedChain`, an estimate.

P(i, j) is the chance of a step from state i to state j. A method reads its arguments by state,
leaves the mathematics to another module of this package, and puts labels on the result. The one
formula here is Wilson's interval for a probability that was estimated from h hits in n trials:

    (h + z²/2 ± z √(h (n − h) / n + z²/4)) / (n + z²),    where z is a normal quantile.
"""

from __future__ import annotations

import reprlib
import warnings
from collections.abc import Callable, Iterable, Mapping, Set
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from markovinv._errors import InputError, NotUniqueError
from markovinv._limits import check_size
from markovinv._messages import term
from markovinv._numbers import (
    Array,
    Number,
    Scalar,
    finite_number,
    flag,
    from_text,
    identity,
    infinity,
    is_exact,
    is_symbolic,
    metered,
    non_negative,
    proper_share,
    publish,
    publish_array,
    random_generator,
    scalar,
    whole_number,
    zeros,
)
from markovinv.chain import _formulas, _input, _linear, _spectrum, _steps
from markovinv.chain._fit import count_steps
from markovinv.chain._labels import ClassLabels, Labels, State, read_path, read_rewards, read_start
from markovinv.chain._matrices import Graph, Matrix, as_floats, check_dense, to_dense
from markovinv.chain._passage import Passage, mean_passage_matrix, warn_of_overflow
from markovinv.chain._results import (
    CanonicalForm,
    StateMatrix,
    StateVector,
    WithHints,
    canonical_form,
)

if TYPE_CHECKING:
    import networkx as nx


Target: TypeAlias = State | Set[State]
Rewards: TypeAlias = Mapping[State, Any] | Iterable[Any] | Callable[[State], Any]


class MarkovChain(WithHints):
    """A finite Markov chain in discrete time. It is immutable.

    Results are indexed by state, never by position, and times count steps. A `target` is a state
    or a set of states. A passage from a `source` takes at least one step, so that from a state to
    itself is the return.

    Parameters
    ----------
    matrix
        `matrix[i][j]` is the probability of a step from the i-th state to the j-th. It may be
        nested lists, NumPy, SciPy sparse, SymPy, a pandas frame, or a dict of dicts:
        `{state: {next state: probability}}`. An entry may be text such as "1/3" or "90%".
    states
        The names of the states, in the order of the rows. By default they are the labels of a
        frame or a dict, or else 0 … n − 1. Those labels in another order reorder the matrix.
    exact
        Whether results are SymPy expressions, with 0.1 read as 1/10. Any SymPy entry implies it.
    normalize
        Whether to scale the rows to sum to 1.

    Examples
    --------
    >>> import markovinv as mi
    >>> weather = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
    >>> weather.stationary()
    state  probability
      dry     0.833333
      wet     0.166667
    >>> weather.mean_first_passage("dry", "wet")
    10.0
    """

    @metered
    def __init__(
        self,
        matrix: Any,
        states: Iterable[State] | None = None,
        *,
        exact: bool = False,
        normalize: bool = False,
    ) -> None:
        exact = flag("exact", exact)
        normalize = flag("normalize", normalize)
        self._matrix, self._labels = _input.read_matrix(matrix, states, exact, normalize)

    @classmethod
    def from_networkx(
        cls, graph: Any, *, weight: str = "weight", exact: bool = False, normalize: bool = False
    ) -> MarkovChain:
        """The chain whose states are the nodes of a graph, and whose steps are its edges.

        Parameters
        ----------
        graph
            A networkx graph. Parallel edges add up, and undirected edges go both ways.
        weight
            The attribute of an edge that holds its probability. An edge without it has 1.
        exact, normalize
            These are as for `MarkovChain`.
        """
        return cls(*_input.from_graph(graph, weight, exact), exact=exact, normalize=normalize)

    @staticmethod
    def fit(
        sequence: Iterable[Any],
        states: Iterable[State] | None = None,
        *,
        absorbing: Iterable[State] = (),
        exact: bool = False,
    ) -> FittedChain:
        """Estimate a chain: each probability is the share of a state's steps that went that way.

        Parameters
        ----------
        sequence
            The states that were observed, one for each step, or a list of several such lists.
        states
            The states, in the order of the rows. By default they are those observed, ascending.
        absorbing
            The states that are known never to be left. Any other state needs an observed step.
        exact
            Whether the estimates are fractions.

        Examples
        --------
        >>> import markovinv as mi
        >>> mi.MarkovChain.fit([0, 0, 1, 0, 0, 0]).matrix[0, 1]
        0.25
        """
        counts, weights, labels = count_steps(sequence, states, absorbing)
        chain = FittedChain(weights, labels.all, exact=exact, normalize=True)
        chain._counts = counts
        return chain

    def __repr__(self) -> str:
        return f"MarkovChain with {len(self._labels):,} states\n{self.matrix!r}"

    def _repr_html_(self) -> str | None:
        return self.matrix._repr_html_()

    def _repr_latex_(self) -> str | None:
        return self.matrix._repr_latex_()

    # Basics

    @property
    def states(self) -> tuple[State, ...]:
        return self._labels.all

    @property
    def matrix(self) -> StateMatrix:
        """The transition probabilities."""
        return self._published_matrix

    def to_networkx(self) -> nx.DiGraph[State]:
        """A directed graph with an edge for each possible step, and its probability as `weight`."""
        return _input.to_graph(self.matrix._values, self._labels)

    def simulate(self, steps: int, start: State, rng: Any = None) -> list[State]:
        """A random path of `steps` + 1 states, `start` first. `rng` is a seed or a generator."""
        steps = whole_number("steps", steps, least=0)
        check_size("max_table", steps, "the path has {} steps")
        matrix = self._matrix
        if self._exact:
            matrix = as_floats(self.matrix._values, "simulate")
        path = _steps.sample_path(matrix, self._labels.index(start), steps, random_generator(rng))
        return [self._labels[index] for index in path]

    # Structure

    def communicating_classes(self) -> list[list[State]]:
        """The groups of states that can all reach each other, in the order of `states`."""
        return [self._labels.pick(members) for members in self._graph.classes()]

    def recurrent_classes(self) -> list[list[State]]:
        """The communicating classes that cannot be left."""
        return [self._labels.pick(members) for members in self._graph.recurrent_classes]

    def transient_states(self) -> list[State]:
        """The states that are left for good in the end."""
        return self._labels.pick(self._graph.transient)

    def absorbing_states(self) -> list[State]:
        """The states that are never left."""
        return [members[0] for members in self.recurrent_classes() if len(members) == 1]

    def period(self, state: State = None) -> int:
        """The gcd of the numbers of steps in which `state` can return, or 0 if it cannot.

        Without a state, it is the period that the recurrent classes share.
        """
        if state is not None:
            return self._graph.period(self._labels.index(state))
        periods = {self._graph.period(members[0]) for members in self._graph.recurrent_classes}
        if len(periods) > 1:
            raise NotUniqueError(
                f"the period is not unique: the recurrent classes have periods {sorted(periods)}. "
                "Name a state, as in period(state)."
            )
        return periods.pop()

    @property
    def is_irreducible(self) -> bool:
        """Whether every state can reach every other."""
        return self._graph.is_irreducible

    @property
    def is_regular(self) -> bool:
        """Whether the chain is irreducible with period 1, so that some Pⁿ has no zero."""
        return self.is_irreducible and self.period() == 1

    @property
    def is_absorbing(self) -> bool:
        """Whether the chain is certain to end in an absorbing state, wherever it starts."""
        return all(len(members) == 1 for members in self._graph.recurrent_classes)

    @property
    @metered
    def is_reversible(self) -> bool:
        """Whether π(i) P(i, j) = π(j) P(j, i) for all states, none of which is transient."""
        return _spectrum.is_reversible(self._matrix, self._graph)

    @metered
    def time_reversed(self) -> MarkovChain:
        """The chain that is seen when the steady state is watched backwards."""
        return trusted_chain(_spectrum.reversed_matrix(self._matrix, self._graph), self._labels)

    # The long run

    @metered
    def stationary(self, start: State = None) -> StateVector:
        """The steady state π = πP: the long-run share of time in each state.

        With several recurrent classes the steady state depends on `start`, which must be given.
        """
        if start is not None:
            index = self._labels.index(start)
            if len(self._graph.recurrent_classes) > 1:
                return self._vector(_linear.long_run_from(self._matrix, self._graph, index))
        return self._vector(self._steady)

    @metered
    def stationary_distributions(self) -> list[StateVector]:
        """One steady state for each recurrent class. Every other is a mixture of these."""
        classes = self._graph.recurrent_classes
        check_dense(len(classes), len(self._labels), "table of steady states")
        return [self._vector(_linear.class_stationary(self._matrix, one)) for one in classes]

    @metered
    def fundamental_matrix(self) -> StateMatrix:
        """Kemeny and Snell's Z = (I − P + 1π)⁻¹. For N, see `visits_before_absorption`.

        Z has entries of both signs, so each is accurate only relative to the largest.
        """
        if self.is_absorbing and len(self._transient):
            pointer = "For an absorbing chain's N = (I − Q)⁻¹, use visits_before_absorption()."
            if len(self._graph.recurrent_classes) > 1:
                raise NotUniqueError(f"Z = (I − P + 1π)⁻¹ needs a unique steady state. {pointer}")
            warnings.warn(f"this is Z = (I − P + 1π)⁻¹. {pointer}", stacklevel=3)
        return self._square(self._fundamental(), "value")

    @metered
    def kemeny_constant(self) -> Number:
        """trace(Z) − 1: the mean time to a state drawn from π, counting 0 if already there."""
        return publish(self._fundamental().trace() - 1)

    # The approach to the long run

    @metered
    def eigenvalues(self) -> list[Any]:
        """The eigenvalues of P, the largest modulus first, each as often as it is repeated.

        Rounding can move the eigenvalues of some matrices a long way. If it may have moved one by
        more than 1e-6, there is a warning.
        """
        return _spectrum.eigenvalues(self._matrix, self._graph)

    @metered
    def convergence_rate(self) -> Number:
        """The second largest modulus of an eigenvalue: the factor by which Pⁿ nears its limit.

        It is 1 if the start is never forgotten, because of a period or several recurrent classes.
        """
        return _spectrum.convergence_rate(self._matrix, self._graph)

    @metered
    def mixing_time(self, distance: float = 0.25) -> int:
        """The fewest steps after which the chain is near its steady state, wherever it started.

        Parameters
        ----------
        distance
            The most by which the chance of any set of states may differ from its steady value.
        """
        within = finite_number("distance", from_text(distance))
        least = _spectrum.LEAST_DISTANCE
        if not least <= within < 1:
            raise InputError(f"distance must be from {least:g} to below 1, not {distance}")
        steady = as_floats(np.array(self.stationary()), "mixing_time")
        if self.period() > 1:
            raise InputError(f"the chain has period {self.period()}, so it never settles")
        matrix = as_floats(to_dense(self.matrix._values), "mixing_time")
        return _spectrum.mixing_time(matrix, steady, within)

    # A given number of steps

    @metered
    def n_step(self, n: int) -> StateMatrix:
        """Pⁿ: the chance of being in each state n steps after being in another.

        In a small exact chain, n may be a SymPy symbol. The formula holds for n = 0, 1, 2 and so
        on. Complex eigenvalues give sines and cosines. An eigenvalue of 0 gives a term with
        `KroneckerDelta(0, n)`, which is 1 at n = 0 and otherwise 0. With symbols in the matrix, the
        formula may fail at values that make two eigenvalues equal.
        """
        if is_symbolic(n):
            formulas = _formulas.power(self._matrix, n)
            return StateMatrix(formulas, self._labels, self._labels, "probability")
        return self._square(_steps.power(self._matrix, _steps.step_count("n", n)), "probability")

    @metered
    def distribution(self, start: State | Mapping[State, Any], n: int) -> StateVector:
        """Where the chain is after n steps. `start` is a state, or a dict of probabilities."""
        initial = read_start(start, self._labels, self._exact)
        if is_symbolic(n):
            formulas = _formulas.power(self._matrix, n, initial)
            return StateVector(formulas, self._labels, "probability")
        return self._vector(_steps.advance(self._matrix, initial, _steps.step_count("n", n)))

    @metered
    def expected_visits(self, n: int) -> StateMatrix:
        """P + … + Pⁿ: the mean number of visits in steps 1 to n, the start not counted."""
        return self._square(_steps.sum_of_powers(self._matrix, _steps.step_count("n", n)), "visits")

    @metered
    def path_probability(
        self, path: Iterable[State], start: Mapping[State, Any] | None = None
    ) -> Number:
        """The chance that the chain goes through the states of `path`, one step after another.

        Parameters
        ----------
        path
            The states at the times 0, 1, 2, …
        start
            The probabilities of the state at time 0. By default the path's first is taken as given.
        """
        indices = read_path(path, self._labels)
        if start is None:
            first = scalar(1, self._exact)
        else:
            first = read_start(start, self._labels, self._exact)[indices[0]]
        return publish(_steps.path_probability(self._matrix, indices, first))

    # Passages

    @metered
    def first_passage(self, source: State, target: Target, steps: int) -> StateVector:
        """The chance that `target` is first reached in step 1, 2, …, `steps`, indexed by step."""
        steps = whole_number("steps", steps, least=1)
        check_size("max_table", steps, "the table has {} steps")
        chances = publish_array(self._passage(source, target).by_step(steps))
        return StateVector(chances, Labels(range(1, steps + 1), "step"), "probability")

    @metered
    def passage_probability(self, source: State, target: Target) -> Number:
        """The chance of ever reaching `target`."""
        return publish(self._passage(source, target).probability())

    @metered
    def mean_first_passage(self, source: State, target: Target) -> Number:
        """The mean number of steps to reach `target`: infinite if it may never be reached."""
        passage = self._passage(source, target)
        if not passage.is_certain:
            return infinity(self._exact)
        return self._time(passage.mean())

    @metered
    def first_passage_variance(self, source: State, target: Target) -> Number:
        """The variance of the steps to reach `target`: infinite if it may never be reached."""
        passage = self._passage(source, target)
        if not passage.is_certain:
            return infinity(self._exact)
        return self._time(passage.variance())

    @metered
    def mean_first_passage_matrix(self) -> StateMatrix:
        """`mean_first_passage` for every pair of states, with return times on the diagonal."""
        times, certain = mean_passage_matrix(self._matrix, self._graph)
        warn_of_overflow(times, certain)
        times = np.where(certain, publish_array(times), infinity(self._exact))
        return StateMatrix(times, self._labels, self._labels, "steps")

    # Absorption

    @metered
    def canonical_form(self) -> CanonicalForm:
        """The matrix with the transient states first, and its blocks Q and R."""
        return canonical_form(self._matrix, self._graph, self._labels)

    @metered
    def absorption_probabilities(self) -> StateMatrix:
        """From each transient state, the chance of ending in each recurrent class.

        A column is named by the tuple of its class's states, or by any one of them.
        """
        graph = self._graph
        chances = _linear.absorption_probabilities(self._matrix, graph, graph.recurrent_classes)
        classes = ClassLabels(self.recurrent_classes())
        return StateMatrix(publish_array(chances), self._transient, classes, "probability")

    @metered
    def mean_absorption_times(self) -> StateVector:
        """From each transient state, the mean number of steps to reach a recurrent one."""
        ones = zeros(len(self._transient), self._exact) + 1
        times = _linear.totals_within(self._matrix, self._graph.transient, ones)
        warn_of_overflow(times)
        return StateVector(publish_array(times), self._transient, "steps")

    @metered
    def visits_before_absorption(self) -> StateMatrix:
        """N = (I − Q)⁻¹: the mean visits among the transient states, the start counted."""
        count = len(self._transient)
        check_dense(count, count)
        start = identity(count, self._exact)
        visits = _linear.totals_within(self._matrix, self._graph.transient, start)
        warn_of_overflow(visits)
        return StateMatrix(publish_array(visits), self._transient, self._transient, "visits")

    # Rewards: a dict by state (0 where missing), a list in the order of `states`, or a function

    @metered
    def long_run_reward(self, rewards: Rewards) -> Number:
        """The long-run mean reward per step.

        Parameters
        ----------
        rewards
            The reward for one step in each state: a dict by state (0 where missing), a list in
            the order of `states`, or a function of the state.
        """
        return publish(read_rewards(rewards, self._labels, self._exact) @ self._steady)

    @metered
    def total_reward(self, rewards: Rewards, steps: int) -> StateVector:
        """From each start, the mean total reward at times 0 … `steps` − 1.

        Parameters
        ----------
        rewards
            The reward for one step in each state, as for `long_run_reward`.
        steps
            The number of times that count, of which the start is the first.
        """
        amounts = read_rewards(rewards, self._labels, self._exact)
        totals = _steps.total_reward(self._matrix, amounts, _steps.step_count("steps", steps))
        return self._vector(totals, "reward")

    @metered
    def discounted_reward(self, rewards: Rewards, factor: Number) -> StateVector:
        """From each start, the mean of the sum over t ≥ 0 of factorᵗ times the reward at time t.

        Parameters
        ----------
        rewards
            The reward for one step in each state, as for `long_run_reward`.
        factor
            The discount factor for one step, from 0 to below 1. In an exact chain it may be a
            symbol.
        """
        factor = from_text(factor)
        non_negative("factor", factor)
        if is_symbolic(factor) and not self._exact:
            raise InputError(f"factor is the symbol {factor}: make the chain with " + term("exact"))
        if not is_symbolic(factor) and float(factor) >= 1:
            raise InputError(f"factor must be below 1, not {factor}: see long_run_reward")
        amounts = read_rewards(rewards, self._labels, self._exact)
        factor = scalar(factor, self._exact)
        exits = zeros(len(amounts), self._exact) + (1 - factor)
        # Discounting is the same as stopping with the chance 1 − factor after each step.
        totals = _linear.totals_until_exit(self._matrix * factor, exits, amounts)
        return self._vector(totals, "reward")

    @property
    def _exact(self) -> bool:
        return is_exact(self._matrix)

    @cached_property
    @metered
    def _published_matrix(self) -> StateMatrix:
        return self._square(self._matrix, "probability")

    @cached_property
    def _graph(self) -> Graph:
        return Graph(self._matrix)

    @cached_property
    def _transient(self) -> Labels:
        return Labels(self.transient_states(), "transient state")

    @cached_property
    def _steady(self) -> Array:
        classes = self._graph.recurrent_classes
        if len(classes) > 1:
            some = reprlib.repr([self._labels.pick(members[:7]) for members in classes[:7]])
            raise NotUniqueError(
                f"the steady state is not unique: the chain has {len(classes):,} recurrent "
                f"classes, {some}. Use stationary_distributions(), or stationary(start)."
            )
        return _linear.class_stationary(self._matrix, classes[0])

    def _fundamental(self) -> Array:
        check_dense(len(self._labels), len(self._labels), "fundamental matrix")
        return _linear.fundamental_matrix(self._matrix, self._graph, self._steady)

    def _passage(self, source: State, target: Target) -> Passage:
        labels = self._labels
        return Passage(self._matrix, self._graph, labels.index(source), labels.indices(target))

    def _time(self, value: Scalar) -> Number:
        warn_of_overflow(np.asarray(value))
        return publish(value)

    def _vector(self, values: Array, name: str = "probability") -> StateVector:
        return StateVector(publish_array(values), self._labels, name)

    def _square(self, values: Matrix, name: str) -> StateMatrix:
        return StateMatrix(publish_array(values), self._labels, self._labels, name)


def trusted_chain(matrix: Matrix, labels: Labels) -> MarkovChain:
    """A chain on a matrix that markovinv built itself, and that needs no checks and no copy."""
    chain = MarkovChain.__new__(MarkovChain)
    chain._matrix, chain._labels = matrix, labels
    return chain


class FittedChain(MarkovChain):
    """A `MarkovChain` whose probabilities are estimates, as `MarkovChain.fit` gives it.

    Every result takes the estimates for the true probabilities, and so is an estimate too.

    Attributes
    ----------
    counts
        How often each step was observed, as a `StateMatrix`.
    method
        Always "estimate".

    Examples
    --------
    >>> import markovinv as mi
    >>> fitted = mi.MarkovChain.fit("ddwdddwwdd")
    >>> fitted.counts["d", "w"], round(fitted.matrix["d", "w"], 2)
    (2, 0.33)
    >>> low, high = fitted.intervals()
    >>> round(low["d", "w"], 2), round(high["d", "w"], 2)
    (0.1, 0.7)
    """

    method = "estimate"
    _counts: Array

    @property
    def counts(self) -> StateMatrix:
        """How often each step was observed."""
        return StateMatrix(self._counts, self._labels, self._labels, "count")

    def intervals(self, confidence: float = 0.95) -> tuple[StateMatrix, StateMatrix]:
        """The lower and the upper ends of an approximate confidence interval for each probability.

        Parameters
        ----------
        confidence
            The level of each interval by itself. A row with no observed step gets 0 to 1.
        """
        tail = (1 - proper_share("confidence", confidence)) / 2
        z = -NormalDist().inv_cdf(tail)
        hits = self._counts
        trials = hits.sum(axis=1, keepdims=True)
        centre = (hits + z**2 / 2) / (trials + z**2)
        spread = hits * ((trials - hits) / np.maximum(trials, 1)) + z**2 / 4
        half_width = z * np.sqrt(spread) / (trials + z**2)
        low = np.where(hits == 0, 0, centre - half_width)
        high = np.where(hits == trials, 1, centre + half_width)
        return (
            StateMatrix(low, self._labels, self._labels, "lower end"),
            StateMatrix(high, self._labels, self._labels, "upper end"),
        )

    @property
    def _caption(self) -> str:
        return f"Estimated from {self._counts.sum():,} observed steps: see counts and intervals()"

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self._caption}"

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return table and f"{table}\n<p>{self._caption}</p>"

    def _repr_latex_(self) -> str | None:
        table = super()._repr_latex_()
        return table and f"{table}\n{self._caption}"
