"""A plan as a buyer reads it: the orders by supplier, what to check, and the totals."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

from markovinv.catalog._rows import Row
from markovinv.chain import TextTable, label_text
from markovinv.files import Caution, Figure, Heading, Headline, Item, Period, Sheet, days_in

_NO_SUPPLIER = "(no supplier)"
_WIDEST_TEXT, _NARROWEST_TEXT = 44, 12
_SHARE, _WHOLE, _MONEY = "0.0%", "#,##0", "#,##0.00"
_TOTALS = (
    ("Items planned", "items", _WHOLE),
    ("Items to order today", "orders", _WHOLE),
    ("Value of today's orders", "order_value", _MONEY),
    ("Target fill rate", "target", _SHARE),
    ("Budget for stock", "budget", _MONEY),
    ("{Fill rate}", "fill_rate", _SHARE),
    ("Low end of its interval", "fill_rate_low", _SHARE),
    ("High end of its interval", "fill_rate_high", _SHARE),
    ("Mean value of stock under this plan", "stock_value", _MONEY),
    ("{Fill rate} of the current policies", "current_fill_rate", _SHARE),
    ("Mean value of stock under the current policies", "current_stock_value", _MONEY),
    ("Periods until the next plan", "horizon", _WHOLE),
)


class OrderLine(NamedTuple):
    """One item to order. The first fields are those of `plan.orders`."""

    supplier: str | None
    item: str
    description: str | None
    quantity: int
    unit_cost: float | None
    """None if the files give none."""
    value: float | None
    stock_today: float
    on_order: float
    days_of_cover: float | None
    """How long the position and this order would last. None if a period has no known length."""
    note: str | None
    """Why the order deserves a look."""


class OrderList:
    """Today's orders, by supplier and then in the order of the input."""

    def __init__(self, items: Sequence[Item], rows: Sequence[Row], period: str | None) -> None:
        pairs = list(zip(items, rows, strict=True))
        ordered = [(item, row) for item, row in pairs if row.get("order_now")]
        ordered.sort(key=lambda pair: _supplier_key(pair[0].parameters.get("supplier")))
        self.lines = [_line_of(item, row, period) for item, row in ordered]
        self.knows_stock = any(row.get("position") is not None for row in rows)
        self._sites = [{"code": x.code, "site": " / ".join(x.site)} for x, _ in ordered if x.site]
        self._has_sites = any(item.site for item in items)
        self._rows = rows

    @property
    def columns(self) -> list[str]:
        """Those of `records`, which leave out what only a person would read."""
        names = ["supplier", "item", "description", "quantity", "unit_cost", "value"]
        return names + ["code", "site"] * self._has_sites

    @property
    def value(self) -> float | None:
        """Of the orders that have a unit cost."""
        return sum(line.value or 0 for line in self.lines) or None

    def records(self) -> list[Row]:
        sites = self._sites or [{}] * len(self.lines)
        whole = (line._asdict() | site for line, site in zip(self.lines, sites, strict=True))
        return [{name: row[name] for name in self.columns} for row in whole]

    def sheet(self) -> Sheet:
        """With a total for each supplier, if any is named, and one for all."""
        rows: list[list[Any]] = []
        totals, has_suppliers = [], any(line.supplier for line in self.lines)
        for _, group in groupby(self.lines, lambda line: _supplier_key(line.supplier)):
            lines = list(group)
            rows += map(_cells_of, lines)
            if has_suppliers:
                totals.append(len(rows))
                rows.append(_total_of(f"Total {lines[0].supplier or _NO_SUPPLIER}", lines))
        totals.append(len(rows))
        rows.append(_total_of("Total", self.lines))
        if not self.lines:
            rows[0][2] = "Nothing needs ordering today."
        if not self.knows_stock:
            rows[0][2] = "No order is worked out, since no file gives the stock on hand."

        def text(title: str, column: int) -> Heading:
            longest = max(len(row[column] or "") for row in rows)
            return Heading(title, min(max(longest, len(title)) + 4, _WIDEST_TEXT))

        stocks = (x for line in self.lines for x in (line.stock_today, line.on_order))
        decimals = 2 * any(units % 1 for units in stocks)
        is_cheap = any(0 < (line.unit_cost or 0) < 0.1 for line in self.lines)
        headings = [
            *(text("Supplier", 0), text("Item", 1), text("Description", 2)),
            *(Heading("Stock today", 13, decimals), Heading("On order", 11, decimals)),
            *(Heading("Order quantity", 16, 0), Heading("Unit cost", 12, 4 if is_cheap else 2)),
            *(Heading("Order value", 15, 2), Heading("Days of cover", 15, 0), text("Check", 9)),
        ]
        return Sheet("Orders", headings, rows, set(totals))

    def table(self, width: int) -> TextTable:
        """For a terminal: the orders, or the levels where the stock is not known."""
        if not self.knows_stock:
            return _as_table(_levels(self._rows), width)
        sheet = self.sheet()
        # A total names its supplier, which saves the column.
        rows = [[row[1] or row[0], row[2], row[3], row[5], row[7], row[8]] for row in sheet.rows]
        headings = [sheet.headings[place] for place in (1, 2, 3, 5, 7, 8)]
        titles = "Item", "Description", "Stock", "Order", "Value", "Days of cover"
        headings = [one._replace(title=title) for one, title in zip(headings, titles, strict=True)]
        return _as_table(Sheet("Orders", headings, rows), width)


def _supplier_key(supplier: str | None) -> tuple[bool, str]:
    return supplier is None, (supplier or "").casefold()


def _line_of(item: Item, row: Row, period: str | None) -> OrderLine:
    given, units = item.parameters, row["order_now"]
    cost = given.get("unit_cost") or given.get("price") or None
    days = None
    if period in tuple(Period) and row["mean"]:
        days = days_in(max(row["position"] + units, 0) / row["mean"], Period(period))
    return OrderLine(
        supplier=given.get("supplier"),
        item=item.name,
        description=given.get("description"),
        quantity=units,
        unit_cost=cost,
        value=cost and round(cost * units, 9),
        stock_today=given["on_hand"],
        on_order=given.get("on_order", 0),
        days_of_cover=days,
        note="; ".join(note for note in item.notes if isinstance(note, Caution)) or None,
    )


def _cells_of(line: OrderLine) -> list[Any]:
    amounts = line.stock_today, line.on_order, line.quantity, line.unit_cost, line.value
    return [line.supplier, line.item, line.description, *amounts, line.days_of_cover, line.note]


def _total_of(label: str, lines: list[OrderLine]) -> list[Any]:
    values = [line.value for line in lines if line.value is not None]
    note = None
    if 0 < len(values) < len(lines):
        note = "without the items that have no unit cost"
    units = sum(line.quantity for line in lines)
    return [label, None, None, None, None, units, None, sum(values) or None, None, note]


def _levels(rows: Sequence[Row]) -> Sheet:
    headings = [
        *(Heading("Item", 0), Heading("Demand", 0, 2), Heading("Order at", 0, 0)),
        *(Heading("Order up to", 0, 0), Heading("Mean stock", 0, 1), Heading("Fill rate", 0, 3)),
    ]
    names = "item", "mean", "s", "S", "on_hand", "fill_rate"
    return Sheet("Levels", headings, [[row[name] for name in names] for row in rows])


def _as_table(sheet: Sheet, width: int) -> TextTable:
    """Without its empty columns, and with the descriptions cut to fit the width."""
    columns = {
        heading.title: [_as_text(row[place], heading) for row in sheet.rows]
        for place, heading in enumerate(sheet.headings)
        if any(row[place] is not None for row in sheet.rows)
    }
    if texts := columns.get("Description"):
        others = (max(map(len, [title, *cells])) + 2 for title, cells in columns.items())
        room = max(width - sum(others) + max(map(len, texts)) + 1, _NARROWEST_TEXT)
        columns["Description"] = [x[: room - 1] + "…" if len(x) > room else x for x in texts]
    left = (0, 1) if texts else (0,)
    rows = list(zip(*columns.values(), strict=True))
    return TextTable(list(columns), rows, left_aligned=left, line_width=width)


def _as_text(value: Any, heading: Heading) -> str:
    if value is None:
        return ""
    if heading.decimals is None:
        return label_text(value)
    return f"{value:,.{heading.decimals}f}"


def check_sheet(rows: Sequence[Row], notes: Sequence[str], doubts: Sequence[str]) -> Sheet:
    """The doubts, with the largest first, then the items that have no plan, then the notes."""
    lines = [["Doubt", str(doubt)] for doubt in doubts]
    lines += [["No plan", f"{row['item']}: {row['error']}"] for row in rows if row["error"]]
    lines += [["Caution", str(x)] for x in notes if isinstance(x, Caution) and x not in doubts]
    lines = lines or [["", "Nothing is in doubt."]]
    lines += [["Note", str(note)] for note in notes if type(note) is Headline]
    return Sheet("Check", [Heading("Kind", 12), Heading("What to check", 120)], lines)


def summary_sheet(summary: dict[str, Any]) -> Sheet:
    name = "Estimated fill rate" if summary["is_estimate"] else "Fill rate"
    lines: list[list[Any]] = [
        [label.replace("{Fill rate}", name), Figure(summary[key], form)]
        for label, key, form in _TOTALS
        if summary[key] is not None
    ]
    return Sheet("Summary", [Heading("This plan", 50), Heading("Figure", 16, 0)], lines)


def schedule_sheet(schedule: Sequence[Row]) -> Sheet:
    headings = [
        *(Heading("Item", 30), Heading("Periods ahead", 16, 0)),
        *(Heading("Order at (s)", 16, 0), Heading("Order up to (S)", 18, 0)),
    ]
    return Sheet("Schedule", headings, [list(row.values()) for row in schedule])
