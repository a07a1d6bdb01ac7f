"""The integral along one line Re s = θ > 0, which serves all x near the tilted mean.

With M(s) = E[exp(sS)], the integral of M(s) exp(-sx) / (2πi sᵏ) is the density at x for k = 0, the
tail above x for k = 1, and E[(S - x)₊] for k = 2. The trapezoid rule gives that of the law wrapped
around a circle, so Chernoff's bound sets its step. The line is followed until the transform has
died out. Where atoms keep it alive, the last changes of the integral give its error.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raresum.engines.lattice import tree
from raresum.engines.lattice.combs import combs
from raresum.engines.saddle.points import Points, tilted_sum
from raresum.numerics.arrays import Array

Complex = NDArray[np.complex128]

WRAPPED = 24.0  # nats by which what wraps around the circle lies below the tilted law
LEANS = np.array([0.5, 2.0, 6.5])  # the further tilts, per deviation, for Chernoff's bound
FIRST_NODES = 32
MOST_WORK = 2**23  # nodes times points, unless that allows fewer than
SURE_NODES = 1024
GRID_NODES = 256  # a grid follows the waves no further than about this
CACHED = 2**14  # complex numbers that are multiplied at once
SLIGHT = 1e-20  # a tilted mass that is no matter
SAFETY = 2.0  # an atom at x moves the integral by 0.44 of its mass in two octaves, and errs by 0.5
ROUNDING = 1e-13


class Line:
    """`step` is that of a lattice that holds the sum, or 0 if there is none."""

    def __init__(self, terms: Sequence[Points], tilt: float, step: float) -> None:
        self._terms, self._tilt, self._step = terms, tilt, step
        self._cumulant, self._mean, variance = map(float, tilted_sum(terms, tilt))
        deviation = np.sqrt(variance + 2 / tilt**2)
        leans = self._leans = np.array([-np.minimum(LEANS / deviation, tilt), LEANS / deviation])
        rises = [tilted_sum(terms, tilt + lean).cumulant for lean in leans.ravel()]
        self._rises = np.reshape(rises, leans.shape) - self._cumulant - leans * self._mean
        self._period = np.fmin.reduce((self._rises + WRAPPED) / abs(leans), 1).max() + 3 * deviation
        self._has_grid = any(points.is_grid for points in terms)
        work = sum(points.values.size for points in terms)
        self._most = GRID_NODES if self._has_grid else max(MOST_WORK // work, SURE_NODES)
        # On a lattice, an odd number of steps around the circle makes the whole integral a sum.
        self._all = np.inf
        if step:
            self._all = np.ceil(self._period / step / 2) + 1
            self._period = (2 * self._all - 1) * step
        self._spacing = 2 * np.pi / self._period
        self._transform = np.empty((1 + self._has_grid, 0), complex)

    def integral(self, x: Array, order: int, ahead: Array, aim: float) -> tuple[Array, Array]:
        """Return logarithms and relative errors. On a lattice, x + `ahead` is its first point."""
        values, errors = np.empty((2, x.size))
        rows, nodes, offsets = np.arange(x.size), FIRST_NODES, x + ahead - self._mean
        exponents = self._rises[..., None] - self._leans[..., None] * offsets
        wrapped = np.exp(np.fmin.reduce(exponents - abs(self._leans[..., None]) * self._period, 1))
        wrapped = wrapped.sum(0) * (self._tilt, 1.0, self._period)[order]
        if self._all <= 8 * FIRST_NODES:  # which costs less than a search for teeth
            nodes = int(self._all)
        while rows.size:
            nodes = int(min(nodes, self._all, self._most))
            for some in np.array_split(rows, 1 + rows.size * nodes // (16 * CACHED)):
                values[some], errors[some] = self._sum(offsets[some], order, ahead[some], nodes)
            if nodes >= min(self._all, self._most):
                break
            rows, nodes = rows[~(errors[rows] < aim * values[rows])], 2 * nodes
        errors += wrapped
        values = np.fmax(values, errors / 100)  # one that is lost in its error may be negative
        return np.log(values) + self._cumulant - self._tilt * (x + ahead), errors / values

    def term_means(self, x: float) -> Array:
        """Return each distinct term's mean given the tail from x on, once that has been read."""
        frequencies = self._spacing * np.arange(self._transform.shape[1])
        weights = self._transform[0] * self._kernel(frequencies, 1, np.zeros(1))[0]
        weights *= np.exp(-1j * (x - self._mean) * frequencies) * np.where(frequencies, 1, 0.5)
        means = []
        for points in self._terms:
            masses, mean = points.masses(self._tilt), np.zeros(points.copies.size)
            for frequency, weight in zip(frequencies, weights, strict=True):
                waves = masses * np.exp(1j * frequency * points.values)
                mean += (weight * (waves * points.values).sum(0) / waves.sum(0)).real
            means.append(mean / weights.sum().real)
        return np.concatenate(means)

    def _sum(self, offsets: Array, order: int, ahead: Array, nodes: int) -> tuple[Array, Array]:
        """Return the integrals over so many nodes, and their absolute errors, in tilted units."""
        if (known := self._transform.shape[1]) < nodes:
            self._transform = np.hstack([self._transform, self._waves(known, nodes - known)])
        frequencies = self._spacing * np.arange(nodes)
        transform = self._transform[:, :nodes] * (self._spacing / np.pi)
        transform[:, 0] /= 2
        weights = self._kernel(frequencies, order, ahead) * np.exp(
            -1j * offsets[:, None] * frequencies
        )
        parts = weights * transform[0]
        sums, sizes = parts.cumsum(1), np.abs(parts)
        errors = ROUNDING * sizes.sum(1)
        if self._has_grid:  # against the grid with half as many points
            errors += np.abs((weights * (transform[0] - transform[1])).sum(1))
        if nodes < self._all:
            teeth, heights = self._teeth
            rest = SAFETY * np.abs(sums[:, nodes // 4 :] - sums[:, -1:]).max(1)
            if not teeth.size:  # so a transform that has died out stays dead
                rest = np.minimum(rest, SAFETY * 4 * sizes[:, -(nodes // 8) :].sum(1))
            unseen = teeth > frequencies[-1]
            teeth_sizes = np.abs(self._kernel(teeth[unseen], order, ahead)) * heights[unseen]
            errors += rest + 2 * SAFETY * np.abs(transform[0]).sum() * teeth_sizes.sum(1)
        return sums[:, -1].real, errors

    def _kernel(self, frequencies: Array, order: int, ahead: Array) -> Complex:
        """Return 1 / sᵏ, or the sum over a lattice of which that is the limit."""
        s = self._tilt + 1j * frequencies
        inverse: Any = -self._step / np.expm1(-s * self._step) if self._step else 1 / s
        if order < 2:
            return np.broadcast_to(inverse**order, (ahead.size, s.size))
        return inverse * (ahead[:, None] + inverse * np.exp(-s * self._step))

    def _waves(self, first: int, count: int) -> Complex:
        """Return the transform of the tilted law about its mean. Row 1 uses half of each grid."""
        transform = np.ones((1 + self._has_grid, count), complex)
        for points in self._terms:
            masses = points.masses(self._tilt)
            kept = np.flatnonzero(masses.max(1) > SLIGHT)
            own = slice(kept[0], kept[-1] + 1)
            transform *= _product(points, own, masses[own], self._spacing, first, count)
        return transform

    @cached_property
    def _teeth(self) -> tuple[Array, Array]:
        """The frequencies at which round atoms bring the transform back, and its size there."""
        gaps, rates = [np.zeros(1)], [np.zeros(1)]
        for points in self._terms:
            if not points.is_grid:
                masses = points.masses(self._tilt)
                likeliest = np.take_along_axis(points.values, masses.argmax(0)[None], 0)
                gaps.append(np.abs(points.values - likeliest).ravel())
                rates.append((masses * masses.max(0) * points.copies).ravel())
        gap, rate = np.concatenate(gaps), np.concatenate(rates)
        gap, rate = gap[kept := (gap > 0) & (rate > SLIGHT)], rate[kept]
        if not gap.size or gap.max() < 1.5 * self._step:
            return np.empty(0), np.empty(0)
        # The transform is at most exp(-Σ rate (1 - cos(frequency gap))).
        leaf = tree.AtomsLeaf(np.append(0.0, gap), np.log(np.append(rate.max() * 2, rate)))
        teeth = combs(leaf, 1.0, 1.01 * np.pi / self._step if self._step else np.inf)
        return teeth, np.exp([(rate * (np.cos(one * gap) - 1)).sum() for one in teeth])


def _product(
    points: Points, own: slice, masses: Array, spacing: float, first: int, count: int
) -> Complex:
    """Multiply the terms' transforms at evenly spaced frequencies, by turning their phases."""
    gaps = points.values[own][1:] - points.values[own][0]
    centre = points.total((masses[1:] * gaps).sum(0))
    batch = int(np.clip(CACHED // max(gaps.size, 1), 1, count))
    turns = np.broadcast_to(np.exp(1j * spacing * gaps), (batch, *gaps.shape))
    turns = turns.cumprod(0) if batch > 1 else turns
    waves = masses[1:] * np.exp(1j * spacing * (first - 1) * gaps)
    repeated = np.flatnonzero(points.copies > 1)
    found = np.empty((1 + points.is_grid, count + batch), complex)
    for start in range(0, count, batch):
        turned = turns * waves
        each = [masses[0] + (turned[:, 0] if len(gaps) == 1 else turned.sum(1))]
        if points.is_grid:
            each.append(2 * turned[:, ::2].sum(1))
        for row, transforms in zip(found, each, strict=True):
            transforms[:, repeated] **= points.copies[repeated]
            row[start : start + batch] = transforms.prod(1)
        waves = turned[-1]
    return found[:, :count] * np.exp(-1j * spacing * centre * np.arange(first, first + count))
