import os
import shlex
import socket
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from typer.testing import CliRunner

from raresum.cli import app
from raresum.study.parameter_files import read_parameters
from raresum.study.parameters import Parameters
from raresum.study.pipeline import notebooks
from raresum.study.pipeline.manifest import Manifest
from raresum.study.settings import as_argument, command_line
from toy_study import SET_UP, write_notebook

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.toml"))
SAVE = """
    assert seed != 13, "unlucky"
    study.save("size", pd.DataFrame({"mesh": [mesh]}), "", {"mesh": Deterministic("Mesh")})
"""
JUDGE = """
    table = pd.DataFrame({"claim": [1, 2], "verdict": ["holds", "holds" if mesh == 20 else "≈"]})
    study.save("claims", table, "", {name: Deterministic(name) for name in table})
"""


@pytest.fixture(autouse=True)
def checkout(tmp_path, monkeypatch):
    """A checkout with one tiny notebook, as the working directory."""
    write_notebook(tmp_path / "notebooks/01_size.ipynb", "mesh = 20", SET_UP, SAVE)
    monkeypatch.setattr(notebooks, "PACKAGE", tmp_path / "lib/raresum")
    monkeypatch.chdir(tmp_path)


def raresum(line):
    return CliRunner().invoke(app, line, catch_exceptions=False)


def test_version():
    assert raresum("--version").stdout == f"raresum {version('raresum')}\n"


def test_start_up_loads_no_heavy_package():
    code = "import sys, raresum.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "pandas", "papermill", "IPython", "distributed"} & set(loaded)


def test_params_prints_a_file_that_holds_every_default():
    Path("all.toml").write_bytes(printed := raresum("params").stdout_bytes)
    assert read_parameters(Path("all.toml"), Parameters) == Parameters()
    assert all(f".\n{key} = ".encode() in printed for key in Parameters.model_fields)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_example_is_valid_and_changes_something(path):
    assert read_parameters(path, Parameters).model_dump() != Parameters().model_dump()


def test_batch_gives_each_file_a_folder_and_outlives_a_failure():
    Path("bad luck.toml").write_text("seed = 13")
    Path("fine é.toml").write_text("mesh = 40.0\nquick = false")
    result = raresum("reproduce --quick --params 'bad luck.toml' --params 'fine é.toml'")
    assert result.exit_code == 1
    assert "01_size.ipynb failed in cell 4 of 4: AssertionError: unlucky" in result.stderr
    assert Path("results/fine é/data/size.csv").read_text() == "mesh\n40\n"
    recipe = Manifest.read(Path("results/fine é")).notebooks["01_size"].recipe
    assert recipe.parameters == {"seed": 1, "quick": True, "mesh": 40}


def test_a_sweep_ends_with_each_result_and_the_command_that_compares_them():
    write_notebook(Path("notebooks/01_size.ipynb"), "mesh = 20", SET_UP, JUDGE)
    Path("data").mkdir()
    Path("data/claims.csv").write_text("claim,verdict\n1,holds\n2,holds\n")
    result = raresum("reproduce --sweep mesh=20,40")
    paper, finer = result.stdout.split("Verdicts on the paper's claims")[1:]
    assert "holds  1, 2\nThey match the stored verdicts." in paper
    assert "claim 2: ≈ (stored: holds)" in finer
    assert "results/mesh=40/data/claims.csv" in finer

    compared = raresum(finer.splitlines()[-1].partition(": raresum ")[2]).stdout
    assert ["mesh", "20", "40"] in map(str.split, compared.splitlines())
    assert ["claim", "2", "holds", "≈"] in map(str.split, compared.splitlines())

    command = [sys.executable, "-m", "raresum.cli", "compare", "results"]
    piped = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert rb"\u2248" in piped


def test_set_replaces_no_results_of_another_setting():
    assert raresum("reproduce --set seed=2").exit_code == 0
    assert not Path("data").exists()
    refused = raresum("reproduce --set seed=3 --out results/seed=2")
    assert refused.exit_code == 2
    assert "holds results made with seed = 2" in refused.stderr
    assert raresum("reproduce --set seed=3 --out results/seed=2 --force").exit_code == 0
    assert Manifest.read(Path("results/seed=2")).notebooks["01_size"].recipe.seed == 3


def test_only_prints_the_command_that_makes_the_missing_tables():
    need = 'study.require("01_size", "size")'
    write_notebook(Path("notebooks/02_next.ipynb"), "", SET_UP, need)
    result = raresum("reproduce --only 2 --set seed=2 --quick --out 'my results'")
    assert result.exit_code == 1
    (command,) = [line for line in result.stderr.splitlines() if "raresum reproduce" in line]
    assert raresum(shlex.split(command)[1:]).exit_code == 0
    recipes = [record.recipe for record in Manifest.read(Path("my results")).notebooks.values()]
    assert [(each.seed, each.parameters["quick"]) for each in recipes] == [(2, True)] * 2


def test_verify_catches_an_edited_number():
    assert raresum("reproduce").exit_code == 0
    assert raresum("verify").exit_code == 0
    Path("data/size.csv").write_text("mesh\n21\n")
    result = raresum("verify")
    assert result.exit_code == 1
    assert "data/size.csv: line 2, deterministic column mesh: stored 21" in result.stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reproduce --params good.toml --params bad.toml", "did you mean 'mesh'"),
        ("reproduce --params gone.toml", "cannot read gone.toml"),
        ("reproduce --params notebooks", "cannot read notebooks"),
        ("reproduce --params good.toml --params other/Good.toml", "would share the folder"),
        ("reproduce --quick --only 7", "no notebook '7'"),
        ("reproduce --out good.toml", "good.toml as a folder"),
        ("reproduce --sweep outage_fixed_threshold_db=6,60", "lower the threshold"),
        ("compare notebooks gone", "notebooks holds no results"),
        ("compare gone notebooks", "gone is not a folder"),
        ("verify", "no data/manifest.json"),
    ],
)
def test_bad_input_exits_with_2_before_anything_runs(line, message):
    Path("good.toml").write_text("mesh = 5")
    Path("bad.toml").write_text("mseh = 5")
    result = raresum(line)
    assert result.exit_code == 2
    assert message in result.stderr.splitlines()[-1]
    assert not Path("results").exists()


def test_an_absent_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("raresum.study.pipeline.runner.CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        result = raresum(f"reproduce --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert result.exit_code == 2
    assert "no Dask scheduler answers" in result.stderr


OWN = """
    import pathlib, helper
    size = helper.FACTOR * copy * float(pathlib.Path("input.txt").read_text())
    study.save("own", pd.DataFrame({"size": [size]}), "", {"size": Deterministic("Size")})
"""


def test_a_users_folder_has_its_own_parameters_files_skipping_and_verify():
    write_notebook(Path("mine/analysis.ipynb"), "copy: int = 2", SET_UP, OWN)
    Path("mine/helper.py").write_text("FACTOR = 10")
    Path("mine/input.txt").write_text("1")
    line = "reproduce --notebooks mine --set copy=2.5"
    assert "verdict" not in raresum(line).stdout
    table = Path("mine/results/copy=2.5/data/own.csv")
    assert table.read_text() == "size\n25.0\n"
    assert "skipped" in raresum(line).stderr

    Path("mine/input.txt").write_text("2")
    checked = raresum("verify mine/results/copy=2.5")
    assert (checked.exit_code, "stored 25.0, recomputed 50.0" in checked.stdout) == (1, True)
    assert "running" in raresum(line).stderr
    assert table.read_text() == "size\n50.0\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--set mesh=5", "cells list seed, quick, law"),
        ("--set law=5", "law = 5: input should be a valid string"),
        ("--only other", "no notebook 'other'"),
    ],
)
def test_a_users_parameters_are_checked_before_anything_runs(line, message):
    write_notebook(Path("mine/01_a.ipynb"), "law = 'expon'")
    result = raresum(f"reproduce --notebooks mine {line}")
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_a_notebook_whose_name_cannot_be_stored_is_not_passed_over():
    write_notebook(Path("mine/my study.ipynb"), "")
    assert "my study.ipynb: rename it" in raresum("reproduce --notebooks mine").stderr


def test_printed_commands_survive_a_leading_dash_and_a_windows_shell(monkeypatch):
    assert as_argument(Path("-x/a")) == f".{os.sep}{Path('-x/a')}"
    monkeypatch.setattr(sys, "platform", "win32")
    words = ["raresum", "R&D", "a=1,b=2", "my dir\\", 'law="x"']
    assert command_line(words) == r'raresum "R&D" "a=1,b=2" "my dir\\" "law=\"x\""'


def test_new_copies_the_starter_without_outputs_and_never_over_a_file(monkeypatch):
    monkeypatch.setattr(notebooks, "PACKAGE", Path(__file__).parents[2] / "lib/raresum")
    assert "reproduce --notebooks 'my study'" in raresum("new 'my study'").stdout
    (starter,) = notebooks.notebooks_in(Path("my study"))
    assert "rs.sweep(" in starter.code
    assert not any(cell.get("outputs") for cell in starter.node.cells)
    starter.path.write_text("mine")
    assert (raresum("new 'my study'").exit_code, starter.path.read_text()) == (2, "mine")
