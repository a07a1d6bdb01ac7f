"""Piecewise polynomials, fitted by halving the panels that do not fit yet."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import elementwise

from raresum.numerics.arrays import EPSILON, Array, Curve, Indices, log_sum, quiet_numpy
from raresum.numerics.rules import Rule
from raresum.numerics.tasks import Task, alone

FIT_NOISE = 1e-4  # the most that rounding can explain of a residual
STEEP = 30.0  # a panel that falls by this, on top of its own depth, is steep
UNRESOLVED = 0.5  # past this residual a polynomial may swing wildly
CENTRE, SCALE, LIMIT, LEVEL = range(4)  # the first rows of `Piecewise.pieces`

Tolerance = Callable[["Panels"], Array | float]


@dataclass(frozen=True)
class Panels:
    """A function's values at the nodes of adjoining panels."""

    rule: Rule
    edges: Array
    values: Array
    halvings: Indices
    residuals: Array

    @cached_property
    def points(self) -> Array:
        return self.rule.points(self.edges[:-1], self.edges[1:])

    @cached_property
    def tops(self) -> Array:
        return self.values.max(axis=0)

    def stretch(self, first: int, after: int) -> "Panels":
        """Return the panels from one up to another."""
        inner = slice(first, after)
        rest = self.values[:, inner], self.halvings[inner], self.residuals[inner]
        return Panels(self.rule, self.edges[first : after + 1], *rest)

    @property
    def log_means(self) -> Array:
        """The logarithm of each panel's mean of exp(function)."""
        return log_sum(self.values + np.log(self.rule.weights / 2)[:, None])


def fit(function: Curve, edges: Array, rule: Rule, tolerance: Tolerance, max_panels: int) -> Panels:
    """Refine until each residual is within its panel's tolerance, or is rounding noise."""
    return alone(fitting(edges, rule, tolerance, max_panels), function)


def fitting(edges: Array, rule: Rule, tolerance: Tolerance, max_panels: int) -> Task[Panels]:
    """`fit`, as a task that asks for the function's values."""

    def evaluate(left: Array, right: Array) -> Task[tuple[Array, Array]]:
        points = rule.points(left, right)
        margin = 8 * EPSILON * (1 + np.abs(left))  # or rounding could put a node on a pole
        points = np.minimum(np.maximum(points, left + margin), right - margin)
        values = (yield points.ravel()).reshape(points.shape)
        residuals = rule.residual(values)
        if not math.isfinite(residuals.sum()):
            residuals[~np.isfinite(residuals)] = 1.0  # zero on a part of the panel
            residuals[values.max(axis=0) == -np.inf] = 0.0
        return values, residuals

    values, residuals = yield from evaluate(edges[:-1], edges[1:])
    halvings = np.zeros(residuals.size, np.intp)
    noisy = np.zeros(residuals.size, bool)
    while True:
        panels = Panels(rule, edges, values, halvings, residuals)
        excess = residuals - tolerance(panels)
        if not np.count_nonzero(excess > 0):
            return panels
        left, right, size = edges[:-1], edges[1:], np.abs(panels.tops)
        if np.count_nonzero(noisy):  # at the foot of a steep panel, that need not spoil its top
            noisy &= np.ptp(values, axis=0) < STEEP + size
        unfit = (excess > 16 * EPSILON * size) & ~noisy
        unfit &= right - left > 128 * EPSILON * (1 + np.abs(left))
        count = np.count_nonzero(unfit)
        if not count or residuals.size + count > max_panels:
            return panels

        parents = residuals[unfit]
        source = np.arange(unfit.size).repeat(1 + unfit)
        new = unfit[source]
        edges = np.concatenate([edges, (left + right)[unfit] / 2])
        edges.sort()
        values, residuals, noisy = values[:, source], residuals[source], noisy[source]
        halvings = halvings[source] + new
        values[:, new], halves = yield from evaluate(edges[:-1][new], edges[1:][new])
        residuals[new] = halves
        # A kink or a jump troubles one half; noise troubles both.
        better = np.minimum(halves[::2], halves[1::2])
        noisy[new] = ((better > parents / 2) & (parents < FIT_NOISE)).repeat(2)


class Piecewise:
    """The polynomials through fitted panels, continued by a straight line at each end.

    `pieces` has a column for each polynomial: its centre, the scale that takes its panel to t in
    [-1, 1], the limit of t, and the coefficients of 1, t, t^2, ...
    """

    @quiet_numpy
    def __init__(self, panels: Panels, slopes: tuple[float, float]) -> None:
        edges, values = panels.edges, panels.values
        powers = panels.rule.powers(values)
        wild = ~np.isfinite(powers[0]) | (panels.residuals > UNRESOLVED)
        if np.count_nonzero(wild):
            rise = (values[-1] - values[0]) / 2
            chord = np.isfinite(rise)
            powers[:, wild] = 0
            powers[0, wild] = np.where(chord, values[0] + rise, panels.log_means)[wild]
            powers[1, wild & chord] = rise[wild & chord]

        self.edges, self.slopes = edges, slopes
        self.pieces = pieces = np.zeros((LEVEL + len(powers), edges.size + 1))
        pieces[CENTRE, 1:-1] = (edges[:-1] + edges[1:]) / 2
        pieces[SCALE, 1:-1] = 2 / (edges[1:] - edges[:-1])
        pieces[LIMIT] = 1
        pieces[LEVEL:, 1:-1] = powers
        pieces[: LEVEL + 2, 0] = edges[0], 1, np.inf, values[0, 0], slopes[0]
        pieces[: LEVEL + 2, -1] = edges[-1], 1, np.inf, values[-1, -1], slopes[1]

    @property
    def levels(self) -> Array:
        """The value at each piece's centre. The straight lines have theirs at the end edges."""
        return self.pieces[LEVEL]

    def stretched(self, factor: float, rise: float) -> "Piecewise":
        """Return the curve z -> self(z / factor) + rise, for a positive factor."""
        new = copy(self)
        new.edges, new.pieces = self.edges * factor, self.pieces.copy()
        new.slopes = self.slopes[0] / factor, self.slopes[1] / factor
        new.pieces[CENTRE] *= factor
        new.pieces[SCALE] /= factor
        new.pieces[LEVEL] += rise
        return new

    def __call__(self, z: Array) -> Array:
        """Evaluate at finite points."""
        return polynomial(self.pieces.take(self.edges.searchsorted(z), axis=1), z)

    def by_column(self, z: Array) -> Array:
        """Evaluate where each column lies within one piece: one look-up serves it all."""
        return polynomial(self.pieces.take(self.edges.searchsorted(z[len(z) // 2]), axis=1), z)


def polynomial(pieces: Array, z: Array) -> Array:
    """Evaluate columns of `Piecewise.pieces`, which broadcast against z."""
    t = np.asarray(z - pieces[CENTRE])
    t *= pieces[SCALE]
    limit = pieces[LIMIT]  # rounding can put a point well outside a tiny piece
    np.minimum(np.maximum(t, -limit, out=t), limit, out=t)
    return horner(pieces[LEVEL:], t)


def horner(powers: Array, t: Array) -> Array:
    result = powers[-1] * t
    for power in powers[-2:0:-1]:
        result += power
        result *= t
    result += powers[0]
    return result


def end_slopes(panels: Panels) -> tuple[float, float]:
    """Return the slopes between the two outermost nodes at each end."""
    z, values = panels.points, panels.values
    return (
        (values[1, 0] - values[0, 0]) / (z[1, 0] - z[0, 0]),
        (values[-1, -1] - values[-2, -1]) / (z[-1, -1] - z[-2, -1]),
    )


def invert(rising: Curve, edges: Array, known: Array, targets: Array, tolerance: float) -> Array:
    """Return where a rising function meets targets within its `known` values at the edges."""
    piece = np.clip(known.searchsorted(targets) - 1, 0, known.size - 2)
    left, right = edges[piece], edges[piece + 1]
    found = elementwise.find_root(
        lambda z, target: rising(z) - target,
        (left, right),
        args=(targets,),
        tolerances={"xatol": 1e-15, "fatol": tolerance},
    )
    # Rounding can leave a root on an edge just outside its bracket.
    nearer = np.where(targets - known[piece] < known[piece + 1] - targets, left, right)
    return np.where(found.success, found.x, nearer)
