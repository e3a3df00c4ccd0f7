"""python -m tests.benchmarks.evaluate

The long run of one (s,S) policy. The small items have Poisson(3) demand, with backorders and L = 2,
or with lost sales and L = 0. The large ones have a mean of 10,000, L = 4 and S − s = 50,000. Each
time includes making the distribution and the system.
"""

import tracemalloc

import markovinv as mi
from tests.benchmarks.timing import best_of, report


def measure(what, runs, make_demand, policy, **system):
    def evaluate():
        return mi.PeriodicReview(make_demand(), **system).evaluate(policy)

    (time,), _ = best_of(runs, evaluate)
    tracemalloc.start()
    evaluate()
    report(f"{what} ({tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB)", time)
    tracemalloc.stop()


if __name__ == "__main__":
    small, large = mi.MinMax(10, 20), mi.MinMax(45_000, 95_000)
    measure("small item", 200, lambda: mi.poisson(3), small, lead_time=2)
    measure("small item, lost sales", 200, lambda: mi.poisson(3), mi.MinMax(2, 6), lost_sales=True)
    measure("fast mover, Poisson", 3, lambda: mi.poisson(10_000), large, lead_time=4)
    measure("fast mover, sd 3,000", 3, lambda: mi.from_moments(10_000, 9e6), large, lead_time=4)
