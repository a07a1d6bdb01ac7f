"""Dependent estimates: honest intervals, loud doubts, clear refusals, and the same bits."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats

import raresum as rs
from raresum.estimation import checks

SHADOW = rs.lognormal_db(0, 8)
ROW = 0.7 ** abs(np.subtract.outer(np.arange(10), np.arange(10)))
PAIRS = [rs.vector([stats.norm()] * 2, 0.3)] * 10


def meets(result, value):
    return result.converged and abs(result.value - value) <= 4 * result.stderr + 1e-9 * value


@pytest.mark.parametrize(
    "matrix",
    [
        ROW,
        np.where(np.eye(4), 1, -0.3),
        np.kron(np.eye(2), np.ones((3, 3))),  # singular: two blocks of copies
        np.cos(np.subtract.outer(np.arange(6), np.arange(6)) / 2),  # of rank 2, with both signs
    ],
    ids=["row", "negative", "copies", "rank two"],
)
@pytest.mark.parametrize("way", [1, -1])
def test_normal_terms_have_a_normal_sum(matrix, way):
    event = (rs.above if way > 0 else rs.below)(way * 7 * np.sqrt(matrix.sum()))
    terms = rs.correlated([stats.norm()] * len(matrix), matrix)
    assert meets(rs.estimate(terms, event, rng=1), special.ndtr(-7))


def test_the_sinr_outage_meets_the_value_by_quadrature():
    terms = rs.correlated([rs.lognormal_db(0, 4)] * 10, 0.5)
    outage = rs.sinr_outage(rs.lognormal_db(10, 4), rs.from_db(-30), noise=0.1)
    assert meets(rs.estimate(terms, outage, rng=1), rs.Sum(terms).expect(outage))


def test_a_smooth_payoff_of_a_vector_sum():
    result = rs.estimate(PAIRS, lambda s: np.exp(s[..., 0] - 2 * s[..., 1]), rng=1)
    assert meets(result, np.exp(10 * (1 + 4 - 4 * 0.3) / 2))


def test_scenarios_of_normal_terms_follow_the_regression():
    level = 6 * np.sqrt(ROW.sum())
    terms = rs.correlated([stats.norm()] * 10, ROW)
    values, weights = rs.scenarios(terms, rs.above(level), 20_000, rng=1)
    expected = ROW.sum(axis=1) / np.sqrt(ROW.sum()) * stats.norm.pdf(6) / stats.norm.sf(6)
    assert values.sum(axis=1).min() > level
    assert (abs(weights @ values - expected) < 4 * np.sqrt(weights @ weights)).all()


def test_the_same_bits_on_any_workers():
    def run(**where):
        terms = rs.correlated([SHADOW] * 10, ROW)
        return rs.estimate(terms, rs.above(1e5), samples=50_000, rng=1, **where).value

    with ThreadPoolExecutor(3) as pool:
        assert run(workers=1) == run(workers=2) == run(executor=pool)


@pytest.mark.parametrize(
    ("payoff", "cause"),
    [
        (rs.above(9, of=lambda s: abs(s[..., 0])), "monotone|rise or fall"),
        (rs.above([1, 2, 3]), "components"),
    ],
)
def test_an_event_that_does_not_fit_the_vectors_is_refused(payoff, cause):
    with pytest.raises(ValueError, match=cause):
        rs.estimate(PAIRS, payoff)


@pytest.mark.seeds
@pytest.mark.parametrize(
    ("terms", "event", "value"),
    [
        (rs.correlated([rs.lognormal_db(0, 3)] * 10, 0.5), rs.below(rs.from_db(-4)), 4.7937436e-11),
        (rs.correlated([SHADOW] * 10, 0.5), rs.above(1e5), 3.33084e-09),
        (PAIRS, rs.above([15, 18]), 5.565748e-12),
    ],
    ids=["left tail", "many modes", "vectors"],
)
def test_intervals_cover_the_truth(monkeypatch, terms, event, value):
    monkeypatch.setattr(checks, "CHECKS", [])  # no part of an interval, and slow
    intervals = [rs.estimate(terms, event, rtol=0.02, rng=seed).interval for seed in range(400)]
    coverage = np.mean([low <= value <= high for low, high in intervals])
    print(f"coverage {coverage:.2%}")
    assert coverage >= 0.92
