"""A transition matrix from a table, with or without labels."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import is_symbolic, parse_number, parse_parameter
from markovinv.files._reading import DecimalSign, Reading
from markovinv.files.sources import Grid, Numbers, Source, grid_of, is_number, usual_decimal_sign


@dataclass(frozen=True)
class MatrixFile:
    rows: list[list[Any]]
    states: list[Any] | None
    notes: list[str]


def read_matrix_file(path: Path, *, exact: bool, reading: Reading) -> MatrixFile:
    """Cells hold decimals, fractions, percentages or formulas in symbols. A blank is 0."""
    grid = _with_corner(_split_at_spaces(Source(path).grid(reading.sheet, reading.encoding)))
    cells = grid.head()
    top, has_header, has_row_labels = _find_labels(grid, reading.header_row)
    first = top + has_header
    rows, columns = range(first, len(cells)), list(range(has_row_labels, len(cells[0])))
    names = [cells[row][0] for row in rows] if has_row_labels else None
    if has_header:
        header = [cells[top][column] for column in columns]
        names = names or header
        if names != header:
            columns = [columns[index] for index in _match(grid, names, header)]
    decimal = reading.decimal or _sign_of_probabilities(grid, first)
    numbers = Numbers(grid, decimal, usual_decimal_sign(grid, first)[0])

    def entry(row: int, column: int) -> Any:
        text = numbers.plain(cells[row][column]) or "0"
        return parse_parameter(f"{grid.place(row)}: a probability", text, any_word=False)

    values = [[entry(row, column) for column in columns] for row in rows]
    if not exact and all(hasattr(value, "limit_denominator") for row in values for value in row):
        values = [[float(min(max(value, -1e300), 1e300)) for value in row] for row in values]
    places = " and the first ".join(["row"] * has_header + ["column"] * has_row_labels)
    notes = [f"the first {places} of {grid.name} named the states"] * bool(places)
    notes += grid.sheet_notes()
    return MatrixFile(values, names and _as_states(names), grid.notes + notes)


def _split_at_spaces(grid: Grid) -> Grid:
    """As a book prints a matrix."""
    rows = [row[0].strip("[]()|").split() for row in grid.head()]
    if grid.codes.shape[1] > 1 or len(rows) < 2 or len(rows[-1]) < 2:
        return grid
    width = len(rows[-1])
    if len(rows[0]) == width - 1:  # names, with nothing in the corner
        rows[0].insert(0, "")
    if any(len(row) != width for row in rows):
        raise InputError(f"the rows of {grid.name} differ in length: separate its cells by commas")
    return replace(grid_of(grid.name, rows, grid.lines.tolist()), notes=grid.notes)


def _with_corner(grid: Grid) -> Grid:
    """R writes no cell above the names of the rows, and some tables have those names last."""
    codes = grid.codes
    is_square = codes.shape[0] == codes.shape[1] > 2
    names = set(codes[0, :-1].tolist())
    are_words = not any(map(is_number, grid.head(1)[0][:-1])) and 0 not in names
    if is_square and are_words and len(names) == len(codes) - 1:
        if codes[0, -1] == 0 and set(codes[1:, 0].tolist()) == names:
            return replace(grid, codes=np.vstack([np.roll(codes[0], 1), codes[1:]]))
        if set(codes[1:, -1].tolist()) == names and not is_number(grid.cell(0, -1)):
            return replace(grid, codes=np.roll(codes, 1, axis=1))
    return grid


def _titles(grid: Grid) -> int:
    """How many leading rows hold only a line of words."""
    count = 0
    for row in grid.head()[:-1]:
        if any(row[1:]) or len(row) == 1 or not re.search(r"[^\W\d]{2}", row[0]):
            break
        count += 1
    return count


def _find_labels(grid: Grid, header_line: int | None) -> tuple[int, bool, bool]:
    """The first row, and whether it and the first column name the states. The shape tells most."""
    top = grid.header_on(header_line) if header_line else _titles(grid)
    rows = grid.head()[top:]
    head, side, is_told = rows[0], [row[0] for row in rows], header_line is not None
    if len(side) == len(head) + 1 and (header_line or (not is_told and _could_be_names(head))):
        return top, True, False
    if len(head) == len(side) + 1 and not header_line and _could_be_names(side):
        return top, False, True
    if len(head) != len(side):
        raise InputError(
            f"{grid.name} has {len(side)} rows and {len(head)} columns, but a transition matrix is "
            "square, apart from a first row and a first column of names"
        )
    is_labelled = bool(header_line) if is_told else _has_names_on_both_sides(rows)
    return top, is_labelled, is_labelled


def _has_names_on_both_sides(rows: list[list[str]]) -> bool:
    corner, across, down = rows[0][0], rows[0][1:], [row[0] for row in rows[1:]]
    if not across or is_number(corner) or all(map(_sums_to_one, rows)):
        return False
    if corner and _total([corner]) is not None:  # a symbol, which may be an entry or a heading
        return all(_sums_to_one(row[1:]) for row in rows[1:])
    is_alike = sorted(across) == sorted(down) and len(set(across)) == len(across)
    return is_alike or (_could_be_names(across) and _could_be_names(down))


def _could_be_names(cells: list[str]) -> bool:
    numbers = [parse_number(cell.replace(",", ".")) for cell in cells]
    return all(cells) and all(number is None or number.denominator == 1 for number in numbers)


def _total(cells: list[str]) -> Any:
    """None if a cell is neither a number nor a formula."""
    try:
        return sum(parse_parameter("", cell.replace(",", ".") or "0", False) for cell in cells)
    except InputError:
        return None


def _sums_to_one(cells: list[str]) -> bool:
    """As nearly as a rounded row does."""
    total = _total(cells)
    total = total.simplify() if hasattr(total, "simplify") else total
    return total is not None and not is_symbolic(total) and abs(total - 1) < 0.05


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
    cells = (cell for row in grid.head()[first:] for cell in row)
    marks = {match[1] for cell in cells if (match := re.fullmatch(r"[01]([.,])\d+", cell))}
    if len(marks) != 1:
        return None
    return DecimalSign.POINT if "." in marks else DecimalSign.COMMA


def _as_states(names: list[str]) -> list[Any]:
    """Whole numbers if all the names are such, and text otherwise: 007 stays as it is."""
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names):
        return [int(name) for name in names]
    return list(names)
