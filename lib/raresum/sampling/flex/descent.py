"""Paths on their way down the tables, from a sum to its terms.

A path that visits a table gains an unbiased estimate of the true density or mass there. A table
that is made of others draws how, and hands the path on to them.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from raresum.numerics.arrays import Array, Indices
from raresum.sampling.flex.steps import choose, divide, divide_atom
from raresum.tables.atoms import Atoms
from raresum.tables.convolution import Pair
from raresum.tables.density import Density
from raresum.tables.merge import Merge
from raresum.tables.survey import Source
from raresum.tables.table import Piece, Table
from raresum.tables.warp import Warp

Node = Density | Atoms


class Settings(NamedTuple):
    variance: float
    mesh: int
    cuts: int
    terms: float


def nodes_below(table: Table) -> list[Node]:
    """List each table after those that it is made of."""

    def parts(node: Node) -> list[Node]:
        if isinstance(node, Atoms):
            return [part for pair in node.sources for part in pair]
        pieces = node.origin.pieces if isinstance(node.origin, Merge) else []
        return [*node.origin.parts, *(piece.shifts for piece in pieces)]

    tops: list[Node] = [table.atoms, *(n for p in table.pieces for n in (p.density, p.shifts))]
    listed: dict[Node, None] = {}
    stack = [(node, False) for node in tops]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            listed[node] = None
        elif node not in listed and (isinstance(node, Density) or node.sources):
            stack += [(node, True), *((part, False) for part in parts(node))]
    return list(listed)


class Descent:
    """The log-weights of so many paths, which `finish` takes through all the tables in turn."""

    def __init__(
        self, nodes: list[Node], paths: int, settings: Settings, rng: np.random.Generator
    ) -> None:
        self._nodes, self._settings, self._rng = nodes, settings, rng
        self._log_weights = np.zeros(paths)
        self._waiting: defaultdict[Node, list[tuple[Indices, np.ndarray]]] = defaultdict(list)
        self._densities = sum(isinstance(node, Density) for node in nodes)

    def gain(self, paths: Indices, gains: Array) -> None:
        self._log_weights += np.bincount(paths, gains, self._log_weights.size)

    def visit_piece(self, piece: Piece, paths: Indices, copy: Indices, z: Array) -> None:
        self.visit_atoms(piece.shifts, paths, copy)
        self._visit_density(piece.density, paths, z)

    def visit_atoms(self, atoms: Atoms, paths: Indices, index: Indices) -> None:
        # A zero often stands for millions of absent terms, and its mass is their plain product.
        onward = atoms.values[index] != 0 if atoms.sources else np.zeros(index.size, bool)
        self.gain(paths[~onward], atoms.log_masses[index[~onward]])
        if onward.any():
            self._waiting[atoms].append((paths[onward], index[onward]))

    def _visit_density(self, density: Density, paths: Indices, z: Array) -> None:
        if not (inside := np.isfinite(z)).all():
            self._log_weights[paths[~inside]] = -np.inf
            paths, z = paths[inside], z[inside]
        if z.size:
            self._waiting[density].append((paths, z))

    def finish(self) -> Array:
        for node in reversed(self._nodes):
            if visits := self._waiting.pop(node, None):
                paths, points = (np.concatenate(column) for column in zip(*visits, strict=True))
                if isinstance(node, Atoms):
                    self._leave_atoms(node, paths, points)
                else:
                    self._leave_density(node, paths, points)
        # A path that has left the support may gain anything further down.
        return np.where(np.isnan(self._log_weights), -np.inf, self._log_weights)

    def _leave_atoms(self, atoms: Atoms, paths: Indices, index: Indices) -> None:
        source, *indices, log_chances = divide_atom(atoms, index, self._rng)
        self.gain(paths, -log_chances)
        for number in np.unique(source):
            own = source == number
            for part, inner in zip(atoms.sources[number], indices, strict=True):
                self.visit_atoms(part, paths[own], inner[own])

    def _leave_density(self, density: Density, paths: Indices, z: Array) -> None:
        match origin := density.origin:
            case Source():
                gains = origin(z)
            case Pair():
                variance, mesh, cuts, terms = self._settings
                # A step that each path takes few times can afford a larger share.
                share = max(self._log_weights.size / z.size / self._densities, 1 / terms)
                *halves, gains = divide(origin, z, variance * min(share, 1), mesh, cuts, self._rng)
                for part, half in zip(origin.parts, halves, strict=True):
                    self._visit_density(part, paths, half)
            case Merge():
                owner, copy, log_chances = choose(origin, z, self._rng)
                gains = -log_chances
                for index in np.unique(owner):
                    piece, own = origin.pieces[index], owner == index
                    inner, stretch = origin.enter(piece.copies.take(copy[own]), z[own])
                    gains[own] += stretch
                    self.visit_piece(piece, paths[own], copy[own], inner)
            case Warp():
                inner, gains = origin.enter(z)
                self._visit_density(origin.parts[0], paths, inner)
            case _:
                raise TypeError(f"no path leads through {origin!r}")
        self.gain(paths, gains - density.log_share)
