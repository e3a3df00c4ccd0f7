"""A ledger's running balance. It is found by its values: each line changes it by its quantity."""

import itertools

import numpy as np

from markovinv.files._words import words_of
from markovinv.files.apply import balance_moves
from markovinv.files.propose._proposal import Proposal
from markovinv.files.sources import group_count

_MOST_LINES_TESTED = 50_000
_MOST_COLUMNS_TESTED = 10
_MOST_SITES = 50
_NEARLY_ALL = 0.9


def propose_balance(table: Proposal, amount: int) -> None:
    unknown = [j for j in table.hinted(None) if table.is_free(j) and table.is_numeric(j)]
    headed = [j for j in table.hinted("on_hand") if "opening" not in words_of(table.names[j])]
    unknown = unknown[:_MOST_COLUMNS_TESTED]
    headed = _after_each_line(table, amount, headed + unknown) or headed
    for column in headed[:1] or unknown:
        by = _sites_with_a_balance(table, amount, column)
        if not headed and _share_explained(table, amount, column, by) <= _NEARLY_ALL:
            continue
        table.hints[column], table.recipe.balance_by = "on_hand", by
        quantities = np.where(table.kinds_of_lines() == 0, table.figures(amount), 0)
        owners = table.keys([*table.recipe.columns("item"), *by]).places
        moves = balance_moves(table.figures(column), owners, quantities)
        # Receipts are fewer than issues. Negative quantities would mark the issues already.
        has_receipts = 0 < moves.is_in.sum() < moves.is_out.sum() and (quantities < 0).mean() <= 0.5
        if moves.share_explained > _NEARLY_ALL and has_receipts:
            table.recipe.rising_balances = [column]
        return


def _after_each_line(table: Proposal, amount: int, columns: list[int]) -> list[int]:
    """Of two columns that differ by the quantity, the one that is mostly lower after demand."""
    rows = table.rows[table.kinds_of_lines() == 0][:_MOST_LINES_TESTED]
    sizes = np.abs(table.figures(amount, rows))
    for before, after in itertools.permutations(columns, 2):
        if before in table.pinned:
            continue
        fall = table.figures(before, rows) - table.figures(after, rows)
        if np.isclose(abs(fall), sizes).mean() > _NEARLY_ALL and 2 * (fall > 0).sum() > len(rows):
            table.hints[before] = "other"
            table.set_aside(before, "it is the stock before each line")
            return [after]
    return []


def _share_explained(table: Proposal, amount: int, column: int, by: list[int]) -> float:
    rows, recipe = table.all_rows[:_MOST_LINES_TESTED], table.recipe
    moved = [np.abs(table.figures(j, rows)) for j in (amount, *recipe.columns("inflow"))]
    owners = table.keys([*recipe.columns("item"), *by], rows).places
    return balance_moves(table.figures(column, rows), owners, np.nansum(moved, 0)).share_explained


def _sites_with_a_balance(table: Proposal, amount: int, column: int) -> list[int]:
    """The columns for each of whose values an item has a stock of its own."""
    sites = table.hinted("site")
    unknown = table.hinted(None, "ignored")[:_MOST_COLUMNS_TESTED]
    others = [j for j in unknown if len(set(table.sample(j))) < _MOST_SITES]
    by: list[int] = []
    for other in dict.fromkeys([*sites, *table.passed_over, *others]):
        before, after = (_share_explained(table, amount, column, one) for one in (by, [*by, other]))
        is_running = before > _NEARLY_ALL
        is_site = other in sites and not is_running and _differs_by(table, column, other)
        if after > max(before, _NEARLY_ALL) or is_site:
            by.append(other)
    return by


def _differs_by(table: Proposal, column: int, site: int) -> bool:
    """For a stock that is no running balance. An item's total may stand on all its lines."""
    columns = [column], table.recipe.columns("item"), table.recipe.date_columns, [site]
    stock, items, days, sites = (table.keys(one, table.all_rows).places for one in columns)
    stamps = group_count(items, days)
    is_shared = group_count(items, days, stock) == stamps < group_count(items, days, sites)
    return not is_shared and group_count(items, stock) > group_count(items)
