"""Known demand, where a plan can be held against every combination of policies."""

import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import markovinv as mi
from markovinv.catalog.planning._allocation import Frontier

CHOICES = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), min_size=1, max_size=6)


@settings(max_examples=300)
@given(st.lists(CHOICES, min_size=1, max_size=5), st.integers(0, 60))
def test_any_choices_against_brute_force(items, slack):
    owners = np.repeat(np.arange(len(items)), [len(choices) for choices in items])
    spend, load = np.array([choice for choices in items for choice in choices], dtype=float).T
    totals = np.array(list(itertools.product(*items))).sum(axis=1)
    limit = totals[:, 1].min() + slack
    choices, bound = Frontier(owners, spend, load).best(limit)
    assert (owners[choices].tolist(), load[choices].sum() <= limit) == ([*range(len(items))], True)
    assert spend[choices].sum() == bound == totals[totals[:, 1] <= limit, 0].min()


ITEMS = [
    {"item": "a", "mean": 2.0, "sd": 2.0, "lead time": 1, "unit cost": 3},
    {"item": "b", "mean": 0.4, "sd": 1.1, "lead time": 2, "unit cost": 40},
    {"item": "c", "mean": 3.0, "sd": 1.2, "lead time": 0, "unit cost": 11},
]
MEANS, VALUES = (np.array([item[name] for item in ITEMS]) for name in ("mean", "unit cost"))
FAMILIES = {
    "base stock": (mi.BaseStock, {}, mi.BaseStock),
    "batches": (mi.FixedQuantity, {"Q": 3}, lambda S: mi.FixedQuantity(S - 3, 3)),
    "packs": (mi.MinMax, {"span": 5, "pack": 2}, lambda S: mi.MinMax(S - 5, S, 2)),
    "minimum": (None, {"min_order": 4}, lambda S: mi.MinMax(S - 4, S)),
    "cap": (mi.BaseStock, {"max_order": 6}, lambda S: mi.BaseStock(S, max_order=6)),
}


@functools.cache
def results(family="base stock", lost_sales=False, review_period=1):
    """For each item, those of every level."""
    return [
        [system.evaluate(FAMILIES[family][2](level)) for level in range(32)]
        for item in ITEMS
        for demand in [mi.from_moments(item["mean"], item["sd"] ** 2)]
        for timing in [{"lead_time": item["lead time"], "review_period": review_period}]
        for system in [mi.PeriodicReview(demand, lost_sales=lost_sales, **timing)]
    ]


def totals(table, measure, weights=(1, 1, 1)):
    """Over every combination of levels."""
    parts = [
        weight * np.array([measure(one) for one in own])
        for weight, own in zip(weights, table, strict=True)
    ]
    return functools.reduce(np.add.outer, parts)


def service_and_value(table, weights=MEANS):
    served = totals(table, lambda one: one.fill_rate, weights / weights.sum())
    return served, totals(table, lambda one: one.on_hand, VALUES)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("lost_sales", [False, True])
@pytest.mark.parametrize("target", [0.8, 0.95])
def test_the_least_value_for_a_target(family, lost_sales, target):
    served, value = service_and_value(results(family, lost_sales))
    kind, pins, _ = FAMILIES[family]
    plan = mi.plan(ITEMS, kind, fill_rate=target, lost_sales=lost_sales, **pins)
    assert sum(row["stock_value"] for row in plan) == pytest.approx(value[served >= target].min())
    assert (plan.summary["proven"], plan.summary["fill_rate"] >= target) == (True, True)


def test_a_target_by_value_with_longer_reviews():
    served, value = service_and_value(results(review_period=2), MEANS * VALUES)
    plan = mi.plan(ITEMS, fill_rate=0.9, weight="value", review_period=2)
    assert plan.summary["stock_value"] == pytest.approx(value[served >= 0.9].min())


@pytest.mark.parametrize("budget", [15, 60, 200])
def test_the_most_service_for_a_budget(budget):
    served, value = service_and_value(results())
    summary = mi.plan(ITEMS, budget=budget).summary
    assert summary["fill_rate"] == pytest.approx(served[value <= budget].max())
    assert summary["stock_value"] <= budget


def test_floors_and_an_items_own_targets():
    served, value = service_and_value(results())
    misses = [
        [one.fill_rate < floor or one.ready_rate < 0.6 for one in own]
        for floor, own in zip((0.99, 0.5, 0.5), results(), strict=True)
    ]
    is_allowed = (served >= 0.9) & ~functools.reduce(np.logical_or.outer, map(np.array, misses))
    items = [ITEMS[0] | {"fill rate": 0.99}, *ITEMS[1:]]
    plan = mi.plan(items, fill_rate=0.9, floor=0.5, ready_rate=0.6)
    assert plan.summary["stock_value"] == pytest.approx(value[is_allowed].min())
    with pytest.raises(mi.InputError, match="the floors alone need"):
        mi.plan(ITEMS, budget=5, floor=0.9)


@pytest.mark.parametrize("family", ["base stock", "batches"])
def test_the_least_cost(family):
    costs = mi.Costs(
        holding=1,
        backorder=0.5,
        shortage=1,
        **({"order": 4, "stockout": 3} if family == "batches" else {}),
    )
    served, cost = (
        service_and_value(results(family))[0],
        totals(results(family), lambda one: one.cost(costs)),
    )
    kind, pins, _ = FAMILIES[family]
    assert mi.plan(ITEMS, kind, costs=costs, **pins).summary["cost"] == pytest.approx(cost.min())
    found = mi.plan(ITEMS, kind, costs=costs, fill_rate=0.97, **pins).summary["cost"]
    assert found == pytest.approx(cost[served >= 0.97].min())


@pytest.mark.parametrize("family", [mi.MinMax, mi.FixedQuantity])
def test_free_lot_sizes_are_those_of_batch(family):
    goal = {"costs": mi.Costs(holding=1, backorder=9, order=20), "min_order": 5}
    plan, batch = mi.plan(ITEMS, family, **goal), mi.batch(ITEMS, family, **goal)
    assert [row["cost"] for row in plan] == pytest.approx([row["cost"] for row in batch])


@pytest.mark.parametrize("count", [20, 400])
def test_each_gives_the_levels_of_batch(count):
    rng = np.random.default_rng(count)
    items = [
        {
            "item": f"i{n}",
            "mean": mean,
            "sd": rng.uniform(1, 3) * mean**0.5,
            "LT": n % 5,
            "price": 1 + n % 9,
        }
        for n, mean in enumerate(rng.lognormal(1, 2, count))
    ]
    each, pooled = (mi.plan(items, fill_rate=0.95, each=each) for each in (True, False))
    assert [row["S"] for row in each] == [row["S"] for row in mi.batch(items, fill_rate=0.95)]
    assert pooled.summary["each_stock_value"] == pytest.approx(each.summary["stock_value"])
    assert pooled.summary["stock_value"] < each.summary["stock_value"]
    assert (pooled.summary["fill_rate"], pooled.summary["gap"]) == pytest.approx(
        (0.95, 0), abs=1e-3
    )


def test_continuous_review():
    items = [{"item": "a", "mean": 2}, {"item": "b", "mean": 0.5}]
    goal = {"fill_rate": 0.9, "continuous": True, "lead_time": 1.5}
    expected = [row["S"] for row in mi.batch(items, fit="poisson", **goal)]
    assert [row["S"] for row in mi.plan(items, each=True, **goal)] == expected
