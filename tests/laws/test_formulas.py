"""Densities whose formulas fail, hang or mislead, and input that NumPy would misread."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import raresum as rs
from hard_cases import own_law
from raresum.engines.protocol import FLOAT_DEPTH


def close(value):
    return pytest.approx(value, rel=1e-7, abs=0)


def underflowing(x):
    """Its exponential is 0 from 67.6 on, where the density is still exp(-70)."""
    return np.exp(-11.025 * x) * special.iv(0.5, 9.975 * x) * x**0.5 * 8.750081137202022


def test_a_factor_that_underflows_does_not_end_the_support():
    law, x = rs.Sum([own_law(underflowing)]), np.array([10.0, 62, 67, 90])
    found = law.read_tail(x, upper=True, closed=False, depth=FLOAT_DEPTH)
    scale = 8.750081137202022 / math.sqrt(2 * math.pi * 9.975) / 1.05
    assert np.exp(found.values) == close(scale * np.exp(-1.05 * x))
    assert found.errors[0] < 1e-6 < 0.5 < found.errors[-1]


def test_a_cut_that_could_be_an_underflow_is_in_doubt():
    law = rs.Sum([own_law(lambda x: np.exp(-x) * (x < 10 * np.pi))])
    with pytest.warns(rs.AccuracyWarning, match="far off"):
        law.sf(40)


@pytest.mark.parametrize(
    ("density", "end"),
    [
        (lambda x: np.exp(-x) * (x < 40), 40),
        (lambda x: np.exp(-x) * (x < np.pi) / -np.expm1(-np.pi), np.pi),
        (lambda x: 3 * np.maximum(np.pi - x, 0) ** 2 / np.pi**3, np.pi),
    ],
)
def test_a_true_end_is_found(density, end):
    assert rs.Sum([own_law(density)]).support() == close((0, end))


@pytest.mark.parametrize("tidy", [np.asarray, np.nan_to_num])
def test_a_formula_is_not_called_far_past_its_mass(tidy):
    def shadowed_rice(x):
        assert np.max(x) < 1e9, "hyp1f1 takes minutes here"
        rising = special.hyp1f1(19.4, 1, 0.5501426447378388 * x)
        return tidy(0.0778584826852865 * np.exp(-x / 0.316) * rising)

    found = rs.Sum([own_law(shadowed_rice)] * 4).cdf(0.1)
    assert found == close(2.6409318627e-10)  # by Laplace inversion in mpmath


def test_a_formula_that_has_broken_down_is_not_searched_for_missing_mass():
    def halved(x):
        assert np.max(x) < 1e12, "hyp1f1 takes minutes here"
        return np.where(x < 700, np.exp(-x) / 2, np.nan)

    with pytest.raises(ValueError, match=r"integrates to 0\.5"):
        rs.Sum([own_law(halved)])


def test_mass_past_a_long_gap_is_found():
    law = own_law(lambda x: (np.exp(-x) + stats.lognorm.pdf(x, 0.1, scale=1e12)) / 2)
    assert rs.Sum([law]).sf(1e12) == close(0.25)


@pytest.mark.parametrize(
    ("alpha", "beta", "convention"), [(1, 0.5, "S1"), (1.7, -1, "S0"), (0.8, 0.3, "S1")]
)
def test_a_stable_density_is_the_inverse_of_its_transform(alpha, beta, convention):
    def wave(t, x):
        skew = -2 / np.pi * np.log(t) if alpha == 1 else np.tan(np.pi * alpha / 2)
        shift = 3 * beta * skew * t * (convention == "S0")
        return np.exp(-((3 * t) ** alpha)) * np.cos((3 * t) ** alpha * beta * skew - shift - t * x)

    law, x = stats.levy_stable(alpha, beta, loc=1, scale=3), np.array([-4.0, 2, 12])
    law.parameterization = convention
    areas = [integrate.quad(wave, 0, 40, (at - 1,), epsabs=1e-12, limit=500)[0] for at in x]
    assert rs.Sum([law]).pdf(x) == close(np.array(areas) / np.pi)


def test_stable_laws_with_closed_forms():
    assert rs.Sum([stats.levy_stable(0.5, 1)]).cdf(0.01) == close(stats.levy.cdf(0.01))
    assert rs.Sum([stats.levy_stable(1, 0)]).sf(1e20) == close(1e-20 / np.pi)
    assert rs.Sum([stats.levy_stable(2, 1)]).sf(20) == close(stats.norm.sf(20 / 2**0.5))


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (stats.vonmises(2), "vonmises_line"),
        (stats.truncnorm(-1e6, -999000, loc=1e6), "too close for floating point"),
    ],
)
def test_a_refusal_names_its_cause(law, cause):
    with pytest.raises(ValueError, match=cause):
        rs.Sum([law])


MASKED = np.ma.masked_equal([10.0, 20, 30, 9999], 9999)


@pytest.mark.parametrize(
    "call",
    [
        lambda: rs.empirical(MASKED),
        lambda: rs.empirical([1, 2, 3, 4], MASKED),
        lambda: rs.Sum(stats.expon(scale=MASKED)),
        lambda: rs.Sum([stats.expon()]).sf([MASKED, MASKED]),
        lambda: rs.above(MASKED[-1]),
        lambda: rs.Sum([stats.norm()]).expect(np.ma.sqrt),
    ],
)
def test_masked_entries_are_refused(call):
    with pytest.raises(ValueError, match=r"masked|NaN"):
        call()


def test_an_array_with_nothing_masked_is_taken():
    assert rs.empirical(MASKED[:3]).mean() == close(20)
