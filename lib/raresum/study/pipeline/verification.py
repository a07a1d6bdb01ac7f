"""Recomputing stored results in a scratch folder, and naming where they differ."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from raresum.study.errors import InputError, NotebookError
from raresum.study.pipeline.comparison import differences
from raresum.study.pipeline.execution import execute
from raresum.study.pipeline.manifest import (
    MANIFEST_PATH,
    Manifest,
    NotebookRecord,
    recipe_of,
    this_platform,
)
from raresum.study.pipeline.notebooks import Notebook, missing_before, select
from raresum.study.records import Assignment, TableRecord, has_hash, table_path
from raresum.study.stored import read_table


def verify(
    notebooks: Sequence[Notebook],
    folder: Path,
    *,
    only: Sequence[str] = (),
    scheduler: str | None = None,
    report: Callable[[str], None] = print,
) -> Iterator[str]:
    """Yield each difference between the results in ``folder`` and a rerun with their parameters.

    A notebook loads the recomputed tables of earlier ones. Those that ``only`` leaves out are
    read from the folder, unless an older notebook made them: their form may have changed since.
    """
    folder = folder.resolve()
    records = Manifest.read(folder).notebooks
    if not records:
        raise InputError(f"{folder} has no {MANIFEST_PATH}: give a folder that `reproduce` wrote")
    by_name = {notebook.name: notebook for notebook in notebooks}
    chosen = select(notebooks, only)
    if not only:
        yield from (f"{name}: no such notebook here" for name in sorted(records.keys() - chosen))
    yield from (f"{name}: no stored results" for name in sorted(chosen - records.keys()))
    chosen &= records.keys()

    stored = {name for record in records.values() for name in [*record.tables, *record.figures]}
    tables = {name: folder / table_path(name) for r in records.values() for name in r.tables}
    current = {
        table
        for name in records.keys() & by_name.keys()
        if records[name].recipe.source_sha256 == by_name[name].source_hash
        for table in records[name].tables
        if tables[table].is_file()
    }
    feeding = missing_before(by_name, chosen, current.__contains__) & records.keys()
    expected: set[str] = set()
    made: set[str] = set()
    with tempfile.TemporaryDirectory(prefix="raresum-", ignore_cleanup_errors=True) as scratch:
        for name in sorted(chosen | feeding):
            record, work = records[name], Path(scratch, name)
            recipe = recipe_of(by_name[name], record.recipe.parameters)
            report(f"{name}: recomputing" + ("" if name in chosen else ", for its tables alone"))
            if name in chosen:
                yield from _damage(record, folder, report)
            work.mkdir()
            assignment = Assignment(folder=work, tables=tables, scheduler=scheduler)
            try:
                fresh = execute(by_name[name], recipe.parameters, assignment, work.parent / "cache")
            except NotebookError as error:
                yield str(error)
                continue
            tables |= {table: work / table_path(table) for table in fresh.tables}
            if name in chosen:
                expected |= {*record.tables, *record.figures}
                made |= {*fresh.tables, *fresh.figures}
                if (record.recipe, record.platform) != (recipe, this_platform()):
                    report(f"Note: other code, versions or another platform made {name}'s results")
                for table in (table for table in fresh.tables if table in stored):
                    yield from _compared(table, fresh.tables[table], folder, work)
    yield from (f"{name}: stored, but not made" for name in sorted(expected - made))
    yield from (f"{name}: made, but not stored" for name in sorted(made - stored))


def _damage(record: NotebookRecord, folder: Path, report: Callable[[str], None]) -> Iterator[str]:
    for path, sha in record.files.items():
        if not (folder / path).is_file():
            yield f"{path}: missing"
        elif not has_hash(folder / path, sha):
            report(f"Note: the bytes of {path} have changed since it was written")


def _compared(name: str, table: TableRecord, folder: Path, work: Path) -> Iterator[str]:
    path = table_path(name)
    try:
        old = read_table(folder / path)
    except FileNotFoundError:
        return  # named already
    except ValueError as error:
        yield f"{path}: unreadable: {error}"
        return
    for text in differences(old, read_table(work / path), table.columns):
        yield f"{path}: {text}"
