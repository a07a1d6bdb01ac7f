"""Settings for notebooks under nbval, which passes them no parameters."""

import tempfile
from importlib.util import find_spec

import pytest

# Publishing needs the extra `site`, which `make test` installs and a conda environment lacks.
if not (find_spec("sphinx") and find_spec("typst")):
    collect_ignore = ["lib/raresum/study/publishing", "tests/study/publishing"]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """Start each notebook's kernel in quick mode, with an empty scratch folder of its own."""
    if item.path.suffix != ".ipynb":
        return (yield)
    scratch = tempfile.TemporaryDirectory(prefix="raresum-")
    item.config.add_cleanup(scratch.cleanup)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RARESUM_QUICK", "1")
        patch.setenv("TQDM_DISABLE", "1")  # on a busy machine, a bar would change a cell's output
        patch.setenv("RARESUM_SCRATCH", scratch.name)
        return (yield)
