"""Finding the header of a table, below its titles."""

import re
from typing import NamedTuple

from markovinv._numbers import parse_number
from markovinv.files._doubts import Answer, unsettled
from markovinv.files._reading import Reading
from markovinv.files.periods import date_readings, read_labels
from markovinv.files.propose._roles import is_count, is_money, role_of, unit_of
from markovinv.files.propose._tiers import column_names, is_counting
from markovinv.files.sources import Grid, is_missing, is_number, is_unreadable

_SAMPLE = 50
_MOST_ROWS = 10
_LABELS_OF_HEADER_ROWS = ("item", "code", "name", "date", "calendar", "uom", "quantity", "other")


class Header(NamedTuple):
    names: list[str] | None
    """None if there is no header."""
    rows: range
    """Those that it takes. The data follow them."""


def find_header(grid: Grid, reading: Reading) -> Header:
    line = reading.header_row
    if line == 0:
        return Header(None, range(0))
    if line is not None:
        row = grid.header_on(line)
        return _with_other_rows(grid.head(row + 3 * _SAMPLE), row)
    rows = grid.head(1 if grid.has_header else 3 * _SAMPLE)
    if grid.has_header:
        return Header(rows[0], range(1))
    row = _first_wide_row(rows)
    header = _with_other_rows(rows, row)
    is_alone = header.names == rows[row]
    if not (is_alone and _looks_like_data(rows[row : row + _SAMPLE], reading.wanted_item)):
        return header
    if len(rows[0]) > 1:
        raise unsettled(
            "header",
            f"{grid.place(row)} may be a header or data",
            Answer("there is no header", header_row=0),
            Answer("it is the header", header_row=int(grid.lines[row])),
            samples=[", ".join(cells[:8]) for cells in rows[row : row + 3]],
        )
    return Header(None, range(0))


def _first_wide_row(rows: list[list[str]]) -> int:
    """The first that is wider than a title. In one column, the last text above the numbers."""
    if len(rows[0]) == 1:
        data = (index for index, (cell,) in enumerate(rows) if is_number(cell) or _is_blank(cell))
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


def _with_other_rows(rows: list[list[str]], row: int) -> Header:
    """The header that `row` is part of."""
    if len(rows[0]) == 1:
        return Header(rows[row], range(row, row + 1))
    stop = row + 1
    for below in range(row + 1, min(row + _MOST_ROWS, len(rows) - 1)):
        if _continues_header(rows, below):
            stop = below + 1
        elif any(rows[below][1:]):  # a lone remark may stand between two rows of the header
            break
    above = [cells for cells in rows[max(row - _MOST_ROWS, 0) : row] if any(cells[1:])]
    header = [
        rows[row],
        *(cells for cells in rows[row + 1 : stop] if any(cells[1:]) or role_of(cells[0])),
    ]
    return Header(column_names(above, header), range(row, stop))


def _continues_header(rows: list[list[str]], row: int) -> bool:
    """It has periods, units or remarks where the rows below have numbers."""
    cells, above, below = rows[row], rows[row - 1], rows[row + 1 : row + _SAMPLE]
    is_unnamed = cells[0] in ("", above[0]) or role_of(cells[0]) in _LABELS_OF_HEADER_ROWS
    filled = [j for j, cell in enumerate(cells) if j and not _is_blank(cell)]
    if not any(cells[1:]):
        return role_of(cells[0]) in ("item", "code", "name")
    if any(is_number(cells[j]) for j in filled):
        if not is_unnamed:
            return False
        coarser = [label.text for label in read_labels(above) if label.kind in ("year", "month")]
        is_divided = 0 < len(set(coarser)) < sum(map(str.isdecimal, cells))
        is_labelled = role_of(cells[0]) == "date" and cells[0] != above[0]
        is_years = all(re.fullmatch(r"(19|20)\d\d", cells[j]) for j in filled)
        is_numbering = is_counting(cells) and (is_divided or is_labelled)
        return is_numbering or (is_years and is_labelled)
    over_numbers = [j for j in filled if any(is_number(line[j]) for line in below)]
    periods = sum(bool(label.kind) for label in read_labels([cells[j] for j in over_numbers]))
    is_periods = periods > 1 and 2 * periods > len(over_numbers)
    is_units = len(over_numbers) > 1 and all(
        is_count(cells[j]) or unit_of(cells[j]) or is_money(cells[j]) for j in over_numbers
    )
    return is_periods or is_units or (is_unnamed and 2 * len(over_numbers) >= len(filled) > 0)


def _is_blank(cell: str) -> bool:
    return is_missing(cell) or is_unreadable(cell)


def _looks_like_data(rows: list[list[str]], wanted_item: str | None) -> bool:
    """Whether the numbers in the first row are like those below, and not like codes."""
    cells, *below = rows
    if not cells[0] or wanted_item in cells or any(map(role_of, cells)):
        return False
    if _is_like_those_below(cells, below):
        return True
    if not is_number(cells[-1]) or not all(map(is_number, filter(None, cells[1:]))):
        return False
    if any(re.fullmatch(r"0\d+", cell) for cell in cells):
        return False
    numbers = [parse_number(cell) or 0 for cell in cells if is_number(cell)]
    if len(numbers) > 2 and all(number == numbers[0] + j for j, number in enumerate(numbers)):
        return False
    largest = max((parse_number(cell) or 0 for row in below for cell in row[:_SAMPLE]), default=0)
    return max(numbers) <= 10 + 10 * largest


def _is_like_those_below(cells: list[str], below: list[list[str]]) -> bool:
    """Whether it has dates above dates and numbers above numbers, or its own cells come again."""

    def form(cell: str) -> str:
        return "number" if is_number(cell) else "date" if date_readings(cell)[0] else "text"

    columns = list(zip(cells[:_SAMPLE], *(row[:_SAMPLE] for row in below), strict=True))
    forms = [{form(cell) for cell in column if cell} for column in columns]
    is_uniform = len(below) > 0 and all(len(found) == 1 for found in forms) and {"number"} in forms
    recurring = sum(column[0] in column[1:] for column in columns)
    return is_uniform and (
        {"date"} in forms or (2 * recurring >= len(columns) and not is_counting(cells))
    )
