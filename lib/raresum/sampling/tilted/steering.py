"""Draw a tilted tree's terms one by one, each steered by what the rest can still bring.

With the partial sum at s, the value function V(s) is the payoff to expect from the terms still to
come. Drawing a term x in proportion to its probability times V(s + x) leaves no variance. Here V
is read from a lattice, and only picks a group of neighbouring values. The value within the group
comes from the term's true law, and the weight undoes the pick. So the lattice cannot cause a bias.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import fft

from raresum.engines.lattice import tree
from raresum.engines.lattice.counts import Complex
from raresum.engines.lattice.grid import FourierGrid
from raresum.engines.lattice.panels import NEGLIGIBLE, WEIGHTS, GaussPanels
from raresum.numerics.arrays import Array, Indices

ROWS = 128, 1024  # the least and the most rows of partial sums, which share their odds
GROUPS = 48  # of a term's values
DEFENCE = 0.003  # the share of each pick that ignores V, which bounds the weights
NOISE = 1e-13  # of V's largest value, below which the FFT says nothing
BULK = 100  # terms per atom, from which counting each atom's draws beats steering them


@dataclass
class Paths:
    sums: Array
    log_weights: Array

    def __getitem__(self, some: slice | Indices) -> Paths:
        return Paths(self.sums[some], self.log_weights[some])

    def __setitem__(self, some: Indices, paths: Paths) -> None:
        self.sums[some], self.log_weights[some] = paths.sums, paths.log_weights


class Finder:
    """Finds levels in a rising sequence from 0 up, several times faster than a binary search."""

    def __init__(self, cumulative: Array, density: float) -> None:
        """A guide with `density` entries to each unit of level says where to start looking."""
        self._cumulative, self._density = cumulative, density
        self._guide = np.bincount((cumulative * density).astype(np.intp) + 1).cumsum()

    def __call__(self, levels: Array) -> Indices:
        """Return how many entries are at most each level, which lies below the last."""
        found = self._guide.take((levels * self._density).astype(np.intp))
        found += self._cumulative.take(found) <= levels
        short = np.flatnonzero(self._cumulative.take(found) <= levels)
        found[short] = self._cumulative.searchsorted(levels[short], "right")
        return found


class Groups:
    """Runs of sorted values, with their `masses`, and their least, mean and greatest `places`."""

    def __init__(self, values: Array, masses: Array) -> None:
        masses = masses / masses.sum()
        starts = np.zeros(1, np.intp)
        while True:
            self.masses = np.add.reduceat(masses, starts)
            self.sizes = np.diff(starts, append=values.size)
            means = np.add.reduceat(masses * values, starts) / self.masses
            deviations = values - means.repeat(self.sizes)
            scatter = np.add.reduceat(
                masses * np.square(deviations / (np.ptp(values) or 1)), starts
            )
            # The most scattered groups are split at their means.
            worst = np.argsort(-scatter)[: min(1 + starts.size // 4, GROUPS - starts.size)]
            finer = np.union1d(
                starts, values.searchsorted(means[worst[scatter[worst] > 0]], "right")
            )
            finer = finer[finer < values.size]
            if finer.size == starts.size:
                break
            starts = finer
        self.places = np.array([values[starts], means, values[starts + self.sizes - 1]])
        # Group g holds the levels from g to g + 1, so that a rare one keeps its digits.
        shares = masses / self.masses.repeat(self.sizes)
        levels = np.concatenate(
            [np.minimum(g + s.cumsum(), g + 1) for g, s in enumerate(np.split(shares, starts[1:]))]
        )
        levels[starts + self.sizes - 1] = np.arange(starts.size) + 1
        self._find = Finder(levels, 2 * min(self.sizes.max(), 2**12))

    def within(self, group: Indices, rng: np.random.Generator) -> Indices:
        """Draw the index of a value in each group."""
        return group if self.sizes.max() == 1 else self._find(_levels(group, rng))


def _levels(whole: Indices, rng: np.random.Generator) -> Array:
    return whole + rng.random(whole.size) * (1 - 1e-12)  # which cannot round up to the next


class NodeSampler(ABC):
    """Adds one node's draw to each path. `future` is the transform of V after it."""

    grid: FourierGrid
    transform: Complex  # E[exp(i frequency X)], which turns V after the node into V before it

    @abstractmethod
    def add(self, paths: Paths, future: Complex, rng: np.random.Generator) -> None: ...

    def add_many(
        self, paths: Paths, counts: Indices, future: Complex, rng: np.random.Generator
    ) -> None:
        """Add so many draws. Paths with the same number still to come share a V."""
        order = np.argsort(-counts, kind="stable")
        ranked, fewer = paths[order], -counts[order]
        logs = np.log(self.transform + (self.transform == 0) * 1e-300)
        for remaining in range(int(counts.max(initial=0)) - 1, -1, -1):
            active = ranked[: fewer.searchsorted(-remaining)]
            self.add(active, future * np.exp(remaining * logs), rng)
        paths[order] = ranked

    def _values(self, future: Complex) -> Array:
        values = fft.irfft(future, self.grid.size)
        return np.maximum(values, NOISE * np.abs(future).sum() / self.grid.size + 1e-300)

    def _rows(self, paths: Paths) -> tuple[Indices, Array]:
        """Return each path's row, and the rows' partial sums."""
        least = paths.sums.min()
        # A row costs about as much as drawing a term for twenty paths.
        most = np.clip(paths.sums.size // 32, *ROWS)
        stride = max((paths.sums.max() - least) / most, self.grid.step)
        rows = ((paths.sums - least) / stride + 0.5).astype(np.intp)
        return rows, least + stride * np.arange(rows.max() + 1)

    def _nodes(self, sums: Array) -> Indices:
        return np.rint(sums / self.grid.step).astype(np.int64) & (self.grid.size - 1)

    def _pick(
        self, paths: Paths, rows: Indices, worth: Array, masses: Array, rng: np.random.Generator
    ) -> Indices:
        """Pick for each path by its row of `worth` times `masses`, and weight it for that."""
        # A row stands for sums on both sides of it, so it takes a little of its neighbours.
        padded = np.vstack([worth[:1], worth, worth[-1:]])
        worth = 6 * worth + padded[:-2] + padded[2:]
        gains = (1 - DEFENCE) * worth / (worth * masses).sum(axis=1, keepdims=True) + DEFENCE
        cumulative = (gains * masses).cumsum(axis=1)
        cumulative /= cumulative[:, -1:]
        cumulative += np.arange(len(worth))[:, None]
        found = Finder(cumulative.ravel(), 2 * GROUPS)(_levels(rows, rng))
        paths.log_weights -= np.log(gains.take(found))
        return found - rows * masses.size


class _LeafSampler(NodeSampler):
    def __init__(self, leaf: tree.Leaf, grid: FourierGrid) -> None:
        self.grid, self.transform = grid, grid.of_leaf(leaf).conj()
        places, log_masses = leaf.points
        self.kept = np.flatnonzero(log_masses > log_masses.max() - 2 * NEGLIGIBLE)
        self.values, self.masses = places[self.kept], np.exp(log_masses[self.kept])
        self.groups = Groups(self.values, self.masses)
        self._offsets = self._nodes(self.groups.places)

    def _indices(self, paths: Paths, future: Complex, rng: np.random.Generator) -> Indices:
        rows, sums = self._rows(paths)
        nodes = (self._nodes(sums)[:, None] + self._offsets[:, None]) & (self.grid.size - 1)
        least, middle, greatest = self._values(future).take(nodes)
        group = self._pick(paths, rows, least + 4 * middle + greatest, self.groups.masses, rng)
        return self.groups.within(group, rng)


class _AtomsSampler(_LeafSampler):
    def add(self, paths: Paths, future: Complex, rng: np.random.Generator) -> None:
        paths.sums += self.values[self._indices(paths, future, rng) if self.values.size > 1 else 0]

    def add_many(
        self, paths: Paths, counts: Indices, future: Complex, rng: np.random.Generator
    ) -> None:
        if self.values.size > 1 and counts.min() < BULK * self.values.size:
            super().add_many(paths, counts, future, rng)
            return
        masses = self.masses / self.masses.sum()
        for some in np.array_split(np.arange(counts.size), 1 + counts.size * masses.size // 2**20):
            paths.sums[some] += (rng.multinomial(counts[some], masses) * self.values).sum(axis=1)


class _DensitySampler(_LeafSampler):
    """Each Gauss node stands for a short interval. A draw is even on that, and weighted for it."""

    def __init__(self, leaf: tree.DensityLeaf, grid: FourierGrid, terms: float) -> None:
        panels = _nearly_flat(leaf.panels, terms)
        super().__init__(tree.DensityLeaf(panels, leaf.support), grid)
        # Where a pole is too narrow to resolve, its mass needs no weight.
        self._shape, self._exact = panels.shape, np.repeat(panels.narrow, WEIGHTS.size)
        self._widths = np.outer(panels.width, WEIGHTS).ravel()
        self._lefts = panels.left[:, None] + np.outer(panels.width, WEIGHTS.cumsum() - WEIGHTS)
        self._log_heights = panels.points[1] - np.log(self._widths)

    def add(self, paths: Paths, future: Complex, rng: np.random.Generator) -> None:
        index = self.kept[self._indices(paths, future, rng)]
        x = self._lefts.ravel()[index] + self._widths[index] * rng.random(index.size)
        paths.sums += x
        paths.log_weights += np.where(
            self._exact[index], 0, self._shape(x) - self._log_heights[index]
        )


class _SumSampler(NodeSampler):
    def __init__(self, groups: list[tuple[NodeSampler, int]], grid: FourierGrid) -> None:
        self.grid, self.transform = grid, np.ones(grid.frequencies.size, complex)
        self._groups = []
        for step, copies in reversed(groups):
            self._groups.append((step, copies, self.transform))
            self.transform = self.transform * step.transform**copies

    def add(self, paths: Paths, future: Complex, rng: np.random.Generator) -> None:
        for step, copies, later in reversed(self._groups):
            if copies == 1:
                step.add(paths, future * later, rng)
            else:
                step.add_many(paths, np.full(paths.sums.size, copies), future * later, rng)


class _ChoiceSampler(NodeSampler):
    def __init__(self, parts: list[NodeSampler], log_weights: Array, grid: FourierGrid) -> None:
        self.grid, self._parts = grid, parts
        self._masses = np.exp(log_weights) / np.exp(log_weights).sum()
        self.transform = np.sum(
            [w * p.transform for w, p in zip(self._masses, parts, strict=True)], axis=0
        )

    def add(self, paths: Paths, future: Complex, rng: np.random.Generator) -> None:
        rows, sums = self._rows(paths)
        worth = [self._values(future * part.transform)[self._nodes(sums)] for part in self._parts]
        chosen = self._pick(paths, rows, np.transpose(worth), self._masses, rng)
        for index in np.flatnonzero(np.bincount(chosen)):
            some = np.flatnonzero(chosen == index)
            own = paths[some]
            self._parts[index].add(own, future, rng)
            paths[some] = own


class _CompoundSampler(NodeSampler):
    def __init__(self, node: tree.CompoundNode, term: NodeSampler, grid: FourierGrid) -> None:
        self.grid, self._term = grid, term
        self.transform = node.count.generating(term.transform)
        counts, log_masses = node.count.likely()
        self._counts, self._groups = counts.astype(np.intp), Groups(counts, np.exp(log_masses))
        self._typical = np.rint(self._groups.places[1])

    def add(self, paths: Paths, future: Complex, rng: np.random.Generator) -> None:
        rows, sums = self._rows(paths)
        nodes, term = self._nodes(sums), self._term.transform
        worth = np.transpose([self._values(future * term**n)[nodes] for n in self._typical])
        # A group of several counts reaches toward its neighbours.
        padded, wide = np.hstack([worth[:, :1], worth, worth[:, -1:]]), self._groups.sizes > 1
        worth = np.where(wide, (padded[:, :-2] + 14 * worth + padded[:, 2:]) / 16, worth)
        group = self._pick(paths, rows, worth, self._groups.masses, rng)
        self._term.add_many(paths, self._counts[self._groups.within(group, rng)], future, rng)


def sampler_of(node: tree.Node, grid: FourierGrid, terms: float) -> NodeSampler:
    """Return the step that draws a tilted tree. A path has about so many `terms`."""
    match node:
        case tree.SumNode(groups):
            # The narrowest terms come last, to make the finest corrections.
            ranked = sorted(groups, key=lambda group: -group[0].moments(0.0)[1])
            return _SumSampler([(sampler_of(part, grid, terms), n) for part, n in ranked], grid)
        case tree.ChoiceNode(parts, log_weights):
            return _ChoiceSampler(
                [sampler_of(part, grid, terms) for part in parts], log_weights, grid
            )
        case tree.CompoundNode(count, tree.AtomsLeaf(values)) if values.size == 1 and values[0]:
            counts, log_masses = count.likely()
            return _AtomsSampler(tree.AtomsLeaf(counts, log_masses).scaled(values[0]), grid)
        case tree.CompoundNode(_, term):
            return _CompoundSampler(node, sampler_of(term, grid, terms), grid)
        case tree.DensityLeaf():
            return _DensitySampler(node, grid, terms)
    assert isinstance(node, tree.AtomsLeaf)
    return _AtomsSampler(node, grid)


def _nearly_flat(panels: GaussPanels, terms: float) -> GaussPanels:
    """Divide panels until the density's slopes add little variance, over all a path's terms."""
    shares = np.exp(panels.points[1]).reshape(-1, WEIGHTS.size).sum(axis=1)
    rises = np.ptp(np.maximum(panels.values, panels.values.max(axis=1, keepdims=True) - 20), axis=1)
    # Some parts go by mass, so that the groups are fine even where the density is flat.
    parts = np.ceil(rises * np.cbrt(shares) * np.sqrt(terms) + 16 * np.sqrt(shares))
    return panels.finer(
        np.where(panels.narrow, 1, np.clip(np.nan_to_num(parts), 1, 256)).astype(np.intp)
    )
