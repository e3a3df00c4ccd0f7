"""Chains whose probabilities hold symbols, against textbook formulas and floats."""

import numpy as np
import pytest
import sympy

import markovinv as mi

a, b, p, rate = sympy.symbols("a b p lambda", positive=True)


def classroom(mean, **options):
    return mi.PeriodicReview(mi.poisson(mean), lost_sales=True).chain(mi.MinMax(2, 6), **options)


def test_two_states_give_the_textbook_formulas():
    chain = mi.MarkovChain([[1 - a, a], [b, 1 - b]])
    assert list(chain.stationary()) == [b / (a + b), a / (a + b)]
    assert chain.mean_first_passage(0, 1) == 1 / a
    assert chain.first_passage(0, 1, 3)[3] == a * (1 - a) ** 2
    assert chain.first_passage_variance(0, 1) == (1 - a) / a**2
    assert chain.kemeny_constant() == 1 / (a + b)
    assert sympy.expand(chain.n_step(2)[0, 1] - a * (2 - a - b)) == 0


def test_decimals_mean_what_they_say():
    chain = mi.MarkovChain([[0.9, 0.1], [1 / 3, 2 / 3]], exact=True)
    assert chain.stationary()[0] == sympy.Rational(10, 13)


def test_the_symbolic_classroom_chain_agrees_with_floats():
    symbolic, numeric = classroom(rate), classroom(3)
    steady = [float(share.subs(rate, 3).evalf(30)) for share in symbolic.stationary()]
    assert steady == pytest.approx(list(numeric.stationary()), 1e-13)
    time = symbolic.mean_first_passage(6, 0).subs(rate, 3).evalf(30)
    assert float(time) == pytest.approx(numeric.mean_first_passage(6, 0), 1e-13)


def test_symbolic_measures():
    shop = mi.PeriodicReview([1 - p, p], lead_time=1, lost_sales=True)
    assert shop.evaluate(mi.BaseStock(1)).fill_rate == 1 / (1 + p)
    result = mi.PeriodicReview(mi.poisson(rate), lead_time=1).evaluate(mi.BaseStock(1))
    assert result.period_service_level == (1 + 2 * rate) * sympy.exp(-2 * rate)
    assert result.cost(mi.Costs(holding=a)) == a * sympy.exp(-2 * rate)


def test_cases_that_are_too_big_are_refused(monkeypatch):
    with pytest.raises(mi.TooLargeError, match="max_exact_states"):
        mi.MarkovChain(np.eye(600), exact=True)
    monkeypatch.setattr(mi.limits, "max_exact_work", 200_000)
    shop = mi.PeriodicReview(mi.poisson(rate), lead_time=2, lost_sales=True)
    with pytest.raises(mi.TooLargeError, match="max_exact_work"):
        shop.evaluate(mi.BaseStock(6))
