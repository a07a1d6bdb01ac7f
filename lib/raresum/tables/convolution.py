r"""The density of a sum of two independent parts.

Given the sum s, the first part ranges over an interval of some length L. It is placed at
L expit(y) from that interval's start, so that the integrand is smooth and decays as y goes to
either infinity, even where a density is infinite at its end. The same integrand, normalised, is
the law of y given s, from which the sampler draws.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import (
    LOG_RANGE,
    Array,
    Indices,
    distinct,
    log_add,
    log_difference,
    log_shares,
    quiet_numpy,
)
from raresum.numerics.quadrature import Integrals, integrate
from raresum.numerics.rules import COARSE, FINE, Rule
from raresum.numerics.tasks import Task, alone
from raresum.numerics.ties import plus
from raresum.tables.density import Density
from raresum.tables.fitting import NOTHING, Accuracy, spanning, tabulating
from raresum.tables.flaws import Flaws
from raresum.tables.frame import Frame
from raresum.tables.table import Piece

FIXED_EDGES = np.array([-40.0, -3.0, 0.0, 3.0, 40.0])  # where expit(y) bends, and where it is flat
BATCH_PANELS = 4000  # panels integrated at once, to stay in the cache
MAX_WORK = 400_000  # a table's panels times its parts' panels
CROWDED = 100  # with more edges, panels are so narrow that few nodes serve
MAX_FEATURES = 1500  # breaks or modes given an edge of their own
FEW_BREAKS = 32  # these keep their edges until the sum is smooth
SMOOTH_TERMS = 12  # a sum of more terms has more derivatives than a panel can tell


class Pair(ABC):
    """A density that is an integral over y of the product of two others."""

    def __init__(self, first: Density, second: Density) -> None:
        self.parts = first, second
        self.panels = first.edges.size + second.edges.size
        self.batch = max(1, BATCH_PANELS // self.panels)
        self.terms = first.terms + second.terms

    @abstractmethod
    def split(self, z: Array, y: Array) -> tuple[Array, Array, Array | float]:
        """Return the parts' z, and ln |d(z_a, z_b) / d(z, y)|."""

    @abstractmethod
    def integrals(self, z: Array, tolerance: float, *, totals_only: bool = False) -> Integrals:
        """Integrate over y at each z. Without `totals_only`, the panels cover every y."""

    @abstractmethod
    def _combine(self, z_a: Array, z_b: Array) -> Array:
        """Return the z that any two points of the parts make."""

    def log_integrand(self, z: Array, y: Array) -> Array:
        z_a, z_b, log_jacobian = self.split(z, y)
        return self.parts[0].curve(z_a) + self.parts[1].curve(z_b) + log_jacobian

    def rule(self, totals_only: bool) -> Rule:
        return COARSE if totals_only and self.panels > CROWDED else FINE

    def _log_density(self, z: Array, accuracy: Accuracy) -> Array:
        batches = (z[i : i + self.batch] for i in range(0, z.size, self.batch))
        totals = [self.integrals(b, accuracy.in_integrals, totals_only=True) for b in batches]
        return np.concatenate([total.log_totals for total in totals])

    def _worn(self, breaks: Array) -> Array:
        """Each further term makes a break smoother, and an edge for it less worth its cost."""
        if self.terms > SMOOTH_TERMS:
            return NOTHING
        return (
            breaks
            if breaks.size <= max(FEW_BREAKS, MAX_FEATURES / 4 ** (self.terms - 2))
            else NOTHING
        )

    def _tabulating(
        self, edges: Array, breaks: Array, accuracy: Accuracy, flaws: Flaws, *, normalised: bool
    ) -> Task[Density]:
        """`flaws` are the second part's, facing as the result does."""
        first, second = self.parts
        witnesses = NOTHING
        if first.features.size or second.features.size:
            marks = (np.concatenate([p.features, p.modes, [-np.inf, np.inf]]) for p in self.parts)
            witnesses = self._combine(*marks)
            witnesses = witnesses[:: 1 + witnesses.size // (FINE.nodes.size * edges.size)]
        budget = edges.size + MAX_WORK // self.panels
        return Density(
            (yield from tabulating(edges, accuracy, budget, witnesses)),
            accuracy,
            self,
            breaks=breaks,
            terms=self.terms,
            flaws=first.flaws + flaws,
            normalised=normalised,
        )

    def _modes(self) -> Array:
        """Return the sums of the parts' modes, if they are several."""
        first, second = self.parts
        if first.modes.size * second.modes.size <= 1:
            return NOTHING
        modes = self._combine(first.modes, second.modes)
        return modes[:: 1 + modes.size // MAX_FEATURES]


class _Part(NamedTuple):
    """A part, with its unit and width as logarithms in the sum's unit."""

    density: Density
    frame: Frame
    log_unit: float
    log_width: float

    def log_gaps(self, z: Array) -> tuple[Array, Array]:
        lower, upper = self.frame.log_gaps(z)
        return lower + self.log_unit, upper + self.log_unit

    def place(self, lower: Array, room: Array, rest: Array) -> tuple[Array, Array]:
        """Return z and ln(dx/dz), at `lower` from one end and `room` + `rest` from the other."""
        if not self.frame.bounded:
            return lower - self.log_unit, lower
        upper = log_add(room, rest)
        return lower - upper, lower + upper - self.log_unit


class Convolution(Pair):
    """The sum of two pieces that point the same way, of which one at least is bounded.

    Their shifts are left out.
    """

    @quiet_numpy
    def __init__(self, first: Piece, second: Piece) -> None:
        super().__init__(first.density, second.density)
        a, b = first.frame, second.frame
        self._twins = (
            first.density is second.density and a.unit == b.unit and a.bounded == b.bounded
        )
        unit = a.unit + b.unit
        if not (a.bounded and b.bounded):  # z is near 0 at the peak, where it has the most digits
            unit = typical_gap(first) + typical_gap(second)
        self.frame = Frame(float(plus(a.start, b.start)), float(plus(a.end, b.end)), unit)
        self._a, self._b = self._part(first), self._part(second)
        self._breaks = self._worn(self._combine(*map(corners, self.parts)))
        outline = self._add(first.density.outline.points, second.density.outline.points)
        self.edges = spanning(outline, self._breaks, self._modes())

    def _part(self, piece: Piece) -> _Part:
        log_unit = float(np.log(piece.frame.unit / self.frame.unit))
        return _Part(
            piece.density, piece.frame, log_unit, log_unit if piece.frame.bounded else np.inf
        )

    def tabulated(self, accuracy: Accuracy) -> Density:
        flaws = self.parts[1].flaws
        task = self._tabulating(self.edges, self._breaks, accuracy, flaws, normalised=True)
        return alone(task, lambda z: self._log_density(z, accuracy))

    def _log_density(self, z: Array, accuracy: Accuracy) -> Array:
        return super()._log_density(z, accuracy) + (np.log(2) if self._twins else 0)

    def _add(self, z_a: Array, z_b: Array) -> Array:
        """Return the z of the sum."""
        (lower_a, upper_a), (lower_b, upper_b) = self._a.log_gaps(z_a), self._b.log_gaps(z_b)
        lower = np.logaddexp(lower_a, lower_b)
        return lower - np.logaddexp(upper_a, upper_b) if self.frame.bounded else lower

    def _combine(self, z_a: Array, z_b: Array) -> Array:
        z_a, z_b = (z[:: 1 + z.size // MAX_FEATURES] for z in (z_a, z_b))
        return distinct(self._add(z_a[:, None], z_b[None, :]).ravel())

    def _interval(self, z: Array) -> tuple[Array, list[tuple[Array, Array]]]:
        """Return ln L, and by how much s exceeds, or falls short of, each part's width."""
        lower, upper = self.frame.log_gaps(z)
        widths = self._a.log_width, self._b.log_width
        margins = []
        for own, other in (widths, widths[::-1]):
            # s - own = other - (distance to the upper end): take the form that keeps its digits.
            a, b = np.where(upper < lower, other, lower), np.where(upper < lower, upper, own)
            margins.append((log_difference(a, b), log_difference(b, a)))
        return np.minimum(np.minimum(lower, upper), min(widths)), margins

    def split(self, z: Array, y: Array) -> tuple[Array, Array, Array | float]:
        p, q = log_shares(y)
        length, ((excess_a, room_a), (excess_b, room_b)) = self._interval(z)
        p, q = p + length, q + length
        z_a, stretch_a = self._a.place(log_add(excess_b, p), room_a, q)
        z_b, stretch_b = self._b.place(log_add(excess_a, q), room_b, p)
        stretch = self.frame.log_jacobian(z) - self.frame.log_unit + p + q - length
        return z_a, z_b, stretch - stretch_a - stretch_b

    def _edges(self, z: Array) -> list[Array]:
        """Return the y at which each part, were it the first, crosses the edges of its table."""
        z = z[:, None]
        parts = self._a, self._b
        length, margins = self._interval(z)
        crossings = []
        for part, (_, room), (start, _) in zip(parts, margins, margins[::-1], strict=True):
            lower, upper = part.log_gaps(part.density.edges)
            at_top = room == -np.inf
            from_top = at_top & (start > -np.inf)
            p = np.where(from_top, log_difference(length, upper), log_difference(lower, start))
            crossings.append(p - np.where(at_top, upper, log_difference(length, p)))
        return crossings

    def integrals(self, z: Array, tolerance: float, *, totals_only: bool = False) -> Integrals:
        first, second = self.parts
        of_a, of_b = self._edges(z)
        edges = np.hstack([of_a, -of_b, np.broadcast_to(FIXED_EDGES, (z.size, FIXED_EDGES.size))])
        edges[~np.isfinite(edges)] = 0
        if totals_only and self._twins:  # half of the range serves
            edges = np.minimum(edges, 0)

        def log_integrand(row: Indices, y: Array) -> Array:
            z_a, z_b, log_jacobian = self.split(z[row], y)
            values = first.curve.by_column(z_a)
            values += second.curve.by_column(z_b)
            values += log_jacobian
            return values

        return integrate(log_integrand, edges, tolerance, rule=self.rule(totals_only))


def corners(density: Density) -> Array:
    """Return the z of a density's ends and breaks."""
    return np.concatenate([[-np.inf, np.inf], density.breaks])


def typical_gap(piece: Piece) -> float:
    """Return the distance from a piece's start to its peak, if that is far within floats."""
    frame, log_gap = piece.frame, piece.density.outline.peak
    if frame.bounded:
        log_gap = float(frame.log_gaps(np.array(log_gap))[0])
    fits = abs(log_gap + frame.log_unit) < LOG_RANGE / 2 and abs(log_gap) < LOG_RANGE / 2
    return frame.unit * math.exp(log_gap) if fits else frame.unit
