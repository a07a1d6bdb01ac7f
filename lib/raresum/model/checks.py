"""Checks of plain arguments, with messages that name the argument."""

import math
from numbers import Real
from typing import Any

import numpy as np


def real(name: str, value: Any, *, finite: bool = True) -> float:
    """Return a real number that is not NaN."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if math.isnan(value):
        raise ValueError(f"{name} must be a number, not NaN")
    if finite and math.isinf(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if (number := real(name, value)) <= 0:
        raise ValueError(f"{name} must be positive, not {number:g}")
    return number


def nonnegative(name: str, value: Any) -> float:
    if (number := real(name, value)) < 0:
        raise ValueError(f"{name} must be at least 0, not {number:g}")
    return number


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """Return a whole number within bounds. A float such as 1e6 is one."""
    number = real(name, value)
    if not number.is_integer() or not least <= number <= most:
        bounds = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be a whole number {bounds}, not {value}")
    return int(value)
