"""The states of a model: their fields, their names in a chain, and a number for each.

A user sees a state as a named tuple. The solvers see many states at once, as a table of whole
numbers with a column for each state. A field that is a tuple takes one row for each of its entries.
"""

import math
from collections import namedtuple
from collections.abc import Mapping, Sequence
from functools import cache
from keyword import iskeyword
from typing import Any, TypeAlias

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array, shown, whole_number
from markovinv.chain import Labels, State

States: TypeAlias = Array
"""Whole numbers, with a row for each entry of the state and a column for each state."""


class NamedState(tuple[Any, ...]):
    """The base of the named tuples. They print briefly, so that they fit a matrix or a diagram."""

    __slots__ = ()
    _fields: tuple[str, ...]

    def __str__(self) -> str:
        return str(self[0]) if len(self) == 1 else str(tuple(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled_state, (self._fields, tuple(self))


@cache
def state_type(names: tuple[str, ...]) -> Any:
    return type("State", (NamedState, namedtuple("State", names)), {"__slots__": ()})


def _unpickled_state(names: tuple[str, ...], values: tuple[Any, ...]) -> NamedState:
    state: NamedState = state_type(names)(*values)
    return state


def is_several(value: object) -> bool:
    """Whether a field or an action has several entries. A list will do for a tuple."""
    return isinstance(value, tuple | list)


class Fields:
    """The names and the lengths of a state's fields, which are those of the model's `start`."""

    def __init__(self, start: object) -> None:
        if not isinstance(start, Mapping):
            raise InputError(
                "a model's start must be a dict with the first value of each field, such as "
                f'{{"stock": 0}}, not {shown(start)}'
            )
        for name in start:
            is_usable = isinstance(name, str) and name.isidentifier() and not iskeyword(name)
            if not is_usable or name.startswith("_"):
                raise InputError(
                    f"start has the field {name!r}, which cannot be read as state.{name}: "
                    "give it a plain name such as on_order"
                )
        self._lengths: dict[str, int | None] = {}
        self.row_names: list[str] = []
        """As an error names each row: `stock`, or `due[0]`."""
        for name, value in start.items():
            if is_several(value):
                self._lengths[name] = len(value)
                self.row_names += [f"{name}[{place}]" for place in range(len(value))]
            else:
                self._lengths[name] = None
                self.row_names.append(name)
        self.names = tuple(start)
        self._type = state_type(self.names)
        self._has_tuples = any(length is not None for length in self._lengths.values())
        self._given, entries = dict(start), self.flat(start)
        first = [_first_value(*pair) for pair in zip(self.row_names, entries, strict=True)]
        self.start: States = np.array(first, dtype=np.int64).reshape(-1, 1)
        self.truth_rows = [row for row, entry in enumerate(entries) if isinstance(entry, bool)]

    def __reduce__(self) -> tuple[Any, ...]:
        return Fields, (self._given,)  # pickle cannot find the type of the states by its name

    def named(self, rows: Sequence[Any]) -> Any:
        """The named tuple with these entries, which are numbers or arrays."""
        if not self._has_tuples:
            return self._type._make(rows)
        values, first = [], 0
        for length in self._lengths.values():
            if length is None:
                values.append(rows[first])
                first += 1
            else:
                values.append(tuple(rows[first : first + length]))
                first += length
        return self._type._make(values)

    def each(self, states: States) -> list[Any]:
        """The named tuple of each column."""
        return [self.named(column) for column in states.T.tolist()]

    def flat(self, state: object) -> list[Any]:
        """The entries of a state that is given as a dict. An error says how it does not fit."""
        if isinstance(state, NamedState):
            state = dict(zip(state._fields, state, strict=True))
        if type(state) is not dict and not isinstance(state, Mapping):
            raise InputError(f"the next state must be a dict of its fields, not {shown(state)}")
        if state.keys() != self._lengths.keys():
            raise InputError(self._wrong_names(state))
        rows = []
        for name, length in self._lengths.items():
            value = state[name]
            if length is None and not is_several(value):
                rows.append(value)
            elif is_several(value) and len(value) == length:
                rows += value
            else:
                kind = "one number" if length is None else f"a tuple of {length}"
                raise InputError(
                    f"the field {name!r} must be {kind}, as it is in start, not {shown(value)}"
                )
        return rows

    def _wrong_names(self, state: Mapping[Any, Any]) -> str:
        missing = [name for name in self.names if name not in state]
        new = [name for name in state if name not in self.names]
        faults = [f"lacks the field {name!r}" for name in missing]
        faults += [f"has the field {name!r}, which start does not have" for name in new]
        return "the next state " + ", and ".join(faults)


def _first_value(name: str, value: Any) -> int:
    if isinstance(value, np.ndarray | np.generic) and not value.ndim:
        value = value.item()
    if isinstance(value, bool):
        return int(value)
    return whole_number(f"the field {name!r} of start", value)


class StateLabels(Labels):
    """Named tuples as the states of a chain. With one field, its value names the state too."""

    def find(self, state: State) -> int | None:
        index = super().find(state)
        if index is None and len(self[0]) == 1:
            return super().find((state,))
        return index


def ascending_order(states: States) -> Array:
    """The order of the columns that sorts them as tuples are sorted."""
    if not len(states):
        return np.arange(states.shape[1])
    return np.lexsort(states[::-1])


# --------------------------------------------------------------------------------------------------
# A number for each state, found for many states at once.
#
# This is a hash table with linear probing (Knuth, "The Art of Computer Programming", volume 3),
# in which all the states of a call take each probe together. A state is packed, without loss, into
# as few 64-bit words as hold it, so that most comparisons are of one word.

_FREE = -1


_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # of 2⁶⁴, for Fibonacci hashing


class Numbering:
    """States get the numbers 0, 1, 2, … as they are first met."""

    def __init__(self, rows: int) -> None:
        self.count, self._rows = 0, rows
        self._type: np.dtype[Any] = np.dtype(np.int8)
        self._make_room(0, np.zeros((rows, 0), dtype=np.int64))

    def states(self, first: int = 0, stop: int | None = None) -> States:
        return self.take(slice(*slice(first, stop).indices(self.count)))

    def take(self, numbers: Array | slice) -> States:
        words = self._words[:, numbers]
        return words.T.copy().view(self._type)[:, : self._rows].T.astype(np.int64, order="C")

    def numbers(self, states: States) -> Array:
        largest = max(int(states.max(initial=0)), -int(states.min(initial=0)))
        is_too_large = largest >> (8 * self._type.itemsize - 1)
        if is_too_large or self.count + states.shape[1] > self._words.shape[1]:
            known = self.states()
            self._type = np.promote_types(self._type, np.min_scalar_type(-largest - 1))
            self._make_room(self.count + states.shape[1], known)
        words = self._packed(states)
        slots = self._slots(words)
        numbers = self._claim(slots, words)
        clashes = np.flatnonzero(self._differ(numbers, words))
        while len(clashes):
            slots[clashes] = (slots[clashes] + 1) % len(self._table)
            numbers[clashes] = found = self._claim(slots[clashes], words[:, clashes])
            clashes = clashes[self._differ(found, words[:, clashes])]
        return numbers

    def _packed(self, states: States) -> Array:
        per_word = 8 // self._type.itemsize
        words = max(math.ceil(self._rows / per_word), 1)
        packed = np.zeros((states.shape[1], words * per_word), self._type)
        packed[:, : self._rows] = states.T
        return packed.view(np.uint64).T

    def _slots(self, words: Array) -> Array:
        mixed = words[0] * _GOLDEN_RATIO
        for word in words[1:]:
            mixed = ((mixed >> np.uint64(32)) ^ mixed ^ word) * _GOLDEN_RATIO
        return np.asarray(mixed >> np.uint64(65 - len(self._table).bit_length())).view(np.int64)

    def _differ(self, numbers: Array, words: Array) -> Array:
        return np.asarray((self._words.take(numbers, axis=1) != words).any(axis=0))

    def _claim(self, slots: Array, words: Array) -> Array:
        """The number in each slot. A free one goes to one of the states that ask for it."""
        numbers = self._table[slots]
        asking = np.flatnonzero(numbers == _FREE)
        if len(asking):
            free = slots[asking]
            self._table[free] = asking
            new = asking[self._table[free] == asking]
            self._table[slots[new]] = np.arange(self.count, self.count + len(new))
            self._words[:, self.count : self.count + len(new)] = words[:, new]
            self.count += len(new)
            numbers[asking] = self._table[free]
        return numbers

    def _make_room(self, count: int, known: States) -> None:
        """For at least so many states, in a table that stays three quarters free."""
        words, room = self._packed(known), 2 ** max(count.bit_length(), 8)
        self._words = np.empty((len(words), room), dtype=np.uint64)
        self._words[:, : self.count] = words
        self._table = np.full(4 * room, _FREE, dtype=np.int32)
        waiting, slots = np.arange(self.count), self._slots(words)
        while len(waiting):
            is_free = self._table[slots] == _FREE
            self._table[slots[is_free]] = waiting[is_free]
            is_out = self._table[slots] != waiting
            waiting, slots = waiting[is_out], (slots[is_out] + 1) % len(self._table)
