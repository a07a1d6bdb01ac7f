"""Several runs: the parameters in which they differ, and their results as curves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

from raresum.study.contrast.curves import Curve, curves_of, is_variant
from raresum.study.errors import InputError
from raresum.study.parameters import Parameters
from raresum.study.pipeline.stored import stored_tables
from raresum.study.pipeline.summary import Snapshot
from raresum.study.settings import shown


@dataclass(frozen=True)
class Contrast:
    runs: dict[str, Snapshot]
    notes: list[str]

    @classmethod
    def of(cls, folders: Sequence[Path]) -> "Contrast":
        folders = [run for folder in folders for run in _runs_in(folder, len(folders) == 1)]
        if len(folders) < 2:
            raise InputError("give at least two folders of results to compare")
        notes = [
            f"{table.path} is missing, or has changed since it was written"
            for folder in folders
            for table in stored_tables(folder).values()
            if not table.is_intact()
        ]
        return cls(dict(zip(_names(folders), map(Snapshot.of, folders), strict=True)), notes)

    @cached_property
    def parameters(self) -> dict[str, dict[str, str]]:
        """For each key that differs, its value in each run that has a table which takes it.

        A run has several values if ``--only`` remade some of its tables with another.
        """
        found: dict[str, dict[str, list[Any]]] = {}
        for run, snapshot in self.runs.items():
            for label in snapshot.labels.values():
                for key, value in label.parameters.items():
                    values = found.setdefault(key, {}).setdefault(run, [])
                    values += [] if value in values else [value]
        defaults = Parameters().model_dump(mode="json")
        differing = {}
        for key, by_run in found.items():
            texts = {run: " and ".join(map(shown, values)) for run, values in by_run.items()}
            absent = shown(defaults[key]) if key in defaults else next(iter(texts.values()))
            if len({texts.get(run, absent) for run in self.runs}) > 1:
                differing[key] = texts
        return differing

    @cached_property
    def tables(self) -> dict[str, dict[str, Snapshot]]:
        """The runs that hold each table."""
        names = dict.fromkeys(name for snapshot in self.runs.values() for name in snapshot.tables)
        return {
            name: {run: snapshot for run, snapshot in self.runs.items() if name in snapshot.tables}
            for name in names
        }

    @cached_property
    def differing(self) -> set[str]:
        """The tables that differ between runs by more than chance and the clock explain."""
        return {
            name
            for name, runs in self.tables.items()
            if any(a.differs_from(b, name) for a, b in pairwise(runs.values()))
        }

    @cached_property
    def curves(self) -> list[Curve]:
        return [curve for name, runs in self.tables.items() for curve in curves_of(name, runs)]

    @cached_property
    def moved(self) -> dict[str, list[Curve]]:
        """For each table, the main curves that differ, less those that an earlier table has."""
        found: dict[str, list[Curve]] = {}
        seen: list[Curve] = []
        for curve in self.curves:
            has_moved = curve.has_moved or len(curve.values) < len(self.tables[curve.table])
            is_news = curve.is_main and curve.table in self.differing and has_moved
            if is_news and not any(map(curve.repeats, seen)):
                found.setdefault(curve.table, []).append(curve)
                seen.append(curve)
        return found

    def contests(self, table: str) -> list[list[Curve]]:
        """The costs of methods that compete on one problem, whether they have moved or not."""
        found: dict[str, list[Curve]] = {}
        for curve in self.curves:
            if curve.table == table and curve.is_main and curve.method and not is_variant(curve):
                found.setdefault(curve.contest, []).append(curve)
        return [rivals for rivals in found.values() if len(rivals) > 1]


def _runs_in(folder: Path, is_alone: bool) -> list[Path]:
    """The folder if it holds results. Those inside it count if it holds none, or is given alone."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    runs = [folder] if stored_tables(folder) else []
    if is_alone or not runs:
        runs += [path for path in sorted(folder.iterdir()) if path.is_dir() and stored_tables(path)]
    if not runs:
        raise InputError(f"{folder} holds no results: give a folder that `reproduce` wrote")
    return runs


def _names(folders: Sequence[Path]) -> Iterator[str]:
    """The last part of each path if that tells them apart, or else the path as it was given."""
    names = [folder.resolve().name for folder in folders]
    if len(set(names)) < len(names):
        names = list(map(str, folders))
    for index, name in enumerate(names):
        yield f"{name} ({index + 1})" if names.count(name) > 1 else name
