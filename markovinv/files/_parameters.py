"""Per-item lead times, levels, costs and targets, in the unit of time that the demand has."""

import math
import re
from typing import Any

from markovinv._errors import InputError
from markovinv._numbers.checks import shown
from markovinv._numbers.parsing import parse_number
from markovinv.files._cells import is_missing
from markovinv.files._items import Item
from markovinv.files._reading import Period
from markovinv.files._roles import (
    MOMENT_ROLES,
    PARAMETER_ROLES,
    SHARE_ROLES,
    has_unknown_unit,
    unit_of,
)
from markovinv.files._table import Table

_TIMES = ("lead_time", "review_period")
_POWER_OF_TIME = {"holding_cost": 1, "backorder_cost": 1, "mean": 1, "variance": 1, "sd": 0.5}
_DAYS = dict(zip(Period, (1, 7, 365.25 / 12, 365.25 / 4, 365.25), strict=True))
_ROUND_DAYS = dict(zip(Period, (1, 7, 30, 90, 360), strict=True))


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
    return {role: table.only(role, columns) for role, columns in found.items()}


def add_columns(
    table: Table, items: list[Item], rows: list[int], period: Period | None, with_moments: bool
) -> Period | None:
    """Give each item the parameters in its row. Returns the length of a period."""
    sources = {}
    for role, column in parameter_columns(table, with_moments).items():
        header = table.names[column]
        if role in _TIMES and has_unknown_unit(header) and column not in table.assigned:
            raise InputError(
                f"the unit in {header!r} is not known. Use days, weeks or months, or say with "
                f"--column {role}=HEADER that it counts periods."
            )
        sources[role] = header, [(row, column) for row in rows]
    return add_parameters(table, items, sources, period)


def add_parameters(
    table: Table,
    items: list[Item],
    sources: dict[str, tuple[str, list[tuple[int, int]]]],
    period: Period | None,
) -> Period | None:
    """`sources` has, by role, a header and each item's cell. A blank leaves the option in force."""
    units = {role: unit_of(header) for role, (header, _) in sources.items()}
    for role in units.keys() & {"sd", "variance"}:
        units[role] = units[role] or units.get("mean")
    period = period or _implied_period(table, units)
    described = []
    for role, (header, cells) in sources.items():
        is_converted = units[role] not in (None, period)
        described.append(f"{role} from {header!r}" + f" (converted to {period}s)" * is_converted)
        for item, (row, column) in zip(items, cells, strict=True):
            text = table.numbers.plain(row, column, is_money=role.endswith("_cost"))
            try:
                if not is_missing(text):
                    item.parameters[role] = _in_periods(
                        item, role, _value(role, text), units[role], period
                    )
            except ValueError:
                place = table.grid.place(row)
                item.error = (
                    item.error or f"{place}: {shown(text)} under {header!r} is not a number"
                )
    if described:
        table.notes.append(f"read for each item: {', '.join(described)}")
    return period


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
    table.notes.append(f"a period of demand is taken to be a {min(named)}: if not, give --period")
    return min(named)


def _value(role: str, text: str) -> Any:
    if role == "lead_time" and ":" in text:
        pairs = [part.split(":") for part in re.split("[,;]", text)]
        return {_value("time", time): _value("target", chance) for time, chance in pairs}
    is_share = role in SHARE_ROLES
    number = None if "/" in text or ("%" in text and not is_share) else parse_number(text)
    if number is None or abs(number) > 10**300:
        raise ValueError
    if is_share and 1 < number <= 100 and "%" not in text:
        number /= 100
    return int(number) if number.denominator == 1 else float(number)


def _in_periods(
    item: Item, role: str, value: Any, unit: Period | None, period: Period | None
) -> Any:
    if unit is None or period is None or unit is period:
        return value
    if role in _POWER_OF_TIME:
        return value * (_DAYS[period] / _DAYS[unit]) ** _POWER_OF_TIME[role]
    if role not in _TIMES:
        return value
    if isinstance(value, dict):
        raise ValueError
    periods = value * _ROUND_DAYS[unit] / _ROUND_DAYS[period]
    if periods % 1 and periods > 0:
        item.notes.append(
            f"a {role.replace('_', ' ')} of {value} {unit}s was rounded up to {math.ceil(periods)} "
            f"{period}s"
        )
    return math.ceil(periods) if periods > 0 else periods
