"""Find the table in a sheet: its header, its rows, and which of its columns hold amounts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import pairwise, takewhile

from raresum.cli.files.cells import (
    Cell,
    is_blank,
    is_date,
    is_missing,
    is_number,
    key,
    label,
    number,
)
from raresum.cli.files.sheet import Row, Sheet

_LISTED = 12  # columns that a message names
# Whole numbers under a name that ends in one of these words, and in its range, are no amounts.
_CALENDAR = {"year": (1800, 2200), "date": (10_000, 22_001_231)}  # serial days, or 20240131
_IDENTIFIERS = {"", "id", "no", "nr", "num", "number", "index", "idx", "row", "unnamed"}
_AMOUNTS = {"x", "value", "values", "loss", "losses", "amount", "size", "severity", "outcome"}


@dataclass(frozen=True)
class SheetTable:
    """The rows from `first` to `last` of a sheet. `sample` holds the first of them."""

    sheet: Sheet
    header: Row | None
    first: int
    last: int | None
    sample: list[Row]

    @classmethod
    def find(
        cls, sheet: Sheet, names: Sequence[str], first: int | None, last: int | None
    ) -> "SheetTable":
        """Take the header that holds these names, or else the likeliest one."""
        if not any(is_number(cell) for row in sheet.sample(first or 1, last) for cell in row.cells):
            raise ValueError("no numbers were found in its first rows")
        if first is None:
            header = _named_header(sheet.top, names) or _likeliest_header(sheet.top)
            first = header.number + 1 if header else _first_value(sheet.top)
        else:
            above = [row for row in sheet.top if row.number < first]
            header = _named_header(above, names) or _fullest([r for r in above if not _has_data(r)])
        sample = sheet.sample(first, last)
        if header and sample and _omits_row_names(header, sample, sheet.separator):
            header = Row(header.number, ["", *header.cells])
        return cls(sheet, header, first, last, sample)

    @cached_property
    def numeric(self) -> list[int]:
        width = len(self.header.cells) if self.header else None
        cells = (each for row in self.sample for each in enumerate(row.cells[:width]))
        return sorted({column for column, cell in cells if is_number(cell)})

    def name(self, column: int) -> str:
        return label(self.header(column)) if self.header else ""

    def title(self, column: int) -> str:
        return repr(self.name(column)) if self.name(column) else str(column + 1)

    def column(self, option: str, wanted: str) -> int:
        """Return the column that has this name, or else this place, counted from 1."""
        width = max(len(row.cells) for row in [*self.sample, self.header] if row)
        exact = [each for each in range(width) if self.name(each) == wanted]
        found = exact or [each for each in range(width) if key(self.name(each)) == key(wanted)]
        if len(found) > 1:
            places = " or ".join(str(each + 1) for each in found)
            raise ValueError(f"several columns are named {wanted!r}. Give {option} {places}")
        if found:
            return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= width:
            return int(wanted) - 1
        close = get_close_matches(wanted, [self.name(each) for each in range(width)], 1)
        guess = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(
            f"there is no column {wanted!r}.{guess} {option} takes a name, or a place from 1. "
            f"These hold numbers: {self._listed(self.numeric)}"
        )

    def amounts(self, taken: int | None) -> int:
        """Return the one column of numbers that is not `taken`, an index or a date."""
        if self.header is None and len(self.sample) == 1:
            others = [
                cell for cell in self.sample[0].cells if not (is_blank(cell) or is_date(cell))
            ]
            if len(others) > 1 + (taken is not None):
                raise ValueError("it is a single row. Put each value in a row of its own")
        free = [column for column in self.numeric if column != taken]
        likely = [column for column in free if not self._only_labels(column)]
        # An index is no stand-in for another column, whose amounts may have been lost.
        used = {column for row in [self.header, *self.sample] if row for column in row.filled}
        likely = likely or (free if used <= {*free, taken} else [])
        if not likely:
            raise ValueError("no column seems to hold the values. Name it with --column")
        if len(likely) > 1:
            raise ValueError(
                f"several columns hold numbers: {self._listed(likely)}. Choose with --column"
            )
        return likely[0]

    def _listed(self, columns: list[int]) -> str:
        return ", ".join([*map(self.title, columns[:_LISTED]), *["..."] * (len(columns) > _LISTED)])

    def _only_labels(self, column: int) -> bool:
        values = [number(row(column), ".") for row in self.sample if is_number(row(column))]
        if not all(value % 1 == 0 for value in values):
            return False
        words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+|[^\W\d_]+", self.name(column)) or [""]
        word = words[-1].lower()
        if word in _CALENDAR:
            return all(_CALENDAR[word][0] <= value <= _CALENDAR[word][1] for value in values)
        # Elsewhere than first, a column with no name may well hold the amounts.
        is_named = self.header and word in _IDENTIFIERS and (word or column == self.numeric[0])
        if is_named and len(set(values)) == len(values):
            return True
        return word not in _AMOUNTS and counts_up(values)


def counts_up(values: Sequence[float]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(values) > 1 and values[0] in (0, 1) and all(b == a + 1 for a, b in pairwise(values))


def _has_data(row: Row) -> bool:
    return any(is_number(cell) or is_date(cell) for cell in row.cells)


def _body(rows: list[Row]) -> list[Row]:
    """Return the rows from the first with data on. "Year, 2020" above a wider table has none."""
    data = [row for row in rows if _has_data(row)]
    widths = sorted(len(row.filled) for row in data)
    usual = widths[len(widths) // 2]

    def is_detail(row: Row) -> bool:
        first, *others = row.filled
        return len(others) < min(2, usual - 1) and not (others and is_number(row(first)))

    start = next(row for row in data if not is_detail(row))
    return rows[rows.index(start) :]


def _first_value(rows: list[Row]) -> int:
    """Return the row at which a table with no header starts, even with a missing value."""
    start = _body(rows)[0]
    return next(row.number for row in rows if row == start or any(map(is_missing, row.cells)))


def _named_header(rows: list[Row], names: Sequence[str]) -> Row | None:
    """Return the first row with all the names, or the last such title before the data."""
    width = max((len(row.cells) for row in rows), default=0)
    words = {key(name) for name in names if not (name.isdecimal() and int(name) <= width)}
    found = [row for row in rows if words and words <= set(map(key, row.cells))]
    if found and all(map(is_number, words)):  # a year may name a column, but only at the top
        return found[0] if found[0].number <= _body(rows)[0].number else None
    if not found:
        return None
    titles = list(takewhile(lambda row: not _has_data(row), rows[rows.index(found[0]) :]))
    return _fullest([row for row in found if row in titles]) or found[0]


def _likeliest_header(rows: list[Row]) -> Row | None:
    body = _body(rows)
    first, rest = body[0], body[1:]
    above = [row for row in rows if row.number < first.number and not _has_data(row)]
    header = _fullest(above)
    if header and (len(header.filled) > 1 or len(first.filled) <= 2):
        return header
    # A header may hold numbers, as in ",0" or "Date,2020". Its other cells then give it away.
    for column in range(len(first.cells)):
        below = [row(column) for row in rest]
        if not below or is_number(cell := first(column)) or is_date(cell):
            continue
        is_index = counts_up([number(each, ".") for each in below])
        if is_index or (_is_name(cell) and all(is_date(each) for each in below)):
            return first
    return header


def _fullest(rows: list[Row]) -> Row | None:
    """Return the row with the most names, and the last of equals, as titles come first."""

    def merit(row: Row) -> tuple[int, bool, int]:
        names = [cell for cell in row.cells if _is_name(cell)]
        # Under a row of plain names, "about 12" is a bad value and no header.
        return len(names), not re.search(r"\d", str(names[-1:])), row.number

    return max((row for row in rows if merit(row)[0]), key=merit, default=None)


def _is_name(cell: Cell) -> bool:
    return not (is_blank(cell) or is_missing(cell) or key(cell).startswith("sep="))


def _omits_row_names(header: Row, sample: list[Row], separator: str) -> bool:
    """Whether the header leaves out the first column, as R's write.table does."""
    if separator == "," or any(len(row.cells) != len(header.cells) + 1 for row in sample):
        return False
    return all(not is_blank(row.cells[-1]) for row in sample) and counts_up(
        [number(row(0), ".") for row in sample]
    )
