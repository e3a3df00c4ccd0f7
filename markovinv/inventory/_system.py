"""`System`: what periodic and continuous review share, and the checks on a system's kind."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

from markovinv._errors import InputError
from markovinv._messages import worded
from markovinv._numbers import flag, metered, shown
from markovinv._progress import Counted, Progress, listening
from markovinv.chain import MarkovChain
from markovinv.core import EXACT, Tolerance, read_tolerance
from markovinv.inventory._costs import Costs
from markovinv.inventory._performance import Performance
from markovinv.inventory._policies import Policy
from markovinv.inventory._rules import RuleLike
from markovinv.inventory._setting import Setting
from markovinv.inventory._simulation import Simulation


class System(ABC):
    """One item's demand, lead time and review. It holds no policy, and is immutable."""

    _extras: tuple[str, ...] = ()
    """In words, the system's features beyond stock that keeps and steady demand."""

    def __init__(self, lost_sales: bool, implies_exact: bool) -> None:
        self._lost_sales = flag("lost_sales", lost_sales)
        self._implies_exact = implies_exact

    @property
    def _has_own_step(self) -> bool:
        """Whether a subclass has changed what a period does."""
        return False

    @property
    def lost_sales(self) -> bool:
        return self._lost_sales

    @metered
    def evaluate(
        self,
        policy: RuleLike,
        *,
        exact: bool = False,
        tolerance: float | None = None,
        progress: Progress | None = None,
    ) -> Performance:
        """The long-run measures of a policy.

        Parameters
        ----------
        policy
            With periodic review it may also be a function of an `Observation`, or a list with a
            policy or a function for each phase.
        exact
            Give SymPy expressions, as SymPy parameters also do.
        tolerance
            The error that is accepted, such as 0.001: absolute in service levels, and relative in
            other measures. With it, a chain that is slow or too large to solve is simulated, and
            the result has the `method` "estimate", and `intervals`.
        progress
            Is told the steps so far and the residual, now and then in a long solve.

        Notes
        -----
        No simulation can give an amount that is nearly 0 to a small share of itself. So `shortage`,
        `backorders`, `waste` and `safety_stock` may be off by the tolerance times a period's mean
        demand, and `on_hand` by a tenth of that. They meet the relative tolerance too, if about a
        second of simulation is enough. Fractions and symbols, random lead times and continuous
        review are never simulated, whatever the tolerance.
        """
        accepted = read_tolerance(tolerance).for_one_result()
        with listening(Counted.STEPS, progress):
            return self._evaluate(policy, self._setting(exact), accepted)._told()

    @abstractmethod
    def chain(self, policy: Any, *, after_order: bool = False, exact: bool = False) -> MarkovChain:
        """The Markov chain from one review to the next."""

    @abstractmethod
    def simulate(self, policy: Any, periods: Any, *, rng: Any = None) -> Simulation:
        """Play out so many periods. `rng` is a seed or a NumPy generator."""

    @abstractmethod
    def _evaluate(self, policy: Any, setting: Any, tolerance: Tolerance) -> Performance: ...

    @abstractmethod
    def _make_setting(self, exact: bool) -> Any: ...

    @cached_property
    def _in_floats(self) -> Any:
        return self._make_setting(False)

    @cached_property
    def _exactly(self) -> Any:
        return self._make_setting(True)

    def _setting(self, exact: bool) -> Any:
        if flag("exact", exact) or self._implies_exact:
            return self._exactly
        return self._in_floats

    def _check_levels(self, *policies: Policy) -> None:
        for policy in policies:
            if self._lost_sales and policy.S < 0:
                raise InputError(
                    f"with lost sales stock is never negative, but {policy} has S below 0"
                )


def check_system(system: object) -> None:
    if not isinstance(system, System):
        raise InputError(
            f"system must be a PeriodicReview or a ContinuousReview, not {shown(system)}"
        )
    if system._has_own_step:
        raise InputError(
            f"{type(system).__name__} has a step of its own, which this calculation would ignore. "
            "It has the methods of a Model: evaluate, chain, simulate and process."
        )


def is_standard(system: System) -> bool:
    """Whether the system's stock keeps, and its demand is alike in all periods."""
    return not system._extras


def check_standard(system: System, purpose: str) -> None:
    if system._extras:
        raise InputError(
            f"{purpose} takes stock that keeps and demand that is alike in all periods, but this "
            f"system has {' and '.join(system._extras)}. "
            + worded("{evaluate} gives its exact figures.")
        )


def setting_of(system: System) -> Setting:
    """The setting of a standard system, in floating point. It describes that system in full."""
    check_standard(system, "this calculation")
    return average_setting(system)


def average_setting(system: System) -> Setting:
    """The setting of any system, in floating point.

    It leaves out any shelf life, and has the demand of a period picked at random.
    """
    setting: Setting = system._in_floats
    return setting


def evaluate_in_floats(
    system: System, policy: RuleLike, tolerance: Tolerance = EXACT, costs: Costs | None = None
) -> Performance:
    """A policy's measures in floats. An estimate also holds its `costs` to the tolerance."""
    if tolerance.error:
        tolerance = replace(tolerance, costs=costs)
    return system._evaluate(policy, system._in_floats, tolerance)
