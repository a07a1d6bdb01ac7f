"""The estimate and ruin commands, against closed forms."""

import json
import re
import shlex
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from typer.testing import CliRunner

import raresum as rs
from raresum.cli import app

MANUAL = (Path(__file__).parents[2] / "docs/terminal.md").read_text(encoding="utf-8")
GAMMAS = 'estimate --term "10 x gamma(2)"'
LINK = 'estimate --term "3 x fading.rayleigh(2)" --signal "fading.rayleigh(20 dB)" --noise -10dB'


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raresum(line):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def answer(line, status=0):
    run = raresum(f"{line} --json")
    assert run.exit_code == status, run.stderr
    return json.loads(run.stdout, parse_constant=pytest.fail)


def assert_near(result, value):
    assert abs(result["value"] - value) <= 4 * result["stderr"] + 1e-6 * value


def link_outage(threshold):
    return 1 - np.exp(-threshold * 0.1 / 100) / (1 + threshold * 2 / 100) ** 3


@pytest.mark.parametrize("line", re.findall(r"^raresum (.*)", MANUAL.replace("\\\n", ""), re.M))
def test_the_manuals_commands_run(line):
    run = raresum(line)
    assert (run.exit_code, "converged" in run.stdout) == (0, True)


def test_text_says_how_the_problem_was_read():
    run = raresum('estimate --term "10 x lognormal_db(0, 3)" --below "4 dB" --rtol 0.01 --seed 1')
    rows = dict(re.split(r"\s{2,}", line) for line in run.stdout.splitlines())
    assert rows["terms"] == "10 x lognormal_db(mean_db=0, sigma_db=3)"
    assert rows["question"] == "P(S <= 2.51189 (4 dB))"
    assert float(rows["value"].split()[0]) == pytest.approx(2.3334952e-12, rel=0.02, abs=0)
    assert {"interval", "samples", "seconds"} <= rows.keys()
    assert not run.stderr


def test_json_is_the_librarys_estimate():
    line = 'estimate --term "4 x gamma(2)" --term "lomax(3, scale=5)" --above 1e4 --seed 0'
    result = answer(f"{line} --rtol 0.1% --confidence 99% --workers 1")
    terms = [stats.gamma(2)] * 4 + [stats.lomax(3, scale=5)]
    same = rs.estimate(terms, rs.above(1e4), rtol=0.001, confidence=0.99, rng=0)
    assert list(result) == [field.name for field in fields(rs.Estimate)]
    assert result["interval"] == list(same.interval)


def test_progress_stays_out_of_the_json():
    run = raresum(f"{GAMMAS} --below 5 --progress --json --seed 1")
    assert_near(json.loads(run.stdout), stats.gamma(20).cdf(5))
    assert "samples" in run.stderr


def test_no_convergence_exits_with_1_and_valid_json():
    line = f"{GAMMAS} --below 1 --method naive --max-samples 1e3 --seed 1"
    result = answer(line, status=1)
    assert (result["converged"], result["stderr"], result["log_value"]) == (False, None, None)
    assert raresum(line).stderr.startswith("Warning: none of the 1,000 samples hit")


def test_a_negative_threshold_is_impossible_and_may_be_meant_in_db():
    assert answer(f"{GAMMAS} --below -3")["value"] == 0
    assert "'-3 dB'" in raresum(f"{GAMMAS} --below -3").stderr


def test_sinr():
    assert_near(answer(f'{LINK} --sinr-below "−30 dB" --seed 1'), link_outage(1e-3))
    curve = answer(f"{LINK} --sinr-below -30dB --to -10dB --points 3")
    assert_allclose(curve["values"], link_outage(np.array([1e-3, 1e-2, 1e-1])), rtol=1e-6)


@pytest.mark.parametrize(
    ("line", "value", "rtol"),
    [
        (f"{GAMMAS} --upper-quantile 1e-9", 59.341237, 1e-6),
        (f"{GAMMAS} --expected-shortfall 1e-9", 60.781725, 1e-6),
        (f"{GAMMAS} --quantile 1e-12 --seed 1", 2.3300416, 1e-6),
        ('estimate --count "poisson(100)" --term "lognorm(2)" --quantile 99.9%', 5853.1, 1e-5),
    ],
)
def test_quantiles(line, value, rtol):
    assert_allclose(answer(line)["value"], value, rtol=rtol)


def test_an_infinite_shortfall_is_no_quiet_number():
    line = 'estimate --term "2 x pareto(0.5)" --expected-shortfall 1%'
    assert answer(line, status=1)["value"] is None


@pytest.mark.parametrize(("reserve", "value"), [(14.892, 6.420023e-4), (60, 1.424734e-12)])
def test_ruin(reserve, value):
    line = f'ruin --claims "gamma(2)" --rate 1 --premium 5 --reserve {reserve} --rtol 1e-3 --seed 1'
    assert_near(answer(line), value)


def test_certain_ruin_says_why():
    run = raresum('ruin --claims "gamma(2)" --rate 1 --premium 2 --reserve 9 --json')
    assert (run.exit_code, json.loads(run.stdout)["value"]) == (0, 1)
    assert "does not exceed the expected claims" in run.stderr


@pytest.mark.parametrize(
    ("option", "thresholds", "tail"),
    [
        ("--above 20 --to 100", [20, 60, 100], stats.gamma(20).sf),
        ("--below 0.1 --to 10", [0.1, 1, 10], stats.gamma(20).cdf),
        ("--below 10dB --to -10dB", [10, 1, 0.1], stats.gamma(20).cdf),
    ],
)
def test_curves(option, thresholds, tail):
    curve = answer(f"{GAMMAS} {option} --points 3")
    assert_allclose([curve["thresholds"], curve["values"]], [thresholds, tail(thresholds)], 1e-6)


def test_a_plot_replaces_a_file_only_when_forced():
    line, plot = f'{GAMMAS} --below 0 --to 9 --plot "my curve.PNG"', Path("my curve.PNG")
    plot.write_text("mine")
    assert (raresum(line).exit_code, plot.read_text()) == (2, "mine")
    assert raresum(f"{line} --force").exit_code == 0
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (GAMMAS, "exactly one question"),
        (f"{GAMMAS} --below 1 --above 2", "exactly one question"),
        (f"{GAMMAS} --below 1 --below 2", "exactly one question"),
        (f"{GAMMAS} --below 1,5", "decimals with a point"),
        (f"{GAMMAS} --below 1 --rtol 5", "--rtol must be between 0 and 1"),
        (f"{GAMMAS} --below 1 --samples 2.5", "--samples must be a whole number"),
        (f"{GAMMAS} --below 1 --method flexsoc", "did you mean 'flex-soc'"),
        (f"{GAMMAS} --below 1 --method asmussen-kroese", "does not fit"),
        (f"{GAMMAS} --below 1 --noise 1", "--noise needs --sinr-below"),
        (f"{GAMMAS} --sinr-below 1 --signal expon", "--sinr-below needs --noise"),
        (f"{LINK} --sinr-below -20", "write '-20 dB'"),
        (f"{LINK} --term scipy.rayleigh --sinr-below 1", "adds a power to an amplitude"),
        ("estimate --term expon --signal scipy.rayleigh --noise 0 --sinr-below 1", "of powers"),
        ('estimate --term "fading.rayleigh(amplitude=true)" --below 3dB', "terms are amplitudes"),
        (f"{GAMMAS} --quantile 99.9", "between 0 and 1"),
        (f"{GAMMAS} --expected-shortfall 99.5%", "for the level 0.995, give 0.005"),
        ('estimate --term "lognormal_db(1e300, 3)" --above 1', "lognormal_db(1e300, 3)"),
        (f"{GAMMAS} --quantile 0.1 --to 0.2", "does not take"),
        (f"{GAMMAS} --below 0 --to 9dB", "both ends"),
        (f"{GAMMAS} --below 1 --plot a.png", "--plot needs --to"),
        (f"{GAMMAS} --below 1 --to 2 --plot a.txt", "must end in"),
        (f"{GAMMAS} --below 1 --to 2 --plot none/a.png", "not a folder"),
        (f'{GAMMAS} --count "poisson(3)" --above 1', "one law here"),
        ("estimate --term expon --count expon --above 1", "must be discrete"),
        ("ruin --claims expon --rate 1 --premium 20% --reserve 1", "plain number"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(line, message):
    run = raresum(line)
    assert (run.exit_code, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert message in run.stderr
    assert not list(Path().iterdir())
