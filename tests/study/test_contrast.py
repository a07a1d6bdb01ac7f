import shutil

import pandas as pd
import pytest

import raresum as rs
from raresum.study.contrast.figures import draw
from raresum.study.contrast.files import write
from raresum.study.contrast.runs import Contrast
from raresum.study.contrast.text import report
from raresum.study.errors import InputError
from raresum.study.paper.parameters import PaperParameters
from raresum.study.pipeline.stored import read_table
from raresum.study.workspace import Deterministic, Workspace
from sweep_models import erlang, noisy


@pytest.fixture
def runs(tmp_path, monkeypatch):
    """Two settings of a notebook that ran alone. Only the method `twisted` gains from the mesh."""
    monkeypatch.chdir(tmp_path)
    for mesh, sigma in [(10, 4.0), (40, 5.0)]:
        study = Workspace(seed=1, quick=False)
        study.parameters(PaperParameters, {"mesh": mesh, "outage_sigma_db": sigma, "block": 2})
        rows = [
            (sigma, level, method, sigma * 10.0 ** (level - 9), 400 / level / gain)
            for level in (1, 2)
            for method, gain in [("naive", 1), ("twisted", mesh)]
        ]
        names = ["sigma_db", "threshold_db", "method", "probability", "samples"]
        columns = {name: Deterministic(name) for name in names}
        study.save("outage", pd.DataFrame(rows, columns=names), "", columns)
    return sorted((tmp_path / "build/scratch").iterdir())


def words(contrast):
    return [" ".join(line.split()) for line in "\n".join(report(contrast)).splitlines()]


def test_it_shows_what_differs_and_nothing_else(runs):
    lines = words(Contrast.of(runs))
    assert {"mesh 10 40", "outage_sigma_db 4 5"} <= set(lines)
    assert "probability 4e-08 to 4e-07 5e-08 to 5e-07" in lines
    assert "samples, twisted 40 to 20 10 to 5" in lines
    assert not any("block" in line or "naive" in line for line in lines)


def test_out_holds_a_tidy_table_and_a_figure(runs, tmp_path):
    assert write(Contrast.of(runs), tmp_path / "out") == 1
    table = read_table(tmp_path / "out/comparison.csv")
    assert len(table) == 2 * 2 * 3
    row = table.query("mesh == 40 and series == 'twisted' and at == 2").squeeze()
    assert (row["axis"], row["quantity"], row["value"]) == ("threshold_db", "samples", 5)
    assert (tmp_path / "out/outage.png").read_bytes().startswith(b"\x89PNG")


def test_methods_share_a_panel_for_each_run_and_other_curves_overlay_the_runs(runs):
    contrast = Contrast.of(runs)
    names = dict.fromkeys(contrast.runs, r"$\not math$")
    figure = draw(contrast.moved["outage"][:1], contrast.contests("outage"), names)
    first, second, shared = ([list(line.get_ydata()) for line in a.lines] for a in figure.axes)
    assert (first, second) == ([[400, 200], [40, 20]], [[400, 200], [10, 5]])
    assert len(shared) == 2 and figure.axes[0].get_ylim()[0] < 5


def test_it_names_the_winners_of_a_users_sweep_and_never_a_biased_one(tmp_path, monkeypatch):
    def sampler(name, variance, factor=1.0):
        def prepare(terms, payoff):
            return noisy("gamma", variance(payoff.threshold), factor).prepare(terms, payoff)

        return rs.CustomMethod(name, prepare)

    for run, steady in [("a", 3.0), ("b", 0.2)]:
        monkeypatch.setenv("RARESUM_SCRATCH", str(tmp_path / run))
        methods = [sampler("steady", lambda x, v=steady: v), sampler("rising", lambda x: x)]
        methods.append(sampler("wrong", lambda x: 0.01, factor=2.0))
        options = {"rtol": 0.05, "max_samples": 20_000, "rng": 1}
        with pytest.warns(rs.AccuracyWarning, match="biased"):
            race = rs.sweep(erlang, {"x": [1, 2, 8], "n": [2]}, methods=methods, **options)
        Workspace().save("race", race, "")
    lines = words(Contrast.of([tmp_path / "a", tmp_path / "b"]))
    assert "Fewest samples in a: rising at 1 to 2; steady at 8" in lines
    assert "Fewest samples in b: steady at 1 to 8" in lines


def test_out_replaces_only_its_own_files(runs, tmp_path):
    out = tmp_path / "out"
    write(Contrast.of(runs), out)
    assert write(Contrast.of([runs[0], runs[0]]), out) == 0
    assert not (out / "outage.png").exists()
    (out / "verdicts.csv").write_text("mine")
    with pytest.raises(InputError, match="move it away"):
        write(Contrast.of(runs), out)
    assert (out / "verdicts.csv").read_text() == "mine"


def test_a_folder_given_alone_is_compared_with_those_inside_it(runs):
    Workspace(seed=1, quick=False).save("x", pd.DataFrame({"x": [1]}), "", {"x": Deterministic("")})
    assert list(Contrast.of([runs[0].parent]).runs) == ["scratch", *(run.name for run in runs)]


def test_one_folder_is_too_few(runs):
    with pytest.raises(InputError, match="at least two"):
        Contrast.of(runs[:1])


def test_a_folder_of_the_first_release_opens_whole(released, tmp_path):
    edited = shutil.copytree(released, tmp_path / "edited")
    claims = edited / "data/claims.csv"
    claims.write_bytes(claims.read_bytes().replace(b",partly,", b",reproduced,", 1))
    (edited / "data/risk_ruin.csv").unlink()
    contrast = Contrast.of([released, edited])
    assert set(contrast.tables) == {path.stem for path in released.glob("data/*.csv")}
    lines = words(contrast)
    assert "claim 2 partly reproduced" in lines
    assert "Other tables that differ: claims." in lines
    assert "Tables only in released: risk_ruin." in lines
    assert sum(line.startswith("Note:") for line in lines) == 2
