"""What a file says of each item."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from markovinv._numbers.arithmetic import Array
from markovinv.files._reading import Period
from markovinv.files._table import Table


@dataclass(slots=True)
class Item:
    name: str
    history: Array | None = None
    """The quantities that were observed, in order. None if `parameters` has the moments."""
    parameters: dict[str, Any] = field(default_factory=dict)
    """By role."""
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    """Why the item cannot be planned."""


@dataclass
class Catalog:
    name: str
    items: list[Item]
    period: Period | None
    notes: list[str]
    """What was recognised, assumed or left out, for the user to see."""


def item_from_cells(
    table: Table, name: str, values: Array, rows: list[int], columns: list[int]
) -> Item:
    """`values` come from one row or one column, and are infinite where a cell is no quantity."""
    if not len(bad := np.flatnonzero(values == np.inf)):
        return observed_item(name, values)
    row, column = rows[bad[0] % len(rows)], columns[bad[0] % len(columns)]
    return Item(name, error=table.not_a_quantity(row, column))


def observed_item(name: str, quantities: Array) -> Item:
    """NaN is a period that was not observed."""
    item = Item(name, quantities)
    if not len(quantities) or not quantities.min() >= 0:
        item.history = quantities[quantities >= 0]
        item.notes += left_out(int(np.isnan(quantities).sum()), int((quantities < 0).sum()))
        if not len(item.history):
            item.error = "no period has a usable quantity"
    return item


def left_out(blank: int, negative: int) -> list[str]:
    counts = {"blank (not observed)": blank, "negative": negative}
    return [f"{count:,} {reason} left out" for reason, count in counts.items() if count]
