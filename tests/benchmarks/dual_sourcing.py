"""python -m tests.benchmarks.dual_sourcing [far]

The best rule for two suppliers, with a demand that is uniform on 0 to 8. A regular lead time of 4
is set beside a sparse process in QuantEcon. With `far`, longer lead times follow until one is
refused.
"""

import resource
import sys

import numpy as np
import scipy.sparse
from quantecon.markov import DiscreteDP

import markovinv as mi
from tests.benchmarks.timing import best_of, report

MOST, PREMIUM, HOLDING, BACKORDER = 8, 10, 15, 85


def from_the_model(lead_time):
    item = mi.models.DualSourcing([1 / (MOST + 1)] * (MOST + 1), regular_lead_time=lead_time)
    return mi.optimal_policy(
        item, {"expedited": PREMIUM, "on_hand": HOLDING, "backorders": BACKORDER}
    )


def by_quantecon(lead_time):
    """With the bounds that an expert would set from the largest demand.

    No regular order is above it, and expediting leaves the stock between 0 and it. QuantEcon needs
    a discount, so the cost is read from the differences of its values.
    """
    values, top = MOST + 1, MOST * (lead_time + 1)
    shape = (top + MOST + 1, *[values] * (lead_time - 1))
    stock, *due = np.indices(shape).reshape(lead_time, -1)
    stock -= MOST
    kept = np.flatnonzero(stock + sum(due) <= top)
    number = np.zeros(len(stock), np.int32)
    number[kept] = np.arange(len(kept))
    stock, due = stock[kept], [row[kept] for row in due]
    raised_to, regular = np.indices((values, values)).reshape(2, -1)
    level = np.maximum(stock[:, None], raised_to)
    is_new = (raised_to >= stock[:, None]) | (raised_to == MOST)
    state, action = np.nonzero(is_new & (level + sum(due)[:, None] + regular <= top))
    level, arriving = level[state, action], [*(row[state] for row in due), regular[action]]
    closing = level[:, None] - np.arange(values)
    costs = PREMIUM * (level - stock[state]) + np.maximum(
        HOLDING * closing, -BACKORDER * closing
    ).mean(1)
    following = closing + arriving[0][:, None] + MOST, *(row[:, None] for row in arriving[1:])
    columns = number[np.ravel_multi_index(following, shape)].ravel()
    entries = np.full(len(columns), 1 / values), columns, np.arange(0, len(columns) + 1, values)
    matrix = scipy.sparse.csr_matrix(entries, shape=(len(state), len(kept)))
    # An epsilon of 1 in the values is 1e-5 in the cost of a period.
    solved = DiscreteDP(-costs, matrix, 0.99999, state, action).solve("mpi", epsilon=1)
    change = (
        np.minimum.reduceat(costs - matrix @ solved.v, state.searchsorted(range(len(kept))))
        + solved.v
    )
    return np.median(change)


if __name__ == "__main__":
    by_quantecon(2)  # compiles
    (ours, peer), (best, expected) = best_of(3, lambda: from_the_model(4), lambda: by_quantecon(4))
    assert abs(best.cost - expected) < 1e-3 * expected
    report(f"lead time 4, cost {best.cost:.6f}", ours, QuantEcon=peer)
    for lead_time in (5, 6, 7) if "far" in sys.argv else ():
        try:
            (time,), (best,) = best_of(1, lambda: from_the_model(lead_time))  # noqa: B023
        except mi.TooLargeError as refusal:
            print(f"lead time {lead_time}: {refusal}")
            break
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        report(f"lead time {lead_time}, {len(best.process.states):,} states, {peak:.1f} GiB", time)
