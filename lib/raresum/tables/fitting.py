"""How well a log-density is to be tabulated, and the panels that do it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import Array, Curve, distinct
from raresum.numerics.piecewise import Panels, Piecewise, fitting
from raresum.numerics.rules import AVERAGED, COARSE, FINE, Rule
from raresum.numerics.tasks import Task, alone
from raresum.tables.flaws import NONE, Flaws

DROPS = np.array([14.0, 3.0])  # falls from the peak, in nats, to a density's foot and shoulder
AVERAGING = 0.1  # an interpolant's error changes sign, so most of it integrates out
KINK_HALVINGS = 4  # a panel halved this often is closing in on a kink or a zero
COARSE_TOLERANCE = 1e-6  # from here up, panels with few nodes are the cheaper
MAX_PANELS = 5000  # that halving may add to a table whose values are cheap
REFITS = 3  # rounds in which witnesses may add edges
NOTHING = np.empty(0)


@dataclass(frozen=True)
class Accuracy:
    """A table holds a log-density to `tolerance` wherever that is well above -`depth`."""

    depth: float
    tolerance: float

    @property
    def rule(self) -> Rule:
        return FINE if self.tolerance < COARSE_TOLERANCE else COARSE

    @property
    def in_integrals(self) -> float:
        """The residual that an integrand may keep, for its integral to be within the tolerance."""
        return self.tolerance / AVERAGED if self.rule is FINE else self.tolerance

    @property
    def margin(self) -> float:
        """How far above -depth a value must be for the table's ends not to matter."""
        return 8 - math.log(self.tolerance)

    @property
    def notable(self) -> float:
        """An error that the tolerance does not explain."""
        return 10 * self.tolerance

    def mass_defect(self, log_mass: float) -> Flaws:
        """Return the flaw that a mass other than 1 shows, such as a peak that was missed."""
        return Flaws.throughout(abs(log_mass)) if abs(log_mass) > self.notable else NONE


class Outline(NamedTuple):
    """Where a density peaks, and where it last crosses its shoulders, its feet and the depth."""

    left_end: float
    left_foot: float
    left_shoulder: float
    peak: float
    right_shoulder: float
    right_foot: float
    right_end: float

    @classmethod
    def of(cls, z: Array, values: Array, depth: float) -> Outline:
        """Interpolate the outline from sorted samples of the log-density."""
        peak = values.argmax()
        top = float(values[peak])
        # The square root makes a Gaussian flank straight, and so interpolation accurate.
        height = -np.sqrt(np.minimum(top - values, 1e30))
        targets = -np.sqrt([max(top + depth, 0), *DROPS.tolist()])
        left = np.interp(targets, np.maximum.accumulate(height[: peak + 1]), z[: peak + 1])
        right = np.interp(targets, np.maximum.accumulate(height[peak:][::-1]), z[peak:][::-1])
        return cls._make([*left.tolist(), float(z[peak]), *right.tolist()[::-1]])

    @property
    def points(self) -> Array:
        return np.array(self)

    @property
    def ends(self) -> Array:
        return np.array([self.left_end, self.right_end])


def spanning(ends: Array, *inner: Array) -> Array:
    """Return sorted edges: the ends, and those inner points that lie between them."""
    if not any(map(len, inner)):
        return distinct(ends)
    points = np.concatenate([ends, *inner])
    return distinct(points[(points >= ends.min()) & (points <= ends.max())])


def first_edges(z: Array, values: Array, depth: float) -> Array | None:
    """Return edges around all that sorted samples show above the depth, if they show any."""
    above = np.flatnonzero(values > -depth)
    if not above.size:
        return None
    # Two samples out: the next one may sit on the very jump at which the density ends.
    outer = z[np.clip(above[[0, -1, 0, -1]] + [-2, 2, -1, 1], 0, z.size - 1)]
    return spanning(outer, Outline.of(z, values, depth).points[1:-1])


def tail_shares(panels: Panels) -> tuple[Array, Array]:
    """Return the share of each residual that reaches the nearer tail, and both log-tails."""
    masses = panels.log_means + np.log(panels.edges[1:] - panels.edges[:-1])
    tails = np.array([np.logaddexp.accumulate(masses), np.logaddexp.accumulate(masses[::-1])[::-1]])
    return AVERAGING * np.fmax(np.exp(masses - tails.min(axis=0)), 0), tails


def tabulate(
    log_density: Curve,
    edges: Array,
    accuracy: Accuracy,
    max_panels: int,
    witnesses: Array = NOTHING,
) -> Panels:
    """Fit a log-density, sparing the panels that are too deep or too slight to matter.

    The fit is tested at the `witnesses`, where a bump could hide between the nodes.
    """
    return alone(tabulating(edges, accuracy, max_panels, witnesses), log_density)


def tabulating(edges: Array, accuracy: Accuracy, max_panels: int, witnesses: Array) -> Task[Panels]:
    """`tabulate`, as a task that asks for the log-density."""

    def tolerance(panels: Panels) -> Array:
        allowed = accuracy.tolerance + np.exp(-accuracy.depth - panels.tops)
        if panels.halvings.max() < KINK_HALVINGS:
            return allowed
        # Near a kink or a zero, relative accuracy is given up on a vanishing share of the mass.
        return allowed / np.maximum(tail_shares(panels)[0], 0.25**panels.halvings)

    panels = yield from fitting(edges, accuracy.rule, tolerance, max_panels)
    if witnesses.size:
        witnesses = witnesses[(witnesses > edges[0]) & (witnesses < edges[-1])]
    if not witnesses.size:
        return panels
    truth = yield witnesses
    for _ in range(REFITS):
        known = panels.residuals[panels.edges.searchsorted(witnesses) - 1]
        allowed = accuracy.notable + 10 * known + np.exp(accuracy.margin - accuracy.depth - truth)
        misses = np.abs(truth - Piecewise(panels, (0, 0))(witnesses)) - 1e-13 * np.abs(truth)
        if not (missed := misses > allowed).any():
            break
        edges = spanning(edges, witnesses[missed])
        panels = yield from fitting(edges, accuracy.rule, tolerance, max_panels + edges.size)
    return panels
