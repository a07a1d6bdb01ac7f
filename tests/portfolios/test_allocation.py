"""The parts of a shortfall, against closed forms and enumeration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import raresum as rs
from loans import loans, masses_given
from raresum.estimation.allocation import allocate, independent, sampled

pytestmark = pytest.mark.filterwarnings("error")

ROW = 0.7 ** np.abs(np.subtract.outer(range(4), range(4)))


def normal_excess(tail):
    return stats.norm.pdf(stats.norm.isf(tail)) / tail


def test_a_heavy_line_beside_a_light_one():
    lines = [stats.gamma(2, scale=3), stats.lomax(1.6)]
    values, stderrs = allocate(lines, 0.005)
    assert_allclose(values[1], 70.30353706829835, rtol=1e-6)  # by an independent quadrature
    assert_allclose(values.sum(), rs.Sum(lines).expected_shortfall(0.005), rtol=1e-6)
    assert not stderrs.any()


@pytest.mark.parametrize("tail", [1e-9, 0.9, 1])
def test_normal_terms_share_by_their_variances(tail):
    means, deviations = np.array([-3, 1, 1, 40]), np.array([1, 2, 2, 0.5])
    values, _ = allocate([*map(stats.norm, means, deviations), 5], tail)
    expected = means + deviations**2 / np.linalg.norm(deviations) * normal_excess(tail)
    assert_allclose(values, [*expected, 5], rtol=1e-6)


def test_an_atom_at_the_quantile_is_shared():
    terms = [stats.poisson(3), stats.poisson(1)]
    shortfall = rs.Sum(terms).expected_shortfall(1e-3)
    assert_allclose(allocate(terms, 1e-3).values, [0.75 * shortfall, 0.25 * shortfall], rtol=1e-6)
    tenths = [rs.empirical([0.1, 0.2]), rs.empirical([0.1, 0.2], [0.9, 0.1])]
    assert_allclose(allocate(tenths, 0.3).values, [0.0575 / 0.3, 0.0375 / 0.3], rtol=1e-9)


def test_many_loans():
    rng = np.random.default_rng(1)
    losses, chances = rng.integers(1, 30, 60), rng.uniform(0.01, 0.1, 60)
    masses = masses_given(losses, chances[None])[0]
    above = masses[::-1].cumsum()[::-1] - masses
    worst = np.clip((1e-5 - above) / masses.clip(1e-300), 0, 1)
    others = [masses_given(np.delete(losses, i), np.delete(chances, i)[None])[0] for i in (0, 59)]
    expected = [
        losses[i] * chances[i] * own @ worst[losses[i] :] / 1e-5
        for i, own in zip((0, 59), others, strict=True)
    ]
    assert_allclose(allocate(loans(losses, chances), 1e-5).values[[0, 59]], expected, rtol=1e-6)


def test_a_term_with_no_mean_takes_an_infinite_part():
    with pytest.warns(rs.AccuracyWarning, match="infinite"):
        values, _ = allocate([stats.expon(), stats.pareto(0.9)], 0.01)
    assert 1 < values[0] < 1.1 and values[1] == np.inf


def test_parts_that_do_not_add_up_are_warned_of(monkeypatch):
    monkeypatch.setattr(independent, "_share_of_atom", lambda *_: 0.0)
    with pytest.warns(rs.AccuracyWarning, match="do not add up"):
        allocate([stats.poisson(3), stats.poisson(1)], 1e-3)


def test_correlated_normals_have_honest_errors():
    expected = ROW.sum(1) / ROW.sum() ** 0.5 * normal_excess(1e-4)
    terms = rs.correlated([stats.norm()] * 4, ROW)
    values, stderrs = np.stack([allocate(terms, 1e-4, rng=seed) for seed in range(6)], axis=1)
    assert 0.6 < np.sqrt(np.square((values - expected) / stderrs).mean()) < 1.4


@pytest.mark.parametrize(
    "terms",
    [
        [stats.gamma(2, scale=3), stats.lomax(1.6)],
        [stats.bernoulli(0.1), stats.binom(3, 0.2), stats.bernoulli(0.02)],
        [stats.bernoulli(0.3), stats.bernoulli(0.5)],
    ],
    ids=["heavy", "atoms", "the top atom"],
)
def test_a_slight_correlation_is_sampled_and_changes_nothing(terms):
    values, stderrs = allocate(rs.correlated(terms, 1e-9), 0.005, rng=1)
    assert (abs(values - allocate(terms, 0.005).values) < 4 * stderrs + 1e-6).all()
    assert (stderrs < 0.01 * values.sum()).all()


def test_draws_that_are_not_kept_are_drawn_again_alike(monkeypatch):
    terms = rs.correlated([stats.norm()] * 4, ROW)
    kept = allocate(terms, 0.01, rng=1)
    monkeypatch.setattr(sampled, "KEPT_VALUES", 0)
    assert_allclose(allocate(terms, 0.01, rng=1), kept, rtol=0)


def test_sampled_parts_that_miss_the_shortfall_are_warned_of(monkeypatch):
    monkeypatch.setattr(sampled, "LEAD", -1.0)
    with pytest.warns(rs.ConvergenceWarning, match="another run gave"):
        allocate(rs.correlated([stats.norm()] * 4, ROW), 0.01, rng=1)


def test_sampled_parts_that_run_out_of_samples_are_warned_of():
    hedged = rs.correlated([stats.norm(0, 100), stats.norm(0, 100), stats.norm()], ROW[:3, :3] ** 9)
    with pytest.warns(rs.ConvergenceWarning, match="allocate did not reach rtol"):
        allocate(hedged, 0.01, rtol=1e-3, max_samples=20_000, rng=1)


@pytest.mark.parametrize(
    ("terms", "tail", "options", "error", "message"),
    [
        ([stats.expon()], 0, {}, ValueError, "tail_probability must be above 0"),
        ([stats.expon()], [0.1, 0.2], {}, TypeError, "tail_probability"),
        ([stats.expon()], 0.1, {"size": 3}, TypeError, "allocate has no option 'size'"),
        ([stats.expon()], 0.1, {"rtol": -1}, ValueError, "rtol"),
        ([rs.vector([stats.norm()] * 2, 0)], 0.1, {}, ValueError, "must be scalar"),
    ],
)
def test_bad_questions_are_refused_with_the_cause(terms, tail, options, error, message):
    with pytest.raises(error, match=message):
        allocate(terms, tail, **options)
