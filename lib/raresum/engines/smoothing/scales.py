"""A density times a factor with many values, such as data times inflation, as one table."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from raresum.engines.smoothing.grain import Smoothed, grain_of
from raresum.numerics.arrays import Array, Curve, distinct, log_sum, log_sum_by, quiet_numpy
from raresum.tables.atoms import Atoms
from raresum.tables.fitting import Accuracy
from raresum.tables.frame import Frame
from raresum.tables.merge import SOFT_TERMS, Merge, merged
from raresum.tables.reweight import piece_of
from raresum.tables.survey import Source
from raresum.tables.table import SLAB, Piece, Table

RAY = Frame(0.0, np.inf, 1.0)  # in which z is ln x
MOST_FACTORS = 3000  # each is read at every node of the table
MOST_BUMPS = 1000  # widths of the density, that the factors may span on a logarithmic scale
MARKS_PER_BUMP = 4
NEAR_END = 25.0  # in z: closer to an end that is not 0, a point has too few digits


@quiet_numpy
def scale_mixture(table: Table, factors: Atoms, accuracy: Accuracy) -> Table | None:
    """Return the table's density times the factors, unless one table cannot hold the copies.

    A sampler takes the result as true, so the table must be fine.
    """
    for piece in table.pieces:
        ends = piece.copies.start, piece.copies.end
        if any(pole and end.any() for pole, end in zip(piece.poles, ends, strict=True)):
            return None  # each copy's pole keeps its digits only in a table of its own
    zero = Atoms.single(0.0, factors.log_mass_at(np.zeros(1))[0] + table.log_mass)
    parts, grain = list[Piece](), grain_of(table)
    for sign in (1, -1):
        for side in merged(table.scaled(sign).pieces, 0.0, np.inf, _finest(table)):
            for way in (1, -1):
                own = factors.scaled(way)
                if len(own := own[own.values > 0]):
                    if _bumps(side, own) > MOST_BUMPS:
                        return None
                    if mixed := _mixed(side, own, accuracy, grain):
                        parts += Table(pieces=(mixed,)).scaled(sign * way).pieces
    return Table(zero, tuple(parts))


def _finest(table: Table) -> Accuracy:
    own = [piece.density.accuracy for piece in table.pieces]
    return Accuracy(max(one.depth for one in own), min(one.tolerance for one in own))


def _bumps(piece: Piece, factors: Atoms) -> float:
    odds = piece.density.quantile(np.array([-1.0, 1]))
    return float(np.ptp(np.log(factors.values)) / np.ptp(piece.copies.take(0).move(odds, RAY)))


@dataclass(frozen=True, eq=False)
class _Mixed:
    """The log-density in `frame`, given that of ln X and the factors' logarithms."""

    of_logarithm: Curve
    log_support: Array
    logs: Atoms
    frame: Frame

    def __call__(self, z: Array) -> Array:
        y, (low, high) = self.frame.move(z, RAY), self.log_support
        order, totals = y.argsort(), np.full(z.size, -np.inf)
        for slab in np.array_split(order, 1 + y.size * len(self.logs) // SLAB):
            # Only the copies that reach these points are read.
            reach = y[slab].min(initial=np.inf) - high, y[slab].max(initial=-np.inf) - low
            if len(near := self.logs[slice(*self.logs.values.searchsorted(reach))]):
                gaps = y[slab] - near.values[:, None]
                each = self.of_logarithm(gaps.ravel()).reshape(gaps.shape)
                totals[slab] = log_sum(each + near.log_masses[:, None])
        return totals + self.frame.log_jacobian(z) - y


def _mixed(piece: Piece, factors: Atoms, accuracy: Accuracy, grain: float | None) -> Piece | None:
    """Mix a single copy that lies above 0 over positive factors."""
    density, own = piece.density, piece.copies.take(0)
    lower, upper = factors.values[[0, -1]] * (own.lower, own.upper)
    frame = Frame.between(float(lower), float(upper), 1.0)
    logs = Atoms(np.log(factors.values), factors.log_masses + piece.shifts.log_mass)
    if (own.lower, own.upper) == (0, np.inf):
        curve: Curve = partial(_shifted, density.curve, own.log_unit)
    else:
        curve = Merge([piece], RAY).log_density
    few = _condensed(logs, MOST_FACTORS // 2) if len(logs) > MOST_FACTORS else logs
    log_density = _Mixed(curve, np.log([own.lower, own.upper]), few, frame)

    def places(z: Array, shifts: Array) -> Array:
        y = np.add.outer(distinct(own.move(z, RAY)), shifts).ravel()
        found = distinct(RAY.move(y, frame))
        return found[
            ((found > -NEAR_END) | (lower == 0)) & ((found < NEAR_END) | (upper == np.inf))
        ]

    def errors(z: Array) -> Array:
        coarse = replace(log_density, logs=_condensed(logs, MOST_FACTORS // 4))
        return np.minimum(np.nan_to_num(np.abs(coarse(z) - log_density(z))) / 4, 1)

    count = int(MARKS_PER_BUMP * _bumps(piece, factors)) + 2
    evenly = np.linspace(logs.values[0], logs.values[-1], count)
    marks = [places(density.edges, logs.values[[0, -1]]), places(density.modes, evenly)]
    marks.append(places(np.array([density.outline.peak]), evenly))
    corners = np.append(density.breaks, [-np.inf, np.inf] if density.terms <= SOFT_TERMS else [])
    breaks = places(corners, few.values) if few is logs else np.empty(0)
    origin = Source(log_density) if grain is None else Smoothed(log_density, 0.0, grain)
    found = piece_of(
        log_density,
        origin,
        frame,
        accuracy,
        marks=np.concatenate([*marks, breaks[[0, -1]] if breaks.size else breaks]),
        breaks=breaks if breaks.size <= 2 * MOST_FACTORS else breaks[:0],
        errors=None if few is logs else errors,
    )
    flaws = density.flaws.facing(own.sign)
    return found and Piece(found.density.with_flaws(flaws), found.frame, found.shifts)


def _shifted(curve: Curve, shift: float, y: Array) -> Array:
    return curve(y - shift)


def _condensed(atoms: Atoms, bins: int) -> Atoms:
    """Replace the atoms of each bin by two that keep its mass and its first three moments."""
    shares = (atoms.values - atoms.values[0]) / np.ptp(atoms.values)
    _, group = np.unique(np.minimum(shares * bins, bins - 1).astype(np.intp), return_inverse=True)
    log_masses = log_sum_by(group, atoms.log_masses, group[-1] + 1)
    weights = np.exp(atoms.log_masses - log_masses[group])
    mean = np.bincount(group, weights * atoms.values)
    second, third = (
        np.bincount(group, weights * (atoms.values - mean[group]) ** k) for k in (2, 3)
    )
    lean = np.nan_to_num(third / second / 2)
    reach = np.sqrt(second + lean**2)
    upper = np.where(reach > 0, (1 - lean / reach) / 2, 0.5)
    values = np.concatenate([mean + lean - reach, mean + lean + reach])
    return Atoms.gathered(values, (log_masses + np.log([1 - upper, upper])).ravel())
