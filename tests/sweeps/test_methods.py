"""A sweep that compares methods, and a sampler of one's own."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import raresum as rs
from sweep_models import erlang, noisy, outage

POINT = {"x": [20.0], "n": [2]}
UNTIMED = ["method", "value", "stderr", "relative_variance", "samples", "drawn"]


def row_of(method, **options):
    return rs.sweep(
        erlang, POINT, methods=[method], **{"rng": 1, "rtol": 0.05} | options
    ).table.iloc[0]


def test_an_exact_variance_gives_the_samples_and_the_time():
    table = rs.sweep(erlang, {"x": [4.0, 20.0], "n": [2]}, methods=["naive"], rng=1).table
    exact = stats.gamma.sf(table["x"], 2)
    assert_allclose(table["exact"], exact, rtol=1e-6)
    assert_allclose(table["relative_variance"], (1 - exact) / exact, rtol=2e-3)
    assert_allclose(table["samples"], 196**2 * table["relative_variance"], rtol=1e-4)
    assert_allclose(table["seconds"], table.eval("setup_seconds + samples * sample_seconds"))
    assert not table["relative_variance_stderr"].any() and (table["seconds"] > 0).all()
    common, rare = table.itertuples()
    assert common.converged and common.drawn == np.ceil(common.samples) and not common.note
    assert abs(common.value - common.exact) < 4 * common.stderr
    assert rare.extrapolated and not rare.converged and np.isnan(rare.value)
    assert rare.note == "not run to the tolerance: none of 65,536 samples hit"


def test_methods_of_one_name_are_told_apart_by_their_settings():
    methods = [rs.HrtSoc(5), rs.HrtSoc(10), rs.HrtSoc(5, block=2), "auto"]
    table = rs.sweep(outage, {"threshold_db": [0]}, methods=methods, rtol=0.05, rng=1).table
    assert table["method"].tolist() == [
        "hrt-soc (mesh=5)",
        "hrt-soc (mesh=10)",
        "hrt-soc-ag",
        "auto",
    ]
    assert table["relative_variance"][1] < table["relative_variance"][0]
    assert table["converged"].all() and table["relative_variance_stderr"][3] > 0
    assert (abs(table["value"] - table["exact"]) < 4 * table["stderr"]).all()


def test_a_misfit_or_a_crash_gives_a_row_that_says_why():
    def model(x):
        return [stats.weibull_min(1.5)] * 3, rs.below(x)

    methods = {"CS": "cov-scaling", "mine": rs.CustomMethod("x", lambda *_: 1 / 0), "HRT": "hrt"}
    with pytest.warns(rs.AccuracyWarning, match="1 of 3 rows.*by mine: ZeroDivisionError"):
        table = rs.sweep(model, {"x": [1]}, methods=methods, rtol=0.2, rng=1).table
    assert table["note"][0].startswith("does not fit: it needs")
    assert table["converged"].tolist() == [False, False, True]
    assert table["samples"].isna().tolist() == [True, True, False]


def test_an_impossible_event_needs_no_samples():
    row = rs.sweep(lambda x: ([stats.expon()], rs.below(x)), {"x": [-1]}, methods="hrt-soc").table
    assert row[["value", "drawn", "converged"]].to_numpy().tolist() == [[0, 0, True]]


def test_a_row_has_the_same_draws_whatever_else_is_swept_and_wherever():
    alone = row_of(noisy(variance=3.0))
    with ThreadPoolExecutor(2) as pool:
        methods = [noisy(variance=3.0, name="other"), noisy(variance=3.0)]
        axes = {"n": [3, 2], "x": [20]}
        table = rs.sweep(erlang, axes, methods=methods, rtol=0.05, rng=1, executor=pool).table
    assert table[UNTIMED].iloc[3].equals(alone[UNTIMED])
    assert table["value"][2] != alone["value"] != row_of(noisy(variance=3.0), rng=2)["value"]


@pytest.mark.parametrize("factor", [0.5, 1.5, -1])
@pytest.mark.parametrize("shape", ["hits", "lognormal"])
def test_a_biased_sampler_is_flagged_however_loose_the_tolerance(shape, factor):
    with pytest.warns(rs.AccuracyWarning, match="biased"):
        row = row_of(noisy(shape, 60.0, factor), rtol=0.5)
    assert not row["converged"]


def test_a_rare_large_weight_is_not_taken_for_a_bias():
    def prepare(terms, payoff):  # a first round misses a twentieth of the value
        value = stats.gamma.sf(payoff.threshold, len(terms))
        return lambda size, rng: value * (0.95 + (rng.random(size) < 5e-5) * 1e3)

    row = row_of(rs.CustomMethod("spiky", prepare))
    assert (
        row["converged"]
        and abs(row["relative_variance"] - 50) < 4 * row["relative_variance_stderr"]
    )


def test_the_error_bars_of_the_value_and_the_variance_are_honest():
    axes = {"x": np.linspace(10, 20, 60), "n": [2]}
    table = rs.sweep(erlang, axes, methods=[noisy("gamma", 4.0)], rtol=0.05, rng=1).table
    assert table["converged"].all()
    for name, error, truth in [
        ("value", "stderr", table["exact"]),
        ("relative_variance", "relative_variance_stderr", 4.0),
    ]:
        scores = (table[name] - truth) / table[error]
        assert abs(scores.std() - 1) < 4 / np.sqrt(2 * 60)


def test_the_error_bar_of_a_variance_is_wide_where_few_weights_carry_it():
    axes = {"x": np.linspace(10, 20, 40), "n": [2]}
    table = rs.sweep(erlang, axes, methods=[noisy("lognormal", 60.0)], rtol=0.05, rng=1).table
    held = abs(table["relative_variance"] - 60) < 1.96 * table["relative_variance_stderr"]
    assert held.mean() > 0.95 - 4 * np.sqrt(0.95 * 0.05 / 40)


@pytest.mark.seeds
@pytest.mark.filterwarnings("ignore::raresum.AccuracyWarning")
@pytest.mark.parametrize("shape", ["hits", "lognormal", "gamma"])
def test_over_many_seeds_a_bias_by_half_is_flagged_and_little_else(shape):
    methods = [noisy(shape, 60.0, factor, str(factor)) for factor in (1, 0.5, 1.5)]
    axes = {"x": np.linspace(10, 20, 300), "n": [2]}  # each point has a stream of its own
    table = rs.sweep(erlang, axes, methods=methods, rtol=0.05, rng=1).table
    flagged = table["note"].str.startswith("biased").groupby(table["method"]).mean()
    assert flagged["1"] < 0.01 and flagged["0.5"] > 0.99 and flagged["1.5"] > 0.99


def test_a_variance_beyond_reach_is_reported_as_such_and_not_as_a_bias():
    row = row_of(noisy("hits", 2e4), max_samples=2**17)
    assert row["extrapolated"] and row["drawn"] == 2**17
    assert row["note"].startswith("not run to the tolerance") and "show a bias" in row["note"]


def test_no_samples_give_the_exact_variances_alone():
    table = rs.sweep(erlang, POINT, methods=["hrt", noisy()], max_samples=0).table
    assert table["samples"].notna().tolist() == [True, False] and not table["drawn"].any()


@pytest.mark.parametrize("correlation", [0.5, -0.3], ids=["by Sum", "by estimate"])
def test_dependent_terms_take_a_sampler_of_ones_own_and_check_it(correlation):
    def model(x):
        return rs.correlated([stats.norm()] * 3, correlation), rs.above(x)

    def plain(spread):
        return lambda terms, payoff: lambda size, rng: payoff(rng.normal(0, spread, size))

    right, wrong = plain(np.sqrt(3 + 6 * correlation)), plain(np.sqrt(3))
    methods = ["hrt", "auto", rs.CustomMethod("right", right), rs.CustomMethod("wrong", wrong)]
    with pytest.warns(rs.AccuracyWarning, match="1 of 4 rows.*by wrong: biased"):
        table = rs.sweep(model, {"x": [2]}, methods=methods, rtol=0.03, rng=1).table
    assert table["converged"].tolist() == [False, True, True, False]
    assert table["note"][0] == "does not fit: it needs independent scalar terms"


def test_methods_are_compared_on_a_quantile():
    def model(p):
        return [stats.expon()] * 2, rs.upper_quantile(p)

    methods = ["hrt-soc", "cov-scaling", noisy(variance=1.0, factor=3.0)]
    with pytest.warns(rs.AccuracyWarning, match="1 of 3 rows.*by mine"):
        table = rs.sweep(model, {"p": [1e-6]}, methods=methods, rng=1).table
    assert table["converged"].tolist() == [True, False, False]
    assert abs(table["value"][0] - stats.gamma.isf(1e-6, 2)) < 4 * table["stderr"][0]
    assert table["note"][1].startswith("does not fit: it needs") and table["samples"][0] > 0


def test_a_mean_that_cannot_be_checked_is_not_vouched_for():
    one = rs.CustomMethod("one", lambda *_: lambda size, rng: rng.random(size))
    with pytest.warns(rs.AccuracyWarning, match="cannot be checked: the value is 0"):
        rs.sweep(erlang, {"x": [900], "n": [2]}, methods=[one])


def test_prepare_gets_the_users_own_terms_and_may_give_signed_samples():
    given = [stats.norm(-1), stats.norm(-2)], np.positive

    def prepare(terms, payoff):
        assert terms[0] is given[0][0] and payoff is given[1]
        return lambda size, rng: payoff(sum(law.rvs(size, random_state=rng) for law in terms))

    result = rs.estimate(*given, method=rs.CustomMethod("plain", prepare), rng=1)
    assert result.converged and abs(result.value + 3) < 4 * result.stderr


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (np.ones(3), "must return a function draw"),
        (lambda size, rng: 0.5, r"gave shape \(\)"),
        (lambda size, rng: np.ones((size, 2)), r"gave shape \(4096, 2\)"),
        (lambda size, rng: None, "must return real numbers, not None"),
        (lambda size, rng: np.full(size, np.nan), "returned NaN"),
        (lambda size, rng: np.full(size, np.inf), "an infinite sample"),
    ],
)
def test_a_faulty_sampler_is_refused_by_name(draw, message):
    with pytest.raises((TypeError, ValueError), match=f"'mine' .*{message}"):
        rs.estimate(*erlang(9, 2), method=rs.CustomMethod("mine", lambda *_: draw))


@pytest.mark.parametrize("arguments", [(print, print), (" ", print), ("mine", 3)])
def test_a_custom_method_needs_a_name_and_a_function(arguments):
    with pytest.raises((TypeError, ValueError), match=r"^(name|prepare) "):
        rs.CustomMethod(*arguments)


def test_a_suspect_run_goes_on_until_a_bias_of_a_tenth_shows():
    methods = [noisy("gamma", 5.0, factor, str(factor)) for factor in (1, 1.1)]
    axes = {"x": np.linspace(10, 20, 10), "n": [2]}
    with pytest.warns(rs.AccuracyWarning, match="biased"):
        table = rs.sweep(erlang, axes, methods=methods, rtol=0.05, rng=1).table
    flagged = table["note"].str.startswith("biased").groupby(table["method"]).sum()
    assert flagged["1"] == 0 and flagged["1.1"] >= 8


@pytest.mark.parametrize("payoff", [rs.above(1000), lambda s: 2.0 * (s > 1000)], ids=["tail", "g"])
def test_a_variance_far_above_plain_samplings_is_noted_with_a_hint_at_the_bounds(payoff):
    power = rs.Family(
        "power",
        draw=lambda law, c, rng: law.isf(-np.expm1(np.log(rng.random(c.shape)) / c)),
        log_weight=lambda law, c, x: -np.log(c) - (c - 1) * law.logcdf(x),
        bounds=(0, np.inf),
    )
    methods = [rs.Soc(power), "naive"]
    race = rs.sweep(
        lambda n: ([stats.lomax(2.5)] * n, payoff), {"n": [5]}, methods=methods, max_samples=0
    )
    own, plain = race.table["note"]
    assert "times that of plain sampling" in own and "bounds" in own and "plain" not in plain
