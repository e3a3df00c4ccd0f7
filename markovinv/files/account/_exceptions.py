"""The exceptional orders that a forecast sets aside, each named by its item, period and line."""

import numpy as np

from markovinv.files._doubts import Answer, Doubt
from markovinv.files._items import Applied, Catalog, Item, aligned
from markovinv.files._reading import Reading
from markovinv.files._words import Caution, counted, first_findings
from markovinv.files.periods import first_day
from markovinv.files.propose import Proposal
from markovinv.forecast import exceptional

_MOST_NAMED = 5


def account_for_exceptions(
    catalog: Catalog, table: Proposal | None, applied: Applied, reading: Reading
) -> None:
    """Note each exceptional order on its item, and raise one doubt for them all."""
    items = [item for item in catalog.items if item.series is not None and not item.error]
    if not (items and reading.is_forecast) or reading.keep_exceptional:
        return
    sales = aligned([item.sales for item in items])
    rows, columns = np.nonzero(exceptional(sales, catalog.period))
    if not len(rows):
        return
    sizes, named = sales[rows, columns], []
    for rank, index in enumerate(np.argsort(-sizes, kind="stable").tolist()):
        item, back = items[rows[index]], sales.shape[1] - int(columns[index])
        what = f"{counted(sizes[index], 'unit')} in {_period_of(item, back, catalog)}"
        item.notes.append(Caution(f"{what} set aside as exceptional"))
        if rank < _MOST_NAMED:  # finding a line takes a pass over the whole log
            what += _line_of(item, back, table, applied)
        named.append(f"{item.name!r} has {what}")
    count = counted(len(rows), "exceptional order")
    catalog.doubts.append(
        Doubt(
            "exceptional orders",
            f"the forecast sets aside {count}: {first_findings(named, _MOST_NAMED)}",
            [Answer("such orders will come again", keep_exceptional=True)],
            is_measured=False,
            size=float(sizes.sum()),
        )
    )


def _period_of(item: Item, back: int, catalog: Catalog) -> str:
    """The period that is `back` from the end, in words."""
    assert item.series is not None
    if item.periods is None or catalog.period is None:
        return f"{catalog.period or 'period'} {len(item.series) - back + 1:,}"
    return f"the {catalog.period} of {first_day(int(item.periods[-back]), catalog.period)}"


def _line_of(item: Item, back: int, table: Proposal | None, applied: Applied) -> str:
    """The largest line of that period, if the history is a log."""
    lines, owners = applied.lines, [place for place, one in enumerate(applied.items) if one is item]
    if table is None or lines is None or item.series is None:
        return ""
    found = np.flatnonzero(
        np.isin(lines.owners, owners) & (lines.periods == len(item.series) - back)
    )
    if not len(found):
        return ""
    line = found[np.nan_to_num(lines.quantities[found]).argmax()]
    return f", with {lines.quantities[line]:,.10g} on line {table.grid.lines[lines.rows[line]]}"
