"""Sparse elimination against product forms and dense elimination, in every entry."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import markovinv as mi
from markovinv._limits import tightened
from markovinv.chain import _dissection, _fronts, _iteration
from tests.chain import grids


def in_every_entry(expected, rel=1e-11):
    return pytest.approx(np.asarray(expected), rel=rel, abs=1e-285)


@pytest.fixture
def no_iteration(monkeypatch):
    monkeypatch.delattr(_iteration, "Iteration")
    monkeypatch.delattr("markovinv.chain._linear.stationary_by_reduction")


@pytest.mark.usefixtures("no_iteration")
@pytest.mark.parametrize(
    "make",
    [
        lambda: grids.ring(120),
        lambda: grids.series(70),
        lambda: grids.lattice((18, 18, 18), (1, 2, 3), (2, 2, 2)),
        lambda: grids.lattice((3000, 4), (1, 1), (1.1, 3)),
        lambda: grids.lattice((90, 90), (1, 1), (1e6, 1e3)),
        pytest.param(lambda: grids.ring(445), marks=pytest.mark.slow),
    ],
    ids=["ring", "series", "cube", "band", "past the range of floats", "large ring"],
)
def test_product_forms(make):
    matrix, expected = make()
    assert np.asarray(mi.MarkovChain(matrix).stationary()) == in_every_entry(expected)


@pytest.mark.usefixtures("no_iteration")
def test_a_chain_that_gathers_far_from_the_first_guess():
    """Most states drift gently to the middle, so after a few steps the edges look the likeliest."""
    length, states = 8000, np.indices((8000, 4)).reshape(2, -1)
    place = grids.walk(states, [((0, 0), 1.0)])[1][0]
    up, down = 0.5 * (length - 1 - place) / (length - 1), 0.5 * place / (length - 1)
    matrix, _ = grids.walk(states, [((1, 0), up), ((-1, 0), down), ((0, 1), 0.25), ((0, -1), 0.25)])
    expected = mi.binomial(length - 1, 0.5).pmf(place) / 4
    assert np.asarray(mi.MarkovChain(matrix).stationary()) == in_every_entry(expected, 1e-10)


GRAPHS = {
    "triangles": lambda seed: nx.triangular_lattice_graph(14, 40),
    "near points": lambda seed: nx.random_geometric_graph(400, 0.08, seed=seed),
    "small world": lambda seed: nx.watts_strogatz_graph(350, 6, 0.05, seed=seed),
    "expander": lambda seed: nx.random_regular_graph(8, 700, seed=seed),
    "cliques": lambda seed: nx.ring_of_cliques(9, 30),
    "apart": lambda seed: nx.disjoint_union_all([nx.grid_2d_graph(k, 9) for k in range(1, 9)]),
    "hubs": lambda seed: nx.complete_bipartite_graph(4, 300),
}


def random_chain(kind, seed):
    """Its chances span 30 powers of ten, and some of its links go one way only."""
    rng = np.random.default_rng(seed)
    links = nx.to_scipy_sparse_array(GRAPHS[kind](seed), dtype=float)
    links.data = 10 ** rng.uniform(-30, 0, links.nnz) * (rng.random(links.nnz) < 0.9)
    order = rng.permutation(links.shape[0])
    links = links[order][:, order] + 1e-3 * scipy.sparse.eye_array(links.shape[0])
    return scipy.sparse.csr_array(links / links.sum(axis=1)[:, None])


@settings(max_examples=25)
@given(st.sampled_from(list(GRAPHS)), st.integers(0, 1000))
def test_any_graph_agrees_with_dense_elimination(kind, seed):
    matrix = random_chain(kind, seed)
    sparse, dense = mi.MarkovChain(matrix), mi.MarkovChain(matrix.toarray())
    rewards = np.arange(matrix.shape[0]) % 3
    for ask in (
        lambda chain: chain.stationary(0),
        lambda chain: chain.discounted_reward(rewards, 0.999999),
        lambda chain: chain.absorption_probabilities(),
    ):
        assert np.asarray(ask(sparse)) == in_every_entry(ask(dense))
    assert sparse.mean_first_passage(0, {5, 6}) == in_every_entry(
        dense.mean_first_passage(0, {5, 6})
    )


def test_the_order_adds_few_entries():
    """A band order of this grid would have 160 entries for each state."""
    matrix = grids.lattice((160, 160), (1, 1), (1, 1))[0].tocoo()
    is_link = matrix.row != matrix.col
    dissection = _dissection.Dissection(matrix.row[is_link], matrix.col[is_link], 160**2)
    assert dissection.cut_within(_dissection.Fill(45 * 160**2, np.inf))


def test_a_slow_chain_that_does_not_fit_is_refused_early(monkeypatch):
    monkeypatch.setattr("markovinv.chain._linear._LONG_CROSSING", 1e6)
    chain, steps = mi.MarkovChain(grids.series(150)[0]), []
    monkeypatch.setattr(_iteration, "report_progress", lambda _, step, residual: steps.append(step))
    with tightened(max_entries=300_000):
        with pytest.raises(mi.ConvergenceError, match="at least"):
            chain.stationary()
        assert not steps
        with pytest.raises(mi.ConvergenceError, match="gave up"):
            chain.discounted_reward(np.arange(151**2) % 7, 0.99999)
    assert 0 < max(steps) < 400


def test_a_deep_chain_that_mixes_fast_passes_its_trial(monkeypatch):
    monkeypatch.setattr("markovinv.chain._linear._LONG_CROSSING", 0)
    chain, rewards = mi.MarkovChain(grids.series(100)[0]), np.arange(101**2) % 7 + 1
    expected = chain.discounted_reward(rewards, 0.98)
    with tightened(max_entries=100_000):
        assert np.asarray(chain.discounted_reward(rewards, 0.98)) == in_every_entry(expected, 1e-9)


@pytest.mark.parametrize("form", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
@pytest.mark.parametrize("kind", ["array", "matrix"])
def test_every_scipy_format(form, kind):
    make = getattr(scipy.sparse, f"{form}_{kind}")
    chances = np.array([[0.5, 0.5], [0.25, 0.75]])
    for exact in (False, True):
        assert float(mi.MarkovChain(make(chances), exact=exact).stationary()[0]) == pytest.approx(
            1 / 3
        )
    assert mi.ContinuousTimeChain(make(chances - np.eye(2))).stationary()[0] == pytest.approx(1 / 3)
    with pytest.raises(mi.InputError, match="sum"):
        mi.ContinuousTimeChain(make(np.array([[0.0, 1], [2, 0]])))
    by_pairs = mi.DecisionProcess.from_pairs([3, 0], make(chances), [0, 1], [0, 0])
    by_arrays = mi.DecisionProcess.from_arrays([[3], [0]], [make(chances)])
    assert (by_pairs.solve().gain, by_arrays.solve().gain) == pytest.approx((1, 1))


def test_a_policy_is_eliminated_once_and_in_the_same_order(monkeypatch):
    calls = []
    for owner, name in ((_dissection.Dissection, "__init__"), (_fronts.Fronts, "steps")):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *x, f=original: calls.append(f.__name__) or f(*x))
    solved = mi.DecisionProcess.from_pairs(*grids.two_queues(99)).solve()
    assert solved.gain == pytest.approx(18.90509946, abs=1e-8)
    assert calls.count("__init__") <= 2 < calls.count("steps")  # the first never serves one queue
    assert calls.count("steps") <= solved.iterations + 2 < 8


@settings(max_examples=30)
@given(
    st.sampled_from(["random", "queues", "apart"]),
    st.sampled_from([None, 0.5, 0.99, 0.99999]),
    st.sampled_from([None, None, 7]),
    st.sampled_from([0, 0.5, 3]),
)
def test_the_shortcuts_give_what_the_textbook_iteration_does(kind, discount, horizon, rebate):
    costs, matrix, *pairs = (
        grids.two_queues(15) if kind == "queues" else grids.random_process(250, 2)
    )
    if kind == "apart":  # two gains
        matrix = scipy.sparse.block_diag([matrix, matrix], format="csr")
        costs, pairs = np.append(costs, 2 * costs), divmod(np.arange(1000), 2)
    process = mi.DecisionProcess.from_pairs(costs - rebate, matrix, *pairs)
    found = process.solve(discount=discount, horizon=horizon)
    with pytest.MonkeyPatch.context() as patch:
        for module in ("_table", "_policy_iteration"):
            patch.setattr(f"markovinv.chain.decisions.{module}.FEW_STATES", 10**6)
        patch.setattr("markovinv.chain._linear._FEW_STATES", 10**6)
        expected = process.solve(discount=discount, horizon=horizon)
    assert dict(found.policy) == dict(expected.policy)
    scale = np.abs(np.asarray(expected.values)).max()
    assert np.asarray(found.values) == pytest.approx(np.asarray(expected.values), abs=1e-12 * scale)


@pytest.mark.parametrize("method", ["policy_iteration", "value_iteration"])
def test_a_short_sighted_policy_with_two_wells_does_not_stop_the_search(method):
    def walk(up):
        moves = scipy.sparse.diags_array([1 - up, up], offsets=[-1, 1], shape=(1000, 1000)) / 2
        return scipy.sparse.csr_array(moves + scipy.sparse.diags_array(1 - moves.sum(axis=1)))

    place = np.arange(1000) / 1000
    hill = np.sin(np.pi * place) + 0.01 * place
    process = mi.DecisionProcess.from_arrays(np.c_[hill, hill + 0.01], [walk(0.1), walk(0.9)])
    shares = 8 / 9 * 9.0 ** -np.arange(1000)
    assert process.solve(method=method).gain == pytest.approx(shares @ hill, rel=1e-12)
