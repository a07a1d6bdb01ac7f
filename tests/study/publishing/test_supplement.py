import re
import subprocess
import zipfile
from dataclasses import replace

import pytest

from raresum.study.errors import InputError
from raresum.study.publishing.commit import commit_of
from raresum.study.publishing.edition import Edition
from raresum.study.publishing.supplement import pack_supplement


@pytest.fixture
def archive(edition, out, tmp_path):
    (tmp_path / "site/data").mkdir(parents=True)
    for name in ("index.html", "report.pdf", "data/README.html"):
        (tmp_path / "site" / name).touch()
    (out / "data/private.csv").touch()
    edition = replace(Edition.of(edition.checkout, out), commit="c0ffee")
    pack_supplement(edition, tmp_path / "site", tmp_path / "all.zip")
    with zipfile.ZipFile(tmp_path / "all.zip") as opened:
        yield opened


def test_supplement_holds_site_results_and_source_and_nothing_stray(archive):
    names = {name.removeprefix("raresum/") for name in archive.namelist()}
    assert names >= {"site/index.html", "figures/fig01_means.pdf", "notebooks/01_means.ipynb"}
    assert names >= {"data/means.csv", "data/manifest.json", "data/README.md"}
    assert names >= {"lib/raresum/py.typed", "Makefile", "constraints.txt", "LICENSE"}
    assert not [name for name in names if "private" in name or "__pycache__" in name]


def test_it_opens_on_a_start_page_that_names_the_commit(archive, tmp_path):
    assert archive.namelist()[:2] == ["index.html", "report.pdf"]
    page = archive.read("index.html").decode()
    assert "commit c0ffee" in page
    assert "(claim &lt;b&gt;1&lt;/b&gt;)" in page
    assert set(re.findall(r'href="(?!https)([^"]+)"', page)) <= set(archive.namelist())
    archive.extract("raresum/COMMIT", tmp_path)
    assert commit_of(tmp_path / "raresum") == "c0ffee"


def test_the_commit_is_the_checkout_s_own_and_tells_of_edits(tmp_path):
    def git(*arguments):
        command = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    git("init", "-q")
    git("commit", "-q", "--allow-empty", "--no-gpg-sign", "-m", "Start")
    assert commit_of(tmp_path) == git("rev-parse", "HEAD")
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/new.py").touch()
    assert commit_of(tmp_path).endswith(", with uncommitted changes")
    assert commit_of(tmp_path / "inner") == "unknown"


def test_a_folder_without_results_is_refused(tmp_path):
    with pytest.raises(InputError, match="run `raresum reproduce` first"):
        Edition.of(tmp_path, tmp_path)
