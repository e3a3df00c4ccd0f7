"""Dates, in their many spellings."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise

from markovinv.files._reading import DateOrder, Period
from markovinv.files._words import plain_letters
from markovinv.files.periods._months import month_named, names_a_weekday
from markovinv.files.periods._units import UNITS

WEEKDAY = r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
_TIME = re.compile(
    r"(?:,?\s+(?:at |um |a |- )?|t|^)(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?(.*)$"
)
_ISO_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)[ T]\d")
_UTC = re.compile(r" ?(z|utc|gmt|\+00(:?00)?)")
_END_OF_RANGE = re.compile(r"(?<=\d{4}-\d\d-\d\d)\s*(/|-|to)\s*\d{4}.*$")
_NOISE = re.compile(
    rf"^{WEEKDAY}\b\.?,?|(?<=\d)(st|nd|rd|th)\b|\b(of|del?)\b"
    r"|(?<=\d{4}) ?(r|roku?|г|года?|р|року)\b\.?"  # Slavic languages say "year" after the year
)
_LATE_EVENING = 21 * 60
_WEEK_WORD = "|".join(["w", "cw", *(word for word, unit in UNITS.items() if unit is Period.WEEK)])
_WEEK = re.compile(
    rf"(\d{{4}})[-/ ]?(?:{_WEEK_WORD})[-. ]?(\d\d?)|(?:{_WEEK_WORD})[-. ]?(\d\d?)[-/ ,]+(\d{{4}})"
)
_QUARTER = re.compile(r"(\d{4})[-/ ]?q([1-4])|q([1-4])[-/ ]+(\d{4}|\d\d)")
_POSITIONS = {DateOrder.DMY: (2, 1, 0), DateOrder.MDY: (2, 0, 1), DateOrder.YMD: (0, 1, 2)}
_MONTHS = {Period.MONTH: 1, Period.QUARTER: 3, Period.YEAR: 12}
_SPREADSHEET_EPOCH = date(1899, 12, 30)

Readings = dict[DateOrder, date]


def date_readings(text: str) -> tuple[Readings, Period]:
    """The date under each order that allows one, and how fine the spelling is.

    The name of a month must be English, as `spelled_out` makes it.
    """
    return _readings(_without_time(_END_OF_RANGE.sub("", plain_letters(text).removeprefix("'"))))


def _without_time(text: str) -> str:
    """The date may stand before the time, after it, or round it: "Mar 3 10:15 CET 2025"."""
    if not (time := _TIME.search(text)):
        return text
    before, after = text[: time.start()], time[3]
    year = re.search(r" (19|20)\d\d$", after)
    if before and year and not re.search(r"\d{4}", before):
        return before + year[0]
    return before or after


def whole_days(labels: list[str]) -> dict[str, str]:
    """Each stamp as its local date. A log may have a million stamps, but has few days."""
    local = local_days(labels)
    return {
        label: local.get(label)
        or (iso[1] if (iso := _ISO_STAMP.match(label)) else _without_time(label.lower()))
        for label in labels
        if ":" in label
    }


def local_days(labels: Iterable[str]) -> dict[str, str]:
    """The local dates of stamps that are local midnights, written in UTC.

    Such stamps have one time of day, or with summer time two that are an hour apart. East of
    Greenwich they fall on the day before their date.
    """
    clocks, is_utc = {}, True
    times: set[int] = set()
    for label in labels:
        if ":" in label and (time := _TIME.search(label.lower())):
            clocks[label] = 60 * int(time[1]) + int(time[2])
            times.add(clocks[label])
            is_utc &= bool(_UTC.fullmatch(time[3]))
            if len(times) > 2:
                return {}
    is_shifting = len(times) == 2 and max(times) - min(times) == 60
    if not is_utc and times != {0, 23 * 60}:
        return {}
    late = {label: date_readings(label)[0] for label, clock in clocks.items() if clock >= 11 * 60}
    days = {
        x: found[DateOrder.YMD] + timedelta(1)
        for x, found in late.items()
        if DateOrder.YMD in found
    }
    # One time in the afternoon may be just that, unless the next day begins a week or a month.
    first = min(days.values(), default=date.max)
    is_midnight = min(times, default=0) >= _LATE_EVENING or first.day == 1 or first.weekday() == 0
    is_local = is_shifting or times == {0, 23 * 60} or (len(times) == 1 and is_midnight)
    return {label: str(day) for label, day in days.items()} if is_local else {}


@lru_cache(maxsize=100_000)
def _readings(text: str) -> tuple[Readings, Period]:
    text = _NOISE.sub(" ", text).strip()
    if week := _year_and_week(text):
        return _any_order(_monday(*week)), Period.WEEK
    if quarter := _QUARTER.fullmatch(text):
        year, number = int(quarter[1] or quarter[4]), int(quarter[2] or quarter[3])
        return _any_order(_date(year, 3 * number - 2, 1)), Period.QUARTER
    if re.fullmatch(r"(19|20)\d{4}(\d\d)?", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(
        r"[0-9]{1,9}|[^\W\d]+",
        re.sub("(?<=\\d) ?[年月日년월일]|(?<=^\\d{4}) ?m(onth )?(?=\\d)", " ", text),
    )
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    words = [part for part in parts if part not in numbers]
    is_whole = len(numbers) + bool(words[1:]) == 3 and any(len(number) == 4 for number in numbers)
    if is_whole:
        words = [word for word in words if month_named(word) or not names_a_weekday(word)]
    if len(words) == 1 and len(numbers) in (1, 2) and (month := month_named(words[0])):
        if len(numbers) == 1:
            return _any_order(_date(int(numbers[0]), month, 1)), Period.MONTH
        day, year = map(int, numbers[::-1] if len(numbers[0]) == 4 else numbers)
        return _any_order(_date(year, month, day)), Period.DAY
    if words or len(numbers) not in (2, 3):
        return {}, Period.DAY
    if len(numbers) == 2:
        long, short = sorted(numbers, key=len, reverse=True)
        is_month = len(long) == 4 and not re.fullmatch(r"\d+[.,]\d|\d+,\d+|\d\.\d+", text)
        return _any_order(_date(int(long), int(short), 1) if is_month else None), Period.MONTH
    return _numeric_readings(numbers, "." in text), Period.DAY


def _year_and_week(text: str) -> tuple[int, int] | None:
    week = _WEEK.fullmatch(text)
    return (int(week[1] or week[4]), int(week[2] or week[3])) if week else None


def _monday(year: int, week: int) -> date | None:
    first = _date(year, 1, 4) if 0 <= week <= 54 else None
    return first and first + timedelta(7 * week - 7 - first.weekday())


def iso_weeks(labels: Iterable[str]) -> dict[str, str]:
    """ISO names for weeks, if some of them are a week 0 or 53 that the ISO calendar lacks.

    A spreadsheet numbers weeks so. Each then gets a week of its own, and earlier ones make room.
    """
    weeks = {text: week for text in labels if (week := _year_and_week(plain_letters(text)))}
    mondays = {week: day for week in weeks.values() if (day := _monday(*week))}
    if all(day.isocalendar()[:2] == week for week, day in mondays.items()):
        return {}
    for later, earlier in pairwise(sorted(mondays, reverse=True)):
        mondays[earlier] = min(mondays[earlier], mondays[later] - timedelta(7))
    return {text: f"{mondays[week]:%G-W%V}" for text, week in weeks.items() if week in mondays}


def _numeric_readings(numbers: list[str], has_dots: bool) -> Readings:
    values = [int(number) for number in numbers]
    if len(numbers[0]) == 4:
        return _any_order(_date(*values))
    found = {order: _date(*(values[i] for i in places)) for order, places in _POSITIONS.items()}
    if has_dots and found[DateOrder.DMY]:  # nobody who writes dots puts the month first
        del found[DateOrder.MDY]
    return {order: day for order, day in found.items() if day}


def _any_order(day: date | None) -> Readings:
    return dict.fromkeys(DateOrder, day) if day else {}


def _date(year: int, month: int, day: int) -> date | None:
    year += 0 if year >= 100 else 2000 if year < 70 else 1900
    try:
        return date(year, month, day) if 1900 <= year < 2100 else None
    except ValueError:
        return None


def read_dates(texts: Iterable[str], order: DateOrder | None) -> dict[str, date]:
    """Those that are dates in this order. None will do where the order makes no difference."""
    order = order or DateOrder.YMD
    readings = {text: date_readings(text)[0] or _serial(text) for text in set(texts)}
    return {text: found[order] for text, found in readings.items() if order in found}


def likely_orders(texts: Iterable[str]) -> list[DateOrder | None]:
    """The orders that read all the dates, each to another result. If all agree, it is [None]."""
    readings = [found for text in set(texts) if (found := date_readings(text)[0])]
    options = {
        order: [found[order] for found in readings]
        for order in DateOrder
        if all(order in found for found in readings)
    }
    if len(options) == len(DateOrder) and len(set(map(tuple, options.values()))) == 1:
        return [None]
    spans = {order: max(days) - min(days) for order, days in options.items()}
    likely: dict[tuple[date, ...], DateOrder | None] = {}
    for order, days in options.items():
        # Taking days for years would spread the dates over decades.
        if spans[order] <= 2 * min(spans.values()) + timedelta(730):
            likely.setdefault(tuple(days), order)
    return list(likely.values())


def _serial(text: str) -> Readings:
    """A spreadsheet's count of days, which is what a date becomes when it loses its format."""
    match = re.fullmatch(r"([2-6][0-9]{4})([.,]\d+)?", text)
    return _any_order(_SPREADSHEET_EPOCH + timedelta(int(match[1])) if match else None)


def spacing(days: Iterable[date]) -> Period | None:
    """The period that these dates are apart."""
    gaps = [(later - earlier).days for earlier, later in pairwise(sorted(set(days)))]
    if not gaps:
        return None
    for period, length in ((Period.YEAR, 365.25), (Period.QUARTER, 91.3), (Period.MONTH, 30.44)):
        is_calendar = all(abs(gap - length * max(round(gap / length), 1)) < 3 for gap in gaps)
        if is_calendar and min(gaps) < length + 3 and set(gaps) != {28}:
            return period
    return Period.WEEK if all(gap % 7 == 0 for gap in gaps) else Period.DAY


def period_number(day: date, period: Period, length: Period = Period.DAY) -> int:
    """Of the period that holds the shorter one, of this `length`, in which the day falls.

    Weeks begin on Monday, and a week belongs to the month and the year of its Thursday.
    """
    if period in (Period.DAY, Period.WEEK):
        return (day.toordinal() - 1) // (7 if period is Period.WEEK else 1)
    if length is Period.WEEK:
        day += timedelta(3 - day.weekday())
    return (12 * day.year + day.month - 1) // _MONTHS[period]


def first_day(number: int, period: Period) -> date:
    """Of the period with this number."""
    if period in (Period.DAY, Period.WEEK):
        return date.fromordinal(number * (7 if period is Period.WEEK else 1) + 1)
    year, month = divmod(number * _MONTHS[period], 12)
    return date(year, month + 1, 1)


def last_day(day: date, period: Period) -> date:
    """Of the period in which the day falls."""
    return first_day(period_number(day, period) + 1, period) - timedelta(1)
