"""What earlier releases stored. `test_whole_study.py` reruns their folders of results."""

import shutil
import tomllib
from pathlib import Path

import pytest

from raresum.study.parameter_files import read_parameters
from raresum.study.parameters import Parameters
from raresum.study.pipeline.manifest import Manifest
from raresum.study.pipeline.notebooks import shipped_notebooks
from raresum.study.scratch import Scratch

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("release", ["eeb90ec", "22d121d"])
def test_a_released_parameter_file_is_read_whole(release):
    file = FIXTURES / release / "all.toml"
    given = tomllib.loads(file.read_text(encoding="utf-8"))
    assert read_parameters(file, Parameters).model_dump(mode="json", include=set(given)) == given


def test_each_notebook_still_takes_the_keys_that_it_took(released):
    notebooks = {notebook.name: notebook for notebook in shipped_notebooks()}
    for name, record in Manifest.read(released).notebooks.items():
        assert record.recipe.parameters.keys() - notebooks[name].defaults.keys() == set(), name


@pytest.mark.parametrize(("law", "is_found"), [("", True), ("gamma(2)", False)])
def test_a_released_scratch_table_serves_only_the_defaults_of_newer_keys(
    law, is_found, tmp_path, monkeypatch
):
    shutil.unpack_archive(FIXTURES / "22d121d/scratch.zip", tmp_path)
    monkeypatch.setenv("RARESUM_SCRATCH", str(tmp_path))
    scratch = Scratch.here({"seed": 1, "quick": True, "outage_sigma_db": 4.0, "outage_law": law})
    assert (scratch.take("mesh_variance") is not None) == is_found
