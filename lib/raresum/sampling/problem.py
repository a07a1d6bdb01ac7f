"""A problem: the law of a sum, and a payoff, checked once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

from raresum.laws.base import Law
from raresum.laws.compound import Compound
from raresum.laws.continuous import Continuous
from raresum.laws.counts import Count
from raresum.laws.independent import IndependentSum
from raresum.laws.sum import Sum
from raresum.payoffs.base import Payoff, as_payoff


@dataclass(frozen=True)
class Problem:
    """E[payoff(S)], where S has the law `law`.

    The paper's methods see it as `terms`, which are one law if there is a `count`.
    """

    law: Law
    payoff: Payoff

    @classmethod
    def of(cls, terms: Any, payoff: Any) -> "Problem":
        checked = as_payoff(payoff)
        law: Law = Sum(terms)
        while isinstance(law, IndependentSum) and len(law.terms) == 1:
            law = law.terms[0]
        return cls(law, checked)

    @property
    def count(self) -> Count | None:
        return self.law.count if isinstance(self.law, Compound) else None

    @cached_property
    def terms(self) -> tuple[Continuous, ...]:
        """The terms, which are what this type says only if the problem `is_plain`."""
        laws = _flattened(
            self.law.term if isinstance(self.law, Compound) else self.law, not self.count
        )
        return cast(tuple[Continuous, ...], laws)

    @property
    def is_plain(self) -> bool:
        """Whether each term is given by a density on [0, inf), as the paper's are."""
        return all(
            isinstance(law, Continuous) and law.lower >= 0 and not law.has_atoms
            for law in set(self.terms)
        )


def _flattened(law: Law, open_sums: bool = True) -> tuple[Law, ...]:
    if not (open_sums and isinstance(law, IndependentSum)):
        return (law,)
    return tuple(part for term in law.terms for part in _flattened(term))
