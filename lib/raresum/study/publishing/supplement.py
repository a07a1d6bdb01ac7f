"""One zip for a submission: the site, and beside it a checkout that reproduces it."""

import zipfile
from pathlib import Path

from raresum.study.publishing.sources import published_files


def pack_supplement(checkout: Path, results: Path, site: Path, archive: Path) -> None:
    pages = {f"site/{p.relative_to(site).as_posix()}": p for p in site.rglob("*") if p.is_file()}
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
        for name, path in sorted((published_files(checkout, results) | pages).items()):
            packed.write(path, f"raresum/{name}")
