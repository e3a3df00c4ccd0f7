"""The results of a chain: vectors and matrices that are indexed by state, never by position.

`StateVector` and `StateMatrix` are read-only. They print as tables, convert to NumPy, pandas and
SymPy, and take their operators from `Algebra`. `CanonicalForm` holds three such matrices.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array, Number, is_exact, is_sympy, publish_array
from markovinv.chain._algebra import Algebra
from markovinv.chain._labels import Labels, State, data_frame, series
from markovinv.chain._matrices import (
    Graph,
    Matrix,
    as_floats,
    block,
    edges,
    from_edges,
    is_sparse,
    row_of,
    to_dense,
)
from markovinv.chain._tables import PrintedTable

if TYPE_CHECKING:
    import pandas as pd


class WithHints:
    """An attribute that newcomers guess gets an error that names the right one."""

    _GUESSES: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(
            ("steady_state", "steady", "stationary_distribution", "pi"), "stationary()"
        ),
        **dict.fromkeys(
            ("hitting_time", "mean_hitting_time"), "mean_first_passage(source, target)"
        ),
    }

    if not TYPE_CHECKING:  # or a type checker would take any name for an attribute

        def __getattr__(self, name: str) -> Any:
            if name in self._GUESSES:
                raise AttributeError(
                    f"{type(self).__name__} has no {name}: use {self._GUESSES[name]}"
                )
            return object.__getattribute__(self, name)


class _Labelled(Algebra, ABC):
    """The base of both results. It holds floats or SymPy expressions, which cannot be changed."""

    def __init__(self, values: Matrix, rows: Labels) -> None:
        if not is_sparse(values):
            values.flags.writeable = False
        self._values = values
        self._rows = rows

    @property
    def states(self) -> tuple[State, ...]:
        """The labels in order. For a matrix, they are the labels of the rows."""
        return self._rows.all

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._values.shape)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, state: State) -> bool:
        return self._rows.find(state) is not None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        # A copy unless forbidden, so that the caller may write to it.
        return np.array(to_dense(self._values).view(), dtype=dtype, copy=copy is not False)

    def _labelled(self, values: Matrix, axes: tuple[Labels, ...], name: str) -> Any:
        if len(axes) == 2:
            return StateMatrix(values, axes[0], axes[1], name)
        if len(axes) == 1:
            return StateVector(values, axes[0], name)
        return values.item()

    def to_sympy(self) -> Any:
        """The values as a SymPy matrix. A vector becomes one row."""
        from sympy import Matrix

        values = np.atleast_2d(to_dense(self._values))
        return Matrix(*values.shape, list(values.flat))

    def to_latex(self) -> str:
        """The whole table as a LaTeX `array`, for use in mathematics mode."""
        return self._table().latex()

    @abstractmethod
    def _table(self) -> PrintedTable: ...

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str | None:
        if is_exact(self._values):
            return None  # so that a notebook shows the LaTeX
        return self._table().html()

    def _repr_latex_(self) -> str | None:
        if not is_exact(self._values):
            return None
        return f"$${self._table().latex(20)}$$"


class StateVector(_Labelled):
    """One value for each state, or for each step. It is read-only.

    `vector[state]` is a value, and iterating gives the values in order. `numpy.array(vector)` is
    a copy without the labels. `+ - * / @ **`, `abs` and `round` keep the labels.

    Examples
    --------
    >>> import markovinv as mi
    >>> weather = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
    >>> tomorrow = weather.distribution("dry", 1)
    >>> tomorrow["wet"]
    0.1
    >>> tomorrow.to_dict()
    {'dry': 0.9, 'wet': 0.1}
    """

    def __init__(self, values: Array, labels: Labels, name: str) -> None:
        super().__init__(values, labels)
        self._axes = (labels,)
        self._name = name

    def __getitem__(self, state: State) -> Number:
        return self._values.item(self._rows.index(state))

    def __iter__(self) -> Iterator[Number]:
        yield from self._values.tolist()

    def __reversed__(self) -> Iterator[Number]:
        return reversed(list(self))

    def items(self) -> Iterator[tuple[State, Number]]:
        """Pairs of a state and its value, in order."""
        return zip(self.states, self, strict=True)

    def sum(self, *axes: Any, **options: Any) -> Any:
        """The sum of the values. `numpy.sum` passes its own arguments on."""
        total = np.array(self).sum(*axes, **options)
        if is_sympy(total):
            return self @ np.ones(len(self), int)  # which tidies the formula
        return total.item() if isinstance(total, np.generic) else total

    def to_dict(self) -> dict[State, Number]:
        """The values by state."""
        return dict(self.items())

    def to_pandas(self) -> pd.Series[Any]:
        """The values as a pandas series, indexed by state."""
        return series(np.array(self), self._rows, self._name)

    def _table(self) -> PrintedTable:
        columns = Labels([self._name])
        return PrintedTable(self._rows.noun, self._rows, columns, lambda i, _: self._values[i])


class StateMatrix(_Labelled):
    """A table of values whose rows and columns have labels, such as states. It is read-only.

    `matrix[source, target]` is an entry, and `matrix[source]` is a row, as a `StateVector`.
    `matrix[:, target]` is a column.
    Iterating gives the rows. `numpy.array(matrix)` is a dense copy without the labels.
    `+ - * / @`, `abs`, `round` and `.T` keep the labels, and `matrix ** n` is the matrix power.

    Examples
    --------
    >>> import markovinv as mi
    >>> weather = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
    >>> weather.matrix["dry", "wet"]
    0.1
    >>> weather.n_step(2)["wet"]
    state  probability
      dry          0.7
      wet          0.3
    """

    def __init__(self, values: Matrix, rows: Labels, columns: Labels, name: str) -> None:
        super().__init__(values, rows)
        self._columns = columns
        self._axes = (rows, columns)
        self._name = name

    @property
    def columns(self) -> tuple[State, ...]:
        """The labels of the columns, in order."""
        return self._columns.all

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple) and len(key) == 2:
            row, column = key
            if isinstance(row, slice) and row == slice(None):
                return self.T[column]
            if self._names_an_entry(key):
                value = self._values[self._rows.index(row), self._columns.index(column)]
                return value.item() if isinstance(value, np.generic) else value
        return self._row(self._rows.index(key))

    def _names_an_entry(self, key: tuple[Any, Any]) -> bool:
        """Whether a pair means a row and a column. A state may itself be a pair, and name a row."""
        row, column = key
        if row in self and self._columns.find(column) is not None:
            return True
        if key in self:
            return False
        # The key is unknown either way, so the choice only decides which state the error names.
        has_tuple_rows = len(self) > 0 and isinstance(self._rows[0], tuple)
        return isinstance(row, tuple) or not has_tuple_rows

    def _row(self, index: int) -> StateVector:
        return StateVector(row_of(self._values, index), self._columns, self._name)

    def __iter__(self) -> Iterator[StateVector]:
        return map(self._row, range(len(self)))

    def __reversed__(self) -> Iterator[StateVector]:
        return map(self._row, reversed(range(len(self))))

    def to_pandas(self) -> pd.DataFrame:
        """The values as a dense pandas frame, with the same labels."""
        return data_frame(np.array(self), self._rows, self._columns)

    def to_sparse(self) -> Any:
        """A copy as a SciPy CSR array of floats. A sparse matrix is not made dense on the way."""
        rows, columns, values = edges(self._values)
        return from_edges(rows, columns, as_floats(values, "to_sparse"), self._values.shape)

    def _table(self) -> PrintedTable:
        corner = self._rows.noun if self._columns.noun == "measure" else "from\\to"
        weights = None
        if self._name == "probability" and not is_exact(self._values):
            weights = np.asarray(self._values.sum(axis=0))
        return PrintedTable(
            corner,
            self._rows,
            self._columns,
            lambda i, j: self._values[i, j],
            column_weights=weights,
        )


def printable(result: StateVector | StateMatrix) -> PrintedTable:
    """The table that a result prints as, for the packages that write it in other formats."""
    return result._table()


# --------------------------------------------------------------------------------------------------
# The canonical form of a chain: its states reordered so that the transient ones come first.
#
#     ⎡ Q  R ⎤
# P = ⎣ 0  I ⎦     where I is the identity if every recurrent state is absorbing.


@dataclass(frozen=True, eq=False, repr=False)
class CanonicalForm(WithHints):
    """A transition matrix with its transient states first, as `canonical_form` gives it.

    Attributes
    ----------
    matrix
        The whole matrix: the transient states, and then each recurrent class.
    Q
        The steps from transient states to transient states.
    R
        The steps from transient states to recurrent states.

    Examples
    --------
    >>> import markovinv as mi
    >>> ruin = mi.MarkovChain([[1, 0, 0], [0.3, 0.5, 0.2], [0, 0, 1]], ["lost", "playing", "won"])
    >>> form = ruin.canonical_form()
    >>> form.matrix.states
    ('playing', 'lost', 'won')
    >>> form.R["playing", "won"]
    0.2
    """

    matrix: StateMatrix
    Q: StateMatrix
    R: StateMatrix

    _GUESSES: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("N", "fundamental_matrix"), "the chain's visits_before_absorption()"
    )

    def __repr__(self) -> str:
        return repr(self.matrix)

    def _repr_html_(self) -> str | None:
        return self.matrix._repr_html_()

    def _repr_latex_(self) -> str | None:
        return self.matrix._repr_latex_()


def canonical_form(matrix: Matrix, graph: Graph, labels: Labels) -> CanonicalForm:
    def part(rows: Array, columns: Array) -> StateMatrix:
        values = publish_array(block(matrix, rows, columns))
        names = Labels(labels.pick(rows)), Labels(labels.pick(columns))
        return StateMatrix(values, *names, "probability")

    transient = graph.transient
    recurrent = np.concatenate(graph.recurrent_classes)
    if not len(transient):
        raise InputError("the chain has no transient states, so nothing in it is absorbed")
    order = np.concatenate([transient, recurrent])
    return CanonicalForm(part(order, order), part(transient, transient), part(transient, recurrent))
