"""Subtraction-free elimination that keeps a sparse matrix sparse.

First, rounds remove many unconnected states of low degree at once, which finishes off paths, trees
and stars. The rest is ordered into a band, and swept with a small dense front.
"""

import numpy as np
from scipy.sparse import diags_array, eye_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from markovinv._numbers import Array
from markovinv.chain._elimination import Step, eliminate
from markovinv.chain._matrices import Matrix, block, edges, from_edges

_FEW_STATES = 200  # the rounds stop when no more than this many are left
_LEAST_SHARE_PER_ROUND = 0.05  # of the states, which a round must remove to be worth its cost
_LEAST_ENTRY = 1e-90  # a product of three cannot underflow
_NARROW = 32  # a mean front of this size needs no reordering, and no chunk is smaller
_WIDEST_CHUNK = 384  # the most states that the sweep removes from one front


class SparsePlan:
    """An elimination whose rounds are done, and whose sweep is planned but not yet made.

    `entries` and `operations` estimate the memory and the work of the sweep, so that a caller can
    choose iteration instead. The state `last`, if given, is the last to be removed.
    """

    def __init__(self, matrix: Matrix, exits: Array, last: int | None = None) -> None:
        self._last = last
        self._rounds: list[Step] = []
        self._matrix = _without_diagonal(matrix)
        self._exits = exits
        self._states = np.arange(len(exits))
        while len(self._states) > _FEW_STATES and self._round():
            pass
        self._order, fronts = _band_order(self._matrix, self._states == last)
        self._chunk = int(np.clip(fronts.mean(), _NARROW, _WIDEST_CHUNK))
        self.entries = 2 * float(fronts.sum())
        self.operations = 2 * float(fronts @ fronts)

    def _round(self) -> bool:
        """Remove one set of unconnected states. Returns False if no round is safe and useful."""
        matrix, exits = self._matrix, self._exits
        smallest = min(matrix.data.min(initial=1), exits.min(where=exits > 0, initial=1))
        if smallest < _LEAST_ENTRY:
            return False
        chosen = _unconnected_cheap_states(matrix) & (self._states != self._last)
        if not _LEAST_SHARE_PER_ROUND <= chosen.mean() < 1:
            return False
        gone, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        outflow, inflow = block(matrix, gone, kept), block(matrix, kept, gone)
        inverse_l = diags_array(1 / (outflow.sum(axis=1) + exits[gone]), format="csr")
        onward = inverse_l @ outflow
        inverse_u = eye_array(len(gone), format="csr")
        states = self._states
        self._rounds.append(Step(states[gone], states[kept], inverse_l, inverse_u, inflow, onward))
        self._matrix = _without_diagonal(block(matrix, kept, kept) + inflow @ onward)
        self._exits = exits[kept] + inflow @ (inverse_l @ exits[gone])
        self._states = states[kept]
        return True

    def steps(self, keep_last: bool) -> tuple[list[Step], int]:
        """Make the sweep. Returns all the steps, and the last state, which stays if `keep_last`."""
        order = self._order
        size = len(order)
        states, exits = self._states[order], self._exits[order]
        rows, columns, values = edges(block(self._matrix, order, order))
        # An entry joins the front when the earlier of its two states is about to go.
        turn = np.minimum(rows, columns) // self._chunk
        by_turn = np.argsort(turn, kind="stable")
        entries_per_turn = np.bincount(turn, minlength=size // self._chunk + 1)
        bounds = np.concatenate([[0], entries_per_turn.cumsum()])
        steps = list(self._rounds)
        front = np.zeros(0, dtype=int)  # the states that the last chunk touched and left
        rest = np.zeros((0, 1))  # the transitions among them, and their exits
        place = np.zeros(size, dtype=int)  # of each member of the front, in `work`
        for index, start in enumerate(range(0, size, self._chunk)):
            stop = min(start + self._chunk, size)
            joining = by_turn[bounds[index] : bounds[index + 1]]
            row, column = rows[joining], columns[joining]
            touched = np.concatenate([front, np.maximum(row, column)])
            members = np.concatenate([np.arange(start, stop), np.unique(touched[touched >= stop])])
            place[members] = np.arange(len(members))
            work = np.zeros((len(members), len(members) + 1))
            work[place[front, None], np.append(place[front], -1)] = rest
            work[place[row], place[column]] += values[joining]
            work[: stop - start, -1] += exits[start:stop]
            count = stop - start
            if keep_last and stop == size:
                count -= 1
            for step in eliminate(work, states[members], count):
                step.inflow, step.onward = step.inflow.copy(), step.onward.copy()  # frees `work`
                steps.append(step)
            front = members[count:]
            rest = work[count:, count:]
        return steps, int(states[-1])


def _without_diagonal(matrix: Matrix) -> Matrix:
    rows, columns, values = edges(matrix)
    off = rows != columns
    return from_edges(rows[off], columns[off], values[off], matrix.shape)


def _unconnected_cheap_states(matrix: Matrix) -> Array:
    """A mask of states, no two of them linked, whose removal adds hardly any entries."""
    size = matrix.shape[0]
    rows, columns, _ = edges(matrix)
    outgoing, incoming = np.diff(matrix.indptr), np.bincount(columns, minlength=size)
    chosen: Array = outgoing * incoming <= outgoing + incoming + 2
    # Of two chosen states that are linked, the one with the higher random rank is dropped.
    contested = chosen[rows] & chosen[columns]
    rows, columns = rows[contested], columns[contested]
    rank = np.random.default_rng(size).permutation(size)
    chosen[np.where(rank[rows] > rank[columns], rows, columns)] = False
    return chosen


def _band_order(matrix: Matrix, is_last: Array) -> tuple[Array, Array]:
    """An order of the states with small fronts, and the size of the front at each."""
    size = matrix.shape[0]
    rows, columns, _ = edges(matrix)
    degree = np.bincount(np.concatenate([rows, columns]), minlength=size)
    # A state linked to very many would ruin any band. Kept for last, it adds one to each front.
    is_hub = degree > 10 * degree.mean() + 50
    hubs = np.append(np.flatnonzero(is_hub & ~is_last), np.flatnonzero(is_last))
    plain = np.flatnonzero(~(is_hub | is_last))
    order = np.concatenate([plain, hubs])
    fronts = _front_sizes(order, rows, columns)
    if fronts.mean() <= _NARROW:
        return order, fronts
    among_plain = block(matrix, plain, plain)
    banded = np.concatenate([plain[reverse_cuthill_mckee(among_plain)], hubs])
    banded_fronts = _front_sizes(banded, rows, columns)
    if banded_fronts @ banded_fronts < fronts @ fronts:
        return banded, banded_fronts
    return order, fronts


def _front_sizes(order: Array, rows: Array, columns: Array) -> Array:
    """For each place in `order`, how many later states are linked to a state up to that place."""
    size = len(order)
    position = np.argsort(order)
    rows, columns = position[rows], position[columns]
    joins = np.arange(size)
    np.minimum.at(joins, np.maximum(rows, columns), np.minimum(rows, columns))
    return np.asarray((np.bincount(joins, minlength=size) - 1).cumsum(), dtype=float)
