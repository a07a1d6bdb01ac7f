"""A law as a table: exact atoms, plus shifted copies of tabulated densities."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import Array, log_shares, log_sum, quiet_numpy
from raresum.tables.atoms import NO_ATOMS, ORIGIN, Addition, Atoms
from raresum.tables.density import Density
from raresum.tables.frame import Frame

POLE_SLOPE = 0.99  # a log-density in z that falls more slowly than 1 has a pole in x
LIGHT_FALL = 0.7  # in z, an exponential tail falls as fast as it is deep
SLAB = 2**18  # pairs of a copy and a point that are read at once


@dataclass(frozen=True, eq=False)
class Piece:
    """Copies of one density in one frame, each moved and weighted by one of `shifts`."""

    density: Density
    frame: Frame
    shifts: Atoms = ORIGIN

    @cached_property
    def copies(self) -> Frame:
        """The frames of all the copies."""
        return self.frame.shifted(self.shifts.values)

    @property
    def poles(self) -> tuple[bool, bool]:
        """Whether the density is infinite at its frame's start, and at its end."""
        rise, fall = self.density.curve.slopes
        return rise < POLE_SLOPE, self.frame.bounded and -fall < POLE_SLOPE

    @property
    def is_light(self) -> bool:
        """Whether the tail falls about exponentially or faster, as its table ends."""
        fall = -self.density.curve.slopes[1]
        return self.frame.bounded or fall > LIGHT_FALL * self.density.accuracy.depth

    def at(self, shifts: Atoms) -> Piece:
        return Piece(self.density, self.frame, shifts)

    def slabs(self, x: Array) -> Iterator[tuple[slice, Array]]:
        """Yield stretches of x, each with its z in every copy: a row for each copy."""
        frames, width = self.copies.take(np.s_[:, None]), max(SLAB // len(self.shifts), 1)
        for start in range(0, x.size, width):
            stretch = slice(start, start + width)
            yield stretch, frames.z(x[stretch])

    @quiet_numpy
    def log_shares(self, z: Array) -> Array:
        """Return the logarithms of the shares of a copy that lie at lower x, and at higher."""
        odds, inside = z.copy(), np.isfinite(z)
        odds[inside] = self.density.log_odds(z[inside])
        return np.array(log_shares(self.frame.sign * odds))


class Loose(NamedTuple):
    """Mass whose place is known only to lie between `low` and `high`, as past a count's cut."""

    log_mass: float = -np.inf
    low: float = np.inf
    high: float = -np.inf

    @classmethod
    def joined(cls, parts: Iterable[Loose]) -> Loose:
        log_masses, lows, highs = zip(cls(), *(part for part in parts if part), strict=True)
        return cls(float(np.logaddexp.reduce(log_masses)), min(lows), max(highs))

    def __bool__(self) -> bool:
        return bool(self.log_mass > -np.inf)

    def widened(self, low: float, high: float) -> Loose:
        return Loose(self.log_mass, self.low + low, self.high + high) if self else self


@dataclass(frozen=True, eq=False)
class Table:
    """What is missing weighs about exp(-depth). `doubt` is the atoms' relative error."""

    atoms: Atoms = NO_ATOMS
    pieces: tuple[Piece, ...] = ()
    loose: Loose = Loose()  # noqa: RUF009 - it is immutable
    doubt: float = 0.0

    @cached_property
    def log_mass(self) -> float:
        parts = [self.atoms.log_mass, *(piece.shifts.log_mass for piece in self.pieces)]
        return float(log_sum(np.array(parts)))

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The least and the greatest value that the table holds, with its loose mass."""
        ends = [self.atoms.values, np.array(self.loose[1:] if self.loose else [])]
        for piece in self.pieces:
            ends += [piece.copies.take([0, -1]).x(z) for z in piece.density.edges[[0, -1]]]
        points = np.concatenate(ends)
        return float(points.min(initial=np.inf)), float(points.max(initial=-np.inf))

    @property
    def is_smooth(self) -> bool:
        """Whether it is one density with one peak and no break inside, and has no atoms."""
        if len(self.pieces) != 1 or len(self.atoms) or len(self.pieces[0].shifts) > 1:
            return False
        density = self.pieces[0].density
        return density.modes.size <= 1 and not density.breaks.size

    @property
    def is_ray(self) -> bool:
        """Whether it is one density on a ray from 0, and nothing else."""
        if len(self.pieces) != 1 or len(self.atoms) or self.loose or self.doubt:
            return False
        frame, shifts = self.pieces[0].frame, self.pieces[0].shifts
        return shifts.values.tolist() == [0] and frame.start == 0 and not frame.bounded

    def weighted(self, log_weight: float) -> Table:
        return Table(
            self.atoms.weighted(log_weight),
            tuple(piece.at(piece.shifts.weighted(log_weight)) for piece in self.pieces),
            self.loose._replace(log_mass=self.loose.log_mass + log_weight),
            self.doubt,
        )

    def shifted(self, shift: float) -> Table:
        def moved(atoms: Atoms) -> Atoms:
            return Addition(atoms, Atoms.single(shift)).result()

        pieces = tuple(piece.at(moved(piece.shifts)) for piece in self.pieces)
        return Table(moved(self.atoms), pieces, self.loose.widened(shift, shift), self.doubt)

    def scaled(self, factor: float) -> Table:
        pieces = tuple(
            Piece(piece.density, piece.frame.scaled(factor), piece.shifts.scaled(factor))
            for piece in self.pieces
        )
        low, high = sorted(factor * end for end in self.loose[1:])
        loose = Loose(self.loose.log_mass, low, high) if self.loose else self.loose
        return replace(self, atoms=self.atoms.scaled(factor), pieces=pieces, loose=loose)

    @quiet_numpy
    def log_tails(self, x: Array, *, closed: bool) -> tuple[Array, Array]:
        """Return the log-mass below x (row 0) and above it (row 1), and their known errors.

        The atom at x counts as below if `closed`. The errors are logarithms, and absolute.
        """
        tails = self.atoms.log_tails(x, closed=closed)
        errors = np.full(tails.shape, -np.inf)
        for piece in self.pieces:
            flaws = piece.density.flaws.facing(piece.frame.sign)
            for stretch, z in piece.slabs(x):
                shares = piece.log_shares(z)
                masses = shares + piece.shifts.log_masses[:, None]
                tails[:, stretch] = np.logaddexp(tails[:, stretch], log_sum(masses, axis=1))
                if flaws:
                    wrong = masses + np.log(flaws.at(np.arange(2)[:, None, None], shares))
                    errors[:, stretch] = np.logaddexp(errors[:, stretch], log_sum(wrong, axis=1))
        return tails, errors


ZERO = Table(ORIGIN)
