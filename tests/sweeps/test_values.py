"""A sweep with no methods: its table, its failures, and where a value is reached."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import raresum as rs
from raresum.sweeps import values
from raresum.sweeps.points import fingerprint
from sweep_models import erlang

MATRIX = np.array([[1, 0.5, -0.2], [0.5, 1, 0.4], [-0.2, 0.4, 1]])  # it has no common factor


def test_each_combination_gets_its_exact_value():
    table = rs.sweep(erlang, {"x": np.array([5.0, 40.0]), "n": range(2, 5)}).table
    assert list(table) == ["x", "n", "method", "value", "stderr", "converged", "note"]
    assert table[["x", "n"]].to_numpy().tolist() == [[x, n] for x in (5, 40) for n in (2, 3, 4)]
    assert_allclose(table["value"], stats.gamma.sf(table["x"], table["n"]), rtol=1e-6)
    assert table["converged"].all() and not table["stderr"].any() and not table["note"].any()


def test_every_kind_of_payoff_keeps_its_meaning_at_an_atom():
    payoffs = {"<=": rs.below(3), ">": rs.above(3), ">=": rs.at_least(3), "square": np.square}
    table = rs.sweep(lambda g: ([stats.poisson(1)] * 2, g), {"g": payoffs}).table
    law = stats.poisson(2)
    assert table["g"].tolist() == list(payoffs)
    assert_allclose(table["value"], [law.cdf(3), law.sf(3), law.sf(2), 6], rtol=1e-6)


BUILDERS = {
    "scipy": lambda a: [stats.weibull_min(a)] * 3,
    "new style": lambda a: [stats.Normal(mu=a, sigma=1)] * 2,
    "fading": lambda a: [rs.fading.nakagami(a)] * 2,
    "compound": lambda a: rs.compound(stats.poisson(2), stats.gamma(a)),
    "product": lambda a: [rs.product(rs.lognormal_db(0, a), stats.expon())] * 2,
    "data": lambda a: [rs.empirical([1, 2, a])] * 2,
    "histogram": lambda a: [stats.rv_histogram(([1, a], [0, 1, 2]), density=True)()] * 2,
    "correlated": lambda a: rs.correlated([rs.lognormal_db(0, 3)] * 3, a / 10),
}


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
def test_laws_that_are_built_anew_are_known_again_and_others_are_not(build):
    assert fingerprint(build(1.5)) == fingerprint(build(1.5)) != fingerprint(build(1.5 + 1e-12))


def test_thresholds_share_one_law_and_one_reading(monkeypatch):
    calls = []

    class Counted(rs.Sum):
        def sf(self, x):
            calls.append(len(x))
            return super().sf(x)

    monkeypatch.setattr(values, "Sum", Counted)
    rs.sweep(erlang, {"x": np.linspace(1, 30, 30), "n": [2, 3]})
    assert calls == [30, 30]


def test_a_list_that_the_model_changes_is_read_at_each_call():
    terms = []

    def model(n):
        terms[:] = [stats.expon()] * n
        return terms, rs.above(9)

    assert_allclose(rs.sweep(model, {"n": [1, 3]}).table["value"], stats.gamma.sf(9, [1, 3]), 1e-6)


def test_failed_points_lose_no_other_and_warn_once():
    def model(case):
        terms = {"bad law": [stats.gamma(-1)]}.get(case, [stats.expon()] * 2)
        payoff = {"bad payoff": lambda s: {}[0], "infinite": lambda s: np.exp(2 * s)}
        return 1 / 0 if case == "bad model" else (terms, payoff.get(case, rs.above(9)))

    cases = ["bad model", "good", "bad law", "bad payoff"]
    with pytest.warns(rs.AccuracyWarning, match="3 of 4 rows.*case=bad model.*Zero") as caught:
        table = rs.sweep(model, {"case": cases}).table
    assert len(caught) == 1
    assert table["converged"].tolist() == [False, True, False, False]
    assert_allclose(table["value"], [np.nan, stats.gamma.sf(9, 2), np.nan, np.nan], rtol=1e-6)
    assert "invalid parameters" in table["note"][2] and "KeyError" in table["note"][3]


def test_a_warning_becomes_the_note_of_its_own_row():
    def model(power):
        return [stats.pareto(2.5)], lambda s: s**power

    with pytest.warns(rs.AccuracyWarning, match="1 of 2 rows"), ThreadPoolExecutor(2) as pool:
        table = rs.sweep(model, {"power": [1, 3]}, executor=pool).table
    assert table["converged"].tolist() == [True, False]
    assert table["note"][0] == "" and "infinite" in table["note"][1]


def test_a_doubtful_threshold_is_told_from_its_neighbours(monkeypatch):
    read_tail = rs.Sum.read_tail

    def doubtful(self, x, **options):
        found = read_tail(self, x, **options)
        return found._replace(errors=np.where(x > 10, 0.01, 0.0), cause="it is far")

    monkeypatch.setattr(rs.Sum, "read_tail", doubtful)
    with pytest.warns(rs.AccuracyWarning, match="x=20.*it is far"):
        table = rs.sweep(erlang, {"x": [5, 20], "n": [2]}).table
    assert table["converged"].tolist() == [True, False]


def joined(x):
    return rs.correlated([stats.norm()] * 3, MATRIX), rs.above(x)


def test_what_sum_refuses_is_sampled_and_can_be_solved_for():
    law = stats.norm(0, np.sqrt(MATRIX.sum()))
    tails = rs.sweep(joined, {"x": [6.0, 12.0]}, rng=1)
    table = tails.table
    assert table["converged"].all() and (table["stderr"] > 0).all()
    assert (abs(table["value"] - law.sf(table["x"])) < 4 * table["stderr"]).all()
    found = tails.solve("x", 1e-6).iloc[0]
    assert abs(law.sf(found["x"]) - 1e-6) < 5 * found["stderr"]


@pytest.mark.parametrize("correlation", [0.5, MATRIX], ids=["by Sum", "by estimate"])
def test_quantiles_and_shortfalls_stand_where_a_payoff_does(correlation):
    terms, spread = (
        rs.correlated([stats.norm()] * 3, correlation),
        np.sqrt(6 if np.ndim(correlation) == 0 else MATRIX.sum()),
    )
    questions = {f.__name__: f for f in (rs.quantile, rs.upper_quantile, rs.expected_shortfall)}
    table = rs.sweep(lambda ask: (terms, ask(1e-4)), {"ask": questions}, rng=1).table
    level = stats.norm.isf(1e-4)
    exact = spread * np.array([-level, level, stats.norm.pdf(level) / 1e-4])
    assert (abs(table["value"] - exact) <= 4 * table["stderr"] + 1e-5).all()
    assert (table["method"] == "Sum").all() == (np.ndim(correlation) == 0)


def test_processes_give_the_same_table_for_a_payoff_that_is_a_lambda():
    def model(a):
        return [stats.expon()] * 2, lambda s: np.exp(-a * s)

    with ProcessPoolExecutor(1) as pool:
        table = rs.sweep(model, {"a": [1, 3]}, executor=pool).table
    assert table.equals(rs.sweep(model, {"a": [1, 3]}).table)
    assert_allclose(table["value"], [1 / 4, 1 / 16], rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "axes", "options", "message"),
    [
        (None, {"x": [1]}, {}, "model must be a function"),
        (erlang, [1, 2], {}, "axes must be a dict"),
        (erlang, {}, {}, "axes is empty"),
        (erlang, {"x": [1]}, {}, "missing a required argument: 'n'"),
        (erlang, {"x": 1, "n": [2]}, {}, r"axes\['x'\] must be a list"),
        (erlang, {"x": [], "n": [2]}, {}, r"axes\['x'\] is empty"),
        (erlang, {"x": range(2000), "n": range(2000)}, {}, "4,000,000 combinations"),
        (lambda value: 0, {"value": [1]}, {}, "has a column 'value'"),
        (lambda x: [stats.expon()] * 3, {"x": [1]}, {}, r"must return \(terms, payoff\)"),
        (erlang, {"x": [1], "n": [2]}, {"rtol": 0}, "rtol must be positive"),
        (erlang, {"x": [1], "n": [2]}, {"executor": 4}, "executor must be"),
        (erlang, {"x": [1], "n": [2]}, {"methods": []}, "methods is empty"),
        (erlang, {"x": [1], "n": [2]}, {"methods": ["hrt_soc"]}, "did you mean 'hrt-soc'"),
        (erlang, {"x": [1], "n": [2]}, {"methods": ["hrt", "hrt"]}, "two methods are called"),
    ],
)
def test_bad_arguments_are_refused_by_name(model, axes, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rs.sweep(model, axes, **options)


@pytest.fixture(scope="module")
def tails():
    return rs.sweep(erlang, {"x": [30, 10, 20], "n": [2, 8]})


def test_a_threshold_is_solved_for_between_and_beyond_the_values_swept(tails):
    found = tails.solve("x", 1e-9)
    assert_allclose(found["x"], stats.gamma.isf(1e-9, found["n"]), rtol=1e-6)
    assert found["converged"].all()
    assert ["outside" in note for note in found["note"]] == [False, True]


@pytest.mark.parametrize("target", [1e-3, 1e-7])
def test_a_number_of_terms_is_the_first_that_reaches_the_value(tails, target):
    found = tails.solve("n", target).set_index("x")["n"]
    for x in (20, 30):
        assert found[x] == next(n for n in range(1, 40) if stats.gamma.sf(x, n) >= target)


def test_one_term_may_be_enough_already(tails):
    assert tails.solve("n", 1e-7).set_index("x")["n"][10] == 1


def test_a_count_that_the_model_rounds_is_whole_too():
    falling = rs.sweep(lambda n: ([stats.expon()] * round(n), rs.below(1)), {"n": [2, 12]})
    assert falling.solve("n", 1e-4)["n"].tolist() == [7]
    assert stats.gamma.cdf(1, 7) < 1e-4 < stats.gamma.cdf(1, 6)


def test_at_a_jump_the_point_lies_on_the_side_that_reaches_the_value():
    counts = rs.sweep(lambda x: ([stats.poisson(2)], rs.above(x)), {"x": [0.5, 20.5]})
    found = counts.solve("x", 1e-6).iloc[0]
    assert found["x"] == pytest.approx(stats.poisson.isf(1e-6, 2)) and found["value"] <= 1e-6


def test_the_search_steps_back_from_where_the_model_fails():
    scales = rs.sweep(lambda scale: ([stats.expon(0, scale)], rs.above(1)), {"scale": [0.5, 2.0]})
    assert scales.solve("scale", np.exp(-10))["scale"][0] == pytest.approx(0.1)


def test_a_value_that_is_never_reached_gives_no_point(tails):
    found = tails.solve("x", 2.0)
    assert found["x"].isna().all() and not found["converged"].any()
    assert found["note"].str.startswith("not reached").all()


def test_only_an_axis_of_numbers_is_solved_for(tails):
    with pytest.raises(ValueError, match="one of x, n"):
        tails.solve("y", 0.1)
    with pytest.raises(TypeError, match="must hold numbers"):
        rs.sweep(lambda law: ([law], rs.above(1)), {"law": [stats.expon()]}).solve("law", 0.1)
