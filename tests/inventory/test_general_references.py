"""Shelf lives and phases against published figures, and against a separate enumeration."""

import pytest
from scipy import stats

import markovinv as mi
from tests.reference import GENERAL, PERISHABLES, general_case


@pytest.mark.parametrize("case", GENERAL, ids=lambda case: case["group"])
def test_every_measure(case):
    system, policies = general_case(case)
    result = system.evaluate(policies)
    found = {name: getattr(result, name) for name in case["expect"]}
    assert found == pytest.approx(case["expect"], abs=1e-12)


def perishable(demand, row):
    given = {name: row[name] for name in ("shelf_life", "lead_time", "issue")}
    return mi.PeriodicReview(demand, lost_sales=True, **given)


@pytest.mark.slow
@pytest.mark.parametrize("row", PERISHABLES["perishable_gamma"]["rows"])
def test_the_best_base_stock_with_gamma_demand(row):
    costs = mi.Costs(unit=3, shortage=5, holding=1, waste=row["waste_cost"])
    system = perishable(mi.discretize(stats.gamma(4)), row)
    best = mi.optimize(system, mi.BaseStock, costs=costs)
    assert (best.policy.S, best.proven) == (row["computed_S"], True)
    found = best.cost, best.performance.fill_rate, best.performance.waste
    expected = [row[f"computed_{name}"] for name in ("base_stock", "fill_rate", "waste")]
    assert found == pytest.approx(expected, abs=5.1e-7)


@pytest.mark.parametrize("row", PERISHABLES["perishable_poisson"]["rows"])
def test_the_best_base_stock_with_poisson_demand(row):
    costs = mi.Costs(waste=100, shortage=100)
    best = mi.optimize(perishable(mi.poisson(4), row), mi.BaseStock, costs=costs)
    assert (best.policy.S, best.proven) == (row["computed_S"], True)
    assert best.cost == pytest.approx(row["printed_base_stock"], abs=1e-4)


def test_the_best_base_stock_in_a_season():
    """The case of Temizoz and others (2024), with the figure from a separate enumeration."""
    season = mi.Seasonal([mi.poisson(2.5), mi.binomial(15, 0.3), mi.poisson(3)])
    system = mi.PeriodicReview(season, lead_time=3, lost_sales=True)
    best = mi.optimize(system, mi.BaseStock, costs=mi.Costs(holding=1, shortage=9))
    assert (best.policy.S, best.cost) == (16, pytest.approx(5.56342, abs=5e-6))


@pytest.mark.parametrize(("s", "profit"), [(0, "4873/535"), (1, "529/55"), (2, "47/5")])
def test_the_profit_of_durretts_store(s, profit):
    store = mi.PeriodicReview([0.3, 0.4, 0.2, 0.1], lost_sales=True)
    result = store.evaluate(mi.MinMax(s, 3), exact=True)
    assert str(result.profit(mi.Costs(price=12, holding=2))) == profit
