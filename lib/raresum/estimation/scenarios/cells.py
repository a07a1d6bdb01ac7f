"""A term's law cut into cells, which are fine relative to its upper tail however far out."""

import numpy as np
from scipy import special

from raresum.engines.protocol import Reading
from raresum.laws.base import Law
from raresum.laws.scores import ScoreMap, log_normal_mass, scores_of
from raresum.numerics.arrays import Array, Indices, quiet_numpy

LOWEST_SCORE = -4.0  # the normal score below which one cell serves: little is steered there
SCORE_STEP = 0.05  # between a term's cells
WIDEST = 0.3  # the most by which a log-tail falls over a cell
DEEP_CELLS = 600  # which is exceeded where it would take more cells than this
SHALLOW_SIDE = 7.0  # the score to which the tail that is not steered to is followed
LAW_ERROR = 1e-4  # an error in a term's law that no feasible number of scenarios would show


def hazard_levels(depth: float, score_step: float) -> Array:
    """Return values of -ln P(X > x) up to `depth`, evenly spaced in normal score while fine."""
    widest = max(WIDEST, depth / DEEP_CELLS)
    scores = np.arange(LOWEST_SCORE, min(widest / score_step, np.sqrt(2 * depth)), score_step)
    near = -special.log_ndtr(-scores)
    return np.concatenate([near, np.arange(near[-1] + widest, depth + widest, widest)])


class ScoreCells:
    """Adjoining ranges of the normal score of `sign` times a term. A large atom is a cell itself.

    `low`, `middle` and `high` are values within each cell, and `log_masses` their probabilities.
    """

    @quiet_numpy
    def __init__(self, law: Law, sign: int, depth: float) -> None:
        self._sign, self._depth = sign, depth
        levels = -special.ndtri_exp(-hazard_levels(depth, SCORE_STEP))
        low, high = sorted([-sign * SHALLOW_SIDE, sign * (levels[-1] + 1)])
        self._map = ScoreMap(law, LAW_ERROR / 10, (low, high))
        edges = np.union1d(sign * self._map.spans(sign * levels), [-np.inf, np.inf])
        self.log_masses = log_normal_mass(edges[:-1], edges[1:])
        self._log_tails = special.log_ndtr([[edges[:-1], edges[1:]], [-edges[:-1], -edges[1:]]])
        # The two outer cells are steered by their inner ends.
        inside = np.nextafter([edges[:-1], edges[1:]], [[np.inf], [-np.inf]])
        self.low, self.high = self._values(np.where(abs(inside) < high - low, inside, inside[::-1]))
        self.middle = self._at(np.arange(edges.size - 1), np.full(edges.size - 1, 0.5))

    @quiet_numpy
    def draw(self, cells: Indices, rng: np.random.Generator) -> Array:
        """Draw from the term's law within each given cell, by inversion."""
        return self._at(cells, rng.uniform(np.finfo(float).tiny, 1, cells.size))

    def tails(self, x: Array) -> list[Reading]:
        """Return the log-tails below and above values of the term itself, with their atoms."""
        read = self._map.law.read_tail
        return [read(x, upper=upper, closed=True, depth=self._depth) for upper in (False, True)]

    def _at(self, cells: Indices, shares: Array) -> Array:
        mix = np.log([1 - shares, shares])
        below, above = (np.logaddexp(*(ends[:, cells] + mix)) for ends in self._log_tails)
        return self._values(scores_of(below, above))

    def _values(self, scores: Array) -> Array:
        return self._sign * self._map(self._sign * scores)
