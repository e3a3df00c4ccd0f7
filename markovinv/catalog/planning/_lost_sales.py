"""Lost sales for many items at once: the curve of their levels, and the order of a review.

Under lost sales, the stock just after a delivery is taken to have the law that it has under
backorders, but for a factor c on all chances of having any. Little's law fixes that factor, since
the mean position y is the mean of that stock plus a lead time's sales:

    y = c·(received + L·served),

where `received` and `served` are the means under backorders (Bijvank and Johansen, "Periodic review
lost-sales inventory models with compound Poisson demand and constant lead times of any length",
2012). This draws every level at once. The levels that today's plan picks are then solved exactly,
and `through_exact_points` bends the curves to pass through those figures.

Base stock orders too much after a stock-out, because it counts on selling what was not there.
The projected inventory level policy orders so that the mean stock when the order arrives is always
the same (van Jaarsveld and Arts, "Projected inventory-level policies for lost sales inventory
systems"). Here that mean is the one of the planned level S, so costs or a target decide it:

    order = S − (position + E[lost in the lead time | stock, open orders] − the usual such loss).
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv.catalog.planning._curve import Curve
from markovinv.catalog.planning._demands import Known
from markovinv.catalog.planning._shelves import Shelves
from markovinv.core import sample
from markovinv.distributions import law_of
from markovinv.inventory import Costs, order_sizes

_HARDLY_ANY = 1e-6  # units after a delivery, below which all that arrives is sold
_WORTH_SOLVING = 0.005  # of the stock or the cost of an item
_DRAWS_AT_ONCE = 1 << 23
_FEWEST_PATHS = 16


def with_lost_sales(
    position: Array, received: Array, served: Array, on_hand: Array, lead_time: Any, review: int
) -> tuple[Array, Array]:
    """The sales a period and the stock on hand, from the means under backorders."""
    has_stock = received > _HARDLY_ANY
    received = np.where(has_stock, received, 1)
    turnover = np.where(has_stock, np.clip(served / received, 0, 1 / review), 1 / review)
    after_delivery = np.maximum(position, 0) / (1 + lead_time * turnover)
    return after_delivery * turnover, after_delivery * on_hand * has_stock / received


def with_figures(curve: Curve, shortage: Array, on_hand: Array, costs: Costs | None) -> Curve:
    """The curve with these figures in place of its own, and with its cost changed to match."""
    cost = curve.cost
    if costs:
        cost = cost + costs.holding * (on_hand - curve.on_hand)
        cost = cost + costs.shortage * (shortage - curve.shortage)
    return curve._replace(shortage=shortage, on_hand=on_hand, cost=cost)


def through_exact_points(
    curve: Curve, points: dict[int, tuple[float, float]], cover: float, costs: Costs | None
) -> Curve:
    """`points` has the exact shortage and stock at some places on the curve.

    Between them, the shortage is scaled as at its neighbours. A unit that is lost leaves one more
    on hand for `cover` periods, and what that does not explain is added as at the neighbours.
    """
    shortage, on_hand = curve.shortage.copy(), curve.on_hand.copy()
    for span in np.unique(curve.span).tolist():
        own = np.flatnonzero(curve.span == span)
        solved = sorted(
            place for place in points if curve.span[place] == span and curve.level[place]
        )
        if not solved:
            continue
        exact_shortage, exact_stock = np.array([points[place] for place in solved]).T
        # At the level 0 nothing is sold, so the curve is exact there.
        levels, knots = curve.level[own], [0, *curve.level[solved]]
        factors = exact_shortage / np.maximum(curve.shortage[solved], 1e-300)
        shortage[own] *= np.interp(levels, knots, [1, *factors])
        on_hand[own] += cover * (shortage[own] - curve.shortage[own])
        on_hand[own] += np.interp(levels, knots, [0, *(exact_stock - on_hand[solved])])
    return with_figures(curve, shortage, np.maximum(on_hand, 0), costs)


def favouring(curve: Curve, solved: list[int]) -> Curve:
    """With all other places a little dearer, so that no large chain is solved for a tiny gain."""
    factors = np.full(len(curve.level), 1 + _WORTH_SOLVING)
    factors[solved] = 1
    return curve._replace(on_hand=curve.on_hand * factors, cost=curve.cost * factors)


class ComingDemand(NamedTuple):
    """The forecast of each coming step. The last axis of each array is the item."""

    means: Array
    excess: Array
    """The variance of a step over its mean, less 1. Steps are taken as independent."""
    lead_times: Array
    reviews: Array
    known: dict[int, Known]
    """The items whose demand is known, and need not be negative binomial."""

    def of(self, items: Array, elapsed: int) -> "ComingDemand":
        """The forecasts of these items, from so many steps on."""
        means, excess, lead_times, reviews = (table[..., items] for table in self[:4])
        return ComingDemand(means[elapsed:], excess, lead_times, reviews, {})

    def sample(self, means: Array, paths: int, rng: np.random.Generator) -> Iterator[Array]:
        """For each step of `means`, the demand by path and item."""
        laws = {item: law_of(demand.distribution(), False) for item, demand in self.known.items()}
        scale = np.maximum(self.excess, 1e-9)
        for mean in means:
            demand = rng.poisson(rng.gamma(mean / scale, scale, (paths, len(mean))))
            for item, law in laws.items():
                demand[:, item] = sample(law, paths, rng) if mean[item] else 0
            yield demand


def projected_orders(
    policy: Any,
    position: Array,
    arrivals: Array,
    coming: ComingDemand,
    miss: Array,
    paths: int,
    rng: np.random.Generator,
) -> Array:
    """The orders of a review, for a policy whose fields are arrays.

    `arrivals` has the units that reach the shelf in each coming step, with the stock in the first.
    `miss` is the share of demand that the policy loses in the long run.
    """
    longest = min(int(coming.lead_times.max()), len(arrivals))
    means = coming.means[:longest] * (np.arange(longest)[:, None] < coming.lead_times)
    paths = max(min(paths, _DRAWS_AT_ONCE // max(means.size, 1)), _FEWEST_PATHS)
    shelves, lost = Shelves((paths, len(miss)), True, None), np.zeros(len(miss))
    for delivery, mean, demand in zip(
        arrivals, means, coming.sample(means, paths, rng), strict=False
    ):
        flows = shelves.step(delivery, demand)
        lost += flows["shortage"].mean(axis=0)
        # Where the shelf was bare on most paths, the known mean of demand takes out their noise.
        lost += (mean - demand.mean(axis=0)) * (flows["on_hand"] == 0).mean(axis=0)

    # Sales are lost mostly just before a delivery, so a lead time counts in whole review periods.
    stretch = np.ceil(coming.lead_times / coming.reviews) * coming.reviews
    usual = miss * means.sum(axis=0) * stretch / np.maximum(coming.lead_times, 1)
    projected = np.round(position + lost - usual)
    # A lot that is due is never put off, since no later review could make up for that.
    is_lot_due = (position <= policy.s) & (policy.S - policy.s > 1)
    projected = np.where(is_lot_due, np.minimum(projected, policy.s), projected)
    return np.asarray(order_sizes(policy, projected) * (policy.S > 0))
