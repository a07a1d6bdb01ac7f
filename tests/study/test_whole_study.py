"""The real study from end to end, by the commands that users type. `make test-study` runs these."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from raresum.study.columns import Timing
from raresum.study.pipeline.manifest import Manifest
from raresum.study.pipeline.notebooks import shipped_notebooks
from raresum.study.pipeline.summary import Snapshot
from toy_study import command, contents, write_notebook

pytestmark = pytest.mark.study

ROOT = Path(__file__).parents[2]
RELEASE = ROOT / "tests/fixtures/eeb90ec"
ENVIRONMENT = os.environ | {
    "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"],
    "JUPYTER_PREFER_ENV_PATH": "1",
}


def shell(*words, status=0, cwd=None):
    options = {"capture_output": True, "text": True, "env": ENVIRONMENT, "cwd": cwd}
    done = subprocess.run(list(map(str, words)), **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def without_times(folder):
    found = Snapshot.of(folder)
    return {
        name: table[[k for k, c in found.labels[name].columns.items() if not isinstance(c, Timing)]]
        for name, table in found.tables.items()
    }


@pytest.fixture(scope="module")
def upgrade(tmp_path_factory):
    """A quick run with the first release's parameter file, into that release's own folder."""
    out = tmp_path_factory.mktemp("upgrade")
    shutil.unpack_archive(RELEASE / "results.zip", out / "all")
    said = shell("raresum", "reproduce", "--quick", "--params", RELEASE / "all.toml", "--out", out)
    return out / "all", said


def test_a_released_folder_is_brought_up_to_date_and_told_what_changed(upgrade):
    folder, said = upgrade
    manifest = Manifest.read(folder)
    assert list(manifest.notebooks) == [notebook.name for notebook in shipped_notebooks()]
    assert set(contents(folder)) == {*manifest.files, "data/manifest.json"}
    assert "claim 5: reproduced (was: partly)" in said
    assert "Tables that have changed in this folder" in said


def test_each_notebook_declares_the_tables_that_it_loads(upgrade):
    records = Manifest.read(upgrade[0]).notebooks
    for notebook in shipped_notebooks():
        needed = {table: maker for maker, tables in notebook.needs.items() for table in tables}
        assert records[notebook.name].inputs.keys() == needed.keys()
        assert all(table in records[maker].tables for table, maker in needed.items())


def test_the_cluster_gives_the_same_tables_to_the_last_bit(upgrade, cluster, tmp_path):
    with pytest.importorskip("distributed").get_task_stream(cluster) as tasks:
        address = cluster.scheduler.address
        shell("raresum", "reproduce", "--quick", "--scheduler", address, "--out", tmp_path)
    assert len({task["worker"] for task in tasks.data}) == 2
    here, there = without_times(upgrade[0]), without_times(tmp_path)
    assert here.keys() == there.keys()
    assert [name for name in here if not here[name].equals(there[name])] == []


def test_compare_sets_a_released_folder_beside_a_new_one(upgrade, released, tmp_path):
    said = shell("raresum", "compare", released, upgrade[0], "--out", tmp_path / "out")
    assert ["claim", "5", "partly", "reproduced"] in map(str.split, said.splitlines())
    assert (tmp_path / "out/comparison.csv").exists()


def test_verify_names_the_verdicts_that_have_changed_since_the_release(released):
    before = contents(released)
    said = shell("raresum", "verify", released, "--only", "6", status=1)
    assert "line 6, deterministic column verdict: stored partly, recomputed reproduced" in said
    assert "column probability" not in said
    assert "failed in" not in said
    assert contents(released) == before


def test_papermill_stops_with_commands_that_work(tmp_path):
    flags = ["-p", "outage_sigma_db", "4.0", "-p", "quick", "True"]
    line = ["papermill", ROOT / "notebooks/06_baselines.ipynb", "06.ipynb", *flags]
    said = shell(*line, status=1, cwd=tmp_path)
    assert not list(tmp_path.rglob("*.csv")), "it stops before its first table"
    (advice,) = {text.strip() for text in said.splitlines() if text.startswith("    papermill")}
    shell(*shlex.split(advice), cwd=tmp_path)
    shell(*line, cwd=tmp_path)
    made = Snapshot.of(tmp_path / "build/scratch/outage_sigma_db=4,quick=true")
    assert set(made.tables["mesh_variance"]["sigma_db"]) == {4}
    assert made.verdicts["2"] == "not applicable"


@pytest.mark.skipif(sys.platform == "win32", reason="needs ulimit")
def test_thirty_notebooks_run_with_256_open_files(tmp_path):
    for number in range(30):
        write_notebook(tmp_path / f"source/{number:02}_empty.ipynb", "")
    limited = ["sh", "-c", 'ulimit -n 256 && exec "$@"', "sh"]
    shell(*limited, *command(tmp_path / "source", tmp_path / "out", {}))
    assert len(Manifest.read(tmp_path / "out").notebooks) == 30
