"""Laws on the integers, where SciPy's own formulas lose their digits or lists grow too long."""

import math

import numpy as np
import pytest
from scipy import special, stats

import raresum as rs
from raresum.laws.masses import Masses

needs_new_discrete = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")


def close(value):
    return pytest.approx(value, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("law", "variance"),
    [
        (stats.boltzmann(1e-7, 10), 8.249999999999583),  # by mpmath
        (stats.logser(1e-12), 5e-13),
        (stats.planck(1e-9), 1e18),
        (stats.hypergeom(20, 5, 1), 3 / 16),
        (stats.zipf(2.5), math.inf),
    ],
)
def test_a_variance_keeps_its_digits(law, variance):
    assert rs.Sum([law]).var() == close(variance)


def test_a_huge_poisson_rate():
    law = rs.Sum([stats.poisson(1e10)])
    assert law.pmf(1e10 + 1e5) == close(2.4196991795342232e-06)  # by mpmath
    assert rs.Sum([stats.poisson(1e5)]).sf(103_000) == close(special.gammainc(103_001, 1e5))


@pytest.mark.parametrize("size", [10**7, 10**12])
def test_a_law_too_wide_to_list(size):
    law = rs.Sum([stats.randint(0, size, loc=3)])
    assert law.sf([size - 8, size / 2 + 2.5]) == close([10 / size, 0.5])
    assert law.expect(rs.at_least(size + 2)) == law.cdf(3) == close(1 / size)
    assert law.pmf([5, 5.5]) == close([1 / size, 0])
    assert law.isf(10.5 / size) == size - 8


def test_a_long_geometric_tail():
    assert rs.Sum([stats.geom(1e-12)]).sf(1e13) == close(math.exp(1e13 * math.log1p(-1e-12)))


def test_a_tail_that_outlasts_the_floats():
    below = 1 - special.zeta(1.01, 1001) / special.zeta(1.01)
    assert rs.Sum([stats.zipf(1.01)]).cdf(1000) == close(below)


@pytest.mark.parametrize(("trials", "weight"), [(10, 1e12), (10**5, 1e9)])
def test_noisy_masses_warn_by_enough(trials, weight):
    k = np.arange(trials)
    ratios = (trials - k) / (k + 1) * (k + weight) / (trials - k - 1 + weight)
    logs = np.append(0, np.log(ratios).cumsum())
    at = trials // 2 + np.arange(5)
    law = rs.Sum([stats.betabinom(trials, weight, weight)])
    found = law.engine.log_mass(at.astype(float))
    misses = np.abs(found.values - (logs - special.logsumexp(logs))[at])
    assert 1e-6 < misses.max() < found.errors.min()


def test_noise_is_seen_even_where_it_adds_up_to_nothing():
    class Noisy:
        def pmf(self, n):
            return stats.poisson.pmf(n, 1e4) * (1 + 1e-5 * (-1) ** n)

    assert Masses(Noisy(), (), 0, np.inf).doubt(1e4, 0.0, 2000) > 1e-5


def test_the_masses_of_a_law_too_wide_to_list_are_checked_too():
    with pytest.warns(rs.AccuracyWarning, match="formula fails"):
        rs.Sum([stats.boltzmann(1e-12, 10**8)]).sf(10**7)


def test_a_parameter_of_one_can_be_sampled():
    assert rs.Sum([stats.hypergeom(20, 5, 1)]).rvs(4000, rng=1).mean() == pytest.approx(0.25, 0.12)


@needs_new_discrete
def test_a_law_that_only_resembles_poissons_is_not_taken_for_it():
    class Family(stats.rv_discrete):
        def _pmf(self, k, mu):
            return (1 - 1e-7) * stats.poisson.pmf(k, mu) + 1e-7 * (k == 0)

        def _shape_info(self):
            return stats.poisson._shape_info()

    law = stats.make_distribution(Family(name="inflated"))(mu=50.0)
    assert rs.Sum([law]).cdf(0) == close(1e-7)


@needs_new_discrete
def test_a_new_style_count_is_as_quick_as_the_classic_one():
    count = stats.make_distribution(stats.poisson)(mu=1e6)  # past the limit of a listed count
    assert rs.compound(count, stats.expon()).mean() == close(1e6)
