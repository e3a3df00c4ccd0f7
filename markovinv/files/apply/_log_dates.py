"""The period that each line of a log falls in, and the periods that the log covers."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv._numbers import Array
from markovinv.files._reading import Period
from markovinv.files._table import Table, places_among
from markovinv.files.periods import (
    Timeline,
    by_calendar,
    by_count,
    check_not_finer,
    date_readings,
    first_day,
    last_day,
    month_named,
    period_number,
    read_dates,
    read_labels,
    spelled_out,
    whole_days,
)
from markovinv.files.sources import Column, side_by_side

SPLIT_DATES = {
    (Period.YEAR, Period.MONTH, Period.DAY): "{}-{}-{}",
    (Period.YEAR, Period.MONTH): "{}-{}",
    (Period.YEAR, Period.WEEK): "{}-W{}",
    (Period.YEAR, Period.QUARTER): "{}-Q{}",
}
_REVERSAL_DAYS = 31
_ENOUGH_PERIODS = 6


class Dating(NamedTuple):
    periods: Array
    """For each row of the grid, from 0. It is −1 for a row with no date, or outside the span."""
    moments: Array
    """The same in days, where the log has dates."""
    month: int
    """About a month, in the unit of `moments`."""
    is_covered: Array
    extent: str
    """In words."""
    numbers: Array | None = None
    """Of the periods, in the calendar."""
    today: date | None = None
    last_share: float = 1
    """How much of the last period the log covers, if that period is left out for it."""


def date_texts(table: Table, parts: dict[Period, int], rows: Array) -> Column:
    """The dates that are split over several columns, from the year down."""
    columns = [_respelled(table.column(column, rows)) for column in parts.values()]
    form = SPLIT_DATES[tuple(parts)]
    joined = side_by_side(columns, len(rows))
    texts = joined.mapped(lambda cells: form.format(*(cell.lstrip("WwQq") for cell in cells)))
    return _respelled(texts, list(parts)[-1])


def dates_of_lines(table: Table, rows: Array) -> Column:
    """In the spellings that `read_dates` knows."""
    columns, roles = table.recipe.date_columns, table.recipe.roles
    if table.dates is None and len(columns) > 1:
        table.dates = date_texts(table, {Period(roles[j]): j for j in columns}, table.all_rows)
    if table.dates is None:
        stamps = table.column(columns[0], table.all_rows)
        days = whole_days(stamps.values)
        texts = stamps.mapped(lambda stamp: days.get(stamp, stamp))
        table.dates = _with_dashes(_respelled(texts, table.recipe.date_unit))
    if len(rows) == len(table.all_rows):
        return table.dates
    return table.dates.part(places_among(table.all_rows, rows))


def _respelled(cells: Column, unit: Period | None = None) -> Column:
    return cells.mapped(dict(zip(cells.values, spelled_out(cells.values, unit), strict=True)).get)


def _with_dashes(texts: Column) -> Column:
    """Dates in bare digits, as 250106 and 6012025 are. In other columns those are codes."""

    def dashed(text: str) -> str:
        return re.sub(
            r"^(\d?\d)(\d\d)(\d\d|(?:19|20)\d\d)$",
            r"\1-\2-\3",
            text.zfill(6 if len(text) < 7 else 8),
        )

    filled = [text for text in texts.values if text]
    if all(re.fullmatch(r"\d{5,8}", text) for text in filled) and len(
        read_dates(filled, None)
    ) < len(filled):
        is_dated = all(date_readings(dashed(text))[0] for text in filled)
        return texts.mapped(lambda text: text and dashed(text)) if is_dated else texts
    return texts


def counted_periods(texts: list[str]) -> tuple[dict[str, int], Period | None]:
    """The numbers of periods that are only numbered, or are months with no year, and their unit."""
    numbers, unit = {}, None
    for text, label in zip(texts, read_labels(texts), strict=True):
        digits = "".join(filter(str.isdecimal, text))
        if month := month_named(label.text):
            numbers[text], unit = month, Period.MONTH
        elif 0 < len(digits) < 10 and label.kind:
            numbers[text] = int(digits)
            unit = unit or (Period(label.kind) if label.kind in tuple(Period) else None)
    return numbers, unit


def rows_that_span(table: Table, demand: Array) -> Array:
    """The log spans its lines of demand, and also those of the items and sites that are left out.

    Otherwise a slow item that is picked by --where would seem to begin and end with a sale.
    """
    recipe, is_spanning = table.recipe, np.zeros(len(table.grid.codes), dtype=bool)
    for column, rows in table.passed_over.items():
        is_spanning[rows] |= column not in (*recipe.conditions_on_kinds, *recipe.conditions_on_time)
    is_spanning[_other_times(table)] = False
    is_spanning[demand] = True
    return np.flatnonzero(is_spanning)


def _other_times(table: Table) -> Array:
    rows = (table.passed_over[column] for column in table.recipe.conditions_on_time)
    return np.concatenate([np.zeros(0, dtype=int), *rows])


def date_lines(table: Table, demand: Array) -> Dating:
    """`demand` has the rows that are lines of demand."""
    recipe, texts = table.recipe, dates_of_lines(table, table.all_rows)
    days = read_dates(texts.values, recipe.date_order)
    if days and recipe.period and recipe.fineness:
        numbers = {x: period_number(day, recipe.period, recipe.fineness) for x, day in days.items()}
        moments = {text: day.toordinal() for text, day in days.items()}
    else:
        moments = numbers = counted_periods(texts.values)[0]
    periods, when = np.full((2, len(table.grid.codes)), -1, dtype=np.int32)
    periods[table.all_rows] = texts.each(lambda text: numbers.get(text, -1), np.int32)
    when[table.all_rows] = texts.each(lambda text: moments.get(text, -1), np.int32)

    spanning = rows_that_span(table, demand)
    spanning = spanning[periods[spanning] >= 0]
    if not len(spanning):
        raise InputError(f"{table.name} has no line of demand with a date")
    first, last = int(periods[spanning].min()), int(periods[spanning].max())
    check_size("max_entries", last - first, "the log spans {} periods", "Use a longer --period.")
    periods = np.where((first <= periods) & (periods <= last), periods - first, -1)
    is_covered = np.ones(last + 1 - first, dtype=bool)
    unwanted = periods[_other_times(table)]
    is_covered[unwanted[unwanted >= 0]] = False
    is_covered[periods[spanning]] = True
    if not days:
        return _in_longer_periods(
            table, Dating(periods, when, 1, is_covered, f"from {first} to {last}")
        )
    spanned = [date.fromordinal(day) for day in np.unique(when[spanning]).tolist()]
    extent = f"from {spanned[0]} to {spanned[-1]}"
    dating = Dating(periods, when, _REVERSAL_DAYS, is_covered, extent, np.arange(first, last + 1))
    return _without_partial_ends(table, dating, spanned)


def _without_partial_ends(table: Table, dating: Dating, days: list[date]) -> Dating:
    """A forecast leans on the last period, and half of one would look like a fall in demand."""
    fineness, period, numbers = table.recipe.fineness, table.recipe.period, dating.numbers
    if not (fineness and period) or numbers is None:
        return dating
    dating = dating._replace(today=last_day(days[-1], fineness))
    partial = by_calendar(days, fineness, period)[1] if fineness is not period else []
    ends = [
        end for end, number in (("first", numbers[0]), ("last", numbers[-1])) if number in partial
    ]
    is_cut = table.reading.for_plan and len(numbers) > _ENOUGH_PERIODS
    if ends:
        fate = "is left out" if is_cut else "counts as a whole one"
        table.notes.append(
            f"the log may cover only part of its {' and '.join(ends)} {period}, which {fate}"
        )
    if is_cut:
        dating.is_covered[np.isin(numbers, partial)] = False
    if is_cut and "last" in ends:
        start, stop = (first_day(int(numbers[-1]) + step, period) for step in (0, 1))
        share = ((last_day(days[-1], fineness) - start).days + 1) / (stop - start).days
        dating = dating._replace(last_share=min(share, 0.999))
    return dating


def _in_longer_periods(table: Table, dating: Dating) -> Dating:
    """Numbered periods are counted off into those of --period. An incomplete last one is cut."""
    length, wanted = table.recipe.fineness, table.recipe.period
    if length is None or wanted is None or wanted is length:
        return dating
    check_not_finer(length, wanted, table.name)
    numbers, (partial,) = by_count(len(dating.is_covered), Timeline(length), length, wanted)
    if not partial:
        raise InputError(f"{table.name} does not cover one whole {wanted}: give a shorter --period")
    periods = np.where(dating.periods < 0, -1, numbers[dating.periods])
    periods[periods == partial] = -1
    return dating._replace(periods=periods, is_covered=np.ones(partial, dtype=bool))
