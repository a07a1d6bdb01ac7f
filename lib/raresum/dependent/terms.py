"""What users pass as terms: laws joined by a Gaussian copula."""

from dataclasses import dataclass
from typing import Any

from raresum.dependent.correlation import Correlation
from raresum.laws.base import Law
from raresum.laws.convert import as_terms
from raresum.numerics.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Correlated:
    """Term i is the quantile of `terms[i]` at a normal score. Equal laws are one object."""

    terms: tuple[Law, ...]
    correlation: Correlation

    @property
    def loadings(self) -> Array | None:
        """Each score's weight on the one factor that they share, or None if there is none."""
        return self.correlation.loadings

    def __repr__(self) -> str:
        return f"<{len(self.terms)} correlated terms>"


def correlated(terms: Any, correlation: Any) -> Correlated:
    """Return terms joined by a Gaussian copula, to stand where `terms` does.

    `correlation` is that of the terms' normal scores, and so of the decibels for lognormals:
    one number for all pairs, or a matrix. It may be negative or singular.

    >>> import raresum as rs
    >>> correlated([rs.lognormal_db(0, 3)] * 10, 0.5)
    <10 correlated terms>
    """
    if isinstance(terms, Law):
        raise TypeError(f"terms must be a sequence of laws to be correlated, not {terms!r}")
    laws = as_terms(terms)
    return Correlated(laws, Correlation(correlation, len(laws)))
