"""Tables with a row for each item, or with a column for each."""

import numpy as np

from markovinv._numbers import Array
from markovinv.files._doubts import Answer, unsettled
from markovinv.files._items import Applied, Item
from markovinv.files._reading import Blanks, Period, Sign
from markovinv.files._recipe import Parameter, Part
from markovinv.files._table import Table
from markovinv.files._words import carried_on, counted
from markovinv.files.apply._parameters import Cells, add_parameters
from markovinv.files.periods import Timeline, in_periods
from markovinv.files.sources import check_items, is_unreadable

_GAPS_FOR_EACH_ZERO = 3  # beyond which a table seems to write nothing for 0


def apply_rows(table: Table) -> Applied:
    periods, timeline = table.recipe.columns("periods"), table.recipe.blocks[0].timeline
    items = _item_for_each_row(table)
    rows, values = table.rows, table.quantities(table.rows, periods)
    _add_histories(table, items, values, timeline, (np.c_[rows], np.array(periods)))
    table.headline = (
        f"a row for each {table.names[table.recipe.columns('item')[0]] or 'item'!r}: "
        f"{counted(len(items), 'item')} in "
        f"{counted(len(periods), timeline.length or table.recipe.period or 'period')} from "
        f"{table.names[periods[0]]!r} to {table.names[periods[-1]]!r}"
    )
    add_parameters(table, items, lambda one: Cells(rows, one.column, np.arange(len(rows))))
    return Applied(items, timeline.end)


def apply_means(table: Table) -> Applied:
    items = _item_for_each_row(table)
    table.headline = f"a table of parameters: {counted(len(items), 'item')}"
    add_parameters(table, items, lambda one: Cells(table.rows, one.column, np.arange(len(items))))
    for item in items:
        if "mean" not in item.parameters:
            item.fail("the mean is blank")
        elif table.recipe.columns("sd", "variance") and not item.parameters.keys() & {
            "sd",
            "variance",
        }:
            item.notes.append("the sd is blank, so demand is taken to be Poisson")
    return Applied(items)


def _item_for_each_row(table: Table) -> list[Item]:
    """Of the rows of demand. If no column names them, they are numbered."""
    named, rows = table.recipe.columns("item"), table.rows
    names = table.column(named[0]).cells() if named else [str(n + 1) for n in range(len(rows))]
    # A name that is written once stands for the rows of its forecast and its stock as well.
    name_of = dict(
        zip(rows.tolist(), carried_on(names) if table.recipe.kinds else names, strict=True)
    )
    table.leave_out_other_kinds()
    check_items(len(table.rows))
    items = []
    for row, site in zip(table.rows.tolist(), table.keys([]).cells(), strict=True):
        item = Item(name_of[row] or f"line {table.grid.lines[row]}", site=site)
        item.fail(None if name_of[row] else "the item has no name")
        items.append(item)
    for column in table.recipe.columns("item", "by"):
        for index in np.flatnonzero(table.column(column).each(is_unreadable)).tolist():
            items[index].fail(table.unreadable(table.rows[index], column, "a name"))
    fail_unreadable_kinds(table, items, np.arange(len(items)))
    return items


def fail_unreadable_kinds(table: Table, items: list[Item], owners: Array) -> None:
    for column in table.recipe.kinds:
        for index in np.flatnonzero(table.column(column).each(is_unreadable)).tolist():
            items[owners[index]].fail(table.unreadable(table.rows[index], column, "a kind of line"))


def apply_columns(table: Table) -> Applied:
    recipe, columns, items = table.recipe, table.recipe.columns("demand"), []
    for site, rows, timeline in recipe.blocks:
        own = [Item(table.names[column], site=site) for column in columns]
        values = table.quantities(rows, columns).T
        is_out = np.zeros(values.shape, dtype=bool)
        for flag, column in recipe.flagged_items.items():
            index = columns.index(column)
            is_out[index] |= was_sold_out(table, flag, rows, values[index])
        _add_histories(table, own, values, timeline, (rows, np.c_[columns]), is_out)
        for item in own if recipe.kinds else ():
            fail_unreadable_kinds(table, [item], np.zeros(len(table.rows), dtype=int))
        items += own
    longest = max(len(block.rows) for block in recipe.blocks)
    table.headline = (
        f"a column for each item: {counted(len(items), 'item')} in "
        f"{counted(longest, timeline.length or recipe.period or 'period')} down"
    )

    def cells_of(parameter: Parameter) -> Cells:
        owners = np.arange(len(items))
        if parameter.column is None:
            return Cells(np.full(len(items), parameter.row), np.resize(columns, len(items)), owners)
        filled = table.rows[table.grid.codes[table.rows, parameter.column] > 0]
        return Cells(np.full(len(items), filled[0]), parameter.column, owners)

    add_parameters(table, items, cells_of)
    return Applied(items, timeline.end)


def was_sold_out(table: Table, column: int, rows: Array, sold: Array) -> Array:
    """For each row, by a flag. A stock level tells it only where it is 0 and nothing was sold."""
    if flags := table.recipe.flags[column]:
        return table.column(column, rows).each(lambda cell: flags.get(cell, flags[""]))
    return np.asarray((table.figures(column, rows) <= 0) & ~(sold > 0))


def check_returns(table: Table, quantities: Array, is_log: bool) -> None:
    """Returns are few and small beside sales. In a ledger, issues about balance receipts."""
    numbers = quantities[np.isfinite(quantities)]
    negative, positive = numbers[numbers < 0], numbers[numbers > 0]
    if table.reading.demand_sign or not len(negative):
        return
    is_common = 3 * len(negative) > len(numbers) or -2 * negative.sum() > positive.sum()
    if len(negative) > len(positive) or (is_log and len(negative) > 1 and is_common):
        raise unsettled(
            "sign",
            f"{len(negative):,} of the {len(numbers):,} quantities in {table.name} are negative, "
            "as the issues of a stock ledger would be",
            Answer("they are the demand", demand_sign=Sign.NEGATIVE),
            Answer("they are returns", demand_sign=Sign.POSITIVE),
        )


def _add_histories(
    table: Table,
    items: list[Item],
    values: Array,
    timeline: Timeline,
    places: tuple[Array, Array],
    is_out: Array | None = None,
) -> None:
    """`values` has a row for each item and a column for each period.

    `places` has the rows and the columns of the table that the values came from.
    """
    if table.recipe.sign is Sign.NEGATIVE:
        values = np.where(np.isfinite(values), 0 - values, values)
    check_returns(table, values, is_log=False)
    rows, columns = np.broadcast_arrays(*places)
    is_blank, is_negative, is_bad = np.isnan(values), values < 0, values == np.inf
    is_out = np.zeros(values.shape, dtype=bool) if is_out is None else is_out
    if table.part is Part.HISTORY:
        _doubt_blanks_and_closed_days(table, values, timeline)
    for index in np.flatnonzero((is_blank | is_negative | is_bad).any(axis=1)).tolist():
        item = items[index]
        item.note_left_out(int(is_blank[index].sum()), "blank (not observed)")
        item.note_left_out(int(is_negative[index].sum()), "negative")
        if is_bad[index].any():
            cell = index, is_bad[index].argmax()
            item.fail(table.unreadable(rows[cell], columns[cell], "a quantity"))
    wanted, left_out = table.reading.period, table.units_left_out
    left_out["as negative"] -= values[is_negative].sum()
    # A return spoils its own day, but not the week that the day is summed into.
    is_summed = None not in (wanted, timeline.length) and wanted is not timeline.length
    values = np.where(is_negative, 0 if is_summed else np.nan, values)
    values[is_bad] = np.nan
    values[is_out & np.isnan(values)] = 0
    summed = in_periods(values, timeline, wanted, table.name, table.notes)
    left_out["in incomplete periods"] += summed.lost
    for item, series in zip(items, np.ascontiguousarray(summed.values), strict=True):
        item.series, item.periods = series, summed.numbers
    if is_out.any():
        days_out = in_periods(1.0 * is_out, timeline, wanted, table.name, []).values
        for item, own in zip(items, days_out, strict=True):
            item.mark_sold_out(own > 0)


def _doubt_blanks_and_closed_days(table: Table, values: Array, timeline: Timeline) -> None:
    # Blanks at the ends are the time before a launch or after an item's last day, as a rule.
    is_seen, zeros = ~np.isnan(values), np.count_nonzero(values == 0)
    is_within = (
        np.maximum.accumulate(is_seen, 1) & np.maximum.accumulate(is_seen[:, ::-1], 1)[:, ::-1]
    )
    are_gaps_usual = np.count_nonzero(is_within & ~is_seen) > _GAPS_FOR_EACH_ZERO * zeros
    if (are_gaps_usual or (not zeros and not is_seen.all())) and table.reading.blanks is None:
        table.doubt(
            "blanks",
            f"{table.name} has blanks and hardly a 0, and the blanks count as not observed",
            Answer("they mean no demand", blanks=Blanks.ZERO),
            as_read=Answer("nothing is known of those periods", blanks=Blanks.MISSING),
        )
    days = timeline.days or []
    open_days = len({day.weekday() for day in days})
    if table.recipe.period is Period.DAY and len(days) >= 10 and open_days < 7:
        table.doubt(
            "working days",
            f"a period is one of {open_days} working days a week, but a lead time of a week counts "
            "as 7",
            Answer("lead times are in calendar days or weeks", period=Period.WEEK),
            as_read=Answer("they are in working days", accept="working days"),
        )
