import errno
import gc
import hashlib
import json
import os
import signal
import subprocess
from functools import partial
from pathlib import Path

import pytest
from filelock import SoftFileLock

from raresum.study.errors import InputError, NotebookError, OutOfOrderError
from raresum.study.pipeline import manifest as manifests
from raresum.study.pipeline import runner
from raresum.study.pipeline.notebooks import notebooks_in
from raresum.study.workspace import read_table
from toy_study import MEANS, SET_UP, command, contents, run, wait_until, write_notebook, write_study

BOTH = ["01_means", "02_claims"]


def ours(out):
    return read_table(out / "data/claims.csv").ours[0]


def manifest(out):
    return json.loads((out / "data/manifest.json").read_text())


def assert_whole(out):
    """The manifest describes exactly the files that are there."""
    listed = {k: v for r in manifest(out)["notebooks"].values() for k, v in r["files"].items()}
    found = {path: hashlib.sha256(data).hexdigest() for path, data in contents(out).items()}
    assert found.pop("data/README.md") == manifest(out)["codebook_sha256"]
    del found["data/manifest.json"]
    assert found == listed


@pytest.fixture
def gate(tmp_path):
    folder = tmp_path / "gate"
    folder.mkdir()
    (folder / "shut").touch()
    yield folder
    (folder / "shut").unlink(missing_ok=True)


def test_manifest_ties_each_file_to_its_origin(out):
    assert_whole(out)
    means, claims = manifest(out)["notebooks"].values()
    assert manifest(out)["format_version"] == 1
    assert means["recipe"]["parameters"] == {"seed": 1, "quick": False, "scale": 1.0}
    assert {"python", "numpy", "scipy", "raresum"} <= means["recipe"]["versions"].keys()
    assert means["figures"]["fig01_means"]["tables"] == ["means"]
    assert claims["inputs"] == {"means": means["files"]["data/means.csv"]}


def test_codebook_explains_every_column(out):
    page = (out / "data/README.md").read_text(encoding="utf-8")
    assert r"| `exact` | True mean of \|X\| | m | deterministic |" in page
    assert "| `stderr` | Standard error of `mean` | m | sampled |" in page
    assert "| `seconds` | Clock | s | timing |" in page


def test_rerun_skips_all_and_changes_nothing(source, out):
    before = contents(out)
    assert run(source, out) == []
    assert contents(out) == before


def test_forced_rerun_differs_only_in_timings(source, out):
    before, table = contents(out), read_table(out / "data/means.csv")
    assert run(source, out, force=True) == BOTH
    changed = {path for path, data in contents(out).items() if data != before[path]}
    assert changed == {"data/means.csv", "data/manifest.json"}
    again = read_table(out / "data/means.csv")
    assert again.drop(columns="seconds").equals(table.drop(columns="seconds"))


@pytest.mark.parametrize(
    ("parameters", "expected", "value"), [({"factor": 3}, BOTH[1:], 3), ({"scale": 5.0}, BOTH, 10)]
)
def test_a_parameter_reruns_its_notebook_and_those_downstream(
    source, out, parameters, expected, value
):
    assert run(source, out, parameters) == expected
    assert ours(out) == value
    assert_whole(out)


def test_new_source_reruns_and_removes_only_our_obsolete_files(source, out):
    (out / "data/mine.csv").write_text("mine")
    write_notebook(source / "02_claims.ipynb", "")
    assert run(source, out) == ["02_claims"]
    assert not (out / "data/claims.csv").exists()
    assert (out / "data/mine.csv").read_text() == "mine"


def test_new_library_code_reruns_and_only_limits_it(source, out, monkeypatch):
    monkeypatch.setattr(manifests, "library_hash", lambda: "edited")
    assert run(source, out, only=["2"]) == ["02_claims"]
    assert_whole(out)


def test_a_deleted_result_is_made_again(source, out):
    (out / "data/claims.csv").unlink()
    assert run(source, out) == ["02_claims"]
    assert_whole(out)


def test_only_names_the_notebook_to_run_before_it_starts_a_kernel(source, out, monkeypatch):
    monkeypatch.delattr(runner, "execute")
    with pytest.raises(OutOfOrderError, match="01_means are missing for these parameters"):
        run(source, out, {"scale": 5.0}, only=["claims"])


def test_a_load_that_was_not_declared_mixes_no_parameters_either(source, out):
    write_notebook(source / "02_claims.ipynb", "", SET_UP, "study.load('means')")
    with pytest.raises(NotebookError, match="no table 'means' for these parameters"):
        run(source, out, {"scale": 5.0}, only=["claims"])


def test_a_table_can_move_to_a_later_notebook_but_not_be_in_two(source, out):
    write_notebook(source / "03_again.ipynb", "scale = 1.0", SET_UP, MEANS)
    with pytest.raises(NotebookError, match="as an earlier notebook does"):
        run(source, out, only=["3"])
    write_notebook(source / "01_means.ipynb", "")
    run(source, out, only=["3"])
    assert manifest(out)["notebooks"]["01_means"]["tables"] == {}
    assert_whole(out)


def test_only_names_what_it_leaves_behind(source, out):
    lines = []
    runner.reproduce(notebooks_in(source), {"scale": 5.0}, out, only=["1"], report=lines.append)
    assert lines[-1] == "Made from tables that have since changed: 02_claims"


def test_only_names_the_results_of_an_older_notebook(source, out):
    lines = []
    write_notebook(source / "02_claims.ipynb", "")
    runner.reproduce(notebooks_in(source), {}, out, only=["1"], report=lines.append)
    assert lines[-1] == "Made by another version of the notebook, and not rerun: 02_claims"


def test_failure_names_the_cell_keeps_earlier_results_and_resumes(source, out):
    before = contents(out)
    with pytest.raises(NotebookError, match=r"02_claims.ipynb failed in cell 5 of 5: .* positive"):
        run(source, out, {"scale": 5.0, "factor": -1})
    assert contents(out) == before
    assert run(source, out, {"scale": 5.0}) == ["02_claims"]
    assert ours(out) == 10
    assert_whole(out)


def test_a_dead_kernel_names_the_cell(source, out):
    write_notebook(source / "03_crash.ipynb", "", "import os; os._exit(1)", "pass")
    with pytest.raises(NotebookError, match=r"03_crash.ipynb failed in cell 3 of 4: the kernel"):
        run(source, out)


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_kill_in_mid_run_keeps_earlier_results_and_resumes(source, out, gate, blow):
    before, parameters = contents(out), {"scale": 5.0, "gate": str(gate)}
    # A shell's background job ignores SIGINT, and its children inherit that.
    heeding = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    arguments = command(source, out, parameters)
    with subprocess.Popen(arguments, stderr=subprocess.DEVNULL, preexec_fn=heeding) as process:
        wait_until((gate / "reached").exists)
        process.send_signal(blow)
    assert contents(out) == before
    (gate / "shut").unlink()
    assert run(source, out, parameters) == ["02_claims"]
    assert ours(out) == 10
    assert_whole(out)


def test_a_cut_while_files_move_is_finished_by_the_next_run(source, out, monkeypatch):
    replace = Path.replace

    def cut_at_the_manifest(path, target):
        if target.name == "manifest.json":
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", cut_at_the_manifest)
        run(source, out, {"factor": 3})
    assert run(source, out, {"factor": 3}) == []
    assert ours(out) == 3
    assert_whole(out)


def test_two_runs_into_one_folder_take_turns_and_write_nowhere_else(source, tmp_path, gate):
    out, elsewhere = tmp_path / "new", tmp_path / "elsewhere"
    elsewhere.mkdir()
    environment = os.environ | dict.fromkeys(["HOME", "TMPDIR", "XDG_CACHE_HOME"], str(elsewhere))
    options = {"env": environment, "cwd": elsewhere, "stdout": subprocess.PIPE, "text": True}
    sources, arguments = contents(source), command(source, out, {"gate": str(gate)})
    with subprocess.Popen(arguments, **options) as first:
        wait_until((gate / "reached").exists)
        assert (out / "data/means.csv").exists()
        with subprocess.Popen(arguments, **options) as second:
            greeting = second.stdout.readline()
            (gate / "shut").unlink()
            report = second.stdout.read()
        first.communicate()
    assert (first.returncode, second.returncode) == (0, 0)
    assert greeting.startswith("Waiting for another run")
    assert report.count("skipped") == 2
    assert_whole(out)
    assert list(elsewhere.iterdir()) == []
    assert contents(source) == sources


@pytest.mark.parametrize(
    "name", ["data/means.csv", "data/README.md", "data/manifest.json", "notebooks/01_means.ipynb"]
)
def test_a_foreign_file_is_never_overwritten(source, tmp_path, name):
    out = tmp_path / "new"
    (out / name).parent.mkdir(parents=True)
    (out / name).write_text("{}")
    with pytest.raises(InputError, match=f"{Path(name).name}.*move it away"):
        run(source, out, force=True)
    assert contents(out) == {name: b"{}"}


def test_an_edited_result_is_replaced_only_by_force(source, out):
    (out / "data/claims.csv").write_text("edited")
    with pytest.raises(InputError, match=r"claims.csv was edited"):
        run(source, out)
    assert (out / "data/claims.csv").read_text() == "edited"
    run(source, out, force=True, only=["02_claims.ipynb"])
    assert ours(out) == 2


def test_a_link_out_of_the_folder_is_refused(source, tmp_path):
    out = tmp_path / "new"
    out.mkdir()
    (out / "data").symlink_to(source)
    with pytest.raises(InputError, match="link"):
        run(source, out)


def test_a_newer_manifest_is_refused(source, out):
    (out / "data/manifest.json").write_text(json.dumps(manifest(out) | {"format_version": 2}))
    with pytest.raises(InputError, match="has format 2"):
        run(source, out)


def test_a_checkout_is_updated_in_place(tmp_path):
    source = write_study(tmp_path / "notebooks")
    (source / "02_claims.ipynb").unlink()
    assert run(source, tmp_path, {"scale": 5.0}) == ["01_means"]
    assert "image/png" in (source / "01_means.ipynb").read_text()
    assert run(source, tmp_path, {"scale": 5.0}) == []
    (tmp_path / ".raresum").rename(tmp_path / "as in a fresh clone")
    assert run(source, tmp_path, {"scale": 5.0}) == ["01_means"]


def test_a_source_edited_in_mid_run_survives_even_force(source, out):
    path = out / "notebooks/02_claims.ipynb"
    loaded = notebooks_in(path.parent)
    write_notebook(path, "mine = 1")
    with pytest.raises(InputError, match="edited during the run"):
        runner.reproduce(loaded, {}, out, force=True, only=["2"])
    assert "mine = 1" in path.read_text()


def test_executed_notebooks_hold_no_paths_times_or_random_ids(source, out, tmp_path):
    warn = "import warnings; warnings.warn('careful'); print(study._file('x'))"
    write_notebook(source / "03_warning.ipynb", "level = 1", SET_UP, warn)
    run(source, out, {"level": 2})
    text = (out / "notebooks/03_warning.ipynb").read_text(encoding="utf-8")
    assert "<cell>:1: UserWarning: careful" in text
    assert '"id": "injected-parameters"' in text
    assert tmp_path.name not in text
    assert "papermill" not in text


def test_a_kernel_that_cannot_start_names_the_notebook(source, out, tmp_path, monkeypatch):
    (tmp_path / "ipykernel_launcher.py").write_text("raise SystemExit(1)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(NotebookError, match=r"01_means.ipynb could not start"):
        run(source, out, {"scale": 5.0})


def test_the_users_python_and_matplotlib_settings_do_not_reach_the_kernel(tmp_path, monkeypatch):
    (tmp_path / "startup.py").write_text("intruder = 1")
    (tmp_path / "matplotlibrc").write_text("lines.linewidth: 9")
    monkeypatch.setenv("PYTHONOPTIMIZE", "1")
    monkeypatch.setenv("PYTHONSTARTUP", str(tmp_path / "startup.py"))
    monkeypatch.setenv("MATPLOTLIBRC", str(tmp_path))
    check = """
        import matplotlib
        assert False, ("intruder" in globals(), matplotlib.rcParams["lines.linewidth"] == 9)
    """
    write_notebook(tmp_path / "source/01_check.ipynb", "", check)
    with pytest.raises(NotebookError, match=r"AssertionError: \(False, False\)"):
        run(tmp_path / "source", tmp_path / "out")


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="counts the entries of /dev/fd")
def test_a_notebook_leaves_no_file_open(out, tmp_path):
    write_notebook(tmp_path / "empty/01_empty.ipynb", "")
    run(tmp_path / "empty", tmp_path / "first")  # which opens what all later kernels share
    gc.collect()
    before = len(list(Path("/dev/fd").iterdir()))
    run(tmp_path / "empty", tmp_path / "new")
    assert len(list(Path("/dev/fd").iterdir())) <= before


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_without_flock_another_hosts_lock_is_named_and_not_waited_for(source, out, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "no flock on this disk")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    (out / ".raresum/lock").write_text("4242\nnode-17\n")
    with pytest.raises(InputError, match=r"4242 on node-17 .* delete .*\.raresum.lock"):
        run(source, out)
    (out / ".raresum/lock").unlink()
    assert run(source, out) == []


@pytest.mark.parametrize(("name", "counts"), [("cli/study.py", False), ("laws/sum.py", True)])
def test_the_library_hash_covers_what_computes(tmp_path, monkeypatch, name, counts):
    monkeypatch.setattr(manifests, "PACKAGE", tmp_path)
    before = manifests.library_hash.__wrapped__()
    (tmp_path / name).parent.mkdir()
    (tmp_path / name).write_text("changed = True")
    assert (manifests.library_hash.__wrapped__() != before) == counts


def test_the_library_hash_ignores_comments_docstrings_and_layout(tmp_path, monkeypatch):
    monkeypatch.setattr(manifests, "PACKAGE", tmp_path)
    hashes = []
    for text in ["def f(): return 1", 'def f():\n  "One."\n  return 1  # why', "def f(): return 2"]:
        (tmp_path / "module.py").write_text(text)
        hashes.append(manifests.library_hash.__wrapped__())
    assert hashes[0] == hashes[1] != hashes[2]


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_without_flock_this_hosts_lock_is_waited_for_however_it_is_named(source, out, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "no flock on this disk")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    monkeypatch.setattr("socket.gethostname", lambda: "nœud")  # which filelock spells otherwise
    (out / ".raresum/lock").unlink(missing_ok=True)
    other, lines = SoftFileLock(out / ".raresum/lock"), []
    other.acquire()

    def report(line):
        lines.append(line)
        other.release()

    runner.reproduce(notebooks_in(source), {}, out, report=report)
    assert lines[0].startswith("Waiting for another run")


def test_a_disk_that_has_no_locks_to_give_is_named(source, out, monkeypatch):
    def refused(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refused)
    with pytest.raises(InputError, match=r"cannot lock .* No locks available.* local"):
        run(source, out)


def test_independent_notebooks_overlap_and_a_dependent_one_waits(source, out, gate):
    # The third can end only while the second waits at the gate, which only the third opens.
    opener = f"""
        import pathlib, time
        while not pathlib.Path({str(gate / "reached")!r}).exists():
            time.sleep(0.05)
        pathlib.Path({str(gate / "shut")!r}).unlink()
    """
    write_notebook(source / "03_opener.ipynb", "", opener)
    ran = run(source, out, {"scale": 5.0, "gate": str(gate)}, jobs=2)
    assert ran == ["01_means", "03_opener", "02_claims"]
    assert ours(out) == 10
    assert_whole(out)


def test_a_failure_lets_the_notebook_beside_it_finish(source, out):
    write_notebook(source / "00_fails.ipynb", "", "assert False")
    with pytest.raises(NotebookError, match="00_fails"):
        run(source, out, {"scale": 5.0}, jobs=2)
    (source / "00_fails.ipynb").unlink()
    assert "01_means" not in run(source, out, {"scale": 5.0})
    assert ours(out) == 10


def test_the_results_of_other_notebooks_are_not_replaced(out, tmp_path):
    write_notebook(tmp_path / "mine/01_mine.ipynb", "")
    before = contents(out)
    with pytest.raises(InputError, match="results of other notebooks"):
        run(tmp_path / "mine", out)
    assert contents(out) == before
