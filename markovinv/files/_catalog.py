"""The one reader of demand: it recognises a table's layout, and says what it recognised."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers.checks import shown
from markovinv.files._dates import date_readings, kind_of_period, plain_letters, spacing
from markovinv.files._grid import check_items, listed
from markovinv.files._items import Catalog, Item, observed_item
from markovinv.files._log import read_log
from markovinv.files._reading import DateOrder, Layout, Period, Reading
from markovinv.files._sources import read_grid
from markovinv.files._table import Table, distinct
from markovinv.files._wide import (
    label_columns,
    period_columns,
    read_columns,
    read_item_parameters,
    read_parameters,
    read_rows,
)

_READERS = {
    Layout.COLUMNS: read_columns,
    Layout.ROWS: read_rows,
    Layout.LOG: read_log,
    Layout.PARAMETERS: read_parameters,
}


def read_catalog(
    source: Any, reading: Reading, parameters: Any = None, parameters_sheet: str | None = None
) -> Catalog:
    """`parameters` is a second table, with a row for each item."""
    tables = []
    if isinstance(source, Mapping):
        check_items(len(source))
        items = [_listed_item(str(name), history) for name, history in source.items()]
        catalog = Catalog("the histories", items, reading.period, [])
    else:
        tables.append(table := Table(read_grid(source, reading), reading))
        catalog = Catalog(
            table.grid.name, *_READERS[reading.layout or _recognise(table)](table), table.notes
        )
    if not catalog.items:
        raise InputError(f"{catalog.name} has no items")
    if parameters is not None:
        second = replace(reading, sheet=parameters_sheet, header_row=None)
        tables.append(Table(read_grid(parameters, second), second))
        _add_second_table(catalog, tables[-1])
    for header in [*reading.columns.values(), *reading.ignore]:
        if not any(table.has_column(header) for table in tables):
            names = [name for table in tables for name in table.names]
            raise InputError(f"there is no column {header!r}: choose {listed(names)}")
    _keep_namesakes_apart(catalog)
    return catalog


def _recognise(table: Table) -> Layout:
    periods, labels = period_columns(table), label_columns(table)
    is_named = bool(table.with_role("item", "name"))
    is_numbered = bool(periods) and kind_of_period(table.names[periods[0]]) == "number"
    has_periods = len(periods) > 1 and (
        not is_numbered or is_named or (not labels and table.is_text(0))
    )
    if has_periods and (is_named or not (labels or periods[0] == 0)):
        return Layout.ROWS
    if table.with_role("mean") and not (labels and not is_named):
        return Layout.PARAMETERS
    texts = [
        j
        for j, role in enumerate(table.roles)
        if role is None and j not in labels and j < 20 and table.is_text(j)
    ]
    if labels and (
        table.with_role("item") or (table.with_role("quantity") and (is_named or texts))
    ):
        return Layout.LOG
    if labels:
        _check_not_a_log(table, labels)
        return Layout.COLUMNS
    if is_named or texts[:1] == [0] or (is_numbered and len(periods) > 1 and not table.names[0]):
        raise InputError(
            f"the layout of {table.grid.name} is not clear: no header or first column names "
            "periods, "
            "and none is a mean. Say what it is with --layout rows (an item in each row), columns, "
            "log or parameters, and name columns with --column ROLE=HEADER."
        )
    return Layout.COLUMNS


def _check_not_a_log(table: Table, labels: list[int]) -> None:
    """A date on several lines, or many days left out with never a 0, are signs of one."""
    stamps = [tuple(table.grid.rows[row][column] for column in labels) for row in table.rows]
    days = [found for stamp in stamps if (found := date_readings(stamp[0])[0])]
    is_narrow, reason = len(table.names) - len(labels) <= 2, None
    if days:
        dated = [
            (*found.values(), *stamp[1:])
            for stamp in stamps
            if (found := date_readings(stamp[0])[0])
        ]
        is_repeated = len(set(dated)) < len(dated)
    else:  # week numbers recur each year, but not on the next line
        is_repeated = is_narrow and any(a == b and a[0].isdigit() for a, b in pairwise(stamps))
    if is_repeated:
        reason = "has the same date on several lines"
    elif days and is_narrow and (counts := table.with_role("quantity")):
        orders = [order for order in DateOrder if all(order in found for found in days)]
        readings = ([found[order] for found in days] for order in orders)
        if orders and all(map(_skips_many_days, readings)) and "0" not in table.cells(counts[0]):
            reason = "skips many days, and never has a 0"
    if reason:
        raise InputError(
            f"{table.grid.name} {reason}, as a sales log would. Say --layout log to sum its lines, "
            "or --layout columns if each line is one period."
        )


def _skips_many_days(days: list[date]) -> bool:
    return spacing(days) is Period.DAY and len(days) < 0.6 * ((max(days) - min(days)).days + 1)


def _listed_item(name: str, history: Any) -> Item:
    try:
        quantities = np.array(history, dtype=float)
    except (TypeError, ValueError):
        quantities = np.array(np.inf)
    if quantities.ndim != 1 or np.isinf(quantities).any():
        return Item(
            name, error=f"a history must list one quantity for each period, not {shown(history)}"
        )
    return observed_item(name, quantities)


def _add_second_table(catalog: Catalog, table: Table) -> None:
    described = read_item_parameters(table, catalog.period, False)[0]
    by_name = {item.name: item for item in described}
    counts = Counter(item.name for item in described)
    names, where = {item.name for item in catalog.items}, table.grid.name
    if not any(item.parameters or item.error for item in described):
        raise InputError(
            f"{where} has no column of a known parameter: name one, as in --column lead_time=HEADER"
        )
    if not names & by_name.keys():
        raise InputError(
            f"{where} names none of the items of {catalog.name}: it has "
            f"{listed(list(by_name), 'and')}"
        )
    for item in catalog.items:
        if (own := by_name.get(item.name)) is None:
            item.notes.append(f"it is not in {where}")
            continue
        item.parameters |= own.parameters
        item.notes += own.notes
        item.error = (
            item.error
            or own.error
            or (f"{where} lists it more than once" if counts[item.name] > 1 else None)
        )
    catalog.notes += table.notes
    if missing := len(names - by_name.keys()):
        catalog.notes.append(f"{missing:,} items are not in {where}, so the options apply to them")
    if unknown := [name for name in by_name if name not in names]:
        catalog.notes.append(f"in {where} but not in {catalog.name}: {listed(unknown, 'and')}")


def _keep_namesakes_apart(catalog: Catalog) -> None:
    names = [item.name for item in catalog.items]
    spellings: dict[str, dict[str, None]] = {}
    for name in names:
        spellings.setdefault(plain_letters(name).rstrip("."), {})[name] = None
    if alike := [name for same in spellings.values() if len(same) > 1 for name in same]:
        catalog.notes.append(
            f"names that are nearly the same were kept apart: {listed(alike, 'and')}"
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        catalog.notes.append(f"duplicate names, kept apart as #1, #2, …: {listed(repeated, 'and')}")
        for item, name in zip(catalog.items, distinct(names), strict=True):
            item.notes += [f"duplicate name {item.name!r}"] * (name != item.name)
            item.name = name
