"""Read the sheets of an xlsx workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any
from xml.etree import ElementTree

from raresum.cli.files.cells import Cell
from raresum.cli.files.sheet import Sheet, check_size

MAX_CELLS = 10_000_000  # calamine takes about 70 bytes a cell, and 32 even for a blank

_EXTENT = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
# Calamine gives a blank for an error, and for a formula that was never computed. In a sheet of
# one column, that would pass for a blank row.
_VALUELESS = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]* t="e"[^>]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([^<]*)'
    rb"|(?![^>]* t=.str)[^>]*><f[^>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>)"
)
_Faults = dict[int, list[tuple[int, str]]]  # by row: the column and the text of such cells


def read_workbook(raw: bytes) -> list[Sheet]:
    """Return the visible sheets."""
    import python_calamine as calamine

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            check_size(sum(part.file_size for part in archive.infolist()), "once unpacked, it")
            faults = {name: _survey(name, archive.read(path)) for name, path in _parts(archive)}
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        return [
            Sheet(partial(_rows, book.get_sheet_by_name(name), found), name)
            for name, found in faults.items()
        ]
    except (KeyError, zipfile.BadZipFile, zlib.error, SyntaxError, calamine.CalamineError):
        raise ValueError("it is damaged, or no xlsx workbook. Save it as xlsx or CSV") from None


def _parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """Yield the name of each visible worksheet, and its path in the archive."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        said = {name.rpartition("}")[2]: value for name, value in sheet.attrib.items()}
        path = targets[said["id"]]
        if said.get("state", "visible") == "visible" and "chartsheets/" not in path:
            yield said["name"], path[1:] if path.startswith("/") else f"xl/{path}"


def _survey(name: str, xml: bytes) -> _Faults:
    if (extent := _EXTENT.search(xml)) and _column(extent[1]) * int(extent[2]) > MAX_CELLS:
        raise ValueError(
            f"sheet {name!r} reaches to cell {(extent[1] + extent[2]).decode()}, over the limit "
            f"of {MAX_CELLS:,} cells. Save only the columns that you need, as CSV"
        )
    faults: _Faults = {}
    if b' t="e"' in xml or b"><f" in xml:
        for letters, row, error in _VALUELESS.findall(xml):
            text = error.decode(errors="replace") or "#FORMULA-NOT-COMPUTED"
            faults.setdefault(int(row), []).append((_column(letters) - 1, text))
    return faults


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _rows(sheet: Any, faults: _Faults) -> Iterator[list[Cell]]:
    """Yield the rows from cell A1 on, with dates and truth values as text."""
    margin: list[Cell] = [""] * (sheet.start[1] if sheet.start else 0)
    stored: Iterable[list[Any]] = sheet.iter_rows() if sheet.start else []
    for number, cells in enumerate(chain(stored, [[]] * max(faults, default=0)), 1):
        row = margin + [cell if type(cell) in (float, int) else str(cell) for cell in cells]
        for column, text in faults.get(number, ()):
            row += [""] * (column + 1 - len(row))
            row[column] = text
        yield row
