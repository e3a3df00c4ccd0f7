"""A grid with its header found, its recipe, and a record of what becomes of each line."""

import operator
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array, shown
from markovinv.files._doubts import Answer, Doubt, unsettled
from markovinv.files._items import Item
from markovinv.files._reading import Blanks, Condition, DateOrder, DecimalSign, Reading
from markovinv.files._recipe import Kind, Part, Recipe
from markovinv.files._words import counted, folded, listed, some_of
from markovinv.files.periods import date_readings, last_day, likely_orders, read_dates, spelled_out
from markovinv.files.sources import (
    UNSAVED_FORMULA,
    Column,
    Grid,
    Numbers,
    is_missing,
    is_number,
    is_unreadable,
    side_by_side,
)

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Table:
    """Rows are numbered as in the grid."""

    def __init__(
        self,
        grid: Grid,
        reading: Reading,
        part: Part,
        names: list[str],
        rows: Array,
        recipe: Recipe,
    ) -> None:
        self.grid, self.reading, self.part, self.recipe = grid, reading, part, recipe
        self.name, self.names = grid.name, names
        self.rows = rows
        """Those that have not been left out."""
        self.data_rows = rows
        """All those below the header."""
        self.all_rows = rows
        """Those without the footer and the like, before any condition."""
        self.rows_left_out: dict[str, list[Array]] = defaultdict(list)
        """By the reason."""
        self.units_left_out: dict[str, float] = defaultdict(float)
        """The same for units, of the rows that are read."""
        self.lines_left_out = Counter[str]()
        """In a log, the number of lines that those units are on."""
        self.units_added = 0.0
        """By scaling up an incomplete period."""
        self.lacking: list[Item] = []
        """The items of the history that this table does not have."""
        self.strangers: list[Item] = []
        """Its own items that the history does not have."""
        self.passed_over: dict[int, Array] = {}
        """The rows that fail the conditions, by the column of the condition."""
        self.absent_values: dict[Condition, set[str]] = {}
        """Those that a condition names, and no row has."""
        self.dates: Column | None = None
        """In a log, those of `all_rows`, once they have been worked out."""
        self.headline = ""
        """How it was read, in a few words."""
        self.notes: list[str] = []
        self.doubts: list[Doubt] = []
        self.numbers = Numbers(grid, reading.decimal, recipe.decimal)
        self._any_numbers = Numbers(
            grid, None, reading.decimal or recipe.decimal or DecimalSign.POINT
        )
        self._name_counts = Counter(names)

    def find(self, header: str) -> list[int]:
        """The columns with this header. "column 3" is the third, if none has that name."""
        if exact := [j for j, name in enumerate(self.names) if name == header]:
            return exact
        if alike := [j for j, name in enumerate(self.names) if folded(name) == folded(header)]:
            return alike
        place = re.fullmatch(r"column ([1-9]\d*)", folded(header))
        return [int(place[1]) - 1] if place and int(place[1]) <= len(self.names) else []

    def label(self, column: int) -> str:
        """What `find` finds this column alone by."""
        name = self.names[column]
        return name if name and self._name_counts[name] == 1 else f"column {column + 1}"

    def column(self, column: int, rows: Array | None = None) -> Column:
        return self.grid.column(self.rows if rows is None else rows, column)

    def keys(self, columns: Iterable[int], rows: Array | None = None) -> Column:
        """What tells each row's item from the others: these columns, and those of --by."""
        rows = self.rows if rows is None else rows
        by = [j for j, role in self.recipe.roles.items() if role == "by"]  # in the user's order
        return side_by_side([self.column(j, rows) for j in (*columns, *by)], len(rows))

    def quantities(self, rows: Array, columns: list[int]) -> Array:
        """NaN where a period was not observed, and infinity where a cell is no quantity."""
        places = rows[:, None], columns
        codes = self.grid.codes[places]
        values = self.numbers.quantities(codes)
        if self.reading.blanks is Blanks.ZERO and self.part is Part.HISTORY:
            values[codes == 0] = 0
        if self.part is Part.IN_STOCK:  # as a count of the times that it was sold out
            is_out = values > 0 if self.recipe.marks_sold_out else values < 1
            return np.where(np.isinf(values), values, is_out)
        if self.grid.is_copy is not None:
            values[self.grid.is_copy[places] & (values != 0)] = np.inf
        return values

    def figures(self, column: int, rows: Array | None = None) -> Array:
        """The numbers of a column that may be anything, with NaN for its other cells."""
        codes = self.grid.codes[self.rows if rows is None else rows, column]
        values = self._any_numbers.quantities(codes)
        return np.where(np.isinf(values), np.nan, values)

    def units(self, rows: Array, columns: list[int]) -> float:
        """The sizes of all the numbers in these cells, added up. A merged cell counts once."""
        values = self._any_numbers.quantities(self.grid.codes[rows[:, None], columns])
        is_counted = np.isfinite(values)
        if self.grid.is_copy is not None:
            is_counted &= ~self.grid.is_copy[rows[:, None], columns]
        return float(np.abs(values[is_counted]).sum())

    def kinds_of_lines(self) -> Array:
        """The `place` of each row's kind. The first column that marks it as no demand counts."""
        found = np.zeros(len(self.rows), dtype=np.int8)
        for column, kinds in self.recipe.kinds.items():
            own = self.column(column).mapped(lambda cell, kinds=kinds: kind_in(kinds, cell))  # type: ignore[misc]
            found = np.where(found, found, own.each(lambda kind: kind.place, np.int8))
        return found

    def leave_out_other_kinds(self, but: Iterable[int] = ()) -> None:
        """Leave out the lines that are no demand, `but` for these rows."""
        for column, known in self.recipe.kinds.items():
            cells = self.column(column)
            marked = {cell for cell in cells.values if kind_in(known, cell) is not Kind.DEMAND}
            is_other = cells.each(marked.__contains__) & ~np.isin(
                self.rows, np.asarray(but, dtype=int)
            )
            found = cells.part(np.flatnonzero(is_other)).values
            labels = (cell if cell in known else without_digits(cell) for cell in found)
            self.leave_out(is_other, f"as no demand, for the {self.names[column]!r}", labels)

    def leave_out(self, is_left_out: Array, reason: str, labels: Iterable[str] = ()) -> None:
        """`is_left_out` has an entry for each of `rows`."""
        if is_left_out.any():
            labels = list(labels)
            reason += f" {some_of(labels)}" if labels else ""
            self.rows_left_out[reason].append(self.rows[is_left_out])
            self.rows = self.rows[~is_left_out]

    def doubt(self, subject: str, fact: str, *answers: Answer, **more: Any) -> None:
        self.doubts.append(Doubt(subject, fact, list(answers), **more))

    def unreadable(self, row: int, column: int, wanted: str = "a number") -> str:
        """Why a cell cannot be used."""
        cell, place, header = self.grid.cell(row, column), self.grid.place(row), self.names[column]
        if cell == UNSAVED_FORMULA:
            return (
                f"{place}: the formula under {header!r} has no saved value. Open the workbook in "
                "a spreadsheet, and save it."
            )
        if self.grid.is_copy is not None and self.grid.is_copy[row, column] and is_number(cell):
            return f"{place}: {cell} is merged over several cells. Say how much of it is in each."
        if wanted == "a quantity" and not is_unreadable(cell):
            wanted += ". Write a number, or leave it blank if the period was not observed."
        return f"{place}: {shown(cell)} under {header!r} is not {wanted}"

    def date_order_of(self, texts: list[str]) -> DateOrder | None:
        """The one order in which all these dates can be read."""
        orders = [self.reading.date_order] if self.reading.date_order else likely_orders(texts)
        if len(orders) == 1:
            return orders[0]
        if self.recipe.date_order in orders:  # as it was when the recipe was saved
            return self.recipe.date_order
        answers = (
            Answer("the day comes first", date_order=DateOrder.DMY),
            Answer("the month comes first", date_order=DateOrder.MDY),
            Answer("the year comes first", date_order=DateOrder.YMD),
        )
        if not orders:
            fact = f"{self.name} has dates in more than one order"
            raise unsettled("dates", fact, *answers[:2], samples=texts[:5])
        days = [read_dates(texts, order) for order in orders]
        unclear = [text for text in sorted(days[0]) if len({one[text] for one in days}) > 1]
        fact = f"{self.name} has dates such as {unclear[0]}, whose order is not clear"
        possible = (answer for answer in answers if answer.options[0][1] in orders)
        raise unsettled("dates", fact, *possible, samples=unclear[:5])

    def keep_where(self, column: int, condition: Condition, always: set[str]) -> None:
        """Leave out the rows that fail the condition, but for the values that are `always` kept.

        A condition on the history's own column is skipped in a second file that has none of its
        values.
        """
        header, cells = self.names[column], self.column(column, self.all_rows)
        if condition.operator in _COMPARISONS:
            passing = self._within_bound(column, cells.values, condition)
            if self.part is Part.OPEN_ORDERS:  # an order with no date is still to come
                passing |= set(filter(is_missing, cells.values))
        else:
            passing = self._among_values(column, cells.values, condition)
        is_failing = ~cells.each(lambda cell: cell in passing or cell in always)
        failing = self.all_rows[is_failing]
        self.passed_over[column] = np.union1d(self.passed_over.get(column, failing), failing)
        before = len(self.rows)
        self.leave_out(np.isin(self.rows, failing, kind="table"), f"by --where on {header!r}")
        if not len(self.rows):
            values = listed(cells.values, "and")
            raise InputError(f"--where leaves no row of {self.name}: {header!r} has {values}")
        self.notes.append(
            f"kept {len(self.rows):,} of {counted(before, 'row')} by their {header!r}"
        )

    def _among_values(self, column: int, cells: list[str], condition: Condition) -> set[str]:
        present, values = {cell: folded(cell) for cell in cells}, condition.values
        if folded(",".join(values)) in present.values():  # one value, which holds a comma
            values = (",".join(values),)
        named = {"" if value == "(blank)" else folded(value): value for value in values}
        is_wanted = condition.operator == "="
        for cell in filter(is_unreadable, cells):
            if is_wanted and present[cell] not in named:
                raise self._untestable(column, cell)
        self.absent_values[condition] = {named[key] for key in named.keys() - present.values()}
        is_for_history = folded(condition.header) in map(folded, self.reading.history_headers)
        if is_for_history and len(self.absent_values[condition]) == len(named):
            return set(cells)
        return {cell for cell in cells if (present[cell] in named) == is_wanted}

    def _within_bound(self, column: int, cells: list[str], condition: Condition) -> set[str]:
        """Cells and bound are dates or numbers. A blank is on neither side of a bound."""
        bound, cells = ",".join(condition.values).strip(), [x for x in cells if not is_missing(x)]
        values: dict[str, Any]
        if is_number(bound) and all(is_number(x) or is_unreadable(x) for x in cells):
            numbers = {cell: self.numbers.quantity(cell) for cell in cells}
            values = {cell: value for cell, value in numbers.items() if np.isfinite(value)}
            limit: Any = Numbers(self.grid, None, DecimalSign.POINT).quantity(bound)
        else:
            texts = spelled_out(cells)
            order = self.date_order_of(texts)
            days = read_dates(texts, order)
            values = {
                cell: days[text] for cell, text in zip(cells, texts, strict=True) if text in days
            }
            limit = read_dates([bound], order).get(bound)
            if limit and condition.operator in ("<=", ">"):  # a month counts up to its end
                limit = last_day(limit, date_readings(bound)[1])
        if limit is None:
            raise InputError(
                f"--where {condition} needs a number for a column of numbers, or a date such as "
                "2025-01-31 for a column of dates"
            )
        for cell in set(cells) - values.keys():
            raise self._untestable(column, cell)
        return {cell for cell in cells if _COMPARISONS[condition.operator](values[cell], limit)}

    def _untestable(self, column: int, cell: str) -> InputError:
        cells = self.column(column, self.all_rows)
        row = self.all_rows[cells.firsts[cells.values.index(cell)]]
        return InputError(self.unreadable(row, column, "a value that --where can test"))


def places_among(all_rows: Array, rows: Array) -> Array:
    """Where each of these rows is among them all."""
    places = np.zeros(all_rows.max(initial=0) + 1, dtype=np.int32)
    places[all_rows] = np.arange(len(all_rows))
    return np.asarray(places[rows])


def without_digits(cell: str) -> str:
    """The number of a document may hold its kind, as WH/OUT/0042 does."""
    return re.sub(r"\d+", "", cell)


def kind_in(kinds: dict[str, Kind], cell: str) -> Kind:
    return kinds.get(cell) or kinds.get(without_digits(cell), Kind.DEMAND)
