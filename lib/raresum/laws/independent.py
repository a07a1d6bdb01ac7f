"""The sum of a fixed number of independent terms."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from raresum.engines.lattice.translation import Branch, Translation
from raresum.engines.protocol import AIM, Engine
from raresum.laws.base import Law, Spread
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.ties import plus, snap
from raresum.tables.builder import Builder
from raresum.tables.table import Table

DRAWN_AT_ONCE = 2**16
FEW_COPIES = 64  # these are drawn one by one


class IndependentSum(Law):
    """`groups` has each distinct term and its number of copies, with sums among them opened."""

    def __init__(self, terms: Iterable[Law]) -> None:
        self.terms = tuple(terms)
        self.groups: Counter[Law] = Counter()
        for law, copies in Counter(self.terms).items():
            inner = law.groups.items() if isinstance(law, IndependentSum) else [(law, 1)]
            for part, repeats in inner:
                self.groups[part] += copies * repeats
        super().__init__(*self.groups)
        self.has_atoms = all(law.has_atoms for law in self.groups)
        self.size = sum(copies * law.size for law, copies in self.groups.items())

    def __repr__(self) -> str:
        count = len(self.terms)
        return f"<Sum of {count:,} terms>" if count > 1 else f"<Sum of {self.terms[0]!r}>"

    def make_engine(self, aim: float) -> Engine:
        if len(self.terms) > 1:
            return super().make_engine(aim)
        return self.terms[0].engine if aim == AIM else self.terms[0].make_engine(aim)

    @cached_property
    def extent(self) -> Support:
        return Support.of_sum((law.extent, copies) for law, copies in self.groups.items())

    @quiet_numpy
    def closed_spread(self) -> Spread:
        parts = np.array([law.spread for law in self.groups])
        means, variances = parts.T[:2] * np.array(list(self.groups.values()), float)
        mean = math.fsum(means) if np.isfinite(means).all() else means.sum()
        return Spread(float(mean), float(variances.sum()), float(parts[:, 2].max()))

    def table(self, builder: Builder) -> Table:
        # Atoms come last, since adding them to a density only shifts its table.
        kinds = [
            [(law, copies) for law, copies in self.groups.items() if law.has_density == dense]
            for dense in (True, False)
        ]
        return builder.total([builder.sum_of(groups) for groups in kinds if groups])

    def tree(self, translation: Translation) -> Branch:
        return translation.total(self.groups)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        total = np.zeros(size)
        for law, copies in self.groups.items():
            if copies > FEW_COPIES:
                parts = iter([sample_sums(law, np.full(size, copies), rng)])
            else:
                parts = (law.sample(size, rng) for _ in range(copies))
            for part in parts:
                total = plus(total, part) if self.has_atoms else total + part
        return total


def sample_sums(law: Law, counts: np.ndarray, rng: np.random.Generator) -> Array:
    """Draw a sum of `counts[i]` terms for each i, in slabs of bounded size."""
    totals, paths, drawn = np.zeros(counts.size), np.flatnonzero(counts > 0), 0
    while paths.size:
        needed = counts[paths] - drawn
        depth = int(min(max(DRAWN_AT_ONCE // paths.size, 1), needed.max()))
        terms = law.sample(depth * paths.size, rng).reshape(-1, depth)
        if depth > needed.min():
            terms = np.where(np.arange(depth) < needed[:, None], terms, 0)
        if law.has_atoms:
            totals[paths] = plus(totals[paths], snap(terms.sum(1), np.abs(terms).sum(1)))
        else:
            totals[paths] += terms.sum(1)
        paths, drawn = paths[needed > depth], drawn + depth
    return totals
