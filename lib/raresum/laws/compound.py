"""Compound sums: a random number of terms."""

from functools import cached_property
from typing import Any

import numpy as np

from raresum.engines.lattice.translation import Branch, Translation
from raresum.laws.base import Law, Spread
from raresum.laws.convert import as_law
from raresum.laws.counts import Count, as_count
from raresum.laws.independent import sample_sums
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.ties import times
from raresum.tables.builder import Builder
from raresum.tables.table import Table


class Compound(Law):
    """The sum of `count` independent copies of `term`."""

    def __init__(self, count: Count, term: Law) -> None:
        super().__init__(term, count.law)
        self.count, self.term = count, term
        self.has_atoms = term.has_atoms or count.law.lower == 0
        self.has_density = term.has_density and count.law.upper > 0
        self.size = max(count.typical, 1) * term.size

    def __repr__(self) -> str:
        return f"<sum of a random number of {self._shown(self.term)}>"

    @cached_property
    def extent(self) -> Support:
        return Support.around(
            (float(times(count, end)), count == 0 or (is_atom and (count < np.inf or end == 0)))
            for count in self.count.law.support()
            for end, is_atom in self.term.extent.ends
        )

    @quiet_numpy
    def closed_spread(self) -> Spread:
        count, term = self.count.law.spread, self.term.spread
        if not count.mean or self.term.support() == (0, 0):
            return Spread(0.0, 0.0)
        parts = [count.mean * term.variance, count.variance * np.square(term.mean)]
        return Spread(count.mean * term.mean, float(np.nansum(parts)), count.error + term.error)

    def table(self, builder: Builder) -> Table:
        return self.count.sum_of(builder.table(self.term), builder)

    def tree(self, translation: Translation) -> Branch:
        return self.count.tree(self.term, translation)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return sample_sums(self.term, self.count.sample(size, rng), rng)


def compound(count: Any, term: Any) -> Law:
    """Return the law of the sum of a random number of terms.

    `count` is a law on 0, 1, 2, ..., and `term` is the law of each term. With no terms the sum
    is 0, which `below(0)` includes and `above(0)` does not. A Poisson, binomial or negative
    binomial count may have a mean of up to 10,000,000, and any other about 100,000.

    >>> import raresum as rs
    >>> from scipy import stats
    >>> losses = rs.compound(stats.poisson(10), stats.gamma(2))
    >>> print(f"{losses.sf(120):.6e}")
    1.235985e-15
    """
    return Compound(as_count(count), as_law(term, "term"))
