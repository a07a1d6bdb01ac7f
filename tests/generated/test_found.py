"""Faults that generated problems found, each with the oracle's value. A warning fails a test."""

import warnings

import pytest
from scipy import stats

import raresum as rs

CROWDED = rs.mixture(
    [
        stats.gamma(11, loc=160, scale=8.5),
        rs.Sum([rs.empirical([0.23, 0.02, 0, -0.45, 0.14])] * 21),
        stats.uniform(scale=2.1),
    ],
    [0.31, 0.26, 0.43],
)
TAILS = {
    "noise below the depth spoilt a whole panel": (
        lambda: rs.Sum(
            [
                stats.rayleigh(loc=7.6, scale=0.058),
                rs.compound(stats.poisson(0.51), 0.744 * stats.Normal()),
            ]
        ).sf(43),
        4.326585155972737e-50,
    ),
    "a pole that SciPy's new style had shifted lost its digits": (
        lambda: rs.Sum(
            [
                stats.uniform(scale=450),
                510 * stats.make_distribution(stats.weibull_min)(c=0.6) + 650,
            ]
        ).cdf(650.3),
        4.7830026408642345e-06,
    ),
    "a long tail of slight atoms was dropped, one by one": (
        lambda: rs.Sum([stats.zipf(6.9)]).sf(59_999),
        1.0819228670484184e-29,
    ),
    "a payoff that began past the last smooth table was taken for 0": (
        lambda: rs.Sum(
            [
                rs.compound(stats.poisson(2.1), stats.gamma(0.5, scale=2750)),
                rs.Sum([stats.expon(scale=2200)] * 3),
                rs.compound(stats.betabinom(1, 8.6, 0.52), stats.gamma(2, scale=2200)),
            ]
        ).expect(lambda s: (s - 500_000).clip(0)),
        1.1921241840348162e-68,
    ),
    "thousands of copies were merged for a minute, where a lattice takes a second": (
        lambda: rs.Sum(
            [
                rs.compound(stats.nbinom(27000, 0.114), CROWDED),
                stats.norm(scale=3500),
            ]
        ).sf(18_350_000),
        3.1352463610320393e-47,
    ),
    "a formula that overflows came back to life": (
        lambda: rs.Sum([stats.jf_skew_t(8, 4)]).sf(30),
        stats.beta(4, 8).cdf((1 - 30 / 912**0.5) / 2),
    ),
    "a lattice's aliases were raised to the millionth power": (
        lambda: rs.Sum(
            [
                rs.compound(stats.nbinom(0.5, 0.439), stats.gamma(23, scale=6.2)),
                rs.compound(stats.poisson(1.4e6), stats.gamma(0.87, scale=0.0077)),
            ]
        ).sf(9900),
        0.034619008852189846,
    ),
}


@pytest.mark.parametrize(("ask", "answer"), TAILS.values(), ids=TAILS)
def test_a_mended_answer_is_right_and_comes_without_a_warning(ask, answer):
    with warnings.catch_warnings(action="error"):
        assert ask() == pytest.approx(answer, rel=1e-6, abs=0)
