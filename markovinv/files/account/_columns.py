"""The columns that nothing reads: each is shown to be harmless, or becomes a doubt."""

import itertools
import re
from collections import defaultdict
from datetime import date

import numpy as np

from markovinv._numbers import Array
from markovinv.files._doubts import Answer
from markovinv.files._items import Catalog, DemandLines
from markovinv.files._reading import STOCK_ROLES, DateOrder, Layout
from markovinv.files._recipe import MOMENT_ROLES, MONEY_ROLES, PLAN_ROLES, Part
from markovinv.files._words import some_of
from markovinv.files.account._groupings import doubt_of_lines, doubt_of_rows, follows_the_date
from markovinv.files.periods import read_dates, spelled_out
from markovinv.files.propose import (
    Proposal,
    has_dates,
    is_count,
    is_identifier,
    is_level,
    is_money,
    is_numbering,
    is_spread,
    statistic_of,
)
from markovinv.files.sources import group_count

_MEANINGS = {
    "on_order": "stock on order",
    "reserved": "reserved stock",
    "on_hand": "stock on hand",
    "unit_cost": "the unit cost",
    "price": "the price",
    "lead_time": "the lead time",
    "min_order": "the least order",
    "pack": "the size of a pack",
    "s": "the reorder point",
    "S": "the level to order up to",
    "quantity": "the quantity",
    "price_per": "the number of units that a price is for",
    "received": "what has arrived already",
    "demand": "an item's demand",
    "expiry": "the date of expiry",
}
_HARMLESS_HINTS = {
    Layout.PARAMETERS: (),  # where "Open", "Total" and "Incoming" may all be stock
    Layout.ROWS: ("summary",),
    Layout.COLUMNS: ("summary", "calendar", "date", "site", "inflow", "status", "movement"),
    Layout.LOG: ("summary", "calendar", "date", "site", "inflow", "status", "movement", "name"),
}
_MOST_ROWS_TESTED = 20_000


def account_for_columns(table: Proposal, catalog: Catalog, lines: DemandLines | None) -> None:
    _compare_with_saved(table, catalog, lines)
    doubted = {doubt.subject for doubt in table.doubts}
    lead_times = table.unread_lead_times()  # which have doubts of their own
    for column in range(len(table.names)):
        is_site = table.recipe.roles.get(column) == "site" and column not in table.passed_over
        is_open = table.is_free(column) or is_site or _only_describes(table, column)
        if is_open and table.label(column) not in doubted and column not in lead_times:
            _account_for_column(table, column, catalog, lines, is_site=is_site)
    by_reason = defaultdict(list)
    for column, reason in sorted(table.recipe.aside.items()):
        by_reason[reason].append(table.label(column))
    for reason, headers in by_reason.items():
        table.notes.append(f"not read from {table.name}: {some_of(headers, most=30)}, as {reason}")


def _account_for_column(
    table: Proposal, column: int, catalog: Catalog, lines: DemandLines | None, *, is_site: bool
) -> None:
    """Set the column aside for a reason, or doubt it. The first test that fits decides."""
    header = table.label(column)
    if table.is_free(column) and not _is_for_plan_only(table, column):
        derivation = _derivation(table, column, lines)
        if derivation:
            table.set_aside(column, derivation)
            return
    grouping = doubt_of_lines(table, column, lines) if lines else doubt_of_rows(table, column)
    if grouping:
        table.doubts.append(grouping)
    elif is_site:
        table.notes.append(f"{header!r} gives no sign of items at several sites")
    elif _only_describes(table, column):
        return
    elif reason := _why_harmless(table, column, catalog.today, lines):
        table.set_aside(column, reason)
    else:
        table.doubt(
            header,
            f"{header!r} in {table.name} is not read",
            *_answers(table, column, catalog, lines),
            as_read=table.as_ignored(column),
            samples=table.sample(column)[:5],
            is_always_told=table.is_numeric(column),
        )


def _only_describes(table: Proposal, column: int) -> bool:
    """Such a column is read, but may still show that one code stands for several items."""
    return table.recipe.roles.get(column) in ("description", "supplier")


def _compare_with_saved(table: Proposal, catalog: Catalog, lines: DemandLines | None) -> None:
    """A column that is new, or that is gone, is a doubt whatever it holds."""
    saved, roles = table.saved.get("columns", {}), table.recipe.roles
    named = {j for header in table.reading.named_headers for j in table.find(header)}
    for column in range(len(table.names)) if saved else ():
        header = table.label(column)
        if header in saved or column in named or column in table.of_periods:
            continue
        fact = f"{header!r} is new in {table.name} since the recipe was saved"
        if roles.get(column) == "demand":
            fact, answers = f"{fact}, and is read as an item", [table.as_ignored(column)]
            as_read = table.as_role("demand", column, "it is one")
        else:
            fact, answers = f"{fact}, and is not read", _answers(table, column, catalog, lines)
            as_read = table.as_ignored(column)
        samples = table.sample(column)[:5]
        table.doubt(header, fact, *answers, as_read=as_read, samples=samples, is_always_told=True)
    for header, role in saved.items():
        is_replaced = role in roles.values() and role not in (*STOCK_ROLES, "demand", "kind")
        if role not in ("unread", "ignored") and not table.find(header) and not is_replaced:
            fact = f"the recipe reads {header!r} as {_MEANINGS.get(role, role)}"
            table.doubt(header, f"{fact}, but {table.name} has no such column now")


def _why_harmless(
    table: Proposal, column: int, today: date | None, lines: DemandLines | None
) -> str | None:
    hint, header, layout = table.header_hints[column], table.names[column], table.recipe.layout
    if not table.grid.codes[table.rows, column].any():
        return "it is empty"
    if table.part is Part.IN_STOCK:
        return "it has no flags"
    if _is_for_plan_only(table, column):
        return "only plan reads that"
    if has_dates(table, column) and table.part is not Part.HISTORY:
        return None if _may_be_expiry(table, column, today) else "it has dates that change no order"
    if not table.is_numeric(column):
        return "it is text that changes no order"
    if "%" in header or all(cell.endswith("%") for cell in table.sample(column)):
        return "it is a percentage" if lines or table.part is Part.OPEN_ORDERS or hint else None
    values = table.figures(column, table.rows[:_MOST_ROWS_TESTED])
    may_be_the_stock = table.reading.for_plan and not table.recipe.columns("on_hand")
    is_nil = not np.nansum(abs(values)) and not np.nansum(abs(table.figures(column)))
    if is_nil and table.has_numbers(column) and not may_be_the_stock:
        return "it has only zeros"
    if hint in ("item", "code") or is_identifier(header) or _are_codes(table, column, values):
        return "it has codes"
    if lines and not table.reading.for_plan and hint is None and np.nansum(values % 1):
        return "it has fractions, as money does, which only plan reads"
    is_known = hint in ("other", *MOMENT_ROLES, *_HARMLESS_HINTS[layout])
    is_known &= not header.startswith("Unnamed")
    speaks_of_stock = is_level(header) or (hint == "other" and is_count(header))
    may_be_stock = speaks_of_stock and table.reading.for_plan and not lines and not is_money(header)
    if is_known and not may_be_stock:
        return "its header shows that it is no demand, stock or setting"
    is_valued = table.part is Part.OPEN_ORDERS or bool(table.recipe.columns("unit_cost"))
    if is_valued and (hint == "price" or (hint == "unit_cost" and table.part is Part.OPEN_ORDERS)):
        return "stock is valued at its unit cost"
    return None


def _is_for_plan_only(table: Proposal, column: int) -> bool:
    hints = (*PLAN_ROLES, "price_per", "expiry", "in_stock")
    is_of_a_plan = table.header_hints[column] in hints or is_spread(table.names[column])
    return is_of_a_plan and not table.reading.for_plan and table.recipe.layout is not Layout.COLUMNS


def _may_be_expiry(table: Proposal, column: int, today: date | None) -> bool:
    """Dates in a stock file may be of expiry, unless all are past and the file has no lots."""
    is_of_stock = table.part is Part.PARAMETERS and table.recipe.columns("on_hand")
    if not is_of_stock or table.recipe.columns("expiry"):
        return False
    texts = spelled_out(table.column(column).values)
    days = [day for order in DateOrder for day in read_dates(texts, order).values()]
    has_lots = bool(table.recipe.lots_by) or len(table.rows) == 1
    may_be_lots = has_lots and table.header_hints[column] is None
    return today is not None and (max(days) > today or may_be_lots)


def _are_codes(table: Proposal, column: int, values: Array) -> bool:
    """Long numbers of one length, numbers with leading zeros, and serial numbers are no amounts."""
    sample = [cell for cell in table.sample(column) if cell.isdigit()]
    if 10 * len(sample) < 9 * len(table.sample(column)):
        return False
    is_of_lines = table.recipe.layout is Layout.LOG and len(set(sample)) > 20
    is_long = len(set(map(len, sample))) == 1 and len(sample[0]) >= (4 if is_of_lines else 7)
    is_long |= min(map(len, sample), default=0) > 8
    is_counting = len(values) > 5 and bool((np.diff(values) == 1).all())
    is_index = re.fullmatch(r"(Unnamed: 0)?", table.names[column]) and column == 0  # of a frame
    is_counting |= bool(is_index) and len(set(sample)) == len(sample)
    return is_long or is_counting or table.has_leading_zeros(column) or is_numbering(values, 7)


def _derivation(table: Proposal, column: int, lines: DemandLines | None) -> str | None:
    """How a column of numbers follows from those that are read, if it does."""
    if not table.is_numeric(column):
        return None
    recipe, rows = table.recipe, table.rows[:_MOST_ROWS_TESTED]
    values = table.figures(column, rows)
    if lines and follows_the_date(table, column, lines):
        return "it is the same for all items at a date"
    if len(np.unique(values[np.isfinite(values)])) < 2:
        return None
    periods = recipe.columns("periods")
    if periods and (statistic := statistic_of(values, table.quantities(rows, periods))):
        return f"it is the {statistic} of the periods"

    def total(role: str) -> Array:
        columns = (np.nan_to_num(table.figures(j, rows)) for j in recipe.columns(role))
        return sum(columns, np.zeros(len(rows)))

    def equals(expected: Array) -> bool:
        return np.allclose(np.nan_to_num(values), expected, rtol=1e-4, atol=0.006)

    units = total("quantity") + (0 if lines else total("on_hand"))
    if any(equals(units * total(role)) for role in MONEY_ROLES):
        return "it is the value of the units"
    changes = [total("on_order"), -total("reserved"), -total("backorders")]
    for counts in itertools.product((0, 1), repeat=len(changes)):
        change = np.dot(counts, changes)
        if change.any() and units.any() and equals(units + change):
            return "it is a sum of the columns of stock"
    is_sale = (units > 0) & np.isfinite(values)
    if lines and (values != units).any():  # with no price read, an item's few prices show it
        owners = table.keys(recipe.columns("item"), rows).places[is_sale]
        prices = np.unique((values[is_sale] / units[is_sale]).round(2), return_inverse=True)[1]
        sizes = np.unique(units[is_sale], return_inverse=True)[1]
        if 2 * group_count(owners, prices) < group_count(owners, sizes):
            return "it is the value of the units"
    return None


def _answers(
    table: Proposal, column: int, catalog: Catalog, lines: DemandLines | None
) -> list[Answer]:
    """What an unread column may be, with the likeliest first."""
    roles, hint = _likely_roles(table, column, catalog, lines), table.header_hints[column]
    if hint in _MEANINGS and hint not in ("quantity", "lead_time"):
        roles = list(dict.fromkeys([hint, *roles]))
    answers = []
    for role in roles:
        # Stock is added to that of the columns which are read already.
        columns = [*table.recipe.columns(role), column] if role in STOCK_ROLES else [column]
        named = [f"{role}={table.label(j)}" for j in columns]
        answers.append(Answer(f"it is {_MEANINGS[role]}", columns=named))
    periods = table.recipe.columns("periods")
    if periods and periods[0] - 1 <= column <= periods[-1] + 1 and table.is_numeric(column):
        neighbour = min(periods, key=lambda j: abs(j - column))
        own, usual = (np.nanmax(table.figures(j), initial=0) for j in (column, neighbour))
        place = 1 if own > 2 * usual else 0  # figures far above a period's are seldom one
        answers.insert(place, table.as_period(column, periods))
    return answers


def _likely_roles(
    table: Proposal, column: int, catalog: Catalog, lines: DemandLines | None
) -> list[str]:
    """Going by its values, and by what the items still lack."""
    if table.part is Part.PARAMETERS and has_dates(table, column):
        return ["expiry"]
    if not table.is_numeric(column):
        return []
    if table.recipe.layout is Layout.COLUMNS:
        return ["demand"]
    if table.part is Part.OPEN_ORDERS:
        return ["received", "quantity"]
    known = {role for item in catalog.items for role in item.parameters}
    settings = [role for role in ("lead_time", "min_order", "pack", "s", "S") if role not in known]
    stock = ["on_order", "reserved", "on_hand"] if "on_hand" in known else ["on_hand"]
    is_whole = table.has_numbers(column) and not np.nansum(table.figures(column) % 1)
    if not table.reading.for_plan:
        roles = settings
    elif not is_whole or is_money(table.names[column]) or lines:  # a log seldom has today's stock
        roles = ["unit_cost", *settings, *stock]
    else:
        roles = [*stock[:2], *settings[:1], "unit_cost", *stock[2:], *settings[1:]]
    if set(table.sample(column)) <= {"1", "10", "100", "1000"} and known.intersection(MONEY_ROLES):
        roles.insert(0, "price_per")
    owners = table.keys(table.recipe.columns("item")).places
    varies_by_line = group_count(owners, table.column(column).places) > 2 * group_count(owners)
    return ["quantity", *roles] if lines and is_whole and varies_by_line else roles
