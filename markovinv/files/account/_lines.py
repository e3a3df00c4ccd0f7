"""The account of a table's lines and units, and the doubts about its quantities."""

import itertools
from collections import Counter
from datetime import date

import numpy as np

from markovinv._numbers import Array
from markovinv.files._doubts import Answer, unsettled
from markovinv.files._items import Applied, DemandLines, Item
from markovinv.files._reading import DecimalSign, Reading, Sign
from markovinv.files._recipe import Part
from markovinv.files._words import Headline, counted, listed
from markovinv.files.apply import is_exceptional, pair_keys
from markovinv.files.propose import COUNT_THEM, Proposal, is_count, is_numbering

_MOST_REASONS = 2  # in a headline
_MOST_LINES_TESTED = 100_000
_LONG_SILENCE = 10  # times the usual gap between dates


def headline_of(table: Proposal, times: str) -> Headline:
    """The one line that the short report gives a file. The history's ends with the `times`."""
    sheet = f" (the sheet {table.grid.sheet!r})" if table.grid.sheet else ""
    verb = "for" if table.part is Part.PARAMETERS else "as"
    parts = [f"read {table.name}{sheet} {verb} {table.headline}"]
    lines = _lines_left_out(table).most_common()
    if len(lines) > _MOST_REASONS:
        rest = sum(count for _, count in lines[_MOST_REASONS:])
        lines[_MOST_REASONS:] = [("for other reasons", rest)]
    parts += [f"left out {counted(count, 'line')} {reason}" for reason, count in lines]
    parts += [*table.overruled, times] if table.part is Part.HISTORY else table.overruled
    return Headline("; ".join(parts))


def _lines_left_out(table: Proposal) -> Counter[str]:
    whole = {reason: sum(map(len, found)) for reason, found in table.rows_left_out.items()}
    return Counter(whole) + table.lines_left_out


def account_for_lines(table: Proposal, applied: Applied | None) -> None:
    """The units that were read, and those that were left out, must add up to the file's.

    `applied` is None for a table beside the history, whose units are no demand.
    """
    amounts = table.recipe.columns("quantity", "periods", "demand") if applied else []

    def units_in(rows: Array) -> float:
        if applied and table.reading.count_lines:
            return len(rows)
        return table.units(rows, amounts)

    lines = _lines_left_out(table)
    units = {reason: count for reason, count in table.units_left_out.items() if count}
    for reason, found in table.rows_left_out.items():
        units[reason] = units_in(np.concatenate(found))
    for reason in dict.fromkeys([*lines, *units]):
        parts = [counted(lines[reason], "line")] * bool(lines[reason])
        parts += [counted(units.get(reason, 0), "unit")] * bool(units.get(reason))
        table.notes.append(f"left out {' with '.join(parts)} {reason}")
    if applied and (total := units_in(table.data_rows)):
        read = np.nansum(np.concatenate([x.sales for x in applied.items if x.sales is not None]))
        read -= table.units_added
        whole = f"{counted(total, 'unit')} on {counted(len(table.data_rows), 'line')}"
        table.notes.append(f"of {whole}, {read:,.10g} are read as demand")
        if (gap := abs(total - read - sum(units.values()))) > 1e-6 * total:
            table.doubt("units", f"{gap:,.10g} of the units in {table.name} are not accounted for")
    if applied and applied.lines:
        _check_quantity(table, applied.lines)
        _check_silence(table, applied.lines, applied.items)
        _check_passed_over(table, applied.lines)
    elif applied and table.reading.for_plan:
        _check_last_period(table, applied.items)
    _check_decimal_sign(table)


def account_for_conditions(tables: list[Proposal], reading: Reading) -> None:
    """A value that no file has may be misspelt. But a recipe's need not occur every week."""
    for condition in () if reading.saved else reading.where:
        tested = [table for table in tables if condition in table.absent_values]
        if tested and (absent := set.intersection(*(x.absent_values[condition] for x in tested))):
            fact = f"no row has {listed(sorted(absent))} under {condition.header!r}"
            tested[0].doubt(str(condition), fact + ", so --where may be misspelt")


def _check_decimal_sign(table: Proposal) -> None:
    with_point = [cell for cell in table.numbers.ambiguous if "." in cell]
    if with_point and not (table.shows_decimal or table.reading.decimal):
        table.doubt(
            "decimal",
            f"the point in {with_point[0]}, in {table.name}, is taken to mark decimals",
            Answer("it marks thousands", decimal=DecimalSign.COMMA),
            as_read=Answer("it marks decimals", decimal=DecimalSign.POINT),
            samples=with_point[:5],
        )


def _check_quantity(table: Proposal, lines: DemandLines) -> None:
    """Whatever its header says, a quantity that only ever rises, or that has cents, is in doubt."""
    for column in set(table.recipe.columns("quantity")) - table.assigned:
        header, samples = table.label(column), table.sample(column)[:5]
        values = table.figures(column, lines.rows[:_MOST_LINES_TESTED])
        owners, moments = lines.owners[: len(values)], lines.moments[: len(values)]
        as_read = table.as_role("quantity", column, "it is the quantity")
        if is_numbering(values[np.lexsort((values, moments))]):
            fact = f"{header!r} in {table.name} only ever rises, as a serial number does"
            raise unsettled(header, fact, COUNT_THEM, as_read, samples=samples)
        by_item = np.lexsort((moments, owners))
        steps = np.diff(np.nan_to_num(values[by_item]))[np.diff(owners[by_item]) == 0]
        has_cents = ~np.isclose(values * 10, np.round(values * 10), equal_nan=True)
        if (steps >= 0).all() and (steps > 0).sum() >= 7 and len(np.unique(moments)) > 3:
            sign = "only ever rises, like a running total or a serial number"
        elif has_cents.mean() > 0.5 and not is_count(header):
            sign = "has hundredths, as money does"
        else:
            continue
        fact = f"{header!r} is read as the quantity, but {sign}"
        table.doubt(header, fact, COUNT_THEM, as_read=as_read, samples=samples)


def _check_silence(table: Proposal, lines: DemandLines, items: list[Item]) -> None:
    """A long time with no line at all is more often a gap in the export than in the demand."""
    days = np.unique(lines.moments[lines.moments > date(1900, 1, 1).toordinal()])
    gaps = np.diff(days)
    if len(gaps) < 20 or set(table.passed_over) - set(table.recipe.conditions_on_kinds):
        return
    place = int(gaps.argmax())
    if gaps[place] <= max(_LONG_SILENCE * np.delete(gaps, place).mean(), gaps.sum() / 5, 45):
        return
    before, after = (date.fromordinal(day) for day in days[place : place + 2].tolist())
    first, last = (lines.periods[lines.moments == day][0] for day in days[place : place + 2])
    if all(
        np.isnan(item.series[first + 1 : last]).all() for item in items if item.series is not None
    ):
        return  # the shelves were empty
    header = table.label(table.recipe.date_columns[0])
    answers = [
        Answer("only the lines after it count", where=f"{header}>={after}"),
        Answer("only the lines before it count", where=f"{header}<={before}"),
    ]
    fact = f"{table.name} has no line between {before} and {after}, and that gap counts as 0"
    table.doubt("gap", fact, *(answers if 2 * place < len(gaps) else answers[::-1]))


def _check_passed_over(table: Proposal, lines: DemandLines) -> None:
    """A condition may leave out the very line that undoes an exceptional sale."""
    recipe = table.recipe
    for amount, column in itertools.product(recipe.columns("quantity"), table.passed_over):
        rows = table.passed_over[column]
        sizes = table.figures(amount, rows) * (1 if recipe.sign is Sign.POSITIVE else -1)
        rows, sizes = rows[sizes < 0], -sizes[sizes < 0]
        large = np.flatnonzero(is_exceptional(lines.owners, np.nan_to_num(lines.quantities), 1))
        items = table.keys(recipe.columns("item"), np.r_[lines.rows[large], rows]).places
        sales = pair_keys(items[: len(large)], lines.quantities[large])
        is_undoing = np.isin(pair_keys(items[len(large) :], sizes), sales)
        for row in rows[is_undoing][:1]:
            header, value = table.label(column), table.grid.cell(row, column)
            values = ",".join(cell or "(blank)" for cell in [*table.column(column).values, value])
            fact = (
                f"{table.grid.place(row)} has {value!r} under {header!r} and is left out, but it "
                "is the opposite of an exceptional sale"
            )
            table.doubt(header, fact, Answer("such lines undo sales", where=f"{header}={values}"))


def _check_last_period(table: Proposal, items: list[Item]) -> None:
    """A table does not say if its last period was still running. A forecast leans on that one."""
    recent = [item.series[-13:] for item in items if item.series is not None]
    known = [series for series in recent if len(series) == 13 and not np.isnan(series).any()]
    totals = np.sum(known, axis=0)
    if len(known) > 2 and 100 < totals[:-1].min() > 2 * totals[-1]:
        last = table.recipe.columns("periods")[-1:]
        table.doubt(
            "last period",
            f"the last period of {table.name} has {counted(totals[-1], 'unit')}, and none of the "
            f"twelve before it under {totals[:-1].min():,.10g}, so it may be incomplete",
            *(table.as_ignored(column, "it is") for column in last),
        )
