"""A sales log: lines of date, item and quantity, summed into periods."""

from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv._numbers.checks import shown
from markovinv.files._dates import date_readings, period_number, read_dates, spacing
from markovinv.files._grid import check_items
from markovinv.files._items import Item, left_out
from markovinv.files._parameters import add_columns, parameter_columns
from markovinv.files._reading import Period
from markovinv.files._roles import is_summary, unit_of
from markovinv.files._table import Table
from markovinv.files._wide import not_a_quantity

_LONGEST_SILENCE = timedelta(3 * 365)


def log_columns(table: Table) -> tuple[int, int | None, int]:
    """The date, the item and the quantity. A log of one item needs no column for it."""
    free = [j for j, role in enumerate(table.roles) if role is None]
    dates = table.with_role("date")
    if len(dates) != 1:
        dates = [j for j in dates + free if table.is_dated(j)] or dates
    dated = table.only("date", dates)
    named = (
        table.with_role("item")[:1]
        or table.with_role("name")[:1]
        or [j for j in free if j != dated and table.is_text(j)]
    )
    counts = table.with_role("quantity") or table.with_role("Q")
    # "Sales" may be money, so it yields to a header that can only be a count.
    counts = [j for j in counts if "sales" not in table.names[j].lower()] or counts
    if not counts:
        counts = [j for j in free if j != dated and j not in named and not table.is_text(j)]
        if table.has_header and len(table.names) > 3:
            table.only("quantity", [] if len(counts) == 1 else counts)
    counted = table.only("quantity", counts)
    if (
        any(sign in table.names[counted] for sign in "$€£¥")
        and "quantity" not in table.reading.columns
    ):
        table.only("quantity", [])
    return dated, table.only("item", named) if named else None, counted


def read_log(table: Table) -> tuple[list[Item], Period | None]:
    grid, (dated, named, counted) = table.grid, log_columns(table)
    table.roles[counted] = "quantity"
    labels = (dated,) if named is None else (dated, named)
    rows = [row for row in table.rows if not _is_total(grid.rows[row], labels)]
    if len(rows) < len(table.rows):
        table.notes.append(f"left out {len(table.rows) - len(rows):,} rows of totals")
    names = [table.names[counted] if named is None else grid.rows[row][named] for row in rows]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    check_items(len(numbers))
    texts = [grid.rows[row][dated] for row in rows]
    periods, period, extent = _periods(table, texts, dated)
    first, count = min(periods.values()), max(periods.values()) - min(periods.values()) + 1
    check_size(
        "max_entries",
        count * len(numbers),
        f"{count:,} periods of all items are {{}} quantities",
        "Use a longer --period.",
    )

    owners = np.array([numbers[name] for name in names])
    times = np.array([periods.get(text, first - 1) for text in texts]) - first
    quantities = table.numbers.quantities(rows, [counted])[:, 0]
    is_sale = (quantities >= 0) & (quantities < np.inf) & (times >= 0)
    totals = np.bincount(
        (owners * count + times)[is_sale], quantities[is_sale], len(numbers) * count
    )
    blank, negative = (
        np.bincount(owners[mask], minlength=len(numbers)).tolist()
        for mask in (np.isnan(quantities), quantities < 0)
    )
    # Decimals that add up to a whole number must come out as one.
    histories = totals.round(9).reshape(-1, count)
    items = [
        Item(name, histories[number], notes=left_out(blank[number], negative[number]))
        for name, number in numbers.items()
    ]
    for line in np.flatnonzero((quantities == np.inf) | (times < 0))[::-1].tolist():
        undated = f"{grid.place(rows[line])}: {shown(texts[line])} is not a date"
        items[owners[line]].error = (
            undated if times[line] < 0 else not_a_quantity(table, rows[line], counted)
        )
    if "" in numbers:
        items[numbers[""]] = Item("(no name)", error=f"{names.count(''):,} lines name no item")
    by_item = "" if named is None else f" and {table.names[named]!r}"
    table.notes.append(
        f"read {grid.name} as a sales log: {table.names[counted]!r} summed by "
        f"{table.names[dated]!r}"
        f"{by_item} into {count:,} {period or 'period'}s, {extent}. A period with no line is 0."
    )
    if columns := parameter_columns(table, False):
        # Each item takes its parameters from its last line, if its lines agree.
        last = dict(zip(owners.tolist(), rows, strict=True))
        for owner, row in zip(owners.tolist(), rows, strict=True):
            for column in columns.values():
                if grid.rows[row][column] not in ("", grid.rows[last[owner]][column]):
                    header = table.names[column]
                    items[owner].error = f"its lines differ under {header!r}: see --ignore"
        period = add_columns(
            table, items, [last[number] for number in range(len(items))], period, False
        )
    return items, period


def _is_total(cells: list[str], labels: tuple[int, ...]) -> bool:
    return is_summary(cells[labels[0]] or next(filter(None, cells))) or is_summary(
        cells[labels[-1]]
    )


def _periods(
    table: Table, texts: list[str], dated: int
) -> tuple[dict[str, int], Period | None, str]:
    """The number of each date's period, the length of a period, and the range in words."""
    name, given = table.grid.name, table.reading.period
    days = read_dates(texts, table.reading.date_order, name)
    if not days:
        counted = {text: int(text) for text in set(texts) if text.isdecimal() and len(text) < 10}
        unit = unit_of(table.names[dated])
        if (
            not counted
            or len(table.with_role("date")) > 1
            or (given and unit and given is not unit)
        ):
            raise InputError(
                f"{name} has no dates under {table.names[dated]!r}: choose their column with "
                "--column date=HEADER"
            )
        return counted, unit or given, f"from {min(counted.values())} to {max(counted.values())}"
    by_length, ordered = list(Period), sorted(set(days.values()))
    fineness = spelled = date_readings(min(days))[1]
    if len(ordered) > 3:
        fineness = max(spelled, spacing(ordered) or spelled, key=by_length.index)
    period = given or fineness
    if by_length.index(period) < by_length.index(spelled):
        raise InputError(f"{name} is dated by the {spelled}, so --period cannot be {period}")
    for earlier, later in pairwise(ordered):
        if later - earlier > _LONGEST_SILENCE and period is not Period.YEAR:
            raise InputError(
                f"{name} has no line between {earlier} and {later}, which would all count as 0: "
                "mend or remove the stray dates"
            )
    if fineness is Period.DAY and (partial := _partial_ends(ordered[0], ordered[-1], period)):
        table.notes.append(
            f"the log may cover only part of its {partial} {period}, which counts as a whole one"
        )
    return (
        {text: period_number(day, period) for text, day in days.items()},
        period,
        f"from {ordered[0]} to {ordered[-1]}",
    )


def _partial_ends(first: date, last: date, period: Period) -> str:
    ends = {"first": (first, first - timedelta(1)), "last": (last, last + timedelta(1))}
    return " and ".join(
        end for end, days in ends.items() if len({period_number(day, period) for day in days}) == 1
    )
