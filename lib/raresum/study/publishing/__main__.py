"""``make site`` and ``make supplement``. Both run from the root of a checkout."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from raresum.study.errors import InputError
from raresum.study.publishing.edition import Edition
from raresum.study.publishing.report import REPORT_FILE
from raresum.study.publishing.site import build_site
from raresum.study.publishing.supplement import pack_supplement

BUILD = Path("build")
SITE = BUILD / "site"
Folder = Annotated[Path, typer.Option(help="A folder that `raresum reproduce` wrote.")]

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.command()
def site(results: Folder = Path()) -> None:
    """Build the site, with the report in it."""
    _build(results)


@app.command()
def supplement(results: Folder = Path()) -> None:
    """Build the site, and pack it with the report, the results and the source."""
    archive, report = BUILD / "raresum-supplement.zip", BUILD / "raresum-report.pdf"
    pack_supplement(_build(results), SITE, archive)
    shutil.copyfile(SITE / REPORT_FILE, report)
    typer.echo(f"Wrote {report} and {archive}")


def _build(results: Path) -> Edition:
    try:
        edition = Edition.of(Path(), results)
        build_site(edition, SITE)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    typer.echo(f"Open {SITE / 'index.html'}")
    return edition


if __name__ == "__main__":
    app()
