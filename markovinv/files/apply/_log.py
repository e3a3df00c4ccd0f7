"""A sales log or a stock ledger: lines of date, item and quantity, summed into periods."""

import numpy as np

from markovinv._limits import check_size
from markovinv._numbers import Array
from markovinv.files._items import Applied, DemandLines, Item
from markovinv.files._reading import STOCK_ROLES, Sign
from markovinv.files._recipe import Kind, Parameter
from markovinv.files._table import Table, places_among
from markovinv.files._words import Caution, Headline, counted, listed, some_of, unit_of_measure
from markovinv.files.apply._ledger import (
    BalanceLines,
    balance_moves,
    empty_periods,
    is_exceptional,
    latest_lines,
    pair_keys,
    reversed_in_full,
    reversed_in_part,
)
from markovinv.files.apply._log_dates import Dating, date_lines
from markovinv.files.apply._parameters import Cells, add_parameters
from markovinv.files.apply._wide import check_returns, fail_unreadable_kinds, was_sold_out
from markovinv.files.sources import check_items, grouped, is_missing, is_unreadable

_NOTABLE_SHARE = 0.1  # of all issues
_UNDONE = "as reversals, with the sales that they undo"
_LINES_OF_A_RATE = 3
_MOST_SCALED = 2  # times for each line, since a few lines say little of a rate


def apply_log(table: Table) -> Applied:
    recipe, rows = table.recipe, table.rows
    items, owner_of = _items(table)
    fail_unreadable_kinds(table, items, owner_of[rows])
    lines, kinds = _lines(table, items, owner_of)
    is_receipt = (lines.quantities < 0) & (kinds == Kind.DEMAND.place) & recipe.has_receipts
    dating = date_lines(table, lines.rows[~is_receipt])
    lines.moments, lines.periods = dating.moments[lines.rows], dating.periods[lines.rows]
    what = listed((table.names[j] for j in recipe.columns("quantity", "demand")), "and", most=4)
    by = [*recipe.date_columns, *recipe.columns("item", "by")]
    table.headline = (
        f"a log of {'lines counted' if table.reading.count_lines else what} by "
        f"{listed((table.names[j] for j in by), 'and')}: {counted(len(items), 'item')} in "
        f"{counted(len(dating.is_covered), recipe.period or 'period')} {dating.extent}"
    )
    table.notes.append("a period with no line is 0")
    _fail_unreadable(table, items, lines)
    sales = lines.rows[lines.quantities > 0]
    _undo_reversed(table, items, lines, kinds, is_receipt, dating.month)
    flagged = _flagged_as_sold_out(table, rows, owner_of, lines)
    _add_series(table, items, lines, dating)
    is_out = np.zeros((len(items), len(dating.is_covered)), dtype=bool)
    flagged = flagged[dating.periods[flagged] >= 0]
    is_out[owner_of[flagged], dating.periods[flagged]] = True
    for column in recipe.columns("on_hand") if table.reading.is_forecast else ():
        is_out |= _empty_shelves(table, column, owner_of, dating, sales, len(items))
    _mark_sold_out(table, items, is_out & dating.is_covered)
    _check_names_and_units(table, items, lines)

    def cells_of(parameter: Parameter) -> Cells:
        column, own = parameter.column or 0, rows
        if parameter.role in STOCK_ROLES:
            listing, balances = _balance_lines(table, column, owner_of, dating, sales)
            own = listing[latest_lines(*balances)]
        return Cells(own, column, owner_of[own])

    add_parameters(table, items, cells_of)
    return Applied(items, dating.today, lines)


def _items(table: Table) -> tuple[list[Item], Array]:
    """The items, and for each row of the grid its item's place among them, or else −1.

    Where each item has a column, a row's item is that of the first column.
    """
    recipe = table.recipe
    keys = table.keys(recipe.columns("item"), table.all_rows)
    kept = keys.part(places_among(table.all_rows, table.rows)).values
    places = {key: place for place, key in enumerate(kept)}
    owner_of = np.full(len(table.grid.codes), -1, dtype=np.int32)
    owner_of[table.all_rows] = keys.each(lambda key: places.get(key, -1), np.int32)
    if not recipe.columns("item"):
        names = [table.names[j] for j in recipe.columns("quantity", "demand")] or ["lines"]
        kept = [(name, *site) for name in names for site in kept]
    check_items(len(kept))
    return [Item(key[0], site=key[1:]) for key in kept], owner_of


def _lines(table: Table, items: list[Item], owner_of: Array) -> tuple[DemandLines, Array]:
    """Those of demand, and with a negative quantity those that may undo it. Also their kinds."""
    recipe, rows, kinds = table.recipe, table.rows, table.kinds_of_lines()
    amounts = recipe.columns("quantity", "demand")
    if amounts:
        quantities = table.quantities(rows, amounts)
    else:
        quantities = np.ones((len(rows), 1))
        for column in recipe.columns("price"):  # a till undoes a line with a negative price
            kinds[(kinds == Kind.DEMAND.place) & (table.figures(column) < 0)] = Kind.REVERSAL.place
    if recipe.sign is Sign.NEGATIVE and amounts:
        quantities = np.where(np.isfinite(quantities), 0 - quantities, quantities)
    if len(amounts) > 1:
        quantities[table.grid.codes[rows[:, None], amounts] == 0] = 0
    first = quantities[:, 0]
    is_reversal = (kinds == Kind.REVERSAL.place) & np.isfinite(first)
    is_undoing = is_reversal | (np.isin(kinds, [Kind.VOID.place, Kind.RETURN.place]) & (first < 0))
    quantities[is_undoing] = -abs(quantities[is_undoing])
    table.leave_out_other_kinds(but=rows[is_undoing])
    for column in recipe.columns("inflow"):  # a receipt leaves the column of issues blank
        own = first[places_among(rows, table.rows)]
        is_receipt = (table.figures(column) > 0) & (np.isnan(own) | (own == 0))
        table.leave_out(is_receipt, f"as receipts, under {table.names[column]!r}")
    for column in recipe.rising_balances:
        sizes = np.where(kinds == Kind.DEMAND.place, first, 0)
        owners = table.keys([*recipe.columns("item"), *recipe.balance_by], rows).places
        is_in = balance_moves(table.figures(column, rows), owners, sizes).is_in
        reason = f"as receipts, by the rise in {table.names[column]!r}"
        table.leave_out(is_in[places_among(rows, table.rows)], reason)
    # Where each item has a column, the lines of the first column come first, then the second's.
    kept, count = places_among(rows, table.rows), quantities.shape[1]
    owners = owner_of[table.rows] + len(items) // count * np.arange(count, dtype=np.int32)[:, None]
    lines = DemandLines(np.tile(table.rows, count), owners.ravel(), quantities[kept].T.ravel())
    return lines, np.tile(kinds[kept], count)


def _drop(table: Table, lines: DemandLines, is_dropped: Array, reason: str) -> None:
    """Their units count no more. They stay among the lines, as zeros."""
    is_dropped = is_dropped & (lines.quantities != 0) & np.isfinite(lines.quantities)
    if is_dropped.any():
        table.lines_left_out[reason] += int(is_dropped.sum())
        table.units_left_out[reason] += float(np.abs(lines.quantities[is_dropped]).sum())
        lines.quantities[is_dropped] = 0


def _fail_unreadable(table: Table, items: list[Item], lines: DemandLines) -> None:
    amounts, dated = table.recipe.columns("quantity", "demand"), table.recipe.date_columns[-1]
    faulty = np.flatnonzero((lines.quantities == np.inf) | (lines.moments < 0))
    for line in faulty[grouped(lines.owners[faulty])[1]].tolist():
        row, is_dated = lines.rows[line], lines.moments[line] >= 0
        column = amounts[line // len(table.rows)] if is_dated else dated
        wanted = "a quantity" if is_dated else "a date"
        items[lines.owners[line]].fail(table.unreadable(row, column, wanted))
    _drop(table, lines, lines.moments < 0, "for want of a date")
    lines.quantities[faulty] = 0


def _undo_reversed(
    table: Table, items: list[Item], lines: DemandLines, kinds: Array, is_receipt: Array, month: int
) -> None:
    """Take each reversal from the sale that it undoes. The other negative lines are left out.

    A negative line may undo a sale, in one of three ways.

    - It cancels a recent sale of the same size, as `reversed_in_full` describes.
    - It is taken from a sale of the last three months that is at least as large, if its type is a
      reversal or if it is over five times the item's usual line.
    - In a ledger whose receipts have this sign too, only such an exceptional line counts as a
      reversal, and only within 3 days of the sale.
    """
    quantities = lines.quantities
    if not (quantities < 0).any():
        return
    # A line is reversed at the site where it was booked.
    sites = table.keys(table.recipe.columns("site"), lines.rows).places
    item_sites = grouped(lines.owners, sites)[0]
    paired = reversed_in_full(item_sites, lines.moments, np.where(is_receipt, 0, quantities), month)
    _check_sign(table, quantities, (kinds == Kind.DEMAND.place) & ~is_receipt, paired)
    _drop(table, lines, np.isin(np.arange(len(quantities)), paired), _UNDONE)
    reversals = paired[::2]  # each is followed by its sale
    for line, sale in _other_reversals(table, lines, item_sites, kinds, is_receipt, month):
        size = -quantities[line]
        quantities[line], quantities[sale] = 0, quantities[sale] - size
        table.lines_left_out[_UNDONE] += 1
        table.units_left_out[_UNDONE] += 2 * size  # once on each of the two lines
        reversals.append(line)
    _drop(table, lines, is_receipt, "as receipts, by their sign")
    _note_negative_lines(table, items, lines, reversals)
    _drop(table, lines, quantities < 0, "as negative lines, such as returns")


def _check_sign(table: Table, quantities: Array, is_untyped: Array, paired: list[int]) -> None:
    is_tested = is_untyped & (quantities != 0)
    if len(quantities) < 6 or 2 * (quantities[is_tested] < 0).sum() < is_tested.sum():
        is_tested[paired] = False  # but if half the lines are negative, pairs are a ledger's chance
    check_returns(table, quantities[is_tested], is_log=True)


def _other_reversals(
    table: Table, lines: DemandLines, item_sites: Array, kinds: Array, is_receipt: Array, month: int
) -> list[tuple[int, int]]:
    """Those that their type or their exceptional size gives away, each with its sale."""
    sizes = np.nan_to_num(lines.quantities)
    is_typed = (kinds == Kind.REVERSAL.place) & (sizes < 0)
    is_large = is_exceptional(item_sites, sizes)

    def with_sales(is_reversal: Array, longest: float) -> list[tuple[int, int]]:
        reversals = np.flatnonzero(is_reversal)
        return reversed_in_part(item_sites, lines.moments, sizes, reversals, longest)

    among_receipts = with_sales(is_large & is_receipt, month / 10)
    if len(among_receipts) < is_receipt.sum():  # a true receipt may well follow a large issue
        among_receipts = [(x, sale) for x, sale in among_receipts if sizes[x] == -sizes[sale]]
        _doubt_receipts(table, lines, item_sites, is_receipt, [x for x, _ in among_receipts])
    return with_sales((is_typed | is_large) & ~is_receipt, 3 * month) + among_receipts


def _note_negative_lines(
    table: Table, items: list[Item], lines: DemandLines, reversals: list[int]
) -> None:
    owners, quantities = lines.owners, lines.quantities
    for which, what in ((reversals, "reversed"), (quantities < 0, "negative")):
        for owner, count in zip(*np.unique(owners[which], return_counts=True), strict=True):
            items[owner].note_left_out(int(count), what)
    sold, returned = (np.bincount(owners, np.fmax(sign * quantities, 0)) for sign in (1, -1))
    if doubtful := [items[n].name for n in np.flatnonzero((2 * returned > sold) & (sold > 0))]:
        note = f"negative lines are over half the sales of {some_of(doubtful)}"
        table.notes.append(Caution(f"{note}: if they correct mistaken lines, mend those"))


def _doubt_receipts(
    table: Table, lines: DemandLines, item_sites: Array, is_receipt: Array, reversals: list[int]
) -> None:
    """With no type to tell them apart, a receipt and a reversal look alike."""
    sizes = np.abs(np.nan_to_num(lines.quantities))
    keys = pair_keys(grouped(item_sites, lines.moments + 1)[0], sizes)
    is_mirror = is_receipt & np.isin(keys, keys[lines.quantities > 0])
    is_mirror[reversals] = False
    findings = [(reversals, "are taken to reverse an exceptional issue of their size")]
    if sizes[is_mirror].sum() > _NOTABLE_SHARE * sizes[~is_receipt].sum():
        findings.append(
            (
                np.flatnonzero(is_mirror).tolist(),
                "are taken for receipts, but match an issue of their day",
            )
        )
    for found, finding in findings:
        if found:
            numbers = some_of(map(str, table.grid.lines[lines.rows[found]]))
            fact = f"the lines {numbers} of {table.name} {finding}. A column of types would tell"
            table.doubt("reversals", fact, size=float(sizes[found].sum()))


def _flagged_as_sold_out(table: Table, rows: Array, owner_of: Array, lines: DemandLines) -> Array:
    """The rows that say that their item was sold out."""
    if not table.recipe.flags:
        return rows[:0]
    sold = np.bincount(lines.rows, lines.quantities > 0, len(owner_of))[rows]
    owners, is_out = owner_of[rows], np.zeros(len(rows), dtype=bool)
    for column in table.recipe.flags:
        # One value on every line of an item that sells tells of today, and not of the line's date.
        values = np.bincount(owners[grouped(owners, table.column(column, rows).places)[1]])
        is_of_today = (values == 1) & (np.bincount(owners, sold) > 0)
        if table.reading.is_forecast and (values > 1).any():  # other items show that it is dated
            is_of_today[:] = False
        is_out |= was_sold_out(table, column, rows, sold) & ~is_of_today[owners]
    return np.asarray(rows[is_out])


def _add_series(table: Table, items: list[Item], lines: DemandLines, dating: Dating) -> None:
    """A period with no line is 0. One with only blank lines is not observed."""
    count, periods = len(dating.is_covered), lines.periods
    shape = len(items), count
    check_size(
        "max_entries",
        count * len(items),
        "the histories have {} quantities",
        "Use a longer --period.",
    )
    cells = lines.owners.astype(np.int64) * count + np.maximum(periods, 0)

    def sums(weights: Array) -> Array:
        found = np.bincount(cells, np.where(periods < 0, 0, weights), count * len(items))
        return found.round(9).reshape(shape).astype(float)  # decimals may add up to a whole number

    is_blank = np.isnan(lines.quantities)
    totals, blanks = sums(np.nan_to_num(lines.quantities)), sums(is_blank)
    is_covered = np.tile(dating.is_covered, (len(items), 1))
    if dating.last_share < 1:
        recent = sums(lines.quantities > 0)[:, -1]
        _keep_new_items(table, items, totals, recent, is_covered, dating.last_share)
    _drop(table, lines, (periods < 0) | ~is_covered.ravel()[cells], "in incomplete periods")
    totals[~is_covered] = np.nan
    if blanks.any():
        totals[(blanks > 0) & (sums(~is_blank) == 0)] = np.nan
    counts = blanks.sum(axis=1).astype(int).tolist()
    for item, series, blank in zip(items, totals, counts, strict=True):
        item.series, item.periods = series, dating.numbers
        item.note_left_out(blank, "blank (not observed)")


def _mark_sold_out(table: Table, items: list[Item], is_out: Array) -> None:
    if is_out.any():
        count = counted(int(is_out.sum()), "period")
        table.notes.append(Headline(f"items were out of stock in {count} of {table.name}"))
    for index in np.flatnonzero(is_out.any(axis=1)).tolist():
        items[index].mark_sold_out(is_out[index])


def _keep_new_items(
    table: Table, items: list[Item], totals: Array, counts: Array, is_covered: Array, share: float
) -> None:
    """An incomplete last period is kept where it is most of what is known of an item.

    That means over two thirds of the item's sales. `counts` has each item's lines in that period.
    With enough of them, its sales are a rate, and are scaled up to a whole period. If they are its
    first, the item was not on sale before.
    """
    period, earlier = table.recipe.period, totals[:, :-1].sum(axis=1)
    is_covered[:, -1] = totals[:, -1] > 2 * earlier
    for index in np.flatnonzero(is_covered[:, -1] & (counts >= _LINES_OF_A_RATE)).tolist():
        seen = totals[index, -1]
        totals[index, -1] = scaled = round(seen * min(1 / share, _MOST_SCALED * counts[index]))
        is_covered[index, :-1] &= earlier[index] > 0
        table.units_added += scaled - seen
        note = f"{seen:,g} in {share:.0%} of its last {period} count as {scaled:,}"
        items[index].notes.append(note)
        table.notes.append(Caution(f"{items[index].name!r} has hardly sold before, so {note}"))


def _balance_lines(
    table: Table, column: int, owner_of: Array, dating: Dating, sales: Array
) -> tuple[Array, BalanceLines]:
    """The rows that give the stock of an item at a site, whatever their kind or date."""
    recipe, rows = table.recipe, table.all_rows
    is_kept = (owner_of[rows] >= 0) & ~table.column(column, rows).each(is_missing)
    for site in set(recipe.balance_by).intersection(table.passed_over):
        is_kept &= ~np.isin(rows, table.passed_over[site])
    rows = rows[is_kept]
    owners = grouped(owner_of[rows], table.keys(recipe.balance_by, rows).places)[0]
    changes = np.zeros(len(rows))
    for amount in recipe.columns("quantity", "inflow"):
        changes += np.nan_to_num(table.figures(amount, rows))
    changes = np.where(np.isin(rows, sales), -abs(changes), changes)
    return rows, BalanceLines(owners, dating.moments[rows], table.figures(column, rows), changes)


def _empty_shelves(
    table: Table, column: int, owner_of: Array, dating: Dating, sales: Array, count: int
) -> Array:
    """By item and period, whether the balance shows that it was sold out at all its sites."""
    rows, lines = _balance_lines(table, column, owner_of, dating, sales)
    is_out = np.zeros((count, len(dating.is_covered)), dtype=bool)
    if (lines.balance == 0).any():
        is_empty = empty_periods(lines, dating.periods[rows], is_out.shape[1])
        items = owner_of[rows[grouped(lines.owners)[1]]]
        is_out[items] = True
        np.logical_and.at(is_out, items, is_empty)
    return is_out


def _check_names_and_units(table: Table, items: list[Item], lines: DemandLines) -> None:
    for number, item in enumerate(items):
        if not item.code:
            item.code = "(no name)"
            item.error = f"lines that name no item: {(lines.owners == number).sum():,}"
        elif any(map(is_unreadable, (item.code, *item.site))):
            item.error = "its lines have an error in place of a name"
    for column in table.recipe.columns("uom"):
        units = table.column(column, lines.rows).mapped(unit_of_measure)
        for owner, values in units.split(lines.owners).items():
            items[owner].fail(
                f"its lines are in different units under {table.names[column]!r}: "
                f"{listed(values, 'and')}. Convert them, or see --where, --by and --ignore."
            )
