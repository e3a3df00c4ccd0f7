"""The best of all rules, against published optima, brute force, and the best simple policies."""

import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import markovinv as mi
from tests.oracles.optimal import AllRules
from tests.reference import OPTIMAL
from tests.strategies import general_cases, general_system

SHOP = mi.PeriodicReview(mi.poisson(5), lead_time=2, lost_sales=True)
LOST = mi.Costs(holding=1, shortage=9)


def assert_meets(best, published, digits=6):
    """The reference figures come from iterations, and are good to one unit of their last digit."""
    low, high = best.bounds
    assert low - 10**-digits <= published <= high + 10**-digits
    assert low <= best.cost <= high <= low + 1e-6 * best.cost


def zipkins(row):
    demand = getattr(mi, row["demand"])(5)
    system = mi.PeriodicReview(demand, lead_time=row["lead_time"], lost_sales=True)
    return system, mi.Costs(holding=1, shortage=row["shortage_cost"])


def named(row):
    return "-".join(str(value) for value in list(row.values())[:4])


@pytest.mark.parametrize("row", OPTIMAL["lost_sales_optimal"]["rows"], ids=named)
def test_zipkins_test_bed(row):
    best = mi.optimal_policy(*zipkins(row))
    assert_meets(best, row["computed"])
    assert round(best.cost, 2) == row["printed"]
    assert "widened" not in best.searched


@pytest.mark.slow
def test_a_lead_time_of_six():
    case = zipkins({"demand": "poisson", "lead_time": 6, "shortage_cost": 4})
    published = OPTIMAL["lost_sales_optimal"]["computed_poisson_shortage_4_lead_time_6"]
    assert_meets(mi.optimal_policy(*case), published, digits=5)


@pytest.mark.slow
@pytest.mark.parametrize("row", OPTIMAL["lost_sales_optimal"]["rows"][:-1], ids=named)
def test_the_best_cap(row):
    system, costs = zipkins(row)
    found = mi.optimize(system, mi.BaseStock, costs=costs, max_order="best")
    assert row["computed"] < found.cost <= row["computed_capped"]["cost"] + 5e-6
    assert not found.proven


@pytest.mark.parametrize("row", OPTIMAL["perishable_gamma"]["rows"], ids=named)
def test_perishables(row):
    timing = {name: row[name] for name in ("lead_time", "shelf_life", "issue")}
    system = mi.PeriodicReview(mi.discretize(stats.gamma(4)), lost_sales=True, **timing)
    costs = mi.Costs(unit=3, shortage=5, holding=1, waste=row["waste_cost"])
    assert_meets(mi.optimal_policy(system, costs, max_order=10), row["computed_optimal"])


@pytest.mark.parametrize("row", OPTIMAL["perishable_profit"]["rows"], ids=named)
def test_the_greatest_profit(row):
    milk = mi.PeriodicReview(
        mi.poisson(5), lead_time=1, lost_sales=True, shelf_life=row["shelf_life"]
    )
    costs = mi.Costs(price=1, unit=0.5)
    best = mi.optimal_policy(milk, costs, max_order=row["max_order"])
    low, high = best.profit_bounds
    assert low - 1e-6 <= row["computed"] <= high + 1e-6
    assert low <= best.performance.profit(costs) <= high
    assert best.cost == best.performance.cost(costs)


def test_a_forecast_for_each_period():
    forecast = mi.Seasonal([mi.poisson(mean) for mean in (20, 40, 60, 40)])
    costs = mi.Costs(order=100, holding=1, backorder=10)
    best = mi.optimal_policy(mi.PeriodicReview(forecast), costs, horizon=4)
    assert_meets(best, OPTIMAL["finite_horizon"]["computed_cost"])
    assert [[one.s, one.S] for one in best.levels] == OPTIMAL["finite_horizon"]["levels"]
    assert best.performance is None


def test_a_season_with_lost_sales():
    demand = mi.Seasonal([mi.poisson(2.5), mi.binomial(15, 0.3), mi.poisson(3)])
    best = mi.optimal_policy(mi.PeriodicReview(demand, lead_time=3, lost_sales=True), LOST)
    assert_meets(best, OPTIMAL["seasonal_lost_sales"]["computed_optimal"], digits=5)


@pytest.mark.parametrize("case", OPTIMAL["general"]["rows"])
def test_the_small_reference_systems(case):
    names = "pmfs", "switch", "lead_time", "review_period", "lost_sales", "shelf_life", "issue"
    system, costs = (
        general_system(**{name: case[name] for name in names}),
        mi.Costs(**case["costs"]),
    )
    best = mi.optimal_policy(system, costs, max_order=case["max_order"])
    assert_meets(best, case["expect"]["cost"], digits=9)
    best = mi.optimal_policy(system, costs, max_order=case["max_order"], discount=0.9)
    assert_meets(best, case["expect"]["discounted_from_empty_at_0_9"], digits=9)


@st.composite
def questions(draw):
    case, _ = draw(general_cases())
    case["lead_time"] = min(case["lead_time"], 2 if case["lost_sales"] else 1)
    rates = {"holding": draw(st.sampled_from([0.3, 1])), "shortage": draw(st.sampled_from([4, 19]))}
    for name in ("order", "unit", "waste", "price"):
        rates[name] = draw(st.sampled_from([0, 0, 1, 3]))
    if not case["lost_sales"]:
        rates |= {"backorder": draw(st.sampled_from([2, 9])), "shortage": rates["shortage"] % 4}
    return case, rates


def net(best):
    return best.cost if best.profit is None else -best.profit


@pytest.mark.slow
@settings(max_examples=40)
@given(questions(), st.sampled_from([None, 2, 4]))
def test_the_long_run_against_a_linear_programme(question, cap):
    case, rates = question
    system, costs = general_system(**case), mi.Costs(**rates)
    cap = cap if case["lost_sales"] else None
    assume(system.demand.mean and case["switch"] in (None, [[1.0]]))
    best = mi.optimal_policy(system, costs, max_order=cap, max_position=6)
    oracle = AllRules(case, rates, cap or 99, 6, 0 if case["lost_sales"] else 16)
    assert net(best) == pytest.approx(oracle.long_run(), rel=1e-6, abs=1e-7)
    result = best.performance
    assert net(best) == pytest.approx(-result.profit(costs), rel=1e-6, abs=1e-7)
    rows = best.to_records()
    ordered = sum(row["probability"] * row["order"] for row in rows) / case["review_period"]
    assert ordered == pytest.approx(result.order_frequency * (result.order_size or 0), abs=1e-6)


@settings(max_examples=40)
@given(questions(), st.sampled_from([(0.8, None), (1, 1), (1, 5), (0.9, 4)]), st.integers(0, 8))
def test_totals_against_plain_recursion(question, timing, start):
    (case, rates), (discount, horizon) = question, timing
    system, cap = general_system(**case), 4 if case["lost_sales"] or horizon else 12
    asked = {"discount": discount, "horizon": horizon, "max_order": cap, "max_position": 6}
    assume(case["lost_sales"] or horizon or rates["unit"] * 0.2 < rates["backorder"])
    best = mi.optimal_policy(system, mi.Costs(**rates), **asked)
    oracle = AllRules(case, rates, cap, 6, 0 if case["lost_sales"] else 20)
    for stock, found in (0, net(best)), (start, best.value(start)):
        assert found == pytest.approx(oracle.total(stock, discount, horizon), rel=1e-6, abs=1e-7)


@pytest.mark.slow
@settings(max_examples=25)
@given(questions(), st.sampled_from([(None, None), (0.8, None), (None, 6)]))
def test_the_ranges_leave_nothing_out(question, timing):
    """Whether they come from theory or from widening."""
    (case, rates), (discount, horizon) = question, timing
    case |= {"lost_sales": True, "review_period": 1, "shelf_life": case["shelf_life"] and 2}
    rates = rates | {"backorder": 0, "shortage": rates["shortage"] or 7}
    system = general_system(**case)
    assume(discount or horizon or (system.demand.mean and case["switch"] is None))
    best = mi.optimal_policy(system, mi.Costs(**rates), discount=discount, horizon=horizon)
    oracle = AllRules(case, rates, 10, 14)
    expected = oracle.total(0, discount or 1, horizon) if discount or horizon else oracle.long_run()
    assert net(best) == pytest.approx(expected, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(
    ("demand", "timing", "rates"),
    [
        (mi.poisson(10), {}, {"order": 64}),
        (mi.geometric(3), {"lead_time": 4, "review_period": 2}, {"order": 20, "unit": 2}),
        (mi.poisson(2), {"lead_time": {1: 0.5, 4: 0.5}}, {"order": 10}),
        (mi.poisson(0.01), {"lead_time": 30}, {"order": 50, "holding": 0.01}),
        (mi.poisson(1), {"lead_time": 3}, {"order": 500, "holding": 0.01}),
        (mi.poisson(1000), {"lead_time": 2}, {"order": 5000}),
        (mi.poisson(4), {"lead_time": 1}, {}),
    ],
)
def test_with_backorders_it_is_the_best_min_max(demand, timing, rates):
    system = mi.PeriodicReview(demand, **timing)
    costs = mi.Costs(**{"holding": 1, "backorder": 9} | rates)
    best, simple = mi.optimal_policy(system, costs), mi.optimize(system, mi.MinMax, costs=costs)
    assert best.levels == [simple.policy]
    assert_meets(best, simple.cost, digits=9)
    assert best.performance == simple.performance


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "costs", "cap"),
    [
        (SHOP, mi.Costs(holding=1, shortage=9, order=12), None),
        (
            mi.PeriodicReview(mi.poisson(2), lead_time=1, shelf_life=2),
            mi.Costs(backorder=3, waste=5),
            None,
        ),
        (
            mi.PeriodicReview(mi.poisson(4), lead_time=1),
            mi.Costs(holding=1, backorder=9, order=9),
            6,
        ),
        (
            mi.PeriodicReview(mi.Modulated([[0.9, 0.1], [0.3, 0.7]], [[0.5, 0.5], mi.poisson(4)])),
            mi.Costs(holding=1, backorder=5, order=4),
            None,
        ),
    ],
)
def test_no_simple_policy_is_cheaper_and_the_rule_has_the_cost(system, costs, cap):
    best = mi.optimal_policy(system, costs, max_order=cap)
    low, high = best.bounds
    assert low <= system.evaluate(best.rule).cost(costs) <= high
    assert low <= system.evaluate(lambda seen: best.rule(seen)).cost(costs) <= high
    rivals = best.simple_policies()
    assert list(rivals) == ["base stock", "capped base stock", "(s,S)"]
    for rival in (
        *rivals.values(),
        mi.optimize(system, mi.FixedQuantity, costs=costs, max_order=cap),
    ):
        assert rival.cost >= low
        assert best.extra_cost(rival.policy) == pytest.approx(rival.cost - best.cost, abs=1e-5)


def test_the_rule_can_be_chained_simulated_and_started_anywhere():
    milk = mi.PeriodicReview(mi.poisson(2), lead_time=1, lost_sales=True, shelf_life=2)
    best = mi.optimal_policy(milk, mi.Costs(unit=1, shortage=6, waste=2))
    low, high = milk.simulate(best.rule, 30_000, rng=1).interval("waste", 0.999)
    assert low < best.performance.waste < high
    steady = milk.chain(best.rule).stationary()
    assert {row["ages"]: row["probability"] for row in best.to_records()} == pytest.approx(
        {state: steady[state] for state in milk.chain(best.rule).states if steady[state] > 1e-9}
    )
    assert milk.outlook(best.rule, 3, start=40).on_hand[1] == pytest.approx(38)
    with pytest.raises(mi.InputError, match="another shelf life"):
        SHOP.evaluate(best.rule)


@pytest.mark.parametrize(
    ("pmf", "lead_time", "life", "order"),
    [
        ([0.97, *[0] * 19, 0.03], 0, 2, 10),
        ([0.97, *[0] * 19, 0.03], 0, 1, 10),
        ([0.97, *[0] * 7, 0.03], 1, 2, 5),
    ],
)
def test_the_ranges_hold_a_whole_lump_of_demand(pmf, lead_time, life, order):
    case = {"pmfs": [pmf], "switch": None, "lead_time": lead_time, "review_period": 1}
    case |= {"lost_sales": True, "shelf_life": life, "issue": "fifo"}
    rates = {"holding": 1, "order": order, "shortage": 30}
    best = mi.optimal_policy(general_system(**case), mi.Costs(**rates))
    assert_meets(best, AllRules(case, rates, len(pmf) + 2, 3 * len(pmf)).long_run())


def test_with_a_discount_it_may_pay_never_to_serve_the_backorders():
    costs = mi.Costs(holding=1, unit=6, shortage=5)
    best = mi.optimal_policy(mi.PeriodicReview(mi.poisson(1)), costs, discount=0.99)
    assert_meets(best, 5 / (1 - 0.99))
    assert "never order" in repr(best)


def test_the_ranges_rise_with_the_start():
    bread = mi.PeriodicReview({4: 1}, lead_time=1, lost_sales=True, shelf_life=1)
    assert mi.optimal_policy(bread, LOST, horizon=2, max_order=4).value(8) == 0
    short, costs = (
        mi.PeriodicReview(mi.poisson(6), lost_sales=True),
        mi.Costs(holding=0.1, shortage=5),
    )
    best = mi.optimal_policy(short, costs, max_order=4, horizon=30)
    case = {"pmfs": [[mi.poisson(6).pmf(k) for k in range(45)]], "switch": None, "lead_time": 0}
    case |= {"review_period": 1, "lost_sales": True, "shelf_life": None, "issue": "fifo"}
    expected = AllRules(case, vars(costs), 4, 70).total(40, 1, 30)
    assert best.value(40) == pytest.approx(expected, rel=1e-6)


def test_a_result_can_be_pickled_after_use():
    best = mi.optimal_policy(SHOP, LOST, progress=lambda sweeps, error: None)
    seen = mi.Observation(12, 7, (5,), (7,), 0)
    assert best.rule(seen) == pickle.loads(pickle.dumps(best)).rule(seen) == 6


def test_a_cap_at_the_mean_of_a_season_is_passed_over():
    system = mi.PeriodicReview(mi.Seasonal([mi.poisson(2), mi.poisson(4)]))
    costs = mi.Costs(holding=1, backorder=9)
    found = mi.optimize(system, mi.BaseStock, costs=costs, max_order="best")
    assert found.cost <= mi.optimize(system, mi.BaseStock, costs=costs).cost


def test_a_relative_value_is_the_limit_of_totals():
    long_run, far = mi.optimal_policy(SHOP, LOST), mi.optimal_policy(SHOP, LOST, horizon=200)
    assert long_run.value(12) == pytest.approx(far.value(12) - far.cost, abs=1e-6)
    assert far.levels is None
    assert far.rule_at(199)(mi.Observation(0, 0, (0,), (0,), 0)) == 0


def test_the_cost_leaves_out_the_price():
    costs = mi.Costs(unit=1, price=3, holding=0.2)
    best = mi.optimal_policy(mi.PeriodicReview([0.5, 0.5], lost_sales=True), costs, horizon=1)
    assert (best.cost, best.profit) == pytest.approx((1.1, 0.4))


@pytest.mark.parametrize(
    ("system", "costs", "asked", "words"),
    [
        (mi.ContinuousReview(3), LOST, {}, "periodic review"),
        (SHOP, mi.Costs(shortage=1), {}, "no holding cost"),
        (SHOP, mi.Costs(holding=1), {}, "costs nothing"),
        (SHOP, mi.Costs(holding=1, backorder=1), {}, "nothing is backordered"),
        (SHOP, mi.Costs(holding=1, stockout=1), {}, "no stockout cost"),
        (SHOP, LOST, {"discount": 1.5}, "discount must be"),
        (SHOP, LOST, {"horizon": 0}, "horizon must be"),
        (SHOP, LOST, {"tolerance": 0}, "tolerance must be"),
        (mi.PeriodicReview(mi.poisson(5)), LOST, {"max_order": 5}, "never made up"),
        (mi.PeriodicReview(mi.poisson(0)), LOST, {}, "no demand"),
        (mi.PeriodicReview(mi.poisson(1)), mi.Costs(holding=1, shortage=1, order=99), {}, "never"),
        (
            mi.PeriodicReview(mi.Modulated([[0, 0.5, 0.5], *np.eye(3)[1:]], [[0, 1]] * 3)),
            LOST,
            {},
            "more than one long run",
        ),
    ],
)
def test_questions_with_no_answer(system, costs, asked, words):
    with pytest.raises(mi.InputError, match=words):
        mi.optimal_policy(system, costs, **asked)


@pytest.mark.parametrize("timing", [{"lead_time": 12}, {"lead_time": 3, "shelf_life": 12}])
def test_a_large_case_is_refused_with_its_size_and_advice(timing):
    system = mi.PeriodicReview(mi.poisson(5), lost_sales=True, **timing)
    with pytest.raises(mi.TooLargeError, match=r'weigh [\d,]+ states.*max_order="best"'):
        mi.optimal_policy(system, LOST)
