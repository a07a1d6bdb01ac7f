import pickle
import shlex
from pathlib import Path

import pandas as pd
import pytest
import yaml
from pydantic import BaseModel, ValidationError

from raresum.study.errors import MissingTablesError
from raresum.study.paper.parameters import PaperParameters
from raresum.study.pipeline import notebooks
from raresum.study.workspace import Deterministic, Sampled, Workspace
from toy_study import write_notebook

COLUMNS = {"x": Deterministic("A number"), "label": Deterministic("A word")}


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A checkout whose third notebook needs the second one's table, which needs the first's."""
    write_notebook(tmp_path / "notebooks/01_a.ipynb", "")
    write_notebook(tmp_path / "notebooks/02_b.ipynb", "", 'study.require("01_a", "a")')
    write_notebook(tmp_path / "notebooks/03_c.ipynb", "", 'study.require(\n"02_b",\n"b",\n)')
    monkeypatch.setattr(notebooks, "PACKAGE", tmp_path / "lib/raresum")
    monkeypatch.chdir(tmp_path / "notebooks")
    return tmp_path


def workspace(seed=1, quick=False, **cell):
    study = Workspace(seed=seed, quick=quick)
    study.parameters(PaperParameters, cell)
    return study


def save(study, name, x, column=COLUMNS["x"]):
    study.save(name, pd.DataFrame({"x": [x]}), "", {"x": column})


def commands(error):
    return [shlex.split(line)[1:] for line in str(error.value).splitlines()[3:]]


def test_alone_it_reads_the_stored_tables_and_never_overwrites_them(out, monkeypatch):
    monkeypatch.chdir(out / "notebooks")
    before = (out / "data/means.csv").read_bytes()
    assert workspace().load("means").exact[0] == 1
    save(workspace(), "means", 2)
    assert workspace().load("means").x[0] == 2
    assert (out / "data/means.csv").read_bytes() == before
    assert (out / "build/scratch/data/means.csv").exists()


def test_each_setting_keeps_and_loads_its_own_tables(clone):
    for sigma in (3.0, 4, 4.5):
        save(workspace(outage_sigma_db=sigma), "a", sigma)
    assert [workspace(outage_sigma_db=s).load("a").x[0] for s in (3, 4.0, 4.5)] == [3, 4, 4.5]
    assert workspace().load("a").x[0] == 3, "a key that is not listed has its default"
    assert workspace(outage_sigma_db=4, mesh=7).load("a").x[0] == 4, "`a` takes no mesh"
    assert (clone / "build/scratch/outage_sigma_db=4/data/a.csv").exists()


def test_a_table_inherits_the_keys_of_those_that_it_is_made_from(clone):
    save(workspace(mesh=20), "a", 1)
    study = workspace()
    save(study, "b", study.load("a").x[0])
    with pytest.raises(MissingTablesError):
        workspace(mesh=40).load("b")


@pytest.mark.parametrize(
    ("made", "column", "wanted", "serves"),
    [
        ({}, Sampled("x", rtol=1), {"quick": True}, True),
        ({"quick": True}, Sampled("x", rtol=1), {}, False),
        ({}, Sampled("x", rtol=1), {"seed": 2}, False),
        ({}, Deterministic("x"), {"seed": 2}, True),
    ],
)
def test_seed_and_effort_count_where_they_matter(clone, made, column, wanted, serves):
    save(workspace(**made), "a", 1, column)
    if serves:
        assert workspace(**wanted).load("a").x[0] == 1
    else:
        with pytest.raises(MissingTablesError):
            workspace(**wanted).load("a")


@pytest.mark.parametrize("name", ["a.csv", "a.json"])
def test_a_table_that_was_edited_or_lost_its_label_is_not_loaded(clone, name):
    save(workspace(), "a", 1)
    (clone / "build/scratch/data" / name).write_text("x\n2\n")
    with pytest.raises(MissingTablesError, match=r"01_a.ipynb"):
        workspace().load("a")


def test_a_missing_table_comes_with_every_command_that_it_takes(clone):
    cell = {"outage_sigma_db": 4, "sinr_thresholds_db": [-20, 1e-5]}
    save(workspace(outage_sigma_db=3), "a", 1)
    with pytest.raises(MissingTablesError, match="outage_sigma_db = 4") as error:
        workspace(**cell).require("02_b", "b")
    first, second = commands(error)
    assert (first[0], second[0]) == ("notebooks/01_a.ipynb", "notebooks/02_b.ipynb")
    assert (clone / first[1]).parent.is_dir()
    assert first[2:6] == ["-p", "outage_sigma_db", "4.0", "-y"]
    assert yaml.safe_load(first[6]) == {"sinr_thresholds_db": [-20, 1e-5]}

    save(workspace(**cell), "a", 1)
    with pytest.raises(MissingTablesError) as error:
        workspace(**cell).require("02_b", "b")
    assert commands(error) == [second]


def test_the_scratch_folder_can_be_moved(clone, monkeypatch):
    monkeypatch.setenv("RARESUM_SCRATCH", "elsewhere")
    save(workspace(mesh=7), "a", 1)
    assert Path("elsewhere/mesh=7/data/a.csv").exists()


def test_a_table_reads_back_to_the_last_bit(clone):
    table = pd.DataFrame({"x": [0.1 + 0.2, 5e-324, float("nan")], "label": ["NA", "None", "γ, μ"]})
    assert workspace().save("table", table, "", COLUMNS).equals(table)


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("../up", COLUMNS, "may hold only"),
        ("table", {}, r"\['x'\] are not documented"),
        ("table", {"x": Sampled("x", stderr="error")}, "'error', is missing"),
    ],
)
def test_a_bad_table_is_refused(clone, name, columns, message):
    with pytest.raises(ValueError, match=message):
        workspace().save(name, pd.DataFrame({"x": [1]}), "", columns)


def test_a_sampled_column_must_say_how_far_it_may_move():
    with pytest.raises(ValueError, match="needs stderr"):
        Sampled("x")


def test_a_stream_depends_on_seed_and_label_alone(clone):
    draws = [workspace(s).rng(label).random() for s, label in [(1, "a"), (1, "b"), (2, "a")]]
    assert len(set(draws)) == 3
    assert workspace().rng("a").random() == draws[0]


def test_parameters_can_be_sent_to_a_worker(clone):
    parameters = workspace().parameters(PaperParameters, {"mesh": 7})
    assert pickle.loads(pickle.dumps(parameters)).mesh == 7


def test_a_key_left_out_of_the_parameters_cell_cannot_be_read(clone):
    class Model(BaseModel, frozen=True):
        listed: int = 1
        unlisted: int = 2

    parameters = workspace().parameters(Model, {"listed": 3, "other": 4})
    assert parameters.listed == 3
    assert not hasattr(parameters, "unlisted")
    with pytest.raises(AttributeError, match="add 'unlisted' to"):
        _ = parameters.unlisted
    with pytest.raises(ValidationError):
        workspace().parameters(Model, {"listed": "many"})
