import numpy as np
import pytest
from scipy import stats

import raresum as rs
from raresum.sampling.problem import Problem
from raresum.sampling.soc.hazard import HazardTwists
from raresum.sampling.soc.moments import MomentRecursion, no_weight, weight_under

OUTAGE = [rs.lognormal_db(0, 3)] * 5, rs.below(2)
SINR = [rs.lognormal_db(0, 4)] * 5, rs.sinr_outage(rs.lognormal_db(10, 4), 0.01, 0.1)
RIGHT = [stats.gamma(2)] * 4, rs.above(25)
SMOOTH = [stats.expon()] * 4, lambda s: np.exp(-2 * s)
TWISTS = HazardTwists(rs.below(2))


@pytest.mark.parametrize("problem", [OUTAGE, SINR, RIGHT, SMOOTH])
def test_with_no_weight_the_recursion_gives_the_value(problem):
    value = np.exp(MomentRecursion(Problem.of(*problem), power=1).constant(no_weight)[0])
    assert value == pytest.approx(rs.Sum(problem[0]).expect(problem[1]), rel=2e-4, abs=0)


@pytest.mark.parametrize("rate", [0.2, 0.7, 1.5])
def test_a_constant_twist_of_exponentials_has_a_closed_form(rate):
    recursion = MomentRecursion(Problem.of([stats.expon()] * 6, rs.above(30)))
    expected = stats.gamma(6, scale=1 / (2 - rate)).logsf(30) - 6 * np.log(rate * (2 - rate))
    assert recursion.constant(weight_under(TWISTS, rate))[0] == pytest.approx(expected, abs=1e-3)


def test_blocks_under_a_constant_control_are_that_constant_twist():
    recursion = MomentRecursion(Problem.of(*OUTAGE))
    blocks = [(size, lambda states: np.full_like(states, 4.0)) for size in (1, 3, 1)]
    expected = recursion.constant(weight_under(TWISTS, 4.0))[0]
    assert recursion.controlled(TWISTS, blocks) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("block", [1, 2])
@pytest.mark.parametrize("problem", [OUTAGE, SINR, RIGHT, SMOOTH])
def test_the_second_moment_is_that_of_the_samples(problem, block):
    sampler = rs.HrtSoc(block=block).sampler(Problem.of(*problem))
    log_squares = 2 * sampler.draw(400_000, np.random.default_rng(1)).log_abs
    ratios = np.exp(log_squares - sampler.log_second_moment())
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios)
    assert stats.sem(ratios) < 0.05
