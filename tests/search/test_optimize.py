import pytest

import markovinv as mi
from tests.reference import PUBLISHED

SHOP = mi.PeriodicReview(mi.poisson(3), lead_time=1)
LOST = mi.PeriodicReview(mi.poisson(3), lead_time=1, lost_sales=True)
COSTS = mi.Costs(holding=1, backorder=9, order=64)


@pytest.mark.parametrize("row", PUBLISHED["optimal_min_max"]["rows"], ids=str)
def test_zheng_and_federgruen(row):
    best = mi.optimize(mi.PeriodicReview(mi.poisson(row["mean"])), mi.MinMax, costs=COSTS)
    assert (best.policy, best.proven) == (mi.MinMax(row["s"], row["S"]), True)
    assert round(best.cost, 3) == row["cost"]


@pytest.mark.parametrize("row", PUBLISHED["optimal_min_max_by_table"]["computed"], ids=str)
def test_a_short_table(row):
    costs = mi.Costs(holding=1, backorder=4, order=row["order"])
    best = mi.optimize(mi.PeriodicReview([0.3, 0.4, 0.2, 0.1]), mi.MinMax, costs=costs)
    assert (best.policy.s, best.policy.S, best.cost) == pytest.approx(
        (row["s"], row["S"], row["cost"])
    )


@pytest.mark.parametrize("row", PUBLISHED["lost_sales_best_base_stock"]["rows"], ids=str)
def test_zipkins_base_stock(row):
    system = mi.PeriodicReview(mi.poisson(5), lead_time=row["lead_time"], lost_sales=True)
    best = mi.optimize(
        system, mi.BaseStock, costs=mi.Costs(holding=1, shortage=row["shortage_cost"])
    )
    assert (best.policy.S, best.proven) == (row["computed_S"], True)
    assert best.cost == pytest.approx(row["computed_cost"], abs=1e-8)
    assert best.cost == pytest.approx(row["printed_cost"], abs=0.01)


def test_bijvank_bhulai_and_huh():
    system = mi.PeriodicReview(mi.poisson(5), lead_time=2, lost_sales=True)
    costs = mi.Costs(holding=1, shortage=14, order=5)
    assert mi.optimize(system, mi.MinMax, costs=costs).policy == mi.MinMax(17, 23)
    assert mi.optimize(system, mi.FixedQuantity, costs=costs).policy == mi.FixedQuantity(17, 7)


@pytest.mark.parametrize("family", [mi.MinMax, mi.FixedQuantity])
def test_two_methods_agree_on_a_fast_mover(family):
    system = mi.PeriodicReview(mi.from_moments(200, 3_000), lead_time=2)
    costs = mi.Costs(holding=1, backorder=9, order=2_500)
    classical = mi.optimize(system, family, costs=costs)
    bounded = mi.optimize(system, family, costs=costs, fill_rate=0.01)
    assert ("Zheng" in classical.searched, "Zheng" in bounded.searched) == (True, False)
    assert classical.policy == bounded.policy


def test_a_target_that_is_met_exactly_is_met():
    system = mi.PeriodicReview([0.1, 0.7, 0.2])
    assert mi.optimize(system, mi.BaseStock, period_service_level=0.8).policy.S == 1
    assert mi.optimize(system, mi.FixedQuantity, Q=3, fill_rate=1).policy.s == 1


def test_no_demand_needs_no_stock():
    assert mi.optimize(mi.PeriodicReview([1]), mi.MinMax, costs=COSTS).cost == 0


def test_a_search_that_runs_out_of_work_says_so(monkeypatch):
    costs = mi.Costs(holding=1, shortage=9, order=5)
    assert mi.optimize(LOST, mi.MinMax, costs=costs).proven
    monkeypatch.setattr(mi.limits, "max_search_work", 1)
    best = mi.optimize(LOST, mi.MinMax, costs=costs)
    assert (best.proven, "may lie elsewhere" in best.searched) == (False, True)


def test_sampled_lot_sizes_are_not_called_proven(monkeypatch):
    system, pins = mi.PeriodicReview(mi.poisson(20)), {"costs": COSTS, "pack": 2}
    proven = mi.optimize(system, mi.MinMax, **pins)
    monkeypatch.setattr(mi.limits, "max_search_work", 1)
    sampled = mi.optimize(system, mi.MinMax, **pins)
    assert (proven.proven, sampled.proven) == (True, False)
    assert proven.cost <= sampled.cost < 1.001 * proven.cost


def test_neighbours_cost_more():
    best = mi.optimize(SHOP, mi.MinMax, costs=COSTS)
    costs = [result.cost(COSTS) for result in best.neighbours().values()]
    assert (len(costs), min(costs) > best.cost) == (6, True)


@pytest.mark.parametrize("system", [SHOP, LOST])
def test_the_trade_off_curve(system):
    curve = mi.trade_off(system, mi.FixedQuantity, Q=4)
    table = curve.to_pandas(mi.Costs(holding=2))
    assert list(table.S) == list(range(table.S.min(), table.S.max() + 1))
    assert table.fill_rate.iloc[-2] < 0.9999 <= table.fill_rate.iloc[-1]
    assert curve[mi.FixedQuantity(5, 4)] == system.evaluate(mi.FixedQuantity(5, 4))
    assert list(table.cost) == list(2 * table.on_hand)


def test_review_periods_are_ranked():
    found = mi.optimize_review_period(SHOP, mi.BaseStock, range(1, 12), costs=COSTS)
    assert [best.cost for best in found.values()] == sorted(best.cost for best in found.values())
    assert next(iter(found)) == 7  # the economic order lasts 6.9 periods
    assert found[4].system.review_period == 4


@pytest.mark.parametrize(
    ("system", "family", "arguments", "message"),
    [
        (SHOP, mi.BaseStock, {"fill_rate": 1}, "no upper bound"),
        (SHOP, mi.BaseStock, {"fill_rate": 95}, "write 0.95"),
        (SHOP, mi.BaseStock, {}, "nothing to aim for"),
        (SHOP, mi.BaseStock, {"costs": mi.Costs(backorder=9)}, "no holding cost"),
        (
            SHOP,
            mi.BaseStock,
            {"costs": mi.Costs(holding=1, order=9)},
            "running short costs nothing",
        ),
        (SHOP, mi.BaseStock, {"fill_rate": 0.9, "max_order": 3}, "unstable"),
        (SHOP, mi.BaseStock, {"fill_rate": 0.9, "Q": 3}, "Q cannot be pinned"),
        (SHOP, mi.MinMax, {"fill_rate": 0.9}, "pin it with span="),
        (SHOP, mi.MinMax, {"costs": mi.Costs(holding=1, stockout=9)}, "no policy is cheapest"),
        (SHOP, mi.MinMax(1, 2), {"costs": COSTS}, "family must be the class"),
        (LOST, mi.MinMax, {"costs": COSTS}, "nothing is backordered"),
        (LOST, mi.BaseStock, {"fill_rate": 0.7, "max_order": 2}, "at most 66.67%"),
        (LOST, mi.BaseStock, {"cycle_service_level": 0.9, "max_order": 2}, "rules out the target"),
    ],
)
def test_questions_with_no_answer(system, family, arguments, message):
    with pytest.raises(mi.InputError, match=message):
        mi.optimize(system, family, **arguments)


@pytest.mark.parametrize("row", PUBLISHED["optimal_continuous_fixed_quantity"]["rows"], ids=str)
def test_federgruen_and_zheng(row):
    system = mi.ContinuousReview(row["rate"], lead_time=row["L"])
    policy = mi.FixedQuantity(row["r"], row["Q"])
    costs = mi.Costs(holding=row["h"], backorder=row["p"], order=row["K"])
    assert system.evaluate(policy).cost(costs) == pytest.approx(row["cost"], 1e-12)
    assert (mi.optimize(system, mi.FixedQuantity, costs=costs).policy == policy) == row["optimal"]
