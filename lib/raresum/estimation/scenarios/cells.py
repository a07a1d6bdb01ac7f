"""A term's law cut into cells, which are fine relative to its upper tail however far out."""

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from raresum.engines.lattice.engine import LatticeEngine
from raresum.engines.protocol import Engine, Reading
from raresum.engines.tabulated.engine import Tabulated
from raresum.estimation.scenarios.sketch import Sketch
from raresum.laws.base import Law
from raresum.laws.continuous import Continuous
from raresum.numerics.arrays import Array, Curve, Indices, log_difference, log_shares, quiet_numpy
from raresum.tables.atoms import TooRough

LOWEST_SCORE = -4.0  # the normal score below which one cell serves: little is steered there
SCORE_STEP = 0.05  # between a term's cells
WIDEST = 0.3  # the most by which a log-tail falls over a cell
DEEP_CELLS = 600  # which is exceeded where it would take more cells than this
SHALLOW_SIDE = 20.0  # how deep a sketch follows the tail that is not steered to
HUGE = 1e300  # stands for a quantile that overflows
LAW_ERROR = 1e-4  # an error in a term's law that no feasible number of scenarios would show
NODES = np.linspace(0, 1, 5)  # across a cell's log-odds, at which its quantiles are read
TO_POWERS = np.linalg.inv(polynomial.polyvander(NODES, NODES.size - 1))


def hazard_levels(depth: float, score_step: float) -> Array:
    """Return values of -ln P(X > x) up to `depth`, evenly spaced in normal score while fine."""
    widest = max(WIDEST, depth / DEEP_CELLS)
    scores = np.arange(LOWEST_SCORE, min(widest / score_step, np.sqrt(2 * depth)), score_step)
    near = -special.log_ndtr(-scores)
    return np.concatenate([near, np.arange(near[-1] + widest, depth + widest, widest)])


def _has_table(tables: Tabulated) -> bool:
    try:
        tables.rung(0)
    except TooRough:
        return False
    return True


class Cells:
    """Adjoining ranges of probability of `sign` times a term. A large atom is a cell by itself.

    `low`, `middle` and `high` are values within each cell, and `log_masses` their probabilities.
    """

    @quiet_numpy
    def __init__(self, law: Law, sign: int, depth: float) -> None:
        self._law, self._sign, self._depth = law, sign, depth
        tables = Tabulated(law, LAW_ERROR / 10)
        self._engine: Engine = tables
        self._own_quantile: Curve = lambda odds: self._engine.quantile(odds).values
        lists_atoms = law.has_atoms
        if isinstance(law, Continuous):
            self._own_quantile = law.quantile
        elif not _has_table(tables):
            self._engine, lists_atoms = LatticeEngine(law, LAW_ERROR / 10), False
            ends = sorted([-sign * SHALLOW_SIDE, sign * depth])
            self._own_quantile = Sketch(self._engine, *ends).quantile
        hazards = hazard_levels(depth, SCORE_STEP)
        odds = hazards + log_difference(0.0, -hazards)
        points = np.maximum.accumulate(self._quantile(odds))
        if lists_atoms:
            points = np.unique(points)
            sides = [self._log_odds(points, with_atom) for with_atom in (False, True)]
            points, odds = points.repeat(2), np.maximum.accumulate(np.column_stack(sides).ravel())

        odds = np.concatenate([[-np.inf], odds, [np.inf]])
        points = np.concatenate([points[:1], points, points[-1:]])
        below, above = log_shares(odds)
        masses = log_difference(below[1:], below[:-1]), log_difference(above[:-1], above[1:])
        log_masses = np.where(odds[1:] < 0, *masses)
        kept = np.flatnonzero(log_masses > -np.inf)
        self.log_masses, self.low, self.high = log_masses[kept], points[kept], points[kept + 1]
        self._odds = odds[[kept, kept + 1]]
        is_inner = (kept > 0) & (kept < log_masses.size - 1)
        self._interpolate(is_inner)
        self.middle = self._at(np.arange(kept.size), np.full(kept.size, 0.5))

    def _interpolate(self, is_inner: np.ndarray) -> None:
        """Fit each cell's quantiles by a polynomial, which is many times faster than a table."""
        rises = np.zeros((NODES.size, self.low.size))
        rises[-1] = self.high - self.low
        self._fits = is_inner & (self.low == self.high)
        if self._law.has_density:
            some = is_inner & ~self._fits & np.isfinite(self._odds).all(axis=0)
            odds = np.linspace(self._odds[0, some], self._odds[1, some], NODES.size)[1:-1]
            rises[1:-1, some] = self._quantile(odds.ravel()).reshape(odds.shape) - self.low[some]
            bumps = np.abs(np.diff(rises, NODES.size - 1, axis=0)[0])  # as at a kink or a jump
            self._fits |= some & (bumps < 10 * LAW_ERROR * rises[-1])
        self._powers = np.einsum("pn,nc->pc", TO_POWERS, rises)

    @quiet_numpy
    def draw(self, cells: Indices, rng: np.random.Generator) -> Array:
        """Draw from the term's law within each given cell, by inversion."""
        return self._at(cells, rng.uniform(np.finfo(float).tiny, 1, cells.size))

    def tails(self, x: Array) -> list[Reading]:
        """Return the log-tails below and above values of the term itself, with their atoms."""
        return [self._tail(x, upper=upper, closed=True) for upper in (False, True)]

    def _at(self, cells: Indices, shares: Array) -> Array:
        mix = np.log([1 - shares, shares])
        odds = np.subtract(*(np.logaddexp(*(t[:, cells] + mix)) for t in log_shares(self._odds)))
        first, last = self._odds[:, cells]
        places = np.nan_to_num((odds - first) / (last - first))
        values = self.low[cells] + polynomial.polyval(places, self._powers[:, cells], tensor=False)
        rough = ~self._fits[cells]
        values[rough] = self._quantile(odds[rough])
        return values

    def _quantile(self, log_odds: Array) -> Array:
        if not log_odds.size:
            return log_odds
        found = self._own_quantile(self._sign * log_odds)
        return self._sign * found.clip(max(self._law.lower, -HUGE), min(self._law.upper, HUGE))

    def _tail(self, x: Array, *, upper: bool, closed: bool) -> Reading:
        return self._engine.log_tail(x, upper=upper, closed=closed, depth=self._depth)

    def _log_odds(self, points: Array, with_atom: bool) -> Array:
        x, rising = self._sign * points, self._sign > 0
        below = self._tail(x, upper=not rising, closed=with_atom)
        return below.values - self._tail(x, upper=rising, closed=not with_atom).values
