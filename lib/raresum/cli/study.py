"""The commands that run the study: reproduce, params and verify."""

from pathlib import Path
from typing import Annotated, Any

import typer

from raresum.cli.console import FAILED, bad_input, tell
from raresum.study.errors import InputError, NotebookError

app = typer.Typer()

Only = Annotated[
    list[str] | None,
    typer.Option(metavar="NOTEBOOK", help="Only this notebook, by number or name. May repeat."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Spread the heavy work over this Dask scheduler."),
]


@app.command()
def reproduce(
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Folder for the results. Default: results/, but a checkout itself for a full "
            "run of the paper from its root.",
        ),
    ] = None,
    params: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Run once per file, into DIR/<its name>. May repeat."),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer samples and repeats.")] = False,
    only: Only = None,
    force: Annotated[
        bool, typer.Option("--force", help="Rerun what is up to date; replace edited results.")
    ] = False,
    scheduler: Scheduler = None,
) -> None:
    """Run the notebooks, and write their tables and figures."""
    with bad_input(InputError, OSError):
        runs = _runs(params or [], quick)

        from raresum.study.pipeline import runner
        from raresum.study.pipeline.notebooks import shipped_notebooks

        notebooks = shipped_notebooks()
        if out is None:
            in_checkout = notebooks[0].path.parent.parent == Path.cwd().resolve()
            out = Path() if in_checkout and not (params or quick) else Path("results")
        _greet(scheduler)
        failed = False
        for name, parameters in runs.items():
            tell(f"Results go to {(out / name).resolve()}")
            try:
                runner.reproduce(
                    notebooks,
                    parameters,
                    out / name,
                    only=only or [],
                    force=force,
                    scheduler=scheduler,
                    report=tell,
                )
            except NotebookError as error:
                tell(f"Error: {error}")
                failed = True
    if failed:
        tell("A notebook failed. Earlier results are untouched, and a rerun resumes from it.")
        raise typer.Exit(FAILED)


@app.command()
def params() -> None:
    """Print every parameter as TOML, with the paper's values."""
    from raresum.study.parameter_files import format_parameters
    from raresum.study.parameters import Parameters

    typer.echo("# For `raresum reproduce --params FILE`. A file may set any subset of these.\n")
    typer.echo(format_parameters(Parameters()).encode(), nl=False)


@app.command()
def verify(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Folder of stored results.")
    ] = Path(),
    only: Only = None,
    scheduler: Scheduler = None,
) -> None:
    """Recompute stored results, and name each difference."""
    from raresum.study.pipeline import verification
    from raresum.study.pipeline.notebooks import shipped_notebooks

    count = 0
    with bad_input(InputError, OSError):
        _greet(scheduler)
        for difference in verification.verify(
            shipped_notebooks(), folder, only=only or [], scheduler=scheduler, report=tell
        ):
            typer.echo(difference)
            count += 1
    if count:
        typer.echo(f"Differences found: {count}")
        raise typer.Exit(FAILED)
    typer.echo("The stored results agree with the recomputed ones.")


def _runs(files: list[Path], quick: bool) -> dict[str, dict[str, Any]]:
    """The parameters of each run, under the name of its folder."""
    from raresum.study.parameter_files import read_parameters
    from raresum.study.parameters import Parameters

    first: dict[str, Path] = {}
    for file in files:
        other = first.setdefault(file.stem.casefold(), file)
        if other != file:
            raise InputError(f"{other} and {file} would share the folder {file.stem}: rename one")
        if file.stem in (".", ".."):
            raise InputError(f"{file} gives no name for a folder: rename it")
    runs = {file.stem: read_parameters(file, Parameters) for file in files} or {"": Parameters()}
    flags = {"quick": True} if quick else {}
    return {name: values.model_dump(mode="json") | flags for name, values in runs.items()}


def _greet(scheduler: str | None) -> None:
    if scheduler is not None:
        from raresum.study.pipeline.runner import check_scheduler

        workers = check_scheduler(scheduler)
        tell(f"Workers at {scheduler}: {workers or 'none yet, so the work will wait for one'}")
