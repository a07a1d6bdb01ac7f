"""What is published: a checkout's source, and the results that one manifest lists."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from raresum.study.errors import InputError
from raresum.study.pipeline.manifest import MANIFEST_PATH
from raresum.study.publishing.commit import commit_of
from raresum.study.publishing.conclusion import caveats, conclusion, headline
from raresum.study.publishing.results import Results

SOURCE = (
    *("README.md", "LICENSE", "CITATION.cff", "Makefile", "conftest.py", ".ci"),
    *("pyproject.toml", "constraints.txt", "environment.yml", ".gitattributes", ".gitignore"),
    *("lib", "tests", "benchmarks", "examples", "docs"),
)


@dataclass(frozen=True)
class Edition:
    """All that the site, the report and the zip have in common."""

    checkout: Path
    results: Results
    files: dict[str, Path]  # each under its path in a checkout that holds these results
    commit: str
    headline: str
    conclusion: str
    caveats: list[str]

    @classmethod
    def of(cls, checkout: Path, folder: Path) -> Self:
        results = Results(folder)
        files = _result_files(results) | _source_files(checkout)
        notes = caveats(results, stored=Results(checkout))
        return cls(
            checkout,
            results,
            files,
            commit_of(checkout),
            headline(results),
            conclusion(results),
            notes,
        )

    @property
    def has_own_results(self) -> bool:
        """Whether the results are the checkout's, and so must fit its pages."""
        return self.results.folder.samefile(self.checkout)


def _result_files(results: Results) -> dict[str, Path]:
    folder, listed = results.folder, results.manifest.files
    if not listed:
        raise InputError(f"{folder} has no {MANIFEST_PATH}: run `raresum reproduce` first")
    files = {name: folder / name for name in [MANIFEST_PATH, *listed]}
    if missing := [name for name, path in files.items() if not path.is_file()]:
        raise InputError(f"{', '.join(missing)} missing from {folder}: run `raresum reproduce`")
    return files


def _source_files(checkout: Path) -> dict[str, Path]:
    paths = (path for name in SOURCE for path in _walk(checkout / name))
    return {path.relative_to(checkout).as_posix(): path for path in paths}


def _walk(path: Path) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif path.is_dir():
        for child in sorted(path.iterdir()):
            if not child.name.startswith(".") and child.name != "__pycache__":
                yield from _walk(child)
