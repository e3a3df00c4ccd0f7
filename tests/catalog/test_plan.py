"""Plans from histories: the promise, the order list, the command and the page."""

import csv
import json
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import markovinv as mi

RNG = np.random.default_rng(0)
SALES = {f"item {n}": RNG.negative_binomial(1 + n % 4, 0.4, 30).tolist() for n in range(12)}
GOAL = {"fill_rate": 0.95, "lead_time": 1, "horizon": 3}
STOCK = (
    "Item,Mean,Lead time,Unit cost,On hand,On order,Backorders,Min,Max\n"
    "A,4,2,10,3,5,0,6,12\nB,2,1,2,0,0,3,2,5\nC,1,1,5,40,0,0,1,3\n"
)


def test_what_to_order_today(tmp_path):
    (tmp_path / "f.csv").write_text(STOCK)
    a, b, c = mi.plan(tmp_path / "f.csv", mi.BaseStock, fill_rate=0.95)
    assert [row["position"] for row in (a, b, c)] == [8, -3, 40]
    assert [row["order_now"] for row in (a, b, c)] == [a["S"] - 8, b["S"] + 3, 0]
    assert (a["stockout_risk"], b["stockout_risk"]) == pytest.approx((stats.poisson(8).sf(8), 1))
    current = mi.PeriodicReview(mi.poisson(4), lead_time=2).evaluate(mi.MinMax(6, 12))
    assert a["current_stock_value"] == pytest.approx(10 * current.on_hand)


def test_an_order_comes_in_whole_packs_and_not_below_the_minimum():
    item = {"item": "A", "mean": 4, "on hand": 0, "pack": 6, "moq": 20, "lead time": 2}
    row = mi.plan([item], fill_rate=0.9)[0]
    assert (row["order_now"] % 6, row["order_now"] >= 20) == (0, True)


def test_a_log_gives_its_usual_price_and_its_latest_stock():
    lines = [(3, 2, 9.0, 30), (1, 5, 9.5, 35), (4, 4, 90.0, 26), (2, 3, 9.0, 32), (5, 1, 0, 25)]
    log = [
        {"date": f"2025-03-0{day}", "item": "A", "qty": qty, "price": price, "balance": balance}
        for day, qty, price, balance in lines
    ]
    row = mi.plan(log, fill_rate=0.9)[0]
    assert (row["unit_cost"], row["position"]) == (9.5, 25)


def test_a_lead_time_of_ten_days_on_weekly_sales():
    sales = [{"Item": "A", "W1": 30, "W2": 40, "W3": 20, "W4": 30, "Lead time (days)": 10}]
    known, wary = (mi.plan(sales, fill_rate=0.95, fit=fit)[0] for fit in ("moments", "forecast"))
    daily = mi.PeriodicReview(mi.from_moments(30 / 7, 200 / 21), lead_time=10, review_period=7)
    assert known["S"] == 84 == mi.optimize(daily, mi.BaseStock, fill_rate=0.95).policy.S
    assert (wary["period"], wary["lead_time"], wary["review_period"]) == ("day", 10, 7)
    assert known["S"] < wary["S"]


@pytest.mark.parametrize(("mean", "sd"), [(3, 0.8), (20, 8)])
def test_a_lead_time_with_a_spread(mean, sd):
    item = {"item": "A", "mean": 5, "sd": 3, "lead time": mean, "lead time sd": sd}
    row = mi.plan([item], fill_rate=0.95)[0]
    system = mi.PeriodicReview(mi.from_moments(5, 9), lead_time=mi.from_moments(mean, sd**2))
    assert row["lead_time"] == pytest.approx(mean)
    assert system.evaluate(mi.BaseStock(row["S"])).fill_rate == pytest.approx(0.95, abs=0.01)


def test_dear_parts_that_never_sell_get_no_stock():
    sales = SALES | {f"dear {n}": [0] * 30 for n in range(30)}
    prices = [{"item": name, "price": 5000 if "dear" in name else 5} for name in sales]
    for aim in ({}, {"each": True}, {"floor": 0.5}):
        plan = mi.plan(sales, parameters=prices, **GOAL, **aim)
        assert {row["S"] for row in plan if "dear" in row["item"]} == {0}
        assert plan.summary["no_stock"] == 30


def test_the_summary_adds_up_and_calls_its_promise_an_estimate():
    plan = mi.plan(SALES, **GOAL)
    summary, means = plan.summary, [row["mean"] for row in plan]
    served = np.average([row["fill_rate"] for row in plan], weights=means)
    assert summary["forecast_fill_rate"] == pytest.approx(served)
    assert served >= summary["aim"]
    assert summary["fill_rate_low"] < 0.95 <= summary["fill_rate"] < summary["fill_rate_high"]
    assert all(row["mean_low"] < row["mean"] < row["mean_high"] for row in plan)
    assert re.search(r"backtest: .* delivered .*an estimated .* interval", "".join(plan.notes))


@pytest.mark.parametrize("history", [[4], [0, 0, 0], [3, 0, 5, 1]])
def test_a_short_history_gets_a_warning(history):
    plan = mi.plan({"a": history}, **GOAL)
    assert (plan.failures, "too short to learn from" in "".join(plan.notes)) == ([], True)


def test_lost_sales_are_mixed_over_the_levels_that_demand_may_have():
    lost, owed = (mi.plan(SALES, each=True, lost_sales=lost, **GOAL) for lost in (True, False))
    assert all(row["backorders"] == 0 and row["fill_rate"] > 0.95 for row in lost)
    assert lost.summary["stock_value"] == pytest.approx(owed.summary["stock_value"], rel=0.15)


def test_a_budget_holds_with_lost_sales():
    rng = np.random.default_rng(1)
    sales = {name: rng.poisson(8, 40).tolist() for name in "abc"}
    summary = mi.plan(sales, budget=4, lead_time=2, lost_sales=True).summary
    assert 2 < summary["stock_value"] <= 4


@pytest.mark.slow
def test_evenly_spread_days_never_lower_the_aim():
    rng = np.random.default_rng(1)
    sales = {f"item {n}": rng.poisson(90, 30).tolist() for n in range(10)}
    timing = {"period": "month", "lead_time": 3, "lead_time_unit": "days", "review_period": 1 / 30}
    plan = mi.plan(sales, fill_rate=0.95, **timing)
    system = mi.PeriodicReview(mi.poisson(3), lead_time=3)
    assert np.mean([system.evaluate(mi.BaseStock(row["S"])).fill_rate for row in plan]) > 0.93


def test_nearly_constant_demand_gets_more_stock_for_a_higher_target():
    rng = np.random.default_rng(1)
    sales = {f"item {n}": (100 + rng.integers(-1, 2, 60)).tolist() for n in range(10)}
    plans = [mi.plan(sales, fill_rate=share, lead_time=2, horizon=4) for share in (0.9, 0.95, 0.99)]
    assert plans[0][0]["S"] < plans[1][0]["S"] < plans[2][0]["S"]
    assert plans[1].backtest["plan"]["delivered"] >= 0.945


def test_an_item_too_large_for_a_table_keeps_its_level(monkeypatch):
    monkeypatch.setattr(mi.limits, "max_table", 10_000)
    (row,) = plan = mi.plan({"a": [8e4, 12e4, 10e4, 13e4, 7e4] * 2}, **GOAL)
    assert (row["error"], row["fill_rate"]) == (None, pytest.approx(plan.summary["aim"], abs=0.001))
    assert (row["S"] > 2e5, row["ready_rate"]) == (True, None)


def test_a_pack_alone_is_the_lot_size():
    for family in (None, mi.FixedQuantity):
        row = mi.plan([{"item": "a", "mean": 2, "pack": 6}], family, fill_rate=0.9)[0]
        assert row["S"] - row["s"] == 6


def test_one_stock_is_not_given_to_every_site():
    means = [{"item": "A", "site": site, "mean": 2} for site in "NS"]
    plan = mi.plan(means, by="site", parameters=[{"item": "A", "on hand": 9}], fill_rate=0.9)
    assert ("order_now" in plan[0], "does not name the site" in "".join(plan.notes)) == (
        False,
        True,
    )


def test_a_bad_item_stops_no_other():
    master = [{"item": name, "price": -1 if name == "item 3" else 2} for name in SALES]
    plan = mi.plan(SALES | {"bad": "x"}, parameters=master, **GOAL)
    assert [row["item"] for row in plan.failures] == ["item 3", "bad"]
    assert len({tuple(row) for row in plan}) == 1


@pytest.mark.slow
def test_workers_give_the_same_plan():
    expected = list(mi.plan(SALES, **GOAL))
    assert list(mi.plan(SALES, workers=2, **GOAL)) == expected
    with ThreadPoolExecutor(2) as pool:
        assert list(mi.plan(SALES, executor=pool, **GOAL)) == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to aim for"),
        ({"fill_rate": 0.9, "budget": 5}, "not both"),
        ({"fill_rate": 95}, "between 0 and 1"),
        ({"budget": 5, "each": True}, "goes with a fill_rate"),
        ({"fill_rate": 0.9, "weight": "money"}, "units or value"),
        ({"fill_rate": 0.9, "horizon": 0}, "at least 1"),
        ({"fill_rate": 0.9, "lead_time": -1}, "negative"),
        ({"fill_rate": 0.9, "horizn": 2}, "Did you mean horizon"),
    ],
)
def test_mistakes(arguments, message):
    for function in (mi.plan, mi.backtest):
        with pytest.raises(mi.InputError, match=message):
            function(SALES, **arguments)


def write_sales(first_name="A"):
    header = ["Item", "Unit cost", "On hand", "Max", *(f"W{week}" for week in range(1, 31))]
    rows = [[name, 1 + n, 4, 25, *sales] for n, (name, sales) in enumerate(SALES.items())]
    rows[0][0] = first_name
    with open("sales.csv", "w", newline="") as file:
        csv.writer(file).writerows([header, *rows])


def test_the_commands_give_what_the_functions_do(command):
    write_sales()
    line = "sales.csv --fill-rate 95% -L 1 --horizon 3 --json"
    for name, function in (("plan", mi.plan), ("backtest", mi.backtest)):
        status, output, errors = command(f"{name} {line}")
        assert (status, "delivered" in errors) == (0, True)
        assert [json.loads(row) for row in output.splitlines()] == list(
            function("sales.csv", **GOAL)
        )


def test_the_page_is_offline_and_keeps_text_as_text(command):
    write_sales("</script><b>x")
    assert command("plan sales.csv --budget 900 -L 1 -o plan.xlsx --report plan.html")[0] == 0
    page = Path("plan.html").read_text(encoding="utf-8")
    assert ("<b>x" in page, "&lt;/script&gt;&lt;b&gt;x" in page) == (False, True)
    assert not re.search(r"https?://|<link|src=\"(?!data:)", page)
    for words in ("the batch fit", "the normal formula", "the current policies", "→", "order now"):
        assert words in page
