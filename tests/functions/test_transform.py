"""Functions of laws, against closed forms."""

import itertools
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import raresum as rs
from raresum.engines.tabulated.engine import Tabulated
from raresum.laws.preimage import Preimages
from raresum.tables.atoms import TooRough

pytestmark = pytest.mark.filterwarnings("error")
EXPON, NORMAL, UNIFORM = stats.expon(), stats.norm(), stats.uniform()
LOMAX = stats.lomax(2, scale=10)


def through(law, inverse, rises=True):
    return lambda y: [law.cdf(inverse(y)), law.sf(inverse(y))][:: 1 if rises else -1]


def both(cdf):
    return lambda y: [cdf(y), 1 - cdf(y)]


# The law, the function, where to ask, and both tails there.
CASES = {
    "capacity, past its floats": (
        EXPON, lambda x: np.log2(1 + x), [1e-30, 1e-12, 1, 8],
        through(EXPON, lambda y: np.expm1(y * np.log(2))),
    ),
    "a fractional power under rounding": (
        EXPON, lambda x: np.log(1 + x**0.3), [1e-20, 1e-6, 1],
        through(EXPON, lambda y: np.expm1(y) ** (1 / 0.3)),
    ),
    "a logarithm at a finite end": (
        UNIFORM, lambda u: -np.log(1 - u), [1e-25, 1, 200], through(EXPON, lambda y: y)
    ),
    "an exponential that overflows": (EXPON, np.exp, [2, 1e300], through(EXPON, np.log)),
    "a formula that overflows": (
        stats.norm(0, 10), lambda x: np.log(1 + np.exp(x)), [1e-40, 1, 100],
        through(stats.norm(0, 10), lambda y: np.log(np.expm1(y))),
    ),
    "a limit that floats reach": (
        stats.norm(0, 5), np.tanh, [-1 + 2**-45, 0.5, 1 - 2**-50],
        through(stats.norm(0, 5), np.arctanh),
    ),
    "an error rate that underflows": (
        stats.expon(scale=100), lambda x: special.erfc(np.sqrt(x)) / 2, [1e-100, 0.1],
        through(stats.expon(scale=100), lambda y: special.erfcinv(2 * y) ** 2, rises=False),
    ),
    "a narrow law": (
        stats.norm(1e6, 1), np.log, np.log([1e6 - 5, 1e6 + 5]), through(stats.norm(1e6), np.exp)
    ),
    "a saddle": (
        NORMAL, lambda x: (x - 1) ** 3 + 1, [-500, 1, 1 + 2**-40, 300],
        through(NORMAL, lambda y: np.cbrt(y - 1) + 1),
    ),
    "a turn that rounding hides": (
        stats.uniform(0, 2 * np.pi), np.cos, [-1 + 2**-45, 0.3, 1 - 2**-50],
        lambda y: [np.arccos(-y) / np.pi, np.arccos(y) / np.pi],
    ),
    "a turn at no short decimal": (
        stats.uniform(0, 4), lambda x: x * x - 8**0.5 * x + 2, [1e-20, 1],
        both(lambda y: y**0.5 / 2),
    ),
    "a pole at no short decimal": (
        stats.uniform(0, np.pi), np.tan, [-1e15, 0, 1e9], through(stats.cauchy(), lambda y: y)
    ),
    "a slight kink": (
        UNIFORM, lambda x: np.maximum(x, 1.01 * x - 0.005), [0.4, 0.803],
        through(UNIFORM, lambda y: np.minimum(y, (y + 0.005) / 1.01)),
    ),
    "a flat with noise": (
        LOMAX, lambda x: x - np.clip(x - 5.3, 0, 200), [1e-9, 5.3, 1e9],
        through(LOMAX, lambda y: y + 200 * (y >= 5.3)),
    ),
    "a floor far down": (
        stats.expon(scale=10), lambda x: np.maximum(np.exp(-x), 1e-30), [1e-30, 0.5],
        both(lambda y: y**0.1),
    ),
    "a jump": (
        EXPON, lambda x: np.where(x > np.pi, x, 0), [0, 1, 60],
        through(EXPON, lambda y: np.maximum(y, np.pi)),
    ),
    "a staircase": (EXPON, np.floor, [0, 5.5, 60], through(EXPON, lambda y: np.floor(y) + 1)),
    "steps of any size": (
        EXPON, lambda x: np.select([x < 1, x < 5, x < 20], [0.1, 1e-9, 1e-12]), [0, 1e-12, 1e-9],
        through(EXPON, lambda _: [20, 5, 1], rises=False),
    ),
    "an endless count": (
        stats.poisson(3), np.sqrt, [0, 2, 6], through(stats.poisson(3), np.square)
    ),
}  # fmt: skip


@pytest.mark.parametrize(("law", "function", "y", "tails"), CASES.values(), ids=CASES)
def test_both_tails(law, function, y, tails):
    found, y = rs.transform(law, function), np.array(y, float)
    assert_allclose([found.cdf(y), found.sf(y)], tails(y), rtol=1e-7)


@pytest.mark.parametrize(
    ("law", "function", "support", "has_atoms"),
    [
        (NORMAL, np.exp, (0, np.inf), False),
        (NORMAL, np.tanh, (-1, 1), False),
        (EXPON, np.reciprocal, (0, np.inf), False),
        (EXPON, lambda x: np.clip(x - 0.1, 0, 0.3), (0, 0.3), True),
        (EXPON, lambda x: 7, (7, 7), True),
        (stats.poisson(1000), lambda n: 1 / (1 + n), (0, 1), True),
        (rs.mixture([stats.uniform(-2), stats.uniform(1)], [1, 1]), np.reciprocal, (-1, 1), False),
    ],
)
def test_support(law, function, support, has_atoms):
    found = rs.transform(law, function)
    assert (found.support(), found.has_atoms) == (support, has_atoms)


def test_moments_may_be_infinite():
    assert rs.transform(NORMAL, np.exp).mean() == pytest.approx(np.exp(0.5))
    pareto = rs.transform(stats.expon(scale=0.5), np.exp)
    assert (pareto.mean(), pareto.var()) == (pytest.approx(2), np.inf)


def test_values_tie_as_they_do_on_paper():
    found = rs.transform(rs.empirical([0.1, 0.2, 100.3]), lambda x: np.abs(3 * x - 0.3) % 300.3)
    assert_allclose(found.pmf([0, 0.3]), [1 / 3, 2 / 3])


def test_a_function_may_be_a_list_of_values():
    prices = np.vectorize({1.0: 5, 2.0: 0.5}.__getitem__)
    assert rs.transform(rs.empirical([1, 2]), prices).mean() == pytest.approx(2.75)


def test_a_function_may_fail_where_there_is_no_mass_to_speak_of():
    found = rs.transform(stats.norm(100), np.log)
    assert found.cdf(np.log(95)) == pytest.approx(NORMAL.cdf(-5))


def test_the_functions_of_math_may_raise_there():
    found = rs.transform(stats.norm(20), np.vectorize(lambda x: math.exp(x) + 0 * math.log(x)))
    assert found.cdf(np.exp(15)) == pytest.approx(NORMAL.cdf(-5))


def test_an_end_that_follows_no_pattern_warns_only_where_it_matters():
    found = rs.transform(EXPON, special.erf)
    assert found.sf(0.99) == pytest.approx(np.exp(-special.erfinv(0.99)))
    with pytest.warns(rs.AccuracyWarning):
        found.sf(1 - 1e-14)


@pytest.mark.parametrize(
    "function",
    [
        lambda s: -np.sqrt(np.minimum(s, 4)),
        lambda s: np.abs(s - 1),
        lambda s: np.where(s == 0, 3, s),
    ],
    ids=["falling to a flat", "turning", "with a lone value"],
)
def test_the_laws_own_engine_agrees_with_the_table(function):
    law = rs.mixture([stats.binom(6, 0.3), EXPON], [1, 1])
    found = rs.transform(law, function)
    direct, tables = Preimages(law, found.mapping), Tabulated(found)
    y = np.array([-2, -(2**0.5), -0.7, 0, 1, 2.5, 3])
    y = y[(y >= found.lower) & (y <= found.upper)]
    assert_allclose(direct.log_mass(y).values, tables.log_mass(y).values)
    for upper, closed in itertools.product([False, True], repeat=2):
        own = (e.log_tail(y, upper=upper, closed=closed, depth=750) for e in (direct, tables))
        assert_allclose(*(np.exp(reading.values) for reading in own), atol=1e-30)


def test_a_cap_on_a_rough_year_has_the_atom_and_the_quantiles_of_the_year():
    claims = np.random.default_rng(1).lognormal(size=300)
    year = rs.compound(stats.poisson(100), rs.empirical(claims))
    found = rs.transform(year, lambda s: -np.sqrt(np.minimum(s, 256)))
    assert_allclose(
        [found.pmf(-16), found.isf(0.01)], [year.sf(256), -np.sqrt(year.ppf(0.01))], 1e-6
    )


def test_it_pickles_if_its_function_does():
    terms = [rs.transform(EXPON, np.sqrt)] * 2
    assert pickle.loads(pickle.dumps(terms))[0].sf(3) == pytest.approx(np.exp(-9))


@pytest.mark.parametrize(
    ("law", "function", "error", "cause"),
    [
        (EXPON, 3, TypeError, "function must be a function"),
        (EXPON, lambda x: max(x, 1), TypeError, "function must be vectorised"),
        (EXPON, np.sum, ValueError, "function must return one value per value"),
        (EXPON, lambda x: x + 1j, TypeError, "function must return real numbers"),
        (EXPON, lambda x: x - x.mean(), ValueError, "each value by itself"),
        (NORMAL, np.log, ValueError, "returned NaN at -.* probability of 0.5"),
        (stats.poisson(2), np.log, ValueError, "an infinite value at 0"),
        (EXPON, lambda x: np.where(x > 9, np.inf, x), ValueError, "an infinite value"),
        (UNIFORM, lambda x: np.sin(1000 * x), ValueError, "too often .* 100 monotone pieces"),
        (LOMAX, np.floor, ValueError, "too often"),
    ],
)
def test_a_bad_function_is_refused_with_its_cause(law, function, error, cause):
    with pytest.raises(error, match=cause):
        rs.transform(law, function)


def test_a_law_that_has_no_table_is_refused_by_name(monkeypatch):
    def too_rough(*_):
        raise TooRough

    law = rs.empirical([1, 2])
    monkeypatch.setattr(law, "usable_table", too_rough)
    with pytest.raises(ValueError, match=r"empirical law of 2 values.* too many atoms"):
        rs.transform(law, np.sqrt)
