"""A rough upper tail of a sum of terms: the chance that the terms still to come reach a gap.

It only steers the draws. Its errors make their weights less even, and bias nothing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from raresum.estimation.scenarios.cells import ScoreCells, hazard_levels
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.ties import TIE

SCORE_STEP = 0.02  # between bins: each merger loses variance, and there is one for every term
SLIGHT = 8.0  # how far below the depth a pair of a bin and a cell can be left out


@dataclass(frozen=True)
class Outlook:
    """A law merged into bins, each with its mean and log-mass, and its log-tail at their ends.

    The log-tail never falls below -`depth`, so that no outcome is ruled out.
    """

    depth: float
    means: Array
    log_masses: Array
    knots: Array
    log_tails: Array

    @classmethod
    def of_nothing(cls, depth: float) -> Outlook:
        return cls(depth, np.zeros(1), np.zeros(1), np.zeros(2), np.array([0, -depth]))

    def log_tail(self, gaps: Array) -> Array:
        return np.interp(gaps, self.knots, self.log_tails)

    @quiet_numpy
    def plus(self, term: ScoreCells) -> Outlook:
        """Add every cell of a term to every bin, and merge the results into new bins."""
        log_masses = (term.log_masses[:, None] + self.log_masses).ravel()
        kept = log_masses > -self.depth - SLIGHT
        points = (term.middle[:, None] + self.means).ravel()[kept]
        order = np.argsort(points)
        points, log_masses = points[order], log_masses[kept][order]
        log_tails = np.append(np.logaddexp.accumulate(log_masses[::-1])[::-1], -np.inf)

        # A bin ends where the tail passes a level. A large atom is one by itself, to keep its jump.
        atoms = np.flatnonzero(np.append(True, np.diff(points) > TIE * np.abs(points[1:])))
        levels = hazard_levels(self.depth, SCORE_STEP)
        places = np.interp(-log_tails[np.append(atoms, -1)], levels, np.arange(levels.size))
        large = np.diff(places) > 0.5
        first = atoms[
            np.append(True, (np.diff(places[:-1].astype(int)) > 0) | large[1:] | large[:-1])
        ]
        after = np.append(first[1:], points.size)

        shares = np.exp(log_masses - log_tails[first].repeat(after - first))
        masses = np.add.reduceat(shares, first)
        low, high = points[first], points[after - 1]
        means = np.fmin(np.fmax(np.add.reduceat(shares * points, first) / masses, low), high)
        ends = np.maximum(np.column_stack([log_tails[first], log_tails[after]]), -self.depth)
        knots = np.column_stack([low, high]).ravel()
        return Outlook(self.depth, means, np.log(masses) + log_tails[first], knots, ends.ravel())
