"""python -m tests.benchmarks.chains

A dense steady state is set beside QuantEcon's `gth_solve` and NumPy's `solve`, and a matrix of mean
first-passage times beside one matrix inversion. A chain of 7 states is solved in symbols. Two
chains of a million states, a band and one that mixes fast, are checked against their known answers.
"""

import numpy as np
import sympy
from quantecon import gth_solve

import markovinv as mi
from tests.benchmarks.timing import best_of, report
from tests.chain.test_large_and_rare import expander, reversible, walk


def dense(size):
    weights = np.random.default_rng(0).random((size, size))
    return weights / weights.sum(axis=1, keepdims=True)


def by_lapack(matrix):
    system = matrix.T - np.eye(len(matrix))
    system[0] = 1
    return np.linalg.solve(system, np.eye(1, len(matrix))[0])


def steady_state():
    matrix = dense(3_000)
    gth_solve(dense(5))  # compiles it
    (ours, lapack), (found, _) = best_of(
        7, lambda: mi.MarkovChain(matrix).stationary(), lambda: by_lapack(matrix)
    )
    (quantecon,), (expected,) = best_of(1, lambda: gth_solve(matrix))
    assert np.allclose(found, expected, rtol=1e-12, atol=0)
    report("dense steady state, 3,000 states", ours, gth_solve=quantecon, solve=lapack)


def passage_matrix():
    matrix = dense(1_000)
    (ours, inversion), (times, _) = best_of(
        7, lambda: mi.MarkovChain(matrix).mean_first_passage_matrix(), lambda: np.linalg.inv(matrix)
    )
    assert np.allclose(np.diag(times) * by_lapack(matrix), 1, rtol=1e-10)
    report("mean first-passage matrix, 1,000 states", ours, inv=inversion)


def million_states(kind, chain, expected):
    last = len(expected) - 1
    (steady, passage), (found, time) = best_of(
        1, chain.stationary, lambda: chain.mean_first_passage(last, last)
    )
    worst = np.abs(np.asarray(found) / expected - 1).max()
    report(f"{kind}, steady state (worst relative error {worst:.1e})", steady)
    report(f"{kind}, return time (relative error {abs(time * expected[-1] - 1):.1e})", passage)


def symbols():
    shop = mi.PeriodicReview(mi.poisson(sympy.Symbol("lambda")), lost_sales=True)
    (ours,), _ = best_of(1, lambda: shop.chain(mi.MinMax(2, 6)).stationary())
    report("classroom steady state in symbols", ours)


if __name__ == "__main__":
    steady_state()
    passage_matrix()
    symbols()
    million_states("a band of a million", mi.MarkovChain(walk(10**6, 0.5)), np.full(10**6, 1e-6))
    million_states(
        "a million that mix fast", *reversible(expander(10**6, np.random.default_rng(0)))
    )
