"""A density, held as a table of its logarithm, with relative accuracy far into both tails."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raresum.numerics.arrays import Array, Curve, distinct, in_logs, log_difference
from raresum.numerics.flaws import NONE, Flaws
from raresum.numerics.frame import Frame
from raresum.numerics.piecewise import Panels, Piecewise, end_slopes, fit, invert
from raresum.numerics.quadrature import Integrals, integrate
from raresum.numerics.rules import COARSE, FINE, Rule

MAX_DEPTH = 1e7
DROPS = np.array([14.0, 3.0])  # falls from the peak, in nats, that outline a density
LEAST_SLOPE = 1e-4
AVERAGING = 0.1  # an interpolant's error changes sign, so most of it integrates out
BATCH = 2000  # integrals taken at once, to bound memory


@dataclass(frozen=True)
class Accuracy:
    """A table holds a log-density to `tolerance` wherever that is well above -`depth`."""

    depth: float
    tolerance: float

    @property
    def rule(self) -> Rule:
        return FINE if self.tolerance < 1e-6 else COARSE

    @property
    def margin(self) -> float:
        """How far above -depth a value must be for the table's ends not to matter."""
        return 8 - float(np.log(self.tolerance))


def outline(z: Array, values: Array, depth: float) -> Array:
    """Return the peak and the outermost crossings of a few levels, from sorted samples."""
    peak = values.argmax()
    levels = np.concatenate([[-depth], values[peak] - DROPS, [values[peak]]])
    # The square root makes a Gaussian flank straight, and so interpolation accurate.
    height = -np.sqrt(np.minimum(values[peak] - values, 1e30))
    targets = -np.sqrt(np.maximum(values[peak] - levels, 0))
    left = np.interp(targets[:-1], np.maximum.accumulate(height[: peak + 1]), z[: peak + 1])
    right = np.interp(targets[:-1], np.maximum.accumulate(height[peak:][::-1]), z[peak:][::-1])
    return np.concatenate([left, [z[peak]], right[::-1]])


def spanning(ends: Array, *inner: Array) -> Array:
    """Return sorted edges: the ends, and those inner points that lie between them."""
    points = np.concatenate([ends, *inner])
    return distinct(points[(points >= ends.min()) & (points <= ends.max())])


def _shares(panels: Panels) -> tuple[Array, Array]:
    """Return the share of each residual that reaches the nearer tail, and both log-tails."""
    masses = panels.log_means + np.log(panels.edges[1:] - panels.edges[:-1])
    tails = np.array([np.logaddexp.accumulate(masses), np.logaddexp.accumulate(masses[::-1])[::-1]])
    return AVERAGING * np.fmax(np.exp(masses - tails.min(axis=0)), 0), tails


def tabulate(log_density: Curve, edges: Array, accuracy: Accuracy, max_panels: int) -> Panels:
    """Fit a log-density, sparing the panels that are too deep or too slight to matter."""

    def tolerance(panels: Panels) -> Array:
        allowed = accuracy.tolerance + np.exp(-accuracy.depth - panels.values.max(axis=0))
        if panels.halvings.max() < 4:
            return allowed
        # Near a kink or a zero, relative accuracy is given up on a vanishing share of the mass.
        return allowed / np.maximum(_shares(panels)[0], 0.25**panels.halvings)

    return fit(log_density, edges, accuracy.rule, tolerance, max_panels)


class Density:
    """The density of a frame's z, normalised, from fitted panels.

    `breaks` are the z at which it may not be smooth, and `terms` is the least number of terms
    in the sum, whose convolution wears the breaks down.
    """

    @in_logs
    def __init__(
        self,
        frame: Frame,
        panels: Panels,
        accuracy: Accuracy,
        *,
        breaks: Array,
        terms: int = 1,
        flaws: Flaws = NONE,
    ) -> None:
        self.frame, self.accuracy, self.breaks, self.terms = frame, accuracy, breaks, terms
        panels = _trimmed(panels, accuracy.depth)
        left, right = end_slopes(panels)
        slopes = float(np.fmax(left, LEAST_SLOPE)), float(np.fmin(right, -LEAST_SLOPE))
        self.curve = Piecewise(panels, (min(slopes[0], 1e100), max(slopes[1], -1e100)))
        self.log_mass = float(self._integrate(self.edges[None]).log_totals[0])
        self.curve.powers[0] -= self.log_mass
        self.flaws = flaws + self._own_flaws(panels)

        z, values = panels.points.T.ravel(), panels.values.T.ravel()
        self.outline = outline(z, values, accuracy.depth)
        self.modes = _modes(panels, breaks, accuracy.depth)

    @property
    def edges(self) -> Array:
        return self.curve.edges

    def _integrate(self, edges: Array) -> Integrals:
        tolerance = self.accuracy.tolerance / 10
        return integrate(lambda _, z: self.curve.by_column(z), edges, tolerance)

    def _own_flaws(self, panels: Panels) -> Flaws:
        tolerance = self.accuracy.tolerance
        # The mass is 1 in theory, so its defect shows a peak that the table missed.
        defect = abs(self.log_mass)
        flaws = Flaws.throughout(defect) if defect > 10 * tolerance else NONE
        top = panels.values.max(axis=0)
        rough = panels.residuals > 10 * tolerance + 1e-14 * np.abs(top)
        rough &= top > self.accuracy.margin - self.accuracy.depth
        if not rough.any():
            return flaws
        shares, tails = _shares(panels)
        errors = np.minimum(panels.residuals, 1) * shares
        return flaws + Flaws.located(errors[rough], tails[:, rough])

    def _log_masses(self, left: Array, right: Array) -> Array:
        """Integrate over intervals, each within one piece."""
        edges = np.column_stack([left, right])
        batches = np.array_split(edges, 1 + len(edges) // BATCH)
        return np.concatenate([self._integrate(batch).log_totals for batch in batches])

    @cached_property
    def _cumulative(self) -> Array:
        """The logarithms of the mass below (row 0) and above (row 1) each edge."""
        outer = self.curve.powers[0, [0, -1]] - np.log(np.abs(self.curve.slopes))
        masses = self._log_masses(self.edges[:-1], self.edges[1:])
        below = np.logaddexp.accumulate(np.append(outer[0], masses))
        above = np.logaddexp.accumulate(np.append(outer[1], masses[::-1]))[::-1]
        return np.array([below, above])

    @in_logs
    def log_odds(self, z: Array) -> Array:
        """Return ln(P(Z <= z) / P(Z > z)) for a vector z. It holds both tails' digits."""
        edges, (below, above) = self.edges, self._cumulative
        inside = np.clip(z, edges[0], edges[-1])
        piece = np.clip(edges.searchsorted(inside) - 1, 0, edges.size - 2)
        upper = above[piece] < below[piece + 1]
        partial = self._log_masses(
            np.where(upper, inside, edges[piece]), np.where(upper, edges[piece + 1], inside)
        )
        tail = np.logaddexp(partial, np.where(upper, above[piece + 1], below[piece]))
        tail += np.where(upper, self.curve.slopes[1], self.curve.slopes[0]) * (z - inside)
        return np.where(upper, -1, 1) * (tail - log_difference(0.0, tail))

    @in_logs
    def quantile(self, log_odds: Array) -> Array:
        """Invert `log_odds`."""
        known = np.subtract(*self._cumulative)
        inside = np.clip(log_odds, known[0], known[-1])
        z = invert(self.log_odds, self.edges, known, inside, self.accuracy.tolerance / 100)
        slope = np.where(log_odds < 0, self.curve.slopes[0], -self.curve.slopes[1])
        return z + (log_odds - inside) / slope


def _modes(panels: Panels, breaks: Array, depth: float) -> Array:
    """Return the peaks that stand out. One that sits on a break is that break."""
    z, values = (array[1:-1].T.ravel() for array in (panels.points, panels.values))
    rising = values[1:] > values[:-1]
    turns = np.concatenate([[0], np.flatnonzero(rising[1:] != rising[:-1]) + 1, [z.size - 1]])
    before, here, after = values[turns[:-2]], values[turns[1:-1]], values[turns[2:]]
    peaks = turns[1:-1][(here > np.minimum(before, after) + 1) & (here > -depth)]
    following = np.append(breaks, np.inf)[breaks.searchsorted(z[peaks - 1])]
    return np.where(following < z[peaks + 1], following, z[peaks])


def _trimmed(panels: Panels, depth: float) -> Panels:
    """Drop the outer panels that lie wholly below the depth."""
    kept = np.flatnonzero(panels.values.max(axis=0) > -depth)
    if not kept.size:
        raise ArithmeticError("the density is narrower than floating point can resolve")
    inner = slice(kept[0], kept[-1] + 1)
    edges = panels.edges[kept[0] : kept[-1] + 2]
    return Panels(
        panels.rule, edges, panels.values[:, inner], panels.halvings[inner], panels.residuals[inner]
    )
