"""Turn the rows of a table into numbers. No row is left out in silence."""

import math
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import filterfalse, repeat
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from raresum.cli.files import cells
from raresum.cli.files.cells import MARKS, Cell, label
from raresum.cli.files.table import SheetTable

NAMED = 5  # rows that a message names
_SHOWN = 40  # characters of a cell that a message shows
_TOTAL = re.compile(
    r" *(grand |sub[- ]?|\d{4} )?(totals?|sum|summe|gesamt|totale|totaal|somme|suma|mean|average"
    r"|итого|合计|合計)( \d{4})?:? *",
    re.I,
)
_TOTAL_RTOL = 1e-4  # a total is of the values before they were rounded for the file
_CHANCE_TOTAL = 5  # among this few values, as in 1, 2, 3, the last may be their sum by chance


@dataclass(frozen=True)
class Body:
    """The column of values, and then that of the weights, in the rows that are not blank."""

    table: SheetTable
    columns: list[int]
    rows: Sequence[int]
    texts: list[list[Cell]]
    numbers: NDArray[np.float64]  # NaN for a cell that is no number
    totals: dict[int, str]  # the label, by place, of each row that calls itself a total

    @classmethod
    def gather(cls, table: SheetTable, columns: list[int], mark: str | None) -> "Body":
        rows, totals = array("l"), {}
        texts: list[list[Cell]] = [[] for _ in columns]
        keepers = [(column, each.append) for column, each in zip(columns, texts, strict=True)]
        usual = median_low(len(row.cells) for row in table.sample)
        width = len(table.header.cells) if table.header else usual
        for number, row in table.sheet.rows(table.first, table.last):
            if (leading := next(filterfalse(cells.is_blank, row), None)) is None:
                continue
            if len(row) > width and (len(row) != usual or any(row[width:])):
                raise ValueError(
                    f"row {number:,} has {len(row)} cells, but the table has {width}. Put "
                    "quotation marks around a cell that holds the separator, or give --separator"
                )
            if table.last is None and isinstance(leading, str) and _TOTAL.fullmatch(leading):
                totals[len(rows)] = label(leading)
            rows.append(number)
            for column, keep in keepers:
                keep(row[column] if column < len(row) else "")
        numbers = np.array([_numbers(table, each, rows, mark) for each in texts])
        return cls(table, columns, rows, texts, numbers, totals)

    def valid(self, skip_invalid: bool) -> tuple[NDArray[np.float64], list[str]]:
        """Return the numbers of the rows that can be used, and notes on the others."""
        notes = []
        valid = np.isfinite(self.numbers[0])
        for weights in self.numbers[1:]:
            valid &= np.isfinite(weights) & (weights >= 0)
        valid[list(self.totals)] = False
        bad = np.flatnonzero(~valid)
        if self.table.last is None and self._ends_in_total():
            notes.append(f"row {self.rows[-1]:,} is the total of the others, and is left out")
            bad = bad[:-1]
        if len(bad):
            causes = "; ".join(f"row {self.rows[i]:,} {self._fault(i)}" for i in bad[:NAMED])
            causes += f"; and {len(bad) - NAMED:,} more" * (len(bad) > NAMED)
            if not (skip_invalid and valid.any()):
                raise ValueError(
                    f"{causes}. Mend the file, leave such rows out with --skip-invalid, "
                    "or say which rows hold the values with --rows FIRST:LAST"
                )
            notes.append(f"--skip-invalid leaves out {len(bad):,} of {len(valid):,} rows: {causes}")
        return self.numbers[:, valid], notes

    def _ends_in_total(self) -> bool:
        values, last = self.numbers[0], len(self.rows) - 1
        others = np.delete(values, [*self.totals, last])
        others = others[np.isfinite(others)]
        if not others.any() or not math.isclose(values[last], others.sum(), rel_tol=_TOTAL_RTOL):
            return False
        if last in self.totals or np.count_nonzero(others) <= _CHANCE_TOTAL:
            return last in self.totals
        row = self.rows[last]
        raise ValueError(
            f"row {row:,} equals the sum of the others, and may be their total. "
            f"Leave it out with --rows :{row - 1}, or keep it with --rows :{row}"
        )

    def _fault(self, place: int) -> str:
        for index, column in enumerate(self.columns):
            text, value = label(self.texts[index][place]), self.numbers[index, place]
            shown = repr(text if len(text) <= _SHOWN else text[:_SHOWN] + "...")
            where = f"in column {self.table.title(column)}"
            if not text:
                return f"is empty {where}"
            if math.isnan(value) and cells.is_number(text):
                return f"has {shown} {where}, which does not fit the column's decimal mark"
            if not math.isfinite(value):
                garbled = not text.isascii() and re.search("[0-9]", text)
                advice = " (if its letters look wrong, give --encoding)" if garbled else ""
                return f"has {shown} {where}, which is no number{advice}"
            if index and value < 0:
                return f"has the negative weight {text} {where}"
        return f"is labelled {self.totals[place]!r}"


def _numbers(
    table: SheetTable, texts: list[Cell], rows: Sequence[int], mark: str | None
) -> NDArray[np.float64]:
    if len(found := cells.currencies(texts)) > 1:
        priced = [cell for cell in dict.fromkeys(texts) if cells.is_number(cell)]
        if len(found := cells.currencies(priced)) > 1:
            row = rows[texts.index(next(cell for cell in priced if found[1] in str(cell)))]
            raise ValueError(f"row {row:,} is in {found[1]}, but others are in {found[0]}")
    mark = mark or cells.decimal_mark(texts) or _mark_from_context(table, texts, rows)
    return np.fromiter(map(cells.number, texts, repeat(mark)), float, len(texts))


def _mark_from_context(table: SheetTable, texts: list[Cell], rows: Sequence[int]) -> str:
    """Return the decimal mark for a column in which no cell shows it, if that matters."""
    marked = (
        (row, cell)
        for row, cell in zip(rows, texts, strict=True)
        if isinstance(cell, str) and ("." in cell or "," in cell) and cells.is_number(cell)
    )
    row, cell = next(marked, (0, ""))
    if not cell or (table.sheet.separator == "," and "," not in cell):
        return "."
    if mark := cells.decimal_mark(each(i) for each in table.sample for i in table.numeric):
        return mark
    readings = (f"{cells.number(cell, mark):.12g} with --decimal {n}" for n, mark in MARKS.items())
    raise ValueError(f"{label(cell)!r} in row {row:,} is ambiguous: it is {', or '.join(readings)}")
