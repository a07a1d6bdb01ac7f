"""The explorer's tables. The site's tests move its sliders in a browser."""

import json

import numpy as np
import pytest

import raresum as rs
from raresum.study.explorer import chart, tables


@pytest.fixture(scope="module")
def made():
    sliders = tables.Sliders((4, 6), (3,), (20,))
    return tables.tables_of(sliders, np.random.default_rng(1))


def rows(table, method, threshold_db=4):
    return table[(table["method"] == method) & (table["threshold_db"] == threshold_db)]


def test_the_variances_are_those_of_the_papers_rarest_outage(made):
    variances = made[0].query("threshold_db == 4").set_index("method")
    found = variances["relative_variance"]
    assert found["naive"] == pytest.approx(1 / variances["probability"].iloc[0], rel=2e-3)
    assert found[["hrt", "hrt-tuned", "hrt-soc"]].tolist() == pytest.approx(
        [7.539e5, 54.3, 14.7], 0.01
    )


@pytest.mark.parametrize("method", ["hrt-tuned", "hrt-soc-ag", "hrt-soc"])
def test_the_paths_follow_the_controls_that_are_shown(made, method):
    law, (_, controls, paths) = rs.lognormal_db(0, 3), made

    def terms(name):
        return np.diff(rows(paths, name)[tables.SUMS].to_numpy(), prepend=0)

    # Each method has the same hazards as naive sampling, over its own 1 - μ.
    rates = law.logsf(terms("naive")) / law.logsf(terms(method))
    shown = rows(controls, method)
    assert rates[:, 0] == pytest.approx(1 - shown["twist_1"].iloc[0], rel=0.01)
    if method == "hrt-soc":
        second = np.interp(terms(method)[:, 0], shown["state"], shown["twist_2"])
        assert rates[:, 1] == pytest.approx(1 - second, rel=0.03)
    else:
        assert shown["twist_2"].isna().all() and rates[:, 1] == pytest.approx(rates[:, 0], rel=0.03)


def test_each_position_of_the_sliders_has_rows_and_the_chart_stays_small(made):
    for sliders in (tables.FULL, tables.QUICK):
        for name, places in zip(chart.START, sliders, strict=True):
            assert chart.START[name] in places and len(set(np.diff(places))) == 1
    settings = len(tables.FULL.thresholds_db) * len(tables.FULL.sigmas_db)
    size = sum(len(json.dumps(chart._data(table))) for table in made) / 2
    assert size * settings * len(tables.FULL.meshes) < 2e6
