import dataclasses
import math
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import raresum as rs
from raresum.estimation.moments import Moments
from raresum.sampling.base import Draws
from reference import ROWS

TERMS, OUTAGE = [rs.lognormal_db(0, 3)] * 10, rs.below(rs.from_db(6))
ROW = {row.name: row for row in ROWS}


def bits(result):
    return dataclasses.replace(result, backward_seconds=0, forward_seconds=0)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.name)
def test_reference_values(row):
    result = rs.estimate(*row.problem(), rtol=1e-3, rng=1)
    assert result.converged
    assert abs(result.value - row.value) <= 4 * result.stderr + row.accuracy * abs(row.value)


@pytest.mark.parametrize("name", ["outage N=10 4 dB", "Lomax right tail", "SINR -30 dB"])
def test_coverage(name):
    problem = ROW[name].problem()
    intervals = [rs.estimate(*problem, rng=seed).interval for seed in range(400)]
    assert np.mean([low <= ROW[name].value <= high for low, high in intervals]) >= 0.92


@pytest.mark.parametrize("method", ["flex-soc", "hrt-soc"])
def test_same_bits_on_any_workers(method):
    def run(**options):
        payoff = lambda s: np.exp(-3 * s)  # noqa: E731 - plain pickle cannot carry a lambda
        return bits(rs.estimate(TERMS, payoff, method=method, samples=70_000, rng=5, **options))

    alone = run(workers=1)
    assert alone.samples == 70_000
    assert run(workers=3) == alone
    for pool in ThreadPoolExecutor(2), ProcessPoolExecutor(1, get_context("spawn")):
        with pool:
            assert run(executor=pool) == alone
            assert pool.submit(int).result() == 0  # it is left open


def test_seeds():
    generator = np.random.default_rng(3)
    first, second = (rs.estimate(TERMS, OUTAGE, rng=generator).value for _ in range(2))
    assert second != first == rs.estimate(TERMS, OUTAGE, rng=3).value


def test_interval_follows_the_confidence_and_the_tolerance():
    result = rs.estimate(TERMS, OUTAGE, method="hrt-soc", rtol=0.02, confidence=0.99, rng=1)
    half_width = np.ptp(result.interval) / 2
    assert half_width == pytest.approx(stats.norm.isf(0.005) * result.stderr, rel=1e-6, abs=0)
    assert 0.017 < half_width / result.value <= 0.02
    assert result.stderr / result.value == pytest.approx(
        math.sqrt(result.relative_variance / result.samples)
    )


def test_running_out_of_samples():
    with pytest.warns(rs.ConvergenceWarning, match="max_samples ran out at 5,000"):
        result = rs.estimate(TERMS, OUTAGE, method="hrt-soc", max_samples=5000, rng=1)
    assert (result.converged, result.samples) == (False, 5000)
    assert "do not rely" in repr(result)


@pytest.mark.parametrize("limit", ["samples", "max_samples"])
def test_no_hits_is_not_zero_plus_or_minus_zero(limit):
    with pytest.warns(rs.ConvergenceWarning, match="none of the 1,000 samples"):
        result = rs.estimate(TERMS, OUTAGE, method="naive", rng=1, **{limit: 1000})
    assert (result.converged, result.stderr, result.interval) == (False, math.inf, (0, 1))


@pytest.mark.parametrize("method", ["naive", "exp-twist", "hrt-tuned", "auto"])
def test_an_event_that_is_all_but_certain(method):
    result = rs.estimate([stats.gamma(2)] * 5, rs.below(30), method=method, rng=1)
    assert result.interval[0] <= stats.gamma.cdf(30, 10) <= result.interval[1] <= 1


@pytest.mark.parametrize("method", ["auto", "hrt-soc", "naive"])
@pytest.mark.parametrize(
    ("payoff", "value"), [(rs.below(3), 0), (rs.below(6), 1), (rs.above(6), 0), (rs.above(-1), 1)]
)
def test_impossible_and_certain_events(payoff, value, method):
    result = rs.estimate([stats.uniform(1, 1)] * 3, payoff, method=method)
    assert (result.value, result.stderr, result.converged) == (value, 0, True)


def test_below_the_smallest_float():
    result = rs.estimate([stats.expon()] * 6, rs.above(1000), rtol=1e-3, rng=1)
    assert result.log_value == pytest.approx(-970.2437078, abs=1e-3)
    assert result.converged
    assert result.stderr > 0
    assert "e-422" in repr(result)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_change_nothing(unit):
    def run(scale):
        return rs.estimate([stats.weibull_min(0.5, scale=scale)] * 4, rs.above(500 * scale), rng=1)

    assert run(unit).value == pytest.approx(run(1).value, rel=1e-8, abs=0)


def test_auto_takes_naive_sampling_only_for_a_common_event():
    assert rs.estimate(TERMS, rs.below(12), rtol=0.05, rng=1).method == "naive"
    assert rs.estimate(TERMS, OUTAGE, rtol=0.05, rng=1).method == "flex-soc"


@pytest.mark.parametrize("method", ["auto", "flex-soc", "hrt-soc", "naive"])
def test_infinite_expectation_is_refused(method):
    with pytest.raises(ValueError, match="infinite"):
        rs.estimate([stats.pareto(0.5)] * 3, lambda s: s, method=method, samples=100)


def test_progress_goes_to_standard_error(capsys):
    rs.estimate(TERMS, OUTAGE, progress=True)
    captured = capsys.readouterr()
    assert "samples" in captured.err
    assert not captured.out


def test_result_is_frozen_and_prints():
    result = rs.estimate(TERMS, OUTAGE, rng=1)
    assert "5.4" in repr(result)
    assert "&lt;b&gt;" in dataclasses.replace(result, method="<b>")._repr_html_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.value = 0


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"rtol": 0}, ValueError, "rtol must be positive"),
        ({"rtol": math.nan}, ValueError, "rtol"),
        ({"confidence": 95}, ValueError, "confidence"),
        ({"samples": 2.5}, ValueError, "samples"),
        ({"max_samples": 0}, ValueError, "max_samples"),
        ({"workers": 0}, ValueError, "workers"),
        ({"rng": "x"}, TypeError, "rng"),
        ({"executor": 4}, TypeError, "executor"),
        ({"method": "hrt_soc"}, ValueError, "did you mean 'hrt-soc'"),
        ({"method": rs.HrtSoc}, TypeError, "method"),
        ({"method": "cov-scaling"}, ValueError, "These do: auto, flex-soc"),
        ({"payoff": 4}, TypeError, "payoff"),
        ({"payoff": rs.below}, TypeError, "payoff"),
        ({"payoff": lambda s: s * np.nan}, ValueError, "NaN"),
        ({"payoff": lambda s: max(s - 1, 0)}, TypeError, "vectorised"),
        ({"payoff": np.sum}, ValueError, "one value per sum"),
        ({"payoff": lambda s: 1j * s}, TypeError, "real"),
    ],
)
def test_bad_input(options, error, cause):
    with pytest.raises(error, match=cause):
        rs.estimate(TERMS, **{"payoff": OUTAGE} | options)


def test_bad_thresholds():
    with pytest.raises(ValueError, match="NaN"):
        rs.below(math.nan)
    with pytest.raises(ValueError, match="from_db"):
        rs.sinr_outage(stats.expon(), -24, 0.1)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.floats(-5, 5), min_size=3, max_size=30), st.floats(-2000, 2000), st.data())
def test_merged_moments_equal_those_of_the_whole(logs, level, data):
    logs = np.array(logs)
    cut = data.draw(st.integers(1, logs.size - 1))
    merged = Moments.of(Draws(level + logs[:cut])) + Moments.of(Draws(level + logs[cut:]))
    values = np.exp(logs)
    assert merged.log_abs_mean == pytest.approx(level + np.log(values.mean()), abs=1e-9)
    assert merged.relative_variance == pytest.approx(values.var(ddof=1) / values.mean() ** 2)


def test_import_is_light():
    code = "import raresum, sys; print({'matplotlib', 'pandas', 'papermill'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
