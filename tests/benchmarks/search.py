"""python -m tests.benchmarks.search

Searches by `optimize`. It needs `pip install --no-deps stockpyl`, which the `bench` extra leaves
out. stockpyl solves the 12 (s,S) cases of Zheng and Federgruen too, and a continuous (s,Q) case at
rate 50 with L = 2. The cases with no peer are an item with a mean of 1,000, the 16 lost-sales base
stocks of Zipkin (2008), and one lost-sales (s,S) policy.
"""

from stockpyl.rq import r_q_poisson_exact
from stockpyl.ss import s_s_discrete_exact

import markovinv as mi
from tests.benchmarks.timing import best_of, report
from tests.reference import PUBLISHED


def min_max():
    means = [row["mean"] for row in PUBLISHED["optimal_min_max"]["rows"]]
    costs = mi.Costs(holding=1, backorder=9, order=64)

    def ours():
        systems = (mi.PeriodicReview(mi.poisson(mean)) for mean in means)
        return [mi.optimize(system, mi.MinMax, costs=costs).policy for system in systems]

    (time,), (found,) = best_of(20, ours)
    (peer,), (expected,) = best_of(
        1, lambda: [s_s_discrete_exact(1, 9, 64, True, m) for m in means]
    )
    assert found == [mi.MinMax(s, S) for s, S, _ in expected]
    report("12 optimal (s,S) policies", time, stockpyl=peer)


def continuous():
    costs = mi.Costs(holding=1, backorder=9, order=640)
    (time,), (best,) = best_of(
        50, lambda: mi.optimize(mi.ContinuousReview(50, lead_time=2), mi.FixedQuantity, costs=costs)
    )
    (peer,), (expected,) = best_of(1, lambda: r_q_poisson_exact(1, 9, 640, 50, 2))
    assert best.policy == mi.FixedQuantity(*expected[:2])
    report(f"continuous {best.policy}, cost {best.cost:.5f}", time, stockpyl=peer)


def timed(what, make_system, family, **goal):
    (time,), (best,) = best_of(2, lambda: mi.optimize(make_system(), family, **goal))
    report(f"{what}: {best.policy}, proven: {best.proven}", time)


def zipkin():
    def all_rows():
        for row in PUBLISHED["lost_sales_best_base_stock"]["rows"]:
            system = mi.PeriodicReview(mi.poisson(5), lead_time=row["lead_time"], lost_sales=True)
            costs = mi.Costs(holding=1, shortage=row["shortage_cost"])
            assert row["computed_S"] == mi.optimize(system, mi.BaseStock, costs=costs).policy.S

    report("16 lost-sales base stocks", best_of(2, all_rows)[0][0])


def fast_mover():
    return mi.PeriodicReview(mi.from_moments(1_000, 90_000), lead_time=2)


def shop():
    return mi.PeriodicReview(mi.poisson(5), lead_time=2, lost_sales=True)


if __name__ == "__main__":
    min_max()
    continuous()
    timed("fast mover", fast_mover, mi.MinMax, costs=mi.Costs(holding=1, backorder=9, order=12_000))
    timed(
        "with a target",
        fast_mover,
        mi.MinMax,
        costs=mi.Costs(holding=1, order=12_000),
        fill_rate=0.98,
    )
    zipkin()
    timed("lost sales", shop, mi.MinMax, costs=mi.Costs(holding=1, shortage=14, order=5))
