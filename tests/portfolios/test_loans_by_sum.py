"""Unequal loans under one factor are right, or come with a warning that does not understate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import raresum as rs
from loans import loans, one_factor_masses
from raresum.engines.lattice.steps import Units
from raresum.engines.saddle import line
from raresum.engines.saddle.engine import SaddleEngine
from raresum.engines.saddle.points import Points

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(1)
LOSSES = np.ceil(RNG.lognormal(2, 1, 120)).astype(int)
CHANCES, LOADINGS = RNG.uniform(0.002, 0.04, 120), RNG.uniform(0.3, 0.55, 120)


@pytest.fixture(scope="module")
def masses():
    return one_factor_masses(LOSSES, CHANCES, LOADINGS)


def test_every_answer_for_losses_on_a_step(masses):
    law = rs.Sum(rs.correlated(loans(LOSSES / 10, CHANCES), LOADINGS[:, None]))
    values, above = np.arange(masses.size) / 10, masses[::-1].cumsum()[::-1][1:]
    some = [0, 3, 900]
    assert_allclose(law.sf(values[some]), above[some], rtol=1e-6)
    assert_allclose(law.pmf(values[some]), masses[some], rtol=1e-6)
    assert_allclose(law.expect(rs.at_least(15)), above[149], rtol=1e-6)
    assert_allclose(law.var(), masses @ values**2 - (masses @ values) ** 2, rtol=1e-6)
    level = values[np.argmax(above <= 1e-4)]
    assert law.isf(1e-4) == level
    shortfall = level + masses @ np.maximum(values - level, 0) / 1e-4
    assert_allclose(law.expected_shortfall(1e-4), shortfall, rtol=1e-6)


def test_gains_are_the_mirror_of_losses(masses):
    law = rs.Sum(rs.correlated(loans(-LOSSES, CHANCES), LOADINGS[:, None]))
    assert_allclose(law.cdf(-500), masses[500:].sum(), rtol=1e-6)


def engine(losses, chances):
    points = Points(np.array([0 * losses, losses]), np.log([1 - chances, chances]), 1 + 0 * losses)
    return SaddleEngine([points], Units(), 1e-7)


def tail(found, x):
    reading = found.log_tail(np.array([x]), upper=True, closed=False, depth=800)
    return np.exp(reading.values[0]), reading.errors[0]


@pytest.mark.parametrize("blur", [0, 1e-3], ids=["round", "nearly round"])
def test_round_losses_that_the_transform_dies_out_before_are_not_taken_for_smooth(blur):
    losses = 1 + blur * np.random.default_rng(2).uniform(-1, 1, 6000)
    value, error = tail(engine(losses, np.full(6000, 0.3)), 1900.2)
    assert abs(value / stats.binom.sf(1900, 6000, 0.3) - 1) < error + 1e-9


def test_an_atom_at_the_threshold_counts_as_error():
    losses, chances = np.random.default_rng(3).lognormal(0, 1, 14), np.full(14, 0.2)
    outcomes = np.arange(2**14)[:, None] >> np.arange(14) & 1
    sums, masses = outcomes @ losses, np.where(outcomes, 0.2, 0.8).prod(1)
    value, error = tail(engine(losses, chances), sums[0b1111])
    assert 1e-6 < abs(value / masses[sums > sums[0b1111]].sum() - 1) < error


def test_a_lumpy_portfolio_is_warned_of(monkeypatch):
    monkeypatch.setattr(line, "MOST_WORK", 0)  # the usual effort would only take longer to fail
    losses = np.random.default_rng(4).lognormal(0, 1, 26)
    with pytest.warns(rs.AccuracyWarning, match="too lumpy"):
        rs.Sum(rs.correlated(loans(losses, CHANCES[:26]), 0.2)).sf(losses[:2].sum())


def test_hundreds_of_loans_on_no_step():
    rng = np.random.default_rng(5)
    losses, chances = rng.lognormal(0, 0.5, 700), rng.uniform(0.002, 0.04, 700)
    terms = rs.correlated(loans(losses, chances), 0.2)
    law = rs.Sum(terms)
    level = law.isf(1e-4)
    assert_allclose(law.sf(level), 1e-4, rtol=1e-6)
    sampled = rs.estimate(terms, rs.above(level), samples=2000, rtol=0.1, rng=1)
    assert abs(sampled.value - 1e-4) < 4 * sampled.stderr
    with pytest.raises(ValueError, match="For another payoff, use estimate"):
        law.expect(np.sqrt)
    with pytest.raises(ValueError, match="round the terms"):
        law.pmf(level)
