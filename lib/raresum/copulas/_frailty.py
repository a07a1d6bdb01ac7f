"""Archimedean copulas, by Marshall and Olkin's construction.

A positive *frailty* V has the Laplace transform ψ. With independent standard exponentials E, the
numbers ψ(E / V) are uniform, and have the copula whose generator is ψ. The mixing variable is
ln V, and the latent variable is ln(V / E), so that both tails keep their digits.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from raresum.copulas._curves import REACH
from raresum.laws.dependence.copula import Copula
from raresum.numerics import checks
from raresum.numerics.arrays import Array, quiet_numpy

MOST_THETA = 100  # a rank correlation of 0.98 or more


class FrailtyCopula(Copula, ABC):
    """A subclass gives the frailty as `mixing`, and the generator with its inverse."""

    reach = REACH

    def __init__(self, theta: float, survival: bool) -> None:
        if checks.switch("survival", survival) is None:
            raise TypeError("survival must be True or False, not None")
        self.theta, self._sign = theta, -1.0 if survival else 1.0

    def __repr__(self) -> str:
        kind = "survival copula" if self._sign < 0 else "copula"
        return f"{type(self).__name__}'s {kind} with theta={self.theta:g}"

    @abstractmethod
    def log_generator(self, log_t: Array) -> Array:
        """Return ln ψ(t)."""

    @abstractmethod
    def log_inverse(self, log_u: Array) -> Array:
        """Return ln t, where ψ(t) = u."""

    @quiet_numpy
    def latent(self, normals: Array, mixing: Array) -> Array:
        return self._sign * (mixing - np.log(-special.log_ndtr(self._sign * normals)))

    @quiet_numpy
    def normals(self, latent: Array, mixing: Array) -> Array:
        return self._sign * special.ndtri_exp(-np.exp(mixing - self._sign * latent))

    @quiet_numpy
    def scores(self, latent: Array) -> Array:
        scores = special.ndtri_exp(self.log_generator(-self._sign * latent))
        return self._sign * np.clip(scores, -REACH, REACH)

    @quiet_numpy
    def latent_at(self, scores: Array) -> Array:
        return -self._sign * self.log_inverse(special.log_ndtr(self._sign * scores))
