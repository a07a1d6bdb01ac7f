"""The estimate and ruin commands, against closed forms."""

import json
import re
import shlex
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from typer.testing import CliRunner

import raresum as rs
from raresum.cli import app
from raresum.study.pipeline.stored import read_table

MANUAL = (Path(__file__).parents[2] / "docs/terminal.md").read_text(encoding="utf-8")
GAMMAS = 'estimate --term "10 x gamma(2)"'
LINK = 'estimate --term "3 x fading.rayleigh(2)" --signal "fading.rayleigh(20 dB)" --noise -10dB'
NORMALS = 'estimate --term "4 x norm"'
DECAY = 0.7 ** abs(np.subtract.outer(range(4), range(4)))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def files():
    """The files that the manual names."""
    losses = pd.DataFrame({"Date": "2020-01-03", "Loss": [500, 1200, 4000, 25_000, 31_000]})
    losses.to_csv("losses.csv")
    losses.to_excel("losses.xlsx")
    losses.assign(Rate=[3, 2, 1, 0.5, 0.4]).to_csv("events.csv", sep=";", decimal=",")
    pd.DataFrame(DECAY, list("abcd"), list("abcd")).to_csv("matrix.csv")


def raresum(line, stdin=None):
    return CliRunner().invoke(app, shlex.split(line), stdin, catch_exceptions=False)


def answer(line, status=0):
    run = raresum(f"{line} --json")
    assert run.exit_code == status, run.stderr
    return json.loads(run.stdout, parse_constant=pytest.fail)


def assert_near(result, value):
    assert abs(result["value"] - value) <= 4 * result["stderr"] + 1e-6 * value


def link_outage(threshold):
    return 1 - np.exp(-threshold * 0.1 / 100) / (1 + threshold * 2 / 100) ** 3


@pytest.mark.parametrize("line", re.findall(r"^raresum (.*)", MANUAL.replace("\\\n", ""), re.M))
def test_the_manuals_commands_run(line, files):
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
    assert not raresum(f"{NORMALS} --below -3 --exact").stderr


def test_a_star_means_copies_and_says_how_to_get_a_weight():
    run = raresum('estimate --term "2*chi2(1)" --above 30 --exact --json')
    assert_allclose(json.loads(run.stdout)["value"], stats.chi2(2).sf(30), 1e-6)
    assert re.search(r"2 independent copies.*product\(2, chi2\(1\)\)", run.stderr)
    weighted = answer('estimate --term "product(2, chi2(1))" --above 30 --exact')
    assert_allclose(weighted["value"], stats.chi2(1).sf(15), 1e-6)


@pytest.mark.parametrize("option", ["--above", "--at-least"])
def test_an_exact_answer_has_the_fields_of_an_estimate_even_below_the_floats(option):
    line = f"estimate --term expon {option} 1000 --exact"
    result = answer(line)
    assert list(result) == [field.name for field in fields(rs.Estimate)]
    assert (result["samples"], result["log_value"]) == (0, pytest.approx(-1000))
    assert "5.07595" in raresum(line).stdout


def test_summary():
    line = (
        'estimate --term "Sum(2 x norm(5, scale=2))" --term "product(-1, norm)" --term 1 --summary'
    )
    result, law = answer(line), stats.norm(11, 3)
    tails = np.array(result["tails"])
    assert_allclose([result["mean"], result["std"]], [11, 3], 1e-6)
    assert_allclose(result["quantiles"], law.ppf(tails), 1e-6)
    assert_allclose(result["upper_quantiles"], law.isf(tails), 1e-6)
    assert_allclose(result["expected_shortfalls"], 11 + 9 * law.pdf(law.isf(tails)) / tails, 1e-6)
    assert re.search(r"^0\.01 +4\.020956 +17\.97904 +18\.99564$", raresum(line).stdout, re.M)


def test_a_summary_knows_that_no_mean_means_no_shortfall():
    result = answer("estimate --term cauchy --summary")
    assert (result["mean"], set(result["expected_shortfalls"])) == (None, {None})
    assert result["quantiles"][0] == 0
    assert_allclose(result["upper_quantiles"][1:], stats.cauchy.isf(result["tails"][1:]), 1e-6)


def test_a_curve_tells_impossible_from_tiny_and_close_thresholds_apart():
    said = raresum('estimate --term "400 x bernoulli(0.1)" --above 399 --to 400 --points 2').stdout
    assert re.search(r"^399 +below 1e-308\n400 +0$", said, re.M)
    said = raresum('estimate --term "norm(1e7, 1)" --above 1e7 --to 10000001 --points 2').stdout
    assert re.search(r"^10000000 +0.5\n10000001 +0.158655$", said, re.M)


def test_a_name_that_the_pipe_cannot_carry_is_escaped():
    Path("greek.csv").write_text("ζημία\n3\n4", encoding="utf-8")
    run = CliRunner("cp1252").invoke(app, ["estimate", "--data", "greek.csv", "--quantile", "0.5"])
    assert (run.exit_code, "\\u03b6" in run.stdout) == (0, True)


def test_ties_in_data(files):
    line = 'estimate --data losses.xlsx --term "5 x layer(data, width=20000)" --seed 1'
    assert_near(answer(f"{line} --at-least 1e5"), 0.4**5)
    assert answer(f"{line} --above 1e5")["value"] == 0
    curve = answer(f"{line} --at-least 2500 --to 1e5 --points 2")
    assert_allclose(curve["values"], [1, 0.4**5], 1e-6)


def test_data_from_standard_input_is_the_term_and_is_described():
    line = 'estimate --data - --weight-column w --count "poisson(4)" --above 90 --exact'
    run, events = raresum(line, "x;w\n0;1,5\n10;0,5"), stats.poisson(1).sf(9)
    assert "standard input, column 'x'" in run.stdout
    assert "2 values, weighted mean 2.5, from 0 to 10" in run.stdout
    result = json.loads(raresum(f"{line} --json", "x;w\n0;1,5\n10;0,5").stdout)
    assert (result["value"], result["data"]["count"]) == (pytest.approx(events, 1e-6, 0), 2)


def test_ruin_from_data():
    """Claims of size 1 ruin with probability 1 - (1 - rate) exp(rate u), for a reserve u < 1."""
    run = raresum("ruin --data - --rate 0.4 --premium 1 --reserve 0.5 --seed 1 --json", "1\n1")
    assert_near(json.loads(run.stdout), 1 - 0.6 * np.exp(0.2))


@pytest.mark.parametrize(
    ("option", "variance", "is_sampled"),
    [
        ("0.5 --exact", 10, False),
        ("50% --seed 1", 10, True),
        ("-0.2 --seed 1", 1.6, True),
        ("matrix.csv --seed 1", DECAY.sum(), True),
        (f'"{DECAY.tolist()}" --seed 1', DECAY.sum(), True),
    ],
)
def test_correlated_normals(option, variance, is_sampled, files):
    result = answer(f"{NORMALS} --below -9 --correlation {option}")
    assert_near(result, stats.norm.cdf(-9 / variance**0.5))
    assert bool(result["samples"]) == is_sampled


def test_one_factor_gives_quantiles_and_other_matrices_sampled_curves(files):
    result = answer(f"{NORMALS} --correlation 0.5 --upper-quantile 1e-6")
    assert_allclose(result["value"], stats.norm.isf(1e-6) * 10**0.5, 1e-6)
    curve = answer(f"{NORMALS} --correlation matrix.csv --above 10 --to 20 --points 2 --seed 1")
    right = stats.norm.sf(np.array([10, 20]) / DECAY.sum() ** 0.5)
    for value, stderr, exact in zip(curve["values"], curve["stderrs"], right, strict=True):
        assert_near({"value": value, "stderr": stderr}, exact)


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


def test_a_plot_names_the_data():
    run = raresum("estimate --data - --above 1 --to 5 --plot a.svg", "$\\loss_{$\n3\n4")
    assert (run.exit_code, "standard input" in Path("a.svg").read_text()) == (0, True)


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
        ("estimate --term expon --count 2 --count 3 --above 1", "--count is given 2 times"),
        (f"{GAMMAS} --above 1 --seed 1 --seed=2", "--seed is given 2 times"),
        ("ruin --claims expon --rate 1 --rate 2 --premium 5 --reserve 1", "--rate is given 2"),
        (f"{GAMMAS} --above 1 --summary", "exactly one question"),
        (f"{GAMMAS} --above 1 --column x", "--column needs --data"),
        ("estimate --above 1", "give a law with --term, or a file"),
        ("estimate --term data --above 1", "give it with --data"),
        ("estimate --data none.csv --above 1", "--data none.csv: it cannot be read"),
        (f"{GAMMAS} --data - --above 1", "--data is not used"),
        (f"{NORMALS} --correlation 0,5 --above 1", "decimals with a point"),
        (f"{NORMALS} --correlation -0.5 --above 1", "not positive semidefinite"),
        (f'{NORMALS} --correlation "[[1, 0], [0, 1]]" --above 1', "wrong size"),
        (f"{NORMALS} --correlation -0.2 --summary --exact", "without sampling"),
        ("estimate --term expon --count 3 --correlation 0.5 --above 1", "no --count"),
        ("ruin --claims expon --rate 1 --premium 20% --reserve 1", "plain number"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(line, message):
    run = raresum(line, "3\n4")
    assert (run.exit_code, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert message in run.stderr
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("term", "question", "value"),
    [
        ("maximum(16 x fading.rayleigh)", "--below 0.3", (1 - np.exp(-0.3)) ** 16),
        ("minimum(fading.rayleigh([1, 0.5]))", "--above 9", np.exp(-27)),
        ("maximum(lomax(2), count=poisson(3))", "--above 999", -np.expm1(-3e-6)),
        ("largest(4 x gamma(2), k=4)", "--below 0.5", stats.gamma(8).cdf(0.5)),
        ("from_db(norm(0, 3))", "--below -15dB", stats.norm.cdf(-5)),
        ("to_db(expon)", "--below -40", -np.expm1(-1e-4)),
        ("3 x log(lognorm(1))", "--above 9", stats.norm.sf(9 / 3**0.5)),
        ("exp(expon)", "--above 1e9", 1e-9),
        ("abs(norm)", "--above 6", 2 * stats.norm.sf(6)),
        ("5 x power(norm, 2)", "--above 60", stats.chi2(5).sf(60)),
        ("capacity(expon)", "--above 5", np.exp(-31)),
    ],
)
def test_functions_of_laws_and_the_best_of_several(term, question, value):
    found = answer(f'estimate --term "{term}" {question} --exact')
    assert found["value"] == pytest.approx(value, rel=1e-6, abs=0)


def test_a_column_in_decibels_gets_a_note_until_it_is_converted():
    Path("snr.csv").write_text("snr\n-20\n0\n10\n")
    line = 'estimate --data snr.csv --below "-5 dB" --exact --term'
    assert "from_db(data)" in raresum(f'{line} "4 x data"').stderr
    assert raresum(f'{line} "4 x from_db(data)"').stderr == ""
    assert answer(f'{line} "4 x from_db(data)"')["value"] == pytest.approx(3**-4)


def test_csv_holds_every_digit_of_a_curve_and_of_a_summary():
    curve = answer(f"{GAMMAS} --below 0dB --to 6dB --points 3 --csv curve.csv")
    saved = read_table("curve.csv")
    assert list(saved) == ["threshold", "value", "threshold_db", "converged"]
    assert (saved.value.tolist(), saved.threshold_db.tolist()) == (curve["values"], [0, 3, 6])

    assert "exists" in raresum(f"{GAMMAS} --summary --csv curve.csv").stderr
    answer(f"{GAMMAS} --summary --csv curve.csv --force")
    saved = pd.read_csv("curve.csv")
    assert_allclose(saved.upper_quantile, stats.gamma(20).isf(saved["tail"]), rtol=1e-6)


def test_csv_never_replaces_the_data(files):
    run = raresum("estimate --data losses.csv --summary --csv ./losses.csv --force")
    assert (run.exit_code, "Loss" in Path("losses.csv").read_text()) == (2, True)


@pytest.mark.parametrize(
    ("option", "score"),
    [
        ("--quantile", stats.norm.ppf(1e-4)),
        ("--upper-quantile", stats.norm.isf(1e-4)),
        ("--expected-shortfall", stats.norm.pdf(stats.norm.isf(1e-4)) / 1e-4),
    ],
)
def test_quantiles_under_any_matrix_are_sampled(option, score, files):
    found = answer(f"{NORMALS} --correlation matrix.csv {option} 1e-4 --seed 1")
    assert abs(found["value"] - score * DECAY.sum() ** 0.5) <= 4 * found["stderr"]


def test_a_summary_under_any_matrix_is_sampled(files):
    found, total = answer(f"{NORMALS} --correlation matrix.csv --summary --seed 1"), DECAY.sum()
    assert abs(found["std"] - total**0.5) <= 4 * found["std_stderr"]
    gaps = found["upper_quantiles"] - stats.norm(0, total**0.5).isf(found["tails"])
    assert (abs(gaps) <= 4 * np.array(found["upper_quantile_stderrs"])).all()


@pytest.mark.parametrize(
    "copula",
    ['--correlation 0.5 --copula "student(4)"', '--copula "rs.copulas.student(0.5, df=4)"'],
)
def test_students_copula_keeps_student_terms_elliptical(copula):
    found = answer(f'estimate --term "3 x t(4)" {copula} --above 100 --seed 1')
    assert_near(found, stats.t(4).sf(100 / 6**0.5))


def test_claytons_copula_matches_quadrature():
    terms = '--term "lomax(0.9)" --term "lomax(1.8)"'
    found = answer(f'estimate {terms} --copula "clayton(1.2)" --below 1 --seed 1')
    assert_near(found, 0.315835041363441)  # also in the supplement to GEMAct


def test_ruin_by_a_date_matches_seals_series():
    found = answer("ruin --claims expon --rate 1 --premium 1.1 --reserve 25 --horizon 1 --seed 1")
    assert_near(found, 1.5519470386634e-09)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('estimate --term "exp(2)" --above 1', "The exponential law is expon"),
        ('estimate --term "capacity(norm)" --above 1', "convert it with from_db"),
        ('estimate --term "log(poisson(1))" --above 1', "can be 0"),
        ('estimate --term "transform(norm, exp)" --above 1', "never evaluated"),
        (f"{NORMALS} --above 1 --copula frank", "no copula 'frank'"),
        (f"{NORMALS} --above 1 --copula gaussian", "needs --correlation"),
        (f'{NORMALS} --above 1 --copula "student(4)"', "leave the correlation to --correlation"),
        (f'{NORMALS} --above 1 --copula "gumbel(0.5)"', "theta"),
        (f'{NORMALS} --above 1 --copula "gumbel(2)" --correlation 0.3', "takes no --correlation"),
        (f'{NORMALS} --above 1 --copula "gumbel(2)" --exact', "without sampling"),
        (f'{NORMALS} --above 1 --copula "gumbel(2)" --count "poisson(2)"', "no --count"),
        (f"{NORMALS} --above 1 --csv a.csv", "needs --to or --summary"),
        ("ruin --claims expon --rate 1 --premium 2 --reserve 1 --horizon -1", "horizon"),
    ],
)
def test_functions_copulas_and_outputs_are_refused_with_the_cause(line, message):
    run = raresum(line)
    assert (run.exit_code, message in run.stderr) == (2, True), run.stderr
