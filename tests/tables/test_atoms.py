import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from raresum.numerics.ties import common_step, plus, times
from raresum.tables.atoms import Addition, Atoms, log_convolve, union

cents = st.integers(-(10**9), 10**9)
seeded = settings(max_examples=50, deadline=None, derandomize=True)


@seeded
@given(cents, cents, st.integers(-999, 999))
def test_decimals_add_and_multiply_as_on_paper(a, b, factor):
    assert plus(a / 100, b / 100) == (a + b) / 100
    assert times(a // 1000 / 100, factor / 10) == a // 1000 * factor / 1000


def test_common_step():
    assert common_step(np.array([0, 0.15, 0.35, 7.0]), 7.0, 1000) == pytest.approx(0.05)
    assert common_step(np.sqrt([0, 2, 3, 5]), 3.0, 10**6) is None


@seeded
@given(st.lists(st.integers(-500, 500), min_size=1, max_size=90), st.sampled_from([1, 20]))
def test_addition_matches_exact_arithmetic(numerators, scale):
    atoms = Atoms.gathered(np.array(numerators) / scale, np.zeros(len(numerators)))
    ways = Counter(Fraction(a + b, scale) for a in numerators for b in numerators)
    total = Addition(atoms, atoms).result()
    assert total.values.tolist() == [float(value) for value in sorted(ways)]
    np.testing.assert_allclose(np.exp(total.log_masses), [ways[v] for v in sorted(ways)])


def test_convolution_keeps_masses_far_below_the_smallest_float():
    half = stats.binom.logpmf(np.arange(1001), 1000, 0.01)
    whole = stats.binom.logpmf(np.arange(2001), 2000, 0.01)
    assert whole[-1] < -9000
    np.testing.assert_allclose(log_convolve(half, half), whole, atol=1e-9, rtol=0)


def test_a_union_joins_ties_and_tails_count_them_on_the_side_asked():
    atoms = union([Atoms.single(0.1 + 0.2, math.log(0.5)), Atoms.single(0.3, math.log(0.25))])
    for closed, expected in (True, [0.75, 0]), (False, [0, 0.75]):
        tails = atoms.log_tails(np.array(0.3), closed=closed)
        np.testing.assert_allclose(np.exp(tails), expected)
