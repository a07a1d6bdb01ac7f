"""The sampler for rough laws: unbiased on the true values, and the same on any workers."""

import pickle

import numpy as np
import pytest
from scipy import stats

import raresum as rs
from raresum.sampling.problem import Problem
from raresum.sampling.tilted import steering
from raresum.sampling.tilted.sampler import LatticeSampler

VALUES = 1 + np.random.default_rng(1).pareto(1.4, 30)
DATA = rs.empirical(VALUES)
TRIPLES = sum(np.ix_(VALUES, VALUES, VALUES)).ravel()
TIED = VALUES[0] + VALUES[1] + VALUES.max()
COUNTS = np.arange(1, 200)


def gamma_claims(count, x):
    return count.pmf(COUNTS) @ stats.gamma(COUNTS / 2).sf(x)


def shifted_square(s):
    return (s - 20) * np.abs(s - 20)


CASES = {
    "open tie": ([DATA] * 3, rs.above(TIED), np.mean(TRIPLES > TIED + 1e-9)),
    "closed tie": ([DATA] * 3, rs.at_least(TIED), np.mean(TRIPLES > TIED - 1e-9)),
    "left tail": ([DATA] * 3, rs.below(3.5), np.mean(TRIPLES <= 3.5)),
    "complement": ([DATA] * 3, rs.above(3.5), np.mean(TRIPLES > 3.5)),
    "signed payoff": ([DATA] * 3, shifted_square, shifted_square(TRIPLES).mean()),
    "decimals": ([rs.empirical([0.1, 0.2])] * 30, rs.at_least(5.7), stats.binom(30, 0.5).sf(26)),
    "many draws": ([rs.empirical([0, 1])] * 900, rs.above(540), stats.binom(900, 0.5).sf(540)),
    "heavy term": (
        [DATA] * 3 + [stats.pareto(2)],
        rs.above(300),
        stats.pareto(2).sf(300 - TRIPLES).mean(),
    ),
    "mixture": (
        [DATA, rs.mixture([0, stats.norm(5, 3)], [0.9, 0.1])],
        rs.below(-10),
        stats.norm(5, 3).cdf(-10 - VALUES).mean() / 10,
    ),
    **{
        f"{count.dist.name} count": (
            rs.compound(count, stats.gamma(0.5)),
            rs.above(30),
            gamma_claims(count, 30),
        )
        for count in (
            stats.poisson(5),
            stats.nbinom(2, 0.6),
            stats.binom(9, 0.5),
            stats.randint(0, 9),
        )
    },
}


def drawn(sampler, size=40_000):
    log_abs, signs, *_ = sampler.draw(size, np.random.default_rng(1))
    return np.exp(log_abs) * (1 if signs is None else signs)


@pytest.mark.parametrize("name", CASES)
def test_the_mean_and_the_forecast_are_the_true_value(name):
    terms, payoff, value = CASES[name]
    sampler = LatticeSampler(Problem.of(terms, payoff))
    ratios = drawn(sampler) / value
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) + 1e-9 < 0.06
    assert sampler.forecast.number == pytest.approx(value, rel=2e-5, abs=0)


def test_bad_steering_costs_variance_and_no_bias(monkeypatch):
    terms, payoff, value = CASES["poisson count"]
    good = drawn(LatticeSampler(Problem.of(terms, payoff))) / value
    monkeypatch.setattr(
        steering.NodeSampler, "_values", lambda step, _: 2 + np.sin(np.arange(step.grid.size) / 20)
    )
    bad = drawn(LatticeSampler(Problem.of(terms, payoff)), 100_000) / value
    assert bad.var() > 5 * good.var()
    assert abs(bad.mean() - 1) < 4 * stats.sem(bad) < 0.1


@pytest.mark.parametrize("name", ["heavy term", "signed payoff"])
def test_a_pickled_sampler_draws_the_same_bits(name):
    sampler = LatticeSampler(Problem.of(*CASES[name][:2]))
    assert (drawn(pickle.loads(pickle.dumps(sampler)), 100) == drawn(sampler, 100)).all()


def test_estimate_takes_rough_laws_and_gives_the_same_bits_on_any_workers():
    year = rs.compound(
        stats.poisson(20), rs.empirical(np.random.default_rng(1).lognormal(size=500))
    )
    one, two = (rs.estimate(year, rs.above(150), samples=40_000, rng=1, workers=n) for n in (1, 2))
    assert one.value == two.value
    assert one.converged
    assert one.relative_variance < 0.2
    assert abs(one.value - year.sf(150)) < 4 * one.stderr
