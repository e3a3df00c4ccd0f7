"""Today's orders and the schedule: lost sales, seasons, and items at the end of their life."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import markovinv as mi
from tests.catalog.test_backtest import played
from tests.oracles.projected import projected_order

COSTS = mi.Costs(holding=0.2, shortage=1)
LOST = {"lost_sales": True, "period": "week"}
TEN_A_WEEK = {"A": [8, 12, 10, 7, 13, 10, 9, 11, 14, 6] * 6}


def systems_of(sales, lead_time, review_period=1):
    """As `batch` takes the forecast of the next period, with lost sales."""
    timing = {"lead_time": lead_time, "review_period": review_period}
    rows = mi.batch(sales, fit="forecast", S=1, **timing, **LOST)
    laws = (mi.from_moments(row["mean"], row["variance"]) for row in rows)
    return [mi.PeriodicReview(law, lost_sales=True, **timing) for law in laws]


@settings(max_examples=12)
@given(st.floats(0.3, 9), st.integers(0, 3), st.integers(1, 2), st.sampled_from([None, 4]))
def test_a_target_gets_the_least_level_with_lost_sales(mean, lead_time, review, lot):
    sales = {"a": np.random.default_rng(1).negative_binomial(mean, 0.5, 7).tolist()}
    sales["a"][0] += 1
    family, pinned = (mi.FixedQuantity, {"Q": lot}) if lot else (mi.BaseStock, {})
    timing = {"lead_time": lead_time, "review_period": review, "horizon": 1}
    (row,) = mi.plan(sales, family, fill_rate=0.9, each=True, **timing, **pinned, **LOST)
    best = mi.optimize(systems_of(sales, lead_time, review)[0], family, fill_rate=0.9, **pinned)
    assert (row["S"], row["fill_rate"]) == (
        best.policy.S,
        pytest.approx(best.performance.fill_rate),
    )


@pytest.mark.parametrize("goal", [{"costs": COSTS}, {"period_service_level": 0.9}])
def test_costs_and_other_targets_get_the_level_of_the_exact_search(goal):
    (row,) = mi.plan(TEN_A_WEEK, mi.BaseStock, lead_time=2, horizon=1, **goal, **LOST)
    assert row["S"] == mi.optimize(systems_of(TEN_A_WEEK, 2)[0], mi.BaseStock, **goal).policy.S


def test_a_catalogue_with_lost_sales_meets_its_aim_and_no_more():
    rng = np.random.default_rng(3)
    sales = {str(n): rng.poisson(1 + n / 2, 30).tolist() for n in range(20)}
    plan = mi.plan(sales, fill_rate=0.9, lead_time=2, **LOST)
    assert 0 <= plan.summary["forecast_fill_rate"] - plan.summary["aim"] < 0.003
    assert "saw only sales" in "".join(plan.notes)
    flags = dict.fromkeys(sales, [True] * 30)
    assert "saw only sales" not in "".join(mi.plan(sales, budget=9, in_stock=flags, **LOST).notes)


@pytest.mark.slow
@pytest.mark.parametrize("variance", [1, 5, 30])
def test_the_order_brings_the_projected_stock_to_the_plans_level(variance):
    states = [(0, 0, 0), (0, 9, 0), (0, 0, 9), (9, 0, 0), (3, 6, 5), (12, 2, 1), (40, 0, 0)]
    items = [
        {"item": str(state), "mean": 5, "variance": variance, "on hand": state[0]}
        for state in states
    ]
    due = [{"item": str(x), "quantity": x[k], "due": k} for x in states for k in (1, 2)]
    plan = mi.plan(
        items, mi.BaseStock, costs=COSTS, lead_time=3, dynamic=True, open_orders=due, **LOST
    )
    level = plan[0]["S"] - 3 * (5 - plan[0]["shortage"])
    order = projected_order(mi.from_moments(5, variance).pmf(np.arange(99)), level)
    expected = [order(stock, on_order) for stock, *on_order in states]
    assert [row["order_now"] for row in plan] == pytest.approx(expected, abs=0.65)


def order_with(due, stock=0, **more):
    days = np.datetime64("2025-01-06") + 7 * np.arange(60)  # the last week ends on 1 March 2026
    sales = [{"item": "A", **dict(zip(map(str, days), TEN_A_WEEK["A"], strict=True))}]
    orders = [{"item": "A", "quantity": 12, "due": due}]
    given = {"parameters": [{"item": "A", "on hand": stock}], "open_orders": orders}
    return mi.plan(sales, costs=COSTS, lead_time=3, dynamic=True, **given, **LOST, **more)[0]


def test_a_due_date_counts_as_its_period_does():
    by_count = [order_with(due)["order_now"] for due in (0, 2, 3, 9)]
    by_date = [order_with(day)["order_now"] for day in ("2026-03-02", "2026-03-16", "2026-03-23")]
    assert by_date == by_count[:3]
    # An early delivery is sold before ours arrives, and a very late one is of no help.
    assert by_count[0] == by_count[3] > by_count[1] > by_count[2]


def test_a_projected_order_keeps_to_packs_and_the_minimum():
    units = order_with(0, pack=6, min_order=20)["order_now"]
    assert (units % 6, units >= 20) == (0, True)


def seasonal(items=12, years=4):
    rng, index = np.random.default_rng(4), np.array([1, 1, 1, 4, 1, 1, 1, 1, 2, 3, 1, 1])
    return {
        str(n): rng.poisson((20 + 5 * n) * np.tile(index, years)).tolist() for n in range(items)
    }


def test_the_schedule_follows_the_season_and_saves_stock():
    goal = {"fill_rate": 0.95, "lead_time": 1, "horizon": 6, "period": "month"}
    static, dynamic = (mi.plan(seasonal(), dynamic=one, **goal) for one in (False, True))
    first = [row for row in dynamic.schedule if row["item"] == "0"]
    assert [(row["ahead"], row["S"] - row["s"]) for row in first] == [(n, 1) for n in range(6)]
    assert [row["S"] for row in first] == pytest.approx([40, 40, 100, 100, 40, 40], rel=0.2)
    assert [row["S"] for row in dynamic] == [x["S"] for x in dynamic.schedule if not x["ahead"]]
    saving = 1 - dynamic.summary["stock_value"] / static.summary["stock_value"]
    assert 0.7 < saving == pytest.approx(static.summary["dynamic_saving"], abs=0.05)
    assert (static.schedule, "dynamic=True" in "".join(static.notes)) == (None, True)


def test_a_cap_that_is_ample_over_the_horizon_keeps_one_level():
    goal = {"fill_rate": 0.9, "horizon": 12, "period": "month", "max_order": 50}
    plan = mi.plan(seasonal(1), dynamic=True, **goal)
    assert (plan.failures, len({row["S"] for row in plan.schedule})) == ([], 1)


def test_a_backtest_replays_the_schedules():
    sales = {name: [x // 8 for x in own[:33]] for name, own in seasonal(4).items()}
    goal = {"fill_rate": 0.9, "lead_time": 1, "horizon": 3, "period": "month", "dynamic": True}
    levels = {
        (row["item"], date + row["ahead"]): mi.BaseStock(row["S"])
        for date in (24, 27, 30)
        for row in mi.plan({name: own[:date] for name, own in sales.items()}, **goal).schedule
    }
    results = [played(own, lambda t, x=name: levels[x, t], 24, 1) for name, own in sales.items()]
    asked, short, stock = np.sum(results, axis=0)
    row = mi.backtest(sales, start=24, **goal)["plan"]
    assert (row["delivered"], row["on_hand"]) == pytest.approx((1 - short / asked, stock))


@pytest.mark.slow
def test_projected_orders_serve_more_with_the_same_stock():
    rng = np.random.default_rng(0)
    sales = {str(n): rng.poisson(8, 90).tolist() for n in range(40)}
    goal = {"costs": COSTS, "lead_time": 3, "horizon": 15, **LOST}
    static, dynamic = (mi.plan(sales, dynamic=one, **goal).backtest[0] for one in (False, True))
    assert dynamic["on_hand"] == pytest.approx(static["on_hand"], rel=0.15)
    costs = [0.2 * x["on_hand"] + 320 * (1 - x["delivered"]) for x in (static, dynamic)]
    assert costs[1] < 0.99 * costs[0]


def test_dynamic_levels_need_periods():
    with pytest.raises(mi.InputError, match="needs periodic review"):
        mi.plan(TEN_A_WEEK, fill_rate=0.9, dynamic=True, continuous=True)


@pytest.mark.parametrize(
    ("header", "values"),
    [("Status", ("Active", "Discontinued")), ("Obsolete", ("", "yes")), ("Active", (1, 0))],
)
def test_nothing_is_ordered_of_a_discontinued_item(header, values):
    sales = {"live": [5, 6] * 9, "gone": [5, 6] * 9}
    stock = [
        {"item": name, "on hand": 0, "backorders": 3, header: value}
        for name, value in zip(sales, values, strict=True)
    ]
    live, gone = plan = mi.plan(sales, fill_rate=0.9, floor=0.8, lead_time=1, parameters=stock)
    assert (live["order_now"] > 10, gone["order_now"], gone["S"], plan.doubts) == (True, 0, 0, [])


def test_a_successor_takes_over_a_line_of_histories():
    whole = [9, 11, 10, 12] * 6
    parts = {"v1": whole[:8] + [0] * 16, "v2": [0] * 8 + whole[8:], "other": [3] * 24}
    master = [{"item": "v3", "replaces": "v2"}, {"item": "v2", "replaces": "V1"}, {"item": "other"}]
    goal = {"fill_rate": 0.9, "lead_time": 1}
    plan = mi.plan(parts, parameters=master, **goal)
    expected = mi.plan({"other": parts["other"], "v3": whole}, **goal)
    assert [(x["item"], x["mean"], x["S"]) for x in plan] == [
        (x["item"], x["mean"], x["S"]) for x in expected
    ]
    assert plan.doubts == []


def test_the_history_itself_may_name_the_item_that_is_replaced():
    months = ["Jan 2025", "Feb 2025", "Mar 2025", "Apr 2025"]

    def row(item, sales, **more):
        return {"item": item, **more} | dict(zip(months, sales, strict=True))

    rows = [row("old", [5, 6, 0, 0], replaces=""), row("new", [0, 0, 7, 5], replaces="old")]
    (found,) = mi.plan(rows, fill_rate=0.9, lead_time=1)
    (expected,) = mi.plan([row("new", [5, 6, 7, 5])], fill_rate=0.9, lead_time=1)
    assert (found["item"], found["mean"]) == ("new", expected["mean"])


@pytest.mark.parametrize(
    ("replaced", "words"),
    [
        ({"a": "b", "b": "a"}, "replaces an item that replaces it"),
        ({"a": "c", "b": "c"}, "both 'a' and 'b' replace 'c'"),
        ({"a": "typo"}, "'typo', which has no history"),
        ({"a": "c"}, "its 7 units do not count for 'a'"),
    ],
)
def test_a_succession_that_cannot_be_followed_is_told(replaced, words):
    master = [{"item": name, "on hand": 7, "replaces": replaced.get(name)} for name in "abcd"]
    plan = mi.plan(dict.fromkeys("abcd", [2, 3] * 5), parameters=master, fill_rate=0.9)
    assert words in "".join(plan.doubts + [row["error"] for row in plan.failures])


def test_orders_that_deserve_a_look_are_named():
    sales = {"slow": [0, 1, 0] * 12, "steady": [30] * 36, "bulk": [9] * 36}
    stock = [
        {"item": name, "on hand": 0, "moq": least}
        for name, least in zip(sales, (100, 1, 500), strict=True)
    ]
    goal = {"fill_rate": 0.9, "floor": 0.999, "period": "month", "parameters": stock}
    (doubt,) = mi.plan(sales, **goal).doubts
    assert ("'slow' is far more than the 12 units" in doubt, "steady" in doubt) == (True, False)
    assert "'bulk' would last 5 years" in doubt
    assert mi.plan(sales, accept="large orders", **goal).doubts == []


def test_one_or_two_past_plans_move_no_aim():
    falling = {"a": [20, 18, 22, 19, 21, 20, 9, 7, 4, 3, 2, 2, 1, 1]}
    for history in (falling, {"a": falling["a"][::-1]}):
        plan = mi.plan(history, fill_rate=0.95, lead_time=1, horizon=4)
        assert (plan.backtest["plan"]["plans"], plan.summary["aim"]) == (2, 0.95)


@pytest.mark.parametrize("each", [False, True])
def test_a_target_that_needs_much_waste_is_still_met(each):
    item = {"item": "a", "mean": 0.2, "lead_time": 2, "review_period": 2, "shelf_life": 3}
    system = mi.PeriodicReview(mi.poisson(0.2), lead_time=2, review_period=2, shelf_life=3)
    assert mi.plan([item], fill_rate=0.98, each=each)[0]["S"] == 23
    assert system.evaluate(mi.BaseStock(22)).fill_rate < 0.98
