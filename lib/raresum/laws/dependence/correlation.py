"""The correlation of normal scores: its checks, its repair, and its roots."""

from functools import cached_property
from typing import Any

import numpy as np

from raresum.diagnostics import AccuracyWarning, warn
from raresum.laws.dependence.factors import NOISE, factors_of, one_factor_of
from raresum.numerics import checks
from raresum.numerics.arrays import Array

SKEW = 1e-6  # how far a matrix computed in single precision can be from symmetric
ROUNDING = 0.005  # what typing an entry to two decimals can change
REPAIR = 1.5 * ROUNDING  # the most that a repair may move an entry
REPAIR_STEPS = 100
SMALL = 500  # the eigenvalues of a matrix up to this size take no time to speak of


class Correlation:
    """The checked correlation of some standard normals.

    One number for all pairs, or a table of loadings, is not expanded to a matrix until it must be.
    """

    def __init__(self, given: Any, size: int) -> None:
        self.size = size
        self.common: float | None = None
        self._stated: Array | None = None  # the loadings, if they were given
        if np.isscalar(given) or given is None or getattr(given, "ndim", None) == 0:
            self.common = _common(given, size)
        elif (table := _table(given, size)).shape[1] < size:
            self._stated = _stated_loadings(table)
        else:
            self.matrix = _symmetric(table)
            # Factors prove a matrix valid, and far sooner than its eigenvalues do.
            if size <= SMALL or self.factors is None:
                self.matrix = _semidefinite(self.matrix)

    @cached_property
    def matrix(self) -> Array:
        if self._stated is None:
            matrix = np.full((self.size, self.size), self.common, float)
        else:
            matrix = self._stated @ self._stated.T
        np.fill_diagonal(matrix, 1.0)
        return matrix

    @cached_property
    def loadings(self) -> Array | None:
        """The b, from -1 to 1, for which entry (i, j) is b[i] b[j], or None if there is none."""
        if self.common is not None and self.common >= 0:
            return np.full(self.size, np.sqrt(self.common) if self.size > 1 else 0.0)
        if self.common is not None and self.size > 2:
            return None
        if self._stated is not None:
            return self._stated.sum(1) if self._stated.shape[1] <= 1 else None
        return one_factor_of(self.matrix)

    @cached_property
    def factors(self) -> Array | None:
        """B, with a column for each of a few factors, for which entry (i, j) is B[i] . B[j].

        Normal i is then B[i] . F + sqrt(1 - |B[i]|²) E[i], where F and E are independent normals.
        """
        if self.loadings is not None:
            return self.loadings[:, None][:, : int(self.loadings.any())]
        if self._stated is None and self.common is None:
            return factors_of(self.matrix)
        return self._stated

    @property
    def is_identity(self) -> bool:
        return self.loadings is not None and not self.loadings.any()

    @property
    def is_singular(self) -> bool:
        if self.common is not None:
            return self.common == 1 or self.common * (self.size - 1) < -1 + NOISE
        if self.size > SMALL and self.factors is not None:
            return bool((np.square(self.factors).sum(1) > 1 - NOISE).sum() > 1)
        return self.root.shape[1] < self.size

    @cached_property
    def root(self) -> Array:
        """L, with L L' the matrix and as many columns as its rank.

        Rounding decides the signs of eigenvectors, and their directions where eigenvalues repeat.
        So this is the root that is nearest to a fixed matrix, which depends on neither.
        """
        values, vectors = np.linalg.eigh(self.matrix)
        kept = values > NOISE * self.size / 100
        root = vectors[:, kept] * np.sqrt(values[kept])
        if kept.all():
            root = root @ vectors.T
        else:
            fixed = np.random.default_rng(0).standard_normal(root.shape)
            left, _, right = np.linalg.svd(root.T @ fixed)
            root = root @ left @ right
        return root / np.linalg.norm(root, axis=1, keepdims=True)

    @property
    def dimension(self) -> int:
        """How many independent normals `combine` takes."""
        return self.root.shape[1] if self.factors is None else sum(self.factors.shape)

    def combine(self, normals: Array) -> Array:
        """Turn independent normals, one draw to a column, into correlated ones."""
        if self.factors is None:
            return self.root @ normals
        own = np.sqrt(np.maximum(1 - np.square(self.factors).sum(1, keepdims=True), 0))
        return self.factors @ normals[self.size :] + own * normals[: self.size]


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


def _table(given: Any, size: int) -> Array:
    try:
        table = np.asarray(given)
    except ValueError:
        raise ValueError("correlation must be a square matrix, but its rows differ") from None
    if table.dtype.kind not in "iuf":
        raise TypeError(f"correlation must be a number or a matrix of real numbers, not {given!r}")
    if table.ndim != 2 or not 0 < table.shape[1] <= len(table) == size:
        raise ValueError(
            f"correlation has the wrong size: {size} laws need one number, a {size} x {size} "
            f"matrix, or {size} rows of loadings with a column for each factor, not shape "
            f"{table.shape}"
        )
    return table.astype(float)


def _stated_loadings(table: Array) -> Array:
    squares = np.square(table).sum(1)
    if (faults := np.flatnonzero(~(squares <= 1 + SKEW))).size:
        raise ValueError(
            f"correlation has shape {table.shape}, so it is no square matrix but a table of "
            f"loadings. The squares in a row may add up to at most 1, but those in row "
            f"{faults[0]} add up to {squares[faults[0]]:g}"
        )
    return (table / np.sqrt(np.maximum(squares, 1))[:, None])[:, table.any(0)]


def _symmetric(matrix: Array) -> Array:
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
