"""New items, whose history begins with periods in which they were not yet on sale."""

import math

import numpy as np

from markovinv.files._items import Catalog
from markovinv.files._words import Headline, counted, some_of

_BY_CHANCE = 0.01


def drop_before_first_sale(catalog: Catalog) -> None:
    """An item that never sold keeps its whole history."""
    count = 0
    for item in catalog.items:
        if item.series is None or (sales := item.sales) is None or not len(sales):
            continue
        if first := int(np.argmax(sales > 0)):
            before = int((item.series[:first] == 0).sum())
            item.series[:first] = np.nan
            item.note_left_out(before, "before the first sale")
            count += bool(before)
    catalog.notes.append(f"left out the periods before the first sale of {counted(count, 'item')}")


def note_late_starts(catalog: Catalog) -> None:
    """Where the first sale comes in a later quarter of the history than chance would put it."""
    late = []
    for item in catalog.items:
        if item.series is None or not len(item.series) or item.series[0] > 0:
            continue
        is_sale = item.series[~np.isnan(item.series)] > 0
        first = int(is_sale.argmax()) if len(is_sale) else 0
        if (
            4 * first >= len(is_sale) > 0
            and _chance(len(is_sale), first, int(is_sale.sum())) < _BY_CHANCE
        ):
            item.notes.append(f"it may be new: {first:,} periods before its first sale count as 0")
            late.append(item.name)
    if late:
        catalog.notes.append(
            Headline(
                f"{counted(len(late), 'item')} may be new ({some_of(late)}): --since-first-sale "
                "leaves out the zeros before the first sale"
            )
        )


def _chance(periods: int, first: int, sales: int) -> float:
    """That so many periods with a sale, placed at random, all miss the `first` periods."""

    def log_arrangements(places: int) -> float:
        return math.lgamma(places + 1) - math.lgamma(places - sales + 1)

    return math.exp(log_arrangements(periods - first) - log_arrangements(periods))
