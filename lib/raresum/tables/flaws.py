"""What a table is known to get wrong, carried on to the tables that are made from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from raresum.numerics.arrays import Array, Indices, Mask

# Depths, as -ln(probability), at which the error is recorded.
LEVELS = np.concatenate([np.arange(0.0, 40, 2), np.geomspace(40, 1e8, 200)])


@dataclass(frozen=True)
class Flaws:
    """The relative error of a left-tail (row 0) or right-tail (row 1) probability at each level."""

    errors: Array

    @classmethod
    def throughout(cls, error: float) -> Flaws:
        return cls(np.full((2, LEVELS.size), error))

    @classmethod
    def located(cls, errors: Array, log_tails: Array) -> Flaws:
        """Record errors at places with the given left (row 0) and right (row 1) tail masses.

        An error at tail mass t changes a larger probability p by at most t / p of itself.
        """
        reach = np.exp(np.minimum(log_tails[:, :, None] + LEVELS, 0))
        # On the other side, it is an error in the bulk, in proportion to its mass.
        nearer = (log_tails <= log_tails[::-1])[:, :, None]
        reach = np.where(nearer, reach, np.exp(log_tails[::-1, :, None]))
        return cls((errors[:, None] * reach).max(axis=1, initial=0))

    def __bool__(self) -> bool:
        return self is not NONE and bool(self.errors.any())

    def __add__(self, other: Flaws) -> Flaws:
        return Flaws(self.errors + other.errors) if other else self

    def facing(self, sign: int) -> Flaws:
        """Return the flaws of the reflection if `sign` is negative."""
        return Flaws(self.errors[::-1]) if sign < 0 and self else self

    def as_part(self, log_share: float) -> Flaws:
        """Return the flaws that a table gives a law of which it makes up this share.

        A share above 1 means that the law is a stretch of one of the table's tails.
        """
        if not self:
            return self
        levels = LEVELS + log_share
        errors = self.at(np.arange(2)[:, None], -levels) * np.exp(np.minimum(levels, 0))
        return Flaws(np.maximum(errors, errors[:, 0].max()))

    def __or__(self, other: Flaws) -> Flaws:
        return Flaws(np.maximum(self.errors, other.errors)) if other else self

    def at(self, right: Mask | Indices, log_probability: Array) -> Array:
        level = np.minimum(LEVELS.searchsorted(-log_probability), LEVELS.size - 1)
        return self.errors[np.asarray(right, int), level]


NONE = Flaws.throughout(0.0)
