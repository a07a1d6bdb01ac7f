"""Laws within laws: rough parts, deep nests, and the guards that watch over them."""

import pickle

import numpy as np
import pytest
from scipy import stats

import raresum as rs
from matrix import reference
from raresum.engines.protocol import PartialEngine, Reading, Value
from raresum.engines.roughness import distinct_parts
from raresum.laws.base import MAX_NESTING
from raresum.tables.builder import TRUE_TOLERANCE, Builder
from raresum.tables.fitting import Accuracy

CLAIMS = np.random.default_rng(0).lognormal(0, 1.5, 2000)
INFLATION = stats.lognorm(0.1)
YEAR = rs.compound(stats.poisson(20), rs.empirical(CLAIMS))
THIN_YEAR = rs.compound(stats.poisson(3), rs.empirical(CLAIMS[:300]))
COARSE = Accuracy(60, 1e-3)


def close(value, rel=1e-6):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("ask", "value"),
    [
        # A plain FFT at two steps, and then the factor's tail.
        (lambda: rs.product(YEAR, INFLATION).sf(150), 0.01479669598443106),
        # A geometric sum of exponentials is exponential.
        (lambda: rs.compound(stats.geom(1e-7), stats.expon()).sf(1e8), np.exp(-10)),
        # Closed forms, in mpmath.
        (
            lambda: rs.Sum([rs.layer(stats.expon(), deductible=100)] * 2).sf(1),
            2.737078942347706e-44,
        ),
        (lambda: rs.layer(stats.expon(), deductible=100).var(), 7.440151952041672e-44),
        (lambda: rs.layer(stats.norm(13), width=5).var(), 1.8075064471458495e-17),
        (lambda: rs.Sum([stats.t(1.5, loc=1)]).expected_shortfall(1 - 1e-15) - 1, 1.565423536e-5),
    ],
)
def test_known_values(ask, value):
    assert ask() == close(value)


@pytest.mark.parametrize("factor", [INFLATION, stats.norm(1, 0.3), stats.uniform(0.9, 0.2)])
def test_data_times_a_density(factor):
    x, data = np.array([[1], [40]]), CLAIMS[:200]
    assert rs.product(rs.empirical(data), factor).sf(x) == close(
        factor.sf(x / data).mean(1)[:, None]
    )


def test_counts_past_their_list_matter_to_a_product():
    """The list ends at some thousands, and this tail lies far past it."""
    with pytest.warns(rs.AccuracyWarning):
        rs.product(stats.zipf(2), stats.lognorm(0.5)).aiming_at(1e-3).sf(1e9)


def test_more_values_than_are_read_one_by_one():
    data = np.random.default_rng(1).lognormal(0, 1, 6000)
    assert rs.product(rs.empirical(data), INFLATION).sf(20) == close(INFLATION.sf(20 / data).mean())


def test_a_compound_of_inflated_data():
    """Its Laplace transform is that of the count, at that of a claim."""
    year = rs.compound(stats.poisson(20), rs.product(rs.empirical(CLAIMS), INFLATION))
    claim = INFLATION.expect(lambda y: np.exp(-0.1 * y * CLAIMS).mean())
    assert year.expect(lambda s: np.exp(-0.1 * s)) == close(np.exp(20 * (claim - 1)))


def test_a_capped_year_of_few_values_keeps_its_atoms():
    """Most claims miss the layer. Two of any other kind exhaust the cap."""
    paid = np.array([5 * np.sqrt(2), np.e**2, 3 * np.pi, np.sqrt(55), 8 * np.log(3)])
    claim = rs.empirical([0, *paid], [995, 1, 1, 1, 1, 1])
    capped = rs.layer(rs.compound(stats.poisson(200), claim), width=12)
    expected = np.exp(-1) * (YEAR.sf(150) + YEAR.sf(150 - paid).mean())
    assert rs.Sum([YEAR, capped]).sf(150) == close(expected + (1 - 2 / np.e) * YEAR.sf(138))


@pytest.mark.parametrize("year", [YEAR, THIN_YEAR])
def test_a_smoothed_table_owns_up_to_its_errors(year):
    x, judge = np.geomspace(3, 300, 8), year.aiming_at(1e-4)
    tails, errors = year.usable_table(Builder(COARSE)).log_tails(x, closed=True)
    true = judge.read_tail(x, upper=True, closed=False, depth=99)
    assert np.all(np.abs(tails[1] - true.values) < true.errors + np.exp(errors - tails)[1] + 1e-8)


def test_few_claims_a_year_times_inflation():
    """The smoothed table falls short here, so tails come from the year's own engine."""
    law = rs.product(THIN_YEAR, INFLATION)
    eighths = reference.compound(lambda z: np.exp(3 * (z - 1)), reference.atoms(CLAIMS[:300] / 8))
    assert law.sf(40) == close(eighths.expect(lambda s: INFLATION.sf(5 / np.maximum(s, 1))))
    with pytest.warns(rs.AccuracyWarning):
        law.pdf(40)


def test_a_smoothed_table_gives_no_masses():
    capped = rs.Sum([rs.layer(THIN_YEAR, width=30), stats.bernoulli(0.5)])
    with pytest.warns(rs.AccuracyWarning):
        capped.pmf(CLAIMS[:3].sum())


def test_steps_that_are_too_many_to_list_count_as_an_error():
    cents = rs.compound(stats.poisson(300), rs.empirical(np.ceil(100 * CLAIMS[:500])))
    capped = rs.Sum([rs.layer(cents, width=2e5), stats.bernoulli(0.5)])
    with pytest.warns(rs.AccuracyWarning):
        capped.sf(100_000.2)


def test_the_ends_of_a_layer_are_true_in_a_coarse_table():
    """A sampler takes them as they are."""
    loss = rs.Sum([stats.gamma(0.7), stats.gamma(1.9)])
    table = Builder(COARSE).table(rs.layer(loss, deductible=1, width=3))
    true = [stats.gamma.cdf(1, 2.6), stats.gamma.sf(4, 2.6)]
    assert np.exp(table.atoms.log_masses) == close(true, 10 * TRUE_TOLERANCE)


class Confident(PartialEngine):
    """It answers a tenth to everything, and claims no error."""

    def log_tail(self, x, **_):
        return Reading(np.full(x.size, np.log(0.1)), np.zeros(x.size), "")

    def expectation(self, payoff):
        return Value(1.0, np.log(0.1), 0.0, "")


def confident():
    law = rs.Sum([stats.norm()] * 4)
    law.engine = Confident()
    return law


def test_cantellis_bound_exposes_an_engine():
    """It is a tenth at three deviations."""
    assert confident().sf(5.9) == confident().cdf(-5.9) == close(0.1)
    for tail, x in (confident().sf, 6.1), (confident().cdf, -6.1):
        with pytest.warns(rs.AccuracyWarning, match="mean and variance"):
            tail(x)


def test_plain_sampling_exposes_an_engine():
    with pytest.warns(rs.AccuracyWarning, match="plain sampling"):
        confident().expect(lambda s: s > 0)


def test_a_stated_error_is_rounded_up():
    law = confident()
    law.engine.log_tail = lambda x, **_: Reading(np.log([0.1]), np.array([1.4e-3]), "of a test")
    with pytest.warns(rs.AccuracyWarning, match="may be 1e-02"):
        law.sf(1)


@pytest.mark.parametrize("first", [stats.expon(), rs.Sum([rs.empirical(CLAIMS)] * 30)])
def test_the_deepest_nest_works_and_a_deeper_one_is_refused(first):
    law = rs.product(1, first)
    while law.nesting < MAX_NESTING - 1:  # the sum that `estimate` makes is one level more
        law = rs.mixture([law, 0], [0.99, 0.01])
    share = 0.99 ** (law.nesting - rs.product(1, first).nesting)
    assert pickle.loads(pickle.dumps(law)).sf(60) == close(share * rs.Sum([first]).sf(60))
    assert rs.estimate(law, rs.above(60), rtol=0.05, rng=1).converged
    with pytest.raises(ValueError, match="the limit is 100 levels"):
        rs.mixture([rs.layer(law), 0], [1, 1])


def doubling(law, levels):
    for _ in range(levels):
        law = rs.mixture([law, rs.Sum([law, 1])], [1, 1])
    return law


def test_a_shared_part_is_walked_once():
    law = doubling(rs.Sum([stats.poisson(2)]), 45)
    assert len(distinct_parts(law)) < 200
    n = np.arange(46)
    assert law.sf(40) == close(stats.binom.pmf(n, 45, 0.5) @ stats.poisson.sf(40 - n, 2))


def test_a_lattice_that_would_never_end_is_refused():
    with pytest.raises(ValueError, match="too many atoms or kinks"):
        doubling(YEAR, 45).sf(100)


def test_a_refusal_names_the_term_and_a_way_out():
    many = rs.empirical(np.random.default_rng(1).random(5000))
    with pytest.raises(ValueError, match=r'<product of <empirical law of 5,000 .* method="naive"'):
        rs.Sum([stats.expon(), rs.product(many, many)]).sf(1)


@pytest.mark.parametrize(
    ("misuse", "hint"),
    [
        (lambda: 100 * YEAR, r"product\(100, law\)"),
        (lambda: np.float64(2) * YEAR, "product"),
        (lambda: -YEAR, "product"),
        (lambda: YEAR + 1, r"Sum\(\[a, b\]\)"),
    ],
)
def test_arithmetic_points_to_the_right_call(misuse, hint):
    with pytest.raises(TypeError, match=hint):
        misuse()
