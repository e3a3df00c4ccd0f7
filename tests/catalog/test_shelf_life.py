"""A shelf-life column in `batch` and in `plan`."""

import numpy as np
import pytest

import markovinv as mi
from markovinv.catalog._question import Options
from markovinv.catalog.planning._assortment import assortment_of
from markovinv.catalog.planning._replay import levels_of, replay
from markovinv.distributions import Fit
from markovinv.files import Catalog, Item, Reading

ITEMS = [
    {"item": "milk", "mean": 4, "Shelf life": 2},
    {"item": "tins", "mean": 12, "Shelf life": 700},
    {"item": "nails", "mean": 5, "Shelf life": None},
]


def result_of(row, **more):
    life = row["shelf_life"] if row["item"] == "milk" else None
    system = mi.PeriodicReview(mi.poisson(row["mean"]), lead_time=1, shelf_life=life, **more)
    return system, system.evaluate(mi.BaseStock(row["S"]))


@pytest.mark.parametrize("lost_sales", [False, True])
def test_batch_follows_the_shelf_life(lost_sales):
    rows = mi.batch(ITEMS, fill_rate=0.95, lead_time=1, lost_sales=lost_sales)
    for row in rows:
        system, result = result_of(row, lost_sales=lost_sales)
        assert (row["fill_rate"], row["waste"] or 0) == (result.fill_rate, result.waste)
        assert row["S"] == mi.optimize(system, mi.BaseStock, fill_rate=0.95).policy.S
    assert [row["shelf_life"] for row in rows] == [2, 700, None]
    assert rows[0]["waste"] > 0.1


def test_without_a_shelf_life_there_are_no_such_columns():
    assert (
        not {"shelf_life", "waste", "profit"} & mi.batch([{"item": "A", "mean": 2}], S=4)[0].keys()
    )


def test_the_options_of_batch():
    costs = mi.Costs(unit=1, price=3, waste=0.5)
    (row,) = mi.batch(
        ITEMS[:1], costs=costs, lead_time=1, lost_sales=True, issue="lifo", shelf_life=9
    )
    system, result = result_of(row, lost_sales=True, issue="lifo")
    assert (
        row["profit"]
        == result.profit(costs)
        == mi.optimize(system, mi.BaseStock, costs=costs).profit
    )
    (row,) = mi.batch(ITEMS[2:], fill_rate=0.95, within=1, lead_time=1)
    assert row["S"] == mi.batch(ITEMS[2:], fill_rate=0.95)[0]["S"]


def test_demand_in_pairs_starts_empty_as_in_evaluate():
    (row,) = mi.batch({"A": [2, 2, 4, 2]}, fit="empirical", s=1, Q=4, shelf_life=4)
    system = mi.PeriodicReview({2: 0.75, 4: 0.25}, shelf_life=4)
    assert row["fill_rate"] == pytest.approx(system.evaluate(mi.FixedQuantity(1, 4)).fill_rate)


def test_waste_that_is_left_out_is_bounded_in_a_note():
    (row,) = mi.batch([{"item": "jam", "mean": 1, "shelf life": 20}], S=10, lead_time=2)
    bound = mi.poisson(22).cdf(9)
    assert row["waste"] is None
    assert f"at most {100 * bound:.2g}% of the units bought would expire" in row["note"]


@pytest.mark.parametrize(
    ("header", "cell", "expected"),
    [
        ("Shelf Life In Days", 20, 2),
        ("Haltbarkeit (Wochen)", 3, 3),
        ("Best before (days)", 14, 2),
        ("shelf_life", "1 month", 4),
        ("Shelf life (days)", 0, None),
    ],
)
def test_a_shelf_life_is_rounded_down_to_whole_periods(header, cell, expected):
    (row,) = mi.batch([{"item": "A", "mean": 1, header: cell}], S=2, period="week")
    assert (row.get("shelf_life"), row["error"]) == (expected, None)


def test_a_shelf_life_in_doubt_stops_or_fails_its_item():
    item = {"item": "A", "mean": 1, "Lead time (days)": 7}
    with pytest.raises(mi.InputError, match="'Shelf life' names no unit"):
        mi.batch([item | {"Shelf life": 5}], S=2, period="week")
    (row,) = mi.batch([item | {"Shelf life (days)": 5}], S=2, period="week")
    assert "less than one period" in row["error"]


@pytest.mark.parametrize("lost_sales", [False, True])
def test_a_plan_is_the_cheapest_with_waste_counted(lost_sales):
    costs = mi.Costs(holding=0.1, shortage=4, unit=1, waste=2)
    plan = mi.plan(ITEMS, costs=costs, lead_time=1, lost_sales=lost_sales)
    for row in plan:
        system, result = result_of(row, lost_sales=lost_sales)
        assert row["S"] == mi.optimize(system, mi.BaseStock, costs=costs).policy.S
        assert (row["cost"], row["waste"] or 0) == pytest.approx((result.cost(costs), result.waste))


def test_an_exact_plan_refuses_an_item_whose_waste_it_cannot_find():
    items = [{"item": "fish", "mean": 60, "Shelf life": 3}, ITEMS[2]]
    fish, nails = mi.plan(items, fill_rate=0.9, lead_time=3, lost_sales=True, tolerance=0)
    assert "its shelf life matters" in fish["error"]
    assert nails["fill_rate"] >= 0.9


def test_a_target_for_each_item_is_not_missed_in_silence():
    milk, nails = mi.plan(ITEMS[::2], fill_rate=0.9, each=True, review_period=3, lost_sales=True)
    assert "no level of stock gives it a fill rate above 66." in milk["error"]
    assert nails["fill_rate"] >= 0.9


def test_a_backtest_names_the_items_that_it_leaves_out():
    sales = {"fish": [60, 70, 50] * 8, "nails": [3, 0, 5] * 8}
    lives = [{"item": "fish", "shelf life": 3}, {"item": "nails", "shelf life": 0}]
    past = mi.backtest(
        sales, parameters=lives, fill_rate=0.9, lead_time=3, lost_sales=True, horizon=6, tolerance=0
    )
    assert any("none is replayed, for 'fish'" in note for note in past.notes)


@pytest.mark.slow
def test_a_plan_from_a_forecast_keeps_its_promise_with_waste():
    sales = np.random.default_rng(1).poisson(np.linspace(1, 3, 6)[:, None], (6, 400)).tolist()
    given = {"lead_time": 1, "lost_sales": True, "shelf_life": 2, "horizon": 66}
    plan = mi.plan(dict(zip("ABCDEF", sales, strict=True)), fill_rate=0.9, **given)
    assert all(row["waste"] > 0.1 for row in plan)
    assert plan.backtest[0]["low"] < 0.9 < plan.backtest[0]["high"]


def played(demands, level, lead_time, life, lost_sales):
    """Base stock, unit by unit. Each unit on the shelf is its last period."""
    shelf, owed, due, shortage, stock = [life - 1] * level, 0, {}, 0, []
    for now, wanted in enumerate(demands):
        due[now + lead_time] = level - (len(shelf) - owed + sum(due.values()))
        arrived = due.pop(now, 0)
        shelf += [now + life - 1] * max(arrived - owed, 0)
        short = max(wanted - len(shelf), 0)
        owed = 0 if lost_sales else max(owed - arrived, 0) + short
        shelf = [last for last in shelf[wanted:] if last > now]
        if now >= lead_time:
            shortage, stock = shortage + short, [*stock, len(shelf)]
    return shortage, np.mean(stock)


@pytest.mark.parametrize("lost_sales", [False, True])
def test_the_replay_throws_away_what_expires(lost_sales):
    cases = [(7, 1, 2), (4, 0, 1), (12, 3, 3), (9, 2, 999), (9, 2, None)]
    sales = np.random.default_rng(2).poisson(2, (len(cases), 40))
    items = [
        Item(str(i), sales[i] * 1.0, {"lead_time": lead_time} | ({"shelf_life": m} if m else {}))
        for i, (_, lead_time, m) in enumerate(cases)
    ]
    options = Options({"lead_time": 0, "review_period": 1}, fit=Fit.FORECAST, lost_sales=lost_sales)
    assortment = assortment_of(Catalog("sales", items, None, []), options, None, Reading())
    S = np.array([[case[0] for case in cases]])
    levels = levels_of(S - 1, S, S * 0 + 1, [None] * len(cases), np.arange(len(cases)))
    tally = replay(assortment, {0: levels}, 40, sales * 1.0, np.ones(len(cases)))
    shortages, stocks = zip(
        *(
            played(row, S, L, m or 999, lost_sales)
            for row, (S, L, m) in zip(sales, cases, strict=True)
        ),
        strict=True,
    )
    assert tally.shortage.sum() == sum(shortages)
    assert tally.on_hand[0] == pytest.approx(stocks)
