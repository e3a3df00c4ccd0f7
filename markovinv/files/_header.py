"""Finding the header of a table, below its titles."""

import re
from typing import NamedTuple

from markovinv._errors import InputError
from markovinv._numbers.parsing import parse_number
from markovinv.files._cells import is_missing, is_number
from markovinv.files._grid import Grid
from markovinv.files._periods import kind_of_period
from markovinv.files._reading import Reading
from markovinv.files._roles import role_of

_SAMPLE = 50


class Header(NamedTuple):
    names: list[str] | None
    """None if there is no header."""
    first_row: int
    """Of the data."""


def find_header(grid: Grid, reading: Reading) -> Header:
    line = reading.header_row
    if line == 0:
        return Header(None, 0)
    if line is not None:
        return _with_second_row(grid.rows, grid.header_on(line))
    if grid.has_header:
        return Header(grid.rows[0], 1)
    row = _first_wide_row(grid.rows)
    if not _looks_like_data(grid.rows[row : row + _SAMPLE], reading.wanted_item):
        return _with_second_row(grid.rows, row)
    if len(grid.rows[0]) > 1:
        raise InputError(
            f"{grid.place(row)} may be a header or data. Say which with --header-row "
            f"{grid.lines[row]}, or with --header-row 0 if there is no header."
        )
    return Header(None, 0)


def _first_wide_row(rows: list[list[str]]) -> int:
    """The first that is wider than a title. In one column, the last text above the numbers."""
    if len(rows[0]) == 1:
        data = (index for index, (cell,) in enumerate(rows) if is_number(cell) or is_missing(cell))
        return max(next(data, 1) - 1, 0)
    # A header may leave the corner above the labels blank.
    filled = [sum(map(bool, row[1:])) + any(row[:2]) for row in rows[:_SAMPLE]]
    known = [sum(bool(role_of(cell)) for cell in row[:_SAMPLE]) for row in rows[:_SAMPLE]]
    header = next(i for i, count in enumerate(filled) if 2 * count > max(filled) or known[i] > 2)
    for below in range(header + 1, len(filled) - 1):
        has_numbers, gain = any(map(is_number, rows[below])), filled[below] - filled[header]
        if gain > 0 and (not has_numbers or known[below] > known[header]):
            header = below
        elif has_numbers and gain >= 0:
            break
        elif not has_numbers and gain == 0 and known[below] > 1 > known[header]:
            header = below
    return header


def _with_second_row(rows: list[list[str]], row: int) -> Header:
    """A header may take two rows, with the periods in the lower one."""
    for lower in (row, row + 1):
        if 0 < lower < len(rows) - 1 and not rows[lower][0] and role_of(rows[lower - 1][0]):
            kinds = [kind_of_period(cell) for cell in rows[lower] if cell]
            if 2 * sum(kind not in (None, "number") for kind in kinds) > len(kinds):
                pairs = zip(rows[lower], rows[lower - 1], strict=True)
                return Header([below or above for below, above in pairs], lower + 1)
    return Header(rows[row], row + 1)


def _looks_like_data(rows: list[list[str]], wanted_item: str | None) -> bool:
    """Whether the numbers in the first row are like those below, and not like codes."""
    cells, *below = rows
    if not cells[0] or wanted_item in cells or any(map(role_of, cells)):
        return False
    if not is_number(cells[-1]) or not all(map(is_number, filter(None, cells[1:]))):
        return False
    if any(re.fullmatch(r"0\d+", cell) for cell in cells):
        return False
    numbers = [parse_number(cell) or 0 for cell in cells if is_number(cell)]
    if len(numbers) > 2 and all(number == numbers[0] + j for j, number in enumerate(numbers)):
        return False
    largest = max((parse_number(cell) or 0 for row in below for cell in row[:_SAMPLE]), default=0)
    return max(numbers) <= 10 + 10 * largest
