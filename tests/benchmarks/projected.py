"""python -m tests.benchmarks.projected

How far the order of `plan(dynamic=True)` is from the best of all rules, on the lost-sales cases of
Zipkin, "Old and new methods for lost-sales inventory systems", 2008. All costs are exact.
tests/catalog/test_orders.py holds the plan's orders to the rule that is evaluated here.

Demand is Poisson or geometric with mean 5, and L is 1, 2 or 3. Holding costs 1, and a lost sale
costs 4, 9, 19 or 39.
"""

import itertools

import numpy as np

import markovinv as mi
from tests.oracles.projected import projected_order

if __name__ == "__main__":
    for variance, lead_time in itertools.product((5, 30), (1, 2, 3)):
        demand, gaps = mi.from_moments(5, variance), []
        system = mi.PeriodicReview(demand, lead_time=lead_time, lost_sales=True)
        for penalty in (4, 9, 19, 39):
            costs, item = mi.Costs(holding=1, shortage=penalty), {"mean": 5, "variance": variance}
            (row,) = mi.plan(
                [item], mi.BaseStock, costs=costs, lead_time=lead_time, lost_sales=True
            )
            level = row["S"] - lead_time * (row["mean"] - row["shortage"])
            order = projected_order(demand.pmf(np.arange(200)), level)
            ours = system.evaluate(lambda x, order=order: round(order(x.net_stock, x.on_order)))
            best = mi.optimal_policy(system, costs).cost
            gaps.append(f"{ours.cost(costs) / best - 1:.2%} ({row['cost'] / best - 1:.2%})")
        print(f"variance {variance}, L = {lead_time}: projected (base stock)", *gaps, flush=True)
