"""What users pass as terms: laws joined by a copula."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from raresum.laws.base import Law
from raresum.laws.convert import as_laws, as_terms
from raresum.laws.dependence.copula import GAUSSIAN, Copula
from raresum.laws.dependence.correlation import Correlation
from raresum.numerics.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Correlated:
    """Term i is the quantile of `terms[i]` at a normal score. Equal laws are one object.

    The copula makes the scores from normals that have this correlation.
    """

    terms: tuple[Law, ...]
    correlation: Correlation
    copula: Copula = GAUSSIAN

    @property
    def loadings(self) -> Array | None:
        """Each score's weight on the one normal factor that they share, if there is just that."""
        return self.correlation.loadings if self.copula.is_gaussian else None

    @property
    def is_independent(self) -> bool:
        return len(self.terms) == 1 or (self.copula.is_gaussian and self.correlation.is_identity)

    def __repr__(self) -> str:
        return f"<{len(self.terms)} correlated terms{self._under}>"

    @property
    def _under(self) -> str:
        return "" if self.copula.is_gaussian else f", under {self.copula!r}"


@dataclass(frozen=True, eq=False, repr=False)
class Vector:
    """One term, with several components."""

    components: Correlated

    def __repr__(self) -> str:
        return f"<vector of {len(self.components.terms)} components{self.components._under}>"


def correlated(terms: Any, correlation: Any) -> Correlated:
    """Return terms joined by a copula, to stand where `terms` does.

    `correlation` is that of the terms' normal scores, and so of the decibels for lognormals. It
    is one number for all pairs, or a matrix, which may be negative or singular. Or it is a table
    of loadings, with a row for each term and a column for each of fewer independent factors. That
    gives the Gaussian copula. One from `raresum.copulas` may stand in its place.

    >>> import raresum as rs
    >>> correlated([rs.lognormal_db(0, 3)] * 10, 0.5)
    <10 correlated terms>
    """
    if isinstance(terms, Law):
        raise TypeError(f"terms must be a sequence of laws to be correlated, not {terms!r}")
    return _joined(as_terms(terms), correlation)


def vector(laws: Any, correlation: Any) -> Vector:
    """Return one vector term, whose components are joined by a copula.

    `correlation` is as for `correlated`. A sequence of vectors stands where `terms` does in
    `estimate` and `scenarios`. They are independent of each other, and their sum is a vector.

    >>> import raresum as rs
    >>> from scipy import stats
    >>> pairs = [vector([stats.norm()] * 2, 0.3)] * 10
    >>> print(f"{rs.estimate(pairs, rs.above([15, 18]), rtol=2e-3, rng=1).value:.1e}")
    5.6e-12
    """
    return Vector(_joined(as_laws(laws, "laws"), correlation))


def _joined(laws: tuple[Law, ...], given: Any) -> Correlated:
    if callable(given):
        raise TypeError("correlation must be a copula with its parameters, such as gumbel(1.5)")
    if not isinstance(given, Copula):
        return Correlated(laws, Correlation(given, len(laws)))
    correlation = Correlation(given.correlation, len(laws))
    return Correlated(laws, correlation, given if len(laws) > 1 else GAUSSIAN)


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
        own, first = (len(vector.components.terms) for vector in (term, vectors[0]))
        if own != first:
            raise ValueError(
                f"terms[{index}] has {own} components, but terms[0] has {first}: vectors must "
                "have the same length to be added"
            )
    return vectors
