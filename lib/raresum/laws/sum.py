"""The sum of a fixed number of independent terms."""

import math
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from raresum.engines.protocol import Engine
from raresum.laws.base import Law, Spread
from raresum.laws.convert import as_terms
from raresum.laws.support import Support
from raresum.numerics import checks
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.ties import plus, snap
from raresum.progress import wanted
from raresum.tables.builder import Builder
from raresum.tables.table import Table

DRAWN_AT_ONCE = 2**16
FEW_COPIES = 64  # these are drawn one by one


class Sum(Law):
    """The law of a sum of independent terms: deterministic and vectorised, like a SciPy law.

    `terms` is a sequence of laws: SciPy's, continuous or discrete, numbers, or laws made by
    raresum. A law made by raresum may also stand alone, and a SciPy law with array parameters is
    one term for each element. Results aim at a relative error of 1e-6 in both tails, and an
    `AccuracyWarning` says where they may fall short. The first call builds tables, which later
    calls share. `progress` says whether that shows a bar; by default, long interactive work does.

    >>> import raresum as rs
    >>> from scipy import stats
    >>> total = rs.Sum([stats.expon()] * 6)
    >>> print(f"{total.sf(60):.6e}  {total.logsf(1000):.5f}  {total.isf(1e-9):.5f}")
    6.180224e-20  -970.24371  33.67460
    """

    is_leaf = False

    def __init__(self, terms: Any, *, progress: bool | None = None) -> None:
        self._progress = checks.switch("progress", progress)
        with wanted(progress):
            self.terms = _independent(terms)
        self.groups: Counter[Law] = Counter()  # each distinct term, and its number of copies
        for law, copies in Counter(self.terms).items():
            for part, repeats in law.groups.items() if isinstance(law, Sum) else [(law, 1)]:
                self.groups[part] += copies * repeats
        self.has_atoms = all(law.has_atoms for law in self.groups)
        self.has_density = any(law.has_density for law in self.groups)
        self.has_quick_spread = all(law.has_quick_spread for law in self.groups)
        self.size = sum(copies * law.size for law, copies in self.groups.items())

    def __repr__(self) -> str:
        count = len(self.terms)
        return f"<Sum of {count:,} terms>" if count > 1 else f"<Sum of {self.terms[0]!r}>"

    @cached_property
    def engine(self) -> Engine:
        return self.terms[0].engine if len(self.terms) == 1 else super().engine

    @cached_property
    def extent(self) -> Support:
        return Support.of_sum((law.extent, copies) for law, copies in self.groups.items())

    @cached_property
    @quiet_numpy
    def spread(self) -> Spread:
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


def _independent(terms: Any) -> tuple[Law, ...]:
    """Check the terms. Those that share one factor become one law."""
    from raresum.laws.one_factor import as_independent  # which is made of sums

    return as_terms(as_independent(terms))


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
