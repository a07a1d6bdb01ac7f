"""Underflow is meant in the named methods, whatever the user has told NumPy to do about it."""

import numpy as np
import pytest
from scipy import stats

import raresum as rs
from raresum.sampling.baselines import BASELINES
from raresum.sampling.problem import Problem

PROBLEMS = {
    "gamma left": ([stats.gamma(2)] * 3, rs.below(0.01)),
    "exponential right": ([stats.expon()] * 3, rs.above(60)),
    "lognormal right": ([stats.lognorm(0.1)] * 3, rs.above(30)),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_named_methods_ignore_the_users_float_settings(name):
    problem = Problem.of(*PROBLEMS[name])

    def results(method):
        if method.misfit(problem):
            return []
        return method.sampler(problem).draw(100, np.random.default_rng(1)).log_abs

    for method in [rs.HrtSoc(), rs.HrtSoc(block=2), *BASELINES]:
        with np.errstate(all="raise"):
            strict = results(method)
        np.testing.assert_array_equal(strict, results(method))
