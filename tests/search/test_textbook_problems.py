"""The newsvendor with a salvage value, and Wagner and Whitin's lot sizes."""

import itertools
import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import markovinv as mi

STAND = mi.PeriodicReview(mi.poisson(20), lost_sales=True, shelf_life=1)
COSTS = mi.Costs(price=5, unit=2, salvage=1)


def newsvendors_profit(stock, costs):
    def earned(demand):
        sold = min(demand, stock)
        return costs.price * sold + costs.salvage * (stock - sold) - costs.unit * stock

    return sum(stats.poisson.pmf(demand, 20) * earned(demand) for demand in range(100))


@pytest.mark.parametrize(("salvage", "stock"), [(0, 21), (1, 23), (1.9, 29)])
def test_the_newsvendor_stocks_to_the_critical_ratio(salvage, stock):
    costs = replace(COSTS, salvage=salvage)
    assert stock == stats.poisson.ppf((5 - 2) / (5 - salvage), 20)
    profit = pytest.approx(newsvendors_profit(stock, costs), rel=1e-10)
    best = mi.optimize(STAND, mi.BaseStock, costs=costs)
    assert (best.policy.S, best.profit, best.proven) == (stock, profit, True)
    for horizon in (None, 1):
        rule = mi.optimal_policy(STAND, costs, horizon=horizon)
        assert (rule.to_records()[0]["order"], rule.profit) == (stock, profit)


def test_salvage_is_a_negative_part_of_the_cost():
    bread = mi.PeriodicReview([0.2, 0.5, 0.3], lost_sales=True, shelf_life=1)
    parts = bread.evaluate(mi.BaseStock(2), exact=True).cost_breakdown(COSTS)
    assert (str(parts["unit"]), str(parts["salvage"])) == ("4", "-9/10")


@settings(max_examples=25)
@given(
    life=st.integers(1, 3),
    lead_time=st.integers(0, 1),
    lost_sales=st.booleans(),
    salvage=st.sampled_from([0.5, 1.5, 2.25]),
)
def test_no_level_beats_the_search_with_a_salvage_value(life, lead_time, lost_sales, salvage):
    options = {"lead_time": lead_time, "lost_sales": lost_sales, "shelf_life": life}
    item = mi.PeriodicReview([0.3, 0.2, 0.3, 0.2], **options)
    costs = mi.Costs(unit=2, waste=0.5, salvage=salvage, holding=0.1, shortage=6)
    costs = costs if lost_sales else replace(costs, backorder=1)

    def by_hand(level):
        result = item.evaluate(mi.BaseStock(level))
        return result.cost(replace(costs, salvage=0)) - salvage * result.waste

    least = min(map(by_hand, range(10)))
    assert mi.optimize(item, mi.BaseStock, costs=costs).cost == pytest.approx(least, rel=1e-10)
    best = mi.optimal_policy(item, costs)
    assert best.bounds[0] <= least * (1 + 1e-12)
    assert best.performance.cost(costs) == pytest.approx(best.cost, rel=1e-6)


@pytest.mark.parametrize(
    ("system", "costs", "words"),
    [
        (mi.PeriodicReview(mi.poisson(20), lost_sales=True), COSTS, "give a shelf_life"),
        (STAND, replace(COSTS, salvage=3), "waste would earn money"),
        (STAND, replace(COSTS, salvage=2), "more stock is always better"),
        (STAND, mi.Costs(holding=1, shortage=3), "before any holding cost"),
    ],
)
def test_leftovers_that_lose_nothing_are_refused(system, costs, words):
    with pytest.raises(mi.InputError, match=words):
        mi.optimize(system, mi.BaseStock, costs=costs)
    with pytest.raises(mi.InputError, match=words):
        mi.optimal_policy(system, costs, horizon=1)


def test_the_command_takes_a_salvage_value(command):
    options = "--mean 20 --lost-sales --shelf-life 1 --price 5 --unit-cost 2 --salvage 1"
    assert "BaseStock(S=23)" in command(f"optimize {options}")[1]


@pytest.mark.parametrize("solve", [mi.batch, mi.plan])
def test_a_catalogue_salvages_only_what_expires(solve):
    items = [{"item": "paper", "mean": 20, "shelf life": 1}, {"item": "pen", "mean": 2}]
    with_it = solve(items, costs=replace(COSTS, holding=1), lost_sales=True)
    without = solve(items, costs=replace(COSTS, holding=1, salvage=0), lost_sales=True)
    assert (with_it[0]["S"], without[0]["S"]) == (23, 21)
    assert with_it[1]["S"] == without[1]["S"] > 0


def test_wagner_and_whitins_own_example():
    """The twelve months of their paper of 1958, with its answer."""
    demand = [69, 29, 36, 61, 61, 26, 34, 67, 45, 67, 79, 56]
    setups = [85, 102, 102, 101, 98, 114, 105, 86, 119, 110, 98, 114]
    plan = mi.wagner_whitin(demand, [mi.Costs(order=setup, holding=1) for setup in setups])
    assert plan.cost == 864
    assert list(plan.to_pandas()["order"]) == [98, 0, 97, 0, 121, 0, 0, 112, 0, 67, 135, 0]


def cost_of(orders, demand, rates, stock):
    cost = 0
    for order, units, rate in zip(orders, demand, rates, strict=True):
        stock += order - units
        if stock < 0:
            return math.inf
        cost += rate.order * (order > 0) + rate.unit * order + rate.holding * stock
    return cost


SMALL = st.integers(0, 4)
PERIOD = st.tuples(st.integers(0, 2), st.builds(mi.Costs, order=SMALL, unit=SMALL, holding=SMALL))


@given(periods=st.lists(PERIOD, min_size=1, max_size=4), start=st.integers(0, 3))
def test_no_orders_at_all_are_cheaper(periods, start):
    demand, rates = zip(*periods, strict=True)
    plans = itertools.product(range(sum(demand) + 1), repeat=len(demand))
    least = min(cost_of(orders, demand, rates, start) for orders in plans)
    plan = mi.wagner_whitin(demand, rates, start=start)
    assert plan.cost == cost_of(plan.orders, demand, rates, start) == least


@pytest.mark.parametrize(
    ("demand", "costs", "words"),
    [
        ([], mi.Costs(), "at least one period"),
        ("123", mi.Costs(), "must be a list"),
        ([1, -2], mi.Costs(), "demand of period 1"),
        ([1, 2.5], mi.Costs(), "demand of period 1"),
        ([1, 2], [mi.Costs()], "costs are given for 1"),
        ([1, 2], mi.Costs(backorder=1), "backorder cost has no effect"),
        ([1, 2], 5, "costs must be Costs"),
        (itertools.count(), mi.Costs(), "20,000 periods"),
    ],
)
def test_lot_sizing_refuses_bad_input(demand, costs, words):
    with pytest.raises(mi.MarkovInvError, match=words):
        mi.wagner_whitin(demand, costs)


def test_known_demand_with_no_shortage_cost_is_sent_to_wagner_whitin():
    known = mi.PeriodicReview(mi.Seasonal([{90: 1}, {120: 1}]))
    with pytest.raises(mi.InputError, match="wagner_whitin"):
        mi.optimal_policy(known, mi.Costs(order=500, holding=2), horizon=2)
