"""A transition matrix from a table, with or without labels."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from markovinv._errors import InputError
from markovinv._numbers.parsing import parse_number, parse_parameter
from markovinv.files._cells import Numbers, is_number
from markovinv.files._grid import Grid
from markovinv.files._reading import DecimalSign, Reading
from markovinv.files._sources import read_grid


@dataclass(frozen=True)
class MatrixFile:
    rows: list[list[Any]]
    states: list[Any] | None
    notes: list[str]


def read_matrix_file(path: Path, *, exact: bool, reading: Reading) -> MatrixFile:
    """Cells hold decimals, fractions, percentages or formulas in symbols. A blank is 0."""
    grid = read_grid(path, reading)
    top = _titles(grid)
    has_header, has_row_labels = _find_labels(grid, top)
    first = top + has_header
    rows, columns = range(first, len(grid.rows)), list(range(has_row_labels, len(grid.rows[0])))
    names = [grid.rows[row][0] for row in rows] if has_row_labels else None
    if has_header:
        header = [grid.rows[top][column] for column in columns]
        names = names or header
        if names != header:
            columns = [columns[index] for index in _match(grid, names, header)]
    numbers = Numbers(grid, first, reading.decimal or _sign_of_probabilities(grid, first))

    def entry(row: int, column: int) -> Any:
        text = numbers.plain(row, column) or "0"
        return parse_parameter(f"{grid.place(row)}: a probability", text, any_word=False)

    values = [[entry(row, column) for column in columns] for row in rows]
    if not exact and all(hasattr(value, "limit_denominator") for row in values for value in row):
        values = [[float(min(max(value, -1e300), 1e300)) for value in row] for row in values]
    return MatrixFile(values, names and _as_states(names), grid.notes)


def _titles(grid: Grid) -> int:
    """How many leading rows hold only a line of words."""
    count = 0
    for row in grid.rows[:-1]:
        if any(row[1:]) or len(row) == 1 or not re.search(r"[^\W\d]{2}", row[0]):
            break
        count += 1
    return count


def _find_labels(grid: Grid, top: int) -> tuple[bool, bool]:
    """Whether the first row, and the first column, name the states. The shape tells most."""
    head, side = grid.rows[top], [row[0] for row in grid.rows[top:]]
    if len(side) == len(head) + 1 and _could_be_names(head):
        return True, False
    if len(head) == len(side) + 1 and _could_be_names(side):
        return False, True
    if len(head) != len(side):
        raise InputError(
            f"{grid.name} has {len(side)} rows and {len(head)} columns, but a transition matrix is "
            "square, apart from a first row and a first column of names"
        )
    corner = head[0]
    if not corner:
        is_labelled = _could_be_names(head[1:]) and _could_be_names(side[1:]) and len(head) > 2
        is_labelled |= len(head) == 2 and head[1] == side[1] and bool(grid.rows[-1][-1])
    else:
        is_labelled = not is_number(corner) and not _sums_to_one(head) and _could_be_names(head[1:])
    return is_labelled, is_labelled


def _could_be_names(cells: list[str]) -> bool:
    numbers = [parse_number(cell.replace(",", ".")) for cell in cells]
    return all(cells) and all(number is None or number.denominator == 1 for number in numbers)


def _sums_to_one(cells: list[str]) -> bool:
    try:
        total: Any = sum(parse_parameter("", cell or "0", any_word=False) for cell in cells)
    except InputError:
        return False
    return not getattr(total.expand() if hasattr(total, "expand") else total, "free_symbols", None)


def _match(grid: Grid, names: list[str], header: list[str]) -> list[int]:
    """For each row's name, the place of its column."""
    folded = [name.casefold() for name in header]
    for name in names:
        if folded.count(name.casefold()) != 1:
            raise InputError(
                f"{grid.name} has a row {name!r} and {folded.count(name.casefold())} columns of "
                "that name: rows and columns must name the same states, once each"
            )
    return [folded.index(name.casefold()) for name in names]


def _sign_of_probabilities(grid: Grid, first: int) -> DecimalSign | None:
    """In a probability such as 1,000 the sign cannot mark thousands."""
    cells = (cell for row in grid.rows[first:] for cell in row)
    marks = {match[1] for cell in cells if (match := re.fullmatch(r"[01]([.,])\d+", cell))}
    if len(marks) != 1:
        return None
    return DecimalSign.POINT if "." in marks else DecimalSign.COMMA


def _as_states(names: list[str]) -> list[Any]:
    """Whole numbers if all the names are such, and text otherwise: 007 stays as it is."""
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names):
        return [int(name) for name in names]
    return list(names)
