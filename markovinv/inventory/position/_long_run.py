"""The long run with backorders, where the position is all that needs following."""

import contextlib

from markovinv._errors import ConvergenceError
from markovinv._limits import check_size
from markovinv.chain._graph import Graph
from markovinv.chain._long_run import long_run_from
from markovinv.chain._settling import Progress
from markovinv.distributions._law import Excess, Law, Table, add
from markovinv.inventory._measures import LongRun, Orders
from markovinv.inventory._policies import Policy
from markovinv.inventory._setting import BaseSetting
from markovinv.inventory.position._capped import (
    CUT_TAIL,
    chance_of_binding,
    check_stable,
    deficit_range,
    is_always_covered,
)
from markovinv.inventory.position._chains import chain_after_ordering
from markovinv.inventory.position._renewal import deficit_after_ordering

_QUICK_ENTRIES = 3_000_000


def long_run_with_backorders(
    setting: BaseSetting, policy: Policy, progress: Progress | None
) -> LongRun:
    """All that is ordered by a review has arrived a lead time later, and nothing else has."""
    deficit, error = long_run_deficit(setting, policy, progress)
    orders = _orders(setting, policy, deficit) if setting.demand_rate else None
    return LongRun(add(deficit, setting.lead_demand), orders, error + setting.error)


def long_run_deficit(
    setting: BaseSetting, policy: Policy, progress: Progress | None
) -> tuple[Law, float]:
    """The law of S less the position after ordering, and the error of its mean."""
    lot = policy.span, policy.pack, policy.max_order
    if (found := setting.deficits.get(lot)) is None:
        setting.deficits.clear()
        found = setting.deficits[lot] = _deficit(setting.review_demand, policy, progress)
    return found


def _deficit(demand: Law, policy: Policy, progress: Progress | None) -> tuple[Law, float]:
    check_stable(demand, policy)
    binding = chance_of_binding(demand, policy) if demand.mean else 0.0
    if policy.max_order and binding > CUT_TAIL:
        return _capped_deficit(demand, policy, policy.max_order, progress)
    deficit, error = deficit_after_ordering(demand, policy)
    return deficit, (error + binding) * policy.span


def _capped_deficit(
    demand: Law, policy: Policy, cap: int, progress: Progress | None
) -> tuple[Law, float]:
    size = deficit_range(demand, policy)
    check_size(
        "max_table",
        size,
        "the position ranges over {} levels",
        "A max_order further above the mean demand shortens that.",
    )
    if not demand.exact and size * demand.reach(CUT_TAIL) > _QUICK_ENTRIES:
        from markovinv.inventory.position._ladders import deficit_by_ladders

        with contextlib.suppress(ConvergenceError):
            return deficit_by_ladders(demand, policy, cap, progress)
    matrix = chain_after_ordering(demand, policy, False, "Count demand in larger units.")[0]
    cut = 0.0 if is_always_covered(demand, policy) else CUT_TAIL * size**2
    return Table(long_run_from(matrix, Graph(matrix), size - 1)[::-1]), cut


def _orders(setting: BaseSetting, policy: Policy, deficit: Law) -> Orders:
    """Just before an order arrives, net stock is s less the undershoot and the lead-time demand."""
    undershoot = Excess(add(deficit, setting.review_demand), policy.span)
    head = undershoot.head(policy.s)
    values, weights = head.up_to(policy.s)
    lead_demand = setting.lead_demand.head(policy.s - head.start)
    room = policy.s - values
    return Orders(
        chance=undershoot.chance,
        undershoot=undershoot,
        in_time=weights.dot(lead_demand.cdf(room)),
        late=weights.dot(lead_demand.sf(room)) + head.sf(policy.s),
        safety_stock=policy.s - undershoot.mean - setting.lead_demand.mean,
    )
