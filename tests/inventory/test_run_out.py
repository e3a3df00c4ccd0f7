import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import markovinv as mi
from markovinv.distributions import law_of
from markovinv.inventory._run_out import by_convolution, by_tilting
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


def large_item():
    return mi.RunOutRisk(mi.from_moments(1e5, 1e7), 90 + mi.geometric(1 / math.expm1(0.1)))


def risks_of_the_large_item(stock):
    """The demand of t days is negative binomial too."""
    days = np.arange(90, 900)
    waiting = np.exp(-0.1 * (days - 90))
    empty = waiting * stats.nbinom.sf(stock - 1, days * 1e5 / 99, 0.01)
    return days[empty.argmax()], empty.max(), empty.sum() * -math.expm1(-0.1)


@pytest.mark.parametrize("stock", [8_950_000, 18_000_000, 45_000_000])
def test_a_large_item(stock):
    risk, (day, peak, total) = large_item(), risks_of_the_large_item(stock)
    assert risk.peak(stock) == (day, pytest.approx(peak, 1e-9, 0))
    assert risk.probability(stock, day) == pytest.approx(peak, 1e-9, 0)
    assert risk.before_delivery(stock) == pytest.approx(total, 1e-9, 0)


@pytest.mark.parametrize(("criterion", "column"), [("peak", 1), ("before_delivery", 2)])
def test_the_adequate_stock_of_a_large_item(criterion, column):
    stock = large_item().adequate_stock(1e-4, criterion=criterion)
    enough, too_little = (risks_of_the_large_item(x)[column] for x in (stock, stock - 1))
    assert enough <= 1e-4 < too_little


def test_the_curve_of_a_large_item_takes_steps():
    stocks = mi.RunOutRisk(mi.poisson(1e5), {10: 0.5, 13: 0.5}).curve().states
    assert set(np.diff(stocks)) == {10}
    assert stocks[0] < 1_000_000 < 1_300_000 < stocks[-1]


@pytest.mark.parametrize("seed", range(8))
def test_tilting_against_convolution(seed):
    random = np.random.default_rng(seed)
    daily = int(random.integers(5)) + mi.Distribution(random.dirichlet(np.ones(12)))
    lead_time = int(random.integers(20)) + mi.geometric(random.uniform(0.1, 5))
    case = law_of(daily, False), law_of(lead_time, False), np.arange(0, 600, 7), 0.0
    tilted, convolved = by_tilting(*case), by_convolution(*case)
    assert tilted.peak == pytest.approx(convolved.peak, 1e-10, 0)
    assert tilted.before_delivery == pytest.approx(convolved.before_delivery, 1e-10, 0)
    is_clear = convolved.peak < 0.999  # at a peak of 1, many days tie
    assert list(tilted.day[is_clear]) == list(convolved.day[is_clear])


@pytest.mark.parametrize("mean", [3, 1e4])
def test_too_much_work_is_refused(monkeypatch, mean):
    monkeypatch.setattr(mi.limits, "max_run_out_work", 100)
    with pytest.raises(mi.TooLargeError, match="max_run_out_work"):
        mi.RunOutRisk(mi.poisson(mean), DAYS).adequate_stock(0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"risk": 0}, "above 0"), ({"risk": 0.1, "criterion": "x"}, "criterion")],
)
def test_bad_input(arguments, message):
    with pytest.raises(mi.InputError, match=message):
        mi.RunOutRisk(mi.poisson(2), 10).adequate_stock(**arguments)
