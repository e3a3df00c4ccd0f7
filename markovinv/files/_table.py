"""A grid with its header found, and its columns named."""

import re
from collections import Counter

from markovinv._errors import InputError
from markovinv._numbers.parsing import parse_number
from markovinv.files._cells import Numbers, is_missing, is_number
from markovinv.files._dates import date_readings, kind_of_period
from markovinv.files._grid import Grid, listed
from markovinv.files._reading import Reading
from markovinv.files._roles import ROLES, role_of

_SAMPLE = 200
_FOOTER = re.compile(r"#.*|`+|.*\w: .*|(\S+ ){3,}\S+|end of \w+", re.IGNORECASE)


class Table:
    """Rows are numbered as in the grid. `roles` has None where a header says nothing."""

    def __init__(self, grid: Grid, reading: Reading) -> None:
        self.grid, self.reading, self.notes = grid, reading, list(grid.notes)
        first = self._first_row()
        self.has_header = first > 0 and reading.header_row != 0
        header = (
            grid.rows[first - 1]
            if self.has_header
            else [f"column {j + 1}" for j in range(len(grid.rows[0]))]
        )
        self.names = [" ".join(name.split()) for name in header]
        stop = len(grid.rows)
        while (
            stop > first
            and not any(grid.rows[stop - 1][1:])
            and _FOOTER.fullmatch(grid.rows[stop - 1][0])
        ):
            stop -= 1
        if stop < len(grid.rows):
            self.notes.append(f"left out the text from {grid.place(stop)} on")
        self.rows = [
            row for row in range(first, stop) if grid.rows[row] != header
        ]  # as at page breaks
        if not self.rows:
            raise InputError(f"{grid.name} has a header but no data")
        self._check_widths(first)
        self.numbers = Numbers(grid, first, reading.decimal)
        self.roles = self._roles()

    def cells(self, column: int) -> list[str]:
        return [self.grid.rows[row][column] for row in self.rows]

    def sample(self, column: int) -> list[str]:
        """Some of the cells that are filled."""
        rows = self.rows[:: len(self.rows) // _SAMPLE + 1]
        return [cell for row in rows if not is_missing(cell := self.grid.rows[row][column])]

    def is_text(self, column: int) -> bool:
        sample = self.sample(column)
        return bool(sample) and not any(cell.isdigit() or is_number(cell) for cell in sample)

    def is_dated(self, column: int) -> bool:
        """Whether most cells name a period, and not just by a number."""
        sample = self.sample(column)
        if all(cell.isdigit() for cell in sample):
            return bool(sample) and all(len(cell) > 5 and date_readings(cell)[0] for cell in sample)
        return 2 * sum(not is_number(cell) and bool(kind_of_period(cell)) for cell in sample) > len(
            sample
        )

    def with_role(self, *roles: str) -> list[int]:
        return [column for column, role in enumerate(self.roles) if role in roles]

    def only(self, role: str, columns: list[int]) -> int:
        """The one column that can have this role."""
        if len(columns) != 1:
            choices = listed([self.names[column] for column in columns] or self.names)
            raise InputError(
                f"{self.grid.name} has {'several columns' if columns else 'no column'} for the "
                f"{role.replace('_', ' ')}. Choose {choices} with --column {role}=HEADER."
            )
        return columns[0]

    def _roles(self) -> list[str | None]:
        roles = [role_of(name) if self.has_header else None for name in self.names]
        for role in self.reading.columns:
            if role not in ROLES:
                raise InputError(f"a column cannot be the {role!r}: choose {', '.join(ROLES)}")
            roles = ["other" if known == role else known for known in roles]
        for role, header in [
            *self.reading.columns.items(),
            *(("other", h) for h in self.reading.ignore),
        ]:
            found = self._find(header)
            for column in found if role == "other" else found[:1]:
                roles[column] = role
        return roles

    def _find(self, header: str) -> list[int]:
        folded = " ".join(header.split()).casefold()
        exact = [column for column, name in enumerate(self.names) if name == header]
        return exact or [
            column for column, name in enumerate(self.names) if name.casefold() == folded
        ]

    def has_column(self, header: str) -> bool:
        return bool(self._find(header))

    def _first_row(self) -> int:
        """That after the header, or 0 if there is none."""
        grid, line = self.grid, self.reading.header_row
        if line is not None:
            if line and line not in grid.lines:
                raise InputError(f"line {line} of {grid.name} is empty, and cannot be the header")
            return grid.lines.index(line) + 1 if line else 0
        if grid.has_header:
            return 1
        header = _header_row(grid.rows)
        if not self._looks_like_data(header):
            return header + 1
        if len(grid.rows[0]) > 1:
            raise InputError(
                f"{grid.place(header)} may be a header or data. Say which with --header-row "
                f"{grid.lines[header]}, or with --header-row 0 if there is no header."
            )
        self.notes.append(f"{grid.name} has no header, so its first line is taken as demand")
        return 0

    def _looks_like_data(self, header: int) -> bool:
        """Whether the numbers in a would-be header are like those below, and not like codes."""
        cells, *below = self.grid.rows[header : header + _SAMPLE]
        if len(cells) > 1 and (
            role_of(cells[0]) or not cells[0] or self.reading.wanted_item in cells
        ):
            return False
        if any(map(role_of, cells)) or not (
            is_number(cells[-1]) and all(map(is_number, filter(None, cells[1:])))
        ):
            return False
        numbers = [parse_number(cell) for cell in cells if is_number(cell)]
        if (
            any(re.fullmatch(r"0\d+", cell) for cell in cells)
            or self.reading.wanted_item == cells[0]
        ):
            return False
        counts_up = len(numbers) > 2 and all(
            number == (numbers[0] or 0) + j for j, number in enumerate(numbers)
        )
        largest = max(
            (parse_number(cell) or 0 for row in below[:20] for cell in row[:50]), default=0
        )
        return not counts_up and all((number or 0) <= 10 + 10 * largest for number in numbers)

    def _check_widths(self, first: int) -> None:
        """A stray delimiter, such as an unquoted decimal comma, would shift a row's later cells."""
        for row in self.rows if not self.names[-1] else ():
            if is_number(self.grid.rows[row][-1]):
                raise InputError(
                    f"{self.grid.place(row)} has more cells than the header on line "
                    f"{self.grid.lines[first - 1]}. Name every column, and quote cells that hold "
                    "commas."
                )


def _header_row(rows: list[list[str]]) -> int:
    """The first row that is wider than a title. In one column, the last text above the numbers."""
    if len(rows[0]) == 1:
        data = (index for index, (cell,) in enumerate(rows) if is_number(cell) or is_missing(cell))
        return max(next(data, 1) - 1, 0)
    # A header may leave the corner above the labels blank.
    filled = [sum(map(bool, row[1:])) + any(row[:2]) for row in rows[:50]]
    header = next(index for index, count in enumerate(filled) if 2 * count > max(filled))

    def known(index: int) -> int:
        return sum(bool(role_of(cell)) for cell in rows[index][:50])

    for below in range(header + 1, len(filled) - 1):
        is_wider, has_numbers = filled[below] > filled[header], any(map(is_number, rows[below]))
        if is_wider and (not has_numbers or known(below) > known(header)):
            header = below
        elif has_numbers and filled[below] >= filled[header]:
            break
        elif (
            not has_numbers and filled[below] == filled[header] and known(below) > 1 > known(header)
        ):
            header = below
    return header


def distinct(names: list[str]) -> list[str]:
    """Items that share a name become "name #1", "name #2", …"""
    counts, seen, taken = Counter(names), Counter[str](), set(names)
    result = []
    for name in names:
        numbered = name
        while counts[name] > 1 and numbered in taken:
            seen[name] += 1
            numbered = f"{name} #{seen[name]}"
        result.append(numbered)
    return result
