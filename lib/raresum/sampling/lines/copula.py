"""The sum as a function of independent standard normals.

A point u has the scores L u, and each term is its law's quantile at its score. A scalar sum is
a vector with one component. Every array holds one point to a column.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from raresum.laws.base import Law
from raresum.laws.margins import margins_of
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.stretch import Stretch


class Copula:
    """Row i of the scores adds to component i mod `components` of the sum."""

    def __init__(self, laws: Sequence[Law], root: Array, components: int = 1) -> None:
        self.root, self.components = np.ascontiguousarray(root), components
        self.size, self.dimension = root.shape
        self.laws, self.margins = tuple(laws), margins_of(laws)
        self.has_atoms = any(law.has_atoms for law in laws)
        self.reach = min(margin.reach for _, margin in self.margins)
        self.extents = [
            Support.of_sum((law.extent, 1) for law in laws[row::components])
            for row in range(components)
        ]

    @cached_property
    def inverse(self) -> Array:
        """The map from scores to the nearest point. The root's columns are orthogonal."""
        return (self.root / np.square(self.root).sum(0)).T

    def pushes(self, points: Array) -> Array:
        """Return the weights of the sums of scores that rise fastest toward these points."""
        return self.inverse.T @ points

    def values(self, scores: Array, *, outline: bool = False) -> Array:
        """Return the terms. Their outline has no jumps, and serves only to steer."""
        parts = [
            (rows, margin.outline(scores[rows]) if outline else margin(scores[rows]))
            for rows, margin in self.margins
        ]
        if len(parts) == 1:
            return parts[0][1]
        values = np.empty(scores.shape)
        for rows, part in parts:
            values[rows] = part
        return values

    @quiet_numpy
    def add(self, values: Array) -> Array:
        return values.reshape(self.size // self.components, self.components, -1).sum(0)

    def sums(self, scores: Array, *, outline: bool = False) -> Array:
        return self.add(self.values(scores, outline=outline))

    def per_term(self, per_component: Array) -> Array:
        return np.tile(per_component, (self.size // self.components, 1))

    def stretches(self) -> list[Stretch]:
        """Return a coordinate for each component of the sum."""
        if self.has_atoms:
            return [Stretch()] * self.components
        low, centre, high = self.sums(np.tile([-1.0, 0.0, 1.0], (self.size, 1))).T
        lower, upper, *_ = zip(*self.extents, strict=True)
        return list(map(Stretch, lower, upper, centre, high - low))
