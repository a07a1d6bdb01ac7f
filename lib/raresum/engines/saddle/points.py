"""Independent terms as weighted points, and their sum under an exponential tilt.

A tilt θ weights each outcome x by exp(θx). Arrays run over points, then over distinct terms, and
may have a last axis for several cases, each with its own masses and tilt.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from raresum.engines.lattice.steps import Units, in_steps
from raresum.engines.lattice.tree import AtomsLeaf
from raresum.numerics.arrays import Array, log_shares, log_sum
from raresum.numerics.ties import snap

GRID_DEPTH = 600.0  # a grid stands for its density down to a probability of exp(-GRID_DEPTH)


class Tilted(NamedTuple):
    """ln E[exp(θS)], and the mean and variance of S under that tilt."""

    cumulant: Array
    mean: Array
    variance: Array


@dataclass(frozen=True)
class Points:
    """Terms with equally many points, whose values rise or fall, and the `copies` of each.

    If `is_grid`, the points are the nodes of a trapezoid rule for a density. Else they are atoms.
    """

    values: Array
    log_masses: Array
    copies: Array
    is_grid: bool = False

    def masses(self, tilt: Array | float) -> Array:
        logs = self.log_masses + self.values * tilt
        return np.exp(logs - log_sum(logs))

    def second_masses(self, tilt: Array | float) -> Array:
        """Return the last row of `masses` for terms of two points."""
        gaps, log_odds, *_ = self._pairs
        return 1 / (1 + np.exp(-log_odds - gaps * tilt))

    def tilted(self, tilt: Array | float) -> Tilted:
        if len(self.values) == 2:
            return self._tilted_pairs(tilt)
        logs = self.log_masses + self.values * tilt
        cumulants = log_sum(logs)
        masses = np.exp(logs - cumulants)
        means = (masses * self.values).sum(0)
        variances = (masses * (self.values - means) * (self.values - means)).sum(0)
        return Tilted(*map(self.total, (cumulants, means, variances)))

    def total(self, each: Array) -> Array:
        """Add over all the terms, without BLAS, whose last bits can change with its threads."""
        return np.einsum("g,g...->...", self.copies, each)

    def negated(self) -> Self:
        return replace(self, values=-self.values)

    def _tilted_pairs(self, tilt: Array | float) -> Tilted:
        """The same for terms of two points, such as loans, in a third of the time."""
        gaps, log_odds, first, log_first = self._pairs
        odds = log_odds + gaps * tilt
        log_stays, log_moves = log_shares(-odds)
        moves = np.exp(log_moves)
        moves *= gaps
        return Tilted(
            log_first + first * tilt - self.total(log_stays),
            first + self.total(moves),
            np.maximum(self.total(moves * (gaps - moves)), 0),
        )

    @cached_property
    def _pairs(self) -> tuple[Array, Array, Array, Array]:
        values, logs = self.values, self.log_masses
        return values[1] - values[0], logs[1] - logs[0], self.total(values[0]), self.total(logs[0])


def tilted_sum(terms: Sequence[Points], tilt: Array | float) -> Tilted:
    return Tilted._make(map(sum, zip(*(points.tilted(tilt) for points in terms), strict=True)))


def lattice_of(terms: Sequence[tuple[Array, np.ndarray]]) -> Units:
    """Return the lattice that holds a sum of atoms, given their rising values and the copies."""
    gaps = np.unique(np.concatenate([(values - values[0]).ravel() for values, _ in terms]))
    if not (found := in_steps(AtomsLeaf(gaps, np.zeros(gaps.size)))):
        return Units()
    lowest = np.concatenate([values[0] * copies for values, copies in terms])
    return Units(True, float(snap(lowest.sum(), np.abs(lowest).sum())), found[1].step)
