"""Per-item lead times, levels, costs and targets, in the unit of time that the demand has."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from markovinv._errors import InputError
from markovinv._numbers import parse_number, shown
from markovinv.files._items import Item
from markovinv.files._reading import Period, TimeUnit
from markovinv.files._words import Caution, words_of
from markovinv.files.periods import (
    LETTER_UNITS,
    UNITS,
    rate_in_periods,
    time_in_periods,
    time_in_whole_periods,
)
from markovinv.files.sources import is_missing, is_unreadable
from markovinv.files.table import (
    LOT_ROLES,
    MOMENT_ROLES,
    PARAMETER_ROLES,
    PLAN_ROLES,
    SHARE_ROLES,
    SPREAD_WORDS,
    Table,
    has_unknown_unit,
    unit_of,
)

_TIMES = ("lead_time", "lead_time_sd", "review_period", "shelf_life")
_POWER_OF_TIME = {"holding_cost": 1, "backorder_cost": 1, "mean": 1, "variance": 1, "sd": 0.5}
_MONEY = ("unit_cost", "price")
_OF_SAP = re.compile(r"pl(anned|\.)? ?del|plifz|planliefer", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([\d.]+) ?([^\W\d]+)")


class Source(NamedTuple):
    """Where the items' values of one parameter are."""

    header: str
    cells: list[tuple[int, int]]
    """The row and the column for each item."""
    column: int | None = None
    """None if the parameter has a row."""


def parameter_columns(table: Table, with_moments: bool) -> dict[str, int]:
    roles = [*PARAMETER_ROLES, *(MOMENT_ROLES if with_moments else ())]
    found = {role: table.with_role(role) for role in roles if table.with_role(role)}
    letters = [j for j in table.with_role("s", "S") if table.names[j] in ("s", "S")]
    if len(letters) == 2 and table.names[letters[0]] == table.names[letters[1]]:
        # The case of the header was changed. The lower level is s.
        letters.sort(key=lambda j: sum(parse_number(cell) or 0 for cell in table.sample(j)))
        found |= {"s": letters[:1], "S": letters[1:]}
    elif (
        len(letters) == 1 and "s" not in found and "Q" in found and "S" not in table.reading.columns
    ):
        found["s"] = found.pop("S")
    if table.reading.for_plan:
        found |= _of_a_plan(table)
    likely = [j for j in table.with_role("like_lead_time") if not is_a_spread(table.names[j])]
    likely = [j for j in likely if _OF_SAP.search(table.names[j])] or likely
    if len(likely) == 1:
        found["like_lead_time"] = likely
    return {role: table.only(role, columns) for role, columns in found.items()}


def _of_a_plan(table: Table) -> dict[str, list[int]]:
    found = {
        role: [j for j in table.with_role(role) if not table.is_text(j) or role in _MONEY]
        for role in PLAN_ROLES
    }
    found["on_hand"] = [j for j in found["on_hand"] if "opening" not in words_of(table.names[j])]
    counts = [
        j for j in table.with_role("in_stock") if j not in table.used and table.has_numbers(j)
    ]
    found["on_hand"] = found["on_hand"] or counts
    # Any of several prices weighs the items about alike, and a note says which was read.
    return {
        role: columns[:1] if role in _MONEY else columns
        for role, columns in found.items()
        if columns
    }


def is_a_spread(header: str) -> bool:
    return bool(SPREAD_WORDS.intersection(words_of(header)))


def column_sources(table: Table, rows: list[int], with_moments: bool) -> dict[str, Source]:
    """Where each item has its parameters in its row."""
    return {
        role: Source(table.names[column], [(row, column) for row in rows], column)
        for role, column in parameter_columns(table, with_moments).items()
    }


def add_parameters(
    table: Table, items: list[Item], sources: dict[str, Source], period: Period | None
) -> Period | None:
    """A blank leaves the option in force. Returns the length of a period."""
    sources = dict(sources)
    if likely := sources.pop("like_lead_time", None):
        # Giving a unit for lead times settles that the only such column is meant.
        if (
            "lead_time" not in sources
            and table.reading.lead_time_unit
            and not is_a_spread(likely.header)
        ):
            sources["lead_time"] = likely
        elif likely.column is None:
            table.like_lead_times.append(likely.header)
    units = {role: _unit(table, role, source) for role, source in sources.items()}
    if "lead_time" in sources:
        own = [unit_of(cell) for j in table.with_role("time_unit") for cell in table.sample(j)[:1]]
        units["lead_time"] = units["lead_time"] or next(iter(own), None)
        table.lead_time = sources["lead_time"].header, units["lead_time"]
    named = {role: unit if isinstance(unit, Period) else None for role, unit in units.items()}
    for role in named.keys() & {"sd", "variance"}:
        named[role] = named[role] or named.get("mean")
    if "lead_time_sd" in named:
        given = table.reading.lead_time_unit
        fallback = named.get("lead_time") or (given if isinstance(given, Period) else None)
        named["lead_time_sd"] = named["lead_time_sd"] or fallback
    period = period or _implied_period(table, named)
    _check_shelf_life_unit(table, sources, named, period)
    described = []
    for role, (header, cells, column) in sources.items():
        table.used.update([] if column is None else [column])
        is_converted = named[role] not in (None, period)
        described.append(f"{role} from {header!r}" + f" (converted to {period}s)" * is_converted)
        is_money = role.endswith(("_cost", "price"))
        has_units = role == "lead_time" and column is not None
        unit_columns = table.with_role("time_unit") if has_units else []
        for item, (row, j) in zip(items, cells, strict=True):
            text = table.numbers.plain(row, j, is_money)
            for unit in () if is_missing(text) else unit_columns:
                text = f"{text} {table.grid.rows[row][unit]}".strip()
                table.used.add(unit)
            try:
                _set(item, role, text, named[role], period, table.reading.for_plan)
            except ValueError:
                is_error = is_unreadable(text) and column is not None
                place = f"{table.grid.place(row)}: {shown(text)} under {header!r} is not a number"
                if role in _TIMES and not period and _WITH_UNIT.fullmatch(text.lower()):
                    place += ": if it names a unit, give the length of a period with --period"
                item.fail(table.unreadable(row, j) if is_error else place)
    if described:
        table.notes.append(f"read for each item: {', '.join(described)}")
    return period


def _unit(table: Table, role: str, source: Source) -> TimeUnit | None:
    header, is_assigned = source.header, source.column in table.assigned
    unit = (
        None if role in _TIMES and has_unknown_unit(header) and not is_assigned else unit_of(header)
    )
    if role == "lead_time" and (given := table.reading.lead_time_unit):
        if unit in (None, given) or is_assigned:
            return given
        raise InputError(
            f"{header!r} counts {unit}s, but --lead-time-unit is {given}s. Leave that out, or "
            f'insist on it with --column "lead_time={header}".'
        )
    if role in _TIMES and has_unknown_unit(header) and not is_assigned:
        option = "--lead-time-unit" if role == "lead_time" else f"--column {role}=HEADER"
        raise InputError(
            f"the unit in {header!r} is not known. Convert it to calendar days, weeks or months. "
            f"Only if it counts the periods of the demand, say so with {option}."
        )
    return unit


def _check_shelf_life_unit(
    table: Table, sources: dict[str, Source], units: dict[str, Period | None], period: Period | None
) -> None:
    """Beside lead times in days, a bare shelf life is as likely to count days as periods."""
    source, other = sources.get("shelf_life"), units.get("lead_time")
    if (
        not source
        or units["shelf_life"]
        or source.column in table.assigned
        or other in (None, period)
    ):
        return
    if any(parse_number(table.numbers.plain(*cell)) for cell in source.cells):
        raise InputError(
            f"{source.header!r} names no unit, and the lead time counts {other}s. Put the unit in "
            f'the header. If it counts {period}s, give --column "shelf_life={source.header}".'
        )


def _implied_period(table: Table, units: dict[str, Period | None]) -> Period | None:
    """Where the demand does not tell. Lead times are given in days whatever the period is."""
    named = {unit for role, unit in units.items() if unit and role in (*_TIMES, *_POWER_OF_TIME)}
    by_mean, times = units.get("mean"), {units.get(role) for role in _TIMES} - {None}
    if not named or (by_mean and times <= {by_mean}):
        return by_mean
    if len(named) > 1 or Period.DAY in named or not times:
        raise InputError(
            f"{table.grid.name} gives figures by the {' and the '.join(sorted(named))}, but the "
            "length of a period of demand is not known. Give it with --period."
        )
    table.notes.append(
        Caution(f"a period of demand is taken to be a {min(named)}: if not, give --period")
    )
    return min(named)


def _set(
    item: Item, role: str, text: str, unit: Period | None, period: Period | None, keeps_parts: bool
) -> None:
    if is_missing(text):
        return
    if role in _TIMES and period and (own := _WITH_UNIT.fullmatch(text.lower())):  # as in "14 days"
        word = own[2]
        if word in UNITS or word in LETTER_UNITS:
            text, unit = own[1], UNITS.get(word) or LETTER_UNITS[word]
    value = _value(role, text)
    if (
        role in (*LOT_ROLES, "shelf_life") and value == 0
    ):  # which is how business systems write "none"
        return
    if unit and period and role in _POWER_OF_TIME:
        value = rate_in_periods(value, _POWER_OF_TIME[role], unit, period)
    elif unit and period and role in _TIMES and (keeps_parts or role == "shelf_life"):
        value = time_in_periods(value, unit, period)
    elif unit and period and role in _TIMES:
        value = time_in_whole_periods(value, unit, period, role, item.notes)
    item.parameters[role] = value


@lru_cache(maxsize=4096)  # a column repeats a few values, and exact parsing is slow
def _number(text: str, is_share: bool) -> int | float:
    number = None if "/" in text or ("%" in text and not is_share) else parse_number(text)
    if number is None or abs(number) > 10**300:
        raise ValueError
    if is_share and 1 < number <= 100 and "%" not in text:
        number /= 100
    return int(number) if number.denominator == 1 else float(number)


def _value(role: str, text: str) -> Any:
    if role == "lead_time" and ":" in text:
        pairs = [part.split(":") for part in re.split("[,;]", text)]
        return {_value("time", time): _value("target", chance) for time, chance in pairs}
    return _number(text, role in SHARE_ROLES)
