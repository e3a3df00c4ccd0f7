"""The names of states, and how a name is found."""

from __future__ import annotations

import difflib
import reprlib
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from markovinv._errors import InputError, MissingExtraError, UnknownStateError
from markovinv._messages import worded
from markovinv._numbers import (
    Array,
    array,
    finite_number,
    from_texts,
    is_symbolic,
    probability_vector,
    shown,
    unit_vector,
)

if TYPE_CHECKING:
    import pandas as pd


State: TypeAlias = Any
"""Any hashable value."""


class Labels:
    """States in order. A range stays a range, so a million numbered states cost nothing."""

    def __init__(self, states: Sequence[State], noun: str = "state") -> None:
        self._states, self.noun = states, noun

    def __len__(self) -> int:
        return len(self._states)

    def __getitem__(self, index: int) -> State:
        return self._states[index]

    @cached_property
    def all(self) -> tuple[State, ...]:
        return tuple(self._states)

    @cached_property
    def _positions(self) -> dict[State, int]:
        return {state: index for index, state in enumerate(self._states)}

    def find(self, state: State) -> int | None:
        if isinstance(self._states, range) and isinstance(state, int | np.integer):
            return self._states.index(int(state)) if int(state) in self._states else None
        try:
            return self._positions.get(tuple(state) if isinstance(state, list) else state)
        except TypeError:
            return None

    def index(self, state: State) -> int:
        index = self.find(state)
        if index is None:
            raise UnknownStateError(
                f"unknown {self.noun} {reprlib.repr(plain(state))}: {self._hint(state)}"
            )
        return index

    def indices(self, target: State | Set[State]) -> Array:
        """The positions of a state, or of the members of a set of states."""
        if not isinstance(target, Set) or self.find(target) is not None:
            return np.array([self.index(target)])
        if not target:
            raise InputError("target is an empty set: name at least one state")
        return np.unique([self.index(state) for state in target])

    def pick(self, indices: Array) -> list[State]:
        return [self._states[index] for index in indices.tolist()]

    def _hint(self, state: State) -> str:
        states = self._states
        if isinstance(states, range) and len(states) > 2:
            hint = f"the {self.noun}s are {states[0]} to {states[-1]}"
        else:
            listed = ", ".join(map(reprlib.repr, states[:8])) or "none"
            hint = f"the {self.noun}s are {listed}{', …' if len(states) > 8 else ''}"
        if isinstance(state, list | range):
            return f"{hint}. For a target of several states, give a set."
        if isinstance(state, str):
            names = {str(other).casefold(): other for other in states[:10_000]}
            for near in difflib.get_close_matches(state.casefold(), names, n=1):
                return f"{hint}. Did you mean {names[near]!r}?"
        return hint


class ClassLabels(Labels):
    """Recurrent classes as tuples of states. Any member, or a set of all, also names its class."""

    def __init__(self, classes: list[list[State]]) -> None:
        super().__init__([tuple(members) for members in classes], "recurrent class")

    @cached_property
    def _positions(self) -> dict[State, int]:
        positions = {}
        for index, members in enumerate(self._states):
            positions.update(dict.fromkeys([members, frozenset(members), *members], index))
        return positions

    def find(self, state: State) -> int | None:
        return super().find(frozenset(state) if isinstance(state, Set) else state)

    def _hint(self, state: State) -> str:
        return f"name one by any of its states, as in {reprlib.repr(self._states[0][0])}"


def plain(state: State) -> State:
    """A NumPy scalar as the Python value that prints without its type."""
    return state.item() if isinstance(state, np.number | np.str_ | np.bool_) else state


def read_labels(states: Iterable[State] | None, size: int) -> Labels:
    if states is None:
        return Labels(range(size))
    if isinstance(states, Set) and not hasattr(states, "mapping"):
        raise InputError("states is a set, which has no order: give a list")
    if not isinstance(states, Iterable):
        raise InputError(f"states must be a list of names, not {reprlib.repr(states)}")
    names = states if isinstance(states, range) else tuple(map(plain, states))
    if len(names) != size:
        raise InputError(f"states has {len(names):,} names, but the matrix has {size:,} rows")
    if not isinstance(names, range):
        for name in names:
            if not isinstance(name, Hashable):
                raise InputError(f"the state {name!r} cannot be a label: use a tuple or a string")
        if len(set(names)) < size:
            repeated = Counter(names).most_common(1)[0][0]
            raise InputError(f"states lists {repeated!r} more than once: each needs its own name")
    return Labels(names)


# --------------------------------------------------------------------------------------------------
# pandas, which is optional, and loads only when a result is converted.


def series(values: Any, labels: Labels, name: str) -> pd.Series[Any]:
    made: pd.Series[Any] = _pandas().Series(values, _index(labels), name=name)
    return made


def data_frame(
    values: Any, rows: Labels | None = None, columns: Labels | None = None
) -> pd.DataFrame:
    indexes = [_index(labels) for labels in (rows, columns) if labels is not None]
    made: pd.DataFrame = _pandas().DataFrame(values, *indexes)
    return made


def _index(labels: Labels) -> Any:
    return _pandas().Index(labels.all, tupleize_cols=False, name=labels.noun)


def _pandas() -> Any:
    try:
        import pandas as pd
    except ImportError:
        raise MissingExtraError("to_pandas needs pandas: pip install pandas") from None
    return pd


# --------------------------------------------------------------------------------------------------
# Reading what users give state by state: rewards, starting distributions and paths.


def read_rewards(rewards: Any, labels: Labels, exact: bool) -> Array:
    if callable(rewards):
        rewards = [rewards(state) for state in labels.all]
    values = from_texts(by_state("rewards", rewards, labels))
    if values.dtype.kind not in "fiub" or not np.isfinite(values).all():
        for index, value in enumerate(values.tolist()):
            if not isinstance(value, bool | np.bool_) and not (exact and is_symbolic(value)):
                finite_number(f"the reward of state {labels[index]!r}", value)
    return array(values, exact)


def read_start(start: Any, labels: Labels, exact: bool) -> Array:
    is_distribution = hasattr(start, "items") or isinstance(start, list | np.ndarray)
    if not is_distribution or labels.find(start) is not None:
        return unit_vector(len(labels), labels.index(start), exact)
    values = by_state("start", start, labels)
    if not exact and any(map(is_symbolic, values.flat if values.dtype == object else [])):
        raise InputError(worded("start has symbols: make the chain with {exact}"))
    return probability_vector(
        values,
        exact,
        None,
        "the probabilities in start",
        lambda index: f"the probability of starting in {labels[index]!r}",
    )


def read_path(path: Any, labels: Labels) -> list[int]:
    if not isinstance(path, Iterable) or isinstance(path, Set | Mapping):
        raise InputError(f"path must be a list of states in order, not {shown(path)}")
    indices = [labels.index(state) for state in path]
    if not indices:
        raise InputError("path is empty: give at least the state that it starts in")
    return indices


def by_state(name: str, given: Any, labels: Labels) -> Array:
    """Values in the order of the states, from a mapping (0 where missing) or from a list."""
    if hasattr(given, "items"):
        listed = [0] * len(labels)
        for state, value in given.items():
            listed[labels.index(state)] = value
    elif isinstance(given, np.ndarray) and given.ndim == 1:
        listed = given.tolist()
    elif isinstance(given, Iterable) and not isinstance(given, str | Set | np.ndarray):
        listed = list(given)
    else:
        raise InputError(f"{name} must be a dict by state or a list, not {shown(given)}")
    if len(listed) != len(labels):
        raise InputError(f"{name} has {len(listed):,} values, but there are {len(labels):,} states")
    is_plain = set(map(type, listed)) <= {int, float}
    return np.fromiter(listed, dtype=float if is_plain else object, count=len(listed))
