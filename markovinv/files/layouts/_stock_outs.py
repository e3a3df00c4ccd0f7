"""Periods in which an item was out of stock. Their sales say nothing of the demand."""

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array
from markovinv.files._words import listed
from markovinv.files.sources import is_missing, is_number
from markovinv.files.table import STOCK_FLAGS, Table, role_of, yes_or_no

_MOST_VALUES = 5


def stock_columns(table: Table) -> list[int]:
    """Flags and stock levels, by their headers or by values such as "Out of stock"."""
    worded = [
        column
        for column in table.with_role(None, "other", "status")
        if column not in table.used and table.is_text(column)
        if len(values := set(table.cells(column))) <= _MOST_VALUES
        and "out_of_stock" in map(role_of, values)
        and all(role_of(value) in STOCK_FLAGS or value.lower() in ("", "ok") for value in values)
    ]
    for column in worded:
        table.roles[column] = "in_stock"
    return table.with_role(*STOCK_FLAGS, "on_hand")


def was_out_of_stock(table: Table, column: int, rows: list[int], sold: Array) -> Array:
    """For each row, by a flag. A stock level tells it only where it is 0 and nothing was sold."""
    role, cells = table.roles[column], table.cells(column, rows)
    flags = {cell: _is_out(cell, role) for cell in set(cells) if not is_missing(cell)}
    if role != "on_hand" and None not in flags.values():
        # Where only the good periods are ticked, a blank is a no.
        blank = role == "in_stock" and set(map(str.lower, flags)) == {"x"}
        return np.array([flags.get(cell, blank) for cell in cells], dtype=bool)
    unclear = [cell for cell, flag in flags.items() if flag is None]
    if role == "on_hand" or (role == "in_stock" and all(map(is_number, unclear))):
        levels = table.numbers.quantities(rows, [column])[:, 0]
        if not ((levels > 0) & (levels < 1)).any() or role == "on_hand":
            return np.asarray((levels <= 0) & ~(sold > 0))
    header = table.names[column]
    raise InputError(
        f"{header!r} in {table.grid.name} seems to say when an item was in stock, but has "
        f'{listed(sorted(unclear), "and")}. Write yes or no, or give --ignore "{header}".'
    )


def _is_out(cell: str, role: str | None) -> bool | None:
    if role_of(cell) in STOCK_FLAGS:
        return role_of(cell) == "out_of_stock"
    answer = yes_or_no(cell)
    return None if answer is None else answer == (role == "out_of_stock")


def note_stock_outs(table: Table, column: int, count: int) -> None:
    header = table.names[column]
    if count:
        table.notes.append(f"out of stock by {header!r}, and so not observed: {count:,} rows")
    elif table.roles[column] != "on_hand":
        table.notes.append(f"{header!r} shows no period out of stock")
    table.used.update([column] if count or table.roles[column] != "on_hand" else [])
