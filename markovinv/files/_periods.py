"""Labels that name periods: of what kind they are, and how long the periods."""

import re
from collections import Counter
from typing import NamedTuple

from markovinv._errors import InputError
from markovinv.files._dates import (
    WEEKDAY,
    date_readings,
    month_named,
    plain_letters,
    read_dates,
    spacing,
)
from markovinv.files._reading import DateOrder, Period, Reading

_COUNTED = re.compile(r"([a-z]+)([-_. ]*)\d{1,4}")
_COUNTED_UNITS = {
    **dict.fromkeys(["d", "day", "tag"], "day"),
    **dict.fromkeys(["w", "wk", "week", "kw", "woche"], "week"),
    **dict.fromkeys(["m", "month", "monat"], "month"),
    **dict.fromkeys(["q", "quarter"], "quarter"),
    **dict.fromkeys(["y", "fy", "year"], "year"),
    **dict.fromkeys(["p", "t", "per", "period", "periode"], "period"),
}
_MEASURE = re.compile(r"(?<![a-z])(qty|quantity|units|pcs|demand|usage|sales)(?![a-z])")
_YEAR_AND_NUMBER = re.compile(r"((?:19|20)\d\d)[-/]?([0-5]\d)")


class Label(NamedTuple):
    kind: str | None
    """A `Period`'s value, "period", or "number" for a bare one. None if it names no period."""
    is_calendar: bool
    """Whether it is spelled as only a date is. An item's code could be P1 or 200101."""
    measure: str
    """A word beside it, as in "Qty Jan 25"."""
    text: str
    """Without that word."""


def read_label(label: str) -> Label:
    text = plain_letters(label)
    found = _MEASURE.search(text)
    if found:
        text = _MEASURE.sub(" ", text).strip(" _-()")
    kind, is_calendar = _kind(text)
    return Label(
        "period" if found and kind == "number" else kind,
        is_calendar,
        found[1] if found else "",
        text,
    )


def kind_of_period(label: str) -> str | None:
    return read_label(label).kind


def _kind(text: str) -> tuple[str | None, bool]:
    readings, fineness = date_readings(text)
    if readings:
        return fineness.value, not re.fullmatch(r"[\d.,]{1,8}", text)
    if text.isdecimal():
        return "year" if re.fullmatch(r"(19|20)\d\d", text) else "number", False
    if month_named(text):
        return "month", True
    if re.fullmatch(rf"{WEEKDAY}|\d\d?[/.]\d\d?\.|\d\d?/\d\d?", text):
        return "day", False
    counted = _COUNTED.fullmatch(text)
    if counted and counted[1] in _COUNTED_UNITS:
        return _COUNTED_UNITS[counted[1]], len(counted[1]) > 3
    word, _, rest = text.partition(" ")
    return _kind(rest) if rest and word in ("week", "wk", "w/c", "w/e") else (None, False)


def with_weeks_spelled_out(labels: list[str], unit: Period | None) -> list[str]:
    """202507 is a month, unless `unit` or a label such as 202513 shows that it is a week."""
    matches = {
        label: match for label in set(labels) if (match := _YEAR_AND_NUMBER.fullmatch(label))
    }
    numbers = [int(match[2]) for match in matches.values()]
    if not numbers or not 0 < min(numbers) <= max(numbers) <= 53:
        return labels
    if max(numbers) <= 12 and (unit is not Period.WEEK or not all(map(str.isdigit, matches))):
        return labels
    return [
        f"{matches[label][1]}-W{matches[label][2]}" if label in matches else label
        for label in labels
    ]


def of_commonest_kind(labels: list[Label]) -> list[int]:
    """So that yearly totals beside months, or subtotals between them, are left out."""
    kinds = [label.kind for label in labels]
    if "number" in kinds and kinds.count("year") > 30:  # a count that runs through 1900
        kinds = ["number" if kind == "year" else kind for kind in kinds]
    counts = Counter(filter(None, kinds))
    if max(counts[kind] for kind in ("day", "week", "month")) > 1:
        del counts["year"]
    commonest = counts.most_common(1)
    return [index for index, kind in enumerate(kinds) if commonest and kind == commonest[0][0]]


def length_of(labels: list[Label], date_order: DateOrder | None) -> Period | None:
    """As far as these labels, which are of one kind, tell."""
    kind, texts = labels[0].kind, [label.text for label in labels]
    if kind not in ("day", "month") or not date_readings(texts[0])[0]:
        return Period(kind) if kind in tuple(Period) and "/" not in texts[0] else None
    try:
        days = read_dates(texts, date_order, "")
    except InputError:  # either order would do here, but only one spaces the dates evenly
        options = [read_dates(texts, order, "") for order in (DateOrder.MDY, DateOrder.DMY)]
        days = max(options, key=lambda days: spacing(days.values()) is Period.MONTH)
    found = spacing(days.values()) or Period(kind)
    is_yearless = re.fullmatch(r"[^\W\d]+\W?\d\d?|\d\d?\W[^\W\d]+", texts[0])  # Jan 5 may be a day
    return None if is_yearless and found is not Period.MONTH else found


def agreed_period(found: Period | None, reading: Reading, where: str) -> Period | None:
    given = reading.period
    if given and found and given is not found:
        raise InputError(
            f"{where} has a {found} in each period, but --period is {given}. Only a sales log is "
            "summed into periods: leave out --period, or give --layout log."
        )
    return given or found
