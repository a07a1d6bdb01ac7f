"""The product of two tables, of which one has too many atoms or breaks to multiply one by one."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from raresum.engines.smoothing.scales import scale_mixture
from raresum.numerics.arrays import quiet_numpy, subdivide
from raresum.numerics.ties import times
from raresum.tables.atoms import Atoms, TooRough, union
from raresum.tables.builder import Builder
from raresum.tables.flaws import NONE, Flaws
from raresum.tables.multiplication import multiply
from raresum.tables.table import Loose, Piece, Table

FEW_VALUES = 16  # of a factor, each of which gets a copy of the other factor
FEW_BREAKS = 40  # with more, the sum of two logarithms is slow to tabulate
POINTS = 30_000  # that stand for a density with more breaks
NODES, WEIGHTS = legendre.leggauss(3)


def is_crowded(table: Table) -> bool:
    return len(table.atoms) > FEW_VALUES or _breaks(table) > FEW_BREAKS


def _breaks(table: Table) -> int:
    return sum(piece.density.breaks.size for piece in table.pieces)


@quiet_numpy
def multiply_crowded(first: Table, second: Table, builder: Builder) -> Table:
    """Multiply two tables that are fine enough for a sampler to take as true."""
    atoms = [Table(table.atoms) for table in (first, second)]
    densities = [Table(pieces=table.pieces) for table in (first, second)]
    parts = [Table(doubt=first.doubt + second.doubt)]
    if len(first.atoms) and len(second.atoms):
        parts.append(multiply(atoms[0], atoms[1], builder))
    for own, other in (first, second), (second, first):
        if own.loose:
            ends = times(np.array(own.loose[1:])[:, None], np.array(other.reach))
            parts.append(Table(loose=Loose(own.loose.log_mass, ends.min(), ends.max())))
    for spread, factor in zip(densities, atoms[::-1], strict=True):
        if spread.pieces:
            many = len(factor.atoms) > FEW_VALUES
            mixed = scale_mixture(spread, factor.atoms, builder.accuracy) if many else None
            parts.append(mixed or multiply(spread, factor, builder))
    if first.pieces and second.pieces:
        smooth, rough = sorted(densities, key=_breaks)
        parts.append(_of_densities(smooth, rough, builder))
    return builder.mix(parts, np.zeros(len(parts)))


def _of_densities(smooth: Table, rough: Table, builder: Builder) -> Table:
    """Add their logarithms, or else mix one over points that stand for the other."""
    if _breaks(rough) <= FEW_BREAKS or any(len(piece.shifts) > 1 for piece in rough.pieces):
        return multiply(smooth, rough, builder)
    # A mixture over points would show every jump of the smooth factor.
    if _breaks(smooth) or any(piece.frame.bounded for piece in smooth.pieces):
        with suppress(TooRough):
            return multiply(smooth, rough, builder)
    points = union([_as_points(piece) for piece in rough.pieces])
    if (mixed := scale_mixture(smooth, points, builder.accuracy)) is None:
        return multiply(smooth, rough, builder)
    flaws: Flaws = NONE
    for piece in rough.pieces:
        flaws |= piece.density.flaws.facing(piece.frame.sign)
    if min(smooth.reach[0], rough.reach[0]) < 0:  # then either tail may lead to either
        flaws |= flaws.facing(-1)
    pieces = (replace(one, density=one.density.with_flaws(flaws)) for one in mixed.pieces)
    return replace(mixed, pieces=tuple(pieces))


def _as_points(piece: Piece) -> Atoms:
    """Return Gauss's points for a single copy, with their masses."""
    density = piece.density
    edges = subdivide(density.edges, 1 + POINTS // NODES.size // density.edges.size)
    half = np.diff(edges) / 2
    z = edges[:-1] + half * (1 + NODES[:, None])
    log_masses = density.curve(z) + np.log(WEIGHTS[:, None] * half) + piece.shifts.log_mass
    return Atoms.gathered(piece.copies.take(0).x(z).ravel(), log_masses.ravel())
