from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import raresum as rs
from raresum.study.applications.spot_checks import spot_checks, weighted_mean, worst_gap
from raresum.study.workspace import Workspace


def table(**second):
    unsampled = {"probability": 1e-8, "estimate": np.nan, "stderr": np.nan, "converged": np.nan}
    right = {"probability": 1e-9, "estimate": 1e-9, "stderr": 1e-11, "converged": True}
    return pd.DataFrame([unsampled, right, right | second])


def test_a_wrong_value_shows_in_standard_errors():
    assert worst_gap(table()) == 0
    assert worst_gap(table(estimate=1.1e-9)) == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize(
    "change",
    [{"estimate": 0, "stderr": np.inf}, {"converged": False}, {"estimate": np.nan}],
    ids=["no hits", "not converged", "no number"],
)
def test_an_estimate_that_confirms_nothing_fails(change):
    assert worst_gap(table(**change)) == np.inf


def test_a_table_without_estimates_fails():
    assert worst_gap(table().head(1)) == np.inf


def test_a_run_that_gave_up_is_recorded(monkeypatch):
    monkeypatch.setattr(rs, "estimate", partial(rs.estimate, samples=100, method="naive"))
    events = [rs.above(level) for level in (1, 2, 3)]
    found = spot_checks(Workspace(seed=1, quick=True), "few", [stats.expon()], events)
    assert list(found["converged"][[0, 2]]) == [False, False]
    assert worst_gap(pd.DataFrame(found).assign(probability=np.exp([-1, -2, -3]))) == np.inf


def test_equal_weights_give_the_usual_standard_error():
    values = np.random.default_rng(1).normal(size=(50, 2))
    found = weighted_mean(values, np.full(50, 0.02))
    np.testing.assert_allclose(found, [values.mean(axis=0), stats.sem(values, ddof=0)])
