"""The engine's own picture of a law: sums, choices and compounds over weighted points.

A tree may hold less than all the mass, as when its leaves are cut. One without any is None.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from raresum.engines.lattice.counts import Complex, ListedPgf, Pgf
from raresum.engines.lattice.panels import NEGLIGIBLE, GaussPanels, spanning
from raresum.numerics.arrays import Array, Curve, log_sum
from raresum.numerics.ties import TIE, snap
from raresum.tables.fitting import NOTHING


class Node(ABC):
    @property
    @abstractmethod
    def ends(self) -> tuple[float, float]: ...

    @abstractmethod
    def tilted(self, tilt: float) -> tuple[float, Node]:
        """Return ln E[exp(tilt S)], and the law whose masses go as exp(tilt s) times this one's."""

    @abstractmethod
    def transform(self, of_leaf: Callable[[Leaf], Complex]) -> Complex:
        """Return the Fourier transform, given those of the leaves. The mass must be 1."""

    @abstractmethod
    def moments(self, trim: float) -> tuple[float, float]:
        """Return the mean and variance, without this much of each tail of every leaf."""

    @abstractmethod
    def mapped(self, change: Callable[[Leaf], Node | None]) -> Node | None:
        """Return the tree with each leaf changed."""

    @abstractmethod
    def log_top(self) -> float:
        """Return the log-mass of the atom at the upper end."""

    def walk(self, log_rate: float = 0.0) -> Iterator[tuple[Node, float]]:
        """Yield every node, with the logarithm of the mean number of times that it is drawn."""
        yield self, log_rate

    @cached_property
    def leaves(self) -> list[tuple[Leaf, float]]:
        return [(node, log_rate) for node, log_rate in self.walk() if isinstance(node, Leaf)]

    @cached_property
    def terms(self) -> float:
        """The mean number of leaves that one draw takes, and at least 1."""
        return max(math.fsum(math.exp(log_rate) for _, log_rate in self.leaves), 1.0)

    def scaled(self, factor: float) -> Node:
        tree = self.mapped(lambda leaf: leaf.scaled(factor))
        assert tree is not None
        return tree


class Leaf(Node):
    @property
    @abstractmethod
    def points(self) -> tuple[Array, Array]:
        """Sorted places, and the logarithms of their masses."""

    @abstractmethod
    def split_at(self, x: float) -> tuple[Leaf | None, float]:
        """Return the part up to x, and the log-mass of the rest."""

    def transform(self, of_leaf: Callable[[Leaf], Complex]) -> Complex:
        return of_leaf(self)

    def mapped(self, change: Callable[[Leaf], Node | None]) -> Node | None:
        return change(self)

    def moments(self, trim: float) -> tuple[float, float]:
        return _trimmed_moments(*self.points, trim)


@dataclass(frozen=True, eq=False)
class AtomsLeaf(Leaf):
    values: Array
    log_masses: Array

    @classmethod
    def at(cls, value: float, log_mass: float = 0.0) -> AtomsLeaf:
        return cls(np.array([value], float), np.array([log_mass]))

    @property
    def points(self) -> tuple[Array, Array]:
        return self.values, self.log_masses

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def tilted(self, tilt: float) -> tuple[float, Node]:
        weighted = self.log_masses + tilt * self.values
        log_total = float(log_sum(weighted))
        kept = weighted > log_total - NEGLIGIBLE
        return log_total, AtomsLeaf(self.values[kept], weighted[kept] - log_total)

    def scaled(self, factor: float) -> AtomsLeaf:
        way = 1 if factor > 0 else -1
        return AtomsLeaf(factor * self.values[::way], self.log_masses[::way])

    def split_at(self, x: float) -> tuple[Leaf | None, float]:
        kept = int(self.values.searchsorted(x, "right"))
        if kept == self.values.size:
            return self, -np.inf
        below = AtomsLeaf(self.values[:kept], self.log_masses[:kept]) if kept else None
        return below, float(log_sum(self.log_masses[kept:]))

    def log_top(self) -> float:
        return float(log_sum(self.log_masses[self.values == self.values[-1]]))


@dataclass(frozen=True, eq=False)
class DensityLeaf(Leaf):
    """`breaks` are where it may not be smooth."""

    panels: GaussPanels
    support: tuple[float, float]
    breaks: Array = field(default_factory=lambda: NOTHING)

    @classmethod
    def of(
        cls, log_f: Curve, support: tuple[float, float], breaks: Array = NOTHING, *, hints: Array
    ) -> DensityLeaf:
        """Return a density with a mass of 1. `hints` are places that show where it lies."""
        lower, upper = map(float, support)
        breaks = snap(breaks, np.abs(breaks))
        panels = spanning(log_f, lower, upper, np.append(breaks, hints))
        breaks = np.append(breaks, [end for end in (lower, upper) if np.isfinite(end)])
        return cls(panels.tilted(0.0, -panels.log_total), (lower, upper), breaks)

    @property
    def points(self) -> tuple[Array, Array]:
        return self.panels.points

    @property
    def ends(self) -> tuple[float, float]:
        return self.support

    def tilted(self, tilt: float) -> tuple[float, Node]:
        panels = self.panels.tilted(tilt, 0.0).resolved()
        return panels.log_total, replace(self, panels=panels.tilted(0.0, -panels.log_total))

    def scaled(self, factor: float) -> DensityLeaf:
        lower, upper = sorted(factor * end for end in self.support)
        return DensityLeaf(self.panels.scaled(factor), (lower, upper), factor * self.breaks)

    def split_at(self, x: float) -> tuple[Leaf | None, float]:
        if x >= self.support[1]:
            return self, -np.inf
        below, above = self.panels.split_at(x)
        kept = replace(self, panels=below, support=(self.support[0], x))
        return kept if below.log_total > -np.inf else None, above.resolved().log_total

    def log_top(self) -> float:
        return -np.inf


@dataclass(frozen=True, eq=False)
class SumNode(Node):
    """The sum of so many copies of each part."""

    groups: tuple[tuple[Node, int], ...]

    @cached_property
    def ends(self) -> tuple[float, float]:
        lower, upper = (math.fsum(n * part.ends[i] for part, n in self.groups) for i in (0, 1))
        return lower, upper

    def tilted(self, tilt: float) -> tuple[float, Node]:
        parts = [(*part.tilted(tilt), copies) for part, copies in self.groups]
        log_total = math.fsum(copies * log_mass for log_mass, _, copies in parts)
        return log_total, SumNode(tuple((part, copies) for _, part, copies in parts))

    def transform(self, of_leaf: Callable[[Leaf], Complex]) -> Complex:
        result = np.ones(1, complex)
        for part, copies in self.groups:
            own = part.transform(of_leaf)
            result = result * (own if copies == 1 else own**copies)
        return result

    def moments(self, trim: float) -> tuple[float, float]:
        mean, variance = sum(n * np.array(part.moments(trim)) for part, n in self.groups)  # type: ignore[misc]
        return mean, variance

    def mapped(self, change: Callable[[Leaf], Node | None]) -> Node | None:
        return total((part.mapped(change), copies) for part, copies in self.groups)

    def log_top(self) -> float:
        return math.fsum(copies * part.log_top() for part, copies in self.groups)

    def walk(self, log_rate: float = 0.0) -> Iterator[tuple[Node, float]]:
        yield self, log_rate
        for part, copies in self.groups:
            yield from part.walk(log_rate + math.log(copies))


@dataclass(frozen=True, eq=False)
class ChoiceNode(Node):
    parts: tuple[Node, ...]
    log_weights: Array

    @cached_property
    def ends(self) -> tuple[float, float]:
        return min(part.ends[0] for part in self.parts), max(part.ends[1] for part in self.parts)

    def tilted(self, tilt: float) -> tuple[float, Node]:
        log_masses, parts = zip(*(part.tilted(tilt) for part in self.parts), strict=True)
        weighted = self.log_weights + log_masses
        if weighted.max() == np.inf:
            return np.inf, self
        log_total = float(log_sum(weighted))
        kept = np.flatnonzero(weighted > log_total - NEGLIGIBLE)
        return log_total, ChoiceNode(tuple(parts[i] for i in kept), weighted[kept] - log_total)

    def transform(self, of_leaf: Callable[[Leaf], Complex]) -> Complex:
        weights, result = np.exp(self.log_weights), np.zeros(1, complex)
        for part, weight in zip(self.parts, weights / weights.sum(), strict=True):
            result = result + weight * part.transform(of_leaf)
        return result

    def moments(self, trim: float) -> tuple[float, float]:
        kept = np.flatnonzero(self.log_weights >= min(np.log(trim), self.log_weights.max()))
        weights = np.exp(self.log_weights[kept] - log_sum(self.log_weights[kept]))
        means, variances = np.array([self.parts[i].moments(trim) for i in kept]).T
        mean = float((weights * means).sum())
        return mean, float((weights * (variances + (means - mean) ** 2)).sum())

    def mapped(self, change: Callable[[Leaf], Node | None]) -> Node | None:
        return choice([part.mapped(change) for part in self.parts], self.log_weights)

    def log_top(self) -> float:
        top = self.ends[1] - TIE * abs(self.ends[1])
        tops = [part.log_top() if part.ends[1] >= top else -np.inf for part in self.parts]
        return float(log_sum(self.log_weights + tops))

    def walk(self, log_rate: float = 0.0) -> Iterator[tuple[Node, float]]:
        yield self, log_rate
        for part, log_weight in zip(self.parts, self.log_weights, strict=True):
            yield from part.walk(log_rate + log_weight)


@dataclass(frozen=True, eq=False)
class CompoundNode(Node):
    count: Pgf
    term: Node

    @cached_property
    def ends(self) -> tuple[float, float]:
        counts = self.count.lower, self.count.upper
        corners = [n * end if n and end else 0.0 for n in counts for end in self.term.ends]
        return min(corners), max(corners)

    def tilted(self, tilt: float) -> tuple[float, Node]:
        log_z, term = self.term.tilted(tilt)
        log_total = float(self.count.log_generating(log_z)) if log_z < np.inf else np.inf
        if log_total == np.inf:
            return log_total, self
        return log_total, CompoundNode(self.count.tilted(log_z), term)

    def transform(self, of_leaf: Callable[[Leaf], Complex]) -> Complex:
        return self.count.generating(self.term.transform(of_leaf))

    def moments(self, trim: float) -> tuple[float, float]:
        count, (mean, variance) = self.count, self.term.moments(trim)
        number, spread = (
            _trimmed_moments(*count.likely(), trim)
            if isinstance(count, ListedPgf)
            else count.moments
        )
        return number * mean, number * variance + spread * mean * mean

    def mapped(self, change: Callable[[Leaf], Node | None]) -> Node | None:
        return compound(self.count, self.term.mapped(change))

    def log_top(self) -> float:
        top, log_mass = self.term.ends[1], self.term.log_top()
        if top == 0:
            return float(self.count.log_generating(log_mass))
        n = self.count.upper if top > 0 else self.count.lower
        if n == np.inf:
            return -np.inf
        return float(self.count.log_pmf(np.array(n))) + (n * log_mass if n else 0.0)

    def walk(self, log_rate: float = 0.0) -> Iterator[tuple[Node, float]]:
        yield self, log_rate
        if mean := self.count.moments[0]:
            yield from self.term.walk(log_rate + math.log(mean))


def total(groups: Iterable[tuple[Node | None, int]]) -> Node | None:
    flat: list[tuple[Node, int]] = []
    for part, copies in groups:
        if copies and part is None:
            return None
        if copies and part is not None:
            inner = part.groups if isinstance(part, SumNode) else [(part, 1)]
            flat += [(node, copies * repeats) for node, repeats in inner]
    return flat[0][0] if len(flat) == 1 and flat[0][1] == 1 else SumNode(tuple(flat))


def choice(parts: Iterable[Node | None], log_weights: Iterable[float]) -> Node | None:
    kept = [(p, w) for p, w in zip(parts, log_weights, strict=True) if p and w > -np.inf]
    if len(kept) == 1 and kept[0][1] == 0:
        return kept[0][0]
    return ChoiceNode(tuple(p for p, _ in kept), np.array([w for _, w in kept])) if kept else None


def compound(count: Pgf, term: Node | None) -> Node | None:
    if term is not None and count.upper > 0:
        return CompoundNode(count, term)
    log_none = float(count.log_pmf(np.array(0.0)))
    return AtomsLeaf.at(0.0, log_none) if log_none > -np.inf else None


def _trimmed_moments(x: Array, log_masses: Array, trim: float) -> tuple[float, float]:
    masses = np.exp(log_masses - log_sum(log_masses))
    kept = (masses.cumsum() > trim) & (masses[::-1].cumsum()[::-1] > trim) & (masses > 0)
    x, masses = x[kept], masses[kept] / masses[kept].sum()
    mean = float((masses * x).sum())
    return mean, float((masses * (x - mean) * (x - mean)).sum())
