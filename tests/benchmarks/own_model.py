"""python -m tests.benchmarks.own_model

The system of `lost_sales.py`, written as a user's model, which gets none of the special solvers.
Each time includes listing the states. A small case sets the vectorized model beside the same model
in plain Python, and a large one sets it beside Storm.
"""

import resource

import numpy as np

import markovinv as mi
from tests.benchmarks.timing import best_of, report


class LostSales(mi.Model):
    """As a user would write it."""

    def __init__(self, lead_time, vectorized):
        self.start, self.vectorized = {"stock": 0, "due": (0,) * (lead_time - 1)}, vectorized

    def step(self, state, order, draw):
        sold, lost = draw.split(mi.poisson(5), state.stock)
        left = state.stock - sold
        arriving, *due = *state.due, order
        flows = {"demand": sold + lost, "served": sold, "lost": lost, "on_hand": left}
        return {"stock": left + arriving, "due": due}, flows


def on_hand(lead_time, top, vectorized=True):
    def base_stock(state):
        return np.maximum(top - state.stock - sum(state.due), 0)

    return LostSales(lead_time, vectorized).evaluate(base_stock)["on_hand"]


if __name__ == "__main__":
    (arrays, plain), found = best_of(2, lambda: on_hand(3, 25), lambda: on_hand(3, 25, False))
    assert abs(found[0] - found[1]) < 1e-12
    report("3,276 states, vectorized", arrays, plain=plain)
    (ours,), (found,) = best_of(3, lambda: on_hand(5, 38))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20

    from tests.benchmarks.lost_sales import by_storm  # only now, so that its memory does not count

    (storm,), (expected,) = best_of(2, lambda: by_storm(38, 5))
    assert abs(found - 8.508133428) < 1e-8 and abs(found - expected) < 1e-4  # noqa: PT018
    report(f"962,598 states (peak {peak:.2f} GiB)", ours, Storm=storm)
