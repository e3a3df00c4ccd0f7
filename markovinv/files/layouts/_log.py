"""A sales log or a stock ledger: lines of date, item and quantity, summed into periods."""

import numpy as np

from markovinv._limits import check_size
from markovinv._numbers import Array
from markovinv.files._items import Item
from markovinv.files._reading import Period
from markovinv.files._words import Caution, counted, listed, some_of
from markovinv.files.layouts._ledger_signs import check_unread_kinds, receipts_by_balance
from markovinv.files.layouts._log_columns import (
    check_not_serial,
    date_columns,
    is_ledger,
    item_column,
    quantity_column,
)
from markovinv.files.layouts._log_parameters import sources_in_log
from markovinv.files.layouts._log_periods import Dating, date_lines
from markovinv.files.layouts._movements import Movements, sort_lines
from markovinv.files.layouts._parameters import add_parameters
from markovinv.files.layouts._signs import check_returns, reversed_lines, with_demand_positive
from markovinv.files.layouts._sites import note_sites, split_items
from markovinv.files.layouts._stock_outs import note_stock_outs, stock_columns, was_out_of_stock
from markovinv.files.sources import check_items, is_unreadable
from markovinv.files.table import Kind, Table, is_outflow, unit_of_measure


def read_log(table: Table) -> tuple[list[Item], Period | None]:
    dated = date_columns(table)
    amount = quantity_column(table, dated)
    named = item_column(table, [*dated, *amount])
    table.used.update([*dated, *amount, *named])
    flags = stock_columns(table)
    rows = table.without_totals(*dated[:1], *named)
    keys = table.keys(named, rows)
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    check_items(len(numbers))
    only = () if named else (table.names[amount[0]] if amount else "lines",)
    items = [Item((*only, *key)[0], site=(*only, *key)[1:]) for key in numbers]
    owners = np.array([numbers[key] for key in keys], dtype=int)

    place = len(table.notes)
    movements = sort_lines(table, rows, keys, is_log=True)
    quantities, is_demand = _signed_quantities(table, rows, amount, movements)
    if amount:
        is_demand &= ~receipts_by_balance(table, rows, owners, np.where(is_demand, quantities, 0))
    dating = date_lines(table, dated, rows, is_demand, movements.columns)
    what = repr(table.names[amount[0]]) if amount else "lines counted"
    by = listed((table.names[column] for column in [*dated, *named, *table.by]), "and")
    table.notes.insert(
        place,
        f"read {table.grid.name} as a log: {what} by {by}, in "
        f"{counted(len(dating.is_covered), dating.period or 'period')} {dating.extent}. A period "
        "with no line is 0.",
    )
    if amount:
        lines = owners[is_demand], dating.moments[is_demand], quantities[is_demand]
        check_not_serial(table, amount[0], *lines)
        check_unread_kinds(table, rows, owners, np.where(is_demand, quantities, 0))

    is_dated = dating.moments >= 0
    for line in np.flatnonzero(is_demand & ((quantities == np.inf) | ~is_dated)).tolist():
        items[owners[line]].fail(
            table.not_a_quantity(rows[line], amount[0])
            if is_dated[line]
            else table.unreadable(rows[line], dated[-1], "a date")
        )
    owner_of = dict(zip(rows, owners.tolist(), strict=True))
    for row, fault in movements.faults.items():
        items[owner_of[row]].fail(fault)

    quantities = np.where(is_demand & is_dated, quantities, 0)
    is_typed = np.array([row in movements.kinds for row in rows], dtype=bool)
    paired = reversed_lines(_places(table, rows, owners), dating.moments, quantities, dating.month)
    is_tested = ~is_typed & (quantities != 0)
    if len(quantities) < 6 or 2 * (quantities[is_tested] < 0).sum() < is_tested.sum():
        is_tested[paired] = False  # but if half the lines are negative, pairs are a ledger's chance
    check_returns(table, quantities[is_tested], is_log=True)
    quantities[paired] = 0
    _note_negative_lines(table, items, owners, quantities, paired)
    quantities[quantities < 0] = 0
    is_out = _out_of_stock(table, flags, rows, owners, quantities)
    _add_series(items, owners, dating, quantities, is_out)
    sales = [row for row, is_sale in zip(rows, is_demand.tolist(), strict=True) if is_sale]
    note_sites(table, sales, [owner_of[row] for row in sales], is_pooled=True)
    _check_names_and_units(table, items, sales, owner_of)
    sources = sources_in_log(table, items, owner_of, dating.moments)
    return items, add_parameters(table, items, sources, dating.period)


def _signed_quantities(
    table: Table, rows: list[int], amount: list[int], movements: Movements
) -> tuple[Array, Array]:
    """Positive for demand, and negative for a return or a reversal. Also which lines count."""
    kinds = [movements.kinds.get(row, Kind.DEMAND) for row in rows]
    is_demand, is_reversal, is_void, is_return = (
        np.array([kind is one for kind in kinds], dtype=bool)
        for one in (Kind.DEMAND, Kind.REVERSAL, Kind.VOID, Kind.RETURN)
    )
    if not amount:
        for column in table.with_role("price"):  # a till undoes a line with a negative price
            is_reversal |= is_demand & (table.numbers.quantities(rows, [column])[:, 0] < 0)
        return np.where(is_reversal, -1.0, 1.0), is_demand | is_reversal
    quantities = table.quantities(rows, amount)[:, 0]
    header = table.names[amount[0]]
    for column in table.with_role("inflow"):  # a receipt leaves the column of issues blank
        is_receipt = table.numbers.quantities(rows, [column])[:, 0] > 0
        quantities[is_receipt & np.isnan(quantities)] = 0
        table.used.add(column)
        table.notes.append(f"{table.names[column]!r} has the receipts, which are no demand")
    are_issues = movements.are_issues or is_outflow(header)
    is_signed = not movements.are_issues and is_ledger(header)
    signed = with_demand_positive(table, quantities[is_demand], are_issues, is_signed)
    is_flipped = not np.array_equal(signed, quantities[is_demand], equal_nan=True)
    quantities = np.where(np.isfinite(quantities) & is_flipped, 0 - quantities, quantities)
    if is_flipped and not are_issues:  # the other sign is then that of the receipts
        return quantities, is_demand & ~(quantities < 0)
    is_undoing = (is_reversal & np.isfinite(quantities)) | (
        (is_void | is_return) & (quantities < 0)
    )
    return np.where(is_undoing, -abs(quantities), quantities), is_demand | is_undoing


def _places(table: Table, rows: list[int], owners: Array) -> Array:
    """A number for each item at each site, since a line is reversed where it was booked."""
    for column in table.with_role("site"):
        sites = np.unique(table.cells(column, rows), return_inverse=True)[1]
        owners = np.unique(owners * (sites.max() + 1) + sites, return_inverse=True)[1]
    return owners


def _note_negative_lines(
    table: Table, items: list[Item], owners: Array, quantities: Array, paired: list[int]
) -> None:
    is_negative = quantities < 0
    if paired:
        table.notes.append(
            f"left out {counted(len(paired) // 2, 'pair')} of a line and its reversal"
        )
    if is_negative.any():
        table.notes.append(f"left out {counted(int(is_negative.sum()), 'negative line')}")
    for lines, what in ((paired[::2], "reversed"), (is_negative, "negative")):
        for owner, count in zip(*np.unique(owners[lines], return_counts=True), strict=True):
            items[owner].note_left_out(int(count), what)
    sold, returned = (
        np.bincount(owners, np.where(sign * quantities > 0, sign * quantities, 0))
        for sign in (1, -1)
    )
    if doubtful := [items[n].name for n in np.flatnonzero((2 * returned > sold) & (sold > 0))]:
        table.notes.append(
            Caution(
                f"negative lines are over half the sales of {some_of(doubtful)}: if they correct "
                "mistaken lines, mend those"
            )
        )


def _out_of_stock(
    table: Table, flags: list[int], rows: list[int], owners: Array, quantities: Array
) -> Array:
    is_out = np.zeros(len(rows), dtype=bool)
    for column in flags:
        flagged = was_out_of_stock(table, column, rows, quantities)
        # One value on every line of an item that sells tells of today, and not of the line's date.
        is_always = np.ones(owners.max() + 1, dtype=bool)
        is_always[
            list(
                split_items(
                    [cell or "blank" for cell in table.cells(column, rows)], owners.tolist()
                )
            )
        ] = False
        flagged &= ~(is_always & (np.bincount(owners, quantities > 0) > 0))[owners]
        note_stock_outs(table, column, int(flagged.sum()))
        is_out |= flagged
    return is_out


def _add_series(
    items: list[Item], owners: Array, dating: Dating, quantities: Array, is_out: Array
) -> None:
    """A period with no line is 0. One with only blank lines, or out of stock, is not observed."""
    count = len(dating.is_covered)
    size = count * len(items)
    check_size("max_entries", size, "the histories have {} quantities", "Use a longer --period.")
    is_inside = dating.periods >= 0
    cells = owners * count + dating.periods
    is_blank, is_sale = np.isnan(quantities) & is_inside, np.isfinite(quantities) & is_inside
    # Decimals that add up to a whole number must come out as one.
    totals = np.bincount(cells[is_sale], quantities[is_sale], size).round(9).astype(float)
    totals[np.setdiff1d(cells[is_blank], cells[is_sale])] = np.nan
    sold_out = np.unique(cells[is_out & is_inside])
    totals[sold_out] = np.nan
    totals = totals.reshape(-1, count)
    totals[:, ~dating.is_covered] = np.nan
    blank = np.bincount(owners[is_blank], minlength=len(items)).tolist()
    out = np.bincount(sold_out // count, minlength=len(items)).tolist()
    for number, item in enumerate(items):
        item.series = totals[number]
        item.note_left_out(blank[number], "blank (not observed)")
        item.note_left_out(out[number], "out of stock (not observed)")


def _check_names_and_units(
    table: Table, items: list[Item], rows: list[int], owner_of: dict[int, int]
) -> None:
    owners = [owner_of[row] for row in rows]
    for number, item in enumerate(items):
        if not item.code:
            item.code, item.error = (
                "(no name)",
                f"lines that name no item: {owners.count(number):,}",
            )
        elif any(map(is_unreadable, (item.code, *item.site))):
            item.error = "its lines have an error in place of a name"
    for column in table.with_role("uom"):
        header, cells = table.names[column], list(map(unit_of_measure, table.cells(column, rows)))
        for owner, units in split_items(cells, owners).items():
            items[owner].fail(
                f"its lines are in different units under {header!r}: {listed(units, 'and')}. "
                "Convert them, or see --where, --by and --ignore."
            )
