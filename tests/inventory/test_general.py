"""Shelf lives, phases and any rule, against a literal enumeration of the physical states."""

from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import markovinv as mi
from tests.inventory.solvers import only
from tests.inventory.test_against_enumeration import assert_same_table
from tests.oracles.general import General, by_policies
from tests.strategies import general_cases, general_system, periodic_cases, system_of


def assert_same(result, expected, tolerance=1e-10):
    assert_same_table(result.net_stock.to_dict(), expected.pop("net_stock"), tolerance)
    found = {name: getattr(result, name) for name in expected}
    found = {name: value if value is None else float(value) for name, value in found.items()}
    assert found == pytest.approx(expected, abs=tolerance)


def assert_same_long_run(result, oracle):
    assert_same(result, oracle.long_run())
    for found, expected in zip(result.by_phase, oracle.by_phase(), strict=True):
        assert (found is None) == (expected is None)
        if expected:
            assert_same(found, expected)


@pytest.mark.slow
@settings(max_examples=2 * settings().max_examples)
@given(general_cases())
def test_every_measure_in_all_and_by_phase(case):
    arguments, policies = case
    oracle = General(rule=by_policies(policies), **arguments)
    result = general_system(**arguments).evaluate(policies)
    assert_same_long_run(result, oracle)
    undershoot = result.undershoot.to_dict() if result.undershoot else {}
    assert_same_table(undershoot, oracle.undershoot(policies), 1e-10)


@pytest.mark.slow
@given(general_cases(lost_sales=False, shelf_lives=[None]))
def test_the_phase_solver_agrees_with_the_general_one(case):
    arguments, policies = case
    found = []
    for solver in ("PHASE_AND_POSITION", "ENUMERATION"):
        with only(solver):
            system = general_system(**arguments)
            found.append((system.evaluate(policies), system.outlook(policies, 8, start=2)))
    (fast, fast_outlook), (general, general_outlook) = found
    assert fast.to_dict() == pytest.approx(general.to_dict(), abs=1e-10)
    for name, values in fast_outlook.to_dict().items():
        assert values == pytest.approx(general_outlook.to_dict()[name], abs=1e-12)


@settings(max_examples=settings().max_examples // 2)
@given(general_cases())
def test_every_measure_in_fractions(case):
    arguments, policies = case
    system = general_system(**arguments)
    assume(len(system.chain(policies).states) <= 30)
    result = system.evaluate(policies, exact=True)
    assert result.fill_rate.is_Rational
    assert_same_long_run(result, General(rule=by_policies(policies), **arguments))


def looks_at_everything(seen):
    nearest = seen.on_order[0] if seen.on_order else 0
    wanted = 4 + seen.phase + seen.ages[0] // 2 - nearest % 2 + (seen.net_stock < 0)
    return max(0, min(wanted, 6) - seen.position)


@given(general_cases())
def test_a_function_as_the_rule(case):
    result = general_system(**case[0]).evaluate(looks_at_everything)
    assert_same_long_run(result, General(rule=looks_at_everything, **case[0]))
    assert result.undershoot is None


@given(general_cases(), st.integers(0, 7), st.booleans())
def test_the_first_periods(case, start, is_function):
    arguments, policies = case
    system, rule = general_system(**arguments), looks_at_everything if is_function else policies
    oracle = General(rule=rule if is_function else by_policies(policies), **arguments)
    periods = oracle.first_periods(start, 8)
    for name, values in system.outlook(rule, 8, start=start).to_dict().items():
        expected = [period[name.removesuffix("_probability")] for period in periods]
        assert values == pytest.approx(expected, abs=1e-12)
    first = [period["stockout"] for period in oracle.first_periods(start, 8, True)]
    assert list(system.first_stockout(rule, 8, start=start)) == pytest.approx(first, abs=1e-13)
    time = oracle.mean_time_to_stockout(start)
    if time < 1e5 or time == np.inf:  # beyond that the enumeration loses digits
        assert system.mean_time_to_stockout(rule, start=start) == pytest.approx(time, 1e-9)


@given(general_cases(lost_sales=False), st.booleans())
def test_the_waiting_time(case, is_enumerated):
    arguments, policies = case
    expected = General(rule=by_policies(policies), **arguments).waiting_time()
    with only("ENUMERATION") if is_enumerated else nullcontext():
        found = general_system(**arguments).evaluate(policies).waiting_time
    assert_same_table(found.to_dict(), expected, 1e-10)


@pytest.mark.slow
@given(periodic_cases(lost_sales=False))
def test_the_waiting_time_of_a_standard_system(case):
    pmf, policy, *timing = case
    assume(policy.S >= 0)
    expected = General([pmf], None, by_policies([policy]), *timing).waiting_time(policy.S)
    assert_same_table(system_of(*case).evaluate(policy).waiting_time.to_dict(), expected, 1e-10)


@given(general_cases())
def test_the_chain_orders_as_much_as_the_system(case):
    arguments, policies = case
    system, every = general_system(**arguments), arguments["review_period"]
    chain, result = system.chain(policies), system.evaluate(policies)
    start = (0,) * len(chain.states[0])
    assume(start in chain.states)
    before = list(chain.stationary(start).items())
    ordered = sum(p * policies[phase].order_quantity(sum(rest)) for (phase, *rest), p in before)
    assert ordered / every == pytest.approx(result.cost(mi.Costs(unit=1)), abs=1e-10)

    after = system.chain(policies, after_order=True)
    first = next(
        x for x in after.states if x[0] == 0 and x[-1] == sum(x) == policies[0].order_quantity(0)
    )
    raised = sum(p * sum(state[1:]) for state, p in after.stationary(first).items())
    assert raised == pytest.approx(sum(p * sum(x[1:]) for x, p in before) + ordered, abs=1e-10)
