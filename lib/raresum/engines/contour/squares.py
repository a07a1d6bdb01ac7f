"""A weighted sum of squared normals: what is left of a quadratic form once it is diagonal."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from raresum.numerics.arrays import Array


@dataclass(frozen=True)
class Squares:
    """The law of `constant` + Σ (w |Z + δ|² + 2 b·Z), over independent standard normal vectors Z.

    Each array has one entry per part of the sum: `weights` is w, `degrees` the length of Z,
    `shifts` w|δ|², and `spreads` 4|b|², the variance of the linear piece. Completing the square
    would turn b into δ, but it subtracts a large constant if w is slight, and a normal part has
    w = 0. `doubts` bounds the error that rounding in the matrices may have left in each weight.
    """

    weights: Array
    degrees: Array
    shifts: Array
    spreads: Array
    doubts: Array
    constant: float

    def merged(self) -> Squares:
        """Return the same law with distinct weights, and without parts that are 0."""
        kept = (self.weights != 0) | (self.spreads > 0)
        weights, part = np.unique(self.weights[kept], return_inverse=True)
        degrees, shifts, spreads, doubts = (
            np.bincount(part, values[kept], weights.size).astype(float)
            for values in (self.degrees, self.shifts, self.spreads, self.degrees * self.doubts)
        )
        return Squares(weights, degrees, shifts, spreads, doubts / degrees, self.constant)

    def scaled(self, factor: float) -> Squares:
        return replace(
            self,
            weights=factor * self.weights,
            shifts=factor * self.shifts,
            spreads=factor * self.spreads * factor,
            doubts=abs(factor) * self.doubts,
            constant=factor * self.constant,
        )

    @property
    def mean(self) -> float:
        return self.constant + float((self.degrees * self.weights + self.shifts).sum())

    @property
    def variance(self) -> float:
        squared = 2 * self.weights * (self.degrees * self.weights + 2 * self.shifts)
        return float((squared + self.spreads).sum())

    @property
    def vertex(self) -> float:
        """The value at which every completed square is 0, leaving out a normal part."""
        curved = self.weights != 0
        return self.constant - float((self.spreads[curved] / (4 * self.weights[curved])).sum())

    @property
    def support(self) -> tuple[float, float]:
        return (
            self.vertex if (self.weights > 0).all() else -np.inf,
            self.vertex if (self.weights < 0).all() else np.inf,
        )

    def sample(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Array:
        total = np.full(size, self.constant)
        for weight, degrees, shift, spread in zip(
            self.weights, self.degrees, self.shifts, self.spreads, strict=True
        ):
            rest = degrees
            if spread:
                normal, rest = rng.standard_normal(size), rest - 1
                total += normal * (weight * normal + np.sqrt(spread))
            if weight and rest:
                # NumPy refuses the -0 that a negative weight makes of no shift.
                total += weight * rng.noncentral_chisquare(rest, abs(shift / weight), size)
        return total
