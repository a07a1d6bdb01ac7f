"""The sum of the r greatest terms, where all of them lie in one frame and are smooth there.

Given that the least of them is v, the other r - 1 are independent, each cut off below v. The
density of the total, which is r v plus their excess over v, is one integral over v.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import log

import numpy as np

from raresum.numerics.arrays import (
    Array,
    Indices,
    log_difference,
    log_shares,
    quiet_numpy,
)
from raresum.numerics.quadrature import integrate
from raresum.tables.density import Density
from raresum.tables.fitting import NOTHING, Accuracy
from raresum.tables.flaws import Flaws
from raresum.tables.frame import Frame
from raresum.tables.order.excess import SeveralAbove
from raresum.tables.order.threshold import Entrant, OneAbove, Threshold
from raresum.tables.reweight import piece_of
from raresum.tables.survey import Source
from raresum.tables.table import Piece

LADDER = np.array([-200.0, -60, -20, -6, -2, 0, 2, 6, 20, 60, 200])  # first edges of the integral
BATCH = 400  # integrals times distinct terms that are taken at once, to bound memory


@quiet_numpy
def top_sum(entrants: Sequence[Entrant], r: int, frame: Frame, accuracy: Accuracy) -> Piece | None:
    """Return the density of the sum of the `r` greatest, with no term above the frame."""
    threshold = Threshold(entrants, frame)
    weight = partial(threshold.log_density, r - 1)
    pivot = piece_of(weight, Source(weight), frame, accuracy, marks=threshold.reader.marks)
    if pivot is None or r == 1:
        return pivot
    joint = OneAbove(threshold) if r == 2 else SeveralAbove(threshold, pivot, r - 1, accuracy)
    batch = max(BATCH // len(entrants), 1)
    total = _Total(joint, pivot.density, r, frame, accuracy.in_integrals, batch)
    marks = np.concatenate(
        [threshold.reader.marks, threshold.reader.marks - log(r), pivot.density.edges]
    )
    breaks = np.log(np.arange(1, r) / np.arange(r - 1, 0, -1)) if frame.bounded else NOTHING
    if frame.sign < 0:
        marks = np.append(marks, pivot.density.outline.points - log(r))
    found = piece_of(total, Source(total), frame.scaled(r), accuracy, marks=marks, breaks=breaks)
    return found and replace(found, density=found.density.with_flaws(Flaws.throughout(joint.error)))


@dataclass(frozen=True)
class _Total:
    """The log-density of the mean of the r terms, in their own frame.

    At each mean, y is the log-odds of the excess's share of the most that it can then be.
    """

    joint: OneAbove | SeveralAbove
    pivot: Density
    r: int
    frame: Frame
    tolerance: float
    batch: int

    @quiet_numpy
    def __call__(self, z: Array) -> Array:
        return np.concatenate(
            [self._integral(batch) for batch in np.array_split(z, 1 + z.size // self.batch)]
        )

    def _integral(self, z: Array) -> Array:
        def log_integrand(row: Indices, y: Array) -> Array:
            v, u, stretch = np.broadcast_arrays(*self._split(z[row], y))
            return self.joint(v.ravel(), u.ravel()).reshape(y.shape) + stretch

        marks = np.concatenate([self.pivot.outline.points, self.pivot.modes[1:]])
        edges = np.hstack([self._crossings(z[:, None], marks), np.tile(LADDER, (z.size, 1))])
        edges[~np.isfinite(edges)] = 0
        return integrate(log_integrand, edges, self.tolerance).log_totals

    def _split(self, z: Array, y: Array) -> tuple[Array, Array, Array | float]:
        """Return v, u and ln |d(v, u) / d(z, y)|."""
        part, rest = log_shares(y)
        most = log(1 - 1 / self.r)  # the mean's greatest share of the way from v to the top
        if self.frame.sign < 0:
            return z - np.log1p(-np.exp(most + part)), y, 0.0
        if not self.frame.bounded:
            return z + rest, z + log(self.r) + part, 0.0
        before, room = log_shares(z)
        length = np.minimum(before, most)
        gap = np.logaddexp(log_difference(before, most), length + rest)
        spare = np.logaddexp(log_difference(most, before), length + rest)
        stretch = before + rest + most + np.log1p(-np.exp(length + part)) - gap - spare
        return gap - room, length + part - spare, stretch

    def _crossings(self, z: Array, v: Array) -> Array:
        """Return the y at which the least term is v, and those of the excess's kinks."""
        most = log(1 - 1 / self.r)
        if self.frame.sign > 0 and not self.frame.bounded:
            return log_difference(z, v) - v
        kinks = np.tile(np.log(np.arange(1, self.r - 1) / self.r), (z.size, 1))
        if self.frame.sign < 0:
            length: Array | float = most
            way = log_difference(0.0, z - v)
        else:
            before, room = log_shares(z)
            length, way = np.minimum(before, most), log_difference(0.0, room - log_shares(v)[1])
        way = np.hstack([way, kinks])
        return way - log_difference(length, way)
