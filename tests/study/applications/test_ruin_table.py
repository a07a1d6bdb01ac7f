"""The table on ruin and its bounds, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import raresum as rs
from raresum.study.applications import ruin
from raresum.study.applications.parameters import ApplicationParameters
from raresum.study.workspace import Workspace

# Gamma(2) claims at rate 1 and premium 5: one exponential for each root of Lundberg's equation.
ERLANG = [(14.892, 6.420023e-4), (60, 1.424734e-12)]


@pytest.mark.parametrize("claim", ruin.claim_laws(3, 0.5).values(), ids=ruin.claim_laws(3, 0.5))
def test_claim_laws_share_their_moments_and_know_their_excess(claim):
    assert_allclose(claim.law.stats(), [3, 18])
    assert_allclose(claim.excess(7.0), integrate.quad(claim.law.sf, 7, np.inf)[0], rtol=1e-6)


@pytest.mark.parametrize(("reserve", "value"), ERLANG)
def test_ruin_with_gamma_claims(reserve, value):
    found = rs.ruin_probability(stats.gamma(2), 1, 5, reserve, rtol=1e-3, rng=1)
    assert found.converged
    assert abs(found.value - value) < 4 * found.stderr + 1e-6 * value
    at_least, at_most = ruin.bounds(ruin.claim_laws(2, 2)["gamma"], 0.4, reserve)
    assert 0.9 * value < at_least[-1] < value < at_most[-1] < 1.1 * value


def test_the_table_with_exponential_claims_is_checked_at_every_reserve():
    p = ApplicationParameters(ruin_claim_shape=1, ruin_rate=3, ruin_premium=30)
    table = ruin.table(Workspace(seed=1, quick=True), p)
    rows = table.query("claims == 'gamma'")
    formula = 0.2 * np.exp(-0.8 * rows["reserve"] / 2)
    assert (abs(rows["ruin"] - formula) <= 4 * rows["ruin_stderr"] + 1e-6 * formula).all()
    assert_allclose(rows["one_claim"], np.exp(-rows["reserve"] / 2) / 4, rtol=1e-6)
    assert ruin.worst_gap(table) < 4
    for row in table.index:
        wrong = table.assign(ruin=table["ruin"].mask(table.index == row, 1.2 * table["ruin"]))
        assert ruin.worst_gap(wrong) > 5
