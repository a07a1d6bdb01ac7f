"""From a law to its tree. The law says how it is made, by calling one of `Translation`'s steps."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from raresum.engines.lattice import counts, tree
from raresum.engines.lattice.tree import AtomsLeaf, DensityLeaf, Node
from raresum.engines.protocol import FLOAT_DEPTH, Computable
from raresum.engines.smoothing.grain import grain_of
from raresum.numerics.arrays import Array, Curve, log_sum
from raresum.numerics.ties import plus, times
from raresum.tables import atoms, flaws
from raresum.tables.atoms import TooRough
from raresum.tables.builder import Builder
from raresum.tables.density import MAX_DEPTH
from raresum.tables.fitting import Accuracy
from raresum.tables.frame import END_Z, Frame
from raresum.tables.table import Loose, Piece, Table

ACCURACY = Accuracy(FLOAT_DEPTH + 50, 1e-10)  # of a leaf's table, which stands for the truth
FEW_NODES, USES = 10_000, 20  # a tree may have so many nodes, and so many more for each law
RAREST = -600.0  # a count of terms with a smaller log-probability would underflow
LANDMARKS = np.array([-30.0, -10, -3, 0, 3, 10, 30])  # log-odds that show where a density lies


class Branch(NamedTuple):
    """The tree of one part of a law, and the mass that it may misplace."""

    node: Node
    loose: Loose = Loose()


class Translation:
    """A law's `tree`, and what its leaves are known to get wrong. A shared part is made once.

    They have `flaws`, miss what lies below exp(-`depth`), and may misplace the `loose` mass.
    If `smoothed`, some atoms of the law's parts are held as a density.
    """

    def __init__(self, law: Computable) -> None:
        self.flaws, self.depth = flaws.NONE, MAX_DEPTH
        self.smoothed, self._has_atoms = False, law.has_atoms
        self._builder = Builder(ACCURACY)
        self._made: dict[Computable, Branch] = {}
        self._nodes: dict[Computable, int] = {}
        self.tree, self.loose = self.of(law)

    def of(self, law: Computable) -> Branch:
        if law not in self._made:
            self._made[law] = law.tree(self)
            self._nodes[law] = 1 + sum(self._nodes.get(part, 0) for part in law.parts)
            # A transform visits a shared part once for each use, which may double at each level.
            if self._nodes[law] > FEW_NODES + USES * len(self._made):
                raise TooRough(law)
        return self._made[law]

    # Leaves.

    def tabulated(self, law: Computable) -> Branch:
        """Take a law in whole, through its table."""
        return self.table(self._table(law))

    def table(self, table: Table) -> Branch:
        """Take in a table that holds its law at every depth."""
        grain = grain_of(table)
        self.smoothed |= grain is not None
        # A density in the sum wears the grain away.
        self.flaws |= flaws.Flaws.throughout(table.doubt + self._has_atoms * (grain or 0))
        parts = [_of_piece(piece) for piece in table.pieces]
        log_weights = [piece.shifts.log_mass for piece in table.pieces]
        for piece in table.pieces:
            self.flaws |= piece.density.flaws.facing(piece.frame.sign).as_part(
                piece.shifts.log_mass
            )
        if len(table.atoms):
            parts.append(_of_atoms(table.atoms))
            log_weights.append(table.atoms.log_mass)
        return _branch(tree.choice(parts, np.array(log_weights) - table.log_mass), table.loose)

    def density(self, log_pdf: Curve, support: tuple[float, float], quantile: Curve) -> Branch:
        """Take in a smooth density by its formula. `quantile` takes log-odds."""
        return Branch(DensityLeaf.of(log_pdf, support, hints=quantile(LANDMARKS)))

    # Laws made of others.

    def total(self, groups: Mapping[Any, int]) -> Branch:
        """Add so many copies of each law."""
        parts = [(*self.of(part), copies) for part, copies in groups.items()]
        rises = all(part.lower >= 0 for part in groups)
        loose = Loose.joined(_among(own, copies, rises) for _, own, copies in parts)
        return _branch(tree.total((node, copies) for node, _, copies in parts), loose)

    def choice(self, laws: Sequence[Computable], log_weights: Array) -> Branch:
        nodes, losses = zip(*map(self.of, laws), strict=True)
        weighted = zip(losses, log_weights, strict=True)
        loose = Loose.joined(own._replace(log_mass=own.log_mass + w) for own, w in weighted)
        return _branch(tree.choice(nodes, log_weights), loose)

    def scaled(self, law: Computable, factor: float) -> Branch:
        node, loose = self.of(law)
        self.flaws |= self.flaws.facing(1 if factor > 0 else -1)
        ends = sorted(factor * end for end in loose[1:])
        return Branch(node.scaled(factor), Loose(loose.log_mass, *ends) if loose else loose)

    def compound(self, count: counts.Pgf, term: Computable, certain: int = 0) -> Branch:
        """Add a random number of terms, and so many `certain` ones."""
        node, loose = self.of(term)
        loose = _among(loose, count.moments[0] + certain, term.lower >= 0)
        return _branch(tree.total([(_compound(count, node), 1), (node, certain)]), loose)

    def listed_compound(self, count: Computable, term: Computable) -> Branch:
        """Add a number of terms that has any law, and so must be listed."""
        table = self._table(count)
        node, loose = self.compound(
            counts.ListedPgf(table.atoms.values, table.atoms.log_masses), term
        )
        least = float(times(table.loose.low, term.lower)) if term.lower >= 0 else -np.inf
        unlisted = Loose(table.loose.log_mass, least, np.inf if term.upper > 0 else 0.0)
        return Branch(node, Loose.joined([loose, unlisted]))

    def _table(self, law: Computable) -> Table:
        self.depth = min(self.depth, ACCURACY.depth)
        try:
            return self._builder.table(law)
        except (TooRough, ArithmeticError):
            raise TooRough(law) from None


def _compound(count: counts.Pgf, term: Node) -> Node | None:
    """Leave out the terms that are 0, if most are, as under a deductible. They only cost work."""
    if isinstance(term, AtomsLeaf) and (some := term.values != 0).any():
        log_some = float(log_sum(term.log_masses[some]))
        if RAREST < log_some < np.log(0.5) and (fewer := count.thinned(log_some)):
            count, term = fewer, AtomsLeaf(term.values[some], term.log_masses[some] - log_some)
    return tree.compound(count, term)


def _branch(node: Node | None, loose: Loose) -> Branch:
    assert node is not None  # only a tree that was cut can be empty
    return Branch(node, loose)


def _of_atoms(own: atoms.Atoms) -> Node:
    return AtomsLeaf(own.values, own.log_masses - own.log_mass)


def _of_piece(piece: Piece) -> Node:
    frame, density, shifts = piece.frame, piece.density, piece.shifts
    if piece.poles[0]:  # it keeps its digits only at 0
        places, frame = plus(shifts.values, frame.start), frame.shifted(-frame.start)
    else:
        places, frame = plus(shifts.values, -shifts.values[0]), piece.copies.take(0)
    hints = frame.x(np.append(density.outline.points, density.modes))
    log_f = partial(_log_density, density.curve, frame)
    shape = DensityLeaf.of(log_f, (frame.lower, frame.upper), frame.x(density.breaks), hints=hints)
    moves = AtomsLeaf(places, shifts.log_masses - shifts.log_mass)
    return tree.SumNode(((moves, 1), (shape, 1))) if places.any() else shape


def _log_density(curve: Curve, frame: Frame, x: Array) -> Array:
    z = np.clip(frame.z(x), -END_Z, END_Z)
    return curve(z) - frame.log_jacobian(z)


def _among(loose: Loose, copies: float, rises: bool) -> Loose:
    """Return a term's loose mass as that of a sum with so many copies of it.

    The sum `rises` if none of its terms is negative.
    """
    if not (loose and copies):
        return Loose()
    return Loose(loose.log_mass + math.log(copies), loose.low if rises else -np.inf, np.inf)
