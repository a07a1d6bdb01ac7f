"""One table for many pieces, or for the stretch of them that lies within a frame."""

from collections.abc import Sequence

import numpy as np

from raresum.numerics.arrays import Array, distinct, log_difference, log_sum, quiet_numpy
from raresum.tables.atoms import Atoms, TooRough
from raresum.tables.density import Density
from raresum.tables.fitting import MAX_PANELS, NOTHING, Accuracy, first_edges, spanning, tabulate
from raresum.tables.flaws import NONE
from raresum.tables.frame import Frame
from raresum.tables.table import SLAB, Piece

MAX_MERGED = 3000  # each is read at every node of the table
MAX_WITNESSES = 3000
SOFT_TERMS = 8  # a sum of more terms starts and ends smoothly
STANDS_OUT = 0.5  # nats: a copy that is within this of the total has a peak of its own


class Merge:
    """The density of the pieces within `frame`, where they weigh exp(`log_mass`) together."""

    @quiet_numpy
    def __init__(self, pieces: Sequence[Piece], frame: Frame) -> None:
        self.frame = frame
        masses = [_log_masses_within(piece, frame) for piece in pieces]
        self.log_mass = float(log_sum(np.concatenate(masses)))
        self.pieces = [
            piece.at(piece.shifts[mass > -np.inf]) if mass.min() == -np.inf else piece
            for piece, mass in zip(pieces, masses, strict=True)
            if mass.max() > -np.inf
        ]
        self.parts = tuple(piece.density for piece in self.pieces)
        self.size = sum(len(piece.shifts) for piece in self.pieces)

    def enter(self, copies: Frame, z: Array) -> tuple[Array, Array]:
        """Return the points' z in the copies, and ln(dz_copy/dz) less the mass: -inf outside."""
        inner = self.frame.move(z, copies)
        inside = np.isfinite(inner)
        inner = np.where(inside, inner, 0)
        stretch = self.frame.log_jacobian(z) - copies.log_jacobian(inner)
        return inner, np.where(inside, stretch - self.log_mass, -np.inf)

    def _log_own(self, piece: Piece, z: Array) -> Array:
        """Return each copy's part of the log-density: a row for each copy."""
        inner, stretch = self.enter(piece.copies.take(np.s_[:, None]), z)
        return piece.density.curve(inner) + stretch + piece.shifts.log_masses[:, None]

    def log_joint(self, z: Array) -> Array:
        return np.concatenate([self._log_own(piece, z) for piece in self.pieces])

    def log_density(self, z: Array) -> Array:
        slabs = np.array_split(z, 1 + z.size * self.size // SLAB)
        return np.concatenate([log_sum(self.log_joint(slab)) for slab in slabs])

    def _brought(self, piece: Piece, z: Array) -> Array:
        """Return points of a piece's table in our frame: a row for each copy."""
        return piece.copies.take(np.s_[:, None]).move(z, self.frame)

    def _landmarks(self, depth: float) -> Array:
        outlines = [self._brought(piece, piece.density.outline.points) for piece in self.pieces]
        points = np.concatenate([outline.ravel() for outline in outlines])
        # Where the frame cuts a piece, the density falls only as the gap to the frame's end.
        ladder = 2.0 ** np.arange(np.log2(depth) + 3)
        ends = points[np.isfinite(points)]
        inner = (ends.min(), ends.max()) if ends.size else (0.0, 0.0)
        return distinct(np.concatenate([points, inner, inner[0] - ladder, inner[1] + ladder]))

    def _notable(self, accuracy: Accuracy) -> tuple[Array, Array]:
        """Return the copies' peaks that stand out, and their breaks and ends that show."""
        peaks, heights, corners, claims = [], [], [], []
        for piece in self.pieces:
            density = piece.density
            modes = self._brought(piece, np.append(density.modes, density.outline.peak))
            own = np.where(np.isfinite(modes), self._log_own(piece, np.nan_to_num(modes)), -np.inf)
            ends = [-np.inf, np.inf] if density.terms <= SOFT_TERMS else []
            breaks = self._brought(piece, np.append(density.breaks, ends))
            # A copy whose peak lies outside the frame may be of any height within it.
            height = np.where(np.isfinite(modes[:, -1]), own.max(axis=1), np.inf)
            peaks.append(modes[:, :-1].ravel())
            heights.append(own[:, :-1].ravel())
            corners.append(breaks.ravel())
            claims.append(np.repeat(height, breaks.shape[1]))

        def showing(points: list[Array], levels: list[Array], within: float) -> Array:
            z, level = np.concatenate(points), np.concatenate(levels)
            kept = np.isfinite(z) & (level > -accuracy.depth)
            return distinct(z[kept][level[kept] > self.log_density(z[kept]) - within])

        return showing(peaks, heights, STANDS_OUT), showing(corners, claims, accuracy.margin)

    @quiet_numpy
    def tabulated(self, accuracy: Accuracy) -> Piece | None:
        """Return the merged piece, unless it is lighter than the depth."""
        if self.log_mass < -accuracy.depth:
            return None
        if self.size > MAX_MERGED:
            raise TooRough
        landmarks = self._landmarks(accuracy.depth)
        edges = first_edges(landmarks, self.log_density(landmarks), accuracy.depth)
        if edges is None:
            raise ArithmeticError("the density is narrower than floating point can resolve")
        peaks, breaks = self._notable(accuracy)
        edges = spanning(edges, peaks if peaks.size > 1 else NOTHING, breaks)

        features = [self._brought(piece, piece.density.features).ravel() for piece in self.pieces]
        witnesses = np.concatenate([landmarks[:: 1 + landmarks.size // MAX_WITNESSES], *features])
        panels = tabulate(self.log_density, edges, accuracy, edges.size + MAX_PANELS, witnesses)
        flaws = NONE
        for piece in self.pieces:
            own = piece.density.flaws.facing(piece.frame.sign * self.frame.sign)
            flaws |= own.as_part(piece.shifts.log_mass - self.log_mass)
        terms = min(part.terms for part in self.parts)
        density = Density(panels, accuracy, self, breaks=breaks, terms=terms, flaws=flaws)
        return Piece(density, self.frame, Atoms.single(0.0, self.log_mass))


def merged(pieces: Sequence[Piece], lower: float, upper: float, accuracy: Accuracy) -> list[Piece]:
    """Return what the pieces hold between two points, not both infinite, as one piece or none."""
    lower = max(lower, min(piece.copies.lower[0] for piece in pieces))
    upper = min(upper, max(piece.copies.upper[-1] for piece in pieces))
    if not lower < upper:
        return []
    heaviest = max(pieces, key=lambda piece: piece.shifts.log_mass)
    frame = Frame.between(float(lower), float(upper), abs(heaviest.frame.unit))
    piece = Merge(pieces, frame).tabulated(accuracy)
    return [piece] if piece else []


def _log_masses_within(piece: Piece, frame: Frame) -> Array:
    """Return the log-mass that each copy has within a frame."""
    ends = np.array([-np.inf, np.inf])[:: frame.sign]
    z = frame.move(ends, piece.copies.take(np.s_[:, None]))
    z = np.where(np.isnan(z), ends * frame.sign * piece.frame.sign, z)
    below, above = piece.log_shares(z)
    from_below = log_difference(below[:, 1], below[:, 0])
    from_above = log_difference(above[:, 0], above[:, 1])
    return np.where(below[:, 1] < above[:, 0], from_below, from_above) + piece.shifts.log_masses
