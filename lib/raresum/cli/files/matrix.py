"""Read a correlation matrix, with or without labels, whole or as one triangle."""

import math

import numpy as np
from numpy.typing import NDArray

from raresum.cli.files import source
from raresum.cli.files.cells import Cell, decimal_mark, is_blank, is_missing, key, label, number
from raresum.cli.files.sheet import Row
from raresum.cli.files.table import counts_up

MAX_SIZE = 2000  # as many terms as can be sampled under any matrix
_MARGIN = 50  # rows or columns of titles and labels


def read_matrix(path: str, sheet_name: str | None = None) -> tuple[NDArray[np.float64], str]:
    """Return the matrix, and where it came from. Whether it is a correlation is not checked."""
    with source.blaming("--correlation", path):
        sheet = source.open_sheet(
            path, sheet=sheet_name, sheet_option="--correlation-sheet", one_column=False
        )
        rows = []
        for row in map(Row._make, sheet.rows()):
            rows += [row] if not all(map(is_blank, row.cells)) else []
            if max(len(rows), len(row.cells)) > MAX_SIZE + _MARGIN:
                raise ValueError(f"it is over the limit of {MAX_SIZE:,} rows and columns")
        mark = decimal_mark(cell for row in rows for cell in row.cells)
        # No correlation has thousands, so even in 1,000 the comma is a decimal one.
        mark = mark or ("," if "," in str(rows[-1].cells[-1:] if rows else "") else ".")
        above, body = _split_at_header(rows, mark)
        columns = sorted({column for row in body for column in row.filled})
        if _are_labels([row(columns[0]) for row in body], mark):
            labels, *columns = columns
            _check_order(above, [row(labels) for row in body])
        if len(columns) != len(body):
            raise ValueError(
                f"a correlation matrix is square, but rows {body[0].number} to {body[-1].number} "
                f"hold {len(body)} by {len(columns)} cells"
            )
        return _entries(body, columns, mark), source.title(path, sheet)


def _split_at_header(rows: list[Row], mark: str) -> tuple[list[Row], list[Row]]:
    """Set the matrix's rows apart from the titles and labels above them, and from notes below."""

    def has_entries(row: Row) -> bool:
        cells = [row(column) for column in row.filled]
        numbers = [x for cell in cells if not math.isnan(x := number(cell, mark))]
        is_title = len(numbers) == 1 and abs(numbers[0]) > 1 and not any(map(is_missing, cells))
        is_header = any(_are_numbered(cells[skip:], mark) for skip in (0, 1))
        return bool(numbers or any(map(is_missing, cells))) and not (is_title or is_header)

    start = next((i for i, row in enumerate(rows) if has_entries(row)), None)
    if start is None:
        raise ValueError("no matrix of numbers was found in it")
    body = rows[start:]
    while all(math.isnan(number(cell, mark)) for cell in body[-1].cells) and len(body) > 1:
        body.pop()
    return rows[:start], body


def _are_numbered(cells: list[Cell], mark: str) -> bool:
    """Whether these are 0, 1, ... or 1, 2, ..., which no first row or column of a matrix is."""
    return counts_up([number(cell, mark) for cell in cells])


def _are_labels(cells: list[Cell], mark: str) -> bool:
    """A first column of correlations starts with 1, and holds nothing larger."""
    values = [number(cell, mark) for cell in cells]
    named = [math.isnan(x) and not is_blank(cell) for x, cell in zip(values, cells, strict=True)]
    return 2 * sum(named) > len(cells) or _are_numbered(cells, mark)


def _check_order(above: list[Row], labels: list[Cell]) -> None:
    down = list(map(key, labels))
    across = [key(above[-1](i)) for i in above[-1].filled][-len(down) :] if above else []
    if sorted(across) == sorted(down) and across != down:
        raise ValueError("its rows and its columns have the same labels, but in another order")


def _entries(body: list[Row], columns: list[int], mark: str) -> NDArray[np.float64]:
    matrix = np.array([[number(row(column), mark) for column in columns] for row in body])
    blank = np.array([[is_blank(row(column)) for column in columns] for row in body])
    upper = np.triu(np.ones_like(blank), 1)
    mirrored = next((half for half in (upper, upper.T) if blank[half].all()), np.zeros_like(blank))
    for i, j in np.argwhere(~np.isfinite(matrix) & ~mirrored)[:1]:
        text = label(body[i](columns[j]))
        fault = f"holds {text!r}, which is no number" if text else "is empty"
        raise ValueError(f"row {body[i].number}, column {columns[j] + 1} {fault}")
    return np.where(mirrored, matrix.T, matrix)
