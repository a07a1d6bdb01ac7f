"""From a bare log-pdf to a table: find the mass, the breaks, and where the formula fails."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from raresum.numerics.arrays import Array, Curve, distinct, quiet_numpy
from raresum.numerics.piecewise import Panels, fit
from raresum.tables.density import MAX_DEPTH, Density
from raresum.tables.ends import (
    REACH,
    SUBNORMAL_LEVELS,
    ZOOM,
    ZOOMS,
    SoundDensity,
    find_end,
    resolvable,
)
from raresum.tables.fitting import Accuracy, Outline, spanning
from raresum.tables.frame import Frame
from raresum.tables.horizon import within_horizon
from raresum.tables.table import Piece

ACCURACY = Accuracy(depth=MAX_DEPTH, tolerance=1e-10)
SCANS = (600, 20_000, 600_000)  # points per scan: a finer one follows when mass is missing
GAPS = (1e5, 1e30, np.inf)  # the ratio of the ends of an empty stretch that each scan looks past
LEVELS = (60, 400, 4e3, 1e5)  # depths at which a panel ends, so that none spans too many nats
FAR = 2.0 ** np.arange(-10, 42, 0.25)  # distances in z past a formula's ends, out to any depth
NEAR = 2.0 ** np.arange(-42, 6, 0.5)  # distances in z from the peak, to resolve any width
MAX_PEAKS = 200
NOISE_DEPTH = 2000.0  # a peak below this is rounding noise
SURVEY_PANELS = 20_000
BREAK_HALVINGS = 14  # a panel halved more often is closing in on a break
SAME_BREAK = 1e-5  # in z: rounding scatters false breaks this close to a true one
CENTRAL = 30.0  # nats: a point whose density is within this of the peak's lies in the bulk


@dataclass(frozen=True)
class Source:
    """The origin of a term's table: its true log-density in z, over exp(`log_mass`)."""

    log_density: Curve
    log_mass: float = 0.0
    parts = ()

    def __call__(self, z: Array) -> Array:
        return self.log_density(z) - self.log_mass


def surveys(
    formula: Curve, lower: float, upper: float, hints: Array, *, wary: bool = False
) -> Iterator[list[Piece]]:
    """Yield a density's pieces, from ever finer and wider scans. Hints are notable x.

    The whole line is two rays. No piece is normalised: each density tells its `log_mass`.
    If `wary`, the formula is not called much farther out than it has shown any mass.
    """
    for points, gap in zip(SCANS, GAPS, strict=True):
        log_pdf = within_horizon(formula, lower, upper, hints, gap) if wary else formula
        if lower > -np.inf:
            sides = [(1, lower, upper)]
        elif upper < np.inf:
            sides = [(-1, -upper, np.inf)]
        else:
            centre = _centre(log_pdf, hints, points)
            sides = [(-1, -centre, np.inf), (1, centre, np.inf)]
        pieces = []
        for sign, start, end in sides:
            own = log_pdf if sign > 0 else partial(_reflected, log_pdf)
            if piece := _survey(own, start, end, sign * hints, points):
                pieces.append(Piece(piece.density, piece.frame.scaled(sign)))
        yield pieces


def _reflected(log_pdf: Curve, x: Array) -> Array:
    return log_pdf(-x)


def _scan(points: int) -> Array:
    """Return z that are dense near 0 and reach as far as floats do."""
    return np.sinh(np.linspace(-1, 1, points) * np.arcsinh(REACH))


@quiet_numpy
def _centre(log_pdf: Curve, hints: Array, points: int) -> float:
    """Return where to cut the whole line: at 0, where most kinks and poles are, or the peak."""
    gaps = np.exp(_scan(points))
    x = np.concatenate([-gaps, gaps, hints[np.isfinite(hints)]])
    values = np.nan_to_num(log_pdf(x), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
    best = float(x[values.argmax()])
    near = np.abs(x) <= 1e-3 * abs(best)
    return (
        0.0
        if not near.any() or values[near].max() >= values.max() - CENTRAL or abs(best) < 1e-200
        else best
    )


@quiet_numpy
def _survey(log_pdf: Curve, lower: float, upper: float, hints: Array, points: int) -> Piece | None:
    frame = Frame(lower, upper, upper - lower if upper < np.inf else 1.0)
    marks = distinct(frame.z(hints))
    z = np.concatenate([_scan(points), marks, (marks[1:] + marks[:-1]) / 2])
    z, peaks = _explore(SoundDensity(log_pdf, frame), z)
    if not peaks.size:
        return None
    if not frame.bounded:
        frame = Frame(lower, upper, float(np.exp(peaks[0])))
        z, peaks = z - peaks[0], peaks - peaks[0]

    raw = SoundDensity(log_pdf, frame)
    z = spanning(resolvable(frame, peaks[0]), z)
    values = raw(z)
    if not (values > -MAX_DEPTH).any():
        return None
    left, right = (find_end(raw, z, values, peaks[0], side, hints) for side in (0, 1))
    if left.is_real or right.is_real:  # the density ends before its stated support does
        lower, upper = (
            _nearest(frame.x(np.array([end.z]))[0], hints) if end.is_real else stated
            for end, stated in ((left, lower), (right, upper))
        )
        return _survey(log_pdf, lower, upper, hints, points)

    sound = SoundDensity(log_pdf, frame, left, right)
    ends = np.array([sound.left.z, sound.right.z])
    z = np.concatenate([ends[0] - FAR[::-1], spanning(ends, z), ends[1] + FAR])
    values = sound(z)
    shape = Outline.of(z, values, MAX_DEPTH).points
    steps = np.concatenate([Outline.of(z, values, depth).ends for depth in LEVELS])
    marks = distinct(frame.z(hints))
    edges = spanning(shape, steps, ends, peaks, marks)

    panels = _fit(sound, edges)
    breaks = _breaks(panels, marks)
    if breaks.size > marks.size:
        panels = _fit(sound, spanning(edges, breaks))
    flaws = left.flaws + right.flaws
    density = Density(panels, ACCURACY, Source(sound), breaks=breaks, flaws=flaws, normalised=False)
    return Piece(density, frame)


def _explore(log_density: Curve, z: Array) -> tuple[Array, Array]:
    """Return more points, which resolve the highest peak, and the peaks, highest first."""
    z = distinct(z)
    values = log_density(z)
    padded = np.pad(values, 1, constant_values=-np.inf)
    tops = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    tops = tops[np.argsort(-values[tops])[:MAX_PEAKS]]
    left, right = z[np.maximum(tops - 1, 0)], z[np.minimum(tops + 1, z.size - 1)]
    peaks, heights = z[tops], values[tops]
    sharp = np.flatnonzero(heights - np.minimum(padded[tops], padded[tops + 2]) > 1)
    for _ in range(ZOOMS):
        if not sharp.size:
            break
        grid = left[sharp] + ZOOM[:, None] * (right - left)[sharp]
        grid = np.sort(np.vstack([grid, peaks[sharp]]), axis=0)
        seen = log_density(grid.ravel()).reshape(grid.shape)
        best, column = seen.argmax(axis=0), np.arange(sharp.size)
        before, after = np.maximum(best - 2, 0), np.minimum(best + 2, ZOOM.size)
        peaks[sharp], heights[sharp] = grid[best, column], seen[best, column]
        left[sharp], right[sharp] = grid[before, column], grid[after, column]
        sharp = sharp[heights[sharp] - np.minimum(seen[before, column], seen[after, column]) > 1]
    peaks = peaks[np.argsort(-heights)][np.sort(-heights) < NOISE_DEPTH]
    return distinct(
        np.concatenate([z, peaks, *(p + s * NEAR for p in peaks[:1] for s in (-1, 1))])
    ), peaks


def _nearest(x: float, hints: Array) -> float:
    """Return the hint, or else the short decimal, that x stands for."""
    candidates = np.append(hints, [float(f"{x:.12g}"), x])
    return float(candidates[np.abs(candidates - x) <= 1e-13 * abs(x)][0])


def _fit(log_density: Curve, edges: Array) -> Panels:
    def tolerance(panels: Panels) -> Array:
        return ACCURACY.tolerance + np.exp(-MAX_DEPTH - panels.values.max(axis=0))

    return fit(log_density, edges, ACCURACY.rule, tolerance, 2 * edges.size + SURVEY_PANELS)


def _breaks(panels: Panels, known: Array) -> Array:
    """Add to the known breaks the points on which the halving closed in: jumps, kinks, poles."""
    key = np.pad(panels.halvings + panels.residuals / (1 + panels.residuals), 1)
    found = (key[1:-1] > key[:-2]) & (key[1:-1] >= key[2:]) & (panels.halvings > BREAK_HALVINGS)
    found &= panels.values.max(axis=0) > 3 * SUBNORMAL_LEVELS  # deeper, subnormal numbers step too
    centres = (panels.edges[:-1] + panels.edges[1:])[found] / 2
    for centre in centres[np.argsort(-key[1:-1][found])]:
        if np.abs(known - centre).min(initial=1) > SAME_BREAK:
            known = np.append(known, centre)
    return distinct(known)
