"""Sampled defaults are within 4 standard errors of a recursion or a quadrature."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import raresum as rs
from loans import loans, one_factor_masses
from raresum.sampling.defaults.method import FactorTilting
from raresum.sampling.problem import Problem

pytestmark = pytest.mark.filterwarnings("error")


def check(terms, payoff, expected, most_variance=10):
    found = rs.estimate(terms, payoff, rtol=0.02, rng=1)
    assert found.converged and found.method == "factor-tilting"
    assert abs(found.value - expected) < 4 * found.stderr
    assert found.relative_variance < most_variance


def test_two_sectors_in_a_matrix():
    matrix = np.kron(np.eye(2), 0.1 + 0.9 * np.eye(10))
    # By the trapezoid rule over each factor of binomial masses, convolved.
    check(rs.correlated([stats.bernoulli(0.001)] * 20, matrix), rs.above(4), 3.092856226e-09)


def test_any_one_of_five_sectors_may_fail():
    rng = np.random.default_rng(1)
    losses, chances = rng.integers(1, 9, (5, 12)), rng.uniform(0.001, 0.01, (5, 12))
    masses = np.ones(1)
    for sector in zip(losses, chances, strict=True):
        masses = np.convolve(masses, one_factor_masses(*sector, np.full(12, 0.7)))
    loadings = 0.7 * np.eye(5).repeat(12, axis=0)
    terms = rs.correlated(loans(losses.ravel(), chances.ravel()), loadings)
    check(terms, rs.above(45), masses[46:].sum())


def test_student_defaults():
    terms = rs.correlated([stats.bernoulli(0.01)] * 100, rs.copulas.student(0.2, df=4))
    check(terms, rs.above(70), 5.258121847e-05, 2)  # by the trapezoid rule at two meshes


def test_clayton_defaults():
    # Given a gamma frailty V, each loan defaults with the chance exp(-V (p^-θ - 1)).
    frailties = stats.gamma(2).ppf((np.arange(200_000) + 0.5) / 200_000)
    expected = stats.binom.sf(80, 100, np.exp(-frailties * (0.01**-0.5 - 1))).mean()
    terms = rs.correlated([stats.bernoulli(0.01)] * 100, rs.copulas.clayton(0.5, survival=True))
    check(terms, rs.above(80), expected, 2)


def test_gumbel_survival():
    terms = rs.correlated([stats.bernoulli(0.3)] * 2000, rs.copulas.gumbel(2))
    check(terms, rs.below(0), 0.7 ** (2000**0.5))


@pytest.mark.parametrize(
    "payoff",
    [
        lambda s: np.maximum(s - 70, 0),
        lambda s: s == 65,
        lambda s: 1e6 * (s > 75) + (s < 14),
        lambda s: np.exp(s / 3) - 1e3,
    ],
    ids=["stop-loss", "one value", "both tails", "signed"],
)
def test_any_payoff_of_terms_with_several_values(payoff):
    factors, step = np.linspace(-9, 9, 181, retstep=True)
    steps = special.ndtri([0, 0.2, 0.95, 1]) - 0.1**0.5 * factors[:, None]
    given = np.diff(special.ndtr(steps / 0.9**0.5))
    masses = [(np.polynomial.Polynomial(own) ** 45).coef for own in given]
    masses = step * stats.norm.pdf(factors) @ [np.pad(m, (0, 91 - m.size)) for m in masses]
    terms = rs.correlated([rs.empirical([1, 2, 3], [0.2, 0.75, 0.05])] * 45 + [-45], 0.1)
    check(terms, payoff, masses @ payoff(np.arange(91.0)), 30)


def test_scenarios_deal_the_defaults_to_the_right_loans():
    terms = [stats.bernoulli(0.3), stats.binom(2, 0.1), stats.bernoulli(0.3), 7]
    joined = rs.correlated(terms, rs.copulas.student(0.3, df=3))
    values, weights = rs.scenarios(joined, rs.above(8), 5000, rng=1)
    normals = np.random.default_rng(1).multivariate_normal([0] * 3, 0.3 + 0.7 * np.eye(3), 200_000)
    shares = stats.t(3).cdf(normals / stats.chi(3).rvs((200_000, 1), 2) * 3**0.5)
    plain = np.column_stack([shares[:, 0] > 0.7, shares[:, 1] > 0.81, shares[:, 2] > 0.7]) * 1.0
    plain[:, 1] += shares[:, 1] > 0.99
    plain = plain[plain.sum(1) > 1]
    error = plain.std(0) * np.sqrt(1 / len(plain) + 1 / 5000)
    assert (abs(weights @ values[:, :3] - plain.mean(0)) < 4 * error).all()
    assert (values[:, 3] == 7).all() and (values.sum(1) > 8).all()


def test_the_sampler_can_be_sent_to_a_worker():
    terms = rs.correlated([stats.bernoulli(0.01)] * 20, rs.copulas.student(0.2, df=4))
    sampler = FactorTilting().sampler(Problem.of(terms, rs.above(10)))
    first, second = (
        own.draw(50, np.random.default_rng(1)).log_abs
        for own in (sampler, pickle.loads(pickle.dumps(sampler)))
    )
    assert (first == second).all()
