"""The textbook formulas beside the exact figures, for a given policy.

`compare` evaluates the policy exactly and by each method's `ServiceFormula`. It also lists the
assumptions of the formulas that the system breaks, which point to the cause of an error.
"""

import math
from collections.abc import Mapping

from markovinv._errors import InputError
from markovinv.approx._networks import compare_network
from markovinv.approx._results import BrokenAssumption, Comparison
from markovinv.approx._service import METHODS, PLAIN_METHODS, ServiceFormula
from markovinv.core import read_tolerance
from markovinv.distributions import Law
from markovinv.inventory import (
    BaseStock,
    FixedQuantity,
    MinMax,
    Performance,
    PeriodicSetting,
    Policy,
    Setting,
    System,
    check_policy,
    check_standard,
    check_system,
    evaluate_in_floats,
    setting_of,
)
from markovinv.network import Network
from markovinv.search import kind_of

# --------------------------------------------------------------------------------------------------
# Which of the formulas' assumptions a system breaks.


_SKEWED = 0.5
_FEW_UNITS = 5  # of standard deviation, below which half a unit matters
_NOTICEABLE = 0.001  # of a fill rate


def broken_assumptions(
    setting: Setting, policy: Policy, exact: Performance, normal: ServiceFormula, level: float
) -> list[BrokenAssumption]:
    found = []

    def broken(name: str, methods: tuple[str, ...], explanation: str) -> None:
        found.append(BrokenAssumption(name, methods, explanation))

    if setting.lost_sales:
        broken("lost sales", METHODS, "the formulas assume that customers wait")
    covered = setting.protection_demand if normal.is_periodic else setting.lead_demand
    skewness = _skewness(covered)
    if abs(skewness) > _SKEWED:
        broken(
            "skewed demand",
            ("normal", "normal_corrected", "normal_review"),
            f"demand until a delivery has a skewness of {skewness:.2g}, and the normal has 0",
        )
    sd = math.sqrt(covered.variance)
    if 0 < sd < _FEW_UNITS:
        broken(
            "whole units",
            METHODS,
            f"demand until a delivery has an sd of just {sd:.2g} units, "
            "and the formulas take it as continuous",
        )
    if normal.kind is not BaseStock and exact.undershoot and exact.undershoot.mean > 0.1 * sd:
        broken(
            "undershoot",
            ("normal",) if normal.is_periodic else PLAIN_METHODS,
            f"orders are placed {exact.undershoot.mean:.3g} units below s on average, not at s",
        )
    if normal.kind is not BaseStock and normal.is_periodic:
        broken(
            "whole review period",
            ("normal_review",),
            "the position passes s during a review period, so less than all of it is left to cover",
        )
    short_at_start = normal.lead_demand.loss(normal.position_after_order(level))
    if short_at_start > _NOTICEABLE * normal.lot:
        broken(
            "small Q",
            PLAIN_METHODS,
            f"an order of about {normal.lot:.3g} does not always clear the backorders, "
            "which are then counted twice",
        )
    if normal.kind is MinMax and normal.lot < 1.5 * setting.review_demand.mean:
        broken(
            "small S − s",
            ("normal_corrected", "gamma"),
            "the undershoot formula needs S − s well above the demand between reviews",
        )
    if policy.max_order or (policy.pack > 1 and not isinstance(policy, FixedQuantity)):
        broken("packs or a cap", METHODS, "the formulas know neither")
    return found


def _skewness(law: Law) -> float:
    if not law.variance:
        return 0.0
    head = law.head_past(1e-9)
    values, chances = head.up_to(head.end)
    return float(chances @ (values - law.mean) ** 3 / law.variance**1.5)


# --------------------------------------------------------------------------------------------------
# The comparison.


def formula_for(setting: Setting, kind: type[Policy], span: int, method: str) -> ServiceFormula:
    """The formula of `method` for a system, a kind of policy and its Q or S − s."""
    has_moments = 0 < setting.demand_rate < math.inf and setting.demand_variance < math.inf
    if not has_moments:
        raise InputError("the formulas need demand with a mean above 0 and a finite variance")
    step = setting.review_demand
    is_periodic = isinstance(setting, PeriodicSetting)
    if kind is BaseStock and not is_periodic:
        kind = FixedQuantity
    demand = (float(setting.demand_rate), float(setting.demand_variance))
    between = (float(step.mean), float(step.variance))
    lot = between[0] if kind is BaseStock else span
    time, time_variance = map(float, setting.lead_time_moments)
    return ServiceFormula(method, kind, lot, demand, (time, time_variance), between, is_periodic)


def level_of(formula: ServiceFormula, policy: Policy) -> int:
    return policy.S if formula.kind is BaseStock else policy.s


def compare(
    system: System | Network,
    policy: Policy | Mapping[str, Policy],
    *,
    tolerance: float | None = None,
) -> Comparison:
    """The exact measures of a policy, beside what four textbook methods make of them.

    Parameters
    ----------
    system
        A `PeriodicReview` or a `ContinuousReview`, whose demand has a mean above 0 and a finite
        variance. For a `Network` of Poisson customers, the methods are METRIC and VARI-METRIC.
    policy
        A `MinMax`, `FixedQuantity` or `BaseStock` policy. A network takes a dict of `BaseStock`.
    tolerance
        As for `evaluate`. The entry "exact" may then be an estimate, as its `method` says.

    Returns
    -------
    A `Comparison`, by the name of the method.

    Examples
    --------
    >>> import markovinv as mi
    >>> store = mi.PeriodicReview(mi.from_moments(1.5, 4), lead_time=3, review_period=2)
    >>> found = mi.compare(store, mi.BaseStock(14))
    >>> [round(found[method].fill_rate, 3) for method in ("exact", "normal", "gamma")]
    [0.922, 0.951, 0.917]
    """
    accepted = read_tolerance(tolerance)
    if isinstance(system, Network):
        return compare_network(system, policy)
    check_system(system)
    check_standard(system, "a textbook formula")
    check_policy(policy, "a textbook formula")
    assert isinstance(policy, Policy)
    exact = evaluate_in_floats(system, policy, accepted)._told()
    setting = setting_of(system)
    kind = kind_of(policy)
    formulas = [formula_for(setting, kind, policy.span, method) for method in METHODS]
    level = level_of(formulas[0], policy)
    broken = broken_assumptions(setting, policy, exact, formulas[0], level)
    estimates = {formula.method: formula.estimate(level) for formula in formulas}
    return Comparison(exact, estimates, broken)
