"""The free terms given the factor, as weighted points.

Atoms keep their values, and take the new probabilities of their ranges of scores. Any other law is
read at evenly spaced values of its own normal, which is the trapezoid rule.
"""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy import special

from raresum.engines.lattice.steps import Units
from raresum.engines.saddle.points import GRID_DEPTH, Points, lattice_of
from raresum.laws.base import Law
from raresum.laws.continuous import Continuous
from raresum.laws.one_factor.conditional import Marginal
from raresum.laws.scores import log_masses_between, stacks_of
from raresum.numerics.arrays import Array, log_sum

GRID = np.arange(-456, 457) / 12  # as far as floats go, and fine enough for a tilted gamma
BULK = np.arange(-16, 17) / 4  # a grid that leaves out heavy tails
FLAW = 1e-9  # a relative error in the tails of a term that no answer would show

Groups = Mapping[tuple[Law, float], int]  # the copies of each distinct term and loading


class Pointed:
    def __init__(self, groups: Groups, marginal: Callable[[Law], Marginal]) -> None:
        laws = [law for law, _ in groups]
        self._loadings = np.array([loading for _, loading in groups])
        self._widths = np.sqrt((1 - self._loadings) * (1 + self._loadings))
        self._copies = np.array(list(groups.values()), float)
        self._stacks, others = stacks_of(laws), np.ones(len(laws), bool)
        for stack in self._stacks:
            others[stack.places] = False
        self._others = np.flatnonzero(others)
        self._marginals = [marginal(laws[place]) for place in self._others]
        self.is_atoms = not self._marginals
        self.size = sum(stack.values.size for stack in self._stacks) + GRID.size * others.sum()

    @property
    def are_faithful(self) -> bool:
        """Whether the points can stand for the truth: each term is atoms, or a flawless density."""
        return all(_is_flawless(marginal.law) for marginal in self._marginals)

    @cached_property
    def units(self) -> Units:
        """The lattice that holds the sum, if there is one."""
        if not self.is_atoms:
            return Units()
        return lattice_of([(stack.values, self._copies[stack.places]) for stack in self._stacks])

    @cached_property
    def log_outcomes(self) -> tuple[float, float]:
        """For atoms alone: how many ways they can fall, and how many steps their sum spans."""
        ways, span = 0.0, 0.0
        for stack in self._stacks:
            copies, steps = self._copies[stack.places], len(stack.values) - 1
            ways -= (special.betaln(copies + 1, steps + 1) + np.log(copies + steps + 1)).sum()
            span += (np.ptp(stack.values, axis=0) * copies).sum()
        return ways, np.log1p(span / self.units.step) if self.units.whole else np.inf

    def at(self, factor: float, grid: Array = GRID) -> list[Points]:
        terms = []
        for stack in self._stacks:
            own = stack.places
            steps = (stack.steps - self._loadings[own] * factor) / self._widths[own]
            terms.append(Points(stack.values, log_masses_between(steps), self._copies[own]))
        if (own := self._others).size:
            scores = self._loadings[own, None] * factor + self._widths[own, None] * grid
            values = [m.values(row) for m, row in zip(self._marginals, scores, strict=True)]
            log_masses = (-(grid**2) / 2 - log_sum(-(grid**2) / 2))[:, None]
            terms.append(Points(np.column_stack(values), log_masses, self._copies[own], True))
        return terms

    def in_order(self, each: Array) -> Array:
        """Put numbers for the terms from the order of the points to that of the groups."""
        places = np.concatenate([*(stack.places for stack in self._stacks), self._others])
        return each[places.argsort()]

    def in_bulk(self, factor: float) -> list[Points]:
        return self.at(factor, BULK)

    def in_step(self, scores: Array) -> Array:
        """Return the sum if all the terms have the same score."""
        total = np.zeros(scores.size)
        for stack in self._stacks:
            copies, steps = self._copies[stack.places], stack.steps.ravel()
            order, rises = steps.argsort(), (np.diff(stack.values, axis=0) * copies).ravel()
            heights = np.append((stack.values[0] * copies).sum(), rises[order]).cumsum()
            total += heights[steps[order].searchsorted(scores)]
        for marginal, copies in zip(self._marginals, self._copies[self._others], strict=True):
            total += copies * marginal.values(scores)
        return total


def _is_flawless(law: Law) -> bool:
    if not isinstance(law, Continuous) or law.has_atoms or law.loose:
        return False
    tails, level = np.arange(2), np.array(-GRID_DEPTH)
    return all(side.shape.density.flaws.at(tails, level).max() < FLAW for side in law.sides)
