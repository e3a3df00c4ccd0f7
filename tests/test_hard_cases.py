"""Cases at the edge of what a method assumes: each once gave a wrong number, or none."""

import itertools
import math

import pytest
from scipy import stats

import markovinv as mi

GAPS = [
    mi.Seasonal([{4: 1}, {0: 1}, {2: 1}]),
    mi.Seasonal([{3: 1}, {1: 1}]),
    mi.Seasonal([{0: 0.5, 3: 0.5}, {2: 1}, {1: 1}]),
    mi.Modulated([[0.5, 0.5], [1, 0]], [{2: 1}, {4: 1}]),
]


def test_a_negative_level_is_the_best():
    costs = mi.Costs(holding=20, backorder=1, order=50)
    best = mi.optimize(mi.PeriodicReview(GAPS[0]), mi.FixedQuantity, Q=3, costs=costs)
    assert (best.policy.s, best.proven) == (-4, True)
    assert best.cost == pytest.approx(61 / 3)


@pytest.mark.slow
@pytest.mark.parametrize("demand", GAPS)
@pytest.mark.parametrize(("family", "pin"), [(mi.FixedQuantity, "Q"), (mi.MinMax, "span")])
def test_a_proof_holds_for_demand_with_gaps(demand, family, pin):
    costs = mi.Costs(holding=20, backorder=2, order=30)
    for size, lead_time in itertools.product([3, 4], [0, 1]):
        system = mi.PeriodicReview(demand, lead_time=lead_time)
        policies = [family(s, size if pin == "Q" else s + size) for s in range(-16, 6)]
        best = mi.optimize(system, family, costs=costs, **{pin: size})
        assert best.proven
        assert best.cost == pytest.approx(min(system.evaluate(x).cost(costs) for x in policies))


@pytest.mark.parametrize("cap", [2, 3])
def test_a_flat_cost_behind_a_cap_proves_nothing_false(cap, monkeypatch):
    monkeypatch.setattr(mi.limits, "max_search_work", 200_000)
    system, costs = mi.PeriodicReview(GAPS[0], lead_time=1), mi.Costs(holding=3, backorder=1)
    best = mi.optimize(system, mi.BaseStock, costs=costs, max_order=cap)
    least = min(system.evaluate(mi.BaseStock(S, max_order=cap)).cost(costs) for S in range(12))
    assert best.cost == pytest.approx(least)


def test_demand_that_stops_leaves_the_position_anywhere():
    system = mi.PeriodicReview(mi.Modulated([[0.5, 0.5], [0, 1]], [{1: 1}, {0: 1}]))
    costs = mi.Costs(holding=1, backorder=9)
    best = mi.optimize(system, mi.FixedQuantity, Q=4, costs=costs)
    least = min(system.evaluate(mi.FixedQuantity(s, 4)).cost(costs) for s in range(-8, 4))
    assert best.cost == pytest.approx(least)
    assert not best.proven


def test_an_estimate_starts_in_phase_0():
    """What is on the shelf when demand stops goes round for ever."""
    moods = mi.Modulated([[0.8, 0.2], [0, 1]], [mi.poisson(3), {0: 1}])
    system = mi.PeriodicReview(moods, lead_time=1, lost_sales=True, shelf_life=2)
    exact = system.evaluate(mi.MinMax(6, 8))
    estimate = mi.inventory.estimator_of(system, mi.MinMax(6, 8)).at(0)
    for name, (low, high) in estimate.intervals.items():
        assert low - 1e-9 <= getattr(exact, name) <= high + 1e-9, name
    assert estimate._width("ready_rate") < 0.01 < exact.ready_rate - 1 / 3


def test_no_sample_is_not_certainty():
    season = mi.Seasonal([mi.poisson(6), mi.poisson(1e-7)])
    system = mi.PeriodicReview(season, lead_time=4, lost_sales=True, shelf_life=3)
    quiet = system.evaluate(mi.BaseStock(18), tolerance=0.01).by_phase[1]
    low, high = quiet.intervals["fill_rate"]
    assert low <= 0.999028 <= high
    assert quiet._width("ready_rate") < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("recover", [0.25, 0.06])
def test_long_outages_are_stable(recover):
    """Snyder and Shen's example 9.3, in units of its demand. Day n of an outage has 4 − n."""
    system = mi.PeriodicReview(mi.Modulated([[0.96, 0.04], [recover, 1 - recover]], [{1: 1}] * 2))
    result = system.evaluate(lambda seen: max(0, 4 - seen.position) if seen.phase == 0 else 0)
    up = recover / (recover + 0.04)
    shares = [up, *(up * 0.04 * (1 - recover) ** days for days in range(4000))]
    costs = (500 * max(3 - n, 0) + 6000 * max(n - 3, 0) for n in range(len(shares)))
    expected = math.fsum(share * cost for share, cost in zip(shares, costs, strict=True))
    assert result.cost(mi.Costs(holding=500, backorder=6000)) == pytest.approx(expected, rel=1e-10)
    assert recover != 0.25 or expected == pytest.approx(2737.068966, abs=1e-6)


def test_a_dear_unit_is_not_dodged_by_writing_backorders_off():
    system = mi.PeriodicReview(mi.poisson(2), lead_time=1, shelf_life=2)
    best = mi.optimal_policy(system, mi.Costs(holding=0.02, backorder=0.2, unit=200))
    assert best.cost == pytest.approx(400.8, rel=1e-6)


def test_a_target_of_100_percent_that_is_only_ever_approached():
    system = mi.PeriodicReview(
        [0.5, 0.2, 0.3], lead_time=2, lost_sales=True, shelf_life=2, issue="lifo"
    )
    tried = []
    with pytest.raises(mi.InputError, match="no level up to"):
        mi.optimize(system, mi.BaseStock, fill_rate=1, progress=tried.append)
    assert len(tried) < 25


def test_an_item_too_large_to_tabulate_is_refused(command):
    status, _, errors = command("analyze --mean 20000000 -s 0 -S 20000001")
    assert status == 2
    assert "Count in larger units" in errors


def test_memory_that_runs_out_is_a_refusal_in_words(command, monkeypatch):
    def run_out(*_):
        raise MemoryError

    monkeypatch.setattr("markovinv.inventory._periodic.answer", run_out)
    with pytest.raises(mi.TooLargeError, match="memory ran out"):
        mi.PeriodicReview([0.5, 0.5]).evaluate(mi.BaseStock(1))
    status, _, errors = command("optimize --mean 3 --lost-sales --fill-rate 0.9 --tolerance 0")
    assert status == 2
    assert "memory ran out" in errors


@pytest.mark.parametrize("law", [stats.mielke(2, 3, scale=10), stats.fisk(2.2, scale=10)])
def test_a_tail_that_scipy_gives_as_noise(law):
    """Rounding leaves the mean of a smooth law, and adds 1/12 to its variance (Sheppard)."""
    rounded = mi.discretize(law)
    assert rounded.mean == pytest.approx(law.mean(), abs=1e-4)
    assert rounded.variance == pytest.approx(law.var() + 1 / 12, abs=2e-3)


def test_moments_that_do_not_exist():
    with pytest.raises(mi.InputError, match="no finite mean"):
        mi.discretize(stats.invweibull(0.8))
    assert mi.discretize(stats.invweibull(1.5, scale=10)).variance == math.inf
    assert mi.discretize(stats.lomax(1.05, scale=1000)).mean == pytest.approx(20_000, rel=1e-7)


@pytest.mark.parametrize("question", ["first_stockout", "mean_time_to_stockout", "outlook"])
def test_continuous_review_has_no_periods(question):
    with pytest.raises(mi.InputError, match="counts periods"):
        getattr(mi.ContinuousReview(2, lead_time=1.5), question)(mi.BaseStock(5), 4)
