"""Searches that go by estimates, against exact searches and published costs."""

import pytest

import markovinv as mi
from markovinv.core._estimation import Tolerance
from tests.reference import OPTIMAL

IMPATIENT = Tolerance(0.002, exact_budget=0)
"""Even a small chain is estimated, so that the exact search can check the result."""
SHOP = mi.PeriodicReview(mi.poisson(4), lead_time=3, lost_sales=True)
MILK = mi.PeriodicReview(mi.poisson(6), lead_time=2, lost_sales=True, shelf_life=3)


@pytest.mark.parametrize(
    ("system", "family", "goal"),
    [
        (SHOP, mi.BaseStock, {"fill_rate": 0.95}),
        (SHOP, mi.FixedQuantity, {"cycle_service_level": 0.9, "Q": 6}),
        (MILK, mi.BaseStock, {"fill_rate": 0.9}),
    ],
)
def test_a_target_is_met_by_the_same_level(system, family, goal):
    found = mi.optimize(system, family, tolerance=IMPATIENT, **goal)
    assert (found.method, found.proven) == ("estimate", False)
    assert found.policy == mi.optimize(system, family, **goal).policy


def test_the_least_cost_is_found_within_the_tolerance():
    costs = mi.Costs(holding=1, shortage=9, order=12)
    system = mi.PeriodicReview(mi.poisson(3), lead_time=2, lost_sales=True)
    found = mi.optimize(system, mi.MinMax, costs=costs, tolerance=IMPATIENT)
    least = mi.optimize(system, mi.MinMax, costs=costs).cost
    assert found.method == "estimate"
    assert system.evaluate(found.policy).cost(costs) == pytest.approx(least, rel=0.002)


def test_a_small_search_is_still_proven():
    found = mi.optimize(SHOP, mi.BaseStock, fill_rate=0.95, tolerance=0.001)
    assert (found.method, found.proven) == ("exact", True)


@pytest.mark.slow
@pytest.mark.parametrize("row", OPTIMAL["lost_sales_long_lead_times"]["rows"], ids=str)
def test_the_published_base_stock_costs_of_long_lead_times(row):
    """Those are simulated too, and good to about 0.2%."""
    demand = getattr(mi, row["demand"])(5)
    system = mi.PeriodicReview(demand, lead_time=row["lead_time"], lost_sales=True)
    costs = mi.Costs(holding=1, shortage=row["shortage_cost"])
    found = mi.optimize(system, mi.BaseStock, costs=costs, tolerance=0.002)
    low, high = found.performance.cost_interval(costs)
    assert high - low <= 2 * 0.002 * found.cost
    assert low * 0.998 <= row["base_stock"] <= high * 1.002


def test_a_curve_says_which_points_are_estimates():
    system = mi.PeriodicReview(mi.poisson(4), lead_time=9, lost_sales=True)
    small, large = mi.trade_off(system, mi.BaseStock, levels=[3, 45], tolerance=0.01).to_records()
    assert (small["method"], small["fill_rate_low"]) == ("exact", None)
    assert large["method"] == "estimate"
    assert large["fill_rate_low"] < large["fill_rate"] < large["fill_rate_high"]


def test_a_search_does_not_stay_among_the_chains_that_are_small():
    system = mi.PeriodicReview(mi.poisson(8), lead_time=5, lost_sales=True, shelf_life=5)
    costs = mi.Costs(holding=1, order=24, waste=4, shortage=15)
    found = mi.optimize(system, mi.MinMax, costs=costs, span=20, tolerance=0.01)
    assert found.method == "estimate"
    assert found.cost < 27
    assert "an estimate: " in repr(found)


def test_a_run_that_has_not_settled_does_not_rule_a_target_out():
    system = mi.PeriodicReview(mi.from_moments(30, 200), lead_time=5, shelf_life=2, lost_sales=True)
    assert mi.optimize(system, mi.BaseStock, fill_rate=0.999, tolerance=0.005).policy.S < 380
