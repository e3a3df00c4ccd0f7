"""The lost-sales chain stepped without its matrix, π ↦ πP, a block of states at a time.

`StateBlocks` stores the states in an order that makes a step a few matrix products.
`MatrixFreeChain` takes that step, and `share_out` spreads its work over threads.

A step takes (x, q₁, …, qₙ₋₁) to (x′, q₂, …, qₙ). Fix the new pipeline vector v = (q₂, …, qₙ). The
states that lead to it differ only in the pair (x, q₁), and are those whose position makes the
policy order qₙ. So

    π′(x′, v) = Σ K(x′ | x, q₁) π(x, q₁, q₂, …, qₙ₋₁),    summed over those pairs,

where K is the transition kernel. Many vectors v have the same pairs and the same room for x′, and
form a *block*. With a column for each v, a block's step is one gather from π and one product by K.

Take base stock with S = 2 and L = 3, which has 10 states (x, q₁, q₂):

>>> import markovinv as mi
>>> policy = mi.BaseStock(2)
>>> setting = mi.PeriodicReview(mi.poisson(1), lead_time=3, lost_sales=True)._in_floats
>>> states = StateBlocks(Kernel(setting, 2), policy, start=2)
>>> states.size, [block.on_order for block in states.blocks]
(10, [0, 1, 2])

They are stored block by block, and within a block by stock, then by pipeline vector:

    index      0    1    2  |   3    4    5    6  |   7    8    9
    x          0    1    2  |   0    0    1    1  |   0    0    0
    q₁ q₂    0 0  0 0  0 0  | 0 1  1 0  0 1  1 0  | 0 2  1 1  2 0

The middle block has the vectors (0, 1) and (1, 0). Base stock orders up to 2, so both are reached
from x + q₁ = 1, which is the pairs (1, 0) and (0, 1):

>>> block = states.blocks[1]
>>> block.stock.tolist(), block.arriving.tolist()
([1, 0], [0, 1])

The vector (0, 1) follows the states (1, 0, 0) and (0, 1, 0), at 1 and 4. The vector (1, 0) follows
(1, 0, 1) and (0, 1, 1), at 5 and 8. Those are the columns to gather, and K times them fills 3 to 6:

>>> (piece,) = block.pieces
>>> piece.sources.tolist(), piece.stored
([[1, 5], [4, 8]], slice(3, 7, None))
"""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from markovinv._numbers import Array, share_out, unit_vector
from markovinv.inventory._policies import Policy, order_sizes
from markovinv.inventory.fast._kernel import (
    LARGEST_KERNEL,
    Following,
    Kernel,
    OfPairs,
    Reviews,
    pair_groups,
)
from markovinv.inventory.fast._pipelines import Pipelines, possible_orders, ragged

# --------------------------------------------------------------------------------------------------
# The order in which the states are stored.


_PIECE = 1 << 16  # states gathered at once, which stay in the cache


@dataclass(frozen=True)
class Piece:
    """As many of a block's pipeline vectors as are stepped at once."""

    stored: slice
    """Where their states are: a table with a row for each stock and a column for each vector."""
    sources: Array
    """The states that lead to them, with a row for each pair and a column for each vector."""
    leading_zeros: Array
    """For each vector, the delivery epochs to come before one brings anything."""

    @property
    def width(self) -> int:
        return len(self.leading_zeros)


@dataclass(frozen=True)
class Block:
    """Pipeline vectors with the same sum, to which the same pairs lead."""

    room: int
    """The most stock that fits beside each of the vectors."""
    on_order: int
    stock: Array
    """The x of each pair (x, q₁) that leads to the vectors."""
    arriving: Array
    """The q₁ of each pair."""
    pieces: list[Piece]


class StateBlocks:
    """The states that `count_states` counts: their `size`, their `blocks`, and the `start`."""

    def __init__(self, kernel: Kernel, policy: Policy, start: int) -> None:
        self._policy = policy
        self._length = kernel.pipeline_length - 1
        orders = possible_orders(kernel.setting, policy, start) if self._length else range(0)
        self._pipelines = pipelines = Pipelines(self._length, orders, policy.S)

        rooms = np.where(pipelines.on_order, policy.S - pipelines.on_order, kernel.top)
        lowest, highest = self._pair_totals(rooms)
        # Vectors form a block if they agree in their sum, and in the least and the most x + q₁.
        ranking = np.lexsort((pipelines.sort_key, lowest, highest, pipelines.on_order))
        keys = np.stack([lowest, highest, pipelines.on_order])[:, ranking]
        block_starts = np.flatnonzero(np.diff(keys).any(axis=0)) + 1
        groups = np.split(ranking, block_starts)

        # The state (x, v) is stored at first[v] + x · stride[v]. Sources need that of every v.
        self._first, self._stride = np.zeros((2, len(rooms)), dtype=np.intp)
        self.size = 0
        stored = [list(self._store(vectors, int(rooms[vectors[0]]))) for vectors in groups]
        self.start = int(self._first[0] + start * self._stride[0])
        self.blocks = []
        for vectors, parts in zip(groups, stored, strict=True):
            v = vectors[0]
            self.blocks.append(self._block(parts, int(rooms[v]), int(lowest[v]), int(highest[v])))

    def _pair_totals(self, rooms: Array) -> tuple[Array, Array]:
        """For each vector, the least and the most x + q₁ at which its newest order is placed."""
        if not self._length:
            return np.zeros_like(rooms), rooms
        policy, newest = self._policy, self._pipelines.newest
        at_s = policy.s - (self._pipelines.on_order - newest)  # puts the position at s
        # An order comes at or below s, and leaves less than a pack of room. Above s there is none.
        lowest = np.where(newest, rooms - policy.pack + 1, at_s + 1)
        highest = np.where(newest, np.minimum(rooms, at_s), rooms)
        # A state that calls for more than the largest order is either capped or never met.
        lowest[newest == self._pipelines.sizes[-1]] = 0
        return np.maximum(lowest, 0), highest

    def _store(self, vectors: Array, room: int) -> Iterator[tuple[Array, slice]]:
        """Cut a block's vectors into pieces, and give each piece the next free indices."""
        width = max(_PIECE // (room + 1), 8)
        for first in range(0, len(vectors), width):
            part = vectors[first : first + width]
            begin = self.size
            self._first[part] = begin + np.arange(len(part))
            self._stride[part] = len(part)
            self.size += len(part) * (room + 1)
            yield part, slice(begin, self.size)

    def _block(self, parts: list[tuple[Array, slice]], room: int, low: int, high: int) -> Block:
        """The block of these stored `parts`, whose pairs have `low` ≤ x + q₁ ≤ `high`."""
        pipelines, sizes = self._pipelines, self._pipelines.sizes
        first_vectors, first_stored = parts[0]
        if not self._length:  # the state is the stock alone, and q₁ is the review's own order
            stock = np.arange(room + 1)
            piece = Piece(first_stored, stock[:, None], pipelines.leading_zeros)
            return Block(room, 0, stock, order_sizes(self._policy, stock), [piece])

        # For each q₁ the stocks form a range. Only with nothing on order can they exceed S.
        least = np.maximum(low - sizes, 0)
        most = np.where(sizes, min(high, self._policy.S), high) - sizes
        pairs = ragged(np.maximum(most + 1 - least, 0))
        oldest = pairs.row  # as an index into `sizes`
        stock = least[oldest] + pairs.column

        pieces = []
        for vectors, stored in parts:
            # The last review's vector had q₁ in front, and not yet the newest order.
            # Vectors that differ only in q₁ have consecutive numbers, so adding its place finds it.
            last = pipelines.with_zero_in_front[pipelines.without_newest[vectors]] + oldest[:, None]
            sources = self._first[last] + self._stride[last] * stock[:, None]
            pieces.append(Piece(stored, sources, pipelines.leading_zeros[vectors]))
        return Block(room, int(pipelines.on_order[first_vectors[0]]), stock, sizes[oldest], pieces)


# --------------------------------------------------------------------------------------------------
# The step.
#
# For each block, a step gathers the weights of the states that lead into that block, and
# applies the transition kernel to them. A small kernel is a dense matrix. A large one is applied as
# what it is made of, a depletion, a shift by q₁ and another depletion. Memory is one index a state.
# No piece of a block depends on another, so threads can share them out.


_Operator: TypeAlias = Callable[..., Any]
"""Takes weights with a row for each pair, and writes to `out` a row for each next stock."""

_STATES_PER_THREAD = 100_000  # fewer do not repay waking one
_SMALL_PIECE = 2_000  # states: threads would mostly wait for each other to leave the interpreter


class MatrixFreeChain:
    """The chain of the reviews from a stock of `start`, on states that are stored in blocks."""

    def __init__(self, kernel: Kernel, policy: Policy, start: int) -> None:
        self.kernel = kernel
        self.states = StateBlocks(kernel, policy, start)
        blocks, size = self.states.blocks, self.states.size
        self._operators = [_operator(kernel, block) for block in blocks]
        self._pieces = [(k, piece) for k, block in enumerate(blocks) for piece in block.pieces]
        # The largest pieces go first, so that the threads finish together.
        self._pieces.sort(key=lambda pair: -pair[1].sources.size)
        has_small_pieces = size < _SMALL_PIECE * len(self._pieces)
        self._most_threads = 1 if has_small_pieces else size // _STATES_PER_THREAD

    def along(self, paths: Following) -> "MatrixFreeChain":
        """A chain on the same states that keeps only some sample paths, as `Following` says."""
        other = copy(self)
        other.kernel = Kernel(self.kernel.setting, self.kernel.top, paths)
        other._operators = [_operator(other.kernel, block) for block in self.states.blocks]
        return other

    def with_sales(self) -> "MatrixFreeChain":
        """The chain without the steps that sell nothing, for a stock below LARGEST_KERNEL."""
        other = copy(self)
        other._operators = []
        for block in self.states.blocks:
            matrix = self.kernel.matrix(block.stock, block.arriving, block.room + 1)
            matrix[block.stock + block.arriving, np.arange(len(block.stock))] = 0
            other._operators.append(partial(np.matmul, matrix))
        return other

    def initial(self) -> Array:
        return unit_vector(self.states.size, self.states.start, False)

    def step(self, weights: Array) -> Array:
        result = np.empty_like(weights)

        def fill(task: tuple[int, Piece]) -> None:
            block, piece = task
            out = result[piece.stored].reshape(-1, piece.width)
            self._operators[block](weights.take(piece.sources, mode="wrap"), out=out)

        share_out(fill, self._pieces, self._most_threads)
        return result

    def by_state(self, function: OfPairs) -> Array:
        """A function of the pair (x, q₁), for each state."""
        blocks = self.states.blocks
        values = np.empty(self.states.size)
        stock = np.concatenate([block.stock for block in blocks])
        arriving = np.concatenate([block.arriving for block in blocks])
        cuts = np.cumsum([len(block.stock) for block in blocks])[:-1]
        for block, by_pair in zip(blocks, np.split(function(stock, arriving), cuts), strict=True):
            for piece in block.pieces:
                values[piece.sources] = by_pair[:, None]  # each state is a source just once
        return values

    def successors(self, next_stock: OfPairs) -> Array:
        """The state that follows each state, if `next_stock` gives the next review's stock."""
        successors = np.empty(self.states.size, dtype=np.intp)
        for block in self.states.blocks:
            stock = next_stock(block.stock, block.arriving)[:, None]
            for piece in block.pieces:
                without_stock = piece.stored.start + np.arange(piece.width)
                successors[piece.sources] = without_stock + stock * piece.width
        return successors

    def reviews(self, weights: Array) -> Reviews:
        """The marginals of these `weights` of the states."""
        powers = self.kernel.no_demand ** np.arange(self.kernel.pipeline_length)
        parts = []
        for block in self.states.blocks:
            by_pair = np.zeros((len(block.stock), 2))
            by_stock = np.zeros(block.room + 1)
            for piece in block.pieces:
                factors = np.ones((piece.width, 2))  # one for each kind of weight in `Reviews`
                factors[:, 1] = powers[piece.leading_zeros]
                by_pair += weights.take(piece.sources) @ factors
                by_stock += weights[piece.stored].reshape(block.room + 1, -1).sum(axis=1)
            positions = block.on_order + np.arange(block.room + 1)
            parts.append((block.stock, block.arriving, *by_pair.T, positions, by_stock))
        return Reviews(*map(np.concatenate, zip(*parts, strict=True)))


def _operator(kernel: Kernel, block: Block) -> _Operator:
    """A block's kernel. A matrix is quickest, unless it is large and serves few vectors."""
    size = block.room + 1
    vectors = sum(piece.width for piece in block.pieces)
    is_wasteful = size > 16 * vectors and size * len(block.stock) > 30_000
    if size > LARGEST_KERNEL or is_wasteful:
        return FactoredKernel(kernel, block)
    return partial(np.matmul, kernel.matrix(block.stock, block.arriving, size))


class _PairGroup(NamedTuple):
    """Pairs (x, q₁) that share q₁, or else x + q₁, and their places in a table by stock."""

    members: Array
    shares_arrival: bool
    shared: int
    """The q₁ or the x + q₁ that all members have."""
    rows: Array
    """For each member, its row in the table."""
    lowest: int
    """The stock of the table's first row."""
    height: int


class FactoredKernel:
    """The product with `Kernel.matrix` for a block's pairs, without that matrix."""

    def __init__(self, kernel: Kernel, block: Block) -> None:
        self._kernel = kernel
        self._groups: list[_PairGroup] = []
        for members, shares_arrival in pair_groups(block.stock, block.arriving):
            stock = block.stock[members]
            arriving = int(block.arriving[members[0]])
            if shares_arrival:
                shared = arriving
                lowest = int(stock.min())
            else:
                shared = int(stock[0]) + arriving
                lowest = 0
            height = int(stock.max()) + 1 - lowest
            group = _PairGroup(members, shares_arrival, shared, stock - lowest, lowest, height)
            self._groups.append(group)

    def __call__(self, weights: Array, out: Array) -> None:
        kernel = self._kernel
        out[:] = 0
        for members, shares_arrival, shared, rows, lowest, height in self._groups:
            by_stock = np.zeros((height, out.shape[1]))
            by_stock[rows] = weights[members]
            if shares_arrival:  # y = q₁ + what is left
                left = kernel.before.deplete_columns(lowest, by_stock)
                out[shared : shared + len(left)] += left
            else:  # y = x + q₁ − what is sold
                out[shared + 1 - height : shared + 1] += kernel.before.sales(by_stock)[::-1]
        if kernel.periods_after:
            out[:] = kernel.after.deplete_columns(0, out)
