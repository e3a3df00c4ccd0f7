import math

import pytest

import markovinv as mi
from tests.reference import cases, policy_of, system_of


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", cases("backorders", "lost_sales", "capped", "random_lead_time", "continuous")[::2]
)
def test_intervals_cover_the_reference(case):
    periods = 150_000 if case["group"] == "random_lead_time" else 40_000
    simulation = system_of(case).simulate(policy_of(case), periods, rng=1)
    for name, expected in case["expect"].items():
        low, high = simulation.interval(name, 0.9999)
        assert low <= expected <= high, name
        assert high - low < 0.4 * max(abs(expected), 2), name


def test_intervals_cover_about_as_often_as_they_say():
    system = mi.PeriodicReview(mi.poisson(3), lead_time=2, lost_sales=True)
    policy = mi.MinMax(7, 13)
    truth = system.evaluate(policy).fill_rate
    intervals = [
        system.simulate(policy, 2_000, rng=seed).interval("fill_rate") for seed in range(200)
    ]
    assert 180 <= sum(low <= truth <= high for low, high in intervals) <= 198


def test_the_path_follows_the_order_of_events():
    path = mi.PeriodicReview({2: 1}, lead_time=1).simulate(mi.MinMax(1, 5), 5).path.to_pandas()
    assert path.to_dict("list") == {
        "demand": [2, 2, 2, 2, 2],
        "net_stock": [3, 1, -1, 1, -1],
        "position": [3, 1, 3, 1, 3],
        "orders": [0, 0, 4, 0, 4],
        "deliveries": [0, 0, 0, 4, 0],
        "shortage": [0, 0, 1, 0, 1],
    }


def test_a_seed_repeats_the_run():
    system = mi.PeriodicReview(mi.poisson(3))
    assert len({repr(system.simulate(mi.BaseStock(4), 500, rng=seed)) for seed in (1, 1, 2)}) == 2


def test_what_was_not_seen_is_not_ruled_out():
    system = mi.PeriodicReview(mi.poisson(3))
    assert system.simulate(mi.BaseStock(30), 1_000, rng=1).interval("fill_rate")[0] < 0.999
    assert system.simulate(mi.BaseStock(30), 10, rng=1).interval("on_hand") == (0, math.inf)
