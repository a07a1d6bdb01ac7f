"""Sums of a law on [0, inf) that is too rough for tables, rounded to grids and capped at a top.

Each value is shared between its two neighbours on the grid, so that its mean is kept. A grid cuts
the way from 0 to the top into 2^level steps. As a sum spreads it moves to coarser grids, so every
addition costs about the same. Nothing is subtracted, so both tails keep their digits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raresum import progress
from raresum.numerics.arrays import Array, log_sum_by, quiet_numpy, subdivide
from raresum.numerics.rules import COARSE
from raresum.tables.atoms import Atoms, log_convolve
from raresum.tables.builder import Builder
from raresum.tables.fitting import Accuracy, spanning
from raresum.tables.table import Piece, Table

FINEST_LEVEL = 48  # floats tell the points of this grid apart
MAX_POINTS = 2**20  # that stand for all the copies of a density
PANEL_CUTS = 8  # of each panel of a density, for a few nodes to integrate it


@dataclass(frozen=True, eq=False)
class Rounded(Table):
    """Its atoms are all the points of a grid from the `first` on. Some may have no mass."""

    level: int = 0
    first: int = 0


class Rounder(Builder):
    """It adds only the tables that it made, none of which has many more than `size` points."""

    def __init__(self, accuracy: Accuracy, top: float, size: int) -> None:
        super().__init__(accuracy)
        self.top, self.size = top, size

    @quiet_numpy
    def rounded(self, table: Table) -> Rounded:
        low, high = np.clip(table.reach, 0, self.top)
        halvings = np.floor(np.log2(self.size * self.top / (high - low)))
        level = int(np.fmin(halvings, FINEST_LEVEL))
        step = math.ldexp(self.top, -level)
        first, last = math.floor(low / step), math.ceil(high / step)
        values, log_masses = as_points(table, step * np.arange(first, last + 1.0))
        places = np.clip(values / step - first, 0, last - first)
        return self._made_of(level, first, shared(places, log_masses))

    def foresee(self, table: Table, copies: int) -> None:
        """No sum is too rough."""

    @quiet_numpy
    def add_all(self, pairs: Sequence[tuple[Table, Table]]) -> list[Table]:
        sums: list[Table] = []
        for a, b in pairs:
            assert isinstance(a, Rounded) and isinstance(b, Rounded)
            progress.tick()
            level = min(a.level, b.level)
            (i, of_a), (j, of_b) = (
                _coarser(own.first, own.atoms.log_masses, own.level - level) for own in (a, b)
            )
            sums.append(self._made_of(level, i + j, log_convolve(of_a, of_b)))
        return sums

    def _made_of(self, level: int, first: int, log_masses: Array) -> Rounded:
        if (inside := max(2**level - first, 0)) < log_masses.size:
            beyond = np.logaddexp.reduce(log_masses[inside:])
            first, log_masses = min(first, 2**level), np.append(log_masses[:inside], beyond)
        start, end = (log_masses > -self.accuracy.depth).nonzero()[0][[0, -1]].tolist()
        halvings = max(math.ceil(math.log2(max(end - start, 1) / self.size)), 0)
        first, log_masses = _coarser(first + start, log_masses[start : end + 1], halvings)
        level -= halvings
        values = math.ldexp(self.top, -level) * np.arange(
            first, first + log_masses.size, dtype=float
        )
        return Rounded(Atoms(values, log_masses), level=level, first=first)


@quiet_numpy
def as_points(table: Table, cuts: Array) -> tuple[Array, Array]:
    """Return places and log-masses that integrate against any function smooth between the cuts."""
    parts = [(table.atoms.values, table.atoms.log_masses)]
    parts += [_nodes(piece, cuts) for piece in table.pieces]
    values, log_masses = (np.concatenate(column) for column in zip(*parts, strict=True))
    return values, log_masses


def _nodes(piece: Piece, cuts: Array) -> tuple[Array, Array]:
    """Where the copies are many they blur one another, and so need not all heed every cut."""
    own, copies = piece.density.edges, piece.copies.take(np.s_[:, None])
    crossings = copies.z(cuts[:: 1 + cuts.size * len(piece.shifts) // MAX_POINTS]).ravel()
    room = MAX_POINTS // (len(piece.shifts) * COARSE.nodes.size)
    if crossings.size > room:
        crossings = np.sort(crossings[np.isfinite(crossings)])
        crossings = crossings[:: 1 + crossings.size // max(room, 1)]
    edges = spanning(own, subdivide(own, PANEL_CUTS), crossings)
    z = COARSE.points(edges[:-1], edges[1:])
    logs = piece.density.curve.by_column(z) + np.log(COARSE.weights[:, None] * np.diff(edges) / 2)
    return copies.x(z.ravel()).ravel(), np.add.outer(piece.shifts.log_masses, logs.ravel()).ravel()


def _coarser(first: int, log_masses: Array, halvings: int) -> tuple[int, Array]:
    if not halvings:
        return first, log_masses
    start, offset = divmod(first, 2**halvings)
    return start, shared((offset + np.arange(log_masses.size)) / 2**halvings, log_masses)


def shared(places: Array, log_masses: Array) -> Array:
    """Return the log-masses at 0, 1, 2, ..., if each place shares its own between two of them."""
    below = places.astype(np.intp)
    upward = places - below
    index = np.concatenate([below, np.ceil(places).astype(np.intp)])
    shares = np.concatenate([log_masses + np.log1p(-upward), log_masses + np.log(upward)])
    return log_sum_by(index, shares, index.max() + 1)
