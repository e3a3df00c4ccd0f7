"""Chains with closed forms, large enough to reach the blocked, sparse and iterative solvers."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import markovinv as mi


def walk(size, up):
    """A walk that stays put where it would step off an end."""
    stay = np.zeros(size)
    stay[[0, -1]] = 1 - up, up
    bands = [np.full(size - 1, 1 - up), stay, np.full(size - 1, up)]
    return sparse.diags_array(bands, offsets=[-1, 0, 1], format="csr")


def climb(size):
    """The mean time from bottom to top with up = 1/10: the k-th rise takes (9ᵏ − 1) · 10/8."""
    return float(sum(Fraction(10, 8) * (9**k - 1) for k in range(1, size)))


def reversible(weights):
    """A chain on symmetric weights, whose steady state is in proportion to their row sums."""
    weights = weights + weights.T
    totals = weights.sum(axis=1)
    return mi.MarkovChain(weights, normalize=True), totals / totals.sum()


def expander(size, rng):
    rows = np.tile(np.arange(size), 3)
    columns = np.concatenate([rng.permutation(size) for _ in range(3)])
    return sparse.csr_array((rng.uniform(0.5, 1, 3 * size), (rows, columns)))


@pytest.mark.slow
@pytest.mark.parametrize("size", [30, 300])
@pytest.mark.parametrize("dense", [False, True])
def test_a_rare_climb(size, dense):
    chain = mi.MarkovChain(walk(size, 0.1).toarray() if dense else walk(size, 0.1))
    assert chain.mean_first_passage(0, size - 1) == pytest.approx(climb(size), 1e-12)
    assert chain.mean_first_passage_matrix()[0, size - 1] == pytest.approx(climb(size), 1e-12)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("up", [0.1, 0.9])
def test_a_steady_state_that_spans_more_than_the_range_of_a_float(up, dense):
    steady = np.asarray(
        mi.MarkovChain(walk(400, up).toarray() if dense else walk(400, up)).stationary()
    )
    expected = [float(Fraction(8, 9) / 9**k) for k in range(400)]
    assert (steady if up < 0.5 else steady[::-1]) == pytest.approx(expected, 1e-12, 1e-300)


def test_two_wells_joined_by_a_pass_below_the_range_of_a_float():
    matrix = np.vstack([walk(800, 0.125).toarray()[:400], walk(800, 0.875).toarray()[400:]])
    steady = mi.MarkovChain(matrix).stationary()
    assert [steady[0], steady[799]] == pytest.approx([3 / 7, 3 / 7], 1e-12)


def test_overflow_is_told_apart_from_a_passage_that_is_not_certain():
    with pytest.warns(RuntimeWarning, match="exact=True gives its value"):
        assert mi.MarkovChain(walk(400, 0.1)).mean_first_passage(0, 399) == np.inf


def test_dense_blocks_keep_each_entry_accurate():
    rng = np.random.default_rng(1)
    scale = 10.0 ** rng.uniform(-60, 0, 450)
    chain, expected = reversible(rng.random((450, 450)) * np.outer(scale, scale))
    assert np.asarray(chain.stationary()) == pytest.approx(expected, 1e-12, 0)
    times = chain.mean_first_passage_matrix()
    assert np.diag(times) == pytest.approx(1 / expected, 1e-12)
    assert times[3, 77] == pytest.approx(chain.mean_first_passage(3, 77), 1e-12)


def test_a_long_band_stays_sparse():
    size = 100_000
    chain = mi.MarkovChain(walk(size, 0.5))
    assert np.abs(np.asarray(chain.stationary()) * size - 1).max() < 1e-12
    assert chain.mean_first_passage(0, size - 1) == pytest.approx(size * (size - 1), 1e-12)
    assert chain.first_passage(3, 0, 3)[3] == chain.distribution(50, 3)[53] == 1 / 8
    with pytest.raises(mi.TooLargeError, match=r"100,000 × 100,000.*max_entries"):
        chain.mean_first_passage_matrix()


def test_a_shuffled_wide_band():
    rng, size = np.random.default_rng(2), 3_000
    bands = sparse.diags_array([rng.random(size - k) for k in range(1, 9)], offsets=range(1, 9))
    order = rng.permutation(size)
    chain, expected = reversible(bands.tocsr()[order][:, order])
    assert np.asarray(chain.stationary()) == pytest.approx(expected, 1e-12, 0)
    assert chain.mean_first_passage(5, 5) == pytest.approx(1 / expected[5], 1e-12)


def test_a_fast_mixing_chain_is_iterated():
    chain, expected = reversible(expander(30_000, np.random.default_rng(3)))
    assert np.asarray(chain.stationary()) == pytest.approx(expected, 1e-10, 0)
    assert chain.mean_first_passage(5, 5) == pytest.approx(1 / expected[5], 1e-9)


def test_iteration_refuses_parts_that_hardly_mix(monkeypatch):
    monkeypatch.setattr(mi.limits, "max_entries", 100_000)
    rng = np.random.default_rng(4)
    weights = sparse.block_diag([expander(2_000, rng), 5 * expander(2_000, rng)], format="lil")
    weights[0, 3_000] = 1e-14
    with pytest.raises(mi.ConvergenceError, match="mixes too slowly"):
        reversible(weights.tocsr())[0].stationary()


def test_small_entries_that_iteration_cannot_resolve_are_never_passed_off(monkeypatch):
    halving = 0.5 ** np.arange(70)
    tail = sparse.diags_array([20 * halving, halving[1:]], offsets=[0, 1])
    weights = sparse.block_diag([expander(1_500, np.random.default_rng(5)), tail], format="lil")
    weights[0, 1_500] = 1
    monkeypatch.setattr("markovinv.chain._linear._QUICK_OPERATIONS", 0)
    chain, expected = reversible(weights.tocsr())
    assert np.asarray(chain.stationary()) == pytest.approx(expected, 1e-12, 0)
    monkeypatch.setattr(mi.limits, "max_entries", 100_000)
    with pytest.warns(RuntimeWarning, match="smallest entries"):
        reversible(weights.tocsr())[0].stationary()


def test_rare_absorption_by_iteration(monkeypatch):
    size, weights = 1_500, sparse.lil_array((1_562, 1_562))
    weights[:size, :size], weights[:size, 1_560] = expander(size, np.random.default_rng(6)), 1
    weights[0, size] = weights[1_560, 1_560] = weights[1_561, 1_561] = 1
    for state in range(size, 1_560):
        weights[state, state - 1], weights[state, state + 1 + (state == 1_559)] = 2, 1
    expected = mi.MarkovChain(weights, normalize=True).absorption_probabilities()
    monkeypatch.setattr(mi.limits, "max_entries", 100_000)
    found = mi.MarkovChain(weights, normalize=True).absorption_probabilities()
    assert np.asarray(found) == pytest.approx(np.asarray(expected), 1e-9, 0)
