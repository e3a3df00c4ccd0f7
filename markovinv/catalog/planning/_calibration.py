"""How much higher a plan must aim than its target, going by the plans before it.

Past plans are made for a ladder of aims, and replayed. At the aim that would have delivered the
target, the forecast promised more than that, or less. This bias is measured in log-odds,

    bias = logit(promised) − logit(delivered),

and the next plan aims that much higher. Four things keep the correction from chasing the past:

- A plan from a short history errs more than today's will. So each plan counts by the square of the
  history that it had.
- Some demand, such as a new item's first, is missed at any aim, and would drive the aim ever
  higher. So the bias is never much more than that of the plans that aimed at the target itself.
- The plans differ by chance too, so the bias is shrunk by τ²/(τ² + se²), where se is its standard
  error. One or two plans move no aim.
- A plan aims lower than its target only by what is left after taking off a standard error, or
  after more than one if the plans are few.
"""

import math
from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array

SHIFTS = np.array([-1, -0.75, -0.5, -0.3, -0.15, 0, 0.15, 0.3, 0.5, 0.75, 1, 1.3, 1.6, 2, 2.5])
"""The rungs of the ladder, in log-odds above the target."""
_MOST_STRETCH = 1.3
_USUAL_BIAS = 1.0  # τ
_FEWEST_PLANS = 3
_ONE_OFFS = 2
_LEAST_SPREAD = 0.2
_SPREAD_OF_A_SURPLUS = 0.6  # at least: plans that met no shortage say little of how rare one is
_MOST_MODESTY = 4  # no shortage at all would have infinite log-odds


class Delivered(NamedTuple):
    fill_rate: float
    error: float
    """The standard error of its log-odds. It is infinite if one plan is all that there is."""
    plans: int

    @property
    def trusted_error(self) -> float:
        """A few plans may agree by luck, so their spread is never trusted below this."""
        return max(self.error, _LEAST_SPREAD / math.sqrt(max(self.plans, 1)))

    def interval(self, centre: float | None = None) -> tuple[float, float] | None:
        """At 95%, taking the plans as independent draws."""
        from scipy.special import stdtrit

        if math.isinf(self.error):
            return None
        reach = float(stdtrit(self.plans - 1, 0.975)) * self.trusted_error
        middle = self.fill_rate if centre is None else centre
        return shifted(middle, -reach), shifted(middle, reach)


def delivered(demand: Array, shortage: Array) -> Delivered:
    """From the totals of each plan, as a ratio estimate."""
    plans, total = int((demand > 0).sum()), float(demand.sum())
    miss = float(shortage.sum()) / total if total else 0.0
    if plans < 2 or not 0 < miss < 1:
        return Delivered(1 - miss, math.inf, plans)
    variance = float(((shortage - miss * demand) ** 2).sum()) / total**2 * plans / (plans - 1)
    return Delivered(1 - miss, math.sqrt(variance) / (miss * (1 - miss)), plans)


def bias_of(
    dates: Array, promised: Array, demand: Array, shortage: Array, target: float | None
) -> float:
    """`promised` and `shortage` have a row for each of the `dates`, and a column for each rung."""
    plans = np.count_nonzero(demand)
    if plans < _FEWEST_PLANS:
        return 0.0
    recency = (dates / dates.max()) ** 2
    demand, shortage = demand * recency, shortage * recency[:, None]
    results = [delivered(demand, column) for column in shortage.T]
    deliveries = np.array([logit(one.fill_rate) for one in results])
    promises = np.array([logit(share) for share in demand @ promised / demand.sum()])
    biases = np.maximum(promises - deliveries, -_MOST_MODESTY)
    bias, rung = float(biases[0]), 0
    if target:
        reached = np.maximum.accumulate(deliveries)
        rung = max(int(np.searchsorted(reached, logit(target))) - 1, 0)
        at_crossing = np.interp(logit(target), reached, biases)
        at_target = np.interp(logit(target), np.maximum.accumulate(promises), biases)
        bias = math.copysign(min(abs(at_crossing), _MOST_STRETCH * abs(at_target)), at_crossing)
    error = min(results[rung].trusted_error, 2 * _USUAL_BIAS)
    if bias < 0:
        error = max(error, _SPREAD_OF_A_SURPLUS / math.sqrt(plans))
        bias = min(bias + error * (plans + 2) / (plans - 1), 0)
    return bias * _USUAL_BIAS**2 / (_USUAL_BIAS**2 + error**2)


def recurring(orders: Array) -> Array:
    """What each of these exceptional orders counts for in the bias.

    A catalogue that keeps meeting such orders must aim higher for them. One or two prove nothing of
    that, so none counts for more than the third largest.
    """
    if len(orders) <= _ONE_OFFS:
        return np.zeros(len(orders))
    return np.asarray(np.minimum(orders, np.sort(orders)[-_ONE_OFFS - 1]))


def logit(share: float) -> float:
    share = min(max(share, 1e-12), 1 - 1e-12)
    return math.log(share / (1 - share))


def shifted(share: float, shift: float) -> float:
    """With its log-odds so much higher."""
    return 1 / (1 + math.exp(min(-logit(share) - shift, 700))) if shift else share
