"""Numbers as people type them. What could be read in two ways is refused."""

import math
import re
from typing import NamedTuple

from raresum.laws.decibels import from_db, to_db

_TYPOGRAPHY = str.maketrans("−–—‐‑×·", "-----**", "\u200b\ufeff")
UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_QUANTITY = re.compile(rf"([-+]?) ?({UNSIGNED}) ?(db|%|)", re.I)
_FRACTION = re.compile(rf"([-+]? ?{UNSIGNED}) ?/ ?({UNSIGNED})", re.I)


class Quantity(NamedTuple):
    number: float
    unit: str  # "dB", "%" or ""

    @property
    def linear(self) -> float:
        if self.unit == "dB":
            return from_db(self.number)
        return self.number / 100 if self.unit else self.number

    def __str__(self) -> str:
        if self.unit == "dB":
            return f"{self.linear:.6g} ({self.number:.12g} dB)"
        return f"{self.linear:.12g} (linear)"


def plain(text: str) -> str:
    """Return the text with ASCII signs and single spaces."""
    return " ".join(text.translate(_TYPOGRAPHY).split())


def quantity(name: str, text: str, unit: str = "") -> Quantity:
    """Read a number or a fraction. A number may carry the one `unit` that suits it."""
    if fraction := _FRACTION.fullmatch(plain(text)):
        above, below = (quantity(name, part).number for part in fraction.groups())
        if not below or math.isinf(above / below) or (above and not above / below):
            raise ValueError(f"{name} cannot be {text.strip()!r}: that is past the range of floats")
        return Quantity(above / below, "")
    match = _QUANTITY.fullmatch(plain(text))
    if not match or match[3].lower() not in ("", unit.lower()):
        raise ValueError(f"{name} cannot be {text.strip()!r}: {_advice(text, unit)}")
    read = Quantity(float(match[1] + match[2]), unit if match[3] else "")
    lost = not read.number and float(match[2].lower().partition("e")[0])
    if lost or math.isinf(read.number) or (read.unit == "dB" and abs(read.number) > to_db(1e300)):
        raise ValueError(f"{name} cannot be {text.strip()!r}: that is past the range of floats")
    return read


def _advice(text: str, unit: str) -> str:
    if re.search(r"[0-9] ?[,' ] ?[0-9]", plain(text)):
        return "write decimals with a point and thousands with no separator, as in 2.5 or 10000"
    if unit == "dB" and re.search("db[mw]", text.lower()):
        return "give all powers in plain dB against one reference, such as -90 dB for -90 dBm"
    examples = {"dB": "2.5, 1e-4 or -3 dB", "%": "0.01, 1e-9 or 99.5%", "": "2.5, 1e6 or 1/3"}
    return f"write a {'' if unit else 'plain '}number, such as {examples[unit]}"
