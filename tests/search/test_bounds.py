"""The bounds and theorems behind `Optimum.proven`, against evaluated policies."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import markovinv as mi
from markovinv.inventory import TARGETS, setting_of
from markovinv.search import Curves, Family, Goal
from markovinv.search._bounds import BackorderBounds
from markovinv.search._levels import LevelTable, mean_closing_demand
from markovinv.search._lost_bounds import (
    _min_max_cycles,
    highest_fill_rates,
    least_values,
    longest_span,
    needed_fill_rate,
)
from tests.strategies import pmfs

ROUNDING = 1e-10
LOWEST_TARGET = 0.01  # the tables for the largest order grow as 1 / target
DEMANDS = pmfs().filter(lambda pmf: pmf[0] < 1)
RATES = st.sampled_from([0.0, 0.5, 9.0])
OPEN_FAMILIES = [
    Family(mi.MinMax, None, 1, None),
    Family(mi.MinMax, None, 3, None),
    Family(mi.FixedQuantity, None, 1, None),
]
CAPPED = Family(mi.MinMax, None, 1, 3)
BACKORDER_SYSTEMS = st.builds(
    mi.PeriodicReview,
    DEMANDS,
    lead_time=st.sampled_from([0, 1, 3, {0: 0.8, 4: 0.2}]),
    review_period=st.integers(1, 3),
) | st.builds(
    mi.ContinuousReview,
    st.just(1.5),
    size=st.sampled_from([1, 2, [0.1, 0.6, 0.3]]),
    lead_time=st.sampled_from([0, 1.3]),
)
LOST_SALES_SYSTEMS = st.builds(
    mi.PeriodicReview,
    DEMANDS,
    lead_time=st.integers(0, 3),
    review_period=st.integers(1, 2),
    lost_sales=st.just(True),
)


def targets_met_by(result, names):
    """The hardest targets that the result meets, which make the bounds tightest."""
    service = {name: (getattr(result, name) or 0) - ROUNDING for name in names}
    return {name: value for name, value in service.items() if value > LOWEST_TARGET}


def is_convex(values):
    return np.diff(values, 2).min() >= -ROUNDING


def is_rising(values):
    return np.diff(values).min() >= -ROUNDING


@given(
    BACKORDER_SYSTEMS,
    st.sampled_from(OPEN_FAMILIES),
    st.builds(mi.Costs, holding=st.just(1.0), backorder=RATES, shortage=RATES),
    st.sampled_from([[], *([name] for name in TARGETS)]),
)
def test_no_policy_is_ruled_out_at_its_own_cost(system, family, costs, names):
    setting = setting_of(system)
    for span in (3, 8, 40):
        for level in (0, 2, span // 2 + 3, span + 6):
            result = system.evaluate(family.policy(span, level))
            cost, targets = result.cost(costs), targets_met_by(result, names)
            bounds = BackorderBounds(setting, Goal(costs, targets), costs)
            mean_position = result.on_hand - result.backorders + mean_closing_demand(setting)
            assert mean_position <= bounds.highest_mean_position(cost) + ROUNDING
            assert bounds.lowest_level(cost) <= level
            if costs.backorder or targets or cost < 0.999 * costs.shortage * setting.demand_rate:
                assert family.smallest_order(span) < bounds.largest_order(cost)


@given(BACKORDER_SYSTEMS, st.sampled_from(OPEN_FAMILIES), RATES, RATES, st.sampled_from([3, 7, 30]))
def test_the_cost_of_large_orders(system, family, backorder, shortage, span):
    setting = setting_of(system)
    costs = mi.Costs(holding=1.0, backorder=backorder, shortage=shortage)
    for level in range(0, span + 12, 3):
        result = system.evaluate(family.policy(span, level))
        bounds = BackorderBounds(setting, Goal(costs, targets_met_by(result, ["fill_rate"])), costs)
        for tables in (LevelTable(setting, 0, 3), LevelTable(setting, -20, 40)):
            for bound in bounds._cost_bounds(tables):
                least = bound.least_mean(family.smallest_order(span))
                assert least <= result.cost(costs) + ROUNDING


def test_the_bounds_are_tight_for_steady_demand():
    costs = mi.Costs(holding=1.0, backorder=1.0)
    setting = setting_of(mi.PeriodicReview([0, 1], lead_time=2))
    bounds = BackorderBounds(setting, Goal(costs, {}), costs)
    assert (bounds.lowest_level(0), bounds.highest_mean_position(0)) == (3, 3)
    assert 40 < bounds.largest_order(10) <= 42  # orders of q cost q/4


@given(BACKORDER_SYSTEMS, st.sampled_from([0.5, 2.0, 4.0]), st.sampled_from([0.0, 1.0]), st.data())
def test_short_spans_gain_on_giving_up_at_any_order_cost_that_long_ones_do(
    system, shortage, stockout, data
):
    batches = [Family(mi.FixedQuantity, None, 1, None, least) for least in (1, 5)]
    family, setting = data.draw(st.sampled_from([OPEN_FAMILIES[0], *batches])), setting_of(system)
    costs = mi.Costs(holding=1.0, shortage=shortage, stockout=stockout, order=1.0)
    giving_up, goal = shortage * setting.demand_rate, Goal(costs, {})
    curves = Curves(setting, family, goal)

    def break_even_order_cost(span):
        frequency = curves.shortfall(span).ordered.sum() * setting.review_rate
        return 1 + (giving_up - curves.at_all_levels(span, 40)["cost"].min()) / frequency

    highest = BackorderBounds(setting, goal, costs).highest_mean_position(giving_up)
    longest = highest + family.least_span + setting.review_demand.support.lattice
    short = max(map(break_even_order_cost, range(family.least_span, longest + 1)))
    long = max(map(break_even_order_cost, range(longest + 1, longest + 8)))
    assert long <= max(short, 0) + 1e-8


@pytest.mark.slow
def test_with_packs_only_a_long_span_may_gain_on_giving_up():
    system = mi.PeriodicReview(np.array([20, 1, 0, 0, 20]) / 41)
    costs = mi.Costs(holding=1, shortage=2, order=3.05)
    giving_up = 2 * 81 / 41
    grid = [mi.MinMax(S - span, S, pack=5) for span in range(5, 21) for S in range(4, 8)]
    cost = {policy: system.evaluate(policy).cost(costs) for policy in grid}
    assert min(policy.span for policy in grid if cost[policy] < giving_up) > 16
    best = mi.optimize(system, mi.MinMax, pack=5, costs=costs)
    assert best.proven
    assert best.cost <= min(cost.values()) + ROUNDING


def test_a_tie_with_giving_up_is_proven_if_no_plain_policy_gains():
    # Position 2 saves 4 and position 4 saves 2, which just pays for the order.
    costs = mi.Costs(holding=1, shortage=2, order=6)
    best = mi.optimize(mi.PeriodicReview([0, 0, 1]), mi.MinMax, pack=2, costs=costs)
    assert (best.cost, best.proven) == (pytest.approx(4), True)


def test_a_tie_with_giving_up_is_not_proven_if_a_plain_policy_gains():
    system, giving_up = mi.PeriodicReview([0, 0.5, 0.5]), 2 * 1.5
    grid = [mi.MinMax(S - span, S, pack=2) for span in range(2, 8) for S in range(6)]
    break_even = max(
        (giving_up - result.cost(mi.Costs(holding=1, shortage=2))) / result.order_frequency
        for result in map(system.evaluate, grid)
    )
    costs = mi.Costs(holding=1, shortage=2, order=break_even)
    assert mi.optimize(system, mi.MinMax, costs=costs).cost < 0.999 * giving_up
    best = mi.optimize(system, mi.MinMax, pack=2, costs=costs)
    assert (best.cost, best.proven) == (pytest.approx(giving_up), False)


@given(
    LOST_SALES_SYSTEMS,
    st.sampled_from([*OPEN_FAMILIES, CAPPED]),
    st.builds(mi.Costs, holding=st.just(1.0), shortage=RATES, order=RATES),
    st.sampled_from([[], *([name] for name in TARGETS)]),
)
def test_no_lost_sales_policy_is_ruled_out_at_its_own_cost(system, family, costs, names):
    setting = setting_of(system)
    for span in (family.pack, 4, 11):
        for s in (0, 2, 5):
            result = system.evaluate(family.policy(span, s + span))
            cost, goal = result.cost(costs), Goal(costs, targets_met_by(result, names))
            spans, levels = np.array([span]), np.array([s + span])
            assert needed_fill_rate(setting, goal) <= result.fill_rate + ROUNDING
            assert result.fill_rate <= highest_fill_rates(setting, levels)[0] + ROUNDING
            assert least_values(setting, family, goal, spans, levels)[0] <= cost + ROUNDING
            if family.is_open:
                assert span <= longest_span(setting, family, goal, cost + ROUNDING)
                assert s + 1 - mean_closing_demand(setting) <= result.on_hand + ROUNDING


@given(LOST_SALES_SYSTEMS, st.integers(0, 4))
def test_cycles_of_min_max_with_lost_sales(system, s):
    setting = setting_of(system)
    period, lead_time = setting.review_period, setting.fixed_lead_time
    excess, reviews = _min_max_cycles(setting, 6)
    for span in (1, 2, 6):
        result = system.evaluate(mi.MinMax(s, s + span))
        assert result.order_frequency >= 1 / (period * reviews[span - 1]) - ROUNDING
        # The position after a review is the stock at a later period's end, plus the sales between.
        sales = result.fill_rate * setting.demand_rate
        if period == 1:
            mean_position = result.on_hand + (lead_time + 1) * sales
            assert mean_position >= s + 1 + excess[span - 1] - ROUNDING


def test_never_ordering_can_meet_a_period_service_level():
    system = mi.PeriodicReview([0.6, 0.36, 0.04], lead_time=1, lost_sales=True)
    costs = mi.Costs(holding=1, shortage=9, stockout=40, order=20)
    best = mi.optimize(system, mi.FixedQuantity, Q=2, costs=costs, period_service_level=0.5)
    assert (best.policy.s < 0, best.cost, best.proven) == (True, pytest.approx(9 * 0.44), True)


@given(LOST_SALES_SYSTEMS, st.sampled_from([None, None, 1, 3]))
def test_base_stock_sales_rise_and_are_concave(system, cap):
    results = [system.evaluate(mi.BaseStock(S, max_order=cap)) for S in range(9)]
    assert is_rising([result.fill_rate for result in results])
    assert is_convex([result.shortage for result in results])
    if system.review_period == 1 and cap is None:
        assert is_convex([result.on_hand for result in results])


@pytest.mark.parametrize("lead_time", [0.2, 3, {1: 0.5, 6: 0.5}], ids=str)
@pytest.mark.parametrize(("order", "holds"), [(2, is_convex), (50, is_rising)])
def test_erlangs_cost_is_convex_or_rising(lead_time, order, holds):
    system = mi.ContinuousReview(1.5, lead_time=lead_time, lost_sales=True)
    results = [system.evaluate(mi.BaseStock(S)) for S in range(15)]
    costs = mi.Costs(holding=1, shortage=9, order=order)
    assert holds([result.cost(costs) for result in results])
    assert is_rising([result.fill_rate for result in results])


@pytest.mark.parametrize("name", ["fill_rate", "ready_rate", "cycle_service_level"])
@pytest.mark.parametrize("cap", [None, 1])
def test_continuous_service_rises_with_the_reorder_point(name, cap):
    system = mi.ContinuousReview(1.5, lead_time=3, lost_sales=True)
    results = [system.evaluate(mi.MinMax(s, s + 9, max_order=cap)) for s in range(9)]
    assert is_rising([getattr(result, name) for result in results])


def test_nothing_is_proven_where_only_never_ordering_has_an_exact_answer():
    system = mi.ContinuousReview(1.5, size=2, lead_time=1, lost_sales=True)
    best = mi.optimize(system, mi.BaseStock, costs=mi.Costs(holding=1, shortage=100))
    assert (best.policy, best.proven) == (mi.BaseStock(0), False)
