import mpmath
import numpy as np
import pytest
from scipy import stats

import raresum as rs
from hard_cases import GAPPED, own_law
from raresum.laws.convert import as_law, as_terms


def rice_tail(b, start, stop):
    def density(x):
        return x * mpmath.exp(-(x**2 + b**2) / 2) * mpmath.besseli(0, b * x)

    with mpmath.workdps(80):
        return float(mpmath.quad(density, np.linspace(start, stop, 20), method="gauss-legendre"))


@pytest.mark.parametrize(
    ("law", "function", "x", "value"),
    [
        (stats.rice(2), "logsf", 11, lambda: rice_tail(2, 11, 20)),
        (stats.rice(15), "logcdf", 0.1, lambda: rice_tail(15, 0, 0.1)),
        (stats.fisk(3), "logsf", 1e6, lambda: 1 / (1 + 1e18)),
        (stats.halfnorm(), "logcdf", 1e-30, lambda: 1e-30 * np.sqrt(2 / np.pi)),
        (stats.burr12(2, 3), "logcdf", 1e-30, lambda: 3e-60),
    ],
)
def test_tails_are_right_where_scipy_loses_them(law, function, x, value):
    assert getattr(as_law(law), function)(x) == pytest.approx(np.log(value()), abs=1e-8)


def test_quantile_is_right_where_scipy_loses_it():
    found = as_law(stats.invgauss(0.1)).inverse_hazard(np.array([30 * np.log(10)]))
    assert found == pytest.approx(1.46632, rel=1e-5)


@pytest.mark.parametrize(
    "law",
    [stats.lognorm(0.7, scale=3), stats.gamma(0.5), stats.lomax(1.5, 2, 3), stats.triang(0.3)],
    ids=lambda law: law.dist.name,
)
def test_law_agrees_with_scipy_where_that_is_sound(law):
    ours, hazard = as_law(law), np.geomspace(1e-4, 15, 30)
    x = ours.inverse_hazard(hazard)
    np.testing.assert_allclose(-law.logsf(x), hazard, rtol=1e-7)
    np.testing.assert_allclose(ours.logcdf(x), law.logcdf(x), atol=1e-8)
    np.testing.assert_allclose(ours.logpdf(x), law.logpdf(x), atol=1e-8)
    assert ours.moment(1) == pytest.approx(law.mean(), rel=1e-9)
    assert stats.kstest(ours.sample(5000, np.random.default_rng(1)), law.cdf).pvalue > 1e-3


def test_lognormal_hazard_past_underflow():
    law, hazard = as_law(stats.lognorm(0.1)), np.array([1e-200, 1, 5000])
    np.testing.assert_allclose(-law.logsf(law.inverse_hazard(hazard)), hazard, rtol=1e-9)


def test_missing_moment_is_infinite():
    assert as_law(stats.lomax(2)).moment(2) == np.inf


def test_support_shrinks_to_where_the_density_is():
    law = as_law(GAPPED)
    assert (law.lower, law.upper) == (1, 5)
    np.testing.assert_allclose(law.breaks, [2, 3, 4])


def test_equal_laws_are_surveyed_once():
    assert len(set(as_terms([stats.gamma(2), stats.gamma(3), stats.gamma(2)]))) == 2
    fading = [rs.fading.rice(2), rs.fading.rice(2), rs.fading.rice(2, amplitude=True)]
    assert len(set(as_terms(fading))) == 2


def test_different_histograms_stay_different():
    laws = [stats.rv_histogram((weights, [0, 1, 2]))() for weights in ([1, 3], [3, 1])]
    assert rs.Sum(laws).expect(lambda s: s) == pytest.approx(2)


@pytest.mark.parametrize(
    ("terms", "error", "cause"),
    [
        ([], ValueError, "terms is empty"),
        (stats.expon(), TypeError, "sequence of laws"),
        ([stats.expon(), "norm"], TypeError, r"terms\[1\] must be a SciPy law"),
        ([stats.expon(scale=0)], ValueError, "scale is 0. For a constant, give the number"),
        ([np.nan], ValueError, "NaN"),
        ([np.inf], ValueError, "finite"),
        ([own_law(lambda x: -np.expm1(-x), "_cdf")], TypeError, "define _pdf"),
        ([own_law(lambda x: np.exp(-x), "_sf")], TypeError, "define _pdf"),
        ([own_law(lambda q: -np.log1p(-q), "_ppf")], TypeError, "define _pdf"),
        ([stats.gamma], TypeError, r"not frozen.*gamma\(a\)"),
        ([stats.expon], TypeError, "not frozen"),
        ([stats.Uniform], TypeError, "call it"),
        ([stats.gamma(-1)], ValueError, "invalid parameters"),
        ([stats.lognorm(1, scale=np.nan)], ValueError, "invalid parameters"),
        ([stats.gamma([1, 2])], ValueError, "one law per term"),
        ([own_law(lambda x: np.exp(-2 * x))], ValueError, "integrates to 0.5"),
        ([stats.expon()] * 100_001, ValueError, "limit is 100,000"),
    ],
)
def test_bad_terms(terms, error, cause):
    with pytest.raises(error, match=cause):
        rs.Sum(terms)


@pytest.mark.parametrize(
    ("count", "error", "cause"),
    [
        (stats.expon(), TypeError, "discrete"),
        (2.5, ValueError, "0, 1, 2"),
        (stats.poisson, TypeError, "not frozen"),
        (stats.poisson(-1), ValueError, "invalid parameters"),
        (stats.skellam(1, 1), ValueError, "0, 1, 2"),
        (stats.poisson(1, loc=0.5), ValueError, "0, 1, 2"),
        (stats.poisson(2e7), ValueError, "limit is 10,000,000"),
        (stats.binom(10**8, 0.5), ValueError, "limit is 10,000,000"),
        (stats.randint(0, 10**6), ValueError, "limit is 100,000"),
    ],
)
def test_bad_counts(count, error, cause):
    with pytest.raises(error, match=cause):
        rs.compound(count, stats.expon())


def test_decibels():
    assert rs.to_db(rs.from_db([-30, 0, 4])) == pytest.approx([-30, 0, 4])
    assert rs.lognormal_db(10, 4).cdf(rs.from_db(14)) == pytest.approx(stats.norm.cdf(1))
    with pytest.raises(ValueError, match="sigma_db"):
        rs.lognormal_db(0, 0)
    with pytest.raises(ValueError, match="power"):
        rs.to_db(-1)
