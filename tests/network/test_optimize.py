"""The searches for a network's levels, against trying every combination."""

import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import markovinv as mi
from markovinv import BaseStock, Location, Network

TIMES, RATES = st.sampled_from([0, 0.3, 1]), st.sampled_from([0.1, 0.4, 0.8])
HOLDING, BACKORDER = st.sampled_from([0.2, 1, 3]), st.sampled_from([1, 5, 20])


def by_brute_force(network, tops, target=0, method="exact"):
    names = [one.name for one in network.locations]
    served = [one.name for one in network.locations if one.rate or one.demand]
    costs = []
    for levels in itertools.product(*(range(top + 1) for top in tops)):
        policies = dict(zip(names, map(BaseStock, levels), strict=True))
        result = (
            network.evaluate(policies)
            if method == "exact"
            else mi.compare(network, policies)[method]
        )
        if all(result[name].fill_rate >= target - 1e-13 for name in served):
            costs.append(result.cost)
    return min(costs)


@st.composite
def trees(draw, suppliers):
    """Location j orders from `suppliers[j]`. Any of them may have customers, and may repair."""
    locations = []
    for number, supplier in enumerate(suppliers):
        given = {"lead_time": draw(TIMES), "holding": draw(HOLDING)}
        if number not in suppliers or draw(st.booleans()):
            given |= {"rate": draw(RATES), "backorder": draw(BACKORDER)}
        if draw(st.booleans()):
            given |= {"repaired": 0.4, "repair_time": 0.5}
        locations.append(
            Location(str(number), None if supplier is None else str(supplier), **given)
        )
    return Network(locations)


@settings(max_examples=12)
@given(trees([None, 0, 0]) | trees([None, 0, 1]), st.sampled_from([None, 0.5, 0.9]))
def test_small_trees(network, target):
    best = mi.optimize(network, BaseStock, fill_rate=target)
    tops = [policy.S + 2 for policy in best.policy.values()]
    assert best.cost == pytest.approx(by_brute_force(network, tops, target or 0), rel=1e-11)
    has_two_tiers = network.locations[2].supplier == "0"
    is_serial = not has_two_tiers and best.searched.startswith("all levels")
    assert best.proven == (not target and (has_two_tiers or is_serial))


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.integers(0, 1), HOLDING), min_size=1, max_size=3),
    st.sampled_from([None, 0.9, 1]),
)
def test_periodic_lines(stages, target):
    names = [*map(str, range(len(stages))), None]
    end = {"demand": [0.5, 0.3, 0.2], "backorder": 9}
    line = Network(
        Location(names[j], names[j + 1], lead_time=time, holding=holding, **({} if j else end))
        for j, (time, holding) in enumerate(stages)
    )
    best = mi.optimize(line, BaseStock, fill_rate=target)
    tops = [policy.S + 2 for policy in best.policy.values()]
    assert best.cost == pytest.approx(by_brute_force(line, tops, target or 0), rel=1e-11)
    rates = [holding for _, holding in stages]
    assert best.proven == (not target and (len(stages) < 3 or rates == sorted(rates)[::-1]))


DEPOT = Network(
    [
        Location("depot", lead_time=3, holding=1),
        Location("north", "depot", lead_time=0.5, rate=1, holding=1, backorder=20),
        Location("south", "depot", lead_time=2, rate=0.25, holding=1, backorder=20),
    ]
)


@pytest.mark.parametrize("target", [None, 0.95])
@pytest.mark.parametrize("method", ["metric", "vari_metric"])
def test_an_approximation_picks_what_is_best_by_its_own_figures(method, target):
    choices = mi.compare_choices(DEPOT, BaseStock, fill_rate=target)
    choice = choices[method]
    tops = [policy.S + 1 for policy in choice.policy.values()]
    assert choice.promised.cost == pytest.approx(by_brute_force(DEPOT, tops, target or 0, method))
    assert choice.cost == DEPOT.evaluate(choice.policy).cost
    assert choice.extra_cost >= 0 or not choice.meets_targets


def test_the_sweep_may_stop_early_where_the_warehouse_is_surely_short():
    shop = {"supplier": "depot", "lead_time": 0.05, "rate": 60, "holding": 1, "backorder": 9}
    shops = [Location("a", **shop), Location("b", **shop)]
    network = Network([Location("depot", lead_time=1, holding=50), *shops])
    best = mi.optimize(network, BaseStock)
    # A target that every level meets makes the search try all of the warehouse's levels.
    assert best.policy == mi.optimize(network, BaseStock, fill_rate=1e-6).policy
    assert all(other.cost > best.cost for other in best.neighbours().values())


def test_targets_alone_take_the_least_stock():
    free = Network(
        Location(x.name, x.supplier, lead_time=x.lead_time, rate=x.rate) for x in DEPOT.locations
    )
    best = mi.optimize(free, BaseStock, fill_rate={"north": 0.99, "depot": 0.5})
    assert (best.cost, best.proven, best.policy["south"]) == (None, False, BaseStock(0))
    for result in best.neighbours().values():
        is_met = result["north"].fill_rate >= 0.99 and result["depot"].fill_rate >= 0.5
        assert not is_met or result.on_hand > best.performance.on_hand
    assert "not proven" in repr(best)


@pytest.mark.parametrize(
    ("network", "family", "options", "message"),
    [
        (DEPOT, mi.MinMax, {}, "only for BaseStock"),
        (DEPOT, BaseStock, {"costs": mi.Costs(holding=1)}, "costs has no meaning"),
        (DEPOT, BaseStock, {"ready_rate": 0.9}, "ready_rate has no meaning"),
        (DEPOT, BaseStock, {"max_order": 3}, "max_order has no meaning"),
        (DEPOT, BaseStock, {"fill_rate": 1}, "'north': no stock gives"),
        (DEPOT, BaseStock, {"fill_rate": 95}, "write 0.95"),
        (DEPOT, BaseStock, {"fill_rate": {"nort": 0.9}}, "Did you mean north"),
        (Network([Location("a", rate=1, holding=1)]), BaseStock, {}, "nothing to aim for"),
        (Network([Location("a", rate=1, backorder=1)]), BaseStock, {}, "'a' has no holding cost"),
    ],
)
def test_questions_with_no_answer(network, family, options, message):
    for ask in (mi.optimize, mi.compare_choices):
        with pytest.raises(mi.InputError, match=message):
            ask(network, family, **options)
