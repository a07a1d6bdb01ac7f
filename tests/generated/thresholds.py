"""Where a law's tail is about as rare as wanted."""

import math

from generated.oracle.base import TICKS, Law

REACH = 6.2  # thresholds run from exp(-sinh(6.2)) to exp(sinh(6.2)): about 1e-107 to 1e107
HALVINGS = 32  # enough to pin an atom down to seven digits


def locate(law: Law, side, depth):
    """A threshold with a tail near 10^-depth, or else the place where the tail leaps past that."""
    return bisect(lambda x: -math.log10(max(law.at(x, side, rough=True), 1e-320)), side, depth)


def bisect(depth_at, side, depth):
    """Halve in a coordinate that finds ordinary sizes soon, and extreme ones too."""
    sign = 1 if (depth_at(0) < depth) == side.upper else -1
    low, high = -REACH, REACH
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        x = sign * math.exp(math.sinh(middle))
        found = depth_at(x)
        if abs(found - depth) < 0.2 * depth:
            return x
        if ((found < depth) == side.upper) == (sign > 0):
            low = middle
        else:
            high = middle
        if high < 0.1 - REACH:
            break
    return x if abs(x) > 1 / TICKS else 0.0  # no atom but 0 lies this near it
