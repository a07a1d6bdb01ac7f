"""The commands that run the study: reproduce, params, verify and compare."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from raresum.cli.console import FAILED, bad_input, tell
from raresum.study.errors import InputError, NotebookError, OutOfOrderError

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
    sets: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Override a parameter. May repeat."),
    ] = None,
    sweeps: Annotated[
        list[str] | None,
        typer.Option(
            "--sweep",
            metavar="KEY=A,B,C",
            help="Run once per value, into DIR/KEY=A and so on. Repeat it for every combination.",
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer samples and repeats.")] = False,
    only: Only = None,
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="Rerun what is up to date; replace edited results or other settings'."
        ),
    ] = False,
    scheduler: Scheduler = None,
) -> None:
    """Run the notebooks, and write their tables and figures."""
    params, sets, sweeps, only = params or [], sets or [], sweeps or [], only or []
    with bad_input(InputError, OSError):
        from raresum.study.pipeline import batch, runner, summary
        from raresum.study.pipeline.notebooks import shipped_notebooks
        from raresum.study.settings import command_line

        runs = batch.plan(params, sets, sweeps, quick=quick, name_the_sets=out is None)
        again = _words(out=[out], params=params, set=sets, sweep=sweeps, scheduler=[scheduler])
        again += ["--quick"] * quick + ["--force"] * force
        notebooks = shipped_notebooks()
        root = notebooks[0].path.parent.parent
        if out is None:
            is_the_paper = not (params or sets or sweeps or quick)
            out = Path() if is_the_paper and root == Path.cwd().resolve() else Path("results")
        if (sets or sweeps) and not force:
            for name, parameters in runs.items():
                batch.check_free(out / name, parameters)
        _greet(scheduler)
        shipped = summary.shipped_verdicts(root)
        failed = []
        for name, parameters in runs.items():
            folder = out / name
            tell(f"Results go to {folder.resolve()}")
            before = summary.Snapshot.of(folder)
            try:
                runner.reproduce(
                    notebooks,
                    parameters,
                    folder,
                    only=only,
                    force=force,
                    scheduler=scheduler,
                    report=tell,
                )
            except OutOfOrderError as error:
                words = ["raresum", "reproduce", *again, *_words(only=error.first + only)]
                tell(f"Error: {error}. To make them and go on, run:\n\n    {command_line(words)}\n")
                failed.append(folder)
            except NotebookError as error:
                tell(f"Error: {error}")
                failed.append(folder)
            else:
                typer.echo(
                    "\n".join(["", *summary.summary(folder, parameters, before, shipped), ""])
                )
    if len(done := [str(out / name) for name in runs if out / name not in failed]) > 1:
        typer.echo(f"To see what the settings did: {command_line(['raresum', 'compare', *done])}")
    if failed:
        tell(
            f"The run into {', '.join(map(str, failed))} failed. "
            "Earlier results are untouched, and a rerun resumes where it stopped."
        )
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


@app.command()
def compare(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="Folders of results, or one folder that holds them."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write a tidy table and overlaid figures there."),
    ] = None,
) -> None:
    """Show how runs differ in their parameters and results."""
    from raresum.study.contrast.runs import Contrast
    from raresum.study.contrast.text import report

    with bad_input(InputError, OSError):
        contrast = Contrast.of(folders)
        typer.echo("\n".join(report(contrast)))
        if out is not None:
            from raresum.study.contrast.files import write

            figures = write(contrast, out)
            typer.echo(f"\nWrote comparison.csv, verdicts.csv and {figures} figures to {out}")


def _words(**options: Sequence[object]) -> list[str]:
    pairs = ((name, value) for name, values in options.items() for value in values if value)
    return [word for name, value in pairs for word in (f"--{name}", str(value))]


def _greet(scheduler: str | None) -> None:
    if scheduler is not None:
        from raresum.study.pipeline.runner import check_scheduler

        workers = check_scheduler(scheduler)
        tell(f"Workers at {scheduler}: {workers or 'none yet, so the work will wait for one'}")
