"""The columns that say which period a row is."""

from itertools import pairwise

from markovinv._errors import InputError
from markovinv.files._reading import Period
from markovinv.files._words import words_of
from markovinv.files.layouts._strays import stray_labels
from markovinv.files.periods import (
    Timeline,
    date_readings,
    of_commonest_kind,
    read_labels,
    spelled_out,
    timeline_of,
)
from markovinv.files.sources import is_number
from markovinv.files.table import Table, unit_of

_COUNTERS = ("", "t", "n", "#", "no", "nr", "row")
_WEEKDAYS = {"weekday", "dow", "wochentag"}
_SPLIT_DATES = {
    (Period.YEAR, Period.MONTH, Period.DAY): "{}-{}-{}",
    (Period.YEAR, Period.MONTH): "{}-{}",
    (Period.YEAR, Period.WEEK): "{}-W{}",
    (Period.YEAR, Period.QUARTER): "{}-Q{}",
}


def dated_share(table: Table, column: int, calendar: bool = False) -> float:
    """The share of its cells that name a period. A number counts only if it is like 202507."""
    sample = table.sample(column)
    is_dated = [
        label.is_calendar and not cell.isdigit()
        if calendar
        else label.kind not in (None, "number", "year") and (len(cell) > 5 or not is_number(cell))
        for cell, label in zip(sample, read_labels(sample), strict=True)
    ]
    return sum(is_dated) / max(len(sample), 1)


def label_columns(table: Table) -> list[int]:
    labels = set(table.with_role("date"))
    labels |= {j for j in table.with_role("calendar") if _unit_of_label(table.names[j])}
    for column in range(min(len(table.names) - 1, 3)):
        # "Item" may head the first column because the items are to its right.
        is_named = table.roles[column] in ("item", "code")
        least = 0.99 if all(map(str.isdigit, table.sample(column))) else 0.5
        is_possible = table.roles[column] != "ignored" and not (is_named and column)
        if is_possible and dated_share(table, column, is_named) > least:
            labels.add(column)
    if not labels:
        texts = [j for j in table.with_role(None)[:20] if table.is_text(j)]
        labels = {j for j in texts if dated_share(table, j, calendar=True) > 0.5}
    return sorted(labels | ({0} if _counts_rows(table) else set()))


def _counts_rows(table: Table) -> bool:
    first = table.cells(0)
    if len(table.names) < 2 or len(first) <= 3 or table.names[0].lower() not in _COUNTERS:
        return False
    return all(map(str.isdecimal, first)) and all(int(b) == int(a) + 1 for a, b in pairwise(first))


def _unit_of_label(header: str) -> Period | None:
    return Period.DAY if _WEEKDAYS.intersection(words_of(header)) else unit_of(header)


def split_date(table: Table, columns: list[int]) -> list[int]:
    """Those of the columns that together make a date, from the year down. Or none."""
    parts = {unit_of(table.names[j]): j for j in columns if table.roles[j] == "date"}
    return next(
        ([parts[u] for u in units] for units in _SPLIT_DATES if parts.keys() >= {*units}), []
    )


def date_texts(table: Table, columns: list[int], rows: list[int]) -> list[str]:
    """From one column, or from those of `split_date`."""
    unit = unit_of(table.names[columns[-1]]) or table.reading.period
    if len(columns) == 1:
        return spelled_out(table.cells(columns[0], rows), unit)
    form = _SPLIT_DATES[tuple(filter(None, (unit_of(table.names[j]) for j in columns)))]
    parts = ([cell.lstrip("WwQq") for cell in spelled_out(table.cells(j, rows))] for j in columns)
    return spelled_out([form.format(*cells) for cells in zip(*parts, strict=True)], unit)


def periods_down(
    table: Table, rows: list[int], labels: list[int], items: list[int]
) -> tuple[list[int], Timeline]:
    """The rows that are periods, by the finest of the label columns, and their timeline."""
    if not labels or not rows:
        return rows, Timeline(None)
    column = max(labels, key=lambda j: _fineness(table, j, rows))
    unit, cells = _unit_of_label(table.names[column]), table.cells(column, rows)
    found = read_labels(cells, unit or table.reading.period)
    kept = of_commonest_kind(found)
    if 2 * len(kept) <= len(rows):
        return rows, Timeline(unit)
    for index in stray_labels(cells, found, kept):
        if cells[index] and any(is_number(table.grid.rows[rows[index]][j]) for j in items):
            raise InputError(
                table.unreadable(rows[index], column, "a period like the others")
                + f'. Mend it, or give --where "{table.names[column]}!={cells[index]}".'
            )
    others = sorted(set(range(len(rows))).difference(kept))
    table.note_left_out("whose label is not like the other periods'", [cells[i] for i in others])
    rows, found = [rows[index] for index in kept], [found[index] for index in kept]
    if not date_readings(found[0].text)[0] and column in (parts := split_date(table, labels)):
        whole = read_labels(date_texts(table, parts, rows))
        found = whole if all(date_readings(label.text)[0] for label in whole) else found
    timeline = timeline_of(found, table.reading)
    if timeline.days and len(set(timeline.days)) < len(rows) and table.reading.period:
        return rows, timeline  # of hours, say, which are summed
    stamps = list(zip(*(table.cells(j, rows) for j in labels), strict=True))
    if any(earlier == later for earlier, later in pairwise(stamps)) or (
        timeline.days and len(set(timeline.days)) < len(rows)
    ):
        return rows, Timeline(None)  # the rows are shorter than the periods that label them
    if timeline.length is None and unit:
        return rows, Timeline(unit, None, _days_a_week(table.names[column], cells))
    return rows, timeline


def _fineness(table: Table, column: int, rows: list[int]) -> tuple[int, int]:
    """The finest label is the one that changes most often from one row to the next."""
    cells = table.cells(column, rows)
    changes = sum(earlier != later for earlier, later in pairwise(cells))
    is_whole_date = dated_share(table, column, calendar=True) > 0.5 and any(
        date_readings(cell)[1] is Period.DAY and date_readings(cell)[0] for cell in cells[:3]
    )
    return len(cells) if is_whole_date and 2 * changes > len(cells) else changes, len(set(cells))


def _days_a_week(header: str, cells: list[str]) -> int:
    is_weekday = {"week", *_WEEKDAYS}.intersection(words_of(header))
    return min(len(set(cells)), 7) if is_weekday else 7
