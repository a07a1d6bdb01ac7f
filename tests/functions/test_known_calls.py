"""Whole problems of the two fields, with answers from closed forms, quadrature and inversion."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import raresum as rs
from raresum.fading import rayleigh

pytestmark = pytest.mark.filterwarnings("error")


def bits():
    return rs.transform(rayleigh(100), lambda snr: np.log2(1 + snr))


def inverse(law):
    return rs.transform(law, np.reciprocal)


def paid():
    return rs.transform(stats.expon(scale=10), lambda x: np.clip(x - 5, 0, 20))


CALLS = {
    "retransmissions": (lambda: rs.Sum([bits()] * 4).cdf(2), 4.7059302544e-09),
    "a function that turns": (
        lambda: rs.Sum([rs.transform(stats.norm(1.5), np.square)] * 5).sf(120), 1.5687879067e-13
    ),
    "a ratio": (
        lambda: rs.product(stats.gamma(4, scale=100), inverse(rs.Sum([rayleigh()] * 10))).cdf(0.02),
        1.1414406403e-12,
    ),
    "a relay that amplifies": (
        lambda: inverse(rs.Sum([inverse(rayleigh(100))] * 2)).cdf(1e-6), 2.0000003469e-08
    ),
    "a flat, as by layer": (lambda: rs.compound(stats.poisson(4), paid()).sf(350), 2.577982e-20),
    "selection": (lambda: rs.maximum([rayleigh()] * 16).cdf(0.3), 4.1464026413e-10),
    "unequal selection": (
        lambda: rs.maximum(rayleigh(rs.from_db([10, 8, 6, 4]))).ppf(1e-9), 0.028274338462
    ),
    "the best relay": (
        lambda: rs.maximum([rs.minimum([rayleigh(100)] * 2)] * 4).cdf(1), 1.5373655899e-07
    ),
    "the largest claim": (
        lambda: rs.maximum(stats.lomax(2), count=stats.poisson(197)).sf(1e6), 1.9699960598e-10
    ),
    "ties": (lambda: rs.maximum([stats.randint(1, 7)] * 20).pmf(2), 2.8679692557e-10),
    "the best three": (lambda: rs.largest([rayleigh()] * 8, 3).cdf(0.2), 1.3168459926e-09),
    "their right tail": (lambda: rs.largest([rayleigh()] * 8, 3).sf(40), 1.4041259839e-13),
    "the best two": (lambda: rs.largest([rs.lognormal_db(0, 4)] * 8, 2).cdf(0.5), 7.6036181672e-10),
    "the best two, unequal": (
        lambda: rs.largest(rayleigh([1, 2, 4, 8, 16]), 2).cdf(0.1), 5.7971037045e-10
    ),
}  # fmt: skip


@pytest.mark.parametrize(("call", "value"), CALLS.values(), ids=CALLS)
def test_known_value(call, value):
    assert call() == pytest.approx(value, rel=1e-6, abs=0)


def test_each_claim_net_of_a_layer():
    claims = np.random.default_rng(1).pareto(1.3, 2000) + 1

    def net(x):
        return x - np.clip(x - 50, 0, 50)

    laws = rs.transform(rs.empirical(claims), net), rs.empirical(net(claims))
    found, same = (rs.compound(stats.poisson(197), law).isf(0.005) for law in laws)
    assert found == pytest.approx(same, rel=1e-9)


@pytest.mark.parametrize(
    ("terms", "threshold", "value"),
    [
        (lambda: [bits()] * 4, 2, 4.7059302544e-09),
        (lambda: rs.maximum([rayleigh()] * 16), 0.3, 4.1464026413e-10),
        (lambda: rs.largest([rayleigh()] * 8, 3), 0.2, 1.3168459926e-09),
    ],
)
def test_known_value_by_sampling(terms, threshold, value):
    found = rs.estimate(terms(), rs.below(threshold), rtol=1e-3, rng=1)
    assert found.converged
    assert abs(found.value - value) < 4 * found.stderr + 1e-6 * value


@pytest.mark.parametrize(
    ("terms", "scale"),
    [
        ([rayleigh()] * 4, "log"),
        ([rs.lognormal_db(0, 3)] * 10, "log"),
        ([stats.norm(100)], "linear"),
        ([stats.t(3)], "symlog"),
    ],
)
def test_a_plot_has_the_axis_that_its_tails_need_and_a_label(terms, scale):
    axes = rs.Sum(terms).plot(plt.figure().subplots(), label="ours")
    assert axes.get_xscale() == scale
    assert [line.get_label()[:5] for line in axes.lines] == ["ours:"] * 2
    plt.close(axes.figure)
