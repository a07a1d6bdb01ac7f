"""The guards of the one-factor engine and of the driver, each on a case that only it catches."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special, stats

import raresum as rs
from raresum.engines.protocol import FLOAT_DEPTH
from raresum.laws.convert import as_laws
from raresum.laws.one_factor import one_factor
from raresum.laws.one_factor.averaging import Given, average
from raresum.laws.one_factor.given import Conditionals
from raresum.payoffs import Excess
from raresum.sampling.base import Draws, Method, Sampler


@pytest.mark.parametrize(
    ("curve", "error"),
    [
        (lambda factor: 0.0, 1e-3),  # each node is in doubt
        (lambda factor: np.sin(1e4 * factor**2), 0.0),  # no grid resolves it
        (lambda factor: factor**2 / 2 - 1, 0.0),  # its weight never ends
    ],
    ids=["inherited", "unresolved", "far out"],
)
def test_a_mean_over_the_factor_owns_up(curve, error):
    with np.errstate(all="ignore"):
        found = average(lambda factor, _: Given(curve(factor), error, ""), 1, 1e-7, FLOAT_DEPTH)
    assert found[1].errors[0] > 1e-4


def test_weight_far_out_in_the_factor():
    loans = rs.Sum(rs.correlated([stats.bernoulli(0.01)] * 50, 0.1))
    factor = np.arange(-10, 30, 0.05)
    given = special.ndtr((special.ndtri(0.01) + 0.1**0.5 * factor) / 0.9**0.5)
    tail = 0.05 * stats.norm.pdf(factor) @ given**50
    assert loans.expect(lambda s: 1 + (s == 50) / tail) == pytest.approx(2, rel=1e-6)


def test_a_window_between_the_factors_nodes():
    loans = rs.Sum(rs.correlated([stats.bernoulli(0.02)] * 5000, 0.3))
    outside = 0.970076706950783  # by the trapezoid rule on binomial masses
    assert loans.expect(lambda s: 1 - ((s > 300) & (s < 400))) == pytest.approx(outside, rel=1e-6)


@pytest.mark.parametrize("loading", [0.5, 1.0], ids=["free", "rigid"])
@pytest.mark.parametrize("payoff", [rs.above(2), Excess(2)])
def test_an_error_in_a_fixed_terms_scores_counts(monkeypatch, loading, payoff):
    monkeypatch.setattr(Conditionals, "marginal_error", 1e-3)
    law = one_factor(as_laws([stats.norm()] * 2, "terms"), np.array([1.0, loading]))
    with pytest.warns(rs.AccuracyWarning):
        law.expect(payoff)


@dataclass
class Scripted(Method, Sampler):
    """Its samples are what `script(size)` gives."""

    script: object
    resolution: float = 1e-13
    cancels: bool = False
    name = "scripted"

    def misfit(self, problem):
        return None

    def sampler(self, problem):
        return self

    def draw(self, size, rng):
        return Draws(np.log(self.script(size)))


def halves(size):
    return np.full(size, 0.5)


def estimated(method, **options):
    return rs.estimate([stats.norm()], rs.above(0), method=method, rng=1, **options)


def test_samples_that_all_agree_leave_room_for_an_unseen_outcome():
    assert estimated(Scripted(halves), samples=1000).stderr > 0.5 / 1000


def test_no_interval_is_narrower_than_a_method_resolves():
    with pytest.warns(rs.ConvergenceWarning, match="finer"):
        assert estimated(Scripted(halves, resolution=0.01), rtol=1e-3).stderr >= 0.005


def test_a_value_that_cancels_never_converges():
    with pytest.warns(rs.ConvergenceWarning, match="cancel"):
        assert not estimated(Scripted(halves, cancels=True)).converged


def test_a_variance_from_one_extreme_sample_is_not_believed():
    def one_outlier(size):
        return np.append(8.0, halves(size - 1))

    with pytest.warns(rs.ConvergenceWarning, match="a few extreme"):
        assert not estimated(Scripted(one_outlier), max_samples=4096).converged


def test_a_long_sum_warns_at_the_start():
    with pytest.raises(rs.RareSumWarning, match="may take minutes"):
        rs.estimate([stats.expon()] * 30_000, rs.above(31_000))


@pytest.mark.parametrize("loc", [0, -0.5])
def test_draws_that_round_onto_a_pole_leave_no_bias(loc):
    terms = [stats.beta(0.05, 0.05, loc=loc)] * 2
    result = rs.estimate(terms, rs.above(1 + 2 * loc), rtol=4e-3, rng=1)
    assert abs(result.value - 0.5) < 4 * result.stderr  # by symmetry
