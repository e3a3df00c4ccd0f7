"""Each item's lead time, levels, costs and stock, in the unit of time that the demand has.

An item may have many rows, as in a log or a list of bins. Its stock is then their sum, and its
price their median. Its description and supplier are the commonest. On everything else its
rows must agree.

A price may be for many units, as in the cell "12.50/100". A share may be written as 0.95, 95% or
95. A dash is 0 for stock and for the moments of demand, and is a blank elsewhere.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from markovinv._numbers import Array, parse_number, shown
from markovinv.files._items import Item
from markovinv.files._reading import STOCK_ROLES, Period
from markovinv.files._recipe import (
    LOT_ROLES,
    MONEY_ROLES,
    POWER_OF_TIME,
    SHARE_ROLES,
    TEXT_ROLES,
    TIME_ROLES,
    Parameter,
)
from markovinv.files._table import Table
from markovinv.files._words import Caution, listed
from markovinv.files.periods import (
    LETTER_UNITS,
    UNITS,
    rate_in_periods,
    time_in_periods,
    time_in_whole_periods,
)
from markovinv.files.sources import (
    DASHES,
    currency_of,
    grouped,
    is_missing,
    is_unreadable,
    side_by_side,
)

_UNITS_OF_TIME = LETTER_UNITS | UNITS
_WITH_UNIT = re.compile(r"([\d.]+) ?([^\W\d]+)")
_PRICE_OF_MANY = re.compile(r"(.*?)\s*(?:/|per)\s*(10{1,3})")


class Cells(NamedTuple):
    """Where the values of one parameter are, and for each the place of its item."""

    rows: Array
    columns: Any
    owners: Array
    is_counted: Array | None = None
    """For stock, whether each cell adds to the sum."""


class _Value(NamedTuple):
    value: Any
    """None for a blank."""
    notes: list[str]


def add_parameters(table: Table, items: list[Item], cells_of: Callable[[Parameter], Cells]) -> None:
    """A blank leaves the option in force."""
    described, period = [], table.recipe.period
    for parameter in table.recipe.parameters:
        _add(table, items, parameter, cells_of(parameter))
        remark = f" (converted to {period}s)" * (parameter.unit not in (None, period))
        remark += f" (divided by {parameter.per:,})" * (parameter.per != 1)
        described.append(f"{parameter.role} from {parameter.header!r}{remark}")
    if described:
        table.notes.append(f"read for each item: {', '.join(described)}")


def _add(table: Table, items: list[Item], parameter: Parameter, cells: Cells) -> None:
    role, rows, grid = parameter.role, cells.rows, table.grid
    beside = {"lead_time": "time_unit", **dict.fromkeys(MONEY_ROLES, "price_per")}.get(role, "")
    units = [table.column(column, rows) for column in table.recipe.columns(beside)]
    texts = side_by_side([grid.column(rows, cells.columns), *units], len(rows))
    values = [_parsed(table, parameter, *own) for own in texts.values]
    weights = np.ones(len(rows)) if cells.is_counted is None else cells.is_counted
    if role in STOCK_ROLES and grid.is_copy is not None:
        weights = weights * ~grid.is_copy[rows, cells.columns]
    pairs, firsts = grouped(cells.owners, texts.places)
    counts = np.bincount(pairs, weights).astype(int).tolist()
    found = defaultdict(list)
    for first, owner, place, count in zip(
        firsts.tolist(),
        cells.owners[firsts].tolist(),
        texts.places[firsts].tolist(),
        counts,
        strict=True,
    ):
        if (own := values[place]) is None:
            items[owner].fail(_fault(table, parameter, rows[first], texts.values[place][0]))
        elif own.value is not None:
            found[owner].append((own.value, count))
            items[owner].notes += own.notes
    for owner, own_values in found.items():
        _combine(items[owner], parameter, own_values)
    currencies = {currency_of(own[0]) for own in texts.values if role in MONEY_ROLES} - {""}
    if len(currencies) > 1:
        fact = f"{parameter.header!r} has {listed(sorted(currencies), 'and')}, which count as one"
        table.doubt(parameter.header, fact + ". If they are not, convert them")


def _combine(item: Item, parameter: Parameter, values: list[tuple[Any, int]]) -> None:
    """`values` has each value of the item's rows, with the number of those rows."""
    role, value = parameter.role, values[0][0]
    if role in STOCK_ROLES:
        value = item.parameters.get(role, 0) + sum(units * count for units, count in values)
    elif len(values) > 1 and role in MONEY_ROLES:
        prices, counts = zip(*(sorted(x for x in values if x[0] > 0) or values), strict=True)
        value = prices[int(np.searchsorted(np.cumsum(counts), sum(counts) // 2, side="right"))]
    elif role in ("description", "supplier", "discontinued"):
        distinct = {own for own, _ in values}
        value = max(values, key=lambda pair: pair[1])[0]
        if role == "discontinued":  # one obsolete lot does not end an item
            value = all(distinct)
        if len(distinct) > 1 and role != "description":
            item.notes.append(Caution(f"its rows differ under {parameter.header!r}"))
    elif any(other != value for other, _ in values[1:]):
        header = parameter.header
        item.fail(f"its lines differ under {header!r}: give --ignore, and one value as an option")
    item.parameters[role] = value


def _fault(table: Table, parameter: Parameter, row: int, cell: str) -> str:
    if is_unreadable(cell) and parameter.column is not None:
        return table.unreadable(row, parameter.column)
    fault = f"{table.grid.place(row)}: {shown(cell)} under {parameter.header!r} is not a number"
    if parameter.role in TIME_ROLES and not table.recipe.period and _WITH_UNIT.fullmatch(cell):
        fault += ": if it names a unit, give the length of a period with --period"
    return fault


def _parsed(table: Table, parameter: Parameter, cell: str, beside: str = "") -> _Value | None:
    """None if it is no number. `beside` is the unit of a time, or the units that a price is for."""
    role, unit, period, notes = parameter.role, parameter.unit, table.recipe.period, list[str]()
    if role == "discontinued":
        return _Value(cell in table.recipe.ended, notes)
    if role in TEXT_ROLES:
        is_blank = is_missing(cell) or is_unreadable(cell) or cell in DASHES
        return _Value(None if is_blank else cell, notes)
    if role in MONEY_ROLES and (many := _PRICE_OF_MANY.fullmatch(cell)):
        cell, beside = many.groups()
    text = table.numbers.plain(cell, is_money=role.endswith(("_cost", "price")))
    if is_missing(text) or text in DASHES:
        return _Value(0 if text in DASHES and role in (*STOCK_ROLES, "mean", "sd") else None, notes)
    if (
        role in TIME_ROLES
        and period
        and (own := _WITH_UNIT.fullmatch(f"{text} {beside}".lower().strip()))
    ):
        if not (named := _UNITS_OF_TIME.get(own[2])):
            return None
        text, unit = own[1], named
    elif role == "lead_time" and beside and period:  # a distribution, with its unit in a column
        unit = _UNITS_OF_TIME.get(beside.lower())
        if unit is None:
            return None
    try:
        value = _value(role, text)
        if role in MONEY_ROLES and (parameter.per != 1 or beside):
            value /= _value(role, table.numbers.plain(beside) or "0") or parameter.per
    except ValueError:
        return None
    if (
        role in (*LOT_ROLES, "shelf_life") and value == 0
    ):  # which is how business systems write "none"
        return _Value(None, notes)
    if unit and period:
        value = _in_periods(value, role, unit, period, table.reading.for_plan, notes)
    return _Value(value, notes)


def _in_periods(
    value: Any, role: str, unit: Period, period: Period, keeps_parts: bool, notes: list[str]
) -> Any:
    if role in POWER_OF_TIME:
        return rate_in_periods(value, POWER_OF_TIME[role], unit, period)
    if role not in TIME_ROLES:
        return value
    if keeps_parts or role == "shelf_life":
        return time_in_periods(value, unit, period)
    return time_in_whole_periods(value, unit, period, role, notes)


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
