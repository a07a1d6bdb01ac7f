"""One zip for a submission: a start page, the report, the site, and a checkout behind them."""

import zipfile
from pathlib import Path

from jinja2 import Template

from raresum.study.publishing.commit import COMMIT_FILE
from raresum.study.publishing.edition import Edition
from raresum.study.publishing.report import REPORT_FILE

START_PAGE = Path(__file__).with_name("start.html")


def pack_supplement(edition: Edition, site: Path, archive: Path) -> None:
    pages = {f"site/{p.relative_to(site).as_posix()}": p for p in site.rglob("*") if p.is_file()}
    files = {f"raresum/{name}": path for name, path in sorted((edition.files | pages).items())}
    start = Template(START_PAGE.read_text(encoding="utf-8"), autoescape=True)
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
        packed.comment = f"raresum at commit {edition.commit}. Open index.html.".encode()
        packed.writestr("index.html", start.render(edition=edition))
        packed.write(site / REPORT_FILE, REPORT_FILE)
        packed.writestr(f"raresum/{COMMIT_FILE}", edition.commit + "\n")
        for name, path in files.items():
            packed.write(path, name)
