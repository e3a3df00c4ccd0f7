"""Measures and chains against a literal enumeration of the physical states."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import markovinv as mi
from tests.inventory.solvers import matrix_free, only
from tests.oracles.physical import Physical
from tests.strategies import periodic_cases, system_of


def assert_same_table(found, expected, tolerance):
    for level in found.keys() | expected.keys():
        assert float(found.get(level, 0)) == pytest.approx(expected.get(level, 0), abs=tolerance)


def assert_same_measures(result, expected, tolerance=1e-10):
    assert_same_table(result.net_stock.to_dict(), expected.pop("net_stock"), tolerance)
    undershoot = result.undershoot.to_dict() if result.undershoot else {}
    assert_same_table(undershoot, expected.pop("undershoot"), tolerance)
    found = {name: getattr(result, name) for name in expected}
    found = {name: value if value is None else float(value) for name, value in found.items()}
    assert found == pytest.approx(expected, abs=tolerance)


@settings(max_examples=3 * settings().max_examples)
@given(periodic_cases())
def test_every_measure(case):
    assert_same_measures(system_of(*case).evaluate(case[1]), Physical(*case).long_run())


@settings(max_examples=2 * settings().max_examples)
@given(periodic_cases())
def test_the_general_solver_agrees_with_the_fast_ones(case):
    fast = system_of(*case).evaluate(case[1])
    expected = fast.to_dict() | {"net_stock": fast.net_stock.to_dict()}
    expected["undershoot"] = fast.undershoot.to_dict() if fast.undershoot else {}
    with only("ENUMERATION"):
        assert_same_measures(system_of(*case).evaluate(case[1]), expected)


@given(periodic_cases())
def test_every_measure_in_fractions(case):
    assume(case[2] <= 2 * case[3])
    result = system_of(*case).evaluate(case[1], exact=True)
    assert result.fill_rate.is_Rational
    assert_same_measures(result, Physical(*case).long_run())


@given(periodic_cases())
def test_the_chains_order_as_often_as_the_system(case):
    system, policy = system_of(*case), case[1]
    before, after = system.chain(policy), system.chain(policy, after_order=True)

    def long_run(chain):
        start = next(x for x in chain.states if np.sum(x) == np.ravel(x)[0] == policy.S)
        return [(int(np.sum(state)), p) for state, p in chain.stationary(start).items()]

    ordering = sum(p for position, p in long_run(before) if position <= policy.s)
    assert ordering == pytest.approx(Physical(*case).long_run()["order_frequency"] * case[3])
    raised = sum((x + policy.order_quantity(x)) * p for x, p in long_run(before))
    assert sum(x * p for x, p in long_run(after)) == pytest.approx(raised, abs=1e-10)


@pytest.mark.parametrize("policy", [mi.MinMax(3, 9), mi.MinMax(-2, 9, 4), mi.FixedQuantity(4, 3)])
@pytest.mark.parametrize("lost_sales", [False, True])
def test_unbounded_demand(policy, lost_sales):
    table = list(mi.poisson(1.2).pmf(np.arange(22)))
    result = system_of(mi.poisson(1.2), policy, 1, 2, lost_sales).evaluate(policy)
    assert_same_measures(result, Physical(table, policy, 1, 2, lost_sales).long_run())


@pytest.mark.parametrize(
    "policy",
    [
        mi.BaseStock(5, max_order=2),
        mi.FixedQuantity(3, 2, max_order=2),
        mi.MinMax(1, 8, max_order=3),
    ],
)
@pytest.mark.parametrize("pmf", [[0.4, 0.3, 0.1, 0.1, 0.1], [0.6, 0, 0.2, 0, 0.2]])
def test_backorders_with_a_cap_that_demand_can_exceed(policy, pmf):
    result = system_of(pmf, policy, 1, 1, False).evaluate(policy)
    physical = Physical(pmf, policy, 1, 1, False, deepest=120 - policy.S)
    assert_same_measures(result, physical.long_run())


def assert_same_transients(case, start):
    system, policy, physical = system_of(*case), case[1], Physical(*case, deepest=60)
    outlook, periods = system.outlook(policy, 9, start=start), physical.first_periods(start, 9)
    for name, values in outlook.to_dict().items():
        expected = [period[name.removesuffix("_probability")] for period in periods]
        assert values == pytest.approx(expected, abs=1e-11)
    first = [period["stockout"] for period in physical.first_periods(start, 9, True)]
    assert list(system.first_stockout(policy, 9, start=start)) == pytest.approx(first, abs=1e-13)
    time = physical.mean_time_to_stockout(start)
    if time < 1e5 or time == np.inf:  # beyond that the enumeration loses digits
        assert system.mean_time_to_stockout(policy, start=start) == pytest.approx(time, 1e-9)


@given(periodic_cases(), st.integers(0, 12))
def test_the_first_periods(case, start):
    assert_same_transients(case, start)


@pytest.mark.slow
@settings(max_examples=2 * settings().max_examples)
@given(periodic_cases(lost_sales=True), st.integers(0, 12))
@pytest.mark.parametrize("on_a_table", [False, True])
def test_the_matrix_free_solver(on_a_table, case, start):
    with matrix_free(on_a_table):
        assert_same_measures(system_of(*case).evaluate(case[1]), Physical(*case).long_run())
        assert_same_transients(case, start)
