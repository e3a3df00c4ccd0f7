"""A table as cells of text, whatever it came from.

Each distinct text is kept once, and a cell holds its number. So a log of millions of lines takes
little memory, each date or quantity is parsed once, and the work on lines is done on arrays.
"""

import itertools
from array import array
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv._numbers import Array

_ROWS_AT_ONCE = 200  # so few are gone again before the garbage collector looks at them
UNSAVED_FORMULA = "#UNSAVED!"
"""Stands for a formula whose value the workbook does not hold."""


class Column(NamedTuple):
    """Cells, as their distinct values and the place of each cell among those."""

    values: list[Any]
    """In the order in which they first appear."""
    places: Array
    firsts: Array
    """The first cell that has each value."""

    def cells(self) -> list[Any]:
        return [self.values[place] for place in self.places.tolist()]

    def each(self, function: Callable[[Any], Any], dtype: type = bool) -> Array:
        """For each cell, the function of its value."""
        return np.array([function(value) for value in self.values], dtype=dtype)[self.places]

    def part(self, cells: Array) -> "Column":
        """Only the cells at these places."""
        places, firsts = grouped(self.places[cells])
        return Column([self.values[x] for x in self.places[cells[firsts]].tolist()], places, firsts)

    def split(self, owners: Array) -> dict[int, list[Any]]:
        """The owners whose cells differ, each with its values. Blanks do not count."""
        firsts, found = grouped(owners, self.places)[1], defaultdict[int, list[Any]](list)
        for owner, place in zip(owners[firsts].tolist(), self.places[firsts].tolist(), strict=True):
            found[owner] += filter(None, [self.values[place]])
        return {owner: values for owner, values in found.items() if len(values) > 1}

    def mapped(self, function: Callable[[Any], Hashable]) -> "Column":
        """With each value replaced. Values that become equal are merged."""
        merged = column_of([function(value) for value in self.values])
        return Column(merged.values, merged.places[self.places], self.firsts[merged.firsts])


def column_of(cells: Sequence[Hashable]) -> Column:
    numbers = _numbering()
    keys = np.fromiter(map(numbers.__getitem__, cells), int, len(cells))
    return Column(list(numbers), *grouped(keys))


def side_by_side(columns: Sequence[Column], length: int) -> Column:
    """A column of tuples, each with the cells of one row."""
    places, firsts = grouped(np.zeros(length, dtype=int), *(one.places for one in columns))
    parts = [[one.values[place] for place in one.places[firsts].tolist()] for one in columns]
    values = list(zip(*parts, strict=True)) if parts else [()] * len(firsts)
    return Column(values, places, firsts)


def grouped(*keys: Array) -> tuple[Array, Array]:
    """The group of each row, among those that agree in all keys, and each group's first row.

    The keys are whole numbers from 0. Groups are numbered as they first appear.
    """
    key, count = keys[0], len(keys[0])
    for other in keys[1:]:
        key = grouped(key.astype(np.int64) * (int(other.max(initial=0)) + 1) + other)[0]
    if key.max(initial=0) > 4 * count:  # too sparse for a table with an entry for each key
        key = np.unique(key, return_inverse=True)[1]
    firsts = np.full(key.max(initial=0) + 1, count)
    np.minimum.at(firsts, key, np.arange(count))
    in_order = np.argsort(firsts)[: np.count_nonzero(firsts < count)]
    numbers = np.zeros(len(firsts), dtype=np.int32)
    numbers[in_order] = np.arange(len(in_order))
    return numbers[key], firsts[in_order]


def group_count(*keys: Array) -> int:
    return len(grouped(*keys)[1])


@dataclass(frozen=True)
class Grid:
    """Trimmed cells in rows of one length, without blank rows and blank columns."""

    name: str
    codes: Array
    """For each cell, the place of its text in `texts`."""
    texts: list[str]
    """The first is the blank."""
    lines: Array
    """The line of the file on which each row ends."""
    has_header: bool = False
    """Whether the first row is known to be one."""
    delimiter: str = ""
    sheet: str | None = None
    """Its title, if the workbook has others."""
    notes: list[str] = field(default_factory=list)
    is_copy: Array | None = None
    """For each cell, whether it only repeats the merged cell that covers it."""
    hidden_lines: Sequence[int] = ()

    def cell(self, row: int, column: int) -> str:
        return self.texts[int(self.codes[row, column])]

    def head(self, count: int | None = None) -> list[list[str]]:
        """The first rows, or all of them."""
        return [[self.texts[code] for code in row] for row in self.codes[:count].tolist()]

    def column(self, rows: Any, columns: Any) -> Column:
        """The cells at these places, which are given as for NumPy."""
        codes = self.codes[rows, columns]
        places, firsts = grouped(codes)
        return Column([self.texts[code] for code in codes[firsts].tolist()], places, firsts)

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"

    def sheet_notes(self) -> list[str]:
        """A note that names the sheet, if the workbook has others."""
        return [f"read the sheet {self.sheet!r} of {self.name}"] if self.sheet else []

    def header_on(self, line: int) -> int:
        """The row of a header whose line the user gave."""
        if line not in self.lines:
            raise InputError(f"line {line} of {self.name} is empty, and cannot be the header")
        return int(np.searchsorted(self.lines, line))


Batch: TypeAlias = tuple[Iterable[str], Iterable[int]]
"""The cells of some rows, end to end, and how many each row has."""


def grid_of(name: str, rows: Iterable[list[str]], lines: Sequence[int] | None = None) -> Grid:
    return grid_of_batches(name, in_batches(rows), lines)


def in_batches(rows: Iterable[list[str]]) -> Iterator[Batch]:
    rows = iter(rows)
    while batch := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        yield itertools.chain.from_iterable(batch), map(len, batch)


def grid_of_batches(
    name: str,
    batches: Iterable[Batch],
    lines: Sequence[int] | None = None,
    clean: Callable[[str], str] = str,
) -> Grid:
    """Rows may have any length. Without `lines`, each is one line of its file."""
    numbers, found, widths = _numbering(), array("i"), array("i")
    for cells, counts in batches:
        found.frombytes(np.fromiter(map(numbers.__getitem__, cells), np.intc).tobytes())
        widths.frombytes(np.fromiter(counts, np.intc).tobytes())
    is_filled = np.asarray(widths) > 0
    lengths = np.asarray(widths)[is_filled]
    width = int(lengths.max(initial=0))
    check_cells(len(lengths) * width)
    texts = column_of(["", *map(clean, numbers)])
    codes = np.zeros((len(lengths), width), dtype=np.int32)
    codes[np.arange(width) < lengths[:, None]] = texts.places[1:][np.asarray(found)]
    ends = np.flatnonzero(is_filled) + 1 if lines is None else np.asarray(lines)[is_filled]
    return trimmed(Grid(name, codes, texts.values, ends))


def grid_of_columns(name: str, header: list[str], columns: list[Column]) -> Grid:
    height = len(columns[0].places) + 1 if columns else 0
    check_cells(height * len(columns))
    numbers = _numbering()
    numbers[""]  # the blank comes first
    codes = np.zeros((height, len(columns)), dtype=np.int32)
    for index, (title, column) in enumerate(zip(header, columns, strict=True)):
        codes[0, index] = numbers[title]
        codes[1:, index] = column.each(numbers.__getitem__, int)
    return trimmed(Grid(name, codes, list(numbers), np.arange(height) + 1, has_header=True))


def trimmed(grid: Grid) -> Grid:
    rows, columns = grid.codes.any(axis=1), grid.codes.any(axis=0)
    if not rows.any():
        raise InputError(f"{grid.name} is empty")
    codes = grid.codes if rows.all() and columns.all() else grid.codes[rows][:, columns]
    return Grid(grid.name, codes, grid.texts, grid.lines[rows], grid.has_header)


def _numbering() -> dict[Any, int]:
    """A dict that gives each new key the next number."""
    return defaultdict(itertools.count().__next__)


def check_cells(count: int) -> None:
    check_size("max_cells", count, "the table has {} cells", "Split it, or remove stray cells.")


def check_items(count: int) -> None:
    check_size("max_items", count, "the table has {} items", "Split it.")
