"""The quantiles of a term that is too rough for a table, such as a year of empirical claims."""

import numpy as np

from raresum.engines.lattice.engine import LatticeEngine
from raresum.numerics.arrays import Array, log_difference, quiet_numpy
from raresum.numerics.ties import TIE, snap

TOLERANCE = 1e-3  # of the log-odds, where an interval's middle tests its straight line
FIRST_KNOTS = 64
FAR = 1e6  # stands for infinite log-odds, so that differences stay numbers


class Sketch:
    """A broken line through the term's log-odds, from `least` to `most`.

    Atoms with less than `TOLERANCE` of their tail are spread between its knots.
    """

    @quiet_numpy
    def __init__(self, engine: LatticeEngine, least: float, most: float) -> None:
        self._engine, self._depth = engine, 2 * max(-least, most)
        low, self._median, high = engine.quantile(np.array([least, 0, most])).values
        x = np.linspace(low, high, FIRST_KNOTS)
        # Halving would take a thousand rounds to find an atom at 0.
        x = np.union1d(x, np.clip([-np.finfo(float).tiny, 0], low, high))
        odds, open_ = self._log_odds(x), np.arange(x.size - 1)
        while open_.size:
            middles = x[open_] / 2 + x[open_ + 1] / 2
            found = self._log_odds(middles)
            bent = np.abs(found - (odds[open_] + odds[open_ + 1]) / 2) > TOLERANCE
            bent &= x[open_ + 1] - middles > TIE / 4 * np.abs(middles) + np.finfo(float).tiny
            x, odds = np.insert(x, open_ + 1, middles), np.insert(odds, open_ + 1, found)
            halves = (open_ + np.arange(open_.size))[bent]
            open_ = np.union1d(halves, halves + 1)
        self._x, self._odds = x, np.maximum.accumulate(odds)

    def quantile(self, log_odds: Array) -> Array:
        x, units = np.interp(log_odds, self._odds, self._x), self._engine.lattice.units
        x = np.where(np.abs(x) > np.finfo(float).tiny, snap(x, 2 * np.abs(x)), 0.0)
        return units.outward(np.ceil(units.inward(x))) if units.whole else x

    def _log_odds(self, x: Array) -> Array:
        odds = np.empty(x.size)
        for upper in (False, True):
            if (own := (x >= self._median) == upper).any():
                tail = self._engine.log_tail(
                    x[own], upper=upper, closed=not upper, depth=self._depth
                )
                odds[own] = (tail.values - log_difference(0.0, tail.values)) * (-1 if upper else 1)
        return odds.clip(-FAR, FAR)
