"""Which columns, or which cells of a column, name the periods."""

import re
from collections import defaultdict
from fnmatch import fnmatchcase
from itertools import pairwise

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array
from markovinv.files._doubts import Answer, unsettled
from markovinv.files._reading import Layout, Period
from markovinv.files._words import folded, words_of
from markovinv.files.apply import SPLIT_DATES, date_texts
from markovinv.files.periods import (
    MEASURES,
    Label,
    Timeline,
    date_readings,
    of_commonest_kind,
    read_labels,
    spelled_out,
    timeline_of,
)
from markovinv.files.propose._proposal import Proposal
from markovinv.files.propose._roles import names_no_demand, role_of
from markovinv.files.sources import is_number

_COUNTERS = ("", "t", "n", "#", "no", "nr", "row")
_WEEKDAYS = {"weekday", "dow", "wochentag"}
_SHORTEST_SERIES = 3
_MOST_SERIES = 6

# --------------------------------------------------------------------------------------------------
# Periods across the header.


def period_columns(table: Proposal) -> list[tuple[int, Label]]:
    columns = table.hinted(None, "date", "quantity")
    labels = read_labels([table.names[j] for j in columns], table.reading.period)
    found = [(columns[index], labels[index]) for index in of_commonest_kind(labels)]
    best = min((MEASURES[label.measure] for _, label in found), default=0)
    return [(column, label) for column, label in found if MEASURES[label.measure] == best]


def named_periods(table: Proposal) -> list[int]:
    """Those of --column periods=…, which takes a header, FIRST..LAST, or a header with a *."""
    columns: set[int] = set()
    for text in (header for role, header in table.reading.columns if role == "periods"):
        ends = [
            (table.find(text[:k]), table.find(text[k + 2 :]))
            for k in range(len(text))
            if text[k : k + 2] == ".."
        ]
        bounds = [sorted([first[0], last[-1]]) for first, last in ends if first and last]
        spans = [range(low, high + 1) for low, high in bounds]
        table.is_newest_first |= any(first > last for first, last in ends if first and last)
        pattern = re.sub(r"[\[?]", r"[\g<0>]", folded(text))
        alike = [j for j, name in enumerate(table.names) if fnmatchcase(folded(name), pattern)]
        if not (found := table.find(text) or [j for span in spans[:1] for j in span] or alike):
            raise InputError(
                f"no column of {table.name} is among the periods {text!r}: give the first and the "
                "last as FIRST..LAST, or what they share, as in Usage*"
            )
        columns.update(found)
    return sorted(columns.difference(table.hinted("ignored")))


def numbered_series(table: Proposal) -> list[int]:
    """Headers that differ only in a number, as "Usage 01" to "Usage 12" do, in any language."""
    by_stem = defaultdict(list)
    for column, name in enumerate(table.names):
        if table.is_free(column) and re.search(r"\d", name) and not table.is_text(column):
            by_stem[re.sub(r"\d+", "*", name)].append(column)
    series = {stem: found for stem, found in by_stem.items() if len(found) >= _SHORTEST_SERIES}
    if len(series) > _MOST_SERIES:  # as the months of several years are, in an unknown language
        return []
    if len(series) > 1:
        answers = [Answer(f"it is {stem!r}", columns=f"periods={stem}") for stem in series]
        answers.append(Answer("they are one", columns=[f"periods={stem}" for stem in series]))
        raise unsettled("periods", f"{table.name} has several series that may be demand", *answers)
    return next(iter(series.values()), [])


def stray_labels(texts: list[str], labels: list[Label], periods: list[int]) -> list[int]:
    """Those that are not understood, between two periods or next to an end and spelled like it."""
    first, last = periods[0], periods[-1]
    beside = [
        index
        for index, end in ((first - 1, first), (last + 1, last))
        if 0 <= index < len(texts) and re.search(r"\d", texts[end])
        if _shape(texts[index]) == _shape(texts[end]) and len(texts[index]) <= len(texts[end]) + 2
    ]
    return [
        index
        for index in (*range(first, last), *beside)
        if labels[index].kind is None and not is_understood(texts[index])
    ]


def _shape(text: str) -> str:
    return re.sub(r"\d", "0", re.sub(r"[^\W\d]+", "a", text))


def is_understood(text: str) -> bool:
    """As a total, money or stock, which may well stand among the periods."""
    is_subtotal = any(re.fullmatch(r"h[12]|fy\d*", word) for word in words_of(text))
    return bool(role_of(text)) or names_no_demand(text) or is_subtotal or "%" in text


# --------------------------------------------------------------------------------------------------
# Periods down a column.


def dated_share(table: Proposal, column: int, calendar: bool = False) -> float:
    """The share of its cells that name a period. A number counts only if it is like 202507."""
    sample = table.sample(column)
    is_dated = [
        label.is_calendar and not cell.isdigit()
        if calendar
        else label.kind not in (None, "number", "year") and (len(cell) > 5 or not is_number(cell))
        for cell, label in zip(sample, read_labels(sample), strict=True)
    ]
    return sum(is_dated) / max(len(sample), 1)


def has_dates(table: Proposal, column: int) -> bool:
    sample = spelled_out(table.sample(column))
    return any(date_readings(cell)[0] for cell in sample) and dated_share(table, column) > 0.5


def label_columns(table: Proposal) -> list[int]:
    labels = set(table.hinted("date"))
    labels |= {j for j in table.hinted("calendar") if _unit_of_label(table, j)}
    for column in range(min(len(table.names) - 1, 3)):
        # "Item" may head the first column because the items are to its right.
        is_named = table.hints[column] in ("item", "code")
        least = 0.99 if all(map(str.isdigit, table.sample(column))) else 0.5
        is_possible = table.hints[column] not in ("ignored", "rival") and not (is_named and column)
        if is_possible and dated_share(table, column, is_named) > least:
            labels.add(column)
    if not labels:
        unknown = table.hinted(None)
        texts = [j for j in {*unknown[:20], *unknown[-3:]} if table.is_text(j)]
        labels = {j for j in texts if dated_share(table, j, calendar=True) > 0.5}
    return sorted(labels | ({0} if _counts_rows(table) else set()))


def _counts_rows(table: Proposal) -> bool:
    if len(table.names) < 2 or len(table.rows) <= 3 or table.names[0].lower() not in _COUNTERS:
        return False
    return bool((np.diff(table.figures(0)) == 1).all())


def _unit_of_label(table: Proposal, column: int) -> Period | None:
    is_weekday = _WEEKDAYS.intersection(words_of(table.names[column]))
    return Period.DAY if is_weekday else table.unit(column)


def find_year_and_part(table: Proposal) -> None:
    """In a table with no dates, a column of years beside one that counts months or weeks."""
    unknown = table.hinted(None)[:20]
    for year in [j for j in unknown if has_years(table, j)] if not label_columns(table) else ():
        for part in (j for j in (year + 1, year - 1) if j in unknown):
            counts = np.unique(table.figures(part))
            if (
                len(counts) > 3
                and (np.diff(counts) == 1).all()
                and 0 <= counts[0] < counts[-1] < 54
            ):
                unit = Period.MONTH if counts[-1] <= 12 else Period.WEEK
                table.hints[year] = table.hints[part] = "date"
                table.date_parts |= {year: Period.YEAR, part: unit}
                named = [f"year={table.label(year)}", f"{unit}={table.label(part)}"]
                table.doubt(
                    table.label(part),
                    f"{table.label(year)!r} is taken for the year, and {table.label(part)!r} for "
                    f"the {unit}",
                    as_read=Answer("that is right", columns=named),
                )
                return


def has_years(table: Proposal, column: int) -> bool:
    sample = table.sample(column)
    return 2 * sum(bool(re.fullmatch(r"(19|20)\d\d", cell)) for cell in sample) > len(sample)


def split_date(table: Proposal, columns: list[int]) -> dict[Period, int]:
    """Those of the columns that together make a date, from the year down. Or none."""
    parts = {table.unit(j): j for j in columns if table.hints[j] == "date"}
    units = next((units for units in SPLIT_DATES if parts.keys() >= {*units}), ())
    return {unit: parts[unit] for unit in units}


def periods_down(
    table: Proposal, rows: Array, labels: list[int], items: list[int]
) -> tuple[Array, Timeline]:
    """The rows that are periods, by the finest of the label columns, and their timeline."""
    if not labels or not len(rows):
        return rows, Timeline(None)
    column = max(labels, key=lambda j: _fineness(table, j, rows))
    unit, cells = _unit_of_label(table, column), table.column(column, rows).cells()
    found = read_labels(cells, unit or table.reading.period)
    kept = of_commonest_kind(found)
    if 2 * len(kept) <= len(rows):
        if (np.diff(table.keys(labels, rows).places) == 0).any():
            _doubt_repeated_labels(table, column, cells)
        return rows, Timeline(unit)
    _check_odd_rows(table, rows, column, items, found, kept)
    rows, found = rows[kept], [found[index] for index in kept]
    if (
        not date_readings(found[0].text)[0]
        and column in (parts := split_date(table, labels)).values()
    ):
        whole = read_labels(date_texts(table, parts, rows).cells())
        found = whole if all(date_readings(label.text)[0] for label in whole) else found
    timeline = timeline_of(found, table.reading)
    is_repeated = bool(timeline.days) and len(set(timeline.days or ())) < len(rows)
    if is_repeated and table.reading.period:
        return rows, timeline  # of hours, say, which are summed
    if is_repeated or (np.diff(table.keys(labels, rows).places) == 0).any():
        _doubt_repeated_labels(table, column, cells)
        return rows, Timeline(None)  # the rows are shorter than the periods that label them
    if timeline.length is None and unit:
        is_weekday = {"week", *_WEEKDAYS}.intersection(words_of(table.names[column]))
        return rows, Timeline(
            unit, None, min(len(set(cells)), 7) if is_weekday else 7, timeline.order
        )
    return rows, timeline


def _doubt_repeated_labels(table: Proposal, column: int, cells: list[str]) -> None:
    if table.reading.layout is None:
        table.doubt(
            table.label(column),
            f"{table.label(column)!r} is the same on several rows, but each row counts as a period",
            Answer("its lines are sales, to be summed", layout=Layout.LOG),
            as_read=Answer("that is right", layout=Layout.COLUMNS),
            samples=cells[:5],
            is_always_told=True,
        )


def _check_odd_rows(
    table: Proposal,
    rows: Array,
    column: int,
    items: list[int],
    labels: list[Label],
    kept: list[int],
) -> None:
    """Leave out the rows whose label is not like the periods'. Among those, it would lose one."""
    cells, header = table.column(column, rows).cells(), table.label(column)

    def has_demand(index: int) -> bool:
        return bool(cells[index]) and any(is_number(table.grid.cell(rows[index], j)) for j in items)

    def left_out(index: int) -> Answer:
        return Answer("it is no period", where=f"{header}!={cells[index]}")

    for index in filter(has_demand, stray_labels(cells, labels, kept)):
        fact = table.unreadable(rows[index], column, "a period like the others") + ", so mend it"
        raise unsettled(header, fact, left_out(index))
    others = sorted(set(range(len(rows))).difference(kept))
    for index in filter(has_demand, {kept[0] - 1, kept[-1] + 1}.intersection(others)):
        if labels[index].kind is None and not is_understood(cells[index]):
            fact = (
                f"the row {cells[index]!r} is next to the periods, but names none and is not read"
            )
            table.doubt(
                cells[index], fact + ". If it is one, mend its name", as_read=left_out(index)
            )
    is_other = np.isin(table.rows, rows[others])
    table.leave_out(is_other, "as unlike the periods:", (cells[index] for index in others))


def _fineness(table: Proposal, column: int, rows: Array) -> tuple[int, int]:
    """The finest label is the one that changes most often from one row to the next."""
    cells = table.column(column, rows).cells()
    changes = sum(earlier != later for earlier, later in pairwise(cells))
    is_whole_date = dated_share(table, column, calendar=True) > 0.5 and any(
        date_readings(cell)[1] is Period.DAY and date_readings(cell)[0] for cell in cells[:3]
    )
    return len(cells) if is_whole_date and 2 * changes > len(cells) else changes, len(set(cells))
