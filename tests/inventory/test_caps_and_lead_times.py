import mpmath as mp
import numpy as np
import pytest
import sympy
from scipy import stats

import markovinv as mi
from markovinv.inventory._performance import performance_of
from markovinv.inventory.fast._ladders import shortfall_by_ladders
from markovinv.inventory.fast._position import Shortfall, receipt_from, shortfall_by_elimination
from markovinv.inventory.fast._receipt import periodic_solution


@pytest.mark.parametrize("load", [0.5, 0.99, 0.999])
def test_a_cap_of_one_is_the_md1_queue(load):
    """The shortfall is the queue that departures leave. Its mean is Pollaczek and Khinchine's."""
    result = mi.PeriodicReview(mi.poisson(load)).evaluate(mi.BaseStock(0, max_order=1))
    assert result.backorders == pytest.approx(load + load**2 / (2 * (1 - load)), 1e-12)
    assert result.order_frequency == pytest.approx(load, 1e-13)
    assert 0 < result.error < 1e-10


def test_one_batch_at_99_percent_utilisation():
    result = mi.PeriodicReview(mi.from_moments(9.9, 30)).evaluate(
        mi.FixedQuantity(50, 10, max_order=10)
    )
    assert result.order_frequency == pytest.approx(0.99, 1e-13)
    assert result.error < 1e-10


@pytest.mark.parametrize(("mean", "cap"), [(9.9, 10), (99, 100), (900, 1_000)])
def test_a_busy_system_is_within_its_stated_error(mean, cap):
    """With geometric demand the shortfall before ordering is geometric too, with a known ratio."""
    with mp.workdps(40):
        q = mp.mpf(mean) / (1 + mp.mpf(mean))
        ratio = mp.findroot(
            lambda z: ((1 - q) * z**cap / (1 - q / z) - 1) / (1 - z),
            (q + (1 - q) / 1_000, 1 - mp.mpf(1e-9)),
            solver="anderson",
            maxsteps=200,
        )
        expected = float(ratio / (1 - ratio))
    result = mi.PeriodicReview(mi.geometric(mean)).evaluate(mi.BaseStock(0, max_order=cap))
    assert abs(result.backorders - expected) <= result.error < 2e-13 * expected


@pytest.mark.parametrize(
    "demand",
    [
        mi.poisson(20),
        mi.compound_poisson(10, 2),
        {0: 0.3, 33: 0.7},
        {0: 0.72, 84: 0.28},
        {3: 0.8, 98: 0.2},
    ],
)
@pytest.mark.parametrize(
    "policy",
    [
        mi.MinMax(40, 70, 4, max_order=28),
        mi.MinMax(40, 49, max_order=24),
        mi.MinMax(0, 150, max_order=35),
    ],
)
def test_ladder_heights_match_elimination(demand, policy):
    setting = mi.PeriodicReview(demand, lead_time=1)._setting(False)
    law = setting.review_demand

    def measures(shortfall, error):
        receipt = receipt_from(Shortfall(shortfall, error, policy.span, law), setting, policy)
        return performance_of(periodic_solution(setting, policy.S, receipt), setting).to_dict()

    direct = measures(*shortfall_by_elimination(law, policy))
    found = measures(*shortfall_by_ladders(law, policy, policy.max_order))
    # Each method states its own error. That of the ladders grows with the mean shortfall.
    is_busiest = law.mean > 0.975 * policy.max_order
    assert direct.pop("error") < 1e-12
    assert 1e-13 < found.pop("error") < (2e-10 if is_busiest else 1e-10)
    assert found == pytest.approx(direct, abs=1e-10)


@pytest.mark.parametrize("cap", [None, 8])
@pytest.mark.parametrize("after_order", [False, True])
def test_a_cut_tail_keeps_the_chain_on_the_lattice_of_demand(cap, after_order):
    system = mi.PeriodicReview(mi.compound_poisson(1, 2))
    chain = system.chain(mi.FixedQuantity(2, 4, max_order=cap), after_order=after_order)
    assert sum(p for position, p in chain.stationary(6).items() if position % 2) == 0


@pytest.mark.parametrize("method", ["evaluate", "chain"])
def test_an_unstable_system_is_refused(method):
    system = mi.PeriodicReview(mi.poisson(3), review_period=2)
    with pytest.raises(
        mi.InputError, match="max_order is 6, but the mean demand between reviews is 6"
    ):
        getattr(system, method)(mi.BaseStock(20, max_order=6))


def test_a_tail_too_heavy_for_a_cap_is_refused():
    system = mi.PeriodicReview(mi.discretize(stats.lognorm(1.5, scale=5)))
    with pytest.raises(mi.TooLargeError, match=r"too heavy.*simulate"):
        system.evaluate(mi.BaseStock(200, max_order=100))


def test_demand_that_equals_the_cap_is_stable():
    assert mi.PeriodicReview({3: 1}).evaluate(mi.BaseStock(3, max_order=3)).fill_rate == 1


def test_a_cap_is_a_multiple_of_the_pack():
    with pytest.raises(mi.InputError, match="use 6 or 9"):
        mi.FixedQuantity(2, 3, max_order=7)


def test_a_random_lead_time_mixes_the_fixed_ones():
    policy, law = mi.MinMax(6, 12), mi.geometric(1)

    def system(lead_time):
        return mi.PeriodicReview(mi.poisson(2), lead_time=lead_time, review_period=2)

    def figures(lead_time):
        result, outlook = system(lead_time).evaluate(policy), system(lead_time).outlook(policy, 6)
        return np.array([result.fill_rate, result.on_hand, result.on_order, *outlook.shortage])

    assert figures(law) == pytest.approx(
        sum(law.pmf(time) * figures(time) for time in range(55)), 1e-12
    )


def test_a_random_lead_time_in_symbols():
    p = sympy.Symbol("p")
    assert (
        mi.PeriodicReview({1: 1}, lead_time={0: 1 - p, 1: p}).evaluate(mi.BaseStock(1)).shortage
        == p
    )


def test_what_a_random_lead_time_leaves_open_is_refused():
    with pytest.raises(mi.InputError, match="fixed with lost sales"):
        mi.PeriodicReview([0.5, 0.5], lead_time={1: 0.5, 2: 0.5}, lost_sales=True)
    with pytest.raises(mi.InputError, match="needs a fixed lead_time"):
        mi.PeriodicReview([0.5, 0.5], lead_time=[0.5, 0.5]).first_stockout(mi.BaseStock(1), 3)
    assert mi.PeriodicReview([1], lead_time={2: 1}, lost_sales=True).lead_time == 2


def test_exact_first_periods():
    system, half = mi.PeriodicReview([0.5, 0.5], lead_time=1), sympy.Rational(1, 2)
    assert system.mean_time_to_stockout(mi.BaseStock(1), exact=True) == 6  # two heads in a row
    assert list(system.first_stockout(mi.BaseStock(1), 3, exact=True)) == [0, half**2, half**3]
    assert system.outlook(mi.BaseStock(1), 2, start=-1, exact=True).backorders[1] == 3 * half
    assert system.mean_time_to_stockout(mi.BaseStock(2), exact=True) == sympy.oo


def test_a_cap_counts_however_rare_demand_is():
    rare, usual = (
        mi.PeriodicReview({0: 1 - chance, 2: chance}).evaluate(mi.MinMax(3, 7, max_order=3))
        for chance in (1e-30, 0.1)
    )
    assert rare.order_size == pytest.approx(3) == usual.order_size
