"""The best base-stock levels of a serial system (Clark and Scarf, 1960; Chen and Zheng, 1994).

Number the stages from the customers up. Stage j has the local holding rate h′ⱼ, the echelon rate
hⱼ = h′ⱼ − h′ⱼ₊₁ and the lead demand Dⱼ. Let gⱼ(y) be what one more unit saves in the first j
echelons when they hold y. With the backorder cost b,

    g₀(y) = b + h′₁ for y < 0, and 0 otherwise,
    gⱼ(y) = (E gⱼ₋₁(y − Dⱼ) − hⱼ)⁺.

The best echelon level is the least y with gⱼ(y) = 0, or the level above it if that is lower.

Shang and Song (2003) bound that level by two newsvendor levels for the demand D₁ + … + Dⱼ. Their
critical ratios are (b + h′ⱼ₊₁) / (b + h′₁) and (b + h′ⱼ₊₁) / (b + h′ⱼ).
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from markovinv._numbers import convolve
from markovinv.distributions import Law, poisson_law
from markovinv.network import Node
from markovinv.search._goal import TIE


def best_echelon_levels(
    stages: Sequence[Node], holding: Sequence[float], backorder: float
) -> list[int]:
    """The stages, their local holding rates and the levels are all listed from the customers up."""
    # No level is above that of one location with the whole lead time and the least holding rate.
    highest = _totals(stages)[-1].reach(min(holding) / (backorder + min(holding))) + 1
    positions = np.arange(highest + 1)
    saving = np.zeros(highest + 1)
    levels = []
    for stage, (here, above) in zip(stages, pairwise([*holding, 0]), strict=True):
        head = stage.lead_demand.head(highest)
        if_short = (backorder + here) * head.sf(positions)
        expected = if_short + convolve(saving, head.between(0, highest), highest + 1)
        saving = np.maximum(expected - (here - above), 0)
        levels.append(min(int(np.count_nonzero(saving > TIE * expected)), highest))
    return levels


def newsvendor_bounds(stages: Sequence[Node]) -> list[tuple[float, float]]:
    """Shang and Song's bounds on each echelon level. With no echelon rate, the upper is inf."""
    holding = [stage.location.holding for stage in stages]
    backorder = stages[0].location.backorder

    def level(demand: Law, rate: float, above: float) -> float:
        risk = (rate - above) / (backorder + rate)
        return demand.reach(risk * (1 + TIE)) if risk else math.inf

    return [
        (level(demand, holding[0], above), level(demand, here, above))
        for demand, (here, above) in zip(_totals(stages), pairwise([*holding, 0]), strict=True)
    ]


def local_levels(stages: Sequence[Node], echelon_levels: Sequence[float]) -> dict[str, int]:
    """By name. An echelon level above the next one upstream acts as that one."""
    reached = [*accumulate(reversed(echelon_levels), min)][::-1]
    steps = (int(level - below) for below, level in pairwise([0, *reached]))
    return {stage.name: step for stage, step in zip(stages, steps, strict=True)}


def has_rising_holding(stages: Sequence[Node]) -> bool:
    """Whether no holding rate falls towards the customers."""
    return all(
        below.location.holding >= above.location.holding for below, above in pairwise(stages)
    )


def _totals(stages: Sequence[Node]) -> list[Law]:
    """The law of D₁ + … + Dⱼ for each j."""
    demand = stages[0].period_demand
    if demand is not None:
        return [demand.over(periods) for periods in accumulate(x.periods_covered for x in stages)]
    return [poisson_law(mean, False) for mean in accumulate(x.lead_demand.mean for x in stages)]
