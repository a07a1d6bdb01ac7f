"""Far from 0, an answer is right, or comes with an error that covers its miss."""

import numpy as np
import pytest
from scipy import stats

import raresum as rs
from raresum.engines import errors
from raresum.payoffs import as_payoff

NORM, POISSON = stats.norm, stats.poisson
YEAR = rs.compound(POISSON(20), rs.empirical(np.random.default_rng(0).lognormal(0, 1.5, 2000)))


@pytest.mark.parametrize(
    ("terms", "x", "tail"),
    [
        ([NORM(1e12)] * 2, 2e12 + 5, NORM.sf(5 / 2**0.5)),
        ([NORM(1e6 + 0.1), NORM(0.3)], 1e6 + 5.4, NORM.sf(5 / 2**0.5)),
        ([NORM(1e12 + 2**-7), NORM(-1e12)], 3, NORM.sf((3 - 2**-7) / 2**0.5)),
        ([1e14, POISSON(3)], 1e14 + 10, POISSON(3).sf(10)),
        ([POISSON(3, loc=1e15)] * 2, 2e15 + 10, POISSON(6).sf(10)),
    ],
)
def test_offsets_that_floats_can_hold(terms, x, tail):
    assert rs.Sum(terms).sf(x) == pytest.approx(tail, rel=1e-7)


@pytest.mark.parametrize("law", [NORM(1e12, 3**0.5), POISSON(3, loc=1e15)])
def test_an_offset_leaves_the_variance(law):
    assert rs.Sum([law]).var() == pytest.approx(3, rel=1e-9)


@pytest.mark.parametrize(
    ("terms", "payoff", "value"),
    [
        ([NORM(0.01), 1e12], rs.above(1e12 + 3), NORM.sf(2.99)),
        ([stats.uniform(1e12, 0.3)], rs.above(1e12 + 0.25), 1 / 6),
        ([NORM(1e12)] * 4, lambda s: s > 4e12 + 10, NORM.sf(5)),
        ([1e12, rs.product(0.01, POISSON(300))], rs.above(1e12 + 3.505), POISSON(300).sf(350)),
        ([1e12, rs.product(0.03, POISSON(9))], rs.above(1e12 + 0.59), POISSON(9).sf(19)),
        ([1e12, rs.product(0.01, POISSON(3))], lambda s: s - 1e12, 0.03),
        ([stats.uniform(1e12, 1)], lambda s: abs(s - 1e12 - 0.5) < 0.0053, 0.0106),
        ([1e12, YEAR], rs.above(1e12 + 200), 0.001424697234433732),
        ([1e12, YEAR], lambda s: s > 1e12 + 200, 0.001424697234433732),
    ],
)
def test_the_stated_error_covers_what_rounding_loses(terms, payoff, value):
    found = rs.Sum(terms).value_of(as_payoff(payoff))
    assert 1e-6 < abs(found.number / value - 1) < found.error


@pytest.mark.parametrize(
    ("term", "x", "tail"),
    [(NORM(0.01), 3, NORM.sf(2.99)), (rs.product(0.03, POISSON(9)), 0.59, POISSON(9).sf(19))],
)
def test_an_event_is_checked_when_it_guides_a_sampler(term, x, tail):
    found = rs.Sum([term, 1e12]).engine.expectation(rs.above(1e12 + x))
    assert found.cause == errors.ROUNDED
    assert found.error > abs(found.number / tail - 1)


def test_what_is_lost_before_offsets_cancel_shows_in_the_mean():
    first = 1e12 + 0.3
    found = rs.Sum([NORM(first), NORM(0.123456), NORM(-1e12)]).value_of(rs.above(9))
    value = NORM.sf((9 - 0.123456 - (first - 1e12)) / 3**0.5)
    assert abs(found.number / value - 1) < max(found.error, 1e-7)
