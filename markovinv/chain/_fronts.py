"""Multifrontal elimination without subtraction (Duff and Reid, 1983), many fronts at a time.

Each front of a dissection is a dense matrix on its pivots g, its boundary k, and one state for all
that is *outside*. Removing the pivots leaves a chain on the rest,

    P′(k, k) = P(k, k) + P(k, g) N P(g, k),    where N = (I − P(g, g))⁻¹,

which is added into the front's parent. Most fronts are tiny. So those of one tier and about one
size are padded to the same shape, and are worked on together as a *stack*.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv._progress import Counted, report_progress
from markovinv.chain._dissection import FrontTree
from markovinv.chain._elimination import (
    NO_STATE,
    PANEL,
    Step,
    eliminate_stack,
    eliminate_with_outside,
)

_ENTRIES_OF_A_STACK = 400_000  # which stay in the cache
_MOST_PADDING = 50_000  # entries, which take about as long as one more stack would
_MOST_FRONTS = 8_000  # in a stack


class _Stack(NamedTuple):
    """Fronts of one shape, which lie end to end in the memory of their tier."""

    fronts: Array
    pivots: int
    width: int
    offset: int


class Fronts:
    """Where each entry of each front is kept. It serves any matrix whose entries have a place."""

    def __init__(self, tree: FrontTree) -> None:
        self._tree = tree
        self._pivot_count = np.diff(tree.pivot_starts)
        self._boundary_count = np.diff(tree.boundary_starts)
        self._padded_pivots, self._width, self._offset = np.empty((3, len(tree.parent)), np.int64)
        self._tiers = [list(self._stacks(np.arange(*ends))) for ends in pairwise(tree.tier_starts)]
        fronts, self._boundary_ranks = tree.fronts_and_ranks(tree.boundaries)
        slots = self._slots(tree.parent[fronts], self._boundary_ranks)
        assert slots is not None
        self._slots_in_parent = slots.astype(np.int32)

    def _stacks(self, fronts: Array) -> Iterator[_Stack]:
        """Put the fronts of one tier into stacks, and note where each front lies."""
        pivot_class = np.ceil(4 * np.log2(self._pivot_count[fronts] + 1))
        fronts = fronts[np.lexsort((self._boundary_count[fronts], pivot_class))]
        offset = 0
        while len(fronts):
            # Entry i of each array is for a stack of the first i + 1 fronts that are left.
            pivots = self._pivot_count[fronts[:_MOST_FRONTS]]
            boundary = self._boundary_count[fronts[:_MOST_FRONTS]]
            most_pivots = np.maximum.accumulate(pivots)
            widths = most_pivots + np.maximum.accumulate(boundary) + 1
            entries = widths**2 * np.arange(1, len(widths) + 1)
            padding = entries - ((pivots + boundary + 1) ** 2).cumsum()
            would_fit = (entries <= _ENTRIES_OF_A_STACK) & (padding <= _MOST_PADDING)
            count = max(int(would_fit.sum()), 1)
            stack = _Stack(
                fronts[:count], int(most_pivots[count - 1]), int(widths[count - 1]), offset
            )
            self._padded_pivots[stack.fronts], self._width[stack.fronts] = stack.pivots, stack.width
            self._offset[stack.fronts] = offset + stack.width**2 * np.arange(count)
            yield stack
            fronts, offset = fronts[count:], offset + int(entries[count - 1])

    def _slots(self, fronts: Array, ranks: Array) -> Array | None:
        """The row that the state of each rank has in each front. None if some state has none."""
        tree = self._tree
        slots = ranks - tree.pivot_starts[fronts]
        is_outside = ranks < 0
        on_boundary = np.flatnonzero((slots < 0) & ~is_outside)
        own = fronts[on_boundary]
        keys = tree.keys(own, ranks[on_boundary])
        places = tree.boundaries.searchsorted(keys)
        if (places == len(tree.boundaries)).any() or (tree.boundaries[places] != keys).any():
            return None
        slots[on_boundary] = self._padded_pivots[own] + places - tree.boundary_starts[own]
        slots[is_outside] = self._width[fronts[is_outside]] - 1
        return np.asarray(slots)

    def placed(
        self, rows: Array, columns: Array, values: Array
    ) -> list[tuple[Array, Array]] | None:
        """For each tier, the places and the values of its entries. None if some have no place.

        The outside is the state after the tree's last.
        """
        tree = self._tree
        rank = np.append(tree.rank, -1)
        row_ranks, column_ranks = rank[rows], rank[columns]
        # An entry belongs to the front of whichever of its states goes first.
        fronts = tree.front_by_rank[np.maximum(row_ranks, column_ranks)]
        order = np.argsort(fronts)
        fronts = fronts[order]
        row_slots = self._slots(fronts, row_ranks[order])
        column_slots = self._slots(fronts, column_ranks[order])
        if row_slots is None or column_slots is None:
            return None
        places = self._offset[fronts] + row_slots * self._width[fronts] + column_slots
        cuts = fronts.searchsorted(tree.tier_starts[1:-1])
        return list(zip(np.split(places, cuts), np.split(values[order], cuts), strict=True))

    def steps(self, entries: list[tuple[Array, Array]], states: Array) -> Iterator[Step]:
        """Remove all but the outside. `states` names the tree's states, and then the outside."""
        by_rank = np.append(states[self._tree.pivots], states[-1])  # the outside has the rank −1
        sizes = [int(self._offset[x[-1].fronts[-1]]) + x[-1].width ** 2 for x in self._tiers]
        # Fresh memory is slow to get, so the tiers take turns with two stretches of it.
        stretches = [np.empty(max(sizes[turn::2], default=0)) for turn in range(2)]

        def filled(tier: int) -> Array:
            memory = stretches[tier % 2][: sizes[tier]]
            memory.fill(0)
            np.add.at(memory, *entries[tier])
            return memory

        above, removed = filled(len(sizes) - 1), 0
        for tier, stacks in reversed(list(enumerate(self._tiers))):
            memory = above
            if tier:
                above = filled(tier - 1)
            for stack in stacks:
                steps, places, rest = self._removed(memory, by_rank, stack)
                if tier:
                    np.add.at(above, places, rest)
                yield from steps
                removed += stack.pivots * len(stack.fronts)
                report_progress(Counted.STEPS, removed, math.nan)

    def _removed(
        self, memory: Array, by_rank: Array, stack: _Stack
    ) -> tuple[list[Step], Array, Array]:
        """The steps of a stack, and the places and the values of what it adds to its parents."""
        tree, (fronts, pivots, width, offset) = self._tree, stack
        work = memory[offset : offset + len(fronts) * width**2].reshape(-1, width, width)
        at_boundary = _padded(tree.boundary_starts, fronts, width - pivots)
        gone = _taken(by_rank, _padded(tree.pivot_starts, fronts, pivots), NO_STATE)
        kept = by_rank[_taken(self._boundary_ranks, at_boundary, -1)]
        steps, rest = [], work[:, pivots:, pivots:]
        if len(fronts) == 1 and pivots > PANEL:  # blocks take fewer operations than all of N
            steps = list(eliminate_with_outside(work[0], np.append(gone, kept), pivots))
        elif pivots:
            step, rest = eliminate_stack(work, gone, kept)
            steps = [step]
        parents = tree.parent[fronts, None]
        widths = self._width[parents]
        slots = _taken(self._slots_in_parent, at_boundary, widths - 1)
        places = (self._offset[parents] + slots * widths)[:, :, None] + slots[:, None, :]
        return steps, places.ravel(), rest.ravel()


def _padded(starts: Array, fronts: Array, length: int) -> Array:
    """A row for each front, with its places from `starts` on, and then −1 up to this length."""
    places = starts[fronts, None] + np.arange(length)
    return np.where(places < starts[fronts + 1, None], places, -1)


def _taken(values: Array, places: Array, padding: Array | int) -> Array:
    """`values[places]`, with `padding` wherever a place is −1."""
    return np.where(places < 0, padding, values[places] if len(values) else 0)
