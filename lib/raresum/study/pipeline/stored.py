"""The tables in a folder, each with the parameters that made it.

`raresum reproduce` lists those in the folder's manifest. A notebook that runs alone puts them in
a label, ``data/<table>.json``, beside each table.
"""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from raresum.study.pipeline.manifest import Manifest
from raresum.study.records import TableRecord, has_hash, table_path


class Label(TableRecord):
    parameters: dict[str, Any]
    sha256: str


@dataclass(frozen=True)
class StoredTable:
    path: Path
    label: Label

    def is_intact(self) -> bool:
        return has_hash(self.path, self.label.sha256)

    def write_label(self) -> None:
        text = self.label.model_dump_json(indent=1) + "\n"
        self.path.with_suffix(".json").write_text(text, encoding="utf-8")


def stored_tables(folder: Path) -> dict[str, StoredTable]:
    tables = {}
    for record in Manifest.read(folder).notebooks.values():
        for name, table in record.tables.items():
            sha256 = record.files[table_path(name)]
            label = Label(**dict(table), parameters=record.recipe.parameters, sha256=sha256)
            tables[name] = StoredTable(folder / table_path(name), label)
    for path in sorted(folder.glob(table_path("*"))):
        with suppress(FileNotFoundError, ValidationError):  # such a table has no known origin
            label = Label.model_validate_json(path.with_suffix(".json").read_bytes())
            tables[path.stem] = StoredTable(path, label)
    return tables


def read_table(path: Path) -> pd.DataFrame:
    """Read a stored table to the last bit. Only an empty cell is missing."""
    # From 3.1 on, pandas reads floats exactly and deprecates the option.
    old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    options: dict[str, Any] = {"float_precision": "round_trip"} if old else {}
    return pd.read_csv(path, keep_default_na=False, na_values=[""], **options)
