"""Fourier transforms of points that lie between the nodes of a lattice.

Each point is shared among its nearest nodes by a B-spline, and the FFT is then divided by the
spline's own transform. Sharing between two nodes would keep the mean. Sharing among sixteen keeps
fifteen moments, so the error does not grow with the number of terms.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

import numpy as np
from scipy import fft

from raresum.engines.lattice.counts import Complex
from raresum.engines.lattice.tree import DensityLeaf, Leaf
from raresum.numerics.arrays import Array

ORDER = 16  # nodes that share a point. At the blur's cutoff, aliasing is then 3^-16
KEPT = 0.4  # frequencies per node: past them, the blur has fallen to exp(-43)
PANEL_STEPS = 10  # that one Gauss panel may span, and still follow every wave that is kept
ALIASES = -2, -1, 1  # farther ones are below rounding wherever the blur leaves anything
BATCH = 2**13  # points shared out at once


@dataclass(frozen=True)
class FourierGrid:
    """`size` nodes around a circle of length `period`. Transforms are E[exp(-i frequency S)]."""

    period: float
    size: int

    @property
    def step(self) -> float:
        return self.period / self.size

    @property
    def cutoff(self) -> float:
        """The frequency at which the blur sets in: that of four nodes to a wave."""
        return np.pi / 2 / self.step

    @cached_property
    def frequencies(self) -> Array:
        return np.arange(int(KEPT * self.size), dtype=np.float64) * (2 * np.pi / self.period)

    def of_leaf(self, leaf: Leaf) -> Complex:
        transform = self.of_points(self._points(leaf))
        return transform / transform[0].real

    def of_points(self, batches: Iterable[tuple[Array, Array]]) -> Complex:
        """Return the transform of masses at places, which come in batches of (places, masses)."""
        nodes = np.zeros(self.size + ORDER)
        for places, masses in batches:
            for start in range(0, places.size, BATCH):
                self._share(nodes, places[start : start + BATCH], masses[start : start + BATCH])
        nodes[:ORDER] += nodes[self.size :]
        return fft.rfft(nodes[: self.size])[: self._gains.size] * self._gains

    def _points(self, leaf: Leaf) -> Iterator[tuple[Array, Array]]:
        parts = [leaf.points]
        if isinstance(leaf, DensityLeaf):
            cuts = np.ceil(leaf.panels.width / (PANEL_STEPS * self.step)).astype(np.intp)
            wide = cuts > 1
            parts = [leaf.panels[~wide].points]
            for panels in leaf.panels[wide].divided(cuts[wide]):
                yield panels.points[0], np.exp(panels.points[1])
        yield parts[0][0], np.exp(parts[0][1])

    def _share(self, nodes: Array, places: Array, masses: Array) -> None:
        position = places / self.step
        cell = np.floor(position)
        powers = np.empty((ORDER, places.size))
        powers[0], offset = masses, position - cell - 0.5
        for degree in range(1, ORDER):
            np.multiply(powers[degree - 1], offset, out=powers[degree])
        # Runs of points in one cell are added first, which saves work and rounding.
        runs = np.flatnonzero(np.diff(cell, prepend=np.nan))
        if 2 * runs.size < cell.size:
            powers, cell = np.add.reduceat(powers, runs, axis=1), cell[runs]
        first = ((cell - (ORDER // 2 - 1)) % self.size).astype(np.intp)
        for node, shares in enumerate(_spline() @ powers):
            np.add.at(nodes[node:], first, shares)

    @cached_property
    def _gains(self) -> Array:
        """Undo the spline with its aliases, so that a point on a node is exact and none exceeds 1.

        Otherwise a million terms close to 0 would raise the aliases to the millionth power.
        """
        turns = np.arange(self.frequencies.size) / self.size
        aliases = sum(np.square(turns / (turns + alias)) ** (ORDER // 2) for alias in ALIASES)
        return np.sinc(turns) ** -ORDER / (1 + aliases)


@cache
def _spline() -> Array:
    """Return each node's share as a polynomial in the point's offset from its cell's middle."""
    degree, shares = ORDER - 1, np.zeros((ORDER, ORDER))
    for node in range(ORDER):
        for power in range(ORDER):
            # The spline is an alternating sum of truncated powers, which cancel: so in integers.
            terms = (
                (-1) ** k * math.comb(ORDER, k) * (2 * (degree - node - k) + 1) ** (degree - power)
                for k in range(ORDER - node)
            )
            scale = Fraction(math.comb(degree, power), math.factorial(degree) << (degree - power))
            shares[node, power] = sum(terms) * scale
    return shares
