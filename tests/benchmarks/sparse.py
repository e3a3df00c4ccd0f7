"""python -m tests.benchmarks.sparse [growth]

Each side of each problem runs in a process of its own, so that its peak memory can be measured.

The chains are three queues in a ring and two queues in series, beside SciPy's `splu`. Their states
are shuffled, and their error is the largest relative one in any entry. A server that chooses
between two queues is set beside policy iteration with `splu`. A random process with 4 actions, at a
discount of 0.99, is set beside QuantEcon's modified policy iteration. With `growth`, the queues in
series are timed at three sizes instead.
"""

import multiprocessing
import resource
import sys
import time

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
from scipy.sparse.linalg import splu

import markovinv as mi
from tests.chain import grids

SPLU = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}


def factored(matrix):
    """I − P without the first state."""
    return splu((scipy.sparse.eye_array(matrix.shape[0]) - matrix)[1:, 1:].tocsc(), **SPLU)


def steady_state(matrix, _):
    return np.asarray(mi.MarkovChain(matrix).stationary())


def steady_state_by_splu(matrix, _):
    weights = np.append(1, factored(matrix).solve(matrix[[0], 1:].toarray()[0], "T"))
    return weights / weights.sum()


def gain(*process):
    return mi.DecisionProcess.from_pairs(*process).solve().gain


def gain_by_splu(costs, matrix, states, _):
    """Policy iteration, with one factorization for each policy."""
    size = states[-1] + 1
    rows = 2 * np.arange(size)
    anchor_first = np.argsort(costs[rows], kind="stable")[:1].item()  # the empty system
    order = np.roll(np.arange(size), -anchor_first)
    action = np.zeros(size, int)
    while True:
        chain, own = matrix[(rows + action)[order]][:, order], costs[rows + action][order]
        totals, times = factored(chain).solve(np.column_stack([own, np.ones(size)])[1:]).T
        first_step = chain[[0], 1:].toarray()[0]
        found = (own[0] + first_step @ totals) / (1 + first_step @ times)
        bias = np.roll(np.append(0, totals - found * times), anchor_first)
        scores = (costs + matrix @ bias).reshape(size, 2)
        is_beaten = scores.min(axis=1) < scores.ravel()[rows + action] - 1e-7
        if not is_beaten.any():
            return found
        action[is_beaten] = 1 - action[is_beaten]


def values(*process):
    return np.asarray(mi.DecisionProcess.from_pairs(*process).solve(discount=0.99).values)


def values_by_quantecon(costs, matrix, states, actions):
    from quantecon.markov import DiscreteDP

    process = DiscreteDP(-costs, scipy.sparse.csr_matrix(matrix), 0.99, states, actions)
    return -process.solve("modified_policy_iteration", epsilon=1e-9).v


def measured(solve, make, size):
    solve(*make(30))  # imports, and compiles
    problem, best = make(size), np.inf
    for _ in range(3 if problem[1].shape[0] < 200_000 else 1):
        start = time.perf_counter()
        answer = solve(*problem)
        best = min(best, time.perf_counter() - start)
    error = np.abs(answer / problem[1] - 1).max() if len(problem) == 2 else np.nan
    return best, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, answer, error


def apart(*task):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measured, task)


def compared(what, make, size, solve, peer):
    (ours, memory, found, error), (theirs, their_memory, expected, their_error) = (
        apart(one, make, size) for one in (solve, peer)
    )
    assert np.allclose(found, expected, rtol=1e-5, atol=1e-12)
    assert not error > 1e-9
    print(
        f"{what}: {ours:.3g} s and {memory:.0f} MB, error {error:.0e}; the peer takes "
        f"{theirs / ours:.2f} times as long, {their_memory:.0f} MB, error {their_error:.0e}",
        flush=True,
    )


PROBLEMS = {
    "ring of 445": (grids.ring, 445, steady_state, steady_state_by_splu),
    "ring of 1,413": (grids.ring, 1413, steady_state, steady_state_by_splu),
    "series of 999": (grids.series, 999, steady_state, steady_state_by_splu),
    "two queues": (grids.two_queues, 99, gain, gain_by_splu),
    "random process": (grids.random_process, 1_000_000, values, values_by_quantecon),
}

if __name__ == "__main__":
    if sys.argv[1:] == ["growth"]:
        for room in (99, 315, 999):
            seconds, memory, _, error = apart(steady_state, grids.series, room)
            print(
                f"{(room + 1) ** 2:,} states: {seconds:.3g} s, {memory:.0f} MB, error {error:.0e}"
            )
    else:
        for what, problem in PROBLEMS.items():
            compared(what, *problem)
