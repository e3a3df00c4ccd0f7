"""The Bellman operator for any model, over the stock x and the pipeline vector (q₁, …, qₙ).

Going back from the next review, each step acts on all states at once:

    a period's demand    v(x, q)       ←  c(x) + β·Σ P(x, y)·v(y, q)
    the delivery         v(x, q₁, q′)  ←  v(x + q₁, q′)
    the order            V(x, q′)      ←  min over a of  k(a) + v(x, q′, a)

The first is a matrix product, with one small P for all q (Zipkin, "Old and new methods for
lost-sales inventory systems", 2008). The other two look values up in lists that are made once. Just
after the order, v is the W of `_bellman`.

`Stocks` lists the stocks x, `PipelineTree` the vectors q, and `ValueLayout` the states that the two
make. `ByState` is the operator.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from markovinv._limits import check_size
from markovinv._numbers import Array
from markovinv.core import Numbering
from markovinv.inventory import Costs, Observations, StockBounds, pipeline_rounds
from markovinv.search.optimal._bellman import UNKNOWN, Bellman
from markovinv.search.optimal._problem import ADVICE, Problem, Ranges

# --------------------------------------------------------------------------------------------------
# The stocks that can occur between two reviews, and what demand and deliveries do to them.
#
# Selling and ageing act on the stock alone, whatever is on order. So they are asked of the model
# once, with nothing on order, and kept as one small matrix for each period and phase.
#
# A review interval has R + 1 steps: the demand of each period, and one delivery. Each step has its
# own list of stocks, and the last leads back to the first.


_BATCH = 1 << 18  # transitions made at once
_PRICED_FLOWS = {
    "holding": "on_hand",
    "backorder": "backorders",
    "waste": "waste",
    "shortage": "shortage",
}
_DENSE_ENOUGH = 12  # a matrix is dense if it has at most so many entries for each that is not 0


class StockMoves(NamedTuple):
    """What one period's demand does in one phase. Each field has a row or entry for each stock."""

    chances: Any
    """A dense or sparse matrix, with a column for each stock that the period can end with."""
    amounts: dict[str, Array]
    """The means of what each cost rate is paid on."""
    written_off: Array
    """The mean backorders that pass the depth of the ranges."""

    def cost(self, costs: Costs) -> Array:
        charged = sum(getattr(costs, name) * mean for name, mean in self.amounts.items())
        return np.asarray(charged - costs.salvage * self.amounts["waste"])

    def corner(self, rows: int, columns: int) -> Any:
        """The first rows and columns of `chances`, without a copy.

        Demand never raises the net stock, so those rows have nothing beyond those columns.
        """
        matrix = self.chances
        if isinstance(matrix, np.ndarray):
            return matrix[:rows, :columns]
        end = matrix.indptr[rows]
        shared = matrix.data[:end], matrix.indices[:end], matrix.indptr[: rows + 1]
        return type(matrix)(shared, shape=(rows, columns))


class Stocks:
    """The stocks that each step of a review interval can meet, from no stock or from `start`."""

    delivery: int
    """The step that is the delivery."""

    def __init__(self, problem: Problem, ranges: Ranges, start: int, lowest: int) -> None:
        model, setting = problem.model, problem.model.setting
        bounds = None if setting.lost_sales else StockBounds(lowest, max(ranges.position, start), 1)
        self._models = [model.changed(bounds=bounds).shelf(law) for law in model.phases.demands]
        self._ranges = ranges
        self._lowest = lowest
        self.delivery = setting.periods_to_epoch
        self._numberings = [Numbering(model.stock_rows) for _ in range(setting.review_period + 1)]
        for stock in (0, start):
            state = self._models[0].changed(initial_stock=stock).start()
            self._numberings[0].numbers(state[:-1])
        self._found: dict[tuple[int, int], list[tuple[Array, ...]]] = {}
        self._entries = 0
        self._explore(problem)

        unsorted = [numbering.states() for numbering in self._numberings]
        # Stocks are numbered as they are found. `_sorted` gives the number at each place of a list,
        # and `_ranks` the place of each number.
        self._sorted = [np.argsort(stocks.sum(axis=0), kind="stable") for stocks in unsorted]
        self._ranks = [np.argsort(numbers).astype(np.int32) for numbers in self._sorted]
        self.lists = [
            stocks[:, numbers] for stocks, numbers in zip(unsorted, self._sorted, strict=True)
        ]
        """For each step, a column for each stock that it can meet, by ascending net stock."""
        self.depletions = {key: self._depletion(*key) for key in list(self._found)}
        """The `StockMoves` of each step and phase."""

    def period_of(self, step: int) -> int:
        """The periods from the review to this step. The delivery takes no time."""
        return step - 1 if step > self.delivery else step

    def numbers(self, step: int, stocks: Array) -> Array:
        """The places of these `stocks` in the step's list, or UNKNOWN for any not listed."""
        ranks = np.append(self._ranks[step], UNKNOWN)
        unsorted = self._numberings[step].numbers(stocks)
        return np.asarray(ranks[unsorted.clip(max=len(ranks) - 1)])

    def after_delivery(self) -> Array:
        """For each stock and each size of delivery, the number of the stock that they make."""
        before = self.lists[self.delivery]
        table = np.zeros((before.shape[1], self._ranges.order + 1), np.int32)
        source, size, stocks = self._deliveries(before)
        table[source, size] = self.numbers(self._following(self.delivery), stocks)
        return table

    def _following(self, step: int) -> int:
        return (step + 1) % len(self._numberings)

    def _explore(self, problem: Problem) -> None:
        """Go round the steps, and follow the stocks that are new to each, until none is new."""
        reviews = range(0, problem.model.cycle, problem.model.setting.review_period)
        batch = _BATCH // (self._ranges.position - self._lowest + 2) + 1
        done = [0] * len(self._numberings)
        while done != [numbering.count for numbering in self._numberings]:
            for step, numbering in enumerate(self._numberings):
                period = self.period_of(step)
                phases = {phase for time in reviews for phase in problem.phases_at(time + period)}
                for first in range(done[step], numbering.count, batch):
                    stocks = numbering.states(first, first + batch)
                    if step == self.delivery:
                        _, _, received = self._deliveries(stocks)
                        self._numberings[self._following(step)].numbers(received)
                    else:
                        for phase in phases:
                            self._deplete(step, phase, first, stocks)
                done[step] = numbering.count

    def _deliveries(self, stocks: Array) -> tuple[Array, Array, Array]:
        """Each delivery that fits: the column of its stock, its size, and the stock after it."""
        room = (self._ranges.position - stocks.sum(axis=0)).clip(0, self._ranges.order)
        source, size = np.nonzero(np.arange(room.max() + 1) <= room[:, None])
        received = stocks[:, source]
        received[-1] += size
        return source, size, received

    def _deplete(self, step: int, phase: int, first: int, stocks: Array) -> None:
        """Record what demand does to these `stocks`, whose numbers begin at `first`."""
        nothing_on_order = np.zeros(stocks.shape[1], np.int64)
        moves = self._models[phase].transitions(0, np.vstack([stocks, nothing_on_order]))
        self._entries += len(moves.source)
        check_size("max_entries", self._entries, "its stocks have over {} transitions", ADVICE)
        means = [moves.mean(flow) for flow in (*_PRICED_FLOWS.values(), "cut")]
        targets = self._numberings[self._following(step)].numbers(moves.states[:-1])
        sources = (first + moves.source).astype(np.int32)
        found = sources, targets, moves.probability, *means
        self._found.setdefault((step, phase), []).append(found)

    def _depletion(self, step: int, phase: int) -> StockMoves:
        """Assemble what `_deplete` has recorded, in the order of the sorted lists."""
        parts = zip(*self._found.pop((step, phase)), strict=True)
        sources, targets, chances, *means = map(np.concatenate, parts)
        before, after = self._ranks[step], self._ranks[self._following(step)]
        rows, columns = before[sources], after[targets]
        shape = len(before), len(after)
        matrix: Any
        if shape[0] * shape[1] <= _DENSE_ENOUGH * len(chances):
            places = rows.astype(np.int64) * shape[1] + columns
            matrix = np.bincount(places, chances, shape[0] * shape[1]).reshape(shape)
        else:
            from scipy.sparse import csr_array

            matrix = csr_array((chances, (rows, columns)), shape=shape)
        *priced, cut = (mean[self._sorted[step]] for mean in means)
        return StockMoves(matrix, dict(zip(_PRICED_FLOWS, priced, strict=True)), -cut)


# --------------------------------------------------------------------------------------------------
# The pipeline vectors that the ranges allow, and the states that they make with the stocks.


class Level(NamedTuple):
    """The vectors of one length, in lexicographic order. Each array has an entry for each."""

    total: Array
    oldest: Array
    rest: Array
    """The number of the vector without its oldest order, on the level before."""


class PipelineTree:
    """The vectors of each length. A vector's children add a newest order of 0, 1, 2, … to it.

    `most` bounds the last 1, 2, … orders together, and has an entry for each order of a vector.
    """

    seen: Level
    """The vectors that a review finds."""
    placed: Level
    """The vectors that a review leaves, which end with its own order."""
    room: list[Array]
    """For each level, the largest order that each vector can be followed by."""
    first_child: list[Array]
    """For each level, the number on the next level of each vector followed by an order of 0."""

    def __init__(self, most: list[int], largest_order: int) -> None:
        nothing = np.zeros(1, np.int32)
        levels = [Level(nothing, nothing, nothing)]
        self.room = []
        self.first_child = []
        for vectors in pipeline_rounds(np.arange(largest_order + 1), most, np.int32):
            self.room.append(vectors.children.lengths - 1)
            self.first_child.append(vectors.children.firsts)
            levels.append(Level(vectors.total, vectors.far_order, vectors.without_far_order))
        self.placed = levels.pop()
        self.seen = levels[-1]
        self._levels = levels

    def vectors(self, numbers: Array) -> Iterator[Array]:
        """The orders, oldest first, of the vectors with these `numbers` among those `seen`."""
        for level in self._levels[:0:-1]:
            yield level.oldest[numbers]
            numbers = level.rest[numbers]

    def numbers(self, orders: Array) -> Array:
        """The numbers among those `seen`, or UNKNOWN, of vectors with a row for each order."""
        numbers = np.zeros(orders.shape[1], np.int64)
        is_listed = np.ones(orders.shape[1], bool)
        for order, room, first_child in zip(orders, self.room, self.first_child, strict=False):
            is_listed &= (order >= 0) & (order <= room[numbers])
            numbers = first_child[numbers] + np.where(is_listed, order, 0)
        return np.where(is_listed, numbers, UNKNOWN)


class ValueBlock(NamedTuple):
    """The states with one total on order: a row for each stock, and a column for each vector."""

    start: int
    stocks: int
    vectors: Array

    def of(self, values: Array) -> Array:
        """The block's part of `values`, as a view with its rows and columns."""
        count = len(self.vectors)
        return values[self.start : self.start + self.stocks * count].reshape(self.stocks, count)


def by_total(level: Level) -> list[Array]:
    """The numbers of the vectors with each total on order, from 0 up."""
    small = level.total.astype(np.min_scalar_type(level.total.max()))  # which sorts by radix
    ordered = np.argsort(small, kind="stable").astype(np.int32)
    return np.split(ordered, np.bincount(level.total).cumsum()[:-1])


class ValueLayout:
    """Numbers the states whose position is at most `highest`, and those with nothing on order.

    The stocks ascend in their net stock, so each block takes the first so many of them.
    """

    def __init__(self, groups: list[Array], net_stocks: Array, highest: int) -> None:
        counts = net_stocks.searchsorted(highest - np.arange(len(groups)), side="right")
        counts[0] = len(net_stocks)
        self.blocks: list[ValueBlock] = []
        self.size = 0
        for vectors, stocks in zip(groups, counts.tolist(), strict=True):
            self.blocks.append(ValueBlock(self.size, stocks, vectors))
            self.size += stocks * len(vectors)

    def places(self) -> tuple[Array, Array]:
        """For each vector, the number of its first state, and the step from one to the next."""
        first, step = np.empty((2, sum(len(block.vectors) for block in self.blocks)), np.int32)
        for start, _, vectors in self.blocks:
            first[vectors] = start + np.arange(len(vectors))
            step[vectors] = len(vectors)
        return first, step

    def states(self) -> tuple[Array, Array]:
        """For each state, the numbers of its stock and of its vector."""
        stocks, vectors = np.empty((2, self.size), np.int32)
        for block in self.blocks:
            block.of(stocks)[:] = np.arange(block.stocks)[:, None]
            block.of(vectors)[:] = block.vectors
        return stocks, vectors


# --------------------------------------------------------------------------------------------------
# The operator, which goes back through the steps of a review interval.


_PIECE = 1 << 15  # values that are looked up at once, which stay in the cache


class ByState(Bellman):
    """The Bellman operator whose states are a stock and a pipeline vector."""

    def __init__(self, problem: Problem, ranges: Ranges) -> None:
        super().__init__(problem, ranges)
        length = problem.model.setting.pipeline_length
        most_on_order = ranges.position - self.lowest
        if ranges.last_orders:
            bounds = [min(bound, most_on_order) for bound in ranges.last_orders[:length]]
        else:
            bounds = [most_on_order] * length
        self._stocks = stocks = Stocks(problem, ranges, self.start, self.lowest)
        self._pipelines = PipelineTree(bounds, ranges.order)

        # There is a layout before each step, and a last one for the next review.
        seen, placed = by_total(self._pipelines.seen), by_total(self._pipelines.placed)
        net_stocks = [listed.sum(axis=0) for listed in stocks.lists]
        self._layouts: list[ValueLayout] = []
        for step, net_stock in enumerate([*net_stocks, net_stocks[0]]):
            # Up to the delivery a state holds the review's own order, and after it one order less.
            vectors = placed if step <= stocks.delivery else seen
            self._layouts.append(ValueLayout(vectors, net_stock, ranges.position))
        self._after_delivery = self._list_deliveries()
        self._list_orders(net_stocks[0])
        self._corners: dict[tuple[int, int], list[Any]] = {}
        blocks = sum(len(layout.blocks) for layout in self._layouts) + ranges.order
        self.work = 5 * blocks + 0.005 * sum(layout.size for layout in self._layouts)

    def after_ordering(self, time: int, following: Array, costs: Costs) -> Array:
        stocks = self._stocks
        values = following.take(self._ranks, axis=1)
        for step in reversed(range(len(stocks.lists))):
            if step == stocks.delivery:
                values = _looked_up(values, self._after_delivery)
            else:
                values = self._before_demand(step, time + stocks.period_of(step), values, costs)
        return values

    def least(self, after: Array) -> Array:
        least = np.full((len(after), len(self.positions)), np.inf)
        for _, states, values in self._options(after):
            np.minimum(least[:, states], values, out=least[:, states])
        return least

    def best_orders(self, after: Array, slack: float) -> Array:
        good_enough = self.least(after) + slack
        largest = self.ranges.order
        orders = np.full(good_enough.shape, largest, np.min_scalar_type(largest))
        for order, states, values in self._options(after):
            is_good = values <= good_enough[:, states]
            np.minimum(orders[:, states], order, out=orders[:, states], where=is_good)
        return orders

    def under(self, after: Array, orders: Array) -> Array:
        result = np.empty(orders.shape)
        for order, states, values in self._options(after):
            np.copyto(result[:, states], values, where=orders[:, states] == order)
        return result

    def numbers(self, seen: Observations) -> Array:
        stocks = seen.ages.astype(np.int64)
        stocks[-1] += np.minimum(seen.net_stock, 0)
        stock = self._stocks.numbers(0, stocks)
        vector = self._pipelines.numbers(seen.pipeline[:-1])
        fits = (seen.position <= self.ranges.position) | (vector == 0)
        is_listed = (stock != UNKNOWN) & (vector != UNKNOWN) & fits
        places = np.where(is_listed, self._first[vector] + stock * self._step[vector], 0)
        return np.where(is_listed, self._ranks[places], UNKNOWN)

    def states(self) -> Array:
        stocks, vectors = self._layouts[-1].states()
        pipelines = self._pipelines.vectors(vectors)
        return np.vstack([self._stocks.lists[0][:, stocks], *pipelines, np.zeros_like(stocks)])

    def _before_demand(self, step: int, time: int, values: Array, costs: Costs) -> Array:
        """The values before the demand of period `time`, from the `values` after it."""
        problem = self.problem
        opening, closing = self._layouts[step], self._layouts[step + 1]
        blocks = list(zip(opening.blocks, closing.blocks, strict=True))
        phases = problem.phases_at(time)
        results = np.empty((len(phases), opening.size))
        values = problem.before_switch(time, values)
        if problem.discount != 1:
            values = problem.discount * values
        for phase, later, result in zip(phases, values, results, strict=True):
            depletion = self._stocks.depletions[step, phase]
            if (step, phase) not in self._corners:
                corners = [depletion.corner(start.stocks, end.stocks) for start, end in blocks]
                self._corners[step, phase] = corners
            cost = self._period_cost(depletion, time, costs)[:, None]
            for (start, end), chances in zip(blocks, self._corners[step, phase], strict=True):
                np.add(chances @ end.of(later), cost[: start.stocks], out=start.of(result))
        return results

    def _period_cost(self, depletion: StockMoves, time: int, costs: Costs) -> Array:
        """The expected cost of period `time`, for each stock that meets its demand."""
        if time >= self.problem.horizon:
            return np.zeros(len(depletion.written_off))
        # A backorder that is written off must not be cheaper than one that is served.
        written_off = self.cost_of_a_deep_backorder(time + 1, costs) * depletion.written_off
        return np.asarray(depletion.cost(costs) + self.problem.discount * written_off)

    def _options(self, after: Array) -> Iterator[tuple[int, slice, Array]]:
        """Each order a, with a slice of the states that may place it, and k(a) + W in those."""
        for order, places in enumerate(self._after_order):
            cost = self._ordering_costs[order]
            for first in range(0, len(places), _PIECE):
                values = after.take(places[first : first + _PIECE], axis=1, mode="clip")
                if cost:
                    values += cost
                yield order, slice(first, first + values.shape[1]), values

    def _list_deliveries(self) -> Array:
        """For each state before the delivery, the number of the state after the delivery."""
        before, after = self._layouts[self._stocks.delivery : self._stocks.delivery + 2]
        received = self._stocks.after_delivery()
        vectors = self._pipelines.placed
        first, step = after.places()
        places = np.empty(before.size, np.int32)
        for block in before.blocks:
            oldest, rest = vectors.oldest[block.vectors], vectors.rest[block.vectors]
            block.of(places)[:] = first[rest] + received[: block.stocks, oldest] * step[rest]
        return places

    def _list_orders(self, net_stocks: Array) -> None:
        """Number the states of V, and list the state that each order leads to from each.

        V lists the states with the most room first, so each order is open to the first few.
        """
        pipelines = self._pipelines
        stocks, vectors = self._layouts[-1].states()
        positions = net_stocks.astype(np.int32)[stocks] + pipelines.seen.total[vectors]
        room = np.minimum(pipelines.room[-1][vectors], (self.ranges.position - positions).clip(0))
        most_room = room.max()
        lacking = (most_room - room).astype(np.min_scalar_type(most_room))  # which sorts by radix
        by_room = np.argsort(lacking, kind="stable")
        self._ranks = np.empty(len(by_room), np.int32)
        self._ranks[by_room] = np.arange(len(by_room))
        self.positions = positions[by_room]
        self._first, self._step = self._layouts[-1].places()

        stocks = stocks[by_room]
        children = pipelines.first_child[-1][vectors[by_room]]
        first, step = self._layouts[0].places()
        states_with_room = np.bincount(lacking, minlength=most_room + 1).cumsum()[::-1]
        self._after_order: list[Array] = []
        for order, count in enumerate(states_with_room.tolist()):
            placed = children[:count] + order
            self._after_order.append(first[placed] + stocks[:count] * step[placed])
        self._ordering_costs = self.ordering_cost(np.arange(len(self._after_order))).tolist()


def _looked_up(values: Array, places: Array) -> Array:
    """`values[:, places]`, taken a piece at a time so as to stay in the cache."""
    found = np.empty((len(values), len(places)))
    for row, result in zip(values, found, strict=True):
        for first in range(0, len(places), _PIECE):
            piece = slice(first, first + _PIECE)
            row.take(places[piece], out=result[piece], mode="clip")
    return found
