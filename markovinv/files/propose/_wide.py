"""The recipe for a table with a cell for each item and period: items in rows, or in columns."""

import re
from dataclasses import replace

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array
from markovinv.files._doubts import Answer, unsettled
from markovinv.files._reading import Layout
from markovinv.files._recipe import PARAMETER_ROLES, PLAN_ROLES, Parameter, Part, SiteRows
from markovinv.files._words import listed, words_of
from markovinv.files.periods import (
    Label,
    Timeline,
    date_readings,
    order_in_time,
    read_labels,
    timeline_of,
)
from markovinv.files.propose._evidence import (
    are_years,
    derived_series,
    is_numbering,
    part_of_date,
    statistic_of,
)
from markovinv.files.propose._item_tables import item_column, propose_rows_of_items
from markovinv.files.propose._lines import propose_flags, propose_kinds, propose_sign, stock_columns
from markovinv.files.propose._log import COUNT_THEM
from markovinv.files.propose._parameters import Candidates, parameter_columns, propose_parameters
from markovinv.files.propose._periods import (
    has_years,
    is_understood,
    label_columns,
    named_periods,
    numbered_series,
    period_columns,
    periods_down,
    stray_labels,
)
from markovinv.files.propose._proposal import Proposal
from markovinv.files.propose._roles import (
    is_identifier,
    is_level,
    is_summary,
    names_no_demand,
    role_of,
)
from markovinv.files.sources import check_items, grid_of

# --------------------------------------------------------------------------------------------------
# A row for each item.


def propose_rows(table: Proposal) -> None:
    periods, timeline = _periods_across(table)
    if table.is_newest_first and not timeline.days:
        timeline = replace(timeline, order=list(range(len(periods)))[::-1])
    elif not timeline.days and not timeline.order and not named_periods(table):
        _doubt_direction(table, periods)
    table.take("periods", *periods)
    _set_other_series_aside(table, periods)
    named = item_column(table)
    propose_rows_of_items(table, named)
    values = table.quantities(table.rows, periods)
    if named not in table.assigned and table.part is Part.HISTORY:
        names = table.column(named).cells()
        derived = derived_series(values, names)
        for index in [i for i in derived if names[i] == table.reading.wanted_item]:
            del derived[index]
        for index, statistic in sorted(derived.items()):
            table.notes.append(
                f"{names[index]!r} is the {statistic} of others, and so no item. To keep it, give "
                f"{table.as_role('item', named)}."
            )
        is_derived = np.isin(np.arange(len(names)), list(derived))
        table.leave_out(is_derived, "as totals:", (names[index] for index in derived))
        values = values[~is_derived]
    table.recipe.blocks = [SiteRows((), table.rows, timeline)]
    propose_sign(table, values, are_issues=False, is_ledger=False)
    found = _without_statistics(table, parameter_columns(table, with_moments=False), values)
    propose_parameters(table, found, table.reading.period or timeline.length)


def _doubt_direction(table: Proposal, periods: list[int]) -> None:
    """Labels such as M-1, M-2, … may count back from today, or may only have a hyphen."""
    first, last = table.label(periods[0]), table.label(periods[-1])
    if re.search(r"[-−] ?0?1$|^1 .* ago$", first.lower()) and len(periods) > 2:
        table.doubt(
            "periods",
            f"the periods are read from {first!r} to {last!r}, but may count back from today",
            Answer(f"{first!r} is the newest", columns=f"periods={last}..{first}"),
            as_read=Answer("it is the oldest", columns=f"periods={first}..{last}"),
            is_always_told=True,
        )


def _set_other_series_aside(table: Proposal, periods: list[int]) -> None:
    """Totals of longer periods, and money or forecasts for the same ones, stand among the units."""
    labels = read_labels(table.names, table.reading.period)
    own, table.of_periods = labels[periods[0]], set(periods)
    stems = {
        words_of(labels[column].text)[0] for column in periods if words_of(labels[column].text)
    }
    levels = sum(map(is_level, table.names))
    for column in filter(table.is_free, range(len(labels))):
        label, name = labels[column], table.names[column]
        is_longer = label.kind in ("quarter", "year") and own.kind in ("day", "week", "month")
        is_other = label.kind is not None and label.measure != own.measure
        is_worded = names_no_demand(name) and not stems.isdisjoint(words_of(name))
        is_worded &= not is_level(name) or levels > 1  # one "Stock Dec" may be today's
        is_among = periods[0] < column < periods[-1] and is_understood(name)
        is_among &= table.hints[column] in (None, "summary")
        if is_longer or is_other or is_worded or is_among:
            table.set_aside(column, "it is a total of periods, or another series for them")
            table.of_periods.add(column)


def _periods_across(table: Proposal) -> tuple[list[int], Timeline]:
    across = dict(period_columns(table))
    periods = named_periods(table)
    if periods and set(periods) <= across.keys():
        return periods, timeline_of([across[column] for column in periods], table.reading)
    if not periods and len(across) > 1:
        periods, labels = list(across), list(across.values())
        _check_one_series(table, labels)
        _check_no_stray(table, periods)
        return periods, timeline_of(labels, table.reading)
    periods = periods or numbered_series(table) or _unnamed_periods(table)
    known = [across[column] for column in periods if column in across]
    length = timeline_of(known, table.reading).length if len(known) > 1 else None
    return periods, Timeline(length, order=order_in_time([table.names[j].lower() for j in periods]))


def _unnamed_periods(table: Proposal) -> list[int]:
    """Where the user says that the periods are across, and no header shows which they are."""
    named = item_column(table)
    free = [j for j in table.hinted(None) if j != named and table.is_free(j)]
    periods = [j for j in free if not (table.is_text(j) or names_no_demand(table.names[j]))]
    if not periods:
        raise InputError(
            f"{table.name} has no columns of periods: name them with --column periods=FIRST..LAST"
        )
    values = table.quantities(table.rows, periods)
    derived = derived_series(values.T, [table.names[j] for j in periods])
    periods = [column for index, column in enumerate(periods) if index not in derived]
    if len(periods) > 1:
        first, last = table.label(periods[0]), table.label(periods[-1])
        table.doubt(
            "periods",
            f"no header names a period, so all of {listed(map(table.label, periods), 'and', 40)} "
            "are taken for periods, from the oldest on",
            *(
                table.as_ignored(j, f"{table.label(j)!r} is none")
                for j in (periods[0], periods[-1])
            ),
            as_read=Answer("that is right", columns=f"periods={first}..{last}"),
        )
    return periods


def _check_one_series(table: Proposal, labels: list[Label]) -> None:
    """Names such as Jan may come again, but only after a year."""
    texts = [label.text for label in labels]
    distinct = len(set(texts))
    is_cycle = all(text == texts[index % distinct] for index, text in enumerate(texts))
    is_dated = any(sign.isdigit() for sign in texts[0]) and labels[0].is_calendar
    is_yearly = is_cycle and not is_dated and distinct in (4, 5, 7, 12, 13, 52, 53)
    if distinct < len(texts) and not is_yearly:
        repeated = [text for text in dict.fromkeys(texts) if texts.count(text) > 1]
        raise InputError(
            f"{table.name} has several columns for {listed(repeated, 'and')}, as if for units and "
            'for money. Name one series by its places, as in --column "periods=column 2..column '
            '13". If these are the names of items, give --layout columns.'
        )


def _check_no_stray(table: Proposal, periods: list[int]) -> None:
    labels = read_labels(table.names, table.reading.period)
    for column in stray_labels(table.names, labels, periods):
        if table.hints[column] is None and table.is_free(column) and table.has_numbers(column):
            raise unsettled(
                table.label(column),
                f"{table.label(column)!r} stands among the periods of {table.name}, but names none",
                table.as_ignored(column),
                table.as_period(column, periods),
                samples=table.sample(column)[:5],
            )


def with_years_across(table: Proposal) -> Proposal:
    """Months across and a row for each item and year become one long row for each item.

    Any other table is returned as it is. An item's other columns are those of its last year.
    """
    across = period_columns(table)
    periods = [column for column, _ in across]
    years = [j for j in table.hinted("date", None) if j not in periods and has_years(table, j)]
    if len(across) < 2 or len(years) != 1 or date_readings(across[0][1].text)[0]:
        return table
    others = [j for j in range(len(table.names)) if j not in (*periods, *years)]
    keys = [j for j in others if table.hints[j] in ("item", "code", "site") or table.is_text(j)]
    table.leave_out_totals(years[0])
    by_item: dict[tuple[str, ...], dict[str, int]] = {}
    lines = zip(
        table.rows.tolist(), table.keys(keys).cells(), table.column(years[0]).cells(), strict=True
    )
    for row, key, year in lines:
        if by_item.setdefault(key, {}).setdefault(year, row) != row:
            return table  # two rows for one item and year are told of as duplicates
    if not keys or all(len(own) == 1 for own in by_item.values()):
        return table

    grid, in_order = table.grid, sorted({year for own in by_item.values() for year in own})
    header = [table.names[j] for j in others]
    rows, ends = [header + [f"{year} {table.names[j]}" for year in in_order for j in periods]], [0]
    for own in by_item.values():
        last = own[max(own)]
        demand = [grid.cell(own[y], j) if y in own else "NA" for y in in_order for j in periods]
        rows.append([grid.cell(last, j) for j in others] + demand)
        ends.append(grid.lines[last])
    notes = [
        *grid.notes,
        *table.notes,
        f"joined the rows of each item by their {table.names[years[0]]!r}",
    ]
    grid = replace(
        grid_of(grid.name, rows, ends), has_header=True, delimiter=grid.delimiter, notes=notes
    )
    joined = Proposal(grid, replace(table.reading, where=(), header_row=None), table.part)
    joined.doubts, joined.former_names = table.doubts, table.names
    return joined


# --------------------------------------------------------------------------------------------------
# A column for each item.


def propose_columns(table: Proposal) -> None:
    labels = label_columns(table)
    if not table.names[0] and len(table.names) > 1:
        labels = sorted({0, *labels})
    table.take("label", *labels)
    flags = stock_columns(table)
    columns = [j for j in range(len(table.names)) if _is_item(table, j, labels)]
    for column in [j for j in columns if _describes_another(table, j, columns)]:
        table.set_aside(column, "it describes another column's item")
        columns.remove(column)
    if not columns:
        fact = f"{table.name} has no column of quantities, just {listed(table.names, 'and')}"
        raise unsettled("quantity", fact + ". Name one with --column quantity=HEADER", COUNT_THEM)
    check_items(len(columns))
    table.take("demand", *columns)
    found = _rows_of_parameters(table, columns[0])
    _keep_rows_of_demand(table, labels)
    rows, sites = table.rows, table.keys([])
    for place, site in enumerate(sites.values or [()]):
        own, timeline = periods_down(table, rows[sites.places == place], labels, columns)
        table.recipe.blocks.append(SiteRows(site, own, timeline))
    first = table.recipe.blocks[0]
    if table.part is Part.HISTORY:
        columns = _without_derived(table, first, columns)
    for flag in set(flags).difference(columns):
        if (item := _flagged_item(table, flag, columns)) is not None:
            propose_flags(table, flag)
            table.recipe.flagged_items[flag] = item
    values = table.quantities(table.rows, columns).T
    propose_sign(table, values, are_issues=False, is_ledger=False)
    if not labels and table.reading.layout is None:
        _doubt_layout(table, columns)
    for column in set(table.hinted("lead_time", "like_lead_time")).difference(columns):
        if len(set(table.column(column).values) - {""}) == 1:  # the same throughout
            role = str(table.hints[column])
            found.setdefault(role, [Parameter(role, table.names[column], column)])
    found = _without_statistics(table, found, values)
    propose_parameters(table, found, table.reading.period or first.timeline.length)


def _doubt_layout(table: Proposal, items: list[int]) -> None:
    """With nothing to name the periods, the items may as well be in the rows."""
    words = [table.label(j) for j in table.hinted(None) if j not in items and table.is_text(j)]
    if words or (not table.has_header and len(items) > len(table.rows)):
        unread = f", and not {listed(words)}" * bool(words)
        table.doubt(
            "layout",
            f"the columns {listed(map(table.label, items), 'and')} are taken for the items{unread}",
            Answer("each row is an item", layout=Layout.ROWS),
            Answer("its lines are sales, to be summed", layout=Layout.LOG),
            as_read=Answer("that is right", layout=Layout.COLUMNS),
        )


def _is_item(table: Proposal, column: int, labels: list[int]) -> bool:
    name, hint = table.names[column], table.hints[column]
    if _is_named_by_user(table, column):
        return True
    if not table.is_free(column) or not name or table.is_text(column) or is_identifier(name):
        return False
    if hint in ("site", "movement"):  # "Lager" may be a warehouse, or a beer
        is_varied = len(set(table.sample(column))) > 1
        return is_varied and len(table.keys(labels).values) == len(table.rows) > 1
    is_letter = len(name) == 1 and hint != "rival"  # as in A, B, …, Q, R, S
    return hint in (None, "quantity") or is_letter or len(table.names) == 1


def _describes_another(table: Proposal, column: int, columns: list[int]) -> bool:
    """As "Bolts stock" and "Nuts price" do, beside "Bolts sold"."""
    stem, _, last = table.names[column].rpartition(" ")
    if not stem or not names_no_demand(last) or _is_named_by_user(table, column):
        return False
    others = [table.names[j] for j in columns if j != column]
    return any(x == stem or x.lower().endswith((" sold", " sales", " qty")) for x in others)


def _is_named_by_user(table: Proposal, column: int) -> bool:
    name, wanted = table.names[column], table.reading.wanted_item
    is_quantity = column in table.pinned and table.hints[column] in ("quantity", "demand")
    return is_quantity or bool(name and wanted and name.casefold() == wanted.casefold())


def _rows_of_parameters(table: Proposal, first_item: int) -> Candidates:
    """Take the rows that hold a parameter out of the periods, and so too the totals."""
    grid, found, others = table.grid, Candidates(), {}
    corners = [
        j for j in range(first_item) if table.hints[j] not in ("movement", "site", "ignored")
    ]
    rows = table.rows.tolist()
    texts = [next(filter(None, (grid.cell(row, j) for j in corners)), "") for row in rows]
    for row, text, label in zip(rows, texts, read_labels(texts), strict=True):
        role = None if not text or text[0].isdigit() or label.kind else role_of(text)
        if role in (*PARAMETER_ROLES, "like_lead_time") or (
            role in PLAN_ROLES and table.reading.for_plan
        ):
            found[role] = [Parameter(role, text, None, row)]
        elif role not in (None, "date") or is_summary(text or grid.cell(row, 0)):
            others[row] = text or grid.cell(row, 0)
    own = [parameter for (parameter,) in found.values()]
    is_parameter = np.isin(table.rows, [one.row or 0 for one in own])
    table.leave_out(is_parameter, "as parameters:", (one.header for one in own))
    table.leave_out(np.isin(table.rows, list(others)), "as totals or the like:", others.values())
    return found


def _keep_rows_of_demand(table: Proposal, labels: list[int]) -> None:
    """Where a period has several rows, one may be the sales and another the forecast."""
    periods = table.keys(labels)
    if len(periods.values) < len(table.rows) or table.hinted("movement", "status"):
        propose_kinds(table, periods.places, is_log=True)
        table.leave_out_other_kinds()
    for column in filter(table.is_free, table.hinted("site")):
        header, sites = table.label(column), [x for x in table.column(column).values if x]
        if len(sites) > 1:
            raise unsettled(
                header,
                f"the rows of {table.name} are of more than one {header!r}",
                Answer("each is to be planned by itself", by=header),
                Answer(f"only {sites[0]!r} is wanted", where=f"{header}={sites[0]}"),
                Answer(
                    "they are to be summed",
                    layout=Layout.LOG,
                    columns=[
                        f"demand={table.label(j)}" for j in table.recipe.columns("demand")[:20]
                    ],
                    ignore=header,
                ),
                samples=sites[:5],
            )


def _without_derived(table: Proposal, block: SiteRows, columns: list[int]) -> list[int]:
    """Without totals, parts of the date and serial numbers, whatever their headers."""
    values, days, reasons = table.quantities(block.rows, columns).T, block.timeline.days, {}
    for index, series in enumerate(values if len(columns) > 1 and len(block.rows) else ()):
        if part := days and part_of_date(series, days):
            reasons[index] = f"the {part}"
        elif series[0] < series[-1] and is_numbering(series, least_steps=7):
            reasons[index] = "a serial number"
        elif are_years(series):
            reasons[index] = "the year"
    rest = [index for index in range(len(columns)) if index not in reasons]
    names = [table.names[columns[index]] for index in rest]
    for place, statistic in derived_series(values[rest], names).items():
        reasons[rest[place]] = f"the {statistic} of others"
    for index, reason in sorted(reasons.items()) if rest else ():
        if not _is_named_by_user(table, column := columns[index]):
            table.overrule("demand", column, f"{reason}, and so no item")
    return table.recipe.columns("demand")


def _flagged_item(table: Proposal, flag: int, columns: list[int]) -> int | None:
    """The column of the only item, or of the one that the flag names, as "Bolts in stock" does."""
    header, words = table.label(flag), set(words_of(table.names[flag]))
    named = [j for j in columns if words >= set(words_of(table.names[j]))]
    if len(columns) == 1 or named:
        return max(named, key=lambda column: len(table.names[column]), default=columns[0])
    if table.hints[flag] == "on_hand":
        return None
    raise unsettled(
        header,
        f"{header!r} in {table.name} does not say of which item. Put the item's name in that "
        "header, or keep the rows in stock with --where",
        table.as_ignored(flag),
    )


# --------------------------------------------------------------------------------------------------
# For both.


def _without_statistics(table: Proposal, found: Candidates, histories: Array) -> Candidates:
    """A "Min" and a "Max" that are just each item's least and greatest sale are no policy."""
    given = {role: found[role][0] for role in ("s", "S", "Q") if role in found}
    given = {role: one for role, one in given.items() if one.column not in table.pinned}
    items = table.recipe.columns("demand")
    levels = {
        role: table.figures(one.column)
        if one.column is not None
        else table.quantities(np.array([one.row]), items)[0]
        for role, one in given.items()
    }
    if any(len(values) != len(histories) for values in levels.values()):
        return found
    statistics = {role: statistic_of(values, histories) for role, values in levels.items()}
    matching = [levels[role] for role, statistic in statistics.items() if statistic]
    # A real reorder point of 0 is often the least sale too, so one value alone proves nothing.
    is_varied = any(len(np.unique(values[np.isfinite(values)])) > 1 for values in matching)
    is_all = len(matching) == len(levels) and any(values.any() for values in matching)
    # A header such as "Base stock" is believed, unless many items agree.
    is_doubted = len(histories) > 4 or any(
        re.search("(?i)min|max", x.header) for x in given.values()
    )
    is_telling = is_varied and is_doubted and (statistics.get("S") or len(histories) > 2)
    is_bare = all(re.fullmatch(r"(?i)m(in|ax)(imum)?\.?", one.header) for one in given.values())
    if not is_telling and not (is_all and is_bare):
        return found
    dropped = [role for role in levels if statistics[role] or (is_bare and role != "Q")]
    for role in dropped:
        header, column = given[role].header, given[role].column
        finding = f"each item's {statistics[role] or 'extreme'} sale, and so no policy"
        if column is None:
            table.overruled.append(f"{header!r} is {finding}")
        else:
            table.overrule(role, column, finding)
    return {role: columns for role, columns in found.items() if role not in dropped}
