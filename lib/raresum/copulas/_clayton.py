"""Clayton's copula: a gamma frailty, and the generator (1 + t)^(-1 / theta)."""

import numpy as np

from raresum.copulas._curves import log_gamma_quantile
from raresum.copulas._frailty import MOST_THETA, FrailtyCopula
from raresum.laws.dependence.copula import Copula
from raresum.numerics import checks
from raresum.numerics.arrays import Array, log_add

LEAST_THETA = 1e-6  # the gamma quantiles of a larger shape lose their digits


class Clayton(FrailtyCopula):
    mixers = 1

    def __init__(self, theta: float, survival: bool) -> None:
        super().__init__(theta, survival)
        self._log_gamma = log_gamma_quantile(1 / theta)

    def mixing(self, normals: Array) -> Array:
        return self._log_gamma(normals[0])

    def log_generator(self, log_t: Array) -> Array:
        return -log_add(log_t, np.zeros(())) / self.theta

    def log_inverse(self, log_u: Array) -> Array:
        return np.log(-np.expm1(self.theta * log_u)) - self.theta * log_u


def clayton(theta: float, survival: bool = False) -> Copula:
    """Return Clayton's copula, under which terms are small together.

    `theta` is positive, and Kendall's rank correlation of two terms is theta / (theta + 2).
    `survival` swaps the tails, so that the terms are large together.

    >>> clayton(2, survival=True)
    Clayton's survival copula with theta=2
    """
    if not LEAST_THETA <= (number := checks.real("theta", theta)) <= MOST_THETA:
        raise ValueError(
            f"theta must be positive for Clayton's copula, from {LEAST_THETA:g} to {MOST_THETA}, "
            f"not {number:g}"
        )
    return Clayton(number, survival)
