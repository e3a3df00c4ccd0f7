"""The geometry and the words of transition diagrams."""

from itertools import combinations

import numpy as np
import pytest
import sympy
from matplotlib import pyplot
from matplotlib.patches import Circle

import markovinv as mi
from markovinv.plot import transition_diagram


def shop(mean, s, S):
    return mi.PeriodicReview(mi.poisson(mean), lost_sales=True).chain(mi.MinMax(s, S))


def ruin(count):
    matrix = 0.4 * np.eye(count, k=1) + 0.6 * np.eye(count, k=-1)
    matrix[[0, -1]] = np.eye(count)[[0, -1]]
    return mi.MarkovChain(matrix)


def linked(**ways):
    rows = [[int(state in ends) for state in ways] for ends in ways.values()]
    return mi.MarkovChain(rows, list(ways), normalize=True)


CLASSES = linked(d="e", a="abc", f="g", b="adfi", c="cd", g="h", e="de", h="fg", i="i")
LONG_NAMES = [f"Working, with minor wear and {what}" for what in ("tear", "a leak", "$rust{$")]
CHAINS = {
    "ruin": ruin(11),
    "shop": shop(3, 2, 6),
    "20 states": shop(4, 6, 19),
    "classes": CLASSES,
    "long names": mi.MarkovChain(np.full((3, 3), 1 / 3), LONG_NAMES),
    "one state": mi.MarkovChain([[1]]),
}


def places(ax):
    return np.array([patch.center for patch in ax.patches if isinstance(patch, Circle)])


def labels(ax):
    return [text.get_text() for text in ax.texts if text.get_bbox_patch()]


def words(ax):
    return " ".join(text.get_text() for text in ax.texts)


def assert_legible(ax):
    ax.figure.draw_without_rendering()
    boxes = [(text.get_bbox_patch() or text).get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.figure.bbox.count_contains(box.corners()) == 4 for box in boxes)


@pytest.mark.slow
@pytest.mark.parametrize("name", CHAINS)
def test_no_texts_overlap_or_leave_the_picture(name):
    assert_legible(transition_diagram(CHAINS[name]))


def test_nor_do_they_on_small_axes():
    assert_legible(transition_diagram(CHAINS["shop"], ax=pyplot.subplots(figsize=(3, 4))[1]))


def test_every_step_of_the_classroom_chain_has_its_probability_at_the_top_of_its_arch():
    chain = CHAINS["shop"]
    ax = transition_diagram(chain)
    assert sorted(labels(ax)) == sorted(f"{p:.2f}" for p in np.ravel(chain.matrix) if p)
    (likeliest,) = (text for text in ax.texts if text.get_text() == "0.58")  # from 3 to 0
    x, y = likeliest.get_position()
    assert (x, y < 0) == (pytest.approx(places(ax)[[0, 3], 0].mean(), abs=1), True)


def test_a_walk_lies_on_a_line_in_its_own_order():
    x, y = places(transition_diagram(linked(a="c", b="cd", c="ab", d="b"))).T
    assert (list(np.argsort(x)), np.ptp(y)) == ([0, 2, 1, 3], 0)


def test_a_cycle_is_a_ring_in_its_own_order():
    ring = places(transition_diagram(linked(a="c", b="d", c="e", d="a", e="b")))[[0, 2, 4, 1, 3]]
    sides = np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1)
    assert sides == pytest.approx(sides[0])
    assert np.linalg.norm(ring[0] - ring[2]) > sides[0]


def test_classes_stand_together_and_the_recurrent_ones_last():
    at = dict(zip(CLASSES.states, places(transition_diagram(CLASSES)), strict=True))
    assert max(at["a"][0], at["b"][0]) < at["c"][0] < min(at[state][0] for state in "defghi")
    downwards = "".join(sorted("defghi", key=lambda state: -at[state][1]))
    assert downwards in ("defghi", "defhgi")


def test_the_picture_says_what_it_leaves_out():
    chain = shop(3, 3, 10)
    ax, matrix = transition_diagram(chain), np.asarray(chain.matrix)
    assert len(labels(ax)) == np.count_nonzero(matrix >= 0.15)
    missing = np.count_nonzero(matrix) - len(labels(ax))
    assert f"Not drawn: {missing} of 100 steps, each below 0.15." in words(ax)


def test_thinning_makes_no_state_look_absorbing():
    sticky = mi.MarkovChain(0.92 * np.eye(8) + 0.01)
    ax = transition_diagram(sticky)
    assert labels(ax).count("0.01") == 8
    assert "likeliest way out" in words(ax)


def test_long_names_are_in_a_key():
    assert f"B: {LONG_NAMES[1]}" in words(transition_diagram(CHAINS["long names"]))


def test_labels_show_neither_0_nor_1_for_what_is_not():
    chain = mi.MarkovChain([[1 - 1e-6, 1e-6], [0.125, 0.875]])
    assert sorted(labels(transition_diagram(chain))) == ["0.125", "0.875", "1e-06", "> 0.99"]


def test_a_formula_is_never_too_small_to_draw():
    p = sympy.Symbol("p")
    ax = transition_diagram(mi.MarkovChain([[1 - p, p], [1, 0]]), least=0.5)
    assert sorted(labels(ax)) == ["1", "1 - p", "p"]
