"""What users pass as terms: laws joined by a Gaussian copula."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from raresum.laws.base import Law
from raresum.laws.convert import as_laws, as_terms
from raresum.laws.dependence.correlation import Correlation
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


@dataclass(frozen=True, eq=False, repr=False)
class Vector:
    """One term. Its components are joined as the terms of `Correlated` are."""

    laws: tuple[Law, ...]
    correlation: Correlation

    def __repr__(self) -> str:
        return f"<vector of {len(self.laws)} components>"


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


def vector(laws: Any, correlation: Any) -> Vector:
    """Return one vector term, whose components are joined by a Gaussian copula.

    `correlation` is as for `correlated`. A sequence of vectors stands where `terms` does in
    `estimate` and `scenarios`. They are independent of each other, and their sum is a vector.

    >>> import raresum as rs
    >>> from scipy import stats
    >>> pairs = [vector([stats.norm()] * 2, 0.3)] * 10
    >>> print(f"{rs.estimate(pairs, rs.above([15, 18]), rtol=2e-3, rng=1).value:.1e}")
    5.6e-12
    """
    components = as_laws(laws, "laws")
    return Vector(components, Correlation(correlation, len(components)))


def as_vectors(terms: Any) -> tuple[Vector, ...] | None:
    """Return the terms if they are vectors, and None if none is. One vector may stand alone."""
    if isinstance(terms, Vector):
        return (terms,)
    if not isinstance(terms, Collection) or getattr(terms, "ndim", 1) != 1:
        return None
    vectors = tuple(term for term in terms if isinstance(term, Vector))
    if not vectors:
        return None
    for index, term in enumerate(terms):
        if not isinstance(term, Vector):
            raise TypeError(f"terms[{index}] must be a vector, as other terms are, not {term!r}")
        if len(term.laws) != len(vectors[0].laws):
            raise ValueError(
                f"terms[{index}] has {len(term.laws)} components, but terms[0] has "
                f"{len(vectors[0].laws)}: vectors must have the same length to be added"
            )
    return vectors
