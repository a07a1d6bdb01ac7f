"""Numbers and lists as they stand in a sentence."""

from collections.abc import Iterable
from typing import Any

import numpy as np


def rounded(value: float, digits: int = 3) -> str:
    short = float(f"{value:.{digits}g}")
    if 1e-3 <= abs(short) < 1e7 or not 0 < abs(short) < np.inf:
        return f"{short:,.10g}"
    mantissa, exponent = f"{short:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def spread(values: Any) -> str:
    """The least and the largest of the values, to two digits."""
    ends = rounded(np.min(values), 2), rounded(np.max(values), 2)
    return " to ".join(dict.fromkeys(ends))


def listed(items: Iterable[Any], joint: str = "and") -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} {joint} {last}" if others else last
