"""Every method that takes a periodic system gives what its step gives, and so does the oracle.

A fast solver that is added to `SOLVERS` is tested here without more ado. The oracle follows the
order of events literally, and shares no code with markovinv.
"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import markovinv as mi
from markovinv.inventory import _solvers, estimator_of
from tests.inventory.solvers import matrix_free, only
from tests.inventory.test_general import assert_same_long_run
from tests.oracles.general import General, by_policies
from tests.strategies import general_cases, general_system

NAMES = [
    name for name, value in vars(_solvers).items() if any(value is x for x in _solvers.SOLVERS)
]
FLOWS = ("on_hand", "backorders", "shortage", "waste")


@st.composite
def cases(draw):
    """A system, its policies, its oracle and its start. Half are standard, for the fast solvers."""
    is_standard = draw(st.booleans())
    arguments, policies = draw(
        general_cases(shelf_lives=[None] if is_standard else [None, 1, 2, 3])
    )
    if is_standard:
        arguments |= {"pmfs": arguments["pmfs"][:1], "switch": None}
        policies = policies[:1]
        names = "lead_time", "review_period", "lost_sales"
        system = mi.PeriodicReview(
            arguments["pmfs"][0], **{name: arguments[name] for name in names}
        )
    else:
        system = general_system(**arguments)
    oracle = General(rule=by_policies(policies), **arguments)
    return system, policies, oracle, policies[0].S if is_standard else 0


def solvers_for(system, policies):
    """A context for each solver that can take the case, whether or not it is the quickest."""
    case = system._case(policies, system._in_floats)
    for name in NAMES:
        solver = getattr(_solvers, name)
        if name == "MATRIX_FREE_PIPELINE" and _solvers.EXPLICIT_PIPELINE.accepts(*case):
            yield solver, matrix_free(on_a_table=False)
            if case[0].setting.pipeline_length > 1:
                yield solver, matrix_free(on_a_table=True)
        elif solver.accepts(*case):
            yield solver, only(name, "ENUMERATION" if name == "LONG_SHELF_LIFE" else None)


def with_its_own_step(system, start, vectorized):
    """The same system, which the package can no longer know to be the same."""

    class Own(mi.PeriodicReview):
        def step(self, state, order, draw):
            return super().step(state, order, draw)

    names = "lead_time", "review_period", "lost_sales", "shelf_life", "issue"
    own = Own(system.demand, **{name: getattr(system, name) for name in names})
    own.vectorized = vectorized
    own.start = own.start | {"stock": (*own.start["stock"][:-1], start)}
    return own


@given(cases(), st.booleans())
def test_every_method_agrees_with_the_oracle(case, vectorized):
    system, policies, oracle, start = case
    if start < 0:  # the oracle cannot start with backorders
        return
    expected, first_periods = oracle.long_run(start), oracle.first_periods(start, 6)

    by_step = with_its_own_step(system, start, vectorized).evaluate(policies)
    assert by_step.fill_rate == pytest.approx(expected["fill_rate"], abs=1e-10)
    assert by_step["orders"] == pytest.approx(expected["order_frequency"], abs=1e-10)
    for name in FLOWS:
        assert by_step[name] == pytest.approx(expected[name], abs=1e-10)

    for solver, context in solvers_for(system, policies):
        with context:
            result = system.evaluate(policies)
            outlook = system.outlook(policies, 6).to_dict() if solver.outlook else {}
        if start:
            assert result.fill_rate == pytest.approx(expected["fill_rate"], abs=1e-9)
            for name in expected.keys() - {"net_stock"}:
                assert getattr(result, name) == pytest.approx(expected[name], abs=1e-9), name
        else:
            assert_same_long_run(result, oracle)
        for name, values in outlook.items():
            periods = [period[name.removesuffix("_probability")] for period in first_periods]
            assert values == pytest.approx(periods, abs=1e-11)

    # A simulated path is the oracle's own, on the same demand.
    path, state = system.simulate(policies, 40, rng=0).path, oracle._first(start)
    phases = [0] * 40 if path.phase is None else path.phase
    for now in range(39):
        state, facts = next(
            (after, facts)
            for _, after, facts in oracle._period(state)
            if (facts["demand"], after.phase) == (path.demand[now], phases[now + 1])
        )
        found = path.net_stock[now], path.orders[now], path.shortage[now]
        net_stock = facts["on_hand"] - facts["backorders"]
        assert found == (net_stock, facts.get("ordered", 0), facts["shortage"])


@settings(max_examples=15)
@given(cases())
def test_many_paths_agree_with_the_oracle(case):
    system, policies, oracle, start = case
    expected = oracle.long_run(max(start, 0))
    estimate = estimator_of(system, policies, is_rough=True).at(2)
    for name, (low, high) in estimate.intervals.items() if start >= 0 else ():
        assert low - 1e-9 <= (expected[name] or 0) <= high + 1e-9, name


@pytest.mark.parametrize("lost_sales", [False, True])
@pytest.mark.parametrize("shelf_life", [None, 2])
@pytest.mark.parametrize(("lead_time", "review_period"), [(0, 1), (2, 1), (1, 2)])
def test_the_bellman_operators_agree_with_the_step(
    lead_time, review_period, shelf_life, lost_sales
):
    """Over a horizon the backorders stay within reach, so the general method can list them."""

    class Bounded(mi.PeriodicReview):
        actions = range(9)

        def allowed(self, state, order):
            is_within = sum(state.stock) + sum(state.pipeline) + order <= 5
            return (order == 0) | (is_within & (state.clock == 0))

        def step(self, state, order, draw):
            following, flows = super().step(state, order, draw)
            *older, newest = following["stock"]
            return following | {"stock": (*older, np.maximum(newest, -12))}, flows

    demand = mi.Modulated([[0.5, 0.5], [0.25, 0.75]], [[0.5, 0.5], [0.25, 0.25, 0.5]])
    timing = {"lead_time": lead_time, "review_period": review_period}
    arguments = timing | {"shelf_life": shelf_life, "lost_sales": lost_sales}
    waiting = 0 if lost_sales else 2
    costs = mi.Costs(holding=1, backorder=waiting, shortage=6, order=1.5, unit=0.5, waste=3)
    rates = {"on_hand": 1, "backorders": waiting, "shortage": 6, "waste": 3}
    rates |= {"orders": 1.5, "units_ordered": 0.5}
    question = {"horizon": 6, "discount": 0.9}
    fast = mi.optimal_policy(
        mi.PeriodicReview(demand, **arguments), costs, max_order=8, max_position=5, **question
    )
    general = mi.optimal_policy(Bounded(demand, **arguments), rates, **question)
    assert fast.cost == pytest.approx(general.cost, rel=1e-9)


def test_a_subclass_with_its_own_step_is_never_taken_for_the_plain_system():
    class Spoiling(mi.PeriodicReview):
        def step(self, state, order, draw):
            following, flows = super().step(state, order, draw)
            return following | {"stock": (following["stock"][0] // 2,)}, flows

    shop, policy = Spoiling({1: 1}, lost_sales=True), mi.BaseStock(9)
    assert shop.evaluate(policy)["units_ordered"] == shop.simulate(policy, 40)["units_ordered"] == 5
    best = mi.optimize(shop, mi.BaseStock, over={"S": range(4)}, fill_rate=1)
    assert best.policy == mi.BaseStock(1)
    for question in (
        lambda: shop.outlook(policy, 3),
        lambda: mi.compare(shop, policy),
        lambda: mi.trade_off(shop, mi.BaseStock),
        lambda: mi.html_report(shop, policy),
        lambda: mi.optimize_review_period(shop, mi.BaseStock, [1, 2], fill_rate=0.9),
    ):
        with pytest.raises(mi.InputError, match="step of its own"):
            question()
