"""`plan_report`: a catalogue's plan on one page, for whoever must approve it.

The page has the key figures, stock against service, the backtest, the largest changes from the
current policies, and a table of all items.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Protocol

from markovinv._errors import InputError
from markovinv._numbers import shown
from markovinv.chain import SortableCell, TextTable, label_text
from markovinv.files import Caution, amount, counted
from markovinv.report._axes import BLACK, BLUE, GREY, ORANGE, RED, Axes, finish, require_matplotlib
from markovinv.report._page import (
    asset,
    bullets,
    definitions,
    figure,
    gallery,
    heading,
    page,
    paragraph,
    table,
)

Row = dict[str, Any]

# --------------------------------------------------------------------------------------------------
# A table of a plan's items. A script sorts and filters it, and without scripts it still reads.


_PERCENT = "{:.1%}".format
_WHOLE = "{:,}".format
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "mean": ("mean demand", amount),
    "lead_time": ("lead time", "{:.4g}".format),
    "unit_cost": ("unit cost", amount),
    "s": ("s", _WHOLE),
    "S": ("S", _WHOLE),
    "current_S": ("current S", _WHOLE),
    "fill_rate": ("fill rate", _PERCENT),
    "shelf_life": ("shelf life", _WHOLE),
    "waste": ("waste", amount),
    "stock_value": ("stock value", amount),
    "order_now": ("order now", _WHOLE),
    "stockout_risk": ("stock-out risk", _PERCENT),
}


def item_table(rows: list[Row]) -> str:
    names = [name for name in _COLUMNS if name in rows[0]]
    titles = ["item", *(_COLUMNS[name][0] for name in names), "note"]
    items = TextTable(titles, [_item_cells(row, names) for row in rows])
    markup = items.html('id="items"', has_scopes=True, is_sortable=True)
    return "\n".join(
        [
            '<p class="finder"><label>Find <input type="search" id="find"></label> '
            '<span id="count" role="status"></span></p>',
            f'<div class="scroll tall" tabindex="0">{markup}</div>',
            f"<script>\n{asset('items.js')}</script>",
        ]
    )


def _item_cells(row: Row, names: list[str]) -> list[str]:
    figures = [_figure_cell(name, row[name]) for name in names]
    note = row["error"] or row["note"] or ""
    return [label_text(row["item"]), *figures, label_text(note)]


def _figure_cell(name: str, value: float | None) -> str:
    if value is None:
        return ""
    _, as_text = _COLUMNS[name]
    return SortableCell(as_text(value), value)


# --------------------------------------------------------------------------------------------------
# The page, and its sentences, pictures and short tables.


METHODS = {
    "plan": "this method",
    "batch": "the batch fit",
    "normal": "the normal formula",
    "current": "the current policies",
}
_LARGEST_CHANGES = 10


class _Plan(Protocol):
    notes: list[str]
    summary: dict[str, Any] | None
    curve: list[dict[str, float]] | None
    backtest: Any

    def __iter__(self) -> Iterator[Row]: ...


def plan_report(plan: _Plan, *, backtest: Any = None, title: str | None = None) -> str:
    """One page on a catalogue's plan that works offline. It needs Matplotlib.

    It has the stock value against the service, the backtest, the largest changes from the current
    policies, and a table of the items that sorts and filters.

    Parameters
    ----------
    plan
        A result of `plan`. One of `batch` is refused.
    backtest
        A result of `backtest`, to show in place of the plan's own, which has no rivals in it.
    title
        The heading of the page. By default it is "Stock plan".

    Returns
    -------
    The HTML, as text. No file is written.

    Examples
    --------
    >>> import markovinv as mi
    >>> items = [{"item": "nut", "mean": 6, "price": 1}, {"item": "pump", "mean": 1, "price": 300}]
    >>> page = mi.plan_report(mi.plan(items, fill_rate=0.9, lead_time=1), title="Spares")
    >>> "<title>Spares</title>" in page
    True
    """
    if (summary := getattr(plan, "summary", None)) is None:
        raise InputError(f"plan must be a result of plan(), not {shown(plan)}")
    require_matplotlib()
    rows = list(plan)
    past = backtest or plan.backtest
    pictures = [figure(partial(_draw_curve, plan.curve or [], summary), _curve_caption(summary))]
    if past:
        caption = "The fill rate that each past plan delivered on the demand that followed it."
        pictures.append(figure(partial(_draw_past, past.by_plan, summary["target"]), caption))
    parts = [
        paragraph(_headline(summary), "lead"),
        *(paragraph(note, "caution") for note in plan.notes if isinstance(note, Caution)),
        definitions(_key_figures(summary, rows)),
        heading("Stock against service"),
        gallery(pictures),
        heading("How far to trust it"),
        *_backtest(past, summary),
        heading("The largest changes"),
        *_changes(rows),
        heading("All items"),
        item_table(rows),
        heading("What was read and assumed"),
        bullets(plan.notes),
    ]
    return page(title or "Stock plan", parts)


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"


def _headline(summary: Row) -> str:
    demand = "the value of demand" if summary["weight"] == "value" else "demand"
    served = _percent(summary["fill_rate"])
    if summary["is_estimate"]:
        served = f"an estimated {served}"
    low, high = summary["fill_rate_low"], summary["fill_rate_high"]
    if not low:
        spread = ""
    elif summary["is_forecast"]:
        spread = f" (95% interval {_percent(low)} to {_percent(high)})"
    else:  # a simulation's interval is far narrower
        spread = f" (99.9% interval {low:.3%} to {high:.3%})"
    return (
        f"This plan serves {served} of {demand} straight from stock{spread}, with stock worth "
        f"{amount(summary['stock_value'] or 0)}."
    )


def _key_figures(summary: Row, rows: list[Row]) -> dict[str, str]:
    failed = sum(bool(row["error"]) for row in rows)
    items = f"{summary['items']:,} planned"
    if failed:
        items += f", and {failed:,} with an error"
    lines = {
        "Items": items,
        "Thinly stocked": f"{summary['no_stock']:,} with no stock, and {summary['little_stock']:,} "
        "more that serve less than half of their demand",
    }
    if not summary["each"]:
        value = amount(summary["each_stock_value"])
        lines["Even service"] = f"the same fill rate for every item would need stock worth {value}"
    if summary["current_stock_value"] is not None:
        lines["Current policies"] = (
            f"{_percent(summary['current_fill_rate'])} on the same demand, with stock worth "
            f"{amount(summary['current_stock_value'])}"
        )
    if summary["orders"] is not None:
        worth = amount(summary["order_value"])
        lines["To order today"] = f"{counted(summary['orders'], 'item')}, worth {worth}"
    return lines


def _curve_caption(summary: Row) -> str:
    measure = "estimated fill rate" if summary["is_estimate"] else "fill rate"
    return f"The least stock for each {measure}."


def _draw_curve(curve: list[dict[str, float]], summary: Row, *, ax: Axes) -> Axes:
    here = summary["fill_rate"]
    value = summary["stock_value"] or 0
    lowest, highest = min(0.8, here - 0.1), max(1 - (1 - here) / 6, 0.99)
    shown_points = [point for point in curve if lowest <= point["fill_rate"] <= highest]
    percentages = [100 * point["fill_rate"] for point in shown_points]
    values = [point["stock_value"] for point in shown_points]
    ax.plot(percentages, values, color=BLUE, label="best for all items together")
    ax.plot(100 * here, value, "*", color=BLACK, markersize=12, label="this plan")
    if summary["current_stock_value"] is not None:
        current = 100 * summary["current_fill_rate"], summary["current_stock_value"]
        ax.plot(*current, "o", color=RED, label="current policies")
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(lambda tick, _: f"{tick:,.10g}")
    return finish(ax, "Stock value", "fill rate (%)", "mean value on hand", 2, whole_x=False)


def _draw_past(by_plan: Sequence[Row], target: float | None, *, ax: Axes) -> Axes:
    for (method, name), colour, marker in zip(
        METHODS.items(), (BLUE, ORANGE, GREY, RED), "os^D", strict=True
    ):
        own = [row for row in by_plan if row["method"] == method and row["delivered"] is not None]
        if own:
            dates = [row["after"] for row in own]
            shares = [100 * row["delivered"] for row in own]
            ax.plot(dates, shares, marker=marker, markersize=4, color=colour, label=name)
    if target:
        ax.axhline(100 * target, color=BLACK, linestyle=":", linewidth=0.9)
    return finish(ax, "Backtest", "periods of history before the plan", "fill rate (%)", 2)


def _backtest(past: Any, summary: Row) -> Iterator[str]:
    if not past:
        reason = (
            "the history is too short" if summary["is_forecast"] else "the demand is taken as known"
        )
        yield paragraph(f"There is no backtest, because {reason}.")
        return
    yield paragraph(
        f"Each method made {counted(past[0]['plans'], 'plan')} at past dates, from the history "
        "before each date alone. They were then played through the demand that really followed."
    )
    rows = [_backtest_cells(row, all_items=past[0]["items"]) for row in past]
    yield table(["method", "promised", "delivered", "95% interval", "stock value"], rows)


def _backtest_cells(row: Row, all_items: int) -> list[str]:
    method = METHODS[row["method"]]
    if row["items"] < all_items:
        method += f" ({row['items']:,} items)"
    promised, delivered = _percent(row["promised"]), _percent(row["delivered"])
    interval = f"{_percent(row['low'])} to {_percent(row['high'])}" if row["low"] else ""
    return [method, promised, delivered, interval, amount(row["stock_value"])]


def _levels(s: int, S: int) -> str:
    return f"({s:,}, {S:,})" if S > 0 else "not stocked"


def _changes(rows: list[Row]) -> Iterator[str]:
    def change(row: Row) -> float:
        return float(row["stock_value"] - row["current_stock_value"])

    both = [row for row in rows if None not in (row["S"], row.get("current_stock_value"))]
    if not both:
        yield paragraph("No current policies were given, so there is nothing to compare with.")
        return
    lines = [
        [
            row["item"],
            f"{_levels(row['current_s'], row['current_S'])} → {_levels(row['s'], row['S'])}",
            f"{_percent(row['current_fill_rate'])} → {_percent(row['fill_rate'])}",
            f"{'−' if change(row) < 0 else '+'}{amount(abs(change(row)))}",
        ]
        for row in sorted(both, key=lambda row: -abs(change(row)))[:_LARGEST_CHANGES]
    ]
    yield table(["item", "levels (s, S)", "fill rate", "stock value"], lines)
