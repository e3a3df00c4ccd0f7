"""The worked steps of a decision process are true, and end on the solver's answer."""

import re
from fractions import Fraction

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import markovinv as mi
from tests.chain.test_decisions_against_enumeration import WAITING_TIES, maintenance, models
from tests.chain.test_decisions_large_and_rare import random_process


def equations(steps):
    return [line.text for line in steps._lines if not isinstance(line, str)]


def worked_out(formula):
    """The value of a formula in whole numbers."""
    return eval(re.sub(r"\d+", r"F(\g<0>)", formula.replace("·", "*")), {"F": Fraction})


def assert_scores_add_up(steps):
    for line in equations(steps):
        if line.startswith("q("):
            assert len({worked_out(side) for side in line.split(" = ")[1:]}) == 1


@given(models(4), st.sampled_from([None, Fraction(3, 4)]), st.booleans())
@example(WAITING_TIES, None, True)
def test_policy_iteration(model, discount, maximize):
    process = mi.DecisionProcess(model, maximize=maximize)
    steps = mi.explain.policy_iteration(process, discount=discount, start=next(process.policies()))
    assert_scores_add_up(steps)
    best = process.solve(discount=discount).policy
    assert re.findall(r"(\w) in state", steps._lines[-1]) == list(best.values())
    # Each round's solution, which is the next figure given for each unknown, fits its equations.
    known = {}
    for line in reversed(equations(steps)):
        left, right = line.split(" = ")[:2]
        if "v(" in right:
            filled = re.sub(r"[gv](\(\d\))?", lambda name: f"({known[name[0]]})", line)
            assert len(set(map(worked_out, filled.split(" = ")))) == 1
        else:
            known[left] = right


@pytest.mark.slow
@given(models(4), st.sampled_from([None, Fraction(3, 4)]), st.booleans())
def test_value_iteration_bounds_the_answer(model, discount, maximize):
    process = mi.DecisionProcess(model, maximize=maximize)
    steps = mi.explain.value_iteration(process, discount=discount, steps=4)
    assert_scores_add_up(steps)
    solved = process.solve(discount=discount)
    bounds = [line.split(" ≤ ")[::2] for line in equations(steps) if "≤" in line]
    assert len(bounds) == 4
    for count, (low, high) in enumerate(bounds, 1):
        so_far = process.solve(discount=discount, horizon=count).values
        for state in model:
            found = (
                solved.values[state] - so_far[state] if discount else solved.gain_by_state[state]
            )
            assert Fraction(low) <= found <= Fraction(high)


def test_backward_induction():
    question = {"discount": "1/2", "terminal": [0, 1, 2, 3]}
    steps = mi.explain.backward_induction(maintenance(), 3, **question)
    assert_scores_add_up(steps)
    for period, values in enumerate(maintenance().solve(horizon=3, **question).values_by_period):
        assert {f"v[{period}]({i}) = {value}" for i, value in values.items()} <= {*equations(steps)}


def test_large_cases_are_cut_short_in_every_form():
    process = mi.DecisionProcess.from_arrays(*random_process(1_000, 12, 20))
    for steps in (
        mi.explain.policy_iteration(process),
        mi.explain.value_iteration(process, steps=10**6),
        mi.explain.backward_induction(process, 50),
    ):
        assert "995 more states" in steps.to_text()
        assert len(steps._lines) < 1_500
        assert "$$" in steps.to_markdown()
        assert steps.to_latex().isascii()


def test_a_chain_is_not_a_process():
    with pytest.raises(mi.InputError, match="must be a DecisionProcess"):
        mi.explain.policy_iteration(mi.MarkovChain([[1]]))
