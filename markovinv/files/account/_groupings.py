"""Columns that group a table's lines in another way than its items do."""

import re

import numpy as np

from markovinv._numbers import Array
from markovinv.files._doubts import Answer, Doubt, unsettled
from markovinv.files._items import DemandLines
from markovinv.files._recipe import MONEY_ROLES, Part
from markovinv.files._words import listed, some_of, unit_of_measure, word_set, words_of
from markovinv.files.propose import Proposal, are_all_sales, has_dates, only_these
from markovinv.files.sources import Column, currency_of, group_count, grouped

_FEW_VALUES = 12
_FEW_KINDS = 5  # of stock, or of open order
_OF_THE_CUSTOMER = word_set("country region channel state estado")
_OF_A_PLACE = word_set("bin lot batch shelf rack zone aisle")
_NOT_FOR_SALE = word_set("blocked quarantine damaged expired scrap transit inspection hold")
_SIZE_OF_A_RECEIPT = 5  # times that of an issue, at least
_NOTABLE_SHARE = 0.05  # of all units


def doubt_of_rows(table: Proposal, column: int) -> Doubt | None:
    """In a stock file or a list of orders, a few values may mark rows that should not count."""
    recipe, header, hint = table.recipe, table.label(column), table.header_hints[column]
    if doubt := _as_units(table, column):
        return doubt
    is_summed = table.part is Part.OPEN_ORDERS or column in recipe.lots_by
    if not is_summed or table.is_numeric(column) or has_dates(table, column):
        return None
    cells, owners = table.column(column), table.keys(recipe.columns("item")).places
    split = len(table.rows) / 2 if table.part is Part.OPEN_ORDERS else len(cells.split(owners))
    is_marked = any(_NOT_FOR_SALE.intersection(words_of(cell)) for cell in cells.values[:100])
    is_unknown = hint is None and not _OF_A_PLACE.intersection(words_of(header))
    # Bins are many, or else needed to tell an item's rows apart. Kinds of stock are neither.
    others = table.keys([*recipe.columns("item"), *(j for j in recipe.lots_by if j != column)])
    is_spare = len(others.values) == len(table.rows) > len(cells.values)
    is_recurring = split >= (2 if table.part is Part.OPEN_ORDERS else 3)
    is_few = len(cells.values) <= _FEW_KINDS and (is_recurring or is_spare)
    # A site that the history was narrowed to must be chosen here too.
    is_unchosen = hint == "site" and bool(table.reading.where) and not table.conditions and is_few
    is_kind = is_marked or hint in ("status", "movement") or (is_unknown and is_few)
    if not split or len(cells.values) < 2 or not (is_kind or is_unchosen):
        return None
    values = [cell or "(blank)" for cell in cells.values]
    fact = f"the rows of {table.name} are summed whatever their {header!r}: {some_of(values)}"
    rarest = np.argsort(np.bincount(cells.places)[::-1], kind="stable")[:_FEW_KINDS]
    answers = [
        Answer(f"those with {value!r} do not count", where=f"{header}!={value}")
        for value in (values[-1 - place] for place in rarest)
    ]
    return Doubt(header, fact, answers, table.as_ignored(column, "all count"), values[:_FEW_VALUES])


def _as_units(table: Proposal, column: int) -> Doubt | None:
    """Prices in several currencies, and stock in boxes beside pieces, cannot be added up."""
    header, cells = table.label(column), table.column(column)
    values = [cell for cell in cells.values[: _FEW_VALUES + 1] if cell]
    is_coded = all(re.fullmatch(r"[A-Z]{3}|\W", cell) for cell in values)
    is_priced = bool(table.recipe.columns(*MONEY_ROLES))
    is_mixed = (
        is_priced and is_coded and len(values) > 1 and all(currency_of(f"1 {x}") for x in values)
    )
    if table.header_hints[column] == "uom" and table.part is not Part.HISTORY:
        units = cells.mapped(unit_of_measure)
        is_mixed = bool(units.split(table.keys(table.recipe.columns("item")).places))
        is_mixed |= any(re.search(r"\d", cell) for cell in values)  # as in "box of 12"
    fact = (
        f"{header!r} has {some_of(values)}, but its rows count alike. If they differ, convert them"
    )
    return Doubt(header, fact, as_read=table.as_ignored(column)) if is_mixed else None


def doubt_of_lines(table: Proposal, column: int, lines: DemandLines) -> Doubt | None:
    """In a log, the column may name the true items, or may split them by site or by kind."""
    hint = table.header_hints[column]
    if hint not in (None, "item", "code", "name", "site", "other", "movement", "status"):
        return None
    if doubt := _as_units(table, column):
        return doubt
    cells = table.column(column, lines.rows)
    if not 1 < len(cells.values) < len(lines.rows) + (hint == "site"):
        return None
    if table.is_numeric(column) and not all(cell.isdigit() for cell in cells.values if cell):
        return None
    return _as_item(table, column, cells, lines) or _as_split(table, column, cells, lines)


def _as_item(table: Proposal, column: int, cells: Column, lines: DemandLines) -> Doubt | None:
    """A second column of codes, which mostly agrees with the items but not always."""
    named, hint = table.recipe.columns("item"), table.header_hints[column]
    is_sale = cells.each(bool) & (lines.quantities > 0)
    if not named or named[0] in table.assigned or hint in ("site", "other") or not is_sale.any():
        return None
    owners, places = lines.owners[is_sale], cells.places[is_sale]
    items, values, pairs = group_count(owners), group_count(places), group_count(owners, places)
    is_telling = (items > 1 or values > _FEW_VALUES) and 3 * values <= len(places)
    if pairs > 1.25 * max(items, values) or not (is_telling or hint == "item"):
        return None
    is_text = table.is_text(column)
    is_coded = table.has_codes(column) and (is_text or min(map(len, table.sample(column))) > 3)
    sales = lines.moments[is_sale], lines.quantities[is_sale]
    share = _share_side_by_side(owners, places, *sales)
    if is_coded:  # lots follow one another, but variants sell side by side
        has_variants = share > 0 or (pairs > items and hint in ("item", "code"))
    else:
        has_variants = is_text and share > _NOTABLE_SHARE
    # An item that was renamed has two names in turn, and one code throughout.
    is_merging = is_coded and not table.has_codes(named[0]) and pairs > values >= items / 2
    if not has_variants and not (is_merging and not _share_side_by_side(places, owners, *sales)):
        return None
    header, item = table.label(column), table.label(named[0])
    fact = f"the items are those of {item!r}, but {header!r} groups the lines differently"
    answer = table.as_role("item", column, f"{header!r} names the items")
    return Doubt(
        header, fact, [answer], table.as_ignored(column, f"{item!r} does"), cells.values[:5]
    )


def _share_side_by_side(
    outer: Array, inner: Array, moments: Array, quantities: Array, least_lines: int = 3
) -> float:
    """The share of all units in the parts of a group that sell while its largest part does."""
    parts, firsts = grouped(outer, inner)
    units, groups = np.bincount(parts, quantities), outer[firsts]
    starts, stops = moments[firsts], moments[firsts]
    np.minimum.at(starts, parts, moments)
    np.maximum.at(stops, parts, moments)
    largest = np.zeros(groups.max() + 1, dtype=int)
    by_size = np.argsort(units)
    largest[groups[by_size]] = by_size  # the last one stays
    main = largest[groups]
    is_beside = (main != np.arange(len(units))) & (starts <= stops[main]) & (stops >= starts[main])
    return float(units[is_beside & (np.bincount(parts) >= least_lines)].sum() / units.sum())


def _as_split(table: Proposal, column: int, cells: Column, lines: DemandLines) -> Doubt | None:
    """A column with few values that splits an item's lines may be a site, or a kind of line."""
    header, hint, items = table.label(column), table.header_hints[column], group_count(lines.owners)
    if group_count(lines.owners, cells.places) == items:
        return None
    values = [cell or "(blank)" for cell in cells.values]
    as_read = Answer("they belong together", accept=header)
    by = Answer("each is to be planned by itself", by=header)
    may_mark_receipts = len(values) <= _FEW_KINDS and hint != "site" and table.is_text(column)
    for place, value in enumerate(values) if may_mark_receipts else ():
        if _stands_apart(cells.places == place, lines):
            fact = f"the lines with {value!r} under {header!r} are few and large, as receipts are"
            left_out = Answer("they are no demand", where=f"{header}!={value}")
            if max(map(len, cells.values)) <= 3:  # a code, which says nothing to the contrary
                kept = table.as_ignored(column, "they are demand")
                raise unsettled(header, fact, left_out, kept, samples=values)
            return Doubt(header, fact, [left_out, by], as_read, values)
    is_site = hint == "site" and not _OF_THE_CUSTOMER.intersection(words_of(header))
    if not is_site and not _may_be_a_site_or_kind(table, column, cells, lines):
        return None
    commonest = np.argsort(-np.bincount(cells.places), kind="stable")[:_FEW_KINDS]
    answers = [by, *(only_these(header, [values[place]]) for place in commonest)]
    if len(values) > items:
        answers.append(table.as_role("item", column, "it names the items"))
    fact = (
        f"{header!r} splits the lines of an item by {listed(values, 'and', 5)}, and they are pooled"
    )
    return Doubt(header, fact, answers, as_read, values[:_FEW_VALUES])


def _may_be_a_site_or_kind(table: Proposal, column: int, cells: Column, lines: DemandLines) -> bool:
    is_known = table.header_hints[column] not in (None, "site", "code")
    if (is_known and table.recipe.columns("item")) or are_all_sales(
        cells.values[: _FEW_VALUES + 1]
    ):
        return False
    count, values = len(lines.rows), len(cells.values)
    # Where a log has one line for each item, date and store, any number of stores counts.
    is_key = group_count(lines.owners, lines.moments + 1, cells.places) == count
    is_key &= count > max(2 * group_count(lines.owners, lines.moments + 1), 10 * values)
    is_few = values <= _FEW_VALUES and 3 * values <= 2 * count
    if not (is_few or is_key) or follows_the_date(table, column, lines):
        return False
    # Values that follow one another in time, and mostly keep to one item, are its old and new name.
    is_own = 3 * group_count(lines.owners, cells.places) <= 4 * values
    parts = lines.owners, cells.places, lines.moments + 1, np.ones(count)
    return not is_own or _share_side_by_side(*parts, least_lines=1) > 0


def follows_the_date(table: Proposal, column: int, lines: DemandLines) -> bool:
    """As a weekday or a temperature does. It takes several items at a date to show that."""
    days, places = lines.moments + 1, table.column(column, lines.rows).places
    is_shared = 2 * group_count(days) <= group_count(days, lines.owners)
    return bool(is_shared and places.any() and group_count(days, places) == group_count(days))


def _stands_apart(is_marked: Array, lines: DemandLines) -> bool:
    """Whether the marked lines are few and large, among the items that have both kinds of line."""
    is_sale = lines.quantities > 0
    is_marked, owners = is_marked[is_sale], lines.owners[is_sale]
    quantities = lines.quantities[is_sale]
    marked, others = (np.bincount(owners, side) for side in (is_marked, ~is_marked))
    is_mixed = ((marked > 0) & (others > 0))[owners]
    usual = np.bincount(owners, quantities * ~is_marked) / np.maximum(others, 1)
    sizes = quantities[is_mixed & is_marked] / usual[owners[is_mixed & is_marked]]
    is_rare = 0 < 2 * len(sizes) <= (is_mixed & ~is_marked).sum()
    return bool(is_rare and np.median(sizes) >= _SIZE_OF_A_RECEIPT)
