"""Which layout a table has. `propose` then hands the table to the module for that layout."""

from collections.abc import Collection
from datetime import date

import numpy as np

from markovinv.files._doubts import Answer, unsettled
from markovinv.files._reading import DateOrder, Layout, Period, Reading
from markovinv.files._recipe import Part
from markovinv.files._words import listed
from markovinv.files.periods import Readings, date_readings, spacing, spelled_out
from markovinv.files.propose._item_tables import (
    item_column,
    propose_item_table,
    propose_open_orders,
)
from markovinv.files.propose._line_kinds import kind_of_line
from markovinv.files.propose._lines import flags_as_numbers
from markovinv.files.propose._log import columns_of_a_till, propose_log
from markovinv.files.propose._lots import with_names_down
from markovinv.files.propose._periods import (
    dated_share,
    find_year_and_part,
    label_columns,
    period_columns,
)
from markovinv.files.propose._proposal import Proposal
from markovinv.files.propose._roles import is_count, is_identifier, unit_of
from markovinv.files.propose._wide import propose_columns, propose_rows, with_years_across
from markovinv.files.sources import Grid, group_count

_AS_LAYOUT = {
    Layout.ROWS: "each row is an item, with a column for each period",
    Layout.COLUMNS: "each line is one period",
    Layout.LOG: "its lines are sales, to be summed",
    Layout.PARAMETERS: "it has a mean for each item",
}


def propose(
    grid: Grid,
    reading: Reading,
    part: Part,
    period: Period | None = None,
    codes: Collection[str] = (),
) -> Proposal:
    """A table beside the history is told that history's `period`, and the `codes` of its items."""
    table = Proposal(flags_as_numbers(grid) if part is Part.IN_STOCK else grid, reading, part)
    if part is Part.PARAMETERS:
        table = with_names_down(table, item_column(table, codes))
        propose_item_table(table, period, codes)
        return table
    if part is Part.OPEN_ORDERS:
        propose_open_orders(table, codes)
        return table
    layout = reading.layout or table.saved.get("layout")
    if layout in (None, Layout.LOG, Layout.COLUMNS):
        find_year_and_part(table)
    layout = layout or _recognised(table)
    if layout is Layout.ROWS:
        table = with_years_across(table)
        propose_rows(table)
    elif layout is Layout.COLUMNS:
        propose_columns(table)
    elif layout is Layout.LOG:
        propose_log(table)
    else:
        propose_item_table(table, reading.period, codes)
    table.recipe.layout = layout
    return table


def _recognised(table: Proposal) -> Layout:
    if table.reading.count_lines:
        return Layout.LOG
    labels = label_columns(table)
    is_named = bool(table.hinted("item", "code", "name"))
    is_calendar_down = table.hints[0] == "date" or dated_share(table, 0, calendar=True) > 0.5
    if _has_periods_across(table, labels, is_named, is_calendar_down):
        return Layout.ROWS
    is_dated = bool(labels) and (is_calendar_down or not table.hinted("sd", "variance"))
    if (is_named or not is_dated) and _has_a_mean(table, is_dated):
        return Layout.PARAMETERS
    if labels:
        if _is_log(table, labels):
            return Layout.LOG
        _check_not_a_log(table, labels)
        return Layout.COLUMNS
    across = period_columns(table)
    follow_one_column = len(across) > 1 and across[0][0] == 1
    may_be_periods = follow_one_column and (
        not table.names[0] or across[0][1].kind not in ("number", "month")
    )
    if is_named or may_be_periods or (table.hints[0] is None and table.is_text(0)):
        raise unsettled(
            "layout",
            f"the layout of {table.name} is not clear: none of "
            f"{listed(table.names, 'and', most=20)} names periods, or is a mean. A table with no "
            "demand goes beside a history, as --parameters",
            *(Answer(meaning, layout=layout) for layout, meaning in _AS_LAYOUT.items()),
        )
    return Layout.COLUMNS


def _has_periods_across(
    table: Proposal, labels: list[int], is_named: bool, is_calendar_down: bool
) -> bool:
    if any(role == "periods" for role, _ in table.reading.columns):
        return True
    across = period_columns(table)
    if len(across) < 2:
        return False
    first_column, first = across[0]
    # Two items may be called May and June.
    is_sure = is_named or len(across) > 2 or not first.text.isalpha() or table.is_text(0)
    if (
        first.is_calendar
        and is_sure
        and (not is_calendar_down or table.hints[0] in ("item", "code"))
    ):
        return True
    is_numbered = first.kind == "number"
    if is_named and not (is_numbered and is_calendar_down):
        return True
    # In "Nr,W1,W2" the first column has codes, but in "Bolt,P1,P2" all three may be items.
    is_coded = not is_numbered and (len(across) > 3 or not table.names[0])
    is_undated = not labels and not is_calendar_down
    return first_column > 0 and is_undated and (table.is_text(0) or is_coded)


def _has_a_mean(table: Proposal, is_dated: bool) -> bool:
    """Demand is a mean if it has an sd beside it, or is given per week or the like."""
    demands = table.hinted("quantity")
    is_named = table.hinted("item", "code", "name")
    may_be_mean = len(demands) == 1 and is_named and not is_dated and not table.hinted("mean")
    if may_be_mean and (table.hinted("sd", "variance") or unit_of(table.names[demands[0]])):
        table.hints[demands[0]] = "mean"
    return bool(table.hinted("mean"))


def _is_log(table: Proposal, labels: list[int]) -> bool:
    if any(column not in labels for column in table.hinted("item")):
        return True
    others = [j for j in table.hinted("code", "name", None) if j not in labels and table.names[j]]
    counts = table.hinted("quantity", "Q")
    is_counted = any(is_count(table.names[column]) for column in counts)
    if counts and any(is_counted or table.hints[j] or table.is_text(j) for j in others[:20]):
        return True
    if len(table.keys(labels).values) == len(table.rows):
        return False
    # A period has several lines. A site or a kind of line may be why, or else the item is.
    words = [j for j in others[:20] if table.is_text(j) or table.has_leading_zeros(j)]
    numeric = [column for column in others[:20] if column not in words]
    reasons = table.hinted("movement", "status", "site", "inflow")
    if reasons and len(counts) == 1 and not numeric:
        return True
    if len(table.keys(labels + reasons).values) == len(table.rows):
        return False
    names = (set(table.sample(column)) for column in words)
    if any(len(own) > 1 and not all(kind_of_line(x, None) for x in own) for own in names):
        return len(numeric) == 1
    is_dated = dated_share(table, labels[0], calendar=True) > 0.5
    return is_dated and not reasons and bool(columns_of_a_till(table, labels))


def _check_not_a_log(table: Proposal, labels: list[int]) -> None:
    """A date on several lines, or many days left out with never a 0, are signs of one."""
    dated = max(labels, key=lambda column: dated_share(table, column))
    dates, reasons = table.column(dated), table.hinted("movement", "site")
    readings = [date_readings(text)[0] for text in spelled_out(dates.values)]
    is_narrow = sum(j not in labels and table.is_free(j) for j in range(len(table.names))) <= 2
    if any(readings):
        found = dict(zip(dates.values, readings, strict=True))
        days = dates.mapped(lambda text: tuple(found[text].values())).places
        is_dated = dates.each(lambda text: bool(found[text]))
        others = table.keys(j for j in labels + reasons if j != dated).places
        is_repeated = group_count(days[is_dated], others[is_dated]) < is_dated.sum()
    else:  # week numbers recur each year, but not on the next line
        stamps = table.keys(labels + reasons)
        has_keys = any(map(is_identifier, table.names)) or table.hinted("quantity")
        is_next = (np.diff(stamps.places) == 0) & stamps.each(lambda key: key[0].isdigit())[1:]
        is_repeated = is_next.any() and bool(is_narrow or has_keys or table.date_parts)
    times = table.keys(labels + table.hinted("calendar"))
    is_hourly = is_repeated and any(readings) and len(times.values) == len(table.rows)
    if is_hourly and table.reading.period:
        return
    if is_repeated:
        reason = "has the same date on several lines"
    elif is_narrow and _lacks_its_zeros(table, [found for found in readings if found]):
        reason = "skips many days, and never has a 0"
    else:
        return
    unknown = [j for j in table.hinted(None)[:20] if j not in labels]
    raise unsettled(
        "layout",
        f"{table.name} {reason}, as a sales log would. It has {listed(table.names, 'and')}",
        *[Answer("its lines are hours", period=Period.DAY)] * int(is_hourly),
        Answer(_AS_LAYOUT[Layout.LOG], layout=Layout.LOG),
        *(
            Answer(f"{table.label(j)!r} is a site", by=table.label(j))
            for j in unknown
            if table.is_text(j)
        ),
        Answer(_AS_LAYOUT[Layout.COLUMNS], layout=Layout.COLUMNS),
    )


def _lacks_its_zeros(table: Proposal, days: list[Readings]) -> bool:
    counts = table.hinted("quantity") or table.hinted(None)[-1:]
    orders = [order for order in DateOrder if all(order in found for found in days)]
    if not (days and counts and orders) or "0" in table.column(counts[0]).values:
        return False
    return all(_skips_many_days([found[order] for found in days]) for order in orders)


def _skips_many_days(days: list[date]) -> bool:
    return spacing(days) is Period.DAY and len(days) < 0.6 * ((max(days) - min(days)).days + 1)
