"""A slow, cheap supplier and a fast, dear one (Veeraraghavan and Scheller-Wolf, 2008).

Each period has an expedited order and a regular one, and unmet demand waits. The usual rules look
at two sums:

    expedited position = net stock + all that is due within the expedited lead time,
    whole position     = net stock + all that is due.

The best rule may depend on each order under way. The capped dual-index rule of Sun and Van Mieghem
(2019) comes close to it, and has the dual-index and tailored base-surge rules as its two limits.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import markovinv as mi

_NO_BOUND = 10**15
_PARAMETERS = {
    "dual_index": ("expedited_level", "regular_level"),
    "capped_dual_index": ("expedited_level", "regular_level", "cap"),
    "tailored_base_surge": ("expedited_level", "cap"),
}


class Gap(NamedTuple):
    """The best rule that was found in a family, and its cost as a share above the optimum."""

    parameters: dict[str, int]
    cost: float
    gap: float


class DualSourcing(mi.Model):
    """One item with two suppliers.

    The state has the net `stock` after the period's deliveries, and the units `due` in the later
    periods. The action is the pair of the expedited and the regular order. The flows are
    `expedited`, `regular`, `demand`, `served`, `on_hand` and `backorders`.

    Parameters
    ----------
    demand
        The distribution of one period's demand.
    regular_lead_time, expedited_lead_time
        Whole periods. The regular one is the longer.

    Examples
    --------
    >>> import markovinv as mi
    >>> item = mi.models.DualSourcing([0.2] * 5, regular_lead_time=2)
    >>> costs = {"expedited": 5, "on_hand": 5, "backorders": 495}
    >>> round(item.evaluate(item.dual_index(4, 7)).cost(costs), 3)
    17.022
    >>> round(mi.optimal_policy(item, costs).cost, 3)
    16.77
    """

    vectorized = True

    def __init__(
        self, demand: Any, *, regular_lead_time: int, expedited_lead_time: int = 0
    ) -> None:
        self.demand = mi.Distribution(demand)
        fast = mi.checks.whole_number("expedited_lead_time", expedited_lead_time, least=0, most=999)
        slow = mi.checks.whole_number("regular_lead_time", regular_lead_time, fast + 1, most=1000)
        self.expedited_lead_time, self.regular_lead_time = fast, slow
        self.start = {"stock": 0, "due": (0,) * (slow - 1)}

    def step(self, state: Any, orders: Any, draw: mi.Draw) -> tuple[Any, Any]:
        expedited, regular = orders
        if np.any(expedited < 0) or np.any(regular < 0):
            raise mi.InputError("an order must not be negative")
        by_arrival = [state.stock, *state.due, regular]
        by_arrival[self.expedited_lead_time] += expedited
        stock, next_period, *due = by_arrival
        demand = draw(self.demand)
        closing = stock - demand
        on_hand = np.maximum(closing, 0)
        return {"stock": closing + next_period, "due": due}, {
            "expedited": expedited,
            "regular": regular,
            "demand": demand,
            "served": np.maximum(stock, 0) - on_hand,
            "on_hand": on_hand,
            "backorders": on_hand - closing,
        }

    def positions(self, state: Any) -> tuple[Any, Any]:
        """The expedited position and the whole position."""
        soon = sum(state.due[: self.expedited_lead_time])
        return state.stock + soon, state.stock + sum(state.due)

    def dual_index(self, expedited_level: int, regular_level: int) -> Callable[[Any], Any]:
        """The rule that raises the expedited position to its level, and then the whole one."""
        return self.capped_dual_index(expedited_level, regular_level, _NO_BOUND)

    def tailored_base_surge(self, expedited_level: int, cap: int) -> Callable[[Any], Any] | None:
        """The rule whose regular order is always `cap`. None unless that is below mean demand."""
        is_steady = cap == self.demand.mean and not self.demand.variance
        if cap >= self.demand.mean * (1 - 1e-9) and not is_steady:  # stock would grow without end
            return None
        return self.capped_dual_index(expedited_level, _NO_BOUND, cap)

    def capped_dual_index(
        self, expedited_level: int, regular_level: int, cap: int
    ) -> Callable[[Any], Any]:
        """The dual-index rule, with a regular order of at most `cap`."""
        mi.checks.whole_number("expedited_level", expedited_level)
        mi.checks.whole_number("regular_level", regular_level)
        mi.checks.whole_number("cap", cap, least=0)

        def rule(state: Any) -> tuple[Any, Any]:
            soon, whole = self.positions(state)
            expedited = np.maximum(expedited_level - soon, 0)
            return expedited, np.clip(regular_level - whole - expedited, 0, cap)

        return rule

    def search_space(self, costs: Mapping[str, float], width: float) -> mi.SearchSpace:
        fast_level, slow_level = self._newsvendor_levels(costs)
        # The dearer expediting is, the rarer it is, and the more the regular orders vary.
        premium = costs.get("expedited", 0) - costs.get("regular", 0)
        extra_periods = self.regular_lead_time - self.expedited_lead_time
        dearness = premium / (premium + costs["on_hand"] * extra_periods)
        spread = width * math.sqrt(self.demand.variance) * (0.25 + dearness)
        lowest = fast_level - math.ceil(spread * math.sqrt(self.expedited_lead_time + 1) + width)
        cap = math.ceil(self.demand.mean + spread + width / 2)

        def room(state: Any, orders: Any) -> Any:
            (soon, whole), (expedited, regular) = self.positions(state), orders
            # Neither order should pass the level that its supplier would have if it were alone.
            is_needless = (expedited > 0) & (soon + expedited > fast_level)
            is_needless |= (regular > 0) & (whole + expedited + regular > slow_level)
            return np.where(is_needless, -1, np.minimum(soon + expedited - lowest, cap - regular))

        deepest = max(max(self.demand.to_dict()) * (self.expedited_lead_time + 1) - lowest, 0)
        actions = range(fast_level + deepest + 1), range(cap + 1)
        return mi.SearchSpace(actions=actions, room=room, floors={"stock": -deepest})

    def _newsvendor_levels(self, costs: Mapping[str, float]) -> tuple[int, int]:
        """The best base stock with only the fast supplier, and with only the slow one."""
        holding, backorder = costs.get("on_hand", 0), costs.get("backorders", 0)
        is_dearer = costs.get("expedited", 0) >= costs.get("regular", 0) >= 0
        if min(holding, backorder) <= 0 or not is_dearer or costs.get("served"):
            raise mi.InputError(
                "the best rule needs costs above 0 for 'on_hand' and 'backorders', none for "
                "'served', and no less for 'expedited' than for 'regular'"
            )
        ratio = backorder / (backorder + holding)
        times = self.expedited_lead_time, self.regular_lead_time
        fast, slow = (self.demand.over(time + 1).quantile(ratio) for time in times)
        return fast, slow

    def gaps(
        self, costs: Mapping[str, float], *, progress: Callable[[int], None] | None = None
    ) -> dict[str, Gap]:
        """For each of the three rules, the best `parameters`, their `cost` and the `gap`.

        The gap is the share by which the cost lies above that of the best of all rules. The
        parameters are moved until no neighbour is cheaper, which is no proof. `progress` is told
        how many rules have been evaluated.
        """
        optimum = mi.optimal_policy(self, costs).cost
        fast_level, slow_level = self._newsvendor_levels(costs)
        mean = float(self.demand.mean)
        # Lumpy demand can leave the cost flat or uneven over the length of a lump.
        lump = int(np.diff([0, *self.demand.to_dict()]).max(initial=1))
        moves = sorted({0, -1, 1, -lump, lump}, key=abs)
        count = itertools.count(1)

        @cache
        def cost(family: str, values: tuple[int, ...]) -> float:
            is_negative_cap = _PARAMETERS[family][-1] == "cap" and values[-1] < 0
            if is_negative_cap or (rule := getattr(self, family)(*values)) is None:
                return math.inf
            if progress:
                progress(next(count))
            return float(self.evaluate(rule).cost(costs))

        def downhill(family: str, *start: int) -> Gap:
            best, previous = start, None
            while best != previous:
                previous = best
                for values in itertools.product(*([x + move for move in moves] for x in previous)):
                    if cost(family, values) < cost(family, best) * (1 - 1e-11):
                        best = values
            least = cost(family, best)
            gap = 0.0
            if least > optimum:
                gap = least / optimum - 1 if optimum else math.inf
            return Gap(dict(zip(_PARAMETERS[family], best, strict=True)), least, gap)

        dual_index = downhill("dual_index", fast_level, (fast_level + 2 * slow_level) // 3)
        levels = dual_index.parameters.values()
        caps = math.ceil(mean), math.ceil(mean + 2 * math.sqrt(self.demand.variance))
        capped = [downhill("capped_dual_index", *levels, cap) for cap in caps]
        return {
            "dual_index": dual_index,
            "capped_dual_index": min(capped, key=lambda found: found.cost),
            "tailored_base_surge": downhill("tailored_base_surge", fast_level, int(mean / 2)),
        }
