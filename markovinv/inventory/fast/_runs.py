"""The lost-sales long run where nearly every step is certain, and iteration on P stalls.

Under base stock, a review that has sold all its stock orders just what it sold, so the same orders
go round and round. If a slow mover sells nothing, its orders only move up the pipeline. Either way
the chain hardly mixes. Split

    P = F + E,

where F has those steps, which sell all or sell nothing, and E has the others. Then π = πP gives

    π = ν (I − F)⁻¹,    where    ν = ν (I − F)⁻¹ E.

So ν = πE is the steady state of the chain censored to the steps of E, which mixes well (Meyer,
"Stochastic complementation, uncoupling Markov chains, and the theory of nearly reducible systems",
1989). We iterate on that. A state has just one successor in F, so (I − F)⁻¹ takes work in
proportion to the number of states, however long a *run* of its steps lasts.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from markovinv._errors import ConvergenceError
from markovinv._numbers import Array
from markovinv.chain import SteadyState, iterate, require_small
from markovinv.inventory.fast._blocks import MatrixFreeChain
from markovinv.inventory.fast._kernel import Following
from markovinv.inventory.fast._state_table import TableChain

IteratedChain: TypeAlias = MatrixFreeChain | TableChain

_LEAST_PIVOT = 1e-290


def iterate_on_leftovers(chain: IteratedChain) -> SteadyState:
    """The steady state, with F made of the steps whose last demand takes all the stock."""
    kernel = chain.kernel
    successors = chain.successors(kernel.stock_if_sold_out)
    runs = _Runs(successors, chain.by_state(kernel.leftover_chance))
    return _iterate_between(runs, chain.along(Following.WITH_LEFTOVERS))


def iterate_on_sales(chain: MatrixFreeChain) -> SteadyState:
    """The steady state, with F made of the steps that sell nothing, and so lead to x + q₁."""
    runs = _Runs(chain.successors(np.add), chain.by_state(chain.kernel.sale_chance))
    return _iterate_between(runs, chain.with_sales())


def _iterate_between(runs: "_Runs", others: IteratedChain) -> SteadyState:
    """Iterate on ν, and turn it into π. `runs` holds F, and `others` is the chain of E."""
    censored = iterate(lambda nu: others.step(runs.visits(nu)), others.initial())
    visits = runs.visits(censored.distribution)
    mean_run = float(visits.sum())
    # An error in ν weighs the most where it starts the longest run.
    error = censored.error * max(runs.longest(visits) / mean_run, 1)
    require_small(error)
    return SteadyState(visits / mean_run, error)


class _Links(NamedTuple):
    """Some steps of F."""

    source: Array
    successor: Array
    chance: Array

    def carry(self, visits: Array) -> None:
        np.add.at(visits, self.successor, self.chance * visits[self.source])


class _Runs:
    """Factors I − F, where state i goes to `successors[i]` unless its run ends, with `ends[i]`.

    Each round removes some states, and links their predecessors to their successors, until every
    cycle of F is one state with a loop. The probability of ending is kept as a sum of its own, so
    nothing cancels (Grassmann, Taksar and Heyman, 1985). Both arguments are overwritten.
    """

    def __init__(self, successors: Array, ends: Array) -> None:
        rng = np.random.default_rng(0)
        goes_on = np.maximum(1 - ends, 0)
        reviews = np.ones(len(ends))  # the mean number that a state's step stands for
        states = np.arange(len(ends))
        is_gone = np.zeros(len(ends), dtype=bool)
        self._out_of_gone: list[_Links] = []
        self._into_gone: list[_Links] = []
        while True:
            states = states[successors[states] != states]  # a state with a loop stays for good
            if not len(states):
                break
            # Toss coins, so that a fixed share of any path or cycle goes, but no two neighbours.
            is_gone[states] = rng.integers(0, 2, len(states), dtype=bool)
            is_gone[states] &= ~is_gone[successors[states]]
            gone, states = states[is_gone[states]], states[~is_gone[states]]
            self._out_of_gone.append(_Links(gone, successors[gone], goes_on[gone]))

            source = states[is_gone[successors[states]]]
            skipped = successors[source]
            chance = goes_on[source]
            self._into_gone.append(_Links(source, skipped, chance))
            ends[source] += chance * ends[skipped]
            reviews[source] += chance * reviews[skipped]
            goes_on[source] = chance * goes_on[skipped]
            successors[source] = successors[skipped]
        self._loops = np.flatnonzero(~is_gone)
        self._ends = ends[self._loops]
        self._reviews = reviews

    def visits(self, starts: Array) -> Array:
        """`starts` (I − F)⁻¹: the mean visits to each state, of runs with these starts."""
        visits = starts.copy()
        for links in self._out_of_gone:  # forward, to the loops
            links.carry(visits)
        entering = visits[self._loops]
        if entering[self._ends < _LEAST_PIVOT].any():
            raise ConvergenceError("a run may never end")
        visits[self._loops] = entering / np.maximum(self._ends, _LEAST_PIVOT)  # a geometric sum
        for links in reversed(self._into_gone):  # and back, to the states that were removed
            links.carry(visits)
        return visits

    def longest(self, visits: Array) -> float:
        """The longest mean run from a state that is visited."""
        lengths = self._reviews.copy()
        lengths[self._loops] /= np.maximum(self._ends, _LEAST_PIVOT)
        for gone, successor, chance in reversed(self._out_of_gone):
            lengths[gone] += chance * lengths[successor]
        return float(lengths[visits > 0].max())
