"""How far out a user's formula is called. Some, such as `hyp1f1`, never return at a huge x."""

from functools import partial

import numpy as np

from raresum.numerics.arrays import Array, Curve, quiet_numpy
from raresum.tables.density import MAX_DEPTH

DISTANCES = 10.0 ** np.arange(-300, 300, 0.125)
STRIDE = 40  # of those, tried at once


def within_horizon(log_pdf: Curve, lower: float, upper: float, hints: Array, gap: float) -> Curve:
    """Return the formula, but NaN from `gap` times as far out as the last sign of any mass."""
    origin = float(np.clip(0, lower, upper))
    low, high = (
        end if np.isfinite(end) else origin + way * _horizon(log_pdf, origin, way, hints, gap)
        for way, end in ((-1, lower), (1, upper))
    )
    return partial(_between, log_pdf, low, high)


@quiet_numpy
def _horizon(log_pdf: Curve, origin: float, way: int, hints: Array, gap: float) -> float:
    """Walk outward until the formula has long been empty, or has broken down for good."""
    hinted = (way * (hints[np.isfinite(hints)] - origin)).max(initial=0)
    last = np.nan  # the farthest distance that has shown mass
    for distances in np.split(DISTANCES, DISTANCES.size // STRIDE):
        distances = distances[~(distances > gap * np.maximum(last, hinted))]
        if not distances.size:
            return gap * max(last, hinted)
        values = log_pdf(origin + way * distances)
        if (alive := distances[np.abs(values) < MAX_DEPTH]).size:
            last = alive[-1]
        elif last > 0 and distances[0] > hinted and not (values < np.inf).any():
            return float(distances[0])
    return np.inf


def _between(log_pdf: Curve, low: float, high: float, x: Array) -> Array:
    inside = (x >= low) & (x <= high)
    if inside.all():
        return log_pdf(x)
    values = np.full(x.shape, np.nan)
    if inside.any():
        values[inside] = log_pdf(x[inside])
    return values
