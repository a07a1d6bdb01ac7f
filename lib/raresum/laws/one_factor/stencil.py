"""Integrals against the normal density over a cell, from evenly spaced nodes around it."""

from functools import cache
from math import factorial

import numpy as np
from numpy.polynomial import polynomial

from raresum.laws.scores import log_normal_mass
from raresum.numerics.arrays import LOWEST, Array, Curve, Indices, log_difference
from raresum.numerics.quadrature import integrate
from raresum.numerics.rules import FINE

JUMP = 10.0  # by how much an interpolant's estimate of its error may fall short at a jump
TOLERANCE = 1e-10


class Stencil:
    """Nodes around the cell from t = -1/2 to 1/2. Values have a row per node, a column per cell."""

    def __init__(self, order: int) -> None:
        self.offsets = np.arange(order) - (order - 1) / 2
        self.ends = slice(order // 2 - 1, order // 2 + 1)
        bases = np.array(
            [polynomial.polyfromroots(np.delete(self.offsets, k)) for k in range(order)]
        )
        self._bases = bases / polynomial.polyval(self.offsets, bases.T).diagonal()[:, None]
        bump = np.append(polynomial.polyfromroots(self.offsets[1:-1]), 0) / factorial(order - 2)
        self._bump = bump * np.sign(bump[0])

    def curved(self, curve: Array, to_log: Curve, centre: Array, width: Array) -> Array:
        """Interpolate a smooth curve. Return the log-integrals and log-errors."""
        powers, doubt = self._interpolant(curve)
        powers, centres, widths = np.hstack([powers, powers + doubt]), *np.tile([centre, width], 2)

        def log_integrand(cell: Indices, t: Array) -> Array:
            logs = to_log(_at(t, powers[:, cell]))
            return logs - (centres[cell] + t * widths[cell]) ** 2 / 2

        logs = integrate(log_integrand, np.tile([-0.5, 0.5], (widths.size, 1)), TOLERANCE)
        mass, raised = np.split(logs.log_totals + np.log(widths / np.sqrt(2 * np.pi)), 2)
        return np.array([mass, log_difference(raised, mass)])

    def plain(self, signs: Array, logs: Array, centre: Array, width: Array) -> Array:
        """Interpolate the values themselves. Return the signs, log-integrals and log-errors."""
        top = np.maximum(logs.max(axis=0), LOWEST)
        values, t = signs * np.exp(logs - top), FINE.nodes[:, None] / 2
        density = np.exp(-t * width * (centre + t * width / 2))
        density /= FINE.mean(density)
        mean, doubt = (FINE.mean(_at(t, powers) * density) for powers in self._interpolant(values))
        error = JUMP * doubt + np.ptp(values, axis=0) * FINE.residual(density)
        # An interpolant may dip below 0 where no value does.
        mean = np.where((np.sign(values) == np.sign(mean)).any(axis=0), mean, 0.0)
        scale = top + log_normal_mass(centre - width / 2, centre + width / 2)
        return np.array([np.sign(mean), scale + np.log(np.abs(mean)), scale + np.log(error)])

    def _interpolant(self, values: Array) -> tuple[Array, Array]:
        """Return its powers, and those of what the two outer nodes add, which is its error."""
        added = np.abs(np.diff(values, len(values) - 2, axis=0)).max(axis=0)
        return np.einsum("np,nc->pc", self._bases, values), self._bump[:, None] * added


def _at(t: Array, powers: Array) -> Array:
    return np.asarray(polynomial.polyval(t, powers, tensor=False), float)


stencil_of = cache(Stencil)
