"""The package as users install it: in a fresh environment, away from the checkout."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

pytestmark = pytest.mark.package

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(path.stem for path in (ROOT / "notebooks").glob("*.ipynb"))
EXAMPLES = sorted((ROOT / "examples").glob("*.toml"))
# These slow tests mostly repeat the calls of others on more seeds and cases.
REPETITIVE = [
    *("coverage", "hard_cases", "stops_the_notebook", "test_nbval_fails"),
    *("test_known_values", "test_oracle", "test_share", "test_trust", "test_matrix"),
    *("test_other_numbers", "test_the_manuals_commands", "test_guards", "test_offsets"),
    *("test_nesting", "test_study.py", "test_verification", "06_baselines"),
]


def uv(*arguments):
    subprocess.run([sys.executable, "-m", "uv", "--quiet", *arguments], check=True)


def install(folder, *requirements):
    """A new environment's folder of programs."""
    uv("venv", "--python", sys.executable, folder / "venv")
    uv("pip", "install", "--python", folder / "venv", *requirements)
    return folder / "venv" / "bin"


def reproduce(programs, folder, *options):
    """The notebooks that each setting of a quick run leaves in its manifest."""
    command = [programs / "raresum", "reproduce", "--quick", "--out", "out", *options]
    subprocess.run(command, cwd=folder, check=True)
    manifests = folder.glob("out/**/data/manifest.json")
    return [list(json.loads(path.read_bytes())["notebooks"]) for path in manifests]


def test_the_wheel_reproduces_an_example_with_the_newest_dependencies(tmp_path):
    uv("build", "--out-dir", tmp_path, ROOT)
    programs = install(tmp_path, *tmp_path.glob("*.whl"))
    assert reproduce(programs, tmp_path, "--params", EXAMPLES[-1]) == [NOTEBOOKS]
    assert len(list(tmp_path.glob(f"out/{EXAMPLES[-1].stem}/figures/fig[01][0-9]_*.pdf"))) >= 10
    assert list(tmp_path.glob("venv/lib/*/site-packages/raresum/py.typed"))

    for line in ["new mine", "reproduce --notebooks mine --quick", "verify mine/results"]:
        subprocess.run([programs / "raresum", *line.split()], cwd=tmp_path, check=True)
    subprocess.run(
        [programs / "raresum", "figures", "mine", "--out", "ieee"], cwd=tmp_path, check=True
    )
    assert {".pdf", ".tex"} <= {path.suffix for path in (tmp_path / "ieee").iterdir()}


def test_a_git_url_brings_the_notebooks(tmp_path):
    programs = install(tmp_path, "-c", ROOT / "constraints.txt", f"git+{ROOT.as_uri()}")
    shipped = tmp_path.glob("venv/lib/*/site-packages/raresum/notebooks/*.ipynb")
    assert sorted(path.stem for path in shipped) == NOTEBOOKS
    assert reproduce(programs, tmp_path, "--params", EXAMPLES[0], "--only", "1") == [NOTEBOOKS[:1]]


def test_the_tests_and_notebooks_pass_at_the_lower_bounds(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    bounds = [*project["dependencies"], *extras["dask"], *extras["test"]]
    programs = install(tmp_path, "--editable", ROOT, *(b.replace(">=", "==") for b in bounds))
    options = ["--numprocesses=2", "--dist=loadfile", "--nbval-lax", "--nbval-current-env"]
    options += ["-k", f"not ({' or '.join(REPETITIVE)})"]
    command = [programs / "pytest", "-q", "-p", "no:cacheprovider", *options, "notebooks", "tests"]
    assert subprocess.run(command, cwd=ROOT).returncode == 0
