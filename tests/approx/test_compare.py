"""The textbook methods beside the exact figures, and the assumptions that they break."""

import pytest

import markovinv as mi
from tests.reference import cases, policy_of, system_of


@pytest.mark.parametrize("case", cases("approximations"))
def test_reference_approximations(case):
    comparison = mi.compare(system_of(case), policy_of(case))
    assert list(comparison) == ["exact", "normal", "normal_corrected", "gamma", "normal_review"]
    for method, expected in case["expect"].items():
        found = {name: getattr(comparison[method], name) for name in expected}
        assert found == pytest.approx(expected, abs=1e-11)
        assert (
            comparison.errors(method)["fill_rate"]
            == found["fill_rate"] - comparison["exact"].fill_rate
        )


def test_the_formula_for_the_review_period_is_the_plain_one_with_a_longer_lead_time():
    def said(method, lead_time):
        shop = mi.PeriodicReview(mi.poisson(3), lead_time=lead_time, review_period=2)
        return mi.compare(shop, mi.MinMax(14, 30))[method]

    for name in ("fill_rate", "cycle_service_level", "safety_stock"):
        assert getattr(said("normal_review", 3), name) == getattr(said("normal", 5), name)
    spares = mi.compare(mi.ContinuousReview(3, lead_time=2), mi.FixedQuantity(8, 5))
    assert spares["normal_review"] == spares["normal"]


def names(comparison):
    return {broken.name for broken in comparison.broken_assumptions}


def test_where_the_assumptions_hold_the_formulas_are_right():
    comparison = mi.compare(mi.ContinuousReview(2_000, lead_time=1), mi.FixedQuantity(2_030, 1_000))
    assert names(comparison) == set()
    assert all(abs(comparison.errors(method)["fill_rate"]) < 2e-4 for method in comparison)


def test_broken_assumptions_are_named():
    system = mi.PeriodicReview(mi.from_moments(2, 12), lead_time=2, lost_sales=True)
    assert names(mi.compare(system, mi.FixedQuantity(4, 2))) >= {
        "lost sales",
        "skewed demand",
        "undershoot",
        "small Q",
    }


def test_continuous_base_stock_is_a_batch_of_one():
    system = mi.ContinuousReview(3, size=[0, 0.5, 0.5], lead_time=2)
    assert dict(mi.compare(system, mi.BaseStock(12))) == dict(
        mi.compare(system, mi.FixedQuantity(11, 1))
    )


def test_constant_demand():
    assert mi.compare(mi.PeriodicReview({4: 1}), mi.BaseStock(3))["gamma"].fill_rate == 0.75


def test_no_method_beats_the_exact_cost():
    system = mi.PeriodicReview(mi.poisson(10), lead_time=2)
    costs = mi.Costs(holding=1, backorder=9, order=64)
    choices = mi.compare_choices(system, mi.MinMax, costs=costs)
    assert choices["normal"].policy == mi.MinMax(26, 62)  # 20 + 1.28 √20 rounded up, and the EOQ
    assert min(choice.extra_cost for choice in choices.values()) == 0
    assert choices["power"].cost == system.evaluate(choices["power"].policy).cost(costs)
    assert choices["power"].extra_cost < 0.01 * choices["exact"].cost


def test_what_no_formula_covers_is_refused():
    with pytest.raises(mi.InputError, match="no formula for the ready_rate"):
        mi.compare_choices(mi.PeriodicReview(mi.poisson(3)), mi.BaseStock, ready_rate=0.9)
    with pytest.raises(mi.InputError, match="mean above 0"):
        mi.compare(mi.PeriodicReview([1]), mi.BaseStock(1))
