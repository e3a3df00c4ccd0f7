"""python -m tests.benchmarks.ordinary

The least stock for a 95% fill rate with lost sales, to 0.001, for 40 items such as a shop has.

Each pair of a mean and a lead time gives two items: one with base stock, and one with batches of
two days' demand. The variance is 2·mean + 0.05·mean². The smaller chains are solved exactly, so
only some of the answers are estimates.
"""

import itertools
import statistics

import markovinv as mi
from tests.benchmarks.timing import best_of, report

MEANS, LEAD_TIMES = (0.3, 1, 4, 20, 60), (1, 3, 7, 14)


def shop(mean, lead_time):
    demand = mi.from_moments(mean, 2 * mean + 0.05 * mean**2)
    return mi.PeriodicReview(demand, lead_time=lead_time, lost_sales=True)


def a_million_states():
    return mi.PeriodicReview(mi.poisson(5), lead_time=5, lost_sales=True).evaluate(mi.BaseStock(38))


def measure(mean, lead_time, in_batches):
    family = mi.FixedQuantity if in_batches else mi.BaseStock
    pins = {"Q": max(round(2 * mean), 1)} if in_batches else {}
    (time,), (best,) = best_of(
        2,
        lambda: mi.optimize(shop(mean, lead_time), family, fill_rate=0.95, tolerance=1e-3, **pins),
    )
    assert best.performance.fill_rate >= 0.95
    assert best.performance.error <= 0.001
    report(f"mean {mean}, L = {lead_time}: {best.policy}, {best.method}", time)
    return time


def efficiency():
    """The time times the variance of the fill rate, which a longer run does not change."""
    system, policy = shop(4, 7), mi.BaseStock(41)
    (ours, plain), (estimate, path) = best_of(
        2,
        lambda: system.evaluate(policy, tolerance=0.001),
        lambda: system.simulate(policy, 2_000_000, rng=1),
    )
    low, high = estimate.intervals["fill_rate"]
    our_error = (high - low) / 2 / 3.29
    low, high = path.interval("fill_rate", 0.95)
    plain_error = (high - low) / 2 / 2.045
    report(f"a standard error of {our_error:.1e}", ours)
    report(f"simulate, a standard error of {plain_error:.1e}", plain)
    print(f"that is {plain * plain_error**2 / (ours * our_error**2):,.0f} times as efficient")


if __name__ == "__main__":
    (unit,), _ = best_of(3, a_million_states)
    times = [measure(*item) for item in itertools.product(MEANS, LEAD_TIMES, (False, True))]
    report("962,598 states, exactly", unit, mean=statistics.mean(times), slowest=max(times))
    efficiency()
