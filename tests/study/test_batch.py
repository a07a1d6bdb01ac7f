from pathlib import Path

import pytest

from raresum.study.batch import plan
from raresum.study.errors import InputError
from raresum.study.settings import folder_name


@pytest.fixture(autouse=True)
def no_probabilities(monkeypatch):
    """That check takes a second for each run. The command's own tests leave it on."""
    monkeypatch.setattr("raresum.study.parameters.check_probabilities", lambda _: None)


def runs(sets=(), sweeps=(), files=(), quick=False, name_the_sets=False):
    return plan(list(map(Path, files)), sets, sweeps, quick=quick, name_the_sets=name_the_sets)


def test_options_override_files_and_sweeps_multiply(tmp_path):
    (tmp_path / "mine.toml").write_text("seed = 5\nblock = 3\nmesh = 'overridden'")
    found = runs(["seed = 7"], ["mesh=10,4e1", "meshes=[5,9],[9,7]"], [tmp_path / "mine.toml"])
    assert {name: (p["mesh"], p["meshes"]) for name, p in found.items()} == {
        "mine,mesh=10,meshes=5_9": (10, [5, 9]),
        "mine,mesh=10,meshes=7_9": (10, [7, 9]),
        "mine,mesh=40,meshes=5_9": (40, [5, 9]),
        "mine,mesh=40,meshes=7_9": (40, [7, 9]),
    }
    assert {(p["seed"], p["block"]) for p in found.values()} == {(7, 3)}


def test_set_names_the_folder_only_if_the_user_did_not():
    assert list(runs(["sinr_noise_db=−5.0"])) == [""]
    assert list(runs(["sinr_noise_db=−5.0"], name_the_sets=True)) == ["sinr_noise_db=-5"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sets": ["mseh=5"]}, "did you mean 'mesh'"),
        ({"sets": ["mesh"]}, "--set takes KEY=VALUE"),
        ({"sets": ["mesh=5\nblock=3"]}, "--set takes KEY=VALUE"),
        ({"sets": ["mesh=true"]}, "mesh = true: input should be a valid integer"),
        ({"sets": ["mesh=ten"]}, 'mesh = "ten": input should be a valid integer'),
        ({"sets": ["mesh=1x"]}, "not TOML"),
        ({"sets": ["mesh=2020-01-01"]}, "valid integer"),
        ({"sets": ["outage_sigma_db=3,5"]}, "a comma is ambiguous"),
        ({"sets": ["outage_sigma_db=nan"]}, "finite"),
        ({"sets": ["mesh=5", "mesh=6"]}, "mesh is given twice"),
        ({"sets": ["mesh=5"], "sweeps": ["mesh=6,7"]}, "mesh is given twice"),
        ({"sweeps": ["mesh="]}, "--sweep takes KEY=A,B,C"),
        ({"sweeps": ["mesh=10,1"]}, "mesh = 1: input should be greater"),
        ({"sweeps": ["mesh=10,10.0"]}, "asks twice for mesh = 10"),
        ({"sweeps": ["quick=true,false"], "quick": True}, "asks twice"),
    ],
)
def test_options_are_checked_as_files_are(options, message):
    with pytest.raises(InputError, match=message):
        runs(**options)


def test_long_or_awkward_settings_get_short_distinct_names():
    values = [list(range(60)), list(range(61)), "../a", "..a", "A", "a", 0.1, 0.1 + 1e-16]
    names = {folder_name({"key": value}) for value in values}
    assert len({name.lower() for name in names}) == len(values)
    assert all(len(name) <= 80 and Path(name).name == name for name in names)
