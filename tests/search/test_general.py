"""Searches with shelf lives, phases, waits and prices, against a grid of evaluations."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import markovinv as mi
from markovinv.inventory import average_setting
from markovinv.search import Family, Goal, deciding_costs
from markovinv.search._bounds import GeneralBounds
from tests.strategies import general_cases, general_system

COSTS = [
    mi.Costs(holding=1.0, shortage=9.0, order=2.0),
    mi.Costs(holding=0.2, unit=2.0, price=5.0, waste=1.0),
    mi.Costs(holding=0.5, unit=3.0, shortage=2.0, stockout=4.0),
]


def value(result, costs):
    return -result.profit(costs)


@settings(max_examples=2 * settings().max_examples)
@given(general_cases(), st.sampled_from(COSTS), st.integers(0, 14), st.integers(0, 2))
def test_no_policy_beats_its_bounds(case, costs, level, within):
    arguments, (given, *_) = case
    system = general_system(**arguments)
    assume(system.demand.mean and (level >= given.span or not system.lost_sales))
    family = Family(mi.MinMax, None, given.pack, given.max_order)
    result = system.evaluate(family.policy(given.span, level))
    costs = deciding_costs(costs, system.lost_sales, perishes=True)
    costs = costs if system.lost_sales else mi.Costs(**vars(costs) | {"backorder": 3.0})
    within = 0 if system.lost_sales else within
    served = result.waiting_time.cdf(within) if within else result.fill_rate
    goal = Goal(costs, {"fill_rate": served}, within)
    bounds = GeneralBounds(average_setting(system), system.shelf_life, family, goal)
    assert bounds.least_value(given.span, level) <= result.cost(costs) + 1e-9
    rising = bounds.rising_value(given.span, level)
    assert rising <= bounds.rising_value(given.span, level + 1) + 1e-12
    assert rising <= bounds.rising_value(given.span + 1, level + 1) + 1e-12


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 2)
@given(general_cases(), st.integers(1, 3), st.sampled_from(mi.inventory.TARGETS), st.integers(0, 7))
def test_the_lowest_level_for_a_target(case, span, name, level):
    system = general_system(**case[0])
    service = [
        getattr(system.evaluate(mi.MinMax(S - span, S)), name) or 0 for S in range(level + 1)
    ]
    assume(system.demand.mean and 0.01 < service[-1] < 1)
    target = service[-1] - 1e-9
    best = mi.optimize(system, mi.MinMax, span=span, **{name: target})
    assert (best.policy.S, best.proven) == ([x >= target for x in service].index(True), True)


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 3)
@given(general_cases(lost_sales=True), st.sampled_from(COSTS))
def test_the_best_base_stock_for_costs(case, costs):
    system = general_system(**case[0])
    best = mi.optimize(system, mi.BaseStock, costs=costs)
    least = min(value(system.evaluate(mi.BaseStock(S)), costs) for S in range(11))
    assert value(best.performance, costs) <= least + 1e-10


def test_service_that_falls_with_more_stock():
    system = mi.PeriodicReview(
        mi.poisson(2), lead_time=1, lost_sales=True, shelf_life=2, issue="lifo"
    )
    curve = mi.trade_off(system, mi.FixedQuantity, Q=6, levels=range(6, 16))
    assert [policy.s for policy, result in curve.items() if result.fill_rate >= 0.88] == [5]
    assert mi.optimize(system, mi.FixedQuantity, Q=6, fill_rate=0.88).policy.s == 5


def test_a_free_lot_size_is_proven_for_a_perishable():
    system = mi.PeriodicReview([0.3, 0.4, 0.3], lead_time=1, lost_sales=True, shelf_life=3)
    costs = mi.Costs(holding=0.3, unit=1, price=4, order=1.5, waste=1)
    best = mi.optimize(system, mi.MinMax, costs=costs)
    grid = [mi.MinMax(s, S) for S in range(1, 11) for s in range(S)]
    assert best.proven
    assert best.profit == pytest.approx(max(system.evaluate(one).profit(costs) for one in grid))


@pytest.mark.parametrize("lost_sales", [False, True])
@pytest.mark.parametrize(("unit", "price"), [(2, 0), (2, 7), (9, 1)])
def test_unit_cost_and_price_in_a_standard_system(lost_sales, unit, price):
    system = mi.PeriodicReview(mi.poisson(2), lead_time=1, lost_sales=lost_sales)
    costs = mi.Costs(holding=1, shortage=5, unit=unit, price=price)
    best = mi.optimize(system, mi.BaseStock, costs=costs)
    values = [value(system.evaluate(mi.BaseStock(S)), costs) for S in range(15)]
    assert (best.policy.S, best.proven) == (values.index(min(values)), True)
    assert best.cost == best.performance.cost(costs)


@pytest.mark.parametrize("demand", [mi.poisson(3), mi.Seasonal([mi.poisson(1), mi.poisson(6)])])
@pytest.mark.parametrize("within", [1, 2, 3])
def test_a_target_on_the_wait(demand, within):
    system = mi.PeriodicReview(demand, lead_time=2, review_period=3)
    best = mi.optimize(system, mi.FixedQuantity, Q=4, fill_rate=0.95, within=within).policy
    below = mi.FixedQuantity(best.s - 1, 4)
    served = [system.evaluate(policy).waiting_time.cdf(within) for policy in (below, best)]
    assert served[0] < 0.95 <= served[1]


def test_review_periods_keep_the_shelf_life():
    system = mi.PeriodicReview(mi.poisson(1), lost_sales=True, shelf_life=2, issue="lifo")
    found = mi.optimize_review_period(system, mi.BaseStock, [1, 2], fill_rate=0.9)
    assert all(
        best.performance.waste > 0 and best.system.issue == "lifo" for best in found.values()
    )


BUSY = mi.Seasonal([mi.poisson(4), mi.poisson(5.6)])


def test_a_tight_cap_needs_a_level_far_above_the_demand():
    system, costs = mi.PeriodicReview(BUSY), mi.Costs(holding=1, backorder=19)
    results = {S: system.evaluate(mi.BaseStock(S, max_order=5)) for S in range(60, 30, -1)}
    cheapest = mi.optimize(system, mi.BaseStock, max_order=5, costs=costs)
    assert cheapest.policy.S == min(results, key=lambda S: results[S].cost(costs)) == 41
    lowest = mi.optimize(system, mi.BaseStock, max_order=5, fill_rate=0.95)
    assert min(S for S in results if results[S].fill_rate >= 0.95) == lowest.policy.S


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "goal"),
    [
        (
            mi.PeriodicReview(mi.poisson(4), lead_time=2, lost_sales=True, shelf_life=1),
            {"max_order": 8, "fill_rate": 0.95, "costs": mi.Costs(unit=1, waste=1)},
        ),
        (
            mi.PeriodicReview(mi.poisson(4.8), lost_sales=True),
            {"max_order": 5, "fill_rate": 0.995, "costs": mi.Costs(holding=1, unit=4, price=3)},
        ),
        (mi.PeriodicReview(mi.Seasonal([[0.5, 0, 0, 0.5], [1]])), {"max_order": 2, "fill_rate": 1}),
    ],
)
def test_a_cap_is_not_blamed_for_a_target_that_can_be_met(system, goal):
    assert mi.optimize(system, mi.BaseStock, **goal).performance.fill_rate >= goal["fill_rate"]


def test_a_long_wait_is_met_below_a_level_of_0():
    system = mi.PeriodicReview(mi.poisson(3), lead_time=1)
    best = mi.optimize(system, mi.FixedQuantity, Q=6, fill_rate=0.8, within=5).policy
    served = [
        system.evaluate(mi.FixedQuantity(s, 6)).waiting_time.cdf(5) for s in (best.s - 1, best.s)
    ]
    assert best.S < 0
    assert served[0] < 0.8 <= served[1]


MILK = mi.PeriodicReview(mi.poisson(2), lead_time=1, lost_sales=True, shelf_life=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "goal", "message"),
    [
        (MILK, {"fill_rate": 0.9, "within": 1}, "a lost sale does not wait"),
        (mi.ContinuousReview(1), {"fill_rate": 0.9, "within": 1}, "counts periods"),
        (MILK, {"ready_rate": 0.9, "within": 1}, "fill_rate, which is missing"),
        (MILK, {"fill_rate": 0.99, "max_order": 2}, r"no level up to \d+ meets.*nearest is"),
        (mi.PeriodicReview([0, 1], review_period=3, shelf_life=2), {"fill_rate": 0.7}, "only 2"),
        (mi.PeriodicReview([1], lead_time=1, shelf_life=2), {"ready_rate": 0.9}, "no demand"),
        (mi.PeriodicReview(BUSY, review_period=5), {"fill_rate": 1, "within": 2}, "100%"),
        (mi.PeriodicReview([0, 1]), {"costs": mi.Costs(waste=1, shortage=1)}, "no holding cost"),
        (mi.PeriodicReview([0, 1]), {"costs": mi.Costs(holding=1, price=1)}, "costs nothing"),
    ],
)
def test_questions_with_no_answer(system, goal, message):
    with pytest.raises(mi.InputError, match=message):
        mi.optimize(system, mi.BaseStock, **goal)


def test_a_lot_size_that_is_too_large_to_solve_is_not_ruled_out(monkeypatch):
    item = mi.PeriodicReview([0.3, 0.4, 0.3], lost_sales=True, shelf_life=3)
    costs = mi.Costs(holding=0.5, shortage=5, order=6, waste=1)
    best = mi.optimize(item, mi.FixedQuantity, costs=costs)
    assert (best.policy.span, best.proven) == (3, True)

    def only_small_lots(system, policy):
        if policy.span >= 3:
            raise mi.TooLargeError("too large")
        return system.evaluate(policy)

    monkeypatch.setattr("markovinv.search._optimize.evaluate_in_floats", only_small_lots)
    assert not mi.optimize(item, mi.FixedQuantity, costs=costs).proven
