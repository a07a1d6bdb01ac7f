"""A folder of results as the site and the report read it, whichever version of raresum wrote it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from raresum.study.parameters import Parameters
from raresum.study.pipeline.manifest import Manifest
from raresum.study.pipeline.notebooks import shipped_notebooks
from raresum.study.records import table_path
from raresum.study.workspace import read_table

CLAIM_COLUMNS = [
    *("claim", "kind", "section", "figures", "statement", "paper_number", "our_number", "verdict"),
    *("robust", "decided_by", "robustness", "outside_setting", "paper", "ours", "rule"),
    *("measured", "holds_as_measured"),
]


@dataclass(frozen=True)
class NumberedFigure:
    """A stored figure. `fig07_x` has the number 7, and those without one have S1, S2, ..."""

    name: str
    number: str
    caption: str
    notebook: str
    tables: list[str]


@dataclass(frozen=True)
class Results:
    folder: Path

    @cached_property
    def manifest(self) -> Manifest:
        return Manifest.read(self.folder)

    @cached_property
    def figures(self) -> list[NumberedFigure]:
        """In the order of their numbers."""
        numbered, others, spare = [], [], count(1)
        for notebook, record in self.manifest.notebooks.items():
            for name, figure in record.figures.items():
                rest = figure.caption, notebook, figure.tables
                if match := re.match(r"fig0*(\d+[a-z]?)_", name):
                    numbered.append(NumberedFigure(name, match[1], *rest))
                else:
                    others.append(NumberedFigure(name, f"S{next(spare)}", *rest))
        return sorted(numbered, key=lambda figure: figure.name) + others

    def source_of(self, table: str) -> str | None:
        """The notebook that saved this table."""
        records = self.manifest.notebooks.items()
        return next((name for name, record in records if table in record.tables), None)

    def table(self, name: str) -> pd.DataFrame | None:
        return read_table(self.folder / table_path(name)) if self.source_of(name) else None

    def told(self, name: str, tell: Callable[[pd.DataFrame], str]) -> str | None:
        """What a table says, or None if it is absent or lacks a column, as an older one may."""
        try:
            return None if (table := self.table(name)) is None else tell(table)
        except KeyError:
            return None

    @cached_property
    def claims(self) -> list[dict[str, str]]:
        """The rows of the claims table as text, with "" for what it lacks."""
        if not self.source_of("claims"):
            return []
        table = pd.read_csv(self.folder / table_path("claims"), dtype=str, keep_default_na=False)
        cells = table.reindex(columns=CLAIM_COLUMNS, fill_value="")
        return [dict(zip(CLAIM_COLUMNS, row, strict=True)) for row in cells.to_numpy()]

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """The value of every key: as the notebooks had it, or else its default."""
        values = _defaults()
        for record in self.manifest.notebooks.values():
            values |= record.recipe.parameters
        return values

    @property
    def changed(self) -> dict[str, Any]:
        """The parameters that do not have their default."""
        defaults = _defaults()
        for notebook in shipped_notebooks():  # one of them has keys of its own
            defaults = notebook.defaults | defaults
        return {key: value for key, value in self.parameters.items() if value != defaults.get(key)}


def notebook_number(name: str) -> str:
    return name[:2].lstrip("0")


def _defaults() -> dict[str, Any]:
    return Parameters().model_dump(mode="json")
