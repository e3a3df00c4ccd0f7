"""One way to handle a matrix, whether it is dense, sparse or exact, and the graph of its entries.

The functions of the first part take matrices apart and build them, so that their callers need not
ask how a matrix is stored. `Graph` finds what depends only on which entries are above 0: the
states that can be reached, the communicating classes, the transient states and the periods.
"""

from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv._numbers import Array, grouped_by, is_exact, on_all_cores, share_out, zeros

Matrix: TypeAlias = Any
"""A NumPy array of floats or `Exact` numbers, or a SciPy CSR array without stored zeros."""

Edges: TypeAlias = tuple[Array, Array, Array]
"""The rows, the columns and the values of some entries."""

_ENTRIES_OF_A_SLICE = 500_000  # of the rows of a matrix, which one thread multiplies
_NARROW = 2
_FEW_STATES = 500  # up to this many, `assemble` always gives a dense matrix


def is_sparse(matrix: Matrix) -> bool:
    return hasattr(matrix, "tocsr")


def check_dense(rows: int, columns: int, what: str = "matrix") -> None:
    """Refuse a dense array of this shape if it would pass the limit on entries."""
    if rows * columns > 100:
        described = f"a dense {rows:,} × {columns:,} {what} has {{}} entries"
        check_size("max_entries", rows * columns, described)


def is_narrow_band(matrix: Matrix) -> bool:
    """Whether it is sparse, and links only states whose numbers are close."""
    if not is_sparse(matrix) or matrix.nnz > (2 * _NARROW + 1) * matrix.shape[0]:
        return False
    first_columns = matrix.indices.take(matrix.indptr[:-1], mode="clip")
    if np.abs(first_columns - np.arange(matrix.shape[0])).max() > _NARROW:  # as most others show
        return False
    rows, columns, _ = edges(matrix)
    return bool(np.abs(rows - columns).max() <= _NARROW)


def on_cores_for(matrix: Matrix) -> AbstractContextManager[None]:
    """A context in which `product` uses all cores, if this matrix is large enough to gain."""
    is_large = is_sparse(matrix) and matrix.nnz >= 2 * _ENTRIES_OF_A_SLICE
    return on_all_cores() if is_large else nullcontext()


def to_dense(matrix: Matrix) -> Array:
    if not is_sparse(matrix):
        return np.asarray(matrix)
    check_dense(*matrix.shape)
    return np.asarray(matrix.toarray())


def block(matrix: Matrix, rows: Array, columns: Array) -> Matrix:
    """A copy of the entries in the given rows and columns."""
    if is_sparse(matrix):
        return matrix[rows][:, columns]
    return matrix[np.ix_(rows, columns)]


def with_columns(matrix: Matrix, order: Array) -> Matrix:
    """`matrix[:, order]` for an order of all the columns, with no copy of the chances."""
    if not is_sparse(matrix):
        return matrix[:, order]
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    return type(matrix)((matrix.data, ranks[matrix.indices], matrix.indptr), shape=matrix.shape)


def row_of(matrix: Matrix, index: int) -> Array:
    """One row, as a dense vector."""
    if is_sparse(matrix):
        return np.asarray(matrix[[index]].toarray()[0])
    return np.asarray(matrix[index])


def transposed(matrix: Matrix) -> Matrix:
    """The transpose. A sparse one is again stored by rows, which makes its products quick."""
    if is_sparse(matrix):
        return matrix.T.tocsr()
    return matrix.T


def product(matrix: Matrix, vector: Array) -> Array:
    """`matrix @ vector`. Within `on_all_cores`, threads share the rows of a large sparse matrix."""
    if not is_sparse(matrix) or matrix.nnz < 2 * _ENTRIES_OF_A_SLICE:
        return np.asarray(matrix @ vector)
    vector, result = np.ascontiguousarray(vector), np.empty(matrix.shape[0])

    def fill(rows: tuple[int, int]) -> None:
        first, stop = rows
        part = type(matrix)((stop - first, matrix.shape[1]))
        stored = slice(matrix.indptr[first], matrix.indptr[stop])
        # These are set afterwards, since the constructor would copy them.
        part.data, part.indices = matrix.data[stored], matrix.indices[stored]
        part.indptr = matrix.indptr[first : stop + 1] - stored.start
        result[first:stop] = part @ vector

    entries = np.arange(
        _ENTRIES_OF_A_SLICE, matrix.nnz, _ENTRIES_OF_A_SLICE, dtype=matrix.indptr.dtype
    )
    cuts = sorted({0, *matrix.indptr.searchsorted(entries).tolist(), matrix.shape[0]})
    share_out(fill, list(pairwise(cuts)), len(cuts))
    return result


def divide_rows(matrix: Matrix, divisors: Array) -> None:
    """Divide each row by its divisor, in place."""
    if is_sparse(matrix):
        matrix.data /= np.repeat(divisors, np.diff(matrix.indptr))
    else:
        matrix /= divisors[:, None]


def flow_into(matrix: Matrix, rows: Array, columns: Array) -> Array:
    """For each of `rows`, the chance of a step into `columns`."""
    if not len(columns):
        return zeros(len(rows), is_exact(matrix))
    return np.asarray(block(matrix, rows, columns).sum(axis=1))


def others(size: int, indices: Any) -> Array:
    """The indices below `size` that are not among `indices`."""
    return np.flatnonzero(~mask_of(size, indices))


def mask_of(size: int, indices: Any) -> Array:
    mask = np.zeros(size, dtype=bool)
    mask[indices] = True
    return mask


def edges(matrix: Matrix) -> Edges:
    """The rows, columns and values of the entries that are not 0."""
    if is_sparse(matrix):
        entries = matrix.tocoo()
        return entries.row, entries.col, entries.data
    rows, columns = np.nonzero(matrix)
    return rows, columns, matrix[rows, columns]


def from_edges(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Matrix:
    """A sparse matrix. Repeated entries add up."""
    from scipy.sparse import csr_array

    matrix = csr_array((values, (rows, columns)), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def assemble(rows: Array, columns: Array, values: Array, size: int) -> Matrix:
    """A square matrix from its entries: sparse if that saves much, and else dense."""
    is_mostly_zero = 8 * len(values) < size**2
    if not is_exact(values) and size > _FEW_STATES and is_mostly_zero:
        return from_edges(rows, columns, values, (size, size))
    check_dense(size, size)
    matrix = zeros((size, size), is_exact(values))
    np.add.at(matrix, (rows, columns), values)
    return matrix


def with_restarts(matrix: Matrix, exits: Array, targets: Array | int) -> Matrix:
    """Complete a square matrix whose rows lack the chances `exits`: send those to `targets`."""
    leaving = np.flatnonzero(exits)
    restarts = leaving, np.broadcast_to(targets, len(exits))[leaving], exits[leaving]
    rows, columns, chances = map(np.concatenate, zip(edges(matrix), restarts, strict=True))
    return assemble(rows, columns, chances, len(exits))


def with_diagonal(matrix: Matrix, diagonal: Array) -> Matrix:
    """A copy of `matrix`, whose own diagonal must be 0, with `diagonal` filled in."""
    if is_sparse(matrix):
        states = np.arange(len(diagonal))
        return matrix + from_edges(states, states, diagonal, matrix.shape)
    filled = matrix.copy()
    np.fill_diagonal(filled, diagonal)
    return filled


def as_floats(values: Array, purpose: str) -> Array:
    """The values as floats. If they hold symbols, the error names the `purpose`."""
    try:
        return np.asarray(values, dtype=float)
    except TypeError:
        raise InputError(f"{purpose} needs numbers, but the matrix has symbols") from None


# --------------------------------------------------------------------------------------------------
# The graph: what follows from which transitions are possible, whatever their probabilities.


class Graph:
    """The transition graph of a matrix. States are indices, and classes are sorted arrays."""

    def __init__(self, matrix: Matrix) -> None:
        self.size = int(matrix.shape[0])
        self._links = matrix if is_sparse(matrix) else matrix.astype(bool)

    def reachable(self, sources: Array, stop: Array | None = None) -> Array:
        """A mask of `sources` and what they lead to, by paths that end on meeting mask `stop`."""
        return _search(self._links, sources, stop)

    def reaching(self, targets: Array, stop: Array | None = None) -> Array:
        """A mask of `targets` and what leads to them, by paths that cross nothing in `stop`."""
        return _search(self._reversed, targets, stop)

    @cached_property
    def _reversed(self) -> Any:
        return transposed(self._links)

    @cached_property
    def _class_labels(self) -> Array:
        """The number of each state's class. Classes count in the order of their first members."""
        first = np.zeros(1, dtype=int)
        # Two searches are far quicker than turning a dense matrix into a sparse one.
        if not is_sparse(self._links) and (self.reachable(first) & self.reaching(first)).all():
            return np.zeros(self.size, dtype=int)
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(self._sparse, connection="strong")[1]
        lowest_members = np.unique(labels, return_index=True)[1]
        ranks = np.argsort(np.argsort(lowest_members))
        return np.asarray(ranks[labels])

    @cached_property
    def _sparse(self) -> Any:
        if is_sparse(self._links):
            return self._links
        return from_edges(*edges(self._links), self._links.shape)

    @property
    def is_irreducible(self) -> bool:
        return not self._class_labels.any()

    def classes(self) -> list[Array]:
        """The communicating classes, in the order of their first members."""
        return self._grouped(np.arange(self.size))

    def _grouped(self, states: Array) -> list[Array]:
        return grouped_by(self._class_labels[states], states)

    @cached_property
    def transient(self) -> Array:
        """The states that can be left for good."""
        if self.is_irreducible:
            return np.zeros(0, dtype=int)
        rows, columns, _ = edges(self._sparse)
        labels = self._class_labels
        leaves_class = labels[rows] != labels[columns]
        is_open_class = mask_of(self.size, labels[rows[leaves_class]])
        return np.flatnonzero(is_open_class[labels])

    @cached_property
    def recurrent_classes(self) -> list[Array]:
        if self.is_irreducible:
            return [np.arange(self.size)]
        return self._grouped(others(self.size, self.transient))

    def period(self, state: int) -> int:
        return int(self._periods[self._class_labels[state]])

    @cached_property
    def _periods(self) -> Array:
        """Each class's period: the gcd of depth(i) + 1 − depth(j) over its links from i to j."""
        from scipy.sparse.csgraph import dijkstra

        labels = self._class_labels
        if self.is_irreducible and self._links.diagonal().any():
            return np.ones(1, dtype=int)
        rows, columns, _ = edges(self._sparse)
        inside = labels[rows] == labels[columns]
        rows, columns = rows[inside].astype(np.int32), columns[inside].astype(np.int32)
        roots = np.unique(labels, return_index=True)[1]
        links = from_edges(rows, columns, np.ones(len(rows)), (self.size, self.size))
        # A state's depth is its least number of steps from the first member of its class.
        depth = dijkstra(links, indices=roots, min_only=True).astype(int)
        periods = np.zeros(len(roots), dtype=int)
        np.gcd.at(periods, labels[rows], depth[rows] + 1 - depth[columns])
        return periods


def _search(links: Any, sources: Array, stop: Array | None) -> Array:
    """A mask of the states that `sources` lead to. No path goes on from a state in `stop`."""
    size = links.shape[0]
    if is_sparse(links):
        return _sparse_search(links, sources, stop)
    seen = frontier = mask_of(size, sources)
    while frontier.any() and not seen.all():
        expanding = frontier if stop is None else frontier & ~stop
        frontier = links[expanding].any(axis=0) & ~seen
        seen = seen | frontier
    return seen


def _sparse_search(links: Any, sources: Array, stop: Array | None) -> Array:
    """Search from an extra state that leads to all the sources."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    size = links.shape[0]
    counts, columns = np.diff(links.indptr), links.indices
    if stop is not None:
        columns = columns[np.repeat(~stop, counts)]
        counts = np.where(stop, 0, counts)
    starts = np.concatenate([[0], counts, [len(sources)]]).cumsum().astype(np.int32)
    columns = np.concatenate([columns, sources]).astype(np.int32)
    extended = csr_array((np.ones(len(columns)), columns, starts), shape=(size + 1, size + 1))
    return mask_of(size, breadth_first_order(extended, size, return_predecessors=False)[1:])
