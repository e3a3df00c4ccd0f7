"""Edge cases, large items, costs and errors."""

import math
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import markovinv as mi
from markovinv.inventory.fast._shortfall import CycleStarts, renewal_sequence

SHOP = mi.PeriodicReview(mi.poisson(3), lost_sales=True)


@pytest.mark.parametrize("lost_sales", [False, True])
def test_demand_that_is_always_zero(lost_sales):
    result = mi.PeriodicReview([1], lead_time=2, lost_sales=lost_sales).evaluate(mi.MinMax(1, 5))
    assert (result.fill_rate, result.on_hand, result.order_frequency) == (1, 5, 0)
    assert result.cycle_service_level is result.order_size is result.undershoot is None


def test_a_policy_that_never_orders():
    result = SHOP.evaluate(mi.MinMax(-1, 4))
    assert (result.fill_rate, result.shortage, result.safety_stock) == (0, pytest.approx(3), None)
    assert result.cost(mi.Costs(stockout=5, order=5)) == 0


def test_demand_in_pairs_is_not_uniform():
    result = mi.PeriodicReview({2: 1}).evaluate(mi.FixedQuantity(2, 4))
    assert result.net_stock.to_dict() == {2: 0.5, 4: 0.5}


@pytest.mark.parametrize("lost_sales", [False, True])
def test_rare_shortages_keep_their_digits(lost_sales):
    result = mi.PeriodicReview(mi.poisson(3), lost_sales=lost_sales).evaluate(mi.BaseStock(40))
    assert result.shortage == pytest.approx(mi.poisson(3).loss(40), 1e-12, 0)


def test_a_fast_mover_needs_little_memory():
    tracemalloc.start()
    result = mi.PeriodicReview(mi.poisson(10_000), lead_time=4).evaluate(mi.MinMax(45_000, 95_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    # An order takes five periods if their demand reaches the span, and six if not.
    periods = 5 + mi.poisson(50_000).cdf(49_999)
    assert result.order_frequency == pytest.approx(1 / periods, 1e-11)
    assert result.on_hand - result.backorders == pytest.approx(result.net_stock.mean, 1e-11)


def test_cycle_starts_by_iteration_match_elimination():
    """Every measure is a ratio of sums of positive terms in these, so it agrees as closely."""
    demand, span, pack = mi.negative_binomial(40, 900), 240, 70
    jumps = np.append(0, demand.pmf(np.arange(1, span))) / demand.sf(0)
    starts = CycleStarts(renewal_sequence(jumps), jumps, demand.sf(span - 1) / demand.sf(0), pack)
    (direct, no_error), (iterated, error) = starts.by_elimination(), starts.by_iteration()
    assert no_error == 0 < error * span < 1e-10
    assert iterated == pytest.approx(direct, 1e-12, 0)


def test_a_large_pack_leaves_the_remainder_uniform():
    pack, system = 1_600, mi.PeriodicReview(mi.negative_binomial(900, 400_000))
    result = system.evaluate(mi.MinMax(1_000, 5_000, pack))
    stock, chances = zip(*result.net_stock.to_dict().items(), strict=True)
    assert np.bincount(np.mod(stock, pack), chances) == pytest.approx(1 / pack, 1e-11, 0)
    assert 0 < result.error < 1e-9


def test_cost_is_the_sum_of_its_parts():
    result = mi.PeriodicReview(mi.poisson(3), lead_time=1).evaluate(mi.MinMax(4, 9))
    costs = mi.Costs(holding=1, backorder=2, shortage=3, stockout=4, order=5)
    expected = {
        "holding": result.on_hand,
        "backorder": 2 * result.backorders,
        "shortage": 3 * result.shortage,
        "stockout": 4 * result.order_frequency * (1 - result.cycle_service_level),
        "order": 5 * result.order_frequency,
    }
    assert result.cost_breakdown(costs) == pytest.approx(expected)
    assert result.cost(costs) == pytest.approx(sum(expected.values()))


def test_net_stock_answers_like_a_distribution():
    net = mi.PeriodicReview(mi.poisson(3)).evaluate(mi.BaseStock(4)).net_stock
    demand = mi.poisson(3)
    assert (net.mean, net.variance) == pytest.approx((1, 3))
    assert (net.pmf(-1), net.cdf(-1), net.sf(0)) == pytest.approx(
        (demand.pmf(5), demand.sf(4), demand.cdf(3))
    )
    assert net.quantile(0.05) == 4 - demand.quantile(0.95)
    net = mi.PeriodicReview(mi.poisson(200)).evaluate(mi.BaseStock(220)).net_stock
    assert list(net.quantile([0.7, 1 - 1e-15])) == list(220 - stats.poisson(200).ppf([0.3, 1e-15]))


def test_whole_numbers_of_any_type_are_levels():
    assert mi.MinMax(np.int8(2), 6.0) == mi.MinMax(2, 6)
    assert repr(mi.FixedQuantity(2.0, np.int64(3))) == "FixedQuantity(s=2, Q=3)"


def test_pickling():
    result = pickle.loads(pickle.dumps(SHOP)).evaluate(mi.MinMax(2, 6))
    assert pickle.loads(pickle.dumps(result)).net_stock.to_dict() == result.net_stock.to_dict()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mi.MinMax(6, 6), "s must be below S"),
        (lambda: mi.MinMax(2.5, 6), "s must be a whole number, not 2.5: use 2 or 3"),
        (lambda: mi.MinMax(2, 6, pack=5), "raise S to at least 7"),
        (lambda: mi.FixedQuantity(2, 0), "Q must be at least 1"),
        (lambda: mi.BaseStock(math.nan), "not NaN"),
        (lambda: mi.Costs(holding=-1), "holding cost must not be negative"),
        (lambda: mi.PeriodicReview([1], lead_time=1.5), "lead_time must be a whole number"),
        (lambda: mi.PeriodicReview([1], review_period=0), "review_period must be at least 1"),
        (lambda: mi.PeriodicReview([1], lost_sales="no"), "True or False"),
        (lambda: SHOP.evaluate((2, 6)), "policy must be MinMax"),
        (lambda: SHOP.evaluate(mi.BaseStock(-1)), "never negative"),
        (
            lambda: mi.PeriodicReview(mi.poisson(3)).chain(mi.BaseStock(2), exact=True),
            "after_order",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mi.InputError, match=message):
        call()


DEMANDS = [
    mi.poisson(150),
    mi.negative_binomial(150, 300),
    mi.negative_binomial(3, 9),
    mi.geometric(3),
    mi.binomial(9_000, 0.01),
    mi.from_moments(200, 90),
    mi.compound_poisson(9, mi.geometric(2)),
    20 + mi.negative_binomial(50, 200),
    mi.discretize(stats.gamma(9, scale=4)),
]


@pytest.mark.parametrize("demand", DEMANDS, ids=str)
@pytest.mark.parametrize("top", [300, 4_700, 30_000])
def test_stock_adds_up_far_beyond_where_the_probabilities_underflow(demand, top):
    system, net = mi.PeriodicReview(demand, lead_time=2, review_period=3), top - 4 * demand.mean
    result = system.evaluate(mi.BaseStock(top))
    assert result.on_hand - result.backorders == pytest.approx(net, 1e-11, 1e-10)
    result = system.evaluate(mi.FixedQuantity(0, top))
    assert result.on_hand - result.backorders == pytest.approx(net - (top - 1) / 2, 1e-11, 1e-10)
    outlook = system.outlook(mi.BaseStock(top), 1)
    assert outlook.on_hand[1] - outlook.backorders[1] == pytest.approx(top - demand.mean, 1e-11)
