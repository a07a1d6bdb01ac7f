"""Laws made from laws, against closed forms. `tests/matrix` crosses every kind with every use."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import raresum as rs


def close(value, rel=1e-6):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("law", "mean", "variance"),
    [
        (rs.Sum([stats.pareto(1.5), 1]), 4, math.inf),
        (rs.product(-1, stats.pareto(0.9)), -math.inf, math.inf),
        (rs.compound(stats.zipf(1.5), stats.expon()), math.inf, math.inf),
        (rs.mixture([1, stats.levy()], [1, 1e-30]), math.inf, math.inf),
        (rs.layer(stats.pareto(0.5), deductible=3), math.inf, math.inf),
        (rs.layer(stats.lomax(1), width=math.e - 1), 1, 2 * math.e - 5),
    ],
)
def test_an_infinite_moment_is_infinite(law, mean, variance):
    assert [law.mean(), law.var()] == close([mean, variance])


def test_two_heavy_tails_have_no_mean():
    assert math.isnan(rs.Sum([stats.cauchy()] * 2).mean())


@pytest.mark.parametrize(
    ("terms", "exact", "x"),
    [
        ([stats.norm(1, 2)] * 4, stats.norm(4, 4), [-120, -3, 4, 130]),
        ([stats.cauchy()] * 3, stats.cauchy(0, 3), [-1e15, -1, 2, 1e12]),
        ([stats.expon(), rs.product(-1, stats.expon())], stats.laplace(), [-300, 0.1, 200]),
        ([stats.gumbel_r(), stats.gumbel_l()], stats.logistic(), [-100, 0, 60]),
        ([rs.product(stats.lognorm(3), stats.lognorm(4))], stats.lognorm(5), [1e-30, 1, 1e40]),
    ],
)
def test_both_tails_keep_their_digits(terms, exact, x):
    total = rs.Sum(terms)
    for method in "cdf", "sf", "pdf":
        assert getattr(total, method)(x) == close(getattr(exact, method)(x))
    assert total.logpdf(x) == pytest.approx(exact.logpdf(x), abs=1e-6)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(-9999, 9999), min_size=1, max_size=12), st.sampled_from([10, 100, 1000])
)
def test_decimals_tie_as_they_do_on_paper(numerators, scale):
    total = rs.Sum([rs.empirical([n / scale, (n + 1) / scale]) for n in numerators])
    x, one = (sum(numerators) + 1) / scale, 0.5 ** len(numerators)
    assert total.pmf(x) == close(len(numerators) * one)
    assert total.expect(rs.at_least(x)) == close(1 - one)
    assert total.expect(rs.below(x)) == close((1 + len(numerators)) * one)


@pytest.mark.parametrize(
    "count",
    [
        stats.poisson(1e7),
        stats.binom(10**9, 0.01),
        stats.nbinom(1e5 + 0.5, 0.01),
        stats.nbinom(0.3, 0.001),
    ],
    ids=lambda count: f"{count.dist.name}{count.args}",
)
def test_large_counts(count):
    mean, spread = count.mean(), math.sqrt(count.var() + count.mean())
    x = mean + 6 * spread
    n = np.arange(max(int(mean - 9 * spread), 1), int(mean + 14 * spread))
    # Past the list, the sum is above x if the count is.
    exact = count.pmf(n) @ special.gammaincc(n, x) + count.sf(n[-1])
    assert rs.compound(count, stats.expon()).sf(x) == close(exact)


def test_limits_are_refused_at_once():
    with pytest.raises(ValueError, match="the limit is 10,000,000"):
        rs.compound(stats.poisson(2e7), stats.expon())
    with pytest.raises(ValueError, match="the limit is 100,000"):
        rs.Sum([1] * 100_001)


def test_a_composed_law_may_be_a_signal():
    signal = rs.mixture([stats.expon(scale=1), stats.expon(scale=10)], [1, 1])
    outage = rs.sinr_outage(signal, 1e-6, 0.1)
    exact = np.mean([-math.expm1(-1e-7 / s - 3 * math.log1p(1e-6 / s)) for s in (1, 10)])
    assert rs.Sum([stats.expon()] * 3).expect(outage) == close(exact)


@pytest.mark.parametrize(
    "claims",
    [
        2.0,
        rs.empirical([2, 3.5]),
        rs.layer(stats.pareto(1.5, scale=2), width=9),
        stats.poisson(1, loc=2),
    ],
)
def test_ruin_takes_any_claims(claims):
    """Below the least claim, survival grows as (1 - load) exp(rate reserve / premium)."""
    load = rs.Sum([claims]).mean() / 8
    result = rs.ruin_probability(claims, 1, 8, 1.5, rtol=1e-3, rng=1)
    assert result.converged
    assert abs(result.value - 1 + (1 - load) * math.exp(1.5 / 8)) <= 4 * result.stderr


@pytest.mark.parametrize("method", ["hrt-soc", "exp-twist", "asmussen-kroese"])
def test_the_papers_methods_say_what_fits_instead(method):
    with pytest.raises(ValueError, match="These do: auto, flex-soc, naive"):
        rs.estimate([stats.norm()] * 3, rs.above(9), method=method)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: rs.mixture([0, 1], [1]), "weights"),
        (lambda: rs.mixture([0, 1], [1, -1]), "weights"),
        (lambda: rs.mixture([], []), "laws is empty"),
        (lambda: rs.layer(stats.expon(), width=0), "width"),
        (lambda: rs.layer(stats.expon(), deductible=math.nan), "deductible"),
        (lambda: rs.product("2", stats.expon()), "a must be"),
        (lambda: rs.empirical([]), "values"),
        (lambda: rs.empirical([1, math.nan]), r"values\[1\]"),
        (lambda: rs.empirical([1, 2], [0, 0]), "weights"),
        (lambda: rs.compound(stats.norm(), stats.expon()), "count must be a discrete law"),
        (lambda: rs.compound(rs.empirical([0.5]), stats.expon()), "0, 1, 2"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make()
