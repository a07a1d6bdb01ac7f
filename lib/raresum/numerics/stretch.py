"""A coordinate in which a quantity ranges over the whole line, and is close to linear in scores."""

from dataclasses import dataclass

import numpy as np

from raresum.numerics.arrays import Array, quiet_numpy


@dataclass(frozen=True)
class Stretch:
    """The logarithm of the distance to each finite end, or else an asinh.

    With no end and no `unit` it changes nothing, which suits atoms: they lie on the ends.
    """

    lower: float = -np.inf
    upper: float = np.inf
    centre: float = 0.0
    unit: float = 0.0

    @quiet_numpy
    def __call__(self, x: Array) -> Array:
        if self.lower > -np.inf:
            y = np.log(np.maximum(x - self.lower, 0))
            return y - np.log(np.maximum(self.upper - x, 0)) if self.upper < np.inf else y
        if self.upper < np.inf:
            return -np.log(np.maximum(self.upper - x, 0))
        return np.arcsinh((x - self.centre) / self.unit) if self.unit else x

    @quiet_numpy
    def back(self, y: Array) -> Array:
        if self.lower > -np.inf and self.upper < np.inf:
            gap = (self.upper - self.lower) / (1 + np.exp(np.abs(y)))
            return np.where(y < 0, self.lower + gap, self.upper - gap)
        if self.lower > -np.inf:
            return self.lower + np.exp(y) if self.lower else np.exp(y)
        if self.upper < np.inf:
            return self.upper - np.exp(-y)
        return self.centre + self.unit * np.sinh(y) if self.unit else y
