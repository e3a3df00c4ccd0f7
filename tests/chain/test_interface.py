"""Labels, forms of input, results, and errors."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sympy
from scipy import sparse

import markovinv as mi

ROWS = [[0.9, 0.1], [0.5, 0.5]]
WEATHER = mi.MarkovChain(ROWS, ["dry", "wet"])
RUIN = mi.MarkovChain([[1, 0, 0], [0.25, 0.5, 0.25], [0, 0, 1]], [-1, 0, 1])


@pytest.mark.parametrize("form", [list, np.array, sparse.coo_matrix, sympy.Matrix, pd.DataFrame])
def test_every_form_of_matrix(form):
    assert float(mi.MarkovChain(form(ROWS)).stationary()[1]) == pytest.approx(1 / 6)


def test_a_frames_columns_are_matched_by_label():
    frame = pd.DataFrame({"wet": [0.1, 0.5], "dry": [0.9, 0.5]}, index=["dry", "wet"])
    assert mi.MarkovChain(frame).matrix["dry", "wet"] == 0.1


def test_results_are_indexed_by_state_not_position():
    assert RUIN.distribution(0, 1)[-1] == RUIN.matrix[0, -1] == RUIN.matrix[0][-1] == 0.25
    assert RUIN.absorption_probabilities()[0, -1] == 0.5
    assert RUIN.n_step(2).to_pandas().loc[0, 1] == 0.375
    with pytest.raises(mi.UnknownStateError, match="unknown state -1"):
        mi.MarkovChain(ROWS).stationary()[-1]
    with pytest.raises(KeyError, match="unknown step 0"):
        WEATHER.first_passage("dry", "wet", 3)[0]


def test_a_chain_cannot_be_changed():
    rows = np.array(ROWS)
    chain = mi.MarkovChain(rows)
    rows[0] = np.asarray(chain.matrix)[0] = 0, 1
    np.asarray(chain.stationary())[:] = 0
    assert (chain.matrix[0, 0], chain.stationary()[1]) == pytest.approx((0.9, 1 / 6))
    with pytest.raises(AttributeError):
        chain.matrix = rows


def test_a_set_is_one_target():
    assert RUIN.mean_first_passage(0, {-1, 1}) == 2
    assert RUIN.mean_first_passage(0, 1) == np.inf
    assert list(RUIN.first_passage(0, {-1, 1}, 3)) == [0.5, 0.25, 0.125]


def test_a_steady_state_that_depends_on_the_start():
    with pytest.raises(mi.NotUniqueError, match="2 recurrent classes"):
        RUIN.stationary()
    assert list(RUIN.stationary(start=0)) == [0.5, 0, 0.5]
    assert RUIN.visits_before_absorption()[0, 0] == 2
    assert RUIN.communicating_classes() == [[-1], [0], [1]]


def test_rewards_by_dict_list_or_function():
    for rewards in ({"wet": 6}, [0, 6], lambda state: 6 * (state == "wet")):
        assert WEATHER.long_run_reward(rewards) == pytest.approx(1)


def test_networkx_there_and_back():
    assert WEATHER.to_networkx()["dry"]["wet"]["weight"] == 0.1
    assert mi.MarkovChain.from_networkx(WEATHER.to_networkx()).matrix["wet", "dry"] == 0.5
    star = mi.MarkovChain.from_networkx(nx.star_graph(4), normalize=True)
    assert (star.stationary()[0], star.period()) == (0.5, 2)


def test_a_seeded_path_has_the_right_shares():
    path = WEATHER.simulate(20_000, "dry", rng=1)
    assert path == WEATHER.simulate(20_000, "dry", rng=1)
    assert path.count("wet") / len(path) == pytest.approx(1 / 6, abs=0.02)


def test_labels_stay_text_in_html_and_latex():
    chain = mi.MarkovChain(ROWS, ["<b>", "50%_"])
    assert "&lt;b&gt;" in chain._repr_html_()
    assert r"\text{50}{\%}{\_}" in chain.matrix.to_latex()


def test_pickling():
    assert pickle.loads(pickle.dumps(WEATHER)).mean_first_passage("dry", "wet") == 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mi.MarkovChain([[0.33, 0.66], [0, 1]]), r"state 0 sum to 0.99.*0.01 less.*normal"),
        (lambda: mi.MarkovChain([[1.1, -0.1], [0, 1]]), "from state 0 to 1 must not be negative"),
        (lambda: mi.MarkovChain([[np.nan, 1], [0, 1]]), "not NaN"),
        (lambda: mi.MarkovChain([[1, 0]]), "must be square"),
        (lambda: mi.MarkovChain([]), "must be square"),
        (lambda: mi.MarkovChain([["a", 1], [0, 1]]), "must be a number, not 'a'"),
        (lambda: mi.MarkovChain(ROWS, "aa"), "more than once"),
        (lambda: mi.MarkovChain(ROWS, ["a"]), "1 names, but the matrix has 2 rows"),
        (lambda: WEATHER.mean_first_passage("Dry", "wet"), "Did you mean 'dry'"),
        (lambda: WEATHER.mean_first_passage("dry", ["wet"]), "give a set"),
        (lambda: WEATHER.mean_first_passage("dry", set()), "empty set"),
        (lambda: WEATHER.n_step(1.5), "whole number"),
        (lambda: WEATHER.discounted_reward([1, 2], 1), "below 1"),
        (lambda: WEATHER.distribution({"dry": 0.5}, 1), "sum to 0.5"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mi.InputError, match=message):
        call()


def test_conversions():
    assert WEATHER.stationary().to_pandas()["wet"] == pytest.approx(1 / 6)
    assert WEATHER.matrix.to_sparse().toarray().tolist() == ROWS
    assert mi.MarkovChain(ROWS, exact=True).stationary().to_sympy() == sympy.Matrix([[5, 1]]) / 6


@pytest.mark.parametrize("exact", [False, True])
def test_results_are_equal_by_their_labels_and_values(exact):
    chain = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"], exact=exact)
    P, pi = chain.matrix, chain.stationary()
    assert pi @ P == pi == chain.stationary()
    assert P @ P == P**2 != P
    assert pi != mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]]).stationary()
    assert [float(chance) for chance in P[:, "wet"]] == [0.1, 0.5]
    assert float((["1/2", "1/2"] @ P)["wet"]) == pytest.approx(0.3)


def test_mistakes_that_a_textbook_invites():
    assert mi.MarkovChain.fit("sun sun, rain sun").states == ("rain", "sun")
    with pytest.raises(mi.InputError, match="a rate for each state"):
        mi.ContinuousTimeChain.birth_death([2, 2, 0], [0, 3, 3])
    with pytest.raises(mi.InputError, match="embedded"):
        mi.explain.first_passage(mi.ContinuousTimeChain.birth_death([2], [3]), 0, 1)
