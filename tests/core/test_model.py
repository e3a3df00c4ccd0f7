"""A user's model, against the package's own solvers, closed forms and literal enumeration."""

import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import markovinv as mi
from tests.core.models import Shop, base_stock
from tests.strategies import pmfs

COSTS = {"on_hand": 1, "lost": 9}
both_forms = pytest.mark.parametrize("vectorized", [False, True], ids=["plain", "vectorized"])


def model(start, step, vectorized=False, **attributes):
    """`step` takes no `self`."""
    fields = {"start": start, "step": staticmethod(step), "vectorized": vectorized}
    return type("Made", (mi.Model,), fields | attributes)()


def built_in(demand=None):
    return mi.PeriodicReview(demand or mi.poisson(4), lead_time=2, lost_sales=True)


def queue(up, down, vectorized, start=0, top=None):
    """A walk on 0, 1, 2, …, which may have a top."""

    def step(state, _, draw):
        length = np.clip(state.length + draw([down, 1 - up - down, up]) - 1, 0, top)
        return {"length": length}, {"length": state.length, "empty": state.length == 0}

    return model({"length": start}, step, vectorized)


@both_forms
def test_the_shop_is_the_built_in_one(vectorized):
    shop, expected = Shop(vectorized=vectorized), built_in().evaluate(mi.BaseStock(14))
    result = shop.evaluate(base_stock(14))
    assert result.fill_rate == pytest.approx(expected.fill_rate, rel=1e-13)
    assert result["on_hand"] == pytest.approx(expected.on_hand, rel=1e-13)
    assert result.cost(COSTS) == pytest.approx(expected.on_hand + 9 * expected.shortage, rel=1e-13)
    assert (result.method, result.error, result.intervals) == ("exact", 0, {})
    time = built_in().chain(mi.BaseStock(14)).mean_first_passage((14, 0), (0, 0))
    assert shop.chain(base_stock(14)).mean_first_passage((14, 0), (0, 0)) == pytest.approx(time)


@both_forms
def test_a_rare_loss_keeps_its_digits(vectorized):
    lost = Shop(mi.poisson(0.01), vectorized).evaluate(base_stock(14))["lost"]
    expected = built_in(mi.poisson(0.01)).evaluate(mi.BaseStock(14)).shortage
    assert lost == pytest.approx(expected, rel=1e-10, abs=0)
    assert lost < 1e-30


@both_forms
def test_fractions_and_symbols(vectorized):
    demand, p = [Fraction(1, 2), Fraction(1, 3), 0, Fraction(1, 6)], sympy.Symbol("p")
    result = Shop(demand, vectorized).evaluate(base_stock(3), exact=True)
    expected = built_in(demand).evaluate(mi.BaseStock(3), exact=True)
    assert (result.fill_rate, result["lost"]) == (expected.fill_rate, expected.shortage)
    assert result.cost({"lost": p}) == p * expected.shortage
    found = Shop(mi.poisson(p), vectorized).evaluate(base_stock(2)).fill_rate
    assert sympy.simplify(found - built_in(mi.poisson(p)).evaluate(mi.BaseStock(2)).fill_rate) == 0


@both_forms
def test_a_symbol_in_a_binomial_or_a_flow(vectorized):
    p, price = sympy.symbols("p price")

    def step(state, _, draw):
        return {}, {"revenue": price * draw.binomial(3, p), "half": 0.5 * draw([0.1, 0.9])}

    result = model({}, step, vectorized).evaluate()
    assert (result["revenue"], result["half"]) == (3 * p * price, sympy.Rational(9, 20))


@settings(max_examples=25)
@given(pmfs(), pmfs(), st.integers(0, 4), st.integers(0, 3), st.booleans())
def test_several_draws_against_every_combination(first, second, k, m, vectorized):
    def flows_of(a, over_a, b, over_b, kept):
        return {"x": 2 * over_a - over_b + a * b, "y": kept * over_a, "z": (over_b > 0) * a}

    def step(state, _, draw):
        a, over_a = draw.split(first, k)
        kept = draw.binomial(a, 0.25)
        return {}, flows_of(a, over_a, *draw.split(second, m + kept), kept)

    expected = dict.fromkeys("xyz", 0.0)
    for (i, p), (j, q) in itertools.product(enumerate(first), enumerate(second)):
        a = min(i, k)
        for kept in range(a + 1):
            chance = p * q * math.comb(a, kept) * 0.25**kept * 0.75 ** (a - kept)
            b = min(j, m + kept)
            for name, amount in flows_of(a, i - a, b, j - b, kept).items():
                expected[name] += chance * amount
    assert dict(model({}, step, vectorized).evaluate()) == pytest.approx(expected, abs=1e-13)


@both_forms
def test_a_law_that_depends_on_the_state(vectorized):
    switch, demands = [[0.9, 0.1], [0.3, 0.7]], [mi.poisson(2), mi.poisson(6)]

    def step(state, _, draw):
        sold, lost = draw.split(demands, 5, case=state.mood)
        return {"mood": draw(switch, case=state.mood)}, {"served": sold, "demand": sold + lost}

    system = mi.PeriodicReview(mi.Modulated(switch, demands), lost_sales=True)
    expected = system.evaluate(mi.BaseStock(5)).fill_rate
    assert model({"mood": 0}, step, vectorized).evaluate().fill_rate == pytest.approx(
        expected, 1e-13
    )


def test_a_plain_step_may_branch_and_loop():
    def step(state, _, draw):
        heads = 0
        while heads < 3 and draw([0.5, 0.5]):
            heads += 1
        return {"last": (heads, state.last[0])}, {"heads": heads, "same": heads == state.last[1]}

    result = model({"last": (0, 0)}, step).evaluate()
    assert dict(result) == pytest.approx({"heads": 7 / 8, "same": 1 / 4 + 1 / 16 + 2 / 64})


def test_arrays_are_wide_and_may_be_changed():
    def step(state, order, draw):
        assert state.x.dtype == order.dtype == draw([1]).dtype == np.int64
        x = state.x
        x += 100
        x[x > 150] = 0
        return {"x": x}, {"before": state.x, "cube": x**3 * 1000}

    result = model({"x": 0}, step, True).evaluate(lambda state: 0)
    assert dict(result) == {"before": 50, "cube": 5e8}


@both_forms
@pytest.mark.parametrize("load", [0.1, 0.9])
def test_endless_states(load, vectorized):
    result = queue(0.4 * load, 0.4, vectorized).evaluate()
    assert 0 < result.error < 1e-10
    assert abs(result["length"] - load / (1 - load)) <= result.error + 1e-13
    assert result["empty"] == pytest.approx(1 - load, rel=1e-13)


def test_the_chain_of_endless_states(monkeypatch):
    monkeypatch.setattr("markovinv.core._long_run._WORK_FOR_A_WHOLE_CHAIN", 1)
    chain = queue(0.2, 0.4, True).chain()
    assert chain.stationary()[3] == pytest.approx(0.5**4, rel=1e-13)
    assert chain.mean_first_passage(5, 0) == pytest.approx(5 / 0.2, rel=1e-12)


def test_a_chain_with_a_far_end_is_listed_whole():
    assert len(queue(0.2, 0.4, True, top=1000).chain().states) == 1001


def test_endless_states_with_two_long_runs():
    def step(state, _, draw):
        kind = np.where(state.kind == 0, draw([0, 0.25, 0.75]), state.kind)
        move = draw([[0, 1], [0.8, 0, 0.2], [0.6, 0, 0.4]], case=state.kind) - 1
        return {"kind": kind, "x": np.maximum(state.x + move, 0)}, {"x": state.x}

    result = model({"kind": 0, "x": 0}, step, True).evaluate()
    assert result["x"] == pytest.approx(0.25 / 3 + 0.75 * 2, rel=1e-12)


def test_a_walk_that_may_escape_its_end_is_refused(monkeypatch):
    """A truncated walk is always ruined in the end, but this one is with a chance of 1/4."""
    monkeypatch.setattr("markovinv.core._long_run._WIDE", 200)
    monkeypatch.setattr("markovinv.core._long_run._LONG", 100)

    def step(state, _, draw):
        return {"x": state.x and state.x + 2 * draw([0.2, 0.8]) - 1}, {"ruined": state.x == 0}

    with pytest.raises(mi.TooLargeError, match="'x' seems to grow without end"):
        model({"x": 1}, step).evaluate()
    for up in (0.4, 0.5):
        with pytest.raises(mi.TooLargeError, match="'length' seems to grow without end"):
            queue(up, 0.4, False).evaluate()


def test_a_flow_that_grows_fast_with_the_state():
    def step(state, _, draw):
        return {"run": (state.run + 1) * draw([0.5, 0.5])}, {"prize": 1.8**state.run}

    assert model({"run": 0}, step).evaluate()["prize"] == pytest.approx(5, rel=1e-10)


@both_forms
def test_the_searches_agree_with_the_built_in_ones(vectorized):
    shop, costs = Shop(vectorized=vectorized), mi.Costs(holding=1, shortage=9)
    over = {"S": range(12, 19)}
    best = mi.optimize(shop, base_stock, over=over, costs=COSTS)
    expected = mi.optimize(built_in(), mi.BaseStock, costs=costs)
    assert (best.parameters["S"], best.cost) == pytest.approx((expected.policy.S, expected.cost))
    assert list(best.neighbours()) == ["S=14", "S=16"]
    lowest = mi.optimize(shop, base_stock, over=over, fill_rate=0.95).parameters["S"]
    assert lowest == mi.optimize(built_in(), mi.BaseStock, fill_rate=0.95).policy.S
    both = mi.optimize(shop, base_stock, over=over, costs=COSTS, fill_rate=0.97)
    assert both.parameters["S"] == 17
    assert "at an end" in mi.optimize(shop, base_stock, over={"S": [3, 4]}, costs=COSTS).searched


@pytest.mark.parametrize("question", [{}, {"discount": 0.9}, {"horizon": 6}])
def test_the_best_rule_agrees_with_the_built_in_one(question):
    best = mi.optimal_policy(Shop(vectorized=True), COSTS, **question)
    costs = mi.Costs(holding=1, shortage=9)
    expected = mi.optimal_policy(built_in(), costs, max_order=12, max_position=20, **question)
    assert best.cost == pytest.approx(expected.cost, rel=1e-6)
    assert best.bounds[0] < best.cost < best.bounds[1] < best.cost * (1 + 1e-9)
    assert best.value((5, 0)) == pytest.approx(expected.value(5), rel=1e-5)
    rows = [row for row in best.to_records() if row.get("period", 3) == 3]
    assert sum(row["probability"] for row in rows) == pytest.approx(1)
    assert all(best.rule_at(3)(row["state"]) == row["action"] for row in rows)


@both_forms
def test_actions_may_be_tuples_and_a_process_exact(vectorized):
    def step(state, action, draw):
        a, b = action
        _, lost = draw.split([0.25, 0.25, 0.25, 0.25], a + b)
        return {}, {"cheap": a, "dear": b, "lost": lost}

    stall = model({}, step, vectorized, actions=list(itertools.product(range(2), range(3))))
    costs = {"cheap": 1, "dear": 2, "lost": 5}
    best = mi.optimal_policy(stall, costs)
    assert (best.rule(()), best.cost) == ((1, 1), 4.25)
    assert best.extra_cost(lambda state: (0, 0)) == 7.5 - 4.25
    assert stall.process(costs, exact=True).solve().gain == sympy.Rational(17, 4)
    assert stall.simulate(best.rule, 10, rng=0).path.actions[1].tolist() == [1] * 10


def test_both_forms_walk_the_same_path():
    plain, vectorized = (Shop(vectorized=x).simulate(base_stock(14), 3000, rng=1) for x in (0, 1))
    assert plain.path.to_pandas().equals(vectorized.path.to_pandas())
    states, flows = plain.path.states, plain.path.flows
    assert (states.stock[1:] == (flows["on_hand"] + states.due)[:-1]).all()
    assert (flows["served"] == np.minimum(flows["demand"], states.stock)).all()


def test_intervals_of_a_path_cover_about_as_often_as_they_say():
    walk = queue(0.2, 0.4, False, top=3)
    truth = walk.evaluate()["empty"]
    intervals = [walk.simulate(periods=2000, rng=seed).interval("empty") for seed in range(60)]
    assert sum(low <= truth <= high for low, high in intervals) >= 52


@pytest.mark.slow
@both_forms
def test_an_estimate_covers_the_exact_figures(vectorized, monkeypatch):
    shop, tolerance = Shop(vectorized=vectorized), 0.002 if vectorized else 0.05
    exact = shop.evaluate(base_stock(14))
    monkeypatch.setattr(mi.limits, "max_step_calls", 10)
    monkeypatch.setattr("markovinv.core._listing._ALWAYS_FITS", 0)
    monkeypatch.setattr(mi.limits, "max_entries", 100)
    estimate = shop.evaluate(base_stock(14), tolerance=tolerance)
    assert estimate.method == "estimate"
    for name, (low, high) in estimate.intervals.items():
        assert low <= exact.to_dict()[name] <= high <= low + 2 * tolerance * 4.5, name
    low, high = estimate.cost_interval(COSTS)
    assert low <= exact.cost(COSTS) <= high
    assert "99.9% interval" in repr(estimate)


def test_an_estimate_allows_for_a_clock(monkeypatch):
    def step(state, _, draw):
        return {"day": (state.day + 1) % 53}, {"sales": draw(mi.poisson(2)) * (state.day < 9)}

    monkeypatch.setattr("markovinv.core._listing._ALWAYS_FITS", 0)
    monkeypatch.setattr(mi.limits, "max_entries", 100)
    low, high = model({"day": 0}, step, True).evaluate(tolerance=0.005).intervals["sales"]
    assert low <= 18 / 53 <= high < low + 0.02


def test_its_chain_is_like_any_other():
    chain = Shop().chain(base_stock(2))
    assert chain.states[1].due == 1
    assert (
        chain.matrix[(2, 0), (1, 0)] == chain.matrix[2, 0][1, 0] == pytest.approx(4 * math.exp(-4))
    )
    assert "π(2, 0)" in mi.explain.balance(chain).to_text()
    assert "(0, 2)" in mi.explain.mean_first_passage(chain, (2, 0), (0, 2)).to_text()
    assert "(1, 1)" in [text.get_text() for text in mi.plot.transition_diagram(chain).texts]
    assert pickle.loads(pickle.dumps(chain)).states[1].due == 1
    assert chain.stationary().to_pandas().sum() == pytest.approx(1)
    assert mi.explain.policy_iteration(Shop([0.5, 0.5]).process(COSTS)).to_text()


def test_long_work_reports_its_progress():
    told, tried = [], []
    Shop().evaluate(base_stock(6), progress=lambda *figures: told.append(figures))
    mi.optimize(Shop(), base_stock, over={"S": range(3)}, costs=COSTS, progress=tried.append)
    assert (told[-1][0], tried) == (math.comb(8, 2), [1, 2, 3])


def slowing_queue(top, vectorized):
    """It all but never reaches a length of 20. Once it does, its server cannot keep up."""

    def step(state, _, draw):
        served = draw.binomial(state.length > 0, np.where(state.length < 20, 0.8, 0.1))
        length = state.length - served + draw.binomial(1, 0.2)
        return {"length": np.clip(length, 0, top)}, {"length": state.length}

    return model({"length": 0}, step, vectorized)


@pytest.mark.slow
@pytest.mark.parametrize("top", [200, 1500])
def test_a_rare_way_out_that_has_no_way_back(top):
    # It stays near the top. It is 1 short of it with the odds 0.08 : 0.18, and so on.
    assert slowing_queue(top, True).evaluate()["length"] == pytest.approx(top - 0.8, rel=1e-12)


@both_forms
def test_a_far_state_that_is_never_left(vectorized):
    def step(state, _, draw):
        moved = np.maximum(state.x + 2 * draw.binomial(1, 0.3) - 1, 0)
        return {"x": np.where(state.x == 400, 400, moved)}, {"ruined": state.x == 400}

    assert model({"x": 0}, step, vectorized).evaluate()["ruined"] == pytest.approx(1)


PLAIN_ARITHMETIC = [
    (lambda x, y: x**4, 5e19),
    (lambda x, y: x * x * x * x % 7, 10**20 % 7 / 2),
    (lambda x, y: (x * x) ** 2 * -1, -5e19),
    (lambda x, y: 10 ** (20 * y), 5e19),
    (lambda x, y: y << 70, 2.0**69),
    (lambda x, y: (x > 0) + (y > 0), 1),
    (lambda x, y: (x > 0) - (y > 0), 0),
]


@both_forms
@pytest.mark.parametrize(("flow", "mean"), PLAIN_ARITHMETIC)
def test_arrays_reckon_as_plain_numbers_do(flow, mean, vectorized):
    def step(state, _, draw):
        return {"x": draw({0: 0.5, 100_000: 0.5})}, {"f": flow(state.x, draw([0.5, 0.5]))}

    assert model({"x": 0}, step, vectorized).evaluate()["f"] == pytest.approx(mean)


def test_arrays_from_numpy_and_fields_of_truth():
    def step(state, _, draw):
        flows = {"down": np.where(~state.up, 1, 0), "large": np.where(state.up, 10**6, 0) ** 4}
        return {"up": draw.binomial(1, 0.9) > 0}, flows

    result = model({"up": True}, step, True).evaluate()
    assert (result["down"], result["large"]) == pytest.approx((0.1, 0.9e24))


def test_a_narrow_integer_covers_a_split():
    def step(state, _, draw):
        return {}, {"lost": draw.split(mi.poisson(3), np.int8(1))[1]}

    assert model({}, step).evaluate()["lost"] == pytest.approx(2 + math.exp(-3))


def test_the_best_rule_can_be_pickled():
    best = mi.optimal_policy(Shop(vectorized=True), COSTS)
    assert pickle.loads(pickle.dumps(best)).rule((3, 4)) == best.rule((3, 4))
