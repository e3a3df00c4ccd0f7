"""Every solver is held against schoolbook algebra in fractions, entry by entry."""

import math
import warnings
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import markovinv as mi
from tests.oracles import fractions as oracle
from tests.strategies import fraction_matrices

matrices = st.one_of(
    fraction_matrices(),
    fraction_matrices((0, 0, 5, 17, 30)),
    fraction_matrices((0, 0, 90, 140)),
)


def chain_of(matrix, as_sparse):
    values = np.array(matrix, dtype=float)
    return mi.MarkovChain(sparse.csr_array(values) if as_sparse else values)


def close(expected):
    """To a relative 1e-12, wherever a float has the range for that."""
    if isinstance(expected, list):
        return [close(entry) for entry in expected]
    return pytest.approx(math.inf if expected > 1.79e308 else float(expected), 1e-12, 1e-290)


@given(fraction_matrices())
def test_structure(matrix):
    chain, classes = chain_of(matrix, False), oracle.recurrent_classes(matrix)
    assert chain.recurrent_classes() == classes
    assert chain.transient_states() == sorted(set(chain.states).difference(*classes))
    assert [chain.period(i) for i in chain.states] == [
        oracle.period(matrix, i) for i in chain.states
    ]


@given(matrices, st.booleans())
def test_steady_states(matrix, as_sparse):
    found = chain_of(matrix, as_sparse).stationary_distributions()
    expected = [oracle.stationary(matrix, members) for members in oracle.recurrent_classes(matrix)]
    assert [list(vector) for vector in found] == close(expected)


@given(matrices, st.booleans(), st.data())
def test_passage_to_a_set(matrix, as_sparse, data):
    chain, state = chain_of(matrix, as_sparse), st.integers(0, len(matrix) - 1)
    source, targets = data.draw(state), data.draw(st.sets(state, min_size=1, max_size=2))
    chance, mean, variance = oracle.passage(matrix, source, targets)
    assert chain.passage_probability(source, targets) == close(chance)
    with warnings.catch_warnings(action="ignore"):
        assert chain.mean_first_passage(source, targets) == close(mean)
        found = chain.first_passage_variance(source, targets)
    if variance < 1e300:
        assert found == pytest.approx(float(variance), 1e-11, 1e-28 * float(mean) ** 2)
    else:
        assert found > 1e299


@pytest.mark.slow
@given(matrices)
def test_mean_first_passage_matrix(matrix):
    chain = chain_of(matrix, False)
    expected = [[oracle.passage(matrix, i, {j})[1] for j in chain.states] for i in chain.states]
    with warnings.catch_warnings(action="ignore"):
        assert np.asarray(chain.mean_first_passage_matrix()).tolist() == close(expected)


@given(matrices, st.booleans())
def test_absorption(matrix, as_sparse):
    chain, classes = chain_of(matrix, as_sparse), oracle.recurrent_classes(matrix)
    with warnings.catch_warnings(action="ignore"):
        chances, times = chain.absorption_probabilities(), chain.mean_absorption_times()
    for state in chain.transient_states():
        expected = [oracle.passage(matrix, state, set(members))[0] for members in classes]
        assert list(chances[state]) == close(expected)
        assert times[state] == close(oracle.passage(matrix, state, set().union(*classes))[1])


@given(fraction_matrices(most=5))
def test_exact_arithmetic_gives_the_very_fractions(matrix):
    chain, last = mi.MarkovChain(matrix, exact=True), len(matrix) - 1
    steady = [oracle.stationary(matrix, members) for members in oracle.recurrent_classes(matrix)]
    assert [list(vector) for vector in chain.stationary_distributions()] == steady
    chance, mean, variance = map(sympy.S, oracle.passage(matrix, 0, {last}))
    assert chain.passage_probability(0, last) == chance
    assert chain.mean_first_passage(0, last) == chain.mean_first_passage_matrix()[0, last] == mean
    assert chain.first_passage_variance(0, last) == variance


@given(fraction_matrices(), st.integers(0, 40), st.booleans())
def test_steps_and_rewards(matrix, n, as_sparse):
    chain, step = chain_of(matrix, as_sparse), np.array(matrix, dtype=float)
    powers = [np.linalg.matrix_power(step, k) for k in range(n + 1)]
    rewards, none = np.arange(len(step)) - 1.5, 0 * step
    assert np.asarray(chain.n_step(n)) == pytest.approx(powers[n], 1e-12)
    assert list(chain.distribution(0, n)) == pytest.approx(powers[n][0], 1e-12)
    assert np.asarray(chain.expected_visits(n)) == pytest.approx(sum(powers[1:], none), 1e-12)
    total = sum(powers[:n], none) @ rewards
    assert list(chain.total_reward(rewards, n)) == pytest.approx(total, abs=1e-11)
    system = np.eye(len(step), dtype=int) - Fraction(9, 10) * np.array(matrix)
    discounted = np.array(oracle.solve(system.tolist(), rewards), dtype=float)
    assert list(chain.discounted_reward(rewards, 0.9)) == pytest.approx(discounted, abs=1e-12)
