"""Atoms plus normal, gamma or Cauchy components, on which payoffs have closed expectations."""

from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special


@dataclass(frozen=True)
class Normals:
    """Like the other components, it has a column for each."""

    means: np.ndarray
    sigma: float

    def tail(self, x, way):
        return special.ndtr(way * (self.means - x) / self.sigma)

    def transform(self, t):
        return np.exp(t * self.means + (t * self.sigma) ** 2 / 2)

    def excess(self, x):
        z = (x - self.means) / self.sigma
        return self.sigma * (np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * special.ndtr(-z))


@dataclass(frozen=True)
class Gammas:
    shapes: np.ndarray
    scale: float

    def tail(self, x, way):
        share = special.gammaincc if way > 0 else special.gammainc
        return share(self.shapes, np.maximum(x, 0) / self.scale)

    def transform(self, t):
        return (1 - t * self.scale + 0j) ** -self.shapes if (t * self.scale).real < 1 else np.inf

    def excess(self, x):
        biased = Gammas(self.shapes + 1, self.scale)
        return self.shapes * self.scale * biased.tail(x, 1) - x * self.tail(x, 1)


@dataclass(frozen=True)
class Cauchy:
    scale: float

    def tail(self, x, way):
        return np.arctan2(self.scale, way * x * np.ones(1)) / np.pi

    def transform(self, _):
        return np.full(1, np.nan)  # a wave has too many turns under such a tail

    def excess(self, _):
        return np.full(1, np.inf)


NONE = Normals(np.empty(0), 1.0)


@dataclass(frozen=True)
class Blend:
    """`tail`, `between`, `transform` and `excess` leave the atoms out."""

    parts: object = NONE
    weights: np.ndarray = field(default_factory=lambda: np.empty(0))
    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    masses: np.ndarray = field(default_factory=lambda: np.empty(0))

    def tail(self, x, way=1):
        return self.parts.tail(np.asarray(x, float)[..., None], way) @ self.weights

    def between(self, low, high):
        """Each component by its nearer tail, so that no digits are lost."""
        ends = np.array([low, high], float)[..., None]
        (above, past), (before, below) = self.parts.tail(ends, 1), self.parts.tail(ends, -1)
        return np.where(above < below, above - past, below - before) @ self.weights

    def transform(self, t):
        return np.sum(self.parts.transform(t) * self.weights)

    def excess(self, x):
        return self.parts.excess(x) @ self.weights

    def beyond(self, x, way):
        """The whole tail, with the atoms."""
        return self.tail(x, way) + self.masses[way * self.values > way * x].sum()

    def locate(self, chance, way):
        """Where the whole tail falls through a probability."""

        def miss(u):
            return np.log(self.beyond(np.sinh(u), way) + 1e-300) - np.log(chance)

        return float(np.sinh(optimize.brentq(miss, -100, 100, xtol=1e-9, disp=False)))
