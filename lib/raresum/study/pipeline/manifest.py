"""The manifest, which ties each stored file to all that it was made from."""

import ast
import hashlib
import json
import os
import platform
import re
from collections.abc import Collection, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, StringConstraints

from raresum.study.errors import InputError
from raresum.study.pipeline.notebooks import PACKAGE, Notebook
from raresum.study.records import Products, figure_path, table_path

FORMAT_VERSION = 1
MANIFEST_PATH = "data/manifest.json"
CODEBOOK_PATH = "data/README.md"
PACKAGES = ("raresum", "numpy", "scipy", "pandas", "matplotlib", "seaborn", "papermill")
# No notebook imports these parts of the package.
WITHOUT_EFFECT = ("cli/", "study/publishing/", "study/contrast/", "study/journal/redraw")
DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef)

ResultPath = Annotated[str, StringConstraints(pattern=r"^(data|figures|notebooks)/\w+\.\w+$")]


class Recipe(BaseModel):
    """All that decides a notebook's results, but for the tables that it loads."""

    source_sha256: str
    library_sha256: str
    seed: int | None
    parameters: dict[str, Any]
    versions: dict[str, str]


class NotebookRecord(Products):
    title: str
    recipe: Recipe
    platform: str
    files: dict[ResultPath, str]

    def without(self, paths: Collection[str]) -> "NotebookRecord":
        """The record, less files that another notebook has taken over."""
        kept = {
            "files": {k: v for k, v in self.files.items() if k not in paths},
            "tables": {k: v for k, v in self.tables.items() if table_path(k) not in paths},
            "figures": {
                k: v for k, v in self.figures.items() if figure_path(k, "png") not in paths
            },
        }
        return self.model_copy(update=kept)


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    codebook_sha256: str = ""
    notebooks: dict[str, NotebookRecord] = {}

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """The folder's manifest, which is empty if it has none."""
        path = folder / MANIFEST_PATH
        if not path.exists():
            return cls()
        try:
            content = json.loads(path.read_bytes())
            found, _ = content["format_version"], content["notebooks"]
            if found == FORMAT_VERSION:
                return cls.model_validate(content)
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is not a manifest of raresum's: move it away") from None
        raise InputError(f"{path} has format {found}, but this raresum reads {FORMAT_VERSION}")

    @property
    def files(self) -> dict[str, str]:
        """The hash of each file that belongs to the results, the manifest itself aside."""
        files = {CODEBOOK_PATH: self.codebook_sha256} if self.notebooks else {}
        for record in self.notebooks.values():
            files |= record.files
        return files


@cache
def library_hash() -> str:
    names = (path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py"))
    return _hash_of(PACKAGE, [name for name in names if not name.startswith(WITHOUT_EFFECT)])


def _with_own_files(library: str, notebook: Notebook) -> str:
    """Add the modules beside a user's notebook, and the files there that its code names."""
    if (home := notebook.home) is None:
        return library
    modules = [*home.glob("*.py"), *(p for d in _packages(home) for p in d.rglob("*.py"))]
    quoted = re.findall(r"""["']([^"'\n\0]{1,200})["']""", notebook.code)
    names = {path.relative_to(home).as_posix() for path in modules}
    names |= {name for name in quoted if os.path.isfile(home / name)}  # noqa: PTH113 (never raises)
    return hashlib.sha256((library + _hash_of(home, names)).encode()).hexdigest()


def _packages(folder: Path) -> list[Path]:
    return [path.parent for path in folder.glob("*/__init__.py")]


def _hash_of(folder: Path, names: Collection[str]) -> str:
    digest = hashlib.sha256()
    for name in sorted(names):
        content = (folder / name).read_bytes()
        digest.update(name.encode() + b"\0" + (_code(content) if name.endswith(".py") else content))
    return digest.hexdigest()


def _code(source: bytes) -> bytes:
    """What Python runs of a module, which leaves out its comments, docstrings and layout."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return source
    for node in ast.walk(tree):
        if isinstance(node, DOCUMENTED) and ast.get_docstring(node, clean=False) is not None:
            del node.body[0]
    return ast.dump(tree).encode()


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}


def this_platform() -> str:
    return f"{platform.system()} {platform.machine()}"


def recipe_of(notebook: Notebook, run: Mapping[str, Any]) -> Recipe:
    """What would make the notebook's results here and now."""
    parameters = notebook.parameters(run)
    return Recipe(
        source_sha256=notebook.source_hash,
        library_sha256=_with_own_files(library_hash(), notebook),
        seed=seed if isinstance(seed := parameters.get("seed"), int) else None,
        parameters=parameters,
        versions=versions(),
    )
