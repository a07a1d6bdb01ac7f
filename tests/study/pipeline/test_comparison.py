from math import inf, nan

import pandas as pd
import pytest

from raresum.study.columns import Deterministic, Sampled, Timing
from raresum.study.pipeline.comparison import differences

EXACT, SAMPLED = Deterministic("x"), Sampled("x", stderr="error")


@pytest.mark.parametrize(
    ("column", "stored", "fresh", "error", "agree"),
    [
        (EXACT, 1e-300, 1.0000001e-300, 0, True),
        (EXACT, 1e-300, 1.0001e-300, 0, False),
        (EXACT, 0.0, 1e-300, 0, False),
        (EXACT, 10, 10.0, 0, True),
        (EXACT, nan, nan, 0, True),
        (EXACT, nan, 1.0, 0, False),
        (EXACT, inf, inf, 0, True),
        (EXACT, inf, 1.0, 0, False),
        (EXACT, True, False, 0, False),
        (EXACT, "partly", "partly", 0, True),
        (EXACT, "partly", "reproduced", 0, False),
        (EXACT, "oops", 1.0, 0, False),
        (Deterministic("x", atol=1e-9), 1e-15, 3e-14, 0, True),
        (SAMPLED, 1.05, 1.0, 0.01, True),
        (SAMPLED, 1.06, 1.0, 0.01, False),
        (SAMPLED, 1.001, 1.0, nan, False),
        (SAMPLED, 1 + 1e-12, 1.0, 0, True),
        (Sampled("x", rtol=0.5), 150, 100, 0, True),
        (Sampled("x", rtol=0.5), 250, 100, 0, False),
        (Timing("x"), 1.0, 99.0, 0, True),
    ],
)
def test_each_kind_of_column_has_its_rule(column, stored, fresh, error, agree):
    old = pd.DataFrame({"x": [stored], "error": [1e9]})
    new = pd.DataFrame({"x": [fresh], "error": [error]})
    assert len(list(differences(old, new, {"x": column}))) == (0 if agree else 1)


@pytest.mark.parametrize("factor", [0.5, 0.7, 1.01, 1.5, 3.9])
def test_the_same_draws_leave_a_sampled_variance_no_slack(factor):
    columns = {"x": SAMPLED, "variance": Sampled("Variance", rtol=0.75)}
    fresh = pd.DataFrame({"x": [1 / 3], "error": [0.01], "variance": [2e-7 / 3]})
    stored = fresh.assign(variance=factor * fresh["variance"])
    (line,) = differences(stored, fresh, columns)
    assert "column variance" in line

    other_draws = stored.assign(x=0.34)
    assert not list(differences(other_draws, fresh, columns))


def test_each_row_shows_for_itself_whether_its_draws_are_the_same():
    columns = {"x": SAMPLED, "variance": Sampled("Variance", rtol=0.75)}
    fresh = pd.DataFrame({"x": [1 / 3] * 2, "error": 0.01, "variance": 2 / 3})
    stored = fresh.assign(x=[(1 + 1e-14) / 3, 0.34], variance=[1 / 3, 0.7])
    (line,) = differences(stored, fresh, columns)
    assert line.startswith("line 2, sampled column variance")


def test_one_experiment_in_a_row_does_not_speak_for_another():
    spread = Sampled("Standard error", rtol=0.75)
    columns = {"x": SAMPLED, "error": spread, "y": Sampled("y", stderr="dy"), "dy": spread}
    fresh = pd.DataFrame({"x": [1 / 3], "error": [0.01], "y": [1 / 7], "dy": [0.01]})
    stored = fresh.assign(y=0.14, dy=0.011)
    assert not list(differences(stored, fresh, columns))
    (line,) = differences(stored.assign(error=0.011), fresh, columns)
    assert "column error" in line


def test_a_nearly_exact_estimate_does_not_pass_for_the_same_draws():
    columns = {"x": SAMPLED, "error": Sampled("Standard error", rtol=0.75)}
    fresh = pd.DataFrame({"x": [1 / 3], "error": [1e-11]})
    assert not list(differences(fresh.assign(x=1 / 3 + 1e-11, error=1.2e-11), fresh, columns))


def test_equal_counts_do_not_show_that_the_draws_are_the_same():
    columns = dict.fromkeys(["share", "variance"], Sampled("x", rtol=0.5))
    stored, fresh = (pd.DataFrame({"share": [0.95], "variance": [x]}) for x in (1 / 3, 0.4))
    assert not list(differences(stored, fresh, columns))


def test_a_changed_shape_is_named_and_the_rest_still_compared():
    stored = pd.DataFrame({"claim": [1, 3], "verdict": ["yes", "partly"], "old": 0})
    fresh = pd.DataFrame({"claim": [1, 2, 3], "verdict": "yes", "new": 0})
    assert list(differences(stored, fresh, dict.fromkeys(fresh, EXACT))) == [
        "columns stored, but not made: old",
        "columns made, but not stored: new",
        "stored 2 rows, recomputed 3",
        "line 3, deterministic column verdict: stored partly, recomputed yes",
    ]


def test_a_long_list_of_differences_is_cut_short_and_counted():
    stored = pd.DataFrame({"x": range(100)})
    lines = list(differences(stored, stored + 0.5, {"x": EXACT}))
    assert lines[20:] == ["80 more lines differ in column x"]
