"""Items whose chains are too large, in `batch` and in `plan`."""

import numpy as np
import pytest

import markovinv as mi
from markovinv.catalog.planning._level_by_level import LevelByLevel
from markovinv.core._estimation import EXACT, Tolerance
from markovinv.search import Goal, read_family

ITEMS = [{"item": "near", "mean": 4, "lead_time": 1}, {"item": "far", "mean": 5, "lead_time": 9}]
GIVEN = {"fill_rate": 0.9, "lost_sales": True}


def assert_only_the_far_item_is_estimated(rows):
    near, far = rows
    assert (near["method"], near["fill_rate_low"], near["note"]) == ("exact", None, None)
    assert far["method"] == "estimate"
    assert "estimates by simulation" in far["note"]
    for name in ("fill_rate", "on_hand"):
        assert far[f"{name}_low"] < far[name] < far[f"{name}_high"]


def test_batch_is_exact_unless_it_has_a_tolerance():
    exact = mi.batch(ITEMS, mi.BaseStock, **GIVEN)
    assert "states" in exact[1]["error"]
    assert "method" not in exact[0]
    rows = mi.batch(ITEMS, mi.BaseStock, tolerance=0.005, **GIVEN)
    assert_only_the_far_item_is_estimated(rows)
    assert [row["proven"] for row in rows] == [True, False]
    assert "the normal formula's figures are estimates" in rows[1]["note"]


@pytest.mark.slow
def test_a_plan_of_known_demand_picks_the_levels_of_a_search():
    plan = mi.plan(ITEMS, each=True, **GIVEN)
    assert_only_the_far_item_is_estimated(plan)
    searched = mi.batch(ITEMS, mi.BaseStock, tolerance=0.001, **GIVEN)
    assert [row["S"] for row in plan] == [row["S"] for row in searched]
    summary = plan.summary
    assert (summary["is_estimate"], summary["proven"]) == (True, False)
    assert summary["fill_rate_low"] < summary["fill_rate"] < summary["fill_rate_high"]
    assert "99.9% interval" in " ".join(plan.notes)


@pytest.mark.slow
def test_a_plan_from_a_forecast_gives_the_figures_of_lost_sales():
    sales = {"far": np.random.default_rng(0).poisson(5, 60).tolist()}
    (row,) = mi.plan(sales, lead_time=9, **GIVEN)
    assert (row["method"], row["backorders"]) == ("estimate", 0)
    assert row["fill_rate_high"] - row["fill_rate_low"] <= 0.002
    assert row["on_hand"] + 10 * row["mean"] * row["fill_rate"] == pytest.approx(row["S"], rel=1e-3)
    assert list(mi.plan(sales, lead_time=9, **GIVEN)) == [row]
    assert "states" in mi.plan(sales, lead_time=9, tolerance=0, **GIVEN)[0]["error"]


@pytest.mark.slow
def test_a_plan_estimates_the_waste_of_a_large_perishable():
    fish = [{"item": "fish", "mean": 30, "variance": 300, "shelf_life": 3}]
    (row,) = mi.plan(fish, lead_time=2, tolerance=0.005, **GIVEN)
    demand = mi.from_moments(30, 300)
    system = mi.PeriodicReview(demand, lead_time=2, shelf_life=3, lost_sales=True)
    low, high = system.simulate(mi.BaseStock(row["S"]), 40_000, rng=1).interval("waste", 0.999)
    assert row["method"] == "estimate"
    assert 0 < low < row["waste"] < high
    assert row["fill_rate"] == pytest.approx(0.9, abs=0.01)


def test_interpolated_levels_are_within_the_tolerance():
    system = mi.PeriodicReview(mi.from_moments(20, 60), lead_time=2, lost_sales=True)
    asked = system, read_family(mi.BaseStock, {}), 1, Goal(mi.Costs(holding=1, shortage=9), {})
    exact, estimated = (
        LevelByLevel(*asked, one) for one in (EXACT, Tolerance(0.001, exact_budget=0))
    )
    for level in range(40, 105, 5):
        truth, found = exact.at(level), estimated.at(level)
        assert not found.is_exact
        assert found.misses["fill_rate"] == pytest.approx(truth.misses["fill_rate"], abs=0.001)
        assert found.cost == pytest.approx(truth.cost, rel=0.005)
