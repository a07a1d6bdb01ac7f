"""The site: Sphinx, run on a copy of the checkout so that relative links hold as they do there."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from raresum.study.errors import InputError
from raresum.study.publishing.front_page import front_page
from raresum.study.publishing.sources import published_files


def build_site(checkout: Path, results: Path, site: Path) -> None:
    """Replace ``site`` with a new build, unless Sphinx has a single complaint."""
    files = published_files(checkout, results)
    with tempfile.TemporaryDirectory(prefix="raresum-") as scratch:
        source, pages = Path(scratch, "source"), Path(scratch, "build", "pages")
        for name, path in files.items():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, source / name)
        index = (source / "docs/index.md").rename(source / "index.md")
        index.write_text(front_page(index.read_text(encoding="utf-8"), source), encoding="utf-8")

        options: list[str | Path] = [
            "-q",
            "-W",
            "-c",
            source / "docs",
            "-d",
            Path(scratch, "doctrees"),
        ]
        if subprocess.run([sys.executable, "-m", "sphinx", *options, source, pages]).returncode:
            raise InputError("Sphinx found the faults above")
        for folder in ("data", "figures"):
            shutil.copytree(source / folder, pages / folder, dirs_exist_ok=True)
        shutil.rmtree(site, ignore_errors=True)
        shutil.copytree(pages, site)
