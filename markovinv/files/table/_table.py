"""A grid with its header found, a role for each column, and the rows that the user wants."""

import re
from collections.abc import Callable, Container

from markovinv._errors import InputError
from markovinv._numbers import Array, did_you_mean, shown
from markovinv.files._reading import Blanks, Condition, Reading, TimeUnit
from markovinv.files._words import Caution, counted, listed, some_of
from markovinv.files.sources import (
    UNSAVED_FORMULA,
    Grid,
    Numbers,
    is_missing,
    is_number,
    is_unreadable,
)
from markovinv.files.table._header import find_header
from markovinv.files.table._line_kinds import Kind, kind_of_line
from markovinv.files.table._roles import ROLES, is_summary, role_of
from markovinv.files.table._tested_roles import tested_roles

_SAMPLE = 200
_FOOTER = re.compile(r"#.*|`+|.*\w: .*|(\S+ ){3,}\S+|end of \w+", re.IGNORECASE)


class Table:
    """Rows are numbered as in the grid. `roles` has None where a header says nothing."""

    def __init__(self, grid: Grid, reading: Reading) -> None:
        self.grid, self.reading, self.notes = grid, reading, list(grid.notes)
        header, header_rows = find_header(grid, reading)
        first = header_rows.stop
        self.has_header = header is not None
        if header is None:
            header = [f"column {j + 1}" for j in range(len(grid.rows[0]))]
            self.notes.append(f"{grid.name} has no header, so its first line is taken as data")
        self.names = [" ".join(name.split()) for name in header]
        again = grid.rows[header_rows.start : first]  # as at page breaks
        self.rows = [row for row in range(first, self._end(first)) if grid.rows[row] not in again]
        if not self.rows:
            raise InputError(f"{grid.name} has a header but no data")
        self._check_widths(first)
        self.numbers = Numbers(grid, first, reading.decimal)
        self.roles = [role_of(name) if self.has_header else None for name in self.names]
        self.roles = tested_roles(self.names, self.roles, self.sample)
        self.assigned: set[int] = set()
        """The columns whose role the user gave."""
        self.by = [column for name in reading.by for column in self.find(name)[:1]]
        self._assign_roles()
        self._check_names()
        self.used = set(self.by)
        """The columns that were read, or that a note speaks of."""
        self.lead_time: tuple[str, TimeUnit | None] | None = None
        """The header that lead times were read from, and the unit that it has or was given."""
        self.like_lead_times: list[str] = []
        """The labels of rows that look like lead times, and were not read."""
        self.conditions = [(j, one) for one in reading.where for j in self.find(one.header)[:1]]
        self.passed_over: dict[int, list[int]] = {}
        """The rows that the conditions leave out, by the column of the condition."""
        self._tests: dict[int, Callable[[str], bool]] = {}
        for column, condition in self.conditions:
            self._apply(column, condition)

    def cells(self, column: int, rows: list[int] | None = None) -> list[str]:
        return [self.grid.rows[row][column] for row in (self.rows if rows is None else rows)]

    def quantities(self, rows: list[int], columns: list[int]) -> Array:
        """NaN where a period was not observed, and infinity where a cell is no quantity."""
        return self.numbers.quantities(rows, columns, self.reading.blanks is Blanks.ZERO)

    def sample(self, column: int) -> list[str]:
        """Some of the cells that are filled."""
        cells = self.cells(column, self.rows[:: len(self.rows) // _SAMPLE + 1])
        unfilled = {cell for cell in set(cells) if is_missing(cell) or is_unreadable(cell)}
        return [cell for cell in cells if cell not in unfilled]

    def is_text(self, column: int) -> bool:
        sample = self.sample(column)
        return bool(sample) and not any(cell.isdigit() or is_number(cell) for cell in sample)

    def has_numbers(self, column: int) -> bool:
        return any(map(is_number, self.sample(column)))

    def with_role(self, *roles: str | None) -> list[int]:
        return [column for column, role in enumerate(self.roles) if role in roles]

    def most_varied(self, columns: list[int]) -> int:
        """Of a product and its SKUs, the SKUs."""
        return max(columns, key=lambda column: len(set(self.sample(column))))

    def only(self, role: str, columns: list[int]) -> int:
        """The one column that can have this role."""
        if len(columns) != 1:
            raise self.doubt(role, columns)
        return columns[0]

    def doubt(self, role: str, columns: list[int]) -> InputError:
        choices = listed([self.names[column] for column in columns] or self.names)
        return InputError(
            f"it is not clear which column of {self.grid.name} is the {role.replace('_', ' ')}. "
            f"Choose {choices} with --column {role}=HEADER, or leave columns out with --ignore."
        )

    def find(self, header: str) -> list[int]:
        exact = [j for j, name in enumerate(self.names) if name == header]
        return exact or [j for j, name in enumerate(self.names) if _folded(name) == _folded(header)]

    def meets_conditions(self, row: int, columns: Container[int]) -> bool:
        """Those on these columns."""
        cells = self.grid.rows[row]
        return all(self._tests[j](cells[j]) for j in self._tests if j in columns)

    def keys(self, columns: list[int], rows: list[int]) -> list[tuple[str, ...]]:
        """What tells each row's item from the others: these columns, and those of `by`."""
        cells = [self.cells(column, rows) for column in (*columns, *self.by)]
        return list(zip(*cells, strict=True)) if cells else [()] * len(rows)

    def without_totals(self, *columns: int) -> list[int]:
        """The rows whose labels in these columns, or else first cells, do not name a total."""
        rows, totals = [], []
        for row in self.rows:
            cells = self.grid.rows[row]
            labels = [cells[column] or next(filter(None, cells)) for column in columns]
            sites = [cells[column] for column in self.by]
            if total := next(filter(is_summary, labels + sites), None):
                totals.append(total)
            else:
                rows.append(row)
        self.note_left_out("as totals", totals)
        return rows

    def note_left_out(self, reason: str, labels: list[str]) -> None:
        if labels:
            self.notes.append(f"left out {counted(len(labels), 'row')} {reason}: {some_of(labels)}")

    def unused(self) -> list[int]:
        return [j for j, name in enumerate(self.names) if name and j not in self.used]

    def unreadable(self, row: int, column: int, wanted: str = "a number") -> str:
        """Why a cell cannot be used."""
        cell, place = self.grid.rows[row][column], self.grid.place(row)
        if cell == UNSAVED_FORMULA:
            return (
                f"{place}: the formula under {self.names[column]!r} has no saved value. Open the "
                "workbook in a spreadsheet, and save it."
            )
        return f"{place}: {shown(cell)} under {self.names[column]!r} is not {wanted}"

    def not_a_quantity(self, row: int, column: int) -> str:
        advice = ". Write a number, or leave it blank if the period was not observed."
        is_error = is_unreadable(self.grid.rows[row][column])
        return self.unreadable(row, column, "a quantity" + ("" if is_error else advice))

    def _end(self, first: int) -> int:
        def is_footer(cells: list[str]) -> bool:
            is_prose = _FOOTER.fullmatch(cells[0]) and not is_unreadable(cells[0])
            return bool(is_prose) and not any(cells[1:])

        rows, stop = self.grid.rows, len(self.grid.rows)
        while stop > first and is_footer(rows[stop - 1]):
            stop -= 1
        if stop < len(rows):
            self.notes.append(f"left out the text from {self.grid.place(stop)} on")
        return stop

    def _assign_roles(self) -> None:
        for role, header in self.reading.columns.items():
            if role not in ROLES:
                hint = did_you_mean(role, ROLES) or f" Choose {', '.join(ROLES)}."
                raise InputError(f"a column cannot be the {role!r}.{hint}")
            for column in self.find(header)[:1]:
                self.roles = ["ignored" if known == role else known for known in self.roles]
                self.roles[column] = role
                self.assigned.add(column)
        for column in (*self.by, *(j for header in self.reading.ignore for j in self.find(header))):
            self.roles[column] = "ignored"

    def _check_names(self) -> None:
        for column, name in enumerate(self.names):
            if is_unreadable(name) and self.roles[column] is None:
                raise InputError(
                    f"the header of {self.grid.name} has a cell that cannot be read, {name}. Mend "
                    "it, save the workbook from a spreadsheet, or leave it out with --ignore."
                )

    def _check_widths(self, first: int) -> None:
        """A stray delimiter, such as an unquoted decimal comma, would shift a row's later cells."""
        for row in self.rows if not self.names[-1] else ():
            if is_number(self.grid.rows[row][-1]):
                raise InputError(
                    f"{self.grid.place(row)} has more cells than the header on line "
                    f"{self.grid.lines[first - 1]}. Name every column, and in a text file put "
                    "quotes round cells that hold commas."
                )

    def _apply(self, column: int, condition: Condition) -> None:
        header, cells = self.names[column], self.cells(column)
        present = {cell: _folded(cell) for cell in dict.fromkeys(cells)}
        values = condition.values
        if _folded(",".join(values)) in present.values():  # one value, which holds a comma
            values = (",".join(values),)
        values = tuple("" if value == "(blank)" else value for value in values)
        named = set(map(_folded, values))
        earlier = self._tests.get(column, lambda cell: True)
        self._tests[column] = lambda cell: (
            earlier(cell) and (_folded(cell) in named) == condition.is_wanted
        )
        # Whoever picks the sales wants them without those that were undone.
        reversals = {
            cell
            for cell in present
            if condition.is_wanted
            and self.roles[column] == "movement"
            and kind_of_line(cell, "movement") is Kind.REVERSAL
        }
        kept, others = list[int](), self.passed_over.setdefault(column, [])
        for row, cell in zip(self.rows, cells, strict=True):
            if is_unreadable(cell) and present[cell] not in named and condition.is_wanted:
                raise InputError(self.unreadable(row, column, "a value that --where can test"))
            is_kept = (present[cell] in named) == condition.is_wanted
            (kept if is_kept or cell in reversals else others).append(row)
        if not kept:
            raise InputError(
                f"--where leaves no row of {self.grid.name}: {header!r} has "
                f"{listed(present, 'and')}"
            )
        if absent := [value for value in values if _folded(value) not in present.values()]:
            self.notes.append(Caution(f"no row has {listed(absent)} under {header!r}"))
        self.notes.append(f"kept {len(kept):,} of {len(self.rows):,} rows by their {header!r}")
        self.rows = kept
        self.used.add(column)


def _folded(text: str) -> str:
    return " ".join(text.split()).casefold()
