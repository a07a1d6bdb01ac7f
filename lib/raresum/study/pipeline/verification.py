"""Recomputing stored results in a scratch folder, and naming where they differ."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from raresum.study.errors import InputError, NotebookError
from raresum.study.pipeline.comparison import differences
from raresum.study.pipeline.execution import execute
from raresum.study.pipeline.folder import has_hash
from raresum.study.pipeline.manifest import MANIFEST_PATH, Manifest, NotebookRecord
from raresum.study.pipeline.notebooks import Notebook, select
from raresum.study.records import Assignment, table_path
from raresum.study.workspace import read_table


def verify(
    notebooks: Sequence[Notebook],
    folder: Path,
    *,
    only: Sequence[str] = (),
    scheduler: str | None = None,
    report: Callable[[str], None] = print,
) -> Iterator[str]:
    """Yield each difference between the results in ``folder`` and a rerun with their parameters.

    A notebook loads the stored tables of earlier ones, so a difference shows where it arises.
    """
    folder = folder.resolve()
    records = Manifest.read(folder).notebooks
    if not records:
        raise InputError(f"{folder} has no {MANIFEST_PATH}: give a folder that `reproduce` wrote")
    chosen = select(notebooks, only)
    if not only:
        yield from (f"{name}: no such notebook here" for name in sorted(records.keys() - chosen))
    tables = {name: folder / table_path(name) for r in records.values() for name in r.tables}
    with tempfile.TemporaryDirectory(prefix="raresum-", ignore_cleanup_errors=True) as scratch:
        for notebook in (notebook for notebook in notebooks if notebook.name in chosen):
            if (record := records.get(notebook.name)) is None:
                yield f"{notebook.name}: no stored results"
                continue
            report(f"{notebook.name}: recomputing")
            for path, sha in record.files.items():
                if not (folder / path).is_file():
                    yield f"{path}: missing"
                elif not has_hash(folder / path, sha):
                    report(f"Note: the bytes of {path} have changed since it was written")
            work = Path(scratch, notebook.name)
            work.mkdir()
            assignment = Assignment(folder=work, tables=tables, scheduler=scheduler)
            yield from _recomputed(notebook, record, folder, assignment)


def _recomputed(
    notebook: Notebook, record: NotebookRecord, folder: Path, assignment: Assignment
) -> Iterator[str]:
    parameters = notebook.parameters(record.recipe.parameters)
    try:
        fresh = execute(notebook, parameters, assignment, assignment.folder.parent / "cache")
    except NotebookError as error:
        yield str(error)
        return
    stored, made = {*record.tables, *record.figures}, {*fresh.tables, *fresh.figures}
    for name in sorted(stored ^ made):
        yield f"{name}: " + ("stored, but not made" if name in stored else "made, but not stored")
    for name, table in fresh.tables.items():
        path = table_path(name)
        if name not in stored or not (folder / path).is_file():
            continue
        try:
            old = read_table(folder / path)
        except ValueError as error:
            yield f"{path}: unreadable: {error}"
            continue
        new = read_table(assignment.folder / path)
        yield from (f"{path}: {text}" for text in differences(old, new, table.columns))
