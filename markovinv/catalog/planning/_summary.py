"""The totals of a plan, and what a planner should be told of them."""

from typing import Any

import numpy as np

from markovinv._numbers import Array
from markovinv.catalog._results import Backtest
from markovinv.catalog._rows import Row, on_estimates
from markovinv.catalog.planning._assortment import Assortment
from markovinv.catalog.planning._calibration import delivered
from markovinv.catalog.planning._planner import Planner
from markovinv.files import Caution, Headline, amount, counted

_LITTLE = 0.5  # the fill rate below which an item has little stock
_SHORT_HISTORY = 12
_NOTABLE_MISS = 0.025
_NOTABLE_SAVING = 0.1


def summary_of(rows: list[Row], planner: Planner) -> dict[str, Any]:
    aim, solved = planner.aim, [row for row in rows if row["S"] is not None]

    def total(name: str, of: list[Row] = solved) -> float | None:
        figures = [row.get(name) for row in of]
        return None if not figures or None in figures else float(np.sum(figures))  # type: ignore[arg-type]

    def fill_rate(name: str) -> float | None:
        weights = _demand_weights(solved, planner)
        if total(name) is None:
            return None
        return (
            float(weights @ [row[name] for row in solved] / weights.sum()) if weights.any() else 1.0
        )

    selling = [row for row in solved if row["mean"]]
    ended = {item.name for item in planner.assortment.items if item.parameters.get("discontinued")}
    ordering = [row for row in solved if row.get("order_now")]
    is_counted = any(row.get("position") is not None for row in solved)
    return {
        "items": len(solved),
        "is_estimate": planner.assortment.history is not None,
        "is_forecast": planner.assortment.history is not None,
        "target": aim.fill_rate,
        "budget": aim.budget,
        "each": aim.each,
        "dynamic": aim.dynamic,
        "weight": aim.weight,
        "horizon": planner.horizon,
        "lost_sales": planner.assortment.options.lost_sales,
        "forecast_fill_rate": fill_rate("fill_rate"),
        "on_hand": total("on_hand"),
        "stock_value": total("stock_value"),
        "cost": total("cost"),
        "has_lots": any(row["S"] - row["s"] > 1 for row in solved),
        "no_stock": sum(row["S"] <= 0 and row["item"] not in ended for row in solved),
        "little_stock": sum(row["S"] > 0 and row["fill_rate"] < _LITTLE for row in selling),
        "current_fill_rate": fill_rate("current_fill_rate"),
        "current_stock_value": total("current_stock_value"),
        "orders": len(ordering) if is_counted else None,
        "order_value": sum(row["order_now"] * row["unit_cost"] for row in ordering)
        if is_counted
        else None,
    }


def _demand_weights(rows: list[Row], planner: Planner) -> Array:
    """What each item's fill rate counts for in that of the plan."""
    weights = planner.aim.weights(np.array([row["unit_cost"] for row in rows]))
    return np.asarray(weights * [row["mean"] for row in rows])


def as_simulated(rows: list[Row], planner: Planner) -> dict[str, Any]:
    """What changes in the summary of known demand, if some of its figures are estimates."""
    if planner.assortment.history is not None or not on_estimates(rows):
        return {}
    solved = [row for row in rows if row["S"] is not None]
    weights = _demand_weights(solved, planner)
    totals: dict[str, Any] = {"is_estimate": True, "proven": False}
    for name in ("fill_rate", "fill_rate_low", "fill_rate_high"):
        shares = [row["fill_rate"] if row[name] is None else row[name] for row in solved]
        totals[name] = float(np.average(shares, weights=weights))
    return totals


def interval_of(fill_rate: float, past: Backtest | None) -> dict[str, float | None]:
    """As wide as that of the past plans' fill rate: for a run of plans, and not for one."""
    own = [row for row in past.by_plan if row["method"] == "plan" and row["demand"]] if past else []
    demand = np.array([row["demand"] for row in own])
    shortage = demand * [1 - row["delivered"] for row in own]
    low, high = delivered(demand, shortage).interval(fill_rate) or (None, None)
    return {"fill_rate_low": low, "fill_rate_high": high}


def cautions_on(assortment: Assortment, past: Backtest | None) -> list[str]:
    """Why the promise may not have been tested."""
    if assortment.items[0].series is None:
        return ["there is no history, so the demand is taken as known"]
    if assortment.history is None:
        return [Caution("the fitted demand is taken for the truth")]
    if assortment.options.continuous:
        return [Caution("continuous review cannot be replayed, so the promise is not tested")]
    doubt = "the forecast leans on its defaults, and the service may differ by much"
    length = f"a history of {counted(assortment.today, 'period')}"
    if not (assortment.history > 0).any():
        return [Caution(f"{length} with no demand is too short to learn from")]
    if past is None or assortment.today < _SHORT_HISTORY:
        beside = ", beside the lead time and the horizon," * (assortment.today >= _SHORT_HISTORY)
        return [Caution(f"{length}{beside} is too short to learn from: {doubt}")]
    if assortment.steps.per_period > 1:
        return ["the backtest spreads each period's demand evenly, which flatters short lead times"]
    return []


def on_the_demand_replayed(assortment: Assortment, first: int) -> list[str]:
    """What a backtest from this date on knows of the demand that really came."""
    notes: list[str] = []
    if assortment.set_aside_at(assortment.today)[:, first:].any():
        notes.append(Headline("the backtest counts the exceptional orders, which no plan expected"))
    if any(item.at_least is not None for item in assortment.items):
        notes.append("where an item sold out, the backtest estimates the demand that it missed")
    elif assortment.options.lost_sales and not assortment.records_stock_outs:
        notes.append(
            Caution(
                "the backtest saw only sales, and so flatters: demand that found no stock is not "
                "in the history. Give --in-stock, or in_stock=, to say when items were sold out."
            )
        )
    return notes


def remarks_on(summary: dict[str, Any], past: Backtest | None) -> list[str]:
    remarks: list[str] = []
    if summary["seasons"]:
        remarks.append(f"the forecast follows a {' and a '.join(summary['seasons'])} pattern")
    if (summary["dynamic_saving"] or 0) >= _NOTABLE_SAVING:
        remarks.append(
            Headline(
                "demand changes within the horizon: by the forecast, a level for each period "
                f"needs about {summary['dynamic_saving']:.0%} less stock. Give --dynamic, or "
                "dynamic=True."
            )
        )
    if past is not None:
        remarks += _on_the_past(summary, past["plan"])
    remarks.append(Headline(_on_the_promise(summary)))
    if not summary["each"] and (summary["target"] or summary["budget"]):
        remarks.append(_on_the_optimum(summary))
        remark = (
            f"{counted(summary['no_stock'], 'item')} with no stock, and "
            f"{summary['little_stock']:,} more with a fill rate below {_LITTLE:.0%}. The same "
            f"service for each item would need stock worth {amount(summary['each_stock_value'])}."
        )
        is_uneven = summary["no_stock"] or summary["little_stock"]
        remarks.append(Headline(remark) if is_uneven else remark)
    if summary["current_stock_value"] is not None:
        remarks.append(
            f"the current policies give {summary['current_fill_rate']:.1%} on the same demand, "
            f"with stock worth {amount(summary['current_stock_value'])}"
        )
    if summary["orders"] is not None:
        remarks.append(
            Headline(
                f"order today: {counted(summary['orders'], 'item')}, worth "
                f"{amount(summary['order_value'])}"
            )
        )
    return remarks


def _on_the_optimum(summary: dict[str, Any]) -> str:
    least = f"its {summary['least']} is"
    if summary["proven"]:
        return f"{least} the least there is" + " with these lot sizes" * bool(summary["has_lots"])
    if summary["gap"] is None:
        return f"{least} not proven to be the least, since only some levels were solved exactly"
    return f"{least} within {max(summary['gap'], 1e-6):.4%} of the best among the policies tried"


def _on_the_past(summary: dict[str, Any], own: Row) -> list[str]:
    spread = f" (95% interval {own['low']:.1%} to {own['high']:.1%})" if own["low"] else ""
    headline = (
        f"backtest: the last {counted(own['plans'], 'plan')} promised {own['promised']:.1%} and "
        f"delivered {own['delivered']:.1%}{spread}"
    )
    remarks: list[str] = [
        Caution(headline)
        if own["promised"] - own["delivered"] > _NOTABLE_MISS
        else Headline(headline)
    ]
    if summary["target"] and summary["aim"] == summary["target"]:
        remarks.append("past plans call for no correction of the aim")
    elif summary["target"]:
        side = "less" if summary["aim"] > summary["target"] else "more"
        remark = (
            f"past plans delivered {side} than forecast, so this one aims at {summary['aim']:.1%} "
            f"to deliver {summary['target']:.1%}"
        )
        is_far_below = summary["target"] - summary["aim"] > _NOTABLE_MISS
        remarks.append(Headline(remark) if is_far_below else remark)
    return remarks


def _on_the_promise(summary: dict[str, Any]) -> str:
    demand = "the value of demand" if summary["weight"] == "value" else "all demand"
    share = f"{summary['fill_rate']:.2%} of {demand}"
    if summary["is_estimate"]:
        low, high = summary["fill_rate_low"], summary["fill_rate_high"]
        spread = f"95% interval {low:.1%} to {high:.1%}" if low else "past plans give no interval"
        if not summary["is_forecast"]:
            spread = f"99.9% interval {low:.3%} to {high:.3%}"
        share = f"an estimated {summary['fill_rate']:.1%} of {demand} ({spread})"
    return f"this plan serves {share}, with stock worth {amount(summary['stock_value'] or 0)}"
