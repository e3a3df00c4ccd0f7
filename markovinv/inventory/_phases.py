"""Demand whose distribution depends on the period's phase: `Seasonal` and `Modulated`.

A period's demand has the law of its phase i. The next period's phase is j with the chance
`switch[i, j]`, whatever the demand was (Song and Zipkin, "Inventory control in a fluctuating demand
environment", 1993). A season is the case in which i always goes to i + 1.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import (
    Array,
    Number,
    Scalar,
    identity,
    is_exact,
    metered,
    publish,
    publish_array,
    shown,
)
from markovinv.chain import Graph, MarkovChain, check_dense, long_run_from, to_dense
from markovinv.distributions import (
    NEGLIGIBLE,
    Distribution,
    DistributionLike,
    Law,
    Tabulated,
    add,
    as_distribution,
    implies_exact,
    law_of,
    mix,
    table_of,
)


@dataclass(frozen=True)
class Phases:
    """The demand of each phase, and how the phase moves. It starts at 0."""

    demands: tuple[Law, ...]
    switch: Array
    season_length: int = 1
    """The phase is sure to be 0 again after this many periods, or else this is 1."""
    known_positions: dict[Any, Any] = field(default_factory=dict, compare=False)
    """Where a solver keeps the work that policies of one lot size share."""

    @cached_property
    def successors(self) -> list[list[tuple[int, Scalar]]]:
        """For each phase, those that can follow it, with their chances."""
        return [[(j, row[j]) for j in np.flatnonzero(row).tolist()] for row in self.switch]

    @cached_property
    def shares(self) -> Array:
        """The share of the periods that each phase has, in the long run."""
        return long_run_from(self.switch, Graph(self.switch), 0)

    @cached_property
    def successor_laws(self) -> list[Law]:
        """For each phase, the law of the one that follows it."""
        return [Tabulated(row) for row in self.switch]

    @cached_property
    def is_fixed(self) -> bool:
        """Whether each phase is always followed by the same one, as in a season."""
        return all(len(following) == 1 for following in self.successors)

    @property
    def step(self) -> int:
        """The unit by which paths of demand can differ. It is 0 if there is just one path."""
        within = math.gcd(*(demand.support.step for demand in self.demands))
        if within or self.is_fixed:
            return within
        return self.average.support.step

    @cached_property
    def average(self) -> Law:
        """The demand of a period picked at random."""
        return mix(list(self.shares), self.demands)


def mixes_all_positions(demands: Iterable[Law]) -> bool:
    """Whether, with backorders, S less the position has one long-run law whatever the start."""
    return all(demand.support[:2] == (0, 1) for demand in demands)


def demands_from_each_phase(phases: Phases, periods: int) -> list[Law]:
    """The demand of so many periods, given the phase of the first."""
    if len(phases.demands) == 1:
        return [phases.demands[0].over(periods)]
    totals = [phases.demands[0].over(0)] * len(phases.demands)
    for _ in range(periods):
        later = totals
        totals = []
        for law, successors in zip(phases.demands, phases.successors, strict=True):
            chances = [chance for _, chance in successors]
            rest = mix(chances, [later[following] for following, _ in successors])
            totals.append(_tabulated(add(law, rest)))
    return totals


def _tabulated(law: Law) -> Law:
    """The law as a table. Without this, sums of sums would nest as deep as the periods are many."""
    last = law.reach(NEGLIGIBLE)
    return table_of(*law.head(last).up_to(last))


class PhasedDemand(ABC):
    """What `Seasonal` and `Modulated` share. Phases count from 0, and a system starts in 0."""

    def __init__(self, demands: Iterable[DistributionLike]) -> None:
        is_list = isinstance(demands, Iterable) and not isinstance(demands, str | Mapping)
        listed = list(demands) if is_list else []
        if not listed or any(isinstance(demand, Real) for demand in listed):
            raise InputError(
                "demands must be a list with a distribution for each phase, as in "
                f"[poisson(mean) for mean in (3, 4, 9)], not {shown(demands)}"
            )
        self._demands = tuple(
            as_distribution(f"the demand of phase {phase}", demand)
            for phase, demand in enumerate(listed)
        )
        self._is_exact = any(map(implies_exact, self._demands))
        self._made: dict[bool, Phases] = {}

    @property
    def demands(self) -> tuple[Distribution, ...]:
        """The distribution of a period's demand, for each phase."""
        return self._demands

    @property
    @metered
    def mean(self) -> Number:
        """The mean demand a period, in the long run."""
        return publish(self._in(self._is_exact).average.mean)

    @property
    @metered
    def variance(self) -> Number:
        """The variance of the demand in a period picked at random, with its phase unknown."""
        return publish(self._in(self._is_exact).average.variance)

    def _in(self, exact: bool) -> Phases:
        """The phases as the solvers take them, in exact arithmetic or in floats."""
        if exact not in self._made:
            self._made[exact] = self._phases(exact)
        return self._made[exact]

    def _laws(self, exact: bool) -> tuple[Law, ...]:
        return tuple(law_of(demand, exact) for demand in self._demands)

    @abstractmethod
    def _phases(self, exact: bool) -> Phases: ...


class Seasonal(PhasedDemand):
    """Demand that goes round a cycle, such as the days of a week.

    Parameters
    ----------
    demands
        The distribution of a period's demand, in units, for each period of the cycle in turn.

    Examples
    --------
    >>> import markovinv as mi
    >>> week = mi.Seasonal([mi.poisson(mean) for mean in (3, 3, 4, 4, 7, 9, 2)])
    >>> result = mi.PeriodicReview(week, lead_time=2).evaluate(mi.BaseStock(20))
    >>> round(result.fill_rate, 3), round(result.by_phase[5].fill_rate, 3)
    (0.918, 0.804)
    """

    def _phases(self, exact: bool) -> Phases:
        count = len(self._demands)
        check_dense(count, count, "matrix of phases")
        return Phases(self._laws(exact), np.roll(identity(count, exact), 1, axis=1), count)

    def __repr__(self) -> str:
        return f"Seasonal({list(self._demands)})"


class Modulated(PhasedDemand):
    """Demand whose phase follows a Markov chain, such as a quiet and a busy market.

    Each review knows its own period's phase.

    Parameters
    ----------
    switch
        A matrix, or a `MarkovChain`: the chance that each phase is followed by each.
    demands
        The distribution of a period's demand, in units, for each phase in the matrix's order.

    Examples
    --------
    >>> import markovinv as mi
    >>> moods = mi.Modulated([[0.9, 0.1], [0.3, 0.7]], [mi.poisson(2), mi.poisson(6)])
    >>> shop = mi.PeriodicReview(moods, lead_time=1)
    >>> round(shop.evaluate([mi.BaseStock(8), mi.BaseStock(15)]).fill_rate, 3)
    0.943
    """

    def __init__(self, switch: Any, demands: Iterable[DistributionLike]) -> None:
        super().__init__(demands)
        self._switch = switch if isinstance(switch, MarkovChain) else MarkovChain(switch)
        self._is_exact |= is_exact(self._switch._matrix)
        if len(self._switch.states) != len(self._demands):
            raise InputError(
                f"switch has {len(self._switch.states)} phases, but demands has "
                f"{len(self._demands)}: give a distribution for each"
            )

    @property
    def switch(self) -> MarkovChain:
        """The chain of the phase. One step is one period."""
        return self._switch

    def _phases(self, exact: bool) -> Phases:
        matrix = to_dense(self._switch._matrix)
        if exact and not is_exact(matrix):
            matrix = MarkovChain(matrix, exact=True)._matrix
        elif is_exact(matrix) and not exact:
            try:
                matrix = publish_array(matrix).astype(float)
            except TypeError:
                raise InputError("this calculation needs numbers, but switch has symbols") from None
        return Phases(self._laws(exact), matrix)

    def __repr__(self) -> str:
        rows = publish_array(to_dense(self._switch._matrix)).tolist()
        return f"Modulated({rows}, {list(self._demands)})"
