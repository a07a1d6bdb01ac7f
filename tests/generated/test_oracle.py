"""The oracle against closed forms and mpmath, and its methods against one another."""

import subprocess
import sys
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy import stats

from generated.leaves import SHAPES
from generated.oracle import counts, kernels, nests, pieces, series, transform
from generated.oracle.base import ABOVE, ACCURACY, AT_LEAST, BELOW, OutOfReach
from generated.oracle.continuous import FORMS, Continuous
from generated.oracle.grid import Grid
from generated.oracle.series import Series, key
from generated.questions import generate, oracle_arithmetic

CUT = 1e-80


@pytest.fixture(autouse=True)
def arithmetic():
    with oracle_arithmetic():
        yield


def near(value):
    return pytest.approx(value, rel=ACCURACY, abs=0)


def gamma(shape):
    return Series(np.array([key(0, shape)]), np.ones(1), (shape, shape), kernels.Gamma(1))


def test_the_oracle_and_the_generator_do_not_load_raresum():
    code = "import sys, generated.questions; sys.exit('raresum' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[1], check=True)


def test_a_seed_fixes_its_case():
    assert generate(7) == generate(7) != generate(8)


@pytest.mark.parametrize("name", FORMS)
def test_a_continuous_law_is_scipys(name):
    shapes = [(low * high) ** 0.5 for low, high in SHAPES.get(name, [])]
    law, theirs = Continuous(name, shapes, -1, 2), getattr(stats, name)(*shapes, -1, 2)
    x = theirs.ppf([0.01, 0.4, 0.99])
    assert law.tail(x, BELOW) == near([0.01, 0.4, 0.99])
    assert law.expect(lambda row, value: 1.0 * (value > x[row]), 3, False) == near(
        [0.99, 0.6, 0.01]
    )
    assert law.tail(np.array([-1e200, 1e200]), ABOVE) == pytest.approx([1, 0])


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("poisson", [1e4]),
        ("binom", [5_000_000, 2e-6]),
        ("nbinom", [0.4, 0.1]),
        ("geom", [0.3]),
        ("randint", [1, 7]),
        ("logser", [0.6]),
        ("betabinom", [9, 0.4, 2]),
        ("hypergeom", [50, 20, 10]),
    ],
)
def test_a_count_is_scipys(name, arguments):
    count, theirs = getattr(counts, name)(*arguments), getattr(stats, name)(*arguments)
    values, masses, _ = count.table(CUT)
    assert masses == near(theirs.pmf(values))
    assert count.moments == near(theirs.stats())


@pytest.mark.parametrize("score", [-30, -5, 5, 30])
def test_the_tail_of_a_large_gamma_shape(score):
    shape = 30_000
    x = shape + score * shape**0.5
    with mpmath.workdps(300):
        upper = mpmath.gammainc(shape, x, regularized=True)
        exact = float(min(upper, 1 - upper))
    assert kernels.gamma_tail(np.array([shape]), x, score > 0) == near([exact])


def test_ties_are_decimal():
    three = series.add_all([Series.atoms([0.1, 0.2], [1, 1])] * 3, CUT)
    assert (three.at(0.3, ABOVE), three.at(0.3, AT_LEAST)) == (0.875, 1)
    tripled = nests.Product(Series.atoms([3], [1]), Series.atoms([0.1, 0.2], [1, 1]))
    assert (tripled.at(0.3, ABOVE), tripled.at(0.3, AT_LEAST)) == (0.5, 1)


def test_panjers_recursion_against_the_powers_of_a_claim():
    claim, count = Series.atoms([0, 1, 2, 10], [1, 5, 3, 0.5]), counts.nbinom(0.5, 0.7)
    by_powers = series.compound(count._replace(panjer=None), claim, CUT)
    assert series.compound(count, claim, CUT).at(285, ABOVE) == near(by_powers.at(285, ABOVE))


@pytest.mark.parametrize(("mean", "x", "side"), [(1e6, 1_012_000, ABOVE), (1e7, 9_950_000, BELOW)])
def test_a_huge_count_by_series_and_by_transform(mean, x, side):
    count = counts.poisson(mean)
    inverted = transform.Transform(transform.compound(count, transform.gamma(1, 1)), [])
    assert series.compound(count, gamma(1), CUT).at(x, side) == near(inverted.at(x, side))


def test_a_geometric_sum_of_exponentials_is_exponential():
    count, exact = counts.nbinom(1, 0.25), 0.75 * np.exp(-0.25 * 60)
    assert series.compound(count, gamma(1), CUT).at(60, ABOVE) == near(exact)
    assert Grid([Continuous("expon")], 0.5, count).at(60, ABOVE) == near(exact)


def test_capped_claims_by_pieces_and_on_grids():
    count = counts.poisson(4)
    exact = series.compound(count, pieces.cut_exponential(10, 5, 20, capped=True), 1e-30)
    claim = nests.Layer(Continuous("expon", scale=10), 5, 20)
    grid = Grid([claim], 1, count, period=20)
    assert grid.at(150, ABOVE) == near(exact.at(150, ABOVE))
    assert grid.moments == near(exact.moments)
    jump = exact.at(40, AT_LEAST) - exact.at(40, ABOVE)  # two full claims, and no other
    assert jump == near(np.exp(-4 * np.exp(-0.5)) * (4 * np.exp(-2.5)) ** 2 / 2)


def test_uniform_terms_by_pieces_and_by_transform():
    twenty = series.add_all([pieces.histogram([0, 0.5, 1], [1, 1])] * 20, CUT)
    assert twenty.at(19.5, ABOVE) == near(0.5**20 / float(mpmath.factorial(20)))
    four = series.add_all([pieces.histogram([-1, 2], [1])] * 4, CUT)
    inverted = transform.Transform(transform.normal(0, 0.5), [transform.uniform(-1, 3)] * 4)
    assert nests.Sum(four, Continuous("norm", scale=0.5)).at(-9, BELOW) == near(
        inverted.at(-9, BELOW)
    )


@pytest.mark.parametrize(("x", "side"), [(1e-90, BELOW), (0.5, BELOW), (400, ABOVE)])
def test_quadrature_across_poles(x, side):
    total = nests.Sum(Continuous("gamma", [0.05]), Continuous("gamma", [0.4]))
    assert total.at(x, side) == near(gamma(0.45).at(x, side))


def test_quadrature_in_heavy_tails_and_products():
    cauchy = nests.Sum(Continuous("cauchy"), Continuous("cauchy", scale=1e-3))
    assert cauchy.at(-1e40, BELOW) == near(1.001e-40 / np.pi)
    lognormal = nests.Product(Continuous("lognorm", [3]), Continuous("lognorm", [4]))
    assert lognormal.at(1e-40, BELOW) == near(stats.lognorm.cdf(1e-40, 5))
    laplace = nests.Product(Continuous("norm"), Continuous("rayleigh"))
    assert laplace.at(-100, BELOW) == near(np.exp(-100) / 2)


def test_the_oracle_declines_what_it_cannot_resolve():
    with pytest.raises(OutOfReach):
        Grid([Continuous("gamma", [0.3])] * 3, 0.1).at(2, BELOW)
    with pytest.raises(OutOfReach):
        nests.Layer(Continuous("pareto", [0.9]), 2, np.inf).raw_moment(1)
