"""The sum given the factor: independent free terms, plus a shift from those that it fixes."""

import numpy as np

from raresum.dependent.one_factor.conditional import Marginal
from raresum.dependent.one_factor.rigid import rising_and_falling
from raresum.dependent.one_factor.scores import Groups
from raresum.exact.solver import Solver
from raresum.laws.base import Law
from raresum.laws.sum import Sum
from raresum.numerics.ties import plus

KEPT = 1000  # conditional sums: a whole curve needs a few hundred


def aimed(law: Law, aim: float) -> Law:
    """Set the relative error at which a new law's engine aims."""
    law.engine = Solver(law, aim)
    return law


class Conditionals:
    def __init__(self, groups: Groups, aim: float) -> None:
        self.groups, self.aim = groups, aim
        self.apart = Sum([law for (law, _), copies in groups.items() for _ in range(copies)])
        self.rigid = {key: copies for key, copies in groups.items() if abs(key[1]) == 1}
        self.free = {key: copies for key, copies in groups.items() if key not in self.rigid}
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

    def at(self, factor: float) -> tuple[Law, float]:
        """Return the sum of the free terms, and that of the others."""
        shift = float(plus(*rising_and_falling(self.rigid, np.array([factor])))[0])
        key = factor if any(loading for _, loading in self.free) else 0.0
        if key not in self._sums:
            if len(self._sums) >= KEPT:
                self._sums.popitem()  # the first are the coarse nodes, which every question uses
            self._sums[key] = self._free_sum(key)
        return self._sums[key], shift

    def _free_sum(self, factor: float) -> Law:
        terms: list[Law] = []
        for (law, loading), copies in self.free.items():
            width = float(np.sqrt((1 - loading) * (1 + loading)))
            terms += [
                self._marginals[law].given(loading * factor, width) if loading else law
            ] * copies
        return aimed(Sum(terms, progress=False), self.aim)
