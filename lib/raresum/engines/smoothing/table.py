"""From a rough law's tails to its smoothed table."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from raresum.engines.protocol import FLOAT_DEPTH
from raresum.engines.smoothing.grain import Smoothed
from raresum.engines.smoothing.odds import TOLERANCE, Axis, OddsFit, fitted
from raresum.engines.smoothing.tails import Clipped, RoughLaw
from raresum.numerics.arrays import Array, distinct, log_difference, log_shares, quiet_numpy
from raresum.tables.atoms import Atoms, union
from raresum.tables.density import Density
from raresum.tables.fitting import Accuracy, tabulate
from raresum.tables.flaws import Flaws
from raresum.tables.frame import Frame
from raresum.tables.survey import Source
from raresum.tables.table import Loose, Piece, Table

DEPTH = 120.0  # nats to which the law is followed: every few of them cost a lattice
ACCURACY = Accuracy(2 * DEPTH, TOLERANCE / 10)  # of the table of the fitted density
MORE_PANELS = 100  # that this table may have, beyond the fit's
NEAREST = 1e-10  # to an end, relative to its size: closer points have too few digits
TOWARD_END = np.array([4.0, 12, 28])  # in z, the edges from a piece's outer panel to its end
JUMP = 1e-3  # of the log-density between two panels, from which on that is a break


@quiet_numpy
def smoothed(law: RoughLaw, low: float = -np.inf, high: float = np.inf) -> Table:
    """Return a table of min(max(X, `low`), `high`)."""
    low, high = np.clip([low, high], *law.support).tolist()
    if low == high:
        return Table(Atoms.single(low))
    clipped = Clipped(law, low, high)
    ends = [Atoms.single(*end) for end in zip((low, high), clipped.log_ends, strict=True)]
    atoms = union([*ends, clipped.inner])
    if clipped.is_complete:
        return Table(atoms, doubt=clipped.doubt)

    (start, first, cut_below), (end, last, cut_above) = (_reach(clipped, way) for way in (-1, 1))
    if not first < last:
        return Table(atoms, loose=Loose(_log_left_out(clipped), low, high), doubt=clipped.doubt)
    spread = float(np.ptp(law.quantile(np.array([-1.0, 1])))) or last - first
    whole_line = law.support == (-np.inf, np.inf)
    axis = Axis(None if whole_line else Frame.between(*law.support, spread), clipped.centre, spread)
    fit = fitted(clipped.odds, axis, first, last)

    # Half an atom of a step is this much of a tail, at the most, within the depth.
    grain = np.sqrt(DEPTH) * law.step / spread if law.has_atoms else None
    cuts = [start, clipped.centre, end] if (start, end) == (-np.inf, np.inf) else [start, end]
    pieces = [
        _piece(fit, Frame.between(*span, spread), clipped.log_whole, grain)
        for span in pairwise(cuts)
    ]
    table = Table(atoms, tuple(pieces))
    log_errors = _log_errors(table, fit, clipped)
    log_errors[[0, -1], [0, -1]] = np.where(
        [cut_below, cut_above], fit.read.log_tails[[0, -1], [0, -1]], log_errors[[0, -1], [0, -1]]
    )
    flawed = tuple(_with_flaws(piece, fit.nodes, log_errors) for piece in pieces)
    return Table(atoms, flawed, doubt=clipped.doubt)


def _reach(clipped: Clipped, way: int) -> tuple[float, float, bool]:
    """Return where the density ends, where its fit does, and whether the depth cuts that short."""
    law, side = clipped.law, int(way > 0)
    end, log_end = (clipped.low, clipped.high)[side], clipped.log_ends[side]
    # If the other end takes nearly all the mass, the depth counts from what it leaves.
    depth = DEPTH - max(_log_left_out(clipped), -FLOAT_DEPTH)
    if end != law.support[side] and log_end > -depth:
        return end, end, False
    at_atom = log_end > -depth
    odds = log_end - log_difference(0.0, log_end) + TOLERANCE if at_atom else -depth
    x = float(law.quantile(np.array([-way * odds]))[0])
    if np.isfinite(end):
        x = way * min(way * x, way * end - max(NEAREST * abs(end), 1e-290, law.step / 2))
    return x if at_atom else end, x, not at_atom


def _log_left_out(clipped: Clipped) -> float:
    """Return the logarithm of the mass that the heavier end leaves to the rest of the law."""
    upper = bool(clipped.log_ends[0] > clipped.log_ends[1])
    if clipped.log_ends.max() < np.log(0.5):
        return 0.0
    x = np.array([clipped.low if upper else clipped.high])
    return float(clipped.law.log_tail(x, upper=upper, closed=False, depth=FLOAT_DEPTH).values[0])


@dataclass(frozen=True)
class _InFrame:
    fit: OddsFit
    frame: Frame

    def __call__(self, z: Array) -> Array:
        return self.fit.log_density(self.frame.x(z)) + self.frame.log_jacobian(z)


def _piece(fit: OddsFit, frame: Frame, log_whole: float, grain: float | None) -> Piece:
    log_density, x = _InFrame(fit, frame), fit.axis.x(fit.edges)
    inside = (x > frame.lower) & (x < frame.upper)
    seams = distinct(frame.z(x[1:-1][inside[1:-1]]))
    z = distinct(frame.z(np.append(x[inside], (x[1:] / 2 + x[:-1] / 2)[[0, -1]])))
    z = z[np.abs(z) < np.abs(seams).max(initial=0) + 2 * TOWARD_END[-1]] if frame.bounded else z
    edges = distinct(np.concatenate([z[0] - TOWARD_END, z, z[-1] + TOWARD_END * frame.bounded]))
    level = float(log_density(edges).max())
    origin = Source(log_density, level) if grain is None else Smoothed(log_density, level, grain)
    panels = tabulate(origin, edges, ACCURACY, edges.size + MORE_PANELS)
    breaks = seams[np.abs(log_density(seams + 1e-9) - log_density(seams - 1e-9)) > JUMP]
    density = Density(panels, ACCURACY, origin, breaks=breaks, normalised=False)
    density = density.as_share(density.log_mass)
    return Piece(density, frame, Atoms.single(0.0, log_whole + level + density.log_mass))


def _log_errors(table: Table, fit: OddsFit, clipped: Clipped) -> Array:
    """Return the absolute error of the table's nearer tail, at each node of the fit."""
    x, read = fit.nodes, fit.read
    found = table.log_tails(x.ravel(), closed=True)[0].reshape(2, *x.shape)
    own = found.min(axis=0)
    # An error that a reading shares with the atom at its end is counted in that atom's doubt.
    log_end = np.where(found[0] < found[1], *clipped.log_ends)
    past_end = -np.expm1(np.minimum(log_end - read.log_tails, 0))
    errors = np.minimum(np.abs(np.expm1(own - read.log_tails)), clipped.most_error(read.log_tails))
    return np.log(errors + fit.errors + read.errors * past_end) + read.log_tails


def _with_flaws(piece: Piece, x: Array, log_errors: Array) -> Piece:
    """Record each panel's errors, relative to the piece's own tail out to the panel's far side."""
    z = piece.frame.z(x)
    inside = np.isfinite(z).any(axis=0)
    z = np.clip(z[:, inside], *piece.density.edges[[0, -1]])
    tails = np.array(log_shares(piece.density.log_odds(z.ravel()))).reshape(2, *z.shape)
    nearer = tails.min(axis=0)
    log_errors = log_errors[:, inside] - piece.shifts.log_mass
    # Toward an end the piece's tail vanishes, and so does the error that the piece adds to it.
    log_ratios = np.minimum(log_errors - nearer, log_errors.max(axis=0) - nearer.max(axis=0) + 2)
    errors = np.exp(np.minimum(log_ratios, 0))
    flaws = Flaws.located(errors.ravel(), tails.reshape(2, -1))
    return Piece(piece.density.with_flaws(flaws), piece.frame, piece.shifts)
