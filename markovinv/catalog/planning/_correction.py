"""What the past plans would have delivered at each aim, and the bias that this shows."""

from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv.catalog.planning._assortment import Assortment
from markovinv.catalog.planning._calibration import bias_of, recurring
from markovinv.catalog.planning._replay import PlannedLevels, ReplayTotals, replay

MOST_PLANS = 24
"""That one correction rests on."""


class Ladder(NamedTuple):
    """The plans of one date, with a variant for each rung."""

    levels: PlannedLevels
    promised: Array
    """The fill rate of each by the forecast."""


class PastLadders:
    """Those of some dates, a `horizon` apart. `weights` is what a unit of each item counts for."""

    def __init__(
        self, assortment: Assortment, ladders: dict[int, Ladder], horizon: int, weights: Array
    ) -> None:
        assert assortment.history is not None
        self._assortment, self._horizon, self._weights = assortment, horizon, weights
        self.ladders = ladders
        self._outcomes: dict[int, ReplayTotals] = {}
        # An order is judged by what was known at the end of its plan.
        is_aside = np.zeros(assortment.history.shape, bool)
        for start in range(min(ladders), assortment.today, horizon):
            stop = min(start + horizon, assortment.today)
            is_aside[:, start:stop] = assortment.set_aside_at(stop)[:, start:]
        self._ordinary = np.where(is_aside, np.nan, assortment.history)
        items, self._aside_at = np.nonzero(is_aside)
        self._aside_units = assortment.history[is_aside] * weights[items]

    def bias(self, dates: list[int], today: int, target: float | None, is_rough: bool) -> float:
        """That of the plans of these dates, by their outcomes before `today`.

        A rough one may share the replay of a few plans earlier.
        """
        first = dates[0]
        if is_rough:
            first -= (first - min(self.ladders)) % (self._horizon * max(len(dates) // 2 - 1, 1))
        outcomes, plans = self._replayed_from(first), (np.array(dates) - first) // self._horizon
        demand = outcomes.demand[plans, : today - first].sum(axis=1)
        shortage = outcomes.shortage[plans, : today - first].sum(axis=1)
        missed = self._exceptional_units(dates) * (demand > 0)
        promised = np.array([self.ladders[date].promised for date in dates])
        return bias_of(
            np.array(dates), promised, demand + missed, shortage + missed[:, None], target
        )

    def _exceptional_units(self, dates: list[int]) -> Array:
        """What the exceptional orders under each of these plans count for. No rung serves them."""
        plans = (self._aside_at - dates[0]) // self._horizon
        is_within = (plans >= 0) & (plans < len(dates))
        return np.bincount(plans[is_within], recurring(self._aside_units[is_within]), len(dates))

    def _replayed_from(self, first: int) -> ReplayTotals:
        """All rungs of the plans from this date on, as levels, and without exceptional orders.

        One replay cannot serve all dates: what slow items keep of old stock flatters later plans.
        """
        if first not in self._outcomes:
            dates = [date for date in self.ladders if date >= first][: 3 * MOST_PLANS // 2]
            plans = {date: self.ladders[date].levels._replace(coming=None) for date in dates}
            self._outcomes[first] = replay(
                self._assortment, plans, self._horizon, self._ordinary, self._weights
            )
        return self._outcomes[first]
