"""The density of A - B where that is positive, for A and B that each lie on a ray.

Given the difference d, B's own z serves as the variable of integration y, and A is d + B. The
integrand, normalised, is the law of y given d, from which the sampler draws.
"""

import numpy as np

from raresum.numerics.arrays import Array, Indices, distinct, log_add, log_difference, quiet_numpy
from raresum.numerics.quadrature import Integrals, integrate
from raresum.numerics.tasks import alone
from raresum.tables.atoms import Atoms
from raresum.tables.convolution import FIXED_EDGES, MAX_FEATURES, Pair, corners
from raresum.tables.density import Density
from raresum.tables.fitting import Accuracy, first_edges, spanning
from raresum.tables.frame import Frame
from raresum.tables.table import Piece

NARROWEST = 40.0  # nats by which a density's width can fall short of its distance from its start


class Difference(Pair):
    """The pieces lie on rays that point in opposite ways. The result points as the first does."""

    def __init__(self, first: Piece, second: Piece) -> None:
        super().__init__(first.density, second.density)
        start = float(first.frame.shifted(second.frame.start).start)
        self.frame = Frame(start, first.frame.end, first.frame.unit)
        self._log_ratio = second.frame.log_unit - first.frame.log_unit

    def split(self, z: Array, y: Array) -> tuple[Array, Array, Array]:
        z_a = log_add(z, y + self._log_ratio)
        return z_a, y + 0 * z, z - z_a

    def integrals(self, z: Array, tolerance: float, *, totals_only: bool = False) -> Integrals:
        first, second = self.parts
        own = np.broadcast_to(second.edges, (z.size, second.edges.size))
        crossings = log_difference(first.edges, z[:, None]) - self._log_ratio
        edges = np.hstack([own, crossings, z[:, None] - self._log_ratio + FIXED_EDGES])
        edges = np.clip(edges, second.edges[0], second.edges[-1])

        def log_integrand(row: Indices, y: Array) -> Array:
            z_a, _, log_jacobian = self.split(z[row], y)
            return first.curve.by_column(z_a) + second.curve.by_column(y) + log_jacobian

        return integrate(log_integrand, edges, tolerance, rule=self.rule(totals_only))

    def _combine(self, z_a: Array, z_b: Array) -> Array:
        z_a, z_b = (z[:: 1 + z.size // MAX_FEATURES] for z in (z_a, z_b))
        return distinct(log_difference(z_a[:, None], z_b + self._log_ratio).ravel())

    @quiet_numpy
    def tabulated(self, accuracy: Accuracy) -> Density | None:
        """Return the table, whose `log_mass` is that of this side, unless it is below the depth."""
        first, second = self.parts
        outlines = first.outline.points, second.outline.points
        # Toward d = 0 the density of z falls at least as A's own does, or else as d.
        scale = min(first.outline.peak, second.outline.peak + self._log_ratio)
        ladder = scale - 2.0 ** np.arange(np.log2(accuracy.depth + NARROWEST) + 1)
        modes = self._combine(first.modes, np.append(second.modes, -np.inf))
        seen = distinct(np.concatenate([outlines[0], self._combine(*outlines), ladder, modes]))
        edges = first_edges(seen, self._log_density(seen, accuracy), accuracy.depth)
        if edges is None:
            return None
        breaks = self._worn(self._combine(corners(first), corners(second)))
        edges = spanning(edges, breaks, modes if modes.size > 2 else modes[:0])
        task = self._tabulating(edges, breaks, accuracy, second.flaws.facing(-1), normalised=False)
        return alone(task, lambda z: self._log_density(z, accuracy))


def subtract(first: Piece, second: Piece, accuracy: Accuracy) -> list[Piece]:
    """Return the sum of two pieces on opposite rays, as one piece on each side of their starts."""
    steps = Difference(first, second), Difference(second, first)
    sides = [(step, density) for step in steps if (density := step.tabulated(accuracy))]
    log_total = float(np.logaddexp.reduce([density.log_mass for _, density in sides]))
    defect = accuracy.mass_defect(log_total)
    return [
        Piece(
            density.as_share(density.log_mass - log_total).with_flaws(defect),
            step.frame,
            Atoms.single(0.0, density.log_mass - log_total),
        )
        for step, density in sides
    ]
