"""Splines in place of special functions that are too slow to call at every draw."""

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from raresum.numerics.arrays import Array, quiet_numpy

REACH = 37  # the last whole score whose tail is a float
SCORES = np.arange(-REACH * 64, REACH * 64 + 1) / 64  # knots that leave about 1e-9 in a score
TINY = -40.0  # below the exponential of this, a gamma law's distribution function is a power


class Spline:
    """A cubic spline, which is constant beyond its knots."""

    def __init__(self, knots: Array, values: Array) -> None:
        self._cubics, self._ends = CubicSpline(knots, values), (knots[0], knots[-1])

    def __call__(self, x: Array) -> Array:
        return np.asarray(self._cubics(np.clip(x, *self._ends)))


@quiet_numpy
def log_gamma_quantile(shape: float) -> Spline:
    """Return the map from a normal score to the logarithm of a gamma variable of scale 1."""
    tails, low = special.ndtr(-abs(SCORES)), SCORES < 0
    values = np.append(
        special.gammaincinv(shape, tails[low]), special.gammainccinv(shape, tails[~low])
    )
    power = (special.log_ndtr(SCORES) + special.gammaln(shape + 1)) / shape
    return Spline(SCORES, np.where(power < TINY, power, np.log(values)))
