"""The sum of the largest few of independent terms."""

from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from raresum.laws.base import Law
from raresum.laws.convert import as_terms
from raresum.laws.extremes import Extreme
from raresum.laws.independent import DRAWN_AT_ONCE, IndependentSum
from raresum.laws.support import Support
from raresum.numerics import checks
from raresum.numerics.arrays import Array
from raresum.numerics.ties import snap
from raresum.tables.atoms import TooRough
from raresum.tables.builder import Builder
from raresum.tables.fitting import Accuracy
from raresum.tables.order.top import Ranking
from raresum.tables.table import Table

MAX_K, MAX_TERMS = 64, 10_000
DEEPER = 2.0  # a term's table is so much deeper than the result's, since it is cut off in its tail
JUDGED = Accuracy(depth=100.0, tolerance=1e-8)  # of the table whose work is held to the limits


class Largest(Law):
    """The sum of the `k` largest among so many copies of each law."""

    def __init__(self, groups: Counter[Law], k: int) -> None:
        super().__init__(*groups)
        self.groups, self.k = groups, k
        self.size = sum(copies * law.size for law, copies in groups.items())
        self.has_atoms = sum(copies * law.has_atoms for law, copies in groups.items()) >= k
        try:
            obstacle = self._ranking(Builder(JUDGED)).obstacle()
        except TooRough:
            obstacle = "a term has too many atoms or kinks"
        if obstacle:
            raise ValueError(f"largest cannot add the {k} largest of these terms: {obstacle}")

    def __repr__(self) -> str:
        return f"<sum of the {self.k} largest of {self.groups.total():,} terms>"

    @cached_property
    def extent(self) -> Support:
        """Each end is that of a sum of the terms that reach highest there."""
        terms = [law.extent for law in self.groups.elements()]
        lows = sorted(terms, key=lambda own: (own.lower, not own.lower_atom))[-self.k :]
        highs = sorted(terms, key=lambda own: (own.upper, own.upper_atom))[-self.k :]
        low, high = (Support.of_sum(Counter(own).items()) for own in (lows, highs))
        return Support(low.lower, high.upper, low.lower_atom, high.upper_atom)

    def _ranking(self, builder: Builder) -> Ranking:
        depth, tolerance = builder.accuracy.depth, builder.accuracy.tolerance
        deeper = Builder(Accuracy(DEEPER * depth, tolerance), builder.patience)
        tables = [law.usable_table(deeper if law.has_density else builder) for law in self.groups]
        return Ranking(tables, list(self.groups.values()), self.k)

    def table(self, builder: Builder) -> Table:
        return self._ranking(builder).table(builder)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        totals = np.empty(size)
        for slab in np.array_split(totals, 1 + size * self.groups.total() // DRAWN_AT_ONCE):
            draws = [
                law.sample(n * slab.size, rng).reshape(n, -1 if slab.size else 0)
                for law, n in self.groups.items()
            ]
            top = np.partition(np.vstack(draws), -self.k, axis=0)[-self.k :]
            slab[:] = (
                snap(top.sum(axis=0), np.abs(top).sum(axis=0))
                if self.has_atoms
                else top.sum(axis=0)
            )
        return totals


def largest(terms: Any, k: int) -> Law:
    """Return the law of the sum of the `k` largest of independent terms.

    It is generalised selection combining, or a cover of the largest claims.

    >>> import raresum as rs
    >>> print(f"{rs.largest([rs.fading.rayleigh()] * 8, 3).cdf(0.2):.6e}")
    1.316846e-09
    """
    laws = as_terms(terms)
    k = checks.whole("k", k, 1, len(laws))
    if k == len(laws):
        return IndependentSum(laws)
    if k == 1:
        return Extreme(Counter(laws), 1)
    if k > MAX_K or len(laws) > MAX_TERMS:
        raise ValueError(
            f"largest adds up to {MAX_K} of up to {MAX_TERMS:,} terms, not {k:,} of {len(laws):,}"
        )
    return Largest(Counter(laws), k)
