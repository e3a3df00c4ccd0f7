import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import markovinv as mi
from tests.reference import PUBLISHED
from tests.strategies import pmfs

BOOK = PUBLISHED["run_out"]
DAYS = 28 + mi.geometric(1 / math.expm1(0.5))
PAPER = {"fixed": 20 + 13 / 30, "rate": 5 + 8 / 30}


def test_the_1958_plant():
    risk = mi.RunOutRisk(20 + mi.poisson(5) + mi.compound_poisson(1 / 30, 13 + mi.poisson(8)), DAYS)
    assert risk.probability(800, 30) == pytest.approx(BOOK["probability_on_day_30"], 1e-10)
    assert risk.peak(800) == pytest.approx(BOOK["peak"], 1e-10)
    assert risk.before_delivery(800) == pytest.approx(BOOK["before_delivery"], 1e-10)
    assert risk.curve()[800, "peak"] == pytest.approx(BOOK["peak"][1], 1e-10)
    stocks = {
        name: risk.adequate_stock(0.01, criterion=name) for name in ("peak", "before_delivery")
    }
    for method in ("poisson", "smooth"):
        stocks[f"peak_{method}"] = mi.approx.adequate_stock(0.01, DAYS, method=method, **PAPER)
    assert stocks == BOOK["adequate_stock_at_1_percent"]


def test_the_smooth_approximation():
    found = *mi.approx.smooth_shape(800, **PAPER), mi.approx.smooth_run_out(800, 31, **PAPER)
    assert found == pytest.approx(tuple(BOOK["smooth"].values()), 2e-7)
    assert 0 <= mi.approx.smooth_run_out(1e9, 3e7, **PAPER) < 1e-9


@given(pmfs(), pmfs(6), st.integers(0, 9))
def test_against_the_definitions(demand, lead_time, stock):
    risk, days = mi.RunOutRisk(demand, lead_time), range(len(lead_time))
    gone = [mi.Distribution(demand).over(day).sf(stock - 1) for day in days]
    empty = [sum(lead_time[day:]) * gone[day] for day in days]
    assert [risk.probability(stock, day) for day in days] == pytest.approx(empty)
    assert risk.peak(stock).probability == pytest.approx(max(empty))
    assert empty[risk.peak(stock).day] == pytest.approx(max(empty))
    assert risk.before_delivery(stock) == pytest.approx(
        sum(map(math.prod, zip(lead_time, gone, strict=True)))
    )
    enough = risk.adequate_stock(0.07)
    assert risk.peak(enough).probability <= 0.07 < risk.peak(enough - 1).probability


def test_a_tiny_risk_keeps_its_digits():
    risk = mi.RunOutRisk(mi.poisson(2), 10)
    assert risk.before_delivery(150) == pytest.approx(mi.poisson(20).sf(149), 1e-12, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"risk": 0}, "above 0"), ({"risk": 0.1, "criterion": "x"}, "criterion")],
)
def test_bad_input(arguments, message):
    with pytest.raises(mi.InputError, match=message):
        mi.RunOutRisk(mi.poisson(2), 10).adequate_stock(**arguments)
