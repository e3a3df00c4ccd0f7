"""Decision processes that are large, or hard for floating point."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import markovinv as mi

METHODS = "policy_iteration", "value_iteration"


def random_process(size, actions, links, seed=0):
    """Costs, and a sparse matrix for each action. It mixes fast."""
    rng = np.random.default_rng(seed)
    rows = np.repeat(np.arange(size), links)

    def matrix():
        chances = rng.dirichlet(np.ones(links), size).ravel()
        return sparse.csr_array((chances, (rows, rng.integers(size, size=len(rows)))), (size, size))

    return rng.random((size, actions)), [matrix() for _ in range(actions)]


def queue(size):
    """A queue with three speeds of service, of which the faster cost more. It mixes slowly."""

    def matrix(service, arrival=0.3):
        up, down = np.full(size - 1, arrival), np.full(size - 1, service)
        stay = 1 - np.append(up, 0) - np.append(0, down)
        return sparse.diags_array([down, stay, up], offsets=[-1, 0, 1], format="csr")

    return np.add.outer(np.arange(size), [0, 8, 30]), [matrix(rate) for rate in (0.25, 0.4, 0.6)]


def assert_optimal(solved, costs, matrices):
    """The optimality equation holds, and the policy attains its minimum."""
    values, policy = np.array(solved.values), list(solved.policy.values())
    factor, gain = (1, solved.gain) if solved.discount is None else (solved.discount, 0)
    scores = costs + factor * np.column_stack([matrix @ values for matrix in matrices])
    for found in (scores.min(axis=1), scores[np.arange(len(values)), policy]):
        np.testing.assert_allclose(found, values + gain, rtol=1e-12, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("discount", [None, 0.95])
@pytest.mark.parametrize("make", [lambda size: random_process(size, 3, 5), queue])
def test_100_000_sparse_states(make, discount):
    given = make(100_000)
    assert_optimal(mi.DecisionProcess.from_arrays(*given).solve(discount=discount), *given)


@pytest.mark.parametrize("discount", [None, 0.5, 0.9999])
@pytest.mark.parametrize(
    "given", [random_process(300, 3, 4), random_process(300, 2, 1), queue(300)]
)
def test_dense_and_sparse_agree_by_both_methods(given, discount):
    costs, matrices = given
    expected = mi.DecisionProcess.from_arrays(costs, matrices).solve(discount=discount)
    dense = mi.DecisionProcess.from_arrays(costs, np.array([one.toarray() for one in matrices]))
    for method in METHODS:
        solved = dense.solve(discount=discount, method=method)
        assert solved.policy == expected.policy
        assert list(solved.values) == pytest.approx(list(expected.values), rel=1e-11, abs=1e-11)


def test_the_series_gives_the_gain_and_the_bias_of_elimination():
    costs, (matrix,) = random_process(400, 1, 6)
    process = mi.DecisionProcess.from_arrays(costs - 0.5, [matrix])
    solved, chain = process.solve(), process.chain([0] * 400)
    gain = chain.long_run_reward(costs[:, 0] - 0.5)
    bias = np.array(chain.fundamental_matrix()) @ (costs[:, 0] - 0.5 - gain)
    assert solved.gain == pytest.approx(gain, abs=1e-14)
    assert list(solved.values) == pytest.approx(bias, abs=1e-12)


def test_the_series_leaves_a_free_state_at_exactly_0():
    costs, (matrix,) = random_process(400, 1, 6)
    matrix = sparse.block_diag([matrix, [[1.0]]], format="csr")
    process = mi.DecisionProcess.from_arrays([*costs, [0]], [matrix])
    expected = process.chain([0] * 401).discounted_reward([*costs[:, 0], 0], 0.9)
    values = process.solve(discount=0.9).values
    assert list(values) == pytest.approx(list(expected), rel=1e-13, abs=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("discount", [None, 0.99])
def test_ties_that_rounding_splits_go_to_the_first_action(method, discount):
    """Each state has a twin, and the second action leads to the twins of the first's targets."""
    costs, (matrix,) = random_process(500, 1, 5)
    shares = [[0.1, 0.9], [0.7, 0.3]], [[1 / 3, 2 / 3], [1, 0]]
    matrices = [sparse.kron(np.array(split), matrix) for split in shares]
    process = mi.DecisionProcess.from_arrays(np.tile(costs, (2, 2)), matrices)
    assert set(process.solve(discount=discount, method=method).policy.values()) == {0}


@pytest.mark.parametrize("method", METHODS)
def test_a_long_cycle(method):
    size = 300
    model = {i: {"on": (i % 7, {(i + 1) % size: 1}), "wait": (3, {i: 1})} for i in range(size)}
    solved = mi.DecisionProcess(model).solve(method=method)
    assert solved.gain == pytest.approx(sum(i % 7 for i in range(size)) / size, rel=1e-14)
    assert set(solved.policy.values()) == {"on"}


def maze(side, restarts):
    """Steps on a slippery grid cost 1 until a corner is met. Many routes tie, or nearly."""
    states = np.arange(side * side)
    x, y = np.divmod(states, side)

    def move(right, up):
        targets = np.clip(x + right, 0, side - 1) * side + np.clip(y + up, 0, side - 1)
        targets[0] = states[-1] if restarts else 0
        return sparse.csr_array((np.ones(len(states)), (states, targets)), (len(states),) * 2)

    moves = [move(1, 0), move(0, 1), move(-1, 0), move(0, -1)]
    return np.outer(states > 0, np.ones(4)), [0.8 * one + 0.05 * sum(moves) for one in moves]


@pytest.mark.slow
@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_a_maze_of_near_ties(method, restarts):
    given = maze(50, restarts)
    solved = mi.DecisionProcess.from_arrays(*given).solve(method=method)
    scores = given[0] + np.column_stack([matrix @ np.array(solved.values) for matrix in given[1]])
    assert scores.min(axis=1) - solved.gain == pytest.approx(list(solved.values), abs=1e-10)


@pytest.mark.parametrize("question", [{}, {"discount": 0.9}, {"horizon": 3}])
def test_a_huge_penalty_does_not_blur_other_choices(question):
    model = {
        "here": {
            "dear": (1.000001, {"here": 1}),
            "cheap": (1, {"here": 1}),
            "no": (1e15, {"bad": 1}),
        },
        "bad": {"pay": (1e15, {"here": 1})},
    }
    assert mi.DecisionProcess(model).solve(**question).policy["here"] == "cheap"


def leaking(chance):
    """Paying more for a tiny chance to stop paying is best in the long run."""
    choices = {"stay": (1, {"in": 1}), "try": (2, {"in": 1 - chance, "out": chance})}
    return mi.DecisionProcess({"in": choices, "out": {"rest": (0, {"out": 1})}})


@pytest.mark.parametrize("method", METHODS)
def test_a_tiny_chance_of_a_better_class_counts(method):
    for chance in (1e-9, Fraction(1, 10**30)):
        solved = leaking(chance).solve(method=method)
        assert (solved.policy["in"], solved.gain) == ("try", 0)
        assert solved.values["in"] == pytest.approx(2 / chance, rel=1e-14)


def test_a_choice_that_rounding_hides_is_refused():
    with pytest.raises(mi.ConvergenceError, match="exact=True"):
        leaking(1e-15).solve()
    process = mi.DecisionProcess({0: {"dear": (2, {0: 1}), "cheap": (1, {0: 1})}})
    with pytest.raises(mi.ConvergenceError, match="exact=True"):
        process.solve(discount=1 - 1e-15)


@pytest.mark.parametrize("question", [{"discount": 0.9}, {"horizon": 9}])
def test_overflow_is_refused(question):
    with pytest.raises(mi.ConvergenceError, match="range of a float"):
        mi.DecisionProcess({0: {0: (1e308, {0: 1})}}).solve(**question)
