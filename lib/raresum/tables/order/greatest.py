"""The greatest of independent terms.

Its distribution function is the product of theirs, so its density is each term's, weighted by the
chance that all the others are smaller. Nothing is subtracted, and both tails keep their digits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from raresum.numerics.arrays import Array, log_shares, log_sum, quiet_numpy
from raresum.numerics.logarithms import log_one_less_exp
from raresum.tables.atoms import Atoms, union
from raresum.tables.compaction import cuts_of
from raresum.tables.fitting import Accuracy
from raresum.tables.frame import Frame
from raresum.tables.order.copies import CopyCount
from raresum.tables.order.reader import TableReader
from raresum.tables.reweight import piece_of
from raresum.tables.survey import Source
from raresum.tables.table import Loose, Piece, Table

SLIVER = 60.0  # nats: an atom so much lighter than the tail below it stands for a density
MOST_AT_ONCE = 50  # of the terms that are at or near the greatest value, and so add to its error


@dataclass(frozen=True)
class Field:
    """All that compete. The numbers of `copies` add up, and hold for each row of the tails."""

    copies: Sequence[CopyCount]

    def log_all(self, below: Array, above: Array) -> Array:
        """Return ln G for each row, given its tails."""
        return np.sum([own.log_all(below, above) for own in self.copies], axis=0)

    def log_rise(self, below: Array, mass: Array, above: Array) -> Array:
        rises = [own.log_rise(below, mass, above) for own in self.copies]
        return np.where(mass > -np.inf, np.logaddexp.reduce(rises), -np.inf)

    @property
    @quiet_numpy
    def log_empty(self) -> float:
        """The log-probability that there is no term at all."""
        return float(self.log_all(np.full((1, 1), -np.inf), np.zeros((1, 1))).sum())

    @quiet_numpy
    def log_atoms(self, below: Array, mass: Array, above: Array) -> Array:
        """Return the log-probability that the greatest is at an atom, given each row's there."""
        tails = log_shares(np.logaddexp(below, mass) - above)
        rise = np.logaddexp.reduce(self.log_rise(below, mass, above))
        return self.log_all(*tails).sum(axis=0) + log_one_less_exp(rise)

    @quiet_numpy
    def log_densities(self, density: Array, below: Array, above: Array) -> Array:
        """Return each row's part of the log-density."""
        below, above = log_shares(below - above)
        sliver = below - SLIVER
        parts = density + self.log_rise(below, sliver, above) - sliver
        parts += self.log_all(below, above).sum(axis=0)
        return np.where(np.isnan(parts), -np.inf, parts)


@quiet_numpy
def greatest(tables: Sequence[Table], field: Field, size: float, accuracy: Accuracy) -> Table:
    """Return the greatest of about `size` terms, given accurate tables. With no term it is 0."""
    values = union([table.atoms for table in tables]).values
    rows = [
        [
            own.log_tails(values, closed=False)[0][0],
            own.atoms.log_mass_at(values),
            own.log_tails(values, closed=True)[0][1],
        ]
        for own in tables
    ]
    log_masses = field.log_atoms(*np.swapaxes(rows, 0, 1))
    atoms = Atoms.gathered(np.append(values, 0.0), np.append(log_masses, field.log_empty))

    pieces = [_piece(TableReader(tables, frame), field, accuracy) for frame in _frames(tables)]
    loose = Loose.joined(table.loose for table in tables)
    loose = loose._replace(log_mass=loose.log_mass + np.log(size))
    doubt = max(table.doubt for table in tables) * min(size, MOST_AT_ONCE)
    if values.size and any(piece.density.flaws for table in tables for piece in table.pieces):
        seen = values[log_masses > accuracy.margin - accuracy.depth]
        for table in tables:
            tails, wrong = table.log_tails(seen, closed=True)
            errors = np.nan_to_num(np.exp(wrong.min(axis=0) - tails[0]))
            doubt += errors.max(initial=0) * min(size, MOST_AT_ONCE)
    return Table(atoms.above_depth(accuracy.depth), tuple(filter(None, pieces)), loose, doubt)


def _frames(tables: Sequence[Table]) -> list[Frame]:
    """Return frames that cover the density, and end wherever its digits depend on an end."""
    if not (pieces := [piece for table in tables for piece in table.pieces]):
        return []
    lower = max(
        min([*table.atoms.values[:1], *(piece.copies.lower[0] for piece in table.pieces)])
        for table in tables
    )
    lower = max(lower, min(piece.copies.lower[0] for piece in pieces))
    upper = max(piece.copies.upper[-1] for piece in pieces)
    cuts = sorted({lower, upper} | {cut for cut in cuts_of(pieces) if lower < cut < upper})
    unit = max(abs(piece.frame.unit) for piece in pieces)
    return [Frame.between(float(a), float(b), unit) for a, b in pairwise(cuts) if lower < upper]


@dataclass(frozen=True)
class _Density:
    reader: TableReader
    field: Field

    def __call__(self, z: Array) -> Array:
        return log_sum(self.field.log_densities(*self.reader(z)))

    def errors(self, z: Array) -> Array:
        """A term's error counts by its share of the density, and by its part in the weight."""
        density, below, above = self.reader(z)
        parts = self.field.log_densities(density, below, above)
        weights = self.field.log_all(*log_shares(below - above)) / (below - 1)
        shares = np.nan_to_num(np.exp(parts - log_sum(parts)) + weights)
        return (shares * self.reader.errors(self.reader.frame.x(z))).sum(axis=0)


def _piece(reader: TableReader, field: Field, accuracy: Accuracy) -> Piece | None:
    density = _Density(reader, field)
    return piece_of(
        density,
        Source(density),
        reader.frame,
        accuracy,
        marks=reader.marks,
        breaks=reader.breaks,
        errors=density.errors if reader.is_flawed else None,
    )
