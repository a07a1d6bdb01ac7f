"""The tables on fading links, at settings for which closed forms exist."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import raresum as rs
from raresum.study.applications import figures, links
from raresum.study.applications.parameters import ApplicationParameters
from raresum.study.applications.spot_checks import worst_gap
from raresum.study.workspace import Workspace


@pytest.fixture
def study():
    return Workspace(seed=1, quick=True)


def test_combining_two_unequal_rayleigh_branches(study):
    p = ApplicationParameters(link_branch_snrs_db=(10, 0), link_rice_k=0, link_target_outage=1e-12)
    table = links.combining(study, p)
    rows = table[table["combiner"] == "maximal ratio"]
    x = rs.from_db(rows["threshold_db"])
    assert_allclose((np.expm1(-x) - 10 * np.expm1(-x / 10)) / 9, rows["probability"], rtol=1e-6)
    assert_allclose(links.equal_gain_loss(table).iloc[0, 0], rs.to_db(4 / 3) / 2, atol=1e-4)
    assert_allclose(links.deep_fade_loss_db(2), rs.to_db(4 / 3) / 2)
    assert worst_gap(table) < 4
    assert "10, 0 dB" in figures.draw_combining(table).get_suptitle()


def test_a_rare_outage_of_a_rayleigh_signal_depends_on_the_mean_interference_alone(study):
    table = links.interference(study, ApplicationParameters(link_nakagami_m=1))
    rarest = table[table["threshold_db"] == table["threshold_db"].min()]
    mean = rs.from_db([10, 4, 1, -2, -5, -8]).sum() * np.exp((0.6 * np.log(10)) ** 2 / 2)
    assert_allclose(rarest["probability"], rs.from_db(rarest["threshold_db"] - 30) * (1 + mean))
    assert worst_gap(table) < 4


def test_error_rates(study):
    table = links.error_rates(study, {"Nakagami": rs.fading.nakagami(0.75)}, branches=3)
    formula = links.nakagami_error_rate(0.75, 3, rs.from_db(table["snr_db"].to_numpy()))
    assert_allclose(table["probability"], formula, rtol=1e-6)
    snr = stats.gamma(2.25, scale=rs.from_db(table["snr_db"][0]) / 0.75)
    direct, _ = integrate.quad(lambda s: snr.pdf(s) * stats.norm.sf(np.sqrt(2 * s)), 0, np.inf)
    assert_allclose(formula[0], direct, rtol=1e-6)


def test_a_spot_check_notices_a_wrong_value():
    table = pd.DataFrame(
        {"probability": [1e-9, 1e-8], "estimate": [1.1e-9, np.nan], "stderr": [1e-11, np.nan]}
    )
    assert worst_gap(table) == pytest.approx(10, rel=1e-3)
