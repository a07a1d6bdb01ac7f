import shutil

import pytest

from toy_study import run, write_study


@pytest.fixture(scope="session")
def finished_study(tmp_path_factory):
    root = tmp_path_factory.mktemp("finished")
    run(write_study(root / "source"), root / "out")
    return root


@pytest.fixture
def source(finished_study, tmp_path):
    """The toy study's notebooks."""
    return shutil.copytree(finished_study / "source", tmp_path / "source")


@pytest.fixture
def out(finished_study, tmp_path):
    """The toy study's results, in a folder with an awkward name."""
    return shutil.copytree(finished_study / "out", tmp_path / "résultats {1} [a]")
