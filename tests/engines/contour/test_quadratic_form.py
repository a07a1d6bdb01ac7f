"""Quadratic forms, against closed forms, partial fractions in mpmath, and direct sampling."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import raresum as rs
from raresum.fading import maximal_ratio

pytestmark = pytest.mark.filterwarnings("error")

PRODUCT = [[0, 0.5], [0.5, 0]]
RICE = np.array([[1, 0.5j, -0.2], [-0.5j, 1, 0.5j], [-0.2, -0.5j, 1]]), 1.5 * np.array([1, 1j, -1])


def rotation(size, seed=0):
    return stats.ortho_group.rvs(size, random_state=seed)


def exponentials_above(scales, x):
    """P(Σ scale E > x) for x >= 0 and distinct scales of either sign, by partial fractions."""
    scales = [mp.mpf(scale) for scale in scales]
    shares = [mp.fprod(a / (a - b) for b in scales if b != a) for a in scales]
    return mp.fsum(c * mp.exp(-mp.mpf(x) / a) for a, c in zip(scales, shares, strict=True) if a > 0)


# Known to 1e-9 from independent programs: a contour integral, or for antennas a Laplace inversion.
@pytest.mark.parametrize(
    ("make", "payoff", "value"),
    [
        (
            lambda: rs.quadratic_form(np.diag(4e6 / np.arange(1, 716))),
            rs.above(2e8),
            4.430297384911e-11,
        ),
        (
            lambda: rs.quadratic_form(np.diag([3, 1, 0.5, 0, -2e-16])),
            rs.above(150),
            2.076951421977e-12,
        ),
        (lambda: maximal_ratio(0.9 + 0.1 * np.eye(4)), rs.below(0.01), 1.060179305664e-7),
        (lambda: maximal_ratio(RICE[0], mean=RICE[1]), rs.below(0.05), 3.2107693925e-12),
    ],
    ids=["715 weights", "rank-deficient", "Rayleigh", "Rice"],
)
def test_known_values_by_sum_and_by_estimate(make, payoff, value):
    law = make()
    assert_allclose(rs.Sum([law]).expect(payoff), value, rtol=1e-9)
    result = rs.estimate([law], payoff, rtol=1e-3, rng=1)
    assert result.converged
    assert abs(result.value - value) < 4 * result.stderr + 1e-9 * value


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(-64, 0), min_size=1, max_size=6, unique=True),
    st.lists(st.sampled_from([-1, 1]), min_size=6, max_size=6),
    st.integers(-100, 100),
)
def test_signed_weights_over_16_decades_in_any_unit(quarters, signs, decades):
    scales = 10.0 ** (np.array(quarters) / 4 + decades) * signs[: len(quarters)]
    law = rs.quadratic_form(np.diag(scales.repeat(2) / 2))
    x = 10.0**decades * np.array([1e-40, 1e-17, 1e-9, 1e-3, 1, 30, 1e4])
    with mp.workdps(400):
        for sign, near, far in ((1, law.cdf, law.logsf), (-1, law.sf, law.logcdf)):
            tails = [exponentials_above(sign * scales, point) for point in x]
            logs = np.array([float(mp.log(tail)) for tail in tails])
            deep = (logs < -1e7) & np.isfinite(logs)
            assert_allclose(far(sign * x[~deep]), logs[~deep], rtol=1e-10)
            assert_allclose(near(sign * x), [float(1 - tail) for tail in tails], rtol=1e-10)


def test_logarithms_far_below_the_smallest_float():
    law, x = rs.quadratic_form([[1]]), np.array([1, 3, 2e3, 1e10, 1e300])
    assert_allclose(law.logsf(x), np.log(2) + special.log_ndtr(-np.sqrt(x)), rtol=1e-13)
    law, x = rs.quadratic_form(np.eye(40)), np.array([1e-300, 1e-20])
    assert_allclose(law.logcdf(x), 20 * np.log(x / 2) - special.gammaln(21), rtol=1e-13)
    assert_allclose(law.logpdf(x), stats.chi2(40).logpdf(x), rtol=1e-13)


@pytest.mark.parametrize("mean", [1e-8, 0.5, 30, 1e5])
def test_a_noncentral_square_is_two_normal_tails(mean):
    law = rs.quadratic_form([[1]], mean=[mean])
    root = np.abs(mean + np.array([-25, -3, 0.01, 2, 35]))
    assert_allclose(law.sf(root**2), special.ndtr(mean - root) + special.ndtr(-mean - root), 1e-9)
    densities = (stats.norm.pdf(root - mean) + stats.norm.pdf(root + mean)) / (2 * root)
    assert_allclose(law.pdf(root**2), densities, rtol=1e-9)


def test_the_product_of_two_normals_has_a_logarithmic_peak():
    law, x = rs.quadratic_form(PRODUCT), np.array([-600, -1, -1e-100, 0, 1e-20, 1e-3, 40])
    assert_allclose(law.pdf(x), special.k0(np.abs(x)) / np.pi, rtol=1e-11)
    assert_allclose([law.cdf(0), law.mean(), law.var()], [0.5, 0, 1], atol=1e-14)
    # Only the symmetric part of the matrix counts.
    assert_allclose(rs.quadratic_form([[0, 1], [0, 0]]).sf(x), law.sf(x))


def test_the_density_at_the_end_of_the_support():
    at_zero = [rs.quadratic_form(np.diag(w)).pdf(0) for w in ([1], [1, 4], [-1, -4], [1, 2, 3])]
    assert_allclose(at_zero, [np.inf, 0.25, 0.25, 0])
    assert_allclose(maximal_ratio([[0.25]], mean=[0.75**0.5]).pdf(0), rs.fading.rice(3).pdf(0))


@pytest.mark.parametrize("variance", [0, 1e-40, 1e-24])
def test_a_singular_covariance_with_a_mean_leaves_a_normal(variance):
    law = rs.quadratic_form(PRODUCT, mean=[1, 3], cov=np.diag([1, variance]))
    x = np.array([-90, 0, 3, 50])
    assert_allclose(law.logsf(x), stats.norm(3, 3).logsf(x), rtol=1e-9)
    assert_allclose(law.ppf(1e-30), stats.norm(3, 3).ppf(1e-30), rtol=1e-10)


def test_a_singular_covariance_with_a_mean_leaves_a_constant():
    turn = rotation(3)
    law = rs.quadratic_form(
        np.eye(3), mean=turn @ [0, 0, 2], cov=turn @ np.diag([1, 1, 0]) @ turn.T
    )
    assert_allclose(law.support(), [4, np.inf])
    assert_allclose(law.sf([3, 5, 400]), np.exp([0, -0.5, -198]), rtol=1e-10)
    fixed = rs.quadratic_form([[1, 2], [2, -1]], mean=[1, 2], cov=np.zeros((2, 2)))
    assert (fixed.pmf(5), fixed.var(), rs.quadratic_form(np.zeros((3, 3))).cdf(0)) == (1, 0, 1)


def test_rounding_adds_no_eigenvalue_to_a_projection():
    law = rs.quadratic_form(np.eye(30) - 1 / 30, mean=np.full(30, 7.0))
    assert law.support() == (0, np.inf)
    assert_allclose(law.logcdf(1e-30), 14.5 * np.log(5e-31) - special.gammaln(15.5), rtol=1e-12)
    turn = rotation(6)
    laplace = rs.quadratic_form(turn @ np.diag([1, 1, -1, -1, 0, 0]) @ turn.T)
    assert_allclose(laplace.cdf([-900, 1]), stats.laplace(scale=2).cdf([-900, 1]), rtol=1e-10)


def test_identical_antennas_are_one():
    law = maximal_ratio(np.ones((4, 4)), mean=np.full(4, 1 + 1j))
    assert_allclose(law.cdf([1e-40, 1]), rs.fading.rice(2, mean_power=12).cdf([1e-40, 1]), 1e-9)


def test_correlated_branches_of_very_unequal_power_keep_their_slight_eigenvalues():
    gains = np.array([1e-4, 1, 1e-8])
    covariance = np.outer(gains, gains) * (0.5 + 0.5 * np.eye(3))
    with mp.workdps(200):
        scales = mp.eigsy(mp.matrix(covariance.tolist()), eigvals_only=True)
        expected = [float(1 - exponentials_above(scales, x)) for x in (1e-20, 1e-12)]
    assert_allclose(maximal_ratio(covariance).cdf([1e-20, 1e-12]), expected, rtol=1e-7)


def test_a_tail_that_rests_on_a_blurred_eigenvalue_warns():
    turn = rotation(3)
    law = rs.quadratic_form(turn @ np.diag([1, 0.5, 1e-13]) @ turn.T)
    assert_allclose(law.sf(50), rs.quadratic_form(np.diag([1, 0.5])).sf(50), rtol=1e-10)
    with pytest.warns(rs.AccuracyWarning, match="eigenvalue"):
        law.cdf(1e-15)


@pytest.mark.parametrize(("rank", "definite"), [(5, False), (5, True), (3, False), (3, True)])
def test_a_dense_form_is_that_of_sampled_vectors(rank, definite):
    rng = np.random.default_rng(rank)
    matrix, root, mean = rng.normal(size=(5, 5)), rng.normal(size=(5, rank)), rng.normal(size=5)
    matrix = -matrix @ matrix.T if definite else (matrix + matrix.T) / 2
    cov = root @ root.T
    law = rs.quadratic_form(matrix, mean=mean, cov=cov)
    assert_allclose(law.mean(), np.trace(matrix @ cov) + mean @ matrix @ mean)
    variance = 2 * np.trace(matrix @ cov @ matrix @ cov) + 4 * mean @ matrix @ cov @ matrix @ mean
    assert_allclose(law.var(), variance)
    vectors = mean + rng.normal(size=(3000, rank)) @ root.T
    assert stats.kstest(((vectors @ matrix) * vectors).sum(axis=1), law.cdf).pvalue > 1e-3
    assert stats.kstest(law.rvs(3000, rng=1), law.cdf).pvalue > 1e-3
    q = np.array([1e-9, 0.3, 0.5])
    assert_allclose([law.cdf(law.ppf(q)), law.sf(law.isf(q))], [q, q], rtol=1e-8)


def test_quantiles_shortfalls_and_expectations():
    law, q = rs.quadratic_form(np.diag([1, 1, -0.5, -0.5])), np.array([1e-300, 1e-9, 0.2])
    assert_allclose(law.isf(q), -2 * np.log(1.5 * q), rtol=1e-10)
    assert_allclose(law.ppf(q), np.log(3 * q), rtol=1e-10)
    assert_allclose(law.expected_shortfall(q[1:]), law.isf(q[1:]) + 2, rtol=1e-7)
    assert_allclose(law.expect(np.abs), 5 / 3, rtol=1e-7)
    assert_allclose(rs.quadratic_form(np.eye(3)).ppf(q), stats.chi2(3).ppf(q), rtol=1e-7)
    assert pickle.loads(pickle.dumps(law)).sf(9) == law.sf(9)


def test_a_form_is_a_term_a_claim_and_a_signal():
    signed = rs.quadratic_form(np.diag([2, 2, -1, -1, -1]), mean=[1, 0, 0, 0, 0])
    total = rs.Sum([signed, stats.norm(0, 1.5)])  # known to 1e-9 from a contour integral
    assert_allclose(total.sf(100), 1.066419953349e-9, rtol=1e-6)
    claims = rs.compound(stats.poisson(10), maximal_ratio(np.eye(2)))
    assert_allclose(claims.sf(120), rs.compound(stats.poisson(10), stats.gamma(2)).sf(120), 1e-6)
    outage = rs.sinr_outage(maximal_ratio([[1, 0.5], [0.5, 1]]), 1e-3, noise=0)
    expected = 1 - 1.5 / (1 + 1e-3 / 1.5) + 0.5 / (1 + 1e-3 / 0.5)
    assert_allclose(rs.Sum([stats.expon()]).expect(outage), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: rs.quadratic_form([1, 2]), ValueError, "matrix must be a square.*np.diag"),
        (lambda: rs.quadratic_form(np.ones((2, 3))), ValueError, r"matrix .* shape \(2, 3\)"),
        (lambda: rs.quadratic_form([[1, 2], [3]]), ValueError, "matrix has rows of unequal"),
        (lambda: rs.quadratic_form([[np.nan]]), ValueError, "matrix must be finite"),
        (lambda: rs.quadratic_form([["1"]]), TypeError, "matrix must be an array of numbers"),
        (lambda: rs.quadratic_form([[1j]]), TypeError, "matrix must be real"),
        (lambda: rs.quadratic_form(PRODUCT, mean=[1, 2, 3]), ValueError, "mean must have one"),
        (lambda: rs.quadratic_form(PRODUCT, cov=np.eye(3)), ValueError, "cov must have the shape"),
        (lambda: rs.quadratic_form(PRODUCT, cov=[[1, 1], [0, 1]]), ValueError, "cov .* symmetric"),
        (lambda: rs.quadratic_form(PRODUCT, cov=[[1, 2], [2, 1]]), ValueError, "cov .* semidef"),
        (lambda: rs.quadratic_form([[1]], cov=[[-1]]), ValueError, "cov .* semidefinite"),
        (lambda: rs.quadratic_form([[1e200]], cov=[[1e200]]), ValueError, "too large"),
        (lambda: maximal_ratio([[1, 0.5j], [0.5j, 1]]), ValueError, "covariance .* Hermitian"),
        (lambda: maximal_ratio([[1, 2j], [-2j, 1]]), ValueError, "covariance .* eigenvalue -1"),
        (lambda: maximal_ratio([[1j]]), ValueError, "covariance must be positive"),
        (lambda: maximal_ratio(0.5), ValueError, "covariance must be a square"),
    ],
)
def test_bad_matrices_are_refused_by_name(make, error, message):
    with pytest.raises(error, match=message):
        make()


def test_a_central_form_with_a_negative_weight_can_be_drawn():
    draws = rs.quadratic_form(np.diag([1, -2])).rvs(4000, rng=1)
    assert abs(draws.mean() + 1) < 4 * np.sqrt(10 / draws.size)
