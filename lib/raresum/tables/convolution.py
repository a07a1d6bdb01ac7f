r"""The density of a sum of two independent parts.

Given the sum s, the first part ranges over an interval of some length L. It is placed at
L expit(y) from that interval's start, so that the integrand is smooth and decays as y goes to
either infinity, even where a density is infinite at its end. The same integrand, normalised, is
the law of y given s, from which the sampler draws.
"""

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
from raresum.numerics.quadrature import Integrals, LogIntegrand, integrate
from raresum.numerics.rules import COARSE, FINE
from raresum.tables.density import Density
from raresum.tables.fitting import NOTHING, Accuracy, Outline, spanning, tabulate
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
ENOUGH_REACH = 0.75  # of the way from the peak to the sum of the parts' ends: still past the depth


class Pair(ABC):
    """A density that is an integral over y of the product of two others."""

    frame: Frame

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

    def _integrate(
        self, f: LogIntegrand, edges: Array, tolerance: float, totals: bool
    ) -> Integrals:
        return integrate(
            f, edges, tolerance, rule=COARSE if totals and self.panels > CROWDED else FINE
        )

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

    def _tabulate(
        self, edges: Array, breaks: Array, accuracy: Accuracy, flaws: Flaws, *, normalised: bool
    ) -> Density:
        """`flaws` are the second part's, facing as the result does."""
        first, second = self.parts
        witnesses = NOTHING
        if first.features.size or second.features.size:
            marks = (np.concatenate([p.features, p.modes, [-np.inf, np.inf]]) for p in self.parts)
            witnesses = self._combine(*marks)
            witnesses = witnesses[:: 1 + witnesses.size // (FINE.nodes.size * edges.size)]
        budget = edges.size + MAX_WORK // self.panels
        panels = tabulate(
            lambda z: self._log_density(z, accuracy), edges, accuracy, budget, witnesses
        )
        flaws = first.flaws + flaws
        return Density(
            panels,
            accuracy,
            self,
            breaks=breaks,
            terms=self.terms,
            flaws=flaws,
            normalised=normalised,
        )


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
    """The sum of two pieces whose frames point the same way. Their shifts are left out."""

    @quiet_numpy
    def __init__(self, first: Piece, second: Piece) -> None:
        super().__init__(first.density, second.density)
        a, b = first.frame, second.frame
        self._unbounded = not (a.bounded or b.bounded)
        self._twins = (
            first.density is second.density and a.unit == b.unit and a.bounded == b.bounded
        )
        unit = a.unit + b.unit
        if not (a.bounded and b.bounded):  # z is near 0 at the peak, where it has the most digits
            unit = _typical_gap(first) + _typical_gap(second)
        ends = (float(a.shifted(b.start).start), float(a.shifted(b.end).end))
        self.frame = Frame(*ends, unit)
        self._a, self._b = self._part(first), self._part(second)

        self._breaks = modes = NOTHING
        if not self._unbounded or any(part.breaks.size for part in self.parts):
            self._breaks = self._worn(self._combine(*map(corners, self.parts)))
        if first.density.modes.size * second.density.modes.size > 1:
            modes = self._combine(first.density.modes, second.density.modes)
            modes = modes[:: 1 + modes.size // MAX_FEATURES]
        outline = self._add(first.density.outline.points, second.density.outline.points)
        if self._unbounded:  # the rising flank is the plainer one, and needs no shoulder
            rough = Outline(*outline)
            end = self._short_of_a_seam(rough)
            outline = rough._replace(left_shoulder=rough.peak, right_end=end).points
        self.edges = spanning(outline, self._breaks, modes)

    def _short_of_a_seam(self, outline: Outline) -> float:
        """Return the right end, drawn in if a part's table turns into its straight line near it.

        Under a heavy tail the sum inherits that seam, and panels would crowd there for nothing.
        """
        a, b = self.parts
        seams = self._add(
            np.array([a.edges[-1], a.outline.peak]), np.array([b.outline.peak, b.edges[-1]])
        )
        reach = np.expm1(seams - outline.peak) / np.expm1(outline.right_end - outline.peak)
        return float(seams[reach > ENOUGH_REACH].min(initial=outline.right_end))

    def _part(self, piece: Piece) -> _Part:
        log_unit = float(np.log(piece.frame.unit / self.frame.unit))
        return _Part(
            piece.density, piece.frame, log_unit, log_unit if piece.frame.bounded else np.inf
        )

    @quiet_numpy
    def tabulated(self, accuracy: Accuracy) -> Piece:
        flaws = self.parts[1].flaws
        density = self._tabulate(self.edges, self._breaks, accuracy, flaws, normalised=True)
        return Piece(density, self.frame)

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
        if self._unbounded:
            return p + (z - self._a.log_unit), q + (z - self._b.log_unit), 0.0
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
        if self._unbounded:
            shares = [part.density.edges + (part.log_unit - z) for part in parts]
            return [share - np.log(-np.expm1(share)) for share in shares]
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
            return values if self._unbounded else values + log_jacobian

        return self._integrate(log_integrand, edges, tolerance, totals_only)


def corners(density: Density) -> Array:
    """Return the z of a density's ends and breaks."""
    return np.concatenate([[-np.inf, np.inf], density.breaks])


def _typical_gap(piece: Piece) -> float:
    """Return the distance from a piece's start to its peak, if that is far within floats."""
    frame = piece.frame
    log_gap = frame.log_gaps(np.array(piece.density.outline.peak))[0]
    fits = abs(log_gap + frame.log_unit) < LOG_RANGE / 2 and abs(log_gap) < LOG_RANGE / 2
    return frame.unit * float(np.exp(log_gap)) if fits else frame.unit
