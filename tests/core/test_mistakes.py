"""A mistake in a user's model gets an error that says what is wrong, and in which state."""

import random
import tracemalloc

import numpy as np
import pytest

import markovinv as mi
from tests.core.models import Shop, base_stock
from tests.core.test_model import COSTS, both_forms, model

OWN = np.random.default_rng(0)
COIN = [0.5, 0.5]


def lost_of(draw, state):
    return draw.split(mi.geometric(1), state.x)[1]


MISTAKES = {
    r"State\(x=0\).*lacks the field 'x'": lambda s, a, draw: ({}, {}),
    r"State\(x=0\).*has the field 'y'": lambda s, a, draw: ({"x": 0, "y": 0}, {}),
    r"State\(x=0\).*'x' must be one number": lambda s, a, draw: ({"x": (0, 0)}, {}),
    r"State\(x=0\).*'x'.*whole number, not 0.5": lambda s, a, draw: ({"x": draw(COIN) / 2}, {}),
    r"State\(x=0\).*'x'.*not None": lambda s, a, draw: ({"x": None}, {}),
    r"State\(x=0\).*'x'.*at most": lambda s, a, draw: ({"x": s.x + 10**16}, {}),
    r"State\(x=0\).*flow 'f'.*NaN": lambda s, a, draw: ({"x": 0}, {"f": np.nan}),
    r"State\(x=0\).*flow 'f' must be a number": lambda s, a, draw: ({"x": 0}, {"f": "1"}),
    r"State\(x=0\).*two dicts": lambda s, a, draw: {"x": 0},
    r"State\(x=0\).*sum to 0.9": lambda s, a, draw: ({"x": draw([0.5, 0.4])}, {}),
    r"State\(x=1\).*n.* at least 0": lambda s, a, d: ({"x": 1 + d.binomial(-s.x, 0.5)}, {}),
    r"State\(x=0\).*k of draw.split": lambda s, a, draw: ({"x": draw.split(COIN, 0.5)[0]}, {}),
    r"own random numbers.*State\(x=0\).*'x'": lambda s, a, draw: ({"x": OWN.integers(5)}, {}),
    r"own random numbers.*State\(x=0\).*'f'": lambda s, a, d: ({"x": 0}, {"f": random.random()}),
    r"State\(x=0\), and so needs a rule": lambda s, a, draw: ({"x": s.x + a}, {}),
}

WITH_THE_EXCESS = {
    "goes into the field 'x'": lambda s, a, draw: ({"x": np.minimum(lost_of(draw, s), 2)}, {}),
    "goes into the field 'x'.": lambda s, a, draw: ({"x": lost_of(draw, s) > 50}, {}),
    "into another draw": lambda s, a, d: ({"x": 0}, {"f": d.binomial(lost_of(d, s), 0.5)}),
    "'f' is not linear": lambda s, a, draw: ({"x": 0}, {"f": lost_of(draw, s) ** 2}),
    "'three' is not linear": lambda s, a, draw: ({"x": 0}, {"three": lost_of(draw, s) == 3}),
    "'capped' is not linear": lambda s, a, draw: (
        {"x": 0},
        {"capped": np.minimum(draw.split(mi.geometric(5000), 0)[1], 2000)},
    ),
    "'g' is not linear": lambda s, a, draw: ({"x": 0}, {"g": lost_of(draw, s) > 7}),
    "'h' is not linear": lambda s, a, d: (
        {"x": 0},
        {"h": (lost_of(d, s) - 1) * (lost_of(d, s) - 1)},
    ),
}


@both_forms
@pytest.mark.parametrize("message", MISTAKES)
def test_every_method_names_the_mistake(message, vectorized):
    wrong = model({"x": 0}, MISTAKES[message], vectorized)
    for method in (wrong.evaluate, wrong.chain, lambda: wrong.simulate(periods=300, rng=0)):
        with pytest.raises(mi.InputError, match=message):
            method()


@both_forms
@pytest.mark.parametrize("message", WITH_THE_EXCESS)
def test_a_mean_excess_never_gives_a_wrong_number(message, vectorized):
    with pytest.raises(mi.InputError, match=rf"State\(x=0\).*{message}"):
        model({"x": 0}, WITH_THE_EXCESS[message], vectorized).evaluate()


def test_flows_that_differ_between_outcomes():
    wrong = model({"x": 0}, lambda s, a, draw: ({"x": 0}, {"lost": 1} if draw(COIN) else {}))
    with pytest.raises(mi.InputError, match=r"State\(x=0\).*'lost' is in some outcomes"):
        wrong.evaluate()


@pytest.mark.parametrize("word", [lambda x: 1 if x > 0 else 0, lambda x: min(x, 1), int])
def test_an_if_on_an_array(word):
    wrong = model({"x": 0}, lambda s, a, draw: ({"x": word(draw(COIN))}, {}), True)
    for method in (wrong.evaluate, lambda: wrong.simulate(periods=9)):
        with pytest.raises(mi.InputError, match=r"array as one number, in State\(x=0\).*np.where"):
            method()
    with pytest.raises(mi.InputError, match="the rule uses an array"):
        Shop(vectorized=True).evaluate(lambda state: max(14 - state.stock - state.due, 0))


def test_states_that_are_mixed_in_the_arrays():
    wrong = model({"x": 0}, lambda s, a, draw: ({"x": np.max([s.x, draw(COIN)])}, {}), True)
    with pytest.raises(mi.InputError, match="depend on the other states"):
        wrong.evaluate()


def test_random_numbers_that_hardly_ever_show():
    rng = np.random.default_rng(0)
    wrong = model({"x": 0}, lambda s, a, draw: ({"x": rng.random() < 1e-9}, {}))
    wrong.rng = rng
    with pytest.raises(mi.InputError, match="own random numbers"):
        wrong.evaluate()


def test_a_random_rule():
    with pytest.raises(mi.InputError, match="the rule seems to use its own random numbers"):
        Shop().evaluate(lambda state: random.randrange(2))


@both_forms
def test_a_state_with_no_allowed_action(vectorized):
    class Stuck(Shop):
        def allowed(self, state, order):
            return (state.due == 0) & (order == 3)

    with pytest.raises(mi.InputError, match=r"no action is allowed in State\(stock=0, due=3\)"):
        Stuck(vectorized=vectorized).process(COSTS)


def test_an_error_of_the_users_own_says_where_it_arose():
    with pytest.raises(ZeroDivisionError) as caught:
        model({"x": 1}, lambda s, a, draw: ({"x": 0}, {"f": 1 / s.x})).evaluate()
    assert caught.value.__notes__ == ["This arose in step, in State(x=0)."]


def search(**arguments):
    return mi.optimize(Shop(), base_stock, **{"over": {"S": [3]}, "costs": COSTS} | arguments)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mi.Model().evaluate(), "start must be a dict"),
        (lambda: model({"on order": 0}, None).evaluate(), "'on order'"),
        (lambda: model({"x": 0.5}, None).evaluate(), "'x' of start must be a whole"),
        (lambda: Shop().evaluate(), "13 actions, and so needs a rule"),
        (lambda: Shop().evaluate(mi.BaseStock(3)), "function from a state"),
        (lambda: Shop().evaluate(lambda state: 0.5), r"action in State\(stock=0, due=0\)"),
        (lambda: Shop().evaluate(base_stock(2)).cost({"onhand": 1}), "Did you mean on_hand"),
        (lambda: Shop().evaluate(base_stock(2))["sold"], "not a flow"),
        (lambda: Shop().process(mi.Costs(holding=1)), "dict with a rate for each flow"),
        (lambda: Shop().process(COSTS, exact=True), "cannot be ranked"),
        (lambda: model({}, lambda *_: ({}, {})).process({}), "needs actions"),
        (lambda: model({}, lambda *_: ({}, {})).evaluate().fill_rate, "'served' and 'demand'"),
        (
            lambda: model({}, lambda s, a, d: ({}, {"x": d(mi.poisson(1))})).evaluate(exact=True),
            "split",
        ),
        (lambda: search(over=None), "values to try"),
        (lambda: search(over={"s": [3]}), "does not take the parameters"),
        (lambda: search(costs=None), "nothing to aim for"),
        (lambda: search(fill_rate=0.9), "nearest is S=3"),
        (lambda: search(ready_rate=0.9), "ready_rate is for the built-in"),
        (lambda: search(Q=2), "Q is for the built-in"),
        (lambda: mi.optimal_policy(Shop(), COSTS, max_order=3), "max_order is for the built-in"),
        (lambda: mi.optimize(mi.PeriodicReview([1]), mi.BaseStock, over={"S": [1]}), "over is for"),
    ],
)
def test_a_question_that_cannot_be_answered(call, message):
    with pytest.raises(mi.InputError, match=message):
        call()


@both_forms
def test_states_without_a_bound_have_no_best_rule(vectorized):
    def step(state, order, draw):
        return {"stock": np.minimum(state.stock + order, 5) - draw([0.2] * 5)}, {"orders": order}

    with pytest.raises(mi.TooLargeError, match=r"'stock' seems to grow.*let allowed forbid"):
        mi.optimal_policy(model({"stock": 0}, step, vectorized, actions=range(9)), {"orders": 1})


@both_forms
def test_a_model_that_is_too_large_is_refused_before_memory_is_taken(vectorized):
    def step(state, _, draw):
        return {"past": (*state.past[1:], draw([0.1] * 10))}, {}

    def one_vast_step(state, _, draw):
        return {}, {"sum": draw([0.001] * 1000) + draw([0.001] * 1000) + draw([0.001] * 1000)}

    with pytest.MonkeyPatch.context() as patch:
        for name in ("max_step_calls", "max_table"):
            patch.setattr(mi.limits, name, 20_000)
        patch.setattr(mi.limits, "max_entries", 2_000_000)
        tracemalloc.start()
        with pytest.raises(mi.TooLargeError, match=r"simulate\(\)"):
            model({"past": (0,) * 12}, step, vectorized).evaluate()
        with pytest.raises(mi.TooLargeError, match="outcomes"):
            model({}, one_vast_step, vectorized).evaluate()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 100e6


@both_forms
def test_a_rule_whose_own_chance_seldom_shows(vectorized):
    generator = np.random.default_rng(1)
    coin = model({"x": 0}, lambda s, a, draw: ({"x": draw(COIN)}, {"f": a}), vectorized)
    with pytest.raises(mi.InputError, match="its own random numbers"):
        coin.evaluate(lambda state: int(generator.random() < 1e-9))
