"""The states that a start leads to, and the chances of the steps between them.

Reviews and seasons come round in a fixed cycle, so time is no part of the state. Each period of the
cycle has its own list of states instead, and a matrix that leads to the next period's list. A pass
through the cycle costs one product with each, and the cycle does not make the chain periodic.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from markovinv._limits import check_size
from markovinv._numbers import Array, is_exact, sum_by_index, unit_vector, zeros
from markovinv._progress import Counted, report_progress
from markovinv.chain import Matrix, assemble, block, check_exact_states, edges, is_sparse
from markovinv.inventory._item import ItemModel, States, Transitions
from markovinv.inventory._rules import Rule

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
        words = self._words[:, : self.count][:, first:stop]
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
        packed = np.zeros((states.shape[1], self._rows + -self._rows % per_word), self._type)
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


# --------------------------------------------------------------------------------------------------
# A transition matrix that is written some rows at a time, and products of such matrices.


LARGEST_DENSE = 250_000


class Rows:
    def __init__(self) -> None:
        self.count = 0
        self._lengths: list[Array] = []
        self._columns, self._chances, self._size = np.zeros(0, dtype=np.int32), np.zeros(0), 0

    def add(self, count: int, rows: Array, columns: Array, chances: Array) -> None:
        """So many more rows. `rows` numbers them from 0, and is in order."""
        if len(rows):  # demands that differ only in what then expires lead to the same state
            is_first = np.append(True, (columns[1:] != columns[:-1]) | (rows[1:] != rows[:-1]))
            firsts = np.flatnonzero(is_first)
            rows, columns, chances = rows[firsts], columns[firsts], np.add.reduceat(chances, firsts)
        self.count += count
        self._lengths.append(np.bincount(rows, minlength=count))
        first, self._size = self._size, self._size + len(rows)
        self._chances = self._chances.astype(chances.dtype, copy=False)
        # Growing in place spares a second copy, which for a large chain is most of the memory.
        for stored, added in ((self._columns, columns), (self._chances, chances)):
            stored.resize(self._size, refcheck=False)
            stored[first:] = added

    def matrix(self, shape: tuple[int, int], exact: bool) -> Matrix:
        """Rows that were not written are empty."""
        if not self._size:
            return zeros(shape, exact)
        lengths = np.concatenate(self._lengths)
        if exact or shape[0] * shape[1] <= LARGEST_DENSE:
            places = np.repeat(np.arange(self.count) * shape[1], lengths) + self._columns
            return sum_by_index(places, self._chances, shape[0] * shape[1]).reshape(shape)
        from scipy.sparse import csr_array

        starts = np.pad(lengths, (1, shape[0] - self.count)).cumsum(dtype=np.int32)
        return csr_array((self._chances, self._columns, starts), shape=shape)


def product(left: Matrix, right: Matrix) -> Matrix:
    if not is_exact(left):
        if left.shape[0] > 1:
            fan_out = right.size / max(right.shape[0], 1)
            entries = min(left.size * fan_out, left.shape[0] * right.shape[1])
            check_size("max_entries", entries, "the chain over a cycle may have {} entries")
        return left @ right
    # An exact product with 0 is not free, and most entries are 0.
    result = zeros((len(left), right.shape[1]), True)
    for row, middle in zip(*np.nonzero(left), strict=True):
        columns = np.flatnonzero(right[middle])
        result[row, columns] += right[middle, columns] * left[row, middle]
    return result


# --------------------------------------------------------------------------------------------------
# The states that a start leads to, and the chances of the steps between them.


Move: TypeAlias = Callable[[int, States], Transitions]
"""The transitions from some states, at a time in the cycle."""

_BATCH = 1 << 16  # transitions made at once, which stay in the cache
_ENTRIES_PER_STATE = 12  # the memory of a state, its own numbers aside, in entries of a matrix


@dataclass(frozen=True)
class ListedChain:
    states: list[States]
    matrices: list[Matrix]
    depth: float
    """The cycles that it took to reach every state."""

    @property
    def size(self) -> int:
        """The number of states at time 0. A single start is the first of them."""
        return int(self.states[0].shape[1])

    def initial(self) -> Array:
        return unit_vector(self.size, 0, is_exact(self.matrices[0]))

    def through(self, weights: Array) -> Iterator[Array]:
        """The distribution in each period from time 0 on, without end."""
        for matrix in itertools.cycle(self.matrices):
            yield weights
            weights = product(weights[None], matrix)[0]

    def step(self, weights: Array) -> Array:
        """The distribution a whole cycle later."""
        return next(islice(self.through(weights), len(self.matrices), None))

    def matrix(self) -> Matrix:
        """The chain over a whole cycle."""
        whole = reduce(product, self.matrices)
        is_small = self.size**2 <= LARGEST_DENSE and not is_sparse(whole)
        return whole if is_small else assemble(*edges(whole), self.size)

    def ascending(self) -> tuple[Matrix, States]:
        """The same with its states in ascending order, and those states."""
        order = np.lexsort(self.states[0][::-1])
        return block(self.matrix(), order, order), self.states[0][:, order]


def moves_under(model: ItemModel, rule: Rule, until_stockout: bool = False) -> Move:
    def move(time: int, states: States) -> Transitions:
        moves = model.transitions(time, model.place(states, model.orders(time, states, rule)))
        return moves.only(~moves.is_short) if until_stockout else moves

    return move


def explore(move: Move, length: int, starts: States, advice: str) -> ListedChain:
    """All that `starts` lead to, in a cycle of this `length`. `advice` goes with a refusal."""
    search = Exploration(move, length, starts, advice)
    search.run()
    return search.cycle()


def chain_over_a_cycle(model: ItemModel, rule: Rule, starts: States) -> tuple[Matrix, States]:
    """The matrix, and its states: all that `starts` lead to."""
    cycle = explore(moves_under(model, rule), model.cycle, starts, "")
    return cycle.matrix(), cycle.states[0]


def check_states(count: int, entries_each: float, exact: bool, advice: str) -> None:
    if exact:
        check_exact_states(count)
    entries = count * (int(entries_each) + _ENTRIES_PER_STATE)
    if entries > 100_000:
        described = f"the chain has at least {count:,} states, which take {{}} entries"
        check_size("max_entries", entries, described, advice)


class Exploration:
    """Breadth first, a period at a time."""

    def __init__(self, move: Move, length: int, starts: States, advice: str) -> None:
        self._move, self._advice = move, advice
        self._numberings = [Numbering(len(starts)) for _ in range(length)]
        self._numberings[0].numbers(starts)
        self._rows = [Rows() for _ in range(length)]
        self._found = self._waiting = int(starts.shape[1])
        self._transitions = self._periods = 0
        self._exact = False

    def run(self, most_states: float = math.inf, most_periods: float = math.inf) -> bool:
        """False if it stopped before all states were followed."""
        for time in itertools.cycle(range(len(self._rows))):
            stop = self._numberings[time].count
            while self._rows[time].count < stop and self._found <= most_states:
                batch = max(int(_BATCH / self._fan_out), 1)
                self._follow(time, min(self._rows[time].count + batch, stop))
            self._periods += 1
            if not self._waiting or self._found > most_states or self._periods >= most_periods:
                break
        return not self._waiting

    def _follow(self, time: int, stop: int) -> None:
        here, there = self._numberings[time], self._numberings[(time + 1) % len(self._rows)]
        states, known = here.states(self._rows[time].count, stop), there.count
        moves = self._move(time, states)
        self._rows[time].add(
            states.shape[1], moves.source, there.numbers(moves.states), moves.probability
        )
        self._found += there.count - known
        self._waiting += there.count - known - states.shape[1]
        self._transitions += len(moves.source)
        report_progress(Counted.STEPS, self._found - self._waiting, math.nan)
        self._exact = is_exact(moves.probability)
        if self._exact:
            check_exact_states(self._numberings[0].count)
        # States are found long before they are followed, so a refusal comes early.
        check_states(self._found, self._fan_out + len(states), False, self._advice)

    def cycle(self) -> ListedChain:
        sizes = [numbering.count for numbering in self._numberings]
        shapes = zip(sizes, [*sizes[1:], sizes[0]], strict=True)
        matrices = [
            rows.matrix(shape, self._exact) for rows, shape in zip(self._rows, shapes, strict=True)
        ]
        states = [numbering.states() for numbering in self._numberings]
        return ListedChain(states, matrices, self._periods / len(sizes))

    @property
    def _fan_out(self) -> float:
        """The mean number of transitions from a state."""
        return float(self._transitions + 1) / (self._found - self._waiting + 1)
