"""With a tolerance: the exact chain if that is quick, and else a simulation that is long enough.

Many paths run side by side, in independent groups. A run grows by *segments*, each of which makes
it √2 times as long. Only its last three quarters count, however long it grows, so that it forgets
its start. The eighth before them shows whether it has.

A `Margin` is the half-width of an interval, in three parts: the `noise`, what `unseen` events could
add, and an `unsettled` part that the start still explains. The first two fall as the run grows.

Work is counted in units of about a microsecond, and never read from a clock, so the choice of
method is the same on every machine.
"""

import contextlib
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from markovinv._errors import ConvergenceError, InputError, TooLargeError
from markovinv._limits import check_size, limit
from markovinv._messages import term, worded
from markovinv._numbers import Array, blas, finite_number, from_text
from markovinv.core._intervals import Margin

R = TypeVar("R")

GROUPS = 256
"""Path i belongs to the group i modulo this."""

USUAL_ERROR = 0.001

KEPT_SEGMENTS, _EARLY_SEGMENTS = 4, 2
_QUICK = 100_000
_REFINEMENT_OF_ONE_RESULT = 1_200_000  # a result that is asked for by itself is worth a second
_SETTLING = 2_000_000  # the work that a run may spend on forgetting its start
_LONGEST_STEP = 4  # in lengths: the noise is judged anew at four times the steps
_BENEFIT_OF_DOUBT = 16  # in lengths: one rare event can make a short run ask for 256 times too much
_LASTING_NOISE, _LENGTHS_TO_JUDGE = 0.8, 8  # 16 times the steps should leave a quarter of the noise


@dataclass(frozen=True)
class Tolerance:
    error: float = 0.0
    """Absolute in service levels, and relative in other measures. 0 allows no estimate."""
    exact_budget: float = _QUICK
    """The work that an exact solution may take, even if an estimate would be quicker."""
    refinement_budget: float = 0.0
    """The work that may be spent on making very small measures accurate in relative terms too."""
    costs: Any = None
    """The rates of a cost that is held to the error too."""
    measures: tuple[str, ...] | None = None
    """The measures that are held to the error, if not all are."""

    def for_one_result(self) -> "Tolerance":
        """For a result that is asked for by itself, and not as one of a search's many."""
        return replace(self, refinement_budget=_REFINEMENT_OF_ONE_RESULT)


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


class GroupTotals(NamedTuple):
    """The totals of some steps of a run. The last axis of each is the group."""

    flows: Array
    controls: Array
    """The control variates: amounts whose mean is known to be 0."""

    def plus(self, other: "GroupTotals") -> "GroupTotals":
        return GroupTotals(self.flows + other.flows, self.controls + other.controls)


NO_TOTALS = GroupTotals(np.zeros(1), np.zeros(1))


class Experiment(ABC):
    """A run that can be made longer. Its steps are in proportion to 2^(length / 2).

    The shortest run that gives an estimate has the length 0, and is made of segments that end at
    the lengths −6 … 0.
    """

    length = -1
    """It is −1 until the run has begun."""

    @abstractmethod
    def work(self, length: float) -> float:
        """About the microseconds that a run of this length takes."""

    @abstractmethod
    def _begin(self) -> None:
        """Start the paths."""

    @abstractmethod
    def _segment(self, length: int) -> GroupTotals:
        """Go on until the run has this length, and return the totals of the added steps."""

    def extend(self, length: int) -> None:
        remembered = KEPT_SEGMENTS + _EARLY_SEGMENTS
        if self.length < 0:
            self._begin()
            self.length, self._segments = -remembered - 1, deque[GroupTotals](maxlen=remembered)
        while self.length < length:
            self.length += 1
            self._segments.append(self._segment(self.length))

    def totals(self) -> tuple[GroupTotals, GroupTotals]:
        """Of the part of the run that counts, and of the part just before it."""
        segments = list(self._segments)
        kept, early = segments[_EARLY_SEGMENTS:], segments[:_EARLY_SEGMENTS]
        return reduce(GroupTotals.plus, kept), reduce(GroupTotals.plus, early)


class Estimator(ABC, Generic[R]):
    """Decides how long an experiment has to be. `R` is the kind of result that it gives."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._result: R | None = None

    @abstractmethod
    def _estimate(self) -> R:
        """From the run as it stands."""

    @abstractmethod
    def _margins(self, result: R, tolerance: Tolerance) -> dict[str, tuple[Margin, float]]:
        """For each measure its margin, and the most that this may be."""

    @abstractmethod
    def _within_work(self, work: float) -> AbstractContextManager[None]:
        """Within this, an exact solution that would take longer is refused."""

    @abstractmethod
    def _unsettled(self, result: R, doubt: str) -> R:
        """The result of a run that does not settle, marked with the doubt. Or else a refusal."""

    @property
    def length(self) -> int:
        return self._experiment.length

    def at(self, length: int) -> R:
        """From a run that is at least so long."""
        if self._result is None or length > self.length:
            self._check_work(length)
            self._experiment.extend(length)
            with blas().limit(limits=1):
                self._result = self._estimate()
        return self._result

    def within(self, tolerance: Tolerance, exactly: Callable[[], R] | None = None) -> R:
        """A result whose margins meet the tolerance. `exactly` is used where it is the quicker."""
        experiment, refused = self._experiment, 0.0
        length = needed = max(self.length, 0)
        if exactly and experiment.work(0) > limit("max_simulation_work"):
            return exactly()  # or refuse in its words, since no tolerance would help
        noises: dict[int, dict[str, float]] = {}
        while True:
            work = max(tolerance.exact_budget, experiment.work(needed))
            if exactly and work > 2 * refused:
                with contextlib.suppress(TooLargeError, ConvergenceError), self._within_work(work):
                    return exactly()
                refused = work
            result = self.at(length)
            margins = self._margins(result, tolerance)
            missed = [name for name, (found, most) in margins.items() if found.width > most]
            if not missed:
                return result
            noises[length] = {name: margins[name][0].noise for name in missed}
            needed = length
            if not _is_lasting(noises, length):
                needed = self._length_worth_running(margins)
            if needed == length:  # noise is not the trouble: the run still remembers its start
                if experiment.work(length) > _SETTLING + 5 * tolerance.refinement_budget:
                    return self._unsettled(result, _doubt_about(missed))
                needed += 1
            length = min(needed, length + _LONGEST_STEP)

    def _allowed(self, margin: Margin, size: float, floor: float, tolerance: Tolerance) -> float:
        """The most that the margin of a measure of this `size` may be, if it can be next to 0.

        No run can give a shortage of next to nothing to 0.1% of itself. So unless that is cheap,
        such a measure is held to a share of its `floor`.
        """
        length = self._length_for(margin, tolerance.error * size)
        if margin.unsettled or self._experiment.work(length) > tolerance.refinement_budget:
            size = max(size, floor)
        return tolerance.error * size

    def _length_worth_running(self, margins: dict[str, tuple[Margin, float]]) -> int:
        """For the leading measure, and for the others that have settled and are within reach."""
        lengths = {name: self._length_for(*pair) for name, pair in margins.items()}
        needed = self._leading_length(lengths)
        is_short = self._experiment.work(self.length) < _SETTLING
        self._check_work(needed - _BENEFIT_OF_DOUBT * is_short)
        for name, (margin, allowed) in margins.items():
            is_in_reach = self._experiment.work(lengths[name]) <= limit("max_simulation_work")
            if is_in_reach and margin.unsettled <= max(allowed, margin.noise):
                needed = max(needed, lengths[name])
        return needed

    def _leading_length(self, lengths: dict[str, int]) -> int:
        """That of the measure which must meet the tolerance, or else the question is refused."""
        return lengths.get("fill_rate", self.length)

    def _length_for(self, margin: Margin, allowed: float) -> int:
        """The noise falls with the root of the steps, and what is unseen with the steps."""
        if math.isinf(margin.noise):
            return self.length + _LONGEST_STEP
        for more in range(100):
            growth = 2 ** (more / 2)
            if math.hypot(margin.noise / math.sqrt(growth), margin.unseen / growth) <= allowed:
                break
        return self.length + more

    def _check_work(self, length: int) -> None:
        check_size(
            "max_simulation_work",
            self._experiment.work(length),
            "the chain is too large, and an estimate this precise takes {} units of work",
            worded("Allow a larger {tolerance}."),
        )


def _is_lasting(noises: dict[int, dict[str, float]], length: int) -> bool:
    """Whether a far longer run has as much noise, as when each path has its own long run."""
    shorter = [other for other in noises if other <= length - _LENGTHS_TO_JUDGE]
    if not shorter:
        return False
    before = noises[max(shorter)]
    return all(
        0 < _LASTING_NOISE * before.get(name, 0) < noise < math.inf
        for name, noise in noises[length].items()
    )


def _doubt_about(names: list[str]) -> str:
    return (
        f"the estimates of {', '.join(names)} miss the tolerance, because this system is so "
        "slow to forget its start, or they hang on such rare events: see their intervals"
    )
