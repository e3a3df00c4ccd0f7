"""A stock file with several rows for an item: its bins and lots, and their subtotals."""

from dataclasses import replace

import numpy as np

from markovinv._numbers import Array
from markovinv.files._doubts import Answer
from markovinv.files._reading import STOCK_ROLES, Repeats
from markovinv.files._recipe import TEXT_ROLES
from markovinv.files.propose._periods import has_dates
from markovinv.files.propose._proposal import Proposal
from markovinv.files.propose._roles import is_summary
from markovinv.files.sources import group_count


def propose_lots(table: Proposal) -> None:
    recipe = table.recipe
    if not table.hinted(*STOCK_ROLES):
        return
    named, labels = recipe.columns("item"), _labels_of_lots(table)
    every = table.keys(named, table.all_rows).places
    if group_count(every) == len(every):
        return
    recipe.lots_by = labels + recipe.columns("expiry")
    # A condition that some of an item's rows meet, and others do not, chooses lots and not items.
    recipe.chooses_lots = any(
        table.column(column, table.all_rows).split(every) for column in table.passed_over
    )
    for column, label in ((j, k) for j in table.hinted("on_hand")[:1] for k in labels):
        _leave_out_subtotals(table, every, column, label)
    for column in recipe.columns(*STOCK_ROLES):
        _propose_repeats(table, table.keys(named).places, column)


def _labels_of_lots(table: Proposal) -> list[int]:
    unread = (None, "where", *TEXT_ROLES)
    others = [j for j in range(len(table.names)) if table.recipe.roles.get(j) in unread]
    return [j for j in others if table.hints[j] not in STOCK_ROLES and not has_dates(table, j)]


def with_names_down(table: Proposal, named: int) -> Proposal:
    """An outline names an item only on the first of its rows. The others still name their bin."""
    rows, codes = table.all_rows, table.grid.codes.copy()
    labels = [j for j in _labels_of_lots(table) if table.is_text(j) or table.hints[j] == "site"]
    is_named = codes[rows, named] > 0
    is_unnamed = ~is_named & codes[rows[:, None], labels].any(axis=1)
    is_unnamed &= ~table.keys(labels, rows).each(lambda cells: any(map(is_summary, cells)))
    if not is_unnamed.any() or not table.hinted(*STOCK_ROLES):
        return table
    above = rows[np.maximum.accumulate(np.where(is_named, np.arange(len(rows)), 0))]
    codes[rows[is_unnamed], named] = codes[above[is_unnamed], named]
    filled = Proposal(replace(table.grid, codes=codes), table.reading, table.part)
    filled.overruled.append("a row with no item belongs to the item above it")
    return filled


def _leave_out_subtotals(table: Proposal, owners: Array, column: int, label: int) -> None:
    """Rows that have the sum of their item's other rows, under a label that only such rows have."""
    stock, labels = (
        np.nan_to_num(table.figures(column, table.all_rows)),
        table.column(label, table.all_rows),
    )
    counts = np.bincount(owners)[owners]
    is_sum = (counts > 1) & np.isclose(2 * stock, np.bincount(owners, stock)[owners])
    sums, rows = np.bincount(labels.places, is_sum), np.bincount(labels.places, counts > 1)
    shown = np.bincount(labels.places, is_sum & (counts > 2) & (stock != 0))
    totals = [
        value
        for place, value in enumerate(labels.values)
        if sums[place] == rows[place] > 0 and (is_summary(value) or shown[place] > bool(value))
    ]
    subtotals = table.all_rows[labels.each(totals.__contains__) & is_sum]
    table.leave_out(np.isin(table.rows, subtotals), "as subtotals:", totals)


def _propose_repeats(table: Proposal, owners: Array, column: int) -> None:
    """A figure that is the same on all the rows of each item may be the item's total."""
    is_shared = np.bincount(owners)[owners] > 1
    rows, items = table.rows[is_shared], group_count(owners[is_shared])
    is_same = group_count(owners[is_shared], table.column(column, rows).places) == items
    is_merged = table.grid.is_copy is not None and table.grid.is_copy[rows, column].any()
    if not is_same or is_merged or not np.nansum(table.figures(column, rows)):
        return
    is_chance = items == 1 and table.hints[column] == "on_hand"  # two bins may hold the same
    way = table.reading.repeats or (Repeats.SUM if is_chance else Repeats.ONCE)
    if way is Repeats.ONCE:
        table.recipe.counted_once.append(column)
    if table.reading.repeats is None:
        answers = {
            Repeats.ONCE: Answer("it is the item's total", repeats=Repeats.ONCE),
            Repeats.SUM: Answer("each row has its own", repeats=Repeats.SUM),
        }
        fate = "is summed" if way is Repeats.SUM else "counts once"
        fact = f"{table.label(column)!r} is the same on all the rows of an item, and {fate}"
        as_read = answers.pop(way)
        table.doubt(table.label(column), fact, *answers.values(), as_read=as_read)
