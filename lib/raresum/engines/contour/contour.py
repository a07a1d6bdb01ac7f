"""The tails and density of weighted squares, by an integral through the saddle point.

With K the cumulant function, P(Q > x) is the integral of exp(K(z) - zx) / (2πi z) up a path that
crosses the real axis between 0 and K's first singularity. Without the 1/z it is the density. The
path crosses at the saddle point, where the integrand is real and largest, so little cancels and
the size of the answer comes out as a logarithm. It is a hyperbola that bends toward the side on
which the integrand decays, and on it the trapezoid rule converges geometrically.

The saddle is written 1/z = 2 max(w, 0) + gap. A far tail has a tiny gap, which z itself would lose.
"""

from dataclasses import dataclass, fields

import numpy as np

from raresum.engines.contour.squares import Squares
from raresum.numerics.arrays import EPSILON, Array, Indices, quiet_numpy

BEND = np.tan(np.pi / 8)  # halfway from upright to the angle at which a normal stops decaying
NODES = 16  # per unit of the path's parameter, before any refinement
REFINEMENTS = 3
REACH = 340  # of the parameter: further on, a squared modulus overflows
NEGLIGIBLE = 1e-16  # an integrand this small, against 1 at the saddle, ends the path
SETTLED = 1e-10  # an error that no other path is tried for
NEARLY_NORMAL = 1e3  # a noncentrality at which a part decays before its curvature shows
BATCH = 8192  # points times weights at once, so that the arrays stay in the cache


@quiet_numpy
def log_nearer(squares: Squares, x: Array, *, density: bool) -> Array:
    """Return the log-density, or the log-tail on the side away from the mean, inside the support.

    That is row 0. Rows 1 and 2 are relative errors: the integral's, and that from the weights.
    """
    found = np.empty((3, x.size))
    for sign, side in ((1, x >= squares.mean), (-1, x < squares.mean)):
        if (rows := np.flatnonzero(side)).size:
            facing = squares.scaled(sign)
            batches = min(1 + rows.size * squares.weights.size // BATCH, rows.size)
            for batch in np.array_split(rows, batches):
                found[:, batch] = _log_upper(facing, sign * x[batch], density)
    return found


def _log_upper(squares: Squares, x: Array, density: bool) -> Array:
    saddle = _Saddle(squares, _find_gaps(squares, x))
    path = saddle.path(x)
    integrals, errors = np.ones(x.size), np.full(x.size, np.inf)
    log_peaks = saddle.exponent(x) + np.log(path.pole) - density * np.log(saddle.inverse)
    errors[log_peaks == -np.inf] = 0
    # Far out, the integrand decays on the side of x - vertex. Slight parts can reverse that over
    # all the range that counts.
    bends = np.where(x >= squares.vertex, BEND, -BEND)
    for refinement in range(REFINEMENTS + 1):
        for side in (1, -1):
            if not (rows := np.flatnonzero(errors > SETTLED)).size:
                break
            nodes = NODES << refinement
            integral, error = _integrate(path.take(rows), side * bends[rows], nodes, density)
            better = error < errors[rows]
            integrals[rows[better]], errors[rows[better]] = integral[better], error[better]
    return np.array([log_peaks + np.log(integrals), errors, saddle.doubt()])


@dataclass(frozen=True)
class _Path:
    """The integrand at z + width v, over its value at the saddle z. Each point has a row.

    Its logarithm is Σ [(linear + square v) v / (1 - rate v) - degrees ln(1 - rate v) / 2]
    - slope v, and a tail is further divided by 1 + pole v.
    """

    degrees: Array
    rate: Array
    linear: Array
    square: Array
    slope: Array
    pole: Array

    def take(self, rows: Indices) -> "_Path":
        return _Path(*(getattr(self, field.name)[rows] for field in fields(self)))

    def exponent(self, v: Array) -> Array:
        # Real arithmetic is several times faster than a complex logarithm.
        real = 1 - self.rate[:, None] * v.real[..., None]
        imaginary = self.rate[:, None] * -v.imag[..., None]
        squared = real * real + imaginary * imaginary
        total = -_weigh(np.log(squared), self.degrees) / 4 - self.slope[:, None] * v
        total = total - 0.5j * _weigh(np.arctan2(imaginary, real), self.degrees)
        for power, sizes in enumerate((self.linear, self.square), 1):
            if sizes.any():
                inverse = _weigh(real / squared, sizes) - 1j * _weigh(imaginary / squared, sizes)
                total += inverse * v**power
        return total


def _weigh(values: Array, sizes: Array) -> Array:
    """Sum over the parts, without BLAS, whose last bits can change with its thread count."""
    return np.einsum("pnk,pk->pn", values, sizes)


class _Saddle:
    """The cumulant function at a real z for each point, with a row per point."""

    def __init__(self, squares: Squares, gaps: Array) -> None:
        top = max(squares.weights.max(), 0.0)
        self.squares, self.gaps = squares, gaps
        self.inverse = 2 * top + gaps  # 1/z
        self.distances = gaps[:, None] + 2 * (top - squares.weights)  # 1/z - 2w
        self.gains = self.inverse[:, None] / self.distances  # 1 / (1 - 2wz)

    def mean(self) -> Array:
        """Return K'(z) - 1/z, which is the x that has its saddle here."""
        squares, gains = self.squares, self.gains
        parts = (squares.degrees * squares.weights + squares.shifts * gains) * gains
        if squares.spreads.any():
            lean = (self.inverse[:, None] - squares.weights) / self.distances
            parts += squares.spreads * lean / self.distances
        return squares.constant + (parts.sum(axis=1) - self.inverse)

    def exponent(self, x: Array) -> Array:
        """Return K(z) - zx."""
        squares, inverse = self.squares, self.inverse[:, None]
        logs = squares.degrees / 2 * (np.log(inverse) - np.log(self.distances))
        pulls = (squares.shifts + squares.spreads / 2 / inverse) / self.distances
        total = (logs + pulls).sum(axis=1) - (x - squares.constant) / self.inverse
        return np.where(np.isnan(total), -np.inf, total)  # inf - inf, past the largest float

    def doubt(self) -> Array:
        """Return what the doubt in the weights can change of the exponent."""
        squares = self.squares
        sensitivity = squares.degrees + 2 * np.abs(squares.shifts) / self.distances
        return (squares.doubts / self.distances * sensitivity).sum(axis=1)

    def path(self, x: Array) -> _Path:
        # The first unit of length, z gap / (1/z), makes no rate larger than 1.
        squares, pole = self.squares, self.gaps / self.inverse
        shrunk = pole[:, None] / self.distances
        rate = 2 * squares.weights * shrunk
        strength = 2 * squares.weights * squares.shifts + squares.spreads / 2
        square = strength * self.gains * shrunk * shrunk
        curvature = (squares.degrees / 2 * rate**2 + 2 * square).sum(axis=1) + pole**2
        width = 1 / np.sqrt(curvature)
        rate, square, pole = rate * width[:, None], square / curvature[:, None], pole * width

        # A nearly normal part is expanded about its own mean, or two large slopes would cancel.
        # Without one the slope is exact, which a density needs beside its peak at the vertex.
        centred = (square > NEARLY_NORMAL * rate**2).any(axis=1)
        balanced = (squares.degrees / 2 * rate).sum(axis=1) - pole
        slope = np.where(centred, balanced, (x - squares.vertex) / self.inverse * pole)
        linear = np.where(centred[:, None] | (square == 0), 0, square / rate)
        degrees = np.broadcast_to(squares.degrees, rate.shape)
        return _Path(degrees, rate, linear, square * centred[:, None], slope, pole)


def _find_gaps(squares: Squares, x: Array) -> Array:
    """Bisect on the floats' bit patterns, which finds a gap of any size to its last digit."""
    low, high = np.zeros(x.size, np.int64), np.full(x.size, np.finfo(float).max).view(np.int64)
    while ((step := (high - low) >> 1) > 0).any():
        middle = low + step
        past = _Saddle(squares, middle.view(float)).mean() <= x
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return high.view(float)


def _integrate(path: _Path, bends: Array, nodes: int, density: bool) -> tuple[Array, Array]:
    """Return the integrals over 2πi, and their relative errors, from the path's upper half."""
    size = bends.size
    halves = np.zeros((size, 2))  # the sums over the odd and the even nodes
    halves[:, 1] = 0.5  # the saddle itself
    gross, rest = np.zeros(size), np.full(size, np.inf)
    rows = np.arange(size)
    for start in range(REACH):
        t = start + np.arange(1, nodes + 1) / nodes
        bend = bends[rows, None]
        v = bend * (np.cosh(t) - 1) + 1j * np.sinh(t)
        values = np.exp(path.exponent(v)) * (np.cosh(t) - 1j * bend * np.sinh(t))
        if not density:
            values /= 1 + path.pole[:, None] * v
        ended = np.logical_or.accumulate(np.abs(values) < NEGLIGIBLE, axis=1)
        values[ended] = 0
        halves[rows] += values.real.reshape(rows.size, -1, 2).sum(axis=1)
        gross[rows] += np.abs(values).sum(axis=1)
        rest[rows] = np.abs(values[:, -1])
        going = np.flatnonzero(~ended[:, -1] & (gross[rows] < 1 / EPSILON))
        if not going.size:
            break
        rows, path = rows[going], path.take(going)

    total = halves.sum(axis=1)
    # Halving the step squares the error. We claim less than that.
    halving = np.abs((halves[:, 0] - halves[:, 1]) / total) ** 1.5
    errors = halving + (NEARLY_NORMAL * EPSILON * gross + nodes * rest) / total
    return total / (np.pi * nodes), np.where(total > 0, errors, np.inf)
