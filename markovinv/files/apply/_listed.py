"""Histories that are given in Python, as a dict from each item's name to its quantities."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import shown
from markovinv.files._items import Catalog, Item
from markovinv.files._reading import Blanks, Reading, Sign
from markovinv.files.apply._joins import add_flags
from markovinv.files.sources import check_items


def listed_items(histories: Mapping[Any, Any], reading: Reading) -> list[Item]:
    check_items(len(histories))
    return [_listed_item(str(name), history, reading) for name, history in histories.items()]


def _listed_item(name: str, history: Any, reading: Reading) -> Item:
    try:
        series = np.array(history, dtype=float)
    except (TypeError, ValueError):
        series = np.array(np.inf)
    if series.ndim != 1 or np.isinf(series).any():
        error = f"a history must list one quantity for each period, not {shown(history)}"
        return Item(name, error=error)
    item = Item(name, series)
    if reading.blanks is Blanks.ZERO:
        series[np.isnan(series)] = 0
    if reading.demand_sign is Sign.NEGATIVE:
        series[:] = 0 - series
    item.note_left_out(int(np.isnan(series).sum()), "blank (not observed)")
    item.note_left_out(int((series < 0).sum()), "negative")
    series[series < 0] = np.nan
    return item


def add_listed_flags(catalog: Catalog, in_stock: Mapping[Any, Any]) -> None:
    items = {item.name: item for item in catalog.items}
    for flags in listed_items(in_stock, Reading()):
        if flags.name not in items or flags.series is None:
            raise InputError(
                f"in_stock has {flags.name!r}, and must list True or False for items of the history"
            )
        flags.series = flags.series < 1
        add_flags(items[flags.name], flags, "in_stock")
