"""The tables on risk, and the published values for quantiles and ruin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import raresum as rs
from raresum.study.applications import figures, risk
from raresum.study.applications.parameters import ApplicationParameters
from raresum.study.applications.spot_checks import worst_gap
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


def test_aggregate_loss_has_the_published_quantile(study):
    table = risk.aggregate_loss(study, ApplicationParameters(risk_tail_probability=1e-3))
    assert_allclose(table["quantile"].iloc[-1], 5853.1, atol=0.06)  # Shevchenko, arXiv 1008.1108
    assert worst_gap(table) < 4


def test_claim_laws_share_their_mean_and_variance():
    assert_allclose([law.stats() for law in risk.claim_laws(3, 0.5).values()], [[3, 18]] * 3)


@pytest.mark.parametrize(("reserve", "value"), [(14.892, 6.420023e-4), (60, 1.424734e-12)])
def test_ruin_with_gamma_claims(reserve, value):
    assert_allclose(risk.erlang_ruin(1, 5, reserve), value, rtol=1e-6)
    found = rs.ruin_probability(stats.gamma(2), 1, 5, reserve, rtol=1e-3, rng=1)
    assert found.converged
    assert abs(found.value - value) < 4 * found.stderr + 1e-6 * value


def test_ruin_table_with_exponential_claims(study):
    p = ApplicationParameters(ruin_claim_shape=1, ruin_rate=3, ruin_premium=30)
    rows = risk.ruin(study, p).query("claims == 'gamma'")
    formula = 0.2 * np.exp(-0.8 * rows["reserve"] / 2)
    assert (abs(rows["ruin"] - formula) <= 4 * rows["ruin_stderr"] + 1e-6 * formula).all()
    assert_allclose(rows["one_claim"], np.exp(-rows["reserve"] / 2) / 4, rtol=1e-6)


def test_asmussen_kroese_fails_on_a_light_tail_only(study):
    table = risk.contest(study, ApplicationParameters(contest_shapes=(0.2, 2), contest_terms=8))
    error = table.pivot(index="shape", columns="method", values="median_error")
    assert (error < 0.01).to_dict("list") == {
        "asmussen-kroese": [True, False],
        "flex-soc": [True, True],
    }
    assert figures.draw_contest(table).get_suptitle().startswith("8 terms")


@pytest.mark.parametrize(
    "values",
    [{"portfolio_holdings": (1, 2)}, {"ruin_premium": 2}, {"ruin_max_reserve": 1e6}],
    ids=str,
)
def test_inconsistent_parameters_name_their_keys(values):
    with pytest.raises(ValueError, match=f"Value error, .*{next(iter(values))}"):
        ApplicationParameters(**values)
