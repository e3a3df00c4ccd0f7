"""Figures from books and papers, each to the rounding that it was printed with."""

import numpy as np
import pytest
import sympy

import markovinv as mi
from tests.reference import PUBLISHED, cases, policy_of, system_of


def shop(demand):
    return mi.PeriodicReview(demand, lost_sales=True)


def digits(values, count):
    return [float(f"{value:.{count}g}") for value in values]


def test_classroom_min_max():
    book, system = PUBLISHED["classroom_min_max"], shop(mi.poisson(3))
    chain = system.chain(mi.MinMax(2, 6))
    assert chain.states == tuple(range(7))
    assert digits(chain.matrix[3], 4) == book["matrix_row_3"]
    assert digits(chain.matrix[6], 4) == book["matrix_row_6"]
    assert digits(chain.stationary(), 6) == book["stationary"]
    assert digits(chain.n_step(2)[4], 4) == book["step_2_row_4"]
    assert digits(chain.n_step(3)[6], 4) == book["step_3_row_6"]
    assert digits(chain.expected_visits(20)[6], 6) == book["visits_in_20_steps_row_6"]
    assert digits(chain.expected_visits(20)[3], 6) == book["visits_in_20_steps_row_3"]
    assert digits(chain.first_passage(6, 0, 16), 6) == book["first_passage_6_to_0"]
    assert [digits(row, 6) for row in chain.mean_first_passage_matrix()] == book[
        "mean_first_passage"
    ]
    time = system.mean_time_to_stockout(mi.MinMax(2, 6))
    assert time == pytest.approx(book["computed_mean_time_to_stockout"], 1e-12)
    expected = {**book["computed_measures"], "error": 0}
    assert system.evaluate(mi.MinMax(2, 6)).to_dict() == pytest.approx(expected, 1e-12)


def test_camera_store():
    book, chain = PUBLISHED["camera_store"], shop(mi.poisson(1)).chain(mi.MinMax(0, 3))
    assert digits(chain.stationary(), 3) == book["stationary"]
    weeks = [chain.mean_first_passage(stock, 0) for stock in (1, 2, 3)]
    assert digits(weeks, 7) == book["computed_mean_weeks_to_empty_from_1_2_3"]


def test_game_store():
    chain = shop([0.3, 0.4, 0.2, 0.1]).chain(mi.MinMax(0, 3), exact=True)
    assert list(chain.stationary()) == [*map(sympy.Rational, PUBLISHED["game_store"]["stationary"])]


def test_pc_store():
    chain = shop(mi.poisson(3)).chain(mi.MinMax(1, 5), after_order=True)
    assert chain.states == (2, 3, 4, 5)
    printed = np.array(PUBLISHED["pc_store"]["matrix"])
    assert (np.asarray(chain.matrix).round(4)[:, :-1] == printed[:, :-1]).all()
    # The book's last column is 1 less the rounded others, so its 0.8008 is 0.80085.
    assert printed.sum(axis=1) == pytest.approx(1)
    assert chain.matrix[3, 5] == pytest.approx(1 - 4 * np.exp(-3), 1e-14)


def test_lost_sales_with_order_cost():
    system = mi.PeriodicReview(mi.poisson(5), lead_time=2, lost_sales=True)
    policies = mi.MinMax(17, 23), mi.FixedQuantity(17, 7), mi.MinMax(17, 23, max_order=7)
    costs = [system.evaluate(p).cost(mi.Costs(holding=1, shortage=14, order=5)) for p in policies]
    assert digits(costs, 4) == [
        row["cost"] for row in PUBLISHED["lost_sales_with_order_cost"]["rows"]
    ]


@pytest.mark.parametrize("row", PUBLISHED["lost_sales_large"]["computed"][:3], ids=str)
def test_lost_sales_large(row):
    system = mi.PeriodicReview(mi.poisson(5), lead_time=row["lead_time"], lost_sales=True)
    result = system.evaluate(mi.BaseStock(row["S"]))
    expected = row["on_hand"], row["shortage"], 0
    assert (result.on_hand, result.shortage, result.error) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("case", cases("stockout"))
def test_reference_stockouts(case):
    system, policy, expected = system_of(case), policy_of(case), case["expect"]
    first = system.first_stockout(policy, len(expected["first_stockout"]), start=case["start"])
    assert list(first) == pytest.approx(expected["first_stockout"], abs=1e-12)
    time = system.mean_time_to_stockout(policy, start=case["start"])
    assert time == pytest.approx(expected["mean_time_to_stockout"], 1e-9)


@pytest.mark.parametrize(
    "case", cases("backorders", "lost_sales", "capped", "random_lead_time", "continuous")
)
def test_reference_systems(case):
    found = system_of(case).evaluate(policy_of(case)).to_dict()
    assert found.pop("error") < 1e-10
    assert found == pytest.approx(case["expect"], abs=1e-9)
