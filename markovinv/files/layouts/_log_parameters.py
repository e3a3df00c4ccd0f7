"""An item's parameters, where a log repeats them on each of its lines."""

import numpy as np

from markovinv._numbers import Array
from markovinv.files._items import Item
from markovinv.files._words import Caution
from markovinv.files.layouts._parameters import Source, parameter_columns
from markovinv.files.layouts._sites import split_items
from markovinv.files.sources import is_missing
from markovinv.files.table import Table

_OF_THE_DAY = ("on_hand", "on_order", "backorders")


def sources_in_log(
    table: Table, items: list[Item], owner_of: dict[int, int], moments: Array
) -> dict[str, Source]:
    """A price is the median of the lines' and a stock the latest. On the rest, they must agree.

    `owner_of` has the item of each row, and `moments` the times of those rows.
    """
    rows, sources = np.array(list(owner_of)), {}
    is_newest_first = (np.diff(moments) <= 0).all() and moments[0] > moments[-1]
    by_time = rows[np.lexsort((-rows if is_newest_first else rows, moments))].tolist()
    owners = [owner_of[row] for row in by_time]
    is_pooled = any(split_items(table.cells(j, by_time), owners) for j in table.with_role("site"))
    for role, column in parameter_columns(table, False).items():
        header = table.names[column]
        filled = [row for row in by_time if not is_missing(table.grid.rows[row][column])]
        if role in ("unit_cost", "price"):
            filled = _with_medians_last(table, column, filled, owner_of)
        elif role in _OF_THE_DAY and is_pooled:
            table.notes.append(
                Caution(f"{header!r} is not read, as each line has that of one site")
            )
            continue
        elif role not in _OF_THE_DAY:
            split = split_items(table.cells(column, filled), [owner_of[row] for row in filled])
            if split and role == "like_lead_time":  # of each delivery, and not of the item
                continue
            for owner in split:
                items[owner].fail(
                    f"its lines differ under {header!r}: give --ignore, and one value as an option"
                )
        chosen = {owner_of[row]: row for row in [*by_time, *filled]}
        sources[role] = Source(header, [(chosen[n], column) for n in range(len(items))], column)
    return sources


def _with_medians_last(
    table: Table, column: int, rows: list[int], owner_of: dict[int, int]
) -> list[int]:
    """The rows, and then each item's row with its median price above 0."""
    prices = table.numbers.quantities(rows, [column])[:, 0]
    ranked: dict[int, list[int]] = {}
    for line in np.argsort(prices, kind="stable").tolist():
        if 0 < prices[line] < np.inf:
            ranked.setdefault(owner_of[rows[line]], []).append(rows[line])
    return rows + [own[len(own) // 2] for own in ranked.values()]
