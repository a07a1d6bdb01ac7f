"""The experiments of notebook 7, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import raresum as rs
from raresum.study.beyond import families, trials
from raresum.study.paper.cases import Case
from raresum.study.workspace import Workspace

TERMS, THRESHOLD = 5, 0.5
CASE = Case([stats.expon()] * TERMS, rs.below(THRESHOLD), {"terms": TERMS})
SWEEP = lambda terms: CASE, {"terms": [TERMS]}
VALUE = stats.gamma.cdf(THRESHOLD, TERMS)


@pytest.fixture
def study():
    return Workspace(seed=1, quick=True)


def test_the_ideal_first_step_is_the_term_given_the_event():
    curves, costs = families.first_step(CASE)
    t = curves["term"]
    ideal = t * np.exp(-t) * stats.gamma.cdf(THRESHOLD - t, TERMS - 1) / VALUE
    assert_allclose(curves["ideal"], ideal, rtol=1e-5)
    assert costs["mismatch"].iloc[2:].is_monotonic_decreasing
    assert 0 < costs["mismatch"].iloc[-1] < costs["mismatch"].iloc[0]
    # For an exponential law, a twist and a tilt are the same thing.
    assert_allclose(curves["tilted"], curves["twisted"], rtol=1e-2, atol=1e-4)


def test_finer_tables_lower_the_variance_and_keep_the_mean(study):
    table = trials.by_setting(study, CASE)
    assert table["relative_variance"].is_monotonic_decreasing
    assert ((table["estimate"] - VALUE).abs() < 4 * table["stderr"]).all()


def test_adding_flex_keeps_the_rows_of_the_comparison(study):
    table = trials.with_ours(study, pd.DataFrame({"method": ["naive"]}), *SWEEP, [0.1, 0.01])
    assert table["method"].tolist() == ["naive", "flex-soc", "flex-soc"]
    assert_allclose(table["probability"][1:], VALUE, rtol=1e-6)


def test_flex_is_charged_for_the_samples_that_it_draws(study):
    table = trials.with_ours(study, pd.DataFrame(), *SWEEP, [0.1, 2e-5])
    needed = (1.96 / table["tolerance"]) ** 2 * table["relative_variance"]
    assert needed[0] < 1 < 100 < table["samples"][0] < table["samples"][1]
    assert (1.96 * table["stderr"] <= table["tolerance"] * table["estimate"]).all()
    forward = table["samples"] * table["sample_seconds"]
    assert_allclose(table["seconds"], table["backward_seconds"] + forward)
