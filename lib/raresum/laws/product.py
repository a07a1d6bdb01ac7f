"""The product of two independent laws, or of a law and a number."""

from functools import cached_property
from typing import Any

import numpy as np

from raresum.engines.lattice.translation import Branch, Translation
from raresum.laws.base import Law, Spread
from raresum.laws.convert import as_law
from raresum.laws.empirical import constant
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.ties import times
from raresum.tables.builder import Builder
from raresum.tables.multiplication import multiply
from raresum.tables.table import Table


class Product(Law):
    def __init__(self, first: Law, second: Law) -> None:
        super().__init__(first, second)
        self.factors = first, second
        self.has_atoms = (first.has_atoms and second.has_atoms) or any(
            law.has_atoms and law.lower <= 0 <= law.upper for law in self.factors
        )
        self.kinks = 0  # a product smooths them

    def __repr__(self) -> str:
        return "<product of two laws>"

    @cached_property
    def extent(self) -> Support:
        first, second = (law.extent.ends for law in self.factors)
        return Support.around(
            (float(times(a, b)), (a_atom and (b_atom or a == 0)) or (b_atom and b == 0))
            for a, a_atom in first
            for b, b_atom in second
        )

    @quiet_numpy
    def closed_spread(self) -> Spread:
        a, b = (law.spread for law in self.factors)
        mean, error = a.mean * b.mean, a.error + b.error
        if not np.isfinite(mean):  # then a factor of both signs makes both tails heavy
            pairs = zip((a, b), self.factors[::-1], strict=True)
            mixed = any(np.isinf(own.mean) and law.lower < 0 < law.upper for own, law in pairs)
            return Spread(np.nan if mixed else mean, np.inf, error)
        squares = np.square([a.mean, b.mean])
        parts = [a.variance * b.variance, a.variance * squares[1], b.variance * squares[0]]
        return Spread(mean, float(np.nansum(parts)), error)

    def table(self, builder: Builder) -> Table:
        first, second = self.factors
        return multiply(builder.table(first), builder.table(second), builder)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        a, b = (law.sample(size, rng) for law in self.factors)
        return times(a, b) if self.has_atoms else a * b


class Scaled(Product):
    """`law` times a number `factor` that is not 0."""

    def __init__(self, law: Law, factor: float) -> None:
        super().__init__(law, constant(factor))
        self.law, self.factor, self.size = law, factor, law.size

    def __repr__(self) -> str:
        return f"<{self.factor:g} times {self.law!r}>"

    def table(self, builder: Builder) -> Table:
        return builder.table(self.law).scaled(self.factor)

    def tree(self, translation: Translation) -> Branch:
        return translation.scaled(self.law, self.factor)


def product(a: Any, b: Any) -> Law:
    """Return the law of the product of two independent laws or numbers.

    It gives a term a weight or a sign, or multiplies fading by shadowing.

    >>> import raresum as rs
    >>> from scipy import stats
    >>> difference = rs.Sum([stats.expon(), rs.product(-1, stats.expon())])
    >>> print(f"{difference.cdf(-30):.6e}")
    4.678811e-14
    """
    first, second = as_law(a, "a"), as_law(b, "b")
    for number, law in ((first, second), (second, first)):
        if not number.has_density and number.lower == number.upper:
            return Scaled(law, number.lower) if number.lower else constant(0.0)
    return Product(first, second)
