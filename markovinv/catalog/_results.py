"""What the functions of a catalogue return: rows that can be read, framed and written."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markovinv._errors import InputError
from markovinv.catalog._order_sheet import OrderList, check_sheet, schedule_sheet, summary_sheet
from markovinv.catalog._rows import Row
from markovinv.chain import Displayed, Labels, PrintedTable, TextTable, data_frame, number_text
from markovinv.files import Sheet, check_destination, write_table

if TYPE_CHECKING:
    import pandas as pd

NO_STOCK = "an order list needs today's stock: give plan a column of stock on hand"
_ROWS_OF_A_SHEET = 2**20


class _Rows(Sequence[Row]):
    def __init__(
        self, rows: list[Row], notes: list[str], inputs: list[Path], doubts: Sequence[str] = ()
    ) -> None:
        self._rows = rows
        self._inputs = inputs
        self.notes = [*notes, *doubts]
        """What was recognised in the input, what was left out, and what was assumed."""
        self.doubts = list(doubts)
        """The last of those notes: what could change an order, and the option that settles it."""

    def __getitem__(self, index: Any) -> Any:
        return self._rows[index]

    def __len__(self) -> int:
        return len(self._rows)

    def to_pandas(self) -> pd.DataFrame:
        """The rows as a pandas frame."""
        return data_frame(self._rows)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the rows as .csv, .tsv, .xlsx or .jsonl: all at once, and never over an input."""
        check_destination(Path(path), *self._inputs)
        write_table(Path(path), self._rows, self._sheets())

    def _sheets(self) -> list[Sheet]:
        """Those that a workbook has after the rows."""
        return []


class Backtest(Displayed, _Rows):
    """The result of `backtest`: a dict for each method, with what it promised and delivered.

    `past["plan"]` is the row of that method. A row has the `method`, the numbers of `items` and
    `plans`, the fill rates `promised` and `delivered`, a 95% interval for the latter from `low` to
    `high`, and the mean stock: `on_hand` in units and `stock_value` in money.

    Attributes
    ----------
    by_plan
        A row for each method and date. `after` is the periods of history behind that plan.
    notes
        What was recognised in the input, what was left out, and what was assumed.
    doubts
        The notes on what may have been misread, with the largest first. Each says what it could
        change, and which option settles it. Clean files have none.

    Examples
    --------
    >>> import markovinv as mi
    >>> sales = {"bolt": [3, 0, 5, 2, 4, 1] * 6, "nut": [9, 12, 7, 15, 11, 8] * 6}
    >>> past = mi.backtest(sales, fill_rate=0.95, lead_time=1, horizon=6)
    >>> round(past["normal"]["promised"], 2), round(past["normal"]["delivered"], 2)
    (0.96, 0.97)
    >>> [row["after"] for row in past.by_plan if row["method"] == "plan"]
    [18, 24, 30]
    """

    def __init__(
        self,
        rows: list[Row],
        by_plan: list[Row],
        notes: list[str],
        inputs: list[Path],
        doubts: Sequence[str] = (),
    ) -> None:
        super().__init__(rows, notes, inputs, doubts)
        self.by_plan = by_plan

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            return {row["method"]: row for row in self._rows}[index]
        return self._rows[index]

    def _grids(self) -> list[TextTable]:
        names = "method", "promised", "delivered", "low", "high", "on_hand", "stock_value"
        return [TextTable(names, [[number_text(row[name]) for name in names] for row in self])]


class Plan(_Rows):
    """The result of `batch` or `plan`: a dict for each item, in the order of the input.

    All rows have the same keys. From `batch`, the `summary`, `curve` and `backtest` are None. A
    workbook from `plan` also has the sheets "Orders", "Check" and "Summary", and with
    `dynamic=True` the sheet "Schedule".

    The rows of `batch` have the normal formula's choice in `normal_s`, `normal_S` and `normal_Q`.
    Columns such as `normal_fill_rate` say what that choice really gives.
    `normal_promised_fill_rate` is what the formula claims for its choice, or for the current policy
    if there was no search. Where a lead time is random, `lead_time` is its mean. With a shelf life,
    `waste` is in units a period.

    Attributes
    ----------
    notes
        What was recognised in the input, what was left out, and what was assumed.
    doubts
        The notes on what may have been misread, with the largest first. Each says what it could
        change, and which option settles it. Clean files have none.
    summary
        A dict of figures for the whole catalogue. The notes below list its keys.
    curve
        A list of dicts, each with a `fill_rate` and the `stock_value` that it takes.
    backtest
        The `Backtest` of the last few plans, or None if there is no history to test them on.
    schedule
        With `dynamic=True`, a dict for each item and period of the horizon. It has the `item`, the
        periods `ahead` from 0, and the levels `s` and `S` of a review in that period. `ahead`
        counts periods of the history, and the item's packs or batches still hold.

    Notes
    -----
    The `summary` has these keys. A figure that does not apply is None.

    - `fill_rate` is what the plan is expected to deliver, with an interval from `fill_rate_low` to
      `fill_rate_high`. If `is_forecast` is true, that is a 95% interval for a run of such plans,
      and not for this one alone. With known demand there is an interval, at 99.9%, only if some
      item was simulated. `is_estimate` is true in both cases.
    - `target` is the fill rate that was asked for, and `aim` is that target after the correction.
      `forecast_fill_rate` is the fill rate of all the rows together.
    - `items` counts the items that have a plan, and `stock_value`, `on_hand` and `cost` are their
      totals. With `dynamic=True`, the two totals of stock are means over the horizon.
    - `least` names what the plan makes least, such as "stock value". `gap` is the share by which
      another choice among the policies tried could beat this one. It is not known for lost sales
      with a forecast.
    - `proven` says that no plan with these lot sizes is better for this forecast. That needs every
      policy to have been tried. A free lot size is sought only near the economic order quantity,
      and an item with tens of thousands of levels skips some, so such plans are not proven.
      `has_lots` says whether any item has S − s above 1.
    - `no_stock` counts the items that get no stock, apart from discontinued ones. `little_stock`
      counts the others whose fill rate is below 50%. `each_stock_value` is the value of the stock
      that would give every item the same service.
    - `current_fill_rate` and `current_stock_value` are those of the current policies, on the same
      forecast.
    - `orders` counts the items to order today, and `order_value` is the value of those orders.
    - `dynamic_saving` is about the share of the stock's value that `dynamic=True` would save.
    - `seasons` lists the cycles that the forecast follows.
    - `budget`, `each`, `weight`, `horizon`, `dynamic` and `lost_sales` repeat the question.

    Examples
    --------
    >>> import markovinv as mi
    >>> items = [{"item": "nut", "mean": 6, "price": 1}, {"item": "pump", "mean": 1, "price": 300}]
    >>> plan = mi.plan(items, fill_rate=0.9, lead_time=1)
    >>> plan[0]["item"], plan[0]["S"], plan.failures
    ('nut', 16, [])
    >>> round(plan.summary["fill_rate"], 3), round(plan.summary["stock_value"])
    (0.902, 167)
    """

    summary: dict[str, Any] | None = None
    curve: list[dict[str, float]] | None = None
    backtest: Backtest | None = None
    schedule: list[dict[str, Any]] | None = None
    _order_list: OrderList | None = None

    @property
    def orders(self) -> list[Row] | None:
        """What to order today, by supplier. It is None where the stock is not known.

        Each has the `supplier`, `item`, `description`, `quantity`, `unit_cost` and `value`.
        Where `by` splits the items, each also has its `code` and its `site`.
        """
        if self._order_list is None or not self._order_list.knows_stock:
            return None
        return self._order_list.records()

    def write_orders(self, path: str | os.PathLike[str]) -> None:
        """Write the `orders` alone, for another system to import, in any form that `write` has."""
        if self._order_list is None or (orders := self.orders) is None:
            raise InputError(NO_STOCK)
        check_destination(Path(path), *self._inputs)
        write_table(Path(path), orders, columns=self._order_list.columns, name="orders")

    def _sheets(self) -> list[Sheet]:
        if self._order_list is None or self.summary is None:
            return []
        sheets = [
            self._order_list.sheet(),
            check_sheet(self._rows, self.notes, self.doubts),
            summary_sheet(self.summary | {"order_value": self._order_list.value}),
        ]
        if self.schedule and len(self.schedule) < _ROWS_OF_A_SHEET:
            sheets.append(schedule_sheet(self.schedule))
        return sheets

    @property
    def failures(self) -> list[Row]:
        """The rows with an `error`."""
        return [row for row in self._rows if row["error"]]

    def __repr__(self) -> str:
        return f"Plan of {len(self):,} items, {len(self.failures):,} with an error"

    def _repr_html_(self) -> str | None:
        """The first and the last rows, where there are many."""
        if not self._rows:
            return None
        first, *names = self._rows[0]
        items = Labels([row[first] for row in self._rows])
        table = PrintedTable(first, items, Labels(names), lambda i, j: self._rows[i][names[j]])
        return f"<p>{self!r}</p>\n{table.html()}"


def paths_of(*sources: Any) -> list[Path]:
    """The sources that are files, which a result must never be written over."""
    return [Path(one).absolute() for one in sources if isinstance(one, str | os.PathLike)]
