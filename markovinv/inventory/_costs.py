"""Cost rates."""

from dataclasses import dataclass

from markovinv._errors import InputError
from markovinv._numbers import Number, from_text, non_negative, shown


@dataclass(frozen=True, kw_only=True)
class Costs:
    """What stock, shortages and orders cost, in any one currency. A rate that is left out is 0.

    Parameters
    ----------
    holding
        Per unit on hand at the end of a period.
    backorder
        Per unit backordered at the end of a period, so for each period that it waits.
    shortage
        Per unit not served at once, however long it waits.
    stockout
        Per order that arrives after a stock-out.
    order
        Per order placed.
    unit
        Per unit ordered.
    waste
        Per unit thrown away, on top of what it cost to buy.
    salvage
        What is got back for each unit that expires, as when it is sold off. It lowers the cost.
        Only stock with a shelf life expires.
    price
        The revenue per unit sold. It counts in `profit`, and not in `cost`.

    Examples
    --------
    >>> import markovinv as mi
    >>> bread = mi.PeriodicReview([0.2, 0.5, 0.3], lost_sales=True, shelf_life=1)
    >>> result, costs = bread.evaluate(mi.BaseStock(2)), mi.Costs(unit=1, waste=0.5, price=3)
    >>> round(result.cost(costs), 2), round(result.profit(costs), 2)
    (2.45, 0.85)
    """

    holding: Number = 0
    backorder: Number = 0
    shortage: Number = 0
    stockout: Number = 0
    order: Number = 0
    unit: Number = 0
    waste: Number = 0
    salvage: Number = 0
    price: Number = 0

    def __post_init__(self) -> None:
        for name, given in vars(self).items():
            rate = from_text(given)
            non_negative(rate_name(name), rate)
            object.__setattr__(self, name, rate)


def rate_name(name: str) -> str:
    return {"price": "the price", "salvage": "the salvage value"}.get(name, f"the {name} cost")


def loss_on_a_wasted_unit(costs: Costs) -> Number:
    """What it costs to buy a unit that then expires: the newsvendor's overage cost."""
    return costs.unit + costs.waste - costs.salvage


def check_costs(costs: object) -> None:
    if not isinstance(costs, Costs):
        raise InputError(f"costs must be Costs(holding=…, …), not {shown(costs)}")
