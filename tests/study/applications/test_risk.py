"""The tables on risk, against closed forms and published values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import raresum as rs
from raresum.study.applications import contest, risk
from raresum.study.applications.parameters import ApplicationParameters
from raresum.study.applications.spot_checks import gap, worst_gap
from raresum.study.workspace import Workspace


@pytest.fixture
def study():
    return Workspace(seed=1, quick=True)


def test_ten_gamma_terms():
    total = rs.Sum([stats.gamma(2)] * 10)
    found = total.isf(1e-9), total.expected_shortfall(1e-9), total.ppf(1e-12)
    assert_allclose(found, [59.341237, 60.781725, 2.3300416], rtol=1e-6)


def test_a_portfolio_of_one_asset_is_lognormal(study):
    p = ApplicationParameters(
        portfolio_holdings=(7e6,), portfolio_volatilities=(0.4,), risk_tail_probability=3e-7
    )
    table = risk.portfolio(study, p)
    levels = table["probability"]
    assert levels.iloc[-1] == 3e-7
    assert_allclose(table["quantile"], table["lognormal"], rtol=1e-6)
    below = 7e6 * special.ndtr(special.ndtri(levels) - 0.4) / levels
    assert_allclose(table["tail_mean"], below, rtol=1e-6)
    assert worst_gap(table) < 4


def test_losses_that_all_exhaust_the_retention_are_a_scaled_count(study):
    count = stats.poisson(4)
    year = rs.compound(count, rs.layer(rs.empirical([12, 90, 700]), width=10))
    table = risk.fire(study, {("net", "list"): year}, 1e-9)
    assert_allclose(table["quantile"], 10 * count.isf(table["level"]))
    assert_allclose(table["probability"], count.sf(table["quantile"] / 10), rtol=1e-6)
    assert worst_gap(table) < 4


def test_gamma_lines_of_one_scale_share_by_their_shapes(study):
    lines = {"small": rs.Sum([stats.gamma(1)]), "large": rs.Sum([stats.gamma(3)])}
    table = risk.capital(study, lines, [1e-6, 1e-6])
    shortfall = 4 * stats.gamma(5).sf(stats.gamma(4).isf(1e-6)) / 1e-6
    assert_allclose(table["tail_mean"], shortfall, rtol=1e-6)
    assert gap(table["part"], table["stderr"], shortfall * np.array([0.25, 0.75])) < 4
    assert gap(table["share"], table["stderr"] / (shortfall - 4), [0.25, 0.75]) < 4


def test_asmussen_kroese_fails_on_a_light_tail_only(study):
    table = contest.table(study, ApplicationParameters(contest_shapes=(0.2, 2), contest_terms=8))
    error = table.pivot(index="shape", columns="method", values="median_error")
    assert (error < 0.01).to_dict("list") == {
        "asmussen-kroese": [True, False],
        "flex-soc": [True, True],
    }


@pytest.mark.parametrize(
    "values",
    [{"portfolio_holdings": (1, 2)}, {"ruin_premium": 2}, {"ruin_max_reserve": 1e6}],
    ids=str,
)
def test_inconsistent_parameters_name_their_keys(values):
    with pytest.raises(ValueError, match=f"Value error, .*{next(iter(values))}"):
        ApplicationParameters(**values)
