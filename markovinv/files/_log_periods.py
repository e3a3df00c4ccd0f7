"""The period that each line of a sales log falls in."""

from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers.arithmetic import Array
from markovinv.files._by_column import dated_share
from markovinv.files._dates import date_readings, month_named, period_number, read_dates, spacing
from markovinv.files._periods import read_label, with_weeks_spelled_out
from markovinv.files._reading import Period
from markovinv.files._roles import unit_of
from markovinv.files._table import Table

_LONGEST_SILENCE = timedelta(3 * 365)
_BY_LENGTH = list(Period)
_SPLIT_DATES = {
    (Period.YEAR, Period.MONTH, Period.DAY): "{}-{}-{}",
    (Period.YEAR, Period.MONTH): "{}-{}",
    (Period.YEAR, Period.WEEK): "{}-W{}",
    (Period.YEAR, Period.QUARTER): "{}-Q{}",
}


def date_columns(table: Table) -> list[int]:
    """One column, or the year and the finer parts of a date that is split."""
    headed = table.with_role("date")
    if len(headed) == 1:
        return headed
    whole = [
        j
        for j in headed + table.with_role(None)
        if any(date_readings(cell)[0] for cell in table.sample(j)) and dated_share(table, j) > 0.5
    ]
    parts = {unit_of(table.names[column]): column for column in headed}
    for units in _SPLIT_DATES if not whole else ():
        if parts.keys() >= set(units):
            return [parts[unit] for unit in units]
    return [table.only("date", whole or headed)]


def periods_of_lines(
    table: Table, columns: list[int], rows: list[int]
) -> tuple[Array, Period | None, str]:
    """Each line's period from 0 on, or −1 if it has no date; their length; their range in words."""
    name, unit = table.grid.name, unit_of(table.names[columns[-1]])
    texts = table.cells(columns[0], rows)
    if len(columns) > 1:
        form = _SPLIT_DATES[tuple(filter(None, (unit_of(table.names[j]) for j in columns)))]
        parts = ([cell.lstrip("WwQq") for cell in table.cells(j, rows)] for j in columns)
        texts = [form.format(*cells) for cells in zip(*parts, strict=True)]
    texts = with_weeks_spelled_out(texts, unit or table.reading.period)
    length: Period | None
    if days := read_dates(texts, table.reading.date_order, name):
        period, ordered = _period_for(table, days), sorted(days.values())
        numbers = {text: period_number(day, period) for text, day in days.items()}
        length, extent = period, f"from {ordered[0]} to {ordered[-1]}"
    else:
        numbers, length = _counted(table, texts, columns[-1])
        extent = f"from {min(numbers.values())} to {max(numbers.values())}"
    first = min(numbers.values())
    return np.array([numbers.get(text, first - 1) for text in texts]) - first, length, extent


def _counted(table: Table, texts: list[str], column: int) -> tuple[dict[str, int], Period | None]:
    """Periods that are only numbered, or months with no year."""
    numbers, unit, given = {}, unit_of(table.names[column]), table.reading.period
    for text in set(texts):
        digits = "".join(filter(str.isdecimal, text))
        if month := month_named(text):
            numbers[text], unit = month, Period.MONTH
        elif 0 < len(digits) < 10 and read_label(text).kind:
            numbers[text] = int(digits)
    where, seen = f"{table.grid.name} under {table.names[column]!r}", set(numbers.values())
    if not numbers:
        raise InputError(f"{where} has no dates: choose their column with --column date=HEADER")
    if given and unit and given is not unit:
        raise InputError(f"{where} is numbered by the {unit}, so --period cannot be {given}")
    has_years = (
        any(unit_of(name) is Period.YEAR for name in table.names) and unit is not Period.YEAR
    )
    year = {Period.WEEK: 52, Period.MONTH: 12}.get(unit or Period.DAY)
    if has_years or (year and 1 in seen and 0 <= max(seen) - year <= 1 and 2 * len(seen) < year):
        raise InputError(
            f"{where} may run over the end of a year: give it dates, or a column headed Year"
        )
    return numbers, unit or given


def _period_for(table: Table, days: dict[str, date]) -> Period:
    name, ordered = table.grid.name, sorted(set(days.values()))
    fineness = spelled = date_readings(min(days))[1]
    if len(ordered) > 2:
        fineness = max(spelled, spacing(ordered) or spelled, key=_BY_LENGTH.index)
    period = table.reading.period or fineness
    if _BY_LENGTH.index(period) < _BY_LENGTH.index(spelled):
        raise InputError(f"{name} is dated by the {spelled}, so --period cannot be {period}")
    for earlier, later in pairwise(ordered):
        if later - earlier > _LONGEST_SILENCE and period is not Period.YEAR:
            raise InputError(
                f"{name} has no line between {earlier} and {later}, which would all count as 0: "
                "mend or remove the stray dates"
            )
    ends = {"first": (ordered[0], timedelta(-1)), "last": (ordered[-1], timedelta(1))}
    partial = [
        end
        for end, (day, step) in ends.items()
        if period_number(day, period) == period_number(day + step, period)
    ]
    if fineness is Period.DAY and partial:
        table.notes.append(
            f"the log may cover only part of its {' and '.join(partial)} {period}, which counts as "
            "a whole one"
        )
    return period
