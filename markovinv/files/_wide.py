"""Tables with a column for each item, or with a row for each item and its periods across."""

import re
from collections import Counter
from functools import partial

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers.arithmetic import Array
from markovinv._numbers.checks import shown
from markovinv.files._dates import kind_of_period, read_dates, spacing
from markovinv.files._grid import check_items, listed
from markovinv.files._items import Item, observed_item
from markovinv.files._parameters import add_columns, add_parameter, common_period
from markovinv.files._reading import DateOrder, Layout, Period
from markovinv.files._roles import PARAMETER_ROLES, is_summary, role_of, unit_of
from markovinv.files._table import Table


def period_columns(table: Table) -> list[int]:
    """Those whose headers name periods: of the commonest kind, if there are months and years."""
    kinds = {
        j: kind_of_period(name)
        for j, name in enumerate(table.names)
        if table.roles[j] in (None, "date")
    }
    counts = Counter(filter(None, kinds.values()))
    if (
        counts["number"]
        and counts["year"]
        and _count_up([table.names[j] for j in kinds if kinds[j]])
    ):
        return [j for j, kind in kinds.items() if kind]
    commonest = counts.most_common(1)
    return [j for j, kind in kinds.items() if commonest and kind == commonest[0][0]]


def _count_up(cells: list[str]) -> bool:
    return all(
        cell.isdecimal() and cells[0].isdecimal() and int(cell) == int(cells[0]) + k
        for k, cell in enumerate(cells)
    )


def label_columns(table: Table) -> list[int]:
    """Those that say which period a row is."""
    first_counts = (
        len(table.rows) > 3
        and _count_up(table.cells(0))
        and table.names[0].lower() in ("", "t", "n", "#", "no", "nr", "row")
    )
    labels = {*table.with_role("date"), *[0] * (first_counts and len(table.names) > 1)}
    return sorted(
        labels
        | {
            j
            for j in range(min(len(table.names), 3))
            if table.roles[j] != "item" and table.is_dated(j)
        }
    )


def item_column(table: Table, excluded: list[int]) -> int:
    coded = table.with_role("item") or table.with_role("name")
    if coded:
        return coded[0]
    others = [j for j, role in enumerate(table.roles) if role is None and j not in excluded]
    texts = [j for j in others if j == 0 or table.is_text(j)]
    return table.only("item", texts[:1])


def _item_rows(table: Table, column: int) -> tuple[list[int], list[str]]:
    """The rows that are not totals, and their items' names."""
    grid = table.grid
    rows = [
        row
        for row in table.rows
        if not is_summary(grid.rows[row][column] or next(filter(None, grid.rows[row])))
    ]
    if len(rows) < len(table.rows):
        table.notes.append(f"left out {len(table.rows) - len(rows):,} rows of totals")
    check_items(len(rows))
    return rows, [grid.rows[row][column] for row in rows]


def _unnamed(table: Table, items: list[Item], rows: list[int]) -> None:
    for item, row in zip(items, rows, strict=True):
        if not item.name:
            item.name, item.error = f"line {table.grid.lines[row]}", "the item has no name"


def read_rows(table: Table) -> tuple[list[Item], Period | None]:
    periods = period_columns(table)
    named = item_column(table, periods)
    if len(periods) < 2 and table.reading.layout is Layout.ROWS:
        periods = [
            j
            for j, role in enumerate(table.roles)
            if role is None and j != named and not table.is_text(j)
        ]
    if not periods:
        raise InputError(f"{table.grid.name} has no columns of periods")
    rows, names = _item_rows(table, named)
    quantities = table.numbers.quantities(rows, periods)
    items = [
        _item(table, name, values, [row], periods)
        for name, values, row in zip(names, quantities, rows, strict=True)
    ]
    _unnamed(table, items, rows)
    labels = [table.names[j] for j in periods]
    period = _period_of(table, labels, None)
    table.notes.append(
        f"read {table.grid.name} as a row for each item, named in {table.names[named]!r}, with "
        f"{len(periods):,} {period or 'period'}s across, from {labels[0]!r} to {labels[-1]!r}"
    )
    used = {named, *periods, *table.with_role(*PARAMETER_ROLES)}
    _note_unused(table, [j for j in range(len(table.names)) if j not in used])
    return items, add_columns(table, items, rows, period, False)


def read_parameters(table: Table) -> tuple[list[Item], Period | None]:
    table.only("mean", table.with_role("mean"))
    items, period = read_item_parameters(table, table.reading.period, True)
    table.notes.insert(
        -1, f"read {table.grid.name} as a table of parameters, with a row for each item"
    )
    for item in items:
        if "mean" not in item.parameters:
            item.error = item.error or "the mean is blank"
        elif not item.parameters.keys() & {"sd", "variance"} and table.with_role("sd", "variance"):
            item.notes.append("the sd is blank, so demand is taken to be Poisson")
    return items, period


def read_item_parameters(
    table: Table, period: Period | None, with_moments: bool
) -> tuple[list[Item], Period | None]:
    is_unnamed = with_moments and all(role not in (None, "item", "name") for role in table.roles)
    named = -1 if is_unnamed else item_column(table, [])
    rows, names = _item_rows(table, named)
    items = [Item(str(number) if is_unnamed else name) for number, name in enumerate(names, 1)]
    _unnamed(table, items, rows)
    _note_unused(
        table,
        [
            j
            for j, role in enumerate(table.roles)
            if j != named and role in (None, "other", "quantity")
        ],
    )
    return items, add_columns(table, items, rows, period, with_moments)


def read_columns(table: Table) -> tuple[list[Item], Period | None]:
    grid, labels = table.grid, label_columns(table)
    if not table.names[0] and len(table.names) > 1:
        labels = sorted({0, *labels})
    columns = [j for j in range(len(table.names)) if _is_item(table, j, labels)]
    if not columns:
        raise InputError(f"{grid.name} has no column of quantities, just {listed(table.names)}")
    check_items(len(columns))
    rows, described = [], {}
    for row in table.rows:
        first = next((cell for cell in grid.rows[row][: columns[0]] if cell), "")
        role = None if not first or first[0].isdigit() or kind_of_period(first) else role_of(first)
        if role in PARAMETER_ROLES:
            described[role] = first, row
        elif role in (None, "date") and not is_summary(grid.rows[row][0]):
            rows.append(row)
    if skipped := len(table.rows) - len(rows) - len(described):
        table.notes.append(f"left out {skipped:,} rows of totals or prices")
    quantities = table.numbers.quantities(rows, columns).T.copy()
    items = [
        _item(table, table.names[j], values, rows, [j])
        for j, values in zip(columns, quantities, strict=True)
    ]
    period = None
    for label in labels[::-1]:
        period = period or _period_of(
            table, [grid.rows[row][label] for row in rows], unit_of(table.names[label])
        )
    period = period or table.reading.period
    table.notes.append(
        f"read {grid.name} as a column for each item, with {len(rows):,} {period or 'period'}s down"
    )
    _note_unused(table, sorted(set(range(len(table.names))) - {*columns, *labels}))
    period = common_period(
        {role: header for role, (header, _) in described.items()}, period, grid.name
    )
    for role, (header, row) in described.items():
        table.notes.append(f"read for each item: {role} from the row {header!r}")
        for item, column in zip(items, columns, strict=True):
            text = table.numbers.plain(row, column, is_money=role.endswith("_cost"))
            add_parameter(item, role, header, period, text, partial(grid.place, row))
    return items, period


def _is_item(table: Table, column: int, labels: list[int]) -> bool:
    name, role = table.names[column], table.roles[column]
    if name.casefold() == (table.reading.wanted_item or "").casefold() and name:
        return True
    is_free = (
        role in (None, "quantity") or (len(name) == 1 and role != "other") or len(table.names) == 1
    )
    return is_free and bool(name) and column not in labels and not table.is_text(column)


def _item(table: Table, name: str, values: Array, rows: list[int], columns: list[int]) -> Item:
    """`values` come from one row or one column, and are infinite where a cell is no quantity."""
    if not len(bad := np.flatnonzero(values == np.inf)):
        return observed_item(name, values)
    row, column = rows[bad[0] % len(rows)], columns[bad[0] % len(columns)]
    return Item(name, error=not_a_quantity(table, row, column))


def not_a_quantity(table: Table, row: int, column: int) -> str:
    return (
        f"{table.grid.place(row)}: {shown(table.grid.rows[row][column])} under "
        f"{table.names[column]!r} is not a quantity. Write a number, or leave it blank if the "
        "period was not observed."
    )


def _period_of(table: Table, labels: list[str], named: Period | None) -> Period | None:
    """The length of the periods with these labels, as far as they tell."""
    kind, given = kind_of_period(labels[0]) if labels else None, table.reading.period
    found = Period(kind) if kind in tuple(Period) else named
    if kind in ("day", "month") and re.search(r"\d", labels[0]):
        try:
            days = read_dates(labels, table.reading.date_order, "")
        except InputError:  # either order would do here, but only one has evenly spaced dates
            options = [read_dates(labels, order, "") for order in (DateOrder.MDY, DateOrder.DMY)]
            days = max(options, key=lambda days: spacing(days.values()) is Period.MONTH)
        found = spacing(days.values()) or found
        if (
            re.fullmatch(r"[^\W\d]+\W?\d\d?|\d\d?\W[^\W\d]+", labels[0])
            and found is not Period.MONTH
        ):
            found = None  # Jan 5 may be a day
    if given and found and given is not found and not (found is Period.YEAR and named):
        raise InputError(
            f"{table.grid.name} has a {found} in each period, but --period is {given}. Only a "
            "sales "
            "log is summed into periods: leave out --period, or give --layout log."
        )
    return given or found


def _note_unused(table: Table, columns: list[int]) -> None:
    if columns:
        names = [table.names[column] for column in columns]
        table.notes.append(f"not read from {table.grid.name}: {listed(names, 'and')}")
