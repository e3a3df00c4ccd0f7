"""Named families against 60-digit arithmetic, from the centre to the far tail."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import markovinv as mi
from tests.strategies import pmfs

mp = mpmath.mp.clone()
mp.dps = 60


def poisson(mean):
    return mi.poisson(mean), lambda k: mp.exp(-mp.mpf(mean)) * mp.mpf(mean) ** k / mp.factorial(k)


def negative_binomial(mean, variance):
    p = mp.mpf(mean) / variance
    size = mean * p / (1 - p)
    law = mi.negative_binomial(mean, variance)
    return law, lambda k: mp.binomial(k + size - 1, k) * p**size * (1 - p) ** k


def binomial(n, p):
    return mi.binomial(
        n, p
    ), lambda k: mp.binomial(n, k) * mp.mpf(p) ** k * (1 - mp.mpf(p)) ** (n - k)


@pytest.mark.parametrize(
    ("law", "pmf", "points"),
    [
        (*poisson(3), [0, 3, 40, 150]),
        (*poisson(1e-6), [0, 1, 20]),
        (*poisson(10_000), [9_900, 10_000, 10_700, 13_000]),
        (*negative_binomial(1.5, 4), [0, 14, 300, 1_000]),
        (*negative_binomial(2, 2.000001), [0, 5, 60]),
        (*negative_binomial(500, 2_000), [400, 500, 1_500]),
        (*negative_binomial(3, 250), [5_000]),
        (*binomial(1_000, 0.3), [250, 300, 700]),
        (*binomial(20, 0.999), [0, 10, 19]),
        (mi.geometric(4), lambda k: mp.mpf(4) ** k / mp.mpf(5) ** (k + 1), [0, 7, 2_000]),
    ],
    ids=lambda value: str(value) if isinstance(value, mi.Distribution) else "",
)
def test_relative_accuracy(law, pmf, points):
    for k in points:
        tail = [pmf(k + 1)]
        while tail[-1] > 1e-22 * tail[0] or k + len(tail) < law.mean:
            tail.append(pmf(k + 1 + len(tail)))
        expected = pmf(k), sum(tail), sum(p * j for j, p in enumerate(tail, 1))
        found = law.pmf(k), law.sf(k), law.loss(k)
        assert found == pytest.approx(tuple(map(float, expected)), 1e-12, 0)


def test_the_lower_tail_is_accurate_too():
    expected = mp.gammainc(701, 1_000, regularized=True)
    assert mi.poisson(1_000).cdf(700) == pytest.approx(float(expected), 1e-12, 0)


@pytest.mark.parametrize("rate", [0.3, 40, 10_000])
def test_compound_poisson_is_a_sum_of_thinned_streams(rate):
    law = mi.compound_poisson(rate, {1: 0.75, 3: 0.25})
    for deviations in (0, 3, 12):
        k = int(law.mean + deviations * math.sqrt(law.variance))
        triples = np.arange(k // 3 + 1)
        terms = mi.poisson(rate / 4).pmf(triples) * mi.poisson(0.75 * rate).pmf(k - 3 * triples)
        assert law.pmf(k) == pytest.approx(terms.sum(), 1e-11, 0)


@given(st.floats(0.01, 200), st.floats(0, 3))
def test_from_moments_matches_both_moments(mean, ratio):
    variance = max(mean * ratio, mean % 1 * (1 - mean % 1))
    table = mi.from_moments(mean, variance).to_dict()
    assert sum(k * p for k, p in table.items()) == pytest.approx(mean, 1e-11)
    spread = sum((k - mean) ** 2 * p for k, p in table.items())
    assert spread == pytest.approx(variance, 1e-10, 1e-11)


@given(pmfs(), pmfs(), st.integers(0, 6), st.integers(0, 3))
def test_sums_are_convolutions(first, second, periods, shift):
    expected = np.pad(second, (shift, 0))
    for _ in range(periods):
        expected = np.convolve(expected, first)
    law, k = shift + mi.Distribution(first).over(periods) + second, np.arange(len(expected))
    assert law.pmf(k) == pytest.approx(expected, 1e-13, 0)
    assert law.cdf(k + 0.5) == pytest.approx(expected.cumsum())
    assert law.loss(1.25) == pytest.approx(expected @ np.maximum(k - 1.25, 0))
    assert law.variance == pytest.approx(expected @ (k - law.mean) ** 2)


def test_a_sum_of_unbounded_laws_keeps_its_tail():
    assert (mi.poisson(2) + mi.poisson(3)).sf(90) == pytest.approx(mi.poisson(5).sf(90), 1e-12, 0)


def test_quantiles():
    assert list(mi.Distribution([0.1, 0.7, 0.2]).quantile([0, 0.1, 0.8, 0.81, 1])) == [
        0,
        0,
        1,
        2,
        2,
    ]
    levels = [1e-9, 0.05, 0.5, 0.999999]
    assert list(mi.poisson(30).quantile(levels)) == list(stats.poisson(30).ppf(levels))


@pytest.mark.parametrize(
    "frozen",
    [
        stats.poisson(3, 2),
        stats.geom(0.3),
        stats.nbinom(2, 0.4),
        stats.randint(2, 9),
        stats.logser(0.6),
    ],
)
def test_scipy_distributions(frozen):
    law, k = mi.Distribution(frozen), np.arange(15)
    assert law.pmf(k) == pytest.approx(frozen.pmf(k), 1e-12)
    assert law.sf(k) == pytest.approx(frozen.sf(k), 1e-9)
    assert (law.mean, law.variance) == pytest.approx(frozen.stats())


@pytest.mark.parametrize("frozen", [stats.norm(2, 3), stats.gamma(2, scale=3), stats.uniform(1, 4)])
def test_discretize(frozen):
    law, k = mi.discretize(frozen), np.arange(400)
    expected = np.diff(frozen.cdf(k + 0.5), prepend=0)
    assert law.pmf(k) == pytest.approx(expected, abs=1e-15)
    assert law.sf(20) == pytest.approx(frozen.sf(20.5), 1e-12, 0)
    assert (law.mean, law.variance) == pytest.approx((expected @ k, expected @ (k - law.mean) ** 2))


def test_symbols_give_formulas():
    rate, p = sympy.symbols("lambda p", positive=True)
    assert mi.poisson(rate).over(2).pmf(2) == 2 * rate**2 * sympy.exp(-2 * rate)
    assert mi.binomial(3, p).variance == 3 * p * (1 - p)


def test_pickling():
    law = mi.compound_poisson(2, [0, 0.5, 0.5]).over(2) + mi.empirical([1, 2])
    assert pickle.loads(pickle.dumps(law)).sf(5) == law.sf(5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mi.Distribution([0.5, 0.466]), r"0.034 less than 1.*normalize=True"),
        (lambda: mi.Distribution([1.2, -0.2]), "probability of 1 in pmf must not be negative"),
        (lambda: mi.Distribution([math.nan, 1]), "not NaN"),
        (lambda: mi.Distribution({1.5: 1}), "whole number"),
        (lambda: mi.Distribution(3), r"use poisson\(3\)"),
        (lambda: mi.Distribution(stats.norm(5)), "discretize"),
        (lambda: mi.poisson(-1), "mean must not be negative"),
        (lambda: mi.negative_binomial(3, 2), "variance above its mean"),
        (lambda: mi.from_moments(2.5, 0.1), "at least 0.25"),
        (lambda: mi.binomial(3, 1.5), "at most 1"),
        (lambda: mi.empirical([1, 2.5]), "observation 2"),
        (lambda: mi.empirical([]), "empty"),
        (lambda: mi.poisson(1).quantile(1), "no largest value"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mi.InputError, match=message):
        call()


def test_a_vast_table_is_refused_before_it_is_made():
    with pytest.raises(mi.TooLargeError, match="max_table"):
        mi.Distribution({0: 0.5, 10**12: 0.5})


@pytest.mark.parametrize("power", [2.5, 4])
def test_a_power_law_keeps_its_tail(power):
    law, k = mi.Distribution(stats.zipf(power)), 100_000
    tail, weighted = (mp.zeta(power - moment, k + 1) / mp.zeta(power) for moment in (0, 1))
    expected = float(tail), float(weighted - k * tail)
    assert (law.sf(k), law.loss(k)) == pytest.approx(expected, 1e-11, 0)
