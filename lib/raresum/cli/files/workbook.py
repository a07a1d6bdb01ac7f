"""Read the sheets of an xlsx workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import chain
from typing import Any
from xml.etree import ElementTree

from raresum.cli.files.cells import Cell
from raresum.cli.files.sheet import Sheet, check_size

MAX_CELLS = 10_000_000  # calamine takes about 70 bytes a cell, and 32 even for a blank

_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_UNPLACED = re.compile(rb"<(?:\w+:)?c(?: (?:(?!\br=)[^>])*)?>")  # it follows the cell before it
_ROW = re.compile(rb'<(?:\w+:)?row\b(?:[^>]*?\br="(\d+)")?[^>]*>')
# Calamine gives a blank for an error, and for a formula that was never computed. In a sheet of
# one column, that would pass for a blank row.
_VALUELESS = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]* t="e"[^>]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([^<]*)'
    rb"|(?![^>]* t=.str)[^>]*><f[^>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>)"
)
# XlsxWriter, and so pandas, stores 0 for each formula, and asks the spreadsheet to compute them.
_TO_BE_COMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_ZERO_FORMULA = re.compile(rb'(<c r="[^>]*><f[^>]*>(?:[^<]*</f>)?)<v>0</v>')
_Faults = dict[int, list[tuple[int, str]]]  # by row: the column and the text of such cells


def read_workbook(raw: bytes) -> list[Sheet]:
    """Return every sheet. None is read before its rows are asked for."""
    with _readable():
        archive = zipfile.ZipFile(io.BytesIO(raw))
        check_size(sum(part.file_size for part in archive.infolist()), "once unpacked, it")
        return [
            Sheet(partial(_rows, cache(partial(_load, raw, name, path))), name, is_hidden=is_hidden)
            for name, path, is_hidden in _parts(archive)
        ]


@contextmanager
def _readable() -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except (KeyError, zipfile.BadZipFile, zlib.error, SyntaxError, CalamineError):
        raise ValueError("it is damaged, or no xlsx workbook. Save it as xlsx or CSV") from None


def _parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, str, bool]]:
    """Yield the name of each sheet, its path in the archive, and whether it is hidden."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        said = {name.rpartition("}")[2]: value for name, value in sheet.attrib.items()}
        if "chartsheets/" not in (path := targets[said["id"]]):
            path = path[1:] if path.startswith("/") else f"xl/{path}"
            yield said["name"], path, said.get("state", "visible") != "visible"


def _load(raw: bytes, name: str, path: str) -> tuple[Any, _Faults]:
    from python_calamine import CalamineWorkbook

    with _readable():
        archive = zipfile.ZipFile(io.BytesIO(raw))
        xml, faults = archive.read(path), _Faults()
        _check_extent(name, xml)
        if b' t="e"' in xml or b"><f" in xml:
            is_stale = _TO_BE_COMPUTED.search(archive.read("xl/workbook.xml"))
            for letters, row, error in _VALUELESS.findall(
                _ZERO_FORMULA.sub(rb"\1", xml) if is_stale else xml
            ):
                text = error.decode(errors="replace") or "#FORMULA-NOT-COMPUTED"
                faults.setdefault(int(row), []).append((_column(letters) - 1, text))
        if b' t="e"' in xml:  # calamine fails on the errors that it does not know, such as #SPILL!
            raw = _replaced(archive, path, xml.replace(b' t="e"', b' t="str"'))
        del xml  # which may be as large as what calamine is about to hold
        return CalamineWorkbook.from_filelike(io.BytesIO(raw)).get_sheet_by_name(name), faults


def _check_extent(name: str, xml: bytes) -> None:
    """Go by the cells that hold something: a sheet's own word on its size may be absent or vast."""
    if _is_plainly_small(xml):
        return
    columns, rows = {b"A"}, 0
    for cell in _FILLED.finditer(xml):
        columns.add(cell[1])
        rows = max(rows, int(cell[2]))
    width = _column(letters := max(columns, key=_column))
    reach = f"cell {letters.decode()}{rows}"
    if _UNPLACED.search(xml):
        parts = _ROW.split(xml)
        width += max(len(_UNPLACED.findall(cells)) for cells in parts[::2]) - 1
        rows = max(int(number or 0) for number in [0, *parts[1::2]]) + parts[1::2].count(None)
        reach = f"row {rows:,} and column {width:,}"
    if width * rows > MAX_CELLS:
        raise ValueError(
            f"sheet {name!r} reaches to {reach}, over the limit of {MAX_CELLS:,} cells. "
            "Name another sheet, or save only the columns that you need, as CSV"
        )


def _is_plainly_small(xml: bytes) -> bool:
    """A quick look, for a sheet in which every row and cell gives its place in the usual way."""
    letters, numbers = re.findall(rb'<c r="([A-Z]+)', xml), re.findall(rb'<row r="(\d+)', xml)
    counts = (xml.count(b"<%b " % tag) + xml.count(b"<%b>" % tag) for tag in (b"c", b"row"))
    if not (letters and numbers) or [len(letters), len(numbers)] != list(counts):
        return False
    return max(map(_column, set(letters))) * max(map(int, numbers)) <= MAX_CELLS


def _replaced(archive: zipfile.ZipFile, path: str, content: bytes) -> bytes:
    with zipfile.ZipFile(raw := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, content if name == path else archive.read(name))
    return raw.getvalue()


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _rows(load: Callable[[], tuple[Any, _Faults]]) -> Iterator[list[Cell]]:
    """Yield the rows from cell A1 on, with dates and truth values as text."""
    sheet, faults = load()
    margin: list[Cell] = [""] * (sheet.start[1] if sheet.start else 0)
    stored: Iterable[list[Any]] = sheet.iter_rows() if sheet.start else []
    for number, cells in enumerate(chain(stored, [[]] * max(faults, default=0)), 1):
        row = margin + [cell if type(cell) in (float, int) else str(cell) for cell in cells]
        for column, text in faults.get(number, ()):
            row += [""] * (column + 1 - len(row))
            row[column] = text
        yield row
