"""All the ways in which a step can go, for many states at once.

A step is run with the answers to its draws so far. When it asks for one more, it is stopped, each
row is repeated once for each outcome of that draw, and it is run again from the top. So a step sees
only flat arrays, no row is wasted on an impossible outcome, and a draw may depend on earlier ones.

The tail of a split takes its least value v, in place of a value V that is random. A flow f that is
linear in V then has the mean

    E f(V) = f(v) + (E V − v) · (f(v + d) − f(v)) / d,

where d is the step between possible values. So the tails are run once more, at v + d. The step
itself never sees anything but whole numbers, even if the law has symbols.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array, is_exact, sum_by_index, zeros
from markovinv.core._draws import Laws, Request, Tails, branches_of
from markovinv.core._states import States

FlowArrays: TypeAlias = dict[str, Array]


class Unanswered(BaseException):
    """Stops a step at a draw. No `except Exception` of the user's can catch it."""

    def __init__(self, request: Request) -> None:
        self.request = request


class BadRequest(InputError):
    """A draw was asked for with an argument that is wrong in some of the rows."""


Answerer: TypeAlias = Callable[[Request], Any]


def replaying(answers: Iterable[Any], asked: list[Request] | None = None) -> Answerer:
    """Gives these answers in turn, and then stops the step. It notes the requests in `asked`."""
    remaining = iter(answers)

    def answer(request: Request) -> Any:
        if asked is not None:
            asked.append(request)
        value = next(remaining, None)
        if value is None:
            raise Unanswered(request)
        return value

    return answer


class Stepped(NamedTuple):
    """What a step returned, with a column or an entry for each row that it was run on."""

    states: States
    flows: FlowArrays


RunStep: TypeAlias = Callable[[Array, list[Array]], Stepped]
"""Runs a step on the given sources, which may repeat, with an array of answers for each draw."""


class StepOutcomes(NamedTuple):
    """A row for each way in which a step can go, in the order of `source`."""

    source: Array
    answers: list[Array]
    probability: Array
    tails: dict[int, Tails]
    """By the number of the draw."""
    is_cut: bool
    stepped: Stepped

    def run_again(
        self, run: RunStep, rows: Array, shifts: Mapping[int, Array] | None = None
    ) -> Stepped:
        """Some of the rows, where the answers to some draws are higher by `shifts`."""
        answers = [answer[rows] for answer in self.answers]
        for number, shift in (shifts or {}).items():
            answers[number] = answers[number] + shift
        return run(self.source[rows], answers)


def list_outcomes(run: RunStep, count: int, laws: Laws, most: float = math.inf) -> StepOutcomes:
    """Of a vectorized step, from `count` sources."""
    source, probability = np.arange(count), zeros(count, laws.exact) + 1
    answers: list[Array] = []
    tails: dict[int, Tails] = {}
    is_cut = False
    while True:
        try:
            return StepOutcomes(source, answers, probability, tails, is_cut, run(source, answers))
        except Unanswered as stop:
            request = stop.request
        try:
            branches = branches_of(request, len(source), laws, most)
        except InputError as error:
            raise BadRequest(*error.args) from None
        tails = {number: _repeated(one, branches.source) for number, one in tails.items()}
        if branches.tails:
            tails[len(answers)] = branches.tails
        if answers:
            source = source[branches.source]
            probability = probability[branches.source] * branches.probability
        else:
            source, probability = branches.source, branches.probability
        answers = [*(answer[branches.source] for answer in answers), branches.value]
        is_cut |= branches.is_cut


def _repeated(tails: Tails, parents: Array) -> Tails:
    """The tails after a later draw, which gave each row one or more children of these `parents`."""
    place = np.full(parents[-1] + 1, -1)
    place[tails.rows] = np.arange(len(tails.rows))
    rows = np.flatnonzero(place[parents] >= 0)
    own = place[parents[rows]]
    return Tails(rows, tails.surplus[own], tails.stride[own], tails.extent[own])


@dataclass(frozen=True)
class Transitions:
    """An entry, or a column, for each way in which a step can go, in the order of `source`."""

    sources: int
    """How many it was asked for."""
    source: Array
    states: States
    """Where it leads."""
    probability: Array
    flows: FlowArrays = field(default_factory=dict)
    """In a tail, these are for the least excess. A 0-d array stands for the same in every row."""
    of_tails: FlowArrays = field(default_factory=dict)
    """For each source, what the rest of the excess adds to the mean of a flow."""
    may_repeat: bool = False
    """Whether many transitions from one source may lead to the same state. Adding those up takes a
    sort, and only saves memory."""

    def only(self, kept: Array) -> "Transitions":
        """Some of the transitions, without flows or means, for a source may have none left."""
        parts = self.source[kept], self.states[:, kept], self.probability[kept]
        return Transitions(self.sources, *parts)

    def mean(self, name: str) -> Array:
        """The mean of a flow, from each source."""
        means = self.mean_of(self.flows[name])
        return means + self.of_tails[name] if name in self.of_tails else means

    def mean_of(self, amounts: Array) -> Array:
        """The mean of an amount that the size of an excess cannot change, from each source."""
        if not amounts.any():
            return zeros(self.sources, is_exact(self.probability))
        if amounts.dtype == bool:
            amounts = amounts.view(np.int8)
        return np.add.reduceat(self.probability * amounts, self._first_rows)

    @cached_property
    def _first_rows(self) -> Array:
        return self.source.searchsorted(np.arange(self.sources))


def one_stride_on(run: RunStep, outcomes: StepOutcomes) -> dict[int, Stepped]:
    """For each split, the step in its tails where the excess is the next possible one."""
    return {
        number: outcomes.run_again(run, tails.rows, {number: tails.stride})
        for number, tails in outcomes.tails.items()
    }


def transitions_of(
    outcomes: StepOutcomes, count: int, further: Mapping[int, Stepped]
) -> Transitions:
    """`further` is what `one_stride_on` gives."""
    states, flows = outcomes.stepped
    of_tails: FlowArrays = {}
    for number, tails in outcomes.tails.items():
        weights = outcomes.probability[tails.rows] * tails.surplus / tails.stride
        sources = outcomes.source[tails.rows]
        for name, amounts in further[number].flows.items():
            if not amounts.ndim:
                continue
            least = flows[name][tails.rows]
            if (amounts != least).any():
                added = sum_by_index(sources, weights * (amounts - least), count)
                of_tails[name] = added + of_tails.get(name, 0)
    return Transitions(count, outcomes.source, states, outcomes.probability, flows, of_tails)
