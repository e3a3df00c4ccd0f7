"""Tables with a column for each item, and a row for each period."""

from markovinv._errors import InputError
from markovinv.files._cells import is_number
from markovinv.files._grid import check_items, listed
from markovinv.files._items import Item, item_from_cells
from markovinv.files._parameters import add_parameters
from markovinv.files._periods import (
    agreed_period,
    length_of,
    of_commonest_kind,
    read_label,
    with_weeks_spelled_out,
)
from markovinv.files._reading import Period
from markovinv.files._roles import PARAMETER_ROLES, is_summary, role_of, unit_of
from markovinv.files._table import Table

_COUNTERS = ("", "t", "n", "#", "no", "nr", "row")


def dated_share(table: Table, column: int, calendar: bool = False) -> float:
    """The share of its cells that name a period. A number counts only if it is like 202507."""
    sample = table.sample(column)
    labels = [read_label(cell) for cell in with_weeks_spelled_out(sample, None)]
    is_dated = [
        label.is_calendar and not cell.isdigit()
        if calendar
        else label.kind not in (None, "number", "year") and (len(cell) > 5 or not is_number(cell))
        for cell, label in zip(sample, labels, strict=True)
    ]
    return sum(is_dated) / max(len(sample), 1)


def label_columns(table: Table) -> list[int]:
    """Those that say which period a row is."""
    labels = set(table.with_role("date"))
    for column in range(min(len(table.names) - 1, 3)):
        # "Item" may head the first column because the items are to its right.
        is_named = table.roles[column] in ("item", "code")
        is_digits = all(map(str.isdigit, table.sample(column)))
        if not (is_named and column) and dated_share(table, column, is_named) > (
            0.99 if is_digits else 0.5
        ):
            labels.add(column)
    first = table.cells(0)
    if (
        len(table.names) > 1
        and len(first) > 3
        and table.names[0].lower() in _COUNTERS
        and all(map(str.isdecimal, first))
    ):
        labels |= (
            {0} if all(int(cell) == int(first[0]) + k for k, cell in enumerate(first)) else set()
        )
    return sorted(labels)


def read_columns(table: Table) -> tuple[list[Item], Period | None]:
    grid, labels = table.grid, label_columns(table)
    if not table.names[0] and len(table.names) > 1:
        labels = sorted({0, *labels})
    columns = [j for j in range(len(table.names)) if _is_item(table, j, labels)]
    if not columns:
        raise InputError(f"{grid.name} has no column of quantities, just {listed(table.names)}")
    check_items(len(columns))
    rows, described = _sort_rows(table, columns[0])
    rows, length = _rows_of_periods(table, rows, labels)
    quantities = table.numbers.quantities(rows, columns).T.copy()
    items = [
        item_from_cells(table, table.names[j], values, rows, [j])
        for j, values in zip(columns, quantities, strict=True)
    ]
    period = agreed_period(length, table.reading, grid.name)
    table.notes.append(
        f"read {grid.name} as a column for each item, with {len(rows):,} {period or 'period'}s down"
    )
    table.note_unused([*columns, *labels])
    sources = {
        role: (header, [(row, j) for j in columns]) for role, (header, row) in described.items()
    }
    return items, add_parameters(table, items, sources, period)


def _is_item(table: Table, column: int, labels: list[int]) -> bool:
    name, role = table.names[column], table.roles[column]
    if name and name.casefold() == (table.reading.wanted_item or "").casefold():
        return True
    is_letter = len(name) == 1 and role != "other"  # as in A, B, …, Q, R, S
    is_free = role in (None, "quantity") or is_letter or len(table.names) == 1
    return is_free and bool(name) and column not in labels and not table.is_text(column)


def _sort_rows(table: Table, first_item: int) -> tuple[list[int], dict[str, tuple[str, int]]]:
    """Those that may be periods, and those that hold a parameter, with their labels."""
    rows, described, others = [], {}, []
    for row in table.rows:
        cells = table.grid.rows[row]
        label = next(filter(None, cells[:first_item]), "")
        role = None if not label or label[0].isdigit() or read_label(label).kind else role_of(label)
        if role in PARAMETER_ROLES:
            described[role] = label, row
        elif role in (None, "date") and not is_summary(label or cells[0]):
            rows.append(row)
        else:
            others.append(label or cells[0])
    table.note_left_out("as totals or the like", others)
    return rows, described


def _rows_of_periods(
    table: Table, rows: list[int], labels: list[int]
) -> tuple[list[int], Period | None]:
    """By the finest of the label columns, if most of its cells name periods."""
    if not labels or not rows:
        return rows, None
    column = max(
        labels,
        key=lambda j: (len(set(table.cells(j, rows))), unit_of(table.names[j]) is not Period.YEAR),
    )
    unit, cells = unit_of(table.names[column]), table.cells(column, rows)
    found = [
        read_label(cell) for cell in with_weeks_spelled_out(cells, unit or table.reading.period)
    ]
    kept = of_commonest_kind(found)
    if 2 * len(kept) <= len(rows):
        return rows, unit
    others = sorted(set(range(len(rows))).difference(kept))
    table.note_left_out(
        "whose label is not like the other periods'", [cells[index] for index in others]
    )
    length = length_of([found[index] for index in kept], table.reading.date_order) or unit
    is_repeated_year = length is Period.YEAR and len(set(cells)) < len(cells)
    return [rows[index] for index in kept], None if is_repeated_year else length
