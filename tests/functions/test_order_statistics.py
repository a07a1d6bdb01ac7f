"""Maxima, minima and sums of the largest terms, against closed forms and enumeration."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import raresum as rs

pytestmark = pytest.mark.filterwarnings("error")
EXPON, DIE = stats.expon(), stats.randint(1, 7)


def test_log_tails_below_the_smallest_float():
    best = rs.maximum([EXPON] * 64)
    assert_allclose([best.logcdf(1e-9), best.logsf(2000)], [64 * np.log(1e-9), np.log(64) - 2000])


def test_a_constant_cuts_the_density_and_takes_its_mass():
    capped = rs.minimum([stats.norm(), 1.5, stats.norm()])
    assert capped.support() == (-np.inf, 1.5)
    assert_allclose(capped.pmf(1.5), stats.norm.sf(1.5) ** 2)
    assert_allclose(capped.pdf([1, 2]), [2 * stats.norm.pdf(1) * stats.norm.sf(1), 0])


@pytest.mark.parametrize("count", [stats.geom(1e-7), stats.poisson(1e7), stats.binom(10**7, 0.5)])
def test_vast_counts(count):
    assert rs.maximum(EXPON, count=count).logsf(900) == pytest.approx(np.log(count.mean()) - 900)


def test_no_term_at_all_gives_zero():
    least = rs.minimum(stats.uniform(-3, 2), count=stats.poisson(2))
    assert least.support() == (-3, 0)
    assert_allclose([least.pmf(0), least.sf(-0.5), least.sf(-2)], np.exp([-2, -2, -1]))
    assert rs.maximum(EXPON, count=0).support() == (0, 0)


def test_a_count_that_is_too_long_to_list_warns_only_far_out():
    best = rs.maximum(rs.empirical([1, 2], [1, 1e-12]), count=stats.zipf(2.5))
    assert best.cdf(1) == pytest.approx(1)
    with pytest.warns(rs.AccuracyWarning, match="count's tail"):
        best.sf(1)


@pytest.mark.parametrize("make", [rs.maximum, rs.minimum])
@pytest.mark.parametrize("count", [None, stats.poisson(2)])
def test_the_terms_own_engines_agree_with_the_tables(make, count):
    laws = rs.Sum([DIE] * 2), rs.empirical(np.add.outer(range(1, 7), range(1, 7)).ravel())
    composed, listed = (make(law if count else [law] * 3, count=count) for law in laws)
    x, q = np.arange(-1.0, 14), [1e-9, 0.1, 0.5, 0.99]
    for question, at in ("cdf", x), ("sf", x), ("pmf", x), ("ppf", q), ("isf", q):
        assert_allclose(getattr(composed, question)(at), getattr(listed, question)(at))


@pytest.mark.parametrize(("n", "k"), [(4, 3), (30, 20), (30, 2)])
def test_the_largest_exponentials_add_up_as_renyi_found(n, k):
    same = rs.Sum([stats.gamma(k), *(stats.expon(scale=k / j) for j in range(k + 1, n + 1))])
    found, x = rs.largest([EXPON] * n, k), [same.ppf(1e-14), same.isf(1e-14)]
    assert_allclose([found.cdf(x[0]), found.sf(x[1])], 1e-14, rtol=1e-6)


def test_all_but_the_least_of_terms_on_the_whole_line():
    total = rs.largest([stats.norm()] * 3, 2)
    # The sum is twice the mean of all three, less the least one's deviation from it.
    assert_allclose(
        [total.mean(), total.var()], [1.5 / np.pi**0.5, 2 + (2 * 3**0.5 - 9) / 4 / np.pi]
    )


def test_atoms_beside_a_density():
    x = np.array([0, 0.5, 3, 30])
    # A policy that claims with probability 1/2 is an exponential term, or is absent.
    found = rs.largest([rs.mixture([0, EXPON], [1, 1])] * 3, 2)
    parts = [0, EXPON, stats.gamma(2), rs.Sum([stats.gamma(2), stats.expon(scale=2 / 3)])]
    assert_allclose(found.sf(x), rs.mixture(parts, [1, 3, 3, 1]).sf(x), rtol=1e-7)


def test_ties_among_unequal_lists():
    lists = [[0.1, 0.2, 0.3], [0.2, 0.3], [0.1, 0.3, 0.4], [0.2, 0.3]]
    sums = np.sort(list(itertools.product(*lists)))[:, 1:].sum(axis=1).round(9)
    values, counts = np.unique(sums, return_counts=True)
    found = rs.largest([rs.empirical(values) for values in lists], 3)
    assert_allclose(found.pmf(values), counts / sums.size)
    assert found.support() == (values[0], values[-1])


def test_a_seam_of_a_product_is_no_kink():
    shadowed = rs.product(stats.lognorm(0.3), stats.lognorm(0.4))
    found, same = (rs.largest([law] * 4, 2) for law in (shadowed, stats.lognorm(0.5)))
    assert_allclose(found.cdf([0.3, 3]), same.cdf([0.3, 3]), rtol=1e-7)


def test_one_or_all():
    terms = [EXPON, stats.gamma(2)]
    assert rs.largest(terms, 1).cdf(1) == pytest.approx(EXPON.cdf(1) * terms[1].cdf(1))
    assert rs.largest(terms, 2).cdf(1) == pytest.approx(stats.gamma(3).cdf(1))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: rs.maximum([]), "terms is empty"),
        (lambda: rs.maximum(EXPON), "terms must be a sequence"),
        (lambda: rs.maximum([EXPON] * 2, count=DIE), "with a count, terms must be one law"),
        (lambda: rs.minimum(EXPON, count=EXPON), "count must be a discrete law"),
        (lambda: rs.largest([EXPON] * 3, 4), "k must be a whole number from 1 to 3"),
        (lambda: rs.largest([EXPON] * 100, 65), "up to 64 of up to 10,000 terms"),
        (lambda: rs.largest(rs.fading.rayleigh(np.arange(1, 32)), 4), "too many different laws"),
        (lambda: rs.largest([rs.empirical(np.arange(300) ** 0.5)] * 9, 3), "Round them"),
        (lambda: rs.largest([stats.randint(0, 99, loc=i) for i in range(30)], 9), "different laws"),
    ],
)
def test_bad_input_and_limits_are_refused_at_once(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make()
