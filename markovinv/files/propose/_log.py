"""The recipe for a log: its date, its item, its quantity, and what a stock ledger adds to these."""

from datetime import timedelta
from itertools import pairwise

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array
from markovinv.files._doubts import Answer, unsettled
from markovinv.files._reading import Period
from markovinv.files._recipe import Part
from markovinv.files._words import listed, words_of
from markovinv.files.apply import (
    counted_periods,
    dates_of_lines,
    rows_that_span,
)
from markovinv.files.periods import (
    check_not_finer,
    date_readings,
    read_dates,
    spacing,
)
from markovinv.files.propose._balances import propose_balance
from markovinv.files.propose._evidence import only_rises
from markovinv.files.propose._line_kinds import are_movements_of_sap
from markovinv.files.propose._lines import (
    are_issues,
    propose_flags,
    propose_kinds,
    propose_sign,
    stock_columns,
)
from markovinv.files.propose._parameters import parameter_columns, propose_parameters
from markovinv.files.propose._periods import dated_share, has_dates, split_date
from markovinv.files.propose._proposal import Proposal
from markovinv.files.propose._roles import is_count, is_money, is_outflow, role_of, unit_of
from markovinv.files.sources import group_count

_OF_A_LEDGER = {"change", "movement", "delta", "bewegung", "mouvement", "movimiento", "actual"}
_OF_DEMAND = {"demand", "sold", "usage", "consumption", "cnt"}
_OF_A_POSTING = {"posting", "pstng", "budat", "buchungsdatum"}
_LONGEST_SILENCE = timedelta(3 * 365)
_SPARSEST = 100  # numbered periods for each that has a line
_BY_CHANCE = 5  # so few lines may have dates of their own for no reason
COUNT_THEM = Answer("each line is one unit", count_lines=True)


def propose_log(table: Proposal) -> None:
    recipe = table.recipe
    _propose_date(table)
    for column in table.hinted(None):
        if column not in table.recipe.date_columns and are_movements_of_sap(table.sample(column)):
            table.hints[column] = "movement"
    amounts = _quantity_columns(table)
    table.take("demand" if len(amounts) > 1 or table.hinted("demand") else "quantity", *amounts)
    named = [] if recipe.columns("demand") else _item_column(table)
    table.take("item", *named)
    if amounts:
        table.take("inflow", *table.hinted("inflow"))
    stock_columns(table)  # whose words must not be taken for kinds of line
    table.leave_out_totals(recipe.date_columns[0], *named)
    if named:
        is_bare = ~np.asarray(
            table.grid.codes[table.rows[:, None], [*recipe.date_columns, *named]].any(axis=1)
        )
        table.leave_out(is_bare, "as totals, with neither a date nor an item")
    propose_kinds(table, table.keys(named).places, is_log=True)
    is_demand = table.kinds_of_lines() == 0
    if amounts:
        header, is_typed = table.names[amounts[0]], are_issues(table)
        is_ledger = not is_typed and bool(_OF_A_LEDGER.intersection(words_of(header)))
        quantities = table.quantities(table.rows[is_demand], amounts)
        propose_sign(table, quantities, is_typed or is_outflow(header), is_ledger)
    table.take("site", *filter(table.is_free, table.hinted("site")))
    table.take("uom", *(j for j in table.hinted("uom") if not table.is_numeric(j)))
    if recipe.columns("quantity") and table.part is Part.HISTORY:
        propose_balance(table, amounts[0])
    for column in set(stock_columns(table)).difference(amounts):
        propose_flags(table, column)
    _sort_conditions(table)
    _propose_period(table, table.rows[is_demand])
    if not amounts:  # a till undoes a line with a negative price
        table.take("price", *table.hinted("price")[:1])
    if not recipe.columns("demand"):
        found = parameter_columns(table, with_moments=False)
        if likely := found.get("like_lead_time"):  # it may be of each delivery, and not of the item
            owners = table.keys(named).places
            if group_count(owners, table.column(likely[0].column or 0).places) > group_count(
                owners
            ):
                del found["like_lead_time"]
        propose_parameters(table, found, recipe.period)


def _propose_date(table: Proposal) -> None:
    """One column, or the year and the finer parts of a date that is split."""
    headed = table.hinted("date")
    whole = [j for j in headed if j in table.pinned and j not in table.date_parts]
    whole = whole or [j for j in headed if len(headed) == 1 and has_dates(table, j)]
    if not whole and not table.pinned.intersection(headed):
        whole = [j for j in headed + table.hinted(None) if has_dates(table, j)]
        if len(headed) == 1 and whole and all(map(str.isdigit, table.sample(whole[0]))):
            whole = headed  # a code such as 200101 only looks like a date
    if not whole and (parts := split_date(table, headed)):
        table.recipe.date_columns = list(parts.values())
        table.recipe.roles |= {column: unit for unit, column in parts.items()}
        return
    # Stock moves on the day of its posting, whatever other dates a ledger has.
    posted = [j for j in whole if _OF_A_POSTING.intersection(words_of(table.names[j]))]
    numbering = [j for j in table.hinted(None) if dated_share(table, j) > 0.5]
    column = table.only("date", posted or whole or headed or numbering)
    table.recipe.date_unit = table.unit(column) or table.reading.period
    table.recipe.date_columns = [column]
    table.take(table.date_parts.get(column, "date"), column)


def _quantity_columns(table: Proposal) -> list[int]:
    """None if the lines are counted, and several if each is an item."""
    if table.reading.count_lines:
        return []
    if items := table.hinted("demand"):
        return items
    columns = table.hinted("quantity")
    if table.part is Part.IN_STOCK:
        columns = table.hinted("in_stock", "out_of_stock") or columns
    elif not table.pinned.intersection(columns):
        # "Sales" may be money, so a sure count comes first.
        issues = [j for j in table.hinted("quantity", None) if is_outflow(table.names[j])]
        counts = [j for j in columns if is_count(table.names[j])]
        others = [j for j in table.hinted("Q", "summary") if is_count(table.names[j])]
        columns = (issues if table.hinted("inflow") else []) or counts or others or columns
    if not columns and (items := columns_of_a_till(table, table.recipe.date_columns)):
        return items
    column = table.only("quantity", columns or [_guessed_quantity(table)])
    if table.part is Part.IN_STOCK and table.hints[column] == "out_of_stock":
        table.recipe.marks_sold_out = True
    table.hints[column] = "quantity"
    return [column]


def columns_of_a_till(table: Proposal, dated: list[int]) -> list[int]:
    """A till may have a column for each item, which is blank on the lines that sold none of it."""
    unknown = [j for j in table.hinted(None) if j not in dated and table.is_free(j)]
    columns = [column for column in unknown if not table.is_text(column)]
    if len(columns) < 2 or table.hinted("item", "code", "name", "quantity"):
        return []
    blanks = (table.grid.codes[table.rows[:, None], columns] == 0).mean(axis=0)
    return columns if 2 * (blanks > 0.1).sum() >= len(columns) and columns == unknown else []


def _guessed_quantity(table: Proposal) -> int:
    """Where no header names it, the one column of numbers in a narrow table."""
    columns = [j for j in table.hinted(None) if table.is_free(j) and table.is_numeric(j)]
    columns = [j for j in columns if not _is_serial(table, j) and not is_money(table.names[j])]
    columns = [j for j in columns if not table.has_leading_zeros(j)] or columns
    named = [j for j in columns if _OF_DEMAND.intersection(words_of(table.names[j]))]
    is_narrow = not table.has_header or len(table.names) <= 3
    if len(named) == 1 or (len(columns) == 1 and is_narrow):
        return (named or columns)[0]
    figures = {column: np.nan_to_num(table.figures(column)) for column in columns}
    columns.sort(key=lambda j: ((figures[j] % 1).any(), np.median(figures[j])))  # small and whole
    columns += [j for j in table.hinted("on_hand") if is_count(table.names[j])]
    answers = [table.as_role("quantity", column) for column in columns[:6]]
    if len(columns) > 1 and not table.hinted("item"):
        names = [f"demand={table.label(column)}" for column in columns]
        answers.append(Answer("each of these columns is an item", columns=names))
    fact = f"no column of {table.name} is surely the quantity"
    if not columns:
        fact += ". If one is, name it with --column quantity=HEADER"
    samples = [f"{table.label(j)}: {', '.join(table.sample(j)[:3])}" for j in columns[:6]]
    raise unsettled("quantity", fact, *answers, COUNT_THEM, samples=samples)


def _is_serial(table: Proposal, column: int) -> bool:
    """The log may have its newest line first."""
    values = table.figures(column)
    return only_rises(values, least_steps=3) or only_rises(values[::-1], least_steps=5)


def _item_column(table: Proposal) -> list[int]:
    """A log of one item has none."""
    taken = {*table.recipe.date_columns, *table.recipe.columns("quantity")}
    if named := [j for j in table.hinted("item") if j not in taken]:
        return [table.likeliest_item(named)]
    others = [j for j in table.hinted("code", "name", None) if j not in taken and table.names[j]]
    others = [j for j in others if table.is_text(j) or table.hints[j] or not _is_serial(table, j)]
    others = [j for j in others if not is_money(table.names[j]) and j not in table.recipe.aside]
    if table.saved:  # which names the item, if there is one
        return []
    if len(others) > 1:
        others = [column for column in others if table.is_free(column)] or others
        # "Product name" is surer than "Customer name", but not than a column that may be its code.
        products = [j for j in others if "item" in map(role_of, words_of(table.names[j]))]
        is_sure = not any(table.has_codes(j) for j in others if j not in products)
        others = products if products and is_sure else others
    may_be_figures = [
        j for j in others if not (table.hints[j] or table.is_text(j) or table.has_leading_zeros(j))
    ]
    if len(others) > 1 or may_be_figures:
        others.sort(key=lambda j: (j in may_be_figures, -len(set(table.sample(j)))))
        one_item = Answer("all lines are of one item", ignore=[table.label(j) for j in others])
        raise table.question("item", others, one_item)
    return others


def _sort_conditions(table: Proposal) -> None:
    """A condition chooses dates, or kinds of line, or else items and sites."""
    recipe = table.recipe
    for column, passed_over in table.passed_over.items():
        hint = table.hints[column]
        is_of_time = column in recipe.date_columns or hint in ("date", "calendar")
        if hint in (None, "other") and len(passed_over) >= _BY_CHANCE:  # as a campaign does
            kept, others = (
                dates_of_lines(table, rows).values for rows in (table.rows, passed_over)
            )
            is_of_time |= set(kept).isdisjoint(others)
        if is_of_time:
            recipe.conditions_on_time.append(column)
        elif column in recipe.kinds or hint in ("movement", "status"):
            recipe.conditions_on_kinds.append(column)


def _propose_period(table: Proposal, demand: Array) -> None:
    """The order of the dates, the finest period that they allow, and the period to sum by."""
    recipe, named = table.recipe, table.unit(table.recipe.date_columns[-1])
    wanted = table.reading.period or table.saved.get("period")
    recipe.date_order = table.date_order_of(dates_of_lines(table, table.all_rows).values)
    texts = dates_of_lines(table, rows_that_span(table, demand)).values
    if not (days := read_dates(texts, recipe.date_order)):
        recipe.fineness = _unit_of_counts(table, texts, named)
        recipe.period = wanted or recipe.fineness
        return
    ordered = sorted(set(days.values()))
    fineness = spelled = date_readings(min(days))[1]
    if len(ordered) > 2 or (named and spacing(ordered) in (named, None)):  # two may be by chance
        fineness = max(spelled, spacing(ordered) or named or spelled, key=lambda one: one.rank)
    recipe.fineness, recipe.period = fineness, wanted or fineness
    check_not_finer(spelled, wanted or fineness, table.name)
    for earlier, later in pairwise(ordered):
        if later - earlier > _LONGEST_SILENCE and recipe.period is not Period.YEAR:
            header = table.label(recipe.date_columns[0])
            raise unsettled(
                header,
                f"{table.name} has no line between {earlier} and {later}, which would all count "
                "as 0: mend or remove the stray dates",
                Answer("the earlier ones are stray", where=f"{header}>={later}"),
                Answer("the later ones are", where=f"{header}<={earlier}"),
            )


def _unit_of_counts(table: Proposal, texts: list[str], named: Period | None) -> Period | None:
    """For periods that are only numbered, or months with no year."""
    numbers, spelled = counted_periods(texts)
    unit, seen = named or spelled, set(numbers.values())
    column = table.recipe.date_columns[-1]
    where = f"{table.name} under {table.names[column]!r}"
    if not numbers:
        raise InputError(
            f"{where} has no dates, but {listed(texts, 'and', most=3)}: choose their column with "
            "--column date=HEADER"
        )
    if max(seen) - min(seen) > _SPARSEST * len(seen) or all("/" in text for text in numbers):
        raise InputError(
            f"{where} has {listed(numbers, 'and', most=3)}, which are neither whole dates nor a "
            "count of periods: write them as dates, with their year"
        )
    has_years = (
        any(unit_of(name) is Period.YEAR for name in table.names) and unit is not Period.YEAR
    )
    year = {Period.WEEK: 52, Period.MONTH: 12}.get(unit or Period.DAY)
    if has_years or (year and 1 in seen and 0 <= max(seen) - year <= 1 and 2 * len(seen) < year):
        raise InputError(
            f"{where} may run over the end of a year: give it dates, or a column headed Year"
        )
    return unit
