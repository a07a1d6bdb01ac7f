"""Functions of a small number t that is given by its logarithm, and so may be below any float."""

import numpy as np

from raresum.numerics.arrays import Array

LINEAR = -40.0  # below this logarithm, expm1 and log1p leave a number as it is


def log_one_less_exp(log_t: Array) -> Array:
    """Return ln(1 - exp(-t))."""
    return np.where(log_t < LINEAR, log_t, np.log(-np.expm1(-np.exp(log_t))))


def log_log1p(log_t: Array) -> Array:
    """Return ln(ln(1 + t))."""
    return np.where(log_t < LINEAR, log_t, np.log(np.logaddexp(0, log_t)))
