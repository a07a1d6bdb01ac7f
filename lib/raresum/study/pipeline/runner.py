"""Running the notebooks in order, skipping those whose results are up to date."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from raresum.study.errors import InputError, NotebookError, OutOfOrderError
from raresum.study.pipeline.execution import execute, notebook_path
from raresum.study.pipeline.folder import Result, ResultsFolder
from raresum.study.pipeline.manifest import (
    CODEBOOK_PATH,
    NotebookRecord,
    Recipe,
    recipe_of,
    this_platform,
)
from raresum.study.pipeline.notebooks import Notebook, missing_before, select
from raresum.study.pipeline.schedule import side_by_side
from raresum.study.records import (
    FIGURE_FORMATS,
    Assignment,
    figure_path,
    file_hash,
    has_hash,
    table_path,
)

CONNECT_SECONDS = 10


def reproduce(
    notebooks: Sequence[Notebook],
    parameters: Mapping[str, Any],
    out: Path,
    *,
    only: Sequence[str] = (),
    force: bool = False,
    scheduler: str | None = None,
    jobs: int = 1,
    report: Callable[[str], None] = print,
) -> None:
    """Bring the results in ``out`` up to date, with up to ``jobs`` notebooks at a time.

    A result that replaces nothing appears as soon as its notebook ends. Once one would replace an
    earlier result, all wait for the last notebook, so that a failure never mixes old with new.
    """
    chosen = select(notebooks, only)
    recipes = {notebook.name: recipe_of(notebook, parameters) for notebook in notebooks}
    folder = ResultsFolder(out, force=force, is_disposable=partial(_is_source, notebooks))
    with folder.locked(report):
        results = folder.published()
        if results and results.keys().isdisjoint(recipes) and not force:
            raise InputError(
                f"{out} holds the results of other notebooks, such as {min(results)}: "
                "give another --out, or let --force replace them"
            )
        kept = {
            n.name: _tables(results[n.name]) for n in notebooks if _suits(results, n, parameters)
        }
        usable = {table for name in kept.keys() - chosen for table in kept[name]}
        if first := missing_before({n.name: n for n in notebooks}, chosen, usable.__contains__):
            raise OutOfOrderError(sorted(first))
        present = {path for result in results.values() for path in result.record.files}
        labels = {n.name: f"[{i}/{len(notebooks)}] {n.name}" for i, n in enumerate(notebooks, 1)}
        settled = {n.name for n in notebooks} - chosen  # whose results are final

        def suiting() -> list[Notebook]:
            return [n for n in notebooks if n.name in settled and _suits(results, n, parameters)]

        def prepare(notebook: Notebook) -> Callable[[], Result]:
            name, recipe = notebook.name, recipes[notebook.name]
            before = (_tables(results[n.name]) for n in suiting() if n.name < name)
            tables = {table: path for each in before for table, path in each.items()}
            current = (r for r in folder.reusable(name) if _is_current(r, recipe, tables))
            if not force and (result := next(current, None)):
                report(f"{labels[name]}: up to date, skipped")
                return lambda: result
            replaced = results[name].record.files if name in results else [notebook_path(name)]
            folder.check_writable([*replaced, CODEBOOK_PATH])
            report(f"{labels[name]}: running")
            started[name] = time.perf_counter()
            return partial(_run, notebook, recipe, tables, folder, scheduler)

        started: dict[str, float] = {}
        holding = False
        with closing(
            side_by_side([n for n in notebooks if n.name in chosen], prepare, jobs)
        ) as finished:
            for notebook, result in finished:
                name, earlier = notebook.name, results.get(notebook.name)
                if name in started:
                    for other in suiting():
                        _refuse_shared_tables(name, result, other, results[other.name])
                    result = folder.stage(name, result)
                    report(f"{labels[name]}: done in {time.perf_counter() - started[name]:.0f} s")
                results[name] = result
                settled.add(name)
                holding |= result != earlier and not present.isdisjoint(result.record.files)
                if result != earlier and not holding:
                    folder.publish(results)
                    results = folder.published()

        folder.publish({name: r for name, r in results.items() if name in recipes or only})
        results = folder.published()
        if older := [
            name
            for name, result in results.items()
            if name in recipes and result.record.recipe.source_sha256 != recipes[name].source_sha256
        ]:
            report(f"Made by another version of the notebook, and not rerun: {', '.join(older)}")
        if stale := [name for name, result in results.items() if _lags(result, folder.root)]:
            report(f"Made from tables that have since changed: {', '.join(stale)}")


def check_scheduler(address: str) -> int:
    """The number of workers of the Dask scheduler at ``address``."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install raresum's `dask` extra") from None
    try:
        with Client(address, timeout=CONNECT_SECONDS, set_as_default=False) as client:
            return len(client.nthreads())
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None


def _run(
    notebook: Notebook,
    recipe: Recipe,
    tables: dict[str, Path],
    folder: ResultsFolder,
    scheduler: str | None,
) -> Result:
    work = folder.new_work_folder()
    assignment = Assignment(folder=work, tables=tables, scheduler=scheduler)
    products = execute(notebook, recipe.parameters, assignment, folder.state / "cache")
    paths = [
        notebook_path(notebook.name),
        *map(table_path, products.tables),
        *(
            figure_path(name, extension)
            for name in products.figures
            for extension in FIGURE_FORMATS
        ),
    ]
    record = NotebookRecord(
        title=notebook.title,
        recipe=recipe,
        platform=this_platform(),
        files={path: file_hash(work / path) for path in paths},
        **dict(products),
    )
    return Result(record, work)


def _refuse_shared_tables(name: str, result: Result, other: Notebook, its: Result) -> None:
    # An older version of the other notebook may have saved a table that has since moved.
    shared = sorted(result.record.tables.keys() & its.record.tables.keys())
    if shared and its.record.recipe.source_sha256 == other.source_hash:
        first, second = sorted([name, other.name])
        raise NotebookError(f"{second} saves {shared}, as an earlier notebook does: {first}")


def _suits(results: Mapping[str, Result], notebook: Notebook, run: Mapping[str, Any]) -> bool:
    """Whether the notebook's results, if it has any, were made with the run's parameters."""
    if notebook.name not in results:
        return False
    made_with = results[notebook.name].record.recipe.parameters
    return notebook.parameters(made_with) == notebook.parameters(run)


def _tables(result: Result) -> dict[str, Path]:
    """The result's tables, less any that are gone or edited."""
    paths = {name: table_path(name) for name in result.record.tables}
    return {
        name: result.folder / path
        for name, path in paths.items()
        if has_hash(result.folder / path, result.record.files[path])
    }


def _is_current(result: Result, recipe: Recipe, tables: Mapping[str, Path]) -> bool:
    inputs = result.record.inputs.items()
    return (
        result.record.recipe == recipe
        and all(name in tables and has_hash(tables[name], sha) for name, sha in inputs)
        and result.is_intact()
    )


def _lags(result: Result, root: Path) -> bool:
    inputs = result.record.inputs.items()
    return not all(has_hash(root / table_path(name), sha) for name, sha in inputs)


def _is_source(notebooks: Sequence[Notebook], path: Path) -> bool:
    """In a checkout an executed notebook replaces its source, unless that was edited meanwhile."""
    source = next((notebook for notebook in notebooks if notebook.path.resolve() == path), None)
    if source and Notebook.read(path).source_hash != source.source_hash:
        raise InputError(f"{path} was edited during the run: run again")
    return source is not None
