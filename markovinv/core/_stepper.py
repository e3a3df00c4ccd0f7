"""A user's `step`, `allowed` and rule, called for many states at once, with the checks on them.

The two subclasses in `_calling` give the same tables, so all that comes after is written once.

A mistake in a model must never become a plausible number. Besides the form of what a step returns,
two things are tested by running it again:

- It must depend on its arguments alone. So some rows are run again, in a batch of their own.
- The size of a split's excess must reach only the flows, and only linearly. So every tail is run
  again with the next excess and with a far one, and some tails with many values between.
"""

import contextlib
import pickle
import random
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from markovinv._errors import InputError
from markovinv._messages import worded
from markovinv._numbers import (
    LARGEST_WHOLE,
    Array,
    array,
    finite_number,
    flag,
    is_exact,
    is_symbolic,
    is_sympy,
    shown,
    whole_number,
)
from markovinv.core._draws import Laws, NeedsExactNumbers, Request, first_entry, sample
from markovinv.core._outcomes import (
    Answerer,
    StepOutcomes,
    Stepped,
    Transitions,
    Unanswered,
    transitions_of,
)
from markovinv.core._states import Fields, States, is_several
from markovinv.distributions import describe, is_scipy

_ROWS_TO_REPEAT = 200
_FIRST_BATCHES = 10
_NEAR_STRIDES = 32
_ROUNDING = 1e-9
_USE_DRAW = "All chance must come from the draw that step is given."
_NO_MIXING = " Nor may one state's result depend on the other states in the arrays."
_ARRAY_AS_NUMBER = re.compile(r"truth value of an array|arrays can be converted|0-dimensional arr")

StateRule: TypeAlias = Callable[[Any], Any]
"""From a state to an action."""


class Actions(NamedTuple):
    """An action for each of some states."""

    rows: Array
    """A row for each entry of an action. There is none if there is nothing to decide."""
    are_tuples: bool

    def take(self, columns: Array) -> "Actions":
        return Actions(self.rows.take(columns, axis=1), self.are_tuples)

    def named(self, entries: Sequence[Any]) -> Any:
        """The action with these entries, as a step takes it."""
        if self.are_tuples:
            return tuple(entries)
        return entries[0] if len(entries) else None

    def each(self) -> list[Any]:
        return [self.named(column) for column in self.rows.T.tolist()]


def read_actions(given: Sequence[Any], name: Callable[[int], str]) -> Actions:
    """Whole numbers, or tuples of them. `name(i)` names the i-th in an error."""
    first = given[0]
    for index, action in enumerate(given):
        is_alike = is_several(action) == is_several(first)
        if not is_alike or (is_several(first) and len(action) != len(first)):
            raise InputError(
                f"{name(index)} is {shown(action)}, but {name(0)} is {shown(first)}: all actions "
                "must be whole numbers, or tuples of one length"
            )
    rows = list(zip(*given, strict=True)) if is_several(first) else [given]
    table = whole_table(map(as_column, rows), len(given), lambda _, column: name(column))
    return Actions(table, is_several(first))


def as_column(values: Sequence[Any]) -> Array:
    """The plain numbers of many calls. Anything else is kept as it is, for an error to quote."""
    with contextlib.suppress(ValueError):
        column = np.array(values)
        if column.ndim == 1 and column.dtype.kind in "iubf":
            return column
    return np.fromiter(values, dtype=object, count=len(values))


def whole_table(rows: Iterable[Any], count: int, name: Callable[[int, int], str]) -> Array:
    """Rows of whole numbers, where one number stands for a row. `name` takes a row and a column."""
    rows = list(rows)
    table = np.empty((len(rows), count), np.int64)
    for index, row in enumerate(map(np.asarray, rows)):
        _check_length(row, count, partial(name, index, 0))
        if row.dtype.kind in "ib":
            table[index] = row
            continue
        row = np.broadcast_to(row, count)
        suspects = np.arange(count)
        if row.dtype.kind in "fu":
            suspects = np.flatnonzero(~((row == np.floor(row)) & (np.abs(row) <= LARGEST_WHOLE)))
        for column in suspects.tolist():
            if not isinstance(row[column], bool | np.bool_):
                whole_number(name(index, column), row.item(column))
        table[index] = row
    if table.size and max(table.max(), -table.min()) > LARGEST_WHOLE:
        index, column = divmod(int(np.abs(table).argmax()), count)
        whole_number(name(index, column), table.item(index, column))
    return table


def _check_length(values: Array, count: int, name: Callable[[], str]) -> None:
    if values.shape not in ((), (count,)):
        raise InputError(
            f"{name()} must be one number for each state, not an array of shape {values.shape}"
        )


def read_verdicts(verdicts: Array, count: int, place: Callable[[int], str]) -> Array:
    """What `allowed` returned. None is refused, since it is a sign of a missing `return`."""
    _check_length(verdicts, count, lambda: "what allowed returns")
    verdicts = np.broadcast_to(verdicts, count)
    if verdicts.dtype.kind not in "iub":
        for column, verdict in enumerate(verdicts.tolist()):
            flag(f"{place(column)}, what allowed returns", verdict)
    return verdicts.astype(bool)


class OneStep(NamedTuple):
    """One step of one path, in plain numbers."""

    action: tuple[int, ...]
    following: tuple[int, ...]
    flows: tuple[float, ...]


class Stepper(ABC):
    """One model, in the arithmetic of `laws`."""

    work_per_outcome: float
    """About the microseconds that one outcome takes, whether listed or sampled."""

    def __init__(self, model: Any, laws: Laws) -> None:
        self.model, self.laws, self.fields = model, laws, Fields(model.start)
        self.flow_names: tuple[str, ...] = ()
        """They are known once the step has been run."""
        self.is_cut = False
        """Whether the far tail of some draw was cut."""
        self._first_flows: Mapping[str, Any] | None = None
        self._batches = self._samples = 0

    @abstractmethod
    def decide(self, rule: StateRule, states: States) -> Actions:
        """The rule's action in each state."""

    @abstractmethod
    def ask(
        self, who: str, function: Callable[..., Any], states: States, actions: Actions
    ) -> Array:
        """What a function of a state and an action returns for each column. `who` names it."""

    @abstractmethod
    def run(self, states: States, actions: Actions, answerer: Callable[[int], Answerer]) -> Stepped:
        """Take one step from each state.

        A plain model's draws for a state are answered by `answerer(column)`. A vectorized model's
        draws are all answered by `answerer(-1)`, with arrays.
        """

    @abstractmethod
    def _outcomes(self, states: States, actions: Actions) -> StepOutcomes: ...

    @abstractmethod
    def _replay(
        self, states: States, actions: Actions, answers: list[Array], asked: list[Array] | None
    ) -> Stepped:
        """Take one step from each state, with the given answers to its draws.

        If `asked` is a list, arrays that describe the requests are appended to it. Two runs made
        the same requests in the rows where those arrays are equal.
        """

    def check_outcomes(self, count: float, advice: str) -> None:  # noqa: B027
        """Refuse so many outcomes in all, if they would take too long."""

    def allowed(self, states: States, actions: Actions) -> Array:
        """Whether the model allows each action in the state of the same column."""
        verdicts = self.ask("allowed", self.model.allowed, states, actions)
        return read_verdicts(verdicts, states.shape[1], partial(self.place, states, actions))

    def actions(self, rule: StateRule | None, states: States) -> Actions:
        if rule is None:
            return Actions(np.empty((0, states.shape[1]), np.int64), False)
        return self.decide(rule, states)

    def under(self, rule: StateRule | None, states: States) -> Transitions:
        """The transitions from these states, with the actions of a rule."""
        actions = self.actions(rule, states)
        if self._is_due_a_test:
            self._check_rule(rule, states, actions)
        return self.transitions(states, actions)

    def transitions(self, states: States, actions: Actions) -> Transitions:
        def run(source: Array, answers: list[Array], asked: list[Array] | None = None) -> Stepped:
            return self._replay(states.take(source, axis=1), actions.take(source), answers, asked)

        def place(row: int) -> str:
            return self.place(states, actions, outcomes.source[row])

        outcomes = self._outcomes(states, actions)
        self.is_cut |= outcomes.is_cut
        tail_test = _TailTest(self, run, outcomes, place)
        if self._is_due_a_test:
            self._check_step(outcomes.stepped, partial(outcomes.run_again, run), place)
            tail_test.test_between()
        self._batches += 1
        further = tail_test.test_ends()
        moves = transitions_of(outcomes, states.shape[1], further)
        return replace(moves, may_repeat=len(outcomes.answers) > 1)

    def sample(
        self, rule: StateRule | None, states: States, answerer: Callable[[int], Answerer]
    ) -> Stepped:
        """One step from each state, under a rule. `answerer` is as for `run`."""
        self._samples += 1
        if self._samples.bit_count() == 1:
            self._check_a_sample(rule, tuple(states[:, 0].tolist()))
        return self.run(states, self.actions(rule, states), answerer)

    def _check_a_sample(self, rule: StateRule | None, state: tuple[int, ...]) -> None:
        def answer(request: Request) -> int:
            answers.append(sample(self.laws.of_one(request), 1, rng).item())
            return answers[-1]

        answers: list[int] = []
        rng = np.random.default_rng(self._samples)
        self.one_step(rule, state, answer)
        self.check_one_step(rule, state, answers)

    def one_step(self, rule: StateRule | None, state: tuple[int, ...], answer: Answerer) -> OneStep:
        """From one state. `answer` gives a plain number for each request."""
        states = _twice(state)
        actions = self.actions(rule, states)

        def for_the_first(request: Request) -> Any:
            return answer(Request(request.law, *map(first_entry, request[1:])))

        if not self.model.vectorized:
            states, actions = states[:, :1], actions.take(np.zeros(1, int))
        following, flows = self.run(states, actions, lambda _: for_the_first)
        amounts = tuple(flow.item(0) for flow in flows.values())
        return OneStep(tuple(actions.rows[:, 0].tolist()), tuple(following[:, 0].tolist()), amounts)

    def check_one_step(
        self, rule: StateRule | None, state: tuple[int, ...], answers: list[int]
    ) -> None:
        """Test that a step which was sampled with these answers used no other chance."""

        def again(rows: Array) -> Stepped:
            given = [np.full(len(rows), answer) for answer in answers]
            return self._replay(states.take(rows, axis=1), actions.take(rows), given, None)

        states = _twice(state)
        actions = self.actions(rule, states)
        place = partial(self.place, states, actions)
        self._check_rule(rule, states, actions)
        try:
            first = again(np.arange(2))
        except Unanswered:
            raise InputError(_own_chance("step", place(0), "its draws")) from None
        self._check_step(first, again, place)
        self._batches += 1

    def place(self, states: States, actions: Actions | None, column: int) -> str:
        """Words for an error: in which state, and under which action."""
        state = self.fields.named(states[:, column].tolist())
        action = actions and actions.named(actions.rows[:, column].tolist())
        return in_state(state, action)

    @property
    def _is_due_a_test(self) -> bool:
        """Running a batch again takes time, so after the first few only some batches are tested."""
        return self._batches < _FIRST_BATCHES or self._batches % _FIRST_BATCHES == 0

    def _check_rule(self, rule: StateRule | None, states: States, actions: Actions) -> None:
        def differing(columns: Array) -> Iterator[tuple[str, Array]]:
            again = self.actions(rule, states.take(columns, axis=1))
            yield "its action", (again.rows != actions.rows[:, columns]).any(axis=0)

        place = partial(self.place, states, None)
        self._repeat("the rule", rule, states.shape[1], differing, place)

    def _check_step(
        self, first: Stepped, again: Callable[[Array], Stepped], place: Callable[[int], str]
    ) -> None:
        """`again` runs some rows with the same draws as `first` had."""

        def differing(rows: Array) -> Iterator[tuple[str, Array]]:
            try:
                second = again(rows)
            except Unanswered:
                yield "its draws", np.ones(len(rows), bool)
                return
            yield from self.differing_fields(first.states[:, rows], second.states)
            for name, amounts in second.flows.items():
                yield f"the flow {name!r}", ~_are_close(first.flows[name][rows], amounts)

        self._repeat("step", self.model.step, first.states.shape[1], differing, place)

    def differing_fields(self, first: States, second: States) -> Iterator[tuple[str, Array]]:
        for name, differs in zip(self.fields.row_names, first != second, strict=True):
            yield f"the field {name!r}", differs

    def _repeat(
        self,
        who: str,
        function: Any,
        count: int,
        differing: Callable[[Array], Iterable[tuple[str, Array]]],
        place: Callable[[int], str],
    ) -> None:
        """Run a spread of the rows again, and the first and the last by themselves."""
        repeats = _ROWS_TO_REPEAT  # the first batch is tiny, so its rows are run many times each
        if self._batches:
            repeats = min(count, repeats)
        spread = np.linspace(0, count - 1, repeats).round().astype(int)
        mixing = _NO_MIXING if self.model.vectorized else ""
        generators = self._generator_states(function)
        for rows in (spread, spread[:1], spread[-1:]):
            for what, differs in differing(rows):
                if differs.any():
                    raise InputError(_own_chance(who, place(rows[differs.argmax()]), what) + mixing)
        if self._generator_states(function) != generators:
            raise InputError(f"{who} uses its own random numbers, {place(spread[0])}. {_USE_DRAW}")

    def _generator_states(self, function: Any) -> list[Any]:
        """A change in these shows a use of chance that too seldom changes a result to be seen."""
        generators = [*getattr(self.model, "__dict__", {}).values(), *_named_by(function)]
        if threading.active_count() == 1:  # or another thread may be using the global ones
            generators += [random, np.random.mtrand._rand]
        states: list[Any] = []
        for generator in generators:
            if generator is random or type(generator) is random.Random:
                states.append(generator.getstate())
            elif isinstance(generator, np.random.Generator):
                states.append(pickle.dumps(generator.bit_generator.state))
            elif isinstance(generator, np.random.RandomState):
                states.append(pickle.dumps(generator.get_state()))
        return states

    def _read_result(self, result: Any) -> tuple[list[Any], list[Any]]:
        """The entries of the next state, and the amounts of the flows, as the step gave them."""
        if not (isinstance(result, tuple | list) and len(result) == 2):
            raise InputError(
                f"step must return two dicts, the next state and the flows, not {shown(result)}"
            )
        state, flows = result
        entries = self.fields.flat(state)
        if type(flows) is not dict and not isinstance(flows, Mapping):
            raise InputError(f"the flows must be a dict of numbers, not {shown(flows)}")
        if self._first_flows is None:
            for name in flows:
                if not isinstance(name, str):
                    raise InputError(f"a flow must be named by text, not by {shown(name)}")
            self._first_flows, self.flow_names = dict.fromkeys(flows), tuple(flows)
        if flows.keys() != self._first_flows.keys():
            name = min(flows.keys() ^ self._first_flows.keys(), key=str)
            raise InputError(
                f"the flow {name!r} is in some outcomes and not in others. Give every flow every "
                "time, with 0 where nothing happens"
            )
        return entries, [flows[name] for name in self.flow_names]

    def _stepped(
        self,
        entries: Iterable[Any],
        amounts: Iterable[Any],
        count: int,
        place: Callable[[int], str],
    ) -> Stepped:
        """From a row of the next states for each entry, and a row of amounts for each flow."""

        def field_name(row: int, column: int) -> str:
            return f"{place(column)}, the field {self.fields.row_names[row]!r} of the next state"

        def flow_name(name: str, column: int) -> str:
            return f"{place(column)}, the flow {name!r}"

        flows = {
            name: self._read_flow(np.asarray(given), count, partial(flow_name, name))
            for name, given in zip(self.flow_names, amounts, strict=True)
        }
        return Stepped(whole_table(entries, count, field_name), flows)

    def _read_flow(self, amounts: Array, count: int, name: Callable[[int], str]) -> Array:
        _check_length(amounts, count, partial(name, 0))
        if not amounts.ndim:
            amounts = np.broadcast_to(amounts, count)
        if amounts.dtype.kind in "iub":
            return amounts.astype(np.int64, copy=False)
        if amounts.dtype.kind == "f" and np.isfinite(amounts).all():
            return array(amounts, True) if self.laws.exact else amounts.astype(float, copy=False)
        numbers = amounts.tolist()
        for column, amount in enumerate(numbers):
            if is_sympy(amount) and self.laws.stops_at_sympy:
                raise NeedsExactNumbers
            if isinstance(amount, bool | np.bool_):
                numbers[column] = int(amount)
            elif not (self.laws.exact and is_symbolic(amount)):
                finite_number(name(column), amount)
        return array(numbers, self.laws.exact)

    def _explain(self, error: Exception, who: str, place: str, has_action: bool) -> NoReturn:
        """Raise an error from the user's code again, with the state in which it arose."""
        if isinstance(error, InputError):
            raise InputError(f"{place}, " + worded("{why}", why=error)) from None
        if self.model.vectorized and _ARRAY_AS_NUMBER.search(str(error)):
            raise InputError(
                f"{who} uses an array as one number, {place} and others. With vectorized = True it "
                "gets arrays: write np.where for `if`, np.minimum for min, np.maximum for max, "
                "and & or | for `and` or `or`. Or leave vectorized out."
            ) from error
        if not has_action and isinstance(error, TypeError) and "NoneType" in str(error):
            raise InputError(
                f"step uses its action {place}, and so needs a rule. A family of rules gives None "
                "in place of a rule if its parameters make no sense, as when s is not below S."
            ) from error
        error.add_note(f"This arose in {who}, {place}.")
        raise error


def _named_by(function: Any) -> list[Any]:
    """The objects outside a function that its code names."""
    if not hasattr(function, "__code__"):
        return []
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # a name that has no value yet
            named.append(cell.cell_contents)
    return named


def _twice(state: tuple[int, ...]) -> States:
    """An `if` on an array of one entry would pass unnoticed."""
    return np.array(state, dtype=np.int64).reshape(-1, 1).repeat(2, axis=1)


def _own_chance(who: str, place: str, what: str) -> str:
    return (
        f"{who} seems to use its own random numbers: {place}, {what} changed when it was run "
        f"again. {_USE_DRAW}"
    )


def in_state(state: Any, action: Any = None) -> str:
    return f"in {state!r}" if action is None else f"in {state!r} with the action {action}"


def _are_close(first: Array, second: Array, size: Array | float = 0.0) -> Array:
    """Equal but for rounding in floats, as of a sum whose terms are as large as `size`."""
    if is_exact(first) or is_exact(second):
        return np.asarray(first == second, dtype=bool)
    if first.dtype.kind == second.dtype.kind == "i":
        return np.asarray(first == second)
    return np.asarray(np.abs(first - second) <= _ROUNDING * (np.abs(first) + size))


def signature(request: Request) -> list[Any]:
    """What tells one request from another."""
    law = repr(request.law) if not is_scipy(request.law) else describe(request.law)
    return [hash(law), *(part for part in request[1:] if part is not None)]


class _TailTest:
    """Tests that the tails of the splits may each be taken as one outcome."""

    def __init__(
        self,
        stepper: Stepper,
        run: Callable[..., Stepped],
        outcomes: StepOutcomes,
        place: Callable[[int], str],
    ) -> None:
        self._stepper, self._run, self._outcomes, self._place = stepper, run, outcomes, place

    def test_ends(self) -> dict[int, Stepped]:
        """Test every tail at its next value and at its far one.

        Returns the step at the next values, for each split, as `transitions_of` takes it.
        """
        further, far = {}, {}
        for number, (rows, _, stride, extent) in self._outcomes.tails.items():
            further[number], far[number] = self._on_a_line(number, rows, stride, extent)
        if len(far) > 1:
            self._test_together(far)
        return further

    def test_between(self) -> None:
        """Test some tails at each of their nearest values, and at values around their mean."""
        for number, (rows, surplus, stride, extent) in self._outcomes.tails.items():
            trials = np.arange(2 * _NEAR_STRIDES)
            picked = (
                trials % len(rows) if len(rows) < len(trials) else trials * len(rows) // len(trials)
            )
            strides = 2 + trials % _NEAR_STRIDES
            if not is_exact(surplus):  # the second half of the trials go up to four times the mean
                mean_strides = surplus[picked] / stride[picked]
                scale = np.maximum(4 * mean_strides / _NEAR_STRIDES, 1)
                strides = np.where(trials < _NEAR_STRIDES, strides, strides * scale).astype(int)
            shift = np.minimum(strides * stride[picked], extent[picked])
            self._on_a_line(number, rows[picked], stride[picked], shift)

    def _on_a_line(self, number: int, rows: Array, stride: Array, shift: Array) -> list[Stepped]:
        """Run these rows with the split's value one stride higher, and higher by `shift`.

        Each flow must rise in proportion.
        """
        near, far = runs = self._shifted(rows, [{number: stride}, {number: shift}], number)
        for name, least in self._least_flows(rows):
            if np.array_equal(near.flows[name], least) and np.array_equal(far.flows[name], least):
                continue  # as most flows are, which makes the test far quicker
            near_rise, far_rise = near.flows[name] - least, far.flows[name] - least
            size = np.abs(least) * shift if least.dtype.kind == "f" else 0.0
            is_linear = _are_close(near_rise * (shift // stride), far_rise, size)
            self._require_linear(name, rows, is_linear)
        return runs

    def _test_together(self, far: dict[int, Stepped]) -> None:
        """What the excesses of several splits do to a flow must add up."""
        all_tails, count = self._outcomes.tails, len(self._outcomes.source)
        in_tails = np.bincount(
            np.concatenate([one.rows for one in all_tails.values()]), None, count
        )
        rows = np.flatnonzero(in_tails > 1)
        if not len(rows):
            return
        shifts = {}
        least_flows = dict(self._least_flows(rows))
        expected = dict(least_flows)
        for number, tails in all_tails.items():
            # Where each row stands among this split's tails, if it is one of them.
            own = tails.rows.searchsorted(rows).clip(max=len(tails.rows) - 1)
            is_own = (tails.rows[own] == rows).astype(int)
            shifts[number] = tails.extent[own] * is_own
            for name, least in least_flows.items():
                expected[name] = expected[name] + (far[number].flows[name][own] - least) * is_own
        (together,) = self._shifted(rows, [shifts], min(shifts))
        for name, amounts in together.flows.items():
            size = 0.0 if is_exact(amounts) else np.abs(amounts).max()
            self._require_linear(name, rows, _are_close(expected[name], amounts, size))

    def _least_flows(self, rows: Array) -> Iterator[tuple[str, Array]]:
        return ((name, amounts[rows]) for name, amounts in self._outcomes.stepped.flows.items())

    def _shifted(self, rows: Array, shifts: list[dict[int, Array]], first: int) -> list[Stepped]:
        """A run for each of the shifts. No draw after the `first`, nor any field, may change."""
        outcomes, runs = self._outcomes, []
        has_later_draws = first + 1 < len(outcomes.answers)
        asked: list[Array] | None = [] if has_later_draws else None
        if has_later_draws:
            outcomes.run_again(partial(self._run, asked=asked), rows)
        states = outcomes.stepped.states.take(rows, axis=1)
        for shift in shifts:
            asked_now: list[Array] | None = [] if has_later_draws else None
            try:
                runs.append(outcomes.run_again(partial(self._run, asked=asked_now), rows, shift))
            except Unanswered:
                self._refuse("another draw", rows[0])
            for before, now in zip(asked or (), asked_now or (), strict=False):
                if (differs := before != now).any():
                    self._refuse("another draw", rows[differs.argmax()])
            if not np.array_equal(states, runs[-1].states):
                for what, differs in self._stepper.differing_fields(states, runs[-1].states):
                    if differs.any():
                        self._refuse(what, rows[differs.argmax()])
        return runs

    def _refuse(self, what: str, row: int) -> NoReturn:
        raise InputError(
            f"{self._place(row)}, the excess of draw.split goes into {what}. That needs a whole "
            "number, and the excess stands for many, so it may go only into flows. Use draw(law), "
            "which lists every value."
        )

    def _require_linear(self, name: str, rows: Array, is_linear: Array) -> None:
        if not is_linear.all():
            raise InputError(
                f"{self._place(rows[is_linear.argmin()])}, the flow {name!r} is not linear in the "
                "excess of draw.split, so the mean excess would give a wrong mean. Use draw(law), "
                "which lists every value."
            )
