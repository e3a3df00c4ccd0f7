import math

import pytest
import sympy
from scipy import stats

import markovinv as mi


def lost(rate=2, lead_time=1.5, **more):
    return mi.ContinuousReview(rate, lead_time=lead_time, lost_sales=True, **more)


@pytest.mark.parametrize(
    ("system", "policy"),
    [
        (lost(), mi.BaseStock(4)),
        (lost(), mi.BaseStock(1)),
        (lost(lead_time=0), mi.BaseStock(2)),
        (lost(lead_time={0.5: 0.5, 2.5: 0.5}), mi.BaseStock(4)),
        (lost(), mi.FixedQuantity(3, 5)),
        (lost(), mi.MinMax(0, 7, 3)),
        (
            mi.ContinuousReview(2, size=[0.1, 0.6, 0.3], lead_time={0.5: 0.5, 2.5: 0.5}),
            mi.MinMax(3, 8),
        ),
        (mi.ContinuousReview(2, size=[0, 0.6, 0, 0.4], lead_time=1), mi.BaseStock(8, max_order=2)),
    ],
    ids=str,
)
def test_the_simulator_agrees(system, policy):
    result, simulation = system.evaluate(policy), system.simulate(policy, 30_000, rng=3)
    for name in simulation.to_dict():
        low, high = simulation.interval(name, 0.9999)
        assert getattr(result, name) is None or low <= getattr(result, name) <= high, name
    assert result.net_stock.mean == pytest.approx(result.on_hand - result.backorders)


@pytest.mark.parametrize(("load", "servers"), [(3, 4), (5_000, 30), (5_000, 5_100), (0.1, 40)])
def test_erlangs_loss_formula(load, servers):
    blocked = 1
    for count in range(1, servers + 1):
        blocked = load * blocked / (count + load * blocked)
    result = lost(load, 1).evaluate(mi.BaseStock(servers))
    assert result.shortage == pytest.approx(load * blocked, 1e-12, 0)
    assert result.on_order == pytest.approx(load * (1 - blocked), 1e-12)


def test_erlang_needs_only_the_mean_lead_time():
    expected = lost(2_000, math.exp(0.5)).evaluate(mi.BaseStock(3_400)).shortage
    found = lost(2_000, stats.lognorm(1)).evaluate(mi.BaseStock(3_400)).shortage
    assert found == pytest.approx(expected, 1e-11)


def test_one_order_at_a_time_has_hadley_and_whitins_formulas():
    short, result = mi.poisson(3).loss(2), lost().evaluate(mi.FixedQuantity(2, 5))
    assert result.fill_rate == pytest.approx(5 / (5 + short), 1e-14)
    assert result.on_hand == pytest.approx(result.fill_rate * (3 + 2 - 3 + short), 1e-14)


def test_a_gamma_lead_time_makes_negative_binomial_demand():
    result = mi.ContinuousReview(4, lead_time=stats.gamma(3, scale=0.5)).evaluate(mi.BaseStock(12))
    assert result.backorders == pytest.approx(mi.negative_binomial(6, 18).loss(12), abs=1e-11)
    assert 0 < result.error < 1e-9


def test_ten_thousand_customers_in_a_lead_time():
    result = mi.ContinuousReview(5_000, size=2, lead_time=2).evaluate(mi.BaseStock(20_400))
    assert result.backorders == pytest.approx(2 * mi.poisson(10_000).loss(10_200), 1e-10)


def test_the_chain_steps_from_customer_to_customer():
    chain = mi.ContinuousReview(9, size=[0, 0.5, 0.5]).chain(
        mi.FixedQuantity(1, 3), after_order=True
    )
    assert chain.matrix[2].to_dict() == {2: 0, 3: 0.5, 4: 0.5}


def test_symbols():
    rate = sympy.Symbol("a", positive=True)
    exact = lost(rate, 1).evaluate(mi.BaseStock(2))
    assert sympy.cancel(exact.fill_rate - (1 + rate) / (1 + rate + rate**2 / 2)) == 0
    numeric = lost(3, 1).evaluate(mi.BaseStock(2)).cycle_service_level
    assert float(exact.cycle_service_level.subs(rate, 3)) == pytest.approx(numeric, 1e-13)
    waiting = mi.ContinuousReview(rate, lead_time=2).evaluate(mi.BaseStock(1))
    assert waiting.fill_rate == sympy.exp(-2 * rate)


def test_no_customers_or_no_orders():
    assert mi.ContinuousReview(0, lead_time=1).evaluate(mi.MinMax(1, 4)).on_hand == 4
    assert lost(size=3).evaluate(mi.MinMax(-1, 4)).shortage == 6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lost().evaluate(mi.FixedQuantity(5, 5)), "periodic review with short periods"),
        (lambda: lost(size=2).evaluate(mi.BaseStock(4)), "one unit each"),
        (lambda: lost().chain(mi.BaseStock(4)), "no finite chain"),
        (
            lambda: lost(lead_time=[0.5, 0.5]).evaluate(mi.BaseStock(2)).cost(mi.Costs(stockout=1)),
            "no exact value",
        ),
        (lambda: mi.optimize(lost(), mi.FixedQuantity, Q=2, fill_rate=0.99), "s below Q"),
        (lambda: lost(lead_time=math.nan), "not NaN"),
        (lambda: lost(lead_time={1.5: 0.5}), "0.5 less than 1"),
        (lambda: lost(lead_time=stats.norm(3)), "must not be negative"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(mi.InputError, match=message):
        call()
