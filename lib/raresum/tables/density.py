"""A density, held as a table of its logarithm, with relative accuracy far into both tails."""

from __future__ import annotations

import math
from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

from raresum.numerics.arrays import Array, log_difference, quiet_numpy
from raresum.numerics.piecewise import LEVEL, Panels, Piecewise, end_slopes, invert
from raresum.numerics.quadrature import HIDDEN, integrate
from raresum.numerics.rules import DENSE
from raresum.tables.fitting import Accuracy, Outline, tail_shares
from raresum.tables.flaws import NONE, Flaws

MAX_DEPTH = 1e7  # deeper, a log-density has too few digits left for its differences
LEAST_SLOPE = 1e-4  # of the line that continues a table, so that its mass is finite
CLIFF = 1e100  # the slope past an end at which the density jumps to nothing
SLIVER = 1e-9  # the relative width of a panel that has closed in on a jump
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
        self.curve, self.residuals = Piecewise(panels, slopes), panels.residuals
        self.log_mass = self._log_total()
        self.curve.levels[:] -= self.log_mass
        self.flaws = flaws + _misfit(panels, accuracy)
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

    def stretched(self, factor: float, origin: Origin) -> Density:
        """Return the table of a positive factor times z, which is then made from `origin`."""
        new = copy(self)
        new.origin, new.curve = origin, self.curve.stretched(factor, -math.log(factor))
        new.outline = Outline(*(factor * z for z in self.outline))
        new.breaks, new.modes = factor * self.breaks, factor * self.modes
        new.features = factor * self.features
        vars(new).pop("_cumulative", None)
        return new

    @property
    def edges(self) -> Array:
        return self.curve.edges

    @cached_property
    def features(self) -> Array:
        """Where the panels crowd together away from the bulk: a bump that a sum may inherit."""
        edges, outline = self.edges.tolist(), self.outline
        widths = [right - left for left, right in pairwise(edges)]
        centres = [
            edges[i] + widths[i] / 2
            for i in range(1, len(widths) - 1)
            if widths[i - 1] >= widths[i] < widths[i + 1]
            and NARROW * widths[i] < max(widths[max(i - NEIGHBOURS, 0) : i])
            and NARROW * widths[i] < max(widths[i + 1 : i + 1 + NEIGHBOURS])
        ]
        return np.array(
            [z for z in centres if not outline.left_shoulder <= z <= outline.right_shoulder]
        )

    def _log_total(self) -> float:
        """Integrate over the panels. One dense rule on each mostly serves, with no halving."""
        tolerance, widths = self.accuracy.in_integrals, self.edges[1:] - self.edges[:-1]
        values = DENSE.at_nodes(self.curve.pieces[LEVEL:, 1:-1])
        values -= (top := values.max())
        means, residuals = DENSE.mean_and_residual(np.exp(values))
        mass = (means * widths).sum()
        if (residuals * widths * np.exp(-HIDDEN * values.min(axis=0))).max() < tolerance * mass:
            return float(top) + math.log(mass)
        return float(self._integrate(self.edges[None], tolerance)[0])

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
        outer = self.curve.levels[[0, -1]] - np.log(np.abs(self.curve.slopes))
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
    kept = (panels.tops > -accuracy.depth).nonzero()[0]
    if not kept.size:
        raise ArithmeticError("the density is narrower than floating point can resolve")
    dropped = kept[0] > 0, kept[-1] < panels.tops.size - 1
    inner = panels.stretch(kept[0], kept[-1] + 1) if any(dropped) else panels
    rise, fall = end_slopes(inner)

    def is_sliver(end: int) -> bool:
        """Whether halving closed in on this end, so that the last slope is noise."""
        outer, next_in = inner.edges[end], inner.edges[-2 if end else 1]
        return bool(abs(outer - next_in) < SLIVER * (1 + abs(outer)))

    left, right = (
        CLIFF
        if (dropped[end] or is_sliver(end)) and inner.values[end, end] > 1 - accuracy.depth
        else min(max(LEAST_SLOPE, float(slope)), CLIFF)
        for end, slope in ((0, rise), (-1, -fall))
    )
    return inner, (left, -right)


def _misfit(panels: Panels, accuracy: Accuracy) -> Flaws:
    """Return the errors of the panels that never came to fit."""
    if panels.residuals.max() <= accuracy.notable:
        return NONE
    top = panels.tops
    unfit = panels.residuals > accuracy.notable + 1e-14 * np.abs(top)  # more than rounding
    unfit &= top > accuracy.margin - accuracy.depth
    if not unfit.any():
        return NONE
    shares, tails = tail_shares(panels)
    errors = np.minimum(panels.residuals, 1) * shares
    return Flaws.located(errors[unfit], tails[:, unfit])


def _modes(panels: Panels, breaks: Array, depth: float) -> Array:
    """Return the peaks that stand out by a nat. One that sits on a break is that break."""
    z, values = panels.points[1:-1].T.ravel(), panels.values[1:-1].T.ravel()
    rising = values[1:] > values[:-1]
    turns = [0, *((rising[1:] != rising[:-1]).nonzero()[0] + 1).tolist(), z.size - 1]
    levels = values[turns].tolist()
    peaks = np.array(
        [
            turn
            for turn, before, here, after in zip(
                turns[1:], levels, levels[1:], levels[2:], strict=False
            )
            if here > max(min(before, after) + 1, -depth)
        ],
        np.intp,
    )
    if not breaks.size:
        return z[peaks]
    following = np.append(breaks, np.inf)[breaks.searchsorted(z[peaks - 1])]
    return np.where(following < z[peaks + 1], following, z[peaks])
