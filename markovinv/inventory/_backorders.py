"""The long run with backorders, where the position is all that needs following."""

from markovinv.distributions._law import Excess, Law, Sum, add
from markovinv.inventory._measures import LongRun, Orders
from markovinv.inventory._policies import Policy
from markovinv.inventory._renewal import deficit_after_ordering
from markovinv.inventory._setting import Setting


def long_run_with_backorders(setting: Setting, policy: Policy) -> LongRun:
    """All that is ordered by a review has arrived a lead time later, and nothing else has."""
    deficit, error = deficit_after_ordering(setting.review_demand, policy)
    orders = _orders(setting, policy, deficit) if setting.demand.mean else None
    return LongRun(add(deficit, setting.lead_demand), orders, error * policy.span)


def _orders(setting: Setting, policy: Policy, deficit: Law) -> Orders:
    """Just before an order arrives, net stock is s less the undershoot and the lead-time demand."""
    undershoot = Excess(Sum(deficit, setting.review_demand), policy.span)
    head = undershoot.head(policy.s)
    values, weights = head.up_to(policy.s)
    lead_demand = setting.lead_demand.head(policy.s - head.start)
    room = policy.s - values
    return Orders(
        chance=undershoot.chance,
        undershoot=undershoot,
        in_time=weights @ lead_demand.cdf(room),
        late=weights @ lead_demand.sf(room) + head.sf(policy.s),
        safety_stock=policy.s - undershoot.mean - setting.lead_demand.mean,
    )
