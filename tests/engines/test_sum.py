import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import raresum as rs
from hard_cases import CASES, hypoexponential, irwin_hall, own_law
from reference import ROWS

GAMMAS = rs.Sum([stats.gamma(2)] * 10)
TRUTH = stats.gamma(20)


def close(expected, rtol=1e-7):
    return pytest.approx(expected, rel=rtol, abs=0)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.name)
def test_reference_values(row):
    terms, payoff = row.problem()
    assert rs.Sum(terms).expect(payoff) == close(row.value, 1e-7 + row.accuracy)


@pytest.mark.parametrize("name", CASES)
def test_hard_cases(name):
    terms, payoff, value = CASES[name]
    assert rs.Sum(terms).expect(payoff) == close(value, 1e-6)


@pytest.mark.parametrize("function", ["pdf", "cdf", "sf", "logcdf", "logsf"])
def test_both_tails_keep_their_digits(function):
    x = np.geomspace(1e-6, 600, 60).reshape(3, 20)
    assert getattr(GAMMAS, function)(x) == close(getattr(TRUTH, function)(x))


@pytest.mark.parametrize("function", ["ppf", "isf"])
def test_quantiles(function):
    q = np.array([0, 1e-250, 1e-12, 0.3, 0.999, 1])
    assert getattr(GAMMAS, function)(q) == close(getattr(TRUTH, function)(q))


def test_expected_shortfall():
    p = np.array([1e-9, 0.05, 1])
    assert GAMMAS.expected_shortfall(p) == close(20 * stats.gamma.sf(TRUTH.isf(p), 21) / p)


def test_points_outside_the_support():
    total, x = rs.Sum([stats.uniform(1, 1)] * 2), [-np.inf, 0, 2, 4, 5, np.inf, np.nan]
    np.testing.assert_array_equal(total.cdf(x), [0, 0, 0, 1, 1, 1, np.nan])
    np.testing.assert_array_equal(total.sf(x), [1, 1, 1, 0, 0, 0, np.nan])
    np.testing.assert_array_equal(total.pdf(x), [0, 0, 0, 0, 0, 0, np.nan])
    assert total.pdf(3) == close(1)
    assert total.cdf([]).shape == (0,)
    assert isinstance(total.cdf(3), float)


def test_logarithms_below_the_smallest_float():
    total = rs.Sum([stats.expon()] * 6)
    for x in (1000, 1e5):
        series = special.logsumexp(np.arange(6) * math.log(x) - special.gammaln(np.arange(1, 7)))
        assert total.logsf(x) == pytest.approx(series - x, abs=1e-6)
    assert total.logcdf(1e-300) == pytest.approx(6 * math.log(1e-300) - math.log(720), abs=1e-6)
    assert total.sf(1e12) == 0


def test_ten_thousand_terms():
    total = rs.Sum([stats.gamma(2)] * 10_000)
    assert total.sf(21_000) == close(stats.gamma.sf(21_000, 20_000), 1e-6)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(st.integers(-40, 40), min_size=1, max_size=5, unique=True), st.floats(-4, 2))
def test_any_exponentials_match_the_closed_form(powers, log_x):
    rates = [1.7**power for power in powers]
    x = 10**log_x / min(rates)
    total = rs.Sum([stats.expon(scale=1 / rate) for rate in rates])
    assert (total.cdf(x), total.sf(x)) == close(hypoexponential(rates, x))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(1, 12), st.floats(0.01, 0.99), st.integers(-12, 12))
def test_units_change_nothing(n, share, exponent):
    unit = 10.0**exponent
    total = rs.Sum([stats.uniform(scale=unit)] * n)
    assert total.cdf(share * n * unit) == close(irwin_hall(n, share * n))


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_of_a_law_that_hides_its_scale(unit):
    law = own_law(lambda x: x * np.exp(-x / unit) / unit**2)
    assert rs.Sum([law] * 3).sf(80 * unit) == close(stats.gamma.sf(80, 6))


class TestCompound:
    total = rs.Sum(rs.compound(stats.geom(0.6, loc=-1), stats.expon()))  # sf = 0.4 exp(-0.6 x)

    def test_atom(self):
        assert self.total.cdf([-1, 0]) == close([0, 0.6])
        assert self.total.sf([-1, 0]) == close([1, 0.4])
        assert self.total.expect(rs.below(0)) == close(0.6)
        assert self.total.ppf([0, 0.3, 0.59]).tolist() == [0, 0, 0]

    def test_continuous_part(self):
        x = np.array([1e-3, 1, 50])
        tail = 0.4 * np.exp(-0.6 * x)
        assert self.total.sf(x) == close(tail)
        assert self.total.cdf(x) == close(1 - tail)
        assert self.total.pdf(x) == close(0.6 * tail)
        assert self.total.isf(tail) == close(x, 1e-6)
        assert self.total.expected_shortfall(tail) == close(x + 1 / 0.6)

    def test_shortfall_that_reaches_into_the_atom(self):
        assert self.total.expected_shortfall(0.8) == close(0.4 / 0.6 / 0.8)

    def test_no_terms_at_all(self):
        nothing = rs.Sum(rs.compound(stats.poisson(0), stats.expon()))
        assert (nothing.cdf(0), nothing.sf(0), nothing.isf(0.1), nothing.pdf(1)) == (1, 0, 0, 0)
        assert nothing.expect(np.cos) == 1


class TestWarnings:
    @pytest.mark.parametrize(
        ("terms", "payoff"),
        [
            ([stats.pareto(1)] * 3, lambda s: s),
            ([stats.lomax(2)] * 2, np.square),
            ([stats.expon()], lambda s: 1 / s),
            ([stats.expon()] * 3, np.exp),
            ([stats.lognorm(1)] * 3, lambda s: np.exp(s / 1e6)),
            (rs.compound(stats.poisson(2), stats.pareto(0.9)), lambda s: s),
        ],
    )
    def test_infinite_expectation(self, terms, payoff):
        with pytest.warns(rs.AccuracyWarning, match="infinite"):
            assert rs.Sum(terms).expect(payoff) == np.inf

    def test_infinite_shortfall(self):
        with pytest.warns(rs.AccuracyWarning, match="infinite"):
            assert rs.Sum([stats.pareto(0.5)] * 4).expected_shortfall(0.01) == np.inf

    def test_cancellation(self):
        with pytest.warns(rs.AccuracyWarning, match="cancel"):
            assert abs(GAMMAS.expect(lambda s: s - 20)) < 1e-8

    def test_payoff_that_is_never_seen(self):
        with pytest.warns(rs.AccuracyWarning, match="0 at every sum"):
            assert rs.Sum([stats.uniform()] * 2).expect(lambda s: s > 4) == 0

    def test_beyond_where_a_density_underflows(self):
        total = rs.Sum([stats.rice(2)] * 2)
        with pytest.warns(rs.AccuracyWarning, match="formula fails"):
            total.logsf(200)

    def test_beyond_the_deepest_table(self):
        with pytest.warns(rs.AccuracyWarning, match="deeper"):
            rs.Sum([stats.expon()] * 2).logsf(1e10)

    def test_warning_points_at_the_caller(self):
        with pytest.warns(rs.AccuracyWarning) as caught:
            rs.Sum([stats.levy()]).expect(lambda s: s)
        assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: GAMMAS.ppf(1.5), ValueError, "q must be a probability"),
        (lambda: GAMMAS.isf(np.nan), ValueError, "q must be a probability"),
        (lambda: GAMMAS.cdf("4"), TypeError, "x must be a real number"),
        (lambda: GAMMAS.expected_shortfall(0), ValueError, "tail_probability"),
        (lambda: GAMMAS.expect(lambda s: np.sqrt(s - 10)), ValueError, "NaN"),
        (lambda: GAMMAS.expect(lambda s: np.where(s > 99, np.nan, s > 95)), ValueError, "NaN"),
    ],
)
def test_bad_input(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
