"""The moments of a table. Its straight continuation tells which of them are infinite."""

import numpy as np

from raresum.numerics.arrays import Array, Indices, quiet_numpy
from raresum.numerics.quadrature import integrate
from raresum.tables.frame import Frame
from raresum.tables.table import Piece, Table

FLAT = 1e-9  # an integrand that falls more slowly than this, in z, does not fall


@quiet_numpy
def moment(table: Table, centre: float, order: float, tolerance: float) -> float:
    """Return E[(X - centre)^order], for a whole order, or for a law that lies above the centre."""
    gaps = table.atoms.values - centre
    total = float((np.exp(table.atoms.log_masses) * gaps**order).sum())
    for piece in table.pieces:
        above, below = np.exp(_log_parts(piece, centre, order, tolerance))
        total += above + (below * (-1) ** order if below else 0)
    return float(total)


@quiet_numpy
def spread_of(table: Table, tolerance: float) -> tuple[float, float]:
    """Return the mean and the variance."""
    bulk = [piece.copies.take(0).x(np.array(piece.density.outline.peak)) for piece in table.pieces]
    centre = float(np.append(bulk, table.atoms.values)[0])
    mass = np.exp(table.log_mass)
    offset = float(moment(table, centre, 1, tolerance) / mass)
    if not np.isfinite(mean := centre + offset):
        return mean, np.inf
    rounding = (mean - centre) - offset
    return mean, float(moment(table, mean, 2, tolerance) / mass - rounding**2)


def _log_parts(piece: Piece, centre: float, order: float, tolerance: float) -> Array:
    """Return the logarithms of E|X - centre|^order over the X above the centre, and below it."""
    curve, sign = piece.density.curve, piece.frame.sign
    copies = Frame(piece.copies.start - centre, piece.copies.end - centre, piece.frame.unit)
    size = len(piece.shifts)
    crossing = np.clip(copies.z(np.array(0.0)), curve.edges[0], curve.edges[-1])[:, None]
    edges = np.vstack([np.maximum(curve.edges, crossing), np.minimum(curve.edges, crossing)])

    def log_integrand(row: Indices, z: Array) -> Array:
        log_gap = np.log(np.abs(copies.take(row % size).x(z)))
        log_gap = np.where(log_gap < np.inf, log_gap, z + piece.frame.log_unit)
        return curve.by_column(z) + order * log_gap

    parts = integrate(log_integrand, edges, tolerance).log_totals.reshape(2, size)
    if not piece.frame.bounded:
        fall = -curve.slopes[1] - order
        last = log_integrand(np.arange(size), np.full((1, size), curve.edges[-1]))[0]
        parts[0] = np.logaddexp(parts[0], last - np.log(fall) if fall > FLAT * order else np.inf)
    return np.logaddexp.reduce(parts + piece.shifts.log_masses, axis=1)[::sign]
