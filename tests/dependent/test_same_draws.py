"""Rounding must not change the draws, or a study would not verify on another processor."""

import json
import os
import subprocess
import sys

import numpy as np
from scipy import stats

import raresum as rs
from raresum.laws.dependence.correlation import Correlation

ROUNDING = 1e-7  # other draws would move a value by about its standard error, which is over 1e-4


def results(nudge):
    """Problems full of ties: repeated eigenvalues, equal modes, a corner, a singular matrix."""
    one, shadow = 1 + nudge, rs.lognormal_db(0, 6)
    problems = [
        (rs.correlated([shadow] * 8, 0.3 * one), rs.above(4000 * one)),
        (rs.correlated([shadow] * 8, 0.3 * one), rs.quantile(1e-6 * one)),
        (rs.correlated([shadow] * 4, -(1 - 1e-14) * one / 3), rs.above(1000 * one)),
        (rs.correlated([shadow] * 4, rs.copulas.student(0.3 * one, 4)), rs.above(4000 * one)),
        ([rs.vector([stats.norm()] * 3, 0.5 * one)] * 2, rs.above(6 * one)),
    ]
    found = [rs.estimate(*problem, samples=1024, rng=1) for problem in problems]
    return [[result.value, result.stderr] for result in found]


def test_the_same_draws_from_nudged_inputs_and_from_other_instructions():
    expected = results(0.0)
    np.testing.assert_allclose(results(1e-14), expected, rtol=ROUNDING)
    # NumPy refuses to switch off a feature that it does not know on this kind of processor.
    known = np._core._multiarray_umath.__cpu_dispatch__
    environment = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(known)}
    printed = subprocess.check_output([sys.executable, __file__], env=environment)
    np.testing.assert_allclose(json.loads(printed), expected, rtol=ROUNDING)


def test_the_root_does_not_depend_on_the_eigenvectors():
    noise = np.random.default_rng(1).normal(0, 1e-15, (6, 6))
    for common in 0.3, -0.2:
        matrix = np.where(np.eye(6), 1, common)
        nudged = Correlation(matrix + noise + noise.T, 6).root
        np.testing.assert_allclose(nudged, Correlation(matrix, 6).root, atol=1e-12)


if __name__ == "__main__":
    print(json.dumps(results(0.0)))
