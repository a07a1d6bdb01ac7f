"""Student's, Clayton's and Gumbel's copulas: their laws, their refusals, and sums under them."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import raresum as rs
from raresum.copulas import clayton, gumbel, student
from raresum.sampling.problem import total_of

ROW = 0.6 ** abs(np.subtract.outer(np.arange(8), np.arange(8)))
# Each with Kendall's rank correlation.
COPULAS = [
    (student(0.5, 0.5), 1 / 3),
    (student(-0.5, 30), -1 / 3),
    (clayton(0.01), 0.01 / 2.01),
    (clayton(100, survival=True), 100 / 102),
    (gumbel(1.5), 1 / 3),
    (gumbel(100, survival=True), 0.99),
]


def meets(result, value):
    return result.converged and abs(result.value - value) <= 4 * result.stderr + 1e-7 * value


@pytest.mark.parametrize(("copula", "tau"), COPULAS, ids=repr)
def test_the_margins_are_kept_and_the_ranks_correlate_as_they_should(copula, tau):
    pair = total_of([rs.vector([stats.norm()] * 2, copula)])
    first, second = pair.sample(20_000, np.random.default_rng(1)).T
    assert stats.kstest(first, "norm").pvalue > 1e-4
    assert abs(stats.kendalltau(first, second).statistic - tau) < 4 * 0.007


@pytest.mark.parametrize("copula", [copula for copula, _ in COPULAS], ids=repr)
def test_each_map_has_its_inverse_far_into_both_tails(copula):
    copula = pickle.loads(pickle.dumps(copula))
    scores = np.linspace(-18, 18, 101)
    assert copula.scores(copula.latent_at(scores)) == pytest.approx(scores, abs=1e-8)
    assert list(copula.latent_at(np.array([-np.inf, np.inf]))) == [-np.inf, np.inf]
    mixing = copula.mixing(np.full((copula.mixers, 1), 0.3))
    assert copula.normals(copula.latent(scores, mixing), mixing) == pytest.approx(scores, abs=1e-8)


# The sum is Student's in the first, and beta prime in the third. The second is from GEMAct's
# supplement, and the last is a quadrature in mpmath.
@pytest.mark.parametrize(
    ("laws", "copula", "event", "value"),
    [
        ([stats.t(4)] * 8, student(ROW, df=4), rs.above(500), 2.908994014892894e-08),
        ([stats.lomax(0.9), stats.lomax(1.8)], clayton(1.2), rs.below(1), 0.315835041363441),
        ([stats.lomax(2)] * 10, clayton(0.5, survival=True), rs.above(1e5), 5.499560021449202e-09),
        ([stats.expon(), stats.expon(scale=2)], gumbel(1.5), rs.above(60), 1.4657640567150189e-09),
    ],
    ids=["Student", "Clayton", "Clayton turned over", "Gumbel"],
)
def test_known_tails(laws, copula, event, value):
    assert meets(rs.estimate(rs.correlated(laws, copula), event, rtol=1e-3, rng=1), value)


def test_each_vector_has_a_mixing_variable_of_its_own():
    cauchy = rs.vector([stats.cauchy()] * 2, student(0.3, df=1))
    terms = [cauchy, cauchy, rs.vector([stats.cauchy()] * 2, student(-0.5, df=1))]
    result = rs.estimate(terms, rs.above(1e6, of=lambda s: s.sum(-1)), rng=1)
    assert meets(result, stats.cauchy(scale=2 * np.sqrt(2.6) + 1).sf(1e6))


def test_a_corner_is_the_copula_itself():
    terms = [rs.vector([stats.expon(), stats.norm()], clayton(2))]
    value = (np.expm1(-1e-6) ** -2 + special.ndtr(-5) ** -2 - 1) ** -0.5
    assert meets(rs.estimate(terms, rs.below([1e-6, -5]), rng=1), value)


def test_scenarios_share_the_loss_as_the_elliptical_law_says():
    terms = rs.correlated([stats.t(4)] * 8, student(ROW, df=4))
    values, weights = rs.scenarios(terms, rs.above(500), 10_000, rng=1)
    shares = values / values.sum(1, keepdims=True)
    errors = shares.std(0) * np.sqrt(weights @ weights)
    assert (abs(weights @ shares - ROW.sum(1) / ROW.sum()) < 4 * errors).all()


@pytest.mark.parametrize(
    "copula", [student(0.3, 4), clayton(2, survival=True), gumbel(2)], ids=repr
)
def test_an_infinite_mean_is_refused_and_sum_points_to_estimate(copula):
    terms = rs.correlated([stats.lomax(0.8)] * 3, copula)
    with pytest.raises(ValueError, match="infinite"):
        rs.estimate(terms, lambda s: s)
    with pytest.raises(ValueError, match="estimate"):
        rs.Sum(terms)


def test_where_a_copula_joins_nothing_the_terms_are_independent():
    assert rs.Sum(rs.correlated([stats.expon()] * 2, gumbel(1))).sf(9) == pytest.approx(
        10 / np.e**9
    )
    assert rs.Sum(rs.correlated([stats.expon()], clayton(3))).sf(9) == pytest.approx(np.e**-9)


@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (lambda: student(0.2, 0), ValueError, "df must be"),
        (lambda: student(0.2, np.inf), ValueError, "df must be"),
        (lambda: student(0.2, "4"), TypeError, "df must be"),
        (lambda: student(1.2, 4), ValueError, "correlation must be"),
        (lambda: student(ROW, 4), ValueError, "correlation has the wrong size"),
        (lambda: student(gumbel(2), 4), TypeError, "correlation must be"),
        (lambda: clayton(0), ValueError, "theta must be positive"),
        (lambda: clayton(np.nan), ValueError, "theta"),
        (lambda: clayton(1, survival="yes"), TypeError, "survival"),
        (lambda: gumbel(0.9), ValueError, "theta must be from 1"),
        (lambda: gumbel, TypeError, "with its parameters"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(make, error, cause):
    with pytest.raises(error, match=cause):
        rs.correlated([stats.expon()] * 3, make())
