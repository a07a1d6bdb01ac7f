"""The greatest or the least of independent terms, of which there may be a random number."""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from raresum.engines.protocol import FLOAT_DEPTH, Engine
from raresum.laws import counts
from raresum.laws.base import Law
from raresum.laws.convert import as_law, as_terms
from raresum.laws.independent import DRAWN_AT_ONCE
from raresum.laws.support import Support
from raresum.laws.through_terms import ThroughTerms
from raresum.numerics.arrays import Array
from raresum.tables.builder import Builder
from raresum.tables.fitting import Accuracy
from raresum.tables.order import copies
from raresum.tables.order.greatest import Field, greatest
from raresum.tables.table import Loose, Table

COUNTED = Accuracy(FLOAT_DEPTH, 1e-9)  # of a count's own table


class Extreme(Law):
    """The greatest of so many copies of each law if `sign` is 1, and the least if it is -1.

    With a `count`, it is of that many copies of the one law.
    """

    def __init__(self, groups: Counter[Law], sign: int, count: counts.Count | None = None) -> None:
        super().__init__(*groups)
        self.groups, self.sign, self.count = groups, sign, count
        self.number = max(count.typical, 1) if count else groups.total()
        self.size = self.number * max(law.size for law in groups)
        self.has_atoms |= bool(count and count.law.lower == 0)
        self.has_density &= self.lower < self.upper

    def __repr__(self) -> str:
        number = "a random number of" if self.count else f"{self.number:,}"
        return f"<{'maximum' if self.sign > 0 else 'minimum'} of {number} terms>"

    @cached_property
    def extent(self) -> Support:
        ends: list[tuple[float, bool]] = []
        for own in zip(*(law.extent.ends[:: self.sign] for law in self.groups), strict=True):
            end = self.sign * max(self.sign * end for end, _ in own)
            atoms = [is_atom for other, is_atom in own if other == end]
            ends.append((end, any(atoms) if ends else all(atoms)))
        least, most = self.count.law.support() if self.count else (1, 1)
        return Support.around(ends * (most > 0) + [(0.0, True)] * (least == 0))

    @cached_property
    def _counted(self) -> tuple[Field, Loose]:
        """Who competes, and the counts that are too large to be listed."""
        own: copies.CopyCount
        match self.count:
            case None:
                return Field([copies.FixedCopies(np.c_[list(self.groups.values())])]), Loose()
            case counts.Poisson(rate=rate, shift=certain):
                own = copies.PoissonCopies(rate)
            case counts.Binomial(trials=trials, chance=chance, shift=certain):
                own = copies.BinomialCopies(trials, chance)
            case counts.NegativeBinomial(successes=successes, odds=odds, shift=certain):
                own = copies.NegativeBinomialCopies(successes, odds)
            case _:
                table = Builder(COUNTED).table(self.count.law)
                return Field([copies.ListedCopies(table.atoms)]), table.loose
        return Field([own, *[copies.FixedCopies(certain)] * (certain > 0)]), Loose()

    def table(self, builder: Builder) -> Table:
        tables = [law.usable_table(builder) for law in self.groups]
        tables = tables if self.sign > 0 else [table.scaled(-1) for table in tables]
        field, unlisted = self._counted
        found = greatest(tables, field, self.number, builder.accuracy)
        if unlisted:
            unlisted = _where_counts_matter(unlisted, tables[0])
            found = replace(found, loose=Loose.joined([found.loose, unlisted]))
        return found if self.sign > 0 else found.scaled(-1)

    def make_engine(self, aim: float) -> Engine:
        field, unlisted = self._counted
        if unlisted or not any(law.parts for law in self.groups):
            return super().make_engine(aim)
        return ThroughTerms(self, aim, field, self.sign)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        best = np.full(size, -np.inf)
        for law, number in self.groups.items():
            left = self.count.sample(size, rng) if self.count else np.full(size, number)
            best[left == 0] = 0
            while (paths := np.flatnonzero(left > 0)).size:
                depth = int(min(max(DRAWN_AT_ONCE // paths.size, 1), left.max()))
                draws = self.sign * law.sample(depth * paths.size, rng).reshape(-1, depth)
                draws[np.arange(depth) >= left[paths, None]] = -np.inf
                best[paths] = np.maximum(best[paths], draws.max(axis=1))
                left = left - depth
        return self.sign * best + 0.0


def _where_counts_matter(unlisted: Loose, term: Table) -> Loose:
    """Counts past their list stand at its end, which matters where so many terms may all be low."""
    points = [term.atoms.values, *(p.copies.take(0).x(p.density.edges) for p in term.pieces)]
    x = np.concatenate(points)
    passed = term.log_tails(x, closed=True)[0][1] > np.log(FLOAT_DEPTH / unlisted.low)
    return Loose(unlisted.log_mass, float(x[passed].max(initial=-np.inf)), np.inf)


def _extreme(terms: Any, count: Any, sign: int) -> Law:
    if count is None:
        laws = as_terms(terms)
        return laws[0] if len(laws) == 1 else Extreme(Counter(laws), sign)
    if isinstance(terms, list | tuple):
        if len(terms) != 1:
            raise ValueError(f"with a count, terms must be one law, not a list of {len(terms):,}")
        (terms,) = terms
    return Extreme(Counter([as_law(terms, "terms")]), sign, counts.as_count(count))


def maximum(terms: Any, *, count: Any = None) -> Law:
    """Return the law of the greatest of independent terms, as under selection combining.

    With `count`, a law on 0, 1, 2, ..., `terms` is one law, and there are that many copies of it.
    With none, the result is 0.

    >>> import raresum as rs
    >>> from scipy import stats
    >>> print(f"{rs.maximum([rs.fading.rayleigh()] * 16).cdf(0.3):.6e}")
    4.146403e-10
    >>> print(f"{rs.maximum(stats.lomax(2), count=stats.poisson(197)).sf(1e6):.6e}")
    1.969996e-10
    """
    return _extreme(terms, count, 1)


def minimum(terms: Any, *, count: Any = None) -> Law:
    """Return the law of the least of independent terms, such as the weaker hop of a relay.

    `count` is as in `maximum`.

    >>> import raresum as rs
    >>> relay = rs.minimum([rs.fading.rayleigh(100)] * 2)
    >>> print(f"{rs.maximum([relay] * 4).cdf(1):.6e}")
    1.537366e-07
    """
    return _extreme(terms, count, -1)
