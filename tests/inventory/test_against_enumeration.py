"""Measures and chains against a literal enumeration of the physical states."""

import numpy as np
import pytest
from hypothesis import assume, given, settings

import markovinv as mi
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
