"""Sample moments that are scaled, so that no value is too small, and that merge by chunk."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from raresum.numerics.arrays import quiet_numpy
from raresum.sampling.base import Draws

LARGEST = 32  # weights that are kept, to judge their tail by


@dataclass(frozen=True)
class Moments:
    """The mean, and sums of powers of deviations, of the samples over exp(`log_scale`)."""

    size: int = 0
    log_scale: float = -math.inf
    mean: float = 0.0
    squares: float = 0.0
    fourths: float = 0.0  # about each chunk's own mean, which is enough for a diagnostic
    largest: tuple[float, ...] = ()  # of the log-weights, falling, if the sampler gives them

    @classmethod
    @quiet_numpy
    def of(cls, draws: Draws) -> Moments:
        top = float(draws.log_abs.max())
        if top == -math.inf:
            return cls(draws.log_abs.size)
        if not math.isfinite(top):
            raise ArithmeticError(f"a sample's weight is {math.exp(top)}")
        values = np.exp(draws.log_abs - top)
        if draws.signs is not None:
            values *= draws.signs
        mean = float(values.mean())
        values -= mean
        values *= values
        powers = float(values.sum()), float(np.square(values).sum())
        if draws.log_weights is None:
            return cls(values.size, top, mean, *powers)
        largest = np.sort(draws.log_weights)[::-1][:LARGEST]
        return cls(values.size, top, mean, *powers, tuple(largest.tolist()))

    def __add__(self, other: Moments) -> Moments:
        size, log_scale = self.size + other.size, max(self.log_scale, other.log_scale)
        if log_scale == -math.inf:
            return Moments(size)
        a, b = math.exp(self.log_scale - log_scale), math.exp(other.log_scale - log_scale)
        gap = b * other.mean - a * self.mean
        return Moments(
            size,
            log_scale,
            a * self.mean + gap * other.size / size,
            a**2 * self.squares + b**2 * other.squares + gap**2 * self.size * other.size / size,
            a**4 * self.fourths + b**4 * other.fourths,
            tuple(sorted(self.largest + other.largest, reverse=True)[:LARGEST]),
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
