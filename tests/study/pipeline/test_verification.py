import pytest

from raresum.study.errors import InputError
from raresum.study.pipeline.notebooks import notebooks_in
from raresum.study.pipeline.verification import verify
from raresum.study.workspace import read_table
from toy_study import MEANS, SET_UP, contents, run, write_notebook


def found(source, out, *only):
    return list(verify(notebooks_in(source), out, only=only))


def test_untouched_results_verify_with_their_own_parameters(source, out):
    run(source, out, {"factor": 7})
    before = contents(out)
    assert found(source, out) == []
    assert contents(out) == before


def test_edited_numbers_are_named_but_noise_and_timings_are_not(source, out):
    table = read_table(out / "data/means.csv")
    table.loc[1, "exact"] = 1.0001
    table["mean"] += [10, 1] * table["stderr"]
    table["seconds"] = 0.0
    table.to_csv(out / "data/means.csv", index=False)
    exact, mean = found(source, out, "1")
    assert exact == (
        "data/means.csv: line 3, deterministic column exact: stored 1.0001, recomputed 1.0"
    )
    assert mean.startswith("data/means.csv: line 2, sampled column mean")


def test_a_changed_standard_error_is_named(source, out):
    table = read_table(out / "data/means.csv")
    table["mean"] *= 1 + 1e-14  # as another processor would round it
    table["stderr"] *= 1.5**0.5
    table.to_csv(out / "data/means.csv", index=False)
    assert ["column stderr" in line for line in found(source, out, "1")] == [True, True]


def test_tables_of_an_older_notebook_feed_no_newer_one(source, out):
    write_notebook(source / "01_means.ipynb", "scale = 1.0", SET_UP, MEANS.replace("exact", "true"))
    claims = source / "02_claims.ipynb"
    claims.write_text(claims.read_text().replace(".exact[0]", ".true[0]"))
    assert found(source, out, "2") == []


def test_a_missing_table_is_named(source, out):
    (out / "data/claims.csv").unlink()
    assert found(source, out, "2") == ["data/claims.csv: missing"]


def test_a_folder_without_results_is_refused(source, tmp_path):
    with pytest.raises(InputError, match=r"no data/manifest.json"):
        found(source, tmp_path)
