"""The fading laws, against textbook formulas in mpmath and against closed forms."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import raresum as rs
from raresum import fading

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(40):
        yield


def nakagami_pdf(x, m):
    return m**m * x ** (m - 1) * mp.exp(-m * x) / mp.gamma(m)


def weibull_pdf(x, beta):
    hazard = (x * mp.gamma(1 + 2 / beta)) ** (beta / 2)
    return beta / 2 * hazard / x * mp.exp(-hazard)


def alpha_mu_pdf(x, alpha, mu):
    y = (x * mp.gamma(mu + 2 / alpha) / mp.gamma(mu)) ** (alpha / 2)
    return alpha / 2 * y**mu / x * mp.exp(-y) / mp.gamma(mu)


def kappa_mu_pdf(x, kappa, mu=1):
    if not kappa:
        return nakagami_pdf(x, mu)
    y, dominant = mu * (1 + kappa) * x, kappa * mu
    bessel = mp.besseli(mu - 1, 2 * mp.sqrt(dominant * y), maxterms=10**6)
    return y / x * mp.exp(-y - dominant) * mp.sqrt(y / dominant) ** (mu - 1) * bessel


def gamma_gamma_pdf(x, alpha, beta):
    bessel = mp.besselk(alpha - beta, 2 * mp.sqrt(alpha * beta * x))
    power = (alpha * beta * x) ** ((alpha + beta) / 2)
    return 2 * power / x * bessel / mp.gamma(alpha) / mp.gamma(beta)


def kappa_mu_shadowed_pdf(x, kappa, mu, m):
    y, share = mu * (1 + kappa) * x, mu * kappa / (mu * kappa + m)
    kummer = mp.hyp1f1(m, mu, share * y, maxterms=10**6)
    return (1 - share) ** m * y**mu / x * mp.exp(-y) / mp.gamma(mu) * kummer


def eta_mu_pdf(x, eta, mu):
    h, skew = (2 + 1 / eta + eta) / 4, abs(1 / eta - eta) / 4
    if not skew:
        return nakagami_pdf(x, 2 * mu)
    constant = 2 * mp.sqrt(mp.pi) * mu * h**mu / mp.gamma(mu)
    bessel = mp.besseli(mu - 0.5, 2 * mu * skew * x, maxterms=10**6)
    return constant * (mu * x / skew) ** (mu - 0.5) * mp.exp(-2 * mu * h * x) * bessel


def fisher_snedecor_pdf(x, m, ms):
    ratio = m * x / (ms - 1)
    return ratio**m / x / (1 + ratio) ** (m + ms) / mp.beta(m, ms)


PDFS = {
    "kappa_mu_shadowed": kappa_mu_shadowed_pdf,
    "shadowed_rice": lambda x, k, m: kappa_mu_shadowed_pdf(x, k, 1, m),
    "eta_mu": eta_mu_pdf,
    "fisher_snedecor": fisher_snedecor_pdf,
    "rayleigh": lambda x: mp.exp(-x),
    "rice": kappa_mu_pdf,
    "nakagami": nakagami_pdf,
    "weibull": weibull_pdf,
    "alpha_mu": alpha_mu_pdf,
    "kappa_mu": kappa_mu_pdf,
    "gamma_gamma": gamma_gamma_pdf,
}
CASES = [
    ("rayleigh", ()),
    *[("rice", (k,)) for k in (0, 1e-12, 0.6, 112.5, 1000, 1e6)],
    *[("nakagami", (m,)) for m in (0.5, 2.7, 30, 1e6)],
    *[("weibull", (beta,)) for beta in (0.1, 3.5, 1e4)],
    *[("alpha_mu", pair) for pair in [(2.5, 1.7), (0.1, 40), (30, 0.05), (3, 1e6)]],
    *[("kappa_mu", pair) for pair in [(2, 0.05), (1.5, 2.5), (0.01, 29), (0, 1e6), (50, 200)]],
    *[("gamma_gamma", pair) for pair in [(4.2, 1.4), (1, 1), (0.05, 0.051), (2, 31), (400, 300)]],
    ("gamma_gamma", (1e6, 1e6)),
    *[
        ("kappa_mu_shadowed", shape)
        for shape in [(4, 1.5, 10.1), (0, 2, 3), (1e6, 0.05, 0.05), (0.01, 500, 0.3), (3, 2, 1e6)]
    ],
    *[("shadowed_rice", pair) for pair in [(0.0071, 0.739), (1e4, 200)]],
    *[("eta_mu", pair) for pair in [(0.05, 1), (1e6, 0.05), (1 + 1e-9, 0.5), (3, 400)]],
    *[("fisher_snedecor", pair) for pair in [(2.5, 3.5), (0.05, 1e6), (1e6, 1e6)]],
]
each_case = pytest.mark.parametrize(("name", "shape"), CASES, ids=str)
each_quantity = pytest.mark.parametrize("amplitude", [False, True], ids=["power", "amplitude"])
TAILS = np.array([1e-300, 1e-100, 1e-20, 1e-6, 0.01, 0.5])


def normal_floats(x):
    return x[x > 1e-300]


@each_case
@each_quantity
def test_density_is_the_textbooks_far_into_both_tails(name, shape, amplitude):
    law = getattr(fading, name)(*shape, mean_power=3, amplitude=amplitude)
    points = normal_floats(np.concatenate([law.ppf(TAILS), law.isf(TAILS), [1e-299, 1e-30]]))
    exponent = 2 if amplitude else 1

    def logpdf(x):
        power = mp.mpf(x) ** exponent / 3
        return float(mp.log(PDFS[name](power, *map(mp.mpf, shape)) * exponent * power / x))

    assert_allclose(law.logpdf(points), [logpdf(x) for x in points], rtol=1e-11, atol=1e-10)


@each_case
@each_quantity
def test_tails_are_the_integrals_of_the_density_and_quantiles_invert_them(name, shape, amplitude):
    law = getattr(fading, name)(*shape, mean_power=3, amplitude=amplitude)
    for quantile, tail, log_tail in [(law.ppf, law.cdf, law.logcdf), (law.isf, law.sf, law.logsf)]:
        q = TAILS[quantile(TAILS * 1e-6) > 1e-300]
        x = quantile(q)
        assert ((tail(x * (1 - 1e-9)) < q) != (tail(x * (1 + 1e-9)) < q)).all()
        assert_allclose(log_tail(x), np.log(tail(x)))
        farther = quantile(q * 1e-6)
        ends = np.sort(np.log([x, farther]), axis=0)
        between = integrate.tanhsinh(
            lambda z: law.logpdf(np.exp(z)) + z, *ends, log=True, minlevel=4
        )
        assert_allclose(np.exp(between.integral), tail(x) - tail(farther), rtol=1e-8)


@each_case
@each_quantity
def test_mean_power_by_quadrature_and_by_sampling(name, shape, amplitude):
    law = getattr(fading, name)(*shape, mean_power=1e-13, amplitude=amplitude)
    exponent = 2 if amplitude else 1
    edges = np.log([max(law.ppf(1e-30), 1e-200), law.median(), law.isf(1e-3), law.isf(1e-80)])

    def moment(order):
        def integrand(z):
            return np.exp(law.logpdf(np.exp(z)) + (order + 1) * z)

        return integrate.tanhsinh(integrand, edges[:-1], edges[1:], minlevel=6).integral.sum()

    assert_allclose([moment(exponent), law.moment(exponent)], 1e-13, rtol=1e-9)
    assert_allclose(law.mean(), moment(1), rtol=1e-9)
    assert stats.kstest(law.rvs(2000, random_state=1), law.cdf).pvalue > 1e-3


@pytest.mark.parametrize("m", [0.5, 1, 7.3, 1000])
def test_nakagami_log_tails_below_the_smallest_float(m):
    law = fading.nakagami(m)
    left, right = [1e-300, 1e-20, 0.1], [3, 1e3, 1e5, 1e9, 1e200]
    below = [mp.log(mp.gammainc(m, 0, m * mp.mpf(x), regularized=True)) for x in left]
    above = [mp.log(mp.gammainc(m, m * mp.mpf(x), regularized=True)) for x in right]
    assert_allclose(law.logcdf(left), np.array(below, float), rtol=1e-10)
    assert_allclose(law.logsf(right), np.array(above, float), rtol=1e-10)
    assert_allclose(fading.kappa_mu(0, m).logsf(right), np.array(above, float), rtol=1e-10)


def test_closed_forms():
    x = np.geomspace(1e-100, 600, 50)
    assert_allclose(fading.rayleigh(2).cdf(x), -np.expm1(-x / 2), rtol=1e-10)
    assert_allclose(fading.rayleigh().logcdf(600), -np.exp(-600), rtol=1e-10)
    assert_allclose(fading.rayleigh(amplitude=True).mean(), np.sqrt(np.pi) / 2, rtol=1e-11)
    assert_allclose(fading.weibull(1, 2).logsf(x), -np.sqrt(x), rtol=1e-10)
    root = 2 * np.sqrt(x[-5:])  # the product of two exponentials
    assert_allclose(fading.gamma_gamma(1, 1).sf(x[-5:]), root * special.k1(root), rtol=1e-10)
    # With mu = 1/2, the amplitude is that of one real Gaussian: here with mean 3 and variance 1.
    folded, r = fading.kappa_mu(9, 0.5, 10, amplitude=True), np.array([0.5, 3, 10, 35])
    assert_allclose(folded.sf(r), special.ndtr(3 - r) + special.ndtr(-3 - r), rtol=1e-10)


@pytest.mark.parametrize(("b", "x"), [(2, 11), (2, 35), (15, 0.1), (15, 14), (44.75, 20)])
def test_rice_is_marcums_q_where_scipys_fails(b, x):
    law = fading.rice(k=b**2 / 2, mean_power=2 + b**2, amplitude=True)
    ratio, first, tail = (mp.mpf(b) / x, 0, law.sf) if x > b else (mp.mpf(x) / b, 1, law.cdf)
    series = sum(ratio**n * mp.besseli(n, mp.mpf(b) * x) for n in range(first, 200))
    assert_allclose(tail(x), float(mp.exp(-(mp.mpf(b) ** 2 + x**2) / 2) * series), rtol=1e-10)


def test_one_vast_gamma_gamma_order_leaves_nakagami_fading():
    x = np.array([1e-50, 0.1, 1, 5])
    assert_allclose(fading.gamma_gamma(1e6, 2).cdf(x), fading.nakagami(2).cdf(x), rtol=1e-4)


@settings(max_examples=15)
@given(st.floats(0, 1e4), st.floats(0.05, 1e3), st.floats(0.05, 1e3))
def test_amount_of_fading(kappa, mu, alpha):
    expected = (1 + 2 * kappa) / (mu * (1 + kappa) ** 2)
    assert_allclose(fading.kappa_mu(kappa, mu).var(), expected, rtol=1e-9, atol=1e-11)
    assert_allclose(fading.gamma_gamma(alpha, mu).var(), (1 + alpha + mu) / (alpha * mu), rtol=1e-8)


def test_ends_of_the_support_and_shapes_of_arrays():
    at_zero = [fading.nakagami(m, 2).pdf(0) for m in (0.5, 1, 2)]
    assert_allclose(at_zero, [np.inf, 0.5, 0])
    law = fading.rice(3)
    assert_allclose(law.pdf([-1, 0, np.inf, np.nan]), [0, 4 * np.exp(-3), 0, np.nan])
    assert_allclose(law.cdf([[-1, 0], [1e308, np.inf]]), [[0, 0], [1, 1]])
    assert_allclose(law.ppf([0, 1]), [0, np.inf])
    assert law.rvs(size=(2, 3), random_state=np.random.default_rng(1)).shape == (2, 3)
    assert np.isscalar(law.rvs(random_state=1))
    assert pickle.loads(pickle.dumps(law)).sf(9) == law.sf(9)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: fading.rice(-3), ValueError, "k must be from 0 .* decibels"),
        (lambda: fading.rayleigh(0), ValueError, "mean_power must be positive.* decibels"),
        (lambda: fading.nakagami(0.4), ValueError, "m must be from 0.5"),
        (lambda: fading.kappa_mu(1, 0), ValueError, "mu must be from"),
        (lambda: fading.alpha_mu(0, 1), ValueError, "alpha must be from 0.1"),
        (lambda: fading.gamma_gamma(np.nan, 1), ValueError, "alpha .* NaN"),
        (lambda: fading.weibull([1, 2]), TypeError, "beta must be a real number"),
        (lambda: fading.fisher_snedecor(2, 1), ValueError, "ms must be above 1"),
        (lambda: fading.eta_mu(0, 1), ValueError, "eta must be from 1e-06"),
        (lambda: fading.shadowed_rice(1, 0), ValueError, "m must be from"),
        (lambda: fading.rayleigh([1, -3]), ValueError, r"mean_power\[1\] must be positive"),
        (lambda: fading.rayleigh([1, np.nan]), ValueError, r"mean_power\[1\] .* NaN"),
        (lambda: fading.rayleigh([]), ValueError, "mean_power is empty"),
        (lambda: fading.rice(b=2), TypeError, "'b'"),
        (lambda: fading.rice(2, True), TypeError, "mean_power"),
        (lambda: fading.rice(2, 1, True), TypeError, "positional"),
        (lambda: fading.rayleigh(amplitude=0.5), TypeError, "amplitude must be True or False"),
    ],
)
def test_bad_parameters_are_named(make, error, message):
    with pytest.raises(error, match=message):
        make()


@pytest.mark.parametrize(
    ("amplitude", "limit", "outage"), [(False, 1e-4, 4.99967e-9), (True, 2e-4**0.5, 6.6661e-9)]
)
def test_two_rayleigh_branches_with_maximal_ratio_and_equal_gain(amplitude, limit, outage):
    terms = [fading.rayleigh(amplitude=amplitude)] * 2
    assert_allclose(rs.Sum(terms).cdf(limit), outage, rtol=1e-5)
    result = rs.estimate(terms, rs.below(limit), rtol=1e-3, rng=1)
    assert abs(result.value - outage) < 4 * result.stderr + 1e-5 * outage


@pytest.mark.parametrize("k", [0, 0.6, 1000])
def test_rice_powers_add_up_to_kappa_mu(k):
    total, law = rs.Sum([fading.rice(k)] * 4), fading.kappa_mu(k, 4, mean_power=4)
    assert_allclose(total.cdf(law.ppf(1e-30)), 1e-30, rtol=1e-6)
    assert_allclose(total.sf(law.isf(1e-30)), 1e-30, rtol=1e-6)


@pytest.mark.parametrize(("name", "shape"), dict(CASES).items())
def test_an_array_of_mean_powers_is_one_term_for_each(name, shape):
    make, powers = getattr(fading, name), [0.5, 2.0]
    terms = [make(*shape, power) for power in powers]
    assert_allclose(make(*shape, powers).cdf(1), [term.cdf(1) for term in terms])
    assert rs.Sum(make(*shape, np.array(powers))).mean() == pytest.approx(2.5)


def test_a_fisher_snedecor_tail_is_a_power_law():
    law, x = fading.fisher_snedecor(2.5, 1.001), np.array([1e-50, 1, 1e200])
    assert_allclose(law.sf(x), stats.betaprime(2.5, 1.001, scale=0.001 / 2.5).sf(x), rtol=1e-9)
    assert (law.mean(), law.var()) == (1, np.inf)


@pytest.mark.parametrize(
    ("terms", "tail", "x", "value"),  # by Laplace inversion in mpmath
    [
        ([fading.kappa_mu_shadowed(4, 1, 10.1)] * 4, "cdf", 0.02, 6.743213297020717e-12),
        ([fading.shadowed_rice(1.29 / 0.316, 19.4, 1.606)] * 4, "cdf", 0.1, 2.6409318627e-10),
        ([fading.eta_mu(0.05, 1)] * 2, "sf", 67, 2.211509321080291e-29),
        ([fading.fisher_snedecor(2.5, 1.5)] * 4, "cdf", 0.05, 2.3027329368e-10),
    ],
)
def test_sums_of_shadowed_branches(terms, tail, x, value):
    assert_allclose(getattr(rs.Sum(terms), tail)(x), value, rtol=1e-7)
