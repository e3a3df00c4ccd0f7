"""The one reader of demand: it recognises a table's layout, and says what it recognised."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers.checks import shown
from markovinv.files._by_column import read_columns
from markovinv.files._by_row import read_item_parameters, read_parameters, read_rows
from markovinv.files._dates import plain_letters
from markovinv.files._grid import check_items, listed
from markovinv.files._items import Catalog, Item, observed_item
from markovinv.files._log import read_log
from markovinv.files._reading import Layout, Reading
from markovinv.files._recognition import recognise
from markovinv.files._sources import read_grid
from markovinv.files._table import Table

_READERS = {
    Layout.COLUMNS: read_columns,
    Layout.ROWS: read_rows,
    Layout.LOG: read_log,
    Layout.PARAMETERS: read_parameters,
}


def read_catalog(
    source: Any, reading: Reading, parameters: Any = None, parameters_sheet: str | None = None
) -> Catalog:
    """`parameters` is a second table, with a row for each item. A sheet alone is in `source`."""
    tables = []
    if isinstance(source, Mapping):
        check_items(len(source))
        items = [_listed_item(str(name), history) for name, history in source.items()]
        catalog = Catalog("the histories", items, reading.period, [])
    else:
        tables.append(table := Table(read_grid(source, reading), reading))
        catalog = Catalog(
            table.grid.name, *_READERS[reading.layout or recognise(table)](table), table.notes
        )
    if not catalog.items:
        raise InputError(f"{catalog.name} has no items")
    if parameters is None and parameters_sheet is not None:
        parameters = source
    if parameters is not None:
        second = replace(reading, sheet=parameters_sheet, header_row=None)
        tables.append(Table(read_grid(parameters, second), second))
        _add_second_table(catalog, tables[-1])
    for header in [*reading.columns.values(), *reading.ignore]:
        if not any(table.find(header) for table in tables):
            names = [name for table in tables for name in table.names]
            raise InputError(f"there is no column {header!r}: choose {listed(names)}")
    _keep_namesakes_apart(catalog)
    return catalog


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
        for item, name in zip(catalog.items, _distinct(names), strict=True):
            item.notes += [f"duplicate name {item.name!r}"] * (name != item.name)
            item.name = name


def _distinct(names: list[str]) -> list[str]:
    """Items that share a name become "name #1", "name #2", …"""
    counts, seen, taken = Counter(names), Counter[str](), set(names)
    result = []
    for name in names:
        numbered = name
        while counts[name] > 1 and numbered in taken:
            seen[name] += 1
            numbered = f"{name} #{seen[name]}"
        result.append(numbered)
    return result
