from unittest.mock import Mock

import numpy as np
import pytest
from scipy import stats

import raresum as rs
from hard_cases import CASES
from raresum.engines.lattice.engine import LatticeEngine
from raresum.laws.shapes import Gaussian
from raresum.tables import series
from raresum.tables.atoms import TooRough
from reference import PAPER_ROWS


@pytest.mark.parametrize("name", CASES)
def test_hard_cases(name):
    terms, payoff, value = CASES[name]
    result = rs.estimate(terms, payoff, method=rs.FlexSoc(variance=0.01), rng=1)
    assert result.converged
    assert abs(result.value - value) < 4 * result.stderr


@pytest.mark.parametrize("row", PAPER_ROWS[:12], ids=lambda row: row.name)
def test_variance_is_near_zero_on_the_papers_cases(row):
    result = rs.estimate(*row.problem(), method="flex-soc", samples=4000, rng=1)
    assert result.relative_variance < 1e-3


@pytest.mark.parametrize("variance", [1e-4, 1e-6, 1e-8])
def test_the_variance_follows_its_setting(variance):
    row = PAPER_ROWS[0]
    result = rs.estimate(*row.problem(), method=rs.FlexSoc(variance=variance), rng=1)
    assert variance / 10 < result.relative_variance < 10 * variance
    assert abs(result.value - row.value) < 4 * result.stderr + row.accuracy * row.value


@pytest.mark.parametrize("name", ["own density that cancels", "many jumps", "kink", "atom counts"])
def test_the_finest_tables_keep_an_honest_interval(name):
    terms, payoff, value = CASES[name]
    result = rs.estimate(terms, payoff, method=rs.FlexSoc(variance=1e-8), rng=1)
    assert abs(result.value - value) < 4 * result.stderr


@pytest.fixture
def no_lattice(monkeypatch):
    """It would notice spoilt tables, and answer in their place."""
    monkeypatch.setattr(LatticeEngine, "log_tail", Mock(side_effect=TooRough))


def test_wrong_tables_cost_variance_but_give_no_bias(monkeypatch, no_lattice):
    """The sampler is a check on the recursion only if it does not inherit its errors."""
    terms, outage = [stats.lognorm(1)] * 4, rs.below(1)
    truth = rs.Sum(terms).expect(outage)
    tabulate = Gaussian.tabulated

    def wrong_table(shape, accuracy):
        table = tabulate(Gaussian(1.1), accuracy)
        table.origin = tabulate(shape, accuracy).origin
        return table

    monkeypatch.setattr(Gaussian, "tabulated", wrong_table)
    with pytest.warns(rs.AccuracyWarning, match="disagrees with the deterministic value"):
        result = rs.estimate(terms, outage, rng=1)
    assert not result.converged
    assert abs(result.value - truth) < 4 * result.stderr < 0.03 * truth


@pytest.mark.parametrize("count", [stats.geom(0.5), stats.poisson(2), stats.nbinom(0.5, 0.2)])
def test_the_usual_counts_are_not_cut(count):
    claims = rs.compound(count, stats.expon())
    result = rs.estimate(claims, lambda s: s, samples=20_000, rng=1)
    assert abs(result.value - 2) < 4 * result.stderr < 2**-8


def test_the_interval_holds_what_a_cut_count_leaves_out(monkeypatch, no_lattice):
    monkeypatch.setattr(series, "TERMS_PER_NAT", 0)
    count = stats.logser(0.9)  # now cut at 10 terms
    claims, n = rs.compound(count, stats.expon()), np.arange(1, 500)
    truth = count.pmf(n) @ stats.gamma.sf(8, n)
    with pytest.warns(rs.AccuracyWarning, match="count's tail"):
        assert abs(claims.sf(8) / truth - 1) > 0.05
    with pytest.warns(rs.ConvergenceWarning):
        result = rs.estimate(claims, rs.above(8), method="flex-soc", rng=1)
    assert not result.converged
    assert result.interval[0] < truth < result.interval[1]


def test_a_payoff_of_both_signs_has_little_variance():
    result = rs.estimate([stats.expon()] * 3, np.cos, method="flex-soc", rng=1)
    assert result.relative_variance < 1e-3
    assert result.log_value == pytest.approx(np.log(-result.value))


@pytest.mark.parametrize("settings", [{"mesh": 0}, {"mesh": 10**9}, {"variance": 0}])
def test_bad_settings(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        rs.FlexSoc(**settings)


def test_what_lies_below_the_depth_of_the_tables_is_part_of_the_error():
    """The samples all but agree here, and the first tables only just hold the value."""
    result = rs.estimate([stats.invweibull(0.3)], rs.above(1e57), rng=1)
    assert result.converged
    assert abs(result.value - 1e57**-0.3) < 4 * result.stderr
