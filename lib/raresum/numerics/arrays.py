"""Arithmetic on logarithms, where -inf is an ordinary value."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[np.float64]
Indices = npt.NDArray[np.intp]
Mask = npt.NDArray[np.bool_]
Curve = Callable[[Array], Array]

EPSILON = float(np.finfo(float).eps)
LOWEST = float(np.finfo(float).min)
LOG_RANGE = 700.0  # the exponential of anything within this is a normal float

P = ParamSpec("P")
R = TypeVar("R")


def quiet_numpy(function: Callable[P, R]) -> Callable[P, R]:
    """Silence NumPy's floating-point warnings, where ln 0 and underflow are meant."""

    @wraps(function)
    def quiet(*args: P.args, **kwargs: P.kwargs) -> R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return quiet


def log_shares(odds: Array) -> tuple[Array, Array]:
    """Return ln p and ln(1 - p), given ln(p / (1 - p))."""
    below, above = np.minimum(odds, 0), -np.maximum(odds, 0)
    excess = np.log1p(np.exp(below + above))
    return below - excess, above - excess


def log_add(a: Array, finite: Array) -> Array:
    """Return ln(e^a + e^finite), several times faster than NumPy's logaddexp."""
    return np.maximum(a, finite) + np.log1p(np.exp(-np.abs(a - finite)))


def log_difference(a: Array | float, b: Array | float) -> Array:
    """Return ln(e^a - e^b), and -inf where that is not positive."""
    return np.where(a > b, a + np.log(-np.expm1(np.minimum(b - a, 0))), -np.inf)


def log_sum(values: Array, axis: int = 0) -> Array:
    """Add logarithms along an axis, without the overhead of SciPy's logsumexp."""
    top = np.maximum(values.max(axis=axis, keepdims=True), LOWEST)
    with np.errstate(divide="ignore"):
        return top.squeeze(axis) + np.log(np.exp(values - top).sum(axis=axis))


def log_sum_by(group: Indices, values: Array, groups: int) -> Array:
    """Add logarithms within each group."""
    top = np.full(groups, LOWEST)
    np.maximum.at(top, group, values)
    return top + np.log(np.bincount(group, np.exp(values - top[group]), groups))


def distinct(points: Array) -> Array:
    """Sort the finite points, and drop those that repeat up to rounding."""
    points = points[np.isfinite(points)]
    points.sort()
    keep = np.empty(points.size, bool)
    keep[:1] = True
    keep[1:] = points[1:] - points[:-1] > 1e-13 * (1 + np.abs(points[1:]))
    return points[keep]


def subdivide(edges: Array, parts: int) -> Array:
    """Cut each interval between edges into equal parts."""
    steps = np.arange((edges.size - 1) * parts + 1) / parts
    return np.interp(steps, np.arange(edges.size), edges)
