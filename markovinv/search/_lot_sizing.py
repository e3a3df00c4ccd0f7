"""The cheapest orders for a known demand, when no shortage is allowed.

Some cheapest plan orders only when the stock has run out (Wagner and Whitin, "Dynamic version of
the economic lot size model", Management Science 5(1), 1958). So each order covers whole periods,
and the least cost F(t) of the first t periods, counted from 0, is

    F(t + 1) = min over j ≤ t of  F(j) + K(j) + Σₖ d(k)·(c(j) + h(j) + … + h(k − 1)),   k = j … t.

Here d is the demand, and K, c and h are the order, unit and holding costs. A period with no demand
needs no order, so there F(t + 1) = F(t). `optimal_policy` needs a state for each level of stock.
This recursion needs none, and so takes demands of any size.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from markovinv._errors import InputError, TooLargeError
from markovinv._numbers import shown, whole_number
from markovinv.chain import Displayed, TextTable, data_frame, number_text
from markovinv.inventory import Costs, rate_name
from markovinv.search._goal import TIE, costs_in_floats

if TYPE_CHECKING:
    import pandas as pd

_MOST_PERIODS = 20_000  # the work grows with the square, and is about a second here
_CHARGED = ("order", "unit", "holding")


@dataclass(frozen=True, repr=False)
class LotSizes(Displayed):
    """The result of `wagner_whitin`. Each list has an entry for each period.

    Attributes
    ----------
    demand
        The demand that was given.
    orders
        The units that arrive at the start of the period.
    on_hand
        The units that are left at its end.
    cost
        The total cost of all periods.

    Examples
    --------
    >>> import markovinv as mi
    >>> mi.wagner_whitin([3, 1, 6], mi.Costs(order=5, holding=1)).on_hand
    [1, 0, 0]
    """

    demand: list[int]
    orders: list[int]
    on_hand: list[int]
    cost: float

    def to_records(self) -> list[dict[str, Any]]:
        """A row for each `period`, counted from 0, with its `demand`, `order` and `on_hand`."""
        rows = enumerate(zip(self.demand, self.orders, self.on_hand, strict=True))
        return [
            {"period": period, "demand": demand, "order": order, "on_hand": left}
            for period, (demand, order, left) in rows
        ]

    def to_pandas(self) -> pd.DataFrame:
        """The rows of `to_records`, as a pandas frame."""
        return data_frame(self.to_records())

    def _grids(self) -> list[TextTable]:
        records = self.to_records()
        rows = [[str(value) for value in record.values()] for record in records]
        total = [["total cost", number_text(self.cost)]]
        return [TextTable(list(records[0]), rows), TextTable((), total)]


def wagner_whitin(
    demand: Iterable[int], costs: Costs | Sequence[Costs], *, start: int = 0
) -> LotSizes:
    """The cheapest orders that meet a known demand in full, by Wagner and Whitin's method.

    If several plans are cheapest, the last order is as late as it can be, then the one before it,
    and so on. With a lead time of L, place each order L periods before it is to arrive.

    Parameters
    ----------
    demand
        The whole units that are needed in each period, for up to 20,000 periods.
    costs
        The `order`, `holding` and `unit` costs. If they change, give a list with a `Costs` for each
        period.
    start
        The units on hand before the first period.

    Examples
    --------
    >>> import markovinv as mi
    >>> mi.wagner_whitin([90, 120, 80, 70], mi.Costs(order=500, holding=2))
    period  demand  order  on_hand
         0      90    210      120
         1     120      0        0
         2      80    150       70
         3      70      0        0
    total cost  1380
    """
    demands = _read_demands(demand)
    rates = _read_rates(costs, len(demands))
    start = whole_number("start", start, least=0)

    needs = []  # what is left of each demand after the starting stock has served the first ones
    unused = start
    for units in demands:
        needs.append(max(units - unused, 0))
        unused = max(unused - units, 0)
    orders = _cheapest_orders(needs, rates)

    on_hand = []
    stock = start
    cost = 0.0
    for units, order, rate in zip(demands, orders, rates, strict=True):
        stock += order - units
        on_hand.append(stock)
        cost += rate.order * (order > 0) + rate.unit * order + rate.holding * stock
    return LotSizes(demands, orders, on_hand, cost)


def _cheapest_orders(needs: list[int], rates: list[Costs]) -> list[int]:
    # Both arrays are by the period j of the last order.
    totals = np.zeros(len(needs))  # the term of j in the recursion
    unit_costs = np.zeros(len(needs))  # of a unit that is bought in j and used now
    least = 0.0
    last_orders = []
    for period, (need, rate) in enumerate(zip(needs, rates, strict=True)):
        so_far = slice(period + 1)
        totals[period] = least + rate.order
        unit_costs[period] = rate.unit
        totals[so_far] += need * unit_costs[so_far]
        unit_costs[so_far] += rate.holding
        if need:
            least = float(totals[so_far].min())
            cheapest = np.flatnonzero(totals[so_far] <= least * (1 + TIE))
            last_orders.append(int(cheapest[-1]))
        else:
            last_orders.append(period)  # an order of nothing

    orders = [0] * len(needs)
    end = len(needs)
    while end:
        first = last_orders[end - 1]
        orders[first] = sum(needs[first:end])
        end = first
    return orders


def _read_demands(demand: Any) -> list[int]:
    if not isinstance(demand, Iterable) or isinstance(demand, str | Mapping):
        raise InputError(f"demand must be a list with each period's units, not {shown(demand)}")
    given = list(islice(demand, _MOST_PERIODS + 1))
    if not given:
        raise InputError("demand must have at least one period")
    if len(given) > _MOST_PERIODS:
        raise TooLargeError(f"demand has more than the limit of {_MOST_PERIODS:,} periods")
    return [
        whole_number(f"the demand of period {period}", units, least=0)
        for period, units in enumerate(given)
    ]


def _read_rates(costs: Any, periods: int) -> list[Costs]:
    """The cost rates of each period."""
    if not isinstance(costs, list | tuple):
        return [_checked_rates(costs)] * periods
    if len(costs) != periods:
        raise InputError(f"demand has {periods:,} periods, but costs are given for {len(costs):,}")
    return [_checked_rates(one) for one in costs]


def _checked_rates(costs: Any) -> Costs:
    rates = costs_in_floats(costs)
    for name, rate in vars(rates).items():
        if rate and name not in _CHARGED:
            raise InputError(
                f"all demand is met and nothing expires, so {rate_name(name)} has no effect: "
                "give only order, holding and unit costs"
            )
    return rates
