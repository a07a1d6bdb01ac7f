"""Plain sampling contradicts wrong values, and no right ones."""

import numpy as np
import pytest
from scipy import stats

import raresum as rs
from raresum.engines.protocol import Value
from raresum.laws import witness
from raresum.payoffs import Excess, Function

NORMALS = rs.Sum([stats.norm()] * 2)


def value(number, error=0.0):
    return Value(np.sign(number), np.log(abs(number)), error, "")


def never(*_):
    raise AssertionError("this is dear, and should not be needed")


@pytest.mark.parametrize(("claim", "refuted"), [(0.5, False), (0.46, True), (0.54, True)])
def test_a_wrong_probability_is_contradicted(claim, refuted):
    reason = witness.contradiction(NORMALS.sample, rs.above(0), claim, 0.0, terms=2)
    assert ("plain sampling gives 0.5" in (reason or "")) == refuted


def test_a_value_that_admits_its_error_stands():
    assert witness.contradiction(NORMALS.sample, rs.above(0), 0.46, 0.05) is None


@pytest.mark.parametrize("bias", [0.7, 1.3])
def test_an_engine_that_misjudges_a_function_is_found_out(bias):
    def engine(payoff):
        return value(bias * NORMALS.engine.expectation(payoff).number)

    payoff = Function(np.square)
    found = witness.witnessed(engine(payoff), payoff, NORMALS.sample, 2, engine)
    assert found.error == np.inf
    assert found.cause.startswith("plain sampling gives")


def test_weight_where_no_draw_falls_is_no_contradiction():
    payoff, engine = Function(lambda s: np.cos(s) + 1e15 * (s > 10)), NORMALS.engine.expectation
    found = engine(payoff)
    assert found.number > 500
    assert witness.witnessed(found, payoff, NORMALS.sample, 2, engine) == found


@pytest.mark.parametrize("seed", range(30))
def test_a_payoff_with_no_variance_raises_no_alarm(seed, monkeypatch):
    index = 1.05  # the sample mean is far too low in nearly every run

    def recompute(low, high):
        inside = (low ** (1 - index) - high ** (1 - index)) / (index - 1)
        return inside / (high - low), 0.0

    def draw(size, rng):
        return 1 + rng.pareto(index, size)

    monkeypatch.setattr(witness, "SEED", seed)
    mean = index / (index - 1)
    assert not witness.contradiction(draw, np.abs, mean, 0.0, terms=100, recompute=recompute)


def test_the_rate_of_false_alarms_is_within_its_bound(monkeypatch):
    monkeypatch.setattr(witness, "FALSE_ALARMS", 0.2)
    rng, runs = np.random.default_rng(1), 300
    false, true = (
        sum(witness._exceeds(rng.random(500) < chance, 0.05) for _ in range(runs))
        for chance in (0.05, 0.1)
    )
    assert false < 0.1 * runs < 0.8 * runs < true


def test_draws_that_round_onto_the_threshold_are_not_held_against_a_value():
    law = rs.Sum([stats.beta(0.02, 0.02)] * 2)
    assert rs.above(1)(law.rvs(10_000, rng=1)).mean() < 0.45
    assert witness.contradiction(law.sample, rs.above(1), 0.5, 0.0, terms=2) is None


def test_it_draws_nothing_where_that_is_dear_or_idle():
    assert witness.contradiction(never, rs.above(9), 1e-9, 0.0) is None
    assert witness.contradiction(never, rs.above(0), 0.5, 0.0, terms=1e4) is None
    assert witness.witnessed(value(1), Excess(0), never, 1, never) == value(1)


@pytest.mark.parametrize(
    "law", [stats.gamma(2.5), stats.norm(3), stats.beta(0.3, 2), stats.t(0.5), stats.triang(0.3)]
)
def test_draws_follow_the_law_in_no_order(law):
    draws = rs.Sum([law]).rvs(50_000, rng=2)
    assert stats.kstest(draws, law.cdf).pvalue > 1e-4
    assert stats.spearmanr(draws[1:], draws[:-1]).pvalue > 1e-4
