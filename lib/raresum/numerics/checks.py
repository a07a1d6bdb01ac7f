"""Checks of plain arguments, with messages that name the argument."""

import math
import reprlib
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from raresum.numerics.arrays import Array, log_sum


def real(name: str, value: Any, *, finite: bool = True) -> float:
    """Return a real number that is not NaN."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        unmasked(name, value)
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


def unmasked(name: str, values: Any) -> None:
    """Refuse masked entries, which NumPy would silently replace by what lies under the mask."""
    nested = isinstance(values, list | tuple) and values and isinstance(values[0], np.ndarray)
    for part in values if nested else [values]:
        if hasattr(part, "mask") and np.ma.is_masked(part):
            raise ValueError(
                f"{name} has masked entries: drop them with .compressed(), or give them a value "
                "with .filled(value)"
            )


def floats(name: str, values: Any) -> Array:
    """Return real numbers as an array. Python's integers may be too long for NumPy's."""
    unmasked(name, values)
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a number or a regular array of numbers") from None
    if array.dtype.kind not in "iuf" and not (
        array.dtype == object and all(isinstance(v, Real | Decimal) for v in array.flat)
    ):
        shown = reprlib.repr(values)
        raise TypeError(f"{name} must be a real number or an array of them, not {shown}")
    return array.astype(float)


def probabilities(name: str, values: Any) -> Array:
    array = floats(name, values)
    if (outside := array[~((array >= 0) & (array <= 1))]).size:
        raise ValueError(f"{name} must be a probability from 0 to 1, not {outside[0]:g}")
    return array


def weights(values: Any, count: int, of: str) -> Array:
    """Return the logarithms of `count` weights, scaled to add up to 1."""
    array = floats("weights", values)
    if array.shape != (count,):
        raise ValueError(f"weights must have one number for each of the {count:,} {of}")
    if (bad := np.flatnonzero(~(np.isfinite(array) & (array >= 0)))).size:
        raise ValueError(f"weights[{bad[0]}] must be finite and at least 0, not {array[bad[0]]:g}")
    if not array.any():
        raise ValueError("weights are all 0; at least one must be positive")
    with np.errstate(all="ignore"):
        return np.log(array) - log_sum(np.log(array))


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        message = f"rng must be a seed of at least 0, a NumPy Generator or None, not {rng!r}"
        raise type(error)(message) from None


def switch(name: str, value: Any) -> bool | None:
    if value not in (None, True, False):
        raise TypeError(f"{name} must be True, False or None, not {value!r}")
    return value
