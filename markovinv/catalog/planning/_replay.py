"""Playing plans through the demand that really followed them.

An item starts with S on hand when it is first planned, and its first L steps do not count. A new
plan changes the levels at the next review, and stock above a lowered level is used up, not
returned. What happens in a step is put down to the plan that was in force a lead time earlier.

With backorders, the net stock before the demand of step t + L is the position after step t's review
less the demand in between, so only positions need following. A random lead time mixes that over L.
With lost sales or a shelf life the orders under way are followed too. The oldest units are sold
first, so no more than the deliveries of the last m − 1 steps outlive a step.

Several variants of each plan are played at once: the arrays of levels have a row for each.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv.catalog.planning._assortment import Assortment
from markovinv.inventory import order_sizes


class PlannedLevels(NamedTuple):
    """One plan. `s`, `S` and `pack` have a row for each variant, and a column for each item."""

    s: Array
    S: Array
    pack: Array
    max_order: Array
    is_planned: Array

    def variant(self, row: int) -> "PlannedLevels":
        rows = slice(row, row + 1)
        return self._replace(s=self.s[rows], S=self.S[rows], pack=self.pack[rows])


class ReplayTotals(NamedTuple):
    demand: Array
    """For each plan, weighted."""
    shortage: Array
    """For each plan and variant, weighted."""
    on_hand: Array
    """For each variant and item, the mean."""


class _Step(NamedTuple):
    """What happened to `items`, each under one of the `plans`. It counts by its `share`."""

    plans: Any
    items: Array
    share: Array
    demand: Array
    stock: Array
    """For each variant, before the demand."""
    fresh: Array | float = np.inf
    """The most that can be left afterwards."""


def replay(
    assortment: Assortment,
    plans: dict[int, PlannedLevels],
    horizon: int,
    today: int,
    weights: Array,
) -> ReplayTotals:
    """`plans` are by date, a `horizon` apart. No demand from `today` on is seen."""
    assert assortment.history is not None
    steps, first, levels = (
        assortment.steps.per_period,
        min(plans),
        [plans[date] for date in sorted(plans)],
    )
    demand = np.repeat(assortment.history[:, first:today].T / steps, steps, axis=0)
    is_followed = np.array(
        [assortment.options.lost_sales or bool(brief.shelf_life) for brief in assortment.briefs]
    )
    played = itertools.chain.from_iterable(
        play(assortment, levels, horizon * steps, demand, chosen)
        for play, chosen in ((_by_pipeline, is_followed), (_by_position, ~is_followed))
        if chosen.any()
    )
    variants, count = levels[0].S.shape
    asked, short = np.zeros(len(levels)), np.zeros((len(levels), variants))
    on_hand, counted = np.zeros((count, variants)), np.zeros(count)
    for step in played:
        share = step.share * ~np.isnan(step.demand)
        wanted = np.nan_to_num(step.demand)
        left = np.maximum(step.stock, 0) - wanted
        credit = (share * weights[step.items])[:, None] * np.equal.outer(
            step.plans, range(len(levels))
        )
        asked += wanted @ credit
        short += (np.maximum(-left, 0) @ credit).T
        on_hand[step.items] += (np.clip(left, 0, step.fresh) * share).T
        counted[step.items] += share
    return ReplayTotals(asked, short, on_hand.T / np.where(counted > 0, counted, 1))


class _Reviews:
    """The ordering of all items, step by step."""

    def __init__(self, assortment: Assortment, levels: list[PlannedLevels], horizon: int) -> None:
        self._levels, self._horizon = levels, horizon
        self._periods = np.array([brief.review_period for brief in assortment.briefs])
        self.began = np.full(len(self._periods), np.iinfo(np.int32).max)

    def start(self, time: int, stock: Array) -> None:
        """Put S on the shelf of each item that is now planned for the first time."""
        if time % self._horizon == 0 and time // self._horizon < len(self._levels):
            levels = self._levels[time // self._horizon]
            is_new = levels.is_planned & (self.began > time)
            stock[:, is_new], self.began[is_new] = levels.S[:, is_new], time

    def orders(self, time: int, position: Array) -> Array:
        levels: Any = self._levels[min(time // self._horizon, len(self._levels) - 1)]
        is_due = (self.began <= time) & ((time - self.began) % self._periods == 0)
        if not is_due.any():
            return np.zeros(position.shape)
        # Split days add up to whole units only within rounding.
        return np.asarray(order_sizes(levels, position.round(6)) * is_due)


def _by_position(
    assortment: Assortment,
    levels: list[PlannedLevels],
    horizon: int,
    demand: Array,
    is_chosen: Array,
) -> Iterator[_Step]:
    reviews, position = _Reviews(assortment, levels, horizon), np.zeros(levels[0].S.shape)
    running = np.pad(np.nan_to_num(demand).cumsum(axis=0), ((1, 0), (0, 0)))
    tables = [list(brief.lead_times.items()) for brief in assortment.briefs]
    layers = [  # each has an item at most once
        np.array([(i, *table[k]) for i, table in enumerate(tables) if k < len(table)]).T
        for k in range(max(map(len, tables)))
    ]
    for time in range(min(len(demand), len(levels) * horizon)):
        reviews.start(time, position)
        position += reviews.orders(time, position)
        for owners, lead_times, chances in layers:
            items, later = owners.astype(int), time + lead_times.astype(int)
            counts = is_chosen[items] & (reviews.began[items] <= time) & (later < len(demand))
            items, later = items[counts], later[counts]
            stock = position[:, items] - (running[later, items] - running[time, items])
            yield _Step(time // horizon, items, chances[counts], demand[later, items], stock)
        position -= np.nan_to_num(demand[time])


def _by_pipeline(
    assortment: Assortment,
    levels: list[PlannedLevels],
    horizon: int,
    demand: Array,
    is_chosen: Array,
) -> Iterator[_Step]:
    reviews = _Reviews(assortment, levels, horizon)
    briefs, is_lost = assortment.briefs, assortment.options.lost_sales
    lead_times = np.array([int(brief.mean_lead_time) for brief in briefs]) * is_chosen
    stock, on_order = np.zeros((2, *levels[0].S.shape))
    due, everyone = np.zeros((lead_times.max() + 1, *stock.shape)), np.arange(len(lead_times))
    length = min(len(demand), len(levels) * horizon + lead_times.max())
    ages = _Ages(
        np.array([brief.shelf_life or length + 1 for brief in briefs]), length, stock.shape
    )
    for time in range(length):
        first_stock = np.zeros(stock.shape)
        reviews.start(time, first_stock)
        stock = np.where(reviews.began == time, first_stock, stock)
        orders = reviews.orders(time, stock + on_order)
        due[(time + lead_times) % len(due), :, everyone] += orders.T
        arrivals = due[time % len(due)]
        stock, on_order = stock + arrivals, on_order + orders - arrivals
        fresh = ages.still_fresh(time, arrivals + first_stock)
        arrivals[:] = 0
        decided = time - lead_times
        is_counted = is_chosen & (decided >= reviews.began) & (decided < len(levels) * horizon)
        items = np.flatnonzero(is_counted)
        plans, whole = decided[items] // horizon, np.ones(len(items))
        yield _Step(plans, items, whole, demand[time, items], stock[:, items], fresh[:, items])
        stock = np.clip(stock - np.nan_to_num(demand[time]), 0 if is_lost else -np.inf, fresh)


class _Ages:
    """The recent deliveries of the items that can expire within `length` steps."""

    def __init__(self, lives: Array, length: int, shape: tuple[int, ...]) -> None:
        self._items = np.flatnonzero(lives <= length)
        self._lives = lives[self._items]
        self._received = np.zeros((self._lives.max(initial=1), shape[0], len(self._items)))
        self._fresh = np.full(shape, np.inf)
        self._fresh[:, self._items] = 0

    def still_fresh(self, time: int, arrivals: Array) -> Array:
        """The units delivered so far that outlive this step, sold or not."""
        items, kept = self._items, len(self._received)
        self._received[time % kept] = arrivals[:, items]
        expiring = self._received[(time + 1 - self._lives) % kept, :, np.arange(len(items))]
        self._fresh[:, items] += arrivals[:, items] - expiring.T
        return self._fresh
