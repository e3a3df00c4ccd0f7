"""python -m tests.benchmarks.optimal [LONGEST LEAD TIME]

The best of all rules, beside QuantEcon's `DiscreteDP`. That has no long-run average, so it gets a
discount of 0.99999. Its time includes building its sparse matrix, on whole arrays.

All cases have lost sales. QuantEcon runs modified policy iteration on the same states as ours, for
a perishable and for Zipkin's largest case. That case has geometric demand with mean 5, a shortage
cost of 39 and L = 4. The cases with no peer have Poisson(5) demand, a shortage cost of 4, and L
from 6 on. The memory is that of the whole process.
"""

import resource
import sys

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse, stats

import markovinv as mi
from tests.benchmarks.timing import best_of, report

DISCOUNT = 0.99999


def by_quantecon(states, orders, step):
    """`step` gives the cost of each pair, and for each demand its chances and next states."""
    radix = np.cumprod([1, *[states.max() + 1] * (len(states) - 1)])
    numbers = np.zeros(radix[-1] * (states.max() + 1), np.int32)
    numbers[radix @ states] = np.arange(states.shape[1])
    source, order = orders
    cost, outcomes = step(states[:, source], order)
    rows, columns, chances = [], [], []
    for pairs, chance, following in outcomes:
        rows.append(pairs.astype(np.int32))
        columns.append(numbers[radix @ following])
        chances.append(chance)
    entries = np.concatenate(chances), (np.concatenate(rows), np.concatenate(columns))
    matrix = sparse.csr_matrix(entries, shape=(len(source), states.shape[1]))
    process = DiscreteDP(-cost, matrix, DISCOUNT, source, order)
    solved = process.solve("modified_policy_iteration", epsilon=1.0, max_iter=1000)
    return -solved.v[0] * (1 - DISCOUNT)


def lost_sales(demand, lead_time, shortage):
    """Over the same states as ours: the last k orders together are at most a newsvendor's level."""
    bounds = [int(demand(k).ppf(shortage / (shortage + 1))) for k in range(1, lead_time + 2)]
    vectors = np.zeros((0, 1), np.int64)
    for bound in [*bounds[: lead_time - 1], bounds[-1]]:
        units, rest = np.nonzero(np.arange(bound + 1)[:, None] + vectors.sum(axis=0) <= bound)
        vectors = np.vstack([units, vectors[:, rest]])
        vectors = vectors[:, (units <= bounds[0]) | (bound == bounds[-1])]
    newest_first = np.vstack([np.zeros_like(vectors[0]), vectors[::-1].cumsum(axis=0)])
    room = (np.c_[bounds] - newest_first).min(axis=0)
    one, stocks = demand(1), np.arange(bounds[-1] + 1)
    left = np.append(0, one.cdf(stocks).cumsum()[:-1])

    def step(states, order):
        stock = states[0]

        def outcomes():
            for sold in stocks:
                pairs = np.flatnonzero(stock >= sold)
                chance = np.where(stock[pairs] == sold, one.sf(sold - 1), one.pmf(sold))
                following = np.vstack([states[1:, pairs], order[pairs]])
                following[0] += stock[pairs] - sold
                yield pairs, chance, following

        return left[stock] + shortage * (one.mean() - stock + left[stock]), outcomes()

    return by_quantecon(vectors, np.nonzero(np.arange(bounds[0] + 1) <= room[:, None]), step)


def perishable(demand):
    """A shelf life of 3, L = 2, FIFO, and orders of at most 10."""
    states = np.indices((11,) * 4).reshape(4, -1)
    pmf = np.append(np.diff([0, *(demand.cdf(k) for k in range(30))]), demand.sf(29))

    def step(states, order):
        cost, outcomes = 3.0 * order, []
        for wanted, chance in enumerate(pmf):
            left = np.diff((states[:3].cumsum(axis=0) - wanted).clip(0), axis=0, prepend=0)
            short = np.maximum(wanted - states[:3].sum(axis=0), 0)
            cost += chance * (7 * left[0] + left[1:].sum(axis=0) + 5 * short)
            following = np.vstack([left[1:], states[3], order])
            outcomes.append((np.arange(len(order)), np.full(len(order), chance), following))
        return cost, outcomes

    return by_quantecon(states, np.nonzero(np.ones((states.shape[1], 11))), step)


def peak():
    return f"peak so far {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB"


def ours(demand, lead_time, costs, **more):
    asked = {"max_order": more.pop("max_order", None)}
    system = mi.PeriodicReview(demand, lead_time=lead_time, lost_sales=True, **more)
    return mi.optimal_policy(system, costs, **asked).cost


def side_by_side(what, runs, own, peer):
    (time, peers_time), (cost, peers_cost) = best_of(runs, own, peer)
    assert abs(cost - peers_cost) < 1e-3 * cost
    report(f"{what}, {cost:.5f}", time, QuantEcon=peers_time)


if __name__ == "__main__":
    largest = mi.geometric(5), 4, mi.Costs(holding=1, shortage=39)
    ours(*largest)
    print("Zipkin's largest case, ours alone, with the peer's libraries loaded:", peak())
    gamma, costs = mi.discretize(stats.gamma(4)), mi.Costs(unit=3, shortage=5, holding=1, waste=7)
    side_by_side(
        "shelf life 3, L = 2",
        3,
        lambda: ours(gamma, 2, costs, shelf_life=3, max_order=10),
        lambda: perishable(gamma),
    )
    for lead_time in range(6, int(sys.argv[1] if len(sys.argv) > 1 else 6) + 1):
        case = mi.poisson(5), lead_time, mi.Costs(holding=1, shortage=4)
        (time,), (cost,) = best_of(1, lambda case=case: ours(*case))
        report(f"Poisson, shortage 4, L = {lead_time}, {cost:.5f} ({peak()})", time)
    side_by_side(
        "Zipkin's largest case",
        2,
        lambda: ours(*largest),
        lambda: lost_sales(lambda k: stats.nbinom(k, 1 / 6), 4, 39),
    )
    print("with QuantEcon,", peak())
