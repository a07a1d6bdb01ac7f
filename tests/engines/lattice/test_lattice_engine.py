"""The lattice's answers, against exact arithmetic, enumeration and closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import raresum as rs
from raresum.engines.lattice.engine import LatticeEngine
from raresum.engines.lattice.tabulation import table_of
from raresum.engines.protocol import FLOAT_DEPTH

LOSSES = 1 + np.random.default_rng(1).pareto(1.4, 500)  # on no common step


def on_lattice(law):
    """Return the law with no other engine to fall back on."""
    law.engine = LatticeEngine(law)
    return law


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)


def year(mean=197):
    return rs.compound(stats.poisson(mean), rs.empirical(LOSSES))


def inverted(x, power, mean=197):
    """Return E[(S - x)+ ^ (power - 1)] for a year, along a line through the saddle point."""

    def exponent(z):
        return mean * np.expm1(np.multiply.outer(z, LOSSES)).mean(axis=-1) - z * x

    tilt = optimize.minimize_scalar(lambda t: exponent(t) - np.log(t), bounds=(1e-6, 0.05)).x
    z = tilt + 1j * np.arange(0, 1, tilt / 24)
    terms = (np.exp(exponent(z)) / z**power).real
    return (terms.sum() - terms[0] / 2) * tilt / 24 / np.pi


def panjer(mean, masses, size):
    """Return a compound Poisson's masses on 0, 1, 2, ... Nothing is subtracted."""
    found = np.zeros(size)
    found[0], weights = np.exp(mean * (masses[0] - 1)), mean * np.arange(len(masses)) * masses
    for n in range(1, size):
        k = min(n, len(masses) - 1)
        found[n] = weights[1 : k + 1] @ found[n - k : n][::-1] / n
    return found


def histogram_tail(counts, terms, x):
    """Return P(S > x) in fractions. A term is a bin's number plus a uniform."""
    ways = np.ones(1, object)
    for _ in range(terms):
        ways = np.convolve(ways, np.array(counts, object))

    def uniforms_below(y):
        signed = (
            (-1) ** k * math.comb(terms, k) * max(y - k, 0) ** terms for k in range(terms + 1)
        )
        return Fraction(sum(signed), math.factorial(terms))

    tail = sum(way * (1 - uniforms_below(Fraction(x) - n)) for n, way in enumerate(ways))
    return float(tail / sum(counts) ** terms)


def test_data_off_any_step():
    total = year()
    x = total.isf([0.1, 1e-6, 1e-15])
    assert [inverted(one, 1) for one in x] == close([0.1, 1e-6, 1e-15])
    assert total.pdf(x[1]) == 0
    assert total.expected_shortfall(1e-6) - x[1] == close(inverted(x[1], 2) / 1e-6)
    assert total.pmf(0) == close(np.exp(-197))


def test_any_payoff():
    total = year()
    assert total.expect(np.square) == close(total.var() + total.mean() ** 2)
    for rate in -0.3, -0.1, 0.01:
        expected = np.exp(197 * np.expm1(rate * LOSSES).mean())
        assert total.expect(lambda s, rate=rate: np.exp(rate * s)) == close(expected)
    assert total.expect(lambda s: s > 2000) == close(inverted(2000, 1))


def test_payoffs_that_cannot_be_integrated_say_so():
    with pytest.raises(ValueError, match="NaN"):
        year().expect(lambda s: np.sqrt(s - 600))
    with pytest.raises(ValueError, match="infinite value"):
        year().expect(lambda s: np.where(s < 1500, 1, np.inf))
    with pytest.warns(rs.AccuracyWarning, match="infinite"):
        assert rs.Sum([year(), stats.pareto(1.5)]).expect(np.square) == np.inf


@pytest.mark.parametrize("terms", [1, 2, 3, 10])
def test_histograms_at_and_between_their_kinks(terms):
    counts = [3, 50, 0, 7, 900, 20, 1, 0, 2, 1]
    law = stats.rv_histogram((counts, np.arange(11)))
    total = on_lattice(rs.Sum([law] * terms + [0]))
    x = terms * np.array([0.3, 4, 4.37, 7, 9.9])
    assert total.sf(x) == close([histogram_tail(counts, terms, one) for one in x])
    assert total.cdf(x[0]) == close(histogram_tail(counts[::-1], terms, 10 * terms - x[0]))


@pytest.mark.parametrize("step", [1, 0.1, 0.07, 1 / 3, 1e5])
def test_ties_on_a_step_are_exact(step):
    masses = np.array([0.1, 0.5, 0, 0.3, 0, 0, 0, 0.1])
    exact = panjer(0.8, masses, 400)
    total = on_lattice(rs.compound(stats.poisson(0.8), rs.empirical(step * np.arange(8), masses)))
    n = np.array([0, 1, 2, 3, 30, 150])
    tails = exact[::-1].cumsum()[::-1]
    assert total.pmf(step * n) == close(exact[n], 1e-9)
    assert total.sf(step * n) == close(tails[n + 1], 1e-9)
    assert total.expect(rs.at_least(step * 30)) == close(tails[30], 1e-9)
    assert total.isf(tails[n + 1]) == close(step * n, 1e-12)
    assert total.pmf(step * 2.5) == 0


def test_ties_off_any_step_are_exact_where_atoms_are_heavy():
    values = np.sqrt([2, 3, 5, 7, 11])
    sums = sum(np.ix_(*[values] * 6)).ravel()
    total, x = on_lattice(rs.Sum([rs.empirical(values)] * 6)), 2 * values[1] + 4 * values[3]
    assert total.sf(x) == close(np.mean(sums > x + 1e-9), 1e-9)
    assert total.pmf(x) == close(15 / 5**6, 1e-9)
    assert total.isf(0.01) == close(np.quantile(sums, 0.99, method="inverted_cdf"), 1e-12)


def test_capped_data_tie_at_the_cap():
    total = rs.Sum([rs.layer(rs.empirical(LOSSES), width=20)] * 5)
    assert total.expect(rs.at_least(100)) == close(np.mean(LOSSES >= 20) ** 5)
    assert total.sf(100) == 0


def test_errors_cover_the_truth_where_atoms_are_too_many_to_list():
    values = LOSSES[:300]
    pairs = np.sort(np.add.outer(values, values).ravel())
    x = np.array([6.0, 40, 2 * values.max()])
    exact = [np.mean(pairs.size - pairs.searchsorted(one - pairs)) / pairs.size for one in x]
    engine = LatticeEngine(rs.Sum([rs.empirical(values)] * 4))
    found = engine.log_tail(x, upper=True, closed=False, depth=FLOAT_DEPTH)
    assert (np.abs(found.values - np.log(exact)) <= found.errors).all()
    assert found.errors.max() < 1e-4


def test_round_values_among_others_are_not_smoothed_away():
    """A coarse lattice sees a smooth law, which is half a step off at every round sum."""
    masses = np.append(0, np.full(300, 1 / 300))
    tails = panjer(40, masses, 30_000)[::-1].cumsum()[::-1]
    round_part = rs.compound(stats.poisson(40), rs.empirical(np.arange(1, 301)))
    total = on_lattice(rs.Sum([round_part, rs.empirical([0, np.pi / 100, np.e / 10])]))
    found = total.engine.log_tail(np.array([9000.9]), upper=True, closed=False, depth=FLOAT_DEPTH)
    assert abs(found.values[0] - np.log(tails[9001])) <= found.errors[0] < 1e-4


def test_a_far_second_mode():
    far = rs.mixture([0, stats.norm(5000, 10)], [1, 1e-20])
    total = on_lattice(rs.Sum([stats.norm(0, 100), far]))
    x = np.array([500, 1000, 3000, 5000, 6000])
    expected = stats.norm.sf(x / 100) + 1e-20 * stats.norm.sf(x, 5000, np.hypot(100, 10))
    assert total.sf(x) == close(expected)


def test_the_rounding_floor_is_reported():
    """No tilt lifts the slight part above the atom at the threshold."""
    slight = rs.Sum([stats.uniform(-1)] * 3 + [stats.uniform(-1, 1.001)])
    engine = LatticeEngine(rs.mixture([0, slight], [1, 1e-12]))
    found = engine.log_tail(np.zeros(1), upper=True, closed=False, depth=FLOAT_DEPTH)
    assert found.errors[0] > 1e-6


@pytest.mark.parametrize(
    ("count", "thinned"),
    [
        (stats.poisson(1e7), stats.poisson(3e6)),
        (stats.binom(10**7, 0.5), stats.binom(10**7, 0.15)),
        (stats.nbinom(500, 0.01), stats.nbinom(500, 0.01 / 0.307)),
    ],
)
def test_large_counts(count, thinned):
    total = on_lattice(rs.compound(count, stats.bernoulli(0.3)))
    x = np.rint(thinned.mean() + 7 * thinned.std())
    masses = thinned.pmf(np.arange(x + 1, x + 8 * thinned.std()))
    assert total.sf(x) == close(masses.sum())
    assert total.isf(masses.sum() * 1.00001) == x


def test_a_pole_away_from_zero_in_millions_of_terms():
    total = on_lattice(rs.compound(stats.poisson(4.6e6), stats.gamma(0.5, loc=-6.2, scale=3)))
    assert total.logcdf(-21_710_000) == pytest.approx(-36.0987806616171, abs=1e-7)  # by mpmath


def test_a_million_small_claims_beside_a_wide_term():
    small = rs.compound(stats.poisson(1e6), stats.expon(scale=1e-3))
    total = on_lattice(rs.Sum([small, stats.expon(scale=500)]))
    assert total.sf(3000) == close(np.exp(1e6 / (5e5 - 1) - 6))


@pytest.mark.parametrize("other", [stats.lognorm(2, scale=10), stats.t(3, scale=10)])
def test_data_beside_a_heavy_term(other):
    values, x = LOSSES[:40], np.array([5.0, 300, 1e5])
    pairs = np.add.outer(values, values).ravel()
    total = on_lattice(rs.Sum([rs.empirical(values)] * 2 + [other]))
    assert total.sf(x) == close(other.sf(x[:, None] - pairs).mean(axis=1))
    assert total.pdf(x[1]) == close(other.pdf(x[1] - pairs).mean())


def test_shortfall_beside_a_heavy_term():
    total = on_lattice(rs.Sum([rs.empirical(LOSSES[:40]), stats.pareto(3)]))
    x = total.isf(1e-9)
    excess = np.mean((x - LOSSES[:40]) ** -2.0) / 2
    assert total.expected_shortfall(1e-9) == close(x + excess / 1e-9)


def test_layers_of_exponentials():
    """Given how many reach the cap, the others are exponentials, signed by inclusion-exclusion."""
    terms, cap, x = 20, 1.5, 19.0
    total = rs.Sum([rs.layer(stats.expon(), width=cap)] * terms)
    below = sum(
        (-1) ** j * math.comb(terms, k) * math.comb(terms - k, j) * np.exp(-cap * (k + j))
        * special.gammainc(terms - k, x - cap * (k + j))
        for k in range(13)
        for j in range(13 - k)
    )  # fmt: skip
    assert total.sf(x) == close(1 - below)
    assert total.pmf(terms * cap) == close(np.exp(-terms * cap))


def test_a_layer_of_a_rough_law_is_a_term():
    loss = year()
    total = rs.Sum([rs.layer(loss, deductible=700, width=300), stats.expon(scale=40)])
    paid = integrate.fixed_quad(lambda y: loss.sf(700 + y) * np.exp(y / 40) / 40, 0, 300, n=60)[0]
    assert total.sf(500) == close(np.exp(-500 / 40) * (1 + paid))


def test_a_layer_of_whole_steps_keeps_its_ties():
    masses = np.append(0, np.full(50, 0.02))
    exact = panjer(30, masses, 4000)
    paid = np.bincount(np.clip(np.arange(4000) - 800, 0, 200), exact)
    loss = rs.compound(stats.poisson(30), rs.empirical(np.arange(1, 51)))
    found = table_of(loss, 800.0, 1000.0)
    assert np.exp(found.atoms.log_masses) == close(paid, 1e-9)
    assert found.doubt < 1e-9


def test_a_count_that_cannot_be_followed_is_warned_of():
    total = on_lattice(rs.Sum([stats.zipf(2), rs.empirical([0, 1])]))
    assert total.sf(100) == close(stats.zipf(2).sf([99, 100]).mean())
    with pytest.warns(rs.AccuracyWarning, match="too long to follow"):
        total.sf(1e8)


def test_a_quantile_at_an_atom_on_the_upper_end():
    assert on_lattice(rs.compound(stats.poisson(0.86), stats.uniform(-2.6))).isf(0.2) == 0


def test_an_answer_does_not_depend_on_other_questions():
    x, used = np.array([450.0, 700, 701, 1500]), year()
    used.isf([0.3, 1e-9])
    assert used.sf(x[::-1])[::-1].tolist() == [year().sf(one) for one in x]


@pytest.mark.parametrize(
    "claim",
    [
        rs.layer(stats.lognorm(2, scale=10), deductible=2500),
        rs.product(stats.lognorm(3), stats.expon()),
        stats.lognorm(12),
        stats.lomax(1.5),
        stats.weibull_min(0.1),
        rs.product(-1, stats.invgamma(0.7)),
    ],
)
def test_a_heavy_tail_keeps_its_mass_between_far_landmarks(claim):
    total, alone = on_lattice(rs.Sum([claim, 0])), rs.Sum([claim])
    levels = 10.0 ** -np.array([3, 6, 8, 11, 15, 25])
    if alone.upper > 0:
        assert total.sf(alone.isf(levels)) == close(levels)
    else:
        assert total.cdf(alone.ppf(levels)) == close(levels)


def test_a_payoff_never_sees_a_negative_zero():
    total = on_lattice(rs.compound(stats.poisson(1), stats.expon()))
    assert total.expect(lambda s: np.copysign(1, s) + s) == close(2)
