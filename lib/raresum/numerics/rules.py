"""Chebyshev nodes on a panel, which serve both interpolation and quadrature."""

import numpy as np
from numpy.polynomial import chebyshev

from raresum.numerics.arrays import EPSILON, Array

# End nodes see a jump that Gauss nodes would miss. They sit just inside, so that a jump
# on the panel's edge is seen from one side only.
INSET = 1e-9
# An interpolant's error changes sign at each node. On 17 nodes, aliasing leaves at most this
# share of a residual in an integral.
AVERAGED = 0.004
ROUNDING = 16 * EPSILON  # what rounding leaves in a coefficient, relative to the values


class Rule:
    """Clenshaw-Curtis nodes. Values have one row per node and one column per panel.

    Products use einsum: BLAS could change their last bits with its thread count.
    """

    def __init__(self, size: int) -> None:
        degrees = np.arange(size)
        self.nodes = -(1 - INSET) * np.cos(np.pi * degrees / (size - 1))
        self._to_chebyshev = np.linalg.inv(chebyshev.chebvander(self.nodes, size - 1))
        self.weights = (2 / (1 - degrees[::2] ** 2)) @ self._to_chebyshev[::2]
        self._column = self.nodes[:, None] / 2
        self._to_summary = np.vstack([self.weights / 2, self._to_chebyshev[-2:]])
        self._from_powers = np.vander(self.nodes, increasing=True)
        # T_k = 2 t T_(k-1) - T_(k-2)
        self._to_powers = np.eye(size)
        for k in range(2, size):
            last, before = self._to_powers[:, k - 1], self._to_powers[:, k - 2]
            self._to_powers[:, k] = 2 * np.roll(last, 1) - before

    def points(self, left: Array, right: Array) -> Array:
        points = self._column * (right - left)
        points += (left + right) / 2
        return points

    def at_nodes(self, powers: Array) -> Array:
        """Return the values of polynomials, given their coefficients of 1, t, t^2, ..."""
        values: Array = np.einsum("ik,kj->ij", self._from_powers[:, : len(powers)], powers)
        return values

    def mean(self, values: Array) -> Array:
        return self.mean_and_residual(values)[0]

    def residual(self, values: Array) -> Array:
        """Estimate the interpolant's error by its last two Chebyshev coefficients."""
        return self.mean_and_residual(values)[1]

    def mean_and_residual(self, values: Array) -> tuple[Array, Array]:
        mean, last, before = np.einsum("ki,ij->kj", self._to_summary, values)
        return mean, np.maximum(np.abs(last), np.abs(before))

    def powers(self, values: Array) -> Array:
        """Return the interpolant's coefficients of 1, t, t^2, ... for t in [-1, 1].

        They end at the last degree that is more than rounding: a lognormal's table is a parabola.
        """
        # In two steps: the matrices' product would amplify the rounding of large values.
        series = np.einsum("ki,ij->kj", self._to_chebyshev, values)
        degrees = (np.abs(series) > ROUNDING * np.abs(values).max(axis=0)).nonzero()[0]
        size = max(degrees[-1] + 1, 2) if degrees.size else 2
        return np.einsum("ki,ij->kj", self._to_powers[:size, :size], series[:size])


COARSE = Rule(9)
FINE = Rule(17)
DENSE = Rule(33)  # for the exponential of a polynomial on `FINE` nodes
