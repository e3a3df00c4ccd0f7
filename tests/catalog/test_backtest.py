"""The replay against a plain simulation, the promise on known processes, and no foresight."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import markovinv as mi


def played(demand, policy_at, start, lead_time, review=1, lost_sales=False):
    """Units asked for, units short and the mean stock, one period at a time."""
    net, due, asked, short, stock = policy_at(start).S, {}, 0, 0, []
    for time in range(start, len(demand)):
        net += due.pop(time, 0)
        if (time - start) % review == 0:
            due[time + lead_time] = policy_at(time).order_quantity(net + sum(due.values()))
            net += due.pop(time, 0)
        unmet = max(demand[time] - max(net, 0), 0)
        net -= demand[time] - unmet * lost_sales
        if time >= start + lead_time:
            asked, short = asked + demand[time], short + unmet
            stock.append(max(net, 0))
    return asked, short, np.mean(stock)


@pytest.mark.slow
@given(
    st.lists(st.integers(0, 9), min_size=8, max_size=8),
    st.sampled_from([{"s": 5, "S": 12}, {"s": 6, "Q": 4}, {"S": 11, "max_order": 6}]),
    st.integers(0, 3),
    st.integers(1, 3),
    st.booleans(),
)
def test_the_replay_against_a_plain_simulation(later, levels, lead_time, review, lost_sales):
    demand = [1, 0, 1, 1, *later, 1]
    policy = {"sS": mi.MinMax, "sQ": mi.FixedQuantity, "Smax_order": mi.BaseStock}["".join(levels)](
        **levels
    )
    system = {"lead_time": lead_time, "review_period": review, "lost_sales": lost_sales}
    row = mi.backtest({"a": demand}, fill_rate=0.5, start=4, horizon=5, **levels, **system)[
        "current"
    ]
    asked, short, stock = played(demand, lambda _: policy, 4, lead_time, review, lost_sales)
    assert (row["delivered"], row["on_hand"]) == pytest.approx((1 - short / asked, stock))


def test_parts_of_a_period_are_played_evenly():
    weeks = [14, 7, 0, 21, 7, 28, 0, 14]
    days = [week // 7 for week in weeks for _ in range(7)]
    options = {"period": "week", "lead_time": 10, "lead_time_unit": "days", "start": 2}
    row = mi.backtest({"a": weeks}, S=35, fill_rate=0.9, **options)["current"]
    asked, short, stock = played(days, lambda _: mi.BaseStock(35), 14, 10, 7)
    assert (row["delivered"], row["on_hand"]) == pytest.approx((1 - short / asked, stock))


def simulated(kind, items=150, periods=60):
    rng = np.random.default_rng(5)
    levels = rng.lognormal(0.5, 1, (items, 1)) * np.ones(periods)
    if kind == "drifting":
        levels *= np.exp(rng.normal(0, 0.1, levels.shape).cumsum(axis=1))
    if kind == "growing":
        levels *= 1.03 ** np.arange(periods)
    sales = rng.negative_binomial(levels, 0.5)
    if kind == "lumpy":
        sales = (rng.random(levels.shape) < 0.2) * rng.geometric(1 / (1 + 5 * levels))
    return {f"item {n}": row.tolist() for n, row in enumerate(sales)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("steady", {}),
        ("drifting", {}),
        ("growing", {}),
        ("lumpy", {}),
        ("steady", {"lost_sales": True, "lead_time": 1}),
        ("steady", {"Q": 4}),
    ],
)
def test_the_promise_is_kept(kind, options):
    goal = {"fill_rate": 0.95, "lead_time": 2, "horizon": 6, **options}
    items = 800 if kind == "lumpy" else 150  # or else a few large orders decide it
    past = mi.plan(simulated(kind, items), **goal).backtest["plan"]
    assert past["delivered"] == pytest.approx(0.95, abs=0.02)


def test_batch_falls_short_where_demand_drifts_and_the_plan_does_not():
    past = mi.backtest(simulated("drifting"), fill_rate=0.95, lead_time=2, horizon=6)
    assert past["batch"]["promised"] > 0.95 > 0.92 > past["batch"]["delivered"]
    assert past["plan"]["delivered"] > 0.935


@pytest.mark.parametrize(("function", "method"), [(mi.plan, "plan"), (mi.batch, "batch")])
def test_each_past_plan_is_the_one_that_was_to_be_had_then(function, method):
    sales = simulated("growing", items=8, periods=30)
    goal = {"fill_rate": 0.9, "lead_time": 1}
    extra = {"horizon": 4} if function is mi.plan else {}
    plans = {
        date: function({name: own[:date] for name, own in sales.items()}, **goal, **extra)
        for date in (18, 22, 26)
    }
    results = [
        played(own, lambda time, n=n: mi.BaseStock(plans[time - (time - 18) % 4][n]["S"]), 18, 1)
        for n, own in enumerate(sales.values())
    ]
    asked, short, stock = np.sum(results, axis=0)
    row = mi.backtest(sales, start=18, horizon=4, **goal)[method]
    assert (row["delivered"], row["on_hand"]) == pytest.approx((1 - short / asked, stock))


def test_nothing_after_a_plans_date_changes_it():
    sales = simulated("drifting", items=40, periods=40)
    other = {name: own[:28] + [50 * x for x in own[28:]] for name, own in sales.items()}
    other["newcomer"] = [np.nan] * 28 + [999] * 12
    goal = {"fill_rate": 0.95, "start": 20, "horizon": 4}
    first, second = (mi.backtest(source, **goal).by_plan for source in (sales, other))
    for before, after in zip(first, second, strict=True):
        assert (before == after) == (before["after"] < 28)
        assert (before["promised"] == after["promised"]) == (before["after"] <= 28)


def test_a_log_knows_nothing_of_an_item_before_its_first_line():
    log = [{"week": week, "item": "old", "qty": 3 + week % 4} for week in range(1, 25)]
    goal = {"fill_rate": 0.9, "start": 12, "horizon": 6, "period": "day"}
    log = [
        {"date": f"2025-03-{line['week']:02}", "item": "old", "qty": line["qty"]} for line in log
    ]
    alone = mi.backtest(log, **goal).by_plan
    assert (
        mi.backtest([*log, {"date": "2025-03-22", "item": "new", "qty": 50}], **goal).by_plan
        == alone
    )


def test_what_cannot_be_replayed():
    with pytest.raises(mi.InputError, match="needs a history"):
        mi.backtest([{"item": "a", "mean": 3}], fill_rate=0.9)
    with pytest.raises(mi.InputError, match="nothing can be tested"):
        mi.backtest({"a": [1, 2, 3, 4]}, fill_rate=0.9, lead_time=3)
