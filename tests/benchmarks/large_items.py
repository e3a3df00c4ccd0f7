"""python -m tests.benchmarks.large_items

Searches and run-out questions for items that sell 10,000 a day or more. Each time is the CPU time
of one run. The searches have backorders, L = 7, a standard deviation of a tenth of the mean, a
holding cost of 0.01 and an order cost of 500. Their times include evaluating the policy that was
found. The run-out questions ask for the adequate stock at a risk of 0.01%, by both criteria.
"""

import math
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import markovinv as mi
from tests.benchmarks.timing import report

TARGET = {"costs": mi.Costs(holding=0.01, order=500), "fill_rate": 0.99}
BACKORDER_COST = {"costs": mi.Costs(holding=0.01, order=500, backorder=0.2)}


def search(mean, family, options):
    system = mi.PeriodicReview(mi.from_moments(mean, (mean / 10) ** 2), lead_time=7)
    best = mi.optimize(system, family, **options)
    return f"mean {mean:g}: {best.policy}, proven: {best.proven}"


def run_out(mean, variance, days, delay_rate):
    lead_time = days + mi.geometric(1 / math.expm1(delay_rate))
    risk = mi.RunOutRisk(mi.from_moments(mean, variance), lead_time)
    try:
        stocks = [risk.adequate_stock(1e-4, criterion=name) for name in ("peak", "before_delivery")]
    except mi.TooLargeError:
        stocks = "refused"
    return f"run-out with mean {mean:g}, variance {variance:g}, L from {days}: {stocks}"


def measure(case, *arguments):
    start = time.process_time()
    answer = case(*arguments)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    report(f"{answer}; {megabytes} MB", time.process_time() - start)


CASES = [
    (search, 1e4, mi.FixedQuantity, TARGET),
    (search, 1e4, mi.MinMax, TARGET),
    (search, 1e4, mi.MinMax, BACKORDER_COST),
    (search, 1e4, mi.MinMax, TARGET | {"pack": 12}),
    (search, 1e4, mi.MinMax, TARGET | {"max_order": 40_000}),
    (search, 1e5, mi.FixedQuantity, TARGET),
    (search, 1e5, mi.MinMax, TARGET),
    (run_out, 1e5, 1e7, 90, 0.1),
    (run_out, 1e5, 1e7, 365, 0.01),
    (run_out, 1e4, 1e8, 90, 0.1),
    (run_out, 1e6, 1e11, 90, 0.1),
]

if __name__ == "__main__":
    for case in CASES:
        with ProcessPoolExecutor(1) as process:  # so that each has its own peak of memory
            process.submit(measure, *case).result()
