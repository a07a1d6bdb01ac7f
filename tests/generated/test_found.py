"""Faults that generated problems found, each with the oracle's value. A warning fails a test."""

import warnings

import pytest
from scipy import stats

import raresum as rs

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
}


@pytest.mark.parametrize(("ask", "answer"), TAILS.values(), ids=TAILS)
def test_a_mended_answer_is_right_and_comes_without_a_warning(ask, answer):
    with warnings.catch_warnings(action="error"):
        assert ask() == pytest.approx(answer, rel=1e-6, abs=0)
