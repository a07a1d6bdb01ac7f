"""Quantiles and shortfalls by sampling, against closed forms and against `Sum`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import raresum as rs
from raresum.estimation import checks


def decay(correlation, size):
    return correlation ** abs(np.subtract.outer(np.arange(size), np.arange(size)))


NORMALS = rs.correlated([stats.norm()] * 12, decay(-0.5, 12))
STUDENTS = rs.correlated([stats.t(4)] * 8, rs.copulas.student(decay(0.6, 8), df=4))
PAIRS = [rs.vector([stats.norm()] * 2, 0.5)] * 4
MEASURES = [
    rs.upper_quantile(1e-6),
    rs.quantile(0.02),
    rs.quantile(0.9),
    rs.expected_shortfall(1e-3),
]


def meets(result, value):
    return result.converged is True and abs(result.value - value) <= 4 * result.stderr + 1e-7 * abs(
        value
    )


def difference(s):
    return s[..., 0] - s[..., 1]  # of PAIRS, it is normal with a standard deviation of 2


@pytest.mark.parametrize(
    ("terms", "measure", "value"),
    [
        (NORMALS, rs.upper_quantile(1e-9), 12.644333069778126),
        (NORMALS, rs.quantile(1e-9), -12.644333069778126),
        (NORMALS, rs.expected_shortfall(1e-6), 10.431873991899383),
        (STUDENTS, rs.upper_quantile(1e-6), 206.32827870016848),
        (PAIRS, rs.quantile(1e-7, of=difference), 2 * stats.norm.ppf(1e-7)),
        (
            PAIRS,
            rs.expected_shortfall(0.7, of=difference),
            stats.norm.pdf(stats.norm.isf(0.7)) / 0.35,
        ),
        ([rs.vector([stats.expon()], 0)] * 3, rs.upper_quantile(1e-9), stats.gamma(3).isf(1e-9)),
        (rs.correlated([stats.expon()] * 3, 0.4), rs.expected_shortfall(1), 3),
    ],
)
def test_closed_forms(terms, measure, value):
    result = rs.estimate(terms, measure, rtol=3e-3, rng=1)
    assert meets(result, value)
    assert 0 < np.ptp(result.interval) <= 2 * 3e-3 * abs(result.value)


@pytest.mark.parametrize(
    "terms",
    [
        [stats.lomax(2.5)] * 3,
        [stats.poisson(3)] * 4,
        [rs.layer(stats.expon(), deductible=1, width=3)] * 3,
        [3, 4],
        rs.correlated([rs.lognormal_db(0, 3)] * 10, 0.5),
        rs.correlated([stats.bernoulli(0.01)] * 100, 0.2),
    ],
    ids=["heavy", "counts", "layers", "constant", "one factor", "defaults"],
)
def test_sampling_meets_sum(terms):
    total = rs.Sum(terms)
    for measure in MEASURES:
        assert meets(rs.estimate(terms, measure, rng=1), measure.exact(total)), measure


@pytest.mark.parametrize("method", ["hrt-soc", "naive", "fitted-lines"])
def test_any_method_that_fits_the_tail_gives_its_quantile(method):
    result = rs.estimate([stats.expon()] * 4, rs.upper_quantile(0.01), method=method, rng=1)
    assert result.method == method
    assert meets(result, stats.gamma(4).isf(0.01))


def test_a_step_exactly_at_p_is_settled_by_tables_or_else_said():
    assert rs.estimate([stats.bernoulli(0.5)], rs.quantile(0.5), rng=1).interval == (0, 0)
    three_coins = rs.correlated([stats.bernoulli(0.5)] * 3, 0.3)
    with pytest.warns(rs.ConvergenceWarning, match="step too near"):
        result = rs.estimate(three_coins, rs.quantile(0.5), rtol=0.05, rng=1)
    assert result.interval == (1, 2)


def test_an_atom_that_holds_nearly_all_does_not_hide_the_tail():
    rare = rs.correlated([stats.bernoulli(1e-8)] * 4, 0.1)
    found = [rs.estimate(rare, rs.upper_quantile(p), rng=1).interval for p in (5e-8, 3e-8)]
    assert found == [(0, 0), (1, 1)]


def test_a_quantile_at_zero_ends_with_an_interval_around_it():
    with pytest.warns(rs.ConvergenceWarning, match="cannot be told from 0"):
        result = rs.estimate(NORMALS, rs.quantile(0.5), rtol=0.1, rng=1)
    assert result.interval[0] < 0 < result.interval[1] < 0.2


def test_the_quantile_of_a_constant_sum():
    terms = rs.correlated([stats.norm(2)] * 3, -0.5)
    assert [rs.estimate(terms, measure).value for measure in MEASURES] == [6] * 4


def test_the_same_bits_on_any_workers():
    def run(**where):
        return rs.estimate(
            NORMALS, rs.upper_quantile(1e-4), samples=20_000, rng=1, **where
        ).interval

    with ThreadPoolExecutor(3) as pool:
        assert run(workers=1) == run(workers=2) == run(executor=pool)


@pytest.mark.parametrize(
    ("terms", "measure", "error", "cause"),
    [
        (NORMALS, lambda: rs.quantile(0), ValueError, "p must be a probability"),
        (NORMALS, lambda: rs.upper_quantile(99), ValueError, "p must be a probability"),
        (NORMALS, lambda: rs.expected_shortfall([0.1]), TypeError, "p must be a real"),
        (NORMALS, lambda: rs.quantile(0.1, of=3), TypeError, "of must be a function"),
        (NORMALS, lambda: rs.quantile(0.1, of=difference), TypeError, "only for.*vector"),
        (NORMALS, lambda: rs.quantile, TypeError, "with its probability"),
        (PAIRS, lambda: rs.quantile(0.1), TypeError, "which number is meant"),
        ([stats.lomax(0.9)] * 2, lambda: rs.expected_shortfall(0.1), ValueError, "infinite"),
    ],
)
def test_bad_input(terms, measure, error, cause):
    with pytest.raises(error, match=cause):
        rs.estimate(terms, measure())


def lomax_shortfall(p):
    total = stats.betaprime(4, 3)
    return 2 * stats.betaprime(5, 2).sf(total.isf(p)) / p


LOMAX = rs.correlated([stats.lomax(3)] * 4, rs.copulas.clayton(1 / 3, survival=True))
EXPONENTIALS = rs.correlated([stats.expon(), stats.expon(scale=2)], rs.copulas.gumbel(1.5))
COVERED = {
    "Student quantile": (STUDENTS, rs.upper_quantile(1e-6), 206.32827870016848),
    "Clayton shortfall": (LOMAX, rs.expected_shortfall(1e-4), lomax_shortfall(1e-4)),
    "independent quantile": ([stats.expon()] * 4, rs.quantile(1e-6), stats.gamma(4).ppf(1e-6)),
    "Student tail": (STUDENTS, rs.above(500), 2.908994014892894e-08),
    "Clayton tail": (LOMAX, rs.above(1e3), stats.betaprime(4, 3).sf(1e3)),
    "Gumbel tail": (EXPONENTIALS, rs.above(60), 1.4657640567150189e-09),
}


@pytest.mark.seeds
@pytest.mark.parametrize("name", COVERED)
def test_intervals_cover_the_truth(monkeypatch, name):
    monkeypatch.setattr(checks, "CHECKS", [])  # no part of an interval, and slow
    terms, asked, value = COVERED[name]
    intervals = [rs.estimate(terms, asked, rng=seed, workers=1).interval for seed in range(400)]
    coverage = np.mean([low <= value <= high for low, high in intervals])
    print(f"{name}: coverage {coverage:.2%}")
    assert coverage >= 0.92
