"""A chain estimated from the states that were observed.

If n(i, j) of the n(i) steps from state i went to j, the maximum-likelihood estimate of P(i, j) is
n(i, j) / n(i). In a long record each row behaves as a multinomial sample of size n(i) (Anderson and
Goodman, "Statistical inference about Markov chains", 1957), so an entry gets Wilson's interval.
"""

from __future__ import annotations

import reprlib
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array, shown
from markovinv.chain._labels import Labels, State, plain, read_labels
from markovinv.chain._matrices import check_dense


def count_steps(
    observed: Any, states: Iterable[State] | None, absorbing: Iterable[State]
) -> tuple[Array, Array, Labels]:
    """The counts n(i, j), the weights of the estimate, and the states.

    The weights are the counts, with one step from each `absorbing` state to itself.
    """
    sequences = _sequences_in(observed)
    if states is None:
        states = _ascending(sequences)
    names = _listed("states", states)
    labels = read_labels(names, len(names))
    check_dense(len(labels), len(labels), "table of counts")
    counts = np.zeros((len(labels), len(labels)), dtype=int)
    for sequence in sequences:
        path = np.array([labels.index(state) for state in sequence], dtype=int)
        np.add.at(counts, (path[:-1], path[1:]), 1)
    if not counts.any():
        raise InputError("no step was observed: a sequence needs at least two states")
    return counts, _with_absorbing_rows(counts, labels, absorbing), labels


def _listed(name: str, given: Any) -> list[Any]:
    is_table = hasattr(given, "columns")
    if not isinstance(given, Iterable) or isinstance(given, Mapping | Set) or is_table:
        raise InputError(f"{name} must be a list of states in order, not {shown(given)}")
    return given.tolist() if isinstance(given, np.ndarray) else list(given)


def _sequences_in(observed: Any) -> list[list[State]]:
    """The observations as a list of sequences, whether one sequence or several were given."""
    if isinstance(observed, str):
        words = observed.replace(",", " ").split()
        if len(words) > 1:  # otherwise each letter is a state
            observed = words
    items = _listed("sequence", observed)
    if items and _is_sequence(items[0]):
        sequences = [_listed("each sequence", item) for item in items]
    else:
        sequences = [items]
    for sequence in sequences:
        for number, state in enumerate(sequence, 1):
            if not isinstance(state, Hashable) or _is_missing(state):
                raise InputError(
                    f"observation {number:,} is {shown(state)}, which is not a state. Where one is "
                    "missing, split the sequence there, and give a list of the parts."
                )
    return sequences


def _is_sequence(item: Any) -> bool:
    """Lists and arrays are sequences of states. A string, a tuple or a set stands for one state."""
    return isinstance(item, Iterable) and not isinstance(item, str | tuple | Set)


def _is_missing(state: State) -> bool:
    """Whether an observation is None, a NaN of any kind, or pandas' NA."""
    try:
        return state is None or bool(state != state)  # only a NaN differs from itself
    except TypeError:  # pandas' NA has no truth value
        return True


def _ascending(sequences: list[list[State]]) -> list[State]:
    seen = {plain(state) for sequence in sequences for state in sequence}
    try:
        return sorted(seen)
    except TypeError:
        raise InputError(
            f"the states {reprlib.repr(seen)} have no ascending order: list them in states"
        ) from None


def _with_absorbing_rows(counts: Array, labels: Labels, absorbing: Iterable[State]) -> Array:
    """The counts, with a step to itself for each state that the user says is absorbing."""
    if isinstance(absorbing, str) or not isinstance(absorbing, Iterable):
        raise InputError(f"absorbing must be a list of states, such as [{shown(absorbing)}]")
    weights = counts.copy()
    for index in map(labels.index, absorbing):
        if counts[index].sum() > counts[index, index]:
            raise InputError(f"state {labels[index]!r} is not absorbing: it was seen to be left")
        weights[index, index] = 1
    unknown = labels.pick(np.flatnonzero(weights.sum(axis=1) == 0))
    if unknown:
        raise InputError(
            f"no step from {reprlib.repr(unknown)} was observed, so there is no estimate of what "
            f"follows. If the chain stays there for good, give absorbing={reprlib.repr(unknown)}. "
            "Otherwise observe for longer, or leave such a state out."
        )
    return weights
