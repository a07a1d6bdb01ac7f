"""The files that are published: a checkout's source, and the results that a manifest lists."""

from collections.abc import Iterator
from pathlib import Path

from raresum.study.errors import InputError
from raresum.study.pipeline.manifest import MANIFEST_PATH, Manifest

SOURCE = (
    *("README.md", "LICENSE", "CITATION.cff", "Makefile", "conftest.py", ".ci"),
    *("pyproject.toml", "constraints.txt", "environment.yml", ".gitattributes", ".gitignore"),
    *("lib", "tests", "benchmarks", "examples", "docs"),
)


def published_files(checkout: Path, results: Path) -> dict[str, Path]:
    """Each file, under its path in a checkout that holds these results."""
    listed = Manifest.read(results).files
    if not listed:
        raise InputError(f"{results} has no {MANIFEST_PATH}: run `raresum reproduce` first")
    files = {name: results / name for name in [MANIFEST_PATH, *listed]}
    if missing := [name for name, path in files.items() if not path.is_file()]:
        raise InputError(f"{', '.join(missing)} missing from {results}: run `raresum reproduce`")
    source = (path for name in SOURCE for path in _walk(checkout / name))
    return files | {path.relative_to(checkout).as_posix(): path for path in source}


def _walk(path: Path) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif path.is_dir():
        for child in sorted(path.iterdir()):
            if not child.name.startswith(".") and child.name != "__pycache__":
                yield from _walk(child)
