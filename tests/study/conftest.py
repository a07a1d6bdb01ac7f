import shutil
from pathlib import Path

import pytest

from toy_study import run, write_study

RELEASE = Path(__file__).parents[1] / "fixtures/eeb90ec"


@pytest.fixture
def released(tmp_path):
    """A quick run's results, as the first release wrote them."""
    shutil.unpack_archive(RELEASE / "results.zip", tmp_path / "released")
    return tmp_path / "released"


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
