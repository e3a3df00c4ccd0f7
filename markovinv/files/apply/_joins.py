"""The tables beside a history: a stock file or item master, open orders, and in-stock flags."""

import re
from collections import Counter
from collections.abc import Collection
from datetime import date
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array
from markovinv.files._doubts import Answer, unsettled
from markovinv.files._items import Catalog, Item
from markovinv.files._reading import STOCK_ROLES, Period
from markovinv.files._recipe import Parameter
from markovinv.files._table import Table
from markovinv.files._words import code_key, counted, listed, some_of
from markovinv.files.apply._parameters import Cells, add_parameters
from markovinv.files.apply._successors import add_successors, pass_on_histories
from markovinv.files.periods import date_readings, last_day, periods_in, read_dates, spelled_out
from markovinv.files.sources import DASHES, check_items, grouped, is_missing

_Key = tuple[str, ...]
_NEVER = re.compile(r"[2-9]999|^0+\W0+\W0+$")  # as business systems write that there is no date


def _matched(catalog: Catalog, table: Table, others: list[Item]) -> list[tuple[Item, Item]]:
    """Pairs of an item of the history and its entry in the table. The rest is put on record.

    Codes match despite case, spaces and leading zeros, where only one match is possible.
    """
    # A table that lacks the site has one row for an item at all sites.
    shared = [index for index, header in enumerate(table.reading.by) if table.find(header)]
    keys = [(item.code, *(item.site[index] for index in shared)) for item in catalog.items]
    entries = {(item.code, *item.site): item for item in others}
    found = {key: entries[key] for key in keys if key in entries}
    alike = {}
    if len(found) < len(entries):
        own, theirs = _sole_spellings(set(keys)), _sole_spellings(entries)
        common = (plain for plain in own if plain in theirs and own[plain] not in found)
        alike = {own[plain]: entries[theirs[plain]] for plain in common}
    if alike:
        pairs = (f"{key[0]} = {item.code}" for key, item in alike.items())
        table.notes.append(f"matched despite case, spaces or leading zeros: {some_of(pairs)}")
    found |= alike
    if not found:
        names = listed((item.name for item in others), "and")
        fact = f"{table.name} names none of the items of {catalog.name}: it has {names}"
        answers = (Answer(f"{x!r} names them", columns=f"item={x}") for x in catalog.unread_headers)
        raise unsettled("item", fact, *answers)
    used = set(map(id, found.values()))
    table.lacking = [
        item for item, key in zip(catalog.items, keys, strict=True) if key not in found
    ]
    table.strangers = [item for item in others if id(item) not in used]
    table.headline += f": {counted(len(found), 'item')} matched"
    return [
        (item, found[key]) for item, key in zip(catalog.items, keys, strict=True) if key in found
    ]


def _sole_spellings(keys: Collection[_Key]) -> dict[_Key, _Key]:
    """From the plain form of each key to the key, where no other has that form."""
    plain = {key: tuple(map(code_key, key)) for key in sorted(keys)}
    counts = Counter(plain.values())
    return {form: key for key, form in plain.items() if counts[form] == 1}


def _entries(table: Table) -> tuple[list[Item], Array]:
    """An item for each distinct code, and the place of each row's item."""
    keys = table.keys(table.recipe.columns("item"))
    check_items(len(keys.values))
    return [Item(key[0], site=key[1:]) for key in keys.values], keys.places


def _lacks_the_site(table: Table) -> bool:
    return not all(map(table.find, table.reading.by))


def _days_from(
    today: date,
    table: Table,
    column: int,
    entries: list[Item],
    owners: Array,
    is_exempt: Any = False,
) -> Array:
    """The days from today to each row's date, or infinity where it has none or is exempt."""
    cells = table.column(column)
    texts = dict(zip(cells.values, spelled_out(cells.values), strict=True))
    days = read_dates(texts.values(), table.recipe.date_order)

    def days_to(cell: str) -> float:
        if (text := texts[cell]) in days:  # a month stands for its last day
            return (last_day(days[text], date_readings(text)[1]) - today).days
        return np.inf if is_missing(cell) or cell in DASHES or _NEVER.search(cell) else np.nan

    found = np.where(is_exempt, np.inf, cells.each(days_to, float))
    for index in np.flatnonzero(np.isnan(found)).tolist():
        entries[owners[index]].fail(table.unreadable(table.rows[index], column, "a date"))
    return found


def add_second_table(catalog: Catalog, table: Table, selects: bool) -> None:
    """Its parameters override those of the first. If it `selects`, only its items are kept."""
    recipe, chosen = table.recipe, table.rows
    if recipe.chooses_lots:
        table.rows = np.union1d(chosen, _rows_of_emptied_items(table))
    entries, owners = _entries(table)
    catalog.period = recipe.period
    is_chosen = np.isin(table.rows, chosen)
    is_for_sale = is_chosen & _is_fresh(table, catalog.today, entries, owners)

    def cells_of(parameter: Parameter) -> Cells:
        if parameter.role not in STOCK_ROLES:
            return Cells(table.rows, parameter.column, owners)
        is_counted = is_for_sale if parameter.role in ("on_hand", "reserved") else is_chosen
        if parameter.column in recipe.counted_once:
            counted_rows = np.flatnonzero(is_counted)
            firsts = counted_rows[grouped(owners[counted_rows])[1]]
            is_counted = np.isin(np.arange(len(owners)), firsts)
        return Cells(table.rows, parameter.column, owners, is_counted)

    if _lacks_the_site(table) and recipe.columns(*STOCK_ROLES):
        recipe.parameters = [one for one in recipe.parameters if one.role not in STOCK_ROLES]
        fact = f"the stock in {table.name} is not read, as it does not name the site"
        table.doubt("stock with no site", fact)
    add_parameters(table, entries, cells_of)
    # Bins and lots differ in something. Rows that do not, or only in their dates, are repeats.
    places, firsts = grouped(owners, table.keys(recipe.lots_by).places)
    for owner in set(owners[firsts[np.bincount(places) > 1]].tolist()):
        entries[owner].fail(
            f"{table.name} lists it more than once, with no bin or lot to tell the rows apart"
        )
    if len(entries) < len(owners):
        table.notes.append(
            f"summed the stock of {len(owners):,} rows into {counted(len(entries), 'item')}"
        )
    headers = listed((one.header for one in recipe.parameters), "and")
    table.headline = f"{headers} by {table.names[recipe.columns('item')[0]]!r}"
    add_successors(catalog, entries)
    pairs = _matched(catalog, table, entries)
    for item, entry in pairs:
        item.parameters |= entry.parameters
        item.notes += dict.fromkeys(entry.notes)
        item.fail(entry.error)
    pass_on_histories(catalog, table)
    if selects and not recipe.chooses_lots:
        lacking = set(map(id, table.lacking))
        catalog.items, table.lacking = [x for x in catalog.items if id(x) not in lacking], []
    for item in table.lacking:
        item.notes.append(f"it is not in {table.name}")


def _rows_of_emptied_items(table: Table) -> Array:
    """One row for each item whose lots all fail a condition, to keep its other settings."""
    every = table.keys(table.recipe.columns("item"), table.all_rows)
    has_chosen_lot = np.bincount(every.places, np.isin(table.all_rows, table.rows)) > 0
    firsts = table.all_rows[every.firsts[~has_chosen_lot]]
    return np.intersect1d(firsts, np.concatenate([*table.passed_over.values()]))


def _is_fresh(table: Table, today: date | None, entries: list[Item], owners: Array) -> Array:
    """For each lot, whether it can still be sold after today."""
    every = np.ones(len(owners), dtype=bool)
    if not (columns := table.recipe.columns("expiry")):
        return every
    header = table.label(columns[0])
    if today is None:
        fact = f"the history has no dates, so it is not known which lots have expired by {header!r}"
        table.doubt(header, fact + ", and all count", as_read=Answer("none has", ignore=header))
        return every
    is_expired = _days_from(today, table, columns[0], entries, owners) <= 0
    for owner, count in zip(*np.unique(owners[is_expired], return_counts=True), strict=True):
        entries[owner].notes.append(f"{counted(int(count), 'expired lot')} left out")
    table.notes.append(f"{counted(int(is_expired.sum()), 'lot')} had expired by {today}")
    return np.asarray(~is_expired)


def add_open_orders(catalog: Catalog, table: Table) -> None:
    """They replace an item's figure for stock on order, which is the same thing in short."""
    recipe, (entries, owners) = table.recipe, _entries(table)
    if not any("on_hand" in item.parameters for item in catalog.items):
        raise InputError(
            "open orders count towards a position, which needs a column of stock on hand"
        )
    if _lacks_the_site(table):
        raise InputError(
            f"{table.name} does not say for which site an order is, and --by needs that"
        )
    (amount,) = recipe.columns("quantity")
    quantities = table.quantities(table.rows, [amount])[:, 0]
    for index in np.flatnonzero(~np.isfinite(quantities) | (quantities < 0)).tolist():
        entries[owners[index]].fail(
            table.unreadable(table.rows[index], amount, "a number from 0 up")
        )
        quantities[index] = 0
    for column in recipe.columns("received"):
        received = table.quantities(table.rows, [column])[:, 0]
        for index in np.flatnonzero(np.isinf(received)).tolist():
            entries[owners[index]].fail(table.unreadable(table.rows[index], column))
        quantities = np.fmax(quantities - np.nan_to_num(received), 0)
    for entry, units in zip(entries, np.bincount(owners, quantities).tolist(), strict=True):
        entry.parameters["on_order"] = units
    for column in recipe.columns("due"):
        waits = _periods_until_due(table, column, catalog, entries, owners, quantities)
        for index in np.flatnonzero(np.isfinite(waits)).tolist():
            entries[owners[index]].arrivals.append((waits.item(index), quantities.item(index)))
    table.headline = f"{counted(len(owners), 'open order')} of {quantities.sum():,.10g} units"
    listed_units = {id(item): (item, entry) for item, entry in _matched(catalog, table, entries)}
    differing = []
    for item in catalog.items:
        before = item.parameters.get("on_order")
        if id(item) in listed_units:
            entry = listed_units[id(item)][1]
            item.parameters |= entry.parameters
            item.arrivals = entry.arrivals
            item.fail(entry.error)
        if before and (id(item) not in listed_units or before != item.parameters["on_order"]):
            differing.append(item.name)
    table.lacking = []
    if differing:
        table.doubt(
            "differing orders",
            f"{table.name} disagrees with the column of stock on order for {some_of(differing)}. "
            "It counts for the items that it lists, and the column for the others",
            is_always_told=True,
        )


def _periods_until_due(
    table: Table, column: int, catalog: Catalog, entries: list[Item], owners: Array, units: Array
) -> Array:
    """An order is due at a date, or in so many periods. One that is overdue may never come.

    An order that is due tomorrow is there for the first period, and so waits 0 periods.
    """
    header, periods, today = table.label(column), table.figures(column), catalog.today
    is_count = np.abs(periods) < 10_000  # a larger number is a date, as a spreadsheet counts them
    is_late, answers = is_count & (periods < 0), [f"{header}>=0"] * int(is_count.all())
    waits = np.where(is_count, periods, np.nan)
    if today is not None and not is_count.all():
        days = _days_from(today, table, column, entries, owners, is_count)
        waits = np.where(is_count, waits, periods_in(days - 1, catalog.period or Period.DAY))
        is_late |= days < 0
        answers = [] if is_count.any() else [f"{header}>={today}"]
    if is_late.any():
        names = some_of(entries[owner].name for owner in owners[is_late])
        table.doubt(
            header,
            f"{units[is_late].sum():,.10g} units of {names} in {table.name} are overdue by "
            f"{header!r}, and count as on order",
            *(Answer("they will not come", where=bound) for bound in answers),
        )
    return np.asarray(np.maximum(waits, 0))


def add_in_stock(catalog: Catalog, table: Table, flags: list[Item]) -> None:
    """`flags` has, as each item's series, how often it was sold out in each period."""
    count = 0
    for item, entry in _matched(catalog, table, flags):
        item.fail(entry.error)
        count += add_flags(item, entry, table.name)
    table.headline += f", sold out in {counted(count, 'period')}"


def add_flags(item: Item, flags: Item, name: str) -> int:
    """Returns the number of periods that were sold out."""
    if item.series is None:
        raise InputError(f"{name} says when items were in stock, which needs a history of sales")
    if flags.series is None:
        return 0
    if item.periods is not None and flags.periods is not None:
        if not np.isin(item.periods, flags.periods).any():
            raise InputError(f"{name} has none of the dates of the history")
        is_out = np.isin(item.periods, flags.periods[flags.series > 0])
    elif len(flags.series) == len(item.series):
        is_out = flags.series > 0
    else:
        raise InputError(
            f"{name} has {counted(len(flags.series), 'period')} and the history "
            f"{len(item.series):,}. Without dates in both, they must have the same."
        )
    item.mark_sold_out(is_out)
    return int(is_out.sum())


def fill_missing_stock(catalog: Catalog) -> None:
    if not catalog.lists_stock:
        raise InputError("--missing-stock needs a column of stock on hand, which only plan reads")
    for item in catalog.items:
        if "on_hand" not in item.parameters:
            item.parameters["on_hand"] = 0
            item.notes.append("its stock is not listed, and is taken as 0")
