"""The periods of a table: how long they are, and how they add up to longer ones."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array
from markovinv.files._reading import DateOrder, Period, Reading
from markovinv.files._words import counted
from markovinv.files.periods._dates import (
    WEEKDAY,
    date_readings,
    last_day,
    likely_orders,
    period_number,
    read_dates,
    spacing,
)
from markovinv.files.periods._labels import Label
from markovinv.files.periods._months import month_named

_IN_A_YEAR = dict(zip(Period, (364, 52, 12, 4, 1), strict=True))
_YEARLESS = re.compile(r"[^\W\d]+\W?\d\d?|\d\d?\W[^\W\d]+")  # "Jan 5" may be a day or a month


@dataclass(frozen=True)
class Timeline:
    length: Period | None
    """Of each period, as far as the table tells."""
    days: list[date] | None = None
    """A day in each period, in the order of the table."""
    days_a_week: int = 7
    order: list[int] | None = None
    """The periods from the oldest on, if they have no days and the table has another order."""

    @property
    def end(self) -> date | None:
        """The last day of the last period."""
        if not (self.days and self.length):
            return None
        return last_day(max(self.days), self.length)


def timeline_of(labels: list[Label], reading: Reading) -> Timeline:
    """The labels are all of one kind."""
    kind, texts = labels[0].kind, [label.text for label in labels]
    length = Period(kind) if kind in tuple(Period) else None
    if length is None or not date_readings(texts[0])[0]:
        weekdays = {text for text in texts if re.fullmatch(WEEKDAY, text)}
        length = None if "/" in texts[0] else length
        return Timeline(length, None, len(weekdays) or 7, order_in_time(texts))
    days = _days(texts, reading)
    if length in (Period.DAY, Period.MONTH):
        length = spacing(days.values()) or length
    if _YEARLESS.fullmatch(texts[0]) and length is not Period.MONTH:
        return Timeline(None)
    return Timeline(length, [days[text] for text in texts] if days.keys() >= {*texts} else None)


def order_in_time(texts: list[str]) -> list[int] | None:
    """For labels that are no dates, where their years, months or numbers show the newest first."""
    years = [int(year[0]) for text in texts if (year := re.search(r"(19|20)\d\d(?!\d)", text))]
    counts = [month_named(text) or int("0" + re.sub(r"\D", "", text)[:9]) for text in texts]
    steps = np.diff(counts)
    is_counting_down = len(steps) > 1 and 4 * (steps == -1).sum() >= 3 * len(steps)
    # "M-3, M-2, M-1" counts down to today, and so runs forwards.
    if is_counting_down and not re.search(r"[-−] ?\d+$", texts[0]):
        return list(range(len(texts)))[::-1]
    if len(years) == len(texts) and years[0] > years[-1]:
        return sorted(range(len(texts)), key=years.__getitem__)
    return None


def _days(texts: list[str], reading: Reading) -> dict[str, date]:
    orders = [reading.date_order] if reading.date_order else likely_orders(texts)
    if len(orders) == 1:
        return read_dates(texts, orders[0])
    options = [read_dates(texts, order) for order in (DateOrder.MDY, DateOrder.DMY)]
    # Either order would do. Months begin on the 1st, and otherwise the dates lie close together.
    for days in options if reading.period not in (Period.DAY, Period.WEEK) else ():
        if {day.day for day in days.values()} == {1}:
            return days
    return min(
        options, key=lambda days: (-len(days), np.ptp([*map(date.toordinal, days.values())] or [0]))
    )


class Summed(NamedTuple):
    values: Array
    period: Period | None
    numbers: Array | None
    """Of the periods in the calendar, where the table has dates."""
    lost: float = 0
    """The units in periods that are incomplete, or were observed only in part."""


def in_periods(
    values: Array, timeline: Timeline, wanted: Period | None, name: str, notes: list[str]
) -> Summed:
    """`values` has a column for each period. They are put in order, and summed if need be.

    A longer period is not observed if any of its parts is not.
    """
    length, days, order = timeline.length, timeline.days, timeline.order
    if days:
        order, days = sorted(range(len(days)), key=days.__getitem__), sorted(days)
        _note_gaps(days, length, notes if wanted in (None, length) else [])
    elif order:
        notes.append(f"{name} has its newest periods first, and they were put in order")
    values = values[:, order] if order else values
    is_repeated = days is not None and len(set(days)) < len(days)  # as with a row for each hour
    if wanted is None or length is None or (length is wanted and not is_repeated):
        own = np.array([period_number(day, length) for day in days]) if days and length else None
        return Summed(values, wanted or length, own)
    check_not_finer(length, wanted, name)
    if days:
        numbers, partial = by_calendar(days, length, wanted)
    else:
        numbers, partial = by_count(values.shape[1], timeline, length, wanted)
    starts = np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 1))
    is_whole = ~np.isin(numbers[starts], partial)
    if not is_whole.any():
        raise InputError(f"{name} does not cover one whole {wanted}: give a shorter --period")
    note = f"summed {name} into {counted(int(is_whole.sum()), wanted)}"
    if cut := int(np.isin(numbers, partial).sum()):
        note += f", leaving out {counted(cut, length)} of incomplete {wanted}s at the ends"
    if length is Period.WEEK and wanted is Period.MONTH:
        note += ". A month has 4 or 5 whole weeks, which adds to the variance."
    notes.append(note)
    # Decimals that add up to a whole number must come out as one.
    sums = np.add.reduceat(values, starts, axis=1).round(9)
    lost = np.add.reduceat(np.nan_to_num(values), starts, axis=1)[np.isnan(sums) | ~is_whole].sum()
    return Summed(sums[:, is_whole], wanted, numbers[starts][is_whole] if days else None, lost)


def check_not_finer(length: Period, wanted: Period, name: str) -> None:
    if wanted.rank < length.rank:
        raise InputError(
            f"{name} goes by the {length}, which cannot be split into {wanted}s: leave out "
            "--period, or give a longer one"
        )


def by_calendar(days: list[date], length: Period, wanted: Period) -> tuple[Array, list[int]]:
    """The longer period that each falls in, and those of them that the table covers in part."""
    weekdays = {day.weekday() for day in days} if len(days) >= 7 else set(range(7))
    partial = []
    for end, direction in ((days[0], -1), (days[-1], 1)):
        step = timedelta(direction * (364 // _IN_A_YEAR[length]))
        beyond = (end.replace(day=15) if length.rank > Period.WEEK.rank else end) + step
        while length is Period.DAY and beyond.weekday() not in weekdays:  # the shop is closed
            beyond += step
        if period_number(beyond, wanted, length) == period_number(end, wanted, length):
            partial.append(period_number(end, wanted, length))
    return np.array([period_number(day, wanted, length) for day in days]), partial


def by_count(
    count: int, timeline: Timeline, length: Period, wanted: Period
) -> tuple[Array, list[int]]:
    """The same for periods with no dates, which are counted off from the first."""
    in_a_year = 52 * timeline.days_a_week if length is Period.DAY else _IN_A_YEAR[length]
    numbers = np.arange(count + 1) * _IN_A_YEAR[wanted] // in_a_year
    return numbers[:-1], [int(numbers[-1])]


class SkippedDates(str):
    """A note that the periods do not follow the calendar, which would scramble a season."""

    length: Period
    days_a_week: int | None
    """Where only the same weekdays are skipped, how many are left."""


def _note_gaps(days: list[date], length: Period | None, notes: list[str]) -> None:
    weekdays = {day.weekday() for day in days}
    open_days = len(weekdays)
    if length is not None:
        numbers = {period_number(day, length) for day in days}
        if skipped := max(numbers) - min(numbers) + 1 - len(numbers):
            note = SkippedDates(
                f"the dates skip {counted(skipped, length)}, which are not counted as 0"
            )
            first = min(days).weekday()
            expected = sum((first + n) % 7 in weekdays for n in range(len(numbers) + skipped))
            is_weekly = length is Period.DAY and len(numbers) == expected
            note.length, note.days_a_week = length, open_days if is_weekly else None
            notes.append(note)
