"""Sums with one common factor, against closed forms and plain quadrature over the factor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import raresum as rs
from raresum.laws.one_factor import one_factor
from raresum.laws.one_factor.averaging import FAR_OUT, UNRESOLVED, Given, average

pytestmark = pytest.mark.filterwarnings("error")


def total(terms, loadings):
    matrix = np.outer(loadings, loadings)
    np.fill_diagonal(matrix, 1)
    return rs.Sum(rs.correlated(terms, matrix))


# From an independent quadrature over the factor, each with its own relative accuracy. The last is
# the basket of Krekel et al., as QuantLib and PyFENG test it.
@pytest.mark.parametrize(
    ("law", "count", "correlation", "payoff", "value", "accuracy"),
    [
        (rs.lognormal_db(0, 3), 10, 0.5, rs.below(rs.from_db(-4)), 4.7937436e-11, 1e-6),
        (stats.lognorm(0.25), 30, 0.9, rs.above(100), 2.160087e-07, 1e-6),
        (rs.lognormal_db(0, 8), 10, 0.5, rs.above(1e5), 3.33084e-09, 1e-5),
        (stats.gamma(2), 8, 0.3, rs.below(0.3), 1.049418e-08, 1e-5),
        (stats.lomax(3), 5, 0.5, rs.above(2000), 7.29397e-10, 1e-5),
        (stats.bernoulli(0.01), 100, 0.2, rs.above(70), 6.289111718e-10, 1e-8),
        (
            stats.lognorm(0.4 * 5**0.5, scale=25 * np.exp(-0.4)),
            4,
            0.5,
            lambda s: np.maximum(s - 100, 0),
            28.0073695,
            1e-7,
        ),
    ],
    ids=["shadowing", "assets", "one large", "gammas", "Lomax", "defaults", "basket"],
)
def test_known_values(law, count, correlation, payoff, value, accuracy):
    found = rs.Sum(rs.correlated([law] * count, correlation)).expect(payoff)
    assert_allclose(found, value, rtol=1e-6 + accuracy)


@pytest.mark.parametrize(
    ("curve", "scores", "expected"),
    [
        (lambda f: 100 * (f - 30.3), True, special.ndtr(-30.3 / 1.0001**0.5)),
        (lambda f: np.inf if f > 3.3 else -np.inf, True, special.ndtr(-3.3)),
        (stats.norm(7.3, 0.01).logpdf, False, stats.norm(0, 1.0001**0.5).pdf(7.3)),
        (lambda f: 20 * f, False, np.exp(200)),
        (
            lambda f: np.log(max(f, 0.3) - 0.3),
            False,
            stats.norm.pdf(0.3) - 0.3 * stats.norm.sf(0.3),
        ),
    ],
    ids=["steep and far", "jump", "narrow peak", "growing", "kink"],
)
def test_the_mean_over_the_factor_is_within_its_stated_error(curve, scores, expected):
    def read(factor, rows):
        return Given(curve(factor), 0.0, "")

    found = average(read, 1, 1e-7, 800, scores=scores)[1]
    assert abs(np.exp(found.values[0]) / expected - 1) < found.errors[0] + 1e-8 < 1e-6


@pytest.mark.parametrize(
    "loadings", [(0.9, -0.6, 0), (1, 0.5, 0.5), (1, -1, 1), (1, 1, 1)], ids=str
)
def test_normal_terms_have_a_normal_sum(loadings):
    deviations, loadings = np.array([1, 2, 3]), np.array(loadings)
    law = total([stats.norm(1, s) for s in deviations], loadings)
    normal = stats.norm(
        3, np.sqrt((deviations @ loadings) ** 2 + deviations**2 @ (1 - loadings**2))
    )
    x = normal.isf([0.4, 1e-12])
    assert_allclose([law.sf(x), law.cdf(6 - x)], [[0.4, 1e-12]] * 2, rtol=1e-6)
    assert_allclose(law.pdf(x), normal.pdf(x), rtol=1e-6)
    assert_allclose([law.mean(), law.var()], normal.stats(), rtol=1e-6)
    assert_allclose(law.isf(1e-12), x[1], rtol=1e-7)
    shortfall = 3 + normal.var() * normal.pdf(x[0]) / 0.4
    assert_allclose(law.expected_shortfall(0.4), shortfall, rtol=1e-6)
    assert_allclose(law.expect(lambda s: s - 5), -2, rtol=1e-6)
    assert stats.kstest(law.rvs(1000, rng=1), normal.cdf).pvalue > 1e-3


def test_unequal_defaults_against_a_plain_recursion():
    chances, losses = np.geomspace(1e-4, 0.2, 12), np.resize([1, 2, 5], 12)
    loadings = np.resize([0.8, 0.5, -0.4, 0], 12)
    factors, step = np.linspace(-14, 14, 1401, retstep=True)
    masses = np.eye(1, losses.sum() + 1) * stats.norm.pdf(factors)[:, None] * step
    for chance, loss, loading in zip(chances, losses, loadings, strict=True):
        score = (special.ndtri(chance) + loading * factors[:, None]) / np.sqrt(1 - loading**2)
        masses = special.ndtr(-score) * masses + special.ndtr(score) * np.roll(masses, loss, axis=1)
    masses, values = masses.sum(axis=0), np.arange(losses.sum() + 1) / 10
    tails = masses[::-1].cumsum()[::-1]

    terms = [rs.product(n / 10, stats.bernoulli(p)) for n, p in zip(losses, chances, strict=True)]
    law = total(terms, loadings)
    assert_allclose(law.pmf(values), masses, rtol=1e-6)
    assert_allclose(law.sf(values[:-1]), tails[1:], rtol=1e-6)
    assert_allclose(law.expect(rs.at_least(0.3)), tails[3], rtol=1e-6)
    assert law.isf([1.01 * tails[18], 0.99 * tails[18], 0.9]).tolist() == [1.7, 1.8, 0]
    shortfall = values[18:] @ masses[18:] / tails[18]
    assert_allclose(law.expected_shortfall(tails[18]), shortfall, rtol=1e-6)
    assert law.pmf(0.15) == 0


def test_mixed_terms_keep_their_atoms():
    cover = rs.layer(stats.expon(), deductible=1, width=2)
    law = rs.Sum(rs.correlated([cover] * 2, 0.6))
    each = np.array([-np.expm1(-1), np.exp(-3)])  # each one's chance of nothing, and of the cap
    none, both = each - 2 * special.owens_t(special.ndtri(each), np.sqrt(0.4 / 1.6))
    assert_allclose(law.pmf([0, 4]), [none, both], rtol=1e-6)
    assert_allclose(law.expect(lambda s: s), 2 * cover.mean(), rtol=1e-6)


def test_terms_that_the_factor_fixes():
    together = rs.Sum(rs.correlated([stats.expon(), stats.expon(scale=2)], 1))
    assert_allclose([together.sf(900), together.pdf(3)], [np.exp(-300), np.exp(-1) / 3], 1e-6)
    # -ln U - ln(1 - U) is at least ln 4.
    opposed, x = rs.Sum(rs.correlated([stats.expon()] * 2, -1)), np.array([1, 1.4, 5])
    assert_allclose(opposed.cdf(x), np.sqrt(np.maximum(1 - 4 * np.exp(-x), 0)), rtol=1e-6)
    coins = rs.Sum(rs.correlated([stats.bernoulli(0.3), stats.bernoulli(0.8)], -1))
    assert_allclose(coins.pmf([0, 1, 2]), [0, 0.9, 0.1], rtol=1e-6)
    assert coins.isf([0.05, 0.5]).tolist() == [2, 1]


def test_no_correlation_is_independence_and_a_heavy_mean_stays_infinite():
    terms = [stats.gamma(2), stats.poisson(3)]
    assert rs.Sum(rs.correlated(terms, 0)).sf(40) == rs.Sum(terms).sf(40)
    heavy = rs.Sum(rs.correlated([stats.pareto(0.9)] * 2, 0.5))
    assert heavy.mean() == heavy.var() == np.inf


def test_a_coarse_value_states_its_error():
    joined = rs.correlated([stats.bernoulli(0.01)] * 100, 0.2)
    found = one_factor(joined.terms, joined.loadings, aim=1e-3).value_of(rs.above(70))
    assert abs(found.number / 6.289111718e-10 - 1) < found.error < 1e-2


def test_other_dependence_is_sent_to_estimate():
    row = 0.7 ** np.abs(np.subtract.outer(range(4), range(4)))
    with pytest.raises(ValueError, match=r"one common factor.*estimate"):
        rs.Sum(rs.correlated([stats.expon()] * 4, row))


def test_it_is_sampled_as_a_law_without_bias():
    law = rs.Sum(rs.correlated([stats.norm()] * 2, 0.5))
    found = rs.estimate(law, rs.below(0), method="flex-soc", rng=1)
    assert found.converged
    assert abs(found.value - 0.5) < 4 * found.stderr


def binomial_mean(count, chance, correlation, payoff):
    factors, step = np.linspace(-9, 9, 721, retstep=True)
    scores = (special.ndtri(chance) + correlation**0.5 * factors) / (1 - correlation) ** 0.5
    values = np.arange(count + 1)
    masses = stats.binom.pmf(values, count, special.ndtr(scores)[:, None])
    return step * stats.norm.pdf(factors) @ masses @ payoff(values)


@pytest.mark.parametrize(
    ("count", "chance", "correlation", "payoff"),
    [
        (5000, 0.02, 0.3, lambda s: 1 - ((s > 300) & (s < 400))),
        (1000, 0.02, 0.5, lambda s: 1 + 1000 * (s == 205)),
        (100, 0.3, 0.3, lambda s: np.cos(s / 8)),
    ],
    ids=["window", "one value", "crest"],
)
def test_a_feature_between_the_nodes_is_seen(count, chance, correlation, payoff):
    found = rs.Sum(rs.correlated([stats.bernoulli(chance)] * count, correlation)).expect(payoff)
    assert_allclose(found, binomial_mean(count, chance, correlation, payoff), rtol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_weight_beyond_the_nodes_is_seen(sign):
    law, tail = rs.Sum(rs.correlated([stats.norm()] * 2, 0.95)), special.ndtr(-19 / 3.9**0.5)
    assert_allclose(law.expect(lambda s: 1 + 1e21 * (sign * s > 19)), 1 + 1e21 * tail, rtol=1e-6)


def test_terms_that_cancel_to_a_constant_are_warned_of():
    with pytest.warns(rs.AccuracyWarning, match="move against each other"):
        rs.Sum(rs.correlated([stats.uniform()] * 2, -1)).pmf(1)
    with pytest.warns(rs.AccuracyWarning, match="may cancel"):
        total([stats.uniform(), stats.uniform(), stats.bernoulli(0.5)], [1, -1, 0.5]).pmf(1)
    assert rs.Sum(rs.correlated([stats.expon()] * 2, -1)).pmf(3) == 0


def test_a_mean_that_cannot_be_resolved_or_followed_says_so():
    def saw(factor, rows):
        return Given(np.log(1 + 1e5 * np.pi * factor % 1), 0.0, "")

    def runaway(factor, rows):
        return Given(factor**2 / 2, 0.0, "")

    for read, cause in (saw, UNRESOLVED), (runaway, FAR_OUT):
        found = average(read, 1, 1e-7, 800)[1]
        assert found.errors[0] > 1e-5 and found.cause == cause


def test_the_errors_of_the_nodes_are_passed_on_and_not_chased():
    asked, rng = [], np.random.default_rng(1)

    def noisy(factor, rows):
        asked.append(factor)
        return Given(factor + 1e-4 * rng.uniform(-1, 1), 3e-4, "noise")

    found = average(noisy, 1, 1e-7, 800)[1]
    assert abs(found.values[0] - 0.5) < found.errors[0] < 1e-3
    assert found.cause == "noise" and len(asked) < 100


def test_a_density_that_only_the_factor_makes_is_warned_of():
    with pytest.warns(rs.AccuracyWarning, match="spreads the other terms' atoms"):
        total([stats.expon(), stats.bernoulli(0.5), stats.bernoulli(0.5)], [1, 0.5, 0.5]).pdf(0.7)


def test_an_infinite_expectation_that_no_node_shows():
    law = rs.Sum(rs.correlated([stats.pareto(1.9)] * 2, 0.5))
    with pytest.warns(rs.AccuracyWarning, match="infinite"):
        assert law.expect(np.square) == np.inf


@pytest.mark.parametrize("correlation", [0.9, 1])
def test_it_is_part_of_another_law(correlation):
    law = rs.Sum([rs.Sum(rs.correlated([stats.bernoulli(0.1)] * 30, correlation)), stats.norm()])

    def above(s):
        return special.ndtr(s - 29)

    rigid = 0.1 * above(30) + 0.9 * above(0)
    expected = binomial_mean(30, 0.1, correlation, above) if correlation < 1 else rigid
    assert_allclose(law.sf(29), expected, rtol=1e-6)


def test_densities_that_the_factor_fixes_are_part_of_another_law():
    together = rs.Sum(rs.correlated([stats.expon(), stats.expon(scale=2)], 1))
    found = rs.Sum([together, stats.expon(scale=3)]).sf(30)
    assert_allclose(found, stats.gamma(2, scale=3).sf(30), rtol=1e-6)


def test_a_year_of_data_as_a_margin():
    claims = rs.empirical(np.random.default_rng(0).lognormal(0, 1, 500))
    year = rs.compound(stats.poisson(100), claims)
    # Given the year's own score, the normal term is still normal.
    x = np.linspace(40, 520, 4801)
    above = year.sf(x)
    scores = -special.ndtri((above[1:] + above[:-1]) / 2)
    needed = (330 - (x[1:] + x[:-1]) / 2) / 20
    expected = -np.diff(above) @ special.ndtr((0.6 * scores - needed) / 0.8)
    found = rs.Sum(rs.correlated([year, stats.norm(0, 20)], 0.6)).sf(330)
    assert_allclose(found, expected, rtol=2e-5)  # the midpoint rule's error


def test_the_saddle_point_does_not_vouch_for_a_tail_beyond_its_grid():
    law = rs.Sum(rs.correlated([stats.norm()] * 2, 0.01)).terms[0]._given.pointed(0.0)
    found = law.read_tail(np.array([20.0, 50.0]), upper=True, closed=False, depth=np.inf)
    assert_allclose(found.values[0], special.log_ndtr(-20 / 1.98**0.5), rtol=1e-9)
    assert found.errors[0] < 1e-7 and found.errors[1] > 1


def test_another_copula_is_sent_to_estimate():
    with pytest.raises(ValueError, match=r"only the Gaussian copula.*estimate"):
        rs.Sum(rs.correlated([stats.expon()] * 4, rs.copulas.clayton(1)))
