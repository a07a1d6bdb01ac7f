import pandas as pd
import pytest
from pydantic import BaseModel, ValidationError

from raresum.study.workspace import Deterministic, Sampled, Workspace

COLUMNS = {"x": Deterministic("A number"), "label": Deterministic("A word")}


@pytest.fixture
def clone(tmp_path, monkeypatch):
    for folder in ("notebooks", "data"):
        (tmp_path / folder).mkdir()
    (tmp_path / "data/stored.csv").write_text("x\n1\n")
    monkeypatch.chdir(tmp_path / "notebooks")
    return tmp_path


def workspace(seed=1):
    return Workspace(seed=seed, quick=False)


def test_alone_it_reads_the_stored_tables_and_never_overwrites_them(clone):
    assert workspace().load("stored").x[0] == 1
    workspace().save("stored", pd.DataFrame({"x": [2]}), "", COLUMNS)
    assert workspace().load("stored").x[0] == 2
    assert (clone / "data/stored.csv").read_text() == "x\n1\n"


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


def test_a_key_left_out_of_the_parameters_cell_cannot_be_read(clone):
    class Model(BaseModel, frozen=True):
        listed: int = 1
        unlisted: int = 2

    parameters = workspace().parameters(Model, {"listed": 3, "other": 4})
    assert parameters.listed == 3
    assert not hasattr(parameters, "unlisted")
    with pytest.raises(ValidationError):
        workspace().parameters(Model, {"listed": "many"})
