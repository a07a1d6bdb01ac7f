"""`estimate`, with no tuning, on dependent problems whose values are known by other means."""

from typing import Any, NamedTuple

import numpy as np
import pytest
from scipy import stats

import raresum as rs

QUADRATURE = "quadrature over the factor"


class Known(NamedTuple):
    terms: Any
    payoff: Any
    value: float
    accuracy: float  # the value's own, relative
    source: str
    rtol: float = 1e-3


def decay(correlation, size):
    return correlation ** abs(np.subtract.outer(np.arange(size), np.arange(size)))


def shadowing(sigma_db, correlation):
    return rs.correlated([rs.lognormal_db(0, sigma_db)] * 10, correlation)


def sinr(s):
    return s[..., 0] / (s[..., 1:].sum(-1) + 0.1)


# Those that take seconds to reach 0.1% are asked for less.
KNOWN = {
    "common shadowing": lambda: Known(
        shadowing(3, 0.5), rs.below(rs.from_db(-4)), 4.7937436e-11, 1e-6, QUADRATURE
    ),
    "shadowing along a row": lambda: Known(
        shadowing(3, decay(0.7, 10)), rs.below(rs.from_db(-2)), 3.3431e-11, 1e-4,
        "lattice recursion, and sampling",
    ),
    "thirty assets": lambda: Known(
        rs.correlated([stats.lognorm(0.25)] * 30, 0.9), rs.above(100), 2.160087e-07, 1e-6,
        QUADRATURE,
    ),
    "one large term": lambda: Known(
        shadowing(8, 0.5), rs.above(1e5), 3.33084e-09, 1e-5, QUADRATURE
    ),
    "one large term in a row": lambda: Known(
        shadowing(8, decay(0.7, 10)), rs.above(1e5), 3.7513e-09, 1e-3, "sampling alone"
    ),
    "gammas, left": lambda: Known(
        rs.correlated([stats.gamma(2)] * 8, 0.3), rs.below(0.3), 1.049418e-08, 1e-5, QUADRATURE
    ),
    "Lomax, right": lambda: Known(
        rs.correlated([stats.lomax(3)] * 5, 0.5), rs.above(2000), 7.29397e-10, 1e-5, QUADRATURE
    ),
    "defaults": lambda: Known(
        rs.correlated([stats.bernoulli(0.01)] * 100, 0.2), rs.above(70), 6.289111718e-10, 1e-8,
        QUADRATURE, rtol=3e-3,
    ),
    "basket call": lambda: Known(
        rs.correlated([stats.lognorm(0.4 * 5**0.5, scale=25 * np.exp(-0.4))] * 4, 0.5),
        lambda s: np.maximum(s - 100, 0), 28.0073695, 1e-7,
        "Krekel et al.'s basket, as QuantLib and PyFENG test it",
    ),
    "pairs, both low": lambda: Known(
        [rs.vector([rs.lognormal_db(0, 3)] * 2, 0.5)] * 10, rs.below([rs.from_db(5)] * 2),
        6.4987e-13, 2e-4, "two-dimensional lattice", rtol=4e-3,
    ),
    "normal pairs, both high": lambda: Known(
        [rs.vector([stats.norm()] * 2, 0.3)] * 10, rs.above([15, 18]), 5.565748e-12, 1e-4,
        "mpmath quadrature", rtol=2e-3,
    ),
    "SINR with common shadowing": lambda: Known(
        [rs.vector([rs.lognormal_db(10, 4)] + [rs.lognormal_db(0, 4)] * 10, 0.5)],
        rs.below(rs.from_db(-18), of=sinr), 5.550555e-09, 1e-6, QUADRATURE, rtol=2e-3,
    ),
    "best two of four branches": lambda: Known(
        [rs.vector([rs.fading.rayleigh()] * 4, 0)],
        rs.below(0.01, of=lambda s: np.sort(s)[..., -2:].sum(-1)), 1.2363298827e-09, 1e-9,
        "Laplace inversion", rtol=2e-3,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", KNOWN)
def test_an_untuned_estimate_meets_the_known_value(name):
    known = KNOWN[name]()
    result = rs.estimate(known.terms, known.payoff, rtol=known.rtol, rng=1)
    assert result.converged
    assert abs(result.value - known.value) <= 4 * result.stderr + known.accuracy * known.value
