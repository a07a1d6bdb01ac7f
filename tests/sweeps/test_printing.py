"""A sweep's figure and its LaTeX."""

import io
import shutil
import subprocess

import matplotlib.pyplot as plt
import pytest
from pypdf import PdfReader

import raresum as rs
from raresum.study.fitting import overprints
from raresum.sweeps.latex import cell, escaped, number
from raresum.sweeps.looks import METHODS, looks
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
    assert text.count(r"\\") == len(race.table) + 1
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
    printed = "".join(PdfReader(tmp_path / "table.pdf").pages[0].extract_text().split())
    assert r"[a]$\nosuch$50%&#1" in printed and r"<|>\input{y}--" in printed
