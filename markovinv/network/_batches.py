"""One warehouse, and N identical retailers that order batches of Q units (Axsäter, 1993).

Each position is uniform over its range, and independent of the others. A retailer's net stock is
then its highest position less three independent parts: a uniform number below Q, its demand in its
lead time, and its demand while one of its orders waits at the warehouse. This module finds the law
of the last part, the *delay*.

Let the warehouse's position be y batches, and let D be all the customers in its lead time.

- If y ≥ 0, an order is filled by the batch that was ordered y orders earlier, which was K customers
  ago. So (D − K)⁺ customers come while it waits, and each is the retailer's with the chance 1/N.
- If y < 0, the order waits until −y more orders have come, and then for the whole lead time.

Both need the number of orders that k customers set off. That is tabulated for one retailer, and
built up to N by splitting the customers binomially between two groups of retailers.
"""

import math
from typing import NamedTuple

import numpy as np

from markovinv._limits import check_size
from markovinv._numbers import Array, convolve, sum_by_index
from markovinv._progress import Counted, report_progress
from markovinv.distributions import (
    Law,
    NegativeBinomial,
    Tabulated,
    add,
    check_table,
    mix,
    poisson_law,
    table_of,
    thinned,
    whole_head,
)

_UNSEEN = 1e-40  # smaller chances are dropped, since products that underflow are very slow


def uniform(count: int, step: int = 1) -> Law:
    """The law that is uniform on 0, `step`, …, (`count` − 1) · `step`."""
    check_table(count * step, False)
    return table_of(step * np.arange(count), np.ones(count))


class BatchOrders(NamedTuple):
    """The orders that a warehouse gets from its retailers."""

    retailers: int
    batch: int
    customers: float
    """The mean number at all the retailers together, in the warehouse's lead time."""

    def units_in_lead_time(self) -> Law:
        """The law of the units that the retailers order in the warehouse's lead time."""
        demand = poisson_law(self.customers / self.retailers, False)
        head = whole_head(add(demand, uniform(self.batch)))
        values, chances = head.up_to(head.end)
        by_one = table_of(values // self.batch, chances)
        head = whole_head(by_one.over(self.retailers))
        orders, chances = head.up_to(head.end)
        return table_of(self.batch * orders, chances)

    def delay(self, positions: range) -> tuple[Law, float]:
        """The law of a retailer's delay, and the share of the orders that wait at all.

        `positions` are those of the warehouse, in batches.
        """
        everyone = whole_head(poisson_law(self.customers, False))
        ahead = np.arange(max(positions.start, 0), max(positions.stop, 0))
        behind = -np.arange(min(positions.start, 0), min(positions.stop, 0))
        laws, waiting = [], float(len(behind))
        if len(ahead):
            since = self._customers_since(ahead, everyone.end)
            # Entry i is the chance that D − K is i − len(since) + 1.
            demand = everyone.between(0, everyone.end)
            difference = convolve(demand, since[::-1], len(demand) + len(since) - 1)
            late = np.maximum(np.arange(len(difference)) - len(since) + 1, 0)
            laws.append(thinned(table_of(late, difference), 1 / self.retailers))
            waiting += len(ahead) * difference[len(since) - 1 :].sum()
        if len(behind):
            in_lead_time = poisson_law(self.customers / self.retailers, False)
            laws.append(add(self._own_customers_until(behind), in_lead_time))
        weights = [len(part) / len(positions) for part in (ahead, behind) if len(part)]
        return mix(weights, laws), waiting / len(positions)

    def _customers_since(self, counts: Array, most: int) -> Array:
        """P(K = k), where K customers go back to the y-th order, and y is one of the `counts`.

        Any K above `most` is given as `most` + 1.
        """
        last = min(self._enough_customers(counts.max()), most)
        columns = min(counts.max(), last) + 1  # k customers set off at most k orders
        own = np.zeros((last + 1, columns + 1))
        # The retailer has just ordered, so every Q-th of its customers sets off an order.
        own[np.arange(last + 1), np.minimum(np.arange(last + 1) // self.batch, columns)] = 1
        orders = own
        if self.retailers > 1:
            orders = _together(own, self._orders_of_others(last, columns), 1 / self.retailers)
        at_least = orders[:, ::-1].cumsum(axis=1)[:, ::-1]
        within = at_least @ np.bincount(np.minimum(counts, columns), minlength=columns + 1)
        within = np.append(within / len(counts), 1)  # P(K ≤ k)
        return np.maximum(np.diff(within, prepend=0), 0)

    def _own_customers_until(self, counts: Array) -> Law:
        """The retailer's customers from its order until y more orders, for y among the `counts`."""
        most = int(counts.max())
        last = self._enough_customers(most)
        fewer_than = self._orders_of_others(last, most).cumsum(axis=1)
        at_least = [1.0]
        for own in range(1, most * self.batch + 1):
            # The d-th own customer comes in time if the others before it set off too few orders.
            lacking = counts - (own - 1) // self.batch
            too_few = fewer_than[:, lacking[lacking > 0] - 1].sum(axis=1) / len(counts)
            at_least.append(self._others_before(own).head(last).between(0, last) @ too_few)
        return Tabulated(np.maximum(-np.diff(at_least, append=0), 0))

    def _others_before(self, own: int) -> Law:
        """The other retailers' customers who come before so many of one retailer's own."""
        mean = float(own * (self.retailers - 1))
        if not mean:
            return poisson_law(0, False)
        return NegativeBinomial(mean, mean * (self.retailers - 1))

    def _enough_customers(self, orders: int) -> int:
        """So many customers set off these orders surely, or but for a chance below e⁻⁸⁰."""
        surely = orders * self.batch + (self.retailers - 1) * (self.batch - 1)
        return int(min(surely, self.batch * (orders + 13 * math.sqrt(orders) + 100)))

    def _orders_of_others(self, last: int, most: int) -> Array:
        """Row k has the law of the orders that k customers set off at the other N − 1 retailers.

        There are rows up to `last`. The last column is for `most` orders or more.
        """
        steps = 2 * self.retailers.bit_length()
        described, advice = "these batches take {} operations", "Count in larger units."
        check_size("max_operations", 200 * steps * last**1.5 * (most + 30) ** 2, described, advice)
        whole, rest = np.divmod(np.arange(last + 1), self.batch)
        one = np.zeros((last + 1, most + 1))
        one[np.arange(last + 1), np.minimum(whole, most)] += 1 - rest / self.batch
        one[np.arange(last + 1), np.minimum(whole + 1, most)] += rest / self.batch
        group, size = one, 1
        for bit in f"{self.retailers - 1:b}"[1:]:
            group, size = _together(group, group, 1 / 2), 2 * size
            if bit == "1":
                group, size = _together(one, group, 1 / (size + 1)), size + 1
        return group


def _together(left: Array, right: Array, share: float) -> Array:
    """The table of orders for two groups of retailers, where `left` has this share of customers."""
    rows, columns = left.shape
    totals = np.minimum(np.add.outer(np.arange(columns), np.arange(columns)), columns - 1).ravel()
    table = np.empty_like(left)
    split = np.ones(1)  # the binomial chances of the customers at the left
    for customers in range(rows):
        first, last = np.flatnonzero(split > _UNSEEN)[[0, -1]]
        at_left = left[first : last + 1] * split[first : last + 1, None]
        at_right = right[customers - last : customers - first + 1][::-1].copy()
        table[customers] = sum_by_index(totals, (at_left.T @ at_right).ravel(), columns)
        split = np.convolve(split * (split > _UNSEEN**2), [1 - share, share])
        report_progress(Counted.STEPS, customers, math.nan)
    return table * (table > _UNSEEN)
