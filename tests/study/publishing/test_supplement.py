import zipfile
from pathlib import Path

import pytest

from raresum.study.errors import InputError
from raresum.study.publishing.supplement import pack_supplement

ROOT = Path(__file__).parents[3]


def test_supplement_holds_site_results_and_source_and_nothing_stray(out, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/index.html").touch()
    (out / "data/private.csv").touch()
    pack_supplement(ROOT, out, tmp_path / "site", tmp_path / "all.zip")
    with zipfile.ZipFile(tmp_path / "all.zip") as archive:
        names = {name.removeprefix("raresum/") for name in archive.namelist()}
    assert names >= {"site/index.html", "figures/fig01_means.pdf", "notebooks/01_means.ipynb"}
    assert names >= {"data/means.csv", "data/manifest.json", "data/README.md"}
    assert names >= {"lib/raresum/py.typed", "Makefile", "constraints.txt", "LICENSE"}
    assert not [name for name in names if "private" in name or "__pycache__" in name]


def test_a_folder_without_results_is_refused(tmp_path):
    with pytest.raises(InputError, match="run `raresum reproduce` first"):
        pack_supplement(ROOT, tmp_path, tmp_path, tmp_path / "all.zip")
