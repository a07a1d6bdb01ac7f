"""When two floats are the same value: to a user, 0.1 + 0.1 + 0.1 is 0.3."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from raresum.numerics.arrays import EPSILON, Array, quiet_numpy

TIE = 2e-14  # values this close, relative to their size, are equal: about a hundred roundings
ROUNDING = 4 * EPSILON  # of the operands' size: what their rounding and one operation's explain
WHOLE = 2.0**53  # below this, floats hold every whole number, and no two of those tie
WIDEST_TIE = 0.4
DIGITS = 12  # a sum that ties with a decimal of so many digits is that decimal
EXACT_POWERS = 22  # the largest power of ten that a float holds exactly


def slack(size: Any, share: float = TIE) -> Array:
    """Return how far apart two values of this size may lie, and still be equal."""
    size = np.abs(size)
    return np.minimum(share * size, np.where(size < WHOLE, WIDEST_TIE, np.inf))


@quiet_numpy
def snap(values: Any, size: Any, share: float = TIE) -> Array:
    """Move values to the short decimals that they tie with. `size` is that of their operands."""
    places = DIGITS - np.ceil(np.log10(size))
    scale = 10.0 ** np.minimum(np.abs(places), EXACT_POWERS)
    short = np.where(places > 0, np.rint(values * scale) / scale, np.rint(values / scale) * scale)
    ties = (np.abs(short - values) <= slack(size, share)) & (size < np.inf)
    return np.where(ties, short, values) + 0.0  # which turns -0 into 0


@quiet_numpy
def plus(a: Any, b: Any) -> Array:
    """Add as a user would: rounding neither piles up in decimals nor survives a cancellation."""
    total = np.add(a, b)
    if not np.ndim(total) and not (a and b):  # frames mostly start at 0
        return np.asarray(total, float)
    size = np.abs(a) + np.abs(b)
    if ((total == np.rint(total)) & (size < WHOLE)).all():  # as counts are, and stay
        return np.asarray(total + 0.0)
    return np.where((a == 0) | (b == 0), total, snap(total, size, ROUNDING))


@quiet_numpy
def times(a: Any, b: Any) -> Array:
    """Multiply as a user would. Zero times anything is zero."""
    product = np.where((a == 0) | (b == 0), 0.0, np.multiply(a, b))
    return snap(product, np.abs(product), ROUNDING)


@quiet_numpy
def past_ties(x: Any, upward: bool) -> Array:
    """Return the farthest value above or below x that still ties with it."""
    return np.where(np.isinf(x), x, x + slack(x) * (1 if upward else -1))[()]


def common_step(offsets: Array, size: float, most: float) -> float | None:
    """Return the longest step of which all offsets are multiples, if `most` steps span them.

    The offsets are at least 0, not all 0, and are differences of values of the given size.
    """
    span, steps = float(offsets.max()), 1
    shares, tolerance = offsets / span, TIE * size / span
    while (off := np.abs(shares - np.rint(shares * steps) / steps) > tolerance).any():
        needed = Fraction(shares[off.argmax()]).limit_denominator(int(most)).denominator
        finer = math.lcm(steps, needed)
        if finer == steps or finer > most:
            return None
        steps = finer
    return span / steps
