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
        self._to_powers = np.column_stack(
            [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, size - 1 - k)) for k in range(size)]
        )

    def points(self, left: Array, right: Array) -> Array:
        return (left + right) / 2 + self.nodes[:, None] * ((right - left) / 2)

    def mean(self, values: Array) -> Array:
        return np.einsum("i,ij->j", self.weights, values) / 2

    def residual(self, values: Array) -> Array:
        """Estimate the interpolant's error by its last two Chebyshev coefficients."""
        last, before = np.abs(np.einsum("ki,ij->kj", self._to_chebyshev[-2:], values))
        return np.maximum(last, before)

    def powers(self, values: Array) -> Array:
        """Return the interpolant's coefficients of 1, t, t^2, ... for t in [-1, 1].

        They end at the last degree that is more than rounding: a lognormal's table is a parabola.
        """
        # In two steps: the matrices' product would amplify the rounding of large values.
        series = np.einsum("ki,ij->kj", self._to_chebyshev, values)
        matters = (np.abs(series) > ROUNDING * np.abs(values).max(axis=0)).any(axis=1)
        size = int(np.flatnonzero(matters).max(initial=1)) + 1
        return np.einsum("ki,ij->kj", self._to_powers[:size, :size], series[:size])


COARSE = Rule(9)
FINE = Rule(17)
