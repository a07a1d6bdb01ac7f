"""Quadrature over one term, in the variable e = Λ(X), where every law is a unit exponential."""

from typing import NamedTuple

import numpy as np

from raresum.laws.continuous import Continuous
from raresum.numerics.arrays import Array

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(4)
POINTS, WEIGHTS = (POINTS + 1) / 2, WEIGHTS / 2

NEGLIGIBLE_HAZARD = 40  # exp(-40) is lost in rounding beside 1

# Panel edges in e. They crowd towards 0, where a left tail lies, and widen as exp(-e) fades.
_TOWARDS_ZERO = np.array([0, 1e-12, 1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 0.005, 0.02, 0.08, 0.3, 1])
_BULK = np.array([2.0, 4, 8, 16])
_PAST_THE_MARKS = np.array([0.3, 1, 2.5, 5, 9, 15, 25, NEGLIGIBLE_HAZARD])


class HazardNodes(NamedTuple):
    """Nodes for E[h(X)] ≈ Σ exp(log_weight) h(step), with steps rising along each state's row."""

    step: Array
    hazard: Array
    log_weight: Array


def hazard_nodes(law: Continuous, states: Array, marks: Array, closed: bool) -> HazardNodes:
    """Gauss–Legendre panels that resolve both the law and a function of state + X.

    That function may kink or jump at the rising ``marks``. If ``closed``, it is zero past them.
    """
    crossings = -law.logsf(marks - states[:, None])
    reachable = np.isfinite(crossings)
    crossings = np.where(reachable, crossings, 0)
    farthest = crossings.max(axis=1, keepdims=True)
    end = np.where(closed & reachable[:, -1:], farthest, farthest + _PAST_THE_MARKS[-1])
    edges = [crossings, np.minimum(end, 1) * _TOWARDS_ZERO, np.minimum(end, _BULK)]
    if (end > farthest).any():
        edges.append(np.minimum(end, farthest + _PAST_THE_MARKS))

    # In the fourth root of e, a panel may start at zero or span a few decades.
    root_edges = np.sqrt(np.sqrt(np.sort(np.hstack(edges), axis=1)))[:, :, None]
    widths = np.diff(root_edges, axis=1)
    root = (root_edges[:, :-1] + widths * POINTS).reshape(len(states), -1)
    weight = (4 * widths * WEIGHTS).reshape(root.shape) * root * root * root
    hazard = np.square(np.square(root))
    with np.errstate(divide="ignore"):
        return HazardNodes(law.inverse_hazard(hazard), hazard, np.log(weight) - hazard)
