"""Several tables, read at once along one frame."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import Array, distinct, log_shares, log_sum, quiet_numpy, subdivide
from raresum.numerics.piecewise import Piecewise, fit
from raresum.numerics.rules import FINE
from raresum.tables.atoms import TooRough
from raresum.tables.density import Density
from raresum.tables.fitting import MAX_PANELS, NOTHING, spanning
from raresum.tables.frame import Frame
from raresum.tables.merge import SOFT_TERMS
from raresum.tables.table import SLAB, Piece, Table

ODDS_TOLERANCE = 1e-11  # of the interpolants that make tails fast
MAX_MARKS = 300  # points of the tables' outlines, of which many tables give more than are needed
MAX_WORK = 3e6  # copies of densities times the kinks, at each of which every copy is read


class _Alike(NamedTuple):
    """Pieces that differ only in their unit and their weights, so that one look-up serves all."""

    piece: Piece
    log_odds: Piecewise
    tables: np.ndarray
    offsets: Array
    log_masses: Array


class TableReader:
    """`marks` are the z that show where the tables lie, and `breaks` those of their kinks."""

    @quiet_numpy
    def __init__(self, tables: Sequence[Table], frame: Frame) -> None:
        self.tables, self.frame = tables, frame
        groups = defaultdict(list)
        for index, table in enumerate(tables):
            for piece in table.pieces:
                key = piece.density, piece.frame.start, piece.frame.end, *piece.shifts.values
                groups[key].append((index, piece))
        self._groups = [_alike(*zip(*group, strict=True)) for group in groups.values()]
        self._size = sum(group.log_masses.size for group in self._groups) + len(tables)
        self._atoms = [
            (index, frame.sign * frame.z(table.atoms.values), _steps(table))
            for index, table in enumerate(tables)
            if len(table.atoms)
        ]
        corners = self._brought(_corners)
        self.breaks = distinct(
            np.concatenate([corners, *(frame.sign * z for _, z, _ in self._atoms)])
        )
        if self._size * self.breaks.size > MAX_WORK:
            raise TooRough
        self.marks = self._marks()

    def _brought(self, z_of: Callable[[Density], Array]) -> Array:
        """Return points of every density in our frame."""
        found = [NOTHING]
        for piece, _, _, offsets, _ in self._groups:
            z = (z_of(piece.density) - offsets[:, None]).ravel()
            found.append(piece.copies.take(np.s_[:, None]).move(z, self.frame).ravel())
        return np.concatenate(found)

    def _marks(self) -> Array:
        outlines = self._brought(lambda density: subdivide(density.outline.points, 3))
        points = distinct(np.append(outlines, self.breaks))
        points = points if points.size else np.zeros(1)
        bumps = self._brought(lambda density: np.append(density.features, density.modes))
        # Where the frame cuts a piece, the density falls only as the gap to the frame's end.
        depth = max(group.piece.density.accuracy.depth for group in self._groups)
        ladder = 2.0 ** np.arange(-1, np.log2(depth) + 3)
        around = subdivide(self.breaks, 2) if self.breaks.size else self.breaks
        kept = points[:: 1 + points.size // MAX_MARKS]
        return distinct(
            np.concatenate([kept, around, bumps, points[0] - ladder, points[-1] + ladder])
        )

    @quiet_numpy
    def __call__(self, z: Array) -> Array:
        """Return the logarithms of the density of z, and of the mass at lower x and at higher.

        Each of the three has a row for each table.
        """
        slabs = np.array_split(z, 1 + z.size * self._size // SLAB)
        return np.concatenate([self._read(slab) for slab in slabs], axis=-1)

    def _read(self, z: Array) -> Array:
        found = np.full((3, len(self.tables), z.size), -np.inf)
        for index, places, steps in self._atoms:
            found[1:, index] = steps[:, places.searchsorted(self.frame.sign * z)]
        for piece, log_odds, tables, offsets, log_masses in self._groups:
            copies = piece.copies.take(np.s_[:, None])
            moved = self.frame.move(z, copies)
            inside = np.isfinite(moved)
            own = np.where(inside, moved, 0)
            stretch = np.where(
                inside, self.frame.log_jacobian(z) - copies.log_jacobian(own), -np.inf
            )
            own = own + offsets[:, None, None]
            odds = copies.sign * np.where(inside, log_odds(own), moved)
            logs = np.array([piece.density.curve(own) + stretch, *log_shares(odds)])
            logs += log_masses[:, :, None]
            logs = log_sum(logs, axis=2) if len(piece.shifts) > 1 else logs[:, :, 0]
            for rows in _without_repeats(tables):
                found[:, tables[rows]] = np.logaddexp(found[:, tables[rows]], logs[:, rows])
        return found

    @property
    def is_flawed(self) -> bool:
        return any(piece.density.flaws for table in self.tables for piece in table.pieces)

    @quiet_numpy
    def errors(self, x: Array) -> Array:
        """Return the relative error of each table's smaller tail."""
        found = (table.log_tails(x, closed=True) for table in self.tables)
        return np.nan_to_num([np.exp(wrong.min(0) - tails.min(0)) for tails, wrong in found])


def _alike(tables: Sequence[int], pieces: Sequence[Piece]) -> _Alike:
    density = pieces[0].density
    edges = spanning(density.edges)
    panels = fit(density.log_odds, edges, FINE, lambda _: ODDS_TOLERANCE, edges.size + MAX_PANELS)
    rise, fall = density.curve.slopes
    units = np.array([piece.frame.log_unit for piece in pieces])
    masses = np.array([piece.shifts.log_masses for piece in pieces])
    return _Alike(
        pieces[0], Piecewise(panels, (rise, -fall)), np.array(tables), units[0] - units, masses
    )


def _steps(table: Table) -> Array:
    """Return the log-mass of the first so many atoms, and of the others."""
    return table.atoms.log_tails(np.append(table.atoms.values, np.inf), closed=False)


def _corners(density: Density) -> Array:
    return np.append(density.breaks, [-np.inf, np.inf] if density.terms <= SOFT_TERMS else [])


def _without_repeats(indices: np.ndarray) -> list[np.ndarray]:
    """Divide sorted indices into sets in which none comes twice."""
    ranks = np.arange(indices.size) - indices.searchsorted(indices)
    return [ranks == rank for rank in range(ranks.max() + 1)]
