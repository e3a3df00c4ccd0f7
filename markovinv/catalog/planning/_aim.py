"""What a plan is for, and the policies that reach it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from markovinv._errors import InputError
from markovinv._messages import term, worded
from markovinv._numbers import Array, flag, from_text, positive, proper_share, shown, whole_number
from markovinv.catalog.planning._allocation import MOST_PAIRS, Frontier
from markovinv.catalog.planning._curve import Curve, Entry


@dataclass(frozen=True)
class Aim:
    fill_rate: float | None
    budget: float | None
    each: bool
    weight: str
    floor: float | None
    horizon: int | None
    dynamic: bool = False

    def weights(self, values: Array) -> Array:
        """What a unit of each item's demand counts for in the fill rate."""
        return values if self.weight == "value" else np.ones(len(values))


def read_aim(
    fill_rate: Any, budget: Any, each: Any, weight: Any, floor: Any, horizon: Any, dynamic: Any
) -> Aim:
    budget, floor = from_text(budget), from_text(floor)
    if fill_rate is not None and budget is not None:
        raise InputError(worded("give a {fill_rate} or a {budget}, and not both"))
    if flag("each", each) and fill_rate is None:
        raise InputError(worded("{each} goes with a {fill_rate}, which is missing"))
    if weight not in ("units", "value"):
        raise InputError(term("weight") + f" must be units or value, not {shown(weight)}")
    if budget is not None:
        positive(budget=budget)
    return Aim(
        None if fill_rate is None else proper_share("fill_rate", fill_rate),
        None if budget is None else float(budget),
        bool(each),
        weight,
        proper_share("floor", floor) if floor else None,
        None if horizon is None else whole_number(term("horizon"), horizon, 1, 10_000),
        flag("dynamic", dynamic),
    )


class Outcome(NamedTuple):
    choices: Array
    gap: float
    """By how much the best selection could beat it, as a share of what is to be least."""


class Offer:
    """The curves of many entries, end to end. A choice is an index into them.

    `values` has that of a unit of each item. Totals are means over the horizon.
    """

    def __init__(self, entries: list[Entry], curves: list[Curve], values: Array, aim: Aim) -> None:
        self._aim, self._entries = aim, entries
        self._owners = np.repeat(np.arange(len(curves)), [len(curve.level) for curve in curves])
        self.span, self.level, self._shortage, self._on_hand, cost = (
            np.concatenate([curve[column] for curve in curves]) for column in range(5)
        )
        self._means = np.array([entry.demand.mean for entry in entries])
        values = values[[entry.item for entry in entries]]
        shares = self._shares = np.array([entry.share for entry in entries])
        weights = aim.weights(values) * shares
        self._demand = float(weights @ self._means)
        self._unserved = self._shortage * weights[self._owners]
        self._value = self._on_hand * (values * shares)[self._owners]
        self.has_costs = all(entry.brief.costs for entry in entries)
        self._spend = cost * shares[self._owners] if self.has_costs else self._value
        self.is_complete = all(curve.is_complete for curve in curves)

    def fill_rate(self, choices: Array) -> float:
        return 1 - float(self._unserved[choices].sum()) / self._demand if self._demand else 1.0

    def stock_value(self, choices: Array) -> float:
        return float(self._value[choices].sum())

    def on_hand(self, choices: Array) -> float:
        return float(self._on_hand[choices] @ self._shares)

    @property
    def least(self) -> str:
        """In words, what is to be least."""
        if self._aim.budget and self._within_budget is self._unserved:
            return "shortage"
        return "cost" if self.has_costs else "stock value"

    def figures(self, choice: int) -> tuple[float, float]:
        """Its shortage and its stock on hand."""
        return self._shortage.item(choice), self._on_hand.item(choice)

    def misses(self, choices: Array) -> Array:
        """The share of each entry's demand that is not served."""
        return np.asarray(self._shortage[choices] / np.maximum(self._means, 1e-300))

    def least_value_for(self, fill_rate: float) -> float:
        """About the least stock value that gives this fill rate."""
        return self.stock_value(self._to_serve.walk((1 - fill_rate) * self._demand))

    def quickly(self, fill_rate: float | None) -> Array:
        """By marginal analysis alone, and as near as can be if the aim is out of reach."""
        if self._aim.each and fill_rate:
            return self.for_each(fill_rate)
        frontier, limit = self._problem(fill_rate)
        return frontier.walk(limit)

    def best(self, fill_rate: float | None, most_pairs: int = MOST_PAIRS) -> Outcome:
        if self._aim.each and fill_rate:
            return Outcome(self.for_each(fill_rate), 0)
        frontier, limit = self._problem(fill_rate)
        if frontier.loads[-1] > limit * (1 + 1e-9):
            return Outcome(frontier.walk(limit), np.inf)
        choices, bound = frontier.best(limit, most_pairs)
        spent = float((self._within_budget if self._aim.budget else self._spend)[choices].sum())
        return Outcome(choices, max(1 - bound / spent, 0) if spent > 0 else 0)

    def for_each(self, fill_rate: float) -> Array:
        """The least spend that gives each item this fill rate, or else its own target."""
        is_exempt = np.array(
            [entry.brief.has_own_target or entry.brief.is_unsold for entry in self._entries]
        )
        allowed = self._means * np.where(is_exempt, 2, (1 - fill_rate) * (1 + 1e-12))
        least = np.minimum.reduceat(self._shortage, self._starts)
        is_met = self._shortage <= np.maximum(allowed, least)[self._owners]
        spend = np.where(is_met, self._spend, np.inf)
        best = np.flatnonzero(spend == np.minimum.reduceat(spend, self._starts)[self._owners])
        return np.asarray(best[np.diff(self._owners[best], prepend=-1) > 0])

    def levels_above(self, choices: Array, margin: int) -> Array:
        """So many entries further along each item's curve, or 0 if that is past its end."""
        later = np.minimum(choices + margin, len(self.level) - 1)
        is_inside = (self._owners[later] == self._owners[choices]) & (later == choices + margin)
        return np.asarray(self.level[later] * is_inside)

    def curve(self, fill_rates: list[float]) -> list[tuple[float, float]]:
        """The efficient pairs of a fill rate and a stock value, at or just above these."""
        walks = (self._to_serve.walk((1 - share) * self._demand) for share in fill_rates)
        return sorted({(self.fill_rate(choices), self.stock_value(choices)) for choices in walks})

    def _problem(self, fill_rate: float | None) -> tuple[Frontier, float]:
        if self._aim.budget:
            return self._to_afford, self._aim.budget
        return self._to_serve, (1 - fill_rate) * self._demand if fill_rate else np.inf

    @cached_property
    def _starts(self) -> Array:
        return np.flatnonzero(np.diff(self._owners, prepend=-1))

    @cached_property
    def _to_serve(self) -> Frontier:
        return Frontier(self._owners, self._spend, self._unserved)

    @cached_property
    def _within_budget(self) -> Array:
        """What is to be least: the cost where running short has a price, and else the shortage."""
        costs = [entry.brief.costs for entry in self._entries]
        is_priced = all(one and (one.backorder or one.shortage or one.stockout) for one in costs)
        return np.asarray(self._spend) if is_priced else self._unserved

    @cached_property
    def _to_afford(self) -> Frontier:
        return Frontier(self._owners, self._within_budget, self._value)
