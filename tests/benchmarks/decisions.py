"""python -m tests.benchmarks.decisions

Three decision processes beside QuantEcon's `DiscreteDP`, at a discount of 0.95. The dense one has
1,000 states and 10 actions. The queue and the one with random links have 100,000 states and 3
actions. QuantEcon is asked for an error of 1e-9, and has no long-run average to compare with. The
manual's figures are for one BLAS thread, which `OPENBLAS_NUM_THREADS=1` sets.
"""

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse

import markovinv as mi
from tests.benchmarks.timing import best_of, report
from tests.chain.test_decisions_large_and_rare import queue, random_process

DISCOUNT = 0.95


def dense(size, actions):
    rng = np.random.default_rng(0)
    weights = rng.random((size, actions, size))
    return rng.random((size, actions)), weights / weights.sum(axis=2, keepdims=True)


def in_pairs(costs, matrices):
    """QuantEcon's sparse layout, in the order that spares it a sort."""
    size, actions = costs.shape
    state_of, action_of = np.divmod(np.arange(size * actions), actions)
    matrix = sparse.csr_matrix(sparse.vstack(matrices, format="csr")[action_of * size + state_of])
    return -costs.ravel().astype(float), matrix, state_of, action_of


def compare(name, given, methods):
    """Both sides start from the same arrays, so reading them is part of the time."""
    rewards, transitions, *indices = given
    read = mi.DecisionProcess.from_pairs if indices else mi.DecisionProcess.from_arrays

    def ours(**question):
        return read(*given, maximize=True).solve(**question)

    def theirs():
        return DiscreteDP(rewards, transitions, DISCOUNT, *indices)

    for our_method, their_method in methods:
        (time, peer), (found, expected) = best_of(
            3,
            lambda: ours(discount=DISCOUNT, method=our_method),  # noqa: B023
            lambda: theirs().solve(their_method, epsilon=1e-9, max_iter=10_000),  # noqa: B023
        )
        assert np.allclose(found.values, expected.v, rtol=1e-9, atol=0)
        report(f"{name}, {our_method}", time, **{their_method: peer})
    (time, peer), (found, (values, _)) = best_of(
        3, lambda: ours(discount=DISCOUNT, horizon=50), lambda: backward_induction(theirs(), 50)
    )
    assert np.allclose(found.values, values[0], rtol=1e-9, atol=0)
    report(f"{name}, 50 periods", time, backward_induction=peer)
    report(f"{name}, long-run average", best_of(3, ours)[0][0])


if __name__ == "__main__":
    POLICY, VALUE = ("policy_iteration",) * 2, ("value_iteration",) * 2
    # QuantEcon's policy iteration factors the matrix, which fills in if the links are random.
    MODIFIED = "policy_iteration", "modified_policy_iteration"
    compare("dense, 1,000 states", dense(1_000, 10), [POLICY, VALUE, MODIFIED])
    compare("queue, 100,000 states", in_pairs(*queue(100_000)), [POLICY, VALUE])
    compare("random, 100,000 states", in_pairs(*random_process(100_000, 3, 5)), [VALUE, MODIFIED])
