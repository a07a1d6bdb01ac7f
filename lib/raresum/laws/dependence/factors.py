"""Find the common factors that are hidden in a correlation matrix."""

import numpy as np

from raresum.numerics.arrays import Array

NOISE = 1e-11  # what floating-point arithmetic can leave in an entry
MOST_FACTORS = 30  # the search for each takes a pass over the matrix


def one_factor_of(matrix: Array) -> Array | None:
    """Solve matrix[i, j] = b[i] b[j] off the diagonal."""
    pairs = matrix - np.eye(len(matrix))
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
    if not _explains(loadings[:, None], matrix):
        return None
    return loadings if loadings.sum() >= 0 else -loadings


def factors_of(matrix: Array) -> Array | None:
    """Solve matrix[i, j] = B[i] . B[j] off the diagonal, if three terms or more share each factor.

    This is Cholesky's factorisation with pivots, once the diagonal of B B' is known.
    """
    if (left := _shared_variances(matrix)) is None:
        return None
    factors = np.empty((len(matrix), 0))
    while factors.shape[1] < MOST_FACTORS and left.max() > NOISE:
        pivot = _first_large(left)
        column = matrix[pivot] - factors @ factors[pivot]
        column[pivot] = left[pivot]
        column /= np.sqrt(left[pivot])
        factors, left = np.column_stack([factors, column]), left - column**2
    lengths = np.linalg.norm(factors, axis=1, keepdims=True)
    factors = np.where(abs(factors) > NOISE / 10, factors, 0) / np.maximum(lengths, 1)
    return factors if _explains(factors, matrix) else None


def _shared_variances(matrix: Array) -> Array | None:
    """Return the diagonal that makes the rank least, by elimination on pivots off the diagonal.

    A term that served as a pivot gets -inf, since its own entry would have been needed.
    """
    rest, shared = matrix - np.eye(len(matrix)), np.zeros(len(matrix))
    for _ in range(MOST_FACTORS + 1):
        i = _first_large(np.maximum(rest.max(1), -rest.min(1)))
        if abs(rest[i, j := _first_large(abs(rest[i]))]) <= NOISE / 2:
            return shared
        rest -= np.outer(rest[:, j], rest[i] / rest[i, j])
        shared -= rest.diagonal()
        np.fill_diagonal(rest, 0.0)
        rest[[i, j]], rest[:, [i, j]], shared[[i, j]] = 0.0, 0.0, -np.inf
    return None


def _first_large(sizes: Array) -> int:
    """Return a pivot that rounding does not choose among equals."""
    return int(np.argmax(sizes >= 0.999 * sizes.max()))


def _explains(factors: Array, matrix: Array) -> bool:
    misfit = factors @ factors.T - matrix
    np.fill_diagonal(misfit, 0.0)
    return bool(abs(misfit).max() <= NOISE)
