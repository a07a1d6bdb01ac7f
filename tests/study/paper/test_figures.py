from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from raresum.study import style
from raresum.study.paper import claims, figures
from raresum.study.paper.chart import draw_cost_ratios
from raresum.study.paper.choices import combinations
from raresum.study.paper.marks import Probability, marks
from raresum.study.paper.parameters import PaperParameters
from raresum.study.workspace import read_table

DATA = Path(__file__).parents[3] / "data"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def lines_of(figure):
    return {line.get_label(): line for line in figure.axes[0].lines}


def test_a_quoted_gain_is_marked_as_a_multiple_of_our_curve():
    table = read_table(DATA / "outage_threshold.csv")
    lines = lines_of(figures.draw_samples(table, marks(2, PaperParameters())))
    expected = [[4, 41_775 * lines["HRT-SOC"].get_ydata()[0]]]
    np.testing.assert_allclose(lines["Paper: HRT at 41,775 × HRT-SOC"].get_xydata(), expected)


def test_a_quoted_probability_is_marked_at_its_threshold():
    table = read_table(DATA / "outage_threshold.csv")
    lines = lines_of(figures.draw_seconds(table, marks(3, PaperParameters())))
    place = lines["Paper: HRT-SOC fastest left of here"].get_xdata()[0]
    assert place == pytest.approx(5.5, abs=0.01)  # where our outage is 3.67e-8


def test_the_papers_numbers_are_not_marked_under_other_parameters():
    assert marks(2, PaperParameters(outage_sigma_db=4)) == []
    assert {type(mark) for mark in marks(2, PaperParameters(mesh=40))} == {Probability}


def test_rivals_are_labelled_as_ours_and_the_far_one_is_left_out():
    figure = figures.draw_samples(read_table(DATA / "sinr_threshold.csv"))
    rivals = [label for label in lines_of(figure) if not label.startswith("HRT-SOC")]
    assert len(rivals) > 1 and all("our" in label and "unrefined" not in label for label in rivals)


def test_panels_are_lettered_but_not_twins_or_colour_bars():
    @style.styled
    def draw():
        figure, (left, right) = plt.subplots(1, 2)
        left.set_title("First")
        left.twinx()
        figure.colorbar(right.imshow([[1]]))
        return figure

    assert [axes.get_title("left") for axes in draw().axes] == ["(a) First", "(b)", "", ""]


def test_the_cost_ratios_are_drawn_when_no_claim_applies():
    figure = draw_cost_ratios(pd.DataFrame(columns=list(claims.COLUMNS)))
    assert all("No claim" in axes.texts[0].get_text() for axes in figure.axes)


def test_a_claim_gets_a_row_for_each_version_only_if_the_version_matters():
    rows = [
        {"claim": claim, "problem": "outage", "about_time": True, "cost_ratio": 80}
        | options._asdict()
        | {"our_number": options.version * (claim == 7), "slowdown": 30 if claim == 7 else 1}
        | {"lowest_cost_ratio": 10, "highest_cost_ratio": 1000}
        for claim in (7, 8)
        for options in combinations("outage")
    ]
    axes = draw_cost_ratios(pd.DataFrame(rows)).axes[0]
    assert [label.get_text()[:7] for label in axes.get_yticklabels()] == ["Claim 7"] * 3 + [
        "Claim 8"
    ]
    assert len(axes.patches) == 12 and [text.get_text() for text in axes.texts] == ["30 ×"] * 3
