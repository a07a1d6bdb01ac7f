"""Where a notebook that runs alone, under papermill or in JupyterLab, writes and finds tables."""

import os
import re
import shutil
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from raresum.study.columns import Sampled
from raresum.study.errors import InputError, MissingTablesError
from raresum.study.pipeline.notebooks import PACKAGE, Notebook, missing_before, shipped_notebooks
from raresum.study.pipeline.stored import Label, StoredTable, stored_tables
from raresum.study.records import TableRecord, file_hash
from raresum.study.settings import as_argument, changes, command_line, described, folder_name

SCRATCH_VARIABLE = "RARESUM_SCRATCH"


@dataclass
class Scratch:
    """One folder for each setting, so that no run overwrites the tables of another."""

    root: Path
    base: Path
    setting: dict[str, Any]
    defaults: dict[str, Any]
    notebooks: dict[str, Notebook]

    @classmethod
    def here(cls, setting: dict[str, Any]) -> "Scratch":
        root = Path.cwd().parent if Path.cwd().name == "notebooks" else Path.cwd()
        base = Path(os.environ.get(SCRATCH_VARIABLE) or root / "build" / "scratch").resolve()
        notebooks = {notebook.name: notebook for notebook in shipped_notebooks()}
        defaults = {k: v for notebook in notebooks.values() for k, v in notebook.defaults.items()}
        return cls(root, base, setting, defaults, notebooks)

    @property
    def changes(self) -> dict[str, Any]:
        return changes(self.setting, self.defaults)

    @property
    def folder(self) -> Path:
        return self.base / folder_name(self.changes)

    def label(self, path: Path, record: TableRecord) -> None:
        label = Label(**dict(record), parameters=self.setting, sha256=file_hash(path))
        StoredTable(path, label).write_label()

    def take(self, name: str) -> Path | None:
        """The table, if it exists for this setting. What is made from it inherits its keys."""
        table = self._find(name)
        if table is None:
            return None
        inherited = table.label.parameters.keys() & self.defaults.keys()
        self.setting = {key: self.defaults[key] for key in sorted(inherited)} | self.setting
        return table.path

    def missing(self, tables: Sequence[str], maker: str | None) -> MissingTablesError:
        """The error for tables that this setting lacks, with the commands that make them."""
        lines = [
            f"no table {', '.join(map(repr, tables))} for these parameters "
            f"({described(self.changes) or 'the defaults'})."
        ]
        notebooks, makers = self.notebooks, [maker] if maker else self._makers(tables)
        if not makers or not notebooks.keys() >= set(makers):
            return MissingTablesError(
                f"{lines[0]} First run {maker or 'the notebook that saves it'}."
            )
        earlier = missing_before(notebooks, makers, lambda name: self._find(name) is not None)
        self.folder.mkdir(parents=True, exist_ok=True)  # for papermill makes no folders
        lines += [f"In {self.root}, first run:", ""]
        lines += [f"    {self._command(notebooks[name])}" for name in sorted({*earlier, *makers})]
        return MissingTablesError("\n".join(lines))

    def shortened(self, path: Path) -> str:
        return str(path.relative_to(self.root) if path.is_relative_to(self.root) else path)

    def _shelves(self) -> Iterator[dict[str, StoredTable]]:
        others = sorted(self.base.glob("*=*"))
        for folder in dict.fromkeys(
            [self.folder, self.base, *others, self.root, PACKAGE.parents[1]]
        ):
            with suppress(InputError):  # the working folder may hold another program's manifest
                yield stored_tables(folder)

    def _find(self, name: str) -> StoredTable | None:
        tables = (shelf[name] for shelf in self._shelves() if name in shelf)
        return next((t for t in tables if self._fits(name, t.label) and t.is_intact()), None)

    def _fits(self, name: str, label: Label) -> bool:
        # A key that its notebook has gained since then had its default.
        makers = (self.notebooks[m] for m in self._makers([name]) if m in self.notebooks)
        made_with = {k: v for maker in makers for k, v in maker.defaults.items()} | label.parameters
        wanted = self.defaults | self.setting
        differing = {key for key, value in made_with.items() if wanted.get(key, value) != value}
        if wanted["quick"]:
            differing.discard("quick")  # a full run is the same experiment, with more samples
        if not any(isinstance(column, Sampled) for column in label.columns.values()):
            differing.discard("seed")
        return not differing

    def _makers(self, tables: Sequence[str]) -> list[str]:
        return [
            maker
            for notebook in self.notebooks.values()
            for maker, names in notebook.needs.items()
            if set(names) & set(tables)
        ]

    def _command(self, notebook: Notebook) -> str:
        paths = (notebook.path, self.folder / notebook.path.name)
        words = [_papermill(), *(as_argument(Path(self.shortened(path))) for path in paths)]
        for key, value in self.changes.items():
            if isinstance(value, list):  # -p takes single values only
                words += ["-y", f"{key}: {_yaml_list(value)}"]
            else:
                words += ["-p", key, str(value)]
        return command_line(words)


def _yaml_list(values: list[Any]) -> str:
    """YAML reads ``1e-09`` as text, and ``1.0e-09`` as a number."""
    return re.sub(r"(?<![\d.])(\d)e", r"\1.0e", str(values))


def _papermill() -> str:
    """The papermill of this kernel's environment, which need not be on the user's PATH."""
    ours = shutil.which("papermill", path=sysconfig.get_path("scripts"))
    return ours if ours and ours != shutil.which("papermill") else "papermill"
