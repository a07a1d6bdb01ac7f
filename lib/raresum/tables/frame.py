"""The coordinate z in which an interval or a ray is the whole line.

On a ray from `start`, z = ln((x - start) / unit). On an interval, z = ln((x - start) / (end - x)).
Power laws at either end become straight lines, units drop out, and a point close to an end keeps
its digits. A table in z is moved, scaled or reflected by changing its frame alone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from raresum.numerics.arrays import LOG_RANGE, Array, log_difference, log_shares, quiet_numpy
from raresum.numerics.ties import plus, times

END_Z = 1500.0  # stands for an end, when a density is read there: closer than any float


@dataclass(frozen=True)
class Frame:
    """`unit` is negative if `end` lies below `start`, and is the width of an interval.

    The ends may be arrays, which stand for shifted copies of one frame.
    """

    start: Any
    end: Any
    unit: float

    @classmethod
    def between(cls, lower: float, upper: float, unit: float) -> Frame:
        """Return the frame of an interval or a ray. `unit` is positive, and serves a ray."""
        if lower == -np.inf:
            return cls(upper, lower, -unit)
        return cls(lower, upper, upper - lower if upper < np.inf else unit)

    @cached_property
    def bounded(self) -> bool:
        end = self.end
        return math.isfinite(end) if isinstance(end, float) else bool(np.isfinite(end).all())

    @property
    def sign(self) -> int:
        return 1 if self.unit > 0 else -1

    @property
    def log_unit(self) -> float:
        return math.log(abs(self.unit)) if self.unit else -math.inf

    @property
    def lower(self) -> Any:
        return self.start if self.unit > 0 else self.end

    @property
    def upper(self) -> Any:
        return self.end if self.unit > 0 else self.start

    def shifted(self, shift: Any) -> Frame:
        return Frame(plus(self.start, shift)[()], plus(self.end, shift)[()], self.unit)

    def scaled(self, factor: float) -> Frame:
        ends = times(np.array([self.start, self.end]), factor).tolist()
        return Frame(ends[0], ends[1], self.unit * factor)

    def take(self, index: Any) -> Frame:
        """Return some of the copies."""
        return Frame(self.start[index], self.end[index], self.unit)

    @quiet_numpy
    def z(self, x: Array) -> Array:
        gap = np.maximum(self.sign * (x - self.start), 0)
        rest = np.maximum(self.sign * (self.end - x), 0) if self.bounded else abs(self.unit)
        z = np.log(gap / rest)
        if (np.abs(z) < LOG_RANGE).all():
            return z
        return np.where(
            np.abs(z) < LOG_RANGE, z, np.where(gap == 0, -np.inf, np.log(gap) - np.log(rest))
        )

    @quiet_numpy
    def x(self, z: Array) -> Array:
        if not self.bounded:
            return self.start + self.unit * np.exp(z)
        gap = self.unit / (1 + np.exp(np.abs(z)))
        return np.where(z < 0, self.start + gap, self.end - gap)

    def log_gaps(self, z: Array) -> tuple[Array, Array]:
        """Return the logarithms of the distances to the start and to the end, in units."""
        return log_shares(z) if self.bounded else (z, np.full_like(z, np.inf))

    def log_jacobian(self, z: Array) -> Array:
        """Return ln|dx/dz|."""
        return self.log_unit + (np.add(*log_shares(z)) if self.bounded else z)

    @quiet_numpy
    def move(self, z: Array, other: Frame) -> Array:
        """Return the same points in another frame. Those outside it are infinite."""
        from_start = self._log_distance(z, other.start, other.sign)
        if other.bounded:
            return from_start - self._log_distance(z, other.end, -other.sign)
        return from_start + np.log(abs(self.unit / other.unit))

    def _log_distance(self, z: Array, point: Any, direction: int) -> Array:
        """Return ln(direction (x - point)) in units, from the nearer end, to keep digits."""

        def measured(end: Any, log_gap: Array, heading: int) -> Array:
            offset = direction * plus(end, -point) / abs(self.unit)
            log_offset = np.log(np.abs(offset))
            if heading < 0:
                return np.where(offset > 0, log_difference(log_offset, log_gap), -np.inf)
            if not offset.any():
                return log_gap + offset
            ahead = np.logaddexp(log_gap, log_offset)
            if (offset >= 0).all():
                return ahead
            return np.where(offset >= 0, ahead, log_difference(log_gap, log_offset))

        first, last = self.log_gaps(z)
        heading = self.sign * direction
        near_start = measured(self.start, first, heading)
        return (
            np.where(z <= 0, near_start, measured(self.end, last, -heading))
            if self.bounded
            else near_start
        )
