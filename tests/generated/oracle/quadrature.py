"""Adaptive Clenshaw–Curtis quadrature of a smooth weight times a monotone function.

The nodes take in each panel's ends, so no step of the function can hide, and none need be named.
"""

import numpy as np
from numpy.polynomial import chebyshev

from generated.oracle.base import ACCURACY, Budget, OutOfReach

DEGREE = 16
NODES = chebyshev.chebpts2(DEGREE + 1)
TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE))
WEIGHTS = np.array([0 if k % 2 else 2 / (1 - k * k) for k in range(DEGREE + 1)]) @ TO_COEFFICIENTS
MOST_HALVINGS = 60
SMALLEST = 1e-280  # an absolute error that is always accepted


def integrate(weight, function, edges, rows, rough=False):
    """For each row, the integral of weight(w) function(row, w) over the edges."""
    tolerance = 0.1 if rough else ACCURACY / 30
    row = np.repeat(np.arange(rows), len(edges) - 1)
    low, high, done = np.tile(edges[:-1], rows), np.tile(edges[1:], rows), np.zeros(rows)
    for _ in range(MOST_HALVINGS):
        Budget.spend(150 + 2 * len(row))
        middle, half = (low + high) / 2, (high - low) / 2
        points = middle[:, None] + half[:, None] * NODES
        smooth = weight(points)
        steep = function(np.repeat(row, len(NODES)), points.ravel()).reshape(points.shape)
        value = half * ((smooth * steep) @ WEIGHTS)
        error = half * np.abs((smooth * steep) @ TO_COEFFICIENTS[-4:].T).max(axis=1)
        # Between two nodes, a rising factor and a falling one may hide a peak.
        bound = half * ((_larger(smooth) * _larger(steep)) @ np.diff(NODES))
        error = np.where(bound > 10 * value, bound, error)
        total = done + np.bincount(row, value, rows)
        if not np.isfinite(total).all():
            break
        busy = error > tolerance * total[row] + SMALLEST
        if not busy.any():
            return total
        done += np.bincount(row[~busy], value[~busy], rows)
        row = np.tile(row[busy], 2)
        low, high = np.append(low[busy], middle[busy]), np.append(middle[busy], high[busy])
    raise OutOfReach("the quadrature does not settle")


def _larger(values):
    return np.maximum(values[:, 1:], values[:, :-1])
