"""A sweep's figure and its LaTeX."""

import io
import pydoc
import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import pytest
from pypdf import PdfReader

import raresum as rs
from raresum.study.fitting import overprints
from raresum.sweeps.latex import cell, escaped, number, sweep_to_latex
from raresum.sweeps.looks import METHODS, looks
from raresum.sweeps.plotting import plot
from raresum.sweeps.styles import STYLES
from sweep_models import erlang, noisy

HOSTILE = r"[a] $\nosuch$ 50% & #1_{x}^~ <|> \input{y} -- σ ≤ é"


@pytest.fixture(scope="module")
def race():
    own = [noisy("gamma", 1.0, name=HOSTILE), noisy("gamma", 0.5, 2.0, "doubled")]
    methods = [rs.HrtSoc(4), rs.HrtSoc(8), "cov-scaling", "naive", *own]
    options = {"rtol": 0.1, "max_samples": 20_000, "rng": 1}
    with pytest.warns(rs.AccuracyWarning, match="by doubled: biased"):
        return rs.sweep(erlang, {"x": [20, 10], "n": [2, 3]}, methods=methods, **options)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def test_each_method_has_its_own_look_and_each_other_axis_its_dashes(race):
    axes = race.plot("x", "samples")
    lines = axes.get_lines()
    assert len(lines) == len({line.get_label() for line in lines}) == 12
    assert len({line.get_color() for line in lines}) == len({x.get_marker() for x in lines}) == 6
    assert [line.get_linestyle() for line in lines[:2]] == ["-", "--"]
    rows = race.table.query("method == 'hrt-soc (mesh=8)' and n == 2").sort_values("x")
    assert lines[2].get_xydata().tolist() == rows[["x", "samples"]].to_numpy().tolist()
    keys = {" ".join(text.get_text().split()) for text in axes.get_legend().get_texts()}
    assert keys >= {"HRT-SOC (mesh=4)", "HRT-SOC (mesh=8)", "doubled: looks biased", "n = 3"}
    assert "Covariance scaling (reconstructed): does not fit" in keys
    assert axes.get_yscale() == "log"


@pytest.mark.parametrize("style", STYLES)
def test_a_style_gives_its_width_embedded_fonts_and_no_overprinting(race, style):
    before, file = dict(plt.rcParams), io.BytesIO()
    figure = race.plot("x", "seconds", style=style).figure
    figure.savefig(file, format="pdf")
    page = PdfReader(file).pages[0]
    assert page.mediabox.width == pytest.approx(72 * STYLES[style].width)
    for font in page["/Resources"]["/Font"].values():
        assert "/FontFile2" in font["/DescendantFonts"][0]["/FontDescriptor"]
    assert r"$\nosuch$" in page.extract_text()
    figure.draw_without_rendering()
    assert overprints(figure) == [] and dict(plt.rcParams) == before


def test_with_no_style_the_users_settings_and_axes_hold():
    tails = rs.sweep(erlang, {"x": [1, 10, 100], "n": [2, 3]})
    with plt.rc_context({"lines.linewidth": 4}):
        axes = plt.subplots()[1]
        assert tails.plot("x", ax=axes) is axes
    assert [(x.get_label(), x.get_linewidth()) for x in axes.lines] == [("n = 2", 4), ("n = 3", 4)]
    assert axes.get_xscale() == "log"


def test_text_on_the_x_axis_gives_points_that_no_line_joins(race):
    axes = race.plot("method", "samples")
    assert len(axes.get_xticks()) == 6
    assert [line.get_linestyle() for line in axes.lines] == ["None"] * 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": "y"}, "x must be one of the axes, x, n"),
        ({"x": "x", "y": "samples"}, "need methods"),
        ({"x": "x", "style": "nature"}, "one of ieee, springer, slides"),
        ({"x": "x", "ax": 1}, "ax must be"),
    ],
)
def test_bad_arguments_of_plot_are_refused_by_name(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rs.sweep(erlang, {"x": [1], "n": [2]}).plot(**arguments)


def test_known_methods_keep_their_looks_among_strangers():
    found = looks(["mine", "hrt-soc (mesh=5)", "hrt-soc", *"abcdefg"])
    assert found["hrt-soc"] == METHODS["hrt-soc"]
    assert all(len(set(aspect)) == 10 for aspect in zip(*found.values(), strict=True))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((9.9996e-7,), r"$1.00\times10^{-6}$"),
        ((-0.01234,), "$-0.0123$"),
        ((0.0,), "$0$"),
        ((5e-324,), r"$4.94\times10^{-324}$"),
        ((float("nan"),), "--"),
        ((-float("inf"),), r"$-\infty$"),
        ((61.234, 3, 2.34), r"$61.2\pm2.3$"),
        ((1e-9, 3, 3e-8), r"$(0.1\pm3.0)\times10^{-8}$"),
    ],
)
def test_a_number_has_the_digits_that_it_can_claim(arguments, expected):
    assert number(*arguments) == expected


def test_a_setting_is_printed_in_full():
    assert [cell(x) for x in (4.125, 0.1 + 0.2, -4.0, True)] == ["$4.125$", "$0.3$", "$-4$", "yes"]


def test_latex_has_a_line_for_each_row_and_each_note_once(race):
    text = race.to_latex()
    assert text.count(r"\\") == 1 + 4 + len(race.table)  # the headings, and the four settings
    assert text.count("does not fit") == 1 and text.count(escaped(HOSTILE)) == 4
    assert r"\nosuch" not in text and r"\input" not in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs LaTeX with booktabs")
def test_latex_compiles_and_prints_a_users_text_as_it_is(race, tmp_path):
    signs = escaped("ΓΔΘΛΞΠΣΦΨΩαβγδεζηθικλμνξπρστυφχψω ≥≈≠∞√∈ −±×²₀⁻ S̄ \"`'' ß ł")
    start = r"\documentclass{article}\usepackage{booktabs}\pdfpagewidth=20in\begin{document}"
    source = start + race.to_latex() + signs + r"\end{document}"
    (tmp_path / "table.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "table.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    pages = PdfReader(tmp_path / "table.pdf").pages
    printed = "".join(word for page in pages for word in page.extract_text().split())
    assert r"[a]$\nosuch$50%&#1" in printed and r"<|>\input{y}--" in printed


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs LaTeX with booktabs")
def test_the_default_table_fits_a_journals_column(race, tmp_path):
    table = sweep_to_latex(race.table[race.table["method"] != HOSTILE]).split(r"\par\smallskip")[0]
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    source = start + rf"\sbox0{{{table.strip()}}}\typeout{{width=\the\wd0}}\end{{document}}"
    (tmp_path / "table.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "table.tex"]
    log = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert 150 < float(re.search(r"width=([\d.]+)pt", log)[1]) <= 252


def test_latex_explains_its_numbers_and_names_methods_as_the_figure_does(race):
    text = race.to_latex()
    assert "± is one standard error" in text and r"relative error of 10\% at 95\%" in text
    assert "HRT-SOC (mesh=4)" in text and "hrt-soc" not in text
    biased = next(line for line in text.splitlines() if line.startswith("doubled"))
    assert [part.startswith("$^") for part in biased.split(" & ")] == [False, True, False, False]


def test_latex_takes_columns_and_sets_the_other_axes_above_their_rows(race):
    text = race.to_latex(columns=["n", "method", "relative_variance"])
    assert r"n & Method & Relative variance \\" in text and text.count(r"\emph{x = 20}") == 1
    for columns in ("value", [], ["cost"], 3):
        with pytest.raises((TypeError, ValueError), match="columns must be"):
            race.to_latex(columns=columns)


def test_a_value_that_its_run_cannot_tell_is_neither_printed_nor_drawn(race):
    table = race.table.query("method == 'hrt-soc (mesh=4)' and n == 2").assign(stderr=[7.6e18, 0])
    assert sweep_to_latex(table).count("unknown") == 1
    assert plot(table, "x").get_ylim()[1] < 1


@pytest.mark.parametrize("y", ["samples", "relative_variance", "seconds"])
def test_a_row_that_was_not_run_to_the_tolerance_is_hollow(race, y):
    short = race.table.query("method == 'naive' and n == 2")
    (hollow,) = plot(short, "x", y).collections
    assert len(hollow.get_offsets()) == 2 and hollow.get_facecolor().tolist() == [[1, 1, 1, 1]]


@pytest.mark.parametrize(("most", "labels"), [(398e3, 3), (1e9, 0)])
def test_only_a_short_logarithmic_axis_has_labels_between_the_powers_of_ten(race, most, labels):
    table = race.table.query("method == 'naive' and n == 2").assign(samples=[17e3, most])
    axes = plot(table, "x", "samples", style="ieee")
    low, high = axes.get_ylim()
    ticks = [t for t in axes.get_yticklabels(minor=True) if low < t.get_position()[1] < high]
    assert [t.get_fontsize() for t in ticks if t.get_text()] == [8] * labels


def test_the_help_of_a_family_opens_with_a_short_signature():
    assert max(map(len, pydoc.render_doc(rs.Family).splitlines())) < 250
