"""A density, held as a table of its logarithm, with relative accuracy far into both tails."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import Protocol

import numpy as np

from raresum.numerics.arrays import Array, log_difference, quiet_numpy
from raresum.numerics.piecewise import Panels, Piecewise, end_slopes, invert
from raresum.numerics.quadrature import integrate
from raresum.tables.fitting import Accuracy, Outline, tail_shares
from raresum.tables.flaws import NONE, Flaws

MAX_DEPTH = 1e7  # deeper, a log-density has too few digits left for its differences
LEAST_SLOPE = 1e-4  # of the line that continues a table, so that its mass is finite
CLIFF = 1e100  # the slope past an end at which the density jumps to nothing
BATCH = 2000  # integrals taken at once, to bound memory
NEIGHBOURS, NARROW = 4, 6  # a feature's panel is so much narrower than one of so many on each side


class Origin(Protocol):
    """How a density was made from others. A sampler follows that back to the true laws."""

    @property
    def parts(self) -> tuple[Density, ...]: ...


class Density:
    """The density of a frame's z, normalised, from fitted panels.

    `breaks` are the z at which it may not be smooth, and `terms` is the least number of terms
    in the sum, whose convolution wears the breaks down. `log_mass` is that of the panels, which
    should be 0 if they are `normalised`. If not, the density is what its origin gives over
    exp(`log_share`).
    """

    log_share = 0.0

    @quiet_numpy
    def __init__(
        self,
        panels: Panels,
        accuracy: Accuracy,
        origin: Origin,
        *,
        breaks: Array,
        terms: int = 1,
        flaws: Flaws = NONE,
        normalised: bool = True,
    ) -> None:
        self.accuracy, self.origin, self.breaks, self.terms = accuracy, origin, breaks, terms
        panels, slopes = _trimmed(panels, accuracy)
        self.curve = Piecewise(panels, slopes)
        self.log_mass = float(self._integrate(self.edges[None], accuracy.in_integrals)[0])
        self.curve.powers[0] -= self.log_mass
        self.flaws = flaws + _roughness(panels, accuracy)
        if normalised:
            self.flaws += accuracy.mass_defect(self.log_mass)
        self.outline = Outline.of(panels.points.T.ravel(), panels.values.T.ravel(), accuracy.depth)
        self.modes = _modes(panels, breaks, accuracy.depth)

    def with_flaws(self, flaws: Flaws) -> Density:
        """Return the same table, known to have more flaws."""
        flawed = copy(self)
        flawed.flaws = self.flaws + flaws
        return flawed

    def as_share(self, log_share: float) -> Density:
        """Return a table that was not `normalised`, now that its share of its law is known."""
        share = copy(self)
        share.log_share, share.flaws = log_share, self.flaws.as_part(-log_share)
        return share

    @property
    def edges(self) -> Array:
        return self.curve.edges

    @cached_property
    def features(self) -> Array:
        """Where the panels crowd together away from the bulk: a bump that a sum may inherit."""
        widths = np.diff(self.edges)
        padded = np.concatenate([np.zeros(NEIGHBOURS), widths, np.zeros(NEIGHBOURS)])
        around = padded[np.arange(2 * NEIGHBOURS + 1)[:, None] + np.arange(widths.size)]
        widest = np.minimum(around[:NEIGHBOURS].max(axis=0), around[-NEIGHBOURS:].max(axis=0))
        least = (widths <= around[NEIGHBOURS - 1]) & (widths < around[NEIGHBOURS + 1])
        centres = (self.edges[:-1] + widths / 2)[least & (NARROW * widths < widest)]
        return centres[
            (centres < self.outline.left_shoulder) | (centres > self.outline.right_shoulder)
        ]

    def _integrate(self, edges: Array, tolerance: float) -> Array:
        return integrate(lambda _, z: self.curve.by_column(z), edges, tolerance).log_totals

    def _log_masses(self, left: Array, right: Array) -> Array:
        """Integrate over intervals, each within one panel."""
        edges = np.column_stack([left, right])
        batches = np.array_split(edges, 1 + len(edges) // BATCH)
        tolerance = self.accuracy.in_integrals / 10  # a tail adds many of them up
        return np.concatenate([self._integrate(batch, tolerance) for batch in batches])

    @cached_property
    def _cumulative(self) -> Array:
        """The logarithms of the mass below (row 0) and above (row 1) each edge."""
        outer = self.curve.powers[0, [0, -1]] - np.log(np.abs(self.curve.slopes))
        masses = self._log_masses(self.edges[:-1], self.edges[1:])
        below = np.logaddexp.accumulate(np.append(outer[0], masses))
        above = np.logaddexp.accumulate(np.append(outer[1], masses[::-1]))[::-1]
        return np.array([below, above])

    @quiet_numpy
    def log_odds(self, z: Array) -> Array:
        """Return ln(P(Z <= z) / P(Z > z)) for a vector z. It holds both tails' digits."""
        if not z.size:
            return z
        edges, (below, above) = self.edges, self._cumulative
        inside = np.clip(z, edges[0], edges[-1])
        panel = np.clip(edges.searchsorted(inside) - 1, 0, edges.size - 2)
        upper = above[panel] < below[panel + 1]
        partial = self._log_masses(
            np.where(upper, inside, edges[panel]), np.where(upper, edges[panel + 1], inside)
        )
        tail = np.logaddexp(partial, np.where(upper, above[panel + 1], below[panel]))
        tail += np.where(upper, self.curve.slopes[1], self.curve.slopes[0]) * (z - inside)
        return np.where(upper, -1, 1) * (tail - log_difference(0.0, tail))

    @quiet_numpy
    def quantile(self, log_odds: Array) -> Array:
        """Invert `log_odds`."""
        known = np.subtract(*self._cumulative)
        inside = np.clip(log_odds, known[0], known[-1])
        z = invert(self.log_odds, self.edges, known, inside, self.accuracy.tolerance / 100)
        slope = np.where(log_odds < 0, self.curve.slopes[0], -self.curve.slopes[1])
        return z + (log_odds - inside) / slope


def _trimmed(panels: Panels, accuracy: Accuracy) -> tuple[Panels, tuple[float, float]]:
    """Drop the outer panels that lie wholly below the depth. Return the slopes past the rest."""
    tops = panels.values.max(axis=0)
    kept = np.flatnonzero(tops > -accuracy.depth)
    if not kept.size:
        raise ArithmeticError("the density is narrower than floating point can resolve")
    inner = panels.stretch(kept[0], kept[-1] + 1)
    left, right = end_slopes(inner)
    slopes = np.minimum(np.fmax([left, -right], LEAST_SLOPE), CLIFF)
    dropped = np.array([kept[0] > 0, kept[-1] < tops.size - 1])
    slopes[dropped & (inner.values[[0, -1], [0, -1]] > 1 - accuracy.depth)] = CLIFF
    return inner, (float(slopes[0]), -float(slopes[1]))


def _roughness(panels: Panels, accuracy: Accuracy) -> Flaws:
    """Return the errors of the panels that never came to fit."""
    top = panels.values.max(axis=0)
    rough = panels.residuals > accuracy.notable + 1e-14 * np.abs(top)  # more than rounding
    rough &= top > accuracy.margin - accuracy.depth
    if not rough.any():
        return NONE
    shares, tails = tail_shares(panels)
    errors = np.minimum(panels.residuals, 1) * shares
    return Flaws.located(errors[rough], tails[:, rough])


def _modes(panels: Panels, breaks: Array, depth: float) -> Array:
    """Return the peaks that stand out by a nat. One that sits on a break is that break."""
    z, values = (array[1:-1].T.ravel() for array in (panels.points, panels.values))
    rising = values[1:] > values[:-1]
    turns = np.concatenate([[0], np.flatnonzero(rising[1:] != rising[:-1]) + 1, [z.size - 1]])
    before, here, after = values[turns[:-2]], values[turns[1:-1]], values[turns[2:]]
    peaks = turns[1:-1][(here > np.minimum(before, after) + 1) & (here > -depth)]
    following = np.append(breaks, np.inf)[breaks.searchsorted(z[peaks - 1])]
    return np.where(following < z[peaks + 1], following, z[peaks])
