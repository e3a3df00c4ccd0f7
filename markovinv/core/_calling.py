"""The two ways to call a model: state by state on plain numbers, or on whole arrays."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from markovinv._errors import InputError, TooLargeError
from markovinv._limits import check_size, limit
from markovinv._numbers import LARGEST_WHOLE, Array, Scalar, flag, scalar
from markovinv.core._arrays import StepArray, TruthArray
from markovinv.core._draws import (
    Draw,
    Laws,
    Request,
    Tails,
    TooManyOutcomes,
    branches_of,
    remembered,
    too_many_outcomes,
)
from markovinv.core._outcomes import (
    Answerer,
    BadRequest,
    StepOutcomes,
    Stepped,
    Unanswered,
    list_outcomes,
    replaying,
)
from markovinv.core._states import States, is_several
from markovinv.core._stepper import (
    Actions,
    OneStep,
    StateRule,
    Stepper,
    as_column,
    in_state,
    read_actions,
    signature,
    whole_table,
)

_MOST_DRAWS = 1_000  # in one step
_PLAIN_NUMBERS = {int, float, bool}
_NO_ANSWER = -1  # pads the answers of a path that has fewer draws than another
_TABLES_PER_OUTCOME = 4  # an outcome takes the memory of so many values of a distribution, and more


def stepper_of(model: Any, laws: Laws) -> Stepper:
    is_vectorized = flag("vectorized", model.vectorized)
    return VectorStepper(model, laws) if is_vectorized else PlainStepper(model, laws)


def most_outcomes() -> float:
    """That may be held at once."""
    return limit("max_table") / _TABLES_PER_OUTCOME


class VectorStepper(Stepper):
    work_per_outcome = 0.1

    def decide(self, rule: StateRule, states: States) -> Actions:
        action = self._call("the rule", rule, states, None)
        entries = action if is_several(action) else [action]

        def name(_: int, column: int) -> str:
            return f"the rule's action {self.place(states, None, column)}"

        return Actions(whole_table(entries, states.shape[1], name), is_several(action))

    def ask(
        self, who: str, function: Callable[..., Any], states: States, actions: Actions
    ) -> Array:
        return np.asarray(self._call(who, function, states, actions))

    def run(self, states: States, actions: Actions, answerer: Callable[[int], Answerer]) -> Stepped:
        def step(state: Any, action: Any) -> tuple[list[Any], list[Any]]:
            return self._read_result(self.model.step(state, action, draw))

        def own_copy(request: Request) -> Array:
            return np.array(np.broadcast_to(answer(request), states.shape[1])).view(StepArray)

        answer, draw = answerer(-1), Draw(own_copy, self.laws.exact)
        entries, amounts = self._call("step", step, states, actions)
        return self._stepped(entries, amounts, states.shape[1], self._placer(states, actions))

    def _outcomes(self, states: States, actions: Actions) -> StepOutcomes:
        def run(source: Array, answers: list[Array]) -> Stepped:
            if len(answers) > _MOST_DRAWS:
                raise TooLargeError(_endless_draws(self.place(states, actions, 0)))
            return self._replay(states.take(source, axis=1), actions.take(source), answers, None)

        try:
            return list_outcomes(run, states.shape[1], self.laws, most_outcomes())
        except BadRequest as error:
            # The arrays do not tell which state is at fault, so look in each half of them.
            if states.shape[1] > 1:
                for half in np.array_split(np.arange(states.shape[1]), 2):
                    self._outcomes(states[:, half], actions.take(half))
            self._explain(error, "step", self.place(states, actions, 0), True)

    def _replay(
        self, states: States, actions: Actions, answers: list[Array], asked: list[Array] | None
    ) -> Stepped:
        requests: list[Request] = []
        stepped = self.run(states, actions, lambda _: replaying(answers, requests))
        if asked is not None:
            parts = [part for request in requests for part in signature(request)]
            asked += [np.broadcast_to(part, states.shape[1]) for part in [len(parts), *parts]]
        return stepped

    def _call(
        self, who: str, function: Callable[..., Any], states: States, actions: Actions | None
    ) -> Any:
        """The function gets copies, which it may change."""
        rows = list(states.copy().view(StepArray))
        for row in self.fields.truth_rows:
            rows[row] = rows[row].view(TruthArray)
        arguments = [self.fields.named(rows)]
        if actions is not None:
            arguments.append(actions.named(list(actions.rows.copy().view(StepArray))))
        try:
            return function(*arguments)
        except Exception as error:
            has_action = actions is None or bool(len(actions.rows))
            self._explain(error, who, self.place(states, actions, 0), has_action)

    def _placer(self, states: States, actions: Actions) -> Callable[[int], str]:
        return partial(self.place, states, actions)


class _Branch(NamedTuple):
    """One outcome of a draw for one state."""

    value: int
    probability: Scalar
    tail: tuple[Scalar, int, int] | None
    """The surplus, the stride and the extent, as in `Tails`."""


class _Path(NamedTuple):
    """The outcomes of the draws so far."""

    answers: tuple[int, ...]
    probability: Scalar
    tails: tuple[tuple[int, tuple[Scalar, int, int]], ...]
    """Each with the number of its draw."""


class PlainStepper(Stepper):
    work_per_outcome = 10.0

    def __init__(self, model: Any, laws: Laws) -> None:
        super().__init__(model, laws)
        self._known_branches: dict[Hashable, list[_Branch]] = {}

    def check_outcomes(self, count: float, advice: str) -> None:
        faster = " With vectorized = True a model is far faster, and has no such limit."
        check_size(
            "max_step_calls", count, "the model needs at least {} calls of step", advice + faster
        )

    def one_step(self, rule: StateRule | None, state: tuple[int, ...], answer: Answerer) -> OneStep:
        """As for any model, but with no arrays while all that it gets is plainly right."""
        named = self.fields.named(state)
        action: Any = None if rule is None else self.call("the rule", rule, named)
        entries = tuple(action) if is_several(action) else (action,) * (rule is not None)
        if not _are_plain_whole_numbers(entries):
            return super().one_step(rule, state, answer)
        following, flows = result = self.step(
            named, entries if is_several(action) else action, answer
        )
        are_plain = all(type(x) in _PLAIN_NUMBERS and math.isfinite(x) for x in flows)
        if not (are_plain and _are_plain_whole_numbers(following)):
            stepped = self._joined([result], lambda _: in_state(named, action))
            following, flows = (
                stepped.states[:, 0].tolist(),
                [x.item() for x in stepped.flows.values()],
            )
        return OneStep(entries, tuple(following), tuple(flows))

    def decide(self, rule: StateRule, states: States) -> Actions:
        actions = [self.call("the rule", rule, state) for state in self.fields.each(states)]
        return read_actions(actions, lambda i: f"the rule's action {self.place(states, None, i)}")

    def ask(
        self, who: str, function: Callable[..., Any], states: States, actions: Actions
    ) -> Array:
        pairs = zip(self.fields.each(states), actions.each(), strict=True)
        return as_column([self.call(who, function, *pair) for pair in pairs])

    def run(self, states: States, actions: Actions, answerer: Callable[[int], Answerer]) -> Stepped:
        pairs = enumerate(zip(self.fields.each(states), actions.each(), strict=True))
        results = [self.step(*pair, answerer(column)) for column, pair in pairs]
        return self._joined(results, partial(self.place, states, actions))

    def call(self, who: str, function: Callable[..., Any], state: Any, *action: Any) -> Any:
        try:
            return function(state, *action)
        except Exception as error:
            self._explain(error, who, in_state(state, *action), True)

    def step(self, state: Any, action: Any, answer: Answerer) -> tuple[list[Any], list[Any]]:
        """The entries of the next state, and the amounts of the flows."""
        try:
            return self._read_result(self.model.step(state, action, Draw(answer, self.laws.exact)))
        except Exception as error:
            self._explain(error, "step", in_state(state, action), action is not None)

    def _joined(
        self, results: list[tuple[list[Any], list[Any]]], place: Callable[[int], str]
    ) -> Stepped:
        entries, amounts = (
            map(as_column, zip(*rows, strict=True)) for rows in zip(*results, strict=True)
        )
        return self._stepped(entries, amounts, len(results), place)

    def _outcomes(self, states: States, actions: Actions) -> StepOutcomes:
        sources, paths, results = [], [], []
        most = most_outcomes() / _TABLES_PER_OUTCOME  # Python's objects take more memory still
        pairs = zip(self.fields.each(states), actions.each(), strict=True)
        for column, (state, action) in enumerate(pairs):
            for path, result in self._paths(state, action):
                sources.append(column)
                paths.append(path)
                results.append(result)
                if len(paths) > most:
                    raise TooManyOutcomes(too_many_outcomes(most))
        source = np.array(sources)
        padded = zip_longest(*(path.answers for path in paths), fillvalue=_NO_ANSWER)
        return StepOutcomes(
            source=source,
            answers=[np.array(answers) for answers in padded],
            probability=np.array([path.probability for path in paths]),
            tails=_tails_of(paths),
            is_cut=self.is_cut,
            stepped=self._joined(results, lambda row: self.place(states, actions, source[row])),
        )

    def _paths(self, state: Any, action: Any) -> Iterator[tuple[_Path, Any]]:
        """Each way in which the draws can fall, with what the step then returns."""
        waiting = [_Path((), scalar(1, self.laws.exact), ())]
        while waiting:
            answers, probability, tails = path = waiting.pop()
            try:
                result = self.step(state, action, replaying(answers))
            except Unanswered as stop:
                request = stop.request
            else:
                yield path, result
                continue
            if len(answers) >= _MOST_DRAWS:
                raise TooLargeError(_endless_draws(in_state(state, action)))
            try:
                branches = self._branches(request)
            except InputError as error:
                self._explain(error, "step", in_state(state, action), True)
            for value, chance, tail in reversed(branches):
                with_tail = (*tails, (len(answers), tail)) if tail else tails
                waiting.append(_Path((*answers, value), probability * chance, with_tail))

    def _branches(self, request: Request) -> list[_Branch]:
        def listed() -> list[_Branch]:
            branches = branches_of(Request(law, None, request.cover), 1, self.laws)
            self.is_cut |= branches.is_cut
            pairs = zip(branches.value.tolist(), branches.probability.tolist(), strict=True)
            found = [_Branch(value, chance, None) for value, chance in pairs]
            if tails := branches.tails:
                tail = tails.surplus.item(), tails.stride.item(), tails.extent.item()
                found[-1] = found[-1]._replace(tail=tail)
            return found

        law = self.laws.of_one(request)
        return remembered(self._known_branches, (law, request.cover), listed)

    def _replay(
        self, states: States, actions: Actions, answers: list[Array], asked: list[Array] | None
    ) -> Stepped:
        count = states.shape[1]
        by_column = np.array(answers).reshape(-1, count).T.tolist()
        requests: list[list[Request]] = [[] for _ in range(count)]

        def answerer(column: int) -> Answerer:
            given = [answer for answer in by_column[column] if answer != _NO_ANSWER]
            return replaying(given, requests[column])

        stepped = self.run(states, actions, answerer)
        if asked is not None:
            asked.append(np.array([str([*map(signature, made)]) for made in requests]))
        return stepped


def _are_plain_whole_numbers(values: Iterable[Any]) -> bool:
    return all(type(value) is int and abs(value) <= LARGEST_WHOLE for value in values)


def _tails_of(paths: list[_Path]) -> dict[int, Tails]:
    by_draw: dict[int, list[tuple[Any, ...]]] = {}
    for row, path in enumerate(paths):
        for number, tail in path.tails:
            by_draw.setdefault(number, []).append((row, *tail))
    return {
        number: Tails(*map(np.array, zip(*entries, strict=True)))
        for number, entries in by_draw.items()
    }


def _endless_draws(place: str) -> str:
    return (
        f"{place}, step makes more than {_MOST_DRAWS:,} draws, and may never end. In place of a "
        "loop, draw its count at once, as from geometric() or with draw.binomial."
    )
