"""The ready-made models against the built-in system, wider searches, and their promise to users."""

import ast
import inspect
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import markovinv as mi
from markovinv import models

PMF = [0.4, 0.3, 0, 0.3]
COSTS = {"on_hand": 1, "backorders": 9, "lost": 12, "orders": 6}


@pytest.mark.parametrize("name", models.__all__)
def test_a_model_can_be_copied(name):
    tree = ast.parse(inspect.getsource(inspect.getmodule(getattr(models, name))))
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("markovinv"):
            assert node.module == "markovinv.models.stock_point"
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "mi":
            assert node.attr in mi.__all__
        if isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1]:
            assert f"def {node.attr}(" in ast.unparse(tree)


@pytest.mark.parametrize("lost_sales", [False, True])
@pytest.mark.parametrize("lead_time", [0, 2])
def test_without_its_twist_each_is_the_built_in_system(lead_time, lost_sales):
    plain = {"lead_time": lead_time, "lost_sales": lost_sales}
    expected = mi.PeriodicReview(PMF, **plain).evaluate(mi.MinMax(2, 6))
    for model in (
        models.StockPoint(PMF, **plain),
        models.PartialBackorders(PMF, wait=1 - lost_sales, lead_time=lead_time),
        models.Disruptions(PMF, fail=0, recover=1, **plain),
        models.RandomYield(PMF, good=1, **plain),
    ):
        found = model.evaluate(model.min_max(2, 6))
        assert found.fill_rate == pytest.approx(expected.fill_rate, rel=1e-12)
        assert found["on_hand"] == pytest.approx(expected.on_hand, rel=1e-12)


@pytest.mark.parametrize(("lead_time", "shelf_life"), [(0, 1), (0, 3), (2, 2), (2, None)])
def test_without_switching_an_item_is_the_built_in_perishable(lead_time, shelf_life):
    timing = {"lead_time": lead_time, "shelf_life": shelf_life}
    pair = models.Substitution([PMF, [0.5, 0.5]], switch=0, **timing)
    found = pair.evaluate(pair.base_stock(5, 1))
    expected = mi.PeriodicReview(PMF, lost_sales=True, **timing).evaluate(mi.BaseStock(5))
    assert (found["on_hand_a"], found["waste_a"]) == pytest.approx(
        (expected.on_hand, expected.waste)
    )


def test_fractions_stay_exact():
    half = Fraction(1, 2)
    pair = models.Substitution([[1], [half, 0, half]], switch=Fraction(1, 3))
    assert pair.evaluate(pair.base_stock(1, 0), exact=True)["sales_a"] == half * Fraction(5, 9)


@pytest.mark.parametrize(
    "question", [{}, {"discount": 0.9}, {"horizon": 5}], ids=["average", "discount", "horizon"]
)
@pytest.mark.parametrize("lost_sales", [False, True])
def test_the_bounds_widen_until_they_hold_the_best_rule(question, lost_sales):
    class Narrow(models.StockPoint):
        def highest_position(self, costs):
            return 1

        def deepest_backlog(self, costs):
            return 1

    shortage = {"shortage": 12} if lost_sales else {"backorder": 9}
    costs = {"on_hand": 1, "orders": 30} | ({"lost": 12} if lost_sales else {"backorders": 9})
    if lost_sales:  # or never to order would be best within the first bounds, and meet none
        costs["orders"] = 3
    system = mi.PeriodicReview(PMF, lost_sales=lost_sales)
    rates = mi.Costs(holding=1, order=costs["orders"], **shortage)
    expected = mi.optimal_policy(system, rates, tolerance=1e-10, **question)
    found = mi.optimal_policy(Narrow(PMF, lost_sales=lost_sales), costs, **question)
    assert found.cost == pytest.approx(expected.cost, rel=1e-8)


def widened(model):
    class Wide(type(model)):
        def search_space(self, costs, width):
            return super().search_space(costs, 2.5 * width)

    wide = Wide.__new__(Wide)
    vars(wide).update(vars(model))
    return wide


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.sampled_from([PMF, [0.1, 0.9], [0.8, 0, 0, 0.2]]),
    st.sampled_from([0.1, 1, 5]),
    st.sampled_from([0.5, 9, 200]),
    st.sampled_from([0, 4, 60]),
)
def test_far_wider_bounds_find_no_better_rule(pmf, holding, shortage, fixed):
    costs = {"on_hand": holding, "backorders": shortage, "lost": shortage, "orders": fixed}
    dual = {"on_hand": holding, "backorders": shortage, "expedited": fixed}
    classes = {"on_hand": holding, "lost_high": shortage, "lost_low": 0.4, "orders": fixed / 10}
    for model, rates in (
        (models.PartialBackorders(pmf, wait=0.6), costs),
        (models.Disruptions(pmf, fail=0.2, recover=0.6, lost_sales=True), costs),
        (models.RandomYield(pmf, good=0.8, lost_sales=True), costs),
        (models.DualSourcing(pmf, regular_lead_time=3, expedited_lead_time=1), dual),
        (models.TwoClasses(0.2, 0.3), classes),
    ):
        expected = mi.optimal_policy(widened(model), rates).cost
        assert mi.optimal_policy(model, rates).cost == pytest.approx(expected, rel=1e-8, abs=1e-9)


def test_the_process_is_that_of_the_best_rule():
    model = models.PartialBackorders(PMF, wait=0.5)
    assert model.process(COSTS).solve().gain == pytest.approx(mi.optimal_policy(model, COSTS).cost)


def test_a_subclass_can_forbid_actions():
    class Capped(models.StockPoint):
        def allowed(self, state, order):
            return order <= 2

    expected = mi.optimal_policy(
        mi.PeriodicReview(PMF, lost_sales=True),
        mi.Costs(holding=1, shortage=12),
        max_order=2,
        tolerance=1e-10,
    )
    found = mi.optimal_policy(Capped(PMF, lost_sales=True), {"on_hand": 1, "lost": 12})
    assert found.cost == pytest.approx(expected.cost, rel=1e-8)


def test_the_best_rule_names_no_action_for_a_state_below_its_floor():
    best = mi.optimal_policy(models.StockPoint(PMF), COSTS)
    with pytest.raises(mi.InputError, match="no action"):
        best.rule((-500, ()))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: models.PartialBackorders(PMF, wait=1.2), "wait"),
        (lambda: models.PartialBackorders(PMF, wait=1, limit=-1), "limit"),
        (lambda: models.Disruptions(PMF, fail=0.1, recover=0), "recover"),
        (lambda: models.RandomYield(PMF, good=0.5, lead_time=1.5), "lead_time"),
        (lambda: models.DualSourcing(PMF, regular_lead_time=1, expedited_lead_time=1), "regular_"),
        (lambda: models.TwoClasses(0, 1), "high_rate"),
        (lambda: models.JointOrders([PMF, PMF]).can_order([1], [2], [3]), "2 levels"),
        (lambda: models.Substitution([PMF], switch=0.5), "two distributions"),
        (lambda: models.StockPoint(PMF).evaluate(lambda state: -1), "negative"),
        (lambda: mi.optimal_policy(models.StockPoint(PMF), {"on_hand": 1}), "'backorders'"),
        (lambda: mi.optimal_policy(models.StockPoint(PMF), {"backorders": 1}), "'on_hand'"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(mi.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("demands", "options", "costs", "expected"),
    [
        ([{0: 1}, {2: 1}], {"switch": 1}, {"on_hand_a": 1, "on_hand_b": 20, "orders": 20}, 8),
        ([{0: 0.95, 8: 0.05}, {1: 1}], {"switch": 0.5, "shelf_life": 1}, {"orders": 1}, 2),
    ],
    ids=["all demand switches", "rare large demand"],
)
def test_the_bounds_leave_room_for_an_order_that_pays_only_if_large(
    demands, options, costs, expected
):
    pair = models.Substitution(demands, **options)
    assert mi.optimal_policy(pair, costs | {"demand": 10, "served": -10}).cost == pytest.approx(
        expected
    )


@pytest.mark.slow
def test_constant_demand_needs_no_second_supplier():
    item = models.DualSourcing({2: 1}, regular_lead_time=2)
    gaps = item.gaps({"on_hand": 1, "backorders": 9, "expedited": 5})
    assert [(found.cost, found.gap) for found in gaps.values()] == [(0, 0)] * 3
