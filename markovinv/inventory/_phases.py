"""`Seasonal` and `Modulated`: demand whose distribution depends on the period's phase."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Number, identity, is_exact, metered, publish, publish_array, shown
from markovinv.chain import MarkovChain, check_dense, to_dense
from markovinv.distributions import (
    Distribution,
    DistributionLike,
    Law,
    as_distribution,
    implies_exact,
    law_of,
)
from markovinv.inventory._item import Phases


class PhasedDemand(ABC):
    """What the two share. Phases are numbered from 0, and a system starts in phase 0."""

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
        """That of the demand in a period picked at random, with its phase unknown."""
        return publish(self._in(self._is_exact).average.variance)

    def _in(self, exact: bool) -> Phases:
        """As the models take it, in one arithmetic."""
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
