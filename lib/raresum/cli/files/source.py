"""Open a file or standard input, and choose its sheet."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from raresum.cli.files.cells import is_number, key
from raresum.cli.files.sheet import MAX_BYTES, Sheet, check_size
from raresum.cli.files.text import read_text
from raresum.cli.files.workbook import read_workbook

STANDARD_INPUT = "-"
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def open_sheet(
    path: str,
    *,
    sheet: str | None = None,
    sheet_option: str = "--sheet",
    names: Sequence[str] = (),
    separator: str | None = None,
    mark: str | None = None,
    encoding: str | None = None,
    one_column: bool = True,
) -> Sheet:
    """Return the sheet with the numbers. The kind of file is told by its content, not its name."""
    raw = _read(path)
    if raw.startswith(_OLD_OFFICE):
        raise ValueError("it is an old xls workbook, or has a password. Save it as xlsx or CSV")
    if raw.startswith(_ZIP):
        return _choose(read_workbook(raw), sheet, sheet_option, names)
    if sheet is not None:
        raise ValueError(f"it is text, and {sheet_option} is for a workbook")
    return read_text(raw, names, separator, mark, encoding, one_column)


def title(path: str, sheet: Sheet) -> str:
    name = "standard input" if path == STANDARD_INPUT else path
    return f"{name}, sheet {sheet.name!r}" if sheet.name else name


@contextmanager
def blaming(option: str, path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ValueError(f"{option} {path}: it cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{option} {path}: {error}") from None


def _read(path: str) -> bytes:
    if path == STANDARD_INPUT:
        raw = sys.stdin.buffer.read(MAX_BYTES + 1)
    else:
        check_size(Path(path).stat().st_size)
        with Path(path).open("rb") as file:  # a pipe does not know its size
            raw = file.read(MAX_BYTES + 1)
    check_size(len(raw))
    if not raw:
        raise ValueError("it is empty")
    return raw


def _choose(sheets: list[Sheet], wanted: str | None, option: str, names: Sequence[str]) -> Sheet:
    def listed(some: list[Sheet]) -> str:
        return ", ".join(repr(sheet.name) for sheet in some)

    shown = [sheet for sheet in sheets if not sheet.is_hidden]
    if wanted is not None:
        found = [sheet for sheet in sheets if key(sheet.name) == key(wanted)] or [
            sheet
            for some in (shown, sheets)  # a spreadsheet counts the first, and pandas the second
            for place, sheet in enumerate(some, 1)
            if str(place) == key(wanted)
        ]
        if not found:
            raise ValueError(f"there is no sheet {wanted!r}. {option} takes {listed(sheets)}")
        if found[-1] is not found[0] and not found[-1].is_hidden:
            raise ValueError(
                f"sheet {wanted} is {found[0].name!r}, or {found[-1].name!r} if hidden sheets "
                f"count. Give {option} the name"
            )
        return found[0]

    def cells(sheet: Sheet) -> list:
        return [cell for row in sheet.top for cell in row.cells]

    useful = [sheet for sheet in shown if any(map(is_number, cells(sheet)))]
    words = {key(name) for name in names if not name.isdecimal()}
    useful = [sheet for sheet in useful if words <= set(map(key, cells(sheet)))] or useful
    if not useful:
        raise ValueError("no sheet holds numbers")
    if len(useful) > 1:
        raise ValueError(f"several sheets hold numbers: {listed(useful)}. Choose with {option}")
    return useful[0]
