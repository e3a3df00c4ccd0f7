"""python -m tests.benchmarks.networks [PYTHON]

stockpyl's serial optimizer needs NumPy 1, so it runs in another environment, whose PYTHON is given.

Both sides find the best levels of a line of four stages. The other case is a warehouse with 200
different retailers, which is solved for costs and for a fill rate of 95%.
"""

import json
import subprocess
import sys

import numpy as np

import markovinv as mi
from tests.benchmarks.timing import best_of, report
from tests.network.test_references import line_of
from tests.reference import NETWORKS

STOCKPYL = """
import json, sys, time
from stockpyl.demand_source import DemandSource
from stockpyl.ssm_serial import optimize_base_stock_levels
case = json.loads(sys.argv[1])
by_stage = lambda name: dict(enumerate(case[name], 1))
start = time.perf_counter()
levels, cost = optimize_base_stock_levels(
    num_nodes=4, echelon_holding_cost=by_stage("echelon_holding"), lead_time=by_stage("lead_times"),
    stockout_cost=case["backorder"], demand_source=DemandSource(type="P", mean=case["rate"]))
print(time.perf_counter() - start, cost)
"""


def line(python):
    case = NETWORKS["serial_continuous"]["cases"][-1]["inputs"]
    (ours,), (best,) = best_of(20, lambda: mi.optimize(line_of(case), mi.BaseStock))
    peers = {}
    if python:
        printed = subprocess.check_output([python, "-c", STOCKPYL, json.dumps(case)])
        peers["stockpyl"], cost = map(float, printed.split())
        assert abs(best.cost + best.performance.in_transit_cost - cost) < 1e-3 * cost
    report("four stages at rate 100", ours, **peers)


def warehouse(retailers):
    rng, names = np.random.default_rng(1), ("lead_time", "rate", "holding", "backorder")
    draws = rng.uniform([0.2, 0.1, 1, 5], [3, 3, 2, 50], (retailers, 4))
    shops = [
        mi.Location(str(j), "w", **dict(zip(names, x, strict=True))) for j, x in enumerate(draws)
    ]
    locations = [mi.Location("w", lead_time=8, holding=0.5), *shops]
    for what, target in (("costs", None), ("a fill rate of 95%", 0.95)):
        (time,), (best,) = best_of(
            3, lambda t=target: mi.optimize(mi.Network(locations), mi.BaseStock, fill_rate=t)
        )
        report(f"{retailers} retailers, {what}, with {best.policy['w']} at the warehouse", time)


if __name__ == "__main__":
    warehouse(200)
    line(sys.argv[1] if len(sys.argv) > 1 else None)
