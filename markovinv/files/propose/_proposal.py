"""A table while its recipe is being made: its header, its rows, and a hint for each column."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import did_you_mean
from markovinv.files._doubts import Answer, unsettled
from markovinv.files._reading import STOCK_ROLES, Condition, HiddenRows, Period, Reading
from markovinv.files._recipe import DATE_PARTS, ROLES, Kind, Part, Recipe
from markovinv.files._table import Table
from markovinv.files._words import counted, listed
from markovinv.files.propose._header import find_header
from markovinv.files.propose._line_kinds import kind_of_line
from markovinv.files.propose._roles import is_spread, is_summary, role_of, tested_role, unit_of
from markovinv.files.sources import (
    DASHES,
    Grid,
    figure_and_unit,
    group_count,
    is_missing,
    is_number,
    is_unreadable,
    usual_decimal_sign,
)

_SAMPLE = 200
_MOST_UNNAMED = 200  # beyond these, columns are items or periods
_MOST_ANSWERS = 6
_FOOTER = re.compile(r"#.*|`+|.*\w: .*|(\S+ ){3,}\S+|end of \w+", re.IGNORECASE)


class Proposal(Table):
    def __init__(self, grid: Grid, reading: Reading, part: Part) -> None:
        self.saved: Mapping[str, Any] = reading.saved.get(part, {})
        """What a saved recipe says of this table."""
        header, header_rows = find_header(grid, reading)
        self.has_header = header is not None
        names = header or [f"column {j + 1}" for j in range(grid.codes.shape[1])]
        usual, self.shows_decimal = usual_decimal_sign(grid, header_rows.stop)
        if not self.shows_decimal:
            usual = self.saved.get("decimal", usual)
            self.shows_decimal = "decimal" in self.saved
        recipe = Recipe(decimal=usual, date_order=self.saved.get("date_order"))
        rows = np.arange(header_rows.stop, len(grid.codes))
        super().__init__(grid, reading, part, [" ".join(x.split()) for x in names], rows, recipe)
        self._find_data(header_rows)
        self.overruled: list[str] = []
        """Remarks on the columns that their values show to be other than they seem."""
        self.is_newest_first = False
        """Whether the user named the periods from right to left."""
        self.of_periods: set[int] = set()
        """The columns that a period names, whether or not they are read."""
        self.former_names: list[str] = []
        """Those of the file, if its rows were joined into this table."""
        self.header_hints = self._tested_hints()
        """What each column seemed to be, before the user or a recipe had a say."""
        self.hints = list(self.header_hints)
        self.date_parts: dict[int, Period] = {}
        """The columns that are known to hold a part of the date, whatever their headers."""
        self.assigned: set[int] = set()
        """The columns whose role the user gave."""
        self.pinned: set[int] = set()
        """The same, with those whose role a saved recipe gave."""
        self._follow_saved_roles()
        self._follow_options()
        self._check_names()
        self.conditions = [(j, one) for one in reading.where for j in self.find(one.header)[:1]]
        for column, condition in self.conditions:
            self.keep_where(column, condition, always=self._reversals(column, condition))
            self.recipe.roles.setdefault(column, "where")

    def sample(self, column: int) -> list[str]:
        """Some of the cells that are filled."""
        codes = self.grid.codes[self.rows[:: len(self.rows) // _SAMPLE + 1], column].tolist()
        texts = self.grid.texts
        unfilled = {x for x in set(codes) if is_missing(texts[x]) or is_unreadable(texts[x])}
        return [texts[code] for code in codes if code not in unfilled]

    def is_text(self, column: int) -> bool:
        sample = set(self.sample(column)).difference(DASHES)
        return bool(sample) and not any(cell.isdigit() or is_number(cell) for cell in sample)

    def has_numbers(self, column: int) -> bool:
        return any(map(is_number, self.sample(column)))

    def is_numeric(self, column: int) -> bool:
        """Whether most of its cells are numbers, perhaps with a unit or a currency."""
        sample = [cell for cell in self.sample(column) if cell not in DASHES]
        return 2 * sum(is_number(figure_and_unit(cell)[0]) for cell in sample) > len(sample)

    def hinted(self, *hints: str | None) -> list[int]:
        return [column for column, hint in enumerate(self.hints) if hint in hints]

    def unread_lead_times(self) -> list[int]:
        """The columns that look like a lead time, and that nothing has taken."""
        hints = enumerate(self.header_hints)
        alike = (column for column, hint in hints if hint in ("lead_time", "like_lead_time"))
        return [j for j in alike if self.is_free(j) and not is_spread(self.names[j])]

    def is_free(self, column: int) -> bool:
        return column not in self.recipe.roles and column not in self.recipe.aside

    def take(self, role: str, *columns: int) -> None:
        self.recipe.roles |= dict.fromkeys(columns, role)

    def set_aside(self, column: int, reason: str) -> None:
        self.recipe.roles.pop(column, None)
        self.recipe.aside[column] = reason

    def overrule(self, role: str, column: int, finding: str) -> None:
        """Set a column aside whose header gives it this role, for what its values show."""
        self.set_aside(column, f"it is {finding}. To read it, give {self.as_role(role, column)}")
        self.overruled.append(f"{self.label(column)!r} is {finding}")

    def unit(self, column: int) -> Period | None:
        """The unit of time that the column counts."""
        return self.date_parts.get(column) or unit_of(self.names[column])

    def as_role(self, role: str, column: int, meaning: str = "") -> Answer:
        meaning = meaning or f"it is {self.label(column)!r}"
        return Answer(meaning, columns=f"{role}={self.label(column)}")

    def as_ignored(self, column: int, meaning: str = "it does not matter") -> Answer:
        return Answer(meaning, ignore=self.label(column))

    def as_period(self, column: int, periods: list[int]) -> Answer:
        """The answer that widens the range of the periods to take in this column."""
        first, last = min(column, *periods), max(column, *periods)
        return Answer("it is a period", columns=f"periods={self.label(first)}..{self.label(last)}")

    def only(self, role: str, columns: list[int], *other_answers: Answer) -> int:
        """The one column that can have this role."""
        if len(columns) != 1:
            raise self.question(role, columns, *other_answers)
        return columns[0]

    def question(self, role: str, columns: list[int], *other_answers: Answer) -> InputError:
        fact = f"it is not clear which column of {self.name} is the {role.replace('_', ' ')}"
        columns = columns or [j for j in range(len(self.names)) if self.is_free(j)]
        if not columns:
            return InputError(f"{self.name} has no column for the {role.replace('_', ' ')}")
        if len(columns) > _MOST_ANSWERS:
            fact += f", of {listed(map(self.label, columns), 'and', most=20)}"
        columns = columns[:_MOST_ANSWERS]
        samples = [f"{self.label(j)}: {', '.join(self.sample(j)[:3])}" for j in columns]
        answers = [self.as_role(role, column) for column in columns]
        return unsettled(role, fact, *answers, *other_answers, samples=samples)

    def likeliest_item(self, columns: list[int]) -> int:
        """Of a product and its SKUs, the SKUs. Where a name and a code disagree, the code."""
        cells = {column: self.column(column) for column in columns}
        best = max(columns, key=lambda column: len(cells[column].values))
        coded = [j for j in columns if self.has_codes(j)]
        if coded and best not in coded and len(columns) > 1:
            code = max(coded, key=lambda column: len(cells[column].values))
            pairs = group_count(cells[best].places, cells[code].places)
            # A code with many names may be a family, whose variants the names tell apart.
            if len(cells[code].values) < pairs < 2 * len(cells[code].values):
                return code
        return best

    def has_codes(self, column: int) -> bool:
        """Whether most of its values are like codes, and not like words."""
        values = set(self.sample(column))
        return 2 * sum(" " not in x and not x[1:].islower() for x in values) > len(values)

    def has_leading_zeros(self, column: int) -> bool:
        return any(re.fullmatch(r"0\d+", cell) for cell in self.sample(column))

    def leave_out_totals(self, *columns: int) -> None:
        """The rows whose labels in these columns, or else first cells, name a total."""
        codes = self.grid.codes
        for column in (*columns, *self.recipe.columns("by")):
            places = np.full(len(self.rows), column)
            is_blank = (codes[self.rows, column] == 0) & (column in columns)
            places[is_blank] = (codes[self.rows[is_blank]] > 0).argmax(axis=1)
            labels = self.grid.column(self.rows, places)
            self.leave_out(labels.each(is_summary), "as totals:", filter(is_summary, labels.values))

    def _reversals(self, column: int, condition: Condition) -> set[str]:
        """Whoever picks the sales wants them without those that were undone."""
        kinds = dict(self.saved.get("lines", {}).get(self.label(column), {}))
        if self.hints[column] == "movement":
            values = self.column(column, self.all_rows).values
            kinds = {cell: kind_of_line(cell, "movement") for cell in values} | kinds
        is_picking = condition.operator == "="
        return {cell for cell, kind in kinds.items() if is_picking and kind is Kind.REVERSAL}

    def _find_data(self, header_rows: range) -> None:
        """Leave out the footer, the header where it comes again at page breaks, and hidden rows."""
        grid, stop = self.grid, len(self.grid.codes)
        while stop > header_rows.stop and not grid.codes[stop - 1, 1:].any():
            if is_unreadable(text := grid.cell(stop - 1, 0)) or not _FOOTER.fullmatch(text):
                break
            stop -= 1
        self.leave_out(self.rows >= stop, "as text below the table")
        for row in header_rows:
            is_again = (grid.codes[self.rows] == grid.codes[row]).all(axis=1)
            self.leave_out(is_again, "as repeats of the header")
        is_hidden = np.isin(grid.lines[self.rows], grid.hidden_lines)
        if self.reading.hidden_rows is HiddenRows.SKIP:
            self.leave_out(is_hidden, "as hidden")
        elif self.reading.hidden_rows is None and is_hidden.any():
            self.doubt(
                "hidden rows",
                f"{self.name} has {counted(int(is_hidden.sum()), 'hidden row')}, as a filter "
                "leaves them, and all rows are read",
                Answer("only the visible rows count", hidden_rows=HiddenRows.SKIP),
                as_read=Answer("all rows count", hidden_rows=HiddenRows.READ),
                samples=[
                    ", ".join(grid.cell(i, j) for j in range(min(len(self.names), 4)))
                    for i in self.rows[is_hidden][:3]
                ],
                is_always_told=True,
            )
        if not len(self.rows):
            raise InputError(f"{self.name} has a header but no data")
        self.all_rows = self.rows
        # A stray delimiter, such as an unquoted decimal comma, would shift a row's later cells.
        if self.names[-1]:
            return
        is_shifted = self.column(-1).each(is_number)
        if is_shifted.any():
            raise InputError(
                f"{grid.place(self.rows[is_shifted][0])} has more cells than the header on line "
                f"{grid.lines[header_rows.stop - 1]}. Name every column, and in a text file put "
                "quotes round cells that hold commas."
            )

    def _tested_hints(self) -> list[str | None]:
        hints = [role_of(name) if self.has_header else None for name in self.names]
        if self.part is not Part.OPEN_ORDERS:  # where "Due" may head the only dates
            hints = [None if hint == "due" else hint for hint in hints]
        is_named = not {"item", "code", "name"}.isdisjoint(hints)
        for column, (name, hint) in enumerate(zip(self.names, hints, strict=True)):
            if hint or column < _MOST_UNNAMED:
                hints[column] = tested_role(name, hint, set(self.sample(column)), is_named)
        return hints

    def _follow_saved_roles(self) -> None:
        """A column that is new to the recipe is not read, unless it may be a period or an item."""
        roles = self.saved.get("columns", {})
        is_wide = self.saved.get("layout") in ("rows", "columns")
        for column in range(len(self.names)) if roles else ():
            role = roles.get(self.label(column))
            if role == "ignored":
                self._ignore(column)
            elif role in (*ROLES, "site", "uom", "inflow", "time_unit"):
                self._pin(role, column)
            elif role is None and not (
                is_wide and self.hints[column] in (None, "date", "quantity")
            ):
                self.hints[column] = "rival"

    def _follow_options(self) -> None:
        for role, header in self.reading.columns:
            if role not in ROLES:
                hint = did_you_mean(role, ROLES) or f" Choose {', '.join(ROLES)}."
                raise InputError(f"a column cannot be the {role!r}.{hint}")
            for column in self.find(header)[:1] if role != "periods" else ():
                rivals = [j for j in self.hinted(role) if j != column and j not in self.assigned]
                if role == "demand":
                    rivals = []
                self._pin(role, column)
                self.assigned.add(column)
                self.recipe.aside.pop(column, None)
                for rival in rivals:
                    self.hints[rival] = "rival"
                    if role not in STOCK_ROLES[1:]:  # more than one of these may be meant
                        self.set_aside(rival, f"--column names another as the {role}")
        for column in (j for header in self.reading.ignore for j in self.find(header)):
            self._ignore(column)
        for column in (j for header in self.reading.by for j in self.find(header)[:1]):
            self.hints[column] = "ignored"
            self.recipe.aside.pop(column, None)
            self.take("by", column)

    def _pin(self, role: str, column: int) -> None:
        if role in DATE_PARTS:
            self.date_parts[column], role = Period(role), "date"
        if role in ("item", "date", "quantity") and column not in self.date_parts:
            for rival in set(self.hinted(role)) - self.pinned:
                self.hints[rival] = "rival"
        self.hints[column] = role
        self.pinned.add(column)

    def _ignore(self, column: int) -> None:
        self.hints[column] = "ignored"
        self.set_aside(column, "you left it out")

    def _check_names(self) -> None:
        for column in self.hinted(None):
            if is_unreadable(name := self.names[column]):
                fact = f"the header of {self.name} has a cell that cannot be read, {name}"
                advice = ". Mend it, or save the workbook from a spreadsheet"
                raise unsettled(name, fact + advice, Answer("it does not matter", ignore=name))
