"""python -m tests.benchmarks.lost_search [FILE]

The best (s,S) with lost sales for seven ingredients of a made-up kitchen, or for the items of FILE.

The made-up items sell 4 to 32 a day. The holding cost is 1 and the order cost is 50. L is 1 or 2,
and the goal is a 95% fill rate or a shortage cost of 10.
"""

import sys

import numpy as np

import markovinv as mi
from tests.benchmarks.timing import best_of, report

GOALS = {
    "a 95% fill rate": {"costs": mi.Costs(holding=1, order=50), "fill_rate": 0.95},
    "a shortage cost": {"costs": mi.Costs(holding=1, order=50, shortage=10)},
}


def made_up():
    """Two years of daily demand: Poisson, with a rate that varies by a third from day to day."""
    rng = np.random.default_rng(0)
    means = [4, 5, 10, 20, 24, 28, 32]
    return {f"mean {m}": rng.negative_binomial(9, 9 / (9 + m), 730).tolist() for m in means}


def measure(source, lead_time, goal):
    def search():
        return mi.batch(source, mi.MinMax, lead_time=lead_time, lost_sales=True, **GOALS[goal])

    (time,), (plan,) = best_of(2, search)
    proven = sum(row["proven"] for row in plan)
    report(f"L = {lead_time}, {goal}, {proven} of {len(plan)} proven", time)


if __name__ == "__main__":
    source = sys.argv[1] if len(sys.argv) > 1 else made_up()
    for lead_time in (1, 2):
        for goal in GOALS:
            measure(source, lead_time, goal)
