"""Decision processes against every policy in fractions, and against course examples."""

import math
from fractions import Fraction

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import markovinv as mi
from tests.oracles import decisions as oracle
from tests.reference import OPTIMAL

METHODS = "policy_iteration", "value_iteration"


@st.composite
def models(draw, most_states=5, most_actions=3):
    """Few links and few different costs, so that periods, classes and ties are all common."""
    size = draw(st.integers(1, most_states))
    links = st.dictionaries(st.integers(0, size - 1), st.integers(1, 2), min_size=1, max_size=2)

    def outcome():
        weights = draw(links)
        row = {j: Fraction(weight, sum(weights.values())) for j, weight in weights.items()}
        return Fraction(draw(st.sampled_from([0, 1, 1, 2, 3, -1])), 10), row

    names = st.lists(st.sampled_from("abc"), min_size=1, max_size=most_actions, unique=True)
    return {state: {action: outcome() for action in draw(names)} for state in range(size)}


def converted(model, number, sign=1):
    return {
        state: {
            action: (number(sign * cost), {j: number(p) for j, p in row.items()})
            for action, (cost, row) in offered.items()
        }
        for state, offered in model.items()
    }


def solutions(model, methods=METHODS, terminal=None, **question):
    """In both arithmetics, as costs and as rewards. Each comes with a check of its numbers."""
    for number, sign in [(Fraction, 1), (float, 1), (Fraction, -1), (float, -1)]:
        process = mi.DecisionProcess(converted(model, number, sign), maximize=sign < 0)

        def matches(found, expected, number=number, sign=sign):
            expected = [sign * number(value) for value in expected]
            if number is float:
                expected = pytest.approx(expected, rel=1e-12, abs=1e-13)
            return list(found) == expected

        ends = terminal and [sign * value for value in terminal]
        for method in methods:
            yield process.solve(method=method, terminal=ends, **question), matches


WAITING_TIES = {0: {"a": (0, {0: 1}), "b": (-1, {1: 1})}, 1: {"a": (0, {1: 1})}}


@pytest.mark.slow
@given(models())
@example(WAITING_TIES)
def test_long_run_average(model):
    gains, bias = oracle.best_gains_and_bias(model)
    first = oracle.first_best(
        model, lambda _, row: oracle.mean(row, gains), lambda c, row: c + oracle.mean(row, bias)
    )
    chosen = set()
    for solved, matches in solutions(model):
        assert matches(solved.gain_by_state, gains)
        assert matches(solved.values, bias)
        if len(set(gains)) == 1:
            assert matches([solved.gain], gains[:1])
        else:
            with pytest.raises(mi.NotUniqueError, match="gain_by_state"):
                _ = solved.gain
        chosen.add(tuple(solved.policy.values()))
    (policy,) = chosen
    assert oracle.gains_and_bias(model, policy) == (gains, bias)
    if oracle.gains_and_bias(model, first) == (gains, bias):
        assert list(policy) == first


@given(models(), st.sampled_from([0, Fraction(1, 2), Fraction(9, 10), Fraction(99, 100)]))
def test_discounted(model, factor):
    values = oracle.least(oracle.discounted(model, x, factor) for x in oracle.policies(model))
    first = oracle.first_best(model, lambda cost, row: cost + factor * oracle.mean(row, values))
    for solved, matches in solutions(model, discount=factor):
        assert matches(solved.values, values)
        assert list(solved.policy.values()) == first


@given(models(3, 2), st.integers(1, 3), st.sampled_from([1, Fraction(2, 3)]), st.integers(-1, 1))
def test_finite_horizon(model, horizon, factor, slope):
    terminal = [Fraction(slope * state, 10) for state in model]
    totals = [oracle.best_totals(model, n, factor, terminal) for n in range(horizon, -1, -1)]
    for solved, matches in solutions(model, [None], terminal, horizon=horizon, discount=factor):
        assert matches(solved.values, totals[0])
        assert solved.policy == solved.policy_by_period[0]
        for found, expected in zip(solved.values_by_period, totals, strict=True):
            assert matches(found, expected)
        for policy, later in zip(solved.policy_by_period, totals[1:], strict=True):
            first = oracle.first_best(model, lambda c, row: c + factor * oracle.mean(row, later))  # noqa: B023
            assert list(policy.values()) == first


@given(models(3))
def test_every_policy_is_evaluated(model):
    process = mi.DecisionProcess(model)
    for policy, actions in zip(process.policies(), oracle.policies(model), strict=True):
        average, discounted = process.evaluate(policy), process.evaluate(actions, discount="2/3")
        expected = oracle.gains_and_bias(model, actions)
        assert (list(average.gain_by_state), list(average.values)) == expected
        assert list(discounted.values) == oracle.discounted(model, actions, Fraction(2, 3))
        for result in (average, discounted, process.evaluate(policy, horizon=2)):
            assert result.policy == policy
            assert [result.action_values(i)[policy[i]] for i in model] == list(result.values)


def maintenance():
    given = OPTIMAL["machine_maintenance"]["model"]
    matrices = [[*given["do_nothing_rows"], None], [[0, 1, 0, 0]] * 4, [[1, 0, 0, 0]] * 4]
    costs = given["cost_by_state_and_action"]
    return mi.DecisionProcess.from_arrays(costs, matrices, actions=[1, 2, 3])


@pytest.mark.parametrize("method", METHODS)
def test_machine_maintenance(method):
    process, expected = maintenance(), OPTIMAL["machine_maintenance"]["computed"]
    for name, cost in expected["average_cost"].items():
        assert str(process.evaluate(map(int, name)).gain) == cost
    solved = process.solve(method=method)
    assert list(solved.policy.values()) == expected["optimal_policy"]
    assert list(map(str, process.chain(solved.policy).stationary())) == expected["stationary"]
    discounted = process.solve(discount=0.9, method=method)
    assert list(map(str, discounted.values)) == expected["discounted"]


def test_three_decisions():
    given, expected = OPTIMAL["three_decisions"]["model"], OPTIMAL["three_decisions"]["computed"]

    def outcome(stock, order):
        held, row = stock + order, {}
        profit = -given["order_fixed"] * (order > 0) - given["order_unit"] * order
        profit -= given["holding_on_stock_after_order"] * held
        for demand, chance in enumerate(map(Fraction, given["pmf"])):
            left = max(held - demand, 0)
            profit += chance * given["price"] * (held - left)
            row[left] = row.get(left, 0) + chance
        return profit, row

    levels = range(given["capacity"] + 1)
    model = {x: {q: outcome(x, q) for q in range(len(levels) - x)} for x in levels}
    solved = mi.DecisionProcess(model, maximize=True).solve(horizon=given["decisions"])
    for period in range(given["decisions"]):
        assert list(map(str, solved.values_by_period[period])) == expected["value"][f"{period + 1}"]
        assert list(solved.policy_by_period[period].values()) == expected["order"][f"{period + 1}"]


@pytest.mark.parametrize("method", METHODS)
def test_bicycle_store(method):
    given, printed = OPTIMAL["bicycle_store"]["model"], OPTIMAL["bicycle_store"]["printed"]
    rate = given["poisson_mean"]

    def outcome(on_hand, on_order, order):
        stock, row = on_hand + on_order, {}
        reward = -given["holding_on_on_hand_at_review"] * on_hand
        for demand in range(40):
            chance = math.exp(-rate) * rate**demand / math.factorial(demand)
            reward -= chance * given["lost_sale"] * max(demand - stock, 0)
            after = max(stock - demand, 0), order
            row[after] = row.get(after, 0) + chance
        return reward, row

    model = {
        (x, y): {q: outcome(x, y, q) for q in range(given["capacity"] - x - y + 1)}
        for x, y in given["states_on_hand_on_order"]
    }
    process = mi.DecisionProcess(model, maximize=True)
    best = process.solve(discount=given["discount"], method=method)
    assert list(best.policy.values()) == printed["optimal_order"]
    fill_up = process.evaluate(lambda x: given["capacity"] - sum(x), discount=given["discount"])
    steady = process.chain(fill_up.policy).stationary()
    assert list(steady) == pytest.approx(printed["stationary"], abs=5e-4)
    assert list(fill_up.values) == pytest.approx(printed["value"], abs=5e-4)
