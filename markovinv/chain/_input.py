"""Reading and checking the matrix of a chain, in any of the forms that users have.

A transition matrix P has no negative entry, and each of its rows sums to 1. A generator Q has no
negative entry off its diagonal, and each of its rows sums to 0. `read_square` takes either from
lists, arrays, dicts or frames, and `read_matrix` and `read_rates` then check the rows. The last
section converts to and from networkx graphs.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence, Set
from typing import TYPE_CHECKING, Any

import numpy as np

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv._numbers import (
    SUM_TOLERANCE,
    Array,
    array,
    check_total,
    finite_number,
    from_text,
    from_texts,
    is_exact,
    is_symbolic,
    is_sympy,
    non_negative,
    publish,
    publish_array,
    shown,
)
from markovinv.chain._labels import Labels, State, read_labels
from markovinv.chain._matrices import (
    Matrix,
    assemble,
    check_dense,
    divide_rows,
    edges,
    from_edges,
    is_sparse,
    to_dense,
)
from markovinv.chain._results import StateMatrix

if TYPE_CHECKING:
    import networkx as nx

PLAIN_TYPES = {int, float, np.float64, np.int64}
"""Entries of these types can be converted to floats all at once."""
_ROUNDING_IN_PRINT = 0.025  # how far from its true sum a row of rounded, printed figures may be


# --------------------------------------------------------------------------------------------------
# A matrix from a dict of dicts: {state: {next state: number}}. What is left out is 0.


def from_dicts(
    name: str, source: Mapping[State, Any], states: Iterable[State] | None, exact: bool
) -> tuple[Matrix, tuple[State, ...]]:
    """The matrix, unchecked, and its states: the outer keys, unless `states` orders them anew."""
    if states is None:
        states = list(source)
    labels = read_labels(states, len(source))
    rows, columns, values = [], [], []
    for state, steps in source.items():
        if not hasattr(steps, "items"):
            raise InputError(
                f"{name} is a dict, so state {state!r} must have a dict by next state, "
                f"not {shown(steps)}"
            )
        row = labels.index(state)
        for target, value in steps.items():
            column = labels.find(target)
            if column is None:
                raise InputError(
                    f"state {state!r} leads to {target!r}, which has no row in the {name}. "
                    "Every state needs one, even if it is never left."
                )
            rows.append(row)
            columns.append(column)
            values.append(from_text(value))
    places = np.array(rows, dtype=int), np.array(columns, dtype=int)
    size = len(labels)
    if not exact and set(map(type, values)) <= PLAIN_TYPES:
        return assemble(*places, np.array(values, dtype=float), size), labels.all
    check_dense(size, size)
    matrix = np.zeros((size, size), dtype=object)
    matrix[places] = np.fromiter(values, dtype=object, count=len(values))
    return matrix, labels.all


# --------------------------------------------------------------------------------------------------
# Square matrices in any form, and the checks on a transition matrix.


def check_exact_states(size: int) -> None:
    advice = "Use a smaller case, or floating point."
    check_size("max_exact_states", size, "the exact chain has {} states", advice)


def read_matrix(
    source: Any, states: Iterable[State] | None, exact: bool, normalize: bool
) -> tuple[Matrix, Labels]:
    """A checked copy of a transition matrix, with rows that sum to 1, and its labels."""
    given, labels, exact = read_square("matrix", "probability", source, states, exact)
    diagonal = given.diagonal()
    may_be_negative = diagonal.dtype == object or diagonal.min() < 0
    if may_be_negative:
        if _is_generator(given, exact):
            raise InputError(
                "the rows of the matrix sum to 0, so it is a generator of rates, and not a matrix "
                "of probabilities. In Python, give it to ContinuousTimeChain."
            )
        for state, value in zip(labels.all, diagonal.tolist(), strict=True):
            non_negative(f"the probability from state {state!r} to {state!r}", value)
    return _with_unit_rows(given, labels, exact, normalize), labels


def read_square(
    name: str, entry: str, source: Any, states: Iterable[State] | None, exact: bool
) -> tuple[Matrix, Labels, bool]:
    """Read a square matrix of numbers, none of which is negative off the diagonal.

    Returns the matrix, its labels, and whether the arithmetic is to be exact. `name` is what an
    error calls the matrix, and `entry` is what an error calls one of the numbers.
    """
    if isinstance(source, StateMatrix):
        if states is None:
            states = source.states
        source = source._values
    elif hasattr(source, "columns") and hasattr(source, "loc"):
        source, states = _from_frame(source, states)
    elif is_sparse(source):  # before dicts, since one of SciPy's formats is a dict too
        source = source.tocoo()
    elif isinstance(source, Mapping):
        source, states = from_dicts(name, source, states, exact)
    elif hasattr(source, "__arrow_c_stream__") and hasattr(source, "columns"):  # Polars or Arrow
        rows = source.to_dicts() if hasattr(source, "to_dicts") else source.to_pylist()
        states = list(rows[0] if states is None and rows else states or ())
        source = _by_name(rows, states)
    elif isinstance(source, list | tuple) and all(hasattr(row, "keys") for row in source):
        states = None if states is None else list(states)
        source = _by_name(source, states)
    given = source if is_sparse(source) else from_texts(_as_array(name, source))
    is_square = given.ndim == 2 and given.shape[0] == given.shape[1]
    if not is_square or given.shape[0] == 0:
        raise InputError(
            f"{name} must be square, with a row and a column for each state, but its shape is "
            + " × ".join(map(str, given.shape))
        )
    labels = read_labels(states, given.shape[0])
    exact = exact or (given.dtype == object and any(map(is_sympy, given.flat)))
    if exact:
        check_exact_states(len(labels))
        given = to_dense(given)
    elif is_sparse(given):
        given = from_edges(*edges(given), given.shape)
    _check_entries(entry, given, labels)
    return given, labels, exact


def sum_tolerance(given: Matrix) -> float:
    """How far a row may miss its sum. Single precision needs more room than double."""
    if given.dtype.kind == "f" and given.dtype.itemsize < 8:
        return 16 * float(np.finfo(given.dtype).eps)
    return SUM_TOLERANCE


def differ_from_one(totals: Array, tolerance: float) -> Array:
    """A mask of the row totals that are not 1. Only floats are allowed the `tolerance`."""
    if is_exact(totals):
        return np.asarray(totals != 1)
    return np.asarray(np.abs(totals - 1) > tolerance)


def _from_frame(frame: Any, states: Iterable[State] | None) -> tuple[Array, Iterable[State]]:
    """The values of a pandas frame, with the columns in the order of the rows, and its states."""
    rows, columns = list(frame.index), list(frame.columns)
    if len(rows) != len(columns):
        return frame.to_numpy(), rows  # the caller reports the shape
    # An axis that pandas merely numbered takes the names of the other axis.
    numbered = list(range(len(rows)))
    if rows == numbered and sorted(map(str, rows)) != sorted(map(str, columns)):
        rows = columns
    elif columns == numbered and set(rows) != set(columns):
        columns = rows
    read_labels(rows, len(rows))  # refuses a repeated name
    values = _values_of(frame)[:, _matching_columns(rows, columns)]
    states = rows if states is None else list(states)
    is_reordering = states != rows and set(states) == set(rows)
    if not is_reordering:
        return values, states
    order = [rows.index(state) for state in states]
    return values[np.ix_(order, order)], states


def _values_of(frame: Any) -> Array:
    """Single precision stays so, since its rows may miss their sum by more."""
    is_narrow = all(str(kind).lower() == "float32" for kind in frame.dtypes)
    return np.asarray(
        frame.to_numpy(np.float32, na_value=np.nan) if is_narrow else frame.to_numpy()
    )


def _by_name(rows: Sequence[Any], states: list[State] | None) -> Sequence[Any]:
    """Rows with named entries, such as pandas series, in the order of `states` or of the first."""
    names = [list(row.keys()) for row in rows]
    if not rows or any(set(own) != set(names[0]) for own in names):
        return rows
    order = states if states and set(states) == set(names[0]) else names[0]
    return [[row[name] for name in order] for row in rows]


def _matching_columns(rows: list[State], columns: list[State]) -> list[int]:
    """For each row of a frame, the position of the column with the same name."""
    # Reading a CSV file turns the names of the columns into text, so names also match as text.
    position = {str(name): index for index, name in enumerate(columns)}
    position.update({name: index for index, name in enumerate(columns)})
    order = []
    for name in rows:
        index = position.get(name, position.get(str(name)))
        if index is None:
            raise InputError(
                f"the frame has a row {name!r} but no such column: "
                "rows and columns must name the same states"
            )
        order.append(index)
    return order


def _as_array(name: str, source: Any) -> Array:
    if is_sympy(source) and hasattr(source, "tolist"):
        source = source.tolist()
    if isinstance(source, np.ndarray):
        return np.asarray(source)
    if isinstance(source, str) or not isinstance(source, Iterable):
        raise InputError(
            f"{name} must be nested lists, a NumPy array, a SciPy sparse matrix, a SymPy matrix, "
            f"a dict of dicts or a pandas frame, not {shown(source)}"
        )
    rows = list(source)
    for number, row in enumerate(rows, 1):
        if isinstance(row, str | Mapping) or not hasattr(row, "__len__"):
            raise InputError(f"{name} must be a list of rows, but row {number} is {shown(row)}")
        if len(row) != len(rows):
            raise InputError(
                f"{name} must be square, but it has {len(rows)} rows and row {number} "
                f"has {len(row)} entries"
            )
    check_dense(len(rows), len(rows))
    values = np.array(rows, dtype=object)
    is_plain = set(map(type, values.flat)) <= PLAIN_TYPES
    return values.astype(float) if is_plain else values


def _check_entries(entry: str, given: Matrix, labels: Labels) -> None:
    """Refuse an entry that is not a finite number or a symbol, or is negative off the diagonal."""
    values = given.data if is_sparse(given) else given
    if values.dtype.kind in "fiub":
        if values.min(initial=0) >= 0 and np.isfinite(values.max(initial=0)):
            return
        rows, columns, values = edges(given)
        suspects = np.flatnonzero(~(np.isfinite(values) & (values >= 0)))
    else:
        rows, columns = np.divmod(np.arange(given.size), len(labels))
        values = to_dense(given).ravel()
        suspects = np.arange(given.size)
    for index in suspects:
        source, target = labels[rows[index]], labels[columns[index]]
        name = f"the {entry} from state {source!r} to {target!r}"
        value = values.item(index)
        if rows[index] != columns[index]:
            non_negative(name, value)
        elif not is_symbolic(value):
            finite_number(name, value)


def _is_generator(given: Matrix, exact: bool) -> bool:
    """Whether the rows sum to 0, as nearly as rounded figures do, and the matrix is not all 0."""
    if exact and any(map(is_symbolic, given.flat)):
        return not array(given, True).sum(axis=1).astype(bool).any()
    matrix = given.astype(float)
    diagonal = matrix.diagonal()
    is_balanced = np.abs(matrix.sum(axis=1)) <= -_ROUNDING_IN_PRINT * diagonal
    return bool(diagonal.any() and is_balanced.all())


def _columns_sum_to_one(matrix: Matrix, exact: bool) -> bool:
    """Whether the columns sum to 1 as nearly as rounded figures do, and far better than rows."""

    def largest_gap(axis: int) -> float:
        if not exact:
            return float(np.abs(matrix.sum(axis=axis) - 1).max())
        gaps: list[Any] = [publish(total - 1) for total in matrix.sum(axis=axis)]
        gaps = [gap.simplify() for gap in gaps]
        if any(map(is_symbolic, gaps)):
            return np.inf
        return max(abs(float(gap)) for gap in gaps)

    return largest_gap(0) < min(_ROUNDING_IN_PRINT, largest_gap(1) / 3)


def _with_unit_rows(given: Matrix, labels: Labels, exact: bool, normalize: bool) -> Matrix:
    """Check that each row sums to 1, unless `normalize` is set, and divide it by its sum."""
    matrix: Matrix = array(given, True) if exact else given.astype(float, copy=False)
    totals = matrix.sum(axis=1)
    is_off = differ_from_one(totals, sum_tolerance(given))
    if is_off.any() and not normalize and _columns_sum_to_one(matrix, exact):
        raise InputError(
            "the columns of the matrix sum to 1, but its rows do not. Here a row is the state that "
            "a step leaves, and a column the state that it enters: transpose the matrix."
        )
    for index in np.flatnonzero(is_off).tolist():
        subject = f"the probabilities in the row of state {labels[index]!r}"
        check_total(publish(totals[index]), normalize, subject)
    if not exact:
        # A row that is off by rounding alone keeps the very numbers it was given.
        totals[np.abs(totals - 1) < 1e-15] = 1
    if not is_sparse(matrix):
        return matrix / totals[:, None]
    divide_rows(matrix, totals)
    return matrix


# --------------------------------------------------------------------------------------------------
# The rates of a chain in continuous time.


def read_rates(source: Any, states: Iterable[State] | None, exact: bool) -> tuple[Matrix, Labels]:
    """The generator with 0 on its diagonal, and its labels."""
    given, labels, exact = read_square("generator", "rate", source, states, exact)
    generator = array(given, True) if exact else given.astype(float)
    rows, columns, values = edges(generator)
    is_jump = rows != columns
    rates = assemble(rows[is_jump], columns[is_jump], values[is_jump], len(labels))
    leaving = rates.sum(axis=1)
    diagonal = generator.diagonal()
    is_off = _differ(leaving, -diagonal, sum_tolerance(given))
    if isinstance(source, Mapping) and not is_sparse(source):
        is_off &= diagonal.astype(bool)  # a dict need not list the diagonal
    if is_off.any():
        index = int(is_off.argmax())
        cause = _likely_cause(given if exact else generator)
        raise InputError(
            f"each row of a generator sums to 0, so the diagonal entry of state {labels[index]!r} "
            f"must be {publish(0 - leaving[index])}, not {publish(diagonal[index])}.{cause}"
        )
    return rates, labels


def birth_death_rates(births: Any, deaths: Any, exact: bool) -> Matrix:
    """`births[i]` is the rate from i to i + 1, and `deaths[i]` the rate from i + 1 to i."""
    up, down = _listed_rates("births", births), _listed_rates("deaths", deaths)
    if len(up) != len(down):
        raise InputError(
            f"births has {len(up):,} rates and deaths has {len(down):,}, but they must be as many. "
            "For the states 0 … K, births are from 0 … K − 1 and deaths from 1 … K."
        )
    is_padded = len(up) > 1 and up[-1] == 0 and down[0] == 0
    if is_padded:
        raise InputError(
            "the last birth rate and the first death rate are 0, as in a list with a rate for each "
            "state. Leave those two out: births are from 0 … K − 1, and deaths from 1 … K."
        )
    exact = exact or any(map(is_sympy, up + down))
    if exact:
        check_exact_states(len(up) + 1)
    lower = np.arange(len(up))
    rows, columns = np.append(lower, lower + 1), np.append(lower + 1, lower)
    return assemble(rows, columns, array(up + down, exact), len(up) + 1)


def _listed_rates(name: str, given: Any) -> list[Any]:
    if not isinstance(given, Iterable) or isinstance(given, str | Set | Mapping):
        raise InputError(
            f"{name} must list a rate for each pair of neighbouring states, such as [2] * 5, "
            f"not {shown(given)}"
        )
    rates = [from_text(rate) for rate in given]
    for index, rate in enumerate(rates):
        non_negative(f"{name}[{index}]", rate)
    return rates


def _differ(first: Array, second: Array, tolerance: float) -> Array:
    """A mask of where two vectors of rates differ by more than rounding.

    Rates have no natural scale, so the test is relative.
    """
    if not is_exact(first):
        return np.asarray(~(np.abs(first - second) <= tolerance * np.abs(second)))
    differs = np.asarray(first != second)
    for index in np.flatnonzero(differs):
        gap, size = publish_array(np.array([first[index] - second[index], second[index]]))
        gap = gap.simplify()
        if is_symbolic(gap) or is_symbolic(size):
            differs[index] = gap != 0
        else:
            differs[index] = bool(abs(gap) > tolerance * abs(size))
    return differs


def _likely_cause(generator: Matrix) -> str:
    """A sentence on why the rows of a generator may not sum to 0, or "" if no cause is seen."""
    if generator.dtype == object and any(map(is_symbolic, generator.flat)):
        return ""
    numbers = generator.astype(float)
    if np.allclose(numbers.sum(axis=1), 1):
        return " Its rows sum to 1: for a matrix of probabilities, use MarkovChain."
    if np.abs(numbers.sum(axis=0)).max() <= 1e-9 * abs(numbers).max():
        return " Its columns sum to 0: transpose it, so that a row is the state that is left."
    return ""


# --------------------------------------------------------------------------------------------------
# Transition matrices to and from networkx graphs.


def to_graph(matrix: Matrix, labels: Labels) -> nx.DiGraph[State]:
    import networkx as nx

    rows, columns, values = edges(matrix)
    graph: nx.DiGraph[State] = nx.DiGraph()
    graph.add_nodes_from(labels.all)
    links = zip(labels.pick(rows), labels.pick(columns), values.tolist(), strict=True)
    graph.add_weighted_edges_from(links)
    return graph


def from_graph(graph: Any, weight: str, exact: bool) -> tuple[Matrix, list[State]]:
    """The matrix of weights, and the nodes. Parallel edges add up, and undirected go both ways."""
    if not hasattr(graph, "is_directed"):
        raise InputError(f"graph must be a networkx graph, not {shown(graph)}")
    position = {node: index for index, node in enumerate(graph)}
    directed = graph if graph.is_directed() else graph.to_directed(as_view=True)
    links = [(a, b, from_text(value)) for a, b, value in directed.edges(data=weight, default=1)]
    for source, target, value in links:
        non_negative(f"the {weight} of the edge from {source!r} to {target!r}", value)
    rows = np.array([position[source] for source, _, _ in links], dtype=int)
    columns = np.array([position[target] for _, target, _ in links], dtype=int)
    values = [value for _, _, value in links]
    if not exact and not any(map(is_sympy, values)):
        return assemble(rows, columns, np.array(values, dtype=float), len(position)), list(position)
    check_dense(len(position), len(position))
    matrix = np.zeros((len(position), len(position)), dtype=object)
    np.add.at(matrix, (rows, columns), np.array(values, dtype=object))
    return matrix, list(position)
