"""The ready-made models against figures that were worked out apart from markovinv."""

import numpy as np
import pytest

import markovinv as mi
from tests.reference import MODELS


def cases(*groups, slow=lambda case: False):
    return [
        pytest.param(
            case["inputs"],
            case["computed"],
            id=f"{group}{number}",
            marks=[pytest.mark.slow] * slow(case["inputs"]),
        )
        for group in groups
        for number, case in enumerate(MODELS[group]["cases"])
    ]


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-9)


def single_item(case):
    demand = case.get("demand_pmf") or {case["constant_demand"]: 1}
    names = "lead_time", "lost_sales", "wait", "limit", "fail", "recover", "good"
    kinds = {"wait": mi.models.PartialBackorders, "fail": mi.models.Disruptions}
    kind = next((kinds[name] for name in kinds if name in case), mi.models.RandomYield)
    return kind(demand, **{name: case[name] for name in names if name in case})


@pytest.mark.parametrize(
    ("case", "expected"),
    cases(
        "partial_backorders",
        "supply_disruptions",
        "random_yield",
        slow=lambda case: case.get("lost_sales") is False,
    ),
)
def test_single_items(case, expected):
    model = single_item(case)
    costs = {"on_hand": case["holding"], "backorders": case["backorder"]}
    costs |= {"lost": case.get("lost_sale", 0), "orders": case.get("order_cost", 0)}
    result = model.evaluate(model.min_max(case["s"], case["S"]))
    found = result.to_dict() | {"cost": result.cost(costs), "order_frequency": result["orders"]}
    if "optimal_cost" in expected:
        best = mi.optimal_policy(model, costs)
        found["optimal_cost"] = best.cost
        assert best.performance.cost(costs) == close(best.cost)
    for name, value in expected.items():
        assert found[name] == pytest.approx(
            value, rel=1e-6 if "optimal" in name else 1e-9, abs=1e-9
        )


def dual_sourcing(case):
    times = {name: case[name] for name in ("regular_lead_time", "expedited_lead_time")}
    demand = mi.Distribution(case["demand_pmf"], normalize=True)
    costs = {"expedited": case["premium"], "on_hand": case["holding"]}
    return mi.models.DualSourcing(demand, **times), costs | {"backorders": case["backorder"]}


FAMILIES = {"dual_index", "capped_dual_index", "tailored_base_surge"}


@pytest.mark.parametrize(("case", "expected"), cases("dual_sourcing"))
def test_dual_sourcing(case, expected):
    model, costs = dual_sourcing(case)
    assert mi.optimal_policy(model, costs).cost == close(expected["optimal_cost"])
    for family in FAMILIES & expected.keys():
        listed = expected[family]
        names = "expedited_level", "regular_level", "cap"
        parameters = {name: listed[name] for name in names if listed[name] is not None}
        result = model.evaluate(getattr(model, family)(**parameters))
        found = result.cost(costs), result["expedited"], result["backorders"], result.fill_rate
        names = "cost", "expedited_mean", "backorders", "fill_rate"
        assert found == close(tuple(listed[name] for name in names))


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        case
        for case in cases("dual_sourcing", slow=lambda case: True)
        if "dual_index" in case.values[1]
    ][::3],
)
def test_gaps(case, expected):
    model, costs = dual_sourcing(case)
    price = 100 * model.demand.mean
    costs |= {"regular": 100, "expedited": 100 + costs["expedited"]}
    for family, best in model.gaps(costs).items():
        assert best.cost - price == pytest.approx(expected[family]["cost"], rel=1e-8)
        assert model.evaluate(getattr(model, family)(**best.parameters)).cost(costs) == close(
            best.cost
        )
        if "gap_percent" in expected:
            assert 100 * best.gap == pytest.approx(expected["gap_percent"][family], abs=1e-7)


@pytest.mark.parametrize(("case", "expected"), cases("two_classes"))
def test_two_classes(case, expected):
    model = mi.models.TwoClasses(case["high_rate"], case["low_rate"], lead_time=case["lead_time"])
    result = model.evaluate(model.base_stock(case["S"], case["critical_level"]))
    assert {name: result[name] for name in expected} == close(expected)
    assert result["lost_high"] == close(case["high_rate"] * (1 - expected["fill_rate_high"]))
    assert result["lost"] == close(result["lost_high"] + result["lost_low"])


@pytest.mark.parametrize(("case", "expected"), cases("joint_order"))
def test_joint_orders(case, expected):
    model, costs = mi.models.JointOrders(case["demand_pmfs"]), {"orders": case["joint_order_cost"]}
    for flow, name in (
        ("orders", "item_order_costs"),
        ("on_hand", "holding"),
        ("backorders", "backorder"),
    ):
        costs |= {f"{flow}_{letter}": rate for letter, rate in zip("ab", case[name], strict=True)}
    result = model.evaluate(model.can_order(*np.transpose(case["can_order_s_c_S"])))
    assert {"cost": result.cost(costs), "order_frequency": result["orders"]} == close(
        expected["can_order"]
    )
    assert mi.optimal_policy(model, costs).cost == close(expected["optimal_cost"])


@pytest.mark.parametrize(
    ("case", "expected"), cases("substitution", slow=lambda case: "price" in case)
)
def test_substitution(case, expected):
    options = {name: case.get(name) for name in ("switch", "lead_time", "shelf_life", "max_orders")}
    model = mi.models.Substitution([mi.poisson(mean) for mean in case["means"]], **options)
    if "price" in case:
        model.max_orders = 8, 7  # the best rule never orders more, and this is three times as quick
        best = mi.optimal_policy(model, {"sales": -case["price"], "ordered": case["unit_cost"]})
        assert -best.cost == close(expected["optimal_profit"])
    else:
        result = model.evaluate(model.base_stock(*case["base_stocks"]))
        assert {name: result[name] for name in expected} == close(expected)
