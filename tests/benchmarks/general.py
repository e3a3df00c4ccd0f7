"""python -m tests.benchmarks.general

Shelf lives and phases. The perishables have Poisson demand, lost sales, L = 2 and base stock. Their
times are also divided by that of a lost-sales chain of about the same size, measured in the same
run. The seasonal items have a weekly cycle, negative binomial demand, backorders and L = 4. The
small cases are those of tests/reference/general.json.
"""

import resource
import statistics
from functools import partial

import markovinv as mi
from markovinv.inventory import state_count
from tests.benchmarks.timing import best_of, report
from tests.reference import GENERAL, general_case


def lost_sales():
    return mi.PeriodicReview(mi.poisson(5), lead_time=5, lost_sales=True).evaluate(mi.BaseStock(38))


def perishable(mean, life, lead_time, issue, level):
    system = mi.PeriodicReview(
        mi.poisson(mean), lead_time=lead_time, lost_sales=True, shelf_life=life, issue=issue
    )
    policy = mi.BaseStock(level)
    (ours, yardstick), _ = best_of(2, partial(system.evaluate, policy), lost_sales)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    what = f"{system}, {policy}, {state_count(system, policy):,} states"
    report(f"{what} (peak {peak:.2f} GiB; {ours / yardstick:.1f} times lost sales)", ours)


def seasonal(scale, policy):
    means = (scale * mean for mean in (3, 3, 4, 4, 7, 9, 2))
    demands = [mi.from_moments(mean, 2 * mean + 0.05 * mean**2) for mean in means]
    (time,), _ = best_of(
        2, lambda: mi.PeriodicReview(mi.Seasonal(demands), lead_time=4).evaluate(policy)
    )
    report(f"a week with backorders, {scale} times the demand, {policy}", time)


def small(case):
    system, policies = general_case(case)
    return system.evaluate(policies)


if __name__ == "__main__":
    times, _ = best_of(5, *(partial(small, case) for case in GENERAL))
    report("the median small case", statistics.median(times))
    report("the slowest small case", max(times))
    seasonal(100, mi.BaseStock(2_800))
    seasonal(100, mi.MinMax(2_500, 5_000))
    seasonal(1000, mi.MinMax(25_000, 50_000))
    perishable(6, 5, 2, "fifo", 26)
    perishable(18, 3, 2, "fifo", 68)
    perishable(4, 5, 2, "lifo", 26)
