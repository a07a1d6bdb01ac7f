"""A random choice among laws."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raresum.engines.lattice.translation import Branch, Translation
from raresum.laws.base import Law, Spread
from raresum.laws.convert import as_laws
from raresum.laws.support import Support
from raresum.numerics import checks
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.tables.builder import Builder
from raresum.tables.table import Table


class Mixture(Law):
    """`log_weights` are the logarithms of the laws' probabilities."""

    def __init__(self, laws: Sequence[Law], log_weights: Array) -> None:
        possible = np.flatnonzero(log_weights > -np.inf)
        self.laws, self.log_weights = [laws[int(i)] for i in possible], log_weights[possible]
        super().__init__(*self.laws)
        self.size = max(law.size for law in self.laws)

    def __repr__(self) -> str:
        return f"<mixture of {len(self.laws):,} laws>"

    @cached_property
    def extent(self) -> Support:
        return Support.around(end for law in self.laws for end in law.extent.ends)

    @quiet_numpy
    def closed_spread(self) -> Spread:
        means, variances, errors = np.array([law.spread for law in self.laws]).T
        weights = np.exp(self.log_weights)
        mean = float((weights * means).sum())
        variance = (weights * (variances + (means - mean) ** 2)).sum()
        return Spread(mean, float(variance) if np.isfinite(mean) else np.inf, float(errors.max()))

    def table(self, builder: Builder) -> Table:
        return builder.mix([builder.table(law) for law in self.laws], self.log_weights)

    def tree(self, translation: Translation) -> Branch:
        return translation.choice(self.laws, self.log_weights)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        chosen = np.exp(self.log_weights).cumsum()[:-1].searchsorted(rng.random(size), "right")
        values = np.empty(size)
        for index, count in zip(*np.unique(chosen, return_counts=True), strict=True):
            values[chosen == index] = self.laws[index].sample(int(count), rng)
        return values


def mixture(laws: Iterable[Any], weights: ArrayLike) -> Law:
    """Return the law that is one of `laws`, chosen at random in proportion to `weights`.

    A number is a constant, so this policy has no claim in nine years out of ten:

    >>> import raresum as rs
    >>> from scipy import stats
    >>> policy = rs.mixture([0, stats.expon()], [0.9, 0.1])
    >>> print(f"{policy.pmf(0):.2f}  {policy.sf(30):.6e}")
    0.90  9.357623e-15
    """
    parts = as_laws(laws, "laws")
    return Mixture(parts, checks.weights(weights, len(parts), "laws"))
