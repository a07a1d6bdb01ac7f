"""A law's table, with the normal score of each of its values."""

from dataclasses import replace

import numpy as np

from raresum.laws.base import Law
from raresum.laws.scores import scores_of
from raresum.numerics.arrays import Array, distinct, log_sum
from raresum.numerics.piecewise import Piecewise, end_slopes, fit
from raresum.numerics.rules import FINE
from raresum.tables.builder import Builder
from raresum.tables.compaction import flattened
from raresum.tables.fitting import MAX_PANELS, Accuracy, spanning
from raresum.tables.survey import ACCURACY
from raresum.tables.table import Piece, Table

SCORE_TOLERANCE = 1e-11


class ScoredTable:
    """A law's table, with the scores before and after each atom, and along each density."""

    def __init__(self, law: Law, depth: float) -> None:
        accuracy = Accuracy(depth, ACCURACY.tolerance)
        table = law.usable_table(Builder(accuracy))
        if any(len(piece.shifts) > 1 for piece in table.pieces):
            table = replace(table, pieces=tuple(flattened(table.pieces, accuracy)))
        self.table, self.pieces = table, [ScoredPiece(table, piece) for piece in table.pieces]
        self.atom_scores = [
            _scores(table.log_tails(table.atoms.values, closed=after)[0]) for after in (False, True)
        ]


class ScoredPiece:
    """The `scores` along a single copy of a density. They bend at `breaks`, where others start."""

    def __init__(self, table: Table, piece: Piece) -> None:
        frame, atoms = piece.copies.take(0), table.atoms
        others = [other for other in table.pieces if other is not piece]
        # Rounding may put a point on an atom at the frame's upper end.
        short_of_end = atoms.count_below(np.array(frame.upper), closed=False)
        atom_tails = atoms.log_tails(np.append(atoms.values, np.inf), closed=False)

        def scores(z: Array) -> Array:
            passed = np.minimum(atoms.count_below(frame.x(z), closed=True), short_of_end)
            parts = [atom_tails[:, passed], piece.log_shares(z) + piece.shifts.log_mass]
            for other in others:
                moved = frame.move(z, other.copies.take(0))
                parts.append(other.log_shares(moved) + other.shifts.log_mass)
            return _scores(log_sum(np.array(parts)))

        ends = [end for other in others for end in (other.copies.lower, other.copies.upper)]
        corners = frame.z(np.concatenate([atoms.values, *ends]))
        self.piece, self.breaks = piece, distinct(np.append(piece.density.breaks, corners))
        edges = spanning(piece.density.edges, self.breaks)
        panels = fit(scores, edges, FINE, lambda _: SCORE_TOLERANCE, edges.size + MAX_PANELS)
        self.scores = Piecewise(panels, end_slopes(panels))


def _scores(log_tails: Array) -> Array:
    """Return normal scores from the logarithms of the mass below (row 0) and above (row 1)."""
    return scores_of(*(log_tails - np.logaddexp(*log_tails)))
