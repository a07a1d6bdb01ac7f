"""A sheet of rows, whatever the kind of file, and the limits on its size."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from raresum.cli.files.cells import Cell, is_blank

# Two columns of this many rows, and a file of this size, stay under 1 GB of memory together.
MAX_ROWS = 2_000_000
MAX_BYTES = 300_000_000
TOP_ROWS = 200  # enough to hold any title and header, and to tell what each column holds


class Row(NamedTuple):
    number: int  # from 1, as a spreadsheet shows it
    cells: list[Cell]

    def __call__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if not is_blank(cell)]


@dataclass(frozen=True)
class Sheet:
    """A workbook's sheet has a `name`. A text has a `separator`, unless it has one column."""

    lines: Callable[[], Iterable[list[Cell]]]
    name: str = ""
    separator: str = ""
    is_hidden: bool = False

    def rows(self, first: int = 1, last: int | None = None) -> Iterator[tuple[int, list[Cell]]]:
        return islice(enumerate(self.lines(), 1), first - 1, last)

    def sample(self, first: int = 1, last: int | None = None) -> list[Row]:
        """Return the first rows of this range that are not blank."""
        rows = (Row(*row) for row in self.rows(first, last))
        return list(islice((row for row in rows if row.filled), TOP_ROWS))

    @cached_property
    def top(self) -> list[Row]:
        return self.sample()


def check_size(size: int, what: str = "it") -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"{what} is over the limit of {MAX_BYTES // 10**6} MB. "
            "Save only the columns that you need, as CSV"
        )
