import time

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import raresum as rs
from raresum.sampling.registry import AUTO, METHODS
from raresum.study import style
from raresum.study.paper import aggregation, comparison, figures, timing
from raresum.study.paper.cases import outage_case
from raresum.study.paper.parameters import PaperParameters
from raresum.study.workspace import Timing, Workspace

P = PaperParameters(outage_terms=5, outage_sigma_db=5)


def compared():
    cases = [outage_case(P, threshold) for threshold in (-6, -4.5)]
    methods = [METHODS["hrt"], rs.HrtSoc(12), METHODS["flex-soc"]]
    return comparison.compare(Workspace(seed=1, quick=True), cases, methods, [0.05])


@pytest.fixture(scope="module")
def table():
    return compared()


def test_only_timing_columns_change_between_runs(table):
    steady = [name for name in table if not isinstance(comparison.COLUMNS.get(name), Timing)]
    pd.testing.assert_frame_equal(table[steady], compared()[steady], check_exact=True)


def test_a_coarse_clock_changes_no_result_and_gives_no_time_of_zero(table, monkeypatch):
    monkeypatch.setattr(timing, "thread_time", lambda: time.thread_time() // 0.0156 * 0.0156)
    coarse = compared()
    pd.testing.assert_series_equal(coarse["estimate"], table["estimate"], check_exact=True)
    assert (coarse[["backward_seconds", "sample_seconds"]] > 0).all(axis=None)


def test_runs_are_made_or_else_marked(table):
    made = table[~table["extrapolated"]]
    assert set(made["method"]) == {"hrt-soc", "flex-soc"}
    assert ((made["estimate"] - made["probability"]).abs() < 4 * made["stderr"]).all()
    assert table.loc[table["extrapolated"], "estimate"].isna().all()


def test_a_figure_follows_its_table(table):
    figure = figures.draw_seconds(table)
    assert all(part in figure.get_suptitle() for part in ("N = 5", "sigma = 5", "K = 12"))
    lines = [line for line in figure.axes[0].lines if line.get_markerfacecolor() == "white"]
    hollow = np.concatenate([line.get_ydata() for line in lines])
    assert list(hollow) == list(table.loc[table["extrapolated"], "seconds"])
    plt.close(figure)


def test_every_method_has_a_look_of_its_own():
    assert {AUTO, *METHODS} <= style.METHODS.keys()
    for aspect in zip(*style.METHODS.values(), strict=True):
        assert len(set(aspect)) == len(style.METHODS)


def test_the_optimum_trades_controls_against_samples():
    labels = {"terms": 10, "mean_db": 0, "sigma_db": 3, "threshold_db": 4, "mesh": 20}
    options = {"block": [1, 2], "controls": [200, 100], "relative_variance": [1, 2]}
    variances = pd.DataFrame(labels | options)
    best = aggregation.optimum_table(variances, [0.196], 0.5, [1, 4], rs.HrtSoc(block=2))
    assert list(best["best_block"]) == [1, 2]
    np.testing.assert_allclose(best["saving"], [250 / 200, 1], rtol=0.01)


@pytest.mark.parametrize(
    "change", [{"meshes": [5, 5]}, {"tolerances": [0.1]}, {"outage_sigma_db": 0}, {"block": 1}]
)
def test_bad_parameters_are_named(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        PaperParameters(**change)
