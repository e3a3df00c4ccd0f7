"""Tables with a row for each item: its periods across, or its parameters."""

from markovinv._errors import InputError
from markovinv.files._items import Item
from markovinv.files._reading import Layout, Period
from markovinv.files._words import carried_on, listed
from markovinv.files.layouts._histories import add_histories
from markovinv.files.layouts._movements import sort_lines
from markovinv.files.layouts._parameters import add_parameters, column_sources
from markovinv.files.layouts._sites import note_sites
from markovinv.files.layouts._statistics import without_statistics
from markovinv.files.layouts._strays import stray_labels
from markovinv.files.periods import (
    MEASURES,
    Label,
    Timeline,
    of_commonest_kind,
    read_labels,
    timeline_of,
)
from markovinv.files.sources import check_items, is_unreadable
from markovinv.files.table import Table, derived_series, names_no_demand, role_of

_STATISTICS = {"count", "median", "25%", "50%", "75%"}


def period_columns(table: Table) -> list[tuple[int, Label]]:
    columns = table.with_role(None, "date", "quantity")
    labels = read_labels([table.names[j] for j in columns], table.reading.period)
    found = [(columns[index], labels[index]) for index in of_commonest_kind(labels)]
    best = min((MEASURES[label.measure] for _, label in found), default=0)
    return [(column, label) for column, label in found if MEASURES[label.measure] == best]


def read_rows(table: Table) -> tuple[list[Item], Period | None]:
    across = period_columns(table)
    periods = [column for column, _ in across]
    named = _item_column(table, periods)
    if len(periods) < 2 and table.reading.layout is Layout.ROWS:
        free = [j for j in table.with_role(None) if j != named and j not in table.used]
        periods = [j for j in free if not (table.is_text(j) or names_no_demand(table.names[j]))]
        timeline = Timeline(None)
        derived = derived_series(
            table.quantities(table.rows, periods).T, [table.names[j] for j in periods]
        )
        periods = [column for index, column in enumerate(periods) if index not in derived]
    elif periods:
        _check_one_series(table, [label for _, label in across])
        _check_no_stray(table, periods, named)
        timeline = timeline_of([label for _, label in across], table.reading)
    if not periods:
        raise InputError(f"{table.grid.name} has no columns of periods")
    table.used.update(periods)
    table.notes.append(
        f"read {table.grid.name} as a row for each {table.names[named] or 'item'!r}, with "
        f"{len(periods):,} {timeline.length or table.reading.period or 'period'}s from "
        f"{table.names[periods[0]]!r} to {table.names[periods[-1]]!r}"
    )
    items, rows = _named_items(table, named)
    values = table.quantities(rows, periods)
    derived = (
        {} if named in table.assigned else derived_series(values, [item.name for item in items])
    )
    for index, statistic in sorted(derived.items()):
        if items[index].name == table.reading.wanted_item:
            del derived[index]
        else:
            table.notes.append(
                f"{items[index].name!r} is the {statistic} of others, and so no item. To keep it, "
                "give "
                f'--column "item={table.names[named]}".'
            )
    kept = [index for index in range(len(rows)) if index not in derived]
    items, rows, values = [items[i] for i in kept], [rows[i] for i in kept], values[kept]
    period = add_histories(table, items, values, timeline, lambda i, t: (rows[i], periods[t]))
    sources = without_statistics(table, column_sources(table, rows, False), values)
    return items, add_parameters(table, items, sources, period)


def _check_one_series(table: Table, labels: list[Label]) -> None:
    """Names such as Jan may come again, but only after a year."""
    texts = [label.text for label in labels]
    distinct = len(set(texts))
    is_cycle = all(text == texts[index % distinct] for index, text in enumerate(texts))
    is_dated = any(sign.isdigit() for sign in texts[0]) and labels[0].is_calendar
    if distinct < len(texts) and (
        is_dated or not is_cycle or distinct not in (4, 5, 7, 12, 13, 52, 53)
    ):
        repeated = [text for text in dict.fromkeys(texts) if texts.count(text) > 1]
        raise InputError(
            f"{table.grid.name} has several columns for {listed(repeated, 'and')}, as if for units "
            "and for money. Keep one for each period, or leave the others out with --ignore. If "
            "these are the names of items, give --layout columns."
        )


def _check_no_stray(table: Table, periods: list[int], named: int) -> None:
    labels = read_labels(table.names, table.reading.period)
    for column in stray_labels(table.names, labels, periods):
        if column != named and table.roles[column] is None and table.has_numbers(column):
            raise InputError(
                f"{table.grid.name} has a column {table.names[column]!r} among its periods that "
                "names none. Mend its header, or leave it out with --ignore."
            )


def read_parameters(table: Table) -> tuple[list[Item], Period | None]:
    table.only("mean", table.with_role("mean"))
    table.notes.append(f"read {table.grid.name} as a table of parameters, with a row for each item")
    items, period = read_item_parameters(table, table.reading.period, True)
    has_spread = bool(table.with_role("sd", "variance"))
    unknown = [j for j in table.with_role(None)[:20] if j and table.has_numbers(j)]
    unknown = [j for j in unknown if j not in table.used and not names_no_demand(table.names[j])]
    if unknown and not has_spread:  # one of them may be the spread, and then Poisson would be wrong
        raise table.doubt("sd", unknown)
    for item in items:
        if "mean" not in item.parameters:
            item.fail("the mean is blank")
        elif has_spread and not item.parameters.keys() & {"sd", "variance"}:
            item.notes.append("the sd is blank, so demand is taken to be Poisson")
    return items, period


def read_item_parameters(
    table: Table, period: Period | None, with_moments: bool
) -> tuple[list[Item], Period | None]:
    """A table of moments needs no names: its rows are then numbered."""
    if with_moments and not table.with_role(None, "item", "code", "name"):
        rows = table.rows
        check_items(len(rows))
        items = [Item(str(n), site=site) for n, site in enumerate(table.keys([], rows), 1)]
    else:
        items, rows = _named_items(table, _item_column(table, []))
    if _STATISTICS.intersection(map(str.lower, table.names)):
        for column in set(table.with_role("s", "S")) - table.assigned:
            if table.names[column].lower() in ("min", "max", "minimum", "maximum"):
                table.roles[column] = "other"
                table.used.add(column)
                table.notes.append(f"{table.names[column]!r} is among statistics, and so no policy")
    return items, add_parameters(table, items, column_sources(table, rows, with_moments), period)


def _item_column(table: Table, periods: list[int]) -> int:
    if named := table.with_role("item"):
        return table.most_varied(named)
    first = [0] if table.roles[0] is None and 0 not in periods else []
    texts = [j for j in table.with_role(None) if j not in periods and table.is_text(j)]
    unheaded, headed = ([], first) if table.names[0] else (first, [])
    in_order = table.with_role("code") + headed + table.with_role("name") + unheaded + texts
    in_order.sort(key=table.used.__contains__)  # a column of --where comes last
    return table.only("item", (in_order or table.with_role("site"))[:1])


def _named_items(table: Table, column: int) -> tuple[list[Item], list[int]]:
    """The items, and their rows."""
    table.used.add(column)
    rows = table.without_totals(column)
    of_calendar = {
        row: name
        for row in rows[:3] + rows[-3:]
        if _is_calendar(name := table.grid.rows[row][column])
    }
    table.note_left_out("as calendar figures", list(of_calendar.values()))
    rows = [row for row in rows if row not in of_calendar]
    # A name that is written once stands for the rows of its forecast and its stock as well.
    names = table.cells(column, rows)
    owners = carried_on(names)
    keys = list(zip(owners, table.keys([], rows), strict=True))
    movements = sort_lines(table, rows, keys, is_log=False)
    name_of = dict(zip(rows, owners if movements.columns else names, strict=True))
    rows = [row for row in rows if row not in movements.kinds]
    check_items(len(rows))
    note_sites(table, rows, table.keys([column], rows), is_pooled=False)
    items = []
    for row, site in zip(rows, table.keys([], rows), strict=True):
        item = Item(name_of[row] or f"line {table.grid.lines[row]}", site=site)
        item.fail(None if name_of[row] else "the item has no name")
        for key in (column, *table.by):
            if is_unreadable(table.grid.rows[row][key]):
                item.fail(table.unreadable(row, key, "a name"))
        item.fail(movements.faults.get(row))
        items.append(item)
    return items, rows


def _is_calendar(name: str) -> bool:
    return "day" in name.lower() and role_of(name) == "calendar"
