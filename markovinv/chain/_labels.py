"""The names of states, and the values that pass in and out under those names.

The solvers number the states from 0. `Labels` turns a name into its number and back, and suggests
a mend for a name that is unknown. The later sections put labels on pandas objects, and read what
users give state by state.
"""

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
        self._states = states
        self.noun = noun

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
        """The position of a state, or None if there is no such state. A list counts as a tuple."""
        if isinstance(self._states, range) and isinstance(state, int | np.integer):
            if int(state) not in self._states:
                return None
            return self._states.index(int(state))
        if isinstance(state, list):
            state = tuple(state)
        try:
            return self._positions.get(state)
        except TypeError:  # the state is not hashable
            return None

    def index(self, state: State) -> int:
        """The position of a state. An unknown state raises `UnknownStateError`."""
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
        """The states at the given positions."""
        return [self._states[index] for index in indices.tolist()]

    def _hint(self, state: State) -> str:
        """The advice that ends the error for an unknown state."""
        states = self._states
        if isinstance(states, range) and len(states) > 2:
            hint = f"the {self.noun}s are {states[0]} to {states[-1]}"
        else:
            listed = ", ".join(map(reprlib.repr, states[:8])) or "none"
            hint = f"the {self.noun}s are {listed}"
            if len(states) > 8:
                hint += ", …"
        if isinstance(state, list | range):
            return f"{hint}. For a target of several states, give a set."
        if isinstance(state, str):
            names = {str(other).casefold(): other for other in states[:10_000]}
            near = difflib.get_close_matches(state.casefold(), names, n=1)
            if near:
                return f"{hint}. Did you mean {names[near[0]]!r}?"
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
        if isinstance(state, Set):
            state = frozenset(state)
        return super().find(state)

    def _hint(self, state: State) -> str:
        return f"name one by any of its states, as in {reprlib.repr(self._states[0][0])}"


def plain(state: State) -> State:
    """A NumPy scalar as the Python value that prints without its type."""
    return state.item() if isinstance(state, np.number | np.str_ | np.bool_) else state


def read_labels(states: Iterable[State] | None, size: int) -> Labels:
    """Check that `states` has `size` different names. By default they are 0 … size − 1."""
    if states is None:
        return Labels(range(size))
    is_dict_view = hasattr(states, "mapping")  # which is a set that does have an order
    if isinstance(states, Set) and not is_dict_view:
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
# Conversion to pandas, which is optional and loads only when a result is converted.


def series(values: Any, labels: Labels, name: str) -> pd.Series[Any]:
    made: pd.Series[Any] = _pandas().Series(values, _index(labels), name=name)
    return made


def data_frame(
    values: Any, rows: Labels | None = None, columns: Labels | None = None
) -> pd.DataFrame:
    indexes = [_index(labels) for labels in (rows, columns) if labels is not None]
    made: pd.DataFrame = _pandas().DataFrame(values, *indexes)
    return made


def measure_frame(
    values: Mapping[str, Any], intervals: Mapping[str, tuple[float, float]] | None = None
) -> pd.DataFrame:
    """A row for each measure, with its `value`. Estimates also get a `low` and a `high` end."""
    columns = {"value": list(values.values())}
    if intervals:
        ends = [intervals.get(name, (None, None)) for name in values]
        columns["low"] = [low for low, _ in ends]
        columns["high"] = [high for _, high in ends]
    return data_frame(columns, Labels(list(values), "measure"))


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
    """The reward of each state, from a dict, a list or a function of the state."""
    if callable(rewards):
        rewards = [rewards(state) for state in labels.all]
    values = from_texts(by_state("rewards", rewards, labels))
    is_plain = values.dtype.kind in "fiub" and np.isfinite(values).all()
    if not is_plain:
        for index, value in enumerate(values.tolist()):
            is_allowed_symbol = exact and is_symbolic(value)
            if not isinstance(value, bool | np.bool_) and not is_allowed_symbol:
                finite_number(f"the reward of state {labels[index]!r}", value)
    return array(values, exact)


def read_start(start: Any, labels: Labels, exact: bool) -> Array:
    """The distribution at time 0, from one state or from a dict or a list of probabilities."""
    is_distribution = hasattr(start, "items") or isinstance(start, list | np.ndarray)
    if not is_distribution or labels.find(start) is not None:
        return unit_vector(len(labels), labels.index(start), exact)
    values = by_state("start", start, labels)
    if not exact and values.dtype == object and any(map(is_symbolic, values.flat)):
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
    dtype = float if is_plain else object
    return np.fromiter(listed, dtype=dtype, count=len(listed))
