"""``make site`` and ``make supplement``. Both run from the root of a checkout."""

from pathlib import Path
from typing import Annotated

import typer

from raresum.study.errors import InputError
from raresum.study.publishing.site import build_site
from raresum.study.publishing.supplement import pack_supplement

BUILD = Path("build")
Results = Annotated[Path, typer.Option(help="A folder that `raresum reproduce` wrote.")]

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.command()
def site(results: Results = Path()) -> None:
    try:
        build_site(Path(), results, BUILD / "site")
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    typer.echo(f"Open {BUILD / 'site' / 'index.html'}")


@app.command()
def supplement(results: Results = Path()) -> None:
    site(results)
    archive = BUILD / "raresum-supplement.zip"
    pack_supplement(Path(), results, BUILD / "site", archive)
    typer.echo(f"Wrote {archive}")


if __name__ == "__main__":
    app()
