"""`raresum figures`: what a notebook stored, redrawn for a journal."""

import json
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from pypdf import PdfReader

import raresum as rs
from raresum.study.errors import InputError
from raresum.study.fitting import overprints, panels_of
from raresum.study.journal.drawings import drawing_of, function_of
from raresum.study.journal.redraw import redraw
from raresum.study.journal.tables import to_latex
from raresum.study.paper.figures import draw_samples
from raresum.study.paper.marks import Multiple
from raresum.study.pipeline.comparison import differences
from raresum.study.pipeline.stored import stored_tables
from raresum.study.records import Drawing
from raresum.study.style import WIDTH, in_style, styled
from raresum.sweeps.styles import STYLES
from sweep_models import erlang, noisy

ROOT = Path(__file__).parents[2]


def raced(seed=1, factor=1.0):
    methods = ["hrt", noisy("gamma", 2.0 * factor)]
    return rs.sweep(erlang, {"n": [2], "x": [10, 20]}, methods=methods, rtol=0.05, rng=seed)


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A notebook that runs alone, in a folder of its own."""
    monkeypatch.chdir(tmp_path)
    workspace = rs.Workspace()
    workspace.save("race", raced(), "Two samplers & their cost.")
    return workspace


def text_of(path):
    return PdfReader(path).pages[0].extract_text()


def test_a_users_figure_is_redrawn_with_its_own_labels(study, tmp_path):
    study.plot("variance", "race", "x", "relative_variance", caption="Variance.", xlabel="Level")
    study.figure("own", lambda table: table.plot("x", "value").figure, ["race"], "By hand.")
    lines = list(redraw(tmp_path, "ieee", tmp_path / "out"))
    assert lines[0].startswith("Left out own: a notebook's own function")
    assert PdfReader(tmp_path / "out/variance.pdf").pages[0].mediabox.width == 3.5 * 72
    assert "Level" in text_of(tmp_path / "out/variance.pdf")
    assert r"\toprule" in (tmp_path / "out/race.tex").read_text()
    assert r"samplers \& their" in (tmp_path / "out/all-tables.tex").read_text()


def test_a_bare_csv_file_of_a_sweep_is_drawn_and_no_other_file_is_replaced(tmp_path):
    raced().table.to_csv(tmp_path / "my race.csv", index=False)
    (tmp_path / "other.csv").write_text("a,b\n1,2\n")
    out = tmp_path / "out"
    list(redraw(tmp_path, "springer", out))
    assert {path.name for path in out.glob("my*")} == {
        f"my race{end}" for end in ("_samples.pdf", "_samples.png", ".tex")
    }
    assert "Samples needed" in text_of(out / "my race_samples.pdf") and not list(out.glob("other*"))
    (out / "my race.tex").write_text("edited")
    with pytest.raises(InputError, match="not as `figures` left it"):
        list(redraw(tmp_path, "springer", out))
    assert (out / "my race.tex").read_text() == "edited"


def test_a_stored_sweep_verifies_against_other_draws_and_not_another_variance(study, tmp_path):
    stored, columns = (
        study.load("race"),
        stored_tables(tmp_path / "build/scratch")["race"].label.columns,
    )
    assert not list(differences(stored, study.save("b", raced(seed=2), ""), columns))
    found = differences(stored, study.save("c", raced(seed=2, factor=2.0), ""), columns)
    assert any("relative_variance:" in line for line in found)


@pytest.mark.parametrize(
    ("folder", "style", "message"),
    [
        ("gone", "ieee", "is not a folder"),
        ("", "ieee", "holds no results"),
        ("", "x", "style must"),
    ],
)
def test_bad_input_is_refused(tmp_path, folder, style, message):
    with pytest.raises(InputError, match=message):
        list(redraw(tmp_path / folder, style, tmp_path / "out"))


def test_a_drawing_comes_back_with_its_options():
    draw = partial(draw_samples, marks=[Multiple("a", 2.0)])
    found = function_of(Drawing.model_validate_json(drawing_of(draw).model_dump_json()))
    (mark,) = found.keywords["marks"]
    assert found.func is draw_samples and type(mark) is Multiple and mark.between[1] == float("inf")


@pytest.mark.parametrize(
    ("function", "options"),
    [
        ("builtins:print", {}),
        ("raresum.study.journal.files:replace_own", {}),
        ("raresum.study.publishing.__main__:app", {}),
        (
            "raresum.study.journal.sweeps:draw_sweep",
            {"x": {"named tuple": "raresum.study.journal.files:Path"}},
        ),
    ],
)
def test_a_manifest_can_name_nothing_but_a_drawing(function, options):
    with pytest.raises(LookupError):
        function_of(Drawing(function=function, options=json.dumps(options)))


@styled
def crowded():
    figure, panels = plt.subplots(1, 3, sharey=True, figsize=(WIDTH, 2))
    for axes in panels:
        for number in range(3):
            axes.plot([0, 1], [0, number], label=f"A long label for the curve with number {number}")
        axes.set_xticks([k / 20 for k in range(21)])
        axes.set_title(
            "A title of $n + 1$ words, which is a good deal too long for one narrow column"
        )
    panels[0].set_ylabel("Shared")
    panels[1].legend()
    return figure


@pytest.mark.filterwarnings("ignore:constrained_layout not applied")
def test_a_crowded_figure_is_stacked_and_cleared_for_a_column():
    assert any("runs into" in fault for fault in overprints(crowded()))
    with in_style(STYLES["ieee"]):
        figure = crowded()
    first, second, third = (axes for (axes,) in panels_of(figure))
    assert overprints(figure) == [] and figure.get_figwidth() == 3.5
    assert first.bbox.y0 > second.bbox.y1 and third.get_ylabel() == "Shared"
    assert not second.get_legend().get_window_extent().overlaps(second.bbox)
    plt.close("all")


def test_what_the_user_set_in_rcparams_goes_before_the_house_style():
    with plt.rc_context({"lines.linewidth": 4}):
        assert styled(lambda: plt.plot([0, 1])[0].figure)().axes[0].lines[0].get_linewidth() == 4
    plt.close("all")


def test_a_comparison_is_tabled_by_method_with_extrapolated_times_marked():
    table = pd.DataFrame({"terms": [9, 9, 10], "method": ["hrt-soc", "a_b", "a_b"]})
    table = table.assign(samples=[100, 2e7, 3e7], seconds=0.5, extrapolated=[False, False, True])
    lines = to_latex("any", table).splitlines()
    assert r"HRT-SOC & $100$ & -- \\" in lines
    assert r"a\_b & $0.50$ & $0.50$\rlap{$^*$} \\" in lines


@pytest.mark.parametrize(  # each takes a minute, so CI draws only one
    "style",
    [
        pytest.param(s, marks=pytest.mark.study if s == "ieee" else pytest.mark.seeds)
        for s in STYLES
    ],
)
def test_every_stored_figure_is_redrawn_with_no_overprinting(style, tmp_path):
    lines = list(redraw(ROOT, style, tmp_path))
    assert [line for line in lines if line.startswith(("Note", "Left out"))] == []
    assert {p.name for p in tmp_path.glob("*.pdf")} >= {p.name for p in ROOT.glob("figures/*.pdf")}
