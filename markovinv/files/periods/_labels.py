"""Labels that name periods, and of what kind they are."""

import re
from collections import Counter
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

from markovinv.files._reading import Period
from markovinv.files._words import plain_letters
from markovinv.files.periods._dates import WEEKDAY, date_readings, iso_weeks, local_days
from markovinv.files.periods._months import in_english, month_named
from markovinv.files.periods._units import LETTER_UNITS, UNITS

_COUNTED = re.compile(r"([a-z]+)[-_. ]*(\d{1,4})")
_COUNTED_UNITS: dict[str, str] = {
    **UNITS,
    **LETTER_UNITS,
    "cw": Period.WEEK,
    "sem": "period",
    "q": Period.QUARTER,
    **dict.fromkeys(["y", "fy"], Period.YEAR),
    **dict.fromkeys(["p", "t", "per", "period", "periode", "periodo"], "period"),
}
MEASURES = {
    **dict.fromkeys(["", "qty", "quantity", "units", "pcs", "demand", "usage", "menge"], 0),
    **dict.fromkeys(["act", "actual", "actuals", "issues", "issued", "sold", "consumption"], 0),
    "sales": 1,  # which may be money
    **dict.fromkeys(["forecast", "fcst", "plan", "budget", "projected", "estimate"], 2),
}
"""Words that may stand beside a period. Of several series, the one of lowest rank is read."""
_MEASURE = re.compile(rf"(?<![a-z])({'|'.join(filter(None, MEASURES))})(?![a-z])")
_YEAR_AND_NUMBER = re.compile(r"((?:19|20)\d\d)[-/]?([0-5]\d)")
_LARGEST_LOOSE_COUNT = 60


class Label(NamedTuple):
    kind: str | None
    """A `Period`'s value, "period", or "number" for a bare one. None if it names no period."""
    is_calendar: bool
    """Whether it is spelled as only a date is. An item's code could be P1 or 200101."""
    measure: str
    """A word beside it, as in "Qty Jan 25"."""
    text: str
    """Without that word, and in English."""


def read_labels(labels: list[str], unit: Period | None = None) -> list[Label]:
    """As a series, which shows what one label cannot: its language, or that D6001 is a code."""
    found = [_read_label(label) for label in spelled_out(labels, unit)]
    counted = {
        index: int(match[2])
        for index, label in enumerate(found)
        if label.kind not in (None, "year") and not label.is_calendar
        if (match := _COUNTED.fullmatch(label.text))
    }
    numbers = sorted(set(counted.values()))
    steps = sum(later - earlier == 1 for earlier, later in pairwise(numbers))
    if numbers and numbers[-1] > _LARGEST_LOOSE_COUNT and 2 * steps < len(numbers):
        return [x._replace(kind=None) if i in counted else x for i, x in enumerate(found)]
    return found


@lru_cache(maxsize=8192)  # the same header is read for several purposes
def _read_label(label: str) -> Label:
    text = plain_letters(label)
    measures = _MEASURE.findall(text)
    if measures:
        text = _MEASURE.sub(" ", text).strip(" _-()")
    kind, is_calendar = _kind(text)
    # "Sales qty" is a count, but "Forecast qty" is a forecast.
    measure = max(measures, key=lambda word: (word != "sales", MEASURES[word]), default="")
    return Label("period" if measure and kind == "number" else kind, is_calendar, measure, text)


def _kind(text: str) -> tuple[str | None, bool]:
    readings, fineness = date_readings(text)
    if readings:
        return fineness.value, not re.fullmatch(r"[\d.,]{1,8}", text)
    if text.isdecimal():
        return "year" if re.fullmatch(r"(19|20)\d\d", text) else "number", False
    if month_named(text) or re.fullmatch(r"\d\d? ?[月월]", text):
        return "month", True
    if re.fullmatch(rf"{WEEKDAY}|\d\d?[/.]\d\d?\.|\d\d?/\d\d?", text):
        return "day", False
    counted = _COUNTED.fullmatch(text)
    if counted and counted[1] in _COUNTED_UNITS:
        return str(_COUNTED_UNITS[counted[1]]), len(counted[1]) > 3
    first, _, rest = text.partition(" ")
    if rest and first in ("week", "wk", "w/c", "w/e"):
        return _kind(rest)
    if rest and _kind(first)[0] in ("year", "quarter", "month", "week"):  # as in "Jan W1"
        kind = _kind(rest)[0]
        return (kind, True) if kind != "number" else (None, False)
    return None, False


def spelled_out(labels: list[str], unit: Period | None = None) -> list[str]:
    """With months in English, weeks marked and numbered as in ISO 8601, and local dates."""
    for respelled in (in_english, partial(_as_weeks, unit=unit), iso_weeks, local_days):
        if spellings := respelled(labels):
            labels = [spellings.get(label, label) for label in labels]
    return labels


def _as_weeks(labels: list[str], unit: Period | None) -> dict[str, str]:
    """202507 is a month, unless `unit` or a label such as 202513 shows that it is a week."""
    matches = {
        label: match for label in set(labels) if (match := _YEAR_AND_NUMBER.fullmatch(label))
    }
    numbers = [int(match[2]) for match in matches.values()]
    if not numbers or max(numbers) > 53 or set(numbers) == {0}:
        return {}
    if max(numbers) <= 12 and (unit is not Period.WEEK or not all(map(str.isdigit, matches))):
        return {}
    return {label: f"{match[1]}-W{match[2]}" for label, match in matches.items()}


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
