"""Payoffs that fall between a quadrature's nodes, or outgrow a tail only past the floats."""

import numpy as np
import pytest
from scipy import stats

import raresum as rs
from hard_cases import own_law
from raresum.payoffs import Function

WIDE = rs.Sum([stats.norm(500, 100)] * 2)
DATA = np.random.default_rng(0).lognormal(0, 1.5, 2000)
YEAR = rs.compound(stats.poisson(20), rs.empirical(DATA))


def close(value):
    return pytest.approx(value, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("payoff", "value"),
    [(lambda s: s % 1 < 0.1, 0.1), (lambda s: s + (s % 3 < 0.1), 1000 + 0.1 / 3)],
)
def test_thousands_of_windows(payoff, value):
    assert WIDE.expect(payoff) == close(value)


def test_thousands_of_windows_sampled():
    result = rs.estimate(WIDE, lambda s: s % 1 < 0.1, rng=1)
    assert abs(result.value - 0.1) < 4 * result.stderr


@pytest.mark.parametrize(
    ("law", "payoff", "value"),
    [
        (WIDE, lambda s: s % 1 < 0.001, 0.001),
        (rs.Sum([stats.norm(), stats.poisson(500)]), lambda s: s % 0.1 < 0.002, 0.02),
        (YEAR, lambda s: 1 + (s % 1 < 1e-4), 1.0001),
    ],
)
def test_windows_that_cannot_all_be_found_are_counted_in_the_error(law, payoff, value):
    found = law.value_of(Function(payoff))
    assert abs(found.number / value - 1) < found.error
    assert found.error > 1e-6


@pytest.mark.parametrize("law", [YEAR, rs.Sum([stats.norm(), stats.poisson(50)])])
def test_one_narrow_window(law):
    inside = np.diff(law.cdf([50.297, 50.303]))[0]
    assert law.expect(lambda s: 1 + 1e3 * (abs(s - 50.3) < 0.003)) == close(1 + 1e3 * inside)


@pytest.mark.parametrize("start", [1.58e7, 3.5e9, 7.7e11])
def test_a_narrow_window_far_out_in_a_heavy_tail(start):
    inside = (np.arctan(1 / start) - np.arctan(1 / (1.0005 * start))) / np.pi
    found = rs.Sum([stats.cauchy()]).expect(
        lambda s: 1 + ((s > start) & (s < 1.0005 * start)) / inside
    )
    assert found == close(2)


def test_a_wave_that_barely_changes_sign():
    law = rs.Sum([stats.poisson(26), stats.norm(scale=2.7)])
    value = 3.8 - 0.3 * np.exp(
        26 * np.expm1(-0.11636) + (0.11636 * 2.7) ** 2 / 2 + 0.11636 * 25.8696
    )

    def payoff(s):
        return 3.8 * (1 + np.cos(3.51786 * s + 0.24)) - 0.3 * np.exp(-0.11636 * (s - 25.8696))

    assert law.expect(payoff) == close(value)


def test_a_wave_that_is_too_fast_for_the_lattice():
    law = rs.compound(stats.poisson(3), rs.empirical(DATA[:300] % 1))
    value = 1 + np.exp(3 * (np.exp(400j * (DATA[:300] % 1)).mean() - 1)).real / 2
    found = law.aiming_at(1e-4).value_of(Function(lambda s: 1 + np.cos(400 * s) / 2))
    assert abs(found.number / value - 1) < max(found.error, 1e-9)


NARROW = stats.lognorm(0.1)


@pytest.mark.parametrize(
    ("terms", "payoff", "value"),
    [
        ([NARROW] * 3, np.exp, np.inf),
        ([stats.lognorm(0.01)] * 300, lambda s: np.exp(s / 100), np.inf),
        ([stats.weibull_min(0.99)], lambda s: -np.exp(s / 10), -np.inf),
        ([stats.norm()], lambda s: np.exp(1e-6 * abs(s) ** 3), np.inf),
        ([rs.product(-1, NARROW), stats.norm()], np.cosh, np.inf),
        ([rs.mixture([stats.expon(), NARROW], [1, 1e-9])], lambda s: np.exp(s / 10), np.inf),
    ],
)
def test_an_exponential_that_outgrows_the_tail(terms, payoff, value):
    with pytest.warns(rs.AccuracyWarning, match="infinite"):
        assert rs.Sum(terms).expect(payoff) == value
    with pytest.raises(ValueError, match="infinite"):
        rs.estimate(terms, payoff, rng=1)


@pytest.mark.parametrize(
    ("terms", "payoff", "value"),
    [
        ([stats.gamma(0.3)], lambda s: np.exp(s / 2), 2**0.3),
        ([own_law(lambda x: np.exp(-x))], lambda s: np.exp(s / 10), 1 / 0.9),
        ([stats.invgauss(1)], lambda s: np.exp(0.3 * s), np.exp(1 - 0.4**0.5)),
        ([stats.ncx2(2, 30)], lambda s: np.exp(s / 10), np.exp(3 / 0.8) / 0.8),
        ([stats.norm()], lambda s: np.exp((s - 100) ** 2 / 1000), np.exp(10 / 0.998) / 0.998**0.5),
        ([stats.lognorm(0.5)], lambda s: np.log(np.exp(s)), np.exp(0.125)),
    ],
)
def test_an_exponential_that_the_tail_holds_in_check(terms, payoff, value):
    assert rs.Sum(terms).expect(payoff) == close(value)
