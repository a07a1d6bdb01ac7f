"""Parameters that the first release took. `test_whole_study.py` reruns its folder of results."""

import tomllib
from pathlib import Path

from raresum.study.parameter_files import read_parameters
from raresum.study.parameters import Parameters
from raresum.study.pipeline.manifest import Manifest
from raresum.study.pipeline.notebooks import shipped_notebooks

FILE = Path(__file__).parents[1] / "fixtures/eeb90ec/all.toml"


def test_its_parameter_file_is_read_whole():
    given = tomllib.loads(FILE.read_text(encoding="utf-8"))
    assert read_parameters(FILE, Parameters).model_dump(mode="json", include=set(given)) == given


def test_each_notebook_still_takes_the_keys_that_it_took(released):
    notebooks = {notebook.name: notebook for notebook in shipped_notebooks()}
    for name, record in Manifest.read(released).notebooks.items():
        assert record.recipe.parameters.keys() - notebooks[name].defaults.keys() == set(), name
