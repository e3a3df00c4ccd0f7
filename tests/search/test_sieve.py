"""The relaxation that rules out lost-sales policies by the line, against physical states."""

from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import markovinv as mi
from markovinv.inventory import TARGETS, Charges, Kernel, Relaxation, setting_of
from markovinv.search import Family, Goal, _lost_sales
from markovinv.search._descent import Point
from markovinv.search._lost_sales import Lines, Sieve, _Price
from tests.oracles.physical import Physical
from tests.strategies import periodic_cases, pmfs, system_of

AMPLE = 100_000  # units of work
RATES = st.sampled_from([0.0, 0.5, 9.0])
COSTS = st.builds(mi.Costs, holding=st.just(1.0), shortage=RATES, order=RATES, stockout=RATES)
FAMILIES = [
    Family(mi.MinMax, None, 1, None),
    Family(mi.MinMax, None, 2, None),
    Family(mi.MinMax, None, 1, 3),
    Family(mi.FixedQuantity, None, 1, None),
    Family(mi.FixedQuantity, None, 1, 4),
]


def cost_of(measures, costs):
    per_order = costs.order + costs.stockout * (1 - measures["cycle_service_level"])
    stock = costs.holding * measures["on_hand"] + costs.shortage * measures["shortage"]
    return stock + per_order * measures["order_frequency"]


def lines_of(family, most_span, most_s):
    spans = [span for span in family.spans(1)[:most_span] if span <= most_span]
    spans, s = np.array(list(product(spans, range(most_s + 1)))).T
    lines = Lines(family, Point(2, 4), spans, spans + s, np.zeros(len(s)))
    while line := lines.pop(0):
        yield [family.policy(int(spans[k]), int(spans[k] + s[k])) for k in line.members]


def priced_sieve(system, costs, top, name=None, target=0.5, multiplier=0.0):
    sieve = Sieve(setting_of(system), Goal(costs, {name: target} if name else {}), top)
    sieve._charges = sieve._charges_at(costs, name and _Price(0, multiplier, name))
    return sieve


@pytest.mark.parametrize("family", FAMILIES)
def test_every_policy_is_in_one_line_and_orders_as_one_of_its_ends(family):
    lines = list(lines_of(family, 9, 20))
    policies = [policy for line in lines for policy in line]
    assert len(policies) == len(set(policies)) == 21 * len({policy.span for policy in policies})
    for line, position in product(lines, range(32)):
        orders = [policy.order_quantity(position) for policy in line]
        assert set(orders) == {orders[0], orders[-1]}


@pytest.mark.slow
@given(
    pmfs(4).filter(lambda pmf: pmf[0] < 1),
    st.integers(0, 3),
    st.integers(1, 2),
    st.sampled_from(FAMILIES),
    COSTS,
    st.sampled_from([None, *TARGETS]),
    st.data(),
)
def test_no_line_is_ruled_out_at_the_cost_of_a_policy_in_it(
    pmf, lead_time, review_period, family, costs, name, data
):
    system = system_of(pmf, None, lead_time, review_period, True)
    line = data.draw(st.sampled_from(list(lines_of(family, 5, 4))))
    policy = data.draw(st.sampled_from(line))
    measures = Physical(pmf, policy, lead_time, review_period, True).long_run()
    target = measures[name] - 1e-12 if name else 0  # the hardest that the policy meets
    sieve = priced_sieve(system, costs, 9, name, target, data.draw(st.sampled_from([1, 40])))
    sieve.sift(mi.BaseStock(3), mi.BaseStock(3), 1, AMPLE)  # leaves values that do not suit
    assert not sieve.sift(line[0], line[-1], cost_of(measures, costs) + 1e-9, AMPLE)[0]


@given(periodic_cases(lost_sales=True), COSTS, st.sampled_from([None, *TARGETS]))
def test_the_bound_on_one_policy_is_its_cost_plus_the_price_of_its_excess(case, costs, name):
    pmf, policy = [0.3, 0.25, 0.2, 0.1, 0.1, 0.05], case[1]  # a demand that mixes all states
    assume(policy.s >= 0)
    case = pmf, *case[1:]
    measures = Physical(*case).long_run()
    value = cost_of(measures, costs)
    if name:
        weight = measures["order_frequency"] if name == "cycle_service_level" else 1
        value += 7 * weight * (0.8 - measures[name])
    for margin in (-1e-6, 1e-6):
        sieve = priced_sieve(system_of(*case), costs, policy.S, name, 0.8, 7)
        assert sieve.sift(policy, policy, value + margin, 100 * AMPLE)[0] == (margin < 0)


def test_a_neighbours_values_save_steps():
    setting = setting_of(mi.PeriodicReview(mi.poisson(6), lead_time=3, lost_sales=True))
    kernel, stock = Kernel(setting, 41), np.arange(42)
    charges = Charges(np.abs(stock - 9.0), order=10, late=0)

    def work_to_refute(policy, cost, near=None):
        relaxation = Relaxation(kernel, policy, policy, near)
        return relaxation.exceeds(charges, cost, 10 * AMPLE), relaxation

    policy, neighbour = mi.MinMax(26, 41), mi.MinMax(26, 40)
    low, high = 0, 100
    for _ in range(9):  # to a little below the policy's cost
        middle = (low + high) / 2
        low, high = (middle, high) if work_to_refute(policy, middle)[0] else (low, middle)
    _, cold = work_to_refute(policy, low)
    is_dearer, warm = work_to_refute(policy, low, work_to_refute(neighbour, low - 0.4)[1])
    assert is_dearer
    assert warm.work < cold.work


@pytest.mark.slow
@pytest.mark.parametrize("family", [mi.MinMax, mi.FixedQuantity])
@pytest.mark.parametrize(
    ("lead_time", "review_period", "goal"),
    [
        (1, 1, {"costs": mi.Costs(holding=1, order=20), "fill_rate": 0.95}),
        (2, 1, {"costs": mi.Costs(holding=1, order=12, shortage=6, stockout=5)}),
        (3, 2, {"costs": mi.Costs(holding=1, order=9), "ready_rate": 0.8, "fill_rate": 0.9}),
    ],
)
def test_the_sieve_changes_no_answer(monkeypatch, family, lead_time, review_period, goal):
    system = system_of(mi.from_moments(2.5, 5), None, lead_time, review_period, True)
    sifted, tried = [], []
    best = mi.optimize(system, family, progress=sifted.append, **goal)
    monkeypatch.setattr(Sieve, "sift", lambda *_: (False, 0))
    expected = mi.optimize(system, family, progress=tried.append, **goal)
    assert (best.policy, best.proven) == (expected.policy, expected.proven)
    assert best.proven
    assert len(sifted) < len(tried) / 2


def test_a_fast_mover_is_proven_with_few_evaluations():
    system = mi.PeriodicReview(mi.from_moments(30, 140), lead_time=1, lost_sales=True)
    costs, tried = mi.Costs(holding=1, order=50), []
    assert mi.optimize(system, mi.MinMax, costs=costs, fill_rate=0.95, progress=tried.append).proven
    assert len(tried) < 150


def test_relaxations_count_against_the_allowance(monkeypatch):
    made = []

    class Recorded(Relaxation):
        def __init__(self, *arguments, **keywords):
            super().__init__(*arguments, **keywords)
            made.append(self)

    monkeypatch.setattr(_lost_sales, "Relaxation", Recorded)
    monkeypatch.setattr(mi.limits, "max_search_work", 30_000)
    system = mi.PeriodicReview(mi.poisson(30), lead_time=1, lost_sales=True)
    assert not mi.optimize(
        system, mi.MinMax, costs=mi.Costs(holding=1, order=50, shortage=9)
    ).proven
    assert 0 < sum(relaxation.work for relaxation in made) < 31_000


def test_a_relaxation_past_a_limit_gives_way_to_evaluation(monkeypatch):
    system = mi.PeriodicReview(mi.poisson(2), lead_time=2, lost_sales=True)
    costs = mi.Costs(holding=1, order=8, shortage=9)
    expected = mi.optimize(system, mi.MinMax, costs=costs)
    monkeypatch.setattr(mi.limits, "max_table", 1_000)
    best = mi.optimize(system, mi.MinMax, costs=costs)
    assert (best.policy, best.proven) == (expected.policy, True)
