"""The moments of a table. Its straight continuation tells which of them are infinite."""

import numpy as np

from raresum.numerics.arrays import Array, Indices, quiet_numpy
from raresum.numerics.quadrature import integrate
from raresum.numerics.rules import DENSE, FINE
from raresum.tables.frame import Frame
from raresum.tables.table import Piece, Table

NEAR = 0.5  # of a mean square: less can be taken off it without losing digits
FEW_PANELS = 30  # on these, a dense rule costs less than the halving that it saves
FLAT = 1e-9  # an integrand that falls more slowly than this, in z, does not fall


def moment(table: Table, centre: float, order: float, tolerance: float) -> float:
    """Return E[(X - centre)^order], for a whole order, or for a law that lies above the centre."""
    return float(_moments(table, centre, np.array([order], float), tolerance)[0])


@quiet_numpy
def _moments(table: Table, centre: float, orders: Array, tolerance: float) -> Array:
    gaps = table.atoms.values - centre
    totals: Array = (np.exp(table.atoms.log_masses) * gaps ** orders[:, None]).sum(axis=1)
    for piece in table.pieces:
        above, below = np.exp(_log_parts(piece, centre, orders, tolerance))
        totals += above + np.where(below, below * (-1) ** orders, 0)
    return totals


@quiet_numpy
def spread_of(table: Table, tolerance: float) -> tuple[float, float]:
    """Return the mean and the variance."""
    bulk = [piece.copies.take(0).x(np.array(piece.density.outline.peak)) for piece in table.pieces]
    centre = float(np.append(bulk, table.atoms.values)[0])
    mass = np.exp(table.log_mass)
    offset, square = (_moments(table, centre, np.array([1.0, 2.0]), tolerance) / mass).tolist()
    if not np.isfinite(mean := centre + offset):
        return mean, np.inf
    if offset * offset <= NEAR * square:
        return mean, square - offset * offset
    rounding = (mean - centre) - offset
    return mean, float(moment(table, mean, 2, tolerance) / mass - rounding**2)


def _log_parts(piece: Piece, centre: float, orders: Array, tolerance: float) -> Array:
    """Return the logarithms of E|X - centre|^order over the X above the centre, and below it."""
    curve, sign = piece.density.curve, piece.frame.sign
    copies = Frame(piece.copies.start - centre, piece.copies.end - centre, piece.frame.unit)
    size = len(piece.shifts)
    crossing = np.clip(copies.z(np.array(0.0)), curve.edges[0], curve.edges[-1])[:, None]
    sides = np.maximum(curve.edges, crossing), np.minimum(curve.edges, crossing)
    edges = np.vstack([side for side in sides for _ in orders])

    def log_integrand(row: Indices, z: Array) -> Array:
        log_gap = np.log(np.abs(copies.take(row % size).x(z)))
        log_gap = np.where(log_gap < np.inf, log_gap, z + piece.frame.log_unit)
        return curve.by_column(z) + orders[row // size % orders.size] * log_gap

    rule = DENSE if size * curve.edges.size <= FEW_PANELS else FINE
    parts = integrate(log_integrand, edges, tolerance, rule=rule).log_totals.reshape(2, -1, size)
    if not piece.frame.bounded:
        rows, fall = np.arange(orders.size * size), -curve.slopes[1] - orders[:, None]
        last = log_integrand(rows, np.full((1, rows.size), curve.edges[-1])).reshape(-1, size)
        beyond = np.where(fall > FLAT * orders[:, None], last - np.log(fall), np.inf)
        parts[0] = np.logaddexp(parts[0], beyond)
    return np.logaddexp.reduce(parts + piece.shifts.log_masses, axis=2)[::sign]
