"""The long run with lost sales, where the whole pipeline of orders matters."""

from dataclasses import dataclass

import numpy as np

from markovinv._numbers.arithmetic import Array, Scalar, sum_by_index
from markovinv.chain._graph import Graph
from markovinv.chain._long_run import long_run_from
from markovinv.distributions._law import Law, Table
from markovinv.inventory._measures import LongRun, Orders
from markovinv.inventory._pipeline_chain import explore, size_check, starting_state
from markovinv.inventory._policies import Policy, order_sizes
from markovinv.inventory._setting import Setting
from markovinv.inventory._shelf import Shelf


@dataclass(frozen=True)
class Reviews:
    """What reviews see in the long run, as far as the measures need it."""

    stock: Array
    arriving: Array
    """What the next slot delivers."""
    weights: Array
    """The joint distribution of those two."""
    calm_weights: Array
    """The weights, times the chance of no demand for as many review periods as there are empty
    slots after the next."""
    positions: Array
    position_weights: Array
    error: float = 0.0


def long_run_with_lost_sales(setting: Setting, policy: Policy) -> LongRun:
    shelf = Shelf(setting, policy.S)
    calm = setting.review_demand.head(0).pmf(0)
    reviews = _solve_directly(shelf, policy, calm)
    levels, weights = shelf.opening(reviews.stock, reviews.arriving, reviews.weights)
    opening_deficit = _table(policy.S - levels, weights)
    return LongRun(opening_deficit, _orders(shelf, policy, reviews, calm), reviews.error)


def _solve_directly(shelf: Shelf, policy: Policy, calm: Scalar) -> Reviews:
    start = starting_state(shelf, policy.S)
    matrix, listed = explore(shelf, policy, [start], size_check(shelf))
    weights = long_run_from(matrix, Graph(matrix), listed.index(start))
    visited = np.flatnonzero(weights)
    states, weights = np.array(listed)[visited], weights[visited]
    positions = states.sum(axis=1)
    pipelines = np.column_stack([states[:, 1:], order_sizes(policy, positions)])
    empty_slots = (pipelines[:, 1:].cumsum(axis=1) == 0).sum(axis=1)
    calms = np.array([calm**slots for slots in range(shelf.slots)])[empty_slots]
    return Reviews(states[:, 0], pipelines[:, 0], weights, weights * calms, positions, weights)


def _table(values: Array, weights: Array) -> Law:
    lowest = int(values.min())
    table = sum_by_index(values - lowest, weights, int(values.max()) + 1 - lowest)
    return Table(table / table.sum(), lowest)


def _orders(shelf: Shelf, policy: Policy, reviews: Reviews, calm: Scalar) -> Orders | None:
    is_ordering = reviews.positions <= policy.s
    chances = reviews.position_weights[is_ordering]
    if not np.count_nonzero(chances):
        return None
    is_delivery = reviews.arriving > 0
    stock, weights = reviews.stock[is_delivery], reviews.weights[is_delivery]
    emptied, late = _empty_deliveries(shelf, reviews, calm)
    in_time = emptied + weights @ shelf.before.cdf(stock - 1)
    chance = chances.sum()
    deliveries = chance if shelf.exact else in_time + late  # equal, but for rounding
    return Orders(
        chance=chance,
        undershoot=_table(policy.s - reviews.positions[is_ordering], chances),
        in_time=in_time / deliveries,
        late=late / deliveries,
        safety_stock=weights @ shelf.before.leftover(stock) / deliveries,
    )


def _empty_deliveries(shelf: Shelf, reviews: Reviews, calm: Scalar) -> tuple[Scalar, Scalar]:
    """Per review, the deliveries that find the shelf empty: without a lost sale, and after one.

    Each has one last stretch with any demand. In it the last unit was sold exactly, or a sale was
    lost, and from then to the delivery all was calm. An empty shelf leaves the position still, so
    the pipeline tells how long that is. No state needs to remember a loss.
    """
    stock, before, after = reviews.stock, shelf.before, shelf.after
    first = np.where(reviews.arriving > 0, reviews.weights, reviews.calm_weights * calm)
    emptied = first @ (before.pmf(stock) * (stock > 0).astype(int))
    late = first @ before.sf(stock)
    if shelf.periods_after and np.count_nonzero(reviews.calm_weights):
        opening, second = shelf.opening(stock, reviews.arriving, reviews.calm_weights)
        emptied += second @ (after.pmf(opening) * (opening > 0).astype(int)) * before.pmf(0)
        late += second @ after.sf(opening) * before.pmf(0)
    return emptied, late
