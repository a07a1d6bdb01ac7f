"""The same mass in another coordinate: the table of a monotone function of a law."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from raresum.numerics.arrays import Array, quiet_numpy
from raresum.tables.atoms import Atoms
from raresum.tables.density import Density
from raresum.tables.fitting import MAX_PANELS, NOTHING, Accuracy, first_edges, spanning, tabulate
from raresum.tables.frame import Frame
from raresum.tables.table import Piece


class Substitution(Protocol):
    """How the z of a new density leads to that of an old one. A sampler may pickle it."""

    def enter(self, z: Array) -> tuple[Array, Array]:
        """Return the old z, and the logarithm of the new density over the old."""


class Chart(Substitution, Protocol):
    """A change of variable that is one to one, so that `enter` gives ln |d old / d new|."""

    def leave(self, old: Array) -> Array:
        """Return the new z."""


@dataclass(frozen=True, eq=False)
class Warp:
    """The origin of a density that is made from one other, point by point."""

    parts: tuple[Density]
    substitution: Substitution

    def enter(self, z: Array) -> tuple[Array, Array]:
        return self.substitution.enter(z)

    def log_density(self, z: Array) -> Array:
        old, log_factor = self.enter(z)
        return self.parts[0].curve(old) + log_factor


@quiet_numpy
def warp(
    piece: Piece, chart: Chart, frame: Frame, accuracy: Accuracy, *, marks: Array = NOTHING
) -> Piece:
    """Return a single copy of a density in a new frame. The chart bends near the new z `marks`."""
    part = piece.density
    origin = Warp((part,), chart)
    seen = chart.leave(np.concatenate([part.edges, part.outline.points]))
    sign = 1 if seen[0] < seen[part.edges.size - 1] else -1
    marks = marks[(marks > seen.min()) & (marks < seen.max())]
    seen = np.sort(np.append(seen, marks))
    edges = first_edges(seen, origin.log_density(seen), accuracy.depth)
    if edges is None:
        raise ArithmeticError("the density is narrower than floating point can resolve")
    breaks = np.sort(chart.leave(part.breaks))
    edges = spanning(edges, breaks, chart.leave(part.modes) if part.modes.size > 1 else NOTHING)
    witnesses = np.append(seen, chart.leave(part.features))
    panels = tabulate(origin.log_density, edges, accuracy, edges.size + MAX_PANELS, witnesses)
    flaws = part.flaws.facing(sign)
    density = Density(panels, accuracy, origin, breaks=breaks, terms=part.terms, flaws=flaws)
    return Piece(density, frame, Atoms.single(0.0, piece.shifts.log_mass))
