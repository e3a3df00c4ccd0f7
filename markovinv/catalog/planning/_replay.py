"""Playing plans through the demand that really followed them.

What a step does to the stock is `ItemModel.step`, whose draw of demand reads the history. This
module adds the orders under way. An item with a random lead time is played once for each lead time,
and each play counts by its chance.

An item starts with S on hand when it is first planned, and its first L steps do not count. A new
plan changes the levels at the next review, and stock above a lowered level is used up, not
returned. What happens in a step is put down to the plan that was in force a lead time earlier.

Several variants of each plan are played at once.
"""

from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from markovinv._numbers import Array, grouped_by
from markovinv.catalog.planning._assortment import Assortment
from markovinv.catalog.planning._lost_sales import ComingDemand, projected_orders
from markovinv.catalog.planning._shelves import Shelves
from markovinv.inventory import order_sizes

_NO_CAP = 10**15
_CELLS_AT_ONCE = 1 << 22  # of the orders under way, or of the demand
_PATHS = 64  # of demand, from which a past review projects its stock


class PlannedLevels(NamedTuple):
    """One plan. `s`, `S` and `pack` are by period ahead, variant and item.

    The levels of the last period hold until the next plan, so a static plan has just one.
    """

    s: Array
    S: Array
    pack: Array
    max_order: Array
    is_planned: Array
    coming: ComingDemand | None = None
    """Given if orders go by the stock that will be left. `miss` is then shaped like `S`."""
    miss: Array | None = None

    def policy(self, ahead: int, items: Any) -> Any:
        """The levels of one period, by variant and item, as `order_sizes` takes them."""
        s, S, pack = (table[ahead][:, items] for table in (self.s, self.S, self.pack))
        is_in_units = bool((pack == 1).all())  # which spares a slow division
        return SimpleNamespace(
            s=s, S=S, pack=1 if is_in_units else pack, max_order=self.max_order[items]
        )

    def variant(self, row: int) -> "PlannedLevels":
        rows = np.s_[:, row : row + 1]
        miss = None if self.miss is None else self.miss[rows]
        return self._replace(s=self.s[rows], S=self.S[rows], pack=self.pack[rows], miss=miss)


def levels_of(
    s: Array, S: Array, pack: Array, caps: Iterable[int | None], items: Array
) -> PlannedLevels:
    """Only `items` are planned. The arrays may lack their leading axes."""
    s, S, pack = (np.array(table, ndmin=3) for table in (s, S, pack))
    is_planned = np.zeros(S.shape[-1], dtype=bool)
    is_planned[items] = True
    return PlannedLevels(s, S, pack, np.array([cap or _NO_CAP for cap in caps]), is_planned)


class ReplayTotals(NamedTuple):
    demand: Array
    """By plan, and by the period in which it came. It is weighted."""
    shortage: Array
    """The same, and then by variant."""
    on_hand: Array
    """For each variant and item, the mean."""


class _Plays(NamedTuple):
    """Each array has an entry for each pair of an item and one of its lead times."""

    items: Array
    lead_times: Array
    chances: Array
    reviews: Array


def replay(
    assortment: Assortment,
    plans: dict[int, PlannedLevels],
    horizon: int,
    history: Array,
    weights: Array,
) -> ReplayTotals:
    """`plans` are by date, a `horizon` apart. They meet the demand in `history`."""
    steps, levels = assortment.steps.per_period, [plans[date] for date in sorted(plans)]
    longest = max(max(brief.lead_times) for brief in assortment.briefs)
    history = history[:, : max(plans) + horizon + int(longest) // steps + 1]
    periods, variants = history.shape[1] - min(plans), levels[0].S.shape[1]
    demand = np.repeat(history[:, min(plans) :].T / steps, steps, axis=0)
    asked, short = np.zeros((len(levels), periods)), np.zeros((len(levels), periods, variants))
    on_hand, counted = np.zeros((len(history), variants)), np.zeros(len(history))
    for life, plays in _in_groups(assortment, levels, demand):
        stocks = _Stocks(assortment, levels, horizon * steps, plays, life)
        lead_times, owners = np.unique(plays.lead_times, return_inverse=True)
        # The plays that share a lead time are put down to the same plan.
        pooling = np.equal.outer(owners, range(len(lead_times))) * weights[plays.items, None]
        held = np.zeros((variants, len(owners)))
        times, wanted = np.arange(len(demand))[:, None], demand[:, plays.items]
        decided = times - plays.lead_times
        is_counted = (decided >= stocks.began) & (decided < len(levels) * horizon * steps)
        shares = plays.chances * is_counted * ~np.isnan(wanted)
        wanted = np.nan_to_num(wanted) * (times >= stocks.began)
        missed = np.zeros((len(demand), len(lead_times), variants))
        for time, share in enumerate(shares):
            flows = stocks.step(time, wanted[time])
            missed[time] = ((flows["shortage"] * share) @ pooling).T
            held += flows["on_hand"] * share
        blamed = np.clip((times - lead_times) // (horizon * steps), 0, len(levels) - 1)
        np.add.at(asked, (blamed, times // steps), (wanted * shares) @ pooling)
        np.add.at(short, (blamed, times // steps), missed)
        np.add.at(on_hand, plays.items, held.T)
        np.add.at(counted, plays.items, shares.sum(axis=0))
    return ReplayTotals(asked, short, on_hand.T / np.where(counted > 0, counted, 1))


def _in_groups(
    assortment: Assortment, levels: list[PlannedLevels], demand: Array
) -> Iterator[tuple[int, _Plays]]:
    """The plays of each shelf life, in parts that fit in memory. Stock that keeps has 0."""
    rows = [
        (item, time, chance, brief.review_period)
        for item, brief in enumerate(assortment.briefs)
        for time, chance in brief.lead_times.items()
    ]
    plays = _Plays(*map(np.array, zip(*rows, strict=True)))
    lives = np.array([brief.shelf_life or 0 for brief in assortment.briefs])
    highest = np.max([plan.S.max(axis=(0, 1)) for plan in levels], axis=0)
    for item in np.flatnonzero(lives).tolist():
        # Each age of stock costs time, so a life in which all is sure to sell is not followed.
        sold = np.append(0, np.nan_to_num(demand[:, item]).cumsum())
        if (sold[lives[item] :] - sold[: -lives[item]] >= highest[item]).all():
            lives[item] = 0
    for members in grouped_by(lives[plays.items], np.arange(len(rows))):
        life = int(lives[plays.items[members[0]]])
        depth = min(int(plays.lead_times[members].max()), len(demand)) + life + 1
        parts = len(members) * max(depth * levels[0].S.shape[1], len(demand)) // _CELLS_AT_ONCE + 1
        for part in np.array_split(members, min(parts, len(members))):
            own = _Plays(*(column[part] for column in plays))
            yield life, own._replace(lead_times=np.minimum(own.lead_times, len(demand)).astype(int))


class _Stocks:
    """The shelves and the orders under way of some plays. Times are in steps."""

    def __init__(
        self,
        assortment: Assortment,
        levels: list[PlannedLevels],
        horizon: int,
        plays: _Plays,
        life: int,
    ) -> None:
        self._levels, self._horizon, self._plays = levels, horizon, plays
        self._steps = assortment.steps.per_period
        shape = levels[0].S.shape[1], len(plays.items)
        self._shelves = Shelves(shape, assortment.options.lost_sales, life or None)
        self._due = np.zeros((plays.lead_times.max() + 1, *shape))
        """The units that arrive in each of the next steps, by the time modulo its length."""
        self._on_order = np.zeros(shape)
        self._policy: Any = None
        self._rng = np.random.default_rng(0)
        is_planned = np.array([plan.is_planned[plays.items] for plan in levels])
        self.began = np.where(is_planned.any(axis=0), is_planned.argmax(axis=0) * horizon, 10**15)

    def step(self, time: int, demand: Array) -> dict[str, Array]:
        """The flows of this step."""
        number = min(time // self._horizon, len(self._levels) - 1)
        plan, elapsed = self._levels[number], time - number * self._horizon
        due, plays = self._due, self._plays
        row = min(elapsed // self._steps, len(plan.S) - 1)
        if elapsed == row * self._steps:  # these levels come into force
            self._policy = plan.policy(row, plays.items)
        policy = self._policy
        if not elapsed:
            first_stock = policy.S * (self.began == time)
            due[time % len(due)] += first_stock
            self._on_order += first_stock
        is_review = (self.began <= time) & ((time - self.began) % plays.reviews == 0)
        if is_review.any():
            orders = self._orders(time, plan, min(elapsed, self._horizon - 1), policy) * is_review
            due[(time + plays.lead_times) % len(due), :, np.arange(len(demand))] += orders.T
            self._on_order += orders
        delivery = due[time % len(due)].copy()
        due[time % len(due)] = 0
        self._on_order -= delivery
        return self._shelves.step(delivery, demand)

    def _orders(self, time: int, plan: PlannedLevels, elapsed: int, policy: Any) -> Array:
        # Split days add up to whole units only within rounding.
        position = (self._shelves.net_stock + self._on_order).round(6)
        if plan.coming is None or plan.miss is None:
            return np.asarray(order_sizes(policy, position))
        plays = self._plays
        arrivals = np.roll(self._due[:, 0], -time, axis=0)
        arrivals[0] += self._shelves.net_stock[0]
        coming = plan.coming.of(plays.items, elapsed)
        miss = plan.miss[min(elapsed // self._steps, len(plan.miss) - 1), 0, plays.items]
        return projected_orders(policy, position, arrivals, coming, miss, _PATHS, self._rng)
