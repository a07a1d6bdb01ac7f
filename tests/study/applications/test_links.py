"""The tables on a radio link, at settings for which closed forms exist."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import raresum as rs
from raresum.study.applications import links
from raresum.study.applications.spot_checks import worst_gap
from raresum.study.workspace import Workspace


@pytest.fixture
def study():
    return Workspace(seed=1, quick=True)


def test_two_correlated_rayleigh_antennas_are_two_unequal_ones(study):
    box = rs.fading.maximal_ratio([[5.5, 4.5], [4.5, 5.5]])
    table = links.designs(study, {"box": [box]}, 1e-12)
    x = rs.from_db(table["threshold_db"])
    assert_allclose((np.expm1(-x) - 10 * np.expm1(-x / 10)) / 9, table["probability"], rtol=1e-6)
    assert worst_gap(table) < 4


def test_rayleigh_interferers_on_a_rayleigh_signal(study):
    means = np.array([5, 1, 0.2])
    interferers = [rs.fading.rayleigh(mean) for mean in means]
    table = links.interference(study, rs.fading.rayleigh(1e3), interferers, 1e-9)
    true, shortcut = (rows for _, rows in table.groupby("interference", sort=False))
    x = rs.from_db(true["threshold_db"].to_numpy()) / 1e3
    formula = -np.expm1(-x - np.log1p(np.outer(x, means)).sum(axis=1))
    assert_allclose(true["probability"], formula, rtol=1e-6)
    assert_allclose(formula[0], 1e-9, rtol=1e-5)
    assert_allclose(shortcut["probability"], -np.expm1(-7.2 * x), rtol=1e-6)
    assert worst_gap(table) < 4


def test_a_deep_outage_of_rayleigh_antennas_is_uniform_on_the_simplex():
    terms, event = [rs.fading.rayleigh(mean) for mean in (100, 10, 1)], rs.below(1e-4)
    values, weights = outages = rs.scenarios(terms, event, 4000, rng=1)
    table = links.portrait("antenna", terms, outages)
    share = stats.beta(1, 3).cdf(rs.from_db(table["outage_median_db"]) / 1e-4)
    assert_allclose(share, 0.5, atol=4 * 0.5 / np.sqrt(4000))
    assert_allclose(rs.from_db(table["usual_median_db"]), np.log(2) * np.array([100, 10, 1]))
    assert (abs(table["largest"] - 1 / 3) < 4 * table["largest_stderr"]).all()
    assert links.scenario_gap(terms, event, outages) < 4
    assert links.scenario_gap(terms, event, (0.95 * values, weights)) > 5
