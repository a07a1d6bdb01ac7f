"""Terms of a few atoms, which are independent given some common standard normals.

Those are the factors, and then the copula's mixers. Every array has one sample to a last index.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from raresum.engines.lattice.steps import Units
from raresum.engines.saddle.points import Points, lattice_of
from raresum.laws.dependence.copula import Copula
from raresum.laws.dependence.terms import Correlated
from raresum.laws.scores import REACH, Stack, log_masses_between, stacks_of
from raresum.numerics.arrays import Array, Indices, quiet_numpy

MOST_ATOMS = 64  # a law with more is smooth enough for a fitted normal
LEAST_WIDTH = 1e-12  # stands for 0, where the factors fix a term


@dataclass(frozen=True)
class TermGroups:
    """Groups of equal terms with equal loadings, whose laws have equally many atoms.

    Groups of one kind, such as one rating in one sector, share their `loadings` and the `latent`
    values at which they step.
    """

    values: Array
    copies: Array
    kinds: Indices
    latent: Array
    loadings: Array

    @cached_property
    def gaps(self) -> Array:
        """The values less each law's lowest."""
        return self.values - self.values[0]

    @quiet_numpy
    def given(self, copula: Copula, factors: Array, mixing: Array) -> Points:
        widths = np.sqrt(1 - np.square(self.loadings).sum(1, keepdims=True).clip(max=1))
        steps = copula.normals(self.latent[..., None], mixing)
        steps = steps - np.einsum("gf,fs->gs", self.loadings, factors)
        steps = np.clip(steps / widths.clip(LEAST_WIDTH), -REACH, REACH)
        return Points(self.gaps[..., None], log_masses_between(steps)[:, self.kinds], self.copies)

    def thinned(self, count: int) -> Self:
        """Return about so many groups that stand for all, chosen in proportion to their size."""
        order = self.kinds.argsort(kind="stable")
        sizes = (self.gaps[-1] * self.copies)[order]
        if sizes.size <= count or not sizes.any():
            return self
        step, large = sizes.sum() / count, sizes > sizes.sum() / count
        passed = np.floor(np.where(large, 0, sizes).cumsum() / step + 0.5)
        chosen = large | (np.diff(passed, prepend=0) > 0)
        own, weights = order[chosen], np.maximum(step / sizes[chosen], 1)
        kept, kinds = np.unique(self.kinds[own], return_inverse=True)
        terms = self.values[:, own], self.copies[own] * weights
        return type(self)(*terms, kinds, self.latent[:, kept], self.loadings[kept])


@dataclass(frozen=True)
class Portfolio:
    """`members` has, for each of `groups`, its terms' places and the group of each.

    The sum lies between `lower` and `lower + span`.
    """

    groups: tuple[TermGroups, ...]
    members: tuple[tuple[Indices, Indices], ...]
    copula: Copula
    units: Units
    lower: float
    span: float

    @property
    def dimension(self) -> int:
        return self.groups[0].loadings.shape[1] + self.copula.mixers

    @cached_property
    def size(self) -> int:
        """How many atoms one sample must weigh."""
        return sum(groups.gaps.size for groups in self.groups)

    @cached_property
    def least_gap(self) -> float:
        return min(np.diff(groups.gaps, axis=0).min(initial=np.inf) for groups in self.groups)

    def given(self, common: Array) -> list[Points]:
        """Return the terms, less their lowest values, given the common normals."""
        factors, mixers = np.split(common, [self.dimension - self.copula.mixers])
        mixing = self.copula.mixing(mixers)
        return [groups.given(self.copula, factors, mixing) for groups in self.groups]

    def thinned(self, count: int) -> Self:
        """Return a small portfolio whose mean given the common normals is nearly the same."""
        return replace(self, groups=tuple(groups.thinned(count) for groups in self.groups))


_KNOWN: WeakKeyDictionary[Correlated, Portfolio | None] = WeakKeyDictionary()


def portfolio_of(terms: Correlated) -> Portfolio | None:
    """Return the terms as a portfolio, if each has few atoms and they share factors."""
    if terms not in _KNOWN:
        fits = not any(law.has_density for law in terms.terms)
        factors = terms.correlation.factors if fits else None
        _KNOWN[terms] = None if factors is None else _portfolio(terms, factors)
    return _KNOWN[terms]


def _portfolio(terms: Correlated, factors: Array) -> Portfolio | None:
    numbers = {law: number for number, law in enumerate(dict.fromkeys(terms.terms))}
    keys = np.column_stack([[numbers[law] for law in terms.terms], factors.round(13)])
    _, firsts, group_of, copies = np.unique(keys, True, True, True, axis=0)
    stacks = stacks_of([terms.terms[first] for first in firsts], MOST_ATOMS)
    if sum(stack.places.size for stack in stacks) < firsts.size:
        return None
    groups, members = [], []
    for stack in stacks:
        own = stack.places
        groups.append(_groups(stack, copies[own], factors[firsts[own]], terms.copula))
        places = np.flatnonzero(np.isin(group_of, own))
        members.append((places, own.searchsorted(group_of.ravel()[places])))
    lower = sum(own.copies @ own.values[0] for own in groups)
    span = sum(own.copies @ own.gaps[-1] for own in groups)
    units = lattice_of([(stack.values, copies[stack.places]) for stack in stacks])
    return Portfolio(tuple(groups), tuple(members), terms.copula, units, float(lower), float(span))


def _groups(stack: Stack, copies: Indices, loadings: Array, copula: Copula) -> TermGroups:
    # Sorting by the loadings first lets a thinned portfolio draw evenly on each sector.
    keys = np.column_stack([loadings != 0, stack.steps.T, loadings])
    _, firsts, kinds = np.unique(keys, True, True, axis=0)
    latent = copula.latent_at(stack.steps[:, firsts])
    return TermGroups(stack.values, copies.astype(float), kinds.ravel(), latent, loadings[firsts])
