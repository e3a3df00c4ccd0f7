"""python -m tests.benchmarks.lost_sales

All the measures of a policy with lost sales, on chains of 495 to 15.9 million states. Demand is
Poisson(5) unless a case gives another mean, and R = 1. Large chains use every core, so one case is
timed on one core too. That case is base stock 38 with L = 5, and Storm solves it as well. Storm's
time is for building the chain and finding one mean.
"""

import resource
import tempfile
from pathlib import Path

import stormpy
from threadpoolctl import threadpool_limits

import markovinv as mi
from markovinv.inventory import count_states
from tests.benchmarks.timing import best_of, report
from tests.reference import PUBLISHED


def shop(lead_time, mean=5):
    return mi.PeriodicReview(mi.poisson(mean), lead_time=lead_time, lost_sales=True)


def prism_model(top, lead_time):
    """Base stock with lost sales, with the mean stock left at a period's end as its reward."""
    demand, orders = mi.poisson(5), [f"q{slot}" for slot in range(1, lead_time)]
    newer = [*orders[1:], f"{top}-x-{'-'.join(orders)}"]
    shift = "".join(f"&({name}'={value})" for name, value in zip(orders, newer, strict=True))
    lines = ["dtmc", "module shop", f"x:[0..{top}] init {top};"]
    lines += [f"{name}:[0..{top}] init 0;" for name in orders]
    for stock in range(top + 1):
        chances = [*demand.pmf(range(stock)).tolist(), demand.sf(stock - 1)]
        moves = (f"{p!r}:(x'=q1+{stock - sold}){shift}" for sold, p in enumerate(chances))
        lines.append(f"[] x={stock} -> {' + '.join(moves)};")
    rewards = [f"x={stock}:{stock - 5 + demand.loss(stock)!r};" for stock in range(1, top + 1)]
    return "\n".join([*lines, "endmodule", "rewards", *rewards, "endrewards"])


def by_storm(top, lead_time):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shop.pm")
        path.write_text(prism_model(top, lead_time))
        program = stormpy.parse_prism_program(str(path))
    question = stormpy.parse_properties("R=? [LRA]", program)
    model = stormpy.build_model(program, question)
    return stormpy.model_checking(model, question[0]).get_value(model.initial_states[0])


def measure(lead_time, policy, runs, mean=5):
    (time,), (result,) = best_of(runs, lambda: shop(lead_time, mean).evaluate(policy))
    states = count_states(shop(lead_time, mean)._setting(False), policy, policy.S)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    report(f"{policy}, L = {lead_time}, {states:,} states (peak so far {peak:.2f} GiB)", time)
    return time, result


if __name__ == "__main__":
    measure(2, mi.MinMax(88, 140), 3, mean=30)
    measure(365, mi.BaseStock(2), 3, mean=0.001)
    measure(30, mi.BaseStock(5), 3, mean=0.1)
    measure(7, mi.MinMax(39, 46), 2)
    measure(10, mi.FixedQuantity(57, 6), 2)
    measure(8, mi.BaseStock(17), 2)
    times = {}
    for row in PUBLISHED["lost_sales_large"]["computed"]:
        runs = 3 if row["states"] < 10**7 else 1
        times[row["S"]], result = measure(row["lead_time"], mi.BaseStock(row["S"]), runs)
        assert abs(result.on_hand - row["on_hand"]) < 1e-9 > abs(result.shortage - row["shortage"])
    with threadpool_limits(1):
        one_core, _ = measure(5, mi.BaseStock(38), 3)
    (storm,), (on_hand,) = best_of(1, lambda: by_storm(38, 5))
    assert abs(on_hand - 8.508133428) < 1e-4
    report("962,598 states", times[38], Storm=storm)
    report("the same on one core", one_core, Storm=storm)
