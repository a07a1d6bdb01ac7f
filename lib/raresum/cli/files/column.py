"""Read a column of values, and perhaps one of weights, and say what was read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raresum.cli.files import source
from raresum.cli.files.body import NAMED, Body
from raresum.cli.files.cells import MARKS
from raresum.cli.files.table import SheetTable
from raresum.cli.files.text import SEPARATORS


@dataclass(frozen=True)
class Layout:
    """The options that settle what a file leaves open, as they were typed."""

    column: str | None = None
    weight_column: str | None = None
    sheet: str | None = None
    rows: str | None = None
    separator: str | None = None
    decimal: str | None = None
    skip_invalid: bool = False
    encoding: str | None = None


@dataclass(frozen=True)
class Column:
    """The values, with where they came from and `notes` on the rows that were left out."""

    values: NDArray[np.float64]
    weights: NDArray[np.float64] | None
    file: str
    name: str
    weight_name: str | None
    notes: list[str]

    @property
    def fields(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "column": self.name.strip("'"),
            "count": len(self.values),
            "mean": float(np.average(self.values, weights=self.weights)),
            "min": float(self.values.min()),
            "max": float(self.values.max()),
            "weight_column": self.weight_name and self.weight_name.strip("'"),
            "total_weight": None if self.weights is None else float(self.weights.sum()),
        }

    @property
    def rows(self) -> list[tuple[str, str]]:
        said = self.fields
        mean = "weighted mean" if self.weight_name else "mean"
        summary = f"{mean} {said['mean']:.7g}, from {said['min']:.10g} to {said['max']:.10g}"
        rows = [("data", f"{self.file}, column {self.name}")]
        rows.append(("", f"{said['count']:,} value{'s' * (said['count'] > 1)}, {summary}"))
        if self.weight_name:
            total = f"{said['total_weight']:.10g}"
            rows.append(("weights", f"column {self.weight_name}, which adds up to {total}"))
        return rows


def read_column(path: str, layout: Layout) -> Column:
    separator = _choice("--separator", layout.separator, SEPARATORS)
    mark = _choice("--decimal", layout.decimal, MARKS)
    first, last = _span(layout.rows)
    names = [name for name in (layout.column, layout.weight_column) if name is not None]
    with source.blaming("--data", path):
        sheet = source.open_sheet(
            path,
            sheet=layout.sheet,
            names=names,
            separator=separator,
            mark=mark,
            encoding=layout.encoding,
            one_column=layout.weight_column is None,
        )
        table = SheetTable.find(sheet, names, first, last)
        columns = _columns(table, layout)
        body = Body.gather(table, columns, mark)
        (values, *weights), notes = body.valid(layout.skip_invalid)
        if weights and not weights[0].any():
            raise ValueError(f"the weights in column {table.title(columns[1])} are all 0")
    name, *weight_name = map(table.title, columns)
    return Column(
        values,
        weights[0] if weights else None,
        source.title(path, sheet),
        name,
        weight_name[0] if weights else None,
        _doubts(table, body.rows) + notes,
    )


def _choice(option: str, typed: str | None, choices: dict[str, str]) -> str | None:
    if typed is None or typed in choices.values():
        return typed
    word = typed.lower().replace("\\t", "tab")
    if word not in choices:
        raise ValueError(f"{option} takes {', '.join(choices)}, not {typed!r}")
    return choices[word]


def _span(typed: str | None) -> tuple[int | None, int | None]:
    match = re.fullmatch(r"([1-9]\d{0,8})? ?[-:] ?([1-9]\d{0,8})?", (typed or ":").strip())
    first, last = (int(end) if end else None for end in match.groups()) if match else (2, 1)
    if first and last and first > last:
        raise ValueError(f"--rows takes FIRST:LAST, as in 5:200, 5: or :200, not {typed!r}")
    return first, last


def _columns(table: SheetTable, layout: Layout) -> list[int]:
    """Return the column of the values, and then that of the weights if there is one."""
    weights = None
    if layout.weight_column is not None:
        weights = table.column("--weight-column", layout.weight_column)
    if layout.column is None:
        values = table.amounts(weights)
    elif (values := table.column("--column", layout.column)) == weights:
        raise ValueError("--column and --weight-column are the same column")
    return [values] if weights is None else [values, weights]


def _doubts(table: SheetTable, rows: Sequence[int]) -> list[str]:
    """Name the rows that were passed over, and that might have been meant as values."""
    notes, header = [], table.header
    start = header.number if header else table.first
    if any(row.number < start for row in table.sheet.top):
        what = "the header" if header else "the first value"
        notes.append(f"row {start:,} is taken as {what}, and the rows above it are left out")
    elif header and len(header.filled) == 1 and re.search(r"\d", str(header.cells)):
        notes.append(f"row {start:,} is taken as the header. If it is a value, give --rows 1:")
    # In a table of one column, a blank row is all that shows of a missing value.
    if all(len(row.filled) == 1 for row in table.sample):
        blank = np.setdiff1d(np.arange(table.first, rows[-1]), rows, assume_unique=True)
        named = ", ".join([*map(str, blank[:NAMED]), *["..."] * (len(blank) > NAMED)])
        notes += [f"blank rows are left out: {named}"] * bool(len(blank))
    return notes
