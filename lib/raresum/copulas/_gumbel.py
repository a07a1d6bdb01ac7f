"""Gumbel's copula: a positive stable frailty, and the generator exp(-t^(1 / theta))."""

import numpy as np
from scipy import special

from raresum.copulas._curves import REACH
from raresum.copulas._frailty import MOST_THETA, FrailtyCopula
from raresum.laws.dependence.copula import Copula
from raresum.numerics import checks
from raresum.numerics.arrays import Array


class Gumbel(FrailtyCopula):
    mixers = 2

    def mixing(self, normals: Array) -> Array:
        """Kanter's formula, from a uniform angle and a standard exponential."""
        index, (first, second) = 1 / self.theta, np.clip(normals, -REACH, REACH)
        angle, from_end = np.pi * special.ndtr(first), np.pi * special.ndtr(-abs(first))
        rest = np.log(np.sin((1 - index) * angle)) - np.log(-special.log_ndtr(second))
        sines = np.log(np.sin(index * angle)) - self.theta * np.log(np.sin(from_end))
        return sines + (self.theta - 1) * rest

    def log_generator(self, log_t: Array) -> Array:
        return -np.exp(log_t / self.theta)

    def log_inverse(self, log_u: Array) -> Array:
        return self.theta * np.log(-log_u)


def gumbel(theta: float, survival: bool = False) -> Copula:
    """Return Gumbel's copula, under which terms are large together.

    `theta` is at least 1, which is independence, and Kendall's rank correlation of two terms is
    1 - 1 / theta. `survival` swaps the tails, so that the terms are small together.

    >>> gumbel(1.5)
    Gumbel's copula with theta=1.5
    """
    if not 1 <= (number := checks.real("theta", theta)) <= MOST_THETA:
        raise ValueError(
            f"theta must be from 1 to {MOST_THETA} for Gumbel's copula, not {number:g}"
        )
    copula = Gumbel(number, survival)
    return copula if number > 1 else Copula()
