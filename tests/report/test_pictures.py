import math
import re
import sys
from html.parser import HTMLParser
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import markovinv as mi
from markovinv import plot
from markovinv.report import _report_chain

SHOP, POLICY = mi.PeriodicReview(mi.poisson(3), lost_sales=True), mi.MinMax(2, 6)
CHAIN, COSTS = SHOP.chain(POLICY), mi.Costs(holding=1, shortage=9, order=5)
LARGE = mi.PeriodicReview(mi.from_moments(40, 144), lead_time=2)
LARGE_POLICY = mi.MinMax(130, 220)


def drawn(draw, *arguments, **options):
    ax = pyplot.subplots()[1]
    assert draw(*arguments, ax=ax, **options) is ax
    assert all([ax.get_xlabel(), ax.get_ylabel(), ax.get_title("left")])
    ax.figure.draw_without_rendering()
    return ax


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label))


def test_chain_plots_show_the_chains_numbers():
    assert (drawn(plot.heat_map, CHAIN).images[0].get_array() == np.asarray(CHAIN.matrix)).all()
    assert [bar.get_height() for bar in drawn(plot.steady_state, CHAIN).patches] == list(
        CHAIN.stationary()
    )
    assert line(drawn(plot.convergence, CHAIN, 6), "to 0").get_ydata()[2] == pytest.approx(
        0.206912, 1e-5
    )
    ax = drawn(plot.first_passage, CHAIN, 6, 0)
    assert (ax.patches[2].get_height(), line(ax, "mean").get_xdata()[0]) == pytest.approx(
        (0.162248, 4.48747), 1e-5
    )


def test_stock_plots_show_the_systems_numbers():
    run = SHOP.simulate(POLICY, 40, rng=1)
    ax = drawn(plot.sample_path, run, POLICY)
    assert list(line(ax, "net stock").get_ydata()[1::2]) == list(run.path.net_stock)
    assert set(line(ax, "order").get_ydata()) == {6}
    assert len(line(ax, "stock-out").get_xdata()) == np.count_nonzero(run.path.shortage)
    ax = drawn(plot.service_curve, SHOP, mi.MinMax, span=4, levels=[6, 7])
    comparison = mi.compare(SHOP, POLICY)
    for method in ("exact", "gamma"):
        assert line(ax, method).get_xydata()[0] == pytest.approx(
            [2, 100 * comparison[method].fill_rate]
        )
    assert list(line(drawn(plot.cost_surface, SHOP, COSTS), "least").get_xydata()[0]) == [3, 8]
    risk = mi.RunOutRisk(mi.poisson(3), {4: 0.5, 6: 0.5})
    assert line(drawn(plot.run_out_risk, risk, [20, 25]), "at any").get_ydata()[0] == pytest.approx(
        risk.before_delivery(20)
    )


def test_a_rare_passage_is_drawn_as_the_chance_of_having_arrived():
    rare = mi.MarkovChain([[1 - 1e-9, 1e-9], [0.5, 0.5]])
    ax = drawn(plot.first_passage, rare, 0, 1)
    steps, chances = line(ax, "there by").get_data()
    assert chances == pytest.approx(-np.expm1(steps * np.log1p(-1e-9)), rel=1e-9)
    assert (ax.get_xscale(), chances[-1] > 0.99) == ("log", True)
    # A return takes at least one step.
    back = line(drawn(plot.first_passage, rare, 1, 1), "there by").get_ydata()
    assert back[:2] == pytest.approx([0.5, 0.5 + 0.5e-9], rel=1e-12)


def test_many_numbered_states_converge_in_ranges():
    chain = LARGE.chain(LARGE_POLICY)
    ax = drawn(plot.convergence, chain, 220)
    lines = [one for one in ax.lines if one.get_label().startswith("in ")]
    heights = np.array([one.get_ydata() for one in lines])
    assert heights.sum(axis=0) == pytest.approx(1)
    assert min(np.abs(a - b).max() for a, b in combinations(heights, 2)) > 0.1
    low, high = map(int, re.findall(r"\d+", lines[2].get_label()))
    third = chain.distribution(220, 3)
    assert heights[2, 2] == pytest.approx(sum(third[state] for state in range(low, high + 1)))


def test_the_report_on_a_large_chain_draws_the_first_stockout(monkeypatch):
    pictures = {}

    def figure(draw, caption, *_):
        if "not met" in caption:
            pictures[caption] = drawn(draw)
        return caption

    monkeypatch.setattr(_report_chain, "figure", figure)
    list(_report_chain.chain_sections(LARGE, LARGE_POLICY))
    (ax,) = pictures.values()
    heights = [bar.get_height() for bar in ax.patches]
    assert heights[:9] == pytest.approx(list(LARGE.first_stockout(LARGE_POLICY, 9)))
    assert sum(heights) > 0.95


def test_legends_and_titles_have_long_names_in_full():
    names = [f"Working, with minor wear and {what}" for what in ("tear", "a leak", "rust")]
    ax = plot.convergence(mi.MarkovChain(np.full((3, 3), 1 / 3), names), names[0])
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [f"to {n}" for n in names]
    assert names[0] in ax.get_title("left").replace("\n", " ")
    legend, title = ax.get_legend().get_window_extent(), ax._left_title.get_window_extent()
    assert ax.bbox.y1 <= legend.y0 < legend.y1 <= title.y0
    assert max(legend.x1, title.x1) <= ax.figure.bbox.x1


def test_labels_are_not_read_as_formulas():
    drawn(plot.steady_state, mi.MarkovChain([[0.5, 0.5], [1, 0]], [r"$\nonsense{$", "b"]))


def test_without_matplotlib_the_error_says_what_to_install(monkeypatch, command):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plot.steady_state(CHAIN)
    assert command("report --mean 3 -S 6 -o r.html")[::2] == (
        2,
        "error: plots need Matplotlib: pip install matplotlib\n",
    )


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.links = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.links += [link for name, link in attributes if name in ("src", "href")]


@pytest.mark.slow
def test_the_report_stands_alone_and_escapes_users_text(command):
    Path("h.csv").write_text("<script>x</script>\n" + "3\n2\n5\n" * 5)
    line = (
        "report --history h.csv -s 2 -S 6 --lost-sales --holding-cost 1 --shortage-cost 9 -o r.html"
    )
    assert command(line, "--title", "</title><script>")[0] == 0
    page = Path("r.html").read_text(encoding="utf-8")
    tags = Tags(page)
    assert (page.count("<script"), len(tags.links)) == (2, 7)  # the sliders' data, and their code
    assert all(link.startswith("data:image/svg+xml") for link in tags.links)
    assert re.findall("<h2>(.*)</h2>", page)[-3:] == [
        "The textbook formulas",
        "The Markov chain",
        "Worked steps",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "policy", "words"),
    [
        (mi.PeriodicReview([1]), mi.MinMax(1, 3), "It never orders"),
        (
            mi.PeriodicReview(mi.poisson(500), lead_time={1: 0.5, 2: 0.5}),
            mi.FixedQuantity(1_500, 900),
            "too many to show",
        ),
        (
            mi.ContinuousReview(2, lead_time=1.5, lost_sales=True),
            mi.FixedQuantity(3, 5),
            "no finite chain",
        ),
    ],
    ids=str,
)
def test_reports_on_other_systems(system, policy, words):
    assert words in mi.html_report(system, policy)


@pytest.mark.parametrize("exact", [False, True])
def test_chances_in_continuous_time_are_drawn_until_they_settle(exact):
    machine = mi.ContinuousTimeChain({"up": {"down": 1}, "down": {"up": 4}}, exact=exact)
    times, chances = mi.plot.convergence(machine, "up").lines[0].get_data()
    assert list(chances) == pytest.approx([0.8 + 0.2 * math.exp(-5 * time) for time in times])
    assert (chances[0], round(chances[-1], 2)) == (1, 0.8)
    assert mi.plot.convergence(machine, "up", time=3).lines[0].get_xdata()[-1] == 3
    with pytest.raises(mi.InputError, match="time is for a ContinuousTimeChain"):
        mi.plot.convergence(machine.embedded(), "up", time=3)
