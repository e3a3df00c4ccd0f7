"""The textbook formulas against published examples and high-precision arithmetic."""

import math

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

import markovinv as mi
from markovinv import approx
from tests.reference import PUBLISHED

WRITTEN_OUT = {
    "15*sqrt(2)": 15 * math.sqrt(2),
    "62000/26": 62000 / 26,
    "8000/sqrt(26)": 8000 / math.sqrt(26),
}


@pytest.mark.parametrize("k", [-30, -2, 0, 1, 3.99, 4, 9, 30])
def test_the_loss_function_and_its_inverse(k):
    with mpmath.workdps(50):
        expected = float(mpmath.npdf(k) - k * mpmath.ncdf(-k))
    assert approx.normal_loss(k) == pytest.approx(expected, 1e-13, 0)
    assert approx.inverse_normal_loss(expected) == pytest.approx(k, abs=1e-12)


@pytest.mark.parametrize("row", PUBLISHED["safety_factor_rules"]["rows"], ids=str)
def test_safety_factor_rules(row):
    mean, sd = (WRITTEN_OUT.get(row[name], row[name]) for name in ("mean", "sd"))
    given = {name: row.get(name) for name in ("holding", "demand_rate", "Q")}
    if "cycle_service_level" in row:
        k = approx.safety_factor_for_cycle_service_level(row["cycle_service_level"])
    elif "fill_rate" in row:
        k = approx.safety_factor_for_fill_rate(row["fill_rate"], Q=row["Q"], sd=sd)
    elif "backorder" in row:
        k = approx.safety_factor_for_backorder_cost(row["backorder"], holding=row["holding"])
    elif "stockout" in row:
        k = approx.safety_factor_for_stockout_cost(row["stockout"], sd=sd, **given)
    else:
        k = approx.safety_factor_for_shortage_cost(row["shortage"], **given)
    assert k == pytest.approx(row["k"], abs=0.01)
    assert round(mean + approx.safety_stock(k, sd), 4) == row["computed_s"]
    if "computed_s_with_second_term" in row:
        k = approx.safety_factor_for_fill_rate(
            row["fill_rate"], Q=row["Q"], sd=sd, second_term=True
        )
        assert round(mean + k * sd, 4) == row["computed_s_with_second_term"]


def test_costs_too_low_for_a_safety_stock_give_the_lowest_factor():
    given = {"holding": 1, "demand_rate": 1, "Q": 10, "lowest": 0.5}
    assert approx.safety_factor_for_stockout_cost(1, sd=3, **given) == 0.5
    assert approx.safety_factor_for_shortage_cost(1, **given) == 0.5
    assert approx.safety_factor_for_shortage_cost(11, **given) == 0.5


def test_computer_store():
    book, covered = PUBLISHED["computer_store"], approx.demand_over(1.5, 2, 5)
    level = approx.required_level(1.5, 2, fill_rate=0.95, lead_time=3, review_period=2)
    assert round(level, 4) == book["computed_S_unrounded"]
    assert approx.cycle_stock(3) + level - covered.mean == pytest.approx(
        book["mean_stock"], abs=0.05
    )
    assert (
        round(approx.implied_fill_rate(12.6, Q=3, sd=covered.sd), 3)
        == book["fill_rate_at_mean_stock_12_6"]
    )
    assert round(approx.eoq(1.5, order=40, holding=11.5), 1) == book["eoq_at_order_40_holding_11_5"]
    store = mi.PeriodicReview(mi.from_moments(1.5, 4), lead_time=3, review_period=2)
    for top, expected in book["computed_negative_binomial_fill_rate"].items():
        assert store.evaluate(mi.BaseStock(int(top))).fill_rate == pytest.approx(expected, 1e-12)
    choices = mi.compare_choices(store, mi.BaseStock, fill_rate=0.95)
    assert (book["S"], 16) == (choices["normal"].policy.S, choices["exact"].policy.S)
    assert choices["normal"].promised.fill_rate > 0.95
    assert not choices["normal"].meets_targets


def test_power_approximation():
    given = dict(PUBLISHED["power_approximation"])
    _, *expected = (given.pop(name) for name in ("source", "s", "S"))
    assert [round(level, 4) for level in approx.power_approximation(**given)] == expected


def test_small_formulas():
    assert approx.convert_time_unit(70, 14, old=4, new=1) == (17.5, 7)
    assert approx.economic_review_period(8, order=4, holding=1) == 1
    assert approx.pipeline_stock(3, 2.5) == 7.5
    assert approx.undershoot(2, 2) == pytest.approx((2, 2))  # the exponential has no memory


@given(
    st.sampled_from(["normal", "normal_corrected", "gamma"]),
    st.sampled_from([{}, {"Q": 7}, {"span": 20}, {"Q": 1, "size": (2, 1)}]),
    st.sampled_from(["fill_rate", "cycle_service_level"]),
    st.floats(0.3, 0.9999),
    st.floats(0.1, 9),
)
def test_the_required_level_gives_the_target(method, lot, target, share, sd):
    given = {"lead_time": 2, "lead_time_sd": 0.5, "method": method, **lot}
    level = approx.required_level(4, sd, **given, **{target: share})
    assert getattr(approx.estimate(level, 4, sd, **given), target) == pytest.approx(share, 1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: approx.normal_loss(math.nan), "not NaN"),
        (lambda: approx.inverse_normal_loss(0), "above 0"),
        (lambda: approx.eoq(3, order=1, holding=0), "holding must be above 0"),
        (lambda: approx.safety_factor_for_cycle_service_level(95), "between 0 and 1"),
        (lambda: approx.estimate(3, 1, 1, method="poisson"), "method must be one of"),
        (lambda: approx.smooth_shape(2, fixed=20, rate=5), "as low as 2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mi.InputError, match=message):
        call()
