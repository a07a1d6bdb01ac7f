"""The heaviest atoms of a tree, at their exact places.

They are taken out of the transform and counted one by one, so ties are exact where it matters.
Whatever is left out stays in the transform, and shows in its error.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raresum.engines.lattice.tree import AtomsLeaf, ChoiceNode, CompoundNode, Leaf, Node, SumNode
from raresum.numerics.arrays import Array
from raresum.numerics.ties import TIE
from raresum.tables.atoms import TooRough

FLOORS = 10.0 ** -np.arange(1, 18.5, 0.5)  # the least masses that a list may go down to
FEW_TERMS = 1000  # that are followed, of a count that is too wide to list
OVERHEAD = 128  # of one product, in pairs


class HeavyAtoms(NamedTuple):
    """Sorted places and their masses. `size` is that of the operands, which sets their rounding."""

    values: Array
    masses: Array
    size: float = 0.0

    def slack(self, x: Array) -> Array:
        """Return how far from x an atom may be, and still tie with it."""
        return TIE * np.maximum(np.abs(x), self.size)

    def mass_at(self, x: Array) -> Array:
        first = self.values.searchsorted(x - self.slack(x))
        last = self.values.searchsorted(x + self.slack(x), "right")
        return np.array([self.masses[a:b].sum() for a, b in zip(first, last, strict=True)])


NONE = HeavyAtoms(np.empty(0), np.empty(0))
_ZERO = HeavyAtoms(np.zeros(1), np.ones(1))


class _TooMany(Exception):
    pass


def own_atoms(leaf: Leaf) -> HeavyAtoms:
    return HeavyAtoms(leaf.values, np.exp(leaf.log_masses)) if isinstance(leaf, AtomsLeaf) else NONE


def heaviest(
    tree: Node, pairs: int, of_leaf: Callable[[Leaf], HeavyAtoms] = own_atoms
) -> HeavyAtoms:
    """List the atoms down to the least mass that so many sums of two can reach."""
    found, low, high = NONE, 0, FLOORS.size - 1
    trial = high  # few atoms are common, and are then all listed at the first try
    while low <= high:
        try:
            found, low = _Lister(FLOORS[trial], pairs, of_leaf).atoms(tree), trial + 1
        except _TooMany:
            high = trial - 1
        trial = (low + high) // 2
    return found


class _Lister:
    def __init__(self, floor: float, pairs: int, of_leaf: Callable[[Leaf], HeavyAtoms]) -> None:
        self.floor, self.pairs, self.of_leaf = floor, pairs, of_leaf

    def atoms(self, node: Node, weight: float = 1.0) -> HeavyAtoms:
        """List a node's atoms. They will be multiplied by at most `weight`."""
        match node:
            case SumNode(groups):
                found = _ZERO
                for part, copies in groups:
                    if found.values.size:
                        own = self._power(self.atoms(part, weight), copies, weight)
                        found = self._add(found, own, weight)
                return found
            case ChoiceNode(parts, log_weights):
                shares = np.exp(log_weights)
                lists = [self.atoms(p, weight * s) for p, s in zip(parts, shares, strict=True)]
                return _mixed(lists, shares)
            case CompoundNode():
                return self._series(node, weight)
        assert isinstance(node, Leaf)
        own = self.of_leaf(node)
        kept = weight * own.masses >= self.floor
        self._spend(int(kept.sum()))
        return HeavyAtoms(own.values[kept], own.masses[kept])

    def _series(self, node: CompoundNode, weight: float) -> HeavyAtoms:
        try:
            counts, log_masses = node.count.likely()
        except TooRough:  # many terms make no heavy atom, or the error will show it
            counts = np.arange(FEW_TERMS + 1.0)
            log_masses = node.count.log_pmf(counts)
        kept = weight * np.exp(log_masses) >= self.floor
        counts, masses = counts[kept].astype(np.int64), np.exp(log_masses[kept])
        # Each power matters only as much as the likeliest count still to come.
        weights = weight * np.maximum.accumulate(masses[::-1])[::-1]
        term = self.atoms(node.term, weights[counts > 0].max(initial=0))
        lists, power, before = [], _ZERO, 0
        for count, ahead in zip(counts.tolist(), weights, strict=True):
            if count == 2:  # a square takes half the pairs
                power = self._add(term, term, ahead)
            else:
                power = self._add(power, self._power(term, count - before, ahead), ahead)
            if not power.values.size:
                break
            lists.append(power)
            before = count
        return _mixed(lists, masses[: len(lists)])

    def _power(self, base: HeavyAtoms, copies: int, weight: float) -> HeavyAtoms:
        result = _ZERO
        for digit in bin(copies)[2:]:
            result = self._add(result, result, weight)
            if digit == "1":
                result = self._add(result, base, weight)
        return result

    def _add(self, a: HeavyAtoms, b: HeavyAtoms, weight: float) -> HeavyAtoms:
        """Return the sums of the pairs that are heavy enough."""
        if a is _ZERO or b is _ZERO:
            return b if a is _ZERO else a
        if not (a.values.size and b.values.size):
            return NONE
        self._spend(OVERHEAD)
        a, b = (a, b) if a.values.size <= b.values.size else (b, a)
        order = np.flatnonzero(b.masses * (weight * a.masses.max()) >= self.floor)
        order = order[np.argsort(-b.masses[order], kind="stable")]
        values, masses = b.values[order], b.masses[order]
        own_values, own_masses = (values, masses) if a is b else (a.values, a.masses)
        partners = (-masses).searchsorted(-self.floor / weight / own_masses, "right")
        if a is b:  # each unordered pair once, at twice the mass
            partners = np.minimum(partners, np.arange(1, partners.size + 1))
        self._spend(int(partners.sum()))
        i = np.repeat(np.arange(partners.size), partners)
        j = np.arange(i.size) - np.repeat(partners.cumsum() - partners, partners)
        products = own_masses[i] * masses[j] * (1 + (i != j) if a is b else 1)
        cancels = min(a.values[0], b.values[0]) < 0 < max(a.values[-1], b.values[-1])
        reach = max(np.abs(a.values).max(), np.abs(b.values).max()) if cancels else 0.0
        return _merged(own_values[i] + values[j], products, max(a.size, b.size, reach))

    def _spend(self, pairs: int) -> None:
        self.pairs -= pairs
        if self.pairs < 0:
            raise _TooMany


def _mixed(lists: list[HeavyAtoms], shares: Array) -> HeavyAtoms:
    if not lists:
        return NONE
    values = np.concatenate([one.values for one in lists])
    masses = np.concatenate([one.masses * s for one, s in zip(lists, shares, strict=True)])
    return _merged(values, masses, max(one.size for one in lists))


def _merged(values: Array, masses: Array, size: float) -> HeavyAtoms:
    if not values.size:
        return NONE
    order = values.argsort()
    values = values[order]
    # Well within a tie, so that the rounding of many sums stays within one.
    apart = np.diff(values, prepend=-np.inf) > TIE / 4 * np.maximum(np.abs(values), size)
    starts = np.flatnonzero(apart)
    middles = (starts + np.append(starts[1:], values.size)) // 2
    return HeavyAtoms(values[middles], np.add.reduceat(masses[order], starts), size)
