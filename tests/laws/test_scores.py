"""The map from normal scores to values, against SciPy's quantiles and each law's own tails."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import raresum as rs
from raresum.laws.convert import as_law, as_laws
from raresum.laws.margins import margins_of
from raresum.laws.scores import ScoreMap, atoms_of
from raresum.numerics.inverse import Inverse

SCORES = np.sort(np.random.default_rng(1).uniform(-8, 8, 2000))


@pytest.mark.parametrize(
    "law",
    [
        stats.gamma(0.1),
        stats.t(1.5, loc=3),
        stats.triang(0.3),
        stats.pareto(0.5),
        stats.norm(1e6, 1),
        stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]), density=False).freeze(),
    ],
    ids=["pole", "two heavy tails", "kink", "heavy", "offset", "gap"],
)
def test_a_density_has_the_scores_asked_for(law):
    scores = SCORES[abs(SCORES) < 5]
    x = ScoreMap(as_law(law))(scores)
    found = np.where(scores < 0, special.ndtri(law.cdf(x)), -special.ndtri(law.sf(x)))
    assert_allclose(found, scores, atol=3e-7, rtol=0)


def test_atoms_among_a_density_are_kept_to_the_last_bit():
    data = np.random.default_rng(2).normal(size=50)
    law = rs.mixture([rs.empirical(data), rs.layer(stats.norm(), width=1.5)], [0.5, 0.5])
    x, exact = ScoreMap(law)(SCORES[::2]), law.ppf(special.ndtr(SCORES[::2].clip(max=5)))
    at_atom = law.pmf(exact) > 0
    assert_array_equal(x[at_atom], exact[at_atom])
    assert_allclose(x, exact, atol=1e-6)


def test_a_year_of_data_is_followed_into_both_tails():
    claims = rs.empirical(np.random.default_rng(0).lognormal(0, 1, 500))
    year, scores = rs.compound(stats.poisson(100), claims), np.array([-5.3, -1.1, 0.4, 3.3, 7.7])
    x = ScoreMap(year)(scores)
    assert_allclose([*year.cdf(x[:2]), *year.sf(x[2:])], special.ndtr(-abs(scores)), rtol=2e-4)


def test_a_rough_law_of_whole_numbers_gives_whole_numbers():
    claims = rs.empirical(np.random.default_rng(0).integers(1, 1000, 300))
    year = rs.compound(stats.poisson(50), claims)
    x = ScoreMap(year, reach=(-4, 4))(np.array([-2.0, 0.3, 3.0]))
    assert atoms_of(year) is None and (x % 1 == 0).all()
    assert_allclose(x, year.ppf(special.ndtr([-2.0, 0.3, 3.0])), atol=1)


def test_an_inverse_that_runs_out_of_panels_states_its_error():
    def stairs(x):
        return np.floor(1000 * x) / 1000, 1e-9

    found, levels = Inverse.fitted(stairs, np.array([0.0, 1.0]), most=100), np.linspace(0, 1, 777)
    assert 1e-4 < abs(stairs(found(levels))[0] - levels).max() <= found.error + 1e-3 < 0.1


def test_margins_serve_every_row_once():
    given = [stats.bernoulli(0.2), stats.norm(1, 2), stats.poisson(3), stats.binom(2, 0.5, loc=1)]
    given = [*given, stats.lognorm(0.5), stats.bernoulli(0.9), stats.expon(), stats.poisson(3)]
    scores, values = np.tile(SCORES[500:1500], (8, 1)), np.full((8, 1000), np.nan)
    for rows, margin in margins_of(as_laws(given, "terms")):
        values[rows] = margin(scores[rows])
        assert (np.diff(margin.outline(scores[rows])) >= -1e-12).all()
    assert_allclose(values, [law.ppf(special.ndtr(scores[0])) for law in given], rtol=1e-6)
