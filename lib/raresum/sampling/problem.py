"""A problem: the law of a sum, and a payoff, checked once."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

from raresum.laws.base import Law
from raresum.laws.compound import Compound
from raresum.laws.continuous import Continuous
from raresum.laws.convert import MAX_TERMS
from raresum.laws.counts import Count
from raresum.laws.dependence.correlation import Correlation
from raresum.laws.dependence.joint import JointLaw
from raresum.laws.dependence.terms import Correlated, as_vectors
from raresum.laws.dependence.vector_payoffs import as_vector_payoff
from raresum.laws.independent import IndependentSum
from raresum.laws.sum import Sum
from raresum.payoffs import Payoff, as_payoff

INDEPENDENT_ONLY = "it needs independent scalar terms"
PLAIN_ONLY = "it needs terms that are continuous SciPy laws on [0, inf)"


@dataclass(frozen=True)
class Problem:
    """E[payoff(S)], where S has the law `total`.

    The paper's methods see it as `terms`, which are one law if there is a `count`.
    """

    total: Law | JointLaw
    payoff: Payoff
    # The terms and the payoff as the user passed them, for a method of the user's own.
    given: tuple[Any, Any] = field(default=(None, None), compare=False, repr=False)

    @classmethod
    def of(cls, terms: Any, payoff: Any) -> "Problem":
        terms = listed(terms)
        return cls.about(total_of(terms), terms, payoff)

    @classmethod
    def about(cls, total: Law | JointLaw, terms: Any, payoff: Any) -> "Problem":
        """Return a problem for terms whose `total` is already made."""
        if isinstance(total, JointLaw) and total.is_vector:
            return cls(total, as_vector_payoff(payoff, total.components), (terms, payoff))
        return cls(total, as_payoff(payoff), (terms, payoff))

    def known_value(self) -> float | None:
        """Return the value, if the range of the sum settles it."""
        return self.total.known_value(self.payoff)

    @property
    def is_dependent(self) -> bool:
        """Whether the terms are dependent, or are vectors."""
        return isinstance(self.total, JointLaw)

    @cached_property
    def joint(self) -> JointLaw:
        """The sum as a function of normals. A sum of a random number of terms is one term."""
        if isinstance(self.total, JointLaw):
            return self.total
        laws = _flattened(self.total)
        return JointLaw([Correlated(laws, Correlation(0.0, len(laws)))])

    @property
    def law(self) -> Law:
        if isinstance(self.total, JointLaw):
            raise ValueError(f"the method does not fit this problem: {INDEPENDENT_ONLY}")
        return self.total

    @property
    def count(self) -> Count | None:
        return self.total.count if isinstance(self.total, Compound) else None

    @cached_property
    def laws(self) -> tuple[Law, ...]:
        """The laws of the terms, of whatever kind."""
        if isinstance(self.total, JointLaw):
            return self.total.laws
        return (self.total.term,) if isinstance(self.total, Compound) else _flattened(self.total)

    @cached_property
    def terms(self) -> tuple[Continuous, ...]:
        """The laws of the terms, for a method that has seen to it that each is a density."""
        terms = tuple(law for law in self.laws if isinstance(law, Continuous))
        if len(terms) < len(self.laws):
            raise ValueError(f"the method does not fit this problem: {PLAIN_ONLY}")
        return terms

    @property
    def is_plain(self) -> bool:
        """Whether the terms are independent, each with a density on [0, inf), as in the paper."""
        return not self.is_dependent and all(
            isinstance(law, Continuous) and law.lower >= 0 and not law.has_atoms
            for law in set(self.laws)
        )


def listed(terms: Any) -> Any:
    """Return terms that can be read more than once."""
    return list(islice(terms, MAX_TERMS + 1)) if isinstance(terms, Iterator) else terms


def total_of(terms: Any) -> Law | JointLaw:
    """Check what users pass as `terms`, and return the law of their sum."""
    if (vectors := as_vectors(terms)) is not None:
        return JointLaw([vector.components for vector in vectors], is_vector=True)
    if isinstance(terms, Correlated) and not terms.is_independent:
        return JointLaw([terms])
    law: Law = Sum(terms.terms if isinstance(terms, Correlated) else terms)
    while isinstance(law, IndependentSum) and len(law.terms) == 1:
        law = law.terms[0]
    return law


def _flattened(law: Law) -> tuple[Law, ...]:
    if not isinstance(law, IndependentSum):
        return (law,)
    return tuple(part for term in law.terms for part in _flattened(term))
