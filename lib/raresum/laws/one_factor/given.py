"""The sum given the factor: independent free terms, plus a shift from those that it fixes."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from raresum.engines.lattice.steps import Units
from raresum.engines.protocol import Engine, Value
from raresum.engines.saddle.engine import SaddleEngine
from raresum.engines.saddle.points import tilted_sum
from raresum.laws.base import Law
from raresum.laws.independent import IndependentSum
from raresum.laws.one_factor.conditional import Marginal
from raresum.laws.one_factor.pointed import Groups, Pointed
from raresum.laws.support import Support
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.ties import plus, times
from raresum.payoffs import Excess, Payoff
from raresum.tables.builder import Builder
from raresum.tables.table import Table

KEPT = 1000  # conditional sums: a whole curve needs a few hundred
KEPT_POINTS = 5_000_000  # of all the conditional sums that are kept as points


class Conditionals:
    """A term is `rigid` if its loading is 1 or -1. `apart` is the sum without any dependence."""

    def __init__(self, groups: Groups, aim: float) -> None:
        self.groups, self.aim = groups, aim
        self.rigid = {key: copies for key, copies in groups.items() if abs(key[1]) == 1}
        self.free = {key: copies for key, copies in groups.items() if abs(key[1]) < 1}
        self.apart = _independent(groups)
        self._marginals: dict[Law, Marginal] = {}
        self._tabulated: dict[float, Law] = {}
        self._pointed: dict[float, Law] = {}
        self._moments: dict[float, Array] = {}

    def marginal(self, law: Law) -> Marginal:
        if law not in self._marginals:
            self._marginals[law] = Marginal(law)
        return self._marginals[law]

    @cached_property
    def points(self) -> Pointed:
        return Pointed(self.free, self.marginal)

    @property
    def units(self) -> Units:
        """The lattice that holds the sum, if one is known."""
        return Units() if self.rigid else self.points.units

    @cached_property
    def free_extent(self) -> Support:
        return (_independent(self.free) if self.rigid else self.apart).extent

    @cached_property
    def slope(self) -> int:
        """1 if no term falls with the factor, -1 if none rises, and else 0."""
        loadings = [loading for _, loading in self.groups]
        return int(min(loadings) >= 0) - int(max(loadings) <= 0)

    @property
    def smears_atoms(self) -> bool:
        """Whether the sum has a density that no conditional sum shows."""
        moving = any(law.has_density for law, _ in self.rigid)
        return moving and all(law.has_atoms for law, _ in self.free)

    @property
    def may_cancel(self) -> bool:
        """Whether rigid densities move against each other, and so may make an atom."""
        signs = {loading for law, loading in self.rigid if law.has_density}
        return len(signs) == 2 and all(law.has_atoms for law, _ in self.free)

    @property
    def marginal_error(self) -> float:
        """By how much the scores of the rigid terms may be off."""
        return max((self.marginal(law).error for law, _ in self.rigid), default=0.0)

    def infinite_value(self, payoff: Payoff) -> Value | None:
        """Return an expectation that the terms' own tails make infinite.

        Given the factor, those tails are lighter, and would not show it.
        """
        if payoff.is_probability or np.isfinite(self.apart.support()).all():
            return None
        if np.isfinite(self.apart.spread.mean) if isinstance(payoff, Excess) else not self.slope:
            return None
        found = self.apart.value_of(payoff)
        return found if found.infinite else None

    @quiet_numpy
    def rigid_totals(self, factors: Array) -> Array:
        """Return the total of the rigid terms that rise with the factor, and of those that fall."""
        totals = np.zeros((2, factors.size))
        for (law, loading), copies in self.rigid.items():
            row, values = int(loading < 0), self.marginal(law).values(loading * factors)
            totals[row] = plus(totals[row], times(values, copies))
        return totals

    def shift(self, factor: float) -> float:
        """Return the total of the rigid terms."""
        return float(plus(*self.rigid_totals(np.array([factor])))[0]) if self.rigid else 0.0

    @quiet_numpy
    def in_step(self, scores: Array) -> Array:
        """Return the sum if all the terms have the same score. No dependence goes further."""
        total = self.points.in_step(scores) if self.free else np.zeros(scores.size)
        for (law, _), copies in self.rigid.items():
            total += copies * self.marginal(law).values(scores)
        return total

    @quiet_numpy
    def moments(self, factor: float) -> Array:
        """Return the sum's mean and variance. They leave out the far tails of densities."""
        if factor not in self._moments:
            found = tilted_sum(self.points.in_bulk(factor), 0.0)[1:] if self.free else (0.0, 0.0)
            self._moments[factor] = np.array([found[0] + self.shift(factor), found[1]])
        return self._moments[factor]

    def tabulated(self, factor: float) -> Law:
        """Return the sum of the free terms, as any other sum of laws."""
        return self._kept(self._tabulated, KEPT, factor, self._free_sum)

    def pointed(self, factor: float) -> Law:
        """Return the same sum, which answers through its saddle point."""
        most = min(KEPT, 1 + KEPT_POINTS // self.points.size)
        return self._kept(self._pointed, most, factor, lambda at: _AtSaddle(self, at))

    @cached_property
    def _moves(self) -> bool:
        return any(loading for _, loading in self.free)

    def _kept(
        self, kept: dict[float, Law], most: int, factor: float, make: Callable[[float], Law]
    ) -> Law:
        factor = factor if self._moves else 0.0
        if factor not in kept:
            if len(kept) >= most:
                kept.popitem()  # the first are the coarse nodes, which every question uses
            kept[factor] = make(factor).aiming_at(self.aim)
        return kept[factor]

    def _free_sum(self, factor: float) -> Law:
        terms: list[Law] = []
        for (law, loading), copies in self.free.items():
            centre, width = loading * factor, float(np.sqrt((1 - loading) * (1 + loading)))
            terms += [self.marginal(law).given(centre, width) if loading else law] * copies
        return IndependentSum(terms)


class _AtSaddle(Law):
    def __init__(self, given: Conditionals, factor: float) -> None:
        self._given, self._factor = given, factor
        self.has_atoms = given.points.is_atoms
        self.has_density = not self.has_atoms

    @property
    def extent(self) -> Support:
        return self._given.free_extent

    def make_engine(self, aim: float) -> Engine:
        points = self._given.points
        return SaddleEngine(points.at(self._factor), points.units, aim)

    def table(self, builder: Builder) -> Table:
        return builder.table(self._given.tabulated(self._factor))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._given.tabulated(self._factor).sample(size, rng)


def _independent(groups: Mapping[tuple[Law, float], int]) -> IndependentSum:
    return IndependentSum([law for (law, _), copies in groups.items() for _ in range(copies)])
