"""Piecewise polynomials, fitted by halving the panels that do not fit yet."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import elementwise

from raresum.numerics.arrays import EPSILON, Array, Curve, Indices, log_sum, quiet_numpy
from raresum.numerics.rules import Rule

FIT_NOISE = 1e-4  # the most that rounding can explain of a residual
STEEP = 30.0  # a panel that falls by this, on top of its own depth, is steep
UNRESOLVED = 0.5  # past this residual a polynomial may swing wildly


@dataclass(frozen=True)
class Panels:
    """A function's values at the nodes of adjoining panels."""

    rule: Rule
    edges: Array
    values: Array
    halvings: Indices
    residuals: Array

    @property
    def points(self) -> Array:
        return self.rule.points(self.edges[:-1], self.edges[1:])

    def stretch(self, first: int, after: int) -> "Panels":
        """Return the panels from one up to another."""
        inner = slice(first, after)
        rest = self.values[:, inner], self.halvings[inner], self.residuals[inner]
        return Panels(self.rule, self.edges[first : after + 1], *rest)

    @property
    def log_means(self) -> Array:
        """The logarithm of each panel's mean of exp(function)."""
        return log_sum(self.values + np.log(self.rule.weights / 2)[:, None])


@quiet_numpy
def fit(
    function: Curve,
    edges: Array,
    rule: Rule,
    tolerance: Callable[[Panels], Array | float],
    max_panels: int,
) -> Panels:
    """Refine until each residual is within its panel's tolerance, or is rounding noise."""

    def evaluate(left: Array, right: Array) -> tuple[Array, Array]:
        points = rule.points(left, right)
        margin = 8 * EPSILON * (1 + np.abs(left))  # or rounding could put a node on a pole
        points = np.minimum(np.maximum(points, left + margin), right - margin)
        values = function(points.ravel()).reshape(points.shape)
        residuals = rule.residual(values)
        residuals[~np.isfinite(residuals)] = 1.0  # zero on a part of the panel
        residuals[values.max(axis=0) == -np.inf] = 0.0
        return values, residuals

    values, residuals = evaluate(edges[:-1], edges[1:])
    halvings = np.zeros(residuals.size, np.intp)
    noisy = np.zeros(residuals.size, bool)
    while True:
        panels = Panels(rule, edges, values, halvings, residuals)
        left, right = edges[:-1], edges[1:]
        rounding = 16 * EPSILON * np.abs(values.max(axis=0))
        rough = (residuals > tolerance(panels) + rounding) & ~noisy
        rough &= right - left > 128 * EPSILON * (1 + np.abs(left))
        count = int(np.count_nonzero(rough))
        if not count or residuals.size + count > max_panels:
            return panels

        parents = residuals[rough]
        source = np.repeat(np.arange(rough.size), 1 + rough)
        new = rough[source]
        edges = np.sort(np.concatenate([edges, (left[rough] + right[rough]) / 2]))
        values, residuals, noisy = values[:, source], residuals[source], noisy[source]
        halvings = halvings[source] + new
        values[:, new], residuals[new] = evaluate(edges[:-1][new], edges[1:][new])
        # A kink or a jump troubles one half; noise troubles both.
        better = residuals[new].reshape(-1, 2).min(axis=1)
        noisy[new] = np.repeat((better > parents / 2) & (parents < FIT_NOISE), 2)
        # But noise at the foot of a steep panel is no reason to spoil its top.
        noisy &= np.ptp(values, axis=0) < STEEP + np.abs(values.max(axis=0))


class Piecewise:
    """The polynomials through fitted panels, continued by a straight line at each end."""

    @quiet_numpy
    def __init__(self, panels: Panels, slopes: tuple[float, float]) -> None:
        edges, values = panels.edges, panels.values
        powers = panels.rule.powers(values)
        wild = ~np.isfinite(powers[0]) | (panels.residuals > UNRESOLVED)
        if wild.any():
            rise = (values[-1] - values[0]) / 2
            chord = np.isfinite(rise)
            powers[:, wild] = 0
            powers[0, wild] = np.where(chord, values[0] + rise, panels.log_means)[wild]
            powers[1, wild & chord] = rise[wild & chord]

        self.edges = edges
        self.slopes = slopes
        self.powers = np.zeros((len(powers), edges.size + 1))
        self.powers[:, 1:-1] = powers
        self.powers[:2, 0] = values[0, 0], slopes[0]
        self.powers[:2, -1] = values[-1, -1], slopes[1]
        self._centres = np.concatenate([edges[:1], (edges[:-1] + edges[1:]) / 2, edges[-1:]])
        self._scales = np.concatenate([[1.0], 2 / (edges[1:] - edges[:-1]), [1.0]])
        self._limits = np.full(edges.size + 1, 1.0)
        self._limits[[0, -1]] = np.inf

    def __call__(self, z: Array) -> Array:
        """Evaluate at finite points."""
        return self._horner(z, self.edges.searchsorted(z))

    def by_column(self, z: Array) -> Array:
        """Evaluate where each column lies within one piece: one look-up serves it all."""
        return self._horner(z, self.edges.searchsorted(z[len(z) // 2]))

    def _horner(self, z: Array, piece: Indices) -> Array:
        t = np.asarray(z - self._centres[piece])
        t *= self._scales[piece]
        limit = self._limits[piece]  # rounding can put a point well outside a tiny piece
        np.minimum(np.maximum(t, -limit, out=t), limit, out=t)
        powers = self.powers.take(piece, axis=1)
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
