"""Service formulas: the plain normal one, and de Kok's, which allow for the undershoot.

Let X be the demand that the level must cover. The plain formula is

    fill rate = 1 − E(X − level)⁺ / mean order size.

For a reorder point, "normal" takes X to be the demand of the lead time, as if stock were watched
all the time. "normal_review" adds the review period, as textbooks do for periodic review.

De Kok's formulas add the undershoot below s to X, and subtract from the shortage what was already
short when the cycle began. They take demand as normal or as gamma. With n(X, x) = E(X − x)⁺, the
demand D(t) of t periods and the undershoot U, the share of demand that is not served at once is

    periodic base stock    (n(X, S) − n(D(L), S)) / E D(R),           X = D(R + L)
    (s,Q)                  (n(X, s) − n(X, s + Q)) / Q,               X = U + D(L)
    (s,S)                  (n(X, s) − n(D(L), S)) / (S − s + E U),    X = U + D(L)
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import (
    finite_number,
    non_negative_numbers,
    positive,
    proper_share,
    reads_text,
    shown,
)
from markovinv.approx._fitted import Fitted, Moments
from markovinv.approx._rules import least_that
from markovinv.inventory import BaseStock, FixedQuantity, MinMax, Policy

METHODS = ("normal", "normal_corrected", "gamma", "normal_review")
PLAIN_METHODS = ("normal", "normal_review")
"""Those that use the plain formula. The others are de Kok's."""


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """What a formula says of a policy. It is shown as it comes, even a negative fill rate.

    Attributes
    ----------
    fill_rate
        The share of demand that is served at once.
    cycle_service_level
        The chance that the level is enough for the demand that it must cover.
    period_service_level
        For periodic base stock it is the same figure, since the formula for the cycle service
        level is really one for this. For other policies it is None.
    safety_stock
        The level less the mean of the demand that it must cover, in units.
    cycle_stock
        Half of the mean order, in units.
    on_hand
        Safety and cycle stock, in units. Periodic review counts stock at a period's end, and so
        has half a period's demand less.
    on_order
        The mean demand in a lead time, in units.
    undershoot
        The `Moments` of how far below s an order is placed, in units. It is None for the
        "normal" and "normal_review" methods, and for periodic base stock.

    Examples
    --------
    >>> from markovinv import approx
    >>> said = approx.estimate(10, 3, 2, Q=6, lead_time=2)
    >>> round(said.fill_rate, 3), said.safety_stock, said.cycle_stock, said.on_hand
    (0.983, 4.0, 3.0, 5.5)
    """

    fill_rate: float
    cycle_service_level: float
    period_service_level: float | None
    safety_stock: float
    cycle_stock: float
    on_hand: float
    on_order: float
    undershoot: Moments | None

    def to_dict(self) -> dict[str, Any]:
        """The figures by name, with the undershoot as a dict of its own."""
        return vars(self) | {"undershoot": self.undershoot and self.undershoot._asdict()}


@dataclass(frozen=True)
class ServiceFormula:
    """One method for one item and lot size. A `level` is S for periodic base stock, and else s."""

    method: str
    kind: type[Policy]
    lot: float
    """Q or S − s. For periodic base stock, the mean demand between reviews."""
    demand: tuple[float, float]
    lead_time: tuple[float, float]
    between_reviews: tuple[float, float]
    """Each pair is a mean and a variance."""
    is_periodic: bool

    @cached_property
    def lead_demand(self) -> Fitted:
        rate, variance = self.demand
        time, time_variance = self.lead_time
        total_variance = variance * time + rate**2 * time_variance
        return Fitted(rate * time, total_variance, self.method == "gamma")

    @cached_property
    def undershoot(self) -> Fitted | None:
        if self.kind is BaseStock or self.method in PLAIN_METHODS:
            return None
        return _undershoot(Fitted(*self.between_reviews, self.method == "gamma"))

    @cached_property
    def covered(self) -> Fitted:
        """The demand to cover: that of the lead time, plus a review period or the undershoot."""
        more: tuple[float, ...] = self.undershoot or (0, 0)
        if self.kind is BaseStock or (self.method == "normal_review" and self.is_periodic):
            more = self.between_reviews
        mean, variance, is_gamma = self.lead_demand
        return Fitted(mean + more[0], variance + more[1], is_gamma)

    @property
    def order_size(self) -> float:
        """The mean size of an order."""
        if self.undershoot and self.kind is MinMax:
            return self.lot + self.undershoot.mean
        return self.lot

    def position_after_order(self, level: float) -> float:
        """The position just after an order, with no undershoot: S, or s + Q."""
        return level if self.kind is BaseStock else level + self.lot

    def fill_rate(self, level: float) -> float:
        short = self.covered.loss(level)
        if self.method not in PLAIN_METHODS:  # less what was already short when the cycle began
            start = self.covered if self.kind is FixedQuantity else self.lead_demand
            short -= start.loss(self.position_after_order(level))
        return 1 - short / self.order_size

    def level_for_fill_rate(self, target: float) -> float:
        if self.method in PLAIN_METHODS:
            return self.covered.normal_level_for(self.order_size * (1 - target))
        mean, sd = self.covered.mean, self.covered.sd
        return least_that(lambda level: self.fill_rate(level) >= target, mean, sd + self.lot)

    def estimate(self, level: float) -> Estimate:
        safety = level - self.covered.mean
        in_time = self.covered.cdf(level)
        # Periodic review counts stock at a period's end, when half a period's demand more is gone.
        period_demand = self.demand[0] if self.is_periodic else 0
        return Estimate(
            fill_rate=self.fill_rate(level),
            cycle_service_level=in_time,
            period_service_level=in_time if self.kind is BaseStock else None,
            safety_stock=safety,
            cycle_stock=self.order_size / 2,
            on_hand=safety + (self.order_size - period_demand) / 2,
            on_order=self.lead_demand.mean,
            undershoot=self.undershoot and Moments(self.undershoot.mean, self.undershoot.sd),
        )


def _undershoot(step: Fitted) -> Fitted:
    """The undershoot U, for the demand B between reviews. Its variance may come out below 0.

    E[U] = E[B²] / 2E[B], and E[U²] = E[B³] / 3E[B].
    """
    mean, variance, is_gamma = step
    third = mean**3 + 3 * mean * variance
    if is_gamma:
        third += 2 * variance**2 / mean
    first = (mean**2 + variance) / (2 * mean)
    return Fitted(first, third / (3 * mean) - first**2, is_gamma)


def _check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {shown(method)}")


@reads_text
def undershoot(mean: float, sd: float, method: str = "gamma") -> Moments:
    """How far below s the position is when an order is placed.

    Parameters
    ----------
    mean, sd
        The mean and standard deviation of the demand between reviews, in units. For continuous
        review, they are those of one customer's demand.
    method
        "gamma" takes that demand as gamma. The other methods take it as normal.

    Returns
    -------
    The `Moments` of the undershoot, in units. Where the formula's variance is negative, `sd` is 0.

    Examples
    --------
    >>> from markovinv import approx
    >>> below = approx.undershoot(4, 2)
    >>> below.mean, round(below.sd, 3)
    (2.5, 1.936)
    """
    _check_method(method)
    positive(mean=mean)
    non_negative_numbers(sd=sd)
    fitted = _undershoot(Fitted(mean, sd**2, method == "gamma"))
    return Moments(fitted.mean, fitted.sd)


def _formula(
    mean: float,
    sd: float,
    Q: float | None,
    span: float | None,
    lead_time: float,
    lead_time_sd: float,
    review_period: float,
    size: tuple[float, float] | None,
    method: str,
) -> ServiceFormula:
    _check_method(method)
    positive(mean=mean, review_period=review_period)
    non_negative_numbers(sd=sd, lead_time=lead_time, lead_time_sd=lead_time_sd)
    if Q is not None and span is not None:
        raise InputError("give Q for (s,Q) or span for (s,S), not both")
    step = mean * review_period, sd**2 * review_period
    if size is not None:
        if np.shape(size) != (2,):
            raise InputError(f"size must be a pair of a mean and an sd, not {shown(size)}")
        positive(size=size[0])
        non_negative_numbers(**{"the sd of size": size[1]})
        step = size[0], size[1] ** 2
        if Q is None and span is None:
            raise InputError("continuous base stock is s = S − 1 with Q=1")
    kind: type[Policy]
    if span is not None:
        kind, lot = MinMax, span
        positive(span=lot)
    elif Q is not None:
        kind, lot = FixedQuantity, Q
        positive(Q=lot)
    else:
        kind, lot = BaseStock, step[0]
        positive(Q=lot)
    return ServiceFormula(
        method, kind, lot, (mean, sd**2), (lead_time, lead_time_sd**2), step, size is None
    )


@reads_text
def estimate(
    level: float,
    mean: float,
    sd: float,
    *,
    Q: float | None = None,
    span: float | None = None,
    lead_time: float = 0,
    lead_time_sd: float = 0,
    review_period: float = 1,
    size: tuple[float, float] | None = None,
    method: str = "normal",
) -> Estimate:
    """What a textbook method says of a policy.

    Parameters
    ----------
    level
        The reorder point s with `Q` or `span`, and with neither the S of base stock, in units.
    mean, sd
        The mean and standard deviation of one period's demand, in units.
    Q, span
        The batch of an (s,Q) policy, or the S − s of an (s,S) policy, in units. Give one at most.
    lead_time, lead_time_sd
        The mean and standard deviation of the lead time, in periods.
    review_period
        The periods from one review to the next. It is not used with `size`.
    size
        For continuous review, the mean and standard deviation of one customer's demand, in
        units. It needs `Q` or `span`: continuous base stock is s = S − 1 with Q=1.
    method
        "normal" is the plain normal formula, and "normal_review" the same with a reorder point that
        also covers the review period. "normal_corrected" and "gamma" are de Kok's, which
        allow for the undershoot and for earlier backorders, with normal or with gamma demand.

    Returns
    -------
    The `Estimate` of service and stock.

    Examples
    --------
    >>> from markovinv import approx
    >>> round(approx.estimate(14, 1.5, 2, lead_time=3, review_period=2).fill_rate, 4)
    0.9515
    """
    formula = _formula(mean, sd, Q, span, lead_time, lead_time_sd, review_period, size, method)
    return formula.estimate(finite_number("level", level))


@reads_text
def required_level(
    mean: float,
    sd: float,
    *,
    fill_rate: float | None = None,
    cycle_service_level: float | None = None,
    Q: float | None = None,
    span: float | None = None,
    lead_time: float = 0,
    lead_time_sd: float = 0,
    review_period: float = 1,
    size: tuple[float, float] | None = None,
    method: str = "normal",
) -> float:
    """The `level` at which `estimate` meets the targets.

    Parameters
    ----------
    mean, sd
        The mean and standard deviation of one period's demand, in units.
    fill_rate, cycle_service_level
        The targets, as shares above 0 and below 1. Give one or both.
    Q, span, size
        The lot size and one customer's demand, in units, as for `estimate`.
    lead_time, lead_time_sd, review_period
        The times in periods, as for `estimate`.
    method
        "normal", "normal_review", "normal_corrected" or "gamma", as for `estimate`.

    Returns
    -------
    The reorder point s with `Q` or `span`, and with neither the S of base stock. It is in units,
    and is not rounded.

    Examples
    --------
    >>> from markovinv import approx
    >>> round(approx.required_level(1.5, 2, fill_rate=0.95, lead_time=3, review_period=2), 4)
    13.9407
    """
    formula = _formula(mean, sd, Q, span, lead_time, lead_time_sd, review_period, size, method)
    targets = {"fill_rate": fill_rate, "cycle_service_level": cycle_service_level}
    if fill_rate is None and cycle_service_level is None:
        raise InputError("give a fill_rate, a cycle_service_level, or both")
    return level_for_targets(formula, {name: x for name, x in targets.items() if x is not None})


def level_for_targets(formula: ServiceFormula, targets: dict[str, float]) -> float:
    """The least level at which the formula meets all the targets. With none, it is −∞."""
    known = {
        "fill_rate": formula.level_for_fill_rate,
        "cycle_service_level": formula.covered.quantile,
    }
    if formula.kind is BaseStock:
        known["period_service_level"] = formula.covered.quantile
    for name in targets.keys() - known.keys():
        raise InputError(
            f"the textbook methods have no formula for the {name} of this policy: "
            f"aim for {' or '.join(known)}"
        )
    levels = [known[name](proper_share(name, target)) for name, target in targets.items()]
    return max(levels, default=-math.inf)
