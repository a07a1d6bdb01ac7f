"""A term's law given the factor: its own table, reweighted through its normal score.

Given the factor, the score is normal with a new mean and a smaller spread. So an atom takes the new
probability of its range of scores, and a density is multiplied by the ratio of the two normals.
"""

from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import special

from raresum.engines.protocol import FLOAT_DEPTH, Spread
from raresum.laws.base import Law
from raresum.laws.continuous import Continuous, LogNormal
from raresum.laws.one_factor.scored import ScoredPiece, ScoredTable
from raresum.laws.scores import HUGE, ScoreMap, log_normal_mass, log_odds_of
from raresum.laws.shapes import BaseShape, Shape
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.tables.atoms import Atoms
from raresum.tables.builder import TRUE_TOLERANCE, Builder
from raresum.tables.density import MAX_DEPTH
from raresum.tables.fitting import Accuracy
from raresum.tables.moments import spread_of
from raresum.tables.reweight import reweight
from raresum.tables.table import Piece, Table

SPARE_DEPTH = 60.0  # a term's own table goes so much deeper than the scores that are needed
SHALLOW = Accuracy(2100.0, 1e-11)  # holds the scores up to 64
DEEPER = 4.0  # the ratio of the depths of a term's own tables
NARROW = 1e-4  # a range of scores this short is weighed at its middle, as a difference would cancel


class Marginal:
    """A term, with the tables of its own law that all its conditional laws share."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self._tables: dict[float, ScoredTable] = {}

    @quiet_numpy
    def values(self, scores: Array) -> Array:
        """Return the term at these normal scores."""
        if isinstance(self.law, Continuous):
            return self._shallow.quantile(log_odds_of(scores)).clip(-HUGE, HUGE)
        return self._score_map(scores)

    @property
    def error(self) -> float:
        """By how much the scores of those values may be off."""
        if isinstance(self.law, Continuous):
            return 0.0
        return self._score_map.tolerance + self._score_map.error

    @cached_property
    def _shallow(self) -> Continuous:
        """The same density to the depth that the factor reaches, whose quantiles come sooner."""
        law = self.law
        assert isinstance(law, Continuous)
        if isinstance(law, LogNormal):
            return law
        sides = [replace(side, shape=_cut_short(side.shape)) for side in law.sides]
        return Continuous(sides, law.cap, law.loose)

    @cached_property
    def _score_map(self) -> ScoreMap:
        return ScoreMap(self.law, TRUE_TOLERANCE)

    def given(self, centre: float, width: float) -> Law:
        """Return the term's law if its score has this mean and standard deviation."""
        if isinstance(self.law, LogNormal):
            return LogNormal(self.law.mu + self.law.sigma * centre, self.law.sigma * width)
        return _Conditional(self, centre, width)

    def scored(self, reach: float) -> ScoredTable:
        """Return a table that holds the scores up to this size."""
        rung = np.ceil(np.log(reach**2 / 2 + SPARE_DEPTH) / np.log(DEEPER))
        depth = float(min(DEEPER**rung, MAX_DEPTH))
        if depth not in self._tables:
            self._tables[depth] = ScoredTable(self.law, depth)
        return self._tables[depth]


class _Conditional(Law):
    def __init__(self, marginal: Marginal, centre: float, width: float) -> None:
        self._marginal, self._centre, self._width = marginal, centre, width
        self.has_atoms, self.has_density = marginal.law.has_atoms, marginal.law.has_density

    def __repr__(self) -> str:
        return f"{self._marginal.law!r}, given the factor,"

    @property
    def extent(self) -> Support:
        return self._marginal.law.extent

    def integrated_spread(self) -> Spread:
        table = Builder(Accuracy(FLOAT_DEPTH, TRUE_TOLERANCE)).table(self)
        return Spread(*spread_of(table, TRUE_TOLERANCE), abs(table.log_mass))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._marginal.values(rng.normal(self._centre, self._width, size))

    def table(self, builder: Builder) -> Table:
        accuracy, lean = builder.accuracy, abs(self._centre)
        own = self._marginal.scored(lean + self._width * np.sqrt(2 * accuracy.depth))
        pieces = [self._reweighted(piece, accuracy) for piece in own.pieces]
        if loose := own.table.loose:  # in a tail, where it weighs most if the factor favours that
            score = (lean + special.ndtri_exp(loose.log_mass)) / self._width
            loose = loose._replace(log_mass=special.log_ndtr(score))
        atoms = self._atoms(own).above_depth(accuracy.depth)
        return Table(atoms, tuple(filter(None, pieces)), loose, own.table.doubt)

    def _atoms(self, own: ScoredTable) -> Atoms:
        atoms, (before, after) = own.table.atoms, own.atom_scores
        low, high = (np.array(own.atom_scores) - self._centre) / self._width
        narrow = (high - low) * (1 + np.abs(low) + np.abs(before)) < NARROW
        at_middle = atoms.log_masses + _log_ratio((before + after) / 2, self._centre, self._width)
        return Atoms(atoms.values, np.where(narrow, at_middle, log_normal_mass(low, high)))

    def _reweighted(self, own: ScoredPiece, accuracy: Accuracy) -> Piece | None:
        log_weight = partial(_log_weight, own, self._centre, self._width)
        return reweight(own.piece, log_weight, accuracy, marks=own.scores.edges, breaks=own.breaks)


@lru_cache(maxsize=64)  # terms that differ only in scale share a shape
def _cut_short(shape: BaseShape) -> BaseShape:
    return Shape(shape.tabulated(SHALLOW), shape.source) if isinstance(shape, Shape) else shape


def _log_weight(own: ScoredPiece, centre: float, width: float, z: Array) -> Array:
    return _log_ratio(own.scores(z), centre, width)


def _log_ratio(scores: Array, centre: float, width: float) -> Array:
    """Return the logarithm of the score's density given the factor, over its own."""
    ratio = (scores**2 - ((scores - centre) / width) ** 2) / 2 - np.log(width)
    return np.where(np.isfinite(scores), ratio, -np.inf)
