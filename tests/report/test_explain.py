"""Worked steps must be true: their equations are read back, and checked with the numbers put in."""

import re
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st

import markovinv as mi
from markovinv import explain
from tests.chain.test_large_and_rare import walk
from tests.strategies import fraction_matrices, periodic_cases, system_of

SHOP, POLICY = mi.PeriodicReview(mi.poisson(3), lost_sales=True), mi.MinMax(2, 6)


def equations(steps):
    text = re.sub(r"\n {8}", " ", steps.to_text())
    return [line.strip() for line in text.splitlines() if line.startswith("    ")]


def value(side, known):
    side = re.sub(r"[πm]\(\d+\)|P\([^)]*\)", lambda symbol: repr(known(symbol[0])), side)
    return float(sympy.sympify(side.replace("·", "*")))


@given(periodic_cases(), st.booleans(), st.data())
def test_the_demands_named_for_a_step_add_up_to_its_probability(case, after_order, data):
    pmf, policy, lead_time, period, _ = case
    system = system_of(*case)
    chain = system.chain(policy, after_order=after_order)
    source = data.draw(st.sampled_from(chain.states))
    target = data.draw(
        st.sampled_from([x for x, p in chain.matrix[source].items() if p])
        | st.sampled_from(chain.states)
    )
    lines = equations(explain.transition(system, policy, source, target, after_order=after_order))
    assume("…" not in "".join(lines))
    periods = {"D": period, "A": lead_time % period, "B": period - lead_time % period}

    def chance(event):
        letter, sign, units = event[2:-1].split()
        law = mi.Distribution(pmf).over(periods[letter])
        return law.pmf(int(units)) if sign == "=" else law.sf(int(units) - 1)

    sides = re.split(r" = (?!\d+\))", " ".join(lines)) if lines else ["0"]
    assert [value(side, chance) for side in sides] == pytest.approx(
        [chain.matrix[source, target]] * len(sides), 2e-5
    )


@pytest.mark.slow
@given(fraction_matrices(), st.data())
def test_the_solutions_satisfy_the_equations(matrix, data):
    chain = mi.MarkovChain(np.array(matrix, dtype=float))
    source, target = (data.draw(st.sampled_from(chain.states)) for _ in range(2))
    for steps in (explain.balance(chain), explain.mean_first_passage(chain, source, target)):
        pairs = [line.split(" = ") for line in equations(steps)]
        solution = {
            left: float(right) for left, right in pairs if re.fullmatch(r"[\d.e+-]+", right)
        }
        for left, right in pairs:
            known = (
                (solution | {left: value(right, solution.get)}).get if "+" in left else solution.get
            )
            assert value(left, known) == pytest.approx(value(right, known), 2e-5)
    for line in equations(explain.first_passage(chain, source, target, 4))[2:]:
        _, filled, result = line.split(" = ")
        assert value(filled, None) == pytest.approx(float(result), 2e-5)


def test_recurrence():
    assert equations(explain.recurrence_time(SHOP.chain(POLICY), 0)) == [
        "m(0) = 1 / π(0) = 1 / 0.222843 = 4.48747"
    ]
    assert "transient" in str(explain.recurrence_time(mi.MarkovChain([[0, 1], [0, 1]]), 0))


def test_symbols_and_users_text_in_every_form():
    a = sympy.Symbol("a")
    steps = explain.first_passage(
        mi.MarkovChain([[1 - a, a], [1, 0]], ["<i>", "5%_"]), "<i>", "5%_", 2
    )
    assert "= (1 - a)·a = a*(1 - a)" in steps.to_text()
    assert r"\paragraph{First passage from $<$i$>$ to 5\%\_}" in steps.to_latex()
    assert r"**First passage from &lt;i&gt; to 5%\_**" in steps._repr_markdown_()
    assert "<sub>&lt;i&gt;</sub>" in steps.to_html()


def test_of_many_states_the_likeliest_are_worked_out():
    steps = explain.balance(mi.PeriodicReview(mi.poisson(3)).chain(POLICY))
    assert [line[:4] for line in equations(steps)[-6:]] == [f"π({x})" for x in (0, 1, 2, 3, 4, 6)]


def test_a_large_chain_is_cut_short():
    chain = mi.MarkovChain(walk(5_000, 0.5))
    for steps in (
        explain.balance(chain),
        explain.mean_first_passage(chain, 9, 0),
        explain.first_passage(chain, 3, 0, 500),
    ):
        assert "and so on" in str(steps)
        assert len(str(steps)) < 3_000


@pytest.mark.parametrize(
    ("form", "sign"),
    [("", "π(0) = "), ("--latex", r"\pi _{0}"), ("--markdown", "$$"), ("--json", "explanations")],
)
def test_the_command(command, form, sign):
    output = command(f"chain --mean 3 -s 2 -S 6 --lost-sales --explain {form}")[1]
    assert all(
        words in output for words in (sign, "so order 4, up to 6", "The recurrence time of 0")
    )
    Path("p.csv").write_text("1-a,a\nb,1-b\n")
    assert (
        "The mean time from 1 to 0"
        in command(f"chain --matrix p.csv --explain --from 1 --to 0 {form}")[1]
    )
