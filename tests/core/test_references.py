"""Users' models against figures that were worked out apart from markovinv."""

import numpy as np
import pytest

import markovinv as mi
from tests.core.models import Disruptions, PartialBackorders, RandomYield
from tests.reference import MODELS

KINDS = {
    "partial_backorders": PartialBackorders,
    "supply_disruptions": Disruptions,
    "random_yield": RandomYield,
}
CASES = [
    pytest.param(kind, case["inputs"], case["computed"], id=f"{name}{number}")
    for name, kind in KINDS.items()
    for number, case in enumerate(MODELS[name]["cases"])
]
both_forms = pytest.mark.parametrize("vectorized", [False, True], ids=["plain", "vectorized"])


def first_case(name):
    case = MODELS[name]["cases"][0]
    return case["inputs"], case["computed"]


def min_max(s, S):
    def rule(state):
        position = state.stock + sum(state.due)
        return np.where(position <= s, S - position, 0)

    return rule if s < S else None


def costs_of(case):
    rates = {"on_hand": case["holding"], "backorders": case["backorder"]}
    return rates | {"lost": case.get("lost_sale", 0), "orders": case.get("order_cost", 0)}


@pytest.mark.slow
@both_forms
@pytest.mark.parametrize(("kind", "case", "expected"), CASES)
def test_evaluate(kind, case, expected, vectorized):
    result = kind(case, vectorized).evaluate(min_max(case["s"], case["S"]))
    found = result.to_dict() | {"cost": result.cost(costs_of(case))}
    found["order_frequency"] = found["orders"]
    for name in expected.keys() - {"optimal_cost"}:
        assert found[name] == pytest.approx(expected[name], rel=1e-9, abs=1e-9), name
    assert result.error < 1e-8


@pytest.mark.slow
@both_forms
@pytest.mark.parametrize(("kind", "case", "expected"), CASES[::2])
def test_simulate(kind, case, expected, vectorized):
    run = kind(case, vectorized).simulate(min_max(case["s"], case["S"]), 100_000, rng=1)
    low, high = run.cost_interval(costs_of(case), 0.9999)
    assert low <= expected["cost"] <= high < 1.4 * low
    if "fill_rate" in expected:
        low, high = run.interval("fill_rate", 0.9999)
        assert low <= expected["fill_rate"] <= high < low + 0.08


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "case", "expected"), [case for case in CASES if "optimal_cost" in case.values[2]]
)
def test_optimal_policy(kind, case, expected):
    deepest = None if case.get("lost_sales") or case.get("limit") else 25
    forms = [True] if case["lead_time"] else [True, False]
    for vectorized in forms:
        model = kind(case, vectorized, deepest, highest=13)
        best = mi.optimal_policy(model, costs_of(case))
        assert best.cost == pytest.approx(expected["optimal_cost"], rel=1e-6)
        assert best.performance.cost(costs_of(case)) == pytest.approx(best.cost, rel=1e-11)


@pytest.mark.slow
@both_forms
def test_optimize_finds_the_published_base_stock(vectorized):
    case, expected = first_case("supply_disruptions")
    over = {"S": range(6000, 10_001, 2000)}
    model = Disruptions(case, vectorized)
    best = mi.optimize(model, lambda S: min_max(S - 1, S), over=over, costs=costs_of(case))
    assert (best.parameters, best.proven) == ({"S": 8000}, True)
    assert best.cost == pytest.approx(expected["cost"], rel=1e-9)
    assert model.evaluate(best.policy) == best.performance


@both_forms
def test_optimize_reaches_an_optimum_of_the_form_s_S(vectorized):
    case, expected = first_case("partial_backorders")
    model, over = PartialBackorders(case, vectorized), {"s": range(6), "S": range(7)}
    best = mi.optimize(model, min_max, over=over, costs=costs_of(case))
    assert best.cost == pytest.approx(expected["optimal_cost"], abs=1e-12)
