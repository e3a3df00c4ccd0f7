"""A grid with its header found, and a role for each column."""

import re
from collections.abc import Iterable

from markovinv._errors import InputError
from markovinv._numbers.checks import shown
from markovinv.files._cells import Numbers, is_missing, is_number
from markovinv.files._grid import Grid, listed
from markovinv.files._header import find_header
from markovinv.files._reading import Reading
from markovinv.files._roles import ROLES, is_summary, role_of

_SAMPLE = 200
_FOOTER = re.compile(r"#.*|`+|.*\w: .*|(\S+ ){3,}\S+|end of \w+", re.IGNORECASE)


class Table:
    """Rows are numbered as in the grid. `roles` has None where a header says nothing."""

    def __init__(self, grid: Grid, reading: Reading) -> None:
        self.grid, self.reading, self.notes = grid, reading, list(grid.notes)
        header, first = find_header(grid, reading)
        self.has_header = header is not None
        if header is None:
            header = [f"column {j + 1}" for j in range(len(grid.rows[0]))]
            self.notes.append(f"{grid.name} has no header, so its first line is taken as data")
        self.names = [" ".join(name.split()) for name in header]
        # A header may come again, as at page breaks.
        self.rows = [row for row in range(first, self._end(first)) if grid.rows[row] != header]
        if not self.rows:
            raise InputError(f"{grid.name} has a header but no data")
        self._check_widths(first)
        self.numbers = Numbers(grid, first, reading.decimal)
        self.roles = [role_of(name) if self.has_header else None for name in self.names]
        self.assigned: set[int] = set()
        """The columns whose role the user gave."""
        self._assign_roles()

    def cells(self, column: int, rows: list[int] | None = None) -> list[str]:
        return [self.grid.rows[row][column] for row in (self.rows if rows is None else rows)]

    def sample(self, column: int) -> list[str]:
        """Some of the cells that are filled."""
        cells = self.cells(column, self.rows[:: len(self.rows) // _SAMPLE + 1])
        return [cell for cell in cells if not is_missing(cell)]

    def is_text(self, column: int) -> bool:
        sample = self.sample(column)
        return bool(sample) and not any(cell.isdigit() or is_number(cell) for cell in sample)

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
        folded = " ".join(header.split()).casefold()
        exact = [j for j, name in enumerate(self.names) if name == header]
        return exact or [j for j, name in enumerate(self.names) if name.casefold() == folded]

    def without_totals(self, *columns: int) -> list[int]:
        """The rows whose labels in these columns, or else first cells, do not name a total."""
        rows, totals = [], []
        for row in self.rows:
            cells = self.grid.rows[row]
            labels = (cells[column] or next(filter(None, cells)) for column in columns)
            if total := next(filter(is_summary, labels), None):
                totals.append(total)
            else:
                rows.append(row)
        self.note_left_out("as totals", totals)
        return rows

    def note_left_out(self, reason: str, labels: list[str]) -> None:
        if labels:
            names = listed(list(dict.fromkeys(label or "(blank)" for label in labels)), "and")
            count = f"{len(labels):,} row{'s' * (len(labels) > 1)}"
            self.notes.append(f"left out {count} {reason}: {names}")

    def note_unused(self, used: Iterable[int]) -> None:
        unused = sorted(set(range(len(self.names))).difference(used))
        if names := [self.names[column] for column in unused if self.names[column]]:
            self.notes.append(f"not read from {self.grid.name}: {listed(names, 'and')}")

    def not_a_quantity(self, row: int, column: int) -> str:
        return (
            f"{self.grid.place(row)}: {shown(self.grid.rows[row][column])} under "
            f"{self.names[column]!r} is not a quantity. Write a number, or leave it blank if the "
            "period was not observed."
        )

    def _end(self, first: int) -> int:
        rows, stop = self.grid.rows, len(self.grid.rows)
        while stop > first and not any(rows[stop - 1][1:]) and _FOOTER.fullmatch(rows[stop - 1][0]):
            stop -= 1
        if stop < len(rows):
            self.notes.append(f"left out the text from {self.grid.place(stop)} on")
        return stop

    def _assign_roles(self) -> None:
        for role, header in self.reading.columns.items():
            if role not in ROLES:
                raise InputError(f"a column cannot be the {role!r}: choose {', '.join(ROLES)}")
            for column in self.find(header)[:1]:
                self.roles = ["other" if known == role else known for known in self.roles]
                self.roles[column] = role
                self.assigned.add(column)
        for header in self.reading.ignore:
            for column in self.find(header):
                self.roles[column] = "other"

    def _check_widths(self, first: int) -> None:
        """A stray delimiter, such as an unquoted decimal comma, would shift a row's later cells."""
        for row in self.rows if not self.names[-1] else ():
            if is_number(self.grid.rows[row][-1]):
                raise InputError(
                    f"{self.grid.place(row)} has more cells than the header on line "
                    f"{self.grid.lines[first - 1]}. Name every column, and in a text file put "
                    "quotes round cells that hold commas."
                )
