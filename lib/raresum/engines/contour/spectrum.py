"""From matrices to weighted squares, keeping slight eigenvalues and dropping mere rounding.

A diagonal matrix is taken exactly as it is. Any other is first scaled to a unit diagonal, so that
its rank does not depend on the units of its variables. A semidefinite form is then the squared
length |F'X|², whose singular values span half the decades that its eigenvalues do.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from raresum.engines.contour.squares import Squares
from raresum.numerics.arrays import EPSILON, quiet_numpy

Matrix = NDArray[Any]  # real or complex

MAX_SIZE = 10_000  # rows: a dense decomposition then takes minutes, and gigabytes
SLACK = 1e-8  # the asymmetry, or negative eigenvalue, that a covariance may owe to rounding
FAR_CENTRE = 1e4  # standard deviations, past which completing a square would cost digits


@quiet_numpy
def real_form(matrix: ArrayLike, mean: ArrayLike | None, cov: ArrayLike | None) -> Squares:
    """Check the arguments of `quadratic_form`, and diagonalise X'AX."""
    form = _square("matrix", matrix, "biuf")
    centre = _mean(mean, len(form), "biuf")
    spread = None if cov is None else _square("cov", cov, "biuf")
    if spread is not None and spread.shape != form.shape:
        raise ValueError(f"cov must have the shape of matrix, {form.shape}, not {spread.shape}")
    if _is_diagonal(form) and (spread is None or _is_diagonal(spread)):
        variances = 1.0 if spread is None else _variances("cov", spread)
        return _independent(form.diagonal(), variances, centre, degrees=1)

    form = form / 2 + form.T / 2
    root, condition = (None, 0.0) if spread is None else _covariance_root("cov", spread)
    sign = 1.0 if form.trace() >= 0 else -1.0
    if (found := _root(sign * form)) is None:
        return _indefinite(form, np.eye(len(form)) if root is None else root, centre, condition)
    factor, condition = found[0].T, condition + found[1]
    if root is None:
        mixing, size = factor, np.abs(factor)
    else:
        mixing, size = factor @ root, np.abs(factor) @ np.abs(root)
    offset, offset_size = factor @ centre, np.abs(factor) @ np.abs(centre)
    return _length(mixing, size, offset, offset_size, condition, degrees=1).scaled(sign)


@quiet_numpy
def complex_length(covariance: ArrayLike, mean: ArrayLike | None) -> Squares:
    """Check the arguments of `maximal_ratio`, and diagonalise |H|² for a circular normal H."""
    spread = _square("covariance", covariance, "biufc")
    centre = _mean(mean, len(spread), "biufc")
    if _is_diagonal(spread):
        variances = _variances("covariance", spread)
        return _independent(np.ones(len(spread)), variances, centre, degrees=2)
    root, condition = _covariance_root("covariance", spread)
    return _length(root, np.abs(root), centre, np.abs(centre), condition, degrees=2)


def _independent(weights: Matrix, variances: Any, centre: Matrix, degrees: int) -> Squares:
    shifts, weights = weights * np.abs(centre) ** 2, weights * variances / degrees
    zeros, constant = np.zeros(weights.size), float(shifts[weights == 0].sum())
    return Squares(weights, zeros + degrees, shifts, zeros, zeros, constant).merged()


def _length(
    mixing: Matrix,
    size: Matrix,
    offset: Matrix,
    offset_size: Matrix,
    condition: float,
    degrees: int,
) -> Squares:
    """Diagonalise |mixing Z + offset|². The sizes are what each entry was summed from."""
    if offset.any():
        axes, values, _ = np.linalg.svd(mixing)
        shifts = np.abs(axes.conj().T @ offset) ** 2
    else:
        values, shifts = np.linalg.svd(mixing, compute_uv=False), np.zeros(len(mixing))
    noise = _noise(max(mixing.shape))
    values = values[values > noise * size.max(initial=0)]
    rank, top = values.size, values.max(initial=0)

    # What the mean has outside the range of the noise is a constant, unless rounding put it there.
    constant = float(shifts[rank:].sum())
    if (
        constant
        <= (noise * (1 + condition) * linalg.norm(offset_size)) ** 2
        <= SLACK**2 * shifts.sum()
    ):
        constant = 0.0
    doubts = EPSILON * (np.minimum(top**2, condition * values**2) + 2 * top * values) / degrees
    zeros = np.zeros(rank)
    weights = values**2 / degrees
    return Squares(weights, zeros + degrees, shifts[:rank], zeros, doubts, constant).merged()


def _indefinite(form: Matrix, root: Matrix, centre: Matrix, condition: float) -> Squares:
    """Diagonalise (centre + root Z)' form (centre + root Z), about Z = 0."""
    first, axes = np.linalg.eigh(root.T @ form @ root)
    axes = root @ axes
    # Rayleigh quotients are sharper, and each has a rounding error of its own.
    images, sizes = form @ axes, np.abs(form) @ np.abs(axes)
    weights, size = (axes * images).sum(axis=0), (np.abs(axes) * sizes).sum(axis=0)
    noise, top = _noise(len(form)), np.abs(first).max(initial=0)
    weights[np.abs(weights) <= noise * (size + noise * top)] = 0
    doubts = EPSILON * (size + np.minimum(top, condition * np.abs(weights)))
    doubts = np.where(weights == 0, 0, doubts + np.abs(weights - first))

    slopes, slope_sizes = centre @ images, np.abs(centre) @ sizes
    slopes[(weights == 0) & (np.abs(slopes) <= noise * slope_sizes.max(initial=0))] = 0
    near = np.abs(slopes) < FAR_CENTRE * np.abs(weights)
    shifts, spreads = np.where(near, slopes**2 / weights, 0), np.where(near, 0, 4 * slopes**2)
    constant = float(centre @ form @ centre - shifts.sum())
    if abs(constant) <= noise * (
        np.abs(centre) @ np.abs(form) @ np.abs(centre) + np.abs(shifts).sum()
    ):
        constant = 0.0
    return Squares(weights, np.ones(weights.size), shifts, spreads, doubts, constant).merged()


def _noise(size: int) -> float:
    """Return the share of a sum of this many products that rounding can make."""
    return 4 * size * EPSILON


def _root(matrix: Matrix) -> tuple[Matrix, float] | None:
    """Return F of full rank with FF' = `matrix`, and how far it magnifies the matrix's rounding.

    The answer is None if the matrix is not positive semidefinite.
    """
    diagonal = matrix.diagonal().real
    if (diagonal < 0).any() or matrix[diagonal == 0].any():
        return None
    units = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    scaled, noise = matrix / units / units[:, None], _noise(len(matrix))
    (cholesky,) = linalg.get_lapack_funcs(["pstrf"], [scaled])
    triangle, order, rank, _ = cholesky(scaled, tol=noise, lower=True)
    root = np.tril(triangle)[np.argsort(order), :rank]
    rest = order[rank:] - 1
    left_over = scaled[np.ix_(rest, rest)] - root[rest] @ root[rest].conj().T
    if not (np.abs(left_over) <= 4 * noise).all():
        return None
    return units[:, None] * root, float(np.abs(triangle.diagonal()[:rank]).min(initial=1) ** -2)


def _covariance_root(name: str, matrix: Matrix) -> tuple[Matrix, float]:
    slack = SLACK * np.abs(matrix).max()
    if (skew := np.abs(matrix - matrix.conj().T)).max() > slack:
        row, column = np.unravel_index(skew.argmax(), skew.shape)
        raise ValueError(
            f"{name} must be {'Hermitian' if np.iscomplexobj(matrix) else 'symmetric'}, but it has "
            f"{matrix[row, column]:g} at [{row}, {column}] and {matrix[column, row]:g} at "
            f"[{column}, {row}]"
        )
    matrix = matrix / 2 + matrix.conj().T / 2
    if (found := _root(matrix)) is not None:
        return found
    values, axes = np.linalg.eigh(matrix)
    if values[0] < -SLACK * values[-1]:
        raise ValueError(
            f"{name} must be positive semidefinite, but it has the eigenvalue {values[0]:.3g}"
        )
    # A negative eigenvalue shows how much rounding there is in the positive ones too.
    rounding = max(-values[0], EPSILON * values[-1])
    kept = values > max(2 * rounding, _noise(len(matrix)) * values[-1])
    return axes[:, kept] * np.sqrt(values[kept]), float(rounding / EPSILON / values[kept][0])


def _variances(name: str, matrix: Matrix) -> Matrix:
    diagonal = matrix.diagonal()
    variances = np.maximum(diagonal.real, 0)
    if (wrong := diagonal[np.abs(diagonal - variances) > SLACK * variances.max()]).size:
        raise ValueError(
            f"{name} must be positive semidefinite, but it has the variance {wrong[0]:g}"
        )
    return variances


def _is_diagonal(matrix: Matrix) -> bool:
    return np.count_nonzero(matrix != 0) == np.count_nonzero(matrix.diagonal())


def _square(name: str, values: ArrayLike, kinds: str) -> Matrix:
    matrix = _numbers(name, values, kinds)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not matrix.size:
        advice = "; for a diagonal one, pass np.diag(values)" if matrix.ndim == 1 else ""
        raise ValueError(f"{name} must be a square matrix, not of shape {matrix.shape}{advice}")
    if len(matrix) > MAX_SIZE:
        raise ValueError(f"{name} is too large: the limit is {MAX_SIZE:,} rows")
    return matrix


def _mean(values: ArrayLike | None, size: int, kinds: str) -> Matrix:
    mean = _numbers("mean", 0.0 if values is None else values, kinds)
    if mean.shape not in ((), (size,)):
        raise ValueError(f"mean must have one number per row, {size}, not the shape {mean.shape}")
    return np.broadcast_to(mean, size)


def _numbers(name: str, values: ArrayLike, kinds: str) -> Matrix:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length") from None
    if array.dtype.kind == "c" and "c" not in kinds:
        raise TypeError(f"{name} must be real; for complex branches, see fading.maximal_ratio")
    if array.dtype.kind not in kinds:
        raise TypeError(
            f"{name} must be an array of numbers, not {type(values).__name__} of {array.dtype}"
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but it holds {array[~np.isfinite(array)][0]}")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)
