"""Nested dissection: an order of elimination that adds few entries (George and Liu, 1981).

A *separator* is a set of states whose removal cuts a graph into parts. If the parts are eliminated
first, no entry ever links two of them. Each part is cut in the same way until it is small, which
gives a tree of *fronts*. A front has *pivots*, which are a separator or a whole small part, and a
*boundary*: the states of earlier separators that its part touches.

The separator of a part is one level of a breadth-first search from a far corner. All the parts of
one *tier* of the tree are searched at once, so Python loops only over the tiers.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, reverse_cuthill_mckee

from markovinv._numbers import Array
from markovinv._progress import Counted, report_progress

_SMALL_PART = 24  # states, which are not worth cutting
_LARGEST_SIDE = 0.6  # the share of a part that may lie on one side of its separator
# A flat mesh with separators of s states needs about this many entries a state, times log₂ s.
_ENTRIES_OF_A_MESH = 5.5


class Fill(NamedTuple):
    """What an elimination takes."""

    entries: float
    """For either a steady state or totals. Both at once take up to twice as many."""
    operations: float


class Dissection:
    """The fronts of a graph, numbered from the root of their tree down, tier by tier.

    Front 0 has the *hubs*, which are linked to so many states that they would spoil every cut.
    """

    def __init__(self, rows: Array, columns: Array, size: int) -> None:
        """The graph links each of `rows` with the state in `columns`, in both directions."""
        self.size = size
        links = csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(size, size))
        links = links + links.T
        # Neighbours that lie together in memory make each of the many searches far quicker.
        self._states = reverse_cuthill_mckee(links, symmetric_mode=True)
        place = np.empty(size, np.int32)
        place[self._states] = np.arange(size)
        links = links[self._states]
        self._links = links.indptr.astype(np.int32), place[links.indices]
        self._search: _Search | None = _Search(*self._links)

        degree = np.diff(links.indptr)
        self._is_uncut = degree <= 10 * degree.mean() + 50
        self._search.block(np.flatnonzero(~self._is_uncut))
        self._front_of = np.zeros(size, np.int32)
        self._sides = np.zeros(size, np.int32)
        """For each state that is still uncut, a number for its side of the last cut."""
        self._parents = [np.zeros(1, np.int32)]
        self._pivot_counts = [np.array([size - self._is_uncut.sum()])]
        self.has_hubs = not self._is_uncut.all()
        self.diameter = 0
        """About the most steps between two states, without the hubs."""
        self.fill = Fill(0, 0)
        """Until the cutting is complete, this is an estimate from below."""
        self.tree: FrontTree | None = None
        """It is made when the cutting is complete."""

    def cut_within(self, most: Fill) -> bool:
        """Cut on until the tree is complete, or else its fill is seen to pass `most`."""
        while self.fill.entries <= most.entries and self.fill.operations <= most.operations:
            if self._search is None:
                return True
            if self._is_uncut.any():
                self._cut_tier(self._search)
                self.fill = self._least_fill()
                report_progress(Counted.STEPS, len(self._parents), math.nan)
            else:
                self._search = None
                self.tree = FrontTree(self._links, self._states, self._front_of, self._parents)
                self.fill = self.tree.fill
                del self._links
        return False

    def _least_fill(self) -> Fill:
        """A boundary is seldom smaller than the separator that it surrounds."""
        pivots = np.concatenate(self._pivot_counts).astype(float)
        weight = np.where(pivots < pivots.max(), 2, 1)
        narrowest = int(self._pivot_counts[-1].min())
        still_to_cut = self._is_uncut.sum() * min(
            narrowest, _ENTRIES_OF_A_MESH * math.log2(narrowest)
        )
        return Fill(weight @ pivots**2 + still_to_cut, weight @ pivots**3)

    def _cut_tier(self, search: "_Search") -> None:
        uncut = np.flatnonzero(self._is_uncut)
        parts, corners = self._parts_and_corners(search, uncut)
        sizes = np.bincount(parts[uncut])
        first_front = sum(map(len, self._parents))
        self._parents.append(self._front_of[corners])
        self._front_of[uncut] = first_front + parts[uncut]

        is_large = sizes > _SMALL_PART
        self._is_uncut[uncut] = is_large[parts[uncut]]
        if is_large.any():
            found, depths = search.depths(corners[is_large])
            is_inside = self._is_uncut[found]
            found, depths = found[is_inside], depths[is_inside]
            among_large = (is_large.cumsum() - 1)[parts[found]]
            cuts, sizes[is_large] = _best_levels(among_large, depths, sizes[is_large])
            beyond_cut = depths - cuts[among_large]
            self._sides[found] = 2 * among_large + (beyond_cut > 0)
            separators = found[beyond_cut == 0]
            self._is_uncut[separators] = False
            search.block(separators)
            self.diameter = max(self.diameter, int(depths[-1]))
        self._pivot_counts.append(sizes)

    def _parts_and_corners(self, search: "_Search", uncut: Array) -> tuple[Array, Array]:
        """The number of each state's part, and a state of each part that lies far from its middle.

        The last state that a search finds is such a corner. One side of a cut is usually one part.
        Whatever else a search of a large side does not reach is sorted into further parts.
        """
        parts, sizes = np.empty_like(self._sides), np.bincount(self._sides[uncut])
        parts[uncut] = own = ((sizes > 0).cumsum() - 1)[self._sides[uncut]]
        is_large = sizes[sizes > 0] > _SMALL_PART
        corners = np.empty(len(is_large), np.int32)
        corners[own] = uncut
        is_missed = np.zeros(self.size, bool)
        is_missed[uncut] = is_large[own]
        seeds = corners[is_large]
        while True:
            found = search.order(seeds)[0]
            found = found[is_missed[found]]
            corners[parts[found]] = found
            is_missed[found] = False
            missed = np.flatnonzero(is_missed)
            if not len(missed):
                return parts, corners
            pieces = search.pieces(missed)
            parts[missed] = len(corners) + pieces
            seeds = np.empty(pieces.max() + 1, np.int32)
            seeds[pieces] = missed
            corners = np.append(corners, seeds)


def _best_levels(parts: Array, depths: Array, sizes: Array) -> tuple[Array, Array]:
    """For each part, the depth that has few states and cuts it evenly, and the states there.

    `parts` and `depths` have an entry for each state, and the depths ascend.
    """
    levels = np.empty(len(sizes), np.int64)
    levels[parts] = depths + 1
    firsts = levels.cumsum() - levels
    counts = np.bincount(firsts[parts] + depths)
    whole = sizes.repeat(levels)
    beyond = sizes.cumsum().repeat(levels) - counts.cumsum()
    within = whole - beyond - counts
    scores = counts / ((within + 1.0) * (beyond + 1.0))
    scores[np.maximum(within, beyond) > _LARGEST_SIDE * whole] = np.inf
    best = np.flatnonzero(scores == np.minimum.reduceat(scores, firsts).repeat(levels))
    best = best[best.searchsorted(firsts)]
    return best - firsts, counts[best]


class _Search:
    """Searches of a graph in which some states are blocked: a path may end there, but not go on."""

    def __init__(self, starts: Array, neighbours: Array) -> None:
        # One more state, the source, leads to wherever a search begins.
        self._source = len(starts) - 1
        self._starts = np.append(starts, starts[-1])
        self._neighbours = np.append(neighbours, np.zeros(self._source, np.int32))
        self._ones = np.ones(len(self._neighbours))

    def block(self, states: Array) -> None:
        """Lead all their links back to themselves."""
        counts = self._starts[states + 1] - self._starts[states]
        self._neighbours[_runs(self._starts[states], counts)] = states.repeat(counts)

    def _graph(self, seeds: Array) -> csr_array:
        first = self._starts[-2]
        self._starts[-1] = stop = first + len(seeds)
        self._neighbours[first:stop] = seeds
        stored = self._ones[:stop], self._neighbours[:stop], self._starts
        return csr_array(stored, shape=(self._source + 1, self._source + 1))

    def pieces(self, states: Array) -> Array:
        """For each of these states, the number of its connected piece among them."""
        among = self._graph(states[:0])[states][:, states]
        return np.asarray(connected_components(among, directed=False)[1])

    def order(self, seeds: Array) -> tuple[Array, Array]:
        """The states in the order of a search from all the seeds, and what each was found from."""
        found, finders = breadth_first_order(self._graph(seeds), self._source)
        return found[1:], finders

    def depths(self, seeds: Array) -> tuple[Array, Array]:
        """The same states, and the steps from a seed to each."""
        found, finders = self.order(seeds)
        finds = np.bincount(finders[found], minlength=self._source + 1)
        known_after = finds[found].cumsum() + len(seeds)
        ends = [0, len(seeds)]
        while ends[-1] < len(found):  # a level ends with the last find of the level before
            ends.append(known_after.item(ends[-1] - 1))
        return found, np.arange(len(ends) - 1, dtype=np.int32).repeat(np.diff(ends))


def _runs(firsts: Array, counts: Array) -> Array:
    """The ranges that begin at `firsts` and have these lengths, laid end to end."""
    return np.asarray(
        (firsts - (counts.cumsum() - counts)).repeat(counts) + np.arange(counts.sum())
    )


class FrontTree:
    """The pivots and the boundary of each front, in the graph's own numbers for its states."""

    def __init__(
        self, links: tuple[Array, Array], states: Array, front_of: Array, parents: list[Array]
    ) -> None:
        """`links` and `front_of` are by place in `states`. `parents` has an array for each tier."""
        self.size = len(states)
        self.parent = np.concatenate(parents)
        self.tier_starts = np.cumsum([0, *map(len, parents)])
        by_front = np.argsort(front_of, kind="stable")
        self.pivots = states[by_front]
        """Those of each front in turn. A state's *rank* is its place here."""
        self.pivot_starts = front_of[by_front].searchsorted(np.arange(len(self.parent) + 1))
        self.front_by_rank = front_of[by_front]
        rank = np.empty(self.size, np.int32)
        rank[by_front] = np.arange(self.size)
        self.rank = np.empty(self.size, np.int32)
        self.rank[states] = rank

        starts, neighbours = links
        fronts, ranks = front_of.repeat(np.diff(starts)), rank[neighbours]
        is_earlier = front_of[neighbours] < fronts
        self.boundaries = self._with_inherited(self.keys(fronts[is_earlier], ranks[is_earlier]))
        """A key for each pair of a front and a state of its boundary, in ascending order."""
        self.boundary_starts = self.boundaries.searchsorted(
            self.keys(np.arange(len(self.parent) + 1), 0)
        )
        pivots, boundary = np.diff(self.pivot_starts).astype(float), np.diff(self.boundary_starts)
        self.fill = Fill(pivots @ (pivots + boundary), 2 * pivots @ (pivots + boundary) ** 2)

    @staticmethod
    def keys(fronts: Array, ranks: Array | int) -> Array:
        return np.asarray(fronts.astype(np.int64) << 32 | ranks)

    @staticmethod
    def fronts_and_ranks(keys: Array) -> tuple[Array, Array]:
        return keys >> 32, keys.astype(np.int32)

    def _with_inherited(self, direct: Array) -> Array:
        """A boundary also has the states of its children's boundaries that are not its pivots."""
        direct.sort()
        by_tier = np.split(direct, direct.searchsorted(self.keys(self.tier_starts[1:-1], 0)))
        inherited = direct[:0]
        for tier in reversed(range(len(by_tier))):
            keys = np.sort(np.concatenate([by_tier[tier], inherited]))
            by_tier[tier] = keys = keys[np.diff(keys, prepend=-1) > 0]
            fronts, ranks = self.fronts_and_ranks(keys)
            parents = self.parent[fronts]
            inherited = self.keys(parents, ranks)[ranks < self.pivot_starts[parents]]
        return np.concatenate(by_tier)
