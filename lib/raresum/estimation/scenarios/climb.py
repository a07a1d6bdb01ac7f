"""Draws of the terms, one after another, that are steered above a threshold."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from raresum.estimation.scenarios.cells import ScoreCells
from raresum.estimation.scenarios.outlook import Outlook
from raresum.laws.base import Law
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.ties import TIE

CLEARANCE = 10 * TIE  # how far from an atom a threshold is put, so that rounding decides nothing


class Climb:
    """Steers `sign` times the sum upward, for events as rare as about exp(-`depth`).

    Each term's cell is chosen in proportion to its probability times the chance that the terms
    after it complete the event. That is the zero-variance control, up to the width of a cell.
    """

    def __init__(self, terms: Sequence[Law], sign: int, depth: float) -> None:
        self.sign = sign
        cells = {law: ScoreCells(law, sign, depth) for law in dict.fromkeys(terms)}
        self.columns = [cells[law] for law in terms]
        backward = accumulate(self.columns[::-1], Outlook.plus, initial=Outlook.of_nothing(depth))
        self._outlooks = list(backward)[::-1]
        self.total = self._outlooks[0]

        self._has_atoms = all(law.has_atoms for law in terms)
        cancels = min(law.lower for law in terms) < 0 < max(law.upper for law in terms)
        self._operands = sum(abs(column.low[0]) for column in self.columns) if cancels else 0.0

    def clearance(self, sums: Array) -> Array:
        """Return how far rounding may move sums that are atoms."""
        margin = CLEARANCE * (np.abs(sums) + self._operands) + np.finfo(float).tiny
        return margin * self._has_atoms

    @quiet_numpy
    def draw(self, thresholds: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the terms for each threshold, and ln(true probability / that of the draw)."""
        values = np.empty((len(self.columns), thresholds.size))
        gaps, log_ratios = thresholds.copy(), np.zeros(thresholds.size)
        for index, column in enumerate(self.columns):
            # Draws whose event is about equally likely share their choice of cells.
            now, rest = self._outlooks[index : index + 2]
            bins, group = np.unique(now.knots.searchsorted(gaps), return_inverse=True)
            least, most = np.full(bins.size, np.inf), np.full(bins.size, -np.inf)
            np.minimum.at(least, group, gaps)
            np.maximum.at(most, group, gaps)

            # The mean of the best and the worst case leaves out no cell that might succeed.
            best = rest.log_tail(least[:, None] - column.high)
            worst = rest.log_tail(most[:, None] - column.low)
            log_chances = column.log_masses + best
            chances = np.exp(log_chances - log_chances.max(axis=1, keepdims=True))
            chances *= 1 + np.exp(worst - best)
            chances /= chances.sum(axis=1, keepdims=True)

            cumulative = np.minimum(chances.cumsum(axis=1), 1)
            cumulative[:, -1] = 1
            ladder = (cumulative + np.arange(bins.size)[:, None]).ravel()
            chosen = ladder.searchsorted(group + rng.uniform(1e-12, 1, group.size))
            cells = chosen % column.log_masses.size
            log_ratios += column.log_masses[cells] - np.log(chances.ravel()[chosen])
            values[index] = column.draw(cells, rng)
            gaps -= values[index]
        return self.sign * values.T + 0.0, log_ratios
