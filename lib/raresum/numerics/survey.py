"""From a bare log-pdf to a table: find the mass, the breaks, and where the formula fails."""

import numpy as np

from raresum.numerics.arrays import Array, Curve, distinct, in_logs
from raresum.numerics.density import MAX_DEPTH, Accuracy, Density, outline, spanning
from raresum.numerics.ends import REACH, UNDERFLOW, ZOOM, SoundDensity, find_end, resolvable
from raresum.numerics.frame import Frame
from raresum.numerics.piecewise import Panels, fit

ACCURACY = Accuracy(depth=MAX_DEPTH, tolerance=1e-10)
SCANS = (600, 20_000, 600_000)  # points per scan: a finer one follows when mass is missing


@in_logs
def survey(log_pdf: Curve, lower: float, upper: float, hints: Array) -> tuple[Curve, Density]:
    """Return a density as a sound function of z, and as a table. Hints are notable x."""
    mass = 0.0
    for points in SCANS:
        found = _survey(log_pdf, lower, upper, hints, points)
        if found is not None:
            mass = np.exp(found[1].log_mass)
            if abs(mass - 1) < 1e-6:
                break
    if found is None or not abs(mass - 1) < 1e-3:
        raise ValueError(
            f"its density integrates to {mass:.6g}, not 1, over ({lower:g}, {upper:g})"
        )
    return found


def _survey(
    log_pdf: Curve, lower: float, upper: float, hints: Array, points: int
) -> tuple[Curve, Density] | None:
    frame = Frame(lower, upper, upper - lower if upper < np.inf else 1.0)
    scan = np.sinh(np.linspace(-1, 1, points) * np.arcsinh(REACH))
    marks = distinct(frame.z(hints))
    z = np.concatenate([scan, marks, (marks[1:] + marks[:-1]) / 2])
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
    left, right = (find_end(raw, z, values, peaks[0], side) for side in (0, 1))
    if left.is_real or right.is_real:  # the density ends before its stated support does
        lower, upper = (
            _nearest(frame.x(np.array([end.z]))[0], hints) if end.is_real else stated
            for end, stated in ((left, lower), (right, upper))
        )
        return _survey(log_pdf, lower, upper, hints, points)

    sound = SoundDensity(log_pdf, frame, left, right)
    ends = np.array([sound.left.z, sound.right.z])
    far = 2.0 ** np.arange(-10, 42)
    z = np.concatenate([ends[0] - far[::-1], spanning(ends, z), ends[1] + far])
    values = sound(z)
    shape = outline(z, values, MAX_DEPTH)
    steps = np.concatenate([outline(z, values, d)[[0, -1]] for d in (60, 400, 4e3, 1e5)])
    marks = distinct(frame.z(hints))
    edges = spanning(shape, steps, ends, peaks, marks)

    panels = _fit(sound, edges)
    breaks = _breaks(panels, marks)
    if breaks.size > marks.size:
        panels = _fit(sound, spanning(edges, breaks))
    return sound, Density(frame, panels, ACCURACY, breaks=breaks, flaws=left.flaws + right.flaws)


def _explore(log_density: Curve, z: Array) -> tuple[Array, Array]:
    """Return more points, which resolve the highest peak, and the peaks, highest first."""
    z = distinct(z)
    values = log_density(z)
    padded = np.pad(values, 1, constant_values=-np.inf)
    tops = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    tops = tops[np.argsort(-values[tops])[:200]]
    left, right = z[np.maximum(tops - 1, 0)], z[np.minimum(tops + 1, z.size - 1)]
    peaks, heights = z[tops], values[tops]
    sharp = np.flatnonzero(heights - np.minimum(padded[tops], padded[tops + 2]) > 1)
    for _ in range(12):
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
    # Noise makes peaks too, but only far down.
    peaks = peaks[np.argsort(-heights)][np.sort(-heights) < 2000]
    offsets = 2.0 ** np.arange(-42, 6, 0.5)
    return distinct(
        np.concatenate([z, peaks, *(p + s * offsets for p in peaks[:1] for s in (-1, 1))])
    ), peaks


def _nearest(x: float, hints: Array) -> float:
    """Return the hint, or else the short decimal, that x stands for."""
    candidates = np.append(hints, [float(f"{x:.12g}"), x])
    return float(candidates[np.abs(candidates - x) <= 1e-13 * abs(x)][0])


def _fit(log_density: Curve, edges: Array) -> Panels:
    def tolerance(panels: Panels) -> Array:
        return ACCURACY.tolerance + np.exp(-MAX_DEPTH - panels.values.max(axis=0))

    return fit(log_density, edges, ACCURACY.rule, tolerance, 2 * edges.size + 20_000)


def _breaks(panels: Panels, known: Array) -> Array:
    """Add to the known breaks the points on which the halving closed in: jumps, kinks, poles."""
    key = np.pad(panels.halvings + panels.residuals / (1 + panels.residuals), 1)
    found = (key[1:-1] > key[:-2]) & (key[1:-1] >= key[2:]) & (panels.halvings > 14)
    found &= panels.values.max(axis=0) > 3 * UNDERFLOW
    centres = (panels.edges[:-1] + panels.edges[1:])[found] / 2
    for centre in centres[np.argsort(-key[1:-1][found])]:
        if np.abs(known - centre).min(initial=1) > 1e-5:  # rounding scatters false ones nearby
            known = np.append(known, centre)
    return distinct(known)
