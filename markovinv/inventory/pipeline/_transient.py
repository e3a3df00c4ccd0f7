"""Period by period from a given stock, and the time until the first stock-out."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from markovinv._errors import ConvergenceError
from markovinv._numbers.arithmetic import Array, Scalar, scalar
from markovinv.chain._graph import Graph
from markovinv.chain._linear import stationary_vector
from markovinv.chain._matrices import assemble, edges
from markovinv.chain._settling import Progress, polish, settle
from markovinv.chain._steps import check_run
from markovinv.inventory._outlook import PeriodFigures, period_of
from markovinv.inventory.pipeline._choice import PipelineChain
from markovinv.inventory.pipeline._listed import ListedChain
from markovinv.inventory.pipeline._stretch import Stretch


def first_periods(
    chain: PipelineChain, count: int, progress: Progress | None
) -> list[PeriodFigures]:
    demand, zero = chain.shelf.setting.demand, scalar(0, chain.shelf.exact)
    head, weights = demand.head(chain.shelf.top), chain.initial()
    reviews = -(-count // chain.shelf.setting.review_period)
    check_run(reviews, len(weights) * 10)
    found: list[PeriodFigures] = []
    for review in range(reviews):
        weights = chain.step(weights) if review else weights
        stocks = islice(_stocks_facing_demand(chain, weights), count - len(found))
        found += [period_of(head, demand.mean, *stock, zero, zero) for stock in stocks]
        if progress:
            progress(review + 1, math.nan)
    return found


def _stocks_facing_demand(chain: PipelineChain, weights: Array) -> Iterator[tuple[Array, Array]]:
    """For each period from a review to the next, the distribution of the stock before demand."""
    shelf, seen = chain.shelf, chain.reviews(weights)
    one_period = Stretch(shelf.setting.demand, shelf.top, shelf.paths)
    stock = seen.stock, seen.weights
    for period in range(shelf.setting.review_period):
        if period == shelf.periods_before:
            stock = shelf.opening(seen.stock, seen.arriving, seen.weights)
        elif period:
            stock = one_period.deplete(*stock)
        yield stock


def mean_time(chain: PipelineChain, progress: Progress | None) -> Scalar | None:
    """Of a chain whose paths end at a stock-out. None if that may never come.

    Let it start again after each one. The time is then the long-run periods per stock-out.
    """
    exits = chain.by_state(chain.shelf.stockout_chance)
    if isinstance(chain, ListedChain):
        ending = np.flatnonzero(exits)
        restarts = ending, 0 * ending + chain.start, exits[ending]
        parts = map(np.concatenate, zip(edges(chain.matrix), restarts, strict=True))
        rows, columns, chances = parts
        matrix = assemble(rows, columns, chances, len(exits))
        if not len(ending) or not Graph(matrix).is_irreducible:
            return None
        steady = stationary_vector(matrix)
        return _ratio(_periods_lived(chain, steady), steady @ exits)
    # A start that nearly always fails at once would trap the restarts, so first get clear of it.
    weights, lived = chain.initial(), 0.0
    for _ in range(2 * chain.shelf.slots + 2):
        lived += _periods_lived(chain, weights)
        weights = chain.step(weights)
    survivors = float(weights.sum())
    if not survivors:
        return lived
    weights /= survivors

    def step(current: Array) -> Array:
        return np.asarray(chain.step(current) + (current @ exits) * weights)

    settled = settle(step, weights.copy(), progress)
    steady, is_resolved = polish(step, settled, lambda current: current @ exits[:, None])
    if not is_resolved:
        raise ConvergenceError("the stock-out is too rare for the iterative solver to resolve")
    rate = steady @ exits
    return lived + survivors * _ratio(_periods_lived(chain, steady), rate) if rate else None


def _periods_lived(chain: PipelineChain, weights: Array) -> Scalar:
    return sum(chances.sum() for _, chances in _stocks_facing_demand(chain, weights))


def _ratio(periods: Scalar, rate: Scalar) -> Scalar:
    if not isinstance(rate, float):
        return periods / rate
    return float(periods) / float(rate) if rate else math.inf
