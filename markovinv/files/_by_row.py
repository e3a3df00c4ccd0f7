"""Tables with a row for each item: its periods across, or its parameters."""

from markovinv._errors import InputError
from markovinv.files._grid import check_items, listed
from markovinv.files._items import Item, item_from_cells
from markovinv.files._parameters import add_columns, parameter_columns
from markovinv.files._periods import (
    Label,
    agreed_period,
    length_of,
    of_commonest_kind,
    read_label,
    with_weeks_spelled_out,
)
from markovinv.files._reading import Layout, Period
from markovinv.files._table import Table


def period_columns(table: Table) -> list[tuple[int, Label]]:
    columns = table.with_role(None, "date", "quantity")
    names = with_weeks_spelled_out([table.names[j] for j in columns], table.reading.period)
    labels = [read_label(name) for name in names]
    found = [(columns[index], labels[index]) for index in of_commonest_kind(labels)]
    # "Sales" may be money, so it yields to any other series.
    return [pair for pair in found if pair[1].measure != "sales"] or found


def read_rows(table: Table) -> tuple[list[Item], Period | None]:
    across = period_columns(table)
    periods, named = [column for column, _ in across], _item_column(table, [j for j, _ in across])
    if len(periods) < 2 and table.reading.layout is Layout.ROWS:
        across, periods = (
            [],
            [j for j in table.with_role(None) if j != named and not table.is_text(j)],
        )
    if not periods:
        raise InputError(f"{table.grid.name} has no columns of periods")
    labels = [label for _, label in across]
    _check_one_series(table, labels)
    rows = table.without_totals(named)
    check_items(len(rows))
    lines = zip(
        _names(table, named, rows), table.numbers.quantities(rows, periods), rows, strict=True
    )
    items = [item_from_cells(table, name, values, [row], periods) for name, values, row in lines]
    _mark_unnamed(table, named, items, rows)
    length = length_of(labels, table.reading.date_order) if labels else None
    period = agreed_period(length, table.reading, table.grid.name)
    first, last = table.names[periods[0]], table.names[periods[-1]]
    table.notes.append(
        f"read {table.grid.name} as a row for each item, named in {table.names[named]!r}, with "
        f"{len(periods):,} {period or 'period'}s across, from {first!r} to {last!r}"
    )
    table.note_unused([named, *periods, *parameter_columns(table, False).values()])
    return items, add_columns(table, items, rows, period, False)


def _check_one_series(table: Table, labels: list[Label]) -> None:
    """Names such as Jan may come again, but only after a year."""
    texts = [label.text for label in labels]
    distinct = len(set(texts))
    is_cycle = all(text == texts[index % distinct] for index, text in enumerate(texts))
    is_dated = (
        any(sign.isdigit() for sign in texts[0]) and labels[0].is_calendar if texts else False
    )
    if distinct < len(texts) and (
        is_dated or not is_cycle or distinct not in (4, 7, 12, 13, 52, 53)
    ):
        repeated = [text for text in dict.fromkeys(texts) if texts.count(text) > 1]
        raise InputError(
            f"{table.grid.name} has several columns for {listed(repeated, 'and')}, as if for units "
            "and for money. Keep one for each period, or leave the others out with --ignore."
        )


def read_parameters(table: Table) -> tuple[list[Item], Period | None]:
    table.only("mean", table.with_role("mean"))
    table.notes.append(f"read {table.grid.name} as a table of parameters, with a row for each item")
    items, period = read_item_parameters(table, table.reading.period, True)
    has_spread = bool(table.with_role("sd", "variance"))
    unknown = [
        j for j in table.with_role(None)[:20] if j and table.sample(j) and not table.is_text(j)
    ]
    if unknown and not has_spread:  # one of them may be the spread, and then Poisson would be wrong
        raise table.doubt("sd", unknown)
    for item in items:
        if "mean" not in item.parameters:
            item.error = item.error or "the mean is blank"
        elif has_spread and not item.parameters.keys() & {"sd", "variance"}:
            item.notes.append("the sd is blank, so demand is taken to be Poisson")
    return items, period


def read_item_parameters(
    table: Table, period: Period | None, with_moments: bool
) -> tuple[list[Item], Period | None]:
    """A table of moments needs no names: its rows are then numbered."""
    if with_moments and not table.with_role(None, "item", "code", "name"):
        rows, used = table.rows, []
        items = [Item(str(number + 1)) for number in range(len(rows))]
    else:
        named = _item_column(table, [])
        rows, used = table.without_totals(named), [named]
        items = [Item(name) for name in _names(table, named, rows)]
        _mark_unnamed(table, named, items, rows)
    check_items(len(rows))
    table.note_unused([*used, *parameter_columns(table, with_moments).values()])
    return items, add_columns(table, items, rows, period, with_moments)


def _item_column(table: Table, periods: list[int]) -> int:
    if named := table.with_role("item"):
        return table.most_varied(named)
    first = [0] if table.roles[0] is None and 0 not in periods else []
    texts = [j for j in table.with_role(None) if j not in periods and table.is_text(j)]
    unheaded, headed = ([], first) if table.names[0] else (first, [])
    in_order = table.with_role("code") + headed + table.with_role("name")
    return table.only("item", (in_order + unheaded + texts)[:1])


def _names(table: Table, column: int, rows: list[int]) -> list[str]:
    return [table.grid.rows[row][column] or f"line {table.grid.lines[row]}" for row in rows]


def _mark_unnamed(table: Table, column: int, items: list[Item], rows: list[int]) -> None:
    for item, name in zip(items, table.cells(column, rows), strict=True):
        item.error = item.error if name else "the item has no name"
