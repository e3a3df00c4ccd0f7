"""`Entry` and `Curve`: an item to be planned, and the policies on offer for it."""

from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv.catalog.planning._assortment import ItemTerms
from markovinv.catalog.planning._demands import Demand
from markovinv.search import Goal


class Entry(NamedTuple):
    """An item, in the periods of the horizon that share one forecast. It may go to a worker."""

    item: int
    demand: Demand
    brief: ItemTerms
    periods: tuple[int, ...] = (0,)
    """Those ahead in which its level holds. A static plan has only the first."""
    share: float = 1
    """Of the horizon."""
    highest: int | None = None
    """A level that is known to be higher than the best."""
    wanted: float = 0
    """A fill rate that its curve is to reach if it can, however much that wastes."""

    @property
    def most_shortage(self) -> float:
        """What its floor on the fill rate allows."""
        if "fill_rate" not in self.brief.floors:
            return np.inf
        return self.demand.mean * Goal(None, self.brief.floors).allowed_misses["fill_rate"]


class Curve(NamedTuple):
    """An entry in each array for each policy that meets the item's floors. Figures are per step."""

    span: Array
    level: Array
    shortage: Array
    on_hand: Array
    cost: Array
    """0 where the item has no costs."""
    is_complete: bool
    """Whether it has every policy that could be best, each with its exact figures."""
    stops_short: bool = False
    """Whether higher levels might still serve notably more."""

    def where(self, is_kept: Array) -> "Curve":
        span, level, shortage, on_hand, cost = (column[is_kept] for column in self[:5])
        return Curve(span, level, shortage, on_hand, cost, self.is_complete, self.stops_short)
