"""A term's law given the factor: its own table, reweighted through its normal score.

Given the factor, the score is normal with a new mean and a smaller spread. So an atom takes the new
probability of its range of scores, and a density is multiplied by the ratio of the two normals.
"""

from functools import cached_property

import numpy as np
from scipy import special

from raresum.engines.protocol import FLOAT_DEPTH
from raresum.laws.base import Law, Spread
from raresum.laws.continuous import LogNormal
from raresum.laws.margins import quantiles
from raresum.laws.one_factor.scores import ScoredPiece, ScoredTable, log_normal_mass
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, distinct, quiet_numpy
from raresum.tables.atoms import Atoms
from raresum.tables.builder import TRUE_TOLERANCE, Builder
from raresum.tables.density import MAX_DEPTH, Density
from raresum.tables.fitting import MAX_PANELS, Accuracy, first_edges, spanning, tabulate
from raresum.tables.flaws import NONE, Flaws
from raresum.tables.moments import spread_of
from raresum.tables.survey import Source
from raresum.tables.table import Piece, Table

SPARE_DEPTH = 60.0  # a term's own table goes so much deeper than the scores that are needed
DEEPER = 4.0  # the ratio of the depths of a term's own tables
NARROW = 1e-4  # a range of scores this short is weighed at its middle, as a difference would cancel
LANDMARKS = np.array([0, 1, 2.5, 5, 10, 20, 40, 100, 300, 1000])  # in conditional deviations


class Marginal:
    """A term, with the tables of its own law that all its conditional laws share."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self._tables: dict[float, ScoredTable] = {}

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

    @property
    def extent(self) -> Support:
        return self._marginal.law.extent

    @cached_property
    def spread(self) -> Spread:
        table = Builder(Accuracy(FLOAT_DEPTH, TRUE_TOLERANCE)).table(self)
        return Spread(*spread_of(table, TRUE_TOLERANCE), abs(table.log_mass))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return quantiles(self._marginal.law, rng.normal(self._centre, self._width, size))

    def table(self, builder: Builder) -> Table:
        accuracy, lean = builder.accuracy, abs(self._centre)
        own = self._marginal.scored(lean + self._width * np.sqrt(2 * accuracy.depth))
        pieces = [self._reweighted(piece, accuracy) for piece in own.pieces]
        if loose := own.table.loose:  # in a tail, where it weighs most if the factor favours that
            score = (lean + special.ndtri_exp(loose.log_mass)) / self._width
            loose = loose._replace(log_mass=special.log_ndtr(score))
        atoms = self._atoms(own).above_depth(accuracy.depth)
        return Table(atoms, tuple(filter(None, pieces)), loose, own.table.doubt)

    def _standard(self, scores: Array) -> Array:
        return (scores - self._centre) / self._width

    def _log_ratio(self, scores: Array) -> Array:
        ratio = (scores**2 - self._standard(scores) ** 2) / 2 - np.log(self._width)
        return np.where(np.isfinite(scores), ratio, -np.inf)

    def _atoms(self, own: ScoredTable) -> Atoms:
        atoms, (before, after) = own.table.atoms, own.atom_scores
        low, high = self._standard(before), self._standard(after)
        narrow = (high - low) * (1 + np.abs(low) + np.abs(before)) < NARROW
        at_middle = atoms.log_masses + self._log_ratio((before + after) / 2)
        return Atoms(atoms.values, np.where(narrow, at_middle, log_normal_mass(low, high)))

    @quiet_numpy
    def _reweighted(self, own: ScoredPiece, accuracy: Accuracy) -> Piece | None:
        source, frame = own.piece.density, own.piece.copies.take(0)

        def log_density(z: Array) -> Array:
            return source.curve(z) + own.piece.shifts.log_mass + self._log_ratio(own.scores(z))

        z, landmarks = own.scan, np.concatenate([-LANDMARKS, LANDMARKS])
        known = frame.sign * self._standard(own.scores(z))
        for _ in range(2):  # the second pass resolves a peak that is narrower than the scan
            z = distinct(np.append(z, np.interp(landmarks, known, z)))
            known = frame.sign * self._standard(own.scores(z))
        edges = first_edges(z, log_density(z), accuracy.depth)
        if edges is None:
            return None
        edges = spanning(edges, own.breaks, source.modes if source.modes.size > 1 else own.breaks)
        witnesses = (source.edges[1:] + source.edges[:-1]) / 2
        panels = tabulate(log_density, edges, accuracy, edges.size + MAX_PANELS, witnesses)

        flaws = NONE
        if source.flaws:  # each stays where it is, and so moves to a new probability
            odds, tails = source.log_odds(z), special.log_ndtr([known, -known])
            flaws = Flaws.located(source.flaws.at(odds > 0, -np.abs(odds)), tails)
        origin = Source(log_density)
        found = Density(panels, accuracy, origin, breaks=own.breaks, flaws=flaws, normalised=False)
        return Piece(found.as_share(found.log_mass), frame, Atoms.single(0.0, found.log_mass))
