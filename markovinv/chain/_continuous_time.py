"""Chains in continuous time, which jump from state i to j at the rate Q(i, j).

A chain stays in i for an exponential time of rate q(i) = −Q(i, i), and then jumps to j with
probability Q(i, j) / q(i). `ContinuousTimeChain` leaves the work to two chains in discrete time.
The embedded chain of the jumps gives the passages. The uniformized chain, which the first part of
this file builds, gives the steady state, πQ = 0, and P(t) = exp(Qt).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv._numbers import (
    Array,
    Number,
    Scalar,
    array,
    finite_number,
    flag,
    from_text,
    infinity,
    is_exact,
    is_symbolic,
    metered,
    non_negative,
    publish,
    publish_array,
    random_generator,
    scalar,
)
from markovinv.chain import _formulas, _linear, _steps
from markovinv.chain._input import birth_death_rates, read_rates
from markovinv.chain._labels import Labels, State, read_labels, read_start
from markovinv.chain._markov_chain import MarkovChain, Rewards, Target, trusted_chain
from markovinv.chain._matrices import (
    Matrix,
    as_floats,
    assemble,
    check_dense,
    edges,
    is_sparse,
    with_diagonal,
)
from markovinv.chain._passage import warn_of_overflow
from markovinv.chain._results import StateMatrix, StateVector, WithHints

# --------------------------------------------------------------------------------------------------
# Uniformization: a chain in discrete time whose steps come at a Poisson rate Λ.
#
# With Λ at least every state's rate of leaving, P = I + Q/Λ is a transition matrix, and
#
#     exp(Qt) = Σ_k e^(−Λt) (Λt)ᵏ / k! · Pᵏ
#
# This is also called Jensen's method. No term is negative, so nothing cancels.


_WIDEST_RATIO = 1e280  # of the fastest rate to the slowest, in floating point
_MOST_TERMS = 180  # 1/k! is 0 in floating point from there on


def uniformized(rates: Matrix) -> tuple[Matrix, Scalar]:
    """The uniformized matrix P and its rate Λ, from a generator whose diagonal is set to 0.

    Any Λ gives the same long run, so rates that hold symbols need not be below Λ.
    """
    leaving = rates.sum(axis=1)
    if is_exact(rates):
        known = [rate.scale for rate in leaving if rate.is_rational]
        step_rate = scalar(math.floor(max(known, default=0)) + 1, True)
    else:
        _, _, jump_rates = edges(rates)
        fastest = float(leaving.max())
        slowest = float(jump_rates.min(initial=math.inf))
        if not (fastest < _WIDEST_RATIO and fastest / _WIDEST_RATIO < slowest):
            raise InputError(f"rates from {slowest:g} to {fastest:g} are beyond floating point")
        # The margin keeps 1 − leaving/Λ from cancelling, and the chain from being periodic.
        step_rate = 1.25 * fastest or 1.0
    return with_diagonal(rates / step_rate, 1 - leaving / step_rate), step_rate


def transition(matrix: Matrix, step_rate: float, time: float) -> Array:
    """exp(Qt): the series for a time short enough that Λt ≤ 1, and then repeated squaring."""
    size = matrix.shape[0]
    check_dense(size, size)
    halvings = _halvings(step_rate, time)
    check_size("max_operations", _dense_work(matrix, halvings), "exp(Qt) takes {} operations")
    mean = step_rate * math.ldexp(time, -halvings)
    total = term = np.eye(size)
    for k in itertools.count(1):
        term = matrix @ term * (mean / k)
        total = total + term
        # Entry by entry, so that the chance of a distant state is right too, however small.
        if (term <= total * np.finfo(float).eps / 4).all():
            break
    over_short_time = total / total.sum(axis=1, keepdims=True)
    return np.asarray(_steps.power(over_short_time, 2**halvings))


def distribution(matrix: Matrix, step_rate: float, start: Array, time: float) -> Array:
    """`start @ exp(Qt)`. A large sparse chain takes the whole series, one step at a time."""
    mean = step_rate * time
    count = mean + 40 * math.sqrt(mean) + _MOST_TERMS  # all later weights underflow
    series_work = count * _steps.step_cost(matrix)
    squaring_work = _dense_work(matrix, _halvings(step_rate, time))
    if not (is_sparse(matrix) and series_work < squaring_work):
        return np.asarray(start @ transition(matrix, step_rate, time))
    from scipy.stats import poisson

    _steps.check_steps(matrix, int(count))
    forward = matrix.T.tocsr()
    total = np.zeros(len(start))
    for weight in poisson.pmf(np.arange(int(count)), mean):
        total += weight * start
        start = forward @ start
    return np.asarray(total / total.sum())


def _halvings(step_rate: float, time: float) -> int:
    """How often the time must be halved to make Λt ≤ 1."""
    if not time:
        return 0
    return max(0, math.ceil(math.log2(step_rate) + math.log2(time)))


def _dense_work(matrix: Matrix, halvings: int) -> int:
    """About how many operations `transition` takes, for the series and for the squarings."""
    size = int(matrix.shape[0])
    terms = min(_MOST_TERMS, size + 20)
    return 2 * size * (terms * int(matrix.size) + halvings * size**2)


# --------------------------------------------------------------------------------------------------
# The public class.


class ContinuousTimeChain(WithHints):
    """A finite Markov chain in continuous time. It is immutable.

    Results are indexed by state, and times are in the unit that the rates are per. A `target` is a
    state or a set of states. A passage from a state to itself is the return, after leaving it.

    Parameters
    ----------
    generator
        `generator[i][j]` is the rate of jumps from the i-th state to the j-th, and the diagonal
        makes each row sum to 0. It takes the forms that `MarkovChain` takes. A dict of dicts,
        `{state: {next state: rate}}`, needs no diagonal.
    states
        The names of the states, in the order of the rows, as for `MarkovChain`.
    exact
        Whether results are SymPy expressions, with 0.1 read as 1/10. Any SymPy entry implies it.

    Examples
    --------
    >>> import markovinv as mi
    >>> machine = mi.ContinuousTimeChain({"up": {"down": 0.1}, "down": {"up": 0.4}})
    >>> machine.stationary()
    state  probability
       up          0.8
     down          0.2
    >>> round(machine.transition(2)["up", "down"], 4)
    0.1264
    >>> machine.mean_first_passage("up", "down")
    10.0
    """

    @metered
    def __init__(
        self, generator: Any, states: Iterable[State] | None = None, *, exact: bool = False
    ) -> None:
        self._set_up(*read_rates(generator, states, flag("exact", exact)))

    @classmethod
    @metered
    def birth_death(
        cls,
        births: Iterable[Any],
        deaths: Iterable[Any],
        states: Iterable[State] | None = None,
        *,
        exact: bool = False,
    ) -> ContinuousTimeChain:
        """The chain on 0 … K that jumps one up or one down, as the length of a queue does.

        Parameters
        ----------
        births
            The K rates of a jump up, from the states 0 … K − 1.
        deaths
            The K rates of a jump down, from the states 1 … K.
        states, exact
            These are as for `ContinuousTimeChain`.

        Examples
        --------
        >>> import markovinv as mi
        >>> queue = mi.ContinuousTimeChain.birth_death([1, 1], [2, 2], exact=True)
        >>> queue.stationary().to_dict()
        {0: 4/7, 1: 2/7, 2: 1/7}
        """
        rates = birth_death_rates(births, deaths, flag("exact", exact))
        chain = cls.__new__(cls)
        chain._set_up(rates, read_labels(states, rates.shape[0]))
        return chain

    def _set_up(self, rates: Matrix, labels: Labels) -> None:
        self._rates = rates
        self._labels = labels
        self._exact = is_exact(rates)
        self._leaving = np.asarray(rates.sum(axis=1))
        self._is_absorbing = ~self._leaving.astype(bool)
        matrix, self._step_rate = uniformized(rates)
        self._uniformized = trusted_chain(matrix, labels)

    def __repr__(self) -> str:
        return f"ContinuousTimeChain with {len(self._labels):,} states\n{self.generator!r}"

    def _repr_html_(self) -> str | None:
        return self.generator._repr_html_()

    def _repr_latex_(self) -> str | None:
        return self.generator._repr_latex_()

    # Basics

    @property
    def states(self) -> tuple[State, ...]:
        return self._labels.all

    @property
    @metered
    def generator(self) -> StateMatrix:
        """Q: the rates, with a diagonal that makes each row sum to 0."""
        return StateMatrix(publish_array(self._generator), self._labels, self._labels, "rate")

    @metered
    def holding_times(self) -> StateVector:
        """The mean length of one stay in each state. It is infinite for an absorbing state."""
        times = np.where(self._is_absorbing, infinity(self._exact), publish_array(self._mean_stays))
        return StateVector(times, self._labels, "time")

    @metered
    def embedded(self) -> MarkovChain:
        """The chain of the jumps, with their times ignored. An absorbing state steps to itself."""
        return self._embedded

    def simulate(self, time: float, start: State, rng: Any = None) -> list[tuple[float, State]]:
        """A random path up to `time`, as pairs of a time and the state entered then.

        The first pair is (0, `start`). `rng` is a seed or a generator.
        """
        end = finite_number("time", from_text(time))
        random = random_generator(rng)
        non_negative("time", end)
        jumps = self._embedded.matrix._values
        if self._exact:
            jumps = as_floats(jumps, "simulate")
        stays = as_floats(np.array(self.holding_times()), "simulate")
        check_size("max_table", end / stays.min(), "the path may have {} jumps")
        path = _steps.timed_path(jumps, stays, self._labels.index(start), end, random)
        return [(moment, self._labels[index]) for moment, index in path]

    # Structure

    def recurrent_classes(self) -> list[list[State]]:
        """The groups of states that can all reach each other, and that cannot be left."""
        return self._uniformized.recurrent_classes()

    def transient_states(self) -> list[State]:
        """The states that are left for good in the end."""
        return self._uniformized.transient_states()

    @property
    def is_irreducible(self) -> bool:
        """Whether every state can reach every other."""
        return self._uniformized.is_irreducible

    @property
    def is_reversible(self) -> bool:
        """Whether π(i) Q(i, j) = π(j) Q(j, i) for all states, none of which is transient."""
        return self._uniformized.is_reversible

    # The long run

    def stationary(self, start: State = None) -> StateVector:
        """The steady state πQ = 0: the long-run share of time in each state.

        With several recurrent classes the steady state depends on `start`, which must be given.
        """
        return self._uniformized.stationary(start)

    def stationary_distributions(self) -> list[StateVector]:
        """One steady state for each recurrent class. Every other is a mixture of these."""
        return self._uniformized.stationary_distributions()

    def long_run_reward(self, rewards: Rewards) -> Number:
        """The long-run mean reward per unit of time.

        Parameters
        ----------
        rewards
            The reward per unit of time in each state: a dict by state (0 where missing), a list
            in the order of `states`, or a function of the state.
        """
        return self._uniformized.long_run_reward(rewards)

    # A given time

    @metered
    def transition(self, t: Number) -> StateMatrix:
        """P(t) = exp(Qt): the chance of being in each state a time t after being in another.

        In a small exact chain, t may be a SymPy symbol.
        """
        time = self._read_time(t)
        if self._exact:
            chances = _formulas.exponential(self._generator, time)
        else:
            chances = transition(self._uniformized._matrix, self._step_rate, time)
        return StateMatrix(chances, self._labels, self._labels, "probability")

    @metered
    def distribution(self, start: State | Mapping[State, Any], t: Number) -> StateVector:
        """Where the chain is at time t. `start` is a state, or a dict of probabilities."""
        time = self._read_time(t)
        initial = read_start(start, self._labels, self._exact)
        if self._exact:
            chances = _formulas.exponential(self._generator, time, initial)
        else:
            matrix = self._uniformized._matrix
            chances = distribution(matrix, self._step_rate, initial, time)
        return StateVector(chances, self._labels, "probability")

    # Passages and absorption

    @metered
    def passage_probability(self, source: State, target: Target) -> Number:
        """The chance of ever reaching `target`."""
        self._check_return(source, target)
        return self._embedded.passage_probability(source, target)

    @metered
    def mean_first_passage(self, source: State, target: Target) -> Number:
        """The mean time to reach `target`. It is infinite if `target` may never be reached."""
        self._check_return(source, target)
        passage = self._embedded._passage(source, target)
        if not passage.is_certain:
            return infinity(self._exact)
        time = self._mean_stays[self._labels.index(source)] + passage.total_on_the_way(
            self._mean_stays
        )
        warn_of_overflow(np.asarray(time))
        return publish(time)

    def absorption_probabilities(self) -> StateMatrix:
        """From each transient state, the chance of ending in each recurrent class."""
        return self._embedded.absorption_probabilities()

    @metered
    def mean_absorption_times(self) -> StateVector:
        """From each transient state, the mean time to reach a recurrent one."""
        jumps = self._embedded
        transient = jumps._graph.transient
        times = _linear.totals_within(jumps._matrix, transient, self._mean_stays[transient])
        warn_of_overflow(times)
        return StateVector(publish_array(times), jumps._transient, "time")

    @cached_property
    def _generator(self) -> Matrix:
        return with_diagonal(self._rates, 0 - self._leaving)

    @cached_property
    def _mean_stays(self) -> Array:
        """1/q(i). An absorbing state gets a stand-in of 1, which no finite time includes."""
        return np.asarray(1 / np.where(self._is_absorbing, scalar(1, self._exact), self._leaving))

    @cached_property
    def _embedded(self) -> MarkovChain:
        rows, columns, rates = edges(self._rates)
        jumps = assemble(rows, columns, rates / self._leaving[rows], len(self._labels))
        loops = array(self._is_absorbing.astype(int), self._exact)
        return trusted_chain(with_diagonal(jumps, loops), self._labels)

    def _read_time(self, t: Number) -> Number:
        time = from_text(t)
        non_negative("t", time)
        if is_symbolic(time):
            _formulas.check_exact(self._rates, time)
        return publish(scalar(time, self._exact))

    def _check_return(self, source: State, target: Target) -> None:
        index = self._labels.index(source)
        if self._is_absorbing[index] and index in self._labels.indices(target):
            raise InputError(f"state {source!r} is absorbing: it is never left, so has no return")
