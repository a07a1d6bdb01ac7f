import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, interpolate, optimize, stats

import raresum as rs
from raresum.laws.continuous import LogNormal
from raresum.laws.convert import as_law
from raresum.sampling.problem import Problem
from raresum.sampling.soc.blocks import joint_nodes, moment_matched
from raresum.sampling.soc.hazard import best_rate, log_cost
from raresum.sampling.soc.measures import minimise

LAW = rs.lognormal_db(0, 3)


def stages(terms, payoff, **settings):
    return rs.HrtSoc(**settings).sampler(Problem.of(terms, payoff)).stages


@given(st.integers(0, 10**6), st.floats(-30, 5), st.integers(1, 5))
def test_no_other_rate_costs_less(seed, log_scale, size):
    rng = np.random.default_rng(seed)
    log_mass, hazard = rng.normal(0, 30, (4, 12)), np.exp(rng.normal(log_scale, 2, (4, 12)))
    rate = best_rate(log_mass, hazard, size)
    least = log_cost(log_mass, hazard, size, rate)
    for factor in (0.99, 1.01):
        assert (least <= log_cost(log_mass, hazard, size, rate * factor)).all()


def test_a_step_matches_the_papers_integral_minimised_directly():
    stage = stages([LAW] * 4, rs.below(2))[1]
    ahead, state = stage.decision.ahead, stage.value.mesh[5]

    def cost(mu):
        def integrand(t):
            u = np.interp(state + t, ahead.mesh, np.exp(ahead.log_nodes))
            return u * LAW.pdf(t) * LAW.sf(t) ** mu

        return integrate.quad(integrand, 0, 2 - state, points=ahead.mesh[6:-1] - state)[0] / (
            1 - mu
        )

    best = optimize.minimize_scalar(cost, bounds=(-50, 0), options={"xatol": 1e-4})
    assert 1 - stage.controls[5] == pytest.approx(best.x, rel=1e-3)
    assert np.exp(stage.value.log_nodes[5]) == pytest.approx(best.fun, rel=1e-3)


def test_exponential_terms_under_an_exponential_payoff_get_its_rate():
    solved = stages([stats.expon()] * 4, lambda s: np.exp(-3 * s), mesh=400, s_max=4)
    np.testing.assert_allclose(1 - solved[-1].controls, -3, rtol=1e-3)
    np.testing.assert_allclose(1 - solved[0].controls, -3, rtol=1e-2)


def test_the_threshold_borrows_the_last_interior_control():
    for stage in stages([LAW] * 3, rs.below(2)):
        assert stage.value.log_nodes[-1] == -np.inf
        assert stage.controls[-1] == stage.controls[-2]


def test_values_are_linear_between_the_nodes_and_past_them():
    value = stages([LAW] * 3, lambda s: s**2, mesh=4, s_max=8)[1].value
    u = np.exp(value.log_nodes)
    expected = [(u[0] + u[1]) / 2, u[4] + 3 * (u[4] - u[3])]
    np.testing.assert_allclose(np.exp(value.log(np.array([[1.0, 14.0]])))[0], expected)


@pytest.mark.parametrize("mesh", [1, 2, 7])
def test_the_other_interpolations_are_scipys_and_extrapolate_linearly(mesh):
    def value(interpolation):
        found = stages([LAW] * 3, lambda s: s**2, mesh=mesh, s_max=8, interpolation=interpolation)
        return found[1].value

    states, cubic, log = np.linspace(0, 8, 30), value("pchip"), value("log")
    expected = interpolate.pchip_interpolate(cubic.mesh, np.exp(cubic.log_nodes), states)
    np.testing.assert_allclose(np.exp(cubic.log(states[None]))[0], expected)
    np.testing.assert_allclose(log.log(states[None])[0], np.interp(states, log.mesh, log.log_nodes))
    for each in (cubic, log):
        before, last = np.exp(each.log_nodes[-2:])
        beyond = np.exp(each.log(np.array([[8 + 8 / mesh]])))
        np.testing.assert_allclose(beyond, 2 * last - before)


@given(st.floats(-25, 25), st.sampled_from([-1, 1]), st.integers(0, 3))
def test_the_search_finds_a_minimum_at_any_scale(log_size, sign, kind):
    best = sign * np.exp(log_size) * np.array([1, 3])
    low, high = sorted(sign * np.exp(log_size) * np.array([-50, 1000]))
    bounds = [(low, high), (-np.inf, high), (low, np.inf), (-np.inf, np.inf)][kind]
    with np.errstate(all="ignore"):
        found, _ = minimise(lambda c: 5 * (c / best - 1) ** 2, bounds, 2)
    np.testing.assert_allclose(found, best, rtol=5e-3)


def test_a_falling_value_stays_positive_and_falls_with_the_payoff():
    value = stages([LAW] * 3, lambda s: np.exp(-s), mesh=4, s_max=8)[1].value
    beyond = value.log(np.array([[8.0, 10.0, 20.0]]))[0]
    np.testing.assert_allclose(beyond - value.log_nodes[-1], [0, -4, -24], atol=1e-9)


def test_controls_are_linear_unless_they_leap():
    stage = stages([LAW] * 3, rs.below(2), mesh=100)[-1]
    halfway = stage.control((stage.value.mesh[:-1] + stage.value.mesh[1:]) / 2)
    assert halfway[50] == pytest.approx(stage.controls[50:52].mean())
    assert stage.controls[99] > 100 * stage.controls[98]
    assert halfway[98] == stage.controls[98]


def test_moment_matching_keeps_the_mean_and_the_variance():
    law = LogNormal(0.3, 0.8)
    block = moment_matched(law, 3)
    assert block.moment(1) == pytest.approx(3 * law.moment(1))
    assert block.moment(2) == pytest.approx(3 * law.moment(2) + 6 * law.moment(1) ** 2)


def test_the_joint_nodes_integrate_a_block():
    rule = joint_nodes([as_law(stats.expon()), as_law(stats.expon(scale=2))], 10, closed=False)
    assert np.exp(rule.log_weight).sum() == pytest.approx(1, rel=0.04)
    assert (np.exp(rule.log_weight) * rule.step).sum() == pytest.approx(3, rel=0.06)
