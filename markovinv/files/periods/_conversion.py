"""Times and rates from one unit of time to another."""

import math
from collections import defaultdict
from collections.abc import Mapping
from numbers import Real
from typing import Any

from markovinv._errors import InputError
from markovinv._messages import worded
from markovinv.files._reading import Period, Reading
from markovinv.files._words import counted

_DAYS = dict(zip(Period, (1, 7, 365.25 / 12, 365.25 / 4, 365.25), strict=True))
_ROUND_DAYS = dict(zip(Period, (1, 7, 30, 90, 360), strict=True))  # as people count lead times


def rate_in_periods(rate: float, power: float, unit: Period, period: Period) -> float:
    """`rate` grows with the length of time to this `power`."""
    return rate if unit is period else rate * (_DAYS[period] / _DAYS[unit]) ** power


def periods_in(days: Any, period: Period) -> Any:
    """So many days of the calendar, in periods."""
    return days / _DAYS[period]


def days_in(periods: float, period: Period) -> float:
    """So many periods, in days of the calendar."""
    return periods * _DAYS[period]


def time_in_periods(time: Any, unit: Period, period: Period) -> Any:
    """`time` is a number, or a dict from numbers to their chances."""
    if isinstance(time, Mapping):
        return {time_in_periods(value, unit, period): chance for value, chance in time.items()}
    periods = time if unit is period else time * _ROUND_DAYS[unit] / _ROUND_DAYS[period]
    return int(periods) if periods % 1 == 0 else periods


def time_in_whole_periods(
    time: Any, unit: Period, period: Period, role: str, notes: list[str]
) -> Any:
    """The same, rounded up."""
    if unit is period:
        return time
    if isinstance(time, Mapping):
        chances: dict[Any, Any] = defaultdict(int)
        for value, chance in time.items():
            chances[time_in_whole_periods(value, unit, period, role, notes)] += chance
        return dict(chances)
    periods = time_in_periods(time, unit, period)
    if periods % 1 and periods > 0:
        notes.append(
            f"a {role.replace('_', ' ')} of {time} {unit}s was rounded up to "
            f"{counted(math.ceil(periods), period)}"
        )
    return math.ceil(periods) if periods >= 0 else periods


def given_lead_time(time: Any, reading: Reading, period: Period | None, notes: list[str]) -> Any:
    """The lead time that the user gave beside a file, in that file's periods."""
    unit = reading.lead_time_unit
    if not isinstance(unit, Period) or (isinstance(time, Real) and time == 0):
        return time
    if period is None:
        raise InputError(
            f"the lead time counts {unit}s, but the length of a period of demand is not known. "
            "Give it with --period."
        )
    if unit is period:
        return time
    if not isinstance(time, Real | Mapping):
        raise InputError(worded("with {lead_time_unit}, {lead_time} must be a number or a dict"))
    if reading.for_plan:
        return time_in_periods(time, unit, period)
    return time_in_whole_periods(time, unit, period, "lead_time", notes)
