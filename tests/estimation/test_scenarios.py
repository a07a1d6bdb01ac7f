"""Scenarios: their weighted means are right within 4 standard errors, and their weights even."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import raresum as rs
from raresum.estimation.scenarios.evening import even_out

pytestmark = pytest.mark.filterwarnings("error")


def draw(terms, payoff, size=10_000):
    values, weights = rs.scenarios(terms, payoff, size, rng=1)
    assert values.shape[0] == size and weights.shape == (size,)
    assert_allclose(weights.sum(), 1)
    assert 1 / (weights @ weights) > 0.98 * size
    return values, weights


def assert_mean(weights, values, expected):
    error = np.sqrt(weights**2 @ (values - weights @ values) ** 2)
    assert (np.abs(weights @ values - expected) <= 4 * error + 1e-9 * np.abs(expected)).all()


def three_lines():
    return [
        rs.compound(stats.poisson(10), stats.gamma(2)),
        rs.compound(stats.nbinom(3, 0.5), stats.expon(scale=4)),
        rs.compound(stats.poisson(0.1), stats.gamma(3, scale=10)),
    ]


# Each mean is E[X; S > t] / P(S > t), from a deterministic program independent of this package.
@pytest.mark.parametrize(
    ("make", "threshold", "means"),
    [
        (
            lambda: [stats.expon(scale=scale) for scale in (1, 2, 5)],
            30,
            [1.249940759, 3.330963678, 30.41933253],
        ),
        (
            lambda: [stats.gamma(a, scale=b) for a, b in ((0.5, 4), (2, 1.5), (5, 1))],
            100,
            [92.33675339, 4.865290846, 6.716102929],
        ),
        (three_lines, 107.674841, [24.14028172, 30.43182219, 69.18150696]),
    ],
    ids=["exponentials", "gammas", "three lines"],
)
def test_known_splits(make, threshold, means):
    values, weights = draw(make(), rs.above(threshold), 20_000)
    assert (values.sum(axis=1) > threshold).all()
    assert_mean(weights, values, means)


@pytest.mark.parametrize(("count", "score"), [(1, 6), (4, -40), (60, 7)])
def test_normal_terms_share_in_proportion_to_their_variances(count, score):
    deviations = np.resize([1, 3, 1e-3], count)
    spread = np.linalg.norm(deviations)
    payoff = (rs.above if score > 0 else rs.below)(score * spread)
    values, weights = draw([stats.norm(0, s) for s in deviations], payoff, 4000)
    beyond = np.sign(score) * np.exp(stats.norm.logpdf(score) - special.log_ndtr(-abs(score)))
    for deviation in np.unique(deviations):
        shares = values[:, deviations == deviation].mean(axis=1)
        assert_mean(weights, shares, deviation**2 / spread * beyond)


def test_a_deep_fade_is_spread_evenly_over_a_simplex():
    values, weights = draw([rs.fading.rayleigh()] * 4, rs.below(1e-30))
    assert_mean(weights, values * 1e30, 0.2)
    assert_mean(weights, (values * 1e30) ** 2, 1 / 15)


def test_heavy_tails_have_one_large_term_in_proportion_to_its_tail():
    terms = [stats.pareto(0.5), stats.expon(), stats.pareto(0.5, scale=9)] * 5
    values, weights = draw(terms, rs.above(1e20))
    assert_mean(weights, values > 1e19, np.tile([0.05, 0, 0.15], 5))
    assert_mean(weights, values.max(axis=1) > 4e20, 0.5)


@pytest.mark.parametrize(
    ("payoff", "in_tenths"),
    [
        (rs.above(0.3), lambda s: s > 3),
        (rs.at_least(1.3), lambda s: s >= 13),
        (rs.below(0), lambda s: s <= 0),
        (lambda s: np.isclose(s, 0.7), lambda s: s == 7),
        (np.square, np.square),
    ],
)
def test_atoms_and_ties_against_enumeration(payoff, in_tenths):
    tenths = [[-3, 1, 2], [0, 1, 7], [1, 2, 3], [1]]
    masses = [[1e-4, 0.5, 0.4999], [0.9, 0.099999, 1e-6], [0.2, 0.7, 0.1], [1]]
    outcomes = np.array(list(itertools.product(*tenths)))
    chances = np.prod(list(itertools.product(*masses)), axis=1) * in_tenths(outcomes.sum(axis=1))
    terms = [rs.empirical(np.divide(v, 10), p) for v, p in zip(tenths, masses, strict=True)]
    values, weights = draw(terms, payoff)
    assert_allclose(weights @ values, chances @ outcomes / chances.sum() / 10, atol=4 * 0.3 / 100)
    assert in_tenths(np.rint(10 * values).sum(axis=1)).all()


def test_many_unequal_defaults():
    chances = np.arange(1, 101) / 500
    values, weights = draw([stats.bernoulli(p) for p in chances], rs.above(40), 4000)

    def above(count, chances):
        return stats.poisson_binom.pmf(np.arange(count + 1, 100), chances).sum()

    some = [9, 49, 99]
    expected = [chances[i] * above(39, np.delete(chances, i)) / above(40, chances) for i in some]
    assert_mean(weights, values[:, some], expected)


def test_mixed_and_nested_terms_against_plain_sampling():
    terms = [
        rs.layer(stats.expon(scale=10), deductible=5, width=20),
        rs.Sum([stats.poisson(3), stats.uniform()]),
        rs.product(-1, stats.gamma(2)),
        rs.mixture([0, stats.lognorm(1)], [0.9, 0.1]),
        rs.quadratic_form(np.diag([1, 0.5])),
        2.5,
    ]
    values, weights = draw(terms, rs.above(28))
    plain = np.column_stack([rs.Sum([term]).rvs(10**6, rng=i) for i, term in enumerate(terms)])
    plain = plain[plain.sum(axis=1) > 28]
    error = plain.std(axis=0) * np.sqrt(1 / len(plain) + 1 / len(values))
    assert (np.abs(weights @ values - plain.mean(axis=0)) <= 4 * error + 1e-9).all()
    assert_mean(weights, values[:, 0] == 20, (plain[:, 0] == 20).mean())


def test_a_bare_compound_or_sum_is_one_column():
    claims = rs.compound(stats.geom(0.5), stats.expon())  # an exponential of mean 2
    values, weights = draw(claims, rs.above(50), 2000)
    assert values.shape == (2000, 1)
    assert_mean(weights, values, 52)


@pytest.mark.parametrize(
    ("payoff", "mean"),
    [
        (lambda s: np.exp(0.9 * s), 10),
        (lambda s: np.exp(-999 * s), 1e-3),
        (lambda s: s**3, 7 / 4),
        (rs.sinr_outage(stats.expon(), 1e-12, noise=0), 5 / 4),
    ],
)
def test_a_smooth_payoff_weights_the_outcomes(payoff, mean):
    values, weights = draw([stats.expon()] * 4, payoff, 4000)
    assert_mean(weights, values.mean(axis=1), mean)


def test_two_far_tails_and_a_window():
    values, weights = draw([stats.norm()] * 4, lambda s: (s > 12) + 3 * (s < -12))
    assert_mean(weights, values.sum(axis=1) > 0, 0.25)
    values, weights = draw([stats.norm()] * 4, lambda s: np.abs(s - 12) < 0.01, 2000)
    assert_mean(weights, values, 3)
    assert_mean(weights, (values - 3) ** 2, 0.75)


def test_correlated_normals_share_by_their_covariance_with_the_sum():
    correlation = 0.7 ** np.abs(np.subtract.outer(range(4), range(4)))
    spread, terms = np.sqrt(correlation.sum()), rs.correlated([stats.norm()] * 4, correlation)
    values, weights = draw(terms, rs.above(6 * spread), 4000)
    beyond = stats.norm.pdf(6) / stats.norm.sf(6)
    assert_mean(weights, values, correlation.sum(axis=1) / spread * beyond)


def test_vector_terms_have_a_column_for_each_component():
    pairs = [rs.vector([stats.norm()] * 2, 0.3)] * 4
    values, weights = draw(pairs, rs.above(12, of=lambda s: s[..., 0]), 4000)
    beyond = stats.norm.pdf(6) / stats.norm.sf(6)
    assert_mean(weights, values, np.tile([1, 0.3], 4) * beyond / 2)


def test_the_same_seed_gives_the_same_scenarios_of_any_size():
    first, again = (rs.scenarios([stats.expon()] * 2, rs.above(30), 1, rng=5) for _ in range(2))
    assert_array_equal(first.values, again.values)
    assert first.values.shape == (1, 2) and first.weights.tolist() == [1]


def test_weights_that_stay_uneven_are_warned_of():
    def wild(count, rng):
        values = rng.normal(size=(count, 1000))
        return values, 8 * values[:, 0]

    with pytest.warns(rs.ConvergenceWarning, match="uneven"):
        assert_allclose(even_out(wild, 50, np.random.default_rng(1)).weights.sum(), 1)


def test_too_few_hits_are_repeated_and_warned_of():
    def seldom(count, rng):
        return rng.random((count, 500)), np.where(rng.random(count) < 1e-4, 0, -np.inf)

    with pytest.warns(rs.ConvergenceWarning, match="worth about"):
        values, weights = even_out(seldom, 100, np.random.default_rng(1))
    assert len(values) == len(weights) == 100


@pytest.mark.parametrize(
    ("payoff", "size", "error", "message"),
    [
        (rs.above(2), 10, ValueError, "impossible.* between 0 and 2"),
        (rs.below(0), 10, ValueError, "impossible"),
        (lambda s: s > 3, 10, ValueError, "impossible"),
        (lambda s: s - 1, 10, ValueError, "must not be negative"),
        (rs.above(1), 0, ValueError, "size must be"),
        (rs.above(1), 10**9, ValueError, "size is too large"),
        (1.5, 10, TypeError, "payoff must be"),
    ],
)
def test_bad_questions_are_refused_with_the_cause(payoff, size, error, message):
    with pytest.raises(error, match=message):
        rs.scenarios([stats.uniform()] * 2, payoff, size)


def test_the_parts_of_rough_lines_add_up_to_the_shortfall():
    claims = rs.empirical(1 + np.random.default_rng(1).pareto(1.4, 500))
    lines = [rs.compound(stats.poisson(197), claims), stats.gamma(50, scale=5)]
    total = rs.Sum(lines)
    level = total.isf(1e-4)
    values, weights = rs.scenarios(lines, rs.above(level), 10_000, rng=1)
    sums = values.sum(axis=1)
    assert sums.min() > level
    assert abs(weights @ sums - total.expected_shortfall(1e-4)) < 4 * stats.sem(sums) < 10
