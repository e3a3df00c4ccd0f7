"""With backorders: stock, service and cost as functions of the position after a review.

Net stock j periods after a delivery epoch is the position y less the demand since the review,

    IL(t + L + j) = IP(t) − D(L + j),    j = 1 … R,

and that demand is independent of y (Zipkin, "Foundations of Inventory Management", 2000). So
each measure is the mean, over the long-run position, of a table that no policy changes.

Here L is the lead time, R the review period, and D(n) the demand of n periods, with a mean of λ
for one. The holding, backorder and shortage costs are h, b and p, and m is the mean of D(L + j),
averaged over j. Each position has its own mean stock, share of demand not served at once, and cost:

    I(y) = E(y − D(L + j))⁺, averaged over j
    U(y) = (E(D(L + R) − y)⁺ − E(D(L) − y)⁺) / E D(R)
    G(y) = h·I(y) + b·(I(y) − y + m) + p·λ·U(y)

A policy costs the mean of G, plus its order and stock-out costs, which are never negative.

With continuous review, a review follows each customer. D(R) is then one customer's demand, and
D(L) stands for D(L + j) in I and m.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from markovinv._limits import check_size
from markovinv._numbers import Array
from markovinv.distributions import Law
from markovinv.inventory import PeriodicSetting, Setting
from markovinv.search._goal import Goal

_ALWAYS_FITS = 1000  # positions: so few are not worth checking against the limit


class Demands(Protocol):
    """The demand over each interval that the tables need, as a `Setting` has it.

    Each may also stand for many items at once. Its head then gives tables with a row for each item,
    and its mean is a column.
    """

    @property
    def lead_demand(self) -> Any: ...

    @property
    def protection_demand(self) -> Any: ...

    @property
    def closing_demands(self) -> list[Any]: ...

    @property
    def review_demand(self) -> Any: ...

    @property
    def demand_rate(self) -> Any: ...


@dataclass
class LevelTable:
    """Tables over the positions y = `lowest` … `highest`, from which any level S is priced."""

    setting: Demands
    lowest: int
    highest: int

    @cached_property
    def positions(self) -> Array:
        size = self.highest - self.lowest
        if size > _ALWAYS_FITS:
            check_size("max_table", size, "the search covers {} levels", "Count in larger units.")
        return np.arange(self.lowest, self.highest + 1)

    @cached_property
    def on_hand(self) -> Array:
        """I(y): the mean stock on hand."""
        return self._average(self.setting.closing_demands, "leftover")

    @cached_property
    def received(self) -> Array:
        """E(y − D(L))⁺: the stock on hand just after the delivery."""
        return self._average([self.setting.lead_demand], "leftover")

    @cached_property
    def backorders(self) -> Array:
        """E(D(L + j) − y)⁺, averaged over j."""
        return self._average(self.setting.closing_demands, "loss")

    @cached_property
    def unserved(self) -> Array:
        """U(y): the share of demand not served at once."""
        backorders_at_end = self._average([self.setting.protection_demand], "loss")
        backorders_at_start = self._average([self.setting.lead_demand], "loss")
        shortage = backorders_at_end - backorders_at_start
        return np.asarray(shortage / self.setting.review_demand.mean)

    @cached_property
    def late(self) -> Array:
        """P(D(L) > y): the chance that an order placed at y arrives after a stock-out."""
        return self._average([self.setting.lead_demand], "sf")

    @cached_property
    def rise_in_late(self) -> Array:
        """P(D(L + R) > y) − P(D(L) > y): what one more review period adds to that chance."""
        return np.asarray(self._average([self.setting.protection_demand], "sf") - self.late)

    @cached_property
    def stocked(self) -> Array:
        """P(D(L + j) < y), averaged over j: the share of periods that end with stock."""
        return self._average(self.setting.closing_demands, "cdf", shift=1)

    def penalty(self, costs: Any) -> Array:
        """Backorder and shortage cost a period, which never rises with the position.

        `costs` has the rates of `Costs`. For many items, each is a column.
        """
        total = np.zeros(self.positions.shape[-1])
        if np.count_nonzero(costs.backorder):
            total = total + costs.backorder * self.backorders
        cost_if_unserved = costs.shortage * self.setting.demand_rate
        if np.count_nonzero(cost_if_unserved):
            total = total + cost_if_unserved * self.unserved
        return total

    def cost(self, costs: Any) -> Array:
        """G(y): the cost a period, without the costs that are paid per order."""
        return np.asarray(costs.holding * self.on_hand + self.penalty(costs))

    def miss(self, name: str, fill_setting: Demands | None = None) -> Array:
        """1 less the named service level. The fill rate is that of `fill_setting`, if given."""
        if name == "fill_rate":
            if fill_setting is None or fill_setting is self.setting:
                return self.unserved
            return LevelTable(fill_setting, self.lowest, self.highest).unserved
        if name == "cycle_service_level":
            return self.late
        if name == "ready_rate":  # P(D ≥ y) = P(D > y − 1)
            return self._average(self.setting.closing_demands, "sf", shift=1)
        return self._average(self.setting.closing_demands[-1:], "sf")

    def _average(self, demands: list[Any], method: str, shift: int = 0) -> Array:
        """A method of `Head` at y − `shift`, averaged over the demands."""
        positions = self.positions - shift if shift else self.positions
        first, *others = (getattr(one.head(self.highest), method)(positions) for one in demands)
        if not others:
            return np.asarray(first)
        return np.asarray(sum(others, first) / len(demands))


def fill_setting_of(setting: Setting, goal: Goal) -> Setting:
    """The setting whose fill rate is P(wait ≤ `goal.within`): lead times shorter by so much.

    The wait may be no longer than the shortest lead time. The distribution of the position does not
    depend on the lead time, so the target for the fill rate takes U from this setting, while G and
    the other targets keep L. The bounds need only that U falls as y rises, and is 1 for y ≤ 0. Both
    still hold.
    """
    if goal.within:
        assert isinstance(setting, PeriodicSetting)
        return setting.sooner(goal.within)
    return setting


def spread(law: Law) -> float:
    """The standard deviation, or a stand-in where that is vast or infinite."""
    return min(math.sqrt(law.variance), 10 * float(law.mean) + 10)


def mean_closing_demand(setting: Setting) -> float:
    """m = E D(L + j), averaged over j. The mean net stock is the mean position less m."""
    demands = setting.closing_demands
    return float(demands[0].mean + demands[-1].mean) / 2
