"""Corners in which a plausible method gives a wrong number, or a false alarm."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import raresum as rs
from hard_cases import GAMMA, own_law


def close(value, rel=1e-6):
    return pytest.approx(value, rel=rel, abs=0)


def slight_uniform():
    return stats.Mixture([GAMMA(a=1.0), stats.Uniform(a=100, b=200)], weights=[1 - 1e-6, 1e-6])


def test_a_slight_bounded_component_ends_where_it_ends():
    found = rs.Sum([slight_uniform()]).sf([90, 150, 250, 1e4])
    assert found == close([1e-6, 5e-7, (1 - 1e-6) * math.exp(-250), 0])


@pytest.mark.filterwarnings("ignore:.*density is too rough")  # past where two uniforms end
@pytest.mark.parametrize(
    "terms", [[slight_uniform()] * 2, [stats.lognorm(1)] * 5, [stats.t(4)] * 3]
)
def test_an_answer_does_not_depend_on_earlier_questions(terms):
    used = rs.Sum(terms)
    used.logsf([500, 700])
    used.expect(np.abs)
    assert used.sf(90) == rs.Sum(terms).sf(90)
    assert used.sf(90) == close(rs.Sum(terms).sf([90, 700])[0], rel=1e-13)


@pytest.mark.filterwarnings("ignore:.*density is too rough")
def test_no_false_mass_lies_past_a_sum_of_bounded_components():
    found = rs.Sum([slight_uniform()] * 2).logsf([500, 700])
    assert found == close(np.log(2e-8) - np.array([300, 500]))


@pytest.mark.parametrize("weight", [1e-3, 1e-9])
def test_a_far_uniform_component_plus_a_term(weight):
    far = stats.Mixture([stats.Normal(), stats.Uniform(a=55, b=56)], weights=[1 - weight, weight])
    total = rs.Sum([far, stats.norm()])
    tail = 5.3305298358731056e-8 * weight  # the normal's stop-loss from 5 to 6, by mpmath
    assert total.sf(61) == close(tail)
    assert total.isf(tail) == close(61)


def test_a_table_knows_that_it_ends_at_a_jump():
    parts = [stats.Normal(sigma=0.3), stats.Uniform(a=17.0, b=17.71)]
    law = rs.Sum([stats.Mixture(parts, weights=[0.8, 0.2])])
    assert law.sf(17.7) == close(0.2 / 71)


def test_a_term_carries_the_sum_past_an_abrupt_end():
    def cut_off(x):
        return 2 / (1 + x) ** 3 * np.exp(-((x / 1000) ** 2000))

    lost = integrate.quad(lambda x: 2 / (1 + x) ** 3 - cut_off(x), 980, 1010, epsabs=1e-16)[0]
    law = own_law(lambda x: cut_off(x) / (1 - lost - 1011.0**-2))
    tail = rs.Sum([law]).expect(lambda s: np.exp(np.minimum(s - 1030, 0)))
    assert rs.Sum([law, stats.expon()]).sf(1030) == close(tail)


def test_mass_past_a_cap_is_an_atom_on_it():
    cap = 10**3.5 - 1
    capped = own_law(lambda x: 2 / (1 + x) ** 3, b=cap)
    layered = rs.Sum([rs.layer(stats.lomax(2), width=cap)] * 2).sf(1.5 * cap)
    assert layered == close(8.747e-14, rel=1e-4)
    assert rs.Sum([capped] * 2).sf(1.5 * cap) == close(layered)


def test_a_density_that_stops_short_of_its_stated_support():
    law = own_law(lambda x: np.where(x < 250, np.exp(-x), 0))
    assert rs.Sum([law]).sf([249, 251]) == close([math.exp(-249) - math.exp(-250), 0])


@pytest.mark.parametrize("rate", [1e-17, 1e-13, 1e-200])
def test_ruin_under_very_few_claims(rate):
    result = rs.ruin_probability(stats.expon(), rate, 1, 1, rng=1)
    assert result.converged
    assert 0 < result.stderr < 0.01 * result.value
    assert abs(result.value - rate / math.e) <= 4 * result.stderr


def test_a_named_method_that_misses_is_not_converged():
    terms = [stats.lognorm(0.1)] * 20 + [stats.lognorm(2, scale=1e-6)]
    with pytest.warns(rs.AccuracyWarning, match=r"disagrees with the deterministic value 8\.60"):
        result = rs.estimate(terms, rs.above(23), method="asmussen-kroese", rtol=0.05, rng=1)
    assert not result.converged


@pytest.mark.filterwarnings("ignore::raresum.diagnostics.RareSumWarning")
def test_converged_intervals_of_a_wild_estimator_are_not_far_off():
    losses, value = rs.compound(stats.nbinom(2, 0.1), stats.lomax(4)), 1.45306e-6
    assert losses.sf(70) == close(value, rel=1e-5)
    for seed in range(6):
        options = {"method": "asmussen-kroese", "rtol": 0.05, "max_samples": 10**6, "rng": seed}
        result = rs.estimate(losses, rs.above(70), **options)
        assert not result.converged or abs(result.value - value) <= 4.01 * result.stderr


def test_a_payoff_that_overflows_is_not_infinite():
    assert rs.Sum([stats.expon()] * 100).expect(lambda s: np.exp(0.9 * s)) == close(1e100)


def test_right_values_raise_no_alarm():
    barely = rs.Sum([stats.pareto(1.01)] * 3)
    assert [barely.mean(), barely.expect(lambda s: s)] == close([303, 303])
    shortfall = rs.Sum([stats.uniform()] * 3).expected_shortfall(1e-3)
    assert shortfall == close(3 - 0.75 * 6e-3 ** (1 / 3))


@pytest.mark.parametrize("method", ["_cdf", "_sf", "_ppf"])
def test_a_law_without_a_density_is_told_what_to_define(method):
    with pytest.raises(TypeError, match="define _pdf"):
        rs.Sum([own_law(lambda x: -np.expm1(-x), method)])


def test_a_vectorised_payoff_is_not_cut_to_integers():
    payoff = np.vectorize(lambda s: max(0, s - 3))
    assert rs.Sum([stats.expon()]).expect(payoff) == close(math.exp(-3))


def test_vast_integers_and_zero_scales():
    assert rs.Sum([stats.pareto(1)]).sf(10**20) == close(1e-20)
    with pytest.raises(ValueError, match="For a constant, give the number"):
        rs.Sum([stats.expon(scale=0)])


@pytest.mark.parametrize(
    "terms",
    [
        [stats.expon()] * 3,
        [stats.norm(), stats.poisson(2), rs.layer(stats.gamma(2), width=3)],
        rs.compound(stats.poisson(20), rs.empirical(np.sqrt(np.arange(60)))),
    ],
)
def test_numpy_may_be_set_to_raise(terms):
    with np.errstate(all="raise"):
        total = rs.Sum(terms)
        x = total.isf(1e-12)
        assert total.sf(x) == close(1e-12, rel=1e-5)
        assert total.expected_shortfall(1e-3) > total.mean() + total.std()
        assert rs.estimate(terms, rs.above(x), rng=1).converged


@pytest.mark.parametrize(
    "ask", [lambda t, **o: rs.Sum(t, **o).sf(50), lambda t, **o: rs.estimate(t, rs.above(50), **o)]
)
def test_table_building_shows_progress(ask, capsys):
    terms = [stats.lognorm(s) for s in np.linspace(0.5, 1, 6)]
    ask(terms, progress=True)
    shown = capsys.readouterr()
    assert "tables" in shown.err
    assert not shown.out
    ask(terms, progress=False)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(("shape", "limit"), [(0.499, np.inf), (0.5, 1), (0.501, 0)])
def test_a_density_at_its_very_end_is_its_limit(shape, limit):
    assert rs.Sum([stats.gamma(shape)] * 2).pdf(0) == close(limit)


def test_a_variance_that_underflows_raises_no_alarm():
    assert rs.Sum([stats.norm(0, 1e-200)] * 2).sf(3e-200) == close(stats.norm.sf(3 / 2**0.5))
    assert rs.layer(stats.expon(), deductible=800).logsf(1) == close(-801, rel=1e-9)


@pytest.mark.parametrize("law", [stats.norm(), stats.expon(-1)])
def test_a_value_that_cancels_to_nothing_is_given_up_at_once(law):
    with pytest.warns(rs.ConvergenceWarning, match="cancel"):
        result = rs.estimate([law] * 3, lambda s: s, rng=1)
    assert result.samples < 10_000
    assert abs(result.value) < 4 * result.stderr < 0.01
