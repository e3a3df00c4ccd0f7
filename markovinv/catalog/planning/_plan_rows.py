"""One row of a plan for each item: its policy, and what that gives."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from markovinv._errors import MarkovInvError, TooLargeError
from markovinv.catalog._question import Options
from markovinv.catalog._rows import (
    RESULT,
    SELDOM,
    Row,
    Treatment,
    as_estimate,
    treatment,
    waste_left_out,
)
from markovinv.catalog.planning._curve import Entry
from markovinv.catalog.planning._demands import Known, perishable, system_of
from markovinv.forecast import ItemForecast
from markovinv.inventory import (
    ESTIMATE_COLUMNS,
    Policy,
    System,
    estimate_columns,
    evaluate_in_floats,
    policy_fields,
    setting_of,
)

_EXACT_BUDGET = 25_000  # for the chain of a forecast, where an estimate would be quicker
_VALUED = (*RESULT, "stock_value")
_OF_TODAY = ("position", "order_now", "stockout_risk")
OPTIONAL_COLUMNS = (
    _OF_TODAY,
    tuple(f"current_{name}" for name in _VALUED),
    ("mean_low", "mean_high"),
    *SELDOM[:2],
    ESTIMATE_COLUMNS,
)
"""Groups that are left out where no item has them."""
COLUMNS = (
    *("item", "fit", "observations", "period", "mean", "mean_low", "mean_high", "variance"),
    *("lead_time", "review_period", "unit_cost", *_VALUED, *_OF_TODAY, *OPTIONAL_COLUMNS[1]),
    *("shelf_life", "waste", "current_waste", *ESTIMATE_COLUMNS, "error", "note"),
)


class Decision(NamedTuple):
    entry: Entry
    policy: Policy
    value: float
    position: float | None
    """Today's, if the stock is known."""
    on_the_curve: tuple[float, float]
    """The shortage and the stock on hand that the policy was chosen by."""


def figures_of(decisions: list[Decision], options: Options) -> Iterator[Row]:
    for decision in decisions:
        row: Row = {"notes": []}
        try:
            _fill(row, decision, options)
        except MarkovInvError as error:
            row["error"] = str(error)
        yield row


def _fill(row: Row, decision: Decision, options: Options) -> None:
    entry, policy, value, position, (shortage, on_hand) = decision
    demand, brief = entry.demand, entry.brief
    system = system_of(demand, brief, options)
    row |= {
        "fit": demand.family if isinstance(demand, Known) else "forecast",
        "mean": demand.mean,
        "variance": setting_of(system).demand_variance,
        "lead_time": brief.mean_lead_time if isinstance(brief.lead_time, dict) else brief.lead_time,
        "review_period": None if options.continuous else brief.review_period,
        "unit_cost": value,
        "shelf_life": brief.shelf_life,
    }
    if isinstance(demand, ItemForecast):
        row["mean_low"], row["mean_high"] = demand.interval(0.9)
        if not options.continuous:  # a chain's own periods are independent, and vary more
            row["variance"] = demand.mean * (1 + demand.matched(1).excess)
    whole = None if position is None else math.floor(position)
    if whole is not None:
        row["position"] = whole
    try:
        row |= _valued(decision, "", policy, system, options, row["notes"])
    except TooLargeError:  # its curve skips levels, and so reaches further than a table does
        if options.lost_sales and not options.tolerance.error:
            raise
        if options.lost_sales:
            row["notes"].append("its figures are approximate")
        row |= policy_fields(policy) | {
            "fill_rate": 1 - shortage / demand.mean,
            "shortage": shortage,
        }
        row |= {"on_hand": on_hand, "stock_value": on_hand * value}
        row["notes"].append("its demand is too large for the other measures: count in larger units")
        return
    if whole is not None:
        # The orders under way are taken to arrive in time, so the risk is at least this.
        row["stockout_risk"] = float(setting_of(system).lead_demand.head(whole).sf(whole))
    if brief.current is not None:
        try:
            row |= _valued(decision, "current_", brief.current, system, options, row["notes"])
        except MarkovInvError as error:
            row["notes"].append(f"the current policy is left out: {error}")


def _valued(
    decision: Decision,
    prefix: str,
    policy: Policy,
    system: System,
    options: Options,
    notes: list[str],
) -> Row:
    demand, brief = decision.entry.demand, decision.entry.brief
    ageing = perishable(demand, brief, options) if brief.shelf_life else None
    if ageing and treatment(ageing, policy) is not Treatment.LEFT_OUT:
        system = ageing
    tolerance = options.tolerance
    if isinstance(demand, ItemForecast):  # whose own error dwarfs that of the lesser measures
        measures = ("fill_rate", "on_hand", *brief.floors)
        budget = min(tolerance.exact_budget, _EXACT_BUDGET)
        tolerance = replace(tolerance, measures=measures, exact_budget=budget)
    result = evaluate_in_floats(system, policy, tolerance, brief.costs)
    figures: Row = policy_fields(policy) | {name: vars(result)[name] for name in result._names}
    figures["cost"] = brief.costs and result.cost(brief.costs)
    figures["stock_value"] = figures["on_hand"] * decision.value
    if ageing and system is not ageing:
        figures["waste"] = waste_left_out(ageing, policy, notes)
    named = {prefix + name: figure for name, figure in figures.items()}
    return named | as_estimate(prefix, estimate_columns(result, brief.costs), result._doubt, notes)
