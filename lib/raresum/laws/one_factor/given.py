"""The sum given the factor: independent free terms, plus a shift from those that it fixes."""

from collections.abc import Mapping

import numpy as np

from raresum.engines.protocol import Value
from raresum.laws.base import Law
from raresum.laws.independent import IndependentSum
from raresum.laws.margins import quantiles
from raresum.laws.one_factor.conditional import Marginal
from raresum.numerics.arrays import Array, quiet_numpy
from raresum.numerics.ties import plus, times
from raresum.payoffs.base import Excess, Payoff

KEPT = 1000  # conditional sums: a whole curve needs a few hundred

Groups = Mapping[tuple[Law, float], int]  # the copies of each distinct term and loading


class Conditionals:
    """A term is `rigid` if its loading is 1 or -1. `apart` is the sum without any dependence."""

    def __init__(self, groups: Groups, aim: float) -> None:
        self.groups, self.aim = groups, aim
        self.rigid = {key: copies for key, copies in groups.items() if abs(key[1]) == 1}
        self.free = {key: copies for key, copies in groups.items() if key not in self.rigid}
        self.apart = IndependentSum(
            [law for (law, _), copies in groups.items() for _ in range(copies)]
        )
        self._marginals = {law: Marginal(law) for law, _ in self.free}
        self._sums: dict[float, Law] = {}

    @property
    def slope(self) -> int:
        """1 if no term falls with the factor, -1 if none rises, and else 0."""
        loadings = [loading for _, loading in self.groups]
        return int(min(loadings) >= 0) - int(max(loadings) <= 0)

    @property
    def smears_atoms(self) -> bool:
        """Whether the sum has a density that no conditional sum shows."""
        moving = any(law.has_density for law, _ in self.rigid)
        return moving and all(law.has_atoms for law, _ in self.free)

    def infinite_value(self, payoff: Payoff) -> Value | None:
        """Return an expectation that the terms' own tails make infinite.

        Given the factor, those tails are lighter, and would not show it.
        """
        if payoff.is_probability or not (self.slope or isinstance(payoff, Excess)):
            return None
        found = self.apart.value_of(payoff)
        return found if found.infinite else None

    @quiet_numpy
    def rigid_totals(self, factors: Array) -> Array:
        """Return the total of the rigid terms that rise with the factor, and of those that fall."""
        totals = np.zeros((2, factors.size))
        for (law, loading), copies in self.rigid.items():
            row = int(loading < 0)
            totals[row] = plus(totals[row], times(quantiles(law, loading * factors), copies))
        return totals

    def at(self, factor: float) -> tuple[Law, float]:
        """Return the sum of the free terms, and that of the rigid."""
        key = factor if any(loading for _, loading in self.free) else 0.0
        if key not in self._sums:
            if len(self._sums) >= KEPT:
                self._sums.popitem()  # the first are the coarse nodes, which every question uses
            self._sums[key] = self._free_sum(key)
        return self._sums[key], float(plus(*self.rigid_totals(np.array([factor])))[0])

    def _free_sum(self, factor: float) -> Law:
        terms: list[Law] = []
        for (law, loading), copies in self.free.items():
            centre, width = loading * factor, float(np.sqrt((1 - loading) * (1 + loading)))
            terms += [self._marginals[law].given(centre, width) if loading else law] * copies
        return IndependentSum(terms).aiming_at(self.aim)
