"""The states that a start leads to, and the chances of the steps between them.

A model may say that its steps come round in a fixed cycle, as reviews and seasons do. Time is then
no part of the state. Each time in the cycle has its own list of states instead, and a matrix that
leads to the next one's list. A pass through the cycle costs one product with each, and the cycle
does not make the chain periodic. A user's model has a cycle of one step.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import TypeAlias

import numpy as np

from markovinv._errors import TooLargeError
from markovinv._limits import check_size
from markovinv._numbers import Array, is_exact, sum_by_index, unit_vector, zeros
from markovinv._progress import Counted, report_progress
from markovinv.chain import Matrix, assemble, block, check_exact_states, edges, is_sparse, product
from markovinv.core._draws import TooManyOutcomes
from markovinv.core._outcomes import Transitions
from markovinv.core._states import Numbering, States, ascending_order

Move: TypeAlias = Callable[[int, States], Transitions]
"""The transitions from some states, at a time in the cycle."""

_BATCH = 1 << 16  # transitions made at once, which stay in the cache
_ENTRIES_PER_STATE = 12  # the memory of a state, its own numbers aside, in entries of a matrix
_WORTH_TURNING = 500_000  # entries of a matrix
_MOST_TO_COPY = 12_000_000  # entries of a matrix, past which memory matters more than time
_ALWAYS_FITS = 100_000  # entries


LARGEST_DENSE = 250_000


class Rows:
    """A transition matrix that is written some rows at a time."""

    def __init__(self) -> None:
        self.count = 0
        self._lengths: list[Array] = []
        self._columns, self._chances, self._size = np.zeros(0, dtype=np.int32), np.zeros(0), 0

    def add(self, moves: Transitions, columns: Array) -> None:
        """A row for each source of the moves. `columns` numbers the states that they lead to."""
        count, rows, chances = moves.sources, moves.source, moves.probability
        if moves.may_repeat:
            order = np.argsort(rows * (int(columns.max(initial=0)) + 1) + columns, kind="stable")
            columns, chances = columns[order], chances[order]
        if len(rows):  # neighbours that lead to the same state become one entry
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

    @property
    def entries(self) -> int:
        return self._size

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


def matrix_product(left: Matrix, right: Matrix) -> Matrix:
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


def _left_product(matrix: Matrix) -> Callable[[Array], Array]:
    """x ↦ xP. Gathering each state's weight is twice as quick as scattering it, so P is turned."""
    if not is_sparse(matrix) or not _WORTH_TURNING <= matrix.nnz <= _MOST_TO_COPY:
        return lambda weights: np.asarray(weights @ matrix)
    return partial(product, matrix.T.tocsr())


@dataclass(frozen=True)
class ListedChain:
    """For each time in the cycle, its states and the matrix that leads to those of the next."""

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
            weights = matrix_product(weights[None], matrix)[0]

    def stepper(self) -> Callable[[Array], Array]:
        """For an iteration in floats: a function that gives the distribution a cycle later."""
        products = [_left_product(matrix) for matrix in self.matrices]

        def step(weights: Array) -> Array:
            for one_period in products:
                weights = one_period(weights)
            return weights

        return step

    def matrix(self) -> Matrix:
        """The chain over a whole cycle."""
        whole = reduce(matrix_product, self.matrices)
        is_small = self.size**2 <= LARGEST_DENSE and not is_sparse(whole)
        return whole if is_small else assemble(*edges(whole), self.size)

    def ascending(self) -> tuple[Matrix, States]:
        """The same with its states in ascending order, and those states."""
        order = ascending_order(self.states[0])
        return block(self.matrix(), order, order), self.states[0][:, order]


def explore(move: Move, length: int, starts: States, advice: str) -> ListedChain:
    """All that `starts` lead to, in a cycle of this `length`. `advice` goes with a refusal."""
    search = Exploration(move, length, starts, advice)
    search.run()
    return search.chain()


def check_states(count: int, entries_each: float, exact: bool, advice: str) -> None:
    if exact:
        check_exact_states(count)
    entries = count * (int(entries_each) + _ENTRIES_PER_STATE)
    if entries > _ALWAYS_FITS:
        described = f"the chain has at least {count:,} states, which take {{}} entries"
        check_size("max_entries", entries, described, advice)


class Exploration:
    """A breadth-first search. A state is *found* when a step leads to it, and later *followed*.

    `check_outcomes` may refuse the number of transitions that the search is bound to make.
    """

    def __init__(
        self,
        move: Move,
        length: int,
        starts: States,
        advice: str,
        check_outcomes: Callable[[float, str], None] | None = None,
    ) -> None:
        self._move, self.advice, self._check_outcomes = move, advice, check_outcomes
        self.numberings = [Numbering(len(starts)) for _ in range(length)]
        self.numberings[0].numbers(starts)
        self.rows = [Rows() for _ in range(length)]
        self.found, self.followed = int(starts.shape[1]), 0
        self.rounds = 0
        """Each round follows the states that the one before it found."""
        self.transitions = 0
        self._followed_by_time = [0] * length
        self._entries, self._width, self._exact = 0, len(starts), False
        self._largest_batch = _BATCH

    def run(self, most_states: float = math.inf, most_rounds: float = math.inf) -> bool:
        """False if it stopped before all states were followed. It can then be run again."""
        while self.followed < self.found:
            if self.found > most_states or self.rounds >= most_rounds:
                return False
            time = self.rounds % len(self.rows)
            numbering, stop = self.numberings[time], self.numberings[time].count
            while (first := self._followed_by_time[time]) < stop and self.found <= most_states:
                self.follow(time, numbering.states(first, min(first + self.batch, stop)))
                # States are found long before they are followed, so a refusal comes early.
                self.check_size(self.found)
            self.rounds += 1
        return True

    @property
    def fan_out(self) -> float:
        """About how many transitions a state has had so far."""
        return (self.transitions + 1) / (self.followed + 1)

    @property
    def batch(self) -> int:
        """How many states to follow at once."""
        return min(max(int(_BATCH / self.fan_out), 1), self._largest_batch)

    def follow(self, time: int, states: States) -> tuple[Transitions, Array]:
        """Write the rows of these states, or of the first few if they have too many outcomes.

        Returns their transitions, and the numbers of the states that those lead to.
        """
        while True:
            try:
                moves = self._move(time, states)
                break
            except TooManyOutcomes as refusal:
                if states.shape[1] == 1:
                    raise TooLargeError(*refusal.args) from None
                self._largest_batch = states.shape[1] // 2
                states = states[:, : self._largest_batch]
        rows, following = self.rows[time], self.numberings[(time + 1) % len(self.rows)]
        known, written = following.count, rows.entries
        targets = following.numbers(moves.states)
        rows.add(moves, targets)
        self.found += following.count - known
        self.followed += states.shape[1]
        self._followed_by_time[time] += states.shape[1]
        self.transitions += len(targets)
        self._entries += rows.entries - written if moves.may_repeat else len(targets)
        self._exact = is_exact(moves.probability)
        report_progress(Counted.STEPS, self.followed, math.nan)
        return moves, targets

    def check_size(self, count: int) -> None:
        """Refuse to go on, if following so many states in all would pass a limit."""
        if self._exact:
            check_exact_states(self.numberings[0].count)
        share = (count + 1) / (self.followed + 1)
        if self._check_outcomes:
            self._check_outcomes(self.transitions * share, self.advice)
        entries_each = (self._entries + 1) * share / max(count + 1, self.found)
        check_states(self.found, entries_each + self._width, False, self.advice)

    def chain(self) -> ListedChain:
        sizes = [numbering.count for numbering in self.numberings]
        shapes = zip(sizes, [*sizes[1:], sizes[0]], strict=True)
        matrices = [
            rows.matrix(shape, self._exact) for rows, shape in zip(self.rows, shapes, strict=True)
        ]
        states = [numbering.states() for numbering in self.numberings]
        return ListedChain(states, matrices, self.rounds / len(sizes))
