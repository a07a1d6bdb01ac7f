"""A problem: terms and a payoff, checked once."""

import math
from collections.abc import Hashable, Iterable, Sized
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from raresum.model.counts import MAX_TERMS, Compound, Count
from raresum.model.formulas import identity
from raresum.model.laws import Law, as_law
from raresum.model.payoffs import Function, Payoff, as_payoff


@dataclass(frozen=True)
class Problem:
    """E[payoff(sum of terms)]. Equal laws are one object. With a count, `terms` is one law."""

    terms: tuple[Law, ...]
    payoff: Payoff
    count: Count | None = None

    @classmethod
    def of(cls, terms: Any, payoff: Any) -> "Problem":
        checked = as_payoff(payoff)
        laws, count = as_terms(terms)
        problem = cls(laws, checked, count)
        if isinstance(checked, Function):  # fail before any long work
            centre = math.fsum(law.frame.x(np.zeros(1))[0] for law in laws)
            lower, upper = support(laws, None)
            checked(np.array([centre, centre + 0.137 * min(centre - lower, upper - centre)]))
        return problem

    @property
    def atom(self) -> float:
        """What the event of no terms contributes: P(N = 0) g(0)."""
        probability = float(np.exp(self.count.logpmf(0))) if self.count else 0.0
        return probability and probability * float(self.payoff(np.zeros(1))[0])

    @property
    def known_value(self) -> float | None:
        """The value, if the payoff is the same wherever one term or more can take the sum."""
        lower, upper = support(self.terms, self.count)
        if upper == 0:
            return self.atom
        constant = self.payoff.constant_on(lower, upper)
        if constant is None or not self.count or constant == self.payoff(np.zeros(1))[0]:
            return constant
        return self.atom - constant * float(np.expm1(self.count.logpmf(0)))


def as_terms(terms: Any) -> tuple[tuple[Law, ...], Count | None]:
    """Check what users pass as `terms`, surveying each distinct law once."""
    if isinstance(terms, Compound):
        return (terms.term,), terms.count
    if isinstance(terms, str) or not isinstance(terms, Iterable):
        raise TypeError(f"terms must be a sequence of laws, such as [law] * 10, not {terms!r}")
    given = terms if isinstance(terms, Sized) else list(islice(terms, MAX_TERMS + 1))
    if not len(given):
        raise ValueError("terms is empty; give at least one law")
    if len(given) > MAX_TERMS:
        raise ValueError(f"terms is too long: the limit is {MAX_TERMS:,} terms")
    given = list(given)  # keeps each law alive, and so its id unique
    laws: dict[Hashable, Law] = {}
    keys: dict[int, Hashable] = {}
    for index, term in enumerate(given):
        if isinstance(term, Compound):
            raise TypeError(
                f"terms[{index}] is a compound sum, which must be passed as terms itself"
            )
        if id(term) not in keys and keys.setdefault(id(term), identity(term)) not in laws:
            laws[keys[id(term)]] = as_law(term, f"terms[{index}]")
    return tuple(laws[keys[id(term)]] for term in given), None


def support(terms: tuple[Law, ...], count: Count | None) -> tuple[float, float]:
    """Return the ends of the sum's support, given at least one term: (0, 0) if there is none."""
    if count is None:
        return math.fsum(law.lower for law in terms), math.fsum(law.upper for law in terms)
    if count.most == 0:
        return 0.0, 0.0
    return count.fewest * terms[0].lower, count.most * terms[0].upper
