"""What a cell holds: a number in any usual spelling, a date, a missing value or a name."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from itertools import islice

Cell = str | float  # a workbook's own numbers are floats
MARKS = {"point": ".", "comma": ","}
VOTES = 1000  # cells that settle the decimal mark: the first few already do, unless they disagree

_TYPOGRAPHY = str.maketrans("−–’`", "--''", "\u200b\ufeff\u200e\u200f\0")
_CURRENCY = r"[A-Z]{0,2}[$€£¥₹₩₽₺]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|DKK|NOK|SEK|PLN|kr\.?|zł|Kč"
_RAISED = re.compile("[²³¹⁰-₉]")
_PRICED = re.compile(_CURRENCY)
_PLAIN = re.compile(r" *[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)? *")
_DATE = re.compile(r"\d{1,4}([-./])(\d\d?|[^\W\d]{3})\1\d{1,4}\b|\d\d? [^\W\d]{3,9}\.? \d{4}\b")
_MISSING = re.compile(
    r"n[./]?a\.?|nan|[-+]?inf(inity)?|null|none|nil|missing|unknown|pending|tbd|[-–—?.]+|#\S+", re.I
)


def _spelling(decimal: str, others: str) -> re.Pattern[str]:
    """Digits in groups of three, or of two and then three as in India, with decimals."""
    groups = r"(?:[0-9]{3}(?P=gap))*|(?:[0-9]{2}(?P=gap))*"
    whole = rf"[1-9][0-9]{{0,2}}(?P<gap>[{others} '])(?:{groups})[0-9]{{3}}|[0-9]*"
    return re.compile(
        rf"(?P<sign>[-+]?) ?(?P<whole>{whole})(?:{decimal}(?P<part>[0-9]*))?"
        r"(?:[eE](?P<power>[-+]?[0-9]{1,4}))? ?(?P<percent>%?)"
    )


_SPELLINGS = {".": _spelling(r"\.", ","), ",": _spelling(",(?=[0-9])", ".")}


def number(cell: Cell, mark: str) -> float:
    """Return the cell's number under this decimal mark, or NaN."""
    if not isinstance(cell, str):
        return cell
    if (mark == "." or "." not in cell) and _PLAIN.fullmatch(plain := cell.replace(mark, ".")):
        return float(plain)
    text = _PRICED.sub("", _tidy(cell), count=1).strip()
    if text == "-" and _PRICED.search(cell):  # a spreadsheet's accounting format writes 0 so
        return 0.0
    if text.startswith("(") and text.endswith(")"):  # an accountant's negative
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):  # as some ledgers write it
        text = "-" + text[:-1]
    match = _SPELLINGS[mark].fullmatch(text)
    if not match or not (match["whole"] or match["part"]):
        return math.nan
    whole = match["whole"].replace(match["gap"] or " ", "")
    power = int(match["power"] or 0) - 2 * len(match["percent"])
    return float(f"{match['sign']}{whole}.{match['part'] or 0}e{power}")


def is_number(cell: Cell) -> bool:
    return not (math.isnan(number(cell, ".")) and math.isnan(number(cell, ",")))


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_DATE.match(cell.strip()))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_MISSING.fullmatch(cell.strip()))


def label(cell: Cell) -> str:
    """Return the cell as one line that is safe to print."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    return "".join(filter(str.isprintable, " ".join(cell.split())))


def key(cell: Cell) -> str:
    """Return a name in the form in which names are compared."""
    return _tidy(label(cell)).casefold().removeprefix("#").strip()


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """Return the mark under which more of the cells are numbers, if there is one."""
    readable = (
        [mark for mark in ".," if not math.isnan(number(cell, mark))]
        for cell in cells
        if isinstance(cell, str) and ("." in cell or "," in cell)
    )
    votes = Counter(islice((marks[0] for marks in readable if len(marks) == 1), VOTES))
    return votes.most_common(1)[0][0] if votes else None


def currencies(cells: Iterable[Cell]) -> list[str]:
    text = "\n".join(cell for cell in cells if isinstance(cell, str))
    if not re.search(r"[^-+.,0-9eE\s]", text):
        return []
    return list(dict.fromkeys(match[0] for match in _PRICED.finditer(text)))


def count_prices(text: str) -> int:
    """Return how often a currency stands beside a digit."""
    return len(re.findall(rf"\d\s?(?:{_CURRENCY})|(?:{_CURRENCY})\s?\d", text))


def _tidy(text: str) -> str:
    """Full-width digits and odd spaces become plain ones, but 10² does not become 102."""
    if not text.isascii() and not _RAISED.search(text):
        text = unicodedata.normalize("NFKC", text)
    return text.translate(_TYPOGRAPHY)
