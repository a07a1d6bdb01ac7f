"""The correlation of normal scores: its checks, its repair, and its factors."""

from functools import cached_property
from typing import Any

import numpy as np

from raresum.diagnostics import AccuracyWarning, warn
from raresum.numerics import checks
from raresum.numerics.arrays import Array

NOISE = 1e-11  # what floating-point arithmetic can leave in an entry
SKEW = 1e-6  # how far a matrix computed in single precision can be from symmetric
ROUNDING = 0.005  # what typing an entry to two decimals can change
REPAIR = 1.5 * ROUNDING  # the most that a repair may move an entry
REPAIR_STEPS = 100


class Correlation:
    """A checked correlation matrix. One number for all pairs is not expanded until it must be."""

    def __init__(self, given: Any, size: int) -> None:
        self.size = size
        self.common: float | None = None
        if np.isscalar(given) or given is None or getattr(given, "ndim", None) == 0:
            self.common = _common(given, size)
        else:
            self.matrix = _semidefinite(_symmetric(given, size))

    @cached_property
    def matrix(self) -> Array:
        matrix = np.full((self.size, self.size), self.common, float)
        np.fill_diagonal(matrix, 1.0)
        return matrix

    @cached_property
    def loadings(self) -> Array | None:
        """The b, from -1 to 1, for which entry (i, j) is b[i] b[j], or None if there is none.

        Score i is then b[i] F + sqrt(1 - b[i]^2) E[i], where F and E are independent normals.
        """
        if self.common is not None and self.common >= 0:
            return np.full(self.size, np.sqrt(self.common) if self.size > 1 else 0.0)
        if self.common is not None and self.size > 2:
            return None
        return _loadings(self.matrix - np.eye(self.size))

    @property
    def is_identity(self) -> bool:
        return self.loadings is not None and not self.loadings.any()

    @cached_property
    def root(self) -> Array:
        """L, with L L' the matrix and as many columns as its rank, the largest first."""
        values, vectors = np.linalg.eigh(self.matrix)
        kept = values > NOISE * self.size / 100
        root = (vectors[:, kept] * np.sqrt(values[kept]))[:, ::-1]
        return root / np.linalg.norm(root, axis=1, keepdims=True)


def _common(given: Any, size: int) -> float:
    number = checks.real("correlation", given)
    if abs(number) > 1:
        raise ValueError(f"correlation must be from -1 to 1, not {number:g}")
    if number * (size - 1) < -1 - NOISE:
        raise ValueError(
            f"correlation {number:g} is not positive semidefinite: {size} terms cannot share "
            f"one below {-1 / (size - 1):.6g}"
        )
    return number


def _symmetric(given: Any, size: int) -> Array:
    try:
        matrix = np.asarray(given)
    except ValueError:
        raise ValueError("correlation must be a square matrix, but its rows differ") from None
    if matrix.dtype.kind not in "iuf":
        raise TypeError(f"correlation must be a number or a matrix of real numbers, not {given!r}")
    if matrix.shape != (size, size):
        raise ValueError(
            f"correlation has the wrong size: {size} laws need one number or a {size} x {size} "
            f"matrix, not shape {matrix.shape}"
        )
    matrix = matrix.astype(float)

    def refuse(faults: np.ndarray, rule: str) -> None:
        if faults.any():
            i, j = np.argwhere(faults)[0]
            raise ValueError(f"correlation {rule}, but entry [{i}, {j}] is {matrix[i, j]:g}")

    refuse(~np.isfinite(matrix), "must be finite")
    refuse(np.diag(abs(matrix.diagonal() - 1) > SKEW), "is no covariance: its diagonal must be 1")
    refuse(abs(matrix) > 1 + SKEW, "must be from -1 to 1")
    if (skew := abs(matrix - matrix.T)).max() > SKEW:
        i, j = np.argwhere(skew > SKEW)[0]
        raise ValueError(
            f"correlation is not symmetric: entry [{i}, {j}] is {matrix[i, j]:g}, "
            f"but entry [{j}, {i}] is {matrix[j, i]:g}"
        )
    matrix = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(matrix, 1.0)
    return matrix


def _semidefinite(matrix: Array) -> Array:
    """Return the matrix, or a valid one that could have been rounded to it."""
    lowest = np.linalg.eigvalsh(matrix)[0]
    if lowest >= -NOISE * len(matrix):
        return matrix
    trial = matrix
    # Alternate between the valid matrices and those that round to this one.
    for _ in range(REPAIR_STEPS if lowest >= -REPAIR * len(matrix) else 0):
        values, vectors = np.linalg.eigh(trial)
        valid = (vectors * np.maximum(values, 0)) @ vectors.T
        repaired = valid / np.sqrt(np.outer(valid.diagonal(), valid.diagonal()))
        if (change := abs(repaired - matrix).max()) <= REPAIR:
            warn(
                f"correlation had the eigenvalue {lowest:.2g}, as rounding can cause, so it was "
                f"repaired: no entry moved by more than {change:.2g}",
                AccuracyWarning,
            )
            return (repaired + repaired.T) / 2
        trial = np.clip(valid, matrix - ROUNDING, matrix + ROUNDING)
        np.fill_diagonal(trial, 1.0)
    raise ValueError(
        f"correlation is not positive semidefinite: its lowest eigenvalue is {lowest:.3g}, "
        "which is more than rounding to two decimals explains"
    )


def _loadings(pairs: Array) -> Array | None:
    """Solve pairs[i, j] = b[i] b[j] off the diagonal, which is given as 0."""
    i, j = np.unravel_index(abs(pairs).argmax(), pairs.shape)
    if abs(pairs[i, j]) <= NOISE:
        return np.zeros(len(pairs))
    k = abs(pairs[i] * pairs[j]).argmax()
    # A third term fixes b[i]. Two terms alone may share their correlation in any way.
    has_third = pairs[i, k] and pairs[j, k]
    square = pairs[i, j] * pairs[i, k] / pairs[j, k] if has_third else abs(pairs[i, j])
    if square <= 0:
        return None
    loadings = pairs[i] / np.sqrt(square)
    loadings[i] = np.sqrt(square)
    loadings = np.where(abs(loadings) > 1 - NOISE, np.sign(loadings), loadings)
    misfit = np.outer(loadings, loadings) - pairs
    np.fill_diagonal(misfit, 0.0)
    if abs(misfit).max() > NOISE:
        return None
    return loadings if loadings.sum() >= 0 else -loadings
