"""The forecast on demand whose process is known, and its distribution against SciPy's."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import markovinv as mi
from markovinv.forecast import ItemForecast, forecast


def made(history, cover=1, horizon=1, period=None, prices=None):
    history = np.array(history, dtype=float)
    return forecast(history, np.full(len(history), float(cover)), horizon, period, prices)


def demand_over(periods, mean, excess, uncertainty):
    total = periods * mean
    scale = excess + uncertainty * total
    return stats.nbinom(total / scale, 1 / (1 + scale)) if periods else stats.randint(0, 1)


@given(
    st.tuples(st.floats(0.1, 9), st.floats(0.01, 4), st.floats(0, 0.3)),
    st.integers(0, 4),
    st.integers(1, 3),
    st.integers(0, 60),
)
def test_base_stock_against_scipy(moments, lead_time, review, level):
    demand = ItemForecast(*moments).distribution()
    system = mi.PeriodicReview(demand, lead_time=lead_time, review_period=review)
    result, below = system.evaluate(mi.BaseStock(level)), np.arange(level)
    left = [demand_over(lead_time + j, *moments).cdf(below).sum() for j in range(review + 1)]
    assert result.on_hand == pytest.approx(np.mean(left[1:]), abs=1e-9)
    assert result.fill_rate == pytest.approx((left[0] - left[-1]) / review / moments[0], abs=1e-9)
    covered = demand_over(lead_time + review, *moments).cdf(level)
    assert result.period_service_level == pytest.approx(covered, abs=1e-9)


@pytest.mark.parametrize("policy", [mi.BaseStock(9), mi.MinMax(6, 14), mi.FixedQuantity(7, 5)])
def test_a_forecast_with_no_doubt_is_independent_demand(policy):
    timing = {"lead_time": {1: 0.3, 3: 0.7}, "review_period": 2}
    sure = mi.PeriodicReview(ItemForecast(2, 1.5, 0).distribution(), **timing).evaluate(policy)
    plain = mi.PeriodicReview(mi.negative_binomial(2, 5), **timing).evaluate(policy)
    assert sure.to_dict() == pytest.approx(plain.to_dict(), abs=1e-12)


def test_the_interval_of_the_mean_covers_it():
    rng = np.random.default_rng(0)
    means = rng.lognormal(1, 1, 400)
    found = made(rng.negative_binomial(means[:, None], 0.5, (400, 40)), cover=3, horizon=3)
    ends = np.array([found[index].interval(0.9) for index in range(400)])
    assert 0.85 < ((ends[:, 0] < means) & (means < ends[:, 1])).mean() < 0.995
    assert found.mean.sum() == pytest.approx(means.sum(), rel=0.04)
    dispersion = 1 + found.excess + found.uncertainty * 3 * found.mean  # of D(3), truly 2
    assert np.median(dispersion) == pytest.approx(2, abs=0.35)


def test_a_drifting_level_is_more_uncertain_and_more_so_further_ahead():
    rng = np.random.default_rng(1)
    steady = rng.poisson(50, (100, 60))
    drifting = rng.poisson(50 * np.exp(rng.normal(0, 0.08, (100, 60)).cumsum(axis=1)))
    near, far = (np.median(made(drifting, 2, horizon).uncertainty) for horizon in (1, 10))
    assert 4 * np.median(made(steady, 2).uncertainty) < near < far


def test_new_and_dying_items():
    rng = np.random.default_rng(2)
    history = rng.poisson(8, (50, 48))
    history[0, :42] = history[1, 30:] = 0
    found = made(history)
    assert 5 < found.mean[0] < 11  # where the plain mean is 1
    assert found.mean[1] < 1.5  # where it is 5
    history[:, -2:] = 0  # a holiday ends nothing
    assert made(history).mean[2:].mean() > 6


def test_a_pattern_is_followed_only_where_there_is_one():
    rng = np.random.default_rng(3)
    index = 1 + 0.6 * np.sin(2 * np.pi * np.arange(40) / 12)
    found = made(rng.poisson(20 * index[:39], (30, 39)), period="month")
    assert (found.seasons, found.mean.mean()) == (
        ["yearly"],
        pytest.approx(20 * index[39], rel=0.06),
    )
    assert made(rng.poisson(20, (30, 39)), period="month").seasons == []
    week = np.resize([10, 10, 10, 10, 20, 30, 0], 7 * 12 + 5)
    found = made(rng.poisson(week, (1, len(week))), period="day")
    assert (found.seasons, found.mean[0]) == (["weekday"], pytest.approx(30, rel=0.15))


@given(
    st.lists(
        st.lists(st.sampled_from([0, 0, 1, 2.5, 900, np.nan]), min_size=9, max_size=9),
        min_size=1,
        max_size=4,
    ),
    st.integers(1, 9),
)
def test_any_history_has_a_forecast(history, length):
    found = made(np.array(history)[:, :length], cover=3, horizon=2)
    figures = np.array([found.mean, found.excess, found.uncertainty])
    assert (np.isfinite(figures) & (figures >= 0)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "analyze -S 30 -L 2",
        "analyze -S 30 -L 2 --lost-sales --horizon 2",
        "optimize -L 2 --fill-rate 95%",
        "compare -S 30 -L 2",
        "chain -s 2 -S 8 --after-order",
        "runout -L 5 --risk 1%",
        "report -s 20 -S 30 -L 2",
    ],
)
def test_every_command_takes_the_forecast_fit(command, line):
    Path("h.csv").write_text("a\n" + "\n".join(map(str, [6, 3, 9, 5, 4, 8, 7, 2])))
    status, output, errors = command(f"{line} --history h.csv --fit forecast")
    assert (status, "forecast" in output, "mean demand lies between" in errors) == (0, True, True)


def test_a_short_history_asks_for_more_stock_than_its_moments(command):
    Path("h.csv").write_text("a\n" + "\n".join(map(str, [6, 3, 9, 5, 4, 8, 7, 2])))
    line = "optimize --history h.csv -L 4 --fill-rate 95% --json --fit"
    plain, wary = (json.loads(command(f"{line} {fit}")[1])["S"] for fit in ("moments", "forecast"))
    assert plain < wary == mi.batch("h.csv", fit="forecast", lead_time=4, fill_rate=0.95)[0]["S"]
