"""Exceptional orders, and periods that sold out."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import markovinv as mi
from markovinv.forecast import completed, exceptional, forecast
from tests.files.tables import table

GOAL = {"fill_rate": 0.95, "lead_time": 1, "period": "week"}


def named(rows):
    return {str(n): row.tolist() for n, row in enumerate(rows)}


def levels(rows, **more):
    return np.array([row["S"] for row in mi.plan(named(rows), **GOAL, **more)])


@settings(max_examples=10)
@given(st.sampled_from([2, 10, 80]), st.integers(2, 8), st.integers(12, 40), st.integers(0, 39))
def test_one_cell_times_100_moves_little(mean, items, periods, place):
    sales = 1 + np.random.default_rng(periods).poisson(mean, (items, periods))
    before = levels(sales)
    sales[0, place % periods] *= 100
    after = levels(sales)
    assert after[0] < 2 * before[0]
    assert after[1:].sum() == pytest.approx(before[1:].sum(), rel=0.1, abs=1)


def test_the_doubt_names_the_line_and_an_option_keeps_it():
    days = np.datetime64("2025-01-06") + np.arange(140)
    log = [{"date": str(day), "item": "A", "qty": 1 + n % 3} for n, day in enumerate(days)]
    log[100]["qty"] = 2000
    aside, kept = (mi.plan(log, keep_exceptional=one, **GOAL) for one in (False, True))
    (doubt,) = aside.doubts
    assert "'A' has 2,013 units in the week of 2025-04-14, with 2,000 on line 102" in doubt
    assert (aside[0]["S"] < 40, kept[0]["S"] > 1000, kept.doubts) == (True, True, [])
    assert mi.batch(log, **GOAL).doubts == []  # the other fits count it


def test_one_large_issue_buys_no_stock():
    sales = np.array([[12, 9, 11] * 4, [8, 14, 10] * 4, [0] * 7 + [500] + [0] * 4])
    assert levels(sales)[2] < 10


def test_what_is_not_exceptional():
    rng = np.random.default_rng(0)
    lumpy = (rng.random((2000, 60)) < 0.15) * rng.geometric(
        1 / rng.lognormal(2, 0.6, (2000, 1)).clip(1), (2000, 60)
    )
    assert exceptional(1.0 * lumpy, "month").sum() <= 2
    steady = np.tile([9.0, 11, 10, 12], (3, 40))
    steady[0, [50, 102, 154]] = 300  # a season
    steady[1, -2:] = 300  # a new level
    steady[2, [20, 90]] = 300
    assert exceptional(steady, "week").sum(axis=1).tolist() == [0, 0, 2]


@pytest.mark.parametrize(("mean", "stock"), [(10, 10), (10, 13), (100, 100), (3, 3)])
def test_the_forecast_sees_through_stock_outs(mean, stock):
    demand = np.random.default_rng(0).poisson(mean, (12, 80))
    sales, given = named(np.minimum(demand, stock)), {"fit": "forecast", **GOAL}
    rows = mi.batch(sales, in_stock=named(demand < stock), **given)
    assert 0.98 * mean < np.mean([row["mean"] for row in rows]) < 1.2 * mean
    assert np.mean([row["mean"] for row in mi.batch(sales, **given)]) < 0.98 * mean


@given(
    st.lists(st.sampled_from([0, 0, 1, 2.5, 40, 9000, np.nan]), min_size=24, max_size=24),
    st.integers(0, 2**24 - 1),
)
def test_completion_keeps_what_was_seen_and_never_looks_ahead(cells, bits):
    sales = np.reshape(cells, (2, 12)).astype(float)
    is_out = (bits >> np.arange(24) & 1).reshape(2, 12) == 1
    history, at_least = np.where(is_out, np.nan, sales), np.where(is_out, sales, np.nan)
    demand = completed(history, at_least, "week")
    np.testing.assert_array_equal(demand[~is_out], sales[~is_out])
    assert (demand[sales > 0] >= sales[sales > 0]).all()
    assert not np.isinf(demand).any()
    np.testing.assert_array_equal(completed(history[:, :7], at_least[:, :7], "week"), demand[:, :7])


@pytest.mark.parametrize(
    ("lines", "sold_out"),
    [
        ("@1,20,Receipt,20|@2,9,Sale,11|@3,11,Sale,0|@6,30,Receipt,30|@7,9,Sale,21", "3 out of"),
        ("@1,20,Receipt,20|@2,9,Sale,11|@3,11,Sale,0|@4,5,Sale,-5|@7,30,Receipt,25", None),
        ("@1,9,Receipt,9|@1,9,Sale,0|@4,7,Receipt,7|@4,7,Sale,0|@7,3,Receipt,3|@7,3,Sale,0", None),
    ],
)
def test_a_ledgers_balance_tells_of_an_empty_shelf(tmp_path, lines, sold_out):
    """But not where customers wait, or where all is bought to order."""
    (tmp_path / "f.csv").write_text(
        table("Item,Date,Qty,Type,Balance|" + lines.replace("@", "A,@"))
    )
    note = mi.plan(tmp_path / "f.csv", fill_rate=0.9, period="day")[0]["note"]
    assert note is None if sold_out is None else sold_out in note


@pytest.mark.slow
def test_a_shop_that_plans_on_its_own_sales_needs_the_flags_to_keep_its_promise():
    rng = np.random.default_rng(1)
    demand = rng.negative_binomial(rng.uniform(1, 6, (40, 1)), 0.4, (40, 90))

    def served(has_flags):
        sales, in_stock = demand.copy(), np.ones(demand.shape, bool)
        for date in range(15, 90, 15):
            flags = named(in_stock[:, :date]) if has_flags else None
            goal = {"fill_rate": 0.9, "lost_sales": True, "horizon": 15, "in_stock": flags}
            stock = np.array([[row["S"]] for row in mi.plan(named(sales[:, :date]), **goal)])
            coming = np.s_[:, date : date + 15]
            sales[coming], in_stock[coming] = (
                np.minimum(demand[coming], stock),
                demand[coming] < stock,
            )
        return sales[:, 45:].sum() / demand[:, 45:].sum()

    assert served(False) < 0.87 < 0.9 < served(True) < 0.94


def test_an_item_that_sells_out_nearly_every_week_is_seen_to():
    mondays, log = np.datetime64("2025-01-06") + 7 * np.arange(20), []
    for monday in mondays:
        log += [("A", str(monday), 8, "Receipt", 8), ("A", str(monday + 3), 8, "Sale", 0)]
    records = [dict(zip(("item", "date", "qty", "type", "balance"), x, strict=True)) for x in log]
    assert mi.plan(records, **GOAL)[0]["mean"] > 9


def test_each_item_follows_a_weekly_peak_as_strongly_as_it_did():
    rng, peak = np.random.default_rng(0), np.where(np.arange(156) % 52 == 0, 1.0, 0)
    strengths = np.repeat([0, 1, 3], 20)[:, None]
    history = rng.poisson(20 * (1 + strengths * peak))
    found = forecast(1.0 * history, np.ones(60), 2, "week")
    means = found.period_means[:, :2].reshape(3, 20, 2).mean(axis=1)
    assert means == pytest.approx(np.array([[20, 20], [40, 20], [80, 20]]), rel=0.25)
