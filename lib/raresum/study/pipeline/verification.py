"""Recomputing stored results in a scratch folder, and naming where they differ."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from raresum.study.errors import InputError, NotebookError
from raresum.study.pipeline.comparison import differences
from raresum.study.pipeline.execution import execute
from raresum.study.pipeline.manifest import (
    MANIFEST_PATH,
    Manifest,
    NotebookRecord,
    Recipe,
    recipe_of,
    this_platform,
)
from raresum.study.pipeline.notebooks import (
    Notebook,
    missing_before,
    notebooks_in,
    select,
    shipped_notebooks,
)
from raresum.study.pipeline.schedule import side_by_side
from raresum.study.pipeline.stored import read_table
from raresum.study.records import Assignment, Products, TableRecord, has_hash, table_path


def makers(folder: Path) -> list[Notebook]:
    """The notebooks behind a folder's results: the paper's, or else the copies that it holds."""
    stored, shipped = Manifest.read(folder).notebooks, shipped_notebooks()
    if not stored or any(notebook.name in stored for notebook in shipped):
        return shipped
    # By default the results lie inside the user's folder, beside any modules and data.
    copies = folder.resolve() / "notebooks"
    homes = (home for home in copies.parents if (home / f"{min(stored)}.ipynb").exists())
    return notebooks_in(copies, next(homes, copies))


def verify(
    notebooks: Sequence[Notebook],
    folder: Path,
    *,
    only: Sequence[str] = (),
    scheduler: str | None = None,
    jobs: int = 1,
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
    recipes = {n: recipe_of(by_name[n], records[n].recipe.parameters) for n in chosen | feeding}

    def prepare(notebook: Notebook) -> Callable[[], Products | NotebookError]:
        name, work = notebook.name, Path(scratch, notebook.name)
        report(f"{name}: recomputing" + ("" if name in chosen else ", for its tables alone"))
        work.mkdir()
        assignment = Assignment(folder=work, tables=tables, scheduler=scheduler)
        return partial(_attempt, notebook, recipes[name], assignment)

    with (
        tempfile.TemporaryDirectory(prefix="raresum-", ignore_cleanup_errors=True) as scratch,
        closing(side_by_side([by_name[n] for n in sorted(recipes)], prepare, jobs)) as finished,
    ):
        for notebook, fresh in finished:
            name, record, work = notebook.name, records[notebook.name], Path(scratch, notebook.name)
            if name in chosen:
                yield from _damage(record, folder, report)
            if isinstance(fresh, NotebookError):
                yield str(fresh)
                continue
            tables |= {table: work / table_path(table) for table in fresh.tables}
            if name in chosen:
                expected |= {*record.tables, *record.figures}
                made |= {*fresh.tables, *fresh.figures}
                if (record.recipe, record.platform) != (recipes[name], this_platform()):
                    report(f"Note: other code, versions or another platform made {name}'s results")
                for table in (table for table in fresh.tables if table in stored):
                    yield from _compared(table, fresh.tables[table], folder, work)
    yield from (f"{name}: stored, but not made" for name in sorted(expected - made))
    yield from (f"{name}: made, but not stored" for name in sorted(made - stored))


def _attempt(
    notebook: Notebook, recipe: Recipe, assignment: Assignment
) -> Products | NotebookError:
    try:
        return execute(notebook, recipe.parameters, assignment, assignment.folder.parent / "cache")
    except NotebookError as error:
        return error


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
