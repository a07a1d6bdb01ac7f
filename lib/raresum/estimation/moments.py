"""Sample moments that are scaled, so that no value is too small, and that merge by chunk."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from raresum.numerics.arrays import Array, quiet_numpy
from raresum.sampling.base import Draws

LARGEST = 32  # weights that are kept, to judge their tail by


@dataclass(frozen=True)
class Tally:
    """The samples in each bin of the sum."""

    totals: Array
    squares: Array
    least: Array  # of the sums that fell in the bin
    most: Array

    @classmethod
    def of(cls, values: Array, sums: Array, edges: Array) -> Tally:
        values, sums = values[values > 0], sums[values > 0]
        bins, size = edges.searchsorted(sums, "right"), edges.size + 1
        least, most = np.full(size, np.inf), np.full(size, -np.inf)
        np.minimum.at(least, bins, sums)
        np.maximum.at(most, bins, sums)
        totals, squares = (np.bincount(bins, x, size).astype(float) for x in (values, values**2))
        return cls(totals, squares, least, most)

    def merged(self, a: float, other: Tally, b: float) -> Tally:
        """Return the tally of these samples times a, and of the others times b."""
        return Tally(
            a * self.totals + b * other.totals,
            a**2 * self.squares + b**2 * other.squares,
            np.minimum(self.least, other.least),
            np.maximum(self.most, other.most),
        )

    def tails(self, size: int) -> tuple[Array, Array, Array, Array]:
        """For each bin that was hit: the mean from there on, its standard error, and its ends."""
        hit = self.least <= self.most
        means, squares = (np.cumsum(x[hit][::-1])[::-1] / size for x in (self.totals, self.squares))
        errors = np.sqrt(np.maximum(squares - means**2, 0) / size)
        return means, errors, self.least[hit], self.most[hit]


@dataclass(frozen=True)
class Moments:
    """The mean, and sums of powers of deviations, of the samples over exp(`log_scale`)."""

    size: int = 0
    log_scale: float = -math.inf
    mean: float = 0.0
    squares: float = 0.0
    fourths: float = 0.0  # about each chunk's own mean, which is enough for a diagnostic
    largest: tuple[float, ...] = ()  # of the log-weights, falling, if the sampler gives them
    tally: Tally | None = None

    @classmethod
    @quiet_numpy
    def of(cls, draws: Draws, edges: Array | None = None) -> Moments:
        top = float(draws.log_abs.max())
        if top == -math.inf:
            return cls(draws.log_abs.size)
        if not math.isfinite(top):
            raise ArithmeticError(f"a sample's weight is {math.exp(top)}")
        values = np.exp(draws.log_abs - top)
        if draws.signs is not None:
            values *= draws.signs
        tally = None if edges is None or draws.sums is None else Tally.of(values, draws.sums, edges)
        mean = float(values.mean())
        values -= mean
        values *= values
        powers = float(values.sum()), float(np.square(values).sum())
        largest = (
            [] if draws.log_weights is None else np.sort(draws.log_weights)[-LARGEST:].tolist()
        )
        return cls(values.size, top, mean, *powers, tuple(largest[::-1]), tally)

    def __add__(self, other: Moments) -> Moments:
        size, log_scale = self.size + other.size, max(self.log_scale, other.log_scale)
        if log_scale == -math.inf:
            return Moments(size)
        a, b = math.exp(self.log_scale - log_scale), math.exp(other.log_scale - log_scale)
        gap = b * other.mean - a * self.mean
        tally = self.tally or other.tally  # if only one has any hits, the scale is its own
        if self.tally and other.tally:
            tally = self.tally.merged(a, other.tally, b)
        return Moments(
            size,
            log_scale,
            a * self.mean + gap * other.size / size,
            a**2 * self.squares + b**2 * other.squares + gap**2 * self.size * other.size / size,
            a**4 * self.fourths + b**4 * other.fourths,
            tuple(sorted(self.largest + other.largest, reverse=True)[:LARGEST]),
            tally,
        )

    @property
    def log_abs_mean(self) -> float:
        return self.log_scale + math.log(abs(self.mean)) if self.mean else -math.inf

    @property
    def relative_variance(self) -> float:
        if not self.mean or self.size < 2:
            return math.inf
        return self.squares / (self.size - 1) / self.mean / self.mean

    @property
    def witnesses(self) -> float:
        """How many samples the variance effectively rests on."""
        return self.squares**2 / self.fourths if self.fourths else float(self.size)
