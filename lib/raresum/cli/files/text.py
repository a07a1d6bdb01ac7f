"""Split a text file into rows, whatever its encoding and its separator."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from raresum.cli.files.cells import count_prices, is_number, key, number
from raresum.cli.files.sheet import MAX_BYTES, MAX_ROWS, TOP_ROWS, Sheet

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " ", "none": ""}
_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Digits are the same in all of these, so the choice matters only to names and currencies.
_WINDOWS = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257)]
_CODE_PAGES = [*_WINDOWS, "mac-roman", "cp850", "gb18030", "cp932", "cp949", "cp950"]
_HEAD_BYTES = 2**16  # of the file's start, in which the header is sought
_NO_SEPARATOR = "\x1f"


def read_text(
    raw: bytes,
    names: Sequence[str],
    separator: str | None,
    mark: str | None,
    encoding: str | None,
    one_column: bool,
) -> Sheet:
    """Return the file's one sheet. `names` are columns that the user expects in it."""
    encoding = _checked(encoding) if encoding else _encoding(raw, names)
    csv.field_size_limit(MAX_BYTES)  # a long remark is no fault
    if max(raw.count(b"\n"), raw.count(b"\r")) > MAX_ROWS + TOP_ROWS:
        raise ValueError(
            f"it is over the limit of {MAX_ROWS:,} rows. "
            "Count equal values, and give the counts with --weight-column"
        )

    def lines() -> Iterator[str]:
        text = io.TextIOWrapper(io.BytesIO(raw), encoding, errors="replace")
        return ("\n" if line.startswith("```") else line for line in text)

    head = list(islice(filter(str.strip, lines()), TOP_ROWS))
    if separator is None:
        separator = _separator(head, mark, one_column)
    return Sheet(lambda: _split(lines(), separator), separator=separator)


def _encoding(raw: bytes, names: Sequence[str]) -> str:
    head = raw[:_HEAD_BYTES]
    for start, encoding in _MARKED.items():
        if head.startswith(start):
            return encoding
    if 4 * head.count(0) > len(head):  # UTF-16 with no mark: digits are half zeros
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if 20 * len(re.findall(rb"[\x00-\x08\x0e-\x1a]", head)) > len(head):  # under 5% in any text
        raise ValueError("it is neither text nor an xlsx workbook")
    usual = ["utf-8", *_CODE_PAGES] if _is_utf8(raw) else [*_CODE_PAGES, "utf-8"]
    for encoding in usual if not all(map(str.isascii, names)) else ():
        text = key(head.decode(encoding, "replace"))
        if all(key(name) in text for name in names):
            return encoding
    if usual[0] == "utf-8":
        return "utf-8"
    return max(usual, key=lambda encoding: count_prices(head.decode(encoding, "replace")))


def _checked(encoding: str) -> str:
    try:
        return io.TextIOWrapper(io.BytesIO(), encoding).encoding
    except LookupError:
        raise ValueError(
            f"--encoding takes a name such as utf-8, cp1250 or latin-1, not {encoding!r}"
        ) from None


def _is_utf8(raw: bytes) -> bool:
    blocks = iter(partial(io.BytesIO(raw).read, _HEAD_BYTES), b"")
    try:
        for _ in codecs.iterdecode(blocks, "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _split(lines: Iterable[str], separator: str) -> Iterator[Any]:
    if separator == " ":
        lines = (" ".join(line.removeprefix("#").split()) for line in lines)
    # Spaces after a closing quote would otherwise be an error.
    padded = re.compile(rf'" +(?=[{separator}\n]|$)' if separator != " " else '" +$')
    lines = (padded.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(
        lines, delimiter=separator or _NO_SEPARATOR, skipinitialspace=separator != " ", strict=True
    )
    count = 0
    try:
        for cells in reader:
            count += 1
            yield cells
    except csv.Error:
        raise ValueError(
            f"row {count + 1:,} has a quotation mark that does not close at the end of its cell"
        ) from None


def _separator(head: list[str], mark: str | None, one_column: bool) -> str:
    """Return the separator that sets numbers apart.

    A comma or a space may also stand inside a number, so these two need the header's support.
    """
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.I)):
        return declared[1]
    rows = {each: [_cells(line, each) for line in head] for each in SEPARATORS.values()}
    data = {
        each: [row for row in split if len(row) > bool(each) and any(map(is_number, row))]
        for each, split in rows.items()
    }
    if not one_column:
        data[""] = []
    elif mark:
        data[""] = [row for row in data[""] if not math.isnan(number(row[0], mark))]
    most = max(map(len, data.values()))
    possible = [each for each, found in data.items() if 2 * len(found) > most]
    if not possible or possible[0] not in (",", " "):
        return possible[0] if possible else ""

    def above(each: str) -> list[list[str]]:
        return rows[each][: rows[each].index(data[each][0])]

    def has_header(each: str) -> bool:
        return any(len(row) in map(len, data[each]) for row in above(each))

    def is_even(each: str) -> bool:
        return len({len(row) for row in rows[each][len(above(each)) :]}) == 1

    if "," in possible and has_header(","):
        return ","
    if "" not in possible:
        all_numbers = all(is_number(cell) for row in data[" "] for cell in row[1:])
        by_spaces = " " in possible and (has_header(" ") or all_numbers)
        return " " if by_spaces and all(map(_ends_well, data[" "])) else possible[0]
    for name in ("comma", "space"):
        each = SEPARATORS[name]
        if each in possible and is_even(each) and (has_header(each) or not above(each)):
            if mark and each == ",":
                return ""
            raise ValueError(
                f"{each.join(data[each][0])!r} may be one number or {len(data[each][0])} columns. "
                f"Give --separator none for one number, or --separator {name}"
            )
    return ""


def _ends_well(row: list[str]) -> bool:
    """Whether no cell keeps a comma that was the true separator."""
    return not any(cell.endswith(",") or ("," in cell and not is_number(cell)) for cell in row)


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(_split([line], separator), [])
    except ValueError:  # the wrong separator, or a cell that goes on in the next line
        return []
