"""The commands that run the study: reproduce, params, verify, compare, new and figures."""

import os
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
Notebooks = Annotated[
    Path | None,
    typer.Option("--notebooks", metavar="DIR", help="Your own notebooks, in place of the paper's."),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=1,
        help="Notebooks at a time. Default: one for each core, but 1 for your own notebooks.",
    ),
]


@app.command()
def reproduce(
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Folder for the results. Default: results/, but a checkout itself for a full "
            "run of the paper from its root, and results/ beside your own notebooks.",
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
    own: Notebooks = None,
    jobs: Jobs = None,
) -> None:
    """Run the notebooks, and write their tables and figures."""
    params, sets, sweeps, only = params or [], sets or [], sweeps or [], only or []
    with bad_input(InputError, OSError):
        from raresum.study import batch
        from raresum.study.pipeline import runner, summary
        from raresum.study.pipeline.notebooks import notebooks_in, shipped_notebooks
        from raresum.study.settings import as_argument, command_line

        notebooks = notebooks_in(own, own.resolve()) if own else shipped_notebooks()
        runs = batch.plan(
            params, sets, sweeps, quick=quick, name_the_sets=out is None, own=notebooks * bool(own)
        )
        again = _words(notebooks=[own], out=[out], params=params, set=sets, sweep=sweeps)
        again += _words(scheduler=[scheduler]) + ["--quick"] * quick + ["--force"] * force
        root = notebooks[0].path.parent.parent
        if out is None and own:
            out = own / "results"
        elif out is None:
            is_the_paper = not (params or sets or sweeps or quick)
            out = Path() if is_the_paper and root == Path.cwd().resolve() else Path("results")
        if (sets or sweeps) and not force:
            for name, parameters in runs.items():
                batch.check_free(out / name, parameters)
        _greet(scheduler)
        shipped = None if own else summary.shipped_verdicts(root)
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
                    jobs=_jobs(jobs, is_own=bool(own)),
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
    if len(done := [as_argument(out / name) for name in runs if out / name not in failed]) > 1:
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
        Path | None,
        typer.Argument(
            metavar="[DIR]",
            help="Folder of stored results. Default: this one, or results/ in --notebooks.",
        ),
    ] = None,
    only: Only = None,
    scheduler: Scheduler = None,
    own: Notebooks = None,
    jobs: Jobs = None,
) -> None:
    """Recompute stored results, and name each difference."""
    from raresum.study.pipeline import verification
    from raresum.study.pipeline.notebooks import notebooks_in

    count, folder = 0, folder or (own / "results" if own else Path())
    with bad_input(InputError, OSError):
        _greet(scheduler)
        notebooks = notebooks_in(own, own.resolve()) if own else verification.makers(folder)
        for difference in verification.verify(
            notebooks,
            folder,
            only=only or [],
            scheduler=scheduler,
            jobs=_jobs(jobs, is_own=notebooks[0].home is not None),
            report=tell,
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


@app.command()
def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Folder for the new study.")],
) -> None:
    """Start a study of your own, from a notebook that you then edit."""
    from raresum.study.pipeline.starter import start_study
    from raresum.study.settings import as_argument, command_line

    with bad_input(InputError, OSError):
        path = start_study(folder)
    words = ["raresum", "reproduce", "--notebooks", as_argument(folder)]
    typer.echo(f"Wrote {path}. Edit it, and run it with: {command_line(words)}")


@app.command()
def figures(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Folder of stored results.")
    ] = Path(),
    style: Annotated[str, typer.Option(metavar="NAME", help="ieee, springer or slides.")] = "ieee",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Folder for the files. Default: build/figures/NAME."),
    ] = None,
) -> None:
    """Redraw stored results at a journal's width, and write their tables in LaTeX."""
    import matplotlib

    matplotlib.use("Agg")
    from raresum.study.journal.redraw import redraw

    with bad_input(InputError, OSError):
        for line in redraw(folder, style, out or Path("build/figures", style)):
            typer.echo(line)


def _jobs(wanted: int | None, *, is_own: bool) -> int:
    """A user's notebooks may pass files to each other unseen, so they take turns by default."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return wanted or (1 if is_own else cores or 1)


def _words(**options: Sequence[object]) -> list[str]:
    pairs = ((name, value) for name, values in options.items() for value in values if value)
    return [word for name, value in pairs for word in (f"--{name}", str(value))]


def _greet(scheduler: str | None) -> None:
    if scheduler is not None:
        from raresum.study.pipeline.runner import check_scheduler

        workers = check_scheduler(scheduler)
        tell(f"Workers at {scheduler}: {workers or 'none yet, so the work will wait for one'}")
