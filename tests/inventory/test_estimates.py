"""Estimates against exact figures: the intervals must cover them, and be no wider than needed."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

import markovinv as mi
from markovinv.core._intervals import Regression
from markovinv.distributions import law_of
from markovinv.inventory import TARGETS, _paths, estimator_of
from tests.strategies import general_cases, general_system, periodic_cases, system_of

WEEK = mi.Seasonal([mi.poisson(mean) for mean in (1, 2, 5)])
MOODS = mi.Modulated([[0.9, 0.1], [0.3, 0.7]], [mi.poisson(1), mi.poisson(4)])
COSTS = mi.Costs(holding=1, shortage=7, order=3, stockout=2, unit=0.5, waste=4, price=2)
LARGE = mi.PeriodicReview(mi.from_moments(4, 8.8), lead_time=7, lost_sales=True)


def lost(demand, **arguments):
    return mi.PeriodicReview(demand, lost_sales=True, **arguments)


def assert_covered(estimate, exact):
    assert estimate.method == "estimate"
    for name, (low, high) in estimate.intervals.items():
        assert low - 1e-9 <= (getattr(exact, name) or 0) <= high + 1e-9, name


CASES = {
    "base stock": (lost(mi.poisson(5), lead_time=3), mi.BaseStock(22)),
    "nearly periodic": (lost(mi.poisson(5), lead_time=4), mi.BaseStock(8)),
    "all but periodic": (lost(mi.poisson(9), lead_time=2), mi.BaseStock(7)),
    "batches, slow reviews": (
        lost(mi.geometric(2), lead_time=5, review_period=2),
        mi.FixedQuantity(12, 5),
    ),
    "a cap": (lost(mi.poisson(5), lead_time=3), mi.BaseStock(24, max_order=5)),
    "rare shortages": (lost(mi.poisson(2), lead_time=2), mi.BaseStock(19)),
    "rare demand": (lost(mi.poisson(0.01), lead_time=20), mi.BaseStock(2)),
    "lumps": (lost({0: 0.9, 1: 0.07, 12: 0.03}, lead_time=3), mi.MinMax(6, 15)),
    "backorders": (mi.PeriodicReview(mi.poisson(3), lead_time=2), mi.MinMax(8, 15)),
    "fifo": (lost(mi.poisson(3), lead_time=1, shelf_life=3), mi.BaseStock(10)),
    "lifo, backorders": (
        mi.PeriodicReview(mi.poisson(2), lead_time=1, shelf_life=2, issue="lifo"),
        mi.BaseStock(6),
    ),
    "a season": (lost(WEEK, lead_time=2), [mi.BaseStock(S) for S in (11, 9, 10)]),
    "moods": (lost(MOODS, lead_time=2), mi.MinMax(6, 10)),
    "a function": (
        lost(mi.poisson(2), lead_time=2),
        lambda seen: min(max(8 - seen.position, 0), 3),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_intervals_cover_the_exact_figures(name):
    system, policy = CASES[name]
    estimate, exact = estimator_of(system, policy).at(1), system.evaluate(policy)
    assert_covered(estimate, exact)
    assert estimate.intervals.keys() == exact.to_dict().keys() - {"error"}
    assert estimate._width("fill_rate") < 0.01
    for of_phase, exactly in zip(estimate.by_phase, exact.by_phase, strict=True):
        assert_covered(of_phase, exactly)
    low, high = estimate.cost_interval(COSTS)
    assert low <= exact.cost(COSTS) <= high
    low, high = estimate.profit_interval(COSTS)
    assert low <= exact.profit(COSTS) <= high


@settings(max_examples=30)
@given(periodic_cases())
def test_odd_demands_and_policies_are_covered(case):
    system, policy = system_of(*case), case[1]
    assert_covered(estimator_of(system, policy, is_rough=True).at(2), system.evaluate(policy))


@settings(max_examples=20)
@given(general_cases(lost_sales=True))
def test_odd_shelf_lives_and_phases_are_covered(case):
    system, policies = general_system(**case[0]), case[1]
    assert_covered(estimator_of(system, policies, is_rough=True).at(2), system.evaluate(policies))


def test_the_standard_error_is_the_true_one(monkeypatch):
    """Over runs with other seeds, the errors over their standard errors have a variance of 1."""
    system, policy = CASES["base stock"]
    truth, scores = system.evaluate(policy).fill_rate, []
    for seed in range(60):
        monkeypatch.setattr(_paths, "_SEED", seed)
        estimate = estimator_of(system, policy, is_rough=True).at(2)
        noise = estimate._margins.of_measure("fill_rate").noise
        scores.append((estimate.fill_rate - truth) / (noise / 3.33))
    assert abs(np.mean(scores)) < 0.45
    assert 0.7 < np.std(scores) < 1.3


def test_a_wait_is_covered():
    system, policy = mi.PeriodicReview(mi.poisson(3), lead_time=3), mi.BaseStock(9)
    estimate = estimator_of(system, policy, within=1).at(0)
    error = estimate._miss("fill_rate", 1) - system.evaluate(policy).waiting_time.sf(1)
    assert abs(error) <= estimate._width("fill_rate", 1) < 0.005


def test_a_large_chain_is_estimated_within_the_tolerance_and_alike_each_time():
    with pytest.raises(mi.TooLargeError, match=r"tolerance=0\.001"):
        LARGE.evaluate(mi.BaseStock(45))
    result = LARGE.evaluate(mi.BaseStock(45), tolerance=0.005)
    for name, (low, high) in result.intervals.items():
        size = 1 if name in TARGETS else max(getattr(result, name), 4)
        assert low <= getattr(result, name) <= high <= low + 2 * 0.005 * size
    # Under base stock, what is not on hand after a period is on order, or was just sold.
    sold = 4 * result.fill_rate
    assert result.on_hand + result.on_order + sold == pytest.approx(45, abs=0.05)
    assert result.to_dict() == LARGE.evaluate(mi.BaseStock(45), tolerance=0.005).to_dict()
    assert "estimate" in repr(result)


def test_a_small_chain_stays_exact():
    system, policy = CASES["base stock"]
    result = system.evaluate(policy, tolerance=0.001)
    assert (result.method, result.intervals) == ("exact", {})
    assert result == system.evaluate(policy)
    assert result.cost_interval(COSTS) == (result.cost(COSTS),) * 2


@pytest.mark.parametrize("tolerance", [-0.1, 1, math.nan, "tight"])
def test_a_bad_tolerance(tolerance):
    with pytest.raises(mi.InputError, match="tolerance"):
        LARGE.evaluate(mi.BaseStock(45), tolerance=tolerance)


def test_a_tolerance_out_of_reach_is_refused():
    with pytest.raises(mi.TooLargeError, match="Allow a larger tolerance"):
        LARGE.evaluate(mi.BaseStock(45), tolerance=1e-7)


def test_a_rule_whose_stock_grows_without_end_is_refused(monkeypatch):
    monkeypatch.setattr("markovinv.core._estimation._SETTLING", 0)
    monkeypatch.setattr("markovinv.core._estimation._REFINEMENT_OF_ONE_RESULT", 0)
    with pytest.raises(mi.ConvergenceError, match="may grow without end"):
        lost(mi.poisson(2), lead_time=2).evaluate(lambda seen: 3, tolerance=0.05)


@pytest.mark.parametrize("demand", [mi.poisson(0.001), mi.poisson(400), mi.geometric(30)])
def test_the_sampler_draws_each_value_with_its_chance(demand):
    """With every cell once, only the cells that span several values are left to chance."""
    sampler, cells = _paths.Sampler(law_of(demand, False)), np.arange(1 << 16).astype(np.uint16)
    drawn = np.sort(sampler.draw(cells, np.random.default_rng(0)))
    for value in np.unique(drawn).tolist():
        share = np.searchsorted(drawn, value, "right") / len(drawn)
        assert share == pytest.approx(demand.cdf(value), abs=2**-16)


def test_the_regression_is_least_squares():
    rng = np.random.default_rng(0)
    controls = rng.normal(size=(3, 256))
    totals = 5 + [2, -1, 0] @ controls + 0.1 * rng.normal(size=256)
    design = np.column_stack([np.ones(256), controls.T])
    value, error = Regression(controls).mean(totals)
    assert value == pytest.approx(np.linalg.lstsq(design, totals)[0][0], abs=1e-12)
    assert error == pytest.approx(0.1 / 16, rel=0.15)


def test_a_rare_long_mood_widens_the_interval():
    moods = mi.Modulated([[1 - 1e-6, 1e-6], [0.004, 0.996]], [mi.poisson(1), mi.poisson(10)])
    system, policy = lost(moods, lead_time=2), mi.BaseStock(7)
    for length in (0, 4):
        assert_covered(estimator_of(system, policy).at(length), system.evaluate(policy))


def test_a_rare_huge_order_widens_the_interval():
    system = mi.PeriodicReview({1: 0.5, 4: 0.5 - 1e-6, 2000: 1e-6}, lead_time=6)
    policy = mi.BaseStock(28)
    assert_covered(estimator_of(system, policy).at(0), system.evaluate(policy))


def test_a_shelf_that_is_always_sold_out_gets_an_answer_and_a_warning(monkeypatch):
    monkeypatch.setattr("markovinv.core._estimation._SETTLING", 100_000)
    monkeypatch.setattr("markovinv.core._estimation._REFINEMENT_OF_ONE_RESULT", 0)
    with pytest.warns(RuntimeWarning, match="miss the tolerance"):
        result = lost(mi.poisson(100), lead_time=7).evaluate(mi.BaseStock(500), tolerance=0.001)
    assert result.fill_rate == pytest.approx(500 / 8 / 100, abs=0.001)
