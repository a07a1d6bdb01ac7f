"""A copula, as a map from normals to the terms' normal scores."""

from typing import Any

import numpy as np

from raresum.numerics.arrays import Array


class Copula:
    """The Gaussian copula, and the base of the others.

    Each term has a standard normal of its own, and these have the `correlation`. All terms share
    a *mixing* variable, which is made from `mixers` further independent standard normals. The two
    give the term's *latent* variable, which rises with its normal. The term's score is that of the
    latent variable. So given the mixing variable and any factors, the terms are independent.

    Every method works on arrays, and broadcasts. A new copula overrides all five.
    """

    correlation: Any = 0.0  # as it was given, since its check needs the number of terms
    mixers = 0
    reach = np.inf  # the score beyond which floats no longer hold the latent variable

    @property
    def is_gaussian(self) -> bool:
        return not self.mixers

    def mixing(self, normals: Array) -> Array:
        """Return the mixing variable, from an array whose first axis holds the mixers."""
        return np.zeros(normals.shape[1:])

    def latent(self, normals: Array, mixing: Array) -> Array:
        return normals

    def normals(self, latent: Array, mixing: Array) -> Array:
        """Invert `latent`."""
        return latent

    def scores(self, latent: Array) -> Array:
        return latent

    def latent_at(self, scores: Array) -> Array:
        """Invert `scores`, which may be infinite."""
        return scores


GAUSSIAN = Copula()
