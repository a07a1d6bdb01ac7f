"""The site: Sphinx, run on a copy of the checkout so that relative links hold as they do there."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from raresum.study.errors import InputError
from raresum.study.publishing.edition import Edition
from raresum.study.publishing.front_page import front_page
from raresum.study.publishing.listings import write_listings
from raresum.study.publishing.pages import RESULT_FOLDERS, markdown_page, notebook_page
from raresum.study.publishing.report import REPORT_FILE, report

PREPARE = {".md": markdown_page, ".ipynb": notebook_page}


def build_site(edition: Edition, site: Path) -> None:
    """Replace ``site`` with a new build, unless Sphinx has a single complaint."""
    with tempfile.TemporaryDirectory(prefix="raresum-") as scratch:
        source, pages = Path(scratch, "source"), Path(scratch, "build", "pages")
        _write_source(edition, source)
        options = ["-q", "-W", "-c", str(source / "docs"), "-d", str(Path(scratch, "doctrees"))]
        if subprocess.run([sys.executable, "-m", "sphinx", *options, source, pages]).returncode:
            raise InputError("Sphinx found the faults above")
        for name, path in edition.files.items():
            if name.startswith(RESULT_FOLDERS):
                _copy(path, pages / name)
        write_listings(edition.files, pages)
        (pages / REPORT_FILE).write_bytes(report(edition))
        shutil.rmtree(site, ignore_errors=True)
        shutil.copytree(pages, site)


def _write_source(edition: Edition, source: Path) -> None:
    for name, path in edition.files.items():
        _copy(path, source / name)
        if (prepare := PREPARE.get(path.suffix)) and not name.startswith("tests/"):
            page = prepare(path.read_text(encoding="utf-8"), name, edition)
            (source / name).write_text(page, encoding="utf-8")
    index = (source / "docs/index.md").rename(source / "index.md")
    index.write_text(front_page(index.read_text(encoding="utf-8"), edition), encoding="utf-8")


def _copy(path: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(path, target)
