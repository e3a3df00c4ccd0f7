"""A sales log: lines of date, item and quantity, summed into periods."""

import numpy as np

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv._numbers.arithmetic import Array
from markovinv._numbers.checks import shown
from markovinv.files._grid import check_items
from markovinv.files._items import Item, left_out
from markovinv.files._log_periods import date_columns, periods_of_lines
from markovinv.files._parameters import add_columns, parameter_columns
from markovinv.files._reading import Period
from markovinv.files._roles import is_count
from markovinv.files._table import Table


def read_log(table: Table) -> tuple[list[Item], Period | None]:
    dated = date_columns(table)
    counted = _quantity_column(table, dated)
    table.roles[counted] = "quantity"
    named = _item_column(table, [*dated, counted])
    rows = table.without_totals(*dated[:1], *named)
    names = table.cells(named[0], rows) if named else [table.names[counted]] * len(rows)
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    check_items(len(numbers))
    owners = np.array([numbers[name] for name in names], dtype=int)
    times, period, extent = periods_of_lines(table, dated, rows)
    quantities = table.numbers.quantities(rows, [counted])[:, 0]
    if (quantities < 0).any() and not (quantities > 0).any():
        raise InputError(
            f"all quantities in {table.grid.name} are negative: write demand as positive numbers"
        )
    items = _summed(list(numbers), owners, times, quantities)
    for line in np.flatnonzero((quantities == np.inf) | (times < 0))[::-1].tolist():
        row = rows[line]
        undated = f"{table.grid.place(row)}: {shown(table.grid.rows[row][dated[-1]])} is not a date"
        items[owners[line]].error = (
            undated if times[line] < 0 else table.not_a_quantity(row, counted)
        )
    if "" in numbers:
        items[numbers[""]] = Item(
            "(no name)", error=f"lines that name no item: {names.count(''):,}"
        )
    keys = " and ".join(repr(table.names[column]) for column in [*dated, *named])
    table.notes.append(
        f"read {table.grid.name} as a sales log: {table.names[counted]!r} summed by {keys} into "
        f"{times.max() + 1:,} {period or 'period'}s, {extent}. A period with no line is 0."
    )
    if returns := int((quantities < 0).sum()):
        table.notes.append(f"lines left out for a negative quantity: {returns:,}")
    table.note_unused([*dated, *named, counted, *parameter_columns(table, False).values()])
    return items, _add_parameters(table, items, owners.tolist(), rows, period)


def _quantity_column(table: Table, dated: list[int]) -> int:
    """A header that can only be a count comes first, since "Sales" may be money."""
    columns = table.with_role("quantity")
    if not table.assigned.intersection(columns):
        counts = [j for j in columns if is_count(table.names[j])]
        others = [j for j in table.with_role("Q", "summary") if is_count(table.names[j])]
        columns = counts or others or columns
    if not columns:
        columns = [j for j in table.with_role(None) if j not in dated and not table.is_text(j)]
        if table.has_header and len(table.names) > 3:
            raise table.doubt("quantity", columns)
    return table.only("quantity", columns)


def _item_column(table: Table, taken: list[int]) -> list[int]:
    """A log of one item has none."""
    if named := [j for j in table.with_role("item") if j not in taken]:
        return [table.most_varied(named)]
    others = [j for j in table.with_role("code", "name", None) if j not in taken and table.names[j]]
    if len(others) > 1 or any(table.roles[j] is None and not table.is_text(j) for j in others):
        raise table.doubt("item", others)
    return others


def _summed(names: list[str], owners: Array, times: Array, quantities: Array) -> list[Item]:
    count = int(times.max()) + 1
    size = count * len(names)
    check_size("max_entries", size, "the histories have {} quantities", "Use a longer --period.")
    cells, is_blank = owners * count + times, np.isnan(quantities) & (times >= 0)
    is_sale = (quantities >= 0) & (quantities < np.inf) & (times >= 0)
    # Decimals that add up to a whole number must come out as one.
    totals = np.bincount(cells[is_sale], quantities[is_sale], size).round(9).astype(float)
    totals[np.setdiff1d(cells[is_blank], cells[is_sale])] = np.nan
    blank = np.bincount(owners[is_blank], minlength=len(names)).tolist()
    negative = np.bincount(owners[quantities < 0], minlength=len(names)).tolist()
    items = []
    for number, history in enumerate(totals.reshape(-1, count)):
        seen = history[~np.isnan(history)] if blank[number] else history
        error = None if len(seen) else "no period has a usable quantity"
        items.append(
            Item(names[number], seen, {}, left_out(blank[number], negative[number]), error)
        )
    return items


def _add_parameters(
    table: Table, items: list[Item], owners: list[int], rows: list[int], period: Period | None
) -> Period | None:
    """An item's lines must agree on them."""
    last = dict(zip(owners, rows, strict=True))
    for column in parameter_columns(table, False).values():
        for owner, cell in zip(owners, table.cells(column, rows), strict=True):
            if cell not in ("", table.grid.rows[last[owner]][column]):
                header = table.names[column]
                items[owner].error = f"its lines differ under {header!r}: see --ignore"
    return add_columns(table, items, [last[number] for number in range(len(items))], period, False)
