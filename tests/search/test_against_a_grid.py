"""Every search against trying all the policies of a wide grid, one evaluation at a time."""

import math

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import markovinv as mi
from tests.strategies import pmfs

TARGETS = ["fill_rate", "cycle_service_level", "period_service_level", "ready_rate"]


@st.composite
def questions(draw, lost_sales):
    """A family, what is pinned, the costs, and the targets."""
    family = draw(st.sampled_from([mi.MinMax, mi.MinMax, mi.FixedQuantity, mi.BaseStock]))
    pins = {
        mi.MinMax: [{}, {}, {"pack": 2}, {"pack": 3}, {"span": 3}, {"span": 5, "pack": 2}],
        mi.FixedQuantity: [{}, {}, {"Q": 2}, {"Q": 3}],
        mi.BaseStock: [{}],
    }
    fixed = draw(st.sampled_from(pins[family])) | draw(
        st.sampled_from([{}, {}, {}, {"max_order": 6}])
    )
    levels = st.sampled_from([0.5, 0.8, 0.9, 0.97])
    targets = draw(st.just({}) | st.dictionaries(st.sampled_from(TARGETS), levels, max_size=2))
    rates = {
        name: draw(st.sampled_from([0, 0, 2, 9])) for name in ("backorder", "shortage", "stockout")
    }
    rates["backorder"] *= not lost_sales
    if not targets and not (rates["backorder"] or rates["shortage"]):
        rates["shortage" if lost_sales else "backorder"] = 4
    costs = mi.Costs(holding=1, order=draw(st.sampled_from([0, 1, 6])), **rates)
    is_pinned = family is mi.BaseStock or fixed.keys() & {"span", "Q"}
    return family, fixed, None if targets and is_pinned and draw(st.booleans()) else costs, targets


def grid(family, fixed, spans, levels):
    cap, pack = fixed.get("max_order"), fixed.get("pack", 1)
    pinned = 1 if family is mi.BaseStock else fixed.get("span", fixed.get("Q"))
    for span in [pinned] if pinned else range(pack, spans):
        for level in levels:
            if family is mi.MinMax:
                yield mi.MinMax(level - span, level, pack, max_order=cap)
            elif family is mi.BaseStock:
                yield mi.BaseStock(level, max_order=cap)
            elif not cap or cap % span == 0:
                yield mi.FixedQuantity(level - span, span, max_order=cap)


def value(system, policy, costs, targets):
    result = system.evaluate(policy)
    if any((getattr(result, name) or 0) < level - 1e-13 for name, level in targets.items()):
        return math.inf
    return result.cost(costs) if costs else policy.S


def check(system, question, policies):
    family, fixed, costs, targets = question
    least = min(value(system, policy, costs, targets) for policy in policies)
    try:
        best = mi.optimize(system, family, costs=costs, **targets, **fixed)
    except mi.InputError as error:
        if "no policy is cheapest" not in str(error):
            raise
        ever_longer = [
            *grid(family, fixed, 1, [0]),
            family(-(10**4), 0 if family is mi.MinMax else 10**4),
        ]
        assert value(system, ever_longer[-1], costs, targets) < least + 1e-9
        return None
    found = value(system, best.policy, costs, targets)
    assert type(best.policy) is family
    assert found < math.inf
    assert found <= least + 1e-10
    assert best.cost == (pytest.approx(found) if costs else None)
    return best


@pytest.mark.slow
@given(pmfs(4), st.sampled_from([0, 1, 2, {0: 0.5, 2: 0.5}]), st.integers(1, 2), questions(False))
def test_backorders(pmf, lead_time, review_period, question):
    assume(pmf[0] < 1)
    system = mi.PeriodicReview(pmf, lead_time=lead_time, review_period=review_period)
    best = check(system, question, grid(*question[:2], 14, range(-1, 20)))
    assert best is None or best.proven


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 2)
@given(pmfs(4), st.integers(0, 2), st.integers(1, 2), questions(True))
def test_lost_sales(pmf, lead_time, review_period, question):
    assume(pmf[0] < 1)
    system = mi.PeriodicReview(
        pmf, lead_time=lead_time, review_period=review_period, lost_sales=True
    )
    check(system, question, grid(*question[:2], 10, range(15)))


@settings(max_examples=settings().max_examples // 3)
@given(st.sampled_from([0.01, 0.4, 2.5]), st.sampled_from([1, 3]), questions(False))
def test_unbounded_demand(mean, dispersion, question):
    system = mi.PeriodicReview(mi.from_moments(mean, mean * dispersion), lead_time=1)
    check(system, question, grid(*question[:2], 9, range(-1, 20)))


@settings(max_examples=settings().max_examples // 3)
@given(st.sampled_from([1, 2, [0.1, 0.6, 0.3]]), st.sampled_from([0, 1.3]), questions(False))
def test_continuous_review(size, lead_time, question):
    system = mi.ContinuousReview(1.5, size=size, lead_time=lead_time)
    check(system, question, grid(*question[:2], 9, range(-1, 16)))


@settings(max_examples=settings().max_examples // 3)
@given(questions(True))
def test_continuous_review_with_lost_sales(question):
    assume(
        "period_service_level" not in question[3]
        and not question[1].keys() & {"span", "Q", "max_order"}
    )
    policies = grid(*question[:2], 14, range(20))
    solvable = [p for p in policies if p.s < p.order_quantity(p.s) or p.span == 1]
    check(mi.ContinuousReview(1.5, lead_time=1.3, lost_sales=True), question, solvable)
