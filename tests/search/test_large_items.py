"""What lets a search with backorders serve a large item, against plain sums."""

import numpy as np
import pytest
from scipy import signal, stats

import markovinv as mi
from markovinv._numbers import convolve, rough_convolve
from markovinv.inventory import renewal_mass, setting_of
from markovinv.search import Family, Goal, _blocks
from markovinv.search._backorders import search_bounded
from markovinv.search._bounds import _window_demand

COSTS = mi.Costs(holding=0.01, order=500)
GOALS = [
    (mi.Costs(holding=1, order=90), {"fill_rate": 0.95}),
    (mi.Costs(holding=1, order=90), {"cycle_service_level": 0.9, "ready_rate": 0.8}),
    (mi.Costs(holding=1, order=40, shortage=30), {}),
    (mi.Costs(holding=1, order=40, backorder=2, stockout=60), {"period_service_level": 0.6}),
]


def large_item():
    return mi.PeriodicReview(mi.from_moments(1e4, 1e6), lead_time=7)


def by_the_recursion(chances):
    """m(j) = f(1) m(j − 1) + … + f(j) m(0), as a linear filter."""
    jumps = np.trim_zeros(chances[1:], "b") / (1 - chances[0])
    return signal.lfilter([1], np.append(1, -jumps), signal.unit_impulse(len(chances)))


@pytest.mark.parametrize("kind", [mi.MinMax, mi.FixedQuantity])
@pytest.mark.parametrize(("costs", "targets"), GOALS)
def test_blocks_leave_out_no_better_policy(monkeypatch, kind, costs, targets):
    monkeypatch.setattr(_blocks, "_SMALL_BLOCK", 4)
    system = mi.PeriodicReview({0: 0.1, 5: 0.3, 6: 0.4, 13: 0.2}, lead_time=2)
    pin = "span" if kind is mi.MinMax else "Q"
    best = mi.optimize(system, kind, costs=costs, **targets)
    pinned = [mi.optimize(system, kind, costs=costs, **targets, **{pin: q}) for q in range(1, 70)]
    assert best.proven
    assert best.cost == pytest.approx(min(one.cost for one in pinned), 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [mi.MinMax, mi.FixedQuantity])
def test_blocks_against_the_classical_algorithms(kind):
    costs = mi.Costs(holding=0.01, order=500.0, backorder=0.2)
    found = search_bounded(setting_of(large_item()), Family(kind, None, 1, None), Goal(costs, {}))
    classical = mi.optimize(large_item(), kind, costs=costs)
    assert "Federgruen" in classical.searched
    assert (found.policy, found.proven) == (classical.policy, True)


def test_a_large_batch_size_against_closed_forms():
    """The position is uniform, so each measure is a difference of running sums."""
    y = np.arange(160_000)
    one, lead, protection = (stats.nbinom(n * 1e4 / 99, 0.01) for n in (1, 7, 8))
    on_hand, at_start = (np.append(0, law.cdf(y).cumsum()) for law in (protection, lead))
    stock, served = on_hand.cumsum(), (at_start - on_hand).cumsum()
    Q, s = np.arange(1, 70_000), np.full(69_999, 90_000)
    for step in 2 ** np.arange(15, -1, -1):
        s -= step * (served[s - step + Q] - served[s - step] >= 0.99 * 1e4 * Q)
    cost = (0.01 * (stock[s + Q] - stock[s]) + 500 * one.sf(Q - 1).cumsum()) / Q
    best = mi.optimize(large_item(), mi.FixedQuantity, costs=COSTS, fill_rate=0.99)
    assert best.proven
    assert best.policy == mi.FixedQuantity(int(s[cost.argmin()]), int(Q[cost.argmin()]))
    assert best.cost == pytest.approx(cost.min(), 1e-9)


@pytest.mark.slow
def test_a_sample_finds_the_valley_of_the_plain_best():
    plain = mi.optimize(large_item(), mi.MinMax, costs=COSTS, fill_rate=0.99)
    packed = mi.optimize(large_item(), mi.MinMax, pack=12, costs=COSTS, fill_rate=0.99)
    assert (plain.proven, packed.proven) == (True, False)
    assert plain.cost <= packed.cost < 1.0001 * plain.cost


@pytest.mark.slow
@pytest.mark.parametrize("pins", [{}, {"pack": 12}])
@pytest.mark.parametrize("backorder", [0, 0.2])
def test_a_large_item_keeps_to_a_small_allowance(monkeypatch, pins, backorder):
    monkeypatch.setattr(mi.limits, "max_search_work", 1)
    costs, target = mi.Costs(holding=0.01, order=2000, backorder=backorder), 0.99
    goal = {"costs": costs} if backorder else {"costs": costs, "fill_rate": target}
    best = mi.optimize(large_item(), mi.MinMax, **goal, **pins)
    assert not best.proven
    assert best.performance.fill_rate >= (0.9 if backorder else target)


@pytest.mark.parametrize("spacing", [1, 3])
@pytest.mark.parametrize("values", [range(3000), range(2000, 2100)], ids=["even", "peaked"])
def test_a_long_renewal_mass_function(values, spacing):
    size, chances = 40_000, np.random.default_rng(1).dirichlet(np.ones(len(values)))
    demand = dict(zip((spacing * value for value in values), chances, strict=True))
    law = setting_of(mi.PeriodicReview(demand)).review_demand
    expected = np.zeros(spacing * size)
    expected[::spacing] = by_the_recursion(np.bincount(values, chances, size))
    assert np.allclose(renewal_mass(law, spacing * size), expected, rtol=1e-11, atol=0)


@pytest.mark.parametrize("demand", [{0: 0.5, 700: 0.3, 901: 0.2}, {1: 0.99, 9000: 0.01}])
def test_lordens_bound_on_the_renewal_function(demand):
    law = setting_of(mi.PeriodicReview(demand)).review_demand
    chances = np.bincount(list(demand), list(demand.values()), 5000)[:5000]
    exact = law.mean / (1 - chances[0]) * by_the_recursion(chances).cumsum()
    assert (_window_demand(law, 5000) >= exact * (1 - 1e-12)).all()


@pytest.mark.parametrize(("skip", "length"), [(0, 20_000), (7_999, 20_000), (9_000, 9_100)])
def test_convolutions_against_whole_numbers(skip, length):
    random = np.random.default_rng(2)
    a, b = random.integers(1000, size=8_000), random.integers(1000, size=20_000)
    exact = np.convolve(a, b)[skip:length]
    assert (convolve(a * 1.0, b * 1.0, length, skip) == exact).all()
    terms, error = rough_convolve(a * 1.0, b * 1.0, length, skip)
    assert np.abs(terms - exact).max() <= error < 1e-2
