"""The general systems where states have no end, or are too many to eliminate."""

import numpy as np
import pytest
import sympy

import markovinv as mi
from markovinv.core._states import Numbering
from markovinv.inventory.fast._phase_and_position import (
    positions_by_iteration,
    positions_by_listing,
)
from tests.inventory.solvers import only
from tests.inventory.test_against_enumeration import assert_same_table
from tests.inventory.test_general import assert_same
from tests.oracles.general import General, by_policies

WEEK = mi.Seasonal([mi.poisson(mean) for mean in (3, 3, 4, 4, 7, 9, 2)])
MOODS = mi.Modulated([[0.9, 0.1], [0.3, 0.7]], [mi.poisson(2), mi.negative_binomial(6, 10)])


def measures(result):
    return {
        name: value for name, value in result.to_dict().items() if name not in ("error", "waste")
    }


@pytest.mark.parametrize("lost_sales", [False, True])
@pytest.mark.parametrize("issue", ["fifo", "lifo"])
def test_poisson_demand_with_a_shelf_life(lost_sales, issue):
    table, policy = list(mi.poisson(0.8).pmf(np.arange(17))), mi.MinMax(2, 5)
    given = {"lead_time": 1, "review_period": 1, "lost_sales": lost_sales, "shelf_life": 2}
    result = mi.PeriodicReview(mi.poisson(0.8), issue=issue, **given).evaluate(policy)
    assert_same(
        result, General([table], None, by_policies([policy]), issue=issue, **given).long_run()
    )
    assert result.error < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize(
    ("demand", "policy"),
    [
        (mi.poisson(3), mi.BaseStock(12, max_order=4)),
        (mi.poisson(4.8), mi.BaseStock(60, max_order=5)),
        (mi.poisson(3), mi.MinMax(-4, 9, 3)),
        (mi.compound_poisson(1, 2), mi.FixedQuantity(2, 4, max_order=4)),
        (mi.negative_binomial(80, 900), mi.MinMax(200, 700)),
    ],
    ids=str,
)
def test_phases_that_are_all_alike_change_nothing(demand, policy):
    expected = mi.PeriodicReview(demand, lead_time=2).evaluate(policy)
    for phased in (mi.Seasonal([demand] * 3), mi.Modulated([[0.5, 0.5], [0.1, 0.9]], [demand] * 2)):
        found = mi.PeriodicReview(phased, lead_time=2).evaluate(policy)
        assert measures(found) == pytest.approx(measures(expected), 1e-10)
        assert_same_table(found.waiting_time.to_dict(), expected.waiting_time.to_dict(), 1e-10)


@pytest.mark.parametrize(("demand", "review_period"), [(WEEK, 1), (WEEK, 3), (MOODS, 2)])
@pytest.mark.parametrize("cap", [None, 20])
def test_iterated_positions_match_listed_ones(demand, review_period, cap):
    policies = [
        mi.MinMax(8 + i, 30 - i, 1 + i % 2, max_order=cap) for i in range(len(demand.demands))
    ]
    system = mi.PeriodicReview(demand, review_period=review_period)
    case = system._case(policies, system._in_floats)
    iterated, listed = (
        {
            (phase, x): p
            for phase, part in solve(*case)[0].items()
            for x, p in zip(*part, strict=True)
        }
        for solve in (positions_by_iteration, positions_by_listing)
    )
    assert_same_table(iterated, listed, 1e-13)


def test_a_large_chain_is_iterated_to_the_fast_solvers_figures():
    system, policy = (
        mi.PeriodicReview(mi.poisson(3), lead_time=3, lost_sales=True),
        mi.BaseStock(18),
    )
    expected = system.evaluate(policy), system.mean_time_to_stockout(policy)
    with only("ENUMERATION"):
        found = system.evaluate(policy), system.mean_time_to_stockout(policy)
    assert 0 < found[0].error < 1e-10
    assert measures(found[0]) == pytest.approx(measures(expected[0]), 1e-11)
    assert found[1] == pytest.approx(expected[1], 1e-10)


@pytest.mark.parametrize("lost_sales", [False, True])
def test_a_function_that_is_base_stock(lost_sales):
    system = mi.PeriodicReview(mi.poisson(2), lead_time=1, lost_sales=lost_sales)
    found = system.evaluate(lambda seen: max(0, 300 - seen.position))
    assert measures(found) == pytest.approx(measures(system.evaluate(mi.BaseStock(300))), abs=1e-9)


def test_a_constant_order_leaves_the_stock_of_a_queue():
    # With a demand of 0 or 2 and an order of 1, the stock is a walk whose law is geometric.
    system = mi.PeriodicReview({0: 0.25, 2: 0.75}, lead_time=3, lost_sales=True)
    result = system.evaluate(lambda seen: 1)
    assert result.net_stock.pmf([0, 1, 2]) == pytest.approx([2 / 3, 2 / 9, 2 / 27], 1e-13)
    assert result.fill_rate == pytest.approx(2 / 3, 1e-13)


@pytest.mark.parametrize(("lost_sales", "order"), [(True, 1), (False, 0)])
def test_a_rule_that_drifts_off_is_refused(lost_sales, order):
    system = mi.PeriodicReview([0.5, 0.5], lead_time=1, lost_sales=lost_sales)
    with pytest.raises(mi.TooLargeError, match="grow without end"):
        system.evaluate(lambda seen: order)


def test_a_bound_on_backorders_keeps_demand_in_pairs_on_even_levels():
    moods = mi.Modulated([[0.8, 0.2], [0.6, 0.4]], [{2: 1}, {6: 1}])
    system = mi.PeriodicReview(moods, lead_time=1, shelf_life=3)
    levels = system.evaluate(mi.FixedQuantity(3, 4, max_order=4)).net_stock.to_dict()
    assert min(levels) < -50
    assert not any(level % 2 for level in levels)


def test_the_backorders_of_the_first_lead_time_are_not_forgiven():
    system = mi.PeriodicReview({1: 1}, lead_time=2, review_period=2, shelf_life=3)
    assert system.evaluate(mi.FixedQuantity(3, 2)).on_hand == 0.5


def test_a_stockout_that_is_certain_before_the_next_review():
    for demand in ({3: 1}, mi.Seasonal([{3: 1}])):
        system = mi.PeriodicReview(demand, lead_time=1, review_period=2, lost_sales=True)
        assert list(system.first_stockout(mi.BaseStock(5), 3, start=0)) == [1, 0, 0]
        assert system.mean_time_to_stockout(mi.BaseStock(5), start=0) == 1


def test_a_long_shelf_life_is_left_out_only_where_it_cannot_matter():
    def at(life):
        return mi.PeriodicReview(mi.poisson(9), lead_time=1, shelf_life=life, lost_sales=True)

    policy = mi.BaseStock(6)
    with only("ENUMERATION"):
        listed = at(6).evaluate(policy)
    assert 0 < listed.waste <= at(6).evaluate(policy).error < 1e-12
    assert measures(at(6).evaluate(policy)) == pytest.approx(measures(listed), abs=1e-12)
    assert at(3).evaluate(policy).waste > 0
    assert mi.PeriodicReview(WEEK, lead_time=3, shelf_life=90).evaluate(mi.BaseStock(40)).waste == 0


@pytest.mark.parametrize("lead_time", [4, {2: 0.5, 5: 0.5}])
@pytest.mark.parametrize(
    "policy", [mi.MinMax(3, 12), mi.MinMax(-4, 5), mi.BaseStock(9, max_order=8)]
)
def test_waiting_is_the_fill_rate_of_a_shorter_lead_time(lead_time, policy):
    def result(sooner):
        times = lead_time if isinstance(lead_time, dict) else {lead_time: 1}
        times = {time - sooner: chance for time, chance in times.items()}
        return mi.PeriodicReview(mi.poisson(3), lead_time=times, review_period=2).evaluate(policy)

    wait = result(0).waiting_time
    assert wait.cdf([0, 1, 2]) == pytest.approx([result(w).fill_rate for w in range(3)], abs=1e-13)
    assert wait.mean == pytest.approx(result(0).backorders / 3, 1e-12)


@pytest.mark.parametrize(
    ("system", "policy"),
    [
        (mi.PeriodicReview(WEEK, lead_time=1, shelf_life=2, issue="lifo"), mi.MinMax(9, 13)),
        (
            mi.PeriodicReview(MOODS, lead_time=2, review_period=2),
            [mi.BaseStock(9), mi.BaseStock(20)],
        ),
        (
            mi.PeriodicReview(mi.poisson(2), lead_time=3, lost_sales=True, shelf_life=2),
            lambda seen: max(0, 9 - seen.position + seen.ages[0] - seen.on_order[0] // 2),
        ),
    ],
)
def test_the_simulator_agrees(system, policy):
    run, result = system.simulate(policy, 40_000, rng=3), system.evaluate(policy)
    assert "waste" in run.to_dict()
    for name in run.to_dict():
        low, high = run.interval(name, 0.9999)
        assert low <= getattr(result, name) <= high, name


def test_a_newsvendor_in_symbols():
    p, price = sympy.symbols("p price", positive=True)
    result = mi.PeriodicReview([1 - p, p], lost_sales=True, shelf_life=1).evaluate(mi.BaseStock(1))
    assert (
        sympy.simplify(
            result.profit(mi.Costs(unit=1, waste=2, price=price)) - (price * p - 3 + 2 * p)
        )
        == 0
    )


def test_every_unit_ordered_is_sold_or_wasted():
    result = mi.PeriodicReview(WEEK, lead_time=2, lost_sales=True, shelf_life=2).evaluate(
        mi.BaseStock(15)
    )
    sold = WEEK.mean - result.shortage
    assert result.cost_breakdown(mi.Costs(unit=1))["unit"] == pytest.approx(
        sold + result.waste, 1e-12
    )
    assert result.profit(mi.Costs(price=2, waste=1)) == pytest.approx(
        2 * sold - result.waste, 1e-12
    )


def test_states_keep_their_numbers_as_the_table_grows():
    rng, numbering, known = np.random.default_rng(0), Numbering(11), {}
    for largest in (2, 100, 128, 40_000, 10**15):
        states = rng.integers(-1, 2, (11, 3000)) * rng.choice([1, largest], (1, 3000))
        for state, number in zip(map(tuple, states.T), numbering.numbers(states), strict=True):
            assert known.setdefault(state, number) == number
    assert list(map(tuple, numbering.states().T)) == sorted(known, key=known.get)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mi.PeriodicReview(WEEK, shelf_life=0), "shelf_life must be at least 1"),
        (lambda: mi.PeriodicReview(WEEK, shelf_life=2, issue="fefo"), '"fifo" or "lifo"'),
        (lambda: mi.PeriodicReview(WEEK, lead_time={1: 0.5, 2: 0.5}), "fixed with phases"),
        (lambda: mi.PeriodicReview(WEEK.demands), r"Seasonal\(demands\)"),
        (lambda: mi.Seasonal([3, 4]), "a distribution for each phase"),
        (lambda: mi.Modulated([[1]], WEEK.demands), "switch has 1 phases, but demands has 7"),
        (lambda: mi.PeriodicReview(WEEK).evaluate([mi.BaseStock(3)] * 2), "list of 2.*7 phases"),
        (lambda: mi.PeriodicReview(WEEK).evaluate(mi.BaseStock), "policy must be"),
        (
            lambda: mi.PeriodicReview(WEEK).evaluate(lambda seen: -1),
            r"order at Observation.*at least 0",
        ),
        (lambda: mi.PeriodicReview(WEEK).evaluate(lambda seen: 0.5), "whole number"),
        (lambda: mi.PeriodicReview(WEEK).evaluate(mi.BaseStock(9, max_order=4)), "unstable"),
        (lambda: mi.PeriodicReview(WEEK).evaluate(mi.BaseStock(9), exact=True), "no exact form"),
        (lambda: mi.compare(mi.PeriodicReview(WEEK), mi.BaseStock(9)), "has phases of demand"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(mi.InputError, match=message):
        make()


def test_a_vast_chain_is_refused():
    system = mi.PeriodicReview(mi.poisson(1000), lead_time=1, lost_sales=True, shelf_life=3)
    with pytest.raises(mi.TooLargeError, match=r"at least [\d,]+ states.*simulate"):
        system.evaluate(mi.BaseStock(3000))
