"""A density times a weight. The product's mass is found as it is tabulated."""

from dataclasses import dataclass

import numpy as np

from raresum.numerics.arrays import Array, Curve, distinct, log_shares, quiet_numpy, subdivide
from raresum.tables.atoms import Atoms
from raresum.tables.density import Density, Origin
from raresum.tables.fitting import MAX_PANELS, NOTHING, Accuracy, first_edges, spanning, tabulate
from raresum.tables.flaws import Flaws
from raresum.tables.frame import Frame
from raresum.tables.table import Piece
from raresum.tables.warp import Warp

SCAN = 4  # points to a panel, where a table is searched for the product's peak or read for flaws
ZOOM, ZOOMS = 8, 12  # so many closer looks, each this much finer, resolve any peak that floats can
RESOLVED = 2.0  # nats: a peak is resolved once its neighbours are within this


@dataclass(frozen=True)
class _Weight:
    log_weight: Curve
    log_mass: float

    def enter(self, z: Array) -> tuple[Array, Array]:
        return z, self.log_weight(z) + self.log_mass


@quiet_numpy
def reweight(
    piece: Piece,
    log_weight: Curve,
    accuracy: Accuracy,
    *,
    marks: Array = NOTHING,
    breaks: Array = NOTHING,
) -> Piece | None:
    """Return a single copy times exp(`log_weight`(z)), unless that is lighter than the depth.

    The weight is smooth but at the z `breaks`, and `marks` are z at which it changes fast.
    """
    part = piece.density
    origin = Warp((part,), _Weight(log_weight, piece.shifts.log_mass))

    def errors(z: Array) -> Array:  # each flaw stays where it is, and so gets a new probability
        odds = part.log_odds(z)
        return part.flaws.at(odds > 0, -np.abs(odds))

    return piece_of(
        origin.log_density,
        origin,
        piece.copies.take(0),
        accuracy,
        marks=np.concatenate([subdivide(part.edges, SCAN), part.modes, marks]),
        breaks=distinct(np.append(part.breaks, breaks)),
        errors=errors if part.flaws else None,
    )


@quiet_numpy
def piece_of(
    log_density: Curve,
    origin: Origin,
    frame: Frame,
    accuracy: Accuracy,
    *,
    marks: Array,
    breaks: Array = NOTHING,
    errors: Curve | None = None,
) -> Piece | None:
    """Tabulate a density of z whose mass is unknown, unless that is lighter than the depth.

    `marks` span the mass and show every bump. `errors` gives the density's relative error at z.
    """
    z = distinct(marks)
    z, values = _with_peak(log_density, z, log_density(z))
    edges = first_edges(z, values, accuracy.depth)
    if edges is None:
        return None
    edges = spanning(edges, breaks)
    panels = tabulate(log_density, edges, accuracy, edges.size + MAX_PANELS, _bumps(z, values))
    density = Density(panels, accuracy, origin, breaks=breaks, normalised=False)
    density = density.as_share(density.log_mass)
    if errors:
        z = subdivide(density.edges, SCAN)
        tails = np.array(log_shares(density.log_odds(z)))
        density = density.with_flaws(Flaws.located(errors(z), tails))
    return Piece(density, frame, Atoms.single(0.0, density.log_mass))


def _with_peak(log_density: Curve, z: Array, values: Array) -> tuple[Array, Array]:
    """Add points to sorted samples until they resolve their highest peak."""
    for _ in range(ZOOMS):
        top = int(values.argmax())
        near = slice(max(top - 1, 0), top + 2)
        if not RESOLVED < np.ptp(values[near]) < np.inf:
            break
        finer = subdivide(z[near], ZOOM)
        z = np.concatenate([z[: near.start], finer, z[near.stop :]])
        values = np.concatenate([values[: near.start], log_density(finer), values[near.stop :]])
    return z, values


def _bumps(z: Array, values: Array) -> Array:
    """Return the samples at which the slope grows. A bump that a fit could miss has such feet."""
    slopes = np.diff(values) / np.diff(z)
    convex = np.pad(np.diff(slopes) > 0, 2)
    return z[convex[:-2] | convex[1:-1] | convex[2:]]
