"""A target for the share of demand that waits at most so long, against a grid of policies."""

import math
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import markovinv as mi
from markovinv.inventory import setting_of
from markovinv.search import Curves, Family, Goal
from markovinv.search._backorders import search_bounded
from markovinv.search._bounds import BackorderBounds
from tests.strategies import pmfs

FAMILIES = [
    Family(mi.BaseStock, 1, 1, None),
    Family(mi.FixedQuantity, 3, 1, None),
    Family(mi.FixedQuantity, None, 1, None),
    Family(mi.MinMax, None, 1, None),
    Family(mi.MinMax, None, 2, None),
    Family(mi.MinMax, None, 1, 8),
]
COSTS = [
    mi.Costs(holding=1.0, order=4.0),
    mi.Costs(holding=1.0, shortage=2.0, order=1.0),
    mi.Costs(holding=1.0, backorder=0.3, stockout=2.0, order=4.0),
]
OTHER_TARGETS = [{}, {}, {"ready_rate": 0.4}, {"cycle_service_level": 0.3}]


@st.composite
def systems(draw):
    """A system, a waiting time, and the system with lead times shorter by that time."""
    make = partial(
        mi.PeriodicReview,
        draw(pmfs(4).filter(lambda pmf: pmf[0] < 1)),
        review_period=draw(st.integers(1, 2)),
    )
    lead_times = draw(st.sampled_from([{2: 1.0}, {3: 1.0}, {2: 0.5, 4: 0.5}]))
    within = draw(st.integers(1, 2))
    shorter = {time - within: chance for time, chance in lead_times.items()}
    return make(lead_time=lead_times), within, make(lead_time=shorter)


def value(system, sooner, policy, goal):
    """The goal's value, from evaluations alone. inf if a target is missed."""
    result = system.evaluate(policy)
    for name, target in goal.targets.items():
        source = sooner.evaluate(policy) if name == "fill_rate" else result
        if getattr(source, name) < target - 1e-13:
            return math.inf
    return goal.value(policy, result)


@pytest.mark.slow
@settings(max_examples=settings().max_examples * 2 // 3)
@given(systems(), st.sampled_from(FAMILIES), st.sampled_from([0.6, 0.9, 0.99]), st.data())
def test_the_search_against_a_grid(case, family, fill_rate, data):
    system, within, sooner = case
    costs = data.draw(st.sampled_from(COSTS + [None] * 2 * bool(family.span)))
    targets = {"fill_rate": fill_rate} | data.draw(st.sampled_from(OTHER_TARGETS))
    goal = Goal(costs, targets, within)
    found = search_bounded(setting_of(system), family, goal)
    grid = [family.policy(span, S) for span in family.spans(1)[:9] for S in range(-1, 22)]
    least = min(value(system, sooner, policy, goal) for policy in grid)
    assert found.proven
    assert value(system, sooner, found.policy, goal) < least + 1e-10


@given(systems(), st.sampled_from(FAMILIES[2:]))
def test_only_the_fill_rate_curve_uses_the_shorter_lead_time(case, family):
    system, within, sooner = case
    costs = mi.Costs(holding=1.0, backorder=2.0, shortage=3.0, stockout=4.0, order=5.0)
    others = ["ready_rate", "cycle_service_level", "period_service_level"]
    goal = Goal(costs, dict.fromkeys(["fill_rate", *others], 0.9), within)
    curves = Curves(setting_of(system), family, goal).at_all_levels(4, 10)
    for level in (0, 5, 11):
        policy = family.policy(4, level)
        result = system.evaluate(policy)
        expected = {name: 1 - getattr(result, name) for name in others} | {
            "fill_rate": 1 - sooner.evaluate(policy).fill_rate,
            "on_hand": result.on_hand,
            "cost": result.cost(costs),
        }
        found = {name: curve[level] for name, curve in curves.items()}
        assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("within", range(4))
def test_each_period_of_waiting_saves_a_period_of_steady_demand(within):
    setting, costs = setting_of(mi.PeriodicReview([0, 0, 1], lead_time=3)), COSTS[0]
    targets, level = {"fill_rate": 1.0}, 2 * (4 - within)
    found = search_bounded(setting, FAMILIES[0], Goal(None, targets, within))
    assert found.policy == mi.BaseStock(level)
    assert BackorderBounds(setting, Goal(costs, targets, within), costs).lowest_level(10) == level
