"""Subtraction-free elimination that keeps a sparse matrix sparse.

First, rounds remove many unconnected states of low degree at once, which finishes off paths, trees
and stars. `_dissection` orders the rest, and `_fronts` removes them. The last state, the *outside*,
is never removed: it stands for wherever the others are left to.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import diags_array

from markovinv._numbers import Array
from markovinv.chain._dissection import Dissection, Fill
from markovinv.chain._elimination import Step
from markovinv.chain._fronts import Fronts
from markovinv.chain._matrices import Edges, block, edges, from_edges

_FEW_STATES = 200  # the rounds stop when no more than this many are left
_LEAST_SHARE_PER_ROUND = 0.05  # of the states, which a round must remove to be worth its cost
_LEAST_ENTRY = 1e-90  # a product of three cannot underflow


class SparsePlan:
    """An elimination whose rounds are done, and whose fronts are planned as far as is asked.

    The order of an `earlier` plan is used again, if it has a place for every entry.
    """

    dissection: Dissection

    def __init__(self, entries: Edges, size: int, earlier: "SparsePlan | None" = None) -> None:
        """`size` counts the outside too."""
        self._size = size
        self._rounds: list[Step] = []
        self._entries = _without_diagonal(entries)
        self._states = np.arange(size, dtype=np.int32)
        while len(self._states) > _FEW_STATES and self._round():
            pass
        self._fronts: Fronts | None = None
        self._placed = None
        inner = len(self._states) - 1
        rows, columns, _ = self._entries
        is_inner = np.maximum(rows, columns) < inner
        self._links_to_outside = len(rows) - int(is_inner.sum())
        if earlier and earlier._fronts and earlier.dissection.size == inner:
            self._placed = earlier._fronts.placed(*self._entries)
        if earlier and self._placed:
            self.dissection, self._fronts = earlier.dissection, earlier._fronts
        else:
            self.dissection = Dissection(rows[is_inner], columns[is_inner], inner)

    def fits(self, entries: float, operations: float = math.inf) -> bool:
        """Whether the elimination takes no more than this. A plan that fits is complete."""
        return self.dissection.cut_within(Fill(entries, operations))

    @property
    def has_shortcuts(self) -> bool:
        """Whether hubs or the outside may join states that are otherwise far apart."""
        return self.dissection.has_hubs or self._links_to_outside > _FEW_STATES

    def _round(self) -> bool:
        """Remove one set of unconnected states. Returns False if no round is safe and useful."""
        size = len(self._states)
        if self._entries[2].min(initial=1) < _LEAST_ENTRY:
            return False
        chosen = _unconnected_cheap_states(self._entries, size)
        if not _LEAST_SHARE_PER_ROUND * size <= chosen.sum() < size - 1:
            return False
        matrix = from_edges(*self._entries, (size, size))
        gone, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        outflow, inflow = block(matrix, gone, kept), block(matrix, kept, gone)
        visits = diags_array(1 / outflow.sum(axis=1), format="csr")
        onward = visits @ outflow
        states = self._states
        self._rounds.append(Step(states[gone], states[kept], visits, None, inflow, onward))
        self._entries = _without_diagonal(edges(block(matrix, kept, kept) + inflow @ onward))
        self._states = states[kept]
        return True

    def steps(self) -> Iterator[Step]:
        """Make the elimination, which a plan can do only once."""
        assert self.dissection.tree
        self._fronts = self._fronts or Fronts(self.dissection.tree)
        placed = self._placed or self._fronts.placed(*self._entries)
        assert placed
        rounds = self._rounds
        del self._entries, self._placed, self._rounds
        yield from rounds
        yield from self._fronts.steps(placed, self._states)


def _without_diagonal(entries: Edges) -> Edges:
    rows, columns, values = entries
    off = rows != columns
    return rows[off], columns[off], values[off]


def _unconnected_cheap_states(entries: Edges, size: int) -> Array:
    """A mask of states, no two of them linked, whose removal adds hardly any entries."""
    is_inner = np.maximum(entries[0], entries[1]) < size - 1
    rows, columns = entries[0][is_inner], entries[1][is_inner]
    outgoing, incoming = np.bincount(rows, minlength=size), np.bincount(columns, minlength=size)
    chosen: Array = outgoing * incoming <= outgoing + incoming + 2
    chosen[-1] = False
    if chosen.mean() < _LEAST_SHARE_PER_ROUND:
        return chosen
    # Of two chosen states that are linked, the one with the higher random rank is dropped.
    contested = chosen[rows] & chosen[columns]
    rows, columns = rows[contested], columns[contested]
    rank = np.random.default_rng(size).permutation(size)
    chosen[np.where(rank[rows] > rank[columns], rows, columns)] = False
    return chosen
