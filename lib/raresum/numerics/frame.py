"""The coordinate z in which a law's support is the whole line.

On (lower, inf), z = ln((x - lower) / unit). On (lower, upper), z = ln((x - lower) / (upper - x)).
Power laws at either end become straight lines, units drop out, and a point close to an end
keeps its digits.
"""

from dataclasses import dataclass

import numpy as np

from raresum.numerics.arrays import Array, in_logs, log_shares


@dataclass(frozen=True)
class Frame:
    lower: float
    upper: float
    unit: float  # the width, if that is finite

    @property
    def bounded(self) -> bool:
        return self.upper < np.inf

    @in_logs
    def z(self, x: Array) -> Array:
        gap = np.maximum(x - self.lower, 0)
        unit = np.maximum(self.upper - x, 0) if self.bounded else self.unit
        z = np.log(gap / unit)
        return np.where(np.abs(z) < 700, z, np.log(gap) - np.log(unit))

    @in_logs
    def x(self, z: Array) -> Array:
        if not self.bounded:
            return self.lower + self.unit * np.exp(z)
        gap = self.unit / (1 + np.exp(np.abs(z)))
        return np.where(z < 0, self.lower + gap, self.upper - gap)

    def log_gaps(self, z: Array) -> tuple[Array, Array]:
        """Return the logarithms of the distances to the lower and upper ends, in units."""
        return log_shares(z) if self.bounded else (z, np.full_like(z, np.inf))

    def log_jacobian(self, z: Array) -> Array:
        """Return ln(dx/dz)."""
        return np.log(self.unit) + (np.add(*log_shares(z)) if self.bounded else z)
