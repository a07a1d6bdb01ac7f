import time
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import raresum as rs
from raresum.sampling.registry import AUTO, METHODS
from raresum.study import style
from raresum.study.paper import aggregation, comparison, figures, interference
from raresum.study.paper.cases import Case, check_probabilities, outage_case, sinr_case
from raresum.study.paper.parameters import PaperParameters
from raresum.study.workspace import Timing, Workspace
from raresum.sweeps import timing

P = PaperParameters(outage_terms=5, outage_sigma_db=5)
STUDY = Workspace(seed=1, quick=True)


def compared():
    methods = {"hrt": METHODS["hrt"], "hrt-soc": rs.HrtSoc(12), "flex-soc": METHODS["flex-soc"]}
    axes = {"threshold_db": [-6, -4.5]}
    return comparison.compare(STUDY, partial(outage_case, P), axes, methods, [0.05])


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


def test_one_run_serves_every_tolerance_within_its_reach():
    axes, methods = {"threshold_db": [-4.5]}, {"hrt-soc": rs.HrtSoc()}
    rows = comparison.compare(STUDY, partial(outage_case, P), axes, methods, [0.001, 0.05, 0.1])
    assert rows["extrapolated"].tolist() == [True, False, False]
    assert rows["estimate"].notna().tolist() == [False, True, False]
    np.testing.assert_allclose(rows["samples"] / rows["samples"][2], [10_000, 4, 1])


def test_methods_with_other_settings_get_curves_of_their_own(table):
    other = table[table["method"] == "hrt-soc"].assign(method="hrt-soc (mesh=50)")
    figure = figures.draw_samples(pd.concat([table, other, other.assign(method="mean-shift")]))
    lines = figure.axes[0].lines
    assert (
        len({line.get_label() for line in lines}) == len({line.get_color() for line in lines}) == 5
    )
    plt.close(figure)


def test_rivals_that_do_not_fit_a_law_are_left_out_by_name(capsys):
    p = PaperParameters(sinr_law="weibull_min(1.5)", sinr_terms=2)
    methods = comparison.under_every_choice(comparison.sinr_methods(p)[:3])
    rows = comparison.compare(STUDY, partial(sinr_case, p), {"threshold_db": [-9]}, methods, [0.1])
    assert rows["method"].tolist() == ["hrt-soc", "hrt-soc-log", "hrt-soc-pchip"]
    assert set(rows["law"]) == {"weibull_min(1.5)"} and "sigma_db" not in rows
    assert "cov-scaling is left out. It does not fit: it needs" in capsys.readouterr().out
    assert "cov-scaling, exp-tilt, " in comparison.absent(methods, rows)


@pytest.mark.parametrize("law", ["gamma(3)", "Sum([expon(), gamma(2)])"])
def test_a_law_of_ones_own_is_one_density_to_the_papers_methods(law):
    case = outage_case(PaperParameters(outage_law=law, outage_terms=3), 0)
    assert case.exact == pytest.approx(stats.gamma(9).cdf(1), rel=1e-5, abs=0)
    assert 0 < case.relative_variance(rs.HrtSoc()) < 5


@pytest.mark.parametrize(
    ("law", "fault"),
    [("norm()", "can be negative"), ("poisson(3)", "has atoms"), ("gama(2)", "gamma")],
)
def test_a_law_that_will_not_do_says_why(law, fault):
    with pytest.raises(ValueError, match=f"(?s)sinr_law.*{fault}"):
        PaperParameters(sinr_law=law)


def test_the_end_of_the_mesh_is_counted_from_zero_under_a_shifted_law():
    p = PaperParameters(sinr_law="expon(loc=5)", sinr_terms=2, sinr_s_max=10)
    short, long = (interference.s_max_row(sinr_case(p, -20), 10, end) for end in (10, 40))
    assert np.isnan(short["relative_variance"]) and long["s_max"] == 40
    with pytest.raises(ValueError, match="sinr_s_max: it must exceed 10"):
        check_probabilities(p)


def test_ones_own_axis_is_drawn_and_ones_own_bias_is_flagged():
    def case_at(shape):
        return Case([stats.gamma(shape)] * 2, rs.below(3), {})

    def doubled(terms, payoff):
        return lambda size, rng: 2 * payoff(terms[0].rvs((2, size), random_state=rng).sum(axis=0))

    methods = {"doubled": rs.CustomMethod("doubled", doubled)}
    with pytest.warns(rs.AccuracyWarning, match="biased"):
        rows = comparison.compare(STUDY, case_at, {"shape": [1, 2]}, methods, [0.1])
    figure = figures.draw_samples(rows)
    assert figure.axes[0].get_xlabel() == "shape"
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
