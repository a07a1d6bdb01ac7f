r"""The density of a sum of two independent parts: one step of the recursion.

Given the sum s, the first part ranges over an interval of some length L. It is placed at
L expit(y) from that interval's start, so that the integrand is smooth and decays as y goes to
either infinity, even where a density is infinite at its end. The same integrand, normalised, is
the law of y given s, from which the sampler draws.
"""

from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import (
    Array,
    Indices,
    distinct,
    in_logs,
    log_add,
    log_difference,
    log_shares,
)
from raresum.numerics.density import Accuracy, Density, spanning, tabulate
from raresum.numerics.frame import Frame
from raresum.numerics.quadrature import Integrals, integrate
from raresum.numerics.rules import COARSE, FINE

FIXED_EDGES = np.array([-40.0, -3.0, 0.0, 3.0, 40.0])
BATCH_PANELS = 4000  # panels integrated at once, to stay in the cache
MAX_WORK = 400_000  # a table's panels times its parts' panels
CROWDED = 100  # with more edges, panels are so narrow that few nodes serve
MAX_FEATURES = 1500  # breaks or modes given an edge of their own


class _Part(NamedTuple):
    """A part, with its unit and width as logarithms in the sum's unit."""

    density: Density
    log_unit: float
    log_width: float

    def log_gaps(self, z: Array) -> tuple[Array, Array]:
        lower, upper = self.density.frame.log_gaps(z)
        return lower + self.log_unit, upper + self.log_unit

    def place(self, lower: Array, room: Array, rest: Array) -> tuple[Array, Array]:
        """Return z and ln(dx/dz), at `lower` from one end and `room` + `rest` from the other."""
        if not self.density.frame.bounded:
            return lower - self.log_unit, lower
        upper = log_add(room, rest)
        return lower - upper, lower + upper - self.log_unit


class Convolution:
    """The sum of two tabulated densities. `density` is its own table."""

    @in_logs
    def __init__(self, first: Density, second: Density, accuracy: Accuracy) -> None:
        self.parts = first, second
        a, b = first.frame, second.frame
        upper = a.upper + b.upper
        unit = a.unit + b.unit if upper < np.inf else max(a.unit, b.unit)
        self.frame = Frame(a.lower + b.lower, upper, unit)
        self._a, self._b = (self._part(part) for part in self.parts)
        self._unbounded = not (a.bounded or b.bounded)
        self.batch = max(1, BATCH_PANELS // (first.edges.size + second.edges.size))
        self.density = self._tabulate(accuracy)

    def _part(self, density: Density) -> _Part:
        log_unit = float(np.log(density.frame.unit / self.frame.unit))
        return _Part(density, log_unit, log_unit if density.frame.bounded else np.inf)

    def _tabulate(self, accuracy: Accuracy) -> Density:
        first, second = self.parts
        terms = first.terms + second.terms
        breaks = self._all_sums(_corners(first), _corners(second))
        # Each further term makes a break smoother, and an edge for it less worth its cost.
        if terms > 12 or breaks.size > max(32, MAX_FEATURES / 4 ** (terms - 2)):
            breaks = breaks[:0]
        modes = self._all_sums(first.modes, second.modes)
        modes = modes[:: 1 + modes.size // MAX_FEATURES] if modes.size > 1 else modes[:0]
        edges = spanning(self._add(first.outline, second.outline), breaks, modes)

        def log_density(z: Array) -> Array:
            batches = (z[i : i + self.batch] for i in range(0, z.size, self.batch))
            totals = [
                self.integrals(b, accuracy.tolerance, totals_only=True).log_totals for b in batches
            ]
            return np.concatenate(totals) + (np.log(2) if first is second else 0)

        budget = edges.size + MAX_WORK // (first.edges.size + second.edges.size)
        panels = tabulate(log_density, edges, accuracy, budget)
        flaws = first.flaws + second.flaws
        return Density(self.frame, panels, accuracy, breaks=breaks, terms=terms, flaws=flaws)

    def _add(self, z_a: Array, z_b: Array) -> Array:
        """Return the z of the sum."""
        (lower_a, upper_a), (lower_b, upper_b) = self._a.log_gaps(z_a), self._b.log_gaps(z_b)
        lower = np.logaddexp(lower_a, lower_b)
        return lower - np.logaddexp(upper_a, upper_b) if self.frame.bounded else lower

    def _all_sums(self, z_a: Array, z_b: Array) -> Array:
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
        """Return the parts' z, and ln |d(z_a, z_b) / d(z, y)|."""
        p, q = log_shares(y)
        if self._unbounded:
            return p + (z - self._a.log_unit), q + (z - self._b.log_unit), 0.0
        length, ((excess_a, room_a), (excess_b, room_b)) = self._interval(z)
        p, q = p + length, q + length
        z_a, stretch_a = self._a.place(log_add(excess_b, p), room_a, q)
        z_b, stretch_b = self._b.place(log_add(excess_a, q), room_b, p)
        stretch = self.frame.log_jacobian(z) - np.log(self.frame.unit) + p + q - length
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

    def log_integrand(self, z: Array, y: Array) -> Array:
        z_a, z_b, log_jacobian = self.split(z, y)
        return self.parts[0].curve(z_a) + self.parts[1].curve(z_b) + log_jacobian

    def integrals(self, z: Array, tolerance: float, *, totals_only: bool = False) -> Integrals:
        """Integrate over y at each z. With `totals_only`, equal parts give the half y < 0."""
        first, second = self.parts
        of_a, of_b = self._edges(z)
        edges = np.hstack([of_a, -of_b, np.broadcast_to(FIXED_EDGES, (z.size, FIXED_EDGES.size))])
        edges[~np.isfinite(edges)] = 0
        if totals_only and first is second:
            edges = np.minimum(edges, 0)

        def log_integrand(row: Indices, y: Array) -> Array:
            z_a, z_b, log_jacobian = self.split(z[row], y)
            values = first.curve.by_column(z_a)
            values += second.curve.by_column(z_b)
            return values if self._unbounded else values + log_jacobian

        crowded = totals_only and edges.shape[1] > CROWDED
        return integrate(log_integrand, edges, tolerance, rule=COARSE if crowded else FINE)


def _corners(density: Density) -> Array:
    return np.concatenate([[-np.inf, np.inf], density.breaks])
