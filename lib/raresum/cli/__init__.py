"""The ``raresum`` command. Each command imports what it needs only when it runs."""

from typing import Annotated

import typer

from raresum.cli import estimate, study
from raresum.cli.console import Command, allow_any_encoding

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for group in (estimate.app, study.app):
    for command in group.registered_commands:
        command.cls = Command
    app.add_typer(group)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"raresum {version('raresum')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Rare events of sums of random variables, and the study that reproduces the paper."""
    allow_any_encoding()


def main() -> None:
    app(prog_name="raresum")
