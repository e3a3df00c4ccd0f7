"""`Network.evaluate` against simulation, enumeration, single locations and identities."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import markovinv as mi
from markovinv import BaseStock, FixedQuantity, Location, Network
from tests.oracles import units

THREE_TIERS = [
    Location("plant", lead_time=2, repaired=0.2, repair_time=3),
    Location("east", "plant", lead_time=1, rate=0.5, repaired=0.3, repair_time=0.7),
    Location("west", "plant", lead_time=1.5),
    Location("a", "east", lead_time=0.5, rate=1),
    Location("b", "east", lead_time=0.2, rate=0.4, repaired=0.5, repair_time=2),
    Location("c", "west", lead_time=1, rate=0.8),
]


def base_stocks(locations, *levels):
    return {one.name: BaseStock(level) for one, level in zip(locations, levels, strict=True)}


def warehouse(retailers, above, below):
    shops = [Location(str(j), "w", lead_time=0.4 * (j + 1), rate=1) for j in range(retailers)]
    return [Location("w", lead_time=2), *shops], {"w": above} | {x.name: below for x in shops}


@pytest.mark.parametrize(
    ("locations", "policies"),
    [
        (THREE_TIERS, base_stocks(THREE_TIERS, 4, 3, 1, 2, 1, 3)),
        (
            [Location("west", lead_time=1), THREE_TIERS[5]],
            {"west": FixedQuantity(-3, 5), "c": BaseStock(2)},
        ),
        warehouse(3, FixedQuantity(3, 6), FixedQuantity(1, 3)),
        warehouse(2, FixedQuantity(-9, 12), FixedQuantity(3, 3)),
        warehouse(2, BaseStock(4), FixedQuantity(-2, 4)),
        warehouse(1, FixedQuantity(-6, 10), FixedQuantity(2, 2)),
    ],
    ids=["three tiers", "batches on top", "batches", "orders wait", "negative s", "one retailer"],
)
@pytest.mark.parametrize("stretch", [150, pytest.param(2500, marks=pytest.mark.slow)])
def test_agrees_with_a_simulation_of_single_units(locations, policies, stretch):
    result = Network(locations).evaluate(policies)
    for (name, measure), means in units.simulate(locations, policies, stretch, 30, 1).items():
        margin = 4.5 * means.std(ddof=1) / np.sqrt(len(means)) + 1e-12
        assert abs(getattr(result[name], measure) - means.mean()) < margin, (name, measure)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 4)), min_size=1, max_size=3))
def test_a_periodic_line_agrees_with_every_run_of_demands(stages):
    pmf, (times, levels) = [0.5, 0.3, 0, 0.2], zip(*stages, strict=True)
    names = [*map(str, range(len(stages))), None]
    locations = [
        Location(names[j], names[j + 1], lead_time=time, demand=None if j else pmf)
        for j, time in enumerate(times)
    ]
    result = Network(locations).evaluate(base_stocks(locations, *levels))
    for found, expected in zip(
        result.values(), units.periodic_line(pmf, times, levels), strict=True
    ):
        assert {name: getattr(found, name) for name in expected} == pytest.approx(
            expected, abs=1e-12
        )


@pytest.mark.parametrize(
    ("system", "customers", "policy"),
    [
        (mi.ContinuousReview(rate=3, lead_time=2), {"rate": 3}, BaseStock(8)),
        (mi.ContinuousReview(rate=3, lead_time=2), {"rate": 3}, FixedQuantity(-2, 11)),
        (
            mi.PeriodicReview(mi.geometric(3), lead_time=2),
            {"demand": mi.geometric(3)},
            BaseStock(9),
        ),
    ],
)
def test_one_location_is_the_built_in_system(system, customers, policy):
    found = Network([Location("shop", lead_time=2, **customers)]).evaluate({"shop": policy})["shop"]
    expected = system.evaluate(policy)
    for name in ("fill_rate", "ready_rate", "on_hand", "backorders"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-12)
    assert found.net_stock.cdf([-2, 3]) == pytest.approx(expected.net_stock.cdf([-2, 3]), rel=1e-12)


def test_stages_without_stock_only_add_their_lead_times():
    names = [None, *map(str, range(400))]
    stages = [Location(names[j + 1], names[j], lead_time=0.01) for j in range(400)]
    line = Network([*stages, Location("shop", names[-1], rate=2)])
    result = line.evaluate(base_stocks(line.locations, *[0] * 400, 9))
    assert result.fill_rate == pytest.approx(scipy.stats.poisson(8).cdf(8), rel=1e-11)
    assert pickle.loads(pickle.dumps(line)).locations == line.locations


def test_demand_with_a_heavy_tail_is_not_cut():
    demand = mi.Distribution(scipy.stats.zipf(3.5))
    line = [Location("plant", lead_time=2), Location("shop", "plant", lead_time=1, demand=demand)]
    result = Network(line).evaluate(base_stocks(line, 0, 9))
    assert result.backorders == pytest.approx(demand.over(4).loss(9), rel=1e-9)


def test_rare_backorders_keep_their_digits():
    locations = [
        Location("depot", lead_time=2),
        Location("a", "depot", lead_time=0.5, rate=1),
        Location("b", "depot", rate=2),
    ]
    found = Network(locations).evaluate(base_stocks(locations, 5, 45, 1))["a"].backorders

    def poisson(k, mean):
        return mpmath.exp(-mean) * mpmath.mpf(mean) ** k / mpmath.factorial(k)

    loss = [
        sum((k + own - 45) * poisson(own, 0.5) for own in range(max(46 - k, 0), 80))
        for k in range(90)
    ]
    expected = sum(
        poisson(owed + 5, 6)
        * mpmath.binomial(owed, k)
        * 2 ** (owed - k)
        / mpmath.mpf(3) ** owed
        * loss[k]
        for owed in range(90)
        for k in range(owed + 1)
    )
    assert found < 1e-40
    assert found == pytest.approx(float(expected), rel=1e-11, abs=0)


def test_thinned_and_excess_over():
    assert mi.poisson(300).thinned(0.1).sf(120) == pytest.approx(
        mi.poisson(30).sf(120), rel=1e-11, abs=0
    )
    assert mi.geometric(2).excess_over(5).pmf([0, 1, 2]) == pytest.approx([0, 1 / 3, 2 / 9])
    law = mi.Distribution([Fraction(1, 2), Fraction(1, 6), 0, Fraction(1, 3)])

    class Once(mi.Model):
        def __init__(self):
            self.start = {}

        def step(self, state, action, draw):
            return {}, {"none": draw(law.excess_over(0).thinned(Fraction(1, 3))) == 0}

    assert Once().evaluate(exact=True)["none"] == Fraction(2, 9) + Fraction(16, 81)
    with pytest.raises(mi.InputError, match="never above 3"):
        law.excess_over(3)


DEPOT, SHOP = Location("depot", lead_time=1), Location("shop", "depot", rate=1)
WEEKLY = Location("weekly", "depot", demand=[0.5, 0.5])


@pytest.mark.parametrize(
    ("locations", "message"),
    [
        ([Location("a", "b"), Location("b", "a"), Location("c", "a", rate=1)], "cycle: 'a' .* 'b'"),
        ([Location("a", "a", rate=1)], "cycle: 'a' orders from 'a'"),
        ([DEPOT, Location("shop", "depo", rate=1)], "'shop' .* 'depo'.* Did you mean depot"),
        ([DEPOT, SHOP, SHOP], "two locations are named 'shop'"),
        ([DEPOT, Location("idle", "depot")], "'idle': .* no customers"),
        ([DEPOT, Location("idle", "depot", rate=0)], "no location has any demand"),
        ([DEPOT, WEEKLY, SHOP], "'shop': it has a rate"),
        ([DEPOT, WEEKLY, Location("x", "depot", demand=[0, 1])], "'depot': it supplies 2"),
        ([Location("depot", demand=[0, 1]), WEEKLY], "'depot': it has customers"),
        ([Location("depot", lead_time=0.5), WEEKLY], "'depot': .* whole number"),
        ([Location("depot", repaired=0.5), WEEKLY], "'depot': it repairs"),
        (["depot"], "list of Location"),
    ],
)
def test_a_bad_tree_is_named(locations, message):
    with pytest.raises(mi.InputError, match=message):
        Network(locations)


@pytest.mark.parametrize(
    "wrong",
    [
        {"rate": -1},
        {"lead_time": float("nan")},
        {"repaired": 1.5},
        {"repair_time": 1},
        {"holding": "x"},
        {"rate": 1, "demand": [0, 1]},
        {"demand": [0.5, 0.6]},
        {"supplier": DEPOT},
    ],
)
def test_a_bad_location_is_named(wrong):
    with pytest.raises(mi.InputError, match=f"location 'here': .*{next(iter(wrong))}"):
        Location("here", **wrong)


PAIR = {"depot": BaseStock(4), "shop": FixedQuantity(1, 2)}


@pytest.mark.parametrize(
    ("locations", "policies", "message"),
    [
        ([DEPOT, SHOP], {"depot": BaseStock(1)}, "'shop' has no policy"),
        ([DEPOT, SHOP], PAIR | {"shp": BaseStock(1)}, "'shp', which is no location"),
        ([DEPOT, SHOP], PAIR | {"shop": mi.MinMax(1, 4)}, "'shop' has the policy"),
        ([DEPOT, SHOP], PAIR | {"shop": BaseStock(4, max_order=1)}, "'shop' has the policy"),
        ([DEPOT, SHOP], PAIR | {"depot": FixedQuantity(1, 4)}, "'depot': .* multiples of 2"),
        ([DEPOT, SHOP], PAIR | {"depot": FixedQuantity(1, 3)}, "'depot': .* multiples of 2"),
        (
            [DEPOT, SHOP, Location("x", "depot", rate=2)],
            PAIR | {"x": PAIR["shop"]},
            "'x': its rate",
        ),
        (
            [DEPOT, SHOP, Location("x", "depot", rate=1)],
            PAIR | {"x": BaseStock(1)},
            "'x': its rate",
        ),
        (
            [DEPOT, SHOP, Location("x", "shop", rate=1)],
            PAIR | {"x": BaseStock(1)},
            "'shop': it orders",
        ),
        ([Location("depot", rate=1), SHOP], PAIR, "'depot': it has customers"),
        (
            [DEPOT, WEEKLY],
            {"depot": FixedQuantity(0, 2), "weekly": BaseStock(1)},
            "periodic review",
        ),
        ([Location("depot"), WEEKLY], {"depot": BaseStock(-1), "weekly": BaseStock(1)}, "negative"),
        ([DEPOT, SHOP], BaseStock(3), "needs a dict"),
    ],
)
def test_a_case_with_no_exact_method_is_named(locations, policies, message):
    with pytest.raises(mi.InputError, match=message):
        Network(locations).evaluate(policies)


def test_a_vast_network_is_refused_at_once():
    locations = [DEPOT, Location("a", "depot", rate=1e14), Location("b", "depot", rate=1)]
    with pytest.raises(mi.TooLargeError, match="location 'depot'"):
        Network(locations).evaluate(base_stocks(locations, 10**14, 1, 1))
